//! The paper's 18 programs in Erlang, and their faulty variants.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::support::*;

fn programs() -> Vec<PathBuf> {
    let programs = entries(&repository("fixtures/erlang"));
    assert_eq!(programs.len(), 18);
    programs
}

/// Each variant, with the modules that it replaces in place.
fn variants() -> Vec<(PathBuf, Project)> {
    let of = |program: PathBuf| {
        let variants = entries(&repository("fixtures/faulty").join(name(&program)));
        variants.into_iter().map(move |variant| (variant.clone(), Project::of(&[&program, &variant])))
    };
    programs().into_iter().flat_map(of).collect()
}

fn all_programs() -> Project {
    Project::of(&programs().iter().map(PathBuf::as_path).collect::<Vec<&Path>>())
}

#[test]
fn each_program_is_verified() {
    for program in programs() {
        let project = Project::of(&[&program]);
        assert_eq!(project.differences(), None, "{}", program.display());
        assert_ne!(project.report(&[])["summary"]["verified"], 0);
    }
}

#[test]
fn the_programs_are_verified_as_one() {
    assert_eq!(all_programs().differences(), None);
}

#[test]
fn each_program_compiles_and_runs_and_leaves_no_message() {
    let project = all_programs();
    project.compile();
    let modules: Vec<_> = programs().iter().map(|program| name(program).to_owned()).collect();
    let run = "{M, ok, {messages, []}} = {M, M:main(), process_info(self(), messages)}";
    let printed = project.evaluate(&format!("io:write(length([{run} || M <- [{}]]))", modules.join(", ")));
    assert_eq!(printed, "18");
}

#[test]
fn each_variant_draws_the_marked_diagnostic_and_no_other() {
    let variants = variants();
    assert_markers(variants.iter().map(|(path, project)| (path.as_path(), project)));
    let codes: BTreeSet<String> =
        variants.iter().map(|(_, project)| project.markers("expect").remove(0).2).collect();
    let kinds =
        ["missing-message", "payload-mismatch", "protocol-violation", "self-deadlock", "unexpected-message"];
    assert_eq!(codes, kinds.map(String::from).into());
}

#[test]
fn without_annotations_no_program_draws_a_diagnostic_and_most_are_verified() {
    let is_open = |program: &PathBuf| {
        let report = Project::of(&[program]).without_annotations().report(&[]);
        assert_eq!(report["diagnostics"], serde_json::json!([]), "{}", program.display());
        report["summary"]["unchecked"] != 0
    };
    let open: Vec<_> =
        programs().into_iter().filter(is_open).map(|program| name(&program).to_owned()).collect();
    assert_eq!(open, ["master_worker"]);
}

#[test]
fn without_annotations_no_variant_with_a_fault_of_its_messages_is_verified() {
    let mut caught = 0;
    for (variant, project) in variants() {
        let summary = &project.without_annotations().report(&[])["summary"];
        let diagnosed = summary["errors"] != 0 || summary["warnings"] != 0;
        // Its worker takes the message and fails in arithmetic, which only the written type of the message rules out.
        let is_only_a_crash = name(&variant) == "whole_list_as_packet";
        assert_eq!(diagnosed || summary["unchecked"] != 0, !is_only_a_crash, "{}", variant.display());
        caught += usize::from(diagnosed);
    }
    assert!(caught >= 26, "{caught}");
}

#[test]
fn the_pattern_of_the_future_is_inferred() {
    let report = Project::of(&[&repository("fixtures/erlang/future")]).without_annotations().report(&[]);
    let contracts: Vec<_> =
        report["sites"].as_array().unwrap().iter().map(|site| site["contract"].as_str().unwrap()).collect();
    assert_eq!(contracts, ["value", "put . get*", "get*"]);
}

#[test]
fn each_variant_compiles() {
    let files: Vec<_> =
        variants().iter().flat_map(|(variant, _)| entries(variant)).map(|file| format!("{file:?}")).collect();
    let options = format!("[binary, warnings_as_errors, report, {{i, {:?}}}]", repository("annotations"));
    let compile = format!(
        "io:write(length([{{ok, _, _}} = compile:file(F, {options}) || F <- [{}]]))",
        files.join(", ")
    );
    assert_eq!(Project::new(&[]).evaluate(&compile), files.len().to_string());
}

#[test]
fn the_printed_translation_gets_the_same_verdict() {
    programs().iter().for_each(|program| Project::of(&[program]).assert_translation_agrees(name(program)));
    variants().iter().for_each(|(variant, project)| project.assert_translation_agrees(name(variant)));
}

#[test]
fn the_output_is_the_same_for_any_number_of_threads() {
    let project = all_programs();
    for program in entries(&repository("fixtures/faulty")) {
        for file in entries(&entries(&program)[0]) {
            project.write(name(&file), std::fs::read(&file).unwrap());
        }
    }
    assert!(project.report(&[])["summary"]["errors"].as_u64() >= Some(18));
    for args in [&["check", "--format", "json"][..], &["emit-pat"]] {
        let output =
            |threads: &str| project.command(args).env("RAYON_NUM_THREADS", threads).output().unwrap().stdout;
        assert!(["2", "7"].iter().all(|threads| output(threads) == output("1")), "{args:?}");
    }
}

#[test]
fn diagnostics_read_well() {
    let shown =
        ["second_put", "misspelt_increment", "silent_refusal", "wait_before_request", "swapped_payload"];
    for (variant, project) in variants().iter().filter(|(variant, _)| shown.contains(&name(variant))) {
        insta::assert_snapshot!(name(variant), project.text(&["check", "--show-unchecked"]));
    }
}

#[test]
fn the_translation_reads_well() {
    insta::assert_snapshot!(Project::of(&[&repository("fixtures/erlang/future")]).text(&["emit-pat"]));
}
