//! The forms of the messages in an inbox, and sends to one.

use crate::translate::cause::Cause;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use crate::actor::{Kind, Literal, Name, Pattern};
use crate::contract::InterfaceId;
use crate::flow::value::{Handle, Pid, Ref, Value};
use crate::pat::syntax::{self, Trait};
use crate::source::Span;
use crate::translate::code::{Arg, Step};
use crate::translate::machine::Machine;
use crate::translate::names;
use crate::translate::notes::Post;
use crate::translate::state::{Asked, Source, State};

/// How many forms of one message keep their numbers, if a guard may test those, and how many their atoms.
const EXACT_VARIANTS: usize = 6;
const NAMED_VARIANTS: usize = 48;
const MAX_DEPTH: usize = 5;
const MAX_SIZE: usize = 60;

/// How a message gets into an inbox.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Via {
    Send,
    Alias(Ref),
    Timer(Option<Ref>),
    Interval(Option<Ref>),
    Monitor(Ref),
    Link(Option<InterfaceId>),
    /// `proc_lib:init_ack`.
    Start,
    /// Whatever a clause asks for, by the keyword of its receive and its position. It comes with
    /// this trait from code that is not followed, or with none from nowhere.
    Asked(Span, usize, Option<Trait>),
}

pub struct Shape {
    /// Its handles only mark slots.
    pub value: Value,
    pub via: Via,
    /// Its tag in Pat, which no other inbox has.
    pub name: syntax::Name,
    /// An atom that stands for it in a pattern, and the whole of it as its sender would write it.
    pub short: Name,
    pub long: String,
    /// The first clause that takes it, as that is written.
    pub awaited: Option<String>,
    pub traits: Vec<Trait>,
    /// A process sends it to itself.
    pub to_itself: bool,
    /// Another process sends it, or may.
    pub from_others: bool,
    /// It is sent to a pid that is followed, or to a name.
    pub is_aimed: bool,
    /// Outside code may cause it at any time, by a call of an exported function.
    pub is_spontaneous: bool,
    /// The inbox of the first process that sends it to a pid that is followed.
    pub sender: Option<InterfaceId>,
    /// The first place that sends it.
    pub span: Span,
}

impl Via {
    pub fn reference(self) -> Option<Ref> {
        match self {
            Via::Alias(reference) | Via::Monitor(reference) => Some(reference),
            Via::Timer(reference) | Via::Interval(reference) => reference,
            _ => None,
        }
    }

    pub fn comes_from(self, source: Source) -> bool {
        let same = |wanted: Option<Ref>| {
            wanted.is_none_or(|wanted| {
                self.reference().is_some_and(|own| (own.site, own.copy) == (wanted.site, wanted.copy))
            })
        };
        match (self, source) {
            (Via::Monitor(_), Source::Monitor(wanted)) | (Via::Alias(_), Source::Alias(wanted)) => {
                same(wanted)
            }
            (Via::Timer(_) | Via::Interval(_), Source::Timer(wanted)) => same(wanted),
            (Via::Alias(_), Source::Monitor(wanted @ Some(_))) => same(wanted),
            (Via::Link(linked), Source::Link(wanted)) => wanted.is_none() || linked == wanted,
            (Via::Send | Via::Alias(_), Source::Process) => true,
            _ => false,
        }
    }

    pub fn is_runtime(self) -> bool {
        matches!(self, Via::Timer(_) | Via::Interval(_) | Via::Monitor(_) | Via::Link(_))
    }
}

impl Shape {
    pub fn references(&self) -> Vec<Ref> {
        self.value.references().into_iter().chain(self.via.reference()).collect()
    }

    pub fn is_signal(&self) -> bool {
        matches!(self.via, Via::Monitor(_) | Via::Link(_))
    }

    /// The followed process that a signal is about.
    pub fn watched(&self) -> Option<InterfaceId> {
        self.value.parts().iter().find_map(Value::process)
    }

    /// Whether it stands for a clause that takes a signal from no known process.
    pub fn asks_for_signal(&self) -> bool {
        !self.is_real() && self.value.tag().is_some_and(|tag| matches!(&**tag, "EXIT" | "DOWN"))
    }

    pub fn is_real(&self) -> bool {
        !matches!(self.via, Via::Asked(..))
    }

    /// Whether checked code sends it for a receive to take, in an exchange that is not over.
    pub fn is_current(&self) -> bool {
        self.is_real() && self.via != Via::Start && !self.traits.contains(&Trait::Expired)
    }

    pub fn add(&mut self, what: Trait) {
        if !self.traits.contains(&what) {
            self.traits.push(what);
        }
    }

