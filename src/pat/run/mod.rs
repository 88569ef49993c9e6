//! Runs a Pat program by the operational semantics of the paper (section 3.3), under a seeded scheduler.
//!
//! Messages are in no order, so a guard takes any one that it has a clause for. A `free` clause runs once the
//! mailbox is empty and its name is nowhere else: in no message, and in no code that is still to run.

mod names;
#[cfg(test)]
mod tests;
mod thread;
mod value;

use rustc_hash::FxHashMap;

use self::names::Names;
use self::thread::{Event, Thread};
use self::value::{Mailbox, Value};
use super::syntax::{Head, Name, Program};
use crate::source::Span;

#[derive(Clone, Debug, PartialEq)]
pub enum End {
    /// Every process has finished.
    Done,
    Fail(Span),
    /// A process waits here for a mailbox that no other process or message can reach.
    WaitsOnItself(Span),
    /// Processes wait here for each other.
    Deadlock(Vec<Span>),
    /// Something that the types rule out, or a division by zero.
    Stuck(Span, &'static str),
    StepLimit,
}

pub struct Run {
    pub end: End,
    pub printed: String,
    pub steps: u64,
}

/// SplitMix64, so that a seed means the same in every release.
struct Random(u64);

impl Random {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ mixed >> 31) % bound.max(1) as u64) as usize
    }
}

/// What the processes share.
struct World<'p> {
    program: &'p Program,
    names: Names<'p>,
    random: Random,
    mailboxes: FxHashMap<Mailbox, Vec<(&'p Name, Vec<Value<'p>>)>>,
    made: usize,
    printed: String,
    steps_left: u64,
}

impl<'p> World<'p> {
    fn is_in_use(&mut self, mailbox: Mailbox, others: &[Thread<'p>]) -> bool {
        let payloads = self.mailboxes.iter().filter(|entry| *entry.0 != mailbox).flat_map(|entry| entry.1);
        payloads.flat_map(|message| &message.1).any(|value| value.mentions(mailbox))
            || others.iter().any(|other| other.mentions(mailbox, &mut self.names))
    }

    /// Lets a process that waits go on, if it can.
    fn wake(&mut self, thread: &mut Thread<'p>, others: &[Thread<'p>]) -> bool {
        let Some((mailbox, clauses)) = thread.awaited() else { return true };
        let Some(messages) = self.mailboxes.get_mut(&mailbox) else { return false };
        let taker = |tag: &Name| {
            clauses.iter().find(|it| matches!(&it.head, Head::Receive { tag: own, .. } if own.name == *tag))
        };
        let ready: Vec<_> =
            messages.iter().enumerate().filter_map(|(at, it)| Some((at, taker(it.0)?))).collect();
        if let Some(&(at, clause)) = ready.get(self.random.below(ready.len())) {
            thread.resume(Some(clause), messages.swap_remove(at).1);
            return true;
        }
        let clause = clauses.iter().find(|it| matches!(it.head, Head::Free | Head::Empty(_)));
        let may_free = messages.is_empty() && (clause.is_some() || clauses.is_empty());
        if !may_free
            || thread.needs_afterwards(mailbox, clause, &mut self.names)
            || self.is_in_use(mailbox, others)
        {
            return false;
        }
        if clause.is_none_or(|clause| matches!(clause.head, Head::Free)) {
            self.mailboxes.remove(&mailbox);
        }
        thread.resume(clause, Vec::new());
        true
    }

    /// How a run ends in which no process can go on.
    fn standstill(&mut self, threads: &mut Vec<Thread<'p>>) -> End {
        for _ in 0..threads.len() {
            let thread = threads.remove(0);
            if thread.awaited().is_some_and(|(mailbox, _)| !self.is_in_use(mailbox, threads)) {
                return End::WaitsOnItself(thread.place());
            }
            threads.push(thread);
        }
        if threads.is_empty() {
            End::Done
        } else {
            End::Deadlock(threads.iter().map(Thread::place).collect())
        }
    }

    fn schedule(&mut self, mut threads: Vec<Thread<'p>>) -> End {
        // The processes from here on have been found waiting since the last one moved.
        let mut untried = threads.len();
        while untried > 0 {
            let chosen = self.random.below(untried);
            untried -= 1;
            threads.swap(chosen, untried);
            let mut thread = threads.swap_remove(untried);
            let Some(left) = self.steps_left.checked_sub(1) else { return End::StepLimit };
            self.steps_left = left;
            if !self.wake(&mut thread, &threads) {
                threads.push(thread);
                continue;
            }
            match thread.advance(self) {
                Event::Paused => threads.push(thread),
                Event::Spawned(child) => threads.extend([thread, child]),
                Event::Finished => {}
                Event::Ended(end) => return end,
            }
            untried = threads.len();
        }
        self.standstill(&mut threads)
    }
}

pub fn run(program: &Program, seed: u64, steps: u64) -> Run {
    let (names, mailboxes, made, printed) = Default::default();
    let mut world =
        World { program, names, random: Random(seed), mailboxes, made, printed, steps_left: steps };
    let end = world.schedule(program.body.iter().map(|body| Thread::new(body, Default::default())).collect());
    Run { end, printed: world.printed, steps: steps - world.steps_left }
}
