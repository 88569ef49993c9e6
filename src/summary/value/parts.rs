//! Puts lists and maps together, takes them apart, and changes values throughout.

use super::{Age, Caller, Form, Holds, Several, Unknown, Value, Values};

/// The longest list that is followed element by element.
const MAX_EXACT: usize = 16;
/// The largest tuple whose elements tell one call from another. A larger one is a record.
const MAX_OUTLINED: usize = 5;
/// The same for the keys of a map in a message.
const MAX_OUTLINED_KEYS: usize = 8;
/// The most constant keys that a map is followed by.
const MAX_KEYS: usize = 128;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Change {
    Limit(u8, u8),
    Outline(u8),
    /// The same, with the keys of maps.
    Shape(u8),
    /// It is for another process, which may still owe the reply to the request in hand.
    Share,
    /// Each `From` gets this age.
    Age(Age),
    /// Only the `From` of the request in hand is left, wherever it was.
    Current,
    /// Where that is in a term which is lost, it is that of any request.
    Vague,
}

impl Values {
    pub fn list(&mut self, element: Value) -> Value {
        if element == Value::NONE { Value::NIL } else { self.make(Form::List(element)) }
    }

    pub fn cons(&mut self, head: Value, tail: Value) -> Value {
        if head == Value::NONE || tail == Value::NONE {
            return Value::NONE;
        }
        let is_short = self.exact(tail).is_some_and(|items| items.len() < MAX_EXACT);
        let tail = if is_short { tail } else { self.any_list(&[tail]) };
        self.make(Form::Cons(head, tail))
    }

    pub fn list_of(&mut self, items: &[Value], tail: Value) -> Value {
        items.iter().rev().fold(tail, |tail, &head| self.cons(head, tail))
    }

    /// The elements of a list whose length is known.
    pub fn exact(&self, mut list: Value) -> Option<Several> {
        let mut items = Several::new();
        while let Form::Cons(head, tail) = self.form(list) {
            items.push(head);
            list = tail;
        }
        (list == Value::NIL).then_some(items)
    }

    pub fn append(&mut self, front: Value, back: Value) -> Value {
        match self.exact(front) {
            Some(items) if !items.is_empty() || self.kind(back).is_some() => self.list_of(&items, back),
            _ => self.any_list(&[front, back]),
        }
    }

    /// What the parts may be of those forms of a value that are not followed.
    pub fn unknown_part(&mut self, value: Value) -> Value {
        match self.unknown(value) {
            Some(Unknown::Lost) if self.holds(value, Holds::FROM) => {
                let mut forms = self.forms(value);
                forms.retain(|form| {
                    matches!(self.form(*form), Form::Unknown(_) | Form::From(..) | Form::Tag(..))
                });
                self.subset(&forms)
            }
            origin => origin.map_or(Value::NONE, Value::unknown),
        }
    }

    /// The elements of a list or a collection. Those of a map are its `{Key, Value}` pairs.
    pub fn items(&mut self, value: Value) -> Value {
        let mut all = self.unknown_part(value);
        for form in self.forms(value) {
            let more = match self.form(form) {
                Form::Cons(head, tail) => {
                    let rest = self.items(tail);
                    self.join(head, rest)
                }
                Form::List(element) | Form::Bag(element) => element,
                // A struct may enumerate anything.
                Form::Map(..) if self.tag(form).is_some() => self.blur(&[form]),
                Form::Map(fields, others) => {
                    let fields = self.copy(fields);
                    let pair = |field: &[Value]| {
                        let present = self.present(field[1]);
                        self.tuple(&[field[0], present])
                    };
                    let pairs: Several = fields.chunks(2).map(pair).collect();
                    self.join_all(pairs.into_iter().chain([others]))
                }
                Form::Kind(_) | Form::Fun(..) => self.blur(&[form]),
                _ => Value::NONE,
            };
            all = self.join(all, more);
        }
        all
    }

    /// The element of a tuple at a position from 0, or at any.
    pub fn element(&mut self, value: Value, at: Option<usize>) -> Value {
        let mut all = self.unknown_part(value);
        for form in self.forms(value) {
            let more = match (self.form(form), at) {
                (Form::Tuple(parts), Some(at)) => self[parts].get(at).copied().unwrap_or_default(),
                (Form::Tuple(parts), None) => self.join_all(self.copy(parts)),
                (Form::From(caller, age), Some(1)) => self.make(Form::Tag(caller, age)),
                (Form::From(caller, _), _) => {
                    self.opened.insert(caller.server);
                    Value::OUTSIDE
                }
                (Form::Kind(_), _) => Value::OUTSIDE,
                (Form::Bag(_), _) => self.blur(&[form]),
                _ => Value::NONE,
            };
            all = self.join(all, more);
        }
        all
    }