    /// The same message once `reference` is no longer in use.
    pub fn aged(&self, reference: Ref) -> (Value, Via) {
        let old = |own: Ref| if own == reference { Ref { copy: Ref::OLD, ..own } } else { own };
        fn age(value: &Value, old: &impl Fn(Ref) -> Ref) -> Value {
            match value {
                Value::Ref(own) => Value::Ref(old(*own)),
                Value::Pid(pid) => Value::Pid(Arc::new(Pid { alias: pid.alias.map(old), ..Pid::clone(pid) })),
                _ => value.map_parts(|part| age(part, old)),
            }
        }
        let via = match self.via {
            Via::Alias(own) => Via::Alias(old(own)),
            Via::Monitor(own) => Via::Monitor(old(own)),
            Via::Timer(own) => Via::Timer(own.map(old)),
            Via::Interval(own) => Via::Interval(own.map(old)),
            other => other,
        };
        (age(&self.value, &old), via)
    }
}

/// A message with less of its data: no numbers, and from `keeps` levels down no atoms.
fn blurred(value: &Value, keeps: usize) -> Value {
    match value {
        Value::Int(_) => Value::Kind(Kind::Integer),
        _ if keeps == 0 && !value.is_given() && !value.is_followed() && value.references().is_empty() => {
            Value::Any
        }
        Value::Tuple(parts) if value.envelope().is_some() => {
            value.with(&[parts.len() - 1], &blurred(value.request(), keeps))
        }
        Value::Tuple(parts) | Value::Map(_, parts) if value.tag().is_some() => {
            value.map_parts(|part| blurred(part, keeps.saturating_sub(1))).with(&[0], &parts[0])
        }
        _ => value.map_parts(|part| blurred(part, keeps.saturating_sub(1))),
    }
}

/// The first atom that tells a message from others.
fn first_atom(value: &Value) -> Option<Name> {
    value
        .tag()
        .or_else(|| value.parts().iter().filter(|_| matches!(value, Value::Tuple(_))).find_map(Value::tag))
        .cloned()
}

/// The term that a pattern asks for, as far as it spells it out.
pub fn asked_for(pattern: &Pattern, known: &impl Fn(crate::actor::Var) -> Value) -> Value {
    match pattern {
        Pattern::Literal(Literal::Atom(name)) => Value::Atom(name.clone()),
        Pattern::Tuple(parts) => Value::Tuple(parts.iter().map(|part| asked_for(part, known)).collect()),
        Pattern::Both(left, right) => asked_for(if left.takes_all() { right } else { left }, known),
        Pattern::Equal(var) => match known(*var) {
            atom @ Value::Atom(_) => atom,
            other => other.reference().map_or(Value::Given, Value::Ref),
        },
        _ => Value::Given,
    }
}

