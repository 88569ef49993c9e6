//! Messages and patterns as a diagnostic shows them.

use crate::actor::{Literal, Name, Pattern, atom};
use crate::flow::value::Value;

fn tuple(parts: impl Iterator<Item = String>) -> String {
    format!("{{{}}}", parts.collect::<Vec<_>>().join(", "))
}

/// The tags, pids and references of a message. `typed` adds the kinds of its other parts.
pub fn of_message(message: &Value, typed: bool) -> String {
    fn part(value: &Value, typed: bool, depth: usize) -> String {
        match (value, value.kind()) {
            (Value::Atom(name), _) => atom(name),
            (Value::Int(number), _) if typed => number.to_string(),
            _ if value.reference().is_some() => "Ref".into(),
            (Value::Pid(_) | Value::Own(_) | Value::Process(_), _) => "Pid".into(),
            (Value::Tuple(parts), _)
                if depth == 0 || depth < 3 && (typed || value.tag().is_some()) && parts.len() < 7 =>
            {
                tuple(parts.iter().map(|inner| part(inner, typed, depth + 1)))
            }
            (_, Some(kind)) if typed => format!("{kind:?}()").to_lowercase(),
            _ => "_".into(),
        }
    }
    part(message.request(), typed, 0)
}

/// What a pattern asks for, with the names of the variables that it compares.
pub fn of_pattern(pattern: &Pattern, names: &[Name]) -> String {
    match pattern.request() {
        Pattern::Literal(Literal::Atom(name)) => atom(name),
        Pattern::Literal(Literal::Integer(number)) => number.to_string(),
        Pattern::Tuple(parts) => tuple(parts.iter().map(|part| of_pattern(part, names))),
        Pattern::Both(left, right) => of_pattern(if left.takes_all() { right } else { left }, names),
        Pattern::Equal(var) => {
            names.get(var.0 as usize).filter(|name| !name.is_empty()).map_or("_".into(), Name::to_string)
        }
        _ => "_".into(),
    }
}
