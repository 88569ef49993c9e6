//! The laws of patterns, held against enumeration of their words.

use std::collections::BTreeSet;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;

const TAGS: [&str; 3] = ["a", "b", "c"];
const BOUND: u64 = 7;

fn letter(tag: &arcstr::ArcStr) -> Letter {
    tag.bytes().fold(0, |number, byte| number * 128 + Letter::from(byte))
}

fn add(store: &mut Store, text: &str) -> Id {
    store.add(&Pattern::parse(text).unwrap(), &letter)
}

fn concatenate(left: &BTreeSet<Word>, right: &BTreeSet<Word>) -> BTreeSet<Word> {
    let pairs = left.iter().flat_map(|a| right.iter().map(move |b| a.plus(b).unwrap()));
    pairs.filter(|word| word.size() <= BOUND).collect()
}

/// The words of up to `BOUND` letters, straight from the definition. `x` stands for `unknown`.
fn words(pattern: &Pattern, unknown: &BTreeSet<Word>) -> BTreeSet<Word> {
    let one = BTreeSet::from([Word::default()]);
    match pattern {
        Pattern::Zero => BTreeSet::new(),
        Pattern::One => one,
        Pattern::Tag(tag) if &**tag == "x" => unknown.clone(),
        Pattern::Tag(tag) => BTreeSet::from([Word::single(letter(tag))]),
        Pattern::Sum(parts) => parts.iter().flat_map(|part| words(part, unknown)).collect(),
        Pattern::Product(parts) => parts.iter().fold(one, |all, p| concatenate(&all, &words(p, unknown))),
        Pattern::Star(inner) => {
            let step = &words(inner, unknown) | &one;
            (0..BOUND).fold(one, |all, _| concatenate(&all, &step))
        }
    }
}

fn closed_words(pattern: &Pattern) -> BTreeSet<Word> {
    words(pattern, &BTreeSet::new())
}

fn has(store: &mut Store, id: Id, word: &Word) -> bool {
    let rest = store.without(id, word);
    store.admits_empty(rest)
}

fn stored_words(store: &mut Store, id: Id) -> BTreeSet<Word> {
    let all = closed_words(&Pattern::parse("(a + b + c)*").unwrap());
    all.into_iter().filter(|word| has(store, id, word)).collect()
}

fn patterns(tags: &'static [&str]) -> impl Strategy<Value = Pattern> {
    let leaf = prop_oneof![
        1 => Just(Pattern::Zero),
        3 => Just(Pattern::One),
        16 => proptest::sample::select(tags).prop_map(|tag| Pattern::Tag(tag.into())),
    ];
    leaf.prop_recursive(4, 14, 3, |inner| {
        prop_oneof![
            proptest::collection::vec(inner.clone(), 2..4).prop_map(Pattern::Sum),
            proptest::collection::vec(inner.clone(), 2..4).prop_map(Pattern::Product),
            inner.prop_map(|inner| Pattern::Star(Box::new(inner))),
        ]
    })
}

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn both_tiers_agree_with_enumeration(left in patterns(&TAGS), a in patterns(&TAGS), b in patterns(&TAGS)) {
        let right = Pattern::Sum(vec![a, Pattern::Star(Box::new(b))]);
        let mut store = Store::default();
        let (l, r) = (store.add(&left, &letter), store.add(&right, &letter));
        let outside = &closed_words(&left) - &closed_words(&right);
        let smallest = outside.iter().map(Word::size).min();
        let answers = [store.natively(l, r).unwrap_or(Inclusion::Unknown), presburger::includes(&store, l, r)];
        prop_assert!(answers.iter().any(|answer| *answer != Inclusion::Unknown));
        prop_assert!(!matches!(answers, [Inclusion::Holds, Inclusion::Fails(_)] | [Inclusion::Fails(_), Inclusion::Holds]));
        for answer in answers {
            match answer {
                Inclusion::Holds => prop_assert_eq!(smallest, None),
                Inclusion::Fails(word) => {
                    prop_assert!(has(&mut store, l, &word) && !has(&mut store, r, &word));
                    prop_assert_eq!(smallest, Some(word.size()).filter(|size| *size <= BOUND));
                }
                Inclusion::Unknown => {}
            }
        }
    }

    #[test]
    fn normal_forms_and_residuals_keep_the_words(pattern in patterns(&TAGS)) {
        let mut store = Store::default();
        let id = store.add(&pattern, &letter);
        let tidy = store.tidy(id);
        prop_assert_eq!(stored_words(&mut store, id), closed_words(&pattern));
        prop_assert_eq!(stored_words(&mut store, tidy), closed_words(&pattern));
    }

    #[test]
    fn a_partial_word_is_one_that_can_be_completed(pattern in patterns(&TAGS)) {
        let mut store = Store::default();
        let id = store.add(&pattern, &letter);
        let partial = store.partial(id);
        for word in closed_words(&Pattern::parse("(a + b + c)*").unwrap()) {
            prop_assert_eq!(has(&mut store, partial, &word), store.without(id, &word) != Id::ZERO);
        }
    }

    #[test]
    fn solutions_are_least_fixed_points(side in patterns(&["a", "b", "c", "x", "x"])) {
        let mut expected = BTreeSet::new();
        while words(&side, &expected) != expected {
            expected = words(&side, &expected);
        }
        let mut store = Store::default();
        let (x, side) = (letter(&"x".into()), store.add(&side, &letter));
        let solution = store.solve(&[(x, side)])[&x];
        prop_assert_eq!(stored_words(&mut store, solution), expected);
    }

    #[test]
    fn printing_and_parsing_keep_the_pattern(pattern in patterns(&TAGS)) {
        let mut store = Store::default();
        let printed = add(&mut store, &pattern.to_string());
        prop_assert_eq!(stored_words(&mut store, printed), closed_words(&pattern));
    }
}

