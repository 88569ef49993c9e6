//! Lowers the expressions that branch or loop: `if`, `case`, `cond`, `receive`, `try`, `with` and `for`.

use super::expr::{choice, truth};
use super::function::{Lowerer, atom, built_in, constant, unguarded};
use crate::actor::{Clause, Expr, ExprKind, Kind, Pattern, Qualifier, Receive, Try};
use crate::elixir::term::{Head, Stab, Term, split_options};
use crate::source::Span;

/// The head of `pattern <- source` as a clause for `body`, and the source.
fn arrow<'t>(term: &'t Term, body: &'t Term) -> Option<(Stab<'t>, &'t Term)> {
    let [left, source] = term.operands("<-")? else { return None };
    let guarded = left.operands("when").and_then(<[_]>::split_last);
    let (guard, params) =
        guarded.map_or((None, std::slice::from_ref(left)), |(guard, params)| (Some(guard), params));
    Some((Stab { params, guard, body, head: left.span }, source))
}

fn elements(source: Expr) -> Expr {
    match source.kind {
        ExprKind::List(..) | ExprKind::Comprehension(Kind::List, ..) => source,
        _ => Expr { span: source.span, kind: built_in("Elixir.Enum", "to_list", vec![source]) },
    }
}

impl Lowerer<'_, '_> {
    pub fn control(&mut self, word: &str, args: &[Term], span: Span) -> ExprKind {
        let (heads, sections) = match (word, args) {
            ("if" | "unless" | "case", [head, sections]) => (std::slice::from_ref(head), sections.clone()),
            _ => split_options(args, span),
        };
        let nil = Term::of_atom("nil", span);
        match (word, heads, sections.get("do")) {
            ("if" | "unless", [test], _) if sections.is_keywords() => {
                let (test, holds) = match test.operands("!") {
                    Some([inner]) => (self.expr(inner), word != "if"),
                    _ => (self.expr(test), word == "if"),
                };
                let [first, second] = ["do", "else"]
                    .map(|key| self.scoped(|this| this.expr(sections.get(key).unwrap_or(&nil))));
                if holds { choice(test, first, second) } else { choice(test, second, first) }
            }
            ("case", [subject], Some(clauses)) => {
                ExprKind::case(vec![self.expr(subject)], self.clauses(clauses, 1))
            }
            ("cond", [], Some(clauses)) if let Some(stabs) = clauses.stabs() => self.cond(&stabs, span).kind,
            ("try", [], Some(_)) => self.attempt(&sections, span).kind,
            ("with", _, Some(body)) => self.scoped(|this| {
                this.with(heads, body, sections.get("else").map(|it| (it, this.bound.len())), span).kind
            }),
            ("for", _, Some(body)) => self.scoped(|this| this.comprehension(heads, body, &sections, span)),
            _ => ExprKind::Unknown(word.into(), Default::default()),
        }
    }

    fn cond(&mut self, stabs: &[Stab], span: Span) -> Expr {
        let Some((Stab { params: [test], body, .. }, rest)) = stabs.split_first() else {
            return Expr { kind: built_in("erlang", "error", vec![constant("cond_clause", span)]), span };
        };
        if test.is_atom("true") {
            return self.scoped(|this| this.expr(body));
        }
        let (test, yes) = self.scoped(|this| (this.expr(test), this.expr(body)));
        let no = self.nested(span, constant("nil", span), |this| this.cond(rest, span));
        Expr { span: test.span, kind: choice(test, yes, no) }
    }

    pub fn receive(&mut self, sections: &Term, term: &Term) -> ExprKind {
        let written = term.is_receive();
        let expects = self.expects.take_if(|_| written);
        let clauses = sections
            .get("do")
            .filter(|block| !block.is_atom("nil"))
            .map_or(Vec::new(), |block| self.clauses(block, 1));
        let after = sections.get("after").and_then(Term::stabs).and_then(|stabs| {
            let Stab { params: [timeout], body, .. } = stabs.first()? else { return None };
            Some(self.scoped(|this| (this.expr(timeout), this.expr(body))))
        });
        if clauses.is_empty() && after.is_none() {
            return ExprKind::Unknown("receive".into(), Default::default());
        }
        let keyword = if written { term.keyword() } else { term.span };
        ExprKind::Receive(Box::new(Receive { keyword, written, clauses, after, expects, dispatch: None }))
    }

    /// The sections of a `try`, or of a function.
    pub fn attempt(&mut self, sections: &Term, span: Span) -> Expr {
        let body =
            self.scoped(|this| sections.get("do").map_or(constant("nil", span), |body| this.expr(body)));
        if sections.args.len() == 1 {
            return body;
        }
        let success = sections.get("else").map_or(Vec::new(), |block| self.clauses(block, 1));
        let mut handlers = Vec::new();
        for stab in sections.get("rescue").and_then(Term::stabs).into_iter().flatten() {
            handlers.push(self.scoped(|this| this.rescue(&stab)));
        }
        for stab in sections.get("catch").and_then(Term::stabs).into_iter().flatten() {
            let mut clause = self.clause_with(&stab, Self::expr);
            if clause.patterns.len() == 1 {
                clause.patterns.insert(0, Pattern::Literal(atom("throw")));
            }
            clause.patterns.resize(3, Pattern::Wildcard);
            handlers.push(clause);
        }
        let cleanup = sections.get("after").map(|after| self.scoped(|this| this.expr(after)));
        Expr { kind: ExprKind::Try(Box::new(Try { body, success, handlers, cleanup })), span }
    }

