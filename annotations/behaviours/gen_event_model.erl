%% What an event manager does with one of its handlers; see gen_server_model. Each handler is checked as
%% a process of its own, which has the name of the manager.
-module(gen_event_model).
-export([start/1, run/1]).

-define(CALLBACKS, (get(callbacks))).

-spec start(term()) -> term().
start(Args) -> proc_lib:start(?MODULE, run, [Args]).

-spec run(term()) -> no_return().
run(Args) ->
    case ?CALLBACKS:init(Args) of
        {error, _} = Error ->
            proc_lib:init_ack(Error),
            leave();
        Result ->
            %% Anyone can reach a handler through its manager, as if it were registered.
            register(get(name), self()),
            proc_lib:init_ack(ok),
            %% It may be deleted in any state, or its manager may stop.
            case rand:uniform(2) of
                1 ->
                    ?CALLBACKS:terminate(get(reason), get(state)),
                    receive after infinity -> ok end;
                _ ->
                    ok
            end,
            handled(Result)
    end.

%% A handler has no timeout. The second parameter keeps its state where a gen_server has it.
-spec loop(term(), infinity) -> no_return().
loop(State, _) ->
    receive
        {'$gen_event', From, Request} ->
            Result = ?CALLBACKS:handle_event(Request, State),
            gen_server:reply(From, ok),
            handled(Result);
        {'$gen_call', From, Request} ->
            case ?CALLBACKS:handle_call(Request, State) of
                {ok, Reply, New} ->
                    gen_server:reply(From, Reply),
                    loop(New, infinity);
                {ok, Reply, New, _} ->
                    gen_server:reply(From, Reply),
                    loop(New, infinity);
                {remove_handler, Reply} ->
                    gen_server:reply(From, Reply),
                    leave();
                {swap_handler, Reply, _, _, _, _} ->
                    gen_server:reply(From, Reply),
                    leave()
            end;
        Request ->
            handled(?CALLBACKS:handle_info(Request, State))
    end.

-spec handled(term()) -> no_return().
handled({ok, State}) -> loop(State, infinity);
handled({ok, State, _}) -> loop(State, infinity);
handled(_) -> leave().

%% The manager goes on, and answers for a handler that is gone.
-spec leave() -> no_return().
leave() -> error(removed).
