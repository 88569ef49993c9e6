//! Decides the checks of a mailbox whose patterns are inferred: that the proposals hold, and then its
//! leftovers and its waits. A failure is a fault only if a word with no flag against it shows it.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::flag;
use super::group::{Node, NodeId, Origin};
use super::infer::Inference;
use super::judge::View;
use crate::pat::finding::{Doubt, Fault, Finding, Reason};
use crate::pat::syntax::{Manner, Trait};
use crate::pat::term::{GuardId, Takes};
use crate::pattern::Pattern;
use crate::source::Span;

#[derive(Default)]
pub struct Audit {
    pub findings: Vec<Finding>,
    pub doubts: Vec<Doubt>,
    /// For each guard: its place in the verdict, its pattern, and whether it is reached.
    pub sites: Vec<(usize, Arc<Pattern>, bool)>,
}

impl Inference<'_> {
    /// `complete` says that all receivers of the interface are in the constraints.
    pub fn audit(&mut self, complete: bool) -> Audit {
        self.write_remains();
        let mut audit = Audit { sites: self.proposals(), ..Audit::default() };
        self.audit_leftovers(complete, &mut audit);
        // A wait that a wrong message leaves unanswered is the same fault.
        let explained = audit.findings.iter().any(|finding| match &finding.fault {
            Fault::Leftover(left) => {
                self.group.known_letter(&left.tag).is_some_and(|tag| self.is(Trait::Misspelt, tag))
            }
            _ => false,
        });
        let mut reported = FxHashSet::default();
        for at in 0..self.group.checks.len() {
            let Some(guard) = self.group.checks[at].guard.filter(|&guard| self.group.infers_at(guard)) else {
                continue;
            };
            self.audit_clauses(guard, &mut audit);
            self.audit_turns(guard, &mut audit);
            let keyword = self.group.facts(guard).keyword;
            if !explained && !reported.contains(&keyword) && self.audit_wait(at, guard, complete, &mut audit)
            {
                reported.insert(keyword);
            }
        }
        let is_in_doubt = audit.doubts.iter().any(|doubt| doubt.guard.is_none());
        if complete && !is_in_doubt && audit.findings.is_empty() && !self.chain.receives.is_empty() {
            self.certify(&mut audit);
        }
        let interface = self.group.context.name(self.group.interface);
        audit.findings.iter_mut().for_each(|finding| finding.interfaces = vec![interface.clone()]);
        audit
    }

    /// Puts the proposals into the graph, as the patterns of what remains after each clause.
    fn write_remains(&mut self) {
        for (&guard, remains) in &self.chain.remains {
            let inferred = self.group.infers_at(guard);
            for &(tag, id) in remains.iter().filter(|_| inferred) {
                let rest = self.group.store.of_outline(&self.contents[id]);
                self.group.nodes[id] = Node::Leaf(rest, Origin::Remains(guard, tag));
            }
        }
    }

    pub fn doubt(&self, audit: &mut Audit, guard: Option<Span>, reason: impl FnOnce() -> (Span, Reason)) {
        if !audit.doubts.iter().any(|doubt| doubt.guard == guard) {
            let (span, reason) = reason();
            audit.doubts.push(Doubt {
                interface: self.group.context.name(self.group.interface),
                span,
                reason,
                guard,
            });
        }
    }

    /// Holds what reaches each guard, by the least solution, against the pattern that was proposed.
    fn certify(&mut self, audit: &mut Audit) {
        let checks = self.group.checks.iter().filter_map(|check| Some((check.guard?, check.content)));
        let checks: Vec<_> = checks.filter(|check| self.group.infers_at(check.0)).collect();
        let contents = self.group.solution(&checks.iter().map(|check| check.1).collect::<Vec<_>>());
        let mut held = FxHashSet::default();
        for ((guard, _), content) in checks.into_iter().zip(contents) {
            let proposed =
                self.group.store.of_outline(&self.arrivals.get(&guard).cloned().unwrap_or_default());
            let [content, proposed] =
                [content, proposed].map(|side| self.group.viewed(side, View::POSSIBLE_STARTS));
            if held.insert((content, proposed)) && !self.group.store.is_within_outline(content, proposed) {
                let keyword = self.group.facts(guard).keyword;
                self.doubt(audit, None, || (keyword, Reason::Undecided));
                return;
            }
        }
    }

    fn audit_clauses(&self, guard: GuardId, audit: &mut Audit) {
        let facts = self.group.facts(guard);
        for (takes, span) in &facts.clauses {
            let Takes::Message(name, manner @ (Manner::Partial | Manner::Picks)) = takes else { continue };
            let Some(tag) = self.group.known_letter(name) else { continue };
            let most = self.arrival(guard).iter().map(|block| block.range(tag).1).max();
            let reason = match (manner, most) {
                (Manner::Picks, Some(2..)) => Reason::Picks(name.clone()),
                (Manner::Partial, Some(most))
                    if !facts.times_out && (most > 0 || self.is(Trait::Outside, tag)) =>
                {
                    Reason::Partial(name.clone())
                }
                _ => continue,
            };
            self.doubt(audit, Some(facts.keyword), || (*span, reason));
        }
    }

    /// The nodes that a content is made of, back through the guards before it, nearest first.
    pub fn history(&self, content: NodeId) -> Vec<NodeId> {
        let (mut order, mut next) = (vec![content], 0);
        let mut seen = fixedbitset::FixedBitSet::with_capacity(self.group.nodes.len());
        seen.insert(content);
        while let Some(&id) = order.get(next) {
            let node = &self.group.nodes[id];
            let entries = match node {
                Node::Leaf(_, Origin::Remains(guard, _)) => self.chain.entries.get(guard),
                _ => None,
            };
            let parts = node.parts().chain(entries.into_iter().flatten().copied());
            order.extend(parts.filter(|&part| !seen.put(part)));
            next += 1;
        }
        order
    }

    /// Why a word with these flags is no evidence, and the nearest place that gives it that flag.
    pub fn excuse(&self, flags: u32, content: NodeId, at: Span, otherwise: Reason) -> (Span, Reason) {
        let reasons =
            [(flag::LOST, Reason::Lost), (flag::GUESS, Reason::Guessed), (flag::SOFT, Reason::MayGoUnused)];
        let history = self.history(content);
        let marked = reasons.into_iter().filter(|(flag, _)| flags & flag != 0).find_map(|(flag, reason)| {
            history.iter().find_map(|&id| match self.group.nodes[id] {
                Node::Leaf(mark, Origin::Mark(span)) if self.group.store.mentions(mark, flag.ilog2()) => {
                    Some((span, reason.clone()))
                }
                _ => None,
            })
        });
        marked.unwrap_or((at, otherwise))
    }
}
