//! Sidecar contracts and users' library models.

use std::fs;

use serde_json::Value;

use crate::support::{Project, repository};

const FUTURE: &str = r#"version: 1
contracts:
  future:
    interfaces:
      future_mb: ["{put, integer()}", "{get, reader_mb()}"]
      reader_mb: ["{value, integer()}"]
    new: {future_mb: [unresolved/0], reader_mb: [await/1]}
    use: {"future:future_mb": [resolved/1]}
    expects:
      await/1: [{mailbox: reader_mb, pattern: value}]
      unresolved/0: put . get*
      resolved/1: "get*"
"#;

const TILL: &str = "-module(till).
-export([start/0, till/0]).
-record(item, {price :: integer()}).
-type cash() :: integer().
start() ->
    Till = spawn(?MODULE, till, []),
    Till ! {open, 100},
    Till ! {item, 5}.
till() ->
    receive {open, _} -> ok end,
    receive #item{} -> ok end.
";

/// These fields of each diagnostic or site.
fn column(report: &Value, list: &str, fields: &[&str]) -> Vec<String> {
    let row = |item: &Value| {
        fields.iter().map(|field| item[field].to_string().replace('"', "")).collect::<Vec<_>>().join(" ")
    };
    report[list].as_array().unwrap().iter().map(row).collect()
}

fn faults(report: &Value) -> Vec<String> {
    column(report, "diagnostics", &["code", "file", "line"])
}

fn blanked(source: &str, starts: &[&str]) -> String {
    let kept = |line: &str| !starts.iter().any(|start| line.trim_start().starts_with(start));
    source.lines().map(|line| if kept(line) { line } else { "" }).collect::<Vec<_>>().join("\n")
}

#[test]
fn a_sidecar_means_what_the_annotations_mean() {
    for (folder, errors) in
        [("erlang/future", 0), ("faulty/future/second_put", 1), ("faulty/future/wait_before_get", 1)]
    {
        let source = fs::read_to_string(repository(&format!("fixtures/{folder}/future.erl"))).unwrap();
        let annotated = blanked(&source, &["-spec"]);
        let bare = blanked(&annotated, &["-type", "-new", "-use", "-include", "?expects"]);
        let in_source = Project::new(&[("future.erl", &annotated)]).report(&[]);
        let beside = Project::new(&[("future.erl", &bare), ("future.erlmb.yaml", FUTURE)]).report(&[]);
        assert_eq!(beside["summary"]["errors"], errors, "{folder}");
        assert_eq!(beside["summary"], in_source["summary"], "{folder}");
        assert_eq!(beside["sites"], in_source["sites"], "{folder}");
        let fields = ["code", "file", "line", "message"];
        assert_eq!(column(&beside, "diagnostics", &fields), column(&in_source, "diagnostics", &fields));
    }
}

fn till_contract(members: &str) -> String {
    format!(
        "version: 1\ncontracts:\n  till:\n    interfaces: {{till: {members}}}\n    new: {{till: [till/0]}}\n    \
         expects: {{till/0: [open . item, item]}}\n"
    )
}

#[test]
fn members_name_the_modules_types_and_records() {
    let project =
        Project::new(&[("till.erl", TILL), ("c.yml", &till_contract("['{open, cash()}', '#item{}']"))]);
    let report = project.report(&["--contracts", "c.yml"]);
    assert_eq!(column(&report, "sites", &["status", "contract"]), ["verified open . item", "verified item"]);
    assert!(project.text(&["emit-pat", "--contracts", "c.yml"]).contains("interface Till"));
    project.write("till.erl", TILL.replace("100", "all").replace("5}", "free}"));
    let report = project.report(&["--contracts", "c.yml"]);
    assert_eq!(faults(&report), ["payload-mismatch till.erl 7", "payload-mismatch till.erl 8"]);
}

#[test]
fn patterns_follow_the_order_of_the_text() {
    let source = "-module(m).\n-export([f/0]).\nf() ->\n[receive a -> 1 end ||\n_ <- receive b -> [1] end],\n\
                  receive after 1 -> ok end.";
    let yaml = "version: 1\ncontracts: {m: {interfaces: {mb: [a, b]}, expects: {f/0: [a*, a* . b]}}}";
    let report = Project::new(&[("m.erl", source), ("m.erlmb.yaml", yaml)]).report(&[]);
    assert_eq!(column(&report, "sites", &["line", "contract"]), ["4 a*", "5 a* . b"]);
}

