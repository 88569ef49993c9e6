//! Words for the faults of a callback.

use super::ServerWords;
use crate::actor::{Behaviour, ELIXIR};
use crate::behaviour::results::Occasion;
use crate::contract::behaviour::{Accepted, Field, Trigger};
use crate::diagnostic::{Code, Diagnostic};
use crate::server::{BadReply, BadReturn, Callback, Debt, Difference, Flaw, Message, Sent, Taking};
use crate::source::{Notation, Span};
use crate::summary::tables::{Channel, Subscription, Via};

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
    pub(super) fn noun(&self, channel: Channel) -> String {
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
            Taking::Discarded(Some(at)) | Taking::Ignored(at) if let Some(meant) = &message.meant => {
                let text = format!(
                    "`{reader}` takes nothing of {topic}: {name} is broadcast there, and it asks for `{}`",
                    meant.wanted
                );
                return Diagnostic::new(
                    Code::UnexpectedMessage,
                    sent.span,
                    text,
                    "make the broadcast and the clause agree",
                )
                .label(format!("{name} is broadcast here"))
                .also(subscription.span, format!("`{reader}` subscribes here"))
                .also(meant.clause, "nothing sends what this clause asks for")
                .also(at, "and this throws the rest away");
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
        // Forms of one message that differ only in how much is known of them are one fault.
        let (values, size) = (&self.tables.values, self.tables.values.elements(sent.message).len());
        let outline = values.tag(sent.message).map_or(name, |tag| format!("{tag}/{size}"));
        Diagnostic { sibling: Some(format!("{reader} {topic} {outline}")), ..diagnostic }
            .also(subscription.span, format!("`{reader}` subscribes here"))
            .also(clauses, lack)
    }

    /// A message, or a timeout by its type, since the content of that often says nothing.
    fn event(&self, channel: Channel, sent: &Sent) -> String {
        let values = &self.tables.values;
        match channel {
            Channel::Inner(kind)
                if values.tag(kind).is_some_and(|it| it == "timeout")
                    && values.tag(sent.message).is_none_or(|it| it == "nil" || it == "undefined") =>
            {
                format!("the event {}", self.term(kind, sent.span))
            }
            _ => self.term(sent.message, sent.span),
        }
    }

    /// A change of state for whose state enter call there is no clause. The content of that is the old state.
    fn unentered(&self, message: &Message, sent: &Sent, callback: Span) -> Option<Diagnostic> {
        matches!(message.channel, Channel::Inner(kind) if self.tables.values.is(kind, "enter")).then(|| {
            let text = format!(
                "no clause takes the `enter` call for this change of state from {}",
                self.term(sent.message, sent.span)
            );
            let clauses =
                if let Taking::Untaken(Some(clauses)) = message.taking { clauses } else { callback };
            Diagnostic::new(
                Code::UnexpectedMessage,
                sent.span,
                text,
                "give the new state a clause for `enter`",
            )
            .label("the new state is entered here")
            .also(clauses, "this server asks for state enter calls, and crashes on that one")
        })
    }

    pub(super) fn untaken(&self, message: &Message, sent: &Sent, callback: Span) -> Diagnostic {
        if let Some(subscription) = sent.subscription {
            return self.unheard(message, sent, &self.tables[subscription], callback);
        }
        if let Some(diagnostic) = self.unentered(message, sent, callback) {
            return diagnostic;
        }
        let (name, channel) = (self.event(message.channel, sent), message.channel);
        let label = match sent.via {
            Via::Process | Via::Alias => format!("{name} is sent here"),
            Via::Timer(_) => format!("this timer sends {name}"),
            Via::Monitor(_) => format!("this monitor causes {name}"),
            Via::Link => format!("this link causes {name}"),
            Via::Behaviour => format!("this result causes {name}"),
            Via::Library { source, .. } if self.flow.library.source(source).has_functions => {
                format!("this call causes {name}")
            }
            Via::Library { .. } => format!("what sends this also sends {name}"),
        };
        let new =
            |code, text: String, help: String| Diagnostic::new(code, sent.span, text, help).label(&label);
        let otherwise = if sent.via.is_implicit() { "" } else { ", or do not send it" };
        let (unexpected, add) =
            (Code::UnexpectedMessage, format!("give the receiver a clause for {name}{otherwise}"));
        let differs = |how: String| {
            new(
                Code::PayloadMismatch,
                format!("no clause takes {name}, because {how}"),
                "make the message and the clause agree".into(),
            )
        };
        let size = |size| {
            if size == 0 {
                "an atom".into()
            } else {
                format!("a tuple of {size} element{}", if size == 1 { "" } else { "s" })
            }
        };
        let diagnostic = match (message.taking, &message.meant) {
            (Taking::Outlived(clauses), _) => {
                let help = format!(
                    "add a clause that ignores a late {name}, or flush it after the timer is cancelled"
                );
                let text = format!("{name} can arrive after its timer is cancelled, when no clause takes it");
                return new(unexpected, text, help)
                    .also(clauses, "these clauses take it only while it is awaited");
            }
            (Taking::Unreached(own), _) => {
                let own = self.term(own, sent.span);
                let text = format!(
                    "{name} is sent to a name that no process has, since its server is registered as {own}"
                );
                return new(unexpected, text, format!("send it to {own}; a global name is not a local one"));
            }
            (Taking::Unregistered(asked, own), _) => {
                let asked =
                    asked.map_or("a name".into(), |it| format!("the name {}", self.term(it, sent.span)));
                let help = match own {
                    Some(own) => format!(
                        "send it to {}, under which its server is registered",
                        self.term(own, sent.span)
                    ),
                    None => "start its server under that name, or send to its pid".into(),
                };
                return new(unexpected, format!("{name} is sent to {asked}, which no process has"), help);
            }
            (Taking::Misaddressed(holder), _) => {
                let text = format!(
                    "{name} is sent to {}, which is no pid and no name",
                    self.term(holder, sent.span)
                );
                return new(unexpected, text, "take the pid out of the tuple first".into());
            }
            (Taking::Gone(stop), _) => {
                let text = format!("{name} is sent to a server that has been stopped");
                return new(unexpected, text, "stop it after the last call".into())
                    .also(stop, "it is stopped here");
            }
            (Taking::Postponed(at), _) => {
                let text = format!("{name} is postponed for ever");
                let help = "go to a state that takes it, with `next_state`";
                return new(Code::MissingMessage, text, help.into())
                    .also(at, "it is postponed here, and no state that the server can get to takes it");
            }
            (Taking::Unreceived, _) => {
                return new(unexpected, format!("no receive takes {name}"), add)
                    .also(callback, "once that has come, it waits here for ever");
            }
            (Taking::Late(receive), _) => {
                let text =
                    format!("{name} can arrive after the wait for it is over, when no callback takes it");
                let help = format!("give the server a clause for {name}, or make sure that none comes late");
                return new(unexpected, text, help).also(receive, "only this receive takes it");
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
            _ if let Some((state, clauses)) = sent.state => {
                let state = self.term(state, sent.span);
                let fate =
                    if message.taking == Taking::Stranded { "it crashes" } else { "it is thrown away" };
                let help = format!("give {state} a clause that takes or postpones {name}");
                let text = format!("{name} can arrive in the state {state}, which has no clause for it");
                return Diagnostic { sibling: Some(text.clone()), ..new(unexpected, text, help) }
                    .also(clauses, format!("in {state}, {fate} here"));
            }
            (Taking::Mismatched(at), _) => {
                new(unexpected, format!("{name} crashes the process that takes it"), add)
                    .also(at, "nothing here matches it")
            }
            // A library spells its own messages.
            (_, Some(meant))
                if meant.difference != Difference::Tag || !matches!(sent.via, Via::Library { .. }) =>
            {
                match meant.difference {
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
                .also(meant.clause, format!("this clause asks for `{}`", meant.wanted))
            }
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

    pub(super) fn unanswered(&self, message: &Message, call: Span) -> Diagnostic {
        let help = "return a reply on every path, or keep the whole of `From` and answer it later";
        let diagnostic = Diagnostic::new(Code::MissingMessage, call, "this call may never be answered", help);
        let silent = message.answers.iter().filter(|answer| answer.replies[0].is_none() && !answer.is_guess);
        let places = silent.filter_map(|answer| match answer.debt {
            Debt::Dropped => Some((answer.origin, "on this path, `From` is neither answered nor kept")),
            Debt::Forgotten => Some((answer.origin, "`From` is kept here, and no code answers it")),
            Debt::Lost(at) => Some((at, "this takes `From` out of the state, and does not answer it")),
            Debt::Overwritten(at) => {
                Some((at, "this puts the next caller in its place, and does not answer it"))
            }
            Debt::Misaddressed(at) => {
                Some((at, "this replies to a term that holds `From`, and not to `From` itself"))
            }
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

    pub(super) fn answered_twice(&self, message: &Message, call: Span) -> Diagnostic {
        let help = "answer `From` once: return `noreply` where other code replies";
        let diagnostic = Diagnostic::new(Code::ProtocolViolation, call, "this call is answered twice", help);
        let twice = message.answers.iter().filter(|answer| answer.replies[1].is_some() && !answer.is_guess);
        let replies = twice.flat_map(|answer| answer.replies).flatten();
        replies.fold(diagnostic.label("the caller takes one reply"), |it, reply| {
            it.also(reply, "a reply is sent from here")
        })
    }

    pub(super) fn bad_reply(&self, bad: &BadReply) -> Diagnostic {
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

    pub(super) fn bad_return(
        &self,
        behaviour: Behaviour,
        callback: &Callback,
        bad: &BadReturn,
    ) -> Diagnostic {
        if let Flaw::Acknowledged(at) = bad.flaw {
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
        if let Flaw::SameId = bad.flaw {
            let id = self.term(bad.value, bad.origin);
            let text = format!("two children have the id {id}, which a supervisor does not accept");
            return Diagnostic::new(Code::BadReturn, bad.origin, text, "give each child an `id` of its own")
                .label("the supervisor is given both here, and does not start");
        }
        if let Flaw::OfChild = bad.flaw {
            let result = self.tables.values.phrase(bad.value, notation);
            let text =
                format!("the start function of a child returns {result}, which a supervisor does not accept");
            let help = format!("return `{{{}, pid}}`", notation.atom("ok"));
            return Diagnostic::new(Code::BadReturn, bad.origin, text, help)
                .label("this is returned, and the start fails")
                .also(bad.clause, "the supervisor is given the child here");
        }
        let function = callback.function.map(|id| &self.flow.program.function(id).name);
        let name = function.map_or("a callback".into(), |name| format!("`{}/{}`", name.name, name.arity));
        if let Flaw::Action = bad.flaw {
            let action = self.tables.values.phrase(bad.value, notation);
            let text = format!("{name} can return {action} as an action, which `gen_statem` does not accept");
            return Diagnostic::new(
                Code::BadReturn,
                bad.origin,
                text,
                "give one flat list of actions, after the data",
            )
            .label("this is returned, and the server crashes")
            .also(bad.clause, "in this clause");
        }
        if let Flaw::Stateless = bad.flaw {
            let state = self.term(bad.value, bad.origin);
            let text = format!("{name} can go to the state {state}, which has no function");
            return Diagnostic::new(
                Code::BadReturn,
                bad.origin,
                text,
                format!("correct the name, or export a function for {state}"),
            )
            .label("after this, the next event crashes the server")
            .also(bad.clause, "in this clause");
        }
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
            crate::diagnostic::words::listed(accepted.iter().map(|it| result_text(it, notation)), "or")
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
}
