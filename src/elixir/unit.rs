//! What a module declares, before its functions are lowered.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::env::Env;
use super::term::Term;
use crate::actor::{FunctionName, Name, Problem, Scope, Serves};
use crate::source::Span;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DefKind {
    Function,
    Macro,
    /// Its body takes the place of a call, with the arguments as they are written: a `defguard`.
    Template,
}

#[derive(Clone, Debug)]
pub struct DefClause {
    /// The name in its head.
    pub name: Span,
    pub head: Span,
    pub params: Vec<Term>,
    pub guard: Option<Term>,
    /// The keyword list with `do`, and perhaps `rescue` and its kin.
    pub sections: Term,
    pub env: Env,
    /// The name under which the definition that it overrides is kept.
    pub overrides: Option<Name>,
}

#[derive(Debug)]
pub struct Def {
    pub name: Name,
    pub arity: usize,
    pub kind: DefKind,
    pub public: bool,
    pub overridable: bool,
    pub clauses: Vec<DefClause>,
}

#[derive(Debug, Default)]
pub struct Unit {
    pub name: Name,
    /// A library model has made it, to stand for a process of the library.
    pub hidden: bool,
    pub defs: Vec<Def>,
    by_name: FxHashMap<(Name, usize), usize>,
    /// The fields of its struct, with their defaults.
    pub fields: Option<Vec<(Name, Term)>>,
    pub behaviours: Vec<Name>,
    /// The components in the template beside its file.
    pub renders: Vec<Name>,
    /// What follows each `@type` and each `@spec`.
    pub types: Vec<(Term, Env)>,
    pub specs: Vec<(Term, Env)>,
    pub scopes: Vec<Scope>,
    pub serves: Vec<Serves>,
    /// The first macro that may add anything to it, and is not expanded.
    pub gap: Option<(Name, Span)>,
    pub problems: Vec<Problem>,
    /// A statement or a definition cannot be read, so it may define more than it is seen to.
    pub is_partial: bool,
    /// The functions next to text that cannot be read, which may hold more of their code.
    pub interrupted: FxHashMap<FunctionName, Span>,
}

impl Unit {
    pub fn new(name: Name) -> Unit {
        Unit { name, ..Unit::default() }
    }

    pub fn def(&self, name: &str, arity: usize) -> Option<&Def> {
        self.by_name.get(&(name.into(), arity)).map(|&at| &self.defs[at])
    }

    /// Adds the clauses of a definition to those of its name. They replace ones that are overridable.
    pub fn add(&mut self, mut new: Def) {
        let key = (new.name.clone(), new.arity);
        if let Some(&at) = self.by_name.get(&key) {
            let old = &mut self.defs[at];
            if !old.overridable {
                let overrides = old.clauses.first().and_then(|clause| clause.overrides.clone());
                new.clauses.iter_mut().for_each(|clause| clause.overrides.clone_from(&overrides));
                return old.clauses.append(&mut new.clauses);
            }
            (old.name, old.public) = (format!("{} (overridden {at})", old.name).into(), false);
            new.clauses.iter_mut().for_each(|clause| clause.overrides = Some(old.name.clone()));
            self.by_name.insert((old.name.clone(), old.arity), at);
        }
        self.by_name.insert(key, self.defs.len());
        self.defs.push(new);
    }

    /// Takes over the definitions that it lacks.
    pub fn extend(&mut self, other: Unit) {
        self.fields = self.fields.take().or(other.fields);
        for def in other.defs {
            if self.def(&def.name, def.arity).is_none() {
                self.add(def);
            }
        }
    }
}

/// The macros, structs and exports of each module of a project.
pub type Outlines = FxHashMap<Name, Arc<Unit>>;

/// The modules whose macros, structs and exports can be looked up.
pub struct Known<'a> {
    /// The definitions of library models.
    pub models: &'a FxHashMap<Name, Unit>,
    pub project: &'a Outlines,
    /// Whether a module has a model, so that none of its names is a macro that needs expanding.
    pub is_modelled: &'a (dyn Fn(&str) -> bool + Sync),
}

impl<'a> Known<'a> {
    pub fn fields(&self, module: &str) -> Option<&'a [(Name, Term)]> {
        let own = || self.project.get(module)?.fields.as_deref();
        self.models.get(module).and_then(|unit| unit.fields.as_deref()).or_else(own)
    }
}
