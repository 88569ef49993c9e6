//! The forms of message that a project sends, each with the function that spells it out, and which of those another
//! version lacks.

use rustc_hash::{FxHashMap, FxHashSet};

use super::forms;
use super::loose::Loose;
use crate::actor::{ExprKind, FunctionId, Literal, Module, Name, Type};
use crate::flow::Flow;
use crate::summary::tables::{Effect, NodeId, Tables};
use crate::summary::value::{Form, Value, Values};

/// The most functions that pass a message on between its author and its send.
const MAX_WRAPPERS: usize = 4;
/// How many levels of a message are shown.
const LEVELS: usize = 2;

struct Send {
    loose: Loose,
    /// The module of the server that it goes to, if that is known.
    to: Option<Name>,
}

#[derive(Default)]
pub struct Sends {
    /// By the first atom of the message.
    all: Vec<Send>,
    /// Each atom and string that the code has outside its patterns.
    words: FxHashSet<Name>,
    modules: FxHashSet<Name>,
}

fn words_of(flow: &Flow, function: FunctionId) -> FxHashSet<Name> {
    let mut words = FxHashSet::default();
    for clause in &flow.program.function(function).clauses {
        clause.body.walk(&mut |expr| {
            if let ExprKind::Literal(Literal::Atom(word) | Literal::String(word)) = &expr.kind {
                words.insert(word.clone());
            }
        });
    }
    words
}

/// The size of a message, and its constants and keys. The name of a module in its payload is left out, since a refactoring
/// may change it, and so is a field of a struct that may just have its default.
fn outline(flow: &Flow, values: &Values, message: Value, level: usize) -> Type {
    let inner = |part: Value| match values.name(part) {
        Some(name) if flow.program.module(name).is_some() => Type::Any,
        _ if level + 1 < LEVELS => outline(flow, values, part, level + 1),
        _ => Type::Any,
    };
    let tag = values.tag(message).cloned();
    match (values.form(message), tag) {
        (Form::Atom(_), Some(tag)) => Type::Atom(tag),
        (Form::Text(_), _) if values.is_constant(message) => {
            values.spelling(message).map_or(Type::Any, |text| Type::Text(text.into()))
        }
        (Form::Tuple(parts), Some(tag)) => Type::Tuple(
            [Type::Atom(tag)].into_iter().chain(values[parts][1..].iter().map(|&it| inner(it))).collect(),
        ),
        (Form::Tuple(parts), None) if level == 0 => {
            Type::Tuple(values[parts].iter().map(|&it| inner(it)).collect())
        }
        (Form::Map(fields, _), name) => {
            let field = |field: &[Value]| {
                let (key, value) = (Literal::Atom(values.name(field[0])?.clone()), inner(field[1]));
                let is_telling = name.is_none() || matches!(value, Type::Text(_) | Type::Map(None, _));
                (is_telling && !values.may_be_absent(field[1])).then_some((key, value))
            };
            match (forms::map(values[fields].chunks(2).filter_map(field)), name.clone()) {
                (Type::Map(_, fields), name) => Type::Map(name, fields),
                (_, name @ Some(_)) => Type::Map(name, Vec::new()),
                _ => Type::Any,
            }
        }
        _ => Type::Any,
    }
}

fn has_word(ty: &Type, test: &dyn Fn(&Name) -> bool) -> bool {
    match ty {
        Type::Atom(word) | Type::Text(word) => test(word),
        Type::Tuple(parts) => parts.iter().any(|part| has_word(part, test)),
        Type::Map(_, fields) => fields.iter().any(|field| has_word(&field.1, test)),
        _ => false,
    }
}

/// Whether two forms may be one message. A key that only one has may just be unknown in the other.
fn may_be_one(first: &Type, second: &Type) -> bool {
    match (first, second) {
        (Type::Tuple(these), Type::Tuple(those)) => {
            these.len() == those.len() && these.iter().zip(those).all(|it| may_be_one(it.0, it.1))
        }
        (Type::Map(name, these), Type::Map(other, those)) => {
            let fits =
                |own: &(Literal, Type)| those.iter().all(|it| it.0 != own.0 || may_be_one(&own.1, &it.1));
            name == other && these.iter().all(fits)
        }
        _ => first == second || [first, second].contains(&&Type::Any),
    }
}

/// Finds who has written a message, from the node that sends it.
struct Authors<'s, 'a> {
    tables: &'s Tables<'a>,
    callers: Vec<Vec<NodeId>>,
    words: FxHashMap<FunctionId, FxHashSet<Name>>,
}

impl Authors<'_, '_> {
    /// The nearest functions on the ways to a node that have a tag, or else that of the node.
    fn of(&self, node: NodeId, tag: &Name) -> Vec<FunctionId> {
        let author = |node: NodeId| {
            self.tables[node].function.filter(|id| self.words.get(id).is_some_and(|it| it.contains(tag)))
        };
        let (mut level, mut found) = (vec![node], Vec::new());
        for _ in 0..=MAX_WRAPPERS {
            found.extend(level.iter().filter_map(|&it| author(it)));
            level = level
                .iter()
                .filter(|&&it| author(it).is_none())
                .flat_map(|it| &self.callers[it.0 as usize])
                .copied()
                .collect();
            level.sort();
            level.dedup();
        }
        if found.is_empty() {
            found.extend(self.tables[node].function.filter(|id| self.words.contains_key(id)));
        }
        found
    }
}

