//! What is known of a program once its values are settled.

use smallvec::SmallVec;

use super::reply::{Call, Expect};
use super::slice::{Exit, Exits, Slice};
use super::value::{Body, Caller, Unknown, Value, Values};
use crate::actor::{Behaviour, Envelope, ExprKind, FunctionId, Literal, Module, Name, Receive, Regard};
use crate::contract::behaviour::{Callback, Trigger};
use crate::contract::library::{Lane, Library};
use crate::contract::source::SourceId;
use crate::isolation::Failure;
use crate::source::Span;

/// The milliseconds that a call of a `gen_server` waits unless it says otherwise.
pub const DEFAULT_TIMEOUT: i64 = 5_000;

macro_rules! ids {
    ($($id:ident in $table:ident of $item:ty;)*) => {$(
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $id(pub u32);

        impl<'a> std::ops::Index<$id> for Tables<'a> {
            type Output = $item;

            fn index(&self, id: $id) -> &$item {
                &self.$table[id.0 as usize]
            }
        }

        impl<'a> std::ops::IndexMut<$id> for Tables<'a> {
            fn index_mut(&mut self, id: $id) -> &mut $item {
                &mut self.$table[id.0 as usize]
            }
        }
    )*};
}

ids! {
    ProcessId in processes of Process<'a>;
    RequestId in requests of Request;
    NodeId in nodes of Node<'a>;
    CallId in calls of Call<'a>;
    SubscriptionId in subscriptions of Subscription;
}

/// A state of a state machine, or the only one of another server.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct StateId(pub u32);

#[derive(Default)]
pub struct Tables<'a> {
    pub values: Values,
    pub processes: Vec<Process<'a>>,
    pub requests: Vec<Request>,
    pub nodes: Vec<Node<'a>>,
    pub calls: Vec<Call<'a>>,
    pub subscriptions: Vec<Subscription>,
    /// The exported functions, as outside code calls them.
    pub roots: Vec<NodeId>,
    /// The funs and functions that only code which is not followed can call.
    pub escaped: Vec<NodeId>,
    pub failures: Vec<Failure>,
    /// The functions that lead to no code whose messages are not known.
    pub sealed: fixedbitset::FixedBitSet,
}

impl ProcessId {
    /// Whoever calls an exported function.
    pub const CALLER: ProcessId = ProcessId(0);
    /// Whoever runs a fun that unknown code has been given.
    pub const UNKNOWN: ProcessId = ProcessId(1);
}

/// All processes that run one callback module, or that start at one place in one function.
#[derive(Default)]
pub struct Process<'a> {
    pub server: Option<(&'a Module, Behaviour)>,
    /// The function or fun that it starts in, or the first callback.
    pub span: Span,
    pub states: Vec<StateId>,
    /// The name of each of those.
    pub state_names: Vec<Value>,
    pub requests: Vec<RequestId>,
    /// Each form of request in its written contract, by each channel that may bring it, with the position of its promise.
    pub promised: Vec<(Vec<RequestId>, usize)>,
    /// What runs its `init`, and its `terminate`.
    pub start: Option<NodeId>,
    pub stop: Option<NodeId>,
    /// The names that it is registered under.
    pub names: Vec<Value>,
    /// It is also started with no name, or with one that is not known.
    pub is_anonymous: bool,
    pub has_computed_name: bool,
    /// Some funs see its messages before its callbacks do.
    pub has_hooks: bool,
    /// Some result of it may cancel a timeout of a state machine.
    pub cancels_timeouts: bool,
    /// It may go on in another callback module.
    pub changes_module: bool,
    /// Its supervisor's end or its parent's comes as a message.
    pub is_linked: bool,
    pub traps_exits: bool,
    /// If its callbacks run in the processes of others: those, and whether they are known to.
    pub hosts: Option<(Vec<ProcessId>, bool)>,
}

/// A place where a process joins a topic or a group.
pub struct Subscription {
    pub process: ProcessId,
    pub topic: Value,
    pub span: Span,
    /// It joins this topic, and not just one of several that this is among.
    pub is_sure: bool,
    /// The topic has a constant part that tells it from others.
    pub is_known: bool,
}

/// How a message gets to a callback.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Channel {
    Call,
    Cast,
    Info,
    /// For all handlers of an event manager.
    Event,
    Continue,
    /// An event of this type that a state machine gives to itself.
    Inner(Value),
    /// To a callback of a behaviour that has a model.
    Named(Lane),
}

impl Channel {
    pub fn is_call(self) -> bool {
        matches!(self, Channel::Call | Channel::Named(Lane { is_call: true, .. }))
    }

    pub fn in_envelope(envelope: Option<Envelope>) -> Channel {
        match envelope {
            Some(Envelope::Call) => Channel::Call,
            Some(Envelope::Cast) => Channel::Cast,
            Some(Envelope::Event | Envelope::Timeout) => Channel::Event,
            None => Channel::Info,
        }
    }

    /// Whether it brings the requests that a contract has in an envelope. Casts and events are one to that, since no
    /// behaviour has both under those names.
    pub fn brings(self, envelope: Option<Envelope>) -> bool {
        match (self, envelope) {
            (Channel::Continue | Channel::Inner(_), _) => false,
            (_, None) => self == Channel::Info,
            (_, Some(Envelope::Call)) => self.is_call(),
            (_, Some(_)) => self != Channel::Info && !self.is_call(),
        }
    }

