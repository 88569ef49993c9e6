//! Cycles of synchronous waits among servers, which mailbox types cannot see: each wait in one has a sender.
//!
//! A server that waits takes no request meanwhile. So the search goes from each callback to the waits on its way, and
//! on to the code that each of those is for.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::hazards::Hazard;
use super::placement::Placement;
use super::{Context, Gap};
use crate::actor::{Behaviour, Clause, FunctionId, Pattern};
use crate::contract::role::Role;
use crate::source::Span;
use crate::summary::tables::{Channel, Effect, NodeId, ProcessId, Task, Way};
use crate::summary::value::{Form, Unknown, Value, Values};

/// One process of a cycle.
#[derive(Clone)]
pub struct Wait {
    pub span: Span,
    /// The request that it waits to have answered. With none, it waits for a child.
    pub request: Option<Value>,
    /// The callback that waits, and the calls that lead from that to the wait.
    pub callback: Option<FunctionId>,
    pub through: Vec<Span>,
    pub child: Child,
}

/// What a process waits for, if that is no answer.
#[derive(Clone, Copy, PartialEq)]
pub enum Child {
    Starts,
    /// The same, while the server that is called has yet to be started.
    StartsFirst,
    Ends,
    /// It is a process that the server has spawned, and waits for the result of.
    Answers,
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
    is_by_convention: bool,
    /// It waits for the end of another. What is caught around that is that the other has gone already.
    stops_other: bool,
    /// The one who waits has given its pid to the other.
    names_self: bool,
    /// The clauses of the other's `init` or `terminate` that do not run for it.
    unfit: u32,
    /// The calls on its way that hang on what is not known.
    blind: Vec<Span>,
    /// What the other runs for it.
    next: Vec<NodeId>,
}

impl Edge {
    fn hazard(&self) -> Hazard {
        Hazard { server: self.to, channel: Channel::Call, span: self.wait.span, gap: Gap::MayBeBusy }
    }
}

struct Search<'s, 'c, 'a> {
    context: &'s Context<'c, 'a>,
    placement: &'s Placement,
    /// The nodes that lead to a wait.
    waiting: FxHashSet<NodeId>,
    /// The nodes that lead to a receive.
    receiving: FxHashSet<NodeId>,
    edges: FxHashMap<NodeId, Rc<[Edge]>>,
    cycles: Vec<Cycle>,
    /// The waits that close a cycle, unless they are for other processes of the same modules.
    unproved: Vec<Hazard>,
    /// The calls from an `init` to a server that its supervisor is known to start earlier.
    in_order: FxHashSet<Span>,
}

