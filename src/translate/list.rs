//! Lists. A short one is followed element by element. Any other is one Pat list, whose type says
//! what each of its elements is sent.

use rustc_hash::FxHashSet;

use super::code::{Code, End, Step, Uncons};
use super::machine::Machine;
use super::state::State;
use crate::flow::value::{Handle, Slot, Summary, Value};
use crate::source::Span;

/// The longest list that is followed element by element.
const MAX_EXACT: usize = 16;

fn emptied(value: &Value, handle: Handle) -> Value {
    match value {
        Value::List(list) if list.handle == Some(handle) => Value::Nil,
        _ => value.map_parts(|part| emptied(part, handle)),
    }
}

impl Machine<'_> {
    /// The same handles, with a second name in place of each repeat and of each that is `taken`.
    pub fn distinct(
        &mut self,
        handles: Vec<Handle>,
        taken: &mut FxHashSet<Handle>,
        span: Span,
    ) -> Vec<Handle> {
        let name = |handle| if taken.insert(handle) { handle } else { self.share(handle, span) };
        handles.into_iter().map(name).collect()
    }

    fn share(&mut self, handle: Handle, span: Span) -> Handle {
        let copy = self.fresh();
        self.emit(Step::Share(copy, handle), span);
        copy
    }

    pub fn append(&mut self, state: &State, front: &Value, back: &Value, span: Span) -> Value {
        match (front.items(), back.items()) {
            ((items, Value::Nil), _) if items.is_empty() => back.clone(),
            ((items, Value::Nil), (more, Value::Nil)) if items.len() + more.len() <= MAX_EXACT => {
                Value::list(items, back.clone())
            }
            _ => self.summarise(state, &[front.clone(), back.clone()], span),
        }
    }

    /// One list of unknown length with the elements of all these lists.
    pub fn summarise(&mut self, state: &State, lists: &[Value], span: Span) -> Value {
        let (mut items, mut rests) = (Vec::new(), Vec::new());
        for list in lists {
            let (known, rest) = list.items();
            items.extend(known.iter().map(|item| state.resolved(item)));
            rests.push(match rest {
                Value::Nil => continue,
                Value::List(rest) => Summary::clone(rest),
                other => {
                    Summary { element: other.unknown_part(), handle: None, nonempty: *other == Value::Text }
                }
            });
        }
        let nonempty = !items.is_empty() || rests.iter().any(|rest| rest.nonempty);
        let mut elements =
            items.iter().map(Value::as_element).chain(rests.iter().map(|rest| rest.element.clone()));
        let Some(first) = elements.next() else { return Value::Nil };
        let shallow = |element: &Value| depth(element) <= 6;
        let Some(element) = elements.try_fold(first, |joined, next| joined.join(&next)).filter(shallow)
        else {
            let reason = || "its pid is in a list whose elements differ in shape".into();
            lists.iter().for_each(|list| self.stash(state, list, span, &reason));
            return Value::summary(Value::Any, None, nonempty);
        };
        let (slots, rests) =
            (element.layout(), rests.iter().filter_map(|rest| rest.handle).collect::<Vec<_>>());
        let handle = match rests[..] {
            _ if slots.is_empty() => None,
            [only] if items.is_empty() => Some(only),
            _ => Some(self.gather(slots, items.iter().map(Value::handles).collect(), rests, span)),
        };
        Value::summary(element, handle, nonempty)
    }

    /// A new Pat list.
    pub fn gather(
        &mut self,
        slots: Vec<Slot>,
        items: Vec<Vec<Handle>>,
        rests: Vec<Handle>,
        span: Span,
    ) -> Handle {
        let items =
            items.into_iter().map(|item| self.distinct(item, &mut FxHashSet::default(), span)).collect();
        let handle = self.fresh();
        self.emit(Step::List { handle, slots, items, rests }, span);
        handle
    }

    /// Goes on with the list as `[]` and as a first element and a rest. Other copies of the list stay
    /// whole in the second case.
    pub fn uncons(
        &mut self,
        state: State,
        list: &Summary,
        span: Span,
        next: &mut dyn FnMut(&mut Self, State, Value) -> End,
    ) -> End {
        let copy = list.handle.map(|handle| self.share(handle, span));
        let mut nil = Code::default();
        if !list.nonempty {
            let mut state = state.clone();
            nil = self.block(|this| {
                if let Some(handle) = list.handle {
                    this.emit(Step::Void(handle), span);
                    state.map_values(|value| emptied(value, handle));
                }
                next(this, state, Value::Nil)
            });
        }
        let (head, tail) = (list.element.map_handles(&mut |_| self.fresh()), copy.map(|_| self.fresh()));
        let cell = Value::list(vec![head.clone()], Value::summary(list.element.clone(), tail, false));
        let cons = self.block(|this| {
            this.arise(&state, cell.handles());
            next(this, state, cell)
        });
        match copy.zip(tail) {
            Some((list, tail)) => {
                End::Uncons(Box::new(Uncons { list, span, nil, head: head.slots(), tail, cons }))
            }
            None => End::Choice(vec![(nil, span), (cons, span)]),
        }
    }
}

fn depth(value: &Value) -> usize {
    let inner = match value {
        Value::List(list) => depth(&list.element),
        Value::OneOf(options) => options.iter().map(depth).max().unwrap_or(0),
        Value::Cons(cell) => return depth(&cell[1]).max(1 + depth(&cell[0])),
        _ => value.parts().iter().map(depth).max().unwrap_or(0),
    };
    1 + inner
}
