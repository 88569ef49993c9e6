//! How much a send counts against a server that may be its target.

use super::Placer;

use crate::actor::{Kind, Name, Pattern};
use crate::server::Taking;
use crate::summary::heads::heads;
use crate::summary::matching::Matcher;
use crate::summary::tables::{Channel, NodeId, ProcessId, RequestId, Send, Task, Via};
use crate::summary::value::{Body, Unknown, Value};

/// So many requests that a server makes and no server takes are for a process of another kind, and not as many mistakes.
const SIGNS_OF_PARTNER: usize = 3;

/// How much a send counts against a server.
#[derive(Clone, Copy, PartialEq)]
pub enum Weight {
    Nothing,
    Doubt,
    Evidence,
}

impl Placer<'_, '_, '_> {
    fn is_unasked_at_home(&mut self, node: NodeId, send: &Send, request: RequestId) -> bool {
        let tables = self.context.tables;
        let (Some((module, _)), sender) = (tables[tables[request].server].server, tables[node].process)
        else {
            return false;
        };
        let reach = self.context.reach;
        let others = send
            .target
            .processes
            .iter()
            .filter(|&&it| it > ProcessId::UNKNOWN)
            .flat_map(|&it| reach.receives_in(it).map(|run| run.0));
        let mut clauses =
            reach.receives_beside(tables[request].server).chain(others).flat_map(|receive| &receive.clauses);
        let mut asks = |pattern: &Pattern| {
            pattern.tag().is_some()
                && Matcher::new(self.values, &[]).split(send.message, pattern).matched != Value::NONE
        };
        Some(&module.name) == self.context.module_of(node)
            && tables.is_plain(sender)
            && !clauses.any(|clause| clause.patterns.iter().any(&mut asks))
            && self.values.tag(send.message).is_some()
    }

    fn has_computed_tag(&self, send: &Send) -> bool {
        let first = self.values.elements(send.message).first();
        first.is_some_and(|&it| self.values.kind(it) == Some(Kind::Atom) || it == Value::LOST)
    }

    /// Whether a message fails only a match by which its taker insists on another result of the same send.
    fn is_insisted_against(&self, node: NodeId, send: &Send, request: RequestId) -> bool {
        let mut siblings = self.context.tables[node].sends().filter(|other| other.span == send.span);
        send.via == Via::Alias
            && matches!(self.context.taking(request, self.values), Taking::Mismatched(_))
            && siblings.any(|other| other.requests.iter().any(|&it| self.takes(it)))
    }

    /// Whether another server asks for a message, and the code that sends it cannot be seen to tell their ways apart.
    fn is_for_other_user(&mut self, node: NodeId, send: &Send, server: ProcessId, taking: Taking) -> bool {
        let (context, sender) = (self.context, self.context.tables[node].process);
        let mut others = self.askers(send);
        others.retain(|&it| it != server);
        let reaches_other = || others.iter().any(|it| self.reached[&send.span].contains(it));
        // The helpers that one place spawns have one mailbox, so each seems to get the orders of all their owners.
        let is_pooled = context.tables.is_plain(sender)
            && context.reach.receives_in(sender).next().is_some()
            && reaches_other();
        // Shared code tells whichever server runs it, and one of those may have no use for that.
        let is_declined = send.target.is_own
            && !taking.crashes()
            && context.module_of(node) != context.tables[server].server.map(|it| &it.0.name)
            && reaches_other();
        is_pooled
            || is_declined
            || sender == server && !others.is_empty() && context.is_chosen_by_shared_code(server, node, send)
    }

    /// For a server that the values of the target name.
    pub(super) fn weight_by_value(&mut self, node: NodeId, send: &Send, request: RequestId) -> Weight {
        let (target, tables) = (&send.target, self.context.tables);
        let unknown = target.unknown.filter(|_| send.via != Via::Alias);
        let tag = self.values.tag(send.message);
        let is_near = tag
            .and_then(|tag| self.heads.get(tag))
            .is_some_and(|all| all.iter().any(|head| head.server == tables[request].server));
        let taking = self.context.taking(request, self.values);
        if taking.is_taken() {
            return Weight::Evidence;
        } else if self.context.comes_after_end(send, self.values) {
            return Weight::Nothing;
        } else if self.context.may_be_other_copy(tables[request].server, node) {
            return Weight::Doubt;
        } else if let Some((_, is_sure)) = self.subscription(send, request) {
            // Code that goes through the entries of a registry may pick them by what each has registered.
            let is_picked = send.way.is_repeated && send.way.is_chosen && target.unknown.is_some();
            // To ignore the rest of a topic is normal. To take nothing of it is not.
            let is_deaf = taking == Taking::Discarded(None) && !tables[tables[request].server].has_hooks
                || self.unheard.contains(&(send.span, request));
            return match taking.crashes() || is_deaf {
                true if is_sure && !is_picked => Weight::Evidence,
                true => Weight::Doubt,
                false => Weight::Nothing,
            };
        } else if target.is_hosts && (taking == Taking::Discarded(None) || !target.subscriptions.is_empty()) {
            return if taking.crashes() { Weight::Doubt } else { Weight::Nothing };
        } else if target.is_hosts && unknown.is_none() && send.requests.iter().any(|&other| self.takes(other))
        {
            // A component may well send it only in the hosts that ask for it.
            return if taking.crashes() { Weight::Doubt } else { Weight::Nothing };
        } else if self.is_insisted_against(node, send, request) {
            return Weight::Doubt;
        } else if unknown.is_none() && target.processes.len() == 1 && target.foreign_name.is_none() {
            // Code that several processes share may send it only to those that take it.
            let is_foreign =
                tables[tables[request].server].server.map(|it| &it.0.name) != self.context.module_of(node);
            let is_for_others = !is_near
                && tag.map_or(self.has_computed_tag(send), |tag| !self.context.flow.index.is_unheard_of(tag));
            let is_shared =
                (send.channel, send.via) == (Channel::Info, Via::Process) && is_foreign && is_for_others;
            return if is_shared || self.is_for_other_user(node, send, tables[request].server, taking) {
                Weight::Doubt
            } else {
                Weight::Evidence
            };
        }
        let has_other_taker =
            target.processes.iter().any(|&it| it != ProcessId::CALLER && tables[it].server.is_none())
                || send.requests.iter().chain(&send.by_convention).any(|&other| self.takes(other));
        let crashes = self.context.taking(request, self.values).crashes();
        match unknown {
            // A helper of the server sends it to whoever has asked, and no clause of their module takes it.
            Some(Unknown::Outside)
                if send.requests.len() == 1 && self.is_unasked_at_home(node, send, request) =>
            {
                Weight::Evidence
            }
            // Each handler gets every event.
            None if send.channel == Channel::Event && crashes => Weight::Evidence,
            _ if has_other_taker => Weight::Nothing,
            Some(_) if send.via == Via::Behaviour => Weight::Doubt,
            None if target.foreign_name.is_none() => Weight::Evidence,
            // It is the only server that the checked code gives to this call.
            Some(_)
                if crashes
                    && send.channel != Channel::Info
                    && target.processes.len() == 1
                    && self.is_asked(send) =>
            {
                Weight::Doubt
            }
            // Those who share a topic with outside code pick their own messages from it.
            _ if !crashes && !is_near && send.channel == Channel::Info || self.is_asked(send) => {
                Weight::Nothing
            }
            Some(Unknown::Lost) | None => Weight::Doubt,
            Some(_) => Weight::Evidence,
        }
    }

    /// For the server in whose module it stands. Whatever else it may be for, it is a doubt if that server asks for its tag in
    /// another form, or if clients can give it any pid and the server has a clause that nothing sends.
    pub(super) fn weight_by_convention(&mut self, node: NodeId, send: &Send, request: RequestId) -> Weight {
        let (context, home) = (self.context, self.context.tables[request].server);
        let weight = self.weight_among_others(node, send, request);
        let Some(tag) =
            self.values.tag(send.message).filter(|_| weight == Weight::Nothing && !self.takes(request))
        else {
            return weight;
        };
        let is_near = self.heads.get(tag).is_some_and(|all| all.iter().any(|head| head.server == home));
        let is_for_clients = send.target.unknown == Some(Unknown::Outside)
            && context.reach.is_called(node)
            && !send.way.is_repeated
            && self.may_be_meant(home, send);
        let is_open = (is_for_clients || is_near)
            && !context.is_made_by(home, send.span)
            && !context.tables.is_single(home)
            && context.wrapper_of(home).is_none_or(|it| !self.askers(send).contains(&it));
        if is_open { Weight::Doubt } else { weight }
    }

    fn weight_among_others(&mut self, node: NodeId, send: &Send, request: RequestId) -> Weight {
        let (context, home) = (self.context, self.context.tables[request].server);
        let reached = &self.reached[&send.span];
        if !reached.is_empty() && !reached.contains(&home) {
            let (askers, reached) = (self.askers(send), &self.reached[&send.span]);
            // The servers that other callers may name say nothing of a request that only this one asks for.
            let is_only_taker = askers.contains(&home)
                && self.takes(request)
                && reached.iter().all(|it| context.tables[*it].server.is_some() && !askers.contains(it));
            return if is_only_taker { Weight::Evidence } else { Weight::Nothing };
        } else if self.takes(request) {
            return Weight::Evidence;
        }
        let is_lost = send.target.unknown == Some(Unknown::Lost);
        let is_inside = context.is_inside(home, node);
        // What a library gives to a fun is one of the servers that it has started, as with a pool.
        let is_given = matches!(context.tables[node].task, Task::Evaluate(Body::Fun(_)))
            && !context.reach.is_called(node)
            && !context.reach.is_served(node);
        let is_looked_up = send.target.unknown > Some(Unknown::Outside) && reached.is_empty() && !is_given;
        let is_written = |&node: &NodeId| {
            context.tables[node].function.is_some_and(|id| context.flow.program.function(id).written)
        };
        let has_callback = context.tables[request].handlers.iter().any(is_written);
        let related =
            context.module_of(node).and_then(|module| self.servers.get(module)).cloned().unwrap_or_default();
        let others: Vec<ProcessId> = self.askers(send).into_iter().filter(|&server| server != home).collect();
        // A server has `self()` for itself, and its clients have its name, if it always has one.
        let is_elsewhere = is_inside
            && send.target.foreign_name.is_none_or(|it| self.values.name(it).is_none())
            || context.tables.is_single(home)
                && send.target.unknown.is_some()
                && (send.target.unknown > Some(Unknown::Outside)
                    || send.target.is_unregistered
                    || !others.is_empty());
        match () {
            _ if send.requests.iter().any(|&other| self.takes(other)) => Weight::Nothing,
            _ if others.iter().any(|server| related.contains(server)) => Weight::Nothing,
            // A send that the server makes too may be there to tell the one that asks for it.
            _ if !others.is_empty()
                && (is_inside
                    || context.is_made_by(home, send.span)
                    || context.is_made_for(home, node, send.span)) =>
            {
                Weight::Nothing
            }
            // This server takes no such requests at all, and is the one that makes it or knows of one that takes it.
            _ if !has_callback && (is_inside || !others.is_empty()) => Weight::Nothing,
            // Nothing says what it is, or that this server is the kind of process that takes it.
            _ if self.values.unknown(send.message).is_some() => Weight::Nothing,
            // The server that has started this one asks for it, and may have passed its pid.
            _ if others.iter().any(|&it| context.gives_pid_to(it, home)) => Weight::Doubt,
            // The target comes from a table or from unknown code, and may well be the server that asks for it.
            _ if is_looked_up && !others.is_empty() => Weight::Doubt,
            // Nothing that is checked runs the fun, so its maker has not said whom it is for.
            _ if is_given && !others.is_empty() && !self.may_be_meant(home, send) => Weight::Doubt,
            // No client makes this send, so it may well be for the server that asks for it.
            _ if !others.is_empty() && !is_given && !context.reach.is_called(node) => Weight::Doubt,
            // A server does not call itself, so this is another process, of which nothing is known.
            _ if is_inside && is_lost && send.waits => Weight::Doubt,
            _ if self
                .foreign
                .get(&home)
                .is_some_and(|all| all.len() >= SIGNS_OF_PARTNER && all.contains(&send.span)) =>
            {
                Weight::Doubt
            }
            _ if is_elsewhere && !self.may_be_meant(home, send) => Weight::Doubt,
            _ => Weight::Evidence,
        }
    }

    /// Whether a server has a clause with the tag of a request, or one that no request has the tag of.
    fn may_be_meant(&self, server: ProcessId, send: &Send) -> bool {
        let (tables, values) = (self.context.tables, &*self.values);
        let is_sent = |tag: &Name| {
            let mut requests = tables[server].requests.iter().map(|&id| &tables[id]);
            requests.any(|it| it.channel == send.channel && values.tag(it.message) == Some(tag))
        };
        heads(self.context.flow, tables, server).iter().any(|head| {
            head.pattern.tag().is_some_and(|(tag, _)| {
                Some(tag) == values.tag(send.message) || head.channel == send.channel && !is_sent(tag)
            })
        })
    }
}
