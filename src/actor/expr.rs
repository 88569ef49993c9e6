//! Expressions, patterns and clauses.

use std::sync::Arc;

use thin_vec::ThinVec;

use super::{Envelope, FunctionName, InterfaceName, Kind, Name, STRUCT};
use crate::source::Span;

/// A variable of one function. Branches that bind one name for later use share the variable;
/// a name that shadows another has its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Var(pub u32);

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

/// What stands in a text for a part that is not known.
pub const HOLE: char = '\u{f8ff}';

#[derive(Clone, Debug, PartialEq)]
pub enum Literal {
    Atom(Name),
    Integer(i64),
    /// A string that is a list of characters, and not empty.
    Text,
    /// A binary with this text. In a pattern, a [`HOLE`] at its end stands for any rest.
    String(Name),
    /// Any other constant: a float, a big integer, a binary sigil.
    Other(Kind),
}

/// A large project has millions of these, so no variant holds more than two words.
#[derive(Clone, Debug)]
pub enum ExprKind {
    Literal(Literal),
    Var(Var),
    Tuple(ThinVec<Expr>),
    /// `[A, B | Tail]`; the empty list has neither part.
    List(ThinVec<Expr>, Option<Box<Expr>>),
    /// A new map, or an update of the base.
    Map(Option<Box<Expr>>, ThinVec<(Expr, Expr)>),
    /// A term built from these parts in a way that is not followed: a binary, an unknown record.
    Opaque(Option<Kind>, ThinVec<Expr>),
    /// Evaluates each in turn and has the value of the last. Never empty.
    Block(ThinVec<Expr>),
    Match(Box<Pattern>, Box<Expr>),
    /// Tries the clauses on the subjects and raises if none matches. An `if` has no subject.
    Case(ThinVec<Expr>, ThinVec<Clause>),
    /// `andalso` (true) or `orelse` (false): the right side runs only if the left has that value.
    ShortCircuit(bool, Box<Expr>, Box<Expr>),
    /// A call of a known name. Operators and built-ins are functions of the module `erlang`.
    Call(Arc<FunctionName>, ThinVec<Expr>),
    /// A call of a fun.
    Apply(Box<Expr>, ThinVec<Expr>),
    /// A fun, with the variable by which it calls itself.
    Fun(Option<Var>, ThinVec<Clause>),
    FunRef(Arc<FunctionName>),
    Send(Box<Expr>, Box<Expr>),
    Receive(Box<Receive>),
    Try(Box<Try>),
    /// Collects the values of the templates in a term of that kind.
    Comprehension(Kind, ThinVec<Expr>, ThinVec<Qualifier>),
    /// Within the expression, `self()` stands for the mailbox with that interface.
    As(Box<InterfaceName>, Box<Expr>),
    /// Code that could do anything with these operands, and its name: a macro with no definition.
    /// Code that is missing or cannot be read has an empty name.
    Unknown(Name, ThinVec<Expr>),
}

/// The span of its expression starts at the keyword.
#[derive(Clone, Debug)]
pub struct Receive {
    /// The keyword, or the use of the macro that holds it.
    pub keyword: Span,
    /// It is in the checked code, and is not supplied by a model.
    pub written: bool,
    pub clauses: Vec<Clause>,
    /// The timeout and what follows it.
    pub after: Option<(Expr, Expr)>,
    pub expects: Option<Expects>,
    /// It stands for the callbacks of a server: what those do with the messages of each clause.
    pub dispatch: Option<Vec<Regard>>,
}

impl Receive {
    /// Whether each clause picks out its message by a bound variable, as the wait for an answer does.
    pub fn picks(&self) -> bool {
        self.clauses.iter().all(|clause| clause.patterns.iter().any(|it| !it.compared().is_empty()))
    }

    pub fn is_flush(&self) -> bool {
        self.after
            .as_ref()
            .is_some_and(|after| matches!(after.0.kind, ExprKind::Literal(Literal::Integer(0))))
    }

    pub fn takes_all(&self) -> bool {
        self.clauses
            .iter()
            .any(|clause| clause.guard.is_empty() && clause.patterns.iter().all(Pattern::is_catch_all))
    }

    pub fn is_site(&self) -> bool {
        self.written && !self.clauses.is_empty() && self.dispatch.is_none()
    }
}

