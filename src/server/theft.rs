//! The receives that ask for what is meant for their behaviour, or for another process. Each has a clause for all
//! that it takes, so mailbox types see no fault.

use super::Context;
use super::placement::Placement;
use crate::actor::{Behaviour, Clause, Envelope, Expr, ExprKind, Pattern, Receive, Regard, Var};
use crate::source::Span;
use crate::summary::tables::{Channel, Effect, NodeId, ProcessId, Send, Task, Via};
use crate::summary::value::{Body, Form, Holds, Value, Values};

pub struct Theft {
    pub receive: Span,
    pub clause: Span,
    pub loot: Loot,
    /// The callback that runs it, or the monitor that it waits on.
    pub origin: Span,
}

#[derive(Clone, Copy)]
pub enum Loot {
    /// Any request, such as the one that is sent here.
    Requests(Span),
    /// A call, whose caller it forgets.
    Caller,
    /// The end of a monitor that another process has set.
    Monitor,
    /// The order of its parent to end.
    Shutdown,
}

fn reads(clause: &Clause, var: Var) -> bool {
    let mut found = false;
    for expr in clause.guard.iter().flatten().chain([&clause.body]) {
        expr.walk(&mut |expr| found |= matches!(expr.kind, ExprKind::Var(read) if read == var));
    }
    found
}

/// Whether a clause takes a call in the form that a behaviour gets it, and makes no use of who has made it.
fn forgets_caller(clause: &Clause, behaviour: Behaviour) -> bool {
    let pattern = &clause.patterns[0];
    let caller = match pattern.elements() {
        Some([_, from, _]) if pattern.envelope() == Some(Envelope::Call) => std::slice::from_ref(from),
        Some([caller @ .., request])
            if behaviour == Behaviour::Event
                && caller.len() == 2
                && request.tag().is_some_and(|it| &**it.0 == "sync_notify") =>
        {
            caller
        }
        _ => return false,
    };
    let mut vars = Vec::from_iter(pattern.variable());
    caller.iter().for_each(|part| part.for_each_bound(&mut |var| vars.push(var)));
    !vars.into_iter().any(|var| reads(clause, var))
}

/// The first clause for an `'EXIT'`, if it takes that of any process for any reason.
fn any_exit(receive: &Receive) -> Option<&Clause> {
    let clause =
        receive.clauses.iter().find(|it| it.patterns[0].tag().is_some_and(|it| &**it.0 == "EXIT"))?;
    let is_open = matches!(clause.patterns[0].elements(), Some([_, pid, reason]) if pid.takes_all() && reason.takes_all());
    (is_open && clause.guard.is_empty()).then_some(clause)
}

impl Context<'_, '_> {
    /// Whether a catch-all lets go of what it takes. In the callback itself, a result is no way to keep it.
    fn swallows(&self, clause: &Clause, is_in_callback: bool) -> bool {
        let library = self.flow.library;
        let is_kept = clause.patterns[0].variable().is_some_and(|var| library.uses(&clause.body, var));
        let is_reply = is_in_callback
            && clause.body.tag().is_some_and(|tag| &**tag == "reply")
            && library.only_builds(&clause.body)
            && matches!(&clause.body.kind, ExprKind::Tuple(parts) if matches!(parts[1..], [_, Expr { kind: ExprKind::Var(_), .. }]));
        clause.guard.is_empty()
            && (!is_kept || is_reply)
            && library.regard(clause, 0, &[], &|_| false) != Regard::Crashes
    }

