//! Lowers the functions and types of a module to the actor AST.
//!
//! What the compiler would refuse but a macro may give a meaning to, such as an unbound variable, is
//! lowered to an unknown value.

mod call;
mod control;
mod data;
mod expr;
mod function;
mod gap;
mod pattern;
mod types;

use rustc_hash::FxHashMap;

use self::function::Lowerer;
pub use self::types::Types;
use super::expand::Expander;
use super::unit::{Def, DefKind, Known, Unit};
use crate::actor::{FunctionName, Module, Name, Problem, ProblemKind};
use crate::source::FileId;

/// The module, and after it those that library models have made for it.
pub fn module<'a>(
    mut unit: Unit,
    file: FileId,
    known: &Known<'a>,
    expander: &mut Expander<'a>,
) -> Vec<Module> {
    let mut module = Module {
        name: unit.name.clone(),
        file,
        scopes: std::mem::take(&mut unit.scopes),
        serves: std::mem::take(&mut unit.serves),
        problems: std::mem::take(&mut unit.problems),
        behaviours: unit.behaviours.clone(),
        types: types::definitions(&unit),
        renders: unit.renders.clone(),
        ..Module::default()
    };
    let (mut specs, mut companions, mut gap) = (types::specs(&unit), Vec::new(), unit.gap.clone());
    let skipped = module.problems.iter().rev().filter_map(|problem| match &problem.kind {
        ProblemKind::Unreadable { function: Some(name), .. } => {
            Some((name.clone(), (problem.span, problem.cause.clone())))
        }
        _ => None,
    });
    let mut skipped: FxHashMap<_, _> = skipped.collect();
    for def in unit.defs.iter().filter(|def| def.kind == DefKind::Function) {
        let name = FunctionName { module: unit.name.clone(), name: def.name.clone(), arity: def.arity };
        let unreadable = skipped.remove(&name);
        let lowerer = Lowerer::new(&unit, known, expander, &mut companions, &mut module);
        match unreadable.map_or_else(|| lowerer.function(name.clone(), def), Err) {
            Ok(mut function) => {
                function.specs = specs.remove(&(def.name.clone(), def.arity)).unwrap_or_default();
                module.functions.push(function);
            }
            Err((span, cause)) => {
                let receives = def.clauses.iter().flat_map(|clause| clause.sections.receives()).collect();
                module.problems.push(Problem {
                    span,
                    cause,
                    kind: ProblemKind::Unreadable { function: Some(name), receives },
                });
                gap = gap.or(super::body::is_callback(&def.name).then(|| ("".into(), span)));
            }
        }
    }
    // A definition that cannot be read is taken to be public, unless its other clauses are private.
    let is_private = |def: &Def| def.kind == DefKind::Function && !def.public;
    module.stand_in_for(module.skipped(), |name| !unit.def(&name.name, name.arity).is_some_and(is_private));
    for function in module.functions.iter_mut().filter(|function| function.written) {
        if let Some(&span) = unit.interrupted.get(&function.name) {
            gap::open(function, &Name::default(), span);
        }
    }
    gap.into_iter().for_each(|(name, span)| gap::open_callbacks(&mut module, &name, span, known.is_modelled));
    let companions = companions.into_iter().flat_map(|unit| self::module(unit, file, known, expander));
    std::iter::once(module).chain(companions).collect()
}
