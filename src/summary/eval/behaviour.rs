//! What a behaviour does: it calls its callbacks, and acts on what they return.

use smallvec::SmallVec;

use super::{Evaluator, Need};
use crate::actor::{Behaviour, FunctionId, FunctionName, Kind, Module};
use crate::behaviour::results::Occasion;
use crate::behaviour::{has_mode, state_functions};
use crate::contract::behaviour::{Accepted, Callback, Field, Trigger};
use crate::contract::library::Role;
use crate::source::Span;
use crate::summary::facts::Facts;
use crate::summary::slice::{Exit, Exits, Slice};
use crate::summary::solver::Cell;
use crate::summary::tables::*;
use crate::summary::value::{Age, Body, Caller, Form, Holds, Several, Unknown, Value, Values};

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

impl Values {
    /// Whether a form may be what follows the state in a result of a `gen_server`.
    fn is_next(&self, form: Value) -> bool {
        match (self.tag(form).map(|tag| &**tag), self.kind(form)) {
            (Some(tag), Some(Kind::Atom)) => matches!(tag, "infinity" | "hibernate"),
            (Some(tag), _) => matches!(tag, "continue" | "timeout" | "hibernate"),
            (None, kind) => matches!(kind, None | Some(Kind::Integer | Kind::Atom | Kind::Tuple)),
        }
    }

    fn fits(&self, value: Value, field: Field) -> bool {
        let may_be =
            |kind| self.forms(value).into_iter().any(|form| self.kind(form).is_none_or(|own| own == kind));
        match field {
            Field::Next => self.forms(value).into_iter().any(|form| self.is_next(form)),
            Field::List => may_be(Kind::List),
            Field::Socket => may_be(Kind::Map),
            _ => true,
        }
    }

    fn accepted<'r>(&self, form: Value, all: &[Accepted<'r>]) -> Option<Accepted<'r>> {
        let parts = self.elements(form);
        let tag = self
            .tag(form)
            .map(|tag| &**tag)
            .or(parts.first().filter(|&&first| self.fits(first, Field::List)).map(|_| ""))?;
        let fits = |(tag_of, fields, _): &&Accepted| {
            *tag_of == tag
                && fields.len() == parts.len().saturating_sub(1)
                && (self.kind(form) == Some(Kind::Atom)) == fields.is_empty()
                && fields.iter().zip(parts.iter().skip(1)).all(|(&field, &part)| self.fits(part, field))
        };
        all.iter().find(fits).copied()
    }

    /// Whether a form may be any result at all, as far as is known.
    fn may_be_accepted(&self, form: Value, all: &[Accepted]) -> bool {
        match self.form(form) {
            Form::Unknown(_) | Form::Kind(Kind::Tuple) => true,
            Form::Kind(Kind::Atom) => all.iter().any(|it| it.1.is_empty() && it.2),
            Form::Tuple(parts) => self[parts].first().is_some_and(|&first| {
                matches!(self.form(first), Form::Unknown(_) | Form::Set(_) | Form::Kind(Kind::Atom))
            }),
            _ => false,
        }
    }

    /// Whether some field of the old data holds a kept `From`, and holds none in the new.
    fn has_let_go(&mut self, old: Value, new: Value) -> bool {
        let kept = Holds::KEPT.or(Holds::TAKEN);
        if !self.holds(old, kept) || !self.holds(new, kept) {
            return self.holds(old, kept);
        }
        self.forms(old).into_iter().any(|form| match self.form(form) {
            Form::Tuple(parts) => self.copy(parts).into_iter().enumerate().any(|(at, part)| {
                let now = self.element(new, Some(at));
                self.holds(part, kept) && !self.holds(now, kept)
            }),
            Form::Map(fields, _) => self.copy(fields).chunks(2).any(|field| {
                let now = self.look_up(new, field[0]);
                self.holds(field[1], kept) && !self.holds(now, kept)
            }),
            _ => false,
        })
    }
}

