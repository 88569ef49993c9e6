//! The alias check: a name that arrives in a message must not be a second name for a mailbox that
//! the code around it uses, or a process could wait for a message that it has yet to send.
//!
//! Interface mode compares interfaces, and strict mode allows no linear name around at all. On the
//! BEAM pids are copied freely, so there a clash is only noted, and weighed once patterns are known.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::{Env, Typing};
use crate::pat::Mode;
use crate::pat::finding::{Reason, UsageFault};
use crate::pat::ir::{Binder, Signature, Type};
use crate::pat::syntax::Capability;
use crate::pat::term::{InterfaceId, Term};
use crate::pattern::Pattern;
use crate::source::Span;

/// The type of a linear function does not show what it holds, so checks that involve one wait until
/// all functions have been seen.
#[derive(Default)]
pub struct Captures {
    closures: Vec<(Arc<Signature>, Vec<Type>)>,
    deferred: Vec<Clash>,
}

struct Clash {
    arrives: Vec<Type>,
    at: Span,
    name: Binder,
    ty: Type,
    used: Span,
}

impl Captures {
    pub fn note(&mut self, signature: &Arc<Signature>, captured: &Env) {
        self.closures.push((signature.clone(), captured.uses.values().map(|used| used.ty.clone()).collect()));
    }
}

impl Typing<'_> {
    /// Checks the names that `env` uses against values of the types that arrive `at` a binder.
    pub(super) fn check_aliases(&mut self, arrives: &[Type], at: Span, env: &Env) {
        for (&name, used) in &env.uses {
            let strict = self.options.mode == Mode::Strict;
            if strict && used.ty.leaves().into_iter().any(|leaf| self.is_linear(leaf)) {
                if self.context.beam {
                    used.ty.mailboxes().for_each(|held| self.doubt(held.interface, at, Reason::Strict));
                } else {
                    self.misuse(Some(name), &used.ty, used.first, UsageFault::Alias { binder: at, strict });
                }
            } else if !strict && arrives.iter().any(Type::is_tracked) {
                let clash =
                    Clash { arrives: arrives.to_vec(), at, name, ty: used.ty.clone(), used: used.first };
                self.captures.deferred.push(clash);
            }
        }
    }

    fn is_linear(&self, leaf: &Type) -> bool {
        let Type::Mailbox(mailbox) = leaf else { return leaf.is_tracked() };
        let empty = matches!(&self.context.terms[mailbox.pattern], Term::Written(pattern, _) if **pattern == Pattern::One);
        !(empty && mailbox.capability == Capability::Send)
    }

    /// The interfaces of the mailboxes that values of these types may hold, in closures too.
    fn held(&self, types: &[Type]) -> FxHashSet<InterfaceId> {
        let (mut held, mut seen) = (FxHashSet::default(), FxHashSet::default());
        let mut pending: Vec<&Type> = types.iter().flat_map(Type::leaves).collect();
        while let Some(leaf) = pending.pop() {
            held.extend(leaf.mailboxes().map(|mailbox| mailbox.interface));
            if matches!(leaf, Type::Fun(fun) if fun.linear) {
                for (index, (signature, captured)) in self.captures.closures.iter().enumerate() {
                    if self.context.agree(leaf, &Type::Fun(signature.clone()), true) && seen.insert(index) {
                        pending.extend(captured.iter().flat_map(Type::leaves));
                    }
                }
            }
        }
        held
    }

    pub(super) fn check_captures(&mut self) {
        for clash in std::mem::take(&mut self.captures.deferred) {
            let shared = &self.held(&clash.arrives) & &self.held(std::slice::from_ref(&clash.ty));
            if self.context.beam {
                self.out.aliased.extend(shared);
            } else if !shared.is_empty() {
                self.spoiled.clear();
                let fault = UsageFault::Alias { binder: clash.at, strict: false };
                self.misuse(Some(clash.name), &clash.ty, clash.used, fault);
            }
        }
    }
}
