//! Divides a program into worlds, which are translated and checked apart, and runs the roots of one.
//!
//! A world is a module, with the modules whose loops it spawns. Its roots are their exported
//! functions, from which calls are followed into any module. All code that has to do with written
//! contracts is one world, since a contract holds for the whole program.

use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};

use super::budget::Budget;
use super::code::Code;
use super::machine::Machine;
use crate::actor::{FunctionId, Module, Name, Program, Server};
use crate::flow::Flow;
use crate::flow::index::MAX_SIZE;
use crate::source::Span;
use crate::summary::plain::Plain;

/// How many modules a world takes in for the servers that it sends to, and how large their code may be.
const MAX_GUESTS: usize = 4;
const MAX_GUEST_SIZE: u32 = 6_000;
/// Where each request starts the server if need be, the smallest functions that do so stand for all.
const MAX_STARTERS: usize = 4;
/// The most expressions, with all that it calls, of a root that is likely to fit the ample budget.
const MAX_SIZE_FOR_AMPLE: u32 = 10_000;

pub struct World {
    pub number: usize,
    pub contracted: bool,
    /// Its check is for a first answer in an editor, which a thorough one follows.
    pub is_hasty: bool,
    modules: FxHashSet<Name>,
    /// Its exported functions that have to do with messages.
    entries: Vec<FunctionId>,
    /// The functions that processes start in.
    targets: FxHashSet<FunctionId>,
}

/// Whether a function may have to do with a mailbox under contract.
fn is_contracted(flow: &Flow, id: FunctionId) -> bool {
    let function = flow.program.function(id);
    let mut params = function.specs.iter().flat_map(|spec| &spec.params);
    !flow.contracts.interfaces.is_empty()
        && (!flow.effects(id).reaches.is_empty()
            || flow.contracts.interfaces.iter().any(|interface| interface.module == function.name.module)
            || params.any(|ty| !flow.contracts.field(flow.program, ty).interfaces().is_empty()))
}

fn is_entry(flow: &Flow, id: FunctionId) -> bool {
    flow.program.function(id).exported && flow.effects(id).involved
}

/// The world with contracts, if there is one, comes first.
pub fn worlds(flow: &Flow, plain: &Plain) -> Vec<World> {
    let program = flow.program;
    let numbers: FxHashMap<&Name, usize> =
        program.modules.iter().map(|module| &module.name).zip(1..).collect();
    let number = |id: FunctionId| numbers[&program.module_of(id).name];
    let is_wanted = |id: FunctionId| match program.module_of(id) {
        _ if is_contracted(flow, id) => true,
        module if plain.concerns_server(&module.name) => true,
        _ => !flow.is_generated(id) && plain.is_root(id),
    };
    let entries: Vec<FunctionId> = program.ids().filter(|&id| is_entry(flow, id) && is_wanted(id)).collect();

    // The set with number 0 is that of the contracts.
    let mut sets = UnionFind::new(numbers.len() + 1);
    entries.iter().filter(|&&id| is_contracted(flow, id)).for_each(|&id| _ = sets.union(0, number(id)));
    let declared = flow.contracts.interfaces.iter().flat_map(|interface| &interface.messages);
    let senders = declared.filter_map(|message| flow.index.senders.get(&message.tag)).flatten();
    senders.for_each(|module| _ = sets.union(0, numbers[module]));
    for &(spawner, target) in flow.index.starts.iter().filter(|start| flow.effects(start.1).serves) {
        sets.union(number(spawner), number(target));
    }

    let new = |number| {
        let (modules, entries, targets) = Default::default();
        World { number, contracted: number == 0, is_hasty: false, modules, entries, targets }
    };
    let (mut worlds, mut places) = (vec![new(0)], FxHashMap::from_iter([(sets.find(0), 0)]));
    let receivers: FxHashSet<usize> = program
        .ids()
        .filter(|&id| flow.effects(id).direct && flow.effects(id).plain_receive)
        .map(|id| sets.find(number(id)))
        .collect();
    // Where there is no receive to reach, only what is close to a send is worth the walk.
    let is_near = |&id: &FunctionId| {
        flow.effects(id).direct
            || flow.index.size(id) <= 4 * MAX_SIZE
            || [sets.find(0)]
                .iter()
                .chain(receivers.get(&sets.find(number(id))))
                .any(|&set| set == sets.find(number(id)))
    };
    for id in entries.into_iter().filter(is_near) {
        let at = *places.entry(sets.find(number(id))).or_insert(worlds.len());
        worlds.extend((at == worlds.len()).then(|| new(at)));
        worlds[at].entries.push(id);
        worlds[at].modules.insert(program.module_of(id).name.clone());
    }
    for &(spawner, target) in &flow.index.starts {
        if let Some(&at) = places.get(&sets.find(number(spawner))) {
            worlds[at].targets.insert(target);
        }
    }
    if flow.contracts.interfaces.is_empty() {
        worlds.remove(0);
        worlds.iter_mut().for_each(|world| world.number -= 1);
    }
    worlds
}

impl World {
    pub fn has_module(&self, test: impl Fn(&Name) -> bool) -> bool {
        self.modules.iter().any(test)
    }

