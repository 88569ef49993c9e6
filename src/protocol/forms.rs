//! Types as the forms of messages.

use crate::actor::{Expr, ExprKind, FunctionId, Kind, Literal, Name, Pattern, Program, STRUCT, Type, Var};
use crate::contract::Contracts;
use crate::flow::Flow;
use crate::source::{Notation, Span};

/// How far named types are written out.
const MAX_DEPTH: usize = 4;
/// The most shapes that the parts of one tuple are multiplied out to.
const MAX_ALTERNATIVES: usize = 24;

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
pub fn guarded_kind(guard: &[Vec<Expr>], var: Var) -> Option<Kind> {
    fn tested(test: &Expr, var: Var) -> Option<Kind> {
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
    let [tests] = guard else { return None };
    tests.iter().find_map(|test| tested(test, var))
}

pub fn of_pattern(pattern: &Pattern, guard: &[Vec<Expr>]) -> Type {
    match pattern {
        Pattern::Bind(var) => guarded_kind(guard, *var).map_or(Type::Any, Type::Kind),
        Pattern::Literal(literal) => of_literal(literal),
        Pattern::Tuple(parts) => Type::Tuple(parts.iter().map(|part| of_pattern(part, guard)).collect()),
        Pattern::List(..) => Type::Kind(Kind::List),
        Pattern::Map(fields) => {
            map(fields.iter().filter_map(|(own, value)| Some((key(own)?, of_pattern(value, guard)))))
        }
        Pattern::Both(left, right) => of_pattern(if left.takes_all() { right } else { left }, guard),
        Pattern::Record(..) => Type::Kind(Kind::Tuple),
        Pattern::Opaque(kind, _) => kind.map_or(Type::Any, Type::Kind),
        Pattern::Wildcard | Pattern::Equal(_) | Pattern::Falsy => Type::Any,
    }
}

/// The same with the text of each string that it asks for.
pub fn with_texts(pattern: &Pattern, guard: &[Vec<Expr>]) -> Type {
    match pattern {
        Pattern::Literal(Literal::String(text)) => Type::Text(text.clone()),
        Pattern::Tuple(parts) => Type::Tuple(parts.iter().map(|part| with_texts(part, guard)).collect()),
        Pattern::Map(fields) => {
            map(fields.iter().filter_map(|(own, value)| Some((key(own)?, with_texts(value, guard)))))
        }
        Pattern::Both(left, right) => with_texts(if left.takes_all() { right } else { left }, guard),
        _ => of_pattern(pattern, guard),
    }
}

/// The atoms or strings of which a test asks a variable to be one.
fn tested_atoms(test: &Expr, var: Var) -> Option<Vec<Type>> {
    let is_own = |expr: &Expr| matches!(expr.kind, ExprKind::Var(own) if own == var);
    let atom = |expr: &Expr| match key(expr)? {
        Literal::String(text) => Some(Type::Text(text)),
        other => Some(of_literal(&other)),
    };
    let (name, left, right) = match &test.kind {
        ExprKind::ShortCircuit(both, left, right) => (if *both { "and" } else { "or" }, &**left, &**right),
        ExprKind::Call(name, args) if let [left, right] = &args[..] => (&*name.name, left, right),
        _ => return None,
    };
    match (name, &right.kind) {
        ("and", _) => tested_atoms(left, var).or_else(|| tested_atoms(right, var)),
        ("or", _) => Some([tested_atoms(left, var)?, tested_atoms(right, var)?].concat()),
        ("==" | "=:=", _) if is_own(left) => Some(vec![atom(right)?]),
        ("member", ExprKind::List(items, None)) if is_own(left) => items.iter().map(atom).collect(),
        _ => None,
    }
}

/// The forms that a pattern takes, if its guard chooses among atoms or strings for its first element or for a field.
pub fn by_guard(pattern: &Pattern, guard: &[Vec<Expr>]) -> Option<Vec<Type>> {
    let constants = |part: &Pattern| {
        let var = part.variable()?;
        let each = guard.iter().map(|tests| tests.iter().find_map(|test| tested_atoms(test, var)));
        Some(each.collect::<Option<Vec<_>>>()?.concat()).filter(|all| !all.is_empty())
    };
    match (pattern, with_texts(pattern, guard)) {
        (Pattern::Both(left, right), _) if !pattern.is_catch_all() => {
            by_guard(if left.takes_all() { right } else { left }, guard)
        }
        (Pattern::Tuple(parts), Type::Tuple(whole)) => {
            let with = |tag| Type::Tuple([tag].into_iter().chain(whole[1..].iter().cloned()).collect());
            Some(constants(parts.first()?)?.into_iter().map(with).collect())
        }
        (Pattern::Map(fields), Type::Map(name, whole)) => {
            let (chosen, all) = fields.iter().find_map(|it| Some((key(&it.0)?, constants(&it.1)?)))?;
            let with = |value: Type| {
                let field = |it: &(Literal, Type)| {
                    (it.0.clone(), if it.0 == chosen { value.clone() } else { it.1.clone() })
                };
                Type::Map(name.clone(), whole.iter().map(field).collect())
            };
            Some(all.into_iter().map(with).collect())
        }
        _ => constants(pattern),
    }
}

pub fn key(expr: &Expr) -> Option<Literal> {
    match &expr.kind {
        ExprKind::Literal(key @ (Literal::Atom(_) | Literal::String(_))) => Some(key.clone()),
        _ => None,
    }
}

/// A map or a struct, with its keys in order.
pub fn map(fields: impl Iterator<Item = (Literal, Type)>) -> Type {
    let (name, mut fields): (Vec<_>, Vec<_>) = fields.partition(|it| it.0 == Literal::Atom(STRUCT.into()));
    // Of two values for one key, the last counts.
    fields.reverse();
    fields.sort_by_cached_key(|field| format!("{:?}", field.0));
    fields.dedup_by(|later, first| later.0 == first.0);
    match name.into_iter().next() {
        Some((_, Type::Atom(name))) => Type::Map(Some(name), fields),
        _ if fields.is_empty() => Type::Kind(Kind::Map),
        _ => Type::Map(None, fields),
    }
}

pub fn queue() -> Type {
    Type::Named { module: "queue".into(), name: "queue".into(), args: Vec::new(), span: Span::default() }
}

/// Whether a form asks for a tagged tuple or a struct where a wider one takes anything, and so is a request of its own.
pub fn singles_out(wide: &Type, narrow: &Type) -> bool {
    match (wide, narrow) {
        (Type::Tuple(these), Type::Tuple(those)) => these.iter().zip(those).any(|it| singles_out(it.0, it.1)),
        (Type::Any, Type::Tuple(_) | Type::Map(..)) => first_atom(narrow).is_some(),
        _ => false,
    }
}

/// The form that a file of contracts has, which names no keys.
pub fn without_keys(ty: &Type) -> Type {
    match ty {
        Type::Tuple(parts) => Type::Tuple(parts.iter().map(without_keys).collect()),
        Type::Union(parts) => Type::Union(parts.iter().map(without_keys).collect()),
        Type::Map(None, _) => Type::Kind(Kind::Map),
        _ if *ty == queue() => Type::Any,
        Type::Map(Some(module), _) => {
            Type::Named { module: module.clone(), name: "t".into(), args: Vec::new(), span: Span::default() }
        }
        _ => ty.clone(),
    }
}

pub fn either(types: impl Iterator<Item = Type>) -> Type {
    let mut distinct = Vec::new();
    for ty in types {
        if !distinct.contains(&ty) {
            distinct.push(ty);
        }
    }
    if distinct.len() == 1 {
        distinct.remove(0)
    } else if distinct.is_empty() {
        Type::Never
    } else {
        Type::Union(distinct)
    }
}

/// The shapes of a type one by one. A part of a tuple that has too many is not known.
pub fn alternatives(ty: &Type) -> Vec<Type> {
    match ty {
        Type::Never => Vec::new(),
        Type::Union(parts) => parts.iter().flat_map(alternatives).collect(),
        Type::Tuple(parts) => {
            let step = |starts: Vec<Vec<Type>>, part: &Type| {
                let mut next = alternatives(part);
                if next.is_empty() || next.len() * starts.len() > MAX_ALTERNATIVES {
                    next = vec![Type::Any];
                }
                starts
                    .iter()
                    .flat_map(|start| next.iter().map(|it| [&start[..], std::slice::from_ref(it)].concat()))
                    .collect()
            };
            parts.iter().fold(vec![Vec::new()], step).into_iter().map(Type::Tuple).collect()
        }
        _ => vec![ty.clone()],
    }
}

/// The results that the `-spec` of a function declares.
pub fn declared(flow: &Flow, function: FunctionId) -> Vec<Type> {
    let results = flow.program.function(function).specs.iter();
    let results =
        results.flat_map(|spec| alternatives(&unfolded(&spec.result, flow.program, flow.contracts, 0)));
    let plain = |ty: Type| match ty {
        Type::Range(..) | Type::List(_) | Type::Nil => kind(&ty).map_or(Type::Any, Type::Kind),
        ty => ty,
    };
    alternatives(&either(results.map(plain)))
}

pub fn is_like(first: &Type, second: &Type) -> bool {
    covers(first, second) || covers(second, first)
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
        Type::Atom(name) | Type::Named { module: name, .. } | Type::Map(Some(name), _) => Some(name),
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
        Type::Text(_) => Kind::Binary,
        Type::Range(..) => Kind::Integer,
        Type::Tuple(_) => Kind::Tuple,
        Type::Nil | Type::List(_) => Kind::List,
        Type::Named { .. } | Type::Map(..) => Kind::Map,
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
        (Type::Named { module, .. }, Type::Map(Some(other), _))
        | (Type::Map(Some(module), _), Type::Named { module: other, .. }) => module == other,
        // Which keys the second has is not known.
        (Type::Map(None, _), Type::Kind(Kind::Map)) => true,
        (Type::Map(name, these), Type::Map(other, those)) if name.is_none() || name == other => {
            these.iter().all(|(key, value)| match those.iter().find(|it| it.0 == *key) {
                Some(own) => covers(value, &own.1),
                None => other.is_some() && *value == Type::Any,
            })
        }
        _ => wide == narrow,
    }
}

/// A message of that form, with `_` for each part that is not a constant.
pub fn example(ty: &Type, notation: Notation) -> String {
    match ty {
        Type::Tuple(parts) => {
            format!("{{{}}}", parts.iter().map(|it| example(it, notation)).collect::<Vec<_>>().join(", "))
        }
        Type::Named { module, .. } if *ty != queue() => format!("%{}{{}}", Notation::Elixir.atom(module)),
        Type::Map(name, fields) => notation.map_type(name.as_ref(), fields, |it| example(it, notation)),
        Type::Atom(_) | Type::Text(_) => notation.of_type(ty),
        Type::Range(low, high) if low == high => low.to_string(),
        _ => "_".into(),
    }
}
