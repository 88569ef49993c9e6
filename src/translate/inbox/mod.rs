//! The inbox of a process: the mailbox for all its messages that are in no written contract.
//!
//! Its interface is inferred. Each form of message that is sent to it is one tag, a [`Shape`]:
//! `{call, From, {add, _}}` and `{call, From, {get, _}}` are two, and so is one form from two kinds
//! of sender. A receive cannot be translated until all shapes are known, and its clauses send more,
//! so it is parked and gets a clause for each shape as that turns up.

mod caller;
mod clauses;
mod close;
mod endings;
mod flushes;
mod meant;
pub mod routes;
pub mod runtime;
mod shape;
mod stolen;
mod stray;
mod text;
mod unasked;
mod unfed;
mod unmatched;
mod withhold;

use rustc_hash::{FxHashMap, FxHashSet};

pub use self::shape::{Shape, Via};
pub use self::stray::Destination;
use self::stray::Stray;
use super::code::{Clause, Code, End};
use super::machine::Machine;
use super::notes::Loss;
use super::state::{Source, State};
use crate::actor::{Behaviour, FunctionId, FunctionName, Name};
use crate::contract::InterfaceId;
use crate::flow::graph::{Graph, Op, Receive};
use crate::flow::value::{Ref, Value};
use crate::flow::{Flow, Unfollowed};
use crate::pat::syntax::Mark;
use crate::source::Span;

/// How many ways to one spawn get an inbox of their own.
const MAX_ORIGINS: usize = 5;
/// How many ways to one place that makes references get a site of their own.
const MAX_SITES: usize = 8;

/// What is known of all the processes that start at one place.
#[derive(Default)]
pub struct Inbox {
    /// The function that the process starts in.
    pub name: Name,
    pub span: Span,
    /// The place of that function or fun.
    pub code: Span,
    /// Code that is not followed runs it, in a process that may end with it.
    pub is_escaped: bool,
    pub shapes: Vec<Shape>,
    /// The states of its process so far.
    pub states: usize,
    /// It belongs to whoever calls an exported function.
    pub called: bool,
    pub has_parameters: bool,
    /// The `handle_info` of that function's module, which may get what it leaves behind.
    pub handler: Option<FunctionId>,
    /// Only its behaviour calls that function, so it does run in that server.
    pub is_callback: bool,
    /// The behaviour of that module.
    pub behaviour: Option<Behaviour>,
    /// The places by way of which it is started.
    pub origin: Vec<Span>,
    /// The process that starts it.
    pub parent: Option<InterfaceId>,
    /// It receives in a loop.
    pub loops: bool,
    /// Its code may, so that it need not end.
    pub may_serve: bool,
    /// Its loop is that of a behaviour.
    pub dispatches: bool,
    /// It stands for one handler of an event manager.
    pub is_handler: bool,
    /// Its process is followed only until its loop starts.
    pub only_starts: bool,
    /// That function starts by serving requests.
    pub serves: bool,
    /// Outside code or the runtime may send it what its receives ask for.
    pub exposed: bool,
    /// Outside code has its pid, and may pass that to exported functions.
    pub addressable: bool,
    /// Code that is not followed has been handed its pid, and may answer in place of the checked code.
    pub released: bool,
    /// Its pid is in a term or a table that is not followed.
    pub stashed: bool,
    /// The reasons with which it may end, other than by a failure of its own.
    pub ends: Vec<Value>,
    /// It monitors a process that has called it.
    pub watches_callers: bool,
    /// The processes that monitor it.
    pub watchers: Vec<InterfaceId>,
    /// The processes that it kills, as far as they are known, each with the place.
    pub victims: Vec<(Option<InterfaceId>, Span)>,
    /// It removes some link.
    pub unlinks: bool,
    /// It gives itself its name, so its parent may be there first.
    pub names_itself: bool,
    /// Its sends to a name, before it has received anything.
    pub early_sends: Vec<Span>,
    /// Its monitors that are not set with the spawn, and may find their process gone.
    pub late_monitors: Vec<Span>,
    /// Its parent has linked to it.
    pub is_linked: bool,
    /// It links to other processes.
    pub links: bool,
    /// Those of them whose failure ends it too.
    pub fatal_links: Vec<InterfaceId>,
    /// The code that runs in its process and is not followed.
    pub takers: Vec<(Unfollowed, Loss)>,
    /// What may come in place of each signal, by its shape.
    endings: Vec<(usize, endings::Ending)>,
    /// The signals that a receive needs, and takes for none of the reasons of their process.
    sure_endings: Vec<usize>,
    by_value: FxHashMap<(Value, Via), usize>,
    variants: FxHashMap<Value, usize>,
    parked: Vec<usize>,
    /// One of the parked states for each of its receives.
    receives: Vec<usize>,
    /// The clauses, by keyword and position, that take a message of a known form.
    matched: FxHashSet<(Span, usize)>,
}

