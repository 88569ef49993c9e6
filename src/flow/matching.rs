//! Matches abstract values against patterns.

use litemap::LiteMap;

use super::predicate::equal;
use super::value::Value;
use crate::actor::{ExprKind, Kind, Pattern, Var};

pub type Variables = LiteMap<Var, Value>;

/// A match that does not fail for sure.
#[derive(Debug, Default)]
pub struct Match {
    pub bound: Variables,
    /// It may fail after all.
    pub unsure: bool,
    /// That hangs on more than what outside code passes in.
    pub doubtful: bool,
    /// References and pids in the subject that a bound variable picks out, and is taken to equal.
    pub picked: Vec<Value>,
    /// A part of the subject that has several forms, which should be tried one by one. If they are
    /// not, the match holds as an unsure one.
    pub split: Option<Vec<usize>>,
    /// Parts of the subject that equal these values if the match holds.
    pub learned: Vec<(Vec<usize>, Value)>,
    /// Bound variables that are compared with another name for what may be the same pid.
    pub same_pid: Vec<(Var, Value)>,
    /// Parts whose contents the pattern takes apart in a way that is not followed.
    pub lost: Vec<Value>,
}

struct Matcher<'a> {
    variables: &'a Variables,
    path: Vec<usize>,
    outcome: Match,
}

/// Matches the parts of `subjects`, a tuple, against a pattern each.
pub fn matches(subjects: &Value, patterns: &[Pattern], variables: &Variables) -> Option<Match> {
    let mut matcher = Matcher { variables, path: Vec::new(), outcome: Match::default() };
    matcher.parts(subjects, patterns.iter().enumerate())?;
    Some(matcher.outcome)
}

/// The most elements of a tuple that is taken for a message, and not for the record of a state.
pub const MAX_OUTLINED: usize = 6;

/// What an unknown term is once it has matched a pattern with a tag.
fn outline(value: &Value, pattern: &Pattern) -> Value {
    match pattern.tag() {
        Some((tag, None)) if matches!(pattern, Pattern::Literal(_)) => Value::Atom(tag.clone()),
        Some((tag, Some(size))) if size < MAX_OUTLINED && pattern.elements().is_some() => {
            Value::Tuple([vec![Value::Atom(tag.clone())], vec![value.unknown_part(); size]].concat().into())
        }
        _ => value.clone(),
    }
}

fn require(condition: bool) -> Option<()> {
    condition.then_some(())
}

