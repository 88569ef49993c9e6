//! What has changed between two checks of one project.

use std::collections::BTreeMap;

use super::graph::Graph;
use crate::diagnostic::{Code, Diagnostic, Severity, Site, Status};
use crate::protocol::{self, Change, LooseChange, Process, Traffic};
use crate::silence::baseline;
use crate::silence::scope::{Scope, split, without_names};

/// What one of the checks has found.
#[derive(Clone, Copy)]
pub struct Side<'s> {
    pub diagnostics: &'s [Diagnostic],
    /// With those that a comment, the baseline or a severity takes out.
    pub unsilenced: &'s [Diagnostic],
    pub scope: &'s Scope,
    pub sites: &'s [Site],
    pub processes: &'s [Process],
    pub loose: &'s Traffic,
    pub graph: &'s Graph,
}

pub struct Diff<'s> {
    /// The merge base, in words.
    pub base: String,
    pub changes: Vec<Change<'s>>,
    pub loose: Vec<LooseChange<'s>>,
    pub new: Vec<&'s Diagnostic>,
    pub fixed: Vec<&'s Diagnostic>,
    /// The sites that were verified and are not now.
    pub lost: Vec<&'s Site>,
    /// The processes that have changed or have a new fault, with their neighbours.
    pub graph: Graph,
}

/// Takes out the diagnostics that both sides have, by some key.
fn cancel<'s, K: Ord>(
    old: &mut Vec<&'s Diagnostic>,
    new: &mut Vec<&'s Diagnostic>,
    key: impl Fn(&Diagnostic) -> K,
) {
    let count = |side: &[&Diagnostic]| {
        side.iter().fold(BTreeMap::new(), |mut counts, it| {
            *counts.entry(key(it)).or_insert(0usize) += 1;
            counts
        })
    };
    let counts = [count(new), count(old)];
    for (side, mut others) in [old, new].into_iter().zip(counts) {
        side.retain(|it| others.get_mut(&key(it)).filter(|left| **left > 0).map(|left| *left -= 1).is_none());
    }
}

fn lost<'s>(before: &[Site], after: &'s [Site]) -> Vec<&'s Site> {
    let open = |sites: &[Site], function: &str| {
        sites.iter().filter(|it| it.function == function && it.status != Status::Verified).count()
    };
    let was_verified =
        |site: &Site| before.iter().any(|it| it.function == site.function && it.status == Status::Verified);
    let is_lost = |site: &&Site| {
        site.status != Status::Verified
            && was_verified(site)
            && open(after, &site.function) > open(before, &site.function)
    };
    after.iter().filter(is_lost).collect()
}

impl<'s> Diff<'s> {
    pub fn new(base: String, before: Side<'s>, after: Side<'s>) -> Diff<'s> {
        let (mut fixed, mut new) = (before.diagnostics.iter().collect(), after.diagnostics.iter().collect());
        let mut silenced = after.unsilenced.iter().collect();
        cancel(&mut silenced, &mut after.diagnostics.iter().collect(), |it| (it.code, it.span));
        // What is silenced is not fixed, and what has been renamed is not new.
        for still in [&mut new, &mut silenced] {
            cancel(&mut fixed, still, baseline::key);
            cancel(&mut fixed, still, |it| (it.code, split(&it.function).0.to_owned(), it.message.clone()));
            cancel(&mut fixed, still, |it| {
                let stays = before.scope.has(&it.function) && after.scope.has(&it.function);
                (
                    it.code,
                    stays.then(|| it.function.clone()),
                    without_names(&it.message, &it.function).concat(),
                )
            });
        }
        // A finding may only have gone out of sight.
        if new.iter().any(|it| it.code == Code::Unreadable) {
            fixed.clear();
        }
        let changes = protocol::changes(before.processes, after.processes);
        let titles: Vec<String> = changes.iter().map(Change::title).collect();
        let graph = after.graph.around(|node| {
            titles.contains(&node.name)
                || after.graph.faulty.contains(&node.name) && !before.graph.faulty.contains(&node.name)
        });
        let loose = protocol::loose_changes([before.loose, after.loose], [before.processes, after.processes]);
        Diff { base, changes, loose, new, fixed, lost: lost(before.sites, after.sites), graph }
    }

    pub fn breaking(&self) -> usize {
        self.changes.iter().filter(|change| change.is_breaking()).count()
    }

    pub fn count_new(&self, severity: Severity) -> usize {
        self.new.iter().filter(|it| it.severity == severity).count()
    }
}
