//! Whose business a message is that is still to come when an exported function returns.

use rustc_hash::FxHashSet;

use super::unmatched::asks_for;
use super::{Change, Inbox, Parking, Shape, Via};
use crate::actor::{FunctionId, Kind, Pattern};
use crate::contract::InterfaceId;
use crate::flow::matching::{Variables, matches};
use crate::flow::value::{Ref, Value};
use crate::pat::syntax::Trait;
use crate::translate::machine::Machine;
use crate::translate::state::Source;

#[derive(Clone, Copy, PartialEq)]
pub enum Claim {
    /// The function should have taken it.
    Function,
    /// Its caller can expect it.
    Caller,
    /// Nothing shows that its caller expects it, or that it does not.
    Unknown,
}

impl Claim {
    fn caller_if(expects: bool) -> Claim {
        if expects { Claim::Caller } else { Claim::Unknown }
    }
}

impl Inbox {
    /// Whether its process ends, and outside code cannot have its pid.
    fn is_passing(&self) -> bool {
        !(self.called || self.addressable || self.stashed || self.ends.is_empty())
    }
}

impl Machine<'_> {
    /// Whether nothing asks for a message, and its sender is a process that lives for one call.
    fn is_from_helper(&self, inbox: InterfaceId, shape: &Shape, taken: &FxHashSet<usize>) -> bool {
        let Some(helper) = shape.sender.map(|sender| &self.inboxes[sender]) else { return false };
        !(helper.called || helper.exposed || helper.stashed || helper.ends.is_empty())
            && shape.value.tag().is_some_and(|tag| self.flow.index.is_unheard_of(tag))
            && taken.iter().any(|&other| self.inboxes[inbox].shapes[other].sender == shape.sender)
    }

    /// Whether a `handle_info` takes a message, should the function run in that server: the one of its own module, or
    /// one that is seen to call it.
    fn is_for_callback(&self, inbox: InterfaceId, shape: &Shape) -> bool {
        let subjects = Value::tuple([shape.value.clone(), Value::Any]);
        let takes = |handler: FunctionId, is_own: bool| {
            self.flow.program.function(handler).clauses.iter().any(|clause| {
                (is_own && shape.value.tag().is_some()
                    || (shape.value.tag().is_some() || matches!(shape.value, Value::Tuple(_)))
                        && !clause.patterns[0].is_catch_all())
                    && matches(&subjects, &clause.patterns, &Variables::new()).is_some()
            })
        };
        let Inbox { handler, code, .. } = self.inboxes[inbox];
        (shape.value.references().is_empty() || self.inboxes[inbox].is_callback)
            && (handler.is_some_and(|it| takes(it, true))
                || self.plain.hosts(code).iter().any(|&it| takes(it, false)))
    }

    /// Whether a receive that this call does not get to asks for a message, in a module whose receives it does run.
    pub(super) fn is_taken_later(&self, inbox: InterfaceId, shape: &Shape) -> bool {
        let parked = || self.inboxes[inbox].receives.iter().map(|&id| &self.inboxes.parked[id]);
        let modules = parked().map(|parked| self.flow.program.module_of(parked.state.place.graph.function));
        let receives = modules.flat_map(|module| &module.functions).flat_map(|function| function.receives());
        let others = receives.filter(|receive| parked().all(|parked| parked.span != receive.keyword));
        let subject = Value::tuple([shape.value.clone()]);
        let is_spelt_alike = |pattern: &Pattern| match shape.value.tag() {
            Some(_) => pattern.tag().is_some(),
            None => pattern.tag().is_none() && pattern.elements().is_some(),
        };
        let takes = |patterns: &[Pattern]| {
            patterns.first().is_some_and(is_spelt_alike)
                && matches(&subject, patterns, &Variables::new()).is_some()
        };
        shape.via == Via::Send
            && shape.references().iter().all(|reference| reference.owner != inbox)
            && others.flat_map(|receive| &receive.clauses).any(|clause| takes(&clause.patterns))
    }

    /// Whether a spawned process may end, and has no wait without a timeout.
    fn ends_in_time(&self, inbox: InterfaceId) -> bool {
        let own = &self.inboxes[inbox];
        !own.called
            && !own.ends.is_empty()
            && own.receives.iter().all(|&id| self.inboxes.parked[id].after.is_some())
    }

    /// Whether each receive that takes a shape has a timeout, and asks for no other tag.
    fn waits_only_for(&self, inbox: InterfaceId, shape: usize) -> bool {
        let Some(tag) = self.inboxes[inbox].shapes[shape].value.tag() else { return false };
        let receives = self.inboxes[inbox].receives.iter().map(|&id| &self.inboxes.parked[id]);
        receives.filter(|it| it.arms.iter().any(|arm| arm.0.contains(&shape))).all(|it| {
            it.receive().is_some_and(|receive| receive.arms.iter().all(|arm| asks_for(arm, tag)))
                && it.after.as_ref().is_some_and(|after| !after.2)
        })
    }

    /// For each place that takes this monitor off, whether it flushes.
    fn demonitors(&self, inbox: InterfaceId, via: Via) -> impl Iterator<Item = bool> {
        self.inboxes[inbox].parked.iter().filter_map(move |&id| match self.inboxes.parked[id].kind {
            Parking::Change(Change::Stop { source: source @ Source::Monitor(Some(_)), flush }) => {
                via.comes_from(source).then_some(flush)
            }
            _ => None,
        })
    }

    /// Whether a clause names a part of its message that holds a known term, such as a reference, which the result may then hold.
    fn binds_reference(&self, inbox: InterfaceId) -> bool {
        fn names(pattern: &Pattern) -> bool {
            match pattern {
                Pattern::Both(..) => !pattern.compared().is_empty(),
                _ => pattern.elements().is_some_and(|parts| parts.iter().any(names)),
            }
        }
        let receives =
            self.inboxes[inbox].receives.iter().filter_map(|&id| self.inboxes.parked[id].receive());
        receives.flat_map(|it| &it.arms).any(|arm| arm.patterns.iter().any(names))
    }

    fn cancels(&self, inbox: InterfaceId, via: Via) -> bool {
        let mut steps = self.inboxes[inbox].parked.iter().map(|&id| &self.inboxes.parked[id].kind);
        steps.any(|it| matches!(*it, Parking::Change(Change::Stop { source, .. }) if via.comes_from(source)))
    }

    /// Whether each timeout of a process switches an alias off.
    fn shuts_out(&self, inbox: InterfaceId) -> bool {
        let receives = self.inboxes[inbox].receives.iter().map(|&id| &self.inboxes.parked[id]);
        let written = receives.filter_map(|parked| {
            let all = self.flow.program.function(parked.state.place.graph.function).receives();
            all.into_iter().find(|it| it.keyword == parked.span && it.after.is_some() && !it.is_flush())
        });
        let mut timed = written.peekable();
        timed.peek().is_some() && timed.all(|it| self.flow.library.shuts_out(it))
    }

    /// Whether a message stays only if it is sent in one instant: just before its sender is killed or its alias is switched
    /// off, or by the end of a process that is not seen to end, just before its monitor is taken off.
    fn is_instant_race(&self, inbox: InterfaceId, shape: &Shape) -> bool {
        let own = &self.inboxes[inbox];
        let mut answerers = own.shapes.iter().filter(|it| it.via == Via::Send).filter_map(|it| it.sender);
        match shape.via {
            Via::Send => own.victims.iter().any(|it| it.0.is_none() || it.0 == shape.sender),
            Via::Alias(_) => self.shuts_out(inbox),
            Via::Monitor(_) => {
                shape.value.parts().iter().all(|part| part.process().is_none())
                    && self.demonitors(inbox, shape.via).any(|flushes| !flushes)
                    && !answerers.any(|sender| self.inboxes[sender].ends.contains(&Value::atom("normal")))
            }
            _ => false,
        }
    }

    /// The claim on a shape when the function returns `result`.
    pub(super) fn claim(
        &self,
        id: InterfaceId,
        index: usize,
        result: &Value,
        taken: &FxHashSet<usize>,
    ) -> Claim {
        let inbox = &self.inboxes[id];
        let (shapes, shape, is_taken) = (&inbox.shapes, &inbox.shapes[index], taken.contains(&index));
        let own: Vec<Ref> =
            shape.references().into_iter().filter(|reference| reference.owner == id).collect();
        let is_kept = |own: &Ref| {
            result.references().iter().any(|it| it.site == own.site)
                || self.inboxes.escaped.contains(&own.site) && !matches!(shape.via, Via::Monitor(_))
        };
        let shares_reference =
            |other: &Shape| other.references().iter().any(|it| own.iter().any(|own| own.site == it.site));
        let of_process = |process: Option<InterfaceId>| {
            Claim::caller_if(process.is_none_or(|it| !self.inboxes[it].is_passing()))
        };
        let claim = match shape.via {
            _ if shape.traits.contains(&Trait::Misspelt) => return Claim::Function,
            // A server that others send to is the whole of its process.
            _ if inbox.serves
                && shapes.iter().any(|shape| !shape.to_itself && !shape.traits.contains(&Trait::Expired)) =>
            {
                // A function with no parameters has no caller who knows of an interval that it leaves running.
                let runs_on = matches!(shape.via, Via::Interval(_)) && !self.cancels(id, shape.via);
                Claim::caller_if(!runs_on || inbox.has_parameters || own.iter().any(is_kept))
            }
            _ if own.iter().any(is_kept) => Claim::Caller,
            _ if !own.is_empty() && self.is_for_owner(shape) => Claim::Unknown,
            // Which of two times is the shorter is not worked out.
            Via::Timer(_) if is_taken && self.waits_only_for(id, index) => Claim::Unknown,
            // The callbacks of whichever host runs it get what it leaves.
            _ if inbox
                .behaviour
                .and_then(|it| self.flow.library.model(it))
                .is_some_and(|it| it.host.is_some()) =>
            {
                Claim::Unknown
            }
            // A fun that has the reference may end the monitor, in code that is not followed.
            Via::Monitor(monitor)
                if self.inboxes.escaped.contains(&monitor.site) && !inbox.takers.is_empty() =>
            {
                Claim::Unknown
            }
            // So may the server that calls it, if the reference is in a result that is not followed.
            Via::Monitor(monitor)
                if self.inboxes.escaped.contains(&monitor.site)
                    && !self.plain.hosts(inbox.code).is_empty()
                    && result.any(&|part| {
                        part.parts().is_empty()
                            && part.kind().is_none_or(|it| matches!(it, Kind::Map | Kind::List | Kind::Tuple))
                            && *part != Value::Nil
                    }) =>
            {
                Claim::Unknown
            }
            Via::Monitor(_) if result.any(&Value::is_given) && self.binds_reference(id) => Claim::Unknown,
            // The process that runs it may end with it.
            _ if inbox.is_escaped && self.demonitors(id, shape.via).next().is_none() => Claim::Unknown,
            // What a server sends from its `init` is there before any timeout starts.
            Via::Send if is_taken && self.plain.aim(shape.span).is_some_and(|aim| aim.is_early) => {
                Claim::Caller
            }
            Via::Link(Some(linked))
                if is_taken && !self.inboxes[linked].addressable && !self.inboxes[linked].stashed =>
            {
                Claim::Function
            }
            Via::Link(linked) => of_process(linked),
            Via::Start => Claim::Function,
            // Whoever has passed a message in knows of it.
            Via::Timer(_) if shape.value.tag().is_none() && shape.value.parts().is_empty() => Claim::Unknown,
            Via::Send if shape.to_itself && own.is_empty() && inbox.has_parameters => Claim::Caller,
            _ if self.is_for_callback(id, shape) => {
                Claim::caller_if(shape.via.is_runtime() || !is_taken && inbox.has_parameters)
            }
            Via::Send | Via::Alias(_) if !own.is_empty() => Claim::Function,
            // The caller never learns of a helper that the call itself has waited for.
            Via::Send if self.is_from_helper(id, shape, taken) => Claim::Function,
            _ if is_taken || taken.iter().any(|&other| shares_reference(&shapes[other])) => Claim::Function,
            Via::Monitor(_) if self.demonitors(id, shape.via).next().is_some() => Claim::Function,
            // With the reference gone, only the pid tells the caller what the message is about.
            Via::Monitor(_) => match shape.value.parts().iter().find_map(Value::process) {
                Some(watched) if !inbox.has_parameters && !self.inboxes[watched].ends.is_empty() => {
                    Claim::caller_if(result.any(&|part| part.process() == Some(watched)))
                }
                watched => of_process(watched),
            },
            Via::Send if shape.to_itself => Claim::Unknown,
            // A function that starts a server for its own use has no caller who knows of that.
            Via::Send
                if let Some(sender) = shape.sender.filter(|&it| self.inboxes[it].parent == Some(id))
                    && !inbox.has_parameters
                    && inbox.has_receives()
                    && !result.any(&|part| part.process() == Some(sender)) =>
            {
                Claim::Unknown
            }
            Via::Send => of_process(shape.sender),
            _ => Claim::Caller,
        };
        if claim == Claim::Function && is_taken && self.is_instant_race(id, shape) {
            Claim::Unknown
        } else {
            claim
        }
    }

    pub(super) fn mark_unclaimed(&mut self, inbox: InterfaceId, taken: &FxHashSet<usize>) {
        let results =
            self.inboxes[inbox].parked.iter().filter_map(|&id| match &self.inboxes.parked[id].kind {
                Parking::Change(Change::Return(result)) => Some(result),
                _ => None,
            });
        let shapes = self.inboxes[inbox].shapes.iter().enumerate().filter(|(_, shape)| shape.is_real());
        let is_unclaimed = |&index: &usize| {
            // A helper that ends takes its monitors with it, however long it loops before.
            (self.inboxes[inbox].is_passing() || self.ends_in_time(inbox))
                && matches!(self.inboxes[inbox].shapes[index].via, Via::Monitor(_))
                || results.clone().any(|result| self.claim(inbox, index, result, taken) == Claim::Unknown)
        };
        let unclaimed: Vec<usize> = shapes.map(|(index, _)| index).filter(is_unclaimed).collect();
        unclaimed.into_iter().for_each(|index| self.inboxes[inbox].shapes[index].add(Trait::Unclaimed));
    }
}
