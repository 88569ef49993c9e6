//! Calls of functions and funs.

use super::cause::Cause;
use std::sync::Arc;

use super::code::End;
use super::machine::Machine;
use super::state::{Asked, Frame, State};
use crate::actor::{Behaviour, Clause, FunctionId, FunctionName, Pattern, Type};
use crate::contract::library::Conduct;
use crate::contract::role::Role;
use crate::contract::template::Operation;
use crate::flow::Unfollowed;
use crate::flow::graph::{Callee, Graph, Op, Operand};
use crate::flow::index::MAX_SIZE;
use crate::flow::matching::Variables;
use crate::flow::value::Value;
use crate::source::Span;

/// The largest function of another module that is followed for the sake of a pid that it is given.
const MAX_SIZE_WITH_PID: u32 = 3_000;
/// The largest that is followed if all it does is to take `self()`.
const MAX_SIZE_OF_NAMER: u32 = 60;
/// The deepest call that is followed once states run short.
const MAX_SPARING_DEPTH: usize = 5;

impl Machine<'_> {
    /// The fun and the arguments that a module, a function and a list stand for.
    pub fn named(&self, module: &Value, name: &Value, args: &Value) -> Option<(Value, Vec<Value>)> {
        let (Value::Atom(module), Value::Atom(name), (args, Value::Nil)) = (module, name, args.items())
        else {
            return None;
        };
        let name = FunctionName { module: module.clone(), name: name.clone(), arity: args.len() };
        let private =
            self.flow.program.find(&name).is_some_and(|id| !self.flow.program.function(id).exported);
        (!private).then_some((Value::FunRef(name), args))
    }

    pub fn call_operands(&mut self, mut state: State, callee: &Callee, args: &[Operand], span: Span) -> End {
        if let Callee::Named(name) = callee
            && self.flow.program.find(name).is_some_and(|id| self.flow.effects(id).forwards)
        {
            let tags = args
                .iter()
                .filter_map(Operand::tag)
                .filter(|tag| !self.flow.index.senders.contains_key(*tag));
            tags.for_each(|tag| _ = self.notes.authors.entry(tag.clone()).or_insert(span));
        }
        let args = self.evaluate_all(&mut state, args, span);
        match callee {
            Callee::Named(name) => self.call(state, &Value::FunRef(name.clone()), args, span),
            Callee::Fun(fun) => {
                let fun = self.evaluate(&mut state, fun, span);
                self.call(state, &fun, args, span)
            }
            Callee::Unknown(name) => {
                let reason = || Cause::unknown_code(name, span);
                state.values().chain(&args).for_each(|value| self.lose(&state, value, span, &reason));
                self.disturb(&state, |_| true, span, &reason);
                self.share_inbox(&state, Unfollowed::Unknown, span, &reason);
                self.start_guessing(&mut state, span, reason());
                self.answer(state, Value::Any, span)
            }
        }
    }

    /// The code of a fun and its first variables, if it is in the program and takes these arguments.
    pub fn resolve(&self, fun: &Value, args: &[Value]) -> Option<(Arc<Graph>, Variables)> {
        let (graph, captured) = match fun {
            Value::Fun(graph, captured) => (graph.clone(), &captured[..]),
            Value::FunRef(name) => (self.flow.graph(self.flow.program.find(name)?), &[][..]),
            _ => return None,
        };
        let named = graph
            .params
            .iter()
            .zip(args)
            .chain(graph.captures.iter().zip(captured))
            .chain(graph.own_name.iter().zip([fun]));
        let variables = named.map(|(var, value)| (*var, value.clone())).collect();
        (graph.params.len() == args.len()).then_some((graph, variables))
    }

    /// Whether a value holds a pid, or a fun that has to do with messages.
    fn matters(&self, value: &Value) -> bool {
        value.any(&|part| match part {
            Value::Pid(_) | Value::Own(_) => true,
            Value::Fun(graph, _) => graph.effects.messages,
            Value::FunRef(name) => {
                self.flow.program.find(name).is_some_and(|id| self.flow.effects(id).messages)
            }
            _ => false,
        })
    }

    fn follows(&self, state: &State, function: FunctionId, args: &[Value]) -> bool {
        let (flow, caller) = (self.flow, &state.place.graph);
        let (effects, size) = (flow.effects(function), flow.index.size(function));
        let at_home = flow.program.module_of(function).name == flow.program.module_of(caller.function).name;
        let given = args.iter().any(|arg| self.matters(arg));
        let sparing = self.is_sparing(state);
        let mut callers = state.stack.iter().flat_map(Frame::places).chain([&state.place]);
        if sparing
            && !state.at_tail_call()
            && (state.stack.len() > MAX_SPARING_DEPTH
                || callers.any(|place| place.graph.function == function && !place.graph.is_fun))
        {
            return effects.direct && state.stack.len() <= 2 * MAX_SPARING_DEPTH && size <= MAX_SIZE_OF_NAMER;
        }
        // The loop of a server hangs on what its callbacks return.
        let returns_to_loop = state.at_tail_call() && self.returns_to_loop(state);
        if !given
            && !self.contracted
            && !returns_to_loop
            && !self.plain.concerns(function)
            && !effects.raises
            && size > MAX_SIZE_OF_NAMER
        {
            false
        } else if !effects.reaches.is_empty()
            || flow.is_generated(caller.function)
            || returns_to_loop
                && (size <= MAX_SIZE_OF_NAMER || !self.is_exhausted(function))
                && !self.is_spent(state)
            || effects.raises
            || given && self.contracted
            || effects.serves && state.is_last_call() && !self.is_exhausted(function)
        {
            true
        } else if (self.is_exhausted(function) || self.is_spent(state))
            && !(effects.direct && (effects.serves && state.at_tail_call() || size <= MAX_SIZE_OF_NAMER))
        {
            false
        } else if effects.messages && !effects.acts && !given {
            size <= MAX_SIZE_OF_NAMER
        } else if !effects.messages {
            let in_statem = !state.called && flow.behaviour_of(caller.function) == Some(Behaviour::Statem);
            let returns_to_messages = state.at_tail_call()
                && matches!(state.stack.last(), Some(Frame::Call(place, _)) if place.graph.effects.messages);
            let refers = given || args.iter().any(|arg| !arg.references().is_empty());
            refers && size <= MAX_SIZE
                || !sparing
                    && size <= MAX_SIZE
                    && (self.is_supervisor(state)
                        || (caller.effects.messages || in_statem || returns_to_messages)
                            && flow.builds_tagged_term(function))
        } else if given {
            at_home || size <= if sparing { MAX_SIZE } else { MAX_SIZE_WITH_PID }
        } else if at_home {
            effects.involved && (!sparing || size <= MAX_SIZE || effects.serves && state.at_tail_call())
                || !sparing && !self.inboxes.registered.is_empty()
        } else {
            // A child that registers itself has not run yet.
            let may_meet_child = effects.uses_names && state.called && caller.effects.spawns;
            flow.concerns_caller(function)
                || !sparing && flow.sends_for_caller(function) && args.iter().any(|arg| arg.tag().is_some())
                || size <= MAX_SIZE && !sparing && (!self.inboxes.registered.is_empty() || may_meet_child)
        }
    }

    /// Whether a function is given a tag, and surely fails on its arguments.
    fn has_no_clause(&self, function: FunctionId, args: &[Value]) -> bool {
        let clauses = &self.flow.program.function(function).clauses;
        let fails = |clause: &Clause| {
            let differs = |(pattern, arg): (&Pattern, &Value)| {
                pattern.tag().zip(arg.tag()).is_some_and(|it| it.0.0 != it.1)
            };
            clause.patterns.iter().zip(args).any(differs)
        };
        clauses.iter().all(fails)
    }

    pub fn call(&mut self, mut state: State, fun: &Value, args: Vec<Value>, span: Span) -> End {
        if let Value::FunRef(name) = fun {
            if let Some(role) = self.flow.library.role(name) {
                return self.call_library(state, name, role, args, span);
            }
            let Some(function) = self.flow.callee(state.place.graph.function, name) else {
                return self.call_unknown(state, Some(name), &args, span);
            };
            if !self.follows(&state, function, &args) && !self.has_no_clause(function, &args) {
                return self.pass_over(state, function, &args, span);
            }
        }
        match self.resolve(fun, &args) {
            Some((graph, variables)) => self.charge(&graph).descend(state, graph, variables, span),
            None if fun.is_given() && !state.is_last_call() => {
                args.iter().for_each(|arg| self.release(&state, arg, span));
                self.expose_process(&mut state, span, "a fun from outside");
                self.answer_or_raise(state, Value::Given, span)
            }
            None => self.call_unknown(state, None, &args, span),
        }
    }

    /// A call of a function of the program that is not followed.
    fn pass_over(&mut self, mut state: State, function: FunctionId, args: &[Value], span: Span) -> End {
        let (written, effects) = (self.flow.program.function(function), self.flow.effects(function));
        let reason = || Cause::inexact(format!("`{}` is too large to follow from here", written.name));
        let unseen = effects.involved
            && (effects.plain_receive || effects.spawns)
            && !self.notes.entered.contains(&function);
        if unseen
            && !written.exported
            && !self.escaped.iter().any(|known| known.0 == Value::FunRef(written.name.clone()))
        {
            self.escaped.push((Value::FunRef(written.name.clone()), span));
        }
        if effects.messages {
            self.hand_out(&mut state, args, span, &reason);
        } else {
            args.iter().for_each(|arg| self.stash(&state, arg, span, &reason));
        }
        if effects.acts
            && let Some(starter) = &state.starter
        {
            self.lose(&state, starter, span, &reason);
        }
        state.inbox.iter_mut().filter(|_| effects.traps).for_each(|own| own.traps = None);
        if effects.own_mailbox {
            self.share_inbox(&state, Unfollowed::Function(function), span, &reason);
        }
        if effects.own_mailbox || self.plain.subscribes(function) {
            self.expose_process(&mut state, span, &format!("`{}`", written.name));
        }
        let results = written.specs.iter().map(|spec| spec.result.clone());
        let declared = Type::Union(results.collect());
        // Of several declared results, it may give just the one that it is given.
        let hands_back = |arg: &Value| matches!(arg, Value::Tuple(_)) && self.flow.may_fit(arg, &declared);
        let result = match self.flow.term_of(&declared, &Value::Any) {
            Value::OneOf(_) if args.iter().any(hands_back) => Value::Any,
            result => result,
        };
        // What so much code raises is anybody's guess.
        state.acted |= self.flow.index.size(function) > MAX_SIZE;
        self.answer_or_raise(state, result, span)
    }

    pub fn hand_out(&mut self, state: &mut State, args: &[Value], span: Span, reason: &dyn Fn() -> Cause) {
        args.iter().for_each(|arg| self.lose(state, arg, span, reason));
        if args.iter().any(|arg| state.is_named_in(&state.resolved(arg))) {
            state.inbox.iter_mut().for_each(|own| own.asked = Asked::Outside);
        }
    }

    pub fn call_unknown(
        &mut self,
        mut state: State,
        name: Option<&FunctionName>,
        args: &[Value],
        span: Span,
    ) -> End {
        let callee = || name.map_or("a function that is not known".into(), |name| format!("`{name}`"));
        let reason = || format!("its pid is passed to {}, and not followed there", callee()).into();
        let library = self.flow.library;
        // Whoever broadcasts on a topic may send to those who join it.
        let joins = name
            .and_then(|name| library.result(name))
            .is_some_and(|it| it.uses(&[Operation::Subscribe, Operation::Publish]));
        let is_framework =
            joins || name.and_then(|name| library.role(name)).is_some_and(Role::is_of_framework);
        let conduct = if is_framework {
            Some(Conduct::Opaque)
        } else {
            name.and_then(|name| library.conduct(&name.module))
        };
        if conduct == Some(Conduct::Pure) {
            let result = if args.iter().any(|arg| matches!(arg, Value::Fun(..) | Value::FunRef(_))) {
                args.iter().for_each(|arg| self.stash(&state, arg, span, &reason));
                Value::Any
            } else {
                self.bury(&state, args, None, span)
            };
            return self.answer_or_raise(state, result, span);
        }
        self.hand_out(&mut state, args, span, &reason);
        if conduct != Some(Conduct::Quiet) {
            self.expose_process(&mut state, span, &callee());
            let hands_over = conduct.is_none() || name.is_some_and(|name| &*name.name == "enter_loop");
            if hands_over && state.is_last_call() {
                self.share_inbox(&state, Unfollowed::Unknown, span, &|| {
                    format!("its process goes on in {}", callee()).into()
                });
            }
        }
        self.answer_or_raise(state, Value::Any, span)
    }

    /// Returns a value from the call at the current place.
    pub fn answer(&mut self, state: State, value: Value, span: Span) -> End {
        let Op::Call { result, next, .. } = state.place.node().op else { return End::Never };
        self.proceed(state, (result, next), value, span)
    }

    /// Returns from code that is not followed, which may also raise.
    pub fn answer_or_raise(&mut self, state: State, value: Value, span: Span) -> End {
        if !state.catches() {
            return self.answer(state, value, span);
        }
        let raised = self.block(|this| this.may_raise(state.clone(), span));
        End::Choice(vec![(self.block(|this| this.answer(state, value, span)), span), (raised, span)])
    }
}
