//! Decides by inference the receives that their written contracts have left unchecked.
//!
//! Monitors, cancelled timers and names are modelled on the one inbox of a process. So the code is checked once more
//! with no annotations, and a receive that is verified there keeps that verdict if what it is found to get fits
//! what is written.

use rustc_hash::FxHashMap;

use crate::actor::Name;
use crate::diagnostic::{self, Outcome, Severity, Site, Status};
use crate::flow::Flow;
use crate::pattern::Pattern;
use crate::source::{FileId, Sources, Span};
use crate::summary::plain::Plain;
use crate::translate::Lack;

/// The unchecked receives of the code that has written contracts.
#[derive(Default)]
pub struct Doubts {
    pub modules: Vec<Name>,
    files: Vec<FileId>,
    receives: FxHashMap<Span, Option<Written>>,
}

struct Written {
    pattern: Pattern,
    /// Those of its interface. Any other is for another mailbox of the process.
    tags: Vec<Name>,
    /// Outside code finds the process by a name, and is assumed to keep to the contract.
    is_open: bool,
}

impl Written {
    /// A smallest content that is inferred, and that the written pattern does not allow.
    fn excess(&self, inferred: &Pattern) -> Option<String> {
        let mut assumed = Vec::new();
        if self.is_open {
            inferred.for_each_repeated_tag(&mut |tag| assumed.push(tag.clone()));
        }
        let counted = |pattern: &Pattern| {
            pattern.replace_tags(&mut |tag| match self.tags.contains(tag) && !assumed.contains(tag) {
                true => Pattern::Tag(tag.clone()),
                false => Pattern::One,
            })
        };
        let mut written = Vec::new();
        self.pattern.for_each_tag(&mut |tag| written.push(tag));
        if let Some(tag) = assumed.iter().find(|tag| self.tags.contains(tag) && !written.contains(tag)) {
            return Some(format!("`{tag}`"));
        }
        counted(inferred).beyond(&counted(&self.pattern)).map(|content| match content {
            Pattern::One => "nothing".into(),
            content => format!("`{content}`"),
        })
    }
}

impl Doubts {
    /// There are none while the contracts draw an error, which inference would say again in other words.
    pub fn new(flow: &Flow, modules: Vec<Name>, Outcome { diagnostics, sites }: &Outcome) -> Doubts {
        let files: Vec<_> = modules.iter().filter_map(|it| Some(flow.program.module(it)?.file)).collect();
        if diagnostics.iter().any(|it| it.severity == Severity::Error && files.contains(&it.span.file)) {
            return Doubts::default();
        }
        let unchecked: FxHashMap<Span, &Site> =
            sites.iter().filter(|it| it.status == Status::Unchecked).map(|it| (it.span, it)).collect();
        let (program, mut receives) = (flow.program, FxHashMap::default());
        let functions = modules.iter().filter_map(|it| program.module(it)).flat_map(|it| &it.functions);
        for id in functions.filter_map(|function| program.find(&function.name)) {
            for receive in program.function(id).receives() {
                let (Some(site), expected) =
                    (unchecked.get(&receive.keyword), flow.contracts.expectation(id, receive))
                else {
                    continue;
                };
                let written = expected.map(|it| Written {
                    pattern: it.pattern.clone(),
                    tags: flow.contracts[it.interface].messages.iter().map(|it| it.tag.clone()).collect(),
                    is_open: site.lack() == Some(Lack::Senders),
                });
                // A contract that cannot be read is for its author to mend.
                let is_whole = expected.is_some_and(|it| !flow.contracts[it.interface].incomplete);
                if is_whole || receive.expects.is_none() {
                    receives.insert(receive.keyword, written);
                }
            }
        }
        Doubts { modules, files, receives }
    }

    pub fn is_empty(&self) -> bool {
        self.receives.is_empty()
    }

    /// Takes over the verdicts of the check with no annotations.
    pub fn settle(
        &self,
        outcome: &mut Outcome,
        inferred: Vec<Outcome>,
        flow: &Flow,
        plain: &Plain,
        sources: &Sources,
    ) {
        let mut patterns: FxHashMap<Span, Vec<Pattern>> = FxHashMap::default();
        for site in inferred.iter().flat_map(|it| &it.sites).filter(|it| self.receives.contains_key(&it.span))
        {
            patterns
                .entry(site.span)
                .or_default()
                .extend(site.contract.iter().flat_map(|it| Pattern::parse(it)));
        }
        let inferred = diagnostic::of_program(flow, plain, inferred, sources);
        let verdicts: FxHashMap<Span, &Site> = inferred.sites.iter().map(|it| (it.span, it)).collect();
        let mut has_fault = false;
        for site in &mut outcome.sites {
            let (Some(written), Some(verdict)) = (self.receives.get(&site.span), verdicts.get(&site.span))
            else {
                continue;
            };
            let found = patterns.get(&site.span).filter(|it| !it.is_empty());
            match (verdict.status, written, found) {
                (Status::Verified, Some(written), Some(found)) => {
                    match found.iter().find_map(|it| written.excess(it)) {
                        Some(content) => site.exceed(&content, sources),
                        None => (site.status, site.reason) = (Status::Verified, None),
                    }
                }
                (Status::Verified, None, _) => *site = (*verdict).clone(),
                (Status::Faulty, ..) => (site.status, site.reason, has_fault) = (Status::Faulty, None, true),
                (Status::Unchecked, ..) if matches!(site.lack(), Some(Lack::Inference | Lack::Senders)) => {
                    site.reason = verdict.reason.clone()
                }
                _ => {}
            }
        }
        if has_fault {
            outcome.diagnostics.extend(
                inferred
                    .diagnostics
                    .into_iter()
                    .filter(|it| it.places().any(|span| self.files.contains(&span.file))),
            );
        }
    }
}
