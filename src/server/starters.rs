//! What an exported function does with the servers that it starts for its own use.

use super::deeds::{Deed, Deeds};
use super::hazards::Hazard;
use super::refusals::Refusals;
use super::sources::value_of;
use super::{Context, Gap, Message, Taking, all_of};
use crate::summary::tables::{
    Channel, Effect, Fit, NodeId, ProcessId, Request, RequestId, Return, Send, Via,
};
use crate::summary::value::{Form, Holds, Values};

impl Context<'_, '_> {
    /// The first call of each server after its stop. That is a fault if the stop surely is of the same process.
    fn calls_after_stop(
        &self,
        deeds: &Deeds,
        hazards: &mut Vec<Hazard>,
        faults: &mut Vec<(RequestId, Message)>,
    ) {
        for server in deeds.started().filter(|&it| deeds.starts(it) == 1) {
            let Some(stop) = deeds.stop(server) else { continue };
            let next = deeds.all[stop..].iter().find(|it| it.0 == server && !matches!(it.1, Deed::Stops));
            if let Some(&(_, Deed::Tells(span), _)) = next {
                hazards.push(Hazard { server, channel: Channel::Info, span, gap: Gap::Stopped });
            }
            let Some(&(_, Deed::Calls(node, send), place)) = next else { continue };
            let is_sure =
                !deeds.may_start_more && !send.way.is_chosen && self.is_started_only_by_callers(server);
            let stopped_at = deeds.all[stop].2;
            if let Some(&request) = send.requests.first().filter(|_| is_sure && stopped_at != place) {
                let mut message =
                    Message::plain(node, (place, send.via), send.message, Taking::Gone(stopped_at));
                (message.channel, message.sends[0].is_evidence) = (send.channel, true);
                faults.push((request, message));
            } else {
                hazards.push(Hazard { server, channel: Channel::Call, span: send.span, gap: Gap::Stopped });
            }
        }
    }

    /// These servers, and those that they start as they start.
    pub(super) fn with_children(&self, mut servers: Vec<ProcessId>) -> Vec<ProcessId> {
        let mut next = 0;
        while let Some(&server) = servers.get(next) {
            for node in self.reach.called_by(self.tables, self.tables[server].start.into_iter().collect()) {
                for effect in &self.tables[node].effects {
                    if let Effect::Start { server, .. } = *effect
                        && !servers.contains(&server)
                    {
                        servers.push(server);
                    }
                }
            }
            next += 1;
        }
        servers
    }

    /// A request in a server's module that goes to a name which no process has, from a function with no parameters that has
    /// started that server. No code that is not followed has had the chance to register it.
    fn sent_to_nobody(
        &self,
        root: NodeId,
        deeds: &Deeds,
        values: &mut Values,
        faults: &mut Vec<(RequestId, Message)>,
    ) {
        let tables = self.tables;
        let is_closed =
            tables[root].function.is_some_and(|id| self.flow.program.function(id).name.arity == 0);
        let Some(&(before, node, send)) = deeds.astray.first().filter(|_| is_closed) else { return };
        let starts = deeds.all[..before].iter().filter(|it| matches!(it.1, Deed::Starts));
        let started = self.with_children(starts.map(|it| it.0).collect());
        let nodes = started.iter().filter_map(|&it| tables[it].start).chain([root]).collect();
        let is_sealed = |&node: &NodeId| tables[node].function.is_none_or(|id| tables.sealed.contains(id.0));
        if started.iter().any(|&it| tables[it].has_computed_name)
            || !self.reach.called_by(tables, nodes).iter().all(is_sealed)
        {
            return;
        }
        let server = self.askers_beside(send, values).into_iter().find(|it| started.contains(it));
        let requests = server.into_iter().flat_map(|it| &tables[it].requests);
        if let Some(&request) = requests.into_iter().find(|&&it| tables[it].channel == send.channel) {
            let taking = Taking::Unregistered(
                send.target.foreign_name,
                tables[tables[request].server].names.first().copied(),
            );
            let mut message = Message::plain(node, (send.span, send.via), send.message, taking);
            (message.channel, message.sends[0].is_evidence) = (send.channel, true);
            faults.push((request, message));
        }
    }

