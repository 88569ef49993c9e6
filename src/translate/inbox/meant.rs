//! Finds the clause that a message which none takes was meant for, and says how the two differ.

use super::text::of_message;
use super::unmatched::asks_for;
use super::{Parked, Shape, Via};
use crate::actor::{Envelope, Name, Pattern, similar};
use crate::contract::InterfaceId;
use crate::flow::graph::Arm;
use crate::flow::matching::matches;
use crate::flow::value::Value;
use crate::pat::syntax::Trait;
use crate::source::Notation;
use crate::translate::Meant;
use crate::translate::machine::Machine;
use crate::translate::payload::describe;

/// Whether the tag of a message and that of a pattern are alike, in the first place or in another.
fn are_alike(message: &Value, pattern: &Pattern, alike: &impl Fn(&Name, &Name) -> bool) -> bool {
    let (message, pattern) = (message.request(), pattern.request());
    match (message.tag(), pattern.tag(), pattern.elements()) {
        (Some(sent), Some((wanted, _)), _) => alike(sent, wanted),
        (None, None, Some(elements)) if elements.len() == message.parts().len() => {
            let mut pairs = message.parts().iter().zip(elements);
            pairs.any(|(part, element)| element.tag().is_some() && are_alike(part, element, alike))
        }
        _ => false,
    }
}

pub fn has_tag_of(message: &Value, pattern: &Pattern) -> bool {
    are_alike(message, pattern, &|sent, wanted| sent == wanted)
}

enum Difference {
    /// Two tags, with how far apart they are spelled.
    Tag(usize),
    Payload(String),
    Envelope,
}

/// The first place where a message surely does not match a pattern.
fn difference(message: &Value, pattern: &Pattern, notation: Notation) -> Option<Difference> {
    if matches(&Value::Tuple([message.clone()].into()), std::slice::from_ref(pattern), &Default::default())
        .is_some()
    {
        return None;
    }
    Some(match (message.tag(), pattern.tag(), pattern.elements(), message) {
        (Some(sent), Some((wanted, _)), ..) if sent != wanted => {
            Difference::Tag(strsim::osa_distance(sent, wanted))
        }
        _ if message.envelope() != pattern.envelope() => Difference::Envelope,
        (.., Some(elements), Value::Tuple(parts)) if elements.len() == parts.len() => {
            return parts
                .iter()
                .zip(elements)
                .find_map(|(part, element)| difference(part, element, notation));
        }
        (.., Some(elements), Value::Tuple(parts)) => Difference::Payload(format!(
            "it has a tuple of {} elements where the clause has one of {}",
            parts.len(),
            elements.len()
        )),
        (.., Some(elements), Value::Atom(_)) if message.tag() == pattern.tag().map(|it| it.0) => {
            Difference::Payload(format!(
                "it has an atom where the clause has a tuple of {} elements",
                elements.len()
            ))
        }
        _ => Difference::Payload(format!(
            "it has {} where the clause asks for something else",
            describe(message, notation)
        )),
    })
}

impl Machine<'_> {
    /// Whether a message names its sender, and the clause waits for one that names another process.
    fn is_from_another(shape: &Shape, parked: &Parked, arm: &Arm) -> bool {
        let compared = parked.compared(arm);
        shape.traits.contains(&Trait::Report)
            && !compared.is_empty()
            && shape.value.parts().first().is_some_and(|sender| !compared.contains(&sender))
    }

    fn is_meant(&self, shape: &Shape, parked: &Parked, arm: &Arm, unused: bool) -> bool {
        let references = parked.compared(arm).into_iter().filter_map(Value::reference);
        let awaits =
            references.into_iter().any(|own| shape.value.references().iter().any(|it| it.site == own.site));
        let is_signal = asks_for(arm, "DOWN") || asks_for(arm, "EXIT");
        let is_for_another = !parked.compared(arm).is_empty()
            && difference(&shape.value, &arm.patterns[0], shape.span.file.notation()).is_none();
        let is_request = !self.inboxes[parked.inbox].called && !shape.via.is_runtime();
        let is_only_answer = self.asked(parked) == crate::translate::state::Asked::Checked
            && shape.references().is_empty()
            && self.inboxes[parked.inbox].called
            && !Self::is_from_another(shape, parked, arm)
            && shape.value.tag().is_none_or(|tag| self.flow.index.is_unheard_of(tag));
        // What a function sends to its own caller is likely to be for that to take.
        let is_for_caller = shape.to_itself
            && shape.via == Via::Send
            && self.inboxes[parked.inbox].called
            && !self.inboxes[parked.inbox].serves
            && parked.after.is_some()
            && shape.value.tag() != arm.patterns[0].tag().map(|tag| tag.0);
        // The clause waits in vain, and nothing waits for the message.
        let is_orphan = |sent: &Name, wanted: &Name| {
            !self.flow.index.is_mentioned(sent)
                && !self.flow.index.senders.contains_key(wanted)
                && parked.after.is_none()
        };
        let is_wanted = has_tag_of(&shape.value, &arm.patterns[0])
            || unused && !is_signal && are_alike(&shape.value, &arm.patterns[0], &is_orphan);
        !is_for_another
            && !is_for_caller
            && (is_wanted && (unused || is_request)
                || unused && (awaits || is_only_answer) && !is_signal && !shape.via.is_runtime())
    }

    pub(super) fn arm_text(&self, parked: &Parked, arm: &Arm) -> String {
        arm.patterns[0].text(
            &self.flow.program.function(parked.state.place.graph.function).variables,
            arm.head.file.notation(),
        )
    }

    /// With `by_spelling`, a clause with a similar tag counts too. That is for the words of a diagnostic alone.
    pub(super) fn meant(&self, inbox: InterfaceId, shape: &Shape, by_spelling: bool) -> Option<Meant> {
        let receives = self.inboxes[inbox].receives.iter().map(|&id| &self.inboxes.parked[id]);
        let arms = receives.flat_map(|parked| {
            parked.receive().into_iter().flat_map(|it| &it.arms).enumerate().map(move |arm| (parked, arm))
        });
        let candidates = arms.filter_map(|(parked, (at, arm))| {
            let unused = !self.inboxes[inbox].matched.contains(&(parked.span, at));
            let is_similar =
                |sent: &Name, wanted: &Name| sent != wanted && similar(sent, &[wanted]).is_some();
            let is_similar = by_spelling && are_alike(&shape.value, &arm.patterns[0], &is_similar);
            (is_similar || self.is_meant(shape, parked, arm, unused)).then(|| {
                (parked, arm, unused, difference(&shape.value, &arm.patterns[0], shape.span.file.notation()))
            })
        });
        let (parked, arm, _, difference) = candidates.min_by_key(|(.., unused, difference)| {
            (if let Some(Difference::Tag(distance)) = difference { *distance } else { 0 }, !unused)
        })?;

        let envelopes = matches!(difference, Some(Difference::Envelope))
            .then(|| [shape.value.envelope(), arm.patterns[0].envelope()].map(Envelope::noun));
        let mismatch = match difference {
            Some(Difference::Tag(_) | Difference::Envelope) => None,
            Some(Difference::Payload(how)) => Some(how),
            None => Some(format!(
                "the guard fails for `{}`",
                of_message(&shape.value, true, shape.span.file.notation())
            )),
        };
        Some(Meant { clause: arm.head, wanted: self.arm_text(parked, arm), mismatch, envelopes })
    }
}
