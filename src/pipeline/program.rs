//! The check of the Erlang and Elixir files, once they are read.

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::inferred::Doubts;
use super::read::Code;
use super::{Goal, Run, servers, world};
use crate::actor::{ELIXIR, ExprKind, Module, Name};
use crate::diagnostic::{self, Outcome, Owners};
use crate::flow::Flow;
use crate::protocol::{self, Process};
use crate::report::Coverage;
use crate::review::graph::{self, Edge};
use crate::server::{self, Link, Sends, Wanted};
use crate::silence::scope::Scope;
use crate::source::{Sources, Span};
use crate::summary::plain::Plain;
use crate::summary::{self, tables::Tables};
use crate::translate::{Route, World, worlds};

#[derive(Default)]
pub struct Found {
    pub outcome: Outcome,
    pub processes: Vec<Process>,
    pub loose: protocol::Traffic,
    pub edges: Vec<Edge>,
    pub links: Vec<Link>,
    pub coverage: Coverage,
    pub scope: Scope,
}

/// What the servers and the worlds each give, with a verdict for each process that a site runs in.
struct Checked {
    outcomes: Vec<Outcome>,
    plain: Plain,
    routes: Vec<Route>,
    links: Vec<Link>,
    sends: Sends,
    /// The modules that have to do with written mailboxes.
    contracted: Vec<Name>,
}

