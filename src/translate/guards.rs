//! What the guard of a clause shows, beyond whether it holds.

use std::collections::BTreeSet;

use super::state::State;
use crate::actor::{Kind, Name};
use crate::flow::graph::Operand;
use crate::flow::value::Value;

/// The tests of which all must hold.
fn conjuncts(guard: &Operand) -> Vec<&Operand> {
    match guard {
        Operand::Test(name, parts) if &**name == "and" || &**name == "or" && parts.len() == 1 => {
            parts.iter().flat_map(conjuncts).collect()
        }
        _ => vec![guard],
    }
}

/// Gives variables the kinds that a guard which holds has tested them for.
pub fn refine(guard: &Operand, state: &mut State) {
    for test in conjuncts(guard) {
        if let Operand::Test(name, args) = test
            && let ([Operand::Var(var)], Some(kind)) = (&args[..], Kind::tested_by(name))
            && let Some(value) = state.variables.get_mut(var)
        {
            match value {
                Value::Any => *value = Value::Kind(kind),
                Value::Given if !matches!(kind, Kind::Pid | Kind::Tuple | Kind::Map) => {
                    *value = Value::GivenAs(kind)
                }
                _ => {}
            }
        }
    }
}

pub fn tests_types(guard: &Operand) -> bool {
    conjuncts(guard).into_iter().all(|test| matches!(test, Operand::Test(name, _) if name.starts_with("is_")))
}

/// Whether a guard calls a function whose result is not worked out.
pub fn is_uncomputed(guard: &Operand, state: &State) -> bool {
    let mut read = BTreeSet::new();
    guard.reads(&mut read);
    read.iter().any(|var| !state.variables.contains_key(var))
}

/// Whether a guard tests nothing but what outside code passes in.
pub fn tests_given(guard: &Operand, state: &State) -> bool {
    let mut read = BTreeSet::new();
    guard.reads(&mut read);
    let mut values = read.iter().filter_map(|var| state.variables.get(var));
    values.clone().any(Value::is_given)
        && values
            .all(|value| value.is_given() || matches!(value, Value::Int(_) | Value::Atom(_) | Value::Pid(_)))
}

/// Whether one of two guards holds for any values, as with `N < 5` and `N >= 5`.
pub fn is_opposite(left: &Operand, right: &Operand, names: &[Name]) -> bool {
    let same = |pair: (&Operand, &Operand)| match pair {
        (Operand::Var(a), Operand::Var(b)) => {
            let [a, b] = [a, b].map(|var| names.get(var.0 as usize).filter(|name| !name.is_empty()));
            a.is_some() && a == b
        }
        (Operand::Literal(a), Operand::Literal(b)) => a == b,
        _ => false,
    };
    let ([Operand::Test(a, these)], [Operand::Test(b, those)]) =
        (&conjuncts(left)[..], &conjuncts(right)[..])
    else {
        return false;
    };
    let opposites = [("<", ">="), (">", "=<"), ("==", "/="), ("=:=", "=/=")];
    opposites.iter().any(|&pair| pair == (a, b) || pair == (b, a)) && these.iter().zip(those).all(same)
}
