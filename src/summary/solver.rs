//! The fixed point: which nodes there are, who has read what, and what is to be evaluated again.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::eval::{Evaluator, Fun, Need};
use super::facts::{self, Facts};
use super::relay::{self, Parameters};
use super::tables::*;
use super::value::{Body, Caller, Holds, Parts, Several, Value, Values};
use crate::actor::{Behaviour, FunctionId, Regard};
use crate::flow::Flow;
use crate::source::Span;

/// How many keys a function has in one process that tell atoms inside its arguments apart, and how many that tell
/// only their tags apart. Past those it has one. A function that sends, or that is a table, has a key for every tag.
const FINE_KEYS: u32 = 6;
const COARSE_KEYS: u32 = 16;
const COARSE_KEYS_OF_SENDER: u32 = 1_024;
/// The most expressions, with all that it calls, of a function that gets its arguments whole.
const SMALL: u32 = 80;
/// From this size on, a distant function that is given no pid is a library, and runs for any caller.
const LIBRARY: u32 = 5_000;
/// How many evaluations may wait for their callees. A deeper call is put off, and its caller evaluated again.
const MAX_NESTING: usize = 150;
/// From this evaluation of a node on, its exits are only added to.
const FREE_RUNS: u32 = 40;

/// A place that values flow through, other than an argument or a result.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Cell {
    /// An entry of ETS, the process dictionary or their kin, by the kind of table and its key.
    Table(Value, Value),
    /// Grows when a name of this registry is registered.
    Registry(Value),
    Group(Value),
    Handlers(Value),
    Mailbox(ProcessId),
    Acknowledged(ProcessId),
    Traps(ProcessId),
    Argument(ProcessId),
    /// The data and the reason with which a server stops.
    Last(ProcessId),
    /// The child spec of a supervisor whose children are all alike, and the pids of any supervisor's children.
    Template(ProcessId),
    Children(ProcessId),
    Data(StateId),
    State(StateId),
    Message(RequestId),
    Replies(Caller),
}

/// A value that only grows, with fewer levels the more often it does.
#[derive(Clone, Copy, Default)]
struct Growing {
    value: Value,
    steps: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Key {
    body: Body,
    process: ProcessId,
    outline: Parts,
    /// Its exits are the results of a callback.
    is_result: bool,
    /// The argument that is the request in hand.
    message: Option<u8>,
}

/// A call, as the summaries know it.
pub struct Entry<'e> {
    pub body: Body,
    /// The arguments, and then what a fun captures.
    pub args: &'e [Value],
    pub process: ProcessId,
    pub need: Need,
    pub message: Option<u8>,
    /// It gets a key of its own, however many there are.
    pub is_exact: bool,
    /// It is from one module to another, and neither is that of the process.
    pub is_distant: bool,
}

#[derive(Default)]
struct Progress {
    args: SmallVec<[Growing; 4]>,
    is_result: bool,
    message: Option<u8>,
    readers: Vec<NodeId>,
    is_stale: bool,
    is_running: bool,
    is_queued: bool,
    runs: u32,
    growths: u32,
}

pub struct Solver<'a> {
    pub flow: &'a Flow<'a>,
    pub facts: Vec<Facts>,
    relayed: Vec<Parameters>,
    pub tables: Tables<'a>,
    pub funs: Vec<Fun<'a>>,
    /// The funs and the catch-alls that have been looked at, by their addresses.
    pub fun_ids: FxHashMap<usize, u32>,
    pub regards: FxHashMap<usize, Regard>,
    /// By registry.
    pub names: FxHashMap<Value, Vec<(Value, ProcessId)>>,
    servers: FxHashMap<&'a str, ProcessId>,
    spawned: FxHashMap<(Span, Body), ProcessId>,
    requests: FxHashMap<(ProcessId, Channel, Value, Option<StateId>), RequestId>,
    states: FxHashMap<(ProcessId, Value), StateId>,
    calls: FxHashMap<(Span, SmallVec<[RequestId; 1]>), CallId>,
    keys: FxHashMap<Key, NodeId>,
    key_counts: FxHashMap<(Body, ProcessId), u32>,
    cells: FxHashMap<Cell, (Growing, Vec<NodeId>)>,
    progress: Vec<Progress>,
    queue: VecDeque<NodeId>,
    nesting: usize,
}

