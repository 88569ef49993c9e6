//! The verdict on each receiving site. A fault or a doubt touches every site on the same interface,
//! since each relies on what the others leave in the mailbox.

use rustc_hash::{FxHashMap, FxHashSet};
use serde::Serialize;

use super::reason::{Why, placed};
use super::words::Words;
use super::{Translated, is_exchange};
use crate::actor::{ELIXIR, ProblemKind};
use crate::flow::Flow;
use crate::pat::finding::{GuardSite, Reason};
use crate::pat::syntax::{Name, Wait};
use crate::source::{Sources, Span};
use crate::summary::plain::Plain;
use crate::translate::Lack;

/// From worst to best.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Faulty,
    Unchecked,
    Verified,
}

#[derive(Clone, Debug)]
pub struct Site {
    pub span: Span,
    pub function: String,
    pub status: Status,
    pub contract: Option<String>,
    /// Why it is unchecked.
    pub reason: Option<Why>,
    /// Its process may wait there for ever with nothing to do.
    pub is_idle: bool,
}

impl Site {
    /// A receive that a search beside its own check has found fault with.
    pub fn faulty(span: Span) -> Site {
        Site {
            span,
            function: String::new(),
            status: Status::Faulty,
            contract: None,
            reason: None,
            is_idle: false,
        }
    }

    /// Leaves it unchecked for a content that its written pattern does not allow.
    pub fn exceed(&mut self, content: &str, sources: &Sources) {
        let cause = format!("its mailbox may get {content}, which its pattern does not allow");
        self.reason = Some(placed(&cause, &sources.place(self.span), "").into());
    }

    /// Leaves it to inference, since the contracts do not tell how often the send at a place runs.
    pub fn leave_uncounted(&mut self, send: Span, sources: &Sources) {
        let text = placed("how many messages it gets depends on a count", &sources.place(send), "");
        (self.status, self.reason) = (Status::Unchecked, Some(Why { text, lack: Lack::Inference }));
    }

    pub fn reason(&self) -> Option<&str> {
        self.reason.as_ref().map(|why| &*why.text)
    }

    pub fn lack(&self) -> Option<Lack> {
        self.reason.as_ref().map(|why| why.lack)
    }

    pub(super) fn unchecked(span: Span, function: String, reason: impl Into<Why>) -> Site {
        Site {
            span,
            function,
            status: Status::Unchecked,
            contract: None,
            reason: Some(reason.into()),
            is_idle: false,
        }
    }
}

struct Verdicts<'a> {
    words: &'a Words<'a>,
    faulty: FxHashSet<Span>,
    /// By interface, and by keyword for those that touch one receive.
    reasons: FxHashMap<(&'a Name, Option<Span>), Why>,
    last_reasons: FxHashMap<&'a Name, Why>,
    /// The reason for every site, when a fault cannot be tied to an interface.
    general: Option<Why>,
}

