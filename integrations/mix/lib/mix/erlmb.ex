defmodule Mix.Erlmb do
  @moduledoc false

  @type result :: {:ok, String.t(), non_neg_integer()} | {:error, String.t()}

  @doc """
  Runs erlmb in the root of the current project, which is Mix's working directory.
  With no command among the arguments, it runs `check`.

  Returns its standard output and exit status. Its standard error is that of Mix.
  """
  @spec run([String.t()]) :: result()
  def run(args), do: execute(&route(&1, args))

  @doc """
  Like `run/1`, for the arguments of `erlmb check`.
  """
  @spec check([String.t()]) :: result()
  def check(args), do: execute(fn _program -> with_compiler_flags("check", args) end)

  @doc """
  Prints UTF-8 as it is, even where the locale has made the device Latin-1.
  """
  @spec print(:standard_io | :standard_error, String.t()) :: :ok
  def print(device, output) do
    if {:encoding, :latin1} in List.wrap(:io.getopts(device)) do
      :ok = IO.binwrite(device, output)
    else
      IO.write(device, output)
    end
  end

  @spec execute((Path.t() -> [String.t()])) :: result()
  defp execute(args_for) do
    with {:ok, program} <- find_program() do
      {output, status} = System.cmd(program, args_for.(program))
      {:ok, output, status}
    end
  end

  # The help of the binary says what is a command, and which commands take the compiler's flags.
  # So this package need not be of the same release.
  @spec route(Path.t(), [String.t()]) :: [String.t()]
  defp route(_program, []), do: with_compiler_flags("check", [])

  defp route(program, ["-" <> _ = flag | _] = args) do
    if flag in (help(program, []) || []), do: args, else: with_compiler_flags("check", args)
  end

  defp route(program, [word | rest] = args) do
    case help(program, [word]) do
      nil -> with_compiler_flags("check", args)
      flags -> if "-D" in flags, do: with_compiler_flags(word, rest), else: args
    end
  end

  # The flags that `erlmb help` lists for a command, or for erlmb itself.
  @spec help(Path.t(), [String.t()]) :: [String.t()] | nil
  defp help(program, command) do
    case System.cmd(program, ["help" | command], stderr_to_stdout: true) do
      {help, 0} ->
        ~r/^ +(-[\w-]+)(?:, (-[\w-]+))?/m
        |> Regex.scan(help, capture: :all_but_first)
        |> Enum.concat()

      _ ->
        nil
    end
  end

  @spec with_compiler_flags(String.t(), [String.t()]) :: [String.t()]
  defp with_compiler_flags(command, args), do: [command | compiler_flags()] ++ args

  @spec find_program() :: {:ok, Path.t()} | {:error, String.t()}
  defp find_program do
    name = with "" <- System.get_env("ERLMB", ""), do: "erlmb"
    wanted = if Path.basename(name) == name, do: name, else: Path.absname(name)

    case System.find_executable(wanted) do
      nil ->
        {:error,
         "Cannot find the program #{name}. Install erlmb with " <>
           "`cargo install --path .` in a clone of its repository, " <>
           "and put it on the PATH or set ERLMB to its path."}

      program ->
        {:ok, Path.absname(program)}
    end
  end

  @spec compiler_flags() :: [String.t()]
  defp compiler_flags do
    children =
      for {app, path} <- Enum.sort(Mix.Project.apps_paths() || %{}),
          flag <- Mix.Project.in_project(app, path, fn _ -> project_flags() end),
          do: flag

    (project_flags() ++ children) |> Enum.uniq() |> Enum.concat()
  end

  @spec project_flags() :: [[String.t()]]
  defp project_flags do
    config = Mix.Project.config()
    options = [{:i, config[:erlc_include_path]} | config[:erlc_options] || []]
    Enum.flat_map(options, &flag/1)
  end

  @spec flag(term()) :: [[String.t()]]
  defp flag({:i, dir}), do: if(File.dir?(dir), do: [["-I", Path.expand(dir)]], else: [])
  defp flag({:d, name}), do: [["-D", "#{name}"]]
  defp flag({:d, name, value}), do: [["-D", "#{name}=#{:io_lib.format("~0tp", [value])}"]]
  defp flag(_), do: []
end
