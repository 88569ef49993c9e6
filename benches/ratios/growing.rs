//! Correct programs that grow in one respect.

type Files = Vec<(String, String)>;

pub struct Family {
    pub name: &'static str,
    pub sizes: [usize; 2],
    pub files: fn(usize) -> Files,
}

pub const FAMILIES: [Family; 6] = [
    Family { name: "modules", sizes: [50, 500], files: modules },
    Family { name: "clauses", sizes: [20, 200], files: |size| vec![server("desk", size)] },
    Family { name: "tags", sizes: [51, 512], files: tags },
    Family { name: "calls deep", sizes: [10, 100], files: depth },
    Family { name: "keys in a message", sizes: [500, 5_000], files: keys },
    Family { name: "structs that a function rewrites", sizes: [6, 60], files: structs },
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

/// A recursion that turns each kind of struct into the next, so that its values take ever more forms.
fn structs(count: usize) -> Files {
    let text = format!(
        "-module(tree).\n-behaviour(gen_server).\n-export([init/1, handle_call/3, handle_info/2]).\n\
         init([]) -> {{ok, #{{'__struct__' => kind1, left => leaf}}}}.\n\
         handle_call(go, _, Tree) -> {{reply, ok, rewrite(Tree, self())}}.\n\
         handle_info(step, Tree) -> {{noreply, Tree}}.\n{}\nrewrite(Tree, _) -> Tree.\n{}\n",
        numbered(count, "\n", |n| format!(
            "rewrite(#{{'__struct__' := kind{n}, left := Left}} = Tree, Log) -> Log ! step, \
             pass{}(Tree#{{'__struct__' := kind{}, left := rewrite(Left, Log), note{n} => Log, right => Tree}}, Log);",
            n % 8 + 1,
            n % count + 1,
        )),
        numbered(8, "\n", |n| format!(
            "pass{n}(Tree, Log) -> case rand:uniform(2) of 1 -> Tree; 2 -> rewrite(Tree#{{seen{n} => true}}, Log) end."
        )),
    );
    vec![("tree.erl".into(), text)]
}
