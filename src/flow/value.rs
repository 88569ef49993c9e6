//! Abstract values: as much of a term as bears on where messages go.

use std::sync::Arc;

use super::graph::Graph;
use crate::actor::{Envelope, FunctionName, Kind, Literal, Name, STRUCT};
use crate::contract::{InterfaceId, Interfaces};

/// The most alternatives that are told apart in one value.
const MAX_OPTIONS: usize = 24;

/// The right to send to one mailbox, or to all the mailboxes in one list.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Handle(pub u32);

/// What a handle is for. The elements of a list have a slot for each handle in them.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Slot {
    Mailbox(InterfaceId),
    List(Vec<Slot>),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Value {
    /// A term whose origin has been lost.
    Any,
    /// A term that outside code passes in.
    Given,
    /// The same, where a guard has shown its kind.
    GivenAs(Kind),
    Kind(Kind),
    Atom(Name),
    Int(i64),
    Text,
    /// One of several values, none of which holds a pid or a fun that is followed.
    OneOf(Arc<[Value]>),
    Tuple(Arc<[Value]>),
    Nil,
    Cons(Arc<[Value; 2]>),
    List(Arc<Summary>),
    /// Exactly these constant keys, with their values.
    Map(Arc<[Value]>, Arc<[Value]>),
    /// A fun, with the values of the variables that it captures.
    Fun(Arc<Graph>, Arc<[Value]>),
    FunRef(FunctionName),
    /// The pid of the running process. It stands for whichever of its mailboxes a use needs.
    Own(Option<InterfaceId>),
    Pid(Arc<Pid>),
    /// A pid that comes with no right to send, as in a `'DOWN'`, by the inbox of its process.
    Process(InterfaceId),
    /// The pid that is registered under a name.
    Named(Name),
    Ref(Ref),
}

/// A reference that a followed process has made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Ref {
    /// The inbox of that process.
    pub owner: InterfaceId,
    /// The call that makes it, told apart by the calls that lead there.
    pub site: u32,
    /// Tells apart those of one site that are in use together.
    pub copy: u8,
    /// Messages can be sent to it.
    pub alias: bool,
    /// Its first message switches it off, and its monitor with it.
    pub once: bool,
}

impl Ref {
    /// The copy that stands for any number of references in use.
    pub const MANY: u8 = 4;
    /// The copy that stands for those that are no longer in use.
    pub const OLD: u8 = 5;
}

/// A list of unknown length. The handles in `element` only mark slots; the list has one for them all.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Summary {
    pub element: Value,
    pub handle: Option<Handle>,
    pub nonempty: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Pid {
    pub mailboxes: Vec<(InterfaceId, Handle)>,
    /// The mailbox, with an inferred interface, for all messages that are in no contract.
    pub inbox: Option<(InterfaceId, Handle)>,
    /// It is this alias of the process, and not its pid.
    pub alias: Option<Ref>,
    pub others: Others,
}

/// How else a process may take messages than through the mailboxes to which there is a handle.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Others {
    /// Mailboxes that it may open later.
    pub opens: Interfaces,
    /// It has a receive with no contract.
    pub plain: bool,
    /// It is whoever calls an exported function, and so may be any process.
    pub called: bool,
}

impl Slot {
    pub fn interfaces(&self) -> Vec<InterfaceId> {
        match self {
            Slot::Mailbox(interface) => vec![*interface],
            Slot::List(slots) => slots.iter().flat_map(Slot::interfaces).collect(),
        }
    }
}

impl Value {
    /// The key of a map under which a list stands for all values whose own keys are not known.
    pub const OTHER_KEYS: Value = Value::Kind(Kind::Fun);

    pub fn atom(name: &str) -> Value {
        Value::Atom(name.into())
    }

    pub fn boolean(known: Option<bool>) -> Value {
        let atom = |truth| Value::atom(if truth { "true" } else { "false" });
        known.map_or_else(|| Value::OneOf([atom(true), atom(false)].into()), atom)
    }

    pub fn literal(literal: &Literal) -> Value {
        match literal {
            Literal::Atom(name) => Value::Atom(name.clone()),
            Literal::Integer(number) => Value::Int(*number),
            Literal::Text => Value::Text,
            Literal::String(_) => Value::Kind(Kind::Binary),
            Literal::Other(kind) => Value::Kind(*kind),
        }
    }

    pub fn pid(interface: InterfaceId, handle: Handle) -> Value {
        Value::Pid(Arc::new(Pid { mailboxes: vec![(interface, handle)], ..Pid::default() }))
    }

