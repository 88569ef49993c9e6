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
            Form::Own(_) | Form::Pid(_) => notation.variable("Pid"),
            Form::Ref(..) => notation.variable("Ref"),
            Form::From(..) => notation.variable("From"),
            Form::Map(..) if let Some(name) = self.tag(value) => {
                format!("%{}{{}}", Notation::Elixir.atom(name))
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
                let forms: Vec<_> = self[forms].iter().map(|&form| self.part(form, notation, 0)).collect();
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
