//! The actor AST: one small language that every front end lowers to.
//!
//! Names are resolved, macros expanded and records turned into tuples. Every node keeps the
//! span of the text that the user wrote, which for code from a macro is the macro's use.

mod edit;
mod envelope;
mod expr;
mod name;
mod program;
mod spelling;
mod stand_in;
mod types;

use std::fmt;

use rustc_hash::{FxHashMap, FxHashSet};

pub use envelope::Envelope;
pub use expr::*;
pub use name::{Name, shared_name};
pub use program::{FunctionId, Program};
pub use spelling::{ELIXIR, STRUCT, atom, similar};
pub use types::*;

use crate::source::{FileId, Span};

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FunctionName {
    pub module: Name,
    pub name: Name,
    pub arity: usize,
}

impl fmt::Display for FunctionName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.module.strip_prefix(ELIXIR) {
            Some(module) => write!(f, "{module}.{}/{}", self.name, self.arity),
            None => write!(f, "{}:{}/{}", self.module, self.name, self.arity),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Module {
    pub name: Name,
    pub file: FileId,
    pub functions: Vec<Function>,
    pub types: Vec<TypeDef>,
    pub scopes: Vec<Scope>,
    /// The written contracts of its behaviour. A second one is a mistake.
    pub serves: Vec<Serves>,
    /// The YAML files that have added contracts to it.
    pub sidecars: Vec<FileId>,
    /// Code that rewrites this module before it is compiled, in a way that is not modelled.
    pub rewritten_by: Option<(Name, Span)>,
    /// What could not be lowered. The rest of the module is still there.
    pub problems: Vec<Problem>,
    /// The headers that it includes, and that are not found.
    pub missing_headers: Vec<String>,
    /// The behaviours that it declares.
    pub behaviours: Vec<Name>,
    /// It has the callbacks of a `gen_server`, under a behaviour or a macro that may accept other results.
    pub may_be_other: bool,
    /// That behaviour is said to be a copy, so it may only have added results of its own.
    pub is_copy: bool,
    /// That behaviour is a server itself, which has requests of its own, and starts this module in its own way.
    pub wrapper: Option<Name>,
    /// Another server may run its callbacks, and decide what becomes of their results and messages.
    pub is_embedded: bool,
    /// The modules that its templates render.
    pub renders: Vec<Name>,
    pub server: Option<Server>,
}

impl Module {
    /// The atoms that it makes by themselves, and not only as the tags of tuples.
    pub fn bare_atoms(&self) -> FxHashSet<&Name> {
        // A tag is counted twice, by its tuple and by itself.
        let mut counts: FxHashMap<&Name, i32> = FxHashMap::default();
        for clause in self.functions.iter().flat_map(|it| &it.clauses) {
            clause.body.walk(&mut |expr| {
                if let Some(atom) = expr.tag() {
                    *counts.entry(atom).or_default() +=
                        if matches!(expr.kind, ExprKind::Tuple(_)) { -1 } else { 1 };
                }
            });
        }
        counts.into_iter().filter(|it| it.1 > 0).map(|it| it.0).collect()
    }

    pub fn declares(&self, behaviour: &str) -> bool {
        self.behaviours.iter().any(|name| &**name == behaviour)
    }

    /// The functions to which its behaviour gives messages.
    pub fn callbacks(&self) -> impl Iterator<Item = &Function> {
        let names = self.server.iter().flat_map(|server| &server.callbacks);
        names.filter_map(|name| self.functions.iter().find(|function| function.name == *name))
    }

