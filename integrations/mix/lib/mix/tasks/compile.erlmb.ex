defmodule Mix.Tasks.Compile.Erlmb do
  @moduledoc """
  Checks message passing with erlmb on each compilation.

      compilers: Mix.compilers() ++ [:erlmb]

  An error fails the build, and so does a warning under `mix compile --warnings-as-errors`.
  An umbrella is checked once, as a whole. A project that is built as a dependency is not checked.
  """

  use Mix.Task.Compiler

  alias Mix.Task.Compiler.Diagnostic

  # Mix runs a task that is not recursive once, in the umbrella's root, however many children ask.
  @recursive false

  @impl true
  @spec run([String.t()]) :: {:noop | :error, [Diagnostic.t()]}
  def run(args) do
    cond do
      "--from-mix-deps-compile" in args -> {:noop, []}
      "--warnings-as-errors" in args -> check(["--deny-warnings"])
      true -> check([])
    end
  end

  # Success is `:noop`, since `:ok` would make Mix consolidate the protocols again.
  @spec check([String.t()]) :: {:noop | :error, [Diagnostic.t()]}
  defp check(flags) do
    case Mix.Erlmb.check(["--format", "short" | flags]) do
      {:ok, output, status} ->
        # Mix does not print the diagnostics that a compiler returns.
        Mix.Erlmb.print(:standard_error, output)

        case {status, parse(output)} do
          {0, diagnostics} -> {:noop, diagnostics}
          {1, [_ | _] = diagnostics} -> {:error, diagnostics}
          _ -> fail("erlmb could not check the project (exit status #{status})")
        end

      {:error, message} ->
        fail(message)
    end
  end

  @spec parse(String.t()) :: [Diagnostic.t()]
  defp parse(output) do
    form = ~r/^(.+?):(\d+):(\d+): (error|warning)\[([a-z-]+)\]: (.*)$/m

    for [_, file, line, column, severity, code, message] <- Regex.scan(form, output) do
      %Diagnostic{
        compiler_name: "erlmb",
        file: Path.expand(file),
        position: {String.to_integer(line), String.to_integer(column)},
        severity: if(severity == "error", do: :error, else: :warning),
        message: "#{message} [#{code}]"
      }
    end
  end

  @spec fail(String.t()) :: {:error, [Diagnostic.t()]}
  defp fail(message) do
    Mix.shell().error(message)

    diagnostic = %Diagnostic{
      compiler_name: "erlmb",
      file: Mix.Project.project_file(),
      position: 0,
      severity: :error,
      message: message
    }

    {:error, [diagnostic]}
  end
end
