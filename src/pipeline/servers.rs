//! The check of the servers of a program.

use rayon::prelude::*;

use crate::diagnostic::{self, Outcome, ServerWords};
use crate::flow::Flow;
use crate::isolation::isolated;
use crate::server::{Server, Translation};
use crate::source::Sources;
use crate::summary::tables::Tables;
use crate::pat;

pub fn check(flow: &Flow, tables: &Tables, translation: &Translation, rules: pat::Options, sources: &Sources) -> Vec<Outcome> {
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
