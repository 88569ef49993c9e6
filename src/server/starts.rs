//! Starts and registrations that are likely to fail, or to be made for the wrong process.

use super::deeds::{Deed, Deeds, Start};
use super::hazards::Hazard;
use super::{Context, Gap};
use crate::source::Span;
use crate::summary::tables::{Channel, Effect, NodeId, ProcessId, Registry, Request};
use crate::summary::value::{Form, Holds, Value, Values};

impl<'t> Context<'t, '_> {
    fn registries(&self, nodes: &[NodeId]) -> Vec<&'t Registry> {
        let effects = nodes.iter().flat_map(|&node| &self.tables[node].effects);
        effects
            .filter_map(|it| if let Effect::Provide(registry) = it { Some(&**registry) } else { None })
            .collect()
    }

    /// The registries and keys that a server joins as it starts.
    fn joined_at_start(&self, server: ProcessId) -> Vec<(Value, Value, Span)> {
        let nodes = self.reach.called_by(self.tables, self.tables[server].start.into_iter().collect());
        let joins =
            nodes.into_iter().flat_map(|node| &self.tables[node].effects).filter_map(|it| match *it {
                Effect::Join { registry, key, span } => Some((registry, key, span)),
                _ => None,
            });
        joins.collect()
    }

    /// A server that a function starts twice under one name, in a program that has no pattern for that.
    pub(super) fn started_twice(&self, deeds: &Deeds, values: &Values, hazards: &mut Vec<Hazard>) {
        if self.flow.index.is_mentioned("already_started") {
            return;
        }
        let again = deeds
            .all
            .iter()
            .filter(|it| matches!(it.1, Deed::Starts) && deeds.starts(it.0) > 1 && !deeds.may_start_more);
        let single = again.map(|it| (it.0, it.2)).chain(deeds.repeated.iter().copied());
        let is_taken = |first: &Start, second: &Start| {
            first
                .name
                .zip(second.name)
                .is_some_and(|(a, b)| !values.is(a, "nil") && values.equal(a, b) == Some(true))
        };
        let named = deeds.starts_again(is_taken).map(|it| (it.server, it.place));
        for (server, span) in single.filter(|it| self.tables.is_single(it.0)).chain(named) {
            if !deeds.stops_between_starts(server) {
                hazards.extend(Hazard::on_each_channel(server, span, Gap::StartedTwice));
            }
        }
    }

    /// A server that a function starts twice with one argument, and that takes a key of a registry with unique keys.
    pub(super) fn same_key(&self, root: NodeId, deeds: &Deeds, values: &Values, hazards: &mut Vec<Hazard>) {
        let is_twin =
            |a: &Start, b: &Start| a.server == b.server && values.equal(a.argument, b.argument) == Some(true);
        for Start { server, .. } in
            deeds.starts_again(is_twin).filter(|it| !deeds.stops_between_starts(it.server))
        {
            let mut nodes = self.reach.called_by(self.tables, vec![root]);
            nodes.extend(deeds.started().filter_map(|it| self.tables[it].start));
            let registries = self.registries(&nodes);
            for (registry, key, span) in self.joined_at_start(server) {
                if !values.holds(key, Holds::FOLLOWED)
                    && registries.iter().any(|it| it.is_unique && it.names.contains(&registry))
                {
                    hazards.extend(Hazard::on_each_channel(server, span, Gap::SameKey));
                }
            }
        }
    }

    /// A child that registers or subscribes as it starts, in a registry that its supervisor starts after it.
    pub(super) fn started_early(&self, values: &Values, hazards: &mut Vec<Hazard>) {
        for Registry { names, earlier, span, .. } in self.registries(&self.reach.live) {
            let children = earlier.iter().flat_map(|&pids| values.forms(pids)).filter_map(|pid| match values
                .form(pid)
            {
                Form::Pid(server) => Some(server),
                _ => None,
            });
            // `{via, Module, {Registry, Key}}`
            let is_there = |&name: &Value| {
                values.elements(name).get(2).and_then(|&key| values.elements(key).first()) == Some(&names[1])
            };
            for server in children {
                if self.tables[server].names.iter().any(is_there)
                    || self.joined_at_start(server).iter().any(|it| names.contains(&it.0))
                {
                    hazards.extend(Hazard::on_each_channel(server, *span, Gap::StartedEarly));
                }
            }
        }
    }

    /// A server that goes on with a term from outside, where its `handle_continue` asks for tags of its own.
    pub(super) fn continued_blindly(&self, values: &Values, hazards: &mut Vec<Hazard>) {
        let (tables, program) = (self.tables, self.flow.program);
        let is_blind =
            |it: &&Request| it.channel == Channel::Continue && values.unknown(it.message).is_some();
        for request in tables.requests.iter().filter(is_blind) {
            for callback in
                request.handlers.iter().filter_map(|&node| Some(program.function(tables[node].function?)))
            {
                if callback.clauses.iter().all(|it| it.patterns[0].tag().is_some()) {
                    hazards.extend(Hazard::on_each_channel(request.server, callback.span, Gap::UnknownTask));
                }
            }
        }
    }

    /// A function that starts the server of its module, and subscribes in its place.
    pub(super) fn subscribed_by_starter(&self, hazards: &mut Vec<Hazard>) {
        let tables = self.tables;
        for effects in self.reach.live.iter().map(|&node| &tables[node].effects) {
            let Some(&Effect::Join { span, .. }) =
                effects.iter().find(|it| matches!(it, Effect::Join { .. }))
            else {
                continue;
            };
            for effect in effects {
                if let Effect::Start { server, .. } = *effect
                    && tables[server].span.file == span.file
                    && tables.subscriptions.iter().all(|it| it.process != server)
                {
                    hazards.push(Hazard {
                        server,
                        channel: Channel::Info,
                        span,
                        gap: Gap::StarterSubscribes,
                    });
                }
            }
        }
    }
}
