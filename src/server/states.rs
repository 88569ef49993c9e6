//! Whether a message can come while a state machine is in a state that has no clause for it.

use rustc_hash::FxHashSet;

use super::placement::Claim;
use super::{Context, Sent, Taking, all_of};
use crate::actor::{Behaviour, Clause, Expr, ExprKind, FunctionId};
use crate::source::Span;
use crate::summary::heads::heads;
use crate::summary::matching::Matcher;
use crate::summary::slice::References;
use crate::summary::tables::{
    Channel, Fit, NodeId, ProcessId, Request, RequestId, Return, Send, StateId, Task, Via,
};
use crate::summary::value::{Value, Values};

impl Context<'_, '_> {
    fn state_of(&self, handler: NodeId) -> Option<StateId> {
        self.tables[handler].task.state()
    }

    /// The exits by which a task goes on in one known state.
    fn steps(&self, task: NodeId) -> impl Iterator<Item = (&Return, StateId)> {
        self.tables[task].returns().filter(|exit| exit.fit == Fit::Accepted).filter_map(|exit| {
            match exit.states[..] {
                [next] => Some((exit, next)),
                _ => None,
            }
        })
    }

    /// The states that follow from these, by steps that pass a test.
    fn following(
        &self,
        server: ProcessId,
        mut pending: Vec<StateId>,
        passes: impl Fn(NodeId, &Return) -> bool,
    ) -> FxHashSet<StateId> {
        let mut found = FxHashSet::default();
        while let Some(state) = pending.pop() {
            if found.insert(state) {
                for task in self.reach.tasks_in(server, Some(state)) {
                    pending.extend(self.steps(task).filter(|step| passes(task, step.0)).map(|step| step.1));
                }
            }
        }
        found
    }

    /// The same from the results of some tasks. An inserted event leads on only if one of the steps inserts it.
    fn following_tasks(
        &self,
        (server, firsts): (ProcessId, &[NodeId]),
        states: Vec<StateId>,
        values: &Values,
        passes: impl Fn(NodeId, &Return) -> bool,
    ) -> FxHashSet<StateId> {
        let tables = self.tables;
        let given = |task: NodeId| {
            tables[task].sends().filter(|it| it.via == Via::Behaviour).flat_map(|it| it.requests.clone())
        };
        let mut inserted: FxHashSet<RequestId> = firsts.iter().flat_map(|&task| given(task)).collect();
        loop {
            let can_run = |task: NodeId| match tables[task].task {
                Task::Handle(id, _) if let Channel::Inner(kind) = tables[id].channel => {
                    !values.is(kind, "internal") || inserted.contains(&id)
                }
                _ => true,
            };
            let found =
                self.following(server, states.clone(), |task, exit| can_run(task) && passes(task, exit));
            let mut tasks = self.reach.tasks(tables, server);
            tasks.retain(|&task| {
                self.state_of(task).is_some_and(|it| found.contains(&it))
                    && can_run(task)
                    && tables[task].returns().any(|exit| passes(task, exit))
            });
            let count = inserted.len();
            inserted.extend(tasks.into_iter().flat_map(given));
            if inserted.len() == count {
                return found;
            }
        }
    }

    /// Whether a state waits for messages, and is not just passed through.
    fn lingers(&self, server: ProcessId, state: StateId) -> bool {
        *self.lingers.borrow_mut().entry(state).or_insert_with(|| self.waits_in(server, state))
    }

    fn waits_in(&self, server: ProcessId, state: StateId) -> bool {
        let tables = self.tables;
        let heads = heads(self.flow, tables, server);
        let asks = |id| {
            let function = self.flow.program.function(id);
            function.name.arity == 3 && heads.iter().any(|head| function.holds(head.clause.head))
        };
        // A result that cannot be read may lead anywhere, which is no evidence that it leads here.
        let named = self.entries(server, state).filter(|exit| exit.states[..] == [state]);
        !all_of(named, |exit| exit.inserts != Some(false))
            && self.reach.tasks_in(server, Some(state)).any(|task| {
                self.takes_message_in(task, state)
                    && (tables[task].summary.dispatch.asked.is_some()
                        || tables[task].function.is_some_and(asks))
            })
    }

    fn takes_message_in(&self, task: NodeId, state: StateId) -> bool {
        matches!(self.tables[task].task, Task::Handle(request, own)
            if own == state && !matches!(self.tables[request].channel, Channel::Inner(_)))
    }

