//! The places in a module that reply to a `From`, by themselves or through helpers.

use std::cell::OnceCell;
use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::forms;
use super::shapes::{Scope, Shapes, Term};
use crate::actor::{Behaviour, Clause, Expr, ExprKind, FunctionId, Type, Var};
use crate::contract::role::Role;
use crate::flow::Flow;

/// The most helpers that a `From` is followed through.
const MAX_HELPERS: usize = 4;

/// Functions, each with the position of a parameter that it replies to.
type Helpers = FxHashSet<(FunctionId, usize)>;

/// What is known of one module, worked out when it is first needed.
#[derive(Default)]
pub struct Replying {
    helpers: OnceCell<Helpers>,
    deferred: OnceCell<Vec<Type>>,
}

enum Reply<'a> {
    Term(&'a Expr),
    /// A call of a helper, with the position of the `From` among its arguments.
    Helper(FunctionId, &'a [Expr], usize),
}

pub fn from_of(clause: &Clause) -> Option<Var> {
    clause.patterns.get(1)?.variable()
}

/// The `From` in the `{call, From}` of a state machine's clause.
pub fn caller_in_event(clause: &Clause) -> Option<Var> {
    let event = clause
        .patterns
        .iter()
        .find(|it| it.tag().is_some_and(|(tag, size)| tag == "call" && size == Some(1)));
    event?.elements()?[1].variable()
}

fn is(expr: &Expr, var: Option<Var>) -> bool {
    matches!(expr.kind, ExprKind::Var(own) if Some(own) == var)
}

fn written_clauses<'a>(
    flow: &Flow<'a>,
    member: FunctionId,
) -> impl Iterator<Item = (FunctionId, &'a Clause)> {
    let program = flow.program;
    let functions = program.module_of(member).functions.iter().filter(|it| it.written);
    let ids = functions.filter_map(|function| program.find(&function.name));
    ids.flat_map(|id| program.function(id).clauses.iter().map(move |clause| (id, clause)))
}

/// Whether a tuple that is tagged `reply` is just what a helper returns, as `{reply, Reply, Data}` is. An action that
/// is returned alone is for a caller that the helper is given.
fn is_own_result(clause: &Clause, tuple: &Expr, to: &Expr) -> bool {
    fn ends_in(expr: &Expr, tuple: &Expr) -> bool {
        std::ptr::eq(expr, tuple) || expr.results().into_iter().any(|it| ends_in(it, tuple))
    }
    let mut is_given = false;
    clause.patterns.iter().for_each(|it| it.for_each_bound(&mut |var| is_given |= is(to, Some(var))));
    !is_given && ends_in(&clause.body, tuple)
}

/// Whether a clause has a callback answer a request in the name of a caller, so that the reply belongs to that request.
fn is_relayed(flow: &Flow, (function, clause): (FunctionId, &Clause), to: &Expr) -> bool {
    let (ExprKind::Var(caller), mut found) = (&to.kind, false) else { return false };
    clause.body.walk(&mut |expr| {
        if let ExprKind::Call(name, args) = &expr.kind
            && let [_, from, _] = &args[..]
        {
            found |= is(from, Some(*caller))
                && flow.callee(function, name).is_some_and(|it| flow.takes_messages(it));
        }
    });
    found
}

/// Each reply in a clause, after where it goes.
fn replies<'a>(
    flow: &Flow,
    helpers: &Helpers,
    function: FunctionId,
    clause: &'a Clause,
) -> Vec<(&'a Expr, Reply<'a>)> {
    let has_actions = flow.behaviour_of(function) == Some(Behaviour::Statem);
    let mut found = Vec::new();
    clause.body.walk(&mut |expr| match &expr.kind {
        ExprKind::Call(_, args)
            if let ([to, reply], Some(Role::Reply)) = (&args[..], flow.library.role_of(expr)) =>
        {
            found.push((to, Reply::Term(reply)))
        }
        ExprKind::Tuple(parts)
            if let [_, to, reply] = &parts[..]
                && has_actions
                && expr.tag().is_some_and(|it| it == "reply")
                && !is_own_result(clause, expr, to) =>
        {
            found.push((to, Reply::Term(reply)))
        }
        ExprKind::Call(name, args) if let Some(callee) = flow.callee(function, name) => {
            let positions = (0..args.len()).filter(|&at| helpers.contains(&(callee, at)));
            found.extend(positions.map(|at| (&args[at], Reply::Helper(callee, args, at))));
        }
        _ => {}
    });
    found
}

/// The clauses inside one that do not run in this call of it.
fn skipped<'a>(flow: &'a Flow<'a>, clause: &'a Clause, scope: &Rc<Scope<'a>>) -> Vec<&'a Clause> {
    let (shapes, mut skipped) = (Shapes::new(flow), Vec::new());
    clause.body.walk(&mut |expr| {
        if let ExprKind::Case(subjects, clauses) = &expr.kind {
            let running = shapes.running(clauses, subjects, scope);
            skipped.extend(clauses.iter().filter(|&it| !running.iter().any(|&own| std::ptr::eq(own, it))));
        }
    });
    skipped
}

