//! Turns records into tuples.
//!
//! `R#r.b` becomes `begin {r, _, V} = R, V end`, and an update likewise takes the tuple apart and
//! builds another. A record with no definition, or a use that names a field it lacks, is opaque,
//! but a pattern keeps its tag.

use rustc_hash::FxHashMap;

use super::function::{Lowerer, atom};
use super::scope::Mark;
use crate::actor::{Expr, ExprKind, Kind, Literal, Name, Pattern};
use crate::erlang::Result;
use crate::erlang::syntax::Node;
use crate::erlang::token::TokenKind;
use crate::source::Span;

pub struct Record<'a> {
    name: Name,
    /// Each field with its default.
    fields: Vec<(Name, Option<Node<'a>>)>,
    positions: FxHashMap<Name, usize>,
}

impl<'a> Record<'a> {
    pub fn new(declaration: Node<'a>) -> Option<Self> {
        let field = |field: Node<'a>| Some((field.optional("name")?.atom()?, field.items("expr").next()));
        let fields: Vec<_> = declaration.all("fields").map(field).collect::<Option<_>>()?;
        let positions = fields.iter().enumerate().map(|(at, (name, _))| (name.clone(), at)).collect();
        Some(Record { name: declaration.optional("name")?.atom()?, fields, positions })
    }

    /// Enough of a record to name it in a type.
    pub fn without_fields(name: Name) -> Self {
        Record { name, fields: Vec::new(), positions: FxHashMap::default() }
    }

    /// The position among the fields of the one that `.field` names.
    fn selected(&self, node: Node) -> Option<usize> {
        self.positions.get(&node.items("field").find_map(Node::atom)?).copied()
    }

    /// What `#r{...}` gives for each field, by name or by `_ =`.
    fn given<'n>(&self, node: Node<'n>) -> Option<Vec<Option<Node<'n>>>> {
        let (mut values, mut others) = (vec![None; self.fields.len()], None);
        for field in node.all("fields") {
            let slot = match field.optional("name")?.leaf()? {
                TokenKind::Var(name) if &**name == "_" => &mut others,
                name => values.get_mut(*self.positions.get(&name.atom()?)?)?,
            };
            if slot.replace(field.items("expr").next()?).is_some() {
                return None;
            }
        }
        Some(values.into_iter().map(|value| value.or(others)).collect())
    }

    fn size(&self) -> ExprKind {
        ExprKind::Literal(Literal::Integer(self.fields.len() as i64 + 1))
    }

    fn pattern(&self, fields: impl IntoIterator<Item = Pattern>) -> Pattern {
        Pattern::Tuple(
            [Pattern::Literal(Literal::Atom(self.name.clone()))].into_iter().chain(fields).collect(),
        )
    }

    fn tuple(&self, fields: Vec<Expr>, span: Span) -> ExprKind {
        let tag = Expr { kind: ExprKind::Literal(Literal::Atom(self.name.clone())), span };
        ExprKind::Tuple([tag].into_iter().chain(fields).collect())
    }
}

