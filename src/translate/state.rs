//! The abstract state of one process: where it is, what its variables hold, and its mailboxes.

use std::sync::Arc;

use crate::actor::Name;
use crate::contract::InterfaceId;
use crate::flow::graph::{Graph, Node, NodeId, Op};
use crate::flow::matching::Variables;
use crate::flow::value::{Handle, Others, Pid, Ref, Slot, Value};
use crate::source::Span;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Place {
    pub graph: Arc<Graph>,
    pub node: NodeId,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct State {
    pub place: Place,
    pub variables: Variables,
    /// Oldest first.
    pub stack: Vec<Frame>,
    /// Oldest first.
    pub mailboxes: Vec<Mailbox>,
    pub inbox: Option<Inbox>,
    /// The names that it has registered or inherited, with their pids.
    pub names: Vec<(Name, Value)>,
    /// The process that waits for it to acknowledge its start.
    pub starter: Option<Value>,
    pub others: Others,
    /// Outside code called the first function, and the process lives on when it returns.
    pub called: bool,
    /// The path to this state may not exist, so no fault from here on is evidence.
    pub guess: Option<Shown>,
    /// A message has been sent or taken since the start of the innermost `try`.
    pub acted: bool,
    /// The last tuple that the user's code has built, which a behaviour takes for the result of a callback.
    pub result: Shown,
    /// The function or fun that the process has started in.
    pub start: Shown,
}

/// A state as a key. Its hash is kept, since a table that grows would work it out again.
#[derive(PartialEq, Eq)]
pub struct Key {
    hash: u64,
    pub state: State,
}

impl Key {
    /// A guess does not change the hash, and may be set afterwards.
    pub fn new(mut state: State) -> Key {
        let guess = state.guess.take();
        let hash = std::hash::BuildHasher::hash_one(&rustc_hash::FxBuildHasher, &state);
        Key { hash, state: State { guess, ..state } }
    }
}

impl std::hash::Hash for Key {
    fn hash<H: std::hash::Hasher>(&self, hasher: &mut H) {
        hasher.write_u64(self.hash);
    }
}

/// A place that is only there to be shown, and tells no states apart.
#[derive(Clone, Copy, Debug, Eq)]
pub struct Shown(pub Span);

impl PartialEq for Shown {
    fn eq(&self, _: &Shown) -> bool {
        true
    }
}

impl std::hash::Hash for Shown {
    fn hash<H: std::hash::Hasher>(&self, _: &mut H) {}
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Frame {
    /// A function that waits at a call.
    Call(Place, Variables),
    /// The end of a mailbox. A `nested` one stands for an outer one of the same interface.
    Scope { interface: InterfaceId, span: Span, nested: bool },
    /// Any number of calls at these places, each with the list of its tuples of live variables.
    Repeat(Vec<(Place, Value)>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Mailbox {
    pub interface: InterfaceId,
    pub handle: Handle,
    /// It was made with the process, for a `-new` function that has not been entered yet.
    pub pending: bool,
    pub senders: Senders,
    /// A receive on it has timed out, so a late message may be on its way.
    pub timed_out: bool,
    /// The process has sent this mailbox's pid to itself, and has not received on any other since.
    pub asked_itself: bool,
    /// It was made for an answer that a written contract promises to code which has none.
    pub adopted: bool,
}

/// The mailbox of a process for all messages that are in no written contract.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Inbox {
    pub interface: InterfaceId,
    pub handle: Handle,
    pub asked: Asked,
    /// Whether it traps exits, unless that is up to its caller.
    pub traps: Option<bool>,
    /// Sources of which all that will ever come has arrived.
    pub quiet: Vec<Source>,
}

/// Whom a process has told its pid since it last received.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Asked {
    /// Outside code has called it, and it has not sent or spawned yet.
    Never,
    No,
    Checked,
    Outside,
    /// A process from a table or from a call that is not followed.
    Unknown,
    /// One of the last three, as this stray turns out.
    Stray(usize),
}

/// A source of messages that can be stopped. Where it is not named, it is not known.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Source {
    Monitor(Option<Ref>),
    Alias(Option<Ref>),
    Timer(Option<Ref>),
    Link(Option<InterfaceId>),
    /// A process that has been seen to end.
    Process,
}

/// Who may send to a mailbox.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Senders {
    Checked,
    Outside,
    /// It belongs to a function that outside code may call, as a client, or spawn and send to, as a
    /// server. Which it is, is settled at its first receive.
    Unsettled(Signs),
}

