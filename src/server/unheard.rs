//! Messages that a process may get and has no clause for, where that is no evidence of a fault.

use super::hazards::{Hazard, asks};
use super::{Context, Gap, Loops, all_of};
use crate::actor::Receive;
use crate::source::Span;
use crate::summary::heads::heads;
use crate::summary::matching::Matcher;
use crate::summary::tables::{Channel, Effect, NodeId, ProcessId, Send, Via};
use crate::summary::value::{Form, Unknown, Value, Values};

fn normal_exit(values: &mut Values) -> Value {
    let normal = values.atom("normal");
    values.tagged("EXIT", &[Value::OUTSIDE, normal])
}

impl Context<'_, '_> {
    /// The spawn of a process that links itself to its parent, which traps exits.
    fn linking_child(&self, parent: ProcessId, values: &Values) -> Option<Span> {
        let tables = self.tables;
        let links = |it: &Effect| matches!(*it, Effect::Link(pid) if values.form(pid) == Form::Pid(parent));
        let mut children =
            self.reach.effects_in(tables, parent).filter(|_| tables[parent].traps_exits).filter_map(|it| {
                match *it {
                    Effect::Spawn(child) => Some(tables[child].process),
                    _ => None,
                }
            });
        let stays = |child: &ProcessId| {
            let mut effects =
                self.reach.effects_in(tables, *child).chain(self.reach.effects_in(tables, parent));
            self.reach.effects_in(tables, *child).any(links)
                && !effects.any(|it| matches!(it, Effect::Unlink))
        };
        children.find(stays).map(|child| tables[child].span)
    }

    /// The start of a linked process that may finish its work, in a parent that traps exits.
    fn finishing_child(&self, parent: ProcessId, values: &Values) -> Option<Span> {
        let tables = self.tables;
        let effects = || self.reach.effects_in(tables, parent).filter(|_| tables[parent].traps_exits);
        let mut children = effects()
            .filter_map(|it| if let Effect::Spawn(child) = *it { Some(&tables[child]) } else { None });
        let is_linked = |child: ProcessId| {
            effects().any(|it| matches!(*it, Effect::Link(pid) if values.form(pid) == Form::Pid(child)))
        };
        let child = children.find(|it| !it.summary.exits.is_empty() && is_linked(it.process))?;
        (!effects().any(|it| matches!(it, Effect::Unlink))).then_some(tables[child.process].span)
    }

    /// A timer of a plain process whose message only a flush takes, so that it stays if it comes while the process is idle.
    fn only_flushed(&self, process: ProcessId, values: &mut Values) -> Option<(Span, Gap)> {
        let follows_cancel = |receive: &Receive| {
            let mut nodes = self.reach.nodes_in(process).iter().map(|&node| &self.tables[node]);
            receive.clauses.len() == 1
                && nodes.any(|node| {
                    let from_cancel =
                        node.effects.iter().skip_while(|it| !matches!(it, Effect::Cancel { .. }));
                    from_cancel
                        .take(2)
                        .any(|it| matches!(it, Effect::Receive(own, _) if own.keyword == receive.keyword))
                })
        };
        let sends = self.reach.nodes_in(process).iter().flat_map(|&node| self.tables[node].sends());
        sends.filter(|it| matches!(it.via, Via::Timer(_)) && it.target.is_own).find_map(|send| {
            let runs = self.reach.receives_in(process).map(|run| run.0);
            let takers =
                runs.filter(|it| self.taking_by_clauses(&it.clauses, send.message, values).is_taken());
            all_of(takers, |it| it.is_flush() || follows_cancel(it))
                .then_some((send.span, Gap::Unheard(send.message)))
        })
    }

    pub(super) fn unheard_exit(&self, server: ProcessId, values: &mut Values, hazards: &mut Vec<Hazard>) {
        if let Some(span) = self.linking_child(server, values).filter(|_| !self.has_catch_all(server)) {
            let (exit, heads) = (normal_exit(values), heads(self.flow, self.tables, server));
            if !heads
                .iter()
                .any(|it| Matcher::new(values, &[]).split(exit, it.pattern).matched != Value::NONE)
            {
                hazards.push(Hazard { server, channel: Channel::Info, span, gap: Gap::Unheard(exit) });
            }
        }
    }

