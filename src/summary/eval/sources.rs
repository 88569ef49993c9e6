//! What the runtime and libraries send to a process.

use super::Evaluator;
use super::send::Manner;
use crate::actor::{FunctionName, Kind};
use crate::contract::source::{Receiver, SourceId};
use crate::contract::template::{Operation, Template};
use crate::source::Span;
use crate::summary::heads::{Head, heads};
use crate::summary::matching::Matcher;
use crate::summary::slice::Slice;
use crate::summary::solver::Cell;
use crate::summary::tables::{Channel, Effect, ProcessId, Via};
use crate::summary::value::{Value, Values};

impl Values {
    /// Whether a form surely is such a term.
    fn is_like(&self, form: Value, term: &Template) -> bool {
        match term {
            Template::Atom(name) => self.is(form, name),
            Template::Tuple(parts) => {
                let own = self.elements(form);
                own.len() == parts.len() && own.iter().zip(parts).all(|(&it, part)| self.is_like(it, part))
            }
            Template::Either(options) => options.iter().any(|option| self.is_like(form, option)),
            Template::Operation(Operation::Integer, _) => self.kind(form) == Some(Kind::Integer),
            _ => true,
        }
    }

    /// An argument, or an element of one, that is one of these terms.
    fn given(&mut self, args: &[Value], terms: &[Template]) -> Option<Value> {
        args.iter().find_map(|&arg| {
            let options = if self.kind(arg) == Some(Kind::List) {
                self.exact(arg)?
            } else {
                [arg].into_iter().collect()
            };
            options.into_iter().find(|&option| terms.iter().any(|term| self.is_like(option, term)))
        })
    }
}

impl<'a> Evaluator<'_, 'a> {
    /// Starts the sources of a function.
    pub(super) fn call_sources(&mut self, name: &FunctionName, args: &[Value], span: Span) {
        let library = self.solver.flow.library;
        self.effects.extend(library.ended_by(name).map(|id| Effect::EndSource(id, span, self.way)));
        for id in library.started_by(name) {
            let (source, values) = (library.source(id), self.values());
            let option = values.given(args, &source.given);
            let to = match (source.to, option) {
                (_, None) if !source.given.is_empty() => {
                    if args.last().is_some_and(|&it| {
                        values.exact(it).is_some_and(|all| all.iter().all(|&it| values.unknown(it).is_none()))
                    }) {
                        self.effects.push(Effect::SkipSource(id, span));
                    }
                    continue;
                }
                (Receiver::Option, Some(option)) => values.element(option, Some(1)),
                (Receiver::Argument(at), _) => args.get(at).copied().unwrap_or(Value::LOST),
                _ => self.own(),
            };
            let target = self.target(to);
            // To be its own heir does nothing.
            if let ([server], None, false) =
                (&target.processes[..], target.unknown, target.is_own && source.to != Receiver::Caller)
            {
                if self.solver.tables[*server].server.is_some() {
                    self.start_source(id, *server, Some(span));
                } else if !source.is_link || self.read(Cell::Traps(*server)) != Value::NONE {
                    self.effects.push(Effect::StartSource(id, *server, span));
                }
            }
        }
    }

    /// Starts those that a clause alone is evidence of.
    pub(super) fn start_asked_sources(&mut self, server: ProcessId) {
        for (id, _) in self.solver.flow.library.sources().filter(|it| !it.1.has_functions) {
            self.start_source(id, server, None);
        }
    }

    /// The first clause of a server that asks for one of these, and does more than to log it.
    fn asking(&mut self, heads: &[Head], terms: &[Template]) -> Option<Span> {
        let library = self.solver.flow.library;
        let is_of_use = |head: &&Head| {
            let mut is_used = false;
            head.pattern.for_each_bound(&mut |var| is_used |= library.uses(&head.clause.body, var));
            is_used
        };
        let asks = |head: &&Head| {
            terms.iter().filter(|term| head.pattern.tag().is_some_and(|it| Some(it.0) == term.tag())).any(
                |term| {
                    let message = self.instantiate(term, &[], &mut Slice::default(), head.clause.head);
                    Matcher::new(self.values(), &[]).split(message, head.pattern).matched != Value::NONE
                },
            )
        };
        heads.iter().filter(is_of_use).find(asks).map(|head| head.clause.head)
    }

    fn start_source(&mut self, id: SourceId, server: ProcessId, call: Option<Span>) {
        let source = self.solver.flow.library.source(id);
        let mut heads = heads(self.solver.flow, &self.solver.tables, server);
        heads.retain(|head| head.channel == Channel::Info);
        let clause = self.asking(&heads, &source.asked);
        let Some(span) = call.or(clause).filter(|_| source.asked.is_empty() || clause.is_some()) else {
            return;
        };
        if source.is_link && self.read(Cell::Traps(server)) == Value::NONE {
            return;
        }
        let pid = self.pid(server);
        let target = self.target(pid);
        for (term, is_needed) in &source.messages {
            if !source.varies || !heads.iter().any(|head| head.pattern.tag().map(|it| it.0) == term.tag()) {
                let message = self.instantiate(term, &[], &mut Slice::default(), span);
                let via = Via::Library { source: id, is_needed: *is_needed };
                self.post(&target, message, Manner::plain(via, span), &mut Slice::default());
            }
        }
    }
}
