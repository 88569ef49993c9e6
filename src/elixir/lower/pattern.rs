//! Lowers patterns. Each name gets a new variable, unless it is pinned or stands twice in the pattern.

use super::data::segment;
use super::function::{Lowerer, constant};
use crate::actor::{HOLE, Kind, Literal, Pattern, STRUCT, Var};
use crate::elixir::expand::Placing;
use crate::elixir::resolve::Callee;
use crate::elixir::term::{Head, Term};

impl Lowerer<'_, '_> {
    /// Patterns that match together.
    pub fn patterns(&mut self, terms: &[Term]) -> Vec<Pattern> {
        let start = self.bound.len();
        terms.iter().map(|term| self.part(term, start)).collect()
    }

    pub fn pattern(&mut self, term: &Term) -> Pattern {
        self.part(term, self.bound.len())
    }

    /// `start` is the number of variables that were bound before the whole pattern.
    fn part(&mut self, term: &Term, start: usize) -> Pattern {
        self.nested(term.span, Pattern::Wildcard, |this| this.read(term, start))
    }

    fn parts(&mut self, terms: &[Term], start: usize) -> Vec<Pattern> {
        terms.iter().map(|term| self.part(term, start)).collect()
    }

    fn read(&mut self, term: &Term, start: usize) -> Pattern {
        if let Some(atom) = self.env.module_of(term) {
            return Pattern::Literal(Literal::Atom(atom));
        }
        match (&term.head, term.local()) {
            (Head::Integer(value), _) => Pattern::Literal(Literal::Integer(*value)),
            (Head::Text(text), _) => Pattern::Literal(Literal::String(text.clone())),
            (Head::Value(kind), _) => Pattern::Opaque(*kind, Default::default()),
            (Head::Var(..), _) if term.is_var("_") => Pattern::Wildcard,
            (Head::Var(..), _) => self
                .find(&term.head, start..)
                .map_or_else(|| Pattern::Bind(self.bind(&term.head)), Pattern::Equal),
            (Head::Tuple, _) => Pattern::Tuple(self.parts(&term.args, start).into()),
            (Head::List, _) => {
                match term.args.split_last().map(|(last, items)| (last.operands("|"), items)) {
                    Some((Some([last, tail]), items)) => {
                        let items = self.parts(&[items, std::slice::from_ref(last)].concat(), start);
                        Pattern::List(items.into(), Some(Box::new(self.part(tail, start))))
                    }
                    _ => Pattern::List(self.parts(&term.args, start).into(), None),
                }
            }
            (_, Some(("^", [var]))) => self
                .find(&var.head, ..start)
                .map_or(Pattern::Opaque(None, Default::default()), Pattern::Equal),
            (_, Some(("=", [left, right]))) => {
                Pattern::Both(Box::new(self.part(left, start)), Box::new(self.part(right, start)))
            }
            (_, Some(("var!", [inner]))) => self.part(inner, start),
            (_, Some(("-", [Term { head: Head::Integer(value), .. }]))) => {
                Pattern::Literal(Literal::Integer(value.saturating_neg()))
            }
            (_, Some(("%{}", entries))) => self.fields_of(None, entries, start),
            (_, Some(("%", [name, map]))) => self.fields_of(Some(name), &map.args, start),
            (_, Some(("<<>>" | "<>", parts))) => {
                let values: Vec<Term> = parts.iter().map(|part| segment(part).clone()).collect();
                let rest = self.opaque(Some(Kind::Binary), &values, start);
                match parts.first().map(|first| self.unquoted(first).unwrap_or(first.clone()).head) {
                    Some(Head::Text(prefix)) if parts.len() > 1 => {
                        let prefix = Pattern::Literal(Literal::String(format!("{prefix}{HOLE}").into()));
                        Pattern::Both(Box::new(prefix), Box::new(rest))
                    }
                    _ => rest,
                }
            }
            (_, Some(("++", [front, tail]))) if front.head == Head::List => {
                Pattern::List(self.parts(&front.args, start).into(), Some(Box::new(self.part(tail, start))))
            }
            _ if let Some(value) = self.unquoted(term) => self.added(|this| this.part(&value, start)),
            _ => match self.known.callee(self.unit, &self.env, term) {
                Some((Callee::Macro(def), args))
                    if let code =
                        self.expander.call(def, None, args, Placing::At(term.span), true, term.span)
                        && !matches!(code.head, Head::Code(_)) =>
                {
                    self.added(|this| this.part(&code, start))
                }
                _ => self.opaque(None, &term.args, start),
            },
        }
    }

    fn fields_of(&mut self, name: Option<&Term>, entries: &[Term], start: usize) -> Pattern {
        let mut fields =
            Vec::from_iter(name.map(|name| (constant(STRUCT, name.span), self.part(name, start))));
        for entry in entries {
            let (Head::Tuple, [key, value]) = (&entry.head, &entry.args[..]) else {
                return self.opaque(Some(Kind::Map), entries, start);
            };
            // A key cannot see what the pattern binds.
            let own = self.bound.split_off(start);
            let key = self.expr(key);
            self.bound.extend(own);
            fields.push((key, self.part(value, start)));
        }
        Pattern::Map(fields.into())
    }

    /// A pattern that binds every name in the parts, except those that are pinned.
    fn opaque(&mut self, kind: Option<Kind>, parts: &[Term], start: usize) -> Pattern {
        let mut vars = Vec::new();
        parts.iter().for_each(|part| self.bind_all(part, start, &mut vars));
        Pattern::Opaque(kind, vars.into())
    }

    fn bind_all(&mut self, term: &Term, start: usize, vars: &mut Vec<Var>) {
        match term.local() {
            Some(("^" | "@" | "unquote" | "_", _)) => {}
            Some(("::", [value, _])) => self.bind_all(value, start, vars),
            Some(_) if matches!(term.head, Head::Var(..)) && self.find(&term.head, start..).is_none() => {
                vars.push(self.bind(&term.head))
            }
            _ => term.args.iter().for_each(|part| self.bind_all(part, start, vars)),
        }
    }
}