    /// A map whose keys and values are all of this origin.
    pub fn open_map(&mut self, part: Value) -> Value {
        let pairs = self.tuple(&[part, part]);
        self.map_of(pairs)
    }

    /// A map with any number of these `{Key, Value}` pairs.
    pub fn map_of(&mut self, pairs: Value) -> Value {
        let fields = self.sequence(&[]);
        self.make(Form::Map(fields, pairs))
    }

    /// The map of a collection of pairs. Those of a list that is written out are surely in it.
    pub fn map_of_pairs(&mut self, pairs: Value) -> Value {
        let entries = self.exact(pairs).filter(|all| all.iter().all(|&pair| self.elements(pair).len() == 2));
        match (self.form(pairs), entries) {
            (Form::Map(..), _) if self.tag(pairs).is_none() => pairs,
            (_, Some(entries)) => {
                let entries: Several =
                    entries.iter().flat_map(|&pair| self.elements(pair)).copied().collect();
                let empty = self.map_of(Value::NONE);
                self.put(empty, &entries)
            }
            _ => {
                let items = self.items(pairs);
                self.map_of(items)
            }
        }
    }

    /// The value without the chance that it is absent.
    pub fn present(&mut self, value: Value) -> Value {
        let mut forms = self.forms(value);
        forms.retain(|form| *form != Value::ABSENT);
        self.subset(&forms)
    }

    pub fn may_be_absent(&self, value: Value) -> bool {
        self.forms_in(&value).contains(&Value::ABSENT)
    }

    /// What a map may have under a key.
    pub fn look_up(&mut self, map: Value, key: Value) -> Value {
        let mut all = self.unknown_part(map);
        if all != Value::NONE {
            all = self.join(all, Value::ABSENT);
        }
        for form in self.forms(map) {
            if let Form::Bag(_) = self.form(form) {
                let inside = [all, self.blur(&[form]), Value::ABSENT];
                all = self.join_all(inside);
            }
            let Form::Map(fields, others) = self.form(form) else { continue };
            if let Some(field) = self[fields].chunks(2).find(|field| field[0] == key) {
                all = self.join(all, field[1]);
                continue;
            }
            let mut found = Several::from_elem(Value::ABSENT, 1);
            if !self.is_constant(key) {
                let fields = self[fields].chunks(2).filter(|field| self.equal(field[0], key) != Some(false));
                found.extend(fields.map(|field| field[1]));
            }
            found.push(self.unknown_part(others));
            for pair in self.forms(others) {
                if let &[known, value] = self.elements(pair)
                    && self.equal(known, key) != Some(false)
                {
                    found.push(value);
                }
            }
            all = self.join_all(found.into_iter().chain([all]));
        }
        all
    }

    /// The map with these keys and values in turn. A later key replaces an earlier one.
    pub fn put(&mut self, map: Value, entries: &[Value]) -> Value {
        let mut all = Value::NONE;
        for form in self.forms(map) {
            let (fields, mut others) = match self.form(form) {
                Form::Map(fields, others) => (self.copy(fields), others),
                Form::Unknown(_) => {
                    let part = self.unknown_part(map);
                    (Several::new(), self.tuple(&[part, part]))
                }
                _ => continue,
            };
            let mut fields: Vec<[Value; 2]> = fields.chunks(2).map(|field| [field[0], field[1]]).collect();
            for entry in entries.chunks_exact(2) {
                match fields.binary_search_by_key(&entry[0], |field| field[0]) {
                    Ok(at) => fields[at][1] = entry[1],
                    Err(at) if self.is_constant(entry[0]) && fields.len() < MAX_KEYS => {
                        fields.insert(at, [entry[0], entry[1]]);
                    }
                    Err(_) if entry[1] == Value::ABSENT => {}
                    Err(_) => {
                        // The key may be one of the known ones.
                        for field in &mut fields {
                            let is_data = !self.holds(field[1], Holds::FOLLOWED)
                                && !self.is(field[0], crate::actor::STRUCT);
                            if is_data && self.equal(field[0], entry[0]) != Some(false) {
                                field[1] = self.join(field[1], Value::OUTSIDE);
                            }
                        }
                        let pair = self.tuple(entry);
                        others = self.join(others, pair);
                    }
                }
            }
            let fields = self.sequence(fields.as_flattened());
            let changed = self.make(Form::Map(fields, others));
            all = self.join(all, changed);
        }
        all
    }

