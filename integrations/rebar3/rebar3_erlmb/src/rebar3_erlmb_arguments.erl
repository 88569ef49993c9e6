%% @doc Gets the arguments of `rebar3 erlmb' past rebar3, as they were typed.
-module(rebar3_erlmb_arguments).

-export([init/1, do/1, given/1, options/1]).

-type option() :: {atom(), char() | undefined, string() | undefined, string | undefined, string()}.

%% rebar3 runs the providers that a command depends on, but not those of a hook. So this one tells
%% the arguments of `rebar3 erlmb' from those of a command that has erlmb as a hook.
-spec init(rebar_state:t()) -> {ok, rebar_state:t()}.
init(State) ->
    Provider = providers:create([{name, ?MODULE}, {module, ?MODULE}, {bare, false}, {deps, [install_deps]}]),
    {ok, rebar_state:add_provider(State, Provider)}.

-spec do(rebar_state:t()) -> {ok, rebar_state:t()}.
do(State) ->
    Arguments =
        case {rebar_state:get(State, caller, api), words(rebar_state:command_args(State))} of
            %% In the shell, `r3:do(erlmb, Line)' takes erlmb for a namespace, and adds this word.
            {api, ["do" | Words]} -> Words;
            {_, Words} -> Words
        end,
    {ok, rebar_state:set(State, ?MODULE, Arguments)}.

-spec given(rebar_state:t()) -> [string()] | hook.
given(State) ->
    rebar_state:get(State, ?MODULE, hook).

%% rebar3 refuses a flag that the provider has not declared, and only erlmb knows its flags.
%% So each flag on the command line or in an alias is declared, and erlmb is left to judge it.
-spec options(rebar_state:t()) -> [option()].
options(State) ->
    Aliased = [
        Word
     || {_, Commands} <- rebar_state:get(State, alias, []),
        is_list(Commands),
        {erlmb, Arguments} <- Commands,
        Word <- words(Arguments)
    ],
    %% Under `do' and `as', a comma after a flag ends the command.
    Flags = [
        Flag
     || Word <- init:get_plain_arguments() ++ Aliased,
        is_list(Word),
        Spelling <- [Word, string:trim(Word, trailing, ",")],
        Flag <- flag(Spelling)
    ],
    %% The first declaration of a flag counts, and one with a value accepts both spellings.
    {Joined, Alone} = lists:partition(fun({_, _, Value}) -> Value =:= string end, lists:usort(Flags)),
    [{name(Short, Long), Short, Long, Value, "Passed on to erlmb"} || {Short, Long, Value} <- Joined ++ Alone].

%% What rebar3 calls the flag if its value is missing. An atom has at most 255 characters.
-spec name(char() | undefined, string() | undefined) -> atom().
name(undefined, Long) -> list_to_atom(lists:sublist(Long, 255));
name(Short, undefined) -> list_to_atom([Short]).

%% The short name, the long name, and `string' if a value is joined to the flag.
-spec flag(string()) -> [{char() | undefined, string() | undefined, string | undefined}].
flag("--") ->
    [];
flag("--" ++ Long) ->
    case lists:splitwith(fun(Character) -> Character =/= $= end, Long) of
        {Name, []} -> [{undefined, Name, undefined}];
        {Name, _} -> [{undefined, Name, string}]
    end;
flag([$-, Short]) ->
    [{Short, undefined, undefined}];
flag([$-, Short | _]) ->
    [{Short, undefined, string}];
flag(_) ->
    [].

%% An alias may give its arguments as one string.
-spec words(term()) -> [string()].
words([First | _] = Line) when is_integer(First) -> getopt:tokenize(Line);
words(Words) when is_list(Words) -> Words;
words(_) -> [].
