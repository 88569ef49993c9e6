//! The text of a clause for a message that a site lacks. It does nothing with the message, and goes on.

use super::sites::Site;
use crate::actor::{Behaviour, ELIXIR, Expr, ExprKind, Pattern};
use crate::server::Link;
use crate::source::Notation;
use crate::summary::tables::Channel;

fn pattern(link: &Link, notation: Notation) -> Option<String> {
    let tag = link.tag.as_ref()?;
    Some(match link.size {
        0 if link.text.starts_with('%') => format!("%{}{{}}", tag.strip_prefix(ELIXIR)?),
        0 => notation.atom(tag),
        size => format!("{{{}{}}}", notation.atom(tag), ", _".repeat(size - 1)),
    })
}

/// The parameters and the result of a callback.
fn callback(site: Site, channel: Channel, message: &str, notation: Notation) -> Option<(String, String)> {
    let [ok, reply, noreply, keep] =
        ["ok", "reply", "noreply", "keep_state_and_data"].map(|it| notation.atom(it));
    let [state, from] = ["State", "From"].map(|it| notation.variable(it));
    let (name, arity) = (&*site.function.name.name, site.function.name.arity);
    Some(match (site.module.server.as_ref()?.behaviour, channel) {
        (Behaviour::Statem, Channel::Call | Channel::Cast | Channel::Info) => {
            let rest = if arity == 4 { "_, _" } else { "_" };
            match channel {
                Channel::Call => (
                    format!("{{{}, {from}}}, {message}, {rest}", notation.atom("call")),
                    format!("{{{keep}, [{{{reply}, {from}, {ok}}}]}}"),
                ),
                Channel::Cast => (format!("{}, {message}, {rest}", notation.atom("cast")), keep),
                _ => (format!("{}, {message}, {rest}", notation.atom("info")), keep),
            }
        }
        (Behaviour::Event, Channel::Call) => {
            (format!("{message}, {state}"), format!("{{{ok}, {ok}, {state}}}"))
        }
        (Behaviour::Event, _) => (format!("{message}, {state}"), format!("{{{ok}, {state}}}")),
        _ => match (name, arity) {
            ("handle_call", 3) => {
                (format!("{message}, _{from}, {state}"), format!("{{{reply}, {ok}, {state}}}"))
            }
            ("handle_cast" | "handle_info" | "handle_continue", 2) => {
                (format!("{message}, {state}"), format!("{{{noreply}, {state}}}"))
            }
            _ => return None,
        },
    })
}

/// The call by which the function of a receive goes round again with what it has. Where the receive is no whole round of
/// a loop, a new clause could not know how to go on.
fn next_round(site: Site) -> Option<String> {
    fn ends_in(expr: &Expr, test: &dyn Fn(&ExprKind) -> bool) -> bool {
        test(&expr.kind) || expr.results().into_iter().any(|it| ends_in(it, test))
    }
    let function = site.function;
    let loops = |kind: &ExprKind| matches!(kind, ExprKind::Call(name, _) if **name == function.name);
    let is_own = |kind: &ExprKind| matches!(kind, ExprKind::Receive(it) if it.keyword == site.span());
    let clause = function.clauses.iter().find(|clause| ends_in(&clause.body, &is_own))?;
    let name = |it: &Pattern| {
        Some(&*function.variables[it.variable()?.0 as usize]).filter(|it| it.starts_with(char::is_alphabetic))
    };
    let args: Vec<&str> = clause.patterns.iter().map(name).collect::<Option<_>>()?;
    let call = format!("{}({})", spelt(&function.name.name, site.span().file.notation()), args.join(", "));
    site.clauses().iter().any(|it| ends_in(&it.body, &loops)).then_some(call)
}

fn spelt(function: &str, notation: Notation) -> String {
    if notation == Notation::Elixir { function.into() } else { notation.atom(function) }
}

/// To stand before another clause, whose line has this indentation.
pub fn text(site: Site, link: &Link, indent: &str) -> Option<String> {
    let notation = site.span().file.notation();
    let (message, name) = (pattern(link, notation)?, spelt(&site.function.name.name, notation));
    if site.receive.is_some() {
        let body = next_round(site)?;
        let end = if notation == Notation::Elixir { "" } else { ";" };
        return Some(format!("{message} -> {body}{end}\n{indent}"));
    }
    let (params, result) = callback(site, link.channel, &message, notation)?;
    Some(match notation {
        Notation::Erlang => format!("{name}({params}) ->\n{indent}    {result};\n{indent}"),
        // It takes over the `def` of the other clause.
        Notation::Elixir => format!("{name}({params}) do\n{indent}  {result}\n{indent}end\n\n{indent}def "),
    })
}
