//! Builds a control-flow graph from the end backwards: each expression is given the node that follows
//! it and the variable for its value, and gives back its own first node.

use std::sync::Arc;

use super::Flow;
use super::graph::{self, Arm, Callee, Graph, Node, NodeId, Op, Operand, Receive};
use crate::actor::{
    Clause, Expr, ExprKind, FunctionId, FunctionName, Kind, Literal, Pattern, Qualifier, Regard, Try, Var,
};
use crate::contract::InterfaceId;
use crate::contract::role::{Collects, Each, Role};
use crate::source::Span;

struct Builder<'a> {
    flow: &'a Flow<'a>,
    function: FunctionId,
    nodes: Vec<Node>,
    variables: u32,
    handler: Option<(Var, NodeId)>,
    /// The mailbox that `self()` stands for.
    own: Option<InterfaceId>,
}

/// Operands that must be computed first, each into a variable.
type Pending<'e> = Vec<(&'e Expr, Var)>;

pub(super) fn function(flow: &Flow, id: FunctionId) -> Graph {
    let function = flow.program.function(id);
    let variables = function.variables.len() as u32;
    let mut builder = Builder { flow, function: id, nodes: Vec::new(), variables, handler: None, own: None };
    Graph {
        is_fun: false,
        effects: flow.effects(id).clone(),
        ..builder.graph(&function.clauses, None, function.span)
    }
}

fn arm(patterns: Vec<Pattern>, next: NodeId, head: Span) -> Arm {
    Arm { patterns, guard: Operand::atom("true"), next, head, regard: Regard::Handles, plain: false }
}

fn atom(name: &str) -> Pattern {
    Pattern::Literal(Literal::Atom(name.into()))
}

const NIL: Operand = Operand::List(Vec::new(), None);

