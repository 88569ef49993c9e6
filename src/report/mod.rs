//! The result of a run, and its output formats.

pub mod contracts;
mod coverage;
mod diff;
mod excerpt;
mod graph;
mod human;
mod json;
mod lines;
mod sarif;
pub mod text;

use serde::Serialize;

pub(crate) use self::coverage::Coverage;
use crate::diagnostic::{Diagnostic, Outcome, Severity, Site, Status};
use crate::source::Sources;

/// The diagnostics and the verdict on each receiving site, in the order of their files and lines.
#[derive(Debug)]
pub struct Report {
    pub(crate) sources: Sources,
    pub(crate) diagnostics: Vec<Diagnostic>,
    pub(crate) sites: Vec<Site>,
    pub(crate) coverage: Coverage,
    summary: Summary,
    silenced: usize,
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
    /// `silenced` is the number of findings that comments and the baseline have taken out.
    pub(crate) fn new(sources: Sources, files: usize, outcome: Outcome, silenced: usize) -> Report {
        let Outcome { mut diagnostics, mut sites } = outcome;
        for Diagnostic { message, label, help, related, .. } in &mut diagnostics {
            let related = related.iter_mut().map(|related| &mut related.1);
            [message, label, help].into_iter().chain(related).for_each(text::shorten);
        }
        sites.iter_mut().flat_map(|site| &mut site.reason).for_each(|why| text::shorten(&mut why.text));
        let with_status = |status| sites.iter().filter(|site| site.status == status).count();
        let errors = diagnostics.iter().filter(|diagnostic| diagnostic.severity == Severity::Error).count();
        let summary = Summary {
            files,
            verified: with_status(Status::Verified),
            faulty: with_status(Status::Faulty),
            unchecked: with_status(Status::Unchecked),
            errors,
            warnings: diagnostics.len() - errors,
        };
        Report { sources, diagnostics, sites, coverage: Coverage::default(), summary, silenced }
    }

    /// The number of diagnostics that are errors.
    pub fn errors(&self) -> usize {
        self.summary.errors
    }

    pub(crate) fn warnings(&self) -> usize {
        self.summary.warnings
    }
}
