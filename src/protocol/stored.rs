//! Holds the code to the contracts of processes that a team has stored.

use super::{Offer, Process, changes};
use crate::actor::Module;
use crate::contract::sidecar::ReadType;
use crate::contract::yaml::StoredProcess;
use crate::diagnostic::{Code, Diagnostic};
use crate::pattern::Pattern;
use crate::yaml::{Mistake, Text};

const HELP: &str = "if the change is meant, store the contracts anew with `erlmb contracts --output FILE`";

/// A stored contract, with its types read in the language of its module.
pub fn read(stored: &StoredProcess, module: &Module, read_type: ReadType) -> Result<Process, Mistake> {
    let help = "`erlmb contracts --format yaml` writes this part";
    let ty = |text: &Text| {
        read_type(module, text)
            .map_err(|(span, cause)| Mistake::new(span, format!("this is not a type: {cause}"), help))
    };
    let mut takes = Vec::new();
    for (envelope, message, replies) in &stored.takes {
        let replies = replies.iter().map(ty).collect::<Result<_, _>>()?;
        takes.push(Offer::new(*envelope, ty(message)?, replies, message.span));
    }
    let pattern = Pattern::parse(&stored.pattern.text);
    let pattern = pattern.map_err(|error| {
        Mistake::new(stored.pattern.span, format!("this pattern needs {}", error.expected), help)
    })?;
    let (name, span, notation) = (stored.name.text.clone(), stored.name.span, module.file.notation());
    Ok(Process {
        module: module.name.clone(),
        name,
        span,
        notation,
        is_written: true,
        is_stored: true,
        pattern,
        takes,
        topics: Vec::new(),
        served: None,
    })
}

/// A diagnostic for each way in which a process offers less than its stored contract.
pub fn enforce(stored: &[Process], actual: &[Process]) -> Vec<Diagnostic> {
    let mut diagnostics = Vec::new();
    for change in changes(stored, actual).into_iter().filter(|change| change.is_breaking()) {
        let title = change.title();
        match (change.old, change.new) {
            (_, Some(process)) => diagnostics.extend(change.differences.iter().filter_map(|difference| {
                let message = format!("`{title}` breaks its stored contract: {}", difference.text);
                Some(
                    Diagnostic::new(difference.breaks?, difference.span, message, HELP)
                        .also(process.span, "the process starts here"),
                )
            })),
            (old, None) => diagnostics.extend(old.map(|old| {
                Diagnostic::new(Code::BadContract, old.span, format!("there is no process `{title}`"), HELP)
            })),
        }
    }
    diagnostics
}
