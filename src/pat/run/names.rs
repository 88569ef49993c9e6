//! The variables that code which is still to run will read.

use std::collections::BTreeSet;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::pat::syntax::{Clause, Expr, ExprKind, Head, Name, Statement};

pub type Set<'p> = Rc<BTreeSet<&'p Name>>;

#[derive(Default)]
pub struct Names<'p>(FxHashMap<(*const Expr, usize), Set<'p>>);

/// The operand at a position, of those that are evaluated in turn before the expression acts.
pub fn operand(expr: &Expr, at: usize) -> Option<&Expr> {
    match &expr.kind {
        ExprKind::Tuple(parts) => parts.get(at),
        ExprKind::Cons(sides) | ExprKind::Binary(_, sides) => sides.get(at),
        ExprKind::Call(first, rest) | ExprKind::Send(first, _, rest) => {
            at.checked_sub(1).map_or(Some(&**first), |at| rest.get(at))
        }
        ExprKind::Block(statements, _) => {
            let (Statement::Let(.., value) | Statement::Unpack(.., value) | Statement::Run(value)) =
                statements.get(at)?;
            Some(value)
        }
        _ if at > 0 => None,
        ExprKind::Inject(_, only)
        | ExprKind::Annotate(only, _)
        | ExprKind::Free(only)
        | ExprKind::Fail(only, _)
        | ExprKind::Case(only, _) => Some(only),
        ExprKind::If(parts) => parts.first(),
        ExprKind::CaseList(case) => Some(&case.subject),
        ExprKind::Guard(guard) => Some(&guard.subject),
        _ => None,
    }
}

/// What the statement at a position of a block binds.
pub fn bound(expr: &Expr, at: usize) -> Vec<&Name> {
    let ExprKind::Block(statements, _) = &expr.kind else { return Vec::new() };
    match statements.get(at) {
        Some(Statement::Let(name, ..)) => vec![&name.name],
        Some(Statement::Unpack(names, ..)) => names.iter().map(|name| &name.name).collect(),
        _ => Vec::new(),
    }
}

/// The payload first, and then the mailbox.
pub fn binders(clause: &Clause) -> Vec<&Name> {
    match &clause.head {
        Head::Receive { params, rest, .. } => params.iter().chain([rest]).map(|name| &name.name).collect(),
        Head::Empty(rest) | Head::After(rest, ..) => vec![&rest.name],
        Head::Free => Vec::new(),
    }
}

/// The parts that may run after the operands, each with what is bound in it.
fn branches(expr: &Expr) -> Vec<(&Expr, Vec<&Name>)> {
    match &expr.kind {
        ExprKind::Lambda { function, .. } => {
            vec![(&function.body, function.params.iter().map(|it| &it.0.name).collect())]
        }
        ExprKind::Block(_, body) | ExprKind::Spawn(body) => vec![(body, Vec::new())],
        ExprKind::If(parts) => parts[1..].iter().map(|part| (part, Vec::new())).collect(),
        ExprKind::Case(_, sides) => sides.iter().map(|(name, _, body)| (body, vec![&name.name])).collect(),
        ExprKind::CaseList(case) => {
            vec![(&case.nil, Vec::new()), (&case.cons, vec![&case.head.name, &case.tail.name])]
        }
        ExprKind::Guard(guard) => {
            guard.clauses.iter().map(|clause| (&clause.body, binders(clause))).collect()
        }
        _ => Vec::new(),
    }
}

impl<'p> Names<'p> {
    /// The free variables of an expression, from the operand at a position on.
    pub fn free(&mut self, expr: &'p Expr, from: usize) -> Set<'p> {
        if let Some(known) = self.0.get(&(expr as *const Expr, from)) {
            return known.clone();
        }
        let mut names = BTreeSet::new();
        for (body, bound) in branches(expr) {
            names.extend(self.free(body, 0).iter().filter(|name| !bound.contains(name)));
        }
        names.extend(if let ExprKind::Var(name) = &expr.kind { Some(name) } else { None });
        let count = (0..).take_while(|&at| operand(expr, at).is_some()).count();
        for at in (0..count).rev() {
            self.0.insert((expr, at + 1), Rc::new(names.clone()));
            bound(expr, at).into_iter().for_each(|name| _ = names.remove(name));
            names.extend(
                operand(expr, at).map(|operand| self.free(operand, 0)).iter().flat_map(|set| set.iter()),
            );
        }
        self.0.insert((expr, 0), Rc::new(names));
        self.0.get(&(expr as *const Expr, from)).cloned().unwrap_or_default()
    }
}
