//! The mailbox annotations: `-new`, `-use` and `-serves`, `?expects` and `?as`.
//!
//! A bad annotation is reported and left out; it never costs the function that it stands in.

use super::declarations;
use super::function::{Lowerer, atom};
use crate::actor::{Expects, Expr, ExprKind, InterfaceName, Name, Problem, ProblemKind, Scope, Serves};
use crate::erlang::syntax::{Node, Parser};
use crate::erlang::token::{self, Annotation, Token, TokenKind};
use crate::erlang::{Fault, Result};
use crate::source::Span;

const EXPECTS_USAGE: &str = "`?expects` takes a pattern in double quotes, after the name of a mailbox type if need \
                             be: `?expects(\"reply\")` or `?expects(client_mb, \"reply\")`";
const AS_USAGE: &str = "`?as` takes the name of a mailbox type: `?as(client_mb)` or `?as(client:mb)`";

pub fn problem(Fault { span, cause }: Fault) -> Problem {
    Problem { span, cause, kind: ProblemKind::BadAnnotation }
}

/// Reads a `-new` or a `-use`; `word` says which.
pub fn scope(form: &[Token], word: &str, module: &Name, parser: &mut Parser) -> Result<Scope> {
    let usage = || {
        let cause =
            format!("`-{word}` takes a mailbox type and its functions: `-{word}({{server_mb, [loop/1]}}).`");
        Fault::new(token::span_of(form), cause)
    };
    let syntax = parser.arguments(form).map_err(|_| usage())?;
    let (mailbox, list) = match syntax.arguments().as_slice() {
        [only] => pair(*only).filter(|(_, list)| list.kind() == "list").ok_or_else(usage)?,
        _ => return Err(usage()),
    };
    let names = match pair(mailbox) {
        Some((module, name)) => module.atom().zip(name.atom()),
        None => mailbox.atom().map(|name| (module.clone(), name)),
    };
    let (module, name) =
        names.ok_or_else(|| mailbox.fault("a mailbox type is named by an atom, or by `{Module, Name}`"))?;
    let function = |node: Node| match declarations::signature(node) {
        Some((name, arity)) => Ok((name, arity, node.span())),
        None => Err(node.fault("a function is named with its arity, as in `loop/1`")),
    };
    let functions = list.children().map(function).collect::<Result<_>>()?;
    Ok(Scope {
        fresh: word == "new",
        interface: InterfaceName { module, name, span: mailbox.span() },
        functions,
    })
}

pub fn serves(form: &[Token], module: &Name, parser: &mut Parser) -> Result<Serves> {
    let usage = || {
        let cause = "`-serves` takes the name of a type, and may add an order: `-serves(requests).` or \
                     `-serves({requests, \"open, read*, close\"}).`";
        Fault::new(token::span_of(form), cause)
    };
    let syntax = parser.arguments(form).map_err(|_| usage())?;
    let &[only] = syntax.arguments().as_slice() else { return Err(usage()) };
    let (name, order) = match pair(only) {
        Some((name, order)) => (name, Some((order.string().ok_or_else(usage)?, order.span()))),
        None => (only, None),
    };
    Ok(Serves::named(module.clone(), name.atom().ok_or_else(usage)?, order, name.span()))
}

fn pair(node: Node<'_>) -> Option<(Node<'_>, Node<'_>)> {
    match node.children().collect::<Vec<_>>().as_slice() {
        [first, second] if node.kind() == "tuple" => Some((*first, *second)),
        _ => None,
    }
}

/// A statement of a body, with the annotations just before it.
pub struct Statement<'n> {
    pub node: Node<'n>,
    expects: Option<Expects>,
    interface: Option<InterfaceName>,
}

