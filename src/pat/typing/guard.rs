//! Typing of guards.

use super::{Env, Typing};
use crate::pat::finding::UsageFault;
use crate::pat::ir::{Clause, CompKind, Guard, Head, Mailbox, Step, Type};
use crate::pat::syntax::{Capability, Intrinsic, Manner, Usage};
use crate::pat::term::{GuardFacts, GuardId, InterfaceId, Takes, Term};
use crate::source::Span;

/// Whether a clause does nothing but fail.
fn fails(clause: &Clause) -> bool {
    matches!(clause.body.kind, CompKind::Fail(..))
}

/// Whether a clause only marks capabilities and gives up mailboxes, as a process that waits on does.
fn idles(clause: &Clause) -> bool {
    let stops =
        |kind: &CompKind| matches!(kind, CompKind::Intrinsic(Intrinsic::Abandon | Intrinsic::Mark(_), ..));
    match &clause.body.kind {
        CompKind::Block(steps, last) => {
            stops(&last.kind) && steps.iter().all(|step| matches!(step, Step::Run(comp) if stops(&comp.kind)))
        }
        kind => stops(kind),
    }
}

impl Typing<'_> {
    pub(super) fn receiving(&mut self, interface: InterfaceId, term: Term) -> Type {
        let pattern = self.term(term);
        Type::Mailbox(Mailbox {
            interface,
            capability: Capability::Receive,
            pattern,
            usage: Usage::Returnable,
        })
    }

    /// The paper has the subject checked at the sum of what the clauses take. Once the solver has
    /// shown that they cover the written pattern, that sum is the written pattern itself, with the
    /// empty mailbox added if a clause takes it.
    pub(super) fn guard(&mut self, guard: &Guard, ty: &Type) -> Env {
        let Some(interface) = guard.interface else { return Env::default() };
        let id = GuardId(self.out.guards.len());
        let tags = guard.clauses.iter().filter_map(|clause| match &clause.head {
            Head::Receive { tag, .. } => Some((tag.name.clone(), !fails(clause))),
            _ => None,
        });
        let empty = guard.clauses.iter().find(|clause| matches!(clause.head, Head::Empty));
        let takes = |clause: &Clause| match &clause.head {
            Head::Receive { tag, manner, .. } => Takes::Message(tag.name.clone(), *manner),
            Head::Empty => Takes::Empty,
            Head::After(changes, manner) => Takes::After(changes.clone(), *manner),
        };
        self.out.guards.push(GuardFacts {
            wait: guard.wait,
            site: guard.site,
            owes: false,
            clauses: guard.clauses.iter().map(|clause| (takes(clause), clause.span)).collect(),
            interface,
            keyword: guard.keyword,
            pattern: guard.pattern.clone(),
            pattern_span: guard.pattern_span,
            tags: tags.collect(),
            takes_empty: empty.is_some(),
            idles: empty.is_some_and(idles),
            times_out: guard.clauses.iter().any(|clause| matches!(clause.head, Head::After(..))),
            holds: Vec::new(),
        });

        let clauses = guard.clauses.iter().enumerate();
        let mut branches: Vec<_> =
            clauses.map(|(at, clause)| (self.clause(clause, (id, at), ty), clause.span)).collect();
        if guard.wait.is_some() {
            self.gate_all(id, &mut branches);
        }
        let body = self.choose(branches);
        self.out.guards[id.0].owes = !body.uses.is_empty();
        let held = body.uses.values().flat_map(|used| used.ty.mailboxes());
        let held = held.filter(|held| held.interface == interface && held.capability == Capability::Send);
        self.out.guards[id.0].holds = held.map(|held| held.pattern).collect();

        let wanted = self.receiving(interface, Term::Guard(id));
        let mut subject = self.check_value(&guard.subject, &wanted);
        subject.uses.values_mut().for_each(|used| used.guarded = true);
        Env { dead: false, ..self.beside(subject, body) }
    }

    /// What is sent under a use counts only if the clause can run.
    fn gated(&mut self, ty: &Type, (guard, at): (GuardId, usize), is_held: bool) -> Type {
        let gate = self.term(Term::Gate(guard, at, is_held));
        ty.map_mailboxes(&mut |mailbox| match mailbox.capability {
            Capability::Send => Mailbox { pattern: self.term(Term::Then(gate, mailbox.pattern)), ..mailbox },
            Capability::Receive => mailbox,
        })
    }

    /// Gates the uses in each clause, and its silence towards the names that it does not use.
    fn gate_all(&mut self, guard: GuardId, branches: &mut [(Env, Span)]) {
        let uses = branches.iter().flat_map(|(env, _)| &env.uses);
        let senders = uses
            .filter(|(_, used)| used.ty.mailboxes().all(|mailbox| mailbox.capability == Capability::Send));
        let senders: std::collections::BTreeMap<_, _> =
            senders.map(|(binder, used)| (*binder, used.clone())).collect();
        for (at, (env, _)) in branches.iter_mut().enumerate() {
            for (binder, any) in &senders {
                let silent = || super::env::Use { ty: self.sending(&any.ty, Term::Silent), ..any.clone() };
                let used = env.uses.entry(*binder).or_insert_with(silent);
                used.ty = self.gated(&used.ty, (guard, at), true);
            }
        }
    }

    fn clause(&mut self, clause: &Clause, (guard, at): (GuardId, usize), ty: &Type) -> Env {
        let interface = self.out.guards[guard.0].interface;
        let mut env = self.check(&clause.body, ty);
        let rest = match &clause.head {
            Head::Receive { tag, .. } => Term::Remains(guard, Some(tag.name.clone())),
            Head::After(..) => Term::Remains(guard, None),
            Head::Empty => Term::Fresh(clause.span),
        };
        let rest = self.receiving(interface, rest);
        if env.dead || env.uses.contains_key(&clause.rest) {
            self.bind(&mut env, clause.rest, &rest);
        } else {
            self.misuse(Some(clause.rest), &rest, clause.span, UsageFault::Unused);
        }
        if let Head::Receive { manner, tag, params } = &clause.head {
            let payload = self.context.payload(interface, &tag.name).unwrap_or_default();
            let payload: Vec<Type> = payload.iter().map(|ty| ty.with_usage(Usage::Usable)).collect();
            if params.len() == payload.len() {
                for (&param, ty) in params.iter().zip(&payload) {
                    if self.out.guards[guard.0].wait.is_some() && ty.is_tracked() {
                        let (span, used) =
                            (self.context.bindings[param.0].span, self.needed(&mut env, param));
                        env.uses.extend(Env::single(param, self.gated(&used, (guard, at), false), span).uses);
                    }
                    self.bind(&mut env, param, ty);
                }
            }
            if *manner != Manner::Trusted
                && (self.out.guards[guard.0].wait.is_none() || self.options.mode == crate::pat::Mode::Strict)
            {
                self.check_aliases(&payload, clause.span, &env);
            }
        }
        env
    }
}
