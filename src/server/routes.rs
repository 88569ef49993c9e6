//! Who sends what to which server, for a picture of the program.

use rustc_hash::FxHashSet;

use super::{Context, Server};
use crate::source::Span;
use crate::summary::tables::{Channel, NodeId, ProcessId, Via};
use crate::summary::value::Values;
use crate::translate::Route;

impl Context<'_, '_> {
    /// The functions or funs in which the processes start that run a node.
    fn starts(&self, node: NodeId) -> Vec<Span> {
        let (tables, mut starts) = (self.tables, Vec::new());
        let (mut pending, mut seen) = (vec![node], FxHashSet::default());
        while let Some(node) = pending.pop() {
            let (process, callers) = (tables[node].process, self.reach.callers(node));
            if process > ProcessId::UNKNOWN {
                starts.push(tables[process].span);
                continue;
            } else if tables.roots.binary_search(&node).is_ok() {
                starts.extend(tables[node].function.map(|id| self.flow.program.function(id).span));
            }
            pending.extend(callers.iter().map(|caller| caller.0).filter(|&caller| seen.insert(caller)));
        }
        starts
    }

    /// The signals of the runtime and the events that a behaviour makes are left out.
    pub(super) fn routes(&self, server: &Server, values: &Values) -> Vec<Route> {
        let mut routes = Vec::new();
        for message in server.callbacks.iter().flat_map(|callback| &callback.messages) {
            for sent in message.sends.iter().filter(|sent| sent.is_evidence) {
                let word = match (sent.via, message.channel) {
                    (via, _) if via.is_implicit() => continue,
                    (Via::Timer(_), _) => "timer ",
                    (_, Channel::Call) => "call ",
                    (_, Channel::Cast) => "cast ",
                    (_, Channel::Event) => "event ",
                    (_, Channel::Named(lane)) if lane.is_call => "call ",
                    (_, Channel::Named(_)) => "event ",
                    _ => "",
                };
                let topic =
                    sent.subscription.map(|id| values.text(self.tables[id].topic, sent.span.file.notation()));
                let topic = topic.map(|topic| format!(" on {topic}")).unwrap_or_default();
                let (to, text) =
                    (self.tables[server.process].span, values.text(sent.message, sent.span.file.notation()));
                let route =
                    |from| Route { from, to, message: format!("{word}{text}{topic}"), span: sent.span };
                routes.extend(self.starts(sent.node).into_iter().map(route));
            }
        }
        routes
    }
}
