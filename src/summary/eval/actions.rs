//! The actions in a result, and the events that a behaviour makes of them.

use smallvec::SmallVec;

use super::Evaluator;
use super::behaviour::Turn;
use crate::actor::{Behaviour, Kind};
use crate::source::Span;
use crate::summary::solver::Cell;
use crate::summary::tables::{
    Channel, Effect, Fit, ProcessId, Request, Return, Risk, Send, StateId, Target, Task, Via, Way,
};
use crate::summary::value::{Age, Caller, Form, Holds, Several, Unknown, Value, Values};

fn ends_timeout(values: &Values, time: Value) -> bool {
    ["infinity", "cancel", "update"].iter().any(|word| values.is(time, word))
}

/// Whether a form that is no reply, event or timeout surely is no other action of a state machine either.
fn is_no_action(values: &Values, form: Value) -> bool {
    let is_tag = |tags: &[&str]| values.tag(form).is_some_and(|tag| tags.contains(&&**tag));
    match (values.form(form), values.elements(form)) {
        (Form::Atom(_), _) => !is_tag(&["hibernate", "infinity", "pop_callback_module"]),
        (_, &[_, second]) if is_tag(&["timeout", "state_timeout"]) => {
            values.kind(second) == Some(Kind::Integer)
        }
        (_, [_, ..]) => values.tag(form).is_some() && !is_tag(&["hibernate", "postpone"]),
        _ => matches!(values.kind(form), Some(Kind::List | Kind::Map | Kind::Binary)),
    }
}

/// Of several timeouts of one type, and of several `postpone`, the last counts.
fn is_overridden(values: &Values, action: Value, later: &[Value]) -> bool {
    let kind = |action: Value| values.elements(action).first().copied().unwrap_or(action);
    let is_setting =
        values.tag(kind(action)).is_some_and(|it| matches!(&**it, "timeout" | "state_timeout" | "postpone"));
    let is_update = |other: Value| values.elements(other).get(1).is_some_and(|&it| values.is(it, "update"));
    is_setting && later.iter().any(|&it| values.equal(kind(it), kind(action)) == Some(true) && !is_update(it))
}

/// Whether some actions have an event to insert, if all their forms agree on that.
fn inserts_event(values: &Values, actions: Value) -> Option<bool> {
    let of_form = |form| match values.form(form) {
        Form::Cons(head, tail) => match (inserts_event(values, head), inserts_event(values, tail)) {
            (Some(true), _) | (_, Some(true)) => Some(true),
            (head, tail) => head.and(tail),
        },
        Form::List(item) => inserts_event(values, item).filter(|inserts| !inserts),
        Form::Unknown(_) => None,
        _ => Some(values.tag(form).is_some_and(|tag| &**tag == "next_event")),
    };
    let mut answers = values.forms(actions).into_iter().map(of_form);
    let first = answers.next()?;
    first.filter(|_| answers.all(|other| other == first))
}

impl Values {
    /// The type of an inserted event. Each makes a channel of its own, so all that are not known are one, which keeps only
    /// whose callers it may hold.
    fn event_type(&mut self, kind: Value) -> Value {
        if self.unknown(kind).is_none() && self.forms(kind).len() < 3 {
            return self.aged(kind, Age::Kept);
        }
        let mut all = Value::OUTSIDE;
        for from in self.find(kind, Holds::FROM) {
            if let Form::From(caller, _) = self.form(from) {
                let from = self.make(Form::From(Caller { request: None, ..caller }, Age::Kept));
                let call = self.tagged("call", &[from]);
                all = self.join(all, call);
            }
        }
        all
    }
}

