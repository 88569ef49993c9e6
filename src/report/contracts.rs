//! The contracts of processes, for a reader, for a program and for storing.

use std::fmt::Write;

use annotate_snippets::renderer::Style;
use serde_json::{Value, json};

use super::text::printable;
use crate::actor::{ELIXIR, Type};
use crate::protocol::{Offer, Process, module_name, without_keys};
use crate::source::Sources;
use crate::yaml::quoted;

pub fn human(processes: &[Process], sources: &Sources) -> String {
    let (mut text, bold) = (String::new(), Style::new().bold());
    for process in processes {
        let (title, place) = (printable(&process.title()), printable(&sources.place(process.span)));
        let kind = match (process.name.contains('/'), process.is_written) {
            (false, false) => process.name.clone(),
            (false, true) => format!("{}, written", process.name),
            (true, true) => "written".into(),
            (true, false) => "inferred".into(),
        };
        _ = writeln!(text, "{bold}{title}{bold:#} ({kind}, {place})\n  pattern  {}", process.pattern);
        process.order().into_iter().for_each(|order| _ = writeln!(text, "  order    {}", printable(order)));
        process.topics.iter().for_each(|topic| _ = writeln!(text, "  topic    {}", printable(topic)));

        for offer in process.offers() {
            let (word, line) = process.line(offer);
            _ = writeln!(text, "  {word:<8} {}", printable(&line));
        }
        text.push('\n');
    }
    text + &super::text::counted(processes.len(), "process") + "\n"
}

pub fn json(processes: &[Process], sources: &Sources) -> String {
    let entry = |process: &Process| {
        let offer = |offer: &Offer| {
            let message = process.notation.of_type(offer.shown());
            json!({"as": offer.word(), "message": message, "replies": process.replies(offer)})
        };
        let file = sources.get(process.span.file);
        json!({
            "process": process.title(),
            "file": file.path.to_string_lossy(),
            "line": file.position(process.span.start).0,
            "written": process.is_written,
            "pattern": process.pattern.to_string(),
            "order": process.order(),
            "topics": process.topics,

            "takes": process.offers().iter().map(offer).collect::<Vec<_>>(),
        })
    };
    format!("{:#}\n", json!({"version": 1, "processes": processes.iter().map(entry).collect::<Vec<Value>>()}))
}

/// The name of a module as the reader of contracts takes it.
fn key(module: &str) -> String {
    let is_plain = module.starts_with(ELIXIR) || module.starts_with(char::is_lowercase);
    let is_plain = is_plain && module.chars().all(|c| c.is_ascii_alphanumeric() || "._".contains(c));
    let is_keyword = ["null", "true", "false"].contains(&&*module_name(module).to_lowercase());
    if is_plain && !is_keyword { module_name(module).into() } else { quoted(&format!("'{module}'")) }
}

pub fn yaml(processes: &[Process]) -> String {
    let mut text = format!("version: 1\ncontracts:{}\n", if processes.is_empty() { " {}" } else { "" });
    for group in processes.chunk_by(|a, b| a.module == b.module) {
        _ = writeln!(text, "  {}:\n    processes:", key(&group[0].module));
        for process in group {
            _ = writeln!(
                text,
                "      {}:\n        pattern: {}\n        takes:",
                quoted(&process.name),
                quoted(&process.pattern.to_string())
            );
            let stored = |ty: &Type| quoted(&process.notation.of_type(&without_keys(ty)));
            for offer in &process.takes {
                _ = writeln!(text, "          - {}: {}", offer.word(), stored(&offer.message));
                if !offer.replies.is_empty() {
                    let mut replies: Vec<String> = offer.replies.iter().map(stored).collect();
                    replies.dedup();
                    _ = writeln!(text, "            replies: [{}]", replies.join(", "));
                }
            }
        }
    }
    text
}
