//! The messages that a module waits for outside any contract: in a client function, or inside a callback.

use super::replying::Replying;
use super::{Process, clauses, forms, module_name};
use crate::actor::{Module, Name, Type};
use crate::flow::Flow;
use crate::source::Notation;

/// One form of message that a `receive` asks for.
pub struct Wait {
    module: Name,
    pub function: String,
    message: Type,
    notation: Notation,
    /// A contract of its module shows it, as a request or as a reply.
    is_shown: bool,
}

/// A form that a module waits for on one side only.
pub struct WaitChange<'w> {
    pub wait: &'w Wait,
    pub is_new: bool,
}

fn is_same(first: &Type, second: &Type) -> bool {
    forms::first_atom(first) == forms::first_atom(second) && forms::is_like(first, second)
}

impl Wait {
    pub fn message(&self) -> String {
        forms::example(&self.message, self.notation)
    }
}

impl WaitChange<'_> {
    pub fn text(&self) -> String {
        let (module, time) = (module_name(&self.wait.module), if self.is_new { "now" } else { "no longer" });
        format!("`{module}` {time} waits for `{}`, in `{}`", self.wait.message(), self.wait.function)
    }
}

fn of_module(flow: &Flow, module: &Module, processes: &[Process]) -> Vec<Wait> {
    let offers = processes.iter().filter(|it| it.module == module.name).flat_map(|it| &it.takes);
    let shown: Vec<&Type> = offers
        .flat_map(|it| it.replies.iter().chain(Some(&it.message).filter(|_| it.envelope.is_none())))
        .collect();
    let (mut waits, replying) = (Vec::<Wait>::new(), Replying::default());
    for function in module.functions.iter().filter(|it| it.written) {
        let Some(id) = flow.program.find(&function.name) else { continue };
        for clause in function.receives().into_iter().filter(|it| it.written).flat_map(|it| &it.clauses) {
            let Some(request) = clause.patterns.first() else { continue };
            for offer in clauses::offers(flow, &replying, (id, clause), request, None) {
                let message = offer.message;
                if message != Type::Any && waits.iter().all(|it| !is_same(&it.message, &message)) {
                    waits.push(Wait {
                        module: module.name.clone(),
                        function: function.name.to_string(),
                        is_shown: shown.iter().any(|it| is_same(it, &message)),
                        message,
                        notation: module.file.notation(),
                    });
                }
            }
        }
    }
    waits
}

pub fn waits(flow: &Flow, modules: &[&Module], processes: &[Process]) -> Vec<Wait> {
    modules.iter().flat_map(|module| of_module(flow, module, processes)).collect()
}

/// A wait that has only moved from one module to another is no change.
pub fn wait_changes<'w>(old: &'w [Wait], new: &'w [Wait]) -> Vec<WaitChange<'w>> {
    let only_in = |these: &'w [Wait], those: &[Wait]| -> Vec<&'w Wait> {
        let stays = |wait: &Wait| {
            those.iter().any(|it| it.module == wait.module && is_same(&it.message, &wait.message))
        };
        these.iter().filter(|wait| !stays(wait)).collect()
    };
    let (gone, come) = (only_in(old, new), only_in(new, old));
    let mut changes = Vec::new();
    for (these, those, is_new) in [(&gone, &come, false), (&come, &gone, true)] {
        let has_moved = |wait: &Wait| those.iter().any(|it| is_same(&it.message, &wait.message));
        let own = these.iter().filter(|wait| !wait.is_shown && !has_moved(wait));
        changes.extend(own.map(|&wait| WaitChange { wait, is_new }));
    }
    changes.sort_by_key(|it| &it.wait.module);
    changes
}
