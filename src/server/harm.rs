//! Whether it does harm that a server does not take a message, by the way in which that comes.

use super::{Context, Sent, Taking, all_of};
use crate::contract::source::SourceId;
use crate::summary::tables::{
    Channel, Effect, Fit, NodeId, Patience, ProcessId, RequestId, Return, Send, Task, Via,
};
use crate::summary::value::{Form, Holds, Value, Values};

/// How many inserted events in a row are followed to a stop.
const MAX_INSERTED: usize = 6;

impl Context<'_, '_> {
    /// Whether a server goes back to its loop with a monitor on.
    fn keeps(&self, process: ProcessId, reference: Value, values: &Values) -> bool {
        let tasks = self.reach.tasks(self.tables, process);
        let mut exits = tasks.iter().flat_map(|&node| self.tables[node].returns());
        !self.reach.is_cancelled(reference)
            || exits.any(|exit| values.find(exit.data, Holds::REF).contains(&reference))
    }

    /// The processes, other than servers, that a signal may be about.
    fn workers(&self, signal: Value, values: &Values) -> Vec<Value> {
        let pids = values.find(signal, Holds::FOLLOWED).into_iter();
        pids.filter(|&pid| matches!(values.form(pid), Form::Pid(id) if self.tables[id].server.is_none()))
            .collect()
    }

    /// Whether a signal is about workers that watch nothing but the server, and return only when that has ended.
    pub(super) fn outlives(&self, server: ProcessId, sent: &Sent, values: &Values) -> bool {
        if !matches!(sent.via, Via::Monitor(_) | Via::Link) {
            return false;
        }
        let tables = self.tables;
        let is_of_server = |down: Value| {
            values.elements(down).get(3).is_some_and(|&it| values.form(it) == Form::Pid(server))
        };
        let follows = |child: NodeId| {
            let downs =
                self.reach.effects_in(tables, tables[child].process).filter_map(|effect| match effect {
                    Effect::Send(send) if matches!(send.via, Via::Monitor(_)) => Some(send.message),
                    _ => None,
                });
            all_of(downs, is_of_server)
                && all_of(tables[child].summary.exits.iter(), |exit| exit.slice.has_seen_end)
        };
        let workers = self.workers(sent.message, values);
        let children = self.reach.effects_in(tables, server).filter_map(|effect| match *effect {
            Effect::Spawn(child)
                if workers.iter().any(|&it| values.form(it) == Form::Pid(tables[child].process)) =>
            {
                Some(child)
            }
            _ => None,
        });
        all_of(children, follows)
    }

    /// Whether a server does its work in `init`, and ends there.
    fn is_gone_at_once(&self, server: ProcessId) -> bool {
        let starts = self.tables[server].start.iter().flat_map(|&node| self.tables[node].returns());
        all_of(starts, |exit| exit.stops && exit.fit == Fit::Accepted)
    }

    /// Whether an exit stops its server, at once or by events that it inserts, which come before any message.
    fn is_final(&self, task: NodeId, exit: &Return, depth: usize) -> bool {
        let tables = self.tables;
        let inserted = tables[task].sends().filter(|it| it.via == Via::Behaviour && it.span == exit.origin);
        let continues = inserted.clone().any(|it| it.channel == Channel::Continue);
        let handlers = inserted.flat_map(|it| &it.requests).flat_map(|&it| &tables[it].handlers);
        let mut next = handlers.flat_map(|&node| tables[node].returns().map(move |exit| (node, exit)));
        exit.fit == Fit::Accepted
            && (exit.stops
                || depth > 0
                    && (exit.inserts == Some(true) || continues)
                    && all_of(&mut next, |it| self.is_final(it.0, it.1, depth - 1)))
    }

    /// Whether a server goes back to its loop after it has run a node, or another process runs that.
    pub(super) fn goes_on_after(&self, server: ProcessId, node: NodeId) -> bool {
        let (callers, tasks) = (self.reach.leading_to_node(node), self.reach.tasks(self.tables, server));
        let own: Vec<NodeId> = tasks.into_iter().filter(|task| callers.contains(task)).collect();
        let is_last = own.iter().any(|&task| self.tables[task].task == Task::Stop(server));
        own.iter()
            .flat_map(|&task| {
                self.tables[task].returns().map(move |exit| !self.is_final(task, exit, MAX_INSERTED))
            })
            .max()
            .unwrap_or(!is_last)
    }

    /// Whether the code that leads to a link also removes one, so that the link may last for just an instant.
    pub(super) fn is_unlinked_at_once(&self, server: ProcessId, linker: NodeId) -> bool {
        let callers = self.reach.leading_to_node(linker);
        let mut own = self.reach.nodes_in(server).iter().filter(|node| callers.contains(node));
        own.any(|&node| {
            let links = |it: &Effect| match *it {
                Effect::Call { callee, .. } => callers.contains(&callee),
                Effect::Link(_) => node == linker,
                _ => false,
            };
            self.tables[node]
                .effects
                .iter()
                .skip_while(|it| !links(it))
                .any(|it| matches!(it, Effect::Unlink))
        })
    }

