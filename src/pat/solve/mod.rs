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
mod group;
mod infer;
mod judge;
mod leftover;
mod order;
mod propose;
mod remains;
mod unfinished;

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use self::audit::Audit;
use self::group::{Gate, Gates, Group};
use self::infer::Inference;
use self::order::Dropped;
use super::finding::{Doubt, Reason, Verdict};
use super::ir::Context;
use super::term::{Constraint, GuardId, InterfaceId, Takes, TermId};
use super::typing::Constraints;

/// The rounds in which a gate may shut. From then on gates only open, which must come to an end.
const FREE_ROUNDS: usize = 8;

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
    bounds: Vec<Constraint>,
    guards: Vec<usize>,
    /// Its capabilities in messages that are dropped.
    unanswered: Vec<(TermId, Dropped)>,
    /// The guards whose gates it depends on.
    reads: Vec<GuardId>,
}

struct Solver<'a> {
    context: &'a Context,
    constraints: &'a Constraints,
    parts: Vec<Part>,
    gates: Gates,
}

/// The graph of one interface, with its patterns inferred if it has such guards.
enum Solved<'a> {
    Written(Box<Group<'a>>),
    Inferred(Box<Inference<'a>>),
}

impl<'a> Solver<'a> {
    /// The graph of an interface, and what the ends of its processes drop by the written patterns.
    fn group(&self, id: usize) -> (Group<'a>, Vec<Dropped>) {
        let part = &self.parts[id];
        let mut group = Group::new(
            self.context,
            self.constraints,
            InterfaceId(id),
            &part.bounds,
            &part.guards,
            self.gates.clone(),
        );
        let mut dropped = Vec::new();
        if self.context.beam {
            dropped = group.follow_order();
            part.unanswered.iter().for_each(|(payload, message)| group.leave_unanswered(*payload, message));
            group.close_unfinished();
        }
        (group, dropped)
    }

    /// Finds the gates and the dropped requests. A clause that takes a message starts out open, and
    /// one for waiting idle shut, which is how a proof in Pat assumes that each wait is answered.
    fn settle(&mut self) -> Vec<Solved<'a>> {
        let mut solved = std::collections::BTreeMap::new();
        let mut dropped: Vec<Vec<Dropped>> = vec![Vec::new(); self.parts.len()];
        let mut stale: Vec<usize> = (0..self.parts.len()).collect();
        for round in 0.. {
            if stale.is_empty() {
                break;
            }
            let solve = |&id: &usize| {
                let (mut group, mut dropped) = self.group(id);
                let reads = std::mem::take(&mut group.reads);
                if !group.infers() {
                    return (id, reads, Vec::new(), dropped, Solved::Written(Box::new(group)));
                }
                let inference = Inference::new(group);
                dropped.extend(inference.dropped());
                (id, reads, inference.gates(), dropped, Solved::Inferred(Box::new(inference)))
            };
            let mut changed = FxHashSet::default();
            for (id, reads, gates, mut found, result) in stale.par_iter().map(solve).collect::<Vec<_>>() {
                self.parts[id].reads = reads;
                solved.insert(id, result);
                for (guard, mut gates) in gates {
                    if round >= FREE_ROUNDS {
                        gates
                            .iter_mut()
                            .zip(&self.gates[guard.0])
                            .for_each(|(new, old)| *new = (*new).max(*old));
                    }
                    changed.extend((gates != self.gates[guard.0]).then_some(guard));
                    Gates::make_mut(&mut self.gates)[guard.0] = gates;
                }
                if round >= FREE_ROUNDS {
                    found.retain(|message| !dropped[id].contains(message));
                    dropped[id].append(&mut found);
                } else {
                    dropped[id] = found;
                }
            }
            let unanswered = self.unanswered(&dropped).into_iter().enumerate();
            let is_stale = |(id, unanswered)| {
                let part: &mut Part = &mut self.parts[id];
                let differs = std::mem::replace(&mut part.unanswered, unanswered) != part.unanswered;
                (differs || part.reads.iter().any(|guard| changed.contains(guard))).then_some(id)
            };
            stale = unanswered.filter_map(is_stale).collect();
        }
        solved.into_values().collect()
    }

    fn unanswered(&self, dropped: &[Vec<Dropped>]) -> Vec<Vec<(TermId, Dropped)>> {
        let mut unanswered = vec![Vec::new(); dropped.len()];
        for (interface, dropped) in dropped.iter().enumerate() {
            for message in dropped {
                let payload = self.context.payload(InterfaceId(interface), &message.tag).unwrap_or_default();
                for held in payload.iter().flat_map(|ty| ty.mailboxes()) {
                    unanswered[held.interface.0].push((held.pattern, message.clone()));
                }
            }
        }
        unanswered
    }
}

/// `whole` says that no part of the program was left out for an error.
pub fn solve(context: &Context, constraints: &Constraints, whole: bool, verdict: &mut Verdict) {
    let mut parts: Vec<Part> = context.interfaces.iter().map(|_| Part::default()).collect();
    constraints.bounds.iter().for_each(|bound| parts[bound.interface.0].bounds.push(*bound));
    constraints.guards.iter().enumerate().for_each(|(at, guard)| parts[guard.interface.0].guards.push(at));
    let first = |(takes, _): &(Takes, _)| if matches!(takes, Takes::Empty) { Gate::Shut } else { Gate::Open };
    let gates = constraints.guards.iter().map(|guard| guard.clauses.iter().map(first).collect()).collect();
    let solved = Solver { context, constraints, parts, gates: Gates::new(gates) }.settle();

    let stated = verdict.doubts.iter().filter(|doubt| matches!(doubt.reason, Reason::Stated(_)));
    let stated: FxHashSet<_> = stated.map(|doubt: &Doubt| doubt.interface.clone()).collect();
    let complete =
        |group: &Group| if context.beam { !stated.contains(&context.name(group.interface)) } else { whole };
    let judge = |solved| {
        let (audit, group) = match solved {
            Solved::Written(group) => (Audit::default(), *group),
            Solved::Inferred(mut inference) => (inference.audit(complete(&inference.group)), inference.group),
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
