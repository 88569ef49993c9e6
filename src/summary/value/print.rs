//! Values as text.

use super::{Form, Value, Values};
use crate::actor::Kind;
use crate::source::Notation;

impl Values {
    /// A message or a result as a diagnostic shows it: its tags, pids and references.
    pub fn text(&self, value: Value, notation: Notation) -> String {
        self.part(value, notation, 0)
    }

    fn part(&self, value: Value, notation: Notation, depth: usize) -> String {
        match self.form(value) {
            Form::Atom(_) => notation.atom(self.name(value).map_or("", |name| name)),
            Form::Text(_) => notation.string(self.spelling(value).unwrap_or_default()),
            Form::Own(_) | Form::Pid(_) | Form::Member(..) => notation.variable("Pid"),
            Form::Ref(..) => notation.variable("Ref"),
            Form::From(..) => notation.variable("From"),
            Form::Map(fields, _) if self.tag(value).is_some() || fields.len() > 0 && depth < 2 => {
                let field = |field: &[Value]| {
                    let is_shown = depth == 0 && (self.is_constant(field[1]) || self.tag(value).is_none());
                    let text = if is_shown { self.part(field[1], notation, depth + 2) } else { "_".into() };
                    Some((self.name(field[0]).filter(|_| field[1] != Value::ABSENT)?.clone(), text))
                };
                notation.map(self.tag(value), self[fields].chunks(2).filter_map(field))
            }
            Form::Tuple(parts) if parts.len() > 8 && depth == 0 => {
                format!("{{{}, ...}}", self.part(self[parts][0], notation, 1))
            }
            Form::Tuple(parts) if depth == 0 || depth < 3 && self.tag(value).is_some() && parts.len() < 7 => {
                let parts: Vec<_> =
                    self[parts].iter().map(|&part| self.part(part, notation, depth + 1)).collect();
                format!("{{{}}}", parts.join(", "))
            }
            Form::Set(forms) if depth == 0 => {
                let mut seen = rustc_hash::FxHashSet::default();
                let mut forms: Vec<_> =
                    self[forms].iter().map(|&form| self.part(form, notation, 0)).collect();
                forms.retain(|form| seen.insert(form.clone()));
                forms.join(" | ")
            }
            _ => "_".into(),
        }
    }

    /// A term in a sentence: its text in backticks, or else its kind.
    pub fn phrase(&self, value: Value, notation: Notation) -> String {
        let text = self.text(value, notation);
        match self.kind(value) {
            Some(kind) if text == "_" || kind == Kind::Pid => kind.noun().into(),
            _ => format!("`{text}`"),
        }
    }
}
