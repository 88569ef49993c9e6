//! Prints a program so that it parses back to the same one.

use std::fmt::{self, Display, Formatter, Write};

use crate::pat::syntax::*;

fn joined<T>(items: &[T], separator: &str, show: impl Fn(&T) -> String) -> String {
    items.iter().map(show).collect::<Vec<_>>().join(separator)
}

fn names(idents: &[Ident]) -> String {
    joined(idents, ", ", |ident| ident.name.to_string())
}

impl Display for Type {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let list = |parts: &[Type], separator| joined(parts, separator, Type::to_string);
        match self {
            Type::Base(Base::Any) => f.write_str("@Any"),
            Type::Base(base) => write!(f, "{base:?}"),
            Type::Data(Data::Tuple, parts) if parts.is_empty() => f.write_str("Unit"),
            Type::Data(Data::Tuple, parts) => write!(f, "({})", list(parts, " * ")),
            Type::Data(Data::Sum, parts) => write!(f, "({})", list(parts, " + ")),
            Type::Data(Data::List, parts) => write!(f, "List({})", list(parts, "")),
            Type::Fun { linear, params, result } => {
                write!(f, "({}) {} {result}", list(params, ", "), if *linear { "-o" } else { "->" })
            }
            Type::Mailbox { interface, capability, pattern, usage } => {
                write!(f, "{}{}", interface.name, if *capability == Capability::Send { '!' } else { '?' })?;
                pattern.iter().try_for_each(|pattern| write!(f, "{pattern:#}"))?;
                f.write_str(usage.map_or("", |usage| if usage == Usage::Usable { "[U]" } else { "[R]" }))
            }
        }
    }
}

impl Display for Program {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mut printer = Printer { out: f, indent: 0, receives: Default::default() };
        if self.beam {
            printer.write_str("@beam\n\n")?;
        }
        for Interface { name, messages } in &self.interfaces {
            let show = |(tag, payload): &(Ident, Vec<Type>)| {
                format!(" {}({})", tag.name, joined(payload, ", ", Type::to_string))
            };
            writeln!(printer, "interface {} {{{} }}", name.name, joined(messages, ",", show))?;
        }
        for def in &self.defs {
            write!(printer, "\ndef {}", def.name.name)?;
            printer.function(&def.function)?;
            printer.write_char('\n')?;
        }
        self.body.iter().try_for_each(|body| {
            printer.write_char('\n')?;
            printer.expr(body)?;
            printer.write_char('\n')
        })
    }
}

struct Printer<'a, 'f> {
    out: &'a mut Formatter<'f>,
    indent: usize,
    /// The number of each receive that has been printed as a guard.
    receives: rustc_hash::FxHashMap<crate::source::Span, usize>,
}

impl Write for Printer<'_, '_> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.out.write_str(text)
    }
}

impl Printer<'_, '_> {
    fn line(&mut self) -> fmt::Result {
        write!(self.out, "\n{:1$}", "", 4 * self.indent.min(20))
    }

    fn indented(&mut self, print: impl FnOnce(&mut Self) -> fmt::Result) -> fmt::Result {
        self.indent += 1;
        self.line()?;
        print(self)?;
        self.indent -= 1;
        Ok(())
    }

    fn braced(&mut self, print: impl FnOnce(&mut Self) -> fmt::Result) -> fmt::Result {
        self.write_str(" {")?;
        self.indented(print)?;
        self.line()?;
        self.write_char('}')
    }

    fn arm(&mut self, head: &str, body: &Expr) -> fmt::Result {
        write!(self, "{head} ->")?;
        self.indented(|printer| printer.expr(body))
    }

    fn function(&mut self, function: &Function) -> fmt::Result {
        let params = joined(&function.params, ", ", |(name, ty)| format!("{}: {ty}", name.name));
        write!(self, "({params}): {}", function.result)?;
        self.braced(|printer| printer.expr(&function.body))
    }

    fn bracketed(&mut self, parts: &[Expr], separator: &str) -> fmt::Result {
        self.write_char('(')?;
        for (index, part) in parts.iter().enumerate() {
            self.write_str(if index > 0 { separator } else { "" })?;
            self.expr(part)?;
        }
        self.write_char(')')
    }

    fn applied(&mut self, name: &str, argument: &Expr) -> fmt::Result {
        self.write_str(name)?;
        self.bracketed(std::slice::from_ref(argument), "")
    }

    fn atom(&mut self, expr: &Expr) -> fmt::Result {
        match expr.kind {
            ExprKind::Var(_) | ExprKind::Constant(..) => self.expr(expr),
            _ => self.applied("", expr),
        }
    }

    fn term(&mut self, expr: &Expr) -> fmt::Result {
        match expr.kind {
            ExprKind::Block(..) | ExprKind::Annotate(..) => self.applied("", expr),
            _ => self.expr(expr),
        }
    }

    fn statement(&mut self, statement: &Statement) -> fmt::Result {
        let (names, annotation, value) = match statement {
            Statement::Run(expr) => return self.term(expr).and_then(|()| self.write_char(';')),
            Statement::Let(name, annotation, value) => (name.name.to_string(), annotation, value),
            Statement::Unpack(parts, annotation, value) => (format!("({})", names(parts)), annotation, value),
        };
        write!(self, "let {names}")?;
        annotation.iter().try_for_each(|ty| write!(self, ": {ty}"))?;
        self.write_str(" = ")?;
        self.term(value)?;
        self.write_str(" in")
    }

