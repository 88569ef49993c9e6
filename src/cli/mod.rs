//! The command line.

mod args;
mod run;

use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use self::args::{Check, CheckFormat, Cli, Command, ContractsFormat, DiffFormat, GraphFormat, Mode, Source};
use crate::diagnostic::{Code, Severity};
use crate::pipeline::{self, Goal, Options, Progress, Run, Survey};
use crate::project::git::Checkout;
use crate::project::{self, Request, Workspace};
use crate::report::{contracts, text};
use crate::review::choice;
use crate::review::diff::Diff;
use crate::silence::baseline;

/// Whether the command has found a reason to fail, or why it could not do its job.
type Status = Result<bool, String>;

/// A reader that has closed the pipe has all that it wants.
fn print(mut stream: impl Write, text: &str) -> Result<(), String> {
    match stream.write_all(text.as_bytes()).and_then(|()| stream.flush()) {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(format!("cannot write the output: {cause}"))
        }
        _ => Ok(()),
    }
}

/// Prints a text, whose styles are dropped unless it goes to a terminal.
fn show(text: &str) -> Result<(), String> {
    print(anstream::stdout(), text)
}

fn deliver(text: &str, output: Option<&Path>) -> Result<(), String> {
    output.filter(|path| *path != Path::new("-")).map_or_else(
        || show(text),
        |path| project::deliver(path, &anstream::adapter::strip_str(text).to_string()),
    )
}

fn survey(workspace: &Workspace, options: &Options, goal: Goal) -> Result<Survey, String> {
    Run { workspace, options, goal, uses_baseline: true, progress: Progress::on_terminal() }
        .survey()
        .map_err(|error| error.0)
}

fn open(code: &Source) -> Result<Workspace, String> {
    let workspace = pipeline::open(&code.options().request(&code.paths)).map_err(|error| error.0)?;
    for note in &workspace.notes {
        print(std::io::stderr(), &format!("warning: {}\n", text::printable(note)))?;
    }
    Ok(workspace)
}

fn check(flags: Check) -> Status {
    let mode = if matches!(flags.mode, Mode::Strict) { crate::Mode::Strict } else { crate::Mode::Interface };
    let options = &Options { mode, liberal_datatypes: flags.liberal_datatypes, ..flags.code.options() };
    let mut workspace = open(&flags.code)?;
    if let Some(path) = flags.baseline {
        if !flags.write_baseline && !path.exists() {
            return Err(format!("{}: no such file; add --write-baseline to make it", path.display()));
        }
        workspace.baseline = path;
    }
    let (uses_baseline, progress) = (!flags.write_baseline, Progress::on_terminal());
    let run = Run { workspace: &workspace, options, goal: Goal::Check, uses_baseline, progress };
    let Survey { report, scope, .. } = run.survey().map_err(|error| error.0)?;
    if flags.write_baseline {
        let old =
            if scope.is_whole { Vec::new() } else { baseline::load(&workspace.baseline, &report.sources)? };
        project::deliver(&workspace.baseline, &baseline::text(&report.diagnostics, old, &scope))?;
        let (count, path) =
            (text::counted(report.diagnostics.len(), "finding"), workspace.baseline.to_string_lossy());
        return show(&format!("Wrote {count} to {}\n", text::printable(&path))).map(|()| false);
    }
    let summary = report.summary_text(flags.show_unchecked);
    show(&match flags.format {
        CheckFormat::Human => report.diagnostics_text() + &summary,
        CheckFormat::Short => report.short() + &summary,
        CheckFormat::Github => report.github() + &report.summary_text(false),
        CheckFormat::Json => report.json(),
        CheckFormat::Sarif => report.sarif(),
    })?;
    Ok(report.errors() > 0 || flags.deny_warnings && report.warnings() > 0)
}

