//! Declared types, as far as they bear on messages.

use super::{Literal, Name};
use crate::source::Span;

/// A class of terms whose contents are not followed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Kind {
    Atom,
    Integer,
    Float,
    /// Binaries and bit strings.
    Binary,
    List,
    Tuple,
    Map,
    Fun,
    Pid,
    Port,
    Reference,
}

impl Kind {
    /// The kind that a type test asks for.
    pub fn tested_by(name: &str) -> Option<Kind> {
        Some(match name {
            "is_atom" => Kind::Atom,
            "is_integer" => Kind::Integer,
            "is_float" => Kind::Float,
            "is_binary" | "is_bitstring" => Kind::Binary,
            "is_list" => Kind::List,
            "is_tuple" => Kind::Tuple,
            "is_map" => Kind::Map,
            "is_pid" => Kind::Pid,
            "is_port" => Kind::Port,
            "is_reference" => Kind::Reference,
            _ => return None,
        })
    }

    pub fn noun(self) -> &'static str {
        match self {
            Kind::Atom => "an atom",
            Kind::Integer => "an integer",
            Kind::Float => "a float",
            Kind::Binary => "a binary",
            Kind::List => "a list",
            Kind::Tuple => "a tuple",
            Kind::Map => "a map",
            Kind::Fun => "a fun",
            Kind::Pid => "a pid",
            Kind::Port => "a port",
            Kind::Reference => "a reference",
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Type {
    Any,
    Never,
    Kind(Kind),
    Atom(Name),
    /// A binary with this text. Only the contracts that are read off the code have these.
    Text(Name),
    /// The integers between two inclusive bounds; `i64::MIN` and `i64::MAX` mean no bound.
    Range(i64, i64),
    Tuple(Vec<Type>),
    Nil,
    /// A proper list, empty or not.
    List(Box<Type>),
    Union(Vec<Type>),
    /// A map with these keys at least, or a struct. Only the contracts that are read off the code have these.
    Map(Option<Name>, Vec<(Literal, Type)>),
    Named {
        module: Name,
        name: Name,
        args: Vec<Type>,
        span: Span,
    },
    /// The parameter of the enclosing [`TypeDef`] at this position.
    Parameter(usize),
}

/// A named type. A record `r` is the type named `#r`.
#[derive(Clone, Debug)]
pub struct TypeDef {
    pub name: Name,
    pub arity: usize,
    pub body: Type,
    /// The name in the definition.
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Spec {
    pub params: Vec<Type>,
    pub result: Type,
}

impl Type {
    /// The atom that it is, or that the tuple starts with.
    pub fn tag(&self) -> Option<&Name> {
        let head = if let Type::Tuple(parts) = self { parts.first()? } else { self };
        if let Type::Atom(tag) = head { Some(tag) } else { None }
    }

    /// A built-in type, widened where [`Type`] cannot say it exactly.
    pub fn built_in(name: &str, args: &[Type]) -> Option<Type> {
        let kinds = |kinds: &[Kind]| Type::Union(kinds.iter().copied().map(Type::Kind).collect());
        let list = |item| Type::List(Box::new(item));
        let atom = |name: &str| Type::Atom(name.into());
        Some(match (name, args) {
            ("any" | "term" | "dynamic", []) => Type::Any,
            ("none" | "no_return", []) => Type::Never,
            ("atom" | "module" | "node", []) => Type::Kind(Kind::Atom),
            ("boolean" | "bool", []) => Type::Union(vec![atom("true"), atom("false")]),
            ("integer", []) => Type::Kind(Kind::Integer),
            ("non_neg_integer", []) => Type::Range(0, i64::MAX),
            ("pos_integer", []) => Type::Range(1, i64::MAX),
            ("neg_integer", []) => Type::Range(i64::MIN, -1),
            ("byte" | "arity", []) => Type::Range(0, 255),
            ("char", []) => Type::Range(0, char::MAX as i64),
            ("float", []) => Type::Kind(Kind::Float),
            ("number", []) => kinds(&[Kind::Integer, Kind::Float]),
            ("timeout", []) => Type::Union(vec![atom("infinity"), Type::Range(0, i64::MAX)]),
            ("binary" | "bitstring" | "nonempty_binary" | "nonempty_bitstring", []) => {
                Type::Kind(Kind::Binary)
            }
            ("nil", []) => Type::Nil,
            ("list" | "nonempty_list", []) => list(Type::Any),
            ("list" | "nonempty_list", [item]) => list(item.clone()),
            ("string" | "nonempty_string", []) => list(Type::Range(0, char::MAX as i64)),
            ("maybe_improper_list" | "nonempty_maybe_improper_list", [] | [_, _])
            | ("nonempty_improper_list", [_, _])
            | ("iolist", []) => Type::Kind(Kind::List),
            ("iodata", []) => kinds(&[Kind::List, Kind::Binary]),
            ("tuple", []) => Type::Kind(Kind::Tuple),
            ("mfa", []) => {
                Type::Tuple(vec![Type::Kind(Kind::Atom), Type::Kind(Kind::Atom), Type::Range(0, 255)])
            }
            ("map", []) => Type::Kind(Kind::Map),
            ("function", []) => Type::Kind(Kind::Fun),
            ("pid", []) => Type::Kind(Kind::Pid),
            ("port", []) => Type::Kind(Kind::Port),
            ("reference", []) => Type::Kind(Kind::Reference),
            ("identifier", []) => kinds(&[Kind::Pid, Kind::Port, Kind::Reference]),
            _ => return None,
        })
    }
}
