//! Programs that are wide, long or deep get their verdicts within the step budgets.

use crate::support::*;

fn summary(name: &str, text: &str) -> (u64, u64, u64) {
    let report = Project::new(&[(name, text)]).report(&[]);
    let count = |field: &str| report["summary"][field].as_u64().unwrap();
    (count("verified"), count("unchecked"), count("errors"))
}

#[test]
fn a_pat_server_with_many_tags_is_decided() {
    let program = |pattern: String| {
        format!(
            "interface Desk {{ {} }}\ndef serve(desk: Desk?): Unit {{ guard desk : {pattern} {{ free -> () {} }} }}\n\
             let desk = new[Desk] in spawn {{ serve(desk) }}; {}",
            numbered(200, ", ", |n| format!("Ask{n}()")),
            numbered(200, " ", |n| format!("receive Ask{n}() from desk -> serve(desk)")),
            numbered(200, "; ", |n| format!("desk ! Ask{n}()")),
        )
    };
    let any_of = |count| format!("({})*", numbered(count, " + ", |n| format!("Ask{n}")));
    assert_eq!(summary("wide.pat", &program(any_of(200))), (1, 0, 0));
    assert_eq!(summary("wide.pat", &program(any_of(199))), (0, 0, 1));
}

fn erlang(tags: usize, functions: &str) -> String {
    format!(
        "-module(m).\n-export([main/1]).\n-type desk_mb() :: pid() | {}.\n-new({{desk_mb, [serve/0]}}).\n\
         serve() -> ?expects(\"({})*\"), receive {} end.\n{functions}",
        numbered(tags, " | ", |n| format!("ask{n}")),
        numbered(tags, " + ", |n| format!("ask{n}")),
        numbered(tags, "; ", |n| format!("ask{n} -> serve()")),
    )
}

#[test]
fn an_erlang_server_with_many_optional_sends_is_verified() {
    let sends = numbered(100, ", ", |n| format!("case X > {n} of true -> Desk ! ask{n}; false -> ok end"));
    let main = format!("main(X) -> Desk = spawn(fun serve/0), {sends}, ok.");
    assert_eq!(summary("m.erl", &erlang(100, &main)), (1, 0, 0));
}

#[test]
fn many_branches_whose_results_stay_live_do_not_multiply() {
    let branches = numbered(40, ", ", |n| format!("V{n} = if X > {n} -> Desk ! ask1, yes; true -> no end"));
    let main = format!(
        "main(X) -> Desk = spawn(fun serve/0), {branches}, [{}].",
        numbered(40, ", ", |n| format!("V{n}"))
    );
    assert_eq!(summary("m.erl", &erlang(1, &main)), (1, 0, 0));
}

#[test]
fn calls_that_double_at_each_level_are_decided_by_the_summaries() {
    let levels = numbered(30, "\n", |n| format!("f{n}(Desk) -> f{0}(Desk), f{0}(Desk), ok.", n + 1));
    let main = format!("main(_) -> f1(spawn(fun serve/0)).\n{levels}\nf31(Desk) -> Desk ! ask1.");
    assert_eq!(summary("m.erl", &erlang(1, &main)), (1, 0, 0));
    assert_eq!(summary("m.erl", &erlang(1, &main.replace("! ask1", "! tell"))).0, 0);
}

#[test]
fn pat_that_is_nested_too_deeply_is_a_syntax_error() {
    let report = Project::new(&[("deep.pat", &"(".repeat(100_000))]).report(&[]);
    assert_eq!(report["diagnostics"][0]["code"], "syntax");
}

fn server(exports: &str, body: &str) -> String {
    format!(
        "-module(m).\n-behaviour(gen_server).\n-export([init/1, handle_call/3, {exports}]).\n\
         init([]) -> {{ok, 0}}.\n{body}.\n"
    )
}

#[test]
fn five_hundred_clauses_are_verified_and_one_that_is_missing_is_found() {
    let program = |clauses| {
        let api = numbered(500, "\n", |n| format!("ask{n}() -> gen_server:call(?MODULE, ask{n})."));
        let clauses = numbered(clauses, ";\n", |n| format!("handle_call(ask{n}, _, S) -> {{reply, {n}, S}}"));
        server(&numbered(500, ", ", |n| format!("ask{n}/0")), &format!("{api}\n{clauses}"))
    };
    assert_eq!(summary("m.erl", &program(500)), (1, 0, 0));
    assert_eq!(summary("m.erl", &program(499)), (0, 0, 1));
}

#[test]
fn sixty_calls_in_a_row_and_a_reply_three_hundred_calls_down_are_verified() {
    let calls = numbered(60, ", ", |n| format!("ok = gen_server:call(Pid, {{put, {n}}})"));
    let chain = numbered(300, "\n", |n| format!("f{n}(From) -> 1 + f{}(From).", n + 1));
    let body = format!(
        "main() -> {{ok, Pid}} = gen_server:start(?MODULE, [], []), {calls}.\n{chain}\n\
         f301(From) -> gen_server:reply(From, ok), 0.\nhandle_call({{put, _}}, From, _) -> {{noreply, f1(From)}}"
    );
    assert_eq!(summary("m.erl", &server("main/0", &body)), (1, 0, 0));
}

