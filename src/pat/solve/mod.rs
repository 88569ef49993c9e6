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
use self::group::{Gate, Group};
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
    gates: Vec<Vec<Gate>>,
}

impl Solver<'_> {
    /// The graph of an interface, and what the ends of its processes drop by the written patterns.
    fn group(&self, id: usize) -> (Group<'_>, Vec<Dropped>) {
        let part = &self.parts[id];
        let mut group = Group::new(
            self.context,
            self.constraints,
            InterfaceId(id),
            &part.bounds,
            &part.guards,
            &self.gates,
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
    fn settle(&mut self) {
        let mut dropped: Vec<Vec<Dropped>> = vec![Vec::new(); self.parts.len()];
        let mut stale: Vec<usize> =
            (0..self.parts.len()).filter(|&id| !self.parts[id].bounds.is_empty()).collect();
        for round in 0.. {
            if stale.is_empty() {
                break;
            }
            let solve = |&id: &usize| {
                let (mut group, mut dropped) = self.group(id);
                let reads = std::mem::take(&mut group.reads);
                let inference = group.infers().then(|| Inference::new(group));
                dropped.extend(inference.iter().flat_map(Inference::dropped));
                (id, reads, inference.map(|inference| inference.gates()).unwrap_or_default(), dropped)
            };
            let mut changed = FxHashSet::default();
            for (id, reads, gates, mut found) in stale.par_iter().map(solve).collect::<Vec<_>>() {
                self.parts[id].reads = reads;
                for (guard, mut gates) in gates {
                    if round >= FREE_ROUNDS {
                        gates
                            .iter_mut()
                            .zip(&self.gates[guard.0])
                            .for_each(|(new, old)| *new = (*new).max(*old));
                    }
                    changed.extend((gates != self.gates[guard.0]).then_some(guard));
                    self.gates[guard.0] = gates;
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
    let mut solver = Solver { context, constraints, parts, gates };
    if context.beam {
        solver.settle();
    }

    let stated = verdict.doubts.iter().filter(|doubt| matches!(doubt.reason, Reason::Stated(_)));
    let stated: FxHashSet<_> = stated.map(|doubt: &Doubt| doubt.interface.clone()).collect();
    let judge = |id: usize| {
        let (mut group, _) = solver.group(id);
        let complete = if context.beam { !stated.contains(&context.name(group.interface)) } else { whole };
        let mut audit = Audit::default();
        if group.infers() {
            let mut inference = Inference::new(group);
            audit = inference.audit(complete);
            group = inference.group;
        }
        (audit, group.judge(complete))
    };
    for (audit, (findings, doubts)) in (0..solver.parts.len()).into_par_iter().map(judge).collect::<Vec<_>>()
    {
        verdict.findings.extend(audit.findings.into_iter().chain(findings));
        verdict.doubts.extend(audit.doubts.into_iter().chain(doubts));
        for (site, pattern, reached) in audit.sites {
            (verdict.guards[site].pattern, verdict.guards[site].reached) = (pattern, reached);
        }
    }
}
