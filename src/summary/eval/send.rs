//! Sends, requests to behaviours, and replies.

use smallvec::SmallVec;

use super::{Evaluator, Need};
use crate::actor::{Behaviour, Envelope, Expr, ExprKind, FunctionName, Kind, Regard};
use crate::behaviour::exported;
use crate::contract::role::Role;
use crate::source::Span;
use crate::summary::reply::{Call, Replied};
use crate::summary::slice::{Exit, Exits, Slice};
use crate::summary::solver::Cell;
use crate::summary::tables::{Channel, DEFAULT_TIMEOUT, Effect, RequestId, Risk, Send, Target, Via};
use crate::summary::value::{Age, Caller, Form, Holds, Several, Unknown, Value};

/// How a message is sent, beside what it is and to whom.
#[derive(Clone, Copy)]
pub struct Manner {
    pub channel: Channel,
    pub via: Via,
    pub waits: bool,
    pub span: Span,
}

impl Manner {
    pub fn plain(via: Via, span: Span) -> Manner {
        Manner { channel: Channel::Info, via, waits: false, span }
    }
}

impl<'a> Evaluator<'_, 'a> {
    /// The value as a message or a table holds it. Whoever finds it there owes the replies in it.
    pub(super) fn hand_on(&mut self, value: Value, slice: &mut Slice) -> Value {
        if self.holds(value, Holds::CURRENT) {
            (slice.handed_on, slice.holders) = (true, (slice.holders + 1).min(2));
        }
        if self.holds(value, Holds::KEPT.or(Holds::TAKEN)) {
            slice.answer_kept();
        }
        self.values().stored(value)
    }

    /// Gives a `From` to code that is trusted to answer it.
    pub(super) fn release(&mut self, from: Value, slice: &mut Slice, span: Span) {
        if let Form::From(caller, _) | Form::Tag(caller, _) = self.values().form(from) {
            self.hand_on(from, slice);
            self.effects.push(Effect::Reply { caller, value: None, span, is_late: true, is_refusal: false });
        }
    }

    /// Answers each `From` that a value may be.
    pub(super) fn reply(&mut self, from: Value, reply: Value, slice: &mut Slice, span: Span) {
        let reply = self.hand_on(reply, slice);
        let forms = self.values().forms(from);
        // A `From` that has been taken apart and put together again.
        let tag = self.values().element(from, Some(1));
        let tags = self.values().forms(tag);
        let is_sure = forms.len() == 1;
        self.note_misreply(&forms, span);
        if is_sure && matches!(self.values().form(from), Form::Atom(_)) {
            self.effects.push(Effect::Risk(Risk::ReplyToNobody, self.process, span));
        } else if forms.iter().any(|&form| matches!(self.values().form(form), Form::From(_, Age::Kept))) {
            self.effects.push(Effect::ReplyToKept(span));
        }
        let mut has_replied = false;
        for form in tags.into_iter().chain(forms) {
            let Form::Tag(caller, age) = self.values().form(form) else { continue };
            let is_refusal = slice.caught.is_some_and(|caught| caught.0 >= Regard::Discards);
            self.effects.push(Effect::Reply {
                caller,
                value: Some(reply),
                span,
                is_late: age != Age::Current,
                is_refusal,
            });
            if self.holds(reply, Holds::FOLLOWED) {
                self.solver.write(Cell::Replies(caller), reply);
            }
            if age != Age::Current {
                slice.answer_kept();
                slice.is_late = true;
            }
            has_replied |= age == Age::Current;
        }
        if has_replied {
            slice.reply(span);
            slice.is_guess |= !is_sure;
        }
    }

    /// The same for one `{reply, From, Reply}`, or a list of those.
    pub(super) fn reply_by_actions(&mut self, actions: Value, slice: &mut Slice, span: Span) {
        for action in self.values().exact(actions).unwrap_or_else(|| Several::from_elem(actions, 1)) {
            match *self.values().elements(action) {
                [_, from, reply] => self.reply(from, reply, slice, span),
                _ => self.escape(action, slice, span),
            }
        }
    }

    /// Notes a reply to a larger tuple, of which a kept `From` is one element.
    fn note_misreply(&mut self, forms: &[Value], span: Span) {
        let values = &self.solver.tables.values;
        if forms.iter().any(|&form| matches!(values.form(form), Form::From(..))) {
            return;
        }
        let tuples = forms.iter().map(|&form| values.elements(form)).filter(|parts| parts.len() > 2);
        for from in tuples.flatten().flat_map(|&part| values.forms(part)) {
            if let Form::From(caller, _) = values.form(from) {
                self.effects.push(Effect::Misreply(caller, span));
            }
        }
    }

    /// A call by name. If all the `From` that it gets is one kept in a variable, it notes a second answer to that.
    pub(super) fn spending(
        &mut self,
        (name, written): (&'a FunctionName, &[Expr]),
        args: &[Value],
        slice: Slice,
        need: Need,
        span: Span,
    ) -> Exits {
        let resolved = self.resolve_written(name);
        let mut holders = written.iter().zip(args).filter(|it| self.holds(*it.1, Holds::FROM));
        let (Some((&Expr { kind: ExprKind::Var(var), .. }, &from)), None) = (holders.next(), holders.next())
        else {
            return self.call_named((name, resolved), args, slice, need, span);
        };
        let values = &self.solver.tables.values;
        let kept = values.forms(from).into_iter().filter_map(|form| match values.form(form) {
            Form::From(caller, Age::Kept | Age::Taken) => Some(caller),
            _ => None,
        });
        let callers: SmallVec<[Caller; 2]> = kept.collect();
        let mut exits =
            self.call_named((name, resolved), args, Slice { is_late: false, ..slice }, need, span);
        if !callers.is_empty() && exits.iter().any(|exit| exit.slice.is_late) {
            let first = slice.spent.filter(|spent| spent.0 == var).map(|spent| spent.1);
            let is_sure = resolved.role == Some(&Role::Reply);
            for (caller, first) in callers.into_iter().zip(first.into_iter().cycle()) {
                self.effects.push(Effect::Again { caller, replies: [first, span], is_sure });
            }
            exits.iter_mut().filter(|it| it.slice.is_late).for_each(|it| it.slice.spent = Some((var, span)));
        }
        exits.iter_mut().for_each(|exit| exit.slice.is_late |= slice.is_late);
        exits
    }

    fn note_holder(&mut self, to: Value, channel: Channel, message: Value, span: Span) {
        // What the start of another behaviour gives need not be `{ok, Pid}`.
        if let Some((server, holder, at)) = self.held_pid(to)
            && self.solver.tables[server].server.is_some_and(|it| !it.0.may_be_other)
        {
            self.effects.push(Effect::SendToHolder {
                server,
                channel,
                message,
                holder,
                span,
                is_sure: at > 0,
            });
        }
    }

    /// Notes a send or a timer that surely fails, since its target is no pid and no name.
    pub(super) fn note_address(&mut self, to: Value, span: Span) {
        let values = &self.solver.tables.values;
        let is_data = |&form: &Value| {
            matches!(
                values.kind(form),
                Some(Kind::Integer | Kind::Float | Kind::Binary | Kind::List | Kind::Map)
            )
        };
        if to != Value::NONE && values.forms(to).iter().all(is_data) {
            self.effects.push(Effect::Risk(Risk::NoAddress, self.process, span));
        }
    }

    /// `To ! Message`
    pub(super) fn send(&mut self, to: Value, message: Value, mut slice: Slice, span: Span) -> Slice {
        let values = &self.solver.tables.values;
        let is_tag = |&form: &Value| matches!(values.form(form), Form::Tag(..));
        if let &[tag, reply] = values.elements(message)
            && values.forms(tag).iter().any(is_tag)
        {
            self.reply(tag, reply, &mut slice, span);
            return slice;
        }
        for form in values.forms(to) {
            if let Form::From(caller, _) = values.form(form) {
                self.effects.push(Effect::Risk(Risk::SendToFrom, caller.server, span));
            }
        }
        let is_alias = values.forms(to).iter().any(|&form| matches!(values.form(form), Form::Ref(..)));
        self.note_holder(to, Channel::Info, message, span);
        self.note_address(to, span);
        let (via, target) = (if is_alias { Via::Alias } else { Via::Process }, self.target(to));
        let mut messages = Several::from_elem(message, 1);
        // Each result of a task is a message of its own.
        if let &[reference, result] = self.values().elements(message)
            && is_alias
        {
            let results = self.values().forms(result);
            messages = results.into_iter().map(|result| self.values().tuple(&[reference, result])).collect();
        }
        messages
            .into_iter()
            .for_each(|message| _ = self.post(&target, message, Manner::plain(via, span), &mut slice));
        slice
    }

    /// The server in whose module the code stands, if a call or a cast to this target may be for that.
    fn by_convention(
        &self,
        target: &Target,
        channel: Channel,
        message: Value,
    ) -> Option<crate::summary::tables::ProcessId> {
        let (module, tables) = (self.solver.flow.program.module_of(self.function?), &self.solver.tables);
        let server = self.solver.server(&module.name)?;
        let serves = match tables[server].server?.1 {
            Behaviour::Server | Behaviour::Statem => matches!(channel, Channel::Call | Channel::Cast),
            behaviour => {
                channel != Channel::Info
                    && channel.callback(behaviour, self.solver.flow.library).is_some_and(|it| {
                        it.name.as_ref().is_none_or(|name| exported(module, name, it.params.len()).is_some())
                    })
            }
        };
        let may_be_its_name = |name| tables.values.is(name, &module.name);
        let is_open = target.unknown.is_some()
            || target.foreign_name.is_some_and(may_be_its_name)
            || target.processes.is_empty() && target.foreign_name.is_none();
        let is_for_library =
            || tables.values.tag(message).is_some_and(|tag| self.solver.flow.library.owns_tag(tag));
        (serves && is_open && !is_for_library()).then_some(server)
    }

    /// Sends each form of a message, and gives the requests that servers may take it for.
    pub(super) fn post(
        &mut self,
        target: &Target,
        message: Value,
        manner: Manner,
        slice: &mut Slice,
    ) -> SmallVec<[RequestId; 1]> {
        let hosts = self.hosts(target, manner.channel);
        let target = hosts.as_ref().unwrap_or(target);
        let (names_self, way) = (self.holds(message, Holds::OWN), self.way(slice));
        let is_all_known = target.unknown.is_none() && !target.processes.is_empty();
        // The server that gets a call which is passed on as it came answers the first caller.
        let values = &self.solver.tables.values;
        let is_relayed = values.tag(message).is_some_and(|tag| Envelope::of(tag, 3) == Some(Envelope::Call));
        if !is_all_known
            || is_relayed
            || target.processes.iter().any(|&it| it <= crate::summary::tables::ProcessId::UNKNOWN)
        {
            self.escape(message, slice, manner.span);
        } else if self.holds(message, Holds::CURRENT) {
            slice.forward();
        }
        let (message, mut all) = (self.hand_on(message, slice), SmallVec::new());
        let Manner { via, waits, span, .. } = manner;
        let sender = self.function.map(|id| &self.solver.flow.program.module_of(id).name);
        let forms = self.values().forms(message);
        let has_siblings = forms.len() > 1;
        for form in forms {
            let (channel, message) = match *self.values().elements(form) {
                [first, .., request] if manner.channel == Channel::Info => {
                    let values = &self.solver.tables.values;
                    match values
                        .name(first)
                        .and_then(|first| Envelope::of(first, values.elements(form).len()))
                    {
                        Some(Envelope::Cast) => (Channel::Cast, request),
                        Some(Envelope::Call) => (Channel::Call, request),
                        _ => (Channel::Info, form),
                    }
                }
                _ => (manner.channel, form),
            };
            for message in self.values().forms(message) {
                let mut requests = SmallVec::new();
                for &process in &target.processes {
                    match self.solver.tables[process].server {
                        Some((_, Behaviour::Supervisor)) => {}
                        Some((module, _))
                            if module.wrapper.is_some() && module.wrapper.as_ref() == sender => {}
                        Some((_, behaviour))
                            if matches!(channel, Channel::Named(_))
                                && channel.callback(behaviour, self.solver.flow.library).is_none() => {}
                        Some(_) => requests.push(self.solver.deliver(process, channel, message, None)),
                        None if channel != Channel::Info => self.escape(message, slice, span),
                        None => {}
                    }
                    if channel == Channel::Info && self.holds(message, Holds::FOLLOWED) {
                        self.solver.write(Cell::Mailbox(process), message);
                    }
                }
                let home = self.by_convention(target, channel, message);
                let by_convention = home.map(|server| self.solver.deliver(server, channel, message, None));
                all.extend(requests.iter().copied().chain(by_convention));
                let target = target.clone();
                let send = Send {
                    span,
                    channel,
                    via,
                    message,
                    target,
                    requests,
                    by_convention,
                    waits,
                    way,
                    has_siblings,
                    names_self,
                };
                self.effects.push(Effect::Send(Box::new(send)));
            }
        }
        all.sort_unstable();
        all.dedup();
        all
    }

    /// The handlers of an event manager, or those of one module among them.
    fn handlers(&mut self, manager: Value, module: Option<Value>, span: Span) -> Target {
        let mut all = self.values().unknown_part(manager);
        for form in self.values().forms(manager) {
            let more = match self.values().form(form) {
                // A handler runs in its manager.
                Form::Own(_) => form,
                _ => self.read(Cell::Handlers(form)),
            };
            all = self.values().join(all, more);
        }
        let mut target = self.target(all);
        if let Some(module) = module {
            let handler = self.values().tag(module).cloned().and_then(|module| self.solver.server(&module));
            if let Some(handler) = handler
                && let ids = self.read(Cell::HandlerIds(handler))
                && ids != Value::NONE
                && self.values().equal(ids, module) == Some(false)
            {
                self.effects.push(Effect::Risk(Risk::OtherId, handler, span));
            }
            target = Target {
                processes: handler.into_iter().collect(),
                is_own: target.is_own,
                ..Target::default()
            };
        }
        if target.processes.is_empty() {
            target.unknown = target.unknown.or(Some(Unknown::Outside));
        }
        target
    }

    fn note_deadline(&mut self, requests: &[RequestId], timeout: Option<Value>, span: Span) {
        for &request in requests {
            let behaviour = self.behaviour(self.solver.tables[request].server).map(|it| it.1);
            let limit = match timeout.map(|it| self.solver.tables.values.form(it)) {
                Some(Form::Integer(limit)) => limit,
                None if behaviour == Some(Behaviour::Server) => DEFAULT_TIMEOUT,
                _ => continue,
            };
            self.effects.push(Effect::Deadline { request, limit, span });
        }
    }

    /// A call, a cast or an event.
    pub(super) fn request(&mut self, role: &Role, args: &[Value], mut slice: Slice, span: Span) -> Exits {
        let Some((envelope, to, request)) = role.request(args.len()) else {
            return self.call_unknown(args, slice, span);
        };
        let mut target = match role {
            Role::Notify { .. } => self.handlers(args[to], None, span),
            Role::CallHandler => self.handlers(args[to], Some(args[1]), span),
            _ => self.target(args[to]),
        };
        target.is_remote |= matches!(role, Role::MultiCall | Role::Broadcast) && to > 0;
        let channel = Channel::in_envelope(Some(envelope));
        self.note_holder(args[to], channel, args[request], span);
        let manner = Manner { channel, via: Via::Process, waits: role.waits(), span };
        let requests = self.post(&target, args[request], manner, &mut slice);
        if let (Role::SendRequest, &[_, _, label, _]) = (role, args) {
            self.escape(label, &mut slice, span);
        }
        if *role == Role::Call && !self.way.catches_exit {
            self.note_deadline(&requests, args.get(request + 1).copied(), span);
        }
        let value = match role {
            Role::Call | Role::CallHandler => return self.await_reply(requests, slice, span),
            Role::Cast | Role::Notify { .. } => self.values().atom("ok"),
            Role::Broadcast => self.values().atom("abcast"),
            _ => Value::LOST,
        };
        Exit::of(value, slice, span)
    }

    pub(super) fn await_reply(
        &mut self,
        requests: SmallVec<[RequestId; 1]>,
        slice: Slice,
        span: Span,
    ) -> Exits {
        let callers = requests.iter().map(|&request| (self.solver.tables[request].server, request));
        let callers = callers
            .flat_map(|(server, request)| [Some(request), None].map(|request| Caller { server, request }));
        let replies: Several =
            callers.collect::<Vec<_>>().into_iter().map(|caller| self.read(Cell::Replies(caller))).collect();
        let rest = if requests.is_empty() { Value::LOST } else { Value::OUTSIDE };
        let value = self.values().join_all(replies.into_iter().chain([rest]));
        let call = Call { span, requests, is_tried: false, steps: Vec::new() };
        let reply_to =
            (!call.requests.is_empty()).then(|| Replied { call: self.solver.call(call), is_sure: true });
        Exits::from_buf([Exit { value, slice, origin: span, reply_to }])
    }
}
