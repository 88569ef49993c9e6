//! Which behaviour with a model a module has, and which of its functions that calls.

use super::exported;
use crate::actor::{Expr, ExprKind, Function, Module, Name, Program, Server};
use crate::contract::behaviour::{Field, Model, Trigger};
use crate::contract::library::Library;

/// The modules through which a module starts itself.
fn starters<'m>(module: &'m Module, library: &Library) -> Vec<&'m Name> {
    let mut found = Vec::new();
    for clause in module.functions.iter().flat_map(|function| &function.clauses) {
        clause.body.walk(&mut |expr| {
            if let ExprKind::Call(name, args) = &expr.kind
                && args.iter().any(|arg| arg.tag() == Some(&module.name))
                && library.role(name).and_then(|role| role.start(args)?.1.tag()) == Some(&module.name)
            {
                found.push(&name.module);
            }
        });
    }
    found
}

/// A module has it if it says so, has a function that only such modules have, or names it in the result of its start.
fn has(module: &Module, model: &Model) -> bool {
    let names_it = |expr: &Expr| matches!(expr.kind, ExprKind::Tuple(_)) && expr.tag() == Some(&model.name);
    let start = model.on(&Trigger::Start).filter(|start| start.results.iter().any(|it| it.0 == model.name));
    let start = start.and_then(|start| exported(module, start.name.as_ref()?, start.params.len()));

    module.declares(&model.name)
        || start.is_some_and(|start| start.any(names_it))
        || model.known_by.iter().any(|(name, arity)| exported(module, name, *arity).is_some())
}

/// The atom that a result names as the next state. It is not given if the result names none.
fn next_state<'e>(expr: &'e Expr, model: &Model) -> Option<Option<&'e Name>> {
    let ExprKind::Tuple(parts) = &expr.kind else { return None };
    let (tag, mut results) = (expr.tag()?, model.callbacks.iter().flat_map(|callback| &callback.results));
    let (_, fields, _) = results.find(|(own, fields, _)| own == tag && fields.len() + 1 == parts.len())?;
    Some(parts[1 + fields.iter().position(|&field| field == Field::State)?].tag())
}

/// Whether a function is named as a state, or ends by naming one and is called by no code of its module.
fn is_state(function: &Function, module: &Module, model: &Model) -> bool {
    let anywhere = |test: &dyn Fn(&Expr) -> bool| module.functions.iter().any(|it| it.any(test));
    let is_own = |expr: &Expr| matches!(&expr.kind, ExprKind::Call(name, _) if **name == function.name);
    let goes_on =
        |expr: &Expr| expr.tag().is_some_and(|tag| tag != "ok") && next_state(expr, model).is_some();
    anywhere(&|expr| next_state(expr, model) == Some(Some(&function.name.name)))
        || function.any(goes_on) && !anywhere(&is_own)
}

pub fn server(module: &Module, library: &Library) -> Option<Server> {
    let starters = starters(module, library);
    let mut models =
        library.behaviours().filter(|(_, model)| has(module, model) || starters.contains(&&model.name));
    models.find_map(|(behaviour, model)| {
        let called = module.functions.iter().filter(|function| function.exported).filter_map(|function| {
            let callback = model.callback_of(&function.name)?;
            let is_foreign = matches!(&*function.name.name, "format_status" | "start_link" | "start");
            (callback.name.is_some() || !is_foreign && is_state(function, module, model))
                .then_some((function, callback))
        });
        let (callbacks, others): (Vec<_>, Vec<_>) = called.partition(|it| it.1.takes_messages());
        let keyword = callbacks.iter().chain(&others).next()?.0.span;
        let [callbacks, others] =
            [callbacks, others].map(|all| all.iter().map(|it| it.0.name.clone()).collect());
        Some(Server { behaviour, keyword, callbacks, others })
    })
}

impl Module {
    /// The callbacks that take messages, if it has a behaviour with no model.
    pub fn unmodelled_callbacks(
        &self,
        program: &Program,
        library: &Library,
    ) -> impl Iterator<Item = (&Function, &Name)> {
        let is_known = |name: &&Name| {
            crate::actor::Behaviour::ALL.iter().any(|it| it.name() == *name)
                || library.behaviours().any(|it| it.1.name == **name)
        };
        let unknown = self.behaviours.iter().filter(|name| !is_known(name) && self.server.is_none());
        let behaviour = unknown.min_by_key(|name| program.module(name).is_some());
        let takes_messages = |function: &&Function| {
            let names = ["handle_call", "handle_cast", "handle_info", "handle_sync_event", "websocket_info"];
            function.exported
                && function.written
                && function.name.arity >= 2
                && names.contains(&&*function.name.name)
        };
        self.functions.iter().filter(takes_messages).filter_map(move |function| Some((function, behaviour?)))
    }
}
