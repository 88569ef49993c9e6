//! Prints erlmb's speed and memory as ratios, each side measured in the same run. See `docs/figures.md`.
//!
//! Arguments choose groups: `otp`, `dialyzer`, `small`, `scale` and `editor`. Any other is a program that `small` times
//! instead of the paper's.

#[path = "../../tests/integration/client.rs"]
#[allow(dead_code, clippy::unwrap_used, clippy::expect_used, clippy::panic)]
mod client;
mod editor;
mod growing;
mod measure;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use self::measure::{Cost, Result, cheapest, run};

const GROUPS: [&str; 5] = ["otp", "dialyzer", "small", "scale", "editor"];
/// Makes this program the other side of the first ratio.
const PARSE: &str = "--parse-alone";

fn erlmb(threads: Option<usize>) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_erlmb"));
    command.envs(threads.map(|count| ("RAYON_NUM_THREADS", count.to_string())));
    command
}

fn check(path: &Path, threads: Option<usize>) -> Command {
    let mut command = erlmb(threads);
    command.arg("check").arg(path);
    command
}

enum Target {
    AtMost(f64),
    AtLeast(f64),
}

fn row(work: &str, figure: f64, target: Target, sides: String) {
    let (holds, target) = match target {
        Target::AtMost(bound) => (figure <= bound, format!("at most {bound}")),
        Target::AtLeast(bound) => (figure >= bound, format!("at least {bound}")),
    };
    println!("{work:<48}{figure:>8.2}  {target:<14}{:<8}{sides}", if holds { "met" } else { "missed" });
}

fn ratio(work: &str, (ours, other): (f64, f64), unit: &str, target: Target) {
    row(work, ours / other, target, format!("{ours:.2} {unit} against {other:.2} {unit}"));
}

fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut paths = fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    paths.sort();
    Ok(paths)
}

/// Parses each `.erl` file below a path, and drops its tree.
fn parse_alone(path: &Path, parser: &mut tree_sitter::Parser) -> Result<()> {
    if path.is_dir() {
        entries(path)?.iter().try_for_each(|inner| parse_alone(inner, parser))?;
    } else if path.extension().is_some_and(|it| it == "erl") {
        parser.parse(fs::read(path)?, None).ok_or("tree-sitter gave no tree")?;
    }
    Ok(())
}

/// The folder that an expression of `code` gives.
fn folder(expression: &str) -> Result<PathBuf> {
    let eval = format!("io:put_chars({expression}), halt().");
    let output = Command::new("erl").args(["-noshell", "-eval", &eval]).output();
    Ok(String::from_utf8(output.map_err(|cause| format!("cannot run erl: {cause}"))?.stdout)?.into())
}

fn otp() -> Result<()> {
    let sources = folder("code:lib_dir()")?;
    let parsing = cheapest(2, Command::new(env::current_exe()?).arg(PARSE).arg(&sources))?;
    let one = cheapest(2, &check(&sources, Some(1)))?;
    let two = cheapest(2, &check(&sources, Some(2)))?;
    ratio("OTP: CPU time, over tree-sitter alone", (one.cpu, parsing.cpu), "s", Target::AtMost(2.5));
    row("OTP: MB on two threads", two.memory, Target::AtMost(500.0), format!("{:.0} MB on one", one.memory));
    ratio("OTP: one thread, over two", (one.wall, two.wall), "s", Target::AtLeast(1.7));
    Ok(())
}

/// Dialyzer gets its table of erts, kernel and stdlib for nothing, as it does after its first run.
fn dialyzer() -> Result<()> {
    let (mnesia, table) =
        (folder("code:lib_dir(mnesia)")?, Path::new(env!("CARGO_TARGET_TMPDIR")).join("otp.plt"));
    if !table.exists() {
        let flags = ["--quiet", "--build_plt", "--apps", "erts", "kernel", "stdlib", "--output_plt"];
        run(Command::new("dialyzer").args(flags).arg(&table))?;
    }
    let mut dialyzer = Command::new("dialyzer");
    dialyzer.args(["--quiet", "--no_check_plt", "--plt"]).arg(&table).arg("--src").arg(mnesia.join("src"));
    let (theirs, ours) = (cheapest(1, &dialyzer)?, cheapest(3, &check(&mnesia, None))?);
    ratio("mnesia: Dialyzer, over erlmb", (theirs.wall, ours.wall), "s", Target::AtLeast(15.0));
    Ok(())
}

fn small(mut programs: Vec<PathBuf>) -> Result<()> {
    if programs.is_empty() {
        programs = entries(&Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/erlang"))?;
    }
    for program in programs {
        let (ours, idle) = measure::in_turns(40, &mut check(&program, None), erlmb(None).arg("--version"))?;
        let name = program.file_name().unwrap_or_default().to_string_lossy();
        ratio(&format!("{name}: over --version"), (ours * 1e3, idle * 1e3), "ms", Target::AtMost(2.0));
    }
    Ok(())
}

fn scale() -> Result<()> {
    for growing::Family { name, sizes, files } in growing::FAMILIES {
        let cost = |size: usize| -> Result<Cost> {
            let folder = tempfile::tempdir()?;
            files(size).into_iter().try_for_each(|(file, text)| fs::write(folder.path().join(file), text))?;
            // A program that is given up on says nothing about the cost of checking it.
            let report = check(folder.path(), None).args(["--format", "json"]).output()?.stdout;
            let summary = &serde_json::from_slice::<serde_json::Value>(&report)?["summary"];
            if summary["verified"] == 0 || summary["unchecked"] != 0 || summary["faulty"] != 0 {
                return Err(format!("{size} {name} are not verified: {summary}").into());
            }
            cheapest(5, &check(folder.path(), None))
        };
        let (small, large) = (cost(sizes[0])?, cost(sizes[1])?);
        let work = |what| format!("{} {name}, over {}: {what}", sizes[1], sizes[0]);
        ratio(&work("time"), (large.wall * 1e3, small.wall * 1e3), "ms", Target::AtMost(12.0));
        ratio(&work("memory"), (large.memory, small.memory), "MB", Target::AtMost(12.0));
    }
    Ok(())
}

fn main() -> Result<()> {
    let arguments: Vec<String> = env::args().skip(1).filter(|it| it != "--bench").collect();
    if let [flag, path] = &arguments[..]
        && flag == PARSE
    {
        let mut parser = tree_sitter::Parser::new();
        parser.set_language(&tree_sitter_erlang::LANGUAGE.into())?;
        return parse_alone(Path::new(path), &mut parser);
    }
    let (groups, programs): (Vec<_>, Vec<_>) = arguments.iter().partition(|it| GROUPS.contains(&it.as_str()));
    let small = || small(programs.iter().map(PathBuf::from).collect());
    let work: [&dyn Fn() -> Result<()>; 5] = [&otp, &dialyzer, &small, &scale, &editor::measure];
    let mut chosen =
        GROUPS.iter().zip(work).filter(|it| groups.is_empty() || groups.iter().any(|group| group == it.0));
    chosen.try_for_each(|(_, work)| work())
}
