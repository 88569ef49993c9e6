//! Proposes a pattern for each guard that has none: all that can reach it.
//!
//! What each holder of a capability sends has its least solution, as ever. The contents then flow
//! along the [`Chain`] as outlines, a guard passing on what each of its clauses leaves. For the
//! future, `put . get . get` reaches the first guard, and `get . get`, `get` and `1` the second.
//! The proposals are checked by inclusion afterwards, like patterns that were written.

use std::cell::OnceCell;
use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::chain::{Chain, Stop, User};
use super::flag;
use super::group::{FIRST_TAG, Gate, Group, Node, NodeId, Origin};
use crate::pat::finding::LimitKind;
use crate::pat::syntax::{Manner, Name, Trait, Wait};
use crate::pat::term::{GuardId, Takes};
use crate::pattern::Letter;
use crate::pattern::outline::{ANY, Block, Outline};

/// How often a content grows before its bounds are given up.
const EXACT_STEPS: u32 = 32;
/// How many blocks may flow before all that is left to find is taken to be anything.
const MAX_WORK: usize = 20_000;
/// The same for an interface that is stated to be unchecked.
const MAX_WORK_UNCHECKED: usize = 2_000;

pub struct Inference<'a> {
    pub group: Group<'a>,
    pub chain: Arc<Chain>,
    /// By node.
    pub contents: Vec<Outline>,
    /// What is sent at each point of the chain, and through each pid from outside.
    pub sent: FxHashMap<NodeId, Outline>,
    /// The content at each guard that is reached.
    pub arrivals: FxHashMap<GuardId, Outline>,
    /// For each tag, a bit for each of its traits.
    traits: Vec<u16>,
    /// What tags turn into when a guard times out.
    pub changes: FxHashMap<GuardId, Vec<(Letter, Option<Block>)>>,
    /// The tags that each guard has clauses for, in ascending order.
    pub handled: FxHashMap<GuardId, Vec<Letter>>,
    awaited: FxHashMap<GuardId, OnceCell<BTreeSet<Letter>>>,
    /// For each tag, those that may arrive after it, and those that one sender sends after it.
    pub may_follow: Vec<FixedBitSet>,
    pub must_follow: Vec<FixedBitSet>,
    /// The branches that are reached by more than one word, or that may count messages.
    unsure: FxHashSet<NodeId>,
    /// The points that send a tag which the content may hold already.
    overlapping: FxHashSet<NodeId>,
    steps: Vec<u32>,
    work: usize,
    max_work: usize,
    anything: Block,
    pub futures: OnceCell<FxHashMap<GuardId, super::future::Future>>,
}

fn is_one_word(outline: &Outline) -> bool {
    outline.hull().is_none_or(|hull| hull.bounds().iter().all(|&(_, low, high)| low == high))
}

fn is_catch_all(manner: Manner) -> bool {
    matches!(manner, Manner::Discards | Manner::Ignores)
}

/// A holder that may send none, one or two messages is likely to have two branches that go together.
fn doubt_extremes(sent: Outline) -> Outline {
    let vague =
        |block: &Block| block.clone().flagged(if block.flags & flag::UNSURE == 0 { 0 } else { flag::UNSURE });
    let sent: Outline = sent.blocks().iter().map(vague).collect();
    let total = |block: &Block| {
        block
            .bounds()
            .iter()
            .fold((0u32, 0u32), |sum, b| (sum.0.saturating_add(b.1), sum.1.saturating_add(b.2)))
    };
    let whole = sent.blocks().iter().filter(|block| block.flags & !flag::ENDED == 0).map(total);
    let has = |count| whole.clone().any(|(low, high)| low <= count && count <= high && high != ANY);
    if !(has(0) && has(1) && has(2)) {
        return sent;
    }
    sent.blocks()
        .iter()
        .map(|block| block.clone().flagged(if total(block) == (1, 1) { 0 } else { flag::UNSURE }))
        .collect()
}

