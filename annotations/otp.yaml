# What functions of OTP do with processes and messages. Arguments count from 1, and `*` stands for
# any name or arity. A function with no entry may keep the pids that it is given, and call its funs.
version: 1

# The functions of these modules that have no role are not followed from other modules.
pure: [array, base64, binary, calendar, dict, erlmb, filename, gb_sets, gb_trees, io_lib, json, lists, maps, math,
       orddict, ordsets, proplists, queue, re, sets, sofs, string, unicode, uri_string]
quiet: [application, beam_lib, code, crypto, dets, digraph, erlang, error_logger, ets, file, filelib, init,
        io, logger, os, persistent_term, rand, sys, timer, zlib]
opaque: [erl_eval, erpc, gen_event, gen_sctp, gen_server, gen_statem, gen_tcp, gen_udp, global, inet, mnesia, net_kernel,
         pg, proc_lib, rpc, socket, ssl, supervisor]

roles:
  - is: self
    functions: [erlang:self/0]

  - is: send
    functions: ["erlang:!/2", erlang:send/2, erlang:send/3]

  - is: send_global
    functions: [global:send/2]
  - is: {register: local}
    functions: [erlang:register/2]
  - is: {register: global}
    functions: [global:register_name/*, global:re_register_name/*]
  - is: {whereis: local}
    functions: [erlang:whereis/1]
  - is: {whereis: global}
    functions: [global:whereis_name/1]

  - is: {spawn: {at: 1}}
    functions: [erlang:spawn/1, proc_lib:spawn/1]
  - is: {spawn: {at: 2}}
    functions: [erlang:spawn/2, proc_lib:spawn/2]
  - is: {spawn: {at: 1, mfa: true}}
    functions: [erlang:spawn/3, proc_lib:spawn/3]
  - is: {spawn: {at: 2, mfa: true}}
    functions: [erlang:spawn/4, proc_lib:spawn/4]
  - is: {spawn: {at: 1, link: true}}
    functions: [erlang:spawn_link/1, proc_lib:spawn_link/1]
  - is: {spawn: {at: 2, link: true}}
    functions: [erlang:spawn_link/2, proc_lib:spawn_link/2]
  - is: {spawn: {at: 1, mfa: true, link: true}}
    functions: [erlang:spawn_link/3, proc_lib:spawn_link/3]
  - is: {spawn: {at: 2, mfa: true, link: true}}
    functions: [erlang:spawn_link/4, proc_lib:spawn_link/4]
  - is: {spawn: {at: 1, monitor: true}}
    functions: [erlang:spawn_monitor/1]
  - is: {spawn: {at: 2, monitor: true}}
    functions: [erlang:spawn_monitor/2]
  - is: {spawn: {at: 1, mfa: true, monitor: true}}
    functions: [erlang:spawn_monitor/3]
  - is: {spawn: {at: 2, mfa: true, monitor: true}}
    functions: [erlang:spawn_monitor/4]
  - is: {spawn: {at: 1, options: true}}
    functions: [erlang:spawn_opt/2, proc_lib:spawn_opt/2]
  - is: {spawn: {at: 2, options: true}}
    functions: [erlang:spawn_opt/3, proc_lib:spawn_opt/3]
  - is: {spawn: {at: 1, mfa: true, options: true}}
    functions: [erlang:spawn_opt/4, proc_lib:spawn_opt/4]
  - is: {spawn: {at: 2, mfa: true, options: true}}
    functions: [erlang:spawn_opt/5, proc_lib:spawn_opt/5]
  - is: {spawn: {at: 1, mfa: true, waits: true}}
    functions: [proc_lib:start/*]
  - is: {spawn: {at: 1, mfa: true, waits: true, link: true}}
    functions: [proc_lib:start_link/*]
  - is: acknowledge
    functions: [proc_lib:init_ack/*]

  - is: {serve: {}}
    functions: [gen_server:start/*, gen_statem:start/*]
  - is: {serve: {link: true}}
    functions: [gen_server:start_link/*, gen_statem:start_link/*]
  - is: {serve: {monitor: true}}
    functions: [gen_server:start_monitor/*, gen_statem:start_monitor/*]
  - is: enter_loop
    functions: [gen_server:enter_loop/*, gen_statem:enter_loop/*]
  - is: call
    functions: [gen_server:call/*, gen_statem:call/*]
  - is: cast
    functions: [gen_server:cast/2, gen_statem:cast/2]
  - is: multi_call
    functions: [gen_server:multi_call/*]
  - is: broadcast
    functions: [gen_server:abcast/*]
  - is: send_request
    functions: [gen_server:send_request/*, gen_statem:send_request/*]
  - is: await_response
    functions: [gen_server:receive_response/2, gen_server:wait_response/2, gen_statem:receive_response/*,
                gen_statem:wait_response/*]
  - is: start_manager
    functions: [gen_event:start/*, gen_event:start_link/*]
  - is: add_handler
    functions: [gen_event:add_handler/3, gen_event:add_sup_handler/3]
  - is: {notify: {}}
    functions: [gen_event:notify/2]
  - is: {notify: {waits: true}}
    functions: [gen_event:sync_notify/2]
  - is: call_handler
    functions: [gen_event:call/*]
  - is: reply
    functions: [gen_server:reply/2, gen_statem:reply/2]
  - is: reply_actions
    functions: [gen_statem:reply/1]
  - is: {system: {stops: true}}
    functions: [gen_server:stop/*, gen_statem:stop/*, gen_fsm:stop/*, proc_lib:stop/*]
  - is: {system: {}}
    functions: [sys:get_state/*, sys:get_status/*, sys:replace_state/*, sys:suspend/*]
  - is: supervise
    functions: [supervisor:start_link/*]
  - is: ask_supervisor
    functions: [supervisor:start_child/2, supervisor:restart_child/2, supervisor:terminate_child/2,
                supervisor:delete_child/2, supervisor:get_childspec/2, supervisor:which_children/1,
                supervisor:count_children/1]

  - is: hibernate
    functions: [erlang:hibernate/3, proc_lib:hibernate/3]
  - is: {resume: {module: 4, function: system_continue, args: [3, 5, 6]}}
    functions: [sys:handle_system_msg/*]
  - is: apply
    functions: [erlang:apply/2, erlang:apply/3]
  - is: timed
    functions: [timer:tc/*]

  - is: {raise: error}
    functions: [erlang:error/*]
  - is: native
    functions: [erlang:nif_error/*]
  - is: {raise: exit}
    functions: [erlang:exit/1, erlang:halt/*, ct:fail/*]
  - is: {raise: throw}
    functions: [erlang:throw/1]
  - is: {raise: any}
    functions: [erlang:raise/3]

  - is: reference
    functions: [erlang:make_ref/0]
  - is: alias
    functions: [erlang:alias/*]
  - is: unalias
    functions: [erlang:unalias/1]
  - is: monitor
    functions: [erlang:monitor/*]
  - is: demonitor
    functions: [erlang:demonitor/*]
  - is: link
    functions: [erlang:link/1]
  - is: unlink
    functions: [erlang:unlink/1]
  - is: kill
    functions: [erlang:exit/2]
  - is: alive
    functions: [erlang:is_process_alive/1]
  - is: process_flag
    functions: [erlang:process_flag/2]

  - is: {timer: {to: 2, message: 3}}
    functions: [erlang:send_after/*]
  - is: {timer: {to: 2, message: 3, wraps: true}}
    functions: [erlang:start_timer/*]
  - is: {timer: {message: 2, ok: true}}
    functions: [timer:send_after/2]
  - is: {timer: {to: 2, message: 3, ok: true}}
    functions: [timer:send_after/3]
  - is: {timer: {message: 2, ok: true, repeats: true}}
    functions: [timer:send_interval/2]
  - is: {timer: {to: 2, message: 3, ok: true, repeats: true}}
    functions: [timer:send_interval/3]
  - is: {cancel_timer: {tells: true}}
    functions: [erlang:cancel_timer/1]
  - is: {cancel_timer: {}}
    functions: [erlang:cancel_timer/2]
  - is: {cancel_timer: {ok: true}}
    functions: [timer:cancel/1]

  - is: port
    functions: [erlang:open_port/2]

  # The runtime, a port or a socket may send to the caller from here on.
  - is: signal
    functions: [erlang:monitor_node/*, erlang:port_close/1, erlang:port_connect/2, erlang:port_command/*,
                erlang:port_control/3, erlang:spawn_request/*, erlang:trace/3, erlang:trace_delivered/1,
                erlang:system_monitor/*, erlang:system_profile/*, erlang:garbage_collect/2,
                erlang:check_process_code/3, erlang:suspend_process/2, ets:give_away/3, io:request/*,
                timer:exit_after/2, timer:kill_after/1]
  - is: {delegate: {at: 2, later: true}}
    functions: [timer:apply_after/4, timer:apply_interval/4]
  - is: {delegate: {at: 2}}
    functions: [rpc:call/*, rpc:cast/4, rpc:block_call/*, rpc:multicall/5, erpc:call/4, erpc:call/5, erpc:cast/4, erpc:multicall/4,
                erpc:multicall/5, erpc:multicast/4]

  # Comparisons, boolean operators and type tests, which are evaluated where the operands are known.
  - is: test
    functions: [erlang:==/2, erlang:/=/2, "erlang:=:=/2", erlang:=/=/2, erlang:</2, erlang:>/2,
                erlang:=</2, erlang:>=/2, erlang:not/1, erlang:and/2, erlang:or/2, erlang:xor/2,
                erlang:is_atom/1, erlang:is_binary/1, erlang:is_bitstring/1, erlang:is_boolean/1,
                erlang:is_float/1, erlang:is_function/*, erlang:is_integer/1, erlang:is_list/1,
                erlang:is_map/1, erlang:is_number/1, erlang:is_pid/1, erlang:is_port/1,
                erlang:is_record/*, erlang:is_reference/1, erlang:is_tuple/1, erlang:is_map_key/2,
                 erlmb:is_known/1, lists:member/2, lists:keymember/3, maps:is_key/2]

  # These only look at their arguments, and give a term of that kind.
  - is: {inspect: number}
    functions: [lists:sum/1]
  - is: arithmetic
    functions: [erlang:+/*, erlang:-/1, "erlang:*/2", erlang:abs/1]
  - is: {inspect: integer}
    functions: [erlang:div/2, erlang:rem/2, erlang:band/2, erlang:bor/2, erlang:bxor/2, erlang:bsl/2,
                erlang:bsr/2, erlang:bnot/1,  erlang:size/1, erlang:tuple_size/1,
                erlang:map_size/1, erlang:byte_size/1, erlang:bit_size/1, erlang:round/1, erlang:trunc/1,
                erlang:phash2/*, erlang:system_time/*, erlang:monotonic_time/*, erlang:unique_integer/*,
                erlang:list_to_integer/*, erlang:binary_to_integer/*, maps:size/1, rand:uniform/1,
                os:system_time/*, timer:seconds/1, timer:minutes/1, timer:hours/1, timer:hms/3]
  - is: {inspect: float}
    functions: [erlang://2, erlang:float/1, rand:uniform/0, "math:*"]
  - is: {inspect: atom}
    functions: [erlang:node/*, erlang:list_to_atom/1, erlang:binary_to_atom/*, erlang:garbage_collect/0,
                erlang:unregister/1, erlang:display/1, io:format/*, io:fwrite/*, io:put_chars/*,
                timer:sleep/1, logger:debug/*, logger:info/*, logger:notice/*, logger:warning/*,
                logger:error/*, logger:critical/*, logger:log/*, error_logger:info_msg/*,
                error_logger:warning_msg/*, error_logger:error_msg/*]
  - is: {inspect: list}
    functions: [erlang:atom_to_list/1, erlang:integer_to_list/*, erlang:binary_to_list/*,
                erlang:pid_to_list/1, io_lib:format/2]
  - is: {inspect: binary}
    functions: [erlang:atom_to_binary/*, erlang:integer_to_binary/*, erlang:list_to_binary/1,
                erlang:iolist_to_binary/1]
  - is: subtract
    functions: [erlang:-/2]
  - is: length
    functions: [erlang:length/1]

  # These keep their arguments in a term of that kind.
  - is: {builds: list}
    functions: [lists:flatten/*, lists:concat/1, lists:append/1, lists:duplicate/2, lists:sublist/*, lists:delete/2,
                lists:keydelete/3, lists:keysort/2, lists:keystore/4, lists:keyreplace/4, lists:join/2,
                erlang:--/2, erlang:tuple_to_list/1, erlang:float_to_list/*, maps:keys/1, maps:values/1,
                maps:to_list/1,  sets:to_list/1, string:tokens/2, string:join/2]
  - is: {builds: map}
    functions: [maps:new/0, maps:from_list/1, maps:from_keys/2, maps:merge/2,  maps:with/2,
                maps:without/2]
  - is: {builds: tuple}
    functions: [erlang:list_to_tuple/1]
  - is: {builds: binary}
    functions: [erlang:term_to_binary/*, erlang:float_to_binary/*]

  # These move terms into and out of lists, tuples and maps.
  - is: sequence
    functions: [lists:seq/2]
  - is: reverse
    functions: [lists:reverse/1]
  - is: reorder
    functions: [lists:sort/1, lists:usort/1]
  - is: append
    functions: [erlang:++/2, lists:append/2]
  - is: zip
    functions: [lists:zip/2]
  - is: {pick: 1}
    functions: [lists:last/1, lists:max/1, lists:min/1]
  - is: {pick: 2}
    functions: [lists:nth/2]
  - is: head
    functions: [erlang:hd/1]
  - is: tail
    functions: [erlang:tl/1]
  - is: element
    functions: [erlang:element/2]
  - is: set_element
    functions: [erlang:setelement/3]
  - is: map_get
    functions: [maps:get/2, erlang:map_get/2]
  - is: property
    functions: [maps:get/3, proplists:get_value/*]
  - is: map_put
    functions: [maps:put/3, maps:update/3]
  - is: map_find
    functions: [maps:find/2]
  - is: map_take
    functions: [maps:take/2]
  - is: map_remove
    functions: [maps:remove/2]
  - is: queue_new
    functions: [queue:new/0]
  - is: queue_in
    functions: [queue:in/2, queue:in_r/2, queue:cons/2]
  - is: queue_out
    functions: [queue:out/1, queue:out_r/1]
  - is: queue_is_empty
    functions: [queue:is_empty/1]
  - is: queue_to_list
    functions: [queue:to_list/1]

  # These call their first argument on each element of their last.
  - is: {each: {gives: nothing}}
    functions: [lists:foreach/2]
  - is: {each: {gives: results}}
    functions: [lists:map/2]
  - is: {each: {gives: accepted}}
    functions: [lists:filter/2]
  - is: {each: {gives: accumulator}}
    functions: [lists:foldl/3]
  - is: {each: {gives: accumulator, backwards: true}}
    functions: [lists:foldr/3]
  - is: {each: {gives: unknown}}
    functions: [lists:flatmap/2, lists:filtermap/2, lists:partition/2]
  - is: {each: {gives: unknown, stops: true}}
    functions: [lists:all/2, lists:any/2, lists:dropwhile/2, lists:takewhile/2, lists:splitwith/2, lists:search/2]
  - is: {each: {gives: nothing, parts: 2}}
    functions: [maps:foreach/2]
  - is: {each: {gives: unknown, parts: 2}}
    functions: [maps:map/2, maps:filter/2, maps:filtermap/2, dict:map/2, orddict:map/2, gb_trees:map/2]
  - is: {each: {gives: accumulator, parts: 2}}
    functions: [maps:fold/3, dict:fold/3, orddict:fold/3]
  - is: {each: {gives: accumulator, parts: 1}}
    functions: [sets:fold/3, gb_sets:fold/3, ordsets:fold/3, queue:fold/3, ets:foldl/3, ets:foldr/3]

# What functions return, so that pids, references, funs and callers are followed through collections and tables.
returns:
  "ok | {error, _}": [file:write_file/*, file:delete/*, file:rename/2, file:make_dir/1]
  "{ok, _} | {error, _}": [file:read_file/*, file:consult/1, file:list_dir/1]
  "[item($1)]": [lists:reverse/1, lists:sort/1, lists:usort/1,
                 queue:to_list/1, dict:to_list/1, gb_trees:to_list/1, sets:to_list/1, gb_sets:to_list/1, maps:to_list/1,
                 orddict:to_list/1, orddict:from_list/1, ordsets:to_list/1, ordsets:from_list/1, lists:sublist/*]
  "[item($2)]": [lists:keysort/2, lists:ukeysort/2, lists:nthtail/2]
  "[item($1) | item($2)]": [lists:reverse/2, lists:merge/2, ordsets:union/2]
  "[$1 | item($2)]": [ordsets:add_element/2]
  "[$2]": [lists:duplicate/2]
  "[item(item($1))]": [lists:append/1]
  "[fewer($1)]": [erlang:--/2, lists:subtract/2, lists:droplast/1, ordsets:subtract/2]
  "[fewer($2)]": [lists:delete/2, ordsets:del_element/2, orddict:erase/2, proplists:delete/2]
  "[fewer($3)]": [lists:keydelete/3]
  "[fewer($3) | $4]": [lists:keystore/4, lists:keyreplace/4]
  "[item($3) | {$1, $2}]": [orddict:store/3]
  "[{item($1), item($2)}]": [lists:zip/2]
  "{[key($1)], [value($1)]}": [lists:unzip/1]
  "{[item($2)], [item($2)]}": [lists:split/2]
  "item($1)": [lists:last/1, lists:max/1, lists:min/1, erlang:hd/1, queue:get/1, queue:head/1, gb_trees:smallest/1]
  "item($2)": [lists:nth/2]
  "$1 | $2": [erlang:min/2, erlang:max/2]
  "false | item($3)": [lists:keyfind/3]
  "false | {value, item($3)}": [lists:keysearch/3]
  "false | {value, taken($3), [item($3)]}": [lists:keytake/3]

  "bag([])": [queue:new/0, dict:new/0, gb_trees:empty/0, sets:new/*, gb_sets:new/0, gb_sets:empty/0]
  "bag($1)": [queue:from_list/1, queue:reverse/1, dict:from_list/1, sets:from_list/*, gb_sets:from_list/1]
  "bag([$1] | $2)": [queue:in/2, queue:in_r/2, queue:cons/2, sets:add_element/2, gb_sets:add/2, gb_sets:add_element/2,
                     gb_sets:insert/2]
  "bag($1 | $2)": [queue:join/2, sets:union/2, gb_sets:union/2]
  "bag([{$1, $2}] | $3)": [dict:store/3, gb_trees:enter/3, gb_trees:insert/3, gb_trees:update/3]
  "bag([{$1, [$2]}] | $3)": [dict:append/3]
  "bag([fewer($1)])": [queue:drop/1, queue:tail/1]
  "bag([fewer($2)])": [dict:erase/2, gb_trees:delete/2, gb_trees:delete_any/2, sets:del_element/2, gb_sets:delete/2,
                       gb_sets:delete_any/2, gb_sets:del_element/2, queue:delete/2, queue:filter/2]
  "{{value, taken($1)}, $1} | {empty, $1}": [queue:out/1, queue:out_r/1]
  "{value, item($1)} | empty": [queue:peek/1, queue:peek_r/1]
  "true | false": [queue:is_empty/1, dict:is_key/2, dict:is_empty/1, orddict:is_key/2, gb_trees:is_defined/2,
                   gb_trees:is_empty/1, sets:is_element/2, gb_sets:is_member/2, ordsets:is_element/2, proplists:is_defined/2]
  "_": [queue:len/1, dict:size/1, gb_trees:size/1, sets:size/1, gb_sets:size/1, orddict:size/1, proplists:get_bool/2]
  "{ok, value($2)} | error": [dict:find/2, orddict:find/2]
  "{value, value($2)} | none": [gb_trees:lookup/2]
  "{value([taken($2)]), $2} | error": [dict:take/2, orddict:take/2]
  "value($2)": [dict:fetch/2, orddict:fetch/2, gb_trees:get/2]
  "[key($1)]": [maps:keys/1, dict:fetch_keys/1, orddict:fetch_keys/1, gb_trees:keys/1]
  "[value($1)]": [maps:values/1, gb_trees:values/1]
  "map($1)": [maps:from_list/1]
  "map([fewer($2)])": [maps:with/2, maps:without/2]

  "table($1)": [ets:new/2]
  "save(ets, $1, $2 | item($2)) | true": [ets:insert/2]
  "save(ets, $1, $2 | item($2)) | true | false": [ets:insert_new/2]
  "[load(ets, $1)]": [ets:lookup/2, ets:take/2, ets:tab2list/1, ets:match_object/2]
  "load(ets, _)": [ets:select/*, ets:match/*, ets:lookup_element/*, ets:first/1, ets:last/1, ets:next/2, ets:prev/2]
  "save(dictionary, $1, $2) | load(dictionary, $1)": [erlang:put/2]
  "load(dictionary, $1)": [erlang:get/1, erlang:erase/1]
  "save(persistent, $1, $2) | ok": [persistent_term:put/2]
  "load(persistent, $1)": [persistent_term:get/1]
  "load(persistent, $1) | $2": [persistent_term:get/2]
  "save(environment, $2, $3) | ok": [application:set_env/3, application:set_env/4]
  "{ok, load(environment, $2)} | undefined": [application:get_env/2]
  "load(environment, $2) | $3": [application:get_env/3]

  "sleep($1) | ok": [timer:sleep/1]
