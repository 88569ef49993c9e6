//! Parses expressions.

use super::OPERATORS;
use super::lexer::Class;
use super::parser::{Parsed, Parser};
use crate::pat::syntax::*;
use crate::pattern::Pattern;
use crate::source::Span;

impl Parser<'_> {
    fn spanned(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<ExprKind>) -> Parsed<Expr> {
        let start = self.span();
        Ok(Expr { kind: parse(self)?, span: self.since(start) })
    }

    /// A chain of `let` and `;` is read in a loop, so its length does not count as nesting.
    pub fn expr(&mut self) -> Parsed<Expr> {
        self.deeper()?;
        let start = self.span();
        let mut statements = Vec::new();
        let mut last = loop {
            if self.eat("let") {
                statements.push(self.binding()?);
                continue;
            }
            let term = self.term()?;
            if !self.eat(";") {
                break term;
            }
            statements.push(Statement::Run(term));
        };
        if self.is(":") {
            let (span, ty) = (last.span, self.annotation()?);
            last = Expr { kind: ExprKind::Annotate(Box::new(last), ty), span: self.since(span) };
        }
        self.depth -= 1;
        if statements.is_empty() {
            return Ok(last);
        }
        Ok(Expr { kind: ExprKind::Block(statements, Box::new(last)), span: self.since(start) })
    }

    fn binding(&mut self) -> Parsed<Statement> {
        let names = if self.is("(") { Err(self.list("(", ")", Self::lower)?) } else { Ok(self.lower()?) };
        let annotation = if self.is("=") { None } else { Some(self.annotation()?) };
        self.expect("=")?;
        let statement = match names {
            Ok(name) => Statement::Let(name, annotation, self.expr()?),
            Err(names) => Statement::Unpack(names, annotation, self.term()?),
        };
        self.expect("in")?;
        Ok(statement)
    }

    fn term(&mut self) -> Parsed<Expr> {
        self.operation(0)
    }

    fn operation(&mut self, level: usize) -> Parsed<Expr> {
        let Some(operators) = OPERATORS.get(level) else { return self.spanned(Self::operand) };
        let depth = self.depth;
        let mut left = self.operation(level + 1)?;
        while let Some(operator) = operators.iter().find(|operator| self.is(operator)) {
            self.deeper()?;
            self.take();
            let right = self.operation(level + 1)?;
            left = Expr {
                span: left.span.to(right.span),
                kind: ExprKind::Binary(operator, Box::new([left, right])),
            };
        }
        self.depth = depth;
        Ok(left)
    }

    fn operand(&mut self) -> Parsed<ExprKind> {
        let keyword = self.span();
        let argument = |parser: &mut Self| parser.between("(", ")", Self::expr).map(Box::new);
        let braced = |parser: &mut Self| parser.between("{", "}", Self::expr);
        let depth = self.depth;
        let kind = match self.peek().text {
            _ if self.eat("nil") => ExprKind::Nil,
            _ if self.eat("inl") => ExprKind::Inject(0, argument(self)?),
            _ if self.eat("inr") => ExprKind::Inject(1, argument(self)?),
            _ if self.eat("free") => ExprKind::Free(argument(self)?),
            _ if self.eat("new") => ExprKind::New(self.between("[", "]", Self::upper)?),
            _ if self.eat("spawn") => ExprKind::Spawn(Box::new(braced(self)?)),
            _ if self.eat("fail") => ExprKind::Fail(argument(self)?, self.between("[", "]", Self::ty)?),
            _ if self.eat("if") => {
                let (test, yes) = (*argument(self)?, braced(self)?);
                self.expect("else")?;
                ExprKind::If(Box::new([test, yes, braced(self)?]))
            }
            _ if self.eat("case") => self.case()?,
            _ if self.eat("caseL") => self.case_list()?,
            _ if self.eat("guard") => {
                self.deeper()?;
                let keyword = self.first_keyword(keyword)?;
                let subject = self.term()?;
                self.expect(":")?;
                let start = self.span();
                let wait = Wait::NAMES
                    .into_iter()
                    .find(|(word, _)| self.beam && self.eat(word))
                    .map(|entry| entry.1);
                let pattern = if wait.is_some() { Pattern::Zero } else { self.pattern(false)? };
                let pattern_span = self.since(start);
                let clauses = self.between("{", "}", Self::clauses)?;
                ExprKind::Guard(Box::new(Guard { keyword, subject, pattern, wait, pattern_span, clauses }))
            }
            "fun" | "linfun" => {
                let linear = self.take().text == "linfun";
                let function = self.signature()?;
                ExprKind::Lambda { linear, function: Box::new(Function { body: braced(self)?, ..function }) }
            }
            name => match Intrinsic::NAMES.iter().find(|entry| self.beam && entry.0 == name) {
                Some(&(_, intrinsic)) => self.intrinsic(intrinsic)?,
                None => self.application()?,
            },
        };
        self.depth = depth;
        Ok(kind)
    }

    fn intrinsic(&mut self, intrinsic: Intrinsic) -> Parsed<ExprKind> {
        self.take();
        let on_interface =
            matches!(intrinsic, Intrinsic::Outside | Intrinsic::Unchecked | Intrinsic::Trait(_));
        let interface = if on_interface { Some(self.between("[", "]", Self::upper)?) } else { None };
        let bare = matches!(intrinsic, Intrinsic::Any | Intrinsic::Never | Intrinsic::Outside);
        let args = if bare { Vec::new() } else { self.list("(", ")", Self::expr)? };
        Ok(ExprKind::Intrinsic(intrinsic, interface, args))
    }

    fn application(&mut self) -> Parsed<ExprKind> {
        let atom = self.spanned(Self::atom)?;
        Ok(if self.is("(") {
            ExprKind::Call(Box::new(atom), self.list("(", ")", Self::expr)?)
        } else if self.eat("!") {
            ExprKind::Send(Box::new(atom), self.upper()?, self.list("(", ")", Self::expr)?)
        } else {
            atom.kind
        })
    }

    fn atom(&mut self) -> Parsed<ExprKind> {
        let base = match self.peek().class {
            Class::Lower => return Ok(ExprKind::Var(self.take().text.into())),
            Class::Int => Base::Int,
            Class::String => Base::String,
            Class::Atom => Base::Atom,
            _ if self.is("true") || self.is("false") => Base::Bool,
            _ if self.is("(") => return self.between("(", ")", Self::bracketed),
            _ => return self.fail("an expression"),
        };
        Ok(ExprKind::Constant(base, self.take().text.into()))
    }

    fn bracketed(&mut self) -> Parsed<ExprKind> {
        if self.is(")") {
            return Ok(ExprKind::Tuple(Vec::new()));
        }
        let first = self.expr()?;
        if self.eat("::") {
            return Ok(ExprKind::Cons(Box::new([first, self.expr()?])));
        }
        if !self.is(",") {
            return Ok(first.kind);
        }
        let mut parts = vec![first];
        while self.eat(",") {
            parts.push(self.expr()?);
        }
        Ok(ExprKind::Tuple(parts))
    }

    /// Guards that stand for one receive share the keyword of the first.
    fn first_keyword(&mut self, own: Span) -> Parsed<Span> {
        if !(self.beam && self.eat("@copy")) {
            self.guards.push(own);
            return Ok(own);
        }
        self.between("(", ")", |parser| {
            let number = parser.peek().text.parse::<usize>().ok().and_then(|number| number.checked_sub(1));
            let Some(&first) = number.and_then(|at| parser.guards.get(at)) else {
                return parser.fail("the number of an earlier guard");
            };
            parser.take();
            Ok(first)
        })
    }

    fn arrow_body(&mut self) -> Parsed<Expr> {
        self.expect("->")?;
        self.expr()
    }

    fn case(&mut self) -> Parsed<ExprKind> {
        let subject = self.expr()?;
        self.expect("of")?;
        let arm = |parser: &mut Self, before, side| {
            parser.expect(before)?;
            parser.expect(side)?;
            Parsed::Ok((parser.between("(", ")", Self::lower)?, parser.annotation()?, parser.arrow_body()?))
        };
        let arms = [arm(self, "{", "inl")?, arm(self, "|", "inr")?];
        self.expect("}")?;
        Ok(ExprKind::Case(Box::new(subject), Box::new(arms)))
    }

    fn case_list(&mut self) -> Parsed<ExprKind> {
        self.deeper()?;
        let (subject, annotation) = (self.term()?, self.annotation()?);
        ["of", "{", "nil"].into_iter().try_for_each(|text| self.expect(text))?;
        let nil = self.arrow_body()?;
        self.expect("|")?;
        let head = self.between("(", "::", Self::lower)?;
        let tail = self.lower()?;
        self.expect(")")?;
        let cons = self.arrow_body()?;
        self.expect("}")?;
        Ok(ExprKind::CaseList(Box::new(CaseList { subject, annotation, nil, head, tail, cons })))
    }

    /// A `fail` clause says nothing that the guard's pattern does not, and is left out.
    fn clauses(&mut self) -> Parsed<Vec<Clause>> {
        let (mut clauses, mut first) = (Vec::new(), true);
        while std::mem::take(&mut first) || !self.is("}") {
            let start = self.span();
            let manner = Manner::NAMES
                .into_iter()
                .find(|(word, _)| (self.beam || !word.starts_with('@')) && self.eat(word));
            let head = match manner {
                Some((_, manner)) => {
                    let (tag, params) = (self.upper()?, self.list("(", ")", Self::lower)?);
                    self.expect("from")?;
                    Head::Receive { manner, tag, params, rest: self.lower()? }
                }
                _ if self.eat("free") => Head::Free,
                _ if self.eat("empty") => Head::Empty(self.between("(", ")", Self::lower)?),
                _ if self.beam && self.eat("@after") => {
                    let rest = self.between("(", ")", Self::lower)?;
                    let change = |parser: &mut Self| {
                        let tag = parser.upper()?;
                        parser.expect("=")?;
                        Ok((tag, parser.pattern(false)?))
                    };
                    let changes = if self.is("[") { self.list("[", "]", change)? } else { Vec::new() };
                    let mut lapses =
                        Manner::NAMES.iter().filter(|it| matches!(it.1, Manner::Lapses | Manner::MayLapse));
                    Head::After(
                        rest,
                        changes,
                        lapses.find(|it| self.eat(it.0)).map_or(Manner::Plain, |it| it.1),
                    )
                }
                _ if self.eat("fail") => {
                    self.annotation()?;
                    continue;
                }
                _ => return self.fail("`receive`, `free`, `empty` or `fail`"),
            };
            clauses.push(Clause { head, span: self.since(start), body: self.arrow_body()? });
        }
        Ok(clauses)
    }
}
