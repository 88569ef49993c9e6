//! Decides by inference the receives that their written contracts cannot settle.
//!
//! Monitors, cancelled timers and names are modelled on the one inbox of a process. So the code is checked once more
//! with no annotations, and a receive that is verified there keeps that verdict if what it is found to get fits
//! what is written. That also holds for true patterns which do not follow from one another, as in a loop that counts.

use rustc_hash::FxHashMap;

use crate::actor::{Clause, Name, Receive};
use crate::contract::role::Role;
use crate::diagnostic::{self, Code, Diagnostic, Outcome, Owners, Severity, Site, Status};
use crate::flow::Flow;
use crate::pattern::Pattern;
use crate::source::{FileId, Sources, Span};
use crate::summary::plain::Plain;
use crate::translate::Lack;

/// The receives of the code with written contracts that inference may decide.
#[derive(Default)]
pub struct Doubts {
    pub modules: Vec<Name>,
    files: Vec<FileId>,
    receives: FxHashMap<Span, Option<Written>>,
    /// The sends that are counted as endless only because they are in a server with no contract.
    uncounted: Vec<Span>,
}

struct Written {
    pattern: Pattern,
    /// Those of its interface that count. Any other is for another mailbox of the process, or is flushed.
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

/// Whether each clause takes a `'DOWN'` or ends a monitor, so that none is left for a later receive.
fn ends_monitor(flow: &Flow, receive: &Receive) -> bool {
    let ends = |clause: &Clause| {
        let mut ends = clause.patterns.iter().any(|it| it.tag().is_some_and(|it| it.0 == "DOWN"));
        clause.body.walk(&mut |it| ends |= flow.library.role_of(it) == Some(&Role::Demonitor));
        ends
    };
    receive.clauses.len() > 1 && receive.clauses.iter().all(ends)
}

/// The sends that are reported as too many, and that a server with no contract makes.
fn uncounted(flow: &Flow, errors: &[&Diagnostic], sources: &Sources) -> Vec<Span> {
    let owners = Owners::new(flow.program, sources);
    let is_in_server = |span: &Span| {
        owners.of(*span).and_then(|it| flow.program.find(&it.name)).is_some_and(|id| {
            let effects = flow.effects(id);
            effects.reaches.is_empty() && (effects.serves || flow.behaviour_of(id).is_some())
        })
    };
    errors
        .iter()
        .filter(|it| it.code == Code::ProtocolViolation)
        .map(|it| it.span)
        .filter(is_in_server)
        .collect()
}

fn is_error_in(files: &[FileId], diagnostic: &Diagnostic) -> bool {
    diagnostic.severity == Severity::Error && files.contains(&diagnostic.span.file)
}

impl Doubts {
    /// There are none while the contracts draw an error that inference cannot refute, and would say again in other words.
    pub fn new(flow: &Flow, modules: Vec<Name>, outcome: &Outcome, sources: &Sources) -> Doubts {
        let files: Vec<_> = modules.iter().filter_map(|it| Some(flow.program.module(it)?.file)).collect();
        let errors: Vec<_> = outcome.diagnostics.iter().filter(|it| is_error_in(&files, it)).collect();
        if errors.iter().any(|it| !it.is_by_count) {
            return Doubts::default();
        }
        let open = outcome.sites.iter().filter(|it| it.status == Status::Unchecked || !errors.is_empty());
        let open: FxHashMap<Span, &Site> = open.map(|it| (it.span, it)).collect();
        let (program, mut receives) = (flow.program, FxHashMap::default());
        let functions = modules.iter().filter_map(|it| program.module(it)).flat_map(|it| &it.functions);
        for id in functions.filter_map(|function| program.find(&function.name)) {
            for receive in program.function(id).receives() {
                let (Some(site), expected) =
                    (open.get(&receive.keyword), flow.contracts.expectation(id, receive))
                else {
                    continue;
                };
                let written = expected.map(|it| {
                    let tags = flow.contracts[it.interface].messages.iter().map(|it| it.tag.clone());
                    Written {
                        pattern: it.pattern.clone(),
                        tags: tags.filter(|tag| tag != "DOWN" || !ends_monitor(flow, receive)).collect(),
                        is_open: site.lack() == Some(Lack::Senders),
                    }
                });
                // A contract that cannot be read is for its author to mend.
                let is_whole = expected.is_some_and(|it| !flow.contracts[it.interface].incomplete);
                if is_whole || receive.expects.is_none() {
                    receives.insert(receive.keyword, written);
                }
            }
        }
        let uncounted = if errors.is_empty() { Vec::new() } else { uncounted(flow, &errors, sources) };
        Doubts { modules, files, receives, uncounted }
    }

    pub fn is_empty(&self) -> bool {
        self.receives.is_empty()
    }

    /// Takes back the errors of the contracts if inference shows that none of them holds, and says whether none is left.
    fn withdraw_errors(
        &self,
        outcome: &mut Outcome,
        verdicts: &FxHashMap<Span, &Site>,
        patterns: &FxHashMap<Span, Vec<Pattern>>,
        sources: &Sources,
    ) -> bool {
        let is_proved = |(span, written): (&Span, &Option<Written>)| {
            let fits = |written: &Written| {
                patterns.get(span).is_some_and(|all| all.iter().all(|it| written.excess(it).is_none()))
            };
            verdicts.get(span).is_some_and(|it| it.status == Status::Verified) && written.iter().all(fits)
        };
        let is_true = self.receives.iter().all(is_proved);
        let mut errors = outcome.diagnostics.iter().filter(|it| is_error_in(&self.files, it));
        if !is_true && !errors.all(|it| self.uncounted.contains(&it.span)) {
            return false;
        }
        let errors = outcome.diagnostics.extract_if(.., |it| is_error_in(&self.files, it));
        if let Some(error) = errors.last() {
            let touched = outcome.sites.iter_mut().filter(|it| self.receives.contains_key(&it.span));
            for site in touched.filter(|it| it.status != Status::Verified) {
                site.leave_uncounted(error.span, sources);
            }
        }
        true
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
        if !self.withdraw_errors(outcome, &verdicts, &patterns, sources) {
            return;
        }
        let mut has_fault = false;
        for site in &mut outcome.sites {
            let (Some(written), Some(verdict)) = (self.receives.get(&site.span), verdicts.get(&site.span))
            else {
                continue;
            };
            if site.status == Status::Verified {
                continue;
            }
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
