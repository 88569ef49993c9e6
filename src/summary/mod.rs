//! The values and processes of the whole program, and a summary of each function that bears on them.
//!
//! A function is evaluated once for each key: the tags, pids and funs among its arguments. What comes out is a
//! short list of exits, and what the function sends, starts and waits for. A caller uses that summary, and never
//! the body. Mailboxes, tables, names and the states of servers are cells, and everything that has read a summary
//! or a cell is evaluated again when that grows, until nothing does.
//!
//! For `handle_cast({add, N}, S) -> {noreply, recount(N, S)}`, the summary of `recount/2` says that it returns
//! the state record and may start one timer, however much code it reaches.

mod eval;
mod facts;
pub mod heads;
pub mod matching;
pub mod plain;
#[cfg(test)]
pub mod print;
mod relay;
pub mod reply;
pub mod slice;
mod solver;
pub mod tables;
pub mod value;
mod wrappers;

pub use self::solver::{summarise, summarise_until};
