//! Contracts of processes: shown, stored, enforced, and compared with those of a commit.

use std::process::Command;

use serde_json::Value;

use crate::formats::{HOSTILE, hostile};
use crate::support::*;

const CANVAS: &str = "-module(canvas).
-export([start/0, area/1]).
start() -> Canvas = spawn(fun empty/0), Canvas ! {size, 1}, Canvas.
area(Canvas) -> Canvas ! {area, self()}, receive {area, Area} -> Area end.
empty() -> receive {size, Side} -> sized(Side) end.
sized(Side) ->
    receive
        {area, From} -> From ! {area, Side * Side}, sized(Side);
        {scale, {Factor, From}} -> From ! scaled, sized(Side * Factor)
    end.
";
const SCALE: &str = ";\n        {scale, {Factor, From}} -> From ! scaled, sized(Side * Factor)";

pub fn git(project: &Project, args: &str) -> String {
    let identity = ["-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false"];
    project.tool(Command::new("git").args(identity).args(args.split(' ')))
}

pub fn committed(file: &str, text: &str) -> Project {
    let project = Project::new(&[(file, text)]);
    for command in ["init -q -b main", "add .", "commit -qm first"] {
        git(&project, command);
    }
    project
}

/// The exit status, and each process that has changed with its sentences.
pub fn changes(project: &Project) -> (i32, Vec<String>) {
    let output = project.run(&["diff", "main", "--format", "json"]);
    let diff: Value = serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"));
    let lines = |process: &Value| {
        let texts = process["differences"].as_array().unwrap().iter().map(|it| it["text"].as_str().unwrap());
        format!("{}: {}", process["change"].as_str().unwrap(), texts.collect::<Vec<_>>().join("; "))
    };
    (output.status.code().unwrap(), diff["processes"].as_array().unwrap().iter().map(lines).collect())
}

#[test]
fn a_diff_compares_meaning() {
    let project = committed("src/canvas.erl", CANVAS);
    let edited = |edits: &[(&str, &str)]| {
        let edit = |text: String, (old, new): &(&str, &str)| {
            assert!(text.contains(old), "{old}");
            text.replace(old, new)
        };
        project.write("src/canvas.erl", edits.iter().fold(CANVAS.to_owned(), edit));
        changes(&project)
    };
    let helper = "sized(Side) -> receive Message -> sized(handle(Message, Side)) end.\nanswer(To, Reply) -> To ! Reply.\n\
                  handle({scale, {Factor, From}}, Side) -> answer(From, scaled), Side * Factor;\n\
                  handle({area, From}, Side) -> answer(From, {area, Side * Side}), Side.\n";
    let refactored = [(&CANVAS[CANVAS.find("sized(Side) ->\n").unwrap()..], helper), ("empty", "blank")];
    assert_eq!(edited(&refactored), (0, vec![]));
    for (edit, status, change) in [
        ((SCALE, ""), 1, "narrowed: `{scale, {_, _}}` was answered before and is not now"),
        (("From ! scaled, ", ""), 1, "narrowed: `{scale, {_, _}}` was answered before and is not now"),
        (
            ("! scaled", "! done"),
            1,
            "narrowed: `{scale, {_, _}}` was answered with `scaled` before, and is with `done` now",
        ),
        (
            ("{size, Side} ->", "{size, Side} when is_integer(Side) ->"),
            1,
            "narrowed: `{size, term()}` was taken before, and now only `{size, integer()}` is",
        ),
        (
            (", sized(Side * Factor)", ", Factor"),
            1,
            "narrowed: 2 of `{scale, {_, _}}` with `{size, _}` was allowed before and is not now",
        ),
        (
            ("Factor)\n", "Factor);\n {size, New} -> sized(New)\n"),
            0,
            "widened: being sent 2 of `{size, _}` is now allowed",
        ),
        (("Factor)\n", "Factor);\n clear -> sized(0)\n"), 0, "widened: `clear` is now taken"),
    ] {
        assert_eq!(edited(&[edit]), (status, vec![change.to_owned()]));
    }
}

