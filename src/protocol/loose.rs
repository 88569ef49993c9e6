//! The messages that a module sends or waits for outside any contract: news for a subscriber, or a wait in a client
//! function or inside a callback.

use super::replying::Replying;
use super::{Process, clauses, forms, module_name};
use crate::actor::{Function, Module, Name, Type};
use crate::flow::Flow;
use crate::source::Notation;
use crate::summary::tables::Tables;
use crate::summary::value::{Value, Values};

/// One form of message that is sent, or that a `receive` asks for.
pub struct Loose {
    module: Name,
    pub function: String,
    pub is_sent: bool,
    message: Type,
    notation: Notation,
    /// A contract shows it, as a request or as a reply.
    is_shown: bool,
}

/// A form that a module has on one side only.
pub struct LooseChange<'l> {
    pub loose: &'l Loose,
    pub is_new: bool,
}

fn is_same(first: &Type, second: &Type) -> bool {
    forms::first_atom(first) == forms::first_atom(second) && forms::is_like(first, second)
}

impl Loose {
    fn new(module: &Module, function: &Function, is_sent: bool, message: Type, shown: &[&Type]) -> Loose {
        Loose {
            module: module.name.clone(),
            function: function.name.to_string(),
            is_sent,
            is_shown: shown.iter().any(|it| is_same(it, &message)),
            message,
            notation: module.file.notation(),
        }
    }

    pub fn message(&self) -> String {
        forms::example(&self.message, self.notation)
    }

    fn is_like(&self, other: &Loose) -> bool {
        self.is_sent == other.is_sent && is_same(&self.message, &other.message)
    }

    fn add_to(self, all: &mut Vec<Loose>) {
        if all.iter().all(|it| it.module != self.module || !it.is_like(&self)) {
            all.push(self);
        }
    }
}

impl LooseChange<'_> {
    pub fn text(&self) -> String {
        let Loose { module, function, is_sent, .. } = self.loose;
        let time = if self.is_new { "now" } else { "no longer" };
        let verb = if *is_sent { "sends" } else { "waits for" };
        format!("`{}` {time} {verb} `{}`, in `{function}`", module_name(module), self.loose.message())
    }
}

fn waits(flow: &Flow, module: &Module, processes: &[Process]) -> Vec<Loose> {
    // A receive inside a callback is no part of the contract of its server.
    let requests =
        processes.iter().filter(|it| it.module == module.name && !it.is_server()).flat_map(|it| &it.takes);
    let replies = processes.iter().filter(|it| it.module == module.name).flat_map(|it| &it.takes);
    let shown: Vec<&Type> =
        requests.map(|it| &it.message).chain(replies.flat_map(|it| &it.replies)).collect();
    let (mut waits, replying) = (Vec::new(), Replying::default());
    for function in module.functions.iter().filter(|it| it.written) {
        let Some(id) = flow.program.find(&function.name) else { continue };
        for clause in function.receives().into_iter().filter(|it| it.written).flat_map(|it| &it.clauses) {
            let Some(request) = clause.patterns.first() else { continue };
            let offers = clauses::offers(flow, &replying, (id, clause), request, None);
            for offer in offers.into_iter().filter(|it| it.message != Type::Any) {
                Loose::new(module, function, false, offer.message, &shown).add_to(&mut waits);
            }
        }
    }
    waits
}

/// The tag and the size of a message, which no refactoring changes. The tag may follow a pid or a reference.
fn outline(message: Value, values: &Values) -> Option<Type> {
    let parts = values.elements(message);
    let Some((at, tag)) = parts.iter().take(2).enumerate().find_map(|(at, &it)| Some((at, values.name(it)?)))
    else {
        let tag = values.tag(message)?.clone();
        return Some(if values.name(message).is_some() {
            Type::Atom(tag)
        } else {
            Type::Map(Some(tag), Vec::new())
        });
    };
    let part = |index| if index == at { Type::Atom(tag.clone()) } else { Type::Any };
    Some(Type::Tuple((0..parts.len()).map(part).collect()))
}

fn sends(flow: &Flow, tables: &Tables, modules: &[&Module], processes: &[Process]) -> Vec<Loose> {
    let offers = processes.iter().flat_map(|it| &it.takes);
    let shown: Vec<&Type> = offers.flat_map(|it| it.replies.iter().chain([&it.message])).collect();
    let mut sends = Vec::new();
    for node in &tables.nodes {
        let Some(id) = node.function.filter(|&id| flow.program.function(id).written) else { continue };
        let written = node.sends().filter(|it| !it.via.is_implicit());
        for message in written.filter_map(|it| outline(it.message, &tables.values)) {
            let module = flow.program.module_of(id);
            if modules.iter().any(|it| it.file == module.file) {
                Loose::new(module, flow.program.function(id), true, message, &shown).add_to(&mut sends);
            }
        }
    }
    sends
}

pub fn loose(flow: &Flow, tables: &Tables, modules: &[&Module], processes: &[Process]) -> Vec<Loose> {
    let waits = modules.iter().flat_map(|module| waits(flow, module, processes));
    waits.chain(sends(flow, tables, modules, processes)).collect()
}

/// One that has only moved from one module to another is no change.
pub fn loose_changes<'l>(old: &'l [Loose], new: &'l [Loose]) -> Vec<LooseChange<'l>> {
    let only_in = |these: &'l [Loose], those: &[Loose]| -> Vec<&'l Loose> {
        let stays =
            |own: &Loose| those.iter().any(|it| (own.is_sent || it.module == own.module) && it.is_like(own));
        these.iter().filter(|it| !stays(it)).collect()
    };
    let (gone, come) = (only_in(old, new), only_in(new, old));
    let mut changes = Vec::new();
    for (these, those, is_new) in [(&gone, &come, false), (&come, &gone, true)] {
        let own = these.iter().filter(|own| !own.is_shown && !those.iter().any(|it| it.is_like(own)));
        changes.extend(own.map(|&loose| LooseChange { loose, is_new }));
    }
    changes.sort_by_key(|it| &it.loose.module);
    changes
}
