//! The parser and the printer, on damaged programs.

use std::path::Path;

use crate::mutation::{assert_spans_inside, fixtures, for_each_mutant};
use crate::pat::finding::Finding;
use crate::pat::{self, syntax::Program};
use crate::source::Sources;

const WORDS: &str = "@beam @any @Any @copy(1) @after(x) [R] [U] ! ? * + . 0 1 () -o -> :: :a ; # nil fail free \
                     empty(x) receive* guard def interface let in new spawn linfun inl(1) List(Int) Unit";

fn parse(text: &str) -> (Program, Vec<Finding>) {
    pat::parse(&Sources::default().add(Path::new("t.pat"), text.into()))
}

/// Any text can be parsed and checked. What has no syntax error is printed as the same program.
fn assert_laws(text: &str) {
    let (program, errors) = parse(text);
    let verdict = pat::check(parse(text).0, pat::Options::default());
    assert_spans_inside(&(&program, &errors, &verdict), text);
    if errors.is_empty() {
        let printed = program.to_string();
        let (again, errors) = parse(&printed);
        assert!(errors.is_empty(), "{printed}{errors:?}");
        assert_eq!(again.to_string(), printed);
        let findings = pat::check(again, pat::Options::default()).findings;
        assert_eq!(findings.is_empty(), verdict.findings.is_empty(), "{printed}");
    }
}

#[test]
fn damaged_programs_are_checked_and_printed() {
    for_each_mutant(&fixtures("pat", "pat"), &WORDS.split_inclusive(' ').collect::<Vec<_>>(), assert_laws);
}