/// What a clause does with its message, from most to least.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Regard {
    Handles,
    /// It takes any message and does some work, in which the message has no part.
    Ignores,
    /// It takes any message, and only logs it or refuses it.
    Discards,
    /// It takes any message, and fails.
    Crashes,
}

/// A written pattern for the mailbox at a receive.
#[derive(Clone, Debug)]
pub struct Expects {
    pub interface: Option<InterfaceName>,
    pub pattern: String,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Try {
    pub body: Expr,
    /// Clauses for the value of the body. With none, that value is the result.
    pub success: Vec<Clause>,
    /// Clauses with three patterns: class, reason and stack trace.
    pub handlers: Vec<Clause>,
    pub cleanup: Option<Expr>,
}

#[derive(Clone, Debug)]
pub enum Qualifier {
    /// Takes each element of a term of that kind; those of a map are `{Key, Value}` tuples.
    /// An element that does not match is skipped, or raises if the generator is strict.
    Generator {
        over: Kind,
        pattern: Pattern,
        source: Expr,
        strict: bool,
    },
    /// Generators that advance together.
    Zip(Vec<Qualifier>),
    Filter(Expr),
}

#[derive(Clone, Debug)]
pub struct Clause {
    pub patterns: Vec<Pattern>,
    /// Alternatives, each a list of tests that must all hold. Empty if there is no guard.
    pub guard: Vec<Vec<Expr>>,
    pub body: Expr,
    /// The patterns and the guard.
    pub head: Span,
}

#[derive(Clone, Debug)]
pub enum Pattern {
    Wildcard,
    /// The first occurrence of a variable.
    Bind(Var),
    /// A variable that is bound already, before the pattern or further left in it.
    Equal(Var),
    Literal(Literal),
    /// `nil` or `false`.
    Falsy,
    Tuple(ThinVec<Pattern>),
    List(ThinVec<Pattern>, Option<Box<Pattern>>),
    Map(ThinVec<(Expr, Pattern)>),
    Both(Box<Pattern>, Box<Pattern>),
    /// Matches some terms of that kind and binds unknown parts of them, as a binary does.
    Opaque(Option<Kind>, ThinVec<Var>),
    /// The same for the tuples with this tag: a record whose fields are not known.
    Record(Name, ThinVec<Var>),
}

impl ExprKind {
    pub fn case(subjects: Vec<Expr>, clauses: Vec<Clause>) -> ExprKind {
        ExprKind::Case(subjects.into(), clauses.into())
    }

    pub fn call(name: FunctionName, args: impl Into<ThinVec<Expr>>) -> ExprKind {
        ExprKind::Call(name.shared(), args.into())
    }
}

impl Expr {
    pub fn atom(&self) -> Option<&Name> {
        if let ExprKind::Literal(Literal::Atom(name)) = &self.kind { Some(name) } else { None }
    }

    /// The atom that it is, or that the tuple starts with.
    pub fn tag(&self) -> Option<&Name> {
        if let ExprKind::Tuple(parts) = &self.kind { parts.first()? } else { self }.atom()
    }

    /// Whether it is this atom, or for a size other than 0 such a tuple that starts with it.
    pub fn is_tagged(&self, tag: &Name, size: usize) -> bool {
        let own = if let ExprKind::Tuple(parts) = &self.kind { parts.len() } else { 0 };
        self.tag() == Some(tag) && own == size
    }

    pub fn is_struct_key(&self) -> bool {
        matches!(&self.kind, ExprKind::Literal(Literal::Atom(key)) if &**key == STRUCT)
    }

    /// The expressions of which one gives its value.
    pub fn results(&self) -> Vec<&Expr> {
        match &self.kind {
            ExprKind::Block(parts) => parts.last().into_iter().collect(),
            ExprKind::As(_, inner) => vec![inner],
            ExprKind::Case(_, clauses) => clauses.iter().map(|clause| &clause.body).collect(),
            ExprKind::Receive(receive) => receive
                .clauses
                .iter()
                .map(|clause| &clause.body)
                .chain(receive.after.iter().map(|after| &after.1))
                .collect(),
            _ => Vec::new(),
        }
    }

    /// The function that a fun is, or ends by calling.
    pub fn last_call(&self) -> Option<&FunctionName> {
        match &self.kind {
            ExprKind::FunRef(name) | ExprKind::Call(name, _) => Some(name),
            ExprKind::Fun(_, clauses) => clauses.first()?.body.last_call(),
            ExprKind::Block(parts) => parts.last()?.last_call(),
            _ => None,
        }
    }

