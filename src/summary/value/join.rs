//! The least value that stands for two, and the limits that keep the values finite.

use smallvec::SmallVec;

use super::parts::Change;
use super::text::MAX_TEXTS;
use super::{Age, Body, Caller, Form, Holds, Several, Value, Values};
use crate::actor::Kind;
use crate::summary::tables::ProcessId;

/// The most forms of one value. Past that it is not followed.
const MAX_FORMS: usize = 64;
const MAX_FUNS: usize = 8;

/// Forms of one class become one form when they are joined.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Class {
    Unknown,
    Integer,
    Tuple(usize, Option<Value>),
    List,
    Bag,
    Map(Option<Value>),
    Fun(Body),
    /// A `From`, or its tag, that is not the one in hand.
    Kept(ProcessId, Age, bool),
    Single(Value),
}

impl Values {
    fn class(&self, value: Value) -> Class {
        match self.form(value) {
            Form::Unknown(_) => Class::Unknown,
            Form::Integer(_) | Form::Kind(Kind::Integer) => Class::Integer,
            Form::Tuple(parts) => Class::Tuple(parts.len(), self.tag_value(value)),
            Form::Cons(..) | Form::List(_) => Class::List,
            Form::Bag(_) => Class::Bag,
            Form::Map(..) => Class::Map(self.tag_value(value)),
            Form::Fun(body, ..) => Class::Fun(body),
            Form::From(caller, age) | Form::Tag(caller, age) if age != Age::Current => {
                Class::Kept(caller.server, age, self.kind(value).is_some())
            }
            _ => Class::Single(value),
        }
    }

    pub fn join_all(&mut self, values: impl IntoIterator<Item = Value>) -> Value {
        let mut values: Several = values.into_iter().filter(|&it| it != Value::NONE).collect();
        values.dedup();
        match values[..] {
            [] => Value::NONE,
            [only] => only,
            [left, right] => self.join(left, right),
            _ => self.joined(&values),
        }
    }

    pub fn join(&mut self, left: Value, right: Value) -> Value {
        let (left, right) = (left.min(right), left.max(right));
        if left == right || left == Value::NONE {
            return right;
        }
        if left <= Value::LOST
            && right > Value::ABSENT
            && self.depth(right) == 0
            && !self.holds(right, Holds::FOLLOWED.or(Holds::LOST))
            && !matches!(self.form(right), Form::Set(_))
        {
            return left;
        }
        if let Some(&known) = self.joins.get(&(left, right)) {
            return known;
        }
        let joined = self.joined(&[left, right]);
        self.joins.insert((left, right), joined);
        joined
    }

    fn joined(&mut self, values: &[Value]) -> Value {
        let mut classed = SmallVec::<[(Class, Value); 16]>::new();
        for value in values {
            classed.extend(self.forms_in(value).iter().map(|&form| (self.class(form), form)));
        }
        self.work += classed.len() as u64;
        classed.sort();
        classed.dedup_by_key(|it| it.1);
        let texts = classed.iter().filter(|it| self.spelling(it.1).is_some()).count();
        if texts > MAX_TEXTS
            || texts > 0 && classed.iter().any(|it| self.form(it.1) == Form::Kind(Kind::Binary))
        {
            let any = self.of_kind(Kind::Binary);
            classed.retain(|it| self.spelling(it.1).is_none());
            classed.push((self.class(any), any));
            classed.sort_unstable();
        }
        let mut forms = Several::new();
        for alike in classed.chunk_by(|a, b| a.0 == b.0) {
            let merged = alike.iter().fold(alike[0].1, |all, form| self.merge(all, form.1));
            forms.push(merged);
        }
        let same = values.iter().find(|value| self.forms_in(value) == &forms[..]).copied();
        same.unwrap_or_else(|| self.set(forms))
    }

    /// Some of the forms of one value, in their order.
    pub fn subset(&mut self, forms: &[Value]) -> Value {
        if let [only] = forms {
            return *only;
        }
        let forms = self.sequence(forms);
        self.make(Form::Set(forms))
    }

    fn set(&mut self, mut forms: Several) -> Value {
        if forms.iter().any(|&form| matches!(self.form(form), Form::List(_))) {
            forms.retain(|form| *form != Value::NIL);
        }
        // What is not known stands for any data as well.
        if let first = forms[0]
            && self.unknown(first).is_some()
        {
            let is_lost = |form: Value| first == Value::LOST && matches!(self.form(form), Form::Fun(..));
            let matters =
                |form: Value| self.holds(form, if is_lost(form) { Holds::FROM } else { Holds::FOLLOWED });
            forms.retain(|form| *form == first || *form == Value::ABSENT || matters(*form));
        }
        let whole = self.subset(&forms);
        let funs = forms.iter().filter(|&&form| matches!(self.form(form), Form::Fun(..)));
        if forms.len() > MAX_FORMS || funs.count() > MAX_FUNS { self.blur(&[whole]) } else { whole }
    }

