//! Which parameters a function passes on to a send, a start or a computed call, as they are or inside a new term.
//! Data in any other parameter cannot become a message or its target, so calls are not told apart by it.

use rayon::prelude::*;

use super::facts::Facts;
use crate::actor::{Expr, ExprKind, FunctionId, Kind, Pattern, Var};
use crate::contract::role::Role;
use crate::contract::template::Operation;
use crate::flow::Flow;
use crate::source::Notation;

/// A set of parameters, by their positions. The last bit stands for all from there on.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Parameters(u32);

impl Parameters {
    fn only(at: usize) -> Parameters {
        Parameters(1 << at.min(31))
    }

    pub fn has(self, at: usize) -> bool {
        self.0 & Parameters::only(at).0 != 0
    }
}

#[derive(Default)]
struct Scan {
    /// For each variable, the parameters that it is made of or is a part of.
    sources: Vec<u32>,
    relayed: u32,
    /// The parameters that go into each argument of each call.
    passed: Vec<(FunctionId, usize, u32)>,
}

impl Scan {
    fn of(&self, expr: &Expr) -> u32 {
        let mut sources = 0;
        match &expr.kind {
            ExprKind::Var(Var(var)) => sources = self.sources.get(*var as usize).copied().unwrap_or(0),
            ExprKind::Tuple(_) | ExprKind::List(..) | ExprKind::Map(..) | ExprKind::Match(..) => {
                expr.for_each_child(&mut |part| sources |= self.of(part));
            }
            ExprKind::Opaque(Some(Kind::Binary), parts) if expr.span.file.notation() == Notation::Elixir => {
                parts.iter().for_each(|part| sources |= self.of(part));
            }
            ExprKind::Block(parts) => sources = parts.last().map_or(0, |last| self.of(last)),
            _ => {}
        }
        sources
    }

    fn bind(&mut self, pattern: &Pattern, sources: u32) {
        if sources != 0 {
            pattern.for_each_bound(&mut |var| {
                self.sources.get_mut(var.0 as usize).into_iter().for_each(|it| *it |= sources)
            });
        }
    }

    fn walk(&mut self, flow: &Flow, function: FunctionId, expr: &Expr) {
        if let ExprKind::Case(subjects, clauses) = &expr.kind {
            for (at, subject) in subjects.iter().enumerate() {
                let sources = self.of(subject);
                clauses
                    .iter()
                    .filter_map(|clause| clause.patterns.get(at))
                    .for_each(|it| self.bind(it, sources));
            }
        }
        expr.for_each_child(&mut |child| self.walk(flow, function, child));
        match &expr.kind {
            ExprKind::Match(pattern, value) => self.bind(pattern, self.of(value)),
            ExprKind::Send(to, message) => self.relayed |= self.of(to) | self.of(message),
            ExprKind::Call(name, args) => match flow.library.role(name) {
                Some(role) if role.is_about_processes() || *role == Role::Apply => {
                    args.iter().for_each(|arg| self.relayed |= self.of(arg));
                }
                Some(_) => {}
                None if flow.library.result(name).is_some_and(|it| {
                    it.uses(&[Operation::Subscribe, Operation::Publish, Operation::Subscriber])
                }) =>
                {
                    args.iter().for_each(|arg| self.relayed |= self.of(arg));
                }
                None => {
                    for (at, arg) in args.iter().enumerate() {
                        if let sources @ 1.. = self.of(arg) {
                            self.passed
                                .extend(flow.callee(function, name).map(|callee| (callee, at, sources)));
                        }
                    }
                }
            },
            _ => {}
        }
    }
}

/// By function.
pub fn of_program(flow: &Flow, facts: &[Facts]) -> Vec<Parameters> {
    let scan = |&id: &FunctionId| {
        let (function, mut scan) = (flow.program.function(id), Scan::default());
        if facts[id.0].has(Facts::ACTS | Facts::APPLIES) {
            scan.sources.resize(function.variables.len(), 0);
            for clause in &function.clauses {
                clause.patterns.iter().enumerate().for_each(|(at, it)| scan.bind(it, Parameters::only(at).0));
                scan.walk(flow, id, &clause.body);
            }
        }
        (Parameters(scan.relayed), scan.passed)
    };
    let mut pending: Vec<FunctionId> = flow.program.ids().collect();
    let (mut relayed, passed): (Vec<Parameters>, Vec<Vec<_>>) = pending.par_iter().map(scan).unzip();
    while let Some(id) = pending.pop() {
        let reaching = passed[id.0].iter().filter(|(callee, at, _)| relayed[callee.0].has(*at));
        let more = Parameters(reaching.fold(relayed[id.0].0, |all, call| all | call.2));
        if std::mem::replace(&mut relayed[id.0], more) != more {
            pending.extend(flow.index.callers(id).chain([id]));
        }
    }
    relayed
}
