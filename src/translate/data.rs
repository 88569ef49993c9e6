//! Building terms, and the library functions that move terms into and out of others.

use super::code::End;
use super::machine::Machine;
use super::state::State;
use crate::actor::Kind;
use crate::contract::library::{Gives, Role};
use crate::flow::graph::Operand;
use crate::flow::predicate;
use crate::flow::value::Value;
use crate::source::Span;

/// The longest `lists:seq` whose elements are followed one by one.
const MAX_SEQUENCE: i64 = MAX_COUNT;

/// The highest number that is counted down exactly.
pub const MAX_COUNT: i64 = 8;

fn is_key(value: &Value) -> bool {
    matches!(value, Value::Atom(_) | Value::Int(_))
}

pub fn given_by(gives: Gives, args: &[Value]) -> Value {
    Value::Kind(match gives {
        Gives::Number if args.iter().all(|arg| arg.kind() == Some(Kind::Integer)) => Kind::Integer,
        Gives::Number if args.iter().any(|arg| arg.kind() == Some(Kind::Float)) => Kind::Float,
        Gives::Number => return Value::one_of(vec![Value::Kind(Kind::Integer), Value::Kind(Kind::Float)]),
        Gives::Integer => Kind::Integer,
        Gives::Float => Kind::Float,
        Gives::Atom => Kind::Atom,
        Gives::List => Kind::List,
        Gives::Binary => Kind::Binary,
        Gives::Map => Kind::Map,
        Gives::Tuple => Kind::Tuple,
    })
}