    /// Whether a message is the `'EXIT'` of a port, and the server stops on the `exit_status` which comes before that.
    fn ends_before_exit(&self, server: ProcessId, sent: &Sent, values: &Values) -> bool {
        let tables = self.tables;
        let is_status = |send: &&Send| {
            let status = values.elements(send.message).get(1).and_then(|&it| values.tag(it));
            send.span == sent.span && status.is_some_and(|tag| tag == "exit_status")
        };
        let requests = tables[sent.node].sends().filter(is_status).flat_map(|it| &it.requests);
        let handlers =
            requests.filter(|&&it| tables[it].server == server).flat_map(|&it| &tables[it].handlers);
        let exits = handlers.flat_map(|&node| tables[node].returns().map(move |exit| (node, exit)));
        values.tag(sent.message).is_some_and(|tag| tag == "EXIT")
            && all_of(exits, |it| self.is_final(it.0, it.1, MAX_INSERTED))
    }

    /// Whether a server keeps what a source has given it, and gets its messages from no checked code.
    fn owns(&self, server: ProcessId, id: SourceId, sent: &Sent, values: &Values) -> bool {
        let (tables, source) = (self.tables, self.flow.library.source(id));
        let is_asked = |message: Value| source.asked.iter().any(|term| term.tag() == values.tag(message));
        let is_relayed = tables[server].requests.iter().any(|&request| is_asked(tables[request].message))
            && self.reach.sends(tables).any(|send| {
                send.via == Via::Process && send.target.processes.contains(&server) && is_asked(send.message)
            });
        // The call that starts it ends it too, if it can come again.
        let recurs = tables[sent.node].function.is_some_and(|it| self.flow.is_recursive(it));
        let ends = |effect: &Effect| matches!(*effect, Effect::EndSource(own, span, _) if own == id && (span != sent.span || recurs));
        !is_relayed && !self.reach.effects_in(tables, server).any(ends)
    }

    /// Whether it does harm that a server does not take a message which comes in this way.
    pub(super) fn minds(&self, request: RequestId, taking: Taking, sent: &Sent, values: &mut Values) -> bool {
        let (server, channel) = (self.tables[request].server, self.tables[request].channel);
        if channel == Channel::Info
            && (self.is_gone_at_once(server) || self.reception(server, sent, values) == Some(Patience::Waits))
        {
            return false;
        }
        if matches!(sent.via, Via::Monitor(_) | Via::Alias)
            && self.reach.is_only_at_end(self.tables, server, sent.node)
        {
            return false;
        }
        let fails = taking.crashes() || matches!(taking, Taking::Partly(_));
        let is_normal = values.elements(sent.message).last().is_some_and(|&it| values.is(it, "normal"));
        match sent.via {
            Via::Monitor(_) if is_normal => {
                // A worker ends right after its last message, so its `'DOWN'` is there by the time that is taken.
                let is_in_time = |it: &Effect| matches!(*it, Effect::Cancel { leaves_down, .. } if !(leaves_down && taking.crashes()));
                let cancels = |node: NodeId| self.tables[node].effects.iter().any(is_in_time);
                fails
                    && !self
                        .reach
                        .called_by(self.tables, self.reach.tasks(self.tables, server))
                        .into_iter()
                        .any(cancels)
            }
            Via::Monitor(reference) => {
                // A linked process that answers through the monitor does so before it ends, or takes the server with it.
                let watched = self.workers(sent.message, values);
                let is_linked =
                    |effect: &Effect| matches!(effect, Effect::Link(pid) if watched.contains(pid));
                let is_task = self.reach.is_cancelled(reference)
                    && self.reach.effects_in(self.tables, server).any(is_linked);
                fails && !is_task && self.keeps(server, reference, values)
            }
            Via::Link if !self.goes_on_after(server, sent.node) => false,
            Via::Link if self.workers(sent.message, values).is_empty() => {
                let leaves_exit = !self.flow.library.release.takes_exit_of_failed_start();
                let runs = |pid: Value| matches!(values.form(pid), Form::Pid(id) if !self.is_gone_at_once(id) || leaves_exit);
                taking.crashes() && values.find(sent.message, Holds::FOLLOWED).into_iter().any(runs)
            }
            Via::Link if is_normal => {
                let workers =
                    self.workers(sent.message, values).into_iter().filter_map(|pid| match values.form(pid) {
                        Form::Pid(worker) => Some(worker),
                        _ => None,
                    });
                let mut effects =
                    workers.chain([server]).flat_map(|it| self.reach.effects_in(self.tables, it));
                fails && !effects.any(|effect| matches!(effect, Effect::Unlink))
            }
            Via::Link => fails,
            Via::Library { source, is_needed } => {
                let is_lost = is_needed && matches!(taking, Taking::Discarded(_));
                (fails || is_lost)
                    && self.goes_on_after(server, sent.node)
                    && !self.ends_before_exit(server, sent, values)
                    && self.reception(server, sent, values).is_none()
                    && self.owns(server, source, sent, values)
            }
            Via::Alias => fails || taking == Taking::Discarded(None),
            // A handler shares its events with others, and a change of state often makes a timeout pointless.
            _ if matches!(channel, Channel::Inner(_) | Channel::Event) => fails,
            Via::Behaviour if matches!(channel, Channel::Named(_)) => fails,
            _ => true,
        }
    }
}
