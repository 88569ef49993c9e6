//! The requests that a process with inferred patterns may never take, and so never answer.

use super::group::{FIRST_TAG, Node, NodeId, Origin};
use super::infer::Inference;
use super::leftover::AGAINST;
use super::order::Dropped;
use crate::pat::finding::LimitKind;
use crate::pat::syntax::{Manner, Trait};
use crate::pat::term::Takes;
use crate::pattern::Letter;
use crate::pattern::outline::Block;
use crate::source::Span;

impl Inference<'_> {
    pub fn carries_mailbox(&self, tag: Letter) -> bool {
        let payload = self.group.context.payload(self.group.interface, &self.group.tag(tag));
        payload.is_some_and(|payload| payload.iter().any(|ty| ty.is_tracked()))
    }

    /// The messages that may be in the mailbox when its process ends, or when it waits for ever.
    pub fn dropped(&self) -> Vec<Dropped> {
        let sent = self.sent_tags();
        let mut dropped: Vec<Dropped> = Vec::new();
        let mut note = |tag: Letter, end: Span, certain: bool| {
            let name = self.group.tag(tag);
            match dropped.iter_mut().find(|known| known.tag == name) {
                Some(known) if known.certain || !certain => {}
                Some(known) => *known = Dropped { tag: name, end, certain },
                None => {
                    dropped.extend(self.carries_mailbox(tag).then_some(Dropped { tag: name, end, certain }))
                }
            }
        };
        for check in self.group.checks.iter().filter(|check| !self.content(check.content).is_empty()) {
            if let Some(guard) = check.guard.filter(|&guard| self.group.infers_at(guard)) {
                let fed = self.handled[&guard].iter().any(|&tag| self.is(Trait::Outside, tag));
                // Outside code knows that a server has ended only if it has asked for that.
                let outside =
                    || self.handled[&guard].iter().copied().filter(|&tag| self.is(Trait::Outside, tag));
                let timeout = self.group.facts(guard).clauses.iter().find_map(|(takes, span)| match takes {
                    Takes::After(_, manner) => Some((*manner, *span)),
                    _ => None,
                });
                for (manner, clause) in outside().filter_map(|tag| self.manner(guard, tag)).chain(timeout) {
                    if matches!(manner, Manner::Lapses | Manner::MayLapse) && self.recurs(guard) {
                        outside().for_each(|tag| note(tag, clause, manner == Manner::Lapses));
                    }
                }
                // A request that a loop serves may come at any time, so also once the loop has been left for good.
                let future = &self.futures()[&guard];
                for &(tag, ..) in sent.iter().filter(|_| fed && future.recurs && !future.ends) {
                    if self.is(Trait::Outside, tag)
                        && !self.is_taken_later(guard, tag)
                        && self.takers(tag).any(|taker| self.recurs(taker))
                    {
                        note(tag, check.limit.span, false);
                    }
                }
                let stuck = if fed { Vec::new() } else { self.stuck(guard) };
                stuck.iter().flat_map(Block::bounds).for_each(|bound| note(bound.0, check.limit.span, false));
            } else if check.limit.kind == LimitKind::Drop {
                let mut end = None;
                let mut end = || {
                    *end.get_or_insert_with(|| self.last_clause(check.content).unwrap_or(check.limit.span))
                };
                for block in self.content(check.content) {
                    for &(tag, least, _) in block
                        .bounds()
                        .iter()
                        .filter(|bound| bound.0 >= FIRST_TAG && self.carries_mailbox(bound.0))
                    {
                        let taken = self.takers(tag).next().is_some();
                        let certain = block.flags & AGAINST == 0 || self.shut_out_by(tag, &sent).is_some();
                        let is_counted = least == 0 && self.is_served_until_done(tag, end());
                        note(tag, end(), certain && taken && !is_counted);
                    }
                }
                sent.iter()
                    .filter(|entry| self.is(Trait::Loose, entry.0))
                    .for_each(|entry| note(entry.0, end(), false));
            }
        }
        dropped
    }

    /// Whether the clause that ends a process is for a request which it has served before. Its data then says when it is done,
    /// and its answers may tell the client as much.
    fn is_served_until_done(&self, tag: Letter, end: Span) -> bool {
        let goes_on = |guard| self.guards_after(guard, tag).any(|next| self.takes(next, tag));
        self.takers(tag).any(|guard| self.manner(guard, tag).is_some_and(|it| it.1 == end))
            && self.takers(tag).any(goes_on)
    }

    /// The head of the clause that a process runs last before a content.
    fn last_clause(&self, content: NodeId) -> Option<Span> {
        self.history(content).into_iter().find_map(|id| match self.group.nodes[id] {
            Node::Leaf(_, Origin::Remains(guard, Some(tag))) if !self.content(id).is_empty() => {
                Some(self.manner(guard, tag)?.1)
            }
            _ => None,
        })
    }
}
