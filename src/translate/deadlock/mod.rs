//! Cycles of waits between processes, which mailbox types cannot see: each wait in one has a sender.

mod calls;
mod causes;

mod turns;

pub use self::causes::sent_by;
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
    pub bond: Bond,
    /// The calls that lead to the wait, outermost first.
    pub through: Vec<Span>,
}

/// How a process waits for the next one.
#[derive(Clone, Copy, PartialEq)]
pub enum Bond {
    /// The message is its request.
    Asks,
    /// The message is what the next would send it.
    Awaits,
    /// It has started the next, and there is no message.
    Starts,
}

pub fn tags(guard: &Guard) -> impl Iterator<Item = &Name> + Clone {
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
        let mut cycles = self.cycles_of_calls(unit, made_twice);
        for cycle in [self.cycles_of_causes(unit), self.cycles_of_turns(unit)].concat() {
            let is_new =
                cycle.iter().all(|link| cycles.iter().flatten().all(|known| known.keyword != link.keyword));
            cycles.extend(is_new.then_some(cycle));
        }
        cycles
    }
}