    fn merge_parts(&mut self, left: super::Parts, right: super::Parts) -> Several {
        let mut joined = self.copy(left);
        for (at, part) in joined.iter_mut().enumerate() {
            *part = self.join(*part, self[right][at]);
        }
        joined
    }

    /// The fields of two maps, which are in the order of their keys.
    fn merge_fields(&mut self, maps: [Value; 2], fields: [super::Parts; 2]) -> Vec<Value> {
        let (mut merged, mut next) = (Vec::with_capacity(fields[0].len().max(fields[1].len())), [0, 0]);
        while let Some(&key) = [0, 1].into_iter().filter_map(|side| self[fields[side]].get(next[side])).min()
        {
            let [left, right] = [0, 1].map(|side| match self[fields[side]][next[side]..] {
                [own, value, ..] if own == key => {
                    next[side] += 2;
                    value
                }
                _ => self.look_up(maps[side], key),
            });
            merged.extend([key, self.join(left, right)]);
        }
        self.work += merged.len() as u64;
        merged
    }

    /// One form for two of the same class.
    fn merge(&mut self, left: Value, right: Value) -> Value {
        let form = match (self.form(left), self.form(right)) {
            _ if left == right => return left,
            (Form::Unknown(a), Form::Unknown(b)) => Form::Unknown(a.max(b)),
            (Form::Tuple(a), Form::Tuple(b)) => {
                let parts = self.merge_parts(a, b);
                let same = [left, right].into_iter().find(|&known| self.elements(known) == &parts[..]);
                return same.unwrap_or_else(|| self.tuple_of(&parts));
            }
            (Form::Fun(body, a, acts), Form::Fun(_, b, _)) => {
                let captured = self.merge_parts(a, b);
                Form::Fun(body, self.sequence(&captured), acts)
            }
            (Form::From(caller, age), _) => Form::From(Caller { request: None, ..caller }, age),
            (Form::Tag(caller, age), _) => Form::Tag(Caller { request: None, ..caller }, age),
            (Form::Bag(a), Form::Bag(b)) => Form::Bag(self.join(a, b)),
            (Form::Map(a, these), Form::Map(b, those)) => {
                let fields = self.merge_fields([left, right], [a, b]);
                Form::Map(self.sequence(&fields), self.join(these, those))
            }
            (Form::Cons(a, these), Form::Cons(b, those)) => {
                let length = |list| self.exact(list).map(|items| items.len());
                let tail = if length(these).is_some() && length(these) == length(those) {
                    self.merge(these, those)
                } else {
                    self.any_list(&[these, those])
                };
                Form::Cons(self.join(a, b), tail)
            }
            (Form::Cons(..) | Form::List(_), _) => return self.any_list(&[left, right]),
            _ => Form::Kind(Kind::Integer),
        };
        [left, right].into_iter().find(|&known| self.form(known) == form).unwrap_or_else(|| self.make(form))
    }

    /// A list of any length with the elements of these.
    pub fn any_list(&mut self, lists: &[Value]) -> Value {
        let items: Several = lists.iter().map(|&list| self.items(list)).collect();
        let element = self.join_all(items);
        self.list(element)
    }

    /// A term that is made from these in a way that is not followed. Only each `From` in it is still known, since that
    /// is owed a reply.
    pub fn blur(&mut self, values: &[Value]) -> Value {
        let is_lost = values.iter().any(|&value| self.holds(value, Holds::PROCESS.or(Holds::LOST)));
        let callers: Several = values.iter().flat_map(|&value| self.find(value, Holds::FROM)).collect();
        self.join_all(callers.into_iter().chain([if is_lost { Value::LOST } else { Value::OUTSIDE }]))
    }

    /// The value with no more than so many levels, and no more than `data` of them where nothing is followed.
    pub fn limited(&mut self, value: Value, levels: u8, data: u8) -> Value {
        let levels = if self.holds(value, Holds::FOLLOWED) { levels } else { levels.min(data) };
        if self.depth(value) <= levels.min(data) {
            value
        } else {
            self.changed(value, Change::Limit(levels, data))
        }
    }
}
