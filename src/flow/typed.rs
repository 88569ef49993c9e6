//! Between declared types and values.

use super::Flow;
use super::value::Value;
use crate::actor::{Kind, Type};

/// How many levels of a type are looked at. Below them any term fits.
const MAX_DEPTH: usize = 8;
const MAX_STEPS: usize = 2_000;

impl Flow<'_> {
    /// Some term of a type. `unknown` stands where the type does not say which pid a part is.
    pub fn term_of(&self, ty: &Type, unknown: &Value) -> Value {
        self.term(ty, unknown, MAX_DEPTH, &mut { MAX_STEPS })
    }

    fn term(&self, ty: &Type, unknown: &Value, depth: usize, steps: &mut usize) -> Value {
        if depth == 0 || *steps == 0 {
            return unknown.clone();
        }
        *steps -= 1;
        let mut inner = |ty: &Type| self.term(ty, unknown, depth - 1, steps);
        let pid = || if *unknown == Value::Given { Value::Given } else { Value::Kind(Kind::Pid) };
        match ty {
            Type::Kind(Kind::Pid) => pid(),
            _ if self.contracts.of_type(ty).is_some() => pid(),
            Type::Kind(Kind::List | Kind::Tuple | Kind::Map | Kind::Fun) if *unknown == Value::Given => {
                Value::Given
            }
            Type::Any | Type::Never | Type::Parameter(_) | Type::Map(..) | Type::Text(_) => unknown.clone(),
            Type::Kind(kind) if *unknown == Value::Given => Value::GivenAs(*kind),
            Type::Kind(kind) => Value::Kind(*kind),
            Type::Atom(name) => Value::Atom(name.clone()),
            Type::Range(low, high) if low == high => Value::Int(*low),
            Type::Range(..) if *unknown == Value::Given => Value::GivenAs(Kind::Integer),
            Type::Range(..) => Value::Kind(Kind::Integer),
            Type::Nil => Value::Nil,
            Type::List(element) => Value::summary(inner(element), None, false),
            Type::Tuple(parts) => Value::Tuple(parts.iter().map(inner).collect()),
            // Beside `no_return()`, the other results may be for other arguments.
            Type::Union(parts) if parts.contains(&Type::Never) => unknown.clone(),
            Type::Union(parts) => Value::one_of(parts.iter().map(inner).collect()),
            Type::Named { module, name, args, .. } => {
                self.program.unfold(module, name, args).map_or(unknown.clone(), |body| inner(&body))
            }
        }
    }

    /// Whether the value may be a term of the type. Only a sure misfit gives `false`.
    pub fn may_fit(&self, value: &Value, ty: &Type) -> bool {
        self.fits(value, ty, &mut { MAX_STEPS })
    }

    fn fits(&self, value: &Value, ty: &Type, steps: &mut usize) -> bool {
        let Some(left) = steps.checked_sub(1) else { return true };
        *steps = left;
        let is = |kind| value.kind().is_none_or(|own| own == kind);
        match (value, ty) {
            (Value::Any | Value::Given, _)
            | (_, Type::Any | Type::Never | Type::Parameter(_) | Type::Map(..) | Type::Text(_)) => true,
            (Value::OneOf(options), _) => options.iter().any(|option| self.fits(option, ty, steps)),
            (_, Type::Union(parts)) => parts.iter().any(|part| self.fits(value, part, steps)),
            _ if self.contracts.of_type(ty).is_some() => is(Kind::Pid),
            (_, Type::Named { module, name, args, .. }) => {
                self.program.unfold(module, name, args).is_none_or(|body| self.fits(value, &body, steps))
            }
            (Value::Atom(name), Type::Atom(declared)) => name == declared,
            (Value::Int(number), Type::Range(low, high)) => (low..=high).contains(&number),
            (Value::Tuple(parts), Type::Tuple(types)) => {
                parts.len() == types.len()
                    && parts.iter().zip(types).all(|(part, ty)| self.fits(part, ty, steps))
            }
            (Value::Cons(_) | Value::Text, Type::Nil) => false,
            (Value::Cons(cell), Type::List(element)) => {
                self.fits(&cell[0], element, steps) && self.fits(&cell[1], ty, steps)
            }
            (Value::List(list), Type::List(element)) => self.fits(&list.element, element, steps),
            (Value::Text, Type::List(element)) => self.fits(&Value::Kind(Kind::Integer), element, steps),
            (_, Type::Kind(kind)) => is(*kind),
            (_, Type::Atom(_)) => is(Kind::Atom),
            (_, Type::Range(..)) => is(Kind::Integer),
            (_, Type::Tuple(_)) => is(Kind::Tuple),
            (_, Type::Nil | Type::List(_)) => is(Kind::List),
        }
    }
}
