//! Puts guards and sends in the places that were kept for them, once all shapes are known.

use rustc_hash::{FxHashMap, FxHashSet};

use super::caller::Claim;
use super::stolen::Theft;
use super::unmatched::asks_for;
use super::{Change, Parked, Parking, Shape, Via};
use crate::actor::Literal;
use crate::contract::InterfaceId;
use crate::flow::graph::{Arm, Op, Operand};
use crate::flow::value::{Ref, Value};
use crate::pat::syntax::{Manner, Name, Trait, Wait};
use crate::pattern::Pattern;
use crate::source::Span;
use crate::translate::code::{Clause, Code, End, Guard, Head, Step};
use crate::translate::machine::Machine;
use crate::translate::state::{Asked, Frame, Source};
use crate::translate::tidy::Unit;

impl Machine<'_> {
    /// The shapes that some receive of an inbox takes, other than by throwing them away.
    pub(super) fn taken(&self, inbox: InterfaceId) -> FxHashSet<usize> {
        let parked = self.inboxes[inbox].parked.iter().map(|&id| &self.inboxes.parked[id]);
        let clauses = parked.filter(|parked| !parked.arms.is_empty()).flat_map(|parked| &parked.clauses);
        clauses
            .filter(|clause| !matches!(clause.1.head, Head::Receive(Manner::Discards, ..)))
            .map(|clause| clause.0)
            .collect()
    }

    /// Whether a message is for a client that only makes calls and ends, from a server that watches for that end.
    fn may_be_forgotten(&self, inbox: InterfaceId, shape: &Shape) -> bool {
        let own = &self.inboxes[inbox];
        let is_call = |&id: &usize| self.notes.served.contains(&self.inboxes.parked[id].span);
        shape.sender.is_some_and(|it| self.inboxes[it].dispatches && own.watchers.contains(&it))
            && shape.value.references().is_empty()
            && !own.called
            && !own.may_serve
            && own.receives.iter().all(is_call)
    }

    /// Finds the messages that were meant for a clause that does not take them.
    fn review(&mut self, inbox: InterfaceId, taken: &FxHashSet<usize>) {
        for (index, theft) in self.thefts(inbox, taken).into_iter().enumerate() {
            self.note_unseen(inbox, index, theft == Theft::Asked && !taken.contains(&index));
            let shape = &self.inboxes[inbox].shapes[index];
            if !shape.is_current()
                || taken.contains(&index)
                || shape.traits.contains(&Trait::Guessed)
                || theft >= Theft::Unasked
            {
                continue;
            } else if self.may_be_forgotten(inbox, shape) {
                self.inboxes[inbox].shapes[index].add(Trait::Guessed);
                continue;
            } else if self.inboxes[inbox].called && self.is_taken_later(inbox, shape) {
                // One with a tag is left to the caller, who may ask for it by that.
                if shape.value.tag().is_none() {
                    self.inboxes[inbox].shapes[index].add(Trait::Guessed);
                }
                continue;
            }
            // What a clause waits for in vain may come from the code that is not followed.
            let is_unasked = shape.value.tag().is_some_and(|tag| !self.flow.index.is_mentioned(tag));
            let meant = self
                .meant(inbox, shape, false)
                .filter(|_| is_unasked || !self.notes.unchecked.contains_key(&inbox));
            let unheard_of = matches!(shape.via, Via::Send | Via::Timer(_) | Via::Interval(_))
                && shape.value.request().references().is_empty()
                && self.is_unheard_of(&shape.value);
            if meant.is_some() || unheard_of && !self.inboxes[inbox].called {
                let meant = self.meant(inbox, shape, true);
                let shape = &mut self.inboxes[inbox].shapes[index];
                shape.add(Trait::Misspelt);
                self.notes.meant.extend(meant.map(|meant| (shape.name.clone(), meant)));
            }
        }
    }

    /// What the tags of an inbox turn into when a guard goes on without taking one.
    fn changes(&self, parked: &Parked, taken: &FxHashSet<usize>) -> Vec<(Name, Pattern)> {
        let inbox = &self.inboxes[parked.inbox];
        let named =
            |key| inbox.by_value.get(&key).map(|&index| Pattern::Tag(inbox.shapes[index].name.clone()));
        let change = |index: usize, shape: &Shape| match &parked.kind {
            Parking::Change(Change::Make(reference)) if shape.references().contains(reference) => {
                Some(Pattern::Tag(shape.name.clone()))
            }
            Parking::Change(Change::Renew(reference)) if shape.references().contains(reference) => {
                named(shape.aged(*reference))
            }
            Parking::Change(Change::Stop { source, flush }) if shape.via.comes_from(*source) => {
                match shape.via {
                    Via::Monitor(_) | Via::Link(_) if *flush => Some(Pattern::One),
                    // An alias for a single message has let no other through.
                    Via::Alias(alias)
                        if *flush && alias.copy != Ref::MANY && matches!(source, Source::Alias(_)) =>
                    {
                        Some(Pattern::One)
                    }
                    Via::Interval(Some(timer)) => {
                        let old = (shape.value.clone(), Via::Timer(Some(Ref { copy: Ref::OLD, ..timer })));
                        Some(Pattern::Star(Box::new(named(old)?)))
                    }
                    _ => Some(Pattern::Sum(vec![Pattern::Tag(shape.name.clone()), Pattern::One])),
                }
            }
            Parking::Change(Change::Return(result)) => {
                (self.claim(parked.inbox, index, result, taken) == Claim::Caller).then_some(Pattern::One)
            }
            Parking::Receive => {
                let quiet = &parked.state.inbox.as_ref()?.quiet;
                let is_taken = |clause: &(usize, Clause)| {
                    clause.0 == index && !matches!(clause.1.head, Head::Receive(Manner::Partial, ..))
                };
                // What an interval has sent before it was cancelled has arrived.
                let is_last_tick = |source: Source| match (source, shape.via) {
                    (Source::Timer(Some(timer)), Via::Timer(Some(old))) => {
                        old == Ref { copy: Ref::OLD, ..timer }
                            && inbox.shapes.iter().any(|it| it.via == Via::Interval(Some(timer)))
                    }
                    _ => false,
                };
                (quiet.iter().any(|&source: &Source| shape.via.comes_from(source) || is_last_tick(source))
                    && parked.clauses.iter().any(is_taken))
                .then_some(Pattern::Zero)
            }
            _ => None,
        };
        let real = inbox.shapes.iter().enumerate().filter(|(_, shape)| shape.is_real());
        real.filter_map(|(index, shape)| Some((shape.name.clone(), change(index, shape)?))).collect()
    }

    /// Whether the process waits for an answer here, and not for whatever comes.
    pub(super) fn awaits_answer(&self, parked: &Parked) -> bool {
        let arms = parked.receive().map_or(&[][..], |receive| &receive.arms);
        // A loop that takes its orders from its parent alone is idle between them.
        let master = self.inboxes[parked.inbox].parent.filter(|_| parked.state.place.graph.effects.serves);
        let is_peer = |value: &&Value| value.process().is_some_and(|process| Some(process) != master);
        let picks = |arm: &Arm| self.is_private(parked, arm) || parked.compared(arm).iter().any(is_peer);
        let shapes = &self.inboxes[parked.inbox].shapes;
        let is_outside =
            |clause: &(usize, Clause)| matches!(shapes[clause.0].via, Via::Asked(_, _, Some(Trait::Outside)));
        matches!(self.asked(parked), Asked::Checked | Asked::Unknown)
            || self.asked(parked) == Asked::Outside && parked.clauses.iter().any(is_outside)
            || arms.iter().all(picks)
    }

    /// Whether a receive has a catch-all, and each of its clauses starts its function again.
    fn takes_all_for_ever(&self, parked: &Parked) -> bool {
        let id = parked.state.place.graph.function;
        let mut receives = self.flow.program.function(id).receives().into_iter();
        receives.find(|it| it.keyword == parked.span).is_some_and(|it| {
            it.takes_all() && it.after.is_none() && it.clauses.iter().all(|it| self.flow.goes_round(id, it))
        })
    }

    /// `always` says that the process awaits an answer whenever it gets to this receive.
    fn wait(&self, parked: &Parked, always: bool) -> Wait {
        let (inbox, state) = (&self.inboxes[parked.inbox], &parked.state);
        let is_unknown = |value: &&Value| {
            value.reference().is_none() && value.process().is_none() && value.tag().is_none()
        };
        let awaits_unknown = |arm: &Arm| {
            matches!(arm.patterns[..], [crate::actor::Pattern::Equal(_)])
                && parked.compared(arm).iter().any(is_unknown)
        };
        let mut arms = parked.receive().into_iter().flat_map(|receive| &receive.arms);
        let picks_unknown = arms.any(|arm| parked.compared(arm).iter().any(is_unknown))
            && self.asked(parked) != Asked::Checked;
        let owes =
            || state.values().any(|it| it.references().iter().any(|it| it.alias && it.owner != parked.inbox));
        match (&parked.kind, parked.receive()) {
            (Parking::Start, _) => Wait::Start,
            (_, None) => Wait::Step,
            _ if parked.after.as_ref().is_some_and(|after| after.2) => Wait::Poll,
            _ if parked.runs_until_exit() || self.takes_all_for_ever(parked) => Wait::Idle,
            _ if always && picks_unknown => Wait::Hopes,
            // A loop that takes anything is also there for what unknown code sends.
            (_, Some(receive))
                if inbox.exposed
                    && inbox.called
                    && state.place.graph.effects.serves
                    && receive.arms.iter().all(|arm| arm.patterns[0].takes_all()) =>
            {
                Wait::Hopes
            }
            (_, Some(receive)) if receive.arms.iter().any(awaits_unknown) => Wait::Hopes,
            // It need not get a message to end.
            _ if (always || !inbox.serves && owes()) && !inbox.called && self.is_victim(parked.inbox) => {
                Wait::Hopes
            }
            // Whoever runs it may be sent what it waits for.
            _ if !always && inbox.is_escaped => Wait::Hopes,
            _ if always && inbox.called && !inbox.serves => Wait::Must,
            _ if always => Wait::Asked,
            _ if !inbox.called
                || inbox.serves
                || inbox.addressable
                || matches!(self.asked(parked), Asked::Outside) =>
            {
                Wait::Idle
            }
            (_, Some(receive)) => {
                let reads = |(arm, taken): (&Arm, &(Vec<usize>, bool))| {
                    taken.0.is_empty() && !state.place.graph.nodes[arm.next].live.is_empty()
                };
                let gathers = !state.stack.is_empty() || receive.arms.iter().zip(&parked.arms).any(reads);
                if state.place.graph.effects.serves && !gathers || picks_unknown {
                    Wait::Hopes
                } else {
                    Wait::Must
                }
            }
        }
    }

    /// Adds a clause that never runs for each message that is waited for and never sent.
    fn name_the_unsent(&mut self, id: usize, wait: Wait) {
        let parked = &self.inboxes.parked[id];
        let (inbox, span, place) = (parked.inbox, parked.span, parked.state.place.clone());
        if wait == Wait::Start && parked.clauses.is_empty() {
            let shape = self.shape(inbox, &Value::Any, Via::Start, span);
            self.add_clause(id, shape, span, |_, _, _| End::Never);
        }
        let (Op::Receive(receive), Parking::Receive) = (&place.node().op, &self.inboxes.parked[id].kind)
        else {
            return;
        };
        let is_flush = receive
            .after
            .as_ref()
            .is_some_and(|after| matches!(after.0, Operand::Literal(Literal::Integer(0))));
        let own = &self.inboxes[inbox];
        let is_library = own.called && own.has_parameters || own.code.file != span.file;
        for (at, arm) in receive.arms.iter().enumerate() {
            let parked = &self.inboxes.parked[id];
            let untrapped = asks_for(arm, "EXIT")
                && self.inboxes[inbox].links
                && !is_flush
                && parked.arms[at].0.is_empty()
// A library may have the clause for those of its callers that trap exits.
&& !(is_library && receive.arms.len() > 1)
&& parked.state.inbox.as_ref().is_some_and(|own| own.traps == Some(false));
            if untrapped
                && !parked.compared(arm).is_empty()
                && parked
                    .compared(arm)
                    .iter()
                    .all(|value| value.process().is_some() || **value == Value::Kind(crate::actor::Kind::Pid))
            {
                let (is_run, shape) = (parked.arms[at].1, self.asked_shape(id, at, arm, None));
                self.inboxes[inbox].shapes[shape].add(Trait::Needed);
                if !is_run {
                    self.add_clause(id, shape, arm.head, |_, _, _| End::Never);
                }
                continue;
            }
            if parked.arms[at] != (Vec::new(), false) || arm.patterns[0].takes_all() || asks_for(arm, "DOWN")
            {
                continue;
            }
            let signalled = parked
                .clauses
                .iter()
                .any(|clause| self.inboxes[inbox].shapes[clause.0].traits.contains(&Trait::Signal));
            if asks_for(arm, "EXIT") && !self.is_unlinked(parked, arm) {
                if self.inboxes[inbox].links && !is_flush {
                    self.doubt_inbox(
                        inbox,
                        arm.head,
                        "it has a clause for `'EXIT'`, and its process does not trap exits; \
                            set `trap_exit`, or remove the clause",
                    );
                }
            } else if matches!(wait, Wait::Must | Wait::Asked | Wait::Hopes)
                && (!signalled || self.asked(parked) == Asked::Checked)
                && !self.is_taken_beside(parked, arm)
            {
                let shape = self.asked_shape(id, at, arm, None);
                self.add_clause(id, shape, arm.head, |_, _, _| End::Never);
            }
        }
    }

    /// Whether a shape is what outside code has sent, which the clause that takes it sends to its own process again.
    fn is_put_back(&self, parked: &Parked, arm: usize, shape: &Shape) -> bool {
        let receives = self.flow.program.function(parked.state.place.graph.function).receives();
        let clause =
            receives.into_iter().find(|it| it.keyword == parked.span).and_then(|it| it.clauses.get(arm));
        matches!(shape.value.parts(), [_, rest @ ..] if !rest.is_empty() && rest.iter().all(Value::is_given))
            && shape.to_itself
            && clause.is_some_and(|it| it.holds(shape.span))
    }

    /// A function that receives before it has sent anything is fed from outside, unless it turns out
    /// to cause that message itself, later on. Nor is outside code needed for an answer that has turned up.
    fn withdraw_outside_senders(&mut self) {
        for id in 0..self.inboxes.parked.len() {
            let parked = &self.inboxes.parked[id];
            let inbox = &self.inboxes[parked.inbox];
            let first = self.asked(parked) == Asked::Never && parked.after.is_none();
            let unfounded = first && !inbox.addressable && !parked.state.place.graph.effects.serves
                || self.asked(parked) == Asked::Checked;
            let is_parents_end = |at: usize| {
                inbox.is_linked && parked.receive().is_some_and(|it| asks_for(&it.arms[at], "EXIT"))
            };
            let fed = |at: usize| {
                !is_parents_end(at)
                    && parked.arms[at]
                        .0
                        .iter()
                        .map(|&it| &inbox.shapes[it])
                        .any(|it| it.value.kind().is_some() && !self.is_put_back(parked, at, it))
            };
            let mut withdrawn: Vec<usize> = parked.clauses.iter().map(|clause| clause.0).collect();
            withdrawn.retain(
                |&shape| matches!(inbox.shapes[shape].via, Via::Asked(_, at, _) if unfounded && fed(at)),
            );
            let inbox = parked.inbox;
            withdrawn.into_iter().for_each(|shape| self.inboxes[inbox].shapes[shape].traits.clear());
        }
    }

    fn guard_of(&mut self, id: usize, wait: Wait, changes: Vec<(Name, Pattern)>) -> Code {
        let parked = &mut self.inboxes.parked[id];
        let (state, inbox, keyword, after) =
            (parked.state.clone(), parked.inbox, parked.span, parked.after.take());
        let needed = match parked.kind {
            Parking::Change(Change::Birth) => !self.inboxes[inbox].shapes.is_empty(),
            Parking::Change(_) => !changes.is_empty(),
            _ => true,
        };
        let mut clauses = Vec::new();
        for (shape, mut clause) in std::mem::take(&mut self.inboxes.parked[id].clauses) {
            // To throw away a late answer or a signal is a way to deal with it.
            let shape = &self.inboxes[inbox].shapes[shape];
            if let Head::Receive(manner @ Manner::Discards, ..) = &mut clause.head
                && !(clause.is_request && shape.value.tag().is_some())
                && !shape.traits.contains(&Trait::Misspelt)
            {
                *manner = Manner::Plain;
            }
            clause.may_be_tick &= !self.notes.meant.contains_key(&shape.name);
            clauses.push(clause);
        }
        clauses.push(match after {
            Some((body, ..)) if !needed => return body,
            Some((body, span, _)) => Clause::new(Head::After(changes), span, body),
            None => Clause::new(Head::Empty, keyword, self.block(|this| this.idle(&state, keyword))),
        });
        let callers = state
            .stack
            .iter()
            .flat_map(Frame::places)
            .filter(|place| !self.flow.is_generated(place.graph.function));
        let through = callers.map(|place| place.node().span).collect();
        let (inbox, mailbox) = (Some(inbox), state.inbox.map(|own| own.handle).unwrap_or_default());
        let guard = Guard {
            mailbox,
            inbox,
            keyword,
            pattern: Pattern::Zero,
            wait: Some(wait),
            pattern_span: keyword,
            through,
            clauses,
        };
        Code { steps: Vec::new(), end: End::Guard(Box::new(guard)) }
    }

    fn fill(&mut self, code: &mut Code, guards: &mut [Option<Code>]) {
        while let End::Parked(id) = code.end {
            let guard = guards[id].take().unwrap_or_default();
            code.steps.extend(guard.steps);
            code.end = guard.end;
        }
        let steps = std::mem::take(&mut code.steps);
        let fill = |this: &mut Self| {
            for (mut step, span) in steps {
                match step {
                    Step::Stray { stray, slots, guess } => this.stray_steps(stray, slots, guess, span),
                    Step::Spawn(ref mut child) => {
                        this.fill(child, guards);
                        this.emit(step, span);
                    }
                    _ => this.emit_seen(step, span),
                }
            }
            End::Never
        };
        code.steps = self.block(fill).steps;
        code.branches_mut().into_iter().for_each(|branch| self.fill(branch, guards));
    }

    /// The code of all roots, with nothing left open.
    pub fn conclude(&mut self, mut starts: Vec<(Name, Span, Code)>) -> Unit {
        self.withdraw_outside_senders();
        let taken: FxHashMap<InterfaceId, _> =
            self.inboxes.ids().map(|inbox| (inbox, self.taken(inbox))).collect();
        self.inboxes.ids().for_each(|inbox| self.review(inbox, &taken[&inbox]));
        let mut always: FxHashMap<(InterfaceId, Span), bool> = FxHashMap::default();
        for parked in self.inboxes.parked.iter().filter(|parked| !parked.arms.is_empty()) {
            *always.entry((parked.inbox, parked.span)).or_insert(true) &= self.awaits_answer(parked);
        }
        let waits = self
            .inboxes
            .parked
            .iter()
            .map(|parked| self.wait(parked, always.get(&(parked.inbox, parked.span)) == Some(&true)));
        let waits: Vec<Wait> = waits.collect();
        waits.iter().enumerate().for_each(|(id, &wait)| self.name_the_unsent(id, wait));
        let changes = self.inboxes.parked.iter().map(|parked| self.changes(parked, &taken[&parked.inbox]));
        let changes: Vec<_> = changes.collect();
        for inbox in self.inboxes.ids() {
            self.mark_unclaimed(inbox, &taken[&inbox]);
            self.mark_relayed(inbox);
            self.settle_endings(inbox);
            let shapes = self.inboxes[inbox].shapes.iter_mut();
            shapes
                .filter(|it| it.via == Via::Send && it.to_itself && !it.from_others)
                .for_each(|it| it.add(Trait::Local));
            self.doubt_kills(inbox);
            self.doubt_unwanted(inbox, &taken[&inbox]);
        }
        for id in 0..waits.len() {
            self.doubt_signals(id, &taken[&self.inboxes.parked[id].inbox]);
            self.doubt_queued(id);
            self.excuse_flushed(id);
            self.excuse_after_barrier(id);
            self.doubt_unfed(id);
        }
        self.doubt_early_sends();
        for (inbox, span, reason) in std::mem::take(&mut self.notes.withheld) {
            for &id in &self.inboxes[inbox].receives {
                self.notes.unguarded.entry(self.inboxes.parked[id].span).or_insert((span, reason.clone()));
            }
        }
        let guards = waits.into_iter().zip(changes).enumerate();
        let mut guards: Vec<_> =
            guards.map(|(id, (wait, changes))| Some(self.guard_of(id, wait, changes))).collect();
        let mut defs = std::mem::take(&mut self.defs);
        let bodies =
            starts.iter_mut().map(|start| &mut start.2).chain(defs.iter_mut().map(|def| &mut def.body));
        bodies.for_each(|code| self.fill(code, &mut guards));
        Unit { starts, defs }
    }
}
