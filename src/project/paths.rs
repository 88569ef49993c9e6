//! Paths as they are shown to the user.

use std::path::{Component, Path, PathBuf};

/// The working directory without symbolic links; empty if it is gone, so that paths stay absolute.
pub fn working_directory() -> PathBuf {
    Path::new(".").canonicalize().unwrap_or_default()
}

/// The way from one canonical path to another.
pub fn relative(path: &Path, base: &Path) -> PathBuf {
    let shared = path.components().zip(base.components()).take_while(|(a, b)| a == b).count();
    if shared == 0 {
        return path.to_owned();
    }
    let up = base.components().skip(shared).map(|_| Component::ParentDir);
    up.chain(path.components().skip(shared)).collect()
}

/// The canonical path of the directory that holds a file. The file itself may be a link.
pub fn directory_of(file: &Path) -> PathBuf {
    let parent = file.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    parent.canonicalize().unwrap_or_else(|_| parent.to_owned())
}

/// The entries of a directory in order; none if it cannot be read.
pub fn entries(directory: &Path) -> Vec<PathBuf> {
    listed(directory).unwrap_or_default()
}

/// The entries of a directory in order, or why it cannot be read.
pub fn listed(directory: &Path) -> Result<Vec<PathBuf>, String> {
    let paths = directory.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<_> =
        paths.map_err(|error| format!("{}: {}", shown(directory), super::decode::cause(&error)))?;
    paths.sort();
    Ok(paths)
}

pub fn shown(path: &Path) -> String {
    relative(path, &working_directory()).display().to_string()
}

/// A path from the working directory, as it is from the root of the repository around that.
pub fn from_repository(path: &Path) -> PathBuf {
    let here = working_directory();
    let top = here.ancestors().find(|level| level.join(".git").exists());
    top.map_or(path.to_owned(), |top| relative(&absolute(path, &here), top))
}

/// The reverse of [`relative`].
pub fn absolute(path: &Path, base: &Path) -> PathBuf {
    let mut whole = base.to_owned();
    for part in path.components() {
        if part == Component::ParentDir { _ = whole.pop() } else { whole.push(part) }
    }
    whole
}
