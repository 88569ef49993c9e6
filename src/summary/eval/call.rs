//! Calls of functions and funs, by their summaries.

use super::{Evaluator, Need};
use crate::actor::{Clause, Expr, ExprKind, FunctionId, FunctionName, Pattern, Var};
use crate::contract::library::Conduct;
use crate::contract::role::Role;
use crate::contract::template::Template;
use crate::flow::Flow;
use crate::source::Span;
use crate::summary::facts::{self, Facts};
use crate::summary::slice::{Exit, Exits, Slice};
use crate::summary::solver::Entry;
use crate::summary::tables::{Effect, NodeId, ProcessId, Task, Way};
use crate::summary::value::{Body, Form, Holds, Several, Value};

/// The most expressions, with all that it calls, of a function that is evaluated only for the data that it returns.
const MAX_SIZE_FOR_DATA: u32 = 80;
/// The same for one that may find a pid in a table, or call a module that it is given.
const MAX_SIZE_FOR_TABLES: u32 = 400;
/// The most functions that one call by a computed name is followed into.
const MAX_TARGETS: usize = 32;

pub struct Fun<'a> {
    pub function: FunctionId,
    pub span: Span,
    pub own_name: Option<Var>,
    pub clauses: &'a [Clause],
    pub captures: Vec<Var>,
    pub facts: Facts,
    size: u32,
    /// What it has captured last.
    pub captured: Several,
    pub is_called: bool,
}

/// What is known of a function by its name.
#[derive(Clone, Copy)]
pub struct Resolved<'a> {
    has_sources: bool,
    result: Option<&'a Template>,
    pub role: Option<&'a Role>,
    conduct: Option<Conduct>,
    logs: bool,
    /// Its code, if any module is followed into that.
    function: Option<FunctionId>,
}

impl<'a> Resolved<'a> {
    fn new(flow: &Flow<'a>, name: &FunctionName) -> Resolved<'a> {
        let library = flow.library;
        let function = flow.program.find(name).filter(|&id| flow.callee(id, name).is_some());
        let conduct = library.conduct(&name.module);
        Resolved {
            has_sources: library.started_by(name).chain(library.ended_by(name)).next().is_some(),
            result: library.result(name),
            role: library.role(name),
            conduct,
            logs: library.logs(name),
            function: function.filter(|_| conduct.is_none()),
        }
    }
}

/// The variables that clauses read and do not bind.
fn captures(clauses: &[Clause], own_name: Option<Var>) -> Vec<Var> {
    fn of_clause(clause: &Clause, read: &mut Vec<Var>, bound: &mut Vec<Var>) {
        clause.patterns.iter().for_each(|pattern| of_pattern(pattern, read, bound));
        clause.guard.iter().flatten().for_each(|test| of_expr(test, read, bound));
    }
    fn of_pattern(pattern: &Pattern, read: &mut Vec<Var>, bound: &mut Vec<Var>) {
        pattern.for_each_bound(&mut |var| bound.push(var));
        read.extend(pattern.compared());
    }
    fn of_expr(expr: &Expr, read: &mut Vec<Var>, bound: &mut Vec<Var>) {
        expr.walk(&mut |expr| {
            expr.for_each_clause(&mut |clause| of_clause(clause, read, bound));
            match &expr.kind {
                ExprKind::Var(var) => read.push(*var),
                ExprKind::Match(pattern, _) => of_pattern(pattern, read, bound),
                ExprKind::Fun(own_name, _) => bound.extend(own_name),
                ExprKind::Comprehension(.., qualifiers) => {
                    qualifiers
                        .iter()
                        .for_each(|it| it.for_each_pattern(&mut |it| of_pattern(it, read, bound)));
                }
                _ => {}
            }
        });
    }
    let (mut read, mut bound) = (Vec::new(), Vec::from_iter(own_name));
    for clause in clauses {
        of_clause(clause, &mut read, &mut bound);
        of_expr(&clause.body, &mut read, &mut bound);
    }
    bound.sort_unstable();
    read.retain(|var| bound.binary_search(var).is_err());
    read.sort_unstable();
    read.dedup();
    read
}

/// Whether each result of an expression is written as a map.
fn gives_map(expr: &Expr) -> bool {
    match expr.results() {
        results if results.is_empty() => matches!(expr.kind, ExprKind::Map(..)),
        results => results.into_iter().all(gives_map),
    }
}

impl<'a> Evaluator<'_, 'a> {
    pub(super) fn fun(&mut self, expr: &'a Expr, own_name: Option<Var>, clauses: &'a [Clause]) -> Value {
        let Some(function) = self.function else { return Value::LOST };
        let next = self.solver.funs.len() as u32;
        let id = *self.solver.fun_ids.entry(std::ptr::from_ref(expr) as usize).or_insert(next);
        if id == next {
            let captures = captures(clauses, own_name);
            let (facts, size) = facts::of_fun(self.solver.flow, &self.solver.facts, function, expr);
            self.solver.funs.push(Fun {
                function,
                span: expr.span,
                own_name,
                clauses,
                captures,
                facts,
                size,
                captured: Several::new(),
                is_called: false,
            });
        }
        let captured: Several =
            self.solver.funs[id as usize].captures.iter().map(|&var| self.variable(var)).collect();
        self.solver.funs[id as usize].captured.clone_from(&captured);
        self.closure(Body::Fun(id), &captured)
    }

