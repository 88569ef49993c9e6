//! What the translation learns beside the code, and what follows from it once all roots have run.

use super::cause::Cause;
use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};

use crate::actor::{Clause, Expr, ExprKind, FunctionId, Name, Pattern};
use crate::contract::{InterfaceId, Interfaces};
use crate::flow::Flow;
use crate::flow::value::Value;
use crate::source::Span;

/// A place where knowledge was lost, and how.
pub type Loss = (Span, Cause);

#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub enum Post {
    /// An inbox, and the number of a shape there.
    Shape(InterfaceId, usize),
    Stray(usize),
    /// A written interface, and the message as it is shown.
    Declared(InterfaceId, String),
}

#[derive(Default)]
pub struct Notes {
    /// The calls of servers, and the receives of their loops.
    pub served: BTreeSet<Span>,
    /// The request that each site of references is made for.
    pub requests: FxHashMap<u32, Span>,
    /// Interfaces that cannot be verified, each with the first reason found.
    pub unchecked: BTreeMap<InterfaceId, Loss>,
    /// Interfaces whose mailboxes may get messages by ways that are not followed.
    pub open: Interfaces,
    /// Interfaces of which a pid has left the code that is followed.
    pub exposed: Interfaces,
    /// Interfaces of processes to which the runtime or unknown code may send.
    pub foreign: BTreeMap<InterfaceId, (Span, String)>,
    /// Tags that are sent to a destination that is not known.
    pub strays: Vec<(Name, Span)>,
    /// Tags of the sends in branches that no call in the program takes.
    pub dormant: Vec<(Name, Span)>,
    /// Written interfaces that a timer sends to, and a place where some timer is cancelled.
    pub timed: Interfaces,
    pub cancel: Option<Span>,
    /// Written interfaces from which the call at a place may take messages, or keep them away.
    pub drained: BTreeMap<InterfaceId, Span>,
    pub sent: BTreeSet<(InterfaceId, Name)>,
    pub taken: BTreeSet<(InterfaceId, Name)>,
    /// Interfaces of the processes that outside code started and checked code sends to.
    pub addressed: Interfaces,
    /// Receives that tell pids of the first interface apart, on a mailbox of the second.
    pub selections: Vec<(InterfaceId, InterfaceId, Span)>,
    /// What processes hold where they fail a match.
    pub at_crash: FxHashMap<Span, FxHashSet<Value>>,
    /// Interfaces whose pids a pattern compares.
    pub compared: Interfaces,
    /// For each tag that no send is written with, a call that gives it to a function which sends.
    pub authors: FxHashMap<Name, Span>,
    /// Where the processes that have each mailbox start.
    pub owners: BTreeSet<(InterfaceId, Span)>,
    /// Who sends where, by the start of the sender and the place of the send.
    pub posts: BTreeSet<(Span, Span, Post)>,
    pub entered: FxHashSet<FunctionId>,
    pub spawned: FxHashSet<FunctionId>,
    pub visited_sends: FxHashSet<Span>,
    /// Those that go to a registered name.
    pub named_sends: FxHashSet<Span>,
    pub visited_clauses: FxHashSet<Span>,
    /// The matches with a single pattern that surely fail on some path.
    pub insisted: FxHashSet<Span>,
    /// Why each place makes a path a guess, or loses a pid.
    pub losses: FxHashMap<Span, Cause>,
    /// For each monitor or link whose signal a receive surely misses, the tag of that signal.
    pub endings: FxHashMap<Span, Name>,
    /// Inboxes whose receives are not verified, though all evidence on them stands.
    pub withheld: Vec<(InterfaceId, Span, Cause)>,
    /// By the tag of each wrong message.
    pub meant: FxHashMap<Name, super::Meant>,
    /// Written interfaces on which outside code feeds a receive that has no pattern.
    pub fed: Interfaces,
    /// The keywords of the receives that became guards.
    pub guarded: FxHashSet<Span>,
    /// Receives that ran at least once without becoming a guard.
    pub unguarded: BTreeMap<Span, Loss>,
}

impl Notes {
    /// Whether a process that fails a match still holds some of a message there, so that this may be why.
    pub fn is_at_hand(&self, crash: Span, message: &Value) -> bool {
        let held = || self.at_crash.get(&crash).into_iter().flatten();
        message.as_element().any(&|part| held().any(|value| value.any(&|own| own == part)))
    }

    pub fn doubt<C: Into<Cause>>(&mut self, interface: InterfaceId, span: Span, reason: impl FnOnce() -> C) {
        self.unchecked.entry(interface).or_insert_with(|| (span, reason().into()));
    }

