//! Finds one way in which the program produces a given mailbox content.
//!
//! For each node and each part of the content, a table holds the first way found to make that part
//! from that node. Each entry rests on earlier ones, so reading the table back always ends.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::group::{FIRST_TAG, Group, Node, NodeId};
use super::judge::View;
use crate::pattern::{Id, Letter, Word};

/// The most parts of a content that are told apart.
const MAX_PARTS: usize = 128;

/// A node on the way, in the order of the code.
pub struct Step {
    pub node: NodeId,
    /// What it gives of the content.
    pub gives: Word,
    /// For a choice, the option taken.
    pub option: usize,
}

impl Group<'_> {
    /// If the content is large, only the letters of `focus` are counted.
    pub fn derive(&mut self, root: NodeId, content: &Word, focus: &Word, view: View) -> Vec<Step> {
        let size = |word: &Word| {
            word.counts().iter().fold(1usize, |size, entry| size.saturating_mul(entry.1 as usize + 1))
        };
        let focused: Word =
            content.counts().iter().copied().filter(|entry| focus.count(entry.0) > 0).collect();
        let Some(counted) = [content.clone(), focused].into_iter().find(|word| size(word) <= MAX_PARTS)
        else {
            return Vec::new();
        };
        let mut parts = vec![Word::default()];
        for &(letter, count) in counted.counts() {
            let more = (0..=count).map(|n| Word::from_iter([(letter, n)]));
            parts = more.flat_map(|more| parts.iter().filter_map(move |part| part.plus(&more))).collect();
        }
        let project = |letter: Letter| match letter {
            _ if letter < FIRST_TAG => Some(view.of(letter)),
            _ if counted.count(letter) > 0 => None,
            _ => Some(if content.count(letter) > 0 { Id::ONE } else { Id::ZERO }),
        };
        let table = self.tabulate(root, &parts, &project);

        let mut steps = Vec::new();
        let mut pending = vec![(root, parts.len() - 1)];
        while let Some((node, part)) = pending.pop().filter(|_| steps.len() < 100_000) {
            let Some(&way) = table.get(&(node, part)) else { continue };
            steps.push(Step { node, gives: parts[part].clone(), option: way });
            match &self.nodes[node] {
                Node::Leaf(..) => {}
                // Parts are numbered so that the number of a sum is the sum of the numbers.
                Node::Then(first, second) => pending.extend([(*second, part - way), (*first, way)]),
                Node::Choice { options, .. } => pending.push((options[way].0, part)),
                Node::Holder { sends, .. } => pending.push((*sends, part)),
            }
        }
        steps
    }

    /// For a node and a part: the option that a choice takes, or the part that a first factor gives.
    fn tabulate(
        &mut self,
        root: NodeId,
        parts: &[Word],
        project: &impl Fn(Letter) -> Option<Id>,
    ) -> FxHashMap<(NodeId, usize), usize> {
        let mut uses: FxHashMap<NodeId, Vec<(NodeId, usize)>> = FxHashMap::default();
        let mut queue = VecDeque::new();
        for id in self.below(root) {
            for (position, part) in self.nodes[id].parts().enumerate() {
                uses.entry(part).or_default().push((id, position));
            }
            if let Node::Leaf(pattern, _) = self.nodes[id] {
                let pattern = self.store.substitute(pattern, project);
                for (number, part) in parts.iter().enumerate() {
                    let rest = self.store.without(pattern, part);
                    queue.extend(self.store.admits_empty(rest).then_some((id, number, 0)));
                }
            }
        }
        let mut table = FxHashMap::default();
        while let Some((id, part, way)) = queue.pop_front() {
            if table.contains_key(&(id, part)) {
                continue;
            }
            table.insert((id, part), way);
            for &(user, position) in uses.get(&id).into_iter().flatten() {
                let Node::Then(first, second) = self.nodes[user] else {
                    queue.push_back((user, part, position));
                    continue;
                };
                let other = if position == 0 { second } else { first };
                for rest in (0..parts.len() - part).filter(|&rest| table.contains_key(&(other, rest))) {
                    if parts[part].plus(&parts[rest]).as_ref() == Some(&parts[part + rest]) {
                        queue.push_back((user, part + rest, if position == 0 { part } else { rest }));
                    }
                }
            }
        }
        table
    }
}
