//! Library functions by their roles: processes, monitors, links, timers and receives.

use super::send::Manner;
use super::{Evaluator, Need};
use crate::actor::{Behaviour, ExprKind, FunctionName, Kind, Pattern, Receive};
use crate::contract::role::{Class, Registry, Role, Spawn, Timer};
use crate::source::Span;
use crate::summary::slice::{Exit, Exits, References, Slice};
use crate::summary::solver::Cell;
use crate::summary::tables::{Effect, Patience, ProcessId, Via};
use crate::summary::value::{Body, Form, Holds, Several, Value};

impl<'a> Evaluator<'_, 'a> {
    pub(super) fn call_library(
        &mut self,
        name: &FunctionName,
        role: &Role,
        args: &[Value],
        mut slice: Slice,
        need: Need,
        span: Span,
    ) -> Exits {
        let value = match (role, args) {
            (Role::Own, _) => self.own(),
            (Role::Send, &[to, message, ref options @ ..]) => {
                slice = self.send(to, message, slice, span);
                if options.is_empty() { message } else { self.values().of_kind(Kind::Atom) }
            }
            (Role::SendGlobal, &[name, message]) => {
                let name = self.values().tagged("global", &[name]);
                slice = self.send(name, message, slice, span);
                self.whereis(name)
            }
            (Role::Reply, &[from, reply]) => {
                self.reply(from, reply, &mut slice, span);
                self.values().atom("ok")
            }
            (Role::ReplyActions, &[actions]) => {
                self.reply_by_actions(actions, &mut slice, span);
                self.values().atom("ok")
            }
            (Role::Delegate { at, .. }, _) if let &[module, name, list, ..] = &args[at - 1..] => {
                self.delegate([module, name, list], &mut slice, span);
                return self.call_unknown(args, slice, span);
            }
            (Role::Spawn(spawn), _) => return self.spawn(*spawn, args, slice, span),
            (Role::Acknowledge, &[.., result]) => {
                let result = self.hand_on(result, &mut slice);
                self.solver.write(Cell::Acknowledged(self.process), result);
                self.effects.push(Effect::Acknowledge(span));
                slice.acknowledged = true;
                self.values().atom("ok")
            }
            (Role::Serve { .. } | Role::Supervise | Role::AddHandler, _) => {
                self.start_server(role, args, &mut slice, span)
            }
            (Role::StartManager, _) => {
                let process = self.process;
                let manager =
                    if args.is_empty() { self.values().make(Form::Ref(process, span)) } else { Value::LOST };
                self.values().tagged("ok", &[manager])
            }
            (Role::EnterLoop, _) => {
                self.enter_loop(args, slice, span);
                Value::NONE
            }
            (Role::AskSupervisor, _) => self.ask_supervisor(name, args, &mut slice, span),
            _ if role.request(args.len()).is_some() => return self.request(role, args, slice, span),
            (Role::Apply, &[fun, list]) if let Some(args) = self.values().exact(list) => {
                return self.apply(fun, &args, slice, need, span);
            }
            (Role::Apply, &[module, name, list]) => {
                return self.apply_named([module, name, list], slice, need, span);
            }
            (Role::Hibernate, &[module, name, list]) => {
                self.apply_named([module, name, list], slice, Need::Effect, span);
                Value::NONE
            }
            (Role::Resume { module, function, args: passed }, _) => {
                let arg = |at: &usize| args.get(at - 1).copied().unwrap_or(Value::LOST);
                let list = self.values().list_of(&passed.iter().map(arg).collect::<Several>(), Value::NIL);
                let function = self.values().atom(function);
                return self.apply_named([arg(module), function, list], slice, need, span);
            }
            (Role::Raise(class), _) => {
                match (class, args) {
                    (Class::Throw, &[thrown, ..]) => {
                        self.throw(thrown);
                        if self.values().tag(thrown).is_some_and(|tag| Behaviour::is_result_tag(tag)) {
                            self.throw_from(Exit { value: thrown, slice, origin: span, reply_to: None });
                        }
                    }
                    (Class::Any, &[class, thrown, ..])
                        if self.values().name(class).is_none_or(|it| &**it == "throw") =>
                    {
                        self.throw(thrown);
                    }
                    _ => {}
                }
                Value::NONE
            }
            (Role::Reference | Role::Alias, _) => self.reference(span),
            (Role::Monitor, &[sort, watched, ref options @ ..]) => {
                let reference = self.reference(span);
                slice.start(self.values(), reference);
                options.iter().for_each(|&options| self.escape(options, &mut slice, span));
                self.monitor(sort, watched, options.first().copied(), span)
            }
            (Role::CancelTimer { ok: true, .. }, &[timer, ..]) if self.is_bare_timer(timer) => Value::OUTSIDE,
            (Role::Demonitor | Role::Unalias | Role::CancelTimer { .. }, &[reference, ..]) => {
                let leaves_down = *role == Role::Demonitor && args.get(1).is_none_or(|&it| it == Value::NIL);
                self.effects.push(Effect::Cancel { reference, leaves_down });
                let values = self.values();
                slice.settled |= if values.unknown(reference).is_some() {
                    References::ALL
                } else {
                    References::among(values, reference)
                };
                match role {
                    Role::CancelTimer { .. } => Value::OUTSIDE,
                    // Only the option `info` makes it tell whether the monitor was on.
                    Role::Demonitor if !self.may_have_option(args.get(1).copied(), "info") => Value::TRUE,
                    _ => Value::BOOLEAN,
                }
            }
            (Role::Link, &[other]) => {
                self.link(other, span);
                Value::TRUE
            }
            // It comes back only if the process traps exits.
            (Role::Kill, &[pid, ..]) if self.holds(pid, Holds::OWN) => Value::LOST,
            // It takes no name, so it raises.
            (Role::Kill, &[pid, ..]) if self.values().name(pid).is_some() => Value::NONE,
            (Role::Unlink | Role::Kill, _) => {
                self.effects.extend((*role == Role::Unlink).then_some(Effect::Unlink));
                Value::TRUE
            }
            (Role::Alive, _) => Value::BOOLEAN,
            (Role::ProcessFlag, &[flag, value]) => {
                if self.values().is(flag, "trap_exit") && value != Value::FALSE {
                    self.solver.write(Cell::Traps(self.process), Value::TRUE);
                    self.solver.tables[self.process].traps_exits = true;
                }
                Value::OUTSIDE
            }
            (Role::Timer(timer), _) => self.start_timer(*timer, args, &mut slice, span),
            (Role::Register(Registry::Group), &[group, pid, _, ..])
                if self.values().unknown(group).is_some()
                    || self.values().kind(group) == Some(Kind::Atom)
                        && self.values().name(group).is_none() =>
            {
                self.subscribe(group, Value::LOST, pid, span);
                Value::OUTSIDE
            }
            (Role::Register(Registry::Group), &[group, pid, key, ..]) if self.values().is_topic(key) => {
                self.subscribe(group, key, pid, span);
                let (pid, keyed) = (self.values().stored(pid), self.values().tagged("keyed", &[group]));
                self.solver.write(Cell::Group(keyed), pid);
                Value::OUTSIDE
            }
            (Role::Register(Registry::Group), &[group, pid, ref key @ ..]) => {
                self.note_join(group, key.first().copied().unwrap_or(Value::OUTSIDE), pid, span);
                let pid = self.values().stored(pid);
                self.solver.write(Cell::Group(group), pid);
                Value::OUTSIDE
            }
            (Role::Register(registry), &[name, pid, ..]) => {
                let name = if *registry == Registry::Global {
                    self.values().tagged("global", &[name])
                } else {
                    name
                };
                self.register(name, pid);
                if *registry == Registry::Global { self.values().of_kind(Kind::Atom) } else { Value::TRUE }
            }
            (Role::Whereis(Registry::Group), &[group, ref key @ ..]) => {
                let keyed = self.values().tagged("keyed", &[group]);
                let members = match key {
                    _ if self.values().name(group).is_none() => [Value::LOST; 2],
                    &[key] if self.values().is_topic(key) => {
                        // Whether one who has joined under an unknown key is among them is not known.
                        let unkeyed = self.read(Cell::Group(group));
                        let rest = if unkeyed == Value::NONE { unkeyed } else { Value::LOST };
                        [self.values().join(unkeyed, rest), self.members(group, key)]
                    }
                    _ => [group, keyed].map(|group| self.read(Cell::Group(group))),
                };
                let members = self.values().join_all(members.into_iter().chain([Value::STORED]));
                self.values().list(members)
            }

            (Role::Publish, &[registry, topic, message, ref except @ ..]) => {
                self.publish([registry, topic, message], except.first().copied(), &mut slice, span);
                self.values().atom("ok")
            }
            (Role::Request(request), _) => return self.request_by_channel(request, args, slice, span),
            (&Role::System { stops }, &[server, ..]) => {
                let (target, request) = (Box::new(self.target(server)), self.values().atom(&name.name));
                for &server in target.processes.iter().filter(|_| &*name.name == "replace_state") {
                    self.solver.write(Cell::Replaced(server), Value::OUTSIDE);
                }
                let is_normal = stops && args.get(1).is_none_or(|&reason| self.values().is(reason, "normal"));
                self.effects.push(Effect::System {
                    target,
                    request,
                    stops,
                    is_normal,
                    span,
                    way: self.way(&slice),
                });
                return self.call_unknown(&args[1..], slice, span);
            }
            (Role::Hook, &[callback, fun]) => self.attach_hook(callback, fun),
            (Role::Within, &[module, fun]) => self.run_within(module, fun, &mut slice, span),
            (Role::Whereis(registry), &[name]) => {
                let name = if *registry == Registry::Global {
                    self.values().tagged("global", &[name])
                } else {
                    name
                };
                let found = [self.whereis(name), self.values().atom("undefined")];
                self.values().join_all(found)
            }
            (Role::Port, _) => self.values().of_kind(Kind::Port),
            (Role::Each(each), _) => return self.each(*each, args, slice, need, span),
            (Role::Signal | Role::Native | Role::Apply | Role::AwaitResponse, _) => {
                return self.call_unknown(args, slice, span);
            }
            _ => return self.move_terms(name, role, args, slice, span),
        };
        Exit::of(value, slice, span)
    }

    pub(super) fn sleep(&mut self, time: Value, slice: &Slice) {
        let time = match self.values().form(time) {
            Form::Integer(time) if !self.way.is_repeated => Some(time),
            _ => None,
        };
        if slice.count() == 0 {
            self.effects.push(Effect::Sleep(time));
        }
    }

    fn is_bare_timer(&self, timer: Value) -> bool {
        let values = &self.solver.tables.values;
        let made = values.find(timer, Holds::REF);
        let is_bare = |&it: &Value| matches!(values.form(it), Form::Ref(_, span) if self.solver.bare_timers.contains(&span));
        !made.is_empty() && made.iter().all(is_bare)
    }

    fn reference(&mut self, span: Span) -> Value {
        let process = self.process;
        self.values().make(Form::Ref(process, span))
    }

    /// The option with this tag, if a list may have it.
    fn option(&mut self, options: Option<Value>, tag: &str) -> Option<Value> {
        let values = self.values();
        let items = values.items(options?);
        values.forms(items).into_iter().find(|&option| values.tag(option).is_some_and(|own| &**own == tag))
    }

    fn may_have_option(&mut self, options: Option<Value>, tag: &str) -> bool {
        let items = options.map(|list| self.values().items(list));
        self.option(options, tag).is_some() || items.is_some_and(|it| self.values().unknown(it).is_some())
    }

    fn signal(&mut self, message: Value, via: Via, span: Span) {
        let own = self.own();
        let target = self.target(own);
        if self.solver.tables[self.process].server.is_some()
            || self.holds(message, Holds::FOLLOWED) && self.process > ProcessId::UNKNOWN
        {
            self.post(&target, message, Manner::plain(via, span), &mut Slice::default());
        }
    }

    pub(super) fn monitor(
        &mut self,
        sort: Value,
        watched: Value,
        options: Option<Value>,
        span: Span,
    ) -> Value {
        let reference = self.reference(span);
        let tag = match self.option(options, "tag") {
            Some(option) => self.values().element(option, Some(1)),
            None if self.values().is(sort, "time_offset") => self.values().atom("CHANGE"),
            None => self.values().atom("DOWN"),
        };
        let values = self.values();
        let objects = values.forms(watched).into_iter().map(|form| match values.form(form) {
            Form::Atom(_) => values.tuple(&[form, Value::OUTSIDE]),
            _ => form,
        });
        let objects: Several = objects.collect();
        let object = values.join_all(objects);
        let down = values.tuple(&[tag, reference, sort, object, Value::OUTSIDE]);
        self.signal(down, Via::Monitor(reference), span);
        if self.process == ProcessId::CALLER {
            let watched =
                if let Form::Pid(process) = self.values().form(watched) { Some(process) } else { None };
            self.effects.push(Effect::Monitor { watched, down, span });
        }
        // A task that answers through its monitor ends normally after that.
        let is_worker =
            matches!(self.values().form(watched), Form::Pid(id) if self.solver.tables.is_plain(id));
        if is_worker && self.option(options, "alias").is_some() {
            let normal = self.values().atom("normal");
            let down = self.values().tuple(&[tag, reference, sort, object, normal]);
            self.signal(down, Via::Monitor(reference), span);
        }
        reference
    }

    pub(super) fn link(&mut self, other: Value, span: Span) {
        self.effects.push(Effect::Link(other));
        if self.read(Cell::Traps(self.process)) != Value::NONE {
            let exit = self.values().tagged("EXIT", &[other, Value::OUTSIDE]);
            self.signal(exit, Via::Link, span);
        }
    }

    fn start_timer(&mut self, timer: Timer, args: &[Value], slice: &mut Slice, span: Span) -> Value {
        let arg = |at: usize| args.get(at - 1).copied().unwrap_or(Value::LOST);
        let (reference, to) = (self.reference(span), timer.to.map_or_else(|| self.own(), arg));
        let mut messages = self.values().forms(arg(timer.message));
        for message in messages.iter_mut().filter(|_| timer.wraps) {
            *message = self.values().tagged("timeout", &[reference, *message]);
        }
        slice.start(self.values(), reference);
        self.solver.bare_timers.extend((!timer.ok).then_some(span));
        self.note_address(to, span);
        let target = self.target(to);
        for message in messages {
            self.post(&target, message, Manner::plain(Via::Timer(reference), span), slice);
        }
        if timer.ok { self.values().tagged("ok", &[reference]) } else { reference }
    }

    /// The code that a spawn may run, and whether that is all.
    fn children(&mut self, spawn: Spawn, args: &[Value]) -> (Vec<(Body, Several)>, bool) {
        match args.get(spawn.at - 1..) {
            Some(&[module, name, list, ..]) if spawn.mfa => {
                let (named, is_all) = self.named(module, name, list);
                let count = named.len();
                let bodies = named.into_iter().flat_map(|(name, args)| {
                    let fun = self.named_fun(&name);
                    self.bodies(fun, &args)
                });
                let bodies: Vec<_> = bodies.collect();
                let is_all = is_all && bodies.len() == count;
                (bodies, is_all)
            }
            Some(&[fun, ..]) => (self.bodies(fun, &[]), self.values().unknown(fun).is_none()),
            _ => (Vec::new(), false),
        }
    }

    fn spawn(&mut self, spawn: Spawn, args: &[Value], mut slice: Slice, span: Span) -> Exits {
        let args: Several = args.iter().map(|&arg| self.values().shared(arg)).collect();
        let (children, is_all) = self.children(spawn, &args);
        let (mut pid, mut acknowledged) = (Value::NONE, Value::OUTSIDE);
        if let Some(&[module, name, list, ..]) = args.get(spawn.at - 1..).filter(|_| spawn.mfa) {
            self.effects.extend(self.namesake([module, name, list]).map(|id| Effect::NoStart(id, span)));
            if children.is_empty() {
                self.delegate([module, name, list], &mut slice, span);
            }
        }
        if !is_all || children.is_empty() {
            args.iter().for_each(|&arg| self.escape(arg, &mut slice, span));
            pid = Value::LOST;
        }
        let (mut exits, mut returns) = (Exits::new(), false);
        let options = args.last().copied().filter(|_| spawn.options);
        let links = spawn.link || self.option(options, "link").is_some();
        let monitors = spawn.monitor || self.option(options, "monitor").is_some();
        let hears = self.solver.tables[self.process].server.is_some() && (links || monitors) && !spawn.waits;
        for (body, args) in children {
            let process = self.solver.spawned(span, body);
            let (child, own) = (self.run_elsewhere(body, &args, process), self.pid(process));
            pid = self.values().join(pid, own);
            returns |= hears && !self.solver.consult(child, self.node).exits.is_empty();
            if spawn.waits {
                let more = self.read(Cell::Acknowledged(process));
                acknowledged = self.values().join(acknowledged, more);
            }
            // A child that is given `From` owes what its parent does not do.
            if args.iter().any(|&arg| self.holds(arg, Holds::KEPT.or(Holds::TAKEN))) {
                slice.answer_kept();
            }
            if args.iter().any(|&arg| self.holds(arg, Holds::CURRENT)) {
                let before = (self.dispatch, self.thrown, self.throw.clone());
                let ends = self.returned_by(child, slice, Need::Value, span);
                (self.dispatch, self.thrown, self.throw) = before;
                slice.handed_on |= ends.is_empty();
                self.add(&mut exits, ends, Need::Value);
            }
        }
        let normal = self.values().atom("normal");
        if links {
            self.link(pid, span);
            if returns && self.read(Cell::Traps(self.process)) != Value::NONE {
                let exit = self.values().tagged("EXIT", &[pid, normal]);
                self.signal(exit, Via::Link, span);
            }
        }
        let mut value = if spawn.waits { acknowledged } else { pid };
        if monitors {
            let sort = self.values().atom("process");
            let reference = self.monitor(sort, pid, None, span);
            if returns {
                let down = self.values().tagged("DOWN", &[reference, sort, pid, normal]);
                self.signal(down, Via::Monitor(reference), span);
            }
            value = self.values().tuple(&[value, reference]);
        }
        if exits.is_empty() {
            return Exit::of(value, slice, span);
        }
        exits.into_iter().map(|exit| Exit { value, origin: span, reply_to: None, ..exit }).collect()
    }

    fn note_watch(&mut self, receive: &'a Receive) {
        let patterns = || receive.clauses.iter().flat_map(|clause| &clause.patterns);
        let down = patterns().find(|it| it.tag().is_some_and(|tag| &**tag.0 == "DOWN"));
        if let Some([_, Pattern::Equal(var), ..]) = down.and_then(Pattern::elements)
            && receive.after.is_none()
            && patterns().all(|it| it.compared().contains(var))
        {
            self.effects.push(Effect::Watch(receive, self.variable(*var)));
        }
    }

    /// Any clause may get what it asks for from outside, besides what the checked code is seen to send.
    pub(super) fn receive(&mut self, receive: &'a Receive, slice: Slice, need: Need) -> Exits {
        let is_followed = self.process > ProcessId::UNKNOWN;
        let sent = if is_followed && !receive.clauses.is_empty() {
            self.read(Cell::Mailbox(self.process))
        } else {
            Value::NONE
        };
        self.note_neglect(sent, &receive.clauses);
        self.note_watch(receive);
        for pattern in receive.clauses.iter().flat_map(|clause| &clause.patterns) {
            if let Some([Pattern::Equal(var), ..]) = pattern.elements() {
                let (values, tags) = (&self.solver.tables.values, self.variable(*var));
                let tags = values.forms(tags).into_iter().filter(|&it| values.name(it).is_some());
                self.effects.extend(tags.map(Effect::AskFor));
            }
        }
        let message = self.values().join(sent, Value::OUTSIDE);
        let patience = match receive.after.as_ref().map(|after| &after.0.kind) {
            Some(&ExprKind::Var(var)) if self.solver.tables.values.is(self.variable(var), "infinity") => {
                Patience::Waits
            }
            _ if self.way.is_repeated => Patience::of(receive).min(Patience::GivesUpOnSome),
            _ => Patience::of(receive),
        };
        self.effects.extend((!receive.clauses.is_empty()).then_some(Effect::Receive(receive, patience)));
        let (mismatch, request) = (self.dispatch.mismatch, self.message.take());
        let exits = self.branches(2, need, &mut |this, side| match (side, &receive.after) {
            (0, _) => this.select(&[message], &[], &receive.clauses, slice, need, receive.keyword),
            (_, Some((timeout, body))) => this.with([timeout], slice, need, &mut |this, timeout, slice| {
                if receive.clauses.is_empty() {
                    this.sleep(timeout[0], &slice);
                }
                if this.values().is(timeout[0], "infinity") {
                    Exits::new()
                } else {
                    this.eval(body, slice, need)
                }
            }),
            _ => Exits::new(),
        });
        (self.dispatch.mismatch, self.message) = (mismatch, request);
        exits
    }
}
