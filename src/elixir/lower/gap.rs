//! A macro that is not expanded may add clauses to the callbacks of a server, before or after the
//! written ones. Each callback therefore runs unknown code, and takes any message.

use crate::actor::{ELIXIR, Function, FunctionName, Module, Name};
use crate::elixir::body::is_callback;
use crate::source::Span;

const CALLBACKS: [(&str, usize); 3] = [("handle_call", 3), ("handle_cast", 2), ("handle_info", 2)];
const OTHERS: [(&str, usize); 3] = [("handle_event", 2), ("handle_event", 4), ("handle_call", 2)];

fn is(function: &Function, (name, arity): (&str, usize)) -> bool {
    function.exported && &*function.name.name == name && function.name.arity == arity
}

pub fn open_callbacks(module: &mut Module, name: &Name, span: Span, is_modelled: &dyn Fn(&str) -> bool) {
    let has = |module: &Module, callback| module.functions.iter().any(|function| is(function, callback));
    let is_of_library = !module.declares("gen_server")
        && module.behaviours.iter().any(|it| it.starts_with(ELIXIR) && is_modelled(it));
    if is_of_library {
        if !has(module, CALLBACKS[2]) {
            let name = FunctionName {
                module: module.name.clone(),
                name: CALLBACKS[2].0.into(),
                arity: CALLBACKS[2].1,
            };
            module.functions.push(Function::unwritten(name, span, true));
        }
        let callbacks = module.functions.iter_mut().filter(|it| it.exported && is_callback(&it.name.name));
        return callbacks.for_each(|function| open(function, name, span));
    }
    let is_other = ["gen_statem", "gen_event", "supervisor"].iter().any(|other| module.declares(other));
    if !is_other && CALLBACKS.iter().any(|&callback| has(module, callback)) {
        module.may_be_other |= !module.declares("gen_server");
        module.behaviours.push("gen_server".into());
    }
    if module.declares("gen_server") {
        for (callback, arity) in CALLBACKS.into_iter().chain([("init", 1)]) {
            let name = FunctionName { module: module.name.clone(), name: callback.into(), arity };
            if module.functions.iter().all(|function| function.name != name) {
                module.functions.push(Function::unwritten(name, span, true));
            }
        }
    } else if !is_other {
        return;
    }
    let is_state = module.declares("gen_statem");
    for function in &mut module.functions {
        let takes_messages = CALLBACKS.into_iter().chain(OTHERS).any(|callback| is(function, callback))
            || is_state && function.exported && function.name.arity == 3;
        if takes_messages || !function.written {
            open(function, name, span);
        }
    }
}

/// Makes a function run unknown code in each clause, and take any arguments.
pub fn open(function: &mut Function, name: &Name, span: Span) {
    function.clauses.iter_mut().for_each(|clause| clause.run_unknown_first(name.clone(), span));
    function.add_unknown_clause(name, span);
}
