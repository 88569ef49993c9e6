//! Queues and maps in which a server keeps the callers that it has not answered yet.
//!
//! Either is a list of unknown length, so that each `From` which is taken out is owed its one reply.
//! One that holds anything else, or is used in another way, is not followed.

use super::code::End;
use super::machine::Machine;
use super::state::State;
use crate::actor::Kind;
use crate::contract::role::Role;
use crate::flow::graph::{Callee, Op};
use crate::flow::value::{Handle, Value};
use crate::pat::syntax::Mark;
use crate::source::Span;

const QUEUE: &str = "$queue";

fn holds_caller(value: &Value) -> bool {
    value.any(&|part| matches!((part, part.parts()), (Value::Tuple(_), [Value::Pid(_), Value::Ref(_)])))
}

fn queue(list: Value) -> Value {
    Value::tuple([Value::atom(QUEUE), list])
}

fn map(list: Value) -> Value {
    Value::Map([Value::OTHER_KEYS].into(), [list].into())
}

pub fn is_map_of_callers(value: &Value) -> bool {
    matches!(value, Value::Map(keys, _) if keys[..] == [Value::OTHER_KEYS])
}

fn replaced(value: &Value, old: Option<Handle>, new: &Value) -> Value {
    match value {
        Value::List(list) if list.handle == old => new.clone(),
        _ => value.map_parts(|part| replaced(part, old, new)),
    }
}

/// The first element of a list, and the rest.
type Cell<'v> = (&'v Value, &'v Value);

impl Machine<'_> {
    fn with_caller(&mut self, state: &State, list: &Value, item: &Value, span: Span) -> Value {
        self.summarise(state, &[Value::list(vec![item.clone()], Value::Nil), list.clone()], span)
    }

    /// The map with a value under a key that is not known, if both are for callers.
    pub fn put_caller(&mut self, state: &State, old: &Value, value: &Value, span: Span) -> Option<Value> {
        let list = match old {
            Value::Map(keys, _) if keys.is_empty() => &Value::Nil,
            _ => old.parts().first().filter(|_| is_map_of_callers(old))?,
        };
        holds_caller(value).then(|| map(self.with_caller(state, list, value, span)))
    }

    /// Goes on with no element, and with one and the rest.
    fn take_caller(
        &mut self,
        state: State,
        list: &Value,
        span: Span,
        next: &mut dyn FnMut(&mut Self, State, Option<Cell>) -> End,
    ) -> End {
        let mut with = |this: &mut Self, state, cell: Value| {
            next(this, state, cell.parts().first().zip(cell.parts().get(1)))
        };
        match list {
            Value::List(list) => self.uncons(state, list, span, &mut with),
            _ => with(self, state, Value::Nil),
        }
    }

    pub fn use_queue(&mut self, state: State, role: &Role, args: &[Value], span: Span) -> End {
        let list = match args.last().map(|last| (last, last.parts())) {
            Some((Value::Tuple(_), [Value::Atom(tag), list @ (Value::Nil | Value::List(_))]))
                if &**tag == QUEUE =>
            {
                Some(list)
            }
            Some((Value::Tuple(_), [Value::Any, list @ Value::List(_)])) => Some(list),
            _ => None,
        };
        let result = match (role, list, args) {
            (Role::QueueNew, ..) => queue(Value::Nil),
            (Role::QueueIn, Some(list), [item, _]) if holds_caller(item) => {
                queue(self.with_caller(&state, list, item, span))
            }
            (Role::QueueToList, Some(list), _) => list.clone(),
            (Role::QueueOut | Role::QueueIsEmpty, Some(list), _) => {
                return self.take_caller(state, list, span, &mut |this, state, taken| {
                    let result = match taken {
                        _ if *role == Role::QueueIsEmpty => Value::boolean(Some(taken.is_none())),
                        Some((item, rest)) => Value::tuple([
                            Value::tuple([Value::atom("value"), item.clone()]),
                            queue(rest.clone()),
                        ]),
                        None => Value::tuple([Value::atom("empty"), queue(Value::Nil)]),
                    };
                    this.answer(state, result, span)
                });
            }
            _ => self.bury(&state, args, (*role == Role::QueueToList).then_some(Kind::List), span),
        };
        self.answer(state, result, span)
    }

    /// To look a caller up is to take it out, in a function that also removes a key.
    pub fn use_map(
        &mut self,
        state: State,
        role: &Role,
        args: &[Value],
        default: Option<&Value>,
        span: Span,
    ) -> End {
        let (whole, list) = (&args[1], args[1].at(&[0]));
        let removes = state.place.graph.nodes.iter().any(|node| {
            let Op::Call { callee: Callee::Named(name), .. } = &node.op else { return false };
            self.flow.library.role(name) == Some(&Role::MapRemove)
        });
        let old = if let Value::List(list) = list { list.handle } else { None };
        if *role == Role::MapRemove {
            return self.answer(state, whole.clone(), span);
        } else if *role != Role::MapTake && !removes || old.is_none() && *list != Value::Nil {
            let unknown = self.bury(&state, args, None, span);
            return self.answer(state, unknown, span);
        }
        // A server that monitors its callers may drop one that has ended.
        let watches = state.inbox.as_ref().is_some_and(|own| self.inboxes[own.interface].watches_callers);
        let found = self.block(|this| {
            this.take_caller(state.clone(), list, span, &mut |this, mut state, taken| {
                let Some((item, rest)) = taken else { return End::Never };
                this.mark(Mark::Soft, item.handles().into_iter().filter(|_| watches).collect(), span);
                state.map_values(|value| replaced(value, old, rest));
                let result = match role {
                    Role::MapTake => Value::tuple([item.clone(), map(rest.clone())]),
                    Role::MapFind => Value::tuple([Value::atom("ok"), item.clone()]),
                    _ => item.clone(),
                };
                this.answer(state, result, span)
            })
        });
        let missing = self.block(|this| match role {
            Role::MapGet => this.may_raise(state, span),
            Role::Lookup => this.answer(state, default.cloned().unwrap_or(Value::atom("nil")), span),
            _ => this.answer(state, Value::atom("error"), span),
        });
        End::Choice(vec![(found, span), (missing, span)])
    }
}
