//! Lowers one function: its clauses, their guards and their bodies.

use super::declarations::Declarations;
use super::scope::{Mark, Scope};
use crate::actor::{Clause, Expects, Expr, ExprKind, Function, Literal, Pattern, Problem, shared_name};
use crate::erlang::limits::{self, Budget};
use crate::erlang::syntax::{self, Node, Syntax};
use crate::erlang::{Fault, Result, Signature, token};
use crate::source::Span;

/// The function without its specs, and the problems of its annotations.
pub fn lower(
    form: &Syntax,
    declared: &Declarations,
    budget: &mut Budget,
) -> Result<(Function, Vec<Problem>)> {
    let (signature, span, written) = clauses_of(form)?;
    let mut run = |scope| {
        budget.start_form(form.tokens.len());
        let (visible, problems) = (Mark::default(), Vec::new());
        let mut lowerer = Lowerer { declared, budget, scope, visible, depth: 0, expects: None, problems };
        let clauses = written.iter().map(|&clause| lowerer.fun_clause(clause)).collect::<Result<Vec<_>>>()?;
        Ok((clauses, lowerer.scope, lowerer.problems))
    };
    let first = run(Scope::default())?;
    let (clauses, scope, problems) = first.1.joined().map_or(Ok(first), run)?;
    let exported = declared.is_exported(&signature);
    let (name, variables) = (declared.local(signature), scope.into_names());
    Ok((Function { name, span, exported, written: true, clauses, variables, specs: Vec::new() }, problems))
}

/// The callbacks of OTP whose first argument is a message.
const TAKERS: [&str; 4] = ["handle_call", "handle_cast", "handle_info", "handle_event"];

/// Checks that a form is one function, which the grammar does not.
fn clauses_of(form: &Syntax) -> Result<(Signature, Span, Vec<Node<'_>>)> {
    let not_a_function =
        || Fault::new(token::span_of(&form.tokens), "this is neither a function nor an attribute");
    let (mut first, mut clauses) = (None, Vec::new());
    let mut top = form.top().peekable();
    while let Some(declaration) = top.next() {
        let clause = declaration.optional("clause").ok_or_else(not_a_function)?;
        let name = clause.get("name")?;
        let Some(atom) = name.atom() else {
            let unknown = if clause.kind() == "macro_call_expr" { clause } else { name };
            return Err(match unknown.optional("name").and_then(|name| name.leaf()) {
                Some(name) => unknown.fault(format!("the macro `?{name}` is not defined")),
                None => name.fault("the name of a function must be an atom"),
            });
        };
        let signature = (atom, clause.items("args").count());
        if first.get_or_insert((signature.clone(), name.span())).0 != signature {
            return Err(name.fault("this clause differs in name or arity from the one before it"));
        }
        if let Some(last) = declaration.tokens().last()
            && last.kind.is(";") != top.peek().is_some()
        {
            return Err(Fault::new(last.span, "a `;` must separate clauses, and a `.` must end the last"));
        }
        clauses.push(clause);
    }
    first.map(|(signature, span)| (signature, span, clauses)).ok_or_else(not_a_function)
}

pub struct Lowerer<'a> {
    pub declared: &'a Declarations<'a>,
    budget: &'a mut Budget,
    pub scope: Scope,
    /// Names bound before this are hidden, as they are from the default of a record field.
    pub visible: Mark,
    depth: usize,
    /// An `?expects` that waits for its receive.
    pub expects: Option<Expects>,
    pub problems: Vec<Problem>,
}

impl Lowerer<'_> {
    pub fn spend(&mut self, span: Span, nodes: usize) -> Result<()> {
        if self.budget.spend(nodes) {
            return Ok(());
        }
        Err(Fault::new(span, "the records or `maybe` blocks of this function expand to too much code"))
    }

    /// Runs one level of a recursion that the depth of the syntax tree does not bound.
    pub fn nested<T>(&mut self, span: Span, lower: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth > limits::NESTING {
            return Err(Fault::new(span, syntax::too_deep()));
        }
        self.spend(span, 1)?;
        self.depth += 1;
        let lowered = lower(self);
        self.depth -= 1;
        lowered
    }

    /// Lowers code whose bindings are not usable after it.
    pub fn scoped<T>(&mut self, lower: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let mark = self.scope.mark();
        let lowered = lower(self);
        self.scope.leave(mark);
        lowered
    }

    /// A clause of a function or a fun, whose patterns shadow what is bound outside.
    pub fn fun_clause(&mut self, node: Node) -> Result<Clause> {
        self.scoped(|this| {
            let mark = this.scope.mark();
            let patterns = node.items("args").map(|arg| this.pattern(arg, mark)).collect::<Result<_>>()?;
            let clause = this.clause(node, patterns)?;
            let name = node.optional("name").and_then(Node::atom);
            match node.items("args").next().filter(|_| name.is_some_and(|it| TAKERS.contains(&&*it))) {
                Some(message) => Self::of_message(clause, message),
                None => Ok(clause),
            }
        })
    }

    /// A clause whose message has a macro with no definition for its tag may take anything, so it runs that macro.
    fn of_message(mut clause: Clause, pattern: Node) -> Result<Clause> {
        let tag = if pattern.kind() == "tuple" { pattern.children().next() } else { Some(pattern) };
        if let Some(tag) = tag.filter(|it| it.kind() == "macro_call_expr") {
            clause.run_unknown_first(super::expr::macro_name(tag)?, tag.span());
        }
        Ok(clause)
    }

    /// Completes a clause whose patterns are lowered.
    pub fn clause(&mut self, node: Node, patterns: Vec<Pattern>) -> Result<Clause> {
        let guard = node.items("guard").map(|tests| self.exprs(tests.children())).collect::<Result<_>>()?;
        let body = node.get("body")?;
        let head = node.tokens().get(..node.tokens().len().saturating_sub(body.tokens().len()));
        Ok(Clause { patterns, guard, body: self.body(body)?, head: token::span_of(head.unwrap_or_default()) })
    }

    /// The statements of a clause body, a `begin`, a `try` or its `after`.
    pub fn body(&mut self, node: Node) -> Result<Expr> {
        let lowered = self.annotated(node, |this, statements| {
            statements.iter().map(|statement| this.statement(statement, statement.node)).collect()
        })?;
        Ok(block(lowered, node.span()))
    }
}

/// The statements in turn; `span` is used only if there is none.
pub fn block(mut statements: Vec<Expr>, span: Span) -> Expr {
    if let [first, .., last] = statements.as_slice() {
        return Expr { span: first.span.to(last.span), kind: ExprKind::Block(statements.into()) };
    }
    statements.pop().unwrap_or(Expr { kind: atom("ok"), span })
}

pub fn atom(name: &str) -> ExprKind {
    ExprKind::Literal(Literal::Atom(shared_name(name)))
}

/// A clause that the lowering makes up.
pub fn unguarded(patterns: Vec<Pattern>, body: Expr, head: Span) -> Clause {
    Clause { patterns, guard: Vec::new(), body, head }
}
