//! The verdict on each receiving site. A fault or a doubt touches every site on the same interface,
//! since each relies on what the others leave in the mailbox.

use rustc_hash::{FxHashMap, FxHashSet};
use serde::Serialize;

use super::words::Words;
use super::{Erlang, is_exchange};
use crate::actor::{ExprKind, Function, ProblemKind, Receive};
use crate::pat::finding::{Doubt, GuardSite, Reason};
use crate::pat::syntax::Name;
use crate::source::{Sources, Span};

/// From worst to best.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Faulty,
    Unchecked,
    Verified,
}

#[derive(Debug)]
pub struct Site {
    pub span: Span,
    pub function: String,
    pub status: Status,
    pub contract: Option<String>,
    /// Why it is unchecked.
    pub reason: Option<String>,
}

impl Site {
    fn unchecked(span: Span, function: String, reason: String) -> Site {
        Site { span, function, status: Status::Unchecked, contract: None, reason: Some(reason) }
    }
}

struct Verdicts<'a> {
    words: &'a Words<'a>,
    faulty: FxHashSet<Span>,
    reasons: FxHashMap<&'a Name, String>,
    /// The reason for every site, when a fault cannot be tied to an interface.
    general: Option<String>,
}

fn reason(doubt: &Doubt, sources: &Sources) -> String {
    let cause = match &doubt.reason {
        Reason::Stated(words) => words,
        Reason::Undecided => "its pattern is too large to decide",
        Reason::Guessed => "its contract fails only on a path that may not exist",
        Reason::MayGoUnused => {
            "its pid may be left unanswered, in a request that is dropped or by a process that loops for ever"
        }
        Reason::MayWaitOnItself => {
            "the process waits while it owes that message to a pid that may be its own"
        }
        Reason::Counted => {
            "a loop takes a number of messages that is not followed, so some may be left; flush them with `after 0`"
        }
        Reason::Strict => "strict mode allows no other mailbox in a clause that takes a message",
        Reason::Fault => "code that uses its mailbox has an error",
    };
    format!("{cause} ({})", sources.place(doubt.span))
}

impl<'a> Verdicts<'a> {
    fn new(words: &'a Words<'a>, sources: &Sources) -> Verdicts<'a> {
        let mut verdicts =
            Verdicts { words, faulty: FxHashSet::default(), reasons: FxHashMap::default(), general: None };
        for finding in &words.verdict.findings {
            let place = sources.place(finding.span);
            let internal = words.erlang.is_some() && !is_exchange(finding);
            let cause = match internal {
                true => format!(
                    "the translation of the code at {place} is not well typed, which is a bug in erlmb"
                ),
                false => format!("its mailbox has a fault ({place})"),
            };
            finding
                .interfaces
                .iter()
                .for_each(|interface| _ = verdicts.reasons.entry(interface).or_insert(cause.clone()));
            verdicts.faulty.extend(words.receiver(finding).filter(|_| !internal).map(|guard| guard.keyword));
            if finding.interfaces.is_empty() {
                verdicts.general.get_or_insert(if internal {
                    cause
                } else {
                    format!("the program has an error ({place})")
                });
            }
        }
        for doubt in &words.verdict.doubts {
            verdicts.reasons.entry(&doubt.interface).or_insert_with(|| reason(doubt, sources));
        }
        verdicts
    }

    fn site(&self, guard: &GuardSite, function: String) -> Site {
        let reason = guard
            .interface
            .as_ref()
            .and_then(|interface| self.reasons.get(interface))
            .or(self.general.as_ref());
        let (status, reason) = match reason {
            _ if self.faulty.contains(&guard.keyword) => (Status::Faulty, None),
            Some(reason) => (Status::Unchecked, Some(reason.clone())),
            None if guard.interface.is_none() => {
                (Status::Unchecked, Some("its definition has an error".into()))
            }
            None => (Status::Verified, None),
        };
        Site {
            span: guard.keyword,
            function,
            status,
            contract: Some(self.words.pattern(&guard.pattern)),
            reason,
        }
    }
}

pub fn of_pat(words: &Words, sources: &Sources) -> Vec<Site> {
    let verdicts = Verdicts::new(words, sources);
    let name =
        |guard: &GuardSite| if guard.def.is_empty() { "the program".into() } else { guard.def.to_string() };
    words.verdict.guards.iter().map(|guard| verdicts.site(guard, name(guard))).collect()
}

fn receives(function: &Function) -> Vec<&Receive> {
    let mut found = Vec::new();
    for clause in &function.clauses {
        clause.body.walk(&mut |expr| match &expr.kind {
            ExprKind::Receive(receive) if !receive.clauses.is_empty() => found.push(&**receive),
            _ => {}
        });
    }
    found
}

pub fn of_erlang(code: &Erlang, words: &Words, sources: &Sources) -> Vec<Site> {
    let verdicts = Verdicts::new(words, sources);
    let mut guards: FxHashMap<Span, Vec<&GuardSite>> = FxHashMap::default();
    words.verdict.guards.iter().for_each(|guard| guards.entry(guard.keyword).or_default().push(guard));
    let mut sites = Vec::new();
    for id in code.program.ids() {
        let function = code.program.function(id);
        for receive in receives(function) {
            let (span, name) = (receive.keyword, function.name.to_string());
            let expectation = code.contracts.expectation(id, receive);
            let checked = guards.get(&span).filter(|_| expectation.is_some());
            let contract = expectation.map(|expected| expected.pattern.to_string());
            let worst = checked
                .into_iter()
                .flatten()
                .map(|guard| verdicts.site(guard, name.clone()))
                .min_by_key(|site| site.status);
            sites.extend(worst.map(|site| Site { contract: contract.clone(), ..site }));
            let reason = match (expectation, code.translation.unguarded.get(&span)) {
                _ if receive.expects.is_none() => "it has no `?expects` to say what its mailbox holds".into(),
                (None, _) => {
                    "its `?expects` is not tied to an interface; name one in it, or in a `-new` or `-use`"
                        .into()
                }
                (_, Some((_, reason))) => reason.clone(),
                _ if checked.is_some() => continue,
                _ => "no path from an exported function reaches it".into(),
            };
            sites.push(Site { contract, ..Site::unchecked(span, name, reason) });
        }
    }
    for module in &code.program.shadowed {
        let first =
            code.program.module(&module.name).map(|first| sources.get(first.file).path.display().to_string());
        let reason = format!(
            "{} is also a module `{}`, and is checked instead",
            first.unwrap_or_default(),
            module.name
        );
        for function in &module.functions {
            sites.extend(
                receives(function)
                    .iter()
                    .map(|r| Site::unchecked(r.keyword, function.name.to_string(), reason.clone())),
            );
        }
    }
    for module in code.program.modules.iter().chain(&code.program.shadowed) {
        for problem in &module.problems {
            if let ProblemKind::Unreadable { function, receives } = &problem.kind {
                let name = function.as_ref().map_or(module.name.to_string(), ToString::to_string);
                let reason = format!("its function cannot be read ({})", sources.place(problem.span));
                sites
                    .extend(receives.iter().map(|&span| Site::unchecked(span, name.clone(), reason.clone())));
            }
        }
    }
    sites
}
