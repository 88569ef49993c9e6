//! Which shapes of reply have appeared and gone, and whether an old caller can take that.

use super::{Timing, forms};
use crate::actor::{Kind, Type};

/// A larger tuple is taken for a record.
const MAX_PLAIN_TUPLE: usize = 4;

pub struct Shift {
    pub gone: Vec<Type>,
    pub appeared: Vec<Type>,
}

fn is_built(ty: &Type) -> bool {
    matches!(ty, Type::Tuple(_) | Type::Map(..))
}

/// Whether a map has each key of another, with a value that `fits`. The values in a struct may be mere defaults.
fn keeps_keys(old: &Type, new: &Type, fits: impl Fn(&Type, &Type) -> bool) -> bool {
    let (Type::Map(_, these), Type::Map(name, those)) = (old, new) else { return false };
    these.iter().all(|it| those.iter().any(|own| own.0 == it.0 && (name.is_some() || fits(&it.1, &own.1))))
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
            // A field of a record that has no value may only lack a default.
            let is_unset =
                |it: &Type| these.len() > MAX_PLAIN_TUPLE && it.tag().is_some_and(|tag| tag == "undefined");
            these.len() == those.len()
                && these
                    .iter()
                    .zip(those)
                    .all(|it| is_unset(it.0) || is_unset(it.1) || is_same(it.0, it.1, is_stored))
        }
        // The keys of a struct that is only updated are not known.
        (Type::Map(name @ Some(_), these), Type::Map(other, those))
            if these.is_empty() || those.is_empty() =>
        {
            name == other
        }
        (Type::Map(name, these), Type::Map(other, those)) => {
            name == other
                && these.len() == those.len()
                && keeps_keys(old, new, |a, b| is_same(a, b, is_stored))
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
        (Type::Map(name, _), Type::Map(other, _)) if name.is_none() || name == other => {
            keeps_keys(old, new, extends) || is_same(old, new, false)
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

    /// A shape that is still given at one time may have gone at the other. Then this is that shift, with its time in words.
    pub(super) fn with_timing(self, old: &Timing, new: &Timing) -> (Shift, &'static str) {
        let is_split = |it: &Timing| !it.at_once.is_empty() && !it.later.is_empty();
        let times = [(&old.at_once, &new.at_once, " at once"), (&old.later, &new.later, " later")];
        for (before, now, time) in times.into_iter().filter(|_| self.gone.is_empty() && is_split(old)) {
            let mut part = Shift::new(before, now, false);
            part.gone.retain(|it| *it != Type::Any);
            part.appeared.retain(|it| self.appeared.contains(it));
            if !part.gone.is_empty() && part.appeared.len() == self.appeared.len() {
                return (part, time);
            }
        }
        (self, "")
    }

    /// A shape has given way to another, so a caller that matches the old one fails.
    pub fn breaks(&self) -> bool {
        // A constant that has only become unknown may well be what it was.
        let has_known = self.appeared.iter().any(|new| *new != Type::Any);
        let heirs = || self.appeared.iter().filter(|new| !has_known || **new != Type::Any);
        !self.appeared.is_empty() && self.gone.iter().any(|old| !heirs().any(|new| extends(old, new)))
    }
}