impl Machine<'_> {
    pub fn evaluate_all(&mut self, state: &mut State, operands: &[Operand], span: Span) -> Vec<Value> {
        operands.iter().map(|operand| self.evaluate(state, operand, span)).collect()
    }

    pub fn evaluate(&mut self, state: &mut State, operand: &Operand, span: Span) -> Value {
        match operand {
            Operand::Var(var) => state.variables.get(var).cloned().unwrap_or(Value::Any),
            Operand::Literal(literal) => Value::literal(literal),
            Operand::FunRef(name) => Value::FunRef(name.clone()),
            Operand::Tuple(parts) => Value::Tuple(self.evaluate_all(state, parts, span).into()),
            Operand::Test(name, args) => {
                Value::boolean(predicate::test(name, &self.evaluate_all(state, args, span)))
            }
            Operand::Own(only) => {
                state.initiate(true, |interface| self.carried.contains(&interface));
                Value::Own(*only)
            }
            Operand::Fun(graph) => {
                let captured =
                    graph.captures.iter().map(|var| state.variables.get(var).cloned().unwrap_or(Value::Any));
                Value::Fun(graph.clone(), captured.collect())
            }
            Operand::Opaque(kind, parts) => {
                let parts = self.evaluate_all(state, parts, span);
                self.bury(state, &parts, *kind, span)
            }
            Operand::List(items, tail) => {
                let items = Value::list(self.evaluate_all(state, items, span), Value::Nil);
                let tail = tail.as_ref().map_or(Value::Nil, |tail| self.evaluate(state, tail, span));
                self.append(state, &items, &tail, span)
            }
            Operand::Map(base, fields) => {
                let mut map = base
                    .as_ref()
                    .map_or(Value::Map([].into(), [].into()), |base| self.evaluate(state, base, span));
                for (key, value) in fields {
                    let (key, value) = (self.evaluate(state, key, span), self.evaluate(state, value, span));
                    map = self.put(state, &map, key, value, span);
                }
                map
            }
        }
    }

    /// A term that holds these values in a way that is not followed.
    pub fn bury(&mut self, state: &State, values: &[Value], kind: Option<Kind>, span: Span) -> Value {
        let reason = || "its pid is put into a term whose shape is not known".to_owned();
        values.iter().for_each(|value| self.stash(state, value, span, &reason));
        let is_given = |value: &Value| value.any(&Value::is_given);
        let is_lost = |value: &Value| {
            value.is_followed()
                || value.any(&|part| {
                    matches!(part, Value::Any | Value::Kind(Kind::Map | Kind::List | Kind::Tuple | Kind::Pid))
                })
        };
        if values.iter().any(is_given) && !values.iter().any(is_lost) {
            kind.map_or(Value::Given, Value::GivenAs)
        } else {
            kind.map_or(Value::Any, Value::Kind)
        }
    }

    fn put(&mut self, state: &State, map: &Value, key: Value, value: Value, span: Span) -> Value {
        match map {
            Value::Map(keys, values) if is_key(&key) => match keys.iter().position(|known| *known == key) {
                Some(at) => map.with(&[at], &value),
                None => {
                    Value::Map([&keys[..], &[key]].concat().into(), [&values[..], &[value]].concat().into())
                }
            },
            _ if let Some(longer) = self.put_caller(state, map, &value, span) => {
                self.bury(state, &[key], None, span);
                longer
            }
            _ => self.bury(state, &[map.clone(), key, value], Some(Kind::Map), span),
        }
    }

    /// The result of a library function on terms, if the terms are known well enough.
    fn moved(&mut self, state: &State, role: &Role, args: &[Value], span: Span) -> Option<Value> {
        let index = |number: &i64| usize::try_from(*number).ok()?.checked_sub(1);
        let exact = |list: &Value| {
            Some(list.items()).filter(|(_, rest)| **rest == Value::Nil).map(|(items, _)| items)
        };
        Some(match (role, args) {
            (Role::Subtract, [Value::Int(from @ 0..=MAX_COUNT), Value::Int(less @ 0..)]) if less <= from => {
                Value::Int(from - less)
            }
            (Role::Subtract | Role::Arithmetic, _) => given_by(Gives::Number, args),
            (Role::Builds(gives), _) => self.bury(state, args, given_by(*gives, &[]).kind(), span),
            (Role::Length, [list]) => {
                exact(list).map_or(Value::Kind(Kind::Integer), |items| Value::Int(items.len() as i64))
            }
            (Role::Sequence, [Value::Int(from), Value::Int(to)])
                if to.saturating_sub(*from) < MAX_SEQUENCE =>
            {
                Value::list((*from..=*to).map(Value::Int).collect(), Value::Nil)
            }
            (Role::Sequence, [from, to]) => Value::summary(
                Value::Kind(Kind::Integer),
                None,
                predicate::test("=<", &[from.clone(), to.clone()]) == Some(true),
            ),
            (Role::Reverse, [list]) if exact(list).is_some() => {
                Value::list(exact(list)?.into_iter().rev().collect(), Value::Nil)
            }
            (Role::Reverse | Role::Reorder, [_]) => self.summarise(state, args, span),
            (Role::Append, [front, back]) => self.append(state, front, back, span),
            (Role::Zip, [left, right]) => return self.zip(state, left, right, span),
            (Role::Pick(2), [Value::Int(at), list]) => list.items().0.get(index(at)?)?.clone(),
            (Role::Head, [Value::Cons(cell)]) => cell[0].clone(),
            (Role::Tail, [Value::Cons(cell)]) => cell[1].clone(),
            (Role::Element, [Value::Int(at), Value::Tuple(parts)]) => parts.get(index(at)?)?.clone(),
            (Role::SetElement, [Value::Int(at), tuple @ Value::Tuple(_), value]) => {
                tuple.with(&[index(at)?], value)
            }
            (Role::MapGet, [key, Value::Map(keys, values)]) => {
                values[keys.iter().position(|known| known == key)?].clone()
            }
            (Role::MapFind | Role::MapTake, [_, Value::Map(keys, _)]) if keys.is_empty() => {
                Value::atom("error")
            }
            (Role::MapRemove, [_, map @ Value::Map(keys, _)]) if keys.is_empty() => map.clone(),
            (Role::MapRemove, _) => self.bury(state, args, Some(Kind::Map), span),
            (Role::MapPut, [key, value, map]) => self.put(state, map, key.clone(), value.clone(), span),
            (Role::Element | Role::MapGet | Role::Head | Role::Tail | Role::Pick(_), [.., Value::Given]) => {
                Value::Given
            }
            _ => return None,
        })
    }

    fn zip(&mut self, state: &State, left: &Value, right: &Value, span: Span) -> Option<Value> {
        let pair = |a: &Value, b: &Value| Value::Tuple([a.clone(), b.clone()].into());
        if let ((a, Value::Nil), (b, Value::Nil)) = (left.items(), right.items()) {
            return Some(Value::list(a.iter().zip(&b).map(|(a, b)| pair(a, b)).collect(), Value::Nil));
        }
        match [left, right].map(|list| self.summarise(state, std::slice::from_ref(list), span)) {
            [Value::List(a), Value::List(b)] if a.handle.is_none() || b.handle.is_none() => Some(
                Value::summary(pair(&a.element, &b.element), a.handle.or(b.handle), a.nonempty || b.nonempty),
            ),
            _ => None,
        }
    }

    /// Calls a library function that moves terms, and returns from it.
    pub fn move_terms(&mut self, state: State, role: &Role, args: &[Value], span: Span) -> End {
        if let Some(value) = self.moved(&state, role, args, span) {
            return self.answer(state, value, span);
        }
        let taken_apart = match role {
            Role::Pick(at) => args.get(at - 1),
            Role::Head | Role::Tail => args.first(),
            _ => None,
        };
        if let (Role::Pick(_), Some((items @ [_, ..], Value::Nil))) =
            (role, taken_apart.map(Value::items).as_ref().map(|(items, rest)| (&items[..], *rest)))
        {
            let mut pick =
                |item: &Value| (self.block(|this| this.answer(state.clone(), item.clone(), span)), span);
            return End::Choice(items.iter().map(&mut pick).collect());
        }
        match taken_apart.map(|list| self.summarise(&state, std::slice::from_ref(list), span)) {
            Some(Value::List(list)) => self.uncons(state, &list, span, &mut |this, mut state, cell| {
                let Value::Cons(cell) = cell else { return End::Never };
                // `hd` and `tl` of one list make up the whole of it, which two separate picks do not show.
                if list.handle.is_some() && matches!(role, Role::Head | Role::Tail) {
                    this.start_guessing(
                        &mut state,
                        span,
                        "a list of pids is taken apart with `hd` and `tl`; match it instead",
                    );
                }
                this.answer(state, cell[usize::from(*role == Role::Tail)].clone(), span)
            }),
            _ => {
                let unknown = self.bury(&state, args, None, span);
                self.answer(state, unknown, span)
            }
        }
    }
}
