use super::{body, lower, lower_with};
use crate::actor::ExprKind;

#[test]
fn macros_are_overloaded_by_arity() {
    let text =
        "-define(M, none). -define(M(), zero). -define(M(A), {A}). f() -> [?M, ?M(), ?M(?M(1)), ?M(1, 2)].";
    assert_eq!(body(text), "[none, zero, {{1}}, m:none(1, 2)]");
}

#[test]
fn macros_are_fragments_of_tokens() {
    assert_eq!(
        body("-define(OPEN, {a,). -define(SUM, 1 + 2). f() -> ?OPEN ?SUM * 3}."),
        "{a, +(1, *(2, 3))}"
    );
    assert_eq!(lower("-define(GET(N), N() -> ??N). ?GET(a). ?GET(b).").functions(), ["m:a/0", "m:b/0"]);
    assert_eq!(body("-define(USE(M), ?M(1)). -define(ID(X), X). f() -> ?USE(ID)."), "1");
}

#[test]
fn commas_inside_brackets_and_blocks_do_not_split_arguments() {
    for first in [
        "{1, 2}",
        "<<1, 2>>",
        "fun(_, _) -> 1, 2 end",
        "fun F() -> 1, F end",
        "fun f/0",
        "maybe 1, 2 end",
        "fun((a, b) -> c)",
    ] {
        assert_eq!(body(&format!("-define(SECOND(A, B), B). f() -> ?SECOND({first}, b).")), "b");
    }
}

#[test]
fn predefined_macros() {
    let text = "-module(n). -define(HERE, {?FUNCTION_NAME, ?FUNCTION_ARITY, ?LINE}).\n\
                f({_, _}, _) -> [?MODULE, ?MODULE_STRING, ?FILE, ?MACHINE, ?OTP_RELEASE,\n\
                ?HERE, ?FEATURE_ENABLED(maybe_expr), ?FEATURE_AVAILABLE(other)].";
    assert_eq!(body(text), "[n, Text, Text, BEAM, 28, {f, 2, 3}, true, false]");
}

#[test]
fn definitions_from_the_command_line() {
    let defines = [("ON", None), ("PAIR", Some("{a, 1}"))];
    assert_eq!(
        lower_with("-ifdef(ON). f() -> [?ON, ?PAIR]. -endif.", &[], &defines).body(),
        "[true, {a, 1}]"
    );
}

#[test]
fn only_the_first_true_branch_is_read() {
    let text = "-define(A, 2). -if(?A > 2). a() -> 1. -ifdef(A). b( -> 1. -else. c() -> 1. -endif.
                -elif(defined(A) andalso ?OTP_RELEASE >= 27). d() -> 1. -elif(true). e() -> 1. -else. f() -> 1. -endif.
                -undef(A). -ifndef(A). g() -> 1. -endif. -if(1 div 0 == 1). h() -> 1. -elif(A > 1). j() -> 1. -else. i() -> 1. -endif.";
    let lowered = lower(text);
    assert_eq!(lowered.functions(), ["m:d/0", "m:g/0", "m:i/0"]);
    assert_eq!(lowered.problems(), [""; 0]);
}

#[test]
fn headers_may_be_guarded_or_missing() {
    let header = r#"-ifndef(H). -define(H, h). -include("h.hrl"). -record(r, {a = ?H}). -endif."#;
    let text =
        r#"-include("h.hrl"). -include_lib("gone/include/gone.hrl"). -include("h" ".hrl"). f() -> #r{}."#;
    assert_eq!(lower_with(text, &[("h.hrl", header)], &[]).body(), "{r, h}");
}

#[test]
fn an_undefined_macro_is_unknown() {
    assert_eq!(
        body("f(A) -> case ?LOG(A, ?LINE) of ?PAIR(X, A) -> X; ?MORE end."),
        "case ?LOG(A$0, 1) of <X$1> -> X$1; <> -> ?MORE() end"
    );
}

#[test]
fn a_body_has_the_span_of_the_use_and_an_argument_its_own() {
    let lowered = lower(
        "-define(WAIT, receive _ -> ok end). -define(ASK(P), begin P ! hi, ?WAIT end). f(Pid) -> ?ASK(Pid).",
    );
    assert_eq!(lowered.text(lowered.receives()[0].keyword), "?ASK(Pid)");
    let mut spans = Vec::new();
    lowered.module.functions[0].clauses[0].body.walk(&mut |expr| {
        if matches!(expr.kind, ExprKind::Send(..) | ExprKind::Var(_)) {
            spans.push(lowered.text(expr.span));
        }
    });
    assert_eq!(spans, ["?ASK(Pid)", "Pid"]);
}

#[test]
fn a_head_spans_the_patterns_and_the_guard() {
    let lowered = lower("f() -> \"λ\", receive {a, X} when X > 1 -> ok end.");
    assert_eq!(lowered.text(lowered.receives()[0].keyword), "receive");
    assert_eq!(lowered.text(lowered.receives()[0].clauses[0].head), "{a, X} when X > 1");
}
