//! Chooses among clauses.

use smallvec::SmallVec;

use super::expect::Holder;
use super::guards::fails_for_each_atom;
use super::{Evaluator, Need};
use crate::actor::{Clause, Expr, ExprKind, Kind, Literal, Name, Pattern, Regard, Var};
use crate::contract::library::Conduct;
use crate::contract::role::Role;
use crate::source::Span;
use crate::summary::facts::Facts;
use crate::summary::matching::{Matcher, Split};
use crate::summary::slice::{Exit, Exits, References, Slice};
use crate::summary::solver::Solver;
use crate::summary::tables::{Effect, Tables};
use crate::summary::value::{Holds, Several, Value};

/// The atoms that any code may give.
const COMMON_ATOMS: [&str; 7] = ["ok", "error", "true", "false", "undefined", "nil", "timeout"];

type Bound = SmallVec<[(Var, Value); 8]>;

/// What is taken to hold where the values do not show it.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Trust {
    Nothing,
    Patterns,
    Guard,
}

/// A clause that may be entered.
pub(super) struct Entered {
    bound: Bound,
    matched: Several,
    is_blind: bool,
    emptied: bool,
    /// Its guard may hold and may fail.
    pub is_guarded: bool,
}

/// The elements of a tuple whose first is no tag, so that another may tell it from its like.
fn untagged_parts(pattern: &Pattern) -> &[Pattern] {
    pattern.elements().filter(|_| pattern.tag().is_none()).unwrap_or_default()
}

