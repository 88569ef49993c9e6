//! Lowers the expressions that branch: `case`, `if`, `receive`, `try`, `catch` and `maybe`.

use super::annotation::Statement;
use super::function::{Lowerer, block, unguarded};
use super::scope::Binding;
use crate::actor::{Clause, Expr, ExprKind, Literal, Pattern, Receive, Try};
use crate::erlang::Result;
use crate::erlang::syntax::Node;
use crate::source::Span;

impl Lowerer<'_> {
    /// The clauses of a node, and what each of them binds.
    fn branches(&mut self, node: Node) -> Result<(Vec<Clause>, Vec<Vec<Binding>>)> {
        let mark = self.scope.mark();
        node.all("clauses").map(|clause| Ok((self.branch(clause)?, self.scope.leave(mark)))).collect()
    }

    fn branch(&mut self, node: Node) -> Result<Clause> {
        if node.kind() == "macro_call_expr" {
            return Ok(unguarded(
                vec![Pattern::Opaque(None, Default::default())],
                self.expr(node)?,
                node.span(),
            ));
        }
        let patterns = self.patterns(node.all("pat"), self.visible)?;
        self.clause(node, patterns)
    }

    pub fn case(&mut self, node: Node) -> Result<ExprKind> {
        let subjects = self.exprs(node.all("expr"))?;
        let (clauses, bound) = self.branches(node)?;
        if clauses.is_empty() {
            return Err(node.fault("this needs at least one clause"));
        }
        self.scope.export(bound);
        Ok(ExprKind::case(subjects, clauses))
    }

    pub fn receive(&mut self, node: Node) -> Result<ExprKind> {
        let keyword = node.tokens().first().map_or(node.span(), |token| token.span);
        let expects = self.expects.take_if(|_| node.optional("clauses").is_some());
        let (clauses, mut bound) = self.branches(node)?;
        let after = match node.optional("after") {
            Some(after) => {
                let timeout = self.scoped(|this| this.expr(after.get("expr")?))?;
                let mark = self.scope.mark();
                let body = self.body(after.get("body")?)?;
                bound.push(self.scope.leave(mark));
                Some((timeout, body))
            }
            None if clauses.is_empty() => return Err(node.fault("this needs a clause or an `after`")),
            None => None,
        };
        self.scope.export(bound);
        Ok(ExprKind::Receive(Box::new(Receive {
            keyword,
            written: true,
            clauses,
            after,
            expects,
            dispatch: None,
        })))
    }

    pub fn attempt(&mut self, node: Node) -> Result<ExprKind> {
        let (body, success) = self.scoped(|this| Ok((this.body(node)?, this.branches(node)?.0)))?;
        let handlers = node.all("catch").map(|clause| self.scoped(|this| this.handler(clause)));
        let handlers = handlers.collect::<Result<_>>()?;
        let cleanup = node.optional("after").map(|after| self.scoped(|this| this.body(after))).transpose()?;
        Ok(ExprKind::Try(Box::new(Try { body, success, handlers, cleanup })))
    }

    fn handler(&mut self, node: Node) -> Result<Clause> {
        let mut part = |written: Option<Node>, default| {
            written.map_or(Ok(default), |part| self.pattern(part, self.visible))
        };
        let patterns = vec![
            part(node.items("class").next(), Pattern::Literal(Literal::Atom("throw".into())))?,
            part(node.optional("pat"), Pattern::Wildcard)?,
            part(node.items("stack").next(), Pattern::Wildcard)?,
        ];
        self.clause(node, patterns)
    }

    /// `catch E` handles every exception, and its value is then unknown.
    pub fn catch(&mut self, node: Node) -> Result<ExprKind> {
        let body = self.scoped(|this| this.expr(node.get("expr")?))?;
        let span = node.span();
        let caught = Expr { kind: ExprKind::Opaque(None, Default::default()), span };
        let handlers = vec![unguarded(vec![Pattern::Wildcard; 3], caught, span)];
        Ok(ExprKind::Try(Box::new(Try { body, success: Vec::new(), handlers, cleanup: None })))
    }

    /// Each `P ?= E` is a `case E of P -> Rest; ... end`. The `else` clauses are repeated in every
    /// one, which keeps apart the states of the mailbox in which they can be reached.
    pub fn maybe(&mut self, node: Node) -> Result<ExprKind> {
        self.scoped(|this| this.annotated(node, |this, statements| Ok(this.steps(node, statements)?.kind)))
    }

    fn steps(&mut self, maybe: Node, mut statements: &[Statement]) -> Result<Expr> {
        let mut lowered = Vec::new();
        while let Some((statement, rest)) = statements.split_first() {
            if statement.node.kind() == "cond_match_expr" {
                let span = statement.node.span();
                let kind = self.nested(span, |this| this.conditional_match(maybe, statement, rest))?;
                lowered.push(Expr { kind, span });
                break;
            }
            lowered.push(self.statement(statement, statement.node)?);
            statements = rest;
        }
        Ok(block(lowered, maybe.span()))
    }

    fn conditional_match(
        &mut self,
        maybe: Node,
        statement: &Statement,
        rest: &[Statement],
    ) -> Result<ExprKind> {
        let subject = self.statement(statement, statement.node.get("rhs")?)?;
        let left = statement.node.get("lhs")?;
        let matched = self.scoped(|this| {
            let pattern = this.pattern(left, this.visible)?;
            if rest.is_empty() {
                return Ok(this.passing_on(Some(pattern), left.span()));
            }
            Ok(unguarded(vec![pattern], this.steps(maybe, rest)?, left.span()))
        })?;
        let mut clauses = vec![matched];
        clauses.extend(self.branches(maybe)?.0);
        if clauses.len() == 1 {
            clauses.push(self.passing_on(None, statement.node.span()));
        }
        Ok(ExprKind::case(vec![subject], clauses))
    }

    /// A clause whose value is the term that it matched.
    fn passing_on(&mut self, pattern: Option<Pattern>, span: Span) -> Clause {
        let var = self.scope.generate();
        let whole = Pattern::Bind(var);
        let pattern = match pattern {
            Some(pattern) => Pattern::Both(Box::new(pattern), Box::new(whole)),
            None => whole,
        };
        unguarded(vec![pattern], Expr { kind: ExprKind::Var(var), span }, span)
    }
}
