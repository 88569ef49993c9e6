//! Runs the processes of one root on abstract values, and writes down what they do with handles.
//!
//! Each state that a process reaches becomes a definition, and a state that was seen before becomes
//! a jump to it. So a function is translated once for each way in which it is called, and a branch on
//! a known value is no branch.

use super::cause::Cause;
use std::collections::VecDeque;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Reading;
use super::budget::Budget;
use super::code::{Code, Def, DefId, End, Step};
use super::inbox::Inboxes;
use super::notes::Notes;
use super::state::{Frame, Key, Place, Shown, State};
use crate::actor::{FunctionId, FunctionName, Receive, Var};
use crate::contract::{InterfaceId, Interfaces};
use crate::flow::graph::{Callee, NodeId, Op, Operand};
use crate::flow::value::{Handle, Value};
use crate::flow::{Flow, Unfollowed};
use crate::pat::syntax::Mark;
use crate::source::Span;
use crate::summary::plain::Plain;

pub struct Machine<'a> {
    pub flow: &'a Flow<'a>,
    pub plain: &'a Plain,
    /// Interfaces that some message carries, as it does the mailbox for a reply.
    pub carried: &'a Interfaces,
    pub reading: &'a Reading,
    pub notes: Notes,
    pub inboxes: Inboxes,
    /// Its roots have to do with written contracts.
    pub contracted: bool,
    pub budget: Budget,
    pub defs: Vec<Def>,
    /// The code of funs that have escaped, each in a process of its own.
    pub escaped: Vec<(Value, Span)>,
    steps: Vec<(Step, Span)>,
    pub handles: u32,
    /// The places that each process has been at, of those whose first state is free.
    pub visited: FxHashSet<(Place, Option<InterfaceId>)>,
    /// The other states so far: all of them, and those in each function.
    pub charged: usize,
    pub spent: FxHashMap<FunctionId, usize>,
    pub known: FxHashMap<Key, DefId>,
    pub counts: FxHashMap<(Vec<Place>, Option<InterfaceId>), [usize; 4]>,
    pub pending: VecDeque<(DefId, State)>,
    /// The first states of processes. They wait until their parents have gone on, and may have registered them.
    newborn: VecDeque<(DefId, State)>,
}

impl<'a> Machine<'a> {
    pub fn new(
        flow: &'a Flow<'a>,
        plain: &'a Plain,
        carried: &'a Interfaces,
        reading: &'a Reading,
    ) -> Machine<'a> {
        Machine {
            flow,
            plain,
            carried,
            reading,
            notes: Notes::default(),
            inboxes: Inboxes::new(flow.contracts.interfaces.len()),
            contracted: false,
            budget: Budget::AMPLE,
            newborn: VecDeque::new(),
            defs: Vec::new(),
            escaped: Vec::new(),
            steps: Vec::new(),
            handles: 0,
            visited: FxHashSet::default(),
            charged: 0,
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

    /// The code that starts a process, whose states are run after those that are pending.
    pub fn deferred(&mut self, start: impl FnOnce(&mut Self) -> End) -> Code {
        let before = self.pending.len();
        let code = self.block(start);
        self.newborn.extend(self.pending.split_off(before));
        code
    }

    /// From here on the path may not exist, because of `cause`.
    pub fn start_guessing(&mut self, state: &mut State, span: Span, cause: impl Into<Cause>) {
        if state.guess.is_none() {
            self.notes.losses.entry(span).or_insert_with(|| cause.into());
            state.guess = Some(Shown(span));
            let own = state.own().into_iter().map(|own| own.1);
            let handles = own.chain(state.held().into_iter().map(|(handle, _)| handle)).collect();
            self.mark(Mark::Guess, handles, span);
        }
    }

    /// Handles that arise on a path that may not exist are marked as those before them were.
    pub fn arise(&mut self, state: &State, handles: Vec<Handle>) {
        state.guess.into_iter().for_each(|guess| self.mark(Mark::Guess, handles.clone(), guess.0));
    }

    /// Gives up the mailboxes of a process that will not go on.
    pub fn halt(&mut self, state: &State, span: Span) {
        state.own().into_iter().for_each(|own| self.emit(Step::Abandon(own.1), span));
    }

    /// Stops following a process. All that it could still touch is unchecked.
    pub fn give_up(&mut self, state: &State, span: Span) -> End {
        let reason = || Cause::inexact("the process has more states than are followed");
        let places = state.stack.iter().flat_map(Frame::places).chain([&state.place]);
        let mut touched: Interfaces =
            places.flat_map(|place| place.graph.effects.reaches.iter().copied()).collect();
        touched.extend(state.mailboxes.iter().map(|mailbox| mailbox.interface));
        let carried: Vec<_> = touched.iter().flat_map(|&id| self.flow.contracts[id].carries()).collect();
        for interface in touched.into_iter().chain(carried) {
            self.notes.open.insert(interface);
            self.notes.doubt(interface, span, reason);
        }
        for place in state.stack.iter().flat_map(Frame::places).chain([&state.place]) {
            self.share_inbox(state, Unfollowed::of(&place.graph), span, &reason);
        }
        self.abandon(state, span, &reason)
    }

    /// The process goes on in code that is not known.
    pub fn leave_process(&mut self, state: &State, span: Span, reason: &dyn Fn() -> Cause) -> End {
        self.share_inbox(state, Unfollowed::Unknown, span, reason);
        self.abandon(state, span, reason)
    }

    pub fn abandon(&mut self, state: &State, span: Span, reason: &dyn Fn() -> Cause) -> End {
        if let Some(own) = &state.inbox {
            self.notes.doubt(own.interface, span, reason);
        }
        state.values().for_each(|value| self.lose(state, value, span, reason));
        self.halt(state, span);
        End::Idle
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
                    if matches!(operand, Operand::Tuple(_)) && !self.flow.is_generated(graph.function) {
                        state.result = Shown(span);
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
                    if graph.effects.serves
                        && state.is_last_call()
                        && (self.flow.only_computes(name)
                            || self.logs_timeout(graph.function, name, span)) =>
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

    /// Whether a call writes to a log, as the last thing that an `after` does.
    fn logs_timeout(&self, function: FunctionId, name: &FunctionName, span: Span) -> bool {
        let is_last = |receive: &&Receive| {
            receive.after.as_ref().and_then(|it| it.1.statements().last()).is_some_and(|it| it.span == span)
        };
        self.flow.library.is_logger(name)
            && self.flow.program.function(function).receives().iter().any(is_last)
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