impl<'a> Evaluator<'_, 'a> {
    pub(super) fn matcher(&mut self) -> Matcher<'_> {
        let mut matcher = Matcher::new(&mut self.solver.tables.values, &self.variables);
        matcher.process = self.process;
        matcher
    }

    fn set_all(&mut self, bound: &Bound, slice: &mut Slice) {
        for (at, &(var, value)) in bound.iter().enumerate() {
            let is_first = bound[..at].iter().all(|earlier| earlier.0 != var);
            let old = if is_first { Value::NONE } else { self.variable(var) };
            let value = self.values().join(old, value);
            slice.took |= self.holds(value, Holds::TAKEN);
            self.set(var, value);
        }
    }

    /// Matches one pattern, and gives the part of the value that may match it.
    pub(super) fn bind(&mut self, pattern: &Pattern, value: Value, slice: &mut Slice) -> Option<Split> {
        let mut matcher = self.matcher();
        let split = matcher.split(value, pattern);
        let bound = matcher.bound;
        (split.matched != Value::NONE).then(|| {
            self.set_all(&bound, slice);
            split
        })
    }

    /// `Pattern = Source`, given an exit of the source.
    pub(super) fn assert(
        &mut self,
        pattern: &'a Pattern,
        source: &Expr,
        mut exit: Exit,
        span: Span,
    ) -> Option<Exit> {
        self.expect_by_match(exit.reply_to, pattern, source, span);
        let Some(split) = self.bind(pattern, exit.value, &mut exit.slice) else {
            self.dispatch.mismatch.get_or_insert((span, exit.value));
            return None;
        };
        if split.rest != Value::NONE
            && self.function.is_some_and(|id| !self.solver.flow.program.function(id).written)
        {
            let forms = self.values().forms(split.rest);
            self.dispatch.is_refused |=
                forms.iter().any(|&form| self.matcher().split(form, pattern).matched == Value::NONE);
        }
        self.note_removal(split.matched, source, &mut exit.slice);
        match source.kind {
            ExprKind::Var(var) if split.matched != exit.value => self.set(var, split.matched),
            _ => {}
        }
        Some(Exit { value: split.matched, ..exit })
    }

    /// A `From` that a library function has taken out of a collection is owed its reply from where it is matched.
    fn note_removal(&self, matched: Value, source: &Expr, slice: &mut Slice) {
        if let ExprKind::Call(name, _) = &source.kind
            && self.holds(matched, Holds::TAKEN)
            && self.solver.flow.program.find(name).is_none()
        {
            (slice.took, slice.removed) = (true, Some(source.span));
        }
    }

    pub(super) fn case(
        &mut self,
        subjects: &'a [Expr],
        clauses: &'a [Clause],
        slice: Slice,
        need: Need,
        span: Span,
    ) -> Exits {
        let [subject] = subjects else {
            return self.with(subjects, slice, need, &mut |this, values, slice| {
                this.select(values, subjects, clauses, slice, need, span)
            });
        };
        let may_take_reply =
            |it: &Clause| it.patterns.iter().all(|it| it.tag().is_none_or(|tag| tag.0 == "reply"));
        if self.solver.flow.library.role_of(subject) == Some(&Role::AwaitResponse)
            && !clauses.iter().any(may_take_reply)
        {
            self.effects.push(Effect::MissResponse(span));
        }
        let first = self.effects.len();
        let exits = self.eval(subject, slice, Need::Value);
        let was_blind = self.way.is_blind;
        self.way.is_blind |= self.asks_about_processes(subject, first) || self.reads_option(subject);
        let exits = self.each_of(exits, need, &mut |this, exit| {
            this.expect_by(exit.reply_to, subject, clauses, span);
            this.replies.extend(exit.reply_to.map(|reply| (Holder::of(subject), reply)));
            let mut slice = exit.slice;
            slice.is_delegated |= need == Need::Result
                && exit.value == Value::LOST
                && this.solver.flow.library.role_of(subject) == Some(&Role::Apply);
            this.select(&[exit.value], subjects, clauses, slice, need, span)
        });
        self.way.is_blind = was_blind;
        exits
    }

    /// Whether a subject is a test of what a table, a registry or another function says.
    fn asks_about_processes(&self, subject: &Expr, first: usize) -> bool {
        let mut asks = self.effects[first..].iter().any(|effect| match effect {
            Effect::Call { callee, .. } => self.solver.tables[*callee]
                .function
                .is_some_and(|it| self.solver.facts[it.0].has(Facts::LOADS | Facts::LOCAL)),
            _ => false,
        });
        if let ExprKind::Call(name, args) = &subject.kind {
            let library = self.solver.flow.library;
            let is_call = |arg: &Expr| {
                matches!(&arg.kind, ExprKind::Call(name, _) if library.conduct(&name.module) != Some(Conduct::Pure))
                    && !library.role_of(arg).is_some_and(Role::only_inspects)
            };
            asks |= &*name.module == "erlang" && args.iter().any(is_call);
        }
        asks
    }

    /// Whether a subject looks into a list of options. Each caller knows what it has passed.
    fn reads_option(&self, subject: &Expr) -> bool {
        let ExprKind::Call(name, args) = &subject.kind else { return false };
        let options = match self.solver.flow.library.role(name) {
            Some(Role::Lookup) => args.first(),
            Some(Role::Property) => args.get(1),
            _ if matches!(&*name.module, "lists" | "proplists") => args.last(),
            _ if &*name.module == "Elixir.Keyword" => args.first(),
            _ => None,
        };
        let has_key = args.iter().any(|it| matches!(it.kind, ExprKind::Literal(Literal::Atom(_))));
        let (true, Some(&ExprKind::Var(var))) = (has_key, options.map(|it| &it.kind)) else { return false };
        let (values, options) = (&self.solver.tables.values, self.variable(var));
        values
            .forms(options)
            .into_iter()
            .any(|it| values.unknown(it).is_some() || values.kind(it) == Some(Kind::List))
    }

    fn is_call_without_references(&self, subjects: &[Expr]) -> bool {
        let [call @ Expr { kind: ExprKind::Call(..), .. }] = subjects else { return false };
        !call.any(|it| matches!(it.kind, ExprKind::Var(var) if self.holds(self.variable(var), Holds::REF)))
    }

    /// Tries one clause, and leaves in `rest` what may not match it.
    pub(super) fn enter(&mut self, rest: &mut Several, clause: &Clause, trust: Trust) -> Option<Entered> {
        let mut matcher = self.matcher();
        matcher.trusts = trust > Trust::Nothing;
        let mut splits: SmallVec<[Split; 4]> = SmallVec::new();
        for (&subject, pattern) in rest.iter().zip(&clause.patterns) {
            splits.push(Some(matcher.split(subject, pattern)).filter(|split| split.matched != Value::NONE)?);
        }
        let holds = matcher.guard(&clause.guard).or((trust == Trust::Guard).then_some(true));
        if holds == Some(false) || holds.is_none() && fails_for_each_atom(&mut matcher, clause) {
            return None;
        }
        let Matcher { bound, is_blind, emptied, .. } = matcher;
        let matched = splits.iter().map(|split| split.matched).collect();
        let mut open = splits.iter().enumerate().filter(|(_, split)| split.rest != Value::NONE);
        match (open.next(), open.next()) {
            (None, _) if holds.is_none() => self.take_by_guard(rest, clause),
            _ if holds.is_none() => {}
            (None, _) => rest.fill(Value::NONE),
            (Some((at, split)), None) => rest[at] = split.rest,
            _ => {}
        }
        Some(Entered { bound, matched, is_blind, emptied, is_guarded: holds.is_none() })
    }

    /// Whether a helper's clause asks an unknown argument to be an atom of its module's own making, which some other
    /// caller gives it.
    fn is_for_another_caller(&mut self, clause: &Clause, subjects: &[Value]) -> bool {
        let Some(module) = self.function.map(|id| self.solver.flow.program.module_of(id)) else {
            return false;
        };
        let Solver { tables: Tables { values, .. }, bare_atoms, .. } = &mut *self.solver;
        let mut is_made_here =
            |atom: &Name| bare_atoms.entry(module.file).or_insert_with(|| module.bare_atoms()).contains(atom);
        clause.patterns.iter().zip(subjects).any(|(pattern, &subject)| {
            let mut parts = [pattern].into_iter().chain(untagged_parts(pattern));
            values.unknown(subject).is_some()
                && parts.any(|part| {
                    matches!(part, Pattern::Literal(Literal::Atom(atom))
                        if !COMMON_ATOMS.contains(&&**atom)
                            && values.forms(subject).iter().all(|&it| values.name(it) != Some(atom))
                            && is_made_here(atom))
                })
        })
    }

    /// Whether an earlier clause names the very atom that is given, which a later one takes among any others. Only data
    /// that is not known would get the atom past it.
    fn is_meant_for(&self, earlier: &Clause, later: &Clause, subjects: &[Value]) -> bool {
        let values = &self.solver.tables.values;
        let mut positions = earlier.patterns.iter().zip(&later.patterns).zip(subjects);
        earlier.guard.is_empty()
            && positions.any(|((own, other), &subject)| {
                matches!(own, Pattern::Literal(Literal::Atom(atom)) if values.name(subject) == Some(atom))
                    && other.takes_all()
            })
    }

    /// Whether a clause gives back its subject, of which only parts that are not known fail the clause before it.
    fn passes_on_unseen(&mut self, clause: &Clause, earlier: &Clause, subjects: &[Value]) -> bool {
        let (&[subject], [pattern], ExprKind::Var(var)) = (subjects, &clause.patterns[..], &clause.body.kind)
        else {
            return false;
        };
        pattern.variable() == Some(*var)
            && self.values().unknown(subject).is_none()
            && self
                .values()
                .forms(subject)
                .into_iter()
                .all(|form| self.enter(&mut Several::from_elem(form, 1), earlier, Trust::Nothing).is_some())
    }

    /// Tries clauses on values. `written` are the expressions that gave those, whose variables learn what matches.
    pub(super) fn select(
        &mut self,
        subjects: &[Value],
        written: &[Expr],
        clauses: &'a [Clause],
        slice: Slice,
        need: Need,
        span: Span,
    ) -> Exits {
        let reply = if let [subject] = written { self.reply_in(subject) } else { None };
        self.forget_replies(written.iter().chain(clauses.iter().flat_map(|it| it.guard.iter().flatten())));
        let message = self.message;
        let request = subjects.iter().position(|&subject| Some(subject) == message);
        let needed = request.map(|at| self.coverage(subjects, clauses, at));
        if needed == Some(None) {
            self.dispatch.falls.get_or_insert(clauses.first().map_or(span, |clause| clause.head));
        }
        let (mut rest, mut entered) =
            (Several::from_slice(subjects), SmallVec::<[(&Clause, Entered); 2]>::new());
        let is_last_resort = |clause: &Clause, at: usize| {
            clause.guard.is_empty() && clause.patterns.get(at).is_some_and(Pattern::is_catch_all)
        };
        // A last resort is not where a request ends up that an earlier clause is trusted to take, unless that one only drops it
        // in some states.
        let covered = request.zip(needed.flatten()).filter(|&(at, needed)| {
            let last = &clauses[needed - 1];
            needed < clauses.len()
                && !(is_last_resort(last, at)
                    && self.solver.flow.library.regard(last, at, &[], &|_| false) != Regard::Handles)
        });
        for (index, clause) in clauses.iter().enumerate() {
            if covered.is_some_and(|(at, needed)| index >= needed && is_last_resort(clause, at)) {
                continue;
            }
            entered.extend(self.enter(&mut rest, clause, Trust::Nothing).map(|it| (clause, it)));
            if rest.contains(&Value::NONE)
                || subjects.is_empty() && entered.last().is_some_and(|it| !it.1.is_guarded)
            {
                break;
            }
        }
        if entered.is_empty() {
            let culprit = subjects.iter().copied().find(|&it| self.solver.tables.values.tag(it).is_some());
            let culprit = request.map(|at| subjects[at]).or(culprit).unwrap_or_default();
            self.dispatch
                .mismatch
                .get_or_insert((clauses.first().map_or(span, |clause| clause.head), culprit));
        }
        // A helper that turns what unknown code has returned into a result has clauses for all who call it.
        let sorts = |at: usize| {
            entered.iter().filter(|it| it.0.patterns.get(at).is_some_and(|it| it.tag().is_some())).count() > 1
        };
        let is_delegated = need == Need::Result
            && written.is_empty()
            && request.is_none()
            && subjects.iter().enumerate().any(|(at, &it)| it == Value::LOST && sorts(at));
        let slice = Slice { is_delegated: slice.is_delegated || is_delegated, ..slice };
        let is_success = |clause: &Clause| {
            clause.patterns.first().and_then(Pattern::tag).is_some_and(|tag| &**tag.0 == "ok")
        };
        let is_attempt = clauses.iter().any(is_success) && self.is_call_without_references(written);
        let way = self.way;
        let library = self.solver.flow.library;
        let asks_who = |clause: &Clause| {
            clause.guard.iter().flatten().any(|test| test.any(|it| library.role_of(it) == Some(&Role::Own)))
        };
        self.way.is_blind |= entered.len() > 1 && entered.iter().any(|it| it.1.is_blind || asks_who(it.0));
        self.way.is_chosen |= request.is_none() && entered.iter().rev().skip(1).any(|it| !it.1.is_guarded);
        let mut branch = |this: &mut Self, at: usize| {
            let ((clause, found), mut slice) = (&entered[at], slice);
            this.way.is_unlikely = way.is_unlikely
                || written.is_empty()
                    && entered[..at].iter().any(|it| this.is_meant_for(it.0, clause, subjects));
            slice.emptied |= found.emptied;
            slice.has_failed |= is_attempt && !is_success(clause);
            let is_for_another = need == Need::Result
                && written.is_empty()
                && request.is_none()
                && entered.len() > 1
                && this.is_for_another_caller(clause, subjects);
            slice.is_guess |= is_for_another;
            slice.is_delegated |=
                is_for_another && clause.patterns.iter().any(|it| !untagged_parts(it).is_empty());
            slice.has_seen_end |=
                clause.patterns.first().and_then(Pattern::tag).is_some_and(|it| &**it.0 == "DOWN");
            for (&whole, &matched) in
                subjects.iter().zip(&found.matched).filter(|(whole, matched)| whole != matched)
            {
                let [whole, matched] =
                    [whole, matched].map(|it| References::among(&this.solver.tables.values, it));
                slice.settled |= whole.without(matched);
            }
            let has_taken = |all: &[Value]| all.iter().any(|&value| this.holds(value, Holds::TAKEN));
            // This is the clause for a collection that had no `From` to give.
            let is_for_nothing =
                clause.patterns.first().and_then(Pattern::tag).is_some_and(|it| it.0 == "nil");
            if has_taken(subjects) && (is_for_nothing || !has_taken(&found.matched)) {
                (slice.took, slice.removed, slice.emptied) = (false, None, true);
            }
            this.set_all(&found.bound, &mut slice);
            if need == Need::Result
                && at > 0
                && this.passes_on_unseen(clause, entered[at - 1].0, &found.matched)
            {
                found.bound.iter().for_each(|it| this.set(it.0, Value::LOST));
            }
            if let Some(at) = request {
                this.take(clause, at, need, &mut slice);
            }
            let positions = written.iter().zip(&found.matched).zip(subjects);
            for (((subject, &matched), &whole), pattern) in positions.zip(&clause.patterns) {
                if !is_for_nothing {
                    this.note_removal(matched, subject, &mut slice);
                }
                slice.emptied |= this.holds(whole, Holds::KEPT) && !this.holds(matched, Holds::KEPT);
                match subject.kind {
                    ExprKind::Var(var) if let Pattern::Literal(Literal::Atom(atom)) = pattern => {
                        let atom = this.values().atom(atom);
                        this.set(var, matched);
                        this.assume_atom(var, atom, true);
                    }
                    ExprKind::Var(var) if matched != whole => this.set(var, matched),
                    _ if matched != whole && [Value::TRUE, Value::FALSE].contains(&matched) => {
                        this.assume(subject, matched == Value::TRUE)
                    }
                    _ => {}
                }
            }
            if found.is_guarded {
                this.narrow(clause);
            }
            if let Some((reply, pattern)) = reply.zip(clause.patterns.first()) {
                let earlier = clauses.iter().take_while(|&it| !std::ptr::eq(it, *clause)).count();
                let whole = if let ExprKind::Var(var) = written[0].kind { Some(var) } else { None };
                this.follow_reply(reply, &clauses[..earlier], pattern, whole);
            }
            let exits = this.eval(&clause.body, slice, need);
            if reply.is_some() {
                this.forget_replies(written);
            }
            this.message = message;
            exits
        };
        let mut exits = if entered.len() == 1 {
            branch(self, 0)
        } else {
            self.branches(entered.len(), need, &mut branch)
        };
        // Whoever sends the request may choose any branch, and again the next time.
        if !written.is_empty()
            && written.iter().all(|it| matches!(it.kind, ExprKind::Var(var) if self.parts.contains(&var)))
        {
            exits.iter_mut().for_each(|exit| exit.slice.renewed |= exit.slice.started.without(slice.started));
        }
        // A choice that comes after a reply may well go with whether there has been one.
        if slice.count() == 1 && entered.len() > 1 && exits.iter().any(|exit| exit.slice.count() == 1) {
            exits.iter_mut().for_each(|exit| exit.slice.is_guess |= exit.slice.count() == 2);
        }
        self.way = way;
        exits
    }

    /// Runs the handlers of a `try` whose body may fail in any way, or throw these values.
    pub(super) fn catch(
        &mut self,
        handlers: &'a [Clause],
        thrown: Value,
        slice: Slice,
        need: Need,
        span: Span,
    ) -> Exits {
        let [error, exit, throw] = ["error", "exit", "throw"].map(|class| self.values().atom(class));
        let mut uncaught = Several::from_slice(&[throw, thrown, Value::OUTSIDE]);
        for handler in handlers.iter().filter(|_| thrown != Value::NONE) {
            self.enter(&mut uncaught, handler, Trust::Nothing);
        }
        self.throw(uncaught[1]);
        let failure = self.values().join(error, exit);
        let (mismatch, message) = (self.dispatch.mismatch, self.message.take());
        let was_blind = std::mem::replace(&mut self.way.is_blind, true);
        let exits = self.branches(2, need, &mut |this, side| match side {
            0 => this.select(&[failure, Value::OUTSIDE, Value::OUTSIDE], &[], handlers, slice, need, span),
            _ if thrown == Value::NONE => Exits::new(),
            _ => this.select(&[throw, thrown, Value::OUTSIDE], &[], handlers, slice, need, span),
        });
        (self.dispatch.mismatch, self.message, self.way.is_blind) = (mismatch, message, was_blind);
        exits
    }
}
