//! Whether a server takes a request, and which of its sends count against the server if it does not.

use super::placement::Claim;
use super::{Context, Sent, Taking, all_of};
use crate::actor::{Behaviour, Clause, Expr, ExprKind, FunctionId, Kind, Pattern, Receive, Regard};
use crate::contract::role::Role;
use crate::source::Span;
use crate::summary::heads::{Head, heads};
use crate::summary::matching::Matcher;
use crate::summary::slice::References;
use crate::summary::tables::{
    Channel, Effect, NodeId, Patience, ProcessId, Request, RequestId, Return, Send, Task, Via,
};
use crate::summary::value::{Holds, Value, Values};

fn only_names_struct(pattern: &Pattern) -> bool {
    match pattern {
        Pattern::Both(left, right) => {
            [(left, right), (right, left)].iter().any(|it| it.0.takes_all() && only_names_struct(it.1))
        }
        Pattern::Map(fields) => {
            fields.iter().any(|it| it.0.is_struct_key())
                && fields.iter().all(|it| it.0.is_struct_key() || it.1.takes_all())
        }
        _ => false,
    }
}

impl Taking {
    pub fn is_taken(self) -> bool {
        matches!(self, Taking::Taken(_) | Taking::Partly(_))
    }

    pub fn crashes(self) -> bool {
        matches!(self, Taking::Rejected(_) | Taking::Mismatched(_) | Taking::Untaken(_))
    }

    /// From the most that can be done with a message to the least.
    pub(super) fn rank(self) -> u8 {
        match self {
            Taking::Taken(_) => 0,
            Taking::Partly(_)
            | Taking::Outlived(_)
            | Taking::Replaced(_)
            | Taking::Stranded
            | Taking::Unreached(_)
            | Taking::Gone(_)
            | Taking::Unregistered(..)
            | Taking::Misaddressed(_)
            | Taking::Postponed(_)
            | Taking::Late(_) => 1,
            Taking::Ignored(_) => 2,
            Taking::Discarded(_) => 3,
            Taking::Mismatched(_) => 4,
            Taking::Rejected(_) => 5,
            Taking::Untaken(_) | Taking::Unreceived => 6,
        }
    }
}

impl Context<'_, '_> {
    pub(super) fn behaviour(&self, server: ProcessId) -> Option<Behaviour> {
        self.tables[server].server.map(|server| server.1)
    }

    /// In one state.
    pub(super) fn taking_by(&self, node: NodeId, values: &Values) -> Taking {
        let (handler, dispatch) = (&self.tables[node], self.tables[node].summary.dispatch);
        let Task::Handle(request, _) = handler.task else { return Taking::Taken(None) };
        let request = &self.tables[request];
        let Some(function) = handler.function else {
            return match request.channel {
                // The function for the state may be in another callback module.
                _ if self.behaviour(request.server) == Some(Behaviour::Statem) => Taking::Taken(None),
                // A hook has taken it.
                _ if dispatch.asked.is_some() => Taking::Taken(dispatch.asked),
                Channel::Info => Taking::Discarded(None),
                _ => Taking::Untaken(None),
            };
        };
        let caught = handler.returns().map(|exit| exit.slice.caught.filter(|it| it.0 != Regard::Handles));
        let is_handled = dispatch.asked.is_some() || caught.clone().any(|caught| caught.is_none());
        let is_part =
            |part: Value| values.tag(part).is_some() && values.elements(request.message).contains(&part);
        match (dispatch.caught, dispatch.falls, dispatch.mismatch) {
            (.., Some((span, part))) if dispatch.asked.is_some() && caught.count() == 0 && is_part(part) => {
                Taking::Mismatched(span)
            }
            (_, Some(span), _) if is_handled => Taking::Partly(span),
            (Some((Regard::Discards, span)), ..)
                if dispatch.asked.is_none() && self.only_puts_off(function, span) =>
            {
                Taking::Discarded(Some(span))
            }
            // One state puts it off or hands it on, and another throws it away.
            (Some((_, span)), ..) if is_handled && dispatch.asked.is_none() => Taking::Ignored(span),
            _ if is_handled => Taking::Taken(dispatch.asked),
            // A callback with one clause has no other messages to tell it from.
            (Some((Regard::Ignores, span)), ..)
                if self.flow.program.function(function).clauses.len() == 1 =>
            {
                Taking::Taken(Some(span))
            }
            // A bare atom may be there to get whatever the catch-all does. A request with contents is not.
            (Some((Regard::Ignores, span)), ..)
                if matches!(request.channel, Channel::Call | Channel::Cast)
                    && values.tag(request.message).is_some()
                    && values.elements(request.message).len() > 1
                    && handler.returns().all(|exit| exit.slice.caught.is_some_and(|it| it.1 == span)) =>
            {
                Taking::Discarded(Some(span))
            }
            (Some((Regard::Ignores, span)), ..) => Taking::Ignored(span),
            (Some((Regard::Crashes, span)), ..) => Taking::Rejected(span),
            (Some((_, span)), ..) => Taking::Discarded(Some(span)),
            (_, Some(span), _) => Taking::Untaken(Some(span)),
            _ => Taking::Taken(None),
        }
    }

