%% Writes the client side of a protocol, and the forms of the messages that both sides share.
-module(sound_client).
-export([functions/3, request/2, answer/3, return_address/1]).
-import(sound_print, [function/3]).

-type protocol() :: sound_protocol:protocol().
-type operation() :: sound_protocol:operation().
-type expr() :: sound_print:expr().

%% `main/0' and its helpers. `Start' binds `Server', and `Stop' ends it.
-spec functions(protocol(), [expr()], expr()) -> [sound_print:definition()].
functions(#{script := Script, clients := Clients} = P, Start, Stop) ->
    Steps = lists:append([step(P, O, integer_to_list(N)) || {N, O} <- lists:enumerate(Script)]),
    Names = [integer_to_list(N) || N <- lists:seq(1, Clients)],
    {Spawns, Joins} = lists:unzip([client(P, Name) || Name <- Names]),
    Work = case Clients of 0 -> Steps; _ -> ["Parent = self()"] ++ Spawns ++ Joins end,
    [function("main", [], Start ++ Work ++ stop(P, Stop) ++ ["ok"])] ++
        [function("session", ["Server"], Steps) || Clients > 0] ++ api(P).

%% The pattern that takes the request. It binds the `return_address/1' of one that is answered.
-spec request(protocol(), operation()) -> expr().
request(P, #{kind := Kind, tag := Tag, arity := Arity}) ->
    Payload = {pattern, Tag, lists:sublist(["_Key", "_Value"], Arity)},
    case Kind of
        ask -> envelope(P, pattern, return_address(P), Payload);
        _ -> Payload
    end.

-spec return_address(protocol()) -> [expr()].
return_address(#{wait := bare}) -> ["From"];
return_address(#{wait := Wait}) when Wait =:= alias; Wait =:= monitor_alias -> ["Ref"];
return_address(_) -> ["From", "Ref"].

-spec answer(protocol(), string(), expr()) -> expr().
answer(P, Tag, Value) ->
    {reply, hd(return_address(P)), reply(P, message, {ref, "Ref"}, {message, Tag, [Value]})}.

-spec envelope(protocol(), message | pattern, [expr()], expr()) -> expr().
envelope(#{envelope := flat}, Side, Address, {Side, Tag, Args}) -> {Side, Tag, Address ++ Args};
envelope(#{envelope := wrapped, suffix := S}, Side, Address, Payload) -> {Side, "request" ++ S, Address ++ [Payload]};
envelope(#{envelope := pair}, _, [From], Payload) -> {tuple, [From, Payload]};
envelope(#{envelope := pair}, _, Address, Payload) -> {tuple, [{tuple, Address}, Payload]}.

-spec reply(protocol(), message | pattern, expr(), expr()) -> expr().
reply(#{wait := bare, api := rpc, suffix := S}, Side, _, Payload) -> {Side, "response" ++ S, [Payload]};
reply(#{wait := bare}, _, _, Payload) -> Payload;
reply(#{nested := false, api := Api}, Side, Ref, {Side, Tag, Args}) when Api =/= rpc -> {Side, Tag, [Ref | Args]};
reply(_, _, Ref, Payload) -> {tuple, [Ref, Payload]}.

-spec step(protocol(), operation(), string()) -> [expr()].
step(#{api := Api} = P, #{tag := Tag, arity := Arity} = Operation, N) ->
    Args = lists:sublist([N, "\"text\""], Arity),
    case Api of
        inline -> perform(P, Operation, Args, N);
        _ -> [{apply, Tag, ["Server" | Args]}]
    end.

-spec api(protocol()) -> [sound_print:definition()].
api(#{api := inline}) ->
    [];
api(#{api := Api, script := Script} = P) ->
    [
        function(Tag, ["Server" | Args], perform(P, Operation, Args, ""))
     || #{tag := Tag, arity := Arity} = Operation <- lists:usort(Script),
        Args <- [lists:sublist(["Key", "Value"], Arity)]
    ] ++
        [
            function("rpc", ["Server", "Request"], ask(P, "Request", [{"Reply", "Reply"}], ["_"], ""))
         || Api =:= rpc, lists:any(fun(#{kind := Kind}) -> Kind =:= ask end, Script)
        ].

%% `N' keeps the variables of two steps in one function apart.
-spec perform(protocol(), operation(), [expr()], string()) -> [expr()].
perform(#{api := Api} = P, #{kind := Kind, tag := Tag, answers := Answers}, Args, N) ->
    Message = {message, Tag, Args},
    case Kind of
        tell -> [{send, server(P), Message}];
        ask when Api =:= rpc -> [{apply, "rpc", ["Server", Message]}];
        ask ->
            Patterns = [{pattern, Answer, ["_"]} || Answer <- Answers],
            ask(P, Message, [{Pattern, "ok"} || Pattern <- Patterns], Patterns, N);
        _ -> [{Kind, server(P), Message}]
    end.

%% `Answers' pairs each awaited payload with its result, and `Late' is what to flush after a timeout.
-spec ask(protocol(), expr(), [{expr(), expr()}], [expr()], string()) -> [expr()].
ask(#{wait := Wait} = P, Payload, Answers, Late, N) ->
    Ref = "Ref" ++ N,
    Address = [case Part of "From" -> "self()"; "Ref" -> {ref, Ref} end || Part <- return_address(P)],
    Send = {send, server(P), envelope(P, message, Address, Payload)},
    Take = fun(Tidy) -> [{clause, [reply(P, pattern, Ref, A)], Tidy ++ [Result]} || {A, Result} <- Answers] end,
    Flush = [{flush, reply(P, pattern, Ref, A)} || A <- Late] ++ ["timeout"],
    Down = {clause, [down(Ref)], ["exit(server_down)"]},
    Fresh = {match, Ref, "make_ref()"},
    case Wait of
        bare ->
            [Send, {'receive', Take([]), none}];
        ref ->
            [Fresh, Send, {'receive', Take([]), none}];
        patient ->
            [Fresh, Send, {'receive', Take([]), {'after', [{'receive', Take([]), none}]}}];
        monitor ->
            [watch(P, Ref, []), Send, {'receive', Take([{demonitor, Ref}]) ++ [Down], none}];
        alias ->
            [{match, Ref, "alias()"}, Send, {'receive', Take([{unalias, Ref}]), {'after', [{unalias, Ref} | Flush]}}];
        monitor_alias ->
            Receive = {'receive', Take([{demonitor, Ref}]) ++ [Down], {'after', [{demonitor, Ref} | Flush]}},
            [watch(P, Ref, ["[{alias, demonitor}]"]), Send, Receive]
    end.

%% How to start a client in a process of its own, and how to wait for it.
-spec client(protocol(), string()) -> {expr(), expr()}.
client(#{join := message, suffix := S}, N) ->
    Body = ["session(Server)", {send, "Parent", {message, "finished" ++ S, ["self()"]}}],
    {{match, "Client" ++ N, {apply, "spawn", [{'fun', {clause, [], Body}}]}},
        await({pattern, "finished" ++ S, ["Client" ++ N]})};
client(#{join := monitor}, N) ->
    {"{_, Client" ++ N ++ "} = spawn_monitor(fun() -> session(Server) end)", await(down("Client" ++ N))}.

-spec stop(protocol(), expr()) -> [expr()].
stop(#{stop := never}, _) -> [];
stop(#{stop := tell}, Stop) -> [Stop];
stop(#{stop := await}, Stop) -> ["Watch = monitor(process, Server)", Stop, await(down("Watch"))].

-spec server(protocol()) -> string().
server(#{named := true}) -> "?MODULE";
server(#{named := false}) -> "Server".

-spec watch(protocol(), string(), [expr()]) -> expr().
watch(P, Ref, Options) -> {match, Ref, {apply, "monitor", ["process", server(P) | Options]}}.

-spec down(string()) -> expr().
down(Ref) -> sound_print:down(Ref, "_", "_").

-spec await(expr()) -> expr().
await(Pattern) -> sound_print:await(Pattern, ["ok"]).
