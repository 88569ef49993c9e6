//! How values and control move through a program: what each function may do to mailboxes, its
//! control-flow graph, and the abstract values that stand for terms, pids and funs.

mod build;
mod effects;
pub mod graph;
pub mod matching;
pub mod predicate;
mod typed;
pub mod value;

use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashSet;

pub use self::effects::Effects;
use self::graph::Graph;
use crate::actor::{FunctionId, Name, Program};
use crate::contract::Contracts;
use crate::contract::library::Library;

pub struct Flow<'a> {
    pub program: &'a Program<'a>,
    pub contracts: &'a Contracts,
    pub library: &'static Library,
    /// The tags that the sends of the program are written with.
    pub written_tags: FxHashSet<Name>,
    effects: Vec<Effects>,
    /// Whether another function of the program calls, spawns or names each function.
    referenced: Vec<bool>,
    graphs: Vec<OnceLock<Arc<Graph>>>,
}

impl<'a> Flow<'a> {
    pub fn new(program: &'a Program<'a>, contracts: &'a Contracts) -> Flow<'a> {
        let graphs = program.ids().map(|_| OnceLock::new()).collect();
        let mut flow = Flow {
            program,
            contracts,
            library: Library::otp(),
            written_tags: FxHashSet::default(),
            effects: Vec::new(),
            referenced: Vec::new(),
            graphs,
        };
        flow.summarise();
        flow
    }

    pub fn effects(&self, function: FunctionId) -> &Effects {
        &self.effects[function.0]
    }

    pub fn is_referenced(&self, function: FunctionId) -> bool {
        self.referenced[function.0]
    }

    /// Graphs are built on demand, so a function that never meets a message costs nothing here.
    pub fn graph(&self, function: FunctionId) -> Arc<Graph> {
        self.graphs[function.0].get_or_init(|| Arc::new(build::function(self, function))).clone()
    }
}
