//! The callers that a plain process gets in a message and lets go. A loop has no exits to tell that, so the text does.

use super::Evaluator;
use crate::actor::{Clause, Expr, ExprKind, Var};
use crate::contract::role::Role;
use crate::summary::matching::{Matcher, Split};
use crate::summary::tables::Effect;
use crate::summary::value::{Form, Holds, Value};

impl Evaluator<'_, '_> {
    /// Whether each path through an expression reads one of these variables, or raises.
    fn always_reads(&self, expr: &Expr, vars: &[Var]) -> bool {
        let each = |clauses: &[Clause]| clauses.iter().all(|clause| self.always_reads(&clause.body, vars));
        match &expr.kind {
            ExprKind::Var(var) => vars.contains(var),
            ExprKind::Case(subjects, clauses) => {
                subjects.iter().any(|subject| self.always_reads(subject, vars)) || each(clauses)
            }
            ExprKind::ShortCircuit(_, left, _) => self.always_reads(left, vars),
            ExprKind::Call(name, _)
                if matches!(self.solver.flow.library.role(name), Some(Role::Raise(_))) =>
            {
                true
            }
            _ => {
                let mut reads = false;
                expr.for_each_child(&mut |child| reads = reads || self.always_reads(child, vars));
                reads
            }
        }
    }

    pub(super) fn note_neglect(&mut self, sent: Value, clauses: &[Clause]) {
        if !self.holds(sent, Holds::KEPT) {
            return;
        }
        for clause in clauses {
            let Some(pattern) = clause.patterns.first().filter(|it| it.tag().is_some()) else { continue };
            let mut matcher = Matcher::new(self.values(), &[]);
            let Split { matched, rest, .. } = matcher.split(sent, pattern);
            let bound = matcher.bound;
            let is_alike =
                |other: &&Clause| other.patterns.first().is_some_and(|it| it.tag() == pattern.tag());
            let is_alone = clause.guard.is_empty() && clauses.iter().filter(is_alike).count() == 1;
            let holders: Vec<Var> =
                bound.iter().filter(|it| self.holds(it.1, Holds::KEPT)).map(|it| it.0).collect();
            if !self.always_reads(&clause.body, &holders) {
                for from in self.values().find(matched, Holds::KEPT) {
                    if let Form::From(caller, _) = self.values().form(from) {
                        let values = &self.solver.tables.values;
                        let is_part = values.elements(matched).contains(&from);
                        let is_sure = is_alone && is_part && !values.find(rest, Holds::KEPT).contains(&from);
                        self.effects.push(Effect::Neglect { caller, clause: clause.head, is_sure });
                    }
                }
            }
        }
    }
}
