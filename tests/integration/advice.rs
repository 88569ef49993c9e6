//! To follow the advice for an unchecked site makes it verified.
//!
//! Each folder of `fixtures/advice` has a program `before` and `after` that, and either may have a file of `flags`.

use std::path::Path;

use serde_json::Value;

use crate::support::*;

fn sites(folder: &Path) -> Vec<Value> {
    let flags = std::fs::read_to_string(folder.join("flags")).unwrap_or_default();
    let mut command = Project::new(&[]).command(&["check", "--format", "json", "."]);
    let output = command.args(flags.split_whitespace()).current_dir(folder).output().unwrap();
    let report: Value = serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"));
    report["sites"].as_array().unwrap().clone()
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
