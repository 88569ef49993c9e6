//! Whether every word of one pattern is a word of another.
//!
//! The native tier is exact whenever it answers. Z3 is started only for what it leaves.

use super::outline::Block;
use super::semilinear::Budget;
use super::store::Node;
use super::{Id, Store, Word, presburger};

const NATIVE_STEPS: usize = 400_000;
const QUICK_STEPS: usize = 20_000;

#[derive(Clone, Debug, PartialEq)]
pub enum Inclusion {
    Holds,
    /// A smallest word that only the left side has, [shortened](Word::shortened) if it is very long.
    Fails(Word),
    /// Both tiers ran out of steps.
    Unknown,
}

impl Store {
    pub fn includes(&mut self, left: Id, right: Id) -> Inclusion {
        match self.natively(left, right) {
            Some(Inclusion::Fails(word)) => Inclusion::Fails(word.shortened()),
            Some(answer) => answer,
            None => presburger::includes(self, left, right),
        }
    }

    /// Whether a pattern lies within one that was made from an outline. Its own outline has every word
    /// of it, and shows that without an expansion.
    pub fn is_within_outline(&mut self, left: Id, right: Id) -> bool {
        let done = &mut Default::default();
        let allowed = self.outline(right, done);
        let is_allowed =
            |block: &Block| allowed.blocks().iter().any(|known| known.flags == 0 && known.covers(block));
        self.outline(left, done).blocks().iter().all(is_allowed) || self.includes_quickly(left, right)
    }

    /// Whether the native tier shows the inclusion in a few steps.
    pub fn includes_quickly(&mut self, left: Id, right: Id) -> bool {
        self.natively_within(left, right, QUICK_STEPS) == Some(Inclusion::Holds)
    }

    pub(super) fn natively(&mut self, left: Id, right: Id) -> Option<Inclusion> {
        self.natively_within(left, right, NATIVE_STEPS)
    }

    fn natively_within(&mut self, left: Id, right: Id, steps: usize) -> Option<Inclusion> {
        if self.plainly(left, right) {
            return Some(Inclusion::Holds);
        }
        if right == Id::ZERO {
            return self.smallest(left).map(Inclusion::Fails);
        }
        // Letters that the right side takes in any number need not be counted on the left.
        let letters = self.alphabet(right).iter().copied();
        let free: Vec<_> = letters.filter(|&letter| self.repeats_freely(right, letter)).collect();
        if !free.is_empty() {
            let to = |id| {
                let free = &free;
                move |letter| free.binary_search(&letter).is_ok().then_some(id)
            };
            let (left, right) = (self.substitute(left, &to(Id::ONE)), self.substitute(right, &to(Id::ZERO)));
            if self.plainly(left, right) || self.by_expansion(left, right, steps) == Some(Inclusion::Holds) {
                return Some(Inclusion::Holds);
            }
        }
        self.by_expansion(left, right, steps)
    }

    /// Inclusions that the normal form shows.
    fn plainly(&self, left: Id, right: Id) -> bool {
        match (self.node(left), self.node(right)) {
            _ if left == right => true,
            (Node::Zero, _) => true,
            (Node::One, _) => self.admits_empty(right),
            (Node::Sum(parts), _) => parts.iter().all(|&part| self.plainly(part, right)),
            (_, Node::Sum(parts)) => parts.binary_search(&left).is_ok(),
            _ => false,
        }
    }

    fn by_expansion(&mut self, left: Id, right: Id, steps: usize) -> Option<Inclusion> {
        let budget = &mut Budget(steps);
        let (left, right) = (self.expand(left, budget)?, self.expand(right, budget)?);
        left.within(&right, budget)
    }
}

impl super::Pattern {
    /// A smallest content that it allows, and the other does not. Where that cannot be decided, it is all of it.
    pub fn beyond(&self, other: &Self) -> Option<Self> {
        let mut tags = Vec::new();
        [self, other].iter().for_each(|pattern| pattern.for_each_tag(&mut |tag| tags.push(tag)));
        tags.sort();
        tags.dedup();
        let mut store = Store::default();
        let [own, theirs] = [self, other]
            .map(|it| store.add(it, &|tag| tags.partition_point(|known| *known < tag) as super::Letter));
        match store.includes(own, theirs) {
            Inclusion::Holds => None,
            Inclusion::Fails(word) => {
                let each = word.counts().iter().flat_map(|&(letter, count)| {
                    std::iter::repeat_n(Self::Tag(tags[letter as usize].clone()), count as usize)
                });
                Some(if word.size() == 0 { Self::One } else { Self::Product(each.collect()) })
            }
            _ => Some(self.clone()),
        }
    }
}
