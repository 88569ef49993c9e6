//! Finds the functions that a module exports or calls, and does not define. They are still to be
//! typed, or lie in a form that cannot be read or in a header that is not found.

use super::declarations::Declarations;
use crate::actor::{ExprKind, FunctionName, Module};
use crate::source::Span;

/// Functions that the compiler adds.
const IMPLICIT: [&str; 2] = ["module_info", "behaviour_info"];

/// Each with the place of a mention.
pub fn functions(module: &Module, declared: &Declarations) -> Vec<(FunctionName, Span)> {
    let is_missing = |name: &FunctionName| {
        name.module == module.name
            && !declared.functions.contains(&(name.name.clone(), name.arity))
            && !IMPLICIT.contains(&&*name.name)
    };
    let exports = declared.exports.iter().map(|(signature, &span)| (declared.local(signature.clone()), span));
    let mut missing: Vec<_> = exports.filter(|export| is_missing(&export.0)).collect();
    for clause in module.functions.iter().flat_map(|function| &function.clauses) {
        clause.body.walk(&mut |expr| match &expr.kind {
            ExprKind::Call(name, _) | ExprKind::FunRef(name) if is_missing(name) => {
                missing.push(((**name).clone(), expr.span));
            }
            _ => {}
        });
    }
    // The operators are functions of `erlang`, which no source defines.
    missing.retain(|(name, _)| name.module != declared.erlang);
    missing
}
