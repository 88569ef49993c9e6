//! Where a rebar3, erlang.mk or Mix project keeps its code. Its files are read, and never run.

use std::path::{Path, PathBuf};

use globset::Glob;

use super::rebar::Rebar;
use super::{config, discover, paths, read};
use crate::contract::release::Release;
use crate::elixir::mix::{self, Setting};

const SCRIPT: &str = "rebar.config.script";

pub type Define = (String, Option<String>);

#[derive(Default)]
pub struct Layout {
    pub sources: Vec<PathBuf>,
    pub dependencies: Vec<PathBuf>,
    pub include_dirs: Vec<PathBuf>,
    /// The macros of a file that is in no application.
    pub defines: Vec<Define>,
    /// The folder of each application and dependency, with its macros.
    pub applications: Vec<(PathBuf, Vec<Define>)>,
    /// The settings whose values are not known, each with its file. They may hide sources.
    pub computed: Vec<(&'static str, PathBuf)>,
}

fn text_of(folder: &Path, name: &str) -> Result<Option<String>, String> {
    let path = folder.join(name);
    let text = path.symlink_metadata().is_ok().then(|| read(&path));
    text.transpose().map_err(|cause| format!("{}: {cause}", paths::shown(&path)))
}

fn rebar_of(folder: &Path) -> Result<Option<Rebar>, String> {
    let Some(text) = text_of(folder, "rebar.config")? else { return Ok(None) };
    match crate::erlang::terms::imbalance(&text) {
        Some(line) => {
            Err(format!("{}:{line}: its brackets do not match", paths::shown(&folder.join("rebar.config"))))
        }
        None => Ok(Some(Rebar::read(&text))),
    }
}

fn makefile(folder: &Path) -> Option<String> {
    read(&folder.join("Makefile")).ok().filter(|text| text.contains("erlang.mk"))
}

fn is_project(folder: &Path) -> bool {
    config::NAMES
        .iter()
        .chain(&["rebar.config", "mix.exs"])
        .any(|name| folder.join(name).symlink_metadata().is_ok())
        || makefile(folder).is_some()
}

/// The nearest project that holds a folder. The search ends with the repository.
pub fn root_of(folder: &Path) -> Option<&Path> {
    let inside =
        folder.ancestors().position(|level| level.join(".git").exists()).map_or(usize::MAX, |at| at + 1);
    folder.ancestors().take(inside).find(|level| is_project(level))
}

/// The umbrella that a project is an application of.
pub fn umbrella_of(root: &Path) -> Option<&Path> {
    root.parent().filter(|apps| apps.ends_with("apps"))?.parent().filter(|outer| is_project(outer))
}

/// The folders that a path with wildcards stands for.
fn expanded(root: &Path, pattern: &str) -> Result<Vec<PathBuf>, String> {
    let mut folders = vec![root.to_owned()];
    for part in pattern.split('/') {
        let glob = Glob::new(part).ok().filter(|_| part.contains(['*', '?', '[', '{']));
        let Some(glob) = glob.map(|glob| glob.compile_matcher()) else {
            folders = folders.iter().map(|folder| folder.join(part)).filter(|it| it.is_dir()).collect();
            continue;
        };
        let mut unread = std::mem::take(&mut folders);
        folders.extend(unread.iter().filter(|_| part == "**").cloned());
        while let Some(folder) = unread.pop() {
            for path in paths::listed(&folder)?.into_iter().filter(|path| path.is_dir()) {
                let name = path.file_name().unwrap_or_default();
                if !glob.is_match(name) || name.as_encoded_bytes().starts_with(b".") || name == "_build" {
                    continue;
                }
                unread.extend((part == "**" && !path.is_symlink()).then(|| path.clone()));
                folders.push(path);
            }
        }
    }
    folders.sort();
    Ok(folders)
}

fn strings(words: &[&str]) -> Vec<String> {
    words.iter().map(|&it| it.into()).collect()
}

/// The settings that an application of a rebar3 project has from the root.
struct Outer<'r> {
    root: &'r Path,
    rebar: &'r Rebar,
    release: Release,
}

impl Layout {
    pub fn of(root: &Path, release: Release) -> Result<Layout, String> {
        let mut layout = Layout::default();
        let mut libraries = strings(&["_checkouts/*", "_build/default/lib/*", "deps/*"]);
        let mut applications = strings(&[".", "apps/*"]);
        let rebar = rebar_of(root)?;
        if let Some(mix) = text_of(root, "mix.exs")? {
            for (key, patterns) in [("apps_path", &mut applications), ("deps_path", &mut libraries)] {
                patterns.extend(layout.setting(root, &mix, key, &[]).iter().map(|it| format!("{it}/*")));
            }
        } else if let Some(rebar) = &rebar {
            applications = rebar.applications().unwrap_or(strings(&[".", "apps/*", "lib/*"]));
        }
        let (rebar, none) = (&rebar.unwrap_or_default(), &Rebar::default());
        layout.defines = rebar.defines(release);
        if let Some(text) = makefile(root) {
            let own = layout.add_flags(root, &text);
            layout.defines.extend(own);
        }
        layout.include_dirs.extend(rebar.include_dirs().map(|it| root.join(it)));
        for pattern in &applications {
            for application in expanded(root, pattern)? {
                let inherited = layout.defines.clone();
                layout.add(&application, inherited, &Outer { root, rebar, release })?;
            }
        }
        for pattern in &libraries {
            for library in expanded(root, pattern)? {
                let mut its = Layout::default();
                its.add(&library, Vec::new(), &Outer { root: &library, rebar: none, release })?;
                layout.dependencies.extend(its.sources);
                layout.include_dirs.extend(its.include_dirs);
                layout.applications.extend(its.applications);
            }
        }
        Ok(layout)
    }