    /// Whether the last clause of a callback complains of a message, and its other catch-alls only keep that for later.
    fn only_puts_off(&self, callback: FunctionId, last: Span) -> bool {
        let library = self.flow.library;
        let clauses = self.flow.program.function(callback).clauses.iter();
        let mut catch_alls =
            clauses.filter(|clause| clause.patterns.first().is_some_and(Pattern::is_catch_all));
        self.flow.behaviour_of(callback) == Some(Behaviour::Server)
            && catch_alls
                .next_back()
                .is_some_and(|it| it.head == last && library.is_last_resort(it, &it.patterns[0]))
            && catch_alls.all(|clause| library.only_builds(&clause.body))
    }

    /// Whether no plain message can crash a server for want of a clause.
    pub(super) fn has_catch_all(&self, server: ProcessId) -> bool {
        let requests = self.tables[server].requests.iter().map(|&id| &self.tables[id]);
        let handlers = requests.filter(|it| it.channel == Channel::Info).flat_map(|it| &it.handlers);
        handlers.filter_map(|&node| self.tables[node].function).all(|id| {
            let (at, clauses) = (self.flow.message_position(id), &self.flow.program.function(id).clauses);
            clauses
                .iter()
                .any(|it| it.guard.is_empty() && it.patterns.get(at).is_some_and(Pattern::is_catch_all))
        })
    }

    /// The most that any state does with a request.
    pub(super) fn taking(&self, request: RequestId, values: &Values) -> Taking {
        let each = self.tables[request].handlers.iter().map(|&node| self.taking_by(node, values));
        each.min_by_key(|taking| taking.rank()).unwrap_or(Taking::Taken(None))
    }