impl<'a> Verdicts<'a> {
    fn new(words: &'a Words<'a>, sources: &Sources) -> Verdicts<'a> {
        let mut verdicts = Verdicts {
            words,
            faulty: FxHashSet::default(),
            reasons: FxHashMap::default(),
            last_reasons: FxHashMap::default(),
            general: None,
        };
        for finding in &words.verdict.findings {
            let place = sources.place(finding.span);
            let internal = words.code.is_some() && !is_exchange(finding);
            let cause = match internal {
                true => super::reason::ill_typed(&place),
                false => format!("its mailbox has a fault ({place}); fix that first"),
            };
            finding.interfaces.iter().for_each(|interface| {
                _ = verdicts.reasons.entry((interface, None)).or_insert(cause.clone().into())
            });
            verdicts.faulty.extend(
                words
                    .receiver(finding)
                    .filter(|_| !internal && !words.is_served(finding))
                    .map(|guard| guard.keyword),
            );
            if finding.interfaces.is_empty() {
                verdicts.general.get_or_insert(if internal {
                    cause.into()
                } else {
                    format!("the program has an error ({place})").into()
                });
            }
        }
        // That a pattern is too large is what is said when nothing else can be.
        let explained: FxHashSet<_> = words
            .verdict
            .doubts
            .iter()
            .filter(|doubt| doubt.guard.is_some())
            .map(|doubt| &doubt.interface)
            .collect();
        for doubt in &words.verdict.doubts {
            if doubt.reason == Reason::Undecided && explained.contains(&doubt.interface) {
                verdicts.last_reasons.insert(&doubt.interface, words.at(doubt.span).reason(doubt, sources));
                continue;
            }
            // What may be left for the loop of a server is the concern of the receives that should have taken it.
            let takers = match &doubt.reason {
                Reason::MayRemain(tag) => words.inferred(tag).map_or(&[][..], |message| &message.takers),
                _ => &[],
            };
            for guard in takers.iter().copied().map(Some).chain([doubt.guard]) {
                let reason = || words.at(doubt.span).reason(doubt, sources);
                verdicts.reasons.entry((&doubt.interface, guard)).or_insert_with(reason);
            }
        }
        verdicts
    }

    fn site(&self, guard: &GuardSite, function: String) -> Site {
        let reason = guard
            .interface
            .as_ref()
            .and_then(|interface| {
                self.reasons
                    .get(&(interface, None))
                    .or(self.reasons.get(&(interface, Some(guard.keyword))))
                    .or(self.last_reasons.get(interface))
            })
            .or(self.general.as_ref());
        let (status, reason) = match reason {
            _ if self.faulty.contains(&guard.keyword) => (Status::Faulty, None),
            Some(reason) => (Status::Unchecked, Some(reason.clone())),
            None if guard.interface.is_none() => {
                (Status::Unchecked, Some("its definition has an error".to_owned().into()))
            }
            None => (Status::Verified, None),
        };
        Site {
            span: guard.keyword,
            function,
            status,
            contract: Some(if guard.wait.is_some() {
                self.words.inferred_pattern(&guard.pattern)
            } else {
                self.words.pattern(&guard.pattern)
            }),
            reason,
            is_idle: guard.wait == Some(Wait::Idle),
        }
    }
}

/// The guards that stand for receives, and that a run may reach.
fn shown<'a>(words: &Words<'a>) -> impl Iterator<Item = &'a GuardSite> {
    words
        .verdict
        .guards
        .iter()
        .filter(|guard| guard.reached && !matches!(guard.wait, Some(Wait::Step | Wait::Start)))
}

pub fn of_pat(words: &Words, sources: &Sources) -> Vec<Site> {
    let verdicts = Verdicts::new(words, sources);
    let name =
        |guard: &GuardSite| if guard.def.is_empty() { "the program".into() } else { guard.def.to_string() };
    shown(words).map(|guard| verdicts.site(guard, name(guard))).collect()
}

pub fn of_world(code: &Translated, words: &Words, sources: &Sources) -> Vec<Site> {
    let mut verdicts = Verdicts::new(words, sources);
    verdicts.faulty.extend(code.translation.cycles().flatten().map(|link| link.keyword));
    let mut seen = FxHashSet::default();
    let guards = shown(words).filter(|guard| seen.insert((guard.keyword, &guard.interface)));
    let unguarded = code.translation.unguarded.iter();
    let unguarded = unguarded.map(|(&span, (at, cause))| {
        let text = placed(&cause.words, &sources.place(*at), "");
        Site::unchecked(span, String::new(), Why { text, lack: cause.lack })
    });
    let mut sites: Vec<Site> =
        guards.map(|guard| verdicts.site(guard, String::new())).chain(unguarded).collect();
    sites.retain(|site| !code.translation.served.contains(&site.span));
    sites
}

