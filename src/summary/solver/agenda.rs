//! The nodes that are to be evaluated again, the cheapest first.
//!
//! A large function waits until the small ones that feed it have settled, and takes in all that they have found at once.

use std::collections::VecDeque;

use crate::summary::tables::NodeId;

/// A queue for each number of binary digits that a cost has.
#[derive(Default)]
pub struct Agenda(Vec<VecDeque<NodeId>>);

impl Agenda {
    /// `cost` is the number of expressions that the last evaluation of the node has been through.
    pub fn push(&mut self, node: NodeId, cost: u32) {
        let digits = (u32::BITS - cost.leading_zeros()) as usize;
        self.0.resize_with(self.0.len().max(digits + 1), VecDeque::new);
        self.0[digits].push_back(node);
    }

    pub fn pop(&mut self) -> Option<NodeId> {
        self.0.iter_mut().find_map(VecDeque::pop_front)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cheap_nodes_come_first_and_those_of_like_cost_in_their_order() {
        let mut agenda = Agenda::default();
        for (node, cost) in [(0, 900), (1, 7), (2, 0), (3, 4), (4, u32::MAX)] {
            agenda.push(NodeId(node), cost);
        }
        let order: Vec<u32> = std::iter::from_fn(|| agenda.pop()).map(|node| node.0).collect();
        assert_eq!(order, [2, 1, 3, 0, 4]);
    }
}
