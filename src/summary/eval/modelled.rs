//! What a behaviour does that has a model: it calls the callbacks that the model names, and its hooks before them.

use super::behaviour::Turn;
use super::send::Manner;
use super::{Evaluator, Need};
use crate::actor::{Module, Regard};
use crate::behaviour::results::Occasion;
use crate::contract::behaviour::{Callback, Field};
use crate::contract::role::Request;
use crate::source::Span;
use crate::summary::slice::{Exit, Exits, Slice};
use crate::summary::solver::Cell;
use crate::summary::tables::{Channel, Dispatch, Effect, Fit, ProcessId, Return, Target, Via};
use crate::summary::value::{Several, Unknown, Value};

impl<'a> Evaluator<'_, 'a> {
    /// Calls a callback with `given` as its message or its argument, and acts on what comes of that.
    pub(super) fn run_callback(
        &mut self,
        module: &Module,
        callback: &'a Callback,
        turn: Turn<'a>,
        given: Value,
    ) {
        if callback.except.as_ref().is_some_and(|atom| self.solver.tables.values.is(given, atom)) {
            self.dispatch.asked = Some(self.solver.tables[turn.server].span);
            return self.message = None;
        }
        let mut turn = Turn { callback: Some(callback), ..turn };
        let new_socket = self.values().put(Value::OUTSIDE, &[]);
        let args = |turn: &Turn| -> Several {
            let arg = |field: &Field| match field {
                Field::Argument | Field::Message => given,
                Field::From => turn.from,
                Field::State => turn.state,
                Field::Data | Field::Socket if turn.occasion != Occasion::Start => turn.data,
                Field::Socket => new_socket,
                _ => Value::OUTSIDE,
            };
            callback.params.iter().map(arg).collect()
        };
        let Some(name) = callback.name.clone().or_else(|| self.values().name(turn.state).cloned()) else {
            return;
        };
        let (stage, mut seen) = (self.values().atom(&name), None);
        let has_hooks = self
            .behaviour(turn.server)
            .and_then(|it| self.solver.flow.library.model(it.1))
            .is_some_and(|it| it.has_hooks);
        for owner in [turn.server, ProcessId::UNKNOWN].into_iter().filter(|_| has_hooks) {
            let hooks = self.read(Cell::Hooks(owner, stage));
            for hook in self.values().forms(hooks) {
                let (data, asked) = self.run_hook(hook, &args(&turn), turn, owner == turn.server);
                seen = seen.or(asked);
                if data == Value::NONE {
                    self.solver.tables[self.node].function =
                        self.callback_id(module, &name, callback.params.len());
                    return self.message = None;
                }
                turn.data = data;
            }
        }
        let need = if callback.results.is_empty() { Need::Effect } else { Need::Result };
        let exits = self.call_back(module, &name, &args(&turn), need);
        self.message = None;
        // What a hook has made use of is not thrown away by a callback that ignores it afterwards.
        if self.dispatch.falls.is_none() && self.dispatch.caught.is_none_or(|it| it.0 != Regard::Crashes) {
            self.dispatch.asked = self.dispatch.asked.or(seen);
        }
        match exits {
            None if turn.occasion == Occasion::Start => self.go_on_with(turn, Value::OUTSIDE, None),
            None => {}
            Some(exits) if need == Need::Effect => {
                let data = if turn.occasion == Occasion::Start { Value::OUTSIDE } else { turn.data };
                exits.into_iter().for_each(|exit| self.go_on_with(turn, data, Some(exit)));
            }
            Some(exits) => exits.into_iter().for_each(|exit| self.act(turn, exit, true)),
        }
    }

    /// Lets a server go on in the same state, after an exit whose value it has no use for.
    fn go_on_with(&mut self, turn: Turn<'a>, data: Value, exit: Option<Exit>) {
        let span = exit.map_or(self.solver.tables[turn.server].span, |exit| exit.origin);
        self.go_on(turn, turn.state, data, span);
        if let Some(exit) = exit {
            let done = Return { stops: false, fails: false, data, ..Return::of(&exit, Fit::Accepted) };
            self.effects.push(Effect::Return(Box::new(done)));
        }
    }

    /// The data with which the callback is called after a hook, which is none if the hook has taken the message, and
    /// the clause of the hook that asks for that. A hook that `is_own` is surely attached.
    fn run_hook(
        &mut self,
        hook: Value,
        args: &[Value],
        turn: Turn<'a>,
        is_own: bool,
    ) -> (Value, Option<Span>) {
        let (before, span) = (std::mem::take(&mut self.dispatch), self.solver.tables[turn.server].span);
        self.process = if is_own { turn.server } else { ProcessId::UNKNOWN };
        let exits = self.apply(hook, args, Slice::default(), Need::Result, span);
        self.process = turn.server;
        let (mut data, mut halts) = (if is_own { Value::NONE } else { turn.data }, false);
        for exit in exits {
            for form in self.values().forms(exit.value) {
                let values = self.values();
                let new = if is_own {
                    values.elements(form).last().copied().unwrap_or(Value::LOST)
                } else {
                    turn.data
                };
                let goes_on = values.tag(form).map(|tag| tag == "cont");
                if goes_on != Some(false) {
                    data = values.join(data, new);
                }
                if goes_on != Some(true) {
                    halts = true;
                    let slice = Slice { caught: None, ..exit.slice };
                    self.go_on_with(turn, new, Some(Exit { slice, ..exit }).filter(|_| is_own));
                }
            }
        }
        let own = std::mem::replace(&mut self.dispatch, before);
        let asked = halts.then(|| own.asked.unwrap_or(span));
        self.dispatch.include(&Dispatch {
            asked,
            falls: own.falls.filter(|_| is_own),
            ..Dispatch::default()
        });
        (data, own.asked)
    }

    pub(super) fn attach_hook(&mut self, callback: Value, fun: Value) -> Value {
        let (process, fun) = (self.process, self.values().stored(fun));
        let is_own = self.solver.tables[process].server.is_some();
        for callback in self.values().forms(callback) {
            for fun in self.values().forms(fun) {
                if !self.solver.hooks.contains(&(callback, fun, is_own)) {
                    self.solver.hooks.push((callback, fun, is_own));
                }
            }
            if is_own {
                self.solver.tables[process].has_hooks |= self.values().is(callback, "handle_info");
                self.solver.write(Cell::Hooks(process, callback), fun);
            }
        }
        Value::OUTSIDE
    }

    fn servers_of(&mut self, modules: Value) -> Target {
        let mut target = Target::default();
        for module in self.values().forms(modules) {
            match self.solver.tables.values.name(module).and_then(|module| self.solver.server(module)) {
                Some(server) => target.add(server),
                None => target.doubt(self.values().unknown(module).unwrap_or(Unknown::Outside)),
            }
        }
        target
    }

    /// Runs a fun in the processes of a callback module.
    pub(super) fn run_within(&mut self, module: Value, fun: Value, slice: &mut Slice, span: Span) -> Value {
        let (target, fun) = (self.servers_of(module), self.values().stored(fun));
        if target.unknown.is_some() {
            self.escape(fun, slice, span);
        }
        for (body, args) in self.bodies(fun, &[]) {
            target.processes.iter().for_each(|&server| _ = self.run_elsewhere(body, &args, server));
        }
        Value::OUTSIDE
    }

    /// The target with the hosts of its components in their place, if it has any.
    pub(super) fn hosts(&self, target: &Target, channel: Channel) -> Option<Target> {
        let tables = &self.solver.tables;
        if matches!(channel, Channel::Named(_))
            || target.processes.iter().all(|&it| tables[it].hosts.is_none())
        {
            return None;
        }
        let mut hosts = Target { processes: Default::default(), is_hosts: true, ..target.clone() };
        for &process in &target.processes {
            let (all, is_known) = tables[process].hosts.clone().unwrap_or((vec![process], true));
            all.into_iter().for_each(|host| hosts.add(host));
            if !is_known {
                hosts.doubt(Unknown::Lost);
            }
        }
        Some(hosts)
    }

    pub(super) fn request_by_channel(
        &mut self,
        request: &Request,
        args: &[Value],
        mut slice: Slice,
        span: Span,
    ) -> Exits {
        let Some(lane) = self.solver.flow.library.lane(&request.channel) else {
            return self.call_unknown(args, slice, span);
        };
        let arg = |at: usize| args.get(at - 1).copied().unwrap_or(Value::LOST);
        let target = match (request.to, request.module) {
            (None, Some(module)) => self.servers_of(arg(module)),
            (to, _) => {
                let to = to.map_or_else(|| self.own(), arg);
                self.target(to)
            }
        };
        let message = match arg(request.message) {
            message if request.wraps => self.values().tagged("timeout", &[Value::OUTSIDE, message]),
            message => message,
        };
        let manner = Manner { channel: Channel::Named(lane), via: Via::Process, waits: lane.is_call, span };
        let requests = self.post(&target, message, manner, &mut slice);
        if lane.is_call {
            self.await_reply(requests, slice, span)
        } else {
            Exit::of(Value::OUTSIDE, slice, span)
        }
    }
}
