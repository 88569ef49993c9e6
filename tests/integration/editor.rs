//! The language server, on the project in `fixtures/editor`.

use std::collections::BTreeMap;
use std::fs;
use std::process::Command;

use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};
use serde_json::{Value, json};

use crate::client::Client;
use crate::support::*;

const STOCK: &str = "src/stock.erl";
const BELL: &str = "src/bell.erl";
const BOARD: &str = "lib/board.ex";
const HEADER: &str = "src/stock.hrl";

fn source(file: &str) -> String {
    fs::read_to_string(repository("fixtures/editor").join(file)).unwrap()
}

fn project() -> Project {
    let project = Project::new(&[]);
    [STOCK, BELL, BOARD, HEADER].iter().for_each(|file| project.write(file, source(file)));
    project
}

/// The same with enough other code that an edit is checked by itself first.
fn large_project() -> Project {
    let project = project();
    let sum = |n| format!("f{n}(A) -> [{}].", numbered(40, ", ", |k| format!("A * {k}")));
    for module in 1..=4 {
        let exports = numbered(30, ", ", |n| format!("f{n}/1"));
        let text = format!("-module(sums{module}).\n-export([{exports}]).\n{}\n", numbered(30, "\n", sum));
        project.write(&format!("src/sums{module}.erl"), text);
    }
    project
}

fn position(text: &str, offset: usize) -> Value {
    let (line, start) =
        (text[..offset].matches('\n').count(), text[..offset].rfind('\n').map_or(0, |at| at + 1));
    json!({"line": line, "character": text[start..offset].encode_utf16().count()})
}

/// Of a text whose characters are each one unit of UTF-16.
fn offset(text: &str, position: &Value) -> usize {
    let [line, column] = ["line", "character"].map(|it| position[it].as_u64().unwrap() as usize);
    let start: usize = text.split_inclusive('\n').take(line).map(str::len).sum();
    start + text[start..].chars().take(column).map(char::len_utf8).sum::<usize>()
}

impl Client {
    fn edit(&mut self, file: &str, old: &str, new: &str) -> String {
        let text = source(file).replacen(old, new, 1);
        assert_ne!(text, source(file));
        self.open(file, &source(file));
        self.change(file, json!({"text": text}));
        text
    }

    fn ask(&mut self, method: &str, (file, text): (&str, &str), words: &str) -> Value {
        let at = position(text, text.find(words).unwrap());
        let (document, range) = (json!({"uri": self.uri(file)}), json!({"start": at, "end": at}));
        let context = json!({"includeDeclaration": false, "diagnostics": []});
        let params = json!({"textDocument": document, "position": at, "range": range, "context": context});
        self.request(&format!("textDocument/{method}"), params)["result"].take()
    }

    /// The file and the line of each place that a request gives.
    fn places(&mut self, method: &str, file: &str, words: &str) -> Vec<String> {
        let found = self.ask(method, (file, &source(file)), words);
        let place = |it: &Value| {
            format!("{}:{}", self.file(&it["uri"]), it["range"]["start"]["line"].as_u64().unwrap() + 1)
        };
        found.as_array().map_or(Vec::new(), |all| all.iter().map(place).collect())
    }

    fn codes(&mut self) -> Vec<String> {
        self.settle();
        let all = self.diagnostics.iter().flat_map(|(file, all)| all.iter().map(move |it| (file, it)));
        all.map(|(file, it)| format!("{file}: {}", it["code"].as_str().unwrap())).collect()
    }

    /// What it has been sent, in the fields that the JSON report has too.
    fn as_report(&self) -> Vec<Value> {
        let one_based = |at: &Value| ["line", "character"].map(|it| at[it].as_u64().unwrap() + 1);
        let related = |it: &Value| {
            json!([
                self.file(&it["location"]["uri"]),
                one_based(&it["location"]["range"]["start"]),
                it["message"]
            ])
        };
        let entry = |file: &str, it: &Value| {
            let related: Vec<Value> =
                it["relatedInformation"].as_array().unwrap().iter().map(related).collect();
            let [start, end] = ["start", "end"].map(|side| one_based(&it["range"][side]));
            json!([
                file,
                start,
                end,
                it["code"],
                it["severity"] == 1,
                it["message"],
                it["data"]["help"],
                related
            ])
        };
        self.diagnostics.iter().flat_map(|(file, all)| all.iter().map(|it| entry(file, it))).collect()
    }
}

