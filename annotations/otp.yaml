# What functions of OTP do with processes and messages. Arguments count from 1, and `*` stands for
# any name or arity. A function with no entry may keep the pids that it is given, and call its funs.
version: 1

# Modules whose other functions leave nothing in the caller's mailbox.
quiet: [application, array, base64, binary, calendar, code, crypto, dict, erlang, error_logger, ets,
        file, filelib, filename, gb_sets, gb_trees, init, io, io_lib, json, lists, logger, maps, math,
        orddict, ordsets, os, persistent_term, proplists, queue, rand, re, sets, string, sys, timer,
        unicode, uri_string]

roles:
  - is: self
    functions: [erlang:self/0]

  - is: send
    functions: ["erlang:!/2", erlang:send/2, erlang:send/3]

  # `at` is the fun, or the module that is followed by a function and its arguments.
  - is: {spawn: {at: 1}}
    functions: [erlang:spawn/1, erlang:spawn_link/1, proc_lib:spawn/1, proc_lib:spawn_link/1]
  - is: {spawn: {at: 2}}
    functions: [erlang:spawn/2, erlang:spawn_link/2, proc_lib:spawn/2, proc_lib:spawn_link/2]
  - is: {spawn: {at: 1, mfa: true}}
    functions: [erlang:spawn/3, erlang:spawn_link/3, proc_lib:spawn/3, proc_lib:spawn_link/3]
  - is: {spawn: {at: 2, mfa: true}}
    functions: [erlang:spawn/4, erlang:spawn_link/4, proc_lib:spawn/4, proc_lib:spawn_link/4]
  - is: {spawn: {at: 1, monitor: true}}
    functions: [erlang:spawn_monitor/1]
  - is: {spawn: {at: 1, mfa: true, monitor: true}}
    functions: [erlang:spawn_monitor/3]
  - is: {spawn: {at: 1, options: true}}
    functions: [erlang:spawn_opt/2, proc_lib:spawn_opt/2]
  - is: {spawn: {at: 1, mfa: true, options: true}}
    functions: [erlang:spawn_opt/4, proc_lib:spawn_opt/4]

  - is: apply
    functions: [erlang:apply/2, erlang:apply/3]

  - is: {raise: error}
    functions: [erlang:error/*, erlang:nif_error/*]
  - is: {raise: exit}
    functions: [erlang:exit/1, erlang:halt/*]
  - is: {raise: throw}
    functions: [erlang:throw/1]
  - is: {raise: any}
    functions: [erlang:raise/3]

  # The runtime may send to the caller from here on.
  - is: signal
    functions: [erlang:monitor/*, erlang:monitor_node/*, erlang:process_flag/2, erlang:open_port/2,
                erlang:alias/*, erlang:spawn_opt/3, erlang:spawn_opt/5,
                erlang:spawn_request/*, erlang:hibernate/*,
                erlang:trace/3, erlang:system_monitor/*, erlang:send_after/*, erlang:start_timer/*,
                timer:send_after/*, timer:send_interval/*, ets:give_away/3]

  # Comparisons, boolean operators and type tests, which are evaluated where the operands are known.
  - is: test
    functions: [erlang:==/2, erlang:/=/2, "erlang:=:=/2", erlang:=/=/2, erlang:</2, erlang:>/2,
                erlang:=</2, erlang:>=/2, erlang:not/1, erlang:and/2, erlang:or/2, erlang:xor/2,
                erlang:is_atom/1, erlang:is_binary/1, erlang:is_bitstring/1, erlang:is_boolean/1,
                erlang:is_float/1, erlang:is_function/*, erlang:is_integer/1, erlang:is_list/1,
                erlang:is_map/1, erlang:is_number/1, erlang:is_pid/1, erlang:is_port/1,
                erlang:is_record/*, erlang:is_reference/1, erlang:is_tuple/1, erlang:is_map_key/2,
                erlang:is_process_alive/1, lists:member/2, lists:keymember/3, maps:is_key/2]

  # These only look at their arguments, and give a term of that kind.
  - is: {inspect: number}
    functions: [erlang:+/*, erlang:-/*, "erlang:*/2", erlang:abs/1, lists:sum/1]
  - is: {inspect: integer}
    functions: [erlang:div/2, erlang:rem/2, erlang:band/2, erlang:bor/2, erlang:bxor/2, erlang:bsl/2,
                erlang:bsr/2, erlang:bnot/1, erlang:length/1, erlang:size/1, erlang:tuple_size/1,
                erlang:map_size/1, erlang:byte_size/1, erlang:bit_size/1, erlang:round/1, erlang:trunc/1,
                erlang:phash2/*, erlang:system_time/*, erlang:monotonic_time/*, erlang:unique_integer/*,
                erlang:list_to_integer/*, erlang:binary_to_integer/*, maps:size/1, rand:uniform/1,
                os:system_time/*]
  - is: {inspect: float}
    functions: [erlang://2, erlang:float/1, rand:uniform/0, "math:*"]
  - is: {inspect: atom}
    functions: [erlang:node/*, erlang:list_to_atom/1, erlang:binary_to_atom/*, erlang:link/1,
                erlang:unlink/1, erlang:exit/2, erlang:display/1, io:format/*, io:fwrite/*, io:put_chars/*,
                timer:sleep/1, logger:debug/*, logger:info/*, logger:notice/*, logger:warning/*,
                logger:error/*, logger:critical/*, logger:log/*, error_logger:info_msg/*,
                error_logger:warning_msg/*, error_logger:error_msg/*]
  - is: {inspect: list}
    functions: [erlang:atom_to_list/1, erlang:integer_to_list/*, erlang:binary_to_list/*,
                erlang:pid_to_list/1, io_lib:format/2]
  - is: {inspect: binary}
    functions: [erlang:atom_to_binary/*, erlang:integer_to_binary/*, erlang:list_to_binary/1,
                erlang:iolist_to_binary/1]
  - is: {inspect: reference}
    functions: [erlang:make_ref/0]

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
  - is: map_put
    functions: [maps:put/3, maps:update/3]

  # These call their first argument on each element of their last.
  - is: {each: nothing}
    functions: [lists:foreach/2]
  - is: {each: results}
    functions: [lists:map/2]
  - is: {each: accepted}
    functions: [lists:filter/2]
  - is: {each: accumulator}
    functions: [lists:foldl/3]