    /// The exits that may lead to a state before it has taken any message.
    fn entries(&self, server: ProcessId, state: StateId) -> impl Iterator<Item = &Return> {
        let (tables, server) = (self.tables, &self.tables[server]);
        let tasks = server.requests.iter().flat_map(|&id| &tables[id].handlers).chain(&server.start);
        tasks
            .filter(move |&&task| !self.takes_message_in(task, state))
            .flat_map(|&task| tables[task].returns())
            .filter(move |exit| exit.fit == Fit::Unknown || exit.states.contains(&state))
    }

    /// Whether a handler is for a state in which its request can come. An inserted event goes before any message, so
    /// none comes in a state that is entered only with one.
    pub(super) fn can_run(&self, handler: NodeId) -> bool {
        let (tables, Task::Handle(request, state)) = (self.tables, self.tables[handler].task) else {
            return true;
        };
        let server = tables[request].server;
        tables[server].states.len() < 2
            || !self.takes_message_in(handler, state)
            || tables[server].start.iter().all(|&start| tables[start].returns().next().is_none())
            || !*self
                .is_passed
                .borrow_mut()
                .entry(state)
                .or_insert_with(|| all_of(self.entries(server, state), |exit| exit.inserts == Some(true)))
    }

    /// The states in which an event comes that a result has set going for later: a generic timeout, or one that it postpones.
    fn states_after_result(&self, request: RequestId, sent: &Sent, values: &Values) -> FxHashSet<StateId> {
        let (tables, &Request { server, channel, only_in, ref handlers, .. }) =
            (self.tables, &self.tables[request]);
        match (channel, only_in) {
            (Channel::Inner(kind), None)
                if values.name(kind).is_some() || values.tag(kind).is_some_and(|tag| &**tag != "timeout") =>
            {
                let tasks = self.reach.tasks_in(server, self.state_of(sent.node));
                tasks.flat_map(|task| self.steps(task)).map(|step| step.1).collect()
            }
            (Channel::Inner(kind), None)
                if values.tag(kind).is_some() && !tables[server].cancels_timeouts =>
            {
                // To set it again replaces its content.
                let is_same =
                    |channel| matches!(channel, Channel::Inner(it) if values.equal(it, kind) != Some(false));
                let resets = |task: NodeId| {
                    tables[task].sends().any(|it| is_same(it.channel))
                        || matches!(tables[task].task, Task::Handle(id, _) if is_same(tables[id].channel))
                };
                let firsts =
                    self.steps(sent.node).filter(|step| step.0.origin == sent.span).map(|step| step.1);
                self.following_tasks((server, &[sent.node]), firsts.collect(), values, |task, _| {
                    !handlers.contains(&task) && !resets(task)
                })
            }
            _ => FxHashSet::default(),
        }
    }

    /// The states in which a timer or a monitor of the server's own is still on.
    fn states_while_on(
        &self,
        request: RequestId,
        sent: &Sent,
        own: References,
        values: &Values,
    ) -> FxHashSet<StateId> {
        let (tables, server) = (self.tables, self.tables[request].server);
        let makers = self.reach.leading_to_any(|node| node == sent.node);
        let firsts =
            self.reach.tasks(tables, server).into_iter().filter(|task| makers.contains(task)).filter_map(
                |task| {
                    // Which of these exits goes with the path that starts it is not known.
                    let exits =
                        tables[task].returns().filter(|exit| !exit.stops && exit.slice.started.meets(own));
                    let mut nexts = exits.flat_map(|exit| &exit.states);
                    nexts.next().filter(|&first| nexts.all(|other| other == first)).copied()
                },
            );

        let is_alike =
            |message: Value| message == Value::OUTSIDE || References::among(values, message).meets(own);
        // What outside code may send gets into the clause for this message too, and is not there to stand in for it.
        let takes = |task: NodeId, exit: &Return| {
            let mut exits = tables[request].handlers.iter().flat_map(|&it| tables[it].returns());
            tables[request].handlers.contains(&task)
                || matches!(tables[task].task, Task::Handle(id, _) if is_alike(tables[id].message))
                    && exits.any(|it| it.origin == exit.origin)
        };
        // An enter call and an inserted event run before any message.
        let is_settled_next = |task: NodeId, exit: &Return| {
            let is_next = |it: &&Send| {
                it.span == exit.origin
                    && matches!(it.channel, Channel::Inner(kind) if values.is(kind, "enter") || values.is(kind, "internal"))
            };
            let next = tables[task].sends().filter(is_next).flat_map(|it| &it.requests);
            let mut exits = next.flat_map(|&id| &tables[id].handlers).flat_map(|&it| tables[it].returns());
            exits.any(|it| it.slice.settled.meets(own))
        };
        let tasks: Vec<NodeId> =
            self.reach.tasks(tables, server).into_iter().filter(|task| makers.contains(task)).collect();
        self.following_tasks((server, &tasks), firsts.collect(), values, |task, exit| {
            !(takes(task, exit) || exit.slice.settled.meets(own) || is_settled_next(task, exit))
        })
    }

