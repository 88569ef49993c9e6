//! Lowers terms and operators, and hands other expressions to their files.

use super::function::{Lowerer, atom, built_in, constant, unguarded, unknown};
use crate::actor::{Clause, Expr, ExprKind, Kind, Literal, Pattern};
use crate::elixir::expand::invoked;
use crate::elixir::term::{BLOCK, HIDDEN_MODULE, HIDDEN_RECEIVE, Head, Term, piped};
use crate::source::Span;

/// The most items of a list after `in` that are compared one by one.
const MAX_MEMBERS: usize = 32;

/// Whether an expression gives `true` or `false` by testing operands for which `is_operand` holds.
fn is_test(expr: &Expr, is_operand: &dyn Fn(&Expr) -> bool) -> bool {
    match &expr.kind {
        ExprKind::ShortCircuit(_, left, right) => is_test(left, is_operand) && is_test(right, is_operand),
        ExprKind::Call(name, args) if &*name.module == "erlang" => {
            (name.name.starts_with("is_") && &*name.name != "is_process_alive"
                || matches!(
                    &*name.name,
                    "==" | "/=" | "=:=" | "=/=" | "<" | ">" | "=<" | ">=" | "not" | "and" | "or"
                ))
                && args.iter().all(|arg| is_operand(arg) || is_test(arg, is_operand))
        }
        _ => false,
    }
}

/// Goes one way if a value counts as true, and the other if it is `nil` or `false`.
pub fn choice(test: Expr, yes: Expr, no: Expr) -> ExprKind {
    let is_plain = |it: &Expr| matches!(it.kind, ExprKind::Var(_) | ExprKind::Literal(_));
    if is_test(&test, &is_plain) {
        return ExprKind::case(
            Vec::new(),
            vec![Clause { guard: vec![vec![test]], ..unguarded(Vec::new(), yes) }, unguarded(Vec::new(), no)],
        );
    }
    ExprKind::case(
        vec![test],
        vec![unguarded(vec![Pattern::Falsy], no), unguarded(vec![Pattern::Wildcard], yes)],
    )
}

/// `true` or `false`, by whether a value counts as true.
pub fn truth(test: Expr, holds: bool) -> Expr {
    let span = test.span;
    let kind = match (is_test(&test, &|_| true), holds) {
        (true, true) => test.kind,
        (true, false) => built_in("erlang", "not", vec![test]),
        _ => choice(test, constant(&holds.to_string(), span), constant(&(!holds).to_string(), span)),
    };
    Expr { kind, span }
}

impl Lowerer<'_, '_> {
    pub fn expr(&mut self, term: &Term) -> Expr {
        // A pipe ends in its last call, which is the place of what that does.
        if let Some([left, right]) = term.operands("|>") {
            let otherwise = constant("nil", term.span);
            return self.nested(term.span, otherwise, |this| this.expr(&piped(left, right)));
        }
        Expr { kind: self.nested(term.span, unknown(), |this| this.expr_kind(term)), span: term.span }
    }

    /// Operands. What a macro puts there, and is not known, is taken for a constant.
    pub fn exprs(&mut self, terms: &[Term]) -> Vec<Expr> {
        let operand = |term: &Term| match term.head {
            Head::Code(_) => Expr { kind: unknown(), span: term.span },
            _ => self.expr(term),
        };
        terms.iter().map(operand).collect()
    }

    pub fn boxed(&mut self, term: &Term) -> Box<Expr> {
        Box::new(self.expr(term))
    }

    fn expr_kind(&mut self, term: &Term) -> ExprKind {
        if let Some(module) = self.env.module_of(term) {
            return ExprKind::Literal(Literal::Atom(module));
        }
        match &term.head {
            Head::Integer(value) => ExprKind::Literal(Literal::Integer(*value)),
            Head::Text(text) => ExprKind::Literal(Literal::String(text.clone())),
            Head::Template => {
                self.renders.extend(term.args.iter().filter_map(|component| self.env.module_of(component)));
                unknown()
            }
            Head::Value(Some(Kind::List)) if term.args.is_empty() => ExprKind::Literal(Literal::Text),
            Head::Value(kind) => ExprKind::Opaque(*kind, self.exprs(&term.args).into()),
            Head::Var(..) if let Some(var) = self.find(&term.head, ..) => ExprKind::Var(var),
            Head::Var(name, _) if self.unit.def(name, 0).is_none() && &**name != "self" => unknown(),
            Head::Tuple => ExprKind::Tuple(self.exprs(&term.args).into()),
            Head::List => match term.args.split_last().map(|(last, items)| (last.operands("|"), items)) {
                Some((Some([last, tail]), items)) => ExprKind::List(
                    self.exprs(&[items, std::slice::from_ref(last)].concat()).into(),
                    Some(self.boxed(tail)),
                ),
                _ => ExprKind::List(self.exprs(&term.args).into(), None),
            },
            Head::Code(name) => ExprKind::Unknown(name.clone(), Default::default()),
            Head::Invoke => match invoked(term, |name| self.unquoted(name)?.atom().cloned()) {
                call if call.head != Head::Invoke => self.expr(&call).kind,
                _ => ExprKind::Unknown(
                    "unquote".into(),
                    self.exprs(term.args.get(1..).unwrap_or_default()).into(),
                ),
            },
            Head::Var(..) | Head::Call(_) | Head::Remote(_) | Head::Field(_) | Head::Apply => self.call(term),
            Head::Atom(_) | Head::Alias(_) | Head::Error => unknown(),
        }
    }

