//! What a behaviour makes of the result of a callback.

use smallvec::SmallVec;

use super::Evaluator;
use super::behaviour::Turn;
use crate::actor::{Behaviour, Expr, ExprKind, FunctionName, Kind, Pattern};
use crate::behaviour::results::Occasion;
use crate::behaviour::{has_mode, state_functions};
use crate::contract::behaviour::{Accepted, Callback, Field};
use crate::source::Span;
use crate::summary::slice::{Exit, Slice};
use crate::summary::solver::Cell;
use crate::summary::tables::{Channel, Effect, Fit, ProcessId, Return, Risk, StateId, Task};
use crate::summary::value::{Age, Form, Holds, Several, Value, Values};

/// The key that is `true` in a socket with which its server ends.
const ENDS: &str = "$ends";

impl Values {
    /// Whether a form may be what follows the state in a result of a `gen_server`.
    fn is_next(&self, form: Value) -> bool {
        match (self.tag(form).map(|tag| &**tag), self.kind(form)) {
            (Some(tag), Some(Kind::Atom)) => matches!(tag, "infinity" | "hibernate"),
            (Some(tag), _) => matches!(tag, "continue" | "timeout" | "hibernate"),
            (None, kind) => matches!(kind, None | Some(Kind::Integer | Kind::Atom | Kind::Tuple)),
        }
    }

    /// Whether a result surely ends in `{timeout, Time, Message}` or its kin.
    fn ends_in_action(&self, form: Value) -> bool {
        self.elements(form).last().is_some_and(|&last| self.is_next(last) && self.elements(last).len() > 2)
    }

    fn fits(&self, value: Value, field: Field) -> bool {
        let may_be =
            |kind| self.forms(value).into_iter().any(|form| self.kind(form).is_none_or(|own| own == kind));
        match field {
            Field::Next => self.forms(value).into_iter().any(|form| self.is_next(form)),
            Field::List => may_be(Kind::List),
            Field::Socket => may_be(Kind::Map),
            _ => true,
        }
    }

    fn may_be_nil(&self, value: Value) -> bool {
        self.forms(value).into_iter().any(|form| self.is(form, "nil"))
    }

    fn accepted<'r>(&self, form: Value, all: &[Accepted<'r>]) -> Option<Accepted<'r>> {
        let parts = self.elements(form);
        let tag = self
            .tag(form)
            .map(|tag| &**tag)
            .or(parts.first().filter(|&&first| self.fits(first, Field::List)).map(|_| ""))?;
        let fits = |(tag_of, fields, _): &&Accepted| {
            *tag_of == tag
                && fields.len() == parts.len().saturating_sub(1)
                && (self.kind(form) == Some(Kind::Atom)) == fields.is_empty()
                && fields.iter().zip(parts.iter().skip(1)).all(|(&field, &part)| self.fits(part, field))
        };
        all.iter().find(fits).copied()
    }

    /// Whether a result has the record or the map of its server where the timeout goes.
    fn puts_data_last(&self, form: Value, (_, fields, _): Accepted, data: Value) -> bool {
        let Some(&last) = self.elements(form).last().filter(|_| fields.last() == Some(&Field::Next)) else {
            return false;
        };
        let is_record =
            |it: Value| matches!(self.form(it), Form::Tuple(_) | Form::Map(..)) && !self.is_next(it);
        let is_data = |it: Value| {
            is_record(it)
                && self.forms(data).into_iter().any(|own| is_record(own) && self.tag(own) == self.tag(it))
        };
        self.forms(last).into_iter().any(is_data)
            && self.forms(last).into_iter().all(|it| self.unknown(it).is_some() || !self.is_next(it))
    }

    /// Whether a form may be any result at all, as far as is known.
    fn may_be_accepted(&self, form: Value, all: &[Accepted]) -> bool {
        match self.form(form) {
            Form::Unknown(_) | Form::Kind(Kind::Tuple) => true,
            Form::Kind(Kind::Atom) => all.iter().any(|it| it.1.is_empty() && it.2),
            Form::Tuple(parts) => self[parts].first().is_some_and(|&first| {
                matches!(self.form(first), Form::Unknown(_) | Form::Set(_) | Form::Kind(Kind::Atom))
            }),
            _ => false,
        }
    }

    /// Whether some field of the old data holds a kept `From`, and holds none in the new.
    fn has_let_go(&mut self, old: Value, new: Value) -> bool {
        let kept = Holds::KEPT.or(Holds::TAKEN);
        if !self.holds(old, kept) || !self.holds(new, kept) {
            return self.holds(old, kept);
        }
        self.forms(old).into_iter().any(|form| match self.form(form) {
            Form::Tuple(parts) => self.copy(parts).into_iter().enumerate().any(|(at, part)| {
                let now = self.element(new, Some(at));
                self.holds(part, kept) && !self.holds(now, kept)
            }),
            Form::Map(fields, _) => self.copy(fields).chunks(2).any(|field| {
                let now = self.look_up(new, field[0]);
                self.holds(field[1], kept) && !self.holds(now, kept)
            }),
            _ => false,
        })
    }
}

