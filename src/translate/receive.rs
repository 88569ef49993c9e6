//! Receives. One with a contract becomes a guard, with a clause for each tag that it takes.

use super::cause::Cause;
use super::code::{Clause, Code, End, Guard, Head, Step};
use super::machine::Machine;
use super::names;
use super::select::Selection;
use super::state::{Senders, State};
use crate::contract::{Expectation, InterfaceId, Message};
use crate::flow::graph::{Arm, Callee, NodeId, Op, Receive};
use crate::flow::matching::matches;
use crate::flow::value::Value;
use crate::pat::syntax::{Manner, Mark, Wait};
use crate::pattern::Pattern;
use crate::source::Span;

/// What follows a timeout that can happen, and whether the timeout is zero.
pub type After = (NodeId, Span, bool);

fn subject(message: &Message, parts: Vec<Value>) -> Value {
    let tag = Value::Atom(message.tag.clone());
    Value::Tuple(
        [if message.fields.is_some() { Value::Tuple([vec![tag], parts].concat().into()) } else { tag }]
            .into(),
    )
}

/// Whether a clause may take a message of this form.
fn may_take(arm: &Arm, message: &Message, state: &State) -> bool {
    matches(&subject(message, vec![Value::Any; message.fields().len()]), &arm.patterns, &state.variables)
        .is_some()
}