#[test]
fn z3_decides_what_splitting_cannot() {
    let mut store = Store::default();
    let (all, by_parity) = (add(&mut store, "a*"), add(&mut store, "(a.a)* + a.(a.a)*"));
    assert_eq!(store.natively(all, by_parity), None);
    assert_eq!(store.includes(all, by_parity), Inclusion::Holds);
}

#[test]
fn powers_of_any_size_are_exact() {
    let mut store = Store::default();
    let (a, even) = (add(&mut store, "a"), add(&mut store, "(a.a)*"));
    let huge = (0..100).fold(a, |half, _| store.product(vec![half, half]));
    let (one_less, one_more) = (store.residual(huge, letter(&"a".into())), store.product(vec![huge, a]));
    assert_eq!(store.product(vec![one_less, a]), huge);
    assert_eq!(store.includes(huge, even), Inclusion::Holds);
    let Inclusion::Fails(word) = store.includes(one_more, even) else { unreachable!() };
    assert!(!has(&mut store, even, &word));
}

#[test]
fn residuals_by_a_long_word_stay_small() {
    let mut store = Store::default();
    let sums = add(&mut store, "(a.a.a.a.a.a.a)* . (a.a.a.a.a.a.a.a.a.a.a)*");
    let rest = store.without(sums, &Word::from_iter([(letter(&"a".into()), 59)]));
    assert!(!store.admits_empty(rest) && store.size(rest) < 200);
}

#[test]
fn a_wide_star_needs_no_z3() {
    let tags: Vec<String> = (100..600).map(|number| format!("m{number}")).collect();
    let mut store = Store::default();
    let server = add(&mut store, &format!("({})*", tags.join(" + ")));
    let optional: Vec<String> = tags.iter().map(|tag| format!("({tag} + 1)")).collect();
    let clients = add(&mut store, &optional.join(" . "));
    assert_eq!(store.natively(clients, server), Some(Inclusion::Holds));
}

#[test]
fn mutually_recursive_equations_are_solved() {
    let mut store = Store::default();
    let (x, y) = (letter(&"x".into()), letter(&"y".into()));
    let equations = [(x, add(&mut store, "c + a . y")), (y, add(&mut store, "b . x"))];
    let (solved, expected) = (store.solve(&equations)[&y], add(&mut store, "b . c . (a . b)*"));
    assert_eq!(store.includes(solved, expected), Inclusion::Holds);
    assert_eq!(store.includes(expected, solved), Inclusion::Holds);
}

#[test]
fn composition_binds_tighter_than_choice_and_stars_stand_on_either_side() {
    assert_eq!(Pattern::parse("a.*b + 'DOWN'"), Pattern::parse("(a . (b*)) + DOWN"));
    assert_eq!(Pattern::parse("a b").unwrap_err().offset, 2);
    assert!(Pattern::parse_pat("*A", false).is_err());
}

/// What parses is printed as text that parses to the same, and any offset lies between characters.
#[test]
fn damaged_patterns_are_refused_or_printed_back() {
    let texts =
        ["A . (B + 1)* . C*", "*a + (b.c + 0) . (1)", "'a b' . 'é'* + a@b", "(A + B')* # c\n . ((C))"];
    let words = ["(", ")", "*", "+", ".", "0", "1", "A", "'1'", "''", "#", " "];
    crate::mutation::for_each_mutant(&texts.map(String::from), &words, |text| {
        match Pattern::parse(text) {
            Ok(pattern) => {
                let mut is_plain = true;
                // A tag is printed as it is, so one that needs its quotes does not parse back.
                pattern.for_each_tag(&mut |tag| {
                    is_plain &= Pattern::parse(tag) == Ok(Pattern::Tag(tag.clone()));
                });
                let again = Pattern::parse(&pattern.to_string()).map(|again| again.to_string());
                assert!(!is_plain || again == Ok(pattern.to_string()));
            }
            Err(error) => assert!(text.is_char_boundary(error.offset)),
        }
        for operand_only in [false, true] {
            match Pattern::parse_pat(text, operand_only) {
                Ok((pattern, length)) => {
                    assert_eq!(
                        Pattern::parse_pat(&text[..length], operand_only),
                        Ok((pattern.clone(), length))
                    );
                    let printed = format!("{pattern:#}");
                    let (again, length) = Pattern::parse_pat(&printed, true).unwrap();
                    assert_eq!((format!("{again:#}"), length), (printed.clone(), printed.len()));
                }
                Err(error) => assert!(text.is_char_boundary(error.offset)),
            }
        }
    });
}
