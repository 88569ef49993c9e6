//! Correct programs that grow in one respect.

type Files = Vec<(String, String)>;

pub struct Family {
    pub name: &'static str,
    pub sizes: [usize; 2],
    pub files: fn(usize) -> Files,
}

pub const FAMILIES: [Family; 5] = [
    Family { name: "modules", sizes: [50, 500], files: modules },
    Family { name: "clauses", sizes: [20, 200], files: |size| vec![server("desk", size)] },
    Family { name: "tags", sizes: [51, 512], files: tags },
    Family { name: "calls deep", sizes: [10, 100], files: depth },
    Family { name: "keys in a message", sizes: [500, 5_000], files: keys },
];

fn numbered(count: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    (1..=count).map(item).collect::<Vec<_>>().join(separator)
}

/// A `gen_server` with a function of its API for each clause.
fn server(name: &str, clauses: usize) -> (String, String) {
    let text = format!(
        "-module({name}).\n-behaviour(gen_server).\n\
         -export([start_link/0, init/1, handle_call/3, handle_cast/2, clear/0, {}]).\n\
         start_link() -> gen_server:start_link({{local, ?MODULE}}, ?MODULE, [], []).\n\
         clear() -> gen_server:cast(?MODULE, clear).\n{}\n\
         init([]) -> {{ok, 0}}.\nhandle_cast(clear, _) -> {{noreply, 0}}.\n{}.\n",
        numbered(clauses, ", ", |n| format!("ask{n}/1")),
        numbered(clauses, "\n", |n| format!("ask{n}(N) -> gen_server:call(?MODULE, {{ask{n}, N}}).")),
        numbered(clauses, ";\n", |n| format!(
            "handle_call({{ask{n}, N}}, _, Sum) -> {{reply, Sum, Sum + N}}"
        )),
    );
    (format!("{name}.erl"), text)
}

fn modules(count: usize) -> Files {
    (1..=count).map(|n| server(&format!("desk{n}"), 4)).collect()
}

/// A Pat process that takes its tags in any number and order, and is sent each of them.
fn tags(count: usize) -> Files {
    let text = format!(
        "interface Desk {{ {} }}\ndef serve(desk: Desk?): Unit {{\nguard desk : ({})* {{\nfree -> ()\n{}\n}} }}\n\
         let desk = new[Desk] in spawn {{ serve(desk) }};\n{}\n",
        numbered(count, ", ", |n| format!("Ask{n}()")),
        numbered(count, " + ", |n| format!("Ask{n}")),
        numbered(count, "\n", |n| format!("receive Ask{n}() from desk -> serve(desk)")),
        numbered(count, ";\n", |n| format!("desk ! Ask{n}()")),
    );
    vec![("desk.pat".into(), text)]
}

/// A request that is made at the bottom of a chain of calls, none of which is a tail call.
fn depth(calls: usize) -> Files {
    let text = format!(
        "-module(deep).\n-export([main/0]).\n\
         main() -> Pid = spawn(fun() -> receive {{ask, From}} -> From ! {{answer, 0}} end end), level1(Pid).\n{}\n\
         level{}(Pid) -> Pid ! {{ask, self()}}, receive {{answer, N}} -> N end.\n",
        numbered(calls, "\n", |n| format!("level{n}(Pid) -> 1 + level{}(Pid).", n + 1)),
        calls + 1,
    );
    vec![("deep.erl".into(), text)]
}

/// A map literal that is sent.
fn keys(count: usize) -> Files {
    let text = format!(
        "-module(wide).\n-export([main/0]).\n\
         main() -> spawn(fun() -> receive {{settings, All}} -> All end end) ! {{settings, #{{{}}}}}.\n",
        numbered(count, ", ", |n| format!("key{n} => {n}")),
    );
    vec![("wide.erl".into(), text)]
}
