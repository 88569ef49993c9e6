//! Tests of the front end as a whole: small programs in, the lowered code as text out.

mod annotations;
mod lexing;
mod lowering;
mod mutants;
mod preprocessing;
mod problems;
mod show;

use std::path::Path;
use std::sync::Arc;

use super::{FrontEnd, Headers, Include};
use crate::actor::{ExprKind, Module, Receive};
use crate::source::{File, Sources, Span};

struct InMemory(Vec<Arc<File>>);

impl Headers for InMemory {
    fn find(&self, include: &Include) -> Option<Arc<File>> {
        self.0.iter().find(|file| file.path == Path::new(include.name)).cloned()
    }
}

struct Lowered {
    sources: Sources,
    module: Module,
}

/// Lowers the text as the file `m.erl`.
fn lower_with(text: &str, headers: &[(&str, &str)], defines: &[(&str, Option<&str>)]) -> Lowered {
    let sources = Sources::default();
    let add = |name: &str, text: &str| sources.add(Path::new(name), text.to_owned());
    let headers = InMemory(headers.iter().map(|(name, text)| add(name, text)).collect());
    let defines: Vec<_> = defines.iter().map(|&(name, value)| (name.into(), value.map(Into::into))).collect();
    let file = add("m.erl", text);
    let module = std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(64 << 20);
        thread.spawn_scoped(scope, || FrontEnd::new(&headers, &defines).lower(&file)).unwrap().join().unwrap()
    });
    Lowered { sources, module }
}

fn lower(text: &str) -> Lowered {
    lower_with(text, &[], &[])
}

/// The body of the last function of a module that has no problem.
#[track_caller]
fn body(text: &str) -> String {
    lower(text).body()
}

/// The expression, lowered as the body of `f(A, B)`.
#[track_caller]
fn expr(text: &str) -> String {
    body(&format!("f(A, B) -> {text}."))
}

impl Lowered {
    #[track_caller]
    fn body(&self) -> String {
        assert_eq!(self.problems(), [""; 0]);
        let function = self.module.functions.iter().rfind(|function| function.written).unwrap();
        show::Show(function).expr(&function.clauses[0].body)
    }

    fn text(&self, span: Span) -> String {
        self.sources.get(span.file).text[span.range()].to_owned()
    }

    /// Each as `marked text: cause`.
    fn problems(&self) -> Vec<String> {
        self.module
            .problems
            .iter()
            .map(|problem| format!("{}: {}", self.text(problem.span), problem.cause))
            .collect()
    }

    fn functions(&self) -> Vec<String> {
        self.module
            .functions
            .iter()
            .filter(|function| function.written)
            .map(|function| function.name.to_string())
            .collect()
    }

    fn receives(&self) -> Vec<&Receive> {
        let mut found = Vec::new();
        for clause in self.module.functions.iter().flat_map(|function| &function.clauses) {
            clause.body.walk(&mut |expr| {
                if let ExprKind::Receive(receive) = &expr.kind {
                    found.push(&**receive);
                }
            });
        }
        found
    }
}
