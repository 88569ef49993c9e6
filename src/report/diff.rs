//! What a change does to the contracts: for a terminal, for a pull request, and for a program.

use std::fmt::Write;

use annotate_snippets::renderer::Style;
use serde_json::{Value, json};

use super::Report;
use super::text::{code, counted, markdown, printable};
use crate::diagnostic::{Diagnostic, Severity, Site};
use crate::protocol::{Change, LooseChange, Verdict};
use crate::review::diff::Diff;

/// A comment on GitHub holds 65,536 characters, so long lists and large pictures are cut.
const MAX_ITEMS: usize = 25;
const MAX_EDGES: usize = 40;
/// The bytes for each of the six sections.
const MAX_SECTION: usize = 10_000;

fn heading(change: &Change) -> String {
    let word = match change.verdict() {
        Verdict::Added => "added",
        Verdict::Removed => "removed",
        Verdict::Widened => "widened",
        Verdict::Narrowed => "narrowed",
    };
    if change.is_breaking() { format!("{word}, breaking") } else { word.into() }
}

fn why(site: &Site) -> &str {
    site.reason().unwrap_or("it is faulty")
}

/// The first items, as many as fit in `room` bytes.
fn list(out: &mut String, indent: &str, items: Vec<String>, room: usize) {
    let (end, mut shown) = (out.len() + room, 0);
    for item in items.iter().take(MAX_ITEMS) {
        if out.len() + item.len() < end {
            _ = writeln!(out, "{indent}- {item}");
            shown += 1;
        }
    }
    if items.len() > shown {
        _ = writeln!(out, "{indent}- and {} more", items.len() - shown);
    }
}

