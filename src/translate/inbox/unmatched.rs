//! Clauses that take none of the known shapes. Either code that is not followed sends what they ask
//! for, or nothing does.

use super::shape::asked_for;
use super::{Parked, Shape, Via};
use crate::actor::{Pattern, Regard};
use crate::contract::InterfaceId;
use crate::flow::graph::{Arm, Op, Operand};
use crate::flow::matching::{Variables, matches};
use crate::flow::predicate::truth;
use crate::flow::value::Value;
use crate::pat::syntax::Trait;
use crate::translate::code::End;
use crate::translate::machine::Machine;
use crate::translate::select::Selection;
use crate::translate::state::Asked;

/// What a socket sends, whomever else its owner has asked.
const FROM_SOCKETS: [&str; 8] =
    ["tcp", "tcp_closed", "tcp_error", "udp", "ssl", "ssl_closed", "ssl_error", "$socket"];

pub fn asks_for(arm: &Arm, wanted: &str) -> bool {
    arm.patterns.first().and_then(Pattern::tag).is_some_and(|(tag, _)| **tag == *wanted)
}

pub fn is_from_runtime(arm: &Arm) -> bool {
    FROM_SOCKETS.iter().chain(&["EXIT", "DOWN"]).any(|tag| asks_for(arm, tag))
}

impl Parked {
    /// Whether it is a loop that takes whatever comes, until any link of its process goes.
    pub fn runs_until_exit(&self) -> bool {
        let arms = self.receive().map_or(&[][..], |receive| &receive.arms);
        let (open, named): (Vec<_>, Vec<_>) = arms.iter().partition(|arm| arm.patterns[0].takes_all());
        self.state.place.graph.effects.serves
            && !open.is_empty()
            && !named.is_empty()
            && named.iter().all(|arm| asks_for(arm, "EXIT") && self.compared(arm).is_empty())
    }

    /// The values that a clause compares parts of the message with.
    pub fn compared(&self, arm: &Arm) -> Vec<&Value> {
        arm.patterns
            .iter()
            .flat_map(Pattern::compared)
            .filter_map(|var| self.state.variables.get(&var))
            .collect()
    }
}

