//! How values and control move through a program: what each function may do to mailboxes, its
//! control-flow graph, and the abstract values that stand for terms, pids and funs.

mod build;
mod effects;
pub mod graph;
pub mod index;
pub mod matching;
pub mod predicate;
mod typed;
pub mod value;

use std::sync::{Arc, OnceLock};

pub use self::effects::{Effects, Tags};
use self::graph::Graph;
use self::index::Index;
use crate::actor::{FunctionId, FunctionName, Program};
use crate::contract::Contracts;
use crate::contract::library::{Conduct, Library, Role};

pub struct Flow<'a> {
    pub program: &'a Program<'a>,
    pub contracts: &'a Contracts,
    pub library: &'a Library,
    pub index: Index,
    effects: Vec<Effects>,

    graphs: Vec<OnceLock<Arc<Graph>>>,
}

impl<'a> Flow<'a> {
    pub fn new(program: &'a Program<'a>, contracts: &'a Contracts, library: &'a Library) -> Flow<'a> {
        let graphs = program.ids().map(|_| OnceLock::new()).collect();
        let mut flow =
            Flow { program, contracts, library, index: Index::default(), effects: Vec::new(), graphs };
        flow.summarise();
        flow
    }

    pub fn effects(&self, function: FunctionId) -> &Effects {
        &self.effects[function.0]
    }

    /// Whether a function is part of the loop of a server, and not the user's code.
    pub fn is_generated(&self, function: FunctionId) -> bool {
        self.program.function(function).name.is_generated()
    }

    /// Whether the loop of a server calls a function with messages.
    pub fn takes_messages(&self, function: FunctionId) -> bool {
        let server = self.program.module_of(function).server.as_ref();
        server.is_some_and(|server| server.callbacks.contains(&self.program.function(function).name))
    }

    /// Whether a function is there for the loop of a server.
    pub fn belongs_to_loop(&self, function: FunctionId) -> bool {
        let (server, name) =
            (self.program.module_of(function).server.as_ref(), &self.program.function(function).name);
        server.is_some_and(|server| {
            name.is_generated() || server.callbacks.contains(name) || server.others.contains(name)
        })
    }

    /// Whether a library function is called for nothing but its result.
    pub fn only_computes(&self, name: &FunctionName) -> bool {
        match self.library.role(name) {
            Some(role) => matches!(
                role,
                Role::Arithmetic
                    | Role::Subtract
                    | Role::MapPut
                    | Role::SetElement
                    | Role::Append
                    | Role::Builds(_)
            ),
            None => self.library.conduct(&name.module) == Some(Conduct::Pure),
        }
    }

    /// The function of the program that a call from `caller` is followed into.
    pub fn callee(&self, caller: FunctionId, name: &FunctionName) -> Option<FunctionId> {
        let sealed = self.library.conduct(&name.module).is_some()
            && self.program.module_of(caller).name != name.module;
        self.program.find(name).filter(|_| !sealed)
    }

    /// Graphs are built on demand, so a function that never meets a message costs nothing here.
    pub fn graph(&self, function: FunctionId) -> Arc<Graph> {
        self.graphs[function.0].get_or_init(|| Arc::new(build::function(self, function))).clone()
    }
}
