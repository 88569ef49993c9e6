//! What keeps the receives of an inbox from being verified, although the checker cannot see it.

use rustc_hash::FxHashSet;

use super::unmatched::asks_for;
use super::{Inbox, Via};
use crate::contract::InterfaceId;
use crate::flow::graph::Arm;
use crate::flow::matching::matches;
use crate::flow::value::Value;
use crate::pat::syntax::Trait;
use crate::source::Span;
use crate::translate::machine::Machine;

impl Machine<'_> {
    /// Withholds the verdict from the receives of an inbox, without weakening any evidence.
    pub fn doubt_inbox(&mut self, inbox: InterfaceId, span: Span, reason: &str) {
        self.notes.withheld.push((inbox, span, reason.to_owned()));
    }

    /// A wait for nothing but the end of a known process needs that process to end, with a reason that a clause takes.
    pub(super) fn doubt_signals(&mut self, id: usize) {
        let parked = &self.inboxes.parked[id];
        let Some(receive) = parked.receive().filter(|_| parked.after.is_none()) else { return };
        let shapes = parked.clauses.iter().map(|clause| &self.inboxes[parked.inbox].shapes[clause.0]);
        let signals = shapes.clone().filter(|shape| shape.traits.contains(&Trait::Signal));
        let waits_for_end = signals.clone().count() == shapes.count();
        let doubt = signals.into_iter().find_map(|signal| {
            let (last, parts) = (signal.value.parts().len().checked_sub(1)?, signal.value.parts());
            let target = parts
                .iter()
                .find_map(Value::process)
                .filter(|target| !self.notes.unchecked.contains_key(target))?;
            let target = &self.inboxes[target];
            let is_taken = |reason: &Value| {
                let subject = Value::Tuple([signal.value.with(&[last], reason)].into());
                receive
                    .arms
                    .iter()
                    .any(|arm| matches(&subject, &arm.patterns, &parked.state.variables).is_some())
            };
            match &target.ends[..] {
                [] if waits_for_end && !target.exposed && !target.stashed => Some((
                    target.span,
                    "it waits for the end of a process that never ends; make that process stop",
                )),
                ends if !ends.iter().all(is_taken) => Some((
                    target.span,
                    "a process ends with a reason that no clause takes; add a clause for every reason",
                )),
                _ => None,
            }
        });
        let is_unanswered = |(arm, taken): &(&Arm, &(Vec<usize>, bool))| {
            waits_for_end && taken.0.is_empty() && !asks_for(arm, "DOWN") && self.is_private(parked, arm)
        };
        let unanswered =
            receive.arms.iter().zip(&parked.arms).find(is_unanswered).filter(|_| !parked.clauses.is_empty());
        let reason =
            "nothing sends the answer that this clause waits for; send the request, or remove the clause";
        doubt.or(unanswered.map(|(arm, _)| (arm.head, reason))).into_iter().for_each(|(span, reason)| {
            _ = self.notes.unguarded.entry(receive.keyword).or_insert((span, reason.into()))
        });
    }

    /// A server that stops drops what is queued. A call notices that, and a plain wait for an answer does not.
    pub(super) fn doubt_queued(&mut self, id: usize) {
        let parked = &self.inboxes.parked[id];
        let shapes = || parked.clauses.iter().map(|clause| &self.inboxes[parked.inbox].shapes[clause.0]);
        if parked.after.is_some()
            || self.notes.calls.contains_key(&parked.span)
            || shapes().any(|shape| shape.traits.contains(&Trait::Signal))
        {
            return;
        }
        let is_racing = |server: &&Inbox| {
            let mut others = server.shapes.iter().filter(|it| it.sender.is_some_and(|it| it != parked.inbox));
            server.dispatches
                && server.ends.iter().any(|reason| *reason != Value::Any)
                && others.any(|shape| !shape.to_itself)
        };
        let server = shapes().filter_map(|shape| Some(&self.inboxes[shape.sender?])).find(is_racing);
        if let Some(server) = server.filter(|_| self.awaits_answer(parked)) {
            let reason =
                "its request may still be queued when another process stops the server; monitor the server";
            self.notes.unguarded.entry(parked.span).or_insert((server.span, reason.into()));
        }
    }

    /// Marks the answers that come from another process than those whose end is reported.
    pub(super) fn mark_relayed(&mut self, inbox: InterfaceId) {
        let shapes = &mut self.inboxes[inbox].shapes;
        let signals = shapes.iter().filter(|shape| shape.traits.contains(&Trait::Signal));
        let watched: FxHashSet<_> =
            signals.map(|signal| signal.value.parts().iter().find_map(Value::process)).collect();
        for shape in shapes.iter_mut().filter(|shape| !watched.is_empty() && !shape.via.is_runtime()) {
            if shape.sender.is_some() && !shape.to_itself && !watched.contains(&shape.sender) {
                shape.add(Trait::Relayed);
            }
        }
    }

    /// A message that is left to the caller, and that no receive of the program asks for, may be a leak.
    pub(super) fn doubt_unwanted(&mut self, inbox: InterfaceId, taken: &FxHashSet<usize>) {
        let own = &self.inboxes[inbox];
        let unwanted = own.shapes.iter().enumerate().find(|(index, shape)| {
            let unknown = shape.value.tag().is_some_and(|tag| self.flow.index.is_unheard_of(tag));
            own.called
                && shape.via == Via::Send
                && !taken.contains(index)
                && unknown
                && !shape.traits.contains(&Trait::Expired)
        });
        if let Some((_, shape)) = unwanted {
            self.doubt_inbox(
                inbox,
                shape.span,
                &format!("its process is sent `{}`, which no receive asks for", shape.long),
            );
        }
    }
}
