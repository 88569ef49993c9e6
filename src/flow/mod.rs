//! How values and control move through a program: what each function may do to mailboxes, its
//! control-flow graph, and the abstract values that stand for terms, pids and funs.

mod build;
mod effects;
pub mod graph;
pub mod index;
pub mod matching;
pub mod predicate;
mod reach;
mod typed;
pub mod value;

use std::sync::{Arc, Mutex, PoisonError, Weak};

use rustc_hash::FxHashSet;

pub use self::effects::Effects;
use self::graph::Graph;
use self::index::Index;
pub use self::reach::Unfollowed;
use crate::actor::{Behaviour, Expr, ExprKind, FunctionId, FunctionName, Module, Name, Program, Server};
use crate::contract::Contracts;
use crate::contract::behaviour::Field;
use crate::contract::library::{Conduct, Library};
use crate::contract::role::Role;

pub struct Flow<'a> {
    pub program: &'a Program<'a>,
    pub contracts: &'a Contracts,
    pub library: &'a Library,
    pub index: Index,
    effects: Vec<Effects>,
    /// Whether each function only stands in for native code.
    stubs: Vec<bool>,
    /// The modules of those functions.
    native: FxHashSet<&'a Name>,
    graphs: Vec<Mutex<Cached>>,
}

/// A graph is the same one for as long as anything holds it, which states rely on.
#[derive(Default)]
struct Cached {
    kept: Option<Arc<Graph>>,
    known: Weak<Graph>,
}

/// Whether each function only stands in for native code: it ends in `nif_error`, by itself or through a helper of its module, or it
/// does nothing but raise in a module that loads such code.
fn stubs(program: &Program, library: &Library) -> Vec<bool> {
    let ends_in = |id: FunctionId, test: &dyn Fn(&Expr) -> bool| {
        program.function(id).clauses.iter().all(|clause| clause.body.statements().last().is_some_and(test))
    };
    let loads = |expr: &Expr| matches!(&expr.kind, ExprKind::Call(name, _) if (&*name.module, &*name.name) == ("erlang", "load_nif"));
    let raises = |expr: &Expr| matches!(library.role_of(expr), Some(Role::Raise(_)));
    let is_plain = |id: FunctionId| {
        ends_in(id, &|it| library.role_of(it) == Some(&Role::Native))
            || ends_in(id, &raises) && program.module_of(id).functions.iter().any(|it| it.any(loads))
    };
    let plain: Vec<bool> = program.ids().map(is_plain).collect();
    let calls_plain = |id: FunctionId, expr: &Expr| {
        matches!(&expr.kind, ExprKind::Call(name, _) if name.module == program.module_of(id).name
            && program.find(name).is_some_and(|it| plain[it.0] && !program.function(it).exported))
    };
    program.ids().map(|id| plain[id.0] || ends_in(id, &|it| calls_plain(id, it))).collect()
}

impl<'a> Flow<'a> {
    pub fn new(program: &'a Program<'a>, contracts: &'a Contracts, library: &'a Library) -> Flow<'a> {
        let graphs = program.ids().map(|_| Mutex::default()).collect();
        let (stubs, index) = (stubs(program, library), Index::default());
        let native = program.ids().filter(|id| stubs[id.0]).map(|id| &program.module_of(id).name).collect();
        let mut flow =
            Flow { program, contracts, library, index, effects: Vec::new(), stubs, native, graphs };
        flow.summarise();
        flow
    }

    pub fn effects(&self, function: FunctionId) -> &Effects {
        &self.effects[function.0]
    }

    /// Whether the module of a function has native code, which may send what its receives ask for.
    pub fn is_beside_native_code(&self, function: FunctionId) -> bool {
        self.native.contains(&self.program.module_of(function).name)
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

    /// The function that a callback module starts in, if it has the behaviour that the role starts.
    pub fn loop_of(&self, module: &Name, role: &Role) -> Option<FunctionId> {
        let run = self.program.find(&Server::run(module))?;
        let behaviour = self.program.module_of(run).server.as_ref()?.behaviour;
        role.starts(behaviour).then_some(run)
    }

    /// The modules that receive messages and call a function of this one.
    pub fn users_of(&self, module: &Name) -> Vec<Name> {
        let functions = self.program.module(module).into_iter().flat_map(|module| &module.functions);
        let callers =
            functions.filter_map(|it| self.program.find(&it.name)).flat_map(|id| self.index.callers(id));
        let receive = callers.filter(|&id| self.behaviour_of(id).is_some() || self.effects(id).plain_receive);
        receive.map(|id| self.program.module_of(id).name.clone()).collect()
    }

    pub fn is_recursive(&self, function: FunctionId) -> bool {
        self.index.recursive[function.0]
    }

    /// Whether a clause ends in a call that leads back to the function of its receive.
    pub fn goes_round(&self, function: FunctionId, clause: &crate::actor::Clause) -> bool {
        let mut pending: Vec<(FunctionId, &Expr)> = vec![(function, &clause.body)];
        let mut seen = rustc_hash::FxHashSet::default();
        while let Some((caller, expr)) = pending.pop() {
            match &expr.kind {
                ExprKind::Call(name, _) => match self.callee(caller, name) {
                    Some(callee) if callee == function => {}
                    Some(callee) if !seen.insert(callee) => {}
                    Some(callee) => pending
                        .extend(self.program.function(callee).clauses.iter().map(|it| (callee, &it.body))),
                    None => return false,
                },
                _ if expr.results().is_empty() => return false,
                _ => pending.extend(expr.results().into_iter().map(|result| (caller, result))),
            }
        }
        true
    }

    pub fn behaviour_of(&self, function: FunctionId) -> Option<Behaviour> {
        self.program.module_of(function).server.as_ref().map(|server| server.behaviour)
    }

    /// Which argument of a callback is its message.
    pub fn message_position(&self, function: FunctionId) -> usize {
        let (behaviour, name) = (self.behaviour_of(function), &self.program.function(function).name);
        let modelled =
            behaviour.and_then(|it| self.library.model(it)?.callback_of(name)?.position(Field::Message));
        modelled.unwrap_or(usize::from(behaviour == Some(Behaviour::Statem)))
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
                    | Role::MapRemove
                    | Role::QueueIn
                    | Role::SetElement
                    | Role::Append
                    | Role::Builds(_)
                    | Role::Concatenate
            ),
            None => self.library.conduct(&name.module) == Some(Conduct::Pure),
        }
    }

    /// The function of the program that a call from `caller` is followed into.
    pub fn callee(&self, caller: FunctionId, name: &FunctionName) -> Option<FunctionId> {
        let sealed = self.library.conduct(&name.module).is_some()
            && self.program.module_of(caller).name != name.module;
        self.program.find(name).filter(|id| !sealed && !self.stubs[id.0])
    }

    /// Graphs are built on demand, so a function that never meets a message costs nothing here.
    pub fn graph(&self, function: FunctionId) -> Arc<Graph> {
        let mut cached = self.graphs[function.0].lock().unwrap_or_else(PoisonError::into_inner);
        let graph = cached.known.upgrade().unwrap_or_else(|| Arc::new(build::function(self, function)));
        if cached.kept.is_none() {
            *cached = Cached { kept: Some(graph.clone()), known: Arc::downgrade(&graph) };
        }
        graph
    }

    /// Frees the graphs of a module that is done with. Those that are asked for again are built again.
    pub fn release(&self, module: &Module) {
        for id in module.functions.iter().filter_map(|function| self.program.find(&function.name)) {
            self.graphs[id.0].lock().unwrap_or_else(PoisonError::into_inner).kept = None;
        }
    }
}
