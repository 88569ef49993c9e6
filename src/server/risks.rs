//! What is likely to crash a process, although it takes each of its messages.

use rustc_hash::FxHashSet;

use super::hazards::Hazard;
use super::{Context, Gap, Loops, all_of};
use crate::actor::FunctionId;
use crate::source::Span;
use crate::summary::tables::{Channel, Effect, NodeId, ProcessId, Risk, Send, Task};

/// The crashes that concern both servers and receives.
pub struct Crashes {
    failed_starts: Vec<(FunctionId, Span)>,
    doomed: FxHashSet<NodeId>,
}

impl Context<'_, '_> {
    pub(super) fn crashes(&self) -> Crashes {
        Crashes { failed_starts: self.failed_starts(), doomed: self.doomed() }
    }

    /// A fun that a callback gives to unknown code, and that calls the one server of its kind.
    pub(super) fn calls_in_lent_funs(&self, hazards: &mut Vec<Hazard>) {
        let tables = self.tables;
        for &node in &self.reach.live {
            for effect in &tables[node].effects {
                let Effect::Lend(fun, span) = *effect else { continue };
                let calls =
                    tables[fun].sends().filter(|it| it.waits && !it.way.catches_exit && !it.target.is_remote);
                for &server in calls.flat_map(|it| &it.target.processes).filter(|&&it| tables.is_single(it)) {
                    for task in self.reach.leading_to_node(node) {
                        if let Task::Handle(request, _) = tables[task].task
                            && tables[request].server == server
                        {
                            let channel = tables[request].channel;
                            hazards.push(Hazard { server, channel, span, gap: Gap::MayCallItself });
                        }
                    }
                }
            }
        }
    }

    /// What the summaries have noted on their way.
    pub(super) fn risks(&self, crashes: &Crashes, hazards: &mut Vec<Hazard>) {
        let tables = self.tables;
        for (node, effect) in
            self.reach.live.iter().flat_map(|&node| tables[node].effects.iter().map(move |it| (node, it)))
        {
            match *effect {
                Effect::Risk(Risk::ClaimsName, server, _) if self.may_be_registered(server) => {}
                // One that does not trap exits just ends there, which only a waiting caller minds.
                Effect::Risk(Risk::EndsItself, server, _)
                    if !tables[server].traps_exits && !self.runs_in_call(server, node) => {}
                Effect::Risk(
                    risk @ (Risk::NoAddress | Risk::EndsItself | Risk::ClaimsName | Risk::OtherBehaviour),
                    server,
                    span,
                ) => {
                    hazards.extend(Hazard::on_each_channel(server, span, Gap::Risk(risk)));
                }
                Effect::Risk(risk, server, span) => {
                    hazards.push(Hazard { server, channel: Channel::Call, span, gap: Gap::Risk(risk) });
                }
                Effect::MissResponse(span) => {
                    let sends = self
                        .reach
                        .sends(tables)
                        .filter(|it| it.span.file == span.file && it.channel == Channel::Call && !it.waits);
                    let servers = sends
                        .flat_map(|it| it.requests.iter().chain(&it.by_convention))
                        .map(|&it| tables[it].server);
                    hazards.extend(servers.map(|server| Hazard {
                        server,
                        channel: Channel::Call,
                        span,
                        gap: Gap::MissedResponse,
                    }));
                }
                _ => {}
            }
        }
        for &(function, span) in &crashes.failed_starts {
            let file = self.flow.program.module_of(function).file;
            let servers =
                tables.process_ids().filter(|&id| tables[id].server.is_some_and(|it| it.0.file == file));
            hazards.extend(servers.flat_map(|it| Hazard::on_each_channel(it, span, Gap::NoStart)));
        }
    }

    fn runs_in_call(&self, server: ProcessId, node: NodeId) -> bool {
        let (tables, callers) = (self.tables, self.reach.leading_to_node(node));
        let mut calls =
            tables[server].requests.iter().map(|&id| &tables[id]).filter(|it| it.channel.is_call());
        calls.any(|it| it.handlers.iter().any(|handler| callers.contains(handler)))
    }

    fn may_be_registered(&self, server: ProcessId) -> bool {
        let process = &self.tables[server];
        let mut registrars = self.flow.index.registrars.values().flatten();
        !process.names.is_empty()
            || process.has_computed_name
            || registrars.any(|module| process.server.is_some_and(|it| it.0.name == *module))
    }

    /// The functions that a start gives the wrong number of arguments, and that no other code calls.
    fn failed_starts(&self) -> Vec<(FunctionId, Span)> {
        let tables = self.tables;
        let is_called = |function: FunctionId| {
            let nodes = self.reach.live.iter().filter(|&&node| tables[node].function == Some(function));
            nodes.flat_map(|&node| self.reach.callers(node)).any(|it| tables[it.0].function != Some(function))
        };
        let effects = self.reach.live.iter().flat_map(|&node| &tables[node].effects);
        let starts = effects.filter_map(|effect| match *effect {
            Effect::NoStart(function, span) if !is_called(function) => Some((function, span)),
            _ => None,
        });
        starts.collect()
    }

    /// The nodes that lead to a request on which a library's server fails, as an `Agent` does on a wrong result.
    fn doomed(&self) -> FxHashSet<NodeId> {
        let tables = self.tables;
        let fails = |&handler: &NodeId| {
            let is_modelled =
                tables[handler].function.is_some_and(|id| !self.flow.program.function(id).written);
            is_modelled && (self.fails_at(handler).is_some() || tables[handler].summary.dispatch.is_refused)
        };
        let is_doomed = |send: &Send| {
            send.waits && all_of(send.requests.iter().flat_map(|&it| &tables[it].handlers), fails)
        };
        self.reach.leading_to_any(|node| tables[node].sends().any(is_doomed))
    }

    /// A server that fails takes its caller with it.
    pub(super) fn calls_that_fail(&self, crashes: &Crashes, hazards: &mut Vec<Hazard>) {
        let tables = self.tables;
        for &node in &crashes.doomed {
            if let (Task::Handle(request, _), Some(function)) = (tables[node].task, tables[node].function) {
                let (span, request) = (self.flow.program.function(function).span, &tables[request]);
                hazards.push(Hazard {
                    server: request.server,
                    channel: request.channel,
                    span,
                    gap: Gap::MayFail,
                });
            }
        }
    }

    /// Adds the receives of a function that no process can start in, and of one that calls a server which fails.
    pub(super) fn add_crashes(&self, crashes: &Crashes, loops: &mut Loops) {
        let (tables, program) = (self.tables, self.flow.program);
        let starts = crashes.failed_starts.iter().map(|it| (it.0, it.1, Gap::NoStart));
        let doomed = crashes.doomed.iter().filter_map(|&node| tables[node].function);
        for (function, span, gap) in
            starts.chain(doomed.map(|id| (id, program.function(id).span, Gap::MayFail)))
        {
            program
                .function(function)
                .receives()
                .into_iter()
                .for_each(|it| loops.doubt(it, span, gap.clone()));
        }
    }
}
