//! Reads a file of Erlang terms, such as `rebar.config`, as far as its settings need.

use super::lexer;
use super::token::{Token, TokenKind};

const MAX_DEPTH: usize = 64;

#[derive(Default)]
pub struct Term {
    /// The text of an atom or a string.
    pub word: Option<String>,
    /// The parts of a tuple or a list.
    pub parts: Vec<Term>,
    /// As it is written.
    pub source: String,
}

impl Term {
    /// What follows the key in each part that is a tuple with that key.
    pub fn entries<'t>(&'t self, key: &'t str) -> impl Iterator<Item = &'t [Term]> {
        self.parts
            .iter()
            .filter_map(move |part| part.parts.split_first().filter(|it| it.0.word.as_deref() == Some(key)))
            .map(|it| it.1)
    }

    pub fn get<'t>(&'t self, key: &'t str) -> Option<&'t Term> {
        self.entries(key).next()?.first()
    }
}

fn group(text: &str, start: usize, tokens: &mut std::slice::Iter<Token>, depth: usize) -> Term {
    let mut whole = Term::default();
    let mut sign = "";
    while let Some(token) = tokens.next().filter(|_| depth <= MAX_DEPTH) {
        let source = std::mem::take(&mut sign).to_owned() + text.get(token.span.range()).unwrap_or_default();
        whole.parts.push(match &token.kind {
            TokenKind::Symbol("{" | "[") => group(text, token.span.start as usize, tokens, depth + 1),
            TokenKind::Symbol("}" | "]") if depth > 0 => {
                whole.source = text.get(start..token.span.end as usize).unwrap_or_default().into();
                break;
            }
            TokenKind::Symbol("-") => {
                sign = "-";
                continue;
            }
            TokenKind::Symbol(_) | TokenKind::Dot => continue,
            TokenKind::Atom(word) | TokenKind::String(word) => {
                Term { word: Some(word.to_string()), source, ..Term::default() }
            }
            _ => Term { source, ..Term::default() },
        });
    }
    whole
}

/// The terms of a text, as the parts of one.
pub fn read(text: &str) -> Term {
    group(text, 0, &mut lexer::fragment(text).iter(), 0)
}

/// The line at which the brackets of a text stop matching.
pub fn imbalance(text: &str) -> Option<usize> {
    let (tokens, mut open) = (lexer::fragment(text), Vec::new());
    let is_wrong = |token: &&Token| match token.kind {
        TokenKind::Symbol(bracket @ ("{" | "[")) => {
            open.push(bracket);
            false
        }
        TokenKind::Symbol("}") => open.pop() != Some("{"),
        TokenKind::Symbol("]") => open.pop() != Some("["),
        TokenKind::Dot => !open.is_empty(),
        _ => false,
    };
    let wrong = tokens.iter().find(is_wrong).or(tokens.last().filter(|_| !open.is_empty()))?;
    Some(text.get(..wrong.span.start as usize)?.matches('\n').count() + 1)
}
