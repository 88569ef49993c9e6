%% Runs a loaded program until nothing more can happen, and says what went wrong. The timers of
%% a program are for a millisecond at most, and the runner waits for a later one of its own.
-module(sound_run).
-export([setup/0, run/3]).
%% For the code that `sound_load' compiles.
-export([enter/1, timeout/0, send/2, uniform/1]).
-export_type([symptom/0]).

-type site() :: {Line :: pos_integer(), Function :: atom(), Timed :: boolean()}.
%% A wait at `none' is one inside a library.
-type symptom() ::
    {waiting, main | other, site() | none}
    | {left, site() | none, Message :: term()}
    | {crashed, Reason :: term()}
    | second_reply
    | endless.

%% A program that is still busy after this many turns is taken to loop. A sound one needs under a hundred.
-define(TURNS, 2000).

-spec setup() -> ok.
setup() ->
    ok = logger:set_primary_config(level, none),
    ?MODULE = ets:new(?MODULE, [named_table, public]),
    ok = code:ensure_modules_loaded([gen, gen_server, gen_statem, supervisor, proc_lib, sys]),
    {ok, _} = application:ensure_all_started(elixir),
    %% The Elixir compiler warns of each mutant.
    true = unregister(standard_error),
    true = register(standard_error, spawn(fun swallow/0)),
    1 = erlang:trace_pattern({gen, reply, 2}, true, [local]),
    ok.

-spec swallow() -> no_return().
swallow() ->
    receive {io_request, From, Tag, _} -> From ! {io_reply, Tag, ok} end,
    swallow().

%% No timeout is early in round 1, all are in round 2, and chance decides in the others.
-spec run(module(), pos_integer(), HasTimers :: boolean()) -> [symptom()].
run(Module, Round, HasTimers) ->
    true = ets:insert(?MODULE, [{round, Module, Round}, {draws, 0}]),
    Runner = self(),
    Main = spawn(fun() -> main(Module, Runner) end),
    {Live, Events, Ended} = settle([Main], [], ?TURNS, HasTimers),
    Remains = lists:append([remains(Pid, Main) || Ended, Pid <- Live]),
    Symptoms = [endless || not Ended] ++ crashes(Main, Events) ++ [second_reply || second_reply(Events)] ++ Remains,
    kill(Live),
    Symptoms.

-spec main(module(), pid()) -> ok.
main(Module, Runner) ->
    1 = erlang:trace(self(), true, [procs, send, 'receive', call, set_on_spawn, {tracer, Runner}]),
    _ = Module:main(),
    receive '$never' -> ok end.

-spec enter(site()) -> term().
enter(Site) -> put('$site', Site).

-spec timeout() -> timeout().
timeout() ->
    case ets:lookup_element(?MODULE, round, 3) of
        1 -> infinity;
        2 -> pause(), 0;
        _ -> pause(), element(uniform(2), {0, infinity})
    end.

-spec send(pid() | atom() | reference(), T) -> T.
send(To, Message) ->
    pause(),
    To ! Message,
    pause(),
    Message.

-spec uniform(pos_integer()) -> pos_integer().
uniform(N) ->
    1 + erlang:phash2({ets:lookup(?MODULE, round), ets:update_counter(?MODULE, draws, 1)}, N).

-spec pause() -> ok.
pause() -> lists:foreach(fun(_) -> erlang:yield() end, lists:seq(2, uniform(3))).

%% The program is at rest when two looks find the same processes waiting, with no event in between.
-spec settle([pid()], [tuple()], non_neg_integer(), boolean()) -> {[pid()], [tuple()], boolean()}.
settle(Live, Events, 0, _) ->
    {Live, Events, false};
settle(Live, Events, Turns, HasTimers) ->
    erlang:yield(),
    AtRest = lists:all(fun is_waiting/1, Live ++ Live),
    case events() ++ [Event || AtRest, HasTimers, ok <- [timer:sleep(2)], Event <- events()] of
        [] when AtRest ->
            case [Pid || Pid <- Live, is_timed(Pid)] of
                [] -> {Live, Events, true};
                [Pid | _] -> Pid ! '$expire', settle(Live, Events, Turns - 1, HasTimers)
            end;
        New ->
            settle(track(Live, New), Events ++ New, Turns - 1, HasTimers)
    end.

