%% Writes a protocol as a program around a plain server or a gen_server.
-module(sound_server).
-export([program/1]).

-type protocol() :: sound_protocol:protocol().
-type operation() :: sound_protocol:operation().
-type expr() :: sound_print:expr().

-spec program(protocol()) -> sound_print:program().
program(#{family := plain, module := Module, suffix := S, states := States, spawn := Spawn} = P) ->
    Forwarded = routed(P, forward),
    Backend = case Forwarded of [] -> "none"; _ -> "spawn(fun backend/0)" end,
    Start =
        case Spawn of
            closure -> "spawn(fun() -> state1(0, Backend) end)";
            link -> "spawn_link(fun() -> state1(0, Backend) end)";
            mfa -> "spawn(?MODULE, state1, [0, Backend])"
        end,
    Register = ["register(?MODULE, Server)" || map_get(named, P)],
    Setup = [{match, "Backend", Backend}, {match, "Server", Start} | Register],
    Numbers = lists:seq(1, States),
    #{
        module => Module,
        behaviour => none,
        exports => ["state1/2" || Spawn =:= mfa],
        idle => ["backend" | [state_name(N) || N <- Numbers]],
        functions =>
            sound_client:functions(P, Setup, {send, "Server", {message, "shutdown" ++ S, []}}) ++
            [state(P, N) || N <- Numbers] ++ [backend(P, Forwarded) || Forwarded =/= []] ++ helpers(P)
    };
program(#{family := gen_server, module := Module, suffix := S, spawn := Spawn, stop := Stop} = P) ->
    Start = case Spawn of link -> "gen_server:start_link"; _ -> "gen_server:start" end,
    Name = ["{local, ?MODULE}" || map_get(named, P)],
    Setup = [{match, "{ok, Server}", {apply, Start, Name ++ ["?MODULE", "[]", "[]"]}}],
    Shutdown = [{{pattern, "shutdown" ++ S, []}, ["{stop, normal, State}"]} || Stop =/= never],
    Later = [
        {{pattern, "finish_" ++ Tag, ["From"]}, branches(O, fun gen_reply/1) ++ ["{noreply, State}"]}
     || #{tag := Tag} = O <- routed(P, later)
    ],
    Drain = [
        {{pattern, "drain" ++ S, []}, [{each, {gen_reply, "From", "ok"}, "From <- State"}, "{noreply, []}"]}
     || routed(P, queued) =/= []
    ],
    Callbacks =
        callback(P, "handle_call", ["From", "State"], handlers(P, [call]), "{reply, {error, unknown}, State}") ++
            callback(P, "handle_cast", ["State"], handlers(P, [cast]) ++ Shutdown, "{noreply, State}") ++
            callback(P, "handle_info", ["State"], handlers(P, [tell, ask]) ++ Later ++ Drain, "{noreply, State}"),
    #{
        module => Module,
        behaviour => gen_server,
        exports => ["init/1" | [F ++ "/" ++ integer_to_list(length(As)) || {_, F, [{_, As, _} | _]} <- Callbacks]],
        idle => [],
        functions =>
            sound_client:functions(P, Setup, {cast, "Server", {message, "shutdown" ++ S, []}}) ++
            [{function, "init", [{clause, ["[]"], ["{ok, []}"]}]} | Callbacks] ++ helpers(P)
    }.

