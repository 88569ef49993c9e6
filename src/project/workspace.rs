//! What one run works on: the paths that are asked for, completed by the project around them.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;

use super::config::Config;
use super::discover::{add_yaml, discover};
use super::layout::{self, Define, Layout};
use super::{Input, Language, paths, release};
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
}

pub struct Workspace {
    /// The folder of the project, or else the one in which the run starts.
    pub root: PathBuf,
    /// The project's own files come first.
    pub inputs: Vec<Input>,
    pub include_dirs: Vec<PathBuf>,
    pub defines: Vec<Define>,
    pub config: Config,
    pub baseline: PathBuf,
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
        let mut layout = project.map(Layout::of).unwrap_or_default();
        let own = std::mem::take(&mut layout.sources);
        // An application of an umbrella has the settings of that, and the others for its dependencies.
        let umbrella =
            project.filter(|root| !root.join(super::config::NAME).exists()).and_then(layout::umbrella_of);
        if let Some(outer) = umbrella.map(Layout::of) {
            layout = Layout { dependencies: [&outer.sources[..], &outer.dependencies].concat(), ..outer };
        }
        let root = umbrella.or(project).unwrap_or(&start).to_owned();
        let config = Config::of(&root)?;

        let is_whole = request.paths.is_empty() && umbrella.is_none();
        let roots = match (&request.paths[..], &config.paths) {
            ([_, ..], _) => request.paths.clone(),
            (_, Some(paths)) if is_whole => paths.clone(),
            _ if own.is_empty() => vec![paths::relative(project.unwrap_or(&start), &here).join(".")],
            _ => own,
        };
        let mut inputs = discover(&roots)?;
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
            let beside = paths::entries(&root)
                .into_iter()
                .filter(|path| path.as_os_str().as_encoded_bytes().ends_with(b".erlmb.yaml"));
            add_yaml(&mut inputs, &beside.collect::<Vec<_>>())?;
        }
        add_yaml(&mut inputs, &[&config.contracts[..], &request.contracts].concat())?;

        let release = release::pinned(&root).map(|number| (Release::MACRO.into(), Some(number.to_string())));
        layout.defines.splice(..0, release);
        layout.defines.retain(|own| request.defines.iter().all(|given| given.0 != own.0));
        Ok(Workspace {
            baseline: paths::relative(config.baseline.as_ref().unwrap_or(&root.join(BASELINE)), &here),
            include_dirs: [&request.include_dirs[..], &layout.include_dirs].concat(),
            defines: [layout.defines, request.defines.clone()].concat(),
            root,
            inputs,
            config,
            is_whole,
            foreign,
            here,
        })
    }

    pub fn own_sources(&self) -> impl Iterator<Item = &Input> {
        self.inputs.iter().filter(|input| input.language != Language::Yaml && !input.is_dependency)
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
