//! What must be shown of a function with no parameters that uses the servers which it starts.
//!
//! Outside code is trusted to use the right names and to pass in fitting data. Such a function has no outside, so whatever
//! only that trust would carry is in doubt.

use super::hazards::Hazard;
use super::refusals::Refusals;
use super::{Context, Gap};
use crate::summary::tables::{Channel, NodeId, ProcessId};
use crate::summary::value::Unknown;

impl Context<'_, '_> {
    /// `started` are the servers that the function starts.
    pub(super) fn untrusted(
        &self,
        root: NodeId,
        started: Vec<ProcessId>,
        refusals: &Refusals,
        hazards: &mut Vec<Hazard>,
    ) {
        let (tables, servers) = (self.tables, self.with_children(started));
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
