%% Drives the experiment in batches, keeps the disagreements and prints the counts.
-module(sound_main).
-export([main/0]).

-define(BATCH, 250).
-define(ROUNDS, 8).

-type result() :: {{Family :: atom(), Mutation :: atom()}, sound_judge:judgement()}.
-type program() :: #{name := string(), family := atom(), mutation := atom(), idle := [string()], files := [{string(), iodata()}]}.

-spec main() -> no_return().
main() ->
    try
        [Erlmb, Count, Seed, Work] = init:get_plain_arguments(),
        experiment(Erlmb, list_to_integer(Count), list_to_integer(Seed), Work)
    of
        Status -> halt(Status)
    catch
        Class:Reason:Stack ->
            io:format("~ts~n", [erl_error:format_exception(Class, Reason, Stack)]),
            halt(2)
    end.

-spec experiment(string(), pos_integer(), integer(), string()) -> 0 | 1.
experiment(Erlmb, Count, Seed, Work) ->
    sound_run:setup(),
    Results = lists:append([
        batch(Erlmb, lists:seq(First, min(Count, First + ?BATCH - 1)), Seed, Work)
     || First <- lists:seq(1, Count, ?BATCH)
    ]),
    io:format("~b programs from seed ~b, each run ~b times. In brackets: those that broke on the BEAM.~n", [Count, Seed, ?ROUNDS]),
    io:format("~-12s~16s~16s~16s~n", ["", "verified", "faulty", "unchecked"]),
    row("unmutated", [J || {{_, none}, J} <- Results]),
    row("mutated", [J || {{_, Mutation}, J} <- Results, Mutation =/= none]),
    _ = [row("  " ++ atom_to_list(F), [J || {{Own, _}, J} <- Results, Own =:= F]) || F <- lists:usort([F || {{F, _}, _} <- Results])],
    Disagreements = [Kind || {_, #{disagreement := {Kind, _}}} <- Results],
    tally("Disagreements", Disagreements),
    _ = [io:format("The sources are in ~ts~n", [Work]) || filelib:wildcard("*/p*", Work) =/= []],
    min(1, length(Disagreements)).

-spec batch(string(), [pos_integer()], integer(), string()) -> [result()].
batch(Erlmb, Indexes, Seed, Work) ->
    Folder = filename:join(Work, "batch"),
    ok = file:make_dir(Folder),
    Programs = [generate(Seed, Index) || Index <- Indexes],
    _ = [ok = file:write_file(filename:join(Folder, Name), Text) || #{files := Files} <- Programs, {Name, Text} <- Files],
    ReportOf = sound_check:check(Erlmb, Folder),
    Results = [
        {{Family, Mutation}, examine(Program, ReportOf(Name), Folder, Work)}
     || #{family := Family, mutation := Mutation, name := Name} = Program <- Programs
    ],
    ok = file:del_dir_r(Folder),
    Results.

%% A program depends on the seed and its index alone.
-spec generate(integer(), pos_integer()) -> program().
generate(Seed, Index) ->
    _ = rand:seed(exsss, (Seed bsl 32) + Index),
    #{family := Family, language := Language, module := Name} = Protocol = sound_protocol:new(Index),
    Writer = if
        Family =:= plain; Family =:= gen_server -> sound_server;
        Family =:= workers -> sound_workers;
        Family =:= timers; Family =:= links; Family =:= names -> sound_signals;
        true -> sound_otp
    end,
    Correct = Writer:program(Protocol),
    {Mutation, #{idle := Idle} = Program} = case rand:uniform(3) of 1 -> {none, Correct}; _ -> sound_mutate:mutate(Correct) end,
    Files = [file(Language, Module) || Module <- [Program | maps:get(others, Program, [])]],
    #{name => Name, family => Family, mutation => Mutation, idle => Idle, files => Files}.

-spec file(erlang | elixir, sound_print:program()) -> {string(), iodata()}.
file(erlang, #{module := Name} = Module) -> {Name ++ ".erl", sound_print:source(Module)};
file(elixir, #{module := Name} = Module) -> {Name ++ ".ex", sound_elixir:source(sound_print:source(Module))}.

-spec examine(program(), sound_check:report(), string(), string()) -> sound_judge:judgement().
examine(#{name := Name, mutation := Mutation, idle := Idle, files := [{_, First} | _] = Files}, Report, Folder, Work) ->
    [Main | _] = Modules = [sound_load:load(filename:join(Folder, File)) || {File, _} <- Files],
    HasTimers = re:run(First, "send_after|state_timeout|heater") =/= nomatch,
    Runs = [sound_run:run(Main, Round, HasTimers) || Round <- lists:seq(1, ?ROUNDS)],
    lists:foreach(fun sound_load:unload/1, Modules),
    Judgement = sound_judge:judge(Mutation, Idle, Report, Runs),
    case kept_as(Mutation, Judgement, Report, Runs) of
        none ->
            ok;
        {Kind, Evidence} ->
            Kept = filename:join([Work, Kind, Name]),
            ok = filelib:ensure_path(Kept),
            Note = {"note", io_lib:format("~s ~0p~n", [Mutation, Evidence])},
            lists:foreach(fun({File, Text}) -> ok = file:write_file(filename:join(Kept, File), Text) end, [Note | Files])
    end,
    Judgement.

%% With `KEEP_UNCHECKED' in the environment, an unchecked program is kept too if it is unmutated or has broken.
-spec kept_as(atom(), sound_judge:judgement(), sound_check:report(), [term()]) -> none | {atom(), term()}.
kept_as(Mutation, #{verdict := unchecked, broke := Broke, disagreement := none}, #{sites := Sites}, Runs) when Broke; Mutation =:= none ->
    Reasons = [list_to_binary(Reason) || #{"reason" := Reason} <- Sites, Reason =/= null],
    case os:getenv("KEEP_UNCHECKED") of
        false -> none;
        _ -> {unchecked, {lists:sublist(Reasons, 1), lists:max(Runs)}}
    end;
kept_as(_, #{disagreement := Disagreement}, _, _) ->
    Disagreement.

-spec row(string(), [sound_judge:judgement()]) -> ok.
row(Label, Judgements) ->
    Cells = [
        io_lib:format("~b (~b)", [length(Broke), length([B || B <- Broke, B])])
     || Verdict <- [verified, faulty, unchecked],
        Broke <- [[B || #{verdict := V, broke := B} <- Judgements, V =:= Verdict]]
    ],
    io:format("~-12s~16s~16s~16s~n", [Label | Cells]).

-spec tally(string(), [atom()]) -> ok.
tally(Label, Items) ->
    Parts = [io_lib:format(", ~s ~b", [Kind, length([I || I <- Items, I =:= Kind])]) || Kind <- lists:usort(Items)],
    io:format("~s: ~b in all~s~n", [Label, length(Items), Parts]).
