use super::{body, expr, lower, show};

#[test]
fn operators_are_calls_and_negative_numbers_are_constants() {
    assert_eq!(
        expr("{A + -1 * B, not A, -B, -1.0, A andalso B orelse A}"),
        "{+(A$0, *(-1, B$1)), not(A$0), -(B$1), Float, orelse(andalso(A$0, B$1), A$0)}"
    );
}

#[test]
fn a_send_takes_a_whole_match_as_its_message() {
    assert_eq!(expr("R = A ! B ! X = {go}"), "R$3 = send(A$0, send(B$1, X$2 = {go}))");
}

#[test]
fn terms() {
    assert_eq!(
        expr(r#"{"", "a" "", ~"b", [1, 2 | A], <<A:B/binary-unit:8, 1>>, A#{k := 1}, #{}}"#),
        "{[], Text, Binary, [1, 2 | A$0], Binary<A$0, B$1>, A$0#{k => 1}, #{}}"
    );
}

#[test]
fn patterns() {
    assert_eq!(
        expr(r#"{"ab" ++ T, -1, 1 bsl 3, <<A, N, R:N/binary>>, #{B := V}, [_] = L, T} = A"#),
        "{[97, 98 | T$2], -1, 8, Binary<N$3, R$4>, #{B$1 := V$5}, ([_] = L$6), ^T$2} = A$0"
    );
}

#[test]
fn dynamic_calls_and_references() {
    assert_eq!(
        expr("{A(1), A:g(1), n:B(), n:g(1)(2), (n):(g)()}"),
        "{A$0.(1), apply(A$0, g, [1]), apply(n, B$1, []), n:g(1).(2), n:g()}"
    );
    assert_eq!(
        expr("{fun f/2, fun self/0, fun n:g/1, fun A:g/B}"),
        "{fun m:f/2, fun erlang:self/0, fun n:g/1, make_fun(A$0, g, B$1)}"
    );
}

#[test]
fn local_functions_and_imports_win_over_built_ins() {
    let text = "-import(lists, [max/2]). -compile({no_auto_import, [exit/1]}). link(_) -> ok.
                f() -> {link(1), max(1, 2), exit(1), unlink(1), self(1)}.";
    assert_eq!(body(text), "{m:link(1), lists:max(1, 2), m:exit(1), unlink(1), m:self(1)}");
}

#[test]
fn branches_share_a_variable_only_if_it_is_used_later() {
    assert_eq!(
        expr("receive {a, X, Y} -> ok; {b, X, Y} -> ok after 0 -> X = Y = 1 end, X"),
        "(receive {a, X$2, Y$3} -> ok; {b, X$2, Y$4} -> ok after 0 -> X$2 = Y$5 = 1 end, X$2)"
    );
    assert_eq!(
        expr("case A of 1 -> if B -> X = 1; true -> X = 2 end, X; X -> ok end, X = 3"),
        "(case A$0 of 1 -> (case  of  when B$1 -> X$2 = 1;  when true -> X$2 = 2 end, X$2); X$2 -> ok end, ^X$2 = 3)"
    );
}

#[test]
fn funs_shadow_in_their_heads_only() {
    assert_eq!(
        expr("fun Loop(A, A) -> B = X = Loop end, X = A"),
        "(fun Loop$2 A$3, ^A$3 -> ^B$1 = X$4 = Loop$2 end, X$5 = A$0)"
    );
}

#[test]
fn generators_shadow_and_zip() {
    assert_eq!(expr("[A || A <- A, A > B], A"), "(List[A$2 || A$2 <- List A$0, >(A$2, B$1)], A$0)");
    assert_eq!(
        expr("#{K => A || K := A <:- B && <<K>> <= A}"),
        "Map[{K$2, A$3} || {K$2, A$3} <:- Map B$1 && Binary<> <- Binary A$0]"
    );
    assert_eq!(expr("<< <<X>> || <<X>> <:= A >>"), "Binary[Binary<X$2> || Binary<X$2> <:- Binary A$0]");
}

#[test]
fn handlers_have_three_patterns() {
    assert_eq!(
        expr("try X = A of X -> 1 catch oops -> 2; C:B:S when C; S -> 3 after 4, 5 end"),
        "try X$2 = A$0 of ^X$2 -> 1 catch throw, oops, _ -> 2; C$3, ^B$1, S$4 when C$3; S$4 -> 3 after (4, 5) end"
    );
    assert_eq!(expr("catch A"), "try A$0 catch _, _, _ -> <> end");
}

#[test]
fn maybe_is_nested_cases() {
    assert_eq!(expr("maybe 1, {ok, X} ?= A, X end"), "(1, case A$0 of {ok, X$2} -> X$2; $3 -> $3 end)");
    assert_eq!(
        expr("maybe a ?= A, b ?= B else e -> 0 end"),
        "case A$0 of a -> case B$1 of (b = $2) -> $2; e -> 0 end; e -> 0 end"
    );
}

#[test]
fn maybe_and_else_can_be_atoms() {
    assert_eq!(
        body("-define(ID(X), X). maybe(else) -> {?ID(maybe), maybe(else)}."),
        "{maybe, m:maybe(else)}"
    );
}

#[test]
fn records_are_tuples() {
    let with_record =
        |code: &str| body(&format!("-record(r, {{a, b = self() :: pid(), c}}). f(R) -> {code}."));
    assert_eq!(with_record("{#r{c = 1}, #r{a = 1, _ = x}}"), "{{r, undefined, self(), 1}, {r, 1, x, x}}");
    assert_eq!(with_record("R#r.b"), "({r, _, $1, _} = R$0, $1)");
    assert_eq!(with_record("R#r{b = 1}"), "({r, $1, _, $2} = R$0, {r, $1, 1, $2})");
    assert_eq!(with_record("#r{c = X, a = X} = R"), "{r, X$1, _, ^X$1} = R$0");
    assert_eq!(
        with_record("{#r.c, record_info(size, r), record_info(fields, r), is_record(R, r)}"),
        "{4, 4, [a, b, c], is_record(R$0, r, 4)}"
    );
    assert_eq!(with_record("#q{a = X} = R#q{a = R#r.z}"), "#q{X$1} = Tuple<R$0, <R$0>>");
}

#[test]
fn a_default_does_not_see_the_variables_of_its_user() {
    assert_eq!(body("-record(r, {a = fun() -> X = 1 end}). f(X) -> #r{}."), "{r, fun  -> X$1 = 1 end}");
}

#[test]
fn types_and_records_are_definitions() {
    let lowered = lower("-record(r, {a, b = 1 :: 1..1 bsl 2}). -type port() :: [] | [a, ...] | fun((...) -> b).
        -opaque t(A) :: {N :: A, #r{}, #q{}, n:u(pid()), port(), ?GONE} | boolean(). -nominal n() :: #{a => b}.");
    let types = lowered
        .module
        .types
        .iter()
        .map(|each| format!("{}/{} {}", each.name, each.arity, show::declared(&each.body)));
    assert_eq!(
        types.collect::<Vec<_>>(),
        [
            "#r/0 {r, Any, Range(1, 4)}",
            "port/0 Nil | [a] | Fun",
            "t/1 {Parameter(0), m:#r(), Tuple, n:u(Pid), m:port(), Any} | true | false",
            "n/0 Map",
        ]
    );
}

#[test]
fn constraints_of_a_spec_are_substituted() {
    let lowered = lower("-spec m:f(A) -> B when A :: {B, A}, B :: pid(); (_) -> no_return(). f(_) -> ok.");
    let specs = lowered.module.functions[0].specs.iter();
    let specs =
        specs.map(|spec| format!("{} -> {}", show::declared(&spec.params[0]), show::declared(&spec.result)));
    assert_eq!(specs.collect::<Vec<_>>(), ["{Pid, Any} -> Pid", "Any -> Never"]);
}

#[test]
fn exports_and_transforms() {
    let exported = |options: &str| {
        let module = lower(&format!("{options} f() -> 1. f(_) -> 2. a_test() -> 3.")).module;
        let flags: Vec<_> = module.functions.iter().map(|function| function.exported).collect();
        (flags, module.rewritten_by.map(|(name, _)| name.to_string()))
    };
    assert_eq!(exported("-export([f/1])."), (vec![false, true, false], None));
    assert_eq!(exported("-compile({parse_transform, eunit_autoexport})."), (vec![false, false, true], None));
    assert_eq!(exported("-compile([export_all, {parse_transform, x}])."), (vec![true; 3], Some("x".into())));
}

#[test]
fn a_module_is_named_by_its_attribute_or_its_file() {
    assert_eq!(lower("-module('a b'). f(1) -> 1; f(2) -> 2.").functions(), ["a b:f/1"]);
    assert_eq!(lower("#!/usr/bin/env escript\nmain(_) -> ok.").functions(), ["m:main/1"]);
}
