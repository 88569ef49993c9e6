//! The commands and their flags.

use std::path::PathBuf;

use clap::builder::PossibleValuesParser;
use clap::{Args, Parser, Subcommand, ValueEnum};

use crate::diagnostic::Code;
use crate::pipeline::Options;

/// Finds message-passing bugs in Erlang and Elixir before the code runs
#[derive(Parser)]
#[command(name = "erlmb", version)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Check that every message is taken and every wait has a sender
    #[command(after_help = "Exit status: 0 with no error, 1 with errors, 2 if the check could not be made.")]
    Check(Check),
    /// Show what each process takes and answers
    Contracts {
        #[command(flatten)]
        code: Source,
        /// [default: human, or yaml with --output]
        #[arg(long, value_enum)]
        format: Option<ContractsFormat>,
        /// Show only this process, or those of this module
        #[arg(long, value_name = "NAME")]
        process: Option<String>,
        /// Write to this file, or with - to standard output; a *.erlmb.yaml in the project is enforced from then on
        #[arg(long, short, value_name = "FILE")]
        output: Option<PathBuf>,
    },
    /// Compare the contracts and findings of the working tree with those of its merge base with a revision
    #[command(after_help = "Exit status: 1 on a breaking change or a new \
            error, 2 if the comparison could not be made.")]
    Diff {
        /// A branch, a tag or a commit, such as origin/main
        #[arg(value_name = "REV")]
        revision: String,
        #[command(flatten)]
        code: Source,
        #[arg(long, value_enum, default_value = "human")]
        format: DiffFormat,
        /// Fail on a new warning too
        #[arg(long)]
        deny_warnings: bool,
    },
    /// Draw who sends what to whom
    Graph {
        #[command(flatten)]
        code: Source,
        #[arg(long, value_enum, default_value = "mermaid")]
        format: GraphFormat,
        /// Draw only this process, or those of this module, with their neighbours
        #[arg(long, value_name = "NAME")]
        process: Option<String>,
        /// Write to this file, or with - to standard output
        #[arg(long, short, value_name = "FILE")]
        output: Option<PathBuf>,
    },
    /// Serve an editor, by the Language Server Protocol on standard input and output
    Lsp {
        #[command(flatten)]
        code: Source,
        /// Changes nothing; some editors pass it
        #[arg(long, hide = true)]
        stdio: bool,
    },
    /// Say what a diagnostic code means, with a faulty and a fixed example
    Explain {
        #[arg(value_parser = PossibleValuesParser::new(Code::names()))]
        code: String,
    },
    /// Run a Pat program, whether or not it is well typed
    #[command(
        after_help = "Exit status: 0 if every process finishes, 1 if not, 2 if the file cannot be read."
    )]
    Run {
        #[arg(value_name = "FILE.pat")]
        file: PathBuf,
        /// Decides the schedule and each random number
        #[arg(long, default_value_t = 0)]
        seed: u64,
        /// Stop after this many steps
        #[arg(long, default_value_t = 2_000_000)]
        steps: u64,
    },
    /// Print the completions for a shell
    Completions { shell: clap_complete::Shell },
    /// Print the Pat program that Erlang and Elixir code is checked as
    EmitPat {
        #[command(flatten)]
        code: Source,
    },
}

#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    pub code: Source,
    /// How to print the report
    #[arg(long, value_enum, default_value = "human")]
    pub format: CheckFormat,
    /// List each receive that could not be checked, with the reason
    #[arg(long)]
    pub show_unchecked: bool,
    /// Fail on a warning too
    #[arg(long)]
    pub deny_warnings: bool,
    /// Leave out the findings in this file [default: erlmb-baseline.yaml in the project]
    #[arg(long, value_name = "FILE")]
    pub baseline: Option<PathBuf>,
    /// Store the present findings as the baseline, so that only new ones fail
    #[arg(long)]
    pub write_baseline: bool,
    /// How a mailbox that arrives in a message is kept apart from those in use
    #[arg(long, value_enum, default_value = "interface")]
    pub mode: Mode,
    /// Let the tuples, sums and lists of a Pat program hold usable mailboxes
    #[arg(long)]
    pub liberal_datatypes: bool,
}

#[derive(Args)]
pub struct Source {
    /// Files, or folders of .erl, .ex and .pat files [default: the project around the working directory]
    #[arg(value_name = "PATH")]
    pub paths: Vec<PathBuf>,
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
pub enum CheckFormat {
    Human,
    Json,
    Short,
    Github,
    Sarif,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum ContractsFormat {
    Human,
    Yaml,
    Json,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum DiffFormat {
    Human,
    Markdown,
    Json,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum GraphFormat {
    Mermaid,
    Dot,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Mode {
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

impl Source {
    pub fn options(&self) -> Options {
        let (include_dirs, defines, contracts) =
            (self.include_dirs.clone(), self.defines.clone(), self.contracts.clone());
        Options { include_dirs, defines, contracts, ..Options::default() }
    }
}
