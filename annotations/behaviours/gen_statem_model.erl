%% What a gen_statem does with its callbacks; see gen_server_model. In a module with a function for each
%% state, handle_event stands for the choice among them.
-module(gen_statem_model).

-export([start/1, run/1, resume/1]).

-define(CALLBACKS, (get(callbacks))).
-define(NO_TIMERS, {'$timers', none, none, []}).

-type event() :: {term(), term()}.
%% The event timeout, the state timeout and the generic ones.
-type timers() :: {'$timers', event() | none, event() | none, [event()]}.

-spec start(term()) -> term().
start(Args) ->
    proc_lib:start(?MODULE, run, [Args]).

-spec run(term()) -> no_return().
run(Args) ->
    case ?CALLBACKS:init(Args) of
        {ok, State, Data} ->
            proc_lib:init_ack({ok, self()}),
            act([], none, State, Data, ?NO_TIMERS, enter(State, []));
        {ok, State, Data, Actions} ->
            proc_lib:init_ack({ok, self()}),
            act(Actions, none, State, Data, ?NO_TIMERS, enter(State, []));
        ignore ->
            proc_lib:init_ack(ignore),
            erlang:raise(exit, normal, []);
        {_, Reason} ->
            proc_lib:init_ack({error, Reason}),
            erlang:raise(exit, Reason, [])
    end.

%% For enter_loop.
-spec resume([term()]) -> no_return().
resume([State, Data]) -> resume([State, Data, []]);
resume([State, Data, Actions]) when is_list(Actions) -> act(Actions, none, State, Data, ?NO_TIMERS, enter(State, []));
resume([State, Data, _]) -> resume([State, Data, []]);
resume([State, Data, _, Actions]) -> act(Actions, none, State, Data, ?NO_TIMERS, enter(State, [])).

-spec loop(term(), term(), timers()) -> no_return().
loop(State, Data, Timers) ->
    receive
        {'$gen_call', From, Request} -> handle({{call, From}, Request}, State, Data, Timers, []);
        {'$gen_cast', Request} -> handle({cast, Request}, State, Data, Timers, []);
        Request -> handle({info, Request}, State, Data, Timers, [])
    after case Timers of ?NO_TIMERS -> infinity; _ -> 1 end ->
        case {rand:uniform(3), Timers} of
            {1, {'$timers', {_, _} = Event, _, _}} -> handle(Event, State, Data, Timers, []);
            {2, {'$timers', _, {_, _} = Event, Generic}} -> handle(Event, State, Data, {'$timers', none, none, Generic}, []);
            {3, {'$timers', _, _, [_ | _] = Generic}} ->
                {Type, _} = Event = lists:max(Generic),
                handle(Event, State, Data, set(Type, none, Timers), [])
        end
    end.

-spec handle(event(), term(), term(), timers(), [event()]) -> no_return().
handle({Type, Content} = Event, State, Data, {'$timers', _, OfState, Generic}, Queue) ->
    Kept = {'$timers', none, OfState, Generic},
    Left = {'$timers', none, none, Generic},
    Result = ?CALLBACKS:handle_event(Type, Content, State, Data),
    case is_known(Result) andalso Result of
        false -> lose(Event), loop(Result, Result, ?NO_TIMERS);
        {next_state, State, New} -> act([], Event, State, New, Kept, Queue);
        {next_state, State, New, Actions} -> act(Actions, Event, State, New, Kept, Queue);
        {next_state, Next, New} -> act([], Event, Next, New, Left, enter(State, Queue));
        {next_state, Next, New, Actions} -> act(Actions, Event, Next, New, Left, enter(State, Queue));
        {keep_state, New} -> act([], Event, State, New, Kept, Queue);
        {keep_state, New, Actions} -> act(Actions, Event, State, New, Kept, Queue);
        keep_state_and_data -> act([], Event, State, Data, Kept, Queue);
        {keep_state_and_data, Actions} -> act(Actions, Event, State, Data, Kept, Queue);
        {repeat_state, New} -> act([], Event, State, New, Kept, enter(State, Queue));
        {repeat_state, New, Actions} -> act(Actions, Event, State, New, Kept, enter(State, Queue));
        repeat_state_and_data -> act([], Event, State, Data, Kept, enter(State, Queue));
        {repeat_state_and_data, Actions} -> act(Actions, Event, State, Data, Kept, enter(State, Queue));
        {stop_and_reply, Reason, Replies} -> act(Replies, none, State, Data, Kept, [{stop, Reason}]);
        {stop_and_reply, Reason, Replies, New} -> act(Replies, none, State, New, Kept, [{stop, Reason}]);
        stop -> terminate(normal, State, Data);
        {stop, Reason} -> terminate(Reason, State, Data);
        {stop, Reason, New} -> terminate(Reason, State, New)
    end.

