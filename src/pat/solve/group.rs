//! The constraints of one interface, as a graph that says where each message comes from.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use crate::pat::finding::{Limit, LimitKind};
use crate::pat::ir::Context;
use crate::pat::syntax::{Mark, Name};
use crate::pat::term::{Constraint, GuardFacts, GuardId, InterfaceId, Term, TermId};
use crate::pat::typing::Constraints;
use crate::pattern::{Id, Letter, Pattern, Store};
use crate::source::Span;

/// The letters below this one are the [`Mark`]s and the flags of inference.
pub const FIRST_TAG: Letter = crate::pattern::outline::FLAGS;
/// The letters from this one on stand for unknowns, by node.
pub const FIRST_UNKNOWN: Letter = 1 << 30;

pub type NodeId = usize;

#[derive(Clone, Debug)]
pub enum Node {
    Leaf(Id, Origin),
    Then(NodeId, NodeId),
    /// Branches, or the lower bounds of an unknown. Every cycle goes through an unknown.
    Choice {
        options: Vec<(NodeId, Span)>,
        unknown: Option<TermId>,
    },
    Holder {
        sends: NodeId,
        concurrent: bool,
        span: Span,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Origin {
    Send(Span),
    Mark(Span),
    Fresh(Span),
    Type(Span),
    Remains(GuardId, Option<Letter>),
    /// A clause runs, in a process that held the capability before that guard.
    Clause(GuardId),
    /// The silence of a capability in a message that is dropped.
    Dropped,
    Nothing,
}

/// For each guard, a gate for each clause.
pub type Gates = std::sync::Arc<Vec<Vec<Gate>>>;

/// Whether a clause can run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Gate {
    Shut,
    /// What was sent before it counts, as the start of a content.
    Halts,
    Guessed,
    Open,
}

#[derive(Clone, Debug)]
pub struct Check {
    pub content: NodeId,
    pub allowed: Id,
    pub limit: Limit,
    pub guard: Option<GuardId>,
}

pub struct Group<'a> {
    pub context: &'a Context,
    pub constraints: &'a Constraints,
    pub interface: InterfaceId,
    gates: Gates,
    /// The guards whose clauses gate what is sent here.
    pub reads: Vec<GuardId>,
    pub store: Store,
    pub nodes: Vec<Node>,
    pub checks: Vec<Check>,
    pub guards: Vec<GuardId>,
    pub tags: Vec<Name>,
    letters: FxHashMap<Name, Letter>,
    by_term: FxHashMap<TermId, NodeId>,
    patterns: FxHashMap<GuardId, Id>,
}

impl Node {
    pub fn parts(&self) -> impl Iterator<Item = NodeId> {
        let (pair, options) = match self {
            Node::Leaf(..) => ([None, None], &[][..]),
            Node::Then(first, second) => ([Some(*first), Some(*second)], &[][..]),
            Node::Choice { options, .. } => ([None, None], &options[..]),
            Node::Holder { sends, .. } => ([Some(*sends), None], &[][..]),
        };
        pair.into_iter().flatten().chain(options.iter().map(|option| option.0))
    }
}

/// For each node, those that it is a part of.
pub struct Parents {
    starts: Vec<usize>,
    all: Vec<NodeId>,
}

impl std::ops::Index<NodeId> for Parents {
    type Output = [NodeId];

    fn index(&self, id: NodeId) -> &[NodeId] {
        &self.all[self.starts[id]..self.starts[id + 1]]
    }
}