fn written_values(node: Node<'_>) -> impl Iterator<Item = Node<'_>> {
    node.all("fields").flat_map(|field| field.items("expr"))
}

impl<'a> Lowerer<'a> {
    fn named_record(&self, name: Node) -> Option<&'a Record<'a>> {
        self.declared.records.get(&name.atom()?)
    }

    /// The record of a use, whose fields are paid for here.
    fn used_record(&mut self, node: Node) -> Result<Option<&'a Record<'a>>> {
        let record = self.named_record(node.get("name")?.get("name")?);
        self.spend(node.span(), record.map_or(0, |record| record.fields.len()))?;
        Ok(record)
    }

    pub fn record(&mut self, node: Node) -> Result<ExprKind> {
        let (span, base) = (node.span(), node.optional("expr"));
        if node.kind() == "record_index_expr" {
            let unknown = ExprKind::Opaque(Some(Kind::Integer), Default::default());
            return Ok(self.record_index(node).map_or(unknown, ExprKind::Literal));
        }
        let record = self.used_record(node)?;
        if node.kind() == "record_field_expr" {
            let base = self.expr(node.get("expr")?)?;
            return Ok(match record.and_then(|record| Some((record, record.selected(node)?))) {
                Some((record, position)) => self.access(record, base, position, span),
                None => ExprKind::Opaque(None, [base].into()),
            });
        }
        match (record.and_then(|record| Some((record, record.given(node)?))), base) {
            (Some((record, given)), Some(base)) => self.update(record, base, given, span),
            (Some((record, given)), None) => self.construct(record, given, span),
            (None, _) => {
                let parts = self.exprs(base.into_iter().chain(written_values(node)))?;
                Ok(ExprKind::Opaque(Some(Kind::Tuple), parts.into()))
            }
        }
    }

    fn construct(&mut self, record: &Record, given: Vec<Option<Node>>, span: Span) -> Result<ExprKind> {
        let fields =
            given.into_iter().zip(&record.fields).map(|(value, (_, default))| match (value, default) {
                (Some(value), _) => self.expr(value),
                (None, Some(default)) => self.default(*default),
                (None, None) => Ok(Expr { kind: atom("undefined"), span }),
            });
        Ok(record.tuple(fields.collect::<Result<_>>()?, span))
    }

    fn default(&mut self, node: Node) -> Result<Expr> {
        let outer = std::mem::replace(&mut self.visible, self.scope.mark());
        let lowered = self.scoped(|this| this.expr(node));
        self.visible = outer;
        lowered
    }

    fn access(&mut self, record: &Record, base: Expr, position: usize, span: Span) -> ExprKind {
        let var = self.scope.generate();
        let field = |at| if at == position { Pattern::Bind(var) } else { Pattern::Wildcard };
        matching(record.pattern((0..record.fields.len()).map(field)), base, ExprKind::Var(var), span)
    }

    fn update(
        &mut self,
        record: &Record,
        base: Node,
        given: Vec<Option<Node>>,
        span: Span,
    ) -> Result<ExprKind> {
        let base = self.expr(base)?;
        let fields = given.into_iter().map(|value| match value {
            Some(value) => Ok((Pattern::Wildcard, self.expr(value)?)),
            None => {
                let kept = self.scope.generate();
                Ok((Pattern::Bind(kept), Expr { kind: ExprKind::Var(kept), span }))
            }
        });
        let (old, new): (Vec<_>, Vec<_>) = fields.collect::<Result<_>>()?;
        Ok(matching(record.pattern(old), base, record.tuple(new, span), span))
    }

    pub fn record_index(&self, node: Node) -> Option<Literal> {
        let position = self.named_record(node.items("name").next()?)?.selected(node)?;
        Some(Literal::Integer(position as i64 + 2))
    }

    pub fn record_pattern(&mut self, node: Node, since: Mark) -> Result<Pattern> {
        let Some((record, given)) =
            self.used_record(node)?.and_then(|record| Some((record, record.given(node)?)))
        else {
            let vars = self.bound_in(written_values(node), since)?;
            return Ok(match node.get("name")?.get("name")?.atom() {
                Some(name) => Pattern::Record(name, vars),
                None => Pattern::Opaque(Some(Kind::Tuple), vars),
            });
        };
        let fields = given
            .into_iter()
            .map(|field| field.map_or(Ok(Pattern::Wildcard), |field| self.pattern(field, since)));
        Ok(record.pattern(fields.collect::<Result<Vec<_>>>()?))
    }

    pub fn record_info(&mut self, what: Node, name: Node) -> Result<ExprKind> {
        let span = name.span();
        Ok(match (what.atom().as_deref(), self.named_record(name)) {
            (Some("size"), Some(record)) => record.size(),
            (Some("fields"), Some(record)) => {
                self.spend(span, record.fields.len())?;
                ExprKind::List(
                    record.fields.iter().map(|(name, _)| Expr { kind: atom(name), span }).collect(),
                    None,
                )
            }
            _ => ExprKind::Opaque(None, Default::default()),
        })
    }

    /// `is_record/2` gains the size of the record, where that is known.
    pub fn is_record(&mut self, term: Node, name: Node) -> Result<ExprKind> {
        let mut args = self.exprs([term, name])?;
        args.extend(self.named_record(name).map(|record| Expr { kind: record.size(), span: name.span() }));
        Ok(self.built_in("is_record", args))
    }
}

/// `begin Pattern = Subject, Result end`
fn matching(pattern: Pattern, subject: Expr, result: ExprKind, span: Span) -> ExprKind {
    let matched = ExprKind::Match(Box::new(pattern), Box::new(subject));
    ExprKind::Block([Expr { kind: matched, span }, Expr { kind: result, span }].into())
}