impl<'a> Evaluator<'_, 'a> {
    /// What a callback throws is its result.
    pub(super) fn act_on_thrown(&mut self, turn: Turn<'a>) {
        let (value, origin) = (self.thrown, self.solver.tables[turn.server].span);
        self.act(turn, Exit { value, slice: Slice::default(), origin, reply_to: None }, false);
        if let Some(exit) = self.throw.take().filter(|_| turn.occasion == Occasion::Call) {
            self.act(turn, *exit, true);
        }
    }

    /// If the last result of a clause of the callback, at this place, ends in the variable for its data: the parts before that.
    fn before_own_data(&self, origin: Span) -> Option<&'a [Expr]> {
        let clauses = &self.solver.flow.program.function(self.solver.tables[self.node].function?).clauses;
        let clause = clauses.iter().find(|clause| clause.holds(origin))?;
        let mut pending = vec![&clause.body];
        while let Some(expr) = pending.pop() {
            if let ExprKind::Tuple(parts) = &expr.kind
                && let [before @ .., Expr { kind: ExprKind::Var(var), .. }] = &parts[..]
                && expr.span == origin
            {
                return (clause.patterns.last().and_then(Pattern::variable) == Some(*var)).then_some(before);
            }
            pending.extend(expr.results());
        }
        None
    }

    /// Whether a result has an atom and then the variable for the callback's data, which is no timeout.
    fn ends_in_own_data(&self, origin: Span) -> bool {
        matches!(self.before_own_data(origin), Some([_, .., Expr { kind: ExprKind::Literal(_), .. }]))
            && self.has_compound_data(self.process)
    }

    /// Whether a callback has answered a caller out of a collection in its data, and goes on with that data as it was.
    fn keeps_answered(&self, turn: Turn<'a>, done: &Return) -> bool {
        if !done.slice.is_late {
            return false;
        }
        let values = &self.solver.tables.values;
        let fields = values.forms(turn.data).into_iter().flat_map(|form| match values.form(form) {
            Form::Tuple(parts) | Form::Map(parts, _) => values.copy(parts),
            _ => Several::from_elem(form, 1),
        });
        let holders = fields.filter(|&it| values.holds(it, Holds::KEPT)).flat_map(|it| values.forms(it));
        let holders: Several = holders.filter(|&it| values.holds(it, Holds::KEPT)).collect();
        let is_given = match self.solver.tables[self.node].task {
            Task::Handle(request, _) => values.holds(self.solver.tables[request].message, Holds::FROM),
            _ => true,
        };
        !is_given
            && !holders.is_empty()
            && holders.iter().all(|&it| !matches!(values.form(it), Form::From(..) | Form::Tuple(_)))
            && self.before_own_data(done.origin).is_some()
    }

    /// Whether `init` gives a record or a map.
    fn has_compound_data(&self, server: ProcessId) -> bool {
        let tables = &self.solver.tables;
        let mut starts = tables[server].start.into_iter().flat_map(|node| tables[node].returns());
        starts.any(|exit| matches!(tables.values.form(exit.data), Form::Tuple(_) | Form::Map(..)))
    }

    /// Acts on each form of a result. One that `is_evidence` is noted for the verdict.
    pub(super) fn act(&mut self, turn: Turn<'a>, exit: Exit, is_evidence: bool) {
        let Some((_, behaviour)) = self.behaviour(turn.server) else { return };
        let modelled = turn.callback.map(Callback::accepts);
        let all = modelled.as_deref().unwrap_or(behaviour.accepts(turn.occasion));
        let forms = self.values().forms(exit.value);
        let is_swapped = self.ends_in_own_data(exit.origin);
        let (values, release) = (&self.solver.tables.values, self.solver.flow.library.release);
        // The result of a `catch` that is returned as it is stands for the crash that it has caught.
        let is_refused = |&form: &Value| {
            values.accepted(form, all).is_none_or(|it| {
                let has_next = it.1.last() == Some(&Field::Next);
                values.puts_data_last(form, it, turn.data)
                    || has_next
                        && (is_swapped || !release.has_timeout_actions() && values.ends_in_action(form))
            }) && !values.may_be_accepted(form, all)
                && values.tag(form).is_none_or(|tag| &**tag != "EXIT")
                && !turn.callback.map_or(behaviour.may_decline(turn.occasion), |it| it.may_decline)
        };
        let refused: Several = forms.iter().copied().filter(is_refused).collect();
        let is_unknown = forms.iter().any(|&form| values.may_be_accepted(form, all));
        let is_one = forms.len() == 1;
        let mut returns = Vec::new();
        let base = |fit| Return::of(&exit, fit);
        if !refused.is_empty() {
            let value = self.values().subset(&refused);
            returns.push(base(if refused.len() == forms.len() {
                Fit::Refused(value)
            } else {
                Fit::Mixed(value)
            }));
        }
        if is_unknown && is_evidence {
            let mut slice = exit.slice;
            self.escape(exit.value, &mut slice, exit.origin);
            self.go_on(turn, Value::OUTSIDE, Value::LOST, exit.origin);
            returns.push(base(Fit::Unknown));
        }
        for form in forms.into_iter().filter(|form| !refused.contains(form)) {
            if let Some(accepted) = self.values().accepted(form, all) {
                let mut done = base(Fit::Accepted);
                self.follow(turn, form, accepted, &mut done);
                // Which result goes with which path is not known where several have met.
                done.slice.is_guess |= !is_one && (exit.slice.count() > 0 || exit.slice.handed_on);
                returns.push(done);
            }
        }
        self.effects
            .extend(returns.into_iter().filter(|_| is_evidence).map(|it| Effect::Return(Box::new(it))));
    }

    fn follow(
        &mut self,
        turn: Turn<'a>,
        result: Value,
        (_, fields, mut goes_on): Accepted,
        done: &mut Return,
    ) {
        let (mut state, mut data, mut actions, mut is_normal) = (turn.state, turn.data, Value::NIL, true);
        let parts = Several::from_slice(self.values().elements(result));
        for (&field, &part) in fields.iter().zip(parts.iter().skip(1)) {
            match field {
                Field::Reply => self.reply(turn.from, part, &mut done.slice, done.origin),
                Field::State => state = part,
                Field::Socket if self.solver.tables.values.may_be_nil(part) => {
                    (data, done.fit) = (part, Fit::Mixed(result));
                }
                Field::Socket => {
                    let key = self.values().atom(ENDS);
                    (data, goes_on) = (part, goes_on && self.values().look_up(part, key) != Value::TRUE);
                }
                Field::Data => data = part,
                Field::Next | Field::Actions => actions = part,
                Field::Reason => is_normal = self.values().is(part, "normal"),
                // The events of a stage go to its consumers.
                Field::List if self.holds(part, Holds::FROM) => {
                    self.escape(part, &mut done.slice, done.origin)
                }
                Field::Children => self.supervise(turn.server, part, done.origin),
                _ => {}
            }
        }
        let (old, new) = ([turn.state, turn.data], [state, data]);
        let states = if !goes_on || data == Value::NONE {
            SmallVec::new()
        } else if self.is_continued(turn.server, actions) {
            let data = self.values().aged(data, Age::Kept);
            let tasks = self.values().element(actions, Some(1));
            [self.solver.pass_state(turn.server, tasks, data)].into()
        } else {
            self.go_on(turn, state, data, done.origin)
        };
        self.perform(turn, actions, &states, done);
        done.states = states;
        done.slice.is_answered |= self.holds(state, Holds::KEPT);
        if goes_on && self.names_no_function(turn.server, state, actions) {
            let may_change = self.solver.tables[turn.server].changes_module;
            done.fit = if may_change { Fit::Mixed(result) } else { Fit::Stateless(state) };
        }
        if goes_on && state == turn.state && self.keeps_answered(turn, done) {
            self.effects.push(Effect::Risk(Risk::KeepsAnswered, turn.server, done.origin));
        }
        let owes_and_changes = done.slice.owes() && self.before_own_data(done.origin).is_none();
        let values = self.values();
        let (holds_current, new_data) = (new.iter().any(|&it| values.holds(it, Holds::CURRENT)), data);
        (done.fails, done.keeps, done.data) = (!goes_on && !is_normal, holds_current, new_data);
        done.stops = !goes_on;
        let slice = done.slice;
        let puts_back = new.iter().any(|&it| values.holds(it, Holds::TAKEN));
        let lets_go = !slice.emptied
            && !slice.answered
            && old.into_iter().zip(new).any(|(old, new)| values.has_let_go(old, new));
        if goes_on && (owes_and_changes && !puts_back || lets_go) {
            let kept = old.into_iter().flat_map(|old| values.find(old, Holds::KEPT));
            done.drops.extend(kept.filter_map(|from| match values.form(from) {
                Form::From(caller, _) | Form::Tag(caller, _) => Some(caller),
                _ => None,
            }));
        }
        if data != Value::NONE {
            let last = values.tagged("last", &new);
            let last = values.aged(last, Age::Kept);
            self.solver.write(Cell::Last(turn.server), last);
        }
    }

    /// Whether a `gen_server` surely runs its `handle_continue` next.
    fn is_continued(&self, server: ProcessId, next: Value) -> bool {
        let Some((module, Behaviour::Server)) = self.behaviour(server) else { return false };
        self.solver.tables.values.tag(next).is_some_and(|tag| tag == "continue")
            && self.callback_id(module, "handle_continue", 2).is_some()
    }

    /// Whether a state machine with a function for each state has none for this one, and keeps its module.
    fn names_no_function(&mut self, server: ProcessId, state: Value, actions: Value) -> bool {
        let (Some((module, Behaviour::Statem)), Some(name)) =
            (self.behaviour(server), self.solver.tables.values.name(state))
        else {
            return false;
        };
        let function = FunctionName { module: module.name.clone(), name: name.clone(), arity: 3 };
        if !has_mode(module, "state_functions") || self.solver.flow.program.find(&function).is_some() {
            return false;
        }
        let values = self.values();
        let items = values.items(actions);
        let mut actions = values.forms(items).into_iter().chain([actions]);
        values.unknown(items).is_none()
            && !actions.any(|it| values.tag(it).is_some_and(|tag| tag.ends_with("_callback_module")))
    }

    /// Lets the server go on in each form of a state.
    pub(super) fn go_on(
        &mut self,
        turn: Turn<'a>,
        state: Value,
        data: Value,
        span: Span,
    ) -> SmallVec<[StateId; 1]> {
        let Some((module, behaviour)) = self.behaviour(turn.server) else { return SmallVec::new() };
        let (state, data) = (self.values().aged(state, Age::Kept), self.values().aged(data, Age::Kept));
        let is_statem = behaviour == Behaviour::Statem;
        let mut names = if self.has_states(turn.server) {
            self.values().forms(state)
        } else {
            Several::from_elem(Value::OUTSIDE, 1)
        };
        if names.iter().any(|&name| self.solver.tables.values.name(name).is_none())
            && let Some(all) = state_functions(module, self.solver.flow.library)
        {
            names = all.into_iter().map(|name| self.solver.tables.values.atom(name)).collect();
        }
        let enters = is_statem && has_mode(module, "state_enter");
        let states = names.into_iter().map(|name| {
            let id = self.solver.enter_state(turn.server, name, data);
            if enters && (name != turn.state || turn.occasion == Occasion::Start) {
                let (kind, old) = (
                    self.values().atom("enter"),
                    if turn.occasion == Occasion::Start { name } else { turn.state },
                );
                self.give(turn.server, (Channel::Inner(kind), old), &[Some(id)], true, span);
            }
            id
        });
        states.collect()
    }
}
