# Behaviours of Elixir's common libraries, and the libraries whose macros add no messages. See docs/yaml.md.
version: 1

pure: [Accessible, Boundary, Decimal, Decorator.Define, Domo, Ecto.Changeset, Ecto.Enum, Ecto.Multi, Ecto.Query.API, Ecto.Schema, Ecto.Type,
       EctoEnum, ExConstructor, Gettext, Gettext.Backend, Gettext.Macros, Jason, NimbleOptions, Timex, TypedEctoSchema, TypedStruct]
quiet: [Appsignal.Instrumentation.Decorators, Breadcrumble, Ecto, Ecto.Repo, Instruments.CustomFunctions, LiveVue, LiveVue.Components,
        Memoize, Nebulex.Caching, NewRelic.Tracer, OpenTelemetry.Tracer, OpenTelemetryDecorator, PetalComponents, Plug.Builder, Plug.Conn, Prometheus.Metric, Retry,
        Snabbkaffex, Spandex.Decorators, Tesla]
opaque: [Broadway, Connection, GenStage, GenStateMachine, Postgrex.ReplicationConnection, Postgrex.SimpleConnection,
         WebSock, WebSockex]

behaviours:
  GenStage:
    returns: "{noreply, [_], Data} | {noreply, [_], Data, _}"
    stops: "{stop, Reason, Data}"
    callbacks:
      "init(Argument)":
        on: start
        returns: >-
          {producer, Data} | {producer, Data, _} | {consumer, Data} | {consumer, Data, _}
          | {producer_consumer, Data} | {producer_consumer, Data, _}
        stops: "{stop, Reason} | ignore"
      "handle_call(Message, From, Data)":
        on: call
        also: "{reply, Reply, [_], Data} | {reply, Reply, [_], Data, _}"
        stops: "{stop, Reason, Reply, Data}"
      "handle_cast(Message, Data)": {on: cast}
      "handle_info(Message, Data)": {on: info}
      "handle_demand(Message, Data)": {}
      "handle_events(Message, _, Data)": {}
      "handle_cancel(_, _, Data)": {}
      "handle_subscribe(_, _, _, Data)": {returns: "{automatic, Data} | {manual, Data}", stops: "{stop, Reason, Data}"}
      "terminate(Reason, Data)": {on: stop}

  # Its processors and batchers log what else they are sent. Its producer is a GenStage.
  Broadway:
    callbacks:
      "handle_message(_, Message, _)": {}
      "handle_batch(_, Message, _, _)": {}
      "handle_failed(_, _)": {}
      "prepare_messages(_, _)": {}

  Connection:
    returns: "{noreply, Data} | {noreply, Data, Timeout} | {connect, _, Data} | {disconnect, _, Data}"
    stops: "{stop, Reason, Data}"
    callbacks:
      "init(Argument)":
        on: start
        returns: "{ok, Data} | {ok, Data, Timeout} | {connect, _, Data} | {backoff, _, Data} | {backoff, _, Data, Timeout}"
        stops: "{stop, Reason} | ignore"
      "connect(_, Data)":
        returns: "{ok, Data} | {ok, Data, Timeout} | {backoff, _, Data} | {backoff, _, Data, Timeout}"
        stops: "{stop, Reason, Data}"
      "disconnect(_, Data)":
        returns: >-
          {connect, _, Data} | {backoff, _, Data} | {backoff, _, Data, Timeout} | {noconnect, Data} | {noconnect, Data, Timeout}
        stops: "{stop, Reason, Data}"
      "handle_call(Message, From, Data)":
        on: call
        also: >-
          {reply, Reply, Data} | {reply, Reply, Data, Timeout} | {connect, _, Reply, Data} | {disconnect, _, Reply, Data}
        stops: "{stop, Reason, Reply, Data}"
      "handle_cast(Message, Data)": {on: cast}
      "handle_info(Message, Data)": {on: info}
      "terminate(Reason, Data)": {on: stop}

  WebSock:
    returns: "{ok, Data} | {push, _, Data} | {reply, _, _, Data}"
    stops: "{stop, Reason, Data} | {stop, Reason, _, Data} | {stop, Reason, _, _, Data}"
    callbacks:
      "init(Argument)": {on: start}
      "handle_in(Message, Data)": {}
      "handle_control(_, Data)": {}
      "handle_info(Message, Data)": {on: info}
      "terminate(Reason, Data)": {on: stop}

  WebSockex:
    returns: "{ok, Data} | {reply, _, Data} | {close, Data} | {close, _, Data}"
    callbacks:
      "handle_connect(_, Data)": {}
      "handle_frame(Message, Data)": {}
      "handle_cast(Message, Data)": {on: cast}
      "handle_info(Message, Data)": {on: info}
      "handle_disconnect(_, Data)": {also: "{reconnect, Data} | {reconnect, _, Data}"}
      "terminate(Reason, Data)": {on: stop}

  Postgrex.SimpleConnection:
    returns: "{noreply, Data} | {query, _, Data}"
    callbacks:
      "init(Argument)": {on: start, returns: "{ok, Data}"}
      "handle_call(Message, From, Data)": {on: call}
      "handle_info(Message, Data)": {on: info}
      "handle_connect(Data)": {}
      "handle_disconnect(Data)": {}
      "handle_result(_, Data)": {}
      "notify(_, _, Data)": {returns: _}

  Postgrex.ReplicationConnection:
    returns: "{noreply, Data} | {noreply, _, Data} | {query, _, Data} | {query, _, _, Data} | {stream, _, _, Data}"
    stops: "{disconnect, Reason}"
    callbacks:
      "init(Argument)": {on: start, returns: "{ok, Data}"}
      "handle_call(Message, From, Data)": {on: call}
      "handle_info(Message, Data)": {on: info}
      "handle_connect(Data)": {}
      "handle_disconnect(Data)": {}
      "handle_data(_, Data)": {}
      "handle_result(_, Data)": {}