impl Sends {
    pub fn new(flow: &Flow, tables: &Tables, modules: &[&Module]) -> Sends {
        let program = flow.program;
        let functions = modules.iter().flat_map(|it| &it.functions).filter(|it| it.written);
        let words =
            functions.filter_map(|it| program.find(&it.name)).map(|id| (id, words_of(flow, id))).collect();
        let mut authors = Authors { tables, callers: vec![Vec::new(); tables.nodes.len()], words };
        for node in tables.node_ids() {
            for effect in &tables[node].effects {
                if let Effect::Call { callee, .. } = effect {
                    authors.callers[callee.0 as usize].push(node);
                }
            }
        }
        let (mut all, mut seen) = (Vec::new(), FxHashSet::default());
        for node in tables.node_ids() {
            for send in tables[node].sends().filter(|it| !it.via.is_implicit()) {
                let message = outline(flow, &tables.values, send.message, 0);
                let to = match (&send.requests[..], send.by_convention) {
                    (&[request], _) | ([], Some(request)) => tables[tables[request].server].server,
                    _ => None,
                };
                let to = to.map(|it| it.0.name.clone());
                for id in forms::first_atom(&message).map_or(Vec::new(), |tag| authors.of(node, tag)) {
                    let loose =
                        Loose::new(program.module_of(id), program.function(id), true, message.clone());
                    if seen.insert((id, loose.message(), to.clone())) {
                        all.push(Send { loose, to: to.clone() });
                    }
                }
            }
        }
        all.sort_by(|a, b| a.tag().cmp(&b.tag()));
        let words = authors.words.into_values().flatten().collect();
        Sends { all, words, modules: modules.iter().map(|it| it.name.clone()).collect() }
    }

    fn like<'s>(&'s self, send: &'s Send) -> impl Iterator<Item = &'s Send> {
        let first = self.all.partition_point(|it| it.tag() < send.tag());
        let tagged = self.all[first..].iter().take_while(|it| it.tag() == send.tag());
        tagged.filter(|it| may_be_one(&it.loose.message, &send.loose.message))
    }

    /// Whether the author of a send has it in the other version too, with the same parts spelt out.
    fn has(&self, send: &Send) -> bool {
        self.like(send)
            .any(|it| it.loose.function == send.loose.function && it.loose.message == send.loose.message)
    }

    /// Whether the author of a send has another in its place in the other version, and it has not just moved.
    fn is_replaced(&self, send: &Send, other: &Sends) -> bool {
        let is_author = |it: &&Send| it.loose.function == send.loose.function;
        let has_moved = |send: &Send, own: &Sends, other: &Sends| {
            other.like(send).any(|it| it.loose.function != send.loose.function && !own.has(it))
        };
        !other.has(send)
            && !has_moved(send, self, other)
            && other.all.iter().filter(is_author).any(|it| {
                let is_sharper = may_be_one(&it.loose.message, &send.loose.message)
                    && !is_wrapped(&it.loose.message, &send.loose.message);
                !self.has(it) && !is_sharper && !has_moved(it, other, self)
            })
    }

    /// The sends that another version lacks: no like message goes to that server, or it has a word that the other code
    /// does not have, or its author sends another in its place.
    pub fn beyond<'s>(&'s self, other: &'s Sends) -> impl Iterator<Item = &'s Loose> {
        let is_changed = move |send: &&Send| {
            let is_elsewhere = |it: &Send| match (&send.to, &it.to) {
                (Some(own), Some(to)) => {
                    own != to && other.modules.contains(own) && self.modules.contains(to)
                }
                _ => false,
            };
            other.like(send).all(is_elsewhere)
                || has_word(&send.loose.message, &|word| {
                    self.words.contains(word) && !other.words.contains(word)
                })
                || self.is_replaced(send, other)
        };
        self.all.iter().filter(is_changed).map(|it| &it.loose)
    }
}

/// Whether one of two like forms builds a term around a part that the other leaves bare.
fn is_wrapped(first: &Type, second: &Type) -> bool {
    match (first, second) {
        (Type::Tuple(these), Type::Tuple(those)) => these.iter().zip(those).any(|it| is_wrapped(it.0, it.1)),
        (Type::Map(_, these), Type::Map(_, those)) => {
            let lacks = |these: &[(Literal, Type)], those: &[(Literal, Type)]| {
                these.iter().any(|own| matches!(own.1, Type::Map(..)) && those.iter().all(|it| it.0 != own.0))
            };
            lacks(these, those) || lacks(those, these)
        }
        (Type::Any, other) | (other, Type::Any) => matches!(other, Type::Tuple(_) | Type::Map(None, _)),
        _ => false,
    }
}

impl Send {
    fn tag(&self) -> Option<&Name> {
        forms::first_atom(&self.loose.message)
    }
}
