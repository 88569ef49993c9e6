//! The fixed point: which nodes there are, who has read what, and what is to be evaluated again.

mod agenda;
mod keys;
mod roots;
mod servers;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use self::agenda::Agenda;
use self::keys::{Key, Repeats};
pub use self::roots::{summarise, summarise_until};
use super::eval::{Evaluation, Evaluator, Fun, Need, Resolved};
use super::facts::Facts;
use super::relay::Parameters;
use super::reply::Call;
use super::tables::*;
use super::value::{Body, Caller, Holds, Several, Value, Values};
use crate::actor::{FunctionId, Name, Regard};
use crate::flow::Flow;
use crate::isolation::{Failure, attempt};
use crate::source::{FileId, Span};

/// How many evaluations may wait for their callees. A deeper call is put off, and its caller evaluated again.
const MAX_NESTING: usize = 150;
/// From this evaluation of a node on, its exits are only added to.
const FREE_RUNS: u32 = 40;
/// How much sooner values lose their levels in a [utility](super::facts::utilities), through which the data of a whole program passes,
/// in a function with many keys, and in a cell with many readers.
const QUICK_PACE: u32 = 6;
const MANY_READERS: usize = 64;
/// So much work on a function counts as one step of widening. An interpreter of terms with many forms would take minutes.
const WORK_FOR_A_STEP: u64 = 3_000;

/// A place that values flow through, other than an argument or a result.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Cell {
    /// An entry of ETS, the process dictionary or their kin, by the kind of table and its key.
    Table(Value, Value),
    /// Grows when a name of this registry is registered.
    Registry(Value),
    Group(Value),
    Handlers(Value),
    /// What an event handler is added as: its module, or `{Module, Id}`.
    HandlerIds(ProcessId),
    /// Grows when a topic of this registry is joined.
    Topics(Value),
    /// The funs that see what is for the callback of this name. Those of [`ProcessId::UNKNOWN`] may be any server's.
    Hooks(ProcessId, Value),
    Mailbox(ProcessId),
    Acknowledged(ProcessId),
    Traps(ProcessId),
    /// What `sys:replace_state` puts in place of the data of a server.
    Replaced(ProcessId),
    Argument(ProcessId),
    /// The data and the reason with which a server stops.
    Last(ProcessId),
    /// The child spec of a supervisor whose children are all alike, and the pids of any supervisor's children.
    Template(ProcessId),
    Children(ProcessId),
    Data(StateId),
    /// The data that only `handle_continue` gets, by the outline of its task.
    Interim(StateId, Value),
    State(StateId),
    Message(RequestId),
    /// Grows when a result surely inserts this event.
    Inserted(RequestId),
    Replies(Caller),
}

/// A value that only grows, with fewer levels the more often it does.
#[derive(Clone, Copy, Default)]
struct Growing {
    value: Value,
    steps: u32,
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
    is_one_of_many: bool,
    message: Option<u8>,
    readers: Vec<NodeId>,
    is_stale: bool,
    is_running: bool,
    is_queued: bool,
    runs: u32,
    growths: u32,
    /// The expressions that its last evaluation has been through.
    cost: u32,
}

pub struct Solver<'a> {
    pub flow: &'a Flow<'a>,
    pub facts: Vec<Facts>,
    relayed: Vec<Parameters>,
    utilities: FixedBitSet,
    /// By function: the expressions and the joins that its evaluations have been through.
    work: Vec<u64>,
    pub tables: Tables<'a>,
    pub funs: Vec<Fun<'a>>,
    /// The funs and the catch-alls that have been looked at, by their addresses.
    pub fun_ids: FxHashMap<usize, u32>,
    pub regards: FxHashMap<usize, Regard>,
    /// The names in calls, by their addresses too.
    pub resolved: FxHashMap<usize, Resolved<'a>>,
    /// Of the modules for which that has been asked.
    pub bare_atoms: FxHashMap<FileId, FxHashSet<&'a Name>>,
    /// By registry.
    pub names: FxHashMap<Value, Vec<(Value, ProcessId)>>,
    /// By registry.
    pub topics: FxHashMap<Value, Vec<SubscriptionId>>,
    /// The places of the timers that give their reference bare, and not as `{ok, Ref}`.
    pub bare_timers: FxHashSet<Span>,
    /// The hooks that are attached somewhere, each with the name of its callback and whether that is in a known server.
    pub hooks: Vec<(Value, Value, bool)>,
    servers: FxHashMap<&'a str, ProcessId>,
    spawned: FxHashMap<(Span, Body), ProcessId>,
    requests: FxHashMap<(ProcessId, Channel, Value, Option<StateId>), RequestId>,
    states: FxHashMap<(ProcessId, Value), StateId>,
    calls: FxHashMap<Call<'a>, CallId>,
    keys: FxHashMap<Key, NodeId>,
    key_counts: FxHashMap<(Body, ProcessId), u32>,
    cells: FxHashMap<Cell, (Growing, Vec<NodeId>)>,
    progress: Vec<Progress>,
    repeats: Repeats,
    agenda: Agenda,
    nesting: usize,
    is_cancelled: Arc<AtomicBool>,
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