    /// A pid of which one interface has been seen, and that may have others.
    pub fn guessed_pid(interface: InterfaceId, handle: Handle) -> Value {
        let others = Others { plain: true, ..Others::default() };
        Value::Pid(Arc::new(Pid { mailboxes: vec![(interface, handle)], others, ..Pid::default() }))
    }

    pub fn list(items: Vec<Value>, tail: Value) -> Value {
        items.into_iter().rev().fold(tail, |tail, head| Value::Cons(Arc::new([head, tail])))
    }

    pub fn summary(element: Value, handle: Option<Handle>, nonempty: bool) -> Value {
        Value::List(Arc::new(Summary { element, handle, nonempty }))
    }

    /// The elements that are known one by one, and the rest.
    pub fn items(&self) -> (Vec<Value>, &Value) {
        let (mut items, mut rest) = (Vec::new(), self);
        while let Value::Cons(cell) = rest {
            items.push(cell[0].clone());
            rest = &cell[1];
        }
        (items, rest)
    }

    pub fn kind(&self) -> Option<Kind> {
        Some(match self {
            Value::Any | Value::Given => return None,
            Value::OneOf(options) => {
                return options[0].kind().filter(|&kind| options.iter().all(|o| o.kind() == Some(kind)));
            }
            Value::Kind(kind) | Value::GivenAs(kind) => *kind,
            Value::Ref(_) => Kind::Reference,
            Value::Pid(pid) if pid.alias.is_some() => Kind::Reference,
            Value::Atom(_) => Kind::Atom,
            Value::Int(_) => Kind::Integer,
            Value::Tuple(_) => Kind::Tuple,
            Value::Text | Value::Nil | Value::Cons(_) | Value::List(_) => Kind::List,
            Value::Map(..) => Kind::Map,
            Value::Fun(..) | Value::FunRef(_) => Kind::Fun,
            Value::Own(_) | Value::Pid(_) | Value::Process(_) | Value::Named(_) => Kind::Pid,
        })
    }

    /// What is known of a part of this value, if its parts are not followed.
    pub fn unknown_part(&self) -> Value {
        if self.is_given() { Value::Given } else { Value::Any }
    }

    pub fn is_given(&self) -> bool {
        matches!(self, Value::Given | Value::GivenAs(_))
    }

    pub fn tuple<const N: usize>(parts: [Value; N]) -> Value {
        Value::Tuple(parts.into())
    }

    pub fn envelope(&self) -> Option<Envelope> {
        match (self, self.parts()) {
            (Value::Tuple(_), parts @ [Value::Atom(first), ..]) => Envelope::of(first, parts.len()),
            _ => None,
        }
    }

    pub fn enveloped(envelope: Envelope, from: Value, request: Value) -> Value {
        let parts = [Value::atom(envelope.atom())].into_iter().chain(envelope.has_from().then_some(from));
        Value::Tuple(parts.chain([request]).collect())
    }

    /// What is inside its envelope, if it has one.
    pub fn request(&self) -> &Value {
        self.envelope().and(self.parts().last()).unwrap_or(self)
    }

    /// A struct has its name as its first part.
    pub fn is_struct(&self) -> bool {
        matches!(self, Value::Map(keys, _) if matches!(keys.first(), Some(Value::Atom(key)) if &**key == STRUCT))
    }

    /// The atom that it is, that the tuple starts with, or that names the struct.
    pub fn tag(&self) -> Option<&Name> {
        match (self.request(), self.request().parts().first()) {
            (Value::Atom(tag), _) | (Value::Tuple(_), Some(Value::Atom(tag))) => Some(tag),
            (map, Some(Value::Atom(tag))) if map.is_struct() => Some(tag),
            _ => None,
        }
    }

    /// Where its tag is, or would be.
    pub fn tag_path(&self) -> Vec<usize> {
        let inside = self.envelope().map(|_| self.parts().len() - 1);
        let request = self.request();
        let first =
            (request.is_struct() || matches!(request, Value::Tuple(parts) if !parts.is_empty())).then_some(0);
        inside.into_iter().chain(first).collect()
    }

    pub fn reference(&self) -> Option<Ref> {
        match self {
            Value::Ref(reference) => Some(*reference),
            Value::Pid(pid) => pid.alias,
            _ => None,
        }
    }

    /// The inbox of the spawned process whose pid it is.
    pub fn process(&self) -> Option<InterfaceId> {
        match self {
            Value::Process(inbox) => Some(*inbox),
            Value::Pid(pid) if pid.alias.is_none() && !pid.others.called => pid.inbox.map(|inbox| inbox.0),
            _ => None,
        }
    }

