//! Writes translated code as a Pat program. A definition that is reached from one place is written
//! at that place.

use rustc_hash::FxHashMap;

use super::code::{self, Arg, Code, DefId, End, Step};
use super::names::{self, Names};
use super::notes::Notes;
use super::payload::layout;
use super::tidy::{Unit, Uses};
use crate::actor::{self, Kind};
use crate::contract::{Contracts, Field, InterfaceId};
use crate::flow::value::{Handle, Slot};
use crate::pat::syntax::*;
use crate::source::Span;

/// The deepest nesting at which a definition is still written in place.
const MAX_DEPTH: usize = 12;

pub struct Emitter<'a> {
    contracts: &'a Contracts,
    notes: &'a Notes,
    pub interfaces: Vec<Name>,
    globals: Names,
    defs: Vec<Def>,
    starts: Vec<Statement>,
}

struct UnitEmitter<'a, 'e> {
    out: &'e mut Emitter<'a>,
    unit: &'e Unit,
    uses: Vec<Uses>,
    doomed: Vec<bool>,
    def_names: FxHashMap<DefId, Name>,
    pending: Vec<DefId>,
    locals: Names,
    names: FxHashMap<Handle, Name>,
}

fn expr(kind: ExprKind, span: Span) -> Expr {
    Expr { kind, span }
}

fn ident(name: &Name, span: Span) -> Ident {
    Ident { name: name.clone(), span }
}

fn intrinsic(intrinsic: Intrinsic, args: Vec<Expr>, span: Span) -> Expr {
    expr(ExprKind::Intrinsic(intrinsic, None, args), span)
}

fn call(name: &Name, args: Vec<Expr>, span: Span) -> Expr {
    expr(ExprKind::Call(Box::new(expr(ExprKind::Var(name.clone()), span)), args), span)
}

fn text(text: &str, span: Span) -> Expr {
    expr(ExprKind::Constant(Base::String, serde_json::Value::from(text).to_string().into()), span)
}

/// Statements as one expression of type `Unit`.
fn block(mut statements: Vec<Statement>, span: Span) -> Expr {
    let last = match statements.pop() {
        Some(Statement::Run(last)) => last,
        other => {
            statements.extend(other);
            expr(ExprKind::Tuple(Vec::new()), span)
        }
    };
    expr(if statements.is_empty() { return last } else { ExprKind::Block(statements, Box::new(last)) }, span)
}

impl<'a> Emitter<'a> {
    pub fn new(contracts: &'a Contracts, notes: &'a Notes) -> Emitter<'a> {
        let mut taken = Names::default();
        let interfaces = contracts
            .interfaces
            .iter()
            .map(|interface| taken.fresh(&interface.name, true, &Names::default()));
        Emitter {
            contracts,
            notes,
            interfaces: interfaces.collect(),
            globals: Names::default(),
            defs: Vec::new(),
            starts: Vec::new(),
        }
    }

    fn mailbox(&self, interface: InterfaceId, capability: Capability, span: Span) -> Type {
        Type::Mailbox {
            interface: ident(&self.interfaces[interface.0], span),
            capability,
            pattern: None,
            usage: None,
        }
    }

    fn ty(&self, slots: &[Slot], span: Span) -> Type {
        match slots {
            [Slot::Mailbox(interface)] => self.mailbox(*interface, Capability::Send, span),
            [Slot::List(element)] => Type::Data(Data::List, vec![self.ty(element, span)]),
            _ => Type::Data(Data::Tuple, slots.chunks(1).map(|slot| self.ty(slot, span)).collect()),
        }
    }

    pub fn unit(&mut self, unit: &Unit, name: &str, span: Span) {
        let (uses, doomed) = (unit.uses(), unit.doomed());
        let (def_names, pending, locals, names) = Default::default();
        let mut this = UnitEmitter { out: self, unit, uses, doomed, def_names, pending, locals, names };
        for start in &unit.starts {
            let name = this.out.globals.fresh(name, false, &this.locals);
            this.def(&name, &[], start, span);
            this.out
                .starts
                .push(Statement::Run(expr(ExprKind::Spawn(Box::new(call(&name, Vec::new(), span))), span)));
        }
        let mut next = 0;
        while let Some(&id) = this.pending.get(next) {
            let def = &unit.defs[id];
            this.def(&this.def_names[&id].clone(), &def.params, &def.body, def.span);
            next += 1;
        }
    }

    pub fn finish(mut self) -> Program {
        let interface = |id: InterfaceId| {
            let declared = &self.contracts[id];
            let messages = declared.messages.iter().enumerate().map(|(index, message)| {
                let payload = message.fields().iter().map(|field| match field {
                    Field::Data(actor::Type::Kind(Kind::Integer) | actor::Type::Range(..)) => {
                        Type::Base(Base::Int)
                    }
                    Field::Data(_) => Type::Base(Base::Any),
                    _ => self.ty(&layout(field), message.span),
                });
                (ident(&names::tag(declared, index), message.span), payload.collect())
            });
            Interface { name: ident(&self.interfaces[id.0], declared.span), messages: messages.collect() }
        };
        let interfaces = self.contracts.ids().map(interface).collect();
        for (id, (span, reason)) in &self.notes.unchecked {
            let interface = Some(ident(&self.interfaces[id.0], *span));
            self.starts.push(Statement::Run(expr(
                ExprKind::Intrinsic(Intrinsic::Unchecked, interface, vec![text(reason, *span)]),
                *span,
            )));
        }
        let body = Some(block(self.starts, Span::default()));
        Program { beam: true, interfaces, defs: self.defs, body, broken: Vec::new() }
    }
}

