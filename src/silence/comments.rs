//! `% erlmb:ignore CODE REASON`, on the line of a diagnostic or on a line of its own before that.

use crate::actor::similar;
use crate::diagnostic::{Code, Diagnostic};
use crate::source::{File, Span};

const MARKER: &str = "erlmb:ignore";

struct Suppression {
    code: Code,
    /// The bytes of the line that it is for.
    line: std::ops::Range<usize>,
    span: Span,
}

/// Whether the text before the marker ends with the start of a comment, and not inside a string.
fn opens_comment(before: &str, sign: char) -> bool {
    let code = before.trim_end().trim_end_matches(sign);
    let plain = code.replace("\\\\", "").replace("\\\"", "").replace("$\"", "");
    code.len() < before.trim_end().len() && plain.matches('"').count().is_multiple_of(2)
}

fn read(rest: &str, span: Span) -> Result<Code, Box<Diagnostic>> {
    let usage =
        format!("write `{MARKER} CODE REASON`, as in `{MARKER} stale-message the caller ends right after`");
    let refuse =
        |message: String, help: String| Box::new(Diagnostic::new(Code::BadSuppression, span, message, help));
    let (name, reason) = rest.trim().split_once(char::is_whitespace).unwrap_or((rest.trim(), ""));
    let name = name.trim_end_matches([':', ',']);
    match Code::named(name) {
        None if name.is_empty() => Err(refuse("this suppression names no code".into(), usage)),
        None => {
            let help =
                similar(name, &Code::names()).map_or(usage, |meant| format!("did you mean `{meant}`?"));
            Err(refuse(format!("there is no code `{}`", name.replace('`', "'")), help))
        }
        Some(_) if !reason.contains(char::is_alphanumeric) => {
            Err(refuse("this suppression gives no reason".into(), usage))
        }
        Some(code) => Ok(code),
    }
}

fn sign(file: &File) -> char {
    if file.path.extension().is_some_and(|it| it == "erl" || it == "hrl") { '%' } else { '#' }
}

/// A suppression, as a comment of a file's language.
pub fn written(file: &File, code: Code, reason: &str) -> String {
    format!("{} {MARKER} {} {reason}", sign(file), code.name())
}

fn suppressions(file: &File) -> Vec<Result<Suppression, Box<Diagnostic>>> {
    let sign = sign(file);
    let line_at = |at: usize| {
        let start = file.text[..at].rfind('\n').map_or(0, |before| before + 1);
        start..file.text[at..].find('\n').map_or(file.text.len(), |end| at + end)
    };
    let found = file.text.match_indices(MARKER).filter_map(|(at, _)| {
        let mut line = line_at(at);
        let (before, rest) = (&file.text[line.start..at], file.text[at + MARKER.len()..line.end].trim_end());
        let span = file.span(at, at + MARKER.len() + rest.len());
        let is_comment =
            |line: &std::ops::Range<usize>| file.text[line.clone()].trim_start().starts_with(sign);
        if !opens_comment(before, sign) {
            return None;
        }
        while is_comment(&line) && line.end < file.text.len() {
            line = line_at(line.end + 1);
        }
        Some(read(rest, span).map(|code| Suppression { code, line, span }))
    });
    found.collect()
}

/// Takes out the diagnostics that the comments of a file suppress, and says how many. Adds those for
/// comments that are malformed, and with `reports_unused` for those that suppress nothing.
pub fn apply(file: &File, diagnostics: &mut Vec<Diagnostic>, reports_unused: bool) -> usize {
    let (mut complaints, count) = (Vec::new(), diagnostics.len());
    for suppression in suppressions(file) {
        let Ok(Suppression { code, line, span }) =
            suppression.map_err(|complaint| complaints.push(*complaint))
        else {
            continue;
        };
        let before = diagnostics.len();
        diagnostics.retain(|it| {
            it.code != code
                || it.span.file != file.id
                || !(line.start..=line.end).contains(&(it.span.start as usize))
        });
        if diagnostics.len() == before && reports_unused {
            let (message, help) = (
                format!("there is no `{}` to suppress here", code.name()),
                "remove the comment, or move it to the line that the diagnostic names first",
            );
            complaints.push(Diagnostic::new(Code::UnusedSuppression, span, message, help));
        }
    }
    let silenced = count - diagnostics.len();
    diagnostics.extend(complaints);
    silenced
}
