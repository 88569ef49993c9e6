use proptest::prelude::*;

use super::{lower, lower_with};
use crate::actor::ProblemKind;

/// Checks that the text has one problem, which mentions `cause`, and that it spoils nothing after it.
#[track_caller]
fn assert_skipped(text: &str, cause: &str) {
    let lowered = lower(&format!("{text}\nlast() -> ?MODULE."));
    let problems = lowered.problems();
    assert!(matches!(problems.as_slice(), [only] if only.contains(cause)), "{problems:?}");
    assert_eq!(lowered.functions().last().unwrap(), "m:last/0");
}

#[test]
fn an_unreadable_function_keeps_its_name_and_receives() {
    let lowered = lower("link(A) -> receive after 1 -> ok end, receive a -> + end. g() -> link(1).");
    let ProblemKind::Unreadable { function, receives } = &lowered.module.problems[0].kind else { panic!() };
    assert_eq!(function.as_ref().unwrap().to_string(), "m:link/1");
    assert_eq!(receives.iter().map(|span| span.range()).collect::<Vec<_>>(), vec![38..45; 1]);
    assert_eq!(lowered.functions(), ["m:g/0"]);
}

#[test]
fn malformed_forms_are_skipped() {
    for (text, cause) in [
        ("f() -> {1, .", "syntax error"),
        ("f() -> end.", "end: syntax error near `end`"),
        ("f() -> 1 g() -> 2.", "a `;` must separate"),
        ("f() -> 1; g() -> 2.", "g: this clause differs"),
        ("f(1) -> 1; f(2) -> + ; f(3) -> 3.", "syntax error"),
        ("f(A, B) -> A B.", "a comma is missing"),
        ("f() -> 1. f() -> 2.", "`m:f/0` is already defined"),
        ("f() -> λ.", "λ: this character"),
        ("f(g()) -> 1.", "g(): this is not a pattern"),
        ("f().", "neither a function nor an attribute"),
        ("?GONE(1).", "`?GONE` is not defined"),
        ("-define(M(A), A). f() -> ?M(1, 2).", "no definition of arity 2"),
        ("-define(M(1), 1).", "a macro is defined as"),
        ("-author(me) f() -> 1.", "-author: a `.` must end"),
        ("-type t.", "syntax error"),
        ("-export(f/0).", "this `-export` is malformed"),
        ("f() -> receive a -> 1; end, g().", "end: syntax error"),
        ("-endif.", "is open here"),
        ("-ifndef(A).", "no `-endif`"),
        ("-if(?GONE). -endif.", "cannot be evaluated"),
    ] {
        assert_skipped(text, cause);
    }
}

#[test]
fn a_file_may_end_too_early() {
    assert_eq!(lower("f() -> 1").problems(), ["1: a `.` must end this form"]);
    assert_eq!(lower("-doc \"a.\nf() -> 1.").problems(), ["\": this quote is never closed"]);
}

#[test]
fn runaway_macros_are_stopped() {
    assert_skipped("-define(A, {?B, ?B}). -define(B, ?A). f() -> ?A.", "is circular");
    assert_skipped("-define(A(X), ?A(X)). f() -> ?A(1).", "is circular");
    assert_skipped("-define(A(X), ?X(X)). f() -> ?A(A).", "is circular");
    let doubled = format!("-define(D(X), {{X, X}}). f() -> {}1{}.", "?D(".repeat(40), ")".repeat(40));
    assert_skipped(&doubled, "too much code");
}

#[test]
fn runaway_records_are_stopped() {
    assert_skipped("-record(r, {a = #r{}}). f() -> #r{}.", "levels deep");
    let doubled: String =
        (1..40).map(|n| format!("-record(r{n}, {{a = #r{0}{{}}, b = #r{0}{{}}}}). ", n - 1)).collect();
    assert_skipped(&format!("{doubled} f() -> #r39{{}}."), "too much code");
}

#[test]
fn functions_that_fail_at_one_place_are_each_reported() {
    assert_eq!(lower("-record(r, {a = 1..2}). f() -> #r{}. g() -> #r{}.").problems().len(), 2);
}

#[test]
fn deep_nesting_is_refused() {
    assert_skipped(&format!("f() -> {}{}.", "[".repeat(20_000), "]".repeat(20_000)), "levels deep");
    assert_skipped(&format!("f() -> maybe {} 1 end.", "a ?= a, ".repeat(6_000)), "levels deep");
}

#[test]
fn a_header_that_includes_itself_is_stopped() {
    let text = r#"-include("h.hrl")."#;
    let lowered = lower_with(text, &[("h.hrl", text)], &[]);
    assert_eq!(lowered.problems(), [r#"-include("h.hrl").: "h.hrl" includes itself"#]);
}

const WORDS: &[&str] = &[
    "f() ->",
    ". ",
    "-define(",
    "-if(",
    "-endif",
    "-record(r, {a})",
    "-spec",
    "-type",
    "-new",
    "(",
    ")",
    "{",
    "}",
    "[",
    "]",
    ",",
    ";",
    "->",
    "?",
    "?as",
    "?expects",
    "X",
    "a",
    "1",
    "#",
    "#r",
    "=",
    "?=",
    "!",
    ":",
    "::",
    "|",
    "||",
    "<-",
    "\"",
    "\"\"\"\n",
    "'",
    "$",
    "~",
    "\\",
    "λ",
    "fun",
    "receive",
    "maybe",
    "else",
    "case",
    "of",
    "end",
    " ",
    "\n",
];

proptest! {
    #[test]
    fn any_text_is_lowered_with_spans_inside_it(words in prop::collection::vec(prop::sample::select(WORDS), 0..40)) {
        let text = words.concat();
        for problem in lower(&text).module.problems {
            prop_assert!(text.get(problem.span.range()).is_some());
        }
    }
}

#[test]
fn a_guard_that_calls_a_namesake_starts_no_clause() {
    let lowered = lower("is_atom(A) when is_list(A); is_atom(A) -> 1; is_atom(_) -> 2.");
    assert_eq!(lowered.problems(), Vec::<String>::new());
    assert_eq!(lowered.module.functions[0].clauses.len(), 2);
}
