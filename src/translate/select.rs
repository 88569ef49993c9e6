//! Chooses among clauses. A subject with several forms is split first, so that each form meets only
//! the clauses that it can match.

use std::collections::BTreeSet;

use super::code::End;
use super::guards::{is_opposite, is_uncomputed, refine, tests_given, tests_types};
use super::inbox::Inbox;
use super::machine::Machine;
use super::server::fits_callback;
use super::state::State;
use crate::actor::{Literal, Pattern, Var};
use crate::contract::InterfaceId;
use crate::flow::graph::{Arm, Operand};
use crate::flow::matching::{Match, matches};
use crate::flow::predicate::truth;
use crate::flow::value::{Slot, Value};
use crate::pat::syntax::Mark;
use crate::source::Span;

/// The most splits in one choice. After them a form that is not known counts as any form.
const MAX_SPLITS: usize = 64;

pub struct Selection<'a> {
    /// What the subjects were computed from. Variables among them learn what the clauses show.
    operands: &'a [Operand],
    arms: &'a [Arm],
    span: Span,
    /// A subject that no clause takes stays in the mailbox, and raises nothing.
    receives: bool,
    /// The clauses are those of a server's callback.
    dispatches: bool,
    splits: usize,
    /// The positions of the clauses that are known not to take the subject.
    pub passed: Vec<usize>,
    /// The head of the first clause that may take the subject.
    pub taken: Option<Span>,
    /// The subject may match no clause.
    pub partial: bool,
    /// The interfaces of the pids that a clause compares with a bound variable.
    pub compared: Vec<InterfaceId>,
    /// The positions of the clauses that may take the subject.
    pub entered: Vec<usize>,
    /// A clause takes it if outside code passes in what it should.
    pub assumed: bool,
    /// Which clause takes it hangs on a part that is not known.
    pub doubtful: bool,
    /// The references and pids by which clauses pick it out.
    pub picked: Vec<Value>,
}

impl<'a> Selection<'a> {
    pub fn of_message(arms: &'a [Arm], span: Span) -> Selection<'a> {
        Selection {
            operands: &[],
            arms,
            span,
            receives: true,
            dispatches: false,
            splits: 0,
            passed: Vec::new(),
            taken: None,
            partial: false,
            compared: Vec::new(),
            entered: Vec::new(),
            assumed: false,
            doubtful: false,
            picked: Vec::new(),
        }
    }

    fn learn(&self, state: &mut State, subjects: &Value, path: &[usize], part: &Value) -> Value {
        let subjects = subjects.with(path, part);
        if let Some((&index, Operand::Var(var))) =
            path.first().and_then(|index| Some((index, self.operands.get(*index)?)))
        {
            state.variables.insert(*var, subjects.at(&[index]).clone());
        }
        subjects
    }
}

/// Whether a function of another module has a clause for one atom, and is given a term that is not known. Its caller may know better.
fn is_special_case(state: &State, subjects: &Value, arm: &Arm) -> bool {
    let is_guessed = |(subject, pattern): (&Value, &Pattern)| {
        *subject == Value::Any && matches!(pattern, Pattern::Literal(Literal::Atom(_)))
    };
    state.place.node == state.place.graph.entry
        && state.place.graph.span.file != state.start.0.file
        && subjects.parts().iter().zip(&arm.patterns).any(is_guessed)
}

impl Machine<'_> {
    pub fn branch(&mut self, mut state: State, operands: &[Operand], arms: &[Arm], span: Span) -> End {
        let subjects = Value::Tuple(self.evaluate_all(&mut state, operands, span).into());
        let mut selection = Selection { operands, receives: false, ..Selection::of_message(arms, span) };
        selection.dispatches = self.is_dispatch(&state);
        self.select(state, &subjects, 0, &mut selection)
    }

