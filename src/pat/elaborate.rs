//! Contextual elaboration: ordinary forward typing that ignores capabilities, patterns and usages.
//!
//! It finds the interface of every send and guard and the shape of every name, which the backwards
//! pass needs before it has seen the binder.

use rustc_hash::FxHashMap;

use super::finding::{Doubt, Fault, Finding, GuardSite, PayloadMismatch, Reason, TypeFault, Verdict};
use super::ir::*;
use super::syntax::{Base, Capability, Data, Ident, Intrinsic, Name, Usage};
use super::term::{InterfaceId, Term};
use crate::source::Span;

/// The most parts in the type of a tuple or list. Each `let y = (x, x)` doubles them.
const MAX_TYPE_SIZE: usize = 4_000;

struct Elaboration<'a> {
    context: &'a mut Context,
    verdict: &'a mut Verdict,
    def: Name,
    broken: bool,
}

pub fn elaborate(context: &mut Context, def: &mut Def, verdict: &mut Verdict) {
    let first_guard = verdict.guards.len();
    let mut this = Elaboration { context, verdict, def: def.name.clone(), broken: def.broken };
    match &def.signature {
        Some(signature) => this.function(signature, &def.params, &mut def.body),
        None => drop(this.comp(&mut def.body, None)),
    }
    def.broken = this.broken;
    if def.broken {
        verdict.guards[first_guard..].iter_mut().for_each(|guard| guard.interface = None);
    }
}

impl Context {
    /// Whether two types agree. `exactly` holds inside function types, where patterns count too.
    pub fn agree(&self, left: &Type, right: &Type, exactly: bool) -> bool {
        let all = |left: &[Type], right: &[Type], exactly| {
            left.len() == right.len() && left.iter().zip(right).all(|(a, b)| self.agree(a, b, exactly))
        };
        match (left, right) {
            (Type::Error, _) | (_, Type::Error) => true,
            (Type::Base(Base::Any), other) | (other, Type::Base(Base::Any)) => !other.is_tracked(),
            (Type::Base(a), Type::Base(b)) => a == b,
            (Type::Data(a, left), Type::Data(b, right)) => a == b && all(left, right, exactly),
            (Type::Fun(a), Type::Fun(b)) => {
                a.linear == b.linear
                    && all(&a.params, &b.params, true)
                    && self.agree(&a.result, &b.result, true)
            }
            (Type::Mailbox(a), Type::Mailbox(b)) => {
                let same = a.capability == b.capability && a.usage == b.usage;
                a.interface == b.interface && (!exactly || same && self.terms.same(a.pattern, b.pattern))
            }
            _ => false,
        }
    }
}

