//! The starts, calls and stops of servers that a function makes, in their order.

use rustc_hash::FxHashSet;

use super::{Context, all_of};
use crate::actor::Behaviour;
use crate::contract::source::SourceId;
use crate::source::Span;
use crate::summary::tables::{Channel, Effect, Fit, NodeId, ProcessId, Send, Target, Task, Via, Way};
use crate::summary::value::{Body, Value};

/// The most calls that are looked into for the order of what one function does with its servers.
pub const MAX_CALLS: usize = 64;

#[derive(Clone, Copy)]
pub enum Deed<'t> {
    Starts,
    Stops,
    Calls(NodeId, &'t Send),
    /// It sends to the name of the server, with `!`.
    Tells(Span),
}

#[derive(Clone, Copy)]
pub struct Start {
    pub server: ProcessId,
    pub name: Option<Value>,
    pub argument: Value,
    pub place: Span,
}

/// What a function does with servers whichever way it goes, each with the place in that function which leads there.
#[derive(Default)]
pub struct Deeds<'t> {
    pub all: Vec<(ProcessId, Deed<'t>, Span)>,
    calls: usize,
    is_in_loop: bool,
    /// It may start servers in a loop, on a branch or in another process, so that one process may stand for several.
    pub may_start_more: bool,
    /// The servers that it starts in a loop.
    pub repeated: Vec<(ProcessId, Span)>,
    /// The starts that it makes whichever way it goes.
    pub sure_starts: Vec<Start>,
    /// Its sends to a name that no checked code registers, each with how many deeds come before it.
    pub astray: Vec<(usize, NodeId, &'t Send)>,
    /// Its requests to one known server, in their order.
    pub requests: Vec<(ProcessId, &'t Send)>,
    /// The sources that it has started for its own process, and has not ended.
    pub sources: Vec<(SourceId, Span)>,
}

impl Deeds<'_> {
    pub fn started(&self) -> impl Iterator<Item = ProcessId> {
        self.all.iter().filter(|it| matches!(it.1, Deed::Starts)).map(|it| it.0)
    }

    pub fn starts(&self, server: ProcessId) -> usize {
        self.started().filter(|&it| it == server).count()
    }

    /// The starts that are like an earlier one.
    pub fn starts_again(&self, is_like: impl Fn(&Start, &Start) -> bool) -> impl Iterator<Item = Start> {
        let starts = self.sure_starts.iter().enumerate();
        starts
            .filter(move |(at, later)| self.sure_starts[..*at].iter().any(|it| is_like(it, later)))
            .map(|it| *it.1)
    }

    fn end_source(&mut self, id: SourceId) {
        if let Some(at) = self.sources.iter().position(|it| it.0 == id) {
            self.sources.remove(at);
        }
    }

    /// Whether a server is stopped before its last start, or by the same statement, as in each round of a loop.
    pub fn stops_between_starts(&self, server: ProcessId) -> bool {
        let last = self.all.iter().rposition(|it| it.0 == server && matches!(it.1, Deed::Starts));
        self.stop(server)
            .zip(last)
            .is_some_and(|(stop, last)| stop < last || self.all[stop].2 == self.all[last].2)
    }

    pub fn stop(&self, server: ProcessId) -> Option<usize> {
        self.all.iter().position(|it| it.0 == server && matches!(it.1, Deed::Stops))
    }
}

fn is_astray(send: &Send) -> bool {
    let Target { processes, unknown, foreign_name, is_unregistered, is_remote, .. } = &send.target;
    (foreign_name.is_some() && unknown.is_none() || *is_unregistered)
        && processes.is_empty()
        && send.via == Via::Process
        && !(*is_remote || send.way.is_chosen || send.way.is_caught)
}

impl<'t> Context<'t, '_> {
    /// Whether a server ends on a request, in every state.
    fn is_last(&self, send: &Send) -> bool {
        // An event manager outlives its handlers.
        send.target.processes.iter().all(|&it| self.behaviour(it) != Some(Behaviour::Event))
            && all_of(self.handlers_of(send).flat_map(|node| self.tables[node].returns()), |exit| {
                exit.stops && exit.fit == Fit::Accepted
            })
    }

    /// Whether a node may take a way more than once in one call.
    fn repeats(&self, node: NodeId, way: Way) -> bool {
        let Task::Evaluate(Body::Function(id)) = self.tables[node].task else { return true };
        way.is_repeated || self.flow.is_recursive(id)
    }

    /// `starters` are the nodes that lead to a start, and `call` is the place in the first function.
    pub(super) fn add_deeds(
        &self,
        node: NodeId,
        call: Option<Span>,
        starters: &FxHashSet<NodeId>,
        deeds: &mut Deeds<'t>,
    ) {
        for effect in &self.tables[node].effects {
            match *effect {
                Effect::Start { server, span, name, argument, way, .. } => {
                    if !way.is_chosen {
                        deeds.sure_starts.push(Start { server, name, argument, place: call.unwrap_or(span) });
                    }
                    deeds.may_start_more |= self.repeats(node, way);
                    // A loop over several modules starts each once.
                    let is_other = |it: &Effect| matches!(*it, Effect::Start { server: own, span: at, .. } if at == span && own != server);
                    if (deeds.is_in_loop || self.repeats(node, way))
                        && !self.tables[node].effects.iter().any(is_other)
                    {
                        deeds.repeated.push((server, span));
                    }
                    deeds.all.push((server, Deed::Starts, call.unwrap_or(span)));
                }
                Effect::System { ref target, stops: true, way, span, .. } if !way.is_chosen => {
                    deeds.may_start_more |= target.processes.len() > 1 || target.unknown.is_some();
                    deeds
                        .all
                        .extend(target.processes.iter().map(|&it| (it, Deed::Stops, call.unwrap_or(span))));
                }
                Effect::StartSource(id, ProcessId::CALLER, span) => deeds.sources.push((id, span)),
                Effect::EndSource(id, _, way) if !way.is_chosen => deeds.end_source(id),
                Effect::Send(ref send) if is_astray(send) => deeds.astray.push((deeds.all.len(), node, send)),
                Effect::Send(ref send) if let [server] = send.target.processes[..] => {
                    let place = call.unwrap_or(send.span);
                    deeds.requests.push((server, send));
                    deeds.may_start_more |= send.target.unknown.is_some() || send.target.is_remote;
                    if send.waits && !send.way.catches_exit {
                        deeds.all.push((server, Deed::Calls(node, send), place));
                    } else if send.target.is_name
                        && send.channel == Channel::Info
                        && send.via == Via::Process
                        && !send.way.is_caught
                    {
                        deeds.all.push((server, Deed::Tells(send.span), place));
                    }
                    if !send.way.is_chosen && send.via == Via::Process && self.is_last(send) {
                        deeds.all.push((server, Deed::Stops, place));
                    }
                }
                Effect::Call { callee, way, span }
                    if !way.is_chosen && !way.is_caught && deeds.calls < MAX_CALLS =>
                {
                    deeds.calls += 1;
                    let (was_in_loop, repeats) =
                        (deeds.is_in_loop, starters.contains(&callee) && self.repeats(node, way));
                    deeds.may_start_more |= repeats;
                    deeds.is_in_loop |= repeats;
                    self.add_deeds(callee, call.or(Some(span)), starters, deeds);
                    deeds.is_in_loop = was_in_loop;
                }
                Effect::Call { callee, .. } | Effect::Spawn(callee) => {
                    deeds.may_start_more |= starters.contains(&callee);
                }
                _ => {}
            }
        }
    }
}
