//! Finds the clause that a request which none takes was meant for. That shapes the words, and no verdict.

use super::Context;
use crate::actor::{Kind, Pattern, similar};
use crate::source::Span;
use crate::summary::heads::heads;
use crate::summary::matching::Matcher;
use crate::summary::tables::{Channel, RequestId};
use crate::summary::value::{Value, Values};

pub struct Meant {
    pub clause: Span,
    pub wanted: String,
    pub difference: Difference,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Difference {
    /// The clause takes it by this channel.
    Channel(Channel),
    /// The sizes of a tuple in the message and in the clause; 0 is a bare atom.
    Size(usize, usize),
    Part(Value),
    Guard,
    Tag,
}

/// The first place where a message surely does not match a pattern.
fn difference(values: &mut Values, message: Value, pattern: &Pattern) -> Option<Difference> {
    if Matcher::new(values, &[]).split(message, pattern).matched != Value::NONE {
        return None;
    }
    let (parts, wanted) = (values.elements(message).to_vec(), pattern.elements().unwrap_or_default());
    Some(match (values.tag(message), pattern.tag()) {
        (Some(sent), Some((tag, _))) if sent != tag => Difference::Tag,
        _ if parts.len() == wanted.len() && !parts.is_empty() => {
            return parts
                .into_iter()
                .zip(wanted)
                .find_map(|(part, element)| difference(values, part, element));
        }
        (Some(_), Some(_)) if values.kind(message) != Some(Kind::Map) => {
            Difference::Size(parts.len(), wanted.len())
        }
        _ if !parts.is_empty() && !wanted.is_empty() => Difference::Size(parts.len(), wanted.len()),
        _ => Difference::Part(message),
    })
}

impl Context<'_, '_> {
    pub(super) fn meant(&self, request: RequestId, message: Value, values: &mut Values) -> Option<Meant> {
        let (request, sent) = (&self.tables[request], values.tag(message)?.clone());
        let requests = self.tables[request.server].requests.iter();
        let tags: Vec<_> = requests.filter_map(|&id| values.tag(self.tables[id].message).cloned()).collect();
        let (is_sent, mut candidates) = (|tag| tags.contains(tag), Vec::new());
        for head in heads(self.flow, self.tables, request.server) {
            let Some((tag, _)) = head.pattern.tag() else { continue };
            let is_same_channel = head.channel == request.channel;
            let (rank, difference) = match difference(values, message, head.pattern) {
                _ if *tag != sent && (!is_same_channel || similar(&sent, &[tag]).is_none()) => continue,
                // A clause that has a sender of its own is there for that, unless a single slip of the hand leads to it.
                _ if *tag != sent && is_sent(tag) && strsim::osa_distance(&sent, tag) > 1 => continue,
                _ if *tag != sent => (2 + strsim::osa_distance(&sent, tag), Difference::Tag),
                found if is_same_channel => (0, found.unwrap_or(Difference::Guard)),
                Some(_) => continue,
                _ if matches!(request.channel, Channel::Inner(_) | Channel::Continue) => continue,
                _ => (1, Difference::Channel(head.channel)),
            };
            candidates.push((rank, head, difference));
        }
        let (_, head, difference) = candidates.into_iter().min_by_key(|candidate| candidate.0)?;
        Some(Meant {
            clause: head.clause.head,
            wanted: head.pattern.text(&[], head.clause.head.file.notation()),
            difference,
        })
    }
}
