//! The macros in force at one point of a module.

use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::actor::Name;
use crate::erlang::lexer::{self, Form};
use crate::erlang::token::{self, Arguments, Token, TokenKind};
use crate::erlang::{Fault, Result};

const CONSTANTS: &[(&str, &str)] = &[("MACHINE", "'BEAM'"), ("BEAM", "true"), ("OTP_RELEASE", "28")];

/// Macros whose value depends on where they are used, and that `-ifdef` sees.
const COMPUTED: &[&str] =
    &["MODULE", "MODULE_STRING", "FILE", "LINE", "FEATURE_AVAILABLE", "FEATURE_ENABLED"];

/// The one selectable feature of OTP 28. It is on by default.
pub const MAYBE_FEATURE: &str = "maybe_expr";

#[derive(Clone)]
pub struct Definition {
    /// The position of each parameter; `None` if the name has no parentheses.
    parameters: Option<FxHashMap<Name, usize>>,
    form: Form,
    body: Range<usize>,
}

impl Definition {
    pub fn arity(&self) -> Option<usize> {
        self.parameters.as_ref().map(FxHashMap::len)
    }

    pub fn parameter(&self, token: &Token) -> Option<usize> {
        let TokenKind::Var(name) = &token.kind else { return None };
        self.parameters.as_ref()?.get(name).copied()
    }

    pub fn body(&self) -> &[Token] {
        self.form.get(self.body.clone()).unwrap_or_default()
    }
}

#[derive(Clone, Default)]
pub struct Macros {
    table: FxHashMap<Name, Vec<Definition>>,
    annotations_included: bool,
    maybe_disabled: bool,
}

impl Macros {
    pub fn new(defines: &[(String, Option<String>)]) -> Macros {
        let given = defines.iter().map(|(name, value)| (name.as_str(), value.as_deref().unwrap_or("true")));
        let mut macros = Macros::default();
        for (name, value) in CONSTANTS.iter().copied().chain(given) {
            let form = lexer::fragment(if value.is_empty() { "true" } else { value });
            macros
                .table
                .insert(name.into(), vec![Definition { parameters: None, body: 0..form.len(), form }]);
        }
        macros
    }

    pub fn define(&mut self, form: &Form) -> Result<()> {
        let cause = "a macro is defined as `-define(NAME, Body).` or `-define(NAME(A, B), Body).`";
        let (name, new) = parse_definition(form).ok_or_else(|| Fault::new(token::span_of(form), cause))?;
        let overloads = self.table.entry(name).or_default();
        if overloads.iter().all(|old| old.arity() != new.arity()) {
            overloads.push(new);
        }
        Ok(())
    }

    pub fn undefine(&mut self, name: &str) {
        self.table.remove(name);
    }

    pub fn overloads(&self, name: &str) -> Option<&[Definition]> {
        self.table.get(name).map(Vec::as_slice)
    }

    pub fn is_defined(&self, name: &str) -> bool {
        self.table.contains_key(name)
            || COMPUTED.contains(&name)
            || (self.annotations_included && matches!(name, "expects" | "as" | "ERLMB_HRL"))
    }

    pub fn include_annotations(&mut self) {
        self.annotations_included = true;
    }

    /// A module that includes neither annotation header may use the names for macros of its own.
    pub fn is_annotation(&self, name: &str) -> bool {
        matches!(name, "expects" | "as") && (self.annotations_included || !self.table.contains_key(name))
    }

    pub fn set_feature(&mut self, form: &[Token]) {
        let mentions = |word: &str| token::kinds(form).filter_map(TokenKind::atom).any(|atom| &*atom == word);
        if mentions(MAYBE_FEATURE) {
            self.maybe_disabled = mentions("disable");
        }
    }

    pub fn maybe_enabled(&self) -> bool {
        !self.maybe_disabled
    }
}

fn parse_definition(form: &Form) -> Option<(Name, Definition)> {
    let [_, _, open, name, rest @ .., close, _] = &**form else { return None };
    let list = Arguments::split(token::kinds(rest));
    let comma = list.as_ref().map_or(0, |list| list.length);
    if !(open.kind.is("(") && rest.get(comma)?.kind.is(",") && close.kind.is(")")) {
        return None;
    }
    let mut parameters = list.as_ref().map(|_| FxHashMap::default());
    for (position, range) in list.into_iter().flat_map(|list| list.each).enumerate() {
        let [Token { kind: TokenKind::Var(parameter), .. }] = rest.get(range)? else { return None };
        if parameters.as_mut()?.insert(parameter.clone(), position).is_some() {
            return None;
        }
    }
    let body = comma + 5..form.len() - 2;
    Some((name.kind.macro_name()?, Definition { parameters, form: Form::clone(form), body }))
}
