//! Interned patterns in a normal form.
//!
//! Sums and products are flat and sorted, and a product has at most one star, since
//! `a* . b*` is `(a + b)*`. Equal ids mean equal patterns; the reverse needs [`Store::includes`].

use std::sync::Arc;

use arcstr::ArcStr;
use rustc_hash::FxHashMap;

use super::semilinear::Semilinear;
use super::{Letter, Pattern, Word};

/// Powers are written in this base, so that none overflows. A product of one factor with just this
/// power is a block, which stays whole as a factor of others: `a^(2 * BLOCK + 1)` is `(a^BLOCK)^2 . a`.
const BLOCK: u32 = 1 << 31;

/// A pattern in one [`Store`]. The parts of a pattern have smaller ids than the whole.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Id(u32);

impl Id {
    pub const ZERO: Id = Id(0);
    pub const ONE: Id = Id(1);
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Node {
    Zero,
    One,
    Letter(Letter),
    Sum(Arc<[Id]>),
    /// Factors with their powers.
    Product(Arc<[(Id, u32)]>),
    Star(Id),
}

struct Entry {
    node: Node,
    admits_empty: bool,
    alphabet: Arc<[Letter]>,
    /// The number of nodes when written out as a tree.
    size: u32,
}

pub struct Store {
    entries: Vec<Entry>,
    ids: FxHashMap<Node, Id>,
    residuals: FxHashMap<(Id, Letter), Id>,
    /// The steps that are spent on making one solution smaller.
    pub(super) tidying: usize,
    /// The same for solving one cycle of equations.
    pub(super) cycle_steps: usize,
    /// The steps that have been taken so far to make and to rewrite patterns.
    pub(super) work: usize,
    pub(super) tidied: FxHashMap<Id, Id>,
    pub(super) expansions: FxHashMap<Id, Option<Arc<Semilinear>>>,
}

impl Default for Store {
    fn default() -> Store {
        let mut store = Store {
            entries: Vec::new(),
            ids: FxHashMap::default(),
            residuals: FxHashMap::default(),
            tidying: 20_000,
            cycle_steps: super::equations::CYCLE_STEPS,
            work: 0,
            tidied: FxHashMap::default(),
            expansions: FxHashMap::default(),
        };
        store.intern(Node::Zero);
        store.intern(Node::One);
        store
    }
}

impl Store {
    /// Spends little on small solutions, for a caller that needs only their outlines.
    pub fn be_quick(&mut self) {
        (self.tidying, self.cycle_steps) = (500, 500_000);
    }

    fn entry(&self, id: Id) -> &Entry {
        &self.entries[id.0 as usize]
    }

    pub(super) fn node(&self, id: Id) -> &Node {
        &self.entry(id).node
    }

    pub fn size(&self, id: Id) -> u32 {
        self.entry(id).size
    }

    pub fn admits_empty(&self, id: Id) -> bool {
        self.entry(id).admits_empty
    }

    /// The letters that occur in some word of the pattern, in ascending order.
    pub fn alphabet(&self, id: Id) -> &Arc<[Letter]> {
        &self.entry(id).alphabet
    }

    pub fn mentions(&self, id: Id, letter: Letter) -> bool {
        self.alphabet(id).binary_search(&letter).is_ok()
    }

    pub(super) fn parts(node: &Node) -> Vec<Id> {
        match node {
            Node::Zero | Node::One | Node::Letter(_) => Vec::new(),
            Node::Sum(parts) => parts.to_vec(),
            Node::Product(factors) => factors.iter().map(|factor| factor.0).collect(),
            Node::Star(inner) => vec![*inner],
        }
    }

    fn intern(&mut self, node: Node) -> Id {
        if let Some(&id) = self.ids.get(&node) {
            return id;
        }
        let parts = Store::parts(&node);
        let mut alphabet: Vec<Letter> = match node {
            Node::Letter(letter) => vec![letter],
            _ => parts.iter().flat_map(|&part| self.alphabet(part).iter().copied()).collect(),
        };
        self.work += alphabet.len();
        alphabet.sort();
        alphabet.dedup();
        let admits_empty = match node {
            Node::Zero | Node::Letter(_) => false,
            Node::One | Node::Star(_) => true,
            Node::Sum(_) => parts.iter().any(|&part| self.admits_empty(part)),
            Node::Product(_) => parts.iter().all(|&part| self.admits_empty(part)),
        };
        let size = parts.iter().fold(1u32, |size, &part| size.saturating_add(self.size(part)));
        let id = Id(self.entries.len() as u32);
        self.ids.insert(node.clone(), id);
        self.entries.push(Entry { node, admits_empty, alphabet: alphabet.into(), size });
        id
    }

