//! What a function may do to mailboxes, by itself and through the functions that it names.

use std::collections::VecDeque;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use rayon::prelude::*;

use super::Flow;
use crate::actor::{Clause, Expr, ExprKind, FunctionId, FunctionName, Literal, Name};
use crate::contract::Interfaces;
use crate::contract::library::Role;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Effects {
    /// It may send, receive, spawn, or make the pid of its process known.
    pub messages: bool,
    /// It may receive or make the pid known, in the process that calls it.
    pub own_mailbox: bool,
    /// It may receive without a contract, in the process that calls it.
    pub plain_receive: bool,
    /// It may take its own pid, in the process that calls it.
    pub names_self: bool,
    /// It may receive in a recursion, in the process that calls it.
    pub serves: bool,
    /// It never returns.
    pub raises: bool,
    /// Mailboxes that its caller must have.
    pub needs: Interfaces,
    /// Mailboxes that it opens at once, or in a function to which it hands over for good.
    pub becomes: Interfaces,
    /// Mailboxes that it may open, in the same process.
    pub opens: Interfaces,
    /// Mailboxes that it may use or open, in any process.
    pub reaches: Interfaces,
}

#[derive(Clone, Copy, PartialEq)]
enum Position {
    Tail,
    Inner,
    Spawned,
}

#[derive(Default)]
struct Local {
    effects: Effects,
    calls: Vec<(FunctionId, Position)>,
    fresh: Interfaces,
    /// The tags that its sends are written with.
    tags: Vec<Name>,
    recursive: bool,
}

impl Effects {
    fn include(&mut self, callee: &Effects, position: Position) {
        self.messages |= callee.messages;
        self.reaches.extend(&callee.reaches);
        if position != Position::Spawned {
            self.own_mailbox |= callee.own_mailbox;
            self.plain_receive |= callee.plain_receive;
            self.names_self |= callee.names_self;
            self.serves |= callee.serves;
            self.needs.extend(&callee.needs);
            self.opens.extend(&callee.opens);
        }
        if position == Position::Tail {
            self.becomes.extend(&callee.becomes);
        }
    }
}

fn mark_recursive(locals: &mut [Local]) {
    let edges = locals.iter().enumerate().flat_map(|(caller, local)| {
        let calls = local.calls.iter().filter(|call| call.1 != Position::Spawned);
        calls.map(move |call| (caller as u32, call.0.0 as u32))
    });
    let graph = DiGraph::<(), ()>::from_edges(edges);
    for cycle in kosaraju_scc(&graph) {
        for &function in &cycle {
            locals[function.index()].recursive = cycle.len() > 1 || graph.contains_edge(function, function);
        }
    }
}

/// The function that literal arguments name as a module, a function and a list.
fn mfa(args: &[Expr]) -> Option<FunctionName> {
    match (&args.first()?.kind, &args.get(1)?.kind, &args.get(2)?.kind) {
        (
            ExprKind::Literal(Literal::Atom(module)),
            ExprKind::Literal(Literal::Atom(name)),
            ExprKind::List(items, None),
        ) => Some(FunctionName { module: module.clone(), name: name.clone(), arity: items.len() }),
        _ => None,
    }
}

/// The expressions of which one gives the value of `expr`.
fn results(expr: &Expr) -> Vec<&Expr> {
    match &expr.kind {
        ExprKind::Block(parts) => parts.last().into_iter().collect(),
        ExprKind::As(_, inner) => vec![inner],
        ExprKind::Case(_, clauses) => clauses.iter().map(|clause| &clause.body).collect(),
        ExprKind::Receive(receive) => receive
            .clauses
            .iter()
            .map(|clause| &clause.body)
            .chain(receive.after.iter().map(|after| &after.1))
            .collect(),
        _ => Vec::new(),
    }
}

