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
    let mut paths: Vec<_> =
        directory.read_dir().into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    paths.sort();
    paths
}

/// The reverse of [`relative`].
pub fn absolute(path: &Path, base: &Path) -> PathBuf {
    let mut whole = base.to_owned();
    for part in path.components() {
        if part == Component::ParentDir { _ = whole.pop() } else { whole.push(part) }
    }
    whole
}
