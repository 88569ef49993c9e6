//! Entering and leaving functions, and the mailboxes that begin and end with them.
//!
//! A recursive call that is not a tail call would grow the stack for ever. Its frames are folded
//! into a list, from which a return takes any one. That forgets their number, so the path is a guess.

use std::sync::Arc;

use super::code::{Code, End, Step};
use super::data::MAX_COUNT;
use super::inbox::Change;
use super::machine::Machine;
use super::state::{Frame, Mailbox, Place, Senders, State};
use crate::actor::Var;
use crate::contract::InterfaceId;
use crate::flow::Unfollowed;
use crate::flow::graph::{Graph, Op};
use crate::flow::matching::Variables;
use crate::flow::value::{Summary, Value};
use crate::pat::syntax::Mark;
use crate::source::Span;

/// How many calls of different funs at one place are followed inside each other.
const MAX_NESTING: usize = 3;

/// The variables that a function still needs while it waits at a call.
fn kept(place: &Place) -> Vec<Var> {
    let node = place.node();
    let Op::Call { result, next, .. } = node.op else { return Vec::new() };
    let live = |(written, at): (Var, usize)| {
        place.graph.nodes[at].live.iter().copied().filter(move |&var| var != written)
    };
    let mut kept: Vec<Var> = live((result, next)).chain(node.handler.into_iter().flat_map(live)).collect();
    kept.sort();
    kept.dedup();
    kept
}

