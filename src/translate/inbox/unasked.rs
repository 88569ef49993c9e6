//! Messages with an atom that is in no pattern of the program.

use super::{Destination, Parked, Shape, Via};
use crate::actor::{Name, Pattern};
use crate::contract::InterfaceId;
use crate::flow::graph::Arm;
use crate::flow::index::Post;
use crate::flow::value::Value;
use crate::source::Span;
use crate::translate::code::{Code, End};
use crate::translate::machine::Machine;

fn message_of(post: &Post) -> Value {
    let tag = Value::Atom(post.tag.clone());
    let tuple = |arity| Value::Tuple([vec![tag.clone()], vec![Value::Any; arity]].concat().into());
    let request = post.arity.map_or(tag.clone(), tuple);
    post.envelope.map_or(request.clone(), |envelope| Value::enveloped(envelope, Value::Any, request))
}

impl Machine<'_> {
    /// Whether a clause compares a variable with an atom of a message that no other code writes, so that it cannot hold it.
    pub(super) fn cannot_compare(&self, parked: &Parked, shape: &Shape, arm: &Arm) -> bool {
        let module = self.flow.program.module_of(parked.state.place.graph.function);
        let is_written = |atom: &Name| {
            let mut found = false;
            for clause in module.functions.iter().flat_map(|function| &function.clauses) {
                clause.body.walk(&mut |expr| {
                    found |=
                        expr.tag() == Some(atom) && !shape.span.range().contains(&expr.span.range().start)
                });
            }
            found
        };
        let mut pairs = shape.value.parts().iter().zip(arm.patterns[0].elements().unwrap_or_default());
        pairs.any(|pair| match pair {
            (Value::Atom(atom), Pattern::Equal(var)) => {
                parked.state.variables.get(var) == Some(&Value::Any)
                    && shape.span.file == module.file
                    && !self.flow.index.is_mentioned(atom)
                    && !is_written(atom)
            }
            _ => false,
        })
    }

    /// Whether nothing asks for the tag of a message. One with no tag goes by the atoms in its other places.
    pub(super) fn is_unheard_of(&self, message: &Value) -> bool {
        let mut atoms = message.parts().iter().filter_map(Value::tag).peekable();
        match message.tag() {
            Some(tag) => self.flow.index.is_unheard_of(tag),
            None => {
                message.envelope().is_none()
                    && atoms.peek().is_some()
                    && atoms.all(|atom| !self.flow.index.is_mentioned(atom))
            }
        }
    }

    /// Whether the values of the whole program place a send at the process of an inbox.
    pub(super) fn is_aimed_at(&self, send: Span, inbox: InterfaceId) -> bool {
        self.plain
            .aim(send)
            .is_some_and(|aim| aim.processes.len() == 1 && aim.processes.contains(&self.inboxes[inbox].code))
    }

    /// Starts for the sends whose tags are in no pattern, and whose place or destination no root has
    /// shown. Each stands alone, with nothing but what its text says.
    pub fn unasked_sends(&mut self) -> Vec<(Name, Span, Code)> {
        let mut starts = Vec::new();
        for post in &self.flow.index.unasked {
            let (message, module) = (message_of(post), &self.flow.program.module_of(post.function).name);
            let registered = post.to.as_ref().and_then(|name| self.inboxes.registered.get(name));
            let to = match (&post.to, registered) {
                (Some(name), Some(_)) if !self.has_bound(post.span) => Destination::Name(name.clone()),
                (_, None)
                    if let Some(inbox) = self
                        .inboxes
                        .ids()
                        .find(|&id| self.is_aimed_at(post.span, id) && !self.inboxes[id].called)
                        && !self.has_bound(post.span)
                        && !self.is_handled(&post.tag) =>
                {
                    Destination::Process(inbox)
                }
                _ => continue,
            };
            let step = self.stray(to, &message, Via::Send, (module.clone(), false), None, post.span);
            starts.push((
                "unasked".into(),
                post.span,
                Code { steps: vec![(step, post.span)], end: End::Done },
            ));
        }
        self.saturate();
        starts
    }

    /// Whether a clause for any message does something with one that has this tag.
    fn is_handled(&self, tag: &Name) -> bool {
        self.inboxes.ids().any(|id| {
            self.taken(id).into_iter().any(|shape| self.inboxes[id].shapes[shape].value.tag() == Some(tag))
        })
    }
}
