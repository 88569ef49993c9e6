//! Messages that may be for a server, although no value says so.

use rustc_hash::FxHashMap;

use super::hazards::{Hazard, asks};
use super::{Context, Gap};
use crate::actor::Pattern;
use crate::summary::heads::heads;
use crate::summary::tables::{Channel, ProcessId, RequestId, Send, Via};
use crate::summary::value::Values;

impl Context<'_, '_> {
    fn is_unasked_by(&self, server: ProcessId, send: &Send, values: &mut Values) -> bool {
        let (heads, has_tag) = (heads(self.flow, self.tables, server), values.tag(send.message).is_some());
        let may_take = |pattern: &Pattern| pattern.tag().is_none() || asks(pattern, send, values);
        has_tag && !heads.iter().filter(|it| it.channel == send.channel).map(|it| it.pattern).any(may_take)
    }

    /// Whether the clause for a call takes the pid out of its `From`.
    pub(super) fn takes_pid(&self, request: RequestId) -> bool {
        self.tables[request].handlers.iter().map(|&node| &self.tables[node]).any(|node| {
            let mut clauses = node.function.iter().flat_map(|&id| &self.flow.program.function(id).clauses);
            let clause = clauses.find(|it| Some(it.head) == node.summary.dispatch.asked);
            let from = clause.and_then(|it| it.patterns.get(1)?.elements());
            matches!(from, Some([Pattern::Bind(_), _]))
        })
    }

    /// What a server sends to a pid that it has taken out of a `From`, where a server that has called it would crash on that.
    pub(super) fn news_for_callers(&self, values: &mut Values, hazards: &mut Vec<Hazard>) {
        let tables = self.tables;
        let sends_of = |server| {
            let nodes = self.reach.called_by(tables, self.reach.tasks(tables, server));
            nodes.into_iter().flat_map(|node| tables[node].sends())
        };
        let mut news: FxHashMap<ProcessId, Vec<&Send>> = FxHashMap::default();
        for &publisher in &values.opened {
            let is_news = |it: &&Send| {
                (it.channel, it.via) == (Channel::Info, Via::Process)
                    && it.target.unknown.is_some()
                    && it.span.file == tables[publisher].span.file
            };
            news.insert(publisher, sends_of(publisher).filter(is_news).collect());
        }
        news.retain(|_, all| !all.is_empty());
        let is_strict =
            |&id: &ProcessId| !news.is_empty() && tables[id].server.is_some() && !self.has_catch_all(id);
        for server in tables.process_ids().filter(is_strict) {
            let calls = sends_of(server)
                .filter(|it| it.waits)
                .flat_map(|it| it.requests.iter().chain(&it.by_convention));
            for &request in calls.filter(|&&it| tables[it].server != server && self.takes_pid(it)) {
                for send in news.get(&tables[request].server).into_iter().flatten() {
                    if self.is_unasked_by(server, send, values) {
                        let gap = Gap::LostTarget(send.message);
                        hazards.push(Hazard { server, channel: Channel::Info, span: send.span, gap });
                    }
                }
            }
        }
    }

    /// A send to the name of a module whose server is registered under a name that is not known.
    pub(super) fn sent_to_default_name(&self, values: &mut Values, hazards: &mut Vec<Hazard>) {
        let tables = self.tables;
        let unknown = tables.process_ids().filter(|&id| tables[id].has_computed_name);
        let servers: FxHashMap<_, _> =
            unknown.filter_map(|id| Some((&tables[id].server?.0.name, id))).collect();
        for send in self.reach.sends(tables).filter(|it| it.requests.is_empty() && it.by_convention.is_none())
        {
            if let Some(&server) = send.target.foreign_name.and_then(|name| servers.get(values.name(name)?))
                && self.is_unasked_by(server, send, values)
            {
                let gap = Gap::LostTarget(send.message);
                hazards.push(Hazard { server, channel: send.channel, span: send.span, gap });
            }
        }
    }
}