impl UnitEmitter<'_, '_> {
    fn def(&mut self, name: &Name, params: &[code::Param], body: &Code, span: Span) {
        self.locals = Names::default();
        let typed = params.iter().map(|param| match param.slot {
            Slot::Mailbox(interface) if param.own => (
                self.bind(param.handle, &param.slot, span),
                self.out.mailbox(interface, Capability::Receive, span),
            ),
            _ => (
                self.bind(param.handle, &param.slot, span),
                self.out.ty(std::slice::from_ref(&param.slot), span),
            ),
        });
        let typed = typed.collect();
        let held: Vec<_> =
            params.iter().filter(|param| !param.own).map(|param| self.names[&param.handle].clone()).collect();
        let body = self.code(body, Vec::new(), held, 0, span);
        self.out.defs.push(Def {
            name: ident(name, span),
            function: Function { params: typed, result: Type::UNIT, body },
        });
    }

    fn local(&mut self, stem: &str) -> Name {
        self.locals.fresh(stem, false, &self.out.globals)
    }

    fn bind(&mut self, handle: Handle, slot: &Slot, span: Span) -> Ident {
        let interface = slot.interfaces().first().map_or("", |id| &*self.out.contracts[*id].name);
        let stem = interface.strip_suffix("_mb").unwrap_or(interface);
        let name =
            self.local(&if matches!(slot, Slot::List(_)) { format!("{stem}_list") } else { stem.into() });
        self.names.insert(handle, name.clone());
        Ident { name, span }
    }

    fn var(&self, handle: Handle, span: Span) -> Expr {
        expr(ExprKind::Var(self.names.get(&handle).cloned().unwrap_or_default()), span)
    }

    fn vars(&self, handles: &[Handle], span: Span) -> Vec<Expr> {
        handles.iter().map(|&handle| self.var(handle, span)).collect()
    }

    fn packed(&self, handles: &[Handle], span: Span) -> Expr {
        if let [only] = handles {
            self.var(*only, span)
        } else {
            expr(ExprKind::Tuple(self.vars(handles, span)), span)
        }
    }

    /// Binds the handles of one payload or list element, through a tuple if there are several.
    fn unpacked(
        &mut self,
        slots: &[(Handle, Slot)],
        first: &mut Vec<Statement>,
        held: &mut Vec<Name>,
        span: Span,
    ) -> Ident {
        let mut parts: Vec<_> = slots.iter().map(|(handle, slot)| self.bind(*handle, slot, span)).collect();
        held.extend(parts.iter().map(|part| part.name.clone()));
        if parts.len() == 1 {
            return parts.remove(0);
        }
        let whole = if parts.is_empty() { "x'".into() } else { self.local("parts") };
        if !parts.is_empty() {
            first.push(Statement::Unpack(parts, None, expr(ExprKind::Var(whole.clone()), span)));
        }
        ident(&whole, span)
    }

