//! Text in the body of a module that cannot be read. It may be a part of what stands next to it: more
//! members of the type before it, or more code of the function on either side.

use super::body::Open;
use super::term::{Head, Term};
use super::unit::Unit;
use crate::actor::{FunctionName, Problem, ProblemKind};
use crate::source::Span;

/// The last thing that a module has been seen to define.
#[derive(Default)]
pub enum Latest {
    #[default]
    Nothing,
    Type,
    Function(FunctionName),
    Unreadable(Span),
}

impl Open {
    /// Passes over a statement that holds text which does not parse.
    pub fn skip(&mut self, term: &Term) {
        self.skip_for(syntax_problem(term, None), term.span);
    }

    /// Passes over a statement that has this problem.
    pub fn skip_for(&mut self, problem: Problem, span: Span) {
        self.unit.problems.push(problem);
        self.interrupt(span);
    }

    /// Notes that any definitions may stand here.
    pub fn interrupt(&mut self, span: Span) {
        self.unit.is_partial = true;
        self.mailboxes.clear();
        self.leave_gap("", span);
        match std::mem::replace(&mut self.latest, Latest::Unreadable(span)) {
            Latest::Function(name) => _ = self.unit.interrupted.insert(name, span),
            Latest::Type => {
                if let Some((definition, _)) = self.unit.types.last_mut()
                    && let Some([head, body]) = definition.operands("::")
                {
                    let widened = Term::call("|", vec![body.clone(), Term::leaf(Head::Error, span)], span);
                    *definition = definition.with_args(vec![head.clone(), widened]);
                }
            }
            Latest::Nothing | Latest::Unreadable(_) => {}
        }
    }

    pub fn follow_with(&mut self, next: Latest) {
        if let (Latest::Unreadable(span), Latest::Function(name)) = (&self.latest, &next) {
            self.unit.interrupted.insert(name.clone(), *span);
        }
        self.latest = next;
    }
}

/// After a syntax error the parser may end a module too early, and leave the rest of it among the file's
/// own statements, which are the last unit. No module of such a file is known in full.
pub fn mark_early_ends(file: &Term, units: &mut [Unit]) {
    let has_remains = units.last().is_some_and(|own| own.is_partial || !own.defs.is_empty());
    if let Some(span) = has_remains.then(|| first_error(file)).flatten() {
        for unit in units.iter_mut().filter(|unit| !unit.is_partial) {
            unit.is_partial = true;
            unit.gap.get_or_insert(("".into(), span));
            unit.problems.push(syntax_problem(&Term::leaf(Head::Error, span), None));
        }
    }
}

fn first_error(term: &Term) -> Option<Span> {
    if term.head == Head::Error { Some(term.span) } else { term.args.iter().find_map(first_error) }
}

/// The problem of a term that holds text which does not parse.
pub fn syntax_problem(term: &Term, function: Option<FunctionName>) -> Problem {
    let mut receives = term.receives();
    term.walk(&mut |part| receives.extend(part.is_var("receive").then_some(part.span)));
    let cause = "it has a syntax error, or is nested too deeply".into();
    Problem {
        span: first_error(term).unwrap_or(term.span),
        cause,
        kind: ProblemKind::Unreadable { function, receives },
    }
}
