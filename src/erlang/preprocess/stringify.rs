//! The string that `??Argument` stands for: each token as `io_lib` writes it.

use crate::erlang::lexer;
use crate::erlang::token::TokenKind;

pub fn tokens<'a>(tokens: impl Iterator<Item = &'a TokenKind>) -> String {
    tokens.map(token).collect::<Vec<_>>().join(" ")
}

fn token(token: &TokenKind) -> String {
    match token {
        TokenKind::Atom(name) if lexer::is_bare_atom(name) => name.to_string(),
        TokenKind::Atom(name) => quoted(name, '\''),
        TokenKind::Var(name) => name.to_string(),
        TokenKind::String(text) => quoted(text, '"'),
        TokenKind::Character(32) => "$\\s".into(),
        TokenKind::Character(code) => {
            format!("${}", escaped(char::from_u32(*code).unwrap_or(char::REPLACEMENT_CHARACTER)))
        }
        TokenKind::Float(value) => float(*value),
        other => other.to_string(),
    }
}

fn quoted(text: &str, quote: char) -> String {
    let spelt = |c: char| match c {
        _ if c == quote => format!("\\{c}"),
        '\u{100}'.. if quote == '\'' => format!("\\x{{{:X}}}", u32::from(c)),
        _ => escaped(c),
    };
    format!("{quote}{}{quote}", text.chars().map(spelt).collect::<String>())
}

fn escaped(c: char) -> String {
    match "\\\n\r\t\x0b\x08\x0c\x1b\x7f".chars().zip("\\nrtvbfed".chars()).find(|pair| pair.0 == c) {
        Some((_, letter)) => format!("\\{letter}"),
        None if c.is_control() => format!("\\{:03o}", u32::from(c)),
        None => c.into(),
    }
}

/// The shorter of the two notations, each with a point. From 2^53 on, not all digits would be exact.
fn float(value: f64) -> String {
    let pointed = |digits: &str| if digits.contains('.') { digits.into() } else { format!("{digits}.0") };
    let (plain, scientific) = (pointed(&value.to_string()), format!("{value:e}"));
    match scientific.split_once('e').map(|(digits, exponent)| format!("{}e{exponent}", pointed(digits))) {
        Some(scientific) if scientific.len() < plain.len() || value >= (1u64 << 53) as f64 => scientific,
        _ => plain,
    }
}
