//! Cycles of synchronous waits among servers, which mailbox types cannot see: each wait in one has a sender.
//!
//! A server that waits takes no request meanwhile. So the search goes from each callback to the waits on its way, and
//! on to the code that each of those is for.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Context;
use super::placement::Placement;
use crate::actor::{Behaviour, FunctionId};
use crate::source::Span;
use crate::summary::tables::{Effect, NodeId, ProcessId, Task, Way};
use crate::summary::value::{Form, Unknown, Value, Values};

/// One process of a cycle.
#[derive(Clone)]
pub struct Wait {
    pub span: Span,
    /// The request that it waits to have answered. With none, it waits for the `init` of a child.
    pub request: Option<Value>,
    /// The callback that waits, and the calls that lead from that to the wait.
    pub callback: Option<FunctionId>,
    pub through: Vec<Span>,
    /// It is a supervisor, which has yet to start the server that is called.
    pub is_for_later: bool,
}

/// A cycle of one wait is a server that calls itself.
pub type Cycle = Vec<Wait>;

#[derive(Clone)]
struct Edge {
    wait: Wait,
    way: Way,
    from: ProcessId,
    to: ProcessId,
    /// The target is `self()`.
    is_own: bool,
    /// Outside code may give it another target, so it counts only where the first has given it its own pid.
    is_open: bool,
    /// The one who waits has given its pid to the other.
    names_self: bool,
    /// The clauses of the other's `init` that do not run for it.
    unfit: u32,
    /// What the other runs for it.
    next: Vec<NodeId>,
}

struct Search<'s, 'c, 'a> {
    context: &'s Context<'c, 'a>,
    /// The nodes that lead to a wait.
    waiting: FxHashSet<NodeId>,
    /// The nodes that lead to a receive.
    receiving: FxHashSet<NodeId>,
    edges: FxHashMap<NodeId, Rc<[Edge]>>,
    cycles: Vec<Cycle>,
}

