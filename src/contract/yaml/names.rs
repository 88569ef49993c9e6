//! The names of modules, functions and interfaces.

use super::tree::Node;
use super::{Mistake, Text};
use crate::actor::{InterfaceName, Name};
use crate::contract::library::{Functions, MAX_ARITY};
use crate::source::Span;

/// An atom, which needs Erlang's quotes only for a space, a colon or a bracket.
fn atom(text: &str) -> Option<Name> {
    let quoted = text.strip_prefix('\'').and_then(|rest| rest.strip_suffix('\''));
    let plain = !text.contains(|c: char| c.is_whitespace() || ":',()[]{}".contains(c));
    quoted.or(plain.then_some(text)).filter(|name| !name.is_empty()).map(Name::from)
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
    let qualified = || written.text.split_once(':').and_then(|(module, name)| atom(module).zip(atom(name)));
    let names = atom(&written.text).map(|name| (home.clone(), name)).or_else(qualified);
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
        let (module, rest) = written.text.split_once(':')?;
        let module = atom(module).filter(|_| module != "*")?;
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
