//! Follows the reply to a call to the patterns that it must match.

use std::sync::LazyLock;

use super::Evaluator;
use crate::actor::{Clause, Expr, ExprKind, FunctionName, Kind, Pattern, Regard, Try, Var};
use crate::contract::role::{Each, Role};
use crate::source::Span;
use crate::summary::reply::{Arm, Call, Expect, Replied, Step};
use crate::summary::slice::{Exit, Exits};
use crate::summary::tables::Effect;
use crate::summary::value::Form;

/// How many matches a reply is followed through.
const MAX_STEPS: usize = 4;
/// The reasons with which the runtime fails a match.
const MISMATCHES: [&str; 5] = ["badmatch", "case_clause", "function_clause", "try_clause", "with_clause"];

/// Where a reply is, or a part of one.
#[derive(Clone, Copy, PartialEq)]
pub enum Holder {
    Variable(Var),
    Operand(Span),
}

impl Holder {
    pub fn of(expr: &Expr) -> Holder {
        if let ExprKind::Var(var) = expr.kind { Holder::Variable(var) } else { Holder::Operand(expr.span) }
    }
}

pub fn catches_exit(handler: &Clause) -> bool {
    handler.patterns[0].tag().is_none_or(|class| class.0 == "exit")
}

/// Whether a handler may catch a match that fails.
pub fn catches_mismatch(handler: &Clause) -> bool {
    let is_mismatch = |(tag, size): (&crate::actor::Name, Option<usize>)| {
        MISMATCHES.contains(&&**tag) || size.is_none() && tag.starts_with(crate::actor::ELIXIR)
    };
    handler.patterns[0].tag().is_none_or(|class| class.0 == "error")
        && handler.patterns[1].tag().is_none_or(is_mismatch)
}

static KINDS: LazyLock<[Pattern; 6]> = LazyLock::new(|| {
    let kinds = [Kind::Integer, Kind::Float, Kind::List, Kind::Tuple, Kind::Map, Kind::Fun];
    kinds.map(|kind| Pattern::Opaque(Some(kind), Default::default()))
});

/// The argument on which a library function fails unless it is of one of these kinds.
fn demand(name: &FunctionName, role: Option<&Role>) -> Option<(usize, &'static [Kind])> {
    Some(match role {
        _ if name.module == "Elixir.Enum" => (0, &[Kind::List, Kind::Map, Kind::Fun]),
        Some(Role::Arithmetic | Role::Subtract) => (0, &[Kind::Integer, Kind::Float]),
        Some(Role::Length | Role::Reverse | Role::Head | Role::Tail) => (0, &[Kind::List]),
        Some(Role::Each(Each { parts: None, .. })) => (name.arity - 1, &[Kind::List]),
        Some(Role::Element) => (1, &[Kind::Tuple]),
        Some(Role::MapGet | Role::MapFind) => (1, &[Kind::Map]),
        _ => return None,
    })
}

/// The pattern of each clause for the subject at a position.
fn arms(clauses: &[Clause], at: usize) -> Vec<Arm<'_>> {
    clauses.iter().filter_map(|it| Some(Arm { pattern: it.patterns.get(at)?, guard: &it.guard })).collect()
}

