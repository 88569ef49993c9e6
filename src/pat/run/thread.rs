//! One process: the expression that it evaluates, inside those that wait for its value.

use super::names::{self, Names};
use super::value::{Env, Mailbox, Parts, Value};
use super::{End, World};
use crate::pat::syntax::{Base, Clause, Expr, ExprKind, Statement};
use crate::source::Span;

/// The longest string, and the most that a program may print.
const MAX_TEXT: usize = 1 << 24;
const MISTYPED: &str = "a value has the wrong type";

struct Frame<'p> {
    expr: &'p Expr,
    env: Env<'p>,
    /// How many of its operands have been evaluated, and the values that it still needs.
    done: usize,
    values: Vec<Value<'p>>,
}

pub struct Thread<'p> {
    frames: Vec<Frame<'p>>,
    /// Its innermost frame is a guard or a `free` on this mailbox.
    waits: Option<Mailbox>,
}

pub enum Event<'p> {
    /// It has sent a message, or come to wait.
    Paused,
    Spawned(Thread<'p>),
    Finished,
    Ended(End),
}

enum Step<'p> {
    Return(Value<'p>),
    Continue(&'p Expr, Env<'p>),
}

fn binary<'p>(operator: &str, values: &[Value]) -> Result<Value<'p>, &'static str> {
    Ok(match (operator, values) {
        ("&&", [Value::Bool(a), Value::Bool(b)]) => Value::Bool(*a && *b),
        ("||", [Value::Bool(a), Value::Bool(b)]) => Value::Bool(*a || *b),
        (_, &[Value::Int(a), Value::Int(b)]) => match operator {
            "+" => Value::Int(a.wrapping_add(b)),
            "-" => Value::Int(a.wrapping_sub(b)),
            "*" => Value::Int(a.wrapping_mul(b)),
            "/" => Value::Int(a.checked_div(b).ok_or("a number is divided by zero")?),
            "==" => Value::Bool(a == b),
            "!=" => Value::Bool(a != b),
            "<" => Value::Bool(a < b),
            "<=" => Value::Bool(a <= b),
            ">" => Value::Bool(a > b),
            ">=" => Value::Bool(a >= b),
            _ => return Err(MISTYPED),
        },
        _ => return Err(MISTYPED),
    })
}

