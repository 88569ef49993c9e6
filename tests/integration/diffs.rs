//! What `diff` and the baseline say of findings, whatever else is in the working tree.

use std::process::Command;

use crate::projects::{pinger, places};
use crate::review::{committed, git};
use crate::support::*;

fn is_clean(project: &Project) -> bool {
    project.text(&["diff", "main"]).ends_with("no change to any contract or finding\n")
}

#[test]
fn a_finding_that_is_suppressed_is_not_fixed() {
    let project = committed("a.erl", &pinger("a", "pnig"));
    project.write(
        "a.erl",
        pinger("a", "pnig").replace("pnig.", "pnig. % erlmb:ignore unexpected-message known"),
    );
    assert!(is_clean(&project));
    project.write("a.erl", pinger("a", "pnig"));
    project.run(&["check", "--write-baseline"]);
    assert!(is_clean(&project));
}

#[test]
fn a_finding_in_a_function_that_cannot_be_read_is_not_fixed() {
    let project = committed("a.erl", &pinger("a", "pnig"));
    project.write("a.erl", pinger("a", "pnig").replace("main() ->", "main() - >"));
    let shown = project.text(&["diff", "main"]);
    assert!(shown.contains("cannot read `main/0`") && !shown.contains("fixed"), "{shown}");
}

#[test]
fn a_new_name_brings_no_new_finding() {
    for (file, renamed) in
        [("a.erl", pinger("a", "pnig").replace("main", "run")), ("b.erl", pinger("b", "pnig"))]
    {
        let project = committed("a.erl", &pinger("a", "pnig"));
        project.run(&["check", "--write-baseline", "--baseline", "old.yaml"]);
        std::fs::remove_file(project.path().join("a.erl")).unwrap();
        project.write(file, renamed);
        assert!(is_clean(&project), "{}", project.text(&["diff", "main"]));
        assert_eq!(places(&project, &["--baseline", "old.yaml"]), [""; 0]);
        project.write("c.erl", pinger("c", "pnig"));
        assert_eq!(places(&project, &["--baseline", "old.yaml"]).len(), 1);
        assert_eq!(project.run(&["diff", "main"]).status.code(), Some(1));
    }
}

#[test]
fn a_baseline_of_one_folder_keeps_the_entries_of_the_others() {
    let project = Project::new(&[("src/a.erl", &pinger("a", "pnig")), ("test/b.erl", &pinger("b", "pnig"))]);
    project.run(&["check", "--write-baseline"]);
    project.write("src/a.erl", pinger("a", "ping"));
    project.run(&["check", "src", "--write-baseline"]);
    let baseline = std::fs::read_to_string(project.path().join("erlmb-baseline.yaml")).unwrap();
    assert!(baseline.contains("b:main/0") && !baseline.contains("a:main/0"), "{baseline}");
}

#[test]
fn what_rebar3_has_built_hides_no_new_error() {
    let project = committed(
        "src/a.erl",
        &pinger("a", "?TAG").replace("-export", "-include_lib(\"a/include/a.hrl\").\n-export"),
    );
    project.write("include/a.hrl", "-define(TAG, ping).\n");
    project.write(
        "src/a.app.src",
        "{application, a, [{vsn, \"1\"}, {description, \"a\"}, {applications, [kernel, stdlib]}]}.\n",
    );
    project.write("rebar.config", "");
    project.write(".gitignore", "_build\nrebar.lock\n");
    git(&project, "add .");
    git(&project, "commit -qm second");
    project.tool(Command::new("rebar3").arg("compile").env("HOME", project.path().join("_build")));
    assert!(is_clean(&project));
    project.write("include/a.hrl", "-define(TAG, pnig).\n");
    assert!(project.text(&["diff", "main"]).contains("1 new error"));
}

#[test]
fn a_clean_tree_has_no_change() {
    let library = committed("lib.erl", &pinger("lib", "pnig"));
    let project =
        committed("src/a.erl", &pinger("a", "?TAG").replace("-export", "-include(\"tag.inc\").\n-export"));
    project.write("src/tag.inc", "-define(TAG, pnig).\n");
    project.write("far/b.erl", pinger("b", "pnig"));
    project.write("src/generated.erl", pinger("generated", "pnig"));
    project.write(".gitignore", "generated.erl\n");
    git(
        &project,
        &format!("-c protocol.file.allow=always submodule -q add {} src/lib", library.path().display()),
    );
    git(&project, "add .");
    git(&project, "commit -qm second");
    assert_eq!(places(&project, &[]).len(), 4);
    assert!(is_clean(&project), "{}", project.text(&["diff", "main"]));
    git(&project, "sparse-checkout set src");
    assert_eq!(places(&project, &[]).len(), 3);
    assert!(is_clean(&project), "{}", project.text(&["diff", "main"]));
}

#[test]
fn a_long_report_fits_in_a_comment_and_starts_with_the_new_findings() {
    let project = committed("a.erl", &pinger("a", "ping"));
    project.write("a.erl", pinger("a", "pnig"));
    let clauses =
        numbered(30, ";\n", |n| format!("handle_cast({}{n}, S) -> {{noreply, S}}", "long".repeat(50)));
    for n in 0..30 {
        let head = format!(
            "-module(s{n}).\n-behaviour(gen_server).\n-export([init/1, handle_cast/2]).\ninit(S) -> {{ok, S}}.\n"
        );
        project.write(&format!("s{n}.erl"), format!("{head}{clauses}.\n"));
    }
    let report = project.text(&["diff", "main", "--format", "markdown"]);
    assert!((5_000..65_536).contains(&report.len()), "{}", report.len());
    assert_eq!(report.lines().find(|line| line.starts_with("###")), Some("### New findings"));
}

#[test]
fn sarif_has_doubled_braces_fingerprints_and_paths_from_the_repository() {
    let project = committed("apps/a/a.erl", &pinger("a", "{pnig, 1}"));
    let log = || {
        let output = project
            .command(&["check", "--format", "sarif"])
            .current_dir(project.path().join("apps"))
            .output();
        serde_json::from_slice::<serde_json::Value>(&output.unwrap().stdout).unwrap()["runs"][0].clone()
    };
    let (run, result) = (log(), log()["results"][0].clone());
    assert!(result["message"]["text"].as_str().unwrap().contains("`{{pnig, _}}`"), "{result}");
    assert_eq!(result["locations"][0]["physicalLocation"]["artifactLocation"]["uri"], "apps/a/a.erl");
    let rules = run["tool"]["driver"]["rules"].as_array().unwrap();
    assert!(rules.iter().all(|rule| rule["shortDescription"]["text"].as_str().unwrap().len() > 10));
    project.write("apps/a/a.erl", format!("\n\n{}", pinger("a", "{pnig, 1}")));
    assert!(result["partialFingerprints"]["erlmb/v1"].is_string());
    assert_eq!(log()["results"][0]["partialFingerprints"], result["partialFingerprints"]);
}

#[test]
fn a_finding_in_a_file_that_is_excluded_is_not_fixed() {
    let project = committed("a.erl", &pinger("a", "pnig"));
    project.write("b.erl", "-module(b).");
    project.write("erlmb.yaml", "version: 1\nexclude: [a.erl]\n");
    assert!(is_clean(&project), "{}", project.text(&["diff", "main"]));
}
