//! The preprocessor, held against `epp` token by token.
//!
//! `ERLMB_EPP_APPS` names the applications of OTP to compare, as a wildcard such as `*`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::{Preprocessor, WANTED_ATTRIBUTES};
use crate::erlang::shapes::Shapes;
use crate::erlang::syntax::Parser;
use crate::erlang::token::{Token, TokenKind};
use crate::project::{self, HeaderFiles};
use crate::source::Sources;

const APPLICATIONS: &str = "{eunit,diameter,parsetools,ftp}";

/// What a program of Erlang's prints, which must succeed.
fn run(command: &mut Command) -> String {
    let output = command.output().expect("the tests need Erlang; scripts/test installs it");
    let printed = String::from_utf8_lossy(&output.stdout).into_owned();
    assert!(output.status.success(), "{printed}{}", String::from_utf8_lossy(&output.stderr));
    printed
}

fn evaluate(expression: &str) -> String {
    run(Command::new("erl").args(["-noshell", "-eval", &format!("{expression}, halt().")]))
}

/// The folders of a file's application and of the headers of the kernel and stdlib, as its makefile would pass them.
fn include_folders(file: &Path, common: &[PathBuf]) -> Vec<PathBuf> {
    let mut folders: Vec<PathBuf> = file.parent().into_iter().map(Into::into).collect();
    if let Some(sources) = file.ancestors().find(|folder| folder.ends_with("src")) {
        folders.extend([sources.with_file_name("include"), sources.into()]);
        folders.extend_from_slice(common);
        let mut inner: Vec<_> = fs::read_dir(sources).unwrap().map(|entry| entry.unwrap().path()).collect();
        inner.retain(|path| path.is_dir());
        inner.sort();
        folders.extend(inner);
    }
    folders
}

/// The lines of `epp_tokens.erl` for each file.
fn of_epp(files: &[(PathBuf, Vec<PathBuf>)]) -> Vec<Vec<String>> {
    let folder = tempfile::tempdir().unwrap();
    let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/preprocessor/epp_tokens.erl");
    run(Command::new("erlc").current_dir(&folder).args(["-Werror", "+warn_missing_spec_all"]).arg(script));
    let entries: Vec<_> = files.iter().map(|(file, folders)| format!("{{{file:?}, {folders:?}}}")).collect();
    fs::write(folder.path().join("in"), format!("[{}].", entries.join(", "))).unwrap();
    run(Command::new("erl").current_dir(&folder).args([
        "-noshell",
        "-run",
        "epp_tokens",
        "main",
        "in",
        "out",
    ]));
    let mut printed: Vec<Vec<String>> = Vec::new();
    for line in fs::read_to_string(folder.path().join("out")).unwrap().lines() {
        let attribute = line.strip_prefix("- atom:").and_then(|rest| rest.split(' ').next());
        match attribute {
            _ if line == "file" => printed.push(Vec::new()),
            Some(name) if name == "module" || !WANTED_ATTRIBUTES.contains(&name) => {}
            _ => printed.last_mut().unwrap().push(line.into()),
        }
    }
    assert_eq!(printed.len(), files.len());
    printed
}

/// A token as `epp_tokens.erl` prints it.
fn spelt(token: &Token) -> String {
    let character = |c: char| match c.is_ascii_graphic() && c != '\\' {
        true => c.to_string(),
        false => format!("\\{};", u32::from(c)),
    };
    let text = |kind, text: &str| format!("{kind}:{}", text.chars().map(character).collect::<String>());
    match &token.kind {
        kind if let Some(name) = kind.atom() => text("atom", &name),
        TokenKind::Var(name) => text("var", name),
        TokenKind::String(content) => text("string", content),
        TokenKind::Float(value) => format!("float:{}", value.to_bits()),
        TokenKind::BigInteger(_) => "big".into(),
        TokenKind::Dot => "dot".into(),
        other => other.to_string(),
    }
}

fn ours(file: &Path, folders: &[PathBuf], release: &str) -> Vec<String> {
    let (sources, shapes) = (Sources::default(), Shapes::default());
    let headers = HeaderFiles::new(&sources, folders, &[]);
    let versions = ["VSN", "vsn", "COMPILER_VSN"].map(|name| (name.into(), Some("\"1\"".into())));
    let defines = [&versions[..], &[("OTP_RELEASE".into(), Some(release.into()))]].concat();
    let file = sources.add(file, project::read(file).unwrap());
    let expanded = Preprocessor::new(&headers, &defines).run(&file, &mut Parser::new(&shapes));
    expanded.forms.iter().map(|form| form.iter().map(spelt).collect::<Vec<_>>().join(" ")).collect()
}

/// The first token at which two forms differ, with some on each side.
fn difference(theirs: &str, ours: &str) -> String {
    let same = theirs.split(' ').zip(ours.split(' ')).take_while(|pair| pair.0 == pair.1).count();
    let around =
        |form: &str| form.split(' ').skip(same.saturating_sub(4)).take(9).collect::<Vec<_>>().join(" ");
    format!("epp has `{}` where we have `{}`", around(theirs), around(ours))
}

