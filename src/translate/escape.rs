//! Pids and funs that leave the code that is followed.

use super::code::Step;
use super::machine::Machine;
use super::state::State;
use crate::contract::InterfaceId;
use crate::flow::Effects;
use crate::flow::value::{Handle, Value};
use crate::pat::syntax::Mark;
use crate::source::Span;

impl Machine<'_> {
    /// Hands a value to outside code, which is trusted to keep to the contracts.
    pub fn release(&mut self, state: &State, value: &Value, span: Span) {
        self.escape(state, value, span, None);
    }

    /// Loses sight of a value, so that the mailboxes in it cannot be verified.
    pub fn lose(&mut self, state: &State, value: &Value, span: Span, reason: &dyn Fn() -> String) {
        self.escape(state, value, span, Some(reason));
    }

    fn escape(&mut self, state: &State, value: &Value, span: Span, reason: Option<&dyn Fn() -> String>) {
        if !value.is_followed() {
            return;
        }
        let value = state.resolved(value);
        self.mark(Mark::Release, value.handles(), span);
        self.expose(state, &value, span, reason);
    }

    fn expose(&mut self, state: &State, value: &Value, span: Span, reason: Option<&dyn Fn() -> String>) {
        let in_fun = || "its pid is in a fun whose calls are not followed".to_owned();
        match value {
            Value::List(list) => self.expose(state, &list.element, span, reason),
            Value::Pid(pid) => {
                self.notes.exposed.extend(
                    pid.mailboxes.iter().map(|mailbox| mailbox.0).chain(pid.others.opens.iter().copied()),
                );
                for reason in reason.into_iter() {
                    pid.mailboxes.iter().for_each(|mailbox| self.notes.doubt(mailbox.0, span, reason));
                    self.foreign(pid.others.opens.iter().copied(), span, "code that is given its pid");
                }
            }
            Value::Fun(graph, captured) => {
                captured
                    .iter()
                    .for_each(|part| self.expose(state, part, span, Some(reason.unwrap_or(&in_fun))));
                let bare = Value::Fun(graph.clone(), captured.iter().map(|_| Value::Any).collect());
                self.let_run(state, bare, &graph.effects, span, reason.is_some());
            }
            Value::FunRef(name) => {
                if let Some(function) = self.flow.program.find(name) {
                    self.let_run(state, value.clone(), self.flow.effects(function), span, reason.is_some());
                }
            }
            _ => value.parts().iter().for_each(|part| self.expose(state, part, span, reason)),
        }
    }

    /// A fun that unknown code holds may run in any process, and `here` in this one.
    fn let_run(&mut self, state: &State, fun: Value, effects: &Effects, span: Span, here: bool) {
        if here && effects.own_mailbox {
            self.disturb(state, |_| true, span, &|| {
                "a fun that may use its mailbox is passed to code that is not followed".into()
            });
        }
        if effects.messages && !self.escaped.iter().any(|known| known.0 == fun) {
            self.escaped.push((fun, span));
        }
    }

    /// Code that is not followed may put messages into some mailboxes of the process, or take them.
    pub fn disturb(
        &mut self,
        state: &State,
        touches: impl Fn(InterfaceId) -> bool,
        span: Span,
        reason: &dyn Fn() -> String,
    ) {
        for mailbox in state.mailboxes.iter().filter(|mailbox| touches(mailbox.interface)) {
            self.mark(Mark::Guess, vec![mailbox.handle], span);
            self.doubt_receiver(mailbox.interface, span, reason);
        }
    }

    /// Nothing is known of what becomes of the messages of an interface, or of the pids in them.
    pub fn doubt_receiver(&mut self, interface: InterfaceId, span: Span, reason: &dyn Fn() -> String) {
        self.notes.doubt(interface, span, reason);
        for carried in self.flow.contracts[interface].carries() {
            let name = &self.flow.contracts[interface].name;
            self.notes.doubt(carried, span, || format!("its pid is sent to a `{name}`, where {}", reason()));
        }
    }

    pub fn foreign(&mut self, interfaces: impl Iterator<Item = InterfaceId>, span: Span, sender: &str) {
        interfaces
            .for_each(|id| _ = self.notes.foreign.entry(id).or_insert_with(|| (span, sender.to_owned())));
    }

    /// The runtime or unknown code may send to the running process.
    pub fn expose_process(&mut self, state: &State, span: Span, sender: &str) {
        let live = state.mailboxes.iter().map(|mailbox| mailbox.interface);
        self.foreign(live.chain(state.others.opens.iter().copied()), span, sender);
    }

    /// A handle for a process that outside code started.
    pub fn outside(&mut self, state: &State, interface: InterfaceId, span: Span) -> Handle {
        let handle = self.fresh();
        self.emit(Step::Outside(handle, interface), span);
        self.notes.addressed.insert(interface);
        self.arise(state, vec![handle]);
        handle
    }
}
