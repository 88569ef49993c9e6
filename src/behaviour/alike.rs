//! Behaviours that are copies of `gen_server`, such as `gen_server2`. They are declared, or known by what their
//! callback modules export.

use rustc_hash::FxHashSet;

use super::exported;
use crate::actor::{Behaviour, Expr, ExprKind, FunctionName, Module, Name};
use crate::contract::library::Library;
use crate::contract::role::Role;

const CALLBACKS: [(&str, usize); 4] =
    [("init", 1), ("handle_call", 3), ("handle_cast", 2), ("handle_info", 2)];

/// The one behaviour that a module with all callbacks of a `gen_server` declares in place of that.
fn declared_instead(module: &Module) -> Option<&Name> {
    let [only] = &module.behaviours[..] else { return None };
    let is_known = Behaviour::ALL.iter().any(|known| known.name() == &**only);
    (!is_known && CALLBACKS.iter().all(|&(name, arity)| exported(module, name, arity).is_some()))
        .then_some(only)
}

/// Whether a server passes its calls on to the `handle_call` of a module that it computes.
fn runs_others(module: &Module, library: &Library) -> bool {
    let is_passed_on = |expr: &Expr| {
        matches!(&expr.kind, ExprKind::Call(name, args)
        if args.len() == 3 && args[1].atom().is_some_and(|it| it == "handle_call") && library.role(name) == Some(&Role::Apply))
    };
    module.functions.iter().any(|function| function.any(is_passed_on))
}

/// Marks the servers that such a server names, as it does its default.
fn mark_embedded(modules: &mut [Module], library: &Library) {
    let hosts = modules.iter().filter(|it| it.declares(Behaviour::Server.name()) && runs_others(it, library));
    let named = hosts.flat_map(|host| host.bare_atoms().into_iter().filter(|it| **it != host.name).cloned());
    let named: FxHashSet<Name> = named.collect();
    for module in
        modules.iter_mut().filter(|it| it.declares(Behaviour::Server.name()) && named.contains(&it.name))
    {
        (module.is_embedded, module.may_be_other) = (true, true);
    }
}

/// Takes such modules for servers, and the functions of their behaviours for those of `gen_server`.
pub fn recognise(modules: &mut [Module], library: &mut Library) {
    let copies: Vec<Name> = library.copies().cloned().collect();
    copies.iter().for_each(|copy| library.add_copy(copy, Behaviour::Server.name()));
    let servers = modules.iter().filter(|it| it.declares(Behaviour::Server.name()));
    let servers: FxHashSet<Name> = servers.map(|it| it.name.clone()).collect();
    for module in modules.iter_mut() {
        let is_new = |name: &&Name| {
            Behaviour::of(module, library).is_none() && library.behaviours().all(|it| it.1.name != **name)
        };
        if copies.iter().any(|copy| module.declares(copy)) {
            module.behaviours.push(Behaviour::Server.name().into());
            (module.may_be_other, module.is_copy) = (true, true);
        } else if let Some(behaviour) = declared_instead(module).filter(is_new) {
            library.add_copy(behaviour, Behaviour::Server.name());
            module.behaviours.push(Behaviour::Server.name().into());
            module.may_be_other = true;
        }
    }
    let starts_servers = |behaviour: &Name| {
        let start = FunctionName { module: behaviour.clone(), name: "start_link".into(), arity: 3 };
        matches!(library.role(&start), Some(Role::Serve { .. }))
            && Behaviour::ALL.iter().all(|known| known.name() != &**behaviour)
            && library.behaviours().all(|it| it.1.name != *behaviour)
    };
    for module in modules.iter_mut().filter(|module| !module.declares(Behaviour::Server.name())) {
        module.may_be_other |= module.behaviours.iter().any(starts_servers);
    }
    for module in modules.iter_mut().filter(|module| module.may_be_other) {
        module.wrapper =
            module.behaviours.iter().find(|it| servers.contains(*it) && **it != module.name).cloned();
    }
    mark_embedded(modules, library);
}
