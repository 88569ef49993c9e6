//! Turns what the other phases find into words, and gives each receiving site its verdict.

mod code;
mod deadlock;
mod exchange;
mod leftover;
mod outcome;
mod phrase;
mod reason;
mod run;
mod server;
mod site;
mod source;
mod typing;
mod words;

pub use self::code::{Code, Severity};
pub use self::outcome::{Outcome, Owners};
pub use self::server::ServerWords;
pub use self::site::{Site, Status};
pub use self::source::{of_failure, of_source, of_yaml, unreadable_file};
use self::words::Words;
use crate::actor::Module;
use crate::contract::Contracts;
use crate::flow::Flow;
use crate::isolation::Failure;
use crate::pat::finding::{Fault, Finding, Verdict};
use crate::source::{Notation, Sources, Span};
use crate::summary::plain::Plain;
use crate::translate::Translation;

#[derive(Debug, Clone)]
pub struct Diagnostic {
    pub code: Code,
    pub severity: Severity,
    /// The function that it is in, or else its file.
    pub function: String,
    /// Those that hold its related places.
    pub other_functions: Vec<String>,
    pub span: Span,
    pub message: String,
    /// The words beside the excerpt at `span`.
    pub label: String,
    pub related: Vec<(Span, String)>,
    /// The next step.
    pub help: String,
    /// What tells it from other faults of its code at its place, if there can be such.
    sibling: Option<String>,
    /// It rests on how many messages the patterns of written contracts allow, and not on what one run sends.
    pub is_by_count: bool,
}

impl Diagnostic {
    /// Its related places, and its own.
    pub fn places(&self) -> impl Iterator<Item = Span> {
        self.related.iter().map(|it| it.0).chain([self.span])
    }

    pub fn new(code: Code, span: Span, message: impl Into<String>, help: impl Into<String>) -> Diagnostic {
        Diagnostic {
            code,
            severity: code.severity(),
            function: String::new(),
            other_functions: Vec::new(),
            span,
            message: message.into(),
            label: String::new(),
            related: Vec::new(),
            help: help.into(),
            sibling: None,
            is_by_count: false,
        }
    }

    fn label(self, label: impl Into<String>) -> Diagnostic {
        Diagnostic { label: label.into(), ..self }
    }

    pub fn also(mut self, span: Span, label: impl Into<String>) -> Diagnostic {
        if span != self.span && !self.related.iter().any(|known| known.0 == span) {
            self.related.push((span, label.into()));
        }
        self
    }

    /// Takes in another report of one fault at one place, which other callers or paths led to.
    pub fn absorbs(&mut self, other: &mut Diagnostic) -> bool {
        let code = |code| if code == Code::SelfDeadlock { Code::MissingMessage } else { code };
        // That a message crashes a server says more than that it can stay behind.
        if self.span == other.span && (self.code, other.code) == (Code::UnexpectedMessage, Code::StaleMessage)
        {
            return true;
        }
        let same = (self.span, code(self.code)) == (other.span, code(other.code))
            && (self.message == other.message
                || !matches!(self.code, Code::TypeMismatch | Code::BadContract)
                    && (self.sibling.is_none() || self.sibling == other.sibling));
        if same && other.code == Code::SelfDeadlock {
            std::mem::swap(self, other);
        } else if same && self.code == Code::MissingMessage {
            other.related.retain(|(span, _)| !self.related.iter().any(|known| known.0 == *span));
            self.related.append(&mut other.related);
        }
        same
    }
}

/// What has been made of one world of a program.
pub struct Translated<'a> {
    pub contracts: &'a Contracts,
    pub translation: &'a Translation,
}

pub fn of_pat(verdict: &Verdict, sources: &Sources) -> Outcome {
    let words = Words { code: None, verdict, notation: Notation::Erlang };
    let diagnostics = verdict.findings.iter().map(|finding| words.finding(finding)).collect();
    Outcome { diagnostics, sites: site::of_pat(&words, sources) }
}

/// What is found in one world. Its sites are those that it reaches, and have no function yet.
pub fn of_world(code: &Translated, verdict: &Verdict, sources: &Sources) -> Outcome {
    let words = Words { code: Some(code), verdict, notation: Notation::Erlang };
    let findings =
        verdict.findings.iter().filter(|finding| is_exchange(finding) && !words.is_served(finding));
    let mut diagnostics: Vec<Diagnostic> =
        findings.map(|finding| words.at(finding.span).finding(finding)).collect();
    for cycle in code.translation.cycles().filter_map(|cycle| words.deadlock(cycle)) {
        if !diagnostics.iter().any(|known| known.code == Code::SelfDeadlock && known.span == cycle.span) {
            diagnostics.push(cycle);
        }
    }
    let mut sites = site::of_world(code, &words, sources);
    // Any other error is likely to be the cause.
    if diagnostics.iter().all(|known| known.code.severity() != Severity::Error) {
        let Translation { hangs, failures, .. } = code.translation;
        diagnostics.extend(hangs.iter().map(run::hang).chain(failures.iter().map(run::failure)));
        let keywords = hangs.iter().map(|it| it.keyword).chain(failures.iter().map(|it| it.keyword));
        sites.extend(keywords.map(Site::faulty));
    }
    Outcome { diagnostics, sites }
}

/// What is known of the modules of a world whose check has failed.
pub fn of_failed_world(modules: &[&Module], failure: Failure, sources: &Sources) -> Outcome {
    let diagnostic = of_failure(failure);
    let reason =
        reason::placed("erlmb has had an internal error", &sources.place(diagnostic.span), "report it");
    let keywords = modules
        .iter()
        .flat_map(|it| it.sites().into_iter().chain(it.callbacks().map(|callback| callback.span)));
    let sites = keywords.map(|span| Site::unchecked(span, String::new(), reason.clone())).collect();
    Outcome { diagnostics: vec![diagnostic], sites }
}

/// What is found in a whole program, from what is found in its worlds.
pub fn of_program(flow: &Flow, plain: &Plain, worlds: Vec<Outcome>, sources: &Sources) -> Outcome {
    let (mut diagnostics, mut reached) = (of_source(flow.program, flow.contracts), Vec::new());
    for world in worlds {
        diagnostics.extend(world.diagnostics);
        reached.extend(world.sites);
    }
    Outcome { diagnostics, sites: site::of_program(flow, plain, reached, sources) }
}

/// Whether a finding is about messages. In a translation, any other is not the user's fault.
fn is_exchange(finding: &Finding) -> bool {
    !matches!(finding.fault, Fault::Syntax { .. } | Fault::Type(_) | Fault::Usage(..) | Fault::Unsolvable(_))
}

impl Words<'_> {
    fn finding(&self, finding: &Finding) -> Diagnostic {
        let span = finding.span;
        match &finding.fault {
            Fault::Syntax { expected, found } => typing::syntax(span, expected, found.as_deref()),
            Fault::Type(fault) => typing::of_type(span, fault),
            Fault::Usage(name, fault) => typing::of_usage(span, name, fault),
            Fault::Unsolvable(role) => typing::unsolvable(span, role),
            Fault::UnknownTag { tag, sent, interface, declared } => {
                self.unknown_tag(finding, tag, *sent, *interface, declared)
            }
            Fault::Payload { tag, declared, mismatch } => self.payload(finding, tag, *declared, mismatch),
            Fault::Surplus(surplus) => self.surplus(finding, surplus),
            Fault::Missing(missing) => self.missing(finding, missing),
            Fault::Leftover(left) => self.leftover(finding, left),
            Fault::Uncovered { content, pattern } => self.uncovered(span, content, *pattern),
        }
    }
}