impl Elaboration<'_> {
    fn report(&mut self, span: Span, fault: TypeFault) {
        self.verdict.findings.push(Finding::new(span, Fault::Type(fault)));
    }

    fn give_up(&mut self, span: Span, fault: TypeFault) -> Type {
        self.report(span, fault);
        self.broken = true;
        Type::Error
    }

    fn not_a(&mut self, expected: &str, found: &Type, span: Span) -> Type {
        self.broken = true;
        if !matches!(found, Type::Error) {
            let found = format!("`{}`", self.context.show(found));
            self.report(span, TypeFault::Mismatch { expected: expected.into(), found });
        }
        Type::Error
    }

    fn compare(&mut self, found: Type, expected: Option<&Type>, span: Span) -> Type {
        let Some(expected) = expected else { return found };
        if !self.context.agree(&found, expected, false) {
            self.broken |= found.is_tracked() || expected.is_tracked();
            let functions = [expected, &found].iter().all(|ty| matches!(ty, Type::Fun(_)));
            let (found, expected) =
                (self.instead(&found, expected), format!("`{}`", self.context.show(expected)));
            let fault = if functions {
                TypeFault::OtherFunction { expected, found }
            } else {
                TypeFault::Mismatch { expected, found }
            };
            self.report(span, fault);
        }
        expected.clone()
    }

    fn bind(&mut self, binder: Binder, shape: Type) {
        self.broken |= shape.leaves().iter().any(|leaf| matches!(leaf, Type::Error));
        self.context.bindings[binder.0].shape = shape;
    }

    fn mailbox(&mut self, interface: InterfaceId, capability: Capability) -> Type {
        let pattern = self.context.terms.add(Term::Anything);
        Type::Mailbox(Mailbox { interface, capability, pattern, usage: Usage::Returnable })
    }

    fn interface_of(&mut self, value: &mut Value) -> Option<InterfaceId> {
        match self.value(value, None) {
            Type::Mailbox(mailbox) => return Some(mailbox.interface),
            other => self.not_a("a mailbox", &other, value.span),
        };
        None
    }

    fn function(&mut self, signature: &Signature, params: &[Binder], body: &mut Comp) {
        params.iter().zip(&signature.params).for_each(|(&param, ty)| self.bind(param, ty.clone()));
        self.comp(body, Some(&signature.result));
    }

    fn value(&mut self, value: &mut Value, expected: Option<&Type>) -> Type {
        let parts = |of: Data| match expected {
            Some(Type::Data(data, parts)) if *data == of => &parts[..],
            _ => &[],
        };
        let found = match &mut value.kind {
            ValueKind::Var(binder) => self.context.bindings[binder.0].shape.clone(),
            ValueKind::Constant(ty) => ty.clone(),
            ValueKind::Wrong(what) => {
                let fault = TypeFault::Mismatch { expected: "a value".into(), found: what.to_string() };
                self.give_up(value.span, fault)
            }
            ValueKind::Tuple(values) => {
                let hints =
                    Some(parts(Data::Tuple)).filter(|hints| hints.len() == values.len()).unwrap_or(&[]);
                let each = values.iter_mut().enumerate().map(|(at, value)| self.value(value, hints.get(at)));
                Type::Data(Data::Tuple, each.collect())
            }
            ValueKind::List(Some(cell)) => {
                let list = Type::Data(Data::List, vec![self.value(&mut cell[0], parts(Data::List).first())]);
                self.value(&mut cell[1], Some(&list))
            }
            ValueKind::List(None) if expected.is_some() => Type::Data(Data::List, vec![Type::Error]),
            ValueKind::Inject(side, inner) if expected.is_some() => {
                self.value(inner, parts(Data::Sum).get(*side));
                Type::Data(Data::Sum, vec![Type::Error; 2])
            }
            ValueKind::List(None) | ValueKind::Inject(..) => {
                self.give_up(value.span, TypeFault::NeedsAnnotation)
            }
            ValueKind::Lambda(signature, params, body) => {
                self.function(signature, params, body);
                Type::Fun(signature.clone())
            }
        };
        let built = matches!(value.kind, ValueKind::Tuple(_) | ValueKind::List(_));
        if built && expected.is_none() && found.size() > MAX_TYPE_SIZE {
            let follows = self.broken && found.leaves().iter().any(|leaf| matches!(leaf, Type::Error));
            return if follows {
                Type::Error
            } else {
                self.give_up(value.span, TypeFault::TooLarge(MAX_TYPE_SIZE))
            };
        }
        self.compare(found, expected, value.span)
    }

    /// Words for a type that does not agree with the expected one, even if both are written alike.
    fn instead(&self, found: &Type, expected: &Type) -> String {
        match self.context.show(found) {
            shown if shown != self.context.show(expected) => format!("`{shown}`"),
            _ => "a function type that differs in a usage or in a pattern that is left out".into(),
        }
    }

    fn step(&mut self, step: &mut Step) {
        match step {
            Step::Run(comp) => drop(self.comp(comp, Some(&Type::UNIT))),
            Step::Let(binder, comp) => {
                let shape = self.comp(comp, None).with_usage(Usage::Returnable);
                self.bind(*binder, shape);
            }
            Step::Unpack(binders, annotation, value) => match self.value(value, annotation.as_ref()) {
                Type::Data(Data::Tuple, parts) if parts.len() == binders.len() => {
                    binders.iter().zip(parts).for_each(|(&binder, part)| self.bind(binder, part));
                }
                other => drop(self.not_a(&format!("a tuple of {}", binders.len()), &other, value.span)),
            },
        }
    }

    /// Types branches, each against the type of the first if none is expected.
    fn branches<'c>(&mut self, bodies: impl Iterator<Item = &'c mut Comp>, expected: Option<&Type>) -> Type {
        bodies
            .fold(expected.cloned(), |known, body| Some(self.comp(body, known.as_ref())))
            .unwrap_or(Type::Error)
    }

    fn comp(&mut self, comp: &mut Comp, expected: Option<&Type>) -> Type {
        let span = comp.span;
        let found = match &mut comp.kind {
            CompKind::Return(value) => return self.value(value, expected),
            CompKind::Block(steps, last) => {
                steps.iter_mut().for_each(|step| self.step(step));
                return self.comp(last, expected);
            }
            CompKind::Annotate(inner, ty) => self.comp(inner, Some(ty)),
            CompKind::Call(function, args) => match self.value(function, None) {
                Type::Fun(signature) if signature.params.len() == args.len() => {
                    args.iter_mut()
                        .zip(&signature.params)
                        .for_each(|(arg, ty)| drop(self.value(arg, Some(ty))));
                    let mut types = signature.params.iter().chain([&signature.result]).flat_map(Type::leaves);
                    self.broken |= types.any(|ty| matches!(ty, Type::Error));
                    signature.result.clone()
                }
                Type::Fun(signature) => self
                    .give_up(span, TypeFault::Arity { expected: signature.params.len(), found: args.len() }),
                other => self.not_a("a function", &other, function.span),
            },
            CompKind::Send { target, tag, args, interface, fits } => {
                if let Some(id) = self.interface_of(target) {
                    *interface = self.context.payload(id, &tag.name).map(|_| id);
                    *fits = self.send(id, tag, args, span);
                }
                Type::UNIT
            }
            CompKind::New(interface) => self.mailbox(*interface, Capability::Receive),
            CompKind::Spawn(body) => self.comp(body, Some(&Type::UNIT)),
            CompKind::Free(value) => self.interface_of(value).map_or(Type::Error, |_| Type::UNIT),
            CompKind::Fail(value, ty) => self.interface_of(value).map_or(Type::Error, |_| ty.clone()),
            CompKind::Branch(subject, ty, arms) => {
                self.value(subject, Some(ty));
                arms.iter()
                    .flat_map(|arm| &arm.binders)
                    .for_each(|(binder, ty)| self.bind(*binder, ty.clone()));
                self.branches(arms.iter_mut().map(|arm| &mut arm.body), expected)
            }
            CompKind::Guard(guard) => {
                self.guard(guard);
                self.branches(guard.clauses.iter_mut().map(|clause| &mut clause.body), expected)
            }
            CompKind::Unchecked(..) | CompKind::Trait(..) => Type::UNIT,
            CompKind::Intrinsic(_, Some(interface), _) => self.mailbox(*interface, Capability::Send),
            CompKind::Intrinsic(Intrinsic::Share, _, args) => {
                let shared = args.iter_mut().fold(None, |known, arg| Some(self.value(arg, known.as_ref())));
                shared.unwrap_or(Type::UNIT)
            }
            CompKind::Intrinsic(_, _, args) => {
                args.iter_mut().for_each(|arg| drop(self.value(arg, None)));
                Type::UNIT
            }
        };
        self.compare(found, expected, span)
    }

    fn message_fault(&mut self, interface: InterfaceId, span: Span, fault: Fault) {
        let interfaces = vec![self.context.name(interface)];
        self.verdict.findings.push(Finding { interfaces, ..Finding::new(span, fault) });
    }

    /// The payload of a message with `count` parts. Reports a tag or a count that is not declared.
    fn payload(
        &mut self,
        id: InterfaceId,
        tag: &Ident,
        count: usize,
        sent: bool,
        span: Span,
    ) -> Option<Vec<Type>> {
        let (interface, tag) = (&self.context.interfaces[id.0], tag.name.clone());
        let fault = match interface.messages.get(&tag) {
            Some((_, payload)) if payload.len() == count => return Some(payload.clone()),
            Some((declared, payload)) => {
                let mismatch = PayloadMismatch::Arity { expected: payload.len(), found: count };
                Fault::Payload { tag, declared: *declared, mismatch }
            }
            None => {
                let mut declared: Vec<Name> = interface.messages.keys().cloned().collect();
                declared.sort();
                Fault::UnknownTag { tag, sent, interface: interface.name.span, declared }
            }
        };
        self.message_fault(id, span, fault);
        None
    }

    /// Whether the message is one of the interface. If not, the mailboxes in it are in doubt.
    fn send(&mut self, interface: InterfaceId, tag: &Ident, args: &mut [Value], span: Span) -> bool {
        let payload = self.payload(interface, tag, args.len(), true, span);
        let mut fits = payload.is_some();
        let mut carried = Vec::new();
        let wrong = args.iter().position(|arg| matches!(arg.kind, ValueKind::Wrong(_)));
        for (position, arg) in args.iter_mut().enumerate() {
            let declared = payload.as_ref().map(|payload| &payload[position]);
            let found = match &arg.kind {
                ValueKind::Wrong(what) => Some(what.to_string()),
                ValueKind::Var(_) | ValueKind::Constant(_) => {
                    let ty = self.value(arg, None);
                    carried.extend(ty.mailboxes());
                    let other = declared.filter(|declared| !self.context.agree(&ty, declared, false));
                    other.map(|declared| self.instead(&ty, declared))
                }
                _ => {
                    self.value(arg, declared.or(Some(&Type::Error)));
                    None
                }
            };
            if let (Some(found), Some(declared), true) =
                (found, declared, fits && wrong.is_none_or(|at| at == position))
            {
                fits = false;
                let mismatch =
                    PayloadMismatch::Type { position, expected: self.context.show(declared), found };
                let declared = self.context.interfaces[interface.0].messages[&tag.name].0;
                self.message_fault(
                    interface,
                    span,
                    Fault::Payload { tag: tag.name.clone(), declared, mismatch },
                );
            }
        }
        if !fits {
            let doubt = |held: Mailbox| Doubt {
                guard: None,
                interface: self.context.name(held.interface),
                span,
                reason: Reason::Fault,
            };
            self.verdict.doubts.extend(carried.into_iter().map(doubt));
        }
        fits
    }

    fn guard(&mut self, guard: &mut Guard) {
        guard.interface = self.interface_of(&mut guard.subject);
        let tags = guard.clauses.iter().filter_map(|clause| match &clause.head {
            Head::Receive { tag, .. } => Some((tag.name.clone(), clause.span)),
            _ => None,
        });
        guard.site = self.verdict.guards.len();
        self.verdict.guards.push(GuardSite {
            wait: guard.wait,
            reached: true,
            tags: tags.collect(),
            keyword: guard.keyword,
            interface: guard.interface.map(|id| self.context.name(id)),
            def: self.def.clone(),
            pattern: guard.pattern.clone(),
        });
        if guard.clauses.is_empty() {
            self.give_up(guard.keyword, TypeFault::NoClause);
        }
        let Some(interface) = guard.interface else { return };
        let mut seen: FxHashMap<Name, Span> = FxHashMap::default();
        for clause in &guard.clauses {
            let rest = self.mailbox(interface, Capability::Receive);
            self.bind(clause.rest, rest);
            let name: Name = match &clause.head {
                Head::Empty => "free".into(),
                Head::After(..) => "@after".into(),
                Head::Receive { tag, params, .. } => {
                    let payload = self.payload(interface, tag, params.len(), false, clause.span);
                    self.broken |=
                        payload.is_none() && params.iter().any(|param| self.context.bindings[param.0].used);
                    let types = payload.iter().flatten().map(|ty| ty.with_usage(Usage::Usable));
                    params.iter().zip(types).for_each(|(&param, ty)| self.bind(param, ty));
                    tag.name.clone()
                }
            };
            if let Some(first) = seen.insert(name.clone(), clause.span) {
                self.report(clause.span, TypeFault::Duplicate { what: "clause", name, first });
            }
        }
    }
}
