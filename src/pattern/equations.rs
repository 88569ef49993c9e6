//! Least solutions of systems of pattern equations, after Hopkins and Kozen, "Parikh's theorem in
//! commutative Kleene algebra" (1999).
//!
//! The least `X` with `X = f(X)` is `f'(f(0))* . f(0)`, where `f'` is the derivative. For
//! `X = stop + work . X` that is `work* . stop`. A system is solved one unknown at a time.

use std::collections::BTreeSet;

use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::DiGraphMap;
use rustc_hash::FxHashMap;

use super::outline::INEXACT;
use super::{Id, Letter, Store};

/// The steps for one cycle of unknowns, and for each further one once a store has had its share.
pub(super) const CYCLE_STEPS: usize = 10_000_000;
const LATE_CYCLE_STEPS: usize = 100_000;
/// The share of a store, in cycles.
const CYCLES: usize = 5;

impl Store {
    /// Solves equations, one for each unknown. Letters with no equation are constants. A cycle that runs
    /// out of steps gets any number of each of its letters, with the flag for a guess.
    pub fn solve(&mut self, equations: &[(Letter, Id)]) -> FxHashMap<Letter, Id> {
        let mut sides: FxHashMap<Letter, Id> = equations.iter().copied().collect();
        let mut needs = DiGraphMap::<Letter, (), rustc_hash::FxBuildHasher>::default();
        for &(unknown, side) in equations {
            needs.add_node(unknown);
            for &letter in self.alphabet(side).iter().filter(|letter| sides.contains_key(letter)) {
                needs.add_edge(unknown, letter, ());
            }
        }
        let mut solved = FxHashMap::default();
        for cycle in kosaraju_scc(&needs) {
            for unknown in &cycle {
                let side = self.substitute(sides[unknown], &|letter| solved.get(&letter).copied());
                sides.insert(*unknown, side);
            }
            let written: Vec<Id> = cycle.iter().map(|unknown| sides[unknown]).collect();
            if self.solve_cycle(&cycle, &mut sides, &mut solved).is_none() {
                let mut letters: Vec<_> =
                    written.iter().flat_map(|&side| self.alphabet(side).to_vec()).collect();
                letters.retain(|letter| !sides.contains_key(letter));
                let letters = letters.into_iter().map(|letter| self.letter(letter)).collect();
                let any = self.sum(letters);
                let factors = vec![self.star(any), self.letter(INEXACT.ilog2())];
                let guess = self.product(factors);
                solved.extend(cycle.iter().map(|&unknown| (unknown, guess)));
            }
        }
        solved
    }

    fn solve_cycle(
        &mut self,
        cycle: &[Letter],
        sides: &mut FxHashMap<Letter, Id>,
        solved: &mut FxHashMap<Letter, Id>,
    ) -> Option<()> {
        let limit = self.work
            + if self.work < CYCLES * self.cycle_steps { self.cycle_steps } else { LATE_CYCLE_STEPS };
        for (unknown, side) in self.eliminate(cycle, sides, limit)?.into_iter().rev() {
            (self.work <= limit).then_some(())?;
            let side = self.substitute(side, &|letter| solved.get(&letter).copied());
            solved.insert(unknown, self.tidy(side));
        }
        Some(())
    }

    /// Gives each unknown of a cycle in terms of those that follow it in the result. Unknowns with
    /// few neighbours go first, which keeps the other equations small.
    fn eliminate(
        &mut self,
        cycle: &[Letter],
        sides: &mut FxHashMap<Letter, Id>,
        limit: usize,
    ) -> Option<Vec<(Letter, Id)>> {
        let mut users: FxHashMap<Letter, BTreeSet<Letter>> =
            cycle.iter().map(|&x| (x, BTreeSet::new())).collect();
        let note =
            |store: &Store, users: &mut FxHashMap<Letter, BTreeSet<Letter>>, user: Letter, side: Id| {
                for letter in store.alphabet(side).iter() {
                    users.entry(*letter).and_modify(|set| set.extend([user]));
                }
            };
        for &unknown in cycle {
            note(self, &mut users, unknown, sides[&unknown]);
        }
        let mut order = cycle.to_vec();
        order.sort_by_key(|unknown| (users[unknown].len() * self.alphabet(sides[unknown]).len(), *unknown));

        let mut steps = Vec::new();
        for unknown in order {
            let side = self.least(unknown, sides[&unknown]);
            for user in users.remove(&unknown).unwrap_or_default() {
                if users.contains_key(&user) {
                    (self.work <= limit).then_some(())?;
                    let next = self.substitute(sides[&user], &|letter| (letter == unknown).then_some(side));
                    sides.insert(user, next);
                    note(self, &mut users, user, side);
                }
            }
            steps.push((unknown, side));
        }
        Some(steps)
    }

    fn least(&mut self, unknown: Letter, side: Id) -> Id {
        if !self.mentions(side, unknown) {
            return side;
        }
        let start = self.substitute(side, &|letter| (letter == unknown).then_some(Id::ZERO));
        let derivative = self.residual(side, unknown);
        let step = self.substitute(derivative, &|letter| (letter == unknown).then_some(start));
        let steps = self.star(step);
        let solution = self.product(vec![steps, start]);
        self.tidy(solution)
    }
}
