//! Words for the call of a server, whose reply the user never sees as a message.

use super::words::Words;
use super::{Code, Diagnostic};
use crate::pat::finding::{Leftover, Silence};
use crate::source::Span;

impl Words<'_> {
    pub fn is_call(&self, span: Span) -> bool {
        self.code.is_some_and(|code| code.translation.calls.contains_key(&span))
    }

    pub fn unanswered(&self, call: Span, silence: Option<Silence>) -> Diagnostic {
        let (at, label) = match silence {
            Some(Silence::OwnRequest(_) | Silence::Later(_)) => {
                let help = "call the code that handles the request directly, or send a cast";
                return Diagnostic::new(Code::SelfDeadlock, call, "a server calls itself", help)
                    .label("it cannot take this request while it waits for the reply");
            }
            Some(Silence::Branch(at)) => (at, "on this path, `From` is neither answered nor kept"),
            Some(Silence::Holder(at)) => (at, "this gets `From`, and does not answer it"),
            Some(Silence::Dropped(at)) => (at, "the server ends after this"),
            _ => (call, ""),
        };
        let help = "return a reply on every path, or keep the whole of `From` and answer it later";
        Diagnostic::new(Code::MissingMessage, call, "this call may never be answered", help)
            .label("the caller waits here")
            .also(at, label)
    }

    pub fn answered_twice(&self, call: Span, left: &Leftover) -> Diagnostic {
        let help = "answer `From` once: return `noreply` where other code replies";
        let diagnostic = Diagnostic::new(Code::ProtocolViolation, call, "this call is answered twice", help);
        let diagnostic = diagnostic.label("the caller takes one reply");
        left.sends
            .iter()
            .fold(diagnostic, |diagnostic, &send| diagnostic.also(send, "a reply is sent from here"))
    }
}
