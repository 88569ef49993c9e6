//! What an evaluation does, besides giving its exits.

use super::{Channel, NodeId, ProcessId, RequestId, StateId, SubscriptionId};
use smallvec::SmallVec;

use crate::actor::{ExprKind, FunctionId, Literal, Name, Receive};
use crate::contract::source::SourceId;
use crate::source::Span;
use crate::summary::reply::Expect;
use crate::summary::slice::{Exit, Slice};
use crate::summary::value::{Caller, Unknown, Value};

/// What holds on the way to a call or a wait.
#[derive(Clone, Copy, Default)]
pub struct Way {
    /// It hangs on what a table holds, or on a term that is lost.
    pub is_blind: bool,
    /// It hangs on a choice that the values leave open.
    pub is_chosen: bool,
    /// The request in hand has had its reply.
    pub has_replied: bool,
    /// An exception would be caught.
    pub is_caught: bool,
    /// So would the exit of a call that fails.
    pub catches_exit: bool,
    /// It is there for each element of a collection.
    pub is_repeated: bool,
    /// It comes after elements have been taken out of a list, by a test that the values do not follow.
    pub is_filtered: bool,
    /// It leads past a clause that is likely to take the call.
    pub is_unlikely: bool,
}

pub enum Effect<'a> {
    Call {
        callee: NodeId,
        span: Span,
        way: Way,
    },
    /// Code that runs in another process.
    Spawn(NodeId),
    /// It waits for the `init` of a server, to which it may give its own pid.
    Start {
        server: ProcessId,
        span: Span,
        way: Way,
        names_self: bool,
        name: Option<Value>,
        argument: Value,
        /// The clauses of `init` that cannot take its argument, as bits.
        unfit: u32,
    },
    /// A supervisor starts these one after the other.
    Children(Vec<Value>, Span),
    /// A supervisor is given two children with this id.
    SameId {
        supervisor: ProcessId,
        id: Value,
        span: Span,
    },
    Provide(Box<Registry>),
    /// Its process joins a topic of this registry, or takes a name there.
    Join {
        registry: Value,
        key: Value,
        span: Span,
    },
    /// It waits before any reply to the request in hand, for so many milliseconds if that is known.
    Sleep(Option<i64>),
    /// It crashes unless a request is answered within so many milliseconds.
    Deadline {
        request: RequestId,
        limit: i64,
        span: Span,
    },
    /// It waits for the behaviour of a server to answer a request, or to end.
    System {
        target: Box<Target>,
        request: Value,
        stops: bool,
        /// It stops the server with the reason `normal`.
        is_normal: bool,
        span: Span,
        way: Way,
    },
    Send(Box<Send>),
    /// With no value, `From` has gone to code that is trusted to answer it.
    Reply {
        caller: Caller,
        value: Option<Value>,
        span: Span,
        is_late: bool,
        is_refusal: bool,
    },
    /// It answers the kept `From` in one variable twice. A helper may have answered another, and then that is not sure.
    Again {
        caller: Caller,
        replies: [Span; 2],
        is_sure: bool,
    },
    /// A clause of a receive gets a `From` in its message, and has a path that makes no use of it. That is sure if
    /// the clause is the only one for its tag, and takes every such message.
    Neglect {
        caller: Caller,
        clause: Span,
        is_sure: bool,
    },
    /// It puts the `From` of a request into a table.
    Shelve(Caller, Span),
    Link(Value),
    /// It does something that is likely to crash or hang this process, or its callers.
    Risk(Risk, ProcessId, Span),
    /// It starts a process on a function of this module that is not exported with so many arguments.
    NoStart(FunctionId, Span),
    /// It sends to a tuple that holds the pid of a server. That surely fails, unless the tuple may be `{Pid, Node}`.
    SendToHolder {
        server: ProcessId,
        channel: Channel,
        message: Value,
        holder: Value,
        span: Span,
        is_sure: bool,
    },
    /// The start function of a child has only results that its supervisor refuses, such as this.
    BadChild {
        supervisor: ProcessId,
        value: Value,
        origin: Span,
        spec: Span,
    },
    /// It replies to a caller that it has kept, and not taken out of a collection.
    ReplyToKept(Span),
    /// Whoever calls an exported function monitors a process, which may be known.
    Monitor {
        watched: Option<ProcessId>,
        down: Value,
        span: Span,
    },
    Unlink,
    /// It starts a source for a process that is no server.
    StartSource(SourceId, ProcessId, Span),
    /// It calls a function of a source with a list of options that lacks the one which starts that.
    SkipSource(SourceId, Span),
    /// It gives away or takes what a source sends.
    EndSource(SourceId, Span, Way),
    /// It gives a reply to a term that only holds the `From` of this caller.
    Misreply(Caller, Span),
    /// Each clause of a receive picks by this reference, and one of them its `'DOWN'`.
    Watch(&'a Receive, Value),
    /// It collects the answer to a `send_request`, and has no clause for `{reply, _}`.
    MissResponse(Span),
    /// It tells its starter that it has started.
    Acknowledge(Span),
    Expect(Box<Expect<'a>>),
    /// It gives a fun to code that is not known, which may run that at once.
    Lend(NodeId, Span),
    Receive(&'a Receive, Patience),
    /// A clause of a receive asks for this tag, which it has in a variable.
    AskFor(Value),
    /// It cancels a timer, a monitor or an alias, and may leave a `'DOWN'` that has come already.
    Cancel {
        reference: Value,
        leaves_down: bool,
    },
    /// It runs a macro with no definition, or code that is missing. With no name, its evaluation has failed.
    Unknown(Option<&'a Name>, Span),
    Return(Box<Return>),
}

/// The start of a library's process in which others may register or subscribe.
pub struct Registry {
    /// Its module and its name.
    pub names: [Value; 2],
    /// Only one process can have each key.
    pub is_unique: bool,
    /// The pids of the children that its supervisor starts before it.
    pub earlier: Vec<Value>,
    pub span: Span,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Risk {
    /// A result sets an event timeout that its own inserted event cancels.
    Futile,
    /// Something is sent to the whole `From` of a call, as if that were a pid.
    SendToFrom,
    /// It sends to a number, a map or the like.
    NoAddress,
    /// It replies to an atom, where it keeps no caller.
    ReplyToNobody,
    /// It answers a caller out of a collection, and leaves it there.
    KeepsAnswered,
    /// Its module is also started under another behaviour.
    OtherBehaviour,
    /// It waits for its supervisor to end it.
    EndsItself,
    /// It becomes a server under a name, which it must have registered.
    ClaimsName,
    /// It calls an event handler by an id that the handler is not added with.
    OtherId,
}

/// Whether a receive is still there for an answer that takes its time.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Patience {
    /// It has no timeout, or is a flush.
    Waits,
    /// It gives up on some elements of a list, and what is done about those is not followed.
    GivesUpOnSome,
    GivesUp,
}

impl Patience {
    /// By the text of a receive alone.
    pub fn of(receive: &Receive) -> Patience {
        match receive.after.as_ref().map(|after| &after.0.kind) {
            None | Some(ExprKind::Literal(Literal::Integer(0))) => Patience::Waits,
            Some(ExprKind::Literal(Literal::Atom(name))) if &**name == "infinity" => Patience::Waits,
            Some(_) => Patience::GivesUp,
        }
    }
}

/// How a message comes to be sent.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Via {
    Process,
    Alias,
    /// Each with its reference.
    Timer(Value),
    Monitor(Value),
    Link,
    /// The behaviour makes it from the result of a callback.
    Behaviour,
    /// The runtime or a library sends it. One that `is_needed` must not be thrown away.
    Library {
        source: SourceId,
        is_needed: bool,
    },
}

impl Via {
    /// Whether no checked code sends it.
    pub fn is_implicit(self) -> bool {
        matches!(self, Via::Monitor(_) | Via::Link | Via::Behaviour | Via::Library { .. })
    }
}

#[derive(Clone, Default)]
pub struct Target {
    pub processes: SmallVec<[ProcessId; 1]>,
    /// What else it may be.
    pub unknown: Option<Unknown>,
    /// It is `self()`.
    pub is_own: bool,
    /// It is a local name, to which a plain send fails once its process has ended.
    pub is_name: bool,
    /// It is on another node.
    pub is_remote: bool,
    /// It is a name with an unknown key, where the registered one has a tagged tuple.
    pub lacks_tag: bool,
    /// It is a name that some registered one may equal, and none surely does.
    pub is_presumed: bool,
    /// It is a key in a registry, and no checked code registers one like it.
    pub is_unregistered: bool,
    /// It is a name that no checked code registers.
    pub foreign_name: Option<Value>,
    /// The subscriptions by which it reaches its processes, each with whether it surely does.
    pub subscriptions: SmallVec<[(SubscriptionId, bool); 1]>,
    /// It is the processes in which the callbacks of a component run.
    pub is_hosts: bool,
}

/// A send of one form of message.
pub struct Send {
    pub span: Span,
    pub channel: Channel,
    pub via: Via,
    pub message: Value,
    pub target: Target,
    /// What it is for those of its targets that are servers.
    pub requests: SmallVec<[RequestId; 1]>,
    /// What it is for the server in whose module it is written, if its target may be that.
    pub by_convention: Option<RequestId>,
    pub waits: bool,
    pub way: Way,
    /// The same place sends other forms, on the same path.
    pub has_siblings: bool,
    /// It holds the pid of its sender.
    pub names_self: bool,
}

/// What a behaviour makes of a result.
#[derive(Clone, Copy, PartialEq)]
pub enum Fit {
    Accepted,
    Refused(Value),
    /// Some of its forms are refused, and they may not all come by this path.
    Mixed(Value),
    /// It names this state, which has no function.
    Stateless(Value),
    /// It has this among its actions, which is none.
    BadAction(Value),
    Unknown,
}

/// One exit of a callback, after the behaviour has acted on it.
pub struct Return {
    pub origin: Span,
    pub slice: Slice,
    pub fit: Fit,
    pub stops: bool,
    /// The process ends in a way that excuses it from replying.
    pub fails: bool,
    pub postpones: bool,
    /// The new state holds the `From` of the request.
    pub keeps: bool,
    /// The kept callers that it may let go unanswered.
    pub drops: SmallVec<[Caller; 1]>,
    /// The new data of the server.
    pub data: Value,
    /// Whether it inserts an event, which comes before any message, if that is known.
    pub inserts: Option<bool>,
    /// The states in which it may go on.
    pub states: SmallVec<[StateId; 1]>,
}

impl Return {
    /// One that ends its server.
    pub fn of(exit: &Exit, fit: Fit) -> Return {
        let (origin, slice, drops, states) = (exit.origin, exit.slice, SmallVec::new(), SmallVec::new());
        Return {
            origin,
            slice,
            fit,
            stops: true,
            fails: true,
            postpones: false,
            keeps: false,
            inserts: Some(false),
            drops,
            data: Value::NONE,
            states,
        }
    }
}
