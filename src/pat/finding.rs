//! What the checker finds, as facts. The `diagnostic` module puts them into words.

use std::sync::Arc;

use super::syntax::{Name, Wait};
use crate::pattern::Pattern;
use crate::source::Span;

#[derive(Debug, Default)]
pub struct Verdict {
    pub findings: Vec<Finding>,
    pub doubts: Vec<Doubt>,
    pub guards: Vec<GuardSite>,
}

#[derive(Debug)]
pub struct GuardSite {
    pub keyword: Span,
    /// Unknown if the guard's definition could not be typed.
    pub interface: Option<Name>,
    pub def: Name,
    /// As it is written or, with a `wait`, inferred.
    pub pattern: Arc<Pattern>,
    pub wait: Option<Wait>,
    /// Some run may get there.
    pub reached: bool,
    /// The tag and the head of each clause that takes a message.
    pub tags: Vec<(Name, Span)>,
}

#[derive(Clone, Debug)]
pub struct Finding {
    pub span: Span,
    pub fault: Fault,
    /// The interfaces whose mailboxes the fault touches.
    pub interfaces: Vec<Name>,
    /// The keyword of the guard at which it shows, if there is one.
    pub guard: Option<Span>,
}

impl Finding {
    pub fn new(span: Span, fault: Fault) -> Finding {
        Finding { span, fault, interfaces: Vec::new(), guard: None }
    }
}

/// Tags with their counts.
pub type Content = Vec<(Name, u32)>;

#[derive(Clone, Debug)]
pub enum Fault {
    /// `found` is absent at the end of the file.
    Syntax {
        expected: String,
        found: Option<String>,
    },
    Type(TypeFault),
    /// A name that holds a mailbox or a linear function is used against the rules.
    Usage(Name, UsageFault),
    /// A send, or else a clause, with a tag that the interface does not have.
    UnknownTag {
        tag: Name,
        sent: bool,
        interface: Span,
        declared: Vec<Name>,
    },
    Payload {
        tag: Name,
        declared: Span,
        mismatch: PayloadMismatch,
    },
    Surplus(Box<Surplus>),
    Missing(Box<Missing>),
    /// A message that stays in a mailbox whose patterns are inferred.
    Leftover(Box<Leftover>),
    /// A guard's pattern admits this content, of which no clause takes anything.
    Uncovered {
        content: Content,
        pattern: Span,
    },
    /// No pattern fits a mailbox type but `0`.
    Unsolvable(Role),
}

#[derive(Clone, Debug)]
pub enum TypeFault {
    /// A `what` (name, interface) that is not defined, with those that are.
    Undefined {
        what: &'static str,
        name: Name,
        known: Vec<Name>,
    },
    Duplicate {
        what: &'static str,
        name: Name,
        first: Span,
    },
    Mismatch {
        expected: String,
        found: String,
    },
    /// A mismatch between two function types.
    OtherFunction {
        expected: String,
        found: String,
    },
    Arity {
        expected: usize,
        found: usize,
    },
    NeedsAnnotation,
    /// The type of a value has more parts than this.
    TooLarge(usize),
    UsageOnPayload,
    UsableInData,
    NoClause,
}

#[derive(Clone, Debug)]
pub enum UsageFault {
    /// It must be consumed and is not.
    Unused,
    /// It is consumed on another branch, but not on this one.
    NotOnBranch,
    /// Its last use was there; `guard` says whether that one waits on it and this one sends to it.
    AfterLastUse { last: Span, guard: bool },
    /// It is also used there, in the same operation.
    Twice(Span),
    /// It is needed for receiving and can only send.
    CannotReceive,
    /// It was passed down for use, and is kept, returned or received from.
    Escapes,
    /// A function that may run any number of times holds it.
    Captured,
    /// A name that is bound there may be the same mailbox.
    Alias { binder: Span, strict: bool },
}

#[derive(Clone, Debug)]
pub enum PayloadMismatch {
    Arity { expected: usize, found: usize },
    Type { position: usize, expected: String, found: String },
}

