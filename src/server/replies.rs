//! What becomes of each caller: whether it is answered once.

use rustc_hash::{FxHashMap, FxHashSet};

use super::placement::Claim;
use super::{Answer, Context, Debt, Gap, all_of};
use crate::actor::{Name, Regard};
use crate::contract::role::Role;
use crate::source::Span;
use crate::summary::tables::{Channel, Effect, Fit, NodeId, ProcessId, RequestId, Return, Risk, Task};
use crate::summary::value::{Caller, Form, Holds, Value, Values};

#[derive(Default)]
pub struct Replies {
    /// The requests whose `From` some code answers after it has been kept, or hands to unknown code.
    /// With a place that does so, if each runs only on a message that nothing sends.
    deferred: FxHashMap<Caller, Option<Span>>,
    /// The paths that answer a kept `From` twice.
    again: FxHashMap<Caller, Answer>,
    /// Those whose `From` may go unanswered while it is kept.
    debts: FxHashMap<Caller, Debt>,
    /// The same for those whose `From` comes in a message, which matters where nothing else holds it.
    strays: FxHashMap<Caller, Debt>,
    /// The tags of the requests whose `From` a server keeps.
    kept: FxHashMap<Caller, FxHashSet<Option<Name>>>,
    /// The replies that have been evaluated.
    places: FxHashSet<Span>,
    /// The nodes that lead to a send or a spawn.
    acting: FxHashSet<NodeId>,
}

/// The caller of a request, by itself and as one of the callers of its server.
pub(super) fn callers(context: &Context, request: RequestId) -> [Caller; 2] {
    [Some(request), None].map(|known| Caller { server: context.tables[request].server, request: known })
}

/// Whether the state of a handler has an event of its own that stops the server, and so ends every wait for it.
fn ends_by_itself(context: &Context, handler: NodeId) -> bool {
    let tables = context.tables;
    let Task::Handle(request, state) = tables[handler].task else { return false };
    let inner = tables[tables[request].server]
        .requests
        .iter()
        .filter(|&&id| matches!(tables[id].channel, Channel::Inner(_)));
    let mut handlers = inner.flat_map(|&id| &tables[id].handlers).map(|&node| &tables[node]);
    handlers.any(|node| {
        matches!(node.task, Task::Handle(_, own) if own == state) && node.returns().any(|exit| exit.stops)
    })
}

impl Context<'_, '_> {
    /// Whether a helper chooses by a value between a reply and this exit, which is there for the paths that keep `From`.
    fn is_for_deferring(&self, handlers: &[NodeId], exit: &Return) -> bool {
        let (tables, Some(&first)) = (self.tables, handlers.first()) else { return false };
        let Some((module, _)) = tables[tables[first].process].server else { return false };
        let helper = module.functions.iter().find(|function| function.holds(exit.origin));
        let Some(helper) = helper.filter(|it| module.callbacks().all(|callback| callback.name != it.name))
        else {
            return false;
        };
        let mut own = handlers.iter().flat_map(|&node| tables[node].returns());
        let server = tables[first].process;
        let deferring = || {
            let exits = self.reach.tasks(tables, server).into_iter().flat_map(|node| tables[node].returns());
            exits
                .filter(|it| it.keeps || it.slice.handed_on || it.slice.count() > 0)
                .map(|it| it.origin)
                .collect()
        };
        own.any(|other| other.slice.replies[0] == Some(other.origin) && helper.holds(other.origin))
            && self.settling.borrow_mut().entry(server).or_insert_with(deferring).contains(&exit.origin)
    }
}

