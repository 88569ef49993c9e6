//! What becomes of a stray that no inbox takes.

use super::{Destination, Stray};
use crate::actor::Pattern;
use crate::contract::InterfaceId;
use crate::flow::graph::Arm;
use crate::flow::value::Value;
use crate::translate::cause::Cause;
use crate::translate::inbox::meant::has_tag_of;
use crate::translate::machine::Machine;

impl Machine<'_> {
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
}
