//! The formats with one line for each diagnostic: for editors, and for GitHub Actions.

use super::Report;
use super::text::{printable, workflow};
use crate::diagnostic::Diagnostic;

impl Report {
    pub(super) fn short_line(&self, diagnostic: &Diagnostic) -> String {
        let (at, severity) =
            (self.position(diagnostic.span, diagnostic.span.start), diagnostic.severity.name());
        printable(&format!(
            "{}:{}:{}: {severity}[{}]: {}",
            at.file,
            at.line,
            at.column,
            diagnostic.code.name(),
            diagnostic.message
        ))
    }

    pub(crate) fn short(&self) -> String {
        self.diagnostics.iter().map(|diagnostic| self.short_line(diagnostic) + "\n").collect()
    }

    pub(crate) fn github(&self) -> String {
        let command = |diagnostic: &Diagnostic| {
            let [start, end] =
                [diagnostic.span.start, diagnostic.span.end].map(|at| self.position(diagnostic.span, at));
            let related = diagnostic
                .related
                .iter()
                .map(|(span, label)| format!("{}: {label}", self.sources.place(*span)));
            let lines: Vec<String> = [diagnostic.message.clone()]
                .into_iter()
                .chain(related)
                .chain([format!("help: {}", diagnostic.help)])
                .map(|it| printable(&it))
                .collect();
            // Columns count only within one line.
            let columns = if start.line == end.line {
                format!(",col={},endColumn={}", start.column, end.column)
            } else {
                String::new()
            };
            let (severity, file, code) =
                (diagnostic.severity.name(), workflow(&start.file, true), diagnostic.code.name());
            format!(
                "::{severity} file={file},line={},endLine={}{columns},title={code}::{}\n",
                start.line,
                end.line,
                workflow(&lines.join("\n"), false)
            )
        };
        self.diagnostics.iter().map(command).collect()
    }
}
