//! Matches values against patterns, and decides guards.

use smallvec::SmallVec;

use super::tables::ProcessId;
use super::value::{Age, Form, Holds, Several, Unknown, Value, Values};
use crate::actor::{Expr, ExprKind, HOLE, Kind, Literal, Pattern, Var};
use crate::source::Notation;

/// The part of a value that may match a pattern, and the part that may not.
#[derive(Clone, Copy)]
pub struct Split {
    pub matched: Value,
    pub rest: Value,
}

pub struct Matcher<'m> {
    pub values: &'m mut Values,
    variables: &'m [Value],
    /// With a variable once for each form that binds it.
    pub bound: SmallVec<[(Var, Value); 8]>,
    /// Terms that are not known are taken to match, and references and pids to be the ones that are compared.
    pub trusts: bool,
    /// Any integer may be any other.
    pub blurs_numbers: bool,
    /// The outcome hangs on a term that is stored or lost.
    pub is_blind: bool,
    /// It has ruled out a form that holds a kept `From`.
    pub emptied: bool,
    /// The one that runs the guard.
    pub process: ProcessId,
    /// The test in hand surely raises, and so fails.
    raises: bool,
}

impl<'m> Matcher<'m> {
    pub fn new(values: &'m mut Values, variables: &'m [Value]) -> Matcher<'m> {
        Matcher {
            values,
            variables,
            bound: SmallVec::new(),
            trusts: false,
            blurs_numbers: false,
            is_blind: false,
            emptied: false,
            process: ProcessId::UNKNOWN,
            raises: false,
        }
    }

    pub fn known(&self, var: Var) -> Value {
        let bound = self.bound.iter().rfind(|bound| bound.0 == var).map(|bound| bound.1);
        let value = bound.or(self.variables.get(var.0 as usize).copied());
        value.filter(|&value| value != Value::NONE).unwrap_or(Value::OUTSIDE)
    }

    pub fn split(&mut self, value: Value, pattern: &Pattern) -> Split {
        match pattern {
            Pattern::Wildcard => return Split { matched: value, rest: Value::NONE },
            Pattern::Bind(var) => {
                self.bound.push((*var, value));
                return Split { matched: value, rest: Value::NONE };
            }
            Pattern::Both(left, right) => {
                let (first, second) = if left.takes_all() { (right, left) } else { (left, right) };
                let first = self.split(value, first);
                if first.matched == Value::NONE {
                    return first;
                }
                let second = self.split(first.matched, second);
                return Split { matched: second.matched, rest: self.values.join(first.rest, second.rest) };
            }
            _ => {}
        }
        let Form::Set(forms) = self.values.form(value) else { return self.form(value, value, pattern) };
        let (mut matched, mut rest) = (Several::new(), Several::new());
        let mut is_narrowed = false;
        for at in 0..forms.len() {
            let (form, mark) = (self.values[forms][at], self.bound.len());
            let split = self.form(form, value, pattern);
            if split.matched == Value::NONE {
                self.bound.truncate(mark);
                self.emptied |= self.values.holds(form, Holds::KEPT);
            }
            for (kept, part) in [(&mut matched, split.matched), (&mut rest, split.rest)] {
                if part != Value::NONE {
                    is_narrowed |= part != form;
                    kept.push(part);
                }
            }
        }
        let [matched, rest] = [matched, rest].map(|kept| match is_narrowed {
            true => self.values.join_all(kept),
            false => self.values.subset(&kept),
        });
        Split { matched, rest }
    }

    fn decided(&self, value: Value, holds: Option<bool>) -> Split {
        let keep = |wanted: bool| if holds == Some(!wanted) { Value::NONE } else { value };
        Split { matched: keep(true), rest: keep(false) }
    }

    /// Matches the parts of a pattern against a term whose parts are all `part`.
    fn blindly(&mut self, value: Value, part: Value, pattern: &Pattern) -> Split {
        self.is_blind |= self.values.unknown(part) > Some(Unknown::Outside);
        match pattern {
            Pattern::Tuple(parts) => parts.iter().for_each(|inner| _ = self.split(part, inner)),
            Pattern::List(items, tail) => {
                items.iter().for_each(|inner| _ = self.split(part, inner));
                let rest =
                    if part == Value::OUTSIDE && !items.is_empty() { self.values.list(part) } else { part };
                tail.iter().for_each(|inner| _ = self.split(rest, inner));
            }
            Pattern::Map(fields) => fields.iter().for_each(|field| _ = self.split(part, &field.1)),
            Pattern::Opaque(_, vars) | Pattern::Record(_, vars) => {
                self.bound.extend(vars.iter().map(|&var| (var, Value::OUTSIDE)))
            }
            _ => {}
        }
        self.decided(value, self.trusts.then_some(true))
    }

    /// `whole` is the value that the form is one of.
    fn form(&mut self, value: Value, whole: Value, pattern: &Pattern) -> Split {
        let holds = match (pattern, self.values.form(value)) {
            (_, Form::Unknown(_)) => {
                let part = self.values.unknown_part(whole);
                return self.blindly(value, part, pattern);
            }
            (_, Form::Absent) => Some(false),
            (Pattern::Literal(Literal::Atom(wanted)), Form::Atom(_)) => {
                Some(self.values.name(value) == Some(wanted))
            }
            (Pattern::Literal(Literal::Atom(_)), Form::Tuple(_) | Form::Bag(_)) => Some(false),
            (Pattern::Literal(Literal::Integer(_)), Form::Integer(_)) if self.blurs_numbers => None,
            (Pattern::Literal(Literal::Atom(_)), Form::Kind(Kind::Atom)) => self.trusts.then_some(true),
            (Pattern::Literal(Literal::String(wanted)), Form::Text(_))
                if wanted
                    .strip_suffix(HOLE)
                    .zip(self.values.spelling(value))
                    .is_some_and(|(start, text)| text.starts_with(start)) =>
            {
                Some(true)
            }
            (Pattern::Literal(literal), _) => {
                let wanted = self.values.literal(literal);
                self.values.equal(value, wanted)
            }
            (Pattern::Equal(var), _) => {
                let wanted = self.known(*var);
                self.is_blind |= self.values.unknown(wanted) > Some(Unknown::Outside);
                self.values.equal(value, wanted).or(self.trusts.then_some(true))
            }
            (Pattern::Falsy, Form::Atom(_)) => Some(value == Value::FALSE || self.values.is(value, "nil")),
            (Pattern::Falsy, form) => (form != Form::Kind(Kind::Atom)).then_some(false),
            (Pattern::Tuple(patterns), Form::Tuple(parts)) if patterns.len() == parts.len() => {
                return self.tuple(value, parts, patterns);
            }
            (Pattern::Tuple(patterns), Form::From(caller, age)) if let [pid, tag] = &patterns[..] => {
                self.values.opened.insert(caller.server);
                let parts = [(Form::Kind(Kind::Pid), pid), (Form::Tag(caller, age), tag)];
                Some(parts.into_iter().all(|(form, pattern)| {
                    let part = self.values.make(form);
                    self.split(part, pattern).matched != Value::NONE
                }))
            }
            (Pattern::Tuple(_), Form::Kind(Kind::Tuple)) => {
                return self.blindly(value, Value::OUTSIDE, pattern);
            }
            (_, Form::Bag(_)) => {
                let part = self.values.blur(&[value]);
                return self.blindly(value, part, pattern);
            }
            (Pattern::List(items, tail), _) => return self.list(value, items, tail.as_deref()),
            (Pattern::Map(fields), Form::Map(..)) => return self.map(value, fields),
            (Pattern::Opaque(_, vars) | Pattern::Record(_, vars), _) if self.may_be(value, pattern) => {
                let part = self.values.blur(&[value]);
                self.bound.extend(vars.iter().map(|&var| (var, part)));
                self.trusts.then_some(true)
            }
            _ => Some(false),
        };
        self.decided(value, holds)
    }

    /// Whether a form has what little an opaque pattern asks for.
    fn may_be(&self, value: Value, pattern: &Pattern) -> bool {
        let own = self.values.kind(value);
        match pattern {
            Pattern::Opaque(Some(kind), _) => own == Some(*kind),
            Pattern::Record(name, _) => {
                own == Some(Kind::Tuple) && self.values.tag(value).is_none_or(|tag| tag == name)
            }
            _ => true,
        }
    }

    fn tuple(&mut self, value: Value, parts: super::value::Parts, patterns: &[Pattern]) -> Split {
        let mut open: SmallVec<[(usize, Split); 2]> = SmallVec::new();
        for (at, pattern) in patterns.iter().enumerate().filter(|it| !matches!(it.1, Pattern::Wildcard)) {
            let part = self.values[parts][at];
            let split = self.split(part, pattern);
            if split.matched == Value::NONE {
                return self.decided(value, Some(false));
            } else if split.rest != Value::NONE || split.matched != part {
                open.push((at, split));
            }
        }
        let mut with = |changes: &mut dyn Iterator<Item = (usize, Value)>| {
            let mut changes = changes.filter(|&(at, part)| self.values[parts][at] != part).peekable();
            if changes.peek().is_none() {
                return value;
            }
            let mut changed = self.values.copy(parts);
            changes.for_each(|(at, part)| changed[at] = part);
            self.values.tuple(&changed)
        };
        let matched = with(&mut open.iter().map(|(at, split)| (*at, split.matched)));
        open.retain(|it| it.1.rest != Value::NONE);
        let rest = match open[..] {
            [] => Value::NONE,
            [(at, split)] => with(&mut [(at, split.rest)].into_iter()),
            _ => value,
        };
        Split { matched, rest }
    }

    fn list(&mut self, value: Value, items: &[Pattern], tail: Option<&Pattern>) -> Split {
        let Some((first, others)) = items.split_first() else {
            return match (tail, self.values.form(value)) {
                (Some(tail), _) => self.split(value, tail),
                (None, Form::List(element)) => {
                    self.emptied |= self.values.holds(element, Holds::KEPT);
                    self.is_blind |= self.values.unknown(element) > Some(Unknown::Outside);
                    Split { matched: Value::NIL, rest: self.values.cons(element, value) }
                }
                (None, _) => self.decided(value, Some(value == Value::NIL)),
            };
        };
        let (head, rest, nil) = match self.values.form(value) {
            Form::Cons(head, rest) => (head, rest, Value::NONE),
            Form::List(element) => (element, value, Value::NIL),
            _ => return self.decided(value, Some(false)),
        };
        self.is_blind |= nil == Value::NIL && self.values.unknown(head) > Some(Unknown::Outside);
        let taken =
            if self.values.holds(head, Holds::KEPT) { self.values.aged(head, Age::Taken) } else { head };
        let first = self.split(taken, first);
        let others = if first.matched == Value::NONE { first } else { self.list(rest, others, tail) };
        match others.matched {
            Value::NONE => self.decided(value, Some(false)),
            _ => Split {
                matched: if nil == Value::NIL { self.values.cons(head, rest) } else { value },
                rest: if first.rest == Value::NONE && others.rest == Value::NONE { nil } else { value },
            },
        }
    }

    fn map(&mut self, value: Value, fields: &[(Expr, Pattern)]) -> Split {
        let (mut matched, mut rests) = (Several::new(), Several::new());
        for (key, pattern) in fields {
            let key = self.operand(key);
            let found = self.values.look_up(value, key);
            let present = self.values.present(found);
            let split = if present == Value::NONE {
                self.decided(found, Some(false))
            } else {
                self.split(present, pattern)
            };
            if split.matched == Value::NONE {
                return self.decided(value, Some(false));
            }
            let is_trusted = self.trusts && self.values.unknown(present).is_some();
            let lacks = if found == present || is_trusted { Value::NONE } else { Value::ABSENT };
            let rest = self.values.join(split.rest, lacks);
            if rest != Value::NONE {
                rests.extend([key, rest]);
            }
            if split.matched != found && self.values.is_constant(key) {
                matched.extend([key, split.matched]);
            }
        }
        let rest = match rests[..] {
            [] => Value::NONE,
            [key, _] if self.values.is_constant(key) => self.values.put(value, &rests),
            _ => value,
        };
        Split { matched: if matched.is_empty() { value } else { self.values.put(value, &matched) }, rest }
    }

    /// Whether a guard holds, if the values show it.
    pub fn guard(&mut self, guard: &[Vec<Expr>]) -> Option<bool> {
        let mut any = Some(guard.is_empty());
        for tests in guard {
            let answers: SmallVec<[_; 4]> = tests.iter().map(|test| self.holds(test)).collect();
            match all(answers) {
                Some(true) => return Some(true),
                Some(false) => {}
                None => any = None,
            }
        }
        any
    }

    fn holds(&mut self, test: &Expr) -> Option<bool> {
        self.raises = false;
        let value = self.operand(test);
        if self.raises { Some(false) } else { self.values.equal(value, Value::TRUE) }
    }

    fn short_circuit(&mut self, operator: &str, left: &Expr, right: &Expr) -> Value {
        let (left, raises) = (self.operand(left), self.raises);
        let sides = [left, self.operand(right)];
        self.raises = raises;
        self.values.test(operator, &sides)
    }

    /// The value of an expression that may stand in a guard.
    fn operand(&mut self, expr: &Expr) -> Value {
        match &expr.kind {
            ExprKind::Literal(literal) => self.values.literal(literal),
            ExprKind::Var(var) => {
                let mut bound = self.bound.iter().filter(|bound| bound.0 == *var).map(|bound| bound.1);
                let value = match bound.next() {
                    Some(first) => self.values.join_all(bound.chain([first])),
                    None => self.known(*var),
                };
                self.is_blind |= self.values.unknown(value) > Some(Unknown::Outside);
                value
            }
            ExprKind::List(items, None) if items.is_empty() => Value::NIL,
            ExprKind::Tuple(parts) => {
                let parts: Several = parts.iter().map(|part| self.operand(part)).collect();
                self.values.tuple(&parts)
            }
            ExprKind::ShortCircuit(and, left, right) => {
                self.short_circuit(if *and { "and" } else { "or" }, left, right)
            }
            // In Elixir, those of a guard do not go on to their right sides without need either.
            ExprKind::Call(name, sides)
                if let ("and" | "or", [left, right], Notation::Elixir) =
                    (&*name.name, &sides[..], expr.span.file.notation()) =>
            {
                self.short_circuit(&name.name, left, right)
            }
            ExprKind::Call(name, args) if &*name.module == "erlang" => {
                let args: Several = args.iter().map(|arg| self.operand(arg)).collect();
                let part = match (&*name.name, &args[..]) {
                    ("self", []) if self.process == ProcessId::UNKNOWN => Value::OUTSIDE,
                    ("self", []) => self.values.make(Form::Own(self.process)),
                    ("element", &[at, tuple]) => self.values.element(tuple, self.values.position(at)),
                    ("map_get", &[key, map]) => {
                        let found = self.values.look_up(map, key);
                        self.values.present(found)
                    }
                    ("node", &[of])
                        if matches!(self.values.kind(of), Some(Kind::Tuple | Kind::Atom | Kind::List)) =>
                    {
                        Value::NONE
                    }
                    (name, _) => self.values.test(name, &args),
                };
                self.raises |= part == Value::NONE;
                if part == Value::NONE { Value::FALSE } else { part }
            }
            // A field of a record.
            ExprKind::Block(parts)
                if let [Expr { kind: ExprKind::Match(pattern, record), .. }, field] = &parts[..] =>
            {
                let record = self.operand(record);
                self.split(record, pattern);
                self.operand(field)
            }
            _ => Value::OUTSIDE,
        }
    }
}

