//! Words for a receive that takes what is meant for its behaviour, or for another process.

use super::ServerWords;
use crate::diagnostic::{Code, Diagnostic, Outcome, Site};
use crate::server::{Loot, Theft};

impl ServerWords<'_> {
    pub fn theft(&self, theft: &Theft) -> Outcome {
        let new = |code, text: &str, help: &str, label: &str| {
            Diagnostic::new(code, theft.clause, text, help).label(label)
        };
        let diagnostic = match theft.loot {
            Loot::Requests(send) => new(
                Code::ProtocolViolation,
                "this receive swallows the calls and casts of its own server",
                "take only the messages that it waits for, as by a reference",
                "this clause takes any message",
            )
            .also(send, "such as the request that is sent here"),
            Loot::Caller => new(
                Code::MissingMessage,
                "this receive takes a call of its own behaviour, and never answers it",
                "leave the call in the mailbox, or reply to it",
                "the caller is left waiting",
            ),
            Loot::Monitor => new(
                Code::MissingMessage,
                "this waits for an answer that goes to another process",
                "wait in the process that has started the task or set the monitor",
                "nothing with that reference is sent here",
            ),
            Loot::Shutdown => new(
                Code::ProtocolViolation,
                "this receive takes the `'EXIT'` by which the parent ends its server",
                "take only the `'EXIT'` of the processes that it has linked itself",
                "this clause takes that of any process, and goes on",
            ),
        };
        let origin = if let Loot::Monitor = theft.loot {
            "another process starts it here"
        } else {
            "it runs inside this callback"
        };

        Outcome {
            diagnostics: vec![diagnostic.also(theft.origin, origin)],
            sites: vec![Site::faulty(theft.receive)],
        }
    }
}
