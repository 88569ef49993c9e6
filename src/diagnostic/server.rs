//! Words for what is found in a server, and the verdict on each of its callbacks.

use super::reason::placed;
use super::{Code, Diagnostic, Outcome, Site, Status};
use crate::actor::{Behaviour, ELIXIR};
use crate::behaviour::results::Occasion;
use crate::contract::behaviour::{Accepted, Field, Trigger};
use crate::flow::Flow;
use crate::pat::finding::{Fault, Finding, Reason, Verdict};
use crate::server::{
    self, BadReply, BadReturn, Callback, Cycle, Debt, Difference, Gap, Loop, Meaning, Message, Sent, Taking,
    Wait,
};
use crate::source::{Notation, Sources, Span};
use crate::summary::tables::{Channel, Subscription, Tables, Via};
use crate::summary::value::Value;

pub struct ServerWords<'w> {
    pub flow: &'w Flow<'w>,
    pub tables: &'w Tables<'w>,
    pub sources: &'w Sources,
}

fn result_text(&(tag, fields, _): &Accepted, notation: Notation) -> String {
    let name = |field: &Field| match field {
        Field::Reply => "Reply",
        Field::State => "Next",
        Field::Data => "State",
        Field::Next => "Timeout",
        Field::Actions => "Actions",
        Field::Reason => "Reason",
        Field::Children => "Children",
        Field::Socket => "Socket",
        Field::List => "List",
        Field::Argument | Field::Message | Field::From | Field::Unused => "_",
    };
    let parts: Vec<_> = [if tag.is_empty() { notation.variable("Commands") } else { notation.atom(tag) }]
        .into_iter()
        .chain(fields.iter().map(|it| notation.variable(name(it))))
        .collect();
    if fields.is_empty() { format!("`{}`", parts[0]) } else { format!("`{{{}}}`", parts.join(", ")) }
}