/// What the runtime does to the messages in an inbox, and to those on their way.
#[derive(Clone)]
pub enum Change {
    /// Nothing. It shows that the patterns of the inbox are inferred, even if it has no receive.
    Birth,
    /// A reference is made for the only time, so no message with it is old.
    Make(Ref),
    /// A reference is made again, so the messages with the earlier one are old.
    Renew(Ref),
    /// No more come from this source, and those that have come stay or are flushed.
    Stop { source: Source, flush: bool },
    /// A call returns with these terms, and leaves to its caller what is not its own business.
    Return(Value),
}

#[derive(Clone)]
enum Parking {
    Receive,
    /// It waits for a process that it has started to acknowledge.
    Start,
    /// It cancels a timer, which takes the message unless that has been sent already.
    Cancel(Ref),
    Change(Change),
}

/// A guard on an inbox whose clauses are not all known yet.
struct Parked {
    state: State,
    inbox: InterfaceId,
    kind: Parking,
    span: Span,
    /// How many shapes of the inbox it has been tried on.
    seen: usize,
    /// Each with its shape.
    clauses: Vec<(usize, Clause)>,
    /// What follows a timeout, and whether that is zero.
    after: Option<(Code, Span, bool)>,
    /// For each clause of the receive: the shapes that it takes, and whether it has been run without one.
    arms: Vec<(Vec<usize>, bool)>,
}

/// A spawn with the calls that lead to it, and the inbox for that.
type Origin = (Vec<Span>, InterfaceId);

/// The calls that lead to a place, and the number of its site.
type Way = (Vec<Span>, u32);

#[derive(Default)]
pub struct Inboxes {
    /// The number of written interfaces, which come first.
    first: usize,
    pub all: Vec<Inbox>,
    /// By the code of a process and its spawn.
    by_origin: FxHashMap<(Span, Span), Vec<Origin>>,
    parked: Vec<Parked>,
    /// Inboxes with shapes or guards that have not met yet.
    unsettled: std::collections::BTreeSet<InterfaceId>,
    strays: Vec<Stray>,
    stray_ids: FxHashMap<(Destination, Value, Span, bool), usize>,
    pub registered: FxHashMap<Name, Vec<InterfaceId>>,
    /// For each place where a process makes references, the ways there.
    sites: FxHashMap<(InterfaceId, Span), Vec<Way>>,
    site_count: u32,
    /// The sites of references that code which is not followed has got hold of.
    pub escaped: FxHashSet<u32>,
    /// Those of them that have left the checked code, and are not just in a term that is not followed.
    pub released: FxHashSet<u32>,
    /// The sites of the timers that give their reference bare, and not as `{ok, Ref}`.
    pub bare_timers: FxHashSet<u32>,
    /// The tags that code which is not followed may take, each with the mark for the pids in it.
    unseen: FxHashMap<Name, (Mark, Loss)>,
    /// The sends that have had a known destination.
    aimed: FxHashSet<Span>,
}

impl Inbox {
    pub fn has_receives(&self) -> bool {
        !self.receives.is_empty()
    }

    pub fn new(flow: &Flow, graph: &Graph, span: Span, called: bool) -> Inbox {
        let program = flow.program;
        let name = &program.function(graph.function).name;
        let handler = FunctionName { module: name.module.clone(), name: "handle_info".into(), arity: 2 };
        Inbox {
            name: name.name.clone(),
            span,
            code: graph.span,
            called,
            has_parameters: !graph.params.is_empty(),
            handler: program.find(&handler),
            is_callback: !graph.is_fun && flow.belongs_to_loop(graph.function),
            behaviour: program.module_of(graph.function).server.as_ref().map(|it| it.behaviour),
            may_serve: graph.effects.serves,
            ..Inbox::default()
        }
    }
}

impl Inboxes {
    pub fn new(written: usize) -> Inboxes {
        Inboxes { first: written, ..Inboxes::default() }
    }

    pub fn holds(&self, interface: InterfaceId) -> bool {
        interface.0 >= self.first
    }

    pub fn ids(&self) -> impl Iterator<Item = InterfaceId> + use<> {
        (self.first..self.first + self.all.len()).map(InterfaceId)
    }

    pub fn known(&self, code: Span, origin: &[Span]) -> Option<InterfaceId> {
        self.by_origin.get(&(code, origin[0]))?.iter().find(|known| known.0 == origin).map(|known| known.1)
    }

    /// The site of the references that a process makes by way of these places, and whether other ways share it.
    fn site(&mut self, owner: InterfaceId, origin: Vec<Span>) -> (u32, bool) {
        let known = self.sites.entry((owner, origin[0])).or_default();
        let at = known.iter().position(|known| known.0 == origin).unwrap_or(known.len()).min(MAX_SITES);
        if at == known.len() {
            known.push((origin, self.site_count));
            self.site_count += 1;
        }
        (known[at].1, at == MAX_SITES)
    }

    /// The inbox of the processes that start by way of these places.
    pub fn of_origin(&mut self, code: Span, origin: Vec<Span>, new: impl FnOnce() -> Inbox) -> InterfaceId {
        let known = self.by_origin.entry((code, origin[0])).or_default();
        let full = known.last().filter(|_| known.len() >= MAX_ORIGINS);
        if let Some(&(_, inbox)) = known.iter().find(|known| known.0 == origin).or(full) {
            return inbox;
        }
        known.push((origin.clone(), InterfaceId(self.first + self.all.len())));
        self.all.push(Inbox { origin, ..new() });
        InterfaceId(self.first + self.all.len() - 1)
    }
}

