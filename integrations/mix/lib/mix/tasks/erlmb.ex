defmodule Mix.Tasks.Erlmb do
  @shortdoc "Checks message passing with erlmb"

  @moduledoc """
  Runs erlmb on the project or umbrella, and exits with its status.

      mix erlmb
      mix erlmb --deny-warnings --format github
      mix erlmb diff main

  It takes every command and flag of erlmb, which `mix erlmb help` lists. With no command it runs
  `erlmb check`. A command that reads source also gets the macros and include paths of
  `:erlc_options` and `:erlc_include_path`. The binary is the one in the `ERLMB` environment
  variable, or else `erlmb` on the `PATH`.
  """

  use Mix.Task

  @impl true
  @spec run([String.t()]) :: :ok
  def run(args) do
    case Mix.Erlmb.run(args) do
      {:ok, output, status} ->
        Mix.Erlmb.print(:standard_io, output)

        # erlmb explains its own statuses. Any other means that it did not start, or did not finish.
        if status > 2, do: Mix.shell().error("erlmb failed (exit status #{status})")
        if status == 0, do: :ok, else: exit({:shutdown, status})

      {:error, message} ->
        Mix.raise(message)
    end
  end
end