-spec terminate(term(), term(), term()) -> no_return().
terminate(Reason, State, Data) ->
    ?CALLBACKS:terminate(Reason, State, Data),
    erlang:raise(exit, Reason, []),
    error(Reason).

-spec enter(term(), [event()]) -> [event()].
enter(Old, Queue) ->
    case ?CALLBACKS:state_enter() of
        true -> [{enter, Old} | Queue];
        false -> Queue
    end.

%% Carries out the actions of an event, and then handles the events that are queued.
-spec act(term(), event() | none, term(), term(), timers(), [event()]) -> no_return().
act([], _, State, Data, Timers, Queue) ->
    case Queue of
        [] -> loop(State, Data, Timers);
        [{stop, Reason} | _] -> terminate(Reason, State, Data);
        [Event | Rest] -> handle(Event, State, Data, Timers, Rest)
    end;
act([Action | Actions], Event, State, Data, Timers, Queue) ->
    case is_known(Action) andalso Action of
        false ->
            lose(Event),
            act([], none, State, Data, Timers, Queue);
        {reply, From, Reply} ->
            gen_statem:reply(From, Reply),
            act(Actions, Event, State, Data, Timers, Queue);
        postpone ->
            act([{postpone, true} | Actions], Event, State, Data, Timers, Queue);
        {postpone, true} ->
            postpone(Event),
            act(Actions, none, State, Data, Timers, Queue);
        {next_event, Type, Content} ->
            act(Actions, Event, State, Data, Timers, Queue ++ [{Type, Content}]);
        {Type, cancel} ->
            act(Actions, Event, State, Data, set(Type, none, Timers), Queue);
        {Type, infinity, _} ->
            act(Actions, Event, State, Data, set(Type, none, Timers), Queue);
        {Type, _, Content} ->
            act(Actions, Event, State, Data, set(Type, {Type, Content}, Timers), Queue);
        {Type, Time, Content, _} ->
            act([{Type, Time, Content} | Actions], Event, State, Data, Timers, Queue);
        Time when is_integer(Time) ->
            act(Actions, Event, State, Data, set(timeout, {timeout, Time}, Timers), Queue);
        _ ->
            act(Actions, Event, State, Data, Timers, Queue)
    end;
act(Action, Event, State, Data, Timers, Queue) ->
    act([Action], Event, State, Data, Timers, Queue).

-spec set(term(), event() | none, timers()) -> timers().
set(timeout, Event, {'$timers', _, OfState, Generic}) -> {'$timers', Event, OfState, Generic};
set(state_timeout, Event, {'$timers', OfEvent, _, Generic}) -> {'$timers', OfEvent, Event, Generic};
set(Type, Event, {'$timers', OfEvent, OfState, Generic}) ->
    Others = [Timer || {Other, _} = Timer <- Generic, Other =/= Type],
    {'$timers', OfEvent, OfState, case Event of none -> Others; _ -> [Event | Others] end}.

%% A postponed message comes again later.
-spec postpone(event() | none) -> term().
postpone({{call, From}, Request}) -> self() ! {'$gen_call', From, Request};
postpone({cast, Request}) -> self() ! {'$gen_cast', Request};
postpone({info, Request}) -> self() ! Request;
postpone(_) -> ok.

%% What is not known may be any action, so it may answer or postpone the event.
-spec lose(event() | none) -> term().
lose(Event) -> put(event, Event).

%% erlmb answers this by whether it knows the form of the term.
-spec is_known(term()) -> boolean().
is_known(Term) -> get(known) =:= Term.