    /// Whether two terms are the same, if their values show it.
    pub fn equal(&self, left: Value, right: Value) -> Option<bool> {
        match (self.form(left), self.form(right)) {
            (Form::Set(forms), _) => {
                self[forms].iter().all(|&form| self.equal(form, right) == Some(false)).then_some(false)
            }
            (_, Form::Set(_)) => self.equal(right, left),
            (Form::Atom(_), Form::Atom(_)) | (Form::Integer(_), Form::Integer(_)) => Some(left == right),
            (Form::Text(_), Form::Text(_)) => self.equal_texts(left, right),
            (Form::Nil, Form::Nil) | (Form::Own(_), Form::Own(_)) => Some(true),
            (Form::Nil, Form::Cons(..)) | (Form::Cons(..), Form::Nil) => Some(false),
            (Form::Ref(_, a), Form::Ref(_, b)) => (a != b).then_some(false),
            (Form::Tuple(a), Form::Tuple(b)) if a.len() == b.len() => {
                let mut pairs = self[a].iter().zip(&self[b]).map(|(&a, &b)| self.equal(a, b));
                pairs
                    .try_fold(Some(true), |all, same| (same != Some(false)).then_some(all.and(same)))
                    .unwrap_or(Some(false))
            }
            (Form::Tuple(_), Form::Tuple(_)) => Some(false),
            _ => {
                use crate::actor::Kind::{Float, Integer};
                let kinds = [self.kind(left)?, self.kind(right)?];
                (kinds[0] != kinds[1] && !kinds.iter().all(|kind| matches!(kind, Integer | Float)))
                    .then_some(false)
            }
        }
    }

    /// What tells a value from others as the key of a table: its tags, pids and funs, so many levels down.
    pub fn outline(&mut self, value: Value, levels: u8) -> Value {
        match self.form(value) {
            Form::Atom(_) | Form::Text(_) | Form::Table(_) | Form::Unknown(_) => value,
            Form::Own(_) | Form::Pid(_) | Form::Member(..) => value,
            Form::Tuple(_) | Form::Fun(..) | Form::Map(..) => self.changed(value, Change::Outline(levels)),
            _ => Value::ABSENT,
        }
    }

    /// What tells a message from others: its outline, with the keys of its maps and the constants under them.
    pub fn shape(&mut self, value: Value, levels: u8) -> Value {
        match self.form(value) {
            Form::Tuple(_) | Form::Map(..) if levels > 0 => self.changed(value, Change::Shape(levels)),
            _ => self.outline(value, levels),
        }
    }

    /// The value as another process gets it at once.
    pub fn shared(&mut self, value: Value) -> Value {
        if self.holds(value, Holds::OWN) { self.changed(value, Change::Share) } else { value }
    }

    pub fn aged(&mut self, value: Value, age: Age) -> Value {
        if self.holds(value, Holds::FROM) { self.changed(value, Change::Age(age)) } else { value }
    }

    /// The value as it is found later on, in a message or a table.
    pub fn stored(&mut self, value: Value) -> Value {
        let shared = self.shared(value);
        self.aged(shared, Age::Kept)
    }

    /// The value without which request it is whose `From` a lost term may hold.
    pub fn vague(&mut self, value: Value) -> Value {
        let may_change = self.holds(value, Holds::CURRENT) && self.holds(value, Holds::LOST);
        if may_change { self.changed(value, Change::Vague) } else { value }
    }

    /// The `From`s in a value that are those of the request in hand.
    pub fn current(&mut self, value: Value) -> Value {
        if self.holds(value, Holds::CURRENT) { self.changed(value, Change::Current) } else { Value::NONE }
    }