    fn step(&mut self, step: &Step, span: Span, out: &mut Vec<Statement>, held: &mut Vec<Name>) {
        let on = |this: &Self, what, handles: &[Handle]| {
            Statement::Run(intrinsic(what, this.vars(handles, span), span))
        };
        let interface = |this: &Self, id: &InterfaceId| ident(&this.out.interfaces[id.0], span);
        let (name, value) = match step {
            Step::Mark(mark, handles) => return out.push(on(self, Intrinsic::Mark(*mark), handles)),
            Step::Void(handle) => return out.push(on(self, Intrinsic::Void, &[*handle])),
            Step::Drop(handle) => return out.push(on(self, Intrinsic::Drop, &[*handle])),
            Step::Abandon(handle) => return out.push(on(self, Intrinsic::Abandon, &[*handle])),
            Step::Free(handle) => {
                return out
                    .push(Statement::Run(expr(ExprKind::Free(Box::new(self.var(*handle, span))), span)));
            }
            Step::Spawn(child) => {
                let child = self.code(child, Vec::new(), Vec::new(), MAX_DEPTH, span);
                return out.push(Statement::Run(expr(ExprKind::Spawn(Box::new(child)), span)));
            }
            Step::Send { to, tag, args } => {
                let args = args.iter().map(|arg| match arg {
                    Arg::Data(Some(number @ 0..)) => {
                        expr(ExprKind::Constant(Base::Int, number.to_string().into()), span)
                    }
                    Arg::Data(_) => intrinsic(Intrinsic::Any, Vec::new(), span),
                    Arg::Wrong(what) => intrinsic(Intrinsic::Wrong, vec![text(what, span)], span),
                    Arg::Handles(handles) => self.packed(handles, span),
                });
                return out.push(Statement::Run(expr(
                    ExprKind::Send(Box::new(self.var(*to, span)), ident(tag, span), args.collect()),
                    span,
                )));
            }
            Step::New { handle, interface: id, own } => {
                let name = self.bind(*handle, &Slot::Mailbox(*id), span);
                held.extend((!own).then(|| name.name.clone()));
                out.push(Statement::Let(name, None, expr(ExprKind::New(interface(self, id)), span)));
                return out.extend(
                    self.out
                        .notes
                        .open
                        .contains(id)
                        .then(|| on(self, Intrinsic::Mark(Mark::Release), &[*handle])),
                );
            }
            Step::Outside(handle, id) => {
                let value = expr(
                    ExprKind::Intrinsic(Intrinsic::Outside, Some(interface(self, id)), Vec::new()),
                    span,
                );
                (self.bind(*handle, &Slot::Mailbox(*id), span), value)
            }
            Step::Share(copy, original) => {
                let name = self.local(
                    self.names
                        .get(original)
                        .cloned()
                        .unwrap_or_default()
                        .trim_end_matches(|c: char| c.is_ascii_digit()),
                );
                self.names.insert(*copy, name.clone());
                (ident(&name, span), intrinsic(Intrinsic::Share, self.vars(&[*original], span), span))
            }
            Step::List { handle, slots, items, rests } => {
                let (nil, list) = (expr(ExprKind::Nil, span), Slot::List(slots.clone()));
                let single = |item: &Vec<Handle>| {
                    expr(ExprKind::Cons(Box::new([self.packed(item, span), nil.clone()])), span)
                };
                let mut lists: Vec<_> = items.iter().map(single).chain(self.vars(rests, span)).collect();
                if lists.is_empty() {
                    lists.push(expr(
                        ExprKind::Annotate(Box::new(nil), self.out.ty(std::slice::from_ref(&list), span)),
                        span,
                    ));
                }
                (self.bind(*handle, &list, span), intrinsic(Intrinsic::Share, lists, span))
            }
        };
        held.push(name.name.clone());
        out.push(Statement::Let(name, None, value));
    }

