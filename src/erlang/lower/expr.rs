//! Lowers terms, operators and comprehensions, and hands other expressions to their files.

use super::function::Lowerer;
use crate::actor::{Expr, ExprKind, Kind, Literal, Name, Pattern, Qualifier};
use crate::erlang::Result;
use crate::erlang::syntax::Node;
use crate::erlang::token::{self, Token, TokenKind};

impl Lowerer<'_> {
    pub fn expr(&mut self, node: Node) -> Result<Expr> {
        let node = node.without_parentheses();
        let span = node.span();
        Ok(Expr { kind: self.nested(span, |this| this.expr_kind(node))?, span })
    }

    /// Operands. A macro with no definition and no arguments is taken for a constant there.
    pub fn exprs<'n>(&mut self, nodes: impl IntoIterator<Item = Node<'n>>) -> Result<Vec<Expr>> {
        let operand = |expr: Expr| match &expr.kind {
            ExprKind::Unknown(_, args) if args.is_empty() => {
                Expr { kind: ExprKind::Opaque(None, Default::default()), ..expr }
            }
            _ => expr,
        };
        nodes.into_iter().map(|node| self.expr(node).map(operand)).collect()
    }

    pub fn boxed(&mut self, node: Node) -> Result<Box<Expr>> {
        self.expr(node).map(Box::new)
    }

    fn expr_kind(&mut self, node: Node) -> Result<ExprKind> {
        match node.leaf() {
            Some(TokenKind::Var(name)) => {
                return Ok(self
                    .scope
                    .find(name, self.visible)
                    .map_or(ExprKind::Opaque(None, Default::default()), ExprKind::Var));
            }
            Some(TokenKind::Annotation(annotation)) => return Ok(self.misplaced(annotation, node.span())),
            leaf => {
                if let Some(literal) = leaf.and_then(literal) {
                    return Ok(ExprKind::Literal(literal));
                }
            }
        }
        match node.kind() {
            "string" | "concatables" => self.string(node),
            "tuple" => Ok(ExprKind::Tuple(self.exprs(node.children())?.into())),
            "list" => {
                let (items, tail) = node.list_parts();
                Ok(ExprKind::List(self.exprs(items)?.into(), tail.map(|tail| self.boxed(tail)).transpose()?))
            }
            "binary" if let Some(text) = binary_text(node) => Ok(ExprKind::Literal(text)),
            "binary" => {
                let parts =
                    node.children().flat_map(|segment| segment.all("element").chain(segment.items("size")));
                let mut parts = self.exprs(parts)?;
                parts.retain(|part| !matches!(part.kind, ExprKind::Literal(_)));
                Ok(ExprKind::Opaque(Some(Kind::Binary), parts.into()))
            }
            "map_expr" | "map_expr_update" => {
                let base = node.optional("expr").map(|base| self.boxed(base)).transpose()?;
                Ok(ExprKind::Map(
                    base,
                    node.all("fields").map(|field| self.map_field(field)).collect::<Result<_>>()?,
                ))
            }
            "record_expr" | "record_update_expr" | "record_field_expr" | "record_index_expr" => {
                self.record(node)
            }
            "match_expr" => self.assignment(node.get("lhs")?, node.get("rhs")?),
            "unary_op_expr" => self.unary(node),
            "binary_op_expr" => self.binary(node),
            "call" => self.call(None, node),
            "remote" => self.call(node.items("module").next(), node.get("fun")?),
            "internal_fun" | "external_fun" => self.fun_reference(node),
            "anonymous_fun" => self.fun(node),
            "block_expr" => Ok(self.body(node)?.kind),
            "case_expr" | "if_expr" => self.case(node),
            "receive_expr" => self.receive(node),
            "try_expr" => self.attempt(node),
            "catch_expr" => self.catch(node),
            "maybe_expr" => self.maybe(node),
            "list_comprehension" => self.comprehension(Kind::List, node),
            "binary_comprehension" => self.comprehension(Kind::Binary, node),
            "map_comprehension" => self.comprehension(Kind::Map, node),
            "macro_call_expr" | "macro_string" => self.unknown_macro(node),
            _ => Err(node.fault("this is not an expression")),
        }
    }

    fn string(&mut self, node: Node) -> Result<ExprKind> {
        Ok(match is_empty_string(node)? {
            Some(true) => ExprKind::List(Default::default(), None),
            Some(false) => ExprKind::Literal(Literal::Text),
            None => ExprKind::Opaque(Some(Kind::List), Default::default()),
        })
    }

    pub fn unknown_macro(&mut self, node: Node) -> Result<ExprKind> {
        let name = macro_name(node)?;
        Ok(ExprKind::Unknown(name, self.exprs(node.items("args").flat_map(Node::children))?.into()))
    }

    fn map_field(&mut self, field: Node) -> Result<(Expr, Expr)> {
        Ok((self.expr(field.get("key")?)?, self.expr(field.get("value")?)?))
    }

    fn assignment(&mut self, left: Node, right: Node) -> Result<ExprKind> {
        // The grammar reads `P ! X = Y` as `(P ! X) = Y`, where Erlang means `P ! (X = Y)`.
        if left.kind() == "binary_op_expr" && left.operator() == "!" {
            let (target, rest) = (self.boxed(left.get("lhs")?)?, left.get("rhs")?);
            let span = rest.span().to(right.span());
            let kind = self.nested(span, |this| this.assignment(rest, right))?;
            return Ok(ExprKind::Send(target, Box::new(Expr { kind, span })));
        }
        let value = self.boxed(right)?;
        Ok(ExprKind::Match(Box::new(self.pattern(left, self.visible)?), value))
    }

    fn unary(&mut self, node: Node) -> Result<ExprKind> {
        let operand = self.expr(node.get("operand")?)?;
        Ok(match (node.operator(), &operand.kind) {
            ("-", ExprKind::Literal(Literal::Integer(value))) => {
                ExprKind::Literal(Literal::Integer(value.saturating_neg()))
            }
            ("+", ExprKind::Literal(Literal::Integer(_)))
            | ("+" | "-", ExprKind::Literal(Literal::Other(Kind::Integer | Kind::Float))) => operand.kind,
            (operator, _) => self.built_in(operator, vec![operand]),
        })
    }

    fn binary(&mut self, node: Node) -> Result<ExprKind> {
        let (left, right) = (self.expr(node.get("lhs")?)?, node.get("rhs")?);
        Ok(match node.operator() {
            word @ ("andalso" | "orelse") => ExprKind::ShortCircuit(
                word == "andalso",
                Box::new(left),
                self.scoped(|this| this.boxed(right))?,
            ),
            "!" => ExprKind::Send(Box::new(left), self.boxed(right)?),
            operator => {
                let right = self.expr(right)?;
                self.built_in(operator, vec![left, right])
            }
        })
    }

    /// The templates of a map comprehension are `{Key, Value}` tuples, like the elements of a map.
    fn comprehension(&mut self, kind: Kind, node: Node) -> Result<ExprKind> {
        self.scoped(|this| {
            let qualifiers =
                node.items("lc_exprs").map(|each| this.qualifier(each)).collect::<Result<_>>()?;
            let templates = node.all("exprs").chain(node.all("expr")).map(|template| {
                if kind != Kind::Map {
                    return this.expr(template);
                }
                let (key, value) = this.map_field(template)?;
                Ok(Expr { kind: ExprKind::Tuple([key, value].into()), span: template.span() })
            });
            Ok(ExprKind::Comprehension(kind, templates.collect::<Result<_>>()?, qualifiers))
        })
    }

    fn qualifier(&mut self, node: Node) -> Result<Qualifier> {
        let parts: Vec<_> = node.children().collect();
        if let [filter] = parts.as_slice()
            && generated(*filter).is_none()
        {
            return self.expr(*filter).map(Qualifier::Filter);
        }
        // No source of a zip sees the pattern of another, and all its patterns match together.
        let mut sources = Vec::new();
        for &part in &parts {
            let over = generated(part).ok_or_else(|| part.fault("only generators can be zipped"))?;
            sources.push((over, self.scoped(|this| this.expr(part.get("rhs")?))?));
        }
        let mark = self.scope.mark();
        let mut generators = Vec::new();
        for (part, (over, source)) in parts.into_iter().zip(sources) {
            let left = part.get("lhs")?;
            let pattern = match over {
                Kind::Map => Pattern::Tuple(self.patterns(left.children(), mark)?.into()),
                _ => self.pattern(left, mark)?,
            };
            let strict = matches!(part.operator(), "<:-" | "<:=");
            generators.push(Qualifier::Generator { over, pattern, source, strict });
        }
        Ok(match <[_; 1]>::try_from(generators) {
            Ok([only]) => only,
            Err(several) => Qualifier::Zip(several),
        })
    }
}

