//! The functions of OTP's behaviours that start a server, ask it, and answer for it.

use std::sync::Arc;

use super::code::End;
use super::inbox::{Destination, Via};
use super::machine::Machine;
use super::state::{Frame, Place, State};
use crate::actor::{Envelope, FunctionName, Pattern, Server, generated};
use crate::flow::graph::{Arm, Callee, Op, Operand, UNFOLLOWED};
use crate::flow::matching::matches;
use crate::flow::value::{Pid, Value};
use crate::pat::syntax::Mark;
use crate::source::Span;

/// Whether a pattern only takes apart a record or a map, which is trusted to be one.
fn only_unpacks(pattern: &Pattern) -> bool {
    match pattern {
        Pattern::Tuple(parts) => parts.iter().skip(usize::from(pattern.tag().is_some())).all(only_unpacks),
        Pattern::Map(fields) => fields.iter().all(|field| only_unpacks(&field.1)),
        Pattern::Both(left, right) => only_unpacks(left) && only_unpacks(right),
        _ => pattern.takes_all(),
    }
}

impl Machine<'_> {
    /// The variable that holds the first argument of the current call.
    fn first_variable(state: &State) -> Option<crate::actor::Var> {
        let Op::Call { args, .. } = &state.place.node().op else { return None };
        if let Some(Operand::Var(var)) = args.first() { Some(*var) } else { None }
    }

    /// Whether a request may be for a server of the checked code.
    fn may_reach(&self, state: &State, to: &Value, request: &Value) -> bool {
        let in_server = self.flow.program.module_of(state.place.graph.function).server.is_some();
        let index = &self.flow.index;
        let to = state.resolved(&self.addressee(state, to));
        if let Value::Pid(pid) = &to {
            return pid.inbox.is_some();
        }
        match self.destination(state, to, None) {
            Destination::Name(name) => {
                self.inboxes.registered.contains_key(&name)
                    || name.rsplit(':').next().is_some_and(|name| index.registrars.contains_key(name))
            }
            Destination::Given(_) => {
                in_server || state.called && index.has_servers && request.tag().is_some()
            }
            Destination::Unknown => in_server && state.called,
            Destination::Process(_) => true,
            Destination::Port => false,
        }
    }

    /// Sends a request, and gives the reference of its reply to the receive that follows the call.
    pub fn call_server(&mut self, mut state: State, name: &FunctionName, args: &[Value], span: Span) -> End {
        let waits = matches!(&state.place.node().op, Op::Call { callee: Callee::Named(called), .. } if called == name);
        let ([to, request, ..], true) = (args, waits) else {
            return self.call_unknown(state, Some(name), args, span);
        };
        let own = state.inbox.as_ref().map(|own| (own.interface, own.handle));
        if own.is_none() || self.is_spent(&state) || !self.may_reach(&state, to, request) {
            self.hand_out(&mut state, args, span, &|| {
                format!("its pid is passed to `{name}`, and not followed there; check the server too")
            });
            self.expose_process(&mut state, span, &format!("`{name}`"));
            return self.answer_or_raise(state, Value::atom(UNFOLLOWED), span);
        }
        let raised = state.catches().then(|| (self.block(|this| this.may_raise(state.clone(), span)), span));
        let caller = match state.mailboxes.is_empty() {
            true => Value::Own(None),
            false => Value::Pid(Arc::new(Pid { inbox: own, ..Pid::default() })),
        };
        let variable = Self::first_variable(&state);
        self.notes.calls.entry(span).or_default();
        let asks = self.block(|this| {
            // Whoever catches the failure of a call may be counting on it.
            this.mark(Mark::Guess, own.iter().filter(|_| state.catches()).map(|own| own.1).collect(), span);
            this.with_reference(state, (false, false), span, |this, state, reference| {
                let from = Value::tuple([caller, reference.clone()]);
                let message = Value::tuple([Value::atom(Envelope::Call.atom()), from, request.clone()]);
                this.send(state, (to, Via::Send), variable, &message, span, &mut |this, state| {
                    this.answer(state, reference.clone(), span)
                })
            })
        });
        End::Choice([(asks, span)].into_iter().chain(raised).collect())
    }

    pub fn cast_to_server(&mut self, state: State, name: &FunctionName, args: &[Value], span: Span) -> End {
        match args {
            [to, request] if self.may_reach(&state, to, request) => {
                let message = Value::tuple([Value::atom(Envelope::Cast.atom()), request.clone()]);
                let variable = Self::first_variable(&state);
                self.send(state, (to, Via::Send), variable, &message, span, &mut |this, state| {
                    this.answer(state, Value::atom("ok"), span)
                })
            }
            _ => self.call_unknown(state, Some(name), args, span),
        }
    }

    pub fn reply_to_caller(&mut self, mut state: State, from: &Value, reply: &Value, span: Span) -> End {
        let ok = Value::atom("ok");
        match (from, from.parts()) {
            (Value::Tuple(_), [to @ (Value::Pid(_) | Value::Own(_)), tag]) => {
                let message = Value::tuple([tag.clone(), reply.clone()]);
                self.send_and_answer(state, (to, Via::Send), &message, ok, span)
            }
            // Nothing is sent for a pid that has been taken out of `From`.
            (Value::Pid(_), _) => self.answer(state, ok, span),
            _ => {
                self.release(&state, reply, span);
                state.acted = true;
                self.answer(state, ok, span)
            }
        }
    }

    pub fn start_server(
        &mut self,
        mut state: State,
        name: &FunctionName,
        link: bool,
        args: &[Value],
        span: Span,
    ) -> End {
        let [named @ .., Value::Atom(module), argument, _] = args else {
            return self.call_unknown(state, Some(name), args, span);
        };
        let run = Server::run(module);
        if state.inbox.is_none() || self.flow.program.find(&run).is_none() {
            return self.call_unknown(state, Some(name), args, span);
        }
        let pid =
            self.spawn(&mut state, Some((Value::FunRef(run), vec![argument.clone()])), args, true, span);
        if let [name] = named {
            let key = match name.parts() {
                [scope, Value::Atom(local)] if *scope == Value::atom("local") => Some(local.clone()),
                _ => super::library::global_key(name),
            };
            self.register(&mut state, key, &pid, span);
        }
        if link {
            self.link(&mut state, &pid, span);
        }
        self.await_start(state, span)
    }

    pub fn is_head_of_loop(&self, place: &Place) -> bool {
        place.node == place.graph.entry
            && self.flow.is_generated(place.graph.function)
            && self.flow.program.function(place.graph.function).name.name == generated("loop")
    }

    /// Whether the current function returns straight to the loop of a server.
    pub fn returns_to_loop(&self, state: &State) -> bool {
        matches!(state.stack.last(), Some(Frame::Call(place, _)) if self.flow.is_generated(place.graph.function))
    }

    /// Whether every request to a server, in each of its states, may pass through the current place.
    pub fn passes_requests(&self, state: &State) -> bool {
        let Place { graph, node } = &state.place;
        self.flow.is_generated(graph.function)
            || self.returns_to_loop(state)
                && (matches!(state.place.node().op, Op::Return(_))
                    || *node == graph.entry && self.flow.takes_messages(graph.function))
    }

    /// Whether the current place is where a callback chooses its clause for a message.
    pub fn is_dispatch(&self, state: &State) -> bool {
        let Place { graph, node } = &state.place;
        *node == graph.entry
            && !graph.is_fun
            && self.flow.takes_messages(graph.function)
            && self.returns_to_loop(state)
    }
}

/// Whether the arguments of a callback match a clause, if its data is the one record that all clauses take apart.
pub fn fits_callback(subjects: &Value, arm: &Arm, arms: &[Arm], state: &State) -> bool {
    let last = arm.patterns.len().saturating_sub(1);
    let mut records = arms
        .iter()
        .filter_map(|arm| arm.patterns.get(last))
        .filter(|data| !data.takes_all())
        .map(Pattern::tag);
    let is_record = records.next().is_none_or(|first| records.all(|other| other == first));
    subjects.parts().iter().zip(&arm.patterns).enumerate().all(|(at, (subject, pattern))| {
        let found =
            || matches(&Value::tuple([subject.clone()]), std::slice::from_ref(pattern), &state.variables);
        let trusted = if at == last { is_record } else { matches!(subject, Value::Tuple(_)) };
        trusted && only_unpacks(pattern)
            || found().is_some_and(|found| !found.unsure && found.split.is_none())
    })
}
