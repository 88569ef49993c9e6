//! The tables between the source and Pat, read as they are printed.

use super::*;

/// The facts, the servers and the summaries of one module.
fn tables(module: &str) -> [String; 3] {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("module.erl"), module).unwrap();
    let workspace = open(&Options::default().request(&[folder.path().into()])).unwrap();
    let run = || {
        let code = read(&workspace, Part::Whole, &Sources::default(), &Progress::default()).unwrap();
        code.with_flow(&code.modules, |flow| {
            let tables = summary::summarise(flow);
            [summary::print::facts(flow), tables.servers_text(), tables.summaries_text(flow.program)]
        })
    };
    on_threads(run).unwrap()
}

#[test]
fn the_manual_shows_the_tables_of_its_server() {
    let manual = include_str!("../../docs/architecture.md");
    let blocks = manual.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'));
    let blocks: Vec<&str> = blocks.skip_while(|block| block.0 != "erlang").map(|block| block.1).collect();
    assert_eq!(tables(blocks[0]).join("\n"), blocks[1..4].join("\n"));
}

#[test]
fn a_wrapper_does_not_mix_its_callers() {
    let [.., summaries] = tables(
        "-module(m). -export([main/0]).
         main() -> A = spawn(fun wait/0), B = spawn(fun wait/0), post(A, left), post(B, right).
         post(Pid, Message) -> Pid ! Message.
         wait() -> receive _ -> ok end.",
    );
    let sends: Vec<&str> = summaries.lines().filter_map(|line| Some(line.split_once("sends ")?.1)).collect();
    assert_eq!(sends, ["info left to process2", "info right to process3"]);
}

#[test]
fn a_pid_is_followed_through_a_table_and_a_record() {
    let [.., summaries] = tables(
        "-module(m). -export([start/0, poke/0]). -record(entry, {key, pid}).
         start() -> ets:insert(pids, #entry{key = k, pid = spawn(fun() -> receive _ -> ok end end)}).
         poke() -> [#entry{pid = Pid}] = ets:lookup(pids, k), Pid ! poke.",
    );
    assert!(summaries.contains("sends info poke to process2 | stored"), "{summaries}");
}

#[test]
fn a_recursion_that_builds_a_term_comes_to_an_end() {
    let [.., summaries] = tables(
        "-module(m). -export([main/1]).
         main(N) -> self() ! nest(N, self()).
         nest(0, Term) -> {done, Term};
         nest(N, Term) -> nest(N - 1, {Term}).",
    );
    assert!(summaries.contains("sends info {done, "), "{summaries}");
}