    pub fn letter(&mut self, letter: Letter) -> Id {
        self.intern(Node::Letter(letter))
    }

    pub fn word(&mut self, word: &Word) -> Id {
        let factors = word.counts().iter().map(|&(letter, count)| (self.letter(letter), count)).collect();
        self.powers(factors)
    }

    pub fn add(&mut self, pattern: &Pattern, letter: &impl Fn(&ArcStr) -> Letter) -> Id {
        let mut each = |parts: &[Pattern]| parts.iter().map(|part| self.add(part, letter)).collect();
        match pattern {
            Pattern::Zero => Id::ZERO,
            Pattern::One => Id::ONE,
            Pattern::Sum(parts) => {
                let parts = each(parts);
                self.sum(parts)
            }
            Pattern::Product(parts) => {
                let parts = each(parts);
                self.product(parts)
            }
            Pattern::Tag(tag) => self.letter(letter(tag)),
            Pattern::Star(inner) => {
                let inner = self.add(inner, letter);
                self.star(inner)
            }
        }
    }

    /// The written form of a pattern. Single tags come first, and then what repeats.
    pub fn written(&self, id: Id, tag: &impl Fn(Letter) -> ArcStr) -> Pattern {
        match self.node(id) {
            Node::Zero => Pattern::Zero,
            Node::One => Pattern::One,
            Node::Letter(letter) => Pattern::Tag(tag(*letter)),
            Node::Star(inner) => Pattern::Star(Box::new(self.written(*inner, tag))),
            Node::Sum(parts) => {
                let ordered = parts
                    .iter()
                    .filter(|&&part| part != Id::ONE)
                    .chain(parts.iter().filter(|&&part| part == Id::ONE));
                Pattern::Sum(ordered.map(|&part| self.written(part, tag)).collect())
            }
            Node::Product(factors) => {
                let mut factors = factors.to_vec();
                factors.sort_by_key(|factor| {
                    (self.admits_empty(factor.0), !matches!(self.node(factor.0), Node::Star(_)), factor.0)
                });
                let each = factors
                    .into_iter()
                    .flat_map(|(part, power)| vec![self.written(part, tag); power as usize]);
                Pattern::Product(each.collect())
            }
        }
    }

    pub fn sum(&mut self, mut parts: Vec<Id>) -> Id {
        parts.retain(|&part| part != Id::ZERO);
        parts.sort_unstable();
        parts.dedup();
        if let [only] = parts[..] {
            return only;
        }
        let mut flat = Vec::new();
        for part in parts {
            match self.node(part) {
                Node::Sum(inner) => flat.extend_from_slice(inner),
                _ => flat.push(part),
            }
        }
        self.work += flat.len();
        flat.sort_unstable();
        flat.dedup();
        if flat.iter().any(|&part| part != Id::ONE && self.admits_empty(part)) {
            flat.retain(|&part| part != Id::ONE);
        }
        match flat[..] {
            [] => Id::ZERO,
            [only] => only,
            _ => self.intern(Node::Sum(flat.into())),
        }
    }

    pub fn product(&mut self, parts: Vec<Id>) -> Id {
        self.powers(parts.into_iter().map(|part| (part, 1)).collect())
    }

