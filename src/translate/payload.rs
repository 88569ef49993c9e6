//! Between values and the declared parts of messages.

use super::machine::Machine;
use super::state::State;
use crate::actor::Kind;
use crate::contract::{Field, InterfaceId};
use crate::flow::value::{Handle, Pid, Slot, Value};
use crate::pat::syntax::Mark;
use crate::source::{Notation, Span};

pub fn layout(field: &Field) -> Vec<Slot> {
    match field {
        Field::Data(_) => Vec::new(),
        Field::Mailbox(interface) => vec![Slot::Mailbox(*interface)],
        Field::Tuple(parts) => parts.iter().flat_map(layout).collect(),
        Field::List(element) => vec![Slot::List(layout(element))],
    }
}

/// A value in the words of a diagnostic.
pub fn describe(value: &Value, notation: Notation) -> String {
    let describe = |part: &Value| describe(part, notation);
    match value {
        Value::Atom(name) => format!("the atom `{}`", notation.atom(name)),
        Value::Int(number) => format!("the integer {number}"),
        Value::Text => if notation == Notation::Elixir { "a charlist" } else { "a string" }.into(),
        Value::Tuple(parts) if (1..=4).contains(&parts.len()) => {
            format!("a tuple ({})", parts.iter().map(describe).collect::<Vec<_>>().join(", "))
        }
        Value::Cons(cell) => format!("a list that holds {}", describe(&cell[0])),
        Value::List(list) if list.element.kind().is_some() => {
            format!("a list that holds {}", describe(&list.element))
        }
        Value::OneOf(options) => options.iter().map(describe).collect::<Vec<_>>().join(" or "),
        _ => value.kind().map_or("a term", Kind::noun).into(),
    }
}

impl Machine<'_> {
    /// A value of a declared type, with a fresh handle for each slot.
    pub fn arriving(&mut self, field: &Field, unknown: &Value) -> Value {
        match field {
            Field::Data(ty) => self.flow.term_of(ty, unknown),
            Field::Mailbox(interface) => Value::pid(*interface, self.fresh()),
            Field::Tuple(parts) => {
                Value::Tuple(parts.iter().map(|part| self.arriving(part, unknown)).collect())
            }
            Field::List(element) => {
                Value::summary(self.arriving(element, unknown).as_element(), Some(self.fresh()), false)
            }
        }
    }

    /// A value of a declared type that outside code passes in.
    pub fn given(&mut self, state: &State, field: &Field, span: Span) -> Value {
        let mut handles = self.pass(state, &Value::Given, field, "", span).into_iter();
        self.arriving(field, &Value::Given).map_handles(&mut |unused| handles.next().unwrap_or(unused))
    }

    /// Whether a process has a way to take the messages of an interface that it has no mailbox of.
    fn may_serve(&self, pid: &Pid, wanted: InterfaceId) -> bool {
        let contracts = self.flow.contracts;
        let covers = |own: InterfaceId| {
            contracts[wanted].messages.iter().all(|message| contracts[own].has_tag(&message.tag))
        };
        pid.mailboxes.is_empty()
            || pid.others.plain
            || pid.mailboxes.iter().map(|m| m.0).chain(pid.others.opens.clone()).any(covers)
    }

    /// A description of a pid in the value that has the wrong interface for its place.
    pub fn wrong_pid(&self, value: &Value, field: &Field) -> Option<String> {
        match (field, value) {
            (Field::Mailbox(wanted), Value::Pid(pid)) if !self.may_serve(pid, *wanted) => {
                Some(format!("the pid of a `{}`", self.flow.contracts[pid.mailboxes.last()?.0].name))
            }
            (Field::Tuple(fields), Value::Tuple(parts)) => {
                parts.iter().zip(fields).find_map(|(part, field)| self.wrong_pid(part, field))
            }
            (Field::List(element), Value::List(list)) => self.wrong_pid(&list.element, element),
            (Field::List(element), Value::Cons(cell)) => {
                self.wrong_pid(&cell[0], element).or_else(|| self.wrong_pid(&cell[1], field))
            }
            _ => None,
        }
    }

    /// The handles that a value gives for the slots of a part of the message `tag`.
    pub fn pass(
        &mut self,
        state: &State,
        value: &Value,
        field: &Field,
        tag: &str,
        span: Span,
    ) -> Vec<Handle> {
        let misplaced =
            || format!("its pid is sent in a part of `{tag}` that is not declared with its interface").into();
        match (field, value) {
            (Field::Data(_), _) => {
                self.lose(state, value, span, &misplaced);
                Vec::new()
            }
            (Field::Mailbox(wanted), Value::Given) => vec![self.outside(state, *wanted, span)],
            (Field::Mailbox(wanted), _) => {
                if let Value::Pid(pid) = value {
                    if let Some(mailbox) = pid.mailboxes.iter().find(|mailbox| mailbox.0 == *wanted) {
                        return vec![mailbox.1];
                    }
                    // The answer may be taken by any mailbox of that process that knows its tag.
                    let declared = &self.flow.contracts[*wanted].messages;
                    let shares_tag =
                        |own: InterfaceId| declared.iter().any(|m| self.flow.contracts[own].has_tag(&m.tag));
                    if pid.mailboxes.iter().any(|mailbox| shares_tag(mailbox.0)) {
                        self.lose(state, value, span, &misplaced);
                    }
                    self.notes.exposed.extend(&pid.others.opens);
                }
                let declared = &self.flow.contracts[*wanted].messages;
                self.notes.strays.extend(declared.iter().map(|message| (message.tag.clone(), span)));
                let handle = self.outside(state, *wanted, span);
                self.mark(Mark::Guess, vec![handle], span);
                vec![handle]
            }
            (Field::Tuple(fields), _) => {
                let part = |at| value.parts().get(at).cloned().unwrap_or(value.unknown_part());
                fields
                    .iter()
                    .enumerate()
                    .flat_map(|(at, field)| self.pass(state, &part(at), field, tag, span))
                    .collect()
            }
            (Field::List(element), _) => {
                let (mut items, rest) = value.items();
                let mut rests = Vec::new();
                match rest {
                    Value::Nil => {}
                    Value::List(list) if list.element.layout() == layout(element) => {
                        rests.extend(list.handle)
                    }
                    _ => {
                        self.lose(state, rest, span, &misplaced);
                        items.push(rest.unknown_part());
                    }
                }
                if items.is_empty() && rests.len() == 1 {
                    return rests;
                }
                let items = items.iter().map(|item| self.pass(state, item, element, tag, span)).collect();
                vec![self.gather(layout(element), items, rests, span)]
            }
        }
    }
}
