%% What a gen_statem does with its callbacks; see gen_server_model. In a module with a function for each
%% state, handle_event stands for the choice among them.
-module(gen_statem_model).

-export([start/1, run/1, loop/3]).

-define(CALLBACKS, (get(callbacks))).

-type event() :: {term(), term()}.
%% The event timeout, the state timeout and the generic ones.
-type timers() :: {event() | none, event() | none, [event()]}.

-spec start(term()) -> term().
start(Args) ->
    proc_lib:start(?MODULE, run, [Args]).

-spec run(term()) -> no_return().
run(Args) ->
    case ?CALLBACKS:init(Args) of
        {ok, State, Data} ->
            proc_lib:init_ack({ok, self()}),
            act([], none, State, Data, {none, none, []}, enter(State, []));
        {ok, State, Data, Actions} ->
            proc_lib:init_ack({ok, self()}),
            act(Actions, none, State, Data, {none, none, []}, enter(State, []));
        ignore ->
            proc_lib:init_ack(ignore),
            erlang:raise(exit, normal, []);
        {_, Reason} ->
            proc_lib:init_ack({error, Reason}),
            erlang:raise(exit, Reason, [])
    end.

-spec loop(term(), term(), timers()) -> no_return().
loop(State, Data, Timers) ->
    receive
        {'$gen_call', From, Request} -> handle({{call, From}, Request}, State, Data, Timers, []);
        {'$gen_cast', Request} -> handle({cast, Request}, State, Data, Timers, []);
        Request -> handle({info, Request}, State, Data, Timers, [])
    after case Timers of {none, none, []} -> infinity; _ -> 1 end ->
        case {rand:uniform(3), Timers} of
            {1, {{_, _} = Event, _, _}} -> handle(Event, State, Data, Timers, []);
            {2, {_, {_, _} = Event, Generic}} -> handle(Event, State, Data, {none, none, Generic}, []);
            {3, {_, _, [_ | _] = Generic}} -> handle(lists:max(Generic), State, Data, Timers, [])
        end
    end.

-spec handle(event(), term(), term(), timers(), [event()]) -> no_return().
handle({Type, Content} = Event, State, Data, {_, OfState, Generic}, Queue) ->
    Kept = {none, OfState, Generic},
    Left = {none, none, Generic},
    case ?CALLBACKS:handle_event(Type, Content, State, Data) of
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
        {stop_and_reply, Reason, Replies, _} -> act(Replies, none, State, Data, Kept, [{stop, Reason}]);
        stop -> erlang:raise(exit, normal, []);
        {stop, Reason} -> erlang:raise(exit, Reason, []);
        {stop, Reason, _} -> erlang:raise(exit, Reason, [])
    end.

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
        [{stop, Reason} | _] -> erlang:raise(exit, Reason, []);
        [Event | Rest] -> handle(Event, State, Data, Timers, Rest)
    end;
act([Action | Actions], Event, State, Data, {OfEvent, OfState, Generic} = Timers, Queue) ->
    case Action of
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
        {state_timeout, cancel} ->
            act(Actions, Event, State, Data, {OfEvent, none, Generic}, Queue);
        {Type, _, Content} ->
            act(Actions, Event, State, Data, set({Type, Content}, Timers), Queue);
        {Type, _, Content, _} ->
            act(Actions, Event, State, Data, set({Type, Content}, Timers), Queue);
        Time when is_integer(Time) ->
            act(Actions, Event, State, Data, {{timeout, Time}, OfState, Generic}, Queue);
        _ ->
            act(Actions, Event, State, Data, Timers, Queue)
    end;
act(Action, Event, State, Data, Timers, Queue) ->
    act([Action], Event, State, Data, Timers, Queue).

-spec set(event(), timers()) -> timers().
set({timeout, _} = Event, {_, OfState, Generic}) -> {Event, OfState, Generic};
set({state_timeout, _} = Event, {OfEvent, _, Generic}) -> {OfEvent, Event, Generic};
set(Event, {OfEvent, OfState, Generic}) -> {OfEvent, OfState, [Event | Generic]}.

%% A postponed message comes again later.
-spec postpone(event() | none) -> term().
postpone({{call, From}, Request}) -> self() ! {'$gen_call', From, Request};
postpone({cast, Request}) -> self() ! {'$gen_cast', Request};
postpone({info, Request}) -> self() ! Request;
postpone(_) -> ok.
