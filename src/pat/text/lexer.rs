//! Splits Pat text into tokens. The longest match wins, so `x:Int` holds the atom `:Int`.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Class {
    Lower,
    Upper,
    Int,
    String,
    Atom,
    /// Punctuation, a keyword or a name with `@`.
    Fixed,
    Invalid,
    End,
}

#[derive(Clone, Copy, Debug)]
pub struct Token<'a> {
    pub class: Class,
    pub text: &'a str,
    pub start: usize,
}

const KEYWORDS: [&str; 25] = [
    "interface",
    "def",
    "let",
    "in",
    "nil",
    "inl",
    "inr",
    "free",
    "new",
    "spawn",
    "fail",
    "fun",
    "linfun",
    "if",
    "else",
    "case",
    "caseL",
    "of",
    "guard",
    "receive",
    "receive*",
    "from",
    "empty",
    "true",
    "false",
];
const PAIRS: [&str; 9] = ["->", "-o", "::", "&&", "||", "<=", ">=", "==", "!="];

pub fn is_keyword(name: &str) -> bool {
    KEYWORDS.contains(&name)
}

/// The tokens of the text, with one of [`Class::End`] last.
pub fn tokens(text: &str) -> Vec<Token<'_>> {
    let mut tokens = Vec::new();
    let (mut rest, mut unclosed) = (text, false);
    loop {
        rest = rest.trim_start();
        if rest.starts_with('#') {
            rest = rest.split_once('\n').map_or("", |(_, next)| next);
            continue;
        }
        // After a quote that is never closed no other is, and looking again would take quadratic time.
        let (class, length) =
            if unclosed && rest.starts_with('"') { (Class::Invalid, 1) } else { next(rest) };
        unclosed |= class == Class::Invalid && rest.starts_with('"');
        tokens.push(Token { class, text: &rest[..length], start: text.len() - rest.len() });
        if class == Class::End {
            return tokens;
        }
        rest = &rest[length..];
    }
}

fn next(text: &str) -> (Class, usize) {
    let run = |from: usize, more: fn(char) -> bool| {
        text[from..].find(|c| !more(c)).map_or(text.len(), |n| from + n)
    };
    let name = |from| run(from, |c| c.is_ascii_alphanumeric() || c == '_' || c == '\'');
    let mut chars = text.chars();
    match (chars.next(), chars.next()) {
        (None, _) => (Class::End, 0),
        (Some('0'..='9'), _) => (Class::Int, run(0, |c| c.is_ascii_digit())),
        (Some('A'..='Z'), _) => (Class::Upper, name(0)),
        _ if text.starts_with("receive*") => (Class::Fixed, "receive*".len()),
        (Some('a'..='z'), _) => {
            (if is_keyword(&text[..name(0)]) { Class::Fixed } else { Class::Lower }, name(0))
        }
        (Some(':'), Some('a'..='z' | 'A'..='Z')) => (Class::Atom, name(1)),
        (Some('@'), Some('a'..='z' | 'A'..='Z')) => (Class::Fixed, name(1)),
        (Some('"'), _) => string(text),
        _ if PAIRS.iter().any(|pair| text.starts_with(pair)) => (Class::Fixed, 2),
        (Some(symbol), _) if "(){}[],:;=!?+-*/<>|.".contains(symbol) => (Class::Fixed, 1),
        (Some(other), _) => (Class::Invalid, other.len_utf8()),
    }
}

fn string(text: &str) -> (Class, usize) {
    let mut chars = text.char_indices().skip(1);
    while let Some((at, c)) = chars.next() {
        match c {
            '"' => return (Class::String, at + 1),
            '\\' => drop(chars.next()),
            _ => {}
        }
    }
    (Class::Invalid, 1)
}
