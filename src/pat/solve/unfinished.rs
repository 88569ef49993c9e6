//! Holders that never finish.
//!
//! A least solution has only the words of runs that end. A sender in an endless loop would have none,
//! and any mailbox would fit. So such a loop gets a soft exit, which shows all that it sends on the
//! way. Likewise a holder whose every run is cut short would be excused everything, although it never
//! sends what it owes; its cuts count as plain ends.

use std::sync::OnceLock;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use rustc_hash::FxHashMap;

use super::group::{Group, Node, NodeId, Origin};
use crate::pat::syntax::Mark;
use crate::pat::term::Term;
use crate::pattern::{Id, Letter};
use crate::source::Span;

/// The nodes, parts before wholes, each after the number of the cycle that it lies on.
pub type Cycles = Vec<(u32, u32)>;

fn settle(cycle: &[NodeId], known: &mut [bool], ends: impl Fn(NodeId, &[bool]) -> bool) {
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for &id in cycle {
            if !known[id] && ends(id, known) {
                (known[id], changed) = (true, true);
            }
        }
    }
}

impl Group<'_> {
    pub fn close_unfinished(&mut self, cycles: &OnceLock<Cycles>) {
        self.soften_endless_loops(cycles);
        if self.infers() {
            return;
        }
        let cut = self.store.letter(Mark::Cut as Letter);
        let ends = self.fixpoint(false, |id, known| match &self.nodes[id] {
            Node::Leaf(pattern, _) if *pattern == cut => false,
            Node::Holder { .. } => true,
            _ => self.has_words(id, known),
        });
        let mut copies = FxHashMap::default();
        for id in 0..ends.len() {
            if let Node::Holder { sends, concurrent, span } = self.nodes[id]
                && !ends[sends]
            {
                self.nodes[id] =
                    Node::Holder { sends: self.uncut(sends, cut, &mut copies), concurrent, span };
            }
        }
    }

    fn cycles(&self) -> Cycles {
        let mut graph = DiGraph::<(), ()>::with_capacity(self.nodes.len(), 2 * self.nodes.len());
        let indices: Vec<_> = self.nodes.iter().map(|_| graph.add_node(())).collect();
        for (id, node) in self.nodes.iter().enumerate() {
            node.parts().for_each(|part| _ = graph.add_edge(indices[id], indices[part], ()));
        }
        let cycles = kosaraju_scc(&graph).into_iter().enumerate();
        cycles
            .flat_map(|(at, cycle)| cycle.into_iter().map(move |it| (at as u32, it.index() as u32)))
            .collect()
    }

    /// The place of the holder whose sends a node stands for, if it is such an unknown.
    fn holder_of(&self, id: NodeId) -> Option<Span> {
        let Node::Choice { unknown: Some(term), .. } = self.nodes[id] else { return None };
        if let Term::Unknown { sends: true, span, .. } = self.context.terms[term] { Some(span) } else { None }
    }

    fn soften_endless_loops(&mut self, cycles: &OnceLock<Cycles>) {
        // With inferred patterns, a loop that can only crash out of its rounds is endless too.
        let cut = Some(self.store.letter(Mark::Cut as Letter)).filter(|_| self.infers());
        let ends = |group: &Group, id: NodeId, known: &[bool]| {
            !matches!(group.nodes[id], Node::Leaf(pattern, _) if Some(pattern) == cut)
                && group.has_words(id, known)
        };
        let mut known = self.fixpoint(false, |id, known| ends(self, id, known));
        if (0..known.len()).all(|id| known[id] || self.holder_of(id).is_none()) {
            return;
        }
        for cycle in cycles.get_or_init(|| self.cycles()).chunk_by(|a, b| a.0 == b.0) {
            let cycle = cycle.iter().map(|member| member.1 as NodeId);
            let cycle: Vec<NodeId> = cycle.filter(|&id| known.get(id) == Some(&false)).collect();
            settle(&cycle, &mut known, |id, known| ends(self, id, known));
            for &id in &cycle {
                if let Some(span) = self.holder_of(id).filter(|_| !known[id]) {
                    let exit = self.mark(Mark::Soft, span);
                    let exit = self.push(exit);
                    known.push(true);
                    self.add_option(id, exit, span);
                }
            }
            settle(&cycle, &mut known, |id, known| ends(self, id, known));
        }
    }

    /// A copy of one holder's part of the graph, without its cuts.
    fn uncut(&mut self, id: NodeId, cut: Id, copies: &mut FxHashMap<NodeId, NodeId>) -> NodeId {
        if let Some(&copy) = copies.get(&id) {
            return copy;
        }
        let node = self.nodes[id].clone();
        if matches!(node, Node::Holder { .. }) || matches!(node, Node::Leaf(pattern, _) if pattern != cut) {
            return id;
        }
        let copy = self.push(Node::Leaf(Id::ONE, Origin::Nothing));
        copies.insert(id, copy);
        match node {
            Node::Then(first, second) => {
                self.nodes[copy] =
                    Node::Then(self.uncut(first, cut, copies), self.uncut(second, cut, copies));
            }
            Node::Choice { options, unknown } => {
                let options = options
                    .into_iter()
                    .map(|(option, span)| (self.uncut(option, cut, copies), span))
                    .collect();
                self.nodes[copy] = Node::Choice { options, unknown };
            }
            Node::Leaf(..) | Node::Holder { .. } => {}
        }
        copy
    }
}
