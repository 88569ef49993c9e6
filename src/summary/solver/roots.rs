//! Where the evaluation starts: at what outside code can call, and then at what nothing is seen to reach.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::{Cell, Entry, Solver};
use crate::actor::{Behaviour, FunctionId};
use crate::flow::Flow;
use crate::summary::eval::Need;
use crate::summary::facts::{self, Facts};
use crate::summary::relay;
use crate::summary::tables::{Channel, Process, ProcessId, Tables};
use crate::summary::value::{Body, Form, Several, Value};

pub fn summarise<'a>(flow: &'a Flow<'a>) -> Tables<'a> {
    summarise_until(flow, Arc::default())
}

/// The tables are of no use once the work `is_cancelled`.
pub fn summarise_until<'a>(flow: &'a Flow<'a>, is_cancelled: Arc<AtomicBool>) -> Tables<'a> {
    let (tables, funs, fun_ids, regards, names, servers, spawned, requests) = Default::default();
    let (states, calls, keys, key_counts, cells, progress, agenda, nesting) = Default::default();
    let (topics, bare_timers, hooks, repeats, resolved, bare_atoms) = Default::default();
    let facts = facts::of_program(flow);
    let relayed = relay::of_program(flow, &facts);
    let utilities = facts::utilities(flow, &facts);
    let work = vec![0; facts.len()];
    #[rustfmt::skip]
    let mut solver = Solver {
        flow, facts, relayed, utilities, work, tables, funs, fun_ids, regards, names, topics, bare_timers, hooks, servers, spawned, requests, states, calls, keys,
        key_counts, cells, progress, repeats, agenda, nesting, resolved, bare_atoms, is_cancelled,
    };
    solver.add_servers();
    solver.find_hosts();
    solver.add_roots();
    solver.settle();
    // What the checked code does not start, outside code does.
    for server in solver.tables.process_ids() {
        let Process { server: Some((_, behaviour)), states, start, .. } = &solver.tables[server] else {
            continue;
        };
        if if *behaviour == Behaviour::Supervisor { start.is_none() } else { states.is_empty() } {
            solver.tables[server].is_anonymous |= solver.tables[server].start.is_none();
            solver.start(server, Value::OUTSIDE);
            solver.settle();
        }
    }
    for server in solver.tables.process_ids() {
        solver.add_unreached_states(server);
        solver.add_unfinished_start(server);
    }
    solver.settle();
    solver.add_lost_functions();
    solver.add_lost_funs();
    solver.add_lost_hooks();
    solver.tables.process_ids().for_each(|server| solver.add_promises(server));
    solver.settle();
    let sealed = solver.facts.iter().enumerate().filter(|it| !it.1.has(Facts::FOREIGN | Facts::APPLIES));
    solver.tables.sealed = sealed.map(|it| it.0).collect();
    solver.tables
}