impl<'a> Evaluator<'_, 'a> {
    /// An event that was made for one state and is postponed there comes again in another.
    fn retry_inserted(&mut self, is_sure: bool, span: Span) {
        if let Task::Handle(id, _) = self.solver.tables[self.node].task
            && let Request { server, channel: channel @ Channel::Inner(_), message, .. } =
                self.solver.tables[id]
            && self.values().tag(message).is_some()
        {
            let is_sure = is_sure && self.read(Cell::Inserted(id)) != Value::NONE;
            self.give(server, (channel, message), &[None], is_sure, span);
        }
    }

    /// An event that the behaviour makes, for one of some states or for any. It `is_sure` if no other could come of it.
    pub(super) fn give(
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
            let requests: SmallVec<_> =
                states.iter().map(|&state| self.solver.deliver(server, channel, message, state)).collect();
            for &request in requests.iter().filter(|_| unknown.is_none()) {
                self.solver.write(Cell::Inserted(request), Value::TRUE);
            }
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
                has_siblings: false,
                names_self: false,
            };
            self.effects.push(Effect::Send(Box::new(send)));
        }
    }

    /// Carries out the actions of a state machine, or the one thing that a `gen_server` is told to do next.
    pub(super) fn perform(&mut self, turn: Turn<'a>, actions: Value, states: &[StateId], done: &mut Return) {
        let values = self.values();
        done.inserts = inserts_event(values, actions);
        let is_one = values.forms(actions).len() == 1 && values.kind(actions) != Some(Kind::List);
        if let Some(actions) = values.exact(actions).or(is_one.then(|| Several::from_elem(actions, 1))) {
            for (at, &action) in actions.iter().enumerate() {
                if !is_overridden(self.values(), action, &actions[at + 1..]) {
                    self.perform_one(turn, action, true, states, done);
                }
            }
            return;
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
            // The event before it may lead to another state.
            let is_insertion = |it: &Send| {
                it.span == span
                    && matches!(it.channel, Channel::Inner(kind) if self.solver.tables.values.is(kind, "internal"))
            };
            let is_second = &*tag == "next_event"
                && self.effects.iter().any(|it| matches!(it, Effect::Send(send) if is_insertion(send)));
            let values = self.values();
            let (channel, message, is_anywhere) = match (&*tag, &parts[..]) {
                ("reply", &[_, from, reply]) => {
                    self.reply(from, reply, &mut done.slice, span);
                    continue;
                }
                ("postpone", _) if parts.get(1) != Some(&Value::FALSE) => {
                    (done.slice.caught, done.slice.is_answered, done.postpones) = (None, true, true);
                    self.release(turn.from, &mut done.slice, span);
                    // Its reply is that of the state in which it comes again.
                    if let Some(Effect::Reply { is_refusal, value: None, .. }) = self.effects.last_mut() {
                        *is_refusal = true;
                    }
                    // The event comes again as it was, and not as a message that carries its caller.
                    done.slice.holders = 2;
                    if is_sure && self.holds(turn.from, Holds::CURRENT) {
                        done.slice.forward();
                    }
                    self.retry_inserted(is_sure, span);
                    continue;
                }
                ("change_callback_module" | "push_callback_module", _) => {
                    self.solver.tables[turn.server].changes_module = true;
                    continue;
                }
                ("continue", &[_, task]) => (Channel::Continue, task, false),
                ("next_event", &[_, kind, content]) => {
                    (Channel::Inner(values.event_type(kind)), content, false)
                }
                (_, &[kind, time, ..])
                    if values.forms(time).into_iter().all(|it| ends_timeout(values, it)) =>
                {
                    let may_be_generic = values.name(kind).is_none();
                    self.solver.tables[turn.server].cancels_timeouts |= may_be_generic;
                    continue;
                }
                // Any event cancels an event timeout, an inserted one too.
                _ if is_statem
                    && done.inserts == Some(true)
                    && (&*tag == "timeout" || values.kind(form) == Some(Kind::Integer)) =>
                {
                    self.effects.push(Effect::Risk(Risk::Futile, turn.server, span));
                    continue;
                }
                ("timeout" | "hibernate", &[_, _, content, ..]) if !is_statem => {
                    (Channel::Info, content, false)
                }
                (_, &[kind, time, content, ..]) => {
                    // Among several actions, one that cancels may have lost its time.
                    let may_end = values
                        .forms(time)
                        .into_iter()
                        .any(|it| ends_timeout(values, it) || !is_sure && values.kind(it).is_none());
                    self.solver.tables[turn.server].cancels_timeouts |= may_end && tag.is_empty();
                    self.escape(kind, &mut done.slice, span);
                    (Channel::Inner(kind), content, tag.is_empty())
                }
                _ if values.kind(form) == Some(Kind::Integer) && is_statem => {
                    (Channel::Inner(timeout), form, false)
                }
                _ if values.kind(form) == Some(Kind::Integer) => (timeouts, timeout, false),
                _ if is_statem && is_sure && is_no_action(values, form) => {
                    done.fit = Fit::BadAction(form);
                    continue;
                }
                _ => {
                    if (values.unknown(form).is_some() || values.form(form) == Form::Kind(Kind::Tuple))
                        && is_statem
                    {
                        self.solver.tables[turn.server].cancels_timeouts = true;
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
            self.give(turn.server, (channel, message), &states, is_sure && !is_second || !has_states, span);
        }
    }
}
