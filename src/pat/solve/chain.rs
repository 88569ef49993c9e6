//! The life of a mailbox in its owner's hands: from where it is made, past each point where it is
//! sent to or handed out, to its guards and its end.

use std::collections::BTreeSet;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::group::{Group, Node, NodeId, Origin};
use crate::pat::finding::LimitKind;
use crate::pat::syntax::Wait;
use crate::pat::term::GuardId;
use crate::pattern::Letter;
use crate::source::Span;

/// What a content flows into.
#[derive(Clone, Copy, PartialEq)]
pub enum User {
    Node(NodeId),
    Check(usize),
}

/// A place where the owner looks at the mailbox. Guards that are copies of one receive are one stop.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stop {
    Receive(usize),
    Free,
    Drop,
}

pub type Stops = Arc<BTreeSet<Stop>>;

pub struct Chain {
    /// The nodes that stand for a content, with what each flows into.
    users: Vec<SmallVec<[User; 1]>>,
    pub nodes: Vec<NodeId>,
    /// Those of them at which it [forks](Chain::is_fork).
    pub forks: Vec<NodeId>,
    /// What remains after each clause of a guard; no letter stands for the timeout.
    pub remains: FxHashMap<GuardId, Vec<(Option<Letter>, NodeId)>>,
    /// The contents that reach each guard.
    pub entries: FxHashMap<GuardId, Vec<NodeId>>,
    /// The keywords of the receives.
    pub receives: Vec<Span>,
    /// The stops that can come first after each node.
    pub next: Vec<Stops>,
}

fn union(sets: impl Iterator<Item = Stops>) -> Stops {
    let both = |all: Stops, more: Stops| match () {
        _ if more.is_subset(&all) => all,
        _ if all.is_subset(&more) => more,
        _ => Arc::new(&*all | &*more),
    };
    sets.reduce(both).unwrap_or_default()
}

impl Chain {
    pub fn new(group: &Group) -> Chain {
        let (nodes, forks, remains, entries, receives) = Default::default();
        let count = group.nodes.len();
        let (users, next) = (vec![SmallVec::new(); count], vec![Stops::default(); count]);
        let mut chain = Chain { users, nodes, forks, remains, entries, receives, next };
        let checks =
            group.checks.iter().enumerate().filter(|(_, check)| check.limit.kind != LimitKind::AnyGuard);
        let mut pending: Vec<_> = checks.map(|(at, check)| (check.content, User::Check(at))).collect();
        while let Some((id, user)) = pending.pop() {
            let users = &mut chain.users[id];
            users.push(user);
            if users.len() == 1 {
                chain.nodes.push(id);
                pending.extend(Chain::sources(group, id).map(|source| (source, User::Node(id))));
                if let Node::Leaf(_, Origin::Remains(guard, tag)) = group.nodes[id] {
                    chain.remains.entry(guard).or_default().push((tag, id));
                }
            }
        }
        for facts in group.guards.iter().map(|&guard| group.facts(guard)) {
            if facts.wait != Some(Wait::Step) && !chain.receives.contains(&facts.keyword) {
                chain.receives.push(facts.keyword);
            }
        }
        chain.find_stops(group);
        chain.forks = chain.nodes.iter().copied().filter(|&id| chain.is_fork(group, id)).collect();
        chain
    }

    /// The contents that a content is made from.
    pub fn sources(group: &Group, id: NodeId) -> impl Iterator<Item = NodeId> {
        let count = match group.nodes[id] {
            Node::Then(..) => 1,
            Node::Choice { .. } => usize::MAX,
            Node::Leaf(..) | Node::Holder { .. } => 0,
        };
        group.nodes[id].parts().take(count)
    }

    /// What a node flows into, which is nothing unless it is a content.
    pub fn users(&self, id: NodeId) -> &[User] {
        self.users.get(id).map_or(&[], SmallVec::as_slice)
    }

