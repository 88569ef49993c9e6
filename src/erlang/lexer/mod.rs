//! Cuts source text into forms of tokens, by the rules of OTP 28.
//!
//! Lexing never fails: bad text becomes a [`TokenKind::Invalid`], which spoils only its own form.

mod number;
mod quoted;

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::limits::MODULE_TOKENS;
use super::token::{Token, TokenKind};
use crate::actor::{Name, shared_name};
use crate::source::{File, FileId, Span};

/// Tokens up to and including a full stop, which only the last form of a file can lack.
pub type Form = Arc<[Token]>;

const TOO_LONG: &str = "the file has too many tokens, and is not read from here on";

const RESERVED: &[&str] = &[
    "after", "and", "andalso", "band", "begin", "bnot", "bor", "bsl", "bsr", "bxor", "case", "catch", "div",
    "else", "end", "fun", "if", "maybe", "not", "of", "or", "orelse", "receive", "rem", "try", "when", "xor",
];

/// Past the limit on tokens, the rest of the file is one token that is invalid.
pub fn forms(file: &File) -> Vec<Form> {
    let mut lexer = Lexer::new(file.id, &file.text);
    if file.text.starts_with("#!") {
        lexer.read_while(|c| c != '\n');
    }
    let (mut forms, mut form) = (Vec::new(), Vec::new());
    for (count, token) in lexer.enumerate() {
        if count == MODULE_TOKENS {
            form.push(Token { kind: TokenKind::Invalid(TOO_LONG), ..token });
            break;
        }
        let ends = matches!(token.kind, TokenKind::Dot);
        form.push(token);
        if ends {
            forms.push(form.drain(..).collect());
        }
    }
    forms.extend((!form.is_empty()).then(|| form.into()));
    forms
}

/// The tokens of text that lies in no file. Their spans mean nothing.
pub fn fragment(text: &str) -> Form {
    Lexer::new(FileId::default(), text).take(MODULE_TOKENS).collect()
}

/// Whether an atom can be written without quotes.
pub fn is_bare_atom(name: &str) -> bool {
    name.starts_with(is_lower) && name.chars().all(is_name) && !RESERVED.contains(&name)
}

struct Lexer<'a> {
    file: FileId,
    length: usize,
    rest: &'a str,
    line: u32,
    words: FxHashMap<&'a str, TokenKind>,
}

impl<'a> Lexer<'a> {
    fn new(file: FileId, text: &'a str) -> Self {
        let words = RESERVED.iter().map(|&word| (word, TokenKind::Symbol(word))).collect();
        Lexer { file, length: text.len(), rest: text, line: 1, words }
    }

    fn offset(&self) -> u32 {
        (self.length - self.rest.len()) as u32
    }

    fn peek(&self) -> Option<char> {
        self.rest.chars().next()
    }

    fn advance(&mut self, bytes: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at_checked(bytes).unwrap_or((self.rest, ""));
        self.line += taken.bytes().filter(|&byte| byte == b'\n').count() as u32;
        self.rest = rest;
        taken
    }

    fn bump(&mut self) -> Option<char> {
        let next = self.peek()?;
        self.advance(next.len_utf8());
        Some(next)
    }

    fn eat(&mut self, prefix: &str) -> bool {
        let found = self.rest.starts_with(prefix);
        if found {
            self.advance(prefix.len());
        }
        found
    }

    fn read_while(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        self.advance(self.rest.find(|c| !wanted(c)).unwrap_or(self.rest.len()))
    }

    fn token(&mut self, first: char) -> TokenKind {
        match first {
            '0'..='9' => self.number(),
            '$' | '\'' | '"' | '~' => self.quoted(first).unwrap_or_else(TokenKind::Invalid),
            '.' if self.rest.chars().nth(1).is_none_or(|next| is_space(next) || next == '%') => {
                self.advance(1);
                TokenKind::Dot
            }
            _ if is_lower(first) => self.word(TokenKind::Atom),
            _ if is_upper(first) => self.word(TokenKind::Var),
            _ => match punctuation(self.rest) {
                Some(symbol) => {
                    self.advance(symbol.len());
                    TokenKind::Symbol(symbol)
                }
                None => {
                    self.bump();
                    TokenKind::Invalid("this character is not allowed outside quotes")
                }
            },
        }
    }

    fn word(&mut self, kind: fn(Name) -> TokenKind) -> TokenKind {
        let word = self.read_while(is_name);
        self.words.entry(word).or_insert_with(|| kind(shared_name(word))).clone()
    }
}

impl Iterator for Lexer<'_> {
    type Item = Token;

    fn next(&mut self) -> Option<Token> {
        self.read_while(is_space);
        while self.rest.starts_with('%') {
            self.advance(self.rest.find('\n').unwrap_or(self.rest.len()));
            self.read_while(is_space);
        }
        let (start, line) = (self.offset(), self.line);
        let kind = self.token(self.peek()?);
        // An unclosed quote runs to the end of the file; its start is what the user needs to see.
        let invalid = matches!(kind, TokenKind::Invalid(_)) && self.line != line;
        let end = if invalid { start + 1 } else { self.offset() };
        Some(Token { kind, span: Span { file: self.file, start, end }, line })
    }
}

/// The longest symbol at the start of the text.
fn punctuation(text: &str) -> Option<&'static str> {
    let candidates: &[&str] = match text.as_bytes().first()? {
        b',' => &[","],
        b'(' => &["("],
        b')' => &[")"],
        b'{' => &["{"],
        b'}' => &["}"],
        b'[' => &["["],
        b']' => &["]"],
        b';' => &[";"],
        b'#' => &["#"],
        b'!' => &["!"],
        b'*' => &["*"],
        b'&' => &["&&"],
        b'+' => &["++", "+"],
        b'/' => &["/=", "/"],
        b'?' => &["?=", "?"],
        b'|' => &["||", "|"],
        b'-' => &["->", "--", "-"],
        b'.' => &["...", "..", "."],
        b':' => &["::", ":=", ":"],
        b'>' => &[">>", ">=", ">"],
        b'<' => &["<:-", "<:=", "<<", "<-", "<=", "<"],
        b'=' => &["=:=", "=/=", "==", "=<", "=>", "="],
        _ => &[],
    };
    candidates.iter().copied().find(|symbol| text.starts_with(symbol))
}

fn is_space(c: char) -> bool {
    matches!(c, '\0'..=' ' | '\u{80}'..='\u{a0}')
}

fn is_lower(c: char) -> bool {
    matches!(c, 'a'..='z' | 'ß'..='ö' | 'ø'..='ÿ')
}

fn is_upper(c: char) -> bool {
    matches!(c, 'A'..='Z' | '_' | 'À'..='Ö' | 'Ø'..='Þ')
}

fn is_name(c: char) -> bool {
    is_lower(c) || is_upper(c) || c.is_ascii_digit() || c == '@'
}