    /// The parts of a block, or else the expression alone.
    pub fn statements(&self) -> &[Expr] {
        if let ExprKind::Block(parts) = &self.kind { parts } else { std::slice::from_ref(self) }
    }

    /// Calls `visit` on this expression and then on everything inside it, funs included.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Expr)) {
        visit(self);
        self.for_each_child(&mut |child| child.walk(visit));
    }

    /// Whether `test` holds of it, or of an expression inside it.
    pub fn any(&self, mut test: impl FnMut(&Expr) -> bool) -> bool {
        let mut found = false;
        self.walk(&mut |expr| found = found || test(expr));
        found
    }

    /// Calls `visit` on this expression's own clauses.
    pub fn for_each_clause<'a>(&'a self, visit: &mut dyn FnMut(&'a Clause)) {
        let clauses: [&[Clause]; 2] = match &self.kind {
            ExprKind::Case(_, clauses) => [clauses, &[]],
            ExprKind::Fun(_, clauses) => [clauses, &[]],
            ExprKind::Receive(receive) => [&receive.clauses, &[]],
            ExprKind::Try(attempt) => [&attempt.success, &attempt.handlers],
            _ => return,
        };
        clauses.into_iter().flatten().for_each(visit);
    }

    /// Calls `visit` on the patterns of this expression's own clauses.
    pub fn for_each_pattern<'a>(&'a self, visit: &mut dyn FnMut(&'a Pattern)) {
        match &self.kind {
            ExprKind::Match(pattern, _) => visit(pattern),
            _ => self.for_each_clause(&mut |clause| clause.patterns.iter().for_each(&mut *visit)),
        }
    }

    /// Calls `visit` on each expression directly inside this one, but not on guards.
    pub fn for_each_child<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr)) {
        let bodies = |clauses: &'a [Clause]| clauses.iter().map(|clause| &clause.body);
        match &self.kind {
            ExprKind::Literal(_) | ExprKind::Var(_) | ExprKind::FunRef(_) => {}
            ExprKind::Tuple(parts)
            | ExprKind::Opaque(_, parts)
            | ExprKind::Block(parts)
            | ExprKind::Unknown(_, parts) => parts.iter().for_each(visit),
            ExprKind::Call(_, args) => args.iter().for_each(visit),
            ExprKind::List(items, tail) => items.iter().chain(tail.as_deref()).for_each(visit),
            ExprKind::Map(base, fields) => {
                let fields = fields.iter().flat_map(|(key, value)| [key, value]);
                base.as_deref().into_iter().chain(fields).for_each(visit);
            }
            ExprKind::Match(_, inner) | ExprKind::As(_, inner) => visit(inner),
            ExprKind::Case(subjects, clauses) => subjects.iter().chain(bodies(clauses)).for_each(visit),
            ExprKind::ShortCircuit(_, left, right) | ExprKind::Send(left, right) => {
                visit(left);
                visit(right);
            }
            ExprKind::Apply(fun, args) => std::iter::once(&**fun).chain(args).for_each(visit),
            ExprKind::Fun(_, clauses) => bodies(clauses).for_each(visit),
            ExprKind::Receive(receive) => {
                let after = receive.after.iter().flat_map(|(timeout, body)| [timeout, body]);
                bodies(&receive.clauses).chain(after).for_each(visit);
            }
            ExprKind::Try(attempt) => std::iter::once(&attempt.body)
                .chain(bodies(&attempt.success))
                .chain(bodies(&attempt.handlers))
                .chain(&attempt.cleanup)
                .for_each(visit),
            ExprKind::Comprehension(_, templates, qualifiers) => {
                qualifiers.iter().for_each(|qualifier| qualifier.for_each_expr(visit));
                templates.iter().for_each(visit);
            }
        }
    }
}

impl Clause {
    /// Whether a place is in its head or its body.
    pub fn holds(&self, place: Span) -> bool {
        self.head.file == place.file && (self.head.start..=self.body.span.end).contains(&place.start)
    }
}

impl Pattern {
    pub fn envelope(&self) -> Option<Envelope> {
        let parts = self.elements()?;
        let Pattern::Literal(Literal::Atom(first)) = parts.first()? else { return None };
        Envelope::of(first, parts.len())
    }