    /// Which exception an error stands for is not followed.
    fn rescue(&mut self, stab: &Stab) -> Clause {
        let reason = match stab.params {
            [var @ Term { head: Head::Var(..), .. }] => self.pattern(var),
            params => {
                let named = params.first().and_then(|it| it.operands("in")?.first());
                Pattern::Opaque(None, named.map(|var| self.bind(&var.head)).into_iter().collect())
            }
        };
        let patterns = vec![Pattern::Literal(atom("error")), reason, Pattern::Wildcard];
        Clause { head: stab.head, ..unguarded(patterns, self.expr(stab.body)) }
    }

    /// Each `pattern <- value` is a `case`. The `else` clauses are repeated in every one, which keeps
    /// apart the states of the mailbox in which they can be reached. They come with the number of variables that they see.
    fn with(&mut self, steps: &[Term], body: &Term, otherwise: Option<(&Term, usize)>, span: Span) -> Expr {
        let Some((step, rest)) = steps.split_first() else { return self.expr(body) };
        let next = |this: &mut Self, _: &Term| {
            this.nested(span, constant("nil", span), |this| this.with(rest, body, otherwise, span))
        };
        let Some((stab, source)) = arrow(step, body) else {
            let first = self.expr(step);
            return Expr { kind: ExprKind::Block([first, next(self, body)].into()), span };
        };
        let (subject, mut clauses) = (self.expr(source), vec![self.clause_with(&stab, next)]);
        match otherwise {
            Some((block, outer)) => {
                let hidden = self.bound.split_off(outer);
                clauses.extend(self.added(|this| this.clauses(block, 1)));
                self.bound.extend(hidden);
            }
            None => {
                let var = self.generate();
                clauses.push(unguarded(
                    vec![Pattern::Bind(var)],
                    Expr { kind: ExprKind::Var(var), span: step.span },
                ));
            }
        }
        Expr { kind: ExprKind::case(vec![subject], clauses), span: step.span }
    }

    fn comprehension(&mut self, heads: &[Term], body: &Term, options: &Term, span: Span) -> ExprKind {
        if let Some(start) = options.get("reduce") {
            let folds = self.reduction(heads, body, start);
            return self.expr(&folds).kind;
        }
        let into = options.get("into").map(|into| self.expr(into));
        let mut qualifiers = Vec::new();
        for head in heads {
            let segments = head.operands("<<>>").and_then(<[_]>::split_last);
            match (
                arrow(head, body),
                segments.and_then(|(last, before)| Some((last.operands("<-")?, before))),
            ) {
                (Some((Stab { params: [pattern], guard, .. }, source)), _) => {
                    let source = elements(self.scoped(|this| this.expr(source)));
                    qualifiers.push(Qualifier::Generator {
                        over: Kind::List,
                        pattern: self.pattern(pattern),
                        source,
                        strict: false,
                    });
                    qualifiers.extend(self.guard(guard).into_iter().flatten().take(1).map(Qualifier::Filter));
                }
                (_, Some(([last, source], before))) => {
                    let source = self.expr(source);
                    let pattern =
                        self.pattern(&head.with_args([before, std::slice::from_ref(last)].concat()));
                    qualifiers.push(Qualifier::Generator {
                        over: Kind::Binary,
                        pattern,
                        source,
                        strict: false,
                    });
                }
                _ => qualifiers.push(Qualifier::Filter(truth(self.expr(head), true))),
            }
        }
        let list = ExprKind::Comprehension(Kind::List, [self.expr(body)].into(), qualifiers.into());
        match into {
            Some(into) if !matches!(&into.kind, ExprKind::List(items, None) if items.is_empty()) => {
                let kind = matches!(into.kind, ExprKind::Map(..)).then_some(Kind::Map);
                ExprKind::Opaque(kind, [into, Expr { kind: list, span }].into())
            }
            _ => list,
        }
    }

    /// A `for` with `reduce:`, as one fold for each generator.
    fn reduction(&mut self, heads: &[Term], clauses: &Term, start: &Term) -> Term {
        let block = |body: Term| Term::new(Head::List, vec![Term::pair("do", body)], clauses.span);
        let (span, sum) = (clauses.span, self.expander.variable(clauses.span));
        let mut step = Term::call("case", vec![sum.clone(), block(clauses.clone())], span);
        for head in heads.iter().rev() {
            step = match head.operands("<-") {
                Some([pattern, source]) => {
                    let (item, any) =
                        (self.expander.variable(span), Term::leaf(Head::Var("_".into(), 0), span));
                    let stabs =
                        vec![Term::stab(vec![pattern.clone()], step), Term::stab(vec![any], sum.clone())];
                    let body = Term::call(
                        "case",
                        vec![item.clone(), block(Term::new(Head::List, stabs, span))],
                        span,
                    );
                    let fun = Term::call("fn", vec![Term::stab(vec![item, sum.clone()], body)], head.span);
                    let items = Term::remote("Elixir.Enum", "to_list", vec![source.clone()], source.span);
                    Term::remote("lists", "foldl", vec![fun, sum.clone(), items], head.span)
                }
                _ => {
                    let sections = vec![Term::pair("do", step), Term::pair("else", sum.clone())];
                    Term::call("if", vec![head.clone(), Term::new(Head::List, sections, span)], span)
                }
            };
        }
        Term::call(
            crate::elixir::term::BLOCK,
            vec![Term::call("=", vec![sum, start.clone()], span), step],
            span,
        )
    }
}
