//! Adds the contracts of YAML files to the lowered modules, as if they were annotations in them.
//!
//! Whatever can be wrong with an annotation too is left for [`Contracts::read`](super::Contracts::read).

use rustc_hash::FxHashMap;

use super::yaml::{Entry, ModuleContract, Served};
use crate::actor::{
    Envelope, ExprKind, Function, FunctionName, InterfaceName, Kind, Module, Name, Receive, Scope, Serves,
    Type, TypeDef, similar,
};
use crate::source::Span;
use crate::yaml::{Mistake, Text};

/// Built-in types that an unknown name may be a slip for.
const COMMON_TYPES: &[&str] = &[
    "any",
    "atom",
    "binary",
    "boolean",
    "float",
    "integer",
    "list",
    "map",
    "non_neg_integer",
    "number",
    "pid",
    "pos_integer",
    "reference",
    "string",
    "term",
    "timeout",
    "tuple",
];

/// Reads a type as if it stood in the module, or gives the place and cause of the failure.
pub type ReadType<'a> = &'a dyn Fn(&Module, &Text) -> Result<Type, (Span, String)>;

pub fn apply(contracts: Vec<ModuleContract>, modules: &mut [Module], read_type: ReadType) -> Vec<Mistake> {
    // Of two modules with one name, the first is checked.
    let by_name = modules.iter().enumerate().rev().map(|(at, module)| (module.name.clone(), at)).collect();
    let mut sidecars = Sidecars { modules, by_name, mistakes: Vec::new() };
    let (mut interfaces, mut served) = (Vec::new(), Vec::new());
    for contract in contracts {
        let Some(home) = sidecars.module(&contract.module, contract.span) else { continue };
        sidecars.modules[home].sidecars.push(contract.span.file);
        for (name, span, members) in contract.interfaces {
            interfaces.extend(sidecars.declare(home, name, span).map(|at| (home, at, members)));
        }
        let receives = contract.expects.iter().flat_map(|entry| entry.receives.iter().flatten());
        let named = receives.flat_map(|expects| &expects.interface);
        for name in named.chain(contract.scopes.iter().map(|scope| &scope.interface)) {
            sidecars.module(&name.module, name.span);
        }
        sidecars.modules[home].scopes.extend(contract.scopes);
        served.extend(contract.serves.map(|it| (home, it)));
        contract.expects.into_iter().for_each(|entry| sidecars.expect(home, entry));
    }
    // A member may name any interface, so all are declared first.
    for (home, at, members) in interfaces {
        let mut union = vec![Type::Kind(Kind::Pid)];
        for member in members {
            // `any()` makes the interface incomplete, so a lost message causes no further errors.
            match member.and_then(|text| sidecars.member(home, &text, read_type)).unwrap_or(Type::Any) {
                Type::Union(parts) => union.extend(parts),
                member => union.push(member),
            }
        }
        sidecars.modules[home].types[at].body = Type::Union(union);
    }
    served.into_iter().for_each(|(home, served)| sidecars.serve(home, served, read_type));
    sidecars.mistakes
}

struct Sidecars<'a> {
    modules: &'a mut [Module],
    by_name: FxHashMap<Name, usize>,
    mistakes: Vec<Mistake>,
}

