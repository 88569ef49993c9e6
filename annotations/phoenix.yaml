# Phoenix: PubSub, endpoints, channels, Presence, LiveView and the router. See docs/phoenix.md.
version: 1

pure: [Phoenix.Channel, Phoenix.Component, Phoenix.Flash, Phoenix.HTML, Phoenix.HTML.Form, Phoenix.LiveComponent,
       Phoenix.LiveView, Phoenix.LiveView.AsyncResult, Phoenix.LiveView.Helpers, Phoenix.LiveView.JS,
       Phoenix.LiveView.Router, Phoenix.Router, Phoenix.Socket, Phoenix.VerifiedRoutes, Phoenix.View,
       Phoenix.LiveDashboard.PageBuilder, PhoenixHTMLHelpers]
quiet: [Phoenix.Controller, Phoenix.Endpoint, Phoenix.Presence, Phoenix.PubSub, Phoenix.Token]

behaviours:
  Phoenix.LiveView:
    hooks: true
    returns: "{noreply, Socket}"
    callbacks:
      "mount(_, _, Socket)": {on: start, returns: "{ok, Socket} | {ok, Socket, _}"}
      "handle_info(Message, Socket)": {on: info}
      "handle_event(Message, _, Socket)": {also: "{reply, _, Socket}"}
      "handle_call(Message, From, Socket)": {on: call, also: "{reply, Reply, Socket}"}
      "handle_cast(Message, Socket)": {on: cast}
      "handle_async(Message, _, Socket)": {on: start_async}
      "handle_params(_, _, Socket)": {}
      "terminate(Reason, Socket)": {on: stop}

  Phoenix.LiveDashboard.PageBuilder:
    hooks: true
    returns: "{noreply, Socket}"
    callbacks:
      "mount(_, _, Socket)": {on: start, returns: "{ok, Socket} | {ok, Socket, _}"}
      "handle_info(Message, Socket)": {on: info}
      "handle_event(Message, _, Socket)": {also: "{reply, _, Socket}"}
      "handle_async(Message, _, Socket)": {on: start_async}
      "handle_params(_, _, Socket)": {}
      "handle_refresh(Socket)": {}

  Phoenix.LiveComponent:
    runs_in: Phoenix.LiveView
    hooks: true
    returns: "{noreply, Socket}"
    callbacks:
      "mount(Socket)": {on: start, returns: "{ok, Socket} | {ok, Socket, _}"}
      "update(Message, Socket)": {on: send_update, returns: "{ok, Socket}"}
      "update_many(_)": {returns: _}
      "handle_event(Message, _, Socket)": {also: "{reply, _, Socket}"}
      "handle_async(Message, _, Socket)": {on: start_async}

  Phoenix.Channel:
    returns: "{noreply, Socket} | {noreply, Socket, Timeout}"
    stops: "{stop, Reason, Socket}"
    callbacks:
      "join(_, _, Socket)": {on: start, returns: "{ok, Socket} | {ok, _, Socket}", stops: "{error, _}"}
      "handle_info(Message, Socket)": {on: info}
      "handle_in(Message, _, Socket)": {also: "{reply, _, Socket}", stops: "{stop, Reason, _, Socket}"}
      "handle_out(Message, _, Socket)": {on: intercept}
      "handle_call(Message, From, Socket)": {on: call, also: "{reply, Reply, Socket}"}
      "handle_cast(Message, Socket)": {on: cast, except: close}
      "terminate(Reason, Socket)": {on: stop}

  Phoenix.Socket.Transport:
    returns: "{ok, Data}"
    stops: "{stop, Reason, Data} | {stop, Reason, _, Data} | {stop, Reason, _, _, Data}"
    callbacks:
      "init(Argument)": {on: start}
      "handle_in(Message, Data)": {also: "{reply, _, _, Data} | {push, _, Data}"}
      "handle_info(Message, Data)": {on: info, also: "{push, _, Data} | {reply, _, _, Data}"}
      "terminate(Reason, Data)": {on: stop}

roles:
  - {is: {request: {channel: start_async, message: 1}}, functions: ["erlmb:async_result/1"]}
  - {is: {request: {channel: send_update, module: 1, message: 2}}, functions: ["erlmb:send_update/2"]}
  - {is: {request: {channel: intercept, module: 1, message: 2}}, functions: ["erlmb:intercept/2"]}

