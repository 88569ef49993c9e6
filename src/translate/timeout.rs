//! The events that a behaviour gives to its own callback: timeouts, and those of `next_event`. They never
//! pass through the mailbox, so one that no clause takes is put there, for the checker to find.

use super::inbox::{Destination, Via};
use super::machine::Machine;
use super::state::State;
use crate::actor::{Behaviour, Envelope, Expr, ExprKind, Literal, Regard};
use crate::flow::graph::Arm;
use crate::flow::matching::matches;
use crate::flow::value::Value;
use crate::source::Span;

fn spells(expr: &Expr, value: &Value) -> bool {
    expr.tag().is_none() || expr.tag() == value.tag()
}

/// Whether a result of a callback, or an action in one, causes the event.
fn causes(expr: &Expr, event: &Value) -> bool {
    let ExprKind::Tuple(parts) = &expr.kind else { return false };
    match (expr.tag().map(|tag| &**tag), &parts[..], event.parts()) {
        (Some("ok" | "noreply"), [_, _, time], []) | (Some("reply"), [_, _, _, time], []) => {
            matches!(
                time.kind,
                ExprKind::Literal(Literal::Integer(_)) | ExprKind::Var(_) | ExprKind::Call(..)
            )
        }
        (Some("next_event"), [_, kind, content], [wanted, sent])
        | (_, [kind, _, content], [wanted, sent]) => {
            kind.tag().is_some()
                && kind.tag() == wanted.tag()
                && spells(content, sent)
                && matches!(kind.kind, ExprKind::Tuple(_)) == matches!(wanted, Value::Tuple(_))
        }
        _ => false,
    }
}

impl Machine<'_> {
    /// `subjects` are the arguments of a callback, which has these clauses.
    pub fn refuse_timeout(&mut self, state: &mut State, subjects: &Value, arms: &[Arm]) {
        let function = self.flow.program.function(state.place.graph.function);
        let is = |value: &Value, tags: &[&str]| value.tag().is_some_and(|tag| tags.contains(&&**tag));
        let (event, at) = match (self.flow.behaviour_of(state.place.graph.function), subjects.parts()) {
            (Some(Behaviour::Server), [event @ Value::Atom(_), _])
                if is(event, &["timeout"]) && &*function.name.name == "handle_info" =>
            {
                (event.clone(), 0)
            }
            (Some(Behaviour::Statem), [kind, content, ..])
                if is(kind, &["timeout", "state_timeout", "internal"]) =>
            {
                (Value::tuple([kind.clone(), content.clone()]), 1)
            }
            _ => return,
        };
        // A state machine often lets a timeout pass that a change of state has made pointless.
        let least = if at == 0 { Regard::Discards } else { Regard::Crashes };
        let is_taken = arms.iter().zip(&function.clauses).any(|(arm, clause)| {
            matches(subjects, &arm.patterns, &state.variables).is_some()
                && self.flow.library.regard_of_callback(clause, &clause.patterns[at]) < least
        });
        if !is_taken {
            self.send_timeout(state, event);
        }
    }

    pub fn send_timeout(&mut self, state: &mut State, event: Value) {
        let mut cause: Option<Span> = None;
        let module = self.flow.program.module_of(state.place.graph.function);
        for function in module.functions.iter().filter(|function| !function.name.is_generated()) {
            for clause in &function.clauses {
                clause.body.walk(&mut |expr| cause = cause.or(causes(expr, &event).then_some(expr.span)));
            }
        }
        if let (Some(own), Some(cause), None) =
            (state.inbox.as_ref().map(|own| own.interface), cause, state.guess)
        {
            let message = Value::enveloped(Envelope::Timeout, Value::Any, event);
            self.send_stray(state, Destination::Process(own), &message, Via::Timer(None), cause);
        }
    }
}