    /// Calls `visit` on this value and on each inside it.
    pub fn walk(&self, visit: &mut impl FnMut(&Value)) {
        visit(self);
        match self {
            Value::List(list) => list.element.walk(visit),
            Value::OneOf(options) => options.iter().for_each(|option| option.walk(visit)),
            _ => self.parts().iter().for_each(|part| part.walk(visit)),
        }
    }

    pub fn references(&self) -> Vec<Ref> {
        let mut found = Vec::new();
        self.walk(&mut |value| found.extend(value.reference()));
        found
    }

    pub fn parts(&self) -> &[Value] {
        match self {
            Value::Tuple(parts) | Value::Map(_, parts) | Value::Fun(_, parts) => parts,
            Value::Cons(cell) => &cell[..],
            _ => &[],
        }
    }

    pub fn map_parts(&self, mut change: impl FnMut(&Value) -> Value) -> Value {
        match self {
            Value::Tuple(parts) => Value::Tuple(parts.iter().map(change).collect()),
            Value::Map(keys, parts) => Value::Map(keys.clone(), parts.iter().map(change).collect()),
            Value::Fun(graph, parts) => Value::Fun(graph.clone(), parts.iter().map(change).collect()),
            Value::Cons(cell) => Value::Cons(Arc::new([change(&cell[0]), change(&cell[1])])),
            _ => self.clone(),
        }
    }

    pub fn at(&self, path: &[usize]) -> &Value {
        path.iter().fold(self, |value, &index| &value.parts()[index])
    }

    pub fn with(&self, path: &[usize], new: &Value) -> Value {
        let Some((&index, rest)) = path.split_first() else { return new.clone() };
        let mut position = 0..;
        self.map_parts(
            |part| if position.next() == Some(index) { part.with(rest, new) } else { part.clone() },
        )
    }

    /// Whether `test` holds for this value or for one inside it, the element of a list included.
    pub fn any(&self, test: &impl Fn(&Value) -> bool) -> bool {
        test(self)
            || self.parts().iter().any(|part| part.any(test))
            || matches!(self, Value::List(list) if list.element.any(test))
    }

    /// Whether it holds a pid or a fun that is being followed.
    pub fn is_followed(&self) -> bool {
        self.any(&|value| matches!(value, Value::Pid(_) | Value::Own(_) | Value::Fun(..) | Value::FunRef(_)))
    }

    /// Its handles from left to right, with repeats.
    pub fn slots(&self) -> Vec<(Handle, Slot)> {
        let mut slots = Vec::new();
        self.add_slots(&mut slots);
        slots
    }

    pub fn add_slots(&self, slots: &mut Vec<(Handle, Slot)>) {
        match self {
            Value::Pid(pid) => slots.extend(
                pid.mailboxes
                    .iter()
                    .chain(&pid.inbox)
                    .map(|&(interface, handle)| (handle, Slot::Mailbox(interface))),
            ),
            Value::List(list) => {
                slots.extend(list.handle.map(|handle| (handle, Slot::List(list.element.layout()))))
            }
            _ => self.parts().iter().for_each(|part| part.add_slots(slots)),
        }
    }

    pub fn handles(&self) -> Vec<Handle> {
        self.slots().into_iter().map(|(handle, _)| handle).collect()
    }

    pub fn layout(&self) -> Vec<Slot> {
        self.slots().into_iter().map(|(_, slot)| slot).collect()
    }

    /// Replaces its handles, from left to right.
    pub fn map_handles(&self, change: &mut impl FnMut(Handle) -> Handle) -> Value {
        self.with_handles(change).unwrap_or_else(|| self.clone())
    }

    /// The same, unless none changes. What stays the same is shared with the original.
    pub fn with_handles(&self, change: &mut impl FnMut(Handle) -> Handle) -> Option<Value> {
        match self {
            Value::Pid(pid) => {
                let mailboxes: Vec<_> =
                    pid.mailboxes.iter().map(|&(interface, handle)| (interface, change(handle))).collect();
                let inbox = pid.inbox.map(|(interface, handle)| (interface, change(handle)));
                (inbox != pid.inbox || mailboxes != pid.mailboxes).then(|| {
                    Value::Pid(Arc::new(Pid {
                        mailboxes,
                        inbox,
                        alias: pid.alias,
                        others: pid.others.clone(),
                    }))
                })
            }
            Value::List(list) => {
                let handle = list.handle.map(change);
                (handle != list.handle).then(|| Value::summary(list.element.clone(), handle, list.nonempty))
            }
            _ => {
                let mut parts = self.parts().iter().enumerate();
                let (first, new) = parts.find_map(|(at, part)| Some((at, part.with_handles(change)?)))?;
                let mut position = 0..;
                Some(self.map_parts(|part| match position.next() {
                    Some(at) if at < first => part.clone(),
                    Some(at) if at == first => new.clone(),
                    _ => part.map_handles(change),
                }))
            }
        }
    }

