//! What the callbacks of a server ask for, by their text.

use super::tables::{Channel, ProcessId, Tables};
use crate::actor::{Clause, Envelope, Pattern};
use crate::contract::behaviour::Field;
use crate::flow::Flow;

/// What the head of a callback asks for.
pub struct Head<'a> {
    pub server: ProcessId,
    pub channel: Channel,
    pub pattern: &'a Pattern,
    pub clause: &'a Clause,
}

pub fn heads<'a>(flow: &'a Flow<'a>, tables: &Tables<'a>, server: ProcessId) -> Vec<Head<'a>> {
    let Some((module, behaviour)) = tables[server].server else { return Vec::new() };
    let channels = [
        (Channel::Call, Some(Envelope::Call)),
        (Channel::Cast, Some(Envelope::Cast)),
        (Channel::Event, Some(Envelope::Event)),
        (Channel::Info, None),
    ];
    let mut heads = Vec::new();
    for name in module.server.iter().flat_map(|server| &server.callbacks) {
        let Some(callback) = flow.program.find(name).map(|id| flow.program.function(id)) else {
            continue;
        };
        if let Some(model) = flow.library.model(behaviour).and_then(|model| model.callback_of(name)) {
            let Some((channel, at)) =
                Channel::of(&model.trigger, flow.library).zip(model.position(Field::Message))
            else {
                continue;
            };
            let asking = callback.clauses.iter().filter_map(|it| Some((it.patterns.get(at)?, it)));
            heads.extend(asking.filter(|it| !it.0.is_catch_all()).map(|(pattern, clause)| Head {
                server,
                channel,
                pattern,
                clause,
            }));
        }
        for (clause, (channel, envelope)) in
            callback.clauses.iter().flat_map(|it| channels.map(|channel| (it, channel)))
        {
            let pattern =
                behaviour.request(callback, clause, envelope).filter(|pattern| !pattern.is_catch_all());
            heads.extend(pattern.map(|pattern| Head { server, channel, pattern, clause }));
        }
    }
    heads
}
