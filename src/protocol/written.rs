//! What a module says of its behaviour, in a written contract, in its specs and by its own requests.

use super::shapes::{Scope, Shapes, Term};
use super::{Offer, forms};
use crate::actor::{Clause, Envelope, Expr, ExprKind, Module, Pattern, Spec, Type};
use crate::contract::order::Order;
use crate::flow::Flow;

#[derive(Clone, Debug)]
pub struct Written {
    pub takes: Vec<Offer>,
    pub order: Option<Order>,
}

pub fn of_server(flow: &Flow, module: &Module) -> Option<Written> {
    let served = flow.contracts.served.get(&module.name)?;
    let unfolded = |ty: &Type| forms::unfolded(ty, flow.program, flow.contracts, 0);
    let takes = served.promises.iter().map(|promise| {
        let replies = promise.reply.iter().flat_map(|reply| forms::alternatives(&unfolded(reply))).collect();
        Offer::new(promise.envelope, unfolded(&promise.request), replies, promise.span)
    });
    Some(Written { takes: takes.collect(), order: served.order.as_ref().map(|it| it.0.clone()) })
}

/// A request that a clause makes, with the declared type of each parameter that it passes on.
fn specified(flow: &Flow, request: &Expr, clause: &Clause, spec: &Spec) -> Type {
    match &request.kind {
        ExprKind::Tuple(parts) => {
            Type::Tuple(parts.iter().map(|it| specified(flow, it, clause, spec)).collect())
        }
        ExprKind::Var(var) => {
            let at = clause.patterns.iter().position(|it| matches!(it, Pattern::Bind(own) if own == var));
            let declared = at.and_then(|at| spec.params.get(at));
            declared.map_or(Type::Any, |ty| forms::unfolded(ty, flow.program, flow.contracts, 0))
        }
        _ => request.tag().cloned().map_or(Type::Any, Type::Atom),
    }
}

/// The form that a clause takes, with what all of its senders are declared to put where it takes anything.
fn filled(taken: &Type, sent: &[Type]) -> Type {
    match taken {
        Type::Any if !sent.is_empty() && !sent.contains(&Type::Any) => forms::either(sent.iter().cloned()),
        Type::Tuple(parts) => {
            let part = |(at, part): (usize, &Type)| {
                let inner = |ty: &Type| match ty {
                    Type::Tuple(own) if own.len() == parts.len() => own[at].clone(),
                    _ => Type::Any,
                };
                filled(part, &sent.iter().map(inner).collect::<Vec<_>>())
            };
            Type::Tuple(parts.iter().enumerate().map(part).collect())
        }
        _ => taken.clone(),
    }
}

/// Names the payloads of requests, by the functions in the module that make them and by their specs.
pub fn add_payloads(flow: &Flow, module: &Module, offers: &mut [Offer]) {
    let (shapes, mut declared, mut sent) = (Shapes::new(flow), Vec::new(), Vec::new());
    let unspecified = Spec { params: Vec::new(), result: Type::Any };
    for function in &module.functions {
        let Some(id) = flow.program.find(&function.name) else { continue };
        let spec = if let [only] = &function.specs[..] { only } else { &unspecified };
        for clause in &function.clauses {
            clause.body.walk(&mut |expr| {
                if let ExprKind::Call(_, args) = &expr.kind
                    && let Some((envelope, _, at)) =
                        flow.library.role_of(expr).and_then(|it| it.request(args.len()))
                {
                    declared.push((envelope, specified(flow, &args[at], clause, spec)));
                    let own = shapes.all(&Term::Code(&args[at], Scope::of(id)));
                    sent.extend(own.into_iter().map(|shape| (envelope, shape)));
                }
            });
        }
    }
    for offer in offers {
        let size = |ty: &Type| if let Type::Tuple(parts) = ty { parts.len() } else { 0 };
        let is_own = |(envelope, ty): &&(Envelope, Type)| {
            Some(*envelope) == offer.envelope
                && ty.tag().is_some_and(|tag| offer.message.tag() == Some(tag))
                && size(ty) == size(&offer.message)
        };
        let [specified, sent] = [&declared, &sent].map(|all| {
            Some(filled(
                &offer.message,
                &all.iter().filter(is_own).map(|it| it.1.clone()).collect::<Vec<_>>(),
            ))
        });
        (offer.specified, offer.sent) = (specified, sent);
    }
}
