//! Turns states into definitions, and keeps their number within bounds. Where one place collects too
//! many states, their values are made less exact until they repeat.

use super::cause::Cause;
use rustc_hash::FxHashMap;

use super::code::{Code, Def, DefId, End, Param};
use super::machine::Machine;
use super::state::{Asked, Frame, Key, Place, State};
use crate::actor::{Behaviour, FunctionId, Kind, Literal, Pattern};
use crate::flow::graph::{Arm, NodeId, Op, Operand};
use crate::flow::index::MAX_SIZE;
use crate::flow::matching::MAX_OUTLINED;
use crate::flow::value::{Handle, Slot, Value};
use crate::pat::syntax::Mark;
use crate::source::Span;

/// How many states one place keeps at each level of exactness: first as they are, then without
/// numbers and the lengths of lists, then with only pids and funs, and last with not even those.
const COARSE: usize = 12;
const BLIND: usize = 48;
/// The same for a place that all requests to a server pass through.
const REQUESTS: usize = 400;
const STATES_OF_SENDER: usize = 1_000;
const STATES_OF_HELPER: usize = 100;

/// The most nested terms that one value keeps.
const MAX_VALUE_SIZE: usize = 400;

impl Machine<'_> {
    /// Whether a process without contracts has had its share of exact states.
    pub fn is_sparing(&self, state: &State) -> bool {
        let spent = |own: &super::state::Inbox| {
            self.inboxes[own.interface].states > self.budget.exact_of_process
                || self.charged > self.budget.exact_of_world
        };
        !self.contracted && state.inbox.as_ref().is_some_and(spent)
    }

    /// Whether a process is so near its limit that it follows no more calls than it must.
    pub fn is_spent(&self, state: &State) -> bool {
        let spent = |own: &super::state::Inbox| {
            self.inboxes[own.interface].states > self.budget.of_process / 3
                || self.charged > self.budget.of_world / 3
        };
        !self.contracted && state.inbox.as_ref().is_some_and(spent)
    }

    /// Counts part of what a call will cost at once, since other calls come before its states are run.
    pub fn charge(&mut self, graph: &crate::flow::graph::Graph) -> &mut Self {
        *self.spent.entry(graph.function).or_default() +=
            if graph.effects.direct { 0 } else { graph.nodes.len() / 4 };
        self
    }

    /// Whether a function has cost so much that further calls of it are not followed. One that sends or
    /// receives by itself is worth more.
    pub fn is_exhausted(&self, function: FunctionId) -> bool {
        let limit = if self.flow.effects(function).direct { STATES_OF_SENDER } else { STATES_OF_HELPER };
        self.charged > self.budget.exact_of_process
            && self.spent.get(&function).is_some_and(|&spent| spent > limit)
    }

    /// Goes on at a node of the same function.
    pub fn jump(&mut self, mut state: State, node: NodeId, span: Span) -> End {
        state.place.node = node;
        let place = state.place.clone();
        state.variables.retain(|var, _| place.node().live.contains(var));
        state.acted &= state.catches();
        if self.is_between_requests(&state) {
            state.inbox.iter_mut().for_each(|own| (own.asked, own.quiet) = (Asked::No, Vec::new()));
        }
        let places: Vec<Place> =
            state.stack.iter().flat_map(Frame::places).chain([&place]).cloned().collect();
        let inbox = state.inbox.as_ref().map(|own| own.interface);
        let places = (places, inbox);
        let count = self.counts.get(&places).copied().unwrap_or_default();
        let (is_head, passes) = (self.is_head_of_loop(&place), self.passes_requests(&state));

        if is_head && inbox.is_some_and(|inbox| self.inboxes[inbox].only_starts) {
            return self.abandon(&state, span, &|| {
                Cause::inexact("the server is too large to follow from its supervisor")
            });
        }
        let keeps_atoms = passes && self.flow.behaviour_of(place.graph.function) == Some(Behaviour::Statem);
        for level in 0..4 {
            if level > 0 || state.values().any(|value| !fits(value, &mut { MAX_VALUE_SIZE })) {
                let (before, to_loop) = (state.clone(), self.returns_to_loop(&state));
                // Of the parameters of a server's loop, the last but one is the data of its callbacks.
                let data =
                    place.graph.params.iter().nth_back(1).and_then(|var| before.variables.get(var).cloned());
                state.map_values(|value| match level {
                    0 => self.cut_down(&before, value, &mut { MAX_VALUE_SIZE }, span),
                    2 if is_head && Some(value) != data.as_ref() => value.clone(),
                    3 if is_head && matches!(value, Value::Atom(_)) => value.clone(),
                    2 if to_loop && matches!(value, Value::Tuple(_)) && value.tag().is_some() => {
                        let blind = value.map_parts(|part| self.blur(&before, part, true, span));
                        blind.with(&[0], value.at(&[0]))
                    }
                    2 if keeps_atoms && matches!(value, Value::Atom(_)) => value.clone(),
                    1 | 2 => self.blur(&before, value, level == 2, span),
                    _ => self.forget(&before, value, span),
                });
            }
            if level == 2 && (is_head || self.is_sparing(&state)) {
                // Which of its pids a process sends to may go with the data that has been dropped.
                self.mark(Mark::Guess, state.held().into_iter().map(|held| held.0).collect(), span);
            }
            if level == 2 && !self.contracted {
                let held = state.held().into_iter().map(|held| held.0);
                self.mark(Mark::Vague, state.own().into_iter().map(|own| own.1).chain(held).collect(), span);
            } else if level == 2 {
                self.start_guessing(
                    &mut state,
                    place.node().span,
                    Cause::inexact("the data of the process takes too many forms to follow"),
                );
            }
            let (mut key, args) = numbered(&state);
            // The handles have their marks, so a path that may not exist can join one that does.
            let guess = key.state.guess.take();
            let sure = guess.and_then(|_| self.known.get(&key));
            key.state.guess = guess;
            if let Some(&known) = sure.or_else(|| self.known.get(&key)) {
                return End::Goto(known, args, span);
            }
            let spent = inbox.is_some_and(|inbox| self.inboxes[inbox].states >= self.budget.of_process);
            let is_free = self.is_first_visit(&state);
            if !is_free && (spent || self.charged >= self.budget.of_world) {
                break;
            }
            let fans_out =
                |value: &Value| matches!(value, Value::Cons(cell) if matches!(cell[0], Value::Pid(_)));
            let limits = match () {
                _ if is_head && self.flow.index.size(place.graph.function) > MAX_SIZE => {
                    [0, 0, COARSE / 2, BLIND]
                }
                _ if is_head => [COARSE / 3, COARSE / 3, 2 * COARSE, BLIND],
                _ if passes => [REQUESTS, REQUESTS, BLIND, BLIND],
                _ if state.values().any(fans_out) => [3 * COARSE, COARSE, BLIND, BLIND],
                _ if self.is_sparing(&state) => [1, 1, COARSE, BLIND],
                _ => [COARSE, if self.contracted { 3 * COARSE } else { COARSE }, 2 * BLIND, BLIND],
            };
            if is_free {
                self.visited.insert((self.choice_at(&state), inbox));
            } else if count[level] < limits[level] {
                self.counts.entry(places.clone()).or_default()[level] += 1;
                self.charge_state(&state);
            }
            if is_free || count[level] < limits[level] {
                return End::Goto(self.define(key, state, &args), args, span);
            }
        }
        self.give_up(&state, place.node().span)
    }

    fn charge_state(&mut self, state: &State) {
        let function = state.place.graph.function;
        self.charged += 1;
        *self.spent.entry(function).or_default() += 1;
        // The many short steps of a server's loop are not the process's own doing.
        let counts = !self.flow.is_generated(function)
            || self.charged > self.budget.exact_of_world
            || self.charged.is_multiple_of(8);
        state.inbox.iter().for_each(|own| self.inboxes[own.interface].states += usize::from(counts));
    }

    /// The place of a state, or the clause that it is sure to enter there by an atom.
    fn choice_at(&self, state: &State) -> Place {
        let Op::Branch(subjects, arms) = &state.place.node().op else { return state.place.clone() };
        let is_named = |arm: &&Arm| {
            subjects.iter().zip(&arm.patterns).any(|pair| match pair {
                (Operand::Var(var), Pattern::Literal(Literal::Atom(name))) => {
                    matches!(state.variables.get(var), Some(Value::Atom(atom)) if atom == name)
                }
                _ => false,
            })
        };
        // The number of a clause is that of no node.
        let node = arms.iter().find(is_named).map_or(state.place.node, |arm| !arm.next);
        Place { graph: state.place.graph.clone(), node }
    }

    /// Whether a process is at a place of its own module for the first time, where it exchanges messages or holds a pid.
    /// That costs nothing, so budgets bound how often code is followed again and not how long it is.
    fn is_first_visit(&self, state: &State) -> bool {
        let (graph, inbox) = (&state.place.graph, state.inbox.as_ref().map(|own| own.interface));
        inbox.is_none_or(|inbox| self.inboxes[inbox].code.file == graph.span.file)
            && !self.flow.is_generated(graph.function)
            && (graph.effects.direct || graph.effects.messages && !state.held().is_empty())
            && !self.visited.contains(&(self.choice_at(state), inbox))
    }

    fn define(&mut self, key: Key, mut state: State, args: &[Handle]) -> DefId {
        let first = self.handles + 1;
        let numbers: FxHashMap<_, _> = args.iter().zip(first..).collect();
        state.map_handles(&mut |handle| Handle(numbers[&handle]));
        let own = state.own().into_iter().map(|(interface, handle)| Param {
            handle,
            slot: Slot::Mailbox(interface),
            own: true,
        });
        let params: Vec<_> = own
            .chain(state.held().into_iter().map(|(handle, slot)| Param { handle, slot, own: false }))
            .collect();
        self.handles += params.len() as u32;
        let name = self.flow.program.function(state.place.graph.function).name.name.clone();
        self.defs.push(Def { name, span: state.place.graph.span, params, body: Code::default() });
        self.known.insert(key, self.defs.len() - 1);
        self.pending.push_back((self.defs.len() - 1, state));
        self.defs.len() - 1
    }

    fn cut_down(&mut self, state: &State, value: &Value, budget: &mut usize, span: Span) -> Value {
        if value.parts().len() > *budget {
            self.stash(state, value, span, &|| {
                Cause::inexact("its pid is in a term that is too large to follow")
            });
            return value.kind().map_or(Value::Any, Value::Kind);
        }
        *budget -= value.parts().len();
        value.map_parts(|part| self.cut_down(state, part, budget, span))
    }

    fn forget(&mut self, state: &State, value: &Value, span: Span) -> Value {
        if matches!(value, Value::Own(_) | Value::Ref(_)) || is_timers(value) {
            return value.clone();
        }
        self.stash(state, value, span, &|| {
            Cause::inexact("its pid is held by a process whose data takes too many forms to follow")
        });
        Value::Any
    }

    /// A less exact value. If `blind`, it keeps nothing but the way to its pids and funs.
    fn blur(&mut self, state: &State, value: &Value, blind: bool, span: Span) -> Value {
        match value {
            _ if is_timers(value) => value.clone(),
            Value::Given | Value::GivenAs(_) if !blind => value.clone(),
            Value::Given | Value::GivenAs(_) => Value::Given,
            _ if blind && !value.is_followed() && value.references().is_empty() => Value::Any,
            Value::Int(_) => Value::Kind(Kind::Integer),
            Value::Cons(_) => self.summarise(state, std::slice::from_ref(value), span),
            // Without its tags, a message would lead its pids into the clauses for others.
            Value::Tuple(parts)
                if blind
                    && parts.len() <= MAX_OUTLINED
                    && matches!(parts[..], [Value::Atom(_), Value::Atom(_), _, ..]) =>
            {
                let blurred = value.map_parts(|part| self.blur(state, part, blind, span));
                blurred.with(&[0], &parts[0]).with(&[1], &parts[1])
            }
            _ => value.map_parts(|part| self.blur(state, part, blind, span)),
        }
    }
}

/// The timeouts that the loop of a `gen_statem` keeps, while they hold nothing that can grow.
fn is_timers(value: &Value) -> bool {
    value.tag().is_some_and(|tag| &**tag == "$timers") && !value.is_followed() && fits(value, &mut 24)
}

fn fits(value: &Value, budget: &mut usize) -> bool {
    budget.checked_sub(value.parts().len()).is_some_and(|left| {
        *budget = left;
        value.parts().iter().all(|part| fits(part, budget))
    })
}

/// The state with its handles numbered in order of appearance, and the handles in that order.
fn numbered(state: &State) -> (Key, Vec<Handle>) {
    let (mut key, mut handles) = (state.clone(), Vec::new());
    let mut numbers = FxHashMap::default();
    key.map_handles(&mut |handle| {
        *numbers.entry(handle).or_insert_with(|| {
            handles.push(handle);
            Handle(handles.len() as u32 - 1)
        })
    });
    (Key::new(key), handles)
}
