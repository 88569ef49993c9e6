//! Holds a server and its clients to the written contract of its behaviour.

use super::replies::Replies;
use super::{Context, Debt, Gap, Sent, Server, Taking};
use crate::actor::{FunctionId, Name};
use crate::contract::served::{Promise, Served};
use crate::source::Span;
use crate::summary::tables::{Channel, Effect, NodeId, RequestId, Via};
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

/// A reply that is given to a promised call, or to a caller that is kept among others.
struct Given<'a> {
    promise: Option<(&'a Promise, RequestId)>,
    value: Value,
    span: Span,
    node: NodeId,
    is_late: bool,
}

impl<'a> Context<'_, 'a> {
    pub(super) fn add_breaches(&self, server: &mut Server<'a>, replies: &Replies, values: &Values) {
        let Some(served) = self.flow.contracts.served.get(&server.module.name) else { return };
        for &(request, at) in &self.tables[server.process].promised {
            let kind = self.broken_promise(&served.promises[at], request, replies, values);
            server.breaches.extend(kind.map(|kind| Breach { served, callback: self.taker(request), kind }));
        }
        self.add_unpromised_replies(server, served, values);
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

    fn replies_given(&self, server: &Server, served: &'a Served) -> Vec<Given<'a>> {
        let (promised, mut given) = (&self.tables[server.process].promised, Vec::new());
        for &node in &self.reach.live {
            for effect in &self.tables[node].effects {
                if let Effect::Reply { caller, value: Some(value), span, is_late, is_refusal: false } =
                    *effect
                    && caller.server == server.process
                {
                    let promise = promised.iter().find(|it| Some(it.0) == caller.request);
                    let promise = promise.map(|&(request, at)| (&served.promises[at], request));
                    if promise.is_some() || caller.request.is_none() {
                        given.push(Given { promise, value, span, node, is_late });
                    }
                }
            }
        }
        given
    }

    /// A form that does not fit is a fault if the whole reply has no other, or if the clause that replies spells it out.
    /// Otherwise it may come from a state in which this request is not made.
    fn add_unpromised_replies(&self, server: &mut Server<'a>, served: &'a Served, values: &Values) {
        let given = self.replies_given(server, served);
        for reply in &given {
            let Some((promise, request)) = reply.promise else { continue };
            // Which of the kept callers a later answer is for is not followed.
            let rivals: Vec<&Given> =
                given.iter().filter(|it| reply.is_late && it.span == reply.span).collect();
            let is_for = |other: &Promise| {
                other.envelope == promise.envelope && other.request == promise.request
                    || rivals.iter().any(|it| it.promise.is_none_or(|own| std::ptr::eq(own.0, other)))
            };
            let fits = |form: Value| {
                let mut allowed = served.promises.iter().filter(|it| is_for(it)).flat_map(|it| &it.reply);
                allowed.any(|ty| values.may_fit(form, ty, self.flow.program))
            };
            let (forms, callback) = (values.forms(reply.value), self.taker(request));
            let misfits: Vec<Value> = forms.iter().copied().filter(|&form| !fits(form)).collect();
            let is_sure = |&form: &Value| misfits.len() == forms.len() || self.spells(reply, form, values);
            if let Some(form) = misfits.iter().copied().find(is_sure) {
                let kind = BreachKind::Reply(promise, form, reply.span);
                server.breaches.push(Breach { served, callback, kind });
            } else if let Some(&form) = misfits.first() {
                server.callback(callback).doubt(reply.span, Gap::Unpromised(form));
            }
        }
    }

    fn spells(&self, reply: &Given, form: Value, values: &Values) -> bool {
        let function = self.tables[reply.node].function.map(|id| self.flow.program.function(id));
        let module = function.and_then(|it| self.flow.program.module(&it.name.module));
        let mut clauses = module.into_iter().flat_map(|it| &it.functions).flat_map(|it| &it.clauses);
        let mut is_spelt = false;
        if let Some((clause, tag)) = clauses.find(|it| it.holds(reply.span)).zip(values.tag(form)) {
            let size = values.elements(form).len();
            clause.body.walk(&mut |expr| {
                expr.results().into_iter().for_each(|it| is_spelt |= it.is_tagged(tag, size));
            });
        }
        is_spelt
    }

    /// Plain messages are held to the contract only if it lists some. What a server sends itself is its own affair.
    fn add_unpromised_requests(&self, server: &mut Server<'a>, served: &'a Served, values: &Values) {
        for callback in &server.callbacks {
            for message in callback.messages.iter().filter(|it| it.taking.is_taken()) {
                let promises = || {
                    served.promises.iter().filter(|it| Channel::in_envelope(it.envelope) == message.channel)
                };
                let is_held = match message.channel {
                    Channel::Call | Channel::Cast | Channel::Event => true,
                    _ => promises().next().is_some(),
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
