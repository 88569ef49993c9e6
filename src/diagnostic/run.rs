//! Words for what goes wrong in every run of a function.

use super::{Code, Diagnostic};
use crate::translate::{Failure, Hang};

pub fn hang(&Hang { keyword, ref wanted, other }: &Hang) -> Diagnostic {
    let Some(other) = other else {
        let text = format!("this receive waits for `{wanted}`, which does not come in any order of events");
        let help = format!("send `{wanted}`, or give the receive an `after`");
        return Diagnostic::new(Code::MissingMessage, keyword, text, help).label("it waits here for ever");
    };
    let text =
        format!("this receive waits for `{wanted}`, and the process that would send it waits for this one");
    Diagnostic::new(
        Code::Deadlock,
        keyword,
        text,
        "send what the other process waits for before this receive",
    )
    .label("it waits here for ever")
    .also(other, "and the other waits here")
}

pub fn failure(&Failure { keyword, mismatch, message: (ref message, send) }: &Failure) -> Diagnostic {
    let text = format!("`{message}` crashes the process that takes it");
    Diagnostic::new(Code::UnexpectedMessage, send, text, "make the message and the match agree")
        .label(format!("`{message}` is sent here"))
        .also(keyword, "it is taken here")
        .also(mismatch, "and then nothing matches here")
}
