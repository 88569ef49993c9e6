//! Inclusion as a question in Presburger arithmetic, put to Z3.
//!
//! Each node of a pattern gets a number: how many words of that node make up the whole word. A sum
//! divides its number among its parts, a product hands it to each, and a star may hand on any number
//! unless its own is zero. The formula is linear in the size of the pattern.

use std::collections::BTreeMap;

use z3::ast::{Ast, Bool, Int, forall_const};
use z3::{Config, Params, SatResult, Solver};

use super::store::Node;
use super::word::CYCLE;
use super::{Id, Inclusion, Letter, Store, Word};

/// Z3's own count of steps, which unlike a timeout does not depend on the machine.
const RESOURCE_LIMIT: u32 = 3_000_000;

pub(super) fn includes(store: &Store, left: Id, right: Id) -> Inclusion {
    // A context of its own keeps each answer independent of the thread's earlier questions.
    z3::with_z3_config(&Config::new(), || {
        let letters = store.alphabet(left).iter().chain(store.alphabet(right).iter());
        let counts: BTreeMap<Letter, Int> = letters.map(|&l| (l, Int::new_const(format!("n{l}")))).collect();
        let (in_left, _) = membership(store, left, &counts);
        let (in_right, choices) = membership(store, right, &counts);
        let choices: Vec<&dyn Ast> = choices.iter().map(|choice| choice as &dyn Ast).collect();
        let outside = Bool::and(&[in_left, forall_const(&choices, &[], &in_right.not())]);

        let mut best = match search(&outside, &counts) {
            Inclusion::Fails(word) => word,
            other => return other,
        };
        let size = total(counts.values().cloned().collect());
        let mut at_least = 0;
        while at_least < best.size() {
            let middle = at_least.midpoint(best.size());
            match search(&Bool::and(&[outside.clone(), size.le(Int::from_u64(middle))]), &counts) {
                Inclusion::Fails(smaller) => best = smaller,
                Inclusion::Holds | Inclusion::Unknown => at_least = middle + 1,
            }
        }
        Inclusion::Fails(best)
    })
}

fn search(formula: &Bool, counts: &BTreeMap<Letter, Int>) -> Inclusion {
    let Some(solver) = Solver::new_for_logic("LIA") else { return Inclusion::Unknown };
    let mut params = Params::new();
    params.set_u32("rlimit", RESOURCE_LIMIT);
    solver.set_params(&params);
    solver.assert(formula);
    let word = || {
        let model = solver.get_model()?;
        // As in `Word::shortened`, but on numbers of any size.
        let cycle = Int::from_u64(CYCLE.into());
        let count = |count: &Int| {
            let short = Int::add(&[cycle.clone(), count.modulo(&cycle)]);
            u32::try_from(model.eval::<Int>(&count.lt(&cycle).ite(count, &short), true)?.as_u64()?).ok()
        };
        counts.iter().map(|(&letter, n)| Some((letter, count(n)?))).collect::<Option<Word>>()
    };
    match solver.check() {
        SatResult::Unsat => Inclusion::Holds,
        SatResult::Sat => word().map_or(Inclusion::Unknown, Inclusion::Fails),
        SatResult::Unknown => Inclusion::Unknown,
    }
}

fn total(terms: Vec<Int>) -> Int {
    if terms.is_empty() { Int::from_u64(0) } else { Int::add(&terms) }
}

/// A formula that says `counts` is a word of the pattern, and the unknowns that it introduces.
fn membership(store: &Store, root: Id, counts: &BTreeMap<Letter, Int>) -> (Bool, Vec<Int>) {
    let zero = Int::from_u64(0);
    let (mut facts, mut choices) = (Vec::new(), Vec::new());
    let mut choose = || {
        choices.push(Int::fresh_const("k"));
        choices[choices.len() - 1].clone()
    };
    let mut uses = BTreeMap::from([(root, vec![Int::from_u64(1)])]);
    let mut letters = BTreeMap::new();
    // Larger ids go first, so every use of a node is known by the time it is reached.
    while let Some((id, terms)) = uses.pop_last() {
        let number = total(terms);
        let mut hand = |part: Id, share: Int| uses.entry(part).or_default().push(share);
        match store.node(id) {
            Node::Zero => facts.push(number.eq(&zero)),
            Node::One => {}
            Node::Letter(letter) => drop(letters.insert(*letter, number)),
            Node::Sum(parts) => {
                let shares: Vec<Int> = parts.iter().map(|_| choose()).collect();
                parts.iter().zip(&shares).for_each(|(&part, share)| hand(part, share.clone()));
                facts.push(number.eq(total(shares)));
            }
            Node::Product(factors) => {
                for &(factor, power) in factors.iter() {
                    hand(factor, Int::mul(&[Int::from_u64(power.into()), number.clone()]));
                }
            }
            Node::Star(inner) => {
                let rounds = choose();
                facts.push(number.eq(&zero).implies(rounds.eq(&zero)));
                hand(*inner, rounds);
            }
        }
    }
    facts.extend(choices.iter().map(|choice| choice.ge(&zero)));
    facts.extend(counts.iter().map(|(letter, count)| count.eq(letters.get(letter).unwrap_or(&zero))));
    (Bool::and(&facts), choices)
}