    pub(super) fn powers(&mut self, mut parts: Vec<(Id, u32)>) -> Id {
        parts.retain(|&(part, power)| part != Id::ONE && power > 0);
        if let [(only, 1)] = parts[..] {
            return only;
        }
        let mut pending: Vec<_> = parts.into_iter().map(|(part, power)| (part, u128::from(power))).collect();
        let (mut factors, mut stars) = (Vec::new(), Vec::new());
        while let Some((part, power)) = pending.pop() {
            match self.node(part) {
                Node::Zero => return Id::ZERO,
                Node::Star(_) => stars.push(part),
                Node::Product(inner) if !matches!(inner[..], [(_, BLOCK)]) => {
                    pending.extend(inner.iter().map(|&(factor, own)| (factor, u128::from(own) * power)));
                }
                _ => factors.push((part, power)),
            }
        }
        stars.dedup();
        let star = match stars[..] {
            [] => Id::ONE,
            [only] => only,
            _ => self.star_of(stars),
        };
        if star != Id::ONE {
            // `(1 + a) . a*` is `a*`.
            factors.retain(|&(factor, _)| {
                !(self.admits_empty(factor)
                    && self.alphabet(factor).iter().all(|&letter| self.repeats_freely(star, letter)))
            });
            factors.push((star, 1));
        }
        self.work += factors.len();
        let factors = self.gather(factors);
        match factors[..] {
            [] => Id::ONE,
            [(only, 1)] => only,
            _ => self.intern(Node::Product(factors.into())),
        }
    }

    /// Adds up the powers of each factor, and carries what is too much into blocks.
    fn gather(&mut self, mut factors: Vec<(Id, u128)>) -> Vec<(Id, u32)> {
        let base = u128::from(BLOCK);
        loop {
            factors.sort_unstable();
            factors.dedup_by(|next, kept| {
                let same = next.0 == kept.0;
                if same {
                    kept.1 += next.1;
                }
                same
            });
            let Some((factor, power)) = factors.iter_mut().find(|factor| factor.1 >= base) else { break };
            let carried = (self.intern(Node::Product([(*factor, BLOCK)].into())), *power / base);
            *power %= base;
            factors.push(carried);
        }
        factors.into_iter().filter(|factor| factor.1 > 0).map(|(id, power)| (id, power as u32)).collect()
    }

    /// Whether the pattern is a star, or a product with one, that repeats this letter on its own.
    pub(super) fn repeats_freely(&self, id: Id, letter: Letter) -> bool {
        match self.node(id) {
            Node::Star(inner) => self.ids.get(&Node::Letter(letter)).is_some_and(|single| {
                single == inner
                    || matches!(self.node(*inner), Node::Sum(parts) if parts.binary_search(single).is_ok())
            }),
            Node::Product(factors) => factors.iter().any(|factor| self.repeats_freely(factor.0, letter)),
            _ => false,
        }
    }

    pub fn star(&mut self, inner: Id) -> Id {
        self.star_of(vec![inner])
    }

    /// The star of a sum. Under it, whatever admits the empty word falls into its parts.
    fn star_of(&mut self, mut pending: Vec<Id>) -> Id {
        let mut seen = rustc_hash::FxHashSet::default();
        let mut parts = Vec::new();
        while let Some(part) = pending.pop() {
            if !seen.insert(part) {
                continue;
            }
            if self.admits_empty(part) || matches!(self.node(part), Node::Sum(_)) {
                pending.extend(Store::parts(self.node(part)));
            } else {
                parts.push(part);
            }
        }
        let alone =
            |letter: &Letter| self.ids.get(&Node::Letter(*letter)).is_some_and(|id| seen.contains(id));
        parts.retain(|&part| {
            matches!(self.node(part), Node::Letter(_)) || !self.alphabet(part).iter().all(alone)
        });
        match self.sum(parts) {
            Id::ZERO => Id::ONE,
            inner => self.intern(Node::Star(inner)),
        }
    }

    /// What may remain once one `letter` is taken out. This is also the derivative by that letter.
    pub fn residual(&mut self, id: Id, letter: Letter) -> Id {
        if !self.mentions(id, letter) {
            return Id::ZERO;
        }
        if let Some(&known) = self.residuals.get(&(id, letter)) {
            return known;
        }
        let residual = match self.node(id).clone() {
            Node::Zero | Node::One => Id::ZERO,
            Node::Letter(_) => Id::ONE,
            Node::Star(_) if self.repeats_freely(id, letter) && self.only_letters_under(id) => id,
            Node::Star(inner) => {
                let rest = self.residual(inner, letter);
                self.product(vec![rest, id])
            }
            Node::Sum(parts) => {
                let parts = parts.iter().map(|&part| self.residual(part, letter)).collect();
                self.sum(parts)
            }
            Node::Product(factors) => {
                let mut choices = Vec::new();
                for (at, &(factor, _)) in factors.iter().enumerate() {
                    if self.mentions(factor, letter) {
                        let mut rest = factors.to_vec();
                        rest[at].1 -= 1;
                        rest.push((self.residual(factor, letter), 1));
                        choices.push(self.powers(rest));
                    }
                }
                self.sum(choices)
            }
        };
        self.residuals.insert((id, letter), residual);
        residual
    }

