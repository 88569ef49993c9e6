//! The uses of names, and how they combine: in sequence, side by side, and across branches.

use std::collections::BTreeMap;

use super::Typing;
use crate::pat::finding::{Role, UsageFault};
use crate::pat::ir::{Binder, Mailbox, Type};
use crate::pat::syntax::{Capability, Usage};
use crate::pat::term::Term;
use crate::source::Span;

#[derive(Clone, Debug)]
pub struct Use {
    pub ty: Type,
    pub first: Span,
    pub last: Span,
    /// The last use is a guard.
    pub guarded: bool,
}

/// The uses of tracked names in some code. Other names may be used freely and are left out.
#[derive(Debug, Default)]
pub struct Env {
    pub uses: BTreeMap<Binder, Use>,
    /// The code never runs, so as a branch it fits any other.
    pub dead: bool,
}

impl Env {
    pub fn single(binder: Binder, ty: Type, span: Span) -> Env {
        Env {
            uses: BTreeMap::from([(binder, Use { ty, first: span, last: span, guarded: false })]),
            dead: false,
        }
    }

    pub fn map_mailboxes(&mut self, mut change: impl FnMut(Mailbox) -> Mailbox) {
        self.uses.values_mut().for_each(|used| used.ty = used.ty.map_mailboxes(&mut change));
    }
}

impl Typing<'_> {
    /// The uses of `first` and then those of `second`.
    pub(super) fn sequence(&mut self, first: Env, mut second: Env) -> Env {
        second.dead |= first.dead;
        for (binder, before) in first.uses {
            let Some(after) = second.uses.remove(&binder) else {
                second.uses.insert(binder, before);
                continue;
            };
            let merged = match self.then(&before.ty, &after.ty, before.first) {
                Some(ty) => Use { ty, first: before.first, ..after },
                None => {
                    let sends = after.ty.mailboxes().all(|mailbox| mailbox.capability == Capability::Send);
                    let fault =
                        UsageFault::AfterLastUse { last: before.last, guard: before.guarded && sends };
                    self.misuse(Some(binder), &after.ty, after.first, fault);
                    before
                }
            };
            second.uses.insert(binder, merged);
        }
        second
    }

    fn then(&mut self, before: &Type, after: &Type, span: Span) -> Option<Type> {
        match (before, after) {
            (Type::Data(data, before), Type::Data(_, after)) => {
                let parts = before.iter().zip(after).map(|(before, after)| self.then(before, after, span));
                Some(Type::Data(*data, parts.collect::<Option<_>>()?))
            }
            (Type::Mailbox(a), Type::Mailbox(b)) if a.usage == Usage::Usable => {
                let (sender, receiver) = match (a.capability, b.capability) {
                    (Capability::Send, Capability::Send) => {
                        let pattern = self.term(Term::Then(a.pattern, b.pattern));
                        return Some(Type::Mailbox(Mailbox { pattern, ..*b }));
                    }
                    (Capability::Send, Capability::Receive) => (a, b),
                    (Capability::Receive, Capability::Send) => (b, a),
                    (Capability::Receive, Capability::Receive) => return None,
                };
                let earlier = self.term(Term::Unknown { role: Role::Other, sends: false, span });
                let sends = self.term(Term::Holder { sends: sender.pattern, concurrent: false, span });
                let content = self.term(Term::Then(earlier, sends));
                self.bound(a.interface, content, receiver.pattern, span);
                Some(Type::Mailbox(Mailbox { pattern: earlier, usage: b.usage, ..*receiver }))
            }
            _ => (!before.is_tracked()).then(|| before.clone()),
        }
    }

    /// The uses of two operands of one operation, which may share no name.
    pub(super) fn beside(&mut self, mut left: Env, right: Env) -> Env {
        left.dead |= right.dead;
        for (binder, used) in right.uses {
            match left.uses.get(&binder) {
                Some(other) if other.guarded => {
                    let guard = used.ty.mailboxes().all(|mailbox| mailbox.capability == Capability::Send);
                    let fault = UsageFault::AfterLastUse { last: other.first, guard };
                    self.misuse(Some(binder), &used.ty, used.first, fault);
                }
                Some(other) => {
                    self.misuse(Some(binder), &used.ty, used.first, UsageFault::Twice(other.first))
                }
                None => drop(left.uses.insert(binder, used)),
            }
        }
        left
    }

    /// The uses of branches of which one runs.
    pub(super) fn choose(&mut self, mut branches: Vec<(Env, Span)>) -> Env {
        branches.retain(|(env, _)| !env.dead);
        if branches.len() <= 1 {
            return branches.pop().map_or(Env { dead: true, ..Env::default() }, |(env, _)| env);
        }
        let mut merged: BTreeMap<Binder, Use> = BTreeMap::new();
        for (binder, used) in branches.iter().flat_map(|(env, _)| &env.uses) {
            merged.entry(*binder).or_insert_with(|| used.clone());
        }
        for (binder, used) in &mut merged {
            let each = branches.iter().map(|(env, span)| (env.uses.get(binder).map(|used| &used.ty), *span));
            match self.either(&used.ty, each.collect(), used.first) {
                Ok(ty) => used.ty = ty,
                Err(branch) => self.misuse(Some(*binder), &used.ty, branch, UsageFault::NotOnBranch),
            }
        }
        Env { uses: merged, dead: false }
    }

    /// One type for the uses of a name on all branches, or a branch that fails to consume it.
    pub(super) fn either(
        &mut self,
        shape: &Type,
        branches: Vec<(Option<&Type>, Span)>,
        span: Span,
    ) -> Result<Type, Span> {
        let Type::Mailbox(shape) = shape else {
            let Type::Data(data, parts) = shape else {
                let lacking = branches.iter().find(|(ty, _)| ty.is_none() && shape.is_tracked());
                return lacking.map_or(Ok(shape.clone()), |(_, branch)| Err(*branch));
            };
            let parts = parts.iter().enumerate().map(|(at, part)| {
                let inner = branches.iter().map(|(ty, branch)| match ty {
                    Some(Type::Data(_, parts)) => (parts.get(at), *branch),
                    _ => (None, *branch),
                });
                self.either(part, inner.collect(), span)
            });
            return Ok(Type::Data(*data, parts.collect::<Result<_, _>>()?));
        };
        let uses: Vec<(Option<Mailbox>, Span)> =
            branches.iter().map(|(ty, branch)| (ty.and_then(|ty| ty.mailboxes().next()), *branch)).collect();
        let usage =
            uses.iter().filter_map(|(used, _)| used.map(|used| used.usage)).min().unwrap_or(shape.usage);
        let receives =
            |used: &Option<Mailbox>| used.is_some_and(|used| used.capability == Capability::Receive);
        if !uses.iter().any(|(used, _)| receives(used)) {
            let silent = self.term(Term::Silent);
            let choices =
                uses.iter().map(|(used, branch)| (used.map_or(silent, |used| used.pattern), *branch));
            let pattern = self.term(Term::Choice(choices.collect()));
            return Ok(Type::Mailbox(Mailbox { pattern, usage, ..*shape }));
        }
        if let Some((_, branch)) = uses.iter().find(|(used, _)| !receives(used)) {
            return Err(*branch);
        }
        let pattern = self.term(Term::Unknown { role: Role::Other, sends: false, span });
        for (used, branch) in uses {
            used.into_iter().for_each(|used| self.bound(shape.interface, pattern, used.pattern, branch));
        }
        Ok(Type::Mailbox(Mailbox { pattern, usage, ..*shape }))
    }
}
