//! The folders and macros of a project, as its build tool sees them.

use std::collections::BTreeSet;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::process::Command;

use crate::projects::{complaint, pinger, places};
use crate::support::*;

/// A module that has one function with a receive for each of these conditions that holds.
fn probe(module: &str) -> String {
    let conditions = [
        ("rooted", "-if(?ROOTED)"),
        ("everywhere", "-ifdef(EVERYWHERE)"),
        ("only_one", "-ifdef(ONLY_ONE)"),
        ("negative", "-if(?DEPTH < 0)"),
        ("modern", "-ifdef(MODERN)"),
        ("ancient", "-ifdef(ANCIENT)"),
    ];
    let functions =
        conditions.map(|(name, test)| format!("{test}.\n{name}() -> receive go -> ok end.\n-endif.\n"));
    format!(
        "-module({module}).\n-compile([export_all, nowarn_export_all]).\n-include(\"root.hrl\").\n{}",
        functions.concat()
    )
}

#[test]
fn a_rebar3_project_has_the_modules_and_macros_that_rebar3_gives_it() {
    let project = Project::new(&[
        (
            "rebar.config",
            "{project_app_dirs, [\"parts/shop_*\"]}.\n{erl_opts, [{i, \"shared\"}, {d, 'EVERYWHERE'}, {d, 'DEPTH', -1},\n\
             {platform_define, \"^(?!R|1)\", 'MODERN'}, {platform_define, \"^R\", 'ANCIENT'}]}.\n",
        ),
        ("shared/root.hrl", "-define(ROOTED, true).\n"),
        ("parts/shop_one/rebar.config", "{erl_opts, [{d, 'ONLY_ONE'}]}.\n{src_dirs, [\"src\", \"more\"]}.\n"),
        ("parts/shop_two/rebar.config", "{src_dirs, [{\"src\", [{recursive, false}]}]}.\n"),
    ]);
    for application in ["shop_one", "shop_two", "other"] {
        let facts = format!(
            "{{application, {application}, [{{vsn, \"1\"}}, {{description, \"a\"}}, {{applications, [kernel, stdlib]}}]}}.\n"
        );
        project.write(&format!("parts/{application}/src/{application}.app.src"), facts);
        for (folder, suffix) in [("src", "top"), ("src/inner", "inner"), ("more", "more")] {
            let module = format!("{application}_{suffix}");
            project.write(&format!("parts/{application}/{folder}/{module}.erl"), probe(&module));
        }
    }
    let report = project.report(&[]);
    let ours: BTreeSet<&str> =
        report["sites"].as_array().unwrap().iter().map(|it| it["function"].as_str().unwrap()).collect();
    project.tool(Command::new("rebar3").arg("compile").env("HOME", project.path().join("_build")));
    let built = project.evaluate(
        "[io:format(\"~s:~s/0~n\", [M, F]) || Beam <- filelib:wildcard(\"_build/default/lib/*/ebin/*.beam\"), \
         {ok, {M, [{exports, All}]}} <- [beam_lib:chunks(Beam, [exports])], {F, 0} <- All, F =/= module_info]",
    );
    assert_eq!(ours, built.lines().collect());
    assert_eq!(ours.len(), 19);
}

#[test]
fn a_dependency_has_its_own_macros() {
    let store = "-module(store).\n-behaviour(gen_server).\n-export([start/0, init/1, handle_call/3]).\n\
                 start() -> gen_server:start({local, store}, store, 0, []).\ninit(N) -> {ok, N}.\n\
                 handle_call(?REQUEST, _, N) -> {reply, N, N}.\n";
    let project = Project::new(&[
        ("rebar.config", "{erl_opts, [{d, 'REQUEST', total}]}."),
        ("src/a.erl", "-module(a).\n-export([f/0]).\nf() -> gen_server:call(store, ?REQUEST).\n"),
        ("_build/default/lib/store/rebar.config", "{erl_opts, [{d, 'REQUEST', count}]}."),
        ("_build/default/lib/store/src/store.erl", store),
    ]);
    assert_eq!(places(&project, &[]), ["error unexpected-message src/a.erl"]);
}

