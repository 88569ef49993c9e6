//! Where a rebar3, erlang.mk or Mix project keeps its code. Its files are read, and never run.

use std::path::{Path, PathBuf};

use super::{config, paths, read};
use crate::elixir;
use crate::erlang::terms::{self, Term};

pub type Define = (String, Option<String>);

#[derive(Default)]
pub struct Layout {
    pub sources: Vec<PathBuf>,
    pub dependencies: Vec<PathBuf>,
    pub include_dirs: Vec<PathBuf>,
    pub defines: Vec<Define>,
}

fn text_of(folder: &Path, name: &str) -> Option<String> {
    read(&folder.join(name)).ok()
}

fn makefile(folder: &Path) -> Option<String> {
    text_of(folder, "Makefile").filter(|text| text.contains("erlang.mk"))
}

fn is_project(folder: &Path) -> bool {
    [config::NAME, "rebar.config", "mix.exs"].iter().any(|name| folder.join(name).is_file())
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

/// The folders that a path stands for, in which `*` may be a whole part.
fn expanded(root: &Path, pattern: &str) -> Vec<PathBuf> {
    let step = |folders: Vec<PathBuf>, part: &str| match part {
        "*" => folders.iter().flat_map(|folder| paths::entries(folder)).collect(),
        _ => folders.iter().map(|folder| folder.join(part)).collect(),
    };
    let mut folders = pattern.split('/').fold(vec![root.to_owned()], step);
    folders.retain(|folder| folder.is_dir());
    folders
}

fn words(list: Option<&Term>) -> Option<Vec<String>> {
    Some(list?.parts.iter().filter_map(|item| item.parts.first().unwrap_or(item).word.clone()).collect())
}

fn or_default(written: Option<Vec<String>>, default: &[&str]) -> Vec<String> {
    written.unwrap_or_else(|| default.iter().map(|&it| it.into()).collect())
}

impl Layout {
    pub fn of(root: &Path) -> Layout {
        let mut layout = Layout::default();
        let mut libraries = vec!["_checkouts/*".to_owned(), "_build/default/lib/*".into(), "deps/*".into()];
        let mut applications = vec![".".to_owned(), "apps/*".into()];
        if let Some(mix) = text_of(root, "mix.exs") {
            let folders =
                |key| elixir::setting(&mix, key).into_iter().flatten().map(|folder| format!("{folder}/*"));
            applications.extend(folders("apps_path"));
            libraries.extend(folders("deps_path"));
        } else if let Some(rebar) = text_of(root, "rebar.config") {
            applications =
                or_default(words(terms::read(&rebar).get("project_app_dirs")), &[".", "apps/*", "lib/*"]);
        }
        for application in applications.iter().flat_map(|pattern| expanded(root, pattern)) {
            layout.add(&application);
        }
        for library in libraries.iter().flat_map(|pattern| expanded(root, pattern)) {
            let mut its = Layout::default();
            its.add(&library);
            layout.dependencies.extend(its.sources);
        }
        layout
    }

    fn add(&mut self, application: &Path) {
        let mut folders = vec!["src".to_owned()];
        if let Some(mix) = text_of(application, "mix.exs") {
            let setting = |key, default| or_default(elixir::setting(&mix, key), default);
            folders = [setting("elixirc_paths", &["lib"]), setting("erlc_paths", &["src"])].concat();
            self.include_dirs.extend(setting("erlc_include_path", &[]).iter().map(|it| application.join(it)));
        }
        if let Some(rebar) = text_of(application, "rebar.config") {
            let (rebar, none) = (terms::read(&rebar), Term::default());
            let options = rebar.get("erl_opts").unwrap_or(&none);
            folders.extend(words(rebar.get("src_dirs").or(options.get("src_dirs"))).into_iter().flatten());
            self.include_dirs.extend(
                options.entries("i").filter_map(|it| Some(application.join(it.first()?.word.as_ref()?))),
            );
            let define = |entry: &[Term]| {
                Some((entry.first()?.word.clone()?, entry.get(1).map(|value| value.source.clone())))
            };
            self.defines.extend(options.entries("d").filter_map(define));
        }
        makefile(application).iter().for_each(|text| self.add_flags(application, text));
        self.sources
            .extend(folders.iter().map(|folder| application.join(folder)).filter(|folder| folder.is_dir()));
    }

    /// The `-D` and `-I` in `ERLC_OPTS`, outside of conditions.
    fn add_flags(&mut self, application: &Path, makefile: &str) {
        let mut depth = 0usize;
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
                    Some((name, value)) => self.defines.push((name.into(), Some(value.into()))),
                    None => self.defines.push((value.into(), None)),
                }
            }
        }
    }
}
