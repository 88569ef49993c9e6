//! What the order of messages adds on the BEAM.
//!
//! After `work, work, stop` from one sender, a receive with clauses for both tags takes `stop` last,
//! so no `work` remains, although `work* . stop` alone would allow it. What may still remain when a
//! process ends is dropped, and a reply that it asks for may never come.

use fixedbitset::FixedBitSet;

use super::group::{FIRST_TAG, Group, Node, Origin};
use crate::pat::finding::LimitKind;
use crate::pat::syntax::{Mark, Name};
use crate::pat::term::TermId;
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

/// The tags in a node, by who sends them.
#[derive(Clone, PartialEq)]
struct Senders {
    /// The holder itself, in the order of its code.
    own: FixedBitSet,
    /// Other processes, at any time from here on.
    others: FixedBitSet,
}

impl Senders {
    fn all(&self) -> FixedBitSet {
        &self.own | &self.others
    }
}

impl Group<'_> {
    fn senders(&self) -> Vec<Senders> {
        let none = FixedBitSet::with_capacity(FIRST_TAG as usize + self.tags.len());
        let bottom = Senders { own: none.clone(), others: none };
        self.fixpoint(bottom.clone(), |id, known| {
            let mut senders = bottom.clone();
            for part in self.nodes[id].parts() {
                senders.own |= &known[part].own;
                senders.others |= &known[part].others;
            }
            match &self.nodes[id] {
                Node::Leaf(pattern, origin) => {
                    let set =
                        if let Origin::Send(_) = origin { &mut senders.own } else { &mut senders.others };
                    set.extend(
                        self.store
                            .alphabet(*pattern)
                            .iter()
                            .filter(|&&l| l >= FIRST_TAG)
                            .map(|&l| l as usize),
                    );
                }
                Node::Holder { concurrent: true, .. } => {
                    senders = Senders { others: senders.all(), ..bottom.clone() }
                }
                _ => {}
            }
            senders
        })
    }

    /// For each tag, the tags that may arrive after it, and those that one sender sends after it.
    pub fn successors(&self) -> (Vec<FixedBitSet>, Vec<FixedBitSet>) {
        let senders = self.senders();
        let count = FIRST_TAG as usize + self.tags.len();
        let mut may = vec![FixedBitSet::with_capacity(count); count];
        let mut must = may.clone();
        for (id, node) in self.nodes.iter().enumerate() {
            let (first, second) = match node {
                Node::Then(first, second) => (&senders[*first], &senders[*second]),
                Node::Leaf(_, Origin::Type(_)) => (&senders[id], &senders[id]),
                _ => continue,
            };
            let later = second.all();
            first.all().ones().for_each(|tag| may[tag] |= &later);
            first.own.ones().for_each(|tag| must[tag] |= &second.own);
            later.ones().for_each(|tag| may[tag] |= &first.others);
        }
        (may, must)
    }

    /// Narrows what remains after each clause, and lists what the ends of processes drop.
    pub fn follow_order(&mut self) -> Vec<Dropped> {
        if self.infers() && self.guards.iter().all(|&guard| self.infers_at(guard)) {
            return Vec::new();
        }
        let (may, must) = self.successors();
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
