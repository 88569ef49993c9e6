//! The check of one world.

use crate::contract::InterfaceId;
use crate::diagnostic::{self, Outcome, Translated};
use crate::flow::Flow;
use crate::isolation::isolated;
use crate::pat::{self, finding::Verdict};
use crate::source::Sources;
use crate::translate::{Reading, Route, Translation, World, translate};

/// What is found in a world, and who sends what to whom there.
pub fn check(flow: &Flow, world: &World, rules: pat::Options, sources: &Sources) -> (Outcome, Vec<Route>) {
    let modules = world.modules(flow.program);
    let Some(first) = modules.first().or(flow.program.modules.first()) else { return Default::default() };
    let found = isolated("checking", &sources.get(first.file), || {
        let (translation, verdict) = best_translation(flow, world, rules);
        let code = Translated { contracts: flow.contracts, translation: &translation };
        (diagnostic::of_world(&code, &verdict, sources), translation.routes)
    });
    found.unwrap_or_else(|failure| (diagnostic::of_failed_world(&modules, failure, sources), Vec::new()))
}

/// The translation under the reading that fits the contracts best, with the checker's verdict on it.
pub fn best_translation(flow: &Flow, world: &World, rules: pat::Options) -> (Translation, Verdict) {
    let attempt = |reading: &Reading| {
        let translation = translate(flow, world, reading);
        let verdict = pat::check(&translation.program, rules);
        (translation, verdict)
    };
    let faults = |(translation, verdict): &(Translation, Verdict), id: &InterfaceId| {
        verdict
            .findings
            .iter()
            .filter(|finding| finding.interfaces.contains(&translation.interfaces[id.0]))
            .count()
    };
    let first = attempt(&Reading::default());
    let mut keeps_old_pid = first.0.compared.clone();
    keeps_old_pid.retain(|id| faults(&first, id) > 0);
    if keeps_old_pid.is_empty() {
        return first;
    }
    let second = attempt(&Reading { keeps_old_pid: keeps_old_pid.clone() });
    keeps_old_pid.retain(|id| faults(&second, id) < faults(&first, id));
    attempt(&Reading { keeps_old_pid })
}
