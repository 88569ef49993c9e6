//! What is found in a run, put in order.

use std::path::{Path, PathBuf};

use super::{Diagnostic, Site};
use crate::actor::{Function, Program};
use crate::source::{Sources, Span};

#[derive(Default)]
pub struct Outcome {
    pub diagnostics: Vec<Diagnostic>,
    pub sites: Vec<Site>,
}

/// The function that each place is in.
pub struct Owners<'a> {
    /// By the start of each clause.
    clauses: Vec<(Span, &'a Function)>,
    sources: &'a Sources,
}

impl<'a> Owners<'a> {
    pub fn new(program: &Program<'a>, sources: &'a Sources) -> Owners<'a> {
        let functions = program.ids().map(|id| program.function(id)).filter(|function| function.written);
        let starts = |function: &'a Function| {
            let heads = function.clauses.iter().map(|clause| clause.head).chain([function.span]);
            heads.map(move |head| (Span { end: 0, ..sources.original(head) }, function))
        };
        let mut clauses: Vec<_> = functions.flat_map(starts).collect();
        // The shorter arities that default arguments make share the place of the full one, which comes last.
        clauses.sort_by_key(|clause| (clause.0, clause.1.name.arity));
        Owners { clauses, sources }
    }

    pub fn of(&self, span: Span) -> Option<&'a Function> {
        let span = self.sources.original(span);
        let before = self.clauses[..self.clauses.partition_point(|clause| clause.0 <= span)].last()?;
        (before.0.file == span.file).then_some(before.1)
    }
}

impl Outcome {
    pub fn extend(&mut self, other: Outcome) {
        self.diagnostics.extend(other.diagnostics);
        self.sites.extend(other.sites);
    }

    /// Leaves out what lies in dependencies. A fault that shows in one is moved to its place in the project.
    pub fn keep_own(&mut self, sources: &Sources, is_foreign: impl Fn(&Path) -> bool) {
        let is_own = |span: Span| !is_foreign(&sources.get(span.file).path);
        self.sites.retain(|site| is_own(site.span));
        self.diagnostics.retain_mut(|diagnostic| {
            if let Some(own) =
                diagnostic.related.iter_mut().find(|it| is_own(it.0)).filter(|_| !is_own(diagnostic.span))
            {
                std::mem::swap(&mut own.0, &mut diagnostic.span);
                std::mem::swap(&mut own.1, &mut diagnostic.label);
            }
            is_own(diagnostic.span)
        });
    }

    /// Puts everything into the order of the files and their lines, and has each thing once.
    pub fn settle(&mut self, sources: &Sources) {
        for diagnostic in &mut self.diagnostics {
            let related = diagnostic.related.iter_mut().map(|related| &mut related.0);
            related.chain([&mut diagnostic.span]).for_each(|span| *span = sources.original(*span));
            diagnostic.reword();
        }
        for site in &mut self.sites {
            site.span = sources.original(site.span);
            site.reword();
        }
        let order = |span: Span| -> (PathBuf, u32) { (sources.get(span.file).path.clone(), span.start) };
        self.diagnostics.sort_by_cached_key(|diagnostic| {
            (order(diagnostic.span), diagnostic.code, diagnostic.sibling.clone())
        });
        self.diagnostics.dedup_by(|next, kept| kept.absorbs(next));
        // A receive in a header or a macro is in every module that takes that in, and has its worst verdict.
        self.sites.sort_by_cached_key(|site| (order(site.span), site.status));
        self.sites.dedup_by_key(|site| site.span);
    }
}
