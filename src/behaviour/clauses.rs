//! Turns the heads of a module's callbacks into the clauses of its loop's receive.
//!
//! Such a clause only says which messages are asked for. The callback then chooses by its own
//! patterns and guards, and by the state.

use crate::actor::{
    Behaviour, Clause, Envelope, Expr, ExprKind, Function, Literal, Pattern, Receive, Regard,
};
use crate::contract::library::Library;
use crate::source::Span;

/// The atoms, tuples and structs of a pattern.
fn outline(pattern: &Pattern) -> Pattern {
    match pattern {
        Pattern::Literal(Literal::Atom(_)) => pattern.clone(),
        Pattern::Tuple(parts) => Pattern::Tuple(parts.iter().map(outline).collect()),
        Pattern::Map(fields) if pattern.tag().is_some() => Pattern::Map(fields[..1].into()),
        Pattern::Both(left, right) => outline(if left.takes_all() { right } else { left }),
        _ => Pattern::Wildcard,
    }
}

fn is_same(left: &Pattern, right: &Pattern) -> bool {
    match (left, right) {
        (Pattern::Literal(left), Pattern::Literal(right)) => left == right,
        (Pattern::Tuple(left), Pattern::Tuple(right)) => {
            left.len() == right.len() && left.iter().zip(right).all(|(left, right)| is_same(left, right))
        }
        (Pattern::Map(_), Pattern::Map(_)) => left.tag() == right.tag(),
        _ => left.takes_all() && right.takes_all(),
    }
}

/// The requests that a clause asks for, each with its head and what is done with it. One that does nothing
/// but choose with a `case` on its request asks for what that does.
fn requests(clause: &Clause, request: &Pattern, library: &Library) -> Vec<(Pattern, Span, Regard)> {
    let inner = match clause.body.statements() {
        [Expr { kind: ExprKind::Case(subjects, inner), .. }]
            if let ([Expr { kind: ExprKind::Var(subject), .. }], Pattern::Bind(var)) =
                (&subjects[..], request)
                && subject == var
                && clause.guard.is_empty() =>
        {
            inner
        }
        _ => return vec![(outline(request), clause.head, library.regard_of_callback(clause, request))],
    };
    let each = inner.iter().filter_map(|inner| {
        let (pattern, whole) =
            (inner.patterns.first()?, Clause { patterns: clause.patterns.clone(), ..inner.clone() });
        let regard =
            library.regard_of_callback(&whole, pattern).min(library.regard_of_callback(&whole, request));
        Some((outline(pattern), inner.head, regard))
    });
    each.collect()
}

pub fn specialise(receive: &mut Receive, behaviour: Behaviour, callbacks: &[&Function], library: &Library) {
    if behaviour == Behaviour::Supervisor {
        return receive.dispatch = Some(vec![Regard::Handles; receive.clauses.len()]);
    }
    let mut regards = Vec::new();
    for generic in std::mem::take(&mut receive.clauses) {
        let Some(wrapped) = generic.patterns.first() else { continue };
        let mut heads: Vec<(Pattern, Span, Regard)> = Vec::new();
        for (callback, clause) in
            callbacks.iter().flat_map(|&it| it.clauses.iter().map(move |clause| (it, clause)))
        {
            let Some(request) = behaviour.request(callback, clause, wrapped.envelope()) else { continue };
            // A handler picks its own events from among those for all handlers.
            let is_shared = behaviour == Behaviour::Event && wrapped.envelope() != Some(Envelope::Call);
            for (asked, head, regard) in requests(clause, request, library) {
                let regard = if is_shared && regard == Regard::Discards { Regard::Ignores } else { regard };
                match heads.iter_mut().find(|known| is_same(&known.0, &asked)) {
                    Some(known) => known.2 = regard.min(known.2),
                    None => heads.push((asked, head, regard)),
                }
            }
        }
        heads.sort_by_key(|head| head.0.takes_all());
        for (asked, head, regard) in heads {
            let mut pattern = wrapped.clone();
            let request = match &mut pattern {
                Pattern::Tuple(parts) => parts.last_mut(),
                whole => Some(whole),
            };
            if let Some(request) = request.filter(|_| !asked.takes_all()) {
                *request = Pattern::Both(Box::new(asked), Box::new(request.clone()));
            }
            regards.push(regard);
            receive.clauses.push(Clause { patterns: vec![pattern], head, ..generic.clone() });
        }
    }
    receive.dispatch = Some(regards);
}
