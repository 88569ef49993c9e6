%% Writes the Erlang source of a generated module as Elixir. It knows only the forms that the generator makes.
-module(sound_elixir).
-export([source/1]).

%% The variables that are bound, which a pattern must pin.
-type bound() :: [atom()].

-spec source(iodata()) -> iolist().
source(Erlang) ->
    Forms = forms(lists:flatten(string:replace(binary_to_list(iolist_to_binary(Erlang)), "?MODULE", "'$module'", all))),
    [Module] = [Name || {attribute, _, module, Name} <- Forms],
    Exports = lists:append([Functions || {attribute, _, export, Functions} <- Forms]),
    Behaviours = [
        case Name of gen_server -> "use GenServer\n"; _ -> io_lib:format("@behaviour :~s~n", [Name]) end
     || {attribute, _, behaviour, Name} <- Forms
    ],
    Functions = [
        [
            case lists:member({Name, Arity}, Exports) of true -> "def "; false -> "defp " end,
            [atom_to_list(Name), "(", patterns(Args, []), ")", guard(Guard), " do\n", body(Body, variables(Args)), "\nend\n"]
        ]
     || {function, _, Name, Arity, Clauses} <- Forms, {clause, _, Args, Guard, Body} <- Clauses
    ],
    ["defmodule :", atom_to_list(Module), " do\n", Behaviours, Functions, "end\n"].

-spec forms(string()) -> [erl_parse:abstract_form()].
forms(Text) ->
    case erl_scan:tokens([], Text, 1) of
        {done, {ok, Tokens, _}, Rest} -> {ok, Form} = erl_parse:parse_form(Tokens), [Form | forms(Rest)];
        _ -> []
    end.

-spec variables(term()) -> bound().
variables({var, _, Name}) -> [Name || Name =/= '_'];
variables(Node) when is_tuple(Node) -> variables(tuple_to_list(Node));
variables(Nodes) when is_list(Nodes) -> lists:flatmap(fun variables/1, Nodes);
variables(_) -> [].

-spec patterns([tuple()], bound()) -> iolist().
patterns(Patterns, Bound) -> commas([pinned(P, Bound) || P <- Patterns], []).

-spec pinned(term(), bound()) -> term().
pinned({var, _, Name} = Variable, Bound) ->
    case lists:member(Name, Bound) of true -> {pin, Variable}; false -> Variable end;
pinned(Node, Bound) when is_tuple(Node) -> list_to_tuple(pinned(tuple_to_list(Node), Bound));
pinned(Nodes, Bound) when is_list(Nodes) -> [pinned(Node, Bound) || Node <- Nodes];
pinned(Leaf, _) -> Leaf.

-spec guard([[tuple()]]) -> iolist().
guard(Guard) -> [[" when ", expr(Test, [])] || [Test] <- Guard].

-spec body([tuple()], bound()) -> iolist().
body([], _) -> [];
body([{match, _, Pattern, _} = Match | Rest], Bound) -> [expr(Match, Bound), "\n", body(Rest, variables(Pattern) ++ Bound)];
body([Expr | Rest], Bound) -> [expr(Expr, Bound), "\n", body(Rest, Bound)].

-spec clauses([tuple()], bound()) -> iolist().
clauses(Clauses, Bound) ->
    [[patterns(Args, Bound), guard(Guard), " ->\n", body(Body, variables(Args) ++ Bound)] || {clause, _, Args, Guard, Body} <- Clauses].

-spec commas([term()], bound()) -> iolist().
commas(Exprs, Bound) -> lists:join(", ", [expr(E, Bound) || E <- Exprs]).

-spec expr(term(), bound()) -> iolist().
expr({atom, _, '$module'}, _) -> "__MODULE__";
expr({atom, _, Name}, _) -> [$: | atom_to_list(Name)];
expr({var, _, Name}, _) -> string:lowercase(atom_to_list(Name));
expr({pin, Variable}, B) -> [$^, expr(Variable, B)];
expr({integer, _, N}, _) -> integer_to_list(N);
expr({string, _, Text}, _) -> [$", Text, $"];
expr({nil, _}, _) -> "[]";
expr({cons, _, Head, Tail}, B) -> ["[", expr(Head, B), " | ", expr(Tail, B), "]"];
expr({tuple, _, Parts}, B) -> ["{", commas(Parts, B), "}"];
expr({map, _, Fields}, B) -> ["%{", commas(Fields, B), "}"];
expr({map, _, Base, Fields}, B) -> ["%{", expr(Base, B), " | ", commas(Fields, B), "}"];
expr({Field, _, Key, Value}, B) when Field =:= map_field_assoc; Field =:= map_field_exact -> [expr(Key, B), " => ", expr(Value, B)];
expr({match, _, Pattern, Value}, B) -> [patterns([Pattern], B), " = ", expr(Value, B)];
expr({block, _, Body}, B) -> ["(\n", body(Body, B), ")"];
expr({op, _, '!', To, Message}, B) -> ["send(", commas([To, Message], B), ")"];
expr({op, _, Op, Left, Right}, B) -> ["(", expr(Left, B), " ", maps:get(Op, #{'=:=' => "==="}, atom_to_list(Op)), " ", expr(Right, B), ")"];
expr({'case', _, Value, Clauses}, B) -> ["case ", expr(Value, B), " do\n", clauses(Clauses, B), "end"];
expr({'receive', _, Clauses}, B) -> ["receive do\n", clauses(Clauses, B), "end"];
expr({'receive', _, Clauses, Time, Body}, B) -> ["receive do\n", clauses(Clauses, B), "after ", expr(Time, B), " ->\n", body(Body, B), "end"];
expr({'fun', _, {clauses, Clauses}}, B) -> ["fn ", clauses(Clauses, B), "end"];
expr({'fun', _, {function, Name, Arity}}, _) -> io_lib:format("&~s/~b", [Name, Arity]);
expr({lc, _, Item, [{generate, _, Pattern, List}]}, B) ->
    ["for(", patterns([Pattern], []), " <- ", expr(List, B), ", do: (", expr(Item, variables(Pattern) ++ B), "))"];
expr({call, _, {atom, _, monitor}, [_, Process]}, B) -> ["Process.monitor(", expr(Process, B), ")"];
expr({call, _, {atom, _, Name}, Args}, B) -> [local(Name), "(", commas(Args, B), ")"];
expr({call, _, {remote, _, {atom, _, erlang}, {atom, _, send_after}}, [Time, To, Message]}, B) ->
    ["Process.send_after(", commas([To, Message, Time], B), ")"];
expr({call, _, {remote, _, {atom, _, Module}, {atom, _, Name}}, Args}, B) -> [remote(Module, Name), "(", commas(Args, B), ")"].

-spec local(atom()) -> string().
local(demonitor) -> "Process.demonitor";
local(link) -> "Process.link";
local(whereis) -> "Process.whereis";
local(process_flag) -> "Process.flag";
local(Name) when Name =:= register; Name =:= monitor; Name =:= alias; Name =:= unalias; Name =:= element -> remote(erlang, Name);
local(Name) -> atom_to_list(Name).

-spec remote(atom(), atom()) -> string().
remote('Elixir.Task', Name) -> "Task." ++ atom_to_list(Name);
remote(gen_server, Name) when Name =:= call; Name =:= cast; Name =:= reply; Name =:= stop -> "GenServer." ++ atom_to_list(Name);
remote(erlang, cancel_timer) -> "Process.cancel_timer";
remote(Module, Name) -> ":" ++ atom_to_list(Module) ++ "." ++ atom_to_list(Name).
