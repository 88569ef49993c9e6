//! Constraints on patterns, each with the places in the program that give rise to it.
//!
//! A constraint is always between patterns of one interface, so the constraints of different
//! interfaces can be solved apart.

use std::sync::Arc;

use super::finding::{LimitKind, Role};
use super::syntax::{Manner, Mark, Name, Wait};
use crate::pattern::Pattern;
use crate::source::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TermId(u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct InterfaceId(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct GuardId(pub usize);

#[derive(Debug)]
pub enum Term {
    /// A pattern that was left out. `sends` tells what a holder sends from what a mailbox holds.
    Unknown {
        role: Role,
        sends: bool,
        span: Span,
    },
    Written(Arc<Pattern>, Span),
    /// The content of a new or emptied mailbox.
    Fresh(Span),
    /// What a holder sends that lets its capability go.
    Silent,
    /// What is sent to the elements of an empty list.
    Void,
    Send(Name, Span),
    Mark(Mark, Span),
    /// What remains at a guard after the clause for a tag, or after a timeout.
    Remains(GuardId, Option<Name>),
    /// Whether the clause of a guard at this position can run: `1` if so, and `0` if not. It says whether the
    /// capability was held before the guard, and has not come in the message.
    Gate(GuardId, usize, bool),
    /// Both, in this order.
    Then(TermId, TermId),
    /// One of these, each with its branch.
    Choice(Vec<(TermId, Span)>),
    /// All that one holder sends, from the point where it gets the capability.
    Holder {
        sends: TermId,
        concurrent: bool,
        span: Span,
    },
    /// The upper bound that a guard sets.
    Guard(GuardId),
    /// The upper bound that some other operation sets.
    Limit(LimitKind, Span),
    /// No upper bound.
    Anything,
}

/// Every word of `lower` is a word of `upper`.
#[derive(Clone, Copy, Debug)]
pub struct Constraint {
    pub interface: InterfaceId,
    pub lower: TermId,
    pub upper: TermId,
    pub span: Span,
}

#[derive(Debug)]
pub struct GuardFacts {
    pub interface: InterfaceId,
    pub keyword: Span,
    pub pattern: Arc<Pattern>,
    pub wait: Option<Wait>,
    pub site: usize,
    pub clauses: Vec<(Takes, Span)>,
    /// Its clauses send to other mailboxes that the process holds.
    pub owes: bool,
    pub pattern_span: Span,
    /// The tags that have a clause, and whether that clause does more than fail.
    pub tags: Vec<(Name, bool)>,
    pub takes_empty: bool,
    /// Its clause for the empty mailbox only stands for waiting on.
    pub idles: bool,
    pub times_out: bool,
    /// What the process still sends, under other names, to mailboxes of the same interface.
    pub holds: Vec<TermId>,
}

#[derive(Debug)]
pub enum Takes {
    Message(Name, Manner),
    Empty,
    After(Vec<(Name, Pattern)>, Manner),
}

#[derive(Debug, Default)]
pub struct Terms(Vec<Term>);

impl Terms {
    pub fn add(&mut self, term: Term) -> TermId {
        self.0.push(term);
        TermId(self.0.len() as u32 - 1)
    }

    /// Whether two patterns in types are the same. Two that were left out differ.
    pub fn same(&self, left: TermId, right: TermId) -> bool {
        left == right
            || matches!((&self[left], &self[right]), (Term::Written(a, _), Term::Written(b, _)) if a == b)
    }
}

impl std::ops::Index<TermId> for Terms {
    type Output = Term;

    fn index(&self, id: TermId) -> &Term {
        &self.0[id.0 as usize]
    }
}
