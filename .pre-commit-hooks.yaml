- id: erlmb
  name: erlmb
  description: Finds message-passing bugs in Erlang and Elixir. Needs erlmb on the PATH, or in ERLMB.
  language: script
  entry: integrations/pre-commit/run check
  files: '\.(erl|hrl|ex|exs|app\.src)$|(^|/)rebar\.config$|(^|[/.])erlmb\.yaml$'
  pass_filenames: false
