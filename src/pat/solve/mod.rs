//! Solves the constraints, one interface at a time and in parallel, and explains those that fail.
//!
//! A constraint with an unknown on its upper side is a lower bound, and the unknowns take their
//! least solution. Every other constraint is then a question of inclusion.
//!
//! Interfaces bear on each other in two ways: a clause that cannot run sends nothing, and a request
//! that is dropped gets no answer. So they are solved again until neither changes.

mod audit;
mod blame;
mod chain;
mod derive;
mod dropped;
mod future;
mod group;
mod infer;
mod judge;
mod leftover;
mod order;
mod propose;
mod remains;
mod unfinished;
mod waits;

use std::sync::{Arc, OnceLock};

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use self::audit::Audit;
use self::chain::Chain;
use self::group::{Gate, Gates, Group};
use self::infer::Inference;
use self::order::Dropped;
use self::unfinished::Cycles;
use super::finding::{Doubt, Reason, Verdict};
use super::ir::Context;
use super::term::{Constraint, GuardId, InterfaceId, Takes, TermId};
use super::typing::Constraints;
use crate::pattern::Store;

/// The rounds in which a gate may shut. From then on gates only open, which must come to an end.
const FREE_ROUNDS: usize = 5;

/// What a word of a content may carry beside its tags: the marks, and what inference adds.
mod flag {
    use crate::pat::syntax::Mark;

    pub const CUT: u32 = 1 << Mark::Cut as u32;
    pub const RELEASE: u32 = 1 << Mark::Release as u32;
    pub const SOFT: u32 = 1 << Mark::Soft as u32;
    pub const GUESS: u32 = 1 << Mark::Guess as u32;
    pub const ENDED: u32 = 1 << Mark::Ended as u32;
    pub const LOST: u32 = 1 << Mark::Lost as u32;
    /// A branch or an order that may not go with this word, so what it lacks is no evidence.
    pub const MAY_HAVE_MORE: u32 = 1 << Mark::Vague as u32;
    /// The same, for what it holds.
    pub const MAY_HAVE_LESS: u32 = 1 << 7;
    pub const UNSURE: u32 = MAY_HAVE_MORE | MAY_HAVE_LESS;
    /// A wait for one of its messages has timed out.
    pub const LATE: u32 = 1 << 8;

    const _: () = assert!(GUESS == crate::pattern::outline::INEXACT);
}

/// What one interface takes from the others.
#[derive(Default)]
struct Part {
    /// The program states that it is unchecked.
    is_stated: bool,
    bounds: Vec<Constraint>,
    guards: Vec<usize>,
    /// Its capabilities in messages that are dropped.
    unanswered: Vec<(TermId, Dropped)>,
    /// What gates and dropped messages do not change.
    chain: OnceLock<Arc<Chain>>,
    cycles: OnceLock<Cycles>,
}

struct Solver<'a> {
    context: &'a Context,
    constraints: &'a Constraints,
    parts: Vec<Part>,
    gates: Gates,
}

/// The graph of one interface, with its patterns inferred if it has such guards.
enum Graph<'a> {
    Written(Box<Group<'a>>),
    Inferred(Box<Inference<'a>>),
}

/// One interface, with what it gives to the others.
struct Solved<'a> {
    graph: Graph<'a>,
    gates: Vec<(GuardId, Vec<Gate>)>,
    /// What its written guards drop.
    dropped: Vec<Dropped>,
    /// What the others drop, once that is asked for.
    inferred_drops: Option<Vec<Dropped>>,
}

impl Solved<'_> {
    fn take_store(&mut self) -> Store {
        std::mem::take(match &mut self.graph {
            Graph::Written(group) => &mut group.store,
            Graph::Inferred(inference) => &mut inference.group.store,
        })
    }

    fn dropped(&mut self) -> impl Iterator<Item = &Dropped> {
        let inferred = self.inferred_drops.get_or_insert_with(|| match &self.graph {
            Graph::Written(_) => Vec::new(),
            Graph::Inferred(inference) => inference.dropped(),
        });
        self.dropped.iter().chain(&*inferred)
    }

    fn group(&self) -> &Group<'_> {
        match &self.graph {
            Graph::Written(group) => group,
            Graph::Inferred(inference) => &inference.group,
        }
    }
}

