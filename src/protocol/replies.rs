//! Which shapes of reply have appeared and gone, and whether an old caller can take that.

use super::forms;
use crate::actor::{Kind, Type};

pub struct Shift {
    pub gone: Vec<Type>,
    pub appeared: Vec<Type>,
}

fn is_built(ty: &Type) -> bool {
    matches!(ty, Type::Tuple(_) | Type::Map(..))
}

/// Whether two shapes are one to a caller. To know more or less about a plain part is no change.
fn is_same(old: &Type, new: &Type, is_stored: bool) -> bool {
    match (old, new) {
        (Type::Any, _) if is_stored => true,
        (Type::Any | Type::Kind(Kind::Pid), other) | (other, Type::Any | Type::Kind(Kind::Pid))
            if is_built(other) =>
        {
            false
        }
        (Type::Tuple(these), Type::Tuple(those)) => {
            these.len() == those.len() && these.iter().zip(those).all(|it| is_same(it.0, it.1, is_stored))
        }
        (Type::Map(name, these), Type::Map(other, those)) => {
            name == other && (name.is_some() || these.iter().map(|it| &it.0).eq(those.iter().map(|it| &it.0)))
        }
        _ => forms::is_like(old, new),
    }
}

/// Whether a shape only has more keys than another, which no pattern minds.
fn extends(old: &Type, new: &Type) -> bool {
    match (old, new) {
        (Type::Tuple(these), Type::Tuple(those)) => {
            these.len() == those.len() && these.iter().zip(those).all(|it| extends(it.0, it.1))
        }
        (Type::Map(None, these), Type::Map(_, those)) => {
            these.iter().all(|it| those.iter().any(|own| own.0 == it.0))
        }
        _ => is_same(old, new, false),
    }
}

impl Shift {
    /// `is_stored` says that the old replies are from a file, which a more exact release must still satisfy.
    pub fn new(old: &[Type], new: &[Type], is_stored: bool) -> Shift {
        let [old, new] = [old, new].map(|side| side.iter().flat_map(forms::alternatives).collect::<Vec<_>>());
        // A shape that both have accounts for no other, so `{error, term()}` hides no reason.
        let only = |these: &[Type], those: &[Type]| {
            these.iter().filter(|it| is_stored || !those.contains(it)).cloned().collect::<Vec<_>>()
        };
        let (old, new) = (only(&old, &new), only(&new, &old));
        // An unknown reply stands for no constant, and so hides none.
        let stands_for = |before: &Type, now: &Type| match (before, now) {
            (Type::Any, other) | (other, Type::Any) => matches!(other, Type::Any | Type::Kind(_)),
            _ => is_same(before, now, is_stored),
        };
        let is_gone = |before: &&Type| {
            !(is_stored && **before == Type::Any || new.iter().any(|now| stands_for(before, now)))
        };
        let is_new = |now: &&Type| !old.iter().any(|before| stands_for(before, now));
        let distinct = |shapes: Vec<&Type>| forms::alternatives(&forms::either(shapes.into_iter().cloned()));
        Shift {
            gone: distinct(old.iter().filter(is_gone).collect()),
            appeared: distinct(new.iter().filter(is_new).collect()),
        }
    }

    /// A shape has given way to another, so a caller that matches the old one fails.
    pub fn breaks(&self) -> bool {
        !self.appeared.is_empty()
            && self.gone.iter().any(|old| !self.appeared.iter().any(|new| extends(old, new)))
    }
}
