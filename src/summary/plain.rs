//! Which code has to do with plain messages: those that a `receive` takes, and no callback.

use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::tables::{Channel, Effect, Node, NodeId, ProcessId, Send, Tables, Task, Via};
use super::value::{Holds, Unknown};
use crate::actor::{FunctionId, FunctionName, Name, Program, Server};
use crate::flow::Flow;
use crate::flow::index::MAX_SIZE;
use crate::source::Span;

pub struct Plain {
    /// The functions that are evaluated, and of which no call leads to a receive, or to a send that one may take.
    apart: FixedBitSet,
    /// Those too that are large, and lead there only through other modules, with which they share no pid or reference.
    distant: FixedBitSet,
    /// The servers with a callback that is not distant, and the small ones that a module with a receive starts or sends to.
    servers: FxHashSet<Name>,
    /// The functions that call a server which may go on to send its callers plain messages.
    subscribers: FixedBitSet,
    aims: FxHashMap<Span, Aim>,
    /// The same for all plain messages with one tag.
    tags: FxHashMap<Name, Aim>,
    /// The receives that some process may get to.
    run: FxHashSet<Span>,
    /// For the place of a function, the `handle_info` of each server that runs it.
    hosts: FxHashMap<Span, Vec<FunctionId>>,
}

/// What the whole program shows of the sends at one place.
#[derive(Default)]
pub struct Aim {
    /// The functions and funs that its targets start in, other than servers.
    pub processes: FxHashSet<Span>,
    /// Some target is lost, or comes from a table.
    pub is_open: bool,
    /// Some target comes from outside.
    pub is_given: bool,
    pub has_servers: bool,
    /// Some target is whoever calls an exported function.
    pub is_for_caller: bool,
    /// It is a call, a cast or an event for a server.
    pub is_served: bool,
    /// It stands in the `init` of a server, so it is sent before that has started.
    pub is_early: bool,
}

fn is_init(program: &Program, id: FunctionId) -> bool {
    let name = &program.function(id).name;
    (&*name.name, name.arity) == ("init", 1) && program.module_of(id).server.is_some()
}

impl Send {
    fn is_written(&self) -> bool {
        matches!(self.via, Via::Process | Via::Alias | Via::Timer(_))
    }
}

impl Tables<'_> {
    /// Whether it is a receive, or may send what one takes.
    fn meets_receive(&self, effect: &Effect) -> bool {
        match effect {
            Effect::Receive(..) | Effect::Unknown(..) => true,
            Effect::Send(send) if send.channel == Channel::Info && send.is_written() => {
                send.target.unknown.is_some()
                    || send.requests.is_empty()
                    || send.target.processes.iter().any(|&it| self[it].server.is_none())
            }
            Effect::Send(send) => send.target.processes.iter().any(|&it| self.is_plain(it)),
            _ => false,
        }
    }

    /// The nodes that call a server which may send plain messages to a pid that it has taken out of a `From`.
    fn subscribing(&self) -> FixedBitSet {
        if self.values.opened.is_empty() {
            return FixedBitSet::new();
        }
        let is_open = |effect: &Effect| {
            matches!(effect, Effect::Send(it)
                if it.channel == Channel::Info && it.is_written() && it.target.unknown.is_some())
        };
        let senders = self.leading(is_open, |_, _| true);
        let publishers: FxHashSet<ProcessId> = senders
            .ones()
            .map(|at| self.nodes[at].process)
            .filter(|it| self.values.opened.contains(it))
            .collect();
        let subscribes = |effect: &Effect| {
            matches!(effect, Effect::Send(send) if send.channel == Channel::Call
                && send.target.processes.iter().any(|it| publishers.contains(it)))
        };
        self.leading(subscribes, |user, used| {
            used.process == user.process || used.process <= ProcessId::UNKNOWN
        })
    }

    /// The nodes that lead to a `wanted` effect, by calls and spawns of which `counts` holds.
    fn leading(
        &self,
        wanted: impl Fn(&Effect) -> bool,
        counts: impl Fn(&Node, &Node) -> bool,
    ) -> FixedBitSet {
        let (mut users, mut pending) = (vec![Vec::new(); self.nodes.len()], Vec::new());
        for node in self.node_ids() {
            for effect in &self[node].effects {
                match *effect {
                    Effect::Call { callee: used, .. } | Effect::Spawn(used)
                        if counts(&self[node], &self[used]) =>
                    {
                        users[used.0 as usize].push(node);
                    }
                    _ if wanted(effect) => pending.push(node),
                    _ => {}
                }
            }
        }
        let mut leads = FixedBitSet::with_capacity(self.nodes.len());
        while let Some(node) = pending.pop() {
            if !leads.put(node.0 as usize) {
                pending.extend(&users[node.0 as usize]);
            }
        }
        leads
    }

    fn hosts(&self, program: &Program) -> FxHashMap<Span, Vec<FunctionId>> {
        let mut hosts = FxHashMap::<_, Vec<_>>::default();
        for node in &self.nodes {
            if let Some(function) = node.function.map(|id| program.function(id))
                && let Some((module, _)) = self[node.process].server
                && let name =
                    (FunctionName { module: module.name.clone(), name: "handle_info".into(), arity: 2 })
                && let Some(handler) = program.find(&name)
                && let known = hosts.entry(function.span).or_default()
                && !known.contains(&handler)
            {
                known.push(handler);
            }
        }
        hosts
    }

    fn aims(&self, program: &Program) -> (FxHashMap<Span, Aim>, FxHashMap<Name, Aim>) {
        let (mut places, mut tags): (FxHashMap<_, Aim>, FxHashMap<_, Aim>) = Default::default();
        for node in &self.nodes {
            for send in node.sends().filter(|send| send.is_written()) {
                let tag = self.values.tag(send.message).filter(|_| send.channel == Channel::Info);
                let of_tag = tag.map(|tag| tags.entry(tag.clone()).or_default());
                for aim in of_tag.into_iter().chain([places.entry(send.span).or_default()]) {
                    let (target, processes) = (&send.target, send.target.processes.iter());
                    aim.is_served |= send.channel != Channel::Info
                        && (!send.requests.is_empty() || send.by_convention.is_some());
                    aim.is_open |= target.unknown > Some(Unknown::Outside);
                    aim.is_given |= target.unknown.is_some() || target.is_remote;
                    aim.has_servers |= processes.clone().any(|&it| self[it].server.is_some());
                    aim.is_for_caller |= processes.clone().any(|&it| it <= ProcessId::UNKNOWN);
                    aim.is_early |= node.function.is_some_and(|id| is_init(program, id));
                    aim.processes.extend(processes.filter(|&&it| self.is_plain(it)).map(|&it| self[it].span));
                }
            }
        }
        (places, tags)
    }
}

