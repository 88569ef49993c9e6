//! The library functions that move terms into and out of others.

use super::{Evaluator, Need};
use crate::actor::{FunctionName, Kind};
use crate::contract::role::{Collects, Each, Gives, Role};
use crate::contract::template::{Operation, Template};
use crate::source::Span;
use crate::summary::slice::{Exit, Exits, Slice};
use crate::summary::solver::Cell;
use crate::summary::tables::{Effect, Way};
use crate::summary::value::{Age, Form, Holds, Several, Value, Values};

/// How often the fun of a fold is given its own result.
const FOLD_ROUNDS: usize = 3;

impl Values {
    /// A term of a kind that holds these in a way that is not followed.
    pub fn built(&mut self, kind: Option<Kind>, parts: &[Value]) -> Value {
        let part = self.blur(parts);
        match kind {
            Some(Kind::List) => self.list(part),
            Some(Kind::Map) => self.open_map(part),
            Some(kind) if !self.holds(part, Holds::FOLLOWED) => self.of_kind(kind),
            _ => part,
        }
    }

    /// A map with the entries of another put into it.
    fn overlaid(&mut self, map: Value, over: Value) -> Value {
        let Form::Map(fields, others) = self.form(over) else {
            return self.built(Some(Kind::Map), &[map, over]);
        };
        let (mut entries, part) = (self.copy(fields), self.unknown_part(others));
        for pair in self.forms(others) {
            match *self.elements(pair) {
                [key, value] if self.is_constant(key) => {
                    entries.extend([key, self.join(value, Value::ABSENT)])
                }
                [key, value] => entries.extend([key, value]),
                _ if part == Value::NONE => {}
                _ => entries.extend([part, part]),
            }
        }
        // Where an entry may be missing, the old one may stay.
        for entry in entries.chunks_exact_mut(2) {
            if self.may_be_absent(entry[1]) {
                let both = [self.present(entry[1]), self.look_up(map, entry[0])];
                entry[1] = self.join_all(both);
            }
        }
        self.put(map, &entries)
    }

    fn set_element(&mut self, at: Option<usize>, tuple: Value, value: Value) -> Value {
        let changed = self.forms(tuple).into_iter().map(|form| match (self.form(form), at) {
            (Form::Tuple(parts), Some(at)) if at < parts.len() => {
                let mut parts = self.copy(parts);
                parts[at] = value;
                self.tuple(&parts)
            }
            _ => self.blur(&[form, value]),
        });
        let changed: Several = changed.collect();
        self.join_all(changed)
    }

    /// What a map, a keyword list or a list of properties may have under a key.
    pub(super) fn property(&mut self, data: Value, key: Value) -> Value {
        let mut all = self.look_up(data, key);
        for form in self.forms(data) {
            if self.kind(form) == Some(Kind::List) {
                let pairs = self.exact(form).unwrap_or_else(|| Several::from_elem(self.items(form), 1));
                let is_sure =
                    |pair: &Value| self.name(key).is_some() && self.elements(*pair).first() == Some(&key);
                let sure = pairs.iter().position(is_sure).filter(|_| self.exact(form).is_some());
                let pairs = self.join_all(pairs[..sure.map_or(pairs.len(), |at| at + 1)].iter().copied());
                let map = self.map_of(pairs);
                let found = self.look_up(map, key);
                let found = if sure.is_some() { self.present(found) } else { found };
                all = self.join(all, found);
            } else if self.kind(form) != Some(Kind::Map) {
                all = self.join(all, Value::ABSENT);
            }
        }
        all
    }

    /// `found` made into a term where the key is there, and `otherwise` where it is not.
    fn or_else(
        &mut self,
        found: Value,
        make: impl FnOnce(&mut Values, Value) -> Value,
        otherwise: Value,
    ) -> Value {
        let present = self.present(found);
        let made = if present == Value::NONE { present } else { make(self, present) };
        if found == present { made } else { self.join(made, otherwise) }
    }
}

