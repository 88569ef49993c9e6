//! Checking and synthesis of values and computations.

use super::{Env, Typing};
use crate::pat::finding::{Fault, Finding, LimitKind, Reason, Role, TypeFault, UsageFault};
use crate::pat::ir::*;
use crate::pat::syntax::{Capability, Data, Intrinsic, Mark, Usage};
use crate::pat::term::{InterfaceId, Term};
use crate::source::Span;

impl Typing<'_> {
    fn needs_annotation(&mut self, span: Span) -> (Type, Env) {
        self.verdict.findings.push(Finding::new(span, Fault::Type(TypeFault::NeedsAnnotation)));
        self.spoiled.extend((0..self.context.interfaces.len()).map(InterfaceId));
        self.uses_lost = true;
        (Type::Error, Env { dead: true, ..Env::default() })
    }

    fn check_values<'v>(&mut self, values: impl IntoIterator<Item = (&'v Value, &'v Type)>) -> Env {
        values.into_iter().fold(Env::default(), |env, (value, ty)| {
            let next = self.check_value(value, ty);
            self.beside(env, next)
        })
    }

    pub(super) fn check_value(&mut self, value: &Value, ty: &Type) -> Env {
        match (&value.kind, ty) {
            (ValueKind::Var(binder), _) if ty.is_tracked() => Env::single(*binder, ty.clone(), value.span),
            (ValueKind::Tuple(values), Type::Data(_, parts)) => self.check_values(values.iter().zip(parts)),
            (ValueKind::List(Some(cell)), Type::Data(_, parts)) => {
                self.check_values(cell.iter().zip(parts.iter().chain([ty])))
            }
            (ValueKind::Inject(side, inner), Type::Data(_, parts)) => {
                self.check_values([&**inner].into_iter().zip(parts.get(*side)))
            }
            (ValueKind::Lambda(..), _) => self.synthesise_value(value).1,
            _ => Env::default(),
        }
    }

    /// Whether a value has a type of its own, whatever it is used for.
    fn gives_type(&self, value: &Value) -> bool {
        match &value.kind {
            ValueKind::Constant(_) | ValueKind::Lambda(..) => true,
            ValueKind::Var(binder) => match &self.context.bindings[binder.0].shape {
                Type::Mailbox(_) => false,
                Type::Data(data, parts) => *data == Data::Tuple && parts.is_empty(),
                _ => true,
            },
            ValueKind::Tuple(values) => values.iter().all(|value| self.gives_type(value)),
            ValueKind::Wrong(_) | ValueKind::List(_) | ValueKind::Inject(..) => false,
        }
    }

    fn synthesise_value(&mut self, value: &Value) -> (Type, Env) {
        match &value.kind {
            ValueKind::Constant(ty) => (ty.clone(), Env::default()),
            ValueKind::Var(binder) if self.gives_type(value) => {
                let ty = self.context.bindings[binder.0].shape.clone();
                (ty.clone(), self.check_value(value, &ty))
            }
            ValueKind::Tuple(values) if self.gives_type(value) => {
                let (parts, envs): (Vec<_>, Vec<_>) =
                    values.iter().map(|value| self.synthesise_value(value)).unzip();
                (
                    Type::Data(Data::Tuple, parts),
                    envs.into_iter().fold(Env::default(), |a, b| self.beside(a, b)),
                )
            }
            ValueKind::Lambda(signature, params, body) => {
                let mut env = self.function(signature, params, body);
                env.map_mailboxes(|mailbox| Mailbox { usage: Usage::Returnable, ..mailbox });
                if signature.linear {
                    self.captures.note(signature, &env);
                } else {
                    self.unrestricted_captures(&env, value.span);
                }
                (Type::Fun(signature.clone()), env)
            }
            _ => self.needs_annotation(value.span),
        }
    }

    /// A function that may run any number of times can hold only capabilities that send nothing.
    fn unrestricted_captures(&mut self, env: &Env, span: Span) {
        for (binder, used) in &env.uses {
            for leaf in used.ty.leaves().into_iter().filter(|leaf| leaf.is_tracked()) {
                if let Type::Mailbox(Mailbox { capability: Capability::Send, interface, pattern, .. }) = leaf
                {
                    let nothing = self.term(Term::Limit(LimitKind::Closure, span));
                    self.bound(*interface, *pattern, nothing, span);
                } else {
                    self.misuse(Some(*binder), leaf, used.first, UsageFault::Captured);
                }
            }
        }
    }

    /// The uses of the steps of a block, and then `env`.
    fn steps(&mut self, steps: &[Step], env: Env) -> Env {
        let mut typed_by_annotation = None;
        steps.iter().rev().fold(env, |mut env, step| {
            let first = match step {
                Step::Run(comp) => self.check(comp, &Type::UNIT),
                Step::Let(binder, Comp { kind: CompKind::Annotate(inner, written), span })
                    if typed_by_annotation == Some(*binder) =>
                {
                    let used = self.needed(&mut env, *binder);
                    let both =
                        self.either(written, vec![(Some(written), *span), (Some(&used), *span)], *span);
                    let both = both.unwrap_or_else(|_| {
                        self.misuse(None, written, *span, UsageFault::Unused);
                        used
                    });
                    self.check(inner, &both.with_usage(Usage::Returnable))
                }
                Step::Let(binder, comp) if self.context.beam || self.context.bindings[binder.0].used => {
                    let ty = self.needed(&mut env, *binder).with_usage(Usage::Returnable);
                    self.check_as(comp, &ty, Some(*binder))
                }
                Step::Let(binder, comp) => {
                    let (ty, first) = self.synthesise(comp);
                    if ty.mailboxes().any(|mailbox| mailbox.usage == Usage::Usable) {
                        self.misuse(Some(*binder), &ty, comp.span, UsageFault::Escapes);
                    }
                    self.bind(&mut env, *binder, &ty);
                    first
                }
                Step::Unpack(binders, annotation, value) => {
                    if let (None, ValueKind::Var(subject)) = (annotation, &value.kind)
                        && self.leaves_data_unused(*subject, binders)
                    {
                        typed_by_annotation = Some(*subject);
                    }
                    let parts = self.unpacked(&mut env, binders, annotation.as_ref());
                    self.check_parts(&parts, value.span, &env);
                    let first = self.check_value(value, &Type::Data(Data::Tuple, parts));
                    return self.beside(first, env);
                }
            };
            self.sequence(first, env)
        })
    }

    /// Whether an expression is unpacked and data with a mailbox in it goes unused. The uses then
    /// cannot give the type of the tuple, and an annotation on the expression is there to supply it.
    /// Such an annotation adds to what the parts are used for, and does not limit it.
    fn leaves_data_unused(&self, subject: Binder, parts: &[Binder]) -> bool {
        let unused = |binding: &Binding| {
            !binding.used && matches!(binding.shape, Type::Data(..)) && binding.shape.is_tracked()
        };
        self.context.bindings[subject.0].name.is_empty()
            && parts.iter().any(|part| unused(&self.context.bindings[part.0]))
    }

    /// The types that the parts of an unpacked tuple need.
    fn unpacked(&mut self, env: &mut Env, binders: &[Binder], annotation: Option<&Type>) -> Vec<Type> {
        if let Some(Type::Data(_, parts)) = annotation {
            binders.iter().zip(parts).for_each(|(&binder, ty)| self.bind(env, binder, ty));
            return parts.clone();
        }
        let liberal = self.options.liberal_data || self.context.beam;
        let needed = |binder: &Binder| {
            let ty = self.needed(env, *binder);
            let usable =
                self.context.bindings[binder.0].shape.mailboxes().any(|part| part.usage == Usage::Usable);
            if liberal && usable { ty } else { ty.with_usage(Usage::Returnable) }
        };
        binders.iter().map(needed).collect()
    }

    /// A usable part of some data may be a second name for a mailbox, just as a payload may.
    fn check_parts(&mut self, parts: &[Type], span: Span, env: &Env) {
        if parts.iter().flat_map(Type::mailboxes).any(|part| part.usage == Usage::Usable) {
            self.check_aliases(parts, span, env);
        }
    }

    pub(super) fn check(&mut self, comp: &Comp, ty: &Type) -> Env {
        self.check_as(comp, ty, None)
    }

    /// Checks a computation whose result gets this name.
    fn check_as(&mut self, comp: &Comp, ty: &Type, name: Option<Binder>) -> Env {
        match &comp.kind {
            CompKind::Return(value) => self.check_value(value, ty),
            CompKind::Block(steps, last) => {
                let env = self.check_as(last, ty, name);
                self.steps(steps, env)
            }
            CompKind::Guard(guard) => self.guard(guard, ty),
            CompKind::Fail(..) => self.synthesise(comp).1,
            CompKind::Branch(subject, subject_type, arms) => {
                let branches = arms.iter().map(|arm| {
                    let mut env = self.check(&arm.body, ty);
                    arm.binders.iter().for_each(|(binder, ty)| self.bind(&mut env, *binder, ty));
                    if let Some((_, part)) = arm.binders.first() {
                        self.check_parts(std::slice::from_ref(part), subject.span, &env);
                    }
                    (env, arm.body.span)
                });
                let branches = branches.collect();
                let (subject, body) = (self.check_value(subject, subject_type), self.choose(branches));
                self.beside(subject, body)
            }
            CompKind::Intrinsic(Intrinsic::Share, _, values) => {
                if ty.mailboxes().any(|mailbox| mailbox.capability == Capability::Receive) {
                    self.misuse(name, ty, comp.span, UsageFault::CannotReceive);
                }
                self.out.aliased.extend(ty.mailboxes().map(|mailbox| mailbox.interface));
                let mut env = self.each_of(values, |_, _| ty.with_usage(Usage::Usable));
                // What is sent through a new list is in no order with what is sent to its elements by name.
                if !matches!(values[..], [Value { kind: ValueKind::Var(_), .. }]) {
                    self.hand_over(&mut env, comp.span);
                }
                env
            }
            _ => {
                let (found, env) = self.synthesise(comp);
                self.subtype(&found, ty, name, comp.span, comp.span);
                env
            }
        }
    }

    /// Uses the values one after the other, each at the type that `wanted` gives for its shape.
    fn each_of(&mut self, values: &[Value], wanted: impl Fn(&mut Self, &Type) -> Type) -> Env {
        values.iter().rev().fold(Env::default(), |env, value| {
            let shape = self.shape(value);
            let ty = wanted(self, &shape);
            let first = self.check_value(value, &ty);
            self.sequence(first, env)
        })
    }

    fn shape(&self, value: &Value) -> Type {
        match &value.kind {
            ValueKind::Var(binder) => self.context.bindings[binder.0].shape.clone(),
            ValueKind::Tuple(parts) => {
                Type::Data(Data::Tuple, parts.iter().map(|part| self.shape(part)).collect())
            }
            ValueKind::List(Some(cell)) => Type::Data(Data::List, vec![self.shape(&cell[0])]),
            _ => Type::Error,
        }
    }

    fn mark(&mut self, values: &[Value], mark: Mark, span: Span) -> Env {
        self.each_of(values, |this, shape| this.sending(shape, Term::Mark(mark, span)))
    }

    /// Consumes mailboxes, whose content must then be within `limit`.
    fn consume(&mut self, values: &[Value], limit: Option<LimitKind>, span: Span) -> Env {
        self.each_of(values, |this, shape| {
            let pattern = this.term(limit.map_or(Term::Anything, |kind| Term::Limit(kind, span)));
            let (capability, usage) = (Capability::Receive, Usage::Returnable);
            shape.map_mailboxes(&mut |mailbox| Mailbox { capability, pattern, usage, ..mailbox })
        })
    }

    /// What is sent under these uses is sent by another process, at a time of its own.
    fn hand_over(&mut self, env: &mut Env, span: Span) {
        env.map_mailboxes(|mailbox| match mailbox.capability {
            Capability::Receive => mailbox,
            Capability::Send => Mailbox {
                pattern: self.term(Term::Holder { sends: mailbox.pattern, concurrent: true, span }),
                ..mailbox
            },
        });
    }

    pub(super) fn synthesise(&mut self, comp: &Comp) -> (Type, Env) {
        let span = comp.span;
        let env = match &comp.kind {
            CompKind::Return(value) => return self.synthesise_value(value),
            CompKind::Branch(..) | CompKind::Guard(_) | CompKind::Intrinsic(Intrinsic::Share, ..) => {
                return self.needs_annotation(span);
            }
            CompKind::Block(steps, _) if steps.iter().any(|step| matches!(step, Step::Unpack(..))) => {
                return self.needs_annotation(span);
            }
            CompKind::Block(steps, last) => {
                let (ty, env) = self.synthesise(last);
                return (ty, self.steps(steps, env));
            }
            CompKind::Annotate(inner, ty) => return (ty.clone(), self.check(inner, ty)),
            CompKind::Call(function, args) => {
                let (Type::Fun(signature), callee) = self.synthesise_value(function) else {
                    return (Type::Error, Env::default());
                };
                let mut args = self.check_values(args.iter().zip(&signature.params));
                args.uses.values_mut().for_each(|used| used.last = span);
                return (signature.result.clone(), self.beside(callee, args));
            }
            CompKind::New(interface) => {
                return (self.receiving(*interface, Term::Fresh(span)), Env::default());
            }
            CompKind::Fail(value, ty) => {
                return (ty.clone(), self.consume(std::slice::from_ref(value), Some(LimitKind::Fail), span));
            }
            CompKind::Intrinsic(_, Some(interface), _) => {
                return (self.outside(*interface, span), Env::default());
            }
            CompKind::Send { target, tag, args, interface, fits } => {
                // A message that is wrong has been reported, and counts as whatever was meant.
                let sends = match interface {
                    Some(_) => Term::Send(tag.name.clone(), span),
                    None => Term::Mark(Mark::Release, span),
                };
                let ty = self.sending(&self.shape(target), sends);
                let payload = interface.and_then(|interface| self.context.payload(interface, &tag.name));
                let mut carried = match payload.filter(|_| *fits).map(<[Type]>::to_vec) {
                    Some(payload) => self.check_values(args.iter().zip(&payload)),
                    None => self.mark(args, Mark::Release, span),
                };
                self.hand_over(&mut carried, span);
                let target = self.check_value(target, &ty);
                self.beside(target, carried)
            }
            CompKind::Spawn(body) => {
                let mut env = self.check(body, &Type::UNIT);
                env.map_mailboxes(|mailbox| Mailbox { usage: Usage::Usable, ..mailbox });
                self.hand_over(&mut env, span);
                env
            }
            CompKind::Free(value) => self.consume(std::slice::from_ref(value), Some(LimitKind::Free), span),
            CompKind::Trait(interface, what, tag) => {
                self.out.traits.push((*interface, *what, tag.clone()));
                Env::default()
            }
            CompKind::Unchecked(interface, reason) => {
                self.doubt(*interface, span, Reason::Stated(reason.clone()));
                Env::default()
            }
            CompKind::Intrinsic(intrinsic, _, values) => match intrinsic {
                Intrinsic::Mark(mark) => self.mark(values, *mark, span),
                Intrinsic::Void => self.each_of(values, |this, shape| this.sending(shape, Term::Void)),
                Intrinsic::Abandon => self.consume(values, None, span),
                Intrinsic::Drop => self.consume(values, Some(LimitKind::Drop), span),
                _ => Env { dead: *intrinsic == Intrinsic::Never, ..Env::default() },
            },
        };
        (Type::UNIT, env)
    }

    /// The state of a process that outside code started is not known, but what is sent to it must
    /// still be possible in some state.
    fn outside(&mut self, interface: InterfaceId, span: Span) -> Type {
        let pattern = self.term(Term::Unknown { role: Role::Other, sends: true, span });
        let others = self.term(Term::Mark(Mark::Release, span));
        let (content, limit) =
            (self.term(Term::Then(others, pattern)), self.term(Term::Limit(LimitKind::AnyGuard, span)));
        self.bound(interface, content, limit, span);
        Type::Mailbox(Mailbox { interface, capability: Capability::Send, pattern, usage: Usage::Returnable })
    }
}
