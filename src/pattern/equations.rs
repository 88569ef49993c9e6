//! Least solutions of systems of pattern equations, after Hopkins and Kozen, "Parikh's theorem in
//! commutative Kleene algebra" (1999).
//!
//! The least `X` with `X = f(X)` is `f'(f(0))* . f(0)`, where `f'` is the derivative. For
//! `X = stop + work . X` that is `work* . stop`. A system is solved one unknown at a time.

use std::collections::BTreeSet;

use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::DiGraphMap;
use rustc_hash::FxHashMap;

use super::{Id, Letter, Store};

impl Store {
    /// Solves equations, one for each unknown. Letters with no equation are constants.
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
            for (unknown, side) in self.eliminate(&cycle, &mut sides).into_iter().rev() {
                let side = self.substitute(side, &|letter| solved.get(&letter).copied());
                solved.insert(unknown, self.tidy(side));
            }
        }
        solved
    }

    /// Gives each unknown of a cycle in terms of those that follow it in the result. Unknowns with
    /// few neighbours go first, which keeps the other equations small.
    fn eliminate(&mut self, cycle: &[Letter], sides: &mut FxHashMap<Letter, Id>) -> Vec<(Letter, Id)> {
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
                    let next = self.substitute(sides[&user], &|letter| (letter == unknown).then_some(side));
                    sides.insert(user, next);
                    note(self, &mut users, user, side);
                }
            }
            steps.push((unknown, side));
        }
        steps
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