    /// What it asks for inside its envelope, if it has one.
    pub fn request(&self) -> &Pattern {
        self.envelope().and(self.elements()).and_then(<[_]>::last).unwrap_or(self)
    }

    /// The variable that it binds to the whole term.
    pub fn variable(&self) -> Option<Var> {
        match self {
            Pattern::Bind(var) => Some(*var),
            Pattern::Both(left, right) => left.variable().or_else(|| right.variable()),
            _ => None,
        }
    }

    /// The tag or struct that it asks for, and the number of parts after it if it is a tuple.
    pub fn tag(&self) -> Option<(&Name, Option<usize>)> {
        match self.request() {
            Pattern::Literal(Literal::Atom(tag)) => Some((tag, None)),
            Pattern::Tuple(parts) => match parts.first()? {
                Pattern::Literal(Literal::Atom(tag)) => Some((tag, Some(parts.len() - 1))),
                _ => None,
            },
            Pattern::Map(fields) => fields.first().filter(|field| field.0.is_struct_key())?.1.tag(),
            Pattern::Both(left, right) => left.tag().or_else(|| right.tag()),
            _ => None,
        }
    }

    /// The patterns of its elements, if it asks for a tuple.
    pub fn elements(&self) -> Option<&[Pattern]> {
        match self {
            Pattern::Tuple(parts) => Some(parts),
            Pattern::Both(left, right) => left.elements().or_else(|| right.elements()),
            _ => None,
        }
    }

    pub fn for_each_atom(&self, visit: &mut dyn FnMut(&Name)) {
        match self {
            Pattern::Literal(Literal::Atom(atom)) => visit(atom),
            Pattern::Tuple(parts) | Pattern::List(parts, _) => {
                parts.iter().for_each(|it| it.for_each_atom(visit))
            }
            Pattern::Map(fields) => fields.iter().for_each(|field| field.1.for_each_atom(visit)),
            Pattern::Both(left, right) => [left, right].into_iter().for_each(|it| it.for_each_atom(visit)),
            _ => {}
        }
    }

    pub fn takes_all(&self) -> bool {
        matches!(self, Pattern::Wildcard | Pattern::Bind(_))
    }

    /// Whether it takes any term, under one name or several.
    pub fn is_catch_all(&self) -> bool {
        match self {
            Pattern::Both(left, right) => left.is_catch_all() && right.is_catch_all(),
            _ => self.takes_all(),
        }
    }

    pub fn for_each_bound(&self, visit: &mut dyn FnMut(Var)) {
        match self {
            Pattern::Bind(var) => visit(*var),
            Pattern::Opaque(_, vars) | Pattern::Record(_, vars) => vars.iter().copied().for_each(visit),
            Pattern::Tuple(parts) => parts.iter().for_each(|part| part.for_each_bound(visit)),
            Pattern::List(items, tail) => {
                items.iter().chain(tail.as_deref()).for_each(|it| it.for_each_bound(visit))
            }
            Pattern::Map(fields) => fields.iter().for_each(|field| field.1.for_each_bound(visit)),
            Pattern::Both(left, right) => [left, right].into_iter().for_each(|it| it.for_each_bound(visit)),
            Pattern::Wildcard | Pattern::Equal(_) | Pattern::Literal(_) | Pattern::Falsy => {}
        }
    }

    /// The bound variables that it compares parts of tuples and maps with.
    pub fn compared(&self) -> Vec<Var> {
        match self {
            Pattern::Equal(var) => vec![*var],
            Pattern::Tuple(parts) => parts.iter().flat_map(Pattern::compared).collect(),
            Pattern::Map(fields) => fields.iter().flat_map(|field| field.1.compared()).collect(),
            Pattern::Both(left, right) => [left.compared(), right.compared()].concat(),
            _ => Vec::new(),
        }
    }
}

impl Qualifier {
    pub fn for_each_pattern(&self, visit: &mut dyn FnMut(&Pattern)) {
        match self {
            Qualifier::Generator { pattern, .. } => visit(pattern),
            Qualifier::Zip(generators) => generators.iter().for_each(|each| each.for_each_pattern(visit)),
            Qualifier::Filter(_) => {}
        }
    }

    fn for_each_expr<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr)) {
        match self {
            Qualifier::Generator { source: expr, .. } | Qualifier::Filter(expr) => visit(expr),
            Qualifier::Zip(generators) => generators.iter().for_each(|each| each.for_each_expr(visit)),
        }
    }
}
