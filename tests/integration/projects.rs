//! Finding a project, its settings, and living with old findings.

use crate::support::*;

/// A module that sends `tag` to a process that takes `ping`.
pub fn pinger(module: &str, tag: &str) -> String {
    format!(
        "-module({module}).\n-export([main/0]).\nmain() ->\n    P = spawn(fun() -> receive ping -> ok end end),\n    P ! {tag}.\n"
    )
}

pub fn places(project: &Project, args: &[&str]) -> Vec<String> {
    let report = project.report(args);
    let place =
        |it: &serde_json::Value| format!("{} {} {}", it["severity"], it["code"], it["file"]).replace('"', "");
    report["diagnostics"].as_array().unwrap().iter().map(place).collect()
}

pub fn complaint(project: &Project) -> String {
    let output = project.run(&["check"]);
    assert_eq!(output.status.code(), Some(2));
    String::from_utf8(output.stderr).unwrap()
}

const STORE: &str = "-module(store).\n-behaviour(gen_server).\n-export([start/0, ask/1, init/1, handle_call/3]).\n\
    start() -> gen_server:start({local, store}, store, 0, []).\nask(Request) -> gen_server:call(store, Request).\n\
    init(N) -> {ok, N}.\nhandle_call(count, _, N) -> {reply, N, N}.\n";

#[test]
fn a_rebar3_umbrella_is_found_with_its_options_and_dependencies() {
    let switched = "-module(a).\n-export([main/0]).\n-include(\"tag.hrl\").\n-ifdef(LIVE).\n\
                    main() -> spawn(fun() -> receive ping -> ok end end) ! {?TAG, ?SIZE}.\n-endif.\n";
    let project = Project::new(&[
        ("rebar.config", "% {d, 'NOT'}\n{erl_opts, [{i, \"shared\"}, {d, 'LIVE'}, {d, 'SIZE', {1, 2}}]}."),
        ("shared/tag.hrl", "-define(TAG, pnig)."),
        ("apps/a/src/a.erl", switched),
        ("apps/b/src/b.erl", "-module(b).\n-export([f/0]).\nf() -> store:ask(cuont).\n"),
        ("apps/b/test/b_tests.erl", &pinger("b_tests", "pong")),
        ("_build/default/lib/store/src/store.erl", STORE),
        ("_build/default/lib/store/src/broken.erl", &pinger("broken", "pong")),
        ("_build/default/lib/b/src/b.erl", &pinger("b", "pong")),
    ]);
    assert_eq!(
        places(&project, &[]),
        ["error unexpected-message apps/a/src/a.erl", "error unexpected-message apps/b/src/b.erl"]
    );
    assert_eq!(project.report(&[])["summary"]["files"], 2);
    assert!(project.text(&["check"]).contains("{pnig, _}"));

    let inside = project
        .command(&["check", "--format", "short"])
        .current_dir(project.path().join("apps/a/src"))
        .output();
    assert!(String::from_utf8(inside.unwrap().stdout).unwrap().contains("\na.erl:5:"));
}

#[test]
fn erlang_mk_and_mix_projects_are_found() {
    let guarded = pinger("a", "?TAG")
        .replace("main() ->", "-ifdef(TEST).\n-undef(TAG).\n-define(TAG, ping).\n-endif.\nmain() ->");
    let makefile =
        "ERLC_OPTS += -Werror \\\n  -DTAG=pong\nifdef X\nERLC_OPTS += -DTEST\nendif\ninclude erlang.mk\n";
    let project = Project::new(&[
        ("Makefile", makefile),
        ("src/a.erl", &guarded),
        ("deps/d/src/d.erl", &pinger("d", "pong")),
    ]);
    assert_eq!(places(&project, &[]), ["error unexpected-message src/a.erl"]);

    let faulty = |name: &str| {
        format!(
            "defmodule {name} do\n  def main, do: send(spawn(fn -> receive do: (:ping -> :ok) end), :pong)\nend\n"
        )
    };
    let project = Project::new(&[
        ("mix.exs", "defmodule U.MixProject do\n  def project, do: [apps_path: \"parts\"]\nend\n"),
        (
            "parts/a/mix.exs",
            "defmodule A.MixProject do\n  def project, do: [elixirc_paths: [\"code\"]]\nend\n",
        ),
        ("parts/a/code/a.ex", &faulty("A")),
        ("parts/a/test/support/s.ex", &faulty("S")),
        ("deps/d/mix.exs", ""),
        ("deps/d/lib/d.ex", &faulty("D")),
    ]);
    assert_eq!(places(&project, &[]), ["error unexpected-message parts/a/code/a.ex"]);
}

