//! The receive of a plain process that serves in a loop, as a callback of its own.
//!
//! It is idle when nothing comes, so it needs no sender. What is left to show is that each message which is placed at its
//! process is taken, and that needs no order of events.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Callback, Context, Gap, Message, Sent, Taking, all_of};
use crate::actor::{Clause, Envelope, ExprKind, Name, Pattern, Receive, Regard};
use crate::source::Span;
use crate::summary::matching::Matcher;
use crate::summary::tables::{Channel, Effect, NodeId, ProcessId, Send, Via};
use crate::summary::value::{Unknown, Value, Values};

/// One receive that a process comes back to.
pub struct Loop {
    pub keyword: Span,
    pub process: ProcessId,
    /// Its function never returns, so its process has nothing else to do.
    pub is_endless: bool,
    pub callback: Callback,
}

#[derive(Default)]
pub struct Loops {
    pub all: Vec<Loop>,
    /// Each receive with a timeout that runs only between the rounds of loops, with the processes that run it.
    pub timed: Vec<(Span, Vec<ProcessId>)>,
    /// For each of those that a server runs, the loop of that server, with the messages that the receive takes.
    pub of_servers: Vec<Loop>,
    /// Each receive of a plain process with the messages that it should not throw away.
    pub faulty: Vec<Loop>,
    /// The receives that may be stuck with a message which no checked code sends.
    pub doubtful: Vec<Loop>,
}

impl Loops {
    /// Withholds the verdict from a receive, whichever process runs it.
    pub(super) fn doubt(&mut self, receive: &Receive, span: Span, gap: Gap) {
        let callback = Callback { gap: Some((span, gap)), ..Callback::default() };
        self.doubtful.push(Loop {
            keyword: receive.keyword,
            process: ProcessId::UNKNOWN,
            is_endless: false,
            callback,
        });
    }
}

/// A receive as one process runs it.
struct Run<'a> {
    receive: &'a Receive,
    node: NodeId,
    is_loop: bool,
}

/// The term that a receive gets for a send.
fn received(values: &mut Values, send: &Send) -> Value {
    match send.channel {
        Channel::Call => values.tagged(Envelope::Call.atom(), &[Value::OUTSIDE, send.message]),
        Channel::Cast => values.tagged(Envelope::Cast.atom(), &[send.message]),
        _ => send.message,
    }
}

impl Message {
    fn unanswered((node, send): (NodeId, &Send), message: Value, taking: Taking) -> Message {
        Message::plain(node, (send.span, send.via), message, taking)
    }

    pub(super) fn plain(node: NodeId, (span, via): (Span, Via), message: Value, taking: Taking) -> Message {
        let sends = vec![Sent {
            node,
            span,
            via,
            message,
            is_evidence: false,
            author: None,
            subscription: None,
            state: None,
        }];
        let (answers, bad_replies) = Default::default();
        Message { channel: Channel::Info, taking, meant: None, sends, answers, bad_replies }
    }
}

