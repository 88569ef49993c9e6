//! The shapes that an expression may have, through variables and the functions that it calls.
//!
//! Only the parts that are asked for are looked at, so the state beside a reply costs nothing.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::forms;
use crate::actor::{
    Clause, Expr, ExprKind, FunctionId, Kind, Literal, Module, Name, Pattern, STRUCT, Type, Var,
};
use crate::contract::role::{Collects, Role};
use crate::flow::Flow;

const MAX_CALLS: usize = 8;
const MAX_CALLERS: usize = 4;
const MAX_NESTING: usize = 4;
/// The longest chain of variables and calls, and the most expressions, that one question follows.
const MAX_CHAIN: usize = 96;
const MAX_STEPS: usize = 20_000;
const MAX_FIELD_STEPS: usize = 64;

/// One call of a function. With no caller, its arguments are those of all its calls in its module.
pub struct Scope<'a> {
    pub function: FunctionId,
    caller: Option<(Rc<Scope<'a>>, &'a [Expr])>,
    pub depth: usize,
    /// The position and form of an argument that is known without a caller.
    given: Option<(usize, Type)>,
}

/// A term that has not been looked at yet.
#[derive(Clone)]
pub enum Term<'a> {
    Known(Type),
    Code(&'a Expr, Rc<Scope<'a>>),
}

/// The outermost level of one shape.
#[derive(Clone)]
pub enum Head<'a> {
    Leaf(Type),
    Tuple(Vec<Term<'a>>),
    Map(Vec<(Literal, Term<'a>)>),
}

const UNKNOWN: Head = Head::Leaf(Type::Any);

type Field = (Name, Name, usize, usize);

pub struct Shapes<'a> {
    flow: &'a Flow<'a>,
    steps: Cell<usize>,
    chain: Cell<usize>,
    /// What is known of the fields of records, by module, tag, size and position. It is borrowed while one is looked
    /// for, so that no other is then.
    fields: RefCell<FxHashMap<Field, Option<Type>>>,
    declared: RefCell<FxHashMap<FunctionId, Option<Kind>>>,
}

impl<'a> Scope<'a> {
    pub fn of(function: FunctionId) -> Rc<Scope<'a>> {
        Scope::alone(function, 0)
    }

    fn alone(function: FunctionId, depth: usize) -> Rc<Scope<'a>> {
        Rc::new(Scope { function, caller: None, depth, given: None })
    }

    /// A callback that runs for one form of request.
    pub fn given(function: FunctionId, at: usize, request: Type) -> Rc<Scope<'a>> {
        Rc::new(Scope { function, caller: None, depth: 0, given: Some((at, request)) })
    }

    pub fn call(self: &Rc<Self>, function: FunctionId, args: &'a [Expr]) -> Rc<Scope<'a>> {
        Rc::new(Scope { function, caller: Some((self.clone(), args)), depth: self.depth + 1, given: None })
    }

    /// Whether it runs for one form of request, so that the clauses for others are left out.
    pub fn is_for_one(&self) -> bool {
        self.given.is_some() || self.caller.as_ref().is_some_and(|it| it.0.is_for_one())
    }

    pub fn is_in(&self, function: FunctionId) -> bool {
        self.function == function || self.caller.as_ref().is_some_and(|it| it.0.is_in(function))
    }
}

fn binds(pattern: &Pattern, var: Var) -> bool {
    match pattern {
        Pattern::Bind(own) => *own == var,
        Pattern::Tuple(parts) => parts.iter().any(|part| binds(part, var)),
        Pattern::Both(left, right) => binds(left, var) || binds(right, var),
        _ => false,
    }
}

fn atom(name: &str) -> Type {
    Type::Atom(name.into())
}

fn head_of<'a>(ty: Type) -> Head<'a> {
    match ty {
        Type::Tuple(parts) => Head::Tuple(parts.into_iter().map(Term::Known).collect()),
        other => Head::Leaf(other),
    }
}

