//! Which server each send is for, and on what evidence.
//!
//! A send is placed by the values of its target. A call or a cast that stands in the module of a server is for that
//! server, unless the values place it elsewhere.

mod deaf;
mod weight;

use rustc_hash::{FxHashMap, FxHashSet};

use self::weight::Weight;
use super::{Context, Gap, Sent};
use crate::actor::{Name, Pattern};
use crate::source::Span;
use crate::summary::heads::{Head, heads};
use crate::summary::matching::Matcher;
use crate::summary::tables::{Channel, Effect, NodeId, ProcessId, RequestId, Send, SubscriptionId, Via};
use crate::summary::value::{Unknown, Value, Values};

/// A send that counts for a request.
pub struct Claim {
    pub sent: Sent,
    pub waits: bool,
    pub is_caught: bool,
    /// Outside code or a timer may cause it at any time.
    pub is_free: bool,
    /// The name that the server has, if it is sent to the same atom in another scope.
    pub own_name: Option<Value>,
}

/// The sends of the checked code, by their places.
#[derive(Default)]
pub struct Sends {
    pub placed: Vec<Span>,
    /// Those whose target is lost on some path, and is not known by convention.
    pub unplaced: Vec<Span>,
}

#[derive(Default)]
pub struct Placement {
    claims: FxHashMap<RequestId, Vec<Claim>>,
    gaps: FxHashMap<ProcessId, Vec<(Channel, Span, Gap)>>,
    pub sends: Sends,
    /// For each module, a send there with a message that nothing asks for, to a target that is not known.
    pub astray: FxHashMap<Name, (Span, Value)>,
}

struct Placer<'p, 'c, 'a> {
    context: &'p Context<'c, 'a>,
    values: &'p mut Values,
    heads: FxHashMap<&'a Name, Vec<Head<'a>>>,
    /// For each place, the processes that its sends are known to reach.
    reached: FxHashMap<Span, FxHashSet<ProcessId>>,
    /// For each module, the servers that it starts or is, and the one that wraps it.
    servers: FxHashMap<&'a Name, Vec<ProcessId>>,
    /// For each server, the places where it sends an unknown pid what no server asks for.
    foreign: FxHashMap<ProcessId, FxHashSet<Span>>,
    /// The broadcast that shows a subscriber to be deaf to its topic.
    unheard: FxHashSet<(Span, RequestId)>,
}

impl Placement {
    pub fn claims(&self, request: RequestId) -> &[Claim] {
        self.claims.get(&request).map_or(&[], Vec::as_slice)
    }

    pub fn gaps(&self, server: ProcessId) -> &[(Channel, Span, Gap)] {
        self.gaps.get(&server).map_or(&[], Vec::as_slice)
    }

    pub(super) fn new(context: &Context, values: &mut Values) -> Placement {
        let (tables, mut placement) = (context.tables, Placement::default());
        let (heads, reached, servers, foreign, unheard) = Default::default();
        let mut placer = Placer { context, values, heads, reached, servers, foreign, unheard };
        placer.survey();
        placer.find_deaf();
        for &node in &context.reach.live {
            for send in tables[node].sends() {
                placer.place(node, send, &mut placement);
            }
        }
        let Sends { placed, unplaced } = &mut placement.sends;
        for list in [&mut *placed, &mut *unplaced] {
            list.sort();
            list.dedup();
        }
        placed.retain(|span| unplaced.binary_search(span).is_err());
        placement
    }
}

impl Context<'_, '_> {
    /// The server whose callbacks pass requests on to those of this one.
    pub(super) fn wrapper_of(&self, server: ProcessId) -> Option<ProcessId> {
        let (tables, name) = (self.tables, self.tables[server].server?.0.wrapper.as_ref()?);
        tables.process_ids().find(|&id| tables[id].server.is_some_and(|it| it.0.name == *name))
    }

    /// Whether two modules have the name of a server, and a node is in neither, so that it may be built with the other.
    fn may_be_other_copy(&self, server: ProcessId, node: NodeId) -> bool {
        let name = self.tables[server].server.map(|it| &it.0.name);
        name != self.module_of(node) && self.flow.program.shadowed.iter().any(|it| Some(&it.name) == name)
    }
}

