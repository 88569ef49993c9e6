//! Which calls of a function share a node, and which are told apart.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::{Entry, Growing, Solver};
use crate::actor::Clause;
use crate::summary::eval::Need;
use crate::summary::facts::Facts;
use crate::summary::relay::Parameters;
use crate::summary::tables::{NodeId, ProcessId, Task};
use crate::summary::value::{Body, Holds, Parts, Several, Value};

/// How many keys a function has in one process that tell atoms inside its arguments apart, and how many that tell
/// only their tags apart. Past those it has one. A function that sends, or that is a table, has a key for every tag.
pub(super) const FINE_KEYS: u32 = 6;
const COARSE_KEYS: u32 = 16;
const COARSE_KEYS_OF_SENDER: u32 = 1_024;
/// From so many keys of its function on, the values of a node lose their levels sooner.
const MANY_KEYS: u32 = 32;
/// The most expressions, with all that it calls, of a function that gets its arguments whole.
const SMALL: u32 = 80;
/// From this size on, a distant function that is given no pid is a library, and runs for any caller.
const LIBRARY: u32 = 5_000;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Key {
    body: Body,
    process: ProcessId,
    outline: Parts,
    /// Its exits are the results of a callback.
    is_result: bool,
    /// The argument that is the request in hand.
    message: Option<u8>,
}

/// The latest calls with their nodes. Most calls are repeated with the same arguments, which add nothing.
#[derive(Default)]
pub(super) struct Repeats(Vec<Option<(Call, NodeId)>>);

#[derive(Clone, PartialEq, Hash)]
struct Call {
    body: Body,
    args: Several,
    process: ProcessId,
    message: Option<u8>,
    is_result: bool,
    is_exact: bool,
    is_distant: bool,
}

impl Repeats {
    const MAX_SLOTS: usize = 1 << 15;

    /// The place for a call, which may hold another. There are about as many places as nodes.
    fn slot(&mut self, call: &Call, nodes: usize) -> usize {
        self.0.resize((nodes + 1).next_power_of_two().min(Self::MAX_SLOTS), None);
        FxBuildHasher.hash_one(call) as usize % self.0.len()
    }
}

