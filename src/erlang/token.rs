//! Tokens, and what can be told from a run of them without parsing it.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use super::Signature;
use crate::actor::Name;
use crate::source::Span;

#[derive(Clone, Debug)]
pub struct Token {
    pub kind: TokenKind,
    pub span: Span,
    pub line: u32,
}

#[derive(Clone, Debug, PartialEq)]
pub enum TokenKind {
    Atom(Name),
    Var(Name),
    Integer(i64),
    /// In decimal digits, or as `base#digits` if it is written so and has more than 128 bits.
    BigInteger(Name),
    /// The code of a `$c`.
    Character(u32),
    Float(f64),
    String(Name),
    /// A sigil that makes a binary.
    Binary(Name),
    /// Punctuation or a reserved word.
    Symbol(&'static str),
    /// The full stop that ends a form.
    Dot,
    /// A use of a built-in annotation macro. It stands where an atom could.
    Annotation(Arc<Annotation>),
    /// Text that is no token, and why.
    Invalid(&'static str),
}

#[derive(Debug, PartialEq)]
pub enum Annotation {
    /// `?expects`, with the expanded tokens between its parentheses.
    Expects(Vec<TokenKind>),
    /// `?as`, likewise.
    As(Vec<TokenKind>),
}

impl TokenKind {
    pub fn is(&self, symbol: &str) -> bool {
        matches!(self, TokenKind::Symbol(text) if *text == symbol)
    }

    /// `maybe` and `else` are reserved only since OTP 27; older code has them as atoms.
    pub fn is_soft_keyword(&self) -> bool {
        matches!(self, TokenKind::Symbol("maybe" | "else"))
    }

    pub fn atom(&self) -> Option<Name> {
        match self {
            TokenKind::Atom(name) => Some(name.clone()),
            TokenKind::Symbol(word) if self.is_soft_keyword() => Some(Name::from(*word)),
            _ => None,
        }
    }

    pub fn integer(&self) -> Option<i64> {
        match *self {
            TokenKind::Integer(value) => Some(value),
            TokenKind::Character(code) => Some(code.into()),
            _ => None,
        }
    }

    pub fn macro_name(&self) -> Option<Name> {
        match self {
            TokenKind::Var(name) => Some(name.clone()),
            _ => self.atom(),
        }
    }
}

impl fmt::Display for TokenKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            TokenKind::Atom(name) | TokenKind::Var(name) => write!(f, "{}", name.escape_debug()),
            TokenKind::Integer(value) => write!(f, "{value}"),
            TokenKind::BigInteger(digits) => f.write_str(digits),
            TokenKind::Character(code) => write!(f, "{code}"),
            TokenKind::Float(value) => write!(f, "{value:?}"),
            TokenKind::String(text) => write!(f, "{text:?}"),
            TokenKind::Binary(text) => write!(f, "~{text:?}"),
            TokenKind::Symbol(text) => f.write_str(text),
            TokenKind::Dot => f.write_str("."),
            TokenKind::Annotation(annotation) => match **annotation {
                Annotation::Expects(_) => f.write_str("?expects"),
                Annotation::As(_) => f.write_str("?as"),
            },
            TokenKind::Invalid(_) => f.write_str("..."),
        }
    }
}

pub fn kinds(tokens: &[Token]) -> impl Iterator<Item = &TokenKind> + Clone {
    tokens.iter().map(|token| &token.kind)
}

/// The span that covers the first and the last token, which a macro may have put in either order.
pub fn span_of(tokens: &[Token]) -> Span {
    match (tokens.first(), tokens.last()) {
        (Some(first), Some(last)) if first.span.file == last.span.file => {
            Span { start: first.span.start.min(last.span.start), ..first.span.to(last.span) }
        }
        (first, _) => first.map(|token| token.span).unwrap_or_default(),
    }
}

/// The `name` of a form that starts with `-name`.
pub fn attribute_name(form: &[Token]) -> Option<&str> {
    match form {
        [dash, name, ..] if dash.kind.is("-") => match &name.kind {
            TokenKind::Atom(name) => Some(name),
            TokenKind::Symbol(word @ ("if" | "else")) => Some(word),
            _ => None,
        },
        _ => None,
    }
}

/// Whether a form is an `-export`, or has run on into one.
pub fn has_export(form: &[Token]) -> bool {
    form.windows(2).any(|pair| attribute_name(pair) == Some("export"))
}

/// The function that a form starting with these tokens defines.
pub fn function_signature(form: &[Token]) -> Option<Signature> {
    let (name, rest) = form.split_first()?;
    Some((name.kind.atom()?, Arguments::split(kinds(rest))?.each.len()))
}

/// A parenthesised list, cut at the commas that no bracket or block encloses.
pub struct Arguments {
    /// Positions count from the opening parenthesis.
    pub each: Vec<Range<usize>>,
    /// The number of tokens, with both parentheses.
    pub length: usize,
}

impl Arguments {
    /// `None` unless the tokens start with `(` and go on to close it.
    pub fn split<'a>(tokens: impl Iterator<Item = &'a TokenKind> + Clone) -> Option<Arguments> {
        Self::scan(tokens.clone(), true).or_else(|| Self::scan(tokens, false))
    }

    /// A strict scan takes `maybe` to open a block, and gives up at a closer that does not fit.
    fn scan<'a>(tokens: impl Iterator<Item = &'a TokenKind>, strict: bool) -> Option<Arguments> {
        let mut tokens = tokens.enumerate().peekable();
        tokens.next().filter(|(_, first)| first.is("("))?;
        let (mut each, mut start, mut awaited) = (Vec::new(), 1, Vec::new());
        while let Some((at, token)) = tokens.next() {
            let &TokenKind::Symbol(symbol) = token else { continue };
            match symbol {
                "," if awaited.is_empty() => {
                    each.push(start..at);
                    start = at + 1;
                }
                ")" if awaited.is_empty() => {
                    each.extend((at > 1).then_some(start..at));
                    return Some(Arguments { each, length: at + 1 });
                }
                "(" => awaited.push(")"),
                "[" => awaited.push("]"),
                "{" => awaited.push("}"),
                "<<" => awaited.push(">>"),
                "begin" | "case" | "if" | "receive" | "try" => awaited.push("end"),
                "maybe" if strict => awaited.push("end"),
                "fun" => {
                    tokens.next_if(|(_, name)| matches!(name, TokenKind::Var(_)));
                    if tokens.next_if(|(_, next)| next.is("(")).is_some() {
                        awaited.push("fun");
                    }
                }
                // What follows `fun(...)` tells an expression, which has an `end`, from a type.
                ")" if awaited.last() == Some(&"fun") => {
                    awaited.pop();
                    if tokens.peek().is_some_and(|(_, next)| next.is("->") || next.is("when")) {
                        awaited.push("end");
                    }
                }
                _ if awaited.last() == Some(&symbol) => drop(awaited.pop()),
                ")" | "]" | "}" | ">>" | "end" if strict => return None,
                _ => {}
            }
        }
        None
    }
}
