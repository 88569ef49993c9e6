//! Which nodes of the tables are in use, and what each leads to.

use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::actor::{Name, Receive};
use crate::source::Span;
use crate::summary::tables::{Effect, Node, NodeId, Patience, ProcessId, Send, StateId, Tables, Task};
use crate::summary::value::{Form, Holds, Value};

pub struct Reach<'a> {
    /// In their order. The others were made for values that have grown since.
    pub live: Vec<NodeId>,
    /// Those that an exported function runs in the process of its caller.
    called: FixedBitSet,
    /// Those that a behaviour runs in the process of a server.
    served: FixedBitSet,
    /// Those that do not wait for outside code to send to a server whose pid it does not get.
    prompted: FixedBitSet,
    /// The servers that outside code starts, or gets the pid of.
    exposed: FixedBitSet,
    /// For each node, those that call it, with the place of the call.
    callers: Vec<Vec<(NodeId, Span)>>,
    /// For each process, the nodes that know that they run in it.
    by_process: FxHashMap<ProcessId, Vec<NodeId>>,
    /// The tasks of each server, by the state in which they run.
    by_state: FxHashMap<(ProcessId, Option<StateId>), Vec<NodeId>>,
    /// For each server and each place of a send in its results, the tasks that make that.
    senders: FxHashMap<(ProcessId, Span), Vec<NodeId>>,
    /// For each process, the receives that it runs.
    runs: FxHashMap<ProcessId, Vec<(&'a Receive, Patience)>>,
    /// The tags that the receives of each process ask for through a variable.
    pub asked: FxHashSet<(ProcessId, Value)>,
    /// For each server, the receives of its module, without those that only its helper processes are seen to run.
    beside: FxHashMap<ProcessId, Vec<&'a Receive>>,
    /// The timers, monitors and aliases that some code ends.
    cancelled: FxHashSet<Value>,
    /// The nodes that lead to a macro with no definition or to missing code.
    pub unknown_code: FxHashMap<NodeId, (Option<&'a Name>, Span)>,
}

fn closure(tables: &Tables, mut pending: Vec<NodeId>, spawns: bool) -> FixedBitSet {
    let mut seen = FixedBitSet::with_capacity(tables.nodes.len());
    while let Some(node) = pending.pop() {
        if !seen.put(node.0 as usize) {
            pending.extend(tables[node].effects.iter().filter_map(|effect| match effect {
                Effect::Call { callee, .. } => Some(*callee),
                Effect::Spawn(child) if spawns => Some(*child),
                _ => None,
            }));
        }
    }
    seen
}

fn tasks<'t>(tables: &'t Tables, server: ProcessId) -> impl Iterator<Item = NodeId> + use<'t> {
    let (process, requests) = (&tables[server], &tables.requests);
    let handlers = process.requests.iter().flat_map(|id| &requests[id.0 as usize].handlers).copied();
    process.start.into_iter().chain(handlers).chain(process.stop).collect::<Vec<_>>().into_iter()
}

/// The servers that outside code starts, or gets the pid of from an exported function.
fn exposed(tables: &Tables, live: &[NodeId]) -> FixedBitSet {
    let mut exposed = FixedBitSet::with_capacity(tables.processes.len());
    exposed.insert_range(..);
    for effect in live.iter().flat_map(|&node| &tables[node].effects) {
        if let Effect::Start { server, .. } = *effect {
            exposed.remove(server.0 as usize);
        }
    }
    for exit in tables.roots.iter().flat_map(|&root| &tables[root].summary.exits) {
        for pid in tables.values.find(exit.value, Holds::PROCESS) {
            if let Form::Pid(process) = tables.values.form(pid) {
                exposed.insert(process.0 as usize);
            }
        }
    }
    exposed
}

