//! Expands the macros in one form.
//!
//! As in `epp`, arguments are substituted unexpanded and the result is read again together with
//! what follows it, while the body of a macro without parentheses is expanded on its own. Tokens
//! of a body take the place of the use that the user wrote; those of an argument keep theirs.

use std::sync::Arc;

use super::macros::{Definition, MAYBE_FEATURE, Macros};
use super::stringify;
use crate::actor::Name;
use crate::erlang::limits::{self, Budget};
use crate::erlang::token::{self, Annotation, Arguments, Token, TokenKind};
use crate::erlang::{Fault, Result, Signature};

/// What `?FILE` and `?LINE` say in a file. A `-file` changes both.
#[derive(Default)]
pub struct Origin {
    pub file: Name,
    /// It is added to the number of a line.
    pub shift: i64,
}

pub fn form(
    form: &[Token],
    macros: &Macros,
    module: &Name,
    origin: &Origin,
    budget: &mut Budget,
) -> Result<Vec<Token>> {
    if !token::kinds(form).any(|token| token.is("?")) {
        return Ok(form.to_vec());
    }
    budget.start_form(form.len());
    let output = Vec::with_capacity(form.len());
    let mut expander = Expander { macros, module, origin, budget, function: None, output };
    expander.expand(form.iter().map(|token| Unread { token: token.clone(), depth: 0 }).collect(), 0)?;
    Ok(expander.output)
}

#[derive(Clone)]
struct Unread {
    token: Token,
    /// How many macro bodies lie between the token and the text of the form.
    depth: u32,
}

/// One use of a macro.
struct Use {
    name: Name,
    /// Its `?`, with the line of its name and the span of as much of the use as has been read.
    at: Unread,
}

impl Use {
    fn extend_to(&mut self, last: &Unread) {
        if self.at.depth == 0 {
            self.at.token.span = self.at.token.span.to(last.token.span);
        }
    }

    fn token(&self, kind: TokenKind) -> Token {
        Token { kind, ..self.at.token }
    }

    fn body_token(&self, kind: TokenKind, line: u32) -> Unread {
        Unread { token: Token { line, ..self.token(kind) }, depth: self.at.depth + 1 }
    }

    fn fault(&self, complaint: &str) -> Fault {
        Fault::new(self.at.token.span, format!("the macro `?{}` {complaint}", self.name))
    }
}

struct Expander<'a> {
    macros: &'a Macros,
    module: &'a Name,
    origin: &'a Origin,
    budget: &'a mut Budget,
    /// The function being defined, once it has been asked for.
    function: Option<Option<Signature>>,
    output: Vec<Token>,
}

