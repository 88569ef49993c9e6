//! The files of a project: finding them, decoding them and finding their headers.
//!
//! All reading of source files happens here, so the front ends need no disk.

mod decode;
mod discover;
mod headers;
mod paths;
#[cfg(test)]
mod tests;

use std::path::PathBuf;

pub use decode::read;
pub use discover::{add_yaml, discover};
pub use headers::HeaderFiles;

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
}
