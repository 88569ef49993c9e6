//! The names that every module can use without a prefix, beside those in the model of `Kernel`.

use super::term::{BLOCK, HIDDEN_MODULE, HIDDEN_RECEIVE};

pub const KERNEL: &str = "Elixir.Kernel";

/// The forms that no module can define anew.
pub fn is_special(name: &str) -> bool {
    matches!(
        name,
        BLOCK
            | HIDDEN_RECEIVE
            | HIDDEN_MODULE
            | "="
            | "^"
            | "&"
            | "."
            | "[]"
            | "%"
            | "%{}"
            | "<<>>"
            | "::"
            | "fn"
            | "case"
            | "cond"
            | "for"
            | "with"
            | "try"
            | "receive"
            | "quote"
            | "unquote"
            | "unquote_splicing"
            | "super"
            | "alias"
            | "import"
            | "require"
    )
}

pub fn is_form(name: &str, arity: usize) -> bool {
    is_special(name)
        || matches!(
            (name, arity),
            ("@" | "!" | "var!" | "pop_in", 1)
                | (
                    "|>" | "&&"
                        | "||"
                        | "and"
                        | "or"
                        | "in"
                        | ".."
                        | "//"
                        | "if"
                        | "unless"
                        | "match?"
                        | "send",
                    2
                )
                | ("put_in" | "update_in" | "get_and_update_in" | "defmodule" | "elem", 2)
                | ("raise" | "reraise", 1..=3)
                | ("put_elem" | "put_in" | "update_in", 3)
        )
}

/// The module and name of a function that `Kernel` exports.
pub fn function(name: &str, arity: usize) -> Option<(&'static str, &str)> {
    let in_erlang = match (name, arity) {
        ("!=", 2) => "/=",
        ("===", 2) => "=:=",
        ("!==", 2) => "=/=",
        ("<=", 2) => "=<",
        ("self" | "make_ref" | "node", 0)
        | (
            "+" | "-" | "not" | "abs" | "ceil" | "floor" | "round" | "trunc" | "hd" | "tl" | "length"
            | "node",
            1,
        )
        | ("bit_size" | "byte_size" | "map_size" | "tuple_size" | "exit" | "throw", 1)
        | (
            "is_atom" | "is_binary" | "is_bitstring" | "is_boolean" | "is_float" | "is_integer" | "is_list",
            1,
        )
        | ("is_map" | "is_number" | "is_pid" | "is_port" | "is_reference" | "is_tuple", 1)
        | (
            "+" | "-" | "*" | "/" | "++" | "--" | "==" | "<" | ">" | ">=" | "div" | "rem" | "min" | "max",
            2,
        )
        | ("is_function", 1 | 2)
        | ("spawn" | "spawn_link" | "spawn_monitor", 1 | 3)
        | ("apply", 2 | 3)
        | ("binary_part" | "function_exported", 3) => name,
        ("binding" | "dbg", 0..=2)
        | ("to_string" | "to_charlist" | "inspect" | "struct" | "struct!" | "pop_in" | "get_in", 1 | 2)
        | ("<>" | "=~" | "**" | "destructure" | "binary_slice", 2)
        | ("binary_slice" | "function_exported?" | "macro_exported?", 3)
        | ("get_and_update_in", 3) => return Some((KERNEL, name)),
        _ => return None,
    };
    Some(("erlang", in_erlang))
}
