//! Calls of functions and funs.

use std::sync::Arc;

use super::code::End;
use super::data::given_by;
use super::machine::Machine;
use super::state::State;
use crate::actor::{FunctionId, FunctionName, Kind, Type};
use crate::contract::library::{Class, Role};
use crate::flow::graph::{Callee, Graph, Op, Operand};
use crate::flow::matching::Variables;
use crate::flow::predicate;
use crate::flow::value::Value;
use crate::source::Span;

/// Whether the options of a spawn surely ask for no monitor.
fn only_links(options: &Value) -> bool {
    let (options, rest) = options.items();
    let harmless = |option: &Value| matches!(option.parts().first().unwrap_or(option), Value::Atom(name) if &**name != "monitor");
    *rest == Value::Nil && options.iter().all(harmless)
}

impl Machine<'_> {
    /// The fun and the arguments that a module, a function and a list stand for.
    fn named(&self, module: &Value, name: &Value, args: &Value) -> Option<(Value, Vec<Value>)> {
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
        let args = self.evaluate_all(&mut state, args, span);
        match callee {
            Callee::Named(name) => self.call(state, &Value::FunRef(name.clone()), args, span),
            Callee::Fun(fun) => {
                let fun = self.evaluate(&mut state, fun, span);
                self.call(state, &fun, args, span)
            }
            Callee::Unknown(name) => {
                let reason = || format!("the macro `?{name}` is not defined; pass its header with -I");
                state.values().chain(&args).for_each(|value| self.lose(&state, value, span, &reason));
                self.disturb(&state, |_| true, span, &reason);
                self.start_guessing(&mut state, span);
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

    fn call(&mut self, state: State, fun: &Value, args: Vec<Value>, span: Span) -> End {
        if let Value::FunRef(name) = fun {
            if let Some(role) = self.flow.library.role(name) {
                return self.call_library(state, name, role, args, span);
            }
            let Some(function) = self.flow.program.find(name) else {
                return self.call_unknown(state, Some(name), &args, span);
            };
            let effects = self.flow.effects(function);
            let worth_following = effects.messages
                || effects.raises
                || args.iter().any(Value::is_followed)
                || state.place.graph.effects.messages && self.flow.builds_tagged_term(function);
            if !worth_following {
                let result = self.declared_result(function);
                return self.answer_or_raise(state, result, span);
            }
        }
        match self.resolve(fun, &args) {
            Some((graph, variables)) => self.descend(state, graph, variables, span),
            None if *fun == Value::Given => {
                args.iter().for_each(|arg| self.release(&state, arg, span));
                self.expose_process(&state, span, "a fun from outside");
                self.answer_or_raise(state, Value::Given, span)
            }
            None => self.call_unknown(state, None, &args, span),
        }
    }

    fn declared_result(&self, function: FunctionId) -> Value {
        let results = self.flow.program.function(function).specs.iter().map(|spec| spec.result.clone());
        self.flow.term_of(&Type::Union(results.collect()), &Value::Any)
    }

    fn call_unknown(&mut self, state: State, name: Option<&FunctionName>, args: &[Value], span: Span) -> End {
        let callee = name.map_or("a function that is not known".into(), |name| format!("`{name}`"));
        args.iter().for_each(|arg| {
            self.lose(&state, arg, span, &|| format!("its pid is passed to {callee}, and not followed there"))
        });
        if !name.is_some_and(|name| self.flow.library.is_quiet(&name.module)) {
            self.expose_process(&state, span, &callee);
        }
        self.answer_or_raise(state, Value::Any, span)
    }

    fn call_library(
        &mut self,
        mut state: State,
        name: &FunctionName,
        role: Role,
        args: Vec<Value>,
        span: Span,
    ) -> End {
        match (role, &args[..]) {
            (Role::Own, _) => {
                let own = self.evaluate(&mut state, &Operand::Own(None), span);
                self.answer(state, own, span)
            }
            (Role::Test, _) => self.answer(state, Value::boolean(predicate::test(&name.name, &args)), span),
            (Role::Inspect(gives), _) => self.answer_or_raise(state, given_by(gives, &args), span),
            (Role::Send, [to, message, options @ ..]) => {
                self.send(state, to, None, message, span, &mut |this, state| {
                    this.answer(
                        state,
                        if options.is_empty() { message.clone() } else { Value::Kind(Kind::Atom) },
                        span,
                    )
                })
            }
            (Role::Spawn { options: true, .. }, [.., options]) if !only_links(options) => {
                self.call_library(state, name, Role::Signal, args, span)
            }
            (Role::Spawn { at, mfa, monitor, .. }, _) => {
                let start = match &args[at - 1..] {
                    [module, name, list, ..] if mfa => self.named(module, name, list),
                    [fun, ..] => Some((fun.clone(), Vec::new())),
                    _ => None,
                };
                let mut pid = self.spawn(&mut state, start, &args, span);
                if monitor {
                    self.signal(&state, name, span);
                    pid = Value::Tuple([pid, Value::Kind(Kind::Reference)].into());
                }
                self.answer(state, pid, span)
            }
            (Role::Apply, [fun, list]) if *list.items().1 == Value::Nil => {
                self.call(state, fun, list.items().0, span)
            }
            (Role::Apply, [module, function, list])
                if let Some((fun, args)) = self.named(module, function, list) =>
            {
                self.call(state, &fun, args, span)
            }
            (Role::Apply, _) => self.call_unknown(state, None, &args, span),
            (Role::Raise(Class::Exit), [reason]) if *reason == Value::atom("normal") && !state.catches() => {
                self.finish(state, span)
            }
            (Role::Raise(class), _) => {
                let (class, reason) = match class {
                    Class::Error => (Value::atom("error"), args.first()),
                    Class::Exit => (Value::atom("exit"), args.first()),
                    Class::Throw => (Value::atom("throw"), args.first()),
                    Class::Any => (args.first().cloned().unwrap_or(Value::Any), args.get(1)),
                };
                self.raise(
                    state,
                    Value::Tuple([class, reason.cloned().unwrap_or(Value::Any), Value::Any].into()),
                    span,
                )
            }
            (Role::Signal, _) => {
                self.signal(&state, name, span);
                self.call_unknown(state, Some(name), &args, span)
            }
            (Role::Send | Role::Each(_), _) => self.call_unknown(state, Some(name), &args, span),
            _ => self.move_terms(state, role, &args, span),
        }
    }

    fn signal(&mut self, state: &State, name: &FunctionName, span: Span) {
        self.lose(state, &Value::Own(None), span, &|| {
            format!("the messages that `{name}` causes are not modelled")
        });
    }

    /// Returns a value from the call at the current place.
    pub fn answer(&mut self, state: State, value: Value, span: Span) -> End {
        let Op::Call { result, next, .. } = state.place.node().op else { return End::Never };
        self.proceed(state, (result, next), value, span)
    }

    /// Returns from code that is not followed, which may also raise.
    fn answer_or_raise(&mut self, state: State, value: Value, span: Span) -> End {
        if !state.catches() {
            return self.answer(state, value, span);
        }
        let raised = self.block(|this| this.may_raise(state.clone(), span));
        End::Choice(vec![(self.block(|this| this.answer(state, value, span)), span), (raised, span)])
    }
}