    /// A call by pid to a child, after its supervisor has been told to end one.
    fn calls_after_end_of_child(&self, deeds: &Deeds, values: &Values, hazards: &mut Vec<Hazard>) {
        let calls = deeds
            .all
            .iter()
            .filter_map(|it| if let Deed::Calls(_, send) = it.1 { Some((it.0, send)) } else { None });
        let mut later = calls.skip_while(|it| !values.is(it.1.message, "terminate_child"));
        let Some((supervisor, _)) = later.next() else { return };
        // What is started after it may have been added with `start_child`.
        let children = self.with_children(
            [supervisor]
                .into_iter()
                .chain(deeds.started().skip_while(|&it| it != supervisor).skip(1))
                .collect(),
        );
        for (server, send) in later.filter(|it| children[1..].contains(&it.0) && !it.1.target.is_name) {
            hazards.push(Hazard { server, channel: Channel::Call, span: send.span, gap: Gap::Stopped });
        }
    }

    /// Whether no supervisor or other server may start a server again.
    fn is_started_only_by_callers(&self, server: ProcessId) -> bool {
        let starts = |it: &Effect| matches!(*it, Effect::Start { server: own, .. } if own == server);
        let mut starters =
            self.reach.live.iter().filter(|&&node| self.tables[node].effects.iter().any(starts));
        starters.all(|&node| self.reach.is_called(node) && !self.reach.is_served(node))
    }

    /// A message for the process that has started a server for its own use, and never receives.
    fn left_with_starter(&self, hazards: &mut Vec<Hazard>) {
        let (tables, program) = (self.tables, self.flow.program);
        for &root in &tables.roots {
            let Some(id) = tables[root].function.filter(|&id| program.function(id).name.arity == 0) else {
                continue;
            };
            let mut started = tables[root].effects.iter().filter_map(|it| match *it {
                Effect::Start { server, .. } if !self.flow.effects(id).receives() => Some(server),
                _ => None,
            });
            let Some(server) = started.find(|&it| !self.reach.is_public(tables, it)) else { continue };
            // The pid in a `From` is not followed. Where no client receives, it is the starter's.
            let is_alone =
                program.module_of(id).functions.iter().all(|it| it.receives().into_iter().next().is_none());
            let is_left = |send: &&Send| {
                send.span.file == tables[server].span.file
                    && send.via == Via::Process
                    && (send.target.processes.contains(&ProcessId::CALLER)
                        || is_alone && send.channel == Channel::Info && send.target.unknown.is_some())
            };
            for send in self.reach.sends(tables).filter(is_left) {
                hazards.extend(Hazard::on_each_channel(server, send.span, Gap::Unreceived(send.message)));
            }
        }
    }

