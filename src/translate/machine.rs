//! Runs the processes of one root on abstract values, and writes down what they do with handles.
//!
//! Each state that a process reaches becomes a definition, and a state that was seen before becomes
//! a jump to it. So a function is translated once for each way in which it is called, and a branch on
//! a known value is no branch. Where one place collects too many states, their values are made less
//! exact until they repeat.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::Reading;
use super::code::{Code, Def, DefId, End, Param, Step};
use super::inbox::Inboxes;
use super::notes::Notes;
use super::state::{Frame, Place, State};
use crate::actor::{FunctionId, Kind, Var};
use crate::contract::{InterfaceId, Interfaces};
use crate::flow::Flow;
use crate::flow::graph::{Callee, NodeId, Op};
use crate::flow::value::{Handle, Slot, Value};
use crate::pat::syntax::Mark;
use crate::source::Span;

/// How many states one place keeps at each level of exactness: first as they are, then without
/// numbers and the lengths of lists, then with only pids and funs, and last with not even those.
const COARSE: usize = 12;
const BLIND: usize = 48;
/// The most states of all processes that start at one place, and of all that are checked together.
const MAX_STATES_OF_PROCESS: usize = 2_500;
const MAX_STATES: usize = 30_000;
/// The numbers from which less is followed, and data is dropped sooner.
const SPARING_STATES_OF_PROCESS: usize = 400;
const SPARING_STATES: usize = 2_000;
const STATES_OF_SENDER: usize = 1_000;
const STATES_OF_HELPER: usize = 100;

const MAX_STACK: usize = 1_000;
/// The most nested terms that one value keeps.
const MAX_VALUE_SIZE: usize = 400;

pub struct Machine<'a> {
    pub flow: &'a Flow<'a>,
    /// Interfaces that some message carries, as it does the mailbox for a reply.
    pub carried: &'a Interfaces,
    pub reading: &'a Reading,
    pub notes: Notes,
    pub inboxes: Inboxes,
    /// Its roots have to do with written contracts.
    pub contracted: bool,
    pub defs: Vec<Def>,
    /// The code of funs that have escaped, each in a process of its own.
    pub escaped: Vec<(Value, Span)>,
    steps: Vec<(Step, Span)>,
    handles: u32,
    /// The states in each function so far.
    spent: FxHashMap<FunctionId, usize>,
    known: FxHashMap<State, DefId>,
    counts: FxHashMap<(Vec<Place>, Option<InterfaceId>), [usize; 4]>,
    pending: VecDeque<(DefId, State)>,
    /// The first states of processes. They wait until their parents have gone on, and may have registered them.
    newborn: VecDeque<(DefId, State)>,
}

