//! Types as the forms of messages.

use crate::actor::{Clause, ExprKind, Kind, Literal, Name, Pattern, Program, Type, Var};
use crate::contract::Contracts;
use crate::source::{Notation, Span};

/// How far named types are written out.
const MAX_DEPTH: usize = 4;

pub fn of_literal(literal: &Literal) -> Type {
    match literal {
        Literal::Atom(name) => Type::Atom(name.clone()),
        Literal::Integer(number) => Type::Range(*number, *number),
        Literal::Text => Type::Kind(Kind::List),
        Literal::String(_) => Type::Kind(Kind::Binary),
        Literal::Other(kind) => Type::Kind(*kind),
    }
}

/// The kind that the guard of a clause asks of a variable.
fn guarded_kind(clause: &Clause, var: Var) -> Option<Kind> {
    fn tested(test: &crate::actor::Expr, var: Var) -> Option<Kind> {
        match &test.kind {
            ExprKind::ShortCircuit(true, left, right) => tested(left, var).or_else(|| tested(right, var)),
            ExprKind::Call(name, args) if &*name.name == "and" => {
                args.iter().find_map(|arg| tested(arg, var))
            }
            ExprKind::Call(name, args) if matches!(args.first()?.kind, ExprKind::Var(own) if own == var) => {
                Kind::tested_by(&name.name)
            }
            _ => None,
        }
    }
    let [tests] = &clause.guard[..] else { return None };
    tests.iter().find_map(|test| tested(test, var))
}

pub fn of_pattern(pattern: &Pattern, clause: &Clause) -> Type {
    match pattern {
        Pattern::Bind(var) => guarded_kind(clause, *var).map_or(Type::Any, Type::Kind),
        Pattern::Literal(literal) => of_literal(literal),
        Pattern::Tuple(parts) => Type::Tuple(parts.iter().map(|part| of_pattern(part, clause)).collect()),
        Pattern::List(..) => Type::Kind(Kind::List),
        Pattern::Map(_) => match pattern.tag() {
            Some((module, _)) => Type::Named {
                module: module.clone(),
                name: "t".into(),
                args: Vec::new(),
                span: Span::default(),
            },
            None => Type::Kind(Kind::Map),
        },
        Pattern::Both(left, right) => of_pattern(if left.takes_all() { right } else { left }, clause),
        Pattern::Record(..) => Type::Kind(Kind::Tuple),
        Pattern::Opaque(kind, _) => kind.map_or(Type::Any, Type::Kind),
        Pattern::Wildcard | Pattern::Equal(_) | Pattern::Falsy => Type::Any,
    }
}

/// A declared type with no names in it, so that it means the same wherever it is read.
pub fn unfolded(ty: &Type, program: &Program, contracts: &Contracts, depth: usize) -> Type {
    let each = |parts: &[Type]| parts.iter().map(|part| unfolded(part, program, contracts, depth)).collect();
    match ty {
        _ if contracts.of_type(ty).is_some() => Type::Kind(Kind::Pid),
        Type::Tuple(parts) => Type::Tuple(each(parts)),
        Type::Union(parts) => Type::Union(each(parts)),
        Type::List(element) => Type::List(Box::new(unfolded(element, program, contracts, depth))),
        Type::Named { module, name, args, .. } => {
            match program.unfold(module, name, args).filter(|_| depth < MAX_DEPTH) {
                Some(body) => unfolded(&body, program, contracts, depth + 1),
                None => Type::Any,
            }
        }
        _ => ty.clone(),
    }
}

pub fn at<'t>(ty: &'t mut Type, path: &[usize]) -> Option<&'t mut Type> {
    path.iter()
        .try_fold(ty, |ty, &index| if let Type::Tuple(parts) = ty { parts.get_mut(index) } else { None })
}

/// The paths to the pids in it.
pub fn pids(ty: &Type) -> Vec<Vec<usize>> {
    match ty {
        Type::Kind(Kind::Pid) => vec![Vec::new()],
        Type::Tuple(parts) => {
            let inner = |(at, part)| pids(part).into_iter().map(move |path| [vec![at], path].concat());
            parts.iter().enumerate().flat_map(inner).collect()
        }
        _ => Vec::new(),
    }
}

pub fn first_atom(ty: &Type) -> Option<&Name> {
    match ty {
        Type::Atom(name) | Type::Named { module: name, .. } => Some(name),
        Type::Tuple(parts) => parts.iter().find_map(first_atom),
        _ => None,
    }
}

/// An atom as a word that a pattern can hold without quotes.
pub fn letter(atom: &str) -> Name {
    let word = super::module_name(atom).replace(|c: char| !c.is_ascii_alphanumeric(), "_");
    if word.starts_with(char::is_alphabetic) { word.into() } else { format!("m{word}").into() }
}

fn kind(ty: &Type) -> Option<Kind> {
    Some(match ty {
        Type::Kind(kind) => *kind,
        Type::Atom(_) => Kind::Atom,
        Type::Range(..) => Kind::Integer,
        Type::Tuple(_) => Kind::Tuple,
        Type::Nil | Type::List(_) => Kind::List,
        Type::Named { .. } => Kind::Map,
        _ => return None,
    })
}

/// Whether every term of the second is one of the first. A `pid()` says where a reply goes, and rules out
/// no term whose form is not known.
pub fn covers(wide: &Type, narrow: &Type) -> bool {
    match (wide, narrow) {
        (Type::Any, _)
        | (_, Type::Never)
        | (Type::Kind(Kind::Pid), Type::Any)
        | (Type::List(_), Type::Nil) => true,
        (_, Type::Union(parts)) => parts.iter().all(|part| covers(wide, part)),
        (Type::Union(parts), _) => parts.iter().any(|part| covers(part, narrow)),
        (Type::Kind(Kind::Pid), Type::Tuple(parts)) => parts.iter().all(|part| covers(wide, part)),
        (Type::Tuple(parts), Type::Kind(Kind::Pid)) => {
            parts.iter().all(|part| covers(part, &Type::Any)) && !pids(wide).is_empty()
        }
        (Type::Kind(own), _) => kind(narrow) == Some(*own),
        (Type::Range(low, high), Type::Range(from, to)) => low <= from && to <= high,
        (Type::Tuple(these), Type::Tuple(those)) => {
            these.len() == those.len() && these.iter().zip(those).all(|it| covers(it.0, it.1))
        }
        (Type::List(wide), Type::List(narrow)) => covers(wide, narrow),
        (Type::List(element), Type::Kind(Kind::List)) => **element == Type::Any,
        (Type::Named { module, .. }, Type::Named { module: other, .. }) => module == other,
        _ => wide == narrow,
    }
}

/// A message of that form, with `_` for each part that is not a constant.
pub fn example(ty: &Type, notation: Notation) -> String {
    match ty {
        Type::Tuple(parts) => {
            format!("{{{}}}", parts.iter().map(|it| example(it, notation)).collect::<Vec<_>>().join(", "))
        }
        Type::Named { module, .. } => format!("%{}{{}}", Notation::Elixir.atom(module)),
        Type::Atom(_) => notation.of_type(ty),
        Type::Range(low, high) if low == high => low.to_string(),
        _ => "_".into(),
    }
}