impl Replies {
    pub(super) fn new(context: &Context, values: &mut Values) -> Replies {
        let (tables, mut replies) = (context.tables, Replies::default());
        let mut misreplies = Vec::new();
        for &node in &context.reach.live {
            for effect in &tables[node].effects {
                if let Effect::Reply { span, .. }
                | Effect::Misreply(_, span)
                | Effect::Risk(Risk::ReplyToNobody, _, span) = *effect
                {
                    replies.places.insert(span);
                }
                match *effect {
                    Effect::Reply { caller, span, is_late: true, .. } => {
                        let place = replies.deferred.entry(caller).or_insert(Some(span));
                        *place = place.filter(|_| !context.reach.is_prompted(node));
                    }
                    Effect::Again { caller, replies: both, is_sure } => {
                        let (debt, is_guess, origin) = (Debt::Dropped, !is_sure, both[1]);
                        let answer = Answer { replies: both.map(Some), debt, is_guess, origin };
                        let known = replies.again.entry(caller).or_insert(answer);
                        *known = if is_sure { answer } else { *known };
                    }
                    Effect::Shelve(caller, span) => {
                        _ = replies.debts.entry(caller).or_insert(Debt::Risked(span))
                    }
                    Effect::Neglect { caller, clause, is_sure } => {
                        let debt = if is_sure { Debt::Strayed(clause) } else { Debt::Risked(clause) };
                        replies.strays.entry(caller).or_insert(debt);
                    }
                    Effect::Misreply(caller, span) => misreplies.push((caller, Debt::Misaddressed(span))),
                    Effect::Return(ref exit) => {
                        replies.note_drops(context, node, exit, values);
                        replies.note_strays(context, node, exit, values);
                        if let (Task::Handle(request, _), true) = (tables[node].task, exit.keeps) {
                            let tags = replies.kept.entry(callers(context, request)[1]).or_default();
                            tags.insert(values.tag(tables[request].message).cloned());
                        }
                    }
                    _ => {}
                }
            }
        }
        replies.debts.extend(misreplies);
        replies.acting = context.reach.leading_to_any(|node| {
            tables[node].effects.iter().any(|it| matches!(it, Effect::Send(_) | Effect::Spawn(_)))
        });
        replies
    }

    /// To take a caller out and not answer it is a fault if another path for the same request does answer it. Where none
    /// does, the request may be there to cancel the call.
    fn note_drops(&mut self, context: &Context, node: NodeId, exit: &Return, values: &Values) {
        let tables = context.tables;
        let is_request =
            matches!(tables[node].task, Task::Handle(id, _) if tables[id].channel != Channel::Info);
        let answers = |other: &Return| other.slice.answered && other.slice.removed == exit.slice.removed;
        let is_lost = is_request
            && exit.slice.removed.is_some()
            && tables[node].summary.dispatch.asked.is_some()
            && tables[node].returns().any(answers);
        // The result of a task is the last that is heard of the work for a caller.
        let is_result = |id: RequestId| {
            tables[id].channel == Channel::Info
                && values.elements(tables[id].message).first().is_some_and(|&it| {
                    values.forms(it).iter().any(|&it| matches!(values.form(it), Form::Ref(..)))
                })
        };
        let is_abandoned = matches!(tables[node].task, Task::Handle(id, _) if is_result(id))
            && tables[node].summary.dispatch.asked.is_some()
            && tables[node].returns().all(|it| it.slice.owes() && !it.slice.emptied);
        // It has one path, so it has not looked whether the place is free.
        let keeps_in_any_state = |id: RequestId| {
            tables[id].channel.is_call()
                && tables[id].handlers.iter().all(|&it| tables[it].returns().all(|exit| exit.keeps))
        };
        let overwrites = matches!(tables[node].task, Task::Handle(id, _) if keeps_in_any_state(id))
            && exit.keeps
            && !exit.slice.took
            && tables[node].returns().count() == 1;
        for &caller in &exit.drops {
            let debt = self.debts.entry(caller).or_insert(Debt::Risked(exit.origin));
            if is_lost || is_abandoned {
                *debt = Debt::Lost(exit.origin);
            } else if overwrites
                && matches!(tables[node].task, Task::Handle(id, _) if caller.request == Some(id))
            {
                *debt = Debt::Overwritten(exit.origin);
            }
        }
    }

    /// A callback that gets a caller as a part of its message owes the reply, unless it keeps the caller or ends.
    fn note_strays(&mut self, context: &Context, node: NodeId, exit: &Return, values: &Values) {
        let tables = context.tables;
        let Task::Handle(request, _) = tables[node].task else { return };
        let is_done = exit.slice.is_answered || exit.stops || exit.fit != Fit::Accepted;
        if is_done || exit.slice.caught.is_some() {
            return;
        }
        let kept = values.find(exit.data, Holds::FROM);
        let may_be = |kept: Value, caller: Caller| !matches!(values.form(kept), Form::From(other, _) if other.request.is_some() && other != caller);
        for &part in values.elements(tables[request].message) {
            if let Form::From(caller, _) = values.form(part)
                && !kept.iter().any(|&it| may_be(it, caller))
            {
                let is_sure = !exit.slice.is_guess;
                let debt = if is_sure { Debt::Strayed(exit.origin) } else { Debt::Risked(exit.origin) };
                self.strays.entry(caller).or_insert(debt);
            }
        }
    }

