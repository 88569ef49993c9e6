%% The tree of a program, and its source text. Nodes name their part in the protocol, so that mutation can find them.
-module(sound_print).
-export([source/1, function/3, await/2, down/3]).
-export_type([program/0, definition/0, clause/0, expr/0]).

%% `idle' names the functions in which a process may rightly wait for ever.
-type program() :: #{
    module := string(),
    behaviour := atom(),
    exports := [string()],
    idle := [string()],
    functions := [definition()],
    others => [program()]
}.
-type definition() :: {function, string(), [clause()]}.
-type clause() :: {clause, [expr()], [expr()]}.
-type expr() ::
    string()
    | {message | pattern | apply, string(), [expr()]}
    | {tuple | list | block, [expr()]}
    | {either, Right :: expr(), [{Mutation :: atom(), Wrong :: expr()}]}
    | {guarded, expr(), string()}
    | {ref | demonitor | unalias | flush, expr()}
    | {match | send | reply | call | cast | gen_reply | result | timer, expr(), expr()}
    | {'receive', [clause()], none | {'after', [expr()]}}
    | {'case', expr(), [clause()]}
    | {'fun', clause()}
    | {each, expr(), string()}.

-spec source(program()) -> iolist().
source(#{module := Module, behaviour := Behaviour, exports := Exports, functions := Functions}) ->
    [
        ["-module(", Module, ").\n"],
        [["-behaviour(", atom_to_list(Behaviour), ").\n"] || Behaviour =/= none],
        ["-export([", lists:join(", ", ["main/0" || lists:keymember("main", 2, Functions)] ++ Exports), "]).\n"],
        [
            ["\n", lists:join(";\n", [[Name, head(Args), body(Body, "")] || {clause, Args, Body} <- Clauses]), ".\n"]
         || {function, Name, Clauses} <- Functions
        ]
    ].

-spec function(string(), [expr()], [expr()]) -> definition().
function(Name, Args, Body) -> {function, Name, [{clause, Args, Body}]}.

-spec await(expr(), [expr()]) -> expr().
await(Pattern, Body) -> {'receive', [{clause, [Pattern], Body}], none}.

-spec down(expr(), expr(), expr()) -> expr().
down(Ref, Pid, Reason) ->
    Wrong = [{swapped_fields, {tuple, ["'DOWN'", "process", Ref, Pid, Reason]}}, {wrong_arity, {tuple, ["'DOWN'", Ref, Pid, Reason]}}],
    {either, {tuple, ["'DOWN'", Ref, "process", Pid, Reason]}, Wrong}.

-spec head([expr()]) -> iolist().
head(Args) ->
    ["(", commas(Args, ""), ") ->"].

-spec body([expr()], string()) -> iolist().
body(Exprs, Outer) ->
    In = "    " ++ Outer,
    lists:join(",", [["\n", In, expr(E, In)] || E <- Exprs]).

-spec clauses([clause()], string()) -> iolist().
clauses(Clauses, Outer) ->
    In = "    " ++ Outer,
    lists:join(";", [["\n", In, expr(Pattern, In), " ->", body(Body, In)] || {clause, [Pattern], Body} <- Clauses]).

-spec commas([expr()], string()) -> iolist().
commas(Exprs, In) ->
    lists:join(", ", [expr(E, In) || E <- Exprs]).

-spec expr(expr(), string()) -> iolist().
expr(Text, _) when is_list(Text) -> Text;
expr({Kind, Tag, []}, _) when Kind =:= message; Kind =:= pattern -> Tag;
expr({Kind, Tag, Args}, In) when Kind =:= message; Kind =:= pattern -> expr({tuple, [Tag | Args]}, In);
expr({tuple, Elements}, In) -> ["{", commas(Elements, In), "}"];
expr({list, Elements}, In) -> ["[", commas(Elements, In), "]"];
expr({block, Body}, In) -> ["begin", body(Body, In), "\n", In, "end"];
expr({either, Right, _}, In) -> expr(Right, In);
expr({guarded, Pattern, Guard}, In) -> [expr(Pattern, In), " when ", Guard];
expr({timer, To, Message}, In) -> expr({apply, "erlang:send_after", ["rand:uniform(2) - 1", To, Message]}, In);
expr({apply, Name, Args}, In) -> [Name, "(", commas(Args, In), ")"];
expr({ref, Ref}, In) -> expr(Ref, In);
expr({demonitor, Ref}, In) -> expr({apply, "demonitor", [Ref, "[flush]"]}, In);
expr({unalias, Ref}, In) -> expr({apply, "unalias", [Ref]}, In);
expr({flush, Pattern}, In) -> ["receive ", expr(Pattern, In), " -> ok after 0 -> ok end"];
expr({match, Pattern, Value}, In) -> [expr(Pattern, In), " = ", expr(Value, In)];
expr({Kind, To, Message}, In) when Kind =:= send; Kind =:= reply -> [expr(To, In), " ! ", expr(Message, In)];
expr({call, To, Request}, In) -> expr({apply, "gen_server:call", [To, Request]}, In);
expr({cast, To, Request}, In) -> expr({apply, "gen_server:cast", [To, Request]}, In);
expr({gen_reply, From, Value}, In) -> expr({apply, "gen_server:reply", [From, Value]}, In);
expr({result, Value, State}, In) -> expr({tuple, ["reply", Value, State]}, In);
expr({'receive', Clauses, none}, In) -> ["receive", clauses(Clauses, In), "\n", In, "end"];
expr({'receive', Clauses, {'after', Body}}, In) ->
    ["receive", clauses(Clauses, In), "\n", In, "after 100 ->", body(Body, In), "\n", In, "end"];
expr({'case', Value, Clauses}, In) -> ["case ", expr(Value, In), " of", clauses(Clauses, In), "\n", In, "end"];
expr({'fun', {clause, Args, Body}}, In) -> ["fun", head(Args), body(Body, In), "\n", In, "end"];
expr({each, Expr, Generator}, In) -> ["[", expr(Expr, In), " || ", Generator, "]"].
