//! Whether each wait on a mailbox with inferred patterns has a sender.

use super::audit::Audit;
use super::flag;
use super::group::NodeId;
use super::infer::Inference;
use crate::pat::finding::{Fault, Finding, Missing, Reason, Silence};
use crate::pat::syntax::{Manner, Trait, Wait};
use crate::pat::term::GuardId;
use crate::pattern::Letter;
use crate::pattern::outline::{ANY, Block, Outline};

impl Inference<'_> {
    /// A request that is put off until its own sender sends something else waits for ever if that sender
    /// waits for the answer first, which the types do not show.
    pub fn audit_turns(&self, guard: GuardId, audit: &mut Audit) {
        let facts = self.group.facts(guard);
        if facts.times_out || self.handled[&guard].iter().any(|&tag| self.is(Trait::Outside, tag)) {
            return;
        }
        let is_put_off = |block: &Block, request: Letter| {
            let mut takes = block.bounds().iter().map(|bound| bound.0).filter(|&tag| self.takes(guard, tag));
            let comes_later = |tag: Letter| {
                self.must_follow[request as usize].contains(tag as usize) && self.precedes(request, tag)
            };
            !self.takes(guard, request)
                && takes.clone().next().is_some()
                && takes.all(comes_later)
                && self.carries_mailbox(request)
        };
        let put_off = self
            .arrival(guard)
            .iter()
            .find_map(|block| block.bounds().iter().find(|bound| bound.1 > 0 && is_put_off(block, bound.0)));
        if let Some(&(request, ..)) = put_off {
            self.doubt(audit, Some(facts.keyword), || {
                (facts.keyword, Reason::PutOff(self.group.tag(request)))
            });
        }
    }

    /// Whether a stuck content shows that the wait can really be in vain.
    fn is_evidence(&self, guard: GuardId, wait: Wait, stuck: &Block) -> bool {
        let awaited = self.awaited(guard);
        let keyword = self.group.facts(guard).keyword;
        let copies = self.group.guards.iter().filter(|&&copy| self.group.facts(copy).keyword == keyword);
        // A loop that picks one of many answers in each round has as many rounds as its list has references,
        // so it waits in vain only if a sender can be silent.
        let picks = |&copy: &GuardId| {
            self.handled[&copy].iter().any(|&tag| {
                self.manner(copy, tag).is_some_and(|it| it.0 == Manner::Picks)
                    && self.arrival(copy).iter().any(|block| block.range(tag).1 > 0)
            })
        };
        let gathers = || {
            self.chain
                .stop(&self.group, guard)
                .is_some_and(|it| self.chain.gathering(&self.group, false).contains(&it))
        };
        // So does one that chooses by its data, after a message, whether to wait for another.
        let counts = |&copy: &GuardId| {
            let own = self.chain.stop(&self.group, copy);
            self.chain.after(copy).iter().any(|&(tag, rest)| {
                tag.is_some_and(|tag| self.arrival(copy).iter().any(|block| block.range(tag).1 > 0))
                    && own.is_some_and(|own| self.chain.next[rest].contains(&own))
                    && self.chain.leaves(&self.group, copy, tag)
            })
        };
        let is_gathered = copies.clone().any(picks) && gathers() || copies.clone().any(counts);
        let arrival: Vec<&Block> = copies.flat_map(|&copy| self.arrival(copy)).collect();
        // Where two may come, each sender may be silent just when another is not.
        let shared = self.arrival(guard).iter().any(|block| {
            awaited
                .iter()
                .filter(|&&tag| self.chain.leaves(&self.group, guard, Some(tag)))
                .map(|&tag| u64::from(block.range(tag).1))
                .sum::<u64>()
                > 1
        });
        // How often a loop sends a message may well go with how often it is waited for.
        let leaves = |tag: Letter| self.chain.leaves(&self.group, guard, Some(tag));
        let can_leave = awaited.iter().copied().any(leaves);
        let counted = |&tag: &Letter| {
            let is_for_others = self.manner(guard, tag).is_some_and(|it| it.0 == Manner::Picks)
                && self.arrival(guard).iter().all(|block| block.range(tag).1 == 0);
            !is_for_others
                && arrival.iter().any(|block| block.range(tag).1 == ANY)
                && (leaves(tag) || !can_leave)
        };
        let in_vain = self.always_waits_in_vain(guard);
        // What holds the mailbox and never sends any of these tags does not bear on the wait.
        let history =
            self.chain.entries.get(&guard).into_iter().flatten().flat_map(|&entry| self.history(entry));
        let senders = history
            .filter_map(|id| self.sent.get(&id))
            .filter(|sent| awaited.iter().any(|&tag| sent.mentions(tag)));
        let silent = senders
            .flat_map(Outline::blocks)
            .filter(|block| block.flags & !(flag::SOFT | flag::ENDED) == 0 && block.smallest().is_empty());
        if is_gathered && silent.clone().next().is_none() {
            return false;
        }
        let theirs = silent.fold(u32::MAX, |shared, block| shared & block.flags);
        let is_own = |tag| self.is(Trait::OwnRequest, tag) && !self.is(Trait::Expired, tag);
        let asks_itself = wait == Wait::Asked && stuck.bounds().iter().any(|it| it.1 > 0 && is_own(it.0));
        let against = flag::RELEASE
            | if asks_itself { 0 } else { flag::SOFT & theirs }
            | flag::GUESS
            | flag::LOST
            | if in_vain { 0 } else { flag::MAY_HAVE_MORE };
        let holds_messages = stuck.bounds().iter().any(|&(tag, low, _)| low > 0 && !self.is_timed(tag));
        stuck.flags & against == 0
            && !awaited.iter().any(|&tag| self.is(Trait::Loose, tag) || self.is(Trait::Outside, tag))
            && !awaited.iter().any(counted)
            && !shared
            && match wait {
                Wait::Must | Wait::Start => true,
                Wait::Asked => stuck.flags & flag::ENDED & theirs == 0 || !self.recurs(guard),
                Wait::Idle => {
                    in_vain
                        && (self.group.facts(guard).owes || holds_messages)
                        && stuck.flags & flag::MAY_HAVE_LESS == 0
                }
                Wait::Hopes | Wait::Poll | Wait::Step => false,
            }
    }

    /// The contents after a sender has ended in silence, if no signal makes up for that: the sender is not
    /// the process that is watched, or the clause for the signal only fails.
    fn unrelieved(&self, guard: GuardId) -> Vec<Block> {
        let awaited = self.awaited(guard);
        let goes_on = |&(tag, rest): &(Option<Letter>, NodeId)| {
            tag.is_some_and(|tag| self.is(Trait::Signal, tag)) && !self.chain.next[rest].is_empty()
        };
        let is_unrelieved = self.handled[&guard].iter().any(|&tag| self.is(Trait::Signal, tag))
            && (awaited.iter().any(|&tag| self.is(Trait::Relayed, tag))
                || !self.chain.after(guard).iter().any(goes_on));
        let flags = flag::ENDED | flag::CUT | flag::RELEASE | flag::SOFT;
        let silent = self.arrival(guard).iter().filter(|block| {
            is_unrelieved && !self.group.facts(guard).times_out && block.flags & flags == flag::ENDED
        });
        silent.filter_map(|block| block.lacking(|tag| awaited.contains(&tag))).collect()
    }

    /// Says whether it has found a fault.
    pub fn audit_wait(&mut self, at: usize, guard: GuardId, complete: bool, audit: &mut Audit) -> bool {
        let (facts, check) = (self.group.facts(guard), self.group.checks[at].clone());
        let (Some(wait), keyword) = (facts.wait, facts.keyword) else { return false };
        let awaited = self.awaited(guard).clone();
        let needed = self.handled[&guard].iter().copied().find(|&tag| self.is(Trait::Needed, tag));
        if let Some(tag) = needed.filter(|_| {
            complete && self.content(check.content).iter().any(|block| block.flags & flag::GUESS == 0)
        }) {
            let missing = Missing {
                wanted: vec![self.group.tag(tag)],
                present: 0,
                limit: check.limit,
                silence: self.manner(guard, tag).map(|clause| Silence::Unsendable(clause.1)),
            };
            audit.findings.push(Finding {
                guard: Some(keyword),
                ..Finding::new(keyword, Fault::Missing(Box::new(missing)))
            });
            return true;
        }
        if self.is_fed(guard) {
            // Outside code may send what a server waits for, but need not do so for the sake of another's message.
            let waits = |tag: Letter| {
                !self.is_timed(tag) && !self.is(Trait::Outside, tag) && self.is_taken_later(guard, tag)
            };
            let stuck = if wait == Wait::Idle { self.stuck(guard) } else { Vec::new() };
            let sure =
                stuck.iter().filter(|block| block.flags & (flag::GUESS | flag::LOST | flag::RELEASE) == 0);
            if let Some(&(tag, ..)) = sure.flat_map(Block::bounds).find(|it| waits(it.0)) {
                self.doubt(audit, Some(keyword), || (keyword, Reason::MayRemain(self.group.tag(tag))));
            }
            return false;
        }
        let mut stuck = self.stuck(guard);
        stuck.retain(|block| {
            block.flags & flag::RELEASE == 0 && !(wait == Wait::Start && block.flags & flag::ENDED != 0)
        });
        stuck.sort_by_key(|block| (block.flags.count_ones(), block.smallest().size()));
        if let Some(block) = stuck.iter().find(|block| complete && self.is_evidence(guard, wait, block)) {
            let word = block.smallest();
            let sent = |&tag: &Letter| self.sent.values().any(|sent| sent.mentions(tag));
            let mut wanted: Vec<Letter> = awaited
                .iter()
                .copied()
                .filter(|&tag| self.chain.leaves(&self.group, guard, Some(tag)))
                .collect();
            if wanted.is_empty() {
                wanted.extend(&awaited);
            } else if wanted.iter().any(sent) {
                wanted.retain(sent);
            }
            let mut finding = self.group.missing(&check, &word, &wanted).finding;
            let request = word.counts().iter().find(|entry| self.is(Trait::OwnRequest, entry.0));
            if let (Some(&(tag, _)), Fault::Missing(missing)) = (request, &mut finding.fault) {
                missing.silence =
                    self.sends(check.content, tag).first().map(|&send| Silence::OwnRequest(send));
            }
            // A server that nobody writes to is idle, unless it is the one that would.
            let later = match &finding.fault {
                Fault::Missing(missing) => matches!(missing.silence, Some(Silence::Later(_))),
                _ => false,
            };
            if wait != Wait::Idle
                || later
                || !self.recurs(guard)
                || word.counts().iter().any(|entry| !self.is_timed(entry.0))
            {
                audit.findings.push(finding);
                return true;
            }
        }
        stuck.extend(self.unrelieved(guard));
        let blocked = |block: &&Block| {
            block.bounds().iter().any(|&(tag, ..)| !self.is_timed(tag) && self.is_taken_later(guard, tag))
        };
        let worst = if wait == Wait::Idle && !self.always_waits_in_vain(guard) {
            stuck.iter().find(blocked)
        } else {
            stuck.first()
        };
        if let Some(block) =
            worst.filter(|_| wait != Wait::Idle || !awaited.iter().any(|&tag| self.is(Trait::Loose, tag)))
        {
            let reason = if self.always_waits_in_vain(guard) { Reason::Unsent } else { Reason::Correlated };
            self.doubt(audit, Some(keyword), || self.excuse(block.flags, check.content, keyword, reason));
        }
        false
    }
}
