//! The calls that a server waits for through a process which it has spawned, as with `Task.await`.

use super::Context;
use super::deadlock::{Child, Cycle, Wait};
use super::hazards::Hazard;
use super::{Gap, deeds::MAX_CALLS};
use crate::source::Span;
use crate::summary::tables::{Channel, Effect, NodeId, Send, Task, Via, Way};
use crate::summary::value::{Form, Holds, Values};

/// An effect of a node or of what it calls.
struct Event<'t, 'a> {
    effect: &'t Effect<'a>,
    /// The calls that lead to it, and the receive that it is, as far as those are in the checked code.
    through: Vec<Span>,
    /// Those are made whichever way the code goes.
    is_sure: bool,
}

fn is_sure(way: Way) -> bool {
    !(way.is_chosen || way.is_blind || way.is_caught)
}

impl<'t, 'a> Context<'t, 'a> {
    /// The effects of a node in their order, as far as a limited number of calls leads.
    fn events(&self, node: NodeId) -> Vec<Event<'t, 'a>> {
        let of = |node: NodeId, through: Vec<Span>, is_sure| {
            let effects = self.tables[node].effects.iter().rev();
            let is_written = matches!(self.tables[node].task, Task::Evaluate(_))
                && self.tables[node].function.is_some_and(|id| self.flow.program.function(id).written);
            effects.map(move |effect| {
                let place = match *effect {
                    Effect::Call { span, .. } => Some(span),
                    Effect::Watch(receive, _) => Some(receive.keyword),
                    _ => None,
                };
                Event {
                    effect,
                    through: through.iter().copied().chain(place.filter(|_| is_written)).collect(),
                    is_sure,
                }
            })
        };
        let (mut pending, mut events, mut calls) =
            (Vec::from_iter(of(node, Vec::new(), true)), Vec::new(), 0);
        while let Some(event) = pending.pop() {
            match *event.effect {
                Effect::Call { callee, way, .. } if calls < MAX_CALLS => {
                    calls += 1;
                    pending.extend(of(callee, event.through, event.is_sure && is_sure(way)));
                }
                _ => events.push(event),
            }
        }
        events
    }

    /// The first process that a task spawns, monitors and then waits for, with that wait.
    fn awaited(&self, task: NodeId, values: &Values) -> Option<(NodeId, Event<'t, 'a>)> {
        let (mut children, mut monitors) = (Vec::new(), Vec::new());
        for mut event in self.events(task) {
            match *event.effect {
                Effect::Spawn(child) => children.push((child, event.is_sure)),
                Effect::Send(ref send) if let Via::Monitor(reference) = send.via => {
                    monitors.push((reference, values.find(send.message, Holds::PROCESS)))
                }
                Effect::Watch(_, reference) => {
                    let mut watched = monitors.iter().filter(|it| it.0 == reference).flat_map(|it| &it.1);
                    let is_at =
                        |pid, child: NodeId| values.form(pid) == Form::Pid(self.tables[child].process);
                    if let Some(&(child, is_sure)) =
                        watched.find_map(|&pid| children.iter().find(|it| is_at(pid, it.0)))
                    {
                        event.is_sure &= is_sure && children.len() == 1;
                        return Some((child, event));
                    }
                }
                _ => {}
            }
        }
        None
    }

    /// The cycles of a server and a child that calls it before it has sent anything else. Those that are not sure are doubts.
    pub(super) fn awaited_calls(
        &self,
        tasks: &[NodeId],
        values: &Values,
        hazards: &mut Vec<Hazard>,
    ) -> Vec<Cycle> {
        let (tables, mut cycles) = (self.tables, Vec::new());
        for &task in tasks {
            let Some((child, mut wait)) = self.awaited(task, values) else { continue };
            let server = tables[task].process;
            let sends = self.events(child).into_iter().filter_map(|it| match it.effect {
                Effect::Send(send) => Some((&**send, it)),
                _ => None,
            });
            let is_back = |send: &Send| send.target.processes.contains(&server) && !send.target.is_remote;
            let Some((call, event)) =
                sends.into_iter().find(|it| is_back(it.0)).filter(|it| it.0.waits && !it.0.way.catches_exit)
            else {
                continue;
            };
            let is_only =
                call.target.processes.len() == 1 && call.target.unknown.is_none() && tables.is_single(server);
            if !(is_only && wait.is_sure && event.is_sure && is_sure(call.way)) {
                hazards.push(Hazard { server, channel: Channel::Call, span: call.span, gap: Gap::MayBeBusy });
                continue;
            }
            let Some(span) = wait.through.pop() else { continue };
            let callback = tables[task].function;
            cycles.push(vec![
                Wait {
                    span: call.span,
                    request: Some(call.message),
                    callback: None,
                    through: event.through,
                    child: Child::Starts,
                },
                Wait { span, request: None, callback, through: wait.through, child: Child::Answers },
            ]);
        }
        cycles
    }
}
