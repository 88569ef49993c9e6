//! Finds the requests that a client makes out of the order that a written contract has.
//!
//! Each function is walked by itself, into the functions through which it makes its requests. A client may be anywhere
//! in the order until it has started the server or made a request, and again after code that is not followed. So a
//! request is reported only if it is out of order on every path to it.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::promises::{Breach, BreachKind};
use super::{Context, Server};
use crate::actor::{Clause, Expr, ExprKind, FunctionId, Literal, Name, Pattern, Var};
use crate::contract::order::{Order, Places};
use crate::contract::role::Role;
use crate::flow::Flow;
use crate::source::Span;
use crate::summary::tables::Effect;
use crate::summary::value::Values;

const MAX_CALLS: usize = 5;
const MAX_STEPS: usize = 20_000;

/// A term, as far as it names a server or a request.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Term {
    /// One that is equal to itself alone.
    Some(usize),
    /// The pid of a server that this code has started.
    Started(usize),
    /// The result of that start.
    Start(usize),
    Atom(Name),
    Tuple(Name),
}

/// How far a client has come with one server.
#[derive(Clone)]
struct Stand {
    places: Places,
    /// Its last request, or its start, in the function that is walked.
    previous: (Span, Option<Name>),
}

/// `None` on a path that has raised.
type Stands = Option<BTreeMap<Term, Stand>>;

#[derive(Clone, Default)]
struct Frame {
    variables: FxHashMap<Var, Term>,
    calls: Vec<FunctionId>,
    /// The call in the function that is walked.
    call: Option<Span>,
    /// It is in one of several branches of a callee, which the arguments may rule out.
    is_chosen: bool,
}

struct Walk<'w, 'a> {
    flow: &'a Flow<'a>,
    order: &'a Order,
    /// The places and tags of the requests to the server, each with its callback.
    requests: &'w FxHashMap<(Span, Name), Option<FunctionId>>,
    starts: &'w FxHashSet<Span>,
    /// The functions that lead to one of those.
    clients: &'w FxHashSet<FunctionId>,
    stands: Stands,
    steps: usize,
    found: Vec<(Option<FunctionId>, BreachKind<'a>)>,
}

fn joined(first: Stands, second: Stands) -> Stands {
    let (Some(first), Some(second)) = (&first, &second) else { return first.or(second) };
    let both = first.iter().filter_map(|(server, stand)| {
        let places = &stand.places | &second.get(server)?.places;
        Some((server.clone(), Stand { places, previous: stand.previous.clone() }))
    });
    Some(both.collect())
}

impl Walk<'_, '_> {
    fn fresh(&mut self) -> Term {
        self.steps += 1;
        Term::Some(self.steps)
    }

    fn forget(&mut self) {
        self.stands.iter_mut().for_each(BTreeMap::clear);
    }

    /// Whoever gets hold of a pid may go on with its server.
    fn hand_over(&mut self, terms: &[Term]) {
        for stands in self.stands.iter_mut() {
            stands.retain(|server, _| match server {
                Term::Started(id) => !terms.contains(server) && !terms.contains(&Term::Start(*id)),
                _ => matches!(server, Term::Atom(_)) || !terms.contains(server),
            });
        }
    }

    fn bind(&mut self, pattern: &Pattern, term: &Term, frame: &mut Frame) {
        match (pattern, term) {
            (Pattern::Bind(var), _) => _ = frame.variables.insert(*var, term.clone()),
            (Pattern::Both(left, right), _) => [left, right].iter().for_each(|it| self.bind(it, term, frame)),
            (Pattern::Tuple(parts), &Term::Start(id)) if let [_, pid] = &parts[..] => {
                self.bind(pid, &Term::Started(id), frame)
            }
            _ => pattern.for_each_bound(&mut |var| _ = frame.variables.insert(var, self.fresh())),
        }
    }

