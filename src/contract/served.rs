//! The written contract of a behaviour: the requests that it takes, its replies, and their order.

use super::interface::members;
use super::order::Order;
use super::{Contracts, MistakeKind};
use crate::actor::{Behaviour, Envelope, Module, Name, Program, Serves, Type};
use crate::pattern::SyntaxError;
use crate::source::Span;

#[derive(Debug)]
pub struct Served {
    pub promises: Vec<Promise>,
    pub order: Option<(Order, Span)>,
    pub span: Span,
}

/// One form of request that a server is said to take.
#[derive(Debug)]
pub struct Promise {
    pub envelope: Option<Envelope>,
    pub request: Type,
    /// For a call.
    pub reply: Option<Type>,
    pub span: Span,
}

/// What is wrong with such a contract in itself.
#[derive(Debug)]
pub enum Flaw {
    NoServer,
    Repeated(Span),
    NoSuchType(Name),
    Member(Type),
    Order(String, SyntaxError),
    NoSuchRequest { tag: Name, known: Vec<Name> },
}

fn promises(program: &Program, member: Type, span: Span) -> Result<Vec<Promise>, Flaw> {
    let (envelope, request, reply) = match (member.tag().map(|tag| &**tag), &member) {
        (Some(word), Type::Tuple(parts)) => match (word, &parts[1..]) {
            ("call", [request, reply]) => (Some(Envelope::Call), request, Some(reply)),
            ("cast", [request]) => (Some(Envelope::Cast), request, None),
            ("event", [request]) => (Some(Envelope::Event), request, None),
            ("info", [request]) => (None, request, None),
            _ => return Err(Flaw::Member(member)),
        },
        (_, Type::Named { name, .. }) => return Err(Flaw::NoSuchType(name.clone())),
        _ => return Err(Flaw::Member(member)),
    };
    let promise = |(request, _)| Promise { envelope, request, reply: reply.cloned(), span };
    Ok(members(program, request, span).into_iter().map(promise).collect())
}

fn order(text: &str, promises: &[Promise]) -> Result<Order, Flaw> {
    let order = Order::parse(text).map_err(|error| Flaw::Order(text.into(), error))?;
    let known: Vec<Name> = promises.iter().filter_map(|it| it.request.tag().cloned()).collect();
    let unknown = order.tags().find(|tag| !known.contains(tag)).cloned();
    unknown.map_or(Ok(order), |tag| Err(Flaw::NoSuchRequest { tag, known }))
}

fn read(program: &Program, module: &Module, serves: &Serves) -> Result<Served, (Span, Flaw)> {
    if module.server.as_ref().is_none_or(|server| server.behaviour == Behaviour::Supervisor) {
        return Err((serves.span, Flaw::NoServer));
    }
    let mut all = Vec::new();
    for (member, span) in serves.requests.iter().flat_map(|(ty, span)| members(program, ty, *span)) {
        all.extend(promises(program, member, span).map_err(|flaw| (span, flaw))?);
    }
    let order = match &serves.order {
        Some((text, span)) => Some((order(text, &all).map_err(|flaw| (*span, flaw))?, *span)),
        None => None,
    };
    Ok(Served { promises: all, order, span: serves.span })
}

impl Contracts {
    /// A contract with a flaw holds nobody to anything.
    pub(super) fn read_served(&mut self, program: &Program, module: &Module) {
        let Some((first, others)) = module.serves.split_first() else { return };
        others.iter().for_each(|it| self.mistake(it.span, MistakeKind::Served(Flaw::Repeated(first.span))));
        match read(program, module, first) {
            Ok(served) => _ = self.served.insert(module.name.clone(), served),
            Err((_, Flaw::NoSuchType(_))) if module.is_partial() => {}
            Err((span, flaw)) => self.mistake(span, MistakeKind::Served(flaw)),
        }
    }
}
