//! Semilinear sets: the expanded form of a pattern, on which inclusion is decided natively.
//!
//! A linear set is a base word plus any number of each of some periods; `put . get*` has the base
//! `put` and the period `get`. Expansion can be exponential, so all work here draws on a
//! [`Budget`] and gives `None` when that runs out.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::store::Node;
use super::{Id, Inclusion, Store, Word};

const MAX_LINEAR_SETS: usize = 400;
const MAX_SPLITS: usize = 2_000;

/// Steps that may still be taken.
pub(super) struct Budget(pub usize);

impl Budget {
    fn spend(&mut self, steps: usize) -> Option<()> {
        let left = self.0.checked_sub(steps);
        self.0 = left.unwrap_or(0);
        left.map(drop)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Linear {
    base: Word,
    /// Sorted, and none is empty.
    periods: Vec<Word>,
}

#[derive(Clone, Debug)]
pub(super) struct Semilinear(Vec<Linear>);

/// Whether `word` is a sum of `periods`.
fn generates(periods: &[Word], word: &Word, budget: &mut Budget) -> Option<bool> {
    budget.spend(1)?;
    let alone = |letter| periods.binary_search(&Word::single(letter)).is_ok();
    let (mut seen, mut first, mut pending) = (FxHashSet::default(), Some(word.clone()), Vec::new());
    while let Some(word) = first.take().or_else(|| pending.pop()) {
        let Some(&(letter, _)) = word.counts().iter().find(|entry| !alone(entry.0)) else {
            return Some(true);
        };
        budget.spend(1 + periods.len() / 4)?;
        let rests = periods.iter().filter(|period| period.count(letter) > 0).filter_map(|p| word.minus(p));
        pending.extend(rests.filter(|rest| seen.insert(rest.clone())));
    }
    Some(false)
}

impl Linear {
    fn new(base: Word, mut periods: Vec<Word>, budget: &mut Budget) -> Option<Linear> {
        budget.spend(1 + periods.len())?;
        periods.retain(|period| !period.is_empty());
        periods.sort_unstable();
        periods.dedup();
        for at in (0..periods.len()).rev() {
            if periods[at].size() > 1 {
                let period = periods.remove(at);
                if !generates(&periods, &period, budget)? {
                    periods.insert(at, period);
                }
            }
        }
        Some(Linear { base, periods })
    }

    fn contains(&self, word: &Word, budget: &mut Budget) -> Option<bool> {
        budget.spend(1)?;
        word.minus(&self.base).map_or(Some(false), |rest| generates(&self.periods, &rest, budget))
    }

    /// The positions of the periods of `other` that this set cannot follow.
    fn lacks(&self, other: &Linear, budget: &mut Budget) -> Option<Vec<usize>> {
        let mut lacking = Vec::new();
        for (at, period) in other.periods.iter().enumerate() {
            if !generates(&self.periods, period, budget)? {
                lacking.push(at);
            }
        }
        Some(lacking)
    }

    fn covers(&self, other: &Linear, budget: &mut Budget) -> Option<bool> {
        Some(self.contains(&other.base, budget)? && self.lacks(other, budget)?.is_empty())
    }
}

impl Semilinear {
    fn one() -> Semilinear {
        Semilinear(vec![Linear::default()])
    }

    /// The union of linear sets, less those that another one covers.
    fn union(mut sets: Vec<Linear>, budget: &mut Budget) -> Option<Semilinear> {
        sets.sort_by_cached_key(|set| (set.base.size(), Reverse(set.periods.len()), set.clone()));
        sets.dedup();
        let mut kept: Vec<Linear> = Vec::new();
        'sets: for set in sets {
            for wider in kept.iter().filter(|wider| !wider.periods.is_empty()) {
                if wider.covers(&set, budget)? {
                    continue 'sets;
                }
            }
            // `b . P*` and `b . p . (P + p)*` together are `b . (P + p)*`.
            budget.spend(1 + kept.len() / 4)?;
            let continued = kept.iter_mut().find(|first| {
                first.periods.len() + 1 == set.periods.len()
                    && set.base.minus(&first.base).is_some_and(|step| {
                        set.periods.iter().filter(|period| **period != step).eq(&first.periods)
                    })
            });
            match continued {
                Some(first) => first.periods = set.periods,
                None => kept.push(set),
            }
        }
        (kept.len() <= MAX_LINEAR_SETS).then_some(Semilinear(kept))
    }

    fn times(&self, other: &Semilinear, budget: &mut Budget) -> Option<Semilinear> {
        let mut sets = Vec::new();
        for (left, right) in self.0.iter().flat_map(|left| other.0.iter().map(move |right| (left, right))) {
            let periods = [&left.periods[..], &right.periods].concat();
            sets.push(Linear::new(left.base.plus(&right.base)?, periods, budget)?);
        }
        Semilinear::union(sets, budget)
    }

    fn power(&self, exponent: u32, budget: &mut Budget) -> Option<Semilinear> {
        if exponent <= 1 {
            return Some(self.clone());
        }
        let half = self.power(exponent / 2, budget)?;
        let even = half.times(&half, budget)?;
        if exponent % 2 == 1 { even.times(self, budget) } else { Some(even) }
    }

    /// Sets that can repeat without a condition share one linear set, so `(a + b + ...)*` stays small.
    /// Only a set whose periods need its base first doubles the result.
    fn star(&self, budget: &mut Budget) -> Option<Semilinear> {
        let (free, bound): (Vec<_>, Vec<_>) =
            self.0.iter().partition(|set| set.base.is_empty() || set.periods.is_empty());
        let words = |set: &Linear| [&set.periods[..], std::slice::from_ref(&set.base)].concat();
        let free = Linear::new(Word::default(), free.into_iter().flat_map(words).collect(), budget)?;
        let mut result = Semilinear(vec![free]);
        for set in bound {
            let repeated = Linear::new(set.base.clone(), words(set), budget)?;
            result = result.times(&Semilinear(vec![Linear::default(), repeated]), budget)?;
        }
        Some(result)
    }

    /// Searches this set, smallest words first, for one outside `right`. A linear set that no single
    /// set of `right` covers is split in two: the words without some period, and those with it.
    pub(super) fn within(&self, right: &Semilinear, budget: &mut Budget) -> Option<Inclusion> {
        let queued = |set: Linear| Reverse((set.base.size(), set));
        let mut pending: BinaryHeap<_> = self.0.iter().cloned().map(queued).collect();
        let mut splits = Budget(MAX_SPLITS);
        while let Some(Reverse((_, set))) = pending.pop() {
            let mut closest: Option<Vec<usize>> = None;
            for candidate in &right.0 {
                if candidate.contains(&set.base, budget)? {
                    let lacking = candidate.lacks(&set, budget)?;
                    if closest.as_ref().is_none_or(|best| lacking.len() < best.len()) {
                        closest = Some(lacking);
                    }
                }
            }
            let Some(lacking) = closest else { return Some(Inclusion::Fails(set.base)) };
            if let Some(&at) = lacking.first() {
                splits.spend(1)?;
                let mut without = set.clone();
                let period = without.periods.remove(at);
                pending.push(queued(Linear { base: set.base.plus(&period)?, ..set }));
                pending.push(queued(without));
            }
        }
        Some(Inclusion::Holds)
    }
}

impl Store {
    pub(super) fn expand(&mut self, id: Id, budget: &mut Budget) -> Option<Arc<Semilinear>> {
        if let Some(known) = self.expansions.get(&id) {
            return known.clone();
        }
        let expansion = self.expand_node(id, budget).map(Arc::new);
        // With steps to spare, the failure lies in the size of the result and would come again.
        if expansion.is_some() || budget.0 > 0 {
            self.expansions.insert(id, expansion.clone());
        }
        expansion
    }