    /// Whether the checked code calls a function, and only from callbacks, which know when to.
    fn is_for_servers(&self, node: NodeId) -> bool {
        let (tables, reach) = (self.tables, &self.reach);
        let alike = reach.live.iter().filter(|&&it| tables[it].function == tables[node].function);
        all_of(alike.flat_map(|&it| reach.callers(it)), |it| reach.is_served(it.0) && !reach.is_called(it.0))
    }

    /// Whether the module of a function writes it as `{Module, Function, Arguments}`, for a library to call when that is done.
    fn is_handed_out(&self, id: FunctionId) -> bool {
        let name = &self.flow.program.function(id).name;
        let spells = |expr: &Expr| {
            matches!(&expr.kind, ExprKind::Tuple(parts)
            if parts.len() == 3 && parts[0].atom() == Some(&name.module) && parts[1].atom() == Some(&name.name))
        };
        self.flow.program.module_of(id).functions.iter().any(|function| function.any(spells))
    }

    /// Whether a request comes from a function that does nothing else with messages, and that outside code may call when it likes.
    pub(super) fn is_at_any_time(&self, Claim { sent, is_free, .. }: &Claim) -> bool {
        let node = &self.tables[sent.node];
        *is_free
            && node.sends().all(|it| it.span == sent.span)
            && !self.is_for_servers(sent.node)
            && !node.function.is_some_and(|id| self.is_handed_out(id))
    }

    /// Whether the result that inserts an event, or leads to an enter call, gives one that is taken when it runs in another state.
    /// A clause for any state need not run in each.
    pub(super) fn is_taken_from_another_state(
        &self,
        request: RequestId,
        sent: &Sent,
        values: &Values,
    ) -> bool {
        let (tables, &Request { server, channel, only_in, .. }) = (self.tables, &self.tables[request]);
        let own = self.state_of(sent.node);
        let tasks = self
            .reach
            .tasks_sending_at(server, sent.span)
            .filter(|&it| self.state_of(it).is_some_and(|it| Some(it) != own));
        let alike = tasks
            .flat_map(|task| tables[task].sends())
            .filter(|it| it.span == sent.span && it.channel == channel);
        let is_same = |it: &&Send| {
            it.message == sent.message || matches!(channel, Channel::Inner(kind) if values.is(kind, "enter"))
        };
        only_in.is_some()
            && alike.filter(is_same).flat_map(|it| &it.requests).any(|&it| self.taking(it, values).is_taken())
    }

    /// Whether a state can lead to one of some others. In a machine that only moves on, callers know when to ask.
    fn leads_back(&self, server: ProcessId, state: StateId, others: &[StateId]) -> bool {
        self.following(server, vec![state], |_, _| true).iter().any(|it| others.contains(it))
    }

    /// The state of a handler that has no clause for its request, and the clauses that fail on it.
    fn crash_in_state(&self, handler: NodeId, values: &Values) -> Option<(StateId, Span)> {
        match self.taking_by(handler, values) {
            Taking::Untaken(Some(span)) | Taking::Rejected(span) => Some((self.state_of(handler)?, span)),
            _ => None,
        }
    }

    /// The states that crash on a request, if several take it, fewer do not, and the server goes back and forth between them.
    fn gaps_in_states(&self, request: RequestId, values: &Values) -> Vec<StateId> {
        let Request { server, handlers, .. } = &self.tables[request];
        let takers =
            handlers.iter().filter(|&&it| matches!(self.taking_by(it, values), Taking::Taken(Some(_))));
        let takers: Vec<StateId> = takers.filter_map(|&it| self.state_of(it)).collect();
        let mut gaps: Vec<StateId> =
            handlers.iter().filter_map(|&it| Some(self.crash_in_state(it, values)?.0)).collect();
        if takers.len() < 2 || gaps.is_empty() || values.tag(self.tables[request].message).is_none() {
            return Vec::new();
        }
        let (count, later) = (takers.len(), self.following(*server, takers.clone(), |_, _| true));
        gaps.retain(|&state| {
            later.contains(&state) && self.lingers(*server, state) && self.leads_back(*server, state, &takers)
        });
        if gaps.len() > count { Vec::new() } else { gaps }
    }

