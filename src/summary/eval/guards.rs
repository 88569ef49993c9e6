//! What a guard that may hold, or the outcome of a test, says of the values that it tests.

use smallvec::SmallVec;

use super::{Evaluator, Need};
use crate::actor::{Clause, Expr, ExprKind, Kind, Var};
use crate::summary::matching::Matcher;
use crate::summary::slice::{Exit, Slice};
use crate::summary::value::{Form, Several, Value};

pub(super) fn guard_variables(clause: &Clause) -> SmallVec<[Var; 4]> {
    let mut vars = SmallVec::new();
    for test in clause.guard.iter().flatten() {
        test.walk(&mut |expr| match expr.kind {
            ExprKind::Var(var) if !vars.contains(&var) => vars.push(var),
            _ => {}
        });
    }
    vars
}

/// Whether a guard fails for each of the atoms that one of its variables may be, as `T /= a, T /= b` can.
pub(super) fn fails_for_each_atom(matcher: &mut Matcher, clause: &Clause) -> bool {
    guard_variables(clause).into_iter().any(|var| {
        let forms = matcher.values.forms(matcher.known(var));
        forms.len() > 1
            && forms.iter().all(|&form| matcher.values.name(form).is_some())
            && forms.iter().all(|&form| {
                let others = matcher.bound.iter().copied().filter(|it| it.0 != var);
                let one = others.chain([(var, form)]).collect();
                let all = std::mem::replace(&mut matcher.bound, one);
                let fails = matcher.guard(&clause.guard) == Some(false);
                matcher.bound = all;
                fails
            })
    })
}

impl Evaluator<'_, '_> {
    /// Takes out of `rest`, all of which matches the patterns of a clause, the forms for which its guard surely holds.
    pub(super) fn take_by_guard(&mut self, rest: &mut Several, clause: &Clause) {
        for at in 0..rest.len() {
            let mut forms = self.values().forms(rest[at]);
            if forms.len() < 2 {
                continue;
            }
            forms.retain(|form| {
                let mut matcher = self.matcher();
                for (position, (&subject, pattern)) in rest.iter().zip(&clause.patterns).enumerate() {
                    matcher.split(if position == at { *form } else { subject }, pattern);
                }
                matcher.guard(&clause.guard) != Some(true)
            });
            rest[at] = self.values().subset(&forms);
        }
    }

    /// Data from outside has the kind that a guard has asked for.
    fn learn_kind(&mut self, test: &Expr) {
        match &test.kind {
            ExprKind::ShortCircuit(true, left, right) => {
                [left, right].into_iter().for_each(|it| self.learn_kind(it))
            }
            ExprKind::Call(name, both) if &*name.name == "and" => {
                both.iter().for_each(|it| self.learn_kind(it))
            }
            ExprKind::Call(name, args)
                if let [Expr { kind: ExprKind::Var(var), .. }] = args[..]
                    && let Some(kind @ (Kind::Binary | Kind::Integer | Kind::Float)) =
                        Kind::tested_by(&name.name)
                    && [Value::OUTSIDE, Value::STORED, Value::LOST].contains(&self.variable(var)) =>
            {
                let value = self.values().of_kind(kind);
                self.set(var, value);
            }
            _ => {}
        }
    }

    /// Narrows the variables that a test compares with atoms, once it is known whether that holds.
    pub(super) fn assume(&mut self, test: &Expr, holds: bool) {
        match &test.kind {
            ExprKind::ShortCircuit(and, left, right) if *and == holds => {
                [left, right].into_iter().for_each(|it| self.assume(it, holds))
            }
            ExprKind::ShortCircuit(_, left, right) => {
                self.branches(2, Need::Effect, &mut |this, side| {
                    this.assume([left, right][side], holds);
                    Exit::of(Value::TRUE, Slice::default(), test.span)
                });
            }
            ExprKind::Call(name, args) if &*name.module == "erlang" => match (&*name.name, &args[..]) {
                ("not", [inner]) => self.assume(inner, !holds),
                (operator @ ("==" | "=:=" | "/=" | "=/="), [left, right]) => {
                    for (one, other) in [(left, right), (right, left)] {
                        if let (ExprKind::Var(var), Some(atom)) = (&one.kind, other.atom()) {
                            let atom = self.values().atom(atom);
                            self.assume_atom(*var, atom, holds == matches!(operator, "==" | "=:="));
                        }
                    }
                }
                _ => {}
            },
            _ => {}
        }
    }

    pub(super) fn assume_atom(&mut self, var: Var, atom: Value, is_equal: bool) {
        let old = self.variable(var);
        // The request in hand is recognised by its value.
        if Some(old) == self.message {
            return;
        }
        let new = if is_equal {
            atom
        } else {
            let mut others = self.values().forms(old);
            others.retain(|form| *form != atom);
            self.values().subset(&others)
        };
        if new != Value::NONE && new != old {
            self.set(var, new);
        }
    }

    /// Keeps those forms of each variable for which the guard may hold.
    pub(super) fn narrow(&mut self, clause: &Clause) {
        if let [tests] = &clause.guard[..] {
            for test in tests {
                self.learn_kind(test);
                self.assume(test, true);
            }
        }
        for var in guard_variables(clause) {
            let value = self.variable(var);
            if !matches!(self.values().form(value), Form::Set(_)) || var.0 as usize >= self.variables.len() {
                continue;
            }
            let mut forms = self.values().forms(value);
            forms.retain(|form| {
                self.variables[var.0 as usize] = *form;
                self.matcher().guard(&clause.guard) != Some(false)
            });
            self.variables[var.0 as usize] = value;
            let narrowed = self.values().subset(&forms);
            self.set(var, narrowed);
        }
    }
}
