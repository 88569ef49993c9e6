//! Messages with a mistyped tag: one that is in no pattern of the program, and a keystroke away from
//! what a clause asks for. That shows where such a message was meant to go, even if its pid is lost.

use super::{Destination, Via};
use crate::actor::{Name, is_slip};
use crate::contract::InterfaceId;
use crate::flow::graph::Arm;
use crate::flow::index::Post;
use crate::flow::matching::matches;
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
    /// Whether a clause would take a message, but for a slip in its tag.
    pub(super) fn is_slip_for(&self, message: &Value, arm: &Arm) -> bool {
        let (Some(sent), Some((wanted, _))) = (message.tag(), arm.patterns[0].tag()) else { return false };
        let corrected = || Value::tuple([message.with(&message.tag_path(), &Value::Atom(wanted.clone()))]);
        !self.flow.index.is_mentioned(sent)
            && is_slip(sent, wanted)
            && matches(&corrected(), &arm.patterns, &Default::default()).is_some()
    }

    /// Whether an inbox has such a clause; with a `module`, one in that.
    pub(super) fn has_clause_for_slip(
        &self,
        inbox: InterfaceId,
        message: &Value,
        module: Option<&Name>,
    ) -> bool {
        message.tag().is_some_and(|tag| !self.flow.index.is_mentioned(tag))
            && self
                .arms_of(inbox)
                .any(|arm| module.is_none_or(|it| it == arm.1) && self.is_slip_for(message, arm.0))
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
                        .find(|&id| self.has_clause_for_slip(id, &message, Some(module)))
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
