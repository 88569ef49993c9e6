//! Clauses that only outside code is left to feed, although the checked code looks as if it meant to.

use super::unmatched::asks_for;
use super::{Parked, Shape, Via};
use crate::actor::{Name, Pattern};
use crate::flow::graph::Arm;
use crate::flow::value::Value;
use crate::pat::syntax::Trait;
use crate::source::Span;
use crate::translate::machine::Machine;
use crate::translate::state::{Asked, Frame};

impl Machine<'_> {
    /// The head of a clause whose module sends its tag, if nothing with that tag gets to its process.
    fn misses(&self, parked: &Parked, arm: &Arm) -> Option<Span> {
        let (tag, inbox) = (arm.patterns[0].tag()?.0, &self.inboxes[parked.inbox]);
        let module = self.flow.program.module_of(parked.state.place.graph.function);
        self.flow.index.senders.get(tag).filter(|senders| senders.contains(&module.name))?;
        let may_arrive = self.plain.aim_of_tag(tag).is_some_and(|aim| {
            aim.is_open
                || aim.is_given
                || aim.processes.contains(&inbox.code)
                || aim.has_servers && (inbox.called || inbox.dispatches)
                || inbox.called && (aim.is_for_caller || !aim.processes.is_empty())
        });
        (!may_arrive || !inbox.called && self.goes_astray(tag)).then_some(arm.head)
    }

    /// Whether all that is sent with a tag goes to callers of exported functions, which do not take it.
    fn goes_astray(&self, tag: &Name) -> bool {
        let has_tag = |shape: &Shape| shape.is_real() && shape.value.tag() == Some(tag);
        let mut holders =
            self.inboxes.ids().filter(|&id| self.inboxes[id].shapes.iter().any(has_tag)).peekable();
        holders.peek().is_some()
            && !self.has_stray_with(tag)
            && holders.all(|id| {
                self.inboxes[id].called
                    && !self.taken(id).iter().any(|&it| has_tag(&self.inboxes[id].shapes[it]))
            })
    }

    /// The send of an answer that starts with its sender's pid, where the clause wants that of the process it has asked.
    fn signed_by_another(&self, parked: &Parked) -> Option<Span> {
        let (Asked::Stray(stray), [arm]) = (parked.state.inbox.as_ref()?.asked, &parked.receive()?.arms[..])
        else {
            return None;
        };
        let Pattern::Equal(var) = arm.patterns[0].elements()?.first()? else { return None };
        let bound = &self.inboxes.strays[stray].bound;
        let is_other = |shape: &&Shape| {
            let signer = shape.value.parts().first().and_then(Value::process);
            signer.is_some_and(|signer| bound.iter().all(|it| it.0 != signer))
        };
        let mut answers = parked.clauses.iter().map(|it| &self.inboxes[parked.inbox].shapes[it.0]);
        let is_asked = !bound.is_empty() && parked.state.variables.get(var).is_some_and(Value::is_given);
        answers.find(is_other).filter(|_| is_asked).map(|shape| shape.span)
    }

    /// Whether a receive gets nothing in any of its states, in a process whose every message is followed.
    fn is_starved(&self, parked: &Parked) -> bool {
        let inbox = &self.inboxes[parked.inbox];
        let mut copies =
            inbox.parked.iter().map(|&id| &self.inboxes.parked[id]).filter(|it| it.span == parked.span);
        copies.all(|it| it.arms.iter().all(|arm| arm.0.is_empty())) && !inbox.released && !inbox.stashed
    }

    /// Whether a function with no parameters, and no process to run, has set something going, and has put its pid into no request.
    fn has_not_asked(&self, parked: &Parked) -> bool {
        let inbox = &self.inboxes[parked.inbox];
        let asked = parked.state.inbox.as_ref().map(|own| own.asked);
        let root = parked.state.stack.iter().flat_map(Frame::places).next().unwrap_or(&parked.state.place);
        inbox.called
            && !inbox.has_parameters
            && !inbox.is_escaped
            && !self
                .flow
                .index
                .starts
                .iter()
                .any(|start| self.flow.program.function(start.1).span == inbox.code)
            && (root.graph.effects.spawns && !inbox.exposed
                || matches!(asked, Some(Asked::No | Asked::Outside)))
    }

    pub(super) fn doubt_unfed(&mut self, id: usize) {
        let parked = &self.inboxes.parked[id];
        let Some(receive) = parked.receive().filter(|_| !self.notes.served.contains(&parked.span)) else {
            return;
        };
        let inbox = &self.inboxes[parked.inbox];
        let mut unfed = receive.arms.iter().zip(&parked.arms).filter(|it| it.1.0.is_empty()).map(|it| it.0);
        let is_unsent = |arm: &Arm| {
            arm.patterns[0].tag().is_some_and(|(tag, _)| self.plain.aim_of_tag(tag).is_none())
                && !super::unmatched::is_from_runtime(arm)
        };
        let is_answer = |arm: &Arm| {
            !super::unmatched::is_from_runtime(arm)
                && arm.patterns[0].tag().is_some_and(|(tag, _)| self.flow.index.senders.contains_key(tag))
        };
        let is_alone = parked.clauses.iter().all(|it| matches!(inbox.shapes[it.0].via, Via::Asked(..)));
        let is_fed = parked.clauses.iter().any(|it| inbox.shapes[it.0].traits.contains(&Trait::Outside));
        let loss = match () {
            _ if let Some((_, _, false)) = parked.after
                && receive.arms.iter().all(|arm| self.is_private(parked, arm))
                && self.is_starved(parked) =>
            {
                (parked.span, "nothing is sent with the reference that it waits for")
            }
            _ if parked.after.is_some() => return,
            _ if let Some(send) = self.signed_by_another(parked) => (
                send,
                "the answer has the pid of another process than the one that was asked; send the pid that is waited for",
            ),
            _ if is_alone && let Some(clause) = unfed.find_map(|arm| self.misses(parked, arm)) => {
                (clause, "its module sends what this clause waits for, but not to this process; send it here")
            }
            _ if (is_alone || is_fed) && self.has_not_asked(parked) && receive.arms.iter().all(is_answer) => {
                (
                    parked.span,
                    "the checked code sends what it waits for, and is not seen to do so for this wait",
                )
            }
            _ if !is_alone => return,
            _ if inbox.links
                && parked.state.inbox.as_ref().is_some_and(|own| own.traps.is_none())
                && receive.arms.iter().all(|arm| asks_for(arm, "EXIT")) =>
            {
                (parked.span, "it waits only for an `'EXIT'`, and its process is not seen to trap exits")
            }
            _ if inbox.dispatches
                && self.asked(parked) == Asked::No
                && receive.arms.iter().all(is_unsent) =>
            {
                (
                    parked.span,
                    "a callback waits for what no checked code sends, and its server takes no request meanwhile; \
                give it an `after`",
                )
            }
            _ => return,
        };
        self.notes.unguarded.entry(parked.span).or_insert((loss.0, loss.1.into()));
    }
}
