//! Expands macros without running them: a `quote` is copied, with what can be read off the text in
//! place of each `unquote`. Whatever else a macro computes is unknown code.

use rustc_hash::FxHashMap;

use super::env::Env;
use super::limits::{GROWTH, NESTING};
use super::term::{BLOCK, HIDDEN_MODULE, HIDDEN_RECEIVE, Head, Term, split_options};
use super::unit::{Def, DefKind, Unit};
use crate::actor::Name;
use crate::source::{FileId, Sources, Span};

/// Where the code of an expansion is said to be.
#[derive(Clone, Copy)]
pub enum Placing {
    /// At the call.
    At(Span),
    /// Where it is written, in a copy of that file which no other expansion has.
    Apart,
}

pub struct Expander<'a> {
    sources: &'a Sources,
    /// The modules whose functions a macro may call.
    pub(super) project: &'a super::Outlines,
    /// How many such calls are under way.
    pub(super) calls: usize,
    pub(super) budget: usize,
    pub(super) depth: usize,
    contexts: u32,
    /// The receives in quotes that have been copied.
    pub receives: Vec<Span>,
}

/// One expansion.
pub(super) struct Copy<'c> {
    pub name: &'c Name,
    context: u32,
    placing: Placing,
    files: FxHashMap<FileId, FileId>,
    /// The library model that the code is from.
    model: Option<&'c Unit>,
}

/// Whether evaluating a term has no effect, so that it can be moved.
fn is_inert(term: &Term) -> bool {
    match &term.head {
        Head::Call(name) if matches!(&**name, "fn" | "&" | "@") => true,
        Head::Call(name) if !matches!(&**name, "%" | "%{}" | "." | "|") => false,
        Head::Remote(_) | Head::Field(_) | Head::Apply | Head::Invoke | Head::Code(_) => false,
        _ => term.args.iter().all(is_inert),
    }
}

/// The variables in the patterns of some code.
fn rebound(code: &Term) -> Vec<&Head> {
    fn add<'t>(pattern: &'t Term, vars: &mut Vec<&'t Head>) {
        match (&pattern.head, pattern.local()) {
            (var @ Head::Var(..), _) if !vars.contains(&var) => vars.push(var),
            (_, Some(("^", _))) => {}
            (_, Some(("when", [patterns @ .., _]))) => patterns.iter().for_each(|it| add(it, vars)),
            _ => pattern.args.iter().for_each(|it| add(it, vars)),
        }
    }
    fn search<'t>(code: &'t Term, vars: &mut Vec<&'t Head>) {
        match (code.local(), code.entry()) {
            (Some(("->" | "=" | "<-", [pattern, _])), _) => add(pattern, vars),
            // The head of this clause is a time.
            (_, Some((key, _))) if key == "after" => return,
            _ => {}
        }
        code.args.iter().for_each(|it| search(it, vars));
    }
    let mut vars = Vec::new();
    search(code, &mut vars);
    vars
}

/// Binds the variables of a pattern to the parts of a term, and says whether it matches, if that is plain.
pub fn bind(pattern: &Term, value: &Term, env: &mut Env, name: &Name) -> Option<bool> {
    match (&pattern.head, pattern.operands("=")) {
        (Head::Var(..), _) => {
            env.bind(&pattern.head, value.clone());
            Some(true)
        }
        (_, Some([left, right])) => {
            bind(left, value, env, name).zip(bind(right, value, env, name)).map(|it| it.0 && it.1)
        }
        (Head::Atom(_) | Head::Integer(_), _) if matches!(value.head, Head::Atom(_) | Head::Integer(_)) => {
            Some(pattern.head == value.head)
        }
        (Head::Atom(_), _) if matches!(value.head, Head::List | Head::Tuple | Head::Text(_)) => Some(false),
        (Head::List | Head::Tuple, _)
            if matches!(value.head, Head::Atom(_) | Head::Integer(_) | Head::Text(_)) =>
        {
            Some(false)
        }
        (Head::List | Head::Tuple, _)
            if pattern.head == value.head && pattern.args.len() == value.args.len() =>
        {
            let parts: Vec<_> =
                pattern.args.iter().zip(&*value.args).map(|it| bind(it.0, it.1, env, name)).collect();
            parts.into_iter().try_fold(true, |all, part| Some(all && part?))
        }
        _ => {
            pattern.walk(&mut |part| {
                if let Head::Var(..) = part.head {
                    env.bind(&part.head, Term::leaf(Head::Code(name.clone()), value.span));
                }
            });
            None
        }
    }
}