    /// One warning for each setting that is computed, however many applications have it.
    pub fn notes(&self) -> Vec<String> {
        let mut computed = self.computed.clone();
        computed.sort();
        let note = |same: &[(&str, PathBuf)]| {
            let others = if same.len() > 1 { format!(" and {} more", same.len() - 1) } else { String::new() };
            format!(
                "{}{others}: `{}` is computed, so its default is used; list the folders under `paths` in erlmb.yaml",
                paths::shown(&same[0].1),
                same[0].0
            )
        };
        computed.chunk_by(|a, b| a.0 == b.0).map(note).collect()
    }

    fn setting(&mut self, application: &Path, mix: &str, key: &'static str, default: &[&str]) -> Vec<String> {
        match mix::setting(mix, key) {
            Setting::Strings(written) => return written,
            Setting::Absent => {}
            Setting::Computed => self.computed.push((key, application.join("mix.exs"))),
        }
        strings(default)
    }

    fn add(&mut self, application: &Path, mut defines: Vec<Define>, outer: &Outer) -> Result<(), String> {
        let rebar = rebar_of(application)?.unwrap_or_default();
        let script = text_of(application, SCRIPT)?.unwrap_or_default();
        let computed = ["src_dirs", "project_app_dirs"].into_iter().filter(|key| script.contains(key));
        self.computed.extend(computed.map(|key| (key, application.join(SCRIPT))));
        let written = [rebar.source_dirs(), outer.rebar.source_dirs()].into_iter().find(|it| !it.is_empty());
        let mut folders = written.unwrap_or(vec![("src".into(), None)]);
        if let Some(mix) = text_of(application, "mix.exs")? {
            folders.retain(|_| !rebar.source_dirs().is_empty());
            for (key, default) in [("elixirc_paths", "lib"), ("erlc_paths", "src")] {
                folders.extend(
                    self.setting(application, &mix, key, &[default]).into_iter().map(|it| (it, None)),
                );
            }
            let include_dirs = self.setting(application, &mix, "erlc_include_path", &[]);
            self.include_dirs.extend(include_dirs.iter().map(|it| application.join(it)));
        }
        for folder in rebar.include_dirs().chain(outer.rebar.include_dirs()) {
            self.include_dirs.extend(
                [outer.root.join(folder), application.join(folder)].into_iter().filter(|it| it.is_dir()),
            );
        }
        let mut own = rebar.defines(outer.release);
        own.extend(makefile(application).into_iter().flat_map(|text| self.add_flags(application, &text)));
        defines.retain(|inherited| own.iter().all(|it| it.0 != inherited.0));
        self.applications
            .push((application.canonicalize().unwrap_or(application.into()), [defines, own].concat()));
        for (folder, is_recursive) in folders {
            let folder = application.join(folder);
            match is_recursive.or(rebar.is_recursive()).or(outer.rebar.is_recursive()) {
                _ if !folder.is_dir() => {}
                Some(false) => self.sources.extend(
                    paths::listed(&folder)?
                        .into_iter()
                        .filter(|it| it.is_file() && discover::language(it).is_some()),
                ),
                _ => self.sources.push(folder),
            }
        }
        Ok(())
    }

    /// Adds the `-I` in `ERLC_OPTS`, outside of conditions, and gives the `-D`.
    fn add_flags(&mut self, application: &Path, makefile: &str) -> Vec<Define> {
        let (mut depth, mut defines) = (0usize, Vec::new());
        for line in makefile.replace("\\\n", " ").lines().map(str::trim) {
            depth = (depth + usize::from(line.starts_with("if")))
                .saturating_sub(usize::from(line.starts_with("endif")));
            let flags =
                line.strip_prefix("ERLC_OPTS").filter(|_| depth == 0).and_then(|rest| rest.split_once('='));
            let mut words =
                flags.map_or("", |it| it.1).split_whitespace().take_while(|word| !word.starts_with('#'));
            while let Some(word) = words.next() {
                let Some((flag @ ("-D" | "-I"), attached)) = word.split_at_checked(2) else { continue };
                let value = if attached.is_empty() { words.next().unwrap_or_default() } else { attached };
                match value.split_once('=') {
                    _ if flag == "-I" => {
                        self.include_dirs.push(application.join(value.trim_start_matches("$(CURDIR)/")))
                    }
                    Some((name, value)) => defines.push((name.into(), Some(value.into()))),
                    None => defines.push((value.into(), None)),
                }
            }
        }
        defines
    }
}
