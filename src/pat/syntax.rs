//! Pat programs as they are written, and as the translation of Erlang builds them.

use std::sync::Arc;

use crate::pattern::Pattern;
use crate::source::Span;

pub type Name = Arc<str>;

#[derive(Clone, Debug)]
pub struct Ident {
    pub name: Name,
    pub span: Span,
}

#[derive(Debug, Default)]
pub struct Program {
    /// Follows the rules for code that runs on the BEAM, and may use the [`Intrinsic`]s.
    pub beam: bool,
    pub interfaces: Vec<Interface>,
    pub defs: Vec<Def>,
    pub body: Option<Expr>,
    /// Interfaces and definitions that did not parse. A use of one is no further error.
    pub broken: Vec<Name>,
}

#[derive(Debug)]
pub struct Interface {
    pub name: Ident,
    pub messages: Vec<(Ident, Vec<Type>)>,
}

#[derive(Debug)]
pub struct Def {
    pub name: Ident,
    pub function: Function,
}

#[derive(Clone, Debug)]
pub struct Function {
    pub params: Vec<(Ident, Type)>,
    pub result: Type,
    pub body: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Base {
    Int,
    Bool,
    String,
    Atom,
    /// Data that is not followed. It fits, and takes, any type that holds no mailbox.
    Any,
}

/// The kinds of compound data. Unit is the tuple of nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Data {
    Tuple,
    Sum,
    List,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Capability {
    Send,
    Receive,
}

/// A returnable name is at its last use and may be rebound; a usable one may only be passed down.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Usage {
    Returnable,
    Usable,
}

#[derive(Clone, Debug)]
pub enum Type {
    Base(Base),
    Data(Data, Vec<Type>),
    Fun { linear: bool, params: Vec<Type>, result: Box<Type> },
    Mailbox { interface: Ident, capability: Capability, pattern: Option<Pattern>, usage: Option<Usage> },
}

impl Type {
    pub const UNIT: Type = Type::Data(Data::Tuple, Vec::new());
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Var(Name),
    /// A literal with its text.
    Constant(Base, Name),
    Tuple(Vec<Expr>),
    Nil,
    Cons(Box<[Expr; 2]>),
    /// `inl` (0) or `inr` (1).
    Inject(usize, Box<Expr>),
    Lambda {
        linear: bool,
        function: Box<Function>,
    },
    Block(Vec<Statement>, Box<Expr>),
    Annotate(Box<Expr>, Type),
    Call(Box<Expr>, Vec<Expr>),
    Binary(&'static str, Box<[Expr; 2]>),
    Send(Box<Expr>, Ident, Vec<Expr>),
    New(Ident),
    Spawn(Box<Expr>),
    Free(Box<Expr>),
    Fail(Box<Expr>, Type),
    If(Box<[Expr; 3]>),
    Case(Box<Expr>, Box<[(Ident, Type, Expr); 2]>),
    CaseList(Box<CaseList>),
    Guard(Box<Guard>),
    Intrinsic(Intrinsic, Option<Ident>, Vec<Expr>),
    /// A body that did not parse.
    Invalid,
}

#[derive(Clone, Debug)]
pub enum Statement {
    Let(Ident, Option<Type>, Expr),
    Unpack(Vec<Ident>, Option<Type>, Expr),
    Run(Expr),
}

#[derive(Clone, Debug)]
pub struct CaseList {
    pub subject: Expr,
    pub annotation: Type,
    pub nil: Expr,
    pub head: Ident,
    pub tail: Ident,
    pub cons: Expr,
}

#[derive(Clone, Debug)]
pub struct Guard {
    pub keyword: Span,
    pub subject: Expr,
    pub pattern: Pattern,
    pub pattern_span: Span,
    pub clauses: Vec<Clause>,
}

#[derive(Clone, Debug)]
pub struct Clause {
    pub head: Head,
    pub span: Span,
    pub body: Expr,
}

#[derive(Clone, Debug)]
pub enum Head {
    /// `trusted` is the star of `receive*`, which skips the alias check.
    Receive {
        trusted: bool,
        tag: Ident,
        params: Vec<Ident>,
        rest: Ident,
    },
    Free,
    Empty(Ident),
    /// A timeout: the mailbox goes on with all that it may hold or still get.
    After(Ident),
}

/// What a holder of a capability does with it in place of sending.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Mark {
    /// Stops for good, by a crash or by waiting idle, and owes nothing more.
    Cut,
    /// Hands it to outside code, which keeps to the contract.
    Release,
    /// May or may not let it go unused, so its silence is neither evidence nor proof.
    Soft,
    /// Is on a path that may not exist.
    Guess,
}

/// The forms, written with `@`, by which a translated program says what plain Pat cannot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Intrinsic {
    Any,
    /// A payload that does not fit its declared type, with a description.
    Wrong,
    /// One more name for its operands, which all have one type.
    Share,
    Mark(Mark),
    /// Gives up a mailbox with whatever it holds.
    Abandon,
    /// Ends the process that owns a mailbox.
    Drop,
    /// A branch that does not run.
    Never,
    /// Says that a list is empty here.
    Void,
    /// A capability to send to a process that outside code started.
    Outside,
    /// Says that mailboxes of an interface cannot be verified, and why.
    Unchecked,
}

impl Intrinsic {
    pub const NAMES: [(&str, Intrinsic); 12] = [
        ("@any", Intrinsic::Any),
        ("@wrong", Intrinsic::Wrong),
        ("@share", Intrinsic::Share),
        ("@cut", Intrinsic::Mark(Mark::Cut)),
        ("@release", Intrinsic::Mark(Mark::Release)),
        ("@guess", Intrinsic::Mark(Mark::Guess)),
        ("@abandon", Intrinsic::Abandon),
        ("@drop", Intrinsic::Drop),
        ("@never", Intrinsic::Never),
        ("@void", Intrinsic::Void),
        ("@outside", Intrinsic::Outside),
        ("@unchecked", Intrinsic::Unchecked),
    ];
}
