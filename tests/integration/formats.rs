//! The formats of the report, the pages of the codes, and text that tries to be more than text.

use std::process::Command;

use serde_json::Value;

use crate::support::*;

pub const HOSTILE: &str = r#"'a"`|<b>\n\e[31m%0A::#{x}\\ \'*_'"#;

pub fn hostile(taken: &str) -> String {
    format!(
        "-module(m).\n-export([main/0]).\nmain() -> P = spawn(fun loop/0), P ! {{{HOSTILE}, self()}}, P ! fine.\n\
             loop() -> receive fine -> loop(); {{{taken}, From}} -> From ! {HOSTILE}, loop() end.\n"
    )
}

#[test]
fn each_format_keeps_text_as_text() {
    let project = Project::new(&[("a, b:c.erl", &hostile("other"))]);
    for format in ["human", "short", "github"] {
        let text = project.text(&["check", "--format", format]);
        assert!(!text.contains('\x1b'), "{text}");
        insta::assert_snapshot!(format, text);
    }
    for format in ["mermaid", "dot"] {
        insta::assert_snapshot!(format, project.text(&["graph", "--format", format]));
    }
}

#[test]
fn sarif_fits_its_schema() {
    let metadata = Command::new(env!("CARGO"))
        .args(["metadata", "--format-version", "1", "--locked"])
        .current_dir(repository(""))
        .output();
    let metadata: Value = serde_json::from_slice(&metadata.unwrap().stdout).unwrap();
    let package =
        metadata["packages"].as_array().unwrap().iter().find(|it| it["name"] == "serde-sarif").unwrap();
    let schema =
        std::path::Path::new(package["manifest_path"].as_str().unwrap()).with_file_name("src/schema.json");
    let (mut schemas, mut compiler) = (boon::Schemas::new(), boon::Compiler::new());
    compiler.enable_format_assertions();
    let schema = compiler.compile(schema.to_str().unwrap(), &mut schemas).unwrap();

    let project = Project::new(&[("a b.erl", &hostile("other"))]);
    let mut log: Value = serde_json::from_str(&project.text(&["check", "--format", "sarif"])).unwrap();
    schemas.validate(&log, schema).unwrap();
    let (run, result) = (&log["runs"][0], &log["runs"][0]["results"][0]);
    assert_eq!(result["locations"][0]["physicalLocation"]["artifactLocation"]["uri"], "a%20b.erl");
    assert_eq!(
        run["tool"]["driver"]["rules"][result["ruleIndex"].as_u64().unwrap() as usize]["id"],
        result["ruleId"]
    );
    log["runs"][0]["results"][0]["level"] = "fatal".into();
    assert!(schemas.validate(&log, schema).is_err());
}

#[test]
fn the_examples_of_each_code_behave_as_its_page_says() {
    let pages = entries(&repository("docs/codes"));
    assert_eq!(pages.len(), 16);
    for page in pages {
        let (code, project) = (name(&page).trim_end_matches(".md"), Project::new(&[]));
        let text = project.text(&["explain", code]);
        let blocks: Vec<_> =
            text.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap()).collect();
        assert_eq!(blocks.len(), 2, "{code}");
        for ((language, example), wanted) in blocks.into_iter().zip([vec![code], vec![]]) {
            let extension = [("erlang", "erl"), ("elixir", "ex"), ("pat", "pat")]
                .iter()
                .find(|it| it.0 == language)
                .unwrap()
                .1;
            let report = Project::new(&[(&format!("example.{extension}"), example)]).report(&[]);
            let mut codes: Vec<_> = report["diagnostics"]
                .as_array()
                .unwrap()
                .iter()
                .map(|it| it["code"].as_str().unwrap())
                .collect();
            codes.dedup();
            assert_eq!(codes, wanted, "{example}");
        }
    }
}

#[test]
fn the_completions_for_bash_offer_the_commands() {
    let project = Project::new(&[]);
    project.write("erlmb.bash", project.text(&["completions", "bash"]));
    let complete =
        ". ./erlmb.bash; COMP_WORDS=(erlmb con); COMP_CWORD=1; _erlmb erlmb con erlmb; echo $COMPREPLY";
    assert_eq!(project.tool(Command::new("bash").args(["-c", complete])), "contracts\n");
}
