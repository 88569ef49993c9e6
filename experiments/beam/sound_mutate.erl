%% Makes one random change to a program. The change need not be a fault: the BEAM decides that.
-module(sound_mutate).
-export([mutate/1]).

-type change() :: {Kind :: atom(), Tree :: term()}.

%% Draws the kind first, so that a kind with few places is as common as any other.
-spec mutate(sound_print:program()) -> {atom(), sound_print:program()}.
mutate(Program) ->
    Modules = [Program | maps:get(others, Program, [])],
    Functions = [Own || #{functions := Own} <- Modules],
    Changes = changes(Functions, lists:usort(tags(Functions))),
    Kind = sound_protocol:pick(lists:usort([K || {K, _} <- Changes])),
    Changed = sound_protocol:pick([Tree || {K, Tree} <- Changes, K =:= Kind]),
    [First | Others] = [Module#{functions := Own} || {Module, Own} <- lists:zip(Modules, Changed)],
    {Kind, First#{others => Others}}.

-spec tags(term()) -> [string()].
tags({message, Tag, Args}) -> [Tag | tags(Args)];
tags(Node) when is_tuple(Node) -> tags(tuple_to_list(Node));
tags(Nodes) when is_list(Nodes) -> lists:flatmap(fun tags/1, Nodes);
tags(_) -> [].

%% Every tree that is one change away.
-spec changes(term(), [string()]) -> [change()].
changes({either, Right, Wrong}, Tags) ->
    Wrong ++ changes(Right, Tags);
changes(Node, Tags) when is_tuple(Node) ->
    replace(Node, Tags) ++ [{K, list_to_tuple(Parts)} || {K, Parts} <- in_one(tuple_to_list(Node), Tags)];
changes(Nodes, Tags) when is_list(Nodes) ->
    in_one(Nodes, Tags);
changes(_, _) ->
    [].

-spec in_one([term()], [string()]) -> [change()].
in_one([], _) -> [];
in_one([Node | Rest], Tags) ->
    [{K, [New | Rest]} || {K, New} <- changes(Node, Tags)] ++ [{K, [Node | New]} || {K, New} <- in_one(Rest, Tags)].

-spec replace(tuple(), [string()]) -> [change()].
replace({Side, [First, _ | Rest] = Tag, Args}, Tags) when Side =:= message; Side =:= pattern ->
    [{misspelt_tag, {Side, [First, $z | Rest], Args}}, {wrong_arity, {Side, Tag, Args ++ [filler(Side)]}}] ++
        [{wrong_arity, {Side, Tag, lists:droplast(Args)}} || Side =:= message, Args =/= []] ++
        [{swapped_tag, {Side, Other, Args}} || Side =:= message, Other <- Tags, Other =/= Tag];
replace({ref, _}, _) ->
    [{wrong_ref, "make_ref()"}];
replace({send, To, Message}, _) ->
    [{dropped_send, "ok"} | [{send_to_self, {send, "self()", Message}} || To =/= "self()"]];
replace({timer, _, _}, _) ->
    [{dropped_timer, "make_ref()"}];
replace({reply, _, Message}, _) ->
    [{dropped_reply, "ok"}, {send_to_self, {reply, "self()", Message}}];
replace({gen_reply, _, _}, _) ->
    [{dropped_reply, "ok"}];
replace({result, _, State}, _) ->
    [{dropped_reply, {tuple, ["noreply", State]}}];
replace({call, To, Request}, _) ->
    [{wrong_channel, {cast, To, Request}}, {wrong_channel, {send, To, Request}}];
replace({cast, To, Request}, _) ->
    [{wrong_channel, {call, To, Request}}, {wrong_channel, {send, To, Request}}, {dropped_send, "ok"}];
replace({demonitor, Ref}, _) ->
    [{dropped_cleanup, "ok"}, {dropped_cleanup, {apply, "demonitor", [Ref]}}];
replace({Cleanup, _}, _) when Cleanup =:= unalias; Cleanup =:= flush ->
    [{dropped_cleanup, "ok"}];
replace({'receive', Clauses, After} = Receive, _) ->
    [{dropped_clause, {'receive', Fewer, After}} || Fewer <- without_one(Clauses)] ++
        [{added_timeout, setelement(3, Receive, {'after', ["timeout"]})} || After =:= none];
replace({'case', "Message", Clauses}, _) ->
    [{dropped_clause, {'case', "Message", Fewer}} || Fewer <- without_one(Clauses)];
replace({function, "handle_event", Clauses}, _) ->
    [{dropped_clause, {function, "handle_event", Fewer}} || Fewer <- without_one(Clauses)];
replace({function, Name, Clauses}, _) ->
    [{dropped_clause, {function, Name, Fewer}} || Fewer <- without_one(Clauses)] ++
        [
            {call_to_self, {function, Name, Before ++ [{clause, Args, [self_call(Args) | Body]} | After]}}
         || lists:prefix("handle_", Name), {Before, {clause, Args, Body}, After} <- splits(Clauses)
        ];
replace({block, Body}, Tags) ->
    [{Kind, {block, New}} || {Kind, {clause, [], New}} <- replace({clause, [], Body}, Tags)];
replace({clause, Args, Body}, _) ->
    [
        {Kind, {clause, Args, Before ++ New}}
     || {Before, Statement, After} <- splits(Body), {Kind, New} <- rearrange(Statement, After)
    ];
replace(_, _) ->
    [].

%% Other forms of a statement and those after it.
-spec rearrange(sound_print:expr(), [sound_print:expr()]) -> [change()].
rearrange({send, _, _} = Send, [{'receive', _, _} = Wait | Rest]) ->
    [{wait_first, [Wait, Send | Rest]}, {second_send, [Send, Send, Wait | Rest]}];
rearrange({Kind, _, _} = Send, Rest) when Kind =:= send; Kind =:= cast ->
    [{second_send, [Send, Send | Rest]}];
rearrange({Kind, _, _} = Reply, Rest) when Kind =:= reply; Kind =:= gen_reply ->
    [{second_reply, [Reply, Reply | Rest]}];
rearrange({result, Value, _} = Result, []) ->
    [{second_reply, [{gen_reply, "From", Value}, Result]}];
rearrange({'receive', _, none} = Wait, [_ | _] = Rest) ->
    [{dropped_wait, Rest}, {second_wait, [Wait, Wait | Rest]}];
rearrange({apply, _, ["Server" | _]} = Step, [{apply, _, ["Server" | _]} = Next | Rest]) ->
    %% With more to send after the pair, a request that the server puts off always closes a cycle of waits.
    [{swapped_steps, [Next, Step | Rest]} || Step =/= Next, Rest -- ["ok"] =/= []];
rearrange(_, _) ->
    [].

-spec self_call([sound_print:expr()]) -> sound_print:expr().
self_call([{pattern, Tag, Args} | _]) -> {call, "self()", {message, Tag, ["0" || _ <- Args]}};
self_call(_) -> {call, "self()", "again"}.

-spec filler(message | pattern) -> string().
filler(message) -> "0";
filler(pattern) -> "_".

-spec without_one([T]) -> [[T]].
without_one([_]) -> [];
without_one(Items) -> [Before ++ After || {Before, _, After} <- splits(Items)].

-spec splits([T]) -> [{[T], T, [T]}].
splits([]) -> [];
splits([Item | Rest]) -> [{[], Item, Rest} | [{[Item | Before], X, After} || {Before, X, After} <- splits(Rest)]].
