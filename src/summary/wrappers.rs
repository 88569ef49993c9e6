//! Which exported functions do nothing with plain messages that another does not do as well.
//!
//! A wrapper whose only part in them is to make certain calls, one after the other, has those calls as its slice. Of the
//! wrappers of a module with one slice, the first stands for all.

use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::tables::{Effect, NodeId, Tables};
use super::value::Holds;
use crate::flow::Flow;

/// The longest run of calls that is compared.
const MAX_CALLS: usize = 4;

/// Each call with whether an exception in it would be caught.
type Calls = smallvec::SmallVec<[(NodeId, bool); MAX_CALLS]>;

struct Slicer<'s, 'a> {
    flow: &'s Flow<'a>,
    tables: &'s Tables<'a>,
    /// The nodes that lead to a receive, or to a send that one may take.
    leading: &'s FixedBitSet,
    known: FxHashMap<NodeId, Option<Calls>>,
}

impl Slicer<'_, '_> {
    /// The calls that a node comes down to, unless it has a part of its own in messages or in what they are made of.
    fn calls(&mut self, id: NodeId) -> Option<Calls> {
        if let Some(known) = self.known.get(&id) {
            return known.clone();
        }
        self.known.insert(id, None);
        let (node, mut calls, mut is_chosen) = (&self.tables[id], Calls::new(), false);
        let function = node.function?;
        let followed = Holds::PROCESS.or(Holds::REF);
        let gives = node.summary.exits.iter().any(|exit| self.tables.values.holds(exit.value, followed));
        if gives
            || node.is_given_process
            || self.flow.effects(function).direct
            || self.flow.is_recursive(function)
        {
            return None;
        }
        for effect in &node.effects {
            match *effect {
                Effect::Call { callee, .. } if !self.leading.contains(callee.0 as usize) => {}
                Effect::Call { callee, way, .. } if !self.tables[callee].is_given_process => {
                    let inner = self.calls(callee).unwrap_or_else(|| Calls::from_elem((callee, false), 1));
                    calls.extend(
                        inner.into_iter().map(|(call, is_caught)| (call, is_caught || way.is_caught)),
                    );
                    is_chosen |= way.is_chosen || way.is_blind;
                }
                _ => return None,
            }
        }
        let calls = Some(calls).filter(|calls| calls.len() <= if is_chosen { 1 } else { MAX_CALLS });
        self.known.insert(id, calls.clone());
        calls
    }
}

/// The functions that need no check as roots, by their numbers.
pub fn redundant(flow: &Flow, tables: &Tables, leading: &FixedBitSet) -> Vec<usize> {
    let (mut slicer, mut seen) =
        (Slicer { flow, tables, leading, known: FxHashMap::default() }, FxHashSet::default());
    let repeats = |&root: &NodeId| {
        let calls = slicer.calls(root).filter(|calls| !calls.is_empty())?;
        let function = tables[root].function?;
        (!seen.insert((flow.program.module_of(function).file, calls))).then_some(function.0)
    };
    tables.roots.iter().filter_map(repeats).collect()
}
