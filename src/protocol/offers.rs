//! What has become of one form of message, from one contract to the next.

use super::replies::Shift;
use super::{Offer, Process, forms};
use crate::actor::{Kind, Type};
use crate::diagnostic::Code;

/// A sentence, with the fault that an old client would run into.
pub type Finding = (Option<Code>, String);

impl Process {
    /// Its most exact offer that takes all of another.
    pub(super) fn taker(&self, other: &Offer) -> Option<&Offer> {
        // A request that has the same tag is in a file, which has no guards.
        let is_let_in = |own: &Offer| {
            own.tag() == other.tag()
                || own
                    .only
                    .as_ref()
                    .is_none_or(|only| only.iter().any(|it| forms::covers(it, &other.message)))
        };
        let takers = self.takes.iter().filter(|own| {
            own.envelope == other.envelope && forms::covers(&own.message, &other.message) && is_let_in(own)
        });
        takers
            .min_by_key(|own| (own.tag() != other.tag(), own.message != other.message, other.is_part_of(own)))
    }

    pub(super) fn shown(&self, offer: &Offer) -> String {
        let envelope =
            if offer.envelope.is_some() { format!("the {} ", offer.word()) } else { String::new() };
        format!("{envelope}`{}`", forms::example(&offer.message, self.notation))
    }
}

impl Offer {
    /// Whether a wider offer takes it along with other requests.
    pub(super) fn is_part_of(&self, wider: &Offer) -> bool {
        forms::singles_out(&wider.message, &self.message)
            || wider.message == Type::Any
                && wider.only.is_none()
                && forms::first_atom(&self.message).is_some()
    }

    pub(super) fn verb(&self) -> &'static str {
        if self.replies.is_empty() { "taken" } else { "answered" }
    }
}

fn parts(ty: &Type) -> &[Type] {
    if let Type::Tuple(parts) = ty { parts } else { &[] }
}

/// The form with the same tag that has taken the place of one which is gone.
fn successor<'p>(offer: &Offer, old: &Process, new: &'p Process) -> Option<&'p Offer> {
    let is_new = |other: &Offer| {
        old.taker(other).is_none_or(|before| before.message == offer.message || other.is_part_of(before))
    };
    let kin =
        new.takes.iter().filter(|it| it.envelope == offer.envelope && it.tag() == offer.tag() && is_new(it));
    kin.min_by_key(|other| {
        parts(&offer.message).iter().filter(|it| !parts(&other.message).contains(it)).count()
    })
}

/// A part whose kind is known in both and is another, or that is wrapped in a tuple in just one.
fn other_kind<'t>(before: &'t Type, now: &'t Type) -> Option<[&'t Type; 2]> {
    match (before, now) {
        (Type::Kind(old), Type::Kind(new)) => (old != new).then_some([before, now]),
        (Type::Any | Type::Kind(_), Type::Tuple(_)) | (Type::Tuple(_), Type::Any | Type::Kind(_)) => {
            (![before, now].contains(&&Type::Kind(Kind::Tuple))).then_some([before, now])
        }
        _ => parts(before).iter().zip(parts(now)).find_map(|it| other_kind(it.0, it.1)),
    }
}

fn of_payload(offer: &Offer, taker: &Offer, old: &Process) -> Option<Finding> {
    if offer.message != taker.message {
        return None;
    }
    let [before, now] =
        other_kind(offer.sent.as_ref()?, taker.sent.as_ref()?)?.map(|it| old.notation.of_type(it));
    Some((None, format!("{} was sent with `{before}` before, and is with `{now}` now", old.shown(offer))))
}

/// A clause for the stale copies of a message has come or gone. To move the comparison into the body changes no count.
fn of_comparison(offer: &Offer, taker: &Offer, old: &Process) -> Option<Finding> {
    let words = match (offer.is_compared, taker.is_compared) {
        (true, false) if taker.clauses > offer.clauses => "is now also taken if it does not match",
        (false, true) if taker.clauses < offer.clauses => "is now taken only if it matches",
        _ => return None,
    };
    (!old.is_stored).then(|| (None, format!("{} {words} what the process holds", old.shown(offer))))
}