impl Builder<'_> {
    fn graph(&mut self, clauses: &[Clause], own_name: Option<Var>, span: Span) -> Graph {
        let outer = (std::mem::take(&mut self.nodes), self.handler.take());
        let params: Vec<Var> = (0..clauses.first().map_or(0, |clause| clause.patterns.len()))
            .map(|_| self.temporary())
            .collect();
        let result = self.temporary();
        let exit = self.node(Op::Return(Operand::Var(result)), span);
        let arms = self.arms(clauses, result, exit);
        let entry = self.node(Op::Branch(params.iter().copied().map(Operand::Var).collect(), arms), span);
        let mut nodes = std::mem::replace(&mut self.nodes, outer.0);
        self.handler = outer.1;
        nodes.shrink_to_fit();
        graph::analyse(&mut nodes);
        let captures = nodes[entry]
            .live
            .iter()
            .copied()
            .filter(|var| !params.contains(var) && Some(*var) != own_name)
            .collect();
        Graph {
            function: self.function,
            is_fun: true,
            span,
            effects: Default::default(),
            reach: Default::default(),
            params,
            own_name,
            captures,
            entry,
            nodes,
        }
    }

    fn temporary(&mut self) -> Var {
        self.variables += 1;
        Var(self.variables - 1)
    }

    fn node(&mut self, op: Op, span: Span) -> NodeId {
        self.nodes.push(Node { op, span, handler: self.handler, live: Default::default(), joins: false });
        self.nodes.len() - 1
    }

    fn is(&self, expr: &Expr, role: Role) -> bool {
        matches!(&expr.kind, ExprKind::Call(name, _) if self.flow.library.role(name) == Some(&role))
    }

    fn operands<'e>(&mut self, exprs: &'e [Expr], pending: &mut Pending<'e>) -> Vec<Operand> {
        exprs.iter().map(|expr| self.operand(expr, pending)).collect()
    }

    fn operand<'e>(&mut self, expr: &'e Expr, pending: &mut Pending<'e>) -> Operand {
        match &expr.kind {
            ExprKind::Literal(literal) => Operand::Literal(literal.clone()),
            ExprKind::Var(var) => Operand::Var(*var),
            ExprKind::FunRef(name) => Operand::FunRef((**name).clone()),
            ExprKind::Tuple(parts) => Operand::Tuple(self.operands(parts, pending)),
            ExprKind::Opaque(kind, parts) => Operand::Opaque(*kind, self.operands(parts, pending)),
            ExprKind::List(items, tail) => {
                let items = self.operands(items, pending);
                Operand::List(items, tail.as_ref().map(|tail| Box::new(self.operand(tail, pending))))
            }
            ExprKind::Map(base, fields) => {
                let base = base.as_ref().map(|base| Box::new(self.operand(base, pending)));
                Operand::Map(
                    base,
                    fields
                        .iter()
                        .map(|(k, v)| (self.operand(k, pending), self.operand(v, pending)))
                        .collect(),
                )
            }
            ExprKind::Fun(own_name, clauses) => {
                let (effects, reach) = self.flow.effects_of_fun(self.function, clauses);
                Operand::Fun(Arc::new(Graph { effects, reach, ..self.graph(clauses, *own_name, expr.span) }))
            }
            ExprKind::Call(..) if self.is(expr, Role::Own) => Operand::Own(self.own),
            ExprKind::Call(name, args) if self.is(expr, Role::Test) => {
                Operand::Test(name.name.clone(), self.operands(args, pending))
            }
            _ => {
                let var = self.temporary();
                pending.push((expr, var));
                Operand::Var(var)
            }
        }
    }

    /// A node whose operands are computed from left to right before it.
    fn with<'e>(&mut self, span: Span, op: impl FnOnce(&mut Self, &mut Pending<'e>) -> Op) -> NodeId {
        let mut pending = Vec::new();
        let op = op(self, &mut pending);
        let node = self.node(op, span);
        pending.into_iter().rev().fold(node, |next, (expr, var)| self.expr(expr, var, next))
    }

    /// What a guard computes by other means than tests and selectors is left in variables that have no value.
    fn test(&mut self, expr: &Expr) -> Operand {
        match &expr.kind {
            ExprKind::ShortCircuit(and, left, right) => {
                Operand::Test(if *and { "and" } else { "or" }.into(), vec![self.test(left), self.test(right)])
            }
            ExprKind::Call(name, args) => match self.flow.library.role(name) {
                Some(Role::Test) => {
                    Operand::Test(name.name.clone(), args.iter().map(|it| self.test(it)).collect())
                }
                Some(role @ (Role::Element | Role::MapGet | Role::Head)) => {
                    Operand::Part(Box::new(role.clone()), args.iter().map(|it| self.test(it)).collect())
                }
                _ => self.operand(expr, &mut Vec::new()),
            },
            _ => self.operand(expr, &mut Vec::new()),
        }
    }

    fn arms(&mut self, clauses: &[Clause], result: Var, next: NodeId) -> Vec<Arm> {
        let arm = |clause: &Clause| {
            let mut plain = arm(clause.patterns.clone(), self.expr(&clause.body, result, next), clause.head);
            if !clause.guard.is_empty() {
                let all = |tests: &Vec<Expr>| {
                    Operand::Test("and".into(), tests.iter().map(|test| self.test(test)).collect())
                };
                plain.guard = Operand::Test("or".into(), clause.guard.iter().map(all).collect());
            }
            plain
        };
        clauses.iter().map(arm).collect()
    }

    fn expr(&mut self, expr: &Expr, result: Var, next: NodeId) -> NodeId {
        let span = expr.span;
        match &expr.kind {
            ExprKind::Block(parts) => parts.iter().rev().enumerate().fold(next, |next, (from_end, part)| {
                let result = if from_end == 0 { result } else { self.temporary() };
                self.expr(part, result, next)
            }),
            // The variable learns what the pattern shows.
            ExprKind::Match(pattern, value) if let ExprKind::Var(var) = value.kind => {
                let next = self.node(Op::Assign(result, Operand::Var(var), next), span);
                self.node(
                    Op::Branch(vec![Operand::Var(var)], vec![arm(vec![(**pattern).clone()], next, span)]),
                    span,
                )
            }
            ExprKind::Match(pattern, value) => {
                let matched = self.node(
                    Op::Branch(vec![Operand::Var(result)], vec![arm(vec![(**pattern).clone()], next, span)]),
                    span,
                );
                self.expr(value, result, matched)
            }
            ExprKind::Case(subjects, clauses) => {
                let arms = self.arms(clauses, result, next);
                self.with(span, |this, pending| Op::Branch(this.operands(subjects, pending), arms))
            }
            ExprKind::ShortCircuit(and, left, right) => {
                let (goes_on, stops) = if *and { ("true", "false") } else { ("false", "true") };
                let short = self.node(Op::Assign(result, Operand::atom(stops), next), span);
                let long = self.expr(right, result, next);
                let arms = vec![
                    arm(vec![atom(goes_on)], long, right.span),
                    arm(vec![atom(stops)], short, left.span),
                ];
                self.with(span, |this, pending| Op::Branch(vec![this.operand(left, pending)], arms))
            }
            ExprKind::Call(name, args) if !self.is(expr, Role::Own) && !self.is(expr, Role::Test) => {
                let (result, next) = match self.flow.library.role(name) {
                    Some(&Role::Each(each)) => return self.each(each, args, span, result, next),
                    Some(role) if role.waits() => self.reply(role, span, result, next),
                    _ => (result, next),
                };
                self.with(span, |this, pending| Op::Call {
                    result,
                    callee: Callee::Named((**name).clone()),
                    args: this.operands(args, pending),
                    next,
                })
            }
            ExprKind::Apply(fun, args) => self.with(span, |this, pending| {
                let callee = Callee::Fun(this.operand(fun, pending));
                Op::Call { result, callee, args: this.operands(args, pending), next }
            }),
            ExprKind::Unknown(name, args) => self.with(span, |this, pending| Op::Call {
                result,
                callee: Callee::Unknown(name.clone()),
                args: this.operands(args, pending),
                next,
            }),
            ExprKind::Send(to, message) => self.with(span, |this, pending| Op::Send {
                result,
                to: this.operand(to, pending),
                message: this.operand(message, pending),
                next,
            }),
            ExprKind::Receive(receive) => {
                let mut arms = self.arms(&receive.clauses, result, next);
                let dispatches = receive.dispatch.is_some();
                for (at, (arm, clause)) in arms.iter_mut().zip(&receive.clauses).enumerate() {
                    arm.regard = receive
                        .dispatch
                        .as_ref()
                        .map_or_else(|| self.flow.library.regard_of_receive(clause), |all| all[at]);
                    arm.plain = dispatches && clause.patterns.iter().all(|it| it.envelope().is_none());
                }
                let expectation = self.flow.contracts.expectation(self.function, receive).cloned();
                let after =
                    receive.after.as_ref().map(|(timeout, body)| (timeout, self.expr(body, result, next)));
                self.with(span, |this, pending| {
                    let after =
                        after.map(|(timeout, body)| (this.operand(timeout, pending), body, timeout.span));
                    Op::Receive(Box::new(Receive {
                        keyword: receive.keyword,
                        expectation,
                        arms,
                        after,
                        dispatches,
                    }))
                })
            }
            ExprKind::Try(attempt) => self.attempt(attempt, span, result, next),
            ExprKind::Comprehension(kind, templates, qualifiers) => {
                let list = self.temporary();
                let collected = if *kind == Kind::List {
                    Operand::Var(list)
                } else {
                    Operand::Opaque(Some(*kind), vec![Operand::Var(list)])
                };
                let done = self.node(Op::Assign(result, collected, next), span);
                let first = self.qualifiers(qualifiers, templates, list, done);
                self.node(Op::Assign(list, NIL, first), span)
            }
            ExprKind::As(name, inner) => {
                let outer =
                    std::mem::replace(&mut self.own, self.flow.contracts.named(&name.module, &name.name));
                let first = self.expr(inner, result, next);
                self.own = outer;
                first
            }
            _ => self.with(span, |this, pending| Op::Assign(result, this.operand(expr, pending), next)),
        }
    }

    /// The wait for the reply to a call, with the variable for its reference.
    fn reply(&mut self, role: &Role, span: Span, result: Var, next: NodeId) -> (Var, NodeId) {
        let (reference, reply) = (self.temporary(), self.temporary());
        let value = match role {
            Role::AwaitResponse => Operand::Tuple(vec![Operand::atom("reply"), Operand::Var(reply)]),
            Role::MultiCall => Operand::Opaque(Some(Kind::Tuple), vec![Operand::Var(reply)]),
            _ => Operand::Var(reply),
        };
        let answered = self.node(Op::Assign(result, value, next), span);
        let arms = vec![arm(
            vec![Pattern::Tuple([Pattern::Equal(reference), Pattern::Bind(reply)].into())],
            answered,
            span,
        )];
        let receive = Receive { keyword: span, expectation: None, arms, after: None, dispatches: false };
        let wait = self.node(Op::Receive(Box::new(receive)), span);
        let unknown = self.node(Op::Assign(result, Operand::Opaque(None, Vec::new()), next), span);
        let arms =
            vec![arm(vec![atom(graph::UNFOLLOWED)], unknown, span), arm(vec![Pattern::Wildcard], wait, span)];
        (reference, self.node(Op::Branch(vec![Operand::Var(reference)], arms), span))
    }

    fn attempt(&mut self, attempt: &Try, span: Span, result: Var, mut next: NodeId) -> NodeId {
        let outer = self.handler;
        if let Some(cleanup) = &attempt.cleanup {
            let (ignored, exception) = (self.temporary(), self.temporary());
            next = self.expr(cleanup, ignored, next);
            let again = self.node(Op::Raise(Operand::Var(exception)), span);
            self.handler = Some((exception, self.expr(cleanup, ignored, again)));
        }
        let mut value = result;
        let mut returned = next;
        if !attempt.success.is_empty() {
            value = self.temporary();
            let arms = self.arms(&attempt.success, result, next);
            returned = self.node(Op::Branch(vec![Operand::Var(value)], arms), span);
        }
        if !attempt.handlers.is_empty() {
            let exception = self.temporary();
            let mut arms = self.arms(&attempt.handlers, result, next);
            arms.iter_mut().for_each(|arm| {
                arm.patterns = vec![Pattern::Tuple(std::mem::take(&mut arm.patterns).into())]
            });
            arms.push(arm(
                vec![Pattern::Wildcard],
                self.node(Op::Raise(Operand::Var(exception)), span),
                span,
            ));
            self.handler =
                Some((exception, self.node(Op::Branch(vec![Operand::Var(exception)], arms), span)));
        }
        let body = self.expr(&attempt.body, value, returned);
        self.handler = outer;
        self.node(Op::Try(body), span)
    }

    /// A loop that takes the elements of lists in step, and leaves those lists empty. `body` is given
    /// the variables of the elements and the node that starts the next round.
    fn repeat(
        &mut self,
        lists: &[Var],
        span: Span,
        done: NodeId,
        body: impl FnOnce(&mut Self, Vec<Operand>, NodeId) -> NodeId,
    ) -> NodeId {
        let head = self.node(Op::Try(done), span);
        let items: Vec<Var> = lists.iter().map(|_| self.temporary()).collect();
        let mut first = body(self, items.iter().copied().map(Operand::Var).collect(), head);
        let mut cells = Vec::new();
        for (&list, &item) in lists.iter().zip(&items) {
            let rest = self.temporary();
            first = self.node(Op::Assign(list, Operand::Var(rest), first), span);
            cells.push(Pattern::List([Pattern::Bind(item)].into(), Some(Box::new(Pattern::Bind(rest)))));
        }
        let arms = vec![
            arm(vec![Pattern::List(Default::default(), None); lists.len()], done, span),
            arm(cells, first, span),
        ];
        self.nodes[head].op = Op::Branch(lists.iter().copied().map(Operand::Var).collect(), arms);
        head
    }

    fn qualifiers(
        &mut self,
        qualifiers: &[Qualifier],
        templates: &[Expr],
        list: Var,
        next: NodeId,
    ) -> NodeId {
        let Some((qualifier, rest)) = qualifiers.split_first() else {
            return templates.iter().rev().fold(next, |next, template| {
                self.with(template.span, |this, pending| {
                    Op::Push(list, this.operand(template, pending), next)
                })
            });
        };
        let generators = match qualifier {
            Qualifier::Filter(test) => {
                let kept = self.qualifiers(rest, templates, list, next);
                let arms = vec![
                    arm(vec![atom("true")], kept, test.span),
                    arm(vec![Pattern::Wildcard], next, test.span),
                ];
                return self
                    .with(test.span, |this, pending| Op::Branch(vec![this.operand(test, pending)], arms));
            }
            Qualifier::Zip(generators) => generators.iter().collect(),
            Qualifier::Generator { .. } => vec![qualifier],
        };
        let generators = generators.into_iter().filter_map(|generator| match generator {
            Qualifier::Generator { over, pattern, source, strict } => {
                Some((*over, pattern.clone(), source, *strict))
            }
            _ => None,
        });
        let generators: Vec<_> = generators.collect();
        let Some(span) = generators.first().map(|generator| generator.2.span) else { return next };
        let sources: Vec<Var> = generators.iter().map(|_| self.temporary()).collect();
        let mut first = self.repeat(&sources, span, next, |this, items, again| {
            let body = this.qualifiers(rest, templates, list, again);
            let mut arms =
                vec![arm(generators.iter().map(|generator| generator.1.clone()).collect(), body, span)];
            if !generators.iter().all(|generator| generator.3) {
                arms.push(arm(vec![Pattern::Wildcard; items.len()], again, span));
            }
            this.node(Op::Branch(items, arms), span)
        });
        for ((over, _, source, _), &var) in generators.iter().zip(&sources).rev() {
            if *over != Kind::List {
                first = self.node(
                    Op::Assign(var, Operand::Opaque(Some(Kind::List), vec![Operand::Var(var)]), first),
                    span,
                );
            }
            first = self.expr(source, var, first);
        }
        first
    }

    /// A library function that calls a fun on each element of a list, as the loop that it is.
    fn each(&mut self, each: Each, args: &[Expr], span: Span, result: Var, next: NodeId) -> NodeId {
        let collects = each.gives;
        let [fun, list, gathered, value] = [(); 4].map(|()| self.temporary());
        let outcome = match collects {
            Collects::Nothing => Operand::atom("ok"),
            Collects::Unknown => Operand::Opaque(None, vec![Operand::Var(gathered)]),
            _ => Operand::Var(gathered),
        };
        let done = self.node(Op::Assign(result, outcome, next), span);
        let mut head = self.repeat(&[list], span, done, |this, mut args, again| {
            args.resize(each.parts.unwrap_or(1), args[0].clone());
            let stop = vec![arm(vec![atom("true")], again, span), arm(vec![Pattern::Wildcard], done, span)];
            let again = if each.stops {
                this.node(Op::Branch(vec![Operand::Opaque(None, Vec::new())], stop), span)
            } else {
                again
            };
            let (result, next) = match collects {
                Collects::Nothing => (value, again),
                Collects::Unknown => {
                    let both = Operand::Opaque(
                        None,
                        vec![Operand::Var(gathered), Operand::Var(value), args[0].clone()],
                    );
                    (value, this.node(Op::Assign(gathered, both, again), span))
                }
                Collects::Results => (value, this.node(Op::Push(gathered, Operand::Var(value), again), span)),
                Collects::Accepted => {
                    let keep = this.node(Op::Push(gathered, args[0].clone(), again), span);
                    let arms =
                        vec![arm(vec![atom("true")], keep, span), arm(vec![atom("false")], again, span)];
                    (value, this.node(Op::Branch(vec![Operand::Var(value)], arms), span))
                }
                Collects::Accumulator => {
                    args.push(Operand::Var(gathered));
                    (gathered, again)
                }
            };
            this.node(Op::Call { result, callee: Callee::Fun(Operand::Var(fun)), args, next }, span)
        });
        if each.backwards {
            let reverse = FunctionName { module: "lists".into(), name: "reverse".into(), arity: 1 };
            let (callee, args) = (Callee::Named(reverse), vec![Operand::Var(list)]);
            head = self.node(Op::Call { result: list, callee, args, next: head }, span);
        }
        if each.parts.is_some() {
            head = self.node(
                Op::Assign(list, Operand::Opaque(Some(Kind::List), vec![Operand::Var(list)]), head),
                span,
            );
        }
        let vars: &[Var] =
            if collects == Collects::Accumulator { &[fun, gathered, list] } else { &[fun, list] };
        let first = args.iter().zip(vars).rev().fold(head, |next, (arg, &var)| self.expr(arg, var, next));
        self.node(Op::Assign(gathered, NIL, first), span)
    }
}
