//! Small programs that each show one thing, with the expected result marked on its line.

use std::path::PathBuf;

use crate::support::*;

fn cases(folder: &str) -> Vec<(PathBuf, Project)> {
    entries(&repository(folder)).into_iter().map(|case| (case.clone(), Project::of(&[&case]))).collect()
}

#[test]
fn cases_get_their_marked_results() {
    assert_markers(cases("fixtures/cases").iter().map(|(path, project)| (path.as_path(), project)));
}

/// Those that are named invalid do not compile, or need a library.
fn compile_together(folder: &str) {
    let cases = entries(&repository(folder));
    let valid = cases.iter().filter(|case| !name(case).contains("invalid_"));
    Project::of(&valid.map(PathBuf::as_path).collect::<Vec<_>>()).compile();
}

#[test]
fn cases_compile() {
    compile_together("fixtures/cases");
}

#[test]
fn cases_and_their_translations_get_the_same_verdict() {
    cases("fixtures/cases").iter().for_each(|(path, project)| project.assert_translation_agrees(name(path)));
}

/// These results are reached beside the printed translation, which does not show them.
#[test]
fn the_searches_get_their_marked_results() {
    assert_markers(cases("fixtures/searches").iter().map(|(path, project)| (path.as_path(), project)));
    compile_together("fixtures/searches");
}

#[test]
fn pat_cases_get_their_marked_results() {
    assert_markers(cases("fixtures/pat").iter().map(|(path, project)| (path.as_path(), project)));
}

/// The tutorial has modules, changes to them as diffs, `git` commands, and the output for each step. It ends
/// with the report for a pull request, as a quotation. The README shows one of its diagnostics.
#[test]
fn the_tutorial_shows_what_erlmb_prints() {
    use std::fs::read_to_string;
    use std::process::Command;

    const SHOWN_COMMIT: &str = "35a212c216";
    let project = Project::new(&[]);
    let git = |line: &str| {
        let settings =
            ["-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false"];
        // Only the last argument may be quoted.
        let (words, quoted) = line.split_once(" \"").unwrap_or((line, ""));
        let mut command = Command::new("git");
        command.args(settings).args(words.strip_prefix("git ").unwrap().split(' '));
        project.tool(command.args(quoted.strip_suffix('"')))
    };
    let erlmb = |args: &str| {
        let printed = project.text(&args.split(' ').collect::<Vec<_>>());
        if !args.starts_with("diff") {
            return printed;
        }
        let commit = git("git rev-parse main");
        printed.replace(&commit[..SHOWN_COMMIT.len()], SHOWN_COMMIT)
    };

    let tutorial = read_to_string(repository("docs/tutorial.md")).unwrap();
    let mut files: Vec<String> = Vec::new();
    let mut outputs = 0;
    for block in tutorial.split("\n```").skip(1).step_by(2) {
        let (language, text) = block.split_once('\n').unwrap();
        match language {
            "erlang" => {
                let (module, _) = text.strip_prefix("-module(").unwrap().split_once(')').unwrap();
                let file = format!("{module}.erl");
                project.write(&file, format!("{text}\n"));
                project.compile();
                files.push(file);
            }
            "diff" => {
                let side = |other: char| {
                    let lines = text.lines().filter(|line| !line.starts_with(other));
                    lines.map(|line| &line[1..]).collect::<Vec<_>>().join("\n")
                };
                let (old, new) = (side('+'), side('-'));
                let read = |file: &str| read_to_string(project.path().join(file)).unwrap();
                let file = files.iter().find(|file| read(file.as_str()).contains(&old)).expect(text);
                project.write(file, read(file.as_str()).replace(&old, &new));
                project.compile();
            }
            "sh" => {
                for line in text.lines() {
                    git(line);
                }
            }
            _ => {
                let (args, printed) = text.strip_prefix("$ erlmb ").expect(text).split_once('\n').unwrap();
                assert_eq!(erlmb(args), format!("{printed}\n"));
                outputs += 1;
            }
        }
    }
    assert!(outputs >= 6);

    let quoted = tutorial.lines().filter_map(|line| line.strip_prefix('>'));
    let quoted: Vec<&str> = quoted.map(|line| line.strip_prefix(' ').unwrap_or(line)).collect();
    assert_eq!(erlmb("diff main --format markdown"), quoted.join("\n") + "\n");

    let readme = read_to_string(repository("README.md")).unwrap();
    let (example, _) = readme.split_once("```text\n").unwrap().1.split_once("```").unwrap();
    assert!(tutorial.contains(example), "{example}");
}

/// Each of these crashes or hangs on the BEAM, for the reason at the top of its first file.
#[test]
fn no_broken_program_is_verified() {
    for (path, project) in cases("fixtures/broken") {
        let summary = &project.report(&[])["summary"];
        assert!(summary["unchecked"] != 0 || summary["faulty"] != 0, "{}", path.display());
    }
}

#[test]
fn the_broken_programs_compile() {
    cases("fixtures/broken").iter().for_each(|(_, project)| project.compile());
}