impl Solver<'_> {
    fn add_servers(&mut self) {
        self.tables.processes.extend([Process::default(), Process::default()]);
        for &module in &self.flow.program.modules {
            let Some(server) = &module.server else { continue };
            self.servers.insert(&module.name, ProcessId(self.tables.processes.len() as u32));
            let process = Process {
                server: Some((module, server.behaviour)),
                span: server.keyword,
                ..Process::default()
            };
            self.tables.processes.push(process);
        }
    }

    fn add_roots(&mut self) {
        let flow = self.flow;
        let started: rustc_hash::FxHashSet<FunctionId> =
            flow.index.starts.iter().map(|start| start.1).collect();
        for id in flow.program.ids() {
            let function = flow.program.function(id);
            if flow.library.conduct(&function.name.module).is_some()
                && self.server(&function.name.module).is_none()
            {
                continue;
            }
            // One that a process starts in is exported for that, if what it does hangs on its process.
            let is_inner = started.contains(&id) && self.facts[id.0].has(Facts::LOCAL);
            let acts = self.facts[id.0].has(Facts::ACTS) && !flow.belongs_to_loop(id);
            if function.exported
                && !is_inner
                && (acts || self.becomes(id).is_some() && function.name.arity == 1)
            {
                let (args, process) = (
                    vec![Value::OUTSIDE; function.name.arity],
                    self.becomes(id).unwrap_or(ProcessId::CALLER),
                );
                let entry = Entry {
                    body: Body::Function(id),
                    args: &args,
                    process,
                    need: Need::Effect,
                    message: None,
                    is_exact: true,
                    is_distant: false,
                };
                let root = self.node(&entry);
                self.tables.roots.push(root);
            }
        }
    }

    /// A state that nothing is seen to lead to still has its callbacks checked.
    fn add_unreached_states(&mut self, server: ProcessId) {
        let Some((module, _)) = self.tables[server].server else { return };
        let mut names = Several::new();
        if let Some(states) = crate::behaviour::state_functions(module, self.flow.library) {
            names.extend(states.into_iter().map(|name| self.tables.values.atom(name)));
        } else if self.tables[server].states.is_empty() {
            names.push(Value::OUTSIDE);
        }
        for name in names {
            if !self.states.contains_key(&(server, name)) {
                self.enter_state(server, name, Value::OUTSIDE);
            }
        }
    }

    /// The same for a server whose `handle_continue` is not seen to return.
    fn add_unfinished_start(&mut self, server: ProcessId) {
        let [state] = self.tables[server].states[..] else { return };
        let tasks = self.tables[server].requests.iter().map(|&id| &self.tables[id]);
        let tasks: Several =
            tasks.filter(|it| it.channel == Channel::Continue).map(|it| it.message).collect();
        if !tasks.is_empty() && self.content(Cell::Data(state)) == Value::NONE {
            for task in tasks {
                let cell = self.interim(state, task);
                self.write(Cell::Data(state), self.content(cell));
            }
        }
    }

    /// The same for a function that is named and not seen to be called.
    fn add_lost_functions(&mut self) {
        let flow = self.flow;
        let (mut called, mut next) = (fixedbitset::FixedBitSet::with_capacity(self.facts.len()), 0);
        for id in flow
            .program
            .ids()
            .filter(|&id| flow.index.callers(id).next().is_some() && !flow.belongs_to_loop(id))
        {
            called.extend(self.tables.nodes[next..].iter().filter_map(|node| Some(node.function?.0)));
            next = self.tables.nodes.len();
            let function = flow.program.function(id);
            if self.facts[id.0].has(Facts::ACTS)
                && !called.contains(id.0)
                && flow.library.conduct(&function.name.module).is_none()
            {
                self.run_lost(Body::Function(id), &vec![Value::OUTSIDE; function.name.arity]);
            }
        }
    }

    /// A hook that no server is seen to attach may be in any.
    fn add_lost_hooks(&mut self) {
        let values = &self.tables.values;
        let body = |fun: Value| if let Form::Fun(body, ..) = values.form(fun) { Some(body) } else { None };
        let mut lost = self.hooks.clone();
        lost.retain(|&(_, fun, _)| self.hooks.iter().all(|other| !other.2 || body(other.1) != body(fun)));
        lost.into_iter()
            .for_each(|(callback, fun, _)| self.write(Cell::Hooks(ProcessId::UNKNOWN, callback), fun));
        self.settle();
    }

    fn run_lost(&mut self, body: Body, args: &[Value]) {
        let root = self.node(&Entry {
            body,
            args,
            process: ProcessId::UNKNOWN,
            need: Need::Effect,
            message: None,
            is_exact: true,
            is_distant: false,
        });
        self.tables.escaped.push(root);
        self.settle();
    }

    /// A fun that is not seen to be called may be, by code that is not followed.
    fn add_lost_funs(&mut self) {
        let mut next = 0;
        while let Some(fun) = self.funs.get(next) {
            if fun.facts.has(Facts::ACTS) && !fun.is_called {
                let (body, captured) = (Body::Fun(next as u32), fun.captured.clone());
                let arity = fun.clauses.first().map_or(0, |clause| clause.patterns.len());
                let args = std::iter::repeat_n(Value::LOST, arity)
                    .chain(captured.into_iter().map(|it| self.tables.values.stored(it)));
                let args: Several = args.collect();
                self.run_lost(body, &args);
            }
            next += 1;
        }
    }
}