fn fresh_check(project: &Project) -> Vec<Value> {
    let related = |it: &Value| json!([it["file"], [it["line"], it["column"]], it["message"]]);
    let entry = |it: &Value| {
        let related: Vec<Value> = it["related"].as_array().unwrap().iter().map(related).collect();
        let (start, end) = (json!([it["line"], it["column"]]), json!([it["end_line"], it["end_column"]]));
        json!([
            it["file"],
            start,
            end,
            it["code"],
            it["severity"] == "error",
            it["message"],
            it["help"],
            related
        ])
    };
    project.report(&[])["diagnostics"].as_array().unwrap().iter().map(entry).collect()
}

#[test]
fn unsaved_text_gets_the_diagnostics_of_a_check_in_its_first_answer() {
    let edits = [
        (STOCK, "stock, {take,", "stock, {tkae,", STOCK),
        (STOCK, "handle_cast({add,", "handle_cast({more,", BELL),
        (STOCK, "{reply, Left, Left}", "{reply, Left}", STOCK),
        (BELL, "stop -> ok", "halt -> ok", BELL),
        (HEADER, "add", "dad", STOCK),
        (BELL, "stock, {add,", "stock, {dad,", BELL),
        (BELL, "Caller ! {rung, Times}, ", "", BELL),
        (BOARD, "handle_info({:pinned,", "handle_info({:posted,", BOARD),
    ];
    for make in [project, large_project] {
        for (file, old, new, faulty) in edits {
            let project = make();
            let mut client = Client::start(project.path());
            client.settle();
            let text = client.edit(file, old, new);
            assert_eq!(fs::read_to_string(project.path().join(file)).unwrap(), source(file));
            project.write(file, text);
            assert_eq!(client.as_report(), fresh_check(&project), "{new}");
            assert!(!client.diagnostics[faulty].is_empty(), "{new}");
            client.change(file, json!({"text": source(file)}));
            assert_eq!(client.codes(), [""; 0]);
        }
    }
}

#[test]
fn its_answers_after_random_edits_are_those_of_a_fresh_check() {
    const WORDS: [&str; 14] = [
        "take", "add", "stop", "rung", ", 1", "{", "}", ".", "\n", "% \u{e9}", "noreply", "end", "self()", "",
    ];
    let mut random = TestRng::from_seed(RngAlgorithm::ChaCha, &[7; 32]);
    let mut below = |bound: usize| random.next_u32() as usize % bound;
    let mut faults = 0;
    for make in [project, large_project] {
        let (project, saved) = (make(), make());
        let mut client = Client::start(project.path());
        let files = [STOCK, STOCK, BELL, BELL, BOARD, HEADER];
        let mut texts: BTreeMap<&str, String> = files.map(|file| (file, source(file))).into();
        texts.iter().for_each(|(file, text)| client.open(file, text));
        for round in 0..40 {
            for _ in 0..=below(2) {
                let file = files[below(files.len())];
                let text = texts.get_mut(file).unwrap();
                let marks = if below(3) == 0 || file == HEADER { &[' ', '(', ':'][..] } else { &['{'] };
                let starts: Vec<usize> = text.match_indices(marks).map(|it| it.0 + 1).collect();
                let start = starts[below(starts.len())];
                let end = start + text[start..].find(|c: char| !c.is_alphanumeric()).unwrap_or(0);
                let (range, new) = match below(3) {
                    0 => (0..text.len(), source(file)),
                    _ => {
                        (start..end, WORDS[if below(2) == 0 { below(4) } else { below(WORDS.len()) }].into())
                    }
                };
                let ends = json!({"start": position(text, range.start), "end": position(text, range.end)});
                text.replace_range(range, &new);
                saved.write(file, &text);
                client.change(file, json!({"range": ends, "text": new}));
            }
            client.settle();
            let wanted = fresh_check(&saved);
            assert_eq!(client.as_report(), wanted, "round {round}: {texts:#?}");
            faults += wanted.iter().filter(|it| it[4] == true).count();
        }
    }
    assert!(faults >= 10, "only {faults} errors were compared");
}

