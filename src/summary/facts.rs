//! What each function may do, by itself and through those that it names. That decides whether a call of it is
//! worth evaluating, and needs no values.

use fixedbitset::FixedBitSet;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::actor::{Expr, ExprKind, FunctionId, FunctionName};
use crate::contract::library::Conduct;
use crate::contract::role::{Class, Role};
use crate::contract::template::{Operation, Template};
use crate::flow::Flow;
use crate::source::FileId;

/// How many modules call one that is a utility.
const CLIENTS_OF_UTILITY: usize = 12;

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Facts(u8);

impl Facts {
    /// It sends, receives, starts or registers something.
    pub const ACTS: Facts = Facts(1);
    /// What it does hangs on the process that runs it.
    pub const LOCAL: Facts = Facts(2);
    /// It calls a function whose name is computed.
    pub const APPLIES: Facts = Facts(4);
    pub const LOADS: Facts = Facts(8);
    /// It stores a term, ends a timer or a source, or takes time.
    pub const SAVES: Facts = Facts(16);
    pub const THROWS: Facts = Facts(32);
    /// It turns its process into a server.
    pub const ENTERS: Facts = Facts(64);

    /// It calls a library that may send it messages, or pass on a pid.
    pub const FOREIGN: Facts = Facts(128);

    pub fn has(self, any_of: Facts) -> bool {
        self.0 & any_of.0 != 0
    }
}

impl std::ops::BitOr for Facts {
    type Output = Facts;

    fn bitor(self, other: Facts) -> Facts {
        Facts(self.0 | other.0)
    }
}

/// The facts of the function that a module, a name and a list spell out.
fn of_named(flow: &Flow, operands: &[Expr]) -> Facts {
    match operands {
        [module, name, Expr { kind: ExprKind::List(args, None), .. }, ..]
            if let Some((module, name)) = module.tag().cloned().zip(name.tag().cloned()) =>
        {
            let name = FunctionName { module, name, arity: args.len() };
            flow.program.find(&name).filter(|_| flow.library.role(&name).is_none()).map_or_else(
                || of_call(flow, &name, args),
                |id| {
                    if flow.effects(id).acts { Facts::ACTS } else { Facts::default() }
                },
            )
        }
        _ => Facts::default(),
    }
}

fn of_role(flow: &Flow, role: &Role, args: &[Expr]) -> Facts {
    match role {
        Role::Own | Role::Reference | Role::Alias => Facts::LOCAL,
        Role::Spawn(_) | Role::Monitor | Role::Link | Role::Timer(_) | Role::Acknowledge => {
            Facts::ACTS | Facts::LOCAL
        }
        Role::Serve { .. } | Role::Supervise | Role::AskSupervisor | Role::Hibernate => {
            Facts::ACTS | Facts::LOCAL
        }
        Role::ProcessFlag if args.first().and_then(Expr::tag).is_some_and(|flag| &**flag == "trap_exit") => {
            Facts::ACTS | Facts::LOCAL
        }
        Role::Request(_) | Role::Hook => Facts::ACTS | Facts::LOCAL,
        Role::Within | Role::Publish | Role::System { .. } => Facts::ACTS,
        Role::EnterLoop => Facts::ACTS | Facts::LOCAL | Facts::ENTERS,
        Role::Send | Role::SendGlobal | Role::Reply | Role::Register(_) | Role::AddHandler => Facts::ACTS,
        Role::Demonitor | Role::Unalias | Role::CancelTimer { .. } => Facts::SAVES,
        Role::Unlink => Facts::SAVES | Facts::LOCAL,
        Role::Whereis(_) | Role::StartManager => Facts::LOADS,
        Role::Apply if args.len() == 3 => Facts::APPLIES | of_named(flow, args),
        Role::Delegate { at, .. } => Facts::FOREIGN | of_named(flow, &args[at - 1..]),
        Role::ReplyActions => Facts::ACTS,
        Role::Resume { .. } => Facts::APPLIES,
        Role::Raise(Class::Throw | Class::Any) => Facts::THROWS,
        Role::Signal | Role::Port | Role::Native => Facts::FOREIGN,
        _ if role.request(args.len()).is_some() => Facts::ACTS,
        _ => Facts::default(),
    }
}

/// Whether the tag of an option is written among some arguments.
fn mentions(args: &[Expr], option: &Template) -> bool {
    let mut found = false;
    args.iter().for_each(|arg| arg.walk(&mut |expr| found |= expr.tag() == option.tag()));
    found
}

