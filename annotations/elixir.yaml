# What Elixir's standard library does with processes and messages, in terms of the roles in otp.yaml.
# A definition takes the place of each call, and a `defp` is a helper of the models.
# The module `erlmb` has what no real function does.
version: 1

pure: [Access, Atom, Base, Bitwise, Calendar, Date, DateTime, Ecto.Query, Enum, Exception, Float, Function, Inspect.Algebra,
       Integer, JSON, Kernel, Keyword, List, Macro, Map, MapSet, NaiveDateTime, OptionParser, Path, Range, Record,
       Regex, Stream, String, Time, Tuple, URI, Version]
quiet: [Application, Code, File, IO, IO.ANSI, Logger, Module, Process, Protocol, System]
opaque: [Agent, DynamicSupervisor, GenServer, Node, PartitionSupervisor, Port, Registry, Supervisor, Task, Task.Supervisor]

roles:
  - {is: send, functions: [Process.send/3, Kernel.send/2]}
  - {is: {spawn: {at: 1, options: true}}, functions: [Process.spawn/2]}
  - {is: {spawn: {at: 1, mfa: true, options: true}}, functions: [Process.spawn/4]}
  - {is: {timer: {to: 1, message: 2}}, functions: [Process.send_after/*]}
  - {is: {cancel_timer: {tells: true}}, functions: [Process.cancel_timer/1]}
  - {is: {cancel_timer: {}}, functions: [Process.cancel_timer/2]}
  - {is: demonitor, functions: [Process.demonitor/*]}
  - {is: alias, functions: [Process.alias/*]}
  - {is: unalias, functions: [Process.unalias/1]}
  - {is: link, functions: [Process.link/1]}
  - {is: unlink, functions: [Process.unlink/1]}
  - {is: kill, functions: [Process.exit/2]}
  - {is: alive, functions: [Process.alive?/1]}
  - {is: process_flag, functions: [Process.flag/2]}
  - {is: hibernate, functions: [Process.hibernate/3]}
  - {is: port, functions: [Port.open/2]}
  - {is: signal, functions: [Port.connect/2]}
  - {is: signal, functions: [Node.monitor/*, Port.monitor/1]}
  - {is: {raise: exit}, functions: [System.halt/*]}

  - {is: call, functions: [GenServer.call/*]}
  - {is: cast, functions: [GenServer.cast/2]}
  - {is: reply, functions: [GenServer.reply/2]}
  - {is: {system: {stops: true}}, functions: [GenServer.stop/*, Agent.stop/*]}
  - {is: multi_call, functions: [GenServer.multi_call/*]}
  - {is: broadcast, functions: [GenServer.abcast/*]}
  - is: ask_supervisor
    functions: [Supervisor.start_child/2, Supervisor.restart_child/2, Supervisor.terminate_child/2, Supervisor.delete_child/2,
                Supervisor.which_children/1, Supervisor.count_children/1, DynamicSupervisor.start_child/2,
                DynamicSupervisor.terminate_child/2, DynamicSupervisor.which_children/1, DynamicSupervisor.count_children/1]

  - {is: name_option, functions: ["erlmb:name_option/2"]}
  - {is: {register: group}, functions: ["erlmb:join/*"]}
  - {is: {whereis: group}, functions: ["erlmb:members/*"]}

  - {is: publish, functions: ["erlmb:publish/*"]}
  - {is: hook, functions: ["erlmb:hook/2"]}
  - {is: within, functions: ["erlmb:within/2"]}

  - {is: lookup, functions: [Access.get/*, Map.get/*, Keyword.get/*, Keyword.fetch!/2]}
  - {is: elements, functions: [Enum.to_list/1, Map.to_list/1]}
  - {is: {pick: 1}, functions: [Enum.random/1]}
  - is: {inspect: atom}
    functions: [Logger.debug/*, Logger.info/*, Logger.notice/*, Logger.warn/*, Logger.warning/*, Logger.error/*,
                Logger.critical/*, Logger.alert/*, Logger.emergency/*, Logger.log/*, IO.puts/*, IO.write/*, IO.warn/*,
                Process.sleep/1, Process.unregister/1]
  - is: {inspect: binary}
    functions: [Kernel.inspect/*, Exception.format/*, Exception.message/1, Integer.to_string/*, Float.to_string/1, Base.encode16/*,
                Base.encode64/*, String.upcase/*, String.downcase/*, String.capitalize/*, String.trim/*, String.reverse/1,
                String.slice/*, String.duplicate/2, Path.join/*]
  - {is: {inspect: number}, functions: [Enum.sum/1]}
  - is: {inspect: integer}
    functions: [MapSet.size/1, System.monotonic_time/*, System.system_time/*, System.os_time/*,
                System.unique_integer/*, String.length/1, String.to_integer/*, DateTime.diff/*, DateTime.to_unix/*]
  - {is: concatenate, functions: [Kernel.to_string/1, Kernel.<>/2, Atom.to_string/1]}
  - {is: {builds: binary}, functions: [Enum.join/*]}
  - {is: {builds: map}, functions: [Map.merge/2, Map.take/2, Map.drop/2, Map.new/1]}
  - {is: {builds: list}, functions: [Keyword.merge/2, Keyword.put/3, Keyword.put_new/3, Keyword.take/2, Keyword.delete/2]}

returns:
  "{ok, _} | {error, _}": [File.read/1, File.ls/1]
  "ok | {error, _}": [File.write/*, File.rm/1, File.mkdir/1, File.mkdir_p/1]
  "{[fewer($1)], [fewer($1)]}": [Keyword.split/2]
  "{ok, value($1)} | error": [Keyword.fetch/2]
  "{ok, item($1)} | error": [Enum.fetch/2]
  "{_, _} | error": [Integer.parse/*, Float.parse/1]
  "save(environment, $2, $3) | ok": [Application.put_env/*]
  "load(environment, $2)": [Application.fetch_env!/2]
  "load(environment, $2) | nil": [Application.get_env/2]
  "load(environment, $2) | $3": [Application.get_env/3]
  "{ok, load(environment, $2)} | error": [Application.fetch_env/2]
  "sleep($1) | ok": [Process.sleep/1]
  "provide($1) | {ok, _} | {error, _}": [Registry.start_link/1]
  "subscribe($1, $2, $3) | ok": ["erlmb:subscribe/3"]
  "overlay($1, $2)": ["erlmb:overlay/2"]
  "save(dictionary, $1, $2) | load(dictionary, $1)": [Process.put/2]
  "load(dictionary, $1)": [Process.get/1, Process.delete/1]
  "load(dictionary, $1) | $2": [Process.get/2]
  "bag([])": [MapSet.new/0]
  "bag($1)": [MapSet.new/1]
  "bag($1 | [$2])": [MapSet.put/2]
  "bag([fewer($1)])": [MapSet.delete/2]
  "[item($1)]": [MapSet.to_list/1, Enum.uniq/1, Enum.take/2]
  "[fewer($1)]": [List.delete/2, List.keydelete/3, Keyword.delete/2, Keyword.take/2, Keyword.drop/2, Enum.drop/2]
  "[item($1) | item($2)]": [Keyword.merge/2, Keyword.validate!/2]
  "[item($1) | {$2, $3}]": [Keyword.put/3, Keyword.put_new/3]
  "item($1) | nil": [List.first/1, List.last/1, Enum.at/2, List.keyfind/3]
  "map($1)": [Map.new/1]
  "true | false": [MapSet.member?/2, Keyword.has_key?/2, Enum.member?/2, String.contains?/2, String.starts_with?/2,
                   String.ends_with?/2]

definitions:
  Kernel: |
    def is_nil(term), do: term == nil
    def is_map_key(map, key), do: :erlang.is_map_key(key, map)
    def is_struct(term), do: is_map(term) and :erlang.is_map_key(:__struct__, term)
    def is_struct(term, name), do: is_map(term) and :erlang.map_get(:__struct__, term) == name
    def is_exception(term), do: is_map(term) and :erlang.is_map_key(:__exception__, term)
    def is_exception(term, name), do: is_struct(term, name)
    defmacro then(value, fun), do: quote(do: unquote(fun).(unquote(value)))
    def tap(value, fun), do: (fun.(value); value)
    def function_exported?(module, name, arity), do: :erlang.function_exported(module, name, arity)
    def struct!(base, fields \\ []), do: Kernel.struct(base, fields)
    def struct(base, fields \\ []),
      do: :erlmb.overlay(if(is_atom(base), do: Map.put(:erlmb.any(), :__struct__, base), else: base), Map.new(fields))
    def get_in(data, keys) do
      case keys do
        [a] when is_atom(a) or is_binary(a) -> data[a]
        [a, b] when (is_atom(a) or is_binary(a)) and (is_atom(b) or is_binary(b)) -> data[a][b]
        _ -> :erlmb.any(data, keys)
      end
    end

  Keyword: |
    def pop(list, key, default \\ nil), do: {Keyword.get(list, key, default), Keyword.delete(list, key)}
    def pop!(list, key), do: {Keyword.fetch!(list, key), Keyword.delete(list, key)}
    def pop_lazy(list, key, fun), do: {get_lazy(list, key, fun), Keyword.delete(list, key)}
    def get_lazy(list, key, fun), do: if(Keyword.has_key?(list, key), do: Keyword.fetch!(list, key), else: fun.())

  IO: |
    def inspect(term, options \\ []), do: (IO.puts(Kernel.inspect(term, options)); term)

  Process: |
    def monitor(item), do: :erlang.monitor(:process, item)
    def monitor(item, options), do: :erlang.monitor(:process, item, options)
    def register(pid, name), do: :erlang.register(name, pid)
    def whereis(name) do
      case :erlang.whereis(name) do
        :undefined -> nil
        pid -> pid
      end
    end

  # A callback that the module lacks is left to the model of gen_server. The private one is there for `super`.
  GenServer: |
    defmacro __using__(options) do
      quote do
        @behaviour :gen_server
        def child_spec(arg), do: Supervisor.spec_of(__MODULE__, arg, unquote(Keyword.get(options, :id)), unquote(Keyword.get(options, :start)))
        def init(arg), do: {:ok, arg}
        defmacrop handle_info(_message, state), do: quote(do: {:noreply, unquote(state)})
        defoverridable child_spec: 1, init: 1, handle_info: 2
      end
    end
    def start(module, arg, options \\ []), do: :gen_server.start(:erlmb.name_option(options, module), module, arg, [])
    def start_link(module, arg, options \\ []),
      do: :gen_server.start_link(:erlmb.name_option(options, module), module, arg, [])
    def whereis(server) do
      case server do
        name when is_atom(name) -> Process.whereis(name)
        pid when is_pid(pid) -> pid
        {:via, _, _} -> Process.whereis(server)
        other -> :erlmb.any(other)
      end
    end

  Agent: |
    defmacro __using__(options) do
      quote do
        def child_spec(arg), do: Supervisor.spec_of(__MODULE__, arg, unquote(Keyword.get(options, :id)), unquote(Keyword.get(options, :start)))
        defoverridable child_spec: 1
      end
    end
    defp server do
      defmodule Agent do
        @behaviour :gen_server
        def init(fun), do: {:ok, fun.()}
        def handle_call({:"Agent.get", fun}, _from, state), do: {:reply, fun.(state), state}
        def handle_call({:"Agent.update", fun}, _from, state), do: {:reply, :ok, fun.(state)}
        def handle_call({:"Agent.get_and_update", fun}, _from, state) do
          {reply, new} = fun.(state)
          {:reply, reply, new}
        end
        def handle_cast({:"Agent.cast", fun}, state), do: {:noreply, fun.(state)}
      end
    end
    def start(fun, options \\ []), do: :gen_server.start(:erlmb.name_option(options, __MODULE__), server(), fun, [])
    def start_link(fun, options \\ []), do: :gen_server.start_link(:erlmb.name_option(options, __MODULE__), server(), fun, [])
    def start(m, f, a, options \\ []), do: start(fn -> :erlang.apply(m, f, a) end, options)
    def start_link(m, f, a, options \\ []), do: start_link(fn -> :erlang.apply(m, f, a) end, options)
    def get(agent, fun, _timeout \\ 5000), do: GenServer.call(agent, {:"Agent.get", fun})
    def update(agent, fun, _timeout \\ 5000), do: GenServer.call(agent, {:"Agent.update", fun})
    def get_and_update(agent, fun, _timeout \\ 5000), do: GenServer.call(agent, {:"Agent.get_and_update", fun})
    def cast(agent, fun), do: GenServer.cast(agent, {:"Agent.cast", fun})
    def get(agent, m, f, a, _timeout \\ 5000), do: get(agent, fn state -> :erlang.apply(m, f, [state | a]) end)
    def update(agent, m, f, a, _timeout \\ 5000), do: update(agent, fn state -> :erlang.apply(m, f, [state | a]) end)
    def get_and_update(agent, m, f, a, _timeout \\ 5000),
      do: get_and_update(agent, fn state -> :erlang.apply(m, f, [state | a]) end)
    def cast(agent, m, f, a), do: cast(agent, fn state -> :erlang.apply(m, f, [state | a]) end)

  # A task answers to an alias that ends with its monitor. A timeout of `await` ends the caller, and is left out.
  Task: |
    defstruct [:pid, :ref, :owner, :mfa]
    defmacro __using__(options) do
      quote do
        def child_spec(arg), do: Supervisor.spec_of(__MODULE__, arg, unquote(Keyword.get(options, :id)), unquote(Keyword.get(options, :start)))
        defoverridable child_spec: 1
      end
    end
    def start(fun), do: {:ok, :erlang.spawn(fun)}
    def start(m, f, a), do: {:ok, :erlang.spawn(m, f, a)}
    def start_link(fun), do: {:ok, :erlang.spawn_link(fun)}
    def start_link(m, f, a), do: {:ok, :erlang.spawn_link(m, f, a)}
    def async(fun), do: launch(fun, [:link])
    def async(m, f, a), do: async(fn -> :erlang.apply(m, f, a) end)
    defp launch(fun, options) do
      pid = :erlang.spawn_opt(fn -> receive do: ({:"Task.async", ref} -> :erlang.send(ref, {ref, fun.()})) end, options)
      ref = :erlang.monitor(:process, pid, alias: :demonitor)
      :erlang.send(pid, {:"Task.async", ref})
      %Task{pid: pid, ref: ref, owner: :erlmb.any(), mfa: :erlmb.any()}
    end
    def completed(result) do
      ref = :erlang.make_ref()
      :erlang.send(:erlang.self(), {ref, result})
      %Task{pid: nil, ref: ref, owner: :erlmb.any(), mfa: :erlmb.any()}
    end
    def await(task, _timeout \\ 5000) do
      ref = task.ref
      receive do
        {^ref, reply} -> (:erlang.demonitor(ref, [:flush]); reply)
        {:DOWN, ^ref, _, _, reason} -> :erlang.exit({reason, :await})
      end
    end
    def yield(task, timeout \\ 5000) do
      ref = task.ref
      receive do
        {^ref, reply} -> (:erlang.demonitor(ref, [:flush]); {:ok, reply})
        {:DOWN, ^ref, _, _, reason} -> {:exit, reason}
      after
        timeout -> nil
      end
    end
    def ignore(task) do
      ref = task.ref
      :erlang.unlink(task.pid)
      :erlang.demonitor(ref, [:flush])
      receive do
        {^ref, reply} -> {:ok, reply}
      after
        0 -> nil
      end
    end
    def shutdown(task, _how \\ 5000), do: (:erlang.exit(task.pid, :shutdown); ignore(task))
    def await_many(tasks, _timeout \\ 5000), do: for(task <- tasks, do: await(task))
    def yield_many(tasks, options \\ 5000) do
      timeout = if is_list(options), do: Keyword.get(options, :timeout, 5000), else: options
      for task <- tasks do
        case is_list(options) && Keyword.get(options, :on_timeout, :nothing) do
          :kill_task -> {task, yield(task, timeout) || shutdown(task)}
          :ignore -> {task, yield(task, timeout) || ignore(task)}
          _nothing -> {task, yield(task, timeout)}
        end
      end
    end
    def async_stream(items, m, f, a, _options \\ []), do: async_stream(items, fn item -> :erlang.apply(m, f, [item | a]) end)
    def async_stream(items, fun, _options \\ []) do
      owner = :erlang.self()
      for item <- items do
        ref = :erlang.make_ref()
        :erlang.spawn(fn -> :erlang.send(owner, {ref, fun.(item)}) end)
        receive do: ({^ref, result} -> {:ok, result})
      end
    end

  Task.Supervisor: |
    def start_link(options \\ []), do: DynamicSupervisor.start_link(options)
    def start_child(_supervisor, fun, _options \\ []), do: Task.start(fun)
    def start_child(_supervisor, m, f, a, _options \\ []), do: Task.start(m, f, a)
    def async(_supervisor, fun, _options \\ []), do: Task.async(fun)
    def async(_supervisor, m, f, a, _options \\ []), do: Task.async(m, f, a)
    def async_nolink(_supervisor, fun, _options \\ []), do: Task.launch(fun, [])
    def async_nolink(_supervisor, m, f, a, _options \\ []), do: Task.launch(fn -> :erlang.apply(m, f, a) end, [])
    def async_stream(_supervisor, items, fun, _options \\ []), do: Task.async_stream(items, fun)
    def async_stream(_supervisor, items, m, f, a, _options \\ []), do: Task.async_stream(items, m, f, a)
    def async_stream_nolink(_supervisor, items, fun, _options \\ []), do: Task.async_stream(items, fun)
    def async_stream_nolink(_supervisor, items, m, f, a, _options \\ []), do: Task.async_stream(items, m, f, a)

  Supervisor: |
    defmacro __using__(options) do
      quote do
        @behaviour :supervisor
        def child_spec(arg), do: Supervisor.spec_of(__MODULE__, arg, unquote(Keyword.get(options, :id)), unquote(Keyword.get(options, :start)))
        defoverridable child_spec: 1
      end
    end
    def init(children, _options), do: {:ok, {%{}, children}}
    defp spec_of(module, arg, id, start), do: %{id: id || module, start: start || {module, :start_link, [arg]}}
    def child_spec(child, overrides) do
      spec =
        case child do
          {module, arg} -> :erlang.apply(module, :child_spec, [arg])
          module when is_atom(module) -> :erlang.apply(module, :child_spec, [[]])
          spec -> spec
        end
      Map.put(spec, :id, Keyword.get(overrides, :id, Map.get(spec, :id)))
    end
    def start_link(module, arg, options), do: :supervisor.start_link(:erlmb.name_option(options, module), module, arg)
    def start_link(children, options) do
      if is_atom(children) do
        start_link(children, options, [])
      else
        :supervisor.start_link(:erlmb.name_option(options, __MODULE__), default(), children)
      end
    end
    defp default do
      defmodule Supervisor do
        @behaviour :supervisor
        def init(children), do: {:ok, {%{}, children}}
      end
    end

  DynamicSupervisor: |
    defmacro __using__(options), do: quote(do: use(Supervisor, unquote(options)))
    def init(options), do: (:erlmb.any(Keyword.get(options, :extra_arguments)); {:ok, {%{}, []}})
    def start_link(options), do: (init(options); Supervisor.start_link([], options))
    def start_link(module, arg, options \\ []), do: Supervisor.start_link(module, arg, options)

  Registry: |
    def register(registry, key, _value), do: (:erlmb.join(registry, :erlang.self(), key); :erlmb.any())
    def lookup(registry, key), do: for(pid <- :erlmb.members(registry, key), do: {pid, :erlmb.any()})
    def match(registry, key, pattern, _guards \\ []) do
      if pattern == :_, do: lookup(registry, key), else: :erlmb.any(registry, key)
    end
    def dispatch(registry, key, handler, _options \\ []) do
      case {lookup(registry, key), handler} do
        {[], _} -> nil
        {entries, {m, f, a}} -> :erlang.apply(m, f, [entries | a])
        {entries, fun} -> fun.(entries)
      end
      :ok
    end

  ExUnit.Assertions: |
    defmacro catch_exit(code), do: quote(do: (try do: (unquote(code); :erlang.error(:returned)), catch: (:exit, it -> it)))
    defmacro catch_throw(code), do: quote(do: (try do: (unquote(code); :erlang.error(:returned)), catch: (:throw, it -> it)))
    defmacro catch_error(code), do: quote(do: (try do: (unquote(code); :erlang.exit(:returned)), catch: (:error, it -> it)))
    def flunk(message \\ nil), do: :erlang.error(message)
    def assert_raise(_exception, _message \\ nil, fun), do: (try do: (fun.(); :erlang.exit(:returned)), catch: (:error, it -> it))

  Node: |
    def spawn(node, fun), do: :erlang.spawn(node, fun)
    def spawn(node, m, f, a), do: :erlang.spawn(node, m, f, a)
    def spawn_link(node, fun), do: :erlang.spawn_link(node, fun)
    def spawn_link(node, m, f, a), do: :erlang.spawn_link(node, m, f, a)
    def self, do: :erlang.node()

  Range: |
    defstruct [:first, :last, :step]

  Map: |
    def new, do: %{}
    def new(items, fun), do: Map.new(Enum.map(items, fun))
    def put(map, key, value), do: :maps.put(key, value, map)
    def replace!(map, key, value), do: :maps.put(key, value, map)
    def delete(map, key), do: :maps.remove(key, map)
    def fetch(map, key), do: :maps.find(key, map)
    def fetch!(map, key), do: :maps.get(key, map)
    def has_key?(map, key), do: :maps.is_key(key, map)
    def keys(map), do: :maps.keys(map)
    def values(map), do: :maps.values(map)
    def update!(map, key, fun), do: :maps.put(key, fun.(:maps.get(key, map)), map)
    def pop!(map, key), do: ({_, _} = :maps.take(key, map))
    def pop(map, key, default \\ nil) do
      case :maps.take(key, map) do
        {value, rest} -> {value, rest}
        :error -> {default, map}
      end
    end
    def update(map, key, default, fun) do
      case :maps.find(key, map) do
        {:ok, value} -> :maps.put(key, fun.(value), map)
        :error -> :maps.put(key, default, map)
      end
    end
    def get_lazy(map, key, fun) do
      case :maps.find(key, map) do
        {:ok, value} -> value
        :error -> fun.()
      end
    end
    def put_new_lazy(map, key, fun), do: if(:maps.is_key(key, map), do: map, else: :maps.put(key, fun.(), map))

  List: |
    def foldl(list, acc, fun), do: :lists.foldl(fun, acc, list)
    def foldr(list, acc, fun), do: :lists.foldr(fun, acc, list)

  # `lists:flatmap` stands for whatever calls a fun on each element, and `lists:any` for what may stop before the last.
  Enum: |
    def each(items, fun), do: :lists.foreach(fun, Enum.to_list(items))
    def map(items, fun), do: :lists.map(fun, Enum.to_list(items))
    def reduce(items, acc, fun), do: :lists.foldl(fun, acc, Enum.to_list(items))
    def reduce(items, fun), do: ([first | rest] = Enum.to_list(items); :lists.foldl(fun, first, rest))
    def filter(items, fun), do: for(item <- items, fun.(item), do: item)
    def reject(items, fun), do: for(item <- items, !fun.(item), do: item)
    def flat_map(items, fun), do: for(item <- items, result <- fun.(item), do: result)
    def map_reduce(items, acc, fun) do
      step = fn item, {results, acc} -> ({result, acc} = fun.(item, acc); {[result | results], acc}) end
      {results, acc} = reduce(items, {[], acc}, step)
      {:lists.reverse(results), acc}
    end
    def reduce_while(items, acc, fun) do
      step = fn
        item, {:cont, acc} -> fun.(item, acc)
        _item, halted -> halted
      end
      :erlang.element(2, reduce(items, {:cont, acc}, step))
    end
    def with_index(items, how \\ 0) do
      for item <- items do
        index = :erlang.unique_integer()
        if is_function(how), do: how.(item, index), else: {item, index}
      end
    end
    def reverse(items), do: :lists.reverse(Enum.to_list(items))
    def sort(items), do: :lists.sort(Enum.to_list(items))
    def shuffle(items), do: sort(items)
    def sort_by(items, fun, _order \\ :asc), do: (each(items, fun); sort(items))
    def concat(front, back), do: Enum.to_list(front) ++ Enum.to_list(back)
    def zip(left, right), do: :lists.zip(Enum.to_list(left), Enum.to_list(right))
    def zip_with(left, right, fun), do: for({a, b} <- zip(left, right), do: fun.(a, b))
    def into(items, into, fun), do: Enum.into(map(items, fun), into)
    def map_join(items, joiner \\ "", fun), do: Enum.join(map(items, fun), joiner)
    def count(items), do: if(is_list(items), do: :erlang.length(items), else: MapSet.size(items))
    def count(items, fun), do: Enum.count(map(items, fun))
    def empty?(items), do: Enum.to_list(items) == []
    defp visit(items, fun), do: :lists.flatmap(fun, Enum.to_list(items))
    def chunk_by(items, fun), do: visit(items, fun)
    def dedup_by(items, fun), do: visit(items, fun)
    def frequencies_by(items, fun), do: Map.new(:erlmb.any(visit(items, fun)))
    def group_by(items, fun), do: group_by(items, fun, fn item -> item end)
    def group_by(items, key, value), do: Map.new(map(items, fn item -> {key.(item), [value.(item) | :erlmb.any()]} end))
    def max_by(items, fun), do: Enum.random(sort_by(items, fun))
    def min_by(items, fun), do: max_by(items, fun)
    def split_with(items, fun), do: visit(items, fun)
    def sum_by(items, fun), do: visit(items, fun)
    def uniq_by(items, fun), do: visit(items, fun)
    def any?(items, fun), do: :lists.any(fun, Enum.to_list(items))
    def all?(items, fun), do: any?(items, fun)
    def drop_while(items, fun), do: any?(items, fun)
    def find(items, _default \\ nil, fun), do: any?(items, fun)
    def find_index(items, fun), do: any?(items, fun)
    def find_value(items, _default \\ nil, fun), do: any?(items, fun)
    def split_while(items, fun), do: any?(items, fun)
    def take_while(items, fun), do: any?(items, fun)
