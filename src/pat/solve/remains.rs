//! What a clause of a guard with an inferred pattern leaves in the mailbox.

use super::flag;
use super::infer::Inference;
use crate::pat::syntax::{Manner, Trait, Wait};
use crate::pat::term::{GuardId, Takes};
use crate::pattern::Letter;
use crate::pattern::outline::{Block, Outline};

/// The words of a block that lack some tags, and the whole block as one that may not be real.
fn unsure_with(block: Block, present: impl Fn(Letter) -> bool) -> Vec<Block> {
    if !block.bounds().iter().any(|bound| present(bound.0)) {
        return vec![block];
    }
    block.lacking(present).into_iter().chain([block.flagged(flag::UNSURE)]).collect()
}

impl Inference<'_> {
    /// What remains of these contents after the clause for a tag, or with none after the timeout.
    pub fn remains(&self, guard: GuardId, tag: Option<Letter>, contents: &[Block]) -> Outline {
        let rests = contents.iter().flat_map(|block| match tag {
            Some(tag) => self.taken(guard, tag, block),
            None => self.timed_out(guard, block),
        });
        // With the mailbox empty, the exchanges that these flags speak of are over.
        let serves = self.group.facts(guard).wait == Some(Wait::Idle)
            && self.handled[&guard].iter().all(|&tag| !self.is(Trait::Signal, tag));
        let settled = |mut block: Block| {
            if serves {
                block.flags &= !flag::ENDED;
            }
            if block.bounds().is_empty() {
                block.flags &= !(flag::ENDED | flag::LATE | flag::MAY_HAVE_LESS);
            }
            block
        };
        rests.map(settled).collect()
    }

    pub fn manner(&self, guard: GuardId, tag: Letter) -> Option<(Manner, crate::source::Span)> {
        let name = &self.group.tags[(tag - super::group::FIRST_TAG) as usize];
        self.group.facts(guard).clauses.iter().find_map(|(takes, span)| match takes {
            Takes::Message(taken, manner) if taken == name => Some((*manner, *span)),
            _ => None,
        })
    }

    /// Whether every message with the first tag arrives before every one with the second.
    pub fn precedes(&self, first: Letter, second: Letter) -> bool {
        let follows = |a: Letter, b: Letter| self.may_follow[a as usize].contains(b as usize);
        !self.is_timed(first) && !self.is_timed(second) && follows(first, second) && !follows(second, first)
    }

    /// Whether a receive picks a signal out, so that it waits for another process when it is run again.
    fn is_for_one_process(&self, guard: GuardId, tag: Letter) -> bool {
        let is_other = |&copy: &GuardId| {
            self.group.facts(copy).keyword == self.group.facts(guard).keyword
                && !self.takes(copy, tag)
                && self.handled[&copy].iter().any(|&it| self.is(Trait::Signal, it))
        };
        let picks = || self.manner(guard, tag).is_some_and(|it| it.0 == Manner::Picks);
        // Each round makes a reference of its own, which its signal and its answers have.
        let is_renewed =
            |&tag: &Letter| {
                self.is(Trait::Signal, tag)
                    || self.changes.values().flatten().any(|(old, new)| {
                        *old == tag && new.iter().flat_map(Block::bounds).any(|it| it.0 != tag)
                    })
            };
        self.is(Trait::Signal, tag)
            && (picks()
                || self.group.guards.iter().any(is_other)
                || self.handled[&guard].iter().all(is_renewed))
    }

    fn taken(&self, guard: GuardId, tag: Letter, block: &Block) -> Vec<Block> {
        let (low, high) = block.range(tag);
        let outside = self.is(Trait::Outside, tag);
        if high == 0 && !outside {
            return Vec::new();
        }
        let rival = |other: Letter| other != tag && self.takes(guard, other) && !self.is_timed(other);
        let contested = block.bounds().iter().any(|bound| rival(bound.0));
        let asked = self.group.facts(guard).wait == Some(Wait::Asked);
        let leaves = (contested || self.is_timed(tag))
            && (asked
                || self.chain.leaves(&self.group, guard, Some(tag))
                || contested && self.is_for_one_process(guard, tag));
        let mut rests = Vec::new();
        if high > 0 {
            let mut rest = block.clone();
            if !self.is(Trait::Repeats, tag) {
                rest.set(tag, low.saturating_sub(1), if high == u32::MAX { high } else { high - 1 });
            }
            if self.is(Trait::Signal, tag) && leaves {
                // The process has sent all that it will, or has crashed before it could.
                let expected = self.awaited(guard).contains(&tag)
                    || self.handled[&guard].iter().all(|&other| self.is_timed(other))
                    || block.flags & flag::ENDED != 0 && block.lacking(rival).is_some();
                rests.push(rest.erased(rival).flagged(if expected { 0 } else { flag::GUESS }));
            } else if self.is_timed(tag) {
                rests.push(rest.flagged(if contested && leaves { flag::LATE } else { 0 }));
            } else {
                let total =
                    |other| self.manner(guard, other).is_some_and(|(manner, _)| manner != Manner::Partial);
                let rest = rest.lacking(|other| rival(other) && self.precedes(other, tag) && total(other));
                // The wait of a call takes either of two replies alike, and leaves the other.
                let is_call =
                    self.manner(guard, tag).is_some_and(|clause| clause.1 == self.group.facts(guard).keyword);
                let overtaken = |other| leaves && !is_call && rival(other) && !self.precedes(tag, other);
                rests.extend(rest.into_iter().flat_map(|rest| unsure_with(rest, overtaken)));
            }
        }
        if outside {
            let rest = block.lacking(|other| other == tag);
            rests.extend(rest.into_iter().flat_map(|rest| unsure_with(rest, |other| leaves && rival(other))));
        }
        rests
    }

    fn timed_out(&self, guard: GuardId, block: &Block) -> Vec<Block> {
        let changes = self.changes.get(&guard).map_or(&[][..], Vec::as_slice);
        let change = |tag: Letter| changes.iter().find(|change| change.0 == tag).map(|change| &change.1);
        let is_there = |tag: Letter| {
            self.is(Trait::Local, tag)
                && self.manner(guard, tag).is_some_and(|it| !matches!(it.0, Manner::Partial | Manner::Picks))
        };
        let Some(possible) = block.lacking(|tag| change(tag) == Some(&None) || is_there(tag)) else {
            return Vec::new();
        };
        let mut rest = possible.erased(|tag| change(tag).is_some());
        for &(tag, low, high) in possible.bounds() {
            for &(new, least, most) in change(tag).into_iter().flatten().flat_map(Block::bounds) {
                rest.add(new, least.saturating_mul(low), most.saturating_mul(high));
            }
        }
        let missed = |tag: Letter| self.takes(guard, tag);
        match self.group.facts(guard).wait {
            // What was sent long ago has arrived, and how long ago that was is not known.
            Some(Wait::Poll) if rest.flags & flag::LATE == 0 => {
                unsure_with(rest, |tag| missed(tag) && !self.is_timed(tag))
            }
            Some(Wait::Step) => vec![rest],
            _ if rest.bounds().iter().any(|bound| missed(bound.0)) => {
                rest.lacking(missed).into_iter().chain([rest.flagged(flag::LATE)]).collect()
            }
            _ => vec![rest],
        }
    }
}