impl Machine<'_> {
    /// The number of the shape of a message, which is added if it is new.
    pub(super) fn shape(&mut self, inbox: InterfaceId, message: &Value, via: Via, span: Span) -> usize {
        let mut key = (message.as_element(), via);
        if !self.inboxes[inbox].by_value.contains_key(&key) {
            let variants = self.inboxes[inbox].variants.entry(blurred(&key.0, 1)).or_default();
            *variants += 1;
            let keeps_all =
                matches!(via, Via::Asked(..)) || via.reference().is_some_and(|own| own.copy == Ref::OLD);
            match *variants {
                _ if keeps_all || key.0.references().iter().any(|own| own.copy == Ref::OLD) => {}
                1 => {}
                ..=EXACT_VARIANTS if self.flow.index.is_tested(key.0.tag()) => {}
                ..=NAMED_VARIANTS => key.0 = blurred(&key.0, MAX_DEPTH + 1),
                _ => key.0 = blurred(&key.0, 1),
            }
        }
        if let Some(&known) = self.inboxes[inbox].by_value.get(&key) {
            return known;
        }
        let untagged = if key.0.references().is_empty() { "message" } else { "reply" };
        let short = first_atom(&key.0).filter(|_| key.0.tag().is_some() || untagged == "message");
        let short = if via == Via::Start { "init_ack".into() } else { short.unwrap_or(untagged.into()) };
        let long = if via == Via::Start {
            "proc_lib:init_ack".into()
        } else {
            super::text::of_message(&key.0, false, span.file.notation())
        };
        let index = self.inboxes[inbox].shapes.len();
        let name = format!("{}''{}_{index}", names::of_atom(&short), inbox.0).into();
        let mut shape = Shape {
            value: key.0.clone(),
            via,
            name,
            short,
            long,
            awaited: None,
            traits: Vec::new(),
            to_itself: false,
            from_others: false,
            is_aimed: false,
            is_spontaneous: false,
            sender: None,
            span,
        };
        let old = shape.references().iter().any(|own| own.copy == Ref::OLD);
        shape.traits.extend(old.then_some(Trait::Expired));
        shape.traits.extend(match via {
            Via::Monitor(_) | Via::Link(_) => vec![Trait::Signal],
            Via::Interval(_) => vec![Trait::Timer, Trait::Repeats],
            Via::Timer(_) => vec![Trait::Timer],
            Via::Asked(_, _, Some(sender)) => vec![Trait::Outside, sender],
            _ if message.any(&|part| matches!(part, Value::Own(_))) => vec![Trait::OwnRequest],
            _ if matches!(message.parts(), [Value::Pid(pid), _] if pid.alias.is_none())
                && message.references().is_empty() =>
            {
                vec![Trait::Report]
            }
            _ => Vec::new(),
        });
        shape.traits.dedup();
        self.inboxes[inbox].shapes.push(shape);
        self.inboxes[inbox].by_value.insert(key, index);
        self.inboxes.unsettled.insert(inbox);
        index
    }

    /// A message cut down to what a shape keeps.
    pub(super) fn trimmed(&mut self, state: &State, message: &Value, span: Span) -> Value {
        // The length of a list of arguments says which function a child starts in.
        let is_spec =
            message.envelope().is_some() && message.tag().is_some_and(|tag| &**tag == "start_child");
        self.trim(state, message, (0, is_spec), &mut { MAX_SIZE }, span)
    }

    fn trim(
        &mut self,
        state: &State,
        value: &Value,
        (depth, keeps_lists): (usize, bool),
        budget: &mut usize,
        span: Span,
    ) -> Value {
        if matches!(value, Value::Cons(_)) && !value.is_followed() && !keeps_lists {
            return self.summarise(state, std::slice::from_ref(value), span);
        }
        if depth > MAX_DEPTH && !value.parts().is_empty() || value.parts().len() > *budget {
            self.stash(state, value, span, &|| {
                Cause::inexact("its pid is in a message that is too large to follow")
            });
            return value.kind().map_or(Value::Any, Value::Kind);
        }
        *budget -= value.parts().len();
        let deeper = depth + usize::from(!matches!(value, Value::Cons(_)));
        value.map_parts(|part| self.trim(state, part, (deeper, keeps_lists), budget, span))
    }

    /// The step that sends a message whose handles are these.
    pub(super) fn post(
        &mut self,
        to: Handle,
        inbox: InterfaceId,
        shape: usize,
        handles: Vec<Handle>,
        span: Span,
    ) {
        let handles = self.distinct(handles, &mut FxHashSet::from_iter([to]), span);
        let args = handles.into_iter().map(|handle| Arg::Handles(vec![handle])).collect();
        self.emit_seen(Step::Send { to, tag: self.inboxes[inbox].shapes[shape].name.clone(), args }, span);
    }

    /// Sends to a followed inbox. In a message to itself, a process stays `self()`, so that the answer
    /// comes only once it has taken the request.
    pub fn send_to_inbox(
        &mut self,
        state: &mut State,
        to: (InterfaceId, Handle),
        message: &Value,
        via: Via,
        span: Span,
    ) {
        let to_itself = state.inbox.as_ref().is_some_and(|own| own.handle == to.1);
        let message = if to_itself { message.clone() } else { state.resolved(message) };
        let message = self.trimmed(state, &message, span);
        // A signal that a process puts back is still that signal.
        let mut signals =
            self.inboxes[to.0].shapes.iter().filter(|it| to_itself && it.traits.contains(&Trait::Signal));
        let via = signals.find(|it| it.value == message).map_or(via, |it| it.via);
        if !via.is_runtime() {
            let asks = state.is_named_in(&message);
            state.note_send(if asks { Asked::Checked } else { Asked::No });
        }
        self.inboxes.aimed.insert(span);
        let shape = self.shape(to.0, &message, via, span);
        self.notes.posts.insert((state.start.0, span, Post::Shape(to.0, shape)));
        // A server tells of one event after another, so its second message is no second answer.
        let is_news = message.tag().is_some()
            && state.inbox.as_ref().is_some_and(|own| self.inboxes[own.interface].dispatches && !to_itself);
        let goes_with_server = to_itself && via.is_runtime() && self.is_terminating(state);
        let sent = &mut self.inboxes[to.0].shapes[shape];
        if goes_with_server {
            sent.add(Trait::Unclaimed);
        }
        if is_news {
            sent.add(Trait::Report);
        }
        sent.to_itself |= to_itself;
        sent.from_others |= !to_itself;
        sent.is_aimed = true;
        sent.sender = sent.sender.or(state.inbox.as_ref().map(|own| own.interface));
        self.post(to.1, to.0, shape, message.handles(), span);
    }
}
