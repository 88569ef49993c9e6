//! The checker's own form of a program: every name is resolved, every operand is a value, and every
//! mailbox type has a pattern and a usage.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::syntax::{self, Base, Capability, Data, Ident, Intrinsic, Name, Usage};
use super::term::{InterfaceId, Term, TermId, Terms};
use crate::pattern::Pattern;
use crate::source::Span;

#[derive(Clone, Debug)]
pub enum Type {
    Base(Base),
    Data(Data, Vec<Type>),
    Fun(Arc<Signature>),
    Mailbox(Mailbox),
    /// The type of something whose error has been reported. It fits every type.
    Error,
}

#[derive(Debug)]
pub struct Signature {
    pub linear: bool,
    pub params: Vec<Type>,
    pub result: Type,
}

#[derive(Clone, Copy, Debug)]
pub struct Mailbox {
    pub interface: InterfaceId,
    pub capability: Capability,
    pub pattern: TermId,
    pub usage: Usage,
}

impl Type {
    pub const UNIT: Type = Type::Data(Data::Tuple, Vec::new());

    /// The type itself, or each part of its data, but nothing inside functions.
    pub fn leaves(&self) -> Vec<&Type> {
        match self {
            Type::Data(_, parts) => parts.iter().flat_map(Type::leaves).collect(),
            _ => vec![self],
        }
    }

    /// The number of its parts, itself included, but none inside functions.
    pub fn size(&self) -> usize {
        match self {
            Type::Data(_, parts) => 1 + parts.iter().map(Type::size).sum::<usize>(),
            _ => 1,
        }
    }

    pub fn mailboxes(&self) -> impl Iterator<Item = Mailbox> {
        self.leaves().into_iter().filter_map(|leaf| match leaf {
            Type::Mailbox(mailbox) => Some(*mailbox),
            _ => None,
        })
    }

    /// Whether uses of a name of this type are counted: it holds a mailbox or a linear function.
    pub fn is_tracked(&self) -> bool {
        match self {
            Type::Mailbox(_) => true,
            Type::Fun(signature) => signature.linear,
            Type::Data(_, parts) => parts.iter().any(Type::is_tracked),
            Type::Base(_) | Type::Error => false,
        }
    }

    pub fn map_mailboxes(&self, change: &mut impl FnMut(Mailbox) -> Mailbox) -> Type {
        match self {
            Type::Mailbox(mailbox) => Type::Mailbox(change(*mailbox)),
            Type::Data(data, parts) => {
                Type::Data(*data, parts.iter().map(|p| p.map_mailboxes(change)).collect())
            }
            _ => self.clone(),
        }
    }