impl Matcher<'_> {
    fn part(
        &mut self,
        value: &Value,
        index: usize,
        test: impl FnOnce(&mut Self, &Value) -> Option<()>,
    ) -> Option<()> {
        self.path.push(index);
        test(self, value.parts().get(index)?)?;
        self.path.pop().map(drop)
    }

    fn parts<'p>(
        &mut self,
        value: &Value,
        mut patterns: impl Iterator<Item = (usize, &'p Pattern)>,
    ) -> Option<()> {
        patterns.try_for_each(|(index, pattern)| {
            self.part(value, index, |this, part| this.pattern(part, pattern))
        })
    }

    fn known(&self, var: Var) -> Value {
        self.outcome.bound.get(&var).or_else(|| self.variables.get(&var)).cloned().unwrap_or(Value::Any)
    }

    /// Matches patterns against parts of a value of this kind that are not known.
    fn blindly<'p>(
        &mut self,
        value: &Value,
        kind: Kind,
        patterns: impl Iterator<Item = &'p Pattern>,
    ) -> Option<()> {
        require(value.kind().is_none_or(|own| own == kind))?;
        self.outcome.unsure = true;
        self.outcome.doubtful |= !value.is_given();
        self.outcome.lost.extend(value.is_followed().then(|| value.clone()));
        let learned = self.outcome.learned.len();
        patterns.into_iter().try_for_each(|pattern| self.pattern(&value.unknown_part(), pattern))?;
        self.outcome.learned.truncate(learned);
        if *value == Value::Given && self.path.len() == 1 && matches!(kind, Kind::Tuple | Kind::Map) {
            self.outcome.learned.push((self.path.clone(), Value::GivenAs(kind)));
        }
        Some(())
    }

    fn split(&mut self) {
        self.outcome.split.get_or_insert_with(|| self.path.clone());
    }

    fn compare(&mut self, value: &Value, wanted: &Value) -> Option<()> {
        let Some(same) = equal(value, wanted) else {
            self.outcome.unsure = true;
            self.outcome.doubtful |=
                !value.is_given() && !wanted.is_given() && !matches!(wanted, Value::Named(_));
            if matches!(wanted, Value::Atom(_) | Value::Int(_)) {
                self.outcome.learned.push((self.path.clone(), wanted.clone()));
            }
            return Some(());
        };
        require(same)
    }

    fn pattern(&mut self, value: &Value, pattern: &Pattern) -> Option<()> {
        match (pattern, value) {
            (Pattern::Wildcard, _) => {}
            (Pattern::Bind(var), _) => _ = self.outcome.bound.insert(*var, value.clone()),
            (Pattern::Both(left, right), _) => {
                let (name, form) = if left.takes_all() { (left, right) } else { (right, left) };
                self.pattern(value, form)?;
                let is_unknown = matches!(value, Value::Any | Value::Given);
                return self.pattern(&if is_unknown { outline(value, form) } else { value.clone() }, name);
            }
            (_, Value::OneOf(_)) => {
                self.split();
                return self.pattern(&value.kind().map_or(Value::Any, Value::Kind), pattern);
            }
            (Pattern::Equal(var), _) => match (self.known(*var), value) {
                (known, _)
                    if equal(value, &known).is_none()
                        && (known.reference().and(value.reference()).is_some()
                            || known.process().and(value.process()).is_some()) =>
                {
                    if let (Value::Pid(_), Value::Pid(_)) = (known, value) {
                        self.outcome.same_pid.push((*var, value.clone()));
                    }
                    self.outcome.picked.push(value.clone());
                }
                (known @ (Value::Pid(_) | Value::Own(_)), Value::Pid(_))
                    if equal(value, &known).is_none() =>
                {
                    self.outcome.same_pid.push((*var, value.clone()));
                }
                (known, _) => {
                    // What outside code passes in to pick out a message is seldom a tag.
                    self.outcome.doubtful |= known.is_given()
                        && matches!(value, Value::Atom(_))
                        && self.path.last() == Some(&0)
                        && self.path.len() > 1;
                    // Nor is it a reference that has only just been made.
                    self.outcome.doubtful |= known.is_given() && value.reference().is_some();
                    // Nor can it know what a process has counted.
                    self.outcome.doubtful |=
                        value.is_given() && matches!(known, Value::Int(_) | Value::Kind(Kind::Integer));
                    return self.compare(value, &known);
                }
            },
            (Pattern::Falsy, Value::Atom(name)) => require(matches!(&**name, "nil" | "false"))?,
            (Pattern::Falsy, _) => self.blindly(value, Kind::Atom, [].into_iter())?,
            (Pattern::Literal(literal), _) => return self.compare(value, &Value::literal(literal)),
            (Pattern::Tuple(patterns), Value::Tuple(parts)) => {
                require(patterns.len() == parts.len())?;
                return self.parts(value, patterns.iter().enumerate());
            }
            (Pattern::Tuple(patterns), _) => return self.blindly(value, Kind::Tuple, patterns.iter()),
            (Pattern::List(items, tail), _) => return self.list(value, items, tail.as_deref()),
            (Pattern::Map(fields), Value::Map(keys, _)) => {
                for (key, pattern) in fields {
                    let key = match &key.kind {
                        ExprKind::Literal(literal) => Value::literal(literal),
                        ExprKind::Var(var) => self.known(*var),
                        _ => Value::Any,
                    };
                    match keys.iter().position(|known| equal(known, &key) != Some(false)) {
                        Some(index) if keys[index] == key => {
                            self.parts(value, [(index, pattern)].into_iter())?
                        }
                        Some(_) => self.blindly(value, Kind::Map, [pattern].into_iter())?,
                        None if keys.contains(&Value::OTHER_KEYS) => {
                            self.blindly(value, Kind::Map, [pattern].into_iter())?
                        }
                        None => return None,
                    }
                }
            }
            (Pattern::Map(fields), Value::Kind(Kind::Map) | Value::GivenAs(Kind::Map))
                if fields.is_empty() => {}
            (Pattern::Map(fields), _) => {
                return self.blindly(value, Kind::Map, fields.iter().map(|field| &field.1));
            }
            (Pattern::Record(name, _), _) if value.tag().is_some_and(|tag| tag != name) => return None,
            (Pattern::Opaque(_, vars) | Pattern::Record(_, vars), _) => {
                let kind = if let Pattern::Opaque(kind, _) = pattern { kind.or(value.kind()) } else { None };
                self.blindly(value, kind.unwrap_or(Kind::Tuple), [].into_iter())?;
                self.outcome.bound.extend(vars.iter().map(|&var| (var, value.unknown_part())));
            }
        }
        Some(())
    }

    fn list(&mut self, value: &Value, items: &[Pattern], tail: Option<&Pattern>) -> Option<()> {
        match (items.split_first(), tail, value) {
            (None, Some(tail), _) => self.pattern(value, tail),
            (None, None, Value::List(list)) if list.nonempty => None,
            (_, _, Value::List(_) | Value::OneOf(_)) => {
                self.split();
                self.blindly(value, Kind::List, items.iter().chain(tail))
            }
            (None, None, _) => self.compare(value, &Value::Nil),
            (Some(_), _, Value::Nil) => None,
            (Some((first, rest)), _, Value::Cons(_)) => {
                self.parts(value, [(0, first)].into_iter())?;
                self.part(value, 1, |this, part| this.list(part, rest, tail))
            }
            _ => self.blindly(value, Kind::List, items.iter().chain(tail)),
        }
    }
}
