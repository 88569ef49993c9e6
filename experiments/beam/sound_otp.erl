%% Writes programs around a gen_statem, a supervisor, a server that keeps its callers, and tasks.
-module(sound_otp).
-export([program/1]).
-import(sound_print, [function/3, await/2, down/3]).
-import(sound_protocol, [pick/1]).

-type expr() :: sound_print:expr().
-type definition() :: sound_print:definition().

-spec program(sound_protocol:protocol()) -> sound_print:program().
program(#{module := Module, family := statem, suffix := S}) ->
    module(Module, gen_statem, statem(pick([state_functions, handle_event_function]), S));
program(#{module := Module, family := keeper, suffix := S}) ->
    module(Module, gen_server, keeper(pick([queue, subscribers, worker, timer]), S));
program(#{module := Module, family := tasks, suffix := S}) ->
    case pick([await, await, server]) of
        await -> module(Module, none, tasks(S));
        server -> module(Module, gen_server, keeper(task, S))
    end;
program(#{module := Module, family := supervised, suffix := S}) ->
    supervised(Module, S).

-spec module(string(), atom(), [definition()]) -> sound_print:program().
module(Name, Behaviour, Functions) ->
    Callbacks = ["init", "start_link", "callback_mode", "handle_call", "handle_cast", "handle_info", "handle_event", "cold", "warming", "hot"],
    Exports = [F ++ "/" ++ integer_to_list(length(Args)) || {_, F, [{_, Args, _} | _]} <- Functions, lists:member(F, Callbacks)],
    #{module => Name, behaviour => Behaviour, exports => Exports, idle => [], functions => Functions}.

%% A machine that warms up for its first order, by a timeout or by an event of its own, and cools when it is told to.
-spec statem(state_functions | handle_event_function, string()) -> [definition()].
statem(Mode, S) ->
    [Order, Status, Cool, Warm] = [Stem ++ S || Stem <- ["order", "status", "cool", "warm"]],
    {Type, Action} =
        pick([
            {"state_timeout", {tuple, ["state_timeout", "1", {message, Warm, []}]}},
            {"{timeout, heater}", {tuple, ["{timeout, heater}", "1", {message, Warm, []}]}},
            {"internal", {tuple, ["next_event", "internal", {message, Warm, []}]}}
        ]),
    Call = "{call, From}",
    Postpone = {either, "{keep_state_and_data, [postpone]}", [{dropped_reply, "keep_state_and_data"}]},
    Answer = fun(Value) ->
        {either, {tuple, ["keep_state", "Data", {list, [{tuple, ["reply", "From", Value]}]}]}, [{dropped_reply, "{keep_state, Data}"}]}
    end,
    Next = fun(State) ->
        {either, "{next_state, " ++ State ++ ", Data}", [{same_state, "{keep_state, Data}"}, {wrong_result, "{next_state, " ++ State ++ "}"}]}
    end,
    Actions = {list, [{either, "postpone", [{dropped_reply, "hibernate"}]}, Action]},
    Rows = [
        {"cold", Call, Order, {tuple, ["next_state", "warming", "Data", Actions]}},
        {"cold", Call, Status, Answer("cold")},
        {"cold", "cast", Cool, "keep_state_and_data"},
        {"warming", Call, Order, Postpone},
        {"warming", Call, Status, Answer("warming")},
        {"warming", "cast", Cool, Postpone},
        {"warming", Type, Warm, Next("hot")},
        {"hot", Call, Order, Answer({message, "served" ++ S, ["1"]})},
        {"hot", Call, Status, Answer("hot")},
        {"hot", "cast", Cool, Next("cold")}
    ],
    Steps = [
        {match, {pattern, "served" ++ S, ["_"]}, {apply, "gen_statem:call", ["Server", {message, Order, []}]}},
        {apply, "gen_statem:call", ["Server", {message, Status, []}]},
        {apply, "gen_statem:cast", ["Server", {message, Cool, []}]}
    ],
    Main = ["{ok, Server} = gen_statem:start(?MODULE, [], [])", hd(Steps)] ++ [pick(Steps) || _ <- [1, 2, 3]] ++ [lists:nth(2, Steps), "ok"],
    States =
        case Mode of
            state_functions ->
                [
                    {function, State, [{clause, [T, {pattern, E, []}, "Data"], [R]} || {Own, T, E, R} <- Rows, Own =:= State]}
                 || State <- ["cold", "warming", "hot"]
                ];
            handle_event_function ->
                [{function, "handle_event", [{clause, [T, {pattern, E, []}, State, "Data"], [R]} || {State, T, E, R} <- Rows]}]
        end,
    [function("main", [], Main), function("callback_mode", [], [atom_to_list(Mode)]), function("init", ["[]"], ["{ok, cold, 0}"]) | States].

%% A server that keeps pids or callers in its state. Half of its results come from helpers.
-spec keeper(queue | subscribers | worker | timer | task, string()) -> [definition()].
keeper(Kind, S) ->
    Helps = pick([false, true]),
    Go = fun(State) ->
        Right = if Helps -> {apply, "go_on", [State]}; true -> {tuple, ["noreply", State]} end,
        {either, Right, [{wrong_result, {tuple, ["ok", State]}}, {wrong_result, State}]}
    end,
    {Init, Steps, Callbacks} = kept(Kind, S, Go),
    Start = pick(["gen_server:start", "gen_server:start_link"]),
    Early = [{match, "{ok, Server}", {apply, Start, ["?MODULE", "[]", "[]"]}}],
    Stop = pick([[], ["gen_server:stop(Server)"]]),
    Main = {either, {block, Steps ++ Stop}, [{early_stop, {block, Stop ++ Steps}} || Stop =/= []]},
    [function("main", [], Early ++ [Main, "ok"]), function("init", ["[]"], Init) | Callbacks] ++
        [function("go_on", ["State"], [{tuple, ["noreply", "State"]}]) || Helps].

%% The body of `init', the steps of the client, and the callbacks.
-spec kept(atom(), string(), fun((string()) -> expr())) -> {[expr()], [expr()], [definition()]}.
kept(queue, S, Go) ->
    Item = {message, "item" ++ S, ["Value"]},
    Take = [
        {clause, [{pattern, "take" ++ S, []}, "From", "{[], Waiting}"], [Go({either, "{[], Waiting ++ [From]}", [{dropped_reply, "{[], Waiting}"}]})]},
        {clause, [{pattern, "take" ++ S, []}, "From", "{[Value | Rest], Waiting}"], [{result, Item, "{Rest, Waiting}"}]}
    ],
    Put = [
        {clause, [{pattern, "put" ++ S, ["Value"]}, "{Items, []}"], [Go("{Items ++ [Value], []}")]},
        {clause, [{pattern, "put" ++ S, ["Value"]}, "{Items, [From | Rest]}"], [{gen_reply, "From", Item}, Go("{Items, Rest}")]}
    ],
    Steps = [
        {apply, "spawn", [{'fun', {clause, [], [{cast, "Server", {message, "put" ++ S, ["1"]}}]}}]},
        {match, {pattern, "item" ++ S, ["_"]}, {call, "Server", {message, "take" ++ S, []}}}
    ],
    {["{ok, {[], []}}"], Steps, [{function, "handle_call", Take}, {function, "handle_cast", Put}]};
kept(subscribers, S, Go) ->
    Caller = {either, "{Pid, _} = From", [{whole_from, "Pid = From"}]},
    Join = {clause, [{pattern, "join" ++ S, []}, "From", "State"], [Caller, {result, "ok", "[Pid | State]"}]},
    Tell = {each, {reply, "Pid", {message, "news" ++ S, ["Value"]}}, "Pid <- State"},
    Post = {clause, [{pattern, "post" ++ S, ["Value"]}, "State"], [Tell, Go("State")]},
    Steps = [
        {call, "Server", {message, "join" ++ S, []}},
        {cast, "Server", {message, "post" ++ S, ["1"]}},
        await({pattern, "news" ++ S, ["_"]}, ["ok"])
    ],
    {["{ok, []}"], Steps, [{function, "handle_call", [Join]}, {function, "handle_cast", [Post]}]};
kept(Kind, S, Go) ->
    Answer = [{gen_reply, "From", {message, "answer" ++ S, ["1"]}}, Go("#{from => none}")],
    Kept = "#{from := From}",
    Report = {'fun', {clause, [], [{reply, "Self", {message, "done" ++ S, []}}]}},
    Done = {clause, [{pattern, "done" ++ S, []}, Kept], Answer},
    {Init, Start, Infos} =
        case {Kind, pick([link, monitor])} of
            {timer, _} ->
                {[], [{timer, "self()", {message, "done" ++ S, []}}], [Done]};
            {task, _} ->
                Result = {clause, ["{Ref, _}", Kept], [{demonitor, "Ref"} | Answer]},
                {[], [{either, "'Elixir.Task':async(fun() -> 1 end)", [{dropped_send, "'Elixir.Task':start(fun() -> 1 end)"}]}], [Result]};
            {worker, link} ->
                Exit = {clause, [{tuple, ["'EXIT'", "_", {either, "_", [{wrong_reason, "killed"}]}]}, "State"], [Go("State")]},
                {["process_flag(trap_exit, true)"], ["Self = self()", {apply, "spawn_link", [Report]}], [Done, Exit]};
            {worker, monitor} ->
                Down = {clause, [down("_", "_", {either, "_", [{wrong_reason, "killed"}]}), "State"], [Go("State")]},
                {[], ["Self = self()", {apply, "spawn_monitor", [Report]}], [Done, Down]}
        end,
    Keep = {either, "State#{from := From}", [{dropped_reply, "State"}]},
    Ask = {clause, [{pattern, "ask" ++ S, []}, "From", "#{from := none} = State"], Start ++ [Go(Keep)]},
    Busy = {clause, [{pattern, "ask" ++ S, []}, "From", "State"], [{result, "busy", "State"}]},
    Step = {match, {pattern, "answer" ++ S, ["_"]}, {call, "Server", {message, "ask" ++ S, []}}},
    {Init ++ ["{ok, #{from => none}}"], [Step, Step], [{function, "handle_call", [Ask, Busy]}, {function, "handle_info", Infos}]}.

%% Tasks that report their progress to their owner, which awaits them.
-spec tasks(string()) -> [definition()].
tasks(S) ->
    Names = ["Task" ++ integer_to_list(N) || N <- lists:seq(1, rand:uniform(3))],
    Body = [{reply, "Owner", {message, "progress" ++ S, ["1"]}}, {message, "sum" ++ S, ["2"]}],
    Start = fun(Name) -> {match, Name, {apply, "'Elixir.Task':async", [{'fun', {clause, [], Body}}]}} end,
    Await = fun(Name) ->
        Once = {match, {pattern, "sum" ++ S, ["_"]}, "'Elixir.Task':await(" ++ Name ++ ", infinity)"},
        [await({pattern, "progress" ++ S, ["_"]}, ["ok"]), {either, Once, [{dropped_wait, "ok"}, {second_wait, {block, [Once, Once]}}]}]
    end,
    [function("main", [], ["Owner = self()"] ++ lists:map(Start, Names) ++ lists:flatmap(Await, Names) ++ ["ok"])].

%% A supervisor with two servers, of which the second asks the first when it starts and for each request.
-spec supervised(string(), string()) -> sound_print:program().
supervised(Module, S) ->
    [Store, Front] = [Module ++ Part || Part <- ["_store", "_front"]],
    Spec = fun(Child) -> "#{id => " ++ Child ++ ", start => {" ++ Child ++ ", start_link, []}}" end,
    Children = {either, {list, [Spec(Store), Spec(Front)]}, [{swapped_children, {list, [Spec(Front), Spec(Store)]}}]},
    Init = {tuple, ["ok", {tuple, ["#{intensity => 0}", Children]}]},
    Get = {match, {pattern, "stock" ++ S, ["Count"]}, {call, Store, {message, "get" ++ S, []}}},
    Quote = {call, Front, {message, "quote" ++ S, []}},
    Server = fun(Name, Start, Request, Body) ->
        module(Name, gen_server, [
            function("start_link", [], ["gen_server:start_link({local, ?MODULE}, ?MODULE, [], [])"]),
            function("init", ["[]"], Start ++ ["{ok, 0}"]),
            function("handle_call", [{pattern, Request ++ S, []}, "From", "State"], Body)
        ])
    end,
    Main = ["{ok, _} = supervisor:start_link(?MODULE, [])", {match, {pattern, "price" ++ S, ["_"]}, Quote}, "ok"],
    Back = {either, "ok", [{call_back, Quote}]},
    Others = [
        Server(Store, [], "get", [Back, {result, {message, "stock" ++ S, ["State"]}, "State"}]),
        Server(Front, [Get], "quote", [Get, {result, {message, "price" ++ S, ["Count"]}, "State"}])
    ],
    (module(Module, supervisor, [function("main", [], Main), function("init", ["[]"], [Init])]))#{others => Others}.
