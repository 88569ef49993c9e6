//! The phases of a run, in their order.

mod inferred;
mod kept;
mod nearby;
mod program;
mod progress;
mod read;
mod servers;
#[cfg(test)]
mod tests;
mod world;

use std::fmt;
use std::path::PathBuf;

use rayon::prelude::*;

pub use self::kept::Kept;
use self::program::Found;
pub use self::progress::{Cancel, Progress};
use self::read::{Code, Part, load, read};
use crate::diagnostic::{self, Diagnostic, Outcome};
use crate::isolation::{attempt, isolated};
use crate::pat::{self, Mode};
use crate::project::{Input, Language, Request, Workspace};
use crate::protocol::{Process, Traffic};
use crate::report::Report;
use crate::review::diff::Side;
use crate::review::graph::Graph;
use crate::server::{Link, Wanted};
use crate::silence::{self, scope::Scope};
use crate::source::{File, Sources};
use crate::summary::plain::Plain;
use crate::translate::{joined, worlds};
use crate::{server, summary};

/// Enough for the deepest nesting that the parsers let through. Only the part in use takes memory.
pub const STACK_SIZE: usize = 256 << 20;

/// How to read and check the code.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    pub mode: Mode,
    /// Folders to search for headers.
    pub include_dirs: Vec<PathBuf>,
    /// Macros, each with its value if it has one.
    pub defines: Vec<(String, Option<String>)>,
    /// YAML files of contracts and library models, besides each `*.erlmb.yaml` in the checked folders.
    pub contracts: Vec<PathBuf>,
    /// Lets the tuples, sums and lists of a Pat program hold usable mailboxes.
    pub liberal_datatypes: bool,
}

impl Options {
    pub(crate) fn request(&self, paths: &[PathBuf]) -> Request {
        let Options { include_dirs, defines, contracts, .. } = self.clone();
        Request { paths: paths.into(), include_dirs, defines, contracts, ..Request::default() }
    }

    fn rules(&self) -> pat::Options {
        pat::Options { mode: self.mode, liberal_data: self.liberal_datatypes }
    }
}

/// Why a run could not be made at all, such as a path that does not exist.
#[derive(Debug)]
pub struct Error(pub(crate) String);

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Error {}

/// How much of a project a run looks at.
#[derive(Clone, Copy, PartialEq)]
pub enum Goal {
    Check,
    /// The contracts alone, with no verdicts.
    Contracts,
    Everything,
    /// A check, with the contracts and the clause that takes each send.
    Editor,
    /// A check that is soon done, and may leave more of a large process unchecked.
    Glance,
}

pub struct Run<'a> {
    pub workspace: &'a Workspace,
    pub options: &'a Options,
    pub goal: Goal,
    /// Findings in the baseline are left out.
    pub uses_baseline: bool,
    pub progress: Progress,
}

/// All that a run has found.
pub struct Survey {
    pub report: Report,
    pub processes: Vec<Process>,
    loose: Traffic,
    pub graph: Graph,
    pub scope: Scope,
    /// If the goal is an editor's.
    pub links: Vec<Link>,
    /// The findings before any is silenced, if the goal is everything.
    unsilenced: Vec<Diagnostic>,
}

impl Survey {
    pub fn side(&self) -> Side<'_> {
        let Survey { report, processes, loose, graph, scope, unsilenced, .. } = self;
        Side {
            diagnostics: &report.diagnostics,
            unsilenced,
            sites: &report.sites,
            processes,
            loose,
            graph,
            scope,
        }
    }
}

/// The project around the paths, which has at least one source file of its own.
pub fn open(request: &Request) -> Result<Workspace, Error> {
    let workspace = Workspace::open(request).map_err(Error)?;
    if workspace.own_sources().next().is_none() {
        let names: Vec<_> = request.paths.iter().map(|path| path.display().to_string()).collect();
        let place = if names.is_empty() { "this folder or its project".into() } else { names.join(", ") };
        return Err(Error(format!("there are no source files (.erl, .ex or .pat) in {place}")));
    }
    Ok(workspace)
}

/// Checks files and folders; with no path, the project around the working directory. The Erlang and Elixir
/// files form one program, and each Pat file is a program of its own.
pub fn check(paths: &[PathBuf], options: &Options) -> Result<Report, Error> {
    let workspace = &open(&options.request(paths))?;
    Ok(Run { workspace, options, goal: Goal::Check, uses_baseline: true, progress: Progress::default() }
        .survey()?
        .report)
}