fn diff(revision: &str, code: &Source, format: DiffFormat, deny_warnings: bool) -> Status {
    let (options, checkout) = (code.options(), Checkout::of(revision)?);
    let (request, workspace) = (options.request(&code.paths), open(code)?);
    let moved = |paths: &[PathBuf]| {
        paths.iter().map(|path| checkout.path(path)).filter(|path| path.exists()).collect::<Vec<_>>()
    };
    let old = Request {
        paths: moved(&request.paths),
        include_dirs: [moved(&request.include_dirs), request.include_dirs.clone()].concat(),
        contracts: moved(&request.contracts),
        folder: Some(checkout.path(Path::new("."))),
        ..request.clone()
    };
    let at_base = |cause: String| format!("at {}: {cause}", checkout.commit);
    let mut before = Workspace::open(&old).map_err(at_base)?;
    // Paths that did not exist then stand for no files, and not for the whole project.
    before.inputs.retain(|_| request.paths.is_empty() || !old.paths.is_empty());
    // What is excluded now has not been removed or fixed.
    let excluded: Vec<_> = before
        .inputs
        .iter()
        .filter(|it| workspace.config.excludes(&before.rooted(&it.path)))
        .map(|it| it.path.clone())
        .collect();
    before.inputs.retain(|it| !excluded.contains(&it.path) || old.paths.contains(&it.path));
    let before = survey(&before, &options, Goal::Everything).map_err(at_base)?;
    let after = survey(&workspace, &options, Goal::Everything)?;
    let diff = Diff::new(
        format!("`{}` (merge base `{}`)", revision.replace('`', "'"), checkout.commit),
        before.side(),
        after.side(),
    );
    show(&match format {
        DiffFormat::Human => diff.human(&after.report),
        DiffFormat::Markdown => diff.markdown(&after.report),
        DiffFormat::Json => diff.json(&after.report),
    })?;
    Ok(diff.breaking() + diff.count_new(Severity::Error) > 0 || deny_warnings && !diff.new.is_empty())
}

fn run(command: Command) -> Status {
    match command {
        Command::Check(flags) => return check(flags),
        Command::Diff { revision, code, format, deny_warnings } => {
            return diff(&revision, &code, format, deny_warnings);
        }
        Command::Contracts { code, format, process, output } => {
            let Survey { processes, report, .. } = survey(&open(&code)?, &code.options(), Goal::Contracts)?;
            let processes = match process {
                Some(name) => choice::chosen(processes, &name)?,
                None => processes,
            };
            let text = match format.unwrap_or(if output.is_some() {
                ContractsFormat::Yaml
            } else {
                ContractsFormat::Human
            }) {
                ContractsFormat::Human => contracts::human(&processes, &report.sources),
                ContractsFormat::Json => contracts::json(&processes, &report.sources),
                ContractsFormat::Yaml => contracts::yaml(&processes),
            };
            // What cannot be read may hold a part of a contract.
            print(anstream::stderr(), &report.short())?;
            deliver(&text, output.as_deref())?;
        }
        Command::Graph { code, format, process, output } => {
            let whole = survey(&open(&code)?, &code.options(), Goal::Everything)?.graph;
            let graph = process.map_or(Ok(whole.clone()), |name| whole.of_process(&name))?;
            deliver(
                &if matches!(format, GraphFormat::Dot) { graph.dot() } else { graph.mermaid() },
                output.as_deref(),
            )?;
        }
        Command::Lsp { code, .. } => return crate::lsp::serve(&code.paths, &code.options()),
        Command::Run { file, seed, steps } => return run::run(&file, seed, steps),
        Command::Explain { code } => show(Code::named(&code).map_or("", Code::page))?,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "erlmb", &mut script);
            show(&String::from_utf8_lossy(&script))?;
        }
        Command::EmitPat { code } => {
            let (program, report) =
                pipeline::emit_pat(&code.paths, &code.options()).map_err(|error| error.0)?;
            show(&program)?;
            print(anstream::stderr(), &report.diagnostics_text())?;
            return Ok(report.errors() > 0);
        }
    }
    Ok(false)
}

/// The whole of the binary. It is no part of the library's interface.
pub fn main() -> ExitCode {
    // A panic becomes a diagnostic or an error, which lacks only its place.
    std::panic::set_hook(Box::new(|panic| {
        let place = panic.location().map(ToString::to_string).unwrap_or_default();
        _ = print(
            std::io::stderr(),
            &format!("erlmb {}: internal error at {place}\n", env!("CARGO_PKG_VERSION")),
        );
    }));
    match run(Cli::parse().command) {
        Ok(fails) => ExitCode::from(u8::from(fails)),
        Err(cause) => {
            _ = print(std::io::stderr(), &format!("error: {}\n", text::printable(&cause)));
            ExitCode::from(2)
        }
    }
}
