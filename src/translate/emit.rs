//! Writes translated code as a Pat program. A definition that is reached from one place is written
//! at that place.

use rustc_hash::FxHashMap;

use super::code::{self, Arg, Code, DefId, End, Step};
use super::fate::Fates;
use super::machine::Machine;
use super::names::Names;
use super::notes::Notes;
use super::tidy::{Unit, Uses};
use crate::contract::{InterfaceId, Interfaces};
use crate::flow::value::{Handle, Ref, Slot, Value};
use crate::pat::syntax::*;
use crate::source::Span;

/// The deepest nesting at which a definition is still written in place.
const MAX_DEPTH: usize = 12;

pub struct Emitter<'a> {
    notes: &'a Notes,
    unit: &'a Unit,
    /// The Pat name of each interface, and the stem for the names of its mailboxes.
    interfaces: &'a [(Name, Name)],
    made_twice: &'a Interfaces,
    /// Sets the names of this world apart from those of others.
    suffix: &'a str,
    fates: Fates,
    uses: FxHashMap<DefId, Uses>,
    globals: Names,
    defs: Vec<Def>,
    def_names: FxHashMap<DefId, Name>,
    pending: Vec<DefId>,
    locals: Names,
    names: FxHashMap<Handle, Name>,
    /// The tags that crash their receiver, each with the match that fails.
    pub rejected: FxHashMap<Name, Span>,
}

pub fn expr(kind: ExprKind, span: Span) -> Expr {
    Expr { kind, span }
}

pub fn ident(name: &Name, span: Span) -> Ident {
    Ident { name: name.clone(), span }
}

pub fn intrinsic(intrinsic: Intrinsic, args: Vec<Expr>, span: Span) -> Expr {
    expr(ExprKind::Intrinsic(intrinsic, None, args), span)
}

pub fn call(name: &Name, args: Vec<Expr>, span: Span) -> Expr {
    expr(ExprKind::Call(Box::new(expr(ExprKind::Var(name.clone()), span)), args), span)
}

pub fn text(text: &str, span: Span) -> Expr {
    expr(ExprKind::Constant(Base::String, serde_json::Value::from(text).to_string().into()), span)
}

/// Statements as one expression of type `Unit`.
pub fn block(mut statements: Vec<Statement>, span: Span) -> Expr {
    let last = match statements.pop() {
        Some(Statement::Run(last)) => last,
        other => {
            statements.extend(other);
            expr(ExprKind::Tuple(Vec::new()), span)
        }
    };
    expr(if statements.is_empty() { return last } else { ExprKind::Block(statements, Box::new(last)) }, span)
}

fn mailbox(interfaces: &[(Name, Name)], interface: InterfaceId, capability: Capability, span: Span) -> Type {
    Type::Mailbox {
        interface: ident(&interfaces[interface.0].0, span),
        capability,
        pattern: None,
        usage: None,
    }
}

pub fn type_of(interfaces: &[(Name, Name)], slots: &[Slot], span: Span) -> Type {
    match slots {
        [Slot::Mailbox(interface)] => mailbox(interfaces, *interface, Capability::Send, span),
        [Slot::List(element)] => Type::Data(Data::List, vec![type_of(interfaces, element, span)]),
        _ => Type::Data(Data::Tuple, slots.chunks(1).map(|slot| type_of(interfaces, slot, span)).collect()),
    }
}