impl<'a> Solver<'a> {
    /// Most patterns are the same as `before`, and their store remembers the work on them.
    fn solve(&self, id: usize, mut before: Option<Solved<'a>>) -> Solved<'a> {
        let store = before.as_mut().map(Solved::take_store).unwrap_or_default();
        let part = &self.parts[id];
        let mut group = Group::new(
            self.context,
            self.constraints,
            InterfaceId(id),
            &part.bounds,
            &part.guards,
            (self.gates.clone(), store),
        );
        let mut dropped = Vec::new();
        if self.context.beam {
            dropped = group.follow_order();
            part.unanswered.iter().for_each(|(payload, message)| group.leave_unanswered(*payload, message));
            group.close_unfinished(&part.cycles);
        }
        if !group.infers() {
            return Solved {
                graph: Graph::Written(Box::new(group)),
                gates: Vec::new(),
                dropped,
                inferred_drops: None,
            };
        }
        let chain = part.chain.get_or_init(|| Arc::new(Chain::new(&group))).clone();
        let mut inference = Inference::new(group, chain, !part.is_stated);
        if let Some(Solved { graph: Graph::Inferred(mut known), gates, inferred_drops, .. }) = before
            && known.sent == inference.sent
        {
            known.group = inference.group;
            return Solved { graph: Graph::Inferred(known), gates, dropped, inferred_drops };
        }
        inference.run();
        Solved {
            gates: inference.gates(),
            graph: Graph::Inferred(Box::new(inference)),
            dropped,
            inferred_drops: None,
        }
    }

    /// Finds the gates and the dropped requests. A clause that takes a message starts out open, and
    /// one for waiting idle shut, which is how a proof in Pat assumes that each wait is answered.
    fn settle(&mut self) -> Vec<Solved<'a>> {
        let all: Vec<usize> = (0..self.parts.len()).collect();
        let mut solved: Vec<Solved> = all.par_iter().map(|&id| self.solve(id, None)).collect();
        let mut dropped: Vec<Vec<Dropped>> = vec![Vec::new(); all.len()];
        // Waits that fail can keep each other failing, so they count only once the other clauses are settled.
        for failing in [false, true] {
            let mut stale = all.clone();
            for round in 0.. {
                let mut changed = FxHashSet::default();
                for &id in &stale {
                    for (guard, mut gates) in solved[id].gates.iter().cloned() {
                        let clauses =
                            self.constraints.guards[guard.0].clauses.iter().zip(&self.gates[guard.0]);
                        for (new, ((takes, _), old)) in gates.iter_mut().zip(clauses) {
                            match takes {
                                Takes::Empty if !failing => *new = (*new).min(Gate::Halts).max(*old),
                                _ if round >= FREE_ROUNDS => *new = (*new).max(*old),
                                _ => {}
                            }
                        }
                        if gates != self.gates[guard.0] {
                            changed.insert(guard);
                            Gates::make_mut(&mut self.gates)[guard.0] = gates;
                        }
                    }
                    dropped[id].retain(|_| round >= FREE_ROUNDS);
                    for message in failing.then(|| solved[id].dropped()).into_iter().flatten() {
                        if !dropped[id].contains(message) {
                            dropped[id].push(message.clone());
                        }
                    }
                }
                let is_stale = |(id, unanswered): (usize, _)| {
                    let differs = std::mem::replace(&mut self.parts[id].unanswered, unanswered)
                        != self.parts[id].unanswered;
                    (differs || solved[id].group().reads.iter().any(|guard| changed.contains(guard)))
                        .then_some(id)
                };
                stale =
                    unanswered(self.context, &dropped).into_iter().enumerate().filter_map(is_stale).collect();
                if stale.is_empty() {
                    break;
                }
                let again = |(id, known)| {
                    if stale.binary_search(&id).is_ok() { self.solve(id, Some(known)) } else { known }
                };
                solved = solved.into_par_iter().enumerate().map(again).collect();
            }
        }
        solved
    }
}

/// For each interface, its capabilities in the messages that are dropped.
fn unanswered(context: &Context, dropped: &[Vec<Dropped>]) -> Vec<Vec<(TermId, Dropped)>> {
    let mut unanswered = vec![Vec::new(); dropped.len()];
    for (interface, dropped) in dropped.iter().enumerate() {
        for message in dropped {
            let payload = context.payload(InterfaceId(interface), &message.tag).unwrap_or_default();
            for held in payload.iter().flat_map(|ty| ty.mailboxes()) {
                unanswered[held.interface.0].push((held.pattern, message.clone()));
            }
        }
    }
    unanswered
}

/// `whole` says that no part of the program was left out for an error.
pub fn solve(context: &Context, constraints: &Constraints, whole: bool, verdict: &mut Verdict) {
    let mut parts: Vec<Part> = context.interfaces.iter().map(|_| Part::default()).collect();
    constraints.bounds.iter().for_each(|bound| parts[bound.interface.0].bounds.push(*bound));
    constraints.guards.iter().enumerate().for_each(|(at, guard)| parts[guard.interface.0].guards.push(at));
    let first = |(takes, _): &(Takes, _)| if matches!(takes, Takes::Empty) { Gate::Shut } else { Gate::Open };
    let gates = constraints.guards.iter().map(|guard| guard.clauses.iter().map(first).collect()).collect();
    let stated = verdict.doubts.iter().filter(|doubt| matches!(doubt.reason, Reason::Stated(_)));
    let stated: FxHashSet<_> = stated.map(|doubt: &Doubt| doubt.interface.clone()).collect();
    for (id, part) in parts.iter_mut().enumerate() {
        part.is_stated = stated.contains(&context.name(InterfaceId(id)));
    }
    let solved = Solver { context, constraints, parts, gates: Gates::new(gates) }.settle();

    let complete =
        |group: &Group| if context.beam { !stated.contains(&context.name(group.interface)) } else { whole };
    let judge = |solved: Solved| {
        let (audit, group) = match solved.graph {
            Graph::Written(group) => (Audit::default(), *group),
            Graph::Inferred(mut inference) => (inference.audit(complete(&inference.group)), inference.group),
        };
        let complete = complete(&group);
        (audit, group.judge(complete))
    };
    for (audit, (findings, doubts)) in solved.into_par_iter().map(judge).collect::<Vec<_>>() {
        verdict.findings.extend(audit.findings.into_iter().chain(findings));
        verdict.doubts.extend(audit.doubts.into_iter().chain(doubts));
        for (site, pattern, reached) in audit.sites {
            (verdict.guards[site].pattern, verdict.guards[site].reached) = (pattern, reached);
        }
    }
}
