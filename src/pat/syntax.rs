//! Pat programs as they are written, and as the translation of Erlang builds them.

use crate::pattern::Pattern;
use crate::source::Span;

pub type Name = arcstr::ArcStr;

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
    /// With this, the pattern is left out and is inferred.
    pub wait: Option<Wait>,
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
    Receive {
        manner: Manner,
        tag: Ident,
        params: Vec<Ident>,
        rest: Ident,
    },
    Free,
    Empty(Ident),
    /// A timeout: the mailbox goes on with all that it may hold or still get.
    /// Tags that are listed count as other patterns from here on.
    After(Ident, Vec<(Ident, Pattern)>, Manner),
}

/// What it means if a guard with an inferred pattern finds nothing that it takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wait {
    /// A caller hangs.
    Must,
    /// A process that has asked for something hangs, which matters unless it is the last one left.
    Asked,
    /// A caller may hang, or may be a server that outside code stops.
    Hopes,
    /// A server has nothing to do.
    Idle,
    /// A caller hangs, unless the process that it has started is gone.
    Start,
    /// It goes on at once.
    Poll,
    /// It is no receive of the program, but something that the runtime does to the mailbox.
    Step,
}

impl Wait {
    pub const NAMES: [(&str, Wait); 7] = [
        ("@must", Wait::Must),
        ("@asked", Wait::Asked),
        ("@hopes", Wait::Hopes),
        ("@idle", Wait::Idle),
        ("@start", Wait::Start),
        ("@poll", Wait::Poll),
        ("@step", Wait::Step),
    ];
}

/// How a clause takes the messages with its tag.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Manner {
    Plain,
    /// Without the alias check.
    Trusted,
    /// It may leave some.
    Partial,
    /// It takes one particular message, which is known only if there is no second.
    Picks,
    /// It throws them away.
    Discards,
    /// It takes any message and has no use for it, which may be meant so.
    Ignores,
    /// The process surely fails on one.
    Crashes,
    /// It ends a server, and nothing shows that it is meant to.
    Lapses,
    /// It does so on some of its paths.
    MayLapse,
}

impl Manner {
    pub const NAMES: [(&str, Manner); 9] = [
        ("receive", Manner::Plain),
        ("receive*", Manner::Trusted),
        ("@partial", Manner::Partial),
        ("@picks", Manner::Picks),
        ("@crashes", Manner::Crashes),
        ("@lapses", Manner::Lapses),
        ("@may_lapse", Manner::MayLapse),
        ("@discards", Manner::Discards),
        ("@ignores", Manner::Ignores),
    ];
}

/// What is known of the messages with one tag, beyond the sends of the program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Trait {
    /// It reports the end of a process, so it comes last, and only if that process ends.
    Signal,
    /// It comes at any time, in no order with others.
    Timer,
    /// It comes again and again.
    Repeats,
    /// Outside code sends it whenever it is expected.
    Outside,
    /// It is sent to a pid that is not followed, any number of times.
    Loose,
    /// It is nearly what a clause waits for in vain, or nothing in the program asks for it.
    Misspelt,
    /// A clause relies on it, so something must be able to send it.
    Needed,
    /// It may be meant for another process.
    Guessed,
    /// It belongs to an exchange that is over.
    Expired,
    /// It is a request that a process sends to itself.
    OwnRequest,
    /// Its only tag is the pid of its sender, so two of different forms need not answer one question.
    Report,
    /// The caller of a function that leaves it behind may expect it, or not.
    Unclaimed,
    /// No signal reports the end of its sender.
    Relayed,
    /// Only its receiver sends it, so it is there as soon as it is sent.
    Local,
}

/// The word of the syntax for an entry of one of the tables of names.
pub fn spelling<T: PartialEq>(names: &[(&'static str, T)], wanted: T) -> &'static str {
    names.iter().find(|entry| entry.1 == wanted).map_or("?", |entry| entry.0)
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
    /// Is part of a process that ends without waiting again.
    Ended,
    /// Puts it where it is not followed.
    Lost,
    /// Does something to the mailbox whose effect is not known exactly.
    Vague,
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
    /// Says something of the tags that it names.
    Trait(Trait),
}

impl Intrinsic {
    pub const NAMES: [(&str, Intrinsic); 30] = [
        ("@any", Intrinsic::Any),
        ("@wrong", Intrinsic::Wrong),
        ("@share", Intrinsic::Share),
        ("@cut", Intrinsic::Mark(Mark::Cut)),
        ("@release", Intrinsic::Mark(Mark::Release)),
        ("@guess", Intrinsic::Mark(Mark::Guess)),
        ("@ended", Intrinsic::Mark(Mark::Ended)),
        ("@lost", Intrinsic::Mark(Mark::Lost)),
        ("@signal", Intrinsic::Trait(Trait::Signal)),
        ("@timer", Intrinsic::Trait(Trait::Timer)),
        ("@repeats", Intrinsic::Trait(Trait::Repeats)),
        ("@external", Intrinsic::Trait(Trait::Outside)),
        ("@loose", Intrinsic::Trait(Trait::Loose)),
        ("@misspelt", Intrinsic::Trait(Trait::Misspelt)),
        ("@expired", Intrinsic::Trait(Trait::Expired)),
        ("@own_request", Intrinsic::Trait(Trait::OwnRequest)),
        ("@report", Intrinsic::Trait(Trait::Report)),
        ("@unclaimed", Intrinsic::Trait(Trait::Unclaimed)),
        ("@relayed", Intrinsic::Trait(Trait::Relayed)),
        ("@local", Intrinsic::Trait(Trait::Local)),
        ("@vague", Intrinsic::Mark(Mark::Vague)),
        ("@soft", Intrinsic::Mark(Mark::Soft)),
        ("@guessed", Intrinsic::Trait(Trait::Guessed)),
        ("@needed", Intrinsic::Trait(Trait::Needed)),
        ("@abandon", Intrinsic::Abandon),
        ("@drop", Intrinsic::Drop),
        ("@never", Intrinsic::Never),
        ("@void", Intrinsic::Void),
        ("@outside", Intrinsic::Outside),
        ("@unchecked", Intrinsic::Unchecked),
    ];
}
