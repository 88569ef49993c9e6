//! Calls of library functions, by their roles.

use super::cause::Cause;
use super::code::End;
use super::container::is_map_of_callers;
use super::data::{given_by, looked_up, sorted};
use super::inbox::Via;
use super::inbox::runtime::options;
use super::machine::Machine;
use super::registry::{key, name_option};
use super::state::{Frame, Source, State};
use crate::actor::{FunctionName, Kind, Server};
use crate::contract::role::{Class, Gives, Registry, Role, Spawn};
use crate::flow::graph::Operand;
use crate::flow::predicate;
use crate::flow::value::Value;
use crate::pat::syntax::Mark;
use crate::source::Span;

impl Machine<'_> {
    pub fn call_library(
        &mut self,
        mut state: State,
        name: &FunctionName,
        role: &Role,
        args: Vec<Value>,
        span: Span,
    ) -> End {
        let yes = Value::atom("true");
        if matches!(
            role,
            Role::Monitor | Role::Alias | Role::Signal | Role::Port | Role::Delegate { later: true, .. }
        ) {
            self.signal(&state, name, span);
        } else if matches!(role, Role::Demonitor | Role::Unalias | Role::CancelTimer { .. }) {
            self.notes.drained.extend(state.mailboxes.iter().map(|mailbox| (mailbox.interface, span)));
            self.notes.cancel =
                self.notes.cancel.or(matches!(role, Role::CancelTimer { .. }).then_some(span));
        }
        match (role, &args[..]) {
            (Role::Own, _) => {
                let own = self.evaluate(&mut state, &Operand::Own(None), span);
                self.answer(state, own, span)
            }
            (Role::Test, _) => self.answer(state, Value::boolean(predicate::test(&name.name, &args)), span),
            (Role::Inspect(gives), [Value::Map(..) | Value::Tuple(_) | Value::Kind(Kind::Map)]) => {
                self.answer(state, given_by(*gives, &args), span)
            }
            (Role::Inspect(gives), _) => self.answer_or_raise(state, given_by(*gives, &args), span),
            (Role::Send, [to, message, options @ ..]) => {
                let result = if options.is_empty() { message.clone() } else { Value::Kind(Kind::Atom) };
                self.send_and_answer(state, (to, Via::Send), message, result, span)
            }
            (Role::SendGlobal, [to, message]) => {
                let to = key(Registry::Global, to).map_or(to.unknown_part(), Value::Named);
                self.send_and_answer(state, (&to, Via::Send), message, Value::Kind(Kind::Pid), span)
            }
            (Role::Acknowledge, [.., result]) => match state.starter.take() {
                Some(starter) => {
                    // A behaviour acknowledges when `init` returns, whether or not `init` has.
                    let callers = || state.stack.iter().flat_map(Frame::places);
                    if !self.flow.is_generated(state.place.graph.function)
                        && callers().any(|place| self.flow.is_generated(place.graph.function))
                    {
                        state.starter = Some(starter.clone());
                    }
                    self.send_and_answer(state, (&starter, Via::Start), result, Value::atom("ok"), span)
                }
                None if let [parent @ Value::Pid(_), _] = &args[..] => {
                    let ack = Value::Tuple([Value::atom("ack"), Value::Own(None), result.clone()].into());
                    self.send_and_answer(state, (parent, Via::Send), &ack, Value::atom("ok"), span)
                }
                None => {
                    self.publish(&state, result, span);
                    self.answer(state, Value::atom("ok"), span)
                }
            },
            (Role::Register(registry), [name, pid, ..]) => {
                self.register(&mut state, key(*registry, name), pid, span);
                self.answer_or_raise(
                    state,
                    if *registry == Registry::Local { yes } else { Value::atom("yes") },
                    span,
                )
            }
            (Role::Whereis(Registry::Group), [name, ..]) => {
                let member = key(Registry::Group, name).map_or(name.unknown_part(), Value::Named);
                self.answer(state, Value::summary(member, None, false), span)
            }
            (Role::NameOption, [options, module]) => {
                let name =
                    looked_up(options, &Value::atom("name")).map(|found| found.unwrap_or(Value::atom("nil")));
                self.answer(state, name_option(name, module), span)
            }
            (Role::Lookup, [map, key, default @ ..]) if is_map_of_callers(map) => {
                self.use_map(state, role, &[key.clone(), map.clone()], default.first(), span)
            }
            (Role::Lookup, [data, key, default @ ..]) => {
                self.look_up(state, data, key, default.first(), span)
            }
            (Role::Whereis(registry), [name]) => {
                let pid = key(*registry, name).map(|name| self.addressee(&state, &Value::Named(name)));
                let pid = match pid {
                    Some(named @ Value::Named(_)) => Value::OneOf([named, Value::atom("undefined")].into()),
                    known => known.unwrap_or(name.unknown_part()),
                };
                // Its process may have ended during a wait, and then the lookup finds none.
                if state.inbox.as_ref().is_some_and(|own| self.inboxes[own.interface].has_receives()) {
                    self.mark(Mark::Guess, pid.handles(), span);
                }
                self.answer(state, pid, span)
            }
            (Role::Serve { monitor: true, .. }, _) | (Role::SendRequest, [_, _, _, ..]) => {
                self.call_unknown(state, Some(name), &args, span)
            }
            (Role::Serve { .. } | Role::Supervise | Role::AddHandler, _) => {
                self.start_server(state, name, role, &args, span)
            }
            (Role::StartManager, _) => self.start_manager(state, &args, span),
            (Role::EnterLoop, [Value::Atom(module), _, rest @ ..])
                if let Some((graph, variables)) = self.resolve(
                    &Value::FunRef(Server::resume(module)),
                    &[Value::list(rest.to_vec(), Value::Nil)],
                ) =>
            {
                state.stack.retain(|frame| matches!(frame, Frame::Scope { .. }));
                self.enter(State { variables, starter: None, ..state }, graph, span)
            }
            (Role::EnterLoop, _) => self.leave_process(&state, span, &|| {
                format!("its process goes on in `{name}`; check the callback module too").into()
            }),
            _ if *role == Role::AskSupervisor || role.request(args.len()).is_some() => {
                self.request(state, name, role, &args, span)
            }
            (Role::AwaitResponse, _) => self.await_response(state, name, &args, span),
            (Role::Reply, [from, reply]) => self.reply_to_caller(state, from, reply, span),
            (Role::Spawn(spawn), _) => self.call_spawn(state, name, *spawn, &args, span),
            (Role::Apply, [fun, list]) if *list.items().1 == Value::Nil => {
                self.call(state, fun, list.items().0, span)
            }
            (Role::Apply, [module, function, list])
                if let Some((fun, args)) = self.named(module, function, list) =>
            {
                self.call(state, &fun, args, span)
            }
            (Role::Hibernate, [module, function, list]) => {
                let start =
                    self.named(module, function, list).and_then(|(fun, args)| self.resolve(&fun, &args));
                let Some((graph, variables)) = start else {
                    return self.leave_process(&state, span, &|| {
                        "its process hibernates into a function that is not known".into()
                    });
                };
                state.stack.retain(|frame| matches!(frame, Frame::Scope { .. }));
                self.enter(State { variables, ..state }, graph, span)
            }
            (Role::Resume { module, function, args: passed }, _) => {
                let arg = |at: &usize| args.get(at - 1).cloned().unwrap_or(Value::Any);
                let list = Value::list(passed.iter().map(arg).collect(), Value::Nil);
                match self.named(&arg(module), &Value::atom(function), &list) {
                    Some((fun, args)) => self.call(state, &fun, args, span),
                    None => self.call_unknown(state, None, &args, span),
                }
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
            (Role::Reference | Role::Alias, _) => {
                let once =
                    args.first().is_some_and(|chosen| chosen.items().0.contains(&Value::atom("reply")));
                self.with_reference(state, (*role == Role::Alias, once), span, |this, state, made| {
                    this.answer(state, made, span)
                })
            }
            (Role::Unalias, [alias]) => {
                self.stop(state, Source::Alias(alias.reference()), false, Value::boolean(None), span)
            }
            (Role::Monitor, [sort, target, chosen @ ..])
                if let Some(chosen) =
                    options(chosen.first()).filter(|_| *sort != Value::atom("time_offset")) =>
            {
                state.inbox.iter().for_each(|own| self.inboxes[own.interface].late_monitors.push(span));
                self.monitor(state, (sort, target), &chosen, span, |this, state, made| {
                    this.answer(state, made, span)
                })
            }
            (Role::Demonitor, [monitor, chosen @ ..]) => {
                let chosen = options(chosen.first());
                let has = |name| chosen.as_ref().is_none_or(|chosen| chosen.contains(&Value::atom(name)));
                let result = if has("info") { Value::boolean(None) } else { yes };
                self.stop(state, Source::Monitor(monitor.reference()), has("flush"), result, span)
            }
            (Role::Alive, [pid]) => {
                let alive = self.block(|this| this.answer(state.clone(), yes, span));
                let gone = self.block(|this| {
                    this.mark(Mark::Cut, pid.handles(), span);
                    this.mark(Mark::Vague, state.inbox.iter().map(|own| own.handle).collect(), span);
                    this.answer(state, Value::atom("false"), span)
                });
                End::Choice(vec![(alive, span), (gone, span)])
            }
            (Role::Link, [target]) => {
                self.link_again(state, target, span, |this, state| this.answer_or_raise(state, yes, span))
            }
            (Role::Unlink, [target]) => {
                state.inbox.iter().for_each(|own| self.inboxes[own.interface].unlinks = true);
                self.stop(state, Source::Link(target.process()), false, yes, span)
            }
            (Role::ProcessFlag, [flag, value]) => {
                if *flag == Value::atom("trap_exit") {
                    self.signal(&state, name, span);
                    state.inbox.iter_mut().for_each(|own| own.traps = predicate::truth(value));
                }
                self.answer(state, Value::Any, span)
            }
            (Role::Timer(timer), _) => self.start_timer(state, *timer, &args, span),
            (Role::CancelTimer { ok: false, .. }, [reference, ..])
                if reference.kind().is_some_and(|kind| kind != Kind::Reference) =>
            {
                self.raise_error(state, span)
            }
            (Role::CancelTimer { ok: true, .. }, [timer, ..])
                if timer.reference().is_some_and(|it| self.inboxes.bare_timers.contains(&it.site)) =>
            {
                self.answer(state, Value::Any, span)
            }
            (Role::CancelTimer { tells, .. }, [timer, chosen @ ..]) => {
                let is_async = |option: &Value| option.tag().is_some_and(|tag| &**tag == "async");
                if options(chosen.first()).is_none_or(|chosen| chosen.iter().any(is_async)) {
                    self.inboxes.escaped.extend(timer.reference().map(|timer| timer.site));
                    self.expose_process(&mut state, span, &format!("`{name}`"));
                    // Its result comes as a message, which may tell that the timer has fired.
                    self.mark(Mark::Vague, state.inbox.iter().map(|own| own.handle).collect(), span);
                }
                self.cancel_timer(state, timer, *tells, span)
            }
            (Role::Kill, [pid, reason]) => {
                if *reason != Value::atom("normal") || matches!(pid, Value::Own(_)) {
                    self.kill(&state, pid, span);
                    // The wait of a caller for its answer may end with it.
                    if pid.process().is_none() {
                        self.mark(Mark::Soft, pid.handles(), span);
                    }
                } else if let Some(own) = state.inbox.as_ref().filter(|_| !state.is_named_in(pid))
                    && !self.inboxes[own.interface].late_monitors.is_empty()
                {
                    let words = "`exit(Pid, normal)` does not end another process; give another reason";
                    self.doubt_inbox(own.interface, span, words);
                }
                self.answer(state, yes, span)
            }
            (Role::Port, _) => {
                self.expose_process(&mut state, span, "a port");
                self.answer_or_raise(state, Value::Kind(Kind::Port), span)
            }
            (Role::Arithmetic | Role::Subtract, _)
                if args.iter().any(|arg| {
                    arg.kind().is_some_and(|kind| !matches!(kind, Kind::Integer | Kind::Float))
                }) =>
            {
                self.misuse(state, span)
            }
            (Role::MapGet, [_, map])
                if map.kind().is_some_and(|it| matches!(it, Kind::List | Kind::Tuple)) =>
            {
                self.misuse(state, span)
            }
            (Role::Length, [list]) if list.kind().is_some_and(|kind| kind != Kind::List) => {
                self.misuse(state, span)
            }
            (Role::Signal | Role::Monitor | Role::Delegate { .. }, _) => {
                self.expose_process(&mut state, span, &format!("`{name}`"));
                self.call_unknown(state, Some(name), &args, span)
            }
            (Role::Reorder, [list]) if let Some(sorted) = sorted(list) => self.answer(state, sorted, span),
            (Role::Concatenate, _) => self.move_terms(state, &Role::Builds(Gives::Binary), &args, span),
            _ if role.is_of_framework() => self.call_unknown(state, Some(name), &args, span),
            (Role::Send | Role::ReplyActions | Role::Native | Role::Each(_) | Role::System { .. }, _) => {
                self.call_unknown(state, Some(name), &args, span)
            }
            (Role::MapGet | Role::MapFind | Role::MapTake | Role::MapRemove, [_, map])
                if is_map_of_callers(map) =>
            {
                self.use_map(state, role, &args, None, span)
            }
            (Role::QueueNew | Role::QueueIn | Role::QueueOut | Role::QueueIsEmpty | Role::QueueToList, _) => {
                self.use_queue(state, role, &args, span)
            }
            _ => self.move_terms(state, role, &args, span),
        }
    }

    pub fn send_and_answer(
        &mut self,
        state: State,
        to: (&Value, Via),
        message: &Value,
        result: Value,
        span: Span,
    ) -> End {
        self.send(state, to, None, message, span, &mut |this, state| this.answer(state, result.clone(), span))
    }

    /// The runtime's messages go to the inbox, so a written mailbox that expects them is left to inference.
    fn signal(&mut self, state: &State, name: &FunctionName, span: Span) {
        if !state.mailboxes.is_empty() || !state.others.opens.is_empty() {
            let pid = crate::flow::value::Pid { inbox: None, ..state.pid(None) };
            self.lose(state, &Value::Pid(pid.into()), span, &|| {
                Cause::for_inference(format!("what `{name}` sends it is not known to fit its contract"))
            });
        }
    }

    fn call_spawn(
        &mut self,
        mut state: State,
        name: &FunctionName,
        spawn: Spawn,
        args: &[Value],
        span: Span,
    ) -> End {
        let chosen = if spawn.options { options(args.last()) } else { Some(Vec::new()) };
        let option = |name: &str| {
            chosen.iter().flatten().find(|option| option.tag().is_some_and(|tag| **tag == *name))
        };
        let start = match args.get(spawn.at - 1..) {
            Some([module, name, list, ..]) if spawn.mfa => self.named(module, name, list),
            Some([fun, ..]) => Some((fun.clone(), Vec::new())),
            _ => None,
        };
        let waits = spawn.waits && state.inbox.is_some();
        let pid = self.spawn(&mut state, start, args, waits, span);
        if spawn.link || option("link").is_some() {
            self.link(&mut state, &pid, span);
            pid.process().into_iter().for_each(|child| self.inboxes[child].is_linked = true);
        }
        if option("max_heap_size").is_some() {
            self.kill(&state, &pid, span);
        }
        if chosen.is_none() {
            self.lose(&state, &pid, span, &|| "the options of its spawn are not known".into());
            self.call_library(state, name, &Role::Signal, Vec::new(), span)
        } else if spawn.monitor || option("monitor").is_some() {
            self.signal(&state, name, span);
            let chosen =
                option("monitor").and_then(|option| options(option.parts().get(1))).unwrap_or_default();
            self.monitor(state, (&Value::atom("process"), &pid), &chosen, span, |this, state, made| {
                this.answer(state, Value::Tuple([pid.clone(), made].into()), span)
            })
        } else if waits && matches!(pid, Value::Pid(_)) {
            self.await_start(state, span)
        } else if spawn.waits {
            self.lose(&state, &pid, span, &|| "its start is not followed".into());
            self.answer(state, Value::Any, span)
        } else {
            self.answer(state, pid, span)
        }
    }
}
