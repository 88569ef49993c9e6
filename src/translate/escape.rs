//! Pids and funs that leave the code that is followed.

use super::cause::Cause;
use super::code::Step;
use super::machine::Machine;
use super::state::State;
use crate::contract::InterfaceId;
use crate::flow::Unfollowed;
use crate::flow::value::{Handle, Slot, Value};
use crate::pat::syntax::Mark;
use crate::source::Span;

impl Machine<'_> {
    /// Hands a value to outside code, which is trusted to keep to the contracts.
    pub fn release(&mut self, state: &State, value: &Value, span: Span) {
        self.escape(state, value, span, None, false);
    }

    /// Returns or registers a value. Outside code may then send to its pids, and owes them nothing.
    pub fn publish(&mut self, state: &State, value: &Value, span: Span) {
        let value = state.resolved(value);
        let written = value.slots().into_iter().filter(|slot| !self.is_inferred(&slot.1));
        self.mark_escape(written.collect(), false, span);
        self.expose(Some(state), &value, span, None, true);
    }

    /// Loses sight of a value, so that the written mailboxes in it cannot be verified.
    pub fn lose(&mut self, state: &State, value: &Value, span: Span, reason: &dyn Fn() -> Cause) {
        self.escape(state, value, span, Some(reason), false);
    }

    /// Loses sight of a value in a term that stays with the code that is followed.
    pub fn stash(&mut self, state: &State, value: &Value, span: Span, reason: &dyn Fn() -> Cause) {
        self.escape(state, value, span, Some(reason), true);
    }

    fn escape(
        &mut self,
        state: &State,
        value: &Value,
        span: Span,
        reason: Option<&dyn Fn() -> Cause>,
        local: bool,
    ) {
        if value.any(&|part| {
            matches!(part, Value::Pid(_) | Value::Own(_) | Value::Fun(..) | Value::FunRef(_) | Value::Ref(_))
        }) {
            let value = state.resolved(value);
            self.mark_escape(value.slots(), reason.is_some(), span);
            self.expose(Some(state), &value, span, reason, local);
        }
    }

    pub fn is_inferred(&self, slot: &Slot) -> bool {
        slot.interfaces().into_iter().all(|interface| self.inboxes.holds(interface))
    }

    pub fn mark_escape(&mut self, slots: Vec<(Handle, Slot)>, lost: bool, span: Span) {
        let (lost, released): (Vec<_>, Vec<_>) =
            slots.into_iter().partition(|slot| lost && self.is_inferred(&slot.1));
        self.mark(Mark::Lost, lost.into_iter().map(|slot| slot.0).collect(), span);
        self.mark(Mark::Release, released.into_iter().map(|slot| slot.0).collect(), span);
    }

    /// Notes who may now send to the pids in a value. `local` says that no other code gets it to answer.
    pub fn expose(
        &mut self,
        state: Option<&State>,
        value: &Value,
        span: Span,
        reason: Option<&dyn Fn() -> Cause>,
        local: bool,
    ) {
        let in_fun = || "its pid is in a fun whose calls are not followed".into();
        self.inboxes
            .escaped
            .extend(value.reference().filter(|_| !local || reason.is_some()).map(|reference| reference.site));
        self.inboxes.released.extend(value.reference().filter(|_| !local).map(|reference| reference.site));
        match value {
            Value::List(list) => self.expose(state, &list.element, span, reason, local),
            Value::Pid(pid) => {
                if let Some((inbox, _)) = pid.inbox {
                    let inbox = &mut self.inboxes[inbox];
                    inbox.stashed |= reason.is_some();
                    inbox.released |= !local;
                    inbox.exposed |= reason.is_none() || !local;
                    inbox.addressable |= reason.is_none() && (local || !inbox.called);
                    reason
                        .into_iter()
                        .for_each(|reason| _ = self.notes.losses.entry(span).or_insert_with(reason));
                }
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
                    .for_each(|part| self.expose(state, part, span, Some(reason.unwrap_or(&in_fun)), local));
                let bare = Value::Fun(graph.clone(), captured.iter().map(|_| Value::Any).collect());
                self.let_run(state, bare, Unfollowed::of(graph), span, reason.is_some());
            }
            Value::FunRef(name) => {
                if let Some(function) = self.flow.program.find(name) {
                    self.let_run(
                        state,
                        value.clone(),
                        Unfollowed::Function(function),
                        span,
                        reason.is_some(),
                    );
                }
            }
            _ => value.parts().iter().for_each(|part| self.expose(state, part, span, reason, local)),
        }
    }

    /// A fun that unknown code holds may run in any process, and `here` in this one.
    fn let_run(&mut self, state: Option<&State>, fun: Value, code: Unfollowed, span: Span, here: bool) {
        let effects = match &code {
            Unfollowed::Function(function) => self.flow.effects(*function),
            Unfollowed::Fun(graph) => &graph.effects,
            Unfollowed::Unknown => return,
        };
        if let Some(state) = state.filter(|_| here && effects.own_mailbox) {
            let reason = || "a fun that may use its mailbox is passed to code that is not followed".into();
            self.disturb(state, |_| true, span, &reason);
            self.share_inbox(state, code.clone(), span, &reason);
        }
        if effects.involved && !self.escaped.iter().any(|known| known.0 == fun) {
            self.escaped.push((fun, span));
        }
    }

    /// Code that is not followed may cause any message in the inbox of the process, and take some.
    pub fn share_inbox(&mut self, state: &State, code: Unfollowed, span: Span, reason: &dyn Fn() -> Cause) {
        let ends = self.is_terminating(state);
        if let Some(own) = &state.inbox {
            let inbox = &mut self.inboxes[own.interface];
            inbox.exposed = true;
            if !ends && !inbox.takers.iter().any(|known| known.0 == code) {
                inbox.takers.push((code, (span, reason())));
            }
        }
    }

    /// Code that is not followed may put messages into some mailboxes of the process, or take them.
    pub fn disturb(
        &mut self,
        state: &State,
        touches: impl Fn(InterfaceId) -> bool,
        span: Span,
        reason: &dyn Fn() -> Cause,
    ) {
        for mailbox in state.mailboxes.iter().filter(|mailbox| touches(mailbox.interface)) {
            self.mark(Mark::Guess, vec![mailbox.handle], span);
            self.doubt_receiver(mailbox.interface, span, reason);
        }
    }

    /// Nothing is known of what becomes of the messages of an interface, or of the pids in them.
    pub fn doubt_receiver(&mut self, interface: InterfaceId, span: Span, reason: &dyn Fn() -> Cause) {
        self.notes.doubt(interface, span, reason);
        for carried in self.flow.contracts[interface].carries() {
            let name = &self.flow.contracts[interface].name;
            let Cause { lack, words } = reason();
            let words = format!("its pid is sent to a `{name}`, where {words}");
            self.notes.doubt(carried, span, || Cause { lack, words });
        }
    }

    pub fn foreign(&mut self, interfaces: impl Iterator<Item = InterfaceId>, span: Span, sender: &str) {
        interfaces
            .for_each(|id| _ = self.notes.foreign.entry(id).or_insert_with(|| (span, sender.to_owned())));
    }

    /// The runtime or unknown code may send to the running process.
    pub fn expose_process(&mut self, state: &mut State, span: Span, sender: &str) {
        state.inbox.iter().for_each(|own| self.inboxes[own.interface].exposed = true);
        state.note_send(super::state::Asked::Outside);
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
