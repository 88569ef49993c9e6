//! Declared types, as far as they bear on messages.

use super::Name;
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

#[derive(Clone, Debug, PartialEq)]
pub enum Type {
    Any,
    Never,
    Kind(Kind),
    Atom(Name),
    /// The integers between two inclusive bounds; `i64::MIN` and `i64::MAX` mean no bound.
    Range(i64, i64),
    Tuple(Vec<Type>),
    Nil,
    /// A proper list, empty or not.
    List(Box<Type>),
    Union(Vec<Type>),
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
#[derive(Debug)]
pub struct TypeDef {
    pub name: Name,
    pub arity: usize,
    pub body: Type,
    /// The name in the definition.
    pub span: Span,
}

#[derive(Debug)]
pub struct Spec {
    pub params: Vec<Type>,
    pub result: Type,
}