    /// The same for what a function that starts a server is sent by itself, by a helper that it spawns, or in answer.
    fn reported_to_starter(&self, root: NodeId, deeds: &Deeds, hazards: &mut Vec<Hazard>) {
        let tables = self.tables;
        let is_deaf =
            |id| self.flow.program.function(id).name.arity == 0 && !self.flow.effects(id).receives();
        if !tables[root].function.is_some_and(is_deaf) {
            return;
        }
        let called = self.reach.called_by(tables, vec![root]);
        let children = called.iter().flat_map(|&node| &tables[node].effects).filter_map(|it| match *it {
            Effect::Spawn(child) => Some(child),
            _ => None,
        });
        let mut nodes = self.reach.called_by(tables, children.chain([root]).collect());
        let requests =
            nodes.iter().flat_map(|&node| tables[node].sends()).filter(|it| it.names_self && !it.waits);
        let handlers = requests.flat_map(|it| self.handlers_of(it)).collect();
        nodes.extend(self.reach.called_by(tables, handlers));
        let mut sends = nodes.iter().flat_map(|&node| tables[node].sends());
        let comes = |send: &Send| match send.via {
            Via::Timer(timer) => !self.reach.is_cancelled(timer),
            via => matches!(via, Via::Process | Via::Alias),
        };
        // The pid in a `From` is not followed.
        let calls = called.iter().flat_map(|&node| tables[node].sends());
        let opened =
            calls.filter(|it| it.waits).flat_map(|it| &it.requests).filter(|&&it| self.takes_pid(it));
        let mut answers = opened
            .flat_map(|&it| self.reach.called_by(tables, tables[it].handlers.clone()))
            .flat_map(|node| tables[node].sends());
        let send = sends.find(|it| comes(it) && it.target.processes.contains(&ProcessId::CALLER));
        if let Some(send) = send.or_else(|| {
            answers.find(|it| comes(it) && it.channel == Channel::Info && it.target.unknown.is_some())
        }) {
            let gap = Gap::Unreceived(send.message);
            hazards.extend(
                deeds.started().flat_map(|server| Hazard::on_each_channel(server, send.span, gap.clone())),
            );
        }
    }

    /// The same for what a library sends it, as the answer to each `send_request` that it does not collect.
    fn sources_of_starter(&self, deeds: &Deeds, values: &mut Values, hazards: &mut Vec<Hazard>) {
        for &(id, span) in &deeds.sources {
            let source = self.flow.library.source(id);
            if let Some((term, _)) = source.messages.first().filter(|_| source.asked.is_empty()) {
                let gap = Gap::Unreceived(value_of(term, values));
                hazards.extend(deeds.started().flat_map(|it| Hazard::on_each_channel(it, span, gap.clone())));
            }
        }
    }

    /// A server that finishes its work with a reason other than `normal`, while its starter is linked to it.
    fn ended_with_starter(&self, root: NodeId, deeds: &Deeds, values: &Values, hazards: &mut Vec<Hazard>) {
        let tables = self.tables;
        let nodes = self.reach.called_by(tables, vec![root]);
        let effects = || nodes.iter().flat_map(|&node| &tables[node].effects);
        if tables[ProcessId::CALLER].traps_exits || effects().any(|it| matches!(it, Effect::Unlink)) {
            return;
        }
        let is_linked = |server: ProcessId| {
            effects().any(|it| matches!(*it, Effect::Link(pid) if values.form(pid) == Form::Pid(server)))
        };
        let sends = nodes.iter().flat_map(|&node| tables[node].sends());
        for request in sends.flat_map(|it| &it.requests).map(|&it| &tables[it]) {
            let exits = || request.handlers.iter().flat_map(|&node| tables[node].returns());
            let is_abnormal = |exit: &Return| exit.fails && exit.fit == Fit::Accepted;
            let end =
                exits().find(|it| is_abnormal(it) && (it.slice.count() > 0 || exits().all(is_abnormal)));
            let &Request { server, channel, .. } = request;
            if let Some(end) = end.filter(|_| deeds.starts(server) > 0 && is_linked(server)) {
                hazards.push(Hazard { server, channel, span: end.origin, gap: Gap::EndsStarter });
            }
        }
    }

    /// A call that its server keeps for later, when that has no other client and nothing else to prompt it.
    fn kept_by_only_client(&self, root: NodeId, deeds: &Deeds, hazards: &mut Vec<Hazard>) {
        let tables = self.tables;
        let acts = |nodes: Vec<NodeId>, test: &dyn Fn(&Effect) -> bool| {
            self.reach.called_by(tables, nodes).into_iter().any(|node| tables[node].effects.iter().any(test))
        };
        let is_prompt = |effect: &Effect| match effect {
            Effect::Send(send) => send.via != Via::Process,
            _ => matches!(effect, Effect::Spawn(_)),
        };
        for &(server, deed, _) in &deeds.all {
            let (Deed::Calls(_, send), true) = (deed, deeds.starts(server) > 0) else { continue };
            let handlers: Vec<NodeId> = self.handlers_of(send).collect();
            let exits = handlers.iter().flat_map(|&node| tables[node].returns());
            if all_of(exits, |exit| exit.keeps && exit.slice.count() == 0)
                && !acts(handlers, &|it| matches!(it, Effect::Send(_) | Effect::Spawn(_)))
                && !acts([self.reach.tasks(tables, server), vec![root]].concat(), &is_prompt)
                && self.reach.is_closed(tables, server)
            {
                hazards.push(Hazard {
                    server,
                    channel: Channel::Call,
                    span: send.span,
                    gap: Gap::Unprompted,
                });
            }
        }
    }