impl Search<'_, '_, '_> {
    fn edge(&self, effect: &Effect, task: NodeId) -> Option<Edge> {
        let tables = self.context.tables;
        let (span, request, way, to, is_own, names_self, next) = match effect {
            Effect::System { target, request, stops, span, way, .. }
                if let (&[to], None, false) = (&target.processes[..], target.unknown, target.is_remote) =>
            {
                let next = Vec::from_iter(tables[to].stop.filter(|_| *stops));
                tables[to].server?;
                (*span, Some(*request), *way, to, target.is_own, false, next)
            }
            Effect::Start { server, span, way, names_self, .. } => {
                (*span, None, *way, *server, false, *names_self, Vec::from_iter(tables[*server].start))
            }
            Effect::Send(send)
                if send.waits && !send.target.is_remote && send.target.unknown <= Some(Unknown::Outside) =>
            {
                let own = tables[task].process;
                // An event goes to every handler, and a call to one of its targets.
                let is_event = send.channel == Channel::Event;
                let to = match send.target.processes[..] {
                    [only] => only,
                    // The name of its module, which code that is not followed registers.
                    [] if let Some(request) =
                        send.by_convention.filter(|_| send.target.foreign_name.is_some()) =>
                    {
                        tables[request].server
                    }
                    ref all if is_event && all.contains(&own) => own,
                    _ => return None,
                };
                let next = self.context.handlers_of(send).collect();
                (send.span, Some(send.message), send.way, to, send.target.is_own, send.names_self, next)
            }
            _ => return None,
        };
        let wait = Wait {
            span,
            request,
            callback: tables[task].function,
            through: Vec::new(),
            child: Child::Starts,
        };
        let stops_other = matches!(effect, Effect::System { stops: true, .. }) && !is_own;
        let unfit = match *effect {
            Effect::Start { unfit, .. } => unfit,
            Effect::System { is_normal: true, .. } => self.past_normal(to),
            _ => 0,
        };
        let is_open = matches!(effect, Effect::Send(send) if send.target.unknown.is_some());
        Some(Edge {
            wait,
            way,
            from: tables[task].process,
            to,
            is_own,
            is_open,
            is_by_convention: matches!(effect, Effect::Send(send) if send.target.processes.is_empty()),
            stops_other,
            names_self,
            unfit,
            blind: Vec::from_iter(way.is_blind.then_some(span)),
            next,
        })
    }

    /// The clauses of a server's `terminate` after one that takes the reason `normal` whatever the state, as bits.
    fn past_normal(&self, server: ProcessId) -> u32 {
        let (tables, program) = (self.context.tables, self.context.flow.program);
        let Some(id) = tables[server].stop.and_then(|stop| tables[stop].function) else { return 0 };
        let takes = |clause: &Clause| {
            matches!(&clause.patterns[..], [reason, rest @ ..]
                if reason.tag().is_some_and(|it| &**it.0 == "normal" && it.1.is_none()) && rest.iter().all(Pattern::is_catch_all))
                && clause.guard.is_empty()
        };
        let at = program.function(id).clauses.iter().position(takes);
        at.and_then(|at| u32::MAX.checked_shl(u32::try_from(at + 1).ok()?)).unwrap_or(0)
    }

    /// The waits of one task of a server, each by its surest way.
    fn edges(&mut self, task: NodeId) -> Rc<[Edge]> {
        if let Some(known) = self.edges.get(&task) {
            return known.clone();
        }
        let (mut edges, mut seen) = (Vec::new(), FxHashSet::default());
        let both = |a: Way, b: Way| Way {
            is_repeated: a.is_repeated || b.is_repeated,
            is_unlikely: a.is_unlikely || b.is_unlikely,
            is_blind: a.is_blind || b.is_blind,
            is_chosen: false,
            is_filtered: false,
            has_replied: a.has_replied || b.has_replied,
            is_caught: a.is_caught || b.is_caught,
            catches_exit: a.catches_exit || b.catches_exit,
        };
        let mut pending = std::collections::VecDeque::from([(task, Way::default(), Vec::new(), Vec::new())]);
        while let Some((node, so_far, through, blind)) = pending.pop_front() {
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
                    pending.push_back((
                        child,
                        Way { is_blind: true, ..so_far },
                        through.clone(),
                        vec![self.context.tables[self.context.tables[task].process].span],
                    ));
                }
                if let Some(mut edge) = self.edge(effect, task) {
                    (edge.way, edge.wait.through) = (both(so_far, edge.way), through.clone());
                    edge.blind.extend(&blind);
                    edge.way.catches_exit &= !edge.stops_other;
                    edges.push(edge);
                } else if let Effect::Call { callee, span, way } = *effect
                    && (self.waiting.contains(&callee) || self.receiving.contains(&task))
                    && let is_blind = both(Way::default(), way).is_blind
                    && let way = both(so_far, way)
                    && seen.insert((callee, way.is_blind || way.catches_exit))
                {
                    let through = through.iter().copied().chain((node != task).then_some(span)).collect();
                    pending.push_back((
                        callee,
                        way,
                        through,
                        blind.iter().copied().chain(is_blind.then_some(span)).collect(),
                    ));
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
        for edge in self.edges(task).iter().filter(|edge| !edge.way.catches_exit && edge.to != edge.from) {
            if edge.way.is_blind
                && !chain
                    .last()
                    .is_some_and(|last| last.from == edge.to && self.is_for_sender(task, last, edge))
            {
                continue;
            }
            if chain.last().is_some_and(|last| edge.way.has_replied || !self.runs_for(last, edge)) {
                continue;
            }
            let blocked = chain.iter().position(|earlier| earlier.from == edge.to);
            chain.push(edge.clone());
            match blocked {
                // Of several processes that run one module, it is the same one if that has passed on its own pid.
                Some(first)
                    if edge.wait.request.is_some()
                        && (tables.is_single(edge.to) && !edge.is_open && !chain[first].is_open
                            || self.knows_pid(&chain[first], edge)) =>
                {
                    self.add(&chain[first..]);
                }
                Some(_) if edge.wait.request.is_some() && !edge.is_open => self.unproved.push(edge.hazard()),
                Some(_) => {}
                None if edge.is_open && !(edge.names_self && chain.len() == 1) => {}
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

    /// Whether a task may ask if a name is registered.
    fn looks_up_names(&self, task: NodeId) -> bool {
        let Context { tables, reach, flow, .. } = self.context;
        let mut functions =
            reach.called_by(tables, vec![task]).into_iter().filter_map(|node| tables[node].function);
        functions.any(|id| {
            flow.program.function(id).any(|it| matches!(flow.library.role_of(it), Some(Role::Whereis(_))))
        })
    }

    /// Finds each `init` that calls a server which its supervisor starts later.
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
                let is_sure = !edge.is_open
                    && !edge.way.is_blind
                    && !edge.way.catches_exit
                    && self.runs_for(start, edge);
                let is_later = children.iter().position(|&it| it == edge.to) > Some(at);
                self.in_order.extend((!is_later && children.contains(&edge.to)).then_some(edge.wait.span));
                if is_sure
                    && is_later
                    && edge.wait.request.is_some()
                    && tables.is_single(edge.to)
                    && !self.looks_up_names(init)
                {
                    let order = Wait {
                        span: list,
                        request: None,
                        callback: None,
                        through: Vec::new(),
                        child: Child::StartsFirst,
                    };
                    self.add(&[edge.clone(), Edge { wait: order, ..start.clone() }]);
                }
            }
        }
    }

    /// The calls from the `init` of one child to another, in an order that is not known.
    fn doubt_order(&mut self, starts: &[Edge], hazards: &mut Vec<Hazard>) {
        for &init in starts.iter().flat_map(|start| &start.next) {
            for edge in self.edges(init).iter().filter(|it| it.wait.request.is_some() && !it.way.catches_exit)
            {
                let is_sibling = edge.to != edge.from && starts.iter().any(|start| start.to == edge.to);
                if is_sibling && !edge.way.is_blind && !self.in_order.contains(&edge.wait.span) {
                    hazards.push(edge.hazard());
                }
            }
        }
    }

    /// The calls of a server from the `terminate` of its own child, if it stops a process whose pid it is given.
    fn doubt_stops(&mut self, server: ProcessId, hazards: &mut Vec<Hazard>) {
        let (tables, effects) =
            (self.context.tables, || self.context.reach.effects_in(self.context.tables, server));
        if !effects()
            .any(|it| matches!(it, Effect::System { target, stops: true, .. } if target.unknown.is_some()))
        {
            return;
        }
        let stops: Vec<NodeId> = effects()
            .filter_map(|it| if let Effect::Start { server, .. } = *it { tables[server].stop } else { None })
            .collect();
        for stop in stops {
            let edges = self.edges(stop);
            hazards.extend(
                edges.iter().filter(|it| it.to == server && it.wait.request.is_some()).map(Edge::hazard),
            );
        }
    }

    /// Finds the `terminate` that calls the supervisor which waits for it. It runs then only if its server traps exits.
    fn check_shutdown(&mut self, start: &Edge) {
        let (tables, flow) = (self.context.tables, self.context.flow);
        let Some(stop) = tables[start.to].stop.filter(|_| tables[start.to].traps_exits) else { return };
        let clauses = tables[stop].function.into_iter().flat_map(|id| &flow.program.function(id).clauses);
        let Some(clause) = clauses.into_iter().find(|it| {
            it.patterns[0].is_catch_all()
                || it.patterns[0].tag().is_some_and(|it| &**it.0 == "shutdown" && it.1.is_none())
        }) else {
            return;
        };
        if !clause.guard.is_empty()
            || clause.patterns[0].variable().is_some_and(|reason| flow.library.uses(&clause.body, reason))
        {
            return;
        }
        for edge in self.edges(stop).iter().filter(|it| it.to == start.from && it.wait.request.is_some()) {
            let place = edge.wait.through.first().copied().unwrap_or(edge.wait.span);
            if clause.holds(place) && !edge.is_open && !edge.way.is_blind && tables.is_single(edge.to) {
                let wait = Wait { child: Child::Ends, callback: None, ..start.wait.clone() };
                self.add(&[edge.clone(), Edge { wait, ..start.clone() }]);
            }
        }
    }

    /// Whether a wait, in a handler for a request that holds the pid of its waiting sender, is for that sender in code that
    /// nothing else runs. Then it is a fault whatever its path hangs on.
    fn is_for_sender(&self, task: NodeId, asking: &Edge, back: &Edge) -> bool {
        let (tables, reach) = (self.context.tables, self.context.reach);
        let Task::Handle(request, _) = tables[task].task else { return false };
        let claims = self.placement.claims(request);
        let is_only_sender = claims.iter().all(|claim| claim.sent.span == asking.wait.span);
        let holds = |node: NodeId| back.blind.iter().any(|&place| self.context.holds_place(node, place));
        let others = reach.leading_to_any(holds);
        let mut starts = reach.tasks(tables, back.from).into_iter().chain(tables.roots.iter().copied());
        let is_own = |start: NodeId| match tables[start].task {
            Task::Handle(id, _) => id == request || tables[id].message == Value::OUTSIDE,
            _ => false,
        };
        asking.names_self
            && back.to == asking.from
            && is_only_sender
            && !back.is_open
            && starts.all(|start| !others.contains(&start) || is_own(start))
    }

    /// Whether the process that makes a call has the pid of the one that waits for it in `first`.
    fn knows_pid(&self, first: &Edge, back: &Edge) -> bool {
        first.to == back.from && (first.names_self || self.context.gives_pid_to(first.from, back.from))
    }
}

