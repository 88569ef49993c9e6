//! What a clause answers to a call: in its result, by a reply of its own, or later.

use std::rc::Rc;

use super::replying::{Replying, caller_in_event, from_of};
use super::shapes::{Head, Scope, Shapes, Term};
use super::{Offer, Timing, forms};
use crate::actor::{Clause, Envelope, Expr, ExprKind, FunctionId, Module, Name, Type};
use crate::contract::role::Role;
use crate::flow::Flow;

fn ends_in_call(flow: &Flow, expr: &Expr, request: (&Name, usize)) -> bool {
    match &expr.kind {
        ExprKind::Call(_, args) => {
            matches!(flow.library.role_of(expr), Some(Role::Call))
                && args.get(1).is_some_and(|it| it.is_tagged(request.0, request.1))
        }
        ExprKind::Try(attempt) => attempt.success.is_empty() && ends_in_call(flow, &attempt.body, request),
        _ => matches!(expr.results()[..], [only] if ends_in_call(flow, only, request)),
    }
}

/// Names the kinds of an unknown reply, by the `-spec` of the function that makes the request. A spec adds no
/// other shape, so that writing one is no change.
pub fn narrow_by_spec(flow: &Flow, module: &Module, offer: &mut Offer) {
    let is_open = offer.envelope == Some(Envelope::Call) && offer.replies.contains(&Type::Any);
    let (Some(request), replies) =
        (forms::first_atom(&offer.message).filter(|_| is_open), &mut offer.replies)
    else {
        return;
    };
    let request = (request, if let Type::Tuple(parts) = &offer.message { parts.len() } else { 0 });
    let mut clients = module.functions.iter().filter(|it| !it.specs.is_empty());
    let client = clients.find(|it| it.clauses.iter().all(|clause| ends_in_call(flow, &clause.body, request)));
    let mut declared =
        client.and_then(|it| flow.program.find(&it.name)).map_or(Vec::new(), |id| forms::declared(flow, id));
    declared.retain(|ty| {
        matches!(ty, Type::Kind(_)) || !replies.iter().any(|it| *it != Type::Any && forms::is_like(it, ty))
    });
    if !declared.is_empty() && declared.iter().all(|ty| matches!(ty, Type::Kind(_))) {
        replies.retain(|reply| *reply != Type::Any && !declared.contains(reply));
        replies.extend(declared);
    }
}

/// For a clause of a state machine, which answers in its actions. One that only postpones the call has no answer.
pub fn to_event<'a>(
    flow: &'a Flow<'a>,
    replying: &Replying,
    function: FunctionId,
    clause: &'a Clause,
) -> Vec<Type> {
    let Some(from) = caller_in_event(clause) else { return Vec::new() };
    let (shapes, mut terms) = (Shapes::new(flow), Vec::new());
    let keeps = replying.direct(flow, &Scope::of(function), (clause, Some(from)), &mut terms);
    let later = if keeps { replying.deferred(flow, function) } else { &[] };
    terms.iter().flat_map(|term| shapes.all(term)).chain(later.iter().cloned()).collect()
}

pub(super) fn to_call<'a>(
    flow: &'a Flow<'a>,
    replying: &Replying,
    scope: Rc<Scope<'a>>,
    clause: &'a Clause,
) -> Timing {
    let (shapes, callback, from) = (Shapes::new(flow), scope.function, from_of(clause));
    let (mut terms, mut returns_later) = (Vec::new(), false);
    for head in shapes.results(&clause.body, &scope) {
        let Head::Tuple(parts) = head else {
            terms.push(Term::Known(Type::Any));
            continue;
        };
        for tag in parts.first().map_or(Vec::new(), |tag| shapes.all(tag)) {
            match (forms::first_atom(&tag).map(|tag| &**tag), &parts[..]) {
                (Some("reply"), [_, reply, ..]) | (Some("stop"), [_, _, reply, _]) => {
                    terms.push(reply.clone())
                }
                (Some("noreply" | "stop"), _) => returns_later = true,
                _ => terms.push(Term::Known(Type::Any)),
            }
        }
    }
    let keeps = replying.direct(flow, &scope, (clause, from), &mut terms);
    let keeps = if from.is_some() { keeps } else { clause.patterns.get(1).is_some_and(|it| !it.takes_all()) };

    let later = if returns_later && keeps { replying.deferred(flow, callback) } else { &[] };
    Timing { at_once: terms.iter().flat_map(|term| shapes.all(term)).collect(), later: later.into() }
}
