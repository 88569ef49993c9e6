//! What sockets, ports and libraries send to a process that takes its messages with `receive`.

use rustc_hash::FxHashSet;

use super::{Callback, Context, Gap, Loop, Loops, Message, Taking};
use crate::actor::{Clause, Module, Receive};
use crate::contract::source::{Source, SourceId};
use crate::contract::template::Template;
use crate::source::Span;
use crate::summary::tables::{Effect, NodeId, Patience, ProcessId, Via};
use crate::summary::value::{Value, Values};

/// A receive at which the messages of a source may come.
struct Wait<'a> {
    node: NodeId,
    process: ProcessId,
    receive: &'a Receive,
    patience: Patience,
}

pub(super) fn value_of(term: &Template, values: &mut Values) -> Value {
    match term {
        Template::Atom(name) => values.atom(name),
        Template::Tuple(parts) => {
            let parts: Vec<Value> = parts.iter().map(|part| value_of(part, values)).collect();
            values.tuple(&parts)
        }
        _ => Value::OUTSIDE,
    }
}

/// Whether some pattern in a module has the tag of a message.
fn mentions(module: &Module, term: &Template) -> bool {
    let mut found = false;
    for clause in module.functions.iter().flat_map(|function| &function.clauses) {
        let mut note = |pattern: &crate::actor::Pattern| {
            pattern.for_each_atom(&mut |atom| found |= Some(atom) == term.tag());
        };
        clause.patterns.iter().for_each(&mut note);
        clause.body.walk(&mut |expr| expr.for_each_pattern(&mut note));
    }
    found
}

impl<'a> Context<'_, 'a> {
    /// The clause of a receive that asks for what shows a source to be on, and makes use of it.
    fn asking(&self, receive: &Receive, source: &Source) -> Option<Span> {
        let asks = |clause: &&Clause| {
            let (pattern, mut is_used) = (&clause.patterns[0], false);
            let Some((tag, size)) = pattern.tag() else { return false };
            let is_it = |term: &Template| {
                term.tag() == Some(tag)
                    && matches!(term, Template::Tuple(parts) if size == Some(parts.len() - 1))
            };
            if !source.asked.iter().any(is_it) || self.flow.index.senders.contains_key(tag) {
                return false;
            }
            pattern.for_each_bound(&mut |var| is_used |= self.flow.library.uses(&clause.body, var));
            is_used
        };
        receive.clauses.iter().find(asks).map(|clause| clause.head)
    }

    /// Holds a receive against the messages of a source that is on by what stands at `span`.
    fn hold(&self, wait: &Wait, (id, span): (SourceId, Span), loops: &mut Loops, values: &mut Values) {
        let (source, Some(function)) = (self.flow.library.source(id), self.tables[wait.node].function) else {
            return;
        };
        let &Wait { node, process, receive, patience } = wait;
        let is_stuck = patience == Patience::Waits && receive.after.is_none();
        for &(ref term, is_needed) in &source.messages {
            let message = value_of(term, values);
            let taking = self.taking_by_clauses(&receive.clauses, message, values);
            let has_tag = |clause: &Clause| clause.patterns[0].tag().map(|it| it.0) == term.tag();
            let is_lost = match taking {
                Taking::Discarded(_) => is_needed,
                Taking::Untaken(_) => !(source.varies && receive.clauses.iter().any(has_tag)),
                _ => false,
            };
            let mut others = self.reach.receives_in(process).filter(|_| self.tables.is_plain(process));
            let is_for_another =
                others.any(|run| self.taking_by_clauses(&run.0.clauses, message, values).is_taken());
            let mut callback = Callback::default();
            let all = match () {
                _ if !is_lost => continue,
                _ if is_needed
                    && is_stuck
                    && !is_for_another
                    && !mentions(self.flow.program.module_of(function), term) =>
                {
                    let via = Via::Library { source: id, is_needed };
                    let taking = if let Taking::Untaken(_) = taking { Taking::Unreceived } else { taking };
                    callback.messages.push(Message::plain(node, (span, via), message, taking));
                    callback.messages[0].sends[0].is_evidence = true;
                    &mut loops.faulty
                }
                _ if is_needed && is_stuck
                    || !is_for_another
                        && self.flow.is_recursive(function)
                        && (is_needed || source.has_functions) =>
                {
                    callback.doubt(span, Gap::Unheard(message));
                    &mut loops.doubtful
                }
                _ => continue,
            };
            all.push(Loop { keyword: receive.keyword, process, is_endless: false, callback });
        }
    }

    /// Adds the receives with no timeout that ask for a message by the name of an option which their process has not given.
    pub(super) fn add_lacking_options(&self, loops: &mut Loops) {
        let tables = self.tables;
        for &node in &self.reach.live {
            for effect in &tables[node].effects {
                let Effect::SkipSource(id, span) = *effect else { continue };
                let [Template::Atom(option)] = &self.flow.library.source(id).given[..] else { continue };
                let asks = |clause: &Clause| {
                    let mut found = false;
                    clause.patterns[0].for_each_atom(&mut |atom| found |= atom == option);
                    found
                };
                let later =
                    self.reach.called_by(tables, vec![node]).into_iter().flat_map(|it| tables[it].receives());
                for receive in later.filter(|it| it.after.is_none() && it.clauses.iter().any(asks)) {
                    loops.doubt(receive, span, Gap::NotAskedFor(option.clone()));
                }
            }
        }
    }

    /// Adds the receives that miss a message for which the code has no send.
    pub(super) fn add_sources(&self, loops: &mut Loops, values: &mut Values) {
        let (tables, library) = (self.tables, self.flow.library);
        let (mut waits, mut started, mut seen) = (Vec::new(), Vec::new(), FxHashSet::default());
        for &node in &self.reach.live {
            let process = tables[node].process;
            for effect in &tables[node].effects {
                match *effect {
                    Effect::Receive(receive, patience) if seen.insert((receive.keyword, process)) => {
                        waits.push(Wait { node, process, receive, patience });
                    }
                    Effect::StartSource(id, to, span) if tables.is_plain(to) => started.push((id, to, span)),
                    _ => {}
                }
            }
        }
        started.retain(|&(id, process, _)| {
            !self
                .reach
                .effects_in(tables, process)
                .any(|it| matches!(*it, Effect::EndSource(own, ..) if own == id))
        });
        for wait in &waits {
            for (id, source) in library.sources().filter(|it| !it.1.has_functions) {
                self.asking(wait.receive, source)
                    .into_iter()
                    .for_each(|at| self.hold(wait, (id, at), loops, values));
            }
            for &(id, _, call) in started.iter().filter(|it| it.1 == wait.process) {
                let source = library.source(id);
                if source.asked.is_empty() && !wait.receive.picks()
                    || self.asking(wait.receive, source).is_some()
                {
                    self.hold(wait, (id, call), loops, values);
                }
            }
        }
    }
}
