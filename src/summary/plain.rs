//! Which code has to do with plain messages: those that a `receive` takes, and no callback.

use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::tables::{Channel, Effect, NodeId, ProcessId, Tables, Task, Via};
use super::value::Unknown;
use crate::actor::{FunctionId, Name, Program};
use crate::source::Span;

pub struct Plain {
    /// The functions that are evaluated, and of which no call leads to a receive, or to a send that one may take.
    apart: FixedBitSet,
    /// The servers that receive or send such messages, in a callback or in a process that they start.
    servers: FxHashSet<Name>,
    aims: FxHashMap<Span, Aim>,
}

/// What the whole program shows of the sends at one place.
#[derive(Default)]
pub struct Aim {
    /// The functions and funs that its targets start in, other than servers.
    pub processes: FxHashSet<Span>,
    /// Some target is lost, or comes from a table.
    pub is_open: bool,
    /// Some target is whoever calls an exported function.
    pub is_for_caller: bool,
    /// It is a call, a cast or an event for a server.
    pub is_served: bool,
    /// It stands in the `init` of a server, so it is sent before that has started.
    pub is_early: bool,
}

fn is_init(program: &Program, id: FunctionId) -> bool {
    let name = &program.function(id).name;
    (&*name.name, name.arity) == ("init", 1) && program.module_of(id).server.is_some()
}

impl Plain {
    pub fn new(program: &Program, tables: &Tables) -> Plain {
        let mut users = vec![Vec::new(); tables.nodes.len()];
        let mut pending = Vec::new();
        let is_server = |process: &ProcessId| tables[*process].server.is_some();
        let is_plain = |process: &ProcessId| *process > ProcessId::UNKNOWN && !is_server(process);
        let mut aims: FxHashMap<Span, Aim> = FxHashMap::default();
        for node in tables.node_ids() {
            for effect in &tables[node].effects {
                match effect {
                    Effect::Call { callee: used, .. } | Effect::Spawn(used) => users[used.0 as usize].push(node),
                    Effect::Receive(_) | Effect::Unknown(..) => pending.push(node),
                    Effect::Send(send) if send.channel == Channel::Info && matches!(send.via, Via::Process | Via::Alias | Via::Timer(_)) => {
                        let is_served = send.target.unknown.is_none() && !send.requests.is_empty() && send.target.processes.iter().all(is_server);
                        pending.extend((!is_served).then_some(node));
                    }
                    Effect::Send(send) if send.target.processes.iter().any(is_plain) => pending.push(node),
                    _ => {}
                }
                if let Effect::Send(send) = effect && matches!(send.via, Via::Process | Via::Alias | Via::Timer(_)) {
                    let aim = aims.entry(send.span).or_default();
                    aim.is_served |= send.channel != Channel::Info && (!send.requests.is_empty() || send.by_convention.is_some());
                    aim.is_open |= send.target.unknown > Some(Unknown::Outside);
                    aim.is_for_caller |= send.target.processes.iter().any(|&it| it <= ProcessId::UNKNOWN);
                    aim.is_early |= tables[node].function.is_some_and(|id| is_init(program, id));
                    let plain = send.target.processes.iter().filter(|it| is_plain(it)).map(|&it| tables[it].span);
                    aim.processes.extend(plain);
                }
            }
        }
        let mut leads = FixedBitSet::with_capacity(tables.nodes.len());
        while let Some(node) = pending.pop() {
            if !leads.put(node.0 as usize) {
                pending.extend(&users[node.0 as usize]);
            }
        }
        let leading = || leads.ones().map(|at| &tables[NodeId(at as u32)]);
        let mut apart = FixedBitSet::with_capacity(program.ids().count());
        apart.extend(tables.nodes.iter().filter_map(|node| Some(node.function?.0)));
        leading().filter_map(|node| node.function).for_each(|function| apart.remove(function.0));
        let tasks = leading().filter(|node| !matches!(node.task, Task::Evaluate(_)));
        Plain { apart, aims, servers: tasks.filter_map(|node| Some(tables[node.process].server?.0.name.clone())).collect() }
    }

    pub fn aim(&self, send: Span) -> Option<&Aim> {
        self.aims.get(&send)
    }

    pub fn concerns(&self, function: FunctionId) -> bool {
        !self.apart.contains(function.0)
    }

    pub fn concerns_server(&self, module: &str) -> bool {
        self.servers.contains(module)
    }
}