-spec track([pid()], [tuple()]) -> [pid()].
track(Live, Events) ->
    (Live ++ [Child || {_, spawn, Child, _} <- Events]) -- [Pid || {Pid, exit, _} <- Events].

-spec events() -> [tuple()].
events() ->
    Ref = erlang:trace_delivered(all),
    events(Ref).

-spec events(reference()) -> [tuple()].
events(Ref) ->
    receive
        {trace_delivered, all, Ref} -> [];
        Trace when element(1, Trace) =:= trace -> [erlang:delete_element(1, Trace) | events(Ref)]
    end.

-spec is_waiting(pid()) -> boolean().
is_waiting(Pid) ->
    case process_info(Pid, [status, current_function]) of
        [{status, waiting}, {current_function, {Module, _, _}}] -> Module =/= code_server;
        _ -> false
    end.

-spec is_timed(pid()) -> boolean().
is_timed(Pid) ->
    case {place(Pid), entry(Pid, '$site')} of
        {program, {_, _, Timed}} -> Timed;
        _ -> false
    end.

-spec place(pid()) -> program | call | idle.
place(Pid) ->
    case process_info(Pid, current_function) of
        {_, {Module, _, _}} when Module =:= gen_server; Module =:= gen_statem; Module =:= ?MODULE -> idle;
        {_, {erlang, hibernate, _}} -> idle;
        {_, {Module, _, _}} when Module =:= gen; Module =:= proc_lib -> call;
        _ -> program
    end.

-spec entry(pid(), atom()) -> term().
entry(Pid, Key) ->
    {dictionary, Entries} = process_info(Pid, dictionary),
    proplists:get_value(Key, Entries, none).

-spec remains(pid(), pid()) -> [symptom()].
remains(Pid, Main) ->
    {messages, Messages} = process_info(Pid, messages),
    Site = entry(Pid, '$site'),
    Who = case Pid of Main -> main; _ -> other end,
    Place = place(Pid),
    [{waiting, Who, Site} || Place =:= program] ++ [{waiting, Who, none} || Place =:= call] ++
        [{left, Site, Message} || Message <- Messages].

%% Only the first crash counts, since the others may follow from it. A worker may fail on purpose.
-spec crashes(pid(), [tuple()]) -> [symptom()].
crashes(Main, Events) ->
    lists:sublist([{crashed, Reason} || {Pid, exit, Reason} <- Events, Reason =/= normal, Reason =/= intended orelse Pid =:= Main], 1).

%% A `From' is answered twice, or a process that was handed a reference sends it on more often than it got it.
-spec second_reply([tuple()]) -> boolean().
second_reply(Events) ->
    Answered = [From || {_, call, {gen, reply, [From, _]}} <- Events],
    Uses = [
        {{element(1, E), Ref}, element(2, E) =:= 'receive'}
     || E <- Events,
        lists:member(element(2, E), [send, send_to_non_existing_process, 'receive']),
        Ref <- lists:usort(references(element(3, E)))
    ],
    Calls = [Ref || {_, send, {'$gen_call', From, _}, _} <- Events, Ref <- references(From)],
    Histories = maps:groups_from_list(fun({Key, _}) -> Key end, fun({_, Got}) -> Got end, Uses),
    Overdrawn = [
        Ref
     || {{_, Ref}, [true | _] = History} <- maps:to_list(Histories),
        2 * length([Got || Got <- History, Got]) < length(History)
    ],
    Overdrawn -- Calls =/= [] orelse length(Answered) > length(lists:usort(Answered)).

-spec references(term()) -> [reference()].
references(Ref) when is_reference(Ref) -> [Ref];
references(Tuple) when is_tuple(Tuple) -> references(tuple_to_list(Tuple));
references([Head | Tail]) -> references(Head) ++ references(Tail);
references(_) -> [].

-spec kill([pid()]) -> ok.
kill([]) ->
    ok;
kill(Live) ->
    lists:foreach(fun(Pid) -> exit(Pid, kill) end, Live),
    erlang:yield(),
    kill(track(Live, events())).
