//! Which server each send is for, and on what evidence.
//!
//! A send is placed by the values of its target. A call or a cast that stands in the module of a server is for that
//! server, unless the values place it elsewhere.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Context, Gap, Sent, Taking, all_of};
use crate::actor::{Kind, Name, Pattern};
use crate::source::Span;
use crate::summary::heads::{Head, heads};
use crate::summary::matching::Matcher;
use crate::summary::slice::References;
use crate::summary::tables::{
    Channel, Effect, Fit, NodeId, ProcessId, RequestId, Send, SubscriptionId, Task, Via,
};
use crate::summary::value::{Body, Form, Holds, Unknown, Value, Values};

/// How many callers up a `catch` is looked for.
const CATCH_DEPTH: usize = 3;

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

/// How much a send counts against a server.
#[derive(Clone, Copy, PartialEq)]
enum Weight {
    Nothing,
    Doubt,
    Evidence,
}

struct Placer<'p, 'c, 'a> {
    context: &'p Context<'c, 'a>,
    values: &'p mut Values,
    heads: FxHashMap<&'a Name, Vec<Head<'a>>>,
    /// For each place, the processes that its sends are known to reach.
    reached: FxHashMap<Span, FxHashSet<ProcessId>>,
    /// For each module, the servers that it starts or is.
    servers: FxHashMap<&'a Name, Vec<ProcessId>>,
    /// The broadcast that shows a subscriber to be deaf to its topic.
    unheard: FxHashSet<(Span, RequestId)>,
}

