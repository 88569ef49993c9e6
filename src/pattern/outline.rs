//! Outlines: patterns that bound the count of each letter apart from the others.
//!
//! `put . get* + 1` is an outline of two blocks. `(a . b)*` has none that is exact, and gets `a* . b*`
//! with the flag for a guess. Taking a letter out of an outline is cheap, and a chain of growing
//! outlines can be made to end, so inference proposes its patterns in this form.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::store::Node;
use super::{Id, Letter, Store, Word};

/// The upper bound that is none.
pub const ANY: u32 = u32::MAX;
const MAX_BLOCKS: usize = 16;
/// Counts from this one on are not told apart.
const MAX_COUNT: u32 = 4_096;

/// The letters below this one are flags, of which a word has each or not.
pub const FLAGS: Letter = 9;
/// The flag of a block that may have more words than the pattern that it stands for.
pub const INEXACT: u32 = 1 << 3;

type Bound = (Letter, u32, u32);

fn bound(letter: Letter, low: u32, high: u32) -> Bound {
    (letter, low.min(MAX_COUNT), if high >= MAX_COUNT { ANY } else { high })
}

/// All words whose counts lie within bounds. A flag weakens what a block says, so a block with
/// fewer flags takes in one with more.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Block {
    pub flags: u32,
    /// Letters in ascending order, each with its least and its greatest count, which is above zero.
    bounds: Arc<[Bound]>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Outline(Vec<Block>);

impl Block {
    /// Any count of each of so many tags.
    pub fn anything(tags: usize) -> Block {
        Block { flags: INEXACT, bounds: (FLAGS..).take(tags).map(|letter| (letter, 0, ANY)).collect() }
    }

    pub fn bounds(&self) -> &[Bound] {
        &self.bounds
    }

    pub fn range(&self, letter: Letter) -> (u32, u32) {
        let found = self.bounds.binary_search_by_key(&letter, |bound| bound.0);
        found.map_or((0, 0), |at| (self.bounds[at].1, self.bounds[at].2))
    }

    pub fn set(&mut self, letter: Letter, low: u32, high: u32) {
        let (new, own) = (bound(letter, low, high), &self.bounds);
        match own.binary_search_by_key(&letter, |bound| bound.0) {
            Ok(at) if high == 0 => self.bounds = own[..at].iter().chain(&own[at + 1..]).copied().collect(),
            Ok(at) if own[at] != new => Arc::make_mut(&mut self.bounds)[at] = new,
            Err(at) if high > 0 => {
                self.bounds = own[..at].iter().chain([&new]).chain(&own[at..]).copied().collect()
            }
            _ => {}
        }
    }

    pub fn add(&mut self, letter: Letter, low: u32, high: u32) {
        let own = self.range(letter);
        self.set(letter, own.0.saturating_add(low), own.1.saturating_add(high));
    }

    pub fn flagged(mut self, flags: u32) -> Block {
        self.flags |= flags;
        self
    }

    /// Its words that have none of these letters, if there are any.
    pub fn lacking(&self, absent: impl Fn(Letter) -> bool) -> Option<Block> {
        let possible = self.bounds.iter().all(|&(letter, low, _)| low == 0 || !absent(letter));
        possible.then(|| self.erased(absent))
    }

    /// Its words with these letters taken out.
    pub fn erased(&self, gone: impl Fn(Letter) -> bool) -> Block {
        if !self.bounds.iter().any(|bound| gone(bound.0)) {
            return self.clone();
        }
        let bounds = self.bounds.iter().copied().filter(|bound| !gone(bound.0)).collect();
        Block { flags: self.flags, bounds }
    }

    pub fn smallest(&self) -> Word {
        self.bounds.iter().map(|&(letter, low, _)| (letter, low)).collect()
    }

    pub(super) fn covers(&self, other: &Block) -> bool {
        let has_all = || self.beside(other).all(|(_, own, theirs)| own.0 <= theirs.0 && theirs.1 <= own.1);
        self.flags & !other.flags == 0
            && self.bounds.len() >= other.bounds.len()
            && (Arc::ptr_eq(&self.bounds, &other.bounds) || has_all())
    }

