//! Evaluates one function or fun on abstract values. Calls are looked up in the summaries of others.
//!
//! Paths that meet become one, unless they have done different things with the request in hand. So the work
//! follows the size of the function, and not the number of its paths.

mod actions;
mod behaviour;
mod call;
mod clauses;
mod expect;
mod guards;
mod modelled;
mod names;
mod neglect;
mod request;
mod results;
mod runtime;
mod send;
mod sources;
mod supervisor;
mod terms;
mod topics;

use smallvec::SmallVec;

pub use self::call::{Fun, Resolved};
use self::expect::Holder;
use super::reply::Replied;
use super::slice::{Exit, Exits, Slice};
use super::solver::{Cell, Solver};
use super::tables::{Dispatch, Effect, NodeId, ProcessId, Summary, Task, Way};
use super::value::{Body, Holds, Several, Value, Values};
use crate::actor::{Expr, ExprKind, FunctionId, Kind, Pattern, Qualifier, Try, Var};
use crate::contract::role::Role;
use crate::source::{Notation, Span};

/// How often one evaluation goes on along several paths, before it takes them for one.
const MAX_SPLITS: u32 = 200;

/// What the value of an expression is needed for.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Need {
    Effect,
    Value,
    /// It is what a callback returns or replies, so each place that gives it is an exit of its own.
    Result,
}

pub struct Evaluation<'a> {
    pub summary: Summary,
    pub effects: Vec<Effect<'a>>,
    /// How many expressions it has been through.
    pub cost: u32,
}

pub struct Evaluator<'s, 'a> {
    solver: &'s mut Solver<'a>,
    node: NodeId,
    function: Option<FunctionId>,
    process: ProcessId,
    variables: Vec<Value>,
    /// Each variable that has been set, with its value before.
    trail: Vec<(Var, Value)>,
    replies: Vec<(Holder, Replied)>,
    /// The request in hand, until a clause has asked for it.
    message: Option<Value>,
    way: Way,
    /// A match that fails would be caught.
    catches_errors: bool,
    /// The variables that hold parts of the request in hand.
    parts: Vec<Var>,
    splits: u32,
    cost: u32,
    thrown: Value,
    throw: Option<Box<Exit>>,
    dispatch: Dispatch,
    effects: Vec<Effect<'a>>,
}

type Next<'n, 's, 'a> = &'n mut dyn FnMut(&mut Evaluator<'s, 'a>, &[Value], Slice) -> Exits;

/// The variable that the last statement of a callback returns, or gives as its reply.
fn returned(last: &Expr) -> Option<Var> {
    match &last.kind {
        ExprKind::Var(var) => Some(*var),
        ExprKind::Tuple(parts) if last.tag().is_some_and(|tag| &**tag == "reply") => returned(parts.get(1)?),
        _ => None,
    }
}

