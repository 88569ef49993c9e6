//! The hooks in `integrations/`, under the real rebar3, Mix and git.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::support::*;

const ERLMB: &str = env!("CARGO_BIN_EXE_erlmb");
const ERROR: &str = "error[unexpected-message]";
const WARNING: &str = "warning[stale-message]";

/// Correct, unless `TAG` is defined as something else. Its header is found only by an include path.
const GREETER: &str = r#"-module(greeter).
-export([main/0]).
-include("tag.hrl").

main() ->
    Self = self(),
    spawn(fun() -> Self ! ?TAG end),
    receive 'prêt→go' -> ok end.
"#;

const HEADER: &str = "-ifndef(TAG).\n-define(TAG, 'prêt→go').\n-endif.\n";

/// Draws a warning, which does not stop a build, and so shows how often erlmb has run.
const IMPATIENT: &str = "-module(impatient).
-export([ask/0]).

ask() ->
    Self = self(),
    spawn(fun() -> Self ! done end),
    receive done -> ok after 1 -> timeout end.
";

const FAULTY_ERLANG: &str = "-module(faulty).
-export([main/0]).

main() ->
    Self = self(),
    spawn(fun() -> Self ! finishd end),
    receive finished -> ok end.
";

const FAULTY_ELIXIR: &str = "defmodule Faulty do
  def main do
    parent = self()
    spawn(fn -> send(parent, :finishd) end)
    receive do: (:finished -> :ok)
  end
end
";

/// A project, and a home of its own for the tools that run in it.
struct User {
    project: Project,
    home: Project,
}

impl User {
    fn new() -> User {
        let identity = "[user]\nname = test\nemail = test@example.invalid\n";
        User { project: Project::new(&[]), home: Project::new(&[(".gitconfig", identity)]) }
    }

    /// A command with none of the settings that rebar3, Mix or git would take from the environment.
    fn command(&self, words: &[&str]) -> Command {
        let mut command = Command::new(words[0]);
        command.args(&words[1..]).current_dir(self.project.path()).env_clear();
        command.env("PATH", std::env::var_os("PATH").unwrap()).env("HOME", self.home.path());
        command.env("ERLMB", ERLMB).env("ELIXIR_ERL_OPTIONS", "+fnu");
        command
    }

    fn passes(&self, words: &[&str]) -> String {
        printed(&mut self.command(words), 0)
    }

    fn fails(&self, words: &[&str]) -> String {
        printed(&mut self.command(words), 1)
    }

    fn commit(&self, folder: &Path) {
        for words in
            [&["git", "init", "-b", "main"][..], &["git", "add", "."], &["git", "commit", "-m", "Add"]]
        {
            printed(self.command(words).current_dir(folder), 0);
        }
    }

    /// The URL of a new git repository that holds `integrations/`.
    fn publish(&self) -> String {
        let folder = self.home.path().join("erlmb");
        copy(&repository("integrations"), &folder.join("integrations"));
        self.commit(&folder);
        format!("file://{}", folder.display())
    }

    fn write_greeter(&self, app: &str) {
        self.project.write(&format!("{app}/src/greeter.erl"), GREETER);
        self.project.write(&format!("{app}/headers/tag.hrl"), HEADER);
    }

