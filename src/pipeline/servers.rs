//! The check of the servers of a program.

use std::collections::BTreeMap;

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use crate::diagnostic::{self, Diagnostic, Outcome, ServerWords, Site};
use crate::flow::Flow;
use crate::isolation::isolated;
use crate::pat;
use crate::server::{Loop, Loops, Server, Translation};
use crate::source::{Sources, Span};
use crate::summary::tables::Tables;
use crate::translate::Lack;

pub fn check(
    flow: &Flow,
    tables: &Tables,
    translation: &Translation,
    rules: pat::Options,
    sources: &Sources,
) -> Vec<Outcome> {
    let words = ServerWords { flow, tables, sources };
    let check = |server: &Server| {
        let found = isolated("checking", &sources.get(server.module.file), || {
            let mut program = server.emit(flow.program, tables);
            let verdict = pat::check(std::mem::take(&mut program.pat), rules);
            words.server(server, &program, &verdict, &translation.cycles)
        });
        found.unwrap_or_else(|failure| diagnostic::of_failed_world(&[server.module], failure, sources))
    };
    let mut outcomes: Vec<Outcome> = translation.servers.par_iter().map(check).collect();
    let diagnostics = translation.cycles.iter().filter_map(|cycle| words.cycle(cycle)).collect();
    outcomes.push(Outcome { diagnostics, sites: Vec::new() });
    outcomes.extend(translation.thefts.iter().map(|theft| words.theft(theft)));
    outcomes
}

/// The verdicts on plain loops, and on the waits with a timeout between their rounds. Each says whether its receive is
/// known to need no sender.
pub struct LoopVerdicts {
    sites: BTreeMap<Span, (Site, bool)>,
    faults: Vec<(Span, Diagnostic)>,
    doubts: Vec<Site>,
}

pub fn check_loops(
    flow: &Flow,
    tables: &Tables,
    loops: &Loops,
    rules: pat::Options,
    sources: &Sources,
) -> LoopVerdicts {
    let words = ServerWords { flow, tables, sources };
    let faults = loops.faulty.iter().flat_map(|it| {
        let mut program = it.emit(tables);
        let verdict = pat::check(std::mem::take(&mut program.pat), rules);
        words.faults_of_loop(it, &program, &verdict).into_iter().map(|fault| (it.keyword, fault))
    });
    let faults = faults.collect();
    let check = |it: &Loop| words.of_loop(it, &pat::check(it.emit(tables).pat, rules));
    let [plain, served] = [&loops.all, &loops.of_servers]
        .map(|all| all.par_iter().map(|it| (it, check(it))).collect::<Vec<(&Loop, Site)>>());
    let worst =
        |sites: Vec<&(&Loop, Site)>| sites.into_iter().map(|it| &it.1).min_by_key(|it| it.status).cloned();
    let own = loops.all.iter().filter_map(|&Loop { keyword, .. }| {
        let runs: Vec<_> = plain.iter().filter(|it| it.0.keyword == keyword).collect();
        let is_endless = runs.iter().all(|it| it.0.is_endless);
        Some((keyword, (worst(runs)?, is_endless)))
    });
    let timed = loops.timed.iter().filter_map(|&(span, ref processes)| {
        let around = plain.iter().filter(|it| processes.contains(&it.0.process));
        let site = worst(around.chain(served.iter().filter(|it| it.0.keyword == span)).collect())?;
        Some((span, (Site { span, contract: None, ..site }, true)))
    });
    let doubts = loops.doubtful.iter().map(|it| Site { contract: None, ..check(it) }).collect();
    LoopVerdicts { sites: timed.chain(own).collect(), faults, doubts }
}

impl LoopVerdicts {
    /// Decides the sites whose processes are too large to follow state by state.
    pub fn fill_in(&self, outcomes: &mut Vec<Outcome>) {
        let sites = || outcomes.iter().flat_map(|outcome| &outcome.sites);
        let reached: FxHashSet<Span> = sites().map(|site| site.span).collect();
        let idle: FxHashSet<Span> = sites().filter(|site| site.is_idle).map(|site| site.span).collect();
        for site in outcomes.iter_mut().flat_map(|outcome| &mut outcome.sites) {
            // With no contract, it has not been reached in this process.
            let is_idle = site.is_idle || site.contract.is_none() && idle.contains(&site.span);
            if let Some((verdict, needs_no_sender)) = self.sites.get(&site.span)
                && (is_idle || *needs_no_sender)
                && site.lack() == Some(Lack::Exactness)
            {
                *site =
                    Site { contract: verdict.contract.clone().or(site.contract.take()), ..verdict.clone() };
            }
        }
        let unreached = self.sites.values().filter(|it| it.1 && !reached.contains(&it.0.span));
        outcomes.push(Outcome { diagnostics: Vec::new(), sites: unreached.map(|it| it.0.clone()).collect() });
        outcomes.push(Outcome { diagnostics: Vec::new(), sites: self.doubts.clone() });
        for (span, fault) in &self.faults {
            let is_known = outcomes.iter().flat_map(|it| &it.diagnostics).any(|it| it.span == fault.span);
            let diagnostics = Vec::from_iter((!is_known).then(|| fault.clone()));
            outcomes.push(Outcome { diagnostics, sites: vec![Site::faulty(*span)] });
        }
    }
}
