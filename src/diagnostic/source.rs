//! Words for source that cannot be read, and for mistakes in annotations.

use super::words::{atom, listed, similar};
use super::{Code, Diagnostic};
use crate::actor::{Module, Problem, ProblemKind, Program};
use crate::contract::{Contracts, Mistake, MistakeKind};
use crate::isolation::Failure;
use crate::source::{File, Notation, Span};
use crate::yaml;

/// The most forms of one module that are reported as unreadable.
const MAX_UNREADABLE: usize = 100;

pub fn unreadable_file(file: &File, cause: &str) -> Diagnostic {
    let message = format!("cannot read {}: {cause}", file.path.display());
    Diagnostic::new(Code::Unreadable, file.span(0, 0), message, "the other files are checked without it")
}

pub fn of_failure(Failure { file, phase, cause }: Failure) -> Diagnostic {
    let message = format!("internal error while {phase} this file: {cause}");
    let help = "this is a bug in erlmb, so please report it with the file; the other files are still checked";
    Diagnostic::new(Code::Unreadable, Span { file, start: 0, end: 0 }, message, help)
}

pub fn of_yaml(mistake: yaml::Mistake) -> Diagnostic {
    let diagnostic = Diagnostic::new(Code::BadContract, mistake.span, mistake.cause, mistake.help);
    mistake
        .earlier
        .into_iter()
        .fold(diagnostic, |diagnostic, span| diagnostic.also(span, "it is defined here"))
}

pub fn of_source(program: &Program, contracts: &Contracts) -> Vec<Diagnostic> {
    let modules = program.modules.iter().chain(&program.shadowed);
    let problems = modules.copied().flat_map(problems);
    problems.chain(contracts.mistakes.iter().map(|found| mistake(program, contracts, found))).collect()
}

fn problems(module: &Module) -> Vec<Diagnostic> {
    let (unreadable, others): (Vec<_>, Vec<_>) =
        module.problems.iter().partition(|it| matches!(it.kind, ProblemKind::Unreadable { .. }));
    let shown = others.into_iter().chain(unreadable.iter().copied().take(MAX_UNREADABLE));
    let rest = unreadable.get(MAX_UNREADABLE).map(|next| {
        let count = unreadable.len() - MAX_UNREADABLE;
        let message = format!("cannot read {count} more of this module's forms, from here on");
        Diagnostic::new(Code::Unreadable, next.span, message, "fix the earlier ones first")
    });
    shown.filter_map(problem).chain(rest).collect()
}

fn problem(problem: &Problem) -> Option<Diagnostic> {
    Some(match &problem.kind {
        ProblemKind::Unexpanded { .. } => return None,
        ProblemKind::BadAnnotation => {
            let help = match problem.span.file.notation() {
                Notation::Erlang => {
                    "annotations look like `-new({my_mb, [f/1]}).`, `?expects(\"a . b*\"),` and `?as(my_mb),`"
                }
                Notation::Elixir => {
                    "annotations look like `@mailbox new: :my_mb`, `_expects = \"a . b*\"` and `_as = :my_mb`"
                }
            };
            Diagnostic::new(Code::BadContract, problem.span, &problem.cause, help)
        }
        ProblemKind::Unreadable { function, .. } => {
            let what = function
                .as_ref()
                .map_or("this form".into(), |name| format!("`{}/{}`", name.name, name.arity));
            let help = "the rest of the file is checked without it; \
                if it compiles, pass the -I and -D flags that the compiler gets";
            Diagnostic::new(
                Code::Unreadable,
                problem.span,
                format!("cannot read {what}: {}", problem.cause),
                help,
            )
        }
    })
}

fn mistake(program: &Program, contracts: &Contracts, mistake: &Mistake) -> Diagnostic {
    let in_yaml = program.modules.iter().any(|module| module.sidecars.contains(&mistake.span.file));
    let in_elixir = mistake.span.file.notation() == Notation::Elixir;
    let new = |message: String, help: String| Diagnostic::new(Code::BadContract, mistake.span, message, help);
    let suggest = |meant: Option<&str>, otherwise: String| {
        meant.map_or(otherwise, |meant| format!("did you mean `{meant}`?"))
    };
    match &mistake.kind {
        MistakeKind::NoSuchType { name, known } => new(
            format!("there is no type `{name}()`"),
            suggest(
                similar(name, known),
                if in_yaml {
                    format!("add it to `interfaces`, as in `{name}: [\"{{tag, integer()}}\"]`")
                } else if in_elixir {
                    format!("declare it, as in `@type {name} :: pid() | {{:tag, integer()}}`")
                } else {
                    format!("declare it, as in `-type {name}() :: pid() | {{tag, integer()}}.`")
                },
            ),
        ),
        MistakeKind::NoSuchFunction { name, known } => new(
            format!("this module has no function `{name}`"),
            suggest(similar(name, known), "name a function of this module".into()),
        ),
        MistakeKind::NoSuchTag { tag, interface } => {
            let interface = &contracts[*interface];
            let known: Vec<String> = interface.messages.iter().map(|message| atom(&message.tag)).collect();
            let help = suggest(
                similar(tag, &known),
                format!("add it to `{}`, or take it out of the pattern", interface.name),
            );
            new(format!("`{tag}` is not a message of `{}`", interface.name), help).also(
                interface.span,
                format!("this takes {}", listed(known.iter().map(|tag| format!("`{tag}`")), "and")),
            )
        }
        MistakeKind::UndeclaredTag { tag } => {
            let messages = contracts.interfaces.iter().flat_map(|interface| &interface.messages);
            let known: Vec<_> = messages.map(|message| &message.tag).collect();
            new(
                format!("`{tag}` is not a message of any interface"),
                suggest(similar(tag, &known), "list it under `interfaces`".into()),
            )
        }
        MistakeKind::Pattern { text, offset, expected } => {
            let rest = text
                .get(*offset..)
                .filter(|rest| !rest.is_empty())
                .map_or("its end".into(), |rest| format!("`{rest}`"));
            let help = "a pattern is made of tags, `1` and `0`, with `.` \
                for both, `+` for either and `*` for any number";
            new(format!("this pattern needs {expected} at {rest}"), help.into())
        }
        MistakeKind::NewAndUsed { function, interface } => {
            let message =
                format!("`{function}` is in both a `-new` and a `-use` of `{}`", contracts[*interface].name);
            new(
                message,
                "keep `-new` if each call starts a mailbox, and `-use` if it goes on with the caller's"
                    .into(),
            )
        }
        MistakeKind::Served(flaw) => super::server::promises::flaw(mistake.span, flaw),
        MistakeKind::Ambiguous(interfaces) => {
            let names = listed(interfaces.iter().map(|&id| format!("`{}`", contracts[id].name)), "or");
            let first = interfaces.first().map_or("", |&id| &contracts[id].name);
            new(
                format!("this pattern could be about {names}"),
                if in_yaml {
                    format!("name the mailbox, as in `{{mailbox: {first}, pattern: \"...\"}}`")
                } else if in_elixir {
                    format!("name the mailbox, as in `_expects = {{:{first}, \"...\"}}`")
                } else {
                    format!("name the mailbox, as in `?expects({first}, \"...\")`")
                },
            )
        }
    }
}
