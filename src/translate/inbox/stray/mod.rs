//! Sends whose destination is not followed: a name, a pid from outside, or one from a table.
//!
//! A name stands for the processes that are registered under it. Any other destination is taken to
//! be a process whose pid has got out and that has a clause for the message. A message that no such
//! process takes is tied to one only where there is a sign that it was meant for it.

mod binding;
mod guests;
mod untaken;

use super::{Shape, Via};
use crate::actor::{FunctionId, Name};
use crate::contract::InterfaceId;
use crate::flow::graph::Arm;
use crate::flow::value::{Handle, Ref, Slot, Value};
use crate::pat::syntax::Mark;
use crate::source::Span;
use crate::translate::code::{Code, End, Step};
use crate::translate::machine::Machine;
use crate::translate::notes::Post;
use crate::translate::state::{Asked, State};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Destination {
    Name(Name),
    /// A pid from outside, with the name of its variable if that is a whole parameter.
    Given(Name),
    Process(InterfaceId),
    Port,
    Unknown,
}

pub struct Stray {
    to: Destination,
    message: Value,
    via: Via,
    span: Span,
    module: Name,
    /// An exported function sends it, in the process of its caller.
    by_caller: bool,
    /// It is only ever sent after a receive, so it may be an answer to a pid in that.
    may_answer: bool,
    /// A short wrapper sends it, so what it holds may be up to another module.
    is_relayed: bool,
    /// The inboxes that it goes to, each with its shape there.
    pub(super) bound: Vec<(InterfaceId, usize)>,
    /// No inbox was found, so what it holds has got out.
    released: bool,
}

impl Stray {
    fn awaits_answer(&self) -> bool {
        matches!(self.to, Destination::Given(_))
            && self.message.envelope().is_none()
            && self.message.is_followed()
    }

    pub fn outcome(&self) -> Asked {
        match self.to {
            _ if !self.bound.is_empty() => Asked::Checked,
            Destination::Unknown => Asked::Unknown,
            _ => Asked::Outside,
        }
    }
}