impl<'a> Inference<'a> {
    /// The contents are still to be found, by [`Inference::run`].
    pub fn new(mut group: Group<'a>, chain: Arc<Chain>, is_wanted: bool) -> Inference<'a> {
        let (interface, constraints) = (group.interface, group.constraints);
        let own = constraints.traits.iter().filter(|entry| entry.0 == interface);
        let mut listed: Vec<_> = own.map(|(_, what, tag)| (*what, group.letter(tag))).collect();
        let (mut changes, mut done) = (FxHashMap::default(), FxHashMap::default());
        for guard in group.guards.clone() {
            for (takes, _) in &group.facts(guard).clauses {
                let Takes::After(changed, _) = takes else { continue };
                let change = |(tag, new): &(Name, _)| {
                    let new = group.written(new);
                    (group.letter(tag), group.store.outline(new, &mut done).hull())
                };
                changes.insert(guard, changed.iter().map(change).collect());
            }
        }

        group.store.be_quick();
        let from_outside = group.checks.iter().filter(|check| check.limit.kind == LimitKind::AnyGuard);
        let from_outside: Vec<NodeId> = from_outside.map(|check| check.content).collect();
        let points = chain.nodes.iter().filter_map(|&id| match group.nodes[id] {
            Node::Then(_, sends) => Some((id, sends)),
            _ => None,
        });
        let points: Vec<_> = points.chain(from_outside.iter().map(|&id| (id, id))).collect();
        let solved = group.solution(&points.iter().map(|point| point.1).collect::<Vec<_>>());
        let outline = |(point, sends): (&(NodeId, _), _)| {
            (point.0, doubt_extremes(group.store.outline(sends, &mut done)))
        };
        let sent: FxHashMap<NodeId, Outline> = points.iter().zip(solved).map(outline).collect();
        listed.extend(from_outside.iter().flat_map(|id| sent[id].letters()).map(|tag| (Trait::Outside, tag)));
        let mut traits = vec![0; FIRST_TAG as usize + group.tags.len()];
        listed.into_iter().for_each(|(what, tag)| traits[tag as usize] |= 1 << what as u16);

        let handled = group.guards.iter().map(|&guard| (guard, group.handled(guard))).collect();
        let (contents, arrivals, steps, may_follow, must_follow, futures, unsure, overlapping) =
            Default::default();
        Inference {
            anything: Block::anything(group.tags.len()),
            awaited: group.guards.iter().map(|&guard| (guard, OnceCell::new())).collect(),
            max_work: if is_wanted { MAX_WORK } else { MAX_WORK_UNCHECKED },
            group,
            chain,
            contents,
            sent,
            arrivals,
            traits,
            changes,
            handled,
            may_follow,
            must_follow,
            steps,
            futures,
            unsure,
            overlapping,
            work: 0,
        }
    }

    pub fn is(&self, what: Trait, tag: Letter) -> bool {
        self.traits.get(tag as usize).is_some_and(|traits| traits >> what as u16 & 1 == 1)
    }

    /// Whether the runtime sends it, in no order with the messages of processes.
    pub fn is_timed(&self, tag: Letter) -> bool {
        self.is(Trait::Signal, tag) || self.is(Trait::Timer, tag)
    }

    pub fn takes(&self, guard: GuardId, tag: Letter) -> bool {
        self.handled[&guard].binary_search(&tag).is_ok()
    }

    pub fn content(&self, id: NodeId) -> &[Block] {
        self.contents.get(id).map_or(&[], Outline::blocks)
    }

    pub fn arrival(&self, guard: GuardId) -> &[Block] {
        self.arrivals.get(&guard).map_or(&[], Outline::blocks)
    }

    /// The order of messages, and which branches may go with a content, depend on the contents in
    /// turn. Each round starts afresh with what the last one has shown of them.
    pub fn run(&mut self) {
        let chain = self.chain.clone();
        let (forks, parents) = (&chain.forks, OnceCell::new());
        let [gathering, serving] = [false, true].map(|idle| self.chain.gathering(&self.group, idle));
        let may_count = |id: &&NodeId| {
            let next = &chain.next[**id];
            !next.is_disjoint(&gathering)
                || !next.is_disjoint(&serving)
                    && next.iter().any(|stop| matches!(stop, Stop::Drop | Stop::Free))
        };
        self.unsure.extend(forks.iter().filter(may_count));
        for round in 0.. {
            let holds_two =
                |block: &Block| block.bounds().iter().map(|bound| u64::from(bound.2)).sum::<u64>() > 1;
            let (mut may, must) =
                if self.contents.iter().chain(self.sent.values()).flat_map(Outline::blocks).any(holds_two) {
                    self.group.successors(&self.contents, parents.get_or_init(|| self.group.parents()))
                } else {
                    let none = vec![FixedBitSet::new(); FIRST_TAG as usize + self.group.tags.len()];
                    (none.clone(), none)
                };
            may.iter_mut().zip(&self.may_follow).for_each(|(may, before)| may.union_with(before));
            let known = self.unsure.len() + self.overlapping.len();
            // One branch of the source has a copy for each state, so those that lead to the same stops count as one.
            let mut reaching: std::collections::BTreeMap<_, Outline> = Default::default();
            for &id in forks {
                let hull = self.contents.get(id).and_then(Outline::hull);
                hull.into_iter()
                    .for_each(|hull| _ = reaching.entry(&self.chain.next[id]).or_default().insert(hull));
            }
            self.unsure.extend(forks.iter().filter(|&&id| {
                reaching.get(&self.chain.next[id]).is_some_and(|content| !is_one_word(content))
            }));
            let overlaps = |(&point, sent): (&NodeId, &Outline)| {
                let earlier = self.contents.get(Chain::sources(&self.group, point).next()?)?;
                sent.letters().any(|tag| !self.is_timed(tag) && earlier.mentions(tag)).then_some(point)
            };
            let overlapping: Vec<NodeId> = self.sent.iter().filter_map(overlaps).collect();
            self.overlapping.extend(overlapping);
            let ordered = |guard: &GuardId| {
                self.handled[guard]
                    .iter()
                    .filter(|&&tag| self.arrivals.get(guard).is_some_and(|all| all.mentions(tag)))
                    .count()
                    > 1
            };
            let same_order = may == self.may_follow || !self.group.guards.iter().any(ordered);
            if round > 0 && same_order && known == self.unsure.len() + self.overlapping.len() {
                self.must_follow = must;
                return;
            }
            (self.may_follow, self.must_follow) = (may, must);
            self.flow();
        }
    }

    fn flow(&mut self) {
        let (chain, count) = (self.chain.clone(), self.group.nodes.len());
        (self.contents, self.steps) = (vec![Outline::default(); count], vec![0; count]);
        (self.arrivals, self.work) = Default::default();
        let (mut queue, mut queued) = (VecDeque::new(), FixedBitSet::with_capacity(count));
        let mut done = FxHashMap::default();
        for &id in &chain.nodes {
            let is_given = match self.group.nodes[id] {
                Node::Leaf(_, Origin::Remains(guard, _)) if self.group.infers_at(guard) => false,
                Node::Leaf(pattern, _) => self.grow(id, &self.group.store.outline(pattern, &mut done)),
                _ => false,
            };
            queue.extend((is_given && !queued.put(id)).then_some(id));
        }
        while let Some(id) = queue.pop_front() {
            queued.remove(id);
            let content = self.contents[id].clone();
            let mut grow = |this: &mut Self, next, more: &Outline| {
                queue.extend((this.grow(next, more) && !queued.put(next)).then_some(next))
            };
            for &user in chain.users(id) {
                match user {
                    User::Node(next) => match self.passed(&content, next) {
                        Some(passed) => grow(self, next, &passed),
                        None => grow(self, next, &content),
                    },
                    User::Check(at) => {
                        let Some(guard) = self.group.checks[at].guard else { continue };
                        let arrival = self.arrivals.entry(guard).or_default();
                        content.blocks().iter().for_each(|block| _ = arrival.insert(block.clone()));
                        let is_inferred = self.group.infers_at(guard);
                        for &(tag, next) in chain.after(guard).iter().filter(|_| is_inferred) {
                            let rest = self.remains(guard, tag, content.blocks());
                            grow(self, next, &rest);
                        }
                    }
                }
            }
        }
    }

    /// A content after the point of the chain that it flows into, if anything is sent there.
    fn passed(&self, content: &Outline, point: NodeId) -> Option<Outline> {
        let sent = self.sent.get(&point)?;
        // The answer to a new question does not hang on the branches before it.
        if sent.letters().any(|tag| !self.is_timed(tag)) && !self.overlapping.contains(&point) {
            let sure = |block: &Block| {
                let mut block = block.clone();
                block.flags &= if block.bounds().is_empty() { !flag::UNSURE } else { !flag::MAY_HAVE_MORE };
                block
            };
            return Some(content.blocks().iter().map(sure).collect::<Outline>().times(sent));
        }
        Some(content.times(sent))
    }

    fn grow(&mut self, id: NodeId, more: &Outline) -> bool {
        let flags = if self.unsure.contains(&id) { flag::UNSURE } else { 0 };
        let (content, steps) = (&mut self.contents[id], &mut self.steps[id]);
        let mut grown = false;
        self.work += more.blocks().len();
        for block in more.blocks().iter().map(|block| block.clone().flagged(flags)) {
            if content.covers(&block) {
                continue;
            }
            *steps += if content.is_exceeded_by(&block) { EXACT_STEPS / 8 } else { 0 };
            grown |= match *steps {
                _ if self.work > self.max_work => content.give_up(&block, &self.anything),
                ..EXACT_STEPS if *steps < EXACT_STEPS / 4 || self.work < self.max_work / 4 => {
                    content.insert(block)
                }
                _ if *steps < 2 * EXACT_STEPS => content.widen(block),
                _ => content.give_up(&block, &self.anything),
            };
        }
        *steps += u32::from(grown);
        grown
    }

    /// Whether each clause of each inferred guard can run.
    pub fn gates(&self) -> Vec<(GuardId, Vec<Gate>)> {
        let guards = self.group.guards.iter().copied().filter(|&guard| self.group.infers_at(guard));
        guards.map(|guard| (guard, self.gates_of(guard))).collect()
    }

    fn gates_of(&self, guard: GuardId) -> Vec<Gate> {
        let arrival = self.arrival(guard);
        let gate = |blocks: &[Block], unsure: u32| {
            let gates =
                blocks.iter().map(|block| if block.flags & unsure == 0 { Gate::Open } else { Gate::Guessed });
            gates.max().unwrap_or(Gate::Shut)
        };
        // The clauses of a guard that waits in vain stay in sight, as they show what it waits for.
        let least = if self.waits_in_vain(guard) { Gate::Guessed } else { Gate::Shut };
        let clauses = self.group.facts(guard).clauses.iter().map(|(takes, _)| match takes {
            Takes::Empty if self.is_fed(guard) => Gate::Shut,
            Takes::Empty => gate(&self.stuck(guard), 0),
            Takes::After(..) => gate(self.remains(guard, None, arrival).blocks(), flag::GUESS),
            Takes::Message(tag, manner) => {
                let tag = self.group.known_letter(tag);
                let rest = self.remains(guard, tag, arrival);
                let strays = is_catch_all(*manner) && tag.is_some_and(|tag| self.may_miss_its_turn(tag));
                gate(rest.blocks(), flag::GUESS)
                    .min(if strays { Gate::Guessed } else { Gate::Open })
                    .max(least)
            }
        });
        clauses.collect()
    }

    /// Whether a message that a catch-all takes may in truth always arrive at another receive, which asks
    /// for it. Counts do not show whether senders take turns, nor does it take outside code to change the state.
    fn may_miss_its_turn(&self, tag: Letter) -> bool {
        let arrives =
            |guard: GuardId, tag: Letter| self.arrivals.get(&guard).is_some_and(|it| it.mentions(tag));
        let asks = |other: GuardId| self.manner(other, tag).is_some_and(|it| !is_catch_all(it.0));
        if self.is(Trait::Outside, tag) || !self.takers(tag).any(|other| asks(other) && arrives(other, tag)) {
            return false;
        }
        let handled: BTreeSet<Letter> =
            self.takers(tag).flat_map(|other| &self.handled[&other]).copied().collect();
        let sent = handled.iter().copied().filter(|&other| self.takers(other).any(|at| arrives(at, other)));
        let sent: Vec<Letter> = sent.collect();
        let is_unordered = |a: Letter, b: Letter| a < b && !self.precedes(a, b) && !self.precedes(b, a);
        handled.iter().any(|&other| self.is(Trait::Outside, other))
            || sent.iter().any(|&a| sent.iter().any(|&b| is_unordered(a, b)))
    }

    /// Whether outside code is trusted to send what a guard waits for.
    pub fn is_fed(&self, guard: GuardId) -> bool {
        self.awaited(guard).iter().any(|&tag| self.is(Trait::Outside, tag) && !self.is(Trait::Loose, tag))
    }

    /// Whether a guard is reached, and none of its clauses can ever run.
    pub fn waits_in_vain(&self, guard: GuardId) -> bool {
        let comes = |tag: Letter| {
            self.is(Trait::Outside, tag) || self.arrival(guard).iter().any(|block| block.range(tag).1 > 0)
        };
        let awaited = self.awaited(guard);
        !self.group.facts(guard).times_out
            && !self.arrival(guard).is_empty()
            && !awaited.iter().copied().any(comes)
    }

    /// The same, for every copy of its receive.
    pub fn always_waits_in_vain(&self, guard: GuardId) -> bool {
        let keyword = self.group.facts(guard).keyword;
        let mut copies = self.group.guards.iter().filter(|&&copy| self.group.facts(copy).keyword == keyword);
        copies.all(|&copy| self.arrival(copy).is_empty() || self.waits_in_vain(copy))
    }

    /// The tags that a guard counts on. The end of a process is among them only if nothing else can
    /// make the process go on.
    pub fn awaited(&self, guard: GuardId) -> &BTreeSet<Letter> {
        self.awaited[&guard].get_or_init(|| self.find_awaited(guard))
    }

    fn find_awaited(&self, guard: GuardId) -> BTreeSet<Letter> {
        let handled = self.handled[&guard].iter().copied();
        let others = handled.clone().filter(|&tag| !self.is(Trait::Signal, tag));
        let signals = handled.clone().filter(|&tag| self.is(Trait::Signal, tag));
        let ends_wait = |tag: Letter| {
            self.chain.leaves(&self.group, guard, Some(tag))
                || signals.clone().next().is_some() && signals.clone().all(|it| self.gives_up(guard, tag, it))
        };
        if others.clone().any(ends_wait) { others.collect() } else { handled.collect() }
    }

    /// Whether the process is done with a signal after the clause for a tag, although it comes back to the
    /// same receive, as it does in a helper that is called twice.
    fn gives_up(&self, guard: GuardId, tag: Letter, signal: Letter) -> bool {
        self.guards_after(guard, tag).any(|next| match self.group.facts(next).wait {
            Some(Wait::Step) => self.changes.get(&next).into_iter().flatten().any(|it| it.0 == signal),
            _ => !self.takes(next, signal),
        })
    }

    /// The guards that come next after the clause for a tag.
    pub fn guards_after(&self, guard: GuardId, tag: Letter) -> impl Iterator<Item = GuardId> {
        let clauses = self.chain.after(guard).iter().filter(move |clause| clause.0 == Some(tag));
        let next = clauses.flat_map(|clause| self.chain.checks_after(clause.1));
        next.filter_map(|at| self.group.checks[at].guard)
    }

    /// The whole contents at a guard without a timeout of which it takes nothing.
    pub fn stuck(&self, guard: GuardId) -> Vec<Block> {
        if self.group.facts(guard).times_out {
            return Vec::new();
        }
        let awaited = self.awaited(guard);
        let stuck = |block: &Block| {
            let ended = block.flags & flag::ENDED != 0;
            block.lacking(|tag| awaited.contains(&tag) || ended && self.takes(guard, tag))
        };
        let whole = self.arrival(guard).iter().filter(|block| block.flags & flag::CUT == 0);
        whole.filter_map(stuck).collect()
    }
}
