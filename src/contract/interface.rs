//! Interfaces, read from union types such as `pid() | {put, integer()} | stop`.

use rustc_hash::FxHashSet;

use super::{Contracts, Mistake, MistakeKind};
use crate::actor::{Kind, Name, Program, Type};
use crate::source::Span;

/// How far named types are unfolded in search of pids.
const MAX_DEPTH: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct InterfaceId(pub usize);

#[derive(Debug)]
pub struct Interface {
    pub module: Name,
    pub name: Name,
    pub span: Span,
    pub messages: Vec<Message>,
    /// It has members that are not tagged messages, or whose definition is not in the program.
    pub incomplete: bool,
}

#[derive(Debug)]
pub struct Message {
    pub tag: Name,
    /// The parts after the tag. A bare atom has none, not even the tuple.
    pub fields: Option<Vec<Field>>,
    pub ty: Type,
    /// The name of the type that lists it.
    pub span: Span,
}

/// A declared type, opened as far as it holds pids with an interface.
#[derive(Clone, Debug, PartialEq)]
pub enum Field {
    Data(Type),
    Mailbox(InterfaceId),
    Tuple(Vec<Field>),
    List(Box<Field>),
}

impl Message {
    pub fn arity(&self) -> Option<usize> {
        self.fields.as_ref().map(Vec::len)
    }

    pub fn fields(&self) -> &[Field] {
        self.fields.as_deref().unwrap_or_default()
    }
}

impl Field {
    pub fn interfaces(&self) -> Vec<InterfaceId> {
        match self {
            Field::Data(_) => Vec::new(),
            Field::Mailbox(interface) => vec![*interface],
            Field::Tuple(parts) => parts.iter().flat_map(Field::interfaces).collect(),
            Field::List(element) => element.interfaces(),
        }
    }
}

impl Interface {
    pub fn has_tag(&self, tag: &str) -> bool {
        self.messages.iter().any(|message| &*message.tag == tag)
    }

    pub fn message(&self, tag: &str, arity: Option<usize>) -> Option<usize> {
        self.messages.iter().position(|message| &*message.tag == tag && message.arity() == arity)
    }

    /// The interfaces of the pids that its messages carry.
    pub fn carries(&self) -> impl Iterator<Item = InterfaceId> {
        self.messages.iter().flat_map(Message::fields).flat_map(Field::interfaces)
    }
}

/// The members of a union, through named types, each with the definition that lists it.
pub(super) fn members(program: &Program, ty: &Type, span: Span) -> Vec<(Type, Span)> {
    let (mut members, mut seen) = (Vec::new(), FxHashSet::default());
    let mut pending = vec![(ty.clone(), span)];
    while let Some((ty, span)) = pending.pop() {
        match &ty {
            Type::Never => {}
            Type::Union(parts) => pending.extend(parts.iter().rev().map(|part| (part.clone(), span))),
            Type::Named { module, name, args, span: mention } => {
                match program.type_def(module, name, args.len()).zip(program.unfold(module, name, args)) {
                    Some((def, body)) if seen.insert((*mention, def.span)) => pending.push((body, def.span)),
                    Some(_) => {}
                    None => members.push((ty, span)),
                }
            }
            _ => members.push((ty, span)),
        }
    }
    members
}

impl Contracts {
    pub fn field(&self, program: &Program, ty: &Type) -> Field {
        self.opened(program, ty, 0, &mut 10_000).unwrap_or_else(|| Field::Data(ty.clone()))
    }

    fn opened(&self, program: &Program, ty: &Type, depth: usize, steps: &mut usize) -> Option<Field> {
        *steps = steps.checked_sub(1)?;
        match ty {
            _ if self.of_type(ty).is_some() => self.of_type(ty).map(Field::Mailbox),
            _ if depth > MAX_DEPTH => None,
            Type::Named { module, name, args, .. } => {
                self.opened(program, &program.unfold(module, name, args)?, depth + 1, steps)
            }
            Type::List(element) => {
                Some(Field::List(Box::new(self.opened(program, element, depth + 1, steps)?)))
            }
            Type::Tuple(parts) => {
                let opened: Vec<_> =
                    parts.iter().map(|part| self.opened(program, part, depth + 1, steps)).collect();
                let fields = opened
                    .iter()
                    .zip(parts)
                    .map(|(field, ty)| field.clone().unwrap_or(Field::Data(ty.clone())));
                opened.iter().any(Option::is_some).then(|| Field::Tuple(fields.collect()))
            }
            _ => None,
        }
    }

    /// Fills in the messages of an interface, once all interfaces have their names.
    pub(super) fn read_messages(&mut self, program: &Program, id: InterfaceId, body: &Type) {
        let mut variants: Vec<(Name, Option<Vec<Type>>, Span)> = Vec::new();
        let mut incomplete = false;
        for (member, span) in members(program, body, self[id].span) {
            let (tags, parts) = match member {
                Type::Kind(Kind::Pid) => continue,
                Type::Tuple(parts) if !parts.is_empty() => {
                    (members(program, &parts[0], span), Some(parts[1..].to_vec()))
                }
                Type::Named { module, name, span, .. }
                    if program.module(&module).is_some_and(|m| !m.is_partial()) =>
                {
                    let known = program
                        .module(&module)
                        .iter()
                        .flat_map(|m| &m.types)
                        .map(|t| t.name.clone())
                        .collect();
                    self.mistakes.push(Mistake { span, kind: MistakeKind::NoSuchType { name, known } });
                    (vec![(Type::Any, span)], None)
                }
                other => (vec![(other, span)], None),
            };
            for (tag, _) in tags {
                let Type::Atom(tag) = tag else {
                    incomplete = true;
                    continue;
                };
                let arity = parts.as_ref().map(Vec::len);
                match variants
                    .iter_mut()
                    .find(|known| known.0 == tag && known.1.as_ref().map(Vec::len) == arity)
                {
                    None => variants.push((tag, parts.clone(), span)),
                    Some(known) => {
                        let pairs = known.1.iter_mut().flatten().zip(parts.iter().flatten());
                        for (known, other) in pairs.filter(|(known, other)| !self.same(known, other)) {
                            *known = Type::Union(vec![known.clone(), other.clone()]);
                        }
                    }
                }
            }
        }
        let message = |(tag, parts, span): (Name, Option<Vec<Type>>, Span)| {
            let fields = parts.as_ref().map(|parts| parts.iter().map(|ty| self.field(program, ty)).collect());
            let atom = Type::Atom(tag.clone());
            let ty = parts.map_or(atom.clone(), |parts| Type::Tuple([vec![atom], parts].concat()));
            Message { tag, fields, ty, span }
        };
        let messages = variants.into_iter().map(message).collect();
        (self.interfaces[id.0].messages, self.interfaces[id.0].incomplete) = (messages, incomplete);
    }

    fn same(&self, left: &Type, right: &Type) -> bool {
        left == right || self.of_type(left).is_some_and(|interface| Some(interface) == self.of_type(right))
    }
}