    /// Whether a server keeps the callers of just one kind of request.
    pub(super) fn keeps_one_kind(&self, any: Caller) -> bool {
        self.kept.get(&any).is_some_and(|tags| tags.len() == 1)
    }

    /// Whether a kept caller is answered only on messages that nothing can send.
    fn is_unprompted(&self, context: &Context, request: RequestId) -> bool {
        let places = callers(context, request).into_iter().filter_map(|it| self.deferred.get(&it));
        all_of(places, Option::is_some)
            && context.reach.is_closed(context.tables, context.tables[request].server)
    }

    /// A reply in the module of a server that no evaluation has got to. What stands before it may only seem never to return.
    fn unreached_reply(&self, context: &Context, server: ProcessId) -> Option<Span> {
        let mut found = None;
        let written = context.tables[server].server?.0.functions.iter().filter(|it| it.written);
        for clause in written.flat_map(|it| &it.clauses) {
            clause.body.walk(&mut |expr| {
                if context.flow.library.role_of(expr) == Some(&Role::Reply)
                    && !self.places.contains(&expr.span)
                {
                    found.get_or_insert(expr.span);
                }
            });
        }
        found
    }

    /// What is in doubt about a `From` that these handlers leave to other code.
    pub(super) fn gap(
        &self,
        context: &Context,
        request: RequestId,
        handlers: &[NodeId],
    ) -> Option<(Span, Gap)> {
        let both = callers(context, request);
        let places: Vec<Option<Span>> = both.iter().filter_map(|it| self.deferred.get(it)).copied().collect();
        let first = *places.first()?;
        let mut exits = handlers.iter().flat_map(|&node| context.tables[node].returns());
        exits.find_map(|Return { slice, keeps, origin, .. }| {
            let sure = if slice.is_guess { 0 } else { slice.count() };
            let is_kept_too = sure > 0 && *keeps && self.deferred.contains_key(&both[0]);
            if is_kept_too || slice.forwards > 0 && usize::from(slice.forwards) + sure > 1 {
                return Some((*origin, Gap::MayReplyTwice));
            }
            let waits = slice.count() == 0 && *keeps && !places.contains(&None);
            first.filter(|_| waits).map(|reply| (reply, Gap::Unprompted))
        })
    }

    /// What each path of these handlers does for the caller, if one waits.
    pub(super) fn answers(
        &self,
        context: &Context,
        request: RequestId,
        handlers: &[NodeId],
        claims: &[Claim],
        is_known: bool,
    ) -> Vec<Answer> {
        let tables = context.tables;
        if !tables[request].channel.is_call() || !is_known || !claims.iter().any(|claim| claim.waits) {
            return Vec::new();
        }
        // Whoever catches the failure of a call may be counting on the end of the server.
        let expects_end = claims.iter().filter(|claim| claim.waits).all(|claim| claim.is_caught);
        self.paths(context, request, handlers, claims, expects_end)
    }

    /// The same for a request of a written contract, which any caller may make.
    pub(super) fn to_promise(
        &self,
        context: &Context,
        request: RequestId,
        handlers: &[NodeId],
    ) -> Vec<Answer> {
        let is_call = context.tables[request].channel.is_call();
        if is_call { self.paths(context, request, handlers, &[], false) } else { Vec::new() }
    }