    /// Whether a star is over a plain sum of letters: a node for each, the sum and the star itself.
    fn only_letters_under(&self, star: Id) -> bool {
        let Node::Star(inner) = self.node(star) else { return false };
        matches!(self.node(*inner), Node::Sum(parts) if self.size(star) as usize == parts.len() + 2
            && parts.len() == self.alphabet(star).len())
    }

    /// Replaces each letter for which `replacement` has a pattern.
    pub fn substitute(&mut self, id: Id, replacement: &impl Fn(Letter) -> Option<Id>) -> Id {
        self.rebuild(id, replacement, &mut FxHashMap::default())
    }

    fn rebuild(&mut self, id: Id, with: &impl Fn(Letter) -> Option<Id>, done: &mut FxHashMap<Id, Id>) -> Id {
        if let Some(&known) = done.get(&id) {
            return known;
        }
        self.work += 1;
        let rebuilt = match self.node(id).clone() {
            Node::Letter(letter) => return with(letter).unwrap_or(id),
            Node::Zero | Node::One => id,
            _ if self.alphabet(id).iter().all(|&letter| with(letter).is_none()) => id,
            Node::Sum(parts) => {
                let parts = parts.iter().map(|&part| self.rebuild(part, with, done)).collect();
                self.sum(parts)
            }
            Node::Product(factors) => {
                let factors = factors.iter().map(|&(part, n)| (self.rebuild(part, with, done), n)).collect();
                self.powers(factors)
            }
            Node::Star(inner) => {
                let inner = self.rebuild(inner, with, done);
                self.star(inner)
            }
        };
        done.insert(id, rebuilt);
        rebuilt
    }

    /// The pattern of all parts of the words of this one: what a mailbox may hold so far.
    pub fn partial(&mut self, id: Id) -> Id {
        let mut optional = FxHashMap::default();
        for &letter in self.alphabet(id).clone().iter() {
            let single = self.letter(letter);
            optional.insert(letter, self.sum(vec![single, Id::ONE]));
        }
        self.substitute(id, &|letter| optional.get(&letter).copied())
    }

    /// What may remain once a whole word is taken out.
    pub fn without(&mut self, id: Id, word: &Word) -> Id {
        let mut rest = id;
        for &(letter, count) in word.counts() {
            for _ in 0..count {
                let next = self.residual(rest, letter);
                if next == rest {
                    break;
                }
                // Residuals of residuals nest, and would grow with each letter.
                rest = self.tidy(next);
            }
        }
        rest
    }

    /// A smallest word of the pattern, if it has any.
    pub fn smallest(&self, id: Id) -> Option<Word> {
        self.smallest_in(id, &mut FxHashMap::default())
    }

    fn smallest_in(&self, id: Id, done: &mut FxHashMap<Id, Option<Word>>) -> Option<Word> {
        if self.admits_empty(id) {
            return Some(Word::default());
        }
        if let Some(known) = done.get(&id) {
            return known.clone();
        }
        let word = match self.node(id) {
            Node::Letter(letter) => Some(Word::single(*letter)),
            Node::Sum(parts) => (parts.iter().filter_map(|&part| self.smallest_in(part, done)))
                .min_by_key(|word| (word.size(), word.clone())),
            Node::Product(factors) => factors.iter().try_fold(Word::default(), |word, &(factor, power)| {
                let part = self.smallest_in(factor, done)?;
                word.plus(&part.counts().iter().map(|&(l, n)| (l, n.saturating_mul(power))).collect())
            }),
            Node::Zero | Node::One | Node::Star(_) => None,
        };
        done.insert(id, word.clone());
        word
    }
}
