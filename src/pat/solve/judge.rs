//! Decides the checks of one interface.
//!
//! A word with a cut or a release in it is only the start of a content, and needs only to be part of
//! one that the limit allows. To prove a check, soft and guessed words count too; as evidence of a
//! fault they do not. A check that is neither proved nor refuted leaves its mailboxes unchecked.

use rustc_hash::FxHashSet;

use super::blame::Blame;
use super::flag;
use super::group::{Check, FIRST_TAG, Group, Node, NodeId, Origin};
use crate::pat::finding::{Doubt, Fault, Finding, Limit, LimitKind, Reason, Role};
use crate::pat::syntax::Mark;
use crate::pat::term::{GuardId, Term};
use crate::pattern::{Id, Inclusion, Letter, Word};
use crate::source::Span;

/// How often the constraints are solved again, without the faults found so far, to find more.
const MAX_ROUNDS: usize = 20;

/// The marks whose words count.
#[derive(Clone, Copy)]
pub struct View(&'static [Mark]);

impl View {
    pub const CERTAIN: View = View(&[]);
    pub const CERTAIN_STARTS: View = View(&[Mark::Cut, Mark::Release, Mark::Soft]);
    pub const POSSIBLE: View = View(&[Mark::Soft, Mark::Guess]);
    pub const POSSIBLE_STARTS: View = View(&[Mark::Cut, Mark::Release, Mark::Soft, Mark::Guess]);

    pub fn of(self, mark: Letter) -> Id {
        let has = |wanted| self.0.contains(&wanted);
        let counts = match 1 << mark {
            flag::CUT => has(Mark::Cut),
            flag::RELEASE | flag::LOST => has(Mark::Release),
            flag::SOFT => has(Mark::Soft),
            flag::ENDED | flag::LATE => true,
            _ => has(Mark::Guess),
        };
        if counts { Id::ONE } else { Id::ZERO }
    }
}

enum Outcome {
    Holds,
    Fails(Box<Blame>),
    Doubtful(Span, Reason),
}

impl Group<'_> {
    /// `complete` says that all senders and receivers of the interface are in the constraints.
    pub fn judge(mut self, complete: bool) -> (Vec<Finding>, Vec<Doubt>) {
        let infers = self.infers();
        let mut written = self.guards.clone();
        written.retain(|&guard| !self.infers_at(guard));
        if infers && written.is_empty() {
            return Default::default();
        }
        let mut findings: Vec<Finding> = written.iter().filter_map(|&guard| self.uncovered(guard)).collect();
        let mut doubts = Vec::new();
        if self.context.beam && complete && !infers {
            let mut blames = self.never_taken();
            if !findings.is_empty() {
                blames.drain(..).for_each(|blame| drop(self.excuse(blame)));
            }
            if blames.is_empty() && findings.is_empty() {
                blames = self.never_sent();
            }
            findings.extend(blames.into_iter().map(|blame| self.excuse(blame)));
        }
        let mut open: Vec<Check> = self.checks.clone();
        open.retain(|check| match check.limit.kind {
            LimitKind::Drop => false,
            LimitKind::AnyGuard => !infers,
            _ => check.guard.is_none_or(|guard| !self.infers_at(guard)),
        });
        for _ in 0..MAX_ROUNDS {
            let contents = self.solution(&open.iter().map(|check| check.content).collect::<Vec<_>>());
            let mut blames = Vec::new();
            for (check, content) in std::mem::take(&mut open).into_iter().zip(contents) {
                match self.decide(&check, content) {
                    Outcome::Holds => {}
                    Outcome::Doubtful(span, reason) => doubts.push((span, reason)),
                    Outcome::Fails(blame) => {
                        blames.push(*blame);
                        open.push(check);
                    }
                }
            }
            // A message that comes too late for one receive is also one too many for the next.
            if blames.iter().any(Blame::comes_later) {
                blames.retain(Blame::comes_later);
            } else {
                // No content fits a `fail`, so it would fail again whatever is excused.
                open.retain(|check| check.limit.kind != LimitKind::Fail);
            }
            if blames.is_empty() {
                break;
            }
            findings.extend(blames.into_iter().map(|blame| self.excuse(blame)));
        }
        if self.context.beam {
            doubts.extend(self.may_wait_on_itself().map(|span| (span, Reason::MayWaitOnItself)));
        } else if complete && findings.is_empty() {
            findings.extend(self.unsolvable());
        }
        let interface = self.context.name(self.interface);
        findings.iter_mut().for_each(|finding| finding.interfaces = vec![interface.clone()]);
        (
            findings,
            doubts
                .into_iter()
                .map(|(span, reason)| Doubt { interface: interface.clone(), span, reason, guard: None })
                .collect(),
        )
    }

    pub fn viewed(&mut self, content: Id, view: View) -> Id {
        self.store.substitute(content, &|letter| (letter < FIRST_TAG).then(|| view.of(letter)))
    }

    fn within(&mut self, content: Id, view: View, limit: Id) -> Inclusion {
        let content = self.viewed(content, view);
        self.store.includes(content, limit)
    }

    /// The tags that a loop takes any number of, before it stops of its own accord and frees the
    /// mailbox, with the guard of that loop.
    fn counted(&self, free: &Check) -> Vec<(Letter, Span)> {
        let ends = self
            .checks
            .iter()
            .filter(|check| check.limit.kind == LimitKind::Free && check.limit.span == free.limit.span);
        let last = ends.flat_map(|check| self.below(check.content)).filter_map(|id| match self.nodes[id] {
            Node::Leaf(rest, Origin::Remains(guard, Some(tag))) if self.store.mentions(rest, tag) => {
                Some((tag, guard))
            }
            _ => None,
        });
        let repeats = |guard: GuardId| {
            let (keyword, (_, passed)) = (self.facts(guard).keyword, self.downstream(guard));
            self.checks.iter().any(|check| check.limit.span == keyword && passed.contains(&check.content))
        };
        let copies = |guard: GuardId| {
            self.guards
                .iter()
                .copied()
                .filter(move |&copy| self.facts(copy).keyword == self.facts(guard).keyword)
        };
        let looped =
            last.filter(|&(_, guard)| self.facts(guard).pattern.has_star() && copies(guard).any(repeats));
        looped.map(|(tag, guard)| (tag, self.facts(guard).keyword)).collect()
    }

    fn decide(&mut self, check: &Check, content: Id) -> Outcome {
        let outcome = self.compare(check, content);
        if !self.context.beam || check.limit.kind != LimitKind::Free || !matches!(outcome, Outcome::Fails(_))
        {
            return outcome;
        }
        let counted = self.counted(check);
        let rest = self
            .store
            .substitute(content, &|letter| counted.iter().any(|entry| entry.0 == letter).then_some(Id::ONE));
        match counted.first() {
            Some(&(_, guard)) if !matches!(self.compare(check, rest), Outcome::Fails(_)) => {
                Outcome::Doubtful(guard, Reason::Counted)
            }
            _ => outcome,
        }
    }

    fn compare(&mut self, check: &Check, content: Id) -> Outcome {
        let whole = self.within(content, View::POSSIBLE, check.allowed);
        let starts =
            [Mark::Cut, Mark::Release].iter().any(|&mark| self.store.mentions(content, mark as Letter));
        if whole == Inclusion::Holds && !starts {
            return Outcome::Holds;
        }
        let partial = self.store.partial(check.allowed);
        let start = self.within(content, View::POSSIBLE_STARTS, partial);
        if whole == Inclusion::Holds && start == Inclusion::Holds {
            return Outcome::Holds;
        }
        if let Inclusion::Fails(word) = self.within(content, View::CERTAIN_STARTS, partial) {
            return Outcome::Fails(Box::new(self.surplus(check, &word)));
        }
        if let Inclusion::Fails(word) = self.within(content, View::CERTAIN, check.allowed) {
            let blame = match self.wanted(check.allowed, &word) {
                wanted if wanted.is_empty() => self.surplus(check, &word),
                wanted => self.missing(check, &word, &wanted),
            };
            return Outcome::Fails(Box::new(blame));
        }
        let (word, view) = match (whole, start) {
            (Inclusion::Fails(word), _) => (word, View::POSSIBLE),
            (_, Inclusion::Fails(word)) => (word, View::POSSIBLE_STARTS),
            _ => return Outcome::Doubtful(check.limit.span, Reason::Undecided),
        };
        let steps = self.derive(check.content, &word, &Word::default(), view);
        let marked = |mark: Mark| {
            steps.iter().find_map(|step| match self.nodes[step.node] {
                Node::Leaf(pattern, Origin::Mark(span)) if self.store.mentions(pattern, mark as Letter) => {
                    Some(span)
                }
                _ => None,
            })
        };
        match (marked(Mark::Guess), marked(Mark::Soft)) {
            (Some(span), _) => Outcome::Doubtful(span, Reason::Guessed),
            (_, Some(span)) => Outcome::Doubtful(span, Reason::MayGoUnused),
            _ => Outcome::Doubtful(check.limit.span, Reason::Undecided),
        }
    }

    /// A content that the guard's pattern allows and at which none of its clauses can run.
    fn uncovered(&mut self, guard: GuardId) -> Option<Finding> {
        let (facts, handled) = (self.facts(guard), self.handled(guard));
        let stuck = self
            .store
            .substitute(self.pattern(guard), &|l| handled.binary_search(&l).is_ok().then_some(Id::ZERO));
        let word = match self.store.alphabet(stuck).first().copied() {
            _ if facts.times_out => return None,
            _ if self.store.admits_empty(stuck) && !facts.takes_empty => Word::default(),
            None => return None,
            Some(letter) => {
                let rest = self.store.residual(stuck, letter);
                self.store.smallest(rest)?.plus(&Word::single(letter))?
            }
        };
        let fault = Fault::Uncovered { content: self.content(&word), pattern: facts.pattern_span };
        Some(Finding { guard: Some(facts.keyword), ..Finding::new(facts.keyword, fault) })
    }

    fn is_released(&self) -> bool {
        let released = |pattern: &Id| self.store.mentions(*pattern, Mark::Release as Letter);
        self.nodes.iter().any(|node| matches!(node, Node::Leaf(pattern, _) if released(pattern)))
    }

    fn sends(&self) -> Vec<(NodeId, Letter)> {
        let send = |(id, node): (NodeId, &Node)| match node {
            Node::Leaf(pattern, Origin::Send(_)) => Some((id, *self.store.alphabet(*pattern).first()?)),
            _ => None,
        };
        self.nodes.iter().enumerate().filter_map(send).collect()
    }

    /// Sends that no clause takes. A pattern may allow them, and the end of the process drop them.
    fn never_taken(&mut self) -> Vec<Blame> {
        let fresh = self.nodes.iter().find_map(|node| match node {
            Node::Leaf(_, Origin::Fresh(span)) => {
                Some(Limit { kind: LimitKind::AnyGuard, span: *span, pattern: None })
            }
            _ => None,
        });
        let first =
            self.guards.first().map(|&guard| Limit { kind: LimitKind::AnyGuard, ..self.guard_limit(guard) });
        let Some(limit) = first.or(fresh.filter(|_| !self.is_released())) else { return Vec::new() };
        let taken: FxHashSet<Letter> = self.guards.iter().flat_map(|&guard| self.handled(guard)).collect();
        let sends = self.sends().into_iter().filter(|(_, letter)| !taken.contains(letter));
        sends.map(|(send, letter)| self.untaken(send, letter, limit.clone())).collect()
    }

    /// Waits that a pattern excuses by admitting the empty mailbox, but that are surely in vain. With
    /// no star, that is a wait for a tag that nothing can send, where nothing else need come. With one,
    /// it may be an idle server, unless the mailbox is handed out and never sent anything at all.
    fn never_sent(&mut self) -> Vec<Blame> {
        let sent: FxHashSet<Letter> = self.sends().into_iter().map(|(_, letter)| letter).collect();
        let handed_out = self.nodes.iter().any(|node| matches!(node, Node::Holder { concurrent: true, .. }));
        let waits = |guard: &GuardId| {
            let facts = self.facts(*guard);
            facts.idles && (!facts.pattern.has_star() || handed_out && sent.is_empty())
        };
        let checks = self.checks.iter().filter_map(|check| Some((check.guard.filter(waits)?, check.clone())));
        let checks: Vec<_> = if self.is_released() { Vec::new() } else { checks.collect() };
        let contents = self.solution(&checks.iter().map(|(_, check)| check.content).collect::<Vec<_>>());
        let mut blames = Vec::new();
        for ((guard, check), content) in checks.into_iter().zip(contents) {
            let mut wanted = self.handled(guard);
            wanted.retain(|&letter| self.store.mentions(check.allowed, letter));
            if wanted.iter().any(|&letter| self.store.mentions(content, letter)) {
                wanted.retain(|letter| !sent.contains(letter));
            }
            let certain = self.viewed(content, View::CERTAIN);
            if !wanted.is_empty() && self.store.admits_empty(certain) {
                blames.push(self.missing(&check, &Word::default(), &wanted));
            }
        }
        blames
    }

    /// A guard that blocks while its process is still to send, under another name, what it waits for.
    fn may_wait_on_itself(&mut self) -> Option<Span> {
        if !self.constraints.aliased.contains(&self.interface) {
            return None;
        }
        let blocks = |guard: &GuardId| {
            !self.infers_at(*guard) && !self.facts(*guard).takes_empty && !self.facts(*guard).times_out
        };
        let holds = |guard| self.facts(guard).holds.iter().map(move |&held| (guard, held));
        let holds: Vec<_> = self.guards.iter().copied().filter(blocks).flat_map(holds).collect();
        let nodes: Vec<_> = holds.iter().map(|&(_, held)| self.node(held)).collect();
        let owed = holds.into_iter().zip(self.solution(&nodes)).find(|&((guard, _), sends)| {
            let (sends, handled) = (self.viewed(sends, View::POSSIBLE), self.handled(guard));
            let others =
                self.store.substitute(sends, &|l| handled.binary_search(&l).is_ok().then_some(Id::ZERO));
            sends != Id::ZERO && others == Id::ZERO
        });
        owed.map(|((guard, _), _)| self.facts(guard).keyword)
    }

    /// An unknown that is `0`, which no real mailbox fits. One with no bound at all explains the rest.
    fn unsolvable(&self) -> Option<Finding> {
        let known = self.fixpoint(false, |id, known| self.has_words(id, known));
        let empty = self.nodes.iter().zip(known).filter_map(|(node, known)| match node {
            Node::Choice { options, unknown: Some(term) } if !known => match &self.context.terms[*term] {
                Term::Unknown { role, span, .. } => {
                    Some((matches!(role, Role::Other), !options.is_empty(), *span, role))
                }
                _ => None,
            },
            _ => None,
        });
        let (_, _, span, role) =
            empty.min_by_key(|&(other, bounded, span, _)| (other, bounded, span.start))?;
        Some(Finding::new(span, Fault::Unsolvable(role.clone())))
    }
}
