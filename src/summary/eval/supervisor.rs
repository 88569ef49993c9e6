//! Supervisors: their child specs, and the requests to them.

use super::send::Manner;
use super::{Evaluator, Need};
use crate::actor::{Behaviour, FunctionName};
use crate::source::Span;
use crate::summary::slice::{Exit, Slice};
use crate::summary::solver::Cell;
use crate::summary::tables::{Channel, Effect, ProcessId, Registry, Risk, Via};
use crate::summary::value::{Form, Several, Value, Values};

impl Values {
    /// Whether a result is a bare pid, or an atom that does not tell a supervisor to go on without the child.
    fn is_no_start(&self, result: Value) -> bool {
        let is_refused = |&form: &Value| match self.form(form) {
            Form::Atom(_) => !self.is(form, "ignore"),
            form => matches!(form, Form::Pid(_)),
        };
        result != Value::NONE && self.forms(result).iter().all(is_refused)
    }

    /// What a child spec has under a key of its map, or at a position of its tuple.
    fn part_of_spec(&mut self, spec: Value, key: &str, at: usize) -> Value {
        let key = self.atom(key);
        match self.form(spec) {
            Form::Map(..) => self.look_up(spec, key),
            Form::Tuple(parts) if parts.len() == 6 => self[parts][at],
            _ => Value::LOST,
        }
    }

    /// The pids in the result of a start function.
    fn started(&mut self, result: Value) -> Value {
        let mut successes = self.forms(result);
        successes.retain(|form| self.tag(*form).is_some_and(|tag| &**tag == "ok"));
        let successes = self.subset(&successes);
        self.element(successes, Some(1))
    }
}

impl Evaluator<'_, '_> {
    /// Acts on the `{Flags, Specs}` that `init` has returned.
    pub(super) fn supervise(&mut self, supervisor: ProcessId, result: Value, span: Span) {
        let values = self.values();
        let (flags, specs) = (values.element(result, Some(0)), values.element(result, Some(1)));
        let (key, simple) = (values.atom("strategy"), values.atom("simple_one_for_one"));
        let strategies = [values.element(flags, Some(0)), values.look_up(flags, key)];
        let is_template = strategies.iter().any(|&strategy| values.forms(strategy).contains(&simple));
        let specs = values.exact(specs).unwrap_or_else(|| Several::from_elem(values.items(specs), 1));
        if is_template {
            return specs.into_iter().for_each(|spec| self.solver.write(Cell::Template(supervisor), spec));
        }
        let (mut children, mut ids) = (Vec::new(), Several::new());
        for spec in specs {
            if let &[module, options] = self.values().elements(spec) {
                self.provide(module, options, children.clone(), span);
            }
            let [id, started] = self.start_child(supervisor, spec, Value::NIL, span);
            if ids.iter().any(|&other| self.solver.tables.values.equal(id, other) == Some(true)) {
                self.effects.push(Effect::SameId { supervisor, id, span });
            }
            ids.push(id);
            children.push(self.values().started(started));
        }
        self.effects.extend((children.len() > 1).then_some(Effect::Children(children, span)));
    }

    /// Notes the start of a library's process with a name among its options.
    pub(super) fn provide(&mut self, module: Value, options: Value, earlier: Vec<Value>, span: Span) {
        let (program, values) = (self.solver.flow.program, &mut self.solver.tables.values);
        let [name, keys] = ["name", "keys"].map(|key| {
            let key = values.atom(key);
            values.property(options, key)
        });
        if values.name(name).is_some() && values.name(module).is_none_or(|it| program.module(it).is_none()) {
            let is_unique = values.is(keys, "unique");
            self.effects.push(Effect::Provide(Box::new(Registry {
                names: [module, name],
                is_unique,
                earlier,
                span,
            })));
        }
    }

    /// One form of a child spec, with the short forms of Elixir written out.
    fn long_spec(&mut self, form: Value, span: Span) -> Value {
        let values = self.values();
        let (module, argument) = match *values.elements(form) {
            [module, argument] => (module, argument),
            _ if values.name(form).is_some() => (form, Value::NIL),
            _ => return form,
        };
        let call = [module, values.atom("child_spec"), values.list_of(&[argument], Value::NIL)];
        let exits = self.apply_named(call, Slice::default(), Need::Value, span);
        self.merged(exits).map_or(Value::NONE, |exit| exit.value)
    }