impl<'p> World<'p> {
    fn built_in(&mut self, name: &str, args: &[Value<'p>]) -> Result<Value<'p>, &'static str> {
        // A long text costs steps, so that the limit on those also bounds memory.
        let size: usize =
            args.iter().map(|arg| if let Value::Text(text) = arg { text.len() } else { 0 }).sum();
        self.steps_left = self.steps_left.saturating_sub(size as u64 / 64);
        Ok(match (name, args) {
            _ if size + self.printed.len() > MAX_TEXT => return Err("a text is too long"),
            ("print", [Value::Text(text)]) => {
                self.printed.extend([&**text, "\n"]);
                Value::tuple(Vec::new())
            }
            ("sleep", [_]) => Value::tuple(Vec::new()),
            ("concat", [Value::Text(a), Value::Text(b)]) => Value::Text(format!("{a}{b}").into()),
            ("intToString", [Value::Int(number)]) => Value::Text(number.to_string().into()),
            ("rand", &[Value::Int(bound)]) => {
                Value::Int(self.random.below(usize::try_from(bound).unwrap_or(1)) as i64)
            }
            ("randBool", []) => Value::Bool(self.random.below(2) == 0),
            _ => return Err(MISTYPED),
        })
    }

    /// What an expression does once its operands are values, unless that has to do with other processes.
    fn reduce(&mut self, Frame { expr, env, values, .. }: Frame<'p>) -> Result<Step<'p>, &'static str> {
        Ok(Step::Return(match (&expr.kind, &values[..]) {
            (ExprKind::Var(name), _) => {
                let defined = || self.program.defs.iter().find(|def| def.name.name == *name);
                let defined =
                    || defined().map(|def| Value::Closure(&def.function, [].into(), Parts::new(Vec::new())));
                let built_in = || crate::pat::lower::is_built_in(name).then_some(Value::BuiltIn(name));
                env.get(name).cloned().or_else(defined).or_else(built_in).ok_or("a name is not defined")?
            }
            (ExprKind::Constant(Base::Int, text), _) => {
                Value::Int(text.parse().map_err(|_| "a number is too large")?)
            }
            (ExprKind::Constant(Base::Bool, text), _) => Value::Bool(&**text == "true"),
            (ExprKind::Constant(_, text), _) => {
                Value::Text(text.strip_prefix('"').and_then(|it| it.strip_suffix('"')).unwrap_or(text).into())
            }
            (ExprKind::Tuple(_) | ExprKind::Nil | ExprKind::Cons(_), _) => Value::tuple(values),
            (ExprKind::Inject(side, _), _) => Value::Data(*side, Parts::new(values)),
            (ExprKind::Annotate(..), [value]) => value.clone(),
            (ExprKind::Binary(operator, _), _) => binary(operator, &values)?,
            (ExprKind::Lambda { function, .. }, _) => {
                let free = self.names.free(expr, 0);
                let (names, values): (Vec<_>, Vec<_>) =
                    free.iter().filter_map(|&name| Some((name, env.get(name)?.clone()))).unzip();
                Value::Closure(function, names.into(), Parts::new(values))
            }
            (ExprKind::New(_), _) => {
                self.made += 1;
                self.mailboxes.insert(Mailbox(self.made), Vec::new());
                Value::Mailbox(Mailbox(self.made))
            }
            (ExprKind::Call(..), [Value::BuiltIn(name), args @ ..]) => self.built_in(name, args)?,
            (ExprKind::Call(..), [Value::Closure(function, names, captured), args @ ..])
                if args.len() == function.params.len() =>
            {
                let names = names.iter().copied().chain(function.params.iter().map(|param| &param.0.name));
                return Ok(Step::Continue(
                    &function.body,
                    Env::default().with(names.zip(captured.values.iter().chain(args).cloned())),
                ));
            }
            (ExprKind::Block(_, last), _) => return Ok(Step::Continue(last, env)),
            (ExprKind::If(parts), [Value::Bool(holds)]) => {
                return Ok(Step::Continue(&parts[if *holds { 1 } else { 2 }], env));
            }
            (ExprKind::Case(_, sides), [Value::Data(side, parts)]) => {
                let (name, _, body) = sides.get(*side).ok_or(MISTYPED)?;
                return Ok(Step::Continue(
                    body,
                    env.with([&name.name].into_iter().zip(parts.values.iter().cloned())),
                ));
            }
            (ExprKind::CaseList(case), [Value::Data(_, parts)]) => {
                let env = env
                    .with([&case.head.name, &case.tail.name].into_iter().zip(parts.values.iter().cloned()));
                return Ok(Step::Continue(if parts.values.is_empty() { &case.nil } else { &case.cons }, env));
            }
            (ExprKind::Intrinsic(..) | ExprKind::Invalid, _) => return Err("this form cannot be run"),
            _ => return Err(MISTYPED),
        }))
    }
}

impl<'p> Frame<'p> {
    /// `is_waiting` says that an operand is being evaluated.
    fn mentions(&self, mailbox: Mailbox, is_waiting: bool, names: &mut Names<'p>) -> bool {
        let hidden = if is_waiting { names::bound(self.expr, self.done) } else { Vec::new() };
        let free = names.free(self.expr, self.done + usize::from(is_waiting));
        let read = free.iter().filter(|name| !hidden.contains(name)).filter_map(|name| self.env.get(name));
        read.chain(&self.values).any(|value| value.mentions(mailbox))
    }
}

impl<'p> Thread<'p> {
    pub fn new(expr: &'p Expr, env: Env<'p>) -> Thread<'p> {
        Thread { frames: vec![Frame { expr, env, done: 0, values: Vec::new() }], waits: None }
    }

    pub fn place(&self) -> Span {
        let place = |frame: &Frame| {
            if let ExprKind::Guard(guard) = &frame.expr.kind { guard.keyword } else { frame.expr.span }
        };
        self.frames.last().map(place).unwrap_or_default()
    }

    /// The mailbox that it waits on, with the clauses of its guard. A `free` has none.
    pub fn awaited(&self) -> Option<(Mailbox, &'p [Clause])> {
        let expr = self.frames.last()?.expr;
        Some((self.waits?, if let ExprKind::Guard(guard) = &expr.kind { &guard.clauses } else { &[] }))
    }