-spec state(protocol(), pos_integer()) -> sound_print:definition().
state(#{operations := Operations, suffix := S, stop := Stop} = P, Number) ->
    Requests = [
        {clause, [sound_client:request(P, O)], serve(P, O, "Count") ++ [state_name(Next) ++ "(Count + 1, Backend)"]}
     || #{state := State, next := Next} = O <- Operations, State =:= Number
    ],
    PassOn = [{send, "Backend", {message, "shutdown" ++ S, []}} || routed(P, forward) =/= []],
    Shutdown = [{clause, [{pattern, "shutdown" ++ S, []}], PassOn ++ ["ok"]} || Stop =/= never],
    Other = [{clause, ["_Other"], [state_name(Number) ++ "(Count, Backend)"]} || map_get(catch_all, P)],
    Receive = {'receive', Requests ++ Shutdown ++ Other, none},
    {function, state_name(Number), [{clause, ["Count", "Backend"], [Receive]}]}.

-spec state_name(pos_integer()) -> string().
state_name(Number) -> "state" ++ integer_to_list(Number).

-spec backend(protocol(), [operation()]) -> sound_print:definition().
backend(#{suffix := S, stop := Stop} = P, Operations) ->
    Requests = [
        {clause, [{pattern, "relay_" ++ Tag, sound_client:return_address(P)}], answers(P, O, "0") ++ ["backend()"]}
     || #{tag := Tag} = O <- Operations
    ],
    Shutdown = [{clause, [{pattern, "shutdown" ++ S, []}], ["ok"]} || Stop =/= never],
    {function, "backend", [{clause, [], [{'receive', Requests ++ Shutdown, none}]}]}.

-spec helpers(protocol()) -> [sound_print:definition()].
helpers(P) ->
    [
        {function, "answer_" ++ Tag, [{clause, sound_client:return_address(P) ++ ["Value"], answers(P, O, "Value")}]}
     || #{tag := Tag} = O <- routed(P, helper)
    ].

%% What a server does about a message that is not a gen_server call.
-spec serve(protocol(), operation(), expr()) -> [expr()].
serve(P, #{kind := ask, route := Route, tag := Tag} = Operation, Value) ->
    Address = sound_client:return_address(P),
    case Route of
        direct -> answers(P, Operation, Value);
        helper -> [{apply, "answer_" ++ Tag, Address ++ [Value]}];
        worker -> [worker(answers(P, Operation, Value))];
        forward -> [{send, "Backend", {message, "relay_" ++ Tag, Address}}]
    end;
serve(_, _, _) ->
    [].

-spec handlers(protocol(), [atom()]) -> [{expr(), [expr()]}].
handlers(#{operations := Operations} = P, Kinds) ->
    [{sound_client:request(P, O), handle(P, O)} || #{kind := Kind} = O <- Operations, lists:member(Kind, Kinds)].

-spec handle(protocol(), operation()) -> [expr()].
handle(#{suffix := S}, #{kind := call, route := Route, tag := Tag} = Operation) ->
    case Route of
        direct -> branches(Operation, fun(Answer) -> {result, Answer, "State"} end);
        early -> branches(Operation, fun gen_reply/1) ++ ["{noreply, State}"];
        worker -> [worker(branches(Operation, fun gen_reply/1)), "{noreply, State}"];
        later -> [{send, "self()", {message, "finish_" ++ Tag, ["From"]}}, "{noreply, State}"];
        queued -> [{send, "self()", {message, "drain" ++ S, []}}, "{noreply, [From | State]}"]
    end;
handle(P, Operation) ->
    serve(P, Operation, "length(State)") ++ ["{noreply, State}"].

-spec callback(protocol(), string(), [expr()], [{expr(), [expr()]}], expr()) -> [sound_print:definition()].
callback(#{dispatch := Dispatch, catch_all := CatchAll}, Name, Rest, Handlers, Default) ->
    case Handlers ++ [{"_Other", [Default]} || CatchAll] of
        [] ->
            [];
        All when Dispatch =:= clauses ->
            [{function, Name, [{clause, [Pattern | Rest], Body} || {Pattern, Body} <- All]}];
        All ->
            Case = {'case', "Message", [{clause, [Pattern], Body} || {Pattern, Body} <- All]},
            [{function, Name, [{clause, ["Message" | Rest], [Case]}]}]
    end.

-spec answers(protocol(), operation(), expr()) -> [expr()].
answers(P, Operation, Value) ->
    branches(Operation, fun(Answer) -> sound_client:answer(P, Answer, Value) end).

-spec branches(operation(), fun((string()) -> expr())) -> [expr()].
branches(#{answers := [Only]}, Give) ->
    [Give(Only)];
branches(#{answers := [First, Second]}, Give) ->
    [{'case', "rand:uniform(2)", [{clause, ["1"], [Give(First)]}, {clause, ["_"], [Give(Second)]}]}].

-spec gen_reply(string()) -> expr().
gen_reply(Answer) -> {gen_reply, "From", Answer}.

-spec worker([expr()]) -> expr().
worker(Body) -> {apply, "spawn", [{'fun', {clause, [], Body}}]}.

-spec routed(protocol(), atom()) -> [operation()].
routed(#{operations := Operations}, Route) -> [O || #{route := R} = O <- Operations, R =:= Route].
