//! From written syntax to the IR: resolves names, fills in the defaults of types, and names nested
//! expressions from left to right.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Options;
use super::finding::{Fault, Finding, Role, TypeFault};
use super::ir::*;
use super::syntax::{self, Base, Capability, Data, ExprKind, Ident, Intrinsic, Name, Statement, Usage};
use super::term::{InterfaceId, Term};
use crate::source::Span;

const BUILT_INS: [(&str, &[Base], Option<Base>); 6] = [
    ("print", &[Base::String], None),
    ("sleep", &[Base::Int], None),
    ("concat", &[Base::String, Base::String], Some(Base::String)),
    ("intToString", &[Base::Int], Some(Base::String)),
    ("rand", &[Base::Int], Some(Base::Int)),
    ("randBool", &[], Some(Base::Bool)),
];

pub fn is_built_in(name: &str) -> bool {
    BUILT_INS.iter().any(|entry| entry.0 == name)
}

/// Where a type is written, which decides its default usage.
#[derive(Clone, Copy, PartialEq)]
enum Position {
    Plain,
    Payload,
    InData,
}

struct Lowering<'a> {
    program: &'a syntax::Program,
    liberal: bool,
    context: Context,
    findings: &'a mut Vec<Finding>,
    interfaces: FxHashMap<Name, (InterfaceId, Span)>,
    globals: FxHashMap<Name, (Arc<Signature>, Span)>,
    scope: FxHashMap<Name, Vec<Binder>>,
    /// The binders in `scope`, oldest first.
    bound: Vec<Binder>,
    broken: bool,
}

pub fn lower(
    program: &syntax::Program,
    options: Options,
    findings: &mut Vec<Finding>,
) -> (Context, Vec<Def>) {
    let mut lowering = Lowering {
        program,
        liberal: options.liberal_data || program.beam,
        context: Context { beam: program.beam, ..Context::default() },
        findings,
        interfaces: FxHashMap::default(),
        globals: FxHashMap::default(),
        scope: FxHashMap::default(),
        bound: Vec::new(),
        broken: false,
    };
    lowering.interfaces();
    let defs = lowering.defs();
    (lowering.context, defs)
}

fn primitive(params: &[Base], result: Option<Base>) -> Type {
    let params = params.iter().copied().map(Type::Base).collect();
    Type::Fun(Arc::new(Signature { linear: false, params, result: result.map_or(Type::UNIT, Type::Base) }))
}

