//! The runtime as a sender: references, aliases, monitors, links and timers.
//!
//! A monitor puts one `'DOWN'` into the inbox at once, which the checker knows to come last and only
//! if its process ends. A timer does the same with a message that may come at any time. To stop
//! either is to make its message optional, as it may have arrived, and to flush it is to remove it.

use super::{Change, Parking, Via};
use crate::actor::ExprKind;
use crate::actor::Kind;
use crate::contract::InterfaceId;
use crate::contract::role::Timer;
use crate::flow::graph::Op;
use crate::flow::value::{Ref, Value};
use crate::pat::syntax::Mark;
use crate::source::Span;
use crate::translate::code::End;
use crate::translate::machine::Machine;
use crate::translate::state::{Frame, Place};
use crate::translate::state::{Source, State};

/// The options of a call, unless the list is not known.
pub fn options(list: Option<&Value>) -> Option<Vec<Value>> {
    let (options, rest) = list.unwrap_or(&Value::Nil).items();
    (*rest == Value::Nil && options.iter().all(|option| option.tag().is_some())).then_some(options)
}

/// The pid as a signal names it.
fn identity(pid: &Value) -> Value {
    pid.process().map_or(Value::Given, Value::Process)
}

impl Machine<'_> {
    /// Makes a reference and goes on with it. `kind` says whether it is an alias, and one for a single message.
    pub fn with_reference(
        &mut self,
        state: State,
        (alias, once): (bool, bool),
        span: Span,
        next: impl FnOnce(&mut Self, State, Value) -> End,
    ) -> End {
        let Some(owner) = state.inbox.as_ref().map(|own| own.interface) else {
            return next(self, state, Value::Kind(Kind::Reference));
        };
        let (site, is_shared) = self.inboxes.site(owner, state.origin(span));
        let mut in_use = Vec::new();
        for value in state.values() {
            value.walk(&mut |part| match part {
                Value::List(list) if list.element.references().iter().any(|own| own.site == site) => {
                    in_use.push(Ref::MANY)
                }
                _ => in_use.extend(part.reference().filter(|own| own.site == site).map(|own| own.copy)),
            });
        }
        let free =
            (0..Ref::MANY).find(|copy| !in_use.contains(copy)).filter(|_| !in_use.contains(&Ref::MANY));
        let reference = Ref { owner, site, copy: free.unwrap_or(Ref::MANY), alias, once };
        if free.is_none() {
            return next(self, state, Value::Ref(reference));
        }
        let change = if !is_shared && self.runs_once(&state) { Change::Make } else { Change::Renew };
        self.change(state, change(reference), span, |this, state| next(this, state, Value::Ref(reference)))
    }

    /// Whether a process can get to its place only once, so that no reference has been made there before.
    fn runs_once(&self, state: &State) -> bool {
        let is_straight = |place: &Place| {
            let function = place.graph.function;
            !place.graph.is_fun
                && !self.flow.is_recursive(function)
                && !self
                    .flow
                    .program
                    .function(function)
                    .any(|it| matches!(it.kind, ExprKind::Comprehension(..)))
        };
        state.stack.len() < 3
            && state.stack.iter().flat_map(Frame::places).chain([&state.place]).all(is_straight)
    }

    fn signal_self(&mut self, state: &mut State, message: &Value, via: Via, span: Span) {
        if let Some(to) = state.inbox.as_ref().map(|own| (own.interface, own.handle)) {
            self.send_to_inbox(state, to, message, via, span);
        }
    }

    /// Monitors a process, and goes on with the reference.
    pub fn monitor(
        &mut self,
        state: State,
        (sort, target): (&Value, &Value),
        chosen: &[Value],
        span: Span,
        next: impl FnOnce(&mut Self, State, Value) -> End,
    ) -> End {
        let option = |name: &str| {
            chosen.iter().find(|option| option.tag().is_some_and(|tag| **tag == *name))?.parts().get(1)
        };
        let kind = (option("alias").is_some(), option("alias") == Some(&Value::atom("reply_demonitor")));
        let tag = option("tag").cloned().unwrap_or(Value::atom("DOWN"));
        self.with_reference(state, kind, span, |this, mut state, reference| {
            if let Some(own) = reference.reference() {
                this.inboxes[own.owner].watches_callers |=
                    matches!(target, Value::Pid(pid) if pid.others.called);
                if let Some(watched) =
                    target.process().filter(|&it| !this.inboxes[it].watchers.contains(&own.owner))
                {
                    this.inboxes[watched].watchers.push(own.owner);
                }
                let plain = Value::Ref(Ref { alias: false, ..own });
                let object = if let Value::Atom(_) = target {
                    Value::tuple([target.clone(), Value::Given])
                } else {
                    identity(target)
                };
                let down = Value::tuple([tag, plain, sort.clone(), object, Value::Given]);
                state.acted = true;
                this.signal_self(&mut state, &down, Via::Monitor(own), span);
            }
            next(this, state, reference)
        })
    }

    /// A process may end at any time from here on, wherever it is in its code.
    pub fn kill(&mut self, state: &State, pid: &Value, span: Span) {
        let victim = (state.resolved(pid).process(), span);
        self.note_end(victim.0, Value::Any);
        if let Some(own) = &state.inbox {
            let victims = &mut self.inboxes[own.interface].victims;
            victims.extend((!victims.contains(&victim)).then_some(victim));
        }
    }

    pub fn is_victim(&self, inbox: InterfaceId) -> bool {
        self.inboxes.all.iter().flat_map(|it| &it.victims).any(|it| it.0 == Some(inbox))
    }

    /// A second link to one process is the same link.
    pub fn link_again(
        &mut self,
        state: State,
        target: &Value,
        span: Span,
        next: impl FnOnce(&mut Self, State) -> End,
    ) -> End {
        let link = |this: &mut Self, mut state| {
            this.link(&mut state, target, span);
            next(this, state)
        };
        match target.process() {
            Some(linked) => self.change(
                state,
                Change::Stop { source: Source::Link(Some(linked)), flush: true },
                span,
                link,
            ),
            None => link(self, state),
        }
    }

    pub fn link(&mut self, state: &mut State, target: &Value, span: Span) {
        let Some(own) = &state.inbox else { return };
        self.inboxes[own.interface].links = true;
        self.inboxes[own.interface].fatal_links.extend(target.process().filter(|_| own.traps == Some(false)));
        if own.traps == Some(true) {
            let exit = Value::tuple([Value::atom("EXIT"), identity(target), Value::Given]);
            self.signal_self(state, &exit, Via::Link(target.process()), span);
        }
    }

    /// Stops a source of messages, and returns `result`. One that is not known may be any of its kind.
    pub fn stop(&mut self, mut state: State, source: Source, flush: bool, result: Value, span: Span) -> End {
        let vague = match source {
            Source::Monitor(own) | Source::Alias(own) | Source::Timer(own) => {
                own.is_none_or(|own| own.copy == Ref::MANY)
            }
            Source::Link(_) | Source::Process => false,
        };
        if vague {
            state.note_send(crate::translate::state::Asked::Outside);
        } else {
            state.fall_quiet(source);
        }
        self.change(state, Change::Stop { source, flush: flush && !vague }, span, |this, state| {
            this.mark(
                Mark::Vague,
                state.inbox.iter().filter(|_| vague).map(|own| own.handle).collect(),
                span,
            );
            this.answer(state, result, span)
        })
    }

    pub fn start_timer(&mut self, state: State, timer: Timer, args: &[Value], span: Span) -> End {
        let arg = |at: usize| args.get(at - 1).cloned().unwrap_or(Value::Any);
        let (to, message) = (timer.to.map_or(Value::Own(None), arg), arg(timer.message));
        let start = |this: &mut Self, state, reference: Value| {
            let message = if timer.wraps {
                Value::tuple([Value::atom("timeout"), reference.clone(), message])
            } else {
                message
            };
            let via = if timer.repeats {
                Via::Interval(reference.reference())
            } else {
                Via::Timer(reference.reference())
            };
            this.inboxes.bare_timers.extend(reference.reference().filter(|_| !timer.ok).map(|it| it.site));
            let result = if timer.ok { Value::tuple([Value::atom("ok"), reference]) } else { reference };
            this.send(state, (&to, via), None, &message, span, &mut |this, state| {
                this.answer(state, result.clone(), span)
            })
        };
        let is_kept = match state.place.node().op {
            Op::Call { result, next, .. } => state.place.graph.nodes[next].live.contains(&result),
            _ => true,
        };
        if is_kept || timer.wraps {
            self.with_reference(state, (false, false), span, start)
        } else {
            start(self, state, Value::Kind(Kind::Reference))
        }
    }

    /// `tells` says that the result shows whether the message had been sent.
    pub fn cancel_timer(&mut self, mut state: State, timer: &Value, tells: bool, span: Span) -> End {
        let own = state.inbox.as_ref().map(|own| own.interface);
        let known = timer.reference().filter(|timer| Some(timer.owner) == own);
        let sent_to_self = |timer: &Ref| {
            self.inboxes[timer.owner]
                .shapes
                .iter()
                .any(|shape| shape.via.comes_from(Source::Timer(Some(*timer))))
        };
        match known.filter(|timer| tells && timer.copy != Ref::MANY && sent_to_self(timer)) {
            Some(timer) => {
                state.fall_quiet(Source::Timer(Some(timer)));
                let late = self.block(|this| this.answer(state.clone(), Value::atom("false"), span));
                self.park(state, Parking::Cancel(timer), span, Some((late, span, true)))
            }
            None => self.stop(state, Source::Timer(known), false, Value::Any, span),
        }
    }

    /// Waits until the process that was just started acknowledges, and returns what it gives.
    pub fn await_start(&mut self, state: State, span: Span) -> End {
        self.park(state, Parking::Start, span, None)
    }
}
