//! Input past a limit ends in a diagnostic, and the rest is still checked.

use std::fs::File;

use serde_json::Value;

use crate::support::*;

const DEEP: usize = 100_000;

fn nested(open: &str, inner: &str, close: &str, levels: usize) -> String {
    format!("{}{inner}{}", open.repeat(levels), close.repeat(levels))
}

/// A module whose first site is correct.
fn erlang(forms: &str) -> Project {
    let start = "-module(m).\n-export([good/0, main/1]).\ngood() -> self() ! a, receive a -> ok end.";
    Project::new(&[("m.erl", &format!("{start}\n{forms}\n"))])
}

/// A module whose first site is correct, and more modules after it.
fn elixir(body: &str, others: &str) -> Project {
    let start = "defmodule M do\ndef good do\nsend(self(), :a)\nreceive do: (:a -> :ok)\nend";
    Project::new(&[("m.ex", &format!("{start}\n{body}\nend\n{others}"))])
}

/// There is a diagnostic with this code and these words, and the first site is still verified.
#[track_caller]
fn assert_refused(project: &Project, code: &str, words: &str) {
    let report = project.report(&[]);
    let fits = |item: &Value| item["code"] == code && item["message"].as_str().unwrap().contains(words);
    assert!(report["diagnostics"].as_array().unwrap().iter().any(fits), "{}", report["diagnostics"]);
    assert_eq!(report["sites"][0]["status"], "verified");
}

#[test]
fn deep_erlang_is_unreadable() {
    let tuple = nested("{", "a", "}", DEEP);
    for form in [
        format!("main(_) -> {tuple}."),
        format!("main(X) -> {}.", nested("(", "X", ")", DEEP)),
        format!("main(X) -> {}.", nested("case X of _ -> ", "X", " end", DEEP / 10)),
        format!("main(_) -> receive {tuple} -> ok end."),
        format!("-type t() :: {tuple}."),
        format!("-if({}).\n-endif.", nested("(", "true", ")", DEEP)),
    ] {
        assert_refused(&erlang(&form), "unreadable", "levels deep");
    }
}

#[test]
fn deep_elixir_is_unreadable() {
    let list = nested("[", ":a", "]", DEEP);
    for body in [
        format!("def main(x), do: {}", nested("(", "x", ")", DEEP)),
        format!("def main(x) do\n{}\nend", nested("case x do _ -> ", "x", " end", DEEP / 10)),
        format!("def main, do: receive(do: ({list} -> :ok))"),
        format!("@type t :: {list}"),
    ] {
        assert_refused(&elixir(&body, ""), "unreadable", "nested too deeply");
    }
}

#[test]
fn deep_pat_is_a_syntax_error() {
    let project = erlang("");
    for text in [
        nested("(1, ", "1", ")", DEEP),
        nested("1 + ", "1", "", DEEP),
        nested("if (true) { ", "()", " } else { () }", DEEP),
        format!("def f(x: {}): Unit {{ () }}", nested("List(", "Int", ")", DEEP)),
        format!("interface I {{ A() }}\ndef f(x: I!{}): Unit {{ () }}", nested("(", "A", ")", DEEP)),
    ] {
        project.write("m.pat", text);
        assert_refused(&project, "syntax", "levels");
    }
}

#[test]
fn code_just_within_the_nesting_limit_is_checked() {
    for project in [
        erlang(&format!("main(_) -> {}.", nested("{", "a", "}", 4_900))),
        elixir(&format!("def main, do: {}", nested("{", ":a", "}", 1_900)), ""),
    ] {
        assert_eq!(project.report(&[])["summary"]["warnings"], 0);
    }
}