/// The cycles, and the tasks that call their own server on a path that may not exist.
pub(super) fn search(
    context: &Context,
    placement: &Placement,
    values: &Values,
) -> (Vec<Cycle>, FxHashMap<NodeId, Span>, Vec<Hazard>) {
    let (tables, reach) = (context.tables, context.reach);
    let receiving = reach.leading_to_any(|node| tables[node].receives().next().is_some());
    let mut search = Search {
        context,
        placement,
        receiving,
        waiting: FxHashSet::default(),
        edges: FxHashMap::default(),
        cycles: Vec::new(),
        unproved: Vec::new(),
        in_order: FxHashSet::default(),
    };
    search.waiting = reach
        .leading_to_any(|node| tables[node].effects.iter().any(|effect| search.edge(effect, node).is_some()));
    let tasks = tables.process_ids().flat_map(|server| reach.tasks(tables, server));
    let tasks: Vec<NodeId> =
        tasks.filter(|task| search.waiting.contains(task) || search.receiving.contains(task)).collect();
    let (mut blind, mut free, mut hazards) = (FxHashMap::default(), Vec::new(), Vec::new());
    for &task in &tasks {
        let is_free = match tables[task].task {
            Task::Handle(request, _) => placement.claims(request).iter().any(|claim| claim.is_free),
            _ => false,
        };
        for edge in search
            .edges(task)
            .iter()
            .filter(|edge| edge.wait.request.is_some() && !edge.way.catches_exit && !edge.is_open)
        {
            let is_single = tables.is_single(edge.to);
            match () {
                _ if edge.to != edge.from && is_free && is_single && !edge.way.is_blind => {
                    free.push(edge.clone())
                }
                _ if edge.to == edge.from && edge.is_by_convention => {
                    blind.entry(task).or_insert(edge.wait.span);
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
        search.doubt_order(&edges, &mut hazards);
        for edge in edges.into_iter().filter(|edge| !edge.way.is_blind) {
            search.check_shutdown(&edge);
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
    tables.process_ids().for_each(|server| search.doubt_stops(server, &mut hazards));
    hazards.extend(search.unproved);
    let receiving: Vec<NodeId> = tasks.into_iter().filter(|it| search.receiving.contains(it)).collect();
    for cycle in context.awaited_calls(&receiving, values, &mut hazards) {
        if search.cycles.iter().all(|known| known[0].span != cycle[0].span) {
            search.cycles.push(cycle);
        }
    }
    (search.cycles, blind, hazards)
}
