//! What becomes of each caller: whether it is answered once, and with a reply that it can take.

use rustc_hash::{FxHashMap, FxHashSet};

use super::placement::Claim;
use super::{Answer, BadReply, Context, Debt, Gap, all_of};
use crate::actor::{Kind, Name, Pattern, Regard, Var};
use crate::contract::role::Role;
use crate::source::Span;
use crate::summary::matching::Matcher;
use crate::summary::tables::{
    CallId, Channel, Effect, Fit, NodeId, ProcessId, RequestId, Return, Risk, Task,
};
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
    refused: FxHashMap<RequestId, Vec<(Span, Span, Span, Value)>>,
    /// A match that may fail on one of several forms of a reply.
    doubted: FxHashMap<RequestId, (Span, Value)>,
    /// The replies that have been evaluated.
    places: FxHashSet<Span>,
    /// The nodes that lead to a send or a spawn.
    acting: FxHashSet<NodeId>,
}

/// The patterns for a reply, and their variable that holds a reference.
type Expectation<'e> = (&'e [&'e Pattern], Option<Var>);

/// Whether a reply is a tagged tuple that does not say that it has failed.
fn is_success(reply: Value, values: &Values) -> bool {
    !values.elements(reply).is_empty() && values.tag(reply).is_some_and(|tag| &**tag != "error")
}

/// Whether the patterns for a call whose failure is caught may be there for that alone, as those of a test are.
fn asks_for_failure(patterns: &[&Pattern]) -> bool {
    patterns.len() == 1
        || patterns.iter().all(|it| it.tag().is_some_and(|tag| tag.0 == "error" || tag.0 == "EXIT"))
}

/// A reply with a tag that its caller asks for only in another size.
fn near_miss(patterns: &[&Pattern], replies: impl Iterator<Item = Value>, values: &Values) -> Option<Value> {
    let asked: Vec<_> = patterns.iter().map(|it| it.tag()).collect::<Option<_>>()?;
    replies.flat_map(|reply| values.forms(reply)).find(|&form| {
        let mut sizes = asked.iter().filter(|it| Some(it.0) == values.tag(form));
        all_of(&mut sizes, |it| it.1 != values.elements(form).len().checked_sub(1))
    })
}

/// The caller of a request, by itself and as one of the callers of its server.
fn callers(context: &Context, request: RequestId) -> [Caller; 2] {
    [Some(request), None].map(|known| Caller { server: context.tables[request].server, request: known })
}

/// Whether a server may keep the caller of a request, or hand it on.
fn defers(context: &Context, request: RequestId) -> bool {
    let mut exits = context.tables[request].handlers.iter().flat_map(|&node| context.tables[node].returns());
    exits.any(|exit| exit.keeps || exit.slice.handed_on)
}

/// Whether it does that for no other request, so that each later reply is for this one.
fn defers_alone(context: &Context, request: RequestId) -> bool {
    let all = &context.tables[context.tables[request].server].requests;
    all.iter().all(|&other| other == request || !defers(context, other))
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
        let mut given: FxHashMap<Caller, Vec<(Span, Option<Value>)>> = FxHashMap::default();
        let mut sent: FxHashMap<(Span, RequestId), Vec<Value>> = FxHashMap::default();
        let mut expected: Vec<(CallId, Span, Expectation)> = Vec::new();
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
                    Effect::Reply { caller, value, span, is_late, is_refusal } => {
                        if is_late {
                            let place = replies.deferred.entry(caller).or_insert(Some(span));
                            *place = place.filter(|_| !context.reach.is_prompted(node));
                        }
                        given.entry(caller).or_default().extend((!is_refusal).then_some((span, value)));
                    }
                    Effect::Again { caller, replies: both, is_sure } => {
                        let (debt, is_guess, origin) = (Debt::Dropped, !is_sure, both[1]);
                        let answer = Answer { replies: both.map(Some), debt, is_guess, origin };
                        let known = replies.again.entry(caller).or_insert(answer);
                        *known = if is_sure { answer } else { *known };
                    }
                    Effect::Send(ref send) if send.waits => {
                        for &request in send.requests.iter().chain(&send.by_convention) {
                            sent.entry((send.span, request)).or_default().push(send.message);
                        }
                    }
                    Effect::Shelve(caller, span) => {
                        _ = replies.debts.entry(caller).or_insert(Debt::Risked(span))
                    }
                    Effect::Neglect { caller, clause, is_sure } => {
                        let debt = if is_sure { Debt::Strayed(clause) } else { Debt::Risked(clause) };
                        replies.strays.entry(caller).or_insert(debt);
                    }
                    Effect::Expect { call, span, ref patterns, mark } => {
                        expected.push((call, span, (patterns, mark)))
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
        expected.retain(|it| !tables[it.0].is_tried || !asks_for_failure(it.2.0));
        for &(call, taker, patterns) in &expected {
            if let [request] = tables[call].requests[..] {
                let [own, any] = callers(context, request);
                let mut given_to_it = given.get(&own).cloned().unwrap_or_default();
                let later = given.get(&any).filter(|_| defers(context, request));
                let is_only = replies.kept.get(&any).is_some_and(|tags| tags.len() == 1);
                match later {
                    Some(later) if defers_alone(context, request) => given_to_it.extend(later),
                    // Once it is kept among others, which reply is for it is not known.
                    Some(_) => given_to_it.push((taker, None)),
                    None => {}
                }
                let all = given_to_it.iter().chain(later.filter(|_| is_only).into_iter().flatten());
                if let Some(value) = near_miss(patterns.0, all.filter_map(|it| it.1), values) {
                    replies.doubted.entry(request).or_insert((taker, value));
                }
                let whole = values.elements(tables[request].message);
                let is_vaguer = |own: &Value| {
                    values.elements(*own).iter().zip(whole).any(|(&part, &all)| {
                        (values.name(part).is_some() || !values.elements(part).is_empty()) && part != all
                    })
                };
                // Several calls share a clause, and each has a request of its own inside the same tag.
                let is_alike = |other: RequestId| {
                    other != request
                        && tables[other].server == own.server
                        && values.tag(tables[other].message) == values.tag(tables[request].message)
                };
                let is_nested = whole.iter().any(|&part| !values.elements(part).is_empty())
                    && sent.keys().any(|it| it.0 != tables[call].span && is_alike(it.1));
                // Callers of one helper may each choose a mode of their own, which the helper has put together.
                let has_modes = |own: &Value| {
                    let is_mode = |&part: &Value| {
                        let forms = values.forms(part);
                        forms.len() > 1 && forms.iter().any(|&it| values.name(it).is_some())
                    };
                    values.elements(*own).iter().any(is_mode)
                        && expected.iter().any(|it| it.0 == call && it.1 != taker)
                };
                let mut own = sent.get(&(tables[call].span, request)).into_iter().flatten();
                let is_mixed =
                    given_to_it.len() > 1 && (is_nested || own.any(|it| is_vaguer(it) || has_modes(it)));
                replies.compare(
                    (request, is_mixed),
                    (tables[call].span, taker),
                    patterns,
                    &given_to_it,
                    values,
                );
            }
        }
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

    /// One pattern alone is how a caller insists on success, so it need only fit one of the replies, unless all
    /// that it asks for is the reference of its request. A request
    /// `is_mixed` if it stands for several that differ in an atom, so that a reply may be for the others.
    fn compare(
        &mut self,
        (request, is_mixed): (RequestId, bool),
        (call, taker): (Span, Span),
        (patterns, mark): Expectation,
        given: &[(Span, Option<Value>)],
        values: &mut Values,
    ) {
        let (mut refused, mut doubted, mut fitting) = (Vec::new(), None, FxHashSet::default());
        let mut variables = vec![Value::NONE; mark.map_or(0, |var| var.0 as usize)];
        variables.extend(mark.map(|_| values.of_kind(Kind::Reference)));
        for &(reply, value) in given {
            let forms = values.forms(value.unwrap_or(Value::OUTSIDE));
            let mut fits = |form: Value| {
                let mut matcher = Matcher::new(values, &variables);
                matcher.blurs_numbers = true;
                patterns.iter().any(|pattern| matcher.split(form, pattern).matched != Value::NONE)
            };
            let misfits: Vec<Value> = forms.iter().copied().filter(|&form| !fits(form)).collect();
            if misfits.len() == forms.len() && !is_mixed {
                refused.push((call, taker, reply, value.unwrap_or_default()));
            } else {
                fitting.insert(reply);
                doubted = doubted.or(misfits.first().map(|&form| (taker, form)));
            }
        }
        // What one reply holds may come from other requests, which may go to other servers of this kind.
        if let Some(&(.., value)) = refused.iter().find(|it| fitting.contains(&it.2)) {
            doubted = doubted.or(Some((taker, value)));
            refused.retain(|it| !fitting.contains(&it.2));
        }
        if patterns.len() > 1
            || mark.is_some() && patterns.iter().all(|it| it.tag().is_none())
            || refused.len() == given.len()
        {
            self.refused.entry(request).or_default().extend(refused);
            doubted.into_iter().for_each(|doubt| _ = self.doubted.entry(request).or_insert(doubt));
        } else if let Some(&(.., value)) = refused.iter().find(|it| is_success(it.3, values))
            && patterns.iter().all(|it| it.tag().is_none_or(|tag| &**tag.0 != "error"))
        {
            self.doubted.entry(request).or_insert((taker, value));
        }
    }

    pub fn refused(&self, request: RequestId) -> (Vec<BadReply>, Option<(Span, Value)>) {
        let refused = self.refused.get(&request).into_iter().flatten();
        let refused = refused.map(|&(call, taker, reply, value)| BadReply { call, taker, reply, value });
        (refused.collect(), self.doubted.get(&request).copied())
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
            (_, Some(&debt @ (Debt::Lost(_) | Debt::Misaddressed(_))))
                if self.kept.get(&any).is_some_and(|tags| tags.len() == 1) =>
            {
                debt
            }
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
            let is_only = self.kept.get(&any).is_some_and(|tags| tags.len() == 1);
            let shared = self.again.get(&any).map(|&it| Answer { is_guess: it.is_guess || !is_only, ..it });
            answers.extend(self.again.get(&own).copied().or(shared));
        }
        answers
    }
}