impl Lowering<'_> {
    fn report(&mut self, span: Span, fault: TypeFault) {
        self.findings.push(Finding::new(span, Fault::Type(fault)));
    }

    fn duplicate(&mut self, what: &'static str, ident: &Ident, first: Option<Span>) -> bool {
        if let Some(first) = first {
            self.report(ident.span, TypeFault::Duplicate { what, name: ident.name.clone(), first });
        }
        first.is_some()
    }

    fn undefined(&mut self, what: &'static str, name: &Name, span: Span, known: Vec<Name>) {
        self.broken = true;
        if !self.program.broken.contains(name) {
            self.report(span, TypeFault::Undefined { what, name: name.clone(), known });
        }
    }

    fn interfaces(&mut self) {
        for (index, syntax::Interface { name, .. }) in self.program.interfaces.iter().enumerate() {
            if !self.duplicate("interface", name, self.interfaces.get(&name.name).map(|first| first.1)) {
                self.interfaces.insert(name.name.clone(), (InterfaceId(index), name.span));
            }
        }
        for interface in &self.program.interfaces {
            let mut messages: FxHashMap<Name, (Span, Vec<Type>)> = FxHashMap::default();
            for (tag, payload) in &interface.messages {
                if !self.duplicate("message", tag, messages.get(&tag.name).map(|first| first.0)) {
                    let role = Role::Payload(tag.name.clone());
                    let payload = payload.iter().map(|ty| self.ty(ty, Position::Payload, &role)).collect();
                    messages.insert(tag.name.clone(), (tag.span, payload));
                }
            }
            self.context.interfaces.push(Interface { name: interface.name.clone(), messages });
        }
    }

    fn defs(&mut self) -> Vec<Def> {
        let mut signatures = Vec::new();
        for syntax::Def { name, function } in &self.program.defs {
            self.broken = false;
            let signature = self.signature(false, function);
            if !self.duplicate("definition", name, self.globals.get(&name.name).map(|first| first.1)) {
                self.globals.insert(name.name.clone(), (signature.clone(), name.span));
            }
            signatures.push((signature, self.broken));
        }
        let mut defs = Vec::new();
        for (def, (signature, broken)) in self.program.defs.iter().zip(signatures) {
            self.broken = broken;
            let (params, body) = self.function(&def.function);
            let name = def.name.name.clone();
            defs.push(Def { name, signature: Some(signature), params, body, broken: self.broken });
        }
        if let Some(body) = &self.program.body {
            self.broken = false;
            let body = self.comp(body);
            defs.push(Def {
                name: "".into(),
                signature: None,
                params: Vec::new(),
                body,
                broken: self.broken,
            });
        }
        defs
    }

    fn interface(&mut self, ident: &Ident) -> Option<InterfaceId> {
        let found = self.interfaces.get(&ident.name).map(|entry| entry.0);
        if found.is_none() {
            self.undefined("interface", &ident.name, ident.span, self.interfaces.keys().cloned().collect());
        }
        found
    }

    fn signature(&mut self, linear: bool, function: &syntax::Function) -> Arc<Signature> {
        let params = function.params.iter().map(|(name, ty)| {
            let receives = matches!(ty, syntax::Type::Mailbox { capability: Capability::Receive, .. });
            self.ty(ty, Position::Plain, &Role::Parameter { name: name.name.clone(), receives })
        });
        let params = params.collect();
        Arc::new(Signature { linear, params, result: self.plain(&function.result) })
    }

    fn plain(&mut self, ty: &syntax::Type) -> Type {
        self.ty(ty, Position::Plain, &Role::Other)
    }

    fn ty(&mut self, ty: &syntax::Type, position: Position, role: &Role) -> Type {
        match ty {
            syntax::Type::Base(base) => Type::Base(*base),
            syntax::Type::Data(data, parts) => {
                Type::Data(*data, parts.iter().map(|part| self.ty(part, Position::InData, role)).collect())
            }
            syntax::Type::Fun { linear, params, result } => {
                let params = params.iter().map(|param| self.plain(param)).collect();
                Type::Fun(Arc::new(Signature { linear: *linear, params, result: self.plain(result) }))
            }
            syntax::Type::Mailbox { interface, capability, pattern, usage } => {
                let (span, sends) = (interface.span, *capability == Capability::Send);
                let usage = match (position, *usage) {
                    (Position::Payload, written) => {
                        written.iter().for_each(|_| self.report(span, TypeFault::UsageOnPayload));
                        Usage::Usable
                    }
                    (Position::InData, Some(Usage::Usable)) if !self.liberal => {
                        self.report(span, TypeFault::UsableInData);
                        Usage::Usable
                    }
                    (_, Some(written)) => written,
                    _ if sends && (position == Position::Plain || self.program.beam) => Usage::Usable,
                    _ => Usage::Returnable,
                };
                let pattern = self.context.terms.add(match pattern {
                    Some(pattern) => Term::Written(Arc::new(pattern.clone()), span),
                    None => Term::Unknown { role: role.clone(), sends, span },
                });
                let mailbox = |interface| Mailbox { interface, capability: *capability, pattern, usage };
                self.interface(interface).map(mailbox).map_or(Type::Error, Type::Mailbox)
            }
        }
    }

    fn fresh(&mut self, name: Name, span: Span, used: bool) -> Binder {
        self.context.bindings.push(Binding { name, span, used, shape: Type::Error });
        Binder(self.context.bindings.len() - 1)
    }

    fn bind(&mut self, ident: &Ident) -> Binder {
        let binder = self.fresh(ident.name.clone(), ident.span, false);
        self.scope.entry(ident.name.clone()).or_default().push(binder);
        self.bound.push(binder);
        binder
    }

    /// Runs `lower`, and takes what it binds out of scope again.
    fn scoped<T>(&mut self, lower: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.bound.len();
        let result = lower(self);
        for binder in self.bound.drain(outer..) {
            self.scope.get_mut(&self.context.bindings[binder.0].name).and_then(Vec::pop);
        }
        result
    }

    fn function(&mut self, function: &syntax::Function) -> (Vec<Binder>, Comp) {
        self.scoped(|this| {
            let params = function.params.iter().map(|(name, _)| this.bind(name)).collect();
            (params, this.comp(&function.body))
        })
    }

    fn variable(&mut self, name: &Name, span: Span) -> ValueKind {
        if let Some(&binder) = self.scope.get(name).and_then(|binders| binders.last()) {
            self.context.bindings[binder.0].used = true;
            return ValueKind::Var(binder);
        }
        ValueKind::Constant(if let Some((signature, _)) = self.globals.get(name) {
            Type::Fun(signature.clone())
        } else if let Some((_, params, result)) = BUILT_INS.iter().find(|entry| entry.0 == &**name) {
            primitive(params, *result)
        } else {
            let locals = self.bound.iter().map(|binder| &self.context.bindings[binder.0].name);
            let built_ins = BUILT_INS.iter().map(|entry| entry.0.into());
            let known = locals.chain(self.globals.keys()).cloned().chain(built_ins).collect();
            self.undefined("name", name, span, known);
            Type::Error
        })
    }

    fn comp(&mut self, expr: &syntax::Expr) -> Comp {
        let mut steps = Vec::new();
        let last = self.scoped(|this| this.operation(expr, &mut steps));
        if steps.is_empty() {
            last
        } else {
            Comp { kind: CompKind::Block(steps, Box::new(last)), span: expr.span }
        }
    }

    fn values(&mut self, exprs: &[syntax::Expr], steps: &mut Vec<Step>) -> Vec<Value> {
        exprs.iter().map(|expr| self.value(expr, steps)).collect()
    }

    fn value(&mut self, expr: &syntax::Expr, steps: &mut Vec<Step>) -> Value {
        match self.scoped(|this| this.operation(expr, steps)) {
            Comp { kind: CompKind::Return(value), .. } => value,
            comp => {
                let binder = self.fresh("".into(), expr.span, true);
                steps.push(Step::Let(binder, comp));
                Value { kind: ValueKind::Var(binder), span: expr.span }
            }
        }
    }

    fn step(&mut self, statement: &Statement, steps: &mut Vec<Step>) {
        let step = match statement {
            Statement::Run(expr) => Step::Run(self.comp(expr)),
            Statement::Let(name, annotation, expr) => {
                let mut comp = self.comp(expr);
                if let Some(ty) = annotation {
                    let ty = self.plain(ty).with_usage(Usage::Returnable);
                    comp = Comp { kind: CompKind::Annotate(Box::new(comp), ty), span: expr.span };
                }
                Step::Let(self.bind(name), comp)
            }
            Statement::Unpack(names, annotation, expr) => {
                let annotation = annotation.as_ref().map(|ty| self.plain(ty));
                let value = match (&annotation, self.comp(expr)) {
                    (_, Comp { kind: CompKind::Return(value), .. }) => value,
                    (_, mut comp) => {
                        if let Some(ty) = &annotation {
                            comp = Comp {
                                kind: CompKind::Annotate(Box::new(comp), ty.clone()),
                                span: expr.span,
                            };
                        }
                        let binder = self.fresh("".into(), expr.span, true);
                        steps.push(Step::Let(binder, comp));
                        Value { kind: ValueKind::Var(binder), span: expr.span }
                    }
                };
                Step::Unpack(names.iter().map(|name| self.bind(name)).collect(), annotation, value)
            }
        };
        steps.push(step);
    }

    fn arm(&mut self, binders: &[(&Ident, &Type)], body: &syntax::Expr) -> Arm {
        self.scoped(|this| {
            let binders = binders.iter().map(|(name, ty)| (this.bind(name), Type::clone(ty))).collect();
            Arm { binders, body: this.comp(body) }
        })
    }

    /// The last operation of an expression. What must run before it goes into `steps`.
    fn operation(&mut self, expr: &syntax::Expr, steps: &mut Vec<Step>) -> Comp {
        let span = expr.span;
        let value = |kind| CompKind::Return(Value { kind, span });
        let invalid = || value(ValueKind::Constant(Type::Error));
        let kind = match &expr.kind {
            ExprKind::Block(statements, last) => {
                statements.iter().for_each(|statement| self.step(statement, steps));
                return self.operation(last, steps);
            }
            ExprKind::Invalid => {
                self.broken = true;
                invalid()
            }
            ExprKind::Var(name) => value(self.variable(name, span)),
            ExprKind::Constant(base, _) => value(ValueKind::Constant(Type::Base(*base))),
            ExprKind::Tuple(parts) => value(ValueKind::Tuple(self.values(parts, steps))),
            ExprKind::Nil => value(ValueKind::List(None)),
            ExprKind::Cons(parts) => {
                value(ValueKind::List(Some(Box::new(parts.each_ref().map(|part| self.value(part, steps))))))
            }
            ExprKind::Inject(side, inner) => {
                value(ValueKind::Inject(*side, Box::new(self.value(inner, steps))))
            }
            ExprKind::Lambda { linear, function } => {
                let signature = self.signature(*linear, function);
                let (params, body) = self.function(function);
                value(ValueKind::Lambda(signature, params, Box::new(body)))
            }
            ExprKind::Annotate(inner, ty) => CompKind::Annotate(Box::new(self.comp(inner)), self.plain(ty)),
            ExprKind::Call(function, args) => {
                CompKind::Call(self.value(function, steps), self.values(args, steps))
            }
            ExprKind::Binary(operator, sides) => {
                let ty = match *operator {
                    "&&" | "||" => primitive(&[Base::Bool; 2], Some(Base::Bool)),
                    "+" | "-" | "*" | "/" => primitive(&[Base::Int; 2], Some(Base::Int)),
                    _ => primitive(&[Base::Int; 2], Some(Base::Bool)),
                };
                CompKind::Call(Value { kind: ValueKind::Constant(ty), span }, self.values(&sides[..], steps))
            }
            ExprKind::Send(target, tag, args) => {
                let (target, args) = (self.value(target, steps), self.values(args, steps));
                CompKind::Send { target, tag: tag.clone(), args, interface: None, fits: false }
            }
            ExprKind::New(interface) => self.interface(interface).map_or_else(invalid, CompKind::New),
            ExprKind::Spawn(body) => CompKind::Spawn(Box::new(self.comp(body))),
            ExprKind::Free(inner) => CompKind::Free(self.value(inner, steps)),
            ExprKind::Fail(inner, ty) => CompKind::Fail(self.value(inner, steps), self.plain(ty)),
            ExprKind::If(parts) => {
                let test = self.value(&parts[0], steps);
                CompKind::Branch(
                    test,
                    Type::Base(Base::Bool),
                    vec![self.arm(&[], &parts[1]), self.arm(&[], &parts[2])],
                )
            }
            ExprKind::Case(subject, arms) => {
                let subject = self.value(subject, steps);
                let sides: Vec<Type> =
                    arms.iter().map(|arm| self.ty(&arm.1, Position::InData, &Role::Other)).collect();
                let arms =
                    arms.iter().zip(&sides).map(|(arm, ty)| self.arm(&[(&arm.0, ty)], &arm.2)).collect();
                CompKind::Branch(subject, Type::Data(Data::Sum, sides), arms)
            }
            ExprKind::CaseList(case) => self.case_list(case, steps),
            ExprKind::Guard(guard) => CompKind::Guard(Box::new(Guard {
                keyword: guard.keyword,
                subject: self.value(&guard.subject, steps),
                pattern: Arc::new(guard.pattern.clone()),
                wait: guard.wait,
                pattern_span: guard.pattern_span,
                site: 0,
                clauses: guard.clauses.iter().map(|clause| self.scoped(|this| this.clause(clause))).collect(),
                interface: None,
            })),
            ExprKind::Intrinsic(intrinsic, interface, args) => {
                match (intrinsic, interface.as_ref().map(|name| self.interface(name))) {
                    (_, Some(None)) => invalid(),
                    (Intrinsic::Any, _) => value(ValueKind::Constant(Type::Base(Base::Any))),
                    (Intrinsic::Wrong, _) => value(ValueKind::Wrong(words(args))),
                    (Intrinsic::Unchecked, Some(Some(interface))) => {
                        CompKind::Unchecked(interface, words(args))
                    }
                    (Intrinsic::Trait(what), Some(Some(interface))) => {
                        CompKind::Trait(interface, *what, words(args))
                    }
                    (_, interface) => {
                        CompKind::Intrinsic(*intrinsic, interface.flatten(), self.values(args, steps))
                    }
                }
            }
        };
        Comp { kind, span }
    }

    fn case_list(&mut self, case: &syntax::CaseList, steps: &mut Vec<Step>) -> CompKind {
        let subject = self.value(&case.subject, steps);
        let list = self.plain(&case.annotation);
        let element = match &list {
            Type::Data(Data::List, element) => element[0].clone(),
            other => {
                self.broken = true;
                let found = self.context.show(other);
                self.report(case.subject.span, TypeFault::Mismatch { expected: "a list type".into(), found });
                Type::Error
            }
        };
        let arms = vec![
            self.arm(&[], &case.nil),
            self.arm(&[(&case.head, &element), (&case.tail, &list)], &case.cons),
        ];
        CompKind::Branch(subject, list, arms)
    }

    fn clause(&mut self, clause: &syntax::Clause) -> Clause {
        let span = clause.span;
        let (head, rest) = match &clause.head {
            syntax::Head::Receive { manner, tag, params, rest } => {
                let params = params.iter().map(|param| self.bind(param)).collect();
                (Head::Receive { manner: *manner, tag: tag.clone(), params }, self.bind(rest))
            }
            syntax::Head::Empty(rest) => (Head::Empty, self.bind(rest)),
            syntax::Head::After(rest, changes, manner) => {
                let changes = changes.iter().map(|(tag, new)| (tag.name.clone(), new.clone()));
                (Head::After(changes.collect(), *manner), self.bind(rest))
            }
            syntax::Head::Free => (Head::Empty, self.fresh("".into(), span, true)),
        };
        let mut body = self.comp(&clause.body);
        if let syntax::Head::Free = clause.head {
            let free = Comp { kind: CompKind::Free(Value { kind: ValueKind::Var(rest), span }), span };
            body = Comp { span: body.span, kind: CompKind::Block(vec![Step::Run(free)], Box::new(body)) };
        }
        Clause { head, span, rest, body }
    }
}

/// The text of the string that an intrinsic is given.
fn words(args: &[syntax::Expr]) -> Name {
    let Some(ExprKind::Constant(Base::String, quoted)) = args.first().map(|arg| &arg.kind) else {
        return "".into();
    };
    serde_json::from_str::<String>(quoted).map_or_else(|_| quoted.clone(), Name::from)
}
