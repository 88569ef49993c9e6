//! The check of the servers of a program.

use rayon::prelude::*;

use crate::diagnostic::{Outcome, ServerWords};
use crate::flow::Flow;
use crate::source::Sources;
use crate::{pat, server, summary};

pub fn check<'a>(flow: &'a Flow<'a>, rules: pat::Options, sources: &Sources) -> Vec<Outcome> {
    let t = std::time::Instant::now();
    let mut tables = summary::summarise(flow);
    if std::env::var_os("TABLES").is_some() { eprint!("{}", tables.text(flow.program)); }
    let t1 = t.elapsed();
    let translation = server::translate(flow, &mut tables);
    let t2 = t.elapsed();
    let words = ServerWords { program: flow.program, tables: &tables, sources };
    let check = |server: &server::Server| {
        let mut program = server.emit(flow.program, &tables);
        let verdict = pat::check(std::mem::take(&mut program.pat), rules);
        words.server(server, &program, &verdict, &translation.cycles)
    };
    let mut outcomes: Vec<Outcome> = translation.servers.par_iter().map(check).collect();
    let diagnostics = translation.cycles.iter().filter_map(|cycle| words.cycle(cycle)).collect();
    outcomes.push(Outcome { diagnostics, sites: Vec::new() });
    if std::env::var_os("TIMES").is_some() { eprintln!("tables {t1:?} translate {t2:?} all {:?} nodes {} requests {}", t.elapsed(), tables.nodes.len(), tables.requests.len()); }
    outcomes
}
