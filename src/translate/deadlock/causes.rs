//! Finds processes that each wait for a message which another sends only after its own wait.
//!
//! Pat sees a sender for each such wait. Here the code is run with no regard to counts or order: a
//! clause can run once its tag has been sent. A receive at which no clause ever can is blocked.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Bond, Link, tags};
use crate::pat::syntax::{Name, Trait, Wait};
use crate::source::Span;
use crate::translate::code::{Code, End, Guard, Head, Step};
use crate::translate::machine::Machine;
use crate::translate::tidy::Unit;

#[derive(Default)]
struct Run<'a> {
    sent: FxHashMap<&'a Name, Span>,
    entered: FxHashSet<usize>,
    guards: Vec<&'a Guard>,
    /// The clauses that wait for each tag to be sent.
    held: FxHashMap<&'a Name, Vec<&'a Code>>,
}

impl<'a> Run<'a> {
    fn follow(&mut self, unit: &'a Unit, mut pending: Vec<&'a Code>, is_open: impl Fn(&Guard) -> bool) {
        while let Some(code) = pending.pop() {
            for (step, span) in &code.steps {
                match step {
                    Step::Spawn(child) => pending.push(child),
                    Step::Send { tag, .. } => {
                        self.sent.entry(tag).or_insert(*span);
                        pending.extend(self.held.remove(tag).unwrap_or_default());
                    }
                    _ => {}
                }
            }
            match &code.end {
                End::Goto(target, ..) => {
                    pending.extend(self.entered.insert(*target).then_some(&unit.defs[*target].body))
                }
                End::Guard(guard) if !is_open(guard) => {
                    self.guards.extend((guard.wait != Some(Wait::Step)).then_some(&**guard));
                    for clause in &guard.clauses {
                        match &clause.head {
                            Head::Receive(_, tag, _) if !self.sent.contains_key(tag) => {
                                self.held.entry(tag).or_default().push(&clause.body)
                            }
                            _ => pending.push(&clause.body),
                        }
                    }
                }
                _ => pending.extend(code.branches()),
            }
        }
    }
}

/// Each tag that may be sent from this code on, with a place that sends it.
pub fn sent_by<'a>(unit: &'a Unit, code: Vec<&'a Code>) -> FxHashMap<&'a Name, Span> {
    let mut run = Run::default();
    run.follow(unit, code, |_| true);
    run.sent
}

impl Machine<'_> {
    pub fn cycles_of_causes(&self, unit: &Unit) -> Vec<Vec<Link>> {
        let is_open = |guard: &Guard| {
            guard.inbox.is_none_or(|id| {
                self.inboxes[id].stashed
                    || self.inboxes[id].released
                    || self.notes.unchecked.contains_key(&id)
            })
        };
        let mut run = Run::default();
        let shapes = self.inboxes.all.iter().flat_map(|inbox| &inbox.shapes);
        run.sent.extend(
            shapes
                .filter(|shape| shape.traits.contains(&Trait::Outside))
                .map(|shape| (&shape.name, shape.span)),
        );
        run.follow(unit, unit.starts.iter().map(|start| &start.2).collect(), is_open);

        let goes_on = |guard: &&Guard| {
            tags(guard).any(|tag| run.sent.contains_key(tag))
                || guard.clauses.iter().any(|clause| matches!(clause.head, Head::After(_)))
        };
        let mut seen: FxHashSet<_> =
            run.guards.iter().copied().filter(goes_on).map(|guard| (guard.inbox, guard.keyword)).collect();
        let mut blocked: Vec<&Guard> =
            run.guards.iter().copied().filter(|guard| seen.insert((guard.inbox, guard.keyword))).collect();
        if blocked.iter().all(|guard| guard.wait == Some(Wait::Idle)) {
            return Vec::new();
        }
        // A process that goes on may still hold back what another waits for, in a clause that never runs.
        let is_held = |tag: &&Name| !run.sent.contains_key(*tag);
        let (stuck, mut seen) = (blocked.len(), FxHashSet::default());
        let partly =
            run.guards.iter().copied().filter(|guard| goes_on(guard) && tags(guard).any(|tag| is_held(&tag)));
        blocked.extend(partly.filter(|guard| seen.insert((guard.inbox, guard.keyword))));
        let later = blocked.iter().map(|guard| {
            let held = guard
                .clauses
                .iter()
                .filter(|clause| matches!(&clause.head, Head::Receive(_, tag, _) if is_held(&tag)));
            sent_by(unit, held.map(|clause| &clause.body).collect())
        });
        let later: Vec<_> = later.collect();
        let next = |at: usize| {
            let mut others = (0..blocked.len()).filter(|&other| blocked[other].inbox != blocked[at].inbox);
            others.find_map(|other| {
                let (tag, &send) =
                    tags(blocked[at]).filter(is_held).find_map(|tag| Some((tag, later[other].get(tag)?)))?;
                let bond = if blocked[at].wait == Some(Wait::Start) { Bond::Starts } else { Bond::Awaits };
                Some((
                    other,
                    Link {
                        keyword: blocked[at].keyword,
                        tag: tag.clone(),
                        send,
                        through: blocked[at].through.clone(),
                        bond,
                    },
                ))
            })
        };

        let (mut cycles, mut visited) = (Vec::new(), FxHashSet::default());
        for start in (0..stuck).filter(|&at| matches!(blocked[at].wait, Some(Wait::Must | Wait::Asked))) {
            let (mut path, mut at) = (Vec::new(), start);
            while visited.insert(at)
                && let Some((other, link)) = next(at)
            {
                path.push((at, link));
                at = other;
            }
            let first = path
                .iter()
                .position(|step| step.0 == at)
                .filter(|&first| path[first..].iter().any(|step| step.0 < stuck));
            cycles.extend(first.map(|first| path.drain(first..).map(|step| step.1).collect()));
        }
        cycles
    }
}
