//! The clauses of a parked guard: one for each shape that the receive takes.

use super::{Change, Parking, Via};
use crate::actor::{Kind, Regard};
use crate::flow::graph::{Arm, Receive};
use crate::flow::matching::matches;
use crate::flow::value::{Ref, Value};
use crate::pat::syntax::{Manner, Mark, Trait};
use crate::source::Span;
use crate::translate::code::{Clause, End, Head};
use crate::translate::ending::Work;
use crate::translate::machine::Machine;
use crate::translate::receive::After;
use crate::translate::select::Selection;
use crate::translate::state::{Asked, Source, State};

impl Machine<'_> {
    /// A receive with no contract, in a process that has an inbox. `is_timed` says that its timeout is surely a number.
    pub fn receive_from_inbox(
        &mut self,
        state: State,
        receive: &Receive,
        after: Option<After>,
        is_timed: bool,
    ) -> End {
        if let Some(own) = state.inbox.as_ref().filter(|own| own.asked == Asked::Never) {
            let inbox = &mut self.inboxes[own.interface];
            inbox.exposed = true;
            inbox.serves |= state.place.graph.effects.serves && after.is_none_or(|(.., at_once)| !at_once);
            inbox.addressable |= inbox.serves;
        }
        if let Some(own) = state
            .inbox
            .as_ref()
            .filter(|_| state.place.graph.effects.serves && after.is_none_or(|(.., at_once)| !at_once))
        {
            self.inboxes[own.interface].loops = true;
            self.inboxes[own.interface].dispatches |= receive.dispatches;
        }
        self.notes.served.extend(receive.dispatches.then_some(receive.keyword));
        let after = after.map(|(next, span, at_once)| {
            let mut state = state.clone();
            state.inbox.iter_mut().filter(|_| !at_once).for_each(|own| own.asked = Asked::No);
            let code = self.block(|this| {
                if receive.dispatches && !is_timed {
                    this.start_guessing(
                        &mut state,
                        span,
                        "it is not known whether a callback sets a timeout",
                    );
                }
                this.jump(state, next, span)
            });
            (code, span, at_once)
        });
        self.park(state, Parking::Receive, receive.keyword, after)
    }

    /// Tries a guard on the shapes that it has not met yet.
    pub(super) fn extend(&mut self, id: usize) {
        let (inbox, span) = (self.inboxes.parked[id].inbox, self.inboxes.parked[id].span);
        while let index = self.inboxes.parked[id].seen
            && let Some(shape) = self.inboxes[inbox].shapes.get(index)
        {
            let (value, via, sent) = (shape.value.clone(), shape.via, shape.span);
            match (self.inboxes.parked[id].kind.clone(), via) {
                (_, Via::Asked(..)) => {}
                (Parking::Change(Change::Renew(reference)), _) if shape.references().contains(&reference) => {
                    let (old, via) = shape.aged(reference);
                    self.shape(inbox, &old, via, sent);
                }
                (Parking::Change(Change::Stop { source, .. }), Via::Interval(Some(reference)))
                    if via.comes_from(source) =>
                {
                    let old = Some(Ref { copy: Ref::OLD, ..reference });
                    self.shape(inbox, &value, Via::Timer(old), sent);
                }
                (Parking::Start, Via::Start) => {
                    self.add_clause(id, index, span, |this, state, message| this.answer(state, message, span))
                }
                (Parking::Cancel(timer), Via::Timer(_)) if via.comes_from(Source::Timer(Some(timer))) => self
                    .add_clause(id, index, span, |this, state, _| {
                        this.answer(state, Value::Kind(Kind::Integer), span)
                    }),
                (Parking::Receive, _) if via != Via::Start => self.offer(id, index),
                _ => {}
            }
            self.inboxes.parked[id].seen += 1;
        }
    }

    /// Adds the clause for a shape, whose body is given the message with fresh handles.
    pub(super) fn add_clause(
        &mut self,
        id: usize,
        shape: usize,
        span: Span,
        body: impl FnOnce(&mut Self, State, Value) -> End,
    ) {
        let (mut state, inbox) = (self.inboxes.parked[id].state.clone(), self.inboxes.parked[id].inbox);
        let (value, tag) =
            (self.inboxes[inbox].shapes[shape].value.clone(), self.inboxes[inbox].shapes[shape].name.clone());
        let message = value.map_handles(&mut |_| self.fresh());
        let head =
            Head::Receive(Manner::Plain, tag, message.slots().into_iter().map(|slot| vec![slot]).collect());
        let polls = self.inboxes.parked[id].after.as_ref().is_some_and(|after| after.2);
        for own in state.inbox.iter_mut().filter(|_| !polls) {
            own.asked = Asked::No;
            own.quiet.clear();
        }
        let body = self.block(|this| {
            this.arise(&state, message.handles());
            body(this, state, message)
        });
        self.inboxes.parked[id].clauses.push((shape, Clause::new(head, span, body)));
    }

    /// Goes on after a message that has come through an alias. If that is for a single one, it ends with its monitor.
    pub(super) fn after_answer(
        &mut self,
        state: State,
        alias: Option<Ref>,
        span: Span,
        next: impl FnOnce(&mut Self, State) -> End,
    ) -> End {
        let Some(alias) = alias.filter(|it| it.once) else { return next(self, state) };
        let stop = |source| Change::Stop { source, flush: true };
        self.change(state, stop(Source::Monitor(Some(alias))), span, |this, state| {
            this.change(state, stop(Source::Alias(Some(alias))), span, next)
        })
    }

    fn offer(&mut self, id: usize, index: usize) {
        let parked = &self.inboxes.parked[id];
        let (inbox, place) = (parked.inbox, parked.state.place.clone());
        let crate::flow::graph::Op::Receive(receive) = &place.node().op else { return };
        let shape = &self.inboxes[inbox].shapes[index];
        let (subject, via) = (Value::Tuple([shape.value.clone()].into()), shape.via);
        // Outside code cannot pass in a reference that it has never had.
        let is_foreign = !shape.value.any(&|part| {
            part.reference().is_some()
                || matches!(part, Value::Any | Value::Kind(Kind::Reference) | Value::OneOf(_))
        });
        let may_take = |arm: &Arm| {
            !(is_foreign && self.is_private(parked, arm))
                && matches(&subject, &arm.patterns, &parked.state.variables).is_some()
        };
        if !receive.arms.iter().any(may_take) {
            return;
        }
        let is_known = !matches!(shape.value, Value::Any | Value::Given);
        let is_answer = match via {
            Via::Send => shape.references().iter().any(|reference| reference.owner == inbox),
            Via::Timer(_) | Via::Interval(_) => shape.traits.contains(&Trait::Expired),
            _ => true,
        };
        // Beside a single other clause, a catch-all may well be the work of the process.
        let is_near = |arm: &Arm| shape.value.any(&|part| super::meant::has_tag_of(part, &arm.patterns[0]));
        let is_choosy = receive.dispatches || receive.arms.len() > 2 || receive.arms.iter().any(is_near);
        let passed =
            receive.arms.iter().enumerate().filter(|(_, arm)| self.cannot_compare(parked, shape, arm));
        let passed = passed.map(|(at, _)| at).collect();
        let normal = shape
            .is_signal()
            .then(|| shape.value.with(&[shape.value.parts().len() - 1], &Value::atom("normal")));
        let takes_normal = |arm: &&Arm| {
            let found = normal
                .clone()
                .and_then(|it| matches(&Value::tuple([it]), &arm.patterns, &parked.state.variables));
            found.is_some() && matches!(arm.guard, crate::flow::graph::Operand::Literal(_))
        };
        let (keyword, normal) = (receive.keyword, receive.arms.iter().find(takes_normal).map(|arm| arm.head));
        let mut selection = Selection::of_message(&receive.arms, keyword);
        selection.passed = passed;
        self.add_clause(id, index, keyword, |this, mut state, message| {
            let subject = Value::Tuple([message].into());
            if let Via::Monitor(_) | Via::Link(_) = via {
                state.fall_quiet(Source::Process);
            }
            let alias = if let Via::Alias(alias) = via { Some(alias) } else { None };
            this.after_answer(state, alias, keyword, |this, state| {
                this.select(state, &subject, 0, &mut selection)
            })
        });
        let Some(head) = selection.taken else { return drop(self.inboxes.parked[id].clauses.pop()) };
        if self.inboxes[inbox].shapes[index].awaited.is_none() {
            let mut arms = selection
                .entered
                .iter()
                .map(|&at| &receive.arms[at])
                .filter(|arm| !arm.patterns[0].request().takes_all());
            self.inboxes[inbox].shapes[index].awaited =
                arms.next().map(|arm| self.arm_text(&self.inboxes.parked[id], arm));
        }
        for &arm in &selection.entered {
            self.inboxes.parked[id].arms[arm].0.push(index);
            self.inboxes[inbox].matched.extend(is_known.then_some((keyword, arm)));
        }
        let discards = selection.entered.iter().all(|&arm| receive.arms[arm].regard >= Regard::Discards);
        let ends = match via {
            Via::Link(linked) => linked.is_some_and(|it| !self.inboxes[it].may_serve),
            _ => via.is_runtime(),
        };
        let crashes = receive.dispatches
            && ends
            && selection.entered.iter().all(|&arm| receive.arms[arm].regard == Regard::Crashes);
        let parked = &mut self.inboxes.parked[id];
        let (Some((_, clause)), Some(own)) = (parked.clauses.last_mut(), &parked.state.inbox) else { return };
        (clause.span, clause.normal) = (head, normal);
        let Head::Receive(manner, ..) = &mut clause.head else { return };
        if selection.partial && !selection.assumed {
            *manner = Manner::Partial;
            let guess = crate::translate::code::Step::Mark(Mark::Guess, vec![own.handle]);
            clause.body.steps.insert(0, (guess, head));
        } else if crashes {
            *manner = Manner::Crashes;
        } else if discards && is_known && is_choosy {
            *manner = Manner::Discards;
        }
        if selection.doubtful && selection.entered.len() > 1 {
            clause
                .body
                .steps
                .insert(0, (crate::translate::code::Step::Mark(Mark::Vague, vec![own.handle]), head));
        }
        let uses = |&at: &usize| {
            let (arm, mut bound) = (&receive.arms[at], std::collections::BTreeSet::new());
            crate::flow::graph::pattern_variables(&arm.patterns[0], &mut bound, &mut Default::default());
            !bound.is_disjoint(&place.graph.nodes[arm.next].live)
        };
        let is_used = is_known && !via.is_runtime() && selection.entered.iter().any(uses);
        clause.payload = subject.parts().first().filter(|_| is_used).cloned();
        let work =
            selection.entered.iter().map(|&at| Work::of(self.flow.library, &place.graph, &receive.arms[at]));
        clause.work = work.max().unwrap_or_default();
        clause.ignores = selection.entered.iter().all(|&arm| receive.arms[arm].regard >= Regard::Ignores);
        clause.is_callback_signal = receive.dispatches && (ends || is_answer && !via.is_runtime());
        clause.is_request = is_known && !is_answer && !parked.state.called;
        clause.may_be_tick = matches!(via, Via::Timer(_)) && !receive.dispatches;
        clause.picks = selection.picked;
    }
}