impl<'a> Emitter<'a> {
    pub fn new(
        machine: &'a Machine,
        unit: &'a Unit,
        interfaces: &'a [(Name, Name)],
        made_twice: &'a Interfaces,
        suffix: &'a str,
    ) -> Emitter<'a> {
        let (globals, defs, def_names, pending, locals, names, rejected) = Default::default();
        let notes = &machine.notes;
        let (fates, uses) = (Fates::new(unit), unit.uses(unit.starts.iter().map(|start| &start.2)));
        Emitter {
            notes,
            unit,
            interfaces,
            made_twice,
            suffix,
            fates,
            uses,
            globals,
            defs,
            def_names,
            pending,
            locals,
            names,
            rejected,
        }
    }

    fn global(&mut self, name: &str) -> Name {
        self.globals.fresh(&format!("{name}{}", self.suffix), false, &self.locals)
    }

    /// The definitions, and the statements that start the roots.
    pub fn definitions(&mut self) -> (Vec<Def>, Vec<Statement>) {
        let (unit, mut starts) = (self.unit, Vec::new());
        for &(ref name, span, ref start) in &unit.starts {
            let name = self.global(name);
            self.def(&name, &[], start, span);
            starts.push(Statement::Run(expr(ExprKind::Spawn(Box::new(call(&name, Vec::new(), span))), span)));
        }
        let mut next = 0;
        while let Some(&id) = self.pending.get(next) {
            let def = &unit.defs[id];
            self.def(&self.def_names[&id].clone(), &def.params, &def.body, def.span);
            next += 1;
        }
        (std::mem::take(&mut self.defs), starts)
    }

    fn ty(&self, slots: &[Slot], span: Span) -> Type {
        type_of(self.interfaces, slots, span)
    }

    fn def(&mut self, name: &Name, params: &[code::Param], body: &Code, span: Span) {
        self.locals = Names::default();
        let typed = params.iter().map(|param| match param.slot {
            Slot::Mailbox(interface) if param.own => (
                self.bind(param.handle, &param.slot, span),
                mailbox(self.interfaces, interface, Capability::Receive, span),
            ),
            _ => {
                (self.bind(param.handle, &param.slot, span), self.ty(std::slice::from_ref(&param.slot), span))
            }
        });
        let typed = typed.collect();
        let held: Vec<_> =
            params.iter().filter(|param| !param.own).map(|param| self.names[&param.handle].clone()).collect();
        let body = self.code(body, Vec::new(), held, 0, span);
        self.defs.push(Def {
            name: ident(name, span),
            function: Function { params: typed, result: Type::UNIT, body },
        });
    }

    fn local(&mut self, stem: &str) -> Name {
        self.locals.fresh(stem, false, &self.globals)
    }

    fn bind(&mut self, handle: Handle, slot: &Slot, span: Span) -> Ident {
        let stem = slot.interfaces().first().map_or("", |id| &*self.interfaces[id.0].1);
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
        let interface = |this: &Self, id: &InterfaceId| ident(&this.interfaces[id.0].0, span);
        let (name, value) = match step {
            Step::Mark(mark, handles) => return out.push(on(self, Intrinsic::Mark(*mark), handles)),
            Step::Stray { .. } => return,
            Step::Answered(handle) => return held.retain(|name| Some(name) != self.names.get(handle)),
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
                    self.notes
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
                        ExprKind::Annotate(Box::new(nil), self.ty(std::slice::from_ref(&list), span)),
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
            let Uses { jumps, spawned } = self.uses[target];
            if spawned || !unit.defs[*target].body.only_ends() && (jumps > 1 || depth >= MAX_DEPTH) {
                break;
            }
            for (param, arg) in unit.defs[*target].params.iter().zip(args) {
                self.names.insert(param.handle, self.names.get(arg).cloned().unwrap_or_default());
            }
            code = &unit.defs[*target].body;
        }
        if let Some(mark) = self.fates.mark(&code.end).filter(|_| !held.is_empty()) {
            let held = held.iter().map(|name| expr(ExprKind::Var(name.clone()), span)).collect();
            out.push(Statement::Run(intrinsic(Intrinsic::Mark(mark), held, span)));
        }
        let last = match &code.end {
            End::Done | End::Lapse | End::Idle | End::Crash(_) => None,
            End::Never | End::Parked(_) => Some(intrinsic(Intrinsic::Never, Vec::new(), span)),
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
        if !self.def_names.contains_key(&id) {
            let name = self.global(&self.unit.defs[id].name);
            self.def_names.insert(id, name);
            self.pending.push(id);
        }
        self.def_names[&id].clone()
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
        let annotation = self.ty(&[list], span);
        expr(ExprKind::CaseList(Box::new(CaseList { subject, annotation, nil, head, tail, cons })), span)
    }

    fn manner(&mut self, guard: &code::Guard, clause: &code::Clause, tag: &Name) -> Manner {
        let is_one_of_many = |picked: &Value| {
            picked.reference().is_some_and(|reference| reference.copy == Ref::MANY)
                || picked.process().is_some_and(|inbox| self.made_twice.contains(&inbox))
        };
        let always_fails = |span: Span| {
            let mut others = guard
                .clauses
                .iter()
                .filter(|other| matches!(other.head, code::Head::Receive(..)) && !other.body.is_never());
            let survives = |it: &code::Clause| {
                matches!(it.head, code::Head::After(_))
                    && !it.body.is_never()
                    && !self.fates.crashes(&it.body)
            };
            // A single pattern may be there to insist on the timeout.
            others.all(|other| self.fates.mismatch(&other.body) == Some(span))
                && !(self.notes.insisted.contains(&span) && guard.clauses.iter().any(survives))
        };
        let plain = if clause.ignores { Manner::Ignores } else { Manner::Plain };
        match self.fates.mismatch(&clause.body) {
            Some(span) if clause.is_callback_signal => {
                self.rejected.insert(tag.clone(), span);
                Manner::Crashes
            }
            Some(span)
                if clause.payload.as_ref().is_some_and(|message| self.notes.is_at_hand(span, message))
                    && (clause.is_request && guard.wait == Some(Wait::Idle) || always_fails(span)) =>
            {
                self.rejected.insert(tag.clone(), span);
                Manner::Discards
            }
            _ if clause.picks.iter().any(is_one_of_many) => Manner::Picks,
            _ if clause.is_request => self.fates.ending(guard, clause).unwrap_or(plain),
            _ => plain,
        }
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
                code::Head::After(changes) => Head::After(
                    rest,
                    changes.iter().map(|(tag, new)| (ident(tag, span), new.clone())).collect(),
                    self.fates.ending(guard, clause).unwrap_or(Manner::Plain),
                ),
                code::Head::Receive(manner, tag, parts) => {
                    let manner = match manner {
                        Manner::Plain => self.manner(guard, clause, tag),
                        Manner::Discards
                            if clause.may_be_tick && self.unit.sends_at_once(&clause.body, tag) =>
                        {
                            Manner::Plain
                        }
                        other => *other,
                    };
                    let params =
                        parts.iter().map(|slots| self.unpacked(slots, &mut first, &mut held, span)).collect();
                    Head::Receive { manner, tag: ident(tag, span), params, rest }
                }
            };
            Clause { head, span, body: self.code(&clause.body, first, held, depth, span) }
        };
        let clauses = guard.clauses.iter().map(clause).collect();
        let (keyword, pattern, pattern_span) = (guard.keyword, guard.pattern.clone(), guard.pattern_span);
        expr(
            ExprKind::Guard(Box::new(Guard {
                keyword,
                subject,
                pattern,
                wait: guard.wait,
                pattern_span,
                clauses,
            })),
            keyword,
        )
    }
}
