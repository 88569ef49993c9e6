//! Building terms, and the library functions that move terms into and out of others.

use std::collections::BTreeMap;

use super::code::End;
use super::container::is_map_of_callers;
use super::machine::Machine;
use super::state::State;
use crate::actor::Kind;
use crate::contract::role::{Gives, Role};
use crate::flow::graph::Operand;
use crate::flow::predicate;
use crate::flow::value::Value;
use crate::source::Span;

/// The most keys that a map is followed by.
const MAX_KEYS: usize = 128;

/// The longest `lists:seq` whose elements are followed one by one.
const MAX_SEQUENCE: i64 = MAX_COUNT;

/// The highest number that is counted down exactly.
pub const MAX_COUNT: i64 = 8;

fn is_key(value: &Value) -> bool {
    matches!(value, Value::Atom(_) | Value::Int(_))
}

pub fn given_by(gives: Gives, args: &[Value]) -> Value {
    Value::Kind(match gives.kind() {
        Some(kind) => kind,
        None if args.iter().all(|arg| arg.kind() == Some(Kind::Integer)) => Kind::Integer,
        None if args.iter().any(|arg| arg.kind() == Some(Kind::Float)) => Kind::Float,
        None => return Value::one_of(vec![Value::Kind(Kind::Integer), Value::Kind(Kind::Float)]),
    })
}

/// What a map or a keyword list has under a key, if that is known.
pub fn looked_up(data: &Value, key: &Value) -> Option<Option<Value>> {
    match data {
        _ if *data == Value::atom("nil") || *data == Value::Nil => Some(None),
        Value::Map(keys, _) if keys.is_empty() => Some(None),
        Value::Map(keys, values) if is_key(key) && !keys.contains(&Value::OTHER_KEYS) => {
            Some(keys.iter().position(|known| known == key).map(|at| values[at].clone()))
        }
        Value::Cons(cell) if let (Value::Tuple(_), [own, value]) = (&cell[0], cell[0].parts()) => {
            if predicate::equal(own, key)? {
                Some(Some(value.clone()))
            } else {
                looked_up(&cell[1], key)
            }
        }
        _ => None,
    }
}

/// A list of different numbers or atoms, in the order of terms.
pub fn sorted(list: &Value) -> Option<Value> {
    let (items, Value::Nil) = list.items() else { return None };
    let key = |item: &Value| match item {
        Value::Int(number) => Some((None, *number)),
        Value::Atom(name) => Some((Some(name.clone()), 0)),
        _ => None,
    };
    let by_key =
        items.iter().map(|item| Some((key(item)?, item.clone()))).collect::<Option<BTreeMap<_, _>>>()?;
    (by_key.len() == items.len()).then(|| Value::list(by_key.into_values().collect(), Value::Nil))
}

fn without(map: &Value, key: &Value) -> Value {
    let Value::Map(keys, values) = map else { return map.clone() };
    let (keys, values): (Vec<_>, Vec<_>) =
        keys.iter().cloned().zip(values.iter().cloned()).filter(|it| it.0 != *key).unzip();
    Value::Map(keys.into(), values.into())
}

impl Machine<'_> {
    /// Returns the value under a key, or else the default or `nil`.
    pub fn look_up(
        &mut self,
        mut state: State,
        data: &Value,
        key: &Value,
        default: Option<&Value>,
        span: Span,
    ) -> End {
        let default = default.cloned().unwrap_or(Value::atom("nil"));
        if let Some(found) = looked_up(data, key) {
            return self.answer(state, found.unwrap_or(default), span);
        }
        let unknown = self.bury(&state, std::slice::from_ref(data), None, span);
        let is_name =
            key.tag().is_some_and(|key| matches!(&**key, "name" | "server")) && default.tag().is_some();
        let container = default.kind().filter(|kind| matches!(kind, Kind::List | Kind::Map));
        let likely = match container {
            // A default that is followed, or that may be a registered name, is worth a path of its own.
            _ if default.is_followed() || is_name => default,
            Some(kind) if unknown.is_given() => Value::GivenAs(kind),
            Some(kind) => Value::Kind(kind),
            None => return self.answer(state, unknown, span),
        };
        let likely = self.block(|this| this.answer(state.clone(), likely, span));
        let other = self.block(|this| {
            if container.is_some() {
                this.start_guessing(&mut state, span, "a value may be of another kind than its default");
            }
            this.answer(state, unknown, span)
        });
        End::Choice(vec![(likely, span), (other, span)])
    }

    /// The elements of a list, a map or a range, as a list.
    fn elements(&mut self, state: &State, data: &Value, span: Span) -> Value {
        let pair = |key: &Value, value: &Value| Value::tuple([key.clone(), value.clone()]);
        match (data, data.parts()) {
            _ if data.kind() == Some(Kind::List) || *data == Value::Given => data.clone(),
            (_, [Value::Atom(name), first, last, step]) if data.is_struct() && &**name == "Elixir.Range" => {
                let is_plain = *step == Value::atom("nil");
                let rises = predicate::test("=<", &[first.clone(), last.clone()]) == Some(true);
                let exact = (rises && (is_plain || *step == Value::Int(1)))
                    .then(|| self.moved(state, &Role::Sequence, &[first.clone(), last.clone()], span));
                exact.flatten().unwrap_or(Value::summary(Value::Kind(Kind::Integer), None, is_plain))
            }
            (_, [Value::List(callers)]) if is_map_of_callers(data) => {
                Value::summary(pair(&Value::Any, &callers.element), callers.handle, callers.nonempty)
            }
            (_, [Value::Nil]) if is_map_of_callers(data) => Value::Nil,
            (Value::Map(keys, values), _) if !data.is_struct() && keys.iter().all(is_key) => {
                let pairs =
                    Value::list(keys.iter().zip(&**values).map(|it| pair(it.0, it.1)).collect(), Value::Nil);
                if keys.len() > 1 { self.summarise(state, &[pairs], span) } else { pairs }
            }
            _ => self.bury(state, std::slice::from_ref(data), Some(Kind::List), span),
        }
    }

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
            Operand::Part(role, args) => {
                let args = self.evaluate_all(state, args, span);
                self.moved(state, role, &args, span).unwrap_or(Value::Any)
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
        let reason = || "its pid is put into a term whose shape is not known".into();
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
                None if keys.len() >= MAX_KEYS => {
                    self.bury(state, &[map.clone(), value], Some(Kind::Map), span)
                }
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
            (Role::MapFind | Role::MapTake | Role::MapRemove, [key, map @ Value::Map(..)])
                if let Some(found) = looked_up(map, key) =>
            {
                match (role, found) {
                    (Role::MapRemove, _) => without(map, key),
                    (_, None) => Value::atom("error"),
                    (Role::MapFind, Some(value)) => Value::tuple([Value::atom("ok"), value]),
                    (_, Some(value)) => Value::tuple([value, without(map, key)]),
                }
            }
            (Role::Elements, [data]) => self.elements(state, data, span),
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
                    this.start_guessing(&mut state, span, "a list of pids is taken apart with `hd` and `tl`");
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
