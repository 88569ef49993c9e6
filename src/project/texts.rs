//! The text of files as an editor has it, in place of what is on the disk.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{decode, paths};

/// By [`real`] path.
#[derive(Clone, Default)]
pub struct Texts(pub BTreeMap<PathBuf, Arc<str>>);

/// The one name of a file, which need not exist.
pub fn real(path: &Path) -> PathBuf {
    path.canonicalize()
        .unwrap_or_else(|_| paths::directory_of(path).join(path.file_name().unwrap_or_default()))
}

impl Texts {
    pub fn has(&self, path: &Path) -> bool {
        !self.0.is_empty() && self.0.contains_key(&real(path))
    }

    /// The text of a file, or the cause of the failure as a phrase.
    pub fn read(&self, path: &Path) -> Result<String, String> {
        match (!self.0.is_empty()).then(|| self.0.get(&real(path))).flatten() {
            Some(text) => decode::unsaved(path, text),
            None => decode::read(path),
        }
    }

    /// Those in these folders that have never been saved, or have been deleted since.
    pub(super) fn unsaved_in(&self, folders: &[PathBuf]) -> impl Iterator<Item = &PathBuf> {
        let folders: Vec<PathBuf> =
            folders.iter().filter(|_| !self.0.is_empty()).map(|it| real(it)).collect();
        self.0.keys().filter(move |path| folders.iter().any(|it| path.starts_with(it)) && !path.exists())
    }
}
