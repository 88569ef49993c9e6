//! What must be shown of a function with no parameters that uses the servers which it starts.
//!
//! Outside code is trusted to use the right names and to pass in fitting data. Such a function has no outside, so whatever
//! only that trust would carry is in doubt.

use super::deeds::Deeds;
use super::hazards::Hazard;
use super::refusals::Refusals;
use super::{Context, Gap, all_of};
use crate::summary::tables::{Channel, Effect, Fit, NodeId, Request, Return, Send, Via};
use crate::summary::value::Unknown;

impl Context<'_, '_> {
    pub(super) fn handlers_of(&self, send: &Send) -> impl Iterator<Item = NodeId> + Clone {
        send.requests.iter().flat_map(|&id| &self.tables[id].handlers).copied()
    }

    /// A call to a server that the function has started once, after a call that the server may answer and stop on.
    pub(super) fn called_after_last(&self, deeds: &Deeds, hazards: &mut Vec<Hazard>) {
        let may_stop = |send: &Send| {
            let mut exits = self.handlers_of(send).flat_map(|node| self.tables[node].returns());
            send.waits && exits.any(|exit| exit.stops && !exit.fails && exit.fit == Fit::Accepted)
        };
        for server in deeds.started().filter(|&it| deeds.starts(it) == 1 && deeds.stop(it).is_none()) {
            let own = deeds.requests.iter().filter(|it| it.0 == server).map(|it| it.1);
            let mut later = own.skip_while(|it| !may_stop(it)).skip(1);
            if let Some(call) = later.find(|it| it.waits && !it.way.catches_exit && !it.way.is_chosen) {
                hazards.push(Hazard {
                    server,
                    channel: Channel::Call,
                    span: call.span,
                    gap: Gap::MayHaveStopped,
                });
            }
        }
    }

    /// A first request that the server postpones in the state where it starts, with nothing else to prompt it.
    pub(super) fn postponed_at_once(&self, root: NodeId, deeds: &Deeds, hazards: &mut Vec<Hazard>) {
        let tables = self.tables;
        for server in deeds.started() {
            let first = deeds.requests.iter().find(|it| it.0 == server).filter(|it| it.1.waits);
            let Some((&(_, call), start)) = first.zip(tables[server].start) else { continue };
            let states: Vec<_> = tables[start].returns().flat_map(|it| &it.states).copied().collect();
            let handlers = self
                .handlers_of(call)
                .filter(|&it| tables[it].task.state().is_some_and(|it| states.contains(&it)));
            let prompts = |node: &NodeId| {
                tables[*node].effects.iter().any(|effect| match effect {
                    Effect::Send(send) => send.via != Via::Process || send.target.is_own,
                    _ => matches!(effect, Effect::Spawn(_)),
                })
            };
            let stays = |exit: &Return| exit.postpones && exit.states.iter().all(|it| states.contains(it));
            if all_of(handlers.clone().flat_map(|it| tables[it].returns()), stays)
                && !self.reach.called_by(tables, handlers.chain([root, start]).collect()).iter().any(prompts)
            {
                hazards.push(Hazard {
                    server,
                    channel: Channel::Call,
                    span: call.span,
                    gap: Gap::Unprompted,
                });
            }
        }
    }

    /// The requests of the function, and those that its servers then make, whose targets or replies are not known.
    pub(super) fn untrusted(
        &self,
        root: NodeId,
        deeds: &Deeds,
        refusals: &Refusals,
        hazards: &mut Vec<Hazard>,
    ) {
        let (tables, servers) = (self.tables, self.with_children(deeds.started().collect()));
        let handlers =
            deeds.requests.iter().filter(|it| servers.contains(&it.0)).flat_map(|it| self.handlers_of(it.1));
        for send in
            self.reach.called_by(tables, handlers.collect()).into_iter().flat_map(|it| tables[it].sends())
        {
            let is_lost = send.target.processes.is_empty() && send.target.unknown == Some(Unknown::Lost);
            if let Some(request) =
                send.by_convention.filter(|_| is_lost && send.waits && !send.way.catches_exit)
            {
                let Request { server, channel, .. } = tables[request];
                hazards.push(Hazard { server, channel, span: send.span, gap: Gap::LostTarget(send.message) });
            }
        }
        for node in self.reach.called_by(tables, vec![root]) {
            for send in tables[node].sends().filter(|it| !it.way.catches_exit && !it.target.is_remote) {
                let presumed = send.requests.iter().filter(|_| send.target.is_presumed);
                let unplaced = send.by_convention.iter().filter(|_| send.target.processes.is_empty());
                // A name may be that of a server which something else has started.
                let is_pid = send.target.foreign_name.is_none() && send.target.unknown == Some(Unknown::Lost);
                let meant = presumed.chain(unplaced).map(|&it| tables[it].server);
                for server in meant.filter(|it| is_pid || servers.contains(it)) {
                    hazards.push(Hazard {
                        server,
                        channel: send.channel,
                        span: send.span,
                        gap: Gap::Presumed(send.message),
                    });
                }
            }
            // What the function itself asks of a reply is a test of data, and no part of the protocol.
            for &(request, span) in refusals.trusted_by(node).iter().filter(|_| node != root) {
                let server = tables[request].server;
                if servers.contains(&server) {
                    hazards.push(Hazard { server, channel: Channel::Call, span, gap: Gap::UnknownReply });
                }
            }
        }
    }
}