/// Every receive of the program, with the worst verdict that it has in any process of any world.
pub fn of_program(flow: &Flow, plain: &Plain, reached: Vec<Site>, sources: &Sources) -> Vec<Site> {
    let (program, contracts) = (flow.program, flow.contracts);
    let mut found: FxHashMap<Span, Vec<Site>> = FxHashMap::default();
    reached.into_iter().for_each(|site| found.entry(site.span).or_default().push(site));
    let mut sites = Vec::new();
    for id in program.ids() {
        let function = program.function(id);
        let server = program
            .module_of(id)
            .server
            .as_ref()
            .filter(|it| function.written && it.callbacks.contains(&function.name));
        let own = function.receives().into_iter().map(|receive| {
            (receive.keyword, receive.keyword, receive.expects.is_some(), contracts.expectation(id, receive))
        });
        for (span, keyword, expects, expected) in
            own.chain(server.map(|_| (function.span, function.span, false, None)))
        {
            let name = function.name.to_string();
            let written = expected.map(|expected| expected.pattern.to_string());
            let verdicts = found.get(&keyword).map_or(&[][..], Vec::as_slice);
            let unchecked = |reason: &str| Site {
                contract: written.clone(),
                ..Site::unchecked(span, name.clone(), placed(reason, &sources.place(function.span), ""))
            };
            // The longest pattern is the one that says most.
            let inferred = verdicts
                .iter()
                .filter_map(|site| site.contract.as_ref())
                .min_by_key(|contract| std::cmp::Reverse(contract.len()));
            let cause = match expects && written.is_none() {
                true => {
                    "its `?expects` is not tied to an interface; name one in it, or in a `-new` or `-use`"
                }
                false if plain.is_run(keyword) && !expects => {
                    "the code before it never gets there, or is too large to follow; \
                        export its function, so that it is checked by itself"
                }
                false => {
                    "no path from an exported function reaches it; \
                        export its function"
                }
            };
            // An exchange that is verified by itself does not hang on the size of a process that makes it too.
            let is_proved =
                !expects && verdicts.iter().any(|site| site.status == Status::Verified && !site.is_idle);
            let counts = |site: &&Site| !(is_proved && site.lack() == Some(Lack::Exactness));
            let worst = verdicts.iter().filter(counts).min_by_key(|site| site.status);
            let worst = worst.filter(|site| site.status == Status::Faulty || !expects || written.is_some());
            let site = worst.map(|site| Site {
                span,
                function: name.clone(),
                contract: written.clone().or(inferred.cloned()),
                ..site.clone()
            });
            sites.push(site.unwrap_or_else(|| unchecked(cause)));
        }
    }
    for (callback, behaviour) in
        program.modules.iter().flat_map(|it| it.unmodelled_callbacks(program, flow.library))
    {
        let cause = format!("its behaviour `{}` has no model", behaviour.trim_start_matches(ELIXIR));
        let reason =
            placed(&cause, &sources.place(callback.span), "describe it under `behaviours` in a YAML file");
        sites.push(Site::unchecked(callback.span, callback.name.to_string(), reason));
    }
    for module in &program.shadowed {
        let first =
            program.module(&module.name).map(|first| sources.get(first.file).path.display().to_string());
        let reason = format!(
            "another module `{1}` is checked instead ({0}:1); check this one by itself",
            first.unwrap_or_default(),
            module.name
        );
        for function in &module.functions {
            sites.extend(
                function
                    .receives()
                    .iter()
                    .map(|r| Site::unchecked(r.keyword, function.name.to_string(), reason.clone())),
            );
        }
    }
    for module in program.modules.iter().chain(&program.shadowed) {
        for problem in &module.problems {
            if let ProblemKind::Unexpanded { receives } = &problem.kind {
                let reason = |span| {
                    placed(
                        "it is part of a macro, or given to one, that is not expanded",
                        &sources.place(span),
                        "move it into a public function of its own",
                    )
                };
                let name = module.name.trim_start_matches(ELIXIR);
                sites.extend(receives.iter().map(|&span| Site::unchecked(span, name.into(), reason(span))));
            } else if let ProblemKind::Unreadable { function, receives } = &problem.kind {
                let name = function.as_ref().map_or(module.name.to_string(), ToString::to_string);
                let reason = format!(
                    "its function cannot be read ({}); \
                        if it compiles, pass the -I and -D flags that the compiler gets",
                    sources.place(problem.span)
                );
                sites
                    .extend(receives.iter().map(|&span| Site::unchecked(span, name.clone(), reason.clone())));
            }
        }
    }
    sites
}
