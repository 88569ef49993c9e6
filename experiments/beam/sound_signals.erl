%% Writes programs about timers, links, monitors and names, around plain processes.
-module(sound_signals).
-export([program/1]).
-import(sound_print, [function/3, await/2, down/3]).
-import(sound_protocol, [pick/1]).

-type expr() :: sound_print:expr().
-type definition() :: sound_print:definition().

-spec program(sound_protocol:protocol()) -> sound_print:program().
program(#{module := Module, family := Family, suffix := S}) ->
    Functions =
        case Family of
            timers -> timers(pick([deadline, kept, ticks]), S);
            links -> links(pick([trap, watch, child]), S);
            names -> names(S)
        end,
    #{module => Module, behaviour => none, exports => [], idle => ["serve"], functions => Functions}.

%% A wait with a deadline, a timer that a loop keeps and restarts, or one that a loop counts.
-spec timers(deadline | kept | ticks, string()) -> [definition()].
timers(deadline, S) ->
    Late = {pattern, "late" ++ S, ["Ref"]},
    Done = {pattern, "done" ++ S, ["Ref", "_"]},
    Main = [
        "Parent = self()",
        "Ref = make_ref()",
        {match, "Timer", {timer, "self()", {message, "late" ++ S, [{ref, "Ref"}]}}},
        {apply, "spawn", [{'fun', {clause, [], [{reply, "Parent", {message, "done" ++ S, [{ref, "Ref"}, "1"]}}]}}]},
        {'receive', [{clause, [Done], [cancel("Timer", Late)]}, {clause, [Late], [await(Done, ["ok"])]}], none}
    ],
    [function("main", [], Main ++ ["ok"])];
timers(kept, S) ->
    Idle = {pattern, "idle" ++ S, []},
    Start = {timer, "self()", {message, "idle" ++ S, []}},
    Clauses = [
        {clause, [{pattern, "touch" ++ S, ["From"]}], [
            "#{timer := Timer} = State",
            {apply, "stop_timer", ["Timer"]},
            {reply, "From", {message, "touched" ++ S, []}},
            {match, "Next", Start},
            "serve(State#{timer := Next})"
        ]},
        {clause, [Idle], ["serve(State#{timer := none})"]}
    ],
    Touch = [{send, "Server", {message, "touch" ++ S, ["self()"]}}, await({pattern, "touched" ++ S, []}, ["ok"])],
    [
        function("main", [], ["Server = spawn(fun() -> serve(#{timer => none}) end)"] ++ times(Touch) ++ ["ok"]),
        function("serve", ["State"], [{'receive', Clauses, none}]),
        {function, "stop_timer", [{clause, ["none"], ["ok"]}, {clause, ["Timer"], [cancel("Timer", Idle)]}]}
    ];
timers(ticks, S) ->
    Count = integer_to_list(rand:uniform(3)),
    Tick = [{timer, "self()", {message, "tick" ++ S, []}}, await({pattern, "tick" ++ S, []}, ["count(Left - 1, Parent)"])],
    Main = ["Parent = self()", "spawn(fun() -> count(" ++ Count ++ ", Parent) end)", await({pattern, "rung" ++ S, []}, ["ok"])],
    [
        function("main", [], Main ++ ["ok"]),
        {function, "count", [
            {clause, ["0", "Parent"], [{reply, "Parent", {message, "rung" ++ S, []}}]},
            {clause, ["Left", "Parent"], Tick}
        ]}
    ].

%% Ends a timer. A result of `false' means that its message has been sent.
-spec cancel(string(), expr()) -> expr().
cancel(Timer, Pattern) ->
    Flush = pick([{flush, Pattern}, await(Pattern, ["ok"])]),
    Ends = {'case', "erlang:cancel_timer(" ++ Timer ++ ")", [{clause, ["false"], [Flush]}, {clause, ["_"], ["ok"]}]},
    {either, Ends, [{dropped_cleanup, "ok"}, {dropped_cleanup, "erlang:cancel_timer(" ++ Timer ++ ")"}]}.

-spec links(trap | watch | child, string()) -> [definition()].
links(trap, S) ->
    Fails = pick([false, true]),
    Exit = fun(Reason) -> {tuple, ["'EXIT'", "Pid", Reason]} end,
    Result = await({pattern, "result" ++ S, ["Pid", "_"]}, ["ok"]),
    Ends = [{clause, [Exit("normal")], [Result]}] ++ [{clause, [Exit("_")], ["failed"]} || Fails],
    Work = [
        {either, "process_flag(trap_exit, true)", [{dropped_trap, "ok"}]},
        "Parent = self()",
        {either, "Pid = spawn_link(fun() -> work(Parent) end)", [{dropped_link, "Pid = spawn(fun() -> work(Parent) end)"}]},
        {'receive', Ends, none}
    ],
    [function("main", [], Work ++ ["ok"]), work(Fails, S)];
links(watch, S) ->
    Fails = pick([false, true]),
    Late = "Pid = spawn(fun() -> work(Parent) end), erlang:yield(), Ref = monitor(process, Pid)",
    Start = {either, "{Pid, Ref} = spawn_monitor(fun() -> work(Parent) end)", [{late_monitor, Late}]},
    Result = await({pattern, "result" ++ S, ["Pid", "_"]}, ["ok"]),
    Ends = [{clause, [down("Ref", "Pid", "normal")], [Result]}] ++ [{clause, [down("Ref", "Pid", "_")], ["failed"]} || Fails],
    [function("main", [], ["Parent = self()", Start, {'receive', Ends, none}, "ok"]), work(Fails, S)];
links(child, S) ->
    Child = ["link(Parent)", {reply, "From", {message, "served" ++ S, []}}],
    Request =
        case pick([clause, guard]) of
            clause -> {clause, [{pattern, "order" ++ S, ["From"]}], [start(Child), "serve()"]};
            guard ->
                Head = {guarded, "Order", "element(1, Order) =:= order" ++ S},
                {clause, [Head], ["From = element(2, Order)", start(Child), "serve()"]}
        end,
    Order = [{send, "Server", {message, "order" ++ S, ["self()"]}}, await({pattern, "served" ++ S, []}, ["ok"])],
    Known = pick(["length([a, b])", "hd(lists:sort([3, 2]))"]),
    Main = {'case', Known, [{clause, ["2"], times(Order)}, {clause, ["_"], [await({pattern, "never" ++ S, []}, ["ok"])]}]},
    [
        function("main", [], ["Server = spawn(fun() -> process_flag(trap_exit, true), serve() end)"] ++ pick([times(Order), [Main]]) ++ ["ok"]),
        function("serve", [], ["Parent = self()", {'receive', [Request, {clause, ["_Other"], ["serve()"]}], none}])
    ].

-spec work(boolean(), string()) -> definition().
work(Fails, S) ->
    Report = {reply, "Parent", {message, "result" ++ S, ["self()", "1"]}},
    Either = {'case', "rand:uniform(2)", [{clause, ["1"], [Report]}, {clause, ["_"], ["exit(intended)"]}]},
    function("work", ["Parent"], [if Fails -> Either; true -> Report end]).

%% A server that gets its name from its parent, or gives itself one and says when it has.
-spec names(string()) -> [definition()].
names(S) ->
    Name = "desk" ++ S,
    Itself = "spawn(fun() -> register(" ++ Name ++ ", self()), serve(0) end)",
    Start =
        case pick([parent, itself]) of
            parent ->
                [{either, "register(" ++ Name ++ ", spawn(fun() -> serve(0) end))", [{early_send, Itself}]}];
            itself ->
                Ready = {reply, "Parent", {message, "ready" ++ S, []}},
                Body = ["register(" ++ Name ++ ", self())", Ready, "serve(0)"],
                ["Parent = self()", start(Body), await({pattern, "ready" ++ S, []}, ["ok"])]
        end,
    To = {either, pick([Name, "whereis(" ++ Name ++ ")"]), [{wrong_name, "counter" ++ S}]},
    Ask = [{send, To, {message, "next" ++ S, ["self()"]}}, await({pattern, "number" ++ S, ["_"]}, ["ok"])],
    Next = {clause, [{pattern, "next" ++ S, ["From"]}], [{reply, "From", {message, "number" ++ S, ["N"]}}, "serve(N + 1)"]},
    Skip = {clause, [{pattern, "skip" ++ S, []}], ["serve(N + 1)"]},
    [
        function("main", [], Start ++ [{send, To, {message, "skip" ++ S, []}}] ++ times(Ask) ++ ["ok"]),
        function("serve", ["N"], [{'receive', [Next, Skip], none}])
    ].

-spec start([expr()]) -> expr().
start(Body) -> {apply, "spawn", [{'fun', {clause, [], Body}}]}.

-spec times([expr()]) -> [expr()].
times(Steps) -> lists:append(lists:duplicate(rand:uniform(3), Steps)).