roles:
  - {is: {serve: {link: true}}, functions: [Postgrex.SimpleConnection.serve/4]}
  - {is: call, functions: [Postgrex.SimpleConnection.call/*, Postgrex.ReplicationConnection.call/*]}
  - {is: reply, functions: [Postgrex.SimpleConnection.reply/2, Postgrex.ReplicationConnection.reply/2]}
  - {is: cast, functions: [WebSockex.cast/2]}
  - {is: call, functions: [GenStage.call/*, Connection.call/*, GenStateMachine.call/*]}
  - {is: cast, functions: [GenStage.cast/2, Connection.cast/2, GenStateMachine.cast/2]}
  - {is: reply, functions: [GenStage.reply/2, Connection.reply/2, GenStateMachine.reply/2]}
  - {is: send, functions: [GenStage.async_info/2, GenStage.sync_info/*]}

definitions:
  GenStage: |
    defmacro __using__(options) do
      quote do
        @behaviour GenStage
        def child_spec(arg), do: Supervisor.spec_of(__MODULE__, arg, unquote(Keyword.get(options, :id)), unquote(Keyword.get(options, :start)))
        defoverridable child_spec: 1
      end
    end
    def start(module, arg, options \\ []), do: GenServer.start(module, arg, options)
    def start_link(module, arg, options \\ []), do: GenServer.start_link(module, arg, options)

  Broadway: |
    defmacro __using__(_options), do: quote(do: @behaviour(Broadway))

  Connection: |
    defmacro __using__(_options), do: quote(do: @behaviour(Connection))
    def start(module, arg, options \\ []), do: GenServer.start(module, arg, options)
    def start_link(module, arg, options \\ []), do: GenServer.start_link(module, arg, options)

  WebSockex: |
    defmacro __using__(_options), do: quote(do: @behaviour(WebSockex))

  Postgrex.SimpleConnection: |
    def start_link(module, arg, options), do: Postgrex.SimpleConnection.serve(:erlmb.name_option(options, module), module, arg, [])

  Postgrex.ReplicationConnection: |
    defmacro __using__(_options), do: quote(do: @behaviour(Postgrex.ReplicationConnection))
    def start_link(module, arg, options), do: GenServer.start_link(module, arg, options)

  OpenTelemetry.Tracer: |
    defmacro with_span(_name, _options \\ nil, block), do: Keyword.get(block, :do)

  Snabbkaffex: |
    defmacro __using__(_options), do: quote(do: import(Snabbkaffex))
    defmacro tp_span(_kind, _fields, block), do: Keyword.get(block, :do)

  GenStateMachine: |
    defmacro __using__(options) do
      quote do
        @behaviour :gen_statem
        def callback_mode, do: unquote(Keyword.get(options, :callback_mode, :handle_event_function))
        def init({state, data}), do: {:ok, state, data}
        def child_spec(arg), do: Supervisor.spec_of(__MODULE__, arg, unquote(Keyword.get(options, :id)), unquote(Keyword.get(options, :start)))
        defoverridable callback_mode: 0, init: 1, child_spec: 1
      end
    end
    def start(module, arg, options \\ []), do: :gen_statem.start(:erlmb.name_option(options, module), module, arg, [])
    def start_link(module, arg, options \\ []),
      do: :gen_statem.start_link(:erlmb.name_option(options, module), module, arg, [])

  # A decorator wraps the bodies of functions, and adds no clause.
  Decorator.Define: |
    defmacro __using__(_decorators), do: quote(do: defmacro(__using__(_options), do: nil))

  Ecto.Schema: |
    defmacro __using__(_options), do: quote(do: import(Ecto.Schema))
    defmacro schema(_source, _fields), do: nil
    defmacro embedded_schema(_fields), do: nil

  TypedStruct: |
    defmacro __using__(_options), do: quote(do: import(TypedStruct))
    defmacro typedstruct(_fields), do: nil
    defmacro typedstruct(_options, _fields), do: nil
