//! Writes a file so that a reader sees either the old one or the whole of the new one.

use std::io::Write;
use std::path::Path;

use super::{decode, paths};

pub fn write(path: &Path, text: &str) -> Result<(), String> {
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
