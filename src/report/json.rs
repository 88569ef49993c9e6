//! The JSON report, which `docs/cli.md` describes.

use serde::Serialize;

use super::{Report, Summary};
use crate::diagnostic::{self, Severity, Status};
use crate::source::Span;

const VERSION: u32 = 1;

#[derive(Serialize)]
struct Document<'a> {
    version: u32,
    diagnostics: Vec<Diagnostic<'a>>,
    sites: Vec<Site<'a>>,
    sends: Sends,
    missing_headers: Vec<&'a str>,
    summary: Summary,
}

#[derive(Serialize)]
struct Sends {
    placed: usize,
    unplaced: Vec<Position>,
}

#[derive(Serialize)]
pub(super) struct Position {
    pub file: String,
    pub line: usize,
    pub column: usize,
}

#[derive(Serialize)]
pub(super) struct Diagnostic<'a> {
    code: &'static str,
    severity: Severity,
    message: &'a str,
    help: &'a str,
    #[serde(flatten)]
    start: Position,
    end_line: usize,
    end_column: usize,
    related: Vec<Related<'a>>,
}

#[derive(Serialize)]
struct Related<'a> {
    #[serde(flatten)]
    start: Position,
    message: &'a str,
}

#[derive(Serialize)]
pub(super) struct Site<'a> {
    file: String,
    line: usize,
    function: &'a str,
    status: Status,
    contract: Option<&'a str>,
    reason: Option<&'a str>,
}

impl Report {
    pub(super) fn position(&self, span: Span, offset: u32) -> Position {
        let file = self.sources.get(span.file);
        let (line, column) = file.position(offset);
        Position { file: file.path.to_string_lossy().into_owned(), line, column }
    }

    pub(super) fn diagnostic_entry<'a>(&self, diagnostic: &'a diagnostic::Diagnostic) -> Diagnostic<'a> {
        let end = self.position(diagnostic.span, diagnostic.span.end);
        let related = diagnostic
            .related
            .iter()
            .map(|(span, message)| Related { start: self.position(*span, span.start), message });
        Diagnostic {
            code: diagnostic.code.name(),
            severity: diagnostic.severity,
            message: &diagnostic.message,
            help: &diagnostic.help,
            start: self.position(diagnostic.span, diagnostic.span.start),
            end_line: end.line,
            end_column: end.column,
            related: related.collect(),
        }
    }

    pub(super) fn site_entry<'a>(&self, site: &'a diagnostic::Site) -> Site<'a> {
        let Position { file, line, .. } = self.position(site.span, site.span.start);
        let (contract, reason) = (site.contract.as_deref(), site.reason());
        Site { file, line, function: &site.function, status: site.status, contract, reason }
    }

    /// The report as one JSON object, with a final newline.
    pub fn json(&self) -> String {
        let diagnostics = self.diagnostics.iter().map(|diagnostic| self.diagnostic_entry(diagnostic));
        let sites = self.sites.iter().map(|site| self.site_entry(site));
        let unplaced = self.coverage.unplaced.iter().map(|span| self.position(*span, span.start));
        let document = Document {
            version: VERSION,
            diagnostics: diagnostics.collect(),
            sites: sites.collect(),
            sends: Sends { placed: self.coverage.placed, unplaced: unplaced.collect() },
            missing_headers: self.coverage.missing_headers.iter().map(String::as_str).collect(),
            summary: self.summary,
        };
        serde_json::to_string_pretty(&document).unwrap_or_default() + "\n"
    }
}
