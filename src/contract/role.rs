//! What a library function can do with processes, messages and terms.

use std::ops::RangeInclusive;

use serde::Deserialize;

use crate::actor::Kind;

use crate::actor::{Behaviour, Envelope};

/// What a function does. Arguments count from 1.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Role {
    #[serde(rename = "self")]
    Own,
    Send,
    SendGlobal,
    Spawn(Spawn),
    Acknowledge,
    Serve {
        #[serde(default)]
        link: bool,
        #[serde(default)]
        monitor: bool,
    },
    EnterLoop,
    Supervise,
    AskSupervisor,
    Call,
    Cast,
    MultiCall,
    Broadcast,
    SendRequest,
    AwaitResponse,
    Reply,
    ReplyActions,
    StartManager,
    AddHandler,
    CallHandler,
    Notify {
        #[serde(default)]
        waits: bool,
    },
    Request(Request),
    System {
        #[serde(default)]
        stops: bool,
    },
    Hook,
    Within,
    Publish,
    Apply,
    Timed,
    Delegate {
        at: usize,
        /// A timer makes the call.
        #[serde(default)]
        later: bool,
    },
    Hibernate,
    Resume {
        module: usize,
        function: String,
        args: Vec<usize>,
    },
    Raise(Class),
    Native,
    Reference,
    Alias,
    Unalias,
    Monitor,
    Demonitor,
    Link,
    Unlink,
    Alive,
    Kill,
    ProcessFlag,
    Timer(Timer),
    CancelTimer {
        #[serde(default)]
        tells: bool,
        /// It stops only the timers that give `{ok, Ref}`.
        #[serde(default)]
        ok: bool,
    },
    Register(Registry),
    Whereis(Registry),
    NameOption,
    Signal,
    Port,
    Test,
    Inspect(Gives),
    Builds(Gives),
    Concatenate,
    Arithmetic,
    Subtract,
    Length,
    Sequence,
    Reverse,
    Reorder,
    Append,
    Zip,
    Pick(usize),
    Head,
    Tail,
    Element,
    SetElement,
    Elements,
    Lookup,
    Property,
    MapGet,
    MapPut,
    MapFind,
    MapTake,
    MapRemove,
    QueueNew,
    QueueIn,
    QueueOut,
    QueueIsEmpty,
    QueueToList,
    Each(Each),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Spawn {
    pub at: usize,
    pub mfa: bool,
    pub link: bool,
    pub monitor: bool,
    pub options: bool,
    pub waits: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Timer {
    pub to: Option<usize>,
    pub message: usize,
    pub wraps: bool,
    pub repeats: bool,
    pub ok: bool,
}

/// A request to a behaviour that has a model.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Request {
    pub channel: String,
    /// The process, or else its callback module. With neither it is the caller.
    pub to: Option<usize>,
    pub module: Option<usize>,
    pub message: usize,
    /// It comes as `{timeout, Ref, Message}`.
    #[serde(default)]
    pub wraps: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Registry {
    Local,
    Global,
    /// Any number of processes may have one name.
    Group,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Each {
    pub gives: Collects,
    /// The elements are not those of a list, and the fun gets this many arguments for each.
    pub parts: Option<usize>,
    /// It may stop before the last element.
    #[serde(default)]
    pub stops: bool,
    /// It starts at the last element.
    #[serde(default)]
    pub backwards: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Class {
    Error,
    Exit,
    Throw,
    Any,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Gives {
    Number,
    Integer,
    Float,
    Atom,
    List,
    Binary,
    Map,
    Tuple,
}

impl Gives {
    /// A number may be of two kinds.
    pub fn kind(self) -> Option<Kind> {
        Some(match self {
            Gives::Number => return None,
            Gives::Integer => Kind::Integer,
            Gives::Float => Kind::Float,
            Gives::Atom => Kind::Atom,
            Gives::List => Kind::List,
            Gives::Binary => Kind::Binary,
            Gives::Map => Kind::Map,
            Gives::Tuple => Kind::Tuple,
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Collects {
    Nothing,
    Results,
    Accepted,
    Accumulator,
    Unknown,
}

/// The most arguments that an Erlang function can have.
pub const MAX_ARITY: usize = 255;

impl Role {
    /// Its positions and counts of arguments, by their keys. The reader admits none that is 0.
    pub fn numbers(&self) -> Vec<(&'static str, usize)> {
        match self {
            Role::Spawn(spawn) => vec![("at", spawn.at)],
            Role::Delegate { at, .. } => vec![("at", *at)],
            Role::Timer(timer) => {
                timer.to.map(|to| ("to", to)).into_iter().chain([("message", timer.message)]).collect()
            }
            Role::Resume { module, args, .. } => {
                args.iter().map(|&at| ("args", at)).chain([("module", *module)]).collect()
            }
            Role::Request(Request { to, module, message, .. }) => {
                let all = [("to", *to), ("module", *module), ("message", Some(*message))];
                all.into_iter().filter_map(|(key, at)| Some((key, at?))).collect()
            }
            Role::Pick(at) => vec![("pick", *at)],
            Role::Each(each) => each.parts.map(|parts| ("parts", parts)).into_iter().collect(),
            _ => Vec::new(),
        }
    }

    /// For a request to a behaviour with so many arguments: its envelope, and the positions from 0 of
    /// the server and the request.
    pub fn request(&self, arity: usize) -> Option<(Envelope, usize, usize)> {
        let nodes = usize::from(arity > 2);
        Some(match self {
            Role::Call | Role::SendRequest => (Envelope::Call, 0, 1),
            Role::Cast => (Envelope::Cast, 0, 1),
            Role::MultiCall => (Envelope::Call, nodes, nodes + 1),
            Role::Broadcast => (Envelope::Cast, nodes, nodes + 1),
            Role::CallHandler => (Envelope::Call, 0, 2),
            Role::Notify { .. } => (Envelope::Event, 0, 1),
            _ => return None,
        })
    }

    /// For the start of a callback module: its name if it has one, the module, and the argument of its `init`.
    pub fn start<'a, T>(&self, args: &'a [T]) -> Option<(Option<&'a T>, &'a T, &'a T)> {
        match (self, args) {
            (Role::Serve { .. }, [name @ .., module, argument, _])
            | (Role::Supervise | Role::AddHandler, [name @ .., module, argument]) => {
                Some((name.first(), module, argument))
            }
            _ => None,
        }
    }

    pub fn starts(&self, behaviour: Behaviour) -> bool {
        match behaviour {
            Behaviour::Server | Behaviour::Statem | Behaviour::Modelled(_) => {
                matches!(self, Role::Serve { .. } | Role::EnterLoop)
            }
            Behaviour::Event => *self == Role::AddHandler,
            Behaviour::Supervisor => *self == Role::Supervise,
        }
    }

    /// Whether its arguments say who is sent what, or what is started.
    pub fn is_about_processes(&self) -> bool {
        use Role::*;
        matches!(
            self,
            Send | SendGlobal
                | System { .. }
                | Spawn(_)
                | Serve { .. }
                | Supervise
                | AskSupervisor
                | AddHandler
                | EnterLoop
        ) || matches!(
            self,
            Delegate { .. }
                | Timer(_)
                | Register(_)
                | Whereis(_)
                | Hibernate
                | Reply
                | ReplyActions
                | NameOption
                | Lookup
                | Property
        ) || self.is_of_framework()
            || self.request(2).is_some()
    }

    /// Whether it has to do with topics or with behaviours that have models, which only the summaries follow.
    pub fn is_of_framework(&self) -> bool {
        use Role::*;
        matches!(self, Request(_) | Hook | Within | Publish)
    }

    /// Whether its result says something of its arguments, and of nothing else.
    pub fn only_inspects(&self) -> bool {
        use Role::*;
        matches!(
            self,
            Test | Arithmetic | Subtract | Length | Element | MapGet | Inspect(Gives::Integer | Gives::Float)
        )
    }

    /// Whether its caller waits for the reply of a behaviour.
    pub fn waits(&self) -> bool {
        matches!(
            self,
            Role::Call
                | Role::MultiCall
                | Role::CallHandler
                | Role::Notify { waits: true }
                | Role::AskSupervisor
                | Role::AwaitResponse
        )
    }

    /// The arities that it has a meaning for. [`Library::role`] gives it for no other.
    pub fn arities(&self) -> RangeInclusive<usize> {
        match self {
            Role::Own | Role::QueueNew => 0..=0,
            Role::QueueOut | Role::QueueIsEmpty | Role::QueueToList => 1..=1,
            Role::MapFind | Role::MapTake | Role::MapRemove | Role::QueueIn => 2..=2,
            Role::Whereis(Registry::Group) => 1..=2,
            Role::Timed => 1..=4,
            Role::Hook | Role::Within => 2..=2,
            Role::Publish => 3..=4,
            Role::Whereis(_) | Role::Unalias | Role::Link | Role::Unlink | Role::Alive => 1..=1,
            Role::Kill | Role::Cast | Role::Reply | Role::Notify { .. } => 2..=2,
            Role::MultiCall | Role::SendRequest => 2..=4,
            Role::Broadcast => 2..=3,
            Role::AwaitResponse => 1..=2,
            Role::AddHandler => 3..=3,
            Role::CallHandler => 3..=4,
            Role::StartManager => 0..=2,
            Role::Call | Role::Supervise => 2..=3,
            Role::EnterLoop => 3..=6,
            Role::Serve { .. } => 3..=4,
            Role::Length | Role::Reverse | Role::Reorder | Role::Head | Role::Tail => 1..=1,
            Role::Acknowledge | Role::Demonitor => 1..=2,
            Role::SendGlobal | Role::ProcessFlag | Role::Subtract | Role::Sequence => 2..=2,
            Role::Append | Role::Zip | Role::Element | Role::MapGet => 2..=2,
            Role::Apply | Role::Monitor | Role::Lookup | Role::Property => 2..=3,
            Role::Elements | Role::ReplyActions => 1..=1,
            Role::Delegate { at, .. } => at + 2..=MAX_ARITY,
            Role::NameOption => 2..=2,
            Role::Hibernate | Role::SetElement | Role::MapPut => 3..=3,
            Role::Each(Each { gives: Collects::Accumulator, .. }) => 3..=3,
            Role::Each(_) => 2..=2,
            Role::Test | Role::System { .. } | Role::AskSupervisor | Role::CancelTimer { .. } => {
                1..=MAX_ARITY
            }
            Role::Send | Role::Register(_) => 2..=MAX_ARITY,
            Role::Spawn(spawn) => {
                spawn.at + 2 * usize::from(spawn.mfa) + usize::from(spawn.options)..=MAX_ARITY
            }
            _ => self.numbers().iter().map(|&(_, at)| at).max().unwrap_or(0)..=MAX_ARITY,
        }
    }
}
