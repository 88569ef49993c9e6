defmodule Mix.Tasks.Erlmb do
  @shortdoc "Checks message passing with erlmb"

  @moduledoc """
  Runs `erlmb check` on the project or umbrella, and exits with its status.

      mix erlmb
      mix erlmb --deny-warnings --format github

  All arguments are passed on, after the macros and include paths of `:erlc_options` and
  `:erlc_include_path`. The binary is the one in the `ERLMB` environment variable, or else
  `erlmb` on the `PATH`.
  """

  use Mix.Task

  @impl true
  @spec run([String.t()]) :: :ok
  def run(args) do
    case Mix.Erlmb.check(args) do
      {:ok, output, status} ->
        Mix.Erlmb.print(:standard_io, output)
        if status == 0, do: :ok, else: exit({:shutdown, status})

      {:error, message} ->
        Mix.raise(message)
    end
  end
end