#[test]
fn a_send_leads_to_its_clauses_and_a_clause_to_its_senders() {
    let project = project();
    let mut client = Client::start(project.path());
    let cases: [(&str, &str, &str, &[&str]); 12] = [
        ("definition", STOCK, "{take, Count}).", &["src/stock.erl:17", "src/stock.erl:19"]),
        ("definition", STOCK, "gen_server:cast", &["src/stock.erl:24"]),
        ("definition", STOCK, "ask(count)", &["src/stock.erl:21"]),
        ("definition", BELL, "{ring, self", &["src/bell.erl:13"]),
        ("definition", BELL, "! {rung", &["src/bell.erl:8"]),
        ("definition", BOARD, "broadcast", &["lib/board.ex:11"]),
        ("definition", BELL, "main/0", &[]),
        ("references", STOCK, "{add, Count}", &["src/bell.erl:8", "src/stock.erl:11"]),
        ("references", STOCK, "count, _From", &["src/stock.erl:12"]),
        ("references", BELL, "stop ->", &["src/bell.erl:8"]),
        ("references", BELL, "receive\n        {ring", &["src/bell.erl:6", "src/bell.erl:8"]),
        ("references", BOARD, "note}, notes)", &["lib/board.ex:4"]),
    ];
    for (method, file, words, wanted) in cases {
        assert_eq!(client.places(method, file, words), wanted, "{method} of {words}");
    }
}

#[test]
fn a_request_is_followed_through_a_wrapper_that_tags_it_and_to_a_server_that_is_not_known() {
    let clerk = "-module(clerk). -export([f/1, g/0]).
f(Server) -> gen_server:call(Server, count).
g() -> Pid = spawn(fun() -> receive {note, {paid, _}} -> ok end end),
    note(Pid, {paid, 1}).
note(Pid, Note) -> Pid ! {note, Note}.";
    let project = project();
    project.write("src/clerk.erl", clerk);
    let mut client = Client::start(project.path());
    for (words, line) in [("gen_server:call", 20), ("{paid, 1}", 2)] {
        let found = client.ask("definition", ("src/clerk.erl", clerk), words);
        assert_eq!(found[0]["range"]["start"]["line"], line, "{words}");
    }
}

#[test]
fn no_fix_is_offered_that_would_do_harm() {
    let erlang = "-module(odd). -export([f/0]).
f() -> Pid = spawn(fun() -> loop(0) end),
    Pid ! {stpes, stpes},
    Pid ! sotp.
loop(N) -> M = receive {steps, _} -> 1; {stop, _} -> 0 end, loop(N + M).";
    let elixir = "defmodule Odd do\n  def f do\n    \"\"\"\n    #{GenServer.call(:stock, :odd)}\n    \"\"\"\n  end\nend\n";
    let project = project();
    project.write("src/odd.erl", erlang);
    project.write("lib/odd.ex", elixir);
    let mut client = Client::start(project.path());
    let mut titles = |file, words| {
        let actions = client.ask("codeAction", file, words);
        let title = |it: &Value| it["title"].as_str().unwrap().split(' ').next().unwrap().to_owned();
        (actions.as_array().unwrap().iter().map(title).collect::<Vec<_>>(), actions)
    };
    let (found, actions) = titles(("src/odd.erl", erlang), "{stpes");
    assert_eq!(found, ["Change", "Suppress"]);
    let edits = actions[0]["edit"]["changes"].as_object().unwrap().values().next().unwrap();
    assert_eq!(edits[0]["range"]["start"]["character"], 11);
    assert_eq!(titles(("src/odd.erl", erlang), "sotp").0, ["Suppress"]);
    assert_eq!(titles(("lib/odd.ex", elixir), ":odd").0, ["Add"]);
}

#[cfg(unix)]
#[test]
fn a_file_behind_a_link_has_its_diagnostics_under_one_name() {
    let project = project();
    let text = "-module(till). -export([f/0]). f() -> gen_server:cast(stock, close).";
    project.write(".shared/till.erl", text);
    std::os::unix::fs::symlink("../.shared/till.erl", project.path().join("src/till.erl")).unwrap();
    let mut client = Client::start(project.path());
    assert_eq!(client.codes().len(), 1);
    client.open("src/till.erl", text);
    assert_eq!(client.codes(), ["src/till.erl: unexpected-message"]);
}

#[test]
fn places_follow_an_edit_that_is_not_checked_yet() {
    let project = large_project();
    let mut client = Client::start(project.path());
    client.settle();
    let text = client.edit(STOCK, "init([])", "% two\n% lines\ninit([])");
    let found = client.ask("definition", (STOCK, &text), "gen_server:cast");
    assert_eq!(found[0]["range"]["start"]["line"], 25);
}