    pub fn after(&self, guard: GuardId) -> &[(Option<Letter>, NodeId)] {
        self.remains.get(&guard).map_or(&[], Vec::as_slice)
    }

    pub fn stop(&self, group: &Group, guard: GuardId) -> Option<Stop> {
        let facts = group.facts(guard);
        let at = self.receives.iter().position(|&keyword| keyword == facts.keyword);
        at.filter(|_| facts.wait != Some(Wait::Step)).map(Stop::Receive)
    }

    fn stops(&self, group: &Group, user: User) -> Stops {
        let (of_node, only) = (|id: NodeId| self.next[id].clone(), |stop| Arc::new([stop].into()));
        match user {
            User::Node(id) => of_node(id),
            User::Check(at) => match (group.checks[at].guard, group.checks[at].limit.kind) {
                (Some(guard), _) => match self.stop(group, guard) {
                    Some(stop) => only(stop),
                    None => union(self.after(guard).iter().map(|&(_, id)| of_node(id))),
                },
                (None, LimitKind::Drop) => only(Stop::Drop),
                (None, _) => only(Stop::Free),
            },
        }
    }

    fn find_stops(&mut self, group: &Group) {
        for check in &group.checks {
            check
                .guard
                .into_iter()
                .for_each(|guard| self.entries.entry(guard).or_default().push(check.content));
        }
        let mut pending: Vec<NodeId> = self.nodes.iter().rev().copied().collect();
        while let Some(id) = pending.pop() {
            let stops = union(self.users[id].iter().map(|&user| self.stops(group, user)));
            if self.next[id] != stops {
                self.next[id] = stops;
                pending.extend(Chain::sources(group, id));
                if let Node::Leaf(_, Origin::Remains(guard, _)) = group.nodes[id]
                    && group.facts(guard).wait == Some(Wait::Step)
                {
                    pending.extend(self.entries.get(&guard).into_iter().flatten());
                }
            }
        }
    }

    /// Whether the process can do anything else after this clause than come back to the same receive.
    pub fn leaves(&self, group: &Group, guard: GuardId, tag: Option<Letter>) -> bool {
        let node = self.after(guard).iter().find(|clause| clause.0 == tag);
        let own = self.stop(group, guard);
        node.is_none_or(|&(_, id)| self.next[id].iter().any(|&stop| Some(stop) != own))
    }

    /// Whether the owner branches here in a way that may go with what the mailbox holds, as a loop
    /// does that counts its messages.
    fn is_fork(&self, group: &Group, id: NodeId) -> bool {
        let users = &self.users[id];
        let sends =
            |user: &User| matches!(user, User::Node(id) if matches!(group.nodes[*id], Node::Then(..)));
        users.len() > 1
            && (users.iter().any(sends) || users.iter().any(|&user| self.stops(group, user) != self.next[id]))
    }

    /// The receives that take messages in a loop, of those that may idle or of the others.
    pub fn gathering(&self, group: &Group, idle: bool) -> BTreeSet<Stop> {
        let waits = group.guards.iter().filter(|&&guard| {
            idle == (group.facts(guard).wait == Some(Wait::Idle))
                && group.facts(guard).wait != Some(Wait::Poll)
        });
        let repeats = |&guard: &GuardId| {
            self.stop(group, guard)
                .filter(|stop| self.after(guard).iter().any(|&(_, rest)| self.next[rest].contains(stop)))
        };
        waits.filter_map(repeats).collect()
    }

    /// The guards and ends that can come first after a content, as checks.
    pub fn checks_after(&self, id: NodeId) -> Vec<usize> {
        let (mut checks, mut pending) = (Vec::new(), vec![id]);
        let mut seen = rustc_hash::FxHashSet::default();
        while let Some(id) = pending.pop() {
            for &user in &self.users[id] {
                match user {
                    User::Check(at) => checks.push(at),
                    User::Node(id) => pending.extend(seen.insert(id).then_some(id)),
                }
            }
        }
        checks
    }
}
