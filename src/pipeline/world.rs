//! The check of one world.

use crate::contract::InterfaceId;
use crate::diagnostic::{self, Outcome, Translated};
use crate::flow::Flow;
use crate::isolation::isolated;
use crate::pat::{
    self,
    finding::{Fault, Verdict},
};
use crate::source::Sources;
use crate::summary::plain::Plain;
use crate::translate::{Reading, Route, Translation, World, translate};

/// What is found in a world, and who sends what to whom there.
pub fn check(
    flow: &Flow,
    plain: &Plain,
    world: &World,
    rules: pat::Options,
    sources: &Sources,
) -> (Outcome, Vec<Route>) {
    let modules = world.modules(flow.program);
    let Some(first) = modules.first().or(flow.program.modules.first()) else { return Default::default() };
    let found = isolated("checking", &sources.get(first.file), || {
        let Attempt { translation, verdict, .. } = best_attempt(flow, plain, world, rules);
        let code = Translated { contracts: flow.contracts, translation: &translation };
        (diagnostic::of_world(&code, &verdict, sources), translation.routes)
    });
    modules.iter().for_each(|module| flow.release(module));
    found.unwrap_or_else(|failure| (diagnostic::of_failed_world(&modules, failure, sources), Vec::new()))
}

/// The Pat program that a world is checked as.
pub fn program(flow: &Flow, plain: &Plain, world: &World, rules: pat::Options) -> pat::syntax::Program {
    let first = translate(flow, plain, world, &Reading::default());
    if first.compared.is_empty() {
        return first.program;
    }
    translate(flow, plain, world, &best_attempt(flow, plain, world, rules).reading).program
}

struct Attempt {
    reading: Reading,
    /// Without its program, which the checker has taken.
    translation: Translation,
    verdict: Verdict,
}

impl Attempt {
    fn faults(&self, interface: &InterfaceId) -> usize {
        let name = &self.translation.interfaces[interface.0];
        self.verdict.findings.iter().filter(|finding| finding.interfaces.contains(name)).count()
    }
}

/// The check under the reading that fits the contracts best.
fn best_attempt(flow: &Flow, plain: &Plain, world: &World, rules: pat::Options) -> Attempt {
    let attempt = |reading: Reading| {
        let mut translation = translate(flow, plain, world, &reading);
        let mut verdict = pat::check(std::mem::take(&mut translation.program), rules);
        verdict.findings.retain(|it| {
            !matches!(it.fault, Fault::Surplus(_))
                || !it.interfaces.iter().any(|it| translation.drained.contains(it))
        });
        Attempt { reading, translation, verdict }
    };
    let first = attempt(Reading::default());
    let mut keeps_old_pid = first.translation.compared.clone();
    keeps_old_pid.retain(|id| first.faults(id) > 0);
    if keeps_old_pid.is_empty() {
        return first;
    }
    let second = attempt(Reading { keeps_old_pid: keeps_old_pid.clone() });
    keeps_old_pid.retain(|id| second.faults(id) < first.faults(id));
    attempt(Reading { keeps_old_pid })
}