impl Values {
    /// A value that has grown so often, with fewer levels the more often that is. Data loses them first.
    fn widened(&mut self, value: Value, steps: u32) -> Value {
        let (levels, data) = match steps {
            0 => (8, 8),
            1..3 => (7, 3),
            3..6 => (6, 2),
            6..16 => (5, 1),
            16..24 => (4, 1),
            24..32 => (2, 1),
            32..40 => (1, 1),
            _ => return self.blur(&[value]),
        };
        self.limited(value, levels, data)
    }
}

pub fn summarise<'a>(flow: &'a Flow<'a>) -> Tables<'a> {
    let (tables, funs, fun_ids, regards, names, servers, spawned, requests) = Default::default();
    let (states, calls, keys, key_counts, cells, progress, queue, nesting) = Default::default();
    let facts = facts::of_program(flow);
    let relayed = relay::of_program(flow, &facts);
    #[rustfmt::skip]
    let mut solver = Solver {
        flow, facts, relayed, tables, funs, fun_ids, regards, names, servers, spawned, requests, states, calls, keys,
        key_counts, cells, progress, queue, nesting,
    };
    solver.add_servers();
    solver.add_roots();
    solver.settle();
    // What the checked code does not start, outside code does.
    for server in solver.tables.process_ids() {
        if solver.tables[server].server.is_some() && solver.tables[server].states.is_empty() {
            solver.tables[server].is_anonymous |= solver.tables[server].start.is_none();
            solver.start(server, Value::OUTSIDE);
            solver.settle();
        }
    }
    for server in solver.tables.process_ids() {
        solver.add_unreached_states(server);
    }
    solver.settle();
    solver.add_lost_functions();
    solver.add_lost_funs();
    solver.tables
}

