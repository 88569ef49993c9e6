//! What the order of messages adds on the BEAM.
//!
//! After `work, work, stop` from one sender, a receive with clauses for both tags takes `stop` last,
//! so no `work` remains, although `work* . stop` alone would allow it. What may still remain when a
//! process ends is dropped, and a reply that it asks for may never come.

use std::collections::VecDeque;

use fixedbitset::FixedBitSet;

use super::group::{FIRST_TAG, Group, Node, Origin, Parents};
use crate::pat::finding::LimitKind;
use crate::pat::syntax::{Mark, Name};
use crate::pat::term::TermId;
use crate::pattern::outline::Outline;
use crate::pattern::{Id, Letter};
use crate::source::Span;

/// A message that may be in the mailbox when its process ends.
#[derive(Clone, PartialEq)]
pub struct Dropped {
    pub tag: Name,
    /// The last guard of the process.
    pub end: Span,
    /// It is sent after the message that ends the process, or the pattern says that it remains.
    pub certain: bool,
}

/// A set of tags for each of many things, in one allocation.
#[derive(Clone)]
struct Rows {
    width: usize,
    bits: Vec<usize>,
}

const BITS: usize = usize::BITS as usize;

impl Rows {
    fn row(&self, at: usize) -> &[usize] {
        &self.bits[at * self.width..][..self.width]
    }

    fn tags(&self, at: usize) -> impl Iterator<Item = usize> {
        self.row(at).iter().enumerate().flat_map(|(index, &block)| {
            let rests = std::iter::successors(Some(block), |rest| Some(rest & rest.wrapping_sub(1)));
            rests.take_while(|&rest| rest != 0).map(move |rest| index * BITS + rest.trailing_zeros() as usize)
        })
    }

    fn insert(&mut self, at: usize, tag: Letter) {
        self.bits[at * self.width + tag as usize / BITS] |= 1 << (tag as usize % BITS);
    }

    /// Says whether that added anything.
    fn include(&mut self, at: usize, more: &[usize]) -> bool {
        let row = self.bits[at * self.width..].iter_mut().zip(more);
        row.fold(false, |grown, (own, more)| grown | (std::mem::replace(own, *own | more) != *own))
    }

    fn sets(&self, count: usize) -> Vec<FixedBitSet> {
        (0..count)
            .map(|at| FixedBitSet::with_capacity_and_blocks(count, self.row(at).iter().copied()))
            .collect()
    }
}

