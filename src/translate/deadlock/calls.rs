//! Finds a request that leads, through other servers, back to a process which is still waiting.
//!
//! A server that waits for an answer takes no request meanwhile. So the search goes from the clause
//! for a request to each wait on the way to its answer, and on to the clause for what that wait asks.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Link, blocks, tags};
use crate::contract::{InterfaceId, Interfaces};
use crate::pat::syntax::{Mark, Name, Wait};
use crate::source::Span;
use crate::translate::code::{Code, End, Guard, Head, Step};
use crate::translate::machine::Machine;
use crate::translate::tidy::Unit;

const MAX_CHAIN: usize = 6;
const MAX_STEPS: usize = 200_000;

/// A wait for the answer to a request, with the send of that request.
#[derive(Clone, Copy)]
struct Call<'a> {
    guard: &'a Guard,
    request: &'a Name,
    send: Span,
}

struct Search<'a> {
    unit: &'a Unit,
    /// The inbox that a tag surely goes to, if only one process has that inbox.
    receivers: FxHashMap<&'a Name, InterfaceId>,
    clauses: FxHashMap<&'a Name, Vec<&'a Code>>,
    steps: usize,
    cycles: Vec<Vec<Link>>,
}

impl<'a> Search<'a> {
    /// The calls that a server makes for a request, before it has answered the process that waits at `client`.
    fn calls(&mut self, request: &Name, client: Option<&Guard>) -> Vec<Call<'a>> {
        let mut pending: Vec<_> =
            self.clauses.get(request).into_iter().flatten().map(|&code| (code, None)).collect();
        let (mut calls, mut seen) = (Vec::<Call>::new(), FxHashSet::default());
        'paths: while let Some((code, mut asked)) = pending.pop().filter(|_| self.steps < MAX_STEPS) {
            self.steps += 1;
            for (step, span) in &code.steps {
                match step {
                    Step::Mark(Mark::Guess | Mark::Vague, _) => continue 'paths,
                    Step::Send { tag, .. }
                        if client.is_some_and(|client| tags(client).any(|it| it == tag)) =>
                    {
                        continue 'paths;
                    }
                    Step::Send { tag, args, .. } if !args.is_empty() => asked = Some((tag, *span)),
                    _ => {}
                }
            }
            match &code.end {
                End::Goto(target, ..) => pending
                    .extend(seen.insert((*target, asked)).then_some((&self.unit.defs[*target].body, asked))),
                End::Guard(guard) if guard.wait == Some(Wait::Asked) => {
                    let asked = asked
                        .filter(|asked| blocks(guard) && !calls.iter().any(|call| call.request == asked.0));
                    calls.extend(asked.map(|(request, send)| Call { guard, request, send }));
                    pending.extend(code.branches().into_iter().map(|branch| (branch, None)));
                }
                End::Guard(guard) if !matches!(guard.wait, Some(Wait::Step | Wait::Poll)) => {}
                _ => pending.extend(code.branches().into_iter().map(|branch| (branch, asked))),
            }
        }
        calls
    }

    fn follow(&mut self, request: &Name, chain: &mut Vec<Call<'a>>) {
        for call in self.calls(request, chain.last().map(|call| call.guard)) {
            let Some(&target) =
                self.receivers.get(call.request).filter(|&&target| Some(target) != call.guard.inbox)
            else {
                continue;
            };
            chain.push(call);
            match chain.iter().position(|waiting| waiting.guard.inbox == Some(target)) {
                Some(first) if tags(chain[first].guard).any(|tag| tag == call.request) => {}
                Some(first) => {
                    let link = |call: &Call| Link {
                        keyword: call.guard.keyword,
                        tag: call.request.clone(),
                        send: call.send,
                        asks: true,
                    };
                    let mut cycle: Vec<Link> = chain[first..].iter().map(link).collect();
                    cycle.retain(|_| {
                        !self.cycles.iter().any(|known| known.iter().any(|link| link.send == call.send))
                    });
                    self.cycles.extend((!cycle.is_empty()).then_some(cycle));
                }
                None if chain.len() < MAX_CHAIN => self.follow(call.request, chain),
                None => {}
            }
            chain.pop();
        }
    }
}

impl Machine<'_> {
    pub fn cycles_of_calls(&self, unit: &Unit, made_twice: &Interfaces) -> Vec<Vec<Link>> {
        let (receivers, clauses, cycles) = Default::default();
        let mut search = Search { unit, receivers, clauses, steps: 0, cycles };
        let mut requests = Vec::new();
        for id in self.inboxes.ids().filter(|id| !made_twice.contains(id)) {
            let shapes = &self.inboxes[id].shapes;
            requests.extend(shapes.iter().map(|shape| &shape.name));
            search
                .receivers
                .extend(shapes.iter().filter(|shape| shape.is_aimed).map(|shape| (&shape.name, id)));
        }
        for code in unit.starts.iter().map(|start| &start.2).chain(unit.defs.iter().map(|def| &def.body)) {
            code.walk(false, &mut |code, _| {
                let End::Guard(guard) = &code.end else { return };
                for clause in guard.clauses.iter().filter(|_| guard.wait == Some(Wait::Idle)) {
                    if let Head::Receive(_, tag, _) = &clause.head {
                        search.clauses.entry(tag).or_default().push(&clause.body);
                    }
                }
            });
        }
        requests.into_iter().for_each(|request| search.follow(request, &mut Vec::new()));
        search.cycles
    }
}
