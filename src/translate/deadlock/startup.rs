//! Finds a child that asks its own supervisor for something from `init/1`. The supervisor takes no
//! request until that has returned.

use rustc_hash::FxHashSet;

use crate::actor::{Expr, ExprKind, Function, FunctionId, FunctionName, Module, Name, Server};
use crate::contract::library::Role;
use crate::flow::Flow;
use crate::source::Span;

pub struct BlockedStart {
    /// Where the supervisor names the child.
    pub spec: Span,
    /// The calls from `init/1` on; the last is that of the supervisor.
    pub calls: Vec<Span>,
    /// The receive of the child's loop.
    pub server: Span,
}

/// Visits what a function evaluates itself, and not what its funs do.
fn walk<'a>(function: &'a Function, visit: &mut dyn FnMut(&'a Expr)) {
    let mut pending: Vec<&Expr> = function.clauses.iter().rev().map(|clause| &clause.body).collect();
    while let Some(expr) = pending.pop() {
        visit(expr);
        if !matches!(expr.kind, ExprKind::Fun(..)) {
            expr.for_each_child(&mut |child| pending.push(child));
        }
    }
}

/// The name in `Name`, `{local, Name}` or `{global, Name}`.
fn name_of(expr: &Expr) -> Option<&Name> {
    if let ExprKind::Tuple(parts) = &expr.kind {
        parts
            .last()?
            .tag()
            .filter(|_| expr.tag().is_some_and(|scope| ["local", "global"].contains(&&**scope)))
    } else {
        expr.tag()
    }
}

/// The shortest chain of calls from a function to a request to the supervisor of this name. There is
/// none if the process acknowledges its start by itself.
fn chain(flow: &Flow, init: FunctionId, supervisor: &Name) -> Option<Vec<Span>> {
    let (mut reached, mut seen) = (vec![(init, Vec::new())], FxHashSet::from_iter([init]));
    let (mut next, mut found, mut acknowledges) = (0, None, false);
    while let Some((function, calls)) = reached.get(next).cloned() {
        walk(flow.program.function(function), &mut |expr| {
            let ExprKind::Call(name, args) = &expr.kind else { return };
            let longer = || [&calls[..], &[expr.span]].concat();
            match flow.library.role(name) {
                Some(Role::AskSupervisor) if args.first().and_then(name_of) == Some(supervisor) => {
                    _ = found.get_or_insert_with(longer)
                }
                Some(role) => acknowledges |= *role == Role::Acknowledge,
                None => reached.extend(
                    flow.callee(function, name).filter(|&id| seen.insert(id)).map(|id| (id, longer())),
                ),
            }
        });
        next += 1;
    }
    found.filter(|_| !acknowledges)
}

fn of_supervisor(flow: &Flow, module: &Module, name: &Name) -> Vec<BlockedStart> {
    let mut blocked = Vec::new();
    let mut child = |spec: &Expr| {
        let ExprKind::Tuple(parts) = &spec.kind else { return None };
        let [child, start, Expr { kind: ExprKind::List(args, None), .. }] = &parts[..] else { return None };
        let (child, start) = (child.tag()?.clone(), start.tag()?.clone());
        let run = flow.program.find(&Server::run(&child))?;
        let start =
            flow.program.find(&FunctionName { module: child.clone(), name: start, arity: args.len() })?;
        let init = flow.program.find(&FunctionName { module: child, name: "init".into(), arity: 1 })?;
        let server = flow
            .program
            .module_of(run)
            .server
            .as_ref()
            .filter(|_| flow.index.starts.contains(&(start, run)))?;
        blocked.push(BlockedStart {
            spec: spec.span,
            calls: chain(flow, init, name)?,
            server: server.keyword,
        });
        Some(())
    };
    let clauses = module.functions.iter().flat_map(|function| &function.clauses);
    clauses.for_each(|clause| clause.body.walk(&mut |expr| _ = child(expr)));
    blocked
}

pub fn blocked_starts(flow: &Flow) -> Vec<BlockedStart> {
    let mut blocked = Vec::new();
    let supervisors = flow.program.modules.iter().filter(|module| module.declares("supervisor"));
    for module in supervisors {
        for function in &module.functions {
            walk(function, &mut |expr| {
                if let ExprKind::Call(called, args) = &expr.kind
                    && let ([name, callbacks, _], Some(Role::Supervise)) =
                        (&args[..], flow.library.role(called))
                    && let Some(name) = name_of(name).filter(|_| callbacks.tag() == Some(&module.name))
                {
                    blocked.extend(of_supervisor(flow, module, name));
                }
            });
        }
    }
    blocked
}
