//! Sends to mailboxes with a written interface.

use rustc_hash::FxHashSet;

use super::cause::Cause;
use super::code::{Arg, Code, End, Step};
use super::inbox::Via;
use super::machine::Machine;
use super::names;
use super::payload::{describe, layout};
use super::state::{Asked, Mailbox, State};
use crate::actor::{Kind, Name, Type, Var};
use crate::contract::{Field, InterfaceId};
use crate::flow::value::{Handle, Pid, Slot, Value};
use crate::pat::syntax::Mark;
use crate::source::Span;

/// A message whose tag is known.
pub struct Tagged<'v> {
    pub tag: Name,
    /// The parts after the tag, if it is a tuple.
    parts: Option<&'v [Value]>,
}

impl<'v> Tagged<'v> {
    pub fn of(message: &'v Value) -> Option<Tagged<'v>> {
        match (message, message.parts()) {
            (Value::Atom(tag), _) => Some(Tagged { tag: tag.clone(), parts: None }),
            (Value::Tuple(_), [Value::Atom(tag), parts @ ..]) => {
                Some(Tagged { tag: tag.clone(), parts: Some(parts) })
            }
            _ => None,
        }
    }

    pub fn arity(&self) -> Option<usize> {
        self.parts.map(<[Value]>::len)
    }
}

/// Whether a message surely has no atom for a tag.
pub fn is_untagged(message: &Value) -> bool {
    let head = if let Value::Tuple(parts) = message { parts.first() } else { Some(message) };
    let unknown = |kind| kind == Kind::Atom || (kind == Kind::Tuple && head == Some(message));
    head.is_none_or(|head| head.kind().is_some_and(|kind| !unknown(kind)))
}

impl Machine<'_> {
    /// Whether a message is for a written contract of a process, now or later.
    pub fn is_declared(&self, pid: &Pid, message: &Value) -> bool {
        let mut written =
            pid.mailboxes.iter().map(|mailbox| mailbox.0).chain(pid.others.opens.iter().copied());
        message.tag().is_some_and(|tag| written.any(|id| self.flow.contracts[id].has_tag(tag)))
    }

    /// Whether a message to a pid from outside is for a written contract, and not for the sender's own module.
    pub fn is_for_contract(&self, state: &State, tag: &Name) -> bool {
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
    pub fn adopt(&mut self, state: &mut State, to: &Value, message: &Value, span: Span) {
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

    /// Sends to a process, which may be the sender itself, by its written contracts.
    pub fn send_declared(
        &mut self,
        state: &mut State,
        (pid, to_itself): (&Pid, bool),
        message: &Value,
        via: Via,
        span: Span,
    ) {
        let to = Value::Pid(pid.clone().into());
        if let Via::Timer(_) = via {
            self.notes.timed.extend(pid.mailboxes.iter().map(|mailbox| mailbox.0));
        } else if via != Via::Send {
            let reason = || Cause::for_inference("what this sends it is not known to fit its contract");
            pid.mailboxes.iter().for_each(|mailbox| self.notes.doubt(mailbox.0, span, reason));
            self.mark(Mark::Guess, to.handles(), span);
        }
        state.note_send(if state.is_named_in(message) { Asked::Checked } else { Asked::No });
        self.note_declared(
            state,
            pid.mailboxes.iter().map(|it| it.0).chain(pid.others.opens.iter().copied()),
            message,
            span,
        );
        let (carried, tag) = (message.handles(), message.tag().cloned().unwrap_or_default());
        for mailbox in
            state.mailboxes.iter_mut().filter(|mailbox| to_itself && carried.contains(&mailbox.handle))
        {
            mailbox.asked_itself |= !self.flow.contracts[mailbox.interface].has_tag(&tag);
        }
        match Tagged::of(message) {
            Some(tagged) => self.send_to(state, pid, &tagged, message, span),
            None if is_untagged(message) && self.takes_only_declared(pid) => {
                self.send_faulty(state, pid.mailboxes[0].1, names::UNTAGGED.into(), Vec::new(), message, span)
            }
            None => {
                self.lose(state, &to, span, &|| "it is sent a message whose tag is not known".into());
                self.lose(state, message, span, &|| "its pid is in a message whose tag is not known".into());
            }
        }
    }

    /// Sends to a pid from outside. Its variable learns the interface that the message shows.
    pub fn send_outside(
        &mut self,
        state: &mut State,
        variable: Option<Var>,
        tagged: &Tagged,
        message: &Value,
        span: Span,
    ) {
        let Some((interface, index)) = self.only_taker(tagged) else {
            return self.send_astray(state, message, span);
        };
        self.note_declared(state, [interface].into_iter(), message, span);
        let handle = self.outside(state, interface, span);
        self.deliver(state, handle, interface, index, tagged, span);
        state.variables.extend(variable.map(|var| (var, Value::guessed_pid(interface, handle))));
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
            let found = if self.flow.may_fit(part, ty) {
                self.wrong_pid(part, field)?
            } else {
                describe(part, self.flow.contracts[interface].span.file.notation())
            };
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
