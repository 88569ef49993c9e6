//! Ties a stray to the inboxes that take it.

use super::{Destination, Stray};
use crate::actor::{Name, Regard};
use crate::contract::InterfaceId;
use crate::flow::matching::{Variables, matches};
use crate::flow::value::{Slot, Value};
use crate::pat::syntax::Trait;
use crate::translate::machine::Machine;
use crate::translate::registry;

impl Machine<'_> {
    pub(super) fn candidates(&self, stray: &Stray) -> Vec<InterfaceId> {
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

    pub(super) fn is_server(&self, inbox: InterfaceId) -> bool {
        !self.inboxes[inbox].called || self.inboxes[inbox].serves
    }

    pub(super) fn bind(&mut self, id: usize, inbox: InterfaceId, meant: bool) {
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
            // Nothing ties a pid inside an argument to a process whose clauses have no tags.
            Destination::Given(name)
                if name.is_empty()
                    && !meant
                    && self.arms_of(inbox).all(|it| it.0.patterns[0].takes_all()) =>
            {
                true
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
        self.inboxes[inbox].shapes[shape].from_others = true;
        self.inboxes[inbox].shapes[shape].is_spontaneous |= by_caller;
        self.inboxes[inbox].shapes[shape].is_aimed |= by_name && !guessed;
        if !trusted {
            self.inboxes[inbox].shapes[shape].add(Trait::Loose);
        }
        self.inboxes.strays[id].bound.push((inbox, shape));
    }

    /// Says whether any stray has found another inbox.
    pub fn bind_strays(&mut self) -> bool {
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
}
