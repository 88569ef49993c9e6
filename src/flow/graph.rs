//! The control-flow graph of a function or fun, with the variables that are live at each node.

use std::collections::BTreeSet;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::Effects;
use super::reach::Reach;
use crate::actor::{ExprKind, FunctionId, FunctionName, Kind, Literal, Name, Pattern, Regard, Var};
use crate::contract::role::Role;
use crate::contract::{Expectation, InterfaceId};
use crate::source::Span;

pub type NodeId = usize;

/// What the call of a server gives in place of a reference, if no reply is followed.
pub const UNFOLLOWED: &str = "$unfollowed";

/// Two graphs are equal only if they are the same one.
#[derive(Debug)]
pub struct Graph {
    /// The function, or the one that holds the fun.
    pub function: FunctionId,
    pub is_fun: bool,
    pub span: Span,
    pub effects: Effects,
    /// That of a fun. The index has those of functions.
    pub reach: Reach,
    pub params: Vec<Var>,
    /// The variable by which a fun calls itself.
    pub own_name: Option<Var>,
    pub captures: Vec<Var>,
    pub entry: NodeId,
    pub nodes: Vec<Node>,
}

#[derive(Debug)]
pub struct Node {
    pub op: Op,
    pub span: Span,
    /// Where an exception goes, as `{Class, Reason, Stack}` in that variable.
    pub handler: Option<(Var, NodeId)>,
    /// The variables that are read from here on.
    pub live: BTreeSet<Var>,
    /// More than one node leads here.
    pub joins: bool,
}

#[derive(Debug)]
pub enum Op {
    Assign(Var, Operand, NodeId),
    /// Adds an element at the end of the list in a variable.
    Push(Var, Operand, NodeId),
    Call {
        result: Var,
        callee: Callee,
        args: Vec<Operand>,
        next: NodeId,
    },
    Send {
        result: Var,
        to: Operand,
        message: Operand,
        next: NodeId,
    },
    /// Takes the first arm that matches, and raises if none does.
    Branch(Vec<Operand>, Vec<Arm>),
    Receive(Box<Receive>),
    /// The start of the body of a `try`.
    Try(NodeId),
    Return(Operand),
    Raise(Operand),
}

#[derive(Debug)]
pub enum Callee {
    Named(FunctionName),
    Fun(Operand),
    /// Code that could do anything, by name.
    Unknown(Name),
}

#[derive(Debug)]
pub struct Receive {
    pub keyword: Span,
    pub expectation: Option<Expectation>,
    pub arms: Vec<Arm>,
    /// The timeout, the node that follows it, and its span.
    pub after: Option<(Operand, NodeId, Span)>,
    /// It stands for the callbacks of a server.
    pub dispatches: bool,
}

#[derive(Debug)]
pub struct Arm {
    pub patterns: Vec<Pattern>,
    pub guard: Operand,
    pub next: NodeId,
    pub head: Span,
    pub regard: Regard,
    /// It stands for a clause of `handle_info`, which gets no calls or casts.
    pub plain: bool,
}

/// An expression that has no effect.
#[derive(Clone, Debug)]
pub enum Operand {
    Var(Var),
    Literal(Literal),
    Tuple(Vec<Operand>),
    List(Vec<Operand>, Option<Box<Operand>>),
    Map(Option<Box<Operand>>, Vec<(Operand, Operand)>),
    Opaque(Option<Kind>, Vec<Operand>),
    Fun(Arc<Graph>),
    FunRef(FunctionName),
    /// `self()`, as the mailbox that `?as` names.
    Own(Option<InterfaceId>),
    /// A comparison, boolean operator or type test of the module `erlang`.
    Test(Name, Vec<Operand>),
    /// A function that takes a term apart in a guard.
    Part(Box<Role>, Vec<Operand>),
}

impl Graph {
    /// Whether a clause binds a variable to the whole of an argument, or the fun captures it.
    pub fn is_parameter(&self, var: Var) -> bool {
        let Op::Branch(_, arms) = &self.nodes[self.entry].op else { return false };
        self.captures.contains(&var)
            || arms
                .iter()
                .flat_map(|arm| &arm.patterns)
                .any(|pattern| matches!(pattern, Pattern::Bind(bound) if *bound == var))
    }
}

impl PartialEq for Graph {
    fn eq(&self, other: &Graph) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Eq for Graph {}

impl Hash for Graph {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.span.start.hash(state);
    }
}

impl Operand {
    pub fn atom(name: &str) -> Operand {
        Operand::Literal(Literal::Atom(name.into()))
    }

    /// The atom that it is, or that the tuple starts with.
    pub fn tag(&self) -> Option<&Name> {
        let head = if let Operand::Tuple(parts) = self { parts.first()? } else { self };
        if let Operand::Literal(Literal::Atom(tag)) = head { Some(tag) } else { None }
    }

    /// Whether it is made from the values of variables, and is not a mere status such as `{ok, N}`.
    pub fn is_computed(&self) -> bool {
        match self {
            Operand::Tuple(parts) => parts.len() > 2 && parts.iter().any(Operand::is_computed),
            Operand::Var(_) | Operand::Map(Some(_), _) | Operand::List(_, Some(_)) => true,
            _ => false,
        }
    }