#[test]
fn a_hover_has_the_contract_the_reply_the_verdict_and_its_reason() {
    let project = project();
    let mut client = Client::start(project.path());
    let unchecked = client.edit(STOCK, "{noreply, Left + Count}", "other:result(Left + Count)");
    let cases = [
        (STOCK, &unchecked, "{take, Count})."),
        (STOCK, &unchecked, "handle_call({take, Count"),
        (STOCK, &unchecked, "count, _From"),
        (STOCK, &unchecked, "handle_cast({"),
        (BELL, &source(BELL), "{ring, self"),
        (BELL, &source(BELL), "receive\n        {ring"),
        (BOARD, &source(BOARD), "broadcast"),
    ];
    let hover = |(file, text, words): (&str, &String, &str)| {
        let shown = client.ask("hover", (file, text), words);
        format!("== {words:?}\n{}\n", shown["contents"]["value"].as_str().unwrap_or("nothing"))
    };
    insta::assert_snapshot!("hovers", cases.map(hover).concat());
}

#[test]
fn each_quick_fix_compiles_and_ends_its_diagnostic() {
    let cases: [(&str, &str, &str, &[&str]); 6] = [
        (
            STOCK,
            "{take, Count}).",
            "{tkae, Count}).",
            &["Change `tkae` to `take`", "Add a clause", "Suppress"],
        ),
        (
            STOCK,
            "gen_server:cast(stock, {?ADD,",
            "gen_server:cast(stock, {refill,",
            &["Add a clause", "Suppress"],
        ),
        (BELL, "Bell ! stop", "Bell ! sotp", &["Change `sotp` to `stop`", "Add a clause", "Suppress"]),
        (BELL, "Bell ! {ring", "Bell ! polish, Bell ! {ring", &["Add a clause", "Suppress"]),
        (
            BOARD,
            "{:pinned, note})",
            "{:pined, note})",
            &["Change `:pined` to `:pinned`", "Add a clause", "Suppress"],
        ),
        (BOARD, "{:pinned, note})", "{:torn_off, note})", &["Add a clause", "Suppress"]),
    ];
    let project = project();
    let mut client = Client::start(project.path());
    for (file, old, new, titles) in cases {
        let text = client.edit(file, old, new);
        let actions = client.ask("codeAction", (file, &text), new);
        assert_eq!(actions.as_array().unwrap().len(), titles.len(), "{new}: {actions:#}");
        for (action, title) in actions.as_array().unwrap().iter().zip(titles) {
            assert!(action["title"].as_str().unwrap().starts_with(title), "{action}");
            let (edit, mut fixed) = (&action["edit"]["changes"][client.uri(file)][0], text.clone());
            let range = offset(&text, &edit["range"]["start"])..offset(&text, &edit["range"]["end"]);
            fixed.replace_range(range, edit["newText"].as_str().unwrap());
            client.change(file, json!({"text": fixed}));
            assert_eq!(client.codes(), [""; 0], "{fixed}");
            let alone = fixed
                .replace("Phoenix.PubSub.broadcast(Hall,", "Registry.match(Hall,")
                .replace("Phoenix.PubSub.subscribe", "Registry.lookup");
            Project::new(&[(&file[4..], &alone), ("stock.hrl", &source(HEADER))]).compile();
        }
        client.change(file, json!({"text": source(file)}));
    }
}

