//! Chooses the code that an edited module is checked beside: those that it exchanges messages with, what it calls, and what
//! calls it, nearest first and up to a share of the project. The rest counts as outside code.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use rustc_hash::{FxHashMap, FxHashSet};

use crate::actor::{ExprKind, Function, FunctionName, Literal, Module, Name};
use crate::diagnostic::Owners;
use crate::server::Link;
use crate::source::{Sources, Span};

/// A project of fewer expressions is checked whole in about the time of a keystroke.
const LARGE: usize = 12_000;
/// The neighbours of an edit have at most one in so many of the project's expressions.
const SHARE: usize = 30;

/// A function, by its module's position and its own.
type Id = (usize, usize);

#[derive(Default)]
pub struct Neighbours {
    modules: FxHashMap<Name, usize>,
    functions: FxHashMap<FunctionName, Id>,
    sizes: FxHashMap<Id, usize>,
    /// For each module, the functions of others that send to it, and those that call it.
    senders: FxHashMap<usize, BTreeSet<Id>>,
    callers: FxHashMap<usize, BTreeSet<Id>>,
    /// For each function, the other modules that it sends to.
    receivers: FxHashMap<Id, BTreeSet<usize>>,
    total: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Piece {
    Function(Id),
    Module(usize),
}

/// The functions and atoms that a function names, and its size.
fn mentions(function: &Function) -> (Vec<&FunctionName>, Vec<&Name>, usize) {
    let (mut callees, mut atoms, mut size) = (Vec::new(), Vec::new(), 0);
    for clause in &function.clauses {
        clause.body.walk(&mut |expr| {
            size += 1;
            match &expr.kind {
                ExprKind::Call(name, _) | ExprKind::FunRef(name) => callees.push(&**name),
                ExprKind::Literal(Literal::Atom(atom)) => atoms.push(atom),
                _ => {}
            }
        });
    }
    (callees, atoms, size)
}

/// A module with only some of its functions. Each is exported, since its callers may be gone.
fn part_of(module: &Module, functions: &BTreeSet<usize>) -> Module {
    let kept = functions.iter().map(|&at| &module.functions[at]).filter(|it| !it.name.is_generated());
    Module {
        name: module.name.clone(),
        file: module.file,
        functions: kept.map(|it| Function { exported: true, ..it.clone() }).collect(),
        types: module.types.clone(),
        ..Module::default()
    }
}

impl Neighbours {
    pub fn new(modules: &[Module], links: &[Link], sources: &Sources) -> Neighbours {
        let mut found = Neighbours::default();
        for (home, module) in modules.iter().enumerate().rev() {
            found.modules.insert(module.name.clone(), home);
            found
                .functions
                .extend(module.functions.iter().enumerate().map(|(at, it)| (it.name.clone(), (home, at))));
        }
        for (home, module) in modules.iter().enumerate() {
            for (at, function) in module.functions.iter().enumerate() {
                let (callees, _, size) = mentions(function);
                found.sizes.insert((home, at), size);
                found.total += size;
                for callee in
                    callees.into_iter().filter_map(|it| found.functions.get(it)).filter(|it| it.0 != home)
                {
                    found.callers.entry(callee.0).or_default().insert((home, at));
                }
            }
        }
        let owners = Owners::new(&crate::actor::Program::new(modules), sources);
        let owner = |span: Span| found.functions.get(&owners.of(span)?.name).copied();
        for link in links {
            let Some((receiver, _)) = link.site.and_then(owner) else { continue };
            for sender in
                link.author.into_iter().chain([link.send]).filter_map(owner).filter(|it| it.0 != receiver)
            {
                found.senders.entry(receiver).or_default().insert(sender);
                found.receivers.entry(sender).or_default().insert(receiver);
            }
        }
        found
    }

    pub fn is_large(&self) -> bool {
        self.total > LARGE
    }

    /// What a function sends to, and then what it calls.
    fn next(&self, function: &Function) -> (Vec<Piece>, Vec<Piece>) {
        let receivers = self.functions.get(&function.name).and_then(|id| self.receivers.get(id));
        let callees = mentions(function).0.into_iter().filter_map(|it| self.functions.get(it));
        (
            receivers.into_iter().flatten().map(|&it| Piece::Module(it)).collect(),
            callees.map(|&it| Piece::Function(it)).collect(),
        )
    }

    /// Where the search starts, from the nearest to the farthest.
    fn seeds(&self, edited: &[Module], all: &[Module]) -> [Vec<Piece>; 4] {
        let [mut partners, mut callees, mut callers, mut named] = Default::default();
        let functions = |of: &FxHashMap<usize, BTreeSet<Id>>, module: &Module| -> Vec<Piece> {
            let found = self.modules.get(&module.name).and_then(|it| of.get(it));
            found.into_iter().flatten().map(|&id| Piece::Function(id)).collect()
        };
        for module in edited {
            Vec::extend(&mut partners, functions(&self.senders, module));
            Vec::extend(&mut callers, functions(&self.callers, module));
            for function in &module.functions {
                let next = self.next(function);
                partners.extend(next.0);
                Vec::extend(&mut callees, next.1);
                let modules = mentions(function).1.into_iter().filter_map(|it| self.modules.get(it));
                Vec::extend(
                    &mut named,
                    modules.filter(|&&it| all[it].server.is_some()).map(|&it| Piece::Module(it)),
                );
            }
        }
        [partners, callees, callers, named]
    }

    /// Adds their neighbours among `all` to the edited modules, in the order of the project.
    pub fn add_to(&self, edited: &mut Vec<Module>, all: &[Module]) {
        let files: FxHashSet<_> = edited.iter().map(|it| it.file).collect();
        let mut chosen: BTreeMap<usize, BTreeSet<usize>> = BTreeMap::new();
        let (mut seen, mut room) = (FxHashSet::default(), self.total.max(8 * LARGE) / SHARE);
        let mut pending: VecDeque<Piece> = self.seeds(edited, all).into_iter().flatten().collect();
        while let Some(piece) = pending.pop_front() {
            let (home, positions) = match piece {
                Piece::Function((home, at)) => (home, at..at + 1),
                Piece::Module(home) => (home, 0..all[home].functions.len()),
            };
            if !seen.insert(piece) || files.contains(&all[home].file) {
                continue;
            }
            let new: Vec<usize> =
                positions.filter(|at| chosen.get(&home).is_none_or(|it| !it.contains(at))).collect();
            let Some(left) = room.checked_sub(new.iter().map(|&at| self.sizes[&(home, at)]).sum()) else {
                continue;
            };
            room = left;
            for &at in &new {
                let (receivers, callees) = self.next(&all[home].functions[at]);
                pending.extend(receivers.into_iter().chain(callees));
            }
            chosen.entry(home).or_default().extend(new);
        }
        edited.extend(chosen.iter().map(|(&home, functions)| match &all[home] {
            module if functions.len() == module.functions.len() => module.clone(),
            module => part_of(module, functions),
        }));
        edited.sort_by_key(|module| self.modules.get(&module.name));
    }
}
