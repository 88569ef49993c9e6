%% What a supervisor does; see gen_server_model. It starts its children one after another, and takes no
%% request while it waits for one. Restarts follow crashes, and are left out.
-module(supervisor_model).
-export([start/1, run/1]).

-define(CALLBACKS, (get(callbacks))).

-spec start(term()) -> term().
start(Args) -> proc_lib:start(?MODULE, run, [Args]).

-spec run(term()) -> no_return().
run(Args) ->
    case ?CALLBACKS:init(Args) of
        {ok, {Flags, Specs}} ->
            case {is_known(Flags) andalso strategy(Flags), Specs} of
                {simple_one_for_one, [Template]} ->
                    proc_lib:init_ack({ok, self()}),
                    loop(Template, infinity);
                _ ->
                    lists:foreach(fun(Spec) -> child(Spec, []) end, Specs),
                    proc_lib:init_ack({ok, self()}),
                    loop(none, infinity)
            end;
        Other ->
            proc_lib:init_ack(Other),
            error(Other)
    end.

-spec strategy(term()) -> term().
strategy({Strategy, _, _}) -> Strategy;
strategy(#{strategy := Strategy}) -> Strategy;
strategy(_) -> one_for_one.

-spec loop(term(), infinity) -> no_return().
loop(Template, _) ->
    receive
        {'$gen_call', From, {start_child, Spec}} when Template =:= none -> gen_server:reply(From, child(Spec, []));
        {'$gen_call', From, {start_child, More}} -> gen_server:reply(From, child(Template, More));
        {'$gen_call', From, _} -> gen_server:reply(From, get(children));
        _ -> ok
    end,
    loop(Template, infinity).

%% Anyone can ask a supervisor for the pids of its children, as if they were registered.
-spec child(term(), [term()]) -> term().
child(Spec, More) ->
    Result =
        case is_known(Spec) andalso is_known(More) andalso spec(Spec) of
            #{start := {Module, Function, Args}} -> apply(Module, Function, Args ++ More);
            {_, {Module, Function, Args}, _, _, _, _} -> apply(Module, Function, Args ++ More);
            _ -> put(child, {Spec, More})
        end,
    case is_known(Result) andalso Result of
        {ok, Pid} -> register(get(name), Pid);
        _ -> true
    end,
    Result.

%% The short forms of Elixir.
-spec spec(term()) -> term().
spec({Module, Arg}) -> Module:child_spec(Arg);
spec(Module) when is_atom(Module) -> Module:child_spec([]);
spec(Spec) -> Spec.

%% erlmb answers this by whether it knows the form of the term.
-spec is_known(term()) -> boolean().
is_known(Term) -> get(known) =:= Term.
