//! Turns the heads of a module's callbacks into the clauses of its loop's receive.
//!
//! Such a clause only says which messages are asked for. The callback then chooses by its own
//! patterns and guards, and by the state.

use super::Behaviour;
use crate::actor::{Clause, Expr, ExprKind, Function, Literal, Pattern, Receive, Var};
use crate::contract::library::{Library, Role};

/// Parts of the names of functions that write to a log.
const LOGGING: [&str; 13] = [
    "log",
    "error",
    "warn",
    "info",
    "notice",
    "report",
    "format",
    "debug",
    "dbg",
    "unexpected",
    "print",
    "verbose",
    "trace",
];

/// The atoms and tuples of a pattern.
fn outline(pattern: &Pattern) -> Pattern {
    match pattern {
        Pattern::Literal(Literal::Atom(_)) => pattern.clone(),
        Pattern::Tuple(parts) => Pattern::Tuple(parts.iter().map(outline).collect()),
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
        _ => left.takes_all() && right.takes_all(),
    }
}

/// Whether a clause only logs its message, ignores it, refuses it or crashes.
fn discards(clause: &Clause, library: &Library) -> bool {
    let Some((last, before)) = clause.body.statements().split_last() else { return false };
    let logs = |expr: &Expr| {
        let (mut logs, mut sends) = (false, false);
        expr.walk(&mut |inner| match &inner.kind {
            ExprKind::Call(name, _) => {
                logs |= name.module.contains("log") || LOGGING.iter().any(|word| name.name.contains(word))
            }
            ExprKind::Send(..) => sends = true,
            _ => {}
        });
        !sends && (logs || matches!(expr.kind, ExprKind::Literal(_)))
    };
    let state: Option<Var> = clause.patterns.last().and_then(Pattern::variable);
    let is_state = |expr: &Expr| matches!(expr.kind, ExprKind::Var(var) if Some(var) == state);
    let is = |expr: &Expr, words: &[&str]| expr.tag().is_some_and(|tag| words.contains(&&**tag));
    let refuses = |reply: &Expr| {
        let words = [
            "error",
            "unknown",
            "unexpected",
            "bad",
            "ignore",
            "not_",
            "unsupported",
            "invalid",
            "undef",
            "nyi",
        ];
        !before.is_empty() || reply.tag().is_some_and(|tag| words.iter().any(|word| tag.contains(word)))
    };
    let ends = match &last.kind {
        ExprKind::Tuple(parts) => match (last.tag().map(|tag| &**tag), &parts[..]) {
            (Some("noreply"), [_, state, ..]) | (Some("keep_state"), [_, state]) => is_state(state),
            (Some("reply"), [_, reply, state, ..]) => is_state(state) && refuses(reply),
            (Some("stop"), [_, reason, ..]) => !is(reason, &["normal", "shutdown"]) && reason.tag().is_some(),
            _ => false,
        },
        ExprKind::Call(name, _) => matches!(library.role(name), Some(Role::Raise(_))),
        _ => is(last, &["keep_state_and_data"]),
    };
    ends && clause.guard.is_empty() && before.iter().all(logs)
}

pub fn specialise(receive: &mut Receive, behaviour: Behaviour, callbacks: &[&Function], library: &Library) {
    let mut discarding = Vec::new();
    for generic in std::mem::take(&mut receive.clauses) {
        let Some(wrapped) = generic.patterns.first() else { continue };
        let mut heads: Vec<(Pattern, &Clause, bool)> = Vec::new();
        for (callback, clause) in
            callbacks.iter().flat_map(|&it| it.clauses.iter().map(move |clause| (it, clause)))
        {
            let Some(request) = behaviour.request(callback, clause, wrapped.envelope()) else { continue };
            let (asked, discards) = (outline(request), request.takes_all() && discards(clause, library));
            match heads.iter_mut().find(|known| is_same(&known.0, &asked)) {
                Some(known) => known.2 &= discards,
                None => heads.push((asked, clause, discards)),
            }
        }
        heads.sort_by_key(|head| head.0.takes_all());
        for (asked, clause, discards) in heads {
            let mut pattern = wrapped.clone();
            let request = match &mut pattern {
                Pattern::Tuple(parts) => parts.last_mut(),
                whole => Some(whole),
            };
            if let Some(request) = request.filter(|_| !asked.takes_all()) {
                *request = Pattern::Both(Box::new(asked), Box::new(request.clone()));
            }
            discarding.push(discards);
            receive.clauses.push(Clause { patterns: vec![pattern], head: clause.head, ..generic.clone() });
        }
    }
    receive.dispatch = Some(discarding);
}