    /// The id of a child, and the result of its start function with `more` arguments.
    fn start_child(&mut self, supervisor: ProcessId, spec: Value, more: Value, span: Span) -> [Value; 2] {
        let mut all = [Value::NONE; 2];
        for form in self.values().forms(spec) {
            let long = self.long_spec(form, span);
            let (id, result) =
                (self.values().part_of_spec(long, "id", 0), self.run_start(supervisor, long, more, span));
            all = [self.values().join(all[0], id), self.values().join(all[1], result)];
        }
        all
    }

    /// The result of the start function of a child spec in its long form, with `more` arguments.
    fn run_start(&mut self, supervisor: ProcessId, spec: Value, more: Value, span: Span) -> Value {
        let (mut result, slice) = (Value::NONE, Slice::default());
        for form in self.values().forms(spec) {
            let values = self.values();
            let start = values.part_of_spec(form, "start", 1);
            let [module, name, args] = [0, 1, 2].map(|at| values.element(start, Some(at)));
            let args = values.append(args, more);
            // A dynamic supervisor may put arguments of its own first.
            if self.process == supervisor || more != Value::NIL {
                self.effects.extend(self.namesake([module, name, args]).map(|id| Effect::NoStart(id, span)));
            }
            let caller = std::mem::replace(&mut self.process, supervisor);
            let exits = self.apply_named([module, name, args], slice, Need::Result, span);
            self.process = caller;
            let values = &self.solver.tables.values;
            if let Some(&Exit { value, origin, .. }) =
                exits.first().filter(|_| supervisor != ProcessId::UNKNOWN)
                && exits.iter().all(|exit| values.is_no_start(exit.value))
            {
                self.effects.push(Effect::BadChild { supervisor, value, origin, spec: span });
            }
            let started = self.merged(exits).map_or(Value::NONE, |exit| exit.value);
            result = self.values().join(result, started);
        }
        let result = self.values().stored(result);
        let pids = self.values().started(result);
        let is_followed = self.values().unknown(result).is_none();
        let pids = if is_followed { pids } else { self.values().join(pids, Value::LOST) };
        self.solver.write(Cell::Children(supervisor), pids);
        result
    }

    pub(super) fn ask_supervisor(
        &mut self,
        name: &FunctionName,
        args: &[Value],
        slice: &mut Slice,
        span: Span,
    ) -> Value {
        let mut target = self.target(args[0]);
        let is_supervisor = |id: &mut ProcessId| {
            self.solver.tables[*id].server.is_some_and(|it| it.1 == Behaviour::Supervisor)
        };
        target.processes.retain(is_supervisor);
        if let ("terminate_child", &[_, child]) = (&*name.name, args)
            && matches!(self.values().form(child), Form::Own(_))
        {
            self.effects.push(Effect::Risk(Risk::EndsItself, self.process, span));
        }
        let request = self.values().atom(&name.name);
        if !target.processes.is_empty() {
            self.post(
                &target,
                request,
                Manner { channel: Channel::Call, via: Via::Process, waits: true, span },
                slice,
            );
        }
        // The supervisor in whose module the request stands is the one that is meant.
        let home =
            self.function.and_then(|it| self.solver.server(&self.solver.flow.program.module_of(it).name));
        let home =
            home.filter(|&id| self.solver.tables[id].server.is_some_and(|it| it.1 == Behaviour::Supervisor));
        let mut supervisors = target.processes;
        if supervisors.is_empty() {
            supervisors.push(home.unwrap_or(ProcessId::UNKNOWN));
        }
        let mut result = Value::NONE;
        for supervisor in supervisors {
            let more = match (&*name.name, args) {
                ("start_child", &[_, spec]) => {
                    let (spec, template) = (self.hand_on(spec, slice), self.read(Cell::Template(supervisor)));
                    let is_list = self.values().kind(spec) == Some(crate::actor::Kind::List);
                    let (spec, more) = if template != Value::NONE || is_list {
                        (template, spec)
                    } else {
                        (spec, Value::NIL)
                    };
                    if supervisor == ProcessId::UNKNOWN {
                        self.escape(more, slice, span);
                    }
                    let [_, started] = self.start_child(supervisor, spec, more, span);
                    let failure = self.values().tagged("error", &[Value::OUTSIDE]);
                    let rest = if started == Value::NONE { Value::STORED } else { failure };
                    self.values().join(started, rest)
                }
                ("which_children", _) if supervisor != ProcessId::UNKNOWN => {
                    let pids = self.read(Cell::Children(supervisor));
                    let pids = self.values().join(pids, Value::STORED);
                    let entry = self.values().tuple(&[Value::OUTSIDE, pids, Value::OUTSIDE, Value::OUTSIDE]);
                    self.values().list(entry)
                }
                _ => Value::LOST,
            };
            result = self.values().join(result, more);
        }
        result
    }
}
