//! Keeps a bug in erlmb to the module that sets it off.

use std::panic::{AssertUnwindSafe, catch_unwind};

use rayon::iter::Either;

use crate::source::{File, FileId};

/// The work on a file has failed, for a reason that is not the user's fault.
pub struct Failure {
    pub file: FileId,
    pub phase: &'static str,
    pub cause: String,
}

/// The result of some work, or the message of its panic. What the work shares with others must be immutable,
/// or a cache that stays true when it is left half filled.
pub fn attempt<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no cause is given").to_owned()
    })
}

/// Does one phase of the work on a file.
pub fn isolated<T>(phase: &'static str, file: &File, work: impl FnOnce() -> T) -> Result<T, Failure> {
    let result = attempt(|| {
        #[cfg(test)]
        assert!(!file.text.contains(&format!("planted failure in {phase}")), "planted");
        work()
    });
    result.map_err(|cause| Failure { file: file.id, phase, cause })
}

/// For `partition_map`.
pub fn either<T, E>(result: Result<T, E>) -> Either<T, E> {
    result.map_or_else(Either::Right, Either::Left)
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    /// The status of each site and the diagnostics, with a sound module beside one that fails in a phase.
    fn findings(phase: &str, (name, text): (&str, &str)) -> (Vec<Value>, Vec<Value>) {
        let folder = tempfile::tempdir().unwrap();
        let sound = "-module(sound). -export([f/0]). f() -> self() ! a, receive a -> ok end.";
        std::fs::write(folder.path().join("sound.erl"), sound).unwrap();
        std::fs::write(folder.path().join(name), format!("{text} planted failure in {phase}\n")).unwrap();
        let report = crate::check(&[folder.path().into()], &Default::default()).unwrap();
        let report: Value = serde_json::from_str(&report.json()).unwrap();
        let each = |list: &str, field: &str| {
            report[list].as_array().unwrap().iter().map(|it| it[field].clone()).collect()
        };
        assert!(report["diagnostics"][0]["file"].as_str().unwrap().ends_with(name));
        (each("sites", "status"), each("diagnostics", "message"))
    }

    const ERLANG: (&str, &str) =
        ("bad.erl", "-module(bad). -export([f/0]). f() -> self() ! a, receive a -> ok end. %");
    const ELIXIR: (&str, &str) = ("bad.ex", "defmodule Bad do\ndef f, do: (receive do :a -> :ok end)\nend #");

    #[test]
    fn a_failure_in_reading_costs_one_file() {
        for file in [ERLANG, ELIXIR] {
            let message = json!("internal error while reading this file: planted");
            assert_eq!(findings("reading", file), (vec![json!("verified")], vec![message]));
        }
    }

    #[test]
    fn a_failure_in_a_summary_costs_the_callbacks_that_lead_there() {
        let server = "-module(bad). -behaviour(gen_server). -export([init/1, handle_cast/2, handle_call/3]).
            init(_) -> {ok, 0}. handle_cast(_, S) -> planted_failure(), {noreply, S}.
            handle_call(_, _, S) -> {reply, ok, S}. planted_failure() -> self() ! a. %";
        let (sites, messages) = findings("no phase", ("bad.erl", server));
        assert_eq!(sites, [json!("unchecked"), json!("verified"), json!("verified")]);
        assert_eq!(messages, [json!("internal error while summarising this file: planted")]);
    }

    #[test]
    fn a_failure_in_checking_leaves_the_sites_of_one_module_unchecked() {
        let message = || vec![json!("internal error while checking this file: planted")];
        for file in [ERLANG, ELIXIR] {
            assert_eq!(findings("checking", file), (vec![json!("unchecked"), json!("verified")], message()));
        }
        assert_eq!(findings("checking", ("bad.pat", "() #")), (vec![json!("verified")], message()));
    }
}