    /// A `'DOWN'` that a function waits for and does not bring about, or that it brings about and does not take.
    fn watched_by_starter(&self, root: NodeId, deeds: &Deeds, hazards: &mut Vec<Hazard>) {
        let (tables, effects) = (self.tables, &self.tables[root].effects);
        let Some(id) = tables[root].function else { return };
        let is_dealt_with =
            self.flow.effects(id).receives() || effects.iter().any(|it| matches!(it, Effect::Cancel { .. }));
        for effect in effects {
            let &Effect::Monitor { watched: Some(watched), down, span } = effect else { continue };
            if tables.is_plain(watched) && !is_dealt_with && self.flow.program.function(id).name.arity == 0 {
                hazards.extend(
                    deeds.started().flat_map(|it| Hazard::on_each_channel(it, span, Gap::Unreceived(down))),
                );
            } else if deeds.starts(watched) > 0 {
                let is_stopped = deeds.stop(watched).is_some();
                let gap = match effects.iter().any(|it| matches!(it, Effect::Watch(..))) {
                    true => (!is_stopped).then_some(Gap::NeverStopped),
                    false => (is_stopped && !is_dealt_with).then_some(Gap::Unreceived(down)),
                };
                hazards.extend(gap.into_iter().flat_map(|gap| Hazard::on_each_channel(watched, span, gap)));
            }
        }
    }

    /// Adds the doubts, and gives the requests that surely find no server.
    pub(super) fn judge_starters(
        &self,
        refusals: &Refusals,
        values: &mut Values,
        hazards: &mut Vec<Hazard>,
    ) -> Vec<(RequestId, Message)> {
        let (tables, mut faults) = (self.tables, Vec::new());
        let starts = |effect: &Effect| matches!(effect, Effect::Start { .. });
        let starters = self.reach.leading_to_any(|node| tables[node].effects.iter().any(starts));
        for &root in tables.roots.iter().filter(|root| starters.contains(root)) {
            let mut deeds = Deeds::default();
            self.add_deeds(root, None, &starters, &mut deeds);
            self.calls_after_stop(&deeds, hazards, &mut faults);
            self.sent_to_nobody(root, &deeds, values, &mut faults);
            self.calls_after_end_of_child(&deeds, values, hazards);
            if let Some(id) =
                tables[root].function.filter(|&id| self.flow.program.function(id).name.arity == 0)
            {
                self.untrusted(root, &deeds, refusals, hazards);
                self.called_after_last(&deeds, hazards);
                self.postponed_at_once(root, &deeds, hazards);
                self.started_twice(&deeds, values, hazards);
                self.same_key(root, &deeds, values, hazards);
                self.expired(root, &deeds, hazards);
                self.ended_with_starter(root, &deeds, values, hazards);
                // One that gives a pid back only starts a server for its caller.
                let gives_pid =
                    tables[root].summary.exits.iter().any(|it| values.holds(it.value, Holds::PROCESS));
                if !self.flow.effects(id).receives() && !gives_pid {
                    self.sources_of_starter(&deeds, values, hazards);
                }
            }
            self.watched_by_starter(root, &deeds, hazards);
            self.reported_to_starter(root, &deeds, hazards);
            self.kept_by_only_client(root, &deeds, hazards);
        }
        self.left_with_starter(hazards);
        faults
    }
}