impl<'s, 'a> Evaluator<'s, 'a> {
    pub fn run(
        solver: &'s mut Solver<'a>,
        node: NodeId,
        args: &[Value],
        need: Need,
        message: Option<Value>,
    ) -> Evaluation<'a> {
        let (task, function, process) =
            (solver.tables[node].task, solver.tables[node].function, solver.tables[node].process);
        let (variables, trail, replies, way, splits, thrown, throw, dispatch, effects) = Default::default();
        let (catches_errors, parts, cost) = Default::default();
        #[rustfmt::skip]
        let mut this = Evaluator {
            solver, node, function, process, variables, trail, replies, message, way, catches_errors, parts, splits, thrown, throw,
            dispatch, effects, cost,
        };
        let mut exits = Exits::new();
        match task {
            Task::Evaluate(body) => exits = this.body(body, args, need),
            Task::Start(server) => this.start(server),
            Task::Handle(request, state) => this.handle(request, state),
            Task::Stop(server) => this.stop(server),
        }
        this.effects.shrink_to_fit();
        let Evaluator { thrown, throw, dispatch, effects, cost, .. } = this;
        Evaluation { summary: Summary { exits, thrown, throw, dispatch }, effects, cost }
    }

    fn body(&mut self, body: Body, args: &[Value], need: Need) -> Exits {
        let function = self.solver.flow.program.function(self.solver.function_of(body));
        #[cfg(test)]
        assert!(&*function.name.name != "planted_failure", "planted");
        self.variables = vec![Value::NONE; function.variables.len()];
        let Body::Fun(id) = body else {
            return self.select(args, &[], &function.clauses, Slice::default(), need, function.span);
        };
        let Fun { clauses, own_name, span, ref captures, .. } = self.solver.funs[id as usize];
        let (args, captured) = args.split_at(args.len() - captures.len());
        captures.iter().zip(captured).for_each(|(var, &value)| self.variables[var.0 as usize] = value);
        if let Some(var) = own_name {
            self.variables[var.0 as usize] = self.closure(body, captured);
        }
        self.select(args, &[], clauses, Slice::default(), need, span)
    }

    fn values(&mut self) -> &mut Values {
        &mut self.solver.tables.values
    }

    fn holds(&self, value: Value, any_of: Holds) -> bool {
        self.solver.tables.values.holds(value, any_of)
    }

    fn read(&mut self, cell: Cell) -> Value {
        self.solver.read(cell, self.node)
    }

    fn variable(&self, var: Var) -> Value {
        self.variables
            .get(var.0 as usize)
            .copied()
            .filter(|&value| value != Value::NONE)
            .unwrap_or(Value::OUTSIDE)
    }

    fn set(&mut self, var: Var, value: Value) {
        if let Some(slot) = self.variables.get_mut(var.0 as usize) {
            self.trail.push((var, std::mem::replace(slot, value)));
        }
    }

    fn undo(&mut self, mark: usize) {
        for (var, old) in self.trail.drain(mark..).rev() {
            self.variables[var.0 as usize] = old;
        }
    }

    fn way(&self, slice: &Slice) -> Way {
        Way { has_replied: slice.count() > 0, ..self.way }
    }

    fn add(&mut self, all: &mut Exits, more: Exits, need: Need) {
        if all.is_empty() && more.len() == 1 {
            return *all = more;
        }
        more.into_iter().for_each(|exit| exit.add_to(all, need == Need::Result, self.values()));
    }

    /// One exit that stands for all.
    fn merged(&mut self, exits: Exits) -> Option<Exit> {
        exits.into_iter().reduce(|mut all, exit| {
            all.absorb(&exit, self.values());
            all
        })
    }

    /// Goes on from each exit, as long as that is cheap.
    fn each_of(&mut self, exits: Exits, need: Need, next: &mut dyn FnMut(&mut Self, Exit) -> Exits) -> Exits {
        if exits.len() < 2 || self.splits >= MAX_SPLITS {
            return self.merged(exits).map_or_else(Exits::new, |exit| next(self, exit));
        }
        self.splits += exits.len() as u32;
        self.branches(exits.len(), need, &mut |this, at| {
            let (own, mut later) = (exits[at], next(this, exits[at]));
            // Where another path to here has handed on the request, and gives the same value, a later choice between
            // two kinds of result may well go with that.
            let values = &this.solver.tables.values;
            let has_handed_on =
                |it: &Exit| it.slice.handed_on && values.equal(it.value, own.value) != Some(false);
            if !own.slice.handed_on
                && exits.iter().any(has_handed_on)
                && later.iter().any(|it| values.tag(it.value) != values.tag(later[0].value))
            {
                later.iter_mut().for_each(|it| it.slice.is_guess |= it.slice.count() == 0);
            }
            later
        })
    }

    /// Evaluates alternatives. A variable that each of them sets has any of its values afterwards.
    fn branches(
        &mut self,
        count: usize,
        need: Need,
        branch: &mut dyn FnMut(&mut Self, usize) -> Exits,
    ) -> Exits {
        let (mut all, mut common) = (Exits::new(), None::<SmallVec<[(Var, Value); 8]>>);
        let mark = self.trail.len();
        for at in 0..count {
            let exits = branch(self, at);
            if !exits.is_empty() {
                let set = &self.trail[mark..];
                let known = common.get_or_insert_with(|| {
                    let mut all: SmallVec<_> = set.iter().map(|entry| (entry.0, Value::NONE)).collect();
                    all.sort_unstable();
                    all.dedup();
                    all
                });
                known.retain(|entry| set.iter().any(|it| it.0 == entry.0));
                for (var, value) in known {
                    *value = self.solver.tables.values.join(*value, self.variables[var.0 as usize]);
                }
            }
            self.undo(mark);
            self.add(&mut all, exits, need);
        }
        common.into_iter().flatten().for_each(|(var, value)| self.set(var, value));
        all
    }

    /// Evaluates expressions from left to right, and goes on with their values.
    fn operands(
        &mut self,
        exprs: &[&'a Expr],
        known: &[Value],
        mut slice: Slice,
        need: Need,
        next: Next<'_, 's, 'a>,
    ) -> Exits {
        let mut values = Several::from_slice(known);
        for (at, expr) in exprs.iter().enumerate() {
            match &expr.kind {
                ExprKind::Var(var) => values.push(self.variable(*var)),
                ExprKind::Literal(literal) => values.push(self.values().literal(literal)),
                _ => match self.eval(expr, slice, Need::Value) {
                    exits if exits.len() == 1 => {
                        values.push(exits[0].value);
                        self.replies.extend(exits[0].reply_to.map(|call| (Holder::of(expr), call)));
                        slice = exits[0].slice;
                    }
                    exits => {
                        return self.each_of(exits, need, &mut |this, exit| {
                            let known: Several = values.iter().copied().chain([exit.value]).collect();
                            this.operands(&exprs[at + 1..], &known, exit.slice, need, next)
                        });
                    }
                },
            }
        }
        next(self, &values, slice)
    }

    fn with(
        &mut self,
        exprs: impl IntoIterator<Item = &'a Expr>,
        slice: Slice,
        need: Need,
        next: Next<'_, 's, 'a>,
    ) -> Exits {
        let exprs: SmallVec<[&Expr; 8]> = exprs.into_iter().collect();
        self.operands(&exprs, &[], slice, need, next)
    }

    /// A term that is built from the values of some expressions.
    fn build(
        &mut self,
        parts: impl IntoIterator<Item = &'a Expr>,
        (slice, span): (Slice, Span),
        make: impl Fn(&mut Values, &[Value]) -> Value,
    ) -> Exits {
        self.with(parts, slice, Need::Value, &mut |this, parts, slice| {
            Exit::of(make(this.values(), parts), slice, span)
        })
    }

    fn eval(&mut self, expr: &'a Expr, slice: Slice, need: Need) -> Exits {
        self.cost = self.cost.saturating_add(1);
        let (span, at) = (expr.span, (slice, expr.span));
        match &expr.kind {
            ExprKind::Literal(literal) => Exit::of(self.values().literal(literal), slice, span),
            ExprKind::Var(var) => {
                let reply_to = self.reply_in(expr);
                Exits::from_buf([Exit { value: self.variable(*var), slice, origin: span, reply_to }])
            }
            ExprKind::Tuple(parts) => self.build(parts, at, Values::tuple),
            ExprKind::List(items, tail) => {
                self.build(items.iter().chain(tail.as_deref()), at, |values, parts| {
                    values
                        .list_of(&parts[..items.len()], parts.get(items.len()).copied().unwrap_or(Value::NIL))
                })
            }
            ExprKind::Map(base, fields) => {
                let entries = fields.iter().flat_map(|(key, value)| [key, value]);
                self.build(base.as_deref().into_iter().chain(entries), at, |values, parts| {
                    let map = if base.is_some() { parts[0] } else { values.map_of(Value::NONE) };
                    values.put(map, &parts[usize::from(base.is_some())..])
                })
            }
            ExprKind::Opaque(Some(Kind::Binary), parts) if span.file.notation() == Notation::Elixir => {
                self.build(parts, at, Values::concatenated)
            }
            ExprKind::Opaque(kind, parts) => {
                self.build(parts, at, |values, parts| values.built(*kind, parts))
            }
            ExprKind::Block(statements) => self.block(statements, slice, need),
            ExprKind::As(_, inner) => self.eval(inner, slice, need),
            ExprKind::Match(pattern, value) => {
                let exits = self.eval(value, slice, if need == Need::Result { need } else { Need::Value });
                self.each_of(exits, need, &mut |this, exit| {
                    this.assert(pattern, value, exit, span).into_iter().collect()
                })
            }
            ExprKind::Case(subjects, clauses) => self.case(subjects, clauses, slice, need, span),
            ExprKind::ShortCircuit(and, left, right) => {
                self.with([&**left], slice, need, &mut |this, tested, slice| {
                    this.forget_replies([&**left]);
                    let stop = Value::boolean(Some(!and));
                    let stops = this.values().equal(tested[0], stop);
                    let way = this.way;
                    this.way.is_chosen |= stops.is_none();
                    // What hangs on a term that is lost is lost too.
                    let is_lost = tested[0] == Value::LOST;
                    this.way.is_blind |= is_lost;
                    let stop = if is_lost { Value::LOST } else { stop };
                    let exits = this.branches(2, need, &mut |this, side| match (side, stops) {
                        (0, Some(true) | None) => Exit::of(stop, slice, span),
                        (1, Some(false) | None) => {
                            this.assume(left, *and);
                            this.eval(right, slice, need)
                        }
                        _ => Exits::new(),
                    });
                    this.way = way;
                    exits
                })
            }
            ExprKind::Call(name, written) => self.with(written, slice, need, &mut |this, args, slice| {
                this.expect_in_callee(name, written);
                this.spending((name, written), args, slice, need, span)
            }),
            ExprKind::Apply(fun, args) => {
                self.with([&**fun].into_iter().chain(args), slice, need, &mut |this, all, slice| {
                    this.expect_in_fun(fun, args);
                    this.apply(all[0], &all[1..], slice, need, span)
                })
            }
            ExprKind::Fun(own_name, clauses) => Exit::of(self.fun(expr, *own_name, clauses), slice, span),
            ExprKind::FunRef(name) => Exit::of(self.named_fun(name), slice, span),
            ExprKind::Send(to, message) => {
                self.with([&**to, message], slice, need, &mut |this, both, slice| {
                    Exit::of(both[1], this.send(both[0], both[1], slice, span), span)
                })
            }
            ExprKind::Receive(receive) => self.receive(receive, slice, need),
            ExprKind::Try(attempt) => self.attempt(attempt, slice, need, span),
            ExprKind::Comprehension(kind, templates, qualifiers) => {
                let (mark, Way { is_blind, is_repeated, is_chosen, .. }) = (self.trail.len(), self.way);
                self.way.is_repeated = true;
                let rounds = self.qualifiers(qualifiers, templates, slice, need);
                self.undo(mark);
                self.way = Way { is_blind, is_repeated, is_chosen, ..self.way };
                let (element, slice) = self.repeated(rounds, slice);
                let result = match kind {
                    Kind::List => self.values().list(element),
                    Kind::Map => self.values().map_of(element),
                    _ => self.values().built(Some(*kind), &[element]),
                };
                Exit::of(result, slice, span)
            }
            ExprKind::Unknown(name, args) => self.with(args, slice, need, &mut |this, args, slice| {
                this.effects.push(Effect::Unknown(Some(name), span));
                this.call_unknown(args, slice, span)
            }),
        }
    }

    fn block(&mut self, statements: &'a [Expr], mut slice: Slice, need: Need) -> Exits {
        let Some((last, before)) = statements.split_last() else { return Exits::new() };
        let result = returned(last).filter(|_| need == Need::Result);
        for (at, statement) in before.iter().enumerate() {
            let rest = &statements[at + 1..];
            let (pattern, source, wanted) = match &statement.kind {
                ExprKind::Match(pattern, value) => {
                    let is_result = result.is_some() && pattern.variable() == result;
                    let is_unused = matches!(**pattern, Pattern::Wildcard);
                    (
                        Some(&**pattern),
                        &**value,
                        if is_result {
                            need
                        } else if is_unused {
                            Need::Effect
                        } else {
                            Need::Value
                        },
                    )
                }
                _ => (None, statement, Need::Effect),
            };
            let bind = |this: &mut Self, exit: Exit| match pattern {
                Some(pattern) => this.assert(pattern, source, exit, statement.span),
                None => Some(exit),
            };
            let exits = self.eval(source, slice, wanted);
            if exits.len() > 1 || wanted == Need::Result {
                return self.each_of(exits, need, &mut |this, exit| {
                    let mut exits =
                        bind(this, exit).map_or_else(Exits::new, |exit| this.block(rest, exit.slice, need));
                    if wanted == Need::Result {
                        exits.iter_mut().for_each(|later| later.origin = exit.origin);
                    }
                    exits
                });
            }
            let Some(exit) = exits.first().and_then(|&exit| bind(self, exit)) else { return Exits::new() };
            slice = exit.slice;
        }
        self.eval(last, slice, need)
    }

    /// The values of any number of rounds of a loop, and the slice after them.
    fn repeated(&mut self, rounds: Exits, before: Slice) -> (Value, Slice) {
        let Some(round) = self.merged(rounds) else { return (Value::NONE, before) };
        let mut after =
            Slice { caught: before.caught, is_late: before.is_late, spent: before.spent, ..round.slice };
        if after.count() != before.count() {
            // A reply that is surely to the request in hand, and to no other of a list, is sent in every round.
            after.replies[0].filter(|_| !after.is_guess).into_iter().for_each(|reply| after.reply(reply));
            after.is_guess = true;
        }
        (round.value, after)
    }

    /// The exits of one round of a comprehension.
    fn qualifiers(
        &mut self,
        qualifiers: &'a [Qualifier],
        templates: &'a [Expr],
        slice: Slice,
        need: Need,
    ) -> Exits {
        let Some((qualifier, rest)) = qualifiers.split_first() else {
            let need = if need == Need::Effect { need } else { Need::Value };
            return templates.iter().flat_map(|template| self.eval(template, slice, need)).collect();
        };
        let generators = match qualifier {
            Qualifier::Filter(test) => {
                return self.with([test], slice, Need::Value, &mut |this, passes, slice| {
                    this.forget_replies([test]);
                    // A test of the pid picks among the processes of one kind, and not among kinds.
                    let is_pid = |it: &Expr| matches!(it.kind, ExprKind::Var(var) if this.holds(this.variable(var), Holds::PROCESS));
                    let compares_pid = this.solver.flow.library.role_of(test) == Some(&Role::Test) && test.any(is_pid);
                    this.way.is_chosen |= passes[0] != Value::TRUE && !compares_pid;
                    this.way.is_filtered |= passes[0] != Value::TRUE;
                    if passes[0] == Value::FALSE {
                        Exits::new()
                    } else {
                        this.assume(test, true);
                        this.qualifiers(rest, templates, slice, need)
                    }
                });
            }
            Qualifier::Zip(generators) => &generators[..],
            Qualifier::Generator { .. } => std::slice::from_ref(qualifier),
        };
        let mut slice = slice;
        for generator in generators {
            let Qualifier::Generator { over, pattern, source, .. } = generator else { continue };
            let exits = self.eval(source, slice, Need::Value);
            let Some(exit) = self.merged(exits) else { return Exits::new() };
            let element =
                if *over == Kind::Binary { Value::OUTSIDE } else { self.values().items(exit.value) };
            slice = exit.slice;
            // What a filter lets through is fewer.
            slice.took |= self.holds(element, Holds::KEPT) && need != Need::Effect && !rest.is_empty();
            if element == Value::NONE || self.bind(pattern, element, &mut slice).is_none() {
                return Exits::new();
            }
        }
        self.qualifiers(rest, templates, slice, need)
    }

    fn attempt(&mut self, attempt: &'a Try, slice: Slice, need: Need, span: Span) -> Exits {
        let catches = !attempt.handlers.is_empty();
        let (outer, way) = (std::mem::take(&mut self.thrown), self.way);
        let (mismatch, first) = (self.dispatch.mismatch, self.effects.len());
        self.way.is_caught |= catches;
        self.way.catches_exit |= attempt.handlers.iter().any(expect::catches_exit);
        let caught_errors = self.catches_errors;
        self.catches_errors |= attempt.handlers.iter().any(expect::catches_mismatch);
        let body =
            self.eval(&attempt.body, slice, if attempt.success.is_empty() { need } else { Need::Value });
        (self.way.is_caught, self.way.catches_exit) = (way.is_caught, way.catches_exit);
        self.catches_errors = caught_errors;
        let thrown = std::mem::replace(&mut self.thrown, outer);
        // The exception may have come before or after whatever the body does with the request.
        let mut broken = body
            .iter()
            .fold(slice, |all, exit| Slice { answered: all.answered || exit.slice.answered, ..all });
        let debt = |slice: &Slice| (slice.count(), slice.handed_on, slice.is_answered);
        broken.is_guess |= body.iter().any(|exit| debt(&exit.slice) != debt(&slice))
            || self.effects[first..].iter().any(|effect| matches!(effect, Effect::Reply { .. }));
        // A helper that throws may have answered first.
        let is_from = |it: &Expr| matches!(it.kind, ExprKind::Var(var) if self.holds(self.variable(var), Holds::CURRENT));
        broken.is_guess |= thrown != Value::NONE && attempt.body.any(is_from);
        if catches {
            self.dispatch.mismatch = mismatch;
        }
        let mut exits = self.branches(2, need, &mut |this, side| match side {
            0 if attempt.success.is_empty() => body.clone(),
            0 => this.each_of(body.clone(), need, &mut |this, exit| {
                this.expect_by(exit.reply_to, &attempt.body, &attempt.success, span);
                this.select(&[exit.value], &[], &attempt.success, exit.slice, need, span)
            }),
            _ => this.catch(&attempt.handlers, thrown, broken, need, span),
        });
        self.keep_reply(attempt, &body, &mut exits);
        let Some(cleanup) = &attempt.cleanup else { return exits };
        if exits.is_empty() {
            self.eval(cleanup, slice, Need::Effect);
        }
        self.each_of(exits, need, &mut |this, exit| {
            let cleaned = this.eval(cleanup, exit.slice, Need::Effect);
            cleaned.into_iter().map(|later| Exit { slice: later.slice, ..exit }).collect()
        })
    }

    /// Notes a place that throws what may be the result of a callback.
    fn throw_from(&mut self, exit: Exit) {
        match &mut self.throw {
            _ if self.way.is_caught => {}
            Some(known) => known.absorb(&exit, &mut self.solver.tables.values),
            None => self.throw = Some(Box::new(exit)),
        }
    }

    fn throw(&mut self, value: Value) {
        self.thrown = self.solver.tables.values.join(self.thrown, value);
    }
}
