//! What the verdicts rest on: headers, models of libraries, and sends that are placed.

use serde_json::json;

use crate::support::*;

fn bell(header: &str, action: &str) -> String {
    format!(
        "-module(bell).\n-behaviour(gen_server).\n-include_lib(\"{header}\").\n-export([ring/0, init/1, handle_cast/2]).\n\
         ring() -> gen_server:cast(?MODULE, ring).\ninit([]) -> {{ok, 0}}.\nhandle_cast(stop, S) -> {{stop, normal, S}};\n\
         handle_cast(Other, S) -> {action}, {{noreply, S}}.\n"
    )
}

fn without_erlang(source: &str) -> String {
    let project = Project::new(&[("bell.erl", source)]);
    let output = project.command(&["check"]).env("PATH", "").env_remove("ERL_LIBS").output().unwrap();
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn the_common_macros_of_otp_are_known_with_no_installation() {
    let printed = without_erlang(&bell("kernel/include/logger.hrl", "?LOG_ERROR(\"~p\", [Other])"));
    assert!(printed.contains("`ring` is only ever thrown away"), "{printed}");
    let printed = without_erlang(&bell("eunit/include/eunit.hrl", "?assertEqual(ring, Other)"));
    assert!(printed.contains("1 verified"), "{printed}");
}

#[test]
fn a_missing_header_is_named_if_it_costs_a_verdict() {
    let printed = without_erlang(&bell("tower/include/tower.hrl", "?TOLL(Other)"));
    assert!(printed.contains("Not found: tower/include/tower.hrl"), "{printed}");
    assert!(!without_erlang(&bell("tower/include/tower.hrl", "tower:toll(Other)")).contains("Not found"));
}

#[test]
fn a_tag_from_a_missing_header_is_not_verified() {
    let server = bell("tower/include/tower.hrl", "tower:toll(Other)")
        .replace("handle_cast(stop", "handle_cast({?STOP, _}");
    let printed = without_erlang(&server);
    assert!(printed.contains("0 verified") && printed.contains("Not found: tower/"), "{printed}");
}

const DESK: &str = "-module(desk).\n-behaviour(gen_server).\n-export([main/0, init/1, handle_info/2]).\n\
    main() -> {ok, Pid} = gen_server:start(?MODULE, [], []), Pid ! open,\n\
    shelf:first(shelf:add(Pid, [])) ! close.\n\
    init([]) -> {ok, 0}.\nhandle_info(open, S) -> {noreply, S}.\n";

#[test]
fn a_send_that_is_not_placed_is_listed_and_withholds_the_verdict() {
    let project = Project::new(&[("desk.erl", DESK)]);
    let report = project.report(&[]);
    assert_eq!(
        report["sends"],
        json!({"placed": 1, "unplaced": [{"file": "desk.erl", "line": 5, "column": 1}]})
    );
    assert_eq!(report["sites"][0]["status"], "unchecked");
    assert!(project.text(&["check", "--show-unchecked"]).contains("unplaced: desk.erl:5"));
}

#[test]
fn a_model_of_a_result_places_it() {
    let model =
        "version: 1\nreturns:\n  \"[$1 | item($2)]\": [shelf:add/2]\n  \"item($1)\": [shelf:first/1]\n";
    let report = Project::new(&[("desk.erl", DESK), ("shelf.erlmb.yaml", model)]).report(&[]);
    assert_eq!(report["sends"], json!({"placed": 2, "unplaced": []}));
    assert_eq!(report["diagnostics"][0]["message"], "no callback takes `close`");
}

#[test]
fn a_role_of_the_user_holds_over_a_built_in_result() {
    let source = DESK.replace("shelf:first(shelf:add(Pid, [])) ! close", "gb_sets:add(Pid, close)");
    let model = "version: 1\nroles:\n  - {is: send, functions: [gb_sets:add/2]}\n";
    let report = Project::new(&[("desk.erl", &source), ("sets.erlmb.yaml", model)]).report(&[]);
    assert_eq!(report["diagnostics"][0]["message"], "no callback takes `close`");
}

#[test]
fn a_private_header_of_one_other_application_is_found() {
    let source = bell("x", "?TOLL(Other)").replace("-include_lib(\"x\")", "-include(\"tower.hrl\")");
    let project = Project::new(&[
        ("bell/src/bell.erl", &source),
        ("tower/src/tower.erl", "-module(tower)."),
        ("tower/src/tower.hrl", "-define(TOLL(X), put(last, X))."),
    ]);
    assert_eq!(project.report(&[])["summary"]["verified"], 1);
}
