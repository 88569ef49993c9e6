//! Files that released versions have written still pass. `fixtures/releases` has them, with their sources.

use crate::support::*;

#[test]
fn stored_contracts_pass_and_a_baseline_silences_all_that_it_lists() {
    for release in entries(&repository("fixtures/releases")) {
        let project = Project::of(&[&release]);
        assert_eq!(project.report(&[])["diagnostics"], serde_json::json!([]), "{}", release.display());

        let baseline = project.path().join("erlmb-baseline.yaml");
        let listed = std::fs::read_to_string(&baseline).unwrap().matches("- code:").count();
        std::fs::remove_file(baseline).unwrap();
        assert_eq!(project.report(&[])["diagnostics"].as_array().unwrap().len(), listed);
    }
}