impl<'a> Reach<'a> {
    pub fn new(tables: &Tables<'a>) -> Reach<'a> {
        let mut starts: Vec<NodeId> = tables.process_ids().flat_map(|id| tasks(tables, id)).collect();
        let served = closure(tables, starts.clone(), false);
        starts.extend(tables.roots.iter().chain(&tables.escaped));
        let live: Vec<NodeId> =
            closure(tables, starts.clone(), true).ones().map(|at| NodeId(at as u32)).collect();
        let exposed = exposed(tables, &live);
        starts.retain(|&node| match tables[node].task {
            Task::Handle(request, _) if tables[request].message == Value::OUTSIDE => {
                exposed.contains(tables[request].server.0 as usize)
            }
            _ => true,
        });
        let prompted = closure(tables, starts, true);
        let roots =
            tables.roots.iter().copied().filter(|&root| tables[tables[root].process].server.is_none());
        let called = closure(tables, roots.collect(), false);
        let (callers, by_process, unknown_code) =
            (vec![Vec::new(); tables.nodes.len()], FxHashMap::default(), FxHashMap::default());
        let mut reach = Reach {
            live: Vec::new(),
            called,
            served,
            prompted,
            exposed,
            callers,
            by_process,
            by_state: FxHashMap::default(),
            senders: FxHashMap::default(),
            runs: FxHashMap::default(),
            asked: FxHashSet::default(),
            beside: FxHashMap::default(),
            cancelled: FxHashSet::default(),
            unknown_code,
        };
        let (mut unknown, mut receivers) = (Vec::new(), FxHashMap::<Span, Vec<ProcessId>>::default());
        for &node in &live {
            reach.by_process.entry(tables[node].process).or_default().push(node);
            for effect in &tables[node].effects {
                match *effect {
                    Effect::Call { callee, span, .. } => reach.callers[callee.0 as usize].push((node, span)),
                    Effect::Receive(receive, patience) => {
                        let (known, process) =
                            (receivers.entry(receive.keyword).or_default(), tables[node].process);
                        if !known.contains(&process) {
                            known.push(process);
                        }
                        let runs = reach.runs.entry(process).or_default();
                        match runs.iter_mut().find(|run| run.0.keyword == receive.keyword) {
                            Some(run) => run.1 = run.1.max(patience),
                            None => runs.push((receive, patience)),
                        }
                    }
                    Effect::AskFor(tag) => _ = reach.asked.insert((tables[node].process, tag)),
                    Effect::Cancel { reference, .. } => {
                        reach.cancelled.extend(tables.values.forms(reference))
                    }
                    Effect::Unknown(name, span) => unknown.push((node, (name, span))),
                    _ => {}
                }
            }
        }
        for (server, (module, _)) in tables.process_ids().filter_map(|id| Some((id, tables[id].server?))) {
            for task in tasks(tables, server) {
                reach.by_state.entry((server, tables[task].task.state())).or_default().push(task);
                for send in tables[task].sends() {
                    let known = reach.senders.entry((server, send.span)).or_default();
                    if known.last() != Some(&task) {
                        known.push(task);
                    }
                }
            }
            let mut written: Vec<_> =
                module.functions.iter().flat_map(|function| function.receives()).collect();
            written.retain(|it| {
                !receivers.get(&it.keyword).is_some_and(|all| all.iter().all(|&it| tables.is_plain(it)))
            });
            reach.beside.insert(server, written);
        }
        reach.unknown_code = reach.leading_to(unknown);
        Reach { live, ..reach }
    }

    /// What a behaviour runs for a server: its start, each request in each state, and its end.
    pub fn tasks(&self, tables: &Tables, server: ProcessId) -> Vec<NodeId> {
        tasks(tables, server).collect()
    }

    /// Whether a node runs only for the `terminate` of a server, in its process or in one that this spawns.
    pub fn is_only_at_end(&self, tables: &Tables, server: ProcessId, node: NodeId) -> bool {
        let Some(stop) = tables[server].stop else { return false };
        let leads_there = |tasks: Vec<NodeId>| closure(tables, tasks, true).contains(node.0 as usize);
        leads_there(vec![stop]) && !leads_there(tasks(tables, server).filter(|&it| it != stop).collect())
    }

    /// What a server runs in one state, or outside any.
    pub fn tasks_in(&self, server: ProcessId, state: Option<StateId>) -> impl Iterator<Item = NodeId> {
        self.by_state.get(&(server, state)).into_iter().flatten().copied()
    }

    pub fn tasks_sending_at(&self, server: ProcessId, place: Span) -> impl Iterator<Item = NodeId> {
        self.senders.get(&(server, place)).into_iter().flatten().copied()
    }

    pub fn is_called(&self, node: NodeId) -> bool {
        self.called.contains(node.0 as usize)
    }

    pub fn is_cancelled(&self, reference: Value) -> bool {
        self.cancelled.contains(&reference)
    }

    pub fn is_prompted(&self, node: NodeId) -> bool {
        self.prompted.contains(node.0 as usize)
    }

    /// Whether outside code can find a server, by a name or in a result.
    pub fn is_public(&self, tables: &Tables, server: ProcessId) -> bool {
        self.exposed.contains(server.0 as usize)
            || !tables[server].names.is_empty()
            || tables[server].has_computed_name
    }

    /// Whether all that can come to a server is in the checked code: no name, result or library gives its pid away.
    pub fn is_closed(&self, tables: &Tables, server: ProcessId) -> bool {
        if self.is_public(tables, server) {
            return false;
        }
        let starts = |node: NodeId| {
            tables[node]
                .effects
                .iter()
                .any(|it| matches!(*it, Effect::Start { server: own, .. } if own == server))
        };
        let starters = self.leading_to_any(starts);
        let is_called = |node: &NodeId| self.is_called(*node) && !self.is_served(*node);
        let nodes = closure(tables, starters.iter().copied().chain(tasks(tables, server)).collect(), true);
        let keeps_pids = |node: &Node| {
            node.function.is_none_or(|id| tables.sealed.contains(id.0))
                && node.sends().all(|it| it.target.unknown.is_none())
        };
        !starters.is_empty()
            && starters.iter().all(is_called)
            && nodes.ones().all(|at| keeps_pids(&tables.nodes[at]))
    }

    pub fn is_served(&self, node: NodeId) -> bool {
        self.served.contains(node.0 as usize)
    }

    pub fn receives_in(&self, process: ProcessId) -> impl Iterator<Item = (&'a Receive, Patience)> {
        self.runs.get(&process).into_iter().flatten().copied()
    }

    pub fn receives_beside(&self, server: ProcessId) -> impl Iterator<Item = &'a Receive> {
        self.beside.get(&server).into_iter().flatten().copied()
    }

