//! The report for a terminal. It has ANSI styles, which the stream that prints it may strip.

use std::fmt::Write;

use annotate_snippets::renderer::{AnsiColor, Style};
use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

use super::excerpt::excerpts;
use super::text::{counted, printable};
use super::{Coverage, Report, Summary};
use crate::diagnostic::{Diagnostic, Severity, Status};

impl Report {
    pub(super) fn render(&self, diagnostic: &Diagnostic) -> String {
        let level = if diagnostic.severity == Severity::Error { Level::ERROR } else { Level::WARNING };
        let context = diagnostic.related.iter().map(|(span, label)| (AnnotationKind::Context, *span, label));
        let labels: Vec<_> = [(AnnotationKind::Primary, diagnostic.span, &diagnostic.label)]
            .into_iter()
            .chain(context)
            .collect();
        let files: Vec<_> = labels.iter().map(|label| self.sources.get(label.1.file)).collect();
        let marks =
            files.iter().zip(labels).map(|(file, (kind, span, label))| (&**file, span, (kind, label)));
        let snippets = excerpts(marks).into_iter().map(|excerpt| {
            let path = printable(&excerpt.file.path.to_string_lossy());
            let (text, line, marks) = excerpt.parts();
            let annotations = marks.map(|(range, (kind, label))| {
                kind.span(range).label(Some(printable(label)).filter(|label| !label.is_empty()))
            });
            Snippet::source(text).line_start(line).path(path).annotations(annotations)
        });
        let title = level.primary_title(printable(&diagnostic.message)).id(diagnostic.code.name());
        let group = title.elements(snippets).element(Level::HELP.message(printable(&diagnostic.help)));
        Renderer::styled().render(&[group]) + "\n\n"
    }

    /// Each diagnostic with its source excerpts, in ANSI styles.
    pub fn diagnostics_text(&self) -> String {
        self.diagnostics.iter().map(|diagnostic| self.render(diagnostic)).collect()
    }

    /// The counts of files, sites and diagnostics, in ANSI styles, after the unchecked sites if asked.
    pub fn summary_text(&self, show_unchecked: bool) -> String {
        let mut text = String::new();
        let Summary { files, verified, faulty, unchecked, errors, warnings } = self.summary;
        let bold = Style::new().bold();
        for site in self.sites.iter().filter(|site| show_unchecked && site.status == Status::Unchecked) {
            let place = printable(&self.sources.place(site.span));
            let (function, reason) =
                (printable(&site.function), printable(site.reason().unwrap_or_default()));
            _ = writeln!(text, "{bold}unchecked{bold:#}: {place} in {function}\n  {reason}\n");
        }
        let Coverage { placed, unplaced, missing_headers } = &self.coverage;
        if show_unchecked && placed + unplaced.len() > 0 {
            for &span in unplaced {
                let place = printable(&self.sources.place(span));
                _ = writeln!(text, "{bold}unplaced{bold:#}: {place} sends to a pid that is not followed");
            }
            _ = writeln!(text, "{placed} of {} placed\n", counted(placed + unplaced.len(), "send"));
        }
        let colour = match (errors, warnings) {
            (0, 0) => AnsiColor::Green,
            (0, _) => AnsiColor::Yellow,
            _ => AnsiColor::Red,
        };
        let style = colour.on_default().bold();
        let (errors, warnings, sites) =
            (counted(errors, "error"), counted(warnings, "warning"), counted(self.sites.len(), "site"));
        _ = writeln!(
            text,
            "{style}{errors}, {warnings}{style:#} in {}; \
                {sites}: {verified} verified, {faulty} faulty, {unchecked} unchecked",
            counted(files, "file"),
        );
        if self.silenced > 0 {
            _ = writeln!(
                text,
                "Not shown: {}, suppressed or in the baseline.",
                counted(self.silenced, "finding")
            );
        }
        for header in missing_headers {
            let header = printable(header);
            _ = writeln!(
                text,
                "Not found: {header}, which leaves sites unchecked. Fetch the dependencies, or pass its folder with -I."
            );
        }
        if unchecked > 0 && !show_unchecked {
            text += "Add --show-unchecked to see what was not checked, and why.\n";
        }
        text
    }
}
