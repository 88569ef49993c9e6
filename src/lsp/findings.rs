//! The diagnostics for the text that the client has now.

use std::collections::BTreeMap;
use std::path::PathBuf;

use gen_lsp_types::{self as lsp, DiagnosticRelatedInformation, DiagnosticSeverity};

use super::view::View;
use crate::diagnostic::{Diagnostic, Severity};
use crate::pipeline::Options;
use crate::source::FileId;

/// What the code near some files showed before they were edited.
#[derive(Default)]
pub struct Before {
    files: Vec<FileId>,
    diagnostics: Vec<Diagnostic>,
}

fn is_same(first: &Diagnostic, second: &Diagnostic) -> bool {
    (first.code, first.span, &first.message) == (second.code, second.span, &second.message)
}

fn has(all: &[Diagnostic], one: &Diagnostic) -> bool {
    all.iter().any(|it| is_same(it, one))
}

impl View<'_> {
    /// Those of the whole check, at their present places.
    pub fn moved(&self, which: impl Fn(&Diagnostic) -> bool) -> Vec<Diagnostic> {
        let all = self.base.kept.survey.report.diagnostics.iter().filter(|it| which(it));
        let moved = all.cloned().filter_map(|mut diagnostic| {
            diagnostic.span = self.now(diagnostic.span)?;
            diagnostic
                .related
                .retain_mut(|related| self.now(related.0).map(|span| related.0 = span).is_some());
            Some(diagnostic)
        });
        moved.collect()
    }

    /// The whole check, changed by what the edits change in the code near them. So what only the whole shows is kept, and what
    /// only a part shows is left out. There is none after an edit that any module may feel, such as that of a header.
    pub fn first_answer(&self, before: &mut Before, options: &Options) -> Option<Vec<Diagnostic>> {
        let kept = &self.base.kept;
        if !self.edits.values().all(|edit| kept.is_module(&edit.old.path)) {
            return None;
        }
        if self.edits.is_empty() {
            return Some(self.moved(|_| true));
        }
        let check = |is_new: bool| {
            let text =
                |edit: &super::view::Edit| if is_new { edit.text.clone() } else { edit.old.text.clone() };
            let texts: Vec<_> = self.edits.values().map(|edit| (edit.old.path.clone(), text(edit))).collect();
            kept.nearby(&texts, options).ok().map(|report| report.diagnostics)
        };
        let (whole, mut now) = (&kept.survey.report.diagnostics, check(true)?);
        let is_touched = |it: &Diagnostic| it.places().any(|span| self.edits.contains_key(&span.file));
        let (known, touched) = (self.moved(|_| true), self.moved(is_touched));
        if touched.iter().all(|it| has(&now, it)) && now.iter().all(|it| has(&known, it)) {
            return Some(known);
        }
        if !before.files.iter().eq(self.edits.keys()) {
            *before = Before { diagnostics: check(false)?, files: self.edits.keys().copied().collect() };
        }
        let partial = before.diagnostics.iter().filter(|it| !has(whole, it));
        for wrong in partial {
            now.retain(|it| {
                (it.code, it.span.file, &it.message) != (wrong.code, wrong.span.file, &wrong.message)
            });
        }
        let mut all = self.moved(|it| !has(&before.diagnostics, it));
        all.retain(|it| !has(&now, it));
        all.extend(now);
        all.sort_by_key(|it| (it.span.start, it.code));
        Some(all)
    }

    /// For one whose spans are in the present text.
    pub fn translated(&self, diagnostic: &Diagnostic) -> Option<lsp::Diagnostic> {
        let related = diagnostic.related.iter().filter_map(|(span, text)| {
            Some(DiagnosticRelatedInformation::new(self.location(span.file, span.range())?, text.clone()))
        });
        let is_error = diagnostic.severity == Severity::Error;
        Some(lsp::Diagnostic {
            range: self.location(diagnostic.span.file, diagnostic.span.range())?.range,
            severity: Some(if is_error { DiagnosticSeverity::Error } else { DiagnosticSeverity::Warning }),
            code: Some(lsp::Code::String(diagnostic.code.name().into())),
            code_description: None,
            source: Some("erlmb".into()),
            message: lsp::Message::String(diagnostic.message.clone()),
            tags: None,
            related_information: Some(related.collect()),
            data: Some(serde_json::json!({"help": diagnostic.help})),
        })
    }

    pub fn by_file(&self, diagnostics: &[Diagnostic]) -> BTreeMap<PathBuf, Vec<lsp::Diagnostic>> {
        let mut files: BTreeMap<PathBuf, Vec<_>> = BTreeMap::new();
        for diagnostic in diagnostics {
            if let Some(path) = self.path(diagnostic.span.file) {
                files.entry(path.clone()).or_default().extend(self.translated(diagnostic));
            }
        }
        files
    }
}
