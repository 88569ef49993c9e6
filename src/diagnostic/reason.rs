//! Why a site is unchecked: the cause, its place, and what would restore the check.

use super::words::Words;
use crate::pat::finding::{Doubt, Reason};
use crate::source::Sources;
use crate::translate::Lack;

/// A cause with its place. One that has no remedy of its own, after a semicolon, gets `remedy`.
pub fn placed(cause: &str, place: &str, remedy: &str) -> String {
    let (cause, remedy) = cause.split_once("; ").unwrap_or((cause, remedy));
    format!("{cause} ({place}){}{remedy}", if remedy.is_empty() { "" } else { "; " })
}

/// Why a site is unchecked.
#[derive(Clone, Debug)]
pub struct Why {
    pub text: String,
    pub lack: Lack,
}

impl From<String> for Why {
    fn from(text: String) -> Why {
        Why { text, lack: Lack::Other }
    }
}

pub fn ill_typed(place: &str) -> String {
    format!("the translation of the code at {place} is not well typed, which is a bug in erlmb")
}

impl Words<'_> {
    pub fn reason(&self, doubt: &Doubt, sources: &Sources) -> Why {
        let loss = self.code.and_then(|code| code.translation.losses.get(&doubt.span));
        let lack = match &doubt.reason {
            Reason::Stated(_) => {
                self.code.and_then(|code| code.translation.lacks.get(&doubt.interface).copied())
            }
            Reason::Guessed | Reason::Lost if let Some(lack @ Lack::Code(_)) = loss.map(|it| it.lack) => {
                Some(lack)
            }
            Reason::Guessed | Reason::Undecided => Some(Lack::Exactness),
            Reason::Lost => loss.map(|it| it.lack),
            _ => None,
        };
        let cause = match (&doubt.reason, loss.map(|it| &it.words)) {
            (Reason::Stated(words), _) => words.to_string(),
            (Reason::Lost, Some(loss)) => loss.clone(),
            (Reason::Guessed, Some(loss)) => format!("it fails only on a path that may not exist: {loss}"),
            (Reason::Guessed, _) => "it fails only on a path that may not exist".into(),
            (Reason::Lost, _) => "its pid goes where it is not followed".into(),
            (Reason::Undecided, _) => "its pattern is too large to decide".into(),
            (Reason::MayGoUnused, _) => "its pid may be left unanswered, in a request that is \
                    dropped or by a process that waits or loops for ever"
                .into(),
            (Reason::MayWaitOnItself, _) => {
                "the process waits while it owes that message to a pid that may be its own".into()
            }
            (Reason::Counted, _) => {
                "a loop takes a number of messages that is not followed, so some may be left".into()
            }
            (Reason::Partial(tag), _) => {
                format!(
                    "this clause may not take every {}; \
                    add one that takes the rest",
                    self.tag(tag)
                )
            }
            (Reason::Picks(tag), _) => format!(
                "this clause takes one particular {} \
                of several, and which is not followed",
                self.tag(tag)
            ),
            (Reason::Correlated, _) => {
                "whether the message comes depends on a count, or on branches that may go together".into()
            }
            (Reason::MayRemain(tag), _) => format!(
                "{} may stay in the mailbox, in an order of events that may not happen",
                self.tag(tag)
            ),
            (Reason::MayCrash(tag), _) => {
                format!("{} may arrive in a state that has no clause for it", self.tag(tag))
            }
            (Reason::PutOff(tag), _) => format!(
                "it takes {} only after a later message from the same sender; \
                make sure that the sender does not wait for the answer first",
                self.tag(tag)
            ),
            (Reason::Unsent, _) => "no checked code sends what it waits for".into(),
            (Reason::Strict, _) => "strict mode allows no other mailbox in a clause that takes a message; \
                use `--mode interface`"
                .into(),
            (Reason::Fault, _) => "code that uses its mailbox has an error; fix that first".into(),
        };
        Why { text: placed(&cause, &sources.place(doubt.span), ""), lack: lack.unwrap_or_default() }
    }
}