    /// A message that a server's own code gives it and that no clause asks for, although its callback tells messages apart.
    pub(super) fn unasked<'s>(
        &self,
        handler: NodeId,
        sends: &'s [Sent],
        values: &Values,
    ) -> Option<&'s Sent> {
        let function = self.flow.program.function(self.tables[handler].function?);
        // The guard of a library's macro does not say what it lets through.
        let is_blind = |clause: &Clause| {
            let is_foreign = |it: &Expr| match &it.kind {
                ExprKind::Call(name, _) => {
                    self.flow.library.role(name).is_none() && &*name.module != "erlang"
                }
                kind => matches!(kind, ExprKind::Unknown(..)),
            };
            clause.guard.iter().flatten().any(|test| test.any(is_foreign))
        };
        let asked = self.tables[handler].summary.dispatch.asked;
        let is_general = function.clauses.len() > 2
            && asked.is_none_or(|head| function.clauses.iter().any(|it| it.head == head && is_blind(it)));
        let is_own =
            |sent: &Sent| self.tables[sent.node].sends().any(|it| it.span == sent.span && it.target.is_own);
        sends.iter().filter(|_| is_general).find(|sent| {
            matches!(sent.via, Via::Process | Via::Timer(_))
                && self.module_of(sent.node) == Some(&function.name.module)
                && values.tag(sent.message).is_some_and(|tag| {
                    is_own(sent) && self.flow.index.is_unheard_of(tag)
                        || !self.reach.is_called(sent.node) && !self.flow.index.is_mentioned(tag)
                })
        })
    }

    /// A match that fails on every path of a handler.
    pub(super) fn fails_at(&self, node: NodeId) -> Option<Span> {
        let handler = &self.tables[node];
        handler
            .summary
            .dispatch
            .mismatch
            .filter(|_| handler.returns().next().is_none())
            .map(|mismatch| mismatch.0)
    }

    /// The most patient of the receives that ask for a message, and run in a server or stand in its module.
    pub(super) fn reception(
        &self,
        process: ProcessId,
        &Sent { node, message, via, span, .. }: &Sent,
        values: &mut Values,
    ) -> Option<Patience> {
        let is_asked =
            values.elements(message).first().is_some_and(|&it| self.reach.asked.contains(&(process, it)));
        let mut takes = |clause: &Clause| {
            let Some(pattern) = clause.patterns.first().filter(|pattern| !pattern.is_catch_all()) else {
                return false;
            };
            let mut is_guarded_for = false;
            for test in clause.guard.iter().flatten() {
                test.walk(&mut |it| is_guarded_for |= it.tag() == values.tag(message));
            }
            (pattern.tag().is_some()
                || is_guarded_for
                || is_asked && matches!(pattern.elements(), Some([Pattern::Equal(_), ..]))
                || values.tag(message).is_none()
                || pattern.elements().is_none()
                    && (values.holds(message, Holds::REF) || values.kind(message) == Some(Kind::Map)))
                && Matcher::new(values, &[]).split(message, pattern).matched != Value::NONE
        };
        // Where only clients are seen to wait for an answer, that is no message from a client, from the server to itself, or
        // to a name.
        let is_request = [ProcessId::CALLER, process].contains(&self.tables[node].process)
            || self.tables[node].sends().any(|it| it.span == span && it.target.is_name);
        let written = self.reach.receives_beside(process).filter(|it| !(is_request && it.picks()));
        let written = written.map(|receive| (receive, Patience::of(receive)));
        let takers =
            self.reach.receives_in(process).chain(written).filter(|run| run.0.clauses.iter().any(&mut takes));
        // Only an answer is known to come when it likes.
        let patience = |(receive, patience): (&Receive, Patience)| match patience {
            _ if via != Via::Alias => Patience::Waits,
            Patience::GivesUp if self.ends_at_timeout(receive) || self.flow.library.shuts_out(receive) => {
                Patience::GivesUpOnSome
            }
            patience => patience,
        };
        takers.map(patience).min()
    }

    /// Whether a receive raises or stops its server when it times out.
    fn ends_at_timeout(&self, receive: &Receive) -> bool {
        receive.after.as_ref().and_then(|after| after.1.statements().last()).is_some_and(|last| {
            matches!(self.flow.library.role_of(last), Some(Role::Raise(_)))
                || last.tag().is_some_and(|tag| &**tag == "stop")
        })
    }

    /// The one receive of a server that asks for what a helper process sends, if it has a timeout and goes on after that.
    fn gives_up_on(&self, server: ProcessId, sent: &Sent, values: &mut Values) -> Option<Span> {
        let tables = self.tables;
        let mut takers = self.reach.receives_in(server).filter(|run| {
            run.0.keyword.file == sent.span.file
                && self.taking_by_clauses(&run.0.clauses, sent.message, values).is_taken()
        });
        let (Some((receive, Patience::GivesUp)), None) = (takers.next(), takers.next()) else { return None };
        let starts_sender = |effect: &Effect| match *effect {
            Effect::Spawn(child) => tables[child].process == tables[sent.node].process,
            _ => false,
        };
        let spawns = |node: &&NodeId| {
            tables[**node].receives().any(|it| it.keyword == receive.keyword)
                && tables[**node].effects.iter().any(starts_sender)
        };
        let waiter = *self.reach.nodes_in(server).iter().find(spawns)?;
        let is_aimed = |send: &Send| {
            send.span == sent.span && send.target.processes[..] == [server] && send.target.unknown.is_none()
        };
        (tables[sent.node].sends().any(is_aimed)
            && !self.ends_at_timeout(receive)
            && self.goes_on_after(server, waiter))
        .then_some(receive.keyword)
    }

    /// Whether a request can put a new reference for this message into a field, with no look at the one that is there.
    fn is_replaced(&self, process: ProcessId, sent: &Sent, values: &Values) -> bool {
        let marked =
            values.elements(sent.message).iter().take(2).flat_map(|&mark| values.find(mark, Holds::REF));
        let (tables, &[reference]) = (self.tables, &marked.collect::<Vec<_>>()[..]) else { return false };
        let makes = |send: &Send| matches!(send.via, Via::Monitor(it) | Via::Timer(it) if it == reference);
        let makers = self.reach.leading_to_any(|node| tables[node].sends().any(makes));
        let is_request = |node: &NodeId| matches!(tables[*node].task, Task::Handle(id, _) if matches!(tables[id].channel, Channel::Call | Channel::Cast));
        let mut handlers = self
            .reach
            .tasks(tables, process)
            .into_iter()
            .filter(|node| is_request(node) && makers.contains(node));
        handlers.any(|node| {
            let own = References::among(values, reference);
            let replaces = |exit: &Return| {
                exit.slice.renewed.meets(own)
                    && !exit.slice.settled.meets(own)
                    && values.is_field(reference, exit.data)
            };
            let exits = tables[node].returns().filter(|exit| !exit.slice.has_failed);
            tables[node].summary.dispatch.falls.is_none() && all_of(exits, replaces)
        })
    }

    /// Whether a clause for a request asks no more of the state than to be a struct.
    fn is_taken_for_any_struct(&self, request: RequestId, values: &Values) -> bool {
        let Request { server, channel, message, .. } = self.tables[request];
        let asks = |head: &Head| {
            head.channel == channel && head.pattern.tag().is_some_and(|it| Some(it.0) == values.tag(message))
        };
        let is_general = |clause: &Clause| {
            clause.guard.is_empty() && clause.patterns.last().is_some_and(only_names_struct)
        };
        heads(self.flow, self.tables, server).iter().any(|head| asks(head) && is_general(head.clause))
    }

    /// What one callback, by these handlers, makes of a request, and the sends that count. `whole` holds for all states.
    pub(super) fn judge(
        &self,
        whole: Taking,
        handlers: &[NodeId],
        claims: &[Claim],
        values: &mut Values,
    ) -> Option<(Taking, Vec<Sent>)> {
        let Task::Handle(request, _) = self.tables[*handlers.first()?].task else { return None };
        let mut taking_by = |node: NodeId| match self.taking_by(node, values) {
            Taking::Taken(_) if let Some(clause) = self.fails_at_first(node, values) => {
                Taking::Partly(clause)
            }
            taking => taking,
        };
        let each: Vec<Taking> = handlers.iter().map(|&node| taking_by(node)).collect();
        let failure = each.iter().find_map(|taking| match *taking {
            Taking::Partly(span)
            | Taking::Rejected(span)
            | Taking::Mismatched(span)
            | Taking::Untaken(Some(span)) => Some(span),
            _ => None,
        });
        let own = each.iter().copied().min_by_key(|taking| taking.rank())?;
        let taking = match failure {
            _ if !whole.is_taken() => {
                if own.rank() == whole.rank() {
                    own
                } else {
                    whole
                }
            }
            Some(span) => Taking::Partly(span),
            None => {
                if own.is_taken() {
                    own
                } else {
                    Taking::Taken(None)
                }
            }
        };
        let all: Vec<Sent> = claims.iter().map(|claim| claim.sent.clone()).collect();
        let astray = claims.iter().filter(|claim| claim.own_name.is_some());
        if let Some(name) = astray.clone().find_map(|claim| claim.own_name) {
            return Some((Taking::Unreached(name), astray.map(|claim| claim.sent.clone()).collect()));
        } else if let Some((handler, span)) = self.postponed_everywhere(request)
            && handlers.contains(&handler)
            && let Some(claim) = claims.iter().find(|it| it.waits && !it.is_caught && it.sent.is_evidence)
        {
            return Some((Taking::Postponed(span), vec![claim.sent.clone()]));
        } else if matches!(taking, Taking::Taken(_)) {
            return Some((taking, all));
        }
        let mut minded: Vec<Sent> =
            all.iter().filter(|sent| self.minds(request, taking, sent, values)).cloned().collect();
        let server = self.tables[request].server;
        for sent in minded.iter_mut().filter(|sent| sent.via == Via::Alias) {
            sent.is_evidence &= self.reception(server, sent, values) != Some(Patience::GivesUpOnSome);
        }
        for sent in minded.iter_mut().filter(|sent| sent.is_evidence) {
            sent.is_evidence = !(self.tables[server].changes_module
                || self.tables[server].server.is_some_and(|it| it.0.is_embedded)
                || self.outlives(server, sent, values)
                || sent.via == Via::Link && self.is_unlinked_at_once(server, sent.node)
                || sent.via == Via::Behaviour && self.is_taken_from_another_state(request, sent, values));
        }
        minded.sort_by_key(|sent| !sent.is_evidence);
        // A clause is evidence of the same source as a call is.
        let has_functions = |sent: &Sent| match sent.via {
            Via::Library { source, .. } => Some(self.flow.library.source(source).has_functions),
            _ => None,
        };
        if minded.iter().any(|sent| has_functions(sent) == Some(true)) {
            minded.retain(|sent| has_functions(sent) != Some(false));
        }
        let is_cancelled = |sent: &Sent| matches!(sent.via, Via::Timer(it) if sent.is_evidence && self.reach.is_cancelled(it));
        Some(match (taking, minded.first()) {
            (Taking::Partly(_), Some(_)) if self.is_timely(request, handlers, claims, values) => {
                (Taking::Taken(None), all)
            }
            (Taking::Partly(_), None) => (Taking::Taken(None), all),
            (_, None) => {
                let late = |sent: Sent| {
                    Some((
                        Taking::Late(self.gives_up_on(server, &sent, values)?),
                        vec![Sent { is_evidence: true, ..sent }],
                    ))
                };
                return all
                    .into_iter()
                    .filter(|sent| taking.crashes() && sent.via == Via::Process)
                    .find_map(late);
            }
            (Taking::Partly(span), Some(sent))
                if is_cancelled(sent)
                    && self.behaviour(server) == Some(Behaviour::Server)
                    && !self.is_taken_for_any_struct(request, values) =>
            {
                (Taking::Outlived(span), minded)
            }
            (Taking::Partly(span), Some(sent))
                if sent.is_evidence
                    && matches!(sent.via, Via::Alias | Via::Timer(_) | Via::Monitor(_))
                    && self.behaviour(server) != Some(Behaviour::Statem)
                    && self.is_replaced(server, sent, values) =>
            {
                (Taking::Replaced(span), minded)
            }
            (Taking::Partly(_), Some(_))
                if let Some(stranded) = self.stranded(request, handlers, claims, values) =>
            {
                stranded
            }
            _ => (taking, minded),
        })
    }
}