impl Flow<'_> {
    fn scan(&self, function: FunctionId, expr: &Expr, position: Position, local: &mut Local) {
        let mut own = Effects::default();
        let mut call = |name: &FunctionName, position| {
            local.calls.extend(self.program.find(name).map(|id| (id, position)))
        };
        let inner = if position == Position::Spawned { position } else { Position::Inner };
        let mut spawned = None;
        match &expr.kind {
            ExprKind::Send(_, message) => {
                own.messages = true;
                local.tags.extend(message.tag().cloned());
            }
            ExprKind::Unknown(..) => (own.messages, own.own_mailbox, own.plain_receive) = (true, true, true),
            ExprKind::As(name, _) => own.needs.extend(self.contracts.named(&name.module, &name.name)),
            ExprKind::Receive(receive) if !receive.clauses.is_empty() => {
                (own.messages, own.own_mailbox) = (true, true);
                own.needs
                    .extend(self.contracts.expectation(function, receive).map(|expected| expected.interface));
                own.plain_receive = own.needs.is_empty();
            }
            ExprKind::FunRef(name) => call(name, inner),
            ExprKind::Call(name, args) => match self.library.role(name) {
                None => call(name, position),
                Some(Role::Send) => own.messages = true,
                Some(Role::Own) => (own.messages, own.own_mailbox, own.names_self) = (true, true, true),
                Some(Role::Signal) => (own.messages, own.own_mailbox) = (true, true),
                Some(Role::Apply) => mfa(args).iter().for_each(|name| call(name, position)),
                Some(Role::Spawn { at, monitor, .. }) => {
                    (own.messages, own.own_mailbox) = (true, monitor);
                    let start = args.get(at - 1..).unwrap_or_default();
                    mfa(start).iter().for_each(|name| call(name, Position::Spawned));
                    spawned = start
                        .first()
                        .filter(|arg| matches!(arg.kind, ExprKind::Fun(..) | ExprKind::FunRef(_)));
                }
                Some(_) => {}
            },
            _ => {}
        }
        own.reaches = own.needs.clone();
        local.effects.include(&own, position);
        let results = results(expr);
        expr.for_each_child(&mut |child| {
            let position = match () {
                _ if spawned.is_some_and(|spawned| std::ptr::eq(spawned, child)) => Position::Spawned,
                _ if results.iter().any(|result| std::ptr::eq(*result, child)) => position,
                _ => inner,
            };
            self.scan(function, child, position, local);
        });
    }

    /// Whether a function is short and may give an atom or a tagged tuple, so that its result is worth
    /// following although it has nothing to do with messages itself.
    pub fn builds_tagged_term(&self, function: FunctionId) -> bool {
        fn tagged(expr: &Expr) -> bool {
            expr.tag().is_some() || results(expr).into_iter().any(tagged)
        }
        let (clauses, mut size) = (&self.program.function(function).clauses, 0);
        clauses.iter().for_each(|clause| clause.body.walk(&mut |_| size += 1));
        size <= 100 && clauses.iter().any(|clause| tagged(&clause.body))
    }

    fn raises(&self, expr: &Expr) -> bool {
        match &expr.kind {
            ExprKind::Call(name, _) => match self.library.role(name) {
                Some(role) => matches!(role, Role::Raise(_)),
                None => self.program.find(name).is_some_and(|callee| self.effects[callee.0].raises),
            },
            _ => {
                let results = results(expr);
                !results.is_empty() && results.into_iter().all(|result| self.raises(result))
            }
        }
    }

    fn local(&self, function: FunctionId, clauses: &[Clause]) -> Local {
        let mut local = Local::default();
        clauses.iter().for_each(|clause| self.scan(function, &clause.body, Position::Tail, &mut local));
        local
    }

    fn total(&self, local: &Local, clauses: &[Clause]) -> Effects {
        let mut effects = local.effects.clone();
        local.calls.iter().for_each(|&(callee, position)| effects.include(&self.effects[callee.0], position));
        effects.serves |= local.recursive && (effects.plain_receive || !effects.needs.is_empty());
        effects.needs.retain(|interface| !local.fresh.contains(interface));
        effects.raises = clauses.iter().all(|clause| self.raises(&clause.body));
        effects
    }

    /// The effects of a fun in a function.
    pub(super) fn effects_of_fun(&self, function: FunctionId, clauses: &[Clause]) -> Effects {
        self.total(&self.local(function, clauses), clauses)
    }

    pub(super) fn summarise(&mut self) {
        let declared = |id: FunctionId| {
            let mut local = self.local(id, &self.program.function(id).clauses);
            if let Some(scopes) = self.contracts.scopes(id) {
                let (fresh, needs) = (scopes.fresh.clone(), scopes.used.clone());
                let (becomes, opens, reaches) = (fresh.clone(), fresh.clone(), &fresh | &needs);
                let own = Effects { messages: true, needs, becomes, opens, reaches, ..Effects::default() };
                local.effects.include(&own, Position::Tail);
                local.fresh = fresh;
            }
            local
        };
        let mut locals: Vec<Local> =
            self.program.ids().collect::<Vec<_>>().into_par_iter().map(declared).collect();
        mark_recursive(&mut locals);
        self.written_tags = locals.iter().flat_map(|local| local.tags.iter().cloned()).collect();
        let mut callers = vec![Vec::new(); locals.len()];
        for (id, local) in self.program.ids().zip(&locals) {
            local.calls.iter().for_each(|(callee, _)| callers[callee.0].push(id));
        }
        self.referenced =
            self.program.ids().map(|id| callers[id.0].iter().any(|&caller| caller != id)).collect();
        self.effects = vec![Effects::default(); locals.len()];
        let mut queue: VecDeque<FunctionId> = self.program.ids().collect();
        let mut queued = vec![true; locals.len()];
        while let Some(id) = queue.pop_front() {
            queued[id.0] = false;
            let effects = self.total(&locals[id.0], &self.program.function(id).clauses);
            if effects != self.effects[id.0] {
                self.effects[id.0] = effects;
                queue.extend(
                    callers[id.0].iter().filter(|caller| !std::mem::replace(&mut queued[caller.0], true)),
                );
            }
        }
    }
}
