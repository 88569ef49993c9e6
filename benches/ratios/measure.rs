//! What a run of a command costs. CPU time and peak memory come from GNU time.

use std::process::{Command, Stdio};
use std::time::Instant;

pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// In seconds and megabytes.
pub struct Cost {
    pub wall: f64,
    pub cpu: f64,
    pub memory: f64,
}

/// The wall time of a command, which may report findings but must do its job.
fn wall(command: &mut Command, is_dialyzer: bool) -> Result<f64> {
    let start = Instant::now();
    let status = command.stdout(Stdio::null()).status().map_err(|cause| format!("{command:?}: {cause}"))?;
    let findings = if is_dialyzer { 2 } else { 1 };
    match status.code() {
        Some(code) if code == 0 || code == findings => Ok(start.elapsed().as_secs_f64()),
        _ => Err(format!("{command:?} failed with {status}").into()),
    }
}

pub fn run(command: &Command) -> Result<Cost> {
    let figures = tempfile::NamedTempFile::new()?;
    let mut timed = Command::new("time");
    timed.args(["--quiet", "--format", "%U %S %M", "--output"]).arg(figures.path());
    timed.arg(command.get_program()).args(command.get_args());
    timed.envs(command.get_envs().filter_map(|(name, value)| Some((name, value?))));
    let wall = wall(&mut timed, command.get_program() == "dialyzer")?;
    let figures = std::fs::read_to_string(figures.path())?;
    match figures.split_whitespace().flat_map(str::parse).collect::<Vec<f64>>()[..] {
        [user, system, kilobytes] => Ok(Cost { wall, cpu: user + system, memory: kilobytes * 1024.0 / 1e6 }),
        _ => Err(format!("GNU time printed `{figures}`").into()),
    }
}

/// The fastest of some runs, since noise only ever adds time.
pub fn cheapest(runs: usize, command: &Command) -> Result<Cost> {
    let costs = (0..runs).map(|_| run(command)).collect::<Result<Vec<_>>>()?;
    Ok(costs.into_iter().min_by(|a, b| a.wall.total_cmp(&b.wall)).ok_or("there was no run")?)
}

/// The median wall times of two short commands, which are run in turns.
pub fn in_turns(runs: usize, first: &mut Command, second: &mut Command) -> Result<(f64, f64)> {
    let pairs = (0..runs).map(|_| Ok((wall(first, false)?, wall(second, false)?)));
    let (firsts, seconds): (Vec<f64>, Vec<f64>) = pairs.collect::<Result<_>>()?;
    let median = |mut times: Vec<f64>| {
        times.sort_by(f64::total_cmp);
        times[times.len() / 2]
    };
    Ok((median(firsts), median(seconds)))
}
