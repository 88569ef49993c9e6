//! The functions that every module can name without a prefix.

pub fn is_auto_imported(name: &str, arity: usize) -> bool {
    let arities: &[usize] = match name {
        "date" | "is_alive" | "make_ref" | "now" | "pre_loaded" | "processes" | "registered" | "self"
        | "time" => &[0],
        "alias" | "erase" | "get" | "get_keys" | "node" => &[0, 1],
        "garbage_collect" | "halt" | "nodes" => &[0, 1, 2],
        "group_leader" => &[0, 2],
        "abs"
        | "atom_to_list"
        | "binary_to_float"
        | "bit_size"
        | "bitstring_to_list"
        | "byte_size"
        | "ceil"
        | "check_old_code"
        | "delete_module"
        | "disconnect_node"
        | "float"
        | "floor"
        | "hd"
        | "iolist_size"
        | "iolist_to_binary"
        | "is_atom"
        | "is_binary"
        | "is_bitstring"
        | "is_boolean"
        | "is_float"
        | "is_integer"
        | "is_list"
        | "is_map"
        | "is_number"
        | "is_pid"
        | "is_port"
        | "is_process_alive"
        | "is_reference"
        | "is_tuple"
        | "length"
        | "list_to_atom"
        | "list_to_binary"
        | "list_to_bitstring"
        | "list_to_existing_atom"
        | "list_to_float"
        | "list_to_pid"
        | "list_to_port"
        | "list_to_ref"
        | "list_to_tuple"
        | "map_size"
        | "module_loaded"
        | "pid_to_list"
        | "port_close"
        | "port_to_list"
        | "purge_module"
        | "ref_to_list"
        | "round"
        | "size"
        | "spawn_request_abandon"
        | "statistics"
        | "throw"
        | "tl"
        | "trunc"
        | "tuple_size"
        | "tuple_to_list"
        | "unalias"
        | "unlink"
        | "unregister"
        | "whereis" => &[1],
        "atom_to_binary"
        | "binary_to_atom"
        | "binary_to_existing_atom"
        | "binary_to_integer"
        | "binary_to_term"
        | "demonitor"
        | "exit"
        | "float_to_binary"
        | "float_to_list"
        | "integer_to_binary"
        | "integer_to_list"
        | "is_function"
        | "link"
        | "list_to_integer"
        | "process_info"
        | "term_to_binary"
        | "term_to_iovec" => &[1, 2],
        "error" => &[1, 2, 3],
        "spawn" | "spawn_link" | "spawn_monitor" => &[1, 2, 3, 4],
        "spawn_request" => &[1, 2, 3, 4, 5],
        "binary_to_list" => &[1, 3],
        "element" | "is_map_key" | "load_module" | "map_get" | "max" | "min" | "monitor_node"
        | "open_port" | "port_connect" | "put" | "register" | "split_binary" => &[2],
        "apply" | "binary_part" | "check_process_code" | "is_record" | "monitor" | "port_command"
        | "process_flag" => &[2, 3],
        "spawn_opt" => &[2, 3, 4, 5],
        "port_control" | "setelement" => &[3],
        _ => &[],
    };
    arities.contains(&arity)
}
