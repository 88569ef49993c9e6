//! Topics and groups: mailboxes with many readers.

use super::Evaluator;
use super::send::Manner;
use crate::actor::HOLE;
use crate::source::Span;
use crate::summary::slice::Slice;
use crate::summary::solver::Cell;
use crate::summary::tables::{Effect, ProcessId, Subscription, SubscriptionId, Via};
use crate::summary::value::{Form, Likeness, Several, Unknown, Value};

impl Evaluator<'_, '_> {
    /// A library that can run several times is written `{Library, Instance}`, and each instance has topics of its own.
    fn instance(&mut self, registry: Value) -> (Value, Value) {
        match *self.values().elements(registry) {
            [library, instance] => (library, instance),
            _ => (registry, Value::OUTSIDE),
        }
    }

    /// Whether a topic of several forms is each of them in turn, and not one that the values leave open.
    fn is_each(&mut self, topic: Value) -> bool {
        self.way.is_repeated || self.values().forms(topic).len() == 1
    }

    pub(super) fn note_join(&mut self, registry: Value, key: Value, pid: Value, span: Span) {
        if matches!(self.values().form(pid), Form::Own(_)) {
            self.effects.push(Effect::Join { registry, key, span });
        }
    }

    pub(super) fn subscribe(&mut self, registry: Value, topic: Value, pid: Value, span: Span) {
        let (is_sure, topic) = (self.is_each(topic), self.values().stored(topic));
        let (registry, instance) = self.instance(registry);
        let instance = if self.values().name(instance).is_some() { instance } else { Value::OUTSIDE };
        // A channel is declared for all topics that start alike.
        let values = self.values();
        let start = values
            .spelling(topic)
            .and_then(|text| text.strip_suffix('*'))
            .map(|start| format!("{start}{HOLE}"));
        let topic = start.map_or(topic, |text| values.string(&text));
        self.note_join(registry, topic, pid, span);
        for process in self.target(pid).processes.into_iter().filter(|&it| it > ProcessId::UNKNOWN) {
            for topic in self.values().forms(topic) {
                let (tables, known) =
                    (&mut self.solver.tables, self.solver.topics.entry(registry).or_default());
                if known.iter().any(|&id| {
                    let it = &tables[id];
                    (it.process, it.instance, it.topic, it.span) == (process, instance, topic, span)
                }) {
                    continue;
                }
                known.push(SubscriptionId(tables.subscriptions.len() as u32));
                let is_known = tables.values.is_topic(topic);
                tables.subscriptions.push(Subscription { process, instance, topic, span, is_sure, is_known });
                self.solver.touch(Cell::Topics(registry));
            }
        }
    }

    /// The pids of those who have joined a topic. Outside code may have too.
    pub(super) fn members(&mut self, registry: Value, topic: Value) -> Value {
        let (registry, instance) = self.instance(registry);
        self.read(Cell::Topics(registry));
        let (is_each, mut members) = (self.is_each(topic), Vec::new());
        let (tables, mut rest) = (&self.solver.tables, Value::STORED);
        for topic in tables.values.forms(topic) {
            if !tables.values.is_topic(topic) {
                rest =
                    if tables.values.unknown(topic) == Some(Unknown::Outside) { rest } else { Value::LOST };
                continue;
            }
            for &id in
                self.solver.topics.get(&registry).into_iter().flatten().filter(|&&id| tables[id].is_known)
            {
                match tables.values.likeness(tables[id].topic, topic) {
                    Likeness::Different => {}
                    _ if tables.values.equal(tables[id].instance, instance) == Some(false) => {}
                    likeness => members
                        .push(Form::Member(id, likeness == Likeness::Same && is_each && tables[id].is_sure)),
                }
            }
        }
        let members: Several = members.into_iter().map(|member| self.values().make(member)).collect();
        self.values().join_all(members.into_iter().chain([rest]))
    }

    /// `except` is a process that does not get it, although others of its kind do, or the members of a topic, of which none does.
    pub(super) fn publish(
        &mut self,
        [registry, topic, message]: [Value; 3],
        except: Option<Value>,
        slice: &mut Slice,
        span: Span,
    ) {
        let members = self.members(registry, topic);
        let (mut target, except) =
            (self.target(members), except.map(|it| self.target(it)).unwrap_or_default());
        let tables = &self.solver.tables;
        target.processes.retain(|it| {
            let is_member =
                except.subscriptions.iter().any(|&(id, is_sure)| is_sure && tables[id].process == *it);
            !(is_member || except.processes.contains(it) && tables.is_single(*it))
        });
        target.unknown = target.unknown.filter(|&origin| origin == Unknown::Lost);
        self.post(&target, message, Manner::plain(Via::Process, span), slice);
    }
}
