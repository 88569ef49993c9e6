//! Subtyping, and where a binder meets the uses of its name.

use super::{Env, Typing};
use crate::pat::finding::UsageFault;
use crate::pat::ir::{Binder, Comp, Mailbox, Signature, Type};
use crate::pat::syntax::{Capability, Usage};
use crate::pat::term::Term;
use crate::source::Span;

impl Typing<'_> {
    /// A value of type `given` is used as `wanted`. Elaboration has matched their shapes.
    /// A holder's sends are bounded at `holder`, where it gets the name, and a content at `user`.
    pub(super) fn subtype(
        &mut self,
        given: &Type,
        wanted: &Type,
        name: Option<Binder>,
        holder: Span,
        user: Span,
    ) {
        for (a, b) in given.mailboxes().zip(wanted.mailboxes()) {
            let (span, fault) = match (a.capability, b.capability) {
                (Capability::Receive, Capability::Send) => (holder, UsageFault::Unused),
                (Capability::Send, Capability::Receive) => (user, UsageFault::CannotReceive),
                _ if a.usage > b.usage => (user, UsageFault::Escapes),
                (Capability::Send, _) => {
                    self.bound(a.interface, b.pattern, a.pattern, holder);
                    continue;
                }
                (Capability::Receive, _) => {
                    self.bound(a.interface, a.pattern, b.pattern, user);
                    continue;
                }
            };
            self.misuse(name, &Type::Mailbox(a), span, fault);
        }
    }

    /// A value of this type goes unused, which only one that owes nothing may.
    pub(super) fn discard(&mut self, ty: &Type, name: Option<Binder>, span: Span) {
        for leaf in ty.leaves() {
            match leaf {
                Type::Mailbox(Mailbox { capability: Capability::Send, interface, pattern, .. }) => {
                    let silent = self.term(Term::Silent);
                    self.bound(*interface, silent, *pattern, span);
                }
                _ if leaf.is_tracked() => self.misuse(name, leaf, span, UsageFault::Unused),
                _ => {}
            }
        }
    }

    /// Takes a name with a declared type out of the uses of its scope.
    pub(super) fn bind(&mut self, env: &mut Env, binder: Binder, declared: &Type) {
        let span = self.context.bindings[binder.0].span;
        match env.uses.remove(&binder) {
            Some(used) => self.subtype(declared, &used.ty, Some(binder), span, used.last),
            None if env.dead => {}
            None => self.discard(declared, Some(binder), span),
        }
    }

    /// Takes a name with no declared type out of the uses of its scope, and gives the type that its
    /// value needs.
    pub(super) fn needed(&mut self, env: &mut Env, binder: Binder) -> Type {
        if let Some(used) = env.uses.remove(&binder) {
            return used.ty;
        }
        let binding = &self.context.bindings[binder.0];
        let (shape, span) = (binding.shape.clone(), binding.span);
        if shape.leaves().iter().any(|leaf| matches!(leaf, Type::Fun(fun) if fun.linear)) {
            self.misuse(Some(binder), &Type::UNIT, span, UsageFault::Unused);
        }
        self.sending(&shape, if env.dead { Term::Void } else { Term::Silent })
    }

    /// The type at which `sends` goes to every mailbox in a value of this shape.
    pub(super) fn sending(&mut self, shape: &Type, sends: Term) -> Type {
        let pattern = self.term(sends);
        shape.map_mailboxes(&mut |mailbox| Mailbox {
            capability: Capability::Send,
            pattern,
            usage: Usage::Usable,
            ..mailbox
        })
    }

    /// The uses of the names that a function captures.
    pub(super) fn function(&mut self, signature: &Signature, params: &[Binder], body: &Comp) -> Env {
        let mut env = self.check(body, &signature.result);
        params.iter().zip(&signature.params).for_each(|(&param, ty)| self.bind(&mut env, param, ty));
        Env { dead: false, ..env }
    }
}