    /// Each letter that either block has, with its range in both.
    fn beside<'a>(&'a self, other: &'a Block) -> impl Iterator<Item = (Letter, (u32, u32), (u32, u32))> {
        let (mut left, mut right) = (&self.bounds[..], &other.bounds[..]);
        std::iter::from_fn(move || {
            let (found, rests) = match (left, right) {
                ([a, these @ ..], [b, those @ ..]) if a.0 == b.0 => {
                    ((a.0, (a.1, a.2), (b.1, b.2)), (these, those))
                }
                ([a, these @ ..], _) if right.first().is_none_or(|b| a.0 < b.0) => {
                    ((a.0, (a.1, a.2), (0, 0)), (these, right))
                }
                (_, [b, those @ ..]) => ((b.0, (0, 0), (b.1, b.2)), (left, those)),
                _ => return None,
            };
            (left, right) = rests;
            Some(found)
        })
    }

    /// The block with the flags of both, and for each letter a range made of its two.
    fn combined(&self, other: &Block, range: impl Fn((u32, u32), (u32, u32)) -> (u32, u32)) -> Block {
        let mut bounds = Vec::with_capacity(self.bounds.len() + other.bounds.len());
        bounds.extend(self.beside(other).map(|(letter, own, theirs)| {
            let (low, high) = range(own, theirs);
            bound(letter, low, high)
        }));
        let same = [self, other].into_iter().find(|known| *known.bounds == *bounds);
        let bounds = same.map_or_else(|| bounds.into(), |known| known.bounds.clone());
        Block { flags: self.flags | other.flags, bounds }
    }

    fn hull(&self, other: &Block) -> Block {
        self.combined(other, |a, b| (a.0.min(b.0), a.1.max(b.1)))
    }

    fn times(&self, other: &Block) -> Block {
        if other.bounds.is_empty() {
            return self.clone().flagged(other.flags);
        }
        self.combined(other, |a, b| (a.0.saturating_add(b.0), a.1.saturating_add(b.1)))
    }

    /// Whether the two make one block together: they differ in one letter, where their ranges meet.
    fn adjoins(&self, other: &Block) -> bool {
        let mut differing = self.beside(other).filter(|(_, a, b)| a != b);
        self.flags == other.flags
            && differing.next().is_some_and(|(_, a, b)| a.0.max(b.0) <= a.1.min(b.1).saturating_add(1))
            && differing.next().is_none()
    }
}

impl FromIterator<Block> for Outline {
    fn from_iter<I: IntoIterator<Item = Block>>(blocks: I) -> Outline {
        let mut outline = Outline::default();
        blocks.into_iter().for_each(|block| _ = outline.insert(block));
        outline
    }
}

impl Outline {
    pub fn one() -> Outline {
        Outline(vec![Block::default()])
    }

    pub fn blocks(&self) -> &[Block] {
        &self.0
    }

    pub fn mentions(&self, letter: Letter) -> bool {
        self.0.iter().any(|block| block.range(letter).1 > 0)
    }

    /// Its letters, with repeats.
    pub fn letters(&self) -> impl Iterator<Item = Letter> {
        self.0.iter().flat_map(Block::bounds).map(|bound| bound.0)
    }

    /// The one block that covers all of its blocks.
    pub fn hull(&self) -> Option<Block> {
        self.0.iter().cloned().reduce(|hull, block| hull.hull(&block))
    }

    /// Whether one of its blocks has all the words of this one.
    pub fn covers(&self, block: &Block) -> bool {
        self.0.iter().any(|known| known.covers(block))
    }

    /// Whether a block allows more of one of its letters than it does.
    pub fn is_exceeded_by(&self, block: &Block) -> bool {
        block.bounds.iter().filter(|bound| bound.2 > 1).any(|&(letter, _, high)| {
            self.0.iter().all(|known| known.range(letter).1 < high) && self.mentions(letter)
        })
    }

    /// Says whether that added anything.
    pub fn insert(&mut self, mut block: Block) -> bool {
        if self.covers(&block) {
            return false;
        }
        while let Some(at) = self.0.iter().position(|known| known.adjoins(&block)) {
            block = block.hull(&self.0.swap_remove(at));
        }
        self.0.retain(|known| !block.covers(known));
        self.0.push(block);
        if self.0.len() > MAX_BLOCKS {
            // Exact blocks are the evidence, so some of those stay as they are.
            self.0.sort_by_key(|block| (block.flags.count_ones(), block.bounds.len()));
            let rest = self.0.split_off(MAX_BLOCKS / 2);
            let shared = rest.iter().fold(u32::MAX, |flags, block| flags & block.flags);
            self.0.extend(Outline(rest).hull().map(|hull| Block { flags: shared | INEXACT, ..hull }));
        }
        true
    }

