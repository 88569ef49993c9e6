//! Sends. The tag of a message decides which mailbox of its destination it is for.

use super::code::End;
use super::declared::{Tagged, is_untagged};
use super::inbox::{Destination, Via};
use super::machine::Machine;
use super::state::State;
use crate::actor::{Kind, Var};
use crate::flow::graph::{NodeId, Operand};
use crate::flow::value::Value;
use crate::source::Span;

/// Whether a message is `{Pid, {command, Data}}`.
fn is_for_port(message: &Value) -> bool {
    let [Value::Pid(_), order] = message.parts() else { return false };
    order.tag().is_some_and(|tag| &**tag == "command" && order.parts().len() == 2)
}

impl Machine<'_> {
    /// Whether a tuple is no `{Name, Node}`: it holds a pid, as the result of a start does, or is a message where that is a pid.
    fn is_no_address(&self, to: &Value, message: &Value) -> bool {
        let is_pid = |it: &Value| it.kind() == Some(Kind::Pid);
        let is_message =
            |tag| self.flow.index.takers.contains_key(tag) && !self.flow.index.registrars.contains_key(tag);
        message.kind().is_some()
            && matches!(to, Value::Tuple(parts) if parts.iter().any(is_pid) || is_pid(message) && to.tag().is_some_and(is_message))
    }

    pub fn send_operands(
        &mut self,
        mut state: State,
        to: &Operand,
        message: &Operand,
        next: (Var, NodeId),
        span: Span,
    ) -> End {
        let (target, message) =
            (self.evaluate(&mut state, to, span), self.evaluate(&mut state, message, span));
        let variable = if let Operand::Var(var) = to { Some(*var) } else { None };
        self.send(state, (&target, Via::Send), variable, &message, span, &mut |this, state| {
            this.proceed(state, next, message.clone(), span)
        })
    }

    /// `variable` is where the destination is kept.
    pub fn send(
        &mut self,
        mut state: State,
        (to, via): (&Value, Via),
        variable: Option<Var>,
        message: &Value,
        span: Span,
        next: &mut dyn FnMut(&mut Self, State) -> End,
    ) -> End {
        let tag_at = &message.tag_path();
        if let Value::OneOf(forms) = message.at(tag_at) {
            let send = |form| {
                (
                    self.block(|this| {
                        this.send(state.clone(), (to, via), variable, &message.with(tag_at, form), span, next)
                    }),
                    span,
                )
            };
            return End::Choice(forms.iter().map(send).collect());
        }
        if matches!(to, Value::Atom(_)) {
            self.notes.named_sends.insert(span);
        }
        if self.is_no_address(to, message) {
            for inbox in
                to.parts().iter().filter_map(Value::process).filter(|_| to.tag().is_some_and(|it| it == "ok"))
            {
                self.doubt_inbox(
                    inbox,
                    span,
                    "a message for it is sent to a tuple, and not to the pid in that",
                );
            }
            return self.misuse(state, span);
        }
        let to = &self.addressee(&state, to);
        match to {
            Value::OneOf(forms) => {
                let mut send = |form| {
                    (
                        self.block(|this| this.send(state.clone(), (form, via), None, message, span, next)),
                        span,
                    )
                };
                return End::Choice(forms.iter().map(&mut send).collect());
            }
            // A timer looks its name up only when it fires, and then drops the message.
            Value::Atom(name) if matches!(&**name, "undefined" | "nil") && via.is_runtime() => {
                return next(self, state);
            }
            Value::Atom(name) if matches!(&**name, "undefined" | "nil") => {
                // What `whereis` has given, untested.
                self.note_early_send(&state, span);
                // A process that has been started with it in place of a pid crashes on some message.
                if let Some(own) = state.inbox.as_ref().map(|own| own.interface)
                    && variable.is_some_and(|var| state.place.graph.is_parameter(var))
                    && !(self.inboxes[own].called || self.inboxes[own].dispatches || state.catches())
                {
                    self.doubt_inbox(own, span, "it may send to the atom that stands for no process");
                }
                return self.may_raise(state, span);
            }
            _ if matches!(
                to.kind(),
                Some(Kind::Integer | Kind::Float | Kind::Binary | Kind::List | Kind::Map | Kind::Fun)
            ) =>
            {
                for inbox in to.parts().iter().filter_map(Value::process) {
                    self.doubt_inbox(
                        inbox,
                        span,
                        "a message for it is sent to a map, and not to the pid in that",
                    );
                }
                return self.misuse(state, span);
            }
            _ => {}
        }
        self.notes.visited_sends.insert(span);
        self.adopt(&mut state, to, message, span);
        state.initiate(false, |interface| self.carried.contains(&interface));
        state.acted = true;
        let target = state.resolved(to);
        if let Value::Pid(pid) = &target
            && let Some(inbox) = pid.inbox
            && !self.is_declared(pid, message)
        {
            let via = if via == Via::Send { pid.alias.map_or(via, Via::Alias) } else { via };
            if !pid.mailboxes.is_empty() && message.tag().is_none() && !is_untagged(message) {
                self.lose(&state, to, span, &|| "it is sent a message whose tag is not known".into());
            }
            self.send_to_inbox(&mut state, inbox, message, via, span);
            return next(self, state);
        }
        let message = state.resolved(message);
        match (target, Tagged::of(&message)) {
            (Value::Pid(pid), _) => {
                self.send_declared(&mut state, (&pid, matches!(to, Value::Own(_))), &message, via, span)
            }
            (Value::Given, Some(tagged)) if self.is_for_contract(&state, &tagged.tag) => {
                self.send_outside(&mut state, variable, &tagged, &message, span)
            }
            (other, tagged) => {
                if matches!(other, Value::Atom(_)) {
                    self.note_early_send(&state, span);
                }
                let is_port = other.kind().is_none() && is_for_port(&message);
                let to = if is_port { Destination::Port } else { self.destination(&state, other, variable) };
                if !matches!(to, Destination::Given(_)) {
                    self.notes.strays.extend(tagged.map(|tagged| (tagged.tag, span)));
                }
                self.send_stray(&mut state, to, &message, via, span);
            }
        }
        next(self, state)
    }

    /// What is known of a destination that is not followed.
    pub fn destination(&self, state: &State, to: Value, variable: Option<Var>) -> Destination {
        let names = &self.flow.program.function(state.place.graph.function).variables;
        let parameter = variable.filter(|&var| state.place.graph.is_parameter(var));
        match to {
            Value::Atom(name) | Value::Named(name) => Destination::Name(name),
            Value::Process(inbox) => Destination::Process(inbox),
            _ if to.kind() == Some(Kind::Port) => Destination::Port,
            _ if to == super::registry::COMPUTED => Destination::Given("via".into()),
            _ if to.is_given() => Destination::Given(
                parameter.and_then(|var| names.get(var.0 as usize)).cloned().unwrap_or_default(),
            ),
            _ => Destination::Unknown,
        }
    }
}