#[test]
fn computed_elixirc_paths_are_worked_out_or_named() {
    let mix = |paths: &str| {
        format!(
            "defmodule M do\n  @more [\"web\"]\n  def project, do: [app: :m, elixirc_paths: {paths}]\n  \
             defp paths(:test), do: [\"lib\", \"test\"]\n  defp paths(_), do: [\"lib\"] ++ @more\nend\n"
        )
    };
    let project = Project::new(&[("mix.exs", &mix("paths(Mix.env())"))]);
    for (folder, module) in [("lib", "A"), ("web", "B"), ("test", "C")] {
        project.write(&format!("{folder}/a.ex"), format!("defmodule {module} do\nend\n"));
    }
    assert_eq!(project.report(&[])["summary"]["files"], 2);
    project.write(
        "mix.exs",
        mix("[\"test\" | paths()]")
            .replace("defp paths(:test)", "defp paths, do: paths(Mix.env())\n  defp paths(:test)"),
    );
    assert_eq!(project.report(&[])["summary"]["files"], 3);
    project.write("mix.exs", mix("Path.wildcard(\"*\")"));
    assert!(String::from_utf8_lossy(&project.run(&["check"]).stderr).contains("`elixirc_paths` is computed"));
    project.write("apps/inner/mix.exs", mix("Path.wildcard(\"*\")"));
    let warnings = String::from_utf8_lossy(&project.run(&["check"]).stderr).into_owned();
    assert!(
        warnings.contains("mix.exs and 1 more: `elixirc_paths`") && warnings.lines().count() == 1,
        "{warnings}"
    );
}

#[test]
fn settings_may_end_in_yml() {
    let project = Project::new(&[
        ("a.erl", &pinger("a", "pnig")),
        ("erlmb.yml", "severity: {unexpected-message: warning}"),
    ]);
    assert_eq!(places(&project, &[]), ["warning unexpected-message a.erl"]);
    project.write("erlmb.yaml", "version: 1");
    assert!(String::from_utf8_lossy(&project.run(&["check"]).stderr).contains("erlmb.yml: it is not read"));
}

#[test]
fn what_cannot_be_read_ends_the_run() {
    let project =
        Project::new(&[("src/a.erl", &pinger("a", "ping")), ("src/locked/b.erl", &pinger("b", "pnig"))]);
    let permit = |path: &str, mode| {
        std::fs::set_permissions(project.path().join(path), PermissionsExt::from_mode(mode)).unwrap()
    };
    project.tool(Command::new("cp").args([env!("CARGO_BIN_EXE_erlmb"), "erlmb"]));
    permit(".", 0o755);
    permit("src/locked", 0);
    let mut check = Command::new(project.path().join("erlmb"));
    if project.path().join("src/locked").read_dir().is_ok() {
        // No folder is closed to the superuser.
        check.uid(65534);
    }
    let output = check.arg("check").current_dir(project.path()).output().unwrap();
    permit("src/locked", 0o755);
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).starts_with("error: src/locked: "), "{output:?}");
    std::os::unix::fs::symlink("gone", project.path().join("rebar.config")).unwrap();
    assert!(complaint(&project).starts_with("error: rebar.config: "));
}

#[test]
fn a_rebar_config_that_cannot_be_followed_is_named() {
    let project = Project::new(&[("rebar.config", "{src_dirs, [\"src\"]}.\n{erl_opts, [debug_info}.\n")]);
    project.write("src/a.erl", "-module(a).");
    let run = project.run(&["check"]);
    assert_eq!(run.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&run.stderr).contains("rebar.config:2: its brackets do not match"));
    project.write("rebar.config", "{erl_opts, [{d, 'OPEN', $[}]}. % }\n");
    project.write("rebar.config.script", "[{src_dirs, filelib:wildcard(\"*\")} | CONFIG].");
    let run = project.run(&["check"]);
    assert_eq!(run.status.code(), Some(0));
    assert!(String::from_utf8_lossy(&run.stderr).contains("rebar.config.script: `src_dirs` is computed"));
}

#[test]
fn output_does_not_replace_a_header_of_any_name() {
    let project =
        Project::new(&[("a.erl", "-module(a).\n-include(\"a.inc\").\n"), ("a.inc", "-define(A, 1).\n")]);
    assert_eq!(project.run(&["contracts", "--output", "a.inc"]).status.code(), Some(2));
    assert_eq!(std::fs::read_to_string(project.path().join("a.inc")).unwrap(), "-define(A, 1).\n");
}