impl<'a> Evaluator<'_, 'a> {
    pub(super) fn instantiate(
        &mut self,
        template: &Template,
        args: &[Value],
        slice: &mut Slice,
        span: Span,
    ) -> Value {
        let mut each = |this: &mut Self, parts: &[Template]| -> Several {
            parts.iter().map(|part| this.instantiate(part, args, slice, span)).collect()
        };
        match template {
            Template::Data => Value::OUTSIDE,
            Template::Argument(at) => args.get(*at).copied().unwrap_or(Value::OUTSIDE),
            Template::Atom(name) => self.values().atom(name),
            Template::Tuple(parts) => {
                let parts = each(self, parts);
                self.values().tuple(&parts)
            }
            Template::List(element) => {
                let element = each(self, std::slice::from_ref(element))[0];
                self.values().list(element)
            }
            Template::Either(options) => {
                let is_endless = |option: &Template| {
                    matches!(option, Template::Operation(Operation::Sleep, time)
                        if matches!(time[..], [Template::Argument(at)] if args.get(at).is_some_and(|&it| self.solver.tables.values.is(it, "infinity"))))
                };
                let returns = !options.iter().any(is_endless);
                let options = each(self, options);
                if returns { self.values().join_all(options) } else { Value::NONE }
            }
            Template::Operation(operation, operands) => {
                let operands = each(self, operands);
                self.operate(*operation, &operands, slice, span)
            }
        }
    }

    fn operate(&mut self, operation: Operation, operands: &[Value], slice: &mut Slice, span: Span) -> Value {
        match (operation, operands) {
            (Operation::Own, _) => self.own(),
            (Operation::Integer, _) => Value::INTEGER,
            (Operation::Table, &[name]) => self.values().make(Form::Table(name)),
            (Operation::Whereis, &[name]) => self.whereis(name),
            (Operation::Register, &[name, pid]) => {
                self.register(name, pid);
                Value::NONE
            }
            (Operation::Subscribe, &[registry, topic, pid]) => {
                self.subscribe(registry, topic, pid, span);
                Value::NONE
            }
            (Operation::Subscriber, &[registry, topic]) => self.members(registry, topic),
            (Operation::Publish, &[registry, topic, message]) => {
                self.publish([registry, topic, message], None, slice, span);
                Value::NONE
            }
            (Operation::Sleep, &[time]) => {
                self.sleep(time, slice);
                Value::NONE
            }
            (Operation::Provide, &[options]) => {
                self.provide(Value::NONE, options, Vec::new(), span);
                Value::NONE
            }
            (Operation::Overlay, &[map, over]) => self.values().overlaid(map, over),
            (Operation::Load, &[table, key]) => {
                let contents: Several =
                    self.cells(table, key).into_iter().map(|cell| self.read(cell)).collect();
                let rest = if contents.is_empty() { Value::LOST } else { Value::STORED };
                self.values().join_all(contents.into_iter().chain([rest]))
            }
            (Operation::Save, &[table, key, value]) => {
                if self.holds(value, Holds::FOLLOWED) {
                    let cells = self.cells(table, key);
                    if cells.is_empty() {
                        self.escape(value, slice, span);
                    }
                    for from in self.values().find(value, Holds::FROM) {
                        if let Form::From(caller, _) | Form::Tag(caller, _) = self.values().form(from) {
                            self.effects.push(Effect::Shelve(caller, span));
                        }
                    }
                    let value = self.hand_on(value, slice);
                    cells.into_iter().for_each(|cell| self.solver.write(cell, value));
                }
                Value::NONE
            }
            (_, &[collection]) => {
                self.way.is_filtered |= operation == Operation::Fewer;
                let values = self.values();
                let items = values.items(collection);
                match operation {
                    Operation::Taken => values.aged(items, Age::Taken),
                    Operation::Key => values.element(items, Some(0)),
                    Operation::Value => values.element(items, Some(1)),
                    Operation::Bag => values.make(Form::Bag(items)),
                    Operation::Map => values.map_of_pairs(collection),
                    _ => {
                        slice.took |= operation == Operation::Fewer && values.holds(items, Holds::KEPT);
                        items
                    }
                }
            }
            _ => Value::LOST,
        }
    }

    /// The cells that a key may name.
    fn cells(&mut self, table: Value, key: Value) -> Vec<Cell> {
        let values = self.values();
        let keys = values.forms(key).into_iter().filter_map(|form| match values.form(form) {
            Form::Table(name) => Some(name),
            _ => values.tag(form).is_some().then(|| values.outline(form, 0)),
        });
        keys.map(|key| Cell::Table(table, key)).collect()
    }

    pub(super) fn move_terms(
        &mut self,
        name: &FunctionName,
        role: &Role,
        args: &[Value],
        mut slice: Slice,
        span: Span,
    ) -> Exits {
        let values = &mut self.solver.tables.values;
        let value = match (role, args) {
            (Role::Test, _) => match values.test(&name.name, args) {
                Value::OUTSIDE => Value::BOOLEAN,
                answer => answer,
            },
            (Role::Inspect(gives), _) => gives.kind().map_or(Value::INTEGER, |kind| values.of_kind(kind)),
            (Role::Builds(Gives::Map), &[first, second]) if &*name.name == "merge" => {
                let maps: Several = [first, second].iter().flat_map(|&it| values.forms(it)).collect();
                let maps: Several = maps
                    .into_iter()
                    .map(|it| if values.unknown(it).is_some() { values.open_map(it) } else { it })
                    .collect();
                let (both, added) = (values.join_all(maps), values.items(second));
                let entries = [values.element(added, Some(0)), values.element(added, Some(1))];
                if values.holds(added, Holds::LOST) { values.put(both, &entries) } else { both }
            }
            (Role::Concatenate, _) => values.concatenated(args),
            (Role::Builds(gives), _) => values.built(gives.kind(), args),
            (Role::Arithmetic | Role::Subtract | Role::Length, _) => Value::INTEGER,
            (Role::Sequence, _) => values.list(Value::INTEGER),
            (Role::Append, &[front, back]) => values.append(front, back),
            (Role::Tail, &[list]) => {
                slice.took |= values.holds(list, Holds::KEPT);
                values.any_list(&[list])
            }
            (Role::Reverse | Role::Reorder | Role::Elements, &[list]) => values.any_list(&[list]),
            (Role::Head | Role::Pick(_), [.., list]) => values.items(*list),
            (Role::Element, &[at, tuple]) => values.element(tuple, values.position(at)),
            (Role::SetElement, &[at, tuple, value]) => values.set_element(values.position(at), tuple, value),
            (Role::MapPut, &[key, value, map]) => values.put(map, &[key, value]),
            (Role::MapGet, &[key, map]) => {
                let found = values.look_up(map, key);
                values.present(found)
            }
            (Role::MapFind, &[key, map]) => {
                let (found, error) = (values.look_up(map, key), values.atom("error"));
                values.or_else(found, |values, value| values.tagged("ok", &[value]), error)
            }
            (Role::MapTake, &[key, map]) => {
                let (found, error) = (values.look_up(map, key), values.atom("error"));
                let pair = |values: &mut Values, value| {
                    let both = [values.aged(value, Age::Taken), values.put(map, &[key, Value::ABSENT])];
                    values.tuple(&both)
                };
                values.or_else(found, pair, error)
            }
            (Role::MapRemove, &[key, map]) => {
                let found = values.look_up(map, key);
                slice.took |= values.holds(found, Holds::KEPT);
                values.put(map, &[key, Value::ABSENT])
            }
            (Role::Lookup, [data, key, default @ ..]) => {
                let (found, nil) = (values.property(*data, *key), values.atom("nil"));
                values.or_else(found, |_, value| value, default.first().copied().unwrap_or(nil))
            }
            (Role::Property, [key, data, default @ ..]) => {
                let (found, undefined) = (values.property(*data, *key), values.atom("undefined"));
                values.or_else(found, |_, value| value, default.first().copied().unwrap_or(undefined))
            }
            (Role::NameOption, &[options, _]) => {
                let (key, nil) = (values.atom("name"), values.atom("nil"));
                let found = values.property(options, key);
                let absent = if values.unknown(found).is_some() { Value::NONE } else { nil };
                values.or_else(found, |_, value| value, absent)
            }
            _ => return self.call_pure(args, slice, span),
        };
        Exit::of(value, slice, span)
    }

    /// A function that calls a fun on each element of a collection.
    pub(super) fn each(&mut self, each: Each, args: &[Value], slice: Slice, need: Need, span: Span) -> Exits {
        let (Some(&fun), Some(&collection)) = (args.first(), args.last()) else { return Exits::new() };
        let element = self.values().items(collection);
        let mut given = match each.parts {
            Some(2) => [0, 1].into_iter().map(|at| self.values().element(element, Some(at))).collect(),
            parts => Several::from_elem(element, parts.unwrap_or(1)),
        };
        let folds = each.gives == Collects::Accumulator;
        let (mut result, mut after) = (if folds { args[1] } else { Value::NONE }, slice);
        // The first accumulator is the result only of a fold over nothing.
        let mut last =
            if matches!(self.values().form(collection), Form::Cons(..)) { Value::NONE } else { result };
        let wanted = if each.gives == Collects::Nothing || need == Need::Effect && !folds {
            Need::Effect
        } else {
            Need::Value
        };
        for round in (0..if folds { FOLD_ROUNDS } else { 1 }).filter(|_| element != Value::NONE) {
            given.truncate(each.parts.unwrap_or(1));
            given.extend(folds.then_some(result));
            if given.contains(&Value::NONE) {
                break;
            }
            let way = self.way;
            self.way = Way { is_repeated: true, is_chosen: way.is_chosen || each.stops, ..way };
            let rounds = self.apply(fun, &given, slice, wanted, span);
            self.way = way;
            let (value, slice) = self.repeated(rounds, slice);
            let grown = self.values().join(result, value);
            let is_settled = grown == result;
            last = if is_settled { self.values().join(last, value) } else { last };
            // What still grows after so many rounds is a structure that the fold builds up.
            result = if folds && round + 1 == FOLD_ROUNDS && !is_settled {
                self.values().limited(grown, 4, 1)
            } else {
                grown
            };
            after = slice;
            if is_settled {
                result = if folds { last } else { result };
                break;
            }
        }
        self.way.is_filtered |= each.gives == Collects::Accepted;
        let values = &mut self.solver.tables.values;
        let value = match each.gives {
            Collects::Nothing => values.atom("ok"),
            Collects::Results => values.list(result),
            Collects::Accumulator => result,
            Collects::Accepted | Collects::Unknown => {
                after.took |= values.holds(element, Holds::KEPT) && !each.stops;
                match values.form(collection) {
                    _ if each.gives == Collects::Unknown => values.blur(&[element, result]),
                    Form::Bag(_) => collection,
                    _ => values.list(element),
                }
            }
        };
        Exit::of(value, after, span)
    }
}
