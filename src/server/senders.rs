//! Who makes a send, and what holds on the ways to it.

use rustc_hash::FxHashSet;

use super::{Context, all_of};
use crate::actor::Name;
use crate::source::Span;
use crate::summary::slice::References;
use crate::summary::tables::{Effect, Fit, NodeId, ProcessId, Send, Task, Via, Way};
use crate::summary::value::{Body, Form, Holds, Values};

/// How many callers up a `catch` is looked for.
const CATCH_DEPTH: usize = 3;

impl<'a> Context<'_, 'a> {
    pub(super) fn is_made_by(&self, server: ProcessId, send: Span) -> bool {
        let callers = self.reach.leading_to_any(|node| self.tables[node].sends().any(|it| it.span == send));
        self.reach.tasks(self.tables, server).iter().any(|task| callers.contains(task))
    }

    /// Whether a node runs in a server, or only in callbacks.
    pub(super) fn is_inside(&self, server: ProcessId, node: NodeId) -> bool {
        self.tables[node].process == server || !self.reach.is_called(node) && self.reach.is_served(node)
    }

    /// Whether each way from a server to a send hangs on an open choice in another module, which has branches for all its users.
    pub(super) fn is_chosen_by_shared_code(&self, server: ProcessId, node: NodeId, send: &Send) -> bool {
        let home = self.tables[server].server.map(|it| &it.0.name);
        let is_open = |node: NodeId, way: Way| way.is_chosen && self.module_of(node) != home;
        let (mut pending, mut seen) = (self.reach.tasks(self.tables, server), FxHashSet::default());
        while let Some(next) = pending.pop() {
            if next == node {
                return is_open(node, send.way);
            }
            pending.extend(self.tables[next].effects.iter().filter_map(|it| match *it {
                Effect::Call { callee, way, .. } if !is_open(next, way) && seen.insert(callee) => {
                    Some(callee)
                }
                _ => None,
            }));
        }
        true
    }

    /// Whether a process starts a server, and gives that its own pid.
    pub(super) fn gives_pid_to(&self, parent: ProcessId, child: ProcessId) -> bool {
        let mut effects = self.reach.effects_in(self.tables, parent);
        effects.any(|it| matches!(*it, Effect::Start { server, names_self: true, .. } if server == child))
    }

    /// Whether a send stands in a fun, and a process that a server spawns makes it.
    pub(super) fn is_made_for(&self, server: ProcessId, node: NodeId, send: Span) -> bool {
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
    pub(super) fn comes_after_end(&self, send: &Send, values: &Values) -> bool {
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
    pub(super) fn author(&self, node: NodeId, tag: &Name) -> Option<Span> {
        let spells = |node: NodeId| {
            self.tables[node]
                .function
                .is_some_and(|id| self.flow.program.function(id).any(|it| it.tag() == Some(tag)))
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
