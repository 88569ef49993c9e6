//! Files as editors save them, files that are half typed, and files that cannot be read.

use std::process::Stdio;

use serde_json::Value;

use crate::support::*;

// Each sample has one fault, which stands after a letter outside of ASCII on its line.
const ERLANG: &str = "%% Café
-module(shop).
-export([main/0]).
main() ->
 Me = self(),
 spawn(fun() -> _ = \"é\", Me ! prét end),
 receive prêt -> ok end.
";

const ELIXIR: &str = "# Café
defmodule Shop do
 def main do
  me = self()
  spawn(fn -> _ = \"é\"; send(me, :prét) end)
  receive do
   :prêt -> :ok
  end
 end
end
";

const PAT: &str = "# Café
def main(): Int {
 print(\"é\"); true
}
";

const SIDECAR: &str = "# Café
version: 1
contracts:
  bell:
    interfaces: {bell_mb: [é, ring, 'prize()']}
";

/// Correct, with one site.
const BELL: &str = "-module(bell).\n-export([main/0]).\nmain() -> self() ! ring, receive ring -> ok end.\n";

fn latin1(text: &str) -> Vec<u8> {
    text.chars().map(|letter| u8::try_from(letter).unwrap()).collect()
}

/// The same text in other bytes.
fn encodings(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let (windows, marked) = (text.replace('\n', "\r\n"), format!("\u{feff}{text}"));
    vec![
        ("CRLF", windows.clone().into()),
        ("CR", text.replace('\n', "\r").into()),
        ("no last line end", text.trim_end().into()),
        ("byte-order mark", marked.clone().into()),
        ("Latin-1", latin1(text)),
        ("Latin-1 with CRLF", latin1(&windows)),
        ("UTF-16LE", format!("\u{feff}{windows}").encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("UTF-16BE", marked.encode_utf16().flat_map(u16::to_be_bytes).collect()),
        ("UTF-16 with no mark", text.encode_utf16().flat_map(u16::to_le_bytes).collect()),
    ]
}

/// These fields of each diagnostic or site.
fn rows(report: &Value, list: &str, fields: &[&str]) -> Vec<String> {
    let row = |item: &Value| {
        fields.iter().map(|field| item[field].to_string().replace('"', "")).collect::<Vec<_>>().join(" ")
    };
    report[list].as_array().unwrap().iter().map(row).collect()
}

#[test]
fn each_encoding_gives_the_report_of_the_clean_file() {
    for (file, text, place) in [
        ("shop.erl", ERLANG, "unexpected-message 6 26"),
        ("shop.ex", ELIXIR, "unexpected-message 5 24"),
        ("shop.pat", PAT, "type-mismatch 3 14"),
        ("bell.erlmb.yaml", SIDECAR, "bad-contract 5 38"),
    ] {
        let project = Project::new(&[(file, text), ("bell.erl", BELL)]);
        let clean = project.report(&[]);
        assert_eq!(rows(&clean, "diagnostics", &["code", "line", "column"]), [place], "{file}");
        let mut variants = encodings(text);
        if !file.ends_with(".yaml") {
            variants.push(("tabs", text.replace("\n ", "\n\t").into()));
        }
        if file.ends_with(".erl") {
            variants.push(("coding comment", latin1(&text.replace("Café", "-*- coding: latin-1 -*-"))));
        }
        for (label, bytes) in variants {
            project.write(file, bytes);
            assert_eq!(project.report(&[]), clean, "{file} in {label}");
            assert_eq!(project.run(&["check"]).status.code(), Some(1), "{file} in {label}");
        }
    }
}

#[test]
fn headers_settings_and_the_baseline_may_have_any_encoding() {
    let module = ERLANG.replace("%% Café", "-include(\"tag.hrl\").").replace("prét", "?TAG");
    let project = Project::new(&[
        ("rebar.config", "% Café\n{erl_opts, [{i, \"entêtes\"}, {d, 'LOUD'}]}.\n"),
        ("erlmb.yaml", "# Café\nversion: 1\nexclude:\n  - généré\n"),
        ("entêtes/tag.hrl", "% Café\n-ifdef(LOUD).\n-define(TAG, prét).\n-endif.\n"),
        ("src/shop.erl", &module),
        ("src/généré/half.erl", "half("),
    ]);
    assert_eq!(rows(&project.report(&[]), "diagnostics", &["code"]), ["unexpected-message"]);
    project.run(&["check", "--write-baseline"]);
    let clean = project.report(&[]);
    assert_eq!(rows(&clean, "diagnostics", &["code"]), [""; 0]);
    for file in ["rebar.config", "erlmb.yaml", "entêtes/tag.hrl", "erlmb-baseline.yaml"] {
        for (label, bytes) in encodings(&std::fs::read_to_string(project.path().join(file)).unwrap()) {
            project.write(file, bytes);
            assert_eq!(project.report(&[]), clean, "{file} in {label}");
        }
    }
}

#[test]
fn a_suppression_holds_in_any_encoding() {
    for (file, text, start) in [("shop.erl", ERLANG, '%'), ("shop.ex", ELIXIR, '#')] {
        let text = text.replace(" end)", &format!(" end) {start} erlmb:ignore unexpected-message déjà vu\n"));
        let project = Project::new(&[]);
        for (label, bytes) in encodings(&text) {
            project.write(file, bytes);
            assert_eq!(rows(&project.report(&[]), "diagnostics", &["code"]), [""; 0], "{file} in {label}");
        }
    }
}

#[test]
fn atoms_and_paths_may_have_any_letters_and_spaces() {
    for (file, text, quoted, place) in [
        ("mes docs/店 1.erl", ERLANG, "'完了 🎉'", "6 26"),
        ("mes docs/店 1.ex", ELIXIR, "\"完了 🎉\"", "5 24"),
    ] {
        let text = text.replace("\"é\"", "\"🎉\"").replace("prét", quoted);
        let project = Project::new(&[(file, &text.replace("prêt", &quoted.replace('🎉', "🎈")))]);
        for args in [&[][..], &["mes docs"], &[file]] {
            let found = rows(&project.report(args), "diagnostics", &["file", "line", "column"]);
            assert_eq!(found, [format!("{file} {place}")]);
        }
        assert!(project.text(&["check"]).contains("完了 🎉"));
        project.write(file, text.replace("prêt", quoted));
        assert_eq!(rows(&project.report(&[]), "sites", &["status"]), ["verified"]);
    }
}

/// Checks each start of a correct module, under a name of its own, beside a file that is whole.
fn assert_no_start_is_an_error(extension: &str, text: &str) {
    let project = Project::new(&[("bell.erl", BELL)]);
    for end in 0..text.len() {
        project.write(&format!("cut{end}.{extension}"), text[..end].replace("NAME", &format!("ut{end}")));
    }
    let report = project.report(&[]);
    let mut found = rows(&report, "diagnostics", &["code", "file", "message"]);
    assert!(!found.is_empty());
    found.retain(|row| !row.starts_with("unreadable cut"));
    assert_eq!(found, [""; 0]);
    assert_eq!(rows(&report, "sites", &["file", "status"])[0], "bell.erl verified");
}

#[test]
fn half_typed_erlang_is_no_error() {
    assert_no_start_is_an_error(
        "erl",
        "-module(cNAME).
-export([main/0, loop/1]).
main() ->
    Pid = spawn(?MODULE, loop, [0]),
    Pid ! {add, 1},
    ask(Pid),
    receive {total, N} -> N end.
loop(N) ->
    receive
        {add, M} -> loop(N + M);
        {get, From} -> answer(From, N), loop(N)
    end.
ask(Pid) -> Pid ! {get, self()}.
answer(To, N) -> To ! {total, N}.
",
    );
}

#[test]
fn a_half_typed_server_is_no_error() {
    assert_no_start_is_an_error(
        "erl",
        "-module(cNAME).
-behaviour(gen_server).
-export([main/0, init/1, handle_call/3, handle_cast/2]).
main() ->
    {ok, Pid} = gen_server:start_link(?MODULE, 0, []),
    gen_server:cast(Pid, add),
    gen_server:call(Pid, get).
init(N) -> {ok, N}.
handle_call(reset, _, _) -> {reply, ok, 0};
handle_call(get, _, N) -> {reply, N, N}.
handle_cast(add, N) -> {noreply, N + 1}.
",
    );
}

#[test]
fn half_typed_elixir_is_no_error() {
    assert_no_start_is_an_error(
        "ex",
        "defmodule CNAME do
  use GenServer
  def main do
    {:ok, pid} = GenServer.start_link(__MODULE__, 0)
    GenServer.cast(pid, {:tell, self()})
    receive do
      {:total, _} -> GenServer.call(pid, :get)
    end
  end
  def init(n), do: {:ok, n}
  def handle_call(:reset, _, _), do: {:reply, :ok, 0}
  def handle_call(:get, _, n), do: {:reply, n, n}
  def handle_cast({:tell, to}, n) do
    send(to, {:total, n})
    {:noreply, n}
  end
end
",
    );
}

#[track_caller]
fn assert_no_error(file: &str, text: &str) {
    let mut found = rows(&Project::new(&[(file, text)]).report(&[]), "diagnostics", &["code", "message"]);
    found.retain(|row| !row.starts_with("unreadable"));
    assert_eq!(found, [""; 0]);
}

#[test]
fn a_half_typed_callback_may_take_any_message() {
    assert_no_error(
        "m.erl",
        "-module(m).
-behaviour(gen_server).
-export([main/0, init/1, handle_call/3, handle_cast/2]).
main() -> {ok, P} = gen_server:start_link(m, 0, []), gen_server:cast(P, add).
init(N) -> {ok, N}.
handle_call(get, _, N) -> {reply, N, N}.
handle_cast(add, N) -> {noreply, N + }.
",
    );
}

#[test]
fn a_half_typed_init_may_return() {
    assert_no_error(
        "m.erl",
        "-module(m).
-behaviour(gen_server).
-export([start/0, read/0, init/1, handle_call/3]).
start() -> gen_server:start_link({local, m}, m, 0, []).
read() -> gen_server:call(m, get).
init(N) -> {ok, N + }.
handle_call(get, _, N) -> {reply, N, N}.
",
    );
}

#[test]
fn a_half_typed_process_may_take_any_message() {
    assert_no_error("m.erl", "-module(m).
-export([main/0, worker/1]).
main() -> P = spawn_link(m, worker, [self()]), receive {ready, P} -> ok end, P ! fire, receive {fired, _} -> ok end.
worker(Boss) -> receive
");
}

#[test]
fn a_half_typed_loop_may_take_any_message() {
    assert_no_error(
        "m.erl",
        "-module(m).
-export([main/0]).
-type sum_mb() :: pid() | add.
-new({sum_mb, [init/0]}).
main() -> spawn(fun init/0) ! add.
init() -> loop(0).
loop(N) -> receive add -> loop(N + ) end.
",
    );
}

#[test]
fn a_half_typed_function_may_send_any_message() {
    assert_no_error(
        "m.erl",
        "-module(m).
-export([main/0]).
main() -> Me = self(), spawn(fun() -> Me ! warm end), start(), receive done -> receive warm -> ok end end.
start() -> self() !
",
    );
}

#[test]
fn a_contract_may_name_a_half_typed_type() {
    assert_no_error(
        "m.erl",
        "-module(m).
-export([main/0]).
-type bell_mb() :: pid() | ring | .
-new({bell_mb, [main/0]}).
main() -> self() ! ring, receive ring -> ok end.
",
    );
}

#[test]
fn a_mailbox_attribute_may_stand_before_a_half_typed_function() {
    assert_no_error(
        "m.ex",
        "defmodule M do
  @type bell_mb :: pid() | :ring
  @mailbox new: :bell_mb
  def
",
    );
}

#[test]
fn a_module_with_no_body_yet_is_no_error() {
    assert_no_error("m.ex", "defmodule M");
}

#[test]
fn a_file_that_is_no_text_is_named_and_stops_nothing() {
    for file in ["a.erl", "a.ex", "a.pat"] {
        let project = Project::new(&[("bell.erl", BELL)]);
        project.write(file, b"\x7fELF\x02\0\0\xff\xfe");
        let report = project.report(&[]);
        assert_eq!(rows(&report, "diagnostics", &["code", "file"]), [format!("unreadable {file}")]);
        assert_eq!(report["summary"]["verified"], 1);
    }
}

#[cfg(unix)]
#[test]
fn links_that_loop_stop_nothing() {
    let module = BELL.replace("-export", "-include(\"self.hrl\").\n-export");
    let project = Project::new(&[("src/bell.erl", &module)]);
    for (target, link) in [("..", "up"), ("b.erl", "a.erl"), ("a.erl", "b.erl"), ("self.hrl", "self.hrl")] {
        std::os::unix::fs::symlink(target, project.path().join("src").join(link)).unwrap();
    }
    let report = project.report(&[]);
    assert_eq!(report["summary"]["errors"], 0);
    assert_eq!(rows(&report, "sites", &["file"]), ["src/bell.erl"]);
    let named = project.run(&["check", "src/a.erl"]);
    assert_eq!(named.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&named.stderr).contains("src/a.erl"));
}

#[test]
fn a_second_elixir_module_of_one_name_names_the_first() {
    let module = ELIXIR.replace("prét", "prêt");
    let report = Project::new(&[("a/shop.ex", &module), ("b/shop.ex", &module)]).report(&[]);
    assert_eq!(rows(&report, "sites", &["file", "status"]), ["a/shop.ex verified", "b/shop.ex unchecked"]);
    assert!(report["sites"][1]["reason"].as_str().unwrap().contains("a/shop.ex"));
}

#[test]
fn a_closed_pipe_changes_the_status_of_no_command() {
    let project = Project::new(&[("shop.erl", ERLANG)]);
    for line in [
        "check",
        "check --format json",
        "check --format short",
        "check --format github",
        "check --format sarif",
        "check absent",
        "contracts",
        "diff HEAD",
        "graph",
        "emit-pat",
        "explain deadlock",
        "completions bash",
        "--help",
        "--version",
        "check --write-baseline",
    ] {
        let args: Vec<_> = line.split(' ').collect();
        let closed = || Stdio::from(std::io::pipe().unwrap().1);
        let status = project.command(&args).stdout(closed()).stderr(closed()).status().unwrap();
        assert_eq!(status.code(), project.run(&args).status.code(), "{line}");
    }
}

#[test]
fn a_script_draws_one_warning() {
    let report = Project::new(&[("upgrade.erl", "A = 1.\nio:format(\"~p\", [A]).\nok.\n")]).report(&[]);
    assert_eq!(report["summary"]["warnings"], 1);
}
