//! Reads the YAML format: library models, and contracts for code that has no annotations.
//!
//! A tree with spans is read as `models` and `contracts`. A part with a
//! mistake is reported and left out, and the other parts are still read.

mod behaviours;
mod contracts;
mod models;
mod names;
mod sources;
mod typed;

use rustc_hash::FxHashMap;

pub use self::contracts::{Entry, ModuleContract, Served, StoredProcess};
use super::library::{Library, Models};
use crate::actor::similar;
use crate::source::{File, Span};
use crate::yaml::{self, Mistake, Node, Text, Value};

/// The files of `annotations`, as `build.rs` leaves them. Those after the third are for Elixir.
const BUILT_IN: [&str; 6] = [
    include_str!(concat!(env!("OUT_DIR"), "/otp.json")),
    include_str!(concat!(env!("OUT_DIR"), "/erlang_libraries.json")),
    include_str!(concat!(env!("OUT_DIR"), "/sources.json")),
    include_str!(concat!(env!("OUT_DIR"), "/elixir.json")),
    include_str!(concat!(env!("OUT_DIR"), "/elixir_libraries.json")),
    include_str!(concat!(env!("OUT_DIR"), "/phoenix.json")),
];
const KEYS: &[&str] = &[
    "version",
    "pure",
    "quiet",
    "opaque",
    "roles",
    "returns",
    "definitions",
    "behaviours",
    "sources",
    "contracts",
];

/// What some files say together.
#[derive(Default)]
pub struct Reader {
    pub models: Models,
    pub contracts: Vec<ModuleContract>,
    pub processes: Vec<StoredProcess>,
    pub mistakes: Vec<Mistake>,
}

/// The built-in models, under the user's.
pub fn library(own: Models, has_elixir: bool) -> Result<Library, String> {
    let files = &BUILT_IN[..if has_elixir { BUILT_IN.len() } else { 3 }];
    let built_in = built_in(files).map_err(|cause| format!("the built-in models are broken: {cause}"))?;
    Ok(Library::new(own, built_in))
}

fn built_in(files: &[&str]) -> Result<Models, String> {
    let mut reader = Reader::default();
    for text in files {
        reader.document(&yaml::of_json(text).map_err(|cause| cause.to_string())?);
    }
    reader.mistakes.into_iter().next().map_or(Ok(reader.models), |mistake| Err(mistake.cause))
}

impl Reader {
    pub fn read(&mut self, file: &File) {
        if let Some(root) = self.kept(yaml::parse(file)) {
            self.document(&root);
        }
    }

    fn document(&mut self, root: &Node) {
        let help = "start the file with `version: 1`";
        if !matches!(root.value, Value::Map(_) | Value::Null) {
            return self.mistakes.push(root.misshapen("a map", help));
        }
        match root.get("version") {
            Some(node) if node.version() == Some(1) => {}
            Some(node @ Node { span, .. }) if let Some(version) = node.version() => {
                // The rest may mean something else in that version.
                let cause = format!("version {version} of this format is not known");
                return self.mistakes.push(Mistake::new(
                    *span,
                    cause,
                    "write `version: 1`, or upgrade erlmb",
                ));
            }
            Some(other) => self.mistakes.push(other.misshapen("a number", "write `version: 1`")),
            None => self.mistakes.push(Mistake::new(root.span, "this file has no `version`", help)),
        }
        for (key, node) in self.fields(root, KEYS, help) {
            match key {
                "version" => {}
                "roles" => self.roles(node),
                "returns" => self.returns(node),
                "definitions" => self.definitions(node),
                "behaviours" => self.behaviours(node),
                "sources" => self.sources(node),
                "contracts" => self.modules(node),
                class => self.class(class, node),
            }
        }
    }

    pub fn unreadable(&mut self, file: &File, cause: &str) {
        let cause = format!("cannot read {}: {cause}", file.path.display());
        self.mistakes.push(Mistake::new(file.span(0, 0), cause, "save it as readable text in UTF-8"));
    }

    fn kept<T>(&mut self, result: Result<T, Mistake>) -> Option<T> {
        result.map_err(|mistake| self.mistakes.push(mistake)).ok()
    }