/// What the content of a mailbox is held against.
#[derive(Clone, Debug)]
pub struct Limit {
    pub kind: LimitKind,
    pub span: Span,
    pub pattern: Option<Arc<Pattern>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LimitKind {
    Guard,
    /// A pattern in a type.
    Type,
    Free,
    Fail,
    /// The end of the process.
    Drop,
    /// The patterns of all guards on the interface.
    AnyGuard,
    /// A function that may run any number of times, and so may send nothing.
    Closure,
}

/// Where a message in a mailbox comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Source {
    Send(Span),
    /// The pattern of an earlier guard lets it remain, after a clause or after a timeout.
    Remains {
        guard: Span,
        timeout: bool,
    },
    /// A pattern in a type allows it.
    Type(Span),
}

#[derive(Clone, Debug)]
pub struct Surplus {
    pub tag: Name,
    /// A smallest part of the content that is too much already.
    pub content: Content,
    pub source: Option<Source>,
    /// The rest of that content.
    pub others: Vec<(Name, Source)>,
    pub limit: Limit,
    /// The tags that the clauses on this interface take.
    pub taken: Vec<Name>,
}

#[derive(Clone, Debug)]
pub struct Leftover {
    pub tag: Name,
    pub cause: Cause,
    /// Where it is sent; the last is the one to blame.
    pub sends: Vec<Span>,
    /// The guard that the process goes on with, or the end of the call.
    pub at: Span,
    pub returns: bool,
    /// The guard that takes it in time.
    pub taker: Option<Span>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Cause {
    /// No clause takes it.
    Untaken,
    /// Only this clause does, which throws it away.
    Discarded(Span),
    /// It is sent after the message that ends the state in which it is taken.
    After(Name, Span),
    /// One sender sends it more often than it is taken.
    Repeated,
    /// It comes after a timeout, from the runtime, or from one sender too many.
    Late,
}

#[derive(Clone, Debug)]
pub struct Missing {
    /// Tags of which any would bring the content closer to the pattern.
    pub wanted: Vec<Name>,
    /// How many of the first wanted tag are there.
    pub present: u32,
    pub limit: Limit,
    pub silence: Option<Silence>,
}

/// Why a message does not come.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Silence {
    /// The waiting process itself sends it, or asks for it, only afterwards.
    Later(Span),
    /// The waiting process has sent the request to itself, there.
    OwnRequest(Span),
    /// Another branch sends it and this one does not.
    Branch(Span),
    /// The clause or function that is given the mailbox never sends it.
    Holder(Span),
    /// The request for it is still queued when the process with that guard ends.
    Dropped(Span),
    /// The pattern of that earlier guard, or that type, does not promise it.
    Pattern(Span),
    /// That clause relies on a message which its process has no way to get.
    Unsendable(Span),
    /// That earlier guard has taken all there was.
    Taken(Span),
    /// The mailbox is made there, and no code sends it the message.
    Fresh(Span),
}

/// What a pattern that was left out stands for.
#[derive(Clone, Debug)]
pub enum Role {
    Parameter { name: Name, receives: bool },
    Payload(Name),
    Other,
}

/// A reason why the mailboxes of an interface are not verified, though no fault is known.
#[derive(Clone, Debug)]
pub struct Doubt {
    pub interface: Name,
    pub span: Span,
    pub reason: Reason,
    /// The keyword of the one guard that it touches, if it does not touch all.
    pub guard: Option<Span>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reason {
    /// The words of an `@unchecked`.
    Stated(Name),
    /// The solver ran out of steps.
    Undecided,
    /// The only failure lies on a path that may not exist.
    Guessed,
    /// The capability may be left unused, in a request that nobody takes or in an endless loop.
    MayGoUnused,
    /// The process waits while it holds a capability that may be for the same mailbox.
    MayWaitOnItself,
    /// A loop stops taking a repeated message by a count of its own.
    Counted,
    /// The capability is where it is not followed.
    Lost,
    /// The clause may leave some messages with this tag.
    Partial(Name),
    /// The clause takes one of several messages with this tag, and it is not known which.
    Picks(Name),
    /// Whether the wait has a sender depends on a count, or on branches that may go together.
    Correlated,
    /// A message with this tag may stay in the mailbox, on a path that may not exist.
    MayRemain(Name),
    /// A request waits for a later message of its own sender.
    PutOff(Name),
    /// It may reach a clause that fails on it.
    MayCrash(Name),
    /// Nothing sends what the guard waits for.
    Unsent,
    /// Strict mode cannot rule out an alias.
    Strict,
    /// A fault elsewhere stands in the way.
    Fault,
}
