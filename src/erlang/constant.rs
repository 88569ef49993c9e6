//! Evaluates constant guard expressions: `-if` conditions, and arithmetic in patterns and types.

use std::cmp::Ordering;

use super::syntax::Node;
use super::token::TokenKind;
use crate::actor::Name;

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Integer(i64),
    Float(f64),
    Atom(Name),
    Tuple(Vec<Value>),
    List(Vec<Value>),
}

/// Why an expression has no value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NoValue {
    /// It would raise, which makes a guard false.
    Raises,
    /// It is not constant, or needs maps, binaries or big integers.
    Unknown,
}

type Evaluated = Result<Value, NoValue>;

pub fn integer(node: Node) -> Option<i64> {
    match evaluate(node, &|_| false) {
        Ok(Value::Integer(value)) => Some(value),
        _ => None,
    }
}

/// `defined` answers `defined(NAME)`.
pub fn evaluate(node: Node, defined: &dyn Fn(&str) -> bool) -> Evaluated {
    let node = node.without_parentheses();
    let field = |name| evaluate(node.optional(name).ok_or(NoValue::Unknown)?, defined);
    let children =
        |of: Node| of.children().map(|item| evaluate(item, defined)).collect::<Result<Vec<_>, _>>();
    match (node.kind(), node.leaf()) {
        (_, Some(token)) if let Some(value) = token.integer() => Ok(Value::Integer(value)),
        (_, Some(TokenKind::Float(value))) => Ok(Value::Float(*value)),
        // No variable is bound in a directive.
        ("var", _) => Err(NoValue::Raises),
        ("atom", _) => node.atom().map(Value::Atom).ok_or(NoValue::Unknown),
        ("string" | "concatables", _) => {
            let text = node.string().ok_or(NoValue::Unknown)?;
            Ok(Value::List(text.chars().map(|c| Value::Integer(u32::from(c).into())).collect()))
        }
        ("tuple", _) => children(node).map(Value::Tuple),
        ("list", _) => children(node).map(Value::List),
        ("unary_op_expr", _) => match (node.operator(), field("operand")?) {
            ("not", value) => Ok(boolean(!value.truth()?)),
            ("bnot", value) => binary("bxor", Value::Integer(-1), value),
            (sign, value) => binary(sign, Value::Integer(0), value),
        },
        ("binary_op_expr", _) => match (node.operator(), field("lhs")?) {
            (word @ ("andalso" | "orelse"), left) if left.truth()? == (word == "orelse") => Ok(left),
            ("andalso" | "orelse", _) => field("rhs"),
            (operator, left) => binary(operator, left, field("rhs")?),
        },
        ("remote", _) if node.items("module").filter_map(Node::atom).any(|name| &*name == "erlang") => {
            field("fun")
        }
        ("call", _) => {
            let name = node.optional("expr").and_then(Node::atom).ok_or(NoValue::Unknown)?;
            if &*name == "defined" {
                let subject = node.items("args").next().and_then(|only| only.leaf()?.macro_name());
                return Ok(boolean(defined(&subject.ok_or(NoValue::Unknown)?)));
            }
            call(&name, &children(node.optional("args").ok_or(NoValue::Unknown)?)?)
        }
        _ => Err(NoValue::Unknown),
    }
}

fn boolean(value: bool) -> Value {
    Value::Atom(if value { "true" } else { "false" }.into())
}

fn binary(operator: &str, left: Value, right: Value) -> Evaluated {
    Ok(match operator {
        "=:=" => boolean(left == right),
        "=/=" => boolean(left != right),
        "==" => boolean(left.compare(&right).is_eq()),
        "/=" => boolean(left.compare(&right).is_ne()),
        "<" => boolean(left.compare(&right).is_lt()),
        "=<" => boolean(left.compare(&right).is_le()),
        ">" => boolean(left.compare(&right).is_gt()),
        ">=" => boolean(left.compare(&right).is_ge()),
        "and" => boolean(left.truth()? & right.truth()?),
        "or" => boolean(left.truth()? | right.truth()?),
        "xor" => boolean(left.truth()? ^ right.truth()?),
        "++" | "--" | "!" => return Err(NoValue::Unknown),
        _ => match (&left, &right) {
            (Value::Integer(a), Value::Integer(b)) if operator != "/" => {
                Value::Integer(integers(operator, *a, *b)?)
            }
            _ => Value::Float(match (operator, left.number()?, right.number()?) {
                ("+", a, b) => a + b,
                ("-", a, b) => a - b,
                ("*", a, b) => a * b,
                ("/", a, b) if b != 0.0 => a / b,
                _ => return Err(NoValue::Raises),
            }),
        },
    })
}

