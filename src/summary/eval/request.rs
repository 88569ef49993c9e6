//! What clauses make of the request in hand: whether they cover it, ask for it or throw it away.

use smallvec::SmallVec;

use super::clauses::Trust;
use super::guards::guard_variables;
use super::{Evaluator, Need};
use crate::actor::{Clause, Expr, ExprKind, FunctionName, Literal, Pattern, Regard, Var};
use crate::summary::facts::Facts;
use crate::summary::slice::Slice;
use crate::summary::value::{Several, Value};

/// The most expressions of a function such as `noreply/1`, which only makes the result of a callback.
const MAX_SIZE_OF_RESULT: u32 = 4;

/// Whether a guard does more with a variable than to rule out single values.
fn asks_by_guard(clause: &Clause, var: Var) -> bool {
    fn asks(expr: &Expr, var: Var) -> bool {
        let mut found = matches!(expr.kind, ExprKind::Var(read) if read == var);
        if !matches!(&expr.kind, ExprKind::Call(name, _) if matches!(&*name.name, "=/=" | "/=")) {
            expr.for_each_child(&mut |child| found |= asks(child, var));
        }
        found
    }
    clause.guard.iter().flatten().any(|test| asks(test, var))
}

fn is_type_test(test: &Expr) -> bool {
    match &test.kind {
        ExprKind::Call(name, _) => name.name.starts_with("is_") && &*name.name != "is_map_key",
        ExprKind::ShortCircuit(_, left, right) => is_type_test(left) && is_type_test(right),
        _ => false,
    }
}

/// Whether a test asks if a key is in a map, which hangs on what has happened before.
fn tests_membership(test: &Expr) -> bool {
    test.any(|expr| matches!(&expr.kind, ExprKind::Call(name, _) if &*name.name == "is_map_key"))
}

impl<'a> Evaluator<'_, 'a> {
    /// Whether some clause from `first` on takes the subjects, if what is not known is as the clauses expect.
    /// Gives the number of clauses that this needs.
    pub(super) fn coverage(&mut self, subjects: &[Value], clauses: &[Clause], at: usize) -> Option<usize> {
        let mut rest = Several::from_slice(subjects);
        let mut guarded = 0;
        for (index, clause) in clauses.iter().enumerate() {
            let mut after = rest.clone();
            let Some(entered) = self.enter(&mut after, clause, Trust::Patterns) else { continue };
            if entered.is_guarded {
                let mut of_message = SmallVec::<[Var; 8]>::new();
                clause
                    .patterns
                    .get(at)
                    .into_iter()
                    .for_each(|it| it.for_each_bound(&mut |var| of_message.push(var)));
                guarded += 1;
                // Guards that follow each other on one request are taken to share out its values.
                let is_trusted = guarded > 1
                    || clause.guard.iter().flatten().all(is_type_test)
                    || guard_variables(clause).iter().any(|var| of_message.contains(var));
                if is_trusted && !clause.guard.iter().flatten().any(tests_membership) {
                    self.enter(&mut after, clause, Trust::Guard);
                }
            }
            rest = after;
            if rest.contains(&Value::NONE) {
                return Some(index + 1);
            }
        }
        None
    }

    /// What a clause does with the request in hand, which is its subject at a position.
    pub(super) fn take(&mut self, clause: &'a Clause, at: usize, need: Need, slice: &mut Slice) {
        let Some(pattern) = clause.patterns.get(at) else { return };
        let var = pattern.variable();
        // `{Ref, Result}` is there for an answer, and not for a tag that nothing asks for.
        let is_unheard_of = self
            .message
            .and_then(|it| self.solver.tables.values.tag(it))
            .is_some_and(|tag| !self.solver.flow.index.is_mentioned(tag));
        if is_unheard_of
            && let Some([Pattern::Bind(first), _]) = pattern.elements()
            && clause.patterns.iter().any(|it| it.compared().contains(first))
        {
            self.dispatch.caught =
                self.dispatch.caught.into_iter().chain([(Regard::Ignores, clause.head)]).min();
            return (self.message, slice.caught) = (None, Some((Regard::Ignores, clause.head)));
        }
        if !pattern.is_catch_all() || var.is_some_and(|var| asks_by_guard(clause, var)) {
            // Nor is it sure that a clause for any first element is there for a request that has a tag.
            let has_tag = self.message.is_some_and(|it| self.solver.tables.values.tag(it).is_some());
            slice.is_guess |= has_tag
                && matches!(pattern.elements(), Some([first, _]) if first.takes_all())
                && clause.guard.is_empty();
            if has_tag && self.dispatch.asked.is_none() && self.has_other_mark(pattern) {
                self.dispatch.falls.get_or_insert(clause.head);
            }
            self.dispatch.asked.get_or_insert(clause.head);
            pattern.for_each_bound(&mut |var| self.parts.push(var));
            (self.message, slice.caught) = (None, None);
            return;
        }
        let (library, address) = (self.solver.flow.library, std::ptr::from_ref(clause) as usize + at);
        let aliases = self.aliases_of_message();
        let is_idle = |name: &FunctionName| {
            let callee = self.solver.flow.program.find(name);
            callee.is_some_and(|id| {
                self.solver.flow.index.size(id) <= MAX_SIZE_OF_RESULT
                    && self.solver.facts[id.0] == Facts::default()
            })
        };
        let known = self.solver.regards.get(&address).copied();
        let regard = known.unwrap_or_else(|| library.regard(clause, at, &aliases, &is_idle));
        self.solver.regards.insert(address, regard);
        // A function that only looks at the request is not where that ends up, unless it complains of it.
        let regard = match regard {
            _ if need == Need::Result || regard == Regard::Crashes => regard,
            _ if library.is_last_resort(clause, pattern) => Regard::Ignores,
            _ => Regard::Handles,
        };
        if regard != Regard::Handles {
            self.dispatch.caught = self.dispatch.caught.into_iter().chain([(regard, clause.head)]).min();
            self.message = None;
        }
        if need == Need::Result {
            slice.caught = Some((regard, clause.head));
        }
    }

    /// Whether a pattern takes any first element, and is told by an atom where the request in hand has an unknown part.
    fn has_other_mark(&self, pattern: &Pattern) -> bool {
        let values = &self.solver.tables.values;
        let (Some([first, wanted @ ..]), Some([_, parts @ ..])) =
            (pattern.elements(), self.message.map(|it| values.elements(it)))
        else {
            return false;
        };
        let is_mark = |it: &Pattern| matches!(it, Pattern::Literal(Literal::Atom(atom)) if !matches!(&**atom, "true" | "false"));
        first.takes_all()
            && wanted
                .iter()
                .zip(parts)
                .any(|(pattern, &part)| is_mark(pattern) && values.unknown(part).is_some())
    }

    fn aliases_of_message(&self) -> SmallVec<[Var; 2]> {
        let holds = |entry: &&(Var, Value)| Some(self.variable(entry.0)) == self.message;
        self.trail.iter().filter(holds).map(|entry| entry.0).collect()
    }
}