impl Group<'_> {
    /// The tags in each node: those that the holder itself sends, in the order of its code, and those
    /// that other processes send, at any time from here on.
    fn senders(&self, width: usize, proposed: &[Outline], parents: &Parents) -> [Rows; 2] {
        let mut own = Rows { width, bits: vec![0; width * self.nodes.len()] };
        let (mut others, mut queue, mut queued) =
            (own.clone(), VecDeque::new(), vec![false; self.nodes.len()]);
        for (id, node) in self.nodes.iter().enumerate() {
            let Node::Leaf(pattern, origin) = node else { continue };
            let rows = if let Origin::Send(_) = origin { &mut own } else { &mut others };
            let remains = proposed.get(id).filter(|_| matches!(origin, Origin::Remains(..)));
            let letters = remains.into_iter().flat_map(Outline::letters);
            for tag in
                self.store.alphabet(*pattern).iter().copied().chain(letters).filter(|&it| it >= FIRST_TAG)
            {
                rows.insert(id, tag);
                queue.extend((!std::mem::replace(&mut queued[id], true)).then_some(id));
            }
        }
        let mut passed = [vec![0; width], vec![0; width]];
        while let Some(id) = queue.pop_front() {
            queued[id] = false;
            passed[0].copy_from_slice(own.row(id));
            passed[1].copy_from_slice(others.row(id));
            for &parent in &parents[id] {
                let is_concurrent = matches!(self.nodes[parent], Node::Holder { concurrent: true, .. });
                let grown = if is_concurrent { &mut others } else { &mut own }.include(parent, &passed[0]);
                if (grown | others.include(parent, &passed[1]))
                    && !std::mem::replace(&mut queued[parent], true)
                {
                    queue.push_back(parent);
                }
            }
        }
        [own, others]
    }

    /// For each tag, the tags that may arrive after it, and those that one sender sends after it.
    /// `proposed` has the content of each node, as far as it is inferred.
    pub fn successors(
        &self,
        proposed: &[Outline],
        parents: &Parents,
    ) -> (Vec<FixedBitSet>, Vec<FixedBitSet>) {
        let count = FIRST_TAG as usize + self.tags.len();
        let width = count.div_ceil(BITS);
        let [own, others] = self.senders(width, proposed, parents);
        let all = Rows { width, bits: own.bits.iter().zip(&others.bits).map(|(a, b)| a | b).collect() };
        let mut may = Rows { width, bits: vec![0; width * count] };
        let mut must = may.clone();
        let is_empty = |id| all.row(id).iter().all(|&block| block == 0);
        for (id, node) in self.nodes.iter().enumerate() {
            let (first, second) = match *node {
                Node::Then(first, second) => (first, second),
                Node::Leaf(_, Origin::Type(_)) => (id, id),
                _ => continue,
            };
            if !is_empty(first) && !is_empty(second) {
                all.tags(first).for_each(|tag| _ = may.include(tag, all.row(second)));
                own.tags(first).for_each(|tag| _ = must.include(tag, own.row(second)));
                all.tags(second).for_each(|tag| _ = may.include(tag, others.row(first)));
            }
        }
        (may.sets(count), must.sets(count))
    }

    /// Narrows what remains after each clause, and lists what the ends of processes drop.
    pub fn follow_order(&mut self) -> Vec<Dropped> {
        if self.infers() && self.guards.iter().all(|&guard| self.infers_at(guard)) {
            return Vec::new();
        }
        let (may, must) = self.successors(&[], &self.parents());
        let mut handled = (None, Vec::new());
        for id in 0..self.nodes.len() {
            let Node::Leaf(rest, origin @ Origin::Remains(guard, Some(taken))) = self.nodes[id] else {
                continue;
            };
            if self.infers_at(guard) {
                continue;
            }
            if handled.0 != Some(guard) {
                handled = (Some(guard), self.handled(guard));
            }
            // A tag that is never sent says nothing about order, and narrows nothing.
            let gone = |tag: Letter| {
                let before =
                    may[tag as usize].contains(taken as usize) && !may[taken as usize].contains(tag as usize);
                (before && handled.1.binary_search(&tag).is_ok()).then_some(Id::ZERO)
            };
            self.nodes[id] = Node::Leaf(self.store.substitute(rest, &gone), origin);
        }

        let mut dropped = Vec::new();
        for check in self.checks.clone().into_iter().filter(|check| check.limit.kind == LimitKind::Drop) {
            for id in self.below(check.content) {
                let Node::Leaf(pattern, origin) = self.nodes[id] else { continue };
                for &tag in self.store.alphabet(pattern).clone().iter().filter(|&&tag| tag >= FIRST_TAG) {
                    let certain = match origin {
                        Origin::Remains(_, Some(last)) => {
                            let without =
                                self.store.substitute(pattern, &|letter| (letter == tag).then_some(Id::ZERO));
                            must[last as usize].contains(tag as usize) || without == Id::ZERO
                        }
                        _ => false,
                    };
                    let end = if let Origin::Remains(guard, _) = origin {
                        self.facts(guard).keyword
                    } else {
                        check.limit.span
                    };
                    dropped.push(Dropped { tag: self.tag(tag), end, certain });
                }
            }
        }
        dropped
    }

    /// Lets a capability in a dropped message go unused.
    pub fn leave_unanswered(&mut self, payload: TermId, message: &Dropped) {
        let silence = if message.certain {
            Node::Leaf(Id::ONE, Origin::Dropped)
        } else {
            self.mark(Mark::Soft, message.end)
        };
        let (payload, mut silence) = (self.node(payload), self.push(silence));
        if self.infers() {
            let ended = self.mark(Mark::Ended, message.end);
            let ended = self.push(ended);
            silence = self.push(Node::Then(silence, ended));
        }
        self.add_option(payload, silence, message.end);
    }
}