    fn expand_node(&mut self, id: Id, budget: &mut Budget) -> Option<Semilinear> {
        let single = |letter| Linear { base: Word::single(letter), periods: Vec::new() };
        match self.node(id).clone() {
            Node::Zero => Some(Semilinear(Vec::new())),
            Node::One => Some(Semilinear::one()),
            Node::Letter(letter) => Some(Semilinear(vec![single(letter)])),
            Node::Sum(parts) => Semilinear::union(self.expand_each(&parts, budget)?, budget),
            Node::Star(inner) => match self.node(inner).clone() {
                Node::Sum(parts) => Semilinear(self.expand_each(&parts, budget)?).star(budget),
                _ => self.expand(inner, budget)?.star(budget),
            },
            Node::Product(factors) => {
                let mut factors = factors.to_vec();
                // The star goes first, since it absorbs most of the choices in the other factors.
                factors.sort_by_key(|factor| !matches!(self.node(factor.0), Node::Star(_)));
                factors.iter().try_fold(Semilinear::one(), |product, &(factor, power)| {
                    product.times(&self.expand(factor, budget)?.power(power, budget)?, budget)
                })
            }
        }
    }

    fn expand_each(&mut self, parts: &[Id], budget: &mut Budget) -> Option<Vec<Linear>> {
        let mut sets = Vec::new();
        for &part in parts {
            sets.extend_from_slice(&self.expand(part, budget)?.0);
        }
        Some(sets)
    }

    /// An equal pattern, which is smaller if a short expansion shows how.
    pub(super) fn tidy(&mut self, id: Id) -> Id {
        if self.size(id) as usize <= 16 + 3 * self.alphabet(id).len() {
            return id;
        }
        let tidy = self.tidied.get(&id).copied().unwrap_or_else(|| self.shrink(id));
        self.tidied.insert(id, tidy);
        tidy
    }

    fn shrink(&mut self, id: Id) -> Id {
        let mut budget = Budget(self.tidying);
        let expansion = self.expand(id, &mut budget);
        self.work += self.tidying - budget.0;
        let Some(expansion) = expansion else { return id };
        let mut parts = Vec::new();
        for set in &expansion.0 {
            let periods = set.periods.iter().map(|period| self.word(period)).collect();
            let periods = self.sum(periods);
            let factors = vec![self.word(&set.base), self.star(periods)];
            parts.push(self.product(factors));
        }
        let tidy = self.sum(parts);
        if self.size(tidy) < self.size(id) { tidy } else { id }
    }
}