    /// Whether a function must be run as a root: no other root has entered it, or outside code could
    /// reach more of it with other arguments.
    pub fn leaves_open(&self, flow: &Flow, id: FunctionId) -> bool {
        let function = flow.program.function(id);
        let is_unseen = |clause: &Clause| !self.visited_clauses.contains(&clause.head);
        let starts_mailbox = flow.contracts.scopes(id).is_some_and(|scopes| !scopes.fresh.is_empty());
        let mut unseen = starts_mailbox && function.clauses.iter().any(is_unseen);
        for clause in &function.clauses {
            clause.body.walk(&mut |expr| match &expr.kind {
                ExprKind::Case(_, clauses) => unseen |= starts_mailbox && clauses.iter().any(is_unseen),
                ExprKind::Send(..) => unseen |= !self.visited_sends.contains(&expr.span),
                ExprKind::Receive(receive) => {
                    unseen |= receive.expects.is_some() && !self.guarded.contains(&receive.keyword)
                }
                _ => {}
            });
        }
        let callable =
            function.name.arity > 0 && flow.effects(id).needs.is_empty() && !self.spawned.contains(&id);
        !self.entered.contains(&id) || unseen && callable
    }

    /// Code that no root reaches still counts, by the tags that it is written with.
    fn scan(&mut self, flow: &Flow, function: FunctionId, expr: &Expr) {
        match &expr.kind {
            ExprKind::Send(_, message) if !self.visited_sends.contains(&expr.span) => {
                let written = message.tag().map(|tag| (tag.clone(), expr.span));
                self.dormant.extend(written.clone().filter(|_| self.entered.contains(&function)));
                self.strays.extend(written);
            }
            ExprKind::Receive(receive) if !self.guarded.contains(&receive.keyword) => {
                let tags = receive
                    .clauses
                    .iter()
                    .flat_map(|clause: &Clause| &clause.patterns)
                    .filter_map(Pattern::tag);
                let expected =
                    flow.contracts.expectation(function, receive).map(|expected| expected.interface);
                for (tag, arity) in tags {
                    if let Some(interface) = expected.filter(|&id| {
                        self.sent.contains(&(id, tag.clone())) && !self.taken.contains(&(id, tag.clone()))
                    }) {
                        self.doubt(interface, receive.keyword, || {
                            format!("the receive for `{tag}` is not reached")
                        });
                    }
                    let declared = self
                        .addressed
                        .iter()
                        .filter_map(|&id| Some((id, flow.contracts[id].message(tag, arity)?)));
                    let fields =
                        declared.flat_map(|(id, message)| flow.contracts[id].messages[message].fields());
                    for carried in fields.flat_map(|field| field.interfaces()).collect::<Vec<_>>() {
                        self.open.insert(carried);
                        self.doubt(carried, receive.keyword, || {
                            format!("its pid may reach a receive for `{tag}` that is not checked")
                        });
                    }
                }
            }
            _ => {}
        }
    }

    pub fn conclude(&mut self, flow: &Flow, made_twice: &Interfaces) {
        for id in flow.program.ids().filter(|&id| flow.effects(id).messages) {
            for clause in &flow.program.function(id).clauses {
                clause.body.walk(&mut |expr| self.scan(flow, id, expr));
            }
        }
        for (tag, span) in std::mem::take(&mut self.strays) {
            for id in self.exposed.clone().into_iter().filter(|&id| flow.contracts[id].has_tag(&tag)) {
                self.open.insert(id);
                self.doubt(id, span, || {
                    format!("`{tag}` is sent to a process that is not known, and may be this one")
                });
            }
        }
        for (id, (span, cause)) in std::mem::take(&mut self.foreign) {
            if let Some(message) =
                flow.contracts[id].messages.iter().find(|m| !self.sent.contains(&(id, m.tag.clone())))
            {
                self.open.insert(id);
                self.doubt(id, span, || format!("no checked code sends `{}`, but {cause} may", message.tag));
            }
        }
        self.drained
            .extend(self.cancel.iter().flat_map(|&span| self.timed.iter().map(move |&id| (id, span))));
        for (id, span) in self.drained.clone() {
            self.doubt(id, span, || {
                Cause::for_inference("what is left after this is not known to fit its contract")
            });
        }
        for (told_apart, mailbox, span) in std::mem::take(&mut self.selections) {
            if made_twice.contains(&told_apart) || self.addressed.contains(&told_apart) {
                self.doubt(mailbox, span, || "a clause takes only the messages that hold one particular pid");
            }
        }
        for id in flow.contracts.ids().filter(|&id| flow.contracts[id].incomplete) {
            let interface = &flow.contracts[id];
            self.doubt(id, interface.span, || {
                format!("`{}` has a member that is not a known, tagged message", interface.name)
            });
        }
    }
}
