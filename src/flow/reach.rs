//! The messages that code may take, for when it is not followed.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::Flow;
use super::graph::Graph;
use crate::actor::{FunctionId, Pattern};
use crate::source::Span;

/// What the text of a function or fun does in the process that calls it.
#[derive(Debug, Default)]
pub struct Reach {
    /// The patterns of its receives, each with its keyword.
    pub asks: Vec<(Span, Pattern)>,
    pub calls: Vec<FunctionId>,
    /// It holds code that could do anything.
    pub is_unknown: bool,
}

/// Code that runs in a process and is not followed.
#[derive(Clone, PartialEq)]
pub enum Unfollowed {
    Unknown,
    Function(FunctionId),
    Fun(Arc<Graph>),
}

impl Unfollowed {
    pub fn of(graph: &Arc<Graph>) -> Unfollowed {
        if graph.is_fun { Unfollowed::Fun(graph.clone()) } else { Unfollowed::Function(graph.function) }
    }
}

impl Flow<'_> {
    /// What the receives that some code leads to ask for, unless that could be anything.
    pub fn asks<'r>(&'r self, code: &'r Unfollowed) -> Option<Vec<&'r (Span, Pattern)>> {
        let (first, effects) = match code {
            Unfollowed::Unknown => return None,
            Unfollowed::Function(id) => (&self.index.reaches[id.0], self.effects(*id)),
            Unfollowed::Fun(graph) => (&graph.reach, &graph.effects),
        };
        let (mut asks, mut pending, mut seen) = (Vec::new(), vec![first], FxHashSet::default());
        while let Some(reach) = pending.pop() {
            if reach.is_unknown {
                return None;
            }
            asks.extend(&reach.asks);
            let callees = reach.calls.iter().filter(|&&id| self.effects(id).own_mailbox && seen.insert(id));
            pending.extend(callees.map(|id| &self.index.reaches[id.0]));
        }
        // A call that asks and then waits for whatever comes takes nothing but its own answer.
        if effects.names_self && !effects.serves {
            asks.retain(|ask| ask.1.tag().is_some());
        }
        Some(asks)
    }
}