impl Lowerer<'_> {
    fn report(&mut self, span: Span, cause: &str) {
        self.problems.push(problem(Fault::new(span, cause)));
    }

    /// Has `lower` lower the statements of a body, each through [`Lowerer::statement`].
    pub fn annotated<T>(
        &mut self,
        body: Node,
        lower: impl FnOnce(&mut Self, &[Statement]) -> Result<T>,
    ) -> Result<T> {
        let statements = self.statements(body);
        let lowered = lower(self, &statements)?;
        let own = |waiting: &mut Expects| {
            statements.iter().flat_map(|statement| &statement.expects).any(|own| own.span == waiting.span)
        };
        if let Some(unused) = self.expects.take_if(own) {
            self.report(unused.span, "no `receive` with clauses follows this `?expects` in its body");
        }
        Ok(lowered)
    }

    fn statements<'n>(&mut self, body: Node<'n>) -> Vec<Statement<'n>> {
        let (mut statements, mut expects, mut interface) = (Vec::new(), None, None);
        let mut nodes = body.all("exprs").peekable();
        while let Some(node) = nodes.next() {
            let span = node.span();
            match node.leaf() {
                Some(TokenKind::Annotation(annotation)) if nodes.peek().is_some() => match &**annotation {
                    Annotation::Expects(operands) => match self.read_expects(operands, span) {
                        Some(_) if expects.is_some() => {
                            self.report(span, "a `receive` can have only one `?expects`")
                        }
                        Some(read) => expects = Some(read),
                        None => self.report(span, EXPECTS_USAGE),
                    },
                    Annotation::As(operands) => match self.read_interface(operands, span) {
                        Some(_) if interface.is_some() => {
                            self.report(span, "an expression can have only one `?as`")
                        }
                        Some(read) => interface = Some(read),
                        None => self.report(span, AS_USAGE),
                    },
                },
                _ => {
                    statements.push(Statement { node, expects: expects.take(), interface: interface.take() })
                }
            }
        }
        statements
    }

    /// Lowers the statement, or the part of it that is evaluated, under its annotations.
    pub fn statement(&mut self, statement: &Statement, evaluated: Node) -> Result<Expr> {
        if let Some(expects) = &statement.expects
            && let Some(earlier) = self.expects.replace(expects.clone())
        {
            self.report(earlier.span, "another `?expects` follows this one before any `receive` does");
        }
        let expr = self.expr(evaluated)?;
        Ok(match &statement.interface {
            Some(interface) => {
                Expr { span: expr.span, kind: ExprKind::As(Box::new(interface.clone()), Box::new(expr)) }
            }
            None => expr,
        })
    }

    /// An annotation that is last in its body, or is no statement. At run time it is `ok`.
    pub fn misplaced(&mut self, annotation: &Annotation, span: Span) -> ExprKind {
        let cause = match annotation {
            Annotation::Expects(_) => "`?expects` must be a statement of its own, before a `receive`",
            Annotation::As(_) => {
                "`?as` must be a statement of its own, before the expression that it applies to"
            }
        };
        self.report(span, cause);
        atom("ok")
    }

    fn read_expects(&self, operands: &[TokenKind], span: Span) -> Option<Expects> {
        let (interface, strings) = match operands.split(|token| token.is(",")).collect::<Vec<_>>().as_slice()
        {
            [strings] => (None, *strings),
            [mailbox, strings] => (Some(self.read_interface(mailbox, span)?), *strings),
            _ => return None,
        };
        let parts = strings.iter().map(|token| match token {
            TokenKind::String(text) => Some(&**text),
            _ => None,
        });
        let pattern = parts.collect::<Option<_>>().filter(|_| !strings.is_empty())?;
        Some(Expects { interface, pattern, span })
    }

    fn read_interface(&self, tokens: &[TokenKind], span: Span) -> Option<InterfaceName> {
        let (module, name) = match tokens {
            [name] => (self.declared.module.clone(), name.atom()?),
            [module, colon, name] if colon.is(":") => (module.atom()?, name.atom()?),
            _ => return None,
        };
        Some(InterfaceName { module, name, span })
    }
}
