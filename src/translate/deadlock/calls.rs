//! Finds cycles of synchronous waits: for the reply to a request, or for a child to start.
//!
//! A process that waits takes no request meanwhile. So the search goes from the clause for a request to
//! each wait on the way to its answer, and on to the code that this wait is for. It finds a request
//! that comes back to a process which is still waiting, and servers that each call the next while they
//! handle requests of their own.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Bond, Link, blocks, tags};
use crate::contract::{InterfaceId, Interfaces};
use crate::pat::syntax::{Mark, Name, Trait, Wait};
use crate::source::Span;
use crate::translate::code::{Code, End, Guard, Head, Step};
use crate::translate::machine::Machine;
use crate::translate::tidy::Unit;

const MAX_CHAIN: usize = 6;
const MAX_STEPS: usize = 200_000;

/// What a process waits for.
#[derive(Clone, Copy)]
enum Errand<'a> {
    Request(&'a Name),
    Child(&'a Code),
}

/// A wait, with the send or the spawn that it follows.
#[derive(Clone, Copy)]
struct Call<'a> {
    guard: &'a Guard,
    errand: Errand<'a>,
    send: Span,
}

impl Call<'_> {
    fn link(&self) -> Link {
        let (tag, bond) = match self.errand {
            Errand::Request(tag) => (tag.clone(), Bond::Asks),
            Errand::Child(_) => (Name::default(), Bond::Starts),
        };
        Link { keyword: self.guard.keyword, tag, send: self.send, bond, through: self.guard.through.clone() }
    }
}

/// The request in one option of a send to a name that several processes may have.
fn sure_request(option: &Code) -> Option<&Name> {
    match &option.steps[..] {
        [(Step::Outside(..), _), (Step::Send { tag, args, .. }, _)] if !args.is_empty() => Some(tag),
        _ => None,
    }
}

#[derive(Default)]
struct Search<'a> {
    /// The inbox that a tag surely goes to, if only one process has that inbox.
    receivers: FxHashMap<&'a Name, InterfaceId>,
    clauses: FxHashMap<&'a Name, Vec<&'a Code>>,
    defs: Vec<&'a Code>,
    steps: usize,
    cycles: Vec<Vec<Link>>,
}

impl<'a> Search<'a> {
    /// The waits of a process on an errand, before it has answered the one that waits at `client`.
    fn calls(&mut self, errand: Errand<'a>, client: Option<&Guard>) -> Vec<Call<'a>> {
        let mut pending = match errand {
            Errand::Request(tag) => {
                self.clauses.get(tag).into_iter().flatten().map(|&code| (code, 0, None)).collect()
            }
            Errand::Child(code) => vec![(code, 0, None)],
        };
        let (mut calls, mut seen) = (Vec::<Call>::new(), FxHashSet::default());
        let key = |(errand, span): (Errand<'a>, Span)| {
            (if let Errand::Request(tag) = errand { Some(tag) } else { None }, span)
        };
        'paths: while let Some((code, first, mut asked)) = pending.pop().filter(|_| self.steps < MAX_STEPS) {
            self.steps += 1;
            for (at, (step, span)) in code.steps.iter().enumerate().skip(first) {
                match step {
                    Step::Mark(Mark::Guess | Mark::Vague, _) => continue 'paths,
                    Step::Send { tag, .. }
                        if client.is_some_and(|client| tags(client).any(|it| it == tag)) =>
                    {
                        continue 'paths;
                    }
                    Step::Send { tag, args, .. } if !args.is_empty() => {
                        asked = Some((Errand::Request(tag), *span))
                    }
                    Step::Spawn(child) if matches!(child.end, End::Choice(_)) => {
                        let requests = child.branches().into_iter().filter_map(sure_request);
                        pending
                            .extend(requests.map(|tag| (code, at + 1, Some((Errand::Request(tag), *span)))));
                        asked = asked.or(Some((Errand::Child(child), *span)))
                    }
                    Step::Spawn(child) => asked = Some((Errand::Child(child), *span)),
                    _ => {}
                }
            }
            match &code.end {
                End::Goto(target, ..) => pending.extend(seen.insert((*target, asked.map(key))).then_some((
                    self.defs[*target],
                    0,
                    asked,
                ))),
                End::Guard(guard) if matches!(guard.wait, Some(Wait::Asked | Wait::Start)) => {
                    let fits = |asked: &(Errand, Span)| {
                        matches!(asked.0, Errand::Child(_)) == (guard.wait == Some(Wait::Start))
                    };
                    let is_new = |asked: &(Errand<'a>, Span)| {
                        calls.iter().all(|call| key((call.errand, call.send)) != key(*asked))
                    };
                    let asked = asked.filter(|asked| blocks(guard) && fits(asked) && is_new(asked));
                    calls.extend(asked.map(|(errand, send)| Call { guard, errand, send }));
                    pending.extend(code.branches().into_iter().map(|branch| (branch, 0, None)));
                }
                End::Guard(guard) if !matches!(guard.wait, Some(Wait::Step | Wait::Poll)) => {}
                _ => pending.extend(code.branches().into_iter().map(|branch| (branch, 0, asked))),
            }
        }
        calls
    }

