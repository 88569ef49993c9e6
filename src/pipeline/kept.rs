//! A check of the whole project that is kept, so that an edit can be checked by itself.

use std::path::PathBuf;

use super::nearby::Neighbours;
use super::read::{Code, Part, read};
use super::{Cancel, Error, Goal, Options, Progress, Run, Survey, on_threads};
use crate::actor::Module;
use crate::project::{Language, Request, Workspace};
use crate::report::Report;

pub struct Kept {
    pub workspace: Workspace,
    pub survey: Survey,
    code: Option<Code>,
    neighbours: Neighbours,
}

impl Kept {
    pub fn new(request: &Request, options: &Options, cancel: Cancel) -> Result<Kept, Error> {
        let workspace = Workspace::open(request).map_err(Error)?;
        let progress = Progress::until(cancel);
        let run = Run { workspace: &workspace, options, goal: Goal::Editor, uses_baseline: true, progress };
        let (survey, code) = run.keeping_code()?;
        let modules = code.as_ref().map_or(&[][..], |code| &code.modules);
        let neighbours = Neighbours::new(modules, &survey.links, &survey.report.sources);
        Ok(Kept { workspace, survey, code, neighbours })
    }

    pub fn modules(&self) -> &[Module] {
        self.code.as_ref().map_or(&[], |code| &code.modules)
    }

    /// Whether it takes so long to check that an edit is worth checking by itself first.
    pub fn is_large(&self) -> bool {
        self.neighbours.is_large()
    }

    /// Whether an edit of a file touches its own modules alone, which that of a header does not.
    pub fn is_module(&self, path: &PathBuf) -> bool {
        let mut sources = self.workspace.own_sources();
        sources.any(|it| it.path == *path && matches!(it.language, Language::Erlang | Language::Elixir))
    }

    /// What is found in some files with these texts, beside the code nearest to them. Nothing else is read again.
    pub fn nearby(&self, texts: &[(PathBuf, String)], options: &Options) -> Result<Report, Error> {
        let earlier = self.code.as_ref().ok_or_else(|| Error("there is no code".into()))?;
        let (sources, mut workspace) = (self.survey.report.sources.with_texts(texts), self.workspace.clone());
        let mut paths: Vec<PathBuf> = texts.iter().map(|it| it.0.clone()).collect();
        workspace
            .texts
            .0
            .extend(texts.iter().map(|(path, text)| (crate::project::real(path), text[..].into())));
        paths.extend(
            workspace.inputs.iter().filter(|it| it.language == Language::Yaml).map(|it| it.path.clone()),
        );
        on_threads(|| {
            let mut code = read(&workspace, Part::Files(&paths, earlier), &sources, &Progress::default())?;
            self.neighbours.add_to(&mut code.modules, &earlier.modules);
            workspace.inputs.retain(|it| paths.contains(&it.path));
            workspace.is_whole = false;
            let progress = Progress::default();
            let run =
                Run { workspace: &workspace, options, goal: Goal::Glance, uses_baseline: true, progress };
            let found = run.program(&code, &sources);
            Ok(run.concluded(found, sources)?.report)
        })?
    }
}
