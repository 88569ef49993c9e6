//! Sends. The tag of a message decides which mailbox of its destination it is for.

use rustc_hash::FxHashSet;

use super::code::{Arg, Code, End, Step};
use super::inbox::{Destination, Via};
use super::machine::Machine;
use super::names;

use super::payload::{describe, layout};
use super::state::{Asked, Mailbox, State};
use crate::actor::{Kind, Name, Type, Var};
use crate::contract::{Field, InterfaceId};
use crate::flow::graph::{NodeId, Operand};
use crate::flow::value::{Handle, Pid, Slot, Value};
use crate::pat::syntax::Mark;
use crate::source::Span;

/// A message whose tag is known.
struct Tagged<'v> {
    tag: Name,
    /// The parts after the tag, if it is a tuple.
    parts: Option<&'v [Value]>,
}

impl<'v> Tagged<'v> {
    fn of(message: &'v Value) -> Option<Tagged<'v>> {
        match (message, message.parts()) {
            (Value::Atom(tag), _) => Some(Tagged { tag: tag.clone(), parts: None }),
            (Value::Tuple(_), [Value::Atom(tag), parts @ ..]) => {
                Some(Tagged { tag: tag.clone(), parts: Some(parts) })
            }
            _ => None,
        }
    }

    fn arity(&self) -> Option<usize> {
        self.parts.map(<[Value]>::len)
    }
}

/// Whether a message surely has no atom for a tag.
fn is_untagged(message: &Value) -> bool {
    let head = if let Value::Tuple(parts) = message { parts.first() } else { Some(message) };
    let unknown = |kind| kind == Kind::Atom || (kind == Kind::Tuple && head == Some(message));
    head.is_none_or(|head| head.kind().is_some_and(|kind| !unknown(kind)))
}

impl Machine<'_> {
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