    /// The states in which a request from outside can come although it has no clause there. A state that lacks several
    /// requests has a protocol which the callers keep to.
    fn states_at_any_time(&self, request: RequestId, values: &Values) -> FxHashSet<StateId> {
        let (tables, server) = (self.tables, self.tables[request].server);

        let tag = |id: RequestId| values.tag(tables[id].message);
        let is_other = |&id: &RequestId| {
            tag(id) != tag(request) && matches!(tables[id].channel, Channel::Call | Channel::Cast)
        };
        let is_lone = |state: &StateId| {
            let others = tables[server].requests.iter().copied().filter(is_other);
            let lacked = others.filter(|&id| self.gaps_in_states(id, values).contains(state)).filter_map(tag);
            lacked.collect::<FxHashSet<_>>().len() < 2
        };
        self.gaps_in_states(request, values).into_iter().filter(is_lone).collect()
    }

    /// Whether a server starts in a state and never comes back to it, so that a call which it takes there sets it up.
    fn is_only_first(&self, server: ProcessId, state: StateId) -> bool {
        let leads_there =
            |&task: &NodeId| self.tables[task].returns().any(|exit| exit.states.contains(&state));
        let tasks = self.reach.tasks(self.tables, server).into_iter().filter(leads_there);
        all_of(tasks, |task| self.state_of(task).is_none_or(|own| own == state))
    }

    /// Whether a call that these handlers throw away can come after it has been taken in another state, and in one that the
    /// server does not just end in.
    pub(super) fn can_swallow(&self, request: RequestId, handlers: &[NodeId]) -> bool {
        let (tables, server) = (self.tables, self.tables[request].server);
        let takers =
            tables[request].handlers.iter().filter(|&&it| tables[it].summary.dispatch.asked.is_some());
        let takers: Vec<StateId> = takers.filter_map(|&it| self.state_of(it)).collect();
        if all_of(takers.iter(), |&state| self.is_only_first(server, state)) {
            return false;
        }
        let later = self.following(server, takers, |_, _| true);
        let only_ends = |state: StateId| {
            let tasks = self.reach.tasks_in(server, Some(state));
            let exits: Vec<&Return> = tasks.flat_map(|task| tables[task].returns()).collect();
            exits.iter().any(|exit| exit.stops)
                && exits.iter().all(|exit| exit.states.iter().all(|&next| next == state))
        };
        handlers
            .iter()
            .filter_map(|&it| self.state_of(it))
            .any(|state| later.contains(&state) && !only_ends(state))
    }

    /// The clauses that ask for a request, if none of them takes it with the data that `init` returns. Data that keeps
    /// changing loses its parts, and is then trusted to match.
    pub(super) fn fails_at_first(&self, handler: NodeId, values: &mut Values) -> Option<Span> {
        let (tables, Task::Handle(request, _)) = (self.tables, self.tables[handler].task) else {
            return None;
        };
        let Request { server, message, channel, .. } = tables[request];
        if self.behaviour(server) != Some(Behaviour::Server)
            || channel != Channel::Call && channel != Channel::Cast
        {
            return None;
        }
        let clauses = &self.flow.program.function(tables[handler].function?).clauses;
        let firsts =
            tables[tables[server].start?].returns().filter(|exit| !exit.stops && exit.fit == Fit::Accepted);
        let mut takes = |clause: &Clause, data: Value| {
            let mut matcher = Matcher::new(values, &[]);
            let pairs = [(message, clause.patterns.first()), (data, clause.patterns.last())];
            pairs
                .into_iter()
                .all(|(value, it)| it.is_some_and(|it| matcher.split(value, it).matched != Value::NONE))
        };
        let fails = all_of(firsts, |exit| !clauses.iter().any(|clause| takes(clause, exit.data)));
        tables[handler].summary.dispatch.asked.filter(|_| fails)
    }

