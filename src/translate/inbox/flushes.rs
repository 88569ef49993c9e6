//! The flushes that may well take a message, although the types do not show that it has come.

use crate::actor::{Expr, ExprKind};
use crate::contract::library::Conduct;
use crate::contract::role::Role;
use crate::pat::syntax::{Manner, Trait};
use crate::translate::code::Head;
use crate::translate::machine::Machine;

impl Machine<'_> {
    /// A flush after a cancel that compares a part which is not followed is there for that message, and may well take it.
    pub(super) fn excuse_flushed(&mut self, id: usize) {
        let parked = &self.inboxes.parked[id];
        let (inbox, Some(own), Some(_)) = (parked.inbox, &parked.state.inbox, &parked.after) else { return };
        let is_ended = |&index: &usize| {
            own.quiet.iter().any(|&source| self.inboxes[inbox].shapes[index].via.comes_from(source))
        };
        let partial =
            parked.clauses.iter().filter(|it| matches!(it.1.head, Head::Receive(Manner::Partial, ..)));
        for index in partial.map(|it| it.0).filter(is_ended).collect::<Vec<_>>() {
            self.inboxes[inbox].shapes[index].add(Trait::Unclaimed);
        }
    }

    /// Whether an expression may wait for another process.
    fn may_wait(&self, expr: &Expr) -> bool {
        let library = self.flow.library;
        match &expr.kind {
            ExprKind::Receive(receive) => receive.after.is_none(),
            ExprKind::Call(name, _) => match library.role(name) {
                Some(role) => role.waits() || matches!(role, Role::System { .. }),
                None => library.conduct(&name.module) != Some(Conduct::Pure) && !library.logs(name),
            },
            _ => false,
        }
    }

    /// After a timeout, a wait for another process may show that the late message has come, or will not. A flush then takes it.
    pub(super) fn excuse_after_barrier(&mut self, id: usize) {
        let flush = &self.inboxes.parked[id];
        if flush.receive().is_none() || !flush.after.as_ref().is_some_and(|after| after.2) {
            return;
        }
        let function = self.flow.program.function(flush.state.place.graph.function);
        let Some(clause) = function.clauses.iter().find(|it| it.holds(flush.span)) else { return };
        let (inbox, mut late) = (flush.inbox, Vec::new());
        for timed in self.inboxes[inbox].receives.iter().map(|&id| &self.inboxes.parked[id]) {
            let Some(&(_, timeout, false)) = timed.after.as_ref() else { continue };
            let is_between = |it: &Expr| {
                it.span.end <= flush.span.start && (!clause.holds(timeout) || it.span.start >= timeout.start)
            };
            if clause.body.any(|it| is_between(it) && self.may_wait(it)) {
                late.extend(
                    timed
                        .clauses
                        .iter()
                        .map(|it| it.0)
                        .filter(|&shape| flush.clauses.iter().any(|it| it.0 == shape)),
                );
            }
        }
        late.into_iter().for_each(|shape| self.inboxes[inbox].shapes[shape].add(Trait::Unclaimed));
    }
}
