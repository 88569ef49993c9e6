//! The phases of a run, in their order.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use rayon::iter::Either;
use rayon::prelude::*;

use crate::actor::{Behaviour, Module, Program};
use crate::behaviour;
use crate::contract::{Contracts, InterfaceId, sidecar, yaml};
use crate::diagnostic::{self, Diagnostic, Outcome};
use crate::elixir;
use crate::erlang::FrontEnd;
use crate::flow::Flow;
use crate::pat::finding::Verdict;
use crate::pat::{self, Mode};
use crate::project::{self, HeaderFiles, Input, Language};
use crate::report::Report;
use crate::source::{File, Notation, Sources};
use crate::translate::{Reading, Translation, World, joined, translate, worlds};

/// Enough for the deepest nesting that the parsers let through. Only the part in use takes memory.
const STACK_SIZE: usize = 256 << 20;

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
    fn rules(&self) -> pat::Options {
        pat::Options { mode: self.mode, liberal_data: self.liberal_datatypes }
    }
}

/// Why a run could not be made at all, such as a path that does not exist.
#[derive(Debug)]
pub struct Error(String);

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Error {}

/// Checks files and folders; with no path, the working directory. The Erlang and Elixir files form one program,
/// and each Pat file is a program of its own.
pub fn check(paths: &[PathBuf], options: &Options) -> Result<Report, Error> {
    let inputs = discover(paths, options)?;
    let sources = Sources::default();

    let outcomes = on_threads(|| {
        let check_pat = |input| match load(input, &sources) {
            Err(unreadable) => Outcome { diagnostics: vec![*unreadable], sites: Vec::new() },
            Ok(file) => {
                let (program, syntax_errors) = pat::parse(&file);
                let mut verdict = pat::check(&program, options.rules());
                verdict.findings.extend(syntax_errors);
                diagnostic::of_pat(&verdict, &sources)
            }
        };
        let (mut outcomes, erlang) = rayon::join(
            || {
                inputs
                    .par_iter()
                    .filter(|input| input.language == Language::Pat)
                    .map(check_pat)
                    .collect::<Vec<_>>()
            },
            || {
                with_program(&inputs, options, &sources, |flow| {
                    let check = |world: &World| {
                        let (translation, verdict) = best_translation(flow, world, options.rules());
                        diagnostic::of_world(
                            &diagnostic::Erlang { contracts: flow.contracts, translation: &translation },
                            &verdict,
                            &sources,
                        )
                    };
                    let worlds: Vec<_> = worlds(flow).par_iter().with_max_len(1).map(check).collect();

                    diagnostic::of_erlang(flow.program, flow.contracts, worlds, &sources)
                })
            },
        );
        let (checked, diagnostics) = erlang?;
        outcomes.extend([checked, Outcome { diagnostics, sites: Vec::new() }]);
        Ok(outcomes)
    })??;
    Ok(Report::new(sources, source_files(&inputs), outcomes))
}

/// The Pat program that the Erlang and Elixir files are checked as, and a report of what could not be read.
pub fn emit_pat(paths: &[PathBuf], options: &Options) -> Result<(String, Report), Error> {
    let mut inputs = discover(paths, options)?;
    inputs.retain(|input| input.language != Language::Pat);
    if source_files(&inputs) == 0 {
        return Err(Error("there is no Erlang or Elixir file to translate".into()));
    }
    let sources = Sources::default();
    let ((text, mut diagnostics), unreadable) = on_threads(|| {
        with_program(&inputs, options, &sources, |flow| {
            let programs: Vec<_> = worlds(flow)
                .par_iter()
                .map(|world| best_translation(flow, world, options.rules()).0.program)
                .collect();
            (joined(programs.into_iter()).to_string(), diagnostic::of_source(flow.program, flow.contracts))
        })
    })??;
    diagnostics.extend(unreadable);
    Ok((text, Report::new(sources, source_files(&inputs), vec![Outcome { diagnostics, sites: Vec::new() }])))
}

fn discover(paths: &[PathBuf], options: &Options) -> Result<Vec<Input>, Error> {
    let mut inputs = project::discover(paths).map_err(Error)?;
    project::add_yaml(&mut inputs, &options.contracts).map_err(Error)?;
    Ok(inputs)
}

fn source_files(inputs: &[Input]) -> usize {
    inputs.iter().filter(|input| input.language != Language::Yaml).count()
}

fn on_threads<T: Send>(work: impl FnOnce() -> T + Send) -> Result<T, Error> {
    let pool = rayon::ThreadPoolBuilder::new().stack_size(STACK_SIZE).build();
    Ok(pool.map_err(|cause| Error(format!("cannot start threads: {cause}")))?.install(work))
}

