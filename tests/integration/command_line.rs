//! Flags, exit statuses and output formats.

use std::process::Stdio;

use serde_json::json;

use crate::support::*;

/// Correct as it is; with `TWICE` defined, it rings twice.
const BELL: &str = r#"-module(bell).
-export([main/0, bell/0]).
-type bell_mb() :: pid() | ring.
-new({bell_mb, [bell/0]}).
-ifdef(TWICE).
-define(RING(Bell), Bell ! ring, Bell ! ring).
-else.
-define(RING(Bell), Bell ! ring).
-endif.
main() ->
    Bell = spawn(?MODULE, bell, []),
    ?RING(Bell).
bell() ->
    ?expects("Ring"),
    receive ring -> ok end.
"#;

#[test]
fn the_json_report_has_its_fields_in_order() {
    insta::assert_snapshot!(
        Project::new(&[("src/bell.erl", BELL)]).text(&["check", "--format", "json", "-D", "TWICE", "src"])
    );
}

#[test]
fn the_exit_status_tells_success_from_faults_from_failure() {
    let project = Project::new(&[("bell.erl", BELL), ("empty/notes.txt", "")]);
    let status = |args: &[&str]| project.run(args).status.code();
    assert_eq!(status(&["check"]), Some(0));
    assert_eq!(status(&["check", "-DTWICE"]), Some(1));
    for args in [
        &["check", "--mode", "lax"][..],
        &["check", "absent"],
        &["check", "empty"],
        &["emit-pat", "empty"],
        &["check", "-D", "=1"],
    ] {
        assert_eq!(status(args), Some(2), "{args:?}");
    }
    assert!(String::from_utf8_lossy(&project.run(&["check", "absent"]).stderr).contains("absent"));
}

#[test]
fn headers_are_found_through_include_folders() {
    let module = BELL.replace("-ifdef", "-include(\"flags.hrl\").\n-ifdef");
    let project = Project::new(&[("bell.erl", &module), ("elsewhere/flags.hrl", "-define(TWICE, true).")]);
    assert_eq!(project.report(&["bell.erl"])["summary"]["verified"], 1);
    assert_eq!(project.report(&["-I", "elsewhere", "bell.erl"])["summary"]["errors"], 1);
}

#[test]
fn colour_is_off_in_a_pipe_and_under_no_color() {
    let project = Project::new(&[("bell.erl", BELL)]);
    let coloured = |variables: &[(&str, &str)]| {
        project
            .command(&["check", "-DTWICE"])
            .envs(variables.iter().copied())
            .output()
            .unwrap()
            .stdout
            .contains(&0x1b)
    };
    assert!(!coloured(&[]));
    assert!(coloured(&[("CLICOLOR_FORCE", "1")]));
    assert!(!coloured(&[("CLICOLOR_FORCE", "1"), ("NO_COLOR", "1")]));
}

#[test]
fn unchecked_sites_are_listed_only_on_request() {
    let project = Project::new(&[("plain.erl", "-module(plain).\nwait() -> receive go -> ok end.\n")]);
    assert!(!project.text(&["check"]).contains("plain:wait/0"));
    assert!(
        project
            .text(&["check", "--show-unchecked"])
            .contains("plain.erl:2 in plain:wait/0\n  no path from an exported function")
    );
}

#[test]
fn what_cannot_be_read_is_a_warning_and_stops_nothing() {
    let project = Project::new(&[("bell.erl", &format!("{BELL}half( -> receive a -> ok end.\n"))]);
    let report = project.report(&[]);
    assert_eq!(report["diagnostics"][0]["code"], "unreadable");
    assert_eq!(
        report["summary"],
        json!({"files": 1, "verified": 1, "faulty": 0, "unchecked": 1, "errors": 0, "warnings": 1})
    );
}

#[test]
fn a_second_module_of_one_name_is_not_called_verified() {
    let report = Project::new(&[("a/bell.erl", BELL), ("b/bell.erl", BELL)]).report(&[]);
    assert_eq!(report["sites"][0]["status"], "verified");
    assert!(report["sites"][1]["reason"].as_str().unwrap().contains("`bell` is checked instead (a/bell.erl"));
}

#[test]
fn each_pat_file_is_a_program_of_its_own() {
    let report = Project::new(&[("a.pat", "def one(): Int { 1 }"), ("b.pat", "one()"), ("bell.erl", BELL)])
        .report(&[]);
    assert_eq!(
        (&report["diagnostics"][0]["file"], &report["summary"]["errors"]),
        (&json!("b.pat"), &json!(1))
    );
    assert_eq!(report["summary"]["verified"], 1);
}

#[test]
fn strict_mode_leaves_erlang_unchecked_rather_than_faulty() {
    let summary =
        &Project::of(&[&repository("fixtures/erlang/sessions")]).report(&["--mode", "strict"])["summary"];
    assert_eq!(summary["errors"], 0);
    assert_ne!(summary["unchecked"], 0);
}

#[test]
fn a_closed_pipe_is_no_failure() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let project = Project::new(&[("bell.erl", BELL)]);
    let output = project.command(&["check"]).stdout(writer).stderr(Stdio::piped()).output().unwrap();
    assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &b""[..]));
}

#[test]
fn a_send_to_a_module_with_two_copies_may_be_for_the_other() {
    let till = |request: &str| {
        format!(
            "-module(till).\n-behaviour(gen_server).\n-export([start/0, init/1, handle_cast/2]).\n\
             start() -> gen_server:start({{local, till}}, till, 0, []).\n\
             init(N) -> {{ok, N}}.\nhandle_cast({request}, N) -> {{noreply, N}}.\n"
        )
    };
    let clerk = "-module(clerk).\n-export([go/0]).\ngo() -> gen_server:cast(till, refund).\n";
    let project = Project::new(&[("old/till.erl", &till("pay")), ("src/clerk.erl", clerk)]);
    assert_eq!(project.report(&["."])["summary"]["errors"], 1);
    project.write("src/till.erl", till("refund"));
    let summary = &project.report(&["."])["summary"];
    assert!(summary["errors"] == 0 && summary["verified"] == 0, "{summary}");
}
