//! The slice of a path: all that it has done with the request in hand, and with callers that were kept.

use smallvec::SmallVec;

use super::reply::Replied;
use super::value::{Holds, Value, Values};
use crate::actor::{Regard, Var};
use crate::source::Span;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Slice {
    /// The first two replies to the request.
    pub replies: [Option<Span>; 2],
    /// Its `From` has been handed to a message, a table or unknown code.
    pub handed_on: bool,
    /// How often, up to two.
    pub holders: u8,
    /// How many messages have carried that `From` to a known process, up to two.
    pub forwards: u8,
    /// The path may not exist, or may have another number of replies.
    pub is_guess: bool,
    /// The catch-all that has taken the request.
    pub caught: Option<(Regard, Span)>,
    /// It has taken a kept `From` out of a collection, or may have.
    pub took: bool,
    /// It surely has, here.
    pub removed: Option<Span>,
    /// It has answered a kept `From`, or handed one on.
    pub answered: bool,
    /// It surely has.
    pub is_answered: bool,
    /// It has surely replied to a kept `From`.
    pub is_late: bool,
    /// The variable of this function whose kept `From` it has answered last, and where.
    pub spent: Option<(Var, Span)>,
    /// It has seen that a place for one is empty.
    pub emptied: bool,
    /// The references that it may have cancelled, or seen that it does not hold.
    pub settled: References,
    /// The timers and monitors that it may have started, and those that it surely has.
    pub started: References,
    pub renewed: References,
    /// It is the path for the failure of a call that has no reference to look at.
    pub has_failed: bool,
    /// It is chosen by the result of a function whose module is not known, or may be there for another caller.
    pub is_delegated: bool,
    /// It has acknowledged its start.
    pub acknowledged: bool,
    /// It has surely taken a `'DOWN'`.
    pub has_seen_end: bool,
}

/// A set of the timers and monitors of one process, each by its number among those. From the 32nd on they share one.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct References(u32);

impl References {
    pub const ALL: References = References(u32::MAX);

    pub fn among(values: &Values, value: Value) -> References {
        let numbers = values.find(value, Holds::REF).into_iter().filter_map(|it| values.number_of(it));
        References(numbers.fold(0, |all, number| all | 1 << number.min(31)))
    }

    pub fn meets(self, other: References) -> bool {
        self.0 & other.0 != 0
    }

    pub fn without(self, other: References) -> References {
        References(self.0 & !other.0)
    }
}

impl std::ops::BitOr for References {
    type Output = References;

    fn bitor(self, other: References) -> References {
        References(self.0 | other.0)
    }
}

impl std::ops::BitOrAssign for References {
    fn bitor_assign(&mut self, other: References) {
        self.0 |= other.0;
    }
}

impl Slice {
    pub fn count(&self) -> usize {
        self.replies.iter().flatten().count()
    }

    pub fn reply(&mut self, span: Span) {
        self.replies[self.count().min(1)].get_or_insert(span);
    }

    /// Notes a timer or a monitor that is made.
    pub fn start(&mut self, values: &mut Values, reference: Value) {
        values.number(reference);
        let made = References::among(values, reference);
        self.started |= made;
        self.renewed |= made;
    }

    pub fn forward(&mut self) {
        self.forwards = (self.forwards + 1).min(2);
    }

    pub fn answer_kept(&mut self) {
        (self.answered, self.is_answered) = (true, true);
    }

    /// Whether it may have let go of a kept `From`.
    pub fn owes(&self) -> bool {
        self.took && !self.answered
    }

    /// Paths that agree in this are one path from where they meet.
    fn class(&self) -> (usize, bool, bool, Option<Regard>) {
        (self.count(), self.handed_on, self.is_guess, self.caught.map(|caught| caught.0))
    }

    pub fn then(mut self, later: &Slice) -> Slice {
        later.replies.into_iter().flatten().for_each(|span| self.reply(span));
        Slice {
            handed_on: self.handed_on || later.handed_on,
            holders: (self.holders + later.holders).min(2),
            forwards: (self.forwards + later.forwards).min(2),
            is_guess: self.is_guess || later.is_guess,
            caught: later.caught.or(self.caught),
            took: self.took || later.took,
            removed: self.removed.or(later.removed),
            answered: self.answered || later.answered,
            is_answered: self.is_answered || later.is_answered,
            is_late: self.is_late || later.is_late,
            emptied: self.emptied || later.emptied,
            settled: self.settled | later.settled,
            started: self.started | later.started,
            renewed: self.renewed | later.renewed,
            has_failed: self.has_failed || later.has_failed,
            is_delegated: self.is_delegated || later.is_delegated,
            acknowledged: self.acknowledged || later.acknowledged,
            has_seen_end: self.has_seen_end || later.has_seen_end,
            ..self
        }
    }

    /// A slice that stands for both.
    pub fn or(self, other: &Slice) -> Slice {
        let owing = [&self, other].into_iter().filter(|slice| slice.owes());
        let took = owing.clone().next().is_some();
        Slice {
            replies: if self.count() < other.count() { other.replies } else { self.replies },
            handed_on: self.handed_on || other.handed_on,
            holders: self.holders.max(other.holders),
            forwards: self.forwards.max(other.forwards),
            is_guess: self.is_guess
                || other.is_guess
                || self.count() != other.count()
                || self.handed_on != other.handed_on,
            caught: self.caught.zip(other.caught).map(|(own, other)| own.min(other)),
            took,
            removed: owing.filter_map(|slice| slice.removed).next(),
            answered: !took && (self.answered || other.answered),
            is_answered: self.is_answered && other.is_answered,
            is_late: self.is_late && other.is_late,
            spent: self.spent.filter(|own| other.spent.is_some_and(|it| it.0 == own.0)),
            emptied: self.emptied && other.emptied,
            settled: self.settled | other.settled,
            started: self.started | other.started,
            renewed: References(self.renewed.0 & other.renewed.0),
            has_failed: self.has_failed && other.has_failed,
            is_delegated: self.is_delegated && other.is_delegated,
            acknowledged: self.acknowledged && other.acknowledged,
            has_seen_end: self.has_seen_end && other.has_seen_end,
        }
    }
}

/// A way in which an expression or a function returns.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Exit {
    pub value: Value,
    pub slice: Slice,
    /// The expression that gives the value.
    pub origin: Span,
    pub reply_to: Option<Replied>,
}

pub type Exits = SmallVec<[Exit; 1]>;

/// The most exits that are told apart by their origins.
const MAX_EXITS: usize = 256;

impl Exit {
    /// No exit at all, if there is no value.
    pub fn of(value: Value, slice: Slice, origin: Span) -> Exits {
        if value == Value::NONE {
            Exits::new()
        } else {
            Exits::from_buf([Exit { value, slice, origin, reply_to: None }])
        }
    }

    pub fn is_like(&self, other: &Exit, by_origin: bool) -> bool {
        (!by_origin || self.origin == other.origin) && self.slice.class() == other.slice.class()
    }

    pub fn absorb(&mut self, other: &Exit, values: &mut Values) {
        self.value = values.join(self.value, other.value);
        self.slice = self.slice.or(&other.slice);
        self.reply_to = Replied::either(self.reply_to, other.reply_to);
    }

    /// Adds it to a list, as one with any that is like it.
    pub fn add_to(self, exits: &mut Exits, by_origin: bool, values: &mut Values) {
        let by_origin = by_origin && exits.len() < MAX_EXITS;
        match exits.iter_mut().find(|known| known.is_like(&self, by_origin)) {
            Some(known) => known.absorb(&self, values),
            None => exits.push(self),
        }
    }
}
