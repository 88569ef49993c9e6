//! Comparisons, boolean operators and type tests on abstract values. `None` means either answer.

use super::value::{Ref, Value};
use crate::actor::Kind;

fn all(answers: impl IntoIterator<Item = Option<bool>>) -> Option<bool> {
    answers
        .into_iter()
        .try_fold(Some(true), |so_far, answer| (answer != Some(false)).then_some(so_far.and(answer)))
        .unwrap_or(Some(false))
}

/// The answer that every alternative of the value gives.
fn for_each_option(value: &Value, test: impl Fn(&Value) -> Option<bool>) -> Option<bool> {
    let Value::OneOf(options) = value else { return test(value) };
    test(&options[0]).filter(|&first| options.iter().all(|option| test(option) == Some(first)))
}

pub fn equal(left: &Value, right: &Value) -> Option<bool> {
    match (left, right) {
        (Value::OneOf(_), _) => for_each_option(left, |option| equal(option, right)),
        (_, Value::OneOf(_)) => equal(right, left),
        (Value::Atom(a), Value::Atom(b)) => Some(a == b),
        _ if let (Some(a), Some(b)) = (left.reference(), right.reference()) => {
            let copies = [a.copy, b.copy];
            let overlap = a.copy == b.copy || copies.contains(&Ref::MANY) && !copies.contains(&Ref::OLD);
            (a.site != b.site || !overlap).then_some(false)
        }
        _ if left.process().zip(right.process()).is_some_and(|(a, b)| a != b) => Some(false),
        // The caller of an exported function is none of the processes that it has started or talks to.
        (Value::Pid(caller), other @ Value::Pid(_)) | (other @ Value::Pid(_), Value::Pid(caller))
            if caller.others.called && caller.alias.is_none() && other.process().is_some() =>
        {
            Some(false)
        }
        (Value::Int(a), Value::Int(b)) => Some(a == b),
        (Value::Nil, Value::Nil) | (Value::Own(_), Value::Own(_)) => Some(true),
        (Value::Nil, Value::Cons(_) | Value::Text) | (Value::Cons(_) | Value::Text, Value::Nil) => {
            Some(false)
        }
        (Value::Nil, Value::List(list)) | (Value::List(list), Value::Nil) => list.nonempty.then_some(false),
        (Value::Pid(a), Value::Pid(b)) => {
            a.mailboxes.iter().any(|mailbox| b.mailboxes.contains(mailbox)).then_some(true)
        }
        (Value::Tuple(a), Value::Tuple(b)) if a.len() != b.len() => Some(false),
        (Value::Tuple(_), Value::Tuple(_)) | (Value::Cons(_), Value::Cons(_)) => {
            all(left.parts().iter().zip(right.parts()).map(|(a, b)| equal(a, b)))
        }
        // `1 == 1.0`, so numbers of different kinds may be equal.
        _ => match (left.kind()?, right.kind()?) {
            (Kind::Integer | Kind::Float, Kind::Integer | Kind::Float) => None,
            (a, b) => (a != b).then_some(false),
        },
    }
}

pub fn truth(value: &Value) -> Option<bool> {
    equal(value, &Value::atom("true"))
}

/// The result of the function of the module `erlang` with this name.
pub fn test(name: &str, args: &[Value]) -> Option<bool> {
    let is = |kinds: &[Kind]| for_each_option(args.first()?, |value| Some(kinds.contains(&value.kind()?)));
    let not = |answer: Option<bool>| answer.map(|truth| !truth);
    match (name, args) {
        ("and", _) => all(args.iter().map(truth)),
        ("or", _) => not(all(args.iter().map(|arg| not(truth(arg))))),
        ("not", [value]) => not(truth(value)),
        ("==" | "=:=", [a, b]) => equal(a, b),
        ("/=" | "=/=", [a, b]) => not(equal(a, b)),
        ("<", [Value::Int(a), Value::Int(b)]) | (">", [Value::Int(b), Value::Int(a)]) => Some(a < b),
        ("=<", [Value::Int(a), Value::Int(b)]) | (">=", [Value::Int(b), Value::Int(a)]) => Some(a <= b),
        _ if let Some(kind) = Kind::tested_by(name) => is(&[kind]),
        ("is_known", [value]) => {
            Some(value.kind().is_some() && !matches!(value, Value::Kind(_) | Value::GivenAs(_)))
        }
        ("is_key" | "is_map_key", [key, Value::Map(keys, _)]) if !keys.contains(&Value::OTHER_KEYS) => {
            not(all(keys.iter().map(|known| not(equal(known, key)))))
        }
        ("is_number", _) => is(&[Kind::Integer, Kind::Float]),
        ("is_function", [_]) => is(&[Kind::Fun]),
        ("is_function", [Value::Fun(graph, _), Value::Int(arity)]) => {
            Some(graph.params.len() as i64 == *arity)
        }
        ("is_function", _) => is(&[Kind::Fun]).filter(|&is_fun| !is_fun),
        ("is_boolean", [value]) => for_each_option(value, |value| match value {
            Value::Atom(name) => Some(matches!(&**name, "true" | "false")),
            _ => (value.kind()? != Kind::Atom).then_some(false),
        }),
        ("is_record", [Value::Tuple(parts), tag, Value::Int(size)]) => {
            if parts.len() as i64 == *size {
                equal(parts.first()?, tag)
            } else {
                Some(false)
            }
        }
        ("is_record", _) => is(&[Kind::Tuple]).filter(|&is_tuple| !is_tuple),
        _ => None,
    }
}