    fn thefts_in(&self, server: ProcessId, placement: &Placement, thefts: &mut Vec<Theft>) {
        let (tables, process) = (self.tables, &self.tables[server]);
        let Some((_, behaviour)) = process.server else { return };
        let requests = process
            .requests
            .iter()
            .filter(|&&id| matches!(tables[id].channel, Channel::Call | Channel::Cast));
        let request =
            requests.flat_map(|&id| placement.claims(id)).find(|it| it.is_free && it.sent.is_evidence);
        let tasks = self.reach.tasks(tables, server);
        for &node in self.reach.nodes_in(server) {
            for (receive, function) in tables[node].receives().zip(tables[node].function.into_iter().cycle())
            {
                let callers = self.reach.leading_to_node(node);
                // What a callback takes that ends its server is lost anyway.
                let goes_on = |task: &&_| {
                    callers.contains(*task)
                        && matches!(tables[**task].task, Task::Handle(..))
                        && tables[**task].returns().any(|exit| !exit.stops)
                };
                let Some(callback) = tasks.iter().find(goes_on).and_then(|&task| tables[task].function)
                else {
                    continue;
                };
                let is_catch_all =
                    |clause: &&Clause| clause.patterns.first().is_some_and(Pattern::is_catch_all);
                let spares_calls = receive.clauses.iter().any(|it| it.patterns[0].envelope().is_some());
                let swallowed = receive
                    .clauses
                    .iter()
                    .find(is_catch_all)
                    .filter(|it| !spares_calls && self.swallows(it, function == callback));
                let forgotten = receive.clauses.iter().find(|it| forgets_caller(it, behaviour));
                let shutdown = any_exit(receive).filter(|it| {
                    process.is_linked && process.traps_exits && self.flow.goes_round(function, it)
                });
                let found = (swallowed.zip(request.map(|it| Loot::Requests(it.sent.span))))
                    .or(forgotten.zip(Some(Loot::Caller)))
                    .or(shutdown.zip(Some(Loot::Shutdown)));
                if let Some((clause, loot)) =
                    found.filter(|_| thefts.iter().all(|it| it.receive != receive.keyword))
                {
                    thefts.push(Theft {
                        receive: receive.keyword,
                        clause: clause.head,
                        loot,
                        origin: self.flow.program.function(callback).span,
                    });
                }
            }
        }
    }

    /// A wait on a monitor of another process, unless some send may bring a message with its reference here.
    fn foreign_wait(
        &self,
        node: NodeId,
        receive: &Receive,
        reference: Value,
        values: &Values,
    ) -> Option<Theft> {
        let (tables, waiter) = (self.tables, self.tables[node].process);
        let [reference] = values.find(reference, Holds::REF)[..] else { return None };
        let Form::Ref(owner, origin) = values.form(reference) else { return None };
        let is_apart = match (tables[owner].server, tables[waiter].server) {
            (Some((_, behaviour)), None) => {
                behaviour != Behaviour::Supervisor && waiter != ProcessId::UNKNOWN
            }
            // The code of another module runs as any caller, which may be the waiting process.
            (None, None) => {
                tables.is_plain(waiter)
                    && owner != waiter
                    && owner != ProcessId::UNKNOWN
                    && origin.file == tables[waiter].span.file
            }
            _ => false,
        };
        let may_bring = |send: &Send| {
            (send.target.unknown.is_some() || send.target.processes.contains(&waiter))
                && !matches!(send.via, Via::Monitor(_) | Via::Alias)
                && values.find(send.message, Holds::REF).contains(&reference)
        };
        let is_made_here_too = self.reach.nodes_in(waiter).iter().any(|&it| {
            self.holds_place(it, origin) && matches!(tables[it].task, Task::Evaluate(Body::Function(_)))
        });
        (is_apart && !is_made_here_too && !self.reach.sends(tables).any(may_bring)).then_some(Theft {
            receive: receive.keyword,
            clause: receive.keyword,
            loot: Loot::Monitor,
            origin,
        })
    }

    pub(super) fn thefts(&self, placement: &Placement, values: &Values) -> Vec<Theft> {
        let mut thefts = Vec::new();
        for &node in &self.reach.live {
            for effect in &self.tables[node].effects {
                if let Effect::Watch(receive, reference) = *effect {
                    thefts.extend(self.foreign_wait(node, receive, reference, values));
                }
            }
        }
        self.tables.process_ids().for_each(|server| self.thefts_in(server, placement, &mut thefts));
        thefts
    }
}
