//! How a behaviour starts a server, and calls its callbacks.

use super::{Evaluator, Need};
use crate::actor::{Behaviour, FunctionId, FunctionName, Kind, Module};
use crate::behaviour::has_mode;
use crate::behaviour::results::Occasion;
use crate::contract::behaviour::{Callback, Field, Trigger};
use crate::contract::role::Role;
use crate::source::Span;
use crate::summary::facts::Facts;
use crate::summary::matching::Matcher;
use crate::summary::slice::{Exit, Exits, Slice};
use crate::summary::solver::Cell;
use crate::summary::tables::*;
use crate::summary::value::{Age, Body, Caller, Form, Holds, Several, Value, Values};

/// What a callback has been called with.
#[derive(Clone, Copy)]
pub struct Turn<'a> {
    pub server: ProcessId,
    pub occasion: Occasion,
    /// In a behaviour that has a model.
    pub callback: Option<&'a Callback>,
    pub state: Value,
    pub data: Value,
    pub from: Value,
}

impl Turn<'_> {
    fn start(server: ProcessId) -> Self {
        Turn {
            server,
            occasion: Occasion::Start,
            callback: None,
            state: Value::OUTSIDE,
            data: Value::NONE,
            from: Value::NONE,
        }
    }
}

fn is_name_tag(values: &Values, name: Value) -> bool {
    values.tag(name).is_some_and(|tag| matches!(&**tag, "local" | "global" | "via"))
}