#[test]
fn the_settings_choose_files_and_severities() {
    let project = Project::new(&[
        ("one/a.erl", &pinger("a", "pong")),
        ("one/gen/b.erl", &pinger("b", "pong")),
        ("two/c.erl", &pinger("c", "pong")),
    ]);
    project.write(
        "erlmb.yaml",
        "version: \"1\"\npaths: [one]\nexclude: [gen]\nseverity: {unexpected-message: warning}\n",
    );
    assert_eq!(places(&project, &[]), ["warning unexpected-message one/a.erl"]);
    assert_eq!(project.run(&["check", "--deny-warnings"]).status.code(), Some(1));
    assert_eq!(places(&project, &["one/gen/b.erl"]), ["warning unexpected-message one/gen/b.erl"]);
    project.write("erlmb.yaml", "severity: {unexpected-message: off}\n");
    assert_eq!(places(&project, &[]), [""; 0]);
    for (text, words) in [
        ("version: 1\nexlude: [gen]", "erlmb.yaml:2: there is no key `exlude`; did you mean `exclude`?"),
        ("severity: {deadlok: off}", "did you mean `deadlock`?"),
        ("severity: {deadlock: warn}", "did you mean `warning`?"),
        ("paths: [three]", "there is no `three`"),
        ("exclude: ['[']", "this is no glob"),
        ("version: 2", "upgrade erlmb"),
    ] {
        project.write("erlmb.yaml", text);
        assert!(complaint(&project).contains(words), "{}", complaint(&project));
    }
}

#[test]
fn a_comment_suppresses_one_code_at_one_place() {
    let check = |line: &str| {
        places(&Project::new(&[("a.erl", &pinger("a", "pong").replace("    P ! pong.", line))]), &[])
    };
    assert_eq!(check("P ! pong. % erlmb:ignore unexpected-message an old protocol"), [""; 0]);
    assert_eq!(check("%% erlmb:ignore unexpected-message an old\n%% protocol\nP ! pong."), [""; 0]);
    let error = "error unexpected-message a.erl";
    assert_eq!(
        check("P ! pong. % erlmb:ignore deadlock another code"),
        [error, "warning unused-suppression a.erl"]
    );
    assert_eq!(
        check("P ! pong. % erlmb:ignore unexpected-message"),
        [error, "warning bad-suppression a.erl"]
    );
    assert_eq!(check("P ! pong, \"% erlmb:ignore unexpected-message in a string\"."), [error]);
}

#[test]
fn a_baseline_hides_old_findings_wherever_they_move() {
    let project = Project::new(&[("a.erl", &pinger("a", "'po\"n\\ng'"))]);
    assert_eq!(project.run(&["check", "--baseline", "absent.yaml"]).status.code(), Some(2));
    assert_eq!(entries(project.path()).len(), 1);
    assert_eq!(project.text(&["check", "--write-baseline"]), "Wrote 1 finding to erlmb-baseline.yaml\n");
    project.write("a.erl", format!("\n\n{}", pinger("a", "'po\"n\\ng'")));
    assert_eq!(places(&project, &[]), [""; 0]);
    project.write("b.erl", pinger("b", "pong"));
    assert_eq!(places(&project, &[]), ["error unexpected-message b.erl"]);
    assert_eq!(places(&project, &["b.erl"]), ["error unexpected-message b.erl"]);
    project.write("a.erl", pinger("a", "ping"));
    assert_eq!(places(&project, &["a.erl"]), ["warning unused-suppression erlmb-baseline.yaml"]);
    project.write("erlmb-baseline.yaml", "version: 1\nfindings: [{code: deadlock}]");
    assert!(complaint(&project).contains("erlmb-baseline.yaml:2: this entry has no `function`"));
}

#[test]
fn the_models_follow_the_release_that_the_project_pins() {
    let server = "-module(m).\n-behaviour(gen_server).\n-export([init/1, handle_info/2]).\n\
        init(_) -> {ok, 0}.\nhandle_info(tick, S) -> {noreply, S, {timeout, 10, tick}}.\n";
    let guarded = "-module(g).\n-export([f/0]).\n-if(?OTP_RELEASE < 27).\nf() -> receive a -> ok end.\n\
        -else.\nf() -> ok.\n-endif.\n";
    let outcome = |pin: (&str, &str)| {
        let report = Project::new(&[("src/m.erl", server), ("src/g.erl", guarded), pin]).report(&[]);
        (report["diagnostics"][0]["code"].clone(), report["sites"].as_array().unwrap().len())
    };
    assert_eq!(outcome((".tool-versions", "elixir 1.16\nerlang 26.2.5\n")), ("bad-return".into(), 2));
    assert_eq!(outcome(("mise.toml", "[tools]\nerlang = \"27\"\n")), ("bad-return".into(), 1));
    assert_eq!(outcome((".tool-versions", "erlang latest\n")), (serde_json::Value::Null, 1));
}