impl Machine<'_> {
    /// Whom the process has last told its pid, now that strays are bound or not.
    pub(super) fn asked(&self, parked: &Parked) -> Asked {
        match parked.state.inbox.as_ref().map_or(Asked::No, |own| own.asked) {
            Asked::Stray(stray) => self.inboxes.strays[stray].outcome(),
            other => other,
        }
    }

    /// Whether a clause takes only messages with a reference that no outside code has.
    pub(super) fn is_private(&self, parked: &Parked, arm: &Arm) -> bool {
        let mut references = parked.compared(arm).into_iter().filter_map(Value::reference);
        references.any(|own| own.owner == parked.inbox && !self.inboxes.escaped.contains(&own.site))
    }

    /// Whether a clause asks for an answer that goes to an [owner](Self::is_for_owner), which may be this process.
    fn is_answered_to_owner(&self, parked: &Parked, arm: &Arm) -> bool {
        let own =
            parked.compared(arm).into_iter().filter_map(Value::reference).find(|it| it.owner == parked.inbox);
        let Some(own) = own.filter(|_| self.inboxes[parked.inbox].called) else { return false };
        let is_answer = |shape: &Shape| {
            shape.references().iter().any(|it| it.site == own.site)
                && self.is_for_owner(shape)
                && matches(&Value::tuple([shape.value.clone()]), &arm.patterns, &Variables::new()).is_some()
        };
        let mut callers = self.inboxes.ids().filter(|&id| self.inboxes[id].called);
        callers.any(|id| self.inboxes[id].shapes.iter().any(is_answer))
    }

    /// Whether a clause asks for the `'EXIT'` of a followed process, and neither side makes any link.
    pub(super) fn is_unlinked(&self, parked: &Parked, arm: &Arm) -> bool {
        let is_apart = |id: InterfaceId| {
            let inbox = &self.inboxes[id];
            !inbox.links && !inbox.is_linked && !inbox.released && inbox.takers.is_empty()
        };
        let watched = parked.compared(arm).into_iter().find_map(Value::process);
        asks_for(arm, "EXIT") && watched.is_some_and(is_apart) && is_apart(parked.inbox)
    }

    /// How code that is not followed may send what a clause asks for.
    fn sender(&self, parked: &Parked, arm: &Arm) -> Option<Trait> {
        let (inbox, asked) = (&self.inboxes[parked.inbox], self.asked(parked));
        let compared = parked.compared(arm);
        if asks_for(arm, "EXIT") {
            let traps = parked.state.inbox.as_ref().and_then(|own| own.traps);
            let from_port = inbox.exposed && compared.iter().all(|value| value.process().is_none());
            if self.is_unlinked(parked, arm) {
                return None;
            }
            return (traps != Some(false) || from_port && inbox.called).then_some(Trait::Outside);
        }
        let from_child = compared.iter().any(|value| value.process().is_some());
        let is_half = || {
            arm.patterns[0]
                .tag()
                .map_or(!compared.is_empty(), |(tag, _)| !self.flow.index.senders.contains_key(tag))
        };
        match asked {
            _ if self.is_answered_to_owner(parked, arm) => Some(Trait::Loose),
            _ if self.is_private(parked, arm) => None,
            _ if inbox.exposed && FROM_SOCKETS.iter().any(|tag| asks_for(arm, tag)) => Some(Trait::Outside),
            _ if self.flow.is_beside_native_code(parked.state.place.graph.function) && is_half() => {
                Some(Trait::Outside)
            }
            Asked::Unknown => Some(Trait::Loose),
            Asked::Outside => Some(Trait::Outside),
            // One half of an exchange, which is not seen together with the other.
            Asked::Never
                if !inbox.loops && parked.after.is_none() && !self.inboxes.strays.is_empty() && is_half() =>
            {
                Some(Trait::Loose)
            }
            _ if let Some(reference) = compared.iter().find_map(|value| value.reference()) => {
                let is_escaped = self.inboxes.escaped.contains(&reference.site);
                let is_stashed = is_escaped && !self.inboxes.released.contains(&reference.site);
                let sender =
                    if is_stashed && reference.owner == parked.inbox { Trait::Loose } else { Trait::Outside };
                (inbox.exposed || inbox.called || is_escaped).then_some(sender)
            }
            // A look into the mailbox may be for what was there before the call.
            Asked::No if inbox.called && parked.after.as_ref().is_some_and(|after| after.2) && is_half() => {
                Some(Trait::Outside)
            }
            _ if inbox.released && inbox.called => {
                Some(if inbox.stashed { Trait::Loose } else { Trait::Outside })
            }
            _ if !inbox.exposed && self.may_be_found(parked.inbox, arm) => Some(Trait::Loose),
            _ if asked == Asked::Checked || from_child => {
                (inbox.addressable || inbox.released).then_some(Trait::Loose)
            }
            _ => inbox.exposed.then_some(Trait::Outside),
        }
    }

    /// The shape for what a clause asks for.
    pub(super) fn asked_shape(&mut self, id: usize, at: usize, arm: &Arm, sender: Option<Trait>) -> usize {
        let parked = &self.inboxes.parked[id];
        let value = asked_for(&arm.patterns[0], &|var| {
            parked.state.variables.get(&var).cloned().unwrap_or(Value::Any)
        });
        let (inbox, text) = (parked.inbox, self.arm_text(parked, arm));
        let shape = self.shape(inbox, &value, Via::Asked(parked.span, at, sender), arm.head);
        self.inboxes[inbox].shapes[shape].awaited = Some(text);
        shape
    }

    /// Whether a message that fits a clause does come, and is taken by another.
    pub(super) fn is_taken_beside(&self, parked: &Parked, arm: &Arm) -> bool {
        let shapes = parked.clauses.iter().map(|it| &self.inboxes[parked.inbox].shapes[it.0]);
        shapes.filter(|shape| shape.is_real()).any(|shape| {
            let subject = Value::Tuple([shape.value.clone()].into());
            matches(&subject, &arm.patterns, &parked.state.variables).is_some_and(|it| !it.unsure)
        })
    }

    /// Whether the guard of an earlier clause, in this state, lets that take all that a clause asks for.
    fn is_shadowed(&mut self, id: usize, arm: &Arm, earlier: &[Arm]) -> bool {
        let state = self.inboxes.parked[id].state.clone();
        let asked = Value::Tuple([asked_for(&arm.patterns[0], &|_| Value::Any)].into());
        let is_rival = |other: &&Arm| {
            !matches!(other.guard, Operand::Literal(_))
                && other.patterns[0].tag().is_some()
                && other.patterns[0].tag() == arm.patterns[0].tag()
        };
        earlier.iter().filter(is_rival).any(|other| {
            let found = matches(&asked, &other.patterns, &state.variables);
            let Some(found) = found.filter(|it| !it.unsure && it.split.is_none()) else { return false };
            let (mut inner, mut holds) = (state.clone(), None);
            inner.variables.extend(found.bound);
            self.block(|this| {
                holds = truth(&this.evaluate(&mut inner, &other.guard, other.head));
                End::Never
            });
            holds == Some(true)
        })
    }

    /// Runs the clauses that outside code can feed. With `in_vain`, it runs those of the receives
    /// that nothing feeds, since what follows them may be what they wait for. Says whether there were any.
    pub fn run_unmatched(&mut self, in_vain: bool) -> bool {
        let mut any = false;
        for id in 0..self.inboxes.parked.len() {
            let parked = &self.inboxes.parked[id];
            let place = parked.state.place.clone();
            let (Op::Receive(receive), false) = (&place.node().op, parked.arms.is_empty()) else { continue };
            let shapes = &self.inboxes[parked.inbox].shapes;
            let fed = parked
                .clauses
                .iter()
                .any(|clause| !matches!(shapes[clause.0].via, Via::Monitor(_) | Via::Link(_)));
            let starves = parked.after.is_none()
                && !fed
                && (parked.clauses.is_empty() || self.asked(parked) == Asked::Checked);
            let signalled = !parked.clauses.is_empty();
            for (at, arm) in receive.arms.iter().enumerate() {
                let parked = &self.inboxes.parked[id];
                let shapes = &self.inboxes[parked.inbox].shapes;
                let open = arm.patterns[0].takes_all();
                if receive.dispatches && arm.regard >= Regard::Discards {
                    continue;
                }
                let (taken, run) = &parked.arms[at];
                // A clause for any message is not done with once it has had the late ones.
                let is_done = taken.iter().any(|&it| !open || !shapes[it].traits.contains(&Trait::Expired));
                // Nor is a loop's clause for any `'EXIT'`, in a process whose parent may end.
                let hears_parent = self.inboxes[parked.inbox].is_linked
                    && self.inboxes[parked.inbox].loops
                    && asks_for(arm, "EXIT")
                    && parked.compared(arm).is_empty();
                // Nor is one that only picks by a pid from outside, whose process may know the caller from before.
                let hears_outside = self.asked(parked) == Asked::Outside
                    && arm.patterns[0].tag().is_none()
                    && parked.compared(arm).into_iter().any(Value::is_given);
                if *run
                    || is_done && !hears_parent && !hears_outside && !self.is_answered_to_owner(parked, arm)
                {
                    continue;
                }
                let sender = self.sender(parked, arm);
                let is_signal = asks_for(arm, "EXIT") || asks_for(arm, "DOWN");
                if sender.is_none() && !(in_vain && starves && !(signalled && is_signal)) {
                    continue;
                }
                // What outside code marks with an alias has come through that.
                let alias =
                    parked.compared(arm).into_iter().find_map(Value::reference).filter(|_| !is_signal);
                any = true;
                self.inboxes.parked[id].arms[at].1 = true;
                if self.is_shadowed(id, arm, &receive.arms[..at]) {
                    continue;
                }
                let shape = self.asked_shape(id, at, arm, sender);
                self.add_clause(id, shape, arm.head, |this, state, asked| {
                    let mut selection = Selection::of_message(std::slice::from_ref(arm), receive.keyword);
                    let message = if receive.dispatches { asked } else { Value::Given };
                    this.after_answer(state, alias, receive.keyword, |this, state| {
                        this.select(state, &Value::Tuple([message].into()), 0, &mut selection)
                    })
                });
            }
        }
        any
    }
}
