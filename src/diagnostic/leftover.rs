//! Words for a message that stays in a mailbox whose patterns are inferred.

use super::words::Words;
use super::{Code, Diagnostic};
use crate::pat::finding::{Cause, Finding, Leftover};
use crate::translate::Sender;

impl Words<'_> {
    pub fn leftover(&self, finding: &Finding, left: &Leftover) -> Diagnostic {
        let (name, receive) = (self.tag(&left.tag), self.receive());
        let inferred = self.inferred(&left.tag);
        let sender = inferred.map_or(Sender::Process, |message| message.sender);
        let sent = match sender {
            Sender::Process => format!("{name} is sent here"),
            Sender::Timer => format!("this timer sends {name}"),
            Sender::Monitor => format!("this monitor causes {name}"),
            Sender::Link => format!("this link causes {name}"),
        };
        let new = |code, message: String, help: String| {
            Diagnostic::new(code, finding.span, message, help).label(&sent)
        };
        let waits = format!("the process waits here, and has no clause for {name}");
        let diagnostic = match (&left.cause, inferred.and_then(|message| message.meant.as_ref())) {
            (Cause::Untaken | Cause::Discarded(_), Some(meant)) => {
                let wanted = &meant.wanted;
                let diagnostic = match &meant.mismatch {
                    Some(how) => new(
                        Code::PayloadMismatch,
                        format!("no clause takes {name}, because {how}"),
                        "make the message and the clause agree".into(),
                    ),
                    None if let Some([sent, taken]) = meant.envelopes => new(
                        Code::UnexpectedMessage,
                        format!("{name} is sent as {sent}, and taken only as {taken}"),
                        format!("send it as {taken}, or add a clause that takes it as {sent}"),
                    ),
                    None => new(
                        Code::UnexpectedMessage,
                        format!("no {receive} takes {name}"),
                        format!("did you mean `{wanted}`?"),
                    ),
                };
                diagnostic.also(meant.clause, format!("this clause asks for `{wanted}`"))
            }
            (Cause::Untaken, _) => {
                let help = format!("give the receiver a clause for {name}, or do not send it");
                new(Code::UnexpectedMessage, format!("no {receive} takes {name}"), help).also(left.at, waits)
            }
            (Cause::Discarded(clause), _) => {
                let help = format!("give the receiver a clause for {name}, or do not send it");
                match inferred.and_then(|message| message.crashes_at) {
                    Some(at) => new(
                        Code::UnexpectedMessage,
                        format!("{name} crashes the process that takes it"),
                        help,
                    )
                    .also(
                        *clause,
                        if at.start <= clause.start {
                            "it gets here, and no clause matches it"
                        } else {
                            "it is taken here"
                        },
                    )
                    .also(at, "and nothing here matches it"),
                    None if matches!(sender, Sender::Monitor | Sender::Link) => {
                        new(Code::UnexpectedMessage, format!("{name} reaches only a clause that fails"), help)
                    }
                    None => new(Code::UnexpectedMessage, format!("{name} is only ever thrown away"), help),
                }
            }
            (Cause::After(last, send), _) => {
                let last = self.tag(last);
                let message = format!("{name} is sent after {last}, when the process no longer takes it");
                new(
                    Code::ProtocolViolation,
                    message,
                    format!("send {name} before {last}, or take it afterwards too"),
                )
                .also(*send, format!("{last} is sent here first"))
                .also(left.at, format!("after {last}, the process waits here"))
            }
            (Cause::Repeated, _) => {
                let message = format!(
                    "{name} can arrive after the process has taken the one message that it waits for"
                );
                new(Code::ProtocolViolation, message, "send one message fewer, or receive each".into())
            }
            (Cause::Late, _) if inferred.is_some_and(|it| !it.takers.is_empty()) && !left.returns => {
                let message =
                    format!("{name} can arrive after the wait for it is over, when no callback takes it");
                let help = format!("give the server a clause for {name}, or make sure that none comes late");
                return new(Code::StaleMessage, message, help).also(left.at, "only this receive takes it");
            }
            (Cause::Late, _) => {
                let place = if left.returns { "in the caller's mailbox" } else { "in the mailbox for ever" };
                let help = match (sender, left.taker) {
                    (Sender::Monitor, _) if left.returns || left.taker.is_some() => {
                        "end the monitor with `demonitor(Ref, [flush])` on every path"
                    }
                    (Sender::Timer, _) => {
                        "cancel the timer on every path, and then flush \
                            its message with a receive that has `after 0`"
                    }
                    (Sender::Link, Some(_)) => {
                        "wait for it, or `unlink` and then flush it with a receive that has `after 0`"
                    }
                    (Sender::Process, Some(_)) => {
                        "receive it on every path; \
                            after a timeout, have it sent to an alias, and `unalias` and flush that"
                    }
                    (Sender::Process, None) if inferred.is_some_and(|it| it.is_of_task) => {
                        "await the task, or start it with `Task.start` if its result is not needed"
                    }
                    _ => "give the receiver a clause for it",
                };
                new(Code::StaleMessage, format!("{name} can stay behind {place}"), help.into())
            }
        };
        let author =
            inferred.and_then(|message| message.author).filter(|_| diagnostic.code != Code::StaleMessage);
        let diagnostic = author
            .into_iter()
            .fold(diagnostic, |diagnostic, call| diagnostic.also(call, format!("{name} is made here")));
        let others = left.sends.iter().fold(diagnostic, |diagnostic, &send| diagnostic.also(send, &sent));
        let taken = left.taker.into_iter().filter(|_| !matches!(left.cause, Cause::Discarded(_)));
        let diagnostic = taken.fold(others, |diagnostic, at| {
            diagnostic.also(
                at,
                format!(
                    "this {receive} takes it, {}",
                    if left.cause == Cause::Repeated { "once" } else { "if it comes in time" }
                ),
            )
        });
        match left.cause {
            Cause::Discarded(clause) => diagnostic.also(clause, "only this clause takes it"),
            Cause::Repeated | Cause::Late if left.returns => {
                diagnostic.also(left.at, "a call of this function returns without it")
            }
            Cause::Repeated | Cause::Late => {
                diagnostic.also(left.at, "the process goes on here, and does not take it")
            }
            _ => diagnostic,
        }
    }
}
