%% Writes a protocol as a program that spawns workers and collects their results.
-module(sound_workers).
-export([program/1]).
-import(sound_print, [await/2, down/3]).

-type protocol() :: sound_protocol:protocol().
-type expr() :: sound_print:expr().

-spec program(protocol()) -> sound_print:program().
program(#{module := Module, relay := Relay} = P) ->
    Functions =
        [
            {"main", [], main(P) ++ ["ok"]},
            {"start", ["Input"], start(P)},
            {"collect", ["{Pid, Ref, Watch}"], collect(P)},
            {"worker", ["Parent", "Ref", "Input"], worker(P)}
        ] ++ [{"relay", ["Parent"], relay(P)} || Relay],
    #{
        module => Module,
        behaviour => none,
        exports => [],
        idle => [],
        functions => [{function, Name, [{clause, Args, Body}]} || {Name, Args, Body} <- Functions]
    }.

-spec main(protocol()) -> [expr()].
main(#{layout := Layout, count := Count}) ->
    Ns = [integer_to_list(N) || N <- lists:seq(1, Count)],
    case Layout of
        sequence ->
            ["collect(start(" ++ N ++ "))" || N <- Ns];
        batch ->
            [{match, "Job" ++ N, {apply, "start", [N]}} || N <- Ns] ++ [{apply, "collect", ["Job" ++ N]} || N <- Ns];
        comprehension ->
            Inputs = "N <- [" ++ lists:append(lists:join(", ", Ns)) ++ "]",
            [{match, "Jobs", {each, "start(N)", Inputs}}, {each, "collect(Job)", "Job <- Jobs"}]
    end.

-spec start(protocol()) -> [expr()].
start(#{job := Job, watch := Watch, suffix := S}) ->
    Fun = "(fun() -> worker(Parent, Ref, Input) end)",
    Spawn =
        case Watch of
            none -> ["Pid = spawn" ++ Fun, "Watch = none"];
            _ -> ["{Pid, Watch} = spawn_monitor" ++ Fun]
        end,
    ["Parent = self()", "Ref = make_ref()"] ++ Spawn ++
        [await({pattern, "ready" ++ S, ["Pid"]}, ["ok"]) || Job =:= handshake] ++
        [{send, "Pid", {message, "begin" ++ S, ["Input"]}} || Job =/= closure] ++ ["{Pid, Ref, Watch}"].

-spec collect(protocol()) -> [expr()].
collect(#{key := Key, watch := Watch} = P) ->
    Keys = case Key of none -> []; pid -> ["Pid"]; ref -> ["Ref"] end,
    [{'receive', [{clause, [{pattern, Tag, Keys ++ ["_"]}], ["ok"]} || Tag <- outcomes(P)], none}] ++
        [await(down("Watch", "_", "_"), ["ok"]) || Watch =:= await] ++
        [{demonitor, "Watch"} || Watch =:= demonitor].

-spec worker(protocol()) -> [expr()].
worker(#{job := Job, key := Key, relay := Relay, suffix := S} = P) ->
    Keys = case Key of none -> []; pid -> ["self()"]; ref -> [{ref, "Ref"}] end,
    Report =
        case [{reply, "Next", {message, Tag, Keys ++ ["Input * 2"]}} || Tag <- outcomes(P)] of
            [Only] -> Only;
            [First, Second] -> {'case', "rand:uniform(2)", [{clause, ["1"], [First]}, {clause, ["_"], [Second]}]}
        end,
    [{match, "Next", case Relay of true -> "spawn(fun() -> relay(Parent) end)"; false -> "Parent" end}] ++
        [{send, "Parent", {message, "ready" ++ S, ["self()"]}} || Job =:= handshake] ++
        [await({pattern, "begin" ++ S, ["_"]}, ["ok"]) || Job =/= closure] ++ [Report].

-spec relay(protocol()) -> [expr()].
relay(#{key := Key} = P) ->
    Args = ["Key" || Key =/= none] ++ ["Value"],
    Clauses = [{clause, [{pattern, Tag, Args}], [{reply, "Parent", {message, Tag, Args}}]} || Tag <- outcomes(P)],
    [{'receive', Clauses, none}].

-spec outcomes(protocol()) -> [string()].
outcomes(#{branch := Branch, suffix := S}) -> ["result" ++ S | ["failure" ++ S || Branch]].
