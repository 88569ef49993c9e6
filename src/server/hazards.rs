//! What keeps the callbacks of a server from being verified, although each request by itself is served.

use rustc_hash::FxHashSet;

use super::risks::Crashes;
use super::{Context, Gap, all_of};
use crate::actor::{Clause, Kind, Pattern};
use crate::contract::role::Role;
use crate::source::Span;
use crate::summary::heads::heads;
use crate::summary::matching::Matcher;
use crate::summary::tables::{
    Channel, Effect, Fit, NodeId, ProcessId, RequestId, Risk, Send, StateId, Task, Via,
};
use crate::summary::value::{Body, Form, Holds, Value, Values};

pub struct Hazard {
    pub server: ProcessId,
    /// The callbacks for this are in doubt.
    pub channel: Channel,
    pub span: Span,
    pub gap: Gap,
}

impl Hazard {
    pub fn on_each_channel(server: ProcessId, span: Span, gap: Gap) -> [Hazard; 3] {
        [Channel::Call, Channel::Cast, Channel::Info].map(|channel| Hazard {
            server,
            channel,
            span,
            gap: gap.clone(),
        })
    }
}

pub(super) fn asks(pattern: &Pattern, send: &Send, values: &mut Values) -> bool {
    pattern.tag().is_some_and(|it| Some(it.0) == values.tag(send.message))
        && Matcher::new(values, &[]).split(send.message, pattern).matched != Value::NONE
}

impl Context<'_, '_> {
    /// An event that is postponed comes again only after a change of state.
    fn postponed_for_ever(&self, server: ProcessId, values: &Values, hazards: &mut Vec<Hazard>) {
        let (tables, tasks) = (self.tables, self.reach.tasks(self.tables, server));
        let exits = || {
            let handlers = tasks.iter().filter_map(|&node| match tables[node].task {
                Task::Handle(request, state) => Some((node, tables[request].channel, state)),
                _ => None,
            });
            handlers.flat_map(|(node, channel, state)| {
                tables[node].returns().map(move |exit| (exit, channel, state))
            })
        };
        let leaves =
            exits().filter(|(exit, _, state)| exit.fit != Fit::Accepted || exit.states != [*state].into());
        // The event that is postponed cancels an event timeout.
        let leaves = leaves.filter(|it| !matches!(it.1, Channel::Inner(kind) if values.is(kind, "timeout")));
        let left: FxHashSet<StateId> = leaves.map(|it| it.2).collect();
        let is_named = |state: StateId| {
            let at = tables[server].states.iter().position(|&it| it == state);
            at.is_some_and(|at| tables[server].state_names[at] != Value::OUTSIDE)
        };
        for (exit, channel, _) in
            exits().filter(|it| it.0.postpones && !left.contains(&it.2) && is_named(it.2))
        {
            hazards.push(Hazard { server, channel, span: exit.origin, gap: Gap::Postponed });
        }
    }

    /// A caller that is kept for the result of a task or the end of a process, in a server that watches none.
    fn kept_for_nothing(&self, server: ProcessId, hazards: &mut Vec<Hazard>) {
        let (tables, mut effects) = (self.tables, self.reach.effects_in(self.tables, server));
        if effects.any(|it| matches!(it, Effect::Send(send) if matches!(send.via, Via::Monitor(_)))) {
            return;
        }
        let heads = heads(self.flow, tables, server);
        let is_down = |pattern: &Pattern| pattern.tag().is_some_and(|it| &**it.0 == "DOWN");
        let is_result =
            |pattern: &Pattern| pattern.tag().is_none() && pattern.elements().is_some_and(|it| it.len() == 2);
        let clauses = heads
            .iter()
            .filter(|it| it.channel == Channel::Info && (is_down(it.pattern) || is_result(it.pattern)));
        let clauses: Vec<&Clause> = clauses.map(|it| it.clause).collect();
        let replies = self.reach.effects_in(tables, server).filter_map(|effect| match *effect {
            Effect::Reply { span, is_late: true, .. } => Some(span),
            _ => None,
        });
        let is_sent = |send: &Send| send.channel == Channel::Info && send.target.processes.contains(&server);
        if all_of(replies, |span| clauses.iter().any(|it| it.holds(span)))
            && !self.reach.sends(tables).any(is_sent)
        {
            hazards.push(Hazard {
                server,
                channel: Channel::Call,
                span: clauses[0].head,
                gap: Gap::Unprompted,
            });
        }
    }

