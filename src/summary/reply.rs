//! The reply to a call on its way to the patterns that it must match.

use std::hash::{Hash, Hasher};

use smallvec::SmallVec;

use super::tables::{CallId, RequestId};
use super::value::Value;
use crate::actor::{Clause, Expr, Pattern, Var};
use crate::source::Span;

/// A call of a server, with the requests that it may be, and what its caller has made of the reply so far.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Call<'a> {
    pub span: Span,
    pub requests: SmallVec<[RequestId; 1]>,
    /// Its caller may get what a handler makes of a failure, in place of the reply.
    pub is_tried: bool,
    pub steps: Vec<Step<'a>>,
}

/// A match that a reply has passed.
#[derive(Clone, Copy)]
pub struct Step<'a> {
    /// The clauses before it, which have taken their share.
    pub earlier: &'a [Clause],
    pub pattern: &'a Pattern,
    /// The variable with the part that goes on, if that is not the whole.
    pub part: Option<Var>,
}

impl Step<'_> {
    fn key(&self) -> (*const Pattern, Option<Var>) {
        (self.pattern, self.part)
    }
}

impl PartialEq for Step<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.key() == other.key()
    }
}

impl Eq for Step<'_> {}

impl Hash for Step<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.key().hash(state);
    }
}

/// Says of a value that it is a reply.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Replied {
    pub call: CallId,
    /// It is the whole reply, on every path.
    pub is_sure: bool,
}

impl Replied {
    /// For a value that is one or the other.
    pub fn either(first: Option<Replied>, second: Option<Replied>) -> Option<Replied> {
        if first == second { first } else { first.or(second).map(|it| Replied { is_sure: false, ..it }) }
    }
}

#[derive(Clone, Copy)]
pub struct Arm<'a> {
    pub pattern: &'a Pattern,
    pub guard: &'a [Vec<Expr>],
}

/// The patterns that a reply must match.
pub struct Expect<'a> {
    pub reply: Replied,
    pub span: Span,
    pub arms: Vec<Arm<'a>>,
    /// The variable that a pattern compares the reply with, if it holds a reference.
    pub mark: Option<Var>,
    /// The key that the caller reads from it.
    pub key: Option<Value>,
    /// Any other reply is an exception that the caller has chosen, or that a library raises.
    pub raises: bool,
}
