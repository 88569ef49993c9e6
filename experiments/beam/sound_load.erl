%% Compiles a program in this VM, with hooks that put time and chance under the control of `sound_run'.
-module(sound_load).
-export([load/1, unload/1]).

-spec load(file:filename()) -> module().
load(File) ->
    Forms = forms(filename:extension(File), File),
    Fast = [no_copt, no_bool_opt, no_share_opt, no_bsm_opt, no_recv_opt, no_throw_opt, no_ssa_opt, no_postopt],
    {ok, Module, Code} = compile:forms([form(F) || F <- Forms], [report_errors, no_spawn_compiler_process | Fast]),
    {module, Module} = code:load_binary(Module, File, Code),
    Module.

-spec forms(string(), file:filename()) -> [erl_parse:abstract_form()].
forms(".erl", File) ->
    {ok, Forms} = epp:parse_file(File, []),
    Forms;
forms(".ex", File) ->
    [{Module, Code}] = apply('Elixir.Code', compile_file, [list_to_binary(File)]),
    unload(Module),
    {ok, {_, [{abstract_code, {_, Forms}}]}} = beam_lib:chunks(Code, [abstract_code]),
    Forms.

-spec unload(module()) -> ok.
unload(Module) ->
    true = code:delete(Module),
    _ = code:purge(Module),
    ok.

-spec form(term()) -> term().
form({function, _, Name, _, _} = Function) -> hook(Function, Name);
form(Other) -> Other.

-spec hook(term(), atom()) -> term().
hook({'receive', Line, Clauses}, Function) ->
    {block, Line, [enter(Line, Function, false), {'receive', Line, hook(Clauses, Function)}]};
hook({'receive', Line, Clauses, {integer, _, 0} = Zero, After}, Function) ->
    {block, Line, [enter(Line, Function, false), {'receive', Line, hook(Clauses, Function), Zero, After}]};
hook({'receive', Line, Clauses, _, After}, Function) ->
    %% The timeout runs out either at once, or when the runner finds that nothing else can happen.
    Body = hook(After, Function),
    Expire = {clause, Line, [{atom, Line, '$expire'}], [], Body},
    Receive = {'receive', Line, [Expire | hook(Clauses, Function)], call(Line, timeout, []), Body},
    {block, Line, [enter(Line, Function, true), Receive]};
hook({op, Line, '!', To, Message}, _) ->
    call(Line, send, [To, Message]);
hook({call, Line, {remote, _, {atom, _, erlang}, {atom, _, send}}, [_, _] = Args}, _) ->
    call(Line, send, Args);
hook({call, Line, {remote, _, {atom, _, rand}, {atom, _, uniform}}, Args}, _) ->
    call(Line, uniform, Args);
hook(Node, Function) when is_tuple(Node) ->
    list_to_tuple(hook(tuple_to_list(Node), Function));
hook(Nodes, Function) when is_list(Nodes) ->
    [hook(Node, Function) || Node <- Nodes];
hook(Leaf, _) ->
    Leaf.

-spec enter(erl_anno:anno(), atom(), boolean()) -> tuple().
enter(Line, Function, Timed) ->
    call(Line, enter, [erl_parse:abstract({erl_anno:line(Line), Function, Timed})]).

-spec call(erl_anno:anno(), atom(), [term()]) -> tuple().
call(Line, Name, Args) ->
    {call, Line, {remote, Line, {atom, Line, sound_run}, {atom, Line, Name}}, Args}.
