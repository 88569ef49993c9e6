//! Lowers `@type` and `@spec`. What [`Type`] cannot say exactly is widened.

use rustc_hash::FxHashMap;

use crate::actor::{Kind, Name, Spec, Type, TypeDef};
use crate::elixir::env::Env;
use crate::elixir::term::{Head, Term};
use crate::elixir::unit::Unit;

pub struct Types<'t> {
    env: &'t Env,
    is_local: &'t dyn Fn(&str, usize) -> bool,
    /// The parameters of a type, or the variables of a `when`.
    variables: Vec<(Name, Type)>,
}

/// The two sides of `name(params) :: body`.
fn sides(term: &Term) -> Option<(&Term, &str, &Term)> {
    let [head, body] = term.operands("::")? else { return None };
    Some((head, head.local()?.0, body))
}

fn has_type(unit: &Unit, name: &str, arity: usize) -> bool {
    unit.types
        .iter()
        .filter_map(|it| sides(&it.0))
        .any(|(head, own, _)| own == name && head.args.len() == arity)
}

pub fn definitions(unit: &Unit) -> Vec<TypeDef> {
    let is_local = |name: &str, arity| has_type(unit, name, arity);
    let definition = |(term, env): &(Term, Env)| {
        let ((head, name, body), mut types) = (sides(term)?, Types::new(env, &is_local));
        let params = head
            .args
            .iter()
            .enumerate()
            .filter_map(|(at, param)| Some((param.local()?.0.into(), Type::Parameter(at))));
        types.variables = params.collect();
        Some(TypeDef {
            name: name.into(),
            arity: head.args.len(),
            body: types.of(body),
            span: head.keyword(),
        })
    };
    unit.types.iter().filter_map(definition).collect()
}

pub fn specs(unit: &Unit) -> FxHashMap<(Name, usize), Vec<Spec>> {
    let is_local = |name: &str, arity| has_type(unit, name, arity);
    let mut specs = FxHashMap::<_, Vec<_>>::default();
    for (term, env) in &unit.specs {
        let (signature, bounds) = if let Some([signature, bounds]) = term.operands("when") {
            (signature, &bounds.args[..])
        } else {
            (term, &[][..])
        };
        let Some((head, name, result)) = sides(signature) else { continue };
        let mut types = Types::new(env, &is_local);
        let bounds: Vec<_> = bounds.iter().filter_map(Term::entry).collect();
        types.variables = bounds.iter().map(|bound| (bound.0.clone(), Type::Any)).collect();
        types.variables = bounds
            .iter()
            .map(|bound| (bound.0.clone(), if bound.1.is_var("var") { Type::Any } else { types.of(bound.1) }))
            .collect();
        let spec = Spec { params: types.all(&head.args), result: types.of(result) };
        specs.entry((name.into(), head.args.len())).or_default().push(spec);
    }
    specs
}

fn integer(term: &Term) -> Option<i64> {
    match (&term.head, term.operands("-")) {
        (Head::Integer(value), _) => Some(*value),
        (_, Some([inner])) => integer(inner)?.checked_neg(),
        _ => None,
    }
}

impl<'t> Types<'t> {
    pub fn new(env: &'t Env, is_local: &'t dyn Fn(&str, usize) -> bool) -> Types<'t> {
        Types { env, is_local, variables: Vec::new() }
    }

    fn all(&self, terms: &[Term]) -> Vec<Type> {
        terms.iter().map(|term| self.of(term)).collect()
    }

    pub fn of(&self, term: &Term) -> Type {
        if let Some(value) = integer(term) {
            return Type::Range(value, value);
        } else if let Some(atom) = self.env.module_of(term) {
            return Type::Atom(atom);
        }
        match (&term.head, term.local(), &term.args[..]) {
            (Head::Tuple, _, parts) => Type::Tuple(self.all(parts)),
            (Head::List, _, []) => Type::Nil,
            (Head::List, _, [only]) if only.operands("->").is_some() => Type::Kind(Kind::Fun),
            (Head::List, _, items) => {
                let mut items: Vec<Type> = items
                    .iter()
                    .filter(|it| !it.is_var("...") || items.len() == 1)
                    .map(|it| self.of(it))
                    .collect();
                Type::List(Box::new(if items.len() == 1 { items.remove(0) } else { Type::Union(items) }))
            }
            (Head::Remote(name) | Head::Field(name), _, [module, args @ ..]) => {
                match self.env.module_of(module) {
                    Some(module) if (&*module, &**name) == ("Elixir.String", "t") => Type::Kind(Kind::Binary),
                    Some(module) => {
                        Type::Named { module, name: name.clone(), args: self.all(args), span: term.span }
                    }
                    None => Type::Any,
                }
            }
            (_, Some(("|", _)), sides) => {
                let members = self
                    .all(sides)
                    .into_iter()
                    .flat_map(|side| if let Type::Union(parts) = side { parts } else { vec![side] });
                Type::Union(members.collect())
            }
            (_, Some(("::", _)), [_, named]) => self.of(named),
            (_, Some(("..", _)), [low, high]) => {
                Type::Range(integer(low).unwrap_or(i64::MIN), integer(high).unwrap_or(i64::MAX))
            }
            (_, Some(("%" | "%{}", _)), _) => Type::Kind(Kind::Map),
            (_, Some(("<<>>", _)), _) => Type::Kind(Kind::Binary),
            (_, Some((name, args)), _) => self.named(name, self.all(args), term),
            _ => Type::Any,
        }
    }

    fn named(&self, name: &str, mut args: Vec<Type>, term: &Term) -> Type {
        let own =
            |args| Type::Named { module: self.env.module.clone(), name: name.into(), args, span: term.span };
        match (name, args.len()) {
            (_, 0) if let Some(known) = self.variables.iter().find(|known| *known.0 == *name) => {
                known.1.clone()
            }
            (_, arity) if (self.is_local)(name, arity) => own(args),
            ("as_boolean", 1) => args.remove(0),
            ("keyword", 0 | 1) => Type::List(Box::new(Type::Tuple(vec![
                Type::Kind(Kind::Atom),
                args.pop().unwrap_or(Type::Any),
            ]))),
            ("charlist" | "nonempty_charlist", 0) => Type::List(Box::new(Type::Range(0, char::MAX as i64))),
            ("struct", 0) => Type::Kind(Kind::Map),
            ("fun", 0) => Type::Kind(Kind::Fun),
            ("..." | "_" | "unquote" | "@", _) => Type::Any,
            _ => Type::built_in(name, &args).unwrap_or_else(|| own(args)),
        }
    }
}
