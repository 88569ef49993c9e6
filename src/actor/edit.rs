//! Changing expressions in place.

use super::{Clause, Expr, ExprKind, Module, Qualifier};

fn bodies(clauses: &mut [Clause]) -> impl Iterator<Item = &mut Expr> {
    clauses.iter_mut().map(|clause| &mut clause.body)
}

impl Module {
    /// Takes out the annotations of its receives, so that those are inferred.
    pub fn forget_mailboxes(&mut self) {
        self.scopes.clear();
        for clause in self.functions.iter_mut().flat_map(|function| &mut function.clauses) {
            clause.body.walk_mut(&mut |expr| {
                while let ExprKind::As(_, inner) = &expr.kind {
                    *expr = (**inner).clone();
                }
                if let ExprKind::Receive(receive) = &mut expr.kind {
                    receive.expects = None;
                }
            });
        }
    }
}

impl Expr {
    /// Like [`Expr::walk`], and in the same order.
    pub fn walk_mut(&mut self, visit: &mut dyn FnMut(&mut Expr)) {
        visit(self);
        self.children_mut().into_iter().for_each(|child| child.walk_mut(visit));
    }

    fn children_mut(&mut self) -> Vec<&mut Expr> {
        match &mut self.kind {
            ExprKind::Literal(_) | ExprKind::Var(_) | ExprKind::FunRef(_) => Vec::new(),
            ExprKind::Tuple(parts)
            | ExprKind::Opaque(_, parts)
            | ExprKind::Block(parts)
            | ExprKind::Unknown(_, parts) => parts.iter_mut().collect(),
            ExprKind::Call(_, args) => args.iter_mut().collect(),
            ExprKind::List(items, tail) => items.iter_mut().chain(tail.as_deref_mut()).collect(),
            ExprKind::Map(base, fields) => {
                let fields = fields.iter_mut().flat_map(|(key, value)| [key, value]);
                base.as_deref_mut().into_iter().chain(fields).collect()
            }
            ExprKind::Match(_, inner) | ExprKind::As(_, inner) => vec![&mut **inner],
            ExprKind::Case(subjects, clauses) => subjects.iter_mut().chain(bodies(clauses)).collect(),
            ExprKind::ShortCircuit(_, left, right) | ExprKind::Send(left, right) => {
                vec![&mut **left, &mut **right]
            }
            ExprKind::Apply(fun, args) => std::iter::once(&mut **fun).chain(args).collect(),
            ExprKind::Fun(_, clauses) => bodies(clauses).collect(),
            ExprKind::Receive(receive) => {
                let after = receive.after.iter_mut().flat_map(|(timeout, body)| [timeout, body]);
                bodies(&mut receive.clauses).chain(after).collect()
            }
            ExprKind::Try(attempt) => std::iter::once(&mut attempt.body)
                .chain(bodies(&mut attempt.success))
                .chain(bodies(&mut attempt.handlers))
                .chain(&mut attempt.cleanup)
                .collect(),
            ExprKind::Comprehension(_, templates, qualifiers) => {
                qualifiers.iter_mut().flat_map(Qualifier::exprs_mut).chain(templates).collect()
            }
        }
    }
}

impl Qualifier {
    fn exprs_mut(&mut self) -> Vec<&mut Expr> {
        match self {
            Qualifier::Generator { source: expr, .. } | Qualifier::Filter(expr) => vec![expr],
            Qualifier::Zip(generators) => generators.iter_mut().flat_map(Qualifier::exprs_mut).collect(),
        }
    }
}