    /// A `'DOWN'` that has a clause, but none for the reason `normal`.
    pub(super) fn unheard_down(&self, server: ProcessId, values: &mut Values, hazards: &mut Vec<Hazard>) {
        if self.has_catch_all(server) {
            return;
        }
        let sends = self.reach.nodes_in(server).iter().flat_map(|&node| self.tables[node].sends());
        let heads = heads(self.flow, self.tables, server);
        for send in sends.filter(|it| matches!(it.via, Via::Monitor(_))) {
            let mut parts = values.elements(send.message).to_vec();
            let Some(reason) = parts.last_mut() else { continue };
            *reason = values.atom("normal");
            let normal = values.tuple(&parts);
            let mut is_taken = |down: Value| {
                heads.iter().filter(|it| it.channel == Channel::Info).any(|it| {
                    let mut matcher = Matcher::new(values, &[]);
                    matcher.split(down, it.pattern).matched != Value::NONE
                        && matcher.guard(&it.clause.guard) != Some(false)
                })
            };
            if is_taken(send.message) && !is_taken(normal) {
                let gap = Gap::Unheard(normal);
                return hazards.push(Hazard { server, channel: Channel::Info, span: send.span, gap });
            }
        }
    }

    /// Adds the receives that are sent what a function with no parameters also sends to itself, in a group that it has joined.
    pub(super) fn add_echoes(&self, loops: &mut Loops, values: &mut Values) {
        let (tables, program) = (self.tables, self.flow.program);
        let joins = |node: NodeId| tables[node].effects.iter().any(|it| matches!(it, Effect::Join { .. }));
        let joiners = self.reach.leading_to_any(joins);
        let is_closed =
            |root: NodeId| tables[root].function.is_some_and(|id| program.function(id).name.arity == 0);
        for &root in tables.roots.iter().filter(|&&it| joiners.contains(&it) && is_closed(it)) {
            let nodes = self.reach.called_by(tables, vec![root]);
            if nodes.iter().any(|&node| tables[node].receives().next().is_some()) {
                continue;
            }
            let is_to_group =
                |it: &&Send| it.channel == Channel::Info && it.target.unknown >= Some(Unknown::Stored);
            for send in nodes.iter().flat_map(|&node| tables[node].sends()).filter(is_to_group) {
                let beside = self.reach.live.iter().flat_map(|&node| tables[node].receives());
                for receive in beside.filter(|it| it.keyword.file == send.span.file) {
                    if receive.clauses.iter().any(|it| asks(&it.patterns[0], send, values)) {
                        loops.doubt(receive, send.span, Gap::Echoed(send.message));
                    }
                }
            }
        }
    }

    /// Adds the plain loops that ask for what goes to another name, or lack a clause for a request of `sys` in their module.
    pub(super) fn add_hazards(&self, loops: &mut Loops, values: &mut Values) {
        let (tables, astray) = (self.tables, self.astray(values));
        let request = values.tagged("system", &[Value::OUTSIDE; 2]);
        let effects = self.reach.live.iter().flat_map(|&node| &tables[node].effects);
        let systems: Vec<_> = effects
            .filter_map(|it| {
                if let Effect::System { target, span, .. } = it { Some((target, *span)) } else { None }
            })
            .collect();
        for process in tables.process_ids().filter(|&id| tables.is_plain(id)) {
            let runs = || self.reach.receives_in(process).map(|run| run.0);
            let has_server = || {
                tables
                    .processes
                    .iter()
                    .any(|it| it.server.is_some() && it.span.file == tables[process].span.file)
            };
            let system = systems.iter().find(|(target, span)| {
                target.processes.contains(&process)
                    || target.unknown.is_some() && span.file == tables[process].span.file && !has_server()
            });
            let system = system.filter(|_| {
                !runs().any(|it| self.taking_by_clauses(&it.clauses, request, values).is_taken())
            });
            let exit = normal_exit(values);
            let linked = self
                .linking_child(process, values)
                .or_else(|| self.finishing_child(process, values))
                .filter(|_| {
                    !runs().any(|it| {
                        self.taking_by_clauses(&it.clauses, exit, values).is_taken() || it.takes_all()
                    })
                });
            let unheard =
                linked.map(|span| (span, Gap::Unheard(exit))).or_else(|| self.only_flushed(process, values));
            for receive in runs().filter(|it| !it.picks()) {
                let unheard = unheard.clone().filter(|_| receive.after.is_none());
                let mut misnamed = astray.iter().filter(|send| {
                    send.channel == Channel::Info
                        && !tables[process].names.is_empty()
                        && receive.clauses.iter().any(|it| asks(&it.patterns[0], send, values))
                });
                let gap = misnamed.next().map(|send| (send.span, Gap::Misnamed(send.message)));
                if let Some((span, gap)) = gap.or(system.map(|it| (it.1, Gap::Unheard(request)))).or(unheard)
                {
                    loops.doubt(receive, span, gap);
                }
            }
        }
    }
}
