//! Lowers maps, structs, ranges and binaries, and the forms that reach into data.

use super::function::{Lowerer, built_in, constant, unknown};
use crate::actor::{Expr, ExprKind, Kind, Literal, STRUCT};
use crate::elixir::term::{BLOCK, Head, Term};
use crate::source::Span;

/// The container and the key of `map.key` or `data[key]`.
fn step(path: &Term) -> Option<(&Term, Term)> {
    match (&path.head, &path.args[..]) {
        (Head::Field(name), [inner]) => Some((inner, Term::of_atom(name, path.span))),
        (_, [inner, key]) if path.operands("[]").is_some() => Some((inner, key.clone())),
        _ => None,
    }
}

/// The entries of `%{...}`, and what it updates.
fn entries(args: &[Term]) -> (Option<&Term>, Vec<Term>) {
    let Some((first, rest)) = args.split_first() else { return (None, Vec::new()) };
    match first.operands("|") {
        Some([base, own]) => (Some(base), [own.items().unwrap_or(std::slice::from_ref(own)), rest].concat()),
        _ => (None, args.to_vec()),
    }
}

/// The value of a segment of a binary, without its size and type.
pub fn segment(term: &Term) -> &Term {
    term.operands("::").and_then(<[_]>::first).unwrap_or(term)
}

impl Lowerer<'_, '_> {
    pub fn data(&mut self, name: &str, args: &[Term], span: Span) -> ExprKind {
        match (name, args) {
            ("%{}", _) => self.map(args),
            ("%", [name, map]) => self.structure(name, &map.args, span),
            ("<<>>", _) => {
                // A segment is not the text of its value, unless that is a string as it stands.
                let part = |it: &Term| match self.expr(segment(it)) {
                    text if matches!(it.head, Head::Text(_)) => text,
                    other => Expr { span: other.span, kind: ExprKind::Opaque(None, [other].into()) },
                };
                ExprKind::Opaque(Some(Kind::Binary), args.iter().map(part).collect())
            }
            ("[]", _) => built_in("Elixir.Access", "get", self.exprs(args)),
            ("..", [first, last]) => self.range(first, last, &Term::of_atom("nil", span), span),
            ("//", [range, step]) if let Some([first, last]) = range.operands("..") => {
                self.range(first, last, step, span)
            }
            ("elem", [tuple, index]) => {
                let tuple = self.expr(tuple);
                built_in("erlang", "element", vec![self.position(index), tuple])
            }
            ("put_elem", [tuple, index, value]) => {
                let tuple = self.expr(tuple);
                built_in("erlang", "setelement", vec![self.position(index), tuple, self.expr(value)])
            }
            ("put_in" | "update_in", [data, keys, change]) => match keys.items().filter(|keys| {
                keys.iter().all(|key| key.atom().is_some() || matches!(key.head, Head::Var(..)))
            }) {
                Some(keys) => {
                    let path = keys
                        .iter()
                        .fold(data.clone(), |path, key| Term::call("[]", vec![path, key.clone()], span));
                    self.data(name, &[path, change.clone()], span)
                }
                None => built_in("Elixir.Kernel", name, self.exprs(args)),
            },
            ("put_in" | "update_in" | "get_and_update_in" | "pop_in", [path, change @ ..]) => {
                let code = self.nested_update(name, path, change, span);
                self.added(|this| this.expr(&code).kind)
            }
            _ => ExprKind::Opaque(None, self.exprs(args).into()),
        }
    }

    /// `put_in(path, value)` and its kin, as the puts that they stand for.
    fn nested_update(&mut self, name: &str, path: &Term, change: &[Term], span: Span) -> Term {
        let mut statements = Vec::new();
        let path = self.fixed(path, &mut statements);
        let put = |path: &Term, new: Term| {
            let steps = std::iter::successors(step(path), |(inner, _)| step(inner));
            steps.fold(new, |value, (inner, key)| {
                Term::remote("maps", "put", vec![key, value, inner.clone()], span)
            })
        };
        let changed = Term::new(Head::Apply, [change, std::slice::from_ref(&path)].concat(), span);
        let (old, new) = (self.expander.variable(span), self.expander.variable(span));
        let pair = |second: Term| Term::new(Head::Tuple, vec![old.clone(), second], span);
        let split = |target: &Term, both: Term| {
            [Term::call("=", vec![pair(new.clone()), both], span), pair(put(target, new.clone()))]
        };
        match (name, change, step(&path)) {
            ("put_in", [value], _) => statements.push(put(&path, value.clone())),
            ("pop_in", _, Some((inner, key))) => {
                statements
                    .extend(split(inner, Term::remote("Elixir.Map", "pop", vec![inner.clone(), key], span)));
            }
            ("get_and_update_in", ..) => statements.extend(split(&path, changed)),
            _ => statements.push(put(&path, changed)),
        }
        Term::call(BLOCK, statements, span)
    }

