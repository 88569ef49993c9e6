//! The shapes of replies and payloads, and what a change to them means.

use crate::review::{changes, committed};
use crate::support::*;

const RACK: &str = "-module(rack).
-behaviour(gen_server).
-export([lend/1, init/1, handle_call/3, handle_cast/2]).
-spec lend(pid()) -> pid() | empty.
lend(Rack) -> gen_server:call(Rack, lend).
init(Free) -> {ok, {Free, []}}.
handle_call(lend, _, {[Bike | Free], Waiting}) -> {reply, Bike, {Free, Waiting}};
handle_call(lend, _, State) -> answer(empty, State);
handle_call(wait, From, {Free, Waiting}) -> {noreply, {Free, [From | Waiting]}};
handle_call({echo, N}, _, State) when is_integer(N) -> {reply, {echoed, N}, State};
handle_call({price, #{days := Days}}, _, State) ->
    Reply = case rate(Days) of {ok, Rate} -> {priced, Rate}; Error -> Error end,
    {reply, Reply, State};
handle_call(status, _, {Free, _} = State) -> {reply, #{free => length(Free), open => true}, State}.
handle_cast({return, Bike}, {Free, [From | Waiting]}) ->
    hand_over(From, {returned, Bike}),
    {noreply, {Free, Waiting}}.
answer(Reply, State) -> {reply, Reply, State}.
hand_over(From, Reply) -> gen_server:reply(From, Reply).
rate(0) -> {error, no_days};
rate(_) -> {ok, 12}.
";

#[test]
fn replies_have_their_shapes_through_helpers_guards_specs_and_later_answers() {
    let text = Project::new(&[("rack.erl", RACK)]).text(&["contracts"]);
    let calls: Vec<&str> = text.lines().filter_map(|line| line.strip_prefix("  call     ")).collect();
    assert_eq!(
        calls,
        [
            "lend -> empty | pid()",
            "status -> #{free := integer(), open := true}",
            "wait -> {returned, term()}",
            "{echo, integer()} -> {echoed, integer()}",
            "{price, #{days := term()}} -> {error, no_days} | {priced, integer()}",
        ]
    );
}

#[test]
fn structs_show_their_keys_and_their_stored_contract_holds() {
    let project = Project::new(&[(
        "till.ex",
        "defmodule Sale do\n  defstruct [:item, :kind]\nend\ndefmodule Till do\n  use GenServer\n  def init(s), do: {:ok, s}\n\
         def handle_call(%Sale{kind: :cash, item: item}, _, s), do: {:reply, %{\"sold\" => item}, s}\n\
         def handle_call(%Sale{kind: :card}, _, s), do: {:reply, :declined, s}\nend\n",
    )]);
    let text = project.text(&["contracts"]);
    assert!(text.contains("%Sale{item: term(), kind: :cash} -> %{\"sold\" => term()}"), "{text}");
    project.write("all.erlmb.yaml", project.text(&["contracts", "-o", "-"]));
    assert_eq!(project.report(&[])["diagnostics"], serde_json::json!([]));
}

#[test]
fn a_diff_names_each_shape_that_appears_or_goes() {
    let unknown = RACK.replace("-spec lend(pid()) -> pid() | empty.\n", "");
    let project = committed("rack.erl", &unknown);
    for (old, new, status, words) in [
        (
            "answer(empty,",
            "answer({error, empty},",
            1,
            "with `empty` before, and is with `{error, empty}` now",
        ),
        ("{reply, Bike,", "{reply, {ok, Bike},", 1, "with `term()` before, and is with `{ok, _}` now"),
        ("{returned, Bike}", "{ok, Bike}", 1, "with `{returned, _}` before, and is with `{ok, _}` now"),
        ("no_days", "too_short", 1, "with `{error, no_days}` before"),
        (", open => true", "", 1, "is with `#{free := _}` now"),
        ("open => true", "open => true, size => 3", 0, "size := _"),
        ("rate(0) -> {error, no_days};\n", "", 0, "is no longer answered with `{error, no_days}`"),
        ("rate(0)", "rate(99) -> too_long;\nrate(0)", 0, "may now also be answered with `too_long`"),
    ] {
        project.write("rack.erl", unknown.replace(old, new));
        let (found, lines) = changes(&project);
        assert!(found == status && lines.len() == 1 && lines[0].contains(words), "{new}: {found} {lines:?}");
    }
    for same in
        [RACK.into(), unknown.replace("answer(empty, State);", "{reply, empty, State};").replace("12", "15")]
    {
        project.write("rack.erl", same);
        assert_eq!(changes(&project), (0, vec![]));
    }
}

#[test]
fn an_unknown_reply_in_a_stored_contract_promises_nothing_and_hides_nothing() {
    let stored = "version: 1\ncontracts:\n  rack:\n    processes:\n      gen_server:\n        pattern: \"lend*\"\n        \
                  takes:\n          - call: lend\n            replies: [empty, \"term()\"]\n";
    let project = Project::new(&[
        ("rack.erl", &RACK.replace("{reply, Bike,", "{reply, {ok, Bike},")),
        ("a.erlmb.yaml", stored),
    ]);
    assert!(!project.text(&["check"]).contains("stored contract"));
    project.write("rack.erl", RACK.replace("answer(empty,", "answer({error, empty},"));
    assert!(project.text(&["check"]).contains("breaks its stored contract"));
}

#[test]
fn contracts_can_be_cut_down_to_one_process_and_overwrite_no_source() {
    let project = Project::new(&[("rack.erl", RACK), ("shed.erl", &RACK.replace("(rack)", "(shed)"))]);
    let text = project.text(&["contracts", "--process", "shed"]);
    assert!(text.starts_with("shed (") && text.ends_with("1 process\n"), "{text}");
    assert_eq!(project.run(&["contracts", "--process", "shad"]).status.code(), Some(2));
    for command in ["contracts", "graph"] {
        assert_eq!(project.run(&[command, "--output", "rack.erl"]).status.code(), Some(2));
        assert!(project.text(&[command, "--output", "-"]).contains("shed"));
    }
    assert_eq!(std::fs::read_to_string(project.path().join("rack.erl")).unwrap(), RACK);
    assert_eq!(entries(project.path()).len(), 2);
}

#[test]
fn a_graph_has_an_edge_from_one_server_to_another() {
    let desk = "-module(desk).\n-behaviour(gen_server).\n-export([init/1, handle_call/3]).\ninit(R) -> {ok, R}.\n\
                handle_call(rent, _, Rack) -> {reply, rack:lend(Rack), Rack}.\n";
    let graph = Project::new(&[("rack.erl", RACK), ("desk.erl", desk)]).text(&["graph"]);
    let node = |name: &str| {
        graph.lines().find_map(|line| line.trim().strip_suffix(&format!("[\"{name}\"]"))).unwrap().to_owned()
    };
    assert!(graph.contains(&format!("{} -->|\"call lend\"| {}", node("desk"), node("rack"))), "{graph}");
}

#[test]
fn neither_a_guarded_clause_nor_an_unknown_reason_hides_a_change() {
    let server = "-module(line).\n-behaviour(gen_server).\n-export([init/1, handle_call/3, handle_info/2]).\n\
        init(S) -> {ok, S}.\n\
        handle_call(open, _, []) -> {reply, {error, idle}, []};\n\
        handle_call(open, _, S) -> {reply, {error, S}, S};\n\
        handle_call(close, _, S) -> {reply, ok = other:close(S), S}.\n\
        handle_info({sent, _, _}, S) -> {noreply, S};\n\
        handle_info({Tag, _, _}, S) when Tag == tcp; Tag == ssl -> {noreply, S}.\n";
    let project = committed("line.erl", server);
    for (old, new, status, lines) in [
        (
            "handle_info({sent, _, _}, S) -> {noreply, S};",
            "",
            1,
            vec!["narrowed: `{sent, _, _}` was taken before and is not now"],
        ),
        ("; Tag == ssl", "", 1, vec!["narrowed: `{ssl, _, _}` was taken before and is not now"]),
        (
            "{error, idle}",
            "{error, hd([])}",
            0,
            vec!["widened: the call `open` is no longer answered with `{error, idle}`"],
        ),
        ("ok = other:close(S)", "ok", 0, vec![]),
    ] {
        project.write("line.erl", server.replace(old, new));
        assert_eq!(changes(&project), (status, lines.into_iter().map(String::from).collect()));
    }
}

#[test]
fn a_spec_is_for_the_request_of_its_own_size() {
    let text = "-module(desk). -behaviour(gen_server). -compile(export_all).
-spec info() -> list(). info() -> gen_server:call(desk, info).
-spec info(atom()) -> integer(). info(Key) -> gen_server:call(desk, {info, Key}).
init(S) -> {ok, S}.
handle_call(info, _, S) -> {reply, S, S}; handle_call({info, _}, _, S) -> {reply, S, S}.";
    let shown = Project::new(&[("desk.erl", text)]).text(&["contracts"]);
    assert!(shown.contains("info -> list()") && shown.contains("{info, atom()} -> integer()"), "{shown}");
}

/// Some replacements, with the exit status and the words of the one process that they change.
type Edit<'a> = (&'a [(&'a str, &'a str)], i32, &'a str);

/// Makes each edit to a committed file.
fn assert_changes(file: &str, text: &str, edits: &[Edit]) {
    let project = committed(file, text);
    project.write("all.erlmb.yaml", project.text(&["contracts", "-o", "-"]));
    assert!(!project.text(&["check"]).contains("stored contract"));
    std::fs::remove_file(project.path().join("all.erlmb.yaml")).unwrap();
    for &(edit, status, words) in edits {
        assert!(edit.iter().all(|it| text.contains(it.0)), "{edit:?}");
        project.write(file, edit.iter().fold(text.to_owned(), |text, (old, new)| text.replace(old, new)));
        let (found, lines) = changes(&project);
        let is_named =
            if words.is_empty() { lines.is_empty() } else { lines.len() == 1 && lines[0].contains(words) };
        assert!(found == status && is_named, "{edit:?}: {found} {lines:?}");
    }
}

#[test]
fn a_diff_sees_the_kinds_of_fields_and_payloads() {
    let text = "-module(dock). -behaviour(gen_server). -compile(export_all).
-record(state, {boats, owner}).
leave(Dock) -> gen_server:cast(Dock, {leave, self()}).
init(Owner) -> {ok, #state{boats = [], owner = Owner}}.
handle_call(boats, _, State) -> {reply, State#state.boats, State}.
handle_cast({leave, Who}, #state{boats = Boats} = State) -> {noreply, State#state{boats = [Who | Boats]}}.";
    assert_changes(
        "dock.erl",
        text,
        &[
            (
                &[("= []", "= queue:new()"), ("[Who | Boats]", "queue:in(Who, Boats)")],
                1,
                "with `list()` before, and is with `queue()` now",
            ),
            (&[("self()", "make_ref()")], 0, "was sent with `pid()` before, and is with `reference()` now"),
            (&[("boats, owner}", "owner, boats}")], 0, ""),
        ],
    );
}

#[test]
fn a_diff_sees_a_clause_go_that_a_wider_one_stands_in_for() {
    let text = "defmodule Hall do\n  use GenServer\n  def init(s), do: {:ok, s}\n\
        def handle_info({:news, {:opened, door}}, s), do: {:noreply, [door | s]}\n\
        def handle_info({:news, _}, s), do: {:noreply, s}\nend\n";
    let other = "def handle_info({:news, {:shut, _}}, _), do: {:noreply, []}\ndef handle_info({:news, _}";
    assert_changes(
        "hall.ex",
        text,
        &[
            (
                &[("def handle_info({:news, {:opened, door}}, s), do: {:noreply, [door | s]}", "")],
                0,
                "`{:news, {:opened, _}}` has lost its own clause",
            ),
            (
                &[("def handle_info({:news, _}", other)],
                0,
                "`{:news, {:shut, _}}` now has a clause of its own",
            ),
        ],
    );
}

#[test]
fn a_state_machine_has_its_requests_and_replies_through_a_common_helper() {
    let text = "-module(gate). -behaviour(gen_statem). -compile(export_all).
callback_mode() -> state_functions.
init(_) -> {ok, shut, 0}.
shut({call, From}, open, N) -> {next_state, open, N, [{reply, From, opened}]};
shut({call, From}, wait, _) -> {keep_state, From};
shut(info, bell, From) -> {keep_state, 0, [{reply, From, rung}]};
shut(Type, Event, N) -> common(Type, Event, N).
open(Type, Event, N) -> common(Type, Event, N).
common({call, From}, count, N) -> gen_statem:reply(From, {count, N}), keep_state_and_data;
common(cast, {ping, _, _}, _) -> keep_state_and_data.";
    let shown = Project::new(&[("gate.erl", text)]).text(&["contracts"]);
    assert!(shown.contains("open -> opened") && !shown.contains("cast     count"), "{shown}");
    assert_changes(
        "gate.erl",
        text,
        &[
            (&[("{ping, _, _}", "{ping, _, _, _}")], 1, "now only `{ping, term(), term(), term()}` is"),
            (&[("{count, N}", "{ok, N}")], 1, "with `{count, _}` before, and is with `{ok, _}` now"),
            (&[("opened", "ok")], 1, "with `opened` before, and is with `ok` now"),
            (&[("common", "shared")], 0, ""),
            (
                &[
                    ("gen_statem:reply(From, {count, N})", "tell(From, {count, N})"),
                    ("init(_)", "tell(To, It) -> gen_statem:reply(To, It).\ninit(_)"),
                ],
                0,
                "",
            ),
        ],
    );
}

#[test]
fn a_diff_lists_a_wait_that_is_in_no_contract_unless_it_has_only_moved() {
    let text = "-module(siren). -export([test/0]).
test() -> Ref = erlang:start_timer(5, self(), over), finish(Ref).
finish(Ref) -> receive {timeout, Ref, _} -> ok end.";
    let project = committed("siren.erl", text);
    project.write("siren.erl", text.replace("-> ok end", "-> ok; {hush, _} -> ok end"));
    let (output, shown) =
        (project.run(&["diff", "main"]), "`siren` now waits for `{hush, _}`, in `siren:finish/1`");
    assert!(output.status.success() && String::from_utf8_lossy(&output.stdout).contains(shown), "{output:?}");
    assert!(
        project.text(&["diff", "main", "--format", "markdown"]).contains(&format!("messages\n\n- {shown}"))
    );
    let diff: serde_json::Value =
        serde_json::from_str(&project.text(&["diff", "main", "--format", "json"])).unwrap();
    assert_eq!(
        diff["waits"],
        serde_json::json!([{"function": "siren:finish/1", "message": "{hush, _}", "change": "added"}])
    );

    let (client, helper) = text.split_once("\nfinish").unwrap();
    project.write("siren.erl", client.replace("finish(", "clock:wait("));
    project.write(
        "clock.erl",
        format!("-module(clock). -export([wait/1]).\nwait{}", helper.replace('_', "over")),
    );
    assert!(project.text(&["diff", "main"]).contains("no change"));
}

#[test]
fn each_call_has_its_own_replies_wherever_the_choice_is_made() {
    let clauses = "handle_call(read, _, N) -> {reply, {value, N}, N};
handle_call(reset, From, _) -> gen_server:reply(From, ok), {noreply, 0}.";
    let text = format!(
        "-module(meter). -behaviour(gen_server). -compile(export_all).\ninit(N) -> {{ok, N}}.\n{clauses}"
    );
    let by_helper = "handle_call(Request, From, N) -> serve(Request, From, N).
serve(read, _, N) -> {reply, {value, N}, N};
serve(reset, From, _) -> gen_server:reply(From, ok), {noreply, 0}.";
    let by_case = "handle_call(Request, From, N) -> case Request of
read -> {reply, {value, N}, N}; reset -> gen_server:reply(From, ok), {noreply, 0} end.";
    assert_changes(
        "meter.erl",
        &text,
        &[
            (&[(clauses, by_helper)], 0, ""),
            (&[(clauses, by_case)], 0, ""),
            (
                &[(clauses, &by_case.replace("{value, N}", "ok"))],
                1,
                "`read` was answered with `{value, _}` before",
            ),
            (
                &[(clauses, &by_helper.replace("From, ok", "From, {value, 0}"))],
                1,
                "`reset` was answered with `ok` before",
            ),
        ],
    );
}

#[test]
fn a_diff_knows_what_lookups_and_tests_give() {
    let (find, has) = (
        "case Map of #{Key := It} -> {ok, It}; _ -> error end",
        "case Map of #{Key := _} -> true; _ -> false end",
    );
    let text = format!(
        "-module(shelf). -behaviour(gen_server). -compile(export_all).
init(Map) -> {{ok, Map}}.
handle_call({{find, Key}}, _, Map) -> {{reply, {find}, Map}};
handle_call({{has, Key}}, _, Map) -> {{reply, {has}, Map}};
handle_call({{get, Key}}, _, Map) -> {{reply, maps:get(Key, Map, none), Map}};
handle_call(about, _, Map) -> {{reply, #{{state => open, place => #{{row => 1}}}}, Map}}."
    );
    assert_changes(
        "shelf.erl",
        &text,
        &[
            (&[(find, "maps:find(Key, Map)"), (has, "maps:is_key(Key, Map)")], 0, ""),
            (&[("none", "missing")], 1, "with `none` before, and is with `missing` now"),
            (&[("open", "shut")], 1, "state := shut"),
            (&[("row", "aisle")], 1, "aisle := _"),
            (&[("row => 1", "row => 1, bay => 2")], 0, "bay := _"),
        ],
    );
}

#[test]
fn a_diff_sees_the_fields_of_a_struct() {
    let text = "defmodule Crate do\n  use GenServer\n  defstruct [:label, :weight]\n  def init(s), do: {:ok, s}\n\
        def handle_call(:look, _, s), do: {:reply, %Crate{weight: s}, s}\nend\n";
    assert_changes(
        "crate.ex",
        text,
        &[
            (
                &[("weight", "mass")],
                1,
                "`%Crate{label: nil, weight: _}` before, and is with `%Crate{label: nil, mass: _}` now",
            ),
            (&[(":label,", ":label, :lid,")], 0, "lid: nil"),
            (&[("weight: s", "label: :new, weight: s")], 0, ""),
        ],
    );
}

#[test]
fn a_spec_that_is_left_behind_hides_no_change() {
    let text = "-module(pool). -behaviour(gen_server). -compile(export_all).
-spec take(pid()) -> pid() | full.
take(Pool) -> gen_server:call(Pool, take).
init(Free) -> {ok, Free}.
handle_call(take, _, []) -> {reply, full, []};
handle_call(take, _, [First | Rest]) -> {reply, First, Rest}.";
    assert_changes(
        "pool.erl",
        text,
        &[(&[("reply, full", "reply, {error, full}")], 1, "was answered with `full` before")],
    );
}

#[test]
fn a_reply_may_move_into_another_module() {
    let text = "-module(gate). -behaviour(gen_server). -compile(export_all).
init(_) -> {ok, none}.
handle_call(wait, From, _) -> {noreply, From}.
handle_cast(open, From) -> gen_server:reply(From, go), {noreply, none}.";
    let project = committed("gate.erl", text);
    project.write("gate.erl", text.replace("gen_server:reply(From, go)", "usher:wave(From)"));
    project
        .write("usher.erl", "-module(usher). -export([wave/1]). wave(From) -> gen_server:reply(From, go).");
    assert_eq!(changes(&project), (0, Vec::new()));
}

#[test]
fn a_diff_sees_a_clause_for_stale_messages_come() {
    let current = "handle_info({timeout, Ref, ring}, Ref) -> {noreply, none}";
    let text = format!(
        "-module(bell). -behaviour(gen_server). -compile(export_all).\ninit(Ref) -> {{ok, Ref}}.\n{current}."
    );
    let stale = format!("{current};\nhandle_info({{timeout, _, ring}}, Ref) -> {{noreply, Ref}}");
    let in_body = "handle_info({timeout, Own, ring}, Ref) -> Own = Ref, {noreply, none}";
    assert_changes(
        "bell.erl",
        &text,
        &[
            (&[(current, &stale)], 0, "is now also taken if it does not match"),
            (&[(current, in_body)], 0, ""),
        ],
    );
    assert_changes(
        "bell.erl",
        &text.replace(current, &stale),
        &[(&[(&stale, current)], 0, "is now taken only if it matches")],
    );
}

const DEPOT: &str = "-module(depot).
-behaviour(gen_server).
-export([init/1, handle_call/3, handle_cast/2, handle_info/2, free/1]).
free(Van) -> gen_server:cast(depot, {free, Van}).
init(Readers) -> {ok, {[], [], Readers}}.
handle_call(van, _, {[Van | Vans], [], Readers}) -> {reply, {ok, Van}, {Vans, [], Readers}};
handle_call(van, From, {[], Waiting, Readers}) -> {noreply, {[], [From | Waiting], Readers}}.
handle_cast({free, Van}, {[], [From | Waiting], Readers}) ->
    gen_server:reply(From, {ok, Van}),
    [Reader ! {left, Van} || Reader <- Readers],
    {noreply, {[], Waiting, Readers}};
handle_cast({wash, _}, State) -> {noreply, State};
handle_cast({fuel, _}, State) -> {noreply, State}.
handle_info({ping, _Pid}, State) -> {noreply, State}.
";

fn depot_with(old: &str, new: &str) -> Project {
    assert!(DEPOT.contains(old));
    let project = committed("depot.erl", DEPOT);
    project.write("depot.erl", DEPOT.replace(old, new));
    project
}

#[test]
fn a_reply_that_changes_at_one_time_is_named_although_the_other_keeps_it() {
    let cases = [
        (
            "{reply, {ok, Van},",
            "{reply, {van, Van},",
            1,
            "was answered at once with `{ok, _}` before, and is with `{van, _}` now",
        ),
        (
            "From, {ok, Van}",
            "From, {ok, Van, late}",
            1,
            "was answered later with `{ok, _}` before, and is with `{ok, _, late}` now",
        ),
        ("{reply, {ok, Van},", "{noreply,", 0, "the call `van` is no longer answered at once with `{ok, _}`"),
        ("_Pid}, State) ->", "Pid}, State) -> Pid ! pong,", 0, "`{ping, _}` is now answered with `pong`"),
        (
            "depot, {free, Van}",
            "depot, {free, {Van, 1}}",
            0,
            "was sent with `term()` before, and is with `{term(), integer()}` now",
        ),
    ];
    for (old, new, status, text) in cases {
        let found = changes(&depot_with(old, new));
        assert!(found.0 == status && found.1.concat().ends_with(text), "{new}: {found:?}");
    }
}

#[test]
fn a_diff_lists_what_a_process_sends_unasked() {
    let project = depot_with("{left, Van}", "{left, Van, now}");
    let diff: serde_json::Value =
        serde_json::from_str(&project.text(&["diff", "main", "--format", "json"])).unwrap();
    let entry = |message, change| serde_json::json!({"function": "depot:handle_cast/2", "message": message, "change": change});
    assert_eq!(
        diff["sends"],
        serde_json::json!([entry("{left, _}", "removed"), entry("{left, _, now}", "added")])
    );

    let moved = DEPOT.replace("[Reader ! {left, Van} || Reader <- Readers]", "tell(Readers, {left, Van})");
    project.write("depot.erl", moved + "tell(Readers, News) -> [Reader ! News || Reader <- Readers].");
    assert!(project.text(&["diff", "main"]).contains("no change"));
}

#[test]
fn clauses_that_a_guard_merges_or_a_match_moves_are_no_change() {
    let apart = "{wash, _}, State) -> {noreply, State};\nhandle_cast({fuel, _}, State) ->";
    let merged = "{Job, _}, State) when Job =:= wash; Job =:= fuel ->";
    assert_eq!(changes(&depot_with(apart, merged)), (0, vec![]));
    assert_eq!(
        changes(&depot_with("{ping, _Pid}, State) ->", "Info, State) -> {ping, _} = Info,")),
        (0, vec![])
    );

    let project = committed("depot.erl", &DEPOT.replace(apart, merged));
    project.write("depot.erl", DEPOT);
    assert_eq!(changes(&project), (0, vec![]));
}

#[test]
fn a_string_in_a_message_tells_it_from_others() {
    let with = |jobs: &[&str]| {
        let clauses = jobs
            .iter()
            .map(|job| format!("handle_cast({{job, <<\"{job}\">>}}, State) -> {{noreply, State}};\n"));
        DEPOT.replace("handle_cast({wash", &(clauses.collect::<String>() + "handle_cast({wash"))
    };
    let project = committed("depot.erl", &with(&["oil", "tyres"]));
    project.write("depot.erl", with(&["tyres", "oil", "paint"]));
    assert_eq!(changes(&project), (0, vec!["widened: the cast `{job, <<\"paint\">>}` is now taken".into()]));
    project.write("depot.erl", with(&["tyres"]));
    assert_eq!(changes(&project).0, 1);
}

#[test]
fn a_request_that_nothing_sends_any_more_is_listed() {
    let shown = depot_with("gen_server:cast(depot, {free, Van})", "Van").text(&["diff", "main"]);
    assert!(shown.starts_with("`depot` no longer sends `{free, _}`"), "{shown}");
}

#[test]
fn a_new_default_in_a_record_is_no_change() {
    let text = DEPOT.replace("free(Van) ->", "-record(van, {id, size, load, notes}).\nfree(Van) ->");
    let text = text.replace("{ok, Van}", "#van{id = Van}");
    let project = committed("depot.erl", &text);
    project.write("depot.erl", text.replace("notes}", "notes = []}"));
    assert_eq!(changes(&project), (0, vec![]));
}

/// What `diff` says of sends and waits, after some edits to a module.
fn traffic(name: &str, text: &str, edits: &[(&str, &str)]) -> Vec<String> {
    let project = committed(name, text);
    let edit = |text: String, (old, new): &(&str, &str)| {
        assert!(text.contains(old), "{old}");
        text.replace(old, new)
    };
    project.write(name, edits.iter().fold(text.to_owned(), edit));
    let shown = project.text(&["diff", "main"]);
    shown.lines().filter(|line| line.starts_with('`')).map(|line| line.replace('`', "")).collect()
}

const FEED: &str = "-module(feed).
-export([notify/2, close/1, open/2, idle/1, drain/1]).
notify(Reader, News) -> Reader ! {feed, self(), News}.
close(Reader) -> tell(Reader, {closed, normal}).
open(Reader, Id) -> tell(Reader, {opened, {id, Id}}).
idle(Reader) -> tell(Reader, {closed, normal}).
tell(Reader, Message) -> Reader ! Message.
drain(Monitor) -> receive {'DOWN', Monitor, _, _, _} -> ok end.
";

#[test]
fn a_change_to_a_sender_alone_is_listed() {
    let after = |edits: &[(&str, &str)]| traffic("feed.erl", FEED, edits);
    assert_eq!(
        after(&[(
            "notify(Reader, News) ->",
            "notify(Reader, []) -> Reader ! {feed, self(), passive};\nnotify(Reader, News) ->"
        )]),
        ["feed now sends {feed, _, passive}, in feed:notify/2"]
    );
    assert_eq!(
        after(&[("{opened, {id, Id}}", "{opened, Id}")]),
        [
            "feed no longer sends {opened, {id, _}}, in feed:open/2",
            "feed now sends {opened, _}, in feed:open/2"
        ]
    );
    // Other functions send both.
    assert_eq!(
        after(&[(
            "idle(Reader) -> tell(Reader, {closed, normal})",
            "idle(Reader) -> tell(Reader, {opened, {id, 0}})"
        )]),
        [
            "feed no longer sends {closed, normal}, in feed:idle/1",
            "feed now sends {opened, {id, _}}, in feed:idle/1"
        ]
    );
}

#[test]
fn to_move_or_merge_sends_and_waits_is_no_change() {
    let edits: [&[(&str, &str)]; 4] = [
        &[("idle(Reader) -> tell(Reader, {closed, normal})", "idle(Reader) -> close(Reader)")],
        &[("tell(Reader, {opened, {id, Id}})", "Reader ! opened(Id).\nopened(Id) -> {opened, {id, Id}}")],
        &[
            ("close(Reader) -> tell(Reader, {closed, normal})", "close(Reader) -> notify(Reader, x), ok"),
            ("Reader, x), ok", "Reader, Reader), idle(Reader)"),
        ],
        &[("drain(Monitor) -> receive", "drain(Monitor) -> await(Monitor).\nawait(Monitor) -> receive")],
    ];
    for edits in edits {
        assert_eq!(traffic("feed.erl", FEED, edits), Vec::<String>::new(), "{edits:?}");
    }
}

#[test]
fn a_further_wait_for_a_known_message_is_listed() {
    let wait =
        "close(Reader) -> Monitor = monitor(process, Reader), receive {'DOWN', Monitor, _, _, _} -> ok end,";
    assert_eq!(
        traffic("feed.erl", FEED, &[("close(Reader) ->", wait)]),
        ["feed now waits for {'DOWN', _, _, _, _}, in feed:close/1"]
    );
}

#[test]
fn a_request_is_told_from_its_like_to_another_server() {
    let server = |name: &str| {
        format!(
            "defmodule {name} do\n  use GenServer\n  def last, do: GenServer.call({name}, :last)\n  def init(s), do: {{:ok, s}}\n\
             def handle_call(:last, _, s), do: {{:reply, s, s}}\nend\n"
        )
    };
    let edit = ("def last, do: GenServer.call(Rates, :last)", "");
    assert_eq!(
        traffic("both.ex", &(server("Rates") + &server("Prices")), &[edit]),
        ["Rates no longer sends :last, in Rates.last/0"]
    );
}

#[test]
fn replies_have_their_shapes_through_funs() {
    let text = "-module(limits).
-behaviour(gen_server).
-export([init/1, handle_call/3, handle_cast/2]).
init(State) -> {ok, State}.
handle_call(limit, _, State) -> guarded(fun limit/2, [lock, State]);
handle_call(rate, _, State) -> locked(fun() -> {reply, {rate, 0}, State} end).
handle_cast(_, State) -> {noreply, State}.
guarded(Fun, Args) -> apply(Fun, Args).
locked(Fun) -> Fun().
limit(lock, State) -> {reply, none, State};
limit(token, State) -> {reply, {0, 0}, State}.
";
    let shown = Project::new(&[("limits.erl", text)]).text(&["contracts"]);
    assert!(shown.contains("limit -> none\n") && shown.contains("rate -> {rate, integer()}\n"), "{shown}");
}

#[test]
fn a_changed_request_has_its_reply_compared_and_a_guard_names_its_strings() {
    let text = "defmodule Board do
  use GenServer
  def init(users), do: {:ok, users}
  def handle_call({:list, _topic}, _, users), do: {:reply, Enum.map(users, & &1), users}
  def handle_info(%{event: event}, users) when event in [\"added\"], do: {:noreply, users}
end
";
    let project = committed("board.ex", text);
    let new = text.replace("_topic}", "_topic, _key}").replace("Enum.map", "Enum.group_by");
    project.write("board.ex", new.replace("[\"added\"]", "[\"added\", \"moved\"]"));
    let (status, lines) = changes(&project);
    assert_eq!(status, 1);
    for part in
        ["answered with `list()` before, and is with `map()` now", "`%{event: \"moved\"}` is now taken"]
    {
        assert!(lines[0].contains(part), "{lines:?}");
    }
}

#[test]
fn a_struct_is_taken_whatever_a_helper_asks_of_its_fields() {
    let text = "defmodule Deck do
  use GenServer
  def init(state), do: {:ok, state}
  def handle_info(%Played{song: song}, _), do: {:noreply, title(song)}
  defp title(%Song{} = song), do: song
end
";
    let shown = Project::new(&[("deck.ex", text)]).text(&["contracts"]);
    assert!(shown.contains("message  %Played{song: term()}"), "{shown}");
}

#[test]
fn the_other_arm_of_a_new_case_keeps_the_message() {
    let text = "-module(gauge).
-behaviour(gen_server).
-export([init/1, handle_cast/2]).
init(State) -> {ok, State}.
handle_cast({value, Value}, _) -> {noreply, {Value, undefined}}.
";
    let project = committed("gauge.erl", text);
    let body = "case Value of {error, _} -> {noreply, failed}; _ -> {noreply, {Value, undefined}} end";
    project.write("gauge.erl", text.replace("{noreply, {Value, undefined}}", body));
    assert_eq!(changes(&project).0, 0, "{:?}", changes(&project));
}

#[test]
fn the_result_of_a_helper_is_no_reply_of_a_state_machine() {
    let text = "-module(line).
-behaviour(gen_statem).
-export([init/1, callback_mode/0, open/3]).
init(_) -> {ok, open, none}.
callback_mode() -> state_functions.
open({call, From}, read, _) -> {keep_state, From};
open(info, {bytes, Bytes}, From) ->
    {reply, Reply, Data} = parse(Bytes),
    {keep_state, Data, [{reply, From, Reply}]}.
parse(Bytes) -> {reply, {ok, Bytes}, none}.
";
    let shown = Project::new(&[("line.erl", text)]).text(&["contracts"]);
    assert!(shown.contains("read -> {ok, term()}\n"), "{shown}");
}

#[test]
fn a_request_that_is_relayed_to_its_callback_adds_no_later_reply() {
    let relay = "handle_cast({relay, Request, Caller}, State) ->
    {reply, Reply, Next} = handle_call(Request, Caller, State),
    gen_server:reply(Caller, Reply),
    {noreply, Next};
handle_cast({return";
    let shown =
        Project::new(&[("rack.erl", &RACK.replace("handle_cast({return", relay))]).text(&["contracts"]);
    assert!(shown.contains("call     wait -> {returned, term()}\n"), "{shown}");
}
