//! OTP's own sources, which have no annotations.

use std::collections::BTreeMap;

use crate::support::*;

/// Prints each file of the two applications that `epp` reads whole, with its receives with clauses.
const COUNT_RECEIVES: &str = r#"
    Count = fun C({'receive', _, [_ | _] = Clauses}) -> 1 + C(Clauses);
                C({'receive', _, [_ | _] = Clauses, Timeout, After}) -> 1 + C([Clauses, Timeout, After]);
                C(T) when is_tuple(T) -> C(tuple_to_list(T));
                C([H | T]) -> C(H) + C(T);
                C(_) -> 0 end,
    [io:format("~s ~b~n", [File, Count(Forms)])
     || App <- [kernel, mnesia],
        File <- filelib:wildcard(code:lib_dir(App) ++ "/src/*.erl"),
        {ok, Forms} <- [epp:parse_file(File, [code:lib_dir(App) ++ "/include"], [])],
        not lists:keymember(error, 1, Forms)]"#;

/// Some of the faults of OTP 25 that `docs/figures.md` lists.
const REAL_ERRORS: [(&str, u64); 7] = [
    ("/snmpc_tok.erl", 99),
    ("/erl_boot_server.erl", 217),
    ("/test_server.erl", 2049),
    ("/dbg_wx_mon.erl", 76),
    ("/dist_ac.erl", 545),
    ("/inet_gethost_native.erl", 499),
    ("/cpu_sup.erl", 525),
];

#[test]
fn all_of_otp_is_read_and_its_receives_are_those_that_epp_sees() {
    let project = Project::new(&[]);
    let report = project.report(&[&project.evaluate("io:put_chars(code:lib_dir())")]);
    assert!(
        report["summary"]["files"].as_u64() > Some(1000),
        "OTP's sources are missing; scripts/test installs them"
    );
    let count = |field: &str| report["summary"][field].as_u64().unwrap();
    assert!(count("errors") <= 30 && count("verified") >= 700, "{}", report["summary"]);
    let diagnostics = report["diagnostics"].as_array().unwrap();
    for (file, line) in REAL_ERRORS {
        let is_it =
            |it: &serde_json::Value| it["file"].as_str().unwrap().ends_with(file) && it["line"] == line;
        assert!(diagnostics.iter().any(is_it), "{file}:{line}");
    }
    let reasons = report["sites"].as_array().unwrap().iter().filter_map(|site| site["reason"].as_str());
    for reason in reasons {
        assert!(reason.contains("rl:") && !reason.contains("a bug in erlmb"), "{reason}");
    }

    let mut sites = BTreeMap::new();
    for site in report["sites"].as_array().unwrap() {
        let file = project.path().join(site["file"].as_str().unwrap()).canonicalize().unwrap();
        let text = String::from_utf8_lossy(&std::fs::read(&file).unwrap()).into_owned();
        let line = text.lines().nth(site["line"].as_u64().unwrap() as usize - 1).unwrap();
        let name = site["function"].as_str().unwrap().split([':', '/']).nth(1).unwrap_or_default();
        let is_callback =
            line.starts_with(&format!("{name}(")) && !line.contains("receive ") && !line.ends_with("receive");
        *sites.entry(file).or_insert(0) += usize::from(!is_callback);
    }
    let mut total = 0;
    for line in project.evaluate(COUNT_RECEIVES).lines() {
        let (file, count) = line.rsplit_once(' ').unwrap();
        let found = sites.get(&std::fs::canonicalize(file).unwrap()).copied().unwrap_or(0);
        assert_eq!(found, count.parse::<usize>().unwrap(), "{file}");
        total += found;
    }
    assert!(total > 100);
}