/// What shows whether a function that outside code starts is a client.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Signs {
    /// It has no parameters.
    pub entry: bool,
    /// It receives in a loop.
    pub serves: bool,
    /// It has sent or spawned, or may take its own pid at some time.
    pub reaches_out: bool,
    /// It has begun an exchange.
    pub client: bool,
}

impl Signs {
    /// `answered` says that the checked code sends all that the first receive waits for.
    pub fn is_client(self, answered: bool) -> bool {
        self.client || answered && self.reaches_out && !self.serves
    }
}

impl Place {
    pub fn node(&self) -> &Node {
        &self.graph.nodes[self.node]
    }

    /// Whether it is at a receive, or at the branch just before one, as after the request of a call.
    pub fn is_at_reply(&self) -> bool {
        let receives = |node: &Node| matches!(node.op, Op::Receive(_));
        match &self.node().op {
            Op::Branch(_, arms) => arms.iter().any(|arm| receives(&self.graph.nodes[arm.next])),
            _ => receives(self.node()),
        }
    }
}

type Caller<'f> = (&'f Place, &'f Variables);

impl Frame {
    fn parts(&self) -> (Option<Caller<'_>>, &[(Place, Value)]) {
        match self {
            Frame::Call(place, variables) => (Some((place, variables)), &[]),
            Frame::Repeat(calls) => (None, calls),
            Frame::Scope { .. } => (None, &[]),
        }
    }

    pub fn places(&self) -> impl Iterator<Item = &Place> {
        let (call, repeated) = self.parts();
        call.map(|call| call.0).into_iter().chain(repeated.iter().map(|call| &call.0))
    }

    fn values(&self) -> impl Iterator<Item = &Value> {
        let (call, repeated) = self.parts();
        call.into_iter().flat_map(|call| call.1.values()).chain(repeated.iter().map(|call| &call.1))
    }
}

impl State {
    pub fn values(&self) -> impl Iterator<Item = &Value> {
        let saved = self.stack.iter().flat_map(Frame::values);
        self.variables.values().chain(self.names.iter().map(|name| &name.1)).chain(&self.starter).chain(saved)
    }

    fn each_value(&mut self, mut visit: impl FnMut(&mut Value)) {
        let named = self.names.iter_mut().map(|name| &mut name.1).chain(&mut self.starter);
        self.variables.iter_mut().map(|entry| entry.1).chain(named).for_each(&mut visit);
        for frame in &mut self.stack {
            match frame {
                Frame::Call(_, variables) => variables.iter_mut().for_each(|entry| visit(entry.1)),
                Frame::Repeat(calls) => calls.iter_mut().for_each(|call| visit(&mut call.1)),
                Frame::Scope { .. } => {}
            }
        }
    }

    pub fn map_values(&mut self, mut change: impl FnMut(&Value) -> Value) {
        self.each_value(|value| *value = change(value));
    }

    pub fn map_handles(&mut self, change: &mut impl FnMut(Handle) -> Handle) {
        self.mailboxes.iter_mut().for_each(|mailbox| mailbox.handle = change(mailbox.handle));
        self.inbox.iter_mut().for_each(|own| own.handle = change(own.handle));
        self.each_value(|value| value.with_handles(change).into_iter().for_each(|new| *value = new));
    }

    /// The mailboxes of the process itself.
    pub fn own(&self) -> Vec<(InterfaceId, Handle)> {
        let written = self.mailboxes.iter().map(|mailbox| (mailbox.interface, mailbox.handle));
        written.chain(self.inbox.iter().map(|own| (own.interface, own.handle))).collect()
    }

    /// Whether a value lets its holder send to this process.
    pub fn is_named_in(&self, value: &Value) -> bool {
        value.any(&|part| matches!(part, Value::Own(_)))
            || self.inbox.as_ref().is_some_and(|own| value.handles().contains(&own.handle))
    }

