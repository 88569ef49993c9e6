//! Multisets of letters: one possible content of a mailbox.

use smallvec::{SmallVec, smallvec};

/// A message tag or an unknown. What a number stands for is the caller's business.
pub type Letter = u32;

/// A number that all small periods divide.
pub(super) const CYCLE: u32 = 5_040;

/// Letters in ascending order, each with a count above zero.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Word(SmallVec<[(Letter, u32); 2]>);

impl Word {
    pub fn single(letter: Letter) -> Word {
        Word(smallvec![(letter, 1)])
    }

    pub fn counts(&self) -> &[(Letter, u32)] {
        &self.0
    }

    pub fn count(&self, letter: Letter) -> u32 {
        self.0.binary_search_by_key(&letter, |entry| entry.0).map_or(0, |at| self.0[at].1)
    }

    pub fn size(&self) -> u64 {
        self.0.iter().map(|entry| u64::from(entry.1)).sum()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The word with whole cycles taken off each count of two cycles or more. It is short enough to
    /// go through letter by letter, and a pattern with small periods treats it like the original.
    pub(super) fn shortened(&self) -> Word {
        self.0.iter().map(|&(letter, count)| (letter, count.min(CYCLE + count % CYCLE))).collect()
    }

    /// Both words together, unless a count overflows.
    pub fn plus(&self, other: &Word) -> Option<Word> {
        let mut sum = self.0.clone();
        for &(letter, count) in &other.0 {
            match sum.binary_search_by_key(&letter, |entry| entry.0) {
                Ok(at) => sum[at].1 = sum[at].1.checked_add(count)?,
                Err(at) => sum.insert(at, (letter, count)),
            }
        }
        Some(Word(sum))
    }

    /// What is left without `other`, if this word holds all of it.
    pub fn minus(&self, other: &Word) -> Option<Word> {
        let holds_all = other.0.iter().all(|&(letter, count)| self.count(letter) >= count);
        holds_all.then(|| self.0.iter().map(|&(letter, n)| (letter, n - other.count(letter))).collect())
    }
}

impl FromIterator<(Letter, u32)> for Word {
    /// Collects counts of distinct letters.
    fn from_iter<I: IntoIterator<Item = (Letter, u32)>>(counts: I) -> Word {
        let mut counts: SmallVec<_> = counts.into_iter().filter(|entry| entry.1 > 0).collect();
        counts.sort_unstable();
        Word(counts)
    }
}
