%% Draws a random protocol, and the style to write it in, from the `rand' state of the process.
-module(sound_protocol).
-export([new/1, pick/1]).
-export_type([protocol/0, operation/0]).

%% An `ask' is a plain message that is answered. `call' and `cast' are those of a gen_server.
-type operation() :: #{
    tag := string(),
    kind := ask | tell | call | cast,
    arity := 0..2,
    state := pos_integer(),
    next := pos_integer(),
    answers := [string()],
    route := direct | helper | worker | forward | early | later | queued
}.
-type protocol() :: #{atom() => term()}.

-spec new(pos_integer()) -> protocol().
new(Index) ->
    %% The index comes twice, so that no tag is one keystroke from that of another program.
    Suffix = lists:flatten(io_lib:format("_~b_~b", [Index, Index])),
    Family = pick([plain, plain, plain, gen_server, gen_server, workers, timers, links, names, statem, keeper, keeper, supervised, tasks]),
    Language = case Family of tasks -> elixir; _ -> pick([elixir | lists:duplicate(9, erlang)]) end,
    Common = #{module => "p" ++ integer_to_list(Index), suffix => Suffix, family => Family, language => Language},
    maps:merge(Common, shape(Family, Suffix)).

-spec pick([T, ...]) -> T.
pick(Choices) ->
    lists:nth(rand:uniform(length(Choices)), Choices).

-spec shape(atom(), string()) -> protocol().
shape(workers, _) ->
    #{
        count => rand:uniform(3),
        job => pick([closure, message, handshake]),
        key => pick([none, pid, ref]),
        watch => pick([none, none, await, demonitor]),
        layout => pick([sequence, batch, comprehension]),
        relay => pick([false, false, true]),
        branch => pick([false, true])
    };
shape(Family, _) when Family =/= plain, Family =/= gen_server ->
    #{};
shape(Family, Suffix) ->
    States = case Family of plain -> pick([1, 1, 2, 3]); gen_server -> 1 end,
    Stems = ["fetch", "store", "count", "lookup", "insert", "remove", "update", "status", "reset"],
    Tags = [Stem ++ Suffix || {_, Stem} <- lists:sort([{rand:uniform(), S} || S <- Stems])],
    Owners = [State || State <- lists:seq(1, States), _ <- lists:seq(1, pick([1, 2, 2, 3]))],
    Operations = [
        operation(Family, Tag, State, States)
     || {Tag, State} <- lists:zip(lists:sublist(Tags, length(Owners)), Owners)
    ],
    Envelope = pick([flat, flat, wrapped, pair]),
    Script = walk(Operations, 1, 1 + rand:uniform(5)),
    %% A server may be left waiting only for something that the program can send.
    #{next := Last} = lists:last(Script),
    MayIdle = lists:any(fun(#{state := State}) -> State =:= Last end, Script),
    #{
        states => States,
        operations => Operations,
        script => Script,
        clients => case States of 1 -> pick([0, 0, 0, 1, 2]); _ -> pick([0, 0, 0, 1]) end,
        join => pick([message, monitor]),
        wait => pick([bare, bare, ref, ref, monitor, alias, monitor_alias, patient]),
        envelope => Envelope,
        api => pick([inline, functions] ++ [rpc || Envelope =/= flat]),
        nested => pick([false, true]),
        named => pick([false, false, true]),
        spawn => pick([closure, link, mfa]),
        dispatch => pick([clauses, clauses, 'case']),
        catch_all => pick([false, false, false, true]),
        stop => pick([never || MayIdle] ++ [tell, await])
    }.

-spec operation(plain | gen_server, string(), pos_integer(), pos_integer()) -> operation().
operation(Family, Tag, State, States) ->
    Kind = pick(case Family of plain -> [ask, ask, tell]; gen_server -> [call, call, call, cast, cast, tell, ask] end),
    Routes =
        case {Family, Kind} of
            {plain, ask} -> [direct, direct, direct, helper, worker, forward];
            {_, ask} -> [direct, helper, worker];
            {_, call} -> [direct, direct, direct, early, worker, later, queued];
            _ -> [direct]
        end,
    #{
        tag => Tag,
        kind => Kind,
        arity => pick([0, 1, 2]),
        state => State,
        next => pick([State, State rem States + 1, State rem States + 1]),
        answers => pick([["done_" ++ Tag], ["done_" ++ Tag, "refused_" ++ Tag]]),
        route => pick(Routes)
    }.

%% Requests that the server takes in this order.
-spec walk([operation()], pos_integer(), non_neg_integer()) -> [operation()].
walk(_, _, 0) ->
    [];
walk(Operations, State, Steps) ->
    #{next := Next} = Operation = pick([O || #{state := S} = O <- Operations, S =:= State]),
    [Operation | walk(Operations, Next, Steps - 1)].
