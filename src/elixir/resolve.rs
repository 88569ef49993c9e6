//! What a call refers to: a function, something to expand, a form of the language, or unknown code.

use super::env::Env;
use super::kernel::{self, KERNEL};
use super::term::{Head, Term};
use super::unit::{Def, DefKind, Known, Unit};
use crate::actor::Name;

const ENDPOINT: Name = arcstr::literal!("Elixir.Phoenix.Endpoint");

pub enum Callee<'a> {
    Function(Name, Name),
    /// A definition of the project that is no function.
    Macro(&'a Def),
    /// A definition of a library model, in its module.
    Model(&'a Unit, &'a Def),
    /// A special form, an operator or a macro of `Kernel`.
    Form(Name),
    /// It may be a macro whose definition is not known. With no name, it may be in text that cannot be read.
    Unknown(Name),
}

impl<'a> Known<'a> {
    /// A definition in another module. A model comes before the source of the library.
    fn exported(&self, module: &Name, name: &Name, arity: usize) -> Option<Callee<'a>> {
        if let Some((unit, def)) =
            self.models.get(module).and_then(|unit| Some((unit, unit.def(name, arity)?)))
        {
            return Some(Callee::Model(unit, def));
        }
        let def = self.project.get(module)?.def(name, arity).filter(|def| def.public)?;
        Some(match def.kind {
            DefKind::Macro | DefKind::Template if !(self.is_modelled)(module) => Callee::Macro(def),
            _ => Callee::Function(module.clone(), name.clone()),
        })
    }

    fn is_foreign(&self, module: &str) -> bool {
        !self.project.contains_key(module) && !(self.is_modelled)(module)
    }

    fn is_partial(&self, module: &str) -> bool {
        self.project.get(module).is_some_and(|unit| unit.is_partial) && !(self.is_modelled)(module)
    }

    pub fn remote(&self, env: &Env, module: &Name, name: &Name, args: &[Term]) -> Callee<'a> {
        if &**module == KERNEL {
            return self
                .of_kernel(name, args.len())
                .unwrap_or(Callee::Function(module.clone(), name.clone()));
        }
        let has_block = args.last().is_some_and(|last| last.get("do").is_some());
        match self.exported(module, name, args.len()) {
            Some(callee) => callee,
            None if self.is_partial(module) => Callee::Unknown(Name::default()),
            None if self.is_foreign(module) && (has_block || env.requires(module)) => {
                Callee::Unknown(name.clone())
            }
            None => Callee::Function(module.clone(), name.clone()),
        }
    }

    fn of_kernel(&self, name: &Name, arity: usize) -> Option<Callee<'a>> {
        if kernel::is_form(name, arity) {
            return Some(Callee::Form(name.clone()));
        }
        let model =
            self.models.get(KERNEL).and_then(|unit| Some(Callee::Model(unit, unit.def(name, arity)?)));
        model.or_else(|| {
            kernel::function(name, arity).map(|(module, name)| Callee::Function(module.into(), name.into()))
        })
    }

    pub fn local(&self, unit: &'a Unit, env: &Env, name: &Name, args: &[Term]) -> Callee<'a> {
        let own = unit.def(name, args.len()).filter(|_| &*unit.name != KERNEL && !kernel::is_special(name));
        match own {
            Some(def) if def.kind == DefKind::Function => {
                return Callee::Function(unit.name.clone(), name.clone());
            }
            Some(def) => return Callee::Macro(def),
            None => {}
        }
        let imports = || env.imports(name, args.len()).filter(|import| &*import.module != KERNEL);
        let imported = imports().find_map(|import| {
            let listed = || import.only.as_ref().map(|_| self.remote(env, &import.module, name, args));
            self.exported(&import.module, name, args.len()).or_else(listed)
        });
        if let Some(callee) = imported.or_else(|| self.of_kernel(name, args.len())) {
            return callee;
        }
        let has_block = args.last().is_some_and(|last| last.get("do").is_some());
        let is_open = unit.gap.is_some() || imports().any(|import| self.is_foreign(&import.module));
        match imports().find(|import| (self.is_modelled)(&import.module)) {
            _ if unit.is_partial || imports().any(|import| self.is_partial(&import.module)) => {
                Callee::Unknown(Name::default())
            }
            Some(import) if !is_open && !has_block => Callee::Function(import.module.clone(), name.clone()),
            _ if is_open || has_block => Callee::Unknown(name.clone()),
            _ => Callee::Function(unit.name.clone(), name.clone()),
        }
    }

    /// The callee and arguments of a term that is a call of a known name.
    pub fn callee<'t>(&self, unit: &'a Unit, env: &Env, term: &'t Term) -> Option<(Callee<'a>, &'t [Term])> {
        match &term.head {
            Head::Call(name) | Head::Var(name, _) => {
                Some((self.local(unit, env, name, &term.args), &term.args))
            }
            Head::Remote(name) | Head::Field(name) => {
                let (module, args) = term.args.split_first()?;
                // `socket.endpoint.subscribe(...)`
                if matches!(&module.head, Head::Field(field) if field == "endpoint")
                    && let Some(callee) = self.exported(&ENDPOINT, name, args.len())
                {
                    return Some((callee, args));
                }
                Some((self.remote(env, &env.module_of(module)?, name, args), args))
            }
            _ => None,
        }
    }
}
