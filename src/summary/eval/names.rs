//! Registered names, and who a value stands for as the target of a send.

use super::Evaluator;
use crate::actor::Kind;
use crate::summary::solver::Cell;
use crate::summary::tables::{ProcessId, Target};
use crate::summary::value::{Form, Several, Unknown, Value, Values};

impl Values {
    /// For a form that is a name: what it is filed under, and whether it has a constant part that tells it from others.
    fn registry(&self, name: Value) -> Option<(Value, bool)> {
        let is_constant = |key: Value| {
            self.tag(key).is_some() || self.elements(key).iter().any(|&part| self.tag(part).is_some())
        };
        match *self.elements(name) {
            [scope, key] if self.is(scope, "global") => Some((scope, is_constant(key))),
            [via, registry, key] if self.is(via, "via") => {
                Some((registry, self.name(registry).is_some() && is_constant(key)))
            }
            _ => self.name(name).map(|_| (name, true)),
        }
    }

    /// `{via, global, Name}` is another spelling of `{global, Name}`.
    fn usual_name(&mut self, name: Value) -> Value {
        match *self.elements(name) {
            [via, scope, key] if self.is(via, "via") && self.is(scope, "global") => self.tuple(&[scope, key]),
            _ => name,
        }
    }

    /// Whether a form is the atom that stands for no process.
    fn is_nobody(&self, form: Value) -> bool {
        ["undefined", "nil", "false", "none"].iter().any(|atom| self.is(form, atom))
    }

    /// The forms of a name that a process is started under, without `local`.
    pub fn names(&self, name: Value) -> Several {
        let forms = self.forms(name).into_iter().flat_map(|form| match *self.elements(form) {
            [scope, name] if self.is(scope, "local") => self.forms(name),
            _ => Several::from_elem(form, 1),
        });
        forms.collect()
    }
}

impl Target {
    pub(super) fn add(&mut self, process: ProcessId) {
        if !self.processes.contains(&process) {
            self.processes.push(process);
        }
    }

    pub(super) fn doubt(&mut self, origin: Unknown) {
        self.unknown = self.unknown.max(Some(origin));
    }
}

impl Evaluator<'_, '_> {
    pub(super) fn own(&mut self) -> Value {
        let process = self.process;
        if process == ProcessId::UNKNOWN { Value::LOST } else { self.values().make(Form::Own(process)) }
    }

    pub(super) fn pid(&mut self, process: ProcessId) -> Value {
        self.values().make(Form::Pid(process))
    }

    /// If a term is a tuple around a pid whenever it is not a failure: the process, the tuple, and the position of the pid.
    pub(super) fn held_pid(&self, holder: Value) -> Option<(ProcessId, Value, usize)> {
        let (tables, values) = (&self.solver.tables, &self.solver.tables.values);
        let process = |form: Value| match values.form(form) {
            Form::Pid(process) => Some(process),
            Form::Member(subscription, _) => Some(tables[subscription].process),
            _ => None,
        };
        let only_pids = |part: Value| {
            let mut forms = values.forms(part).into_iter().filter(|&it| it != Value::STORED);
            process(forms.next()?).filter(|_| forms.all(|it| process(it).is_some()))
        };
        let is_failure = |form: Value| {
            values.is_nobody(form) || values.tag(form).is_some_and(|it| matches!(&**it, "error" | "ignore"))
        };
        let held = |form: Value| {
            let parts = values.elements(form).iter().enumerate().filter(|_| values.registry(form).is_none());
            parts.rev().find_map(|(at, &part)| Some((only_pids(part)?, form, at)))
        };
        let all: Option<Vec<_>> =
            values.forms(holder).into_iter().filter(|&it| !is_failure(it)).map(held).collect();
        all?.into_iter().min_by_key(|it| it.2)
    }

    pub(super) fn register(&mut self, name: Value, pid: Value) {
        for process in self.target(pid).processes {
            for name in self.values().names(name) {
                self.add_name(name, process);
            }
        }
    }