    fn expr(&mut self, expr: &Expr) -> fmt::Result {
        match &expr.kind {
            ExprKind::Var(text) | ExprKind::Constant(_, text) => self.write_str(text),
            ExprKind::Invalid => self.write_str("?"),
            ExprKind::Tuple(parts) => self.bracketed(parts, ", "),
            ExprKind::Nil => self.write_str("nil"),
            ExprKind::Cons(parts) => self.bracketed(&parts[..], " :: "),
            ExprKind::Inject(side, inner) => self.applied(if *side == 0 { "inl" } else { "inr" }, inner),
            ExprKind::Free(inner) => self.applied("free", inner),
            ExprKind::Fail(inner, ty) => self.applied("fail", inner).and_then(|()| write!(self, "[{ty}]")),
            ExprKind::New(interface) => write!(self, "new[{}]", interface.name),
            ExprKind::Annotate(inner, ty) => self.term(inner).and_then(|()| write!(self, " : {ty}")),
            ExprKind::Call(function, args) => self.atom(function).and_then(|()| self.bracketed(args, ", ")),
            ExprKind::Lambda { linear, function } => {
                self.write_str(if *linear { "linfun" } else { "fun" })?;
                self.function(function)
            }
            ExprKind::Block(statements, last) => {
                statements.iter().try_for_each(|each| self.statement(each).and_then(|()| self.line()))?;
                self.expr(last)
            }
            ExprKind::Binary(operator, sides) => {
                self.atom(&sides[0])?;
                write!(self, " {operator} ")?;
                self.atom(&sides[1])
            }
            ExprKind::Send(target, tag, args) => {
                self.atom(target)?;
                write!(self, " ! {}", tag.name)?;
                self.bracketed(args, ", ")
            }
            ExprKind::Spawn(body) if matches!(body.kind, ExprKind::Call(..)) => {
                self.write_str("spawn { ")?;
                self.expr(body)?;
                self.write_str(" }")
            }
            ExprKind::Spawn(body) => self.write_str("spawn").and_then(|()| self.braced(|p| p.expr(body))),
            ExprKind::If(parts) => {
                self.applied("if ", &parts[0])?;
                self.braced(|printer| printer.expr(&parts[1]))?;
                self.write_str(" else")?;
                self.braced(|printer| printer.expr(&parts[2]))
            }
            ExprKind::Case(subject, arms) => {
                let [(left, left_type, left_body), (right, right_type, right_body)] = &**arms;
                self.write_str("case ")?;
                self.term(subject)?;
                self.write_str(" of")?;
                self.braced(|printer| {
                    printer.arm(&format!("inl({}): {left_type}", left.name), left_body)?;
                    printer.line()?;
                    printer.arm(&format!("| inr({}): {right_type}", right.name), right_body)
                })
            }
            ExprKind::CaseList(case) => {
                self.write_str("caseL ")?;
                self.term(&case.subject)?;
                write!(self, " : {} of", case.annotation)?;
                self.braced(|printer| {
                    printer.arm("nil", &case.nil)?;
                    printer.line()?;
                    printer.arm(&format!("| ({} :: {})", case.head.name, case.tail.name), &case.cons)
                })
            }
            ExprKind::Guard(guard) => self.guard(guard),
            ExprKind::Intrinsic(intrinsic, interface, args) => {
                self.write_str(spelling(&Intrinsic::NAMES, *intrinsic))?;
                interface.iter().try_for_each(|interface| write!(self, "[{}]", interface.name))?;
                if args.is_empty() { Ok(()) } else { self.bracketed(args, ", ") }
            }
        }
    }

    fn guard(&mut self, guard: &Guard) -> fmt::Result {
        self.write_str("guard ")?;
        let count = self.receives.len();
        match self.receives.get(&guard.keyword) {
            Some(&number) => write!(self, "@copy({number}) ")?,
            None => _ = self.receives.insert(guard.keyword, count + 1),
        }
        self.term(&guard.subject)?;
        match guard.wait {
            Some(wait) => write!(self, " : {}", spelling(&Wait::NAMES, wait))?,
            None => write!(self, " : {}", guard.pattern)?,
        }
        self.braced(|printer| {
            for (index, clause) in guard.clauses.iter().enumerate() {
                if index > 0 {
                    printer.line()?;
                }
                let head = match &clause.head {
                    Head::Free => "free".to_owned(),
                    Head::Empty(rest) => format!("empty({})", rest.name),
                    Head::After(rest, changes, manner) => {
                        let changes: Vec<_> =
                            changes.iter().map(|(tag, new)| format!("{} = {new}", tag.name)).collect();
                        let mut head = format!("@after({})", rest.name);
                        if !changes.is_empty() {
                            head += &format!(" [{}]", changes.join(", "));
                        }
                        if *manner != Manner::Plain {
                            head += &format!(" {}", spelling(&Manner::NAMES, *manner));
                        }
                        head
                    }
                    Head::Receive { manner, tag, params, rest } => {
                        let word = spelling(&Manner::NAMES, *manner);
                        format!("{word} {}({}) from {}", tag.name, names(params), rest.name)
                    }
                };
                printer.arm(&head, &clause.body)?;
            }
            Ok(())
        })
    }
}