#[test]
fn it_follows_headers_and_files_that_come_and_go() {
    for project in [project(), large_project()] {
        let mut client = Client::start(project.path());
        let touch =
            |client: &mut Client| client.notify("workspace/didChangeWatchedFiles", json!({"changes": []}));
        client.edit(HEADER, "add", "dad");
        assert_eq!(client.codes(), ["src/stock.erl: unexpected-message"]);
        client.notify("textDocument/didClose", json!({"textDocument": {"uri": client.uri(HEADER)}}));
        assert_eq!(client.codes(), [""; 0]);

        let till = "-module(till). -export([f/0]). f() -> gen_server:cast(stock, close).";
        client.open("src/never_saved.erl", till);
        assert_eq!(client.codes(), ["src/never_saved.erl: unexpected-message"]);
        client.change("src/never_saved.erl", json!({"text": "-module(till). f( -> ."}));
        assert_eq!(client.codes(), ["src/never_saved.erl: unreadable"]);
        client.notify(
            "textDocument/didClose",
            json!({"textDocument": {"uri": client.uri("src/never_saved.erl")}}),
        );

        project.write("src/till.erl", till);
        touch(&mut client);
        assert_eq!(client.codes(), ["src/till.erl: unexpected-message"]);
        fs::remove_file(project.path().join("src/till.erl")).unwrap();
        project.write("erlmb.yaml", "version: [");
        touch(&mut client);
        assert_eq!(client.codes(), [""; 0]);
        assert!(
            matches!(&client.complaints[..], [only] if only.contains("erlmb.yaml")),
            "{:?}",
            client.complaints
        );

        ["erlmb.yaml", HEADER].iter().for_each(|file| fs::remove_file(project.path().join(file)).unwrap());
        touch(&mut client);
        assert_eq!(client.places("definition", BELL, "Bell ! stop"), ["src/bell.erl:14"]);
    }
}

#[test]
fn a_malformed_message_gets_an_error_and_never_ends_it() {
    let project = project();
    let mut client = Client::start(project.path());
    let code = |answer: Value| answer["error"]["code"].as_i64().unwrap();
    assert_eq!(code(client.request("textDocument/hover", json!({"position": 3}))), -32602);
    assert_eq!(code(client.request("textDocument/rename", json!({}))), -32601);
    client.send(r#"{"id": 77, "method": 5}"#);
    assert_eq!(code(client.until(|it| it["id"] == 77)), -32600);
    client.send("{not json");
    assert!(client.until(|it| it["refused"].is_string())["refused"].to_string().contains("-32700"));
    client.write(b"Content-Length: many\r\n\r\n{}\xff\r\nno header\r\n\r\n");
    client.notify("textDocument/didOpen", json!([1]));
    client.notify(
        "textDocument/didChange",
        json!({"textDocument": {"uri": client.uri(BELL)}, "contentChanges": []}),
    );
    client.notify("textDocument/didOpen", json!({"textDocument": {"uri": "untitled:1", "text": ""}}));
    client.open(STOCK, &source(STOCK));
    let far = json!({"line": 4_000_000_000u32, "character": 4_000_000_000u32});
    client.change(STOCK, json!({"range": {"start": far, "end": far}, "text": "% the end"}));
    let place = json!({"textDocument": {"uri": client.uri(STOCK)}, "position": far});
    assert!(client.request("textDocument/hover", place)["error"].is_null());
    assert_eq!(client.places("definition", BELL, "Bell ! stop"), ["src/bell.erl:14"]);

    assert!(client.request("shutdown", Value::Null)["error"].is_null());
    assert_eq!(code(client.request("textDocument/hover", json!({}))), -32600);
    client.notify("exit", Value::Null);
    assert_eq!(client.server.wait().unwrap().code(), Some(0));
}

#[test]
fn to_exit_without_a_shutdown_is_a_failure() {
    let project = Project::new(&[]);
    let mut client = Client::start(project.path());
    client.settle();
    client.notify("exit", Value::Null);
    assert_eq!(client.server.wait().unwrap().code(), Some(1));
}

/// With the set-up of the manual, if this Neovim is new enough for that.
#[test]
fn neovim_drives_it() {
    let (project, manual) = (project(), fs::read_to_string(repository("docs/editors.md")).unwrap());
    project.write("rebar.config", "");
    project.write("setup.lua", manual.split_once("```lua\n").unwrap().1.split_once("```").unwrap().0);
    let binary = std::path::Path::new(env!("CARGO_BIN_EXE_erlmb")).parent().unwrap();
    let mut neovim = Command::new("nvim");
    neovim.env("PATH", format!("{}:{}", binary.display(), std::env::var("PATH").unwrap()));
    neovim.envs(
        ["XDG_STATE_HOME", "XDG_CACHE_HOME", "XDG_DATA_HOME"]
            .map(|name| (name, project.path().join(".nvim"))),
    );
    let script = format!("luafile {}", repository("fixtures/editor/drive.lua").display());
    let printed = project.tool(neovim.args(["--headless", "--clean", "-n", "-c", &script]));
    assert_eq!(
        printed,
        "definition: line 24\nreferences: 2\nhover: verified\n\
         diagnostic: line 10, unexpected-message\nfix: Change `tkae` to `take`\ndiagnostics: 0\n"
    );
}
