//! Which behaviour a module has, and which of its functions take messages.

use super::exported;
use crate::actor::{Behaviour, Clause, Envelope, Expr, ExprKind, Function, Module, Pattern};
use crate::contract::library::Library;
use crate::contract::role::Role;

const EVENT_TYPES: [&str; 7] = ["call", "cast", "info", "internal", "enter", "timeout", "state_timeout"];

/// Whether `callback_mode/0` names an option.
pub fn has_mode(module: &Module, option: &str) -> bool {
    exported(module, "callback_mode", 0)
        .is_some_and(|mode| mode.any(|expr| expr.tag().is_some_and(|tag| &**tag == option)))
}

fn is_state(module: &Module, function: &Function) -> bool {
    let mut types = function.clauses.iter().filter_map(|clause| clause.patterns.first()?.tag());
    let leads_there = |expr: &Expr| match (&expr.kind, expr.tag().map(|tag| &**tag)) {
        (ExprKind::Tuple(parts), Some("ok" | "next_state")) => {
            parts.len() > 2 && parts[1].tag() == Some(&function.name.name)
        }
        _ => false,
    };
    function.exported
        && function.name.arity == 3
        && &*function.name.name != "terminate"
        && (types.any(|(tag, _)| EVENT_TYPES.contains(&&**tag))
            || module.functions.iter().any(|it| it.any(leads_there)))
}

impl Behaviour {
    pub const ALL: [Behaviour; 4] =
        [Behaviour::Statem, Behaviour::Server, Behaviour::Event, Behaviour::Supervisor];

    pub fn of(module: &Module, library: &Library) -> Option<Behaviour> {
        let mut starters: Vec<&Role> = Vec::new();
        for function in &module.functions {
            function.any(|expr| {
                if let ExprKind::Call(name, args) = &expr.kind
                    && let Some(role) = library.role(name)
                {
                    let started = role
                        .start(args)
                        .map(|start| start.1)
                        .or(args.first().filter(|_| *role == Role::EnterLoop));
                    let is_modelled = library.behaviours().any(|it| it.1.name == name.module);
                    starters.extend(
                        (started.and_then(Expr::tag) == Some(&module.name) && !is_modelled).then_some(role),
                    );
                }
                false
            });
        }
        Behaviour::ALL.into_iter().find(|&kind| {
            (module.declares(kind.name()) || starters.iter().any(|role| role.starts(kind)))
                && (kind != Behaviour::Statem || exported(module, "callback_mode", 0).is_some())
        })
    }

    /// That of one which has a model is in the library.
    pub fn name(self) -> &'static str {
        match self {
            Behaviour::Server => "gen_server",
            Behaviour::Statem => "gen_statem",
            Behaviour::Event => "gen_event",
            Behaviour::Supervisor => "supervisor",
            Behaviour::Modelled(_) => "",
        }
    }

    /// The source of its loop.
    pub fn model(self) -> &'static str {
        match self {
            Behaviour::Server => include_str!("../../annotations/behaviours/gen_server_model.erl"),
            Behaviour::Statem => include_str!("../../annotations/behaviours/gen_statem_model.erl"),
            Behaviour::Event => include_str!("../../annotations/behaviours/gen_event_model.erl"),
            Behaviour::Supervisor => include_str!("../../annotations/behaviours/supervisor_model.erl"),
            Behaviour::Modelled(_) => "",
        }
    }

    pub fn callbacks(self, module: &Module) -> Vec<&Function> {
        let named = |names: &[(&str, usize)]| {
            names.iter().filter_map(|&(name, arity)| exported(module, name, arity)).collect()
        };
        match self {
            Behaviour::Server => named(&[("handle_call", 3), ("handle_cast", 2), ("handle_info", 2)]),
            Behaviour::Event => named(&[("handle_event", 2), ("handle_call", 2), ("handle_info", 2)]),
            Behaviour::Supervisor | Behaviour::Modelled(_) => Vec::new(),
            Behaviour::Statem if has_mode(module, "state_functions") => {
                module.functions.iter().filter(|function| is_state(module, function)).collect()
            }
            Behaviour::Statem => exported(module, "handle_event", 4).into_iter().collect(),
        }
    }

    /// The pattern for the request, if a clause of a callback may get messages in this envelope.
    pub fn request<'c>(
        self,
        callback: &Function,
        clause: &'c Clause,
        envelope: Option<Envelope>,
    ) -> Option<&'c Pattern> {
        let word = Envelope::word(envelope);
        match self {
            Behaviour::Server | Behaviour::Event | Behaviour::Supervisor => {
                clause.patterns.first().filter(|_| callback.name.name.ends_with(word))
            }
            Behaviour::Modelled(_) => None,
            Behaviour::Statem => {
                let fits = clause.patterns.first()?.tag().is_none_or(|(tag, _)| &**tag == word);
                clause.patterns.get(1).filter(|_| fits)
            }
        }
    }
}
