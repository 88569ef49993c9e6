//! Abstract values: as much of a term as bears on messages.
//!
//! A value is a set of forms, and is interned, so equal values have equal numbers. A set has one form for
//! each atom, tag and size: `{ok, 1} | {ok, Pid}` is `{ok, 1 | Pid}`.

mod join;
mod parts;
mod print;
mod text;
mod typed;

use std::hash::BuildHasher;

use hashbrown::HashTable;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::SmallVec;

pub use self::text::Likeness;
use super::tables::{ProcessId, RequestId, SubscriptionId};
use crate::actor::{FunctionId, Kind, Literal, Name};
use crate::source::Span;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Value(u32);

pub type Several = SmallVec<[Value; 8]>;

/// Where a term comes from that is not followed, from the least to the most in doubt.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Unknown {
    /// Outside code passes it in, or it is computed data.
    Outside,
    /// It is read from a table, beside what the checked code is seen to write there.
    Stored,
    /// It may be anything. In a set, it may hold each `From` beside it, at any depth.
    Lost,
}

/// A sequence of values, interned as a whole.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Parts {
    start: u32,
    length: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Body {
    Function(FunctionId),
    /// A fun, by its number in the table of funs.
    Fun(u32),
}

/// Whose `From` it is: that of one request to a server, or of any.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Caller {
    pub server: ProcessId,
    pub request: Option<RequestId>,
}

/// How a process has come by a `From`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Age {
    /// It is that of the request in hand.
    Current,
    /// It has been in the state, a message or a table.
    Kept,
    /// It has just been taken out of a collection.
    Taken,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Form {
    /// No form, or several.
    Set(Parts),
    Unknown(Unknown),
    /// Data of a kind that has no form of its own below.
    Kind(Kind),
    Atom(u32),
    Integer(i64),
    /// A binary, in whose text a hole stands for each part that is not known.
    Text(u32),
    Tuple(Parts),
    Nil,
    Cons(Value, Value),
    /// A list of any length.
    List(Value),
    /// A queue, a set or a dictionary with these elements.
    Bag(Value),
    /// Constant keys and their values in turn, and the `{Key, Value}` pairs of its other keys.
    Map(Parts, Value),
    /// The value under a key that a map lacks.
    Absent,
    /// With the values that it captures, and whether its code has to do with messages.
    Fun(Body, Parts, bool),
    /// The pid of the running process.
    Own(ProcessId),
    Pid(ProcessId),
    /// The pid of one who has joined a topic, and whether that surely is the topic which was looked up.
    Member(SubscriptionId, bool),
    /// A reference, a monitor, an alias or a timer, by the process and the place that make it.
    Ref(ProcessId, Span),
    Table(Value),
    From(Caller, Age),
    /// The second half of a `From`, which marks the reply.
    Tag(Caller, Age),
}

/// What a value holds at any depth.
#[derive(Clone, Copy, PartialEq)]
pub struct Holds(u16);

impl Holds {
    const NOTHING: Holds = Holds(0);
    /// A pid, a reference, a fun, a table or a `From`.
    pub const FOLLOWED: Holds = Holds(1);
    pub const OWN: Holds = Holds(2);
    pub const FUN: Holds = Holds(4);
    pub const CURRENT: Holds = Holds(8);
    pub const KEPT: Holds = Holds(16);
    pub const TAKEN: Holds = Holds(32);
    pub const LOST: Holds = Holds(64);
    pub const REF: Holds = Holds(128);
    /// A pid, a `From`, or a fun that has to do with messages.
    pub const PROCESS: Holds = Holds(256);
    pub const FROM: Holds = Holds::CURRENT.or(Holds::KEPT).or(Holds::TAKEN);

    pub const fn or(self, other: Holds) -> Holds {
        Holds(self.0 | other.0)
    }
}

struct Entry {
    form: Form,
    holds: Holds,
    depth: u8,
}

struct Sequence {
    parts: Parts,
    hash: u32,
    /// The tuple of these parts, once that is made.
    tuple: Value,
}

/// A hash of half the width, which is kept with its entry.
fn short_hash(value: impl std::hash::Hash) -> u32 {
    FxBuildHasher.hash_one(value) as u32
}

