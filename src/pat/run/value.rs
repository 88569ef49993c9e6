//! The values of a running program.

use std::rc::Rc;

use crate::pat::syntax::{Function, Name};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Mailbox(pub usize);

#[derive(Clone)]
pub enum Value<'p> {
    Int(i64),
    Bool(bool),
    /// A string or an atom.
    Text(Rc<str>),
    Mailbox(Mailbox),
    /// A tuple, `inl` or `inr` by their number, or a list as the empty tuple or a pair.
    Data(usize, Rc<Parts<'p>>),
    /// With the names and values of its free variables.
    Closure(&'p Function, Rc<[&'p Name]>, Rc<Parts<'p>>),
    BuiltIn(&'p Name),
}

pub struct Parts<'p> {
    pub values: Vec<Value<'p>>,
    /// Those in the values, each once.
    mailboxes: Vec<Mailbox>,
}

impl<'p> Parts<'p> {
    pub fn new(values: Vec<Value<'p>>) -> Rc<Parts<'p>> {
        let mut mailboxes: Vec<Mailbox> = values.iter().flat_map(Value::mailboxes).copied().collect();
        mailboxes.sort_by_key(|mailbox| mailbox.0);
        mailboxes.dedup();
        Rc::new(Parts { values, mailboxes })
    }
}

impl<'p> Value<'p> {
    pub fn tuple(values: Vec<Value<'p>>) -> Value<'p> {
        Value::Data(0, Parts::new(values))
    }

    fn mailboxes(&self) -> &[Mailbox] {
        match self {
            Value::Mailbox(mailbox) => std::slice::from_ref(mailbox),
            Value::Data(_, parts) | Value::Closure(_, _, parts) => &parts.mailboxes,
            _ => &[],
        }
    }

    pub fn mentions(&self, mailbox: Mailbox) -> bool {
        self.mailboxes().contains(&mailbox)
    }
}

struct Binding<'p>(&'p Name, Value<'p>, Env<'p>);

#[derive(Clone, Default)]
pub struct Env<'p>(Option<Rc<Binding<'p>>>);

impl<'p> Env<'p> {
    pub fn with(self, bindings: impl IntoIterator<Item = (&'p Name, Value<'p>)>) -> Env<'p> {
        bindings
            .into_iter()
            .fold(self, |outer, (name, value)| Env(Some(Rc::new(Binding(name, value, outer)))))
    }

    pub fn get(&self, name: &str) -> Option<&Value<'p>> {
        let mut bindings = std::iter::successors(self.0.as_deref(), |binding| binding.2.0.as_deref());
        bindings.find(|binding| **binding.0 == *name).map(|binding| &binding.1)
    }
}
