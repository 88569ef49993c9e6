//! What a function may do to mailboxes, by itself and through the functions that it names.

use std::collections::VecDeque;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use rayon::prelude::*;

use super::Flow;
use super::index::{Index, MAX_SIZE, Post};
use super::reach::Reach;
use crate::actor::{Clause, Expr, ExprKind, Function, FunctionId, FunctionName, Literal, Name, Server};
use crate::contract::Interfaces;
use crate::contract::role::Role;

/// The size of a function that only wraps a term or a send.
const SMALL: u32 = 80;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Effects {
    /// It may send, receive, spawn, or make the pid of its process known.
    pub messages: bool,
    /// It may do more than take its own pid.
    pub acts: bool,
    /// It sends, receives or spawns in its own text.
    pub direct: bool,
    /// It acts, by more than calls of other modules which finish their own exchanges.
    pub involved: bool,
    /// It may receive or make the pid known, in the process that calls it.
    pub own_mailbox: bool,
    /// It may receive without a contract, in the process that calls it.
    pub plain_receive: bool,
    /// It may wait until a process that it starts acknowledges, in the process that calls it.
    pub awaits_start: bool,
    /// It may take its own pid, in the process that calls it.
    pub names_self: bool,
    /// It may receive in a recursion, in the process that calls it.
    pub serves: bool,
    /// It may send to a registered name, in any process.
    pub uses_names: bool,
    /// It may set `trap_exit`, in the process that calls it.
    pub traps: bool,
    /// It may pick out a message by a bound variable, in the process that calls it.
    pub picks: bool,
    /// It may spawn.
    pub spawns: bool,
    /// It may put an argument into a message that it sends.
    pub forwards: bool,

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
pub(super) enum Position {
    Tail,
    Inner,
    Spawned,
}

#[derive(Default)]
pub(super) struct Local {
    effects: Effects,
    pub calls: Vec<(FunctionId, Position)>,
    fresh: Interfaces,
    /// The functions to which it gives an atom, a tagged tuple or a struct.
    instructs: Vec<FunctionId>,
    /// The functions that it starts processes on, or hibernates into.
    pub starts: Vec<FunctionId>,
    pub reach: Reach,
    /// Its sends that are written with a tag.
    pub sends: Vec<Post>,
    /// The atoms in its patterns.
    pub mentions: Vec<Name>,
    /// The tags that its receives ask for.
    pub receives: Vec<(Name, Option<usize>)>,
    /// The same for its clauses with a guard.
    pub tested: Vec<Option<Name>>,
    pub registers: Vec<Name>,
    /// It sets `trap_exit`, in any process.
    pub traps: bool,

    /// The number of its expressions.
    pub size: u32,
    pub recursive: bool,
}

impl Effects {
    /// Whether it may receive, with a contract or without, in the process that calls it.
    pub fn receives(&self) -> bool {
        self.plain_receive || !self.needs.is_empty() || !self.opens.is_empty()
    }

    fn include(&mut self, callee: &Effects, position: Position) {
        self.messages |= callee.messages;
        self.acts |= callee.acts;
        self.uses_names |= callee.uses_names;
        self.spawns |= callee.spawns;
        self.forwards |= callee.forwards;
        self.reaches.extend(&callee.reaches);
        if position != Position::Spawned {
            self.own_mailbox |= callee.own_mailbox;
            self.plain_receive |= callee.plain_receive;
            self.awaits_start |= callee.awaits_start;
            self.names_self |= callee.names_self;
            self.serves |= callee.serves;
            self.traps |= callee.traps;
            self.picks |= callee.picks;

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

/// The expression that a variable of a function is bound to, or else the expression itself.
fn definition<'e>(function: &'e Function, expr: &'e Expr) -> &'e Expr {
    let (ExprKind::Var(var), mut found) = (&expr.kind, expr) else { return expr };
    for clause in &function.clauses {
        clause.body.walk(&mut |inner| match &inner.kind {
            ExprKind::Match(pattern, value) if pattern.variable() == Some(*var) => found = value,
            _ => {}
        });
    }
    found
}

/// The function that the arguments of a call in `caller` spell out as a module, a function and a list.
fn mfa(caller: &Function, args: &[Expr]) -> Option<FunctionName> {
    args[..args.len().min(2)].iter().try_for_each(|arg| arg.tag().map(drop))?;
    match (&args.first()?.kind, &args.get(1)?.kind, &definition(caller, args.get(2)?).kind) {
        (
            ExprKind::Literal(Literal::Atom(module)),
            ExprKind::Literal(Literal::Atom(name)),
            ExprKind::List(items, None),
        ) => Some(FunctionName { module: module.clone(), name: name.clone(), arity: items.len() }),
        _ => None,
    }
}

/// The atom in `Name`, `{local, Name}` and their kin, or in the arguments of [`Role::NameOption`].
fn written_name(name: &Expr) -> Option<&Name> {
    if let ExprKind::Call(callee, args) = &name.kind
        && let ("erlmb", [options, module]) = (&*callee.module, &args[..])
    {
        let ExprKind::List(items, None) = &options.kind else { return module.tag() };
        let option = items.iter().find(|item| item.tag().is_some_and(|key| &**key == "name"))?;
        let ExprKind::Tuple(parts) = &option.kind else { return None };
        let value = parts.last()?;
        return written_name(value).or(module.tag().filter(|_| !matches!(value.kind, ExprKind::Tuple(_))));
    }
    let last = if let ExprKind::Tuple(parts) = &name.kind { parts.last()? } else { name };
    last.tag().filter(|_| matches!(last.kind, ExprKind::Literal(_)))
}

fn holds_variable(message: &Expr) -> bool {
    matches!(&message.kind, ExprKind::Var(_))
        || matches!(&message.kind, ExprKind::Tuple(parts) if parts.iter().any(holds_variable))
}

impl Flow<'_> {
    fn scan(&self, function: FunctionId, expr: &Expr, position: Position, local: &mut Local) {
        let mut own = Effects::default();
        local.size += 1;
        let callee = |name: &FunctionName| self.callee(function, name);
        let inner = if position == Position::Spawned { position } else { Position::Inner };
        let post = |to: Option<&Expr>, message: Option<&Expr>, envelope| {
            Post::of(function, expr.span, to, message?, envelope)
        };
        expr.for_each_pattern(&mut |pattern| {
            pattern.for_each_atom(&mut |atom| local.mentions.push(atom.clone()))
        });
        let mut spawned = None;
        match &expr.kind {
            ExprKind::Send(to, message) => {
                (own.messages, own.uses_names) = (true, to.tag().is_some());
                own.forwards = holds_variable(message);
                local.sends.extend(post(Some(to), Some(message), None));
            }
            ExprKind::Unknown(..) => {
                (own.messages, own.own_mailbox, own.plain_receive) = (true, true, true);
                local.reach.is_unknown |= position != Position::Spawned;
            }
            ExprKind::As(name, _) => own.needs.extend(self.contracts.named(&name.module, &name.name)),
            ExprKind::Receive(receive) if !receive.clauses.is_empty() => {
                (own.messages, own.own_mailbox) = (true, true);
                own.needs
                    .extend(self.contracts.expectation(function, receive).map(|expected| expected.interface));
                own.plain_receive = own.needs.is_empty();
                let guarded = receive
                    .clauses
                    .iter()
                    .filter(|clause| !clause.guard.is_empty())
                    .flat_map(|clause| &clause.patterns);
                local.tested.extend(guarded.map(|pattern| pattern.tag().map(|(tag, _)| tag.clone())));
                for pattern in receive.clauses.iter().flat_map(|clause| &clause.patterns) {
                    local.receives.extend(pattern.tag().map(|(tag, arity)| (tag.clone(), arity)));
                    own.picks |= !pattern.compared().is_empty();
                    if position != Position::Spawned {
                        local.reach.asks.push((receive.keyword, pattern.clone()));
                    }
                }
            }
            ExprKind::FunRef(name) => local.calls.extend(callee(name).map(|id| (id, inner))),
            ExprKind::Call(name, args) => match self.library.role(name) {
                None => {
                    local.calls.extend(callee(name).map(|id| (id, position)));
                    local.instructs.extend(
                        callee(name).filter(|_| args.iter().any(|arg| self.is_tagged(function, arg, 0))),
                    );
                }
                Some(role @ (Role::Send | Role::SendGlobal | Role::Acknowledge)) => {
                    (own.messages, own.uses_names) = (true, args.first().and_then(Expr::tag).is_some());
                    let to = args.first().filter(|_| *role == Role::Send);
                    local.sends.extend(post(to, args.get(1).filter(|_| *role != Role::Acknowledge), None));
                }
                Some(role) if let Some((envelope, to, request)) = role.request(args.len()) => {
                    (own.messages, own.uses_names) = (true, args[to].tag().is_some());
                    own.forwards = holds_variable(&args[request]);
                    local.sends.extend(post(
                        args.get(to).filter(|_| *role != Role::CallHandler),
                        args.get(request),
                        Some(envelope),
                    ));
                }
                Some(Role::AskSupervisor) => (own.messages, own.uses_names) = (true, args[0].tag().is_some()),
                Some(Role::EnterLoop) => {
                    let main = args.first().and_then(Expr::tag).map(Server::resume);
                    local
                        .calls
                        .extend(main.and_then(|main| self.program.find(&main)).map(|id| (id, position)));
                }
                Some(Role::Reply | Role::ReplyActions | Role::AwaitResponse | Role::StartManager) => {
                    own.messages = true
                }
                Some(role) if let Some((name, module, _)) = role.start(args) => {
                    let target = module.tag().and_then(|module| self.loop_of(module, role));
                    (own.messages, own.spawns) = (target.is_some(), target.is_some());
                    local.calls.extend(target.map(|id| (id, Position::Spawned)));
                    local.starts.extend(target);
                    local.registers.extend(name.and_then(written_name).filter(|_| target.is_some()).cloned());
                }
                Some(Role::Whereis(_)) => (own.messages, own.uses_names) = (true, true),
                Some(Role::Register(_)) => {
                    own.messages = true;
                    local.registers.extend(args.first().and_then(Expr::tag).cloned());
                }
                Some(Role::Own | Role::Alias) => {
                    (own.messages, own.own_mailbox, own.names_self) = (true, true, true)
                }
                Some(Role::Timer(timer)) => {
                    (own.messages, own.own_mailbox) = (true, true);
                    local.sends.extend(post(None, args.get(timer.message - 1), None));
                }
                Some(Role::ProcessFlag) => {
                    own.messages =
                        args.first().and_then(Expr::tag).is_some_and(|flag| &**flag == "trap_exit");
                    own.own_mailbox = own.messages;
                    own.traps = own.messages;
                }
                Some(
                    Role::Signal
                    | Role::Delegate { later: true, .. }
                    | Role::Port
                    | Role::Monitor
                    | Role::Demonitor
                    | Role::Unalias
                    | Role::CancelTimer { .. },
                ) => (own.messages, own.own_mailbox) = (true, true),
                Some(Role::Link | Role::Unlink) => own.messages = true,
                Some(role @ (Role::Apply | Role::Hibernate)) => {
                    let target = mfa(self.program.function(function), args).as_ref().and_then(callee);
                    local.calls.extend(target.map(|id| (id, position)));
                    local.starts.extend(target.filter(|_| *role == Role::Hibernate));
                }
                Some(Role::Spawn(spawn)) => {
                    (own.messages, own.spawns, own.own_mailbox) = (true, true, spawn.monitor);
                    own.awaits_start = spawn.waits;
                    let start = args.get(spawn.at - 1..).unwrap_or_default();
                    let target = mfa(self.program.function(function), start).as_ref().and_then(callee);
                    local.calls.extend(target.map(|id| (id, Position::Spawned)));
                    spawned = start
                        .first()
                        .filter(|arg| matches!(arg.kind, ExprKind::Fun(..) | ExprKind::FunRef(_)));
                    local
                        .starts
                        .extend(target.or_else(|| spawned.and_then(Expr::last_call).and_then(callee)));
                }
                Some(_) => {}
            },
            _ => {}
        }
        own.reaches = own.needs.clone();
        own.acts = own.messages && !own.names_self;
        local.effects.include(&own, position);
        local.traps |= own.traps;
        let results = expr.results();
        expr.for_each_child(&mut |child| {
            let position = match () {
                _ if spawned.is_some_and(|spawned| std::ptr::eq(spawned, child)) => Position::Spawned,
                _ if results.iter().any(|result| std::ptr::eq(*result, child)) => position,
                _ => inner,
            };
            self.scan(function, child, position, local);
        });
    }

    /// Whether a function is short and may give an atom, a tagged tuple or a list of those, so that its result is worth
    /// following although it has nothing to do with messages itself.
    pub fn builds_tagged_term(&self, function: FunctionId) -> bool {
        self.builds(function, 2)
    }

    /// `depth` is how many further calls may lead to the term.
    fn is_tagged(&self, function: FunctionId, expr: &Expr, depth: usize) -> bool {
        match &expr.kind {
            ExprKind::List(items, _) => {
                items.iter().any(|it| matches!(it.kind, ExprKind::Tuple(_)) && it.tag().is_some())
            }
            ExprKind::Map(None, fields) => fields.first().is_some_and(|field| field.0.is_struct_key()),
            ExprKind::Call(name, _) => {
                depth > 0
                    && self.callee(function, name).is_some_and(|callee| {
                        self.index.size(callee) <= SMALL && self.builds(callee, depth - 1)
                    })
            }
            _ => {
                expr.tag().is_some()
                    || expr.results().into_iter().any(|result| self.is_tagged(function, result, depth))
            }
        }
    }

    fn builds(&self, function: FunctionId, depth: usize) -> bool {
        let (clauses, mut size) = (&self.program.function(function).clauses, 0);
        clauses.iter().for_each(|clause| clause.body.walk(&mut |_| size += 1));
        size <= 100 && clauses.iter().any(|clause| self.is_tagged(function, &clause.body, depth))
    }

    fn raises(&self, expr: &Expr) -> bool {
        match &expr.kind {
            ExprKind::Call(name, _) => match self.library.role(name) {
                Some(role) => matches!(role, Role::Raise(_)),
                None => self.program.find(name).is_some_and(|callee| self.effects[callee.0].raises),
            },
            _ => {
                let results = expr.results();
                !results.is_empty() && results.into_iter().all(|result| self.raises(result))
            }
        }
    }

    fn local(&self, function: FunctionId, clauses: &[Clause]) -> Local {
        let mut local = Local::default();
        for clause in clauses {
            clause
                .patterns
                .iter()
                .for_each(|it| it.for_each_atom(&mut |atom| local.mentions.push(atom.clone())));
            self.scan(function, &clause.body, Position::Tail, &mut local);
        }
        local
            .reach
            .calls
            .extend(local.calls.iter().filter(|call| call.1 != Position::Spawned).map(|call| call.0));
        local
    }

    /// Whether a function that is given no pid may leave something for its caller to go on with: a
    /// process, or one half of an exchange.
    pub fn concerns_caller(&self, function: FunctionId) -> bool {
        let (effects, size) = (&self.effects[function.0], self.index.size(function));
        !effects.reaches.is_empty()
            || size <= MAX_SIZE
                && (effects.spawns || effects.own_mailbox && effects.names_self != effects.plain_receive)
    }

    /// Whether a function is a short wrapper of a send, so that its caller decides what is sent.
    pub fn sends_for_caller(&self, function: FunctionId) -> bool {
        self.effects[function.0].forwards && self.index.size(function) <= SMALL
    }

    fn total(&self, function: FunctionId, local: &Local, clauses: &[Clause]) -> Effects {
        let mut effects = local.effects.clone();
        (effects.direct, effects.involved) = (effects.acts, effects.acts || !effects.reaches.is_empty());
        for &(callee, position) in &local.calls {
            let theirs = &self.effects[callee.0];
            effects.include(theirs, position);
            let at_home = std::ptr::eq(self.program.module_of(callee), self.program.module_of(function));
            effects.involved |=
                theirs.involved && (at_home || position == Position::Spawned || self.concerns_caller(callee));
        }
        effects.involved |= local.instructs.iter().any(|&callee| self.sends_for_caller(callee));
        effects.serves |= local.recursive && (effects.plain_receive || !effects.needs.is_empty());
        effects.needs.retain(|interface| !local.fresh.contains(interface));
        effects.raises = clauses.iter().all(|clause| self.raises(&clause.body));
        effects
    }

    /// The effects of a fun in a function.
    pub(super) fn effects_of_fun(&self, function: FunctionId, clauses: &[Clause]) -> (Effects, Reach) {
        let local = self.local(function, clauses);
        (self.total(function, &local, clauses), local.reach)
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

        let mut callers = vec![Vec::new(); locals.len()];
        for (id, local) in self.program.ids().zip(&locals) {
            local.calls.iter().for_each(|(callee, _)| callers[callee.0].push(id));
        }

        self.index = Index::new(self.program, &mut locals, callers.clone());
        self.effects = vec![Effects::default(); locals.len()];
        let mut queue: VecDeque<FunctionId> = self.program.ids().collect();
        let mut queued = vec![true; locals.len()];
        while let Some(id) = queue.pop_front() {
            queued[id.0] = false;
            let mut effects = self.total(id, &locals[id.0], &self.program.function(id).clauses);
            effects.involved |= self.effects[id.0].involved;
            if effects != self.effects[id.0] {
                self.effects[id.0] = effects;
                queue.extend(
                    callers[id.0].iter().filter(|caller| !std::mem::replace(&mut queued[caller.0], true)),
                );
            }
        }
        for reach in &mut self.index.reaches {
            reach.calls.retain(|id| self.effects[id.0].own_mailbox);
            reach.calls.shrink_to_fit();
        }
    }
}