impl Diff<'_> {
    fn loose(&self, is_sent: bool) -> impl Iterator<Item = &LooseChange<'_>> {
        self.loose.iter().filter(move |it| it.loose.is_sent == is_sent)
    }

    fn summary(&self) -> String {
        let counts = [
            (self.breaking(), "breaking change"),
            (self.changes.len() - self.breaking(), "compatible change"),
            (self.loose(true).count(), "changed send"),
            (self.loose(false).count(), "changed wait"),
            (self.count_new(Severity::Error), "new error"),
            (self.count_new(Severity::Warning), "new warning"),
            (self.fixed.len(), "fixed finding"),
            (self.lost.len(), "lost verification"),
        ];
        let parts: Vec<String> =
            counts.iter().filter(|count| count.0 > 0).map(|&(count, noun)| counted(count, noun)).collect();
        if parts.is_empty() { "no change to any contract or finding".into() } else { parts.join(", ") }
    }

    pub fn human(&self, report: &Report) -> String {
        let (mut out, bold) = (String::new(), Style::new().bold());
        for change in &self.changes {
            _ = writeln!(out, "{bold}{}{bold:#}: {}", printable(&change.title()), heading(change));
            change.differences.iter().for_each(|it| {
                _ = writeln!(out, "  {} {}", if it.breaks.is_some() { '!' } else { '-' }, printable(&it.text))
            });
            out.push('\n');
        }
        out.extend(self.loose.iter().map(|it| format!("{}\n\n", printable(&it.text()))));
        out.extend(self.new.iter().map(|diagnostic| report.render(diagnostic)));
        for fixed in &self.fixed {
            _ = writeln!(
                out,
                "{bold}fixed{bold:#}[{}]: {}\n",
                fixed.code.name(),
                printable(&format!("{}, in {}", fixed.message, fixed.function))
            );
        }
        for site in &self.lost {
            let place = format!("{} in {}", report.sources.place(site.span), site.function);
            _ = writeln!(
                out,
                "{bold}no longer verified{bold:#}: {}\n  {}\n",
                printable(&place),
                printable(why(site))
            );
        }
        out + &format!("Since {}: {bold}{}{bold:#}\n", printable(&self.base.replace('`', "")), self.summary())
    }

    pub fn markdown(&self, report: &Report) -> String {
        let sources = &report.sources;
        let mut out =
            format!("## Mailbox contracts: {}\n\nCompared with {}.\n", self.summary(), markdown(&self.base));
        let finding = |it: &Diagnostic, place: &str| {
            format!(
                "{} {} in {}: {}",
                it.severity.name(),
                code(it.code.name()),
                code(place),
                markdown(&it.message)
            )
        };
        let site = |it: &&Site| {
            format!("{} in {}: {}", code(&it.function), code(&sources.place(it.span)), markdown(why(it)))
        };
        let change = |it: &Change| {
            let mark = if it.is_breaking() { "**" } else { "" };
            let mut item = format!("{}: {mark}{}{mark}\n", code(&it.title()), heading(it));
            list(
                &mut item,
                "  ",
                it.differences.iter().map(|it| markdown(&it.text)).collect(),
                MAX_SECTION / 4,
            );
            item.trim_end().to_owned()
        };
        let sections: [(&str, Vec<String>); 5] = [
            ("New findings", self.new.iter().map(|it| finding(it, &sources.place(it.span))).collect()),
            ("Processes", self.changes.iter().map(change).collect()),
            ("Other messages", self.loose.iter().map(|it| markdown(&it.text())).collect()),
            ("Fixed findings", self.fixed.iter().map(|it| finding(it, &it.function)).collect()),
            ("No longer verified", self.lost.iter().map(site).collect()),
        ];
        for (title, items) in sections.into_iter().filter(|section| !section.1.is_empty()) {
            _ = writeln!(out, "\n### {title}\n");
            list(&mut out, "", items, MAX_SECTION);
        }
        let picture = self.graph.mermaid();
        if self.graph.edges.len() > MAX_EDGES || picture.len() > MAX_SECTION {
            out += "\nThe part that has changed is too large to draw here; \
                `erlmb graph --process` draws one process.\n";
        } else if !self.graph.edges.is_empty() {
            _ = write!(out, "\n### Messages around the change\n\n```mermaid\n{picture}```\n");
        }
        out
    }

    pub fn json(&self, report: &Report) -> String {
        let change = |change: &Change| {
            let differences =
                change.differences.iter().map(|it| json!({"breaking": it.breaks.is_some(), "text": it.text}));
            let patterns = [change.old, change.new].map(|side| side.map(|it| it.pattern.to_string()));
            json!({
                "process": change.title(),
                "change": change.verdict(),
                "breaking": change.is_breaking(),
                "old_pattern": patterns[0],
                "new_pattern": patterns[1],
                "differences": differences.collect::<Vec<_>>(),
            })
        };
        let fixed = |it: &&Diagnostic| {
            let Diagnostic { code, severity, function, message, .. } = it;
            json!({"code": code.name(), "severity": severity, "function": function, "message": message})
        };
        let loose = |it: &LooseChange| {
            let change = if it.is_new { Verdict::Added } else { Verdict::Removed };
            json!({"function": it.loose.function, "message": it.loose.message(), "change": change})
        };
        let document = json!({
            "version": 1,
            "processes": self.changes.iter().map(change).collect::<Vec<Value>>(),
            "waits": self.loose(false).map(loose).collect::<Vec<_>>(),
            "sends": self.loose(true).map(loose).collect::<Vec<_>>(),
            "new_diagnostics": self.new.iter().map(|it| json!(report.diagnostic_entry(it))).collect::<Vec<_>>(),
            "fixed_diagnostics": self.fixed.iter().map(fixed).collect::<Vec<_>>(),
            "lost_verification": self.lost.iter().map(|it| json!(report.site_entry(it))).collect::<Vec<_>>(),
            "summary": {
                "breaking": self.breaking(),
                "new_errors": self.count_new(Severity::Error),
                "new_warnings": self.count_new(Severity::Warning),
            },
        });
        format!("{document:#}\n")
    }
}
