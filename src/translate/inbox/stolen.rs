//! The messages of an inbox that code which is not followed may take.

use rustc_hash::FxHashSet;

use super::Shape;
use crate::actor::Pattern;
use crate::contract::InterfaceId;
use crate::flow::matching::matches;
use crate::flow::value::Value;
use crate::pat::syntax::Mark;
use crate::source::Span;
use crate::translate::cause::Lack;
use crate::translate::code::{Arg, Step};
use crate::translate::machine::Machine;

/// Who else may take a message, from least to most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Theft {
    None,
    /// A receive that is also followed in this process.
    Followed,
    /// A clause of any other receive, which does not ask for its tag.
    Unasked,
    Asked,
}

impl Machine<'_> {
    /// That a process which is followed only in part leaves a pid unanswered is no evidence. If only the other part takes
    /// the message, nothing is known of that pid.
    pub(super) fn note_unseen(&mut self, inbox: InterfaceId, shape: usize, is_stolen: bool) {
        // A client with a timeout does not hang, and the answers that it gets too late are evidence as ever.
        let is_timed = |id: InterfaceId| {
            let mut parked = self.inboxes[id].receives.iter().map(|&it| &self.inboxes.parked[it]);
            parked.any(|it| it.after.as_ref().is_some_and(|after| !after.2))
        };
        let clients =
            self.inboxes[inbox].shapes[shape].value.layout().into_iter().flat_map(|it| it.interfaces());
        if !is_stolen && clients.filter(|&it| self.inboxes.holds(it)).any(is_timed) {
            return;
        }
        let loss =
            self.notes.unchecked.get(&inbox).filter(|loss| is_stolen || loss.1.lack == Lack::Exactness);
        let (tag, mark) = (
            self.inboxes[inbox].shapes[shape].name.clone(),
            if is_stolen { Mark::Lost } else { Mark::Vague },
        );
        self.inboxes.unseen.extend(loss.map(|loss| (tag, (mark, loss.clone()))));
    }

    /// Emits a step, with the mark for the pids in a message that such code may take.
    pub(super) fn emit_seen(&mut self, step: Step, span: Span) {
        let Step::Send { tag, args, .. } = &step else { return self.emit(step, span) };
        let unseen = self.inboxes.unseen.get(tag).cloned();
        let handles = args.iter().flat_map(Arg::handles).copied().collect();
        self.emit(step, span);
        if let Some((mark, (at, cause))) = unseen {
            self.notes.losses.entry(at).or_insert(cause);
            self.mark(mark, handles, at);
        }
    }

    /// The theft of each shape. An inbox that may lose a message in this way is not verified.
    pub(super) fn thefts(&mut self, id: InterfaceId, taken: &FxHashSet<usize>) -> Vec<Theft> {
        let inbox = &self.inboxes[id];
        let followed: FxHashSet<Span> =
            inbox.receives.iter().map(|&at| self.inboxes.parked[at].span).collect();
        let theft = |(index, shape): (usize, &Shape), (keyword, pattern): &(Span, Pattern)| {
            // A clause that picks out its own message takes only one that no other asks for.
            if !pattern.compared().is_empty()
                && (taken.contains(&index) || pattern.tag().is_none() || shape.via.is_runtime())
            {
                return Theft::None;
            }
            let subject = Value::tuple([shape.value.clone()]);
            let is_unknown = shape.value.tag().is_none() && shape.value.request().parts().is_empty();
            match matches(&subject, std::slice::from_ref(pattern), &Default::default()) {
                None => Theft::None,
                _ if pattern.tag().is_some() && shape.value.tag().is_none() && !is_unknown => Theft::None,
                _ if followed.contains(keyword) => Theft::Followed,
                _ if pattern.tag().is_none() => Theft::Unasked,
                _ => Theft::Asked,
            }
        };
        let mut thefts = vec![Theft::None; inbox.shapes.len()];
        for (code, (span, reason)) in
            inbox.takers.iter().filter(|_| inbox.shapes.iter().any(Shape::is_current))
        {
            let asks = self.flow.asks(code);
            for (shape, worst) in
                inbox.shapes.iter().enumerate().zip(&mut thefts).filter(|it| it.0.1.is_current())
            {
                let each = asks.as_ref().map(|asks| asks.iter().map(|ask| theft(shape, ask)).max());
                let found = each.unwrap_or(Some(Theft::Asked)).unwrap_or(Theft::None);
                *worst = found.max(*worst);
                if found != Theft::None {
                    self.notes.doubt(id, *span, || reason.clone());
                }
            }
        }
        thefts
    }
}