impl<'a> Shapes<'a> {
    pub fn new(flow: &'a Flow<'a>) -> Shapes<'a> {
        Shapes {
            flow,
            steps: Cell::new(0),
            chain: Cell::new(0),
            fields: RefCell::default(),
            declared: RefCell::default(),
        }
    }

    /// Each shape of a term, with no union at any level of its tuples.
    pub fn all(&self, term: &Term<'a>) -> Vec<Type> {
        self.steps.set(0);
        forms::alternatives(&self.whole(term, 0))
    }

    /// The outermost levels of what an expression gives.
    pub fn results(&self, expr: &'a Expr, scope: &Rc<Scope<'a>>) -> Vec<Head<'a>> {
        self.steps.set(0);
        self.of_code(expr, scope)
    }

    fn whole(&self, term: &Term<'a>, nesting: usize) -> Type {
        let inner = |part: &Term<'a>| self.whole(part, nesting + 1);
        let ty = |head| match head {
            Head::Leaf(ty) => ty,
            _ if nesting >= MAX_NESTING => Type::Any,
            Head::Tuple(parts) => Type::Tuple(parts.iter().map(inner).collect()),
            Head::Map(fields) => forms::map(fields.iter().map(|(key, value)| (key.clone(), inner(value)))),
        };
        forms::either(self.heads(term).into_iter().map(ty))
    }

    fn heads(&self, term: &Term<'a>) -> Vec<Head<'a>> {
        match term {
            Term::Known(ty) => vec![head_of(ty.clone())],
            Term::Code(expr, scope) => self.of_code(expr, scope),
        }
    }

    /// Whether a pattern takes a shape, if that is sure either way.
    fn takes(&self, pattern: &Pattern, head: &Head<'a>) -> Option<bool> {
        match (pattern, head) {
            _ if pattern.takes_all() => Some(true),
            (Pattern::Both(left, right), _) => self.takes(if left.takes_all() { right } else { left }, head),
            (Pattern::Literal(Literal::Atom(own)), Head::Leaf(Type::Atom(name))) => Some(own == name),
            (Pattern::Tuple(patterns), Head::Tuple(parts)) if patterns.len() == parts.len() => {
                let answers = patterns.iter().zip(parts).map(|(pattern, part)| self.takes_all(pattern, part));
                answers.reduce(
                    |a, b| if a == Some(false) || b == Some(false) { Some(false) } else { a.and(b) },
                )?
            }
            (
                Pattern::Literal(_) | Pattern::Tuple(_),
                Head::Tuple(_) | Head::Map(_) | Head::Leaf(Type::Atom(_)),
            ) => Some(false),
            _ => None,
        }
    }

    fn takes_all(&self, pattern: &Pattern, term: &Term<'a>) -> Option<bool> {
        if pattern.takes_all() {
            return Some(true);
        }
        let mut answers = self.heads(term).into_iter().map(|head| self.takes(pattern, &head));
        let first = answers.next()??;
        answers.all(|it| it == Some(first)).then_some(first)
    }

    /// The shapes that get past a pattern. One that is not known has that of the pattern then.
    fn matching(&self, pattern: &Pattern, heads: Vec<Head<'a>>) -> Vec<Head<'a>> {
        let known = |head| match head {
            Head::Leaf(Type::Any) if !matches!(pattern, Pattern::Map(_)) => {
                head_of(forms::of_pattern(pattern, &[]))
            }
            head => head,
        };
        heads.into_iter().filter(|head| self.takes(pattern, head) != Some(false)).map(known).collect()
    }

    /// What a variable of a pattern holds, if that is matched against these shapes.
    fn part(
        &self,
        pattern: &Pattern,
        (var, scope): (Var, &Scope),
        mut heads: Vec<Head<'a>>,
    ) -> Vec<Head<'a>> {
        heads.retain(|head| self.takes(pattern, head) != Some(false));
        match pattern {
            Pattern::Both(left, right) => {
                let (own, other) = if binds(left, var) { (left, right) } else { (right, left) };
                self.part(own, (var, scope), self.matching(other, heads))
            }
            Pattern::Tuple(patterns) if let Some(at) = patterns.iter().position(|it| binds(it, var)) => {
                let inner = |head: &Head<'a>| match head {
                    Head::Tuple(parts) if let Some(part) = parts.get(at) => self.heads(part),
                    _ => vec![self.field(pattern, at, scope).map_or(UNKNOWN, Head::Leaf)],
                };
                self.part(&patterns[at], (var, scope), heads.iter().flat_map(inner).collect())
            }
            _ => heads,
        }
    }

    /// The one kind of collection that a module is seen to put into a field of a record.
    fn field(&self, record: &Pattern, at: usize, scope: &Scope) -> Option<Type> {
        let (tag, Some(size)) = record.tag()? else { return None };
        let module = self.flow.program.module_of(scope.function);
        let mut fields = self.fields.try_borrow_mut().ok()?;
        let kind = fields.entry((module.name.clone(), tag.clone(), size, at));
        kind.or_insert_with(|| self.written(module, (tag, size), at)).clone()
    }

    fn written(&self, module: &'a Module, (tag, size): (&Name, usize), at: usize) -> Option<Type> {
        let (steps, mut known) = (self.steps.get(), Vec::new());
        for function in &module.functions {
            let Some(id) = self.flow.program.find(&function.name) else { continue };
            let writer = Scope::alone(id, MAX_CALLERS);
            for clause in &function.clauses {
                clause.body.walk(&mut |expr| match &expr.kind {
                    ExprKind::Tuple(parts) if expr.tag() == Some(tag) && parts.len() == size + 1 => {
                        self.steps.set(MAX_STEPS - MAX_FIELD_STEPS);
                        known.extend(self.of_code(&parts[at], &writer));
                    }
                    _ => {}
                });
            }
        }
        self.steps.set(steps);
        let kinds = known.into_iter().filter_map(|head| match head {
            Head::Leaf(Type::Any) => None,
            Head::Leaf(Type::Atom(name)) if name == "undefined" => None,
            Head::Leaf(ty) => Some(ty),
            Head::Map(_) => Some(Type::Kind(Kind::Map)),
            Head::Tuple(_) => Some(Type::Kind(Kind::Tuple)),
        });
        Some(forms::either(kinds))
            .filter(|ty| matches!(ty, Type::Kind(Kind::List | Kind::Map)) || *ty == forms::queue())
    }

    /// The arguments at a position that a function gets.
    fn argument(&self, scope: &Rc<Scope<'a>>, at: usize) -> Vec<Head<'a>> {
        let program = self.flow.program;
        let function = program.function(scope.function);
        if let Some((caller, args)) = &scope.caller {
            return args.get(at).map_or(vec![UNKNOWN], |arg| self.of_code(arg, caller));
        } else if let Some((_, request)) = scope.given.as_ref().filter(|it| it.0 == at) {
            return vec![head_of(request.clone())];
        } else if function.exported || scope.depth >= MAX_CALLERS {
            return vec![UNKNOWN];
        }
        let mut heads = Vec::new();
        for other in program.module_of(scope.function).functions.iter().filter(|it| it.name != function.name)
        {
            let Some(id) = program.find(&other.name) else { continue };
            let caller = Scope::alone(id, scope.depth + 1);
            for clause in &other.clauses {
                clause.body.walk(&mut |expr| match &expr.kind {
                    ExprKind::Call(name, args) if **name == function.name => {
                        heads.extend(args.get(at).into_iter().flat_map(|arg| self.of_code(arg, &caller)));
                    }
                    _ => {}
                });
            }
        }
        if heads.is_empty() { vec![UNKNOWN] } else { heads }
    }

    /// What the clauses of one choice bind a variable to. Each is left what the earlier ones do not take.
    fn chosen(
        &self,
        clauses: &[Clause],
        (var, scope): (Var, &Scope),
        subject: impl Fn(usize) -> Vec<Head<'a>>,
    ) -> Option<Vec<Head<'a>>> {
        let mut found: Option<Vec<Head>> = None;
        for (index, clause) in clauses.iter().enumerate() {
            let Some(at) = clause.patterns.iter().position(|it| binds(it, var)) else { continue };
            let is_sure = |other: &&Clause| {
                other.guard.is_empty()
                    && other.patterns.iter().enumerate().all(|it| it.0 == at || it.1.takes_all())
            };
            let mut heads = subject(at);
            for earlier in clauses[..index].iter().filter(is_sure).filter_map(|it| it.patterns.get(at)) {
                heads.retain(|head| self.takes(earlier, head) != Some(true));
            }
            let guarded = |head| match (head, forms::guarded_kind(&clause.guard, var)) {
                (Head::Leaf(Type::Any), Some(kind)) => Head::Leaf(Type::Kind(kind)),
                (head, _) => head,
            };
            found
                .get_or_insert_default()
                .extend(self.part(&clause.patterns[at], (var, scope), heads).into_iter().map(guarded));
        }
        found
    }

    fn of_variable(&self, var: Var, at: &Expr, scope: &Rc<Scope<'a>>) -> Vec<Head<'a>> {
        let clauses = &self.flow.program.function(scope.function).clauses;
        let own = clauses.iter().position(|clause| clause.holds(at.span));
        let is_parameter = own.is_none_or(|own| clauses[own].patterns.iter().any(|it| binds(it, var)));
        let mut found = self
            .chosen(&clauses[..own.map_or(clauses.len(), |own| own + 1)], (var, scope), |at| {
                self.argument(scope, at)
            })
            .filter(|_| is_parameter);
        let mut is_linked = false;
        for clause in own.map_or(&clauses[..], |own| &clauses[own..=own]) {
            clause.body.walk(&mut |expr| {
                let more = match &expr.kind {
                    ExprKind::Match(pattern, value) if binds(pattern, var) => {
                        Some(self.part(pattern, (var, scope), self.of_code(value, scope)))
                    }
                    ExprKind::Case(subjects, clauses) => self.chosen(clauses, (var, scope), |at| {
                        subjects.get(at).map_or(vec![UNKNOWN], |subject| self.of_code(subject, scope))
                    }),
                    ExprKind::Receive(receive) => {
                        self.chosen(&receive.clauses, (var, scope), |_| vec![UNKNOWN])
                    }
                    ExprKind::Call(_, args)
                        if matches!(self.flow.library.role_of(expr), Some(Role::Link | Role::Monitor)) =>
                    {
                        is_linked |=
                            args.iter().any(|it| matches!(it.kind, ExprKind::Var(own) if own == var));
                        None
                    }
                    _ => None,
                };
                more.into_iter().for_each(|more| found.get_or_insert_default().extend(more));
            });
        }
        let linked = |head| match head {
            Head::Leaf(Type::Any) if is_linked => Head::Leaf(Type::Kind(Kind::Pid)),
            head => head,
        };
        found.unwrap_or(vec![UNKNOWN]).into_iter().map(linked).collect()
    }

    /// The clauses that may be chosen for some subjects.
    fn chosen_for(&self, clauses: &'a [Clause], subjects: &[Term<'a>], scope: &Scope) -> Vec<&'a Clause> {
        let mut chosen = Vec::new();
        for clause in clauses {
            let answers: Vec<_> =
                clause.patterns.iter().zip(subjects).map(|it| self.takes_all(it.0, it.1)).collect();
            chosen.extend((!answers.contains(&Some(false))).then_some(clause));
            if scope.is_for_one()
                && clause.guard.is_empty()
                && !subjects.is_empty()
                && answers.iter().all(|it| *it == Some(true))
            {
                break;
            }
        }
        chosen
    }

    /// The same for operands in the code.
    pub fn running(
        &self,
        clauses: &'a [Clause],
        operands: &'a [Expr],
        scope: &Rc<Scope<'a>>,
    ) -> Vec<&'a Clause> {
        if !scope.is_for_one() {
            return clauses.iter().collect();
        }
        self.steps.set(0);
        let subjects: Vec<_> = operands.iter().map(|it| Term::Code(it, scope.clone())).collect();
        self.chosen_for(clauses, &subjects, scope)
    }

    fn of_clauses(
        &self,
        clauses: &'a [Clause],
        subjects: &[Term<'a>],
        scope: &Rc<Scope<'a>>,
    ) -> Vec<Head<'a>> {
        self.chosen_for(clauses, subjects, scope)
            .into_iter()
            .flat_map(|clause| self.of_code(&clause.body, scope))
            .collect()
    }

    /// The one kind of result that the `-spec` of a function declares.
    fn declared(&self, function: FunctionId) -> Option<Kind> {
        *self.declared.borrow_mut().entry(function).or_insert_with(|| {
            match forms::declared(self.flow, function)[..] {
                [Type::Kind(kind)] => Some(kind),
                _ => None,
            }
        })
    }

    fn of_call(&self, expr: &'a Expr, args: &'a [Expr], scope: &Rc<Scope<'a>>) -> Vec<Head<'a>> {
        let (flow, leaf) = (self.flow, |kind| vec![Head::Leaf(Type::Kind(kind))]);
        let callee =
            if let ExprKind::Call(name, _) = &expr.kind { flow.callee(scope.function, name) } else { None };
        let found_or = |default: Option<&str>| match args.get(2) {
            Some(given) => [vec![UNKNOWN], self.of_code(given, scope)].concat(),
            None => [UNKNOWN].into_iter().chain(default.map(|it| Head::Leaf(atom(it)))).collect(),
        };
        let is_strict = matches!(&expr.kind, ExprKind::Call(name, _) if name.name.ends_with('!'));
        match (flow.library.role_of(expr), callee) {
            (Some(Role::Raise(_)), _) => Vec::new(),
            (Some(Role::Test | Role::Alive | Role::QueueIsEmpty), _) => {
                vec![head_of(atom("true")), head_of(atom("false"))]
            }
            (Some(Role::MapFind), _) => {
                vec![head_of(Type::Tuple(vec![atom("ok"), Type::Any])), head_of(atom("error"))]
            }
            (Some(Role::MapGet), _) => found_or(None),
            (Some(Role::Lookup), _) => found_or((!is_strict).then_some("nil")),
            (Some(Role::Property), _) => found_or(Some("undefined")),
            (Some(Role::Own), _) => leaf(Kind::Pid),
            (Some(Role::Spawn(spawn)), _) if !spawn.monitor && !spawn.options && !spawn.waits => {
                leaf(Kind::Pid)
            }
            (Some(Role::Reference | Role::Monitor | Role::Alias), _) => leaf(Kind::Reference),
            (Some(Role::Length), _) => leaf(Kind::Integer),
            (Some(Role::QueueNew | Role::QueueIn), _) => vec![Head::Leaf(forms::queue())],
            (Some(Role::Reverse | Role::Reorder | Role::QueueToList), _) => leaf(Kind::List),
            (Some(Role::Inspect(gives) | Role::Builds(gives)), _) => {
                vec![Head::Leaf(gives.kind().map_or(Type::Any, Type::Kind))]
            }
            (Some(Role::Each(each)), _) if matches!(each.gives, Collects::Results | Collects::Accepted) => {
                leaf(Kind::List)
            }
            (Some(Role::Apply), _) if let [fun, list] = args => match self.spelt(list, scope) {
                Some((Expr { kind: ExprKind::List(args, None), .. }, caller)) => {
                    self.of_fun((fun, scope), args, &caller)
                }
                _ => vec![UNKNOWN],
            },
            (None, Some(callee)) => self.of_function(callee, args, scope),
            _ => vec![UNKNOWN],
        }
    }

    /// The expression that a parameter is given, if the calls that lead to it are known.
    fn spelt(&self, expr: &'a Expr, scope: &Rc<Scope<'a>>) -> Option<(&'a Expr, Rc<Scope<'a>>)> {
        let ExprKind::Var(var) = expr.kind else { return Some((expr, scope.clone())) };
        let (clauses, (caller, args)) =
            (&self.flow.program.function(scope.function).clauses, scope.caller.as_ref()?);
        let at =
            clauses.iter().find_map(|it| it.patterns.iter().position(|it| it.variable() == Some(var)))?;
        self.spelt(args.get(at)?, caller)
    }

    /// What a fun gives for some arguments, which stand in the scope `caller`.
    fn of_fun(
        &self,
        (fun, scope): (&'a Expr, &Rc<Scope<'a>>),
        args: &'a [Expr],
        caller: &Rc<Scope<'a>>,
    ) -> Vec<Head<'a>> {
        let Some((fun, home)) = self.spelt(fun, scope) else { return vec![UNKNOWN] };
        match &fun.kind {
            ExprKind::FunRef(name) if let Some(callee) = self.flow.callee(home.function, name) => {
                self.of_function(callee, args, caller)
            }
            ExprKind::Fun(None, clauses) => {
                clauses.iter().flat_map(|it| self.of_code(&it.body, &home)).collect()
            }
            _ => vec![UNKNOWN],
        }
    }

    fn of_function(&self, callee: FunctionId, args: &'a [Expr], scope: &Rc<Scope<'a>>) -> Vec<Head<'a>> {
        let clauses = &self.flow.program.function(callee).clauses;
        // What a recursive call gives, the other clauses give too.
        if scope.is_in(callee) {
            let accumulates = clauses.iter().any(|it| matches!(it.body.kind, ExprKind::Var(_)));
            return if accumulates { vec![UNKNOWN] } else { Vec::new() };
        } else if scope.depth >= MAX_CALLS {
            return vec![UNKNOWN];
        }
        let subjects: Vec<_> = args.iter().map(|arg| Term::Code(arg, scope.clone())).collect();
        let heads = self.of_clauses(clauses, &subjects, &scope.call(callee, args));
        let declared = self.declared(callee).map_or(UNKNOWN, |kind| Head::Leaf(Type::Kind(kind)));
        let known = |head| if matches!(head, Head::Leaf(Type::Any)) { declared.clone() } else { head };
        heads.into_iter().map(known).collect()
    }

    fn of_code(&self, expr: &'a Expr, scope: &Rc<Scope<'a>>) -> Vec<Head<'a>> {
        if self.steps.replace(self.steps.get() + 1) > MAX_STEPS || self.chain.get() > MAX_CHAIN {
            return vec![UNKNOWN];
        }
        self.chain.set(self.chain.get() + 1);
        let (term, leaf) = (|it| Term::Code(it, scope.clone()), |kind| vec![Head::Leaf(Type::Kind(kind))]);
        let mut heads = match &expr.kind {
            ExprKind::Literal(Literal::Integer(_)) => leaf(Kind::Integer),
            ExprKind::Literal(literal) => vec![Head::Leaf(forms::of_literal(literal))],
            ExprKind::Var(var) => self.of_variable(*var, expr, scope),
            ExprKind::Tuple(parts) => vec![Head::Tuple(parts.iter().map(term).collect())],
            ExprKind::List(..) => leaf(Kind::List),
            ExprKind::Map(None, fields) => {
                let field = |(key, value): &'a (Expr, Expr)| Some((forms::key(key)?, term(value)));
                fields
                    .iter()
                    .map(field)
                    .collect::<Option<_>>()
                    .map_or(leaf(Kind::Map), |it| vec![Head::Map(it)])
            }
            ExprKind::Map(Some(_), fields) => {
                let name = fields.iter().find(|it| it.0.tag().is_some_and(|key| key == STRUCT));
                let name = name.and_then(|(key, value)| Some((forms::key(key)?, term(value))));
                name.map_or(leaf(Kind::Map), |name| vec![Head::Map(vec![name])])
            }
            ExprKind::Opaque(Some(kind), _) | ExprKind::Comprehension(kind, ..) => leaf(*kind),
            ExprKind::Fun(..) | ExprKind::FunRef(_) => leaf(Kind::Fun),
            ExprKind::Match(pattern, value) => self.matching(pattern, self.of_code(value, scope)),
            ExprKind::ShortCircuit(is_and, _, right) => {
                let early = head_of(atom(if *is_and { "false" } else { "true" }));
                [vec![early], self.of_code(right, scope)].concat()
            }
            ExprKind::Send(_, message) => self.of_code(message, scope),
            ExprKind::Case(subjects, clauses) => {
                self.of_clauses(clauses, &subjects.iter().map(term).collect::<Vec<_>>(), scope)
            }
            ExprKind::Call(_, args) => self.of_call(expr, args, scope),
            ExprKind::Apply(fun, args) => self.of_fun((fun, scope), args, scope),
            ExprKind::Try(attempt) => {
                let bodies = attempt.success.iter().chain(&attempt.handlers).map(|clause| &clause.body);
                let own = attempt.success.is_empty().then_some(&attempt.body);
                bodies.chain(own).flat_map(|body| self.of_code(body, scope)).collect()
            }
            ExprKind::Block(_) | ExprKind::As(..) | ExprKind::Receive(_) => {
                expr.results().into_iter().flat_map(|result| self.of_code(result, scope)).collect()
            }
            _ => vec![UNKNOWN],
        };
        self.chain.set(self.chain.get() - 1);
        heads.dedup_by(|a, b| matches!((a, b), (Head::Leaf(a), Head::Leaf(b)) if a == b));
        heads
    }
}