    pub(super) fn changed(&mut self, value: Value, change: Change) -> Value {
        if let Some(&known) = self.changes.get(&(value, change)) {
            return known;
        }
        let changed = match (change, self.form(value)) {
            (Change::Share, Form::Own(process)) => self.make(Form::Pid(process)),
            (Change::Share, _) => self.map_children(value, &Values::shared),
            (Change::Age(age), Form::From(caller, _)) => self.make(Form::From(caller, age)),
            (Change::Age(age), Form::Tag(caller, _)) => self.make(Form::Tag(caller, age)),
            (Change::Age(age), _) => self.map_children(value, &|values, part| values.aged(part, age)),
            (Change::Vague, _) if self.unknown(value) == Some(Unknown::Lost) => {
                self.map_children(value, &|values, form| match values.form(form) {
                    Form::From(caller, age) => {
                        values.make(Form::From(Caller { request: None, ..caller }, age))
                    }
                    Form::Tag(caller, age) => values.make(Form::Tag(Caller { request: None, ..caller }, age)),
                    _ => values.vague(form),
                })
            }
            (Change::Vague, _) => self.map_children(value, &Values::vague),
            (Change::Current, Form::From(..) | Form::Tag(..)) => value,
            (Change::Current, form) => {
                let found: Several = self.children(form).into_iter().map(|part| self.current(part)).collect();
                self.join_all(found)
            }
            (Change::Limit(levels, data), Form::Set(_)) => {
                self.map_children(value, &|values, part| values.limited(part, levels, data))
            }
            (Change::Limit(..), _) if self.depth(value) == 0 => value,
            (Change::Limit(0, _), _) => self.blur(&[value]),
            (Change::Limit(levels, data), Form::Cons(head, tail)) => {
                let head = self.limited(head, levels - 1, data.saturating_sub(1));
                let tail = self.limited(tail, levels, data);
                self.cons(head, tail)
            }
            (Change::Limit(levels, data), _) => self.map_children(value, &|values, part| {
                values.limited(part, levels - 1, data.saturating_sub(1))
            }),
            (Change::Outline(levels), Form::Tuple(parts)) if levels > 0 && parts.len() <= MAX_OUTLINED => {
                self.map_children(value, &|values, part| values.outline(part, levels - 1))
            }
            (Change::Shape(levels), Form::Tuple(parts)) if parts.len() <= MAX_OUTLINED => {
                self.map_children(value, &|values, part| values.shape(part, levels - 1))
            }
            (Change::Shape(levels), Form::Map(fields, _)) if fields.len() <= 2 * MAX_OUTLINED_KEYS => {
                let fields: Several =
                    self.copy(fields).into_iter().map(|part| self.shape(part, levels - 1)).collect();
                let fields = self.sequence(&fields);
                self.make(Form::Map(fields, Value::NONE))
            }
            (Change::Outline(levels), Form::Fun(..)) => self.map_children(value, &|values, part| {
                if levels > 0 { values.outline(part, levels - 1) } else { Value::ABSENT }
            }),
            (Change::Outline(_) | Change::Shape(_), form) => {
                let size = if let Form::Tuple(parts) = form { parts.len() as i64 } else { -1 };
                let head = [self.tag_value(value).unwrap_or(Value::ABSENT), self.make(Form::Integer(size))];
                self.tuple(&head)
            }
        };
        self.changes.insert((value, change), changed);
        changed
    }

    fn map_children(&mut self, value: Value, change: &dyn Fn(&mut Values, Value) -> Value) -> Value {
        let form = self.form(value);
        let before = self.children(form);
        let children: Several = before.iter().map(|&child| change(self, child)).collect();
        if children == before {
            return value;
        }
        let form = match (form, &children[..]) {
            (Form::Set(_), _) => return self.join_all(children),
            (Form::Tuple(_), _) => return self.tuple_of(&children),
            (Form::Fun(body, _, acts), _) => Form::Fun(body, self.sequence(&children), acts),
            (Form::Cons(..), &[head, tail]) => Form::Cons(head, tail),
            (Form::List(_), &[element]) => Form::List(element),
            (Form::Bag(_), &[element]) => Form::Bag(element),
            (Form::Map(..), [fields @ .., others]) => Form::Map(self.sequence(fields), *others),
            _ => form,
        };
        self.make(form)
    }
}

impl Values {
    /// Whether a form has a fixed place in a value, outside any collection.
    pub fn is_field(&self, form: Value, whole: Value) -> bool {
        whole == form
            || match self.form(whole) {
                Form::Set(parts) | Form::Tuple(parts) => {
                    self[parts].iter().any(|&part| self.is_field(form, part))
                }
                Form::Map(fields, _) => self[fields].chunks(2).any(|field| self.is_field(form, field[1])),
                _ => false,
            }
    }
}
