//! The files of a project: its layout and settings, finding and decoding them, and their headers.
//!
//! All reading of source files happens here, so the front ends need no disk.

mod config;
mod decode;
mod discover;
pub mod git;
mod headers;
mod layout;
mod paths;
mod rebar;
mod release;
#[cfg(test)]
mod tests;
mod texts;
mod workspace;
mod write;

use std::path::PathBuf;

pub use decode::{mend_line_ends, read, unsaved};
#[cfg(test)]
use discover::discover;
pub use headers::HeaderFiles;
pub use paths::from_repository;
pub use texts::{Texts, real};
pub use workspace::{Request, Workspace};
pub use write::deliver;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Language {
    Erlang,
    Elixir,
    Pat,
    /// Models and contracts, which are not checked themselves.
    Yaml,
}

/// A file to check.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Input {
    /// Relative to the working directory.
    pub path: PathBuf,
    pub language: Language,
    /// It is read for its protocols, and not reported on.
    pub is_dependency: bool,
}