#[test]
fn a_diff_uses_the_merge_base_and_touches_nothing() {
    let project = committed("canvas.erl", CANVAS);
    git(&project, "branch topic");
    project.write("canvas.erl", CANVAS.replace(SCALE, ""));
    git(&project, "commit -qam second");
    git(&project, "checkout -q topic");
    assert_eq!(changes(&project), (0, vec![]));

    project.write("canvas.erl", CANVAS.replace(SCALE, "").replace("From ! {area,", "From ! {aera,"));
    let state = || (std::fs::read(project.path().join(".git/index")).unwrap(), entries(project.path()));
    let before = state();
    let base = git(&project, "rev-parse --short=10 topic");
    for format in ["human", "markdown"] {
        insta::assert_snapshot!(
            format,
            project.text(&["diff", "main", "--format", format]).replace(base.trim(), "COMMIT")
        );
    }
    assert_eq!(state(), before);
    git(&project, "commit -qam third");
    project.write("canvas.erl", CANVAS);
    assert!(project.text(&["diff", "HEAD"]).contains("fixed[unexpected-message]"));
}

#[test]
fn a_diff_that_cannot_be_made_says_what_to_do() {
    let project = committed("canvas.erl", CANVAS);
    let complaint = |command: &mut Command| {
        let output = command.output().unwrap();
        assert_eq!(output.status.code(), Some(2));
        String::from_utf8(output.stderr).unwrap()
    };
    assert!(complaint(&mut project.command(&["diff", "mian"])).contains("git fetch"));
    git(&project, "commit -q --allow-empty -m second");
    git(&project, &format!("clone -q --depth 1 file://{} shallow", project.path().display()));
    assert!(
        complaint(project.command(&["diff", "HEAD~1"]).current_dir(project.path().join("shallow")))
            .contains("--unshallow")
    );
    assert!(
        complaint(&mut Project::new(&[("canvas.erl", CANVAS)]).command(&["diff", "main"]))
            .contains("git repository")
    );
}

#[test]
fn markdown_keeps_text_as_text() {
    let project = committed("m.erl", &hostile(HOSTILE));
    project.write("m.erl", hostile("other"));
    let base = git(&project, "rev-parse --short=10 main");
    insta::assert_snapshot!(
        project.text(&["diff", "main", "--format", "markdown"]).replace(base.trim(), "COMMIT")
    );
}

#[test]
fn stored_contracts_are_stable_and_enforced() {
    let project =
        Project::new(&[("canvas.erl", CANVAS), ("m.erl", &hostile(HOSTILE).replace("self()}", "x}"))]);
    assert_eq!(project.text(&["contracts", "-o", "all.erlmb.yaml"]), "");
    let stored = std::fs::read_to_string(project.path().join("all.erlmb.yaml")).unwrap();
    insta::assert_snapshot!(stored);
    project.write("canvas.erl", format!("\n\n{CANVAS}"));
    assert_eq!(project.text(&["contracts", "--format", "yaml"]), stored);
    assert!(!project.text(&["check"]).contains("contract:"));
    project.write("canvas.erl", CANVAS.replace(SCALE, ""));
    assert!(
        project
            .text(&["check"])
            .contains("`canvas:empty/0` breaks its stored contract: `{scale, {_, _}}` was answered")
    );
}

#[test]
fn every_fixture_keeps_the_contracts_that_are_read_off_it() {
    let forms: Vec<_> =
        entries(&repository("fixtures/inferred")).iter().map(|case| case.join("correct")).collect();
    let forms = forms.into_iter().chain(entries(&repository("fixtures/erlang"))).filter(|form| form.is_dir());
    let project = Project::of(&forms.collect::<Vec<_>>().iter().map(|it| it.as_path()).collect::<Vec<_>>());
    project.write("all.erlmb.yaml", project.text(&["contracts", "--format", "yaml"]));
    assert!(project.text(&["contracts"]).matches("  pattern  ").count() > 250);
    let report = project.text(&["check", "--format", "short"]);
    assert!(!report.contains("all.erlmb.yaml"), "{report}");
}

#[test]
fn a_graph_can_be_cut_down_to_one_process() {
    let project =
        Project::of(&[&repository("fixtures/erlang/factory"), &repository("fixtures/erlang/future")]);
    let part = project.text(&["graph", "--process", "future:unresolved/0"]);
    assert!(part.contains("{put, ") && !part.contains("factory"), "{part}");
    assert_eq!(project.text(&["graph", "--process", "future"]), part);
    let missing = project.run(&["graph", "--process", "future:unresolvd/0"]);
    assert!(String::from_utf8_lossy(&missing.stderr).contains("did you mean `future:unresolved/0`?"));
}
