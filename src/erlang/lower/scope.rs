//! The variables of one function.
//!
//! Every binding gets a variable of its own. When all branches of a `case` bind a name and later
//! code uses it, those variables must be one; when nothing uses it they stay apart, so that the
//! `From` of one receive clause is not confused with that of the next. The use comes too late to
//! act on, so it is only noted, and the function is lowered again with [`Scope::joined`].

use rustc_hash::FxHashMap;

use crate::actor::{Name, Var};

/// A point in the order of bindings.
#[derive(Clone, Copy, Default)]
pub struct Mark(usize);

pub struct Binding {
    name: Name,
    /// The variables that the name may stand for, one for each branch that bound it.
    vars: Vec<Var>,
    /// The position of the binding that this one shadows.
    shadows: Option<usize>,
}

#[derive(Default)]
pub struct Scope {
    bindings: Vec<Binding>,
    innermost: FxHashMap<Name, usize>,
    /// The source name of each variable.
    names: Vec<Name>,
    /// Pairs of variables that have turned out to be one.
    joins: Vec<(Var, Var)>,
    /// On a second lowering, the variable for each binding in turn.
    planned: std::vec::IntoIter<Var>,
}

impl Scope {
    /// A variable that no name in the source refers to.
    pub fn generate(&mut self) -> Var {
        self.allocate(Name::default())
    }

    fn allocate(&mut self, name: Name) -> Var {
        self.planned.next().unwrap_or_else(|| {
            self.names.push(name);
            Var(self.names.len() as u32 - 1)
        })
    }

    pub fn bind(&mut self, name: &Name) -> Var {
        let var = self.allocate(name.clone());
        self.push(name.clone(), vec![var]);
        var
    }

    fn push(&mut self, name: Name, vars: Vec<Var>) {
        let shadows = self.innermost.insert(name.clone(), self.bindings.len());
        self.bindings.push(Binding { name, vars, shadows });
    }

    /// The variable for a name that was bound after the mark.
    pub fn find(&mut self, name: &str, since: Mark) -> Option<Var> {
        let position = *self.innermost.get(name).filter(|&&position| position >= since.0)?;
        let vars = &mut self.bindings.get_mut(position)?.vars;
        let first = *vars.first()?;
        self.joins.extend(vars.drain(1..).map(|other| (first, other)));
        Some(first)
    }

    pub fn mark(&self) -> Mark {
        Mark(self.bindings.len())
    }

    /// Takes what was bound after the mark out of scope.
    pub fn leave(&mut self, mark: Mark) -> Vec<Binding> {
        let left = self.bindings.split_off(mark.0.min(self.bindings.len()));
        for binding in left.iter().rev() {
            match binding.shadows {
                Some(position) => self.innermost.insert(binding.name.clone(), position),
                None => self.innermost.remove(&binding.name),
            };
        }
        left
    }

    /// Brings into scope the names that every branch binds.
    pub fn export(&mut self, branches: Vec<Vec<Binding>>) {
        let mut branches = branches.into_iter();
        let mut common = branches.next().unwrap_or_default();
        for branch in branches {
            if common.is_empty() {
                return;
            }
            let mut bound: FxHashMap<_, _> = branch.into_iter().map(|each| (each.name, each.vars)).collect();
            common.retain_mut(|each| bound.remove(&each.name).map(|vars| each.vars.extend(vars)).is_some());
        }
        common.into_iter().for_each(|binding| self.push(binding.name, binding.vars));
    }

    /// A scope for lowering the same code again, if some of its variables must be joined.
    pub fn joined(&self) -> Option<Scope> {
        if self.joins.is_empty() {
            return None;
        }
        // The first variable of a binding is the earliest, so a join always points backwards.
        let earlier: FxHashMap<_, _> = self.joins.iter().map(|&(first, other)| (other, first)).collect();
        let (mut planned, mut names) = (Vec::<Var>::new(), Vec::new());
        for (number, name) in self.names.iter().enumerate() {
            let shared = earlier.get(&Var(number as u32)).and_then(|first| planned.get(first.0 as usize));
            let var = shared.copied().unwrap_or_else(|| {
                names.push(name.clone());
                Var(names.len() as u32 - 1)
            });
            planned.push(var);
        }
        Some(Scope { names, planned: planned.into_iter(), ..Scope::default() })
    }

    pub fn into_names(self) -> Vec<Name> {
        self.names
    }
}
