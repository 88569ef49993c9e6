%% @doc The `rebar3 erlmb' command, which also serves as a hook of `compile'.
-module(rebar3_erlmb).

-export([init/1, do/1, format_error/1]).

-type reason() ::
    {not_found, string()} | {cannot_start, file:filename(), atom()} | {status, string(), pos_integer()}.
-type argument() :: string() | binary().

-spec init(rebar_state:t()) -> {ok, rebar_state:t()}.
init(State) ->
    Provider = providers:create([
        {name, erlmb},
        {module, ?MODULE},
        {bare, true},
        %% Not `compile': erlmb reads source, and a hook on `compile' would report everything twice.
        {deps, [rebar3_erlmb_arguments]},
        {example, "rebar3 erlmb diff main"},
        {short_desc, "Check message passing with erlmb."},
        {desc, "Runs erlmb with the macros and include paths of the current profile.\n"
               "It takes every command and flag of erlmb, which `rebar3 erlmb help` lists.\n"
               "With no command it runs `erlmb check`.\n"
               "The binary is the one in the ERLMB environment variable, or else erlmb on the PATH."},
        %% In `rebar3 shell', only the flags that are named here can be given.
        {opts, rebar3_erlmb_arguments:options(State) ++ [
            {format, undefined, "format", string, "For check: human, json, short, github or sarif"},
            {deny_warnings, undefined, "deny-warnings", undefined, "Fail on warnings too"},
            {show_unchecked, undefined, "show-unchecked", undefined, "List the unchecked sites, with reasons"}
        ]}
    ]),
    rebar3_erlmb_arguments:init(rebar_state:add_provider(State, Provider)).

-spec do(rebar_state:t()) -> {ok, rebar_state:t()}.
do(State) ->
    case rebar3_erlmb_arguments:given(State) of
        hook -> hook(State);
        Arguments -> command(Arguments, State)
    end.

%% An error is thrown, since rebar3 reports one that a hook returns as a command that does not exist.
-spec hook(rebar_state:t()) -> {ok, rebar_state:t()}.
hook(State) ->
    case is_due(rebar_state:current_app(State), State) andalso erlmb([], State) of
        {error, Reason} -> throw({error, {?MODULE, Reason}});
        _ -> {ok, State}
    end.

%% rebar3 would exit with 1 whatever the status, and add its message to a report on standard output.
-spec command([string()], rebar_state:t()) -> {ok, rebar_state:t()}.
command(Arguments, State) ->
    MayHalt = rebar_state:get(State, caller, api) =:= command_line,
    case erlmb(Arguments, State) of
        ok ->
            {ok, State};
        {error, {status, _, Status} = Reason} when MayHalt ->
            io:format(standard_error, "~ts~n", [format_error(Reason)]),
            erlang:halt(Status);
        {error, Reason} ->
            throw({error, {?MODULE, Reason}})
    end.

-spec format_error(reason()) -> io_lib:chars().
format_error({not_found, Name}) ->
    io_lib:format(
        "Cannot find the program ~ts. Install erlmb with `cargo install --path .` in a clone of its repository, "
        "and put it on the PATH or set ERLMB to its path.",
        [Name]
    );
format_error({cannot_start, Program, Reason}) ->
    io_lib:format("Cannot start ~ts: ~ts", [Program, file:format_error(Reason)]);
format_error({status, "check", 1}) ->
    "erlmb found faults";
format_error({status, "check", Status}) ->
    io_lib:format("erlmb could not check the project (exit status ~b)", [Status]);
format_error({status, Command, Status}) ->
    io_lib:format("erlmb ~ts failed (exit status ~b)", [Command, Status]).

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

-spec erlmb([string()], rebar_state:t()) -> ok | {error, reason()}.
erlmb(Given, State) ->
    Root = rebar_dir:root_dir(State),
    case find_program(Root) of
        {ok, Program} ->
            case route(Program, Given, Root) of
                {source, Command, Rest} -> run(Program, Command, compiler_flags(Root, State) ++ Rest, Root);
                {plain, Command, Rest} -> run(Program, Command, Rest, Root)
            end;
        {error, _} = Error ->
            Error
    end.

%% Splits off the command, and says whether it reads source and so takes the compiler's flags.
%% The help of the binary decides both, so the plugin need not be of the same release.
-spec route(file:filename(), [string()], file:filename()) -> {source | plain, string(), [string()]}.
route(_Program, [], _Root) ->
    {source, "check", []};
route(Program, ["-" ++ _ = Flag | Rest] = Given, Root) ->
    case help(Program, [], Root) of
        {ok, Flags} ->
            case lists:member(Flag, Flags) of
                true -> {plain, Flag, Rest};
                false -> {source, "check", Given}
            end;
        error ->
            {source, "check", Given}
    end;
route(Program, [Word | Rest] = Given, Root) ->
    case help(Program, [Word], Root) of
        {ok, Flags} ->
            case lists:member("-D", Flags) of
                true -> {source, Word, Rest};
                false -> {plain, Word, Rest}
            end;
        error ->
            {source, "check", Given}
    end.

%% The flags that `erlmb help' lists for a command, or for erlmb itself.
-spec help(file:filename(), [string()], file:filename()) -> {ok, [string()]} | error.
help(Program, Command, Root) ->
    case execute(Program, ["help" | Command], [{cd, Root}, stderr_to_stdout]) of
        {ok, 0, Help} ->
            Line = "^ +(-[\\w-]+)(?:, (-[\\w-]+))?",
            case re:run(Help, Line, [global, multiline, {capture, all_but_first, list}]) of
                {match, Lines} -> {ok, lists:append(Lines)};
                nomatch -> {ok, []}
            end;
        _ ->
            error
    end.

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

-spec run(file:filename(), string(), [argument()], file:filename()) -> ok | {error, reason()}.
run(Program, Command, Arguments, Root) ->
    case execute(Program, [Command | Arguments], [{cd, Root}]) of
        {ok, Status, Output} ->
            %% Printed in one piece, since a chunk may end inside a character.
            io:put_chars(Output),
            case Status of
                0 -> ok;
                _ -> {error, {status, Command, Status}}
            end;
        {error, _} = Error ->
            Error
    end.

-spec execute(file:filename(), [argument()], [{cd, file:filename()} | stderr_to_stdout]) ->
    {ok, non_neg_integer(), binary()} | {error, reason()}.
execute(Program, Arguments, Options) ->
    rebar_api:debug("Running ~ts with ~tp", [Program, Arguments]),
    try open_port({spawn_executable, Program}, [{args, Arguments}, binary, exit_status, hide | Options]) of
        Port -> collect(Port, <<>>)
    catch
        error:Reason when is_atom(Reason) -> {error, {cannot_start, Program, Reason}}
    end.

-spec collect(port(), binary()) -> {ok, non_neg_integer(), binary()}.
collect(Port, Output) ->
    receive
        {Port, {data, Chunk}} -> collect(Port, <<Output/binary, Chunk/binary>>);
        {Port, {exit_status, Status}} -> {ok, Status, Output}
    end.