fn integers(operator: &str, a: i64, b: i64) -> Result<i64, NoValue> {
    let power = || u32::try_from(b).ok().and_then(|b| 2_i64.checked_pow(b));
    let result = match operator {
        "div" | "rem" if b == 0 => return Err(NoValue::Raises),
        "+" => a.checked_add(b),
        "-" => a.checked_sub(b),
        "*" => a.checked_mul(b),
        "div" => a.checked_div(b),
        "rem" => a.checked_rem(b),
        "band" => Some(a & b),
        "bor" => Some(a | b),
        "bxor" => Some(a ^ b),
        "bsl" => power().and_then(|power| a.checked_mul(power)),
        "bsr" => power().and_then(|power| a.checked_div_euclid(power)),
        _ => None,
    };
    result.ok_or(NoValue::Unknown)
}

fn call(name: &str, args: &[Value]) -> Evaluated {
    let item = |item: Option<&Value>| item.cloned().ok_or(NoValue::Raises);
    match (name, args) {
        ("is_atom", [value]) => Ok(boolean(matches!(value, Value::Atom(_)))),
        ("is_boolean", [value]) => Ok(boolean(value.truth().is_ok())),
        ("is_float", [value]) => Ok(boolean(matches!(value, Value::Float(_)))),
        ("is_integer", [value]) => Ok(boolean(matches!(value, Value::Integer(_)))),
        ("is_list", [value]) => Ok(boolean(matches!(value, Value::List(_)))),
        ("is_number", [value]) => Ok(boolean(value.number().is_ok())),
        ("is_tuple", [value]) => Ok(boolean(matches!(value, Value::Tuple(_)))),
        ("is_binary" | "is_bitstring" | "is_function" | "is_map", [_])
        | ("is_pid" | "is_port" | "is_reference", [_]) => Ok(boolean(false)),
        ("length", [Value::List(items)]) | ("size" | "tuple_size", [Value::Tuple(items)]) => {
            Ok(Value::Integer(items.len() as i64))
        }
        ("hd", [Value::List(items)]) => item(items.first()),
        ("tl", [Value::List(items)]) => Ok(Value::List(items.get(1..).ok_or(NoValue::Raises)?.to_vec())),
        ("element", [Value::Integer(at), Value::Tuple(items)]) => {
            item(usize::try_from(*at).ok().and_then(|at| items.get(at.checked_sub(1)?)))
        }
        ("abs", [Value::Integer(value)]) => value.checked_abs().map(Value::Integer).ok_or(NoValue::Unknown),
        ("abs", [value]) => Ok(Value::Float(value.number()?.abs())),
        ("min", [a, b]) => Ok(if a.compare(b).is_le() { a } else { b }.clone()),
        ("max", [a, b]) => Ok(if a.compare(b).is_ge() { a } else { b }.clone()),
        ("length" | "size" | "tuple_size" | "hd" | "tl" | "element", _) => Err(NoValue::Raises),
        _ => Err(NoValue::Unknown),
    }
}

impl Value {
    pub fn truth(&self) -> Result<bool, NoValue> {
        match self {
            Value::Atom(name) => name.parse().map_err(|_| NoValue::Raises),
            _ => Err(NoValue::Raises),
        }
    }

    fn number(&self) -> Result<f64, NoValue> {
        match self {
            Value::Integer(value) => Ok(*value as f64),
            Value::Float(value) => Ok(*value),
            _ => Err(NoValue::Raises),
        }
    }

    /// Erlang's order of terms.
    fn compare(&self, other: &Value) -> Ordering {
        let items = |a: &[Value], b: &[Value]| {
            let differing = a.iter().zip(b).map(|(a, b)| a.compare(b)).find(|order| order.is_ne());
            differing.unwrap_or(a.len().cmp(&b.len()))
        };
        let rank = |value: &Value| match value {
            Value::Integer(_) | Value::Float(_) => 0,
            Value::Atom(_) => 1,
            Value::Tuple(_) => 2,
            Value::List(_) => 3,
        };
        match (self, other) {
            (Value::Integer(a), Value::Integer(b)) => a.cmp(b),
            (Value::Atom(a), Value::Atom(b)) => a.cmp(b),
            (Value::Tuple(a), Value::Tuple(b)) => a.len().cmp(&b.len()).then_with(|| items(a, b)),
            (Value::List(a), Value::List(b)) => items(a, b),
            _ => match (self.number(), other.number()) {
                (Ok(a), Ok(b)) => a.total_cmp(&b),
                _ => rank(self).cmp(&rank(other)),
            },
        }
    }
}