#[test]
fn deep_yaml_and_alias_bombs_are_refused_in_each_kind_of_file() {
    let levels = numbered(12, ", ", |n| format!("&a{n} [{}]", vec![format!("*a{}", n - 1); 9].join(", ")));
    for value in
        [nested("[", "", "]", DEEP), format!("\n{}a", "- ".repeat(DEEP)), format!("[&a0 x, {levels}]")]
    {
        let project = erlang("");
        project.write("m.erlmb.yaml", format!("version: 1\npure: {value}\n"));
        assert_refused(&project, "bad-contract", "");
        for (file, key) in [("erlmb.yaml", "exclude"), ("erlmb-baseline.yaml", "findings")] {
            let project = erlang("");
            project.write(file, format!("version: 1\n{key}: {value}\n"));
            let output = project.run(&["check"]);
            assert_eq!(output.status.code(), Some(2));
            assert!(String::from_utf8_lossy(&output.stderr).starts_with(&format!("error: {file}:")));
        }
    }
}

#[test]
fn erlang_macros_that_loop_or_double_are_unreadable() {
    assert_refused(&erlang("-define(A, ?B).\n-define(B, ?A).\nmain(_) -> ?A."), "unreadable", "circular");
    let doubling = numbered(60, "\n", |n| format!("-define(M{n}, ?M{0} ?M{0}).", n - 1));
    let quoting = numbered(60, "\n", |n| format!("-define(M{n}(X), ?M{}(??X)).", n - 1));
    for forms in [
        format!("-define(M0, a,).\n{doubling}\nmain(_) -> ?M60 ok."),
        format!("-define(M0, ).\n{doubling}\nmain(_) -> ?M60 ok."),
        format!("-define(M0(X), X).\n{quoting}\nmain(_) -> ?M60(\"a\")."),
        format!("-define(TWO(X), {{X, X}}).\nmain(_) -> {}.", nested("?TWO(", "a", ")", 60)),
    ] {
        assert_refused(&erlang(&forms), "unreadable", "too much code");
    }
}

#[test]
fn a_file_that_includes_itself_is_unreadable() {
    assert!(erlang("-include(\"m.erl\").").text(&["check"]).contains("\"m.erl\" includes itself"));
    let project = erlang("-include(\"twice.hrl\").");
    project.write("twice.hrl", "-include(\"twice.hrl\").\n".repeat(2));
    assert_refused(&project, "unreadable", "includes itself");
}

#[test]
fn elixir_attributes_that_double_are_unreadable() {
    let body = format!("@a [1]\n{}def main, do: @a", "@a @a ++ @a\n".repeat(60));
    assert_refused(&elixir(&body, ""), "unreadable", "too much code");
}

#[test]
fn a_cycle_of_use_is_unreadable() {
    let using = |name: &str, other: &str| {
        format!("defmodule {name} do\ndefmacro __using__(_), do: quote(do: use({other}))\nend\n")
    };
    assert_refused(&elixir("use A", &(using("A", "B") + &using("B", "A"))), "unreadable", "");
}

#[test]
fn a_long_with_is_checked_and_one_that_doubles_is_unreadable() {
    let steps = numbered(40, ",\n", |n| format!("{{:ok, _}} <- Map.fetch(x, {n})"));
    let long = format!(
        "def main(x) do\nwith {steps} do\nsend(self(), :b)\nelse\n_ -> send(self(), :b)\nend\n\
         receive do: (:b -> :ok)\nend"
    );
    assert_eq!(elixir(&long, "").report(&[])["summary"]["verified"], 2);
    let doubling = nested("with :ok <- x.a, :ok <- x.b do\n:ok\nelse\n_ -> ", "x", "\nend", 40);
    assert_refused(&elixir(&format!("def main(x) do\n{doubling}\nend"), ""), "unreadable", "too much code");
}

