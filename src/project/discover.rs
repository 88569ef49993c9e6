//! Turns the paths on the command line into the list of files to check.
//!
//! Links are followed, and each directory and each file counts once however it is reached.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;

use super::{Input, Language, decode, paths};

/// The `.erl`, `.ex`, `.pat` and `.erlmb.yaml` files that are named or lie in the named folders, and the
/// `.exs` files that are named, sorted by path.
pub fn discover(roots: &[PathBuf]) -> Result<Vec<Input>, String> {
    let mut walk =
        Walk { base: paths::working_directory(), seen: FxHashSet::default(), found: BTreeMap::new() };
    for root in roots {
        let metadata =
            root.metadata().map_err(|error| format!("{}: {}", root.display(), decode::cause(&error)))?;
        if metadata.is_dir() {
            walk.folder(root)?;
        } else {
            let unknown = || format!("{}: it is not an .erl, .ex, .exs or .pat file", root.display());
            let script = root.extension().filter(|&it| it == "exs").map(|_| Language::Elixir);
            walk.file(root, language(root).or(script).ok_or_else(unknown)?);
        }
    }
    let mut inputs: Vec<_> = walk.found.into_values().map(|(_, input)| input).collect();
    inputs.sort_by(|a, b| a.path.cmp(&b.path));
    Ok(inputs)
}

/// Adds YAML files of any name, unless they are among the inputs already.
pub fn add_yaml(inputs: &mut Vec<Input>, files: &[PathBuf]) -> Result<(), String> {
    let base = paths::working_directory();
    for file in files {
        let real =
            file.canonicalize().map_err(|error| format!("{}: {}", file.display(), decode::cause(&error)))?;
        if !real.is_file() {
            return Err(format!("{}: it is not a regular file", file.display()));
        }
        let mut known = inputs.iter().filter(|input| input.language == Language::Yaml);
        if !known.any(|input| input.path.canonicalize().is_ok_and(|path| path == real)) {
            let named = paths::directory_of(file).join(file.file_name().unwrap_or_default());
            inputs.push(Input {
                path: paths::relative(&named, &base),
                language: Language::Yaml,
                is_dependency: false,
            });
        }
    }
    Ok(())
}

pub fn language(path: &Path) -> Option<Language> {
    match path.extension()?.to_str()? {
        "erl" => Some(Language::Erlang),
        "ex" => Some(Language::Elixir),
        "pat" => Some(Language::Pat),
        "yaml" | "yml" if path.file_stem()?.as_encoded_bytes().ends_with(b".erlmb") => Some(Language::Yaml),
        _ => None,
    }
}

struct Walk {
    base: PathBuf,
    seen: FxHashSet<PathBuf>,
    /// By canonical path, with whether the file was reached through a link to it.
    found: BTreeMap<PathBuf, (bool, Input)>,
}

impl Walk {
    fn folder(&mut self, root: &Path) -> Result<(), String> {
        let mut unread = vec![root.to_owned()];
        while let Some(folder) = unread.pop() {
            let Some(folder) = folder.canonicalize().ok().filter(|real| self.seen.insert(real.clone()))
            else {
                continue;
            };
            for path in paths::listed(&folder)? {
                // Hidden files are the droppings of editors and archivers, such as `._shop.erl`.
                let name = path.file_name().unwrap_or_default();
                if name.as_encoded_bytes().starts_with(b".") || name == "_build" {
                    continue;
                }
                if path.is_dir() {
                    unread.push(path);
                } else if let Some(language) = language(&path).filter(|_| path.is_file()) {
                    self.file(&path, language);
                }
            }
        }
        Ok(())
    }

    /// Of several names for one file, its own is preferred, and then the first in order.
    fn file(&mut self, path: &Path, language: Language) {
        let named = paths::directory_of(path).join(path.file_name().unwrap_or_default());
        let real = named.canonicalize().unwrap_or_else(|_| named.clone());
        let (linked, path) = (real != named, paths::relative(&named, &self.base));
        if self.found.get(&real).is_none_or(|(old_linked, old)| (linked, &path) < (*old_linked, &old.path)) {
            self.found.insert(real, (linked, Input { path, language, is_dependency: false }));
        }
    }
}
