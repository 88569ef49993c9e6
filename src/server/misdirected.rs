//! Messages that a server asks for, and that seem to go to another process.

use rustc_hash::FxHashSet;

use super::hazards::{Hazard, asks};
use super::{Context, Gap, all_of};
use crate::actor::Behaviour;
use crate::summary::heads::heads;
use crate::summary::tables::{Channel, Effect, ProcessId, Send, Via};
use crate::summary::value::Values;

impl Context<'_, '_> {
    /// The sends to a name that no checked code registers, of a message that just one module asks for.
    pub(super) fn astray<'s>(&'s self, values: &Values) -> Vec<&'s Send> {
        let is_astray = |send: &&Send| {
            let takers = values.tag(send.message).and_then(|tag| self.flow.index.takers.get(tag));
            send.target.foreign_name.is_some()
                && send.target.processes.is_empty()
                && !send.target.is_remote
                && takers.is_some_and(|all| all.iter().all(|it| it.0 == all[0].0))
        };
        self.reach.sends(self.tables).filter(is_astray).collect()
    }

    /// Those that a server asks for which has another name, or which its module starts with none.
    fn misnamed(&self, values: &mut Values, hazards: &mut Vec<Hazard>) {
        let (tables, astray) = (self.tables, self.astray(values));
        let starts =
            self.reach.live.iter().flat_map(|&node| &tables[node].effects).filter_map(|it| match *it {
                Effect::Start { server, span, .. } if span.file == tables[server].span.file => Some(server),
                _ => None,
            });
        let nameless: FxHashSet<ProcessId> =
            starts.filter(|&id| tables[id].names.is_empty() && !tables[id].has_computed_name).collect();
        let subscribes = |id: ProcessId| tables.subscriptions.iter().any(|it| it.process == id);
        for send in self.reach.sends(tables).filter(|it| it.target.is_unregistered) {
            let home = send.by_convention.map(|request| tables[request].server);
            if let Some(server) = home.filter(|&id| nameless.contains(&id) && !subscribes(id)) {
                let gap = Gap::Misnamed(send.message);
                hazards.push(Hazard { server, channel: send.channel, span: send.span, gap });
            }
        }
        let is_candidate = |id: &ProcessId| tables.is_single(*id) || nameless.contains(id);
        for server in tables.process_ids().filter(|id| !astray.is_empty() && is_candidate(id)) {
            for head in heads(self.flow, tables, server) {
                for send in
                    astray.iter().filter(|it| it.channel == head.channel && asks(head.pattern, it, values))
                {
                    hazards.push(Hazard {
                        server,
                        channel: send.channel,
                        span: send.span,
                        gap: Gap::Misnamed(send.message),
                    });
                }
            }
        }
    }

    /// A message for `handle_info` that a client or a helper with no receive sends to itself, and never to the server.
    fn sent_to_sender(&self, values: &mut Values, hazards: &mut Vec<Hazard>) {
        let tables = self.tables;
        let own = self
            .reach
            .sends(tables)
            .filter(|it| it.target.is_own && matches!(it.via, Via::Process | Via::Timer(_)));
        let is_deaf = |&id: &ProcessId| {
            id == ProcessId::CALLER || tables.is_plain(id) && self.reach.receives_in(id).next().is_none()
        };
        let (lost, others): (Vec<_>, Vec<_>) =
            own.partition(|it| all_of(it.target.processes.iter(), is_deaf));
        for send in lost.into_iter().filter(|it| others.iter().all(|other| other.span != it.span)) {
            for server in self.askers_beside(send, values) {
                let gap = Gap::SentToCaller(send.message);
                hazards.push(Hazard { server, channel: send.channel, span: send.span, gap });
            }
        }
    }

    /// A request that the server in whose module it stands asks for, and that goes to a supervisor.
    fn sent_to_supervisor(&self, values: &mut Values, hazards: &mut Vec<Hazard>) {
        let tables = self.tables;
        let is_supervisor = |&id: &ProcessId| self.behaviour(id) == Some(Behaviour::Supervisor);
        let requests =
            self.reach.sends(tables).filter(|it| it.channel != Channel::Info && it.target.unknown.is_none());
        for send in requests.filter(|it| all_of(it.target.processes.iter(), is_supervisor)) {
            for server in self.askers_beside(send, values) {
                let gap = Gap::SentToSupervisor(send.message);
                hazards.push(Hazard { server, channel: send.channel, span: send.span, gap });
            }
        }
    }

    /// The servers in the file of a send that have a clause for it.
    pub(super) fn askers_beside(&self, send: &Send, values: &mut Values) -> Vec<ProcessId> {
        let servers = self.tables.process_ids().filter(|&id| self.tables[id].span.file == send.span.file);
        let is_asker = |&server: &ProcessId| {
            let heads = heads(self.flow, self.tables, server);
            heads.iter().any(|head| head.channel == send.channel && asks(head.pattern, send, values))
        };
        servers.filter(is_asker).collect()
    }

    /// A message to an unknown pid with a tag that only a clause of another size asks for, or a request to a bare key where
    /// the server's key has a tag.
    fn near_misses(&self, values: &Values, hazards: &mut Vec<Hazard>) {
        let tables = self.tables;
        for send in
            self.reach.sends(tables).filter(|it| it.target.unknown.is_some() && it.via == Via::Process)
        {
            let size = values.elements(send.message).len().checked_sub(1);
            if let ([server], true) = (&send.target.processes[..], send.target.lacks_tag)
                && tables[*server].span.file == send.span.file
            {
                hazards.push(Hazard {
                    server: *server,
                    channel: send.channel,
                    span: send.span,
                    gap: Gap::Misnamed(send.message),
                });
            } else if let Some([(module, wanted)]) =
                values.tag(send.message).and_then(|it| self.flow.index.takers.get(it)).map(|it| &it[..])
                && send.channel == Channel::Info
                && *wanted != size
                && let Some(server) =
                    tables.process_ids().find(|&id| tables[id].server.is_some_and(|it| it.0.name == *module))
                && heads(self.flow, tables, server).iter().any(|it| {
                    it.channel == Channel::Info && it.pattern.tag().map(|it| it.0) == values.tag(send.message)
                })
            {
                hazards.push(Hazard {
                    server,
                    channel: Channel::Info,
                    span: send.span,
                    gap: Gap::LostTarget(send.message),
                });
            }
        }
    }

    /// A monitor that a client function sets and leaves, as it tells a server that waits for a `'DOWN'` and sets none.
    fn watched_by_caller(&self, values: &Values, hazards: &mut Vec<Hazard>) {
        let tables = self.tables;
        for node in self.reach.live.iter().map(|&node| &tables[node]) {
            let is_left = node.function.is_some_and(|id| !self.flow.effects(id).receives());
            for effect in node.effects.iter().filter(|_| is_left) {
                let Effect::Monitor { down, span, .. } = *effect else { continue };
                let waits = |&server: &ProcessId| {
                    let mut effects = self.reach.effects_in(tables, server);
                    tables[server].span.file == span.file
                        && node
                            .sends()
                            .flat_map(|it| it.requests.iter().chain(&it.by_convention))
                            .any(|&it| tables[it].server == server)
                        && heads(self.flow, tables, server)
                            .iter()
                            .any(|it| it.pattern.tag().map(|it| it.0) == values.tag(down))
                        && !effects
                            .any(|it| matches!(it, Effect::Send(send) if matches!(send.via, Via::Monitor(_))))
                };
                for server in tables.process_ids().filter(waits) {
                    hazards.push(Hazard {
                        server,
                        channel: Channel::Info,
                        span,
                        gap: Gap::SentToCaller(down),
                    });
                }
            }
        }
    }

    pub(super) fn misdirected(&self, values: &mut Values, hazards: &mut Vec<Hazard>) {
        self.misnamed(values, hazards);
        self.sent_to_sender(values, hazards);
        self.sent_to_supervisor(values, hazards);
        self.near_misses(values, hazards);
        self.watched_by_caller(values, hazards);
    }
}
