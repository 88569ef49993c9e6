//! Holds a server and its clients to the written contract of its behaviour.

use super::replies::Replies;
use super::{Context, Debt, Gap, Sent, Server, Taking, all_of};
use crate::actor::{Clause, FunctionId, Name};
use crate::contract::served::{Promise, Served};
use crate::source::Span;
use crate::summary::tables::{Channel, Effect, RequestId, Via};
use crate::summary::value::{Value, Values};

pub struct Breach<'a> {
    pub served: &'a Served,
    /// The callback that it makes faulty.
    pub callback: Option<FunctionId>,
    pub kind: BreachKind<'a>,
}

pub enum BreachKind<'a> {
    /// No clause takes this form of a promised request.
    Untaken(&'a Promise, Value, Taking),
    /// The path that ends here gives no reply.
    Unanswered(&'a Promise, Span),
    /// A reply at this place is none of those that are promised.
    Reply(&'a Promise, Value, Span),
    /// A client sends what the contract does not have.
    Request(Channel, Sent),
    /// A client makes a request when only others can come, after the one at `previous` or after the start there.
    Order { span: Span, tag: Name, previous: (Span, Option<Name>), next: Vec<Name> },
}

/// A promise, with one form of its request by the channel that takes it best.
type Promised<'a> = (&'a Promise, RequestId);

/// A reply, with the promised calls that it may be for.
struct Given<'a> {
    calls: Vec<Promised<'a>>,
    value: Value,
    span: Span,
    /// The clause that gives it.
    clause: Option<&'a Clause>,
}

