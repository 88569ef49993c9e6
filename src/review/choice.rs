//! The processes that `--process` names.

use crate::actor::similar;
use crate::protocol::Process;

/// Whether a name is that of a process, or of its module.
pub fn is_meant(title: &str, name: &str) -> bool {
    let parts = title.trim_start_matches("fun in ").rsplit_once([':', '.']);
    title == name || parts.is_some_and(|it| it.0 == name && it.1.contains('/'))
}

pub fn no_process(name: &str, titles: &[&str]) -> String {
    let help = similar(name, titles).map_or("`erlmb contracts` lists those that exist".into(), |meant| {
        format!("did you mean `{meant}`?")
    });
    format!("there is no process `{name}`; {help}")
}

pub fn chosen(mut processes: Vec<Process>, name: &str) -> Result<Vec<Process>, String> {
    let titles: Vec<String> = processes.iter().map(Process::title).collect();
    processes.retain(|process| is_meant(&process.title(), name));
    if processes.is_empty() {
        return Err(no_process(name, &titles.iter().map(String::as_str).collect::<Vec<_>>()));
    }
    Ok(processes)
}