/// The Pat program that the Erlang and Elixir files are checked as, and a report of what could not be read.
pub fn emit_pat(paths: &[PathBuf], options: &Options) -> Result<(String, Report), Error> {
    let (workspace, sources) = (open(&options.request(paths))?, Sources::default());
    let files = workspace.own_sources().filter(|input| input.language != Language::Pat).count();
    if files == 0 {
        return Err(Error("there is no Erlang or Elixir file to translate".into()));
    }
    let ((text, mut diagnostics), unreadable) = on_threads(|| {
        let code = read(&workspace, Part::Whole, &sources, &Progress::default())?;
        let translated = code.with_flow(&code.modules, |flow| {
            let mut tables = summary::summarise(flow);
            let (plain, servers) =
                (Plain::new(flow, &tables), server::translate(flow, &mut tables, Wanted::default()).servers);
            let mut programs: Vec<_> = worlds(flow, &plain)
                .par_iter()
                .map(|world| world::program(flow, &plain, world, options.rules()))
                .collect();
            programs.extend(servers.iter().map(|server| server.emit(flow.program, &tables).pat));
            (joined(programs.into_iter()).to_string(), diagnostic::of_source(flow.program, flow.contracts))
        });
        Ok((translated, code.diagnostics))
    })??;
    diagnostics.extend(unreadable);
    let mut outcome = Outcome { diagnostics, sites: Vec::new() };
    outcome.settle(&sources);
    Ok((text, Report::new(sources, files, outcome, 0)))
}

pub fn on_threads<T: Send>(work: impl FnOnce() -> T + Send) -> Result<T, Error> {
    let pool = rayon::ThreadPoolBuilder::new().stack_size(STACK_SIZE).build();
    let pool = pool.map_err(|cause| Error(format!("cannot start threads: {cause}")))?;
    attempt(|| pool.install(work)).map_err(|cause| {
        Error(format!("internal error: {cause}; this is a bug in erlmb, so please report it"))
    })
}

impl Run<'_> {
    pub fn survey(&self) -> Result<Survey, Error> {
        Ok(self.keeping_code()?.0)
    }

    /// Also gives the code as it was read, if the goal is an editor's.
    fn keeping_code(&self) -> Result<(Survey, Option<Code>), Error> {
        let (sources, workspace) = (Sources::default(), self.workspace);
        let pats: Vec<&Input> = workspace
            .own_sources()
            .filter(|it| it.language == Language::Pat && self.goal != Goal::Contracts)
            .collect();
        let has_program = workspace.inputs.iter().any(|input| input.language != Language::Pat);
        let is_kept = self.goal == Goal::Editor;
        let (pats, program) = on_threads(|| {
            let program = || {
                if !has_program {
                    return Ok(Default::default());
                }
                let code = read(
                    workspace,
                    if is_kept { Part::Kept } else { Part::Whole },
                    &sources,
                    &self.progress,
                )?;
                Ok((self.program(&code, &sources), is_kept.then_some(code)))
            };
            rayon::join(
                || pats.par_iter().map(|input| self.pat(input, &sources)).collect::<Vec<_>>(),
                program,
            )
        })?;
        self.progress.finish();
        let (mut found, code): (Found, _) = program?;
        pats.into_iter().for_each(|other| found.outcome.extend(other));
        Ok((self.concluded(found, sources)?, code))
    }

    /// Puts the findings in order, and silences those that the project asks for.
    fn concluded(&self, found: Found, sources: Sources) -> Result<Survey, Error> {
        let (Found { mut outcome, processes, loose, edges, links, coverage, mut scope }, workspace) =
            (found, self.workspace);
        outcome.keep_own(&sources, workspace.is_foreign());
        outcome.settle(&sources);
        scope.is_whole = workspace.is_whole;
        if !outcome.diagnostics.is_empty() || !scope.is_whole {
            scope.functions.extend(
                workspace.own_sources().map(|it| workspace.rooted(&it.path).to_string_lossy().into()),
            );
        }
        let unsilenced = if self.goal == Goal::Everything { outcome.diagnostics.clone() } else { Vec::new() };
        let silenced = match self.goal {
            Goal::Contracts => 0,
            _ => silence::apply(&mut outcome, workspace, &sources, self.uses_baseline.then_some(&scope))
                .map_err(Error)?,
        };
        let graph = Graph::new(edges, &processes, &outcome.diagnostics);
        let mut report = Report::new(sources, workspace.own_sources().count(), outcome, silenced);
        report.coverage = coverage;
        Ok(Survey { report, processes, loose, graph, scope, links, unsilenced })
    }

    fn pat(&self, input: &Input, sources: &Sources) -> Outcome {
        let check = |file: &File| {
            let (program, syntax_errors) = pat::parse(file);
            let mut verdict = pat::check(program, self.options.rules());
            verdict.findings.extend(syntax_errors);
            diagnostic::of_pat(&verdict, sources)
        };
        let outcome = load(input, &self.workspace.texts, sources).and_then(|file| {
            isolated("checking", &file, || check(&file)).map_err(|it| Box::new(diagnostic::of_failure(it)))
        });
        outcome.unwrap_or_else(|cause| Outcome { diagnostics: vec![*cause], sites: Vec::new() })
    }
}
