//! SARIF 2.1.0, for code scanning.

use std::collections::BTreeMap;
use std::path::Path;

use serde_json::{Value, json};

use super::Report;
use crate::diagnostic::{Code, Diagnostic};
use crate::project::from_repository;
use crate::source::Span;

fn uri(path: &str) -> String {
    let encoded = |byte: u8| {
        if byte.is_ascii_alphanumeric() || b"/._-~".contains(&byte) {
            char::from(byte).into()
        } else {
            format!("%{byte:02X}")
        }
    };
    path.replace(std::path::MAIN_SEPARATOR, "/").bytes().map(encoded).collect()
}

/// Braces mark placeholders, and are doubled to stand for themselves (3.11.5).
fn literal(text: &str) -> String {
    text.replace('{', "{{").replace('}', "}}")
}

/// Brackets mark links.
fn message(text: &str) -> Value {
    json!({"text": literal(text).replace('[', "\\[").replace(']', "\\]")})
}

fn rule(code: &Code) -> Value {
    let summary = code.page().split("\n\n").nth(1).unwrap_or_default().replace('\n', " ");
    json!({
        "id": code.name(),
        "shortDescription": {"text": literal(summary.split_inclusive(". ").next().unwrap_or_default().trim())},
        "fullDescription": {"text": literal(&summary)},
        "help": {"text": literal(code.page()), "markdown": literal(code.page())},
        "defaultConfiguration": {"level": code.severity()},
    })
}

impl Report {
    fn location(&self, span: Span) -> Value {
        let [start, end] = [span.start, span.end].map(|at| self.position(span, at));
        json!({
            "artifactLocation": {"uri": uri(&from_repository(Path::new(&start.file)).to_string_lossy())},
            "region": {"startLine": start.line, "startColumn": start.column, "endLine": end.line, "endColumn": end.column},
        })
    }

    /// `earlier` counts the findings of the same code in the same function, as a baseline tells them apart.
    fn result(&self, diagnostic: &Diagnostic, earlier: usize) -> Value {
        let related = diagnostic.related.iter().enumerate();
        let related = related.map(|(id, (span, label))| {
            json!({"id": id, "physicalLocation": self.location(*span), "message": message(label)})
        });
        json!({
            "ruleId": diagnostic.code.name(),
            "ruleIndex": diagnostic.code as usize,
            "level": diagnostic.severity,
            "message": message(&format!("{}; {}", diagnostic.message, diagnostic.help)),
            "locations": [{
                "physicalLocation": self.location(diagnostic.span),
                "logicalLocations": [{"fullyQualifiedName": diagnostic.function}],
            }],
            "partialFingerprints": {"erlmb/v1": format!("{} {} {earlier}", diagnostic.code.name(), diagnostic.function)},
            "relatedLocations": related.collect::<Vec<_>>(),
        })
    }

    pub(crate) fn sarif(&self) -> String {
        let rules: Vec<_> = Code::ALL.iter().map(rule).collect();
        let driver = json!({"name": "erlmb", "version": env!("CARGO_PKG_VERSION"), "rules": rules});
        let mut counts = BTreeMap::new();
        let result = |it: &Diagnostic| {
            let count =
                counts.entry((it.code, it.function.clone())).and_modify(|count| *count += 1).or_insert(0);
            self.result(it, *count)
        };
        let results: Vec<_> = self.diagnostics.iter().map(result).collect();
        let log = json!({
            "$schema": "https://json.schemastore.org/sarif-2.1.0.json",
            "version": "2.1.0",
            "runs": [{"tool": {"driver": driver}, "columnKind": "unicodeCodePoints", "results": results}],
        });
        format!("{log:#}\n")
    }
}