    /// The value that `unquote(...)` or `@name` stands for.
    pub fn unquoted(&mut self, term: &Term) -> Option<Term> {
        let inner = match term.local()? {
            ("unquote", [inner]) => inner,
            ("@", [_]) => term,
            _ => return None,
        };
        Some(self.expander.constant(inner, &self.env))
    }

    /// A special form, or a macro of `Kernel`.
    pub fn form(&mut self, name: &str, args: &[Term], term: &Term) -> ExprKind {
        let span = term.span;
        match (name, args) {
            (BLOCK, _) => self.block(args, span),
            ("@" | "unquote", _) if let Some(value) = self.unquoted(term) => {
                self.added(|this| this.expr(&value).kind)
            }
            ("=", [pattern, value]) => {
                let value = self.boxed(value);
                ExprKind::Match(Box::new(self.pattern(pattern)), value)
            }
            ("^" | "var!", [inner]) => self.expr(inner).kind,
            ("|>", [left, right]) => self.expr(&piped(left, right)).kind,
            ("send", [to, message]) => ExprKind::Send(self.boxed(to), self.boxed(message)),
            ("and" | "or", _) if self.in_guard => built_in("erlang", name, self.exprs(args)),
            ("and" | "or", [left, right]) => {
                ExprKind::ShortCircuit(name == "and", self.boxed(left), self.scoped(|this| this.boxed(right)))
            }
            ("&&" | "||", [left, right]) => self.lazy(name == "&&", left, right),
            ("!", [inner]) => truth(self.expr(inner), false).kind,
            ("in", [item, list]) => self.member(item, list, span),
            ("match?", [pattern, value]) => {
                let stabs =
                    [(pattern.clone(), "true"), (Term::leaf(Head::Var("_".into(), 0), span), "false")];
                let stabs =
                    stabs.map(|(pattern, result)| Term::stab(vec![pattern], Term::of_atom(result, span)));
                ExprKind::case(
                    vec![self.expr(value)],
                    self.clauses(&Term::new(Head::List, stabs.into(), span), 1),
                )
            }
            ("fn", _) => {
                let arity = term.stabs().and_then(|stabs| Some(stabs.first()?.params.len()));
                ExprKind::Fun(None, self.clauses(term, arity.unwrap_or(0)).into())
            }
            ("&", [inner]) => self.capture(inner, span),
            ("super", _) if let Some(name) = self.overrides.clone() => {
                self.call(&Term::call(&name, args.to_vec(), span))
            }
            ("raise" | "reraise", _) => built_in(
                "erlang",
                "error",
                vec![Expr { kind: ExprKind::Opaque(Some(Kind::Map), self.exprs(args).into()), span }],
            ),
            (HIDDEN_MODULE, [name, sections]) => self.companion(name, sections),
            ("alias" | "import" | "require", _) if self.env.directive(term) => ExprKind::Literal(atom("nil")),
            ("quote" | "defmodule", _) => unknown(),
            ("receive" | HIDDEN_RECEIVE, [sections]) => self.receive(sections, term),
            ("if" | "unless" | "case" | "cond" | "try" | "with" | "for", [_, ..]) => {
                self.control(name, args, span)
            }
            _ => self.data(name, args, span),
        }
    }

    /// `left && right`, or `left || right`.
    fn lazy(&mut self, is_and: bool, left: &Term, right: &Term) -> ExprKind {
        let (left, right) = (self.expr(left), self.scoped(|this| this.expr(right)));
        if is_test(&left, &|_| true) {
            return ExprKind::ShortCircuit(is_and, Box::new(left), Box::new(right));
        }
        let var = self.generate();
        let same = Expr { kind: ExprKind::Var(var), span: left.span };
        let (falsy, other) = if is_and { (same, right) } else { (right, same) };
        let is_falsy = Pattern::Both(Box::new(Pattern::Falsy), Box::new(Pattern::Bind(var)));
        ExprKind::case(
            vec![left],
            vec![unguarded(vec![is_falsy], falsy), unguarded(vec![Pattern::Bind(var)], other)],
        )
    }

    fn member(&mut self, item: &Term, list: &Term, span: Span) -> ExprKind {
        let (item, list) = (self.expr(item), self.expr(list));
        match (&item.kind, &list.kind) {
            (ExprKind::Var(_) | ExprKind::Literal(_), ExprKind::List(items, None))
                if (1..=MAX_MEMBERS).contains(&items.len()) =>
            {
                let call = |name, args| Expr { kind: built_in("erlang", name, args), span };
                let tests = items.iter().map(|other| call("=:=", vec![item.clone(), other.clone()]));
                tests.reduce(|left, right| call("or", vec![left, right])).map_or(unknown(), |test| test.kind)
            }
            _ => built_in("lists", "member", vec![item, list]),
        }
    }
}