definitions:
  Phoenix.Socket.Broadcast: |
    defstruct [:topic, :event, :payload]

  # A channel gets what is sent on its own topic in `handle_info`, except for a `Broadcast`, which is for its client.
  # With a dispatcher of its own, a broadcast goes to that, and its subscribers get what that sends.
  Phoenix.PubSub: |
    def subscribe(pubsub, topic, _options \\ []), do: :erlmb.subscribe({Phoenix.PubSub, pubsub}, topic, :erlang.self())
    def broadcast(pubsub, topic, message), do: publish(pubsub, topic, message, nil)
    def broadcast!(pubsub, topic, message), do: publish(pubsub, topic, message, nil)
    def local_broadcast(pubsub, topic, message), do: publish(pubsub, topic, message, nil)
    def direct_broadcast(_node, pubsub, topic, message), do: publish(pubsub, topic, message, nil)
    def direct_broadcast!(_node, pubsub, topic, message), do: publish(pubsub, topic, message, nil)
    def broadcast_from(pubsub, from, topic, message), do: publish(pubsub, topic, message, from)
    def broadcast_from!(pubsub, from, topic, message), do: publish(pubsub, topic, message, from)
    def local_broadcast_from(pubsub, from, topic, message), do: publish(pubsub, topic, message, from)
    def broadcast(_pubsub, _topic, message, _by), do: dispatch(message)
    def broadcast!(_pubsub, _topic, message, _by), do: dispatch(message)
    def local_broadcast(_pubsub, _topic, message, _by), do: dispatch(message)
    def direct_broadcast(_node, _pubsub, _topic, message, _by), do: dispatch(message)
    def direct_broadcast!(_node, _pubsub, _topic, message, _by), do: dispatch(message)
    def broadcast_from(_pubsub, _from, _topic, message, _by), do: dispatch(message)
    def broadcast_from!(_pubsub, _from, _topic, message, _by), do: dispatch(message)
    def local_broadcast_from(_pubsub, _from, _topic, message, _by), do: dispatch(message)
    defp dispatch(message), do: :erlmb.publish(Phoenix.PubSub.Dispatcher, :dispatch, message, nil)
    defp publish(pubsub, topic, message, from) do
      :erlmb.publish({Phoenix.PubSub, pubsub}, topic, message, from)
      case message do
        %Phoenix.Socket.Broadcast{} -> :ok
        other -> :erlmb.publish(Phoenix.Channel, topic, other, from)
      end
    end

  Phoenix.Channel.Server: |
    def broadcast(_pubsub, topic, event, payload), do: broadcast_from(nil, nil, topic, event, payload)
    def broadcast!(_pubsub, topic, event, payload), do: broadcast_from(nil, nil, topic, event, payload)
    def local_broadcast(_pubsub, topic, event, payload), do: broadcast_from(nil, nil, topic, event, payload)
    def broadcast_from!(_pubsub, from, topic, event, payload), do: broadcast_from(nil, from, topic, event, payload)
    def local_broadcast_from(_pubsub, from, topic, event, payload), do: broadcast_from(nil, from, topic, event, payload)
    def broadcast_from(_pubsub, from, topic, event, payload),
      do: :erlmb.publish(Phoenix.PubSub, topic, %Phoenix.Socket.Broadcast{topic: topic, event: event, payload: payload}, spared(topic, from))
    # A channel that also subscribes to its own topic gets these in `handle_out`.
    defp spared(topic, from), do: if(:erlmb.any(), do: from, else: :erlang.hd(:erlmb.members(Phoenix.Channel, topic)))

  # The functions of an endpoint are macros, so that each broadcast is at the place of its call.
  Phoenix.Endpoint: |
    defmacro __using__(_options) do
      quote do
        import Phoenix.Endpoint, only: [socket: 2, socket: 3]
        defmacro subscribe(topic, _options \\ []), do: quote(do: Phoenix.Endpoint.subscribe(unquote(topic)))
        defmacro broadcast(t, e, p), do: quote(do: Phoenix.Endpoint.broadcast(unquote(t), unquote(e), unquote(p)))
        defmacro broadcast!(t, e, p), do: quote(do: Phoenix.Endpoint.broadcast(unquote(t), unquote(e), unquote(p)))
        defmacro local_broadcast(t, e, p), do: quote(do: Phoenix.Endpoint.broadcast(unquote(t), unquote(e), unquote(p)))
        defmacro broadcast_from(from, t, e, p),
          do: quote(do: Phoenix.Endpoint.broadcast_from(unquote(from), unquote(t), unquote(e), unquote(p)))
        defmacro broadcast_from!(from, t, e, p),
          do: quote(do: Phoenix.Endpoint.broadcast_from(unquote(from), unquote(t), unquote(e), unquote(p)))
        defmacro local_broadcast_from(from, t, e, p),
          do: quote(do: Phoenix.Endpoint.broadcast_from(unquote(from), unquote(t), unquote(e), unquote(p)))
      end
    end
    def subscribe(topic, _options \\ []), do: Phoenix.PubSub.subscribe(:erlmb.any(), topic)
    def broadcast(topic, event, payload), do: broadcast_from(nil, topic, event, payload)
    def broadcast!(topic, event, payload), do: broadcast_from(nil, topic, event, payload)
    def local_broadcast(topic, event, payload), do: broadcast_from(nil, topic, event, payload)
    def broadcast_from!(from, topic, event, payload), do: broadcast_from(from, topic, event, payload)
    def broadcast_from(from, topic, event, payload), do: Phoenix.Channel.Server.broadcast_from(nil, from, topic, event, payload)

  # The tracker tells the subscribers of a topic of each process that is tracked there.
  Phoenix.Presence: |
    defmacro __using__(_options) do
      quote do
        defmacro track(socket, _key, _meta), do: quote(do: Phoenix.Presence.diff(unquote(socket).topic))
        defmacro track(_pid, topic, _key, _meta), do: quote(do: Phoenix.Presence.diff(unquote(topic)))
      end
    end
    defp diff(topic) do
      Phoenix.Channel.Server.broadcast(nil, topic, "presence_diff", %{joins: :erlmb.any(), leaves: :erlmb.any()})
      :erlmb.any()
    end

  # Each clause of `__joins__` and `__mounts__` stands for one declaration, and its guard lets each of them run.
  Phoenix.Socket: |
    defmacro __using__(_options), do: quote(do: import(Phoenix.Socket))
    defmacro channel(topic, module, _options \\ []) do
      quote do
        def __joins__(_any) when :erlmb.any() do
          :erlmb.within(unquote(module), fn -> :erlmb.subscribe(Phoenix.Channel, unquote(topic), :erlang.self()) end)
        end
      end
    end
    def assign(socket, key, value), do: Phoenix.Component.assign(socket, key, value)
    def assign(socket, pairs), do: Phoenix.Component.assign(socket, pairs)

  Phoenix.Channel: |
    defmacro __using__(_options) do
      quote do
        @behaviour Phoenix.Channel
        import Phoenix.Channel
        import Phoenix.Socket, only: [assign: 2, assign: 3]
      end
    end
    defmacro intercept(events) do
      quote do
        def __joins__(_any) when :erlmb.any(), do: for(event <- unquote(events), do: :erlmb.intercept(__MODULE__, event))
      end
    end
    def push(_socket, _event, _payload), do: :ok
    def broadcast(socket, event, payload), do: Phoenix.Channel.Server.broadcast(nil, socket.topic, event, payload)
    def broadcast!(socket, event, payload), do: broadcast(socket, event, payload)
    def broadcast_from(socket, event, payload), do: broadcast(socket, event, payload)
    def broadcast_from!(socket, event, payload), do: broadcast(socket, event, payload)

  Phoenix.Component: |
    defmacro __using__(_options), do: quote(do: import(Phoenix.Component))
    defmacro attr(_name, _type, _options \\ []), do: nil
    defmacro slot(_name, _options \\ [], _block \\ []), do: nil
    defmacro embed_templates(_pattern, _options \\ []), do: nil
    def assign(socket, key, value), do: :maps.put(:assigns, :maps.put(key, value, assigns(socket)), socket)
    def assign(socket, pairs), do: :maps.put(:assigns, :erlmb.overlay(assigns(socket), Map.new(pairs)), socket)
    def assign_new(socket, key, fun) do
      new = if is_function(fun, 0), do: fun.(), else: fun.(assigns(socket))
      assign(socket, key, Map.get(assigns(socket), key, new))
    end
    def update(socket, key, fun) do
      old = Map.get(assigns(socket), key, :erlmb.any())
      assign(socket, key, if(is_function(fun, 1), do: fun.(old), else: fun.(old, assigns(socket))))
    end
    defp assigns(socket), do: Map.get(socket, :assigns, :erlmb.any())

  Phoenix.LiveComponent: |
    defmacro __using__(_options) do
      quote do
        @behaviour Phoenix.LiveComponent
        import Phoenix.LiveView
        import Phoenix.Component
        def update(assigns, socket), do: {:ok, Phoenix.Component.assign(socket, assigns)}
        defoverridable update: 2
      end
    end

  Phoenix.LiveView: |
    defmacro __using__(_options) do
      quote do
        @behaviour Phoenix.LiveView
        import Phoenix.LiveView
        import Phoenix.Component
      end
    end
    defmacro on_mount(hook) do
      quote do
        def __mounts__(_any) when :erlmb.any(), do: Phoenix.LiveView.mount_with(__MODULE__, [unquote(hook)])
      end
    end
    defp mount_with(view, hooks) do
      :erlmb.within(view, fn ->
        for hook <- if(is_list(hooks), do: hooks, else: [hooks]) do
          case hook do
            {module, arg} -> module.on_mount(arg, :erlmb.any(), :erlmb.any(), :erlmb.any())
            module -> module.on_mount(:default, :erlmb.any(), :erlmb.any(), :erlmb.any())
          end
        end
      end)
    end
    def attach_hook(socket, _name, stage, fun), do: (:erlmb.hook(stage, fun); socket)
    def send_update(module, assigns), do: :erlmb.send_update(module, Map.new(assigns))
    def send_update(_pid, module, assigns), do: send_update(module, assigns)
    def send_update_after(module, assigns, _time), do: send_update(module, assigns)
    def send_update_after(_pid, module, assigns, _time), do: send_update(module, assigns)
    def start_async(socket, name, fun, _options \\ []), do: (:erlang.spawn(fun); :erlmb.async_result(name); socket)
    def assign_async(socket, keys, fun, _options \\ []), do: (:erlang.spawn(fun); Phoenix.Component.assign(socket, :erlmb.any(keys)))
    def connected?(socket), do: :erlmb.is_known(:erlmb.any(socket))
    def put_flash(socket, _kind, _text), do: socket
    def clear_flash(socket, _kind \\ nil), do: socket
    def push_event(socket, _event, _payload), do: socket
    def push_navigate(socket, options), do: redirect(socket, options)
    def push_redirect(socket, options), do: redirect(socket, options)
    def push_patch(socket, _options), do: socket
    def redirect(socket, _options), do: :maps.put(:"$ends", true, socket)
    def stream(socket, _name, _items, _options \\ []), do: socket
    def stream_insert(socket, _name, _item, _options \\ []), do: socket
    def stream_delete(socket, _name, _item), do: socket
    def detach_hook(socket, _name, _stage), do: socket

  Phoenix.LiveDashboard.PageBuilder: |
    defmacro __using__(_options) do
      quote do
        @behaviour Phoenix.LiveDashboard.PageBuilder
        import Phoenix.LiveView
        import Phoenix.Component
      end
    end

  Phoenix.Router: |
    defmacro __using__(_options) do
      quote do
        import Phoenix.Router
        @erlmb_scope nil
        @erlmb_hooks []
      end
    end
    defmacro scope(options, block), do: quote(do: Phoenix.Router.scope("", unquote(if(is_list(options), do: options, else: [])), unquote(block)))
    defmacro scope(path, name, _options, block), do: quote(do: Phoenix.Router.scope(unquote(path), unquote(name), unquote(block)))
    defmacro scope(_path, name, block) do
      name = if is_list(name), do: Keyword.get(name, :alias), else: name
      quote do
        outer = @erlmb_scope
        @erlmb_scope Module.concat(outer, unquote(name))
        unquote(Keyword.get(block, :do))
        @erlmb_scope outer
      end
    end

  Phoenix.LiveView.Router: |
    defmacro live_session(_name, options \\ [], block) do
      quote do
        @erlmb_hooks unquote(Keyword.get(options, :on_mount, []))
        unquote(Keyword.get(block, :do))
        @erlmb_hooks []
      end
    end
    defmacro live(_path, view, _action \\ nil, _options \\ []) do
      quote do
        @erlmb_view Module.concat(@erlmb_scope, unquote(view))
        def __mounts__(_any) when :erlmb.any(), do: Phoenix.LiveView.mount_with(@erlmb_view, @erlmb_hooks)
      end
    end
