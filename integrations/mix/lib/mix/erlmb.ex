defmodule Mix.Erlmb do
  @moduledoc false

  @doc """
  Runs `erlmb check` in the root of the current project, which is Mix's working directory.

  Returns its standard output and exit status. Its standard error is that of Mix.
  """
  @spec check([String.t()]) :: {:ok, String.t(), non_neg_integer()} | {:error, String.t()}
  def check(args) do
    with {:ok, program} <- find_program() do
      {output, status} = System.cmd(program, ["check" | compiler_flags()] ++ args)
      {:ok, output, status}
    end
  end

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

  @spec find_program() :: {:ok, Path.t()} | {:error, String.t()}
  defp find_program do
    name = with "" <- System.get_env("ERLMB", ""), do: "erlmb"
    wanted = if Path.basename(name) == name, do: name, else: Path.absname(name)

    case System.find_executable(wanted) do
      nil ->
        {:error,
         "Cannot find the program #{name}. Install erlmb with " <>
           "`cargo install --git ERLMB_GIT_URL` (see its README), " <>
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