impl<'a> Evaluator<'_, 'a> {
    pub(super) fn reply_in(&self, expr: &Expr) -> Option<Replied> {
        self.replies.iter().rfind(|reply| reply.0 == Holder::of(expr)).map(|reply| reply.1)
    }

    fn expect(&mut self, reply: Replied, arms: Vec<Arm<'a>>, raises: bool, span: Span) {
        let mut compared = arms.iter().flat_map(|arm| arm.pattern.compared());
        let mark =
            compared.find(|&var| matches!(self.solver.tables.values.form(self.variable(var)), Form::Ref(..)));
        let takes_all = arms.iter().any(|arm| arm.pattern.is_catch_all() && arm.guard.is_empty());
        if !self.catches_errors && !takes_all && !arms.is_empty() {
            self.effects.push(Effect::Expect(Box::new(Expect {
                reply,
                span,
                arms,
                mark,
                key: None,
                raises,
            })));
        }
    }

    /// The same for the replies in a tuple that is built to be matched.
    fn expect_inside(&mut self, subject: &Expr, arms: &[Arm<'a>], span: Span) {
        let ExprKind::Tuple(parts) = &subject.kind else { return };
        for (at, part) in parts.iter().enumerate() {
            let Some(reply) = self.reply_in(part) else { continue };
            let inner = |arm: &Arm<'a>| match arm.pattern.elements() {
                Some(elements) => Some(Arm { pattern: elements.get(at)?, ..*arm }),
                None => Some(*arm).filter(|_| arm.pattern.is_catch_all()),
            };
            self.expect(
                Replied { is_sure: false, ..reply },
                arms.iter().filter_map(inner).collect(),
                false,
                span,
            );
        }
    }

    /// Notes the pattern of `Pattern = Source`, and where that puts the reply.
    pub(super) fn expect_by_match(
        &mut self,
        reply: Option<Replied>,
        pattern: &'a Pattern,
        source: &Expr,
        span: Span,
    ) {
        let arm = Arm { pattern, guard: &[] };
        match (reply, pattern) {
            (Some(reply), Pattern::Bind(var)) => {
                // A test of one name says nothing to the other.
                let is_sure = reply.is_sure && !matches!(source.kind, ExprKind::Var(_) | ExprKind::Match(..));
                self.forget_replies([source]);
                self.replies.push((Holder::Variable(*var), Replied { is_sure, ..reply }));
            }
            (Some(reply), _) => {
                self.forget_replies([source]);
                self.expect(reply, vec![arm], false, span);
                self.follow_reply(reply, &[], pattern, None);
            }
            (None, _) if !self.replies.is_empty() => self.expect_inside(source, &[arm], span),
            (None, _) => {}
        }
    }

    /// Notes the clauses that choose by a value, if that is a reply or holds one.
    pub(super) fn expect_by(
        &mut self,
        reply: Option<Replied>,
        subject: &Expr,
        clauses: &'a [Clause],
        span: Span,
    ) {
        if reply.is_none() && self.replies.is_empty() {
            return;
        }
        let raises = clauses
            .last()
            .is_some_and(|it| self.solver.flow.library.regard_of_receive(it) == Regard::Crashes);
        let arms = arms(&clauses[..clauses.len() - usize::from(raises)], 0);
        match reply {
            Some(reply) => self.expect(reply, arms, raises, span),
            None if !raises => self.expect_inside(subject, &arms, span),
            None => {}
        }
    }

    /// The same for each reply that is given to these clauses of a function or a fun.
    fn expect_as_arguments(&mut self, args: &[Expr], clauses: &'a [Clause], span: Span) {
        for (at, arg) in args.iter().enumerate() {
            if let Some(reply) = self.reply_in(arg) {
                // The variables of a pattern are those of the callee.
                let mut arms = arms(clauses, at);
                arms.retain(|_| clauses.iter().all(|it| it.patterns[at].compared().is_empty()));
                self.expect(reply, arms, false, span);
            }
        }
        self.forget_replies(args);
    }

    pub(super) fn expect_in_callee(&mut self, name: &FunctionName, args: &[Expr]) {
        if self.replies.is_empty() {
            return;
        }
        let flow = self.solver.flow;
        if let Some(callee) = self.callee(name).map(|id| flow.program.function(id)).filter(|it| it.written) {
            self.expect_as_arguments(args, &callee.clauses, callee.span);
        } else if let Some((at, kinds)) = demand(name, flow.library.role(name))
            && let Some((reply, arg)) = args.get(at).and_then(|arg| Some((self.reply_in(arg)?, arg)))
        {
            let patterns = KINDS
                .iter()
                .filter(|it| matches!(it, Pattern::Opaque(Some(kind), _) if kinds.contains(kind)));
            let first = self.effects.len();
            self.expect(reply, patterns.map(|pattern| Arm { pattern, guard: &[] }).collect(), true, arg.span);
            if let (Some(Role::MapGet), Some(key), Some(Effect::Expect(expect))) =
                (flow.library.role(name), args[0].atom(), self.effects.get_mut(first))
            {
                expect.key = Some(self.solver.tables.values.atom(key));
            }
        }
        if !flow.library.logs(name) {
            self.forget_replies(args);
        }
    }

    pub(super) fn expect_in_fun(&mut self, fun: &'a Expr, args: &[Expr]) {
        match &fun.kind {
            ExprKind::Fun(_, clauses) if clauses.iter().all(|it| it.patterns.len() == args.len()) => {
                self.expect_as_arguments(args, clauses, fun.span)
            }
            ExprKind::FunRef(name) if name.arity == args.len() => self.expect_in_callee(name, args),
            _ => self.forget_replies(args),
        }
    }

    /// Lets the variables of a pattern stand for their parts of a reply, and `whole` for what gets past the pattern.
    pub(super) fn follow_reply(
        &mut self,
        reply: Replied,
        earlier: &'a [Clause],
        pattern: &'a Pattern,
        whole: Option<Var>,
    ) {
        if self.solver.tables[reply.call].steps.len() >= MAX_STEPS {
            return;
        }
        let mut holders = Vec::from_iter(whole.map(|var| (var, None)));
        pattern.for_each_bound(&mut |var| holders.push((var, Some(var))));
        for (var, part) in holders {
            let mut call = self.solver.tables[reply.call].clone();
            call.steps.push(Step { earlier, pattern, part });
            self.replies
                .push((Holder::Variable(var), Replied { call: self.solver.call(call), is_sure: false }));
        }
    }

    /// A reply that has been tested goes on only in some of its forms, so later patterns need not match all.
    pub(super) fn forget_replies<'e>(&mut self, tests: impl IntoIterator<Item = &'e Expr>) {
        if !self.replies.is_empty() {
            for test in tests {
                test.walk(&mut |expr| {
                    let bound =
                        if let ExprKind::Match(pattern, _) = &expr.kind { pattern.variable() } else { None };
                    let bound = bound.map(Holder::Variable);
                    self.replies.retain(|reply| reply.0 != Holder::of(expr) && Some(reply.0) != bound);
                });
            }
        }
    }

    /// What a `try` gives is the reply of its body, unless that has failed.
    pub(super) fn keep_reply(&mut self, attempt: &Try, body: &Exits, exits: &mut Exits) {
        if let (&[Exit { reply_to: Some(reply), .. }], [], [_, ..]) =
            (&body[..], &attempt.success[..], &attempt.handlers[..])
        {
            let call = self.solver.call(Call { is_tried: true, ..self.solver.tables[reply.call].clone() });
            let own = exits.iter_mut().filter(|exit| exit.reply_to.is_none_or(|it| it.call == reply.call));
            own.for_each(|exit| exit.reply_to = Some(Replied { call, ..reply }));
        }
    }
}