/// Gives the number of forms compared. Where `epp` refuses a form we may keep it, so of such a file
/// only the forms that `epp` gives are compared.
fn assert_agreement(files: Vec<PathBuf>) -> usize {
    let release = evaluate("io:put_chars(erlang:system_info(otp_release))");
    let common = ["kernel", "stdlib"]
        .map(|name| Path::new(&evaluate(&format!("io:put_chars(code:lib_dir({name}))"))).join("include"));
    let files: Vec<_> =
        files.into_iter().map(|file| (file.clone(), include_folders(&file, &common))).collect();
    let (mut differences, mut compared, mut refused) = (Vec::new(), 0, Vec::new());
    for ((file, folders), mut theirs) in files.iter().zip(of_epp(&files)) {
        let mut ours = ours(file, folders, &release);
        if theirs.iter().any(|form| form == "error") {
            theirs.retain(|form| form != "error");
            ours.retain(|form| theirs.contains(form));
            refused.push(file);
        }
        compared += theirs.len();
        let length = theirs.len().max(ours.len());
        [&mut theirs, &mut ours].into_iter().for_each(|forms| forms.resize(length, String::new()));
        let unequal = theirs.iter().zip(&ours).filter(|pair| pair.0 != pair.1).take(20);
        differences.extend(unequal.map(|pair| format!("{}: {}", file.display(), difference(pair.0, pair.1))));
    }
    println!("{} files and {compared} forms; epp refuses a part of {refused:#?}", files.len());
    assert!(differences.is_empty(), "{}", differences.join("\n"));
    compared
}

#[test]
fn the_sources_of_otp_get_the_tokens_of_epp() {
    let applications = std::env::var("ERLMB_EPP_APPS").unwrap_or(APPLICATIONS.into());
    let wildcard = format!("code:lib_dir() ++ \"/{applications}-*/src/**/*.erl\"");
    let listed = evaluate(&format!("[io:format(\"~s~n\", [File]) || File <- filelib:wildcard({wildcard})]"));
    assert!(!listed.is_empty(), "OTP's sources are missing; scripts/test installs them");
    assert!(assert_agreement(listed.lines().map(PathBuf::from).collect()) > 0);
}

#[test]
fn corners_of_the_preprocessor_get_the_tokens_of_epp() {
    const CORNERS: &str = r#"-module(corners).
-define(QUOTE(X), ??X).
-define(AGAIN(X), ?QUOTE(X)).
-define(ID(X), X).
-define(HERE, ?LINE).
-define(HERE(X), {?LINE, X, ?LINE}).
-define(NAME, lists:reverse).
-define(APPLY(M, X), ?M(X)).
-define(NOTHING(), ).
-define(lower, ?MODULE_STRING).
atoms() -> ?QUOTE({a, 'B', 'a b', 'it\'s', '', 'end', a@b, 'é', 'É', 'λ', 'a\nb', 'a"b'}).
strings() -> ?QUOTE(["a", "it's", "\"\\", "\n\t\e\d\0\1", "é", "λ", "\x{80}\x{a0}"]).
numbers() -> ?QUOTE([1, 16#ff, 1_000, 1.5, 1.0e10, 100.0, 1000.0, 0.001, 0.0001, 0.0, 9007199254740992.0, 1.0e300, 1.25e-7, 123456.789]).
large() -> ?QUOTE([123456789012345678901234567890, 16#ffffffffffffffffff]).
characters() -> ?QUOTE([$a, $\s, $\n, $', $", $\\, $é, $λ, $\0]).
symbols(X) -> ?QUOTE(fun(Y) when Y =/= X -> <<Y:8>> ! #{a => X#r.f} end).
nested() -> {?AGAIN(?HERE), ?ID(?ID(?QUOTE(?ID(1))))}.
lines() ->
    {?HERE,
     ?HERE(
        ?LINE
     ),
     ?ID(
        ?HERE),
     ?
     LINE}.
calls(X) -> {?NAME(X), ?APPLY(ID, X), ?NOTHING() ?lower}.
blocks(X) -> {?ID(case X of a -> 1, 2 end), ?ID(fun F(_) -> F, 1 end), ?ID(fun calls/1), ?ID(<<1, 2>>)}.
own({_, _}, [_, _]) -> {?FUNCTION_NAME, ?FUNCTION_ARITY, ?MODULE, ?MACHINE, ?FILE}.
-if(?OTP_RELEASE < 20 orelse defined(ABSENT)).
chosen() -> first.
-elif(is_atom(?MODULE) andalso 7 rem 4 =:= 3).
chosen() -> second.
-else.
chosen() -> third.
-endif.
-undef(HERE).
-ifndef(HERE).
undefined() -> true.
-endif.
-file("grammar.yrl", 100).
moved() ->
    {?FILE, ?LINE}.
-file("corners.erl", 7).

back() -> {?FILE, ?LINE}.
"#;
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("corners.erl");
    fs::write(&file, CORNERS).unwrap();
    assert_eq!(assert_agreement(vec![file]), 15);
}