    /// `variable` is where the destination is kept, which learns the interface that the send shows.
    pub fn send(
        &mut self,
        mut state: State,
        (to, via): (&Value, Via),
        variable: Option<Var>,
        message: &Value,
        span: Span,
        next: &mut dyn FnMut(&mut Self, State) -> End,
    ) -> End {
        let tag_at: &[usize] =
            if matches!(message, Value::Tuple(parts) if !parts.is_empty()) { &[0] } else { &[] };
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
            Value::Atom(name) if &**name == "undefined" => return self.may_raise(state, span),
            _ if matches!(
                to.kind(),
                Some(Kind::Integer | Kind::Float | Kind::Binary | Kind::List | Kind::Map | Kind::Fun)
            ) =>
            {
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
        if via != Via::Send
            && let Value::Pid(pid) = &target
        {
            pid.mailboxes.iter().for_each(|mailbox| {
                self.notes.doubt(mailbox.0, span, || "timers are not modelled under written contracts".into())
            });
            self.mark(Mark::Guess, target.handles(), span);
        }
        if let Value::Pid(_) = target {
            state.note_send(if state.is_named_in(&message) { Asked::Checked } else { Asked::No });
        }
        if matches!(to, Value::Own(_)) {
            let carried = message.handles();
            let tag = Tagged::of(&message).map(|tagged| tagged.tag).unwrap_or_default();
            for mailbox in state.mailboxes.iter_mut().filter(|mailbox| carried.contains(&mailbox.handle)) {
                mailbox.asked_itself |= !self.flow.contracts[mailbox.interface].has_tag(&tag);
            }
        }
        match (target, Tagged::of(&message)) {
            (Value::Pid(pid), Some(tagged)) => self.send_to(&state, &pid, &tagged, &message, span),
            (Value::Pid(pid), None) if is_untagged(&message) && self.takes_only_declared(&pid) => {
                self.send_faulty(
                    &state,
                    pid.mailboxes[0].1,
                    names::UNTAGGED.into(),
                    Vec::new(),
                    &message,
                    span,
                );
            }
            (to @ Value::Pid(_), None) => {
                self.lose(&state, &to, span, &|| "it is sent a message whose tag is not known".into());
                self.lose(&state, &message, span, &|| {
                    "its pid is in a message whose tag is not known".into()
                });
            }
            (Value::Given, Some(tagged)) if self.is_for_contract(&state, &tagged.tag) => {
                match self.only_taker(&tagged) {
                    Some((interface, index)) => {
                        let handle = self.outside(&state, interface, span);
                        self.deliver(&state, handle, interface, index, &tagged, span);
                        state
                            .variables
                            .extend(variable.map(|var| (var, Value::guessed_pid(interface, handle))));
                    }
                    None => self.send_astray(&state, &message, span),
                }
            }
            (other, tagged) => {
                let names = &self.flow.program.function(state.place.graph.function).variables;
                let to = match other {
                    Value::Atom(name) | Value::Named(name) => Destination::Name(name),
                    Value::Process(inbox) => Destination::Process(inbox),
                    _ if other.kind() == Some(Kind::Port) => Destination::Port,
                    _ if other.is_given() => Destination::Given(
                        variable
                            .filter(|&var| state.place.graph.is_parameter(var))
                            .and_then(|var| names.get(var.0 as usize))
                            .cloned()
                            .unwrap_or_default(),
                    ),
                    _ => Destination::Unknown,
                };
                if !matches!(to, Destination::Given(_)) {
                    self.notes.strays.extend(tagged.map(|tagged| (tagged.tag, span)));
                }
                self.send_stray(&mut state, to, &message, via, span);
            }
        }
        next(self, state)
    }

    /// The pid that a name stands for, where the process knows it.
    pub fn addressee(&self, state: &State, to: &Value) -> Value {
        match (to, to.parts()) {
            (Value::Atom(name) | Value::Named(name), _) => {
                let registered = self.inboxes.registered.get(name);
                let is_own = state
                    .inbox
                    .as_ref()
                    .zip(registered)
                    .is_some_and(|(own, all)| all.contains(&own.interface));
                let known = state.names.iter().find(|known| known.0 == *name).map(|known| known.1.clone());
                known.unwrap_or(if is_own && !state.called { Value::Own(None) } else { to.clone() })
            }
            // The same name on another node is another process.
            (Value::Tuple(_), [Value::Atom(_), _]) => Value::Given,
            _ => to.clone(),
        }
    }

    /// Whether a message is for a written contract of a process, now or later.
    fn is_declared(&self, pid: &Pid, message: &Value) -> bool {
        let mut written =
            pid.mailboxes.iter().map(|mailbox| mailbox.0).chain(pid.others.opens.iter().copied());
        message.tag().is_some_and(|tag| written.any(|id| self.flow.contracts[id].has_tag(tag)))
    }

    /// Whether a message to a pid from outside is for a written contract, and not for the sender's own module.
    fn is_for_contract(&self, state: &State, tag: &Name) -> bool {
        let (contracts, module) =
            (self.flow.contracts, &self.flow.program.module_of(state.place.graph.function).name);
        let at_home = self
            .flow
            .index
            .takers
            .get(tag)
            .is_some_and(|takers| takers.iter().any(|taker| taker.0 == *module));
        self.contracted
            && contracts.ids().any(|id| {
                contracts[id].has_tag(tag)
                    && (!at_home || contracts.interfaces.iter().any(|own| own.module == *module))
            })
    }

    /// Opens the mailboxes that a written message wants of a sender which has no contract for them.
    fn adopt(&mut self, state: &mut State, to: &Value, message: &Value, span: Span) {
        let Some(tagged) = Tagged::of(message).filter(|_| self.contracted && state.inbox.is_some()) else {
            return;
        };
        let contracts = self.flow.contracts;
        let declared = match to {
            Value::Pid(pid) => pid
                .mailboxes
                .iter()
                .find_map(|&(id, _)| Some((id, contracts[id].message(&tagged.tag, tagged.arity())?))),
            Value::Given if self.is_for_contract(state, &tagged.tag) => self.only_taker(&tagged),
            _ => None,
        };
        let Some((id, index)) = declared else { return };
        for (part, field) in
            tagged.parts.unwrap_or_default().iter().zip(contracts[id].messages[index].fields())
        {
            if let (Value::Own(None), &Field::Mailbox(wanted)) = (part, field)
                && state.mailbox(wanted).is_none()
                && !state.others.opens.contains(&wanted)
            {
                let mailbox = self.new_mailbox(state, wanted, true, span);
                state.mailboxes.push(Mailbox { adopted: true, ..mailbox });
            }
        }
    }

    /// A receive may wait for a message that only a dormant send has, so each such send is kept, on a
    /// path that may not exist.
    pub fn dormant_sends(&mut self) -> Vec<(Name, Span, Code)> {
        let mut sends = Vec::new();
        for (interface, tag) in &(&self.notes.taken - &self.notes.sent) {
            let Some(&(_, span)) = self.notes.dormant.iter().find(|send| send.0 == *tag) else { continue };
            let declared = &self.flow.contracts[*interface];
            let Some(index) = declared.messages.iter().position(|message| message.tag == *tag) else {
                continue;
            };
            let code = self.block(|this| {
                let to = this.guessed(&Slot::Mailbox(*interface), span);
                let args = declared.messages[index].fields().iter().map(|field| match field {
                    Field::Data(_) => Arg::Data(None),
                    _ => Arg::Handles(layout(field).iter().map(|slot| this.guessed(slot, span)).collect()),
                });
                let args = args.collect();
                this.emit(Step::Send { to, tag: names::tag(declared, index), args }, span);
                End::Done
            });
            sends.push(("dormant".into(), span, code));
        }
        sends
    }

    fn guessed(&mut self, slot: &Slot, span: Span) -> Handle {
        match slot {
            Slot::List(slots) => self.gather(slots.clone(), Vec::new(), Vec::new(), span),
            Slot::Mailbox(interface) => {
                let handle = self.fresh();
                self.emit(Step::Outside(handle, *interface), span);
                self.mark(Mark::Guess, vec![handle], span);
                handle
            }
        }
    }

    /// The one interface that declares a message, if the message fits it.
    fn only_taker(&self, tagged: &Tagged) -> Option<(InterfaceId, usize)> {
        let contracts = self.flow.contracts;
        let mut takers =
            contracts.ids().filter_map(|id| Some((id, contracts[id].message(&tagged.tag, tagged.arity())?)));
        takers
            .next()
            .filter(|&(id, index)| takers.next().is_none() && self.misfit(id, index, tagged).is_none())
    }

    fn send_astray(&mut self, state: &State, message: &Value, span: Span) {
        self.notes.strays.extend(Tagged::of(message).map(|tagged| (tagged.tag, span)));
        self.lose(state, message, span, &|| "its pid is sent to a process whose mailbox is not known".into());
    }

    fn takes_only_declared(&self, pid: &Pid) -> bool {
        !pid.mailboxes.is_empty()
            && !pid.others.plain
            && pid.mailboxes.iter().all(|m| !self.flow.contracts[m.0].incomplete)
    }

    fn send_to(&mut self, state: &State, pid: &Pid, tagged: &Tagged, message: &Value, span: Span) {
        let contracts = self.flow.contracts;
        let mailboxes = || pid.mailboxes.iter().rev().copied();
        let exact = mailboxes()
            .find_map(|(id, handle)| Some((id, handle, contracts[id].message(&tagged.tag, tagged.arity())?)));
        if let Some((interface, handle, index)) = exact {
            let Some((position, found)) = self.misfit(interface, index, tagged) else {
                return self.deliver(state, handle, interface, index, tagged, span);
            };
            let mut args = vec![Arg::Data(None); tagged.arity().unwrap_or(0)];
            args[position] = Arg::Wrong(found);
            return self.send_faulty(
                state,
                handle,
                names::tag(&contracts[interface], index),
                args,
                message,
                span,
            );
        }
        let later = pid
            .others
            .opens
            .iter()
            .copied()
            .filter(|&id| contracts[id].message(&tagged.tag, tagged.arity()).is_some());
        let later: Vec<_> = later.collect();
        if !later.is_empty() || !self.takes_only_declared(pid) {
            for interface in later {
                self.notes.open.insert(interface);
                self.notes.doubt(interface, span, || {
                    format!("`{}` may be sent before the mailbox for it starts", tagged.tag)
                });
            }
            return self.lose(state, message, span, &|| {
                "its pid is sent to a process that has no contract for that message".into()
            });
        }
        let alike = |(id, handle): (InterfaceId, Handle)| {
            Some((id, handle, contracts[id].messages.iter().position(|m| m.tag == tagged.tag)?))
        };
        if let Some((interface, handle, index)) = mailboxes().find_map(alike) {
            let args = vec![
                Arg::Data(None);
                names::other_arity(&contracts[interface].messages[index], tagged.arity())
            ];
            return self.send_faulty(
                state,
                handle,
                names::tag(&contracts[interface], index),
                args,
                message,
                span,
            );
        }
        // The mailbox that has the most similar tag is the one that was meant.
        let distance = |id: InterfaceId| {
            contracts[id].messages.iter().map(|m| strsim::osa_distance(&m.tag, &tagged.tag)).min()
        };
        if let Some((_, handle)) =
            pid.mailboxes.iter().min_by_key(|mailbox| distance(mailbox.0).unwrap_or(usize::MAX))
        {
            self.send_faulty(state, *handle, names::of_atom(&tagged.tag), Vec::new(), message, span);
        }
    }

    /// The first part of a message that does not fit its declared type, and a description of it.
    fn misfit(&self, interface: InterfaceId, index: usize, tagged: &Tagged) -> Option<(usize, String)> {
        let declared = &self.flow.contracts[interface].messages[index];
        let Type::Tuple(types) = &declared.ty else { return None };
        let parts = tagged.parts?.iter().zip(&types[1..]).zip(declared.fields());
        parts.enumerate().find_map(|(position, ((part, ty), field))| {
            let found =
                if self.flow.may_fit(part, ty) { self.wrong_pid(part, field)? } else { describe(part) };
            Some((position, found))
        })
    }

    fn send_faulty(
        &mut self,
        state: &State,
        to: Handle,
        tag: Name,
        args: Vec<Arg>,
        message: &Value,
        span: Span,
    ) {
        self.lose(state, message, span, &|| {
            "its pid is in a message that is at fault; fix that first".into()
        });
        self.emit(Step::Send { to, tag, args }, span);
    }

    fn deliver(
        &mut self,
        state: &State,
        to: Handle,
        interface: InterfaceId,
        index: usize,
        tagged: &Tagged,
        span: Span,
    ) {
        let declared = &self.flow.contracts[interface];
        self.notes.sent.insert((interface, tagged.tag.clone()));
        let mut taken = FxHashSet::from_iter([to]);
        let parts = tagged.parts.unwrap_or_default().iter().zip(declared.messages[index].fields());
        let args = parts.map(|(part, field)| {
            let handles = self.pass(state, part, field, &tagged.tag, span);
            match (field, part) {
                (Field::Data(_), Value::Int(number)) => Arg::Data(Some(*number)),
                (Field::Data(_), _) => Arg::Data(None),
                _ => Arg::Handles(self.distinct(handles, &mut taken, span)),
            }
        });
        let args = args.collect();
        self.emit(Step::Send { to, tag: names::tag(declared, index), args }, span);
    }
}
