//! The folders that a `mix.exs` names, as they are in the environment `:dev`.

use super::parse;
use super::term::{Head, Term};
use crate::source::Span;

const MAX_DEPTH: usize = 16;

pub enum Setting {
    Absent,
    Strings(Vec<String>),
    /// It takes more than lists, attributes, functions and tests of the environment to work out.
    Computed,
}

fn is_environment(term: &Term) -> bool {
    matches!(&term.head, Head::Remote(name) | Head::Field(name) if &**name == "env")
}

fn takes_dev(pattern: &Term) -> bool {
    pattern.is_atom("dev") || matches!(pattern.head, Head::Var(..))
}

fn holds_in_dev(test: &Term) -> Option<bool> {
    let (operator, [left, right]) = test.local()? else { return None };
    let is_dev = |term: &Term| Some(&**term.atom()? == "dev");
    match operator {
        _ if !is_environment(left) && !matches!(left.head, Head::Var(..)) => None,
        "==" | "===" => is_dev(right),
        "!=" | "!==" => is_dev(right).map(|it| !it),
        "in" => Some(right.items()?.iter().any(|it| it.is_atom("dev"))),
        _ => None,
    }
}

/// The value of the first attribute, or the body of the first clause for `:dev`, with a name. An attribute has no arity.
fn definition<'t>(file: &'t Term, name: &str, arity: Option<usize>) -> Option<&'t Term> {
    let body = |term: &'t Term| match term.local()? {
        ("@", [attribute]) if arity.is_none() => attribute.operands(name)?.first(),
        ("def" | "defp", [head, options]) => {
            let (head, runs) = match head.operands("when") {
                Some([head, guard]) => (head, holds_in_dev(guard)?),
                _ => (head, true),
            };
            head.local().filter(|it| {
                runs && it.0 == name && Some(it.1.len()) == arity && it.1.iter().all(takes_dev)
            })?;
            options.get("do")
        }
        _ => None,
    };
    let mut found = None;
    file.walk(&mut |term| found = found.or_else(|| body(term)));
    found
}

fn strings(file: &Term, value: &Term, depth: usize) -> Option<Vec<String>> {
    let inner = |term: &Term| strings(file, term, depth.checked_sub(1)?);
    let all = |terms: &[Term]| Some(terms.iter().map(inner).collect::<Option<Vec<_>>>()?.concat());
    match (&value.head, value.local()) {
        (Head::Text(text), _) => Some(vec![text.to_string()]),
        (Head::List, _) | (_, Some(("++" | "|", _))) => all(&value.args),
        (_, Some((super::term::BLOCK, [only]))) => inner(only),
        (_, Some(("@", [name]))) => inner(definition(file, name.local()?.0, None)?),
        (_, Some(("if", [test, options]))) => {
            inner(options.get(if holds_in_dev(test)? { "do" } else { "else" })?)
        }
        (_, Some(("case", [subject, options]))) if is_environment(subject) => {
            let clauses = options.get("do")?.stabs()?;
            inner(clauses.iter().find(|it| it.guard.is_none() && it.params.iter().all(takes_dev))?.body)
        }
        (_, Some((name, args))) if args.iter().all(is_environment) => {
            inner(definition(file, name, Some(args.len()))?)
        }
        _ => None,
    }
}

pub fn setting(text: &str, key: &str) -> Setting {
    let (file, mut values) = (parse::parse(text, &|_, _| Span::default()), Vec::new());
    file.walk(&mut |term| values.extend(term.get(key)));
    match values.iter().find_map(|value| strings(&file, value, MAX_DEPTH)) {
        Some(strings) => Setting::Strings(strings),
        None if values.is_empty() => Setting::Absent,
        None => Setting::Computed,
    }
}
