//! Sends whose destination is not followed: a name, a pid from outside, or one from a table.
//!
//! A name stands for the processes that are registered under it. Any other destination is taken to
//! be a process whose pid has got out and that has a clause for the message. A message that no such
//! process takes is tied to one only where there is a sign that it was meant for it.

use super::meant::has_tag_of;
use super::{Shape, Via};
use crate::actor::{Envelope, FunctionId, Name, Pattern, Regard};
use crate::contract::InterfaceId;
use crate::flow::graph::Arm;
use crate::flow::matching::{Variables, matches};
use crate::flow::value::{Handle, Ref, Slot, Value};
use crate::pat::syntax::{Mark, Trait};
use crate::source::Span;
use crate::translate::cause::Cause;
use crate::translate::code::{Code, End, Step};
use crate::translate::machine::Machine;
use crate::translate::notes::Post;
use crate::translate::registry;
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

const MAX_FUNCTIONS_OF_SESSION: usize = 16;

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

    fn candidates(&self, stray: &Stray) -> Vec<InterfaceId> {
        let unknown = stray.to == Destination::Unknown;
        let has_got_out =
            |&id: &InterfaceId| self.inboxes[id].addressable || unknown && self.inboxes[id].stashed;
        self.inboxes.ids().filter(has_got_out).collect()
    }

    /// The inboxes that a stray surely goes to, or that have a clause for it.
    fn takers(&self, stray: &Stray) -> Vec<InterfaceId> {
        match &stray.to {
            Destination::Name(name) if !registry::is_group(name) => return self.registered(name).to_vec(),
            Destination::Process(inbox) => return vec![*inbox],
            Destination::Port => return Vec::new(),
            _ if stray.message.kind().is_none() => return Vec::new(),
            _ => {}
        }
        let (subject, variables) = (Value::Tuple([stray.message.clone()].into()), Variables::new());
        let tagged = stray.message.tag().is_some();
        let takes = |inbox: InterfaceId, at_home: bool| {
            self.arms_of(inbox).any(|(arm, module, _)| {
                let (pattern, home) = (&arm.patterns[0], *module == stray.module);
                let telling = match pattern.tag() {
                    Some(_) => tagged,
                    _ if arm.plain && stray.message.envelope().is_some() => false,
                    None if pattern.request().takes_all() => {
                        home && stray.by_caller && arm.regard < Regard::Discards && self.is_server(inbox)
                    }
                    // A message with no tag that names a process is from that one, and not for it.
                    None if tagged || stray.message.layout().contains(&Slot::Mailbox(inbox)) => false,
                    None if pattern.compared().is_empty() => home,
                    None => stray.to == Destination::Unknown && self.inboxes[inbox].stashed,
                };
                telling && (home || !at_home) && matches(&subject, &arm.patterns, &variables).is_some()
            })
        };
        // Of the members of a group, those that have a clause for it, or else all.
        if let Destination::Name(group) = &stray.to {
            let members = self.registered(group).iter().copied().filter(|&inbox| self.is_server(inbox));
            let (takers, others): (Vec<_>, Vec<_>) = members.partition(|&inbox| takes(inbox, false));
            return if takers.is_empty() { others } else { takers };
        }
        let mut takers = self.candidates(stray);
        takers.retain(|&inbox| takes(inbox, false));
        // A caller may have passed its own pid, and wait for the very process that sends this.
        let names_sender = |value: &&Value| {
            value.process().is_some_and(|sender| stray.message.any(&|part| part.process() == Some(sender)))
        };
        let awaits = |&id: &usize| {
            let parked = &self.inboxes.parked[id];
            let mut arms = parked.receive().into_iter().flat_map(|receive| &receive.arms);
            arms.any(|arm| {
                parked.compared(arm).iter().any(names_sender)
                    && matches(&subject, &arm.patterns, &variables).is_some()
            })
        };
        let callers = self.inboxes.ids().filter(|&inbox| {
            !stray.by_caller && self.inboxes[inbox].called && self.inboxes[inbox].receives.iter().any(awaits)
        });
        takers.extend(callers);
        if stray.by_caller && takers.iter().any(|&inbox| takes(inbox, true)) {
            takers.retain(|&inbox| takes(inbox, true));
        }
        takers
    }

    fn is_server(&self, inbox: InterfaceId) -> bool {
        !self.inboxes[inbox].called || self.inboxes[inbox].serves
    }

    fn bind(&mut self, id: usize, inbox: InterfaceId, meant: bool) {
        let Stray { ref message, ref to, via, span, by_caller, .. } = self.inboxes.strays[id];
        let trusted = by_caller && matches!(to, Destination::Name(_) | Destination::Given(_));
        let guessed = match to {
            Destination::Name(name) if registry::is_group(name) => {
                let is_own = |taker: &(Name, _)| self.arms_of(inbox).any(|arm| *arm.1 == taker.0);
                let is_for_it =
                    |tag| self.flow.index.takers.get(tag).is_some_and(|all| all.iter().all(is_own));
                message.tag().is_none_or(|tag| !self.flow.index.is_unheard_of(tag) && !is_for_it(tag))
            }
            Destination::Name(name) => {
                self.flow.index.registrars.get(registry::written(name)).is_some_and(|calls| calls.len() > 1)
                    && !self.inboxes[inbox].is_handler
                    && message.tag().is_none_or(|tag| self.flow.index.takers.contains_key(tag))
            }
            Destination::Given(_) | Destination::Unknown => {
                !(meant || trusted || self.is_unheard_of(message) && self.is_aimed_at(span, inbox))
            }
            _ => false,
        };
        let by_name =
            matches!(to, Destination::Name(name) if !registry::is_peer(name) && !registry::is_group(name));
        let (count, shape) =
            (self.inboxes[inbox].shapes.len(), self.shape(inbox, &message.clone(), via, span));

        if guessed && shape == count {
            self.inboxes[inbox].shapes[shape].add(Trait::Guessed);
        }
        self.inboxes[inbox].shapes[shape].is_spontaneous |= by_caller;
        self.inboxes[inbox].shapes[shape].is_aimed |= by_name && !guessed;
        if !trusted {
            self.inboxes[inbox].shapes[shape].add(Trait::Loose);
        }
        self.inboxes.strays[id].bound.push((inbox, shape));
    }

    /// Says whether any stray has found another inbox.
    pub(super) fn bind_strays(&mut self) -> bool {
        let mut any = false;
        for id in 0..self.inboxes.strays.len() {
            for inbox in self.takers(&self.inboxes.strays[id]) {
                if !self.inboxes.strays[id].bound.iter().any(|bound| bound.0 == inbox) {
                    self.bind(id, inbox, false);
                    any = true;
                }
            }
        }
        any
    }

    fn open_strays(&self) -> impl Iterator<Item = (usize, &Stray)> {
        self.inboxes.strays.iter().enumerate().filter(|(_, stray)| stray.bound.is_empty() && !stray.released)
    }

    /// The modules that may run the processes to which the strays of these modules go.
    pub fn wanted_modules(&self, is_home: impl Fn(&Name) -> bool) -> Vec<Name> {
        let index = &self.flow.index;
        let only = |mut modules: Vec<&Name>| {
            modules.sort();
            modules.dedup();
            modules.pop().filter(|_| modules.is_empty()).cloned()
        };
        // Several requests to a small server with states follow a protocol, which only that server shows.
        let is_session = |stray: &Stray| {
            let functions = self.flow.program.module(&stray.module).map_or(&[][..], |it| &it.functions);
            let is_other = |it: &Stray| it.module == stray.module && it.message.tag() != stray.message.tag();
            stray.awaits_answer()
                && functions.len() <= MAX_FUNCTIONS_OF_SESSION
                && functions.iter().flat_map(|it| it.receives()).count() > 2
                && self.inboxes.strays.iter().any(is_other)
        };
        let wanted = self
            .open_strays()
            .filter(|(_, stray)| {
                is_home(&stray.module)
                    || stray.is_relayed
                    || is_session(stray)
                    || !stray.by_caller && stray.message.envelope() == Some(Envelope::Call)
            })
            .collect::<Vec<_>>();
        let registrars = |stray: &Stray| match &stray.to {
            Destination::Name(name) => index.registrars.get(registry::written(name)),
            _ => None,
        };
        let events = wanted.iter().filter(|it| it.1.message.envelope() == Some(Envelope::Event));
        let managers: Vec<Name> = events.filter_map(|it| registrars(it.1)).flatten().cloned().collect();
        let is_group =
            |stray: &Stray| matches!(&stray.to, Destination::Name(name) if registry::is_group(name));
        let groups = wanted.iter().filter(|it| is_group(it.1)).filter_map(|it| registrars(it.1));
        let members: Vec<Name> = groups.flatten().flat_map(|module| self.flow.users_of(module)).collect();
        let wanted = wanted.into_iter().filter_map(|(_, stray)| {
            if let Destination::Name(_) = &stray.to {
                return only(registrars(stray)?.iter().collect());
            }
            let tag = stray.message.tag().filter(|_| stray.by_caller || stray.awaits_answer())?;
            only(index.takers.get(tag)?.iter().map(|taker| &taker.0).collect())
        });
        wanted.chain(managers).chain(members).collect()
    }

    /// The servers that a stray which none of them takes was meant for, and those that it may be for.
    fn meant_for(&self, stray: &Stray) -> (Vec<InterfaceId>, Vec<InterfaceId>) {
        let mut servers = self.candidates(stray);
        servers.retain(|&inbox| self.is_server(inbox) || self.inboxes[inbox].stashed);
        if self.plain.aim(stray.span).is_some_and(|aim| aim.is_served) {
            servers.retain(|&inbox| self.inboxes[inbox].dispatches);
        }
        let arity = matches!(stray.message.request(), Value::Tuple(_))
            .then(|| stray.message.request().parts().len().saturating_sub(1));
        let takers = stray
            .message
            .tag()
            .and_then(|tag| self.flow.index.takers.get(tag))
            .map_or(&[][..], Vec::as_slice);
        let is_taken_elsewhere = |inbox| {
            takers
                .iter()
                .any(|(module, wanted)| *wanted == arity && !self.arms_of(inbox).any(|arm| arm.1 == module))
        };
        servers.retain(|&inbox| !is_taken_elsewhere(inbox) && !matches!(stray.to, Destination::Name(_)));
        let is_home = |inbox| self.arms_of(inbox).any(|arm| *arm.1 == stray.module);
        let elsewhere = self.inboxes.aimed.contains(&stray.span)
            || self.inboxes.strays.iter().any(|other| other.span == stray.span && !other.by_caller);
        let is_api = stray.by_caller
            && !elsewhere
            && matches!(&stray.to, Destination::Given(name) if !name.is_empty());
        let unheard_of = stray.message.tag().is_none_or(|tag| self.flow.index.is_unheard_of(tag));
        let has_sibling = |inbox| {
            let mut siblings =
                self.inboxes.strays.iter().filter(|other| other.by_caller && other.module == stray.module);
            siblings.any(|other| other.to == stray.to && other.bound.iter().any(|bound| bound.0 == inbox))
        };
        // Several requests that no known server takes are a sign of one that is not known.
        let is_alone = || {
            let is_other = |other: &Stray| {
                other.module == stray.module
                    && other.to == stray.to
                    && other.message.tag() != stray.message.tag()
            };
            !self
                .inboxes
                .strays
                .iter()
                .any(|other| other.by_caller && other.bound.is_empty() && is_other(other))
        };
        let awaits_its_kind = |inbox| {
            let envelope = stray.message.envelope();
            let is_unused = |(arm, _, unused): (&Arm, _, bool)| {
                unused && arm.patterns[0].tag().is_some() && arm.patterns[0].envelope() == envelope
            };
            envelope.is_some() && self.arms_of(inbox).any(is_unused)
        };
        let is_near = |inbox, only_unused: bool| {
            self.arms_of(inbox).any(|(arm, _, unused)| {
                (unused || !only_unused) && has_tag_of(&stray.message, &arm.patterns[0])
            })
        };
        let known =
            stray.message.tag().is_some() || stray.message.parts().iter().any(|part| part.tag().is_some());
        let (meant, mut others): (Vec<_>, Vec<_>) = servers.into_iter().partition(|&inbox| match stray.to {
            _ if known && unheard_of && self.is_aimed_at(stray.span, inbox) => true,
            _ if is_api => {
                (is_home(inbox) || has_sibling(inbox)) && is_near(inbox, false)
                    || known && unheard_of && is_home(inbox) && awaits_its_kind(inbox) && is_alone()
                    || known
                        && !stray.may_answer
                        && takers.is_empty()
                        && has_sibling(inbox)
                        && (is_home(inbox) || unheard_of && is_alone())
            }
            _ => false,
        });
        let aim = self.plain.aim(stray.span).filter(|aim| !aim.is_open && !is_api);
        others.retain(|&inbox| {
            known
                && aim.is_none_or(|aim| {
                    let own = &self.inboxes[inbox];
                    aim.processes.contains(&own.code) || own.dispatches || own.called && aim.is_for_caller
                })
                && (is_home(inbox) && self.is_server(inbox) || is_near(inbox, true))
                && (is_api || stray.to == Destination::Unknown && self.inboxes[inbox].stashed)
        });
        (meant, others)
    }

    /// Whether a message answers a request that had a caller's reference and not its pid. So it goes to the caller of
    /// an earlier call, as the answer of a helper goes to the process that started it.
    pub(super) fn is_for_owner(&self, answer: &Shape) -> bool {
        let is_request = |stray: &Stray| {
            let is_unsigned = |own: &Ref| {
                answer.references().iter().any(|it| it.site == own.site)
                    && !stray.message.layout().contains(&Slot::Mailbox(own.owner))
            };
            !stray.bound.is_empty() && stray.message.references().iter().any(is_unsigned)
        };
        answer.via == Via::Send && self.inboxes.strays.iter().any(|it| it.by_caller && is_request(it))
    }

    pub(super) fn has_stray_with(&self, tag: &Name) -> bool {
        self.inboxes.strays.iter().any(|it| it.message.tag() == Some(tag))
    }

    /// Whether a process sends what a clause asks for to a pid that has come by a way which is not followed: in a fun
    /// that a library keeps, from `process_info`, or as the sender of an `'EXIT'`.
    pub(super) fn may_be_found(&self, inbox: InterfaceId, arm: &Arm) -> bool {
        let (own, Some((tag, _))) = (&self.inboxes[inbox], arm.patterns[0].tag()) else { return false };
        let may_be_own = |to: &Destination| match to {
            Destination::Given(_) => !own.victims.is_empty(),
            _ => *to == Destination::Unknown,
        };
        let mut strays = self.inboxes.strays.iter().filter(|it| it.bound.is_empty() && !it.by_caller);
        own.stashed && self.plain.aim_of_tag(tag).is_some_and(|aim| aim.processes.contains(&own.code))
            || strays.any(|it| may_be_own(&it.to) && it.message.tag() == Some(tag))
    }

    /// The processes with an unused clause for a map, if a stray that has found no clause is a map with other keys.
    fn missed_by(&self, stray: &Stray) -> Vec<InterfaceId> {
        let asks =
            |(arm, _, is_unused): (&Arm, _, bool)| is_unused && matches!(arm.patterns[0], Pattern::Map(_));
        let is_map = matches!((&stray.to, &stray.message), (Destination::Given(_), Value::Map(..)));
        self.candidates(stray).into_iter().filter(|&inbox| is_map && self.arms_of(inbox).any(asks)).collect()
    }

    /// The functions with no parameters that have joined the group to which a stray goes, and then wait.
    fn deaf_members(&self, stray: &Stray) -> Vec<InterfaceId> {
        let Destination::Name(group) = &stray.to else { return Vec::new() };
        let is_deaf = |&id: &InterfaceId| self.inboxes[id].called && !self.inboxes[id].has_parameters;
        self.registered(group).iter().copied().filter(is_deaf).collect()
    }

    pub fn note_early_send(&mut self, state: &State, span: Span) {
        if let Some(own) = state.inbox.as_ref().filter(|own| !self.inboxes[own.interface].has_receives()) {
            self.inboxes[own.interface].early_sends.push(span);
        }
    }

    /// A process that registers itself may not have done so when its parent sends to that name.
    pub(super) fn doubt_early_sends(&mut self) {
        let mut early = Vec::new();
        for stray in self.inboxes.strays.iter().filter(|it| matches!(it.to, Destination::Name(_))) {
            let is_early = |inbox: &super::Inbox| {
                inbox.names_itself
                    && inbox.parent.is_some_and(|it| self.inboxes[it].early_sends.contains(&stray.span))
            };
            early.extend(
                stray.bound.iter().filter(|it| is_early(&self.inboxes[it.0])).map(|it| (it.0, stray.span)),
            );
        }
        for (inbox, span) in early {
            let words = "its name may be used before it has registered that; register it where it is spawned";
            self.doubt_inbox(inbox, span, words);
        }
    }

    /// Settles the strays that no inbox takes, and says whether there were any.
    pub fn release_strays(&mut self) -> bool {
        let open: Vec<usize> = self.open_strays().map(|(id, _)| id).collect();
        for &id in &open {
            let (meant, others) = self.meant_for(&self.inboxes.strays[id]);
            if !meant.is_empty() {
                meant.into_iter().for_each(|inbox| self.bind(id, inbox, true));
                continue;
            }
            for inbox in self.missed_by(&self.inboxes.strays[id]) {
                let words = "a message that looks meant for it does not get there; make the send and the receive agree";
                self.doubt_inbox(inbox, self.inboxes.strays[id].span, words);
            }
            let others = [others, self.deaf_members(&self.inboxes.strays[id])].concat();
            let stray = &mut self.inboxes.strays[id];
            stray.released = true;
            let (message, span, lost) = (stray.message.clone(), stray.span, stray.to == Destination::Unknown);
            for inbox in others {
                self.doubt_inbox(
                    inbox,
                    span,
                    "a message that it does not take is sent to a pid that may be its own",
                );
            }
            let reason = || "its pid is sent to a process that is not known".into();
            self.expose(None, message.request(), span, lost.then_some(&reason as &dyn Fn() -> Cause), false);
            for reference in message.references().into_iter().filter(|_| message.envelope().is_some()) {
                self.inboxes.escaped.insert(reference.site);
                self.inboxes[reference.owner].exposed = true;
            }
        }
        !open.is_empty()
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