impl<'a> Solver<'a> {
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
            self.agenda.push(node, progress.cost);
        }
    }

    /// How many steps of widening one growth of its arguments or results counts for.
    fn pace(&self, node: NodeId) -> u32 {
        let is_utility = |function: FunctionId| self.utilities.contains(function.0);
        let Progress { is_result, is_one_of_many, .. } = self.progress[node.0 as usize];
        if (is_one_of_many || self.tables[node].function.is_some_and(is_utility)) && !is_result {
            QUICK_PACE
        } else {
            1
        }
    }

    /// The steps of widening that the values of a node have taken at least, by how much work its function has been.
    /// The results of callbacks keep their shapes.
    fn fatigue(&self, node: NodeId) -> u32 {
        let function = self.tables[node].function.filter(|_| !self.progress[node.0 as usize].is_result);
        function.map_or(0, |it| u32::try_from(self.work[it.0] / WORK_FOR_A_STEP).unwrap_or(u32::MAX))
    }

    fn grow(&mut self, old: Growing, more: Value, pace: u32) -> Option<Growing> {
        let joined = self.tables.values.join(old.value, more);
        if joined == old.value {
            return None;
        }
        let value = self.tables.values.widened(joined, old.steps);
        (value != old.value)
            .then_some(Growing { value, steps: old.steps + if old.steps < 3 { 1 } else { pace } })
    }

    pub fn read(&mut self, cell: Cell, reader: NodeId) -> Value {
        let (content, readers) = self.cells.entry(cell).or_default();
        if readers.last() != Some(&reader) {
            readers.push(reader);
        }
        content.value
    }

    fn content(&self, cell: Cell) -> Value {
        self.cells.get(&cell).map_or(Value::NONE, |it| it.0.value)
    }

    pub fn write(&mut self, cell: Cell, value: Value) {
        let (old, readers) = self.cells.get(&cell).map(|cell| (cell.0, cell.1.len())).unwrap_or_default();
        let Some(grown) = self.grow(old, value, if readers < MANY_READERS { 1 } else { QUICK_PACE }) else {
            return;
        };
        if let Cell::Message(request) = cell {
            self.tables[request].message = grown.value;
        }
        let (_, readers) = self.cells.insert(cell, (grown, Vec::new())).unwrap_or_default();
        readers.into_iter().for_each(|reader| self.outdate(reader));
    }

    /// Has the readers of a cell evaluated again, when what it stands for has grown.
    pub fn touch(&mut self, cell: Cell) {
        let (_, readers) = self.cells.remove(&cell).unwrap_or_default();
        readers.into_iter().for_each(|reader| self.outdate(reader));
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
        while let Some(node) = self.agenda.pop().filter(|_| !self.is_cancelled.load(Ordering::Relaxed)) {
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
            let nesting = self.nesting;
            self.nesting += 1;
            let outer = std::mem::take(&mut self.tables.values.work);
            let run =
                attempt(|| Evaluator::run(self, node, &args, need, message.map(|at| args[at as usize])));
            let Evaluation { summary, effects, cost } = run.unwrap_or_else(|cause| self.fail(node, cause));
            self.nesting = nesting;
            (self.progress[at].is_running, self.progress[at].cost) = (false, cost);
            self.tables[node].effects = effects;
            self.publish(node, summary);
            let work = std::mem::replace(&mut self.tables.values.work, outer) + u64::from(cost);
            self.tables[node].function.into_iter().for_each(|function| self.work[function.0] += work);
        }
    }

    /// What stands for an evaluation that a bug in erlmb has ended: it may return anything.
    fn fail(&mut self, node: NodeId, cause: String) -> Evaluation<'a> {
        let (function, process) = (self.tables[node].function, self.tables[node].process);
        let span = function.map_or(self.tables[process].span, |id| self.flow.program.function(id).span);
        if self.tables.failures.iter().all(|known| known.file != span.file) {
            self.tables.failures.push(Failure { file: span.file, phase: "summarising", cause });
        }
        let exits = super::slice::Exit::of(Value::LOST, Default::default(), span);
        Evaluation {
            summary: Summary { exits, ..Summary::default() },
            effects: vec![Effect::Unknown(None, span)],
            cost: 0,
        }
    }

    /// Takes a new summary. Its values only grow, so that the evaluations come to an end.
    fn publish(&mut self, node: NodeId, mut new: Summary) {
        let Progress { is_result, runs, growths, .. } = self.progress[node.0 as usize];
        let steps = growths.max(self.fatigue(node));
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
                && steps > 2
                && exit.slice == Default::default()
                && !values.holds(exit.value, Holds::FOLLOWED);
            exit.value = if is_data { values.blur(&[exit.value]) } else { values.widened(exit.value, steps) };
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
            self.progress[node.0 as usize].growths += if growths < 3 { 1 } else { self.pace(node) };
            for reader in std::mem::take(&mut self.progress[node.0 as usize].readers) {
                self.outdate(reader);
            }
        }
    }
}
