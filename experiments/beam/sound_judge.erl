%% Holds erlmb's report on a program against its runs, by the terms of docs/guarantee.md.
-module(sound_judge).
-export([judge/4]).
-export_type([judgement/0]).

-type symptom() :: sound_run:symptom().
%% `excuse' names the assumption or limit that covers a verified program which broke.
-type judgement() :: #{
    verdict := verified | faulty | unchecked,
    broke := boolean(),
    excuse := atom(),
    disagreement := none | {unsound | false_alarm | bad_program, Evidence :: term()}
}.

-spec judge(Mutation :: atom(), Idle :: [string()], sound_check:report(), [[symptom()]]) -> judgement().
judge(Mutation, Idle, #{sites := Sites, diagnostics := Diagnostics} = Report, Runs) ->
    Verdict = verdict(Report),
    Broken = [Run || Raw <- Runs, Run <- [[S || S <- Raw, not is_idle(S, Idle)]], Run -- [silent, named] =/= []],
    Excuses = [{excuse(Run, Mutation, Sites), Run} || Verdict =:= verified, Run <- Broken],
    Unexcused = [Run || {none, Run} <- Excuses],
    Disagreement =
        if
            Mutation =:= none, Broken =/= [] -> {bad_program, hd(Broken)};
            Mutation =:= none, Diagnostics =/= [] ->
                {false_alarm, [{Line, Code, Text} || #{"line" := Line, "code" := Code, "message" := Text} <- Diagnostics]};
            Unexcused =/= [] -> {unsound, hd(Unexcused)};
            true -> none
        end,
    Excuse = case {Excuses, Unexcused} of {[{First, _} | _], []} -> First; _ -> none end,
    #{verdict => Verdict, broke => Broken =/= [], excuse => Excuse, disagreement => Disagreement}.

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

-spec excuse([symptom()], atom(), [map()]) -> atom().
excuse(Run, Mutation, Sites) ->
    Has = fun(Kind) -> lists:keymember(Kind, 1, Run) end,
    Contracts = [C || {waiting, _, {Line, _, _}} <- Run, #{"line" := L, "contract" := C} <- Sites, L =:= Line, C =/= null],
    MayBeEmpty = [C || C <- Contracts, admits_empty(C)],
    Reordered = Mutation =:= wait_first orelse (Mutation =:= swapped_steps andalso Has(left)),
    Rules = [
        {Has(rejected) orelse lists:member(second_reply, Run), none},
        %% "Processes do not crash."
        {Has(crashed), crash},
        %% The guarantee does not say that a program ends.
        {lists:member(endless, Run), endless_loop},
        %% "Some cycles of waits": found only if each process waits for the first message of the other.
        {Has(waiting) andalso Reordered andalso not lists:member(silent, Run), cycle_of_waits},
        %% "Counts": one lost among any number is no fault.
        {lists:any(fun(C) -> lists:member($*, C) end, MayBeEmpty), count},
        %% "Unless the contract admits an empty mailbox", which does not release a reply that is owed.
        {MayBeEmpty =/= [] andalso Mutation =/= dropped_reply, empty_mailbox},
        %% "Outside code" may send a registered server what it asks for, to stop it or to release a caller.
        {lists:member(Mutation, [dropped_send, swapped_tag]) andalso lists:member(named, Run) andalso not Has(left) andalso
            lists:usort(Contracts) -- ["'DOWN'"] =:= [], sender_outside},
        %% A process that runs no receive has no site to be verified.
        {lists:all(fun is_without_site/1, Run -- [silent, named]), no_site}
    ],
    hd([Excuse || {true, Excuse} <- Rules] ++ [none]).

-spec is_without_site(symptom()) -> boolean().
is_without_site({left, none, _}) -> true;
is_without_site(_) -> false.

%% Whether a pattern such as `put . (get + 1)*' admits the empty mailbox.
-spec admits_empty(string()) -> boolean().
admits_empty(Contract) ->
    {match, Tokens} = re:run(Contract, "[()*+.]|[^()*+. ]+", [global, {capture, first, list}]),
    {Admits, []} = sum(lists:append(Tokens)),
    Admits.

-spec sum([string()]) -> {boolean(), [string()]}.
sum(Tokens) ->
    case product(Tokens) of
        {Left, ["+" | More]} -> {Right, Rest} = sum(More), {Left or Right, Rest};
        Last -> Last
    end.

-spec product([string()]) -> {boolean(), [string()]}.
product(Tokens) ->
    case star(primary(Tokens)) of
        {Left, ["." | More]} -> {Right, Rest} = product(More), {Left and Right, Rest};
        Last -> Last
    end.

-spec star({boolean(), [string()]}) -> {boolean(), [string()]}.
star({_, ["*" | Rest]}) -> star({true, Rest});
star(Parsed) -> Parsed.

-spec primary([string()]) -> {boolean(), [string()]}.
primary(["(" | More]) -> {Admits, [")" | Rest]} = sum(More), {Admits, Rest};
primary([Token | Rest]) -> {Token =:= "1", Rest}.
