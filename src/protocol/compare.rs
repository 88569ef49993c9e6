//! How the contract of a process has changed, by what it means.

use serde::Serialize;

use super::infer::merged;
use super::offers::of_offer;
use super::{Offer, Process};
use crate::actor::Name;
use crate::diagnostic::Code;
use crate::pattern::{Inclusion, Letter, Pattern, Store};
use crate::source::Span;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    Added,
    Removed,
    Widened,
    Narrowed,
}

pub struct Difference {
    /// The fault that an old client would run into.
    pub breaks: Option<Code>,
    /// A sentence with a smallest example.
    pub text: String,
    /// The old clause or entry.
    pub span: Span,
}

pub struct Change<'p> {
    pub old: Option<&'p Process>,
    pub new: Option<&'p Process>,
    pub differences: Vec<Difference>,
}

impl Change<'_> {
    pub fn is_breaking(&self) -> bool {
        self.differences.iter().any(|difference| difference.breaks.is_some())
    }

    pub fn verdict(&self) -> Verdict {
        match (self.old, self.new) {
            (None, _) => Verdict::Added,
            (_, None) => Verdict::Removed,
            _ if self.is_breaking() => Verdict::Narrowed,
            _ => Verdict::Widened,
        }
    }

    pub fn title(&self) -> String {
        self.new.or(self.old).map(Process::title).unwrap_or_default()
    }
}

/// A smallest content that only the first allows, among the messages that both take.
fn only_in(first: &Process, second: &Process) -> Option<String> {
    let renamed = first.pattern.replace_tags(&mut |tag| {
        let takers =
            first.takes.iter().filter(|offer| offer.tag() == *tag).filter_map(|offer| second.taker(offer));
        takers.map(|taker| Pattern::Tag(taker.tag())).next().unwrap_or(Pattern::Zero)
    });
    let mut tags: Vec<Name> = Vec::new();
    [&renamed, &second.pattern]
        .iter()
        .for_each(|pattern| pattern.for_each_tag(&mut |tag| tags.push(tag.clone())));
    tags.sort();
    tags.dedup();
    let mut store = Store::default();
    let [left, right] = [&renamed, &second.pattern]
        .map(|it| store.add(it, &|tag| tags.partition_point(|known| known < tag) as Letter));
    let Inclusion::Fails(word) = store.includes(left, right) else { return None };
    let counted = |&(letter, count): &(Letter, u32)| {
        let offer = second.takes.iter().find(|offer| offer.tag() == tags[letter as usize]);
        let shown = offer.map_or_else(|| format!("`{}`", tags[letter as usize]), |offer| second.shown(offer));
        if count == 1 { shown } else { format!("{count} of {shown}") }
    };
    let parts: Vec<String> = word.counts().iter().map(counted).collect();
    Some(match (parts.len(), word.size()) {
        (0, _) => "being sent nothing".into(),
        (_, 1) => format!("{} alone", parts[0]),
        (1, _) => format!("being sent {}", parts[0]),
        _ => parts.join(" with "),
    })
}

impl Process {
    /// The same with an offer for each form that a guard lets in, as if that had a clause of its own.
    fn spelt_out(&self) -> Process {
        let forms = |offer: &Offer| -> Vec<Offer> {
            let Some(only) = &offer.only else { return vec![offer.clone()] };
            only.iter().map(|form| Offer { message: form.clone(), only: None, ..offer.clone() }).collect()
        };
        let pattern = self.pattern.replace_tags(&mut |tag| {
            let own = self.takes.iter().filter(|offer| offer.tag() == *tag).flat_map(forms);
            let tags: Vec<_> = own.map(|offer| Pattern::Tag(offer.tag())).collect();
            if tags.is_empty() { Pattern::Tag(tag.clone()) } else { Pattern::Sum(tags) }
        });
        Process { takes: merged(self.takes.iter().flat_map(forms).collect(), self), pattern, ..self.clone() }
    }
}

