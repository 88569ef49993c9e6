//! Lowers a type that is written outside its module, in a YAML file.

use super::declarations::Declarations;
use super::record::Record;
use super::types::Types;
use crate::actor::{Module, Type};
use crate::erlang::limits::Budget;
use crate::erlang::syntax::{Parser, Rejected};
use crate::erlang::token::{Token, TokenKind};
use crate::erlang::{Fault, Result, lexer};
use crate::source::{File, Span};

/// `span` is where `file` has the text, perhaps in quotes, with escapes or over several lines.
pub fn member(module: &Module, text: &str, file: &File, span: Span, parser: &mut Parser) -> Result<Type> {
    let mut declared = Declarations::new(module.name.clone());
    for def in &module.types {
        match def.name.strip_prefix('#') {
            Some(name) => _ = declared.records.insert(name.into(), Record::without_fields(name.into())),
            None => _ = declared.types.insert((def.name.clone(), def.arity)),
        }
    }
    let written = placed(text, file, span);
    if written.is_empty() {
        return Err(Fault::new(span, "it is empty"));
    }
    refuse_what_would_be_widened(&written, &declared)?;
    let head = lexer::fragment("-type t() ::");
    let mut tokens: Vec<_> = head.iter().map(|token| Token { span, ..token.clone() }).collect();
    tokens.extend(written);
    tokens.push(Token { kind: TokenKind::Dot, span, line: 1 });
    let mut budget = Budget::new();
    budget.start_form(tokens.len());
    let form = parser.form(tokens).map_err(|Rejected { fault, .. }| match fault.cause.as_str() {
        "syntax error near `.`" => Fault::new(span, "it is incomplete"),
        _ => fault,
    })?;
    let definition = form.top().next().filter(|node| node.kind() == "type_alias");
    let definition = definition.ok_or_else(|| Fault::new(span, "it is malformed"))?;
    Ok(Types::new(&declared, &mut budget).definition(definition)?.body)
}

/// The tokens of the text, each with its place in the file if it is spelt the same there.
fn placed(text: &str, file: &File, whole: Span) -> Vec<Token> {
    let mut from = whole.start as usize;
    let place = |token: &Token| {
        let word = text.get(token.span.range()).unwrap_or_default();
        let found = file.text.get(from..whole.end as usize).and_then(|rest| rest.find(word));
        let span = found.map_or(whole, |at| file.span(from + at, from + at + word.len()));
        from = span.end as usize;
        Token { span, ..token.clone() }
    };
    lexer::fragment(text).iter().map(place).collect()
}

/// The compiler refuses these in source, where they are therefore read leniently.
fn refuse_what_would_be_widened(tokens: &[Token], declared: &Declarations) -> Result<()> {
    for (at, token) in tokens.iter().enumerate() {
        let next = tokens.get(at + 1).map(|next| &next.kind);
        let cause = match (&token.kind, next) {
            (TokenKind::Dot, _) => "it has a full stop".into(),
            (TokenKind::Invalid(cause), _) => (*cause).into(),
            (TokenKind::Symbol("?"), _) => "macros are not expanded here".into(),
            (TokenKind::String(_) | TokenKind::Binary(_) | TokenKind::Float(_), _) => {
                format!("`{}` is a value that no type spells out", token.kind)
            }
            (TokenKind::Var(name), _) if &**name != "_" && !next.is_some_and(|next| next.is("::")) => {
                format!("`{name}` is a variable")
            }
            (TokenKind::Symbol("#"), Some(TokenKind::Atom(name))) if !declared.records.contains_key(name) => {
                format!("`{}` has no record `{name}`", declared.module)
            }
            _ => continue,
        };
        return Err(Fault::new(token.span, cause));
    }
    Ok(())
}
