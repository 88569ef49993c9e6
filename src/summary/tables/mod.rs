//! What is known of a program once its values are settled.

mod effect;

pub use self::effect::*;
use super::reply::Call;
use super::slice::{Exit, Exits};
use super::value::{Body, Value, Values};
use crate::actor::{Behaviour, Envelope, FunctionId, Module, Receive, Regard};
use crate::contract::behaviour::{Callback, Trigger};
use crate::contract::library::{Lane, Library};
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
    /// The name of the PubSub server or the scope, if that is known.
    pub instance: Value,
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
    /// A match in the model of a library fails on some form of what the user's code has given it.
    pub is_refused: bool,
}

impl Dispatch {
    pub fn include(&mut self, other: &Dispatch) {
        self.asked = self.asked.or(other.asked);
        self.caught = self.caught.into_iter().chain(other.caught).min();
        self.falls = self.falls.or(other.falls);
        self.mismatch = self.mismatch.or(other.mismatch);
        self.is_refused |= other.is_refused;
    }
}

impl<'a> Node<'a> {
    pub fn sends(&self) -> impl Iterator<Item = &Send> + Clone {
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