    /// Tries the clauses from `first` on.
    pub fn select(
        &mut self,
        mut state: State,
        subjects: &Value,
        first: usize,
        selection: &mut Selection,
    ) -> End {
        let (mut options, span) = (Vec::new(), selection.span);
        // How much the clauses so far look like a test of whether a request is well formed.
        let mut tried = 0;
        let (mut assumed, mut failed) = (false, Vec::<&Operand>::new());
        for (index, arm) in selection.arms.iter().enumerate().skip(first) {
            let Some(found) = matches(subjects, &arm.patterns, &state.variables) else { continue };
            if arm.plain && subjects.at(&[0]).envelope().is_some() || selection.passed.contains(&index) {
                continue;
            }
            if found.same_pid.iter().any(|(var, pid)| self.is_other_than_caller(&state, *var, pid)) {
                continue;
            }
            if let Some(path) = found.split.as_ref().filter(|_| selection.splits < MAX_SPLITS) {
                options
                    .push((self.block(|this| this.split(state, subjects, path, index, selection)), arm.head));
                return End::Choice(options);
            }
            let mut inner = state.clone();
            inner.variables.extend(found.bound.clone());
            let mut holds = None;
            // A guard has no effect, so what evaluating it emits is thrown away.
            self.block(|this| {
                holds = truth(&this.evaluate(&mut inner, &arm.guard, span));
                End::Never
            });
            if holds.is_none() && selection.splits < MAX_SPLITS {
                let mut read = BTreeSet::new();
                arm.guard.reads(&mut read);
                let several = read.into_iter().find_map(|var| match state.variables.get(&var) {
                    Some(Value::OneOf(forms)) if forms.iter().all(|form| matches!(form, Value::Atom(_))) => {
                        Some((var, forms.clone()))
                    }
                    _ => None,
                });
                if let Some((var, forms)) = several {
                    selection.splits += 1;
                    for form in forms.iter() {
                        state.variables.insert(var, form.clone());
                        options.push((
                            self.block(|this| this.select(state.clone(), subjects, index, selection)),
                            arm.head,
                        ));
                    }
                    return End::Choice(options);
                }
            }
            if holds == Some(false) {
                continue;
            }
            let fits = !found.unsure && found.split.is_none()
                || selection.dispatches && fits_callback(subjects, arm, selection.arms, &state);
            let names = &self.flow.program.function(state.place.graph.function).variables;
            let sure = fits
                && (holds.is_some() || failed.iter().any(|earlier| is_opposite(earlier, &arm.guard, names)));
            failed.extend(fits.then_some(&arm.guard));
            assumed |= !found.doubtful
                && found.split.is_none()
                && (holds.is_some() || tests_given(&arm.guard, &inner));
            let is_uncomputed = holds.is_none() && is_uncomputed(&arm.guard, &inner);
            refine(&arm.guard, &mut inner);
            selection.taken.get_or_insert(arm.head);
            selection.entered.push(index);
            selection.picked.extend(found.picked.iter().cloned());
            self.notes.visited_clauses.extend(self.contracted.then_some(arm.head));
            let compares = !found.same_pid.is_empty() || !found.picked.is_empty();
            // A last resort for requests that are not understood is not where known ones end up.
            let is_last_resort = (tried >= 2 || selection.dispatches && selection.doubtful)
                && holds.is_some()
                && arm.patterns.iter().all(Pattern::takes_all);

            tried += if fits && holds.is_none() && (tests_types(&arm.guard) || is_uncomputed) {
                2
            } else {
                usize::from(
                    !fits
                        && arm
                            .patterns
                            .iter()
                            .any(|pattern| pattern.tag().is_some_and(|tag| tag.1.is_some())),
                ) * usize::from(selection.arms.len() > 3)
            };

            selection.doubtful |= found.doubtful;
            let enter = |this: &mut Self| {
                let held =
                    subjects.slots().into_iter().filter(|held| is_last_resort && this.is_inferred(&held.1));
                this.mark(Mark::Guess, held.map(|held| held.0).collect(), arm.head);
                // A tuple that was built around an unknown term is unlikely to have that for its tag.
                let mistakes = |(subject, pattern): (&Value, &Pattern)| {
                    matches!(subject, Value::Tuple(parts) if parts.first() == Some(&Value::Any))
                        && pattern.tag().is_some()
                };
                // Nor is it evidence what the loop of a server does with a result that is not known.
                let in_loop = found.unsure
                    && arm.patterns.iter().all(|it| it.tag().is_some() && it.compared().is_empty())
                    && this.flow.is_generated(inner.place.graph.function);
                if !selection.receives
                    && (in_loop || subjects.parts().iter().zip(&arm.patterns).any(mistakes))
                {
                    this.notes
                        .losses
                        .entry(arm.head)
                        .or_insert("what a function returns is not followed".into());
                    let held = inner.held().into_iter().filter(|held| this.is_inferred(&held.1));
                    this.mark(Mark::Guess, held.map(|held| held.0).collect(), arm.head);
                    // Which function a state that is not known leads to bears on the server itself.
                    if in_loop && matches!(arm.patterns[..], [Pattern::Literal(_)]) {
                        this.start_guessing(&mut inner, arm.head, "the state is not known");
                    }
                }
                if !selection.receives && found.unsure && is_special_case(&inner, subjects, arm) {
                    this.start_guessing(&mut inner, arm.head, "what its caller passes in is not known");
                }
                this.enter_arm(inner, subjects, found, arm, selection)
            };
            options.push((self.block(enter), arm.head));
            if sure && (selection.receives || !compares) {
                return End::Choice(options);
            }
        }
        selection.assumed = assumed && (selection.assumed || !selection.partial);
        selection.partial = true;
        if !selection.receives && (options.is_empty() && first == 0 || state.catches()) {
            let sure = options.is_empty() && first == 0;
            self.notes.insisted.extend((sure && selection.arms.len() == 1).then_some(span));
            options.push((
                self.block(
                    |this| if sure { this.raise_error(state, span) } else { this.may_raise(state, span) },
                ),
                span,
            ));
        }
        End::Choice(options)
    }

