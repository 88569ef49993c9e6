//! Words for why a callback is unchecked.

use super::ServerWords;
use crate::diagnostic::reason::{Why, placed};
use crate::server::{Debt, Gap, Message, Taking};
use crate::source::Span;
use crate::summary::tables::Risk;
use crate::translate::Cause;

impl ServerWords<'_> {
    pub(super) fn gap(&self, span: Span, gap: &Gap) -> Why {
        let (cause, remedy) = match gap {
            Gap::UnknownCode(name) => {
                let Cause { lack, words } = Cause::unknown_code(name, span);
                return Why { text: placed(&words, &self.sources.place(span), ""), lack };
            }
            Gap::Failed => ("erlmb has had an internal error".into(), "report it"),
            Gap::Unheard(message) => (
                format!("it has no clause for {}, which may come while it waits", self.term(*message, span)),
                "add one",
            ),
            Gap::Rewritten(name) => (
                format!("`{name}` rewrites its module before that is compiled"),
                "check the code that it makes",
            ),
            Gap::UnknownResult => {
                ("what it returns is not known".into(), "check the code that gives the result too")
            }
            Gap::MayReturn(value) => (
                format!("it may return {}, which its behaviour does not accept", self.term(*value, span)),
                "match the result, and return what this callback may",
            ),
            Gap::MayReply(value) => (
                format!(
                    "it may reply {}, which a caller does not match",
                    self.tables.values.phrase(*value, span.file.notation())
                ),
                "give the caller a clause for that",
            ),
            Gap::Unpromised(value) => {
                (format!("it may reply {}, which its contract does not have", self.term(*value, span)), "")
            }
            Gap::MayReplyTwice => ("it gives one caller to two places that may each reply".into(), ""),
            Gap::Unprompted => (
                "a caller is answered only on a message that is not seen to be sent".into(),
                "check the code that sends it too",
            ),
            Gap::Unasked(message) => (
                format!("only a catch-all takes {}, and no pattern asks for it", self.term(*message, span)),
                "give it a clause of its own",
            ),
            Gap::LostMessage => {
                ("it is sent a message that is not known".into(), "write the message at the send")
            }
            Gap::LostTarget(message) => (
                format!(
                    "{} is sent to a pid that is not followed, and may be for this server",
                    self.term(*message, span)
                ),
                "",
            ),
            Gap::LostTopic => (
                "it subscribes to a topic that is not known".into(),
                "add a clause that ignores the rest of the topic",
            ),
            Gap::UnknownTask => ("what its `handle_continue` is given is not known".into(), ""),
            Gap::MayFail => ("a match fails for every value that is known to get there".into(), ""),
            Gap::MayBeBusy => (
                "it may be called before it has started, or by a process that it is waiting for".into(),
                "make that call a cast",
            ),
            Gap::Risk(Risk::Futile) => (
                "the event that a result inserts cancels its own timeout".into(),
                "make that a `state_timeout`",
            ),
            Gap::Risk(Risk::SendToFrom) => {
                ("a message is sent to a `From`, which is no pid".into(), "take the pid out of it")
            }
            Gap::Presumed(message) => (
                format!(
                    "{} is sent to a name or a pid that is not known to be its own",
                    self.term(*message, span)
                ),
                "",
            ),
            Gap::UnknownReply => ("what it replies is not known, and a caller matches on that".into(), ""),
            Gap::SentToCaller(message) => (
                format!("{}, which it asks for, goes to a client or a helper", self.term(*message, span)),
                "send it to the server",
            ),
            Gap::SentToSupervisor(message) => {
                (format!("{}, which it asks for, is sent to a supervisor", self.term(*message, span)), "")
            }
            Gap::SentToHolder(holder) => (
                format!(
                    "a message for it is sent to {}, and not to the pid in that",
                    self.term(*holder, span)
                ),
                "",
            ),
            Gap::Unreceived(message) => (
                format!(
                    "{} is sent to the process that starts it, which never receives",
                    self.term(*message, span)
                ),
                "receive it there",
            ),
            Gap::Echoed(message) => {
                (format!("{} also goes to its sender, which never receives", self.term(*message, span)), "")
            }
            Gap::NotAskedFor(option) => {
                (format!("it asks for `{option}`, which is not among the options"), "")
            }
            Gap::Slow(limit) => (format!("a caller crashes unless it is answered within {limit} ms"), ""),
            Gap::Expires => ("it stops on a timeout, and its caller sleeps".into(), ""),
            Gap::SameKey => {
                ("several of its processes take one key of a registry with unique keys".into(), "")
            }
            Gap::StartedEarly => ("it uses a registry that its supervisor starts after it".into(), ""),
            Gap::StarterSubscribes => ("the process that starts it subscribes, and it does not".into(), ""),
            Gap::StartedTwice => ("it is started again under the name that it has".into(), ""),
            Gap::Risk(Risk::ReplyToNobody) => ("it may reply when it keeps no caller".into(), ""),
            Gap::Risk(Risk::KeepsAnswered) => ("it still keeps a caller that it has answered".into(), ""),
            Gap::Risk(Risk::OtherBehaviour) => {
                ("its module is also started under another behaviour".into(), "")
            }
            Gap::MissedResponse => {
                ("its answer comes as `{reply, _}`, which a caller has no clause for".into(), "")
            }
            Gap::MayHaveStopped => ("it is called after a request on which it may stop".into(), ""),
            Gap::Risk(Risk::NoAddress) => ("it sends to a term that is neither a pid nor a name".into(), ""),
            Gap::Risk(Risk::EndsItself) => ("it waits for its supervisor to end it".into(), ""),
            Gap::Risk(Risk::ClaimsName) => {
                ("it enters its loop under a name that it has not registered".into(), "")
            }
            Gap::Risk(Risk::OtherId) => ("it is called by another id than it is added with".into(), ""),
            Gap::NoStart => {
                ("it is started by a function that is not exported with that many arguments".into(), "")
            }
            Gap::EndsStarter => {
                ("it stops with a reason that also ends the process which has started it".into(), "")
            }
            Gap::NeverStopped => {
                ("the process that starts it waits for its end, and does not stop it".into(), "stop it first")
            }
            Gap::Stopped => ("it is called after it has been stopped".into(), "stop it after the last call"),
            Gap::Postponed => (
                "it postpones an event in a state that it never leaves".into(),
                "change the state once it can be taken",
            ),
            Gap::Misnamed(message) => (
                format!(
                    "{}, which it asks for, is sent to a name that is not its own",
                    self.term(*message, span)
                ),
                "use the name that it is registered under",
            ),
            Gap::MayCallItself => {
                ("it may call its own server".into(), "call the code that handles the request directly")
            }
        };
        placed(&cause, &self.sources.place(span), remedy).into()
    }

    /// Why the checker is in doubt about a message.
    pub(super) fn doubt(&self, message: &Message, is_reply: bool) -> Why {
        let (sent, risk) =
            (&message.sends[0], message.answers.iter().find(|answer| matches!(answer.debt, Debt::Risked(_))));
        let name = self.term(sent.message, sent.span);
        let (span, cause, remedy) = match (message.taking, risk.map(|answer| answer.debt)) {
            (_, Some(Debt::Risked(at))) if is_reply => (
                at,
                format!("the `From` of {name} is kept or sent on, and may be let go without a reply"),
                "",
            ),
            _ if is_reply => {
                let at = message
                    .answers
                    .iter()
                    .find(|answer| answer.is_guess)
                    .map_or(sent.span, |answer| answer.origin);
                (at, format!("{name} is answered twice or not at all, on a path that may not exist"), "")
            }
            (Taking::Partly(at), _) => (
                at,
                format!("{name} may arrive in a state that has no clause for it"),
                "add one that takes the rest",
            ),
            (Taking::Ignored(at), _) => (
                at,
                format!("only a catch-all takes {name}, and makes no use of it"),
                "give it a clause of its own",
            ),
            _ if sent.subscription.is_some() => (
                sent.span,
                format!("{name}, which it does not take, is broadcast on a topic that may be its own"),
                "add a clause for it",
            ),
            _ => (
                sent.span,
                format!("{name}, which it does not take, is sent to a pid that may be its own"),
                "add a clause for it",
            ),
        };
        placed(&cause, &self.sources.place(span), remedy).into()
    }
}
