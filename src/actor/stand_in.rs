//! Stand-ins for code that is not there to be read. Each takes any arguments and may do anything.

use rustc_hash::FxHashMap;

use super::{Clause, Expr, ExprKind, Function, FunctionName, Module, Name, Pattern, ProblemKind, Var};
use crate::source::Span;

impl Clause {
    /// Makes it run the [`ExprKind::Unknown`] of that name before its body.
    pub fn run_unknown_first(&mut self, name: Name, span: Span) {
        let unknown = Expr { kind: ExprKind::Unknown(name, Default::default()), span };
        self.body.kind = ExprKind::Block([unknown, self.body.clone()].into());
    }
}

impl Function {
    /// A function that is not in the checked code, and has no clauses yet.
    pub fn unwritten(name: FunctionName, span: Span, exported: bool) -> Function {
        let (clauses, variables, specs) = Default::default();
        Function { name, span, exported, written: false, clauses, variables, specs }
    }

    /// Adds a last clause, which hands any arguments to the [`ExprKind::Unknown`] of that name.
    pub fn add_unknown_clause(&mut self, name: &Name, span: Span) {
        let first = self.variables.len();
        self.variables.resize(first + self.name.arity, "".into());
        let vars = (first..self.variables.len()).map(|at| Var(at as u32));
        let operands = vars.clone().map(|var| Expr { kind: ExprKind::Var(var), span }).collect();
        self.clauses.push(Clause {
            patterns: vars.map(Pattern::Bind).collect(),
            guard: Vec::new(),
            body: Expr { kind: ExprKind::Unknown(name.clone(), operands), span },
            head: span,
        });
    }
}

impl Module {
    /// Whether a form was skipped, so that the module may define more than it is seen to.
    pub fn is_partial(&self) -> bool {
        self.problems.iter().any(|problem| matches!(problem.kind, ProblemKind::Unreadable { .. }))
    }

    /// The functions of which a form was skipped, each with the place of the cause.
    pub fn skipped(&self) -> Vec<(FunctionName, Span)> {
        let skipped = self.problems.iter().filter_map(|problem| match &problem.kind {
            ProblemKind::Unreadable { function, .. } => Some((function.clone()?, problem.span)),
            _ => None,
        });
        skipped.collect()
    }

    /// Makes each of these functions exist, with unknown code after any clauses that it has.
    pub fn stand_in_for(
        &mut self,
        mut lacking: Vec<(FunctionName, Span)>,
        is_exported: impl Fn(&FunctionName) -> bool,
    ) {
        if lacking.is_empty() {
            return;
        }
        lacking.sort_by(|a, b| a.0.cmp(&b.0));
        lacking.dedup_by(|a, b| a.0 == b.0);
        let known: FxHashMap<_, _> = self.functions.iter().map(|it| it.name.clone()).zip(0..).collect();
        for (name, span) in lacking {
            let at = known.get(&name).copied().unwrap_or_else(|| {
                let exported = is_exported(&name);
                self.functions.push(Function::unwritten(name, span, exported));
                self.functions.len() - 1
            });
            self.functions[at].add_unknown_clause(&Name::default(), span);
        }
    }
}