impl<'a> Placer<'_, '_, 'a> {
    fn survey(&mut self) {
        let (context, tables) = (self.context, self.context.tables);
        for server in tables.process_ids() {
            for head in heads(context.flow, tables, server) {
                if let Some((tag, _)) = head.pattern.tag() {
                    self.heads.entry(tag).or_default().push(head);
                }
            }
            if let Some((module, _)) = tables[server].server {
                let wrapper = context.wrapper_of(server);
                self.servers.entry(&module.name).or_default().extend([server].into_iter().chain(wrapper));
            }
        }
        for &node in &context.reach.live {
            for effect in &tables[node].effects {
                match effect {
                    Effect::Send(send) => {
                        self.reached.entry(send.span).or_default().extend(&send.target.processes);
                        if let Some(request) = send.by_convention.filter(|_| send.target.unknown.is_some())
                            && context.is_inside(tables[request].server, node)
                            && !self.takes(request)
                            && self.askers(send).is_empty()
                        {
                            self.foreign.entry(tables[request].server).or_default().insert(send.span);
                        }
                    }
                    // A module starts a server when it calls the function that does.
                    Effect::Start { server, .. } => {
                        let starters =
                            context.reach.callers(node).iter().map(|caller| caller.0).chain([node]);
                        for module in starters.filter_map(|node| context.module_of(node)) {
                            let known = self.servers.entry(module).or_default();
                            if !known.contains(server) {
                                known.push(*server);
                            }
                        }
                    }
                    _ => {}
                }
            }
        }
    }

    /// The servers with a clause that asks for a message.
    fn askers(&mut self, send: &Send) -> Vec<ProcessId> {
        let heads = self.values.tag(send.message).and_then(|tag| self.heads.get(tag)).into_iter().flatten();
        let heads = heads.filter(|head| head.channel == send.channel).collect::<Vec<_>>().into_iter();
        let asking = heads.filter(|head| {
            Matcher::new(self.values, &[]).split(send.message, head.pattern).matched != Value::NONE
        });
        asking.map(|head| head.server).collect()
    }

    /// Whether a clause anywhere in the program asks for a message.
    fn is_asked(&mut self, send: &Send) -> bool {
        let size = self.values.elements(send.message).len().checked_sub(1);
        let takers = self.values.tag(send.message).and_then(|tag| self.context.flow.index.takers.get(tag));
        send.channel == Channel::Info
            && takers.is_some_and(|takers| takers.iter().any(|taker| taker.1 == size))
            || self.values.tag(send.message).is_some_and(|tag| self.context.flow.library.owns_tag(tag))
            || !self.askers(send).is_empty()
    }

    fn name_in_other_scope(&self, send: &Send, request: RequestId) -> Option<Value> {
        let (tables, server) = (self.context.tables, self.context.tables[request].server);
        let (asked, &own) = (send.target.foreign_name?, tables[server].names.first()?);
        let is_global = |name: Value, key: Value| matches!(*self.values.elements(name), [scope, it] if it == key && self.values.is(scope, "global"));
        let is_sure = tables.is_single(server) && send.target.processes.is_empty() && !send.way.is_caught;
        (is_sure && (is_global(own, asked) || is_global(asked, own))).then_some(own)
    }

    fn takes(&self, request: RequestId) -> bool {
        self.context.taking(request, self.values).is_taken()
    }

    /// The surest subscription by which a plain message gets to a server.
    fn subscription(&self, send: &Send, request: RequestId) -> Option<(SubscriptionId, bool)> {
        let (tables, all) = (self.context.tables, send.target.subscriptions.iter().copied());
        let own =
            all.filter(|it| tables[it.0].process == tables[request].server && send.channel == Channel::Info);
        own.min_by_key(|it| !it.1)
    }

    /// Whether a test or a filter may keep one of several forms from a send, whose other forms some server takes.
    fn may_be_ruled_out(&self, node: NodeId, send: &Send) -> bool {
        let (tables, reach) = (self.context.tables, self.context.reach);
        let is_taken =
            |send: &Send| send.requests.iter().chain(&send.by_convention).any(|&it| self.takes(it));
        if is_taken(send) || !tables[node].sends().any(|it| it.span == send.span && is_taken(it)) {
            return false;
        }
        let mut calls = reach.callers(node).iter().flat_map(|it| &tables[it.0].effects);
        send.way.is_chosen
            || send.way.is_filtered
            || calls.any(|it| matches!(it, Effect::Call { callee, way, .. } if *callee == node && (way.is_chosen || way.is_filtered)))
    }

