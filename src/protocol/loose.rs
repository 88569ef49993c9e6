//! The messages that a module sends or waits for outside any contract: news for a subscriber, or a wait in a client
//! function or inside a callback.

use super::sends::Sends;
use super::{Process, forms, module_name, waits};
use crate::actor::{Function, Module, Name, Type};
use crate::flow::Flow;
use crate::source::Notation;
use crate::summary::tables::Tables;

/// Those of one version of a project.
#[derive(Default)]
pub struct Traffic {
    sends: Sends,
    waits: Vec<waits::Wait>,
}

/// One form of message that a function sends, or that a `receive` there asks for.
pub struct Loose {
    pub(super) module: Name,
    pub function: String,
    pub is_sent: bool,
    pub(super) message: Type,
    notation: Notation,
}

/// A form that one side has and the other has not.
pub struct LooseChange<'l> {
    pub loose: &'l Loose,
    pub is_new: bool,
}

pub(super) fn is_same(first: &Type, second: &Type) -> bool {
    forms::first_atom(first) == forms::first_atom(second) && forms::is_like(first, second)
}

impl Loose {
    pub(super) fn new(module: &Module, function: &Function, is_sent: bool, message: Type) -> Loose {
        let (module, notation) = (module.name.clone(), module.file.notation());
        Loose { module, function: function.name.to_string(), is_sent, message, notation }
    }

    pub fn message(&self) -> String {
        forms::example(&self.message, self.notation)
    }
}

impl LooseChange<'_> {
    fn includes(&self, other: &LooseChange) -> bool {
        let (wide, narrow) = (self.loose, other.loose);
        (self.is_new, wide.is_sent, &wide.module) == (other.is_new, narrow.is_sent, &narrow.module)
            && is_same(&wide.message, &narrow.message)
            && forms::covers(&wide.message, &narrow.message)
    }

    pub fn text(&self) -> String {
        let Loose { module, function, is_sent, .. } = self.loose;
        let time = if self.is_new { "now" } else { "no longer" };
        let verb = if *is_sent { "sends" } else { "waits for" };
        format!("`{}` {time} {verb} `{}`, in `{function}`", module_name(module), self.loose.message())
    }
}

impl Traffic {
    pub fn new(flow: &Flow, tables: &Tables, modules: &[&Module], processes: &[Process]) -> Traffic {
        let waits = modules.iter().flat_map(|module| waits::of_module(flow, module, processes)).collect();
        Traffic { sends: Sends::new(flow, tables, modules), waits }
    }
}

/// Whether a contract has a message as a request, and whether one has it as a reply.
fn is_in(processes: &[Process], message: &Type) -> [bool; 2] {
    let offers = || processes.iter().flat_map(|it| &it.takes);
    [
        offers().any(|it| is_same(&it.message, message)),
        offers().flat_map(|it| &it.replies).any(|it| is_same(it, message)),
    ]
}

/// A send that has changed with a contract is told there.
pub fn loose_changes<'l>([old, new]: [&'l Traffic; 2], contracts: [&[Process]; 2]) -> Vec<LooseChange<'l>> {
    let is_told = |it: &Loose| is_in(contracts[0], &it.message) != is_in(contracts[1], &it.message);
    let mut changes: Vec<LooseChange> = Vec::new();
    for (own, other, is_new) in [(old, new, false), (new, old, true)] {
        let sends = own.sends.beyond(&other.sends).filter(|it| !is_told(it));
        for loose in waits::beyond(&own.waits, &other.waits, is_new).chain(sends) {
            let change = LooseChange { loose, is_new };
            if !changes.iter().any(|it| it.includes(&change)) {
                changes.retain(|it| !change.includes(it));
                changes.push(change);
            }
        }
    }
    changes.sort_by_key(|it| &it.loose.module);
    changes
}