fn all(answers: impl IntoIterator<Item = Option<bool>>) -> Option<bool> {
    let mut answers = answers.into_iter();
    answers
        .try_fold(Some(true), |all, answer| (answer != Some(false)).then_some(all.and(answer)))
        .unwrap_or(Some(false))
}

impl Values {
    /// A number that counts from 1, as a position from 0.
    pub fn position(&self, number: Value) -> Option<usize> {
        let Form::Integer(number) = self.form(number) else { return None };
        usize::try_from(number).ok()?.checked_sub(1)
    }

    /// The answer that every form of a value gives.
    fn for_all(&self, value: Value, test: impl Fn(Value) -> Option<bool>) -> Option<bool> {
        let forms = self.forms(value);
        let first = test(*forms.first()?)?;
        forms.iter().all(|&form| test(form) == Some(first)).then_some(first)
    }

    /// The result of a comparison, a boolean operator or a type test, and any data for other names.
    pub fn test(&mut self, name: &str, args: &[Value]) -> Value {
        let truth = |value: &Value| self.equal(*value, Value::TRUE);
        let not = |answer: Option<bool>| answer.map(|truth| !truth);
        let is =
            |kinds: &[Kind]| self.for_all(*args.first()?, |form| Some(kinds.contains(&self.kind(form)?)));
        Value::boolean(match (name, args) {
            ("and", _) => all(args.iter().map(truth)),
            ("or", _) => not(all(args.iter().map(|arg| not(truth(arg))))),
            ("not", [value]) => not(truth(value)),
            ("==" | "=:=", &[left, right]) => self.equal(left, right),
            ("/=" | "=/=", &[left, right]) => not(self.equal(left, right)),
            ("<" | ">" | "=<" | ">=", &[left, right]) => match (self.form(left), self.form(right)) {
                (Form::Integer(left), Form::Integer(right)) => Some(match name {
                    "<" => left < right,
                    ">" => left > right,
                    "=<" => left <= right,
                    _ => left >= right,
                }),
                _ => None,
            },
            _ if let Some(kind) = Kind::tested_by(name) => is(&[kind]),
            ("is_number", _) => is(&[Kind::Integer, Kind::Float]),
            ("is_function", _) => is(&[Kind::Fun]).filter(|&is_fun| !is_fun || args.len() == 1),
            ("is_boolean", &[value]) => self.for_all(value, |form| match self.form(form) {
                Form::Kind(Kind::Atom) => None,
                _ => self.kind(form).map(|_| form == Value::TRUE || form == Value::FALSE),
            }),
            ("is_record", &[value, tag, ..]) => {
                self.for_all(value, |form| match self.elements(form).first() {
                    Some(&first) => self.equal(first, tag),
                    None => (self.kind(form)? != Kind::Tuple).then_some(false),
                })
            }
            ("is_map_key" | "is_key", &[key, map]) => match self.look_up(map, key) {
                Value::ABSENT => Some(false),
                found => (!self.may_be_absent(found)).then_some(true),
            },
            ("member", &[item, list]) if let Some(items) = self.exact(list) => {
                not(all(items.iter().map(|&it| not(self.equal(item, it)))))
            }
            ("member" | "keymember" | "xor", _) => None,
            _ => return Value::OUTSIDE,
        })
    }
}
