//! Strings, as far as their text is known, and whether two values name one topic.

use super::{Form, Several, Value, Values};
use crate::actor::{HOLE, Kind};

/// The most texts that one value keeps apart, and the most bytes of one.
pub(super) const MAX_TEXTS: usize = 8;
const MAX_LENGTH: usize = 120;
/// What divides the parts of a topic. An interpolated part is taken not to hold it.
const SEPARATOR: char = ':';

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Likeness {
    Different,
    /// They are the same for some values of their unknown parts.
    Overlapping,
    /// They are written alike.
    Same,
}

/// Whether two texts can be made equal by filling their holes.
fn overlap(left: &str, right: &str) -> bool {
    let ends = |text| Some((str::split_once(text, HOLE)?.0, str::rsplit_once(text, HOLE)?.1));
    match (ends(left), ends(right)) {
        (None, None) => left == right,
        (Some((start, end)), None) => right.strip_prefix(start).is_some_and(|rest| rest.ends_with(end)),
        (None, Some(_)) => overlap(right, left),
        (Some(a), Some(b)) => {
            (a.0.starts_with(b.0) || b.0.starts_with(a.0)) && (a.1.ends_with(b.1) || b.1.ends_with(a.1))
        }
    }
}

impl Values {
    pub fn string(&mut self, text: &str) -> Value {
        let start = &text[..text.floor_char_boundary(MAX_LENGTH)];
        let text =
            if start.len() < text.len() { self.atom(&format!("{start}{HOLE}")) } else { self.atom(text) };
        match self.form(text) {
            Form::Atom(at) if self.names[at as usize].strip_prefix(HOLE) != Some("") => {
                self.make(Form::Text(at))
            }
            _ => self.of_kind(Kind::Binary),
        }
    }

    pub fn spelling(&self, value: Value) -> Option<&str> {
        if let Form::Text(at) = self.form(value) { Some(&self.names[at as usize]) } else { None }
    }

    /// Whether it is an atom, or a string whose whole text is known.
    pub fn is_constant(&self, value: Value) -> bool {
        self.name(value).is_some() || self.spelling(value).is_some_and(|text| !text.contains(HOLE))
    }

    pub(super) fn equal_texts(&self, left: Value, right: Value) -> Option<bool> {
        let overlaps = overlap(self.spelling(left)?, self.spelling(right)?);
        (!overlaps || self.is_constant(left) && self.is_constant(right)).then_some(overlaps)
    }

    /// The string that these give when they are written one after the other.
    pub fn concatenated(&mut self, parts: &[Value]) -> Value {
        let (mut texts, hole) = (vec![String::new()], HOLE.to_string());
        for &part in parts {
            let mut forms = self.forms(part);
            if forms.len() * texts.len() > MAX_TEXTS {
                // A hole would say that it can be anything.
                if forms.iter().all(|&form| self.is_constant(form)) {
                    return self.of_kind(Kind::Binary);
                }
                forms = Several::from_elem(Value::OUTSIDE, 1);
            }
            let piece = |&form: &Value| match self.name(form) {
                Some(atom) if atom == "nil" => "",
                atom => atom.map(|it| &**it).or(self.spelling(form)).unwrap_or(&hole),
            };
            let joined = |text: &String, piece: &str| {
                text.clone() + if text.ends_with(HOLE) { piece.trim_start_matches(HOLE) } else { piece }
            };
            texts =
                texts.iter().flat_map(|text| forms.iter().map(piece).map(|it| joined(text, it))).collect();
        }
        let strings: Several = texts.iter().map(|text| self.string(text)).collect();
        self.join_all(strings)
    }

    /// Whether a form has a constant part that tells it from other topics.
    pub fn is_topic(&self, form: Value) -> bool {
        self.tag(form).is_some()
            || self.spelling(form).is_some_and(|text| text.contains(char::is_alphanumeric))
            || self.elements(form).iter().any(|&part| self.is_topic(part))
    }

    /// For two forms that are topics.
    pub fn likeness(&self, left: Value, right: Value) -> Likeness {
        match (self.spelling(left).zip(self.spelling(right)), self.elements(left), self.elements(right)) {
            _ if self.equal(left, right) == Some(false) => Likeness::Different,
            _ if left == right || !self.is_topic(left) && !self.is_topic(right) => Likeness::Same,
            (Some((left, right)), ..) => {
                let (these, those) = (left.split(SEPARATOR), right.split(SEPARATOR));
                let is_open = left.starts_with(HOLE) || right.starts_with(HOLE);
                let fits = these.clone().count() == those.clone().count()
                    && these.zip(those).all(|(a, b)| overlap(a, b));
                if fits || is_open { Likeness::Overlapping } else { Likeness::Different }
            }
            (_, these @ [_, ..], those @ [_, ..]) => {
                these.iter().zip(those).map(|(&a, &b)| self.likeness(a, b)).min().unwrap_or(Likeness::Same)
            }
            _ => Likeness::Overlapping,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn likeness(left: &str, right: &str) -> Likeness {
        let mut values = Values::default();
        let [left, right] = [left, right].map(|text| values.string(&text.replace('*', &HOLE.to_string())));
        values.likeness(left, right)
    }

    #[test]
    fn topics_are_the_same_only_if_they_are_written_alike() {
        assert!(likeness("room:*", "room:*") == Likeness::Same);
        assert!(likeness("room:*", "room:lobby") == Likeness::Overlapping);
        assert!(likeness("*:feed", "user:*:feed") == Likeness::Overlapping);
        for other in ["user:*", "room:*:typing", "room:admin:*", "rooms", "room"] {
            assert!(likeness("room:*", other) == Likeness::Different, "{other}");
        }
    }
}