    fn choose(&mut self, subjects: &[Term], clauses: &[Clause], frame: &mut Frame) -> Term {
        let (before, mut after, mut result) = (self.stands.clone(), None, None);
        for clause in clauses {
            let is_chosen = frame.is_chosen || frame.call.is_some() && clauses.len() > 1;
            let mut inner = Frame { is_chosen, ..frame.clone() };
            for (at, pattern) in clause.patterns.iter().enumerate() {
                let subject = subjects.get(at).cloned().unwrap_or_else(|| self.fresh());
                self.bind(pattern, &subject, &mut inner);
            }
            self.stands = before.clone();
            result = Some(self.expr(&clause.body, &mut inner));
            after = joined(after, self.stands.take());
        }
        self.stands = if clauses.is_empty() { before } else { after };
        result.filter(|_| clauses.len() == 1).unwrap_or_else(|| self.fresh())
    }

    fn request(&mut self, server: &Term, request: &Term, span: Span, frame: &Frame) {
        let known = match request {
            Term::Atom(tag) | Term::Tuple(tag) => self.requests.get_key_value(&(span, tag.clone())),
            _ => None,
        };
        let (Some(((_, tag), &callback)), Some(stands)) = (known, &mut self.stands) else {
            let is_open = !matches!(request, Term::Atom(_) | Term::Tuple(_));
            return if is_open { self.forget() } else { self.hand_over(std::slice::from_ref(server)) };
        };
        if self.order.tags().all(|named| named != tag) {
            return;
        }
        let (span, stand) = (frame.call.unwrap_or(span), stands.remove(server));
        // Two terms may name one server, unless each is from a start of its own.
        stands.retain(|other, _| matches!((server, other), (Term::Started(_), Term::Started(_))));
        let places =
            self.order.after(&stand.as_ref().map_or(self.order.anywhere(), |it| it.places.clone()), tag);
        match stand {
            _ if !places.is_empty() => {
                stands.insert(server.clone(), Stand { places, previous: (span, Some(tag.clone())) });
            }
            // Two requests under one call are the concern of the function that is called.
            Some(Stand { places, previous }) if !frame.is_chosen && previous.0 != span => {
                let next = self.order.next(&places).into_iter().collect();
                self.found.push((callback, BreachKind::Order { span, tag: tag.clone(), previous, next }));
            }
            _ => {}
        }
    }

    fn call(&mut self, expr: &Expr, callee: Option<FunctionId>, args: &[Term], frame: &Frame) -> Term {
        let role = self.flow.library.role_of(expr);
        match (role, callee) {
            (Some(role), _) if let Some((_, to, request)) = role.request(args.len()) => {
                self.request(&args[to], &args[request], expr.span, frame)
            }
            (Some(Role::Send), _) => self.request(&args[0], &args[1], expr.span, frame),
            (Some(Role::Raise(_)), _) => self.stands = None,
            (Some(role), _) if self.starts.contains(&expr.span) && role.start(args).is_some() => {
                self.forget_names();
                let (id, previous) = (self.steps, (frame.call.unwrap_or(expr.span), None));
                let stand = Stand { places: self.order.start(), previous };
                self.stands.iter_mut().for_each(|it| _ = it.insert(Term::Started(id), stand.clone()));
                self.steps += 1;
                return Term::Start(id);
            }
            (Some(Role::Apply | Role::Spawn(_)), _) => self.forget(),
            (None, Some(id)) if self.clients.contains(&id) => {
                if frame.calls.len() > MAX_CALLS || frame.calls.contains(&id) {
                    self.forget();
                } else {
                    let mut inner = Frame {
                        variables: FxHashMap::default(),
                        calls: [&frame.calls[..], &[id]].concat(),
                        call: frame.call.or(Some(expr.span)),
                        is_chosen: frame.is_chosen,
                    };
                    return self.choose(args, &self.flow.program.function(id).clauses, &mut inner);
                }
            }
            _ => self.hand_over(args),
        }
        self.fresh()
    }

    /// After a start, a name may stand for the new server.
    fn forget_names(&mut self) {
        self.stands.iter_mut().for_each(|it| it.retain(|server, _| matches!(server, Term::Started(_))));
    }