    fn list<'n>(&mut self, node: &'n Node, help: &str) -> &'n [Node] {
        self.kept(node.list(help)).unwrap_or_default()
    }

    /// The entries of a map. Of two with one key, the first holds.
    fn map<'n>(&mut self, node: &'n Node, help: &str) -> Vec<(Text, &'n Node)> {
        let (mut entries, mut seen) = (Vec::new(), FxHashMap::default());
        for (key, value) in self.kept(node.map(help)).unwrap_or_default() {
            let Some(key) = self.kept(key.text("a name", help)) else { continue };
            match seen.get(&key.text) {
                Some(&first) => self.mistakes.push(repeated(&key.text, key.span, first)),
                None => {
                    seen.insert(key.text.clone(), key.span);
                    entries.push((key, value));
                }
            }
        }
        entries
    }

    /// The entries of a map whose keys are fixed.
    fn fields<'n>(
        &mut self,
        node: &'n Node,
        keys: &[&'static str],
        help: &str,
    ) -> Vec<(&'static str, &'n Node)> {
        let entries = self.map(node, help);
        let known = |(key, value): (Text, &'n Node)| {
            let found = keys.iter().find(|known| **known == key.text).map(|&known| (known, value));
            self.kept(found.ok_or_else(|| Mistake::unknown(key.span, "key", &key.text, keys)))
        };
        entries.into_iter().filter_map(known).collect()
    }

    /// The value of a key that a map must have. One that is misspelt has been reported as unknown.
    fn required<'n>(&mut self, node: &'n Node, key: &str, help: &str) -> Option<&'n Node> {
        let entries = node.map(help).ok()?;
        let misspelt =
            |written: &Node| matches!(&written.value, Value::Text(word) if similar(word, &[key]).is_some());
        if node.get(key).is_none() && !entries.iter().any(|entry| misspelt(&entry.0)) {
            self.mistakes.push(Mistake::new(node.span, format!("this entry has no `{key}`"), help));
        }
        node.get(key)
    }
}

fn repeated(key: &str, span: Span, first: Span) -> Mistake {
    Mistake::new(span, format!("the key `{key}` is given twice"), "merge the two entries, or remove one")
        .after(first)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::actor::FunctionName;
    use crate::contract::library::Conduct;
    use crate::contract::role::{Class, Gives, Role};

    fn role(library: &Library, module: &str, name: &str, arity: usize) -> Option<Role> {
        library.role(&FunctionName { module: module.into(), name: name.into(), arity }).cloned()
    }

    #[test]
    fn the_built_in_models_parse_and_answer_by_name_and_arity() {
        let library = library(Models::default(), true).unwrap();
        assert_eq!(role(&library, "erlang", "/", 2), Some(Role::Inspect(Gives::Float)));
        assert_eq!(role(&library, "erlang", "*", 2), Some(Role::Arithmetic));
        assert_eq!(role(&library, "math", "sqrt", 1), Some(Role::Inspect(Gives::Float)));
        assert_eq!(role(&library, "erlang", "exit", 1), Some(Role::Raise(Class::Exit)));
        assert_eq!(role(&library, "erlang", "exit", 2), Some(Role::Kill));
        assert_eq!(role(&library, "erlang", "put", 2), None);
    }

    #[test]
    fn broken_built_in_models_are_an_error() {
        assert!(
            built_in(&[r#"{"version": 1, "rolls": []}"#]).err().unwrap().contains("there is no key `rolls`")
        );
    }

    #[test]
    fn the_users_entry_wins_and_then_the_most_exact() {
        let own = "version: 1\nopaque: [lists]\nroles:\n\
                   - {is: signal, functions: ['timer:*', 'dep:*/1']}\n\
                   - {is: send, functions: ['timer:post/*']}\n\
                   - {is: port, functions: [timer:post/3]}";
        let mut reader = Reader::default();
        reader.read(&crate::source::Sources::default().add("own.yaml".as_ref(), own.into()));
        let library = library(reader.models, false).unwrap();
        assert_eq!(library.conduct("lists"), Some(Conduct::Opaque));
        assert_eq!(role(&library, "timer", "sleep", 1), Some(Role::Signal));
        let post = [1, 2, 3].map(|arity| role(&library, "timer", "post", arity).unwrap());
        assert_eq!(post, [Role::Signal, Role::Send, Role::Port]);
        assert_eq!([1, 2].map(|arity| role(&library, "dep", "f", arity)), [Some(Role::Signal), None]);
    }
}
