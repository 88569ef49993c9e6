//! Solves the constraints, one interface at a time and in parallel, and explains those that fail.
//!
//! A constraint with an unknown on its upper side is a lower bound, and the unknowns take their
//! least solution. Every other constraint is then a question of inclusion.

mod blame;
mod derive;
mod group;
mod judge;
mod order;
mod unfinished;

use rayon::prelude::*;

use self::group::Group;
use super::finding::{Reason, Verdict};
use super::ir::Context;
use super::term::InterfaceId;
use super::typing::Constraints;

/// `whole` says that no part of the program was left out for an error.
pub fn solve(context: &Context, constraints: &Constraints, whole: bool, verdict: &mut Verdict) {
    let mut parts = vec![(Vec::new(), Vec::new()); context.interfaces.len()];
    constraints.bounds.iter().for_each(|bound| parts[bound.interface.0].0.push(*bound));
    constraints.guards.iter().enumerate().for_each(|(at, guard)| parts[guard.interface.0].1.push(at));
    let mut groups: Vec<Group> = (parts.into_par_iter().enumerate())
        .map(|(id, (bounds, guards))| Group::new(context, constraints, InterfaceId(id), &bounds, guards))
        .collect();

    if context.beam {
        let dropped: Vec<_> = groups.par_iter_mut().map(Group::follow_order).collect();
        for (interface, dropped) in dropped.iter().enumerate() {
            for message in dropped {
                let payload = context.payload(InterfaceId(interface), &message.tag).unwrap_or_default();
                for held in payload.iter().flat_map(|ty| ty.mailboxes()) {
                    groups[held.interface.0].leave_unanswered(held.pattern, message);
                }
            }
        }
        groups.par_iter_mut().for_each(Group::close_unfinished);
    }

    let stated = verdict.doubts.iter().filter(|doubt| matches!(doubt.reason, Reason::Stated(_)));
    let stated: rustc_hash::FxHashSet<_> = stated.map(|doubt| doubt.interface.clone()).collect();
    let judge = |group: Group| {
        let known = !stated.contains(&context.name(group.interface));
        group.judge(if context.beam { known } else { whole })
    };
    for (findings, doubts) in groups.into_par_iter().map(judge).collect::<Vec<_>>() {
        verdict.findings.extend(findings);
        verdict.doubts.extend(doubts);
    }
}