fn differences(old: Option<&Process>, new: Option<&Process>) -> Vec<Difference> {
    let mut found = Vec::new();
    for (old, offer) in old.iter().flat_map(|old| old.takes.iter().map(move |offer| (old, offer))) {
        // A helper that lives for one exchange has no clients to break.
        let has_clients = new.is_some() || old.pattern.has_star();
        found.extend(of_offer(offer, old, new).into_iter().map(|(code, text)| Difference {
            breaks: code.filter(|_| has_clients),
            text,
            span: offer.span,
        }));
    }
    let Some(new) = new else { return found };
    let note = |breaks, text| Difference { breaks, text, span: old.unwrap_or(new).span };
    let before = old.map_or(&[][..], |old| &old.topics);
    for (these, those, time) in [(&new.topics[..], before, "now"), (before, &new.topics[..], "no longer")] {
        let changed = these.iter().filter(|topic| !those.contains(topic));
        found.extend(changed.map(|topic| note(None, format!("it {time} subscribes to `{topic}`"))));
    }
    let is_explained = found.iter().any(|it| it.breaks.is_some());
    let lost = old.and_then(|old| only_in(old, new)).filter(|_| !is_explained);
    found.extend(lost.map(|content| {
        note(Some(Code::ProtocolViolation), format!("{content} was allowed before and is not now"))
    }));
    for offer in &new.takes {
        let text = match old.and_then(|old| old.taker(offer)) {
            None => format!("{} is now {}", new.shown(offer), offer.verb()),
            Some(wider) if offer.is_part_of(wider) => {
                format!("{} now has a clause of its own", new.shown(offer))
            }
            Some(_) => continue,
        };
        found.push(note(None, text));
    }
    found.extend(
        old.and_then(|old| only_in(new, old)).map(|content| note(None, format!("{content} is now allowed"))),
    );
    found
}

/// How the written contract of a behaviour has changed. To write one or to take it away is no change in itself.
fn written_differences(old: &Process, new: &Process) -> Vec<Difference> {
    let (Some(before), Some(now)) = (&old.served, &new.served) else { return Vec::new() };
    let [old, new] = [(old, before), (new, now)].map(|(process, written)| Process {
        takes: written.takes.clone(),
        pattern: Pattern::One,
        topics: Vec::new(),

        ..process.clone()
    });
    let mut found = differences(Some(&old), Some(&new));
    let text = |series: Vec<Name>, fate| format!("the order `{}` {fate}", series.join(", "));
    let mut note = |breaks, text| found.push(Difference { breaks, text, span: old.span });
    match (&before.order, &now.order) {
        (Some(before), Some(now)) => {
            if let Some(series) = before.beyond(now) {
                note(Some(Code::ProtocolViolation), text(series, "was allowed before and is not now"));
            }
            now.beyond(before).into_iter().for_each(|series| note(None, text(series, "is now allowed")));
        }
        (None, Some(now)) => {
            note(Some(Code::ProtocolViolation), format!("requests must now come in the order `{}`", now.text))
        }
        (Some(_), None) => note(None, "requests may now come in any order".into()),
        (None, None) => {}
    }
    found
}

fn change<'p>(old: Option<&'p Process>, new: Option<&'p Process>) -> Change<'p> {
    // A file does not have the guards.
    let mut differences = match old {
        Some(old) if old.is_stored => differences(Some(old), new),
        _ => differences(old.map(Process::spelt_out).as_ref(), new.map(Process::spelt_out).as_ref()),
    };
    for written in old.zip(new).map_or(Vec::new(), |(old, new)| written_differences(old, new)) {
        if differences.iter().all(|known| known.text != written.text) {
            differences.push(Difference { text: format!("in its contract, {}", written.text), ..written });
        }
    }
    Change { old, new, differences }
}

/// How many messages two processes share, in hundredths of those of the smaller one.
fn likeness(old: &Process, new: &Process) -> usize {
    let shared =
        old.takes.iter().filter(|offer| new.takes.iter().any(|other| other.tag() == offer.tag())).count();
    100 * shared / old.takes.len().min(new.takes.len()).max(1)
}

/// The processes that differ. One that has been renamed or moved is known by its messages.
pub fn changes<'p>(old: &'p [Process], new: &'p [Process]) -> Vec<Change<'p>> {
    let (mut old, mut new): (Vec<&Process>, Vec<&Process>) = (old.iter().collect(), new.iter().collect());
    let rules: [fn(&Process, &Process) -> bool; 5] = [
        |a, b| (&a.module, &a.name) == (&b.module, &b.name) && likeness(a, b) > 0,
        |a, b| a.module == b.module && likeness(a, b) >= 100,
        |a, b| a.module == b.module && likeness(a, b) >= 50,
        |a, b| (&a.module, &a.name) == (&b.module, &b.name),
        |a, b| likeness(a, b) >= 75,
    ];
    let mut pairs = Vec::new();
    for is_same in rules {
        old.retain(|&before| {
            let at = new.iter().position(|after| is_same(before, after));
            pairs.extend(at.map(|at| (Some(before), Some(new.remove(at)))));
            at.is_none()
        });
    }
    let pairs = pairs
        .into_iter()
        .chain(old.into_iter().map(|it| (Some(it), None)))
        .chain(new.into_iter().map(|it| (None, Some(it))));
    let mut changes: Vec<Change> = pairs.map(|(old, new)| change(old, new)).collect();
    changes.retain(|change| !change.differences.is_empty());
    changes.sort_by_cached_key(|change| (!change.is_breaking(), change.title()));
    changes
}
