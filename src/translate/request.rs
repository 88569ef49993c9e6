//! Requests to behaviours, and their replies.

use std::sync::Arc;

use super::code::{End, Step};
use super::inbox::{Destination, Via};
use super::machine::Machine;
use super::registry::{peer, written};
use super::server::handler_key;
use super::state::State;
use crate::actor::{Envelope, FunctionName, Var};
use crate::contract::role::Role;
use crate::flow::graph::{Callee, Op, Operand, UNFOLLOWED};
use crate::flow::value::{Pid, Value};
use crate::pat::syntax::Mark;
use crate::source::Span;

/// The variable that holds the first argument of the current call.
fn first_variable(state: &State) -> Option<Var> {
    let Op::Call { args, .. } = &state.place.node().op else { return None };
    if let Some(Operand::Var(var)) = args.first() { Some(*var) } else { None }
}

/// Whether the function is called by its name, so that the wait for its reply comes next in the graph.
fn is_written(state: &State, function: &FunctionName) -> bool {
    matches!(&state.place.node().op, Op::Call { callee: Callee::Named(called), .. } if called == function)
}

impl Machine<'_> {
    /// Whether a request may be for a server of the checked code.
    fn may_reach(&self, state: &State, to: &Value, request: &Value, by_convention: bool) -> bool {
        let in_server = self.flow.program.module_of(state.place.graph.function).server.is_some();
        let (index, to) = (&self.flow.index, state.resolved(&self.addressee(state, to)));
        if let Value::Pid(pid) = &to {
            return pid.inbox.is_some();
        }
        match self.destination(state, to, None) {
            Destination::Name(name) => {
                !self.registered(&name).is_empty() || index.registrars.contains_key(written(&name))
            }
            Destination::Given(_) => {
                by_convention && (in_server || state.called && index.has_servers && request.tag().is_some())
            }
            Destination::Unknown => by_convention && in_server && state.called,
            Destination::Process(_) => true,
            Destination::Port => false,
        }
    }

    /// The server that a function with this role asks, and what it asks.
    fn address(
        &self,
        state: &State,
        function: &FunctionName,
        role: &Role,
        args: &[Value],
    ) -> (Value, Envelope, Value) {
        let Some((envelope, to, request)) = role.request(args.len()) else {
            let request = [Value::Atom(function.name.clone())].into_iter().chain(args[1..].iter().cloned());
            return (args[0].clone(), Envelope::Call, Value::Tuple(request.collect()));
        };
        let is_own = matches!(self.addressee(state, &args[to]), Value::Own(_));
        let to = match role {
            Role::CallHandler if !is_own => {
                args[1].tag().map_or(args[1].unknown_part(), |module| Value::Named(handler_key(module)))
            }
            Role::MultiCall | Role::Broadcast if to > 0 => peer(&args[to]),
            _ => args[to].clone(),
        };
        (to, envelope, args[request].clone())
    }

    /// Sends a request. If it is owed a reply, the result is the reference of that.
    pub fn request(
        &mut self,
        mut state: State,
        function: &FunctionName,
        role: &Role,
        args: &[Value],
        span: Span,
    ) -> End {
        if role.waits() && !is_written(&state, function) {
            return self.call_unknown(state, Some(function), args, span);
        }
        let (to, envelope, request) = self.address(&state, function, role, args);
        let (variable, reaches) =
            (first_variable(&state), self.may_reach(&state, &to, &request, *role != Role::AskSupervisor));
        let own = state.inbox.as_ref().map(|own| (own.interface, own.handle));
        if let Some(own) = own.filter(|_| {
            *role == Role::MultiCall
                && args.len() > 2
                && matches!(self.addressee(&state, &args[1]), Value::Own(_))
        }) {
            self.doubt_inbox(
                own.0,
                span,
                "a server calls its own name on nodes that may include its own; \
                take `node()` out in a process of its own",
            );
        }
        if let Some((own, _)) =
            own.filter(|_| *role == Role::AskSupervisor && &*function.name == "terminate_child")
            && self.inboxes[own].called
            && !self.inboxes[own].has_parameters
        {
            self.doubt_inbox(own, span, "it has a child ended, and which one is not followed");
        }
        if !role.waits() && *role != Role::SendRequest {
            if !reaches {
                return self.call_unknown(state, Some(function), args, span);
            }
            let message = Value::enveloped(envelope, Value::atom("none"), request);
            let result = Value::atom(if *role == Role::Broadcast { "abcast" } else { "ok" });
            return self.send(state, (&to, Via::Send), variable, &message, span, &mut |this, state| {
                this.answer(state, result.clone(), span)
            });
        }
        if own.is_none() || self.is_spent(&state) || !reaches {
            self.hand_out(&mut state, args, span, &|| {
                format!("its pid is passed to `{function}`, and not followed there").into()
            });
            self.expose_process(&mut state, span, &format!("`{function}`"));
            return self.answer_or_raise(
                state,
                if role.waits() { Value::atom(UNFOLLOWED) } else { Value::Any },
                span,
            );
        }
        let raised = state.catches().then(|| (self.block(|this| this.may_raise(state.clone(), span)), span));
        let caller = match state.mailboxes.is_empty() {
            true => Value::Own(None),
            false => Value::Pid(Arc::new(Pid { inbox: own, ..Pid::default() })),
        };
        self.notes.served.insert(span);
        let asks = self.block(|this| {
            // Whoever catches the failure of a call may be counting on it.
            this.mark(Mark::Guess, own.iter().filter(|_| state.catches()).map(|own| own.1).collect(), span);
            this.with_reference(state, (false, false), span, |this, state, reference| {
                this.notes.requests.extend(reference.reference().map(|it| (it.site, span)));
                let message = Value::enveloped(envelope, Value::tuple([caller, reference.clone()]), request);
                this.send(state, (&to, Via::Send), variable, &message, span, &mut |this, state| {
                    this.answer(state, reference.clone(), span)
                })
            })
        });
        End::Choice([(asks, span)].into_iter().chain(raised).collect())
    }

    /// Waits for the reply to an earlier request, unless it only looks whether that has come.
    pub fn await_response(
        &mut self,
        mut state: State,
        function: &FunctionName,
        args: &[Value],
        span: Span,
    ) -> End {
        let sent =
            args[0].reference().and_then(|reference| self.notes.requests.get(&reference.site).copied());
        match sent {
            _ if !is_written(&state, function) => self.call_unknown(state, Some(function), args, span),
            Some(_) if args.get(1) != Some(&Value::Int(0)) => {
                self.notes.served.insert(span);
                self.answer(state, args[0].clone(), span)
            }
            _ => {
                self.hand_out(&mut state, args, span, &|| {
                    format!("its reference is passed to `{function}`").into()
                });
                self.expose_process(&mut state, span, &format!("`{function}`"));
                self.answer(state, Value::atom(UNFOLLOWED), span)
            }
        }
    }

    pub fn reply_to_caller(&mut self, mut state: State, from: &Value, reply: &Value, span: Span) -> End {
        let ok = Value::atom("ok");
        let in_loop = self.flow.is_generated(state.place.graph.function);
        let span = if in_loop { state.result.0 } else { span };
        match (from, from.parts()) {
            (Value::Tuple(_), [to @ (Value::Pid(_) | Value::Own(_)), tag]) => {
                let message = Value::tuple([tag.clone(), reply.clone()]);
                self.send(state, (to, Via::Send), None, &message, span, &mut |this, state| {
                    to.handles()
                        .into_iter()
                        .filter(|_| in_loop)
                        .for_each(|to| this.emit(Step::Answered(to), span));
                    this.answer(state, ok.clone(), span)
                })
            }
            // Nothing is sent for a pid that has been taken out of `From`, or for a term that holds it.
            _ if from.is_followed() => self.answer(state, ok, span),
            _ => {
                self.release(&state, reply, span);
                state.acted = true;
                self.answer(state, ok, span)
            }
        }
    }
}
