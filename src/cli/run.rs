//! `erlmb run`.

use std::path::Path;

use super::{Status, print, show};
use crate::pat::run::{End, Run};
use crate::report::text::printable;
use crate::source::Sources;
use crate::{pat, pipeline, project};

pub fn run(path: &Path, seed: u64, steps: u64) -> Status {
    let (sources, name) = (Sources::default(), path.display());
    if path.extension().is_none_or(|extension| extension != "pat") {
        return Err(format!("{name}: only a .pat file can be run"));
    }
    let file = sources.add(path, project::read(path).map_err(|cause| format!("{name}: {cause}"))?);
    let start = || match pat::parse(&file) {
        (_, errors) if !errors.is_empty() => {
            Err(format!("{}: this does not parse; `erlmb check` says why", sources.place(errors[0].span)))
        }
        (program, _) if program.beam => {
            Err(format!("{name}: a translated program leaves out its data, and cannot be run"))
        }
        (program, _) => Ok(pat::run::run(&program, seed, steps)),
    };
    let Run { end, printed, steps } = pipeline::on_threads(start).map_err(|error| error.0)??;
    show(&printed.lines().map(|line| printable(line) + "\n").collect::<String>())?;
    let verdict = match &end {
        End::Done => "every process has finished".into(),
        End::Fail(span) => format!("{}: a process reaches `fail`", sources.place(*span)),
        End::WaitsOnItself(span) => {
            format!("{}: a process waits for a mailbox that nothing else can reach", sources.place(*span))
        }
        End::Deadlock(spans) => {
            format!(
                "processes wait for each other at {}",
                spans.iter().map(|&it| sources.place(it)).collect::<Vec<_>>().join(", ")
            )
        }
        End::Stuck(span, cause) => format!("{}: {cause}", sources.place(*span)),
        End::StepLimit => "the limit is reached; raise it with --steps".into(),
    };
    print(std::io::stderr(), &format!("{} ({steps} steps, seed {seed})\n", printable(&verdict)))?;
    Ok(end != End::Done)
}