    pub fn mentions(&self, mailbox: Mailbox, names: &mut Names<'p>) -> bool {
        self.frames.iter().rev().enumerate().any(|(depth, frame)| frame.mentions(mailbox, depth > 0, names))
    }

    /// Whether it would still have the name of the mailbox that it waits on, after that is freed by a clause.
    pub fn needs_afterwards(
        &self,
        mailbox: Mailbox,
        clause: Option<&'p Clause>,
        names: &mut Names<'p>,
    ) -> bool {
        let Some((waiting, outer)) = self.frames.split_last() else { return false };
        let in_clause = |clause: &'p Clause| {
            let (free, bound) = (names.free(&clause.body, 0), names::binders(clause));
            free.iter()
                .filter(|name| !bound.contains(name))
                .filter_map(|name| waiting.env.get(name))
                .any(|it| it.mentions(mailbox))
        };
        clause.is_some_and(in_clause) || outer.iter().any(|frame| frame.mentions(mailbox, true, names))
    }

    /// Goes on from a wait, in a clause if it is a guard.
    pub fn resume(&mut self, clause: Option<&'p Clause>, payload: Vec<Value<'p>>) {
        let (Some(mailbox), Some(frame)) = (self.waits.take(), self.frames.pop()) else { return };
        match clause {
            Some(clause) => {
                let bindings = names::binders(clause)
                    .into_iter()
                    .zip(payload.into_iter().chain([Value::Mailbox(mailbox)]));
                self.frames.push(Frame {
                    expr: &clause.body,
                    env: frame.env.with(bindings),
                    done: 0,
                    values: Vec::new(),
                });
            }
            None => self.give(Value::tuple(Vec::new())),
        }
    }

    /// Hands a value to the expression that waits for it.
    fn give(&mut self, value: Value<'p>) {
        let Some(frame) = self.frames.last_mut() else { return };
        let bound = names::bound(frame.expr, frame.done);
        match (&frame.expr.kind, &value) {
            (ExprKind::Block(statements, _), Value::Data(_, parts))
                if matches!(statements.get(frame.done), Some(Statement::Unpack(..))) =>
            {
                frame.env = frame.env.clone().with(bound.into_iter().zip(parts.values.iter().cloned()));
            }
            (ExprKind::Block(..), _) => frame.env = frame.env.clone().with(bound.into_iter().zip([value])),
            _ => frame.values.push(value),
        }
        frame.done += 1;
    }

    /// Runs until it has done something that another process can see.
    pub fn advance(&mut self, world: &mut World<'p>) -> Event<'p> {
        while let Some(frame) = self.frames.pop() {
            let Some(left) = world.steps_left.checked_sub(1) else { return Event::Ended(End::StepLimit) };
            world.steps_left = left;
            let (expr, stuck) = (frame.expr, |cause| Event::Ended(End::Stuck(frame.expr.span, cause)));
            match (&expr.kind, &frame.values[..]) {
                _ if let Some(operand) = names::operand(expr, frame.done) => {
                    let inner = Frame { expr: operand, env: frame.env.clone(), done: 0, values: Vec::new() };
                    self.frames.extend([frame, inner]);
                }
                (ExprKind::Fail(..), _) => return Event::Ended(End::Fail(expr.span)),
                (ExprKind::Guard(_) | ExprKind::Free(_), &[Value::Mailbox(mailbox)]) => {
                    self.waits = Some(mailbox);
                    self.frames.push(frame);
                    return Event::Paused;
                }
                (ExprKind::Send(_, tag, _), [Value::Mailbox(to), payload @ ..]) => {
                    let Some(messages) = world.mailboxes.get_mut(to) else {
                        return stuck("a mailbox is used after it is freed");
                    };
                    messages.push((&tag.name, payload.to_vec()));
                    self.give(Value::tuple(Vec::new()));
                    return Event::Paused;
                }
                (ExprKind::Spawn(body), _) => {
                    self.give(Value::tuple(Vec::new()));
                    return Event::Spawned(Thread::new(body, frame.env));
                }
                _ => match world.reduce(frame) {
                    Ok(Step::Return(value)) => self.give(value),
                    Ok(Step::Continue(expr, env)) => {
                        self.frames.push(Frame { expr, env, done: 0, values: Vec::new() })
                    }
                    Err(cause) => return Event::Ended(End::Stuck(expr.span, cause)),
                },
            }
        }
        Event::Finished
    }
}