    fn add_name(&mut self, name: Value, process: ProcessId) {
        let name = self.values().usual_name(name);
        let (name, pid) = (self.values().stored(name), self.pid(process));
        let tables = &mut self.solver.tables;
        if tables.values.is_nobody(name) {
            return tables[process].is_anonymous = true;
        }
        tables[process].has_computed_name |= tables.values.equal(name, name) != Some(true);
        let Some((registry, true)) = tables.values.registry(name) else { return };
        let known = self.solver.names.entry(registry).or_default();
        if known.contains(&(name, process)) {
            return;
        }
        known.push((name, process));

        tables[process].names.push(name);

        let group =
            tables.values.elements(name).get(2).and_then(|&key| tables.values.elements(key).first().copied());
        self.solver.touch(Cell::Registry(registry));
        group.into_iter().for_each(|group| self.solver.write(Cell::Group(group), pid));
    }

    fn add_named(&mut self, name: Value, target: &mut Target) {
        let name = self.values().usual_name(name);
        let Some((registry, true)) = self.values().registry(name) else {
            return target.doubt(Unknown::Outside);
        };
        self.read(Cell::Registry(registry));
        let (mut is_known, mut is_sure) = (false, false);
        for &(known, process) in self.solver.names.get(&registry).into_iter().flatten() {
            match self.solver.tables.values.equal(known, name) {
                Some(false) => continue,
                Some(true) => is_sure = true,
                None => {
                    let values = &self.solver.tables.values;
                    let key = |name: Value| values.elements(*values.elements(name).get(2)?).last().copied();
                    target.lacks_tag |= key(known).zip(key(name)).is_some_and(|(own, asked)| {
                        !values.elements(own).is_empty()
                            && values.tag(own).is_some()
                            && asked == Value::OUTSIDE
                    });
                    target.doubt(Unknown::Outside);
                }
            }
            is_known = true;
            target.add(process);
        }
        target.is_presumed |= is_known && !is_sure;
        if !is_known && self.values().name(name).is_some() {
            target.foreign_name = Some(name);
        } else if !is_known {
            target.doubt(Unknown::Outside);
            target.is_unregistered = true;
            let is_global = self.values().is(registry, "global");
            target.foreign_name = target.foreign_name.or(is_global.then_some(name));
        }
    }

    /// The pids that are registered under a name.
    pub(super) fn whereis(&mut self, name: Value) -> Value {
        let target = self.target(name);
        let rest = match target.unknown {
            _ if target.foreign_name.is_some() => Value::STORED,
            origin => origin.map_or(Value::NONE, Value::unknown),
        };
        let pids: Several = target.processes.into_iter().map(|process| self.pid(process)).collect();
        self.values().join_all(pids.into_iter().chain([rest]))
    }

    pub(super) fn target(&mut self, to: Value) -> Target {
        let mut target = Target::default();
        let forms = self.values().forms(to);
        for &form in &forms {
            let values = &self.solver.tables.values;
            match values.form(form) {
                Form::Own(process) | Form::Pid(process) | Form::Ref(process, _) => target.add(process),
                Form::Member(subscription, is_sure) => {
                    target.add(self.solver.tables[subscription].process);
                    target.subscriptions.push((subscription, is_sure));
                }
                Form::Unknown(origin) => target.doubt(origin),
                Form::Kind(Kind::Atom | Kind::Pid | Kind::Tuple | Kind::Reference) => {
                    target.doubt(Unknown::Outside)
                }
                _ if values.is_nobody(form) => {}
                _ if values.registry(form).is_some() => self.add_named(form, &mut target),
                Form::Tuple(parts) if parts.len() == 2 => {
                    target.is_remote = true;
                    for name in values.forms(values[parts][0]) {
                        self.add_named(name, &mut target);
                    }
                }
                _ => {}
            }
        }
        let values = &self.solver.tables.values;
        let mut someone = forms.iter().filter(|&&form| !values.is_nobody(form)).peekable();
        target.is_name = values.name(to).is_some();
        target.is_own =
            someone.peek().is_some() && someone.all(|&form| matches!(values.form(form), Form::Own(_)));
        target
    }
}
