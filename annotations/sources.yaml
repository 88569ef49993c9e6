# The messages that the runtime and common libraries send, in the format of docs/yaml.md.
# fixtures/runtime runs those of OTP and Elixir, and fixtures/clients those of gun and hackney.
version: 1

sources:
  # A server that takes the data of a socket owns one in active mode, by whatever wrapper it has got that.
  - {asked: "{tcp, _, _}", needs: "{tcp_closed, _}", sends: "{tcp_error, _, _}"}
  - {asked: "{ssl, _, _}", needs: "{ssl_closed, _}", sends: "{ssl_error, _, _}"}
  - functions: [inet:setopts/2, gen_tcp:connect/*, ranch_tcp:setopts/2]
    given: "{active, integer()}"
    asked: "{tcp, _, _}"
    needs: "{tcp_passive, _}"
  - functions: [ssl:setopts/2, ssl:connect/*, ranch_ssl:setopts/2]
    given: "{active, integer()}"
    asked: "{ssl, _, _}"
    needs: "{ssl_passive, _}"
  - functions: [inet:setopts/2, gen_udp:open/2]
    given: "{active, integer()}"
    asked: "{udp, _, _, _, _}"
    needs: "{udp_passive, _}"
  - functions: [gen_tcp:connect/*]
    given: &active "{active, true} | {active, once}"
    sends: "{tcp_closed, _}"
    unless: [gen_tcp:controlling_process/2]
  - {functions: [ssl:connect/*], given: *active, sends: "{ssl_closed, _}", unless: [ssl:controlling_process/2]}

  - functions: &ports [erlang:open_port/2, Port.open/2]
    given: exit_status
    sends: "{_, {exit_status, _}}"
    unless: &gives_away [erlang:port_connect/2, Port.connect/2]
  - {functions: *ports, given: eof, sends: "{_, eof}", unless: *gives_away}
  - {functions: *ports, link: true, sends: "{EXIT, _, _}", unless: *gives_away}
  - {functions: [System.cmd/*, System.shell/*], link: true, sends: "{EXIT, _, normal}"}

  - {functions: [net_kernel:monitor_nodes/1], given: "true", sends: "{nodeup, _} | {nodedown, _}"}
  - {functions: [net_kernel:monitor_nodes/2], given: "true", varies: true, sends: "{nodeup, _, _} | {nodedown, _, _}"}
  - {functions: [erlang:monitor_node/*, Node.monitor/*], given: "true", sends: "{nodedown, _}"}

  - {functions: [ets:give_away/3], to: 2, sends: "{ETS-TRANSFER, _, _, _}"}
  - {functions: [ets:new/2, ets:setopts/2], given: "{heir, _, _}", to: option, sends: "{ETS-TRANSFER, _, _, _}"}
  - {functions: [mnesia:subscribe/1], given: system, sends: "{mnesia_system_event, _}"}
  - {functions: [mnesia:subscribe/1], given: activity, sends: "{mnesia_activity_event, _}"}
  - {functions: [mnesia:subscribe/1], given: "{table, _} | {table, _, _}", sends: "{mnesia_table_event, _}"}
  - {functions: [gen_event:add_sup_handler/3], sends: "{gen_event_EXIT, _, _}"}

  # The answer to a request comes as a message, unless it is waited for to the end or given up.
  - functions: [gen_server:send_request/*, gen_statem:send_request/*]
    varies: true
    sends: "{[_], _}"
    unless: &awaits [gen_server:receive_response/*, gen_server:wait_response/*, gen_statem:receive_response/*, gen_statem:wait_response/*]
  - functions: [gen_server:wait_response/*, gen_statem:wait_response/*]
    given: integer()
    varies: true
    sends: "{[_], _}"
    unless: *awaits
  - functions: [erpc:send_request/*]
    sends: "{DOWN, _, process, _, _}"
    unless: [erpc:receive_response/*, erpc:wait_response/*]

  - {functions: [httpc:request/*], given: "{sync, false}", asked: "{http, _}", sends: "{http, {_, {error, _}}}"}
  - {asked: "{hackney_response, _, _}", sends: "{hackney_response, _, done} | {hackney_response, _, {error, _}}"}
  - {asked: "{gun_ws, _, _, _}", sends: "{gun_ws, _, _, close} | {gun_ws, _, _, {close, _, _}}"}
  - {asked: "{gun_ws, _, _, _} | {gun_response, _, _, _, _, _}", varies: true, sends: "{gun_down, _, _, _, _}"}
