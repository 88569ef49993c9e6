//! Outlines: patterns that bound the count of each letter apart from the others.
//!
//! `put . get* + 1` is an outline of two blocks. `(a . b)*` has none that is exact, and gets `a* . b*`
//! with the flag for a guess. Taking a letter out of an outline is cheap, and a chain of growing
//! outlines can be made to end, so inference proposes its patterns in this form.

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

/// All words whose counts lie within bounds. A flag weakens what a block says, so a block with
/// fewer flags takes in one with more.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Block {
    pub flags: u32,
    /// Letters in ascending order, each with its least and its greatest count, which is above zero.
    bounds: Vec<(Letter, u32, u32)>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Outline(Vec<Block>);

impl Block {
    pub fn bounds(&self) -> &[(Letter, u32, u32)] {
        &self.bounds
    }

    pub fn range(&self, letter: Letter) -> (u32, u32) {
        let found = self.bounds.binary_search_by_key(&letter, |bound| bound.0);
        found.map_or((0, 0), |at| (self.bounds[at].1, self.bounds[at].2))
    }

    pub fn set(&mut self, letter: Letter, low: u32, high: u32) {
        let bound = (letter, low.min(MAX_COUNT), if high >= MAX_COUNT { ANY } else { high });
        match self.bounds.binary_search_by_key(&letter, |bound| bound.0) {
            Ok(at) if high == 0 => _ = self.bounds.remove(at),
            Ok(at) => self.bounds[at] = bound,
            Err(at) if high > 0 => self.bounds.insert(at, bound),
            Err(_) => {}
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
        Block {
            flags: self.flags,
            bounds: self.bounds.iter().copied().filter(|bound| !gone(bound.0)).collect(),
        }
    }

    pub fn smallest(&self) -> Word {
        self.bounds.iter().map(|&(letter, low, _)| (letter, low)).collect()
    }

    pub(super) fn covers(&self, other: &Block) -> bool {
        self.flags & !other.flags == 0
            && self.bounds.len() >= other.bounds.len()
            && self.beside(other).all(|(own, theirs)| own.0 <= theirs.0 && theirs.1 <= own.1)
    }

    /// The ranges of both blocks, for each letter that either has.
    fn beside<'a>(&'a self, other: &'a Block) -> impl Iterator<Item = ((u32, u32), (u32, u32))> {
        let (mut left, mut right) = (&self.bounds[..], &other.bounds[..]);
        std::iter::from_fn(move || {
            let letter = left.first().into_iter().chain(right.first()).map(|bound| bound.0).min()?;
            let take = |bounds: &mut &[(Letter, u32, u32)]| match bounds.split_first() {
                Some((&(first, low, high), rest)) if first == letter => {
                    *bounds = rest;
                    (low, high)
                }
                _ => (0, 0),
            };
            Some((take(&mut left), take(&mut right)))
        })
    }

    fn hull(&self, other: &Block) -> Block {
        let mut hull = self.clone().flagged(other.flags);
        for &(letter, ..) in self.bounds.iter().chain(&other.bounds) {
            let (a, b) = (self.range(letter), other.range(letter));
            hull.set(letter, a.0.min(b.0), a.1.max(b.1));
        }
        hull
    }

    /// Whether the two make one block together: they differ in one letter, where their ranges meet.
    fn adjoins(&self, other: &Block) -> bool {
        let mut differing = self.beside(other).filter(|(a, b)| a != b);
        self.flags == other.flags
            && differing.next().is_some_and(|(a, b)| a.0.max(b.0) <= a.1.min(b.1).saturating_add(1))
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
        self.0.iter().flat_map(|block| &block.bounds).map(|bound| bound.0)
    }

    /// The one block that covers all of its blocks.
    pub fn hull(&self) -> Option<Block> {
        self.0.iter().cloned().reduce(|hull, block| hull.hull(&block))
    }

    /// Says whether that added anything.
    pub fn insert(&mut self, mut block: Block) -> bool {
        if self.0.iter().any(|known| known.covers(&block)) {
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
        if self.0.iter().any(|known| known.covers(&guessed)) {
            return false;
        }
        let Some(hull) = self.hull() else { return self.insert(block) };
        let mut wide = Block { flags: guessed.flags, ..hull.hull(&block) };
        for (letter, low, high) in wide.bounds.clone() {
            let before = hull.range(letter);
            wide.set(letter, if low < before.0 { 0 } else { low }, if high > before.1 { ANY } else { high });
        }
        self.insert(wide)
    }

    /// Adds a block by allowing any count of every letter, after which nothing can be added.
    pub fn give_up(&mut self, block: &Block, letters: usize) -> bool {
        let guessed = block.clone().flagged(INEXACT);
        if self.0.iter().any(|known| known.covers(&guessed)) {
            return false;
        }
        let mut all = Block::default().flagged(INEXACT);
        all.bounds.extend((FLAGS..).take(letters).map(|letter| (letter, 0, ANY)));
        self.0 = vec![all];
        true
    }

    pub fn times(&self, other: &Outline) -> Outline {
        let pair = |left: &Block, right: &Block| {
            let mut both = left.clone().flagged(right.flags);
            right.bounds.iter().for_each(|&(letter, low, high)| both.add(letter, low, high));
            both
        };
        self.0.iter().flat_map(|left| other.0.iter().map(move |right| pair(left, right))).collect()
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
                rounds.push(Block { flags, bounds: Vec::new() });
            }
            for round in rounds.iter_mut().filter(|round| round.flags == flags) {
                block.bounds.iter().for_each(|bound| round.set(bound.0, 0, ANY));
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
            &Node::Letter(letter) => Outline(vec![Block { flags: 0, bounds: vec![(letter, 1, 1)] }]),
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
            for &(letter, low, high) in &block.bounds {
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