    pub(super) fn closure(&mut self, body: Body, captured: &[Value]) -> Value {
        let (acts, captured) =
            (self.solver.facts_of(body).has(Facts::ACTS), self.values().sequence(captured));
        self.values().make(Form::Fun(body, captured, acts))
    }

    pub(super) fn callee(&self, name: &FunctionName) -> Option<FunctionId> {
        let flow = self.solver.flow;
        match self.function {
            Some(caller) => flow.callee(caller, name),
            None => flow.program.find(name).filter(|_| flow.library.conduct(&name.module).is_none()),
        }
    }

    pub(super) fn named_fun(&mut self, name: &FunctionName) -> Value {
        let Some(function) = self.callee(name) else { return Value::OUTSIDE };
        self.closure(Body::Function(function), &[])
    }

    pub(super) fn arity(&self, body: Body) -> usize {
        match body {
            Body::Function(function) => self.solver.flow.program.function(function).name.arity,
            Body::Fun(fun) => {
                self.solver.funs[fun as usize].clauses.first().map_or(0, |it| it.patterns.len())
            }
        }
    }

    /// A name in the code is looked up once, since a call is evaluated many times.
    pub(super) fn resolve_written(&mut self, name: &'a FunctionName) -> Resolved<'a> {
        let (flow, address) = (self.solver.flow, std::ptr::from_ref(name) as usize);
        *self.solver.resolved.entry(address).or_insert_with(|| Resolved::new(flow, name))
    }

    pub(super) fn call_named(
        &mut self,
        (name, resolved): (&FunctionName, Resolved<'a>),
        args: &[Value],
        slice: Slice,
        need: Need,
        span: Span,
    ) -> Exits {
        if resolved.has_sources {
            self.call_sources(name, args, span);
        }
        if let Some(result) = resolved.result {
            let mut slice = slice;
            let value = self.instantiate(result, args, &mut slice, span);
            return Exit::of(value, slice, span);
        } else if let Some(role) = resolved.role {
            return self.call_library(name, role, args, slice, need, span);
        } else if let Some(function) = resolved.function.or_else(|| self.callee(name)) {
            return self.call_body(Body::Function(function), args, slice, need, span);
        }
        match resolved.conduct {
            Some(Conduct::Pure) => self.call_pure(args, slice, span),
            _ if resolved.logs => Exit::of(Value::LOST, slice, span),
            _ => self.call_unknown(args, slice, span),
        }
    }

    /// Whether the summary of a call can tell anything about messages.
    fn is_worth_it(&self, body: Body, args: &[Value], need: Need) -> bool {
        let facts = self.solver.facts_of(body);
        let has = |any_of| args.iter().any(|&arg| self.holds(arg, any_of));
        let size = match body {
            Body::Function(function) => self.solver.flow.index.size(function),
            Body::Fun(fun) => self.solver.funs[fun as usize].size,
        };
        let is_given_request = self.message.is_some_and(|message| args.contains(&message));
        facts.has(Facts::ACTS)
            || need == Need::Result
            || is_given_request
            || has(Holds::FROM.or(Holds::FUN))
            || facts.has(Facts::SAVES | Facts::APPLIES) && has(Holds::PROCESS)
            || need == Need::Value && (has(Holds::PROCESS) || size <= MAX_SIZE_FOR_DATA)
            || size <= MAX_SIZE_FOR_TABLES && facts.has(Facts::SAVES | Facts::APPLIES)
            || size <= MAX_SIZE_FOR_TABLES
                && need == Need::Value
                && (facts.has(Facts::LOADS | Facts::LOCAL) || has(Holds::FOLLOWED))
    }

    fn call_body(&mut self, body: Body, args: &[Value], slice: Slice, need: Need, span: Span) -> Exits {
        if self.is_worth_it(body, args, need) {
            return self.enter_body(body, args, slice, need, span);
        }
        let facts = self.solver.facts_of(body);
        let is_lost = facts.has(Facts::APPLIES | Facts::LOADS | Facts::LOCAL)
            || args.iter().any(|&arg| self.holds(arg, Holds::LOST));
        if facts.has(Facts::THROWS) {
            self.throw(Value::OUTSIDE);
        }
        let unknown = if is_lost { Value::LOST } else { Value::OUTSIDE };
        match body {
            Body::Function(function) if self.solver.flow.effects(function).raises => Exits::new(),
            Body::Function(function)
                if self
                    .solver
                    .flow
                    .program
                    .function(function)
                    .clauses
                    .iter()
                    .all(|it| gives_map(&it.body)) =>
            {
                let entry = self.values().tuple(&[Value::OUTSIDE, unknown]);
                Exit::of(self.values().map_of(entry), slice, span)
            }
            _ => Exit::of(unknown, slice, span),
        }
    }

    pub(super) fn enter_body(
        &mut self,
        body: Body,
        args: &[Value],
        slice: Slice,
        need: Need,
        span: Span,
    ) -> Exits {
        let message =
            args.iter().position(|&arg| Some(arg) == self.message).and_then(|at| u8::try_from(at).ok());
        let is_exact = !matches!(self.solver.tables[self.node].task, Task::Evaluate(_));
        let file = |function| self.solver.flow.program.module_of(function).file;
        let [home, to] = [self.solver.tables[self.process].span.file, file(self.solver.function_of(body))];
        let is_distant = need != Need::Result
            && to != home
            && self.function.map(file).is_some_and(|from| from != home && from != to);
        let callee = self.solver.node(&Entry {
            body,
            args,
            process: self.process,
            need,
            message,
            is_exact,
            is_distant,
        });
        self.effects.push(Effect::Call { callee, span, way: self.way(&slice) });
        let mut exits = self.returned_by(callee, slice, need, span);
        // A callback that is handed an unknown message has the results of all its clauses, of which the caller may mean one.
        if let (Body::Function(id), None, false) = (body, message, is_exact)
            && self.solver.flow.takes_messages(id)
            && args
                .get(self.solver.flow.message_position(id))
                .is_some_and(|&it| self.solver.tables.values.unknown(it).is_some())
        {
            exits.iter_mut().for_each(|exit| exit.slice.is_guess = true);
        }
        // That a `From` inside a larger term is gone afterwards may only show that the term is not followed.
        let values = &self.solver.tables.values;
        if args.iter().any(|&arg| {
            values.holds(arg, Holds::CURRENT) && !matches!(values.form(arg), Form::From(..) | Form::Tag(..))
        }) && !is_exact
        {
            exits.iter_mut().for_each(|exit| exit.slice.is_guess |= exit.slice.count() == 0);
        }
        exits
    }

    /// The exits of a call, from the summary of its node.
    pub(super) fn returned_by(&mut self, callee: NodeId, slice: Slice, need: Need, span: Span) -> Exits {
        let summary = self.solver.consult(callee, self.node);
        self.dispatch.include(&summary.dispatch);
        let after = |exit: &Exit| {
            let origin = if need == Need::Result { exit.origin } else { span };
            Exit { slice: slice.then(&exit.slice), origin, ..*exit }
        };
        let (exits, thrown): (Exits, _) = (summary.exits.iter().map(after).collect(), summary.thrown);
        if let Some(&throw) = summary.throw.as_deref() {
            self.throw_from(Exit { slice: slice.then(&throw.slice), ..throw });
        }
        self.throw(thrown);
        if exits.len() < 2 || slice == Slice::default() {
            return exits;
        }
        let mut merged = Exits::new();
        self.add(&mut merged, exits, need);
        merged
    }

    /// The code that a value may be as a fun of so many arguments, each with all the values that it runs on.
    pub(super) fn bodies(&mut self, fun: Value, args: &[Value]) -> Vec<(Body, Several)> {
        let forms = self.values().forms(fun).into_iter().filter_map(|form| match self.values().form(form) {
            Form::Fun(body, captured, _) if self.arity(body) == args.len() => {
                Some((body, args.iter().copied().chain(self.values().copy(captured)).collect()))
            }
            _ => None,
        });
        forms.collect()
    }

    pub(super) fn apply(
        &mut self,
        fun: Value,
        args: &[Value],
        slice: Slice,
        need: Need,
        span: Span,
    ) -> Exits {
        let mut exits = Exits::new();
        for (body, args) in self.bodies(fun, args) {
            let more = self.call_body(body, &args, slice, need, span);
            self.add(&mut exits, more, need);
        }
        let values = self.values();
        if values.unknown(fun).is_some()
            || values.forms(fun).iter().any(|&it| matches!(values.form(it), Form::Kind(_)))
        {
            let more = self.call_unknown(args, slice, span);
            self.add(&mut exits, more, need);
        }
        exits
    }

    /// The functions that a module, a name and a list may stand for, each with its arguments; and whether that is all.
    pub(super) fn named(
        &mut self,
        module: Value,
        name: Value,
        list: Value,
    ) -> (Vec<(FunctionName, Several)>, bool) {
        let values = &self.solver.tables.values;
        let (modules, names, lists) = (values.forms(module), values.forms(name), values.forms(list));
        let (mut found, mut is_all) = (Vec::new(), true);
        for ((&module, &name), &list) in modules
            .iter()
            .flat_map(|m| names.iter().map(move |n| (m, n)))
            .flat_map(|it| lists.iter().map(move |list| (it, list)))
        {
            match (values.name(module), values.name(name), values.exact(list)) {
                (Some(module), Some(name), Some(args)) if found.len() < MAX_TARGETS => {
                    found.push((
                        FunctionName { module: module.clone(), name: name.clone(), arity: args.len() },
                        args,
                    ));
                }
                _ => is_all = false,
            }
        }
        let program = self.solver.flow.program;
        let is_one = found.len() == 1 && is_all;
        found.retain(|(name, _)| match program.find(name) {
            Some(id) => program.function(id).exported,
            None => {
                is_one
                    || !matches!(&*name.module, "undefined" | "nil") && program.module(&name.module).is_none()
            }
        });
        let is_all = is_all && !found.is_empty();
        (found, is_all)
    }

    /// If a module, a name and a list surely stand for no exported function: a function with that name in that module.
    pub(super) fn namesake(&self, [module, name, list]: [Value; 3]) -> Option<FunctionId> {
        let (values, program) = (&self.solver.tables.values, self.solver.flow.program);
        let (module, name) = (program.module(values.name(module)?)?, values.name(name)?);
        let arity = values.exact(list)?.len();
        let mut namesakes = module.functions.iter().filter(|it| it.name.name == *name);
        if namesakes.clone().any(|it| it.exported && it.name.arity == arity) {
            return None;
        }
        program.find(&namesakes.next()?.name)
    }

    pub(super) fn apply_named(
        &mut self,
        [module, name, list]: [Value; 3],
        slice: Slice,
        need: Need,
        span: Span,
    ) -> Exits {
        let (targets, is_all) = self.named(module, name, list);
        let mut exits = if is_all { Exits::new() } else { self.call_unknown(&[list], slice, span) };
        let was_blind = self.way.is_blind;
        self.way.is_blind |= !is_all || targets.len() > 1;
        for (name, args) in targets {
            let more =
                self.call_named((&name, Resolved::new(self.solver.flow, &name)), &args, slice, need, span);
            self.add(&mut exits, more, need);
        }
        self.way.is_blind = was_blind;
        exits
    }

    /// Makes a call that runs in a process of a library, perhaps on another node, if it is known what is called.
    pub(super) fn delegate(
        &mut self,
        named @ [module, name, list]: [Value; 3],
        slice: &mut Slice,
        span: Span,
    ) {
        if self.named(module, name, list).1 {
            let (process, way, thrown, dispatch) = (self.process, self.way, self.thrown, self.dispatch);
            self.process = ProcessId::UNKNOWN;
            self.way = Way { is_blind: true, is_chosen: true, is_caught: true, catches_exit: true, ..way };
            let exits = self.apply_named(named, *slice, Need::Effect, span);
            (self.process, self.way, self.thrown, self.dispatch) = (process, way, thrown, dispatch);
            *slice = self.merged(exits).map_or(*slice, |exit| exit.slice);
        }
    }

    /// A function that only moves its arguments into its result, and may call the funs among them.
    pub(super) fn call_pure(&mut self, args: &[Value], mut slice: Slice, span: Span) -> Exits {
        let is_fun = |this: &Self, arg: Value| matches!(this.solver.tables.values.form(arg), Form::Fun(..));
        let mut parts: Several = args.iter().copied().filter(|&arg| !is_fun(self, arg)).collect();
        let data = self.values().blur(&parts);
        for &arg in args {
            if let Form::Fun(body, ..) = self.values().form(arg) {
                // Whether it is called hangs on the data.
                let was_blind = std::mem::replace(&mut self.way.is_blind, true);
                let rounds = self.apply(arg, &vec![data; self.arity(body)], slice, Need::Value, span);
                self.way.is_blind = was_blind;
                let (result, after) = self.repeated(rounds, slice);
                slice = after;
                parts.extend([result, arg]);
            }
        }
        let result = self.values().blur(&parts);
        Exit::of(result, slice, span)
    }

    pub(super) fn call_unknown(&mut self, args: &[Value], mut slice: Slice, span: Span) -> Exits {
        for &arg in args {
            let is_lent = matches!(self.values().form(arg), Form::Fun(..)) && !self.way.catches_exit;
            self.give_away(arg, is_lent, &mut slice, span);
        }
        self.throw(Value::OUTSIDE);
        Exit::of(Value::LOST, slice, span)
    }

    /// Hands a value to code that is not known, which may call its funs and is trusted to answer its callers.
    pub(super) fn escape(&mut self, value: Value, slice: &mut Slice, span: Span) {
        self.give_away(value, false, slice, span);
    }

    /// A fun `is_lent` if it is an argument by itself, as one is that is called at once.
    fn give_away(&mut self, value: Value, is_lent: bool, slice: &mut Slice, span: Span) {
        for from in self.values().find(value, Holds::FROM) {
            self.release(from, slice, span);
        }
        for fun in self.values().find(value, Holds::FUN) {
            let fun = self.values().stored(fun);
            if let Form::Fun(body, captured, _) = self.values().form(fun) {
                let args: Several = std::iter::repeat_n(Value::LOST, self.arity(body))
                    .chain(self.values().copy(captured))
                    .collect();
                let node = self.run_elsewhere(body, &args, ProcessId::UNKNOWN);
                self.effects.extend(is_lent.then_some(Effect::Lend(node, span)));
            }
        }
    }

    pub(super) fn run_elsewhere(&mut self, body: Body, args: &[Value], process: ProcessId) -> NodeId {
        let node = self.solver.node(&Entry {
            body,
            args,
            process,
            need: Need::Effect,
            message: None,
            is_exact: false,
            is_distant: false,
        });
        self.effects.push(Effect::Spawn(node));
        node
    }
}
