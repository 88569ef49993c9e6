//! Words for the written contract of a behaviour: its own flaws, and where the code breaks it.

use super::ServerWords;
use crate::actor::{ELIXIR, Envelope, Module, Name, similar};
use crate::contract::served::{Flaw, Promise};
use crate::diagnostic::words::listed;
use crate::diagnostic::{Code, Diagnostic};
use crate::server::{Breach, BreachKind, Sent, Taking};
use crate::source::Span;
use crate::summary::tables::Channel;

pub fn flaw(span: Span, flaw: &Flaw) -> Diagnostic {
    let new = |message: String, help: &str| Diagnostic::new(Code::BadContract, span, message, help);
    let notation = span.file.notation();
    let [call, cast, info] = ["call", "cast", "info"].map(|word| notation.atom(word));
    let members = format!(
        "write a union of `{{{call}, Request, Reply}}`, `{{{cast}, Request}}` and `{{{info}, Message}}`"
    );
    match flaw {
        Flaw::NoServer => new(
            "this module has no callbacks that take requests".into(),
            "put the contract into the callback module; a `receive` has its own kind of contract",
        ),
        Flaw::Repeated(first) => {
            new("this module has a contract already".into(), "merge the two").also(*first, "it is given here")
        }
        Flaw::NoSuchType(name) => new(format!("there is no type `{name}()`"), &members),
        Flaw::Member(member) => new(format!("`{}` is no request", notation.of_type(member)), &members),
        Flaw::Order(text, error) => {
            let rest = text.get(error.offset..).filter(|rest| !rest.is_empty());
            let rest = rest.map_or("its end".into(), |rest| format!("`{rest}`"));
            new(
                format!("this order needs {} at {rest}", error.expected),
                "an order is made of tags, with `,` for then, `+` for either and `*` for any number",
            )
        }
        Flaw::NoSuchRequest { tag, known } => new(
            format!("`{tag}` is not a request of this contract"),
            &similar(tag, known)
                .map_or("add it, or take it out of the order".into(), |it| format!("did you mean `{it}`?")),
        ),
    }
}

fn quoted(promise: &Promise, at: Span) -> String {
    format!("`{}`", at.file.notation().of_type(&promise.request))
}

impl ServerWords<'_> {
    pub(super) fn breach(&self, module: &Module, breach: &Breach) -> Diagnostic {
        let server = module.name.trim_start_matches(ELIXIR);
        match &breach.kind {
            &BreachKind::Untaken(promise, message, taking) => {
                let (name, noun) = (self.term(message, promise.span), Envelope::noun(promise.envelope));
                let text = format!("`{server}` does not take {name}, which its contract has as {noun}");
                let help = format!("give `{server}` a clause for {name}, or take it out of the contract");
                let place = match taking {
                    Taking::Discarded(Some(at)) | Taking::Rejected(at) => {
                        Some((at, "only this clause takes it"))
                    }
                    Taking::Untaken(Some(at)) | Taking::Mismatched(at) => {
                        Some((at, "nothing here matches it"))
                    }
                    _ => None,
                };
                let diagnostic = Diagnostic::new(Code::UnexpectedMessage, promise.span, text, help);
                let diagnostic = Diagnostic {
                    sibling: Some(diagnostic.message.clone()),
                    ..diagnostic.label("it is promised here")
                };
                place.into_iter().fold(diagnostic, |it, (at, label)| it.also(at, label))
            }
            &BreachKind::Unanswered(promise, at) => Diagnostic::new(
                Code::MissingMessage,
                at,
                format!("the call {}, which the contract has, may never be answered", quoted(promise, at)),
                "return a reply on every path, or keep the whole of `From` and answer it later",
            )
            .label("this path gives no reply")
            .also(promise.span, "a reply is promised here"),
            &BreachKind::Reply(promise, value, at) => {
                let reply = self.tables.values.phrase(value, at.file.notation());
                let allowed =
                    promise.reply.iter().map(|it| at.file.notation().of_type(it)).collect::<String>();
                Diagnostic::new(
                    Code::BadReply,
                    at,
                    format!("{} can be answered with {reply}, against the contract", quoted(promise, at)),
                    "change the reply, or add it to the contract",
                )
                .label(format!("the server replies {reply} here"))
                .also(promise.span, format!("the contract has `{allowed}`"))
            }
            BreachKind::Request(channel, sent) => self.unpromised(server, breach, *channel, sent),
            BreachKind::Order { span, tag, previous, next } => {
                let name = |tag: &Name| format!("`{}`", span.file.notation().atom(tag));
                let (when, label) = match &previous.1 {
                    Some(last) => (format!("after {}", name(last)), format!("{} is sent here", name(last))),
                    None => ("first".into(), "the server is started here".into()),
                };
                let help = match &next[..] {
                    [] => "the order allows nothing more there".into(),
                    _ => format!("the order allows {} there", listed(next.iter().map(name), "or")),
                };
                let text = format!("`{server}` does not take {} {when}", name(tag));
                let diagnostic = Diagnostic::new(Code::ProtocolViolation, *span, text, help)
                    .label(format!("{} is sent here", name(tag)))
                    .also(previous.0, label);
                breach.served.order.iter().fold(diagnostic, |it, order| it.also(order.1, "this is the order"))
            }
        }
    }

    fn unpromised(&self, server: &str, breach: &Breach, channel: Channel, sent: &Sent) -> Diagnostic {
        let (name, tag) = (self.term(sent.message, sent.span), self.tables.values.tag(sent.message));
        let mut promises = breach.served.promises.iter();
        let meant = promises.find(|it| channel.brings(it.envelope) && it.request.tag() == tag);
        let diagnostic = match meant {
            Some(meant) => Diagnostic::new(
                Code::PayloadMismatch,
                sent.span,
                format!("this {name} does not fit the contract of `{server}`"),
                "make the message and the contract agree",
            )
            .also(meant.span, format!("the contract has {}", quoted(meant, sent.span))),
            None => Diagnostic::new(
                Code::UnexpectedMessage,
                sent.span,
                format!("the contract of `{server}` does not have {name} as {}", self.noun(channel)),
                "add it to the contract, or do not send it",
            )
            .also(breach.served.span, "this is the contract"),
        };
        let diagnostic = diagnostic.label(format!("{name} is sent here"));
        sent.author.into_iter().fold(diagnostic, |it, call| it.also(call, format!("{name} is made here")))
    }
}
