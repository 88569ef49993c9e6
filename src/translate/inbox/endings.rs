//! Ties a signal and its reason to the process that it is about.
//!
//! A monitor or a link sends one signal, whose reason is left open. Where a receive tells apart the reasons with which that process
//! ends, the signal becomes a choice: the open one, each reason that a clause misses, or nothing if the process never ends. The
//! checker then finds the wait that such a content leaves stuck.

use rustc_hash::FxHashMap;

use super::{Parked, Shape};
use crate::contract::InterfaceId;
use crate::flow::matching::matches;
use crate::flow::value::Value;
use crate::pat::syntax::{Mark, Name};
use crate::source::Span;
use crate::translate::code::{Code, End, Step};
use crate::translate::machine::Machine;
use crate::translate::tidy::Unit;

/// What may come in place of a signal with an open reason.
#[derive(Clone, Copy, PartialEq)]
pub enum Ending {
    /// The shape with a reason of the process's own.
    Reason(usize),
    /// The shape with `noproc`, for a monitor that is set after the spawn.
    Gone(usize),
    Never,
}

/// One branch in place of the send of a signal.
struct Branch {
    tag: Option<Name>,
    /// The place that puts it in doubt, unless it is sure.
    doubt: Option<Span>,
}

impl Shape {
    fn with_reason(&self, reason: &Value) -> Value {
        self.value.with(&[self.value.parts().len() - 1], reason)
    }

    fn is_open_signal(&self) -> bool {
        self.is_signal() && self.is_current() && self.value.parts().last() == Some(&Value::Given)
    }
}

impl Parked {
    fn takes(&self, message: Value) -> bool {
        let (subject, mut arms) =
            (Value::tuple([message]), self.receive().into_iter().flat_map(|it| &it.arms));
        arms.any(|arm| matches(&subject, &arm.patterns, &self.state.variables).is_some())
    }
}

/// Puts a choice in place of each send of a signal that has branches.
fn branch(code: &mut Code, branches: &FxHashMap<Name, Vec<Branch>>) {
    for (step, _) in &mut code.steps {
        if let Step::Spawn(child) = step {
            branch(child, branches);
        }
    }
    code.branches_mut().into_iter().for_each(|inner| branch(inner, branches));
    let signal = |(at, (step, span)): (usize, &(Step, Span))| match step {
        Step::Send { tag, .. } => Some((at, *span, branches.get(tag)?)),
        _ => None,
    };
    while let Some((at, span, others)) = code.steps.iter().enumerate().rev().find_map(signal) {
        let open = Code { steps: code.steps.split_off(at), end: std::mem::take(&mut code.end) };
        let others: Vec<_> = others.iter().map(|it| (it.in_place_of(open.clone()), span)).collect();
        code.end = End::Choice([(open, span)].into_iter().chain(others).collect());
    }
}

impl Branch {
    /// The code that starts with the send of an open signal, with this in place of that.
    fn in_place_of(&self, mut open: Code) -> Code {
        let (Step::Send { to, args, .. }, span) = open.steps.remove(0) else { return open };
        let marks = self
            .doubt
            .into_iter()
            .flat_map(|at| [Mark::Lost, Mark::Guess].map(|it| (Step::Mark(it, vec![to]), at)));
        let send = self.tag.clone().map(|tag| (Step::Send { to, tag, args }, span));
        open.steps.splice(..0, marks.chain(send));
        open
    }
}