impl Machine<'_> {
    pub fn receive(&mut self, mut state: State, receive: &Receive, span: Span) -> End {
        let mut is_sure = true;
        let after = receive.after.as_ref().and_then(|(timeout, next, at)| {
            match self.evaluate(&mut state, timeout, span) {
                Value::Atom(_) => None,
                timeout => {
                    is_sure = timeout.kind().is_some();
                    Some((*next, *at, timeout == Value::Int(0)))
                }
            }
        });
        if receive.arms.is_empty() {
            return match after {
                Some((next, at, _)) => self.jump(state, next, at),
                None => self.idle(&state, span),
            };
        }
        state.acted = true;
        match receive.expectation.as_ref().map(|expected| (expected, state.mailbox(expected.interface))) {
            Some((expected, Some(at))) => self.guard(state, receive, Some(expected), at, after),
            Some((expected, None)) => {
                let name = &self.flow.contracts[expected.interface].name;
                let reason = Cause::from(format!("it runs in a process that has no `{name}` at that point"));
                self.doubt_receiver(expected.interface, receive.keyword, &|| reason.clone());
                self.notes.unguarded.entry(receive.keyword).or_insert((receive.keyword, reason));
                self.plain(state, receive, after, is_sure)
            }
            None => match self.only_mailbox(&state, receive) {
                Some(at) => self.guard(state, receive, None, at, after),
                None => self.plain(state, receive, after, is_sure),
            },
        }
    }

    /// The mailbox with a written interface that declares all that a receive asks for by name.
    fn only_mailbox(&self, state: &State, receive: &Receive) -> Option<usize> {
        let tags = receive.arms.iter().filter_map(|arm| arm.patterns[0].tag());
        let declares = |at: &usize| {
            let interface = &self.flow.contracts[state.mailboxes[*at].interface];
            tags.clone().next().is_some() && tags.clone().all(|(tag, _)| interface.has_tag(tag))
        };
        let mut fitting = (0..state.mailboxes.len()).filter(declares);
        fitting.next().filter(|_| fitting.next().is_none())
    }

    /// The process waits for ever, which is no fault, and sends nothing more.
    pub fn idle(&mut self, state: &State, span: Span) -> End {
        let (inferred, written): (Vec<_>, Vec<_>) =
            state.held().into_iter().partition(|held| self.is_inferred(&held.1));
        self.mark(Mark::Cut, written.into_iter().map(|held| held.0).collect(), span);
        self.mark(Mark::Soft, inferred.into_iter().map(|held| held.0).collect(), span);
        self.halt(state, span);
        End::Idle
    }

    fn overlap(&self, state: &State, receive: &Receive, interface: InterfaceId) -> Option<&Message> {
        self.flow.contracts[interface]
            .messages
            .iter()
            .find(|message| receive.arms.iter().any(|arm| may_take(arm, message, state)))
    }

    /// A receive with no contract. Which of its clauses can run is not known.
    fn plain(&mut self, mut state: State, receive: &Receive, after: Option<After>, is_timed: bool) -> End {
        let keyword = receive.keyword;
        let interfaces = state.mailboxes.iter().map(|mailbox| mailbox.interface);
        let touched: Vec<_> =
            interfaces.filter(|&interface| self.overlap(&state, receive, interface).is_some()).collect();
        self.disturb(&state, |id| touched.contains(&id), keyword, &|| {
            "a receive with no `?expects` may take its messages".into()
        });
        let reason = "a receive with no `?expects` may take messages of a written contract";
        if !touched.is_empty() || state.inbox.is_none() {
            self.notes.unguarded.entry(keyword).or_insert((keyword, reason.into()));
            self.start_guessing(&mut state, keyword, reason);
            self.share_inbox(&state, crate::flow::Unfollowed::Unknown, keyword, &|| reason.into());
        } else {
            return self.receive_from_inbox(state, receive, after, is_timed);
        }
        let (subject, mut selection) =
            (Value::Tuple([Value::Any].into()), Selection::of_message(&receive.arms, keyword));
        let mut options =
            vec![(self.block(|this| this.select(state.clone(), &subject, 0, &mut selection)), keyword)];
        options.extend(after.map(|(next, span, _)| (self.block(|this| this.jump(state, next, span)), span)));
        End::Choice(options)
    }

    fn guard(
        &mut self,
        mut state: State,
        receive: &Receive,
        expected: Option<&Expectation>,
        at: usize,
        after: Option<After>,
    ) -> End {
        let (contracts, keyword) = (self.flow.contracts, receive.keyword);
        let id = state.mailboxes[at].interface;
        let interface = &contracts[id];
        self.notes.guarded.insert(keyword);
        let mut awaited = receive.arms.iter().filter_map(|arm| arm.patterns[0].tag());
        let answered = awaited.all(|(tag, _)| self.flow.index.senders.contains_key(tag));
        if state.mailboxes[at].asked_itself && after.is_none() {
            self.notes.doubt(
                id,
                keyword,
                || "the process may wait for an answer to a request that it sent to itself",
            );
        }
        state.mailboxes.iter_mut().for_each(|mailbox| mailbox.asked_itself = false);
        match state.mailboxes[at].senders {
            Senders::Unsettled(signs) if signs.is_client(answered) => {
                state.mailboxes[at].senders = Senders::Checked
            }
            Senders::Unsettled(_) => self.admit_outside(&mut state.mailboxes[at], keyword),
            Senders::Checked | Senders::Outside => {}
        }
        for other in state.mailboxes.iter().map(|mailbox| mailbox.interface).filter(|&other| other != id) {
            if let Some(message) = self.overlap(&state, receive, other) {
                let (tag, name) = (message.tag.clone(), &contracts[other].name);
                let reason = || {
                    format!(
                        "a receive on `{}` could take a `{tag}` that is meant for `{name}`",
                        interface.name
                    )
                    .into()
                };
                [id, other].into_iter().for_each(|each| self.doubt_receiver(each, keyword, &reason));
            }
        }

        let mut expected_tags = rustc_hash::FxHashSet::default();
        match expected {
            Some(expected) => expected.pattern.for_each_tag(&mut |tag| _ = expected_tags.insert(tag.clone())),
            None => expected_tags.extend(interface.messages.iter().map(|message| message.tag.clone())),
        }
        let clause = |index: usize| {
            self.clause(&state, receive, at, index, expected_tags.contains(&interface.messages[index].tag))
        };
        let mut clauses: Vec<Clause> = (0..interface.messages.len()).filter_map(clause).collect();

        let mailbox = state.mailboxes[at];
        let optional = expected.is_none_or(|expected| expected.pattern.admits_empty());
        let wait = match after {
            Some((.., true)) => Wait::Poll,
            _ if mailbox.senders == Senders::Outside => Wait::Idle,
            _ if state.called => Wait::Must,
            _ if self.carried.contains(&id) && !state.place.graph.effects.serves => Wait::Asked,
            _ => Wait::Idle,
        };
        self.notes.fed.extend((expected.is_none() && mailbox.senders == Senders::Outside).then_some(id));
        match after {
            Some((next, span, at_once)) => {
                // A loop with `after 0` is there to empty the mailbox, and is taken at its word.
                let flushes = expected.is_some()
                    && at_once
                    && optional
                    && !mailbox.timed_out
                    && self.calls_itself(&state);
                state.mailboxes[at].timed_out |= !at_once;
                let body = self.block(|this| {
                    this.arise(&state, vec![mailbox.handle]);
                    this.jump(state, next, span)
                });
                clauses.push(Clause::new(
                    if flushes { Head::Empty } else { Head::After(Vec::new()) },
                    span,
                    body,
                ));
            }
            None if optional => {
                clauses.push(Clause::new(
                    Head::Empty,
                    keyword,
                    self.block(|this| this.idle(&state, keyword)),
                ));
            }
            // A guard needs a clause, and this one leaves all that the pattern expects untaken.
            None if clauses.is_empty() => {
                let body = Code { steps: vec![(Step::Abandon(mailbox.handle), keyword)], end: End::Never };
                clauses.push(Clause::new(Head::Empty, keyword, body));
            }
            None => {}
        }
        let pattern = expected.map_or(Pattern::Zero, |expected| names::pattern(interface, &expected.pattern));
        End::Guard(Box::new(Guard {
            mailbox: mailbox.handle,
            keyword,
            pattern,
            inbox: None,
            through: Vec::new(),
            wait: expected.is_none().then_some(wait),
            pattern_span: expected.map_or(keyword, |expected| expected.span),
            clauses,
        }))
    }

    fn calls_itself(&self, state: &State) -> bool {
        let graph = &state.place.graph;
        let own = &self.flow.program.function(graph.function).name;
        graph.nodes.iter().any(|node| match &node.op {
            Op::Call { callee: Callee::Named(name), .. } => !graph.is_fun && name == own,
            Op::Call { callee: Callee::Fun(crate::flow::graph::Operand::Var(var)), .. } => {
                graph.own_name == Some(*var)
            }
            _ => false,
        })
    }

    /// The clause of the guard for one declared message, if the receive takes it.
    fn clause(
        &mut self,
        state: &State,
        receive: &Receive,
        at: usize,
        index: usize,
        expected: bool,
    ) -> Option<Clause> {
        let mailbox = state.mailboxes[at];
        let interface = &self.flow.contracts[mailbox.interface];
        let (message, tag) = (&interface.messages[index], names::tag(interface, index));
        let named = |arm: &&Arm| arm.patterns[0].tag().is_some_and(|(wanted, _)| *wanted == message.tag);
        let idle_clause = |arm: &Arm, count| {
            Clause::new(
                Head::Receive(Manner::Plain, tag.clone(), vec![Vec::new(); count]),
                arm.head,
                Code::default(),
            )
        };
        if !expected {
            let arm = receive.arms.iter().filter(named).find(|arm| may_take(arm, message, state))?;
            return Some(idle_clause(arm, message.fields().len()));
        }

        let parts: Vec<Value> =
            message.fields().iter().map(|field| self.arriving(field, &Value::Any)).collect();
        let head = Head::Receive(Manner::Plain, tag.clone(), parts.iter().map(Value::slots).collect());
        let subject = subject(message, parts);
        let mut selection = Selection::of_message(&receive.arms, receive.keyword);
        let body = self.block(|this| {
            this.arise(state, [vec![mailbox.handle], subject.handles()].concat());
            this.select(state.clone(), &subject, 0, &mut selection)
        });
        let Some(span) = selection.taken else {
            let undeclared =
                |arm: &&Arm| !interface.messages.iter().any(|message| may_take(arm, message, state));
            let arm = receive.arms.iter().filter(named).find(undeclared)?;
            return Some(idle_clause(arm, names::other_arity(message, arm.patterns[0].tag()?.1)));
        };
        self.notes.taken.insert((mailbox.interface, message.tag.clone()));
        if selection.partial {
            self.doubt_receiver(mailbox.interface, span, &|| {
                format!("the clauses may not take every `{}`", message.tag).into()
            });
        }
        self.notes
            .selections
            .extend(selection.compared.iter().map(|&interface| (interface, mailbox.interface, span)));
        Some(Clause::new(head, span, body))
    }
}