    fn write_app_src(&self, folder: &str, app: &str) {
        let text = format!(r#"{{application, {app}, [{{vsn, "1"}}, {{applications, [kernel, stdlib]}}]}}."#);
        self.project.write(&format!("{folder}/src/{app}.app.src"), text);
    }

    fn write_mix_exs(&self, folder: &str, module: &str, settings: &str) {
        let text =
            format!("defmodule {module} do\n  use Mix.Project\n  def project, do: [{settings}]\nend\n");
        self.project.write(&format!("{folder}/mix.exs"), text);
    }

    fn assert_says_how_to_install(&self, words: &[&str], status: i32) {
        let output = printed(self.command(words).env("ERLMB", self.home.path().join("absent")), status);
        assert_once(&output, "cargo install --");
    }

    /// `rebar3 erlmb` or `mix erlmb` runs any command. The project holds a correct `GREETER`.
    fn assert_passes_commands_on(&self, tool: &str) {
        self.project.write(".gitignore", "_build\ndeps\n");
        self.commit(self.project.path());
        let run = |line: &str, status: i32| {
            let mut command = self.command(&[tool, "erlmb"]);
            command.args(line.split(' ')).env("QUIET", "1");
            printed(&mut command, status)
        };

        // Those that read source find the header only if they get the include path.
        for (line, flags) in [
            ("--version", ""),
            ("--help", ""),
            ("help diff", ""),
            ("explain deadlock", ""),
            ("completions bash", ""),
            ("check --mode strict", " -I headers"),
            ("contracts --format=json", " -I headers"),
            ("graph --format dot --output -", " -I headers"),
            ("emit-pat", " -I headers"),
            ("diff main", " -I headers"),
        ] {
            let direct = format!("{line}{flags}");
            let words: Vec<&str> = direct.split(' ').collect();
            assert_eq!(run(line, 0), self.project.text(&words), "{tool} erlmb {line}");
        }

        assert_tag_is_reported(&run("src/greeter.erl --format short -DTAG='prêt→g'", 1));
        assert_once(&run("run absent.pat --seed 3", 2), "absent.pat");
        assert_once(&run("diff absent", 2), "`absent`");
        assert!(run("--no-such-flag", 2).contains("unexpected argument '--no-such-flag'"));

        self.project.write("src/faulty.erl", FAULTY_ERLANG);
        assert_once(&run("diff main --format markdown", 1), "### New findings");

        let absent = self.home.path().join("absent");
        let output = printed(self.command(&[tool, "erlmb", "diff", "main"]).env("ERLMB", absent), 1);
        assert_once(&output, "`cargo install --path .`");
    }
}

fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in entries(from).iter().filter(|entry| name(entry) != "_build") {
        if entry.is_dir() {
            copy(entry, &to.join(name(entry)));
        } else {
            fs::copy(entry, to.join(name(entry))).unwrap();
        }
    }
}

/// Both streams of a command, which must end with this status.
#[track_caller]
fn printed(command: &mut Command, status: i32) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("the tests need {command:?}: {error}"));
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert_eq!(output.status.code(), Some(status), "{command:?}\n{text}");
    text
}

#[track_caller]
fn assert_once(output: &str, text: &str) {
    assert_eq!(output.matches(text).count(), 1, "{text} in:\n{output}");
}

/// The fault of `GREETER` under the other `TAG`, whose name has come through whole in both directions.
#[track_caller]
fn assert_tag_is_reported(output: &str) {
    assert_once(output, ERROR);
    assert!(output.contains("`'prêt→g'`"), "{output}");
}

const HOOK: &str = "{provider_hooks, [{post, [{compile, erlmb}]}]}.\n";

