%% Runs erlmb on a folder, and reads its JSON report.
-module(sound_check).
-export([check/2]).
-export_type([report/0]).

%% The sites and diagnostics of one program, as objects of the JSON report.
-type report() :: #{sites := [map()], diagnostics := [map()]}.

-spec check(file:filename(), file:filename()) -> fun((string()) -> report()).
check(Erlmb, Folder) ->
    Options = [{args, ["check", "--format", "json", Folder]}, binary, exit_status],
    {#{"sites" := Sites, "diagnostics" := Diagnostics}, _} =
        value(output(open_port({spawn_executable, Erlmb}, Options), [])),
    Module = fun(#{"file" := File}) -> hd(string:lexemes(filename:basename(File), "_.")) end,
    SitesOf = maps:groups_from_list(Module, Sites),
    DiagnosticsOf = maps:groups_from_list(Module, Diagnostics),
    fun(Name) -> #{sites => maps:get(Name, SitesOf, []), diagnostics => maps:get(Name, DiagnosticsOf, [])} end.

-spec output(port(), iolist()) -> binary().
output(Port, Output) ->
    receive
        {Port, {data, Data}} -> output(Port, [Output, Data]);
        {Port, {exit_status, Status}} when Status =< 1 -> iolist_to_binary(Output);
        {Port, {exit_status, Status}} -> error({erlmb_failed, Status})
    end.

%% OTP has no JSON module before release 27. Escapes are kept as they are written.
-spec value(binary()) -> {term(), binary()}.
value(<<C, Rest/binary>>) when C =< $\s; C =:= $,; C =:= $: -> value(Rest);
value(<<C, Rest/binary>>) when C =:= $]; C =:= $} -> {close, Rest};
value(<<$", Rest/binary>>) -> string(Rest, []);
value(<<$[, Rest/binary>>) -> values(Rest, []);
value(<<${, Rest/binary>>) ->
    {Items, After} = values(Rest, []),
    {object(Items), After};
value(<<"null", Rest/binary>>) -> {null, Rest};
value(<<"true", Rest/binary>>) -> {true, Rest};
value(<<"false", Rest/binary>>) -> {false, Rest};
value(<<C, _/binary>> = Text) when C >= $0, C =< $9 -> integer(Text, 0).

-spec values(binary(), [term()]) -> {[term()], binary()}.
values(Text, Items) ->
    case value(Text) of
        {close, Rest} -> {lists:reverse(Items), Rest};
        {Item, Rest} -> values(Rest, [Item | Items])
    end.

-spec object([term()]) -> map().
object([]) -> #{};
object([Key, Value | Rest]) -> maps:put(Key, Value, object(Rest)).

-spec string(binary(), string()) -> {string(), binary()}.
string(<<$", Rest/binary>>, Chars) -> {lists:reverse(Chars), Rest};
string(<<$\\, C, Rest/binary>>, Chars) -> string(Rest, [C, $\\ | Chars]);
string(<<C, Rest/binary>>, Chars) -> string(Rest, [C | Chars]).

-spec integer(binary(), non_neg_integer()) -> {non_neg_integer(), binary()}.
integer(<<C, Rest/binary>>, N) when C >= $0, C =< $9 -> integer(Rest, N * 10 + C - $0);
integer(Rest, N) -> {N, Rest}.
