//! The modules of one program, with their functions and types by name.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Function, FunctionName, Module, Name, Type, TypeDef};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FunctionId(pub usize);

pub struct Program<'a> {
    pub modules: Vec<&'a Module>,
    /// Modules that have the name of an earlier one, and are no part of the program.
    pub shadowed: Vec<&'a Module>,
    functions: Vec<(&'a Module, &'a Function)>,
    by_name: FxHashMap<&'a FunctionName, FunctionId>,
    modules_by_name: FxHashMap<&'a str, &'a Module>,
    types: FxHashMap<(&'a str, &'a str, usize), &'a TypeDef>,
}

impl<'a> Program<'a> {
    pub fn new(modules: &'a [Module]) -> Program<'a> {
        let mut names = FxHashSet::default();
        let (modules, shadowed): (Vec<&Module>, _) =
            modules.iter().partition(|module| names.insert(&module.name));
        let functions: Vec<_> =
            modules.iter().flat_map(|&m| m.functions.iter().map(move |f| (m, f))).collect();
        let by_name = functions.iter().enumerate().map(|(id, (_, f))| (&f.name, FunctionId(id))).collect();
        let types = modules.iter().flat_map(|m| m.types.iter().map(|t| ((&*m.name, &*t.name, t.arity), t)));
        let modules_by_name = modules.iter().map(|&module| (&*module.name, module)).collect();
        Program { types: types.collect(), modules_by_name, modules, shadowed, functions, by_name }
    }

    pub fn ids(&self) -> impl Iterator<Item = FunctionId> + use<> {
        (0..self.functions.len()).map(FunctionId)
    }

    pub fn find(&self, name: &FunctionName) -> Option<FunctionId> {
        self.by_name.get(name).copied()
    }

    pub fn function(&self, id: FunctionId) -> &'a Function {
        self.functions[id.0].1
    }

    pub fn module_of(&self, id: FunctionId) -> &'a Module {
        self.functions[id.0].0
    }

    pub fn module(&self, name: &str) -> Option<&'a Module> {
        self.modules_by_name.get(name).copied()
    }

    pub fn type_def(&self, module: &str, name: &str, arity: usize) -> Option<&'a TypeDef> {
        self.types.get(&(module, name, arity)).copied()
    }

    /// The body of a named type with its arguments in place.
    pub fn unfold(&self, module: &Name, name: &Name, args: &[Type]) -> Option<Type> {
        Some(self.type_def(module, name, args.len())?.body.applied(args))
    }
}

impl Type {
    fn applied(&self, arguments: &[Type]) -> Type {
        let each = |parts: &[Type]| parts.iter().map(|part| part.applied(arguments)).collect();
        match self {
            Type::Parameter(at) => arguments.get(*at).cloned().unwrap_or(Type::Any),
            Type::Tuple(parts) => Type::Tuple(each(parts)),
            Type::Union(parts) => Type::Union(each(parts)),
            Type::List(element) => Type::List(Box::new(element.applied(arguments))),
            Type::Named { module, name, args, span } => {
                Type::Named { module: module.clone(), name: name.clone(), args: each(args), span: *span }
            }
            _ => self.clone(),
        }
    }
}