    fn expr(&mut self, expr: &Expr, frame: &mut Frame) -> Term {
        let other = self.fresh();
        if self.steps > MAX_STEPS {
            self.forget();
            return other;
        }
        let mut each = |this: &mut Self, exprs: &[Expr]| -> Vec<Term> {
            exprs.iter().map(|it| this.expr(it, frame)).collect()
        };
        match &expr.kind {
            ExprKind::Literal(Literal::Atom(name)) => return Term::Atom(name.clone()),
            ExprKind::Literal(_) => {}
            ExprKind::Var(var) => return frame.variables.entry(*var).or_insert(other).clone(),
            ExprKind::Block(parts) => return each(self, parts).pop().unwrap_or(other),
            ExprKind::Tuple(parts) => {
                let parts = each(self, parts);
                self.hand_over(&parts);
                return expr.tag().cloned().map_or(other, Term::Tuple);
            }
            ExprKind::Match(pattern, value) => {
                let value = self.expr(value, frame);
                self.bind(pattern, &value, frame);
                return value;
            }
            ExprKind::Case(subjects, clauses) => {
                let subjects = each(self, subjects);
                return self.choose(&subjects, clauses, frame);
            }
            ExprKind::Call(name, args) => {
                let args = each(self, args);
                let callee = frame.calls.last().and_then(|&caller| self.flow.callee(caller, name));
                return self.call(expr, callee, &args, frame);
            }
            ExprKind::Send(to, message) => {
                let (to, message) = (self.expr(to, frame), self.expr(message, frame));
                self.request(&to, &message, expr.span, frame);
            }
            ExprKind::List(..) | ExprKind::Map(..) | ExprKind::Opaque(..) => {
                let mut parts = Vec::new();
                expr.for_each_child(&mut |child| parts.push(self.expr(child, frame)));
                self.hand_over(&parts);
            }
            // Whether and how often each part of these runs is not followed.
            _ => {
                let is_live = self.stands.is_some();
                let mut inner = Frame { is_chosen: frame.call.is_some(), ..frame.clone() };
                expr.for_each_child(&mut |child| {
                    self.stands = is_live.then(BTreeMap::new);
                    self.expr(child, &mut inner);
                });
                self.stands = is_live.then(BTreeMap::new);
            }
        }
        other
    }
}

impl<'a> Context<'_, 'a> {
    pub(super) fn add_disorders(&self, server: &mut Server<'a>, values: &Values) {
        let (flow, tables) = (self.flow, self.tables);
        let Some(served) = flow.contracts.served.get(&server.module.name) else { return };
        let Some((order, _)) = &served.order else { return };
        let (mut requests, mut starts, mut pending) =
            (FxHashMap::default(), FxHashSet::default(), Vec::new());
        for callback in &server.callbacks {
            for sent in callback.messages.iter().flat_map(|it| &it.sends).filter(|it| it.is_evidence) {
                let tag = values.tag(sent.message).cloned();
                requests.extend(tag.map(|tag| ((sent.span, tag), callback.function)));
                pending.extend(tables[sent.node].function);
            }
        }
        for node in self.reach.live.iter().map(|&node| &tables[node]) {
            for effect in &node.effects {
                if let Effect::Start { server: started, span, .. } = *effect
                    && started == server.process
                {
                    starts.insert(span);
                    pending.extend(node.function);
                }
            }
        }
        let mut clients = FxHashSet::default();
        while let Some(id) = pending.pop() {
            if clients.insert(id) {
                pending.extend(flow.index.callers(id));
            }
        }
        let (requests, starts, clients) = (&requests, &starts, &clients);
        for id in flow.program.ids().filter(|&id| clients.contains(&id) && flow.program.function(id).written)
        {
            let stands = Some(BTreeMap::new());
            let mut walk =
                Walk { flow, order, requests, starts, clients, stands, steps: 0, found: Vec::new() };
            walk.choose(
                &[],
                &flow.program.function(id).clauses,
                &mut Frame { calls: vec![id], ..Frame::default() },
            );
            server.breaches.extend(walk.found.into_iter().map(|(callback, kind)| Breach {
                served,
                callback,
                kind,
            }));
        }
    }
}
