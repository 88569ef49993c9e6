%% What a gen_server does with its callbacks. erlmb copies these functions into each callback module, and
%% gives the receive a clause for each clause of the callbacks. The code is checked, and never run.
-module(gen_server_model).

-export([start/1, run/1, resume/1, ignore/2]).

%% Stands for the callback module.
-define(CALLBACKS, (get(callbacks))).

%% For a server that the checked code does not start.
-spec start(term()) -> term().
start(Args) ->
    proc_lib:start(?MODULE, run, [Args]).

-spec run(term()) -> no_return().
run(Args) ->
    case ?CALLBACKS:init(Args) of
        {ok, State} ->
            started(),
            loop(State, infinity);
        {ok, State, Next} ->
            started(),
            next(State, Next);
        ignore ->
            proc_lib:init_ack(ignore),
            stop(normal);
        {_, Reason} ->
            proc_lib:init_ack({error, Reason}),
            stop(Reason)
    end.

%% Its supervisor or gen_server:stop may end it in any state.
-spec started() -> ok.
started() ->
    proc_lib:init_ack({ok, self()}),
    case rand:uniform(2) of
        1 ->
            terminate(get(reason), get(state)),
            receive after infinity -> ok end;
        _ ->
            ok
    end.

%% For enter_loop.
-spec resume([term()]) -> no_return().
resume([State]) -> loop(State, infinity);
resume([State, Timeout]) when is_integer(Timeout) -> loop(State, Timeout);
resume([State, _]) -> loop(State, infinity);
resume([State, _, Next]) -> next(State, Next).

-spec loop(term(), timeout()) -> no_return().
loop(State, Timeout) ->
    receive
        {'$gen_call', From, Request} ->
            case ?CALLBACKS:handle_call(Request, From, State) of
                {reply, Reply, New} ->
                    gen_server:reply(From, Reply),
                    loop(New, infinity);
                {reply, Reply, New, Next} ->
                    gen_server:reply(From, Reply),
                    next(New, Next);
                {noreply, New} ->
                    loop(New, infinity);
                {noreply, New, Next} ->
                    next(New, Next);
                {stop, Reason, Reply, New} ->
                    terminate(Reason, New),
                    gen_server:reply(From, Reply),
                    %% Other callers that it holds are excused with it.
                    erlang:raise(exit, Reason, New);
                %% An orderly end still owes the reply. Any other is a crash.
                {stop, normal, New} ->
                    terminate(normal, New),
                    exit(normal);
                {stop, Reason, New} ->
                    terminate(Reason, New),
                    stop(Reason)
            end;
        {'$gen_cast', Request} ->
            handled(?CALLBACKS:handle_cast(Request, State));
        Request ->
            handled(?CALLBACKS:handle_info(Request, State))
    after Timeout ->
        handled(?CALLBACKS:handle_info(timeout, State))
    end.

-spec handled(tuple()) -> no_return().
handled({noreply, State}) -> loop(State, infinity);
handled({noreply, State, Next}) -> next(State, Next);
handled({stop, Reason, State}) ->
    terminate(Reason, State),
    stop(Reason).

%% Stands for a handle_info that the module lacks.
-spec ignore(term(), term()) -> tuple().
ignore(_, State) ->
    {noreply, State}.

-spec terminate(term(), term()) -> ok.
terminate(Reason, State) ->
    ?CALLBACKS:terminate(Reason, State),
    ok.

-spec next(term(), term()) -> no_return().
next(State, {continue, Task}) -> handled(?CALLBACKS:handle_continue(Task, State));
next(State, Timeout) -> loop(State, Timeout).

%% Callers monitor the server, so those that are still queued do not hang when it stops.
-spec stop(term()) -> no_return().
stop(Reason) ->
    erlang:raise(exit, Reason, []),
    error(Reason).
