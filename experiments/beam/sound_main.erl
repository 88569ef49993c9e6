%% Drives the experiment in batches, keeps the disagreements and prints the counts.
-module(sound_main).
-export([main/0]).

-define(BATCH, 250).
-define(ROUNDS, 8).

-type result() :: {Mutation :: atom(), sound_judge:judgement()}.

-spec main() -> no_return().
main() ->
    try
        [Erlmb, Count, Seed, Work] = init:get_plain_arguments(),
        experiment(Erlmb, list_to_integer(Count), list_to_integer(Seed), Work)
    of
        Status -> halt(Status)
    catch
        Class:Reason:Stack ->
            io:format(standard_error, "~ts~n", [erl_error:format_exception(Class, Reason, Stack)]),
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
    io:format("~-10s~16s~16s~16s~n", ["", "verified", "faulty", "unchecked"]),
    row("unmutated", [J || {none, J} <- Results]),
    row("mutated", [J || {Mutation, J} <- Results, Mutation =/= none]),
    tally("Verified and broke, outside the guarantee", [E || {_, #{excuse := E}} <- Results, E =/= none]),
    Disagreements = [Kind || {_, #{disagreement := {Kind, _}}} <- Results],
    tally("Disagreements", Disagreements),
    case Disagreements of
        [] -> 0;
        _ -> io:format("Their sources are in ~ts~n", [Work]), 1
    end.

-spec batch(string(), [pos_integer()], integer(), string()) -> [result()].
batch(Erlmb, Indexes, Seed, Work) ->
    Folder = filename:join(Work, "batch"),
    ok = file:make_dir(Folder),
    Programs = [generate(Seed, Index) || Index <- Indexes],
    lists:foreach(fun({_, P}) -> ok = file:write_file(path(Folder, P), sound_print:source(P)) end, Programs),
    ReportOf = sound_check:check(Erlmb, Folder),
    Results = [
        {Mutation, examine(Mutation, Program, ReportOf(Name), Folder, Work)}
     || {Mutation, #{module := Name} = Program} <- Programs
    ],
    ok = file:del_dir_r(Folder),
    Results.

%% A program depends on the seed and its index alone.
-spec generate(integer(), pos_integer()) -> {atom(), sound_print:program()}.
generate(Seed, Index) ->
    _ = rand:seed(exsss, (Seed bsl 32) + Index),
    Program =
        case sound_protocol:new(Index) of
            #{family := workers} = Protocol -> sound_workers:program(Protocol);
            Protocol -> sound_server:program(Protocol)
        end,
    case rand:uniform(3) of
        1 -> {none, Program};
        _ -> sound_mutate:mutate(Program)
    end.

-spec examine(atom(), sound_print:program(), sound_check:report(), string(), string()) -> sound_judge:judgement().
examine(Mutation, #{idle := Idle} = Program, Report, Folder, Work) ->
    Module = sound_load:load(path(Folder, Program)),
    Runs = [sound_run:run(Module, Round) || Round <- lists:seq(1, ?ROUNDS)],
    sound_load:unload(Module),
    Judgement = sound_judge:judge(Mutation, Idle, Report, Runs),
    case Judgement of
        #{disagreement := none} ->
            ok;
        #{disagreement := {Kind, Evidence}} ->
            %% The note goes last, so that its line numbers hold.
            Note = io_lib:format("~n%% ~s, mutation ~s: ~0p~n", [Kind, Mutation, Evidence]),
            Kept = path(filename:join(Work, Kind), Program),
            ok = filelib:ensure_dir(Kept),
            ok = file:write_file(Kept, [sound_print:source(Program), Note])
    end,
    Judgement.

-spec path(file:filename(), sound_print:program()) -> file:filename().
path(Folder, #{module := Name}) -> filename:join(Folder, Name ++ ".erl").

-spec row(string(), [sound_judge:judgement()]) -> ok.
row(Label, Judgements) ->
    Cells = [
        io_lib:format("~b (~b)", [length(Broke), length([B || B <- Broke, B])])
     || Verdict <- [verified, faulty, unchecked],
        Broke <- [[B || #{verdict := V, broke := B} <- Judgements, V =:= Verdict]]
    ],
    io:format("~-10s~16s~16s~16s~n", [Label | Cells]).

-spec tally(string(), [atom()]) -> ok.
tally(Label, Items) ->
    Parts = [io_lib:format(", ~s ~b", [Kind, length([I || I <- Items, I =:= Kind])]) || Kind <- lists:usort(Items)],
    io:format("~s: ~b in all~s~n", [Label, length(Items), Parts]).