impl Search<'_, '_, '_> {
    fn edge(&self, effect: &Effect, task: NodeId) -> Option<Edge> {
        let tables = self.context.tables;
        let (span, request, way, to, is_own, names_self, next) = match effect {
            Effect::System { target, request, stops, span, way }
                if let (&[to], None, false) = (&target.processes[..], target.unknown, target.is_remote) =>
            {
                let next = Vec::from_iter(tables[to].stop.filter(|_| *stops));
                // What is caught around a stop is that the process has gone already.
                let way = Way { is_caught: way.is_caught && (!stops || target.is_own), ..*way };
                tables[to].server?;
                (*span, Some(*request), way, to, target.is_own, false, next)
            }
            Effect::Start { server, span, way, names_self, .. } => {
                (*span, None, *way, *server, false, *names_self, Vec::from_iter(tables[*server].start))
            }
            Effect::Send(send)
                if send.waits && !send.target.is_remote && send.target.unknown <= Some(Unknown::Outside) =>
            {
                let own = tables[task].process;
                // An event goes to every handler, and a call to one of its targets.
                let is_event = send.channel == crate::summary::tables::Channel::Event;
                let to = match send.target.processes[..] {
                    [only] => only,
                    ref all if is_event && all.contains(&own) => own,
                    _ => return None,
                };
                let next =
                    send.requests.iter().flat_map(|&request| &tables[request].handlers).copied().collect();
                (send.span, Some(send.message), send.way, to, send.target.is_own, send.names_self, next)
            }
            _ => return None,
        };
        let wait =
            Wait { span, request, callback: tables[task].function, through: Vec::new(), is_for_later: false };
        let unfit = if let Effect::Start { unfit, .. } = *effect { unfit } else { 0 };
        let is_open = matches!(effect, Effect::Send(send) if send.target.unknown.is_some());
        Some(Edge { wait, way, from: tables[task].process, to, is_own, is_open, names_self, unfit, next })
    }

    /// The waits of one task of a server, each by its surest way.
    fn edges(&mut self, task: NodeId) -> Rc<[Edge]> {
        if let Some(known) = self.edges.get(&task) {
            return known.clone();
        }
        let (mut edges, mut seen) = (Vec::new(), FxHashSet::default());
        let both = |a: Way, b: Way| Way {
            is_blind: a.is_blind || b.is_blind,
            is_chosen: false,
            has_replied: a.has_replied || b.has_replied,
            is_caught: a.is_caught || b.is_caught,
        };
        let mut pending = std::collections::VecDeque::from([(task, Way::default(), Vec::new())]);
        while let Some((node, so_far, through)) = pending.pop_front() {
            // The code of another module has branches for its other callers.
            let is_shared = self.context.module_of(node) != self.context.module_of(task);
            let both =
                |a: Way, b: Way| both(a, Way { is_blind: b.is_blind || b.is_chosen && is_shared, ..b });
            for effect in &self.context.tables[node].effects {
                // A task that receives may be waiting for the process that it has spawned.
                if let Effect::Spawn(child) = *effect
                    && self.receiving.contains(&task)
                    && seen.insert((child, true))
                {
                    pending.push_back((child, Way { is_blind: true, ..so_far }, through.clone()));
                }
                if let Some(mut edge) = self.edge(effect, task) {
                    (edge.way, edge.wait.through) = (both(so_far, edge.way), through.clone());
                    edges.push(edge);
                } else if let Effect::Call { callee, span, way } = *effect
                    && (self.waiting.contains(&callee) || self.receiving.contains(&task))
                    && let way = both(so_far, way)
                    && seen.insert((callee, way.is_blind || way.is_caught))
                {
                    let through = through.iter().copied().chain((node != task).then_some(span)).collect();
                    pending.push_back((callee, way, through));
                }
            }
        }
        self.edges.entry(task).or_insert(edges.into()).clone()
    }

    fn add(&mut self, edges: &[Edge]) {
        let mut cycle: Cycle = edges.iter().map(|edge| edge.wait.clone()).collect();
        let first = cycle.iter().position(|wait| wait.request.is_some()).unwrap_or(0);
        cycle.rotate_left(first);
        let is_known = |wait: &Wait| {
            wait.request.is_some() && self.cycles.iter().flatten().any(|known| known.span == wait.span)
        };
        if !cycle.iter().any(is_known) {
            self.cycles.push(cycle);
        }
    }

    /// Follows what a task waits for, until that comes back to a process which is waiting in `chain`.
    fn follow(&mut self, task: NodeId, chain: &mut Vec<Edge>, seen: &mut FxHashSet<NodeId>) {
        let tables = self.context.tables;
        for edge in self
            .edges(task)
            .iter()
            .filter(|edge| !edge.way.is_blind && !edge.way.is_caught && edge.to != edge.from)
        {
            if chain.last().is_some_and(|last| edge.way.has_replied || !self.runs_for(last, edge)) {
                continue;
            }
            let blocked = chain.iter().position(|earlier| earlier.from == edge.to);
            chain.push(edge.clone());
            match blocked {
                // Of several processes that run one module, it is the same one if that has passed on its own pid.
                Some(first)
                    if edge.wait.request.is_some()
                        && (tables.is_single(edge.to) && !edge.is_open
                            || self.knows_pid(&chain[first], edge)) =>
                {
                    self.add(&chain[first..]);
                }
                Some(_) => {}
                None if edge.is_open => {}
                None => {
                    for &next in &edge.next {
                        if seen.insert(next) {
                            self.follow(next, chain, seen);
                        }
                    }
                }
            }
            chain.pop();
        }
    }

    /// Whether a wait is in a clause that runs for what the one before it has asked.
    fn runs_for(&self, before: &Edge, edge: &Edge) -> bool {
        let place = edge.wait.through.first().copied().unwrap_or(edge.wait.span);
        let clauses =
            edge.wait.callback.iter().flat_map(|&id| &self.context.flow.program.function(id).clauses);
        !(0..u32::BITS).zip(clauses).any(|(at, clause)| before.unfit & 1 << at != 0 && clause.holds(place))
    }

    /// Finds each `init` that calls a server  which its supervisor starts later.
    fn check_order(&mut self, children: &[Value], list: Span, starts: &[Edge], values: &Values) {
        let tables = self.context.tables;
        let process =
            |&pid: &Value| if let Form::Pid(process) = values.form(pid) { Some(process) } else { None };
        let children: Vec<ProcessId> = children.iter().filter_map(process).collect();
        for (at, &child) in children.iter().enumerate() {
            let (Some(init), Some(start)) = (tables[child].start, starts.iter().find(|it| it.to == child))
            else {
                continue;
            };
            for edge in self.edges(init).iter() {
                let is_sure =
                    !edge.is_open && !edge.way.is_blind && !edge.way.is_caught && self.runs_for(start, edge);
                let is_later = children.iter().position(|&it| it == edge.to) > Some(at);
                if is_sure && is_later && edge.wait.request.is_some() && tables.is_single(edge.to) {
                    let order = Wait {
                        span: list,
                        request: None,
                        callback: None,
                        through: Vec::new(),
                        is_for_later: true,
                    };
                    self.add(&[edge.clone(), Edge { wait: order, ..start.clone() }]);
                }
            }
        }
    }

    /// Whether the process that makes a call has the pid of the one that waits for it in `first`.
    fn knows_pid(&self, first: &Edge, back: &Edge) -> bool {
        let gives_pid = |effect: &Effect| matches!(effect, Effect::Start { server, names_self: true, .. } if *server == back.from);
        first.to == back.from
            && (first.names_self
                || self.context.reach.effects_in(self.context.tables, first.from).any(gives_pid))
    }
}