    /// Notes that the process has sent or spawned. A question stands until the next receive.
    pub fn note_send(&mut self, asked: Asked) {
        if let Some(own) = &mut self.inbox {
            own.quiet.clear();
            let asking = matches!(own.asked, Asked::Checked | Asked::Stray(_) | Asked::Unknown);
            if own.asked == Asked::Never || asked != Asked::No && !(asking && asked == Asked::Outside) {
                own.asked = asked;
            }
        }
    }

    pub fn fall_quiet(&mut self, source: Source) {
        self.inbox
            .iter_mut()
            .filter(|own| !own.quiet.contains(&source))
            .for_each(|own| own.quiet.push(source));
    }

    /// A place with the innermost calls that lead there.
    pub fn origin(&self, span: Span) -> Vec<Span> {
        let calls = self.stack.iter().rev().flat_map(Frame::places).map(|place| place.node().span);
        let mut origin = vec![span];
        calls.for_each(|call| origin.extend((origin.len() < 4 && !origin.contains(&call)).then_some(call)));
        origin
    }

    /// The handles that its values hold, each once.
    pub fn held(&self) -> Vec<(Handle, Slot)> {
        let (mut held, mut seen) = (Vec::new(), rustc_hash::FxHashSet::default());
        self.values().for_each(|value| value.add_slots(&mut held));
        held.retain(|(handle, _)| seen.insert(*handle));
        held
    }

    pub fn mailbox(&self, interface: InterfaceId) -> Option<usize> {
        self.mailboxes.iter().position(|mailbox| mailbox.interface == interface)
    }

    /// The pid of the process as others see it: all its mailboxes, or the one that `?as` names.
    pub fn pid(&self, only: Option<InterfaceId>) -> Pid {
        let named = self.mailboxes.iter().filter(|mailbox| only.is_none_or(|only| only == mailbox.interface));
        Pid {
            mailboxes: named.map(|mailbox| (mailbox.interface, mailbox.handle)).collect(),
            inbox: self.inbox.as_ref().filter(|_| only.is_none()).map(|own| (own.interface, own.handle)),
            alias: None,
            others: self.others.clone(),
        }
    }

    /// The value with a pid in place of each `self()`.
    pub fn resolved(&self, value: &Value) -> Value {
        match value {
            Value::Own(only) => Value::Pid(Arc::new(self.pid(*only))),
            Value::Ref(alias)
                if alias.alias
                    && let Some(own) = self.inbox.as_ref().filter(|own| own.interface == alias.owner) =>
            {
                Value::Pid(Arc::new(Pid {
                    inbox: Some((own.interface, own.handle)),
                    alias: Some(*alias),
                    ..Pid::default()
                }))
            }
            _ => value.map_parts(|part| self.resolved(part)),
        }
    }

    /// Whether an exception at this point would be caught.
    pub fn catches(&self) -> bool {
        self.stack
            .iter()
            .flat_map(Frame::places)
            .chain([&self.place])
            .any(|place| place.node().handler.is_some())
    }

    /// Notes that the process has sent, spawned or, if `named`, taken its own pid.
    pub fn initiate(&mut self, named: bool, is_reply: impl Fn(InterfaceId) -> bool) {
        for mailbox in &mut self.mailboxes {
            if let Senders::Unsettled(signs) = &mut mailbox.senders {
                signs.reaches_out = true;
                signs.client |= is_reply(mailbox.interface) || (named && signs.entry);
            }
        }
    }

    /// Whether the call at the current place is the last thing that a spawned process does.
    pub fn is_last_call(&self) -> bool {
        self.is_outermost() && self.at_tail_call()
    }

    /// Whether the process ends when the current function returns.
    pub fn is_outermost(&self) -> bool {
        !self.called && self.stack.iter().all(|frame| matches!(frame, Frame::Scope { .. }))
    }

    /// Whether the call at the current place is the last thing that its function does.
    pub fn at_tail_call(&self) -> bool {
        use crate::flow::graph::Operand::Var;
        let node = self.place.node();
        let Op::Call { result, next, .. } = &node.op else { return false };
        node.handler.is_none()
            && matches!(&self.place.graph.nodes[*next].op, Op::Return(Var(var)) if var == result)
    }
}
