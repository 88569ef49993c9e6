use super::{body, expr, lower, lower_with};
use crate::actor::ProblemKind;

fn expected(text: &str) -> Vec<String> {
    let lowered = lower(text);
    assert_eq!(lowered.problems(), [""; 0]);
    let receives = lowered.receives().into_iter().map(|receive| match &receive.expects {
        Some(expects) => match &expects.interface {
            Some(interface) => format!("{}:{} {}", interface.module, interface.name, expects.pattern),
            None => expects.pattern.clone(),
        },
        None => "-".to_owned(),
    });
    receives.collect()
}

#[test]
fn expects_goes_to_the_first_receive_with_clauses() {
    let text = r#"f() -> ?expects("a" " . b"), receive after 1 -> ok end, X = receive a -> receive b -> 1 end end,
                  ?expects(mb, "c"), receive c -> ?expects(?MODULE:other, "d"), receive d -> X end end."#;
    assert_eq!(expected(text), ["-", "a . b", "-", "m:mb c", "m:other d"]);
    assert_eq!(expected(r#"f() -> maybe ok ?= g(), ?expects("a"), ok ?= receive a -> ok end end."#), ["a"]);
}

#[test]
fn as_wraps_the_next_statement() {
    assert_eq!(expr("?as(n:mb), X = self(), X"), "(as(n:mb, X$2 = self()), X$2)");
}

#[test]
fn a_users_own_macro_wins_unless_the_header_is_included() {
    let own = "-define(as(X), X). f() -> ?as(mb), self().";
    assert_eq!(body(own), "(mb, self())");
    let text = format!("-include_lib(\"x/paterl.hrl\"). {own}");
    assert_eq!(lower_with(&text, &[("x/paterl.hrl", "never read")], &[]).body(), "as(m:mb, self())");
}

#[test]
fn new_and_use_are_scopes() {
    let lowered = lower("-new({mb, [f/0, g/1]}). -use({{n, other}, [h/2]}).");
    let scopes = lowered.module.scopes.iter().map(|scope| {
        let functions: Vec<_> =
            scope.functions.iter().map(|(name, arity, _)| format!("{name}/{arity}")).collect();
        format!("{} {}:{} {}", scope.fresh, scope.interface.module, scope.interface.name, functions.join(" "))
    });
    assert_eq!(scopes.collect::<Vec<_>>(), ["true m:mb f/0 g/1", "false n:other h/2"]);
}

#[test]
fn a_bad_annotation_is_reported_and_spares_its_function() {
    for (text, start) in [
        ("f() -> ?expects(Ping*), receive a -> 1 end.", "?expects(Ping*): `?expects` takes a pattern"),
        ("f() -> ?expects, receive a -> 1 end.", "?expects: `?expects` takes a pattern"),
        (r#"f() -> begin ?expects("a"), 1 end, receive a -> 1 end."#, r#"?expects("a"): no `receive`"#),
        (r#"f() -> ?expects("a"), 1, ?expects("b"), receive a -> 1 end."#, r#"?expects("a"): another"#),
        (r#"f() -> ?expects("a"), ?expects("b"), receive a -> 1 end."#, r#"?expects("b"): a `receive` can"#),
        (r#"f() -> {?expects("a")}."#, r#"?expects("a"): `?expects` must be a statement"#),
        ("f() -> ?as(Mb), self().", "?as(Mb): `?as` takes the name"),
        ("f() -> self(), ?as(mb).", "?as(mb): `?as` must be a statement"),
        ("-new(mb). f() -> 1.", "-new(mb).: `-new` takes"),
        ("-use({mb, [f]}). f() -> 1.", "f: a function is named with its arity"),
        (r#"-use({"mb", []}). f() -> 1."#, r#""mb": a mailbox type is named"#),
    ] {
        let lowered = lower(text);
        assert!(
            matches!(lowered.problems().as_slice(), [only] if only.starts_with(start)),
            "{:?}",
            lowered.problems()
        );
        assert!(matches!(lowered.module.problems[0].kind, ProblemKind::BadAnnotation));
        assert_eq!(lowered.functions(), ["m:f/0"]);
    }
}
