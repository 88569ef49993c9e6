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

#[test]
fn cases_compile() {
    let cases = entries(&repository("fixtures/cases"));
    Project::of(
        &cases
            .iter()
            .filter(|case| !name(case).contains("invalid_"))
            .map(PathBuf::as_path)
            .collect::<Vec<_>>(),
    )
    .compile();
}

#[test]
fn cases_and_their_translations_get_the_same_verdict() {
    cases("fixtures/cases").iter().for_each(|(path, project)| project.assert_translation_agrees(name(path)));
}

/// These faults are found beside the printed translation, which does not show them.
#[test]
fn the_searches_get_their_marked_results() {
    assert_markers(cases("fixtures/searches").iter().map(|(path, project)| (path.as_path(), project)));
    Project::of(&[&repository("fixtures/searches")]).compile();
}

#[test]
fn pat_cases_get_their_marked_results() {
    assert_markers(cases("fixtures/pat").iter().map(|(path, project)| (path.as_path(), project)));
}

/// The tutorial has modules, changes to them as diffs, and the output for each.
#[test]
fn the_tutorial_shows_what_erlmb_prints() {
    let tutorial = std::fs::read_to_string(repository("docs/tutorial.md")).unwrap();
    let blocks: Vec<_> =
        tutorial.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n')).collect();
    let (project, mut module, mut file) = (Project::new(&[]), "", "");
    let mut outputs = 0;
    for (language, text) in blocks {
        if language == "erlang" || language == "elixir" {
            (module, file) = (text, if language == "erlang" { "shop.erl" } else { "thumbnails.ex" });
            project.write(file, module);
            project.compile();
        } else if language == "diff" {
            let side = |other| {
                text.lines()
                    .filter(|line| !line.starts_with(other))
                    .map(|line| format!("{}\n", &line[1..]))
                    .collect::<String>()
            };
            assert!(module.contains(&side('+')), "{text}");
            project.write(file, module.replace(&side('+'), &side('-')));
        } else if let Some((command, printed)) =
            text.strip_prefix("$ erlmb ").and_then(|text| text.split_once('\n'))
        {
            assert_eq!(project.text(&command.split(' ').collect::<Vec<_>>()), printed);
            outputs += 1;
        }
    }
    assert!(outputs >= 3);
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
