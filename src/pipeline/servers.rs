//! The check of the servers of a program.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::diagnostic::{self, Outcome, ServerWords, Site};
use crate::flow::Flow;
use crate::isolation::isolated;
use crate::pat;
use crate::server::{Loop, Loops, Server, Translation};
use crate::source::{Sources, Span};
use crate::summary::tables::Tables;

pub fn check(
    flow: &Flow,
    tables: &Tables,
    translation: &Translation,
    rules: pat::Options,
    sources: &Sources,
) -> Vec<Outcome> {
    let words = ServerWords { program: flow.program, tables, sources };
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
    outcomes
}

/// The verdicts on plain loops, and on the waits with a timeout between their rounds.
pub struct LoopVerdicts(FxHashMap<Span, (Site, bool)>);

pub fn check_loops(
    flow: &Flow,
    tables: &Tables,
    loops: &Loops,
    rules: pat::Options,
    sources: &Sources,
) -> LoopVerdicts {
    let words = ServerWords { program: flow.program, tables, sources };
    let sites: Vec<Site> =
        loops.all.par_iter().map(|it| words.of_loop(it, &pat::check(it.emit(tables).pat, rules))).collect();
    let worst = |is_wanted: &dyn Fn(&Loop) -> bool| {
        loops
            .all
            .iter()
            .zip(&sites)
            .filter(|(it, _)| is_wanted(it))
            .map(|it| it.1)
            .min_by_key(|site| site.status)
            .cloned()
    };
    let own = loops
        .all
        .iter()
        .filter_map(|it| Some((it.keyword, (worst(&|other| other.keyword == it.keyword)?, false))));
    let timed = loops.timed.iter().filter_map(|(span, processes)| {
        Some((
            *span,
            (Site { span: *span, contract: None, ..worst(&|it| processes.contains(&it.process))? }, true),
        ))
    });
    LoopVerdicts(timed.chain(own).collect())
}

impl LoopVerdicts {
    /// Decides the sites whose processes are too large to follow state by state.
    pub fn fill_in(&self, sites: &mut [Site]) {
        for site in sites.iter_mut().filter(|site| site.reason.as_deref().is_some_and(diagnostic::names_size))
        {
            if let Some((verdict, _)) =
                self.0.get(&site.span).filter(|(_, is_timed)| site.is_idle || *is_timed)
            {
                *site =
                    Site { contract: verdict.contract.clone().or(site.contract.take()), ..verdict.clone() };
            }
        }
    }
}