/// The cycles, and the tasks that call their own server on a path that may not exist.
pub(super) fn search(
    context: &Context,
    placement: &Placement,
    values: &Values,
) -> (Vec<Cycle>, FxHashMap<NodeId, Span>) {
    let (tables, reach) = (context.tables, context.reach);
    let receiving = reach.leading_to_any(|node| tables[node].receives().next().is_some());
    let mut search = Search {
        context,
        receiving,
        waiting: FxHashSet::default(),
        edges: FxHashMap::default(),
        cycles: Vec::new(),
    };
    search.waiting = reach
        .leading_to_any(|node| tables[node].effects.iter().any(|effect| search.edge(effect, node).is_some()));
    let tasks = tables.process_ids().flat_map(|server| reach.tasks(tables, server));
    let tasks: Vec<NodeId> =
        tasks.filter(|task| search.waiting.contains(task) || search.receiving.contains(task)).collect();
    let (mut blind, mut free) = (FxHashMap::default(), Vec::new());
    for &task in &tasks {
        let is_free = match tables[task].task {
            Task::Handle(request, _) => placement.claims(request).iter().any(|claim| claim.is_free),
            _ => false,
        };
        for edge in search
            .edges(task)
            .iter()
            .filter(|edge| edge.wait.request.is_some() && !edge.way.is_caught && !edge.is_open)
        {
            let is_single = tables.is_single(edge.to);
            match () {
                _ if edge.to != edge.from && is_free && is_single && !edge.way.is_blind => {
                    free.push(edge.clone())
                }
                _ if edge.to != edge.from || !edge.is_own && !is_single => {}
                _ if edge.way.is_blind && !edge.is_own => _ = blind.entry(task).or_insert(edge.wait.span),
                _ => search.add(std::slice::from_ref(edge)),
            }
        }
    }
    for &task in &tasks {
        search.follow(task, &mut Vec::new(), &mut FxHashSet::default());
    }
    // A supervisor that is asked for a child waits for its `init`.
    for supervisor in
        tables.process_ids().filter(|&id| tables[id].server.is_some_and(|it| it.1 == Behaviour::Supervisor))
    {
        let starts =
            reach.effects_in(tables, supervisor).filter(|effect| matches!(effect, Effect::Start { .. }));
        let edges: Vec<Edge> =
            starts.filter_map(|start| search.edge(start, tables[supervisor].start?)).collect();
        for effect in reach.effects_in(tables, supervisor) {
            if let Effect::Children(children, list) = effect {
                search.check_order(children, *list, &edges, values);
            }
        }
        for edge in edges.into_iter().filter(|edge| !edge.way.is_blind) {
            for &init in &edge.next {
                search.follow(init, &mut vec![edge.clone()], &mut FxHashSet::default());
            }
        }
    }
    // Two servers that each call the other for a request that may come at any time.
    let mut first_between = FxHashMap::default();
    for edge in &free {
        first_between.entry((edge.from, edge.to)).or_insert(edge);
    }
    for edge in free
        .iter()
        .filter(|edge| edge.from < edge.to && std::ptr::eq(first_between[&(edge.from, edge.to)], *edge))
    {
        if let Some(&back) = first_between.get(&(edge.to, edge.from)) {
            search.add(&[edge.clone(), back.clone()]);
        }
    }
    (search.cycles, blind)
}
