//! Programs with no annotations. Each has a correct form, and most have a faulty one beside it.

use std::path::PathBuf;

use crate::support::*;

fn programs() -> Vec<(PathBuf, Project)> {
    let forms = entries(&repository("fixtures/inferred")).into_iter().flat_map(|case| entries(&case));
    forms.map(|form| (form.clone(), Project::of(&[&form]))).collect()
}

#[test]
fn each_gets_its_marked_results() {
    assert_markers(programs().iter().map(|(path, project)| (path.as_path(), project)));
}

#[test]
fn no_correct_form_expects_a_diagnostic_and_no_faulty_one_is_verified() {
    for (path, project) in programs() {
        let (expected, unchecked) = (project.markers("expect"), project.markers("unchecked"));
        let sound =
            if name(&path) == "correct" { expected.is_empty() } else { expected.len() + unchecked.len() > 0 };
        assert!(sound, "{}", path.display());
    }
}

#[test]
fn each_compiles() {
    for form in ["correct", "faulty"] {
        let forms: Vec<_> =
            programs().into_iter().map(|program| program.0).filter(|path| name(path) == form).collect();
        Project::of(&forms.iter().map(PathBuf::as_path).collect::<Vec<_>>()).compile();
    }
}

/// A cycle of waits is found beside Pat, and Pat does not know which tags are alike.
#[test]
fn the_printed_translation_has_a_diagnostic_where_the_program_has_one() {
    let is_beside_pat = |project: &Project| {
        let expected = project.markers("expect");
        expected.iter().any(|marker| marker.2 == "deadlock" || is_cycle(&marker.2) && project.has_server())
    };
    for (path, project) in programs().iter().filter(|(_, project)| !is_beside_pat(project)) {
        let pat = Project::new(&[("out.pat", &project.text(&["emit-pat"]))]).report(&[]);
        let diagnostics = pat["diagnostics"].as_array().unwrap();
        assert_eq!(diagnostics.is_empty(), project.markers("expect").is_empty(), "{}", path.display());
        assert!(
            diagnostics.iter().all(|found| found["code"] != "syntax" && found["code"] != "type-mismatch"),
            "{}",
            path.display()
        );
    }
}

#[test]
fn the_runtime_behaves_as_it_is_modelled() {
    let printed =
        Project::new(&[]).tool(&mut std::process::Command::new(repository("scripts/check-runtime")));
    assert_eq!(printed.lines().last(), Some("66 facts hold"));
}
