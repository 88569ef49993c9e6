//! The names of modules, functions and interfaces.

use super::{Mistake, Text};
use crate::actor::{ELIXIR, InterfaceName, Name};
use crate::contract::library::Functions;
use crate::contract::role::MAX_ARITY;
use crate::source::Span;
use crate::yaml::Node;

/// An atom, which needs Erlang's quotes only for a space, a colon or a bracket.
fn atom(text: &str) -> Option<Name> {
    let quoted = text.strip_prefix('\'').and_then(|rest| rest.strip_suffix('\''));
    let plain = !text.contains(|c: char| c.is_whitespace() || ":',()[]{}".contains(c));
    quoted.or(plain.then_some(text)).filter(|name| !name.is_empty()).map(Name::from)
}

/// An atom, or the name of an Elixir module as Elixir writes it.
fn module_atom(text: &str) -> Option<Name> {
    let is_alias = |part: &str| {
        part.starts_with(|c: char| c.is_ascii_uppercase())
            && part.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
    };
    if text.split('.').all(is_alias) && !text.starts_with(ELIXIR) {
        Some(format!("{ELIXIR}{text}").into())
    } else {
        atom(text)
    }
}

/// The two parts of `module:name` or `Module.name`.
fn qualified(text: &str) -> Option<(Name, &str)> {
    let dotted = || text.rsplit_once('.').filter(|_| text.starts_with(|c: char| c.is_ascii_uppercase()));
    let (module, rest) = text.split_once(':').or_else(dotted)?;
    Some((module_atom(module).filter(|_| module != "*")?, rest))
}

pub fn module(written: &Text) -> Result<Name, Mistake> {
    simple(written, "the name of a module").map(|name| module_atom(&written.text).unwrap_or(name))
}

fn arity(text: &str) -> Option<usize> {
    text.parse().ok().filter(|&arity| arity <= MAX_ARITY && !text.starts_with('+'))
}

fn not(written: &Text, what: &str, help: &str) -> Mistake {
    Mistake::new(written.span, format!("`{}` is not {what}", written.text), help)
}

/// The name of a module or a type, by itself.
pub fn simple(written: &Text, what: &str) -> Result<Name, Mistake> {
    let name = atom(&written.text).filter(|_| !written.text.contains(['/', '*', '#']));
    name.ok_or_else(|| not(written, what, "write one name, with no module, arity or brackets"))
}

/// `name` or `module:name`.
pub fn interface(written: &Text, home: &Name) -> Result<InterfaceName, Mistake> {
    let names = qualified(&written.text).and_then(|(module, name)| Some((module, atom(name)?)));
    let names = names.or_else(|| Some((home.clone(), atom(&written.text)?)));
    let help = "write `name`, or `module:name` for one of another module";
    let (module, name) = names.ok_or_else(|| not(written, "the name of an interface", help))?;
    Ok(InterfaceName { module, name, span: written.span })
}

/// `name/arity`.
pub fn local(written: &Text) -> Result<(Name, usize, Span), Mistake> {
    let parts = written.text.rsplit_once('/').and_then(|(name, count)| atom(name).zip(arity(count)));
    let help = "name a function of this module with its arity, as in `loop/1`";
    let (name, arity) = parts.ok_or_else(|| not(written, "of the form `name/arity`", help))?;
    Ok((name, arity, written.span))
}

/// `module:name/arity`, with `*` for any name or arity, or `module:*`.
pub fn functions(node: &Node) -> Result<(Functions, Text), Mistake> {
    let help = "write `pool:post/2`, `pool:post/*` for any arity, or `pool:*` for the whole module";
    let written = node.text("a function", help)?;
    let read = || {
        let (module, rest) = qualified(&written.text)?;
        let (name, count) = if rest == "*" { ("*", "*") } else { rest.rsplit_once('/')? };
        let is_operator = &*module == "erlang" && rest != "*" && ["*", "=:="].contains(&name);
        let name = match name {
            _ if is_operator => Some(name.into()),
            "*" => None,
            _ => Some(atom(name).filter(|_| name.starts_with('\'') || !name.contains('*'))?),
        };
        Some(Functions { module, name, arity: if count == "*" { None } else { Some(arity(count)?) } })
    };
    let functions = read().ok_or_else(|| not(&written, "of the form `module:name/arity`", help))?;
    Ok((functions, written))
}
