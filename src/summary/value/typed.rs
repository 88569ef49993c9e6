//! Between declared types and values.

use super::{Form, Several, Value, Values};
use crate::actor::{Kind, Program, Type};

/// How many levels of a type become a value, and how many of its parts are looked at in all.
const MAX_DEPTH: usize = 4;
const MAX_STEPS: usize = 5_000;
const MAX_ALTERNATIVES: usize = 24;

impl Values {
    /// What outside code passes in under a type. Only its atoms, its tuples and the kinds of plain data are kept.
    pub fn of_type(&mut self, ty: &Type, program: &Program) -> Value {
        self.typed(ty, program, MAX_DEPTH, &mut { MAX_STEPS })
    }

    fn typed(&mut self, ty: &Type, program: &Program, depth: usize, steps: &mut usize) -> Value {
        let (Some(inner), Some(left)) = (depth.checked_sub(1), steps.checked_sub(1)) else {
            return Value::OUTSIDE;
        };
        *steps = left;
        match ty {
            Type::Atom(name) => self.atom(name),
            Type::Range(..) => Value::INTEGER,
            Type::Kind(kind @ (Kind::Integer | Kind::Float | Kind::Binary)) => self.of_kind(*kind),
            Type::Tuple(parts) => {
                let parts: Several = parts.iter().map(|it| self.typed(it, program, inner, steps)).collect();
                self.tuple(&parts)
            }
            Type::Union(parts) => {
                let parts: Several = parts.iter().map(|it| self.typed(it, program, depth, steps)).collect();
                self.join_all(parts)
            }
            Type::Named { module, name, args, .. } => match program.unfold(module, name, args) {
                Some(body) => self.typed(&body, program, inner, steps),
                None => Value::OUTSIDE,
            },
            _ => Value::OUTSIDE,
        }
    }

    /// Its forms, with a tuple for each combination of the forms of its elements, as far as there are few.
    pub fn alternatives(&mut self, value: Value) -> Several {
        let mut all = Several::new();
        for form in self.forms(value) {
            let mut starts = vec![Several::new()];
            for part in Several::from_slice(self.elements(form)) {
                let options = self.alternatives(part);
                let is_few = options.len() * starts.len() <= MAX_ALTERNATIVES;
                let options = if is_few { &options[..] } else { std::slice::from_ref(&part) };
                let longer = |start: &Several| {
                    options.iter().map(|&it| start.iter().copied().chain([it]).collect()).collect::<Vec<_>>()
                };
                starts = starts.iter().flat_map(longer).collect();
            }
            all.extend(starts.iter().map(|parts| if parts.is_empty() { form } else { self.tuple(parts) }));
        }
        all
    }

    /// Whether some term of a value may be of a type. Only a sure misfit gives `false`.
    pub fn may_fit(&self, value: Value, ty: &Type, program: &Program) -> bool {
        self.fits_within(value, ty, program, &mut { MAX_STEPS })
    }

    fn fits_within(&self, value: Value, ty: &Type, program: &Program, steps: &mut usize) -> bool {
        let Some(left) = steps.checked_sub(1) else { return true };
        *steps = left;
        let is = |kind| self.kind(value).is_none_or(|own| own == kind);
        let mut fits = |value, ty: &Type| self.fits_within(value, ty, program, steps);
        match (self.form(value), ty) {
            (Form::Unknown(_), _) | (_, Type::Any | Type::Parameter(_) | Type::Map(..) | Type::Text(_)) => {
                true
            }
            (_, Type::Never) => false,
            (Form::Set(forms), _) => self[forms].iter().any(|&form| fits(form, ty)),
            (_, Type::Union(parts)) => parts.iter().any(|part| fits(value, part)),
            (_, Type::Named { module, name, args, .. }) => {
                program.unfold(module, name, args).is_none_or(|body| fits(value, &body))
            }
            (Form::Atom(_), Type::Atom(name)) => self.is(value, name),
            (Form::Integer(number), Type::Range(low, high)) => (low..=high).contains(&&number),
            (Form::Tuple(parts), Type::Tuple(types)) => {
                parts.len() == types.len() && self[parts].iter().zip(types).all(|(&part, ty)| fits(part, ty))
            }
            (Form::Cons(..), Type::Nil) => false,
            (Form::Cons(head, tail), Type::List(element)) => fits(head, element) && fits(tail, ty),
            (_, Type::Kind(kind)) => is(*kind),
            (_, Type::Atom(_)) => is(Kind::Atom),
            (_, Type::Range(..)) => is(Kind::Integer),
            (_, Type::Tuple(_)) => is(Kind::Tuple),
            (_, Type::Nil | Type::List(_)) => is(Kind::List),
        }
    }
}