impl<'a> Machine<'a> {
    pub fn new(flow: &'a Flow<'a>, carried: &'a Interfaces, reading: &'a Reading) -> Machine<'a> {
        Machine {
            flow,
            carried,
            reading,
            notes: Notes::default(),
            inboxes: Inboxes::new(flow.contracts.interfaces.len()),
            contracted: false,
            newborn: VecDeque::new(),
            defs: Vec::new(),
            escaped: Vec::new(),
            steps: Vec::new(),
            handles: 0,
            spent: FxHashMap::default(),
            known: FxHashMap::default(),
            counts: FxHashMap::default(),
            pending: VecDeque::new(),
        }
    }

    pub fn fresh(&mut self) -> Handle {
        self.handles += 1;
        Handle(self.handles)
    }

    pub fn emit(&mut self, step: Step, span: Span) {
        self.steps.push((step, span));
    }

    pub fn mark(&mut self, mark: Mark, handles: Vec<Handle>, span: Span) {
        if !handles.is_empty() {
            self.emit(Step::Mark(mark, handles), span);
        }
    }

    /// The code that `run` emits.
    pub fn block(&mut self, run: impl FnOnce(&mut Self) -> End) -> Code {
        let outer = std::mem::take(&mut self.steps);
        let end = run(self);
        Code { steps: std::mem::replace(&mut self.steps, outer), end }
    }

    /// Translates every state that has been reached but not yet run.
    pub fn drain(&mut self) {
        while let Some((id, state)) = self.pending.pop_front().or_else(|| self.newborn.pop_front()) {
            self.defs[id].body = self.block(|this| this.run(state));
        }
    }

    /// Whether a process without contracts has had its share of exact states.
    pub fn is_sparing(&self, state: &State) -> bool {
        let spent = |own: &super::state::Inbox| {
            self.inboxes[own.interface].states > SPARING_STATES_OF_PROCESS || self.defs.len() > SPARING_STATES
        };
        !self.contracted && state.inbox.as_ref().is_some_and(spent)
    }

    /// Whether a process is so near its limit that it follows no more calls than it must.
    pub fn is_spent(&self, state: &State) -> bool {
        let spent = |own: &super::state::Inbox| {
            self.inboxes[own.interface].states > MAX_STATES_OF_PROCESS / 3 || self.defs.len() > MAX_STATES / 3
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
        self.defs.len() > SPARING_STATES_OF_PROCESS
            && self.spent.get(&function).is_some_and(|&spent| spent > limit)
    }

    /// The code that starts a process, whose states are run after those that are pending.
    pub fn deferred(&mut self, start: impl FnOnce(&mut Self) -> End) -> Code {
        let before = self.pending.len();
        let code = self.block(start);
        self.newborn.extend(self.pending.split_off(before));
        code
    }

    /// From here on the path may not exist, because of `cause`.
    pub fn start_guessing(&mut self, state: &mut State, span: Span, cause: &str) {
        if state.guess.is_none() {
            self.notes.losses.entry(span).or_insert_with(|| cause.to_owned());
            state.guess = Some(span);
            let own = state.own().into_iter().map(|own| own.1);
            let handles = own.chain(state.held().into_iter().map(|(handle, _)| handle)).collect();
            self.mark(Mark::Guess, handles, span);
        }
    }

    /// Handles that arise on a path that may not exist are marked as those before them were.
    pub fn arise(&mut self, state: &State, handles: Vec<Handle>) {
        state.guess.into_iter().for_each(|span| self.mark(Mark::Guess, handles.clone(), span));
    }

    /// Gives up the mailboxes of a process that will not go on.
    pub fn halt(&mut self, state: &State, span: Span) {
        state.own().into_iter().for_each(|own| self.emit(Step::Abandon(own.1), span));
    }

    /// Stops following a process. All that it could still touch is unchecked.
    pub fn give_up(&mut self, state: &State, span: Span) -> End {
        let reason = || "the process has more states than are followed".to_owned();
        let places = state.stack.iter().flat_map(Frame::places).chain([&state.place]);
        let mut touched: Interfaces =
            places.flat_map(|place| place.graph.effects.reaches.iter().copied()).collect();
        touched.extend(state.mailboxes.iter().map(|mailbox| mailbox.interface));
        let carried: Vec<_> = touched.iter().flat_map(|&id| self.flow.contracts[id].carries()).collect();
        for interface in touched.into_iter().chain(carried) {
            self.notes.open.insert(interface);
            self.notes.doubt(interface, span, reason);
        }
        self.leave_process(state, span, &reason)
    }

    /// The process goes on in a way that is not followed.
    pub fn leave_process(&mut self, state: &State, span: Span, reason: &dyn Fn() -> String) -> End {
        if let Some(own) = &state.inbox {
            self.notes.doubt(own.interface, span, reason);
        }
        state.values().for_each(|value| self.lose(state, value, span, reason));
        self.halt(state, span);
        End::Idle
    }

    /// Goes on at a node of the same function.
    pub fn jump(&mut self, mut state: State, node: NodeId, span: Span) -> End {
        state.place.node = node;
        let place = state.place.clone();
        state.variables.retain(|var, _| place.node().live.contains(var));
        state.acted &= state.catches();
        let places: Vec<Place> =
            state.stack.iter().flat_map(Frame::places).chain([&place]).cloned().collect();
        let inbox = state.inbox.as_ref().map(|own| own.interface);
        let places = (places, inbox);
        let count = self.counts.get(&places).copied().unwrap_or_default();

        for level in 0..4 {
            if level > 0 || state.values().any(|value| !fits(value, &mut { MAX_VALUE_SIZE })) {
                let before = state.clone();
                state.map_values(|value| match level {
                    0 => self.cut_down(&before, value, &mut { MAX_VALUE_SIZE }, span),
                    1 | 2 => self.blur(&before, value, level == 2, span),
                    _ => self.forget(&before, value, span),
                });
            }
            if level == 2 && !self.contracted {
                let held = state.held().into_iter().map(|held| held.0);
                self.mark(Mark::Vague, state.own().into_iter().map(|own| own.1).chain(held).collect(), span);
            } else if level == 2 {
                self.start_guessing(
                    &mut state,
                    place.node().span,
                    "the data of the process takes too many forms to follow",
                );
            }
            let (key, args) = numbered(&state);
            if let Some(&known) = self.known.get(&key) {
                return End::Goto(known, args, span);
            }
            let spent = inbox.is_some_and(|inbox| self.inboxes[inbox].states >= MAX_STATES_OF_PROCESS);
            if spent || self.defs.len() >= MAX_STATES || state.stack.len() > MAX_STACK {
                break;
            }
            let fans_out =
                |value: &Value| matches!(value, Value::Cons(cell) if matches!(cell[0], Value::Pid(_)));
            let limits = match () {
                _ if state.values().any(fans_out) => [3 * COARSE, COARSE, BLIND, BLIND],
                _ if self.is_sparing(&state) => [1, 1, COARSE, BLIND],
                _ => [COARSE, if self.contracted { 3 * COARSE } else { COARSE }, 2 * BLIND, BLIND],
            };
            if count[level] < limits[level] {
                self.counts.entry(places).or_default()[level] += 1;
                *self.spent.entry(place.graph.function).or_default() += 1;
                inbox.into_iter().for_each(|inbox| self.inboxes[inbox].states += 1);
                return End::Goto(self.define(key), args, span);
            }
        }
        self.give_up(&state, place.node().span)
    }

    fn define(&mut self, key: State) -> DefId {
        let mut state = key.clone();
        let first = self.handles + 1;
        state.map_handles(&mut |handle| Handle(first + handle.0));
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
            self.stash(state, value, span, &|| "its pid is in a term that is too large to follow".into());
            return value.kind().map_or(Value::Any, Value::Kind);
        }
        *budget -= value.parts().len();
        value.map_parts(|part| self.cut_down(state, part, budget, span))
    }

    fn forget(&mut self, state: &State, value: &Value, span: Span) -> Value {
        if matches!(value, Value::Own(_) | Value::Ref(_)) {
            return value.clone();
        }
        self.stash(state, value, span, &|| {
            "its pid is held by a process whose data takes too many forms to follow".into()
        });
        Value::Any
    }

    /// A less exact value. If `blind`, it keeps nothing but the way to its pids and funs.
    fn blur(&mut self, state: &State, value: &Value, blind: bool, span: Span) -> Value {
        match value {
            Value::Given | Value::GivenAs(_) if !blind => value.clone(),
            Value::Given | Value::GivenAs(_) => Value::Given,
            _ if blind && !value.is_followed() && value.references().is_empty() => Value::Any,
            Value::Int(_) => Value::Kind(Kind::Integer),
            Value::Cons(_) => self.summarise(state, std::slice::from_ref(value), span),
            _ => value.map_parts(|part| self.blur(state, part, blind, span)),
        }
    }

    /// Runs up to the next branch, call or meeting of paths.
    pub fn run(&mut self, mut state: State) -> End {
        let graph = state.place.graph.clone();
        loop {
            let node = &graph.nodes[state.place.node];
            let span = node.span;
            let next = match &node.op {
                Op::Assign(var, operand, next) => {
                    let returned = matches!(graph.nodes[*next].op, Op::Return(_));
                    if returned && graph.effects.serves && state.is_outermost() && operand.is_computed() {
                        return self.lapse(state, span);
                    }
                    let value = self.evaluate(&mut state, operand, span);
                    state.variables.insert(*var, value);
                    *next
                }
                Op::Push(var, operand, next) => {
                    let item = self.evaluate(&mut state, operand, span);
                    let list = state.variables.remove(var).unwrap_or(Value::Nil);
                    let longer = self.append(&state, &list, &Value::list(vec![item], Value::Nil), span);
                    state.variables.insert(*var, longer);
                    *next
                }
                Op::Try(next) => {
                    state.acted = false;
                    *next
                }
                Op::Send { result, to, message, next } => {
                    return self.send_operands(state, to, message, (*result, *next), span);
                }
                Op::Call { callee: Callee::Named(name), .. }
                    if graph.effects.serves && state.is_last_call() && self.flow.only_computes(name) =>
                {
                    return self.lapse(state, span);
                }
                Op::Call { callee, args, .. } => return self.call_operands(state, callee, args, span),
                Op::Branch(subjects, arms) => return self.branch(state, subjects, arms, span),
                Op::Receive(receive) => return self.receive(state, receive, span),
                Op::Return(operand) => {
                    let value = self.evaluate(&mut state, operand, span);
                    return self.give_back(state, value, span);
                }
                Op::Raise(operand) => {
                    let exception = self.evaluate(&mut state, operand, span);
                    return self.raise(state, exception, span);
                }
            };
            if graph.nodes[next].joins {
                return self.jump(state, next, span);
            }
            state.place.node = next;
        }
    }

    /// Goes on at a node with a value in a variable.
    pub fn proceed(
        &mut self,
        mut state: State,
        (result, next): (Var, NodeId),
        value: Value,
        span: Span,
    ) -> End {
        state.variables.insert(result, value);
        self.jump(state, next, span)
    }
}

fn fits(value: &Value, budget: &mut usize) -> bool {
    budget.checked_sub(value.parts().len()).is_some_and(|left| {
        *budget = left;
        value.parts().iter().all(|part| fits(part, budget))
    })
}

/// The state with its handles numbered in order of appearance, and the handles in that order.
fn numbered(state: &State) -> (State, Vec<Handle>) {
    let (mut key, mut handles) = (state.clone(), Vec::new());
    let mut numbers = FxHashMap::default();
    key.map_handles(&mut |handle| {
        *numbers.entry(handle).or_insert_with(|| {
            handles.push(handle);
            Handle(handles.len() as u32 - 1)
        })
    });
    (key, handles)
}