fn rebar3_plugin(user: &User) -> String {
    let (url, folder) = (user.publish(), "integrations/rebar3/rebar3_erlmb");
    let source = format!(r#"{{git_subdir, "{url}", {{branch, "main"}}, "{folder}"}}"#);
    format!("{{project_plugins, [{{rebar3_erlmb, {source}}}]}}.\n")
}

#[test]
fn rebar3_checks_a_project() {
    let user = User::new();
    let options = r#"
        {erl_opts, [{i, "headers"}, {platform_define, "no-such-platform", 'TAG', other}]}.
        {profiles, [{typo, [{erl_opts, [{d, 'TAG', 'prêt→g'}]}]}]}.
    "#;
    user.project.write("rebar.config", rebar3_plugin(&user) + HOOK + options);
    user.write_app_src(".", "plain");
    user.write_greeter(".");
    user.passes(&["rebar3", "compile"]);

    let output = user.fails(&["rebar3", "as", "typo", "compile"]);
    assert_tag_is_reported(&output);
    assert_once(&output, "erlmb found faults");

    user.project.write("src/faulty.erl", FAULTY_ERLANG);
    let output = user.fails(&["rebar3", "erlmb", "--format", "short", "--show-unchecked"]);
    assert_once(&output, &format!("src/faulty.erl:6:20: {ERROR}"));
    user.assert_says_how_to_install(&["rebar3", "erlmb"], 1);
}

#[test]
fn rebar3_checks_an_umbrella_once() {
    let user = User::new();
    let plugin = rebar3_plugin(&user);
    let options = r#"
        {erl_opts, [{i, "apps/back/headers"}]}.
        {profiles, [{typo, [{erl_opts, [{platform_define, ".", 'TAG', 'prêt→g'}]}]}]}.
    "#;
    user.project.write("rebar.config", plugin.clone() + HOOK);
    user.project.write("apps/front/rebar.config", HOOK);
    user.project.write("apps/back/rebar.config", [HOOK, options].concat());
    user.write_app_src("apps/front", "front");
    user.write_app_src("apps/back", "back");
    user.project.write("apps/front/src/impatient.erl", IMPATIENT);
    user.write_greeter("apps/back");
    assert_once(&user.passes(&["rebar3", "compile"]), WARNING);
    assert_once(&user.fails(&["rebar3", "erlmb", "--deny-warnings"]), "[stale-message]");
    assert_tag_is_reported(&user.fails(&["rebar3", "as", "typo", "compile"]));

    // From here on, only the applications have the hook.
    user.project.write("rebar.config", plugin);
    assert_once(&user.passes(&["rebar3", "compile"]), WARNING);
    user.project.write("apps/front/src/faulty.erl", FAULTY_ERLANG);
    assert_once(&user.fails(&["rebar3", "compile"]), ERROR);
    user.assert_says_how_to_install(&["rebar3", "compile"], 1);
}

#[test]
fn rebar3_passes_commands_on() {
    let user = User::new();
    let options = r#"
        {erl_opts, [{i, "headers"}]}.
        {alias, [{draw, [{erlmb, "graph -D LOUD --format=dot"}]}]}.
    "#;
    user.project.write("rebar.config", rebar3_plugin(&user) + HOOK + options);
    user.write_app_src(".", "plain");
    user.write_greeter(".");

    // The hook does not take the arguments of another command for its own.
    assert_once(&user.passes(&["rebar3", "eunit", "--module", "greeter"]), "1 verified");
    assert_once(&user.passes(&["rebar3", "draw"]), "digraph");
    let output = user.passes(&["rebar3", "do", "erlmb", "graph", "--format=dot,", "compile"]);
    assert_once(&output, "digraph");
    assert_once(&output, "1 verified");
    user.assert_passes_commands_on("rebar3");
}

const ERLC_OPTIONS: &str = r#"
    erlc_options: [{:i, ~c"headers"}] ++ if(Mix.env() == :test, do: [{:d, :TAG, :"prêt→g"}], else: [])"#;

/// The settings of an application that has the compiler, with these other dependencies.
fn mix_app(app: &str, url: &str, deps: &str) -> String {
    format!(
        r#"app: :{app}, version: "1.0.0", compilers: Mix.compilers() ++ [:erlmb],
        deps: [{{:erlmb, git: "{url}", sparse: "integrations/mix", runtime: false}}, {deps}]"#
    )
}

#[test]
fn mix_checks_a_project() {
    let user = User::new();
    user.write_mix_exs(".", "Plain", &format!("{}, {ERLC_OPTIONS}", mix_app("plain", &user.publish(), "")));
    user.write_greeter(".");
    user.passes(&["mix", "do", "deps.get,", "compile,", "erlmb"]);
    assert_tag_is_reported(&printed(user.command(&["mix", "erlmb"]).env("MIX_ENV", "test"), 1));

    user.project.write("lib/faulty.ex", FAULTY_ELIXIR);
    let script = r#"
        {:error, [%Mix.Task.Compiler.Diagnostic{} = d]} = Mix.Task.rerun("compile", ["--return-errors"])
        IO.inspect({d.compiler_name, d.severity, d.file == Path.expand("lib/faulty.ex"), d.position})
    "#;
    let output = user.passes(&["mix", "run", "--no-compile", "--no-start", "-e", script]);
    assert_once(&output, &format!("lib/faulty.ex:4:17: {ERROR}"));
    assert_once(&output, r#"{"erlmb", :error, true, {4, 17}}"#);
    user.assert_says_how_to_install(&["mix", "erlmb"], 1);
}

#[test]
fn mix_passes_commands_on() {
    let user = User::new();
    user.write_mix_exs(".", "Plain", &format!("{}, {ERLC_OPTIONS}", mix_app("plain", &user.publish(), "")));
    user.write_greeter(".");
    user.passes(&["mix", "do", "deps.get,", "compile"]);
    user.assert_passes_commands_on("mix");
}

#[test]
fn mix_checks_an_umbrella_once() {
    let user = User::new();
    let url = user.publish();
    let shared = r#"build_path: "../../_build", deps_path: "../../deps", lockfile: "../../mix.lock""#;
    let (front, back) = (mix_app("front", &url, "{:back, in_umbrella: true}"), mix_app("back", &url, ""));
    user.write_mix_exs(".", "Umbrella", r#"apps_path: "apps""#);
    user.write_mix_exs("apps/front", "Front", &format!("{front}, {shared}"));
    user.write_mix_exs("apps/back", "Back", &format!("{back}, {shared}, {ERLC_OPTIONS}"));
    user.project.write("apps/front/src/impatient.erl", IMPATIENT);
    user.write_greeter("apps/back");
    assert_once(&user.passes(&["mix", "do", "deps.get,", "compile"]), WARNING);
    assert_once(&user.fails(&["mix", "compile", "--warnings-as-errors"]), "[stale-message]");
    assert_tag_is_reported(&printed(user.command(&["mix", "compile"]).env("MIX_ENV", "test"), 1));

    user.project.write("apps/front/lib/faulty.ex", FAULTY_ELIXIR);
    assert_once(&user.fails(&["mix", "erlmb"]), ERROR);
    user.assert_says_how_to_install(&["mix", "compile"], 1);
}

#[test]
fn mix_does_not_check_a_dependency() {
    let user = User::new();
    let library = user.home.path().join("library");
    user.write_mix_exs(".", "Library", &mix_app("library", &user.publish(), ""));
    user.project.write("lib/faulty.ex", FAULTY_ELIXIR);
    copy(user.project.path(), &library);

    fs::remove_dir_all(user.project.path().join("lib")).unwrap();
    let settings =
        format!(r#"app: :top, version: "1.0.0", deps: [{{:library, path: "{}"}}]"#, library.display());
    user.write_mix_exs(".", "Top", &settings);
    assert_once(&user.passes(&["mix", "do", "deps.get,", "compile"]), "Generated library app");
}

/// A correct project in a git repository, whose `origin/main` is its only commit.
fn checkout() -> User {
    let user = User::new();
    user.project.write("rebar.config", "");
    user.write_app_src(".", "plain");
    user.project.write("src/greeter.erl", GREETER);
    user.project.write("src/tag.hrl", HEADER);
    user.commit(user.project.path());
    user.passes(&["git", "update-ref", "refs/remotes/origin/main", "HEAD"]);
    user
}

/// What follows this key on each line of a YAML file that has it.
fn values(file: &str, key: &str) -> Vec<String> {
    let text = fs::read_to_string(repository(file)).unwrap();
    text.lines().filter_map(|line| line.trim().strip_prefix(key)).map(str::to_owned).collect()
}

#[test]
fn the_pre_commit_hook_checks_the_project() {
    let file = ".pre-commit-hooks.yaml";
    assert_eq!(values(file, "pass_filenames: "), ["false"]);
    assert_eq!(values(file, "language: "), ["script"]);

    // pre-commit looks for a script in the repository of the hook.
    let entry = values(file, "entry: ").concat();
    let mut words: Vec<&str> = entry.split(' ').collect();
    let script = repository(words[0]);
    words[0] = script.to_str().unwrap();

    let user = checkout();
    user.passes(&words);
    user.project.write("src/faulty.erl", FAULTY_ERLANG);
    assert_once(&user.fails(&words), ERROR);
    user.assert_says_how_to_install(&words, 2);
}

#[test]
fn the_github_recipe_checks_a_pull_request() {
    let mut lines = values("integrations/github/erlmb.yml", "run: ");
    lines.retain(|line| line.starts_with("erlmb "));
    let [check, diff] = &lines[..] else { panic!("{lines:?}") };

    let user = checkout();
    let path = format!("{}:{}", Path::new(ERLMB).parent().unwrap().display(), std::env::var("PATH").unwrap());
    let step = |line: &str, status: i32| {
        let mut command = user.command(&["sh", "-ec", line]);
        command.env("PATH", &path).env("GITHUB_BASE_REF", "main").env("RUNNER_TEMP", user.home.path());
        printed(&mut command, status)
    };
    step(check, 0);
    step(diff, 0);

    user.project.write("src/faulty.erl", FAULTY_ERLANG);
    user.commit(user.project.path());
    assert_once(&step(check, 1), "::error ");
    step(diff, 1);
    let comment = fs::read_to_string(user.home.path().join("erlmb.md")).unwrap();
    assert!(comment.contains("finishd"), "{comment}");
}