    pub fn reads(&self, vars: &mut BTreeSet<Var>) {
        match self {
            Operand::Var(var) => _ = vars.insert(*var),
            Operand::Fun(graph) => vars.extend(&graph.captures),
            Operand::Literal(_) | Operand::FunRef(_) | Operand::Own(_) => {}
            Operand::Tuple(parts)
            | Operand::Opaque(_, parts)
            | Operand::Test(_, parts)
            | Operand::Part(_, parts) => {
                parts.iter().for_each(|part| part.reads(vars));
            }
            Operand::List(items, tail) => {
                items.iter().chain(tail.as_deref()).for_each(|part| part.reads(vars))
            }
            Operand::Map(base, fields) => {
                let fields = fields.iter().flat_map(|(key, value)| [key, value]);
                base.as_deref().into_iter().chain(fields).for_each(|part| part.reads(vars));
            }
        }
    }
}

pub fn pattern_variables(pattern: &Pattern, bound: &mut BTreeSet<Var>, read: &mut BTreeSet<Var>) {
    let mut inner = |part: &Pattern| pattern_variables(part, bound, read);
    match pattern {
        Pattern::Wildcard | Pattern::Literal(_) | Pattern::Falsy => {}
        Pattern::Tuple(parts) => parts.iter().for_each(inner),
        Pattern::List(items, tail) => items.iter().chain(tail.as_deref()).for_each(inner),
        Pattern::Both(left, right) => [left, right].into_iter().for_each(|side| inner(side)),
        Pattern::Map(fields) => {
            fields.iter().for_each(|(_, value)| inner(value));
            read.extend(
                fields
                    .iter()
                    .filter_map(|(key, _)| if let ExprKind::Var(var) = key.kind { Some(var) } else { None }),
            );
        }
        Pattern::Bind(var) => _ = bound.insert(*var),
        Pattern::Equal(var) => _ = read.insert(*var),
        Pattern::Opaque(_, vars) | Pattern::Record(_, vars) => bound.extend(vars),
    }
}

impl Node {
    pub fn successors(&self) -> Vec<NodeId> {
        let arms = |arms: &[Arm]| arms.iter().map(|arm| arm.next).collect::<Vec<_>>();
        let mut next = match &self.op {
            Op::Assign(.., next)
            | Op::Push(.., next)
            | Op::Call { next, .. }
            | Op::Send { next, .. }
            | Op::Try(next) => vec![*next],
            Op::Branch(_, branch) => arms(branch),
            Op::Receive(receive) => {
                [arms(&receive.arms), receive.after.iter().map(|after| after.1).collect()].concat()
            }
            Op::Return(_) | Op::Raise(_) => Vec::new(),
        };
        next.extend(self.handler.map(|handler| handler.1));
        next
    }

    /// The variables that are live before this node, given what is live before the others.
    fn reads(&self, nodes: &[Node]) -> BTreeSet<Var> {
        let after =
            |next: NodeId, written: Var| nodes[next].live.iter().copied().filter(move |&var| var != written);
        let arms = |arms: &[Arm], live: &mut BTreeSet<Var>| {
            for arm in arms {
                let (mut bound, mut read) = (BTreeSet::new(), nodes[arm.next].live.clone());
                arm.patterns.iter().for_each(|pattern| pattern_variables(pattern, &mut bound, &mut read));
                arm.guard.reads(&mut read);
                live.extend(read.difference(&bound));
            }
        };
        let mut live = BTreeSet::new();
        live.extend(self.handler.into_iter().flat_map(|(exception, handler)| after(handler, exception)));
        let operands: Vec<&Operand> = match &self.op {
            Op::Return(value) | Op::Raise(value) => vec![value],
            Op::Try(next) => return nodes[*next].live.clone(),
            Op::Assign(var, value, next) => {
                live.extend(after(*next, *var));
                vec![value]
            }
            Op::Push(var, value, next) => {
                live.extend(after(*next, *var).chain([*var]));
                vec![value]
            }
            Op::Call { result, callee, args, next } => {
                live.extend(after(*next, *result));
                args.iter().chain(if let Callee::Fun(fun) = callee { Some(fun) } else { None }).collect()
            }
            Op::Send { result, to, message, next } => {
                live.extend(after(*next, *result));
                vec![to, message]
            }
            Op::Branch(subjects, branch) => {
                arms(branch, &mut live);
                subjects.iter().collect()
            }
            Op::Receive(receive) => {
                arms(&receive.arms, &mut live);
                live.extend(receive.after.iter().flat_map(|after| &nodes[after.1].live));
                receive.after.iter().map(|after| &after.0).collect()
            }
        };
        operands.into_iter().for_each(|operand| operand.reads(&mut live));
        live
    }
}

/// Fills in `live` and `joins`. Nodes are built from the end, so one pass settles all but loops.
pub(super) fn analyse(nodes: &mut [Node]) {
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for id in 0..nodes.len() {
            let live = nodes[id].reads(nodes);
            changed |= live != nodes[id].live;
            nodes[id].live = live;
        }
    }
    let mut reached = vec![false; nodes.len()];
    for next in nodes.iter().flat_map(Node::successors).collect::<Vec<_>>() {
        nodes[next].joins |= std::mem::replace(&mut reached[next], true);
    }
}
