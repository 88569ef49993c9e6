//! Messages that stay in a mailbox whose patterns are inferred: while its process goes on, when a
//! call returns, or when the process ends.

use fixedbitset::FixedBitSet;
use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::DiGraphMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::audit::Audit;
use super::flag;
use super::group::{FIRST_TAG, Node, NodeId, Origin};
use super::infer::Inference;
use super::order::Dropped;
use crate::pat::finding::{Cause, Fault, Finding, Leftover, LimitKind, Reason};
use crate::pat::syntax::{Manner, Trait, Wait};
use crate::pat::term::{GuardId, Takes};
use crate::pattern::Letter;
use crate::pattern::outline::{ANY, Block};
use crate::source::Span;

/// The flags that keep what a word holds from being evidence.
const AGAINST: u32 = flag::GUESS | flag::MAY_HAVE_LESS;

/// What can still happen to a mailbox from some point on.
#[derive(Clone, Default)]
pub struct Future {
    /// The tags that some clause is sure to take, or that the runtime removes.
    takes: FixedBitSet,
    may_take: FixedBitSet,
    /// The point itself can be reached again.
    recurs: bool,
    /// There is a loop on the way.
    loops: bool,
    ends: bool,
}

impl Future {
    fn include(&mut self, later: &Future) {
        self.takes.union_with(&later.takes);
        self.may_take.union_with(&later.may_take);
        self.loops |= later.loops;
        self.ends |= later.ends;
    }
}