impl Machine<'_> {
    pub fn descend(&mut self, mut state: State, graph: Arc<Graph>, variables: Variables, span: Span) -> End {
        let mut saved = std::mem::replace(&mut state.variables, variables);
        if !state.at_tail_call() {
            let kept = kept(&state.place);
            saved.retain(|var, _| kept.binary_search(var).is_ok());
            let base = state
                .stack
                .iter()
                .rposition(|frame| matches!(frame, Frame::Scope { nested: false, .. }))
                .map_or(0, |at| at + 1);
            let again = (base..state.stack.len())
                .find(|&at| state.stack[at].places().any(|place| *place == state.place));
            // What a recursion keeps for later is data, whose forms would multiply with its depth.
            let is_data = |value: &&mut Value| {
                !value.is_followed() && value.references().is_empty() && !value.is_given()
            };
            saved
                .iter_mut()
                .map(|entry| entry.1)
                .filter(|_| state.place.graph == graph)
                .filter(is_data)
                .for_each(|value| *value = Value::Any);
            state.stack.push(Frame::Call(state.place.clone(), saved));
            let counts_down = |from: usize| {
                let known = |value: &Value| {
                    matches!(value, Value::Int(0..=MAX_COUNT) | Value::Nil)
                        || matches!(value, Value::Cons(_)) && *value.items().1 == Value::Nil
                };
                let calls = &state.stack[from..];
                graph.effects.messages
                    && calls.len() <= MAX_COUNT as usize
                    && state.variables.values().any(known)
                    && calls
                        .iter()
                        .all(|frame| matches!(frame, Frame::Call(place, _) if *place == state.place))
            };
            // A function that is given a fun, and runs again inside that with another, is no recursion.
            let callers = || state.stack.iter().flat_map(Frame::places);
            let is_nested = graph.is_fun
                && callers().all(|place| place.graph != graph)
                && callers().filter(|place| **place == state.place).count() <= MAX_NESTING;
            if let Some(from) = again.filter(|&from| !is_nested && !counts_down(from)) {
                self.start_guessing(
                    &mut state,
                    span,
                    "the depth of a recursion is not followed; make it a tail call",
                );
                self.fold(&mut state, from, span);
            }
        }
        self.enter(state, graph, span)
    }

    fn fold(&mut self, state: &mut State, from: usize, span: Span) {
        let mut calls: Vec<(Place, Vec<Value>)> = Vec::new();
        for frame in state.stack.split_off(from) {
            let lists = match frame {
                Frame::Scope { .. } => continue,
                Frame::Repeat(lists) => lists,
                Frame::Call(place, variables) => {
                    let tuple = kept(&place)
                        .into_iter()
                        .map(|var| variables.get(&var).cloned().unwrap_or(Value::Any));
                    vec![(place, Value::list(vec![Value::Tuple(tuple.collect())], Value::Nil))]
                }
            };
            for (place, list) in lists {
                match calls.iter_mut().find(|call| call.0 == place) {
                    Some(call) => call.1.push(list),
                    None => calls.push((place, vec![list])),
                }
            }
        }
        calls.sort_by_key(|(place, _)| (place.graph.function, place.graph.span.start, place.node));
        let calls = calls.into_iter().map(|(place, lists)| match self.summarise(state, &lists, span) {
            Value::List(list) => (place, Value::summary(list.element.clone(), list.handle, false)),
            other => (place, other),
        });
        let repeat = Frame::Repeat(calls.collect());
        state.stack.push(repeat);
    }

    /// Starts a function or fun whose first variables are in place.
    pub fn enter(&mut self, mut state: State, graph: Arc<Graph>, span: Span) -> End {
        if let Some((transform, at)) = &self.flow.program.module_of(graph.function).rewritten_by {
            let reason =
                || format!("`{transform}` rewrites code that touches it before that is compiled").into();
            graph.effects.reaches.iter().for_each(|&interface| self.doubt_receiver(interface, *at, &reason));
            state.variables.values().for_each(|value| self.lose(&state, value, *at, &reason));
            if let Some(own) = state.inbox.as_ref().filter(|_| graph.effects.own_mailbox) {
                self.notes.doubt(own.interface, *at, reason);
                self.share_inbox(&state, Unfollowed::Unknown, *at, &reason);
            }
            self.start_guessing(&mut state, *at, reason());
        }
        if !graph.is_fun {
            self.notes.entered.insert(graph.function);
            for &interface in
                self.flow.contracts.scopes(graph.function).iter().flat_map(|scopes| &scopes.fresh)
            {
                self.open(&mut state, interface, graph.span);
            }
        }
        let entry = graph.entry;
        state.place = Place { graph, node: entry };
        self.jump(state, entry, span)
    }

    pub fn new_mailbox(&mut self, state: &State, interface: InterfaceId, own: bool, span: Span) -> Mailbox {
        let handle = self.fresh();
        self.emit(Step::New { handle, interface, own }, span);
        self.arise(state, vec![handle]);
        Mailbox {
            interface,
            handle,
            pending: false,
            senders: Senders::Checked,
            timed_out: false,
            asked_itself: false,
            adopted: false,
        }
    }

    fn open(&mut self, state: &mut State, interface: InterfaceId, span: Span) {
        let mut innermost = state.stack.iter().rev().map_while(|frame| match frame {
            Frame::Scope { interface, .. } => Some(*interface),
            _ => None,
        });
        // A `-new` function that calls itself last is a loop on one mailbox.
        if innermost.any(|open| open == interface) {
            return;
        }
        let nested = match state.mailbox(interface) {
            Some(at) => !std::mem::take(&mut state.mailboxes[at].pending),
            None => {
                let mailbox = self.new_mailbox(state, interface, true, span);
                state.mailboxes.push(mailbox);
                false
            }
        };
        let frame = Frame::Scope { interface, span, nested };
        if nested {
            self.close(state, &frame, false);
        }
        state.stack.push(frame);
    }

    /// Ends a scope. Two mailboxes of one interface in one process cannot be kept apart, so they are
    /// checked as one; that proves the code if it passes, but their contracts were not written for it.
    fn close(&mut self, state: &mut State, scope: &Frame, raising: bool) {
        let &Frame::Scope { interface, span, nested } = scope else { return };
        let Some(at) = state.mailbox(interface) else { return };
        let Mailbox { handle, senders, .. } = state.mailboxes[at];
        if nested || raising {
            self.mark(Mark::Guess, vec![handle], span);
        }
        if !nested {
            let last = state.stack.iter().all(|frame| matches!(frame, Frame::Scope { .. }));
            let dies = senders == Senders::Outside || last && !state.called;
            self.emit(if dies { Step::Drop(handle) } else { Step::Free(handle) }, span);
            state.mailboxes.remove(at);
        }
    }

    pub fn give_back(&mut self, mut state: State, value: Value, span: Span) -> End {
        if state.called && state.stack.iter().all(|frame| matches!(frame, Frame::Scope { .. })) {
            self.publish(&state, &value, span);
        }
        while let Some(frame) = state.stack.pop() {
            match frame {
                Frame::Scope { .. } => self.close(&mut state, &frame, false),
                Frame::Call(place, variables) => {
                    return self.answer(State { place, variables, ..state }, value, span);
                }
                Frame::Repeat(calls) => {
                    let returned = &mut |this: &mut Self, state| this.answer(state, value.clone(), span);
                    let mut options = self.unfold(&state, &calls, |_| true, span, returned);
                    options.push((
                        self.block(|this| this.exhausted(&calls, span).give_back(state, value, span)),
                        span,
                    ));
                    return End::Choice(options);
                }
            }
        }
        if !state.called {
            return self.finish(state, span);
        }
        // The caller goes on with the mailboxes that it was assumed to have.
        for mailbox in std::mem::take(&mut state.mailboxes) {
            if mailbox.adopted {
                self.emit(Step::Free(mailbox.handle), span);
            } else {
                self.mark(Mark::Release, vec![mailbox.handle], span);
                self.emit(Step::Abandon(mailbox.handle), span);
            }
        }
        self.change(state, Change::Return(value), span, |this, state| {
            state.inbox.iter().for_each(|own| this.emit(Step::Free(own.handle), span));
            End::Done
        })
    }

    /// The end of the process.
    pub fn finish(&mut self, state: State, span: Span) -> End {
        self.note_end(state.inbox.as_ref().map(|own| own.interface), Value::atom("normal"));
        state.own().into_iter().for_each(|own| self.emit(Step::Drop(own.1), span));
        End::Done
    }

    pub fn lapse(&mut self, state: State, span: Span) -> End {
        self.finish(state, span);
        End::Lapse
    }

    fn exhausted(&mut self, calls: &[(Place, Value)], span: Span) -> &mut Self {
        calls.iter().flat_map(|call| call.1.handles()).for_each(|handle| self.emit(Step::Void(handle), span));
        self
    }

    /// Goes on in one of the folded calls, at each place that is `wanted`.
    fn unfold(
        &mut self,
        state: &State,
        calls: &[(Place, Value)],
        wanted: impl Fn(&Place) -> bool,
        span: Span,
        next: &mut dyn FnMut(&mut Self, State) -> End,
    ) -> Vec<(Code, Span)> {
        let mut options = Vec::new();
        for (at, (place, list)) in calls.iter().enumerate().filter(|(_, call)| wanted(&call.0)) {
            let list = match list {
                Value::List(list) => Summary { nonempty: true, ..(**list).clone() },
                _ => Summary { element: Value::Any, handle: None, nonempty: true },
            };
            let mut resume = |this: &mut Self, mut state: State, cell: Value| {
                let (saved, mut calls) = (cell.at(&[0]), calls.to_vec());
                calls[at].1 = cell.at(&[1]).clone();
                state.stack.push(Frame::Repeat(calls));
                let variables = kept(place).into_iter().zip(saved.parts().iter().cloned()).collect();
                next(this, State { place: place.clone(), variables, ..state })
            };
            options.push((self.block(|this| this.uncons(state.clone(), &list, span, &mut resume)), span));
        }
        options
    }

    /// An operation on a term of the wrong kind, which may have come in any message so far.
    pub fn misuse(&mut self, state: State, span: Span) -> End {
        if let Some(own) = state.inbox.as_ref().filter(|_| !state.catches()) {
            self.doubt_inbox(
                own.interface,
                span,
                "its process uses a term of the wrong kind, which may have come in a message",
            );
        }
        self.raise_error(state, span)
    }

    /// The exception from a match that surely fails.
    pub fn raise_error(&mut self, state: State, span: Span) -> End {
        if !state.catches() {
            self.note_end(state.inbox.as_ref().map(|own| own.interface), Value::Any);
            self.halt(&state, span);
            self.notes.at_crash.entry(span).or_default().extend(state.values().map(Value::as_element));
            return End::Crash(Some(span));
        }
        self.raise(state, Value::Tuple([Value::atom("error"), Value::Any, Value::Any].into()), span)
    }

    /// An exception from code that may or may not raise. A `try` shows that its body can fail, but
    /// not that it can once it has sent or taken a message.
    pub fn may_raise(&mut self, mut state: State, span: Span) -> End {
        if state.acted {
            self.start_guessing(
                &mut state,
                span,
                "it is not known whether code in a `try` can raise after it has sent or received",
            );
        }
        let class = Value::OneOf(["error", "exit", "throw"].map(Value::atom).into());
        self.raise(state, Value::Tuple([class, Value::Any, Value::Any].into()), span)
    }

    pub fn raise(&mut self, mut state: State, exception: Value, span: Span) -> End {
        if !state.catches() {
            let reason =
                exception.parts().get(1).filter(|_| exception.tag().is_some_and(|class| &**class == "exit"));
            self.note_end(
                state.inbox.as_ref().map(|own| own.interface),
                reason.map_or(Value::Any, Value::as_element),
            );
            self.halt(&state, span);
            return End::Crash(None);
        }
        loop {
            if let Some(handler) = state.place.node().handler {
                return self.proceed(state, handler, exception, span);
            }
            match state.stack.pop() {
                None => return End::Never,
                Some(scope @ Frame::Scope { .. }) => self.close(&mut state, &scope, true),
                Some(Frame::Call(place, variables)) => (state.place, state.variables) = (place, variables),
                Some(Frame::Repeat(calls)) => {
                    // The calls that the exception passes over never use what they hold.
                    for (_, list) in &calls {
                        self.lose(&state, list, span, &|| {
                            "an exception passes over recursive calls that hold its pid".into()
                        });
                    }
                    let caught = &mut |this: &mut Self, state| this.raise(state, exception.clone(), span);
                    let mut options =
                        self.unfold(&state, &calls, |place| place.node().handler.is_some(), span, caught);
                    options.push((self.block(|this| this.raise(state, exception, span)), span));
                    return End::Choice(options);
                }
            }
        }
    }
}