impl Plain {
    pub fn new(flow: &Flow, tables: &Tables) -> Plain {
        let program = flow.program;
        let module = |node: &Node| node.function.map(|id| program.module_of(id).file);
        let returns_process = |node: &Node| {
            node.summary
                .exits
                .iter()
                .any(|exit| tables.values.holds(exit.value, Holds::PROCESS.or(Holds::REF)))
        };
        let meets_receive = |effect: &Effect| tables.meets_receive(effect);
        let leading = tables.leading(meets_receive, |_, _| true);
        let near = tables.leading(meets_receive, |user, used| {
            module(user) == module(used) || used.is_given_process || returns_process(used)
        });
        let is_small = |id: FunctionId| flow.index.size(id) <= MAX_SIZE;
        let is_small_server = |name: &Name| program.find(&Server::run(name)).is_none_or(is_small);

        let mut apart = FixedBitSet::with_capacity(program.ids().count());
        apart.extend(tables.nodes.iter().filter_map(|node| Some(node.function?.0)));
        let (mut distant, mut servers) = (apart.clone(), FxHashSet::default());
        for at in leading.ones() {
            let node = &tables[NodeId(at as u32)];
            if let Some(function) = node.function {
                apart.remove(function.0);
                if near.contains(at) || is_small(function) {
                    distant.remove(function.0);
                }
            }
            if let Some((module, _)) = tables[node.process].server
                && !matches!(node.task, Task::Evaluate(_))
                && (near.contains(at) || is_small_server(&module.name))
            {
                servers.insert(module.name.clone());
            }
        }
        distant.extend(super::wrappers::redundant(flow, tables, &leading));
        let receivers: FxHashSet<_> =
            tables.nodes.iter().filter(|it| it.receives().next().is_some()).map(module).collect();
        for node in tables.nodes.iter().filter(|node| receivers.contains(&module(node))) {
            let partners = node.effects.iter().flat_map(|effect| match effect {
                Effect::Start { server, .. } => std::slice::from_ref(server),
                Effect::Send(send) => &send.target.processes[..],
                _ => &[],
            });
            let partners = partners.filter_map(|&process| Some(&tables[process].server?.0.name));
            servers.extend(partners.filter(|name| is_small_server(name)).cloned());
        }
        let run = tables.nodes.iter().flat_map(Node::receives).map(|receive| receive.keyword);
        let (aims, tags) = tables.aims(program);
        let mut subscribers = FixedBitSet::with_capacity(apart.len());
        subscribers.extend(tables.subscribing().ones().filter_map(|at| Some(tables.nodes[at].function?.0)));
        Plain {
            apart,
            distant,
            servers,
            subscribers,
            aims,
            tags,
            run: run.collect(),
            hosts: tables.hosts(program),
        }
    }

    pub fn aim(&self, send: Span) -> Option<&Aim> {
        self.aims.get(&send)
    }

    pub fn aim_of_tag(&self, tag: &Name) -> Option<&Aim> {
        self.tags.get(tag)
    }

    pub fn hosts(&self, function: Span) -> &[FunctionId] {
        self.hosts.get(&function).map_or(&[], Vec::as_slice)
    }

    pub fn is_run(&self, receive: Span) -> bool {
        self.run.contains(&receive)
    }

    pub fn concerns(&self, function: FunctionId) -> bool {
        !self.apart.contains(function.0)
    }

    /// Whether a call from outside can show more than the calls of the exported functions that it leads to.
    pub fn is_root(&self, function: FunctionId) -> bool {
        !self.distant.contains(function.0)
    }

    pub fn subscribes(&self, function: FunctionId) -> bool {
        self.subscribers.contains(function.0)
    }

    pub fn concerns_server(&self, module: &str) -> bool {
        self.servers.contains(module)
    }
}