fn load(input: &Input, sources: &Sources) -> Result<Arc<File>, Box<Diagnostic>> {
    match project::read(&input.path) {
        Ok(text) => Ok(sources.add(&input.path, text)),
        Err(cause) => {
            Err(Box::new(diagnostic::unreadable_file(&sources.add(&input.path, String::new()), &cause)))
        }
    }
}

fn read_yaml(inputs: &[Input], sources: &Sources) -> yaml::Reader {
    let mut reader = yaml::Reader::default();
    for input in inputs.iter().filter(|input| input.language == Language::Yaml) {
        match project::read(&input.path) {
            Ok(text) => reader.read(&sources.add(&input.path, text)),
            Err(cause) => reader.unreadable(&sources.add(&input.path, String::new()), &cause),
        }
    }
    reader
}

/// Reads the Erlang, Elixir and YAML files and hands the program to `next`. Also gives the files that cannot
/// be read, and the mistakes in the YAML.
fn with_program<T>(
    inputs: &[Input],
    options: &Options,
    sources: &Sources,
    next: impl FnOnce(&Flow) -> T,
) -> Result<(T, Vec<Diagnostic>), Error> {
    let yaml::Reader { models, contracts, mut mistakes } = read_yaml(inputs, sources);
    let of = |language| inputs.par_iter().filter(move |input| input.language == language);
    let has_elixir = of(Language::Elixir).any(|_| true);
    let library = yaml::library(models, has_elixir).map_err(Error)?;
    let headers = HeaderFiles::new(sources, &options.include_dirs, inputs);
    let front_end = FrontEnd::new(&headers, &options.defines);
    let lower = |input| match load(input, sources) {
        Ok(file) => Either::Left(front_end.lower(&file)),
        Err(unreadable) => Either::Right(*unreadable),
    };
    let (mut modules, mut diagnostics): (Vec<Module>, Vec<_>) = of(Language::Erlang).partition_map(lower);
    if has_elixir {
        let (files, unreadable): (Vec<_>, Vec<_>) = of(Language::Elixir)
            .partition_map(|input| load(input, sources).map_or_else(|it| Either::Right(*it), Either::Left));
        let is_modelled = |module: &str| library.conduct(module).is_some();
        let front_end = elixir::FrontEnd::new(sources, &is_modelled, library.definitions());
        let broken = |&span| {
            yaml::Mistake::new(span, "this is not Elixir code", "write `def`s, as in the body of a module")
        };
        mistakes.extend(front_end.broken_models.iter().map(broken));
        modules.extend(front_end.lower(&files));
        diagnostics.extend(unreadable);
    }
    mistakes.extend(sidecar::apply(
        contracts,
        &mut modules,
        &|module, member| match module.file.notation() {
            Notation::Erlang => {
                front_end.lower_type(module, &member.text, &sources.get(member.span.file), member.span)
            }
            Notation::Elixir => elixir::lower_type(module, &member.text, member.span),
        },
    ));
    let models = Behaviour::ALL.map(|_| OnceLock::new());
    let model = |behaviour: Behaviour| {
        models[behaviour as usize].get_or_init(|| {
            let file = sources.add(Path::new(behaviour.name()), behaviour.model().into());
            FrontEnd::new(&headers, &[]).lower(&file)
        })
    };
    modules.par_iter_mut().for_each(|module| behaviour::add_loop(module, model, &library));
    diagnostics.extend(mistakes.into_iter().map(diagnostic::of_yaml));
    let program = Program::new(&modules);
    let contracts = Contracts::read(&program);
    Ok((next(&Flow::new(&program, &contracts, &library)), diagnostics))
}

/// The translation under the reading that fits the contracts best, with the checker's verdict on it.
fn best_translation(flow: &Flow, world: &World, rules: pat::Options) -> (Translation, Verdict) {
    let attempt = |reading: &Reading| {
        let translation = translate(flow, world, reading);
        let verdict = pat::check(&translation.program, rules);
        (translation, verdict)
    };
    let faults = |(translation, verdict): &(Translation, Verdict), id: &InterfaceId| {
        verdict
            .findings
            .iter()
            .filter(|finding| finding.interfaces.contains(&translation.interfaces[id.0]))
            .count()
    };
    let first = attempt(&Reading::default());
    let mut keeps_old_pid = first.0.compared.clone();
    keeps_old_pid.retain(|id| faults(&first, id) > 0);
    if keeps_old_pid.is_empty() {
        return first;
    }
    let second = attempt(&Reading { keeps_old_pid: keeps_old_pid.clone() });
    keeps_old_pid.retain(|id| faults(&second, id) < faults(&first, id));
    attempt(&Reading { keeps_old_pid })
}