    /// A path whose root and keys are variables, which `statements` bind.
    fn fixed(&mut self, path: &Term, statements: &mut Vec<Term>) -> Term {
        let is_fixed = matches!(path.head, Head::Var(..) | Head::Atom(_) | Head::Integer(_));
        if is_fixed || step(path).is_some() {
            return path.with_args(path.args.iter().map(|part| self.fixed(part, statements)).collect());
        }
        let var = self.expander.variable(path.span);
        statements.push(Term::call("=", vec![var.clone(), path.clone()], path.span));
        var
    }

    /// An index from 0 as one from 1.
    fn position(&mut self, index: &Term) -> Expr {
        let kind = match self.expr(index) {
            Expr { kind: ExprKind::Literal(Literal::Integer(at)), .. } => {
                ExprKind::Literal(Literal::Integer(at.saturating_add(1)))
            }
            other => ExprKind::Opaque(Some(Kind::Integer), [other].into()),
        };
        Expr { kind, span: index.span }
    }

    fn fields(&mut self, entries: &[Term]) -> Option<Vec<(Expr, Expr)>> {
        let field = |entry: &Term| {
            let [key, value] =
                <[Expr; 2]>::try_from(self.exprs(&entry.args)).ok().filter(|_| entry.head == Head::Tuple)?;
            Some((key, value))
        };
        entries.iter().map(field).collect()
    }

    fn map(&mut self, args: &[Term]) -> ExprKind {
        let (base, entries) = entries(args);
        let base = base.map(|base| self.boxed(base));
        self.fields(&entries).map_or(ExprKind::Opaque(Some(Kind::Map), Default::default()), |fields| {
            ExprKind::Map(base, fields.into())
        })
    }

    /// A struct has its fields in one order however it is written, so that two can be compared.
    fn structure(&mut self, name: &Term, args: &[Term], span: Span) -> ExprKind {
        let name = self.unquoted(name).unwrap_or(name.clone());
        let (module, map) = (self.env.module_of(&name), self.map(args));
        let own = self.unit.fields.as_deref().filter(|_| module.as_ref() == Some(&self.unit.name));
        let declared = own.or_else(|| self.known.fields(module.as_ref()?));
        match (map, module.clone().zip(declared)) {
            (update @ ExprKind::Map(Some(_), _), _) => update,
            (ExprKind::Map(None, written), Some((module, declared))) => {
                let mut defaults = vec![(constant(STRUCT, span), constant(&module, span))];
                for (key, default) in declared {
                    let is_written = written.iter().any(|field| field.0.tag() == Some(key));
                    let value = if is_written {
                        constant("nil", span)
                    } else {
                        self.added(|this| this.expr(default))
                    };
                    defaults.push((constant(key, span), value));
                }
                ExprKind::Map(None, defaults.into_iter().chain(written).collect())
            }
            (ExprKind::Map(None, written), None) if let Some(module) = module => {
                let fields = [(constant(STRUCT, span), constant(&module, span))].into_iter().chain(written);
                ExprKind::Map(Some(Box::new(Expr { kind: unknown(), span })), fields.collect())
            }
            (ExprKind::Map(None, written), None) => {
                ExprKind::Opaque(Some(Kind::Map), written.into_iter().map(|field| field.1).collect())
            }
            _ => unknown(),
        }
    }

    /// A range with no step of its own has `nil` for it here, and is never empty.
    fn range(&mut self, first: &Term, last: &Term, step: &Term, span: Span) -> ExprKind {
        let fields = [("first", first), ("last", last), ("step", step)]
            .map(|(key, value)| Term::pair(key, value.clone()));
        self.structure(&Term::of_atom("Elixir.Range", span), &fields, span)
    }
}