    /// The keywords of its receives, readable or not.
    pub fn sites(&self) -> Vec<Span> {
        let unread = self.problems.iter().flat_map(|problem| match &problem.kind {
            ProblemKind::Unreadable { receives, .. } | ProblemKind::Unexpanded { receives } => &receives[..],
            ProblemKind::BadAnnotation => &[],
        });
        self.functions
            .iter()
            .flat_map(Function::receives)
            .map(|it| it.keyword)
            .chain(unread.copied())
            .collect()
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Behaviour {
    Server,
    Statem,
    Event,
    Supervisor,
    /// By its position among the models of the library.
    Modelled(u16),
}

/// What the behaviour of a callback module calls.
#[derive(Clone, Debug)]
pub struct Server {
    pub behaviour: Behaviour,
    /// The place of its loop, which is that of the first callback.
    pub keyword: Span,
    /// The callbacks that take messages, and the others that it calls.
    pub callbacks: Vec<FunctionName>,
    pub others: Vec<FunctionName>,
}

impl Server {
    /// The function in which a process becomes a server, given the arguments of `enter_loop` after the options.
    pub fn resume(module: &Name) -> FunctionName {
        FunctionName { module: module.clone(), name: generated("resume"), arity: 1 }
    }

    /// The function that a server of this module starts in.
    pub fn run(module: &Name) -> FunctionName {
        FunctionName { module: module.clone(), name: generated("run"), arity: 1 }
    }
}

const GENERATED: &str = "$server ";

/// The name of a function that is added to a module.
pub fn generated(name: &str) -> Name {
    format!("{GENERATED}{name}").into()
}

/// The functions of the model of a behaviour that the translation knows.
#[derive(PartialEq)]
pub enum Stage {
    Loop,
    Terminate,
}

impl FunctionName {
    pub fn stage(&self) -> Option<Stage> {
        match self.name.strip_prefix(GENERATED)? {
            "loop" => Some(Stage::Loop),
            "terminate" => Some(Stage::Terminate),
            _ => None,
        }
    }

    pub fn is_generated(&self) -> bool {
        self.name.starts_with(GENERATED)
    }
}

#[derive(Clone, Debug)]
pub struct Function {
    pub name: FunctionName,
    /// The name in the first clause.
    pub span: Span,
    pub exported: bool,
    /// It is in the checked code, and is neither supplied by a model nor a stand-in.
    pub written: bool,
    pub clauses: Vec<Clause>,
    /// The source name of each [`Var`] in the clauses and their funs; empty for a generated one.
    pub variables: Vec<Name>,
    /// The declared signatures, with `when` constraints substituted.
    pub specs: Vec<Spec>,
}

impl Function {
    pub fn holds(&self, place: Span) -> bool {
        self.clauses.iter().any(|clause| clause.holds(place))
    }

    /// Whether `test` holds of an expression in one of its bodies.
    pub fn any(&self, mut test: impl FnMut(&Expr) -> bool) -> bool {
        self.clauses.iter().any(|clause| clause.body.any(&mut test))
    }

    /// Gives back the spare room of its many short lists, which is half of their memory. A copy has none.
    pub fn compact(&mut self) {
        self.clauses = self.clauses.clone();
        self.specs = self.specs.clone();
        self.variables.shrink_to_fit();
    }

    /// The receives with clauses that the user has written in it.
    pub fn receives(&self) -> Vec<&Receive> {
        let mut found = Vec::new();
        for clause in &self.clauses {
            clause.body.walk(&mut |expr| match &expr.kind {
                ExprKind::Receive(receive) if receive.is_site() => found.push(&**receive),
                _ => {}
            });
        }
        found
    }
}

/// A written `-new` or `-use`: these functions run with a mailbox of that interface.
#[derive(Clone, Debug)]
pub struct Scope {
    pub fresh: bool,
    pub interface: InterfaceName,
    pub functions: Vec<(Name, usize, Span)>,
}

/// A written `-serves`: the requests of a behaviour, and their order.
#[derive(Clone, Debug)]
pub struct Serves {
    /// Each is a union of `{call, Request, Reply}`, `{cast, Request}`, `{event, Event}` and `{info, Message}`.
    pub requests: Vec<(Type, Span)>,
    pub order: Option<(String, Span)>,
    pub span: Span,
}

impl Serves {
    /// The contract that a type of the module spells out.
    pub fn named(module: Name, name: Name, order: Option<(String, Span)>, span: Span) -> Serves {
        Serves { requests: vec![(Type::Named { module, name, args: Vec::new(), span }, span)], order, span }
    }
}

/// A mention of an interface type in an annotation.
#[derive(Clone, Debug)]
pub struct InterfaceName {
    pub module: Name,
    pub name: Name,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Problem {
    pub span: Span,
    /// The cause, as a phrase for the user.
    pub cause: String,
    pub kind: ProblemKind,
}

#[derive(Clone, Debug)]
pub enum ProblemKind {
    /// A form that was skipped, with the function it would define and its receives with clauses.
    Unreadable { function: Option<FunctionName>, receives: Vec<Span> },
    /// Receives in a macro, or in code that is given to one, which are in no function.
    Unexpanded { receives: Vec<Span> },
    /// An annotation that is malformed or misplaced.
    BadAnnotation,
}

impl Problem {
    /// Whether this function is missing because its form could not be read.
    pub fn skips(&self, name: &FunctionName) -> bool {
        matches!(&self.kind, ProblemKind::Unreadable { function: Some(function), .. } if function == name)
    }
}
