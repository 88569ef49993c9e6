//! What library functions do: their roles, and the classes of their modules.

use std::ops::RangeInclusive;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::Deserialize;

use super::behaviour::{Callback, Field, Model, Trigger};
use super::template::Template;
use crate::actor::{Behaviour, ELIXIR, Envelope, FunctionName, Name};
use crate::source::Span;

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
    StartManager,
    AddHandler,
    CallHandler,
    Notify {
        #[serde(default)]
        waits: bool,
    },
    Request(Request),
    Hook,
    Within,
    Publish,
    Apply,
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
}

/// What is known of the functions of a module that have no role.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Conduct {
    /// They only move their arguments into their results.
    Pure,
    /// They leave nothing in the caller's mailbox.
    Quiet,
    /// They may cause any message, and take none of the caller's.
    Opaque,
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
            Send | SendGlobal | Spawn(_) | Serve { .. } | Supervise | AskSupervisor | AddHandler | EnterLoop
        ) || matches!(
            self,
            Timer(_) | Register(_) | Whereis(_) | Hibernate | Reply | NameOption | Lookup | Property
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
            Role::Hook | Role::Within => 2..=2,
            Role::Publish => 3..=4,
            Role::Whereis(_) | Role::Unalias | Role::Link | Role::Unlink | Role::Alive => 1..=1,
            Role::Kill | Role::Cast | Role::Reply | Role::Notify { .. } | Role::SendRequest => 2..=2,
            Role::MultiCall => 2..=4,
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
            Role::Elements => 1..=1,
            Role::NameOption => 2..=2,
            Role::Hibernate | Role::SetElement | Role::MapPut => 3..=3,
            Role::Each(Each { gives: Collects::Accumulator, .. }) => 3..=3,
            Role::Each(_) => 2..=2,
            Role::Test | Role::AskSupervisor | Role::CancelTimer { .. } => 1..=MAX_ARITY,
            Role::Send | Role::Register(_) => 2..=MAX_ARITY,
            Role::Spawn(spawn) => {
                spawn.at + 2 * usize::from(spawn.mfa) + usize::from(spawn.options)..=MAX_ARITY
            }
            _ => self.numbers().iter().map(|&(_, at)| at).max().unwrap_or(0)..=MAX_ARITY,
        }
    }
}

/// Some functions of a module. `None` stands for any name or arity.
pub struct Functions {
    pub module: Name,
    pub name: Option<Name>,
    pub arity: Option<usize>,
}

/// What is said of functions, by module, name and arity, with where each entry is written. The empty name
/// holds for the whole module, and no arity for all that fit.
struct ByFunction<T>(FxHashMap<Name, FxHashMap<Name, Arities<T>>>);

type Arities<T> = Vec<(Option<usize>, T, Span)>;

impl<T> Default for ByFunction<T> {
    fn default() -> Self {
        ByFunction(FxHashMap::default())
    }
}

impl<T: PartialEq> ByFunction<T> {
    fn add(&mut self, functions: Functions, entry: T, span: Span) -> Result<(), Span> {
        let Functions { module, name, arity } = functions;
        let arities = self.0.entry(module).or_default().entry(name.unwrap_or_default()).or_default();
        match arities.iter().find(|known| known.0 == arity) {
            Some((_, known, earlier)) if *known != entry => return Err(*earlier),
            Some(_) => {}
            None => arities.push((arity, entry, span)),
        }
        Ok(())
    }

    /// The most exact entry holds.
    fn get(&self, function: &FunctionName, fits: impl Fn(&T) -> bool) -> Option<&T> {
        let module = self.0.get(&function.module)?;
        [&*function.name, ""].into_iter().filter_map(|name| module.get(name)).find_map(|arities| {
            let exact = arities.iter().find(|entry| entry.0 == Some(function.arity));
            let any = || arities.iter().find(|entry| entry.0.is_none() && fits(&entry.1));
            exact.or_else(any).map(|entry| &entry.1)
        })
    }
}

/// The models of some files, which do not contradict each other.
#[derive(Default)]
pub struct Models {
    conduct: FxHashMap<Name, (Conduct, Span)>,
    roles: ByFunction<Role>,
    results: ByFunction<Arc<Template>>,
    /// Elixir code that stands for the functions of a module.
    pub definitions: Vec<(Name, String, Span)>,
    pub behaviours: Vec<Model>,
    /// The behaviours that are copies of `gen_server`.
    pub copies: Vec<Name>,
}