impl<'a> Evaluator<'_, 'a> {
    pub(super) fn behaviour(&self, server: ProcessId) -> Option<(&'a Module, Behaviour)> {
        self.solver.tables[server].server
    }

    pub(super) fn callback_id(&self, module: &Module, name: &str, arity: usize) -> Option<FunctionId> {
        let (program, name) = (
            self.solver.flow.program,
            FunctionName { module: module.name.clone(), name: name.into(), arity },
        );
        program.find(&name).filter(|&id| program.function(id).exported)
    }

    /// Whether the results of its callbacks name states.
    pub(super) fn has_states(&self, server: ProcessId) -> bool {
        self.behaviour(server).is_some_and(|(_, behaviour)| {
            self.solver
                .flow
                .library
                .model(behaviour)
                .map_or(behaviour == Behaviour::Statem, |it| it.has_state_functions())
        })
    }

    /// Calls a callback, unless the module lacks it.
    pub(super) fn call_back(
        &mut self,
        module: &Module,
        name: &str,
        args: &[Value],
        need: Need,
    ) -> Option<Exits> {
        let (program, function) = (self.solver.flow.program, self.callback_id(module, name, args.len())?);
        self.solver.tables[self.node].function = Some(function);
        Some(self.enter_body(
            Body::Function(function),
            args,
            Slice::default(),
            need,
            program.function(function).span,
        ))
    }

    /// Where one variable gives both the module and the name of a start, each module goes with its own name.
    fn name_of_module(&mut self, name: Value, modules: Value, module: Value) -> Value {
        match *self.values().elements(name) {
            _ if name == modules => module,
            [scope, key] if key == modules => self.values().tuple(&[scope, module]),
            _ => name,
        }
    }

    pub(super) fn start_server(
        &mut self,
        role: &Role,
        args: &[Value],
        slice: &mut Slice,
        span: Span,
    ) -> Value {
        let Some((name, &module, &argument)) = role.start(args) else { return Value::LOST };
        let (names_self, mut pids) = (self.holds(argument, Holds::OWN), Value::NONE);
        let modules = module;
        for module in self.values().forms(modules) {
            let own_name = name.map(|&name| self.name_of_module(name, modules, module));
            let name = own_name.as_ref();
            let server = self.values().tag(module).cloned().and_then(|name| self.solver.server(&name));
            let Some(server) = server.filter(|&id| self.behaviour(id).is_some_and(|it| role.starts(it.1)))
            else {
                self.effects.extend(server.map(|it| Effect::Risk(Risk::OtherBehaviour, it, span)));
                self.escape(argument, slice, span);
                pids = self.values().join(pids, Value::LOST);
                continue;
            };
            let (argument, pid) = (self.hand_on(argument, slice), self.pid(server));
            let is_wrapped = self.behaviour(server).is_some_and(|it| it.0.wrapper.is_some());
            let argument = if is_wrapped { self.values().blur(args) } else { argument };
            self.solver.start(server, argument);
            let unfit = self.unfit_clauses(server, argument);
            self.effects.push(Effect::Start {
                server,
                span,
                way: self.way(slice),
                names_self,
                name: name.copied(),
                argument,
                unfit,
            });
            self.solver.tables[server].is_linked |= matches!(role, Role::Serve { link: true, .. });
            match name {
                Some(&manager) if *role == Role::AddHandler => {
                    self.values()
                        .names(manager)
                        .into_iter()
                        .for_each(|it| self.solver.write(Cell::Handlers(it), pid));
                    self.register(manager, pid);
                    self.solver.write(Cell::HandlerIds(server), module);
                }
                Some(&name) => self.register(name, pid),
                None => self.solver.tables[server].is_anonymous = true,
            }
            pids = self.values().join(pids, pid);
        }
        if *role == Role::AddHandler {
            return Value::OUTSIDE;
        } else if matches!(role, Role::Serve { link: true, .. } | Role::Supervise) {
            self.link(pids, span);
        }
        let (mut started, mut failure) = (pids, Value::OUTSIDE);
        if let Role::Serve { monitor: true, .. } = role {
            let sort = self.values().atom("process");
            let reference = self.monitor(sort, pids, None, span);
            slice.start(self.values(), reference);
            started = self.values().tuple(&[pids, reference]);
        }
        if name.is_some_and(|&name| !self.values().is(name, "nil")) {
            let running = self.values().tagged("already_started", &[pids]);
            failure = self.values().join(failure, running);
        }
        let results = [self.values().tagged("ok", &[started]), self.values().tagged("error", &[failure])];
        self.values().join_all(results)
    }

    /// The first clauses of `init` that cannot take an argument, as bits.
    fn unfit_clauses(&mut self, server: ProcessId, argument: Value) -> u32 {
        let init = self.behaviour(server).and_then(|it| self.callback_id(it.0, "init", 1));
        let clauses = init.into_iter().flat_map(|id| &self.solver.flow.program.function(id).clauses);
        let mut matcher = Matcher::new(&mut self.solver.tables.values, &[]);
        let unfit = (0..u32::BITS)
            .zip(clauses)
            .filter(|it| matcher.split(argument, &it.1.patterns[0]).matched == Value::NONE);
        unfit.fold(0, |bits, (at, _)| bits | 1 << at)
    }

    /// `enter_loop(Module, Options, State, ...)`
    pub(super) fn enter_loop(&mut self, args: &[Value], mut slice: Slice, span: Span) {
        let server = self.values().name(args[0]).cloned().and_then(|module| self.solver.server(&module));
        let Some((server, (_, behaviour))) = server.and_then(|id| Some((id, self.behaviour(id)?))) else {
            return args.iter().for_each(|&arg| self.escape(arg, &mut slice, span));
        };
        let count = if self.has_states(server) { 2 } else { 1 };
        let Some((state, rest)) = args[2..].split_at_checked(count) else { return };
        // A name may come before the timeout or the actions.
        let values = self.values();
        let is_name = |arg: Value| values.kind(arg) == Some(Kind::Pid) || is_name_tag(values, arg);
        let next = rest.last().filter(|&&last| rest.len() > 1 || !is_name(last));
        let fields: Several = state.iter().chain(next).copied().collect();
        let result = values.tagged("ok", &fields);
        if rest.first().is_some_and(|&it| is_name_tag(values, it)) {
            self.effects.push(Effect::Risk(Risk::ClaimsName, server, span));
        }
        let result = if self.process == server { result } else { self.values().shared(result) };
        self.solver.tables[server].is_anonymous = true;
        self.start_asked_sources(server);
        let callback = self.solver.flow.library.model(behaviour).and_then(|model| model.on(&Trigger::Start));
        let turn = Turn { callback, ..Turn::start(server) };
        self.act(turn, Exit { value: result, slice, origin: span, reply_to: None }, false);
    }

    pub(super) fn start(&mut self, server: ProcessId) {
        let Some((module, behaviour)) = self.behaviour(server) else { return };
        self.start_asked_sources(server);
        if let Some(model) = self.solver.flow.library.model(behaviour) {
            let argument = self.read(Cell::Argument(server));
            return match model.on(&Trigger::Start) {
                Some(start) => self.run_callback(module, start, Turn::start(server), argument),
                None => _ = self.solver.enter_state(server, Value::OUTSIDE, Value::OUTSIDE),
            };
        }
        let init = FunctionName { module: module.name.clone(), name: "init".into(), arity: 1 };
        let enters =
            self.solver.flow.program.find(&init).is_some_and(|id| self.solver.facts[id.0].has(Facts::ENTERS));
        let argument = self.read(Cell::Argument(server));
        let turn = Turn::start(server);
        for exit in self.call_back(module, "init", &[argument], Need::Result).unwrap_or_default() {
            self.act(turn, exit, !enters);
        }
        self.act_on_thrown(turn);
    }

    /// Its supervisor may end it in any state.
    pub(super) fn stop(&mut self, server: ProcessId) {
        let Some((module, behaviour)) = self.behaviour(server) else { return };
        let last = self.read(Cell::Last(server));
        let (state, data) = (self.values().element(last, Some(1)), self.values().element(last, Some(2)));
        if let Some(model) = self.solver.flow.library.model(behaviour) {
            if let Some(Callback { name: Some(name), params, .. }) =
                model.on(&Trigger::Stop).filter(|_| last != Value::NONE)
            {
                let arg = |field: &Field| match field {
                    Field::State => state,
                    Field::Data | Field::Socket => data,
                    _ => Value::OUTSIDE,
                };
                self.call_back(module, name, &params.iter().map(arg).collect::<Several>(), Need::Effect);
            }
            return;
        }
        let args: &[Value] = if behaviour == Behaviour::Statem {
            &[Value::OUTSIDE, state, data]
        } else {
            &[Value::OUTSIDE, data]
        };
        if last != Value::NONE {
            self.call_back(module, "terminate", args, Need::Effect);
        }
    }

    pub(super) fn handle(&mut self, request: RequestId, state: StateId) {
        let Request { server, channel, .. } = self.solver.tables[request];
        let Some((module, behaviour)) = self.behaviour(server) else { return };
        let [message, name, data] =
            [Cell::Message(request), Cell::State(state), Cell::Data(state)].map(|cell| self.read(cell));
        let replaced = self.read(Cell::Replaced(server));
        let cell = (channel == Channel::Continue).then(|| self.solver.interim(state, message));
        let interim = cell.map_or(Value::NONE, |cell| self.read(cell));
        let data = self.values().join_all([data, replaced, interim]);
        if data == Value::NONE {
            return;
        }
        let occasion = if channel.is_call() { Occasion::Call } else { Occasion::Other };
        self.message = Some(message).filter(|&message| self.solver.tables.values.unknown(message).is_none());
        let from = match occasion {
            Occasion::Call if self.message.is_none() => Value::OUTSIDE,
            Occasion::Call => {
                self.values().make(Form::From(Caller { server, request: Some(request) }, Age::Current))
            }
            _ => Value::NONE,
        };
        let word = match channel {
            Channel::Call => "call",
            Channel::Cast => "cast",
            Channel::Event => "event",
            Channel::Continue => "continue",
            Channel::Info | Channel::Inner(_) | Channel::Named(_) => "info",
        };
        let turn = Turn { server, occasion, callback: None, state: name, data, from };
        let exits = match behaviour {
            Behaviour::Supervisor => return,
            Behaviour::Modelled(_) => {
                let callback = channel.callback(behaviour, self.solver.flow.library);
                return callback
                    .into_iter()
                    .for_each(|callback| self.run_callback(module, callback, turn, message));
            }
            Behaviour::Server if occasion == Occasion::Call => {
                self.call_back(module, "handle_call", &[message, from, data], Need::Result)
            }
            Behaviour::Server | Behaviour::Event => {
                self.call_back(module, &format!("handle_{word}"), &[message, data], Need::Result)
            }
            Behaviour::Statem => {
                let kind = match channel {
                    Channel::Call => self.values().tagged("call", &[from]),
                    Channel::Inner(kind) => kind,
                    _ => self.values().atom(word),
                };
                match self.values().name(name).cloned() {
                    _ if !has_mode(module, "state_functions") => {
                        self.call_back(module, "handle_event", &[kind, message, name, data], Need::Result)
                    }
                    Some(function) => self.call_back(module, &function, &[kind, message, data], Need::Result),
                    None => None,
                }
            }
        };
        self.message = None;
        exits.unwrap_or_default().into_iter().for_each(|exit| self.act(turn, exit, true));
        self.act_on_thrown(turn);
    }
}
