//! Messages and patterns as a diagnostic shows them.

use crate::flow::value::Value;
use crate::source::Notation;

fn tuple(parts: impl Iterator<Item = String>) -> String {
    format!("{{{}}}", parts.collect::<Vec<_>>().join(", "))
}

fn structure(name: &str) -> String {
    format!("%{}{{}}", Notation::Elixir.atom(name))
}

/// The tags, pids and references of a message. `typed` adds the kinds of its other parts.
pub fn of_message(message: &Value, typed: bool, notation: Notation) -> String {
    fn part(value: &Value, typed: bool, notation: Notation, depth: usize) -> String {
        match (value, value.kind()) {
            (Value::Atom(name), _) => notation.atom(name),
            (Value::Int(number), _) if typed => number.to_string(),
            _ if value.reference().is_some() => notation.variable("Ref"),
            (Value::Pid(_) | Value::Own(_) | Value::Process(_), _) => notation.variable("Pid"),
            (Value::Map(..), _) if let Some(name) = value.tag() => structure(name),
            (Value::Map(keys, _), _) if depth == 0 => {
                let keys = keys.iter().filter_map(Value::tag).map(|key| notation.atom(key) + " => _");
                let sign = if notation == Notation::Elixir { '%' } else { '#' };
                format!("{sign}{}", tuple(keys))
            }
            (Value::Tuple(parts), _)
                if depth == 0 || depth < 3 && (typed || value.tag().is_some()) && parts.len() < 7 =>
            {
                tuple(parts.iter().map(|inner| part(inner, typed, notation, depth + 1)))
            }
            (_, Some(kind)) if typed => format!("{kind:?}()").to_lowercase(),
            _ => "_".into(),
        }
    }
    part(message.request(), typed, notation, 0)
}
