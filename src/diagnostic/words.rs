//! Tags, patterns and types in the language of the code that is checked.

use super::Translated;
pub use crate::actor::{atom, similar};
use crate::contract::{Interface, Message};
use crate::pat::finding::{Content, Fault, Finding, GuardSite, Verdict};
use crate::pat::syntax::Name;
use crate::pattern::{Letter, Pattern, Store};
use crate::source::{Notation, Span};
use crate::translate::names;

pub struct Words<'a> {
    /// Absent for a Pat file.
    pub code: Option<&'a Translated<'a>>,
    pub verdict: &'a Verdict,
    pub notation: Notation,
}

/// `a`, `a or b`, `a, b or c`; a long list is cut short.
pub fn listed(items: impl IntoIterator<Item = String>, conjunction: &str) -> String {
    let mut items: Vec<String> = items.into_iter().collect();
    let mut seen = rustc_hash::FxHashSet::default();
    items.retain(|item| seen.insert(item.clone()));
    if items.len() > 8 {
        let more = items.split_off(6).len();
        items.push(format!("{more} more"));
    }
    match items.split_last() {
        None => "nothing".into(),
        Some((only, [])) => only.clone(),
        Some((last, others)) => format!("{} {conjunction} {last}", others.join(", ")),
    }
}

/// `a second`, for the number 2.
pub fn another(number: u32) -> String {
    match number {
        2 => "a second".into(),
        3 => "a third".into(),
        4 => "a fourth".into(),
        _ => "one more".into(),
    }
}

impl Words<'_> {
    /// The words for something at this place.
    pub fn at(&self, span: Span) -> Words<'_> {
        Words { notation: span.file.notation(), ..*self }
    }

    /// What the language calls the construct that takes a message.
    pub fn receive(&self) -> &'static str {
        if self.code.is_some() { "receive" } else { "guard" }
    }

    pub fn inferred(&self, tag: &str) -> Option<&crate::translate::Message> {
        self.code?.translation.messages.get(tag)
    }

    /// Whether a finding is about the callbacks of a server or a call of one, which are checked by themselves.
    pub fn is_served(&self, finding: &Finding) -> bool {
        let Some(code) = self.code else { return false };
        let is_served = |span: &Span| code.translation.served.contains(span);
        match &finding.fault {
            Fault::Leftover(left)
                if let Some(message) = self.inferred(&left.tag).filter(|it| it.is_served) =>
            {
                message.takers.is_empty() && left.taker.as_ref().is_none_or(is_served)
            }
            Fault::Leftover(left) => left.taker.as_ref().is_some_and(is_served),
            _ => is_served(&finding.span),
        }
    }

    /// A tag as a pattern has it, in any language.
    fn bare(&self, tag: &str) -> String {
        self.spelt(tag, Notation::Erlang)
    }

    fn spelt(&self, tag: &str, notation: Notation) -> String {
        let atom = |name: &str| notation.atom(name);
        if let Some(message) = self.inferred(tag) {
            return atom(&message.short);
        }
        match names::size(tag) {
            _ if self.code.is_none() => tag.into(),
            Some(size @ 1..) => format!("{{{}{}}}", atom(&names::atom(tag)), ", _".repeat(size - 1)),
            _ => atom(&names::atom(tag)),
        }
    }

    pub fn tag(&self, tag: &str) -> String {
        format!(
            "`{}`",
            self.inferred(tag).map_or_else(|| self.spelt(tag, self.notation), |message| message.long.clone())
        )
    }

    pub fn tags<T: AsRef<str>>(&self, tags: &[T], conjunction: &str) -> String {
        listed(tags.iter().map(|tag| self.tag(tag.as_ref())), conjunction)
    }

    /// An inferred pattern, in which several tags may have one name.
    pub fn inferred_pattern(&self, pattern: &Pattern) -> String {
        let mut names: Vec<Name> = Vec::new();
        let named = pattern.replace_tags(&mut |tag| Pattern::Tag(self.bare(tag).into()));
        named.for_each_tag(&mut |name| names.push(name.clone()));
        names.sort();
        names.dedup();
        let mut store = Store::default();
        (0..names.len()).for_each(|at| _ = store.letter(at as Letter));
        let id = store.add(&named, &|name| names.partition_point(|known| known < name) as Letter);
        store.written(id, &|letter| names[letter as usize].clone()).to_string()
    }

    pub fn content(&self, content: &Content) -> String {
        let counted = |(tag, count): &(Name, u32)| {
            if *count == 1 { self.tag(tag) } else { format!("{count} of {}", self.tag(tag)) }
        };
        listed(content.iter().map(counted), "and")
    }

    pub fn pattern(&self, pattern: &Pattern) -> String {
        pattern.replace_tags(&mut |tag| Pattern::Tag(self.bare(tag).into())).to_string()
    }

    pub fn interface(&self, finding: &Finding) -> Option<&Interface> {
        let code = self.code?;
        let at =
            code.translation.interfaces.iter().position(|name| Some(name) == finding.interfaces.first())?;
        code.contracts.interfaces.get(at)
    }

    pub fn interface_name(&self, finding: &Finding) -> String {
        let name = self.interface(finding).map(|interface| &interface.name).or(finding.interfaces.first());
        format!("`{}`", name.map_or("", |name| name))
    }

    pub fn message(&self, finding: &Finding, tag: &str) -> Option<&Message> {
        let interface = self.interface(finding)?;
        (0..interface.messages.len())
            .find(|&index| *names::tag(interface, index) == *tag)
            .map(|index| &interface.messages[index])
    }

    /// The guard at which a fault shows. For a message that is wrong in itself, that is one that
    /// expects the message that was meant.
    pub fn receiver(&self, finding: &Finding) -> Option<&GuardSite> {
        let guards = || {
            self.verdict.guards.iter().filter(|guard| {
                guard.interface.is_some() && guard.interface.as_ref() == finding.interfaces.first()
            })
        };
        let meant = match &finding.fault {
            Fault::UnknownTag { tag, declared, .. } => similar(tag, declared),
            Fault::Payload { tag, .. } => Some(&**tag),
            _ => return guards().find(|guard| Some(guard.keyword) == finding.guard),
        };
        let takes = |guard: &&GuardSite| guard.tags.iter().any(|(tag, _)| Some(&**tag) == meant);
        let holds =
            |guard: &&GuardSite| guard.tags.iter().any(|(_, clause): &(_, Span)| *clause == finding.span);
        guards().find(holds).or_else(|| guards().find(takes)).or_else(|| guards().next())
    }
}