impl<'a> Expander<'a> {
    pub fn new(sources: &'a Sources, project: &'a super::Outlines) -> Expander<'a> {
        Expander { sources, project, calls: 0, budget: GROWTH, depth: 0, contexts: 0, receives: Vec::new() }
    }

    /// Says whether there is room for one more term.
    pub fn spend(&mut self) -> bool {
        self.budget = self.budget.saturating_sub(1);
        self.budget > 0
    }

    /// A variable that no other code can name.
    pub fn variable(&mut self, span: Span) -> Term {
        self.contexts += 1;
        Term::leaf(Head::Var("".into(), self.contexts), span)
    }

    pub(super) fn start<'c>(
        &mut self,
        name: &'c Name,
        placing: Placing,
        model: Option<&'c Unit>,
    ) -> Copy<'c> {
        self.contexts += 1;
        Copy { name, context: self.contexts, placing, files: FxHashMap::default(), model }
    }

    /// Moves what has an effect out of an argument, into statements that come first.
    fn hoist(&mut self, arg: &Term, first: &mut Vec<Term>) -> Term {
        if is_inert(arg) {
            return arg.clone();
        } else if matches!(arg.head, Head::Tuple | Head::List)
            || matches!(arg.local(), Some(("%" | "%{}" | "|", _)))
        {
            return arg.with_args(arg.args.iter().map(|part| self.hoist(part, first)).collect());
        }
        let var = self.variable(arg.span);
        first.push(Term::call("=", vec![var.clone(), arg.clone()], arg.span));
        var
    }

    /// The code that a call stands for. In a guard, the arguments of a function are not evaluated first.
    pub fn call(
        &mut self,
        def: &Def,
        model: Option<&Unit>,
        args: &[Term],
        placing: Placing,
        in_guard: bool,
        span: Span,
    ) -> Term {
        let mut statements = Vec::new();
        let hoists = def.kind == DefKind::Function && !in_guard;
        let args: Vec<Term> = args
            .iter()
            .map(|arg| if hoists { self.hoist(arg, &mut statements) } else { arg.clone() })
            .collect();
        let mut copy =
            self.start(&def.name, if model.is_some() { Placing::At(span) } else { placing }, model);
        let Some((body, mut env)) = self.clause_for(def, &args, &mut copy) else {
            return Term::leaf(Head::Code(def.name.clone()), span);
        };
        // A parameter whose name is bound again cannot be replaced wherever that stands, and is a variable.
        for var in hoists.then(|| rebound(body)).into_iter().flatten() {
            if let (Some(arg), Head::Var(name, _)) = (env.binding(var).cloned(), var) {
                let own = Term::leaf(Head::Var(name.clone(), copy.context), span);
                statements.push(Term::call("=", vec![own.clone(), arg], span));
                env.bind(var, own);
            }
        }
        statements.push(match def.kind {
            DefKind::Macro => self.evaluate(body, &mut env, &mut copy),
            _ => self.copy(body, &env, Holes::Parameters, &mut copy),
        });
        if statements.len() == 1 { statements.remove(0) } else { Term::call(BLOCK, statements, span) }
    }

    /// The body of the clause that takes some arguments, if that is plain, with its parameters bound.
    pub(super) fn clause_for<'d>(
        &mut self,
        def: &'d Def,
        args: &[Term],
        copy: &mut Copy,
    ) -> Option<(&'d Term, Env)> {
        for clause in &def.clauses {
            let (mut env, params) =
                (clause.env.clone(), Term::new(Head::Tuple, clause.params.clone(), clause.head));
            let fits = bind(&params, &params.with_args(args.to_vec()), &mut env, &def.name);
            match self.passes(fits, clause.guard.as_ref(), &mut env, copy) {
                Some(false) => {}
                None if def.clauses.len() > 1 => return None,
                _ => return Some((clause.sections.get("do")?, env)),
            }
        }
        None
    }

    pub(super) fn quote(&mut self, args: &[Term], env: &Env, copy: &mut Copy, span: Span) -> Term {
        let (_, options) = split_options(args, span);
        let Some(body) = options.get("do") else { return Term::leaf(Head::Code(copy.name.clone()), span) };
        let bound = options.get("bind_quoted").and_then(Term::items);
        let unquotes = options.get("unquote").map_or(bound.is_none(), |flag| flag.is_atom("true"));
        let mut statements = Vec::new();
        for (name, value) in bound.into_iter().flatten().filter_map(Term::entry) {
            let span = self.place(value.span, copy);
            let var = Term::leaf(Head::Var(name.clone(), copy.context), span);
            statements.push(Term::call("=", vec![var, self.evaluate(value, &mut env.clone(), copy)], span));
        }
        let body = self.copy(body, env, if unquotes { Holes::Unquotes } else { Holes::None }, copy);
        let span = body.span;
        if statements.is_empty() { body } else { Term::call(BLOCK, [statements, vec![body]].concat(), span) }
    }

    pub(super) fn place(&self, span: Span, copy: &mut Copy) -> Span {
        match copy.placing {
            Placing::At(call) => call,
            Placing::Apart => Span {
                file: *copy.files.entry(span.file).or_insert_with(|| self.sources.copy(span.file)),
                ..span
            },
        }
    }

    fn copy(&mut self, term: &Term, env: &Env, holes: Holes, copy: &mut Copy) -> Term {
        let span = self.place(term.span, copy);
        if self.depth > NESTING || !self.spend() {
            return Term::leaf(Head::Code(copy.name.clone()), span);
        }
        self.receives.extend((term.is_receive() && copy.model.is_none()).then(|| term.keyword()));
        let head = match (&term.head, term.local()) {
            (Head::Call(_), Some(("unquote", [inner]))) if holes == Holes::Unquotes => {
                return self.evaluate(inner, &mut env.clone(), copy);
            }
            (Head::Call(_), Some(("var!", [Term { head: Head::Var(name, _), .. }]))) => {
                return Term::leaf(Head::Var(name.clone(), 0), span);
            }
            (Head::Call(_), Some(("@", [name]))) if holes == Holes::Parameters && name.args.is_empty() => {
                return self.evaluate(term, &mut env.clone(), copy);
            }
            (Head::Var(..), _)
                if holes == Holes::Parameters
                    && let Some(arg) = env.binding(&term.head) =>
            {
                return arg.clone();
            }
            (Head::Var(name, _), _) => Head::Var(name.clone(), copy.context),
            (Head::Alias(name), _) if copy.model.is_some() || env.aliased(name).is_some() => {
                env.module_of(term).map_or(term.head.clone(), Head::Atom)
            }
            (Head::Call(_), Some(("receive", _))) if copy.model.is_some() => {
                Head::Call(HIDDEN_RECEIVE.into())
            }
            (Head::Call(_), Some(("defmodule", _))) if copy.model.is_some() => {
                Head::Call(HIDDEN_MODULE.into())
            }
            (head, _) => head.clone(),
        };
        let inner =
            if holes == Holes::Unquotes && term.operands("quote").is_some() { Holes::None } else { holes };
        let mut args = Vec::new();
        self.depth += 1;
        for arg in &*term.args {
            match arg.operands("unquote_splicing").filter(|_| inner == Holes::Unquotes) {
                Some([list]) => {
                    let list = self.evaluate(list, &mut env.clone(), copy);
                    args.extend(list.items().unwrap_or(std::slice::from_ref(&list)).iter().cloned());
                }
                _ => args.push(self.copy(arg, env, inner, copy)),
            }
        }
        self.depth -= 1;
        match (&head, copy.model) {
            (Head::Call(name), Some(model))
                if holes == Holes::Parameters && model.def(name, args.len()).is_some() =>
            {
                Term::remote(&model.name, name, args, span)
            }
            (Head::Invoke, _) => invoked(&Term::new(head, args, span), |name| name.atom().cloned()),
            _ => Term::new(head, args, span),
        }
    }
}

/// What is filled in when code is copied.
#[derive(Clone, Copy, PartialEq)]
enum Holes {
    None,
    Unquotes,
    Parameters,
}

/// `unquote(name)(...)` or `module.unquote(name)(...)` as a plain call, if `atom` knows the name.
pub fn invoked(term: &Term, mut atom: impl FnMut(&Term) -> Option<Name>) -> Term {
    let Some((callee, args)) = term.args.split_first() else { return term.clone() };
    let call = match (&callee.head, &callee.args[..]) {
        (Head::Remote(word), [module, name]) if &**word == "unquote" => {
            atom(name).map(|name| (Head::Remote(name), [std::slice::from_ref(module), args].concat()))
        }
        _ => atom(callee).map(|name| (Head::Call(name), args.to_vec())),
    };
    call.map_or(term.clone(), |(head, args)| Term::new(head, args, term.span))
}