impl Machine<'_> {
    pub fn send_stray(&mut self, state: &mut State, to: Destination, message: &Value, via: Via, span: Span) {
        let message = state.resolved(message);
        let message = self.trimmed(state, &message, span);
        let by_caller =
            state.called && state.inbox.as_ref().is_none_or(|own| !self.inboxes[own.interface].loops);
        let module = self.flow.program.module_of(state.place.graph.function).name.clone();
        let step = self.stray(to, &message, via, (module, by_caller), state.guess.map(|guess| guess.0), span);
        if let Step::Stray { stray, .. } = step {
            self.notes.posts.insert((state.start.0, span, Post::Stray(stray)));
            self.inboxes.strays[stray].is_relayed |= self.is_relayed(state.place.graph.function, &message);
            self.inboxes.strays[stray].may_answer &=
                state.inbox.as_ref().is_some_and(|own| self.inboxes[own.interface].has_receives());
        }
        state.note_send(match step {
            Step::Stray { stray, .. } if state.is_named_in(&message) => Asked::Stray(stray),
            _ if state.called => Asked::Outside,
            _ => Asked::No,
        });
        self.emit(step, span);
    }

    /// Whether a short wrapper sends a message in which some pid or atom is not its own doing.
    fn is_relayed(&self, function: FunctionId, message: &Value) -> bool {
        if message.tag().is_none() || !self.flow.sends_for_caller(function) {
            return false;
        }
        let mut written = Vec::new();
        for clause in &self.flow.program.function(function).clauses {
            clause.body.walk(&mut |expr| written.extend(expr.tag()));
        }
        message.any(&|part| match part {
            Value::Atom(atom) => !written.contains(&atom),
            Value::Tuple(_) | Value::Any | Value::Kind(_) | Value::Text => false,
            _ => true,
        })
    }

    /// The step for a stray, which is added if it is new.
    pub(super) fn stray(
        &mut self,
        to: Destination,
        message: &Value,
        via: Via,
        (module, by_caller): (Name, bool),
        guess: Option<Span>,
        span: Span,
    ) -> Step {
        let next = self.inboxes.strays.len();
        let stray = *self
            .inboxes
            .stray_ids
            .entry((to.clone(), message.as_element(), span, by_caller))
            .or_insert(next);
        if stray == next {
            let (message, bound) = (message.as_element(), Vec::new());
            self.inboxes.strays.push(Stray {
                to,
                message,
                via,
                span,
                module,
                by_caller,
                may_answer: true,
                is_relayed: false,
                bound,
                released: false,
            });
        }
        Step::Stray { stray, slots: message.slots(), guess }
    }

    /// Whether the send at a place has found an inbox.
    pub(super) fn has_bound(&self, span: Span) -> bool {
        self.inboxes.aimed.contains(&span)
            || self.inboxes.strays.iter().any(|it| it.span == span && !it.bound.is_empty())
    }

    /// The clauses of the receives of an inbox, each with its module and whether it gets no known message.
    pub(super) fn arms_of(&self, inbox: InterfaceId) -> impl Iterator<Item = (&Arm, &Name, bool)> {
        self.inboxes[inbox].receives.iter().flat_map(move |&id| {
            let parked = &self.inboxes.parked[id];
            let module = &self.flow.program.module_of(parked.state.place.graph.function).name;
            let arms = parked.receive().into_iter().flat_map(|receive| &receive.arms).enumerate();
            arms.map(move |(at, arm)| {
                (arm, module, !self.inboxes[inbox].matched.contains(&(parked.span, at)))
            })
        })
    }

    fn open_strays(&self) -> impl Iterator<Item = (usize, &Stray)> {
        self.inboxes.strays.iter().enumerate().filter(|(_, stray)| stray.bound.is_empty() && !stray.released)
    }

    /// Whether a message answers a request that had a caller's reference and not its pid. So it goes to the caller of
    /// an earlier call, as the answer of a helper goes to the process that started it.
    pub(super) fn is_for_owner(&self, answer: &Shape) -> bool {
        let marks = answer.references();
        let is_request = |stray: &Stray| {
            let is_unsigned = |own: &Ref| {
                marks.iter().any(|it| it.site == own.site)
                    && !stray.message.layout().contains(&Slot::Mailbox(own.owner))
            };
            !stray.bound.is_empty() && stray.message.references().iter().any(is_unsigned)
        };
        answer.via == Via::Send
            && !marks.is_empty()
            && self.inboxes.strays.iter().any(|it| it.by_caller && is_request(it))
    }

    pub(super) fn has_stray_with(&self, tag: &Name) -> bool {
        self.inboxes.strays.iter().any(|it| it.message.tag() == Some(tag))
    }

    /// Whether a process sends what a clause asks for to a pid that has come by a way which is not followed: in a fun
    /// that a library keeps, from `process_info`, as the sender of an `'EXIT'`, or from a caller that passes its own.
    pub(super) fn may_be_found(&self, inbox: InterfaceId, arm: &Arm) -> bool {
        let (own, Some((tag, _))) = (&self.inboxes[inbox], arm.patterns[0].tag()) else { return false };
        let may_be_own = |stray: &Stray| match stray.to {
            Destination::Given(_) => !own.victims.is_empty() || own.has_parameters && !stray.may_answer,
            _ => stray.to == Destination::Unknown,
        };
        let mut strays = self.inboxes.strays.iter().filter(|it| it.bound.is_empty() && !it.by_caller);
        own.stashed && self.plain.aim_of_tag(tag).is_some_and(|aim| aim.processes.contains(&own.code))
            || strays.any(|it| may_be_own(it) && it.message.tag() == Some(tag))
    }

    pub fn note_early_send(&mut self, state: &State, span: Span) {
        if let Some(own) = state.inbox.as_ref().filter(|own| !self.inboxes[own.interface].has_receives()) {
            self.inboxes[own.interface].early_sends.push(span);
        }
    }

    /// A process that registers itself may not have done so when its parent sends to that name. Nor has one that is spawned
    /// after a sibling which sends to it at once.
    pub(super) fn doubt_early_sends(&mut self) {
        let mut early = Vec::new();
        for stray in self.inboxes.strays.iter().filter(|it| matches!(it.to, Destination::Name(_))) {
            let sends = |inbox: InterfaceId| self.inboxes[inbox].early_sends.contains(&stray.span);
            for &(id, _) in &stray.bound {
                let (inbox, mut elders) = (&self.inboxes[id], self.inboxes.ids().filter(|&it| it < id));
                let Some(parent) = inbox.parent else { continue };
                if inbox.names_itself && sends(parent) {
                    early.push((
                        id,
                        stray.span,
                        "its name may be used before it has registered that; register it where it is spawned",
                    ));
                } else if elders.any(|it| self.inboxes[it].parent == Some(parent) && sends(it)) {
                    early.push((id, stray.span, "its name may be used by a process that starts before it"));
                }
            }
        }
        for (inbox, span, words) in early {
            self.doubt_inbox(inbox, span, words);
        }
    }

    /// The steps for one occurrence of a stray.
    pub(super) fn stray_steps(
        &mut self,
        id: usize,
        slots: Vec<(Handle, Slot)>,
        guess: Option<Span>,
        span: Span,
    ) {
        let stray = &self.inboxes.strays[id];
        let (bound, lost) = (stray.bound.clone(), stray.to == Destination::Unknown);
        let stashed = bound.iter().any(|bound| self.inboxes[bound.0].stashed);
        if bound.is_empty() {
            return self.mark_escape(slots, lost, span);
        }
        let send = |(inbox, shape)| {
            let code = self.block(|this| {
                let to = this.fresh();
                this.emit(Step::Outside(to, inbox), span);
                let handles: Vec<_> = slots.iter().map(|slot| slot.0).collect();
                guess.into_iter().for_each(|at| this.mark(Mark::Guess, vec![to], at));
                // Which process a pid from a table is, and so what it answers, is a guess.
                this.mark(Mark::Guess, if lost { handles.clone() } else { Vec::new() }, span);
                this.post(to, inbox, shape, handles, span);
                End::Idle
            });
            (code, span)
        };
        let mut options: Vec<_> = bound.into_iter().map(send).collect();
        if lost && !slots.is_empty() && !stashed {
            self.notes.losses.entry(span).or_insert("its pid is sent to a process that is not known".into());
            let elsewhere = self.block(|this| {
                this.mark_escape(slots, true, span);
                End::Idle
            });
            options.push((elsewhere, span));
        }
        if options.len() == 1 {
            options.remove(0).0.steps.into_iter().for_each(|(step, span)| self.emit(step, span));
        } else {
            self.emit(Step::Spawn(Box::new(Code { steps: Vec::new(), end: End::Choice(options) })), span);
        }
    }
}