    pub fn of(trigger: &Trigger, library: &Library) -> Option<Channel> {
        Some(match trigger {
            Trigger::Call => Channel::Call,
            Trigger::Cast => Channel::Cast,
            Trigger::Info => Channel::Info,
            Trigger::Continue => Channel::Continue,
            Trigger::Channel(name) => Channel::Named(library.lane(name)?),
            Trigger::Start | Trigger::Stop => return None,
        })
    }

    /// The callback that it leads to in a behaviour that has a model.
    pub fn callback(self, behaviour: Behaviour, library: &Library) -> Option<&Callback> {
        library.model(behaviour)?.on(match self {
            Channel::Call => &Trigger::Call,
            Channel::Cast => &Trigger::Cast,
            Channel::Info => &Trigger::Info,
            Channel::Continue => &Trigger::Continue,
            Channel::Named(lane) => library.trigger(lane),
            Channel::Event | Channel::Inner(_) => return None,
        })
    }
}

/// The messages of one outline that a server gets by one channel.
pub struct Request {
    pub server: ProcessId,
    pub channel: Channel,
    pub message: Value,
    /// The one state in which it comes, if it does not come in all.
    pub only_in: Option<StateId>,
    /// What handles it, in each state.
    pub handlers: Vec<NodeId>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Task {
    /// A function or a fun, under one key.
    Evaluate(Body),
    Start(ProcessId),
    Handle(RequestId, StateId),
    Stop(ProcessId),
}

impl Task {
    pub fn state(self) -> Option<StateId> {
        if let Task::Handle(_, state) = self { Some(state) } else { None }
    }
}

/// One unit of evaluation, with what came of it.
pub struct Node<'a> {
    pub task: Task,
    /// The function that it is, that holds the fun, or that the behaviour calls.
    pub function: Option<FunctionId>,
    pub process: ProcessId,
    /// Some call gives it a pid, a `From` or a fun that has to do with messages.
    pub is_given_process: bool,
    pub summary: Summary,
    pub effects: Vec<Effect<'a>>,
}

/// All that a caller needs to know.
#[derive(Clone, Default, PartialEq)]
pub struct Summary {
    pub exits: Exits,
    pub thrown: Value,
    /// Where it throws a term that it has written, and what it has done by then.
    pub throw: Option<Box<Exit>>,
    pub dispatch: Dispatch,
}

/// What the clauses that look at the request in hand make of it.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Dispatch {
    /// A clause that asks for it.
    pub asked: Option<Span>,
    /// The catch-all that does most with it.
    pub caught: Option<(Regard, Span)>,
    /// Clauses of which none may take it.
    pub falls: Option<Span>,
    /// A match that surely fails, with the term that it fails on.
    pub mismatch: Option<(Span, Value)>,
}

impl Dispatch {
    pub fn include(&mut self, other: &Dispatch) {
        self.asked = self.asked.or(other.asked);
        self.caught = self.caught.into_iter().chain(other.caught).min();
        self.falls = self.falls.or(other.falls);
        self.mismatch = self.mismatch.or(other.mismatch);
    }
}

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
    /// Whoever calls an exported function monitors this process.
    Monitor {
        watched: ProcessId,
        down: Value,
        span: Span,
    },
    Unlink,
    /// It starts a source for a process that is no server.
    StartSource(SourceId, ProcessId, Span),
    /// It calls a function of a source with a list of options that lacks the one which starts that.
    SkipSource(SourceId, Span),
    /// It gives away or takes what a source sends.
    EndSource(SourceId, Span),
    /// It gives a reply to a term that only holds the `From` of this caller.
    Misreply(Caller, Span),
    /// Each clause of a receive picks by this reference, and one of them its `'DOWN'`.
    Watch(&'a Receive, Value),
    /// It tells its starter that it has started.
    Acknowledge(Span),
    Expect(Box<Expect<'a>>),
    /// It gives a fun to code that is not known, which may run that at once.
    Lend(NodeId, Span),
    Receive(&'a Receive, Patience),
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
    /// It waits for its supervisor to end it.
    EndsItself,
    /// It becomes a server under a name, which it must have registered.
    ClaimsName,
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

impl<'a> Node<'a> {
    pub fn sends(&self) -> impl Iterator<Item = &Send> {
        self.effects
            .iter()
            .filter_map(|effect| if let Effect::Send(send) = effect { Some(&**send) } else { None })
    }

    pub fn receives(&self) -> impl Iterator<Item = &'a Receive> {
        self.effects
            .iter()
            .filter_map(|it| if let Effect::Receive(receive, _) = *it { Some(receive) } else { None })
    }

    pub fn returns(&self) -> impl Iterator<Item = &Return> + Clone {
        self.effects
            .iter()
            .filter_map(|effect| if let Effect::Return(exit) = effect { Some(&**exit) } else { None })
    }
}

impl Tables<'_> {
    pub fn process_ids(&self) -> impl Iterator<Item = ProcessId> + use<> {
        (0..self.processes.len() as u32).map(ProcessId)
    }

    pub fn node_ids(&self) -> impl Iterator<Item = NodeId> + use<> {
        (0..self.nodes.len() as u32).map(NodeId)
    }

    /// Whether it is a process that the checked code spawns, and no server.
    pub fn is_plain(&self, process: ProcessId) -> bool {
        process > ProcessId::UNKNOWN && self[process].server.is_none()
    }

    /// Whether there is just one such process, by the one name that it always has.
    pub fn is_single(&self, process: ProcessId) -> bool {
        self[process].names.len() == 1 && !self[process].is_anonymous && !self[process].has_computed_name
    }
}
