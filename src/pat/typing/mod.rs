//! Backwards bidirectional typing, which turns a program into constraints on patterns.
//!
//! Types flow down from annotations, and the uses of each name flow up in an [`Env`]. For
//! `x ! Put(1); take(x)`, the call uses `x` as `?E` and the send as `!Put`; together they use it as
//! `?A` with `A . Put` inside `E`, and the binder of `x` then says what `A` holds at least.

mod alias;
mod binder;
mod comp;
mod env;
mod guard;

use rustc_hash::FxHashSet;

use self::alias::Captures;
use self::env::Env;
use super::Options;
use super::finding::{Doubt, Fault, Finding, Reason, UsageFault, Verdict};
use super::ir::{Binder, Context, Def, Type};
use super::syntax::{Capability, Mark, Name, Trait};
use super::term::{Constraint, GuardFacts, InterfaceId, Term, TermId};
use crate::source::Span;

#[derive(Debug, Default)]
pub struct Constraints {
    pub bounds: Vec<Constraint>,
    pub guards: Vec<GuardFacts>,
    pub traits: Vec<(InterfaceId, Trait, Name)>,
    /// Interfaces for which one process may hold two names of one mailbox.
    pub aliased: FxHashSet<InterfaceId>,
}

struct Typing<'a> {
    context: &'a mut Context,
    options: Options,
    verdict: &'a mut Verdict,
    out: Constraints,
    captures: Captures,
    /// Interfaces that the current definition misuses, so that its constraints on them mean nothing.
    spoiled: FxHashSet<InterfaceId>,
    /// Names whose misuse has been reported.
    misused: FxHashSet<Binder>,
    /// A part of the current definition lacks an annotation, so what it consumes is not known.
    uses_lost: bool,
}

pub fn constrain(
    context: &mut Context,
    defs: &[Def],
    options: Options,
    verdict: &mut Verdict,
) -> Constraints {
    let mut typing = Typing {
        context,
        options,
        verdict,
        out: Constraints::default(),
        captures: Captures::default(),
        spoiled: FxHashSet::default(),
        misused: FxHashSet::default(),
        uses_lost: false,
    };
    defs.iter().for_each(|def| typing.def(def));
    typing.check_captures();
    if typing.context.beam {
        typing.release_to_outside_receivers();
    }
    typing.out
}

impl Typing<'_> {
    fn def(&mut self, def: &Def) {
        let first = self.out.bounds.len();
        let span = def.body.span;
        self.uses_lost = false;
        match &def.signature {
            _ if def.broken => {}
            Some(signature) => drop(self.function(signature, &def.params, &def.body)),
            None => {
                let (ty, _) = self.synthesise(&def.body);
                self.discard(&ty, None, span);
            }
        }
        let spoiled = std::mem::take(&mut self.spoiled);
        let own = self.out.bounds.split_off(first);
        self.out.bounds.extend(own.into_iter().filter(|bound| !spoiled.contains(&bound.interface)));
        // Callers are checked as if this definition kept to the contract.
        for param in def.signature.iter().flat_map(|signature| &signature.params).flat_map(Type::mailboxes) {
            if def.broken || spoiled.contains(&param.interface) {
                self.doubt(param.interface, span, Reason::Fault);
                if param.capability == Capability::Send {
                    let release = self.term(Term::Mark(Mark::Release, span));
                    self.bound(param.interface, release, param.pattern, span);
                }
            }
        }
    }

    /// If nothing in the program receives on an interface, outside code does, and gets the payloads.
    fn release_to_outside_receivers(&mut self) {
        let received: FxHashSet<_> = self.out.guards.iter().map(|guard| guard.interface).collect();
        let outside = self
            .context
            .interfaces
            .iter()
            .enumerate()
            .filter(|(id, _)| !received.contains(&InterfaceId(*id)));
        let messages = outside.flat_map(|(_, interface)| interface.messages.values());
        let held = messages
            .flat_map(|(span, payload)| payload.iter().flat_map(Type::mailboxes).map(|held| (held, *span)));
        for (held, span) in held.collect::<Vec<_>>() {
            let release = self.term(Term::Mark(Mark::Release, span));
            self.bound(held.interface, release, held.pattern, span);
        }
    }

    fn term(&mut self, term: Term) -> TermId {
        self.context.terms.add(term)
    }

    fn bound(&mut self, interface: InterfaceId, lower: TermId, upper: TermId, span: Span) {
        if !self.context.terms.same(lower, upper) {
            self.out.bounds.push(Constraint { interface, lower, upper, span });
        }
    }

    fn doubt(&mut self, interface: InterfaceId, span: Span, reason: Reason) {
        self.verdict.doubts.push(Doubt {
            interface: self.context.name(interface),
            span,
            reason,
            guard: None,
        });
    }

    /// Reports a misuse of a name of this type; with no binder, of the value at `span`.
    fn misuse(&mut self, binder: Option<Binder>, ty: &Type, span: Span, fault: UsageFault) {
        let name = binder.map_or("".into(), |binder| self.context.bindings[binder.0].name.clone());
        let fresh: Vec<_> = ty.mailboxes().filter(|mailbox| self.spoiled.insert(mailbox.interface)).collect();
        if self.uses_lost && matches!(fault, UsageFault::Unused | UsageFault::NotOnBranch) {
            return;
        }
        if binder.is_none_or(|binder| self.misused.insert(binder)) || !fresh.is_empty() {
            let interfaces = ty.mailboxes().map(|mailbox| self.context.name(mailbox.interface)).collect();
            self.verdict
                .findings
                .push(Finding { interfaces, ..Finding::new(span, Fault::Usage(name, fault)) });
        }
    }
}
