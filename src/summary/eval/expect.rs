//! Follows the reply to a call to the patterns that it must match.

use super::Evaluator;
use crate::actor::{Clause, Expr, ExprKind, FunctionName, Pattern, Try, Var};
use crate::source::Span;
use crate::summary::slice::{Exit, Exits};
use crate::summary::tables::{Call, CallId, Effect};
use crate::summary::value::Form;

/// The reasons with which the runtime fails a match.
const MISMATCHES: [&str; 5] = ["badmatch", "case_clause", "function_clause", "try_clause", "with_clause"];

/// Where the reply to a call is, whole and not yet looked at.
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

/// Whether a handler may catch a match that fails.
pub fn catches_mismatch(handler: &Clause) -> bool {
    let is_mismatch = |(tag, size): (&crate::actor::Name, Option<usize>)| {
        MISMATCHES.contains(&&**tag) || size.is_none() && tag.starts_with(crate::actor::ELIXIR)
    };
    handler.patterns[0].tag().is_none_or(|class| class.0 == "error")
        && handler.patterns[1].tag().is_none_or(is_mismatch)
}

impl<'a> Evaluator<'_, 'a> {
    pub(super) fn reply_in(&self, expr: &Expr) -> Option<CallId> {
        self.replies.iter().rfind(|reply| reply.0 == Holder::of(expr)).map(|reply| reply.1)
    }

    /// Notes the patterns that the reply to a call must match.
    pub(super) fn expect(&mut self, call: CallId, patterns: Vec<&'a Pattern>, span: Span) {
        let mut compared = patterns.iter().flat_map(|pattern| pattern.compared());
        let mark =
            compared.find(|&var| matches!(self.solver.tables.values.form(self.variable(var)), Form::Ref(..)));
        if !self.catches_errors {
            self.effects.push(Effect::Expect { call, span, patterns, mark });
        }
    }

    pub(super) fn expect_by(&mut self, call: Option<CallId>, clauses: &'a [Clause], span: Span) {
        if let Some(call) = call {
            self.expect(call, clauses.iter().filter_map(|clause| clause.patterns.first()).collect(), span);
        }
    }

    /// The same for each reply that is given to a function, whose clauses choose by it.
    pub(super) fn expect_in_callee(&mut self, name: &FunctionName, args: &[Expr]) {
        let Some(callee) = Some(name).filter(|_| !self.replies.is_empty()).and_then(|it| self.callee(it))
        else {
            return;
        };
        let callee = self.solver.flow.program.function(callee);
        for (at, arg) in args.iter().enumerate() {
            let patterns: Vec<_> = callee.clauses.iter().filter_map(|it| it.patterns.get(at)).collect();
            if let Some(call) = self.reply_in(arg).filter(|_| callee.written && !self.catches_errors)
                && !patterns.iter().any(|it| it.is_catch_all())
            {
                self.effects.push(Effect::Expect { call, span: callee.span, patterns, mark: None });
            }
        }
        self.forget_replies(args);
    }

    /// A reply that has been tested goes on only in some of its forms, so later patterns need not match all.
    pub(super) fn forget_replies<'e>(&mut self, tests: impl IntoIterator<Item = &'e Expr>) {
        if !self.replies.is_empty() {
            for test in tests {
                test.walk(&mut |expr| self.replies.retain(|reply| reply.0 != Holder::of(expr)));
            }
        }
    }

    /// What a `try` gives is the reply of its body, unless that has failed.
    pub(super) fn keep_reply(&mut self, attempt: &Try, body: &Exits, exits: &mut Exits) {
        if let (&[Exit { reply_to: Some(call), .. }], [], [_, ..]) =
            (&body[..], &attempt.success[..], &attempt.handlers[..])
        {
            let tried = self.solver.call(Call { is_tried: true, ..self.solver.tables[call].clone() });
            exits
                .iter_mut()
                .for_each(|it| it.reply_to = it.reply_to.filter(|&own| own != call).or(Some(tried)));
        }
    }
}