    /// `held` has the capabilities in scope, all of which a crash excuses.
    fn code(
        &mut self,
        first: &Code,
        mut out: Vec<Statement>,
        mut held: Vec<Name>,
        depth: usize,
        span: Span,
    ) -> Expr {
        let unit = self.unit;
        let mut code = first;
        loop {
            code.steps.iter().for_each(|(step, span)| self.step(step, *span, &mut out, &mut held));
            let End::Goto(target, args, _) = &code.end else { break };
            let Uses { jumps, spawned } = self.uses[*target];
            if spawned || !unit.defs[*target].body.only_ends() && (jumps > 1 || depth >= MAX_DEPTH) {
                break;
            }
            for (param, arg) in unit.defs[*target].params.iter().zip(args) {
                self.names.insert(param.handle, self.names.get(arg).cloned().unwrap_or_default());
            }
            code = &unit.defs[*target].body;
        }
        let crashes = matches!(code.end, End::Crash)
            || matches!(code.end, End::Goto(target, ..) if self.doomed[target]);
        if crashes && !held.is_empty() {
            let held = held.iter().map(|name| expr(ExprKind::Var(name.clone()), span)).collect();
            out.push(Statement::Run(intrinsic(Intrinsic::Mark(Mark::Cut), held, span)));
        }
        let last = match &code.end {
            End::Done | End::Crash => None,
            End::Never => Some(intrinsic(Intrinsic::Never, Vec::new(), span)),
            End::Goto(target, args, span) => {
                Some(call(&self.def_name(*target), self.vars(args, *span), *span))
            }
            End::Choice(options) => self.choice(options, &held, depth + 1),
            End::Uncons(uncons) => Some(self.uncons(uncons, held, depth + 1)),
            End::Guard(guard) => Some(self.guard(guard, &held, depth + 1)),
        };
        out.extend(last.map(Statement::Run));
        block(out, span)
    }

    fn def_name(&mut self, id: DefId) -> Name {
        let fresh = || {
            self.pending.push(id);
            self.out.globals.fresh(&self.unit.defs[id].name, false, &self.locals)
        };
        self.def_names.entry(id).or_insert_with(fresh).clone()
    }

    /// Data is not followed into Pat, so a branch on it is a free choice.
    fn choice(&mut self, options: &[(Code, Span)], held: &[Name], depth: usize) -> Option<Expr> {
        let span = options.first()?.1;
        if let [(only, _)] = options {
            return Some(Expr { span, ..self.code(only, Vec::new(), held.to_vec(), depth, span) });
        }
        let (left, right) = options.split_at(options.len() / 2);
        let sides = [
            call(&"randBool".into(), Vec::new(), span),
            self.choice(left, held, depth)?,
            self.choice(right, held, depth)?,
        ];
        Some(expr(ExprKind::If(Box::new(sides)), span))
    }

    fn uncons(&mut self, uncons: &code::Uncons, mut held: Vec<Name>, depth: usize) -> Expr {
        let span = uncons.span;
        let subject = self.var(uncons.list, span);
        held.retain(|name| Some(name) != self.names.get(&uncons.list));
        let nil = self.code(&uncons.nil, Vec::new(), held.clone(), depth, span);
        let list = Slot::List(uncons.head.iter().map(|(_, slot)| slot.clone()).collect());
        let mut first = Vec::new();
        let (head, tail) =
            (self.unpacked(&uncons.head, &mut first, &mut held, span), self.bind(uncons.tail, &list, span));
        held.push(tail.name.clone());
        let cons = self.code(&uncons.cons, first, held, depth, span);
        let annotation = self.out.ty(&[list], span);
        expr(ExprKind::CaseList(Box::new(CaseList { subject, annotation, nil, head, tail, cons })), span)
    }

    fn guard(&mut self, guard: &code::Guard, held: &[Name], depth: usize) -> Expr {
        let (subject, name) = (
            self.var(guard.mailbox, guard.keyword),
            self.names.get(&guard.mailbox).cloned().unwrap_or_default(),
        );
        let clause = |clause: &code::Clause| {
            let (span, mut first, mut held) = (clause.span, Vec::new(), held.to_vec());
            let rest = ident(&name, span);
            let head = match &clause.head {
                code::Head::Empty => Head::Empty(rest),
                code::Head::After => Head::After(rest),
                code::Head::Receive(tag, parts) => {
                    let params =
                        parts.iter().map(|slots| self.unpacked(slots, &mut first, &mut held, span)).collect();
                    Head::Receive { trusted: false, tag: ident(tag, span), params, rest }
                }
            };
            Clause { head, span, body: self.code(&clause.body, first, held, depth, span) }
        };
        let clauses = guard.clauses.iter().map(clause).collect();
        let (keyword, pattern, pattern_span) = (guard.keyword, guard.pattern.clone(), guard.pattern_span);
        expr(ExprKind::Guard(Box::new(Guard { keyword, subject, pattern, pattern_span, clauses })), keyword)
    }
}