impl<'a> Context<'_, 'a> {
    pub(super) fn add_breaches(&self, server: &mut Server<'a>, replies: &Replies, values: &Values) {
        let Some(served) = self.flow.contracts.served.get(&server.module.name) else { return };
        let best = |(requests, at): &(Vec<RequestId>, usize)| {
            let rank = |&id: &RequestId| {
                let taking = self.taking(id, values);
                (taking.rank(), taking == Taking::Taken(None))
            };
            Some((&served.promises[*at], requests.iter().copied().min_by_key(rank)?))
        };
        let promised: Vec<Promised> = self.tables[server.process].promised.iter().filter_map(best).collect();
        for &(promise, request) in &promised {
            let kind = self.broken_promise(promise, request, replies, values);
            server.breaches.extend(kind.map(|kind| Breach { served, callback: self.taker(request), kind }));
        }
        self.add_unpromised_replies(server, served, &self.replies_given(server, &promised), values);
        self.add_unpromised_requests(server, served, values);
    }

    /// The callback that asks for a request, or else the first that gets it.
    fn taker(&self, request: RequestId) -> Option<FunctionId> {
        let handlers = self.tables[request].handlers.iter().map(|&node| &self.tables[node]);
        handlers.min_by_key(|node| node.summary.dispatch.asked.is_none())?.function
    }

    fn broken_promise(
        &self,
        promise: &'a Promise,
        request: RequestId,
        replies: &Replies,
        values: &Values,
    ) -> Option<BreachKind<'a>> {
        let (message, taking) = (self.tables[request].message, self.taking(request, values));
        if values.unknown(message).is_some() {
            return None;
        } else if taking.crashes() || matches!(taking, Taking::Discarded(_)) {
            return Some(BreachKind::Untaken(promise, message, taking));
        }
        let mut handlers = self.tables[request].handlers.clone();
        handlers.retain(|&node| self.can_run(node) && self.taking_by(node, values).is_taken());
        let answers = replies.to_promise(self, request, &handlers);
        let mut unanswered = answers.iter().filter(|it| it.replies[0].is_none() && !it.is_guess);
        let silent = unanswered.find(|it| matches!(it.debt, Debt::Dropped | Debt::Forgotten))?;
        Some(BreachKind::Unanswered(promise, silent.origin))
    }

    /// Which of the kept callers a later answer is for is not followed, so it may be for each that gets to its place.
    fn replies_given(&self, server: &Server, promised: &[Promised<'a>]) -> Vec<Given<'a>> {
        let (tables, mut given) = (self.tables, Vec::<(bool, Given)>::new());
        let defers = |it: &Promised| {
            let mut exits = tables[it.1].handlers.iter().flat_map(|&node| tables[node].returns());
            it.0.reply.is_some() && exits.any(|exit| exit.keeps || exit.slice.handed_on)
        };
        for node in self.reach.live.iter().map(|&node| &tables[node]) {
            for effect in &node.effects {
                let Effect::Reply { caller, value: Some(value), span, is_late, is_refusal: false } = *effect
                else {
                    continue;
                };
                let is_for =
                    |it: &&Promised| caller.request.map_or_else(|| defers(it), |request| request == it.1);
                let calls: Vec<_> = promised
                    .iter()
                    .filter(|it| caller.server == server.process && is_for(it))
                    .copied()
                    .collect();
                match given.iter_mut().find(|it| is_late && it.0 && (it.1.span, it.1.value) == (span, value))
                {
                    Some(known) => known.1.calls.extend(calls),
                    None if calls.is_empty() => {}
                    None => {
                        let homes = node.function.map(|id| self.flow.program.module_of(id)).into_iter();
                        let clause = homes
                            .flat_map(|it| &it.functions)
                            .flat_map(|it| &it.clauses)
                            .find(|it| it.holds(span));
                        given.push((is_late, Given { calls, value, span, clause }));
                    }
                }
            }
        }
        given.into_iter().map(|it| it.1).collect()
    }

    /// A form that does not fit is a fault if the whole reply has no other, or if the clause that replies spells it out.
    /// Otherwise it may come from a state in which this request is not made.
    fn add_unpromised_replies(
        &self,
        server: &mut Server<'a>,
        served: &'a Served,
        given: &[Given<'a>],
        values: &Values,
    ) {
        let fits = |reply: &Given, form: Value| {
            let is_for = |other: &&Promise| {
                reply
                    .calls
                    .iter()
                    .any(|it| (it.0.envelope, &it.0.request) == (other.envelope, &other.request))
            };
            served
                .promises
                .iter()
                .filter(is_for)
                .flat_map(|it| &it.reply)
                .any(|ty| values.may_fit(form, ty, self.flow.program))
        };
        for reply in given {
            let ((promise, request), forms) = (reply.calls[0], values.forms(reply.value));
            // A clause of its own that answers with an error is there for the clients that break the order.
            let is_refusal = |form: Value| {
                let others = || given.iter().filter(|it| it.calls[0].1 == request && fits(it, it.value));
                let is_apart = |it: &Given| it.clause.map(|it| it.head) != reply.clause.map(|it| it.head);
                served.order.iter().any(|it| it.0.tags().any(|tag| Some(tag) == promise.request.tag()))
                    && values.tag(form).is_some_and(|tag| &**tag == "error")
                    && all_of(others(), is_apart)
            };
            let misfits: Vec<Value> =
                forms.iter().copied().filter(|&it| !fits(reply, it) && !is_refusal(it)).collect();
            let is_sure = |&form: &Value| misfits.len() == forms.len() || reply.spells(form, values);
            if let Some(form) = misfits.iter().copied().find(is_sure) {
                let kind = BreachKind::Reply(promise, form, reply.span);
                server.breaches.push(Breach { served, callback: self.taker(request), kind });
            } else if let Some(&form) = misfits.first() {
                server.callback(self.taker(request)).doubt(reply.span, Gap::Unpromised(form));
            }
        }
    }

    /// Plain messages are held to the contract only if it lists some. What a server sends itself is its own affair.
    fn add_unpromised_requests(&self, server: &mut Server<'a>, served: &'a Served, values: &Values) {
        for callback in &server.callbacks {
            for message in callback.messages.iter().filter(|it| it.taking.is_taken()) {
                let promises = || served.promises.iter().filter(|it| message.channel.brings(it.envelope));
                let is_held = match message.channel {
                    Channel::Continue | Channel::Inner(_) => false,
                    Channel::Info => promises().next().is_some(),
                    _ => true,
                };
                for sent in message.sends.iter().filter(|it| is_held && it.is_evidence) {
                    if matches!(sent.via, Via::Process | Via::Timer(_))
                        && sent.subscription.is_none()
                        && !promises().any(|it| values.may_fit(sent.message, &it.request, self.flow.program))
                        && !self.is_made_by(server.process, sent.span)
                    {
                        let kind = BreachKind::Request(message.channel, sent.clone());
                        server.breaches.push(Breach { served, callback: callback.function, kind });
                    }
                }
            }
        }
    }
}

impl Given<'_> {
    /// Whether a branch of its clause ends in a form as it is written.
    fn spells(&self, form: Value, values: &Values) -> bool {
        let (size, mut is_spelt) = (values.elements(form).len(), false);
        if let Some((clause, tag)) = self.clause.zip(values.tag(form)) {
            clause.body.walk(&mut |expr| is_spelt |= expr.results().iter().any(|it| it.is_tagged(tag, size)));
        }
        is_spelt
    }
}