fn of_replies(offer: &Offer, taker: &Offer, old: &Process, new: &Process) -> Option<Finding> {
    // A file has one entry for the maps that differ in their keys, and may have one for the forms that this covers.
    let is_taker = |it: &&Offer| {
        std::ptr::eq(*it, taker)
            || old.is_stored
                && it.envelope == offer.envelope
                && (forms::without_keys(&it.message) == forms::without_keys(&taker.message)
                    || it.is_part_of(taker)
                        && old.takes.iter().all(|own| own.message != forms::without_keys(&it.message)))
    };
    // Beside `term()`, a shape that is now known would seem to replace one that is now ruled out.
    let has_unknown = old.is_stored && offer.replies.iter().any(|it| matches!(it, Type::Any | Type::Kind(_)));
    let takers = new.takes.iter().filter(is_taker);
    let replies: Vec<Type> = takers
        .flat_map(|it| it.replies.iter().chain(it.shared.iter().filter(|_| has_unknown)))
        .cloned()
        .collect();
    let shown = old.shown(offer);
    if offer.replies.is_empty() && !replies.is_empty() && !old.is_stored && offer.kept.is_empty() {
        let shapes: Vec<_> =
            replies.iter().map(|it| format!("`{}`", forms::example(it, old.notation))).collect();
        return Some((None, format!("{shown} is now answered with {}", shapes.join(" or "))));
    } else if offer.replies.is_empty() || replies.is_empty() {
        let is_deferred =
            forms::pids(&offer.message).iter().any(|pid| taker.kept.iter().any(|kept| pid.starts_with(kept)));
        let is_lost = !offer.replies.is_empty() && !is_deferred;
        return is_lost
            .then(|| (Some(Code::MissingMessage), format!("{shown} was answered before and is not now")));
    }
    let whole = Shift::new(&offer.replies, &replies, old.is_stored);
    let (shift, time) = whole.with_timing(&offer.timing, &taker.timing);
    let alike = |ty: &Type| forms::example(ty, old.notation);
    // Shapes that read alike with `_` for their parts are told apart by the kinds of those.
    let is_ambiguous = |shape: &Type| {
        alike(shape) == "_"
            || [&shift.gone, &shift.appeared].iter().all(|all| all.iter().any(|it| alike(it) == alike(shape)))
    };
    let [gone, appeared] = [&shift.gone, &shift.appeared].map(|shapes| {
        let example =
            |shape: &Type| if is_ambiguous(shape) { old.notation.of_type(shape) } else { alike(shape) };
        let mut shown: Vec<String> = shapes.iter().map(|it| format!("`{}`", example(it))).collect();
        shown.dedup();
        shown.join(" or ")
    });
    let text = match (gone.is_empty(), appeared.is_empty()) {
        (true, true) => return None,
        (true, false) => format!("{shown} may now also be answered with {appeared}"),
        (false, true) => format!("{shown} is no longer answered{time} with {gone}"),
        (false, false) => {
            format!("{shown} was answered{time} with {gone} before, and is with {appeared} now")
        }
    };
    Some((shift.breaks().then_some(Code::UnexpectedMessage), text))
}

/// Whether an entry of a file promises nothing: it is for any term, or for a state machine's event of whichever type.
fn is_vague(offer: &Offer, old: &Process, new: &Process) -> bool {
    let is_copy = |other: &&Offer| other.envelope != offer.envelope && other.message == offer.message;
    let is_of_events = |other: &Offer| new.name == "gen_statem" && new.taker(other).is_some();
    old.is_stored && (offer.message == Type::Any || old.takes.iter().filter(is_copy).any(is_of_events))
}

pub fn of_offer(offer: &Offer, old: &Process, new: Option<&Process>) -> Vec<Finding> {
    let (shown, was) = (old.shown(offer), offer.verb());
    let taker = new.and_then(|new| new.taker(offer));
    let is_own = taker.is_some_and(|taker| !offer.is_part_of(taker));
    let successor = new.and_then(|new| successor(offer, old, new)).filter(|other| {
        taker.is_none() || parts(&other.message).len() != parts(&offer.message).len() && !old.is_stored
    });
    vec![match (new, taker, successor) {
        (Some(new), Some(taker), _) if is_own || old.is_stored => {
            return of_replies(offer, taker, old, new)
                .into_iter()
                .chain(of_payload(offer, taker, old))
                .chain(of_comparison(offer, taker, old))
                .collect();
        }
        (Some(new), ..) if is_vague(offer, old, new) => return Vec::new(),
        (Some(new), _, Some(successor)) => {
            let [before, now] = [offer, successor].map(|it| old.notation.of_type(&it.message));
            let text = format!("`{before}` was {was} before, and now only `{now}` is");
            let replies = of_replies(offer, successor, old, new).filter(|_| !old.is_stored);
            return [(Some(Code::PayloadMismatch), text)].into_iter().chain(replies).collect();
        }
        (_, Some(taker), _) => {
            (None, format!("{shown} has lost its own clause, and is taken as {}", old.shown(taker)))
        }
        _ => (Some(Code::UnexpectedMessage), format!("{shown} was {was} before and is not now")),
    }]
}
