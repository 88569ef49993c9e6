//! Words for faults in an exchange of messages.

use super::words::{Words, another, listed, similar};
use super::{Code, Diagnostic};
use crate::actor::Type;
use crate::pat::finding::*;
use crate::pat::syntax::Name;
use crate::source::Span;
use crate::translate::names;

impl Words<'_> {
    fn expects(&self, limit: &Limit) -> String {
        let pattern = limit.pattern.as_ref().map(|pattern| self.pattern(pattern));
        match (limit.kind, pattern) {
            (LimitKind::Type, Some(pattern)) => format!("this type allows `{pattern}`"),
            (_, Some(pattern)) => format!("this {} expects `{pattern}`", self.receive()),
            (LimitKind::Free, _) if self.code.is_some() => {
                "the mailbox must be empty when this function returns".into()
            }
            (LimitKind::Free, _) => "the mailbox must be empty here".into(),
            (LimitKind::Fail, _) => "this must never be reached".into(),
            (LimitKind::Closure, _) => {
                "this function may run any number of times, so it must send nothing".into()
            }
            _ => "the mailbox starts here, and nothing receives from it".into(),
        }
    }

    fn add_clause(&self, tag: &str, known: &[Name]) -> String {
        match similar(tag, known) {
            Some(meant) => format!("did you mean {}?", self.tag(meant)),
            None if known.is_empty() => format!("receive {} there, or do not send it", self.tag(tag)),
            None => format!(
                "send {} instead, or give the receiver a clause for {}",
                self.tags(known, "or"),
                self.tag(tag)
            ),
        }
    }

    pub fn unknown_tag(
        &self,
        finding: &Finding,
        tag: &str,
        sent: bool,
        declaration: Span,
        declared: &[Name],
    ) -> Diagnostic {
        let interface = self.interface_name(finding);
        let (message, help) = if tag == names::UNTAGGED {
            (
                format!("this message has no tag, so {interface} never takes it"),
                format!("send {} instead", self.tags(declared, "or")),
            )
        } else {
            (format!("{} is not a message of {interface}", self.tag(tag)), self.add_clause(tag, declared))
        };
        let diagnostic = Diagnostic::new(Code::UnexpectedMessage, finding.span, message, help)
            .label(if sent { "this is sent, and never taken" } else { "this can never arrive" })
            .also(declaration, format!("{interface} takes {}", self.tags(declared, "and")));
        match self.receiver(finding).filter(|_| sent) {
            Some(guard) => diagnostic.also(
                guard.keyword,
                format!("this {} expects `{}`", self.receive(), self.pattern(&guard.pattern)),
            ),
            None => diagnostic,
        }
    }

    pub fn payload(
        &self,
        finding: &Finding,
        tag: &str,
        declaration: Span,
        mismatch: &PayloadMismatch,
    ) -> Diagnostic {
        let (name, declared) = (self.tag(tag), self.message(finding, tag).map(|message| &message.ty));
        let (message, label) = match (mismatch, declared) {
            (PayloadMismatch::Arity { .. }, Some(Type::Atom(_))) => {
                (format!("{name} is declared as a bare atom, not as a tuple"), "this is a tuple".into())
            }
            (PayloadMismatch::Arity { .. }, Some(ty)) => (
                format!("this {name} does not have the form `{}`", self.notation.of_type(ty)),
                "the tag is right, but not the number of parts".into(),
            ),
            (PayloadMismatch::Arity { expected, found }, None) => {
                (format!("{name} has a payload of {expected}, not of {found}"), format!("this has {found}"))
            }
            (PayloadMismatch::Type { position, found, .. }, Some(Type::Tuple(parts))) => {
                let expected =
                    parts.get(position + 1).map(|ty| self.notation.of_type(ty)).unwrap_or_default();
                (
                    format!("element {} of {name} must be `{expected}`, but is {found}", position + 2),
                    format!("this sends {found}"),
                )
            }
            (PayloadMismatch::Type { position, expected, found }, _) => (
                format!("payload {} of {name} must be `{expected}`, but is {found}", position + 1),
                format!("this sends {found}"),
            ),
        };
        let form = declared.map_or("that payload".into(), |ty| format!("`{}`", self.notation.of_type(ty)));
        let diagnostic = Diagnostic::new(
            Code::PayloadMismatch,
            finding.span,
            message,
            format!("use {form}, or change the declaration"),
        )
        .label(label)
        .also(declaration, format!("{name} is declared here"));
        let clause =
            self.receiver(finding).and_then(|guard| guard.tags.iter().find(|(taken, _)| **taken == *tag));
        clause.into_iter().fold(diagnostic, |diagnostic, (_, span)| diagnostic.also(*span, "and taken here"))
    }

    fn origin(&self, tag: &str, source: Source) -> (Span, String) {
        let tag = self.tag(tag);
        match source {
            Source::Send(span) => (span, format!("{tag} is sent here")),
            Source::Type(span) => (span, format!("this type allows {tag}")),
            Source::Remains { guard, timeout: true } => {
                (guard, format!("{tag} may still come when this times out"))
            }
            Source::Remains { guard, .. } => {
                (guard, format!("{tag} may remain after this {}", self.receive()))
            }
        }
    }

    pub fn surplus(&self, finding: &Finding, surplus: &Surplus) -> Diagnostic {
        let Surplus { tag, content, source, others, limit, taken } = surplus;
        let name = self.tag(tag);
        let count = content.iter().find(|entry| entry.0 == *tag).map_or(0, |entry| entry.1);
        let rest: Content = content.iter().filter(|entry| entry.0 != *tag).cloned().collect();
        let pattern = if self.code.is_some() { "`?expects`" } else { "the pattern" };
        let (code, message, help) = match (limit.kind, source) {
            _ if content.is_empty() => (
                Code::ProtocolViolation,
                "this can be reached, though the mailbox must never get here".into(),
                "take or free the mailbox".into(),
            ),
            (LimitKind::Closure, _) => (
                Code::ProtocolViolation,
                format!("{name} could be sent any number of times"),
                "make it a `linfun`".into(),
            ),
            (LimitKind::Free, Some(Source::Remains { timeout: true, .. })) => (
                Code::StaleMessage,
                format!("{name} can arrive after the timeout, and stay in the mailbox"),
                "a later receive may take it for its own; \
                    end the process on a timeout, or wait in a process of its own"
                    .into(),
            ),
            (kind, Some(Source::Send(_))) if kind != LimitKind::Type && !taken.contains(tag) => (
                Code::UnexpectedMessage,
                format!("no {} takes {name}", self.receive()),
                self.add_clause(tag, taken),
            ),
            (LimitKind::Free, _) => (
                Code::ProtocolViolation,
                format!("{name} can be left in a mailbox that must be empty"),
                format!("receive every {name} before the mailbox ends, or do not send this one"),
            ),
            (LimitKind::Fail, _) => (
                Code::UnexpectedMessage,
                format!("{name} can be in a mailbox that fails"),
                format!("take {name} instead, or do not send it"),
            ),
            _ if rest.is_empty() && count > 1 => (
                Code::ProtocolViolation,
                format!("{} {name} can arrive, which is one too many", another(count)),
                format!("send one {name} fewer, or allow for it in {pattern} and receive it"),
            ),
            _ if rest.is_empty() => (
                Code::ProtocolViolation,
                format!("{name} can arrive when the mailbox does not expect it"),
                format!("send {name} only when it is expected, or allow for it in {pattern}"),
            ),
            _ => (
                Code::ProtocolViolation,
                format!("{} can arrive together, which the mailbox does not expect", self.content(content)),
                format!("send only one of them, or allow for both in {pattern}"),
            ),
        };
        let mut diagnostic = Diagnostic::new(code, finding.span, message, help);
        diagnostic.is_by_count = code == Code::ProtocolViolation
            && source
                .is_some_and(|it| matches!(it, Source::Send(_)) && others.iter().any(|other| other.1 == it));
        let mut places: Vec<(Span, String)> =
            source.map(|source| self.origin(tag, source)).into_iter().collect();
        if let (Some(first), Some(Source::Send(span))) = (places.first_mut(), source) {
            let repeated = others.iter().any(|other| other.1 == Source::Send(*span));
            first.1 = match count {
                _ if repeated => "this can run more than once".into(),
                2.. => format!("{} {name} is sent here", another(count)),
                _ => first.1.clone(),
            };
        }
        places.extend(others.iter().map(|(tag, source)| self.origin(tag, *source)));
        places.push((limit.span, self.expects(limit)));
        for (span, label) in places {
            if span == finding.span && diagnostic.label.is_empty() {
                diagnostic.label = label;
            } else {
                diagnostic = diagnostic.also(span, label);
            }
        }
        diagnostic
    }

    pub fn missing(&self, finding: &Finding, missing: &Missing) -> Diagnostic {
        let (span, inferred) =
            (finding.span, self.receiver(finding).is_some_and(|guard| guard.wait.is_some()));
        let Missing { wanted, present, limit, silence } = missing;
        let awaited = |tag: &Name| {
            self.inferred(tag)
                .and_then(|message| message.awaited.as_ref())
                .map_or_else(|| self.tag(tag), |text| format!("`{text}`"))
        };
        let tags = listed(wanted.iter().map(awaited), "or");
        let what = if *present > 0 { format!("{} {tags}", another(present + 1)) } else { tags.clone() };
        let receive = self.receive();
        let (code, message) = match silence {
            Some(Silence::Later(_)) => (
                Code::SelfDeadlock,
                format!("this process waits for {what}, which only it can cause, and does so later"),
            ),
            Some(Silence::OwnRequest(_)) => (
                Code::SelfDeadlock,
                format!("this process waits for {what}, in answer to a request that it has sent to itself"),
            ),
            _ if limit.kind == LimitKind::Type => {
                (Code::MissingMessage, format!("this type promises {what}, which may never be sent"))
            }
            _ => (Code::MissingMessage, format!("this {receive} waits for {what}, which may never be sent")),
        };
        let optional = match limit.kind {
            _ if inferred => "or give the receive an `after`",
            LimitKind::Guard if self.code.is_some() => {
                "or give the receive an `after` and make it optional in `?expects`"
            }
            _ => "or make it optional in the pattern",
        };
        let (cause, help) = match *silence {
            Some(Silence::Later(at)) => (
                Some((at, format!("this leads to {tags}, but is never reached"))),
                format!("move that before the {receive}"),
            ),
            Some(Silence::OwnRequest(at)) => (
                Some((at, "the process sends this to itself, and cannot take it while it waits".into())),
                "call the code that handles the request directly".into(),
            ),
            Some(Silence::Unsendable(at)) => (
                Some((at, "a linked process sends this only to one that traps exits".into())),
                "call `process_flag(trap_exit, true)` in this process, before it links".into(),
            ),
            Some(Silence::Taken(at)) => (
                Some((at, format!("the last {tags} that is sent is taken here"))),
                "receive as many as are sent".into(),
            ),
            Some(Silence::Branch(at))
                if let Some(sent) = self.code.and_then(|it| it.translation.endings.get(&at)) =>
            {
                let cause = format!("the end of this process sends {} instead", self.tag(sent));
                (Some((at, cause)), "add a clause that takes every reason".into())
            }
            Some(Silence::Branch(at)) => (
                Some((at, format!("on this path, no {tags} is sent"))),
                format!("send {tags} on that path too, {optional}"),
            ),
            Some(Silence::Holder(at)) => (
                Some((at, format!("this gets the mailbox, and sends it no {tags}"))),
                format!("send {tags} there, {optional}"),
            ),
            Some(Silence::Dropped(at)) => (
                Some((at, "the process ends after this, with the request still in its mailbox".into())),
                "send the request before the message that ends that \
                    process, or let that clause go on with the loop"
                    .into(),
            ),
            Some(Silence::Pattern(at)) => (
                Some((at, format!("the pattern here does not promise {what}"))),
                format!("send {tags} in between, or make the two patterns agree"),
            ),
            Some(Silence::Fresh(at)) => (
                Some((
                    at,
                    format!(
                        "the {} starts here, and is not sent {what}",
                        if inferred { "process" } else { "mailbox" }
                    ),
                )),
                format!("send {tags}, {optional}"),
            ),
            None => (None, format!("send {tags}, {optional}")),
        };
        let label = if matches!(silence, Some(Silence::Unsendable(_))) {
            String::new()
        } else if inferred {
            "it would wait here for ever".into()
        } else {
            self.expects(limit)
        };
        let is_by_count = !inferred && code == Code::MissingMessage;
        let diagnostic =
            Diagnostic { is_by_count, ..Diagnostic::new(code, span, message, help).label(label) };
        cause.into_iter().fold(diagnostic, |diagnostic, (at, label)| diagnostic.also(at, label))
    }

    pub fn uncovered(&self, span: Span, content: &Content, pattern: Span) -> Diagnostic {
        let receive = self.receive();
        if content.is_empty() {
            let message =
                format!("this {receive} has no clause for the empty mailbox, which its pattern allows");
            return Diagnostic::new(
                Code::MissingMessage,
                span,
                message,
                "add a `free` or `empty` clause, or narrow the pattern",
            )
            .also(pattern, "this allows the empty mailbox");
        }
        let content = self.content(content);
        let message =
            format!("this {receive} has no clause for {content}, which may be all that the mailbox gets");
        Diagnostic::new(
            Code::UnexpectedMessage,
            span,
            message,
            format!("add a clause for {content}, or narrow the pattern"),
        )
        .label("it would wait here for ever")
        .also(pattern, format!("this allows {content} alone"))
    }
}
