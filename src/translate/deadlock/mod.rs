//! Cycles of waits between processes, which mailbox types cannot see: each wait in one has a sender.

mod calls;
mod causes;
pub mod startup;
mod turns;

use super::code::{Guard, Head};
use super::machine::Machine;
use super::tidy::Unit;
use crate::contract::Interfaces;
use crate::pat::syntax::Name;
use crate::source::Span;

/// One process of a cycle.
#[derive(Clone)]
pub struct Link {
    pub keyword: Span,
    pub tag: Name,
    pub send: Span,
    /// The message is its request to the next process. Otherwise it is what the next would send it.
    pub asks: bool,
}

fn tags(guard: &Guard) -> impl Iterator<Item = &Name> {
    guard
        .clauses
        .iter()
        .filter_map(|clause| if let Head::Receive(_, tag, _) = &clause.head { Some(tag) } else { None })
}

/// Whether a guard has no timeout.
fn blocks(guard: &Guard) -> bool {
    guard.clauses.iter().any(|clause| matches!(clause.head, Head::Empty))
}

impl Machine<'_> {
    pub fn deadlocks(&self, unit: &Unit, made_twice: &Interfaces) -> Vec<Vec<Link>> {
        [self.cycles_of_causes(unit), self.cycles_of_calls(unit, made_twice), self.cycles_of_turns(unit)]
            .concat()
    }
}
