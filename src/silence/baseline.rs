//! The findings that a project had when it took up erlmb. They are known by code and function, so that
//! neither moving code nor new wording brings them back. The message only tells two of one function apart.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::Path;

use super::scope::{Scope, split, without_names};
use crate::diagnostic::{Code, Diagnostic};
use crate::project;
use crate::source::{File, Sources, Span};
use crate::yaml::{self, Mistake, Node, quoted};

const KEYS: [&str; 3] = ["code", "function", "message"];
const HELP: &str = "`erlmb check --write-baseline` writes this file anew";

/// It stands for one finding, so two alike have two entries.
pub struct Entry {
    key: [String; 3],
    span: Span,
}

/// How closely an entry has to fit a finding. The closest pairs are taken first.
#[derive(Clone, Copy, PartialEq)]
enum Fit {
    Exact,
    Code,
    /// It may be at another place of the finding, and under the other code for a message that no clause takes.
    Fault,
}

impl Entry {
    fn fits(&self, diagnostic: &Diagnostic, fit: Fit) -> bool {
        let ([code, _, message], found) = (&self.key, diagnostic.code.name());
        let is_untaken =
            |code| [Code::UnexpectedMessage.name(), Code::PayloadMismatch.name()].contains(&code);
        match fit {
            Fit::Exact => code == found && *message == diagnostic.message,
            Fit::Fault if is_untaken(code) => is_untaken(found),
            _ => code == found,
        }
    }
}

pub fn key(diagnostic: &Diagnostic) -> [String; 3] {
    [diagnostic.code.name().into(), diagnostic.function.clone(), diagnostic.message.clone()]
}

fn entry(node: &Node) -> Result<Entry, Mistake> {
    for (key, _) in node.map(HELP)? {
        let key = key.text("a key", HELP)?;
        if !KEYS.contains(&&*key.text) {
            return Err(Mistake::unknown(key.span, "key", &key.text, &KEYS));
        }
    }
    let field = |key| {
        node.get(key)
            .ok_or_else(|| Mistake::new(node.span, format!("this entry has no `{key}`"), HELP))?
            .text("a text", HELP)
    };
    let [code, function, message] = KEYS.map(field);
    let code = code?;
    Ok(Entry { span: code.span, key: [code.text, function?.text, message?.text] })
}

/// The entries of a baseline, if there is one.
pub fn load(path: &Path, sources: &Sources) -> Result<Vec<Entry>, String> {
    if path.symlink_metadata().is_err() {
        return Ok(Vec::new());
    }
    let file =
        sources.add(path, project::read(path).map_err(|cause| format!("{}: {cause}", path.display()))?);
    read(&file).map_err(|mistake| mistake.sentence(sources))
}

fn read(file: &File) -> Result<Vec<Entry>, Mistake> {
    let tree = yaml::parse(file)?;
    match (tree.get("version").and_then(Node::version), tree.get("findings")) {
        (Some(1), Some(findings)) => findings.list(HELP)?.iter().map(entry).collect(),
        (Some(2..), _) => {
            Err(Mistake::new(tree.span, "this version of the baseline is not known", "upgrade erlmb"))
        }
        _ => Err(Mistake::new(tree.span, "a baseline has `version: 1` and `findings`", HELP)),
    }
}

/// A baseline of these findings, and of the old entries for code that the run has not looked at.
pub fn text(diagnostics: &[Diagnostic], old: Vec<Entry>, scope: &Scope) -> String {
    let kept = old.into_iter().map(|entry| entry.key).filter(|key| !scope.covers(&key[1]));
    let keys = diagnostics.iter().map(key).chain(kept);
    let mut keys: Vec<_> = keys.map(|[code, function, message]| (function, code, message)).collect();
    keys.sort();
    let mut text = format!(
        "# Findings that erlmb does not report. {HELP}.\nversion: 1\nfindings:{}\n",
        if keys.is_empty() { " []" } else { "" }
    );
    for (function, code, message) in keys {
        _ = writeln!(
            text,
            "  - code: {code}\n    function: {}\n    message: {}",
            quoted(&function),
            quoted(&message)
        );
    }
    text
}

/// Takes out the diagnostics that have an entry, and says how many. Adds one for each entry that is
/// left, if the run has looked at its function.
pub fn apply(entries: Vec<Entry>, diagnostics: &mut Vec<Diagnostic>, scope: &Scope) -> usize {
    let mut left = BTreeMap::<String, Vec<Entry>>::new();
    entries.into_iter().for_each(|entry| left.entry(entry.key[1].clone()).or_default().push(entry));
    let count = diagnostics.len();
    for fit in [Fit::Exact, Fit::Code, Fit::Fault] {
        diagnostics.retain(|diagnostic| {
            let others = diagnostic.other_functions.iter().filter(|_| fit == Fit::Fault);
            ![&diagnostic.function].into_iter().chain(others).any(|function| {
                let entries = left.get_mut(function);
                entries
                    .and_then(|all| Some(all.remove(all.iter().position(|it| it.fits(diagnostic, fit))?)))
                    .is_some()
            })
        });
    }
    // An entry whose function is gone follows its finding to the new name.
    let gone = left.iter_mut().filter(|it| !scope.has(it.0));
    for (function, entries) in gone {
        entries.retain(|entry| {
            let is_renamed = |it: &Diagnostic| {
                let [code, _, message] = &entry.key;
                code == it.code.name()
                    && (scope.covers(function) || split(function).1 == split(&it.function).1)
                    && without_names(message, function) == without_names(&it.message, &it.function)
            };
            diagnostics.iter().position(is_renamed).map(|at| diagnostics.remove(at)).is_none()
        });
    }
    let silenced = count - diagnostics.len();
    for Entry { key: [code, function, _], span } in
        left.values().flatten().filter(|entry| scope.covers(&entry.key[1]))
    {
        let message = format!("the baseline has a `{code}` in `{function}` that is no longer found");
        diagnostics.push(Diagnostic::new(
            Code::UnusedSuppression,
            *span,
            message,
            format!("remove the entry; {HELP}"),
        ));
    }
    silenced
}
