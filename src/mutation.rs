//! Damaged copies of the fixtures, for the tests of the parsers.
//!
//! The seed is fixed. `PROPTEST_CASES` sets the number of copies, and `PROPTEST_RNG_SEED` another seed.

use std::fmt::Debug;
use std::fs;
use std::path::Path;

use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed, TestRunner};

/// What no fixture has, and any parser must survive.
const ODD: [&str; 12] =
    ["\"", "'", "\\", "\0", "\r", "é", "λ", "🎉", "\u{a0}", "\u{2028}", "99999999999999999999", "\"\"\"\n"];

/// The texts of the files with that extension in a folder of `fixtures`, and below it.
pub fn fixtures(folder: impl AsRef<Path>, extension: &str) -> Vec<String> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures").join(folder);
    let mut paths: Vec<_> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    let texts = paths.iter().flat_map(|path| match path.extension() {
        _ if path.is_dir() => fixtures(path, extension),
        Some(own) if own == extension => fs::read(path).into_iter().flat_map(String::from_utf8).collect(),
        _ => Vec::new(),
    });
    texts.collect()
}

/// Words and single signs, each with the space after it.
fn pieces(text: &str) -> Vec<&str> {
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    let (mut pieces, mut start, mut before) = (Vec::new(), 0, ' ');
    for (at, c) in text.char_indices() {
        if at > 0 && !c.is_whitespace() && !(is_word(before) && is_word(c)) {
            pieces.push(&text[start..at]);
            start = at;
        }
        before = c;
    }
    pieces.push(&text[start..]);
    pieces
}

type Edit = (u8, Index, Index, usize);

fn mutated(text: &str, edits: &[Edit], words: &[&str]) -> String {
    let original = pieces(text);
    let mut pieces = original.clone();
    for (kind, at, from, length) in edits {
        let (at, source) = (at.index(pieces.len() + 1), from.index(original.len()));
        let (end, next) = (pieces.len().min(at + length), pieces.len().min(at + 1));
        let copied = &original[source..original.len().min(source + length)];
        let class = |piece: &str| piece.chars().next().map(|c| (c.is_lowercase(), c.is_uppercase()));
        let alike = original[source..].iter().find(|it| class(it) == pieces.get(at).and_then(|it| class(it)));
        let (range, new) = match kind {
            0 => (at..next, &[][..]),
            1 => (at..end, &[][..]),
            2 => (at..pieces.len(), &[][..]),
            3 => (at..at, copied),
            4 => (at..end, copied),
            5 => (at..at, std::slice::from_ref(from.get(&ODD))),
            6 => (at..at, std::slice::from_ref(from.get(words))),
            7 => (at..next, std::slice::from_ref(from.get(words))),
            _ => (at..next, alike.map_or(copied, std::slice::from_ref)),
        };
        pieces.splice(range, new.iter().copied());
    }
    pieces.concat()
}

/// Runs a test on copies of the texts in which pieces are dropped, repeated, or replaced by `words`.
pub fn for_each_mutant(texts: &[String], words: &[&str], test: impl Fn(&str) + Sync) {
    let run = || {
        let mut config = Config { failure_persistence: None, ..Config::default() };
        if config.rng_seed == RngSeed::Random {
            config.rng_seed = RngSeed::Fixed(7);
        }
        let edits = prop::collection::vec((0..12u8, any::<Index>(), any::<Index>(), 1..8usize), 1..4);
        let mutants = (0..texts.len(), edits).prop_map(|(at, edits)| mutated(&texts[at], &edits, words));
        let result = TestRunner::new(config).run(&mutants, |text| {
            test(&text);
            Ok(())
        });
        result.unwrap_or_else(|failure| panic!("{failure}"));
    };
    crate::pipeline::on_threads(run).unwrap();
}

/// Checks that each span anywhere in a value is a range of whole characters of the text.
#[track_caller]
pub fn assert_spans_inside(value: &impl Debug, text: &str) {
    for rest in format!("{value:?}").split("Span { file: FileId(").skip(1) {
        let numbers = rest.split(|c: char| !c.is_ascii_digit()).filter_map(|digits| digits.parse().ok());
        let numbers: Vec<usize> = numbers.take(3).collect();
        assert!(text.get(numbers[1]..numbers[2]).is_some(), "the span {:?} of {}", &numbers[1..], text.len());
    }
}

#[test]
#[should_panic(expected = "the span [0, 1]")]
fn a_span_that_splits_a_character_is_noticed() {
    assert_spans_inside(&[crate::source::Span { end: 1, ..Default::default() }], "é");
}
