//! Elixir: six of the paper's programs, the models of its library, and the files that are read.

use std::collections::BTreeSet;
use std::path::PathBuf;

use serde_json::json;

use crate::support::*;

fn programs() -> Vec<PathBuf> {
    let programs: Vec<_> =
        entries(&repository("fixtures/elixir")).iter().map(|it| it.join("correct")).collect();
    assert_eq!(programs.len(), 6);
    programs
}

fn variants() -> Vec<(PathBuf, Project)> {
    let of = |correct: PathBuf| {
        let mut variants = entries(correct.parent().unwrap());
        variants.retain(|variant| *variant != correct);
        variants.into_iter().map(move |variant| (variant.clone(), Project::of(&[&correct, &variant])))
    };
    programs().into_iter().flat_map(of).collect()
}

#[test]
fn each_program_is_verified_and_runs_and_leaves_no_message() {
    let programs = programs();
    let project = Project::of(&programs.iter().map(PathBuf::as_path).collect::<Vec<_>>());
    assert_eq!(project.differences(), None);
    assert!(project.report(&[])["summary"]["verified"].as_u64() > Some(12));
    project.compile();
    let names: Vec<_> = programs.iter().map(|program| name(program.parent().unwrap())).collect();
    let run = "{:ok, {:messages, []}} = {Module.concat(Paper, Macro.camelize(name)).main(), Process.info(self(), :messages)}";
    assert_eq!(project.elixir(&format!("IO.write(length(for name <- {names:?}, do: {run}))")), "6");
}

#[test]
fn each_variant_compiles_and_draws_the_marked_diagnostic() {
    let variants = variants();
    assert_markers(variants.iter().map(|(path, project)| (path.as_path(), project)));
    let codes: BTreeSet<_> =
        variants.iter().map(|(_, project)| project.markers("expect").remove(0).2).collect();
    assert_eq!(codes.len(), 5);
    variants.iter().for_each(|(_, project)| project.compile());
}

/// Prints each function of the models that Elixir's documentation does not have.
const FIND_UNDOCUMENTED: &str = r##"
    text = File.read!("elixir.yaml")
    roles = for [_, module, name, arity] <- Regex.scan(~r/([A-Z][\w.]*)\.([^\s.\/]+)\/(\d+|\*)/, text), do: {module, name, arity}
    definitions =
      for [_, module, body] <- Regex.scan(~r/^  ([\w.]+): \|\n((?:    .*\n)+)/m, text),
          {:__block__, _, forms} = Code.string_to_quoted!("nil\n" <> body),
          {:def, _, [{name, _, params} | _]} <- forms,
          do: {module, "#{name}", "#{length(params || [])}"}
    true = length(roles) > 50 and length(definitions) > 100
    for {module, name, arity} <- roles ++ definitions do
      module = Module.concat([module])
      known = for {own, count} <- module.__info__(:functions) ++ module.__info__(:macros), "#{own}" == name, do: "#{count}"
      if known == [] or arity not in ["*" | known], do: IO.write("#{inspect(module)}.#{name}/#{arity} ")
    end"##;

#[test]
fn the_modelled_functions_exist() {
    let missing = Project::of(&[&repository("annotations/elixir.yaml")]).elixir(FIND_UNDOCUMENTED);
    let added_in_later_versions =
        ["Enum.sum_by/2", "Process.alias/*", "Process.unalias/1", "Process.monitor/2"];
    assert!(missing.split_whitespace().all(|name| added_in_later_versions.contains(&name)), "{missing}");
}

const ECHO: &str = "pid = spawn(fn -> receive do {:ping, from} -> send(from, :pong) end end)\n\
                    send(pid, {:pnig, self()})\nreceive do: (:pong -> :ok)\n";

#[test]
fn a_script_is_checked_only_when_it_is_named() {
    let project = Project::new(&[("echo.exs", ECHO), ("empty.ex", "")]);
    assert_eq!(project.report(&[])["summary"]["files"], 1);
    let report = project.report(&["echo.exs"]);
    assert_eq!(report["diagnostics"][0]["message"], "no receive takes `{:pnig, pid}`");
}

const DOOR: &str = "defmodule House.Door do\n  def start, do: spawn(&shut/0)\n  def shut do\n    receive do\n      \
                    {:open, key} when is_integer(key) -> shut()\n    end\n  end\n  \
                    def main, do: Post.deliver(start(), {:open, 1.5})\nend\n";

#[test]
fn a_yaml_file_gives_contracts_and_definitions_in_elixir() {
    let yaml = "version: 1\ndefinitions:\n  Post: 'def deliver(to, letter), do: send(to, letter)'\n\
                contracts:\n  House.Door:\n    interfaces: {door_mb: ['{:open, integer()}']}\n    \
                new: {door_mb: [shut/0]}\n    expects: {shut/0: 'open*'}\n";
    let report = Project::new(&[("door.ex", DOOR), ("door.erlmb.yaml", yaml)]).report(&[]);
    let found = &report["diagnostics"][0];
    assert_eq!((&found["code"], &found["line"]), (&json!("payload-mismatch"), &json!(8)), "{report}");
    assert_eq!(report["sites"][0]["function"], "House.Door.shut/0");

    let broken =
        Project::new(&[("door.ex", DOOR), ("x.erlmb.yaml", "version: 1\ndefinitions: {Post: 'def ('}\n")]);
    assert_eq!(broken.report(&[])["diagnostics"][0]["code"], "bad-contract");
}

#[test]
fn a_receive_in_a_macro_is_one_site_with_the_worst_verdict_of_its_users() {
    let base = "defmodule Base.Loop do\n  defmacro __using__(_) do\n    quote do\n      def start, do: spawn(&loop/0)\n      \
                defp loop, do: receive(do: (:tick -> loop()))\n    end\n  end\nend\n";
    let user = |name: &str, tag: &str| {
        format!("defmodule {name} do\n  use Base.Loop\n  def main, do: send(start(), {tag})\nend\n")
    };
    let project =
        Project::new(&[("base.ex", base), ("a.ex", &user("A", ":tick")), ("b.ex", &user("B", ":tick"))]);
    let statuses = || {
        project.report(&[])["sites"]
            .as_array()
            .unwrap()
            .iter()
            .map(|it| it["status"].clone())
            .collect::<Vec<_>>()
    };
    assert_eq!(statuses(), ["verified"]);
    project.write("b.ex", user("B", ":tock"));
    assert_eq!(statuses(), ["faulty"]);
}

#[test]
fn macros_that_loop_or_double_and_deep_nesting_end_in_a_diagnostic() {
    let doubling: String = (0..40)
        .map(|n| format!("  defmacro m{}(x), do: quote(do: m{n}({{unquote(x), unquote(x)}}))\n", n + 1))
        .collect();
    for body in [
        "  defmacro again, do: quote(do: again())\n  def f, do: again()\n".to_owned(),
        format!("  defmacro m0(x), do: x\n{doubling}  def f, do: m40(1)\n"),
        format!("  def f, do: {}1{}\n", "{".repeat(100_000), "}".repeat(100_000)),
        format!("  def f(x), do: x{}\n", " |> g()".repeat(100_000)),
    ] {
        let report = Project::new(&[("m.ex", &format!("defmodule M do\n{body}end\n"))]).report(&[]);
        assert_eq!(report["diagnostics"][0]["code"], "unreadable", "{}", &body[..60]);
    }
}
