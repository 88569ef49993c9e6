//! Finds message-passing bugs in Erlang and Elixir before the code runs, with mailbox types.
//!
//! ```no_run
//! let report = erlmb::check(&["src".into()], &erlmb::Options::default())?;
//! print!("{}", report.json());
//! # Ok::<(), erlmb::Error>(())
//! ```

mod actor;
mod behaviour;
mod cli;
mod contract;
mod diagnostic;
mod elixir;
mod erlang;
mod flow;
mod isolation;
mod lsp;
#[cfg(test)]
mod mutation;
mod pat;
mod pattern;
mod pipeline;
mod project;
mod protocol;
mod report;
mod review;
mod server;
mod silence;
mod source;
mod summary;
mod translate;
mod yaml;

#[doc(hidden)]
pub use cli::main;
pub use pat::Mode;
pub use pipeline::{Error, Options, check, emit_pat};
pub use report::Report;
