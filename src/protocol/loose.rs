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
    /// A contract of its module shows this wait, as a request or as a reply.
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
                let wait = Loose::new(module, function, false, offer.message, &shown);
                if !waits.iter().any(|it| wait.is_like(it)) {
                    waits.push(wait);
                }
            }
        }
    }
    waits
}

/// The size of a message, and the atoms and structs in it. The name of a module in its payload is left out, since a refactoring may change it.
fn outline(flow: &Flow, values: &Values, message: Value) -> Type {
    let leaf = |value: Value| match (values.elements(value), values.tag(value)) {
        ([], Some(tag)) if values.name(value).is_some() => Type::Atom(tag.clone()),
        ([], Some(name)) => Type::Map(Some(name.clone()), Vec::new()),
        _ => Type::Any,
    };
    let part = |(at, &part): (usize, &Value)| match values.name(part) {
        Some(name) if at > 0 && flow.program.module(name).is_some() => Type::Any,
        _ => leaf(part),
    };
    match values.elements(message) {
        [] => leaf(message),
        parts => Type::Tuple(parts.iter().enumerate().map(part).collect()),
    }
}

fn sends(flow: &Flow, tables: &Tables, modules: &[&Module]) -> Vec<Loose> {
    let includes = |wide: &Type, narrow: &Type| is_same(wide, narrow) && forms::covers(wide, narrow);
    let mut sends: Vec<Loose> = Vec::new();
    for node in &tables.nodes {
        let Some(id) = node.function.filter(|&id| flow.program.function(id).written) else { continue };
        let module = flow.program.module_of(id);
        if modules.iter().all(|it| it.file != module.file) {
            continue;
        }
        for send in node.sends().filter(|it| !it.via.is_implicit()) {
            let message = outline(flow, &tables.values, send.message);
            if forms::first_atom(&message).is_some()
                && !sends.iter().any(|it| includes(&it.message, &message))
            {
                sends.retain(|it| !includes(&message, &it.message));
                sends.push(Loose::new(module, flow.program.function(id), true, message, &[]));
            }
        }
    }
    sends
}

pub fn loose(flow: &Flow, tables: &Tables, modules: &[&Module], processes: &[Process]) -> Vec<Loose> {
    let waits = modules.iter().flat_map(|module| waits(flow, module, processes));
    waits.chain(sends(flow, tables, modules)).collect()
}

/// Whether a contract has a message, as a request or as a reply.
fn is_in(processes: &[Process], message: &Type) -> bool {
    let offers = processes.iter().flat_map(|it| &it.takes);
    offers.flat_map(|it| it.replies.iter().chain([&it.message])).any(|it| is_same(it, message))
}

/// One that has only moved from one module to another is no change, and one that has changed with a contract is told there.
pub fn loose_changes<'l>([old, new]: [&'l [Loose]; 2], contracts: [&[Process]; 2]) -> Vec<LooseChange<'l>> {
    let is_told = |loose: &Loose| {
        loose.is_shown
            || loose.is_sent && is_in(contracts[0], &loose.message) != is_in(contracts[1], &loose.message)
    };
    let only_in = |these: &'l [Loose], those: &[Loose]| -> Vec<&'l Loose> {
        let stays =
            |own: &Loose| those.iter().any(|it| (own.is_sent || it.module == own.module) && it.is_like(own));
        these.iter().filter(|it| !stays(it)).collect()
    };
    let (gone, come) = (only_in(old, new), only_in(new, old));
    let mut changes = Vec::new();
    for (these, those, is_new) in [(&gone, &come, false), (&come, &gone, true)] {
        let own = these.iter().filter(|own| !is_told(own) && !those.iter().any(|it| it.is_like(own)));
        changes.extend(own.map(|&loose| LooseChange { loose, is_new }));
    }
    changes.sort_by_key(|it| &it.loose.module);
    changes
}
