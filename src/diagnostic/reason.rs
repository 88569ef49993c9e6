//! Why a site is unchecked: the cause, its place, and what would restore the check.

use super::words::Words;
use crate::pat::finding::{Doubt, Reason};
use crate::source::{Notation, Sources, Span};

pub const WRITE_CONTRACT: &str = "state the protocol with an interface type and `?expects`";

/// A cause with its place. One that has no remedy of its own, after a semicolon, gets `remedy`.
pub fn placed(cause: &str, place: &str, remedy: &str) -> String {
    let (cause, remedy) = cause.split_once("; ").unwrap_or((cause, remedy));
    format!("{cause} ({place}){}{remedy}", if remedy.is_empty() { "" } else { "; " })
}

const MISSING_CODE: &str = "code that it runs is missing or cannot be read";
const MACRO: &str = "the macro `?";

/// Whether a reason is one that a header could remove.
pub fn names_unknown_code(reason: &str) -> bool {
    reason.contains(MISSING_CODE) || reason.contains(MACRO)
}

/// Whether a reason is that a process is not followed state by state, or not exactly.
pub fn names_size(reason: &str) -> bool {
    [
        "too large to follow",
        "more states than are followed",
        "too many forms to follow",
        "only on a path that may not exist",
    ]
    .iter()
    .any(|words| reason.contains(words))
}

/// The cause and the remedy for a macro with no definition, or with no name for code that is missing.
pub fn unknown_code(name: &str, span: Span) -> String {
    match span.file.notation() {
        _ if name.is_empty() => format!("{MISSING_CODE}; fix that first"),
        Notation::Erlang => format!("{MACRO}{name}` is not defined; pass its header with -I"),
        Notation::Elixir => {
            format!(
                "`{name}` may be a macro that adds clauses or messages; check its source too, or give it a model"
            )
        }
    }
}

pub fn ill_typed(place: &str) -> String {
    format!("the translation of the code at {place} is not well typed, which is a bug in erlmb")
}

impl Words<'_> {
    pub fn reason(&self, doubt: &Doubt, sources: &Sources) -> String {
        let loss = self.code.and_then(|code| code.translation.losses.get(&doubt.span));
        let cause = match (&doubt.reason, loss) {
            (Reason::Stated(words), _) => words.to_string(),
            (Reason::Lost, Some(loss)) => loss.clone(),
            (Reason::Guessed, Some(loss)) => format!("it fails only on a path that may not exist: {loss}"),
            (Reason::Guessed, _) => "it fails only on a path that may not exist".into(),
            (Reason::Lost, _) => "its pid goes where it is not followed".into(),
            (Reason::Undecided, _) => "its pattern is too large to decide; \
                write a simpler one with `?expects`"
                .into(),
            (Reason::MayGoUnused, _) => "its pid may be left unanswered, in a request that is \
                    dropped or by a process that waits or loops for ever"
                .into(),
            (Reason::MayWaitOnItself, _) => {
                "the process waits while it owes that message to a pid that may be its own; \
                    give the two pids different interfaces"
                    .into()
            }
            (Reason::Counted, _) => {
                "a loop takes a number of messages that is not followed, so some may be left; \
                    flush them with `after 0`, under a `?expects` with a star"
                    .into()
            }
            (Reason::Partial(tag), _) => {
                format!(
                    "this clause may not take every {}; \
                    add one that takes the rest, or declare the payload in an interface type",
                    self.tag(tag)
                )
            }
            (Reason::Picks(tag), _) => format!(
                "this clause takes one particular {} \
                of several, and which is not followed",
                self.tag(tag)
            ),
            (Reason::Correlated, _) => {
                "whether the message comes depends on a count, or on branches that may go together; \
                    if it may wait, say so with a star or `+ 1` in `?expects`"
                    .into()
            }
            (Reason::MayRemain(tag), _) => format!(
                "{} may stay in the mailbox, in an order of events that may not happen",
                self.tag(tag)
            ),
            (Reason::MayCrash(tag), _) => {
                format!("{} may arrive in a state that has no clause for it; add one", self.tag(tag))
            }
            (Reason::PutOff(tag), _) => format!(
                "it takes {} only after a later message from the same sender; \
                make sure that the sender does not wait for the answer first",
                self.tag(tag)
            ),
            (Reason::Unsent, _) => "no checked code sends what it waits for; \
                check the sender too, or export its function and name it in `-use`"
                .into(),
            (Reason::Strict, _) => "strict mode allows no other mailbox in a clause that takes a message; \
                use `--mode interface`"
                .into(),
            (Reason::Fault, _) => "code that uses its mailbox has an error; fix that first".into(),
        };
        let written = self.code.is_some_and(|code| {
            code.translation.interfaces[..code.contracts.interfaces.len()].contains(&doubt.interface)
        });
        let remedy = match self.code {
            None => "",
            Some(_) if written => {
                "keep the pid in values that are typed with its interface, or widen the `?expects`"
            }
            Some(_) => WRITE_CONTRACT,
        };
        placed(&cause, &sources.place(doubt.span), remedy)
    }
}