impl<'a> Solver<'a> {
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
        let Some((module, behaviour)) = self.tables[server].server else { return };
        let mut names = Several::new();
        if behaviour == Behaviour::Statem && crate::behaviour::has_mode(module, "state_functions") {
            let callbacks = module.server.iter().flat_map(|server| &server.callbacks);
            names.extend(callbacks.map(|callback| self.tables.values.atom(&callback.name)));
        } else if self.tables[server].states.is_empty() {
            names.push(Value::OUTSIDE);
        }
        for name in names {
            if !self.states.contains_key(&(server, name)) {
                self.enter_state(server, name, Value::OUTSIDE);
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

    pub fn server(&self, module: &str) -> Option<ProcessId> {
        self.servers.get(module).copied()
    }

    /// The server that a function turns its process into, if it does that and starts no other.
    pub fn becomes(&self, function: FunctionId) -> Option<ProcessId> {
        let enters = self.facts[function.0].has(Facts::ENTERS);
        self.server(&self.flow.program.module_of(function).name).filter(|_| enters)
    }

    pub fn function_of(&self, body: Body) -> FunctionId {
        match body {
            Body::Function(function) => function,
            Body::Fun(fun) => self.funs[fun as usize].function,
        }
    }

    pub fn facts_of(&self, body: Body) -> Facts {
        match body {
            Body::Function(function) => self.facts[function.0],
            Body::Fun(fun) => self.funs[fun as usize].facts,
        }
    }

    pub fn spawned(&mut self, site: Span, body: Body) -> ProcessId {
        let (function, next) = (self.function_of(body), ProcessId(self.tables.processes.len() as u32));
        let span = match body {
            Body::Function(_) if let Some(server) = self.becomes(function) => return server,
            Body::Function(_) => self.flow.program.function(function).span,
            Body::Fun(fun) => self.funs[fun as usize].span,
        };
        let process = *self.spawned.entry((site, body)).or_insert(next);
        if process == next {
            self.tables.processes.push(Process { span, ..Process::default() });
        }
        process
    }

    fn add_node(&mut self, task: Task, function: Option<FunctionId>, process: ProcessId) -> NodeId {
        self.tables.nodes.push(Node {
            task,
            function,
            process,
            is_given_process: false,
            summary: Summary::default(),
            effects: Vec::new(),
        });
        self.progress.push(Progress::default());
        let id = NodeId(self.progress.len() as u32 - 1);
        self.outdate(id);
        id
    }

    fn outdate(&mut self, node: NodeId) {
        let progress = &mut self.progress[node.0 as usize];
        progress.is_stale = true;
        if !std::mem::replace(&mut progress.is_queued, true) {
            self.queue.push_back(node);
        }
    }

    fn grow(&mut self, old: Growing, more: Value) -> Option<Growing> {
        let joined = self.tables.values.join(old.value, more);
        if joined == old.value {
            return None;
        }
        let value = self.tables.values.widened(joined, old.steps);
        (value != old.value).then_some(Growing { value, steps: old.steps + 1 })
    }

    pub fn read(&mut self, cell: Cell, reader: NodeId) -> Value {
        let (content, readers) = self.cells.entry(cell).or_default();
        if readers.last() != Some(&reader) {
            readers.push(reader);
        }
        content.value
    }

    pub fn write(&mut self, cell: Cell, value: Value) {
        let old = self.cells.get(&cell).map(|cell| cell.0).unwrap_or_default();
        let Some(grown) = self.grow(old, value) else { return };
        if let Cell::Message(request) = cell {
            self.tables[request].message = grown.value;
        }
        let (_, readers) = self.cells.insert(cell, (grown, Vec::new())).unwrap_or_default();
        readers.into_iter().for_each(|reader| self.outdate(reader));
    }

    fn key(&mut self, entry: &Entry, process: ProcessId, levels: Option<u8>) -> Key {
        let values = &mut self.tables.values;
        let mut outline = Several::new();
        for (at, &arg) in entry.args.iter().enumerate() {
            let levels = if entry.message == Some(at as u8) { Some(2) } else { levels };
            outline.extend(levels.map(|levels| values.outline(arg, levels)));
            outline.extend(Some(values.current(arg)).filter(|&from| from != Value::NONE));
        }
        let (body, outline) = (entry.body, values.sequence(&outline));
        Key { body, process, outline, is_result: entry.need == Need::Result, message: entry.message }
    }

    /// The arguments without the data that the function has no use for. `keeps_atoms` spares those, which select clauses.
    fn sliced(&self, entry: &Entry, keeps_atoms: bool) -> Several {
        let (values, function) = (&self.tables.values, self.function_of(entry.body));
        let keeps_all = entry.need == Need::Result
            || matches!(entry.body, Body::Fun(_))
            || self.flow.index.size(function) <= SMALL;
        let slice = |(at, &arg): (usize, &Value)| match () {
            _ if keeps_all || values.holds(arg, Holds::FOLLOWED) || self.relayed[function.0].has(at) => arg,
            _ if entry.message == Some(at as u8) || keeps_atoms && values.name(arg).is_some() => arg,
            _ if values.holds(arg, Holds::LOST) => Value::LOST,
            _ => Value::OUTSIDE,
        };
        entry.args.iter().enumerate().map(slice).collect()
    }

    /// The process under which a call is evaluated. One with no behaviour is any caller to the code of other modules.
    fn runner(&self, entry: &Entry) -> ProcessId {
        let has_process = entry.args.iter().any(|&arg| self.tables.values.holds(arg, Holds::PROCESS));
        let (process, function) = (&self.tables[entry.process], self.function_of(entry.body));
        match () {
            _ if !has_process && !self.facts_of(entry.body).has(Facts::LOCAL | Facts::APPLIES) => {
                ProcessId::UNKNOWN
            }
            _ if entry.is_distant
                && entry.process > ProcessId::UNKNOWN
                && !has_process
                && self.flow.index.size(function) > LIBRARY =>
            {
                ProcessId::CALLER
            }
            _ if entry.process <= ProcessId::UNKNOWN || process.server.is_some() || has_process => {
                entry.process
            }
            _ if process.span.file == self.flow.program.function(function).span.file => entry.process,
            _ => ProcessId::CALLER,
        }
    }

    /// Whether a small function has a clause for each of many atoms, and none for the rest.
    fn is_table(&self, body: Body) -> bool {
        let Body::Function(id) = body else { return false };
        let clauses = &self.flow.program.function(id).clauses;
        clauses.len() > COARSE_KEYS as usize
            && self.flow.index.size(id) <= SMALL
            && clauses.iter().all(|clause| clause.patterns.first().is_some_and(|it| it.tag().is_some()))
    }

    /// The node for a call, with the arguments added to those that it has had.
    pub fn node(&mut self, entry: &Entry) -> NodeId {
        let (function, process) = (self.function_of(entry.body), self.runner(entry));
        let count = self.key_counts.get(&(entry.body, process)).copied().unwrap_or(0);
        let is_sender =
            self.facts_of(entry.body).has(Facts::ACTS) && self.relayed[function.0] != Parameters::default();
        let has_key_for_tag = (is_sender || self.is_table(entry.body)) && !self.flow.is_recursive(function);
        let coarse = if has_key_for_tag { COARSE_KEYS_OF_SENDER } else { COARSE_KEYS };
        let mut args = self.sliced(entry, true);
        let mut key = self.key(&Entry { args: &args, ..*entry }, process, Some(2));
        for (limit, levels) in [(FINE_KEYS, Some(0)), (coarse, None)] {
            if count >= limit && !entry.is_exact && !self.keys.contains_key(&key) {
                args = self.sliced(entry, is_sender && levels.is_some());
                key = self.key(&Entry { args: &args, ..*entry }, process, levels);
            }
        }
        let node = self.keys.get(&key).copied().unwrap_or_else(|| {
            let node = self.add_node(Task::Evaluate(entry.body), Some(function), process);
            let progress = &mut self.progress[node.0 as usize];
            (progress.is_result, progress.message) = (key.is_result, key.message);
            progress.args.resize(entry.args.len(), Growing::default());
            *self.key_counts.entry((entry.body, process)).or_default() += 1;
            self.keys.insert(key, node);
            if let Body::Fun(fun) = entry.body {
                self.funs[fun as usize].is_called = true;
            }
            node
        });
        for (at, arg) in args.into_iter().enumerate() {
            if let Some(grown) = self.grow(self.progress[node.0 as usize].args[at], arg) {
                self.progress[node.0 as usize].args[at] = grown;
                self.tables[node].is_given_process |= self.tables.values.holds(arg, Holds::PROCESS);
                self.outdate(node);
            }
        }
        node
    }

    /// Brings the summary of a node up to date if that can be done now, and notes who relies on it.
    pub fn consult(&mut self, node: NodeId, reader: NodeId) -> &Summary {
        if self.nesting < MAX_NESTING {
            self.update(node);
        }
        let readers = &mut self.progress[node.0 as usize].readers;
        if readers.last() != Some(&reader) {
            readers.push(reader);
        }
        &self.tables[node].summary
    }

    fn settle(&mut self) {
        while let Some(node) = self.queue.pop_front() {
            self.progress[node.0 as usize].is_queued = false;
            self.update(node);
        }
    }

    fn update(&mut self, node: NodeId) {
        let at = node.0 as usize;
        while self.progress[at].is_stale && !self.progress[at].is_running {
            let progress = &mut self.progress[at];
            (progress.is_stale, progress.is_running) = (false, true);
            progress.runs += 1;
            let args: Several = progress.args.iter().map(|arg| arg.value).collect();
            let (need, message) =
                (if progress.is_result { Need::Result } else { Need::Value }, progress.message);
            self.nesting += 1;
            let (summary, effects) =
                Evaluator::run(self, node, &args, need, message.map(|at| args[at as usize]));
            self.nesting -= 1;
            self.progress[at].is_running = false;
            self.tables[node].effects = effects;
            self.publish(node, summary);
        }
    }

    /// Takes a new summary. Its values only grow, so that the evaluations come to an end.
    fn publish(&mut self, node: NodeId, mut new: Summary) {
        let Progress { is_result, runs, growths, .. } = self.progress[node.0 as usize];
        let (old, values) = (&self.tables.nodes[node.0 as usize].summary, &mut self.tables.values);
        for earlier in &old.exits {
            match new.exits.iter_mut().find(|exit| exit.is_like(earlier, is_result)) {
                Some(exit) if runs < FREE_RUNS => exit.value = values.join(exit.value, earlier.value),
                Some(exit) => {
                    *exit = super::slice::Exit { value: values.join(exit.value, earlier.value), ..*earlier }
                }
                None if runs < FREE_RUNS => {}
                None => new.exits.push(*earlier),
            }
        }
        for exit in &mut new.exits {
            let is_data = !is_result
                && growths > 2
                && exit.slice == Default::default()
                && !values.holds(exit.value, Holds::FOLLOWED);
            exit.value =
                if is_data { values.blur(&[exit.value]) } else { values.widened(exit.value, growths) };
        }
        new.exits.sort_by_key(|exit| {
            (exit.origin, exit.slice.count(), exit.slice.handed_on, exit.slice.is_guess, exit.slice.caught)
        });
        let thrown = values.join(new.thrown, old.thrown);
        new.thrown = values.limited(thrown, 3, 2);
        if runs >= FREE_RUNS {
            new.dispatch = {
                let mut all = old.dispatch;
                all.include(&new.dispatch);
                all
            };
        }
        if new != *old {
            self.tables[node].summary = new;
            self.progress[node.0 as usize].growths += 1;
            for reader in std::mem::take(&mut self.progress[node.0 as usize].readers) {
                self.outdate(reader);
            }
        }
    }

    pub fn call(&mut self, span: Span, requests: SmallVec<[RequestId; 1]>) -> CallId {
        *self.calls.entry((span, requests.clone())).or_insert_with(|| {
            self.tables.calls.push(Call { span, requests });
            CallId(self.tables.calls.len() as u32 - 1)
        })
    }

    pub fn start(&mut self, server: ProcessId, argument: Value) {
        self.write(Cell::Argument(server), argument);
        if self.tables[server].start.is_none() {
            self.tables[server].start = Some(self.add_node(Task::Start(server), None, server));
        }
    }

    fn add_handler(&mut self, request: RequestId, state: StateId) {
        if self.tables[request].only_in.is_none_or(|only| only == state) {
            let node = self.add_node(Task::Handle(request, state), None, self.tables[request].server);
            self.tables[request].handlers.push(node);
        }
    }

    /// Gives a server one form of message.
    pub fn deliver(
        &mut self,
        server: ProcessId,
        channel: Channel,
        message: Value,
        only_in: Option<StateId>,
    ) -> RequestId {
        let (outline, next) =
            (self.tables.values.outline(message, 2), RequestId(self.tables.requests.len() as u32));
        let request = *self.requests.entry((server, channel, outline, only_in)).or_insert(next);
        if request == next {
            self.tables.requests.push(Request { server, channel, message, only_in, handlers: Vec::new() });
            self.tables[server].requests.push(request);
            self.tables[server].states.clone().into_iter().for_each(|state| self.add_handler(request, state));
        }
        self.write(Cell::Message(request), message);
        request
    }

    /// Lets a server be in a state with some data. From its first state on, outside code may send it anything.
    pub fn enter_state(&mut self, server: ProcessId, name: Value, data: Value) -> StateId {
        let levels = u8::from(self.tables[server].states.len() < FINE_KEYS as usize);
        let (outline, next) = (self.tables.values.outline(name, levels), StateId(self.states.len() as u32));
        let state = *self.states.entry((server, outline)).or_insert(next);
        self.write(Cell::State(state), name);
        self.write(Cell::Data(state), data);
        if state != next {
            return state;
        }
        self.tables[server].states.push(state);
        self.tables[server].requests.clone().into_iter().for_each(|request| self.add_handler(request, state));
        if self.tables[server].stop.is_none() {
            self.tables[server].stop = Some(self.add_node(Task::Stop(server), None, server));
            let is_handler = self.tables[server].server.is_some_and(|it| it.1 == Behaviour::Event);
            for channel in
                [Channel::Call, if is_handler { Channel::Event } else { Channel::Cast }, Channel::Info]
            {
                self.deliver(server, channel, Value::OUTSIDE, None);
            }
        }
        state
    }
}