    /// Adds a block, with each bound given up that lies beyond those so far.
    pub fn widen(&mut self, block: Block) -> bool {
        let guessed = block.clone().flagged(INEXACT);
        if self.covers(&guessed) {
            return false;
        }
        let Some(hull) = self.hull() else { return self.insert(block) };
        let wide = hull.combined(&block, |before, new| {
            (if new.0 < before.0 { 0 } else { before.0 }, if new.1 > before.1 { ANY } else { before.1 })
        });
        self.insert(Block { flags: guessed.flags, ..wide })
    }

    /// Adds a block by allowing [anything](Block::anything), after which nothing can be added.
    pub fn give_up(&mut self, block: &Block, anything: &Block) -> bool {
        if self.covers(&block.clone().flagged(INEXACT)) {
            return false;
        }
        self.0 = vec![anything.clone()];
        true
    }

    pub fn times(&self, other: &Outline) -> Outline {
        self.0.iter().flat_map(|left| other.0.iter().map(move |right| left.times(right))).collect()
    }

    fn power(&self, power: u32) -> Outline {
        match power {
            0 => Outline::one(),
            _ if power % 2 == 1 => self.times(&self.power(power - 1)),
            _ => {
                let half = self.power(power / 2);
                half.times(&half)
            }
        }
    }

    fn star(&self) -> Outline {
        // Each set of flags has one block, for the rounds that have no other flags.
        let mut rounds: Vec<Block> = Vec::new();
        let mut tied = Vec::new();
        for block in &self.0 {
            let required = block.bounds.iter().filter(|bound| bound.1 > 0);
            let free = match (required.clone().count(), required.clone().next()) {
                (0, _) => true,
                (1, Some(bound)) => bound.1 == 1 && block.bounds.len() == 1,
                _ => false,
            };
            tied.extend((!free).then(|| block.clone()));
            let flags = block.flags | if free { 0 } else { INEXACT };
            if !rounds.iter().any(|known| known.flags == flags) {
                rounds.push(Block::default().flagged(flags));
            }
            for round in rounds.iter_mut().filter(|round| round.flags == flags) {
                *round = Block { flags, ..round.combined(block, |_, _| (0, ANY)) };
            }
        }
        let optional = |blocks: Vec<Block>| [Block::default()].into_iter().chain(blocks).collect::<Outline>();
        rounds.into_iter().fold(optional(tied), |star, round| star.times(&optional(vec![round])))
    }
}

impl Store {
    /// An outline that has every word of the pattern.
    pub fn outline(&self, id: Id, done: &mut FxHashMap<Id, Outline>) -> Outline {
        if let Some(known) = done.get(&id) {
            return known.clone();
        }
        let outline = match self.node(id) {
            Node::Zero => Outline::default(),
            Node::One => Outline::one(),
            &Node::Letter(flag @ ..FLAGS) => Outline(vec![Block::default().flagged(1 << flag)]),
            &Node::Letter(letter) => Outline(vec![Block { flags: 0, bounds: [(letter, 1, 1)].into() }]),
            Node::Sum(parts) => parts.iter().flat_map(|&part| self.outline(part, done).0).collect(),
            Node::Product(factors) => factors.iter().fold(Outline::one(), |product, &(factor, power)| {
                product.times(&self.outline(factor, done).power(power))
            }),
            Node::Star(inner) => {
                // Under a star, a wide sum needs no more blocks than it has sets of flags.
                let parts = match self.node(*inner) {
                    Node::Sum(parts) => parts.to_vec(),
                    _ => vec![*inner],
                };
                Outline(parts.into_iter().flat_map(|part| self.outline(part, done).0).collect()).star()
            }
        };
        done.insert(id, outline.clone());
        outline
    }

    /// The pattern that has exactly the words of an outline.
    pub fn of_outline(&mut self, outline: &Outline) -> Id {
        let mut blocks = Vec::new();
        for block in &outline.0 {
            let flags = (0..FLAGS).filter(|flag| block.flags >> flag & 1 == 1);
            let mut factors: Vec<_> = flags.map(|flag| (self.letter(flag), 1)).collect();
            for &(letter, low, high) in block.bounds() {
                let single = self.letter(letter);
                let more = if high == ANY {
                    (self.star(single), 1)
                } else {
                    (self.sum(vec![single, Id::ONE]), high - low)
                };
                factors.extend([(single, low), more]);
            }
            blocks.push(self.powers(factors));
        }
        self.sum(blocks)
    }
}
