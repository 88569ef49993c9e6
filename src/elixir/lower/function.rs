//! Lowers one function: its variables, its clauses and their bodies, with the annotations in those.

use crate::actor::{
    Clause, Expects, Expr, ExprKind, Function, FunctionName, Literal, Module, Name, Pattern, Problem, Var,
};
use crate::elixir::define::{bad_annotation, interface};
use crate::elixir::env::Env;
use crate::elixir::expand::Expander;
use crate::elixir::limits::NESTING;
use crate::elixir::term::{Head, Stab, Term};
use crate::elixir::unit::{Def, Known, Unit};
use crate::source::Span;

const EXPECTS_USAGE: &str = "`_expects` takes a pattern in double quotes, with a mailbox type if need be: \
                             `_expects = \"reply\"` or `_expects = {:client_mb, \"reply\"}`";
const AS_USAGE: &str = "`_as` takes a mailbox type, and stands before an expression: `_as = :client_mb`";

pub struct Lowerer<'l, 'a> {
    pub unit: &'l Unit,
    pub known: &'l Known<'a>,
    pub expander: &'l mut Expander<'a>,
    pub companions: &'l mut Vec<Unit>,
    problems: &'l mut Vec<Problem>,
    pub renders: &'l mut Vec<Name>,
    pub env: Env,
    /// What `super` calls.
    pub overrides: Option<Name>,
    /// The variables in scope. A later one hides an earlier one of the same name.
    pub bound: Vec<(Head, Var)>,
    names: Vec<Name>,
    pub in_guard: bool,
    depth: usize,
    /// How many expansions and repeated clauses the current term is in.
    pub expansions: usize,
    /// Where a limit was reached.
    pub overflow: Option<Span>,
    /// An `_expects` that waits for its receive.
    pub expects: Option<Expects>,
}

pub fn atom(name: &str) -> Literal {
    Literal::Atom(name.into())
}

pub fn constant(name: &str, span: Span) -> Expr {
    Expr { kind: ExprKind::Literal(atom(name)), span }
}

pub fn unguarded(patterns: Vec<Pattern>, body: Expr) -> Clause {
    Clause { patterns, guard: Vec::new(), head: body.span, body }
}

pub fn built_in(module: &str, name: &str, args: Vec<Expr>) -> ExprKind {
    ExprKind::call(FunctionName { module: module.into(), name: name.into(), arity: args.len() }, args)
}

pub fn unknown() -> ExprKind {
    ExprKind::Opaque(None, Default::default())
}

impl<'l, 'a> Lowerer<'l, 'a> {
    pub fn new(
        unit: &'l Unit,
        known: &'l Known<'a>,
        expander: &'l mut Expander<'a>,
        companions: &'l mut Vec<Unit>,
        Module { problems, renders, .. }: &'l mut Module,
    ) -> Self {
        let (env, overrides, bound, names, in_guard, depth, expansions, overflow, expects) =
            Default::default();
        Lowerer {
            unit,
            known,
            expander,
            companions,
            problems,
            renders,
            env,
            overrides,
            bound,
            names,
            in_guard,
            depth,
            expansions,
            overflow,
            expects,
        }
    }

    /// The function without its specs, or the place and cause of the failure.
    pub fn function(mut self, name: FunctionName, def: &Def) -> Result<Function, (Span, String)> {
        let mut clauses = Vec::new();
        for written in &def.clauses {
            (self.env, self.overrides) = (written.env.clone(), written.overrides.clone());
            let stab = Stab {
                params: &written.params,
                guard: written.guard.as_ref(),
                body: &written.sections,
                head: written.head,
            };
            clauses.push(self.clause_with(&stab, |this, sections| this.attempt(sections, written.head)));
        }
        if let Some(span) = self.overflow {
            return Err((span, "it is nested too deeply, or its macros expand to too much code".into()));
        }
        let span = def.clauses.first().map_or_else(Span::default, |first| first.name);
        let (exported, written) = (def.public, !self.unit.hidden);
        Ok(Function { name, span, exported, written, clauses, variables: self.names, specs: Vec::new() })
    }

    pub fn generate(&mut self) -> Var {
        self.names.push("".into());
        Var(self.names.len() as u32 - 1)
    }

    pub fn bind(&mut self, head: &Head) -> Var {
        let var = self.generate();
        if let Head::Var(name, _) = head {
            self.names[var.0 as usize] = name.clone();
        }
        self.bound.push((head.clone(), var));
        var
    }

    /// A variable among those that were bound in a range of positions.
    pub fn find(
        &self,
        head: &Head,
        range: impl std::slice::SliceIndex<[(Head, Var)], Output = [(Head, Var)]>,
    ) -> Option<Var> {
        self.bound.get(range)?.iter().rev().find(|known| known.0 == *head).map(|known| known.1)
    }