/// The clauses of a module, and those of the functions elsewhere that it calls.
fn near_clauses<'a>(flow: &Flow<'a>, member: FunctionId) -> Vec<(FunctionId, &'a Clause)> {
    let (mut all, mut seen): (Vec<_>, _) = (written_clauses(flow, member).collect(), FxHashSet::default());
    seen.extend(all.iter().map(|it| it.0));
    for (id, clause) in all.clone() {
        clause.body.walk(&mut |expr| {
            if let ExprKind::Call(name, _) = &expr.kind
                && let Some(callee) = flow.callee(id, name).filter(|&it| seen.insert(it))
            {
                all.extend(flow.program.function(callee).clauses.iter().map(|clause| (callee, clause)));
            }
        });
    }
    all
}

impl Replying {
    fn helpers(&self, flow: &Flow, member: FunctionId) -> &Helpers {
        self.helpers.get_or_init(|| {
            let (mut helpers, clauses) = (Helpers::default(), near_clauses(flow, member));
            for _ in 0..MAX_HELPERS {
                let mut found = Helpers::default();
                for &(id, clause) in clauses.iter().filter(|it| !flow.takes_messages(it.0)) {
                    for (to, _) in replies(flow, &helpers, id, clause) {
                        found.extend(
                            clause.patterns.iter().position(|it| is(to, it.variable())).map(|at| (id, at)),
                        );
                    }
                }
                if found == helpers {
                    break;
                }
                helpers = found;
            }
            helpers
        })
    }

    /// Adds the terms of a reply, and says whether a helper has any other use for the `From`.
    fn add<'a>(
        &self,
        flow: &'a Flow<'a>,
        scope: &Rc<Scope<'a>>,
        reply: Reply<'a>,
        terms: &mut Vec<Term<'a>>,
    ) -> bool {
        match reply {
            Reply::Term(term) => terms.push(Term::Code(term, scope.clone())),
            Reply::Helper(callee, ..) if scope.is_in(callee) => {}
            Reply::Helper(..) if scope.depth >= MAX_HELPERS => terms.push(Term::Known(Type::Any)),
            Reply::Helper(callee, args, at) => {
                let (inner, mut keeps) = (scope.call(callee, args), false);
                for clause in Shapes::new(flow).running(&flow.program.function(callee).clauses, args, scope) {
                    keeps |= self.direct(flow, &inner, (clause, clause.patterns[at].variable()), terms);
                }
                return keeps;
            }
        }
        false
    }

    /// Adds the replies that a clause gives to a variable, and says whether it has any other use for that.
    pub fn direct<'a>(
        &self,
        flow: &'a Flow<'a>,
        scope: &Rc<Scope<'a>>,
        (clause, from): (&'a Clause, Option<Var>),
        terms: &mut Vec<Term<'a>>,
    ) -> bool {
        let (mut other_uses, mut keeps) = (0, false);
        let skipped = skipped(flow, clause, scope);
        let is_from = |expr: &Expr| is(expr, from) && !skipped.iter().any(|it| it.holds(expr.span));
        clause.body.walk(&mut |expr| other_uses += usize::from(is_from(expr)));
        let all = replies(flow, self.helpers(flow, scope.function), scope.function, clause);
        for (_, reply) in all.into_iter().filter(|it| is_from(it.0)) {
            other_uses -= 1;
            keeps |= self.add(flow, scope, reply, terms);
        }
        keeps || other_uses > 0
    }

    /// The replies to callers that have been kept. Which request each is for is not followed.
    pub fn deferred<'a>(&self, flow: &'a Flow<'a>, member: FunctionId) -> &[Type] {
        self.deferred.get_or_init(|| {
            let (helpers, mut terms) = (self.helpers(flow, member), Vec::new());
            let all: Vec<_> = written_clauses(flow, member)
                .map(|(id, it)| (id, it, replies(flow, helpers, id, it)))
                .collect();
            let mut called = Helpers::default();
            for (caller, _, replies) in &all {
                called.extend(replies.iter().filter_map(|it| match it.1 {
                    Reply::Helper(callee, _, at) if callee != *caller => Some((callee, at)),
                    _ => None,
                }));
            }
            for (id, clause, replies) in all {
                let is_call = flow.takes_messages(id) && clause.patterns.len() > 2;
                let from = caller_in_event(clause).or(from_of(clause).filter(|_| is_call));
                // What a helper replies to its parameter counts where it is called.
                let is_given = |to: &Expr| {
                    clause
                        .patterns
                        .iter()
                        .enumerate()
                        .any(|(at, it)| is(to, it.variable()) && called.contains(&(id, at)))
                };
                let is_kept =
                    |to: &Expr| !is(to, from) && !is_given(to) && !is_relayed(flow, (id, clause), to);
                for (_, reply) in replies.into_iter().filter(|it| is_kept(it.0)) {
                    self.add(flow, &Scope::of(id), reply, &mut terms);
                }
            }
            if terms.is_empty() {
                return vec![Type::Any];
            }
            let shapes = Shapes::new(flow);
            forms::alternatives(&forms::either(terms.iter().flat_map(|term| shapes.all(term))))
        })
    }
}