    pub fn with_usage(&self, usage: Usage) -> Type {
        self.map_mailboxes(&mut |mailbox| Mailbox { usage, ..mailbox })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Binder(pub usize);

#[derive(Debug)]
pub struct Binding {
    /// Empty for the result of a nested expression.
    pub name: Name,
    pub span: Span,
    pub used: bool,
    /// Set by elaboration. Of a mailbox type, only the interface is sure to be right.
    pub shape: Type,
}

#[derive(Debug)]
pub struct Interface {
    pub name: Ident,
    pub messages: FxHashMap<Name, (Span, Vec<Type>)>,
}

/// What all definitions share.
#[derive(Debug, Default)]
pub struct Context {
    pub beam: bool,
    pub interfaces: Vec<Interface>,
    pub bindings: Vec<Binding>,
    pub terms: Terms,
}

#[derive(Debug)]
pub struct Def {
    pub name: Name,
    /// The body of the program has no signature.
    pub signature: Option<Arc<Signature>>,
    pub params: Vec<Binder>,
    pub body: Comp,
    /// It has an error after which the uses of its mailboxes cannot be followed.
    pub broken: bool,
}

#[derive(Debug)]
pub struct Value {
    pub kind: ValueKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum ValueKind {
    Var(Binder),
    /// A literal, a definition or a built-in function.
    Constant(Type),
    Wrong(Name),
    Tuple(Vec<Value>),
    /// The empty list, or a head and a tail.
    List(Option<Box<[Value; 2]>>),
    Inject(usize, Box<Value>),
    Lambda(Arc<Signature>, Vec<Binder>, Box<Comp>),
}

#[derive(Debug)]
pub struct Comp {
    pub kind: CompKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum CompKind {
    Return(Value),
    Block(Vec<Step>, Box<Comp>),
    Annotate(Box<Comp>, Type),
    Call(Value, Vec<Value>),
    /// Elaboration sets the interface, unless it lacks the tag, and says whether the payload fits.
    Send {
        target: Value,
        tag: Ident,
        args: Vec<Value>,
        interface: Option<InterfaceId>,
        fits: bool,
    },
    New(InterfaceId),
    Spawn(Box<Comp>),
    Free(Value),
    Fail(Value, Type),
    /// `if`, `case` and `caseL`: a subject of some type, and branches that bind parts of it.
    Branch(Value, Type, Vec<Arm>),
    Guard(Box<Guard>),
    Intrinsic(Intrinsic, Option<InterfaceId>, Vec<Value>),
    Unchecked(InterfaceId, Name),
    Trait(InterfaceId, syntax::Trait, Name),
}

#[derive(Debug)]
pub enum Step {
    Let(Binder, Comp),
    Unpack(Vec<Binder>, Option<Type>, Value),
    Run(Comp),
}

#[derive(Debug)]
pub struct Arm {
    pub binders: Vec<(Binder, Type)>,
    pub body: Comp,
}

#[derive(Debug)]
pub struct Guard {
    pub keyword: Span,
    pub subject: Value,
    pub pattern: Arc<Pattern>,
    pub wait: Option<syntax::Wait>,
    pub pattern_span: Span,
    /// Its place among the guards of the verdict, set by elaboration.
    pub site: usize,
    pub clauses: Vec<Clause>,
    /// Set by elaboration.
    pub interface: Option<InterfaceId>,
}

#[derive(Debug)]
pub struct Clause {
    pub head: Head,
    pub span: Span,
    pub rest: Binder,
    pub body: Comp,
}

#[derive(Debug)]
pub enum Head {
    Receive { manner: syntax::Manner, tag: Ident, params: Vec<Binder> },
    Empty,
    After(Vec<(Name, Pattern)>, super::syntax::Manner),
}

impl Context {
    pub fn name(&self, interface: InterfaceId) -> Name {
        self.interfaces[interface.0].name.name.clone()
    }

    pub fn payload(&self, interface: InterfaceId, tag: &str) -> Option<&[Type]> {
        self.interfaces[interface.0].messages.get(tag).map(|(_, payload)| &payload[..])
    }

    /// A type as the user would write it.
    pub fn show(&self, ty: &Type) -> String {
        self.written(ty).to_string()
    }

    fn written(&self, ty: &Type) -> syntax::Type {
        let each = |parts: &[Type]| parts.iter().map(|part| self.written(part)).collect();
        match ty {
            Type::Error => syntax::Type::Base(Base::Any),
            Type::Base(base) => syntax::Type::Base(*base),
            Type::Data(data, parts) => syntax::Type::Data(*data, each(parts)),
            Type::Fun(fun) => syntax::Type::Fun {
                linear: fun.linear,
                params: each(&fun.params),
                result: Box::new(self.written(&fun.result)),
            },
            Type::Mailbox(mailbox) => syntax::Type::Mailbox {
                interface: self.interfaces[mailbox.interface.0].name.clone(),
                capability: mailbox.capability,
                pattern: match &self.terms[mailbox.pattern] {
                    Term::Written(pattern, _) => Some(Pattern::clone(pattern)),
                    _ => None,
                },
                usage: None,
            },
        }
    }
}
