# Behaviours and process groups of Erlang beside those in otp.yaml, in the format of docs/yaml.md.
version: 1

opaque: [gen_fsm, p1_fsm, ranch]

behaviours:
  gen_server2: gen_server
  p1_server: gen_server

  gen_fsm: &fsm
    timeouts: send_event
    returns: "{next_state, State, Data} | {next_state, State, Data, Timeout}"
    stops: "{stop, Reason, Data}"
    callbacks:
      "init(Argument)":
        on: start
        returns: "{ok, State, Data} | {ok, State, Data, Timeout}"
        stops: "{stop, Reason} | ignore"
      "State(Message, Data)": {on: send_event}
      "State(Message, From, Data)":
        on: sync_send_event
        also: &replies "{reply, Reply, State, Data} | {reply, Reply, State, Data, Timeout}"
        stops: "{stop, Reason, Reply, Data}"
      "handle_event(Message, State, Data)": {on: send_all_state_event}
      "handle_sync_event(Message, From, State, Data)":
        on: sync_send_all_state_event
        also: *replies
        stops: "{stop, Reason, Reply, Data}"
      "handle_info(Message, State, Data)": {on: info}
      "terminate(Reason, State, Data)": {on: stop}

  p1_fsm: *fsm

  cowboy_websocket:
    known_by: websocket_info/2
    returns: >-
      {[_], Data} | {[_], Data, _} | {ok, Data} | {ok, Data, _} | {reply, _, Data} | {reply, _, Data, _}
    stops: "{stop, Data}"
    callbacks:
      "init(_, Argument)":
        on: start
        returns: "{cowboy_websocket, _, Data} | {cowboy_websocket, _, Data, _}"
        may_decline: true
      "websocket_init(Data)": {}
      "websocket_handle(Message, Data)": {}
      "websocket_info(Message, Data)": {on: info}
      "terminate(Reason, _, Data)": {on: stop}

  cowboy_loop:
    callbacks:
      "init(_, Argument)":
        on: start
        returns: "{cowboy_loop, _, Data} | {cowboy_loop, _, Data, _}"
        may_decline: true
      "info(Message, _, Data)":
        on: info
        returns: "{ok, _, Data} | {ok, _, Data, _}"
        stops: "{stop, _, Data}"
      "terminate(Reason, _, Data)": {on: stop}

roles:
  - {is: {serve: {}}, functions: [gen_fsm:start/*, p1_fsm:start/*]}
  - {is: {serve: {link: true}}, functions: [gen_fsm:start_link/*, p1_fsm:start_link/*]}
  - {is: enter_loop, functions: [gen_fsm:enter_loop/*, p1_fsm:enter_loop/*]}
  - {is: reply, functions: [gen_fsm:reply/2, p1_fsm:reply/2]}
  - is: {request: {channel: send_event, to: 1, message: 2}}
    functions: [gen_fsm:send_event/2, p1_fsm:send_event/2]
  - is: {request: {channel: send_event, message: 2}}
    functions: [gen_fsm:send_event_after/2, p1_fsm:send_event_after/2]
  - is: {request: {channel: send_event, message: 2, wraps: true}}
    functions: [gen_fsm:start_timer/2, p1_fsm:start_timer/2]
  - is: {request: {channel: sync_send_event, to: 1, message: 2}}
    functions: [gen_fsm:sync_send_event/*, p1_fsm:sync_send_event/*]
  - is: {request: {channel: send_all_state_event, to: 1, message: 2}}
    functions: [gen_fsm:send_all_state_event/2, p1_fsm:send_all_state_event/2]
  - is: {request: {channel: sync_send_all_state_event, to: 1, message: 2}}
    functions: [gen_fsm:sync_send_all_state_event/*, p1_fsm:sync_send_all_state_event/*]

returns:
  "subscribe({pg, pg}, $1, $2 | item($2)) | ok": [pg:join/2, pg2:join/2]
  "subscribe({pg, $1}, $2, $3 | item($3)) | ok": [pg:join/3]
  "[subscriber({pg, pg}, $1)]": [pg:get_members/1, pg:get_local_members/1, pg2:get_members/1, pg2:get_local_members/1]
  "[subscriber({pg, $1}, $2)]": [pg:get_members/2, pg:get_local_members/2]

  "register({via, gproc, $1}, self()) | subscribe(gproc, $1, self()) | true": [gproc:reg/1, gproc:reg/2, gproc:ensure_reg/1]
  "register({via, gproc, {n, l, $1}}, self()) | true": [gproc:add_local_name/1]
  "subscribe(gproc, {p, l, $1}, self()) | true": [gproc:add_local_property/*]
  "whereis({via, gproc, $1}) | undefined": [gproc:where/1, gproc:whereis_name/1]
  "whereis({via, gproc, $1})": [gproc:lookup_pid/1]
  "whereis({via, gproc, {n, l, $1}}) | undefined": [gproc:lookup_local_name/1]
  "[subscriber(gproc, $1)]": [gproc:lookup_pids/1]
  "[{subscriber(gproc, $1), _}]": [gproc:lookup_values/1]
  "publish(gproc, $1, $2) | $2": [gproc:send/2, gproc:bcast/2]
  "subscribe(gproc_ps, $2, self()) | true": [gproc_ps:subscribe/2]
  "publish(gproc_ps, $2, {gproc_ps_event, $2, $3}) | {gproc_ps_event, $2, $3}": [gproc_ps:publish/3]
