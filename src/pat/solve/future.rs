//! What the guards that can follow a guard take, and whether its process goes on or ends.

use fixedbitset::FixedBitSet;
use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::DiGraphMap;
use rustc_hash::FxHashMap;

use super::group::NodeId;
use super::infer::Inference;
use crate::pat::syntax::Manner;
use crate::pat::term::{GuardId, Takes};
use crate::pattern::Letter;

/// What can still happen to a mailbox from some point on.
#[derive(Clone, Default)]
pub struct Future {
    /// The tags that some clause is sure to take, or that the runtime removes.
    pub takes: FixedBitSet,
    pub may_take: FixedBitSet,
    /// The point itself can be reached again.
    pub recurs: bool,
    /// There is a loop on the way.
    pub loops: bool,
    pub ends: bool,
}

impl Future {
    pub fn include(&mut self, later: &Future) {
        self.takes.union_with(&later.takes);
        self.may_take.union_with(&later.may_take);
        self.loops |= later.loops;
        self.ends |= later.ends;
    }
}

impl Inference<'_> {
    pub fn futures(&self) -> &FxHashMap<GuardId, Future> {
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
                for (tag, new) in self.changes.get(&guard).into_iter().flatten() {
                    future.may_take.grow_and_insert(*tag as usize);
                    if new.as_ref().is_none_or(|new| new.range(*tag).1 == 0) {
                        future.takes.grow_and_insert(*tag as usize);
                    }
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
}
