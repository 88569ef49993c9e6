//! Contracts: which messages each mailbox takes, which functions run with it, and what it holds at
//! each receive.

mod annotations;
pub mod behaviour;
mod interface;
pub mod library;
pub mod order;
mod regard;
pub mod release;
pub mod role;
pub mod served;
pub mod sidecar;
pub mod source;
pub mod spell_out;
pub mod template;
pub mod yaml;

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

pub use self::interface::{Field, Interface, InterfaceId, Message};
use crate::actor::{FunctionId, Name, Type};
use crate::pattern::Pattern;
use crate::source::Span;

pub type Interfaces = BTreeSet<InterfaceId>;

#[derive(Debug, Default)]
pub struct Contracts {
    pub interfaces: Vec<Interface>,
    by_name: FxHashMap<(Name, Name), InterfaceId>,
    scopes: FxHashMap<FunctionId, Scopes>,
    /// By function, and by the spans of the receive's keyword and of its annotation.
    expectations: FxHashMap<(FunctionId, Span, Span), Expectation>,
    /// The written contracts of behaviours, by module.
    pub served: FxHashMap<Name, served::Served>,
    pub mistakes: Vec<Mistake>,
}

/// The mailboxes that a function is declared to run with.
#[derive(Clone, Debug, Default)]
pub struct Scopes {
    pub fresh: Interfaces,
    pub used: Interfaces,
}

#[derive(Clone, Debug)]
pub struct Expectation {
    pub interface: InterfaceId,
    /// Its tags are the atoms of the interface's messages.
    pub pattern: Pattern,
    pub span: Span,
}

/// An annotation that is malformed or names something that does not exist.
#[derive(Debug)]
pub struct Mistake {
    pub span: Span,
    pub kind: MistakeKind,
}

#[derive(Debug)]
pub enum MistakeKind {
    NoSuchType { name: Name, known: Vec<Name> },
    NoSuchFunction { name: String, known: Vec<String> },
    NoSuchTag { tag: Name, interface: InterfaceId },
    UndeclaredTag { tag: Name },
    Pattern { text: String, offset: usize, expected: &'static str },
    NewAndUsed { function: String, interface: InterfaceId },
    Ambiguous(Vec<InterfaceId>),
    Served(served::Flaw),
}

impl Contracts {
    pub fn scopes(&self, function: FunctionId) -> Option<&Scopes> {
        self.scopes.get(&function)
    }

    pub fn expectation(&self, function: FunctionId, receive: &crate::actor::Receive) -> Option<&Expectation> {
        self.expectations.get(&(function, receive.keyword, receive.expects.as_ref()?.span))
    }

    pub fn named(&self, module: &Name, name: &Name) -> Option<InterfaceId> {
        self.by_name.get(&(module.clone(), name.clone())).copied()
    }

    /// The interface that a type names, if it does.
    pub fn of_type(&self, ty: &Type) -> Option<InterfaceId> {
        match ty {
            Type::Named { module, name, args, .. } if args.is_empty() => self.named(module, name),
            _ => None,
        }
    }

    pub fn ids(&self) -> impl Iterator<Item = InterfaceId> + use<> {
        (0..self.interfaces.len()).map(InterfaceId)
    }
}

impl std::ops::Index<InterfaceId> for Contracts {
    type Output = Interface;

    fn index(&self, id: InterfaceId) -> &Interface {
        &self.interfaces[id.0]
    }
}
