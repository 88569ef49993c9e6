//! Lowers patterns, from left to right.
//!
//! `since` decides between binding and comparing: a name bound after that mark is compared, and
//! any other gets a new variable. The head of a fun or a generator passes the present, to shadow.

use thin_vec::ThinVec;

use super::expr::{is_empty_string, literal};
use super::function::Lowerer;
use super::scope::Mark;
use crate::actor::{Kind, Literal, Pattern, Var};
use crate::erlang::Result;
use crate::erlang::constant::{self, Value};
use crate::erlang::syntax::Node;
use crate::erlang::token::TokenKind;

impl Lowerer<'_> {
    pub fn patterns<'n>(
        &mut self,
        nodes: impl IntoIterator<Item = Node<'n>>,
        since: Mark,
    ) -> Result<Vec<Pattern>> {
        nodes.into_iter().map(|node| self.pattern(node, since)).collect()
    }

    pub fn pattern(&mut self, node: Node, since: Mark) -> Result<Pattern> {
        let node = node.without_parentheses();
        self.spend(node.span(), 1)?;
        if let Some(TokenKind::Var(name)) = node.leaf() {
            return Ok(match self.scope.find(name, since) {
                _ if &**name == "_" => Pattern::Wildcard,
                Some(var) => Pattern::Equal(var),
                None => Pattern::Bind(self.scope.bind(name)),
            });
        }
        if let Some(literal) = node.leaf().and_then(literal) {
            return Ok(Pattern::Literal(literal));
        }
        Ok(match node.kind() {
            "string" | "concatables" => match is_empty_string(node)? {
                Some(true) => Pattern::List(Default::default(), None),
                Some(false) => Pattern::Literal(Literal::Text),
                None => Pattern::Opaque(Some(Kind::List), Default::default()),
            },
            "tuple" => Pattern::Tuple(self.patterns(node.children(), since)?.into()),
            "list" => {
                let (items, tail) = node.list_parts();
                let items = self.patterns(items, since)?;
                Pattern::List(
                    items.into(),
                    tail.map(|tail| self.pattern(tail, since)).transpose()?.map(Box::new),
                )
            }
            "map_expr" => {
                // Keys are read first: they cannot see what the values bind or shadow.
                let keys = self.exprs(node.children().flat_map(|field| field.all("key")))?;
                let values = self.patterns(node.children().flat_map(|field| field.all("value")), since)?;
                Pattern::Map(keys.into_iter().zip(values).collect())
            }
            "match_expr" => {
                let left = self.pattern(node.get("lhs")?, since)?;
                Pattern::Both(Box::new(left), Box::new(self.pattern(node.get("rhs")?, since)?))
            }
            "binary" if let Some(text) = super::expr::binary_text(node) => Pattern::Literal(text),
            "binary" => {
                let values = node.children().flat_map(|segment| segment.all("element"));
                self.opaque(Some(Kind::Binary), values, since)?
            }
            "record_expr" => self.record_pattern(node, since)?,
            "record_index_expr" => match self.record_index(node) {
                Some(index) => Pattern::Literal(index),
                None => Pattern::Opaque(Some(Kind::Integer), Default::default()),
            },
            "binary_op_expr" if node.operator() == "++" => self.prefixed(node, since)?,
            "unary_op_expr" | "binary_op_expr" => match constant::evaluate(node, &|_| false) {
                Ok(Value::Integer(value)) => Pattern::Literal(Literal::Integer(value)),
                Ok(Value::Float(_)) => Pattern::Literal(Literal::Other(Kind::Float)),
                _ => self.opaque(None, [node], since)?,
            },
            "macro_call_expr" | "macro_string" => self.opaque(None, [node], since)?,
            "atom" => match node.leaf() {
                Some(TokenKind::Annotation(annotation)) => {
                    self.misplaced(annotation, node.span());
                    Pattern::Literal(Literal::Atom("ok".into()))
                }
                _ => Pattern::Opaque(Some(Kind::Atom), Default::default()),
            },
            _ => return Err(node.fault("this is not a pattern")),
        })
    }

    /// `"abc" ++ Tail` or `[1, 2] ++ Tail`.
    fn prefixed(&mut self, node: Node, since: Mark) -> Result<Pattern> {
        let prefix = node.get("lhs")?.without_parentheses();
        let items = match (prefix.string(), prefix.list_parts()) {
            (Some(text), _) => {
                self.spend(prefix.span(), text.len())?;
                text.chars().map(|c| Pattern::Literal(Literal::Integer(u32::from(c).into()))).collect()
            }
            (None, (items, None)) if prefix.kind() == "list" => self.patterns(items, since)?,
            _ => return self.opaque(None, [node], since),
        };
        let tail = self.pattern(node.get("rhs")?, since)?;
        Ok(if items.is_empty() { tail } else { Pattern::List(items.into(), Some(Box::new(tail))) })
    }

    /// A pattern that binds every new name in the parts.
    pub fn opaque<'n>(
        &mut self,
        kind: Option<Kind>,
        parts: impl IntoIterator<Item = Node<'n>>,
        since: Mark,
    ) -> Result<Pattern> {
        Ok(Pattern::Opaque(kind, self.bound_in(parts, since)?))
    }

    pub fn bound_in<'n>(
        &mut self,
        parts: impl IntoIterator<Item = Node<'n>>,
        since: Mark,
    ) -> Result<ThinVec<Var>> {
        let mut vars = Vec::new();
        parts.into_iter().try_for_each(|part| self.bind_all(part, since, &mut vars))?;
        Ok(vars.into())
    }

    fn bind_all(&mut self, node: Node, since: Mark, vars: &mut Vec<Var>) -> Result<()> {
        self.spend(node.span(), 1)?;
        if let ("var", Some(TokenKind::Var(name))) = (node.kind(), node.leaf())
            && &**name != "_"
            && self.scope.find(name, since).is_none()
        {
            vars.push(self.scope.bind(name));
        }
        // The name of a macro, the key of a map field and the size of a segment bind nothing.
        let skipped = usize::from(matches!(node.kind(), "macro_call_expr" | "macro_string" | "map_field"));
        let mut parts = node.children().skip(skipped).filter(|part| part.kind() != "bit_size_expr");
        parts.try_for_each(|part| self.bind_all(part, since, vars))
    }
}
