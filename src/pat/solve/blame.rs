//! From a content that breaks a limit to the places in the program that are to blame.

use rustc_hash::FxHashSet;

use super::derive::Step;
use super::group::{Check, Group, Node, NodeId, Origin};
use super::judge::View;
use crate::pat::finding::*;
use crate::pat::syntax::{Mark, Name};
use crate::pat::term::GuardId;
use crate::pattern::{Id, Letter, Word};
use crate::source::Span;

pub struct Blame {
    pub finding: Finding,
    /// Nodes that count as whatever was meant once the fault is reported.
    culprits: Vec<NodeId>,
    /// An option of a choice that counts as sending whatever else was meant.
    branch: Option<(NodeId, usize)>,
}

impl Blame {
    pub fn comes_later(&self) -> bool {
        matches!(&self.finding.fault, Fault::Missing(missing) if matches!(missing.silence, Some(Silence::Later(_))))
    }
}

/// Whether a node can give one of the tags that a guard waits for.
#[derive(Clone, Copy, PartialEq, PartialOrd, Eq, Ord)]
enum Gives {
    NoWord,
    Nothing,
    Wanted,
}

impl Group<'_> {
    pub fn content(&self, word: &Word) -> Content {
        word.counts().iter().map(|&(letter, count)| (self.tag(letter), count)).collect()
    }

    /// Takes a fault out of the constraints, so that it neither hides others nor causes any.
    pub fn excuse(&mut self, blame: Blame) -> Finding {
        let release = self.mark(Mark::Release, blame.finding.span);
        // One send in the source is a node for each state in which it runs.
        let place = |node: &Node| match *node {
            Node::Leaf(pattern, Origin::Send(span)) => Some((span, pattern)),
            Node::Holder { concurrent: true, span, .. } => Some((span, Id::ZERO)),
            _ => None,
        };
        for culprit in blame.culprits {
            let place_of_culprit = place(&std::mem::replace(&mut self.nodes[culprit], release.clone()));
            let copies = self
                .nodes
                .iter_mut()
                .filter(|node| place_of_culprit.is_some() && place(node) == place_of_culprit);
            copies.for_each(|node| *node = release.clone());
        }
        if let Some((choice, option)) = blame.branch {
            let release = self.push(release);
            let excused = self.nodes.len();
            if let Node::Choice { options, .. } = &mut self.nodes[choice] {
                let silent = std::mem::replace(&mut options[option].0, excused);
                self.push(Node::Then(silent, release));
            }
        }
        blame.finding
    }

    fn source(&self, id: NodeId) -> Option<Source> {
        match self.nodes[id] {
            Node::Leaf(_, Origin::Send(span)) => Some(Source::Send(span)),
            Node::Leaf(_, Origin::Type(span)) => Some(Source::Type(span)),
            Node::Leaf(_, Origin::Remains(guard, tag)) => {
                Some(Source::Remains { guard: self.facts(guard).keyword, timeout: tag.is_none() })
            }
            _ => None,
        }
    }

    fn taken(&self) -> Vec<Name> {
        let tags = self.guards.iter().flat_map(|&guard| &self.facts(guard).tags);
        let mut taken: Vec<Name> = tags.filter(|(_, takes)| *takes).map(|(tag, _)| tag.clone()).collect();
        taken.sort();
        taken.dedup();
        taken
    }

    pub fn untaken(&self, send: NodeId, letter: Letter, limit: Limit) -> Blame {
        let (tag, source) = (self.tag(letter), self.source(send));
        let content = vec![(tag.clone(), 1)];
        Group::too_much(
            Surplus { tag, content, source, others: Vec::new(), limit, taken: self.taken() },
            vec![send],
        )
    }

    fn too_much(surplus: Surplus, culprits: Vec<NodeId>) -> Blame {
        let span = match surplus.source {
            Some(Source::Send(span)) => span,
            Some(Source::Remains { guard, .. }) if surplus.limit.kind != LimitKind::Guard => guard,
            _ => surplus.limit.span,
        };
        let guard = match (surplus.limit.kind, surplus.source) {
            (LimitKind::Guard | LimitKind::AnyGuard, _) => Some(surplus.limit.span),
            (_, Some(Source::Remains { guard, .. })) => Some(guard),
            _ => None,
        };
        Blame {
            finding: Finding { guard, ..Finding::new(span, Fault::Surplus(Box::new(surplus))) },
            culprits,
            branch: None,
        }
    }

    /// Blames a content that is part of no content that the check allows.
    pub fn surplus(&mut self, check: &Check, word: &Word) -> Blame {
        let mut core = word.clone();
        for &(letter, count) in word.counts() {
            for bit in (0..=count.ilog2()).rev() {
                match core.minus(&Word::from_iter([(letter, 1 << bit)])) {
                    Some(less)
                        if !less.is_empty() && self.store.without(check.allowed, &less) == Id::ZERO =>
                    {
                        core = less
                    }
                    _ => {}
                }
            }
        }
        // The sources of the core, in the order of the code; the last one makes it too much.
        let steps = self.derive(check.content, word, &core, View::CERTAIN_STARTS);
        let (mut sources, mut lacking) = (Vec::new(), core.clone());
        for step in steps.iter().filter(|step| self.source(step.node).is_some()) {
            for &(letter, count) in step.gives.counts() {
                let needed = Word::from_iter([(letter, count.min(lacking.count(letter)))]);
                if let Some(rest) = lacking.minus(&needed).filter(|_| !needed.is_empty()) {
                    lacking = rest;
                    sources.push((letter, step.node));
                }
            }
        }
        let last = sources.pop();
        let letter = last.map(|(letter, _)| letter).or(core.counts().first().map(|entry| entry.0));
        let surplus = Surplus {
            tag: letter.map_or("".into(), |letter| self.tag(letter)),
            content: self.content(&core),
            source: last.and_then(|(_, node)| self.source(node)),
            others: sources
                .iter()
                .filter_map(|&(letter, node)| Some((self.tag(letter), self.source(node)?)))
                .collect(),
            limit: check.limit.clone(),
            taken: self.taken(),
        };
        Group::too_much(surplus, vec![last.map_or(check.content, |(_, node)| node)])
    }

    /// The tags that bring a content closest to one that is allowed.
    pub fn wanted(&mut self, allowed: Id, word: &Word) -> Vec<Letter> {
        let rest = self.store.without(allowed, word);
        let lacking = self.store.smallest(rest).map(|word| word.size());
        let mut wanted = self.store.alphabet(rest).to_vec();
        wanted.retain(|&letter| {
            let next = self.store.residual(rest, letter);
            self.store.smallest(next).map(|word| word.size() + 1) == lacking
        });
        wanted
    }

    /// What each node gives on runs that have not passed the guard yet.
    fn gives(&self, wanted: &[Letter], guard: Option<GuardId>) -> Vec<Gives> {
        self.fixpoint(Gives::NoWord, |id, known| match &self.nodes[id] {
            Node::Leaf(Id::ZERO, _) => Gives::NoWord,
            Node::Leaf(_, Origin::Remains(passed, _)) if Some(*passed) == guard => Gives::NoWord,
            Node::Leaf(pattern, _) if wanted.iter().any(|&letter| self.store.mentions(*pattern, letter)) => {
                Gives::Wanted
            }
            Node::Leaf(..) => Gives::Nothing,
            Node::Then(first, second) if known[*first].min(known[*second]) == Gives::NoWord => Gives::NoWord,
            node => node.parts().map(|part| known[part]).max().unwrap_or(Gives::NoWord),
        })
    }

    /// The guards that can follow this one on its mailbox, nearest first, and the nodes whose
    /// content has passed it.
    pub fn downstream(&self, guard: GuardId) -> (Vec<GuardId>, FxHashSet<NodeId>) {
        let parents = self.parents();
        let (mut guards, mut passed, mut next) = (vec![guard], FxHashSet::default(), 0);
        while let Some(&current) = guards.get(next) {
            let remains =
                |id: &NodeId| matches!(self.nodes[*id], Node::Leaf(_, Origin::Remains(g, _)) if g == current);
            let mut pending: Vec<NodeId> = (0..self.nodes.len()).filter(remains).collect();
            while let Some(id) = pending.pop() {
                if passed.insert(id) {
                    pending.extend(&parents[id]);
                }
            }
            for reached in
                self.checks.iter().filter(|check| passed.contains(&check.content)).filter_map(|c| c.guard)
            {
                if !guards.contains(&reached) {
                    guards.push(reached);
                }
            }
            next += 1;
        }
        (guards, passed)
    }

    /// The sends, and the handings over of the mailbox, by which the owner causes a wanted tag later on.
    fn later(&self, passed: &FxHashSet<NodeId>, gives: &[Gives]) -> Vec<(NodeId, Span)> {
        let sends = self.nodes.iter().filter_map(|node| match node {
            Node::Then(first, second) if passed.contains(first) && gives[*second] == Gives::Wanted => {
                Some(*second)
            }
            _ => None,
        });
        let causes = sends.flat_map(|sends| self.below(sends)).filter(|&id| gives[id] == Gives::Wanted);
        let causes = causes.filter_map(|id| match self.nodes[id] {
            Node::Leaf(_, Origin::Send(span)) | Node::Holder { concurrent: true, span, .. } => {
                Some((id, span))
            }
            _ => None,
        });
        causes.collect()
    }

    /// A choice at which the way to the content leaves every way to a wanted tag.
    fn parting<'s>(&self, steps: &'s [Step], gives: &[Gives]) -> Option<&'s Step> {
        steps.iter().rfind(|step| match &self.nodes[step.node] {
            Node::Choice { options, .. } => {
                gives[step.node] == Gives::Wanted && gives[options[step.option].0] != Gives::Wanted
            }
            _ => false,
        })
    }

    /// Blames a content that lacks one of the `wanted` tags.
    pub fn missing(&mut self, check: &Check, word: &Word, wanted: &[Letter]) -> Blame {
        let steps = self.derive(
            check.content,
            word,
            &wanted.iter().map(|&letter| (letter, 1)).collect(),
            View::CERTAIN,
        );
        let gives = self.gives(wanted, check.guard);
        let (guards, passed) = check.guard.map(|guard| self.downstream(guard)).unwrap_or_default();
        let is_choice = |step: &&Step| matches!(self.nodes[step.node], Node::Choice { .. });
        let option_span = |step: &Step| match &self.nodes[step.node] {
            Node::Choice { options, .. } => options[step.option].1,
            _ => check.limit.span,
        };
        let asked = (steps.iter()).rposition(|step| {
            step.gives.is_empty() && matches!(self.nodes[step.node], Node::Holder { concurrent: true, .. })
        });
        let start = steps.iter().find(|step| matches!(self.nodes[step.node], Node::Leaf(..)));

        let mut culprits = Vec::new();
        let mut branch = steps.iter().rfind(is_choice);
        let dropped =
            steps.iter().position(|step| matches!(self.nodes[step.node], Node::Leaf(_, Origin::Dropped)));
        let silence = if let Some(step) = dropped.and_then(|at| steps[..at].iter().rfind(is_choice)) {
            branch = Some(step);
            Some(Silence::Dropped(option_span(step)))
        } else if let Some(step) = self.parting(&steps, &gives) {
            branch = Some(step);
            Some(Silence::Branch(option_span(step)))
        } else if let Some(step) = asked.and_then(|at| steps[at..].iter().find(is_choice)) {
            branch = Some(step);
            Some(Silence::Holder(option_span(step)))
        } else if let later @ [(_, span), ..] = &self.later(&passed, &gives)[..] {
            culprits.extend(later.iter().map(|cause| cause.0));
            Some(Silence::Later(*span))
        } else {
            start.and_then(|step| match self.nodes[step.node] {
                Node::Leaf(_, Origin::Fresh(span)) => Some(Silence::Fresh(span)),
                Node::Leaf(_, Origin::Type(span)) => Some(Silence::Pattern(span)),
                Node::Leaf(_, Origin::Remains(guard, Some(tag))) if self.infers_at(guard) => {
                    wanted.contains(&tag).then(|| Silence::Taken(self.facts(guard).keyword))
                }
                Node::Leaf(_, Origin::Remains(guard, _)) if self.infers_at(guard) => None,
                Node::Leaf(_, Origin::Remains(guard, _)) => Some(Silence::Pattern(self.facts(guard).keyword)),
                _ => None,
            })
        };
        if branch.is_none() {
            culprits.push(check.content);
        }

        // The wait that is in vain may be a later one, if this guard only passes the message on.
        let waits = |guard: &GuardId| self.handled(*guard).iter().any(|letter| wanted.contains(letter));
        let limit =
            guards.iter().copied().find(waits).map_or(check.limit.clone(), |guard| self.guard_limit(guard));
        let (span, guard) = (limit.span, check.guard.map(|_| limit.span));
        let present = wanted.first().map_or(0, |&letter| word.count(letter));
        let missing = Missing {
            wanted: wanted.iter().map(|&letter| self.tag(letter)).collect(),
            present,
            limit,
            silence,
        };
        let finding = Finding { guard, ..Finding::new(span, Fault::Missing(Box::new(missing))) };
        Blame { finding, culprits, branch: branch.map(|step| (step.node, step.option)) }
    }
}
