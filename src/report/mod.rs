//! The result of a run, and its output formats.

mod human;
mod json;

use std::path::PathBuf;

use serde::Serialize;

use crate::diagnostic::{Diagnostic, Outcome, Severity, Site, Status};
use crate::source::{Sources, Span};

/// The diagnostics and the verdict on each receiving site, in the order of their files and lines.
#[derive(Debug)]
pub struct Report {
    sources: Sources,
    diagnostics: Vec<Diagnostic>,
    sites: Vec<Site>,
    summary: Summary,
}

#[derive(Clone, Copy, Debug, Serialize)]
struct Summary {
    files: usize,
    verified: usize,
    faulty: usize,
    unchecked: usize,
    errors: usize,
    warnings: usize,
}

impl Report {
    pub(crate) fn new(sources: Sources, files: usize, outcomes: Vec<Outcome>) -> Report {
        let (mut diagnostics, mut sites) = (Vec::new(), Vec::new());
        for outcome in outcomes {
            diagnostics.extend(outcome.diagnostics);
            sites.extend(outcome.sites);
        }
        for diagnostic in &mut diagnostics {
            let related = diagnostic.related.iter_mut().map(|related| &mut related.0);
            related.chain([&mut diagnostic.span]).for_each(|span| *span = sources.original(*span));
            diagnostic.reword();
        }
        for site in &mut sites {
            site.span = sources.original(site.span);
            site.reword();
        }
        let order = |span: Span| -> (PathBuf, u32) { (sources.get(span.file).path.clone(), span.start) };
        diagnostics.sort_by_cached_key(|diagnostic| (order(diagnostic.span), diagnostic.code));
        diagnostics.dedup_by(|next, kept| kept.absorbs(next));
        // A receive in a header or a macro is in every module that takes that in, and has its worst verdict.
        sites.sort_by_cached_key(|site| (order(site.span), site.status));
        sites.dedup_by_key(|site| site.span);

        let with_status = |status| sites.iter().filter(|site| site.status == status).count();
        let errors =
            diagnostics.iter().filter(|diagnostic| diagnostic.code.severity() == Severity::Error).count();
        let summary = Summary {
            files,
            verified: with_status(Status::Verified),
            faulty: with_status(Status::Faulty),
            unchecked: with_status(Status::Unchecked),
            errors,
            warnings: diagnostics.len() - errors,
        };
        Report { sources, diagnostics, sites, summary }
    }

    /// The number of diagnostics that are errors.
    pub fn errors(&self) -> usize {
        self.summary.errors
    }
}