    /// `guests` are the functions that start the servers of other modules.
    pub fn budget(&self, flow: &Flow, guests: &[FunctionId]) -> Budget {
        let largest = self.entries.iter().chain(guests).map(|&id| flow.index.size(id)).max().unwrap_or(0);
        let receives = self.modules(flow.program).iter().any(|module| !module.sites().is_empty());
        match receives {
            _ if self.contracted || largest <= MAX_SIZE => Budget::AMPLE,
            _ if self.is_hasty => Budget::HASTY,
            false => Budget::CLIENT,
            true if largest <= MAX_SIZE_FOR_AMPLE => Budget::AMPLE,
            true => Budget::LEAN,
        }
    }

    /// Its modules, by name.
    pub fn modules<'a>(&self, program: &Program<'a>) -> Vec<&'a Module> {
        let mut modules: Vec<_> = self.modules.iter().filter_map(|name| program.module(name)).collect();
        modules.sort_by_key(|module| &module.name);
        modules
    }

    /// Whether a function is exported for the sake of its own world, to be spawned or to loop.
    fn is_inner(&self, flow: &Flow, id: FunctionId) -> bool {
        let mut callers = flow.index.callers(id);
        if is_contracted(flow, id) {
            return callers.next().is_some();
        }
        self.targets.contains(&id)
            || flow.belongs_to_loop(id)
            || flow.effects(id).serves
                && callers.any(|caller| self.modules.contains(&flow.program.module_of(caller).name))
    }

    /// Runs every root, and all that follows from them, and gives the code that starts each.
    pub fn run(&self, machine: &mut Machine) -> Vec<(Name, Span, Code)> {
        let flow = machine.flow;
        let (mut inner, mut roots): (Vec<FunctionId>, Vec<_>) =
            self.entries.iter().partition(|&&id| self.is_inner(flow, id));
        let (mut starts, mut guests, mut escaped) = (Vec::new(), Vec::new(), 0);
        let mut swept = false;
        loop {
            for root in roots.drain(..) {
                let function = flow.program.function(root);
                starts.push((function.name.name.clone(), function.span, machine.root(root)));
                machine.drain();
            }
            machine.saturate();
            if let Some((fun, span)) = machine.escaped.get(escaped).cloned() {
                escaped += 1;
                starts.extend(machine.escaped_root(&fun, span).map(|code| ("escaped".into(), span, code)));
                continue;
            }
            for module in machine.wanted_modules(|module| self.modules.contains(module)) {
                if guests.len() < MAX_GUESTS && !self.modules.contains(&module) && !guests.contains(&module) {
                    roots.extend(
                        servers(flow, &module).into_iter().filter(|&id| {
                            !flow.belongs_to_loop(id) || machine.plain.concerns_server(&module)
                        }),
                    );
                    guests.push(module);
                    machine.budget = machine.budget.min(self.budget(flow, &roots));
                }
            }
            if !roots.is_empty()
                || machine.release_strays()
                || machine.run_unmatched(false)
                || machine.add_endings()
            {
                continue;
            }
            let is_open = |id: &FunctionId| match is_contracted(flow, *id) {
                true => machine.notes.leaves_open(flow, *id),
                false if flow.is_generated(*id) => {
                    let module = &flow.program.module_of(*id).name;
                    let [run, resume] =
                        [Server::run, Server::resume].map(|name| flow.program.find(&name(module)));
                    flow.index.starts.contains(&(*id, run.unwrap_or(*id)))
                        && [run, resume].iter().flatten().all(|it| !machine.notes.entered.contains(it))
                }
                false => !machine.notes.entered.contains(id),
            };
            inner.sort_by_key(|&id| !flow.is_generated(id));
            (roots, inner) = inner.iter().partition(|id| is_open(id));
            // One of them may lead to the others.
            if let Some(at) = roots.iter().position(|&id| !is_contracted(flow, id)) {
                inner.extend(roots.split_off(at + 1));
            }
            if roots.is_empty() && !machine.run_unmatched(true) {
                if std::mem::replace(&mut swept, true) {
                    return starts;
                }
                starts.extend(machine.unasked_sends());
            }
        }
    }
}

/// The exported functions of a module that start its processes, or else those that are their loops.
fn servers(flow: &Flow, module: &Name) -> Vec<FunctionId> {
    let functions = flow.program.module(module).into_iter().flat_map(|module| &module.functions);
    let mut entries: Vec<FunctionId> =
        functions.filter_map(|function| flow.program.find(&function.name)).collect();
    entries.retain(|&id| {
        is_entry(flow, id) && !is_contracted(flow, id) && flow.index.size(id) <= MAX_GUEST_SIZE
    });
    let starts = |id| flow.effects(id).spawns && !flow.effects(id).serves;
    let kinds: [&dyn Fn(FunctionId) -> bool; 4] = [
        &|id| starts(id) && !flow.belongs_to_loop(id),
        &|id| starts(id) && flow.is_generated(id),
        &|id| flow.effects(id).serves && flow.effects(id).spawns && !flow.belongs_to_loop(id),
        &|id| flow.effects(id).serves,
    ];
    let Some(kind) = kinds.into_iter().find(|kind| entries.iter().any(|&id| kind(id))) else {
        return Vec::new();
    };
    entries.retain(|&id| kind(id));
    entries.sort_by_key(|&id| flow.index.size(id));
    entries.truncate(MAX_STARTERS);
    entries.sort();
    entries
}
