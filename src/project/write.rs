//! Writes a file so that a reader sees either the old one or the whole of the new one.

use std::io::Write;
use std::path::Path;

use super::{config, decode, paths};

/// What the build reads, and no command of ours writes.
const SOURCES: [&str; 10] = ["erl", "hrl", "ex", "exs", "heex", "pat", "xrl", "yrl", "config", "src"];

/// An Erlang header may have any name.
fn is_header(path: &Path) -> bool {
    let declares = |line: &[u8]| {
        ["-define(", "-record(", "-type ", "-include"].iter().any(|it| line.starts_with(it.as_bytes()))
    };
    path.is_file() && std::fs::read(path).is_ok_and(|bytes| bytes.split(|&it| it == b'\n').any(declares))
}

/// Writes the output of a command, which never replaces a source file or the settings.
pub fn deliver(path: &Path, text: &str) -> Result<(), String> {
    let is_source = |path: &Path| {
        path.extension().is_some_and(|own| SOURCES.iter().any(|it| own == *it))
            || config::NAMES.iter().chain(&["Makefile"]).any(|name| path.ends_with(name))
    };
    if path.canonicalize().is_ok_and(|real| is_source(&real) || is_source(path) || is_header(&real)) {
        return Err(format!(
            "{}: it is a source file, and is not overwritten; name another file",
            path.display()
        ));
    }
    write(path, text)
}

fn write(path: &Path, text: &str) -> Result<(), String> {
    // A link stays a link.
    let real = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let old = real.metadata().ok();
    let replace = || {
        if old.as_ref().is_some_and(|old| !old.is_file()) {
            return Err(std::io::Error::other("it is not a regular file"));
        }
        let create = |path: &Path| std::fs::File::create_new(path);
        let mut new =
            tempfile::Builder::new().prefix(".erlmb").make_in(paths::directory_of(&real), create)?;
        new.write_all(text.as_bytes())?;
        old.iter().try_for_each(|old| new.as_file().set_permissions(old.permissions()))?;
        new.as_file().sync_all()?;
        new.persist(&real).map(drop).map_err(|failure| failure.error)
    };
    replace().map_err(|error| format!("cannot write {}: {}", path.display(), decode::cause(&error)))
}
