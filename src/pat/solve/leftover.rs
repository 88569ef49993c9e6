//! Messages that stay in a mailbox whose patterns are inferred: while its process goes on, when a
//! call returns, or when the process ends.

use rustc_hash::FxHashSet;

use super::audit::Audit;
use super::flag;
use super::future::Future;
use super::group::{Node, NodeId, Origin};
use super::infer::Inference;
use crate::pat::finding::{Cause, Fault, Finding, Leftover, LimitKind, Reason};
use crate::pat::syntax::{Manner, Trait, Wait};
use crate::pat::term::GuardId;
use crate::pattern::Letter;
use crate::pattern::outline::{ANY, Block};
use crate::source::Span;

/// The flags that keep what a word holds from being evidence.
pub const AGAINST: u32 = flag::GUESS | flag::MAY_HAVE_LESS;

impl Inference<'_> {
    /// The sends of a tag that may lead to a content, nearest first.
    pub fn sends(&self, content: NodeId, tag: Letter) -> Vec<Span> {
        // A message that the runtime has changed was sent under its old tag.
        let changes = self.changes.values().flatten();
        let old = changes
            .filter(|(_, new)| new.as_ref().is_some_and(|new| new.range(tag).1 > 0))
            .map(|change| change.0);
        let tags: FxHashSet<Letter> = old.chain([tag]).collect();
        let sends = self.history(content).into_iter().filter_map(|id| match self.group.nodes[id] {
            Node::Leaf(sent, Origin::Send(span))
                if tags.contains(self.group.store.alphabet(sent).first()?) =>
            {
                Some(span)
            }
            _ => None,
        });
        let mut seen = FxHashSet::default();
        sends.filter(|&span| seen.insert(span)).collect()
    }

    pub fn takers(&self, tag: Letter) -> impl Iterator<Item = GuardId> {
        let receives = self
            .group
            .guards
            .iter()
            .copied()
            .filter(|&guard| self.group.facts(guard).wait != Some(Wait::Step));
        receives.filter(move |&guard| self.takes(guard, tag))
    }

    /// Each tag that is sent, with a point where it is, and whether it surely is.
    pub fn sent_tags(&self) -> Vec<(Letter, NodeId, bool)> {
        let mut found: Vec<(Letter, NodeId, bool)> = Vec::new();
        for (&point, sent) in &self.sent {
            if !self.chain.users(point).is_empty() && self.content(point).is_empty() {
                continue;
            }
            for block in sent.blocks() {
                found.extend(
                    block.bounds().iter().map(|bound| {
                        (bound.0, point, block.flags & (flag::GUESS | flag::MAY_HAVE_MORE) == 0)
                    }),
                );
            }
        }
        found.sort_by_key(|&(tag, point, sure)| (tag, !sure, point));
        found.dedup_by_key(|entry| entry.0);
        found
    }

    fn leftover(&self, tag: Letter, cause: Cause, content: NodeId, at: Span, returns: bool) -> Finding {
        let mut sends = self.sends(content, tag);
        sends.truncate(4);
        sends.sort_by_key(|span| span.start);
        let taker = self.takers(tag).next().map(|guard| self.group.facts(guard).keyword);
        let span = sends.last().copied().unwrap_or(at);
        let guard = if returns { taker.or(self.chain.receives.first().copied()) } else { Some(at) };
        let leftover = Leftover { tag: self.group.tag(tag), cause, sends, at, returns, taker };
        Finding { guard, ..Finding::new(span, Fault::Leftover(Box::new(leftover))) }
    }

    /// The tag after which one sender sends this one, and after which it is never taken; with what
    /// the process does then, and where.
    pub fn shut_out_by(
        &self,
        tag: Letter,
        sent: &[(Letter, NodeId, bool)],
    ) -> Option<(Letter, Future, Span)> {
        let follows =
            |first: Letter, second: Letter| self.must_follow[first as usize].contains(second as usize);
        let sure = sent.iter().filter(|entry| entry.2 && !self.is_timed(entry.0)).map(|entry| entry.0);
        sure.filter(|&last| last != tag && follows(last, tag) && !follows(last, last)).find_map(|last| {
            if self.is_timed(tag) || !self.takers(tag).all(|guard| self.takes(guard, last)) {
                return None;
            }
            let (mut future, mut at) = (Future::default(), None);
            for guard in self.takers(last) {
                let after = self.chain.after(guard).iter().filter(|clause| clause.0 == Some(last));
                for check in after.flat_map(|clause| self.chain.checks_after(clause.1)) {
                    let next = self.group.checks[check].guard;
                    next.iter().for_each(|next| future.include(&self.futures()[next]));
                    at = Some(self.group.facts(next.unwrap_or(guard)).keyword);
                }
            }
            (!future.may_take.contains(tag as usize)).then_some((last, future, at?))
        })
    }

    /// The surest content that brings a tag to a clause which fails on it: the clause, the content, the
    /// receive and the flags.
    fn crash_on(&self, tag: Letter) -> Option<(Span, NodeId, Span, u32)> {
        let crashes = self.group.checks.iter().filter_map(|check| {
            let (_, clause) = self
                .manner(check.guard.filter(|&guard| self.takes(guard, tag))?, tag)
                .filter(|found| found.0 == Manner::Crashes)?;
            let holding = self.content(check.content).iter().filter(|block| block.range(tag).1 > 0);
            Some((
                clause,
                check.content,
                check.limit.span,
                holding.map(|block| block.flags).min_by_key(|flags| flags & AGAINST)?,
            ))
        });
        crashes.min_by_key(|crash| crash.3 & AGAINST)
    }

    /// The receive that has the most clauses, which is the main one of a server.
    fn main_receive(&self) -> Option<Span> {
        let receives = self.group.guards.iter().map(|&guard| self.group.facts(guard));
        let receives = receives.filter(|facts| !matches!(facts.wait, Some(Wait::Step | Wait::Start)));
        receives
            .rev()
            .max_by_key(|facts| (facts.wait == Some(Wait::Idle), facts.tags.len()))
            .map(|facts| facts.keyword)
    }

    /// Unless the interface is `complete`, only a wrong message is sure to stay.
    pub fn audit_leftovers(&self, complete: bool, audit: &mut Audit) {
        let main = self.main_receive();
        let mut sent = self.sent_tags();
        sent.retain(|entry| complete || self.is(Trait::Misspelt, entry.0));
        // What is left of a wrong message once it is old is the same fault.
        let renamed = self.changes.values().flatten().filter(|change| self.is(Trait::Misspelt, change.0));
        let mut reported: FxHashSet<Letter> =
            renamed.flat_map(|change| &change.1).flat_map(Block::bounds).map(|bound| bound.0).collect();
        for (&(tag, point, sure), main) in sent.iter().filter_map(|entry| Some((entry, main?))) {
            let manners: Vec<_> = self.takers(tag).filter_map(|guard| self.manner(guard, tag)).collect();
            let misspelt = self.is(Trait::Misspelt, tag);
            if let Some((clause, content, at, flags)) = self.crash_on(tag) {
                reported.insert(tag);
                if flags & AGAINST == 0 {
                    audit.findings.push(self.leftover(tag, Cause::Discarded(clause), content, at, false));
                } else {
                    self.doubt(audit, None, || {
                        self.excuse(flags, content, clause, Reason::MayCrash(self.group.tag(tag)))
                    });
                }
                continue;
            }
            let removed = self.is(Trait::Unclaimed, tag)
                || self.changes.values().flatten().any(|change| change.0 == tag);
            let (cause, at) = match self.shut_out_by(tag, &sent).filter(|_| sure) {
                _ if manners.iter().all(|(manner, _)| *manner == Manner::Discards) => match manners.first() {
                    Some(&(_, clause)) => (Cause::Discarded(clause), main),
                    None if misspelt || !removed && !self.is(Trait::Signal, tag) => (Cause::Untaken, main),
                    None => continue,
                },
                Some((last, future, at)) if future.loops && !(future.ends && self.is(Trait::Report, tag)) => {
                    let send = self.sends(point, last).first().copied().unwrap_or(at);
                    (Cause::After(self.group.tag(last), send), at)
                }
                _ => continue,
            };
            reported.insert(tag);
            if misspelt || sure && !self.is(Trait::Loose, tag) && !self.is(Trait::Guessed, tag) {
                audit.findings.push(self.leftover(tag, cause, point, at, false));
            } else {
                self.doubt(audit, None, || {
                    self.excuse(flag::GUESS, point, at, Reason::MayRemain(self.group.tag(tag)))
                });
            }
        }
        if !complete {
            return;
        }
        self.audit_repeats(&mut reported, audit);
        for evidence in [true, false] {
            for check in &self.group.checks {
                let future = check.guard.map(|guard| &self.futures()[&guard]);
                let (content, returns) = (self.content(check.content), check.limit.kind == LimitKind::Free);
                let wait = check.guard.and_then(|guard| self.group.facts(guard).wait);
                let lives =
                    future.is_some_and(|future| future.recurs && (wait == Some(Wait::Idle) || !future.ends));
                if !(lives && wait.is_some_and(|wait| wait != Wait::Step) || returns && self.all_inferred()) {
                    continue;
                }
                let loose =
                    sent.iter().map(|entry| entry.0).filter(|&tag| !evidence && self.is(Trait::Loose, tag));
                let loose = loose.filter(|_| !content.is_empty()).map(|tag| (tag, flag::LOST | flag::GUESS));
                let held = content.iter().flat_map(|block| block.bounds().iter().map(|b| (b.0, block.flags)));
                for (tag, flags) in held.chain(loose) {
                    // Where nothing is received but the acknowledgement of a start, only a second one counts.
                    if reported.contains(&tag)
                        || main.is_none() && self.takers(tag).next().is_none()
                        || future.is_some_and(|future| future.takes.contains(tag as usize))
                    {
                        continue;
                    }
                    let stays =
                        |other: Letter| other == tag || returns && self.takers(other).eq(self.takers(tag));
                    let copies = self.group.checks.iter().filter(|copy| {
                        copy.limit.kind == check.limit.kind
                            && (returns || copy.limit.span == check.limit.span)
                    });
                    let always = copies
                        .flat_map(|copy| self.content(copy.content))
                        .all(|block| block.bounds().iter().any(|&(other, low, _)| low > 0 && stays(other)));
                    // Any number may come from workers that have ended, and be left by a single receive.
                    let is_stream = flags & flag::ENDED == 0
                        || self.takers(tag).any(|guard| self.takes_again(guard, tag));
                    let may_vary = returns && !self.is(Trait::Timer, tag) && !always;
                    let counted =
                        may_vary && is_stream && content.iter().any(|block| block.range(tag).1 == ANY);
                    let is_asked_for =
                        || may_vary && flags & flag::LATE == 0 && self.is_sent_on_request(check.content, tag);
                    // A timer of an earlier loop may die with a process that is winding down.
                    let is_of_loop =
                        |guard| self.group.facts(guard).wait == Some(Wait::Idle) && self.recurs(guard);
                    let may_be_taken = self.is(Trait::Unclaimed, tag)
                        || !returns && self.is(Trait::Timer, tag) && self.takers(tag).any(is_of_loop)
                        || future.is_some_and(|future| future.may_take.contains(tag as usize));
                    let sure =
                        flags & if always { flag::GUESS } else { AGAINST } == 0 && !counted && !may_be_taken;
                    if sure && evidence && !is_asked_for() {
                        reported.insert(tag);
                        let cause = self.cause(tag, content);
                        audit.findings.push(self.leftover(
                            tag,
                            cause,
                            check.content,
                            check.limit.span,
                            returns,
                        ));
                    } else if !evidence {
                        let taker = self.takers(tag).next().map(|guard| self.group.facts(guard).keyword);
                        let reason =
                            if counted { Reason::Counted } else { Reason::MayRemain(self.group.tag(tag)) };
                        let at = taker.unwrap_or(check.limit.span);
                        self.doubt(audit, taker, || {
                            self.excuse(flags & !flag::SOFT, check.content, at, reason)
                        });
                    }
                }
            }
        }
    }

    /// Whether a receive is in a loop. One over a list of known length is a row of copies.
    fn takes_again(&self, guard: GuardId, tag: Letter) -> bool {
        let keyword = |guard| self.group.facts(guard).keyword;
        self.recurs(guard) || self.guards_after(guard, tag).any(|next| keyword(next) == keyword(guard))
    }

    /// Whether a tag is sent in a clause that runs as often as its process is asked to, which is not counted: one of
    /// several, or one in a loop.
    fn is_sent_on_request(&self, content: NodeId, tag: Letter) -> bool {
        let group = &self.group;
        let sends = |&id: &NodeId| matches!(group.nodes[id], Node::Leaf(sent, Origin::Send(_)) if group.store.mentions(sent, tag));
        self.history(content).into_iter().any(|id| {
            let Node::Then(gate, body) = group.nodes[id] else { return false };
            let Node::Leaf(_, Origin::Clause(guard)) = group.nodes[gate] else { return false };
            let (facts, rest) = (group.facts(guard), group.below(body));
            facts.wait == Some(Wait::Idle)
                && (facts.tags.len() > 1 || rest.contains(&id))
                && rest.iter().any(sends)
        })
    }

    /// A message may die with its process, but a second answer to one question is a fault all the same.
    fn audit_repeats(&self, reported: &mut FxHashSet<Letter>, audit: &mut Audit) {
        for check in self.group.checks.iter().filter(|check| check.limit.kind == LimitKind::Drop) {
            let content = self.content(check.content);
            for (tag, flags) in
                content.iter().flat_map(|block| block.bounds().iter().map(|bound| (bound.0, block.flags)))
            {
                let Some(taker) = self.takers(tag).next().map(|guard| self.group.facts(guard).keyword) else {
                    continue;
                };
                if reported.contains(&tag)
                    || self.is_timed(tag)
                    || self
                        .takers(tag)
                        .any(|guard| self.group.facts(guard).wait != Some(Wait::Asked) && self.recurs(guard))
                {
                    continue;
                }
                let asked = self.takers(tag).any(|guard| self.group.facts(guard).wait == Some(Wait::Asked));
                if asked
                    && self.is_repeated(tag)
                    && flags & (AGAINST | flag::LATE) == 0
                    && content.iter().all(|block| block.range(tag).1 != ANY)
                {
                    reported.insert(tag);
                    audit.findings.push(self.leftover(tag, Cause::Repeated, check.content, taker, false));
                } else if flags & flag::LATE == 0 {
                    self.doubt(audit, Some(taker), || (taker, Reason::MayRemain(self.group.tag(tag))));
                }
            }
        }
    }

    /// Whether one sender sends it after another message for the same receive.
    fn is_repeated(&self, tag: Letter) -> bool {
        let mut rivals = self.takers(tag).flat_map(|guard| self.handled[&guard].iter().copied());
        rivals.any(|other| {
            !self.is_timed(other)
                && (other == tag || !self.is(Trait::Report, tag))
                && self.must_follow[other as usize].contains(tag as usize)
        })
    }

    fn all_inferred(&self) -> bool {
        self.group.guards.iter().all(|&guard| self.group.infers_at(guard))
    }

    fn cause(&self, tag: Letter, content: &[Block]) -> Cause {
        let in_time =
            content.iter().any(|block| block.range(tag).1 > 0 && block.flags & (flag::LATE | AGAINST) == 0);
        let repeated = self.is_repeated(tag);
        let in_vain = self.takers(tag).next().is_some() && self.takers(tag).all(|guard| !self.recurs(guard));
        let is_request = self.takers(tag).all(|guard| self.group.facts(guard).wait == Some(Wait::Idle));
        let plain = in_time && !self.is_timed(tag) && !self.is(Trait::Expired, tag);
        if plain && (repeated || in_vain && is_request) { Cause::Repeated } else { Cause::Late }
    }
}
