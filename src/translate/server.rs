//! The start of a server, and the places in its loop.

use super::code::End;
use super::machine::Machine;
use super::registry::{group_of_server, key_of_server};
use super::state::{Frame, Place, State};
use crate::actor::{Behaviour, FunctionName, Name, Pattern, Server, Stage};
use crate::contract::role::Role;
use crate::flow::graph::{Arm, Op};
use crate::flow::matching::matches;
use crate::flow::value::Value;
use crate::source::Span;

/// The largest server that is followed beyond its `init` for the sake of its supervisor.
const MAX_SIZE_OF_CHILD: u32 = 1_200;

/// The name by which a call finds the event handlers of a module.
pub fn handler_key(module: &str) -> Name {
    format!("handler:{module}").into()
}

/// Whether a pattern only takes apart a record or a map, which is trusted to be one.
fn only_unpacks(pattern: &Pattern) -> bool {
    match pattern {
        Pattern::Tuple(parts) => parts.iter().skip(usize::from(pattern.tag().is_some())).all(only_unpacks),
        Pattern::Map(fields) => {
            fields.iter().skip(usize::from(pattern.tag().is_some())).all(|field| only_unpacks(&field.1))
        }
        Pattern::Both(left, right) => only_unpacks(left) && only_unpacks(right),
        _ => pattern.takes_all(),
    }
}

impl Machine<'_> {
    /// Starts a process on the loop of a callback module, and waits for its `init`.
    pub fn start_server(
        &mut self,
        mut state: State,
        function: &FunctionName,
        role: &Role,
        args: &[Value],
        span: Span,
    ) -> End {
        let start = role.start(args).filter(|_| state.inbox.is_some());
        let Some((name, module, argument, run)) = start.and_then(|(name, module, argument)| {
            let module = module.tag().filter(|module| self.plain.concerns_server(module))?;
            let is_wrapped = self.flow.program.module(module).is_some_and(|it| it.wrapper.is_some());
            let argument = if is_wrapped { &Value::Any } else { argument };
            Some((name, module, argument, self.flow.loop_of(module, role)?))
        }) else {
            return self.call_unknown(state, Some(function), args, span);
        };
        let pid = self.spawn(
            &mut state,
            Some((Value::FunRef(Server::run(module)), vec![argument.clone()])),
            args,
            true,
            span,
        );
        if let Some(inbox) = pid.process() {
            self.inboxes[inbox].is_handler = *role == Role::AddHandler;
            self.inboxes[inbox].only_starts =
                self.is_supervisor(&state) && self.flow.index.size(run) > MAX_SIZE_OF_CHILD;
        }
        match name {
            Some(manager) if *role == Role::AddHandler => {
                let manager = self.addressee(&state, manager);
                let manager =
                    if let Value::Atom(name) | Value::Named(name) = manager { Some(name) } else { None };

                manager.into_iter().chain([handler_key(module)]).for_each(|name| self.add_name(name, &pid));
            }
            Some(name) if *name == Value::atom("nil") => {}
            Some(name) => {
                group_of_server(name).into_iter().for_each(|group| self.add_name(group, &pid));
                self.register(&mut state, key_of_server(name), &pid, span);
            }
            None => {}
        }
        if matches!(role, Role::Serve { link: true, .. } | Role::Supervise) {
            self.link(&mut state, &pid, span);
        }
        self.await_start(state, span)
    }

    /// An event manager is no more than a name for its handlers. One that has none gets that of its place.
    pub fn start_manager(&mut self, state: State, args: &[Value], span: Span) -> End {
        let name = args
            .first()
            .and_then(key_of_server)
            .unwrap_or_else(|| format!("manager at {}", span.start).into());
        self.answer(state, Value::tuple([Value::atom("ok"), Value::Named(name)]), span)
    }

    pub fn is_supervisor(&self, state: &State) -> bool {
        let first = state.stack.iter().flat_map(Frame::places).next().map(|place| place.graph.function);
        first.is_some_and(|it| {
            self.flow.is_generated(it) && self.flow.behaviour_of(it) == Some(Behaviour::Supervisor)
        })
    }

    /// Whether a server is in its `terminate`, after which it takes no message.
    pub fn is_terminating(&self, state: &State) -> bool {
        let mut places = state.stack.iter().flat_map(Frame::places).chain([&state.place]);
        places.any(|place| {
            self.flow.program.function(place.graph.function).name.stage() == Some(Stage::Terminate)
        })
    }

    pub fn is_head_of_loop(&self, place: &Place) -> bool {
        place.node == place.graph.entry
            && !place.graph.is_fun
            && self.flow.program.function(place.graph.function).name.stage() == Some(Stage::Loop)
    }

    /// Whether the next receive of a server is that of its loop, which is not for an answer.
    pub fn is_between_requests(&self, state: &State) -> bool {
        let mut places = state.stack.iter().flat_map(Frame::places).chain([&state.place]).peekable();
        let is_quiet = |place: &Place| {
            self.flow.is_generated(place.graph.function)
                || !place.graph.effects.plain_receive && !place.is_at_reply()
        };
        places.peek().is_some_and(|first| self.flow.is_generated(first.graph.function))
            && !state.called
            && places.all(is_quiet)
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