impl Inference<'_> {
    fn futures(&self) -> &FxHashMap<GuardId, Future> {
        self.futures.get_or_init(|| {
            let mut graph = DiGraphMap::<usize, (), rustc_hash::FxBuildHasher>::default();
            let mut futures: FxHashMap<GuardId, Future> = FxHashMap::default();
            for &guard in &self.group.guards {
                graph.add_node(guard.0);
                let future = futures.entry(guard).or_default();
                for (takes, _) in &self.group.facts(guard).clauses {
                    let Takes::Message(tag, manner) = takes else { continue };
                    let Some(tag) = self.group.known_letter(tag) else { continue };
                    future.may_take.grow_and_insert(tag as usize);
                    if *manner != Manner::Partial {
                        future.takes.grow_and_insert(tag as usize);
                    }
                }
                for (tag, _) in self.changes.get(&guard).into_iter().flatten() {
                    [&mut future.takes, &mut future.may_take]
                        .into_iter()
                        .for_each(|set| set.grow_and_insert(*tag as usize));
                }
                let live =
                    |clause: &&(_, NodeId)| !self.content(clause.1).is_empty() || self.waits_in_vain(guard);
                for at in self
                    .chain
                    .after(guard)
                    .iter()
                    .filter(live)
                    .flat_map(|clause| self.chain.checks_after(clause.1))
                {
                    match self.group.checks[at].guard {
                        Some(next) => _ = graph.add_edge(guard.0, next.0, ()),
                        None => future.ends = true,
                    }
                }
            }
            for cycle in kosaraju_scc(&graph) {
                let mut shared = Future::default();
                for next in cycle.iter().flat_map(|&guard| graph.neighbors(guard).chain([guard])) {
                    shared.include(&futures[&GuardId(next)]);
                }
                shared.recurs = cycle.len() > 1 || graph.contains_edge(cycle[0], cycle[0]);
                shared.loops |= shared.recurs;
                futures.extend(cycle.into_iter().map(|guard| (GuardId(guard), shared.clone())));
            }
            futures
        })
    }

    pub fn recurs(&self, guard: GuardId) -> bool {
        self.futures()[&guard].recurs
    }

    pub fn is_taken_later(&self, guard: GuardId, tag: Letter) -> bool {
        self.futures()[&guard].may_take.contains(tag as usize)
    }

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

    fn takers(&self, tag: Letter) -> impl Iterator<Item = GuardId> {
        let receives = self
            .group
            .guards
            .iter()
            .copied()
            .filter(|&guard| self.group.facts(guard).wait != Some(Wait::Step));
        receives.filter(move |&guard| self.takes(guard, tag))
    }

    /// Each tag that is sent, with a point where it is, and whether it surely is.
    fn sent_tags(&self) -> Vec<(Letter, NodeId, bool)> {
        let mut found: Vec<(Letter, NodeId, bool)> = Vec::new();
        for (&point, sent) in &self.sent {
            if self.chain.users.contains_key(&point) && self.content(point).is_empty() {
                continue;
            }
            for block in sent.blocks() {
                found.extend(
                    block.bounds().iter().map(|bound| (bound.0, point, block.flags & flag::GUESS == 0)),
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
    fn shut_out_by(&self, tag: Letter, sent: &[(Letter, NodeId, bool)]) -> Option<(Letter, Future, Span)> {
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

    /// The receive that has the most clauses, which is the main one of a server.
    fn main_receive(&self) -> Option<Span> {
        let receives = self.group.guards.iter().map(|&guard| self.group.facts(guard));
        let receives = receives.filter(|facts| !matches!(facts.wait, Some(Wait::Step | Wait::Start)));
        receives
            .rev()
            .max_by_key(|facts| (facts.wait == Some(Wait::Idle), facts.tags.len()))
            .map(|facts| facts.keyword)
    }

    pub fn audit_leftovers(&self, audit: &mut Audit) {
        let Some(main) = self.main_receive() else { return };
        let sent = self.sent_tags();
        // What is left of a wrong message once it is old is the same fault.
        let renamed = self.changes.values().flatten().filter(|change| self.is(Trait::Misspelt, change.0));
        let mut reported: FxHashSet<Letter> =
            renamed.flat_map(|change| &change.1).flat_map(Block::bounds).map(|bound| bound.0).collect();
        for &(tag, point, sure) in &sent {
            let manners: Vec<_> = self.takers(tag).filter_map(|guard| self.manner(guard, tag)).collect();
            let misspelt = self.is(Trait::Misspelt, tag);
            let removed = self.changes.values().flatten().any(|change| change.0 == tag);
            let (cause, at) = match self.shut_out_by(tag, &sent).filter(|_| sure) {
                _ if manners.iter().all(|(manner, _)| *manner == Manner::Discards) => match manners.first() {
                    Some(&(_, clause)) => (Cause::Discarded(clause), main),
                    None if misspelt || !removed && !self.is(Trait::Signal, tag) => (Cause::Untaken, main),
                    None => continue,
                },
                Some((last, future, at)) if future.loops => {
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
                    if reported.contains(&tag)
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
                    let is_stream =
                        flags & flag::ENDED == 0 || self.takers(tag).any(|guard| self.recurs(guard));
                    let counted = returns
                        && is_stream
                        && content.iter().any(|block| block.range(tag).1 == ANY)
                        && !self.is(Trait::Timer, tag)
                        && !always;
                    let sure = flags & if always { flag::GUESS } else { AGAINST } == 0
                        && !counted
                        && !future.is_some_and(|future| future.may_take.contains(tag as usize));
                    if sure && evidence {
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
        rivals.any(|other| !self.is_timed(other) && self.must_follow[other as usize].contains(tag as usize))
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

    /// The messages that may be in the mailbox when its process ends, or when it waits for ever.
    pub fn dropped(&self) -> Vec<Dropped> {
        let carries = |tag: Letter| {
            let payload = self.group.context.payload(self.group.interface, &self.group.tag(tag));
            payload.is_some_and(|payload| payload.iter().any(|ty| ty.is_tracked()))
        };
        let sent = self.sent_tags();
        let mut dropped: Vec<Dropped> = Vec::new();
        let mut note = |tag: Letter, end: Span, certain: bool| {
            let name = self.group.tag(tag);
            match dropped.iter_mut().find(|known| known.tag == name) {
                Some(known) if known.certain || !certain => {}
                Some(known) => *known = Dropped { tag: name, end, certain },
                None => dropped.extend(carries(tag).then_some(Dropped { tag: name, end, certain })),
            }
        };
        for check in self.group.checks.iter().filter(|check| !self.content(check.content).is_empty()) {
            if let Some(guard) = check.guard.filter(|&guard| self.group.infers_at(guard)) {
                let fed = self.handled[&guard].iter().any(|&tag| self.is(Trait::Outside, tag));
                // Outside code knows that a server has ended only if it has asked for that.
                let outside =
                    || self.handled[&guard].iter().copied().filter(|&tag| self.is(Trait::Outside, tag));
                for (manner, clause) in outside().filter_map(|tag| self.manner(guard, tag)) {
                    if matches!(manner, Manner::Lapses | Manner::MayLapse) && self.recurs(guard) {
                        outside().for_each(|tag| note(tag, clause, manner == Manner::Lapses));
                    }
                }
                let stuck = if fed { Vec::new() } else { self.stuck(guard) };
                stuck.iter().flat_map(Block::bounds).for_each(|bound| note(bound.0, check.limit.span, false));
            } else if check.limit.kind == LimitKind::Drop {
                let mut end = None;
                let mut end = || {
                    *end.get_or_insert_with(|| self.last_clause(check.content).unwrap_or(check.limit.span))
                };
                for block in self.content(check.content) {
                    for &(tag, ..) in
                        block.bounds().iter().filter(|bound| bound.0 >= FIRST_TAG && carries(bound.0))
                    {
                        let taken = self.takers(tag).next().is_some();
                        let certain = block.flags & AGAINST == 0 || self.shut_out_by(tag, &sent).is_some();
                        note(tag, end(), certain && taken);
                    }
                }
                sent.iter()
                    .filter(|entry| self.is(Trait::Loose, entry.0))
                    .for_each(|entry| note(entry.0, end(), false));
            }
        }
        dropped
    }

    /// The head of the clause that a process runs last before a content.
    fn last_clause(&self, content: NodeId) -> Option<Span> {
        self.history(content).into_iter().find_map(|id| match self.group.nodes[id] {
            Node::Leaf(_, Origin::Remains(guard, Some(tag))) if !self.content(id).is_empty() => {
                Some(self.manner(guard, tag)?.1)
            }
            _ => None,
        })
    }
}