    fn paths(
        &self,
        context: &Context,
        request: RequestId,
        handlers: &[NodeId],
        claims: &[Claim],
        expects_end: bool,
    ) -> Vec<Answer> {
        let tables = context.tables;
        // It cannot, if the server goes on and has set nothing going that could end it.
        let may_end_later =
            handlers.iter().any(|node| self.acting.contains(node) || ends_by_itself(context, *node));
        let [own, any] = callers(context, request);
        let kept = match (self.debts.get(&own), self.debts.get(&any)) {
            // Only callers that know nothing of each other come at the same time.
            (Some(&Debt::Overwritten(at)), _)
                if !claims.iter().any(|claim| claim.is_free) || !tables.is_single(own.server) =>
            {
                Debt::Risked(at)
            }
            (Some(&debt), _) => debt,
            (_, Some(&debt @ (Debt::Lost(_) | Debt::Misaddressed(_)))) if self.keeps_one_kind(any) => debt,
            (_, Some(&(Debt::Lost(at) | Debt::Misaddressed(at) | Debt::Risked(at)))) => Debt::Risked(at),
            _ if self.is_unprompted(context, request) => Debt::Forgotten,
            _ if self.deferred.contains_key(&own) || self.deferred.contains_key(&any) => Debt::Deferred,
            _ => self.unreached_reply(context, own.server).map_or(Debt::Forgotten, Debt::Risked),
        };
        let mut answers: Vec<Answer> = Vec::new();
        // One state has no clause for a call that outside code may make at any time, and that another state answers.
        let is_asked = |node: &NodeId| tables[*node].summary.dispatch.asked.is_some();
        let is_swallowed = !handlers.iter().any(is_asked)
            && claims.iter().any(|claim| claim.sent.is_evidence && context.is_at_any_time(claim))
            && !handlers.iter().any(|&node| ends_by_itself(context, node))
            && context.can_swallow(request, handlers);
        let mut is_always_returned = true;
        for exit in handlers.iter().flat_map(|&node| tables[node].returns()) {
            is_always_returned &= exit.slice.replies.iter().flatten().last() == Some(&exit.origin);
            let (slice, is_answered) = (exit.slice, exit.slice.count() > 0);
            let debt = match () {
                _ if exit.fit != Fit::Accepted || exit.fails || exit.stops && expects_end => Debt::Excused,
                _ if is_answered => Debt::Dropped,
                _ if kept == Debt::Deferred && (slice.holders, slice.forwards) == (1, 1) && !exit.keeps => {
                    self.strays.get(&own).copied().unwrap_or(kept)
                }
                _ if slice.handed_on || exit.keeps && !exit.stops => kept,
                // Its `terminate` may answer.
                _ if exit.keeps => {
                    if kept == Debt::Forgotten {
                        kept
                    } else {
                        Debt::Deferred
                    }
                }
                _ => Debt::Dropped,
            };
            let is_last_resort = !is_swallowed
                && slice
                    .caught
                    .is_some_and(|caught| caught.0 != Regard::Handles || handlers.iter().any(is_asked));
            let is_guess = slice.is_guess
                || !is_answered && debt == Debt::Dropped && context.is_for_deferring(handlers, exit)
                || (is_last_resort || expects_end && (may_end_later || debt != Debt::Dropped))
                    && !is_answered
                || tables[request].only_in.is_some();
            let answer = Answer { replies: slice.replies, debt, is_guess, origin: exit.origin };
            let is_alike = |known: &Answer| {
                known.replies.map(|it| it.is_some()) == answer.replies.map(|it| it.is_some())
            };
            if !answers
                .iter()
                .any(|known| is_alike(known) && (known.debt, known.is_guess) == (debt, is_guess))
            {
                answers.push(answer);
            }
        }
        // No reply on one path and two on another is what comes of two branches that go together.
        let is_extreme = |answer: &Answer| answer.is_silent() || answer.replies[1].is_some();
        if answers.iter().any(Answer::is_silent) && answers.iter().any(|answer| answer.replies[1].is_some()) {
            answers.iter_mut().filter(|answer| is_extreme(answer)).for_each(|answer| answer.is_guess = true);
        }
        // Two replies in different functions need not be on one path, unless no path has fewer or none leaves the reply to other code.
        let module = tables[tables[request].server].server.map(|server| server.0);
        let clauses =
            module.iter().flat_map(|module| &module.functions).flat_map(|function| &function.clauses);
        let is_always_twice =
            answers.iter().all(|answer| answer.replies[1].is_some() || answer.debt == Debt::Excused);
        for answer in answers.iter_mut().filter(|_| !is_always_twice && !is_always_returned) {
            if let [Some(first), Some(second)] = answer.replies {
                answer.is_guess |= !clauses.clone().any(|clause| clause.holds(first) && clause.holds(second));
            }
        }
        if answers.iter().any(|answer| answer.debt == Debt::Deferred) {
            let is_only = self.keeps_one_kind(any);
            let shared = self.again.get(&any).map(|&it| Answer { is_guess: it.is_guess || !is_only, ..it });
            answers.extend(self.again.get(&own).copied().or(shared));
        }
        answers
    }
}