impl<'a> Evaluator<'_, 'a> {
    fn behaviour(&self, server: ProcessId) -> Option<(&'a Module, Behaviour)> {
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
    fn has_states(&self, server: ProcessId) -> bool {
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

    pub(super) fn start_server(
        &mut self,
        role: &Role,
        args: &[Value],
        slice: &mut Slice,
        span: Span,
    ) -> Value {
        let Some((name, &module, &argument)) = role.start(args) else { return Value::LOST };
        let (names_self, mut pids) = (self.holds(argument, Holds::OWN), Value::NONE);
        for module in self.values().forms(module) {
            let server = self.values().tag(module).cloned().and_then(|module| self.solver.server(&module));
            let Some(server) = server.filter(|&id| self.behaviour(id).is_some_and(|it| role.starts(it.1)))
            else {
                self.escape(argument, slice, span);
                pids = self.values().join(pids, Value::LOST);
                continue;
            };
            let (argument, pid) = (self.hand_on(argument, slice), self.pid(server));
            self.solver.start(server, argument);
            self.effects.push(Effect::Start { server, span, way: self.way(slice), names_self });
            match name {
                Some(&manager) if *role == Role::AddHandler => {
                    self.values()
                        .names(manager)
                        .into_iter()
                        .for_each(|it| self.solver.write(Cell::Handlers(it), pid));
                    self.register(manager, pid);
                }
                Some(&name) => self.register(name, pid),
                None => self.solver.tables[server].is_anonymous = true,
            }
            pids = self.values().join(pids, pid);
        }
        if *role == Role::AddHandler {
            return Value::OUTSIDE;
        } else if matches!(role, Role::Serve { link: true } | Role::Supervise) {
            self.link(pids, span);
        }
        let results = [self.values().tagged("ok", &[pids]), self.values().tagged("error", &[Value::OUTSIDE])];
        self.values().join_all(results)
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
        let is_name = |arg: Value| {
            values.kind(arg) == Some(Kind::Pid)
                || values.tag(arg).is_some_and(|tag| matches!(&**tag, "local" | "global" | "via"))
        };
        let next = rest.last().filter(|&&last| rest.len() > 1 || !is_name(last));
        let fields: Several = state.iter().chain(next).copied().collect();
        let result = values.tagged("ok", &fields);
        let result = if self.process == server { result } else { self.values().shared(result) };
        self.solver.tables[server].is_anonymous = true;
        let callback = self.solver.flow.library.model(behaviour).and_then(|model| model.on(&Trigger::Start));
        let turn = Turn { callback, ..Turn::start(server) };
        self.act(turn, Exit { value: result, slice, origin: span, reply_to: None }, false);
    }

    pub(super) fn start(&mut self, server: ProcessId) {
        let Some((module, behaviour)) = self.behaviour(server) else { return };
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

    /// What a callback throws is its result.
    fn act_on_thrown(&mut self, turn: Turn<'a>) {
        let (value, origin) = (self.thrown, self.solver.tables[turn.server].span);
        self.act(turn, Exit { value, slice: Slice::default(), origin, reply_to: None }, false);
    }

    /// Acts on each form of a result. One that `is_evidence` is noted for the verdict.
    pub(super) fn act(&mut self, turn: Turn<'a>, exit: Exit, is_evidence: bool) {
        let Some((_, behaviour)) = self.behaviour(turn.server) else { return };
        let modelled = turn.callback.map(Callback::accepts);
        let all = modelled.as_deref().unwrap_or(behaviour.accepts(turn.occasion));
        let forms = self.values().forms(exit.value);
        let values = &self.solver.tables.values;
        // The result of a `catch` that is returned as it is stands for the crash that it has caught.
        let is_refused = |&form: &Value| {
            values.accepted(form, all).is_none()
                && !values.may_be_accepted(form, all)
                && values.tag(form).is_none_or(|tag| &**tag != "EXIT")
                && !turn.callback.map_or(behaviour.may_decline(turn.occasion), |it| it.may_decline)
        };
        let refused: Several = forms.iter().copied().filter(is_refused).collect();
        let is_unknown = forms.iter().any(|&form| values.may_be_accepted(form, all));
        let is_one = forms.len() == 1;
        let mut returns = Vec::new();
        let base = |fit| Return::of(&exit, fit);
        if !refused.is_empty() {
            let value = self.values().subset(&refused);
            returns.push(base(if refused.len() == forms.len() {
                Fit::Refused(value)
            } else {
                Fit::Mixed(value)
            }));
        }
        if is_unknown && is_evidence {
            let mut slice = exit.slice;
            self.escape(exit.value, &mut slice, exit.origin);
            self.go_on(turn, Value::OUTSIDE, Value::LOST, exit.origin);
            returns.push(base(Fit::Unknown));
        }
        for form in forms {
            if let Some(accepted) = self.values().accepted(form, all) {
                let mut done = base(Fit::Accepted);
                self.follow(turn, form, accepted, &mut done);
                // Which result goes with which path is not known where several have met.
                done.slice.is_guess |= !is_one && (exit.slice.count() > 0 || exit.slice.handed_on);
                returns.push(done);
            }
        }
        self.effects
            .extend(returns.into_iter().filter(|_| is_evidence).map(|it| Effect::Return(Box::new(it))));
    }

    fn follow(&mut self, turn: Turn<'a>, result: Value, (_, fields, goes_on): Accepted, done: &mut Return) {
        let (mut state, mut data, mut actions, mut is_normal) = (turn.state, turn.data, Value::NIL, true);
        let parts = Several::from_slice(self.values().elements(result));
        for (&field, &part) in fields.iter().zip(parts.iter().skip(1)) {
            match field {
                Field::Reply => self.reply(turn.from, part, &mut done.slice, done.origin),
                Field::State => state = part,
                Field::Data | Field::Socket => data = part,
                Field::Next | Field::Actions => actions = part,
                Field::Reason => is_normal = self.values().is(part, "normal"),
                Field::Children => self.supervise(turn.server, part, done.origin),
                _ => {}
            }
        }
        let (old, new) = ([turn.state, turn.data], [state, data]);
        let states = if goes_on && data != Value::NONE {
            self.go_on(turn, state, data, done.origin)
        } else {
            SmallVec::new()
        };
        self.perform(turn, actions, &states, done);
        done.slice.is_answered |= self.holds(state, Holds::KEPT);
        if goes_on && self.names_no_function(turn.server, state, actions) {
            done.fit = Fit::Mixed(result);
        }
        let values = self.values();
        let (holds_current, new_data) = (new.iter().any(|&it| values.holds(it, Holds::CURRENT)), data);
        (done.fails, done.keeps, done.data) = (!goes_on && !is_normal, holds_current, new_data);
        done.stops = !goes_on;
        let slice = done.slice;
        let puts_back = new.iter().any(|&it| values.holds(it, Holds::TAKEN));
        let lets_go = !slice.emptied
            && !slice.answered
            && old.into_iter().zip(new).any(|(old, new)| values.has_let_go(old, new));
        if goes_on && (slice.owes() && !puts_back || lets_go) {
            let kept = old.into_iter().flat_map(|old| values.find(old, Holds::KEPT));
            done.drops.extend(kept.filter_map(|from| match values.form(from) {
                Form::From(caller, _) | Form::Tag(caller, _) => Some(caller),
                _ => None,
            }));
        }
        if data != Value::NONE {
            let last = values.tagged("last", &new);
            let last = values.aged(last, Age::Kept);
            self.solver.write(Cell::Last(turn.server), last);
        }
    }

    /// Whether a state machine with a function for each state has none for this one, and keeps its module.
    fn names_no_function(&mut self, server: ProcessId, state: Value, actions: Value) -> bool {
        let (Some((module, Behaviour::Statem)), Some(name)) =
            (self.behaviour(server), self.solver.tables.values.name(state))
        else {
            return false;
        };
        let function = FunctionName { module: module.name.clone(), name: name.clone(), arity: 3 };
        if !has_mode(module, "state_functions") || self.solver.flow.program.find(&function).is_some() {
            return false;
        }
        let values = self.values();
        let items = values.items(actions);
        let mut actions = values.forms(items).into_iter().chain([actions]);
        values.unknown(items).is_none()
            && !actions.any(|it| values.tag(it).is_some_and(|tag| tag.ends_with("_callback_module")))
    }

    /// Lets the server go on in each form of a state.
    pub(super) fn go_on(
        &mut self,
        turn: Turn<'a>,
        state: Value,
        data: Value,
        span: Span,
    ) -> SmallVec<[StateId; 1]> {
        let Some((module, behaviour)) = self.behaviour(turn.server) else { return SmallVec::new() };
        let (state, data) = (self.values().aged(state, Age::Kept), self.values().aged(data, Age::Kept));
        let is_statem = behaviour == Behaviour::Statem;
        let mut names = if self.has_states(turn.server) {
            self.values().forms(state)
        } else {
            Several::from_elem(Value::OUTSIDE, 1)
        };
        if names.iter().any(|&name| self.solver.tables.values.name(name).is_none())
            && let Some(all) = state_functions(module, self.solver.flow.library)
        {
            names = all.into_iter().map(|name| self.solver.tables.values.atom(name)).collect();
        }
        let enters = is_statem && has_mode(module, "state_enter");
        let states = names.into_iter().map(|name| {
            let id = self.solver.enter_state(turn.server, name, data);
            if enters && (name != turn.state || turn.occasion == Occasion::Start) {
                let (kind, old) = (
                    self.values().atom("enter"),
                    if turn.occasion == Occasion::Start { name } else { turn.state },
                );
                self.give(turn.server, (Channel::Inner(kind), old), &[Some(id)], true, span);
            }
            id
        });
        states.collect()
    }

    /// An event that the behaviour makes, for one of some states or for any. It `is_sure` if no other could come of it.
    fn give(
        &mut self,
        server: ProcessId,
        (channel, message): (Channel, Value),
        states: &[Option<StateId>],
        is_sure: bool,
        span: Span,
    ) {
        let message = self.values().aged(message, Age::Kept);
        let forms = self.values().forms(message);
        let unknown = (!is_sure || states.len() > 1 || forms.len() > 1).then_some(Unknown::Lost);
        for message in forms {
            let requests =
                states.iter().map(|&state| self.solver.deliver(server, channel, message, state)).collect();
            let target = Target { processes: [server].into(), unknown, is_own: true, ..Target::default() };
            let (via, way, by_convention) = (Via::Behaviour, Way::default(), None);
            let send = Send {
                span,
                channel,
                via,
                message,
                target,
                requests,
                by_convention,
                waits: false,
                way,
                names_self: false,
            };
            self.effects.push(Effect::Send(Box::new(send)));
        }
    }

    /// Carries out the actions of a state machine, or the one thing that a `gen_server` is told to do next.
    fn perform(&mut self, turn: Turn<'a>, actions: Value, states: &[StateId], done: &mut Return) {
        let values = self.values();
        let is_one = values.forms(actions).len() == 1 && values.kind(actions) != Some(Kind::List);
        if let Some(actions) = values.exact(actions).or(is_one.then(|| Several::from_elem(actions, 1))) {
            return actions.into_iter().for_each(|action| self.perform_one(turn, action, true, states, done));
        }
        let before = done.slice;
        for form in values.forms(actions) {
            let each =
                if self.values().kind(form) == Some(Kind::List) { self.values().items(form) } else { form };
            self.perform_one(turn, each, false, states, done);
        }
        // Each of several lists, or a list of any length, may or may not hold the reply.
        if done.slice.count() > before.count() {
            done.slice.replies = before.replies;
            self.release(turn.from, &mut done.slice, done.origin);
        }
    }

    fn perform_one(
        &mut self,
        turn: Turn<'a>,
        action: Value,
        is_sure: bool,
        states: &[StateId],
        done: &mut Return,
    ) {
        let is_statem = self.behaviour(turn.server).is_some_and(|it| it.1 == Behaviour::Statem);
        let (forms, span) = (self.values().forms(action), done.origin);
        let is_sure = is_sure && forms.len() == 1;
        let (library, has_states) = (self.solver.flow.library, self.has_states(turn.server));
        let lane =
            self.behaviour(turn.server).and_then(|it| library.lane(library.model(it.1)?.timeouts.as_ref()?));
        let timeouts = lane.map_or(Channel::Info, Channel::Named);
        for form in forms {
            let values = self.values();
            let (tag, timeout) = (values.tag(form).cloned().unwrap_or_default(), values.atom("timeout"));
            let parts = Several::from_slice(values.elements(form));
            let (channel, message, is_anywhere) = match (&*tag, &parts[..]) {
                ("reply", &[_, from, reply]) => {
                    self.reply(from, reply, &mut done.slice, span);
                    continue;
                }
                ("postpone", _) if parts.get(1) != Some(&Value::FALSE) => {
                    (done.slice.caught, done.slice.is_answered) = (None, true);
                    self.release(turn.from, &mut done.slice, span);
                    // The event comes again as it was, and not as a message that carries its caller.
                    done.slice.holders = 2;
                    if is_sure && self.holds(turn.from, Holds::CURRENT) {
                        done.slice.forward();
                    }
                    continue;
                }
                ("continue", &[_, task]) => (Channel::Continue, task, false),
                ("next_event", &[_, kind, content]) => {
                    (Channel::Inner(values.aged(kind, Age::Kept)), content, false)
                }
                (_, &[_, time, ..])
                    if values.is(time, "infinity")
                        || values.is(time, "cancel")
                        || values.is(time, "update") =>
                {
                    continue;
                }
                ("timeout" | "hibernate", &[_, _, content, ..]) if !is_statem => {
                    (Channel::Info, content, false)
                }
                (_, &[kind, _, content, ..]) => (Channel::Inner(kind), content, tag.is_empty()),
                _ if values.kind(form) == Some(Kind::Integer) && is_statem => {
                    (Channel::Inner(timeout), form, false)
                }
                _ if values.kind(form) == Some(Kind::Integer) => (timeouts, timeout, false),
                _ => {
                    if values.unknown(form).is_some() && is_statem {
                        self.release(turn.from, &mut done.slice, span);
                    }
                    continue;
                }
            };
            self.hand_on(form, &mut done.slice);
            match (self.holds(form, Holds::CURRENT), is_sure) {
                (true, true) => done.slice.forward(),
                (true, false) => done.slice.is_guess = true,
                (false, _) => {}
            }
            let mut states: SmallVec<[_; 1]> =
                states.iter().map(|&state| Some(state).filter(|_| has_states && !is_anywhere)).collect();
            states.dedup();
            self.give(turn.server, (channel, message), &states, is_sure || !has_states, span);
        }
    }
}