    /// The one other process that a call asks.
    fn target(&self, call: &Call) -> Option<InterfaceId> {
        let Errand::Request(tag) = call.errand else { return None };
        self.receivers.get(tag).copied().filter(|&target| Some(target) != call.guard.inbox)
    }

    fn add(&mut self, calls: &[Call]) {
        let mut cycle: Vec<Link> = calls.iter().map(Call::link).collect();
        let first = cycle.iter().position(|link| link.bond == Bond::Asks).unwrap_or(0);
        cycle.rotate_left(first);
        let is_known = |link: &Link| {
            link.bond == Bond::Starts || self.cycles.iter().flatten().any(|it| it.send == link.send)
        };
        if !cycle.last().into_iter().chain(cycle.first()).all(is_known) {
            self.cycles.push(cycle);
        }
    }

    fn follow(&mut self, errand: Errand<'a>, chain: &mut Vec<Call<'a>>) {
        for call in self.calls(errand, chain.last().map(|call| call.guard)) {
            let target = self.target(&call);
            chain.push(call);
            match (
                call.errand,
                chain.iter().position(|waiting| target.is_some() && waiting.guard.inbox == target),
            ) {
                (Errand::Request(_), _) if target.is_none() => {}
                (Errand::Request(request), Some(first))
                    if tags(chain[first].guard).any(|tag| tag == request) => {}
                (_, Some(first)) => self.add(&chain[first..]),
                (errand, None) if chain.len() < MAX_CHAIN => self.follow(errand, chain),
                _ => {}
            }
            chain.pop();
        }
    }

    /// Extends a path of calls by those that its last server makes for any request, until it closes.
    fn cross(&mut self, edges: &FxHashMap<InterfaceId, Vec<Call<'a>>>, path: &mut Vec<Call<'a>>) {
        let Some(last) = path.last().and_then(|call| self.target(call)) else { return };
        self.steps += 1;
        if path[0].guard.inbox == Some(last) {
            let takes = |(call, next): (&Call, &Call)| match call.errand {
                Errand::Request(request) => tags(next.guard).any(|tag| tag == request),
                _ => false,
            };
            let is_new =
                path.iter().all(|call| self.cycles.iter().flatten().all(|link| link.send != call.send));
            if is_new && !path.iter().zip(path.iter().cycle().skip(1)).any(takes) {
                self.add(path);
            }
        } else if path.len() < MAX_CHAIN
            && self.steps < MAX_STEPS
            && path.iter().all(|call| call.guard.inbox != Some(last))
        {
            for &call in edges.get(&last).into_iter().flatten() {
                path.push(call);
                self.cross(edges, path);
                path.pop();
            }
        }
    }
}

impl Machine<'_> {
    pub fn cycles_of_calls(&self, unit: &Unit, made_twice: &Interfaces) -> Vec<Vec<Link>> {
        let mut search =
            Search { defs: unit.defs.iter().map(|def| &def.body).collect(), ..Search::default() };
        let (mut requests, mut children) = (Vec::new(), Vec::new());
        for id in self.inboxes.ids().filter(|id| !made_twice.contains(id)) {
            let shapes = &self.inboxes[id].shapes;
            requests.extend(shapes.iter().map(|shape| (id, shape)));
            search
                .receivers
                .extend(shapes.iter().filter(|shape| shape.is_aimed).map(|shape| (&shape.name, id)));
        }
        for code in unit.starts.iter().map(|start| &start.2).chain(unit.defs.iter().map(|def| &def.body)) {
            code.walk(false, &mut |code, spawned| {
                children.extend(spawned.then_some(code));
                let End::Guard(guard) = &code.end else { return };
                for clause in guard.clauses.iter().filter(|_| guard.wait == Some(Wait::Idle)) {
                    if let Head::Receive(_, tag, _) = &clause.head {
                        search.clauses.entry(tag).or_default().push(&clause.body);
                    }
                }
            });
        }
        children.into_iter().for_each(|child| search.follow(Errand::Child(child), &mut Vec::new()));
        let (mut edges, mut firsts) = (FxHashMap::<_, Vec<_>>::default(), Vec::new());
        for (inbox, shape) in requests {
            search.follow(Errand::Request(&shape.name), &mut Vec::new());
            let calls = search.calls(Errand::Request(&shape.name), None);
            // Requests that one process makes in turn do not overlap, so one must be free to come at any time.
            let is_free = shape.is_spontaneous
                || shape.traits.iter().any(|it| [Trait::Outside, Trait::Timer].contains(it));
            firsts.extend(calls.iter().copied().filter(|_| is_free));
            edges.entry(inbox).or_default().extend(calls);
        }
        firsts.into_iter().for_each(|first| search.cross(&edges, &mut vec![first]));
        search.cycles
    }
}
