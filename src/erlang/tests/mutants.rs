//! The lexer, the preprocessor and the lowering, on damaged modules.

use std::path::Path;

use super::InMemory;
use crate::erlang::token::{Token, TokenKind};
use crate::erlang::{FrontEnd, lexer};
use crate::mutation::{assert_spans_inside, fixtures, for_each_mutant};
use crate::source::Sources;

const WORDS: &str = "? ?? ?M ?M( ?LINE ?FUNCTION_NAME ?expects( ?as( -define( -if( -ifdef(M). -else. -endif. \
                     -undef(M). -include(\"m.erl\"). -file( $ $\\ ~ ~b # #r 16# 1.0e . ?= maybe else fun end << >> || &&";

const DIRECTIVES: &str = r#"-module(m).
-define(M, 1). -define(M(A, B), {A, ??B, ?M}). -define(APPLY(F, X), ?F(X, X)).
-record(r, {a = ?M :: integer(), b = #{}}).
-ifndef(SEEN). -define(SEEN, true). -include("m.erl"). -endif.
-if(?M + 1 > 1 bsl 2 andalso not defined(X)). f() -> 1.
-elif(element(1, {true, 2 div 1, -1 rem 3})). f() -> ?APPLY(M, fun() -> ?LINE end).
-else. f() -> 3. -endif.
-file("m.yrl", 3).
g(#r{a = A}, <<B:8, _/binary>>) -> ?M([$a, $\x{41}, 2#1_0, 1.5e3, ~"é", 'a\'b'], [$\n, 'É', "\1", 0.5, 36#zzzzzzzzzzzzzz]),
    maybe {ok, C} ?= ?FUNCTION_NAME(A, B), [X || X <- C && _ <:- C] else _ -> """
        text
        """ end.
"#;

/// Each token is the same when its text is read alone.
fn assert_tokens_stand_alone(text: &str) {
    let mut end = 0;
    for Token { kind, span, .. } in lexer::fragment(text).iter() {
        assert!(end <= span.start && span.start < span.end);
        end = span.end;
        let alone = lexer::fragment(&text[span.range()]);
        if !matches!(kind, TokenKind::Invalid(_)) && !kind.is(".") {
            assert_eq!(alone.iter().map(|token| &token.kind).collect::<Vec<_>>(), [kind]);
        }
    }
}

fn assert_laws(text: &str) {
    assert_tokens_stand_alone(text);
    let file = Sources::default().add(Path::new("m.erl"), text.into());
    let module = FrontEnd::new(&InMemory(vec![file.clone()]), &[]).lower(&file);
    assert_spans_inside(&module, text);
    for (name, _) in module.skipped() {
        assert_eq!(module.functions.iter().filter(|function| function.name == name).count(), 1);
    }
}

fn words() -> Vec<&'static str> {
    WORDS.split(' ').collect()
}

#[test]
fn damaged_modules_are_lowered() {
    for_each_mutant(&[fixtures("erlang", "erl"), fixtures("cases", "erl")].concat(), &words(), assert_laws);
}

#[test]
fn damaged_directives_are_lowered() {
    for_each_mutant(&[DIRECTIVES.into()], &words(), assert_laws);
}
