//! Written contracts of behaviours, and of receives that have monitors, timers and names.

use std::fs::read_to_string;

use crate::review::{changes, committed};
use crate::support::*;

fn source(path: &str) -> String {
    read_to_string(repository("fixtures").join(path)).unwrap()
}

fn edited(path: &str, old: &str, new: &str) -> Project {
    let text = source(path);
    assert!(text.contains(old), "{path} has no `{old}`");
    Project::new(&[(path.rsplit('/').next().unwrap(), &text.replacen(old, new, 1))])
}

/// Each diagnostic, and the reason of each unchecked site.
fn findings(project: &Project) -> Vec<String> {
    let report = project.report(&[]);
    let text = |item: &serde_json::Value, field: &str| item[field].as_str().unwrap().to_owned();
    let diagnostics = report["diagnostics"].as_array().unwrap().iter();
    let diagnostics = diagnostics.map(|it| format!("{}: {}", text(it, "code"), text(it, "message")));
    let unchecked = report["sites"].as_array().unwrap().iter().filter(|it| it["status"] == "unchecked");
    let reasons =
        unchecked.map(|it| format!("unchecked: {}", text(it, "reason").split(" (").next().unwrap()));
    diagnostics.chain(reasons).collect()
}

fn assert_findings(cases: &[(&str, &str, &str, &[&str])]) {
    let wrong = cases.iter().filter_map(|&(path, old, new, wanted)| {
        let found = findings(&edited(path, old, new));
        (found != wanted).then(|| format!("{path} with `{new}`: {found:?}"))
    });
    let wrong: Vec<String> = wrong.collect();
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn a_true_contract_costs_no_verdict() {
    for file in ["fixtures/written", "fixtures/served"].iter().flat_map(|it| entries(&repository(it))) {
        let project = Project::of(&[&file]);
        assert_eq!(findings(&project), [""; 0], "{}", file.display());
        assert_ne!(project.report(&[])["summary"]["verified"], 0);
        project.compile();
    }
}

#[test]
fn a_false_contract_on_timers_monitors_or_names_is_not_verified() {
    let cases = [
        ("written/kettle.erl", "    ?expects", "    erlang:send_after(5, self(), boiled),\n    ?expects"),
        ("written/pulse.erl", "tick -> erlang:send_after(10, self(), tick), ", "tick -> "),
        ("written/errand.erl", "\"done . 'DOWN'\"", "\"done\""),
        ("written/cell.erl", "    cell ! {get", "    cell ! {put, 2},\n    cell ! {get"),
        ("written/tally.erl", "add* . total*", "total*"),
        ("written/relay_race.erl", "count(2)", "count(3)"),
        ("written/relay_race.erl", "home . home*", "home . home . home*"),
        ("written/oracle.erl", "demonitor(Ref, [flush])", "ok"),
    ];
    for (path, old, new) in cases {
        assert_ne!(findings(&edited(path, old, new)), [""; 0], "{path}");
    }
}

#[test]
fn a_contract_hides_no_fault_that_inference_finds() {
    let found = findings(&edited("written/tally.erl", "tally ! {add, N}", "tally ! {ad, N}"));
    assert!(found[0].starts_with("unexpected-message"), "{found:?}");
}

#[test]
fn a_server_with_no_contract_is_not_taken_to_send_without_end() {
    let text = source("written/newsstand.erl")
        .replace(
            "gen_server:cast(Stand, {buy, self()})",
            "ok = gen_server:call(Stand, {order, self()}), gen_server:cast(Stand, deliver)",
        )
        .replace("day, _, Day) -> {reply, Day, Day}", "{order, Reader}, _, _) -> {reply, ok, Reader}")
        .replace(
            "{buy, Reader}, Day) -> Reader ! {paper, Day}, {noreply, Day}",
            "deliver, Reader) -> Reader ! {paper, 1}, {noreply, Reader}",
        );
    let found = findings(&Project::new(&[("newsstand.erl", &text)]));
    assert!(
        text.contains("deliver, Reader") && found.iter().all(|it| it.starts_with("unchecked")),
        "{found:?}"
    );
}

const LEDGER: &str = "served/ledger.erl";

#[test]
fn a_server_is_held_to_its_contract() {
    assert_findings(&[
        (
            LEDGER,
            "{call, close, ok}",
            "{call, close, ok} | {cast, reset}",
            &["unexpected-message: `ledger` does not take `reset`, which its contract has as a cast"],
        ),
        (
            LEDGER,
            "{ok, integer()} | {error, overdrawn}",
            "{ok, integer()}",
            &["bad-reply: `balance` can be answered with `{error, overdrawn}`, against the contract"],
        ),
        (
            LEDGER,
            "(close, _From, Sum) -> {reply, ok,",
            "(close, _From, Sum) -> {reply, closed,",
            &["bad-reply: `close` can be answered with `closed`, against the contract"],
        ),
        (
            "served/turnstile.ex",
            "{:reply, :through,",
            "{:reply, {:ok, :through},",
            &["bad-reply: `:push` can be answered with `{:ok, :through}`, against the contract"],
        ),
    ]);
    let silent = source(LEDGER)
        .replace("{call, close, ok}", "{call, close | audit, ok}")
        .replace("{reply, Sum, Sum}", "{noreply, Sum}");
    assert_eq!(
        findings(&Project::new(&[("ledger.erl", &silent)])),
        ["missing-message: the call `audit`, which the contract has, may never be answered"]
    );
}

#[test]
fn clients_are_held_to_the_requests_and_their_order() {
    assert_findings(&[
        (
            LEDGER,
            "close(Bank).",
            "gen_server:call(Bank, audit).",
            &["unexpected-message: the contract of `ledger` does not have `audit` as a call"],
        ),
        (
            LEDGER,
            "open(Bank, bank)",
            "gen_server:call(Bank, {open, 7})",
            &["payload-mismatch: this `{open, _}` does not fit the contract of `ledger`"],
        ),
        (
            LEDGER,
            "open(Bank, bank)",
            "post(Bank, 1)",
            &["protocol-violation: `ledger` does not take `post` first"],
        ),
        (
            LEDGER,
            "open(Bank, bank)",
            "open(Shop, bank)",
            &["protocol-violation: `ledger` does not take `open` after `open`"],
        ),
        (
            LEDGER,
            "close(Bank).",
            "balance(Shop).",
            &["protocol-violation: `ledger` does not take `balance` after `close`"],
        ),
        (
            "served/turnstile.ex",
            "    push(gate)\n",
            "    push(gate)\n    push(gate)\n",
            &["protocol-violation: `Turnstile` does not take `:push` after `:push`"],
        ),
    ]);
}

#[test]
fn an_order_that_some_path_keeps_draws_nothing() {
    let with = |body: &str| {
        let text = source(LEDGER).replace("day/0", "day/0, night/2") + &format!("night(A, B) -> {body}.\n");
        findings(&Project::new(&[("ledger.erl", &text)]))
    };
    for body in [
        "close(A), post(B, 1)",
        "case B of true -> close(A); false -> ok end, case B of true -> ok; false -> post(A, 1) end",
        "{ok, L} = start_link(), B(L), post(L, A)",
        "{ok, L} = start_link(), spawn(fun() -> open(L, A) end), post(L, B)",
        "{ok, L} = start_link(), A ! {opener, L}, post(L, B)",
    ] {
        assert_eq!(with(body), [""; 0], "{body}");
    }
}

#[test]
fn a_malformed_contract_is_reported_and_holds_nobody() {
    assert_findings(&[
        (LEDGER, "{requests, ", "{request, ", &["bad-contract: there is no type `request()`"]),
        (LEDGER, "{call, close, ok}", "{call, close}", &["bad-contract: `{call, close}` is no request"]),
        (LEDGER, "*, close", "*, clsoe", &["bad-contract: `clsoe` is not a request of this contract"]),
        (LEDGER, "*, close", "* . close", &["bad-contract: this order needs `,`, `+` or `*` at `. close`"]),
        (
            LEDGER,
            "-serves(",
            "-serves(requests).\n-serves(",
            &["bad-contract: this module has a contract already"],
        ),
    ]);
}

const SIDECAR: &str = "version: 1
contracts:
  ledger:
    serves:
      order: open, (post + balance)*, close
      takes:
        - call: '{open, atom()}'
          replies: [ok]
        - cast: '{post, integer()}'
        - call: balance
          replies: ['{ok, integer()}', '{error, overdrawn}']
        - call: close
";

#[test]
fn the_contract_can_stand_in_yaml() {
    let project = edited(LEDGER, "-serves(", "%");
    let with = |old, new| {
        project.write("ledger.erlmb.yaml", SIDECAR.replace(old, new));
        findings(&project)
    };
    assert_eq!(with("", ""), [""; 0]);
    assert_eq!(
        with("[ok]", "[done]"),
        ["bad-reply: `{open, atom()}` can be answered with `ok`, against the contract"]
    );
    assert_eq!(with("*, close", ", open"), [""; 0]);
    assert_eq!(with("order: open, ", "order: close, open, ").len(), 2);
}

#[test]
fn contracts_shows_what_is_written_and_diff_how_that_changes() {
    let text = Project::of(&[&repository("fixtures").join(LEDGER)]).text(&["contracts"]);
    assert!(text.starts_with("ledger (gen_server, written, ledger.erl:"), "{text}");
    assert!(
        text.contains("  order    open, (post + balance)*, close\n  call     {open, atom()} -> ok\n"),
        "{text}"
    );

    let project = committed("ledger.erl", &source(LEDGER));
    project.write("ledger.erl", source(LEDGER).replace("open, (post + balance)*", "open, post*, balance*"));
    let text = project.text(&["diff", "HEAD"]);
    assert!(text.contains("the order `open, balance, post` was allowed before and is not now"), "{text}");
    project.write("ledger.erl", source(LEDGER).replace("-serves(", "%"));
    assert_eq!(changes(&project), (0, vec![]));
}

#[test]
fn payloads_have_the_types_that_the_specs_of_their_senders_give() {
    let plain = source(LEDGER).replace("-serves(", "%");
    let project = committed("ledger.erl", &plain);
    let spec = "-spec post(pid(), pos_integer()) -> ok.\npost(Ledger";
    project.write("ledger.erl", plain.replace("post(Ledger", spec));
    assert!(project.text(&["contracts"]).contains("cast     {post, pos_integer()}\n"));
    assert_eq!(changes(&project), (0, vec![]));
}

/// A module with a contract, from its behaviour and the rest of its text.
fn served(behaviour: &str, contract: &str, serves: &str, code: &str) -> Vec<String> {
    let text = format!(
        "-module(desk).\n-behaviour({behaviour}).\n-compile(export_all).\n\
         -type requests() :: {contract}.\n-serves({serves}).\n{code}\n"
    );
    findings(&Project::new(&[("desk.erl", &text)]))
}

#[test]
fn a_later_answer_must_fit_a_call_that_is_deferred() {
    let with = |reply: &str| {
        let code = format!(
            "init(_) -> {{ok, []}}.\ntake(Desk) -> gen_server:call(Desk, take).\ngo(Desk) -> gen_server:cast(Desk, go).\n\
             handle_call(take, From, Kept) -> {{noreply, [From | Kept]}};\n\
             handle_call(size, _, Kept) -> {{reply, none, Kept}}.\n\
             handle_cast(go, Kept) -> [gen_server:reply(From, {reply}) || From <- Kept], {{noreply, []}}."
        );
        served(
            "gen_server",
            "{call, take, {item, term()}} | {call, size, none} | {cast, go}",
            "requests",
            &code,
        )
    };
    assert_eq!(with("{item, 1}"), [""; 0]);
    assert_eq!(with("none"), ["bad-reply: `take` can be answered with `none`, against the contract"]);
}

#[test]
fn each_member_of_a_union_in_a_request_needs_a_clause() {
    let code = "init(_) -> {ok, 0}.\nhandle_cast({mode, a}, S) -> {noreply, S};\nhandle_cast({mode, b}, S) -> {noreply, S}.";
    assert_eq!(served("gen_server", "{cast, {mode, a | b}}", "requests", code), [""; 0]);
    assert_eq!(
        served("gen_server", "{cast, {mode, a | b | c}}", "requests", code),
        ["unexpected-message: `desk` does not take `{mode, c}`, which its contract has as a cast"]
    );
}

#[test]
fn state_machines_have_contracts_too() {
    let fsm = "init(_) -> {ok, idle, 0}.\ngo() -> gen_fsm:send_event(desk, go).\nidle(go, D) -> {next_state, idle, D}.\n\
               handle_event(reset, S, _) -> {next_state, S, 0}.\nhandle_sync_event(status, _, S, D) -> {reply, ok, S, D}.";
    let statem = "init(_) -> {ok, idle, 0}.\ncallback_mode() -> state_functions.\n\
                  idle(cast, go, D) -> {next_state, busy, D}.\nbusy(cast, reset, D) -> {next_state, idle, D};\n\
                  busy({call, From}, status, _) -> {keep_state_and_data, [{reply, From, ok}]}.";
    for (behaviour, code) in [("gen_fsm", fsm), ("gen_statem", statem)] {
        let with = |contract: &str| served(behaviour, contract, "requests", code);
        assert_eq!(with("{cast, go | reset} | {call, status, ok}"), [""; 0], "{behaviour}");
        assert_eq!(with("{cast, go | reset | halt} | {call, status, fine}").len(), 2, "{behaviour}");
    }
}

#[test]
fn the_refusal_of_a_request_out_of_order_need_not_be_listed() {
    let code = "init(_) -> {ok, closed}.\nhandle_call(open, _, _) -> {reply, ok, open};\n\
                handle_call(get, _, open) -> {reply, 1, open};\nhandle_call(get, _, closed) -> {reply, {error, closed}, closed}.";
    let with = |serves| served("gen_server", "{call, open, ok} | {call, get, integer()}", serves, code);
    assert_eq!(with("{requests, \"open, get*\"}"), [""; 0]);
    assert_eq!(with("requests").len(), 1);
}
