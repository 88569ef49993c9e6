//! Holders that never finish.
//!
//! A least solution has only the words of runs that end. A sender in an endless loop would have none,
//! and any mailbox would fit. So such a loop gets a soft exit, which shows all that it sends on the
//! way. Likewise a holder whose every run is cut short would be excused everything, although it never
//! sends what it owes; its cuts count as plain ends.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use rustc_hash::FxHashMap;

use super::group::{Group, Node, NodeId, Origin};
use crate::pat::syntax::Mark;
use crate::pat::term::Term;
use crate::pattern::{Id, Letter};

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
    pub fn close_unfinished(&mut self) {
        self.soften_endless_loops();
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

    fn soften_endless_loops(&mut self) {
        let mut graph = DiGraph::<(), ()>::new();
        let indices: Vec<_> = self.nodes.iter().map(|_| graph.add_node(())).collect();
        for (id, node) in self.nodes.iter().enumerate() {
            node.parts().into_iter().for_each(|part| _ = graph.add_edge(indices[id], indices[part], ()));
        }
        // With inferred patterns, a loop that can only crash out of its rounds is endless too.
        let cut = Some(self.store.letter(Mark::Cut as Letter)).filter(|_| self.infers());
        let ends = |group: &Group, id: NodeId, known: &[bool]| {
            !matches!(group.nodes[id], Node::Leaf(pattern, _) if Some(pattern) == cut)
                && group.has_words(id, known)
        };
        let mut known = self.fixpoint(false, |id, known| ends(self, id, known));
        for cycle in kosaraju_scc(&graph) {
            let cycle: Vec<NodeId> =
                cycle.iter().map(|index| index.index()).filter(|&id| !known[id]).collect();
            settle(&cycle, &mut known, |id, known| ends(self, id, known));
            for &id in &cycle {
                if let Node::Choice { unknown: Some(term), .. } = self.nodes[id]
                    && let Term::Unknown { sends: true, span, .. } = self.context.terms[term]
                    && !known[id]
                {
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
