//! The command line.

use std::io::{ErrorKind, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, Parser, Subcommand, ValueEnum};

/// Translation makes many small terms, and the allocator of the system spends a third of a run on them.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Finds message-passing bugs in Erlang and Elixir before the code runs
#[derive(Parser)]
#[command(version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Check that every message is taken and every wait has a sender
    #[command(after_help = "Exit status: 0 with no error, 1 with errors, 2 if the check could not be made.")]
    Check {
        #[command(flatten)]
        code: Code,
        /// How to print the report
        #[arg(long, value_enum, default_value_t = Format::Human)]
        format: Format,
        /// How a mailbox that arrives in a message is kept apart from those in use
        #[arg(long, value_enum, default_value_t = Mode::Interface)]
        mode: Mode,
        /// List each receive that could not be checked, with the reason
        #[arg(long)]
        show_unchecked: bool,
        /// Let the tuples, sums and lists of a Pat program hold usable mailboxes
        #[arg(long)]
        liberal_datatypes: bool,
    },
    /// Print the Pat program that Erlang and Elixir code is checked as
    EmitPat {
        #[command(flatten)]
        code: Code,
    },
}

#[derive(Args)]
struct Code {
    /// Files, or folders of .erl, .ex and .pat files [default: the working directory]
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Search this folder for headers
    #[arg(short = 'I', value_name = "DIR")]
    include_dirs: Vec<PathBuf>,
    /// Define a macro
    #[arg(short = 'D', value_name = "NAME[=VALUE]", value_parser = define)]
    defines: Vec<(String, Option<String>)>,
    /// Read contracts and library models from this YAML file, besides each *.erlmb.yaml in the folders
    #[arg(long, value_name = "FILE")]
    contracts: Vec<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Human,
    Json,
}

#[derive(Clone, Copy, ValueEnum)]
enum Mode {
    /// Mailboxes with different interfaces are different mailboxes
    Interface,
    /// A clause that takes a message may use no other mailbox
    Strict,
}

fn define(text: &str) -> Result<(String, Option<String>), &'static str> {
    let (name, value) =
        text.split_once('=').map_or((text, None), |(name, value)| (name, Some(value.to_owned())));
    if name.is_empty() { Err("the macro has no name") } else { Ok((name.to_owned(), value)) }
}

impl Code {
    fn options(&self) -> erlmb::Options {
        let mut options = erlmb::Options::default();
        options.include_dirs.clone_from(&self.include_dirs);
        options.defines.clone_from(&self.defines);
        options.contracts.clone_from(&self.contracts);
        options
    }
}

/// A reader that has closed the pipe has all that it wants.
fn print(mut stream: impl Write, text: &str) -> Result<(), String> {
    match stream.write_all(text.as_bytes()).and_then(|()| stream.flush()) {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(format!("cannot write the output: {cause}"))
        }
        _ => Ok(()),
    }
}

fn run(command: Command) -> Result<erlmb::Report, String> {
    match command {
        Command::Check { code, format, mode, show_unchecked, liberal_datatypes } => {
            let mut options = code.options();
            options.liberal_datatypes = liberal_datatypes;
            options.mode = match mode {
                Mode::Interface => erlmb::Mode::Interface,
                Mode::Strict => erlmb::Mode::Strict,
            };
            let report = erlmb::check(&code.paths, &options).map_err(|error| error.to_string())?;
            match format {
                Format::Json => print(std::io::stdout(), &report.json())?,
                Format::Human => print(
                    anstream::stdout(),
                    &(report.diagnostics_text() + &report.summary_text(show_unchecked)),
                )?,
            }
            Ok(report)
        }
        Command::EmitPat { code } => {
            let (program, report) =
                erlmb::emit_pat(&code.paths, &code.options()).map_err(|error| error.to_string())?;
            print(std::io::stdout(), &program)?;
            print(anstream::stderr(), &report.diagnostics_text())?;
            Ok(report)
        }
    }
}

fn main() -> ExitCode {
    match run(Cli::parse().command) {
        Ok(report) => ExitCode::from(u8::from(report.errors() > 0)),
        Err(cause) => {
            _ = print(std::io::stderr(), &format!("error: {cause}\n"));
            ExitCode::from(2)
        }
    }
}