    pub fn callers(&self, node: NodeId) -> &[(NodeId, Span)] {
        &self.callers[node.0 as usize]
    }

    pub fn nodes_in(&self, process: ProcessId) -> &[NodeId] {
        self.by_process.get(&process).map_or(&[], Vec::as_slice)
    }

    pub fn effects_in<'t>(
        &'t self,
        tables: &'t Tables<'a>,
        process: ProcessId,
    ) -> impl Iterator<Item = &'t Effect<'a>> {
        self.nodes_in(process).iter().flat_map(move |&node| &tables[node].effects)
    }

    /// Every send of the nodes in use.
    pub fn sends<'t>(&'t self, tables: &'t Tables<'a>) -> impl Iterator<Item = &'t Send> {
        self.live.iter().flat_map(|&node| tables[node].sends())
    }

    /// These nodes, and each that their calls lead to.
    pub fn called_by(&self, tables: &Tables, nodes: Vec<NodeId>) -> Vec<NodeId> {
        closure(tables, nodes, false).ones().map(|at| NodeId(at as u32)).collect()
    }

    /// This node, and each whose calls lead to it.
    pub fn leading_to_node(&self, node: NodeId) -> FxHashSet<NodeId> {
        self.leading_to(vec![(node, ())]).into_keys().collect()
    }

    /// Each node whose calls lead to one that passes a test.
    pub fn leading_to_any(&self, test: impl Fn(NodeId) -> bool) -> FxHashSet<NodeId> {
        let ends = self.live.iter().filter(|&&node| test(node)).map(|&node| (node, ()));
        self.leading_to(ends.collect()).into_keys().collect()
    }

    /// Each node whose calls lead to one of these, with what is said of the nearest.
    pub fn leading_to<T: Copy>(&self, ends: Vec<(NodeId, T)>) -> FxHashMap<NodeId, T> {
        let (mut found, mut pending) = (FxHashMap::default(), std::collections::VecDeque::from(ends));
        while let Some((node, fact)) = pending.pop_front() {
            if let std::collections::hash_map::Entry::Vacant(entry) = found.entry(node) {
                entry.insert(fact);
                pending.extend(self.callers(node).iter().map(|caller| (caller.0, fact)));
            }
        }
        found
    }
}