impl std::ops::Index<InterfaceId> for Inboxes {
    type Output = Inbox;

    fn index(&self, id: InterfaceId) -> &Inbox {
        &self.all[id.0 - self.first]
    }
}

impl std::ops::IndexMut<InterfaceId> for Inboxes {
    fn index_mut(&mut self, id: InterfaceId) -> &mut Inbox {
        &mut self.all[id.0 - self.first]
    }
}

impl Parked {
    fn receive(&self) -> Option<&Receive> {
        match (&self.kind, &self.state.place.node().op) {
            (Parking::Receive, Op::Receive(receive)) => Some(receive),
            _ => None,
        }
    }
}

impl Machine<'_> {
    /// For each tag, the receives that take it inside the callbacks of a server.
    pub fn inner_takers(&self) -> FxHashMap<Name, Vec<Span>> {
        let mut takers: FxHashMap<Name, Vec<Span>> = FxHashMap::default();
        for parked in self.inboxes.parked.iter().filter(|it| !self.notes.served.contains(&it.span)) {
            let inbox = &self.inboxes[parked.inbox];
            let clauses = parked.clauses.iter().filter(|_| inbox.dispatches && parked.receive().is_some());
            // The summaries do judge an answer to an alias.
            let clauses = clauses.filter(|clause| !matches!(inbox.shapes[clause.0].via, Via::Alias(_)));
            let taken: FxHashSet<&str> = clauses.map(|clause| &*inbox.shapes[clause.0].long).collect();
            // That includes what becomes of a message when its reference is made again.
            for shape in inbox.shapes.iter().filter(|shape| !taken.is_empty() && taken.contains(&*shape.long))
            {
                let known = takers.entry(shape.name.clone()).or_default();
                known.extend((!known.contains(&parked.span)).then_some(parked.span));
            }
        }
        takers
    }

    /// The callbacks that take the messages of an inbox, if it is a server's.
    pub fn callbacks_of(&self, inbox: InterfaceId) -> Vec<Span> {
        let parked = self.inboxes[inbox].receives.iter().map(|&id| &self.inboxes.parked[id]);
        let loops = parked.filter(|it| it.receive().is_some_and(|receive| receive.dispatches));
        let modules = loops.map(|it| self.flow.program.module_of(it.state.place.graph.function));
        modules.flat_map(|module| module.callbacks()).map(|callback| callback.span).collect()
    }

    /// Those, and the receives that the user has written for it.
    pub fn sites_of(&self, inbox: InterfaceId) -> Vec<Span> {
        let receives = self.inboxes[inbox].receives.iter().map(|&id| self.inboxes.parked[id].span);
        receives.filter(|it| !self.notes.served.contains(it)).chain(self.callbacks_of(inbox)).collect()
    }

    fn park(&mut self, state: State, kind: Parking, span: Span, after: Option<(Code, Span, bool)>) -> End {
        let Some(inbox) = state.inbox.as_ref().map(|own| own.interface) else { return End::Never };
        let mut parked =
            Parked { state, inbox, kind, span, seen: 0, clauses: Vec::new(), after, arms: Vec::new() };
        parked.arms = vec![Default::default(); parked.receive().map_or(0, |receive| receive.arms.len())];
        let (id, inboxes) = (self.inboxes.parked.len(), &mut self.inboxes);
        if !parked.arms.is_empty()
            && !inboxes[inbox].receives.iter().any(|&known| inboxes.parked[known].span == span)
        {
            inboxes[inbox].receives.push(id);
        }
        inboxes[inbox].parked.push(id);
        inboxes.parked.push(parked);
        inboxes.unsettled.insert(inbox);
        End::Parked(id)
    }

    /// Applies a change to the inbox of the process, if it has one, and goes on.
    pub fn change(
        &mut self,
        state: State,
        change: Change,
        span: Span,
        next: impl FnOnce(&mut Self, State) -> End,
    ) -> End {
        if state.inbox.is_none() {
            return next(self, state);
        }
        let after = self.block(|this| next(this, state.clone()));
        self.park(state, Parking::Change(change), span, Some((after, span, true)))
    }

    pub fn note_end(&mut self, inbox: Option<InterfaceId>, reason: Value) {
        if let Some(inbox) = inbox.filter(|&inbox| !self.inboxes[inbox].ends.contains(&reason)) {
            self.inboxes[inbox].ends.push(reason);
        }
    }

    /// Runs until every guard has met every shape, and every stray has met every inbox.
    pub fn saturate(&mut self) {
        loop {
            self.drain();
            match self.inboxes.unsettled.pop_first() {
                Some(inbox) => self.inboxes[inbox].parked.clone().into_iter().for_each(|id| self.extend(id)),
                None if self.bind_strays() => {}
                None => return,
            }
        }
    }
}