fn of_expr(flow: &Flow, expr: &Expr) -> Facts {
    match &expr.kind {
        ExprKind::Send(..) | ExprKind::Unknown(..) => Facts::ACTS,
        ExprKind::Receive(receive) if !receive.clauses.is_empty() => Facts::ACTS | Facts::LOCAL,
        ExprKind::Receive(_) => Facts::SAVES,
        ExprKind::Call(name, args) if flow.library.started_by(name).next().is_some() => {
            let sources = flow.library.started_by(name).map(|id| flow.library.source(id));
            let mut starts = sources
                .filter(|source| source.given.is_empty() || source.given.iter().any(|it| mentions(args, it)));
            of_call(flow, name, args) | starts.next().map_or(Facts::default(), |_| Facts::ACTS | Facts::LOCAL)
        }
        ExprKind::Call(name, args) if flow.library.ended_by(name).next().is_some() => {
            of_call(flow, name, args) | Facts::LOCAL | Facts::SAVES
        }
        ExprKind::Call(name, args) => of_call(flow, name, args),
        _ => Facts::default(),
    }
}

fn of_call(flow: &Flow, name: &FunctionName, args: &[Expr]) -> Facts {
    match (flow.library.result(name), flow.library.role(name)) {
        (Some(result), _) => {
            let kinds: [(&[Operation], _); 4] = [
                (
                    &[Operation::Load, Operation::Whereis, Operation::Subscriber, Operation::Table],
                    Facts::LOADS,
                ),
                (&[Operation::Save, Operation::Sleep, Operation::Provide], Facts::SAVES),
                (&[Operation::Register, Operation::Subscribe, Operation::Publish], Facts::ACTS),
                (&[Operation::Own], Facts::LOCAL),
            ];
            kinds
                .into_iter()
                .filter(|kind| result.uses(kind.0))
                .fold(Facts::default(), |all, kind| all | kind.1)
        }
        (None, Some(role)) => of_role(flow, role, args),
        (None, None) => match flow.library.conduct(&name.module) {
            Some(Conduct::Pure | Conduct::Quiet) => Facts::default(),
            None if flow.program.find(name).is_some() => Facts::default(),
            _ => Facts::FOREIGN,
        },
    }
}

/// The facts of a fun, given those of the functions, and its size with all that it calls.
pub fn of_fun(flow: &Flow, known: &[Facts], function: FunctionId, fun: &Expr) -> (Facts, u32) {
    let (mut facts, mut size) = (Facts::default(), 0u32);
    fun.walk(&mut |expr| {
        facts = facts | of_expr(flow, expr);
        size = size.saturating_add(1);
        if let ExprKind::Call(name, _) | ExprKind::FunRef(name) = &expr.kind
            && let Some(callee) = flow.callee(function, name)
        {
            facts = facts | known[callee.0];
            size = size.saturating_add(flow.index.size(callee));
        }
    });
    (facts, size)
}

/// By function.
pub fn of_program(flow: &Flow) -> Vec<Facts> {
    let own = |&id: &FunctionId| {
        let (function, mut facts) = (flow.program.function(id), Facts::default());
        for clause in function.clauses.iter().filter(|_| !function.name.is_generated()) {
            clause.body.walk(&mut |expr| facts = facts | of_expr(flow, expr));
        }
        facts
    };
    let mut pending: Vec<FunctionId> = flow.program.ids().collect();
    let mut facts: Vec<Facts> = pending.par_iter().map(own).collect();
    let starts: FxHashSet<_> = flow.index.starts.iter().copied().collect();
    while let Some(id) = pending.pop() {
        for caller in flow.index.callers(id) {
            let is_spawned = starts.contains(&(caller, id));
            let more =
                facts[caller.0] | Facts(facts[id.0].0 & if is_spawned { !Facts::ENTERS.0 } else { !0 });
            if std::mem::replace(&mut facts[caller.0], more) != more {
                pending.push(caller);
            }
        }
    }
    facts
}

/// The functions that only move data, in the modules that many others call and that are no servers.
pub fn utilities(flow: &Flow, facts: &[Facts]) -> FixedBitSet {
    let program = flow.program;
    let mut clients: FxHashMap<FileId, FxHashSet<FileId>> = FxHashMap::default();
    for id in program.ids().filter(|&id| program.function(id).exported) {
        let callers = flow.index.callers(id).map(|it| program.module_of(it).file);
        clients.entry(program.module_of(id).file).or_default().extend(callers);
    }
    let is_utility = |&id: &FunctionId| {
        let module = program.module_of(id);
        !facts[id.0].has(Facts::ACTS)
            && module.server.is_none()
            && clients.get(&module.file).is_some_and(|it| it.len() >= CLIENTS_OF_UTILITY)
    };
    program.ids().filter(is_utility).map(|id| id.0).collect()
}