    /// Whether each result of a server names the one state that it leads to.
    fn has_known_steps(&self, server: ProcessId) -> bool {
        let is_known = |exit: &Return| exit.fit == Fit::Accepted && (exit.stops || exit.states.len() == 1);
        self.reach
            .tasks(self.tables, server)
            .into_iter()
            .all(|task| self.tables[task].returns().all(is_known))
    }

    /// A handler that postpones a request and the place where it does, if that happens in every state which follows
    /// from the start, and the server does not stop in any.
    pub(super) fn postponed_everywhere(&self, request: RequestId) -> Option<(NodeId, Span)> {
        let (tables, Request { server, handlers, .. }) = (self.tables, &self.tables[request]);
        let postpones = |&handler: &NodeId| all_of(tables[handler].returns(), |exit| exit.postpones);
        if !handlers.iter().any(postpones) || tables[*server].changes_module || !self.has_known_steps(*server)
        {
            return None;
        }
        let firsts = self.steps(tables[*server].start?).map(|step| step.1).collect();
        let states = self.following(*server, firsts, |_, _| true);
        let is_reached = |task: &NodeId| self.state_of(*task).is_some_and(|it| states.contains(&it));
        let mut tasks = self.reach.tasks(tables, *server).into_iter().filter(is_reached);
        let reached = || handlers.iter().copied().filter(is_reached);
        let is_stuck = reached().all(|it| postpones(&it))
            && !tasks.any(|task| tables[task].returns().any(|exit| exit.stops));
        let last = reached().next_back().filter(|_| is_stuck)?;
        Some((last, tables[last].returns().next()?.origin))
    }

    /// Whether a generic timeout is on only in states that take it, in a server all of whose results are known.
    pub(super) fn is_timely(
        &self,
        request: RequestId,
        handlers: &[NodeId],
        claims: &[Claim],
        values: &Values,
    ) -> bool {
        let (tables, server) = (self.tables, self.tables[request].server);
        let is_generic = matches!(tables[request].channel, Channel::Inner(kind) if !values.elements(kind).is_empty() && values.tag(kind).is_some());
        let is_taken = |claim: &Claim| {
            let states = self.states_after_result(request, &claim.sent, values);
            let mut running =
                handlers.iter().filter(|&&it| self.state_of(it).is_some_and(|it| states.contains(&it)));
            !states.is_empty() && running.all(|&it| matches!(self.taking_by(it, values), Taking::Taken(_)))
        };
        let postpones =
            tables[request].handlers.iter().flat_map(|&it| tables[it].returns()).any(|it| it.postpones);
        is_generic
            && !postpones
            && self.has_known_steps(server)
            && claims.iter().all(|claim| claim.sent.via == Via::Behaviour && is_taken(claim))
    }

    /// A send of a request, once for each state in which it can come and one of these handlers fails on it.
    pub(super) fn stranded(
        &self,
        request: RequestId,
        handlers: &[NodeId],
        claims: &[Claim],
        values: &mut Values,
    ) -> Option<(Taking, Vec<Sent>)> {
        let server = self.tables[request].server;
        if self.tables[server].states.len() < 2 || self.tables[server].changes_module {
            return None;
        }
        let mut failing = Vec::new();
        for &handler in handlers {
            let Some((state, span)) = self.crash_in_state(handler, values) else { continue };
            let at = self.tables[server].states.iter().position(|&it| it == state)?;
            let name = self.tables[server].state_names[at];
            if values.tag(name).is_some() && self.lingers(server, state) {
                failing.push((state, name, span));
            }
        }
        claims
            .iter()
            .filter(|claim| claim.sent.is_evidence && !claim.is_caught && !failing.is_empty())
            .find_map(|claim @ Claim { sent, .. }| {
                let states = match sent.via {
                    Via::Behaviour => self.states_after_result(request, sent, values),
                    Via::Timer(it) | Via::Monitor(it) if self.reception(server, sent, values).is_none() => {
                        self.states_while_on(request, sent, References::among(values, it), values)
                    }
                    Via::Process if self.is_at_any_time(claim) => self.states_at_any_time(request, values),
                    _ => return None,
                };
                let sends = failing.iter().filter(|it| states.contains(&it.0));
                let sends = sends.map(|&(_, name, span)| Sent { state: Some((name, span)), ..sent.clone() });
                Some((Taking::Stranded, sends.collect::<Vec<_>>())).filter(|it| !it.1.is_empty())
            })
    }
}
