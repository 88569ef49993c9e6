//! Where the written times leave it open whether an answer or a request comes in time.

use super::deeds::{Deed, Deeds};
use super::hazards::Hazard;
use super::{Context, Gap, all_of};
use crate::summary::tables::{Channel, DEFAULT_TIMEOUT, Effect, NodeId, RequestId, Send, Via};

/// Any delay of the machine may exceed a timeout below this.
const SHORT_TIMEOUT: i64 = 100;

/// How long some code sleeps.
#[derive(Default)]
struct Pause {
    known: i64,
    /// It may also sleep for a time that is not known, or again and again.
    may_be_longer: bool,
}

impl Context<'_, '_> {
    fn pause(&self, nodes: Vec<NodeId>) -> Pause {
        let (tables, mut pause) = (self.tables, Pause::default());
        let nodes = self.reach.called_by(tables, nodes);
        for &node in &nodes {
            for effect in &tables[node].effects {
                let Effect::Sleep(time) = *effect else { continue };
                pause.known = pause.known.saturating_add(time.unwrap_or(0));
                // A helper may be called for each element of a list.
                pause.may_be_longer |=
                    time.is_none() || !tables[node].function.is_some_and(|id| self.flow.takes_messages(id));
            }
        }
        pause
    }

    /// The calls whose callbacks may sleep for longer than the caller waits.
    pub(super) fn slow_answers(&self, hazards: &mut Vec<Hazard>) {
        let tables = self.tables;
        let sleeps = |node: NodeId| tables[node].effects.iter().any(|it| matches!(it, Effect::Sleep(_)));
        let sleepers = self.reach.leading_to_any(sleeps);
        let is_slow = |request: RequestId, limit: i64| {
            let mut handlers = tables[request].handlers.iter().filter(|it| sleepers.contains(it));
            limit < SHORT_TIMEOUT
                || handlers.any(|&handler| {
                    let pause = self.pause(vec![handler]);
                    pause.known >= limit || pause.may_be_longer && limit < DEFAULT_TIMEOUT
                })
        };
        for node in self.reach.live.iter().map(|&node| &tables[node]) {
            let written = node.effects.iter().filter_map(|it| match *it {
                Effect::Deadline { request, limit, span } => Some((request, limit, span)),
                _ => None,
            });
            for (request, limit, span) in written.filter(|it| is_slow(it.0, it.1)) {
                let server = tables[request].server;
                hazards.push(Hazard { server, channel: Channel::Call, span, gap: Gap::Slow(limit) });
            }
        }
    }

    /// A server that stops on a timeout of its own, and that its starter calls although it also sleeps.
    pub(super) fn expired(&self, root: NodeId, deeds: &Deeds, hazards: &mut Vec<Hazard>) {
        let tables = self.tables;
        let is_last = |send: &Send| {
            matches!(send.via, Via::Timer(_) | Via::Behaviour)
                && send.channel != Channel::Continue
                && all_of(self.handlers_of(send).flat_map(|node| tables[node].returns()), |exit| exit.stops)
        };
        for &(server, deed, _) in &deeds.all {
            if let Deed::Calls(_, call) = deed
                && deeds.starts(server) > 0
                && self.reach.nodes_in(server).iter().flat_map(|&node| tables[node].sends()).any(is_last)
                && let Pause { known: 1.., .. } | Pause { may_be_longer: true, .. } = self.pause(vec![root])
            {
                return hazards.push(Hazard {
                    server,
                    channel: Channel::Call,
                    span: call.span,
                    gap: Gap::Expires,
                });
            }
        }
    }
}
