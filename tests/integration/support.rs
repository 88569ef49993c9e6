//! Runs the binary, and holds its report against the markers in the checked files.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The entries of a folder, sorted. There is at least one.
pub fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut entries: Vec<_> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    entries.sort();
    assert!(!entries.is_empty(), "{} is empty", folder.display());
    entries
}

pub fn name(path: &Path) -> &str {
    path.file_name().unwrap().to_str().unwrap()
}

/// A temporary folder in which the binary runs.
pub struct Project(TempDir);

impl Project {
    pub fn new(files: &[(&str, &str)]) -> Project {
        let project = Project(TempDir::new().unwrap());
        files.iter().for_each(|(name, text)| project.write(name, text));
        project
    }

    /// Copies of these files and of the files in these folders; later ones replace earlier ones.
    pub fn of(sources: &[&Path]) -> Project {
        let project = Project::new(&[]);
        for source in sources {
            for file in if source.is_dir() { entries(source) } else { vec![source.to_path_buf()] } {
                fs::copy(&file, project.path().join(name(&file))).unwrap();
            }
        }
        project
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        let path = self.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    pub fn command(&self, args: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_erlmb"));
        command.args(args).current_dir(self.path()).env_remove("NO_COLOR").env_remove("CLICOLOR_FORCE");
        command
    }

    pub fn run(&self, args: &[&str]) -> Output {
        self.command(args).output().unwrap()
    }

    pub fn text(&self, args: &[&str]) -> String {
        String::from_utf8(self.run(args).stdout).unwrap()
    }

    /// The JSON report, once its errors are seen to agree with the exit status, and its advice to be tested.
    pub fn report(&self, args: &[&str]) -> Value {
        let output = self.run(&[&["check", "--format", "json"], args].concat());
        let report: Value = serde_json::from_slice(&output.stdout)
            .unwrap_or_else(|_| panic!("no report: {}", String::from_utf8_lossy(&output.stderr)));
        assert_eq!(output.status.code(), Some(i32::from(report["summary"]["errors"] != 0)));
        crate::advice::assert_tested(&report);
        report
    }

    /// Each `word: text` in a comment, as file, line and text.
    pub fn markers(&self, word: &str) -> Vec<(String, u64, String)> {
        let mut found = Vec::new();
        for file in entries(self.path()).iter().filter(|path| path.is_file()) {
            for (line, text) in (1..).zip(String::from_utf8_lossy(&fs::read(file).unwrap()).lines()) {
                let marked =
                    ["% ", "# "].iter().find_map(|start| text.split_once(&format!("{start}{word}: ")));
                let text = marked.and_then(|(_, text)| text.split(" % ").next());
                found.extend(text.map(|text| (name(file).to_owned(), line, text.trim().to_owned())));
            }
        }
        found
    }

    /// How the report differs from the `expect` and `unchecked` markers, under the marked `flags`.
    pub fn differences(&self) -> Option<String> {
        let flags = self.markers("flags");
        let flags: Vec<&str> = flags.iter().flat_map(|marker| marker.2.split_whitespace()).collect();
        let report = self.report(&flags);
        let place =
            |item: &Value| (item["file"].as_str().unwrap().to_owned(), item["line"].as_u64().unwrap());

        let expected = self.markers("expect");
        let codes = expected
            .iter()
            .flat_map(|(file, line, codes)| codes.split(' ').map(|code| ((file.clone(), *line), code)));
        let mut wanted: Vec<_> = codes.collect();
        let diagnostics = report["diagnostics"].as_array().unwrap();
        let mut found: Vec<_> =
            diagnostics.iter().map(|item| (place(item), item["code"].as_str().unwrap())).collect();
        wanted.sort();
        found.sort();

        let (sites, unchecked) = (report["sites"].as_array().unwrap(), self.markers("unchecked"));
        let is_marked = |site: &Value, (file, line, words): &(String, u64, String)| {
            place(site) == (file.clone(), *line)
                && site["reason"].as_str().is_some_and(|reason| reason.contains(words))
        };
        let right = found == wanted
            && unchecked.iter().all(|marker| sites.iter().any(|site| is_marked(site, marker)))
            && sites.iter().all(|site| {
                site["status"] == "verified"
                    || !wanted.is_empty()
                    || unchecked.iter().any(|marker| is_marked(site, marker))
            });
        let shown = [&["check", "--show-unchecked"], &flags[..]].concat();
        (!right).then(|| {
            format!("wanted {wanted:?} and unchecked {unchecked:?}, but got:\n{}", self.text(&shown))
        })
    }

    pub fn assert_marked(&self) {
        self.differences().inspect(|differences| panic!("{differences}"));
    }

    /// Takes the contracts out of the modules, and keeps their lines where they are.
    pub fn without_annotations(self) -> Project {
        for file in entries(self.path()) {
            let mut text = fs::read_to_string(&file).unwrap();
            for (start, end) in [("\n-new(", ")."), ("\n-use(", ")."), ("?expects(", "\"),"), ("?as(", "),")]
            {
                while let Some(from) = text.find(start) {
                    let to = from + text[from..].find(end).unwrap() + end.len();
                    let lines = "\n".repeat(text[from..to].matches('\n').count());
                    text.replace_range(from..to, &lines);
                }
            }
            fs::write(file, text).unwrap();
        }
        self
    }

    /// Compiles the modules with warnings as errors.
    pub fn compile(&self) {
        let with = |ending| entries(self.path()).into_iter().filter(move |path| name(path).ends_with(ending));
        let (modules, elixir): (Vec<_>, Vec<_>) = (with(".erl").collect(), with(".ex").collect());
        let mut erlc = Command::new("erlc");
        erlc.current_dir(self.path())
            .args(["-Werror", "-pa", ".", "-I"])
            .arg(repository("annotations"))
            .args(modules);
        let output = erlc.output().expect("the tests need erlc; scripts/test installs it");
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stdout));
        if !elixir.is_empty() {
            self.tool(Command::new("elixirc").arg("--warnings-as-errors").args(elixir));
        }
    }

    /// What a program prints, which must succeed.
    pub fn tool(&self, command: &mut Command) -> String {
        let output = command.current_dir(self.path()).env("ELIXIR_ERL_OPTIONS", "+fnu").output();
        let output =
            output.unwrap_or_else(|_| panic!("the tests need {command:?}; scripts/test installs it"));
        let printed = String::from_utf8(output.stdout).unwrap();
        assert!(output.status.success(), "{printed}{}", String::from_utf8_lossy(&output.stderr));
        printed
    }

    /// What some Elixir code prints.
    pub fn elixir(&self, code: &str) -> String {
        self.tool(Command::new("elixir").args(["-e", code]))
    }

    /// What an Erlang expression prints, which must not raise.
    pub fn evaluate(&self, expression: &str) -> String {
        self.tool(Command::new("erl").args(["-noshell", "-eval", &format!("{expression}, halt().")]))
    }

    /// Whether some site is a callback. Such a process has its cycles of calls found beside Pat.
    pub fn has_server(&self) -> bool {
        self.text(&["emit-pat"]).contains("Other''")
    }

    /// Checks that the printed translation gets the verdict of the Erlang code.
    pub fn assert_translation_agrees(&self, label: &str) {
        let erlang = self.report(&[]);
        let pat = Project::new(&[("out.pat", &self.text(&["emit-pat"]))]).report(&[]);
        let codes = |report: &Value| {
            let codes = report["diagnostics"].as_array().unwrap().iter();
            codes.filter_map(|item| kind_in_pat(item["code"].as_str().unwrap())).collect::<BTreeSet<_>>()
        };
        let (mut found, mut wanted) = (codes(&pat), codes(&erlang));
        if self.has_server() {
            // What the loop of a behaviour leaves behind is judged by its callbacks.
            found.retain(|code| !is_cycle(code) && (code != "stale-message" || wanted.contains(code)));
            wanted.retain(|code| !is_cycle(code));
        }
        assert_eq!(found, wanted, "{label}");
        if erlang["summary"]["unchecked"] == 0
            && erlang["summary"]["faulty"] == 0
            && codes(&erlang).is_empty()
        {
            assert_eq!(pat["summary"]["unchecked"], 0, "{label}");
        }
    }
}

pub fn is_cycle(code: &str) -> bool {
    code.ends_with("deadlock")
}

/// What a fault is to Pat, which knows a refused reply, result or payload only as a message that nothing takes.
fn kind_in_pat(code: &str) -> Option<String> {
    match code {
        "bad-contract" | "unreadable" => None,
        "bad-reply" | "bad-return" | "payload-mismatch" => Some("unexpected-message".into()),
        _ => Some(code.into()),
    }
}

pub fn numbered(count: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    (1..=count).map(item).collect::<Vec<_>>().join(separator)
}

/// Fails with every difference, not just the first.
pub fn assert_markers<'a>(projects: impl Iterator<Item = (&'a Path, &'a Project)>) {
    let wrong = projects
        .filter_map(|(path, project)| Some(format!("{}: {}", path.display(), project.differences()?)));
    let wrong: Vec<String> = wrong.collect();
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}
