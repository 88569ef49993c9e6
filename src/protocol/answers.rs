//! What a clause of `handle_call` answers: in its result, by a reply of its own, or later.

use super::shapes::{Head, Scope, Shapes, Term};
use super::{Offer, forms};
use crate::actor::{Clause, Envelope, Expr, ExprKind, FunctionId, Module, Name, Type, Var};
use crate::contract::role::Role;
use crate::flow::Flow;

fn from_of(clause: &Clause) -> Option<Var> {
    clause.patterns.get(1)?.variable()
}

/// Each reply in a clause, with whether it goes to that variable.
fn replies_in<'a>(flow: &Flow, clause: &'a Clause, from: Option<Var>) -> Vec<(&'a Expr, bool)> {
    let mut replies = Vec::new();
    clause.body.walk(&mut |expr| {
        if let (ExprKind::Call(_, args), Some(Role::Reply)) = (&expr.kind, flow.library.role_of(expr))
            && let [to, reply] = &args[..]
        {
            replies.push((reply, matches!(to.kind, ExprKind::Var(var) if Some(var) == from)));
        }
    });
    replies
}

/// The replies of a module to callers that it has kept. Which request each is for is not followed.
fn deferred<'a>(flow: &'a Flow<'a>, callback: FunctionId) -> Vec<Term<'a>> {
    let mut replies = Vec::new();
    for function in &flow.program.module_of(callback).functions {
        let Some(id) = flow.program.find(&function.name).filter(|_| function.written) else { continue };
        for clause in &function.clauses {
            let own = replies_in(flow, clause, from_of(clause).filter(|_| id == callback));
            replies.extend(own.into_iter().filter(|it| !it.1).map(|it| Term::Code(it.0, Scope::of(id))));
        }
    }
    if replies.is_empty() { vec![Term::Known(Type::Any)] } else { replies }
}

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

pub fn to_call<'a>(flow: &'a Flow<'a>, callback: FunctionId, clause: &'a Clause) -> Vec<Type> {
    let (shapes, scope, from) = (Shapes::new(flow), Scope::of(callback), from_of(clause));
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
    let mut direct = replies_in(flow, clause, from);
    direct.retain(|it| it.1);
    let mut uses = 0;
    clause
        .body
        .walk(&mut |expr| uses += usize::from(matches!(expr.kind, ExprKind::Var(var) if Some(var) == from)));
    let keeps =
        from.map_or(clause.patterns.get(1).is_some_and(|it| !it.takes_all()), |_| uses > direct.len());
    terms.extend(direct.into_iter().map(|it| Term::Code(it.0, scope.clone())));
    if returns_later && keeps {
        terms.extend(deferred(flow, callback));
    }
    terms.iter().flat_map(|term| shapes.all(term)).collect()
}