#[test]
fn forty_branches_in_sequence_do_not_multiply_in_any_command() {
    for (yes, no) in [("yes", "no"), ("To ! yes", "To ! no")] {
        let branches = numbered(40, ", ", |n| {
            format!("V{n} = case lists:member({n}, X) of true -> {yes}; false -> {no} end")
        });
        let project = erlang(&format!(
            "main(X) -> spawn(fun serve/0) ! {{ask, spawn(fun sink/0), X}}.\n\
             serve() -> receive {{ask, To, X}} -> {branches}, put(all, [{}]), serve() end.\n\
             sink() -> receive yes -> sink(); no -> sink() end.",
            numbered(40, ", ", |n| format!("V{n}")),
        ));
        assert_eq!(project.report(&[])["summary"]["errors"], 0);
        assert!(project.text(&["contracts"]).contains("m:serve/0"));
        assert!(["graph", "emit-pat"].iter().all(|command| project.run(&[command]).status.success()));
    }
}

#[test]
fn values_that_double_are_not_written_out() {
    let steps = numbered(60, ", ", |n| format!("X{n} = {{X{0}, X{0}}}", n - 1));
    let project = erlang(&format!("main(X0) -> {steps}, self() ! {{b, X60}}, receive {{b, _}} -> ok end."));
    assert_eq!(project.report(&[])["summary"]["verified"], 2);
}

#[test]
fn a_file_that_is_too_large_is_unreadable() {
    for file in ["z.erl", "z.ex", "z.pat"] {
        let project = erlang("");
        File::create(project.path().join(file)).unwrap().set_len(65 << 20).unwrap();
        assert_refused(&project, "unreadable", &format!("{file}: it is larger than"));
    }
}

fn expecting(pattern: &str) -> Project {
    erlang(&format!(
        "-type mb() :: pid() | b.\n-new({{mb, [serve/0]}}).\nmain(_) -> spawn(fun serve/0) ! b.\n\
         serve() -> ?expects(\"{pattern}\"), receive b -> ok end."
    ))
}

#[test]
fn a_huge_pattern_is_decided_or_refused() {
    assert_eq!(expecting(&vec!["b"; DEEP].join(" + ")).report(&[])["summary"]["verified"], 2);
    assert_refused(&expecting(&vec!["b"; DEEP].join(" . ")), "missing-message", "`b`");
    assert_refused(&expecting(&nested("(", "b", ")", DEEP)), "bad-contract", "fewer levels");
}

#[test]
fn a_diagnostic_does_not_repeat_a_huge_pattern() {
    for pattern in [nested("(", "b", ")", DEEP), vec!["b"; DEEP].join(" . ")] {
        let length = expecting(&pattern).text(&["check"]).len();
        assert!(length < 10_000, "{length} bytes");
    }
}

/// The exact solution for these senders is far too large, and the desk takes anything that they may send.
#[test]
fn senders_that_all_call_each_other_are_solved_roughly() {
    let sender = |n: usize| {
        let branch = |k: usize| {
            let (tag, first, second) = ((n + 5 * k) % 12 + 1, (3 * n + k) % 40 + 1, (7 * n + k * k) % 40 + 1);
            format!("if (randBool()) {{ desk ! Ask{tag}(); f{first}(desk); f{second}(desk) }} else {{")
        };
        format!("def f{n}(desk: Desk!): Unit {{ {} () }} }} }} }} }}", numbered(4, " ", branch))
    };
    let status = |pattern: &str| {
        let program = format!(
            "interface Desk {{ {} }}\ndef serve(desk: Desk?): Unit {{ guard desk : {pattern} {{ free -> () {} }} }}\n\
             {}\nlet desk = new[Desk] in spawn {{ serve(desk) }}; f1(desk)",
            numbered(12, ", ", |n| format!("Ask{n}()")),
            numbered(12, " ", |n| format!("receive Ask{n}() from desk -> serve(desk)")),
            numbered(40, "\n", sender),
        );
        Project::new(&[("dense.pat", &program)]).report(&[])["sites"][0]["status"].clone()
    };
    let any_of = |count| format!("({})*", numbered(count, " + ", |n| format!("Ask{n}")));
    assert_eq!(status(&any_of(12)), "verified");
    assert_ne!(status(&any_of(11)), "verified");
}