/// The kind of term that a generator takes its elements from.
fn generated(node: Node) -> Option<Kind> {
    match node.kind() {
        "generator" => Some(Kind::List),
        "b_generator" => Some(Kind::Binary),
        "map_generator" => Some(Kind::Map),
        _ => None,
    }
}

/// The constant that a token stands for, unless it is a string.
pub fn literal(token: &TokenKind) -> Option<Literal> {
    match token {
        TokenKind::Integer(value) => Some(Literal::Integer(*value)),
        TokenKind::Character(code) => Some(Literal::Integer((*code).into())),
        TokenKind::BigInteger(_) => Some(Literal::Other(Kind::Integer)),
        TokenKind::Float(_) => Some(Literal::Other(Kind::Float)),
        TokenKind::Binary(_) => Some(Literal::Other(Kind::Binary)),
        other => other.atom().map(Literal::Atom),
    }
}

/// Whether adjacent strings are all empty; `None` if that depends on a macro with no definition.
pub fn is_empty_string(node: Node) -> Result<Option<bool>> {
    if let Some(stray) = node.children().find(|part| part.kind() == "var") {
        return Err(stray.fault("an operator or a comma is missing next to this variable"));
    }
    let mut parts = token::kinds(node.tokens());
    if parts.clone().any(|part| matches!(part, TokenKind::String(text) if !text.is_empty())) {
        return Ok(Some(false));
    }
    Ok(parts.all(|part| matches!(part, TokenKind::String(_))).then_some(true))
}

/// A binary that is just one string of ASCII, as `<<"text">>` is.
pub fn binary_text(node: Node) -> Option<Literal> {
    let [_, Token { kind: TokenKind::String(text), .. }, _] = node.tokens() else { return None };
    text.is_ascii().then(|| Literal::String((&**text).into()))
}

pub fn macro_name(call: Node) -> Result<Name> {
    Ok(call.get("name")?.leaf().and_then(TokenKind::macro_name).unwrap_or_default())
}