    /// The value as the element of a list has it.
    pub fn as_element(&self) -> Value {
        self.map_handles(&mut |_| Handle::default())
    }

    /// A value that stands for both. There is none if pids or funs are in different places in them.
    pub fn join(&self, other: &Value) -> Option<Value> {
        let pairs = |left: &[Value], right: &[Value]| {
            left.iter().zip(right).map(|(a, b)| a.join(b)).collect::<Option<Vec<_>>>()
        };
        let followed = self.is_followed() || other.is_followed();
        Some(match (self, other) {
            _ if self == other => self.clone(),
            (Value::Pid(a), Value::Pid(b))
                if (&a.mailboxes, a.inbox, a.alias) == (&b.mailboxes, b.inbox, b.alias) =>
            {
                let others = Others {
                    opens: &a.others.opens | &b.others.opens,
                    plain: a.others.plain || b.others.plain,
                    called: a.others.called || b.others.called,
                };
                Value::Pid(Arc::new(Pid { others, ..Pid::clone(a) }))
            }
            (Value::Tuple(a), Value::Tuple(b))
                if a.len() == b.len()
                    && !a.is_empty()
                    && (followed || a[0] == b[0] || !matches!(a[0], Value::Atom(_))) =>
            {
                Value::Tuple(pairs(a, b)?.into())
            }
            (Value::Map(keys, a), Value::Map(others, b))
                if keys == others && (followed || self.tag() == other.tag()) =>
            {
                Value::Map(keys.clone(), pairs(a, b)?.into())
            }
            (Value::Fun(graph, a), Value::Fun(others, b)) if graph == others => {
                Value::Fun(graph.clone(), pairs(a, b)?.into())
            }
            (Value::List(a), Value::List(b)) => {
                Value::summary(a.element.join(&b.element)?, a.handle, a.nonempty && b.nonempty)
            }
            (Value::Cons(a), Value::Cons(b)) if followed => {
                Value::Cons(Arc::new([a[0].join(&b[0])?, a[1].join(&b[1])?]))
            }
            _ if followed => return None,
            (Value::Ref(a), Value::Ref(b)) if a.site == b.site => Value::Ref(Ref { copy: Ref::MANY, ..*a }),
            _ => Value::one_of(vec![self.clone(), other.clone()]),
        })
    }

    /// One of some values that hold nothing that is followed.
    pub fn one_of(values: Vec<Value>) -> Value {
        let flat = values.iter().flat_map(|value| {
            if let Value::OneOf(options) = value { options.to_vec() } else { vec![value.clone()] }
        });
        let mut options: Vec<Value> = Vec::new();
        for value in flat {
            let alike = |known: &&mut Value| match (&**known, &value) {
                (Value::Tuple(a), Value::Tuple(b)) => a.len() == b.len() && a.first() == b.first(),
                (Value::Atom(a), Value::Atom(b)) => a == b,
                (a, b) if a.is_struct() && b.is_struct() => a.tag() == b.tag(),
                (Value::Tuple(_), _) | (_, Value::Tuple(_)) if **known != Value::Kind(Kind::Tuple) => false,
                (a, b) => a.kind() == b.kind(),
            };
            match options.iter_mut().find(alike) {
                _ if value.kind().is_none() => {
                    return if values.contains(&Value::Any) { Value::Any } else { value };
                }
                Some(known) if *known == value => {}
                Some(known @ Value::Tuple(_)) => *known = known.join(&value).unwrap_or(Value::Any),
                Some(known) if matches!((&*known, &value), (Value::Map(a, _), Value::Map(b, _)) if a == b) => {
                    *known = known.join(&value).unwrap_or(Value::Any)
                }
                Some(known) => *known = value.kind().map_or(Value::Any, Value::Kind),
                None => options.push(value),
            }
        }
        match options.len() {
            1 => options.remove(0),
            2..=MAX_OPTIONS => Value::OneOf(options.into()),
            _ => Value::Any,
        }
    }
}
