%% @doc The `rebar3 erlmb' command, which also serves as a hook of `compile'.
-module(rebar3_erlmb).

-export([init/1, do/1, format_error/1]).

-type reason() :: {not_found, string()} | {cannot_start, file:filename(), atom()} | {status, pos_integer()}.
-type argument() :: string() | binary().

-spec init(rebar_state:t()) -> {ok, rebar_state:t()}.
init(State) ->
    Provider = providers:create([
        {name, erlmb},
        {module, ?MODULE},
        {bare, true},
        %% Not `compile': erlmb reads source, and a hook on `compile' would report everything twice.
        {deps, [install_deps]},
        {example, "rebar3 erlmb --deny-warnings"},
        {short_desc, "Check message passing with erlmb."},
        {desc, "Runs `erlmb check` with the macros and include paths of the current profile.\n"
               "The binary is the one in the ERLMB environment variable, or else erlmb on the PATH."},
        {opts, [
            {format, undefined, "format", string, "human, json, short, github or sarif"},
            {deny_warnings, undefined, "deny-warnings", undefined, "Fail on warnings too"},
            {show_unchecked, undefined, "show-unchecked", undefined, "List the unchecked sites, with reasons"}
        ]}
    ]),
    {ok, rebar_state:add_provider(State, Provider)}.

%% An error is thrown, since rebar3 reports one that a hook returns as a command that does not exist.
-spec do(rebar_state:t()) -> {ok, rebar_state:t()}.
do(State) ->
    case is_due(rebar_state:current_app(State), State) andalso check(State) of
        {error, Reason} -> throw({error, {?MODULE, Reason}});
        _ -> {ok, State}
    end.

-spec format_error(reason()) -> io_lib:chars().
format_error({not_found, Name}) ->
    io_lib:format(
        "Cannot find the program ~ts. Install erlmb with `cargo install --git ERLMB_GIT_URL` (see its README), "
        "and put it on the PATH or set ERLMB to its path.",
        [Name]
    );
format_error({cannot_start, Program, Reason}) ->
    io_lib:format("Cannot start ~ts: ~ts", [Program, file:format_error(Reason)]);
format_error({status, 1}) ->
    "erlmb found faults";
format_error({status, Status}) ->
    io_lib:format("erlmb could not check the project (exit status ~b)", [Status]).

%% One run covers the whole project. So of the hooks on `compile' only one runs: that of the
%% umbrella, or else that of the first application. The hooks of a dependency never do.
-spec is_due(rebar_app_info:t() | undefined, rebar_state:t()) -> boolean().
is_due(undefined, _State) ->
    true;
is_due(App, State) ->
    Name = rebar_app_info:name(App),
    IsOther = fun(Other) -> rebar_app_info:name(Other) =/= Name end,
    case lists:splitwith(IsOther, rebar_state:project_apps(State)) of
        {_, []} ->
            false;
        {Earlier, _} ->
            %% In the hook of an application, the options of the state are that application's.
            Rivals = [root_opts(State) || is_umbrella(State)] ++ [rebar_app_info:opts(A) || A <- Earlier],
            not (has_hook(rebar_app_info:opts(App)) andalso lists:any(fun has_hook/1, Rivals))
    end.

%% If the root is itself an application, rebar3 gives the root's hooks to that application.
-spec is_umbrella(rebar_state:t()) -> boolean().
is_umbrella(State) ->
    Root = ec_file:real_dir_path(rebar_dir:root_dir(State)),
    not lists:member(Root, [rebar_app_info:dir(App) || App <- rebar_state:project_apps(State)]).

-spec root_opts(rebar_state:t()) -> dict:dict().
root_opts(State) ->
    Root = rebar_state:new(rebar_config:consult_root()),
    rebar_state:opts(rebar_state:apply_profiles(Root, rebar_state:current_profiles(State))).

-spec has_hook(dict:dict()) -> boolean().
has_hook(Opts) ->
    Hooks = proplists:get_value(post, rebar_opts:get(Opts, provider_hooks, []), []),
    lists:member({compile, erlmb}, Hooks) orelse lists:member({compile, {default, erlmb}}, Hooks).

-spec check(rebar_state:t()) -> ok | {error, reason()}.
check(State) ->
    Root = rebar_dir:root_dir(State),
    {Given, _} = rebar_state:command_parsed_args(State),
    Flags = lists:flatmap(fun flag/1, Given),
    case find_program(Root) of
        {ok, Program} -> run(Program, ["check" | Flags] ++ compiler_flags(Root, State), Root);
        {error, _} = Error -> Error
    end.

-spec flag(term()) -> [argument()].
flag({format, Format}) -> ["--format", Format];
flag(deny_warnings) -> ["--deny-warnings"];
flag(show_unchecked) -> ["--show-unchecked"];
flag(_) -> [].

%% The options of an application include those of the umbrella, with the profiles applied.
-spec compiler_flags(file:filename(), rebar_state:t()) -> [argument()].
compiler_flags(Root, State) ->
    Flags = [
        Flag
     || App <- rebar_state:project_apps(State),
        Option <- rebar_opts:erl_opts(rebar_app_info:opts(App)),
        Flag <- compiler_flag(Option, Root)
    ],
    lists:append(unique(Flags)).

%% rebar3 resolves an include path against the root, even in the options of an application.
-spec compiler_flag(term(), file:filename()) -> [[argument()]].
compiler_flag({i, Dir}, Root) ->
    Path = filename:absname(Dir, Root),
    [["-I", Path] || filelib:is_dir(Path)];
compiler_flag({d, Name}, _) ->
    [["-D", utf8("~ts", [Name])]];
compiler_flag({d, Name, Value}, _) ->
    [["-D", utf8("~ts=~0tp", [Name, Value])]];
compiler_flag(_, _) ->
    [].

%% A binary reaches the program as it is, whatever the locale.
-spec utf8(io:format(), [term()]) -> binary().
utf8(Format, Terms) ->
    <<<<Character/utf8>> || Character <- lists:flatten(io_lib:format(Format, Terms))>>.

-spec unique([T]) -> [T].
unique([]) -> [];
unique([First | Rest]) -> [First | unique([Other || Other <- Rest, Other =/= First])].

-spec find_program(file:filename()) -> {ok, file:filename()} | {error, reason()}.
find_program(Root) ->
    Name =
        case os:getenv("ERLMB", "") of
            "" -> "erlmb";
            Given -> Given
        end,
    Wanted =
        case filename:basename(Name) of
            Name -> Name;
            _ -> filename:absname(Name, Root)
        end,
    case os:find_executable(Wanted) of
        false -> {error, {not_found, Name}};
        Program -> {ok, filename:absname(Program)}
    end.

-spec run(file:filename(), [argument()], file:filename()) -> ok | {error, reason()}.
run(Program, Arguments, Root) ->
    rebar_api:debug("Running ~ts with ~tp", [Program, Arguments]),
    try open_port({spawn_executable, Program}, [{args, Arguments}, {cd, Root}, binary, exit_status, hide]) of
        Port ->
            %% Printed in one piece, since a chunk may end inside a character.
            {Status, Output} = collect(Port, <<>>),
            io:put_chars(Output),
            case Status of
                0 -> ok;
                _ -> {error, {status, Status}}
            end
    catch
        error:Reason when is_atom(Reason) -> {error, {cannot_start, Program, Reason}}
    end.

-spec collect(port(), binary()) -> {non_neg_integer(), binary()}.
collect(Port, Output) ->
    receive
        {Port, {data, Chunk}} -> collect(Port, <<Output/binary, Chunk/binary>>);
        {Port, {exit_status, Status}} -> {Status, Output}
    end.