    fn place(&mut self, node: NodeId, send: &Send, placement: &mut Placement) {
        let (context, tables) = (self.context, self.context.tables);
        let mut weights: Vec<(RequestId, Weight)> = Vec::new();
        for &request in send.requests.iter().filter(|&&request| Some(request) != send.by_convention) {
            weights.push((request, self.weight_by_value(node, send, request)));
        }
        if let Some(request) = send.by_convention {
            weights.push((request, self.weight_by_convention(node, send, request)));
        }
        weights.retain(|weight| weight.1 != Weight::Nothing);
        let is_lost = |value: Value| self.values.unknown(value) > Some(Unknown::Outside);
        let is_unlikely = send.way.is_unlikely
            || send.via == Via::Behaviour && send.target.unknown.is_some()
            || send.has_siblings && self.may_be_ruled_out(node, send);
        for &(request, weight) in &weights {
            let subscription = self.subscription(send, request).map(|it| it.0);
            let is_shrugged_off = subscription.is_some() && context.has_catch_all(tables[request].server);
            if is_lost(send.message) && !is_shrugged_off && !self.handles_anything(request) {
                placement.gaps.entry(tables[request].server).or_default().push((
                    send.channel,
                    send.span,
                    Gap::LostMessage,
                ));
            }
            let tag = self.values.tag(send.message).filter(|_| !self.takes(request));
            let author = tag.and_then(|tag| context.author(node, tag));
            let sent = Sent {
                node,
                span: send.span,
                via: send.via,
                message: send.message,
                is_evidence: weight == Weight::Evidence && !is_unlikely,
                author,
                subscription,
                state: None,
            };
            let is_free = matches!(send.via, Via::Timer(_)) || tables.roots.binary_search(&node).is_ok();
            placement.claims.entry(request).or_default().push(Claim {
                sent,
                waits: send.waits,
                is_caught: send.way.is_caught || context.is_caught_above(node),
                own_name: self.name_in_other_scope(send, request),
                is_free,
            });
        }
        if send.via.is_implicit() {
            return;
        }
        let is_unplaced = send.target.unknown == Some(Unknown::Lost) && weights.is_empty();
        if is_unplaced { &mut placement.sends.unplaced } else { &mut placement.sends.placed }.push(send.span);
        let is_astray = send.target.unknown == Some(Unknown::Lost)
            || send.target.unknown.is_some()
                && context.reach.is_called(node)
                && self.values.unknown(send.message).is_none();
        if is_astray && weights.is_empty() && send.target.processes.is_empty() && !self.is_asked(send) {
            if let Some(module) = context
                .module_of(node)
                .filter(|_| self.values.tag(send.message).is_some() && send.channel == Channel::Info)
            {
                placement.astray.entry(module.clone()).or_insert((send.span, send.message));
            }
            let servers =
                context.module_of(node).and_then(|module| self.servers.get(module)).into_iter().flatten();
            let is_own =
                |server: ProcessId| tables[server].server.map(|it| &it.0.name) == context.module_of(node);
            for &server in
                servers.filter(|&&server| is_unplaced || is_own(server) || send.channel != Channel::Info)
            {
                placement.gaps.entry(server).or_default().push((
                    send.channel,
                    send.span,
                    Gap::LostTarget(send.message),
                ));
            }
        }
    }

    /// Whether the last clause of each callback for a request does something with whatever it gets.
    fn handles_anything(&self, request: RequestId) -> bool {
        let (tables, flow) = (self.context.tables, self.context.flow);

        tables[request].handlers.iter().all(|&node| {
            let at = tables[node].function.map_or(0, |id| flow.message_position(id));
            let last = tables[node].function.and_then(|id| flow.program.function(id).clauses.last());
            last.is_some_and(|clause| {
                clause.patterns.get(at).is_some_and(Pattern::is_catch_all)
                    && flow.library.regard(clause, at, &[], &|_| false) == crate::actor::Regard::Handles
            })
        })
    }
}
