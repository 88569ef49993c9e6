//! The forms of message that the receives of a module ask for, and which of those another version lacks.

use super::loose::{Loose, is_same};
use super::replying::Replying;
use super::{Process, clauses};
use crate::actor::{Module, Type};
use crate::flow::Flow;

/// What one receive asks for.
pub struct Wait {
    loose: Loose,
    /// A contract of its module shows it, as a request or as a reply.
    is_shown: bool,
    /// Its function is part of no process that has a contract.
    is_apart: bool,
}

pub fn of_module(flow: &Flow, module: &Module, processes: &[Process]) -> Vec<Wait> {
    let own = || processes.iter().filter(|it| it.module == module.name);
    // A receive inside a callback is no part of the contract of its server.
    let requests = || own().filter(|it| !it.is_server()).flat_map(|it| &it.takes);
    let replies = || own().flat_map(|it| &it.takes).flat_map(|it| &it.replies);
    let (mut waits, replying) = (Vec::<Wait>::new(), Replying::default());
    for function in module.functions.iter().filter(|it| it.written) {
        let Some(id) = flow.program.find(&function.name) else { continue };
        let is_apart = !requests().any(|it| function.holds(it.span));
        for receive in function.receives() {
            let first = waits.len();
            for clause in &receive.clauses {
                let Some(request) = clause.patterns.first() else { continue };
                for offer in clauses::offers(flow, &replying, (id, clause), request, None) {
                    let message = offer.message;
                    if message != Type::Any
                        && !waits[first..].iter().any(|it| is_same(&it.loose.message, &message))
                    {
                        let mut shown =
                            requests().filter(|_| !is_apart).map(|it| &it.message).chain(replies());
                        let is_shown = shown.any(|it| is_same(it, &message));
                        waits.push(Wait {
                            loose: Loose::new(module, function, false, message),
                            is_shown,
                            is_apart,
                        });
                    }
                }
            }
        }
    }
    waits
}

/// The waits of one version that another lacks. One that has only moved is none. If the first `is_newer`, a further receive for
/// a form counts too; fewer may only be copies that were merged.
pub fn beyond<'w>(own: &'w [Wait], other: &'w [Wait], is_newer: bool) -> impl Iterator<Item = &'w Loose> {
    let is_changed = move |wait: &&Wait| {
        let Loose { module, function, message, .. } = &wait.loose;
        let alike = |all: &'w [Wait]| -> Vec<&Wait> {
            all.iter().filter(|it| is_same(&it.loose.message, message)).collect()
        };
        let (these, those) = (alike(own), alike(other));
        if those.iter().any(|it| it.loose.module == *module) {
            let apart = |all: &[&Wait]| all.iter().filter(|it| it.is_apart).count();
            let is_new_here = those.iter().all(|it| it.loose.function != *function);
            return is_newer
                && wait.is_apart
                && is_new_here
                && these.len() > those.len()
                && apart(&these) > apart(&those);
        }
        let has_moved = those.iter().any(|it| these.iter().all(|own| own.loose.module != it.loose.module));
        !wait.is_shown && !has_moved
    };
    own.iter().filter(is_changed).map(|it| &it.loose)
}