impl Run<'_> {
    pub(super) fn program(&self, code: &Code, sources: &Sources) -> Found {
        let (mut found, doubts) =
            code.with_flow(&code.modules, |flow| self.first_pass(flow, &code.stored, sources));
        if !doubts.is_empty() {
            let mut modules = code.modules.clone();
            modules.par_iter_mut().for_each(Module::forget_mailboxes);
            code.with_flow(&modules, |flow| {
                let is_wanted = |world: &World| world.has_module(|it| doubts.modules.contains(it));
                let Checked { outcomes, plain, .. } =
                    self.check(flow, summary::summarise(flow), is_wanted, sources);
                doubts.settle(&mut found.outcome, outcomes, flow, &plain, sources);
                self.name_functions(&mut found, flow, sources);
            });
        }
        found.outcome.diagnostics.extend_from_slice(&code.diagnostics);
        found
    }

    fn first_pass<'p>(&self, flow: &'p Flow<'p>, stored: &[Process], sources: &Sources) -> (Found, Doubts) {
        let own = self.own_modules(flow, sources);
        let names: FxHashSet<&Name> = own.iter().map(|module| &module.name).collect();
        let is_check = matches!(self.goal, Goal::Check | Goal::Glance);
        let is_wanted = |module: &Module| {
            names.contains(&module.name) && (!is_check || stored.iter().any(|it| it.module == module.name))
        };
        let mut found = Found::default();
        if !is_check || !stored.is_empty() {
            found.processes = protocol::processes(flow, is_wanted);
        }
        let tables = summary::summarise_until(flow, self.progress.cancel.clone());
        if self.progress.is_cancelled() {
            return Default::default();
        }
        protocol::add_topics(&mut found.processes, &tables);
        if self.goal == Goal::Contracts {
            found.outcome.diagnostics = diagnostic::of_source(flow.program, flow.contracts);
            return (found, Doubts::default());
        }

        if self.goal == Goal::Everything {
            found.loose = protocol::Traffic::new(flow, &tables, &own, &found.processes);
        }

        let paths: FxHashSet<_> = self.workspace.own_sources().map(|it| &it.path).collect();
        let asked = own.iter().filter(|it| paths.contains(&sources.get(it.file).path));
        let asked: FxHashSet<&Name> = asked.map(|it| &it.name).collect();
        let is_wanted = |world: &World| world.contracted || world.has_module(|module| asked.contains(module));
        let Checked { outcomes, plain, routes, links, sends, contracted } =
            self.check(flow, tables, is_wanted, sources);
        found.links = links;
        found.outcome = diagnostic::of_program(flow, &plain, outcomes, sources);
        found.outcome.diagnostics.extend(protocol::enforce(stored, &found.processes));
        self.name_functions(&mut found, flow, sources);

        let files: FxHashSet<_> = own.iter().map(|it| it.file).collect();
        found.coverage = Coverage::new(flow.program, sends, &found.outcome.sites, sources, |span| {
            files.contains(&span.file)
        });
        if self.goal == Goal::Everything {
            let owners = Owners::new(flow.program, sources);
            let start_of = |span| last_callee(flow, &owners, span).unwrap_or(span);
            found.edges = graph::edges(routes, &found.processes, &owners, start_of, sources);
        }
        let prefix =
            |module: &&Name| module.strip_prefix(ELIXIR).map_or(format!("{module}:"), |it| format!("{it}."));
        found.scope.modules = names.iter().map(prefix).collect();
        let doubts = Doubts::new(flow, contracted, &found.outcome, sources);
        (found, doubts)
    }

    fn own_modules<'p>(&self, flow: &Flow<'p>, sources: &Sources) -> Vec<&'p Module> {
        let is_foreign = self.workspace.is_foreign();
        flow.program.modules.iter().copied().filter(|it| !is_foreign(&sources.get(it.file).path)).collect()
    }

    fn check<'p>(
        &self,
        flow: &'p Flow<'p>,
        mut tables: Tables<'p>,
        is_wanted: impl Fn(&World) -> bool,
        sources: &Sources,
    ) -> Checked {
        let (plain, rules) = (Plain::new(flow, &tables), self.options.rules());
        let has_routes = self.goal == Goal::Everything;
        let served = server::translate(
            flow,
            &mut tables,
            Wanted { routes: has_routes, links: self.goal == Goal::Editor },
        );
        let mut outcomes = servers::check(flow, &tables, &served, rules, sources);
        let loops = servers::check_loops(flow, &tables, &served.loops, rules, sources);
        let server::Translation { routes: served, links, sends, .. } = served;
        let diagnostics = tables.failures.drain(..).map(diagnostic::of_failure).collect();
        outcomes.push(Outcome { diagnostics, sites: Vec::new() });
        drop(tables);

        let mut worlds = worlds(flow, &plain);
        worlds.retain(is_wanted);
        worlds.iter_mut().for_each(|world| world.is_hasty = self.goal == Goal::Glance);
        self.progress.start("Checking", worlds.len());
        let check = |world: &World| {
            if self.progress.is_cancelled() {
                return Default::default();
            }
            let (outcome, routes) = world::check(flow, &plain, world, rules, sources);
            self.progress.advance();
            (outcome, if has_routes { routes } else { Vec::new() })
        };
        let (received, routes): (Vec<_>, Vec<_>) = worlds.par_iter().with_max_len(1).map(check).unzip();
        outcomes.extend(received);
        loops.fill_in(&mut outcomes);
        let contracted = worlds.iter().filter(|it| it.contracted).flat_map(|it| it.modules(flow.program));
        let contracted = contracted.map(|module| module.name.clone()).collect();
        Checked {
            outcomes,
            links,
            plain,
            routes: routes.into_iter().flatten().chain(served).collect(),
            sends,
            contracted,
        }
    }

    /// Keeps the findings of the project itself, and says which functions each is in.
    fn name_functions(&self, found: &mut Found, flow: &Flow, sources: &Sources) {
        found.outcome.keep_own(sources, self.workspace.is_foreign());
        if self.goal != Goal::Everything && found.outcome.diagnostics.is_empty() {
            return;
        }
        let functions = self.own_modules(flow, sources).into_iter().flat_map(|it| &it.functions);
        found.scope.functions = functions.map(|it| it.name.to_string()).collect();
        let owners = Owners::new(flow.program, sources);
        for diagnostic in &mut found.outcome.diagnostics {
            diagnostic.function =
                owners.of(diagnostic.span).map(|it| it.name.to_string()).unwrap_or_default();
            let others = diagnostic.related.iter().filter_map(|related| owners.of(related.0));
            diagnostic.other_functions = others.map(|it| it.name.to_string()).collect();
        }
    }
}

/// The place of the function that the fun at a place ends by calling.
fn last_callee(flow: &Flow, owners: &Owners, fun: Span) -> Option<Span> {
    let mut callee = None;
    for clause in &owners.of(fun)?.clauses {
        clause.body.walk(&mut |expr| {
            callee = callee
                .or(expr.last_call().filter(|_| expr.span == fun && matches!(expr.kind, ExprKind::Fun(..))))
        });
    }
    Some(flow.program.function(flow.program.find(callee?)?).span)
}