/// A table takes its bits from both ends of a hash.
fn wide(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

pub struct Values {
    entries: Vec<Entry>,
    /// Each with its hash, which spares a look at the others.
    ids: HashTable<(Value, u32)>,
    flat: Vec<Value>,
    sequences: HashTable<Sequence>,
    names: Vec<Name>,
    atoms: FxHashMap<Name, Value>,
    joins: Memo<(Value, Value)>,
    changes: Memo<(Value, parts::Change)>,
    /// The timers and monitors of each process.
    references: FxHashMap<ProcessId, Vec<Value>>,
    /// The servers whose `From` is taken apart, which gives away the pid of the caller.
    pub opened: FxHashSet<ProcessId>,
    /// How many forms and fields have been joined.
    pub work: u64,
}

impl Values {
    /// Gives a reference the next number of its process, unless it has one.
    pub fn number(&mut self, reference: Value) {
        if let (Form::Ref(process, _), None) = (self.form(reference), self.number_of(reference)) {
            self.references.entry(process).or_default().push(reference);
        }
    }

    pub fn number_of(&self, reference: Value) -> Option<usize> {
        let Form::Ref(process, _) = self.form(reference) else { return None };
        self.references.get(&process)?.iter().position(|&known| known == reference)
    }
}

/// Recent results. It starts afresh when it is full, since few are asked for again much later.
struct Memo<K>(FxHashMap<K, Value>);

impl<K> Default for Memo<K> {
    fn default() -> Self {
        Memo(FxHashMap::default())
    }
}

impl<K: Eq + std::hash::Hash> Memo<K> {
    const CAPACITY: usize = 110_000;

    fn get(&self, key: &K) -> Option<&Value> {
        self.0.get(key)
    }

    fn insert(&mut self, key: K, value: Value) {
        if self.0.len() >= Self::CAPACITY {
            self.0.clear();
        }
        self.0.insert(key, value);
    }
}

impl Value {
    /// The value of code that does not return.
    pub const NONE: Value = Value(0);
    pub const OUTSIDE: Value = Value(1);
    pub const STORED: Value = Value(2);
    pub const LOST: Value = Value(3);
    pub const NIL: Value = Value(4);
    pub const ABSENT: Value = Value(5);
    pub const TRUE: Value = Value(6);
    pub const FALSE: Value = Value(7);
    pub const BOOLEAN: Value = Value(8);
    pub const INTEGER: Value = Value(9);

    pub fn unknown(origin: Unknown) -> Value {
        Value(1 + origin as u32)
    }

    pub fn boolean(known: Option<bool>) -> Value {
        known.map_or(Value::BOOLEAN, |truth| if truth { Value::TRUE } else { Value::FALSE })
    }
}

impl Parts {
    pub fn len(self) -> usize {
        self.length as usize
    }

    fn range(self) -> std::ops::Range<usize> {
        self.start as usize..self.start as usize + self.len()
    }
}

impl Default for Values {
    /// Makes the constants of [`Value`], in their order.
    fn default() -> Values {
        let (entries, ids, flat, sequences, names, atoms, joins, changes) = Default::default();
        let mut values = Values {
            entries,
            ids,
            flat,
            sequences,
            names,
            atoms,
            joins,
            changes,
            opened: FxHashSet::default(),
            work: 0,
            references: FxHashMap::default(),
        };
        let none = Form::Set(values.sequence(&[]));
        let [outside, stored, lost] = [Unknown::Outside, Unknown::Stored, Unknown::Lost].map(Form::Unknown);
        for form in [none, outside, stored, lost, Form::Nil, Form::Absent] {
            values.make(form);
        }
        let both = [values.atom("true"), values.atom("false")];
        values.join_all(both);
        values.make(Form::Kind(Kind::Integer));
        values
    }
}

impl std::ops::Index<Parts> for Values {
    type Output = [Value];

    fn index(&self, parts: Parts) -> &[Value] {
        &self.flat[parts.range()]
    }
}

impl Values {
    pub fn form(&self, value: Value) -> Form {
        self.entries[value.0 as usize].form
    }

    pub fn holds(&self, value: Value, any_of: Holds) -> bool {
        self.entries[value.0 as usize].holds.0 & any_of.0 != 0
    }

    fn depth(&self, value: Value) -> u8 {
        self.entries[value.0 as usize].depth
    }

    /// Its forms, each as a value of its own.
    pub fn forms(&self, value: Value) -> Several {
        Several::from_slice(self.forms_in(&value))
    }

    fn forms_in<'v>(&'v self, value: &'v Value) -> &'v [Value] {
        match self.form(*value) {
            Form::Set(forms) => &self[forms],
            _ => std::slice::from_ref(value),
        }
    }

    pub fn copy(&self, parts: Parts) -> Several {
        Several::from_slice(&self[parts])
    }

    fn interned(&mut self, values: &[Value]) -> &mut Sequence {
        let (hash, flat) = (short_hash(values), &mut self.flat);
        let is_same = |it: &Sequence| it.hash == hash && flat[it.parts.range()] == *values;
        let entry = self.sequences.entry(wide(hash), is_same, |it| wide(it.hash)).or_insert_with(|| {
            let parts = Parts { start: flat.len() as u32, length: values.len() as u32 };
            flat.extend_from_slice(values);
            Sequence { parts, hash, tuple: Value::NONE }
        });
        entry.into_mut()
    }

    pub fn sequence(&mut self, values: &[Value]) -> Parts {
        self.interned(values).parts
    }

    pub fn make(&mut self, form: Form) -> Value {
        if let Form::Tuple(parts) = form {
            return self.tuple_of(&self.copy(parts));
        }
        let hash = short_hash(form);
        if let Some(known) = self.ids.find(wide(hash), |it| it.1 == hash && self.form(it.0) == form) {
            return known.0;
        }
        let value = self.add(form);
        self.ids.insert_unique(wide(hash), (value, hash), |it| wide(it.1));
        value
    }

    /// Most values are tuples, so one look finds both their parts and themselves.
    fn tuple_of(&mut self, values: &[Value]) -> Value {
        let next = Value(self.entries.len() as u32);
        let sequence = self.interned(values);
        if sequence.tuple != Value::NONE {
            return sequence.tuple;
        }
        sequence.tuple = next;
        let form = Form::Tuple(sequence.parts);
        self.add(form)
    }

    fn add(&mut self, form: Form) -> Value {
        const PROCESS: Holds = Holds::FOLLOWED.or(Holds::PROCESS);
        let holds = match form {
            Form::Unknown(Unknown::Lost) => Holds::LOST,
            Form::Fun(.., true) => PROCESS.or(Holds::FUN),
            Form::Own(_) => PROCESS.or(Holds::OWN),
            Form::Pid(_) | Form::Member(..) => PROCESS,
            Form::Ref(..) => Holds::FOLLOWED.or(Holds::REF),
            Form::Table(_) => Holds::FOLLOWED,
            Form::From(_, age) | Form::Tag(_, age) => PROCESS.or(match age {
                Age::Current => Holds::CURRENT,
                Age::Kept => Holds::KEPT,
                Age::Taken => Holds::TAKEN,
            }),
            _ => Holds::NOTHING,
        };
        let children = self.children(form);
        let holds = children.iter().fold(holds, |all, child| all.or(self.entries[child.0 as usize].holds));
        let deepest = children.iter().map(|&child| self.depth(child)).max();
        let depth = match form {
            Form::Set(_) => deepest.unwrap_or(0),
            Form::Cons(head, tail) => self.depth(head).saturating_add(1).max(self.depth(tail)),
            _ => deepest.map_or(0, |depth| depth.saturating_add(1)),
        };
        let value = Value(self.entries.len() as u32);
        self.entries.push(Entry { form, holds, depth });
        value
    }

    /// The values directly inside a form.
    pub fn children(&self, form: Form) -> Several {
        match form {
            Form::Set(parts) | Form::Tuple(parts) | Form::Fun(_, parts, _) => self.copy(parts),
            Form::Cons(head, tail) => smallvec::smallvec![head, tail],
            Form::List(element) | Form::Bag(element) => smallvec::smallvec![element],
            Form::Map(fields, others) => self[fields].iter().copied().chain([others]).collect(),
            _ => Several::new(),
        }
    }

    pub fn atom(&mut self, name: &str) -> Value {
        if let Some(&known) = self.atoms.get(name) {
            return known;
        }
        let (name, value) = (Name::from(name), self.make(Form::Atom(self.names.len() as u32)));
        self.names.push(name.clone());
        self.atoms.insert(name, value);
        value
    }

    /// The atom that a value surely is.
    pub fn name(&self, value: Value) -> Option<&Name> {
        if let Form::Atom(at) = self.form(value) { Some(&self.names[at as usize]) } else { None }
    }

    pub fn is(&self, value: Value, atom: &str) -> bool {
        self.name(value).is_some_and(|name| &**name == atom)
    }

    pub fn literal(&mut self, literal: &Literal) -> Value {
        match literal {
            Literal::Atom(name) => self.atom(name),
            Literal::Integer(number) => self.make(Form::Integer(*number)),
            Literal::Text => {
                let rest = self.list(Value::INTEGER);
                self.cons(Value::INTEGER, rest)
            }
            Literal::String(text) => self.string(text),
            Literal::Other(kind) => self.of_kind(*kind),
        }
    }

    /// Any data of a kind.
    pub fn of_kind(&mut self, kind: Kind) -> Value {
        match kind {
            Kind::List => self.list(Value::OUTSIDE),
            Kind::Map => self.open_map(Value::OUTSIDE),
            _ => self.make(Form::Kind(kind)),
        }
    }

    pub fn tuple(&mut self, parts: &[Value]) -> Value {
        if parts.contains(&Value::NONE) {
            return Value::NONE;
        }
        self.tuple_of(parts)
    }

    pub fn tagged(&mut self, tag: &str, parts: &[Value]) -> Value {
        let parts: Several = [self.atom(tag)].into_iter().chain(parts.iter().copied()).collect();
        self.tuple(&parts)
    }

    /// The elements of a value that surely is a tuple.
    pub fn elements(&self, value: Value) -> &[Value] {
        if let Form::Tuple(parts) = self.form(value) { &self[parts] } else { &[] }
    }

    /// The atom that a form is, that the tuple starts with, or that names the struct.
    pub fn tag(&self, value: Value) -> Option<&Name> {
        self.name(self.tag_value(value)?)
    }

    fn tag_value(&self, value: Value) -> Option<Value> {
        let head = match self.form(value) {
            Form::Tuple(parts) => *self[parts].first()?,
            Form::Map(fields, _) => {
                self[fields].chunks(2).find(|field| self.is(field[0], crate::actor::STRUCT))?[1]
            }
            _ => value,
        };
        matches!(self.form(head), Form::Atom(_)).then_some(head)
    }

    pub fn kind(&self, value: Value) -> Option<Kind> {
        Some(match self.form(value) {
            Form::Set(_)
            | Form::Unknown(_)
            | Form::Bag(_)
            | Form::Absent
            | Form::Table(_)
            | Form::Tag(..) => {
                return None;
            }
            Form::Kind(kind) => kind,
            Form::Atom(_) => Kind::Atom,
            Form::Integer(_) => Kind::Integer,
            Form::Tuple(_) | Form::From(..) => Kind::Tuple,
            Form::Nil | Form::Cons(..) | Form::List(_) => Kind::List,
            Form::Map(..) => Kind::Map,
            Form::Fun(..) => Kind::Fun,
            Form::Own(_) | Form::Pid(_) | Form::Member(..) => Kind::Pid,
            Form::Text(_) => Kind::Binary,
            Form::Ref(..) => Kind::Reference,
        })
    }

    /// The form that is not followed, if it has one. That comes first in a set.
    pub fn unknown(&self, value: Value) -> Option<Unknown> {
        match self.form(value) {
            Form::Unknown(origin) => Some(origin),
            Form::Set(forms) => self.unknown(*self[forms].first()?),
            _ => None,
        }
    }

    /// The forms at any depth that are among `any_of`, each once.
    pub fn find(&self, value: Value, any_of: Holds) -> Several {
        let (mut found, mut pending) = (Several::new(), Several::from_elem(value, 1));
        let mut seen = rustc_hash::FxHashSet::default();
        while let Some(value) = pending.pop() {
            if !self.holds(value, any_of) || self.depth(value) > 0 && !seen.insert(value) {
                continue;
            }
            let form = self.form(value);
            let is_leaf = match form {
                Form::Fun(.., true) => any_of.0 & Holds::FUN.or(Holds::FOLLOWED).0 != 0,
                _ => self.depth(value) == 0 && !matches!(form, Form::Set(_)),
            };
            if !is_leaf {
                pending.extend(self.children(form));
            } else if !found.contains(&value) {
                found.push(value);
            }
        }
        found
    }
}
