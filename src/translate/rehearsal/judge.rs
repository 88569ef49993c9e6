//! What is wrong with the scenes in which a run ends.

use super::scene::{Scene, Status};
use super::{Failure, Hang, Rehearsal};
use crate::contract::InterfaceId;
use crate::pat::syntax::{Manner, Trait, Wait};
use crate::source::Span;
use crate::translate::code::{Clause, Guard, Head};
use crate::translate::deadlock::{sent_by, tags};
use crate::translate::fate::Fates;
use crate::translate::inbox::{Shape, Via};

impl<'r> Rehearsal<'r, '_> {
    fn withhold(&mut self, sites: Vec<Span>, at: Span, words: &str) {
        for site in sites {
            if self.findings.withheld.iter().all(|known| known.0 != site) {
                self.findings.withheld.push((site, (at, words.into())));
            }
        }
    }

    /// The sites of the first of some inboxes that has any, or else all those of a scene.
    fn sites(&self, scene: &Scene, inboxes: &[Option<InterfaceId>]) -> Vec<Span> {
        let of = |id: InterfaceId| {
            if self.machine.inboxes.holds(id) { self.machine.sites_of(id) } else { Vec::new() }
        };
        let own = inboxes.iter().flatten().map(|&id| of(id)).find(|sites| !sites.is_empty());
        own.unwrap_or_else(|| scene.mailboxes.iter().flat_map(|it| of(it.interface)).collect())
    }

    fn fates(&self) -> &Fates {
        self.fates.get_or_init(|| Fates::new(self.script.unit))
    }

    fn is_served(&self, guard: &Guard) -> bool {
        self.machine.notes.served.contains(&guard.keyword)
    }

    fn shapes<'g>(&'g self, guard: &'g Guard) -> impl Iterator<Item = &'r Shape> + Clone + 'g {
        tags(guard).filter_map(|tag| self.script.shapes.get(tag).copied())
    }

    /// Whether something that is not in the run may end a wait.
    fn is_fed(&self, guard: &Guard) -> bool {
        // A run has no step for a kill.
        let is_free = |it: &Shape| {
            it.is_spontaneous
                || it.traits.contains(&Trait::Outside) && !it.asks_for_signal()
                || it.is_signal() && it.watched().is_some_and(|id| self.machine.is_victim(id))
        };
        let mut shapes = self.shapes(guard);
        shapes.clone().any(is_free)
            || guard.wait != Some(Wait::Start)
                && shapes.all(|it| it.asks_for_signal() || it.is_signal() && it.watched().is_none())
    }

    fn is_fed_by_library(&self, guard: &Guard) -> bool {
        guard.inbox.is_some_and(|id| !self.machine.inboxes[id].addressable) && self.is_fed(guard)
    }

    /// Whether a server that has functions for its requests is in a state which it leaves by one that has none.
    fn is_left_to_outside(&self, guard: &Guard) -> bool {
        let has_api = |id: InterfaceId| self.machine.inboxes[id].shapes.iter().any(|it| it.is_spontaneous);
        let is_unsent = |it: &Shape| {
            !it.is_real() && it.value.tag().is_some_and(|tag| self.machine.plain.aim_of_tag(tag).is_none())
        };
        !self.is_served(guard)
            && guard.inbox.is_some_and(has_api)
            && self.shapes(guard).any(|it| is_unsent(it) && !it.asks_for_signal())
    }

    /// Whether each of two waits is for what the other's process sends only afterwards.
    fn is_cycle(&self, first: &Guard, second: &Guard) -> bool {
        let precedes = |wait: &Guard, other: &Guard| {
            let later = sent_by(self.script.unit, wait.clauses.iter().map(|it| &it.body).collect());
            tags(other).any(|tag| later.contains_key(tag))
        };
        first.inbox != second.inbox && precedes(first, second) && precedes(second, first)
    }

    /// Whether all processes of a scene are followed, and no other code has a part in it.
    fn is_exact(&self, scene: &Scene) -> bool {
        let is_followed = |id: InterfaceId| {
            let inbox = &self.machine.inboxes[id];
            !inbox.dispatches
                && !inbox.released
                && !inbox.stashed
                && inbox.victims.is_empty()
                && !self.machine.notes.unchecked.contains_key(&id)
        };
        !scene.is_open && !scene.is_guess && scene.mailboxes.iter().all(|it| is_followed(it.interface))
    }

    /// Whether a behaviour has taken the branch on which outside code stops it. No such code has a part in a run.
    fn is_stopped_from_outside(&self, scene: &Scene) -> bool {
        let is_read = |at: usize| {
            scene.processes.iter().any(
                |it| matches!(it.status, Status::Waits(guard) if it.mailbox(&guard.0.mailbox) == Some(at)),
            )
        };
        let mut open =
            scene.mailboxes.iter().enumerate().filter(|it| !it.1.is_closed && !it.1.letters.is_empty());
        open.any(|(at, mailbox)| self.machine.inboxes[mailbox.interface].dispatches && !is_read(at))
    }

    /// Judges a scene in which nothing more can happen, and gives the wait of the root if that surely hangs in it.
    pub(super) fn judge_rest(&mut self, scene: &Scene<'r>) -> Option<Hang> {
        if self.is_stopped_from_outside(scene) {
            return None;
        }
        let waits = || scene.waits();
        // Code that is not followed may end the process that runs it.
        let may_come = |shape: &Shape| {
            shape.traits.contains(&Trait::Loose)
                || shape.watched().is_some_and(|id| self.machine.inboxes[id].exposed)
        };
        let is_evidence = self.is_exact(scene) && !waits().any(|it| self.shapes(it.1).any(may_come));
        // Outside code has no reason to know that a process which a call has just started needs its help.
        let is_evidence = is_evidence
            && waits()
                .all(|it| it.0 > 0 || !self.machine.inboxes[scene.mailboxes[0].interface].has_parameters);
        let mut hang = None;
        for (at, guard) in waits() {
            let needs_message = matches!(guard.wait, Some(Wait::Must | Wait::Asked)) || at == 0;
            if !needs_message || self.is_fed(guard) || self.is_served(guard) {
                continue;
            }
            // What a process from outside waits for at first may have been sent before the run.
            let others = waits().filter(|it| !scene.is_open || scene.processes[it.0].is_engaged);
            let other =
                others.map(|it| it.1).find(|other| !self.is_served(other) && self.is_cycle(guard, other));
            let (place, words) = match other {
                Some(other) => (
                    other.keyword,
                    "it may wait for a process that is waiting for it; send first what the other waits for",
                ),
                // When a server ends is up to results that the summaries know better.
                None if self
                    .shapes(guard)
                    .all(|it| it.watched().is_some_and(|id| self.machine.inboxes[id].dispatches)) =>
                {
                    continue;
                }
                None if scene.is_open && !waits().any(|it| self.is_left_to_outside(it.1)) => continue,
                None if scene.mailboxes.iter().any(|it| self.machine.inboxes[it.interface].stashed) => {
                    continue;
                }
                None if scene.processes.len() < 2 || waits().any(|it| self.is_fed_by_library(it.1)) => {
                    continue;
                }
                None => (guard.keyword, "in some order of events nothing ends this wait; give it an `after`"),
            };
            let is_start = guard.wait == Some(Wait::Start);
            let serves = |it: &Guard| it.wait == Some(Wait::Idle) && !self.is_served(it);
            if is_start && (scene.is_guess || !waits().any(|it| serves(it.1))) {
                continue;
            }
            self.withhold(if is_start { self.sites(scene, &[]) } else { vec![guard.keyword] }, place, words);
            // It picks by a term that is not known, such as the reference of a request that unknown code has made.
            let is_blind = guard.wait == Some(Wait::Hopes)
                && guard.clauses.iter().any(|it| matches!(it.head, Head::Receive(Manner::Partial, ..)));
            if at == 0 && is_evidence && !is_start && !is_blind && guard.wait != Some(Wait::Idle) {
                let wanted = self.shapes(guard).min_by_key(|it| it.is_signal());
                let wanted = wanted.map(|it| it.awaited.clone().unwrap_or(it.long.clone()));
                hang = wanted.map(|wanted| Hang {
                    keyword: guard.keyword,
                    wanted,
                    other: other.map(|it| it.keyword),
                });
            }
        }
        if !scene.is_open && scene.processes[0].status == Status::Ended {
            self.judge_leftovers(scene);
        }
        hang
    }

    /// What is left when a root that has started all its processes is done.
    fn judge_leftovers(&mut self, scene: &Scene<'r>) {
        for mailbox in scene.mailboxes.iter().filter(|it| it.is_closed) {
            let is_named = |it: &&Shape| {
                it.via == Via::Send
                    && it.value.envelope().is_none()
                    && self.machine.notes.named_sends.contains(&it.span)
            };
            if let Some(shape) = mailbox.letters.iter().map(|it| it.shape.0).find(is_named) {
                let words = "a send to its name fails if its process has ended by then";
                self.withhold(self.sites(scene, &[Some(mailbox.interface)]), shape.span, words);
            }
        }
        for mailbox in scene.mailboxes.iter().filter(|it| !it.is_closed) {
            let inbox = &self.machine.inboxes[mailbox.interface];
            if inbox.dispatches || inbox.called && (inbox.has_parameters || inbox.is_escaped || inbox.exposed)
            {
                continue;
            }
            let mut left = mailbox.letters.iter().filter(|it| scene.has_come(it)).map(|it| it.shape.0);
            if let Some(shape) = left.find(|it| it.via == Via::Send || it.is_signal()) {
                let sites = self.sites(scene, &[Some(mailbox.interface), shape.watched(), shape.sender]);
                let words = format!("`{}` may stay in a process that does not take it", shape.long);
                self.withhold(sites, shape.span, &words);
            }
        }
    }

    /// The crash of the root as a fault, if all of its run is followed exactly and it fails on what another process has sent.
    pub(super) fn failure(&self, scene: &Scene<'r>, mismatch: Span) -> Option<Failure> {
        let (guard, shape) = scene.processes[0].last?;
        let is_evidence = self.is_exact(scene) && shape.0.is_real() && !shape.0.via.is_runtime();
        let message = (shape.0.long.clone(), shape.0.span);
        (is_evidence && !self.is_served(guard.0)).then_some(Failure {
            keyword: guard.0.keyword,
            mismatch,
            message,
        })
    }

    /// A crash that follows from the message which its process has just taken.
    pub(super) fn judge_crash(&mut self, scene: &Scene<'r>, at: usize, mismatch: Option<Span>) {
        if let Some((guard, shape)) = scene.processes[at].last.filter(|_| !scene.is_open && !scene.is_guess)
            && let Some(place) = mismatch.or(shape.0.is_signal().then_some(guard.0.keyword))
            && !self.is_served(guard.0)
        {
            let words = format!(
                "`{}` may crash the process that takes it; give it a clause that goes on",
                shape.0.long
            );
            self.withhold(self.sites(scene, &[guard.0.inbox]), place, &words);
        }
    }

    /// A crash that no data has led to, in a process whose link takes a waiting one with it.
    pub(super) fn judge_links(&mut self, scene: &Scene<'r>, at: usize) {
        let Some(crashed) =
            scene.processes[at].inbox.filter(|_| !scene.is_open && !scene.is_guess && !scene.is_chosen)
        else {
            return;
        };
        for (_, guard) in scene.waits() {
            if guard.inbox.is_some_and(|id| self.machine.inboxes[id].fatal_links.contains(&crashed))
                && !self.is_served(guard)
            {
                let words = "a linked process crashes while it waits, and its own does not trap exits";
                self.withhold(vec![guard.keyword], self.machine.inboxes[crashed].code, words);
            }
        }
    }

    /// An `after 0` that crashes, while another process has yet to take the request. `next` are the ways past it.
    pub(super) fn judge_poll(&mut self, scene: &Scene<'r>, at: usize, guard: &Guard, next: &[Scene<'r>]) {
        let crashes = |it: &Clause| matches!(it.head, Head::After(_)) && self.fates().crashes(&it.body);
        let can_go_on =
            |it: (usize, &'r Guard)| it.0 != at && !scene.receive(&self.script, it.0, it.1).is_empty();
        let times_out = || next.iter().any(|it| it.processes[at].last.is_none());
        if guard.wait == Some(Wait::Poll)
            && !scene.processes[at].has_waited
            && times_out()
            && guard.clauses.iter().any(crashes)
            && scene.waits().any(can_go_on)
        {
            self.withhold(
                vec![guard.keyword],
                guard.keyword,
                "it crashes unless the answer is there at once",
            );
        }
    }

    /// A wait whose timeout crashes, when that is the only one of so many `ways` in which the run can go on.
    pub(super) fn judge_deadline(&mut self, scene: &Scene<'r>, ways: usize) {
        if ways != 1
            || scene.is_open
            || scene.processes.len() < 2
            || scene.mailboxes.iter().any(|it| self.machine.inboxes[it.interface].stashed)
            || self.is_stopped_from_outside(scene)
        {
            return;
        }
        for (_, guard) in scene.waits().filter(|it| !matches!(it.1.wait, Some(Wait::Poll | Wait::Step))) {
            let crashes = |it: &Clause| matches!(it.head, Head::After(_)) && self.fates().crashes(&it.body);
            let is_exposed = guard.inbox.is_some_and(|id| self.machine.inboxes[id].exposed);
            if guard.clauses.iter().any(crashes)
                && !is_exposed
                && !self.is_fed(guard)
                && !self.is_served(guard)
            {
                let words = "in some order of events only its timeout ends this wait, and that crashes";
                self.withhold(vec![guard.keyword], guard.keyword, words);
            }
        }
    }

    /// A request goes unanswered and a send to a name fails once the process has ended, which a timeout may bring about at any time.
    pub(super) fn judge_names(&mut self, guards: &[&Guard]) {
        let inboxes = &self.machine.inboxes;
        let is_wanted = |guard: &Guard| {
            let is_named =
                guard.inbox.is_some_and(|id| inboxes.registered.values().any(|all| all.contains(&id)));
            self.shapes(guard)
                .any(|it| it.sender.is_some() && !it.to_itself && (is_named || it.value.is_followed()))
        };
        let timed =
            guards.iter().filter(|it| it.wait == Some(Wait::Idle) && !self.is_served(it) && is_wanted(it));
        let timeouts =
            timed.flat_map(|guard| guard.clauses.iter().map(move |clause| (guard.keyword, clause)));
        let ends =
            |clause: &Clause| matches!(clause.head, Head::After(_)) && self.fates().next(&clause.body).ends;
        for (keyword, clause) in timeouts.filter(|it| ends(it.1)).collect::<Vec<_>>() {
            let words = "its timeout ends a process that others may still turn to; go on after it";
            self.withhold(vec![keyword], clause.span, words);
        }
    }
}