impl<'a> Group<'a> {
    pub fn new(
        context: &'a Context,
        constraints: &'a Constraints,
        interface: InterfaceId,
        bounds: &[Constraint],
        guards: &[usize],
        (gates, store): (Gates, Store),
    ) -> Group<'a> {
        let mut group = Group {
            context,
            constraints,
            interface,
            store,
            nodes: Vec::with_capacity(4 * bounds.len()),
            checks: Vec::new(),
            guards: guards.iter().copied().map(GuardId).collect(),
            gates,
            reads: Vec::new(),
            tags: Vec::new(),
            letters: FxHashMap::default(),
            by_term: FxHashMap::with_capacity_and_hasher(4 * bounds.len(), Default::default()),
            patterns: FxHashMap::default(),
        };
        for guard in group.guards.clone() {
            let facts = group.facts(guard);
            let pattern = group.written(&facts.pattern);
            group.patterns.insert(guard, pattern);
            facts.tags.iter().for_each(|(tag, _)| _ = group.letter(tag));
            facts
                .holds
                .iter()
                .filter(|_| context.beam && facts.wait.is_none())
                .for_each(|&held| _ = group.node(held));
        }
        bounds.iter().for_each(|bound| group.constrain(bound));
        group
    }

    pub fn facts(&self, guard: GuardId) -> &'a GuardFacts {
        &self.constraints.guards[guard.0]
    }

    pub fn infers_at(&self, guard: GuardId) -> bool {
        self.facts(guard).wait.is_some()
    }

    pub fn pattern(&self, guard: GuardId) -> Id {
        self.patterns[&guard]
    }

    pub fn letter(&mut self, tag: &Name) -> Letter {
        *self.letters.entry(tag.clone()).or_insert_with(|| {
            self.tags.push(tag.clone());
            FIRST_TAG + self.tags.len() as Letter - 1
        })
    }

    /// The letters of the tags that a guard has clauses for.
    pub fn handled(&self, guard: GuardId) -> Vec<Letter> {
        let mut letters: Vec<_> = self.facts(guard).tags.iter().map(|(tag, _)| self.letters[tag]).collect();
        letters.sort_unstable();
        letters
    }

    pub fn known_letter(&self, tag: &str) -> Option<Letter> {
        self.letters.get(tag).copied()
    }

    pub fn infers(&self) -> bool {
        self.guards.iter().any(|&guard| self.facts(guard).wait.is_some())
    }

    pub fn tag(&self, letter: Letter) -> Name {
        self.tags[(letter - FIRST_TAG) as usize].clone()
    }

    pub fn written(&mut self, pattern: &Pattern) -> Id {
        pattern.for_each_tag(&mut |tag| _ = self.letter(tag));
        self.store.add(pattern, &|tag| self.letters[tag])
    }

    pub fn push(&mut self, node: Node) -> NodeId {
        self.nodes.push(node);
        self.nodes.len() - 1
    }

    pub fn mark(&mut self, mark: Mark, span: Span) -> Node {
        Node::Leaf(self.store.letter(mark as Letter), Origin::Mark(span))
    }

    pub fn add_option(&mut self, choice: NodeId, option: NodeId, span: Span) {
        if let Node::Choice { options, .. } = &mut self.nodes[choice] {
            options.push((option, span));
        }
    }

    pub fn node(&mut self, term: TermId) -> NodeId {
        if let Some(&known) = self.by_term.get(&term) {
            return known;
        }
        let node = match &self.context.terms[term] {
            Term::Unknown { .. } => Node::Choice { options: Vec::new(), unknown: Some(term) },
            Term::Written(pattern, span) => Node::Leaf(self.written(pattern), Origin::Type(*span)),
            Term::Fresh(span) => Node::Leaf(Id::ONE, Origin::Fresh(*span)),
            Term::Silent => Node::Leaf(Id::ONE, Origin::Nothing),
            Term::Mark(mark, span) => self.mark(*mark, *span),
            &Term::Gate(guard, at, is_held) => {
                self.reads.push(guard);
                match self.gates[guard.0][at] {
                    Gate::Shut => Node::Leaf(Id::ZERO, Origin::Nothing),
                    Gate::Halts => self.mark(Mark::Cut, self.facts(guard).clauses[at].1),
                    Gate::Guessed => self.mark(Mark::Guess, self.facts(guard).clauses[at].1),
                    Gate::Open if is_held => Node::Leaf(Id::ONE, Origin::Clause(guard)),
                    Gate::Open => Node::Leaf(Id::ONE, Origin::Nothing),
                }
            }
            Term::Send(tag, span) => {
                let letter = self.letter(tag);
                Node::Leaf(self.store.letter(letter), Origin::Send(*span))
            }
            Term::Remains(guard, tag) => {
                let (whole, letter) = (self.pattern(*guard), tag.as_ref().map(|tag| self.letter(tag)));
                let rest = letter.map_or(whole, |letter| self.store.residual(whole, letter));
                Node::Leaf(rest, Origin::Remains(*guard, letter))
            }
            Term::Then(first, second) => Node::Then(self.node(*first), self.node(*second)),
            Term::Choice(options) => Node::Choice {
                options: options.iter().map(|&(option, span)| (self.node(option), span)).collect(),
                unknown: None,
            },
            &Term::Holder { sends, concurrent, span } => {
                Node::Holder { sends: self.node(sends), concurrent, span }
            }
            Term::Void | Term::Guard(_) | Term::Limit(..) | Term::Anything => {
                Node::Leaf(Id::ZERO, Origin::Nothing)
            }
        };
        let id = self.push(node);
        self.by_term.insert(term, id);
        id
    }

    pub fn guard_limit(&self, guard: GuardId) -> Limit {
        let facts = self.facts(guard);
        Limit { kind: LimitKind::Guard, span: facts.keyword, pattern: Some(facts.pattern.clone()) }
    }

    fn constrain(&mut self, bound: &Constraint) {
        let content = self.node(bound.lower);
        let (allowed, limit, guard) = match &self.context.terms[bound.upper] {
            Term::Unknown { .. } => {
                let unknown = self.node(bound.upper);
                return self.add_option(unknown, content, bound.span);
            }
            &Term::Guard(guard) => {
                let empty = if self.facts(guard).takes_empty { Id::ONE } else { Id::ZERO };
                (self.store.sum(vec![self.pattern(guard), empty]), self.guard_limit(guard), Some(guard))
            }
            Term::Written(pattern, span) => {
                let limit = Limit { kind: LimitKind::Type, span: *span, pattern: Some(pattern.clone()) };
                (self.written(pattern), limit, None)
            }
            &Term::Limit(LimitKind::AnyGuard, _) => {
                let Some(&first) = self.guards.first() else { return };
                let mut written = self.guards.clone();
                written.retain(|&guard| !self.infers_at(guard));
                let any = self.store.sum(written.into_iter().map(|guard| self.pattern(guard)).collect());
                (any, Limit { kind: LimitKind::AnyGuard, ..self.guard_limit(first) }, None)
            }
            &Term::Limit(kind, span) => (
                if kind == LimitKind::Fail { Id::ZERO } else { Id::ONE },
                Limit { kind, span, pattern: None },
                None,
            ),
            _ => return,
        };
        self.checks.push(Check { content, allowed, limit, guard });
    }

    pub fn parents(&self) -> Parents {
        let mut starts = vec![0; self.nodes.len() + 2];
        self.nodes.iter().flat_map(Node::parts).for_each(|part| starts[part + 2] += 1);
        (1..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
        let mut all = vec![0; starts[self.nodes.len() + 1]];
        for (id, node) in self.nodes.iter().enumerate() {
            node.parts().for_each(|part| {
                all[starts[part + 1]] = id;
                starts[part + 1] += 1;
            });
        }
        Parents { starts, all }
    }

    /// The nodes that make up `root`, nearest first.
    pub fn below(&self, root: NodeId) -> Vec<NodeId> {
        let mut seen = rustc_hash::FxHashSet::from_iter([root]);
        let (mut order, mut next) = (vec![root], 0);
        while let Some(&id) = order.get(next) {
            order.extend(self.nodes[id].parts().filter(|&part| seen.insert(part)));
            next += 1;
        }
        order
    }

    /// The least values, one for each node, that `value` maps to themselves.
    pub fn fixpoint<T: Clone + PartialEq>(
        &self,
        bottom: T,
        mut value: impl FnMut(NodeId, &[T]) -> T,
    ) -> Vec<T> {
        let parents = self.parents();
        let mut values = vec![bottom; self.nodes.len()];
        let mut queue: VecDeque<NodeId> = (0..self.nodes.len()).collect();
        let mut queued = vec![true; self.nodes.len()];
        while let Some(id) = queue.pop_front() {
            queued[id] = false;
            let next = value(id, &values);
            if next != values[id] {
                values[id] = next;
                queue.extend(
                    parents[id].iter().filter(|&&parent| !std::mem::replace(&mut queued[parent], true)),
                );
            }
        }
        values
    }

    /// Whether a node has any word, given that of its parts.
    pub fn has_words(&self, id: NodeId, known: &[bool]) -> bool {
        match &self.nodes[id] {
            Node::Leaf(pattern, _) => *pattern != Id::ZERO,
            Node::Choice { options, .. } => options.iter().any(|option| known[option.0]),
            other => other.parts().all(|part| known[part]),
        }
    }

    /// The least solution: a pattern for each of `roots`.
    pub fn solution(&mut self, roots: &[NodeId]) -> Vec<Id> {
        let mut done = vec![None; self.nodes.len()];
        let mut unknowns = Vec::new();
        let open: Vec<Id> = roots.iter().map(|&root| self.open(root, &mut done, &mut unknowns)).collect();
        let mut equations = Vec::new();
        while let Some(id) = unknowns.pop() {
            let parts: Vec<_> = self.nodes[id].parts().collect();
            let options = parts.into_iter().map(|part| self.open(part, &mut done, &mut unknowns)).collect();
            equations.push((FIRST_UNKNOWN + id as Letter, self.store.sum(options)));
        }
        let solved = self.store.solve(&equations);
        open.into_iter().map(|id| self.store.substitute(id, &|letter| solved.get(&letter).copied())).collect()
    }

    /// The pattern of a node, with a letter for each unknown.
    fn open(&mut self, id: NodeId, done: &mut [Option<Id>], unknowns: &mut Vec<NodeId>) -> Id {
        if let Some(known) = done[id] {
            return known;
        }
        let pattern = match &self.nodes[id] {
            Node::Leaf(pattern, _) => *pattern,
            Node::Choice { unknown: Some(_), .. } => {
                unknowns.push(id);
                self.store.letter(FIRST_UNKNOWN + id as Letter)
            }
            Node::Choice { options, .. } => {
                let parts =
                    options.clone().into_iter().map(|option| self.open(option.0, done, unknowns)).collect();
                self.store.sum(parts)
            }
            Node::Holder { sends, .. } => self.open(*sends, done, unknowns),
            Node::Then(..) => {
                // A run of sends becomes one product, not one for each of its tails.
                let (mut factors, mut rest) = (Vec::new(), id);
                while let (&Node::Then(first, second), None) = (&self.nodes[rest], done[rest]) {
                    factors.push(self.open(first, done, unknowns));
                    rest = second;
                }
                factors.push(self.open(rest, done, unknowns));
                self.store.product(factors)
            }
        };
        done[id] = Some(pattern);
        pattern
    }
}