#[test]
fn a_hundred_states_are_verified_one_by_one() {
    let program = |last: &str| {
        format!(
            "-module(m).\n-behaviour(gen_statem).\n-export([next/0, init/1, callback_mode/0, s100/3, {}]).\n\
             next() -> gen_statem:call(?MODULE, next).\ncallback_mode() -> state_functions.\ninit([]) -> {{ok, s1, 0}}.\n\
             {}\ns100({{call, From}}, next, D) -> {last}.",
            numbered(99, ", ", |n| format!("s{n}/3")),
            numbered(99, "\n", |n| format!(
                "s{n}({{call, From}}, next, D) -> {{next_state, s{}, D, {{reply, From, ok}}}}.",
                n + 1
            )),
        )
    };
    assert_eq!(summary("m.erl", &program("{next_state, s1, D, {reply, From, ok}}")), (100, 0, 0));
    assert_eq!(summary("m.erl", &program("{next_state, s1, D}")), (99, 0, 1));
}

/// Functions that send `tick` to a pid and then do `more`, more often than states are followed.
fn doubling(more: &str) -> String {
    let levels = numbered(30, "\n", |n| format!("f{n}(Pid) -> f{0}(Pid), f{0}(Pid), ok.", n + 1));
    format!("{levels}\nf31(Pid) -> Pid ! tick, {more}")
}

#[test]
fn an_idle_loop_is_decided_however_much_its_clauses_do() {
    let program = |last: &str| {
        format!(
            "-module(m).\n-export([main/0]).\nmain() -> Pid = spawn(fun loop/0), Pid ! work, Pid ! {last}.\n\
             loop() -> receive work -> f1(self()), loop(); tick -> loop(); stop -> exit(normal) end.\n{}.",
            doubling("ok")
        )
    };
    assert_eq!(summary("m.erl", &program("stop")), (1, 0, 0));
    assert_eq!(summary("m.erl", &program("sotp")), (0, 0, 1));
}

#[test]
fn a_wait_with_a_timeout_in_a_large_callback_needs_a_clause_for_what_comes_late() {
    let program = |taken: &str| {
        let body = format!(
            "work() -> gen_server:call(?MODULE, work).\nhandle_info({taken}, S) -> {{noreply, S}}.\n\
             handle_call(work, _, S) -> f1(self()), {{reply, ok, S}}.\n{}",
            doubling("receive tick -> ok after 10 -> ok end")
        );
        server("work/0, handle_info/2", &body)
    };
    assert_eq!(summary("m.erl", &program("tick")), (3, 0, 0));
    assert_eq!(summary("m.erl", &program("tock")), (2, 1, 0));
}

#[test]
fn a_request_that_is_missing_from_a_long_table_is_found() {
    let program = |rows| {
        let api = numbered(30, "\n", |n| format!("ask{n}() -> gen_server:call(?MODULE, {{ask{n}, 0}})."));
        let table = numbered(rows, ";\n", |n| format!("code(ask{n}) -> {n}"));
        let body = format!("{api}\nhandle_call({{Action, _}}, _, S) -> {{reply, code(Action), S}}.\n{table}");
        server(&numbered(30, ", ", |n| format!("ask{n}/0")), &body)
    };
    assert_eq!(summary("m.erl", &program(30)), (1, 0, 0));
    assert_eq!(summary("m.erl", &program(29)), (0, 0, 1));
}

#[test]
fn a_plain_loop_with_five_hundred_clauses_is_verified() {
    let program = format!(
        "-module(m).\n-export([start/0, {}]).\nstart() -> spawn(fun loop/0).\n{}\n\
         call(Pid, Ask) -> Ref = make_ref(), Pid ! {{Ask, self(), Ref}}, receive {{Ref, V}} -> V end.\n\
         loop() -> receive {} end.",
        numbered(500, ", ", |n| format!("ask{n}/1")),
        numbered(500, "\n", |n| format!("ask{n}(Pid) -> call(Pid, ask{n}).")),
        numbered(500, "; ", |n| format!("{{ask{n}, From, Ref}} -> From ! {{Ref, {n}}}, loop()")),
    );
    assert_eq!(summary("m.erl", &program), (2, 0, 0));
}

#[test]
fn the_states_of_a_plain_process_are_verified_as_functions_and_as_atoms() {
    let program = |count: usize, state: &dyn Fn(usize) -> String, separator: &str| {
        format!(
            "-module(m).\n-export([main/0]).\n\
             main() -> Pid = spawn(fun() -> {} end), {}, Pid ! {{done, self()}}, receive ok -> ok end.\n\
             {}{separator}{} -> receive {{done, From}} -> From ! ok end.",
            state(1),
            numbered(count, ", ", |n| format!("Pid ! step{n}")),
            numbered(count, separator, |n| format!(
                "{} -> receive step{n} -> {} end",
                state(n),
                state(n + 1)
            )),
            state(count + 1),
        )
    };
    assert_eq!(summary("m.erl", &program(500, &|n| format!("s{n}()"), ".\n")), (502, 0, 0));
    assert_eq!(summary("m.erl", &program(100, &|n| format!("s(a{n})"), ";\n")), (102, 0, 0));
}

#[test]
fn three_hundred_requests_in_a_row_and_one_a_thousand_calls_down_are_verified() {
    let program = format!(
        "-module(m).\n-export([main/0]).\nmain() -> Pid = spawn(fun loop/0), {}, f1(Pid), Pid ! stop.\n{}\n\
         f1001(Pid) -> Ref = make_ref(), Pid ! {{ask, self(), Ref}}, receive {{Ref, V}} -> V end.\n\
         loop() -> receive {{ask, From, Ref}} -> From ! {{Ref, 1}}, loop(); stop -> ok end.",
        numbered(300, ", ", |_| "f1001(Pid)".into()),
        numbered(1000, "\n", |n| format!("f{n}(Pid) -> 1 + f{}(Pid).", n + 1)),
    );
    assert_eq!(summary("m.erl", &program), (2, 0, 0));
}