impl Solver<'_> {
    fn key(&mut self, entry: &Entry, process: ProcessId, levels: Option<u8>) -> Key {
        let relayed = self.relayed[self.function_of(entry.body).0];
        let values = &mut self.tables.values;
        let mut outline = Several::new();
        for (at, &arg) in entry.args.iter().enumerate() {
            let is_message = entry.message == Some(at as u8) || levels == Some(2) && relayed.has(at);
            outline.extend(if is_message {
                Some(values.shape(arg, 2))
            } else {
                levels.map(|levels| values.outline(arg, levels))
            });
        }
        let callers: Several = entry.args.iter().map(|&arg| values.current(arg)).collect();
        match levels {
            Some(2) => outline.extend(callers.into_iter().filter(|&from| from != Value::NONE)),
            _ => outline.push(values.join_all(callers)),
        }
        let (body, outline) = (entry.body, values.sequence(&outline));
        Key { body, process, outline, is_result: entry.need == Need::Result, message: entry.message }
    }

    /// The arguments without the data that the function has no use for. `keeps_atoms` spares those, which select clauses.
    fn sliced(&self, entry: &Entry, keeps_atoms: bool) -> Several {
        let (values, function) = (&self.tables.values, self.function_of(entry.body));
        let keeps_all = entry.need == Need::Result
            || matches!(entry.body, Body::Fun(_))
            || self.flow.index.size(function) <= SMALL;
        let slice = |(at, &arg): (usize, &Value)| match () {
            _ if keeps_all || values.holds(arg, Holds::FOLLOWED) || self.relayed[function.0].has(at) => arg,
            _ if entry.message == Some(at as u8) || keeps_atoms && values.name(arg).is_some() => arg,
            _ if values.tag(arg).is_some() && self.answers_by_tag(entry.body, at) => arg,
            _ if values.holds(arg, Holds::LOST) => Value::LOST,
            _ => Value::OUTSIDE,
        };
        entry.args.iter().enumerate().map(slice).collect()
    }

    /// Whether a function chooses by the tag of an argument, and has a clause that gives the result of a call to a server.
    fn answers_by_tag(&self, body: Body, at: usize) -> bool {
        let Body::Function(id) = body else { return false };
        let clauses = &self.flow.program.function(id).clauses;
        let answers = |clause: &Clause| clause.body.any(|it| it.tag().is_some_and(|tag| tag == "noreply"));
        clauses.len() > 1
            && clauses
                .iter()
                .filter_map(|it| it.patterns.get(at)?.tag())
                .any(|it| it.0 != clauses[0].patterns[at].tag().map_or(it.0, |first| first.0))
            && clauses.iter().any(answers)
    }

    /// The process under which a call is evaluated. One with no behaviour is any caller to the code of other modules.
    fn runner(&self, entry: &Entry) -> ProcessId {
        let has_process = entry.args.iter().any(|&arg| self.tables.values.holds(arg, Holds::PROCESS));
        let (process, function) = (&self.tables[entry.process], self.function_of(entry.body));
        match () {
            _ if !has_process && !self.facts_of(entry.body).has(Facts::LOCAL | Facts::APPLIES) => {
                ProcessId::UNKNOWN
            }
            _ if entry.is_distant
                && entry.process > ProcessId::UNKNOWN
                && !has_process
                && self.flow.index.size(function) > LIBRARY =>
            {
                ProcessId::CALLER
            }
            _ if entry.process <= ProcessId::UNKNOWN || process.server.is_some() || has_process => {
                entry.process
            }
            _ if process.span.file == self.flow.program.function(function).span.file => entry.process,
            _ => ProcessId::CALLER,
        }
    }

    /// Whether a small function has a clause for each of many atoms, and none for the rest.
    fn is_table(&self, body: Body) -> bool {
        let Body::Function(id) = body else { return false };
        let clauses = &self.flow.program.function(id).clauses;
        clauses.len() > COARSE_KEYS as usize
            && self.flow.index.size(id) <= SMALL
            && clauses.iter().all(|clause| clause.patterns.first().is_some_and(|it| it.tag().is_some()))
    }

    /// The node for a call, with the arguments added to those that it has had.
    pub fn node(&mut self, entry: &Entry) -> NodeId {
        let &Entry { body, args, process, need, message, is_exact, is_distant } = entry;
        let (args, is_result) = (Several::from_slice(args), need == Need::Result);
        let call = Call { body, args, process, message, is_result, is_exact, is_distant };
        let slot = self.repeats.slot(&call, self.progress.len());
        if let Some((known, node)) = &self.repeats.0[slot]
            && *known == call
        {
            return *node;
        }
        let node = self.find_node(entry);
        self.repeats.0[slot] = Some((call, node));
        node
    }

    fn find_node(&mut self, entry: &Entry) -> NodeId {
        let (function, process) = (self.function_of(entry.body), self.runner(entry));
        let count = self.key_counts.get(&(entry.body, process)).copied().unwrap_or(0);
        let is_sender =
            self.facts_of(entry.body).has(Facts::ACTS) && self.relayed[function.0] != Parameters::default();
        let has_key_for_tag = (is_sender || self.is_table(entry.body)) && !self.flow.is_recursive(function);
        let coarse = if has_key_for_tag { COARSE_KEYS_OF_SENDER } else { COARSE_KEYS };
        let mut args = self.sliced(entry, true);
        let mut key = self.key(&Entry { args: &args, ..*entry }, process, Some(2));
        for (limit, levels) in [(FINE_KEYS, Some(0)), (coarse, None)] {
            if count >= limit && !entry.is_exact && !self.keys.contains_key(&key) {
                args = self.sliced(entry, is_sender && levels.is_some());
                if count >= COARSE_KEYS {
                    args.iter_mut().for_each(|arg| *arg = self.tables.values.vague(*arg));
                }
                key = self.key(&Entry { args: &args, ..*entry }, process, levels);
            }
        }
        let node = self.keys.get(&key).copied().unwrap_or_else(|| {
            let node = self.add_node(Task::Evaluate(entry.body), Some(function), process);
            let progress = &mut self.progress[node.0 as usize];
            (progress.is_result, progress.message) = (key.is_result, key.message);
            progress.is_one_of_many = count >= MANY_KEYS;
            progress.args.resize(entry.args.len(), Growing::default());
            *self.key_counts.entry((entry.body, process)).or_default() += 1;
            self.keys.insert(key, node);
            if let Body::Fun(fun) = entry.body {
                self.funs[fun as usize].is_called = true;
            }
            node
        });
        let (pace, fatigue) = (self.pace(node), self.fatigue(node));
        for (at, arg) in args.into_iter().enumerate() {
            let old = self.progress[node.0 as usize].args[at];
            if let Some(grown) = self.grow(Growing { steps: old.steps.max(fatigue), ..old }, arg, pace) {
                self.progress[node.0 as usize].args[at] = grown;
                self.tables[node].is_given_process |= self.tables.values.holds(arg, Holds::PROCESS);
                self.outdate(node);
            }
        }
        node
    }
}