    /// Whether a variable holds the pid of whoever calls an exported function, and is compared with that of a spawned process.
    fn is_other_than_caller(&self, state: &State, var: Var, pid: &Value) -> bool {
        let is_caller = |own: &Inbox| own.called && !own.is_escaped && own.behaviour.is_none();
        matches!(state.variables.get(&var), Some(Value::Own(_)))
            && pid.process().is_some()
            && state.inbox.as_ref().is_some_and(|own| is_caller(&self.inboxes[own.interface]))
    }

    fn split(
        &mut self,
        state: State,
        subjects: &Value,
        path: &[usize],
        first: usize,
        selection: &mut Selection,
    ) -> End {
        selection.splits += 1;
        let span = selection.span;
        let mut with = |this: &mut Self, mut state: State, form: Value| {
            let subjects = selection.learn(&mut state, subjects, path, &form);
            this.select(state, &subjects, first, selection)
        };
        match subjects.at(path) {
            Value::List(list) => self.uncons(state, list, span, &mut with),
            Value::OneOf(forms) => End::Choice(
                forms
                    .iter()
                    .map(|form| (self.block(|this| with(this, state.clone(), form.clone())), span))
                    .collect(),
            ),
            _ => End::Never,
        }
    }

    fn enter_arm(
        &mut self,
        mut state: State,
        subjects: &Value,
        found: Match,
        arm: &Arm,
        selection: &mut Selection,
    ) -> End {
        for lost in &found.lost {
            self.stash(&state, lost, arm.head, &|| {
                "its pid is matched by a pattern that is not followed".into()
            });
        }
        let mut subjects = subjects.clone();
        for (path, value) in found.learned.iter().filter(|_| found.split.is_none()) {
            subjects = selection.learn(&mut state, &subjects, path, value);
        }
        for (var, pid) in found.same_pid {
            let mut interfaces: Vec<_> = pid.layout().iter().flat_map(Slot::interfaces).collect();
            interfaces.retain(|&interface| !self.inboxes.holds(interface));
            // A loop that knows a client by its pid owes the answer to the request in which it finds that.
            let own = state.inbox.as_ref().map(|own| own.interface);
            let is_client = pid.process().is_none_or(|it| self.inboxes[it].parent != own && Some(it) != own)
                && selection.receives
                && state.place.graph.effects.serves
                && subjects.at(&[0]).tag().is_none_or(|tag| !matches!(&**tag, "EXIT" | "DOWN"));
            let keeps_old = interfaces.iter().any(|it| self.reading.keeps_old_pid.contains(it));
            if !keeps_old && (is_client || !interfaces.is_empty()) {
                state.variables.insert(var, pid);
            }
            self.notes.compared.extend(&interfaces);
            selection.compared.extend(interfaces);
        }
        self.jump(state, arm.next, arm.head)
    }
}
