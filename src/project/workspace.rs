//! What one run works on: the paths that are asked for, completed by the project around them.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;

use super::config::{self, Config};
use super::discover::{add_yaml, discover, language};
use super::layout::{self, Define, Layout};
use super::{Input, Language, Texts, paths, release};
use crate::contract::release::Release;

const BASELINE: &str = "erlmb-baseline.yaml";

/// What the user has asked for.
#[derive(Clone, Default)]
pub struct Request {
    pub paths: Vec<PathBuf>,
    pub include_dirs: Vec<PathBuf>,
    pub defines: Vec<Define>,
    pub contracts: Vec<PathBuf>,
    /// Where to look for the project, if not in the working directory.
    pub folder: Option<PathBuf>,
    pub texts: Texts,
}

#[derive(Clone)]
pub struct Workspace {
    /// The folder of the project, or else the one in which the run starts.
    pub root: PathBuf,
    /// The project's own files come first.
    pub inputs: Vec<Input>,
    pub include_dirs: Vec<PathBuf>,
    /// The macros of the project as a whole.
    pub defines: Vec<Define>,
    applications: Vec<(PathBuf, Vec<Define>)>,
    /// What the user should know about settings that could not be followed.
    pub notes: Vec<String>,
    pub config: Config,
    pub baseline: PathBuf,
    pub texts: Texts,
    /// No path was named, so all of the project is checked.
    pub is_whole: bool,
    /// The folders that hold dependencies.
    foreign: Vec<PathBuf>,
    here: PathBuf,
}

impl Workspace {
    pub fn open(request: &Request) -> Result<Workspace, String> {
        let here = paths::working_directory();
        let start = request.folder.clone().unwrap_or(here.clone());
        let project = layout::root_of(&start);
        // An application of an umbrella has the settings of that, and the others for its dependencies.
        let has_settings = |root: &Path| config::NAMES.iter().any(|name| root.join(name).exists());
        let umbrella = project.filter(|root| !has_settings(root)).and_then(layout::umbrella_of);
        let root = umbrella.or(project).unwrap_or(&start).to_owned();
        let pinned = release::pinned(&root).map(|number| (Release::MACRO.into(), Some(number.to_string())));
        let release = Release::among(&[pinned.as_slice(), &request.defines].concat());
        let mut layout = project.map(|it| Layout::of(it, release)).transpose()?.unwrap_or_default();
        let own = std::mem::take(&mut layout.sources);
        if let Some(outer) = umbrella.map(|it| Layout::of(it, release)).transpose()? {
            layout = Layout { dependencies: [&outer.sources[..], &outer.dependencies].concat(), ..outer };
        }
        let config = Config::of(&root)?;

        let is_whole = request.paths.is_empty() && umbrella.is_none();
        let roots = match (&request.paths[..], &config.paths) {
            ([_, ..], _) => request.paths.clone(),
            (_, Some(paths)) if is_whole => paths.clone(),
            _ if own.is_empty() => vec![paths::relative(project.unwrap_or(&start), &here).join(".")],
            _ => own,
        };
        let mut inputs = discover(&roots)?;
        for path in request.texts.unsaved_in(&roots) {
            let (language, path) = (language(path), paths::relative(path, &here));
            let at = inputs.partition_point(|it| it.path < path);
            inputs.splice(at..at, language.map(|language| Input { path, language, is_dependency: false }));
        }
        let named: FxHashSet<_> = request.paths.iter().filter_map(|path| path.canonicalize().ok()).collect();
        let is_kept = |input: &Input| {
            let path = paths::absolute(&input.path, &here);
            named.contains(&path) || !config.excludes(&paths::relative(&path, &root))
        };
        inputs.retain(is_kept);
        let mut foreign = Vec::new();
        if request.paths.is_empty() {
            let real = |input: &Input| input.path.canonicalize().ok();
            let known: FxHashSet<_> = inputs.iter().filter_map(real).collect();
            let mut theirs = discover(&layout.dependencies)?;
            theirs.retain(|it| {
                it.language != Language::Pat && is_kept(it) && real(it).is_some_and(|it| !known.contains(&it))
            });
            inputs.extend(theirs.into_iter().map(|input| Input { is_dependency: true, ..input }));
            foreign.extend(
                ["_build", "deps", "_checkouts"].iter().filter_map(|it| root.join(it).canonicalize().ok()),
            );
            // The copy that `diff` makes has links to the libraries of the working tree.
            let libraries = layout
                .dependencies
                .iter()
                .filter_map(|it| Some(it.canonicalize().ok()?.parent()?.to_owned()));
            foreign.extend(libraries.filter(|it| {
                it.components().any(|part| part.as_os_str() == "_build") && !root.starts_with(it)
            }));
            let beside =
                paths::entries(&root).into_iter().filter(|path| language(path) == Some(Language::Yaml));
            add_yaml(&mut inputs, &beside.collect::<Vec<_>>())?;
        }
        add_yaml(&mut inputs, &[&config.contracts[..], &request.contracts].concat())?;

        let complete = |own: Vec<Define>| {
            let own = pinned
                .iter()
                .cloned()
                .chain(own)
                .filter(|own| request.defines.iter().all(|given| given.0 != own.0));
            own.chain(request.defines.iter().cloned()).collect::<Vec<_>>()
        };
        let mut notes =
            if request.paths.is_empty() && config.paths.is_none() { layout.notes() } else { Vec::new() };
        notes.extend(
            config
                .ignored
                .iter()
                .map(|it| format!("{}: it is not read beside erlmb.yaml; merge the two", it.display())),
        );
        Ok(Workspace {
            baseline: paths::relative(config.baseline.as_ref().unwrap_or(&root.join(BASELINE)), &here),
            include_dirs: [&request.include_dirs[..], &layout.include_dirs].concat(),
            defines: complete(layout.defines),
            applications: layout
                .applications
                .into_iter()
                .map(|(folder, own)| (folder, complete(own)))
                .collect(),
            notes,
            root,
            inputs,
            config,
            texts: request.texts.clone(),
            is_whole,
            foreign,
            here,
        })
    }

    pub fn own_sources(&self) -> impl Iterator<Item = &Input> {
        self.inputs.iter().filter(|input| input.language != Language::Yaml && !input.is_dependency)
    }

    /// The macros of the innermost application that holds a file.
    pub fn defines_of(&self, path: &Path) -> &[Define] {
        let path = paths::absolute(path, &self.here);
        let holders = self.applications.iter().filter(|it| path.starts_with(&it.0));
        holders.min_by_key(|it| std::cmp::Reverse(it.0.as_os_str().len())).map_or(&self.defines, |it| &it.1)
    }

    /// A test for whether a file that has been read, a header included, belongs to a dependency.
    pub fn is_foreign(&self) -> impl Fn(&Path) -> bool {
        let kinds: rustc_hash::FxHashMap<&Path, bool> =
            self.inputs.iter().map(|it| (&*it.path, it.is_dependency)).collect();
        move |path| {
            let is_inside =
                || self.foreign.iter().any(|folder| paths::absolute(path, &self.here).starts_with(folder));
            kinds.get(path).copied().unwrap_or_else(is_inside)
        }
    }

    /// A path that is shown to the user, from the root of the project.
    pub fn rooted(&self, path: &Path) -> PathBuf {
        paths::relative(&paths::absolute(path, &self.here), &self.root)
    }
}