impl Models {
    /// Fails with the place of an earlier entry that says something else.
    pub fn add_conduct(&mut self, module: Name, conduct: Conduct, span: Span) -> Result<(), Span> {
        let (known, earlier) = *self.conduct.entry(module).or_insert((conduct, span));
        if known == conduct { Ok(()) } else { Err(earlier) }
    }

    /// Fails with the place of an earlier entry that says something else.
    pub fn add_role(&mut self, functions: Functions, role: Role, span: Span) -> Result<(), Span> {
        self.roles.add(functions, role, span)
    }

    /// Fails with the place of an earlier entry that says something else.
    pub fn add_result(
        &mut self,
        functions: Functions,
        result: Arc<Template>,
        span: Span,
    ) -> Result<(), Span> {
        self.results.add(functions, result, span)
    }
}

/// The user's models, over the built-in ones.
pub struct Library([Models; 2]);

/// A way to a callback of a behaviour that has a model, by the first such callback.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Lane {
    position: u16,
    /// The callback is given a `From`.
    pub is_call: bool,
}

impl Library {
    pub fn new(own: Models, built_in: Models) -> Library {
        Library([own, built_in])
    }

    pub fn role(&self, function: &FunctionName) -> Option<&Role> {
        self.0
            .iter()
            .find_map(|models| models.roles.get(function, |role| role.arities().contains(&function.arity)))
    }

    /// Gives the functions of a module the roles of their namesakes in another, unless they have roles already.
    pub fn add_copy(&mut self, copy: &Name, original: &str) {
        let roles = &mut self.0[1].roles.0;
        if let Some(known) = roles.get(original).cloned() {
            roles.entry(copy.clone()).or_insert(known);
        }
    }

    pub fn result(&self, function: &FunctionName) -> Option<&Template> {
        let [own, built_in] = &self.0;
        let has_own_role =
            || own.roles.get(function, |role| role.arities().contains(&function.arity)).is_some();
        let built_in = || built_in.results.get(function, |_| true).filter(|_| !has_own_role());
        own.results.get(function, |_| true).or_else(built_in).map(|result| &**result)
    }

    pub fn definitions(&self) -> impl Iterator<Item = (&Name, &str, Span)> {
        self.0
            .iter()
            .flat_map(|models| &models.definitions)
            .map(|(module, text, span)| (module, &**text, *span))
    }

    /// The behaviours that have models. Of two with one name, the first holds.
    pub fn behaviours(&self) -> impl Iterator<Item = (Behaviour, &Model)> {
        (0..=u16::MAX).map(Behaviour::Modelled).zip(self.0.iter().flat_map(|models| &models.behaviours))
    }

    pub fn model(&self, behaviour: Behaviour) -> Option<&Model> {
        let Behaviour::Modelled(at) = behaviour else { return None };
        self.0.iter().flat_map(|models| &models.behaviours).nth(at.into())
    }

    pub fn name_of(&self, behaviour: Behaviour) -> &str {
        self.model(behaviour).map_or(behaviour.name(), |model| model.name.trim_start_matches(ELIXIR))
    }

    pub fn copies(&self) -> impl Iterator<Item = &Name> {
        self.0.iter().flat_map(|models| &models.copies)
    }

    fn callbacks(&self) -> impl Iterator<Item = &Callback> {
        self.behaviours().flat_map(|(_, model)| &model.callbacks)
    }

    pub fn lane(&self, channel: &str) -> Option<Lane> {
        let is_its =
            |callback: &Callback| matches!(&callback.trigger, Trigger::Channel(own) if own == channel);
        let (position, callback) = (0..=u16::MAX).zip(self.callbacks()).find(|it| is_its(it.1))?;
        Some(Lane { position, is_call: callback.position(Field::From).is_some() })
    }

    pub fn trigger(&self, lane: Lane) -> &Trigger {
        self.callbacks().nth(lane.position.into()).map_or(&Trigger::Info, |callback| &callback.trigger)
    }

    pub fn conduct(&self, module: &str) -> Option<Conduct> {
        self.0.iter().find_map(|models| Some(models.conduct.get(module)?.0))
    }
}