#[test]
fn files_are_found_once_and_in_any_encoding() {
    let text = till_contract("['{open, cash()}', '{item, é, prize()}']").replace('\n', "\r\n");
    let utf16 =
        |bytes: fn(u16) -> [u8; 2]| format!("\u{feff}{text}").encode_utf16().flat_map(bytes).collect();
    let project = Project::new(&[("till.erl", TILL)]);
    for bytes in [
        text.clone().into(),
        format!("\u{feff}{text}").into(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
    ] {
        let bytes: Vec<u8> = bytes;
        project.write("sub/t.erlmb.yaml", bytes);
        let report = project.report(&[".", "--contracts", "sub/../sub/t.erlmb.yaml"]);
        let found = column(&report, "diagnostics", &["code", "file", "line", "column"]);
        assert_eq!(found[0], "bad-contract sub/t.erlmb.yaml 4 54");
        assert_eq!(found.iter().filter(|fault| fault.starts_with("bad-contract")).count(), 1);
        assert_eq!(report["summary"]["files"], 1);
    }
    project.write("sub/t.erlmb.yaml", b"\xff\xfev");
    assert_eq!(faults(&project.report(&[])), ["bad-contract sub/t.erlmb.yaml 1"]);
    for args in
        [&["check", "--contracts", "gone.yaml"][..], &["emit-pat", "--contracts", "sub"], &["check", "sub"]]
    {
        assert_eq!(project.run(args).status.code(), Some(2), "{args:?}");
    }
}

#[test]
fn a_look_alike_of_gen_server_is_checked_by_its_roles() {
    let source = "-module(m).\n-export([start/0, read/1, init/1, handle_call/3]).\n\
        start() -> fast_server:start_link(?MODULE, 0, []).\n\
        read(Pid) -> fast_server:call(Pid, fetch).\n\
        init(N) -> {ok, N}.\nhandle_call(read, _, N) -> {reply, N, N}.\n";
    let project = Project::new(&[("m.erl", source)]);
    assert_eq!(column(&project.report(&[]), "diagnostics", &["line"]), [""; 0]);
    let roles = "[{is: {serve: {link: true}}, functions: [fast_server:start_link/*]}, \
        {is: call, functions: [fast_server:call/*]}]";
    project.write("dep.erlmb.yaml", format!("version: 1\nroles: {roles}"));
    assert_eq!(column(&project.report(&[]), "diagnostics", &["line"]), ["4"]);
}

#[test]
fn a_model_makes_a_fault_visible() {
    let cases = [
        ("send", "dep:post/2", "P = spawn(fun() -> receive go -> ok end end), dep:post(P, og)"),
        ("{spawn: {at: 2}}", "dep:start/2", "P = dep:start(name, fun() -> receive go -> ok end end), P ! og"),
        ("{timer: {message: 1}}", "dep:later/*", "dep:later(og, 10), receive go -> ok end"),
    ];
    for (role, function, body) in cases {
        let project = Project::new(&[("m.erl", &format!("-module(m).\n-export([f/0]).\nf() -> {body}."))]);
        assert_eq!(project.report(&[])["summary"]["errors"], 0, "{role}");
        project
            .write("dep.erlmb.yaml", format!("version: 1\nroles: [{{is: {role}, functions: [{function}]}}]"));
        let found = faults(&project.report(&[]));
        assert!(
            !found.is_empty() && found.iter().all(|fault| fault.ends_with("-message m.erl 3")),
            "{role}: {found:?}"
        );
        project.write("m.erl", format!("-module(m).\n-export([f/0]).\nf() -> {}.", body.replace("og", "go")));
        assert_eq!(column(&project.report(&[]), "sites", &["status"]), ["verified"], "{role}");
    }
}

/// Each line with `#!` has one mistake, whose message or help has the words after it.
fn assert_mistakes(source: &str, yaml: &str) {
    let project = Project::new(&[("till.erl", source), ("t.erlmb.yaml", yaml)]);
    let report = project.report(&[]);
    let mut found = column(&report, "diagnostics", &["code", "file", "line", "message", "help"]);
    found.retain(|fault| fault.starts_with("bad-contract"));
    let wanted: Vec<_> =
        (1..).zip(yaml.lines()).filter_map(|(at, line)| Some((at, line.split_once("#! ")?.1))).collect();
    let fits = |(fault, (line, words)): (&String, &(i32, &str))| {
        fault.starts_with(&format!("bad-contract t.erlmb.yaml {line} ")) && fault.contains(words)
    };
    let text = project.text(&["check"]);
    assert!(found.len() == wanted.len() && found.iter().zip(&wanted).all(fits), "{yaml}\n{found:#?}");
    assert!(text.contains("2 sites"), "{text}");
}

#[test]
fn a_file_that_cannot_be_used_says_why() {
    for yaml in [
        "pure: [a] #! no `version`",
        "#! no `version`",
        "version: 2 #! version 2\nfuture: thing",
        "version: one #! expected a number",
        "- a #! expected a map",
        "version: '1'",
        "version:\u{a0}1 #! no-break space\npure: []",
        "version: 1\npure: [a]]  #! not valid YAML\nquiet: []",
        "version: 1\npure: [a, #! not valid YAML\n",
        "version: 1\npure:\n\t- a #! not valid YAML",
        "version: 1\npure: *a #! in quotes",
        "version: 1\npure: !reply . a #! in quotes",
        "version: 1\n---\nversion: 1 #! several YAML documents",
        &format!("version: 1\npure: {}{} #! too deep", "[".repeat(200), "]".repeat(200)),
    ] {
        assert_mistakes(TILL, yaml);
    }
    let level = |n: usize| format!(", &a{} [{}]", n + 1, vec![format!("*a{n}"); 9].join(", "));
    assert_mistakes(
        TILL,
        &format!("version: 1\npure: [&a0 x{}] #! aliases", (0..10).map(level).collect::<String>()),
    );
}

#[test]
fn each_mistake_in_a_model_has_its_line() {
    assert_mistakes(
        TILL,
        "version: 1
role: [] #! did you mean `roles`
pure: lists #! expected a list
pure: [] #! given twice
quiet: [a, 'a:b'] #! not the name of a module
opaque: [a] #! another class
roles:
  - send #! expected a map
  - {is: sned, functions: []} #! did you mean `send`
  - {is: send} #! no `functions`
  - {is: send, function: []} #! did you mean `functions`
  - {is: {send: 1}, functions: []} #! no settings
  - {is: {raise: exti}, functions: []} #! did you mean `exit`
  - {is: spawn, functions: []} #! `at`
  - {is: {spawn: {at: 1, at: 2}}, functions: []} #! given twice
  - {is: {spawn: {at: 1, link: yes}}, functions: []} #! `true` or `false`
  - {is: {pick: -1}, functions: []} #! from 1 up
  - {is: {pick: 18446744073709551615}, functions: []} #! from 1 to 255
  - {is: {each: {parts: 1}}, functions: []} #! needs `gives`
  - {is: {each: {gives: nothing, parts: 0}}, functions: []} #! `parts`
  - {is: {resume: {module: 1, function: f, args: [0]}}, functions: []} #! `args`
  - is:
      timer:
        message: 1
        to: 0 #! count from 1
    functions: [a:b/2]
  - is:
      spawn:
        at: 1
        lnik: true #! did you mean `link`
    functions: [a:b/2]
  - {is: {timer: {message: 3}}, functions: [a:b/2]} #! arity 3 or more
  - {is: {spawn: {at: 1, mfa: true}}, functions: [a:b/2]} #! arity 3 or more
  - {is: {each: {gives: accumulator}}, functions: [a:b/2]} #! arity 3
  - is: send
    functions:
      - a:b/1 #! arity 2 or more
      - b/2 #! module:name/arity
      - a:b #! module:name/arity
      - a:b/256 #! module:name/arity
      - a:b*/2 #! module:name/arity
      - a:b/2
  - {is: signal, functions: [a:b/2]} #! another role
",
    );
}

#[test]
fn each_mistake_in_a_contract_has_its_line() {
    assert_mistakes(
        TILL,
        r##"version: 1
contracts:
  elsewhere: {expects: {f/0: a}}
  tlil: {} #! did you mean `till`
  till:
    interface: {} #! did you mean `interfaces`
    interfaces:
      cash: [a] #! already has a type
      good_mb: [open, item]
      odd_mb: open #! expected a list
      bad_mb:
        - "{open, " #! not a type
        - "{open, intger()}" #! did you mean `integer`
        - "csah()" #! did you mean `cash`
        - "#itme{}" #! no record
        - Open #! variable
        - "?M" #! macros
        - "a. b" #! full stop
        - "" #! empty
        - {open, integer()} #! in quotes
        - "{fine, Name :: other:type(), #{a => _}, fun((a) -> b), 1..2, <<_:8>>, [a, ...]}"
    new:
      good_mb: [till/0]
      god_mb: [start/0] #! did you mean `good_mb`
      queue: [] #! add it to `interfaces`
      tlil:good_mb: [] #! did you mean `till`
    use:
      bad_mb: [strat/0] #! did you mean `start/0`
      odd_mb: [start] #! name/arity
    expects:
      til/0: open #! did you mean `till/0`
      start/0: open #! 0 receives
      till/0:
        - opne #! did you mean `open`
        - item + #! this pattern needs
"##,
    );
    let start =
        "version: 1\ncontracts:\n  till:\n    interfaces: {mb: [open, item]}\n    expects:\n      till/0: ";
    for rest in [
        "open #! 2 receives",
        "[opne, item] #! did you mean `open`",
        "[1, {mailbox: mb}] #! no `pattern`",
        "[null, [a]] #! expected a pattern",
    ] {
        assert_mistakes(TILL, &format!("{start}{rest}"));
    }
    let annotated = TILL.replace("receive {open", "?expects(\"open . item\"), receive {open");
    assert_mistakes(&annotated, &format!("{start}[open, item] #! already has a pattern"));
    assert_mistakes(&annotated, &format!("{start}[null, item]"));
}

#[test]
fn no_role_panics_at_any_arity() {
    let roles = "native; call; cast; reply; enter_loop; {serve: {}}; supervise; ask_supervisor; multi_call; broadcast; \
        send_request; await_response; start_manager; add_handler; {notify: {waits: true}}; call_handler; map_find; \
        map_take; map_remove; queue_new; queue_in; queue_out; queue_is_empty; queue_to_list; \
        self; send; send_global; acknowledge; apply; hibernate; reference; alias; unalias; monitor; demonitor; \
        link; unlink; alive; process_flag; signal; port; test; arithmetic; subtract; length; sequence; reverse; reorder; \
        append; zip; head; tail; element; set_element; map_get; map_put; cancel_timer; {pick: 2}; {raise: any}; \
        {register: local}; {whereis: global}; {inspect: number}; {builds: list}; {timer: {to: 3, message: 2}}; \
        {spawn: {at: 2, mfa: true, options: true}}; {spawn: {at: 1, waits: true, monitor: true}}; \
        {resume: {module: 2, function: f, args: [3]}}; {each: {gives: accepted, parts: 3}}; {each: {gives: accumulator}}";
    let (mut yaml, mut source) =
        ("version: 1\nroles:\n".to_owned(), "-module(m).\n-compile(export_all).\n".to_owned());
    for (at, role) in roles.split("; ").enumerate() {
        yaml += &format!("  - {{is: {role}, functions: ['d{at}:*']}}\n");
        for arity in 0..6 {
            let args = ["self()", "fun(_) -> a end", "[a]", "1", "X"][..arity].join(", ");
            for (name, callee) in [("f", format!("d{at}:f")), ("g", format!("(fun d{at}:f/{arity})"))] {
                source += &format!(
                    "{name}{at}_{arity}(X) -> self() ! {{a, {callee}({args})}}, receive {{a, _}} -> X end.\n"
                );
            }
        }
    }
    let report = Project::new(&[("m.erl", &source), ("d.erlmb.yaml", &yaml)]).report(&[]);
    assert!(
        !faults(&report)
            .iter()
            .any(|fault| fault.starts_with("bad-contract") || fault.starts_with("unreadable"))
    );
}

#[test]
fn the_examples_of_the_manual_have_no_mistakes() {
    let page = fs::read_to_string(repository("docs/yaml.md")).unwrap();
    for example in page.split("```yaml\n").skip(1) {
        let yaml = example.split("```").next().unwrap();
        let report = Project::new(&[("m.erl", "-module(m)."), ("m.erlmb.yaml", yaml)]).report(&["."]);
        assert_eq!(faults(&report), [""; 0], "{yaml}");
    }
}