impl<'a> Context<'_, 'a> {
    pub(super) fn is_made_by(&self, server: ProcessId, send: Span) -> bool {
        let callers = self.reach.leading_to_any(|node| self.tables[node].sends().any(|it| it.span == send));
        self.reach.tasks(self.tables, server).iter().any(|task| callers.contains(task))
    }

    /// Whether a process starts a server, and gives that its own pid.
    pub(super) fn gives_pid_to(&self, parent: ProcessId, child: ProcessId) -> bool {
        let mut effects = self.reach.effects_in(self.tables, parent);
        effects.any(|it| matches!(*it, Effect::Start { server, names_self: true, .. } if server == child))
    }

    /// Whether a send stands in a fun, and a process that a server spawns makes it.
    fn is_made_for(&self, server: ProcessId, node: NodeId, send: Span) -> bool {
        if !matches!(self.tables[node].task, Task::Evaluate(Body::Fun(_))) {
            return false;
        }
        let sends = |effect: &Effect| matches!(effect, Effect::Send(it) if it.span == send);
        self.reach.effects_in(self.tables, server).any(|effect| {
            matches!(*effect, Effect::Spawn(child) if self.reach.effects_in(self.tables, self.tables[child].process).any(sends))
        })
    }

    /// Whether an exception is caught on each way to a function, within some calls.
    pub(super) fn is_caught_above(&self, node: NodeId) -> bool {
        self.is_caught_by_callers(node, CATCH_DEPTH)
    }

    fn is_caught_by_callers(&self, node: NodeId, depth: usize) -> bool {
        let catches = |&(caller, _): &(NodeId, Span)| {
            let is_bare = |it: &Effect| matches!(*it, Effect::Call { callee, way, .. } if callee == node && !way.is_caught);
            !self.tables[caller].effects.iter().any(is_bare) || self.is_caught_by_callers(caller, depth - 1)
        };
        depth > 0
            && self.tables.roots.binary_search(&node).is_err()
            && all_of(self.reach.callers(node).iter(), catches)
    }

    /// Whether a message is caused by a timer or a monitor that its server starts only as it stops.
    fn comes_after_end(&self, send: &Send, values: &Values) -> bool {
        let reference = match send.via {
            Via::Timer(reference) | Via::Monitor(reference) => reference,
            Via::Alias if let [reference] = values.find(send.message, Holds::REF)[..] => reference,
            _ => return false,
        };
        let Form::Ref(owner, _) = values.form(reference) else { return false };
        let own = References::among(values, reference);
        let exits =
            self.reach.tasks(self.tables, owner).into_iter().flat_map(|task| self.tables[task].returns());
        (send.target.is_own || send.via == Via::Alias)
            && all_of(exits.filter(|exit| exit.slice.started.meets(own)), |exit| {
                exit.stops && exit.fit == Fit::Accepted
            })
    }

    pub(super) fn module_of(&self, node: NodeId) -> Option<&'a Name> {
        Some(&self.flow.program.module_of(self.tables[node].function?).name)
    }

    /// Whether a place is in the function of a node.
    pub(super) fn holds_place(&self, node: NodeId, place: Span) -> bool {
        self.tables[node].function.is_some_and(|id| self.flow.program.function(id).holds(place))
    }

    /// The call that spells out the tag of a message, if the function that sends it does not.
    fn author(&self, node: NodeId, tag: &Name) -> Option<Span> {
        let spells = |node: NodeId| {
            let mut found = false;
            for clause in
                self.tables[node].function.iter().flat_map(|&id| &self.flow.program.function(id).clauses)
            {
                clause.body.walk(&mut |expr| found |= expr.tag() == Some(tag));
            }
            found
        };
        let mut node = Some(node).filter(|&node| !spells(node))?;
        for _ in 0..4 {
            let callers = self.reach.callers(node);
            match callers.iter().find(|caller| spells(caller.0)) {
                Some(caller) => return Some(caller.1),
                None => node = callers.first()?.0,
            }
        }
        None
    }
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
        let (heads, reached, servers, unheard) = Default::default();
        let mut placer = Placer { context, values, heads, reached, servers, unheard };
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
                self.servers.entry(&module.name).or_default().push(server);
            }
        }
        for &node in &context.reach.live {
            for effect in &tables[node].effects {
                match effect {
                    Effect::Send(send) => {
                        self.reached.entry(send.span).or_default().extend(&send.target.processes)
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

    fn is_unasked_at_home(&mut self, node: NodeId, send: &Send, request: RequestId) -> bool {
        let tables = self.context.tables;
        let (Some((module, _)), sender) = (tables[tables[request].server].server, tables[node].process)
        else {
            return false;
        };
        let reach = self.context.reach;
        let others = send
            .target
            .processes
            .iter()
            .filter(|&&it| it > ProcessId::UNKNOWN)
            .flat_map(|&it| reach.receives_in(it).map(|run| run.0));
        let mut clauses =
            reach.receives_beside(tables[request].server).chain(others).flat_map(|receive| &receive.clauses);
        let mut asks = |pattern: &Pattern| {
            pattern.tag().is_some()
                && Matcher::new(self.values, &[]).split(send.message, pattern).matched != Value::NONE
        };
        Some(&module.name) == self.context.module_of(node)
            && tables.is_plain(sender)
            && !clauses.any(|clause| clause.patterns.iter().any(&mut asks))
            && self.values.tag(send.message).is_some()
    }

    fn name_in_other_scope(&self, send: &Send, request: RequestId) -> Option<Value> {
        let (tables, server) = (self.context.tables, self.context.tables[request].server);
        let (asked, &own) = (send.target.foreign_name?, tables[server].names.first()?);
        let is_global = |name: Value, key: Value| matches!(*self.values.elements(name), [scope, it] if it == key && self.values.is(scope, "global"));
        let is_sure = tables.is_single(server) && send.target.processes.is_empty() && !send.way.is_caught;
        (is_sure && (is_global(own, asked) || is_global(asked, own))).then_some(own)
    }

    /// Finds each subscriber that takes nothing of its topic, and has a clause for a message like one there which nothing sends.
    fn find_deaf(&mut self) {
        let (context, tables) = (self.context, self.context.tables);
        let sends = || context.reach.sends(tables);
        let mut heard: BTreeMap<SubscriptionId, Vec<(&Send, RequestId, bool)>> = BTreeMap::new();
        for send in sends().filter(|send| !send.target.subscriptions.is_empty()) {
            for &request in &send.requests {
                if let Some((id, is_sure)) = self.subscription(send, request) {
                    heard.entry(id).or_default().push((send, request, is_sure));
                }
            }
        }
        heard.retain(|_, all| {
            all.iter().all(|it| matches!(context.taking(it.1, self.values), Taking::Discarded(Some(_))))
        });
        for (id, all) in heard {
            for head in heads(context.flow, tables, tables[id].process)
                .into_iter()
                .filter(|it| it.channel == Channel::Info)
            {
                let tag = head.pattern.tag().map(|it| it.0);
                let alike: Vec<_> = all
                    .iter()
                    .filter(|it| it.2 && tag.is_some() && self.values.tag(it.0.message) == tag)
                    .collect();
                let mut is_taken = |send: &Send| {
                    (send.target.processes.contains(&head.server)
                        || send.target.unknown == Some(Unknown::Lost))
                        && self.values.tag(send.message) == tag
                        && Matcher::new(self.values, &[]).split(send.message, head.pattern).matched
                            != Value::NONE
                };
                if alike.is_empty() || sends().any(&mut is_taken) {
                    continue;
                }
                let wanted = head.pattern.text(&[], head.clause.head.file.notation());
                let text = |send: &Send| self.values.text(send.message, head.clause.head.file.notation());
                let nearest = alike.into_iter().min_by_key(|it| strsim::levenshtein(&text(it.0), &wanted));
                self.unheard.extend(nearest.map(|it| (it.0.span, it.1)));
            }
        }
    }

    fn has_computed_tag(&self, send: &Send) -> bool {
        let first = self.values.elements(send.message).first();
        first.is_some_and(|&it| self.values.kind(it) == Some(Kind::Atom) || it == Value::LOST)
    }

    fn takes(&self, request: RequestId) -> bool {
        self.context.taking(request, self.values).is_taken()
    }

    /// Whether a message fails only a match by which its taker insists on another result of the same send.
    fn is_insisted_against(&self, node: NodeId, send: &Send, request: RequestId) -> bool {
        let mut siblings = self.context.tables[node].sends().filter(|other| other.span == send.span);
        send.via == Via::Alias
            && matches!(self.context.taking(request, self.values), Taking::Mismatched(_))
            && siblings.any(|other| other.requests.iter().any(|&it| self.takes(it)))
    }

    /// The surest subscription by which a plain message gets to a server.
    fn subscription(&self, send: &Send, request: RequestId) -> Option<(SubscriptionId, bool)> {
        let (tables, all) = (self.context.tables, send.target.subscriptions.iter().copied());
        let own =
            all.filter(|it| tables[it.0].process == tables[request].server && send.channel == Channel::Info);
        own.min_by_key(|it| !it.1)
    }

    /// For a server that the values of the target name.
    fn weight_by_value(&mut self, node: NodeId, send: &Send, request: RequestId) -> Weight {
        let (target, tables) = (&send.target, self.context.tables);
        let unknown = target.unknown.filter(|_| send.via != Via::Alias);
        let tag = self.values.tag(send.message);
        let is_near = tag
            .and_then(|tag| self.heads.get(tag))
            .is_some_and(|all| all.iter().any(|head| head.server == tables[request].server));
        let taking = self.context.taking(request, self.values);
        if taking.is_taken() {
            return Weight::Evidence;
        } else if self.context.comes_after_end(send, self.values) {
            return Weight::Nothing;
        } else if let Some((_, is_sure)) = self.subscription(send, request) {
            // To ignore the rest of a topic is normal. To take nothing of it is not.
            let is_deaf = taking == Taking::Discarded(None) && !tables[tables[request].server].has_hooks
                || self.unheard.contains(&(send.span, request));
            return match taking.crashes() || is_deaf {
                true if is_sure => Weight::Evidence,
                true => Weight::Doubt,
                false => Weight::Nothing,
            };
        } else if target.is_hosts && (taking == Taking::Discarded(None) || !target.subscriptions.is_empty()) {
            return if taking.crashes() { Weight::Doubt } else { Weight::Nothing };
        } else if target.is_hosts && unknown.is_none() && send.requests.iter().any(|&other| self.takes(other))
        {
            // A component may well send it only in the hosts that ask for it.
            return if taking.crashes() { Weight::Doubt } else { Weight::Nothing };
        } else if self.is_insisted_against(node, send, request) {
            return Weight::Doubt;
        } else if unknown.is_none() && target.processes.len() == 1 && target.foreign_name.is_none() {
            // Code that several processes share may send it only to those that take it.
            let is_foreign =
                tables[tables[request].server].server.map(|it| &it.0.name) != self.context.module_of(node);
            let is_for_others = !is_near
                && tag.map_or(self.has_computed_tag(send), |tag| !self.context.flow.index.is_unheard_of(tag));
            let is_shared =
                (send.channel, send.via) == (Channel::Info, Via::Process) && is_foreign && is_for_others;
            return if is_shared { Weight::Doubt } else { Weight::Evidence };
        }
        let has_other_taker =
            target.processes.iter().any(|&it| it != ProcessId::CALLER && tables[it].server.is_none())
                || send.requests.iter().chain(&send.by_convention).any(|&other| self.takes(other));
        let crashes = self.context.taking(request, self.values).crashes();
        match unknown {
            // A helper of the server sends it to whoever has asked, and no clause of their module takes it.
            Some(Unknown::Outside)
                if send.requests.len() == 1 && self.is_unasked_at_home(node, send, request) =>
            {
                Weight::Evidence
            }
            // Each handler gets every event.
            None if send.channel == Channel::Event && crashes => Weight::Evidence,
            _ if has_other_taker => Weight::Nothing,
            Some(_) if send.via == Via::Behaviour => Weight::Doubt,
            None if target.foreign_name.is_none() => Weight::Evidence,
            // Those who share a topic with outside code pick their own messages from it.
            _ if !crashes && !is_near && send.channel == Channel::Info || self.is_asked(send) => {
                Weight::Nothing
            }
            Some(Unknown::Lost) | None => Weight::Doubt,
            Some(_) => Weight::Evidence,
        }
    }

    /// For the server in whose module it stands.
    fn weight_by_convention(&mut self, node: NodeId, send: &Send, request: RequestId) -> Weight {
        let (context, home) = (self.context, self.context.tables[request].server);
        let reached = &self.reached[&send.span];
        if !reached.is_empty() && !reached.contains(&home) {
            let (askers, reached) = (self.askers(send), &self.reached[&send.span]);
            // The servers that other callers may name say nothing of a request that only this one asks for.
            let is_only_taker = askers.contains(&home)
                && self.takes(request)
                && reached.iter().all(|it| context.tables[*it].server.is_some() && !askers.contains(it));
            return if is_only_taker { Weight::Evidence } else { Weight::Nothing };
        } else if self.takes(request) {
            return Weight::Evidence;
        }
        let is_lost = send.target.unknown == Some(Unknown::Lost);
        let is_inside = context.tables[node].process == home
            || !context.reach.is_called(node) && context.reach.is_served(node);
        // What a library gives to a fun is one of the servers that it has started, as with a pool.
        let is_given = matches!(context.tables[node].task, Task::Evaluate(Body::Fun(_)))
            && !context.reach.is_called(node)
            && !context.reach.is_served(node);
        let is_looked_up = send.target.unknown > Some(Unknown::Outside) && reached.is_empty() && !is_given;
        let is_written = |&node: &NodeId| {
            context.tables[node].function.is_some_and(|id| context.flow.program.function(id).written)
        };
        let has_callback = context.tables[request].handlers.iter().any(is_written);
        let related =
            context.module_of(node).and_then(|module| self.servers.get(module)).cloned().unwrap_or_default();
        let others: Vec<ProcessId> = self.askers(send).into_iter().filter(|&server| server != home).collect();
        // A server has `self()` for itself, and its clients have its name, if it always has one.
        let is_elsewhere = is_inside
            && send.target.foreign_name.is_none_or(|it| self.values.name(it).is_none())
            || context.tables.is_single(home)
                && send.target.unknown.is_some()
                && (send.target.unknown > Some(Unknown::Outside)
                    || send.target.is_unregistered
                    || !others.is_empty());
        match () {
            _ if send.requests.iter().any(|&other| self.takes(other)) => Weight::Nothing,
            _ if others.iter().any(|server| related.contains(server)) => Weight::Nothing,
            // A send that the server makes too may be there to tell the one that asks for it.
            _ if !others.is_empty()
                && (is_inside
                    || context.is_made_by(home, send.span)
                    || context.is_made_for(home, node, send.span)) =>
            {
                Weight::Nothing
            }
            // This server takes no such requests at all, and is the one that makes it or knows of one that takes it.
            _ if !has_callback && (is_inside || !others.is_empty()) => Weight::Nothing,
            // Nothing says what it is, or that this server is the kind of process that takes it.
            _ if self.values.unknown(send.message).is_some() => Weight::Nothing,
            // The server that has started this one asks for it, and may have passed its pid.
            _ if others.iter().any(|&it| context.gives_pid_to(it, home)) => Weight::Doubt,
            // The target comes from a table or from unknown code, and may well be the server that asks for it.
            _ if is_looked_up && !others.is_empty() => Weight::Doubt,
            // A server does not call itself, so this is another process, of which nothing is known.
            _ if is_inside && is_lost && send.waits => Weight::Doubt,
            _ if is_elsewhere && !self.may_be_meant(home, send) => Weight::Doubt,
            _ => Weight::Evidence,
        }
    }

    /// Whether a server has a clause with the tag of a request, or one that no request has the tag of.
    fn may_be_meant(&self, server: ProcessId, send: &Send) -> bool {
        let (tables, values) = (self.context.tables, &*self.values);
        let is_sent = |tag: &Name| {
            let mut requests = tables[server].requests.iter().map(|&id| &tables[id]);
            requests.any(|it| it.channel == send.channel && values.tag(it.message) == Some(tag))
        };
        heads(self.context.flow, tables, server).iter().any(|head| {
            head.pattern.tag().is_some_and(|(tag, _)| {
                Some(tag) == values.tag(send.message) || head.channel == send.channel && !is_sent(tag)
            })
        })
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
                is_evidence: weight == Weight::Evidence,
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