impl Machine<'_> {
    /// Whether nothing but a signal can end a wait.
    pub(super) fn waits_for_end(&self, parked: &Parked) -> bool {
        parked.after.is_none()
            && parked.clauses.iter().all(|it| self.inboxes[parked.inbox].shapes[it.0].is_signal())
    }

    /// The receives with no timeout that take a shape.
    fn waits_for(&self, inbox: InterfaceId, shape: usize) -> impl Iterator<Item = &Parked> + Clone {
        let all = self.inboxes[inbox].parked.iter().map(|&id| &self.inboxes.parked[id]);
        all.filter(move |it| {
            it.after.is_none() && it.receive().is_some() && it.clauses.iter().any(|it| it.0 == shape)
        })
    }

    /// The reasons of a signal that a receive does not take, each with whether it is that of a process which has gone already.
    fn missed_reasons(&self, inbox: InterfaceId, index: usize) -> Vec<(Value, bool)> {
        let (signal, waits) = (&self.inboxes[inbox].shapes[index], self.waits_for(inbox, index));
        let own =
            signal.watched().into_iter().flat_map(|it| &self.inboxes[it].ends).map(|it| (it.clone(), false));
        let gone =
            self.inboxes[inbox].late_monitors.contains(&signal.span).then(|| (Value::atom("noproc"), true));
        let is_missed = |(reason, is_gone): &(Value, bool)| {
            !reason.is_followed()
                && waits
                    .clone()
                    .any(|it| (!is_gone || self.waits_for_end(it)) && !it.takes(signal.with_reason(reason)))
        };
        own.chain(gone).filter(is_missed).collect()
    }

    /// Gives each reason that a receive misses a shape of its own. Says whether one is new.
    pub fn add_endings(&mut self) -> bool {
        let mut is_new = false;
        for inbox in self.inboxes.ids() {
            for index in 0..self.inboxes[inbox].shapes.len() {
                if !self.inboxes[inbox].shapes[index].is_open_signal() {
                    continue;
                }
                for (reason, is_gone) in self.missed_reasons(inbox, index) {
                    let signal = &self.inboxes[inbox].shapes[index];
                    let shape = self.shape(inbox, &signal.with_reason(&reason), signal.via, signal.span);
                    let ending = (index, if is_gone { Ending::Gone(shape) } else { Ending::Reason(shape) });
                    if !self.inboxes[inbox].endings.contains(&ending) {
                        self.inboxes[inbox].endings.push(ending);
                        is_new = true;
                    }
                }
            }
        }
        is_new
    }

    /// Notes the signals that a receive needs, about a process that never ends. Which endings are sure is settled here too,
    /// while the receives still have their clauses.
    pub(super) fn settle_endings(&mut self, inbox: InterfaceId) {
        for index in 0..self.inboxes[inbox].shapes.len() {
            let signal = &self.inboxes[inbox].shapes[index];
            let Some(watched) = signal.watched().filter(|_| signal.is_open_signal()) else { continue };
            let process = &self.inboxes[watched];
            let needs: Vec<&Parked> =
                self.waits_for(inbox, index).filter(|it| self.waits_for_end(it)).collect();
            let misses_all =
                |wait: &&Parked| process.ends.iter().all(|end| !wait.takes(signal.with_reason(end)));
            if self.notes.unchecked.contains_key(&watched) || !needs.iter().any(misses_all) {
                continue;
            } else if !process.ends.is_empty() {
                self.inboxes[inbox].sure_endings.push(index);
            } else if !process.exposed && !process.stashed {
                self.inboxes[inbox].endings.push((index, Ending::Never));
            }
        }
    }

    /// Makes each signal with endings a choice among those.
    pub fn branch_on_endings(&mut self, unit: &mut Unit) {
        let mut branches: FxHashMap<Name, Vec<Branch>> = FxHashMap::default();
        for inbox in &self.inboxes.all {
            for &(index, ending) in &inbox.endings {
                let signal = &inbox.shapes[index];
                let process = signal.watched().map_or(signal.span, |it| self.inboxes[it].span);
                let (shape, at, words) = match ending {
                    Ending::Reason(shape) => (
                        Some(shape),
                        process,
                        "a process ends with a reason that no clause takes; add a clause for every reason",
                    ),
                    Ending::Gone(shape) => (
                        Some(shape),
                        signal.span,
                        "the process may be gone before it is monitored; take the reason `noproc` too",
                    ),
                    Ending::Never => (
                        None,
                        process,
                        "it waits for the end of a process that never ends; make that process stop",
                    ),
                };
                let is_sure = matches!(ending, Ending::Reason(_)) && inbox.sure_endings.contains(&index);
                match shape.filter(|_| is_sure) {
                    Some(shape) => {
                        _ = self.notes.endings.insert(signal.span, inbox.shapes[shape].name.clone())
                    }
                    None => _ = self.notes.losses.insert(at, words.into()),
                }
                let tag = shape.map(|it| inbox.shapes[it].name.clone());
                branches
                    .entry(signal.name.clone())
                    .or_default()
                    .push(Branch { tag, doubt: (!is_sure).then_some(at) });
            }
        }
        if !branches.is_empty() {
            let starts = unit.starts.iter_mut().map(|start| &mut start.2);
            starts
                .chain(unit.defs.iter_mut().map(|def| &mut def.body))
                .for_each(|code| branch(code, &branches));
        }
    }
}
