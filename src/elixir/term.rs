//! Elixir code as data, close to its quoted form: operators and special forms are calls.

use std::sync::Arc;

use crate::actor::{Kind, Name};
use crate::source::Span;

#[derive(Clone, Debug)]
pub struct Term {
    pub head: Head,
    pub args: Arc<[Term]>,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Head {
    Atom(Name),
    Integer(i64),
    /// A string with no interpolation.
    Text(Name),
    /// A value of this kind that is made of the arguments, in a way that is not followed.
    Value(Option<Kind>),
    /// A HEEx template, with the components that it renders.
    Template,
    /// With the number of the expansion that wrote it, which is 0 for the user.
    Var(Name, u32),
    /// With its dots.
    Alias(Name),
    List,
    Tuple,
    Call(Name),
    /// The first argument is the module.
    Remote(Name),
    /// `argument.name`, with no brackets.
    Field(Name),
    /// The first argument is the fun.
    Apply,
    /// `unquote(name)(...)`. The first argument is what gives the name.
    Invoke,
    /// Whatever a macro of this name gives, which could be any code.
    Code(Name),
    /// Text that does not parse, with the terms that were found in it.
    Error,
}

pub const BLOCK: &str = "__block__";
/// The forms that a library model is written with, and that are not the user's own.
pub const HIDDEN_RECEIVE: &str = "receive of a model";
pub const HIDDEN_MODULE: &str = "defmodule of a model";

/// A clause with `->`.
pub struct Stab<'t> {
    pub params: &'t [Term],
    pub guard: Option<&'t Term>,
    pub body: &'t Term,
    pub head: Span,
}

impl Term {
    pub fn new(head: Head, args: Vec<Term>, span: Span) -> Term {
        Term { head, args: if args.is_empty() { Arc::default() } else { args.into() }, span }
    }

    pub fn leaf(head: Head, span: Span) -> Term {
        Term::new(head, Vec::new(), span)
    }

    pub fn of_atom(name: &str, span: Span) -> Term {
        Term::leaf(Head::Atom(name.into()), span)
    }

    pub fn call(name: &str, args: Vec<Term>, span: Span) -> Term {
        Term::new(Head::Call(name.into()), args, span)
    }

    pub fn remote(module: &str, name: &str, args: Vec<Term>, span: Span) -> Term {
        Term::new(Head::Remote(name.into()), [vec![Term::of_atom(module, span)], args].concat(), span)
    }

    pub fn pair(key: &str, value: Term) -> Term {
        let span = value.span;
        Term::new(Head::Tuple, vec![Term::of_atom(key, span), value], span)
    }

    pub fn stab(params: Vec<Term>, body: Term) -> Term {
        let span = params.first().map_or(body.span, |first| first.span);
        Term::call("->", vec![Term::new(Head::List, params, span), body], span)
    }

    pub fn with_args(&self, args: Vec<Term>) -> Term {
        Term::new(self.head.clone(), args, self.span)
    }

    pub fn atom(&self) -> Option<&Name> {
        if let Head::Atom(name) = &self.head { Some(name) } else { None }
    }

    pub fn is_atom(&self, name: &str) -> bool {
        self.atom().is_some_and(|atom| **atom == *name)
    }

    pub fn is_var(&self, name: &str) -> bool {
        matches!(&self.head, Head::Var(own, _) if **own == *name)
    }

    /// The name and arguments of a local call, or of a bare name.
    pub fn local(&self) -> Option<(&str, &[Term])> {
        match &self.head {
            Head::Call(name) | Head::Var(name, _) => Some((name, &self.args)),
            _ => None,
        }
    }

    /// Its arguments, if it is a call of this name.
    pub fn operands(&self, name: &str) -> Option<&[Term]> {
        matches!(&self.head, Head::Call(own) if **own == *name).then_some(&self.args)
    }

    pub fn items(&self) -> Option<&[Term]> {
        (self.head == Head::List).then_some(&self.args)
    }

    /// The key and value of an entry of a keyword list.
    pub fn entry(&self) -> Option<(&Name, &Term)> {
        match (&self.head, &self.args[..]) {
            (Head::Tuple, [key, value]) => Some((key.atom()?, value)),
            _ => None,
        }
    }

    pub fn is_keywords(&self) -> bool {
        self.items().is_some_and(|items| items.iter().all(|item| item.entry().is_some()))
    }

    /// The value of a key in a keyword list.
    pub fn get(&self, key: &str) -> Option<&Term> {
        self.items()?.iter().filter_map(Term::entry).find(|entry| **entry.0 == *key).map(|entry| entry.1)
    }

    pub fn statements(&self) -> &[Term] {
        self.operands(BLOCK).unwrap_or(std::slice::from_ref(self))
    }

    /// The clauses of a block such as that of `case`.
    pub fn stabs(&self) -> Option<Vec<Stab<'_>>> {
        let clauses = self.items().or(self.operands("fn")).or(self.operands(BLOCK))?;
        clauses.iter().map(Term::as_stab).collect()
    }

    fn as_stab(&self) -> Option<Stab<'_>> {
        let [left, body] = self.operands("->")? else { return None };
        let guarded = left.args.first().and_then(|only| only.operands("when")?.split_last());
        let (guard, params) = guarded.map_or((None, &left.args[..]), |(guard, params)| (Some(guard), params));
        Some(Stab { params, guard, body, head: left.span })
    }

    pub fn walk<'t>(&'t self, visit: &mut impl FnMut(&'t Term)) {
        visit(self);
        self.args.iter().for_each(|arg| arg.walk(visit));
    }

    pub fn any(&self, test: &impl Fn(&Term) -> bool) -> bool {
        test(self) || self.args.iter().any(|arg| arg.any(test))
    }

    /// The keyword of a call such as `receive`, where it starts with one.
    pub fn keyword(&self) -> Span {
        let length = self.local().map_or(0, |(name, _)| name.len() as u32);
        Span { end: self.span.end.min(self.span.start + length), ..self.span }
    }

    /// The keywords of the receives with clauses in it.
    pub fn receives(&self) -> Vec<Span> {
        let mut found = Vec::new();
        self.walk(&mut |term| found.extend(term.is_receive().then(|| term.keyword())));
        found
    }

    pub fn is_receive(&self) -> bool {
        let clauses = self.operands("receive").and_then(|args| args.last()?.get("do"));
        clauses.is_some_and(|clauses| clauses.items().is_some() || clauses.head == Head::Error)
    }
}

/// The arguments of a call without the keyword lists at its end, and those as one list.
pub fn split_options(args: &[Term], span: Span) -> (&[Term], Term) {
    let count = args.iter().rev().take(2).take_while(|arg| arg.is_keywords() && !arg.args.is_empty()).count();
    let (plain, options) = args.split_at(args.len() - count);
    (plain, Term::new(Head::List, options.iter().flat_map(|list| list.args.iter().cloned()).collect(), span))
}

/// `left |> right`, as the call that it stands for.
pub fn piped(left: &Term, right: &Term) -> Term {
    let (head, at) = match &right.head {
        Head::Var(name, _) => (Head::Call(name.clone()), 0),
        Head::Field(name) => (Head::Remote(name.clone()), 1),
        Head::Call(_) => (right.head.clone(), 0),
        Head::Remote(_) | Head::Apply | Head::Invoke => (right.head.clone(), 1),
        _ => (Head::Value(None), 0),
    };
    let mut args = right.args.to_vec();
    args.insert(at.min(args.len()), left.clone());
    Term::new(head, args, right.span)
}
