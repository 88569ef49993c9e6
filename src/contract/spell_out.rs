//! Turns the indirect uses of library functions into plain calls, so that every phase finds them where it looks for calls.

use super::library::Library;
use super::role::Role;
use crate::actor::{Clause, Expr, ExprKind, Function, FunctionName, Kind, Module, Name, Pattern, Var};
use crate::source::Span;

/// An indirect use.
enum Use<'e> {
    /// `fun gen_server:call/2`
    Fun(&'e FunctionName),
    /// `apply(gen_server, call, [Server, Request])`
    Apply(FunctionName, &'e [Expr]),
    /// `timer:tc(Fun)` and its kin, with their arguments.
    Timed(&'e [Expr]),
}

fn is_about_processes(library: &Library, name: &FunctionName) -> bool {
    library.role(name).is_some_and(Role::is_about_processes)
}

fn indirect<'e>(expr: &'e Expr, library: &Library) -> Option<Use<'e>> {
    match &expr.kind {
        ExprKind::FunRef(name) if is_about_processes(library, name) => Some(Use::Fun(name)),
        ExprKind::Call(name, args) => match (library.role(name)?, &args[..]) {
            (Role::Timed, _) => Some(Use::Timed(args)),
            (Role::Apply, [module, name, Expr { kind: ExprKind::List(args, None), .. }]) => {
                let name = FunctionName {
                    module: module.atom()?.clone(),
                    name: name.atom()?.clone(),
                    arity: args.len(),
                };
                is_about_processes(library, &name).then_some(Use::Apply(name, args))
            }
            _ => None,
        },
        _ => None,
    }
}

fn plain(found: Use, span: Span, variables: &mut Vec<Name>) -> ExprKind {
    let at = |kind| Expr { kind, span };
    match found {
        Use::Apply(name, args) => ExprKind::call(name, args),
        Use::Fun(name) => {
            let first = variables.len();
            variables.resize(first + name.arity, Name::default());
            let vars = (first..variables.len()).map(|at| Var(at as u32));
            let args: Vec<Expr> = vars.clone().map(|var| at(ExprKind::Var(var))).collect();
            let (patterns, body) =
                (vars.map(Pattern::Bind).collect(), at(ExprKind::call(name.clone(), args)));
            ExprKind::Fun(None, [Clause { patterns, guard: Vec::new(), body, head: span }].into())
        }
        Use::Timed(args) => {
            // A unit of time may come first.
            let args = match args {
                [unit, rest @ ..] if args.len() == 4 || unit.atom().is_some() && args.len() == 2 => rest,
                _ => args,
            };
            let call = match args {
                [fun] => ExprKind::Apply(Box::new(fun.clone()), Default::default()),
                _ => ExprKind::call(
                    FunctionName { module: "erlang".into(), name: "apply".into(), arity: args.len() },
                    args,
                ),
            };
            ExprKind::Tuple([at(ExprKind::Opaque(Some(Kind::Integer), Default::default())), at(call)].into())
        }
    }
}

pub fn spell_out(module: &mut Module, library: &Library) {
    for Function { clauses, variables, .. } in &mut module.functions {
        for clause in clauses {
            // To look is much cheaper than to walk with the right to change.
            let mut has_any = false;
            clause.body.walk(&mut |expr| has_any |= indirect(expr, library).is_some());
            if has_any {
                clause.body.walk_mut(&mut |expr| {
                    if let Some(found) = indirect(expr, library) {
                        expr.kind = plain(found, expr.span, variables);
                    }
                });
            }
        }
    }
}