impl Sidecars<'_> {
    /// A module may be outside this run, so its absence is a mistake only if it looks like a slip.
    fn module(&mut self, name: &Name, span: Span) -> Option<usize> {
        let found = self.by_name.get(name).copied();
        if found.is_none()
            && let Some(meant) = similar(name, &self.by_name.keys().collect::<Vec<_>>())
        {
            let cause = format!("no module `{name}` is among the checked files");
            self.mistakes.push(Mistake::new(
                span,
                cause,
                format!("did you mean `{meant}`? if not, check `{name}` too"),
            ));
        }
        found
    }

    /// Adds an interface with no members yet, and gives its position among the module's types.
    fn declare(&mut self, home: usize, name: Name, span: Span) -> Option<usize> {
        let module = &mut self.modules[home];
        if let Some(earlier) = module.types.iter().find(|def| def.name == name && def.arity == 0) {
            let cause = format!("`{}` already has a type `{name}()`", module.name);
            let help = "rename this one, or remove it: `new`, `use` and `mailbox` can name the other";
            self.mistakes.push(Mistake::new(span, cause, help).after(earlier.span));
            return None;
        }
        // A type is an interface if an annotation names it.
        let interface = InterfaceName { module: module.name.clone(), name: name.clone(), span };
        module.scopes.push(Scope { fresh: false, interface, functions: Vec::new() });
        module.types.push(TypeDef { name, arity: 0, body: Type::Any, span });
        Some(module.types.len() - 1)
    }

    fn serve(&mut self, home: usize, Served { takes, order, span }: Served, read_type: ReadType) {
        let mut requests = Vec::new();
        for (envelope, request, replies) in takes {
            let mut read = |text: &Text| self.member(home, text, read_type).unwrap_or(Type::Any);
            let mut parts = vec![Type::Atom(Envelope::word(envelope).into()), read(&request)];
            if envelope == Some(Envelope::Call) {
                parts.push(if replies.is_empty() {
                    Type::Any
                } else {
                    Type::Union(replies.iter().map(read).collect())
                });
            }
            requests.push((Type::Tuple(parts), request.span));
        }
        self.modules[home].serves.push(Serves { requests, order: order.map(|it| (it.text, it.span)), span });
    }

    fn member(&mut self, home: usize, text: &Text, read_type: ReadType) -> Option<Type> {
        match read_type(&self.modules[home], text) {
            Ok(mut member) => {
                self.check_names(&mut member);
                Some(member)
            }
            Err((span, cause)) => {
                let help = "write a message as in a `-type`, such as `close` or `\"{open, integer()}\"`";
                self.mistakes.push(Mistake::new(span, format!("this is not a type: {cause}"), help));
                None
            }
        }
    }

    /// Widens each type that does not exist to `any()`. In source, the compiler would find them.
    fn check_names(&mut self, ty: &mut Type) {
        match ty {
            Type::Tuple(parts) | Type::Union(parts) => {
                parts.iter_mut().for_each(|part| self.check_names(part))
            }
            Type::List(element) => self.check_names(element),
            Type::Named { module, name, args, span } => {
                args.iter_mut().for_each(|arg| self.check_names(arg));
                let Some(home) = self.by_name.get(module).map(|&at| &self.modules[at]) else { return };
                let exists = home.types.iter().any(|def| def.name == *name && def.arity == args.len());
                // A struct is printed as this type, whether or not its module has that.
                let is_struct = &**name == "t" && module.starts_with(crate::actor::ELIXIR);
                if !exists && !is_struct && !home.is_partial() {
                    let own = home.types.iter().map(|def| &*def.name);
                    let known: Vec<&str> = own.chain(COMMON_TYPES.iter().copied()).collect();
                    let cause =
                        format!("`{module}` has no type `{name}({})`", vec!["_"; args.len()].join(", "));
                    let help = "add it to `interfaces`, or pass -I if it is in a header";
                    self.mistakes.push(Mistake::new(*span, cause, help).suggesting(name, &known));
                    *ty = Type::Any;
                }
            }
            _ => {}
        }
    }

    fn expect(&mut self, home: usize, entry: Entry) {
        let module = &mut self.modules[home];
        let name = FunctionName { module: module.name.clone(), name: entry.name, arity: entry.arity };
        let short = |name: &FunctionName| format!("{}/{}", name.name, name.arity);
        let Some(function) = module.functions.iter_mut().find(|function| function.name == name) else {
            if !module.is_partial() {
                let known: Vec<_> = module.functions.iter().map(|function| short(&function.name)).collect();
                let cause = format!("this module has no function `{}`", short(&name));
                let mistake = Mistake::new(entry.span, cause, "name a function of this module");
                self.mistakes.push(mistake.suggesting(&short(&name), &known));
            }
            return;
        };
        if !function.written || module.problems.iter().any(|problem| problem.skips(&name)) {
            return;
        }
        let mut order = Vec::new();
        for_each_receive(function, |receive| order.push((receive.keyword.start, order.len())));
        if order.len() != entry.receives.len() {
            let (has, given) = (order.len(), entry.receives.len());
            let cause = format!(
                "`{}` has {has} {} with clauses, but {given} {} given",
                short(&name),
                if has == 1 { "receive" } else { "receives" },
                if given == 1 { "pattern is" } else { "patterns are" },
            );
            let help = match has {
                0 => "give the pattern to the function that holds the receive",
                _ => {
                    "list one entry for each receive, in the order of the text; \
                        `null` leaves one to be inferred"
                }
            };
            return self.mistakes.push(Mistake::new(entry.span, cause, help).after(function.span));
        }
        // From the order of the text to that of the walk, which differs in comprehensions and records.
        order.sort_unstable();
        let mut patterns: Vec<_> = order.into_iter().map(|(_, walked)| walked).zip(entry.receives).collect();
        patterns.sort_by_key(|(walked, _)| *walked);
        let mut patterns = patterns.into_iter().map(|(_, expects)| expects);
        for_each_receive(function, |receive| match (patterns.next().flatten(), &receive.expects) {
            (None, _) => {}
            (Some(expects), None) => receive.expects = Some(expects),
            (Some(expects), Some(earlier)) => {
                let cause = format!("this receive of `{}` already has a pattern", short(&name));
                let help = "remove one of the two, or write `null` here";
                self.mistakes.push(Mistake::new(expects.span, cause, help).after(earlier.span));
            }
        });
    }
}

/// Visits the receives with clauses, those in funs included.
fn for_each_receive(function: &mut Function, mut visit: impl FnMut(&mut Receive)) {
    for clause in &mut function.clauses {
        clause.body.walk_mut(&mut |expr| match &mut expr.kind {
            ExprKind::Receive(receive) if receive.is_site() => visit(receive),
            _ => {}
        });
    }
}
