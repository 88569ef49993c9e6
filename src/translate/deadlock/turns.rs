//! Finds a client that asks again before it has ended its turn, as one does that takes a lock twice.
//!
//! The first request leaves the server waiting for a message that the client sends only after the
//! answer to the second.

use rustc_hash::{FxHashMap, FxHashSet};

use super::causes::sent_by;
use super::{Bond, Link, blocks, tags};
use crate::flow::value::Handle;
use crate::pat::syntax::{Mark, Name, Trait, Wait};
use crate::source::Span;
use crate::translate::code::{Code, End, Guard, Head, Step};
use crate::translate::machine::Machine;
use crate::translate::tidy::Unit;

/// How far a client has got after its first request.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Stage<'a> {
    Asking,
    Answered,
    AskingAgain(&'a Name, Span),
}

/// The receives that the code gets to next, unless it may end first.
fn next_guards<'a>(unit: &'a Unit, mut pending: Vec<&'a Code>) -> Option<Vec<&'a Guard>> {
    let (mut guards, mut seen) = (Vec::new(), FxHashSet::default());
    while let Some(code) = pending.pop() {
        match &code.end {
            End::Done | End::Lapse => return None,
            End::Goto(target, ..) => pending.extend(seen.insert(*target).then_some(&unit.defs[*target].body)),
            End::Guard(guard) if guard.wait != Some(Wait::Step) => guards.push(&**guard),
            _ => pending.extend(code.branches()),
        }
    }
    Some(guards)
}

/// The requests that follow the one at step `at` to the same server, each with the wait for its answer.
fn asked_next<'a>(unit: &'a Unit, code: &'a Code, at: usize, to: Handle) -> Vec<(&'a Name, Span, &'a Guard)> {
    let (mut found, mut seen) = (Vec::new(), FxHashSet::default());
    let mut pending = vec![(code, at + 1, to, Stage::Asking)];
    'paths: while let Some((code, first, server, mut stage)) = pending.pop() {
        for (step, span) in &code.steps[first..] {
            match step {
                Step::Send { to, tag, .. } if *to == server && stage == Stage::Answered => {
                    stage = Stage::AskingAgain(tag, *span)
                }
                Step::Send { .. } | Step::Spawn(_) | Step::Mark(Mark::Guess | Mark::Vague, _) => {
                    continue 'paths;
                }
                _ => {}
            }
        }
        match (&code.end, stage) {
            (End::Goto(target, args, _), _) => {
                let def = &unit.defs[*target];
                let params = args.iter().zip(&def.params).filter(|(arg, _)| **arg == server);
                let params = params.filter(|(_, param)| seen.insert((*target, param.handle, stage)));
                pending.extend(params.map(|(_, param)| (&def.body, 0, param.handle, stage)));
                continue;
            }
            (End::Guard(guard), _) if guard.wait == Some(Wait::Step) => {}
            (End::Guard(guard), Stage::Asking) if blocks(guard) => stage = Stage::Answered,
            (End::Guard(guard), Stage::AskingAgain(tag, send)) if blocks(guard) => {
                found.push((tag, send, &**guard));
                continue;
            }
            (End::Guard(_), _) => continue,
            _ => {}
        }
        pending.extend(code.branches().into_iter().map(|branch| (branch, 0, server, stage)));
    }
    found
}

impl Machine<'_> {
    pub fn cycles_of_turns(&self, unit: &Unit) -> Vec<Vec<Link>> {
        let mut clauses: FxHashMap<&Name, Vec<&Code>> = FxHashMap::default();
        let mut senders: FxHashMap<&Name, FxHashSet<Span>> = FxHashMap::default();
        let mut requests = Vec::new();
        for code in unit.starts.iter().map(|start| &start.2).chain(unit.defs.iter().map(|def| &def.body)) {
            code.walk(false, &mut |code, _| {
                for (at, (step, span)) in code.steps.iter().enumerate() {
                    if let Step::Send { to, tag, args } = step {
                        senders.entry(tag).or_default().insert(*span);
                        requests.extend((!args.is_empty()).then_some((tag, code, at, *to)));
                    }
                }
                let End::Guard(guard) = &code.end else { return };
                for clause in guard.clauses.iter().filter(|_| guard.wait.is_some()) {
                    if let Head::Receive(_, tag, _) = &clause.head {
                        clauses.entry(tag).or_default().push(&clause.body);
                    }
                }
            });
        }
        let shapes = self.inboxes.all.iter().flat_map(|inbox| &inbox.shapes);
        let signals: FxHashSet<&Name> =
            shapes.filter(|shape| shape.traits.contains(&Trait::Signal)).map(|shape| &shape.name).collect();
        let awaited = |guard| tags(guard).filter(|tag| !signals.contains(tag));

        let (mut cycles, mut turns) = (Vec::<Vec<Link>>::new(), FxHashMap::default());
        for (first, code, at, to) in requests {
            let turn = turns.entry(first).or_insert_with(|| {
                let guards = next_guards(unit, clauses.get(first)?.clone())?;
                guards
                    .iter()
                    .all(|guard| blocks(guard) && tags(guard).all(|tag| tag != first))
                    .then_some(guards)
            });
            let Some(held) = turn.as_ref().filter(|held| !held.is_empty()) else { continue };
            for (second, send, client) in asked_next(unit, code, at, to) {
                let answers = sent_by(unit, clauses.get(second).cloned().unwrap_or_default());
                if cycles.iter().any(|cycle| cycle[0].keyword == client.keyword)
                    || held.iter().flat_map(|guard| tags(guard)).any(|tag| tag == second)
                    || !awaited(client).all(|tag| answers.contains_key(tag))
                {
                    continue;
                }
                let later = sent_by(unit, client.clauses.iter().map(|clause| &clause.body).collect());
                let release = |(guard, tag): (&Guard, &Name)| {
                    let send = *later.get(tag).filter(|_| senders[tag].len() == 1)?;
                    Some(Link {
                        keyword: guard.keyword,
                        tag: tag.clone(),
                        send,
                        through: Vec::new(),
                        bond: Bond::Awaits,
                    })
                };
                let ends = held.iter().flat_map(|&guard| awaited(guard).map(move |tag| (guard, tag)));
                let ends: Option<Vec<Link>> = ends.map(release).collect();
                let asks = Link {
                    keyword: client.keyword,
                    tag: second.clone(),
                    send,
                    bond: Bond::Asks,
                    through: client.through.clone(),
                };
                cycles.extend(ends.into_iter().flatten().next().map(|release| vec![asks, release]));
            }
        }
        cycles
    }
}