impl ServerWords<'_> {
    fn term(&self, value: Value, at: Span) -> String {
        format!("`{}`", self.tables.values.text(value, at.file.notation()))
    }

    fn noun(&self, channel: Channel) -> String {
        match channel {
            Channel::Call => "a call",
            Channel::Cast => "a cast",
            Channel::Info => "a plain message",
            Channel::Named(lane) if let Trigger::Channel(name) = self.flow.library.trigger(lane) => {
                return format!("a `{name}`");
            }
            Channel::Event | Channel::Continue | Channel::Inner(_) | Channel::Named(_) => "an event",
        }
        .into()
    }

    /// A broadcast is for many, so what a subscriber lacks is no sign of a slip in the message.
    fn unheard(
        &self,
        message: &Message,
        sent: &Sent,
        subscription: &Subscription,
        callback: Span,
    ) -> Diagnostic {
        let (name, topic) = (self.term(sent.message, sent.span), self.term(subscription.topic, sent.span));
        let reader = self.tables[subscription.process]
            .server
            .map_or("a subscriber", |it| it.0.name.trim_start_matches(ELIXIR));
        let help = format!("give `{reader}` a clause for {name}, or one that ignores the rest of the topic");
        let (clauses, lack) = match message.taking {
            Taking::Untaken(Some(at)) | Taking::Rejected(at) | Taking::Mismatched(at) => {
                (at, "it crashes on that here")
            }
            _ => (callback, "it has no `handle_info`"),
        };
        let text = format!("`{reader}` subscribes to {topic}, and has no clause for {name}");
        let diagnostic = Diagnostic::new(Code::UnexpectedMessage, sent.span, text, help)
            .label(format!("{name} is broadcast here"));
        let diagnostic = sent
            .author
            .into_iter()
            .fold(diagnostic, |it, call| it.also(call, format!("{name} is made here")));
        Diagnostic { is_broadcast: true, ..diagnostic }
            .also(subscription.span, format!("`{reader}` subscribes here"))
            .also(clauses, lack)
    }

    fn untaken(&self, message: &Message, sent: &Sent, callback: Span) -> Diagnostic {
        if let Some(subscription) = sent.subscription {
            return self.unheard(message, sent, &self.tables[subscription], callback);
        }
        let (name, channel) = (self.term(sent.message, sent.span), message.channel);
        let label = match sent.via {
            Via::Process | Via::Alias => format!("{name} is sent here"),
            Via::Timer(_) => format!("this timer sends {name}"),
            Via::Monitor(_) => format!("this monitor causes {name}"),
            Via::Link => format!("this link causes {name}"),
            Via::Behaviour => format!("this result causes {name}"),
        };
        let new =
            |code, text: String, help: String| Diagnostic::new(code, sent.span, text, help).label(&label);
        let (unexpected, add) =
            (Code::UnexpectedMessage, format!("give the receiver a clause for {name}, or do not send it"));
        let differs = |how: String| {
            new(
                Code::PayloadMismatch,
                format!("no clause takes {name}, because {how}"),
                "make the message and the clause agree".into(),
            )
        };
        let size = |size| if size == 0 { "an atom".into() } else { format!("a tuple of {size} elements") };
        let diagnostic = match (message.taking, &message.meant) {
            (Taking::Outlived(clauses), _) => {
                let help = format!(
                    "add a clause that ignores a late {name}, or flush it after the timer is cancelled"
                );
                let text = format!("{name} can arrive after its timer is cancelled, when no clause takes it");
                return new(unexpected, text, help)
                    .also(clauses, "these clauses take it only while it is awaited");
            }
            (Taking::Replaced(clauses), _) => {
                let help = format!(
                    "end the earlier one before starting another, or add a clause that ignores a late {name}"
                );
                let text = format!(
                    "{name} can arrive after a newer reference has replaced its own, when no clause takes it"
                );
                return new(unexpected, text, help)
                    .also(clauses, "these clauses take it only for the reference in the state");
            }
            (Taking::Mismatched(at), _) => {
                new(unexpected, format!("{name} crashes the process that takes it"), add)
                    .also(at, "nothing here matches it")
            }
            (_, Some(meant)) => match meant.difference {
                Difference::Channel(taken) => {
                    let (sent, taken) = (self.noun(channel), self.noun(taken));
                    let help = format!("send it as {taken}, or add a clause that takes it as {sent}");
                    new(unexpected, format!("{name} is sent as {sent}, and taken only as {taken}"), help)
                }
                Difference::Tag => new(
                    unexpected,
                    format!("no callback takes {name}"),
                    format!("did you mean `{}`?", meant.wanted),
                ),
                Difference::Size(sent @ 1.., taken @ 1..) => {
                    differs(format!("it has {} where the clause has one of {taken}", size(sent)))
                }
                Difference::Size(sent, taken) => {
                    differs(format!("it has {} where the clause has {}", size(sent), size(taken)))
                }
                Difference::Part(part) => {
                    let part = self.tables.values.phrase(part, sent.span.file.notation());
                    differs(format!("it has {part} where the clause asks for something else"))
                }
                Difference::Guard => differs("the guard or the state rules it out".into()),
            }
            .also(meant.clause, format!("this clause asks for `{}`", meant.wanted)),
            (Taking::Rejected(_), _) => {
                new(unexpected, format!("{name} reaches only a clause that fails"), add)
            }
            (Taking::Discarded(_), _) => new(unexpected, format!("{name} is only ever thrown away"), add),
            (Taking::Untaken(clauses), _) => new(unexpected, format!("no callback takes {name}"), add)
                .also(clauses.unwrap_or(callback), format!("this server has no clause for {name}")),
            _ => new(unexpected, format!("no callback takes {name}"), add),
        };
        let diagnostic = sent
            .author
            .into_iter()
            .fold(diagnostic, |it, call| it.also(call, format!("{name} is made here")));
        match message.taking {
            Taking::Discarded(Some(clause)) | Taking::Rejected(clause) => {
                diagnostic.also(clause, "only this clause takes it")
            }
            Taking::Discarded(None) => diagnostic.also(callback, "this server has no `handle_info`"),
            _ => diagnostic,
        }
    }

    fn unanswered(&self, message: &Message, call: Span) -> Diagnostic {
        let help = "return a reply on every path, or keep the whole of `From` and answer it later";
        let diagnostic = Diagnostic::new(Code::MissingMessage, call, "this call may never be answered", help);
        let silent = message.answers.iter().filter(|answer| answer.replies[0].is_none() && !answer.is_guess);
        let places = silent.filter_map(|answer| match answer.debt {
            Debt::Dropped => Some((answer.origin, "on this path, `From` is neither answered nor kept")),
            Debt::Forgotten => Some((answer.origin, "`From` is kept here, and no code answers it")),
            Debt::Lost(at) => Some((at, "this takes `From` out of the state, and does not answer it")),
            Debt::Strayed(at) => {
                Some((at, "this gets `From` in a message, and on one path neither answers nor keeps it"))
            }
            _ => None,
        });
        let clause = if let Taking::Taken(clause) = message.taking { clause } else { None };
        let places = places.chain(clause.map(|clause| (clause, "this clause takes the call")));
        places.fold(diagnostic.label("the caller waits here"), |diagnostic, (at, label)| {
            diagnostic.also(at, label)
        })
    }

    fn answered_twice(&self, message: &Message, call: Span) -> Diagnostic {
        let help = "answer `From` once: return `noreply` where other code replies";
        let diagnostic = Diagnostic::new(Code::ProtocolViolation, call, "this call is answered twice", help);
        let twice = message.answers.iter().filter(|answer| answer.replies[1].is_some() && !answer.is_guess);
        let replies = twice.flat_map(|answer| answer.replies).flatten();
        replies.fold(diagnostic.label("the caller takes one reply"), |it, reply| {
            it.also(reply, "a reply is sent from here")
        })
    }

    fn bad_reply(&self, bad: &BadReply) -> Diagnostic {
        let reply = self.tables.values.phrase(bad.value, bad.call.file.notation());
        let help = format!("give the caller a pattern for {reply}, or change the reply");
        Diagnostic::new(
            Code::BadReply,
            bad.call,
            format!("this call can be answered with {reply}, which its caller does not match"),
            help,
        )
        .label("the caller asks here")
        .also(bad.reply, format!("the server replies {reply} here"))
        .also(bad.taker, "and no pattern here matches that")
    }

    fn bad_return(&self, behaviour: Behaviour, callback: &Callback, bad: &BadReturn) -> Diagnostic {
        if let Some(at) = bad.acknowledgement {
            let help = "leave that to the behaviour, and do slow work in `handle_continue`";
            return Diagnostic::new(
                Code::ProtocolViolation,
                at,
                "the start of this server is acknowledged twice",
                help,
            )
            .label("`init` acknowledges it here")
            .also(bad.origin, "and the behaviour does so again when this is returned");
        }
        let notation = bad.origin.file.notation();
        let function = callback.function.map(|id| &self.flow.program.function(id).name);
        let name = function.map_or("a callback".into(), |name| format!("`{}/{}`", name.name, name.arity));
        let modelled = self
            .flow
            .library
            .model(behaviour)
            .zip(function)
            .and_then(|(model, name)| model.callback_of(name));
        let mut accepted =
            modelled.map_or_else(|| behaviour.accepts(bad.occasion).to_vec(), |it| it.accepts());
        accepted.dedup_by_key(|result| result.0);
        accepted.truncate(if bad.occasion == Occasion::Call { 4 } else { 3 });
        let help = format!(
            "return {}",
            super::words::listed(accepted.iter().map(|it| result_text(it, notation)), "or")
        );
        let result = self.tables.values.phrase(bad.value, notation);
        let text = format!(
            "{name} can return {result}, which `{}` does not accept",
            self.flow.library.name_of(behaviour)
        );
        Diagnostic::new(Code::BadReturn, bad.origin, text, help)
            .label("this is returned, and crashes the server")
            .also(bad.clause, "in this clause")
    }

    fn diagnostics(
        &self,
        server: &server::Server,
        pat: &server::Program,
        finding: &Finding,
    ) -> Option<(usize, Vec<Diagnostic>)> {
        let &(at, index) = pat.owners.get(finding.interfaces.first()?)?;
        let (callback, process) = (&server.callbacks[at], &self.tables[server.process]);
        let meaning =
            if let Fault::Leftover(left) = &finding.fault { pat.meanings.get(&left.tag) } else { None };
        let sends = |message: &Message| -> Vec<Sent> {
            message.sends.iter().filter(|sent| sent.is_evidence).cloned().collect()
        };
        let diagnostics = match (index.map(|index| &callback.messages[index]), meaning, &finding.fault) {
            (_, Some(&Meaning::Message(index)), _) => {
                let (message, function) =
                    (&callback.messages[index], callback.function.map(|id| self.flow.program.function(id)));
                sends(message)
                    .iter()
                    .map(|sent| self.untaken(message, sent, function.map_or(process.span, |it| it.span)))
                    .collect()
            }
            (_, Some(&Meaning::BadReturn(index)), _) => {
                vec![self.bad_return(process.server?.1, callback, &callback.bad_returns[index])]
            }
            (Some(message), Some(&Meaning::BadReply(index)), _) => {
                vec![self.bad_reply(&message.bad_replies[index])]
            }
            (Some(message), Some(Meaning::Reply), _) => {
                sends(message).iter().map(|it| self.answered_twice(message, it.span)).collect()
            }
            (Some(message), _, Fault::Missing(_)) => {
                sends(message).iter().map(|it| self.unanswered(message, it.span)).collect()
            }
            _ => return None,
        };
        Some((at, diagnostics))
    }

    fn gap(&self, span: Span, gap: &Gap) -> String {
        let (cause, remedy) = match gap {
            Gap::UnknownCode(name) => (super::reason::unknown_code(name, span), ""),
            Gap::Rewritten(name) => (
                format!("`{name}` rewrites its module before that is compiled"),
                "check the code that it makes",
            ),
            Gap::UnknownResult => {
                ("what it returns is not known".into(), "check the code that gives the result too")
            }
            Gap::MayReturn(value) => (
                format!("it may return {}, which its behaviour does not accept", self.term(*value, span)),
                "match each result by itself",
            ),
            Gap::MayReply(value) => (
                format!("it may reply {}, which a caller does not match", self.term(*value, span)),
                "give the caller a clause for that",
            ),
            Gap::MayReplyTwice => (
                "it gives one caller to two places that may each reply".into(),
                "let only one of them have `From`",
            ),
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
                "check the code that the pid comes from too, or give it a model",
            ),
            Gap::LostTopic => (
                "it subscribes to a topic that is not known".into(),
                "add a clause that ignores the rest of the topic",
            ),
            Gap::MayFail => (
                "a match fails for every value that is known to get there".into(),
                "check the code that sets the state too",
            ),
            Gap::MayCallItself => {
                ("it may call its own server".into(), "call the code that handles the request directly")
            }
        };
        placed(&cause, &self.sources.place(span), remedy)
    }

    /// Why the checker is in doubt about a message.
    fn doubt(&self, message: &Message, is_reply: bool) -> String {
        let (sent, risk) =
            (&message.sends[0], message.answers.iter().find(|answer| matches!(answer.debt, Debt::Risked(_))));
        let name = self.term(sent.message, sent.span);
        let (span, cause, remedy) = match (message.taking, risk.map(|answer| answer.debt)) {
            (_, Some(Debt::Risked(at))) if is_reply => (
                at,
                format!("the `From` of {name} is kept or sent on, and may be let go without a reply"),
                "answer each caller that is taken out",
            ),
            _ if is_reply => {
                let at = message
                    .answers
                    .iter()
                    .find(|answer| answer.is_guess)
                    .map_or(sent.span, |answer| answer.origin);
                (
                    at,
                    format!("{name} is answered twice or not at all, on a path that may not exist"),
                    "reply at one place on each path",
                )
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
        placed(&cause, &self.sources.place(span), remedy)
    }

    /// The tags that a callback asks for or is seen to take, as a pattern.
    fn contract(&self, callback: &Callback) -> String {
        let at = callback.function.map_or(0, |id| self.flow.message_position(id));
        let clauses = callback.function.into_iter().flat_map(|id| &self.flow.program.function(id).clauses);
        let asked = clauses.filter_map(|clause| Some(clause.patterns.get(at)?.tag()?.0));
        let taken = callback
            .messages
            .iter()
            .filter(|it| it.taking.is_taken())
            .filter_map(|it| self.tables.values.tag(it.sends[0].message));
        let mut tags: Vec<String> = asked.chain(taken).map(|tag| crate::actor::atom(tag)).collect();
        tags.sort();
        tags.dedup();
        match &tags[..] {
            [] => "1".into(),
            [only] => format!("{only}*"),
            _ => format!("({})*", tags.join(" + ")),
        }
    }

    pub fn server(
        &self,
        server: &server::Server,
        pat: &server::Program,
        verdict: &Verdict,
        cycles: &[Cycle],
    ) -> Outcome {
        let mut outcome = Outcome::default();
        let mut reasons: Vec<Option<String>> = server
            .callbacks
            .iter()
            .map(|it| it.gap.as_ref().map(|(span, gap)| self.gap(*span, gap)))
            .collect();
        let mut faulty = vec![false; reasons.len()];
        for finding in &verdict.findings {
            match self.diagnostics(server, pat, finding) {
                Some((at, diagnostics)) => {
                    faulty[at] |= !diagnostics.is_empty();
                    reasons[at].get_or_insert_with(|| {
                        placed(
                            "a call that may be for it goes unanswered",
                            &self.sources.place(finding.span),
                            "reply on every path",
                        )
                    });
                    outcome.diagnostics.extend(diagnostics);
                }
                None => reasons.fill(Some(super::reason::ill_typed(&self.sources.place(finding.span)))),
            }
        }
        for doubt in &verdict.doubts {
            let Some(&(at, index)) = pat.owners.get(&doubt.interface) else { continue };
            let of_tag = match &doubt.reason {
                Reason::Partial(tag) | Reason::MayRemain(tag)
                    if let Some(&Meaning::Message(index)) = pat.meanings.get(tag) =>
                {
                    Some(index)
                }
                _ => None,
            };
            let messages = &server.callbacks[at].messages;
            let culprit = index
                .or(of_tag)
                .or_else(|| messages.iter().position(|it| !matches!(it.taking, Taking::Taken(_))));
            reasons[at].get_or_insert_with(|| match culprit {
                Some(culprit) => self.doubt(&messages[culprit], index.is_some()),
                None => placed(
                    "its pattern is too large to decide",
                    &self.sources.place(doubt.span),
                    "split the server",
                ),
            });
        }

        for ((callback, reason), is_faulty) in server.callbacks.iter().zip(reasons).zip(faulty) {
            let Some(function) = callback.function else { continue };
            let status = match reason {
                _ if is_faulty || cycles.iter().flatten().any(|wait| wait.callback == Some(function)) => {
                    Status::Faulty
                }
                Some(_) => Status::Unchecked,
                None => Status::Verified,
            };
            let (span, contract) = (self.flow.program.function(function).span, Some(self.contract(callback)));
            let reason = reason.filter(|_| status == Status::Unchecked);
            outcome.sites.push(Site {
                span,
                function: self.flow.program.function(function).name.to_string(),
                status,
                contract,
                reason,
                is_idle: true,
            });
        }
        outcome
    }

    pub fn of_loop(&self, served: &Loop, verdict: &Verdict) -> Site {
        let Callback { gap, messages, .. } = &served.callback;
        let culprit = messages.iter().find(|message| !matches!(message.taking, Taking::Taken(_)));
        let reason = match (gap, culprit) {
            (Some((span, gap)), _) => Some(self.gap(*span, gap)),
            _ if verdict.findings.is_empty() && verdict.doubts.is_empty() => None,
            (_, Some(message)) => Some(self.doubt(message, false)),
            _ => Some(super::reason::ill_typed(&self.sources.place(served.keyword))),
        };
        let (status, contract) = (
            if reason.is_some() { Status::Unchecked } else { Status::Verified },
            self.contract(&served.callback),
        );
        Site {
            span: served.keyword,
            function: String::new(),
            status,
            contract: Some(contract),
            reason,
            is_idle: true,
        }
    }

    fn waits(&self, wait: &Wait) -> String {
        match wait.request {
            Some(request) => {
                format!("a process waits here for the answer to {}", self.term(request, wait.span))
            }
            None => "a process waits here until the `init` of its child has returned".into(),
        }
    }

    pub fn cycle(&self, cycle: &Cycle) -> Option<Diagnostic> {
        let first = cycle.first()?;
        let mut diagnostic = if cycle.len() == 1 {
            let help = "call the code that handles the request directly, or send a cast";
            Diagnostic::new(Code::SelfDeadlock, first.span, "a server calls itself", help)
                .label("it cannot take this request while it waits for the reply")
        } else {
            let help = match cycle.iter().any(|wait| wait.request.is_none()) {
                true => "make the call after `init` has returned, as in `handle_continue`",
                false => "let one of them go on without waiting, or pass along what it would be asked for",
            };
            Diagnostic::new(Code::Deadlock, first.span, super::deadlock::headline(cycle.len()), help)
                .label(self.waits(first))
        };
        for wait in cycle {
            diagnostic = diagnostic.also(wait.span, self.waits(wait));
            diagnostic = wait
                .through
                .iter()
                .fold(diagnostic, |it, &call| it.also(call, "it gets there through this call"));
        }
        Some(diagnostic)
    }
}