    /// A call to a process of the same module whose pid comes in a list or a fun of the request, in a fun that the server keeps, or
    /// from a group or a computed name, in code that never looks at its own.
    fn calls_among_members(&self, server: ProcessId, values: &Values, hazards: &mut Vec<Hazard>) {
        let tables = self.tables;
        let names_self = |node: NodeId| {
            let mut found = false;
            for clause in tables[node].function.iter().flat_map(|&id| &self.flow.program.function(id).clauses)
            {
                for expr in clause.guard.iter().flatten().chain([&clause.body]) {
                    expr.walk(&mut |it| found |= self.flow.library.role_of(it) == Some(&Role::Own));
                }
            }
            found
        };
        let is_back = |it: &&Send| it.waits && !it.way.is_caught && it.target.processes.contains(&server);
        let own = self.reach.called_by(tables, self.reach.tasks(tables, server));
        if !own.iter().flat_map(|&node| tables[node].sends()).any(|it| is_back(&it)) {
            return;
        }
        for request in tables[server].requests.iter().map(|&id| &tables[id]) {
            let parts = values.elements(request.message).iter().flat_map(|&part| values.forms(part));
            let mut members = parts
                .filter(|&it| matches!(values.kind(it), Some(Kind::List | Kind::Fun)))
                .flat_map(|holder| values.find(holder, Holds::PROCESS));
            let is_given = members.any(|pid| values.form(pid) == Form::Pid(server));
            let nodes = self.reach.called_by(tables, request.handlers.clone());
            let is_lent = |node: &&NodeId| {
                matches!(tables[**node].task, Task::Evaluate(Body::Fun(_)))
                    && nodes.iter().all(|&it| it == **node || tables[it].function != tables[**node].function)
            };
            let lent = self.reach.called_by(tables, nodes.iter().filter(is_lent).copied().collect());
            let mut calls =
                nodes.iter().flat_map(|node| tables[*node].sends().filter(is_back).map(move |it| (node, it)));
            let call = calls
                .find(|(node, it)| {
                    is_given
                        || lent.contains(node)
                        || (it.target.is_presumed || !it.target.subscriptions.is_empty())
                            && !it.target.is_remote
                })
                .map(|it| it.1);
            if let Some(call) =
                call.filter(|_| !nodes.iter().any(|node| !lent.contains(node) && names_self(*node)))
            {
                hazards.push(Hazard {
                    server,
                    channel: request.channel,
                    span: call.span,
                    gap: Gap::MayCallItself,
                });
            }
        }
    }

    /// A call to another process of the same module, whose callback calls one of them in turn.
    fn calls_between_peers(&self, server: ProcessId, hazards: &mut Vec<Hazard>) {
        let tables = self.tables;
        let calls_in = |request: RequestId| {
            let nodes = self.reach.called_by(tables, tables[request].handlers.clone());
            let sends = nodes.into_iter().flat_map(|node| tables[node].sends());
            let waits = sends
                .filter(|it| it.waits && !it.way.has_replied && !it.way.is_caught && !it.target.is_remote);
            let calls = waits
                .flat_map(|send| send.requests.iter().chain(&send.by_convention).map(|&it| (it, send.span)));
            calls.filter(|it| it.0 != request && tables[it.0].server == server).collect::<Vec<_>>()
        };
        let is_known =
            |id: &&RequestId| tables[**id].message != Value::OUTSIDE && tables[**id].channel == Channel::Call;
        for &first in tables[server].requests.iter().filter(is_known).filter(|_| !tables.is_single(server)) {
            if let Some((_, span)) = calls_in(first).into_iter().flat_map(|it| calls_in(it.0)).next() {
                return hazards.push(Hazard { server, channel: Channel::Call, span, gap: Gap::MayBeBusy });
            }
        }
    }

    /// A message that one function sends twice, and whose callback answers a kept caller with no look at whether there is one.
    fn prompted_twice(&self, hazards: &mut Vec<Hazard>) {
        let tables = self.tables;
        let risk = |effect: &Effect| if let Effect::ReplyToKept(span) = *effect { Some(span) } else { None };
        let risky = self
            .reach
            .live
            .iter()
            .filter_map(|&node| Some((node, tables[node].effects.iter().find_map(risk)?)));
        let risky = self.reach.leading_to(risky.collect());
        let always_answers = |handler: NodeId| {
            tables[handler].summary.dispatch.falls.is_none()
                && all_of(tables[handler].returns(), |exit| exit.slice.is_answered)
        };
        for node in self.reach.live.iter().filter(|_| !risky.is_empty()).map(|&node| &tables[node]) {
            for send in node.sends().filter(|it| it.via == Via::Process && !it.way.is_chosen) {
                let is_again =
                    |it: &Send| it.span != send.span && it.requests == send.requests && !it.way.is_chosen;
                for request in
                    send.requests.iter().map(|&it| &tables[it]).filter(|_| node.sends().any(is_again))
                {
                    let (server, channel) = (request.server, request.channel);
                    let span = request
                        .handlers
                        .iter()
                        .filter(|&&it| always_answers(it))
                        .find_map(|it| risky.get(it));
                    hazards.extend(span.map(|&span| Hazard {
                        server,
                        channel,
                        span,
                        gap: Gap::Risk(Risk::ReplyToNobody),
                    }));
                }
            }
        }
    }

    pub(super) fn hazards(&self, crashes: &Crashes, values: &mut Values) -> Vec<Hazard> {
        let mut hazards = Vec::new();
        self.misdirected(values, &mut hazards);
        self.calls_that_fail(crashes, &mut hazards);
        self.prompted_twice(&mut hazards);
        self.news_for_callers(values, &mut hazards);
        self.sent_to_default_name(values, &mut hazards);
        self.risks(crashes, &mut hazards);
        self.started_early(values, &mut hazards);
        self.continued_blindly(values, &mut hazards);
        self.subscribed_by_starter(&mut hazards);
        self.slow_answers(&mut hazards);
        self.calls_in_lent_funs(&mut hazards);
        for server in self.tables.process_ids().filter(|&id| self.tables[id].server.is_some()) {
            self.postponed_for_ever(server, values, &mut hazards);
            self.calls_between_peers(server, &mut hazards);
            self.calls_among_members(server, values, &mut hazards);
            self.kept_for_nothing(server, &mut hazards);
            self.unheard_exit(server, values, &mut hazards);
            self.unheard_down(server, values, &mut hazards);
        }
        hazards
    }
}
