//! To follow the advice for an unchecked site makes it verified.

use crate::support::*;

/// A program in `fixtures/broken`, its advice, and the edit that follows it.
const CASES: [(&str, &str, &str, &str); 5] = [
    (
        "closing_time",
        "make that process stop",
        "Server),\n    receive",
        "Server),\n    gen_server:cast(Server, close),\n    receive",
    ),
    (
        "last_orders",
        "receive it there",
        "monitor(process, Server),\n    gen_server:cast(Server, close).",
        "Watch = monitor(process, Server),\n    gen_server:cast(Server, close),\n    receive {'DOWN', Watch, _, _, _} -> ok end.",
    ),
    (
        "notice_board",
        "receive it there",
        "gen_server:stop",
        "receive {notice, _} -> ok end,\n    gen_server:stop",
    ),
    (
        "queue_desk",
        "register it where it is spawned",
        "spawn(fun() -> register(queue_desk, self()), serve(1) end)",
        "register(queue_desk, spawn(fun() -> serve(1) end))",
    ),
    ("doorbell", "use the name that it is registered under", "    chime ! ", "    door_chime ! "),
];

#[test]
fn advice_that_is_followed_verifies_the_site() {
    for (case, advice, old, new) in CASES {
        let project = Project::of(&[&repository("fixtures/broken").join(case)]);
        let sites = || project.report(&[])["sites"].as_array().unwrap().clone();
        let mut advised = sites();
        advised.retain(|site| site["reason"].as_str().is_some_and(|reason| reason.ends_with(advice)));
        for file in entries(project.path()) {
            std::fs::write(&file, std::fs::read_to_string(&file).unwrap().replace(old, new)).unwrap();
        }
        let mut after = sites();
        after.retain(|site| advised.iter().any(|it| it["function"] == site["function"]));
        assert!(
            !after.is_empty() && after.iter().all(|site| site["status"] == "verified"),
            "{case}: {after:?}"
        );
    }
}