impl<'a> Context<'_, 'a> {
    /// What the clauses of a receive make of a message. A part that is not known is trusted to be as they expect.
    pub(super) fn taking_by_clauses(
        &self,
        clauses: &[Clause],
        message: Value,
        values: &mut Values,
    ) -> Taking {
        let (mut rest, mut asked) = (message, None);
        for clause in clauses {
            let Some(pattern) = clause.patterns.first() else { continue };
            // A clause with variables in the place of a tag picks out some other message.
            if pattern.tag().is_none() && !pattern.compared().is_empty() && values.tag(message).is_some() {
                continue;
            }
            let mut matcher = Matcher::new(values, &[]);
            matcher.trusts = true;
            let split = matcher.split(rest, pattern);
            if split.matched == Value::NONE || matcher.guard(&clause.guard) == Some(false) {
                continue;
            } else if pattern.is_catch_all() && clause.guard.is_empty() {
                return match (self.flow.library.regard_of_receive(clause), asked) {
                    (Regard::Handles, _) => Taking::Taken(Some(clause.head)),
                    (_, Some(asked)) => Taking::Partly(asked),
                    (Regard::Crashes, _) => Taking::Rejected(clause.head),
                    _ => Taking::Discarded(Some(clause.head)),
                };
            }
            // A guard on the parts of the message is for its sender to keep to, and one on the state may fail.
            let mut is_open = false;
            for test in clause.guard.iter().flatten() {
                test.walk(&mut |it| {
                    is_open |=
                        matches!(it.kind, ExprKind::Var(var) if matcher.bound.iter().all(|own| own.0 != var))
                });
            }
            asked = asked.or(Some(clause.head));
            rest = if is_open { rest } else { split.rest };
            if rest == Value::NONE {
                return Taking::Taken(asked);
            }
        }
        asked.map_or(Taking::Untaken(None), Taking::Partly)
    }

    /// What one loop of a process makes of a send, unless that does not concern it.
    fn loop_message(
        &self,
        own: &Run,
        runs: &[Run],
        (node, send): (NodeId, &Send),
        values: &mut Values,
    ) -> Option<Message> {
        let message = received(values, send);
        let mut taking_by = |run: &Run| self.taking_by_clauses(&run.receive.clauses, message, values);
        let taking = taking_by(own);
        let others: Vec<bool> =
            runs.iter().filter(|run| taking_by(run).is_taken()).map(|run| run.is_loop).collect();
        let is_signal = matches!(send.via, Via::Monitor(_) | Via::Link);
        let is_shared = send.target.processes.len() > 1 || send.target.unknown.is_some();
        let is_for_another =
            is_shared && values.tag(message).is_some_and(|tag| !self.flow.index.is_unheard_of(tag));

        let taking = match taking {
            Taking::Taken(_) => taking,
            // A signal that no clause picks out is thrown away, and so is an answer that comes late.
            Taking::Discarded(clause) if is_signal || !others.is_empty() && !others.contains(&true) => {
                Taking::Taken(clause)
            }
            Taking::Untaken(_)
                if runs.iter().any(|run| run.is_loop && self.is_next(own, run, message, values)) =>
            {
                return None;
            }
            // The wait for it has no timeout, so it is taken there.
            Taking::Untaken(_) | Taking::Rejected(_)
                if !is_signal && self.is_awaited(runs, message, values) =>
            {
                return None;
            }
            Taking::Partly(_) => taking,
            _ if is_for_another && others.is_empty() => return None,
            _ => taking,
        };
        Some(Message::unanswered((node, send), message, taking))
    }

    /// A message that the last resort of a receive complains of, if that is a fault: it has an atom that no pattern names, or
    /// it is the `'DOWN'` that the loop before this one asks for.
    fn thrown_away(
        &self,
        own: &Run,
        runs: &[Run],
        (node, send): (NodeId, &Send),
        values: &mut Values,
    ) -> Option<Message> {
        let last = own.receive.clauses.last()?;
        // Beside a single other clause, it may well be the work of the process.
        let clause = own.receive.clauses.get(2..)?.last()?.head;
        if !self.flow.library.is_last_resort(last, &last.patterns[0]) || send.channel != Channel::Info {
            return None;
        }
        let mut message = Message::unanswered((node, send), send.message, Taking::Discarded(Some(clause)));
        message.sends[0].is_evidence = true;
        match send.via {
            Via::Monitor(reference) if own.is_loop && !self.reach.is_cancelled(reference) => {
                let earlier = self.reach.leading_to_node(own.node);
                let tag = values.tag(send.message).cloned();
                let asks = |run: &Run| {
                    run.receive.clauses.iter().any(|it| it.patterns[0].tag().map(|it| it.0) == tag.as_ref())
                };
                let is_asked_before =
                    runs.iter().any(|run| run.is_loop && earlier.contains(&run.node) && asks(run));
                let is_on = earlier.contains(&node)
                    && self.tables[node].function.is_some_and(|it| !self.flow.is_recursive(it));
                let is_discarded =
                    self.taking_by_clauses(&own.receive.clauses, send.message, values) == message.taking;
                if !is_on || !is_asked_before || !is_discarded || asks(own) {
                    return None;
                }
                let name =
                    values.atom(&self.flow.program.function(self.tables[own.node].function?).name.name);
                message.sends[0].state = Some((name, clause));
                Some(message)
            }
            Via::Process
                if send.target.processes.len() == 1 && send.target.unknown != Some(Unknown::Lost) =>
            {
                let parts = values.elements(send.message);
                let at = parts.iter().take(2).position(|&part| values.name(part).is_some());
                let atom = values.name(at.map_or(send.message, |at| parts[at]))?;
                let may_take = |clause: &Clause| match (clause.patterns[0].elements(), at) {
                    (Some(wanted), Some(at)) => {
                        wanted.len() == parts.len()
                            && wanted[at].takes_all()
                            && clause.patterns[0].tag().is_none()
                    }
                    _ => {
                        clause.patterns[0].takes_all()
                            && !self.flow.library.is_last_resort(clause, &clause.patterns[0])
                    }
                };
                let is_taken = runs.iter().flat_map(|run| &run.receive.clauses).any(may_take);
                (!is_taken && !self.flow.index.is_mentioned(atom)).then_some(message)
            }
            _ => None,
        }
    }

    /// Whether one loop leads to another, which takes a message that it has left.
    fn is_next(&self, own: &Run, other: &Run, message: Value, values: &mut Values) -> bool {
        self.taking_by_clauses(&other.receive.clauses, message, values).is_taken()
            && self.reach.leading_to_node(other.node).contains(&own.node)
    }

    fn is_awaited(&self, runs: &[Run], message: Value, values: &mut Values) -> bool {
        let takers = runs
            .iter()
            .filter(|run| self.taking_by_clauses(&run.receive.clauses, message, values).is_taken());
        all_of(takers, |run| run.receive.after.is_none())
    }

    /// What the callbacks of a server make of the messages that a receive asks for, since it may have given up on each.
    /// A receive that takes the requests of its behaviour, or no message that is seen, has no verdict here.
    fn server_loop(
        &self,
        (process, run): (ProcessId, &Run),
        sends: &[(NodeId, &Send)],
        values: &mut Values,
    ) -> Option<Loop> {
        let mut callback = Callback::default();
        let clauses = &run.receive.clauses;
        if clauses.iter().flat_map(|clause| &clause.patterns).any(Pattern::is_catch_all) {
            return None;
        }
        for &(node, send) in sends {
            let message = received(values, send);
            if values.unknown(message).is_some()
                || !self.taking_by_clauses(clauses, message, values).is_taken()
            {
                continue;
            } else if send.channel != Channel::Info {
                return None;
            }
            let request = send.requests.iter().find(|&&id| self.tables[id].server == process)?;
            let taking = match self.taking(*request, values) {
                Taking::Discarded(clause) => Taking::Taken(clause),
                other => other,
            };
            callback.messages.push(Message::unanswered((node, send), message, taking));
        }
        (!callback.messages.is_empty()).then_some(Loop {
            keyword: run.receive.keyword,
            process,
            is_endless: true,
            callback,
        })
    }

    /// The loops of the processes that the checked code spawns. `astray` has the sends that nothing asks for, by module.
    pub(super) fn loops(&self, astray: &FxHashMap<Name, (Span, Value)>, values: &mut Values) -> Loops {
        let (tables, mut loops) = (self.tables, Loops::default());
        let mut runs: std::collections::BTreeMap<ProcessId, Vec<Run>> = Default::default();
        let mut sends: FxHashMap<ProcessId, Vec<(NodeId, &Send)>> = FxHashMap::default();
        let mut seen = FxHashSet::default();
        for &node in &self.reach.live {
            let recurs = tables[node].function.is_some_and(|id| self.flow.is_recursive(id));
            let is_under_contract =
                tables[node].function.is_some_and(|id| !self.flow.effects(id).reaches.is_empty());
            for effect in &tables[node].effects {
                match effect {
                    Effect::Send(send) => {
                        for &to in send
                            .target
                            .processes
                            .iter()
                            .filter(|&&to| seen.insert((to, send.span, send.message)))
                        {
                            sends.entry(to).or_default().push((node, send));
                        }
                    }
                    // A written contract says more than that each message is taken.
                    Effect::Receive(receive, _) if receive.expects.is_some() || is_under_contract => {}
                    &Effect::Receive(receive, _) => {
                        let known = runs.entry(tables[node].process).or_default();
                        if known.iter().all(|run| run.receive.keyword != receive.keyword) {
                            known.push(Run { receive, node, is_loop: recurs && !receive.picks() });
                        }
                    }
                    _ => {}
                }
            }
        }
        let mut timed: std::collections::BTreeMap<Span, Vec<ProcessId>> = Default::default();
        for (&process, runs) in &runs {
            let is_server = tables[process].server.is_some();
            let sends = sends.get(&process).map_or(&[][..], Vec::as_slice);
            for run in runs.iter().filter(|run| (is_server || !run.is_loop) && run.receive.after.is_some()) {
                timed.entry(run.receive.keyword).or_default().push(process);
                loops
                    .of_servers
                    .extend(is_server.then(|| self.server_loop((process, run), sends, values)).flatten());
            }
            if !tables.is_plain(process) {
                continue;
            }
            for run in runs {
                let messages: Vec<Message> =
                    sends.iter().filter_map(|&send| self.thrown_away(run, runs, send, values)).collect();
                if !messages.is_empty() {
                    let callback = Callback { messages, ..Callback::default() };
                    loops.faulty.push(Loop {
                        keyword: run.receive.keyword,
                        process,
                        is_endless: false,
                        callback,
                    });
                }
            }
            for run in runs.iter().filter(|run| run.is_loop) {
                let mut callback = Callback::default();
                for &(node, send) in sends {
                    match values.unknown(send.message) {
                        None => callback.messages.extend(self.loop_message(run, runs, (node, send), values)),
                        Some(Unknown::Outside) => {}
                        Some(_) => callback.doubt(send.span, Gap::LostMessage),
                    }
                }
                if let Some(&(name, span)) = self.reach.unknown_code.get(&run.node) {
                    callback.doubt(span, Gap::of_unknown(name));
                }
                if let Some(&(span, message)) = self.module_of(run.node).and_then(|module| astray.get(module))
                {
                    callback.doubt(span, Gap::LostTarget(message));
                }
                // A proof about no messages is worth nothing.
                if !callback.messages.is_empty() {
                    let is_endless = tables[run.node].summary.exits.is_empty();
                    loops.all.push(Loop { keyword: run.receive.keyword, process, is_endless, callback });
                }
            }
        }
        let has_loop = |keyword: Span, process: ProcessId| {
            loops.all.iter().any(|it| it.process == process)
                || loops.of_servers.iter().any(|it| (it.keyword, it.process) == (keyword, process))
        };
        let timed = timed.into_iter().filter(|(keyword, all)| all.iter().all(|&it| has_loop(*keyword, it)));
        loops.timed = timed.collect();
        loops
    }
}
