//! To follow the advice for an unchecked site makes it verified.
//!
//! Each folder of `fixtures/advice` has a program `before` and `after` that, and either may have a file of `flags`.

use std::path::Path;
use std::sync::LazyLock;

use serde_json::Value;

use crate::support::*;

fn sites(folder: &Path) -> Vec<Value> {
    let flags = std::fs::read_to_string(folder.join("flags")).unwrap_or_default();
    let mut command = Project::new(&[]).command(&["check", "--format", "json", "."]);
    let output = command.args(flags.split_whitespace()).current_dir(folder).output().unwrap();
    let report: Value = serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"));
    report["sites"].as_array().unwrap().clone()
}

/// Fails on advice in a report that no folder has a program for, other than to report a bug.
pub fn assert_tested(report: &Value) {
    static TESTED: LazyLock<Vec<String>> = LazyLock::new(|| {
        let advice = |case: &std::path::PathBuf| std::fs::read_to_string(case.join("advice")).unwrap();
        entries(&repository("fixtures/advice")).iter().map(|case| advice(case).trim().to_owned()).collect()
    });
    for reason in report["sites"].as_array().unwrap().iter().filter_map(|site| site["reason"].as_str()) {
        let is_tested = !reason.contains("; ")
            || reason.ends_with("a bug in erlmb")
            || TESTED.iter().any(|advice| reason.ends_with(advice));
        assert!(is_tested, "fixtures/advice has no program for: {reason}");
    }
}

#[test]
fn advice_that_is_followed_verifies_the_site() {
    let mut wrong = Vec::new();
    for case in entries(&repository("fixtures/advice")) {
        let advice = std::fs::read_to_string(case.join("advice")).unwrap();
        let (mut advised, mut after) = (sites(&case.join("before")), sites(&case.join("after")));
        advised.retain(|site| site["reason"].as_str().is_some_and(|reason| reason.ends_with(advice.trim())));
        // A receive in a macro has only its module for a function.
        let is_same = |old: &Value, new: &Value| {
            new["function"].as_str().unwrap().starts_with(old["function"].as_str().unwrap())
        };
        after.retain(|site| advised.iter().any(|it| is_same(it, site)));
        if after.is_empty() || after.iter().any(|site| site["status"] != "verified") {
            wrong.push(format!("{}: from {advised:?} to {after:?}", name(&case)));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}
