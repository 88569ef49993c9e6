%% Holds erlmb's report on a program against its runs. A verified program must not break in any way.
-module(sound_judge).
-export([judge/4]).
-export_type([judgement/0]).

-type symptom() :: sound_run:symptom().
-type judgement() :: #{
    verdict := verified | faulty | unchecked,
    broke := boolean(),
    disagreement := none | {unsound | false_alarm | bad_program, Evidence :: term()}
}.

%% `Idle' names the functions in which a server of the program rests.
-spec judge(Mutation :: atom(), Idle :: [string()], sound_check:report(), [[symptom()]]) -> judgement().
judge(Mutation, Idle, #{diagnostics := Diagnostics} = Report, Runs) ->
    Verdict = verdict(Report),
    Broken = [Run || Raw <- Runs, Run <- [[S || S <- Raw, not is_idle(S, Idle)]], Run =/= []],
    Disagreement =
        if
            Mutation =:= none, Broken =/= [] -> {bad_program, hd(Broken)};
            Mutation =:= none, Diagnostics =/= [] ->
                {false_alarm, [{Line, Code, Text} || #{"line" := Line, "code" := Code, "message" := Text} <- Diagnostics]};
            Verdict =:= verified, Broken =/= [] -> {unsound, hd(Broken)};
            true -> none
        end,
    #{verdict => Verdict, broke => Broken =/= [], disagreement => Disagreement}.

-spec verdict(sound_check:report()) -> verified | faulty | unchecked.
verdict(#{diagnostics := [_ | _]}) ->
    faulty;
verdict(#{sites := Sites}) ->
    case lists:usort([Status || #{"status" := Status} <- Sites]) of
        ["verified"] -> verified;
        _ -> unchecked
    end.

-spec is_idle(symptom(), [string()]) -> boolean().
is_idle({waiting, other, {_, Function, _}}, Idle) -> lists:member(atom_to_list(Function), Idle);
is_idle(_, _) -> false.
