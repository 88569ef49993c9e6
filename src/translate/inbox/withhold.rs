//! What keeps the receives of an inbox from being verified, although the checker cannot see it.

use rustc_hash::FxHashSet;

use super::unmatched::asks_for;
use super::{Inbox, Parked, Shape, Via};
use crate::contract::InterfaceId;
use crate::flow::graph::Arm;
use crate::flow::value::{Ref, Value};
use crate::pat::syntax::Trait;
use crate::source::Span;
use crate::translate::machine::Machine;

impl Machine<'_> {
    /// Withholds the verdict from the receives of an inbox, without weakening any evidence.
    pub fn doubt_inbox(&mut self, inbox: InterfaceId, span: Span, reason: &str) {
        self.notes.withheld.push((inbox, span, reason.into()));
    }

    pub(super) fn doubt_kills(&mut self, inbox: InterfaceId) {
        let own = &self.inboxes[inbox];
        let is_fatal = |victim: InterfaceId| own.fatal_links.contains(&victim) && !own.unlinks;
        if let Some(&(_, span)) = own.victims.iter().find(|it| it.0.is_some_and(is_fatal)) {
            self.doubt_inbox(inbox, span, "it kills a process that it is linked to, and does not trap exits");
        }
    }

    /// Whether a request to a process may be lost to a catch-all.
    fn may_swallow(&self, inbox: &Inbox) -> bool {
        let mut clauses = inbox.parked.iter().flat_map(|&id| &self.inboxes.parked[id].clauses);
        clauses.any(|(shape, clause)| clause.ignores && clause.is_request && inbox.shapes[*shape].is_aimed)
    }

    /// A wait for the end of a process whose catch-all may take the request to end.
    fn doubt_of_signal(&self, signal: &Shape) -> Option<(Span, &'static str)> {
        let target = &self.inboxes[signal.watched().filter(|it| !self.notes.unchecked.contains_key(it))?];
        let reason = "it waits for the end of a process whose catch-all may take what should end it; take that in every state";
        self.may_swallow(target).then_some((target.span, reason))
    }

    /// A wait that only signals can end, although there is an answer that it lacks or does not take.
    fn doubt_of_answer(&self, parked: &Parked, taken: &FxHashSet<usize>) -> Option<(Span, &'static str)> {
        let shapes = &self.inboxes[parked.inbox].shapes;
        let is_unanswered = |(arm, taken): &(&Arm, &(Vec<usize>, bool))| {
            taken.0.is_empty() && !asks_for(arm, "DOWN") && self.is_private(parked, arm)
        };
        if let Some((arm, _)) = parked.receive()?.arms.iter().zip(&parked.arms).find(is_unanswered) {
            let reason =
                "nothing sends the answer that this clause waits for; send the request, or remove the clause";
            return Some((arm.head, reason));
        }
        let monitors: Vec<_> = parked.clauses.iter().filter_map(|it| shapes[it.0].via.reference()).collect();
        let (_, answer) = shapes.iter().enumerate().find(|(index, shape)| {
            let is_same = |own: &Ref| monitors.iter().any(|it| (it.site, it.copy) == (own.site, own.copy));
            shape.is_current() && !taken.contains(index) && shape.references().iter().any(is_same)
        })?;
        Some((answer.span, "no clause takes the answer that comes with the monitor's reference; add one"))
    }

    pub(super) fn doubt_signals(&mut self, id: usize, taken: &FxHashSet<usize>) {
        let parked = &self.inboxes.parked[id];
        if parked.receive().is_none() || parked.clauses.is_empty() || !self.waits_for_end(parked) {
            return;
        }
        let mut signals = parked.clauses.iter().map(|clause| &self.inboxes[parked.inbox].shapes[clause.0]);
        if let Some((span, reason)) =
            signals.find_map(|it| self.doubt_of_signal(it)).or_else(|| self.doubt_of_answer(parked, taken))
        {
            self.notes.unguarded.entry(parked.span).or_insert((span, reason.into()));
        }
    }

    /// A server that stops drops what is queued. A call notices that, and a plain wait for an answer does not.
    pub(super) fn doubt_queued(&mut self, id: usize) {
        let parked = &self.inboxes.parked[id];
        let shapes = || parked.clauses.iter().map(|clause| &self.inboxes[parked.inbox].shapes[clause.0]);
        if parked.after.is_some()
            || self.notes.served.contains(&parked.span)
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
            let reason = "its request may still be queued when another process stops the server";
            self.notes.unguarded.entry(parked.span).or_insert((server.span, reason.into()));
        }
    }

    /// Marks the answers that come from another process than those whose end is reported.
    pub(super) fn mark_relayed(&mut self, inbox: InterfaceId) {
        let shapes = &mut self.inboxes[inbox].shapes;
        let signals = shapes.iter().filter(|shape| shape.traits.contains(&Trait::Signal));
        let watched: FxHashSet<_> = signals.map(Shape::watched).collect();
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
            let is_own_timer =
                !own.called && !own.dispatches && matches!(shape.via, Via::Timer(_)) && shape.to_itself;
            (own.called && shape.via == Via::Send && unknown || is_own_timer)
                && !taken.contains(index)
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
