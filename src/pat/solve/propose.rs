//! The pattern that is shown for each receive whose guards are inferred.
//!
//! For a client that is what reaches it. For a server it is what its code is able to take, such as
//! `put . get*`, provided that this covers what the program sends.

use std::sync::Arc;

use super::chain::Stop;
use super::group::{FIRST_TAG, FIRST_UNKNOWN};
use super::infer::Inference;
use super::judge::View;
use crate::pat::syntax::{Trait, Wait};
use crate::pat::term::GuardId;
use crate::pattern::outline::Outline;
use crate::pattern::{Id, Letter, Pattern, Store};

/// The most receives whose equations are solved.
const MAX_RECEIVES: usize = 12;

fn is_short(store: &Store, pattern: Id) -> bool {
    store.size(pattern) as usize <= 8 + 3 * store.alphabet(pattern).len()
}

impl Inference<'_> {
    fn copies(&self, receive: usize) -> Vec<GuardId> {
        let is_copy = |guard: &GuardId| self.chain.stop(&self.group, *guard) == Some(Stop::Receive(receive));
        self.group
            .guards
            .iter()
            .copied()
            .filter(is_copy)
            .filter(|&guard| self.group.infers_at(guard))
            .collect()
    }

    /// For each receive, the contents that the process can take from there on.
    fn demands(&mut self) -> Vec<Id> {
        let unknown = |receive: usize| FIRST_UNKNOWN + receive as Letter;
        let mut equations = Vec::new();
        for receive in 0..self.chain.receives.len() {
            let mut clauses = std::collections::BTreeSet::new();
            let mut options = Vec::new();
            for guard in self.copies(receive) {
                options.extend(self.recurs(guard).then_some(Id::ONE));
                for &(tag, id) in
                    self.chain.after(guard).iter().filter(|clause| !self.content(clause.1).is_empty())
                {
                    clauses.extend(self.chain.next[id].iter().map(|&stop| (tag, stop)));
                }
            }
            for (tag, stop) in clauses {
                let next = if let Stop::Receive(next) = stop { Some(unknown(next)) } else { None };
                let letters =
                    tag.into_iter().chain(next).map(|letter| self.group.store.letter(letter)).collect();
                options.push(self.group.store.product(letters));
            }
            equations.push((unknown(receive), self.group.store.sum(options)));
        }
        let solved = self.group.store.solve(&equations);
        equations.iter().map(|(unknown, _)| solved[unknown]).collect()
    }

    pub fn proposals(&mut self) -> Vec<(usize, Arc<Pattern>, bool)> {
        let serves = self.group.guards.iter().any(|&guard| self.group.facts(guard).wait == Some(Wait::Idle));
        let demands =
            if serves && self.chain.receives.len() <= MAX_RECEIVES { self.demands() } else { Vec::new() };
        let mut sites = Vec::new();
        for receive in 0..self.chain.receives.len() {
            let copies = self.copies(receive);
            let arrival: Outline = copies
                .iter()
                .flat_map(|&guard| self.arrival(guard))
                .map(|block| {
                    let mut block = block.clone();
                    block.flags &= super::flag::CUT;
                    block
                })
                .collect();
            let whole: Outline = arrival.blocks().iter().filter(|block| block.flags == 0).cloned().collect();
            let whole = if whole.blocks().is_empty() { &arrival } else { &whole };
            let mut content = self.group.store.of_outline(whole);
            if !is_short(&self.group.store, content) {
                content = self.group.store.of_outline(&whole.hull().into_iter().collect());
            }
            let mut shown = self.group.viewed(content, View::POSSIBLE_STARTS);
            let tags = FIRST_TAG..FIRST_TAG + self.group.tags.len() as Letter;
            let outside: Vec<Letter> = tags.filter(|&tag| self.is(Trait::Outside, tag)).collect();
            let fed = outside.iter().filter(|&&tag| copies.iter().any(|&guard| self.takes(guard, tag)));
            let fed: Vec<Id> = fed
                .copied()
                .collect::<Vec<_>>()
                .into_iter()
                .map(|tag| self.group.store.letter(tag))
                .collect();
            let idles = copies.iter().any(|&guard| self.group.facts(guard).wait == Some(Wait::Idle));
            let comes = |tag: Letter| outside.binary_search(&tag).is_ok() || arrival.mentions(tag);
            let demand = demands.get(receive).filter(|_| idles);
            let demand = demand
                .map(|&demand| self.group.store.substitute(demand, &|tag| (!comes(tag)).then_some(Id::ONE)));
            match demand.filter(|&demand| demand != Id::ZERO && is_short(&self.group.store, demand)) {
                Some(demand) if !fed.is_empty() || self.group.store.includes_quickly(shown, demand) => {
                    shown = demand
                }
                _ if !fed.is_empty() => {
                    let mut any = self.group.store.sum(fed);
                    if idles {
                        any = self.group.store.star(any);
                    }
                    shown = self.group.store.product(vec![shown, any]);
                }
                _ => {}
            }
            let pattern = Arc::new(self.group.store.written(shown, &|tag| self.group.tag(tag)));
            let site = |guard: GuardId| {
                (self.group.facts(guard).site, pattern.clone(), !self.arrival(guard).is_empty())
            };
            sites.extend(copies.into_iter().map(site));
        }
        sites
    }
}