impl Expander<'_> {
    /// `level` counts the calls of this function that are under way.
    fn expand(&mut self, mut input: Vec<Unread>, level: u32) -> Result<()> {
        // The next token is the last, so that a body is put in front of the rest by pushing it.
        input.reverse();
        while let Some(next) = input.pop() {
            let name = input.last().filter(|_| next.token.kind.is("?"));
            let Some(name) = name.and_then(|name| name.token.kind.macro_name()) else {
                self.output.push(next.token);
                continue;
            };
            let mut used = Use { name, at: next };
            if let Some(name) = input.pop() {
                used.extend_to(&name);
                used.at.token.line = name.token.line;
            }
            if used.at.depth.max(level) > limits::MACRO_DEPTH {
                return Err(used.fault("is circular, or nested too deeply"));
            }
            if self.macros.is_annotation(&used.name) {
                self.annotation(used, &mut input, level)?;
            } else if let Some(overloads) = self.macros.overloads(&used.name) {
                self.defined(used, overloads, &mut input, level)?;
            } else if let Some(value) = self.computed(&mut used, &mut input, level)? {
                self.output.push(used.token(value));
            } else {
                self.output.extend(
                    [TokenKind::Symbol("?"), TokenKind::Var(used.name.clone())].map(|kind| used.token(kind)),
                );
            }
        }
        Ok(())
    }

    fn spend(&mut self, used: &Use, tokens: usize) -> Result<()> {
        if self.budget.spend(tokens) { Ok(()) } else { Err(used.fault("expands to too much code")) }
    }

    /// Finds the argument list that comes next, if one does.
    fn arguments(&mut self, used: &Use, input: &[Unread]) -> Result<Option<Arguments>> {
        if !input.last().is_some_and(|next| next.token.kind.is("(")) {
            return Ok(None);
        }
        let list = Arguments::split(input.iter().rev().map(|unread| &unread.token.kind));
        let list = list.ok_or_else(|| used.fault("has arguments that are never closed"))?;
        self.spend(used, list.length)?;
        Ok(Some(list))
    }

    fn defined(
        &mut self,
        mut used: Use,
        overloads: &[Definition],
        input: &mut Vec<Unread>,
        level: u32,
    ) -> Result<()> {
        let takes_arguments = overloads.iter().any(|definition| definition.arity().is_some());
        let list = if takes_arguments { self.arguments(&used, input)? } else { None };
        let with_arity = |arity| overloads.iter().find(|definition| definition.arity() == arity);
        if let Some(list) = &list
            && let Some(definition) = with_arity(Some(list.each.len()))
        {
            let written = take(&mut used, input, list);
            let args: Vec<_> = list.each.iter().filter_map(|range| written.get(range.clone())).collect();
            input.extend(self.substitute(&used, definition, &args)?.into_iter().rev());
            return Ok(());
        }
        let Some(definition) = with_arity(None) else {
            return Err(used.fault(&match list {
                Some(list) => format!("has no definition of arity {}", list.each.len()),
                None => "needs arguments".to_owned(),
            }));
        };
        let body = self.substitute(&used, definition, &[])?;
        self.expand(body, level + 1)
    }

    fn substitute(&mut self, used: &Use, definition: &Definition, args: &[&[Unread]]) -> Result<Vec<Unread>> {
        let argument = |token| args.get(definition.parameter(token)?).copied();
        let mut rest = definition.body();
        self.spend(used, rest.len())?;
        let mut result = Vec::with_capacity(rest.len());
        while let Some((token, after)) = rest.split_first() {
            // As in `epp`, a token of the body is on the line of the token before it.
            let line = result.last().unwrap_or(&used.at).token.line;
            if let [first, second, parameter, after @ ..] = rest
                && first.kind.is("?")
                && second.kind.is("?")
                && let Some(arg) = argument(parameter)
            {
                let text = stringify::tokens(arg.iter().map(|unread| &unread.token.kind));
                self.spend(used, arg.len() + text.len() / 16)?;
                result.push(used.body_token(TokenKind::String(text.into()), line));
                rest = after;
                continue;
            }
            match argument(token) {
                Some(arg) => {
                    self.spend(used, arg.len())?;
                    result.extend_from_slice(arg);
                }
                None => result.push(used.body_token(token.kind.clone(), line)),
            }
            rest = after;
        }
        Ok(result)
    }

    /// Reads the argument list of a built-in macro and expands what is inside it.
    fn operands(&mut self, used: &mut Use, input: &mut Vec<Unread>, level: u32) -> Result<Vec<TokenKind>> {
        let Some(list) = self.arguments(used, input)? else { return Ok(Vec::new()) };
        let inner = take(used, input, &list).into_iter().take(list.length - 1).skip(1).collect();
        let start = self.output.len();
        self.expand(inner, level + 1)?;
        Ok(self.output.drain(start..).map(|token| token.kind).collect())
    }

    fn annotation(&mut self, mut used: Use, input: &mut Vec<Unread>, level: u32) -> Result<()> {
        let operands = self.operands(&mut used, input, level)?;
        let annotation = if &*used.name == "as" { Annotation::As } else { Annotation::Expects };
        self.output.push(used.token(TokenKind::Annotation(Arc::new(annotation(operands)))));
        Ok(())
    }

    fn computed(&mut self, used: &mut Use, input: &mut Vec<Unread>, level: u32) -> Result<Option<TokenKind>> {
        Ok(match &*used.name.clone() {
            "MODULE" => Some(TokenKind::Atom(self.module.clone())),
            "MODULE_STRING" => Some(TokenKind::String(self.module.clone())),
            "FILE" => Some(TokenKind::String(self.origin.file.clone())),
            "LINE" => Some(TokenKind::Integer(self.origin.shift.saturating_add(used.at.token.line.into()))),
            "FUNCTION_NAME" => self.function().map(|(name, _)| TokenKind::Atom(name)),
            "FUNCTION_ARITY" => self.function().map(|(_, arity)| TokenKind::Integer(arity as i64)),
            test @ ("FEATURE_AVAILABLE" | "FEATURE_ENABLED") => {
                let known = self.operands(used, input, level)? == [TokenKind::Atom(MAYBE_FEATURE.into())];
                let holds = known && (test == "FEATURE_AVAILABLE" || self.macros.maybe_enabled());
                Some(TokenKind::Atom(holds.to_string().into()))
            }
            _ => None,
        })
    }

    fn function(&mut self) -> Option<Signature> {
        self.function.get_or_insert_with(|| token::function_signature(&self.output)).clone()
    }
}

/// Removes an argument list from the input and gives its tokens in the order of the text.
fn take(used: &mut Use, input: &mut Vec<Unread>, list: &Arguments) -> Vec<Unread> {
    let written: Vec<_> = input.drain(input.len().saturating_sub(list.length)..).rev().collect();
    if let Some(close) = written.last() {
        used.extend_to(close);
    }
    written
}