    /// Lowers code whose variables and aliases are not usable after it.
    pub fn scoped<T>(&mut self, lower: impl FnOnce(&mut Self) -> T) -> T {
        let (mark, env) = (self.bound.len(), self.env.clone());
        let lowered = lower(self);
        self.bound.truncate(mark);
        self.env = env;
        lowered
    }

    /// Runs one level of the recursion, or gives `otherwise` past a limit.
    pub fn nested<T>(&mut self, span: Span, otherwise: T, lower: impl FnOnce(&mut Self) -> T) -> T {
        if self.overflow.is_some()
            || self.depth > 2 * NESTING
            || self.expansions > 0 && !self.expander.spend()
        {
            self.overflow.get_or_insert(span);
            return otherwise;
        }
        self.depth += 1;
        let lowered = lower(self);
        self.depth -= 1;
        lowered
    }

    /// Lowers code that is not in the text, or is there once for several places.
    pub fn added<T>(&mut self, lower: impl FnOnce(&mut Self) -> T) -> T {
        self.expansions += 1;
        let lowered = lower(self);
        self.expansions -= 1;
        lowered
    }

    pub fn guard(&mut self, mut guard: Option<&Term>) -> Vec<Vec<Expr>> {
        let (mut alternatives, outer) = (Vec::new(), std::mem::replace(&mut self.in_guard, true));
        while let Some(term) = guard {
            let (first, rest) = if let Some([first, rest]) = term.operands("when") {
                (first, Some(rest))
            } else {
                (term, None)
            };
            alternatives.push(vec![self.expr(first)]);
            guard = rest;
        }
        self.in_guard = outer;
        alternatives
    }

    pub fn clause_with(&mut self, stab: &Stab, body: impl FnOnce(&mut Self, &Term) -> Expr) -> Clause {
        self.scoped(|this| {
            let patterns = this.patterns(stab.params);
            Clause { patterns, guard: this.guard(stab.guard), body: body(this, stab.body), head: stab.head }
        })
    }

    /// The clauses of a block, each with so many patterns. What a macro makes of any other is not known.
    pub fn clauses(&mut self, block: &Term, arity: usize) -> Vec<Clause> {
        match block.stabs().filter(|stabs| stabs.iter().all(|stab| stab.params.len() == arity)) {
            Some(stabs) => stabs.iter().map(|stab| self.clause_with(stab, Self::expr)).collect(),
            None => {
                let body =
                    Expr { kind: ExprKind::Unknown("unquote".into(), Default::default()), span: block.span };
                vec![unguarded(vec![Pattern::Opaque(None, Default::default()); arity], body)]
            }
        }
    }

    fn read_expects(&mut self, value: &Term, span: Span) -> Option<Expects> {
        let value = self.expander.constant(value, &self.env);
        let (interface, text) = match (&value.head, &value.args[..]) {
            (Head::Tuple, [mailbox, text]) => (Some(interface(mailbox, &self.unit.name)?), text),
            _ => (None, &value),
        };
        let Head::Text(pattern) = &text.head else { return None };
        Some(Expects { interface, pattern: pattern.to_string(), span })
    }

    pub fn block(&mut self, statements: &[Term], span: Span) -> ExprKind {
        let (mut lowered, mut own, mut mailbox) = (Vec::new(), None, None);
        for (at, statement) in statements.iter().enumerate() {
            let mut cause = None;
            match statement.operands("=") {
                Some([name, value]) if name.is_var("_expects") => {
                    match self.read_expects(value, statement.span) {
                        Some(_) if self.expects.is_some() => {
                            cause = Some("a `receive` can have only one `_expects`")
                        }
                        Some(expects) => (own, self.expects) = (Some(expects.span), Some(expects)),
                        None => cause = Some(EXPECTS_USAGE),
                    }
                }
                Some([name, value]) if name.is_var("_as") => {
                    mailbox = interface(&self.expander.constant(value, &self.env), &self.unit.name);
                    cause = (mailbox.is_none() || at + 1 == statements.len()).then_some(AS_USAGE);
                }
                _ => {
                    let expr = self.expr(statement);
                    match (mailbox.take(), expr) {
                        (Some(name), expr) => lowered.push(Expr {
                            span: expr.span,
                            kind: ExprKind::As(Box::new(name), Box::new(expr)),
                        }),
                        (None, Expr { kind: ExprKind::Block(parts), .. }) => lowered.extend(parts),
                        (None, expr) => lowered.push(expr),
                    }
                }
            }
            self.problems.extend(cause.map(|cause| bad_annotation(statement.span, cause)));
        }
        if let Some(unused) = self.expects.take_if(|waiting| Some(waiting.span) == own) {
            self.problems.push(bad_annotation(
                unused.span,
                "no `receive` with clauses follows this `_expects` in its block",
            ));
        }
        if lowered.is_empty() { constant("nil", span).kind } else { ExprKind::Block(lowered.into()) }
    }
}
