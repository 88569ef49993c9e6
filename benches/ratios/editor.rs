//! How soon the language server answers an edit, how often that first answer stands, and whether its memory grows.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use serde_json::json;

use super::client::Client;
use super::measure::{Result, cheapest};
use super::{Target, check, entries, folder, ratio, row};

/// Together they have over 100,000 lines, and many servers.
const APPLICATIONS: [&str; 4] = ["inets", "mnesia", "ssh", "ssl"];
const MODULES: usize = 40;
const EDITS: usize = 1_000;

/// Copies the sources and headers below a folder, and notes the modules.
fn copy(from: &Path, to: &Path, modules: &mut Vec<PathBuf>) -> Result<()> {
    fs::create_dir_all(to)?;
    for entry in entries(from)? {
        let target = to.join(entry.file_name().unwrap_or_default());
        if entry.is_dir() {
            copy(&entry, &target, modules)?;
        } else if entry.extension().is_some_and(|it| it == "erl" || it == "hrl") {
            fs::copy(&entry, &target)?;
            modules.extend(entry.extension().is_some_and(|it| it == "erl").then_some(target));
        }
    }
    Ok(())
}

/// With the tag of its first request misspelt, if it makes one.
fn misspelt(text: &str) -> Option<String> {
    let tag = |(at, _): (usize, &str)| {
        let (line, start) = (text[at..].lines().next()?, text[..at].rfind('\n')? + 1);
        let is_code = text[start..at].starts_with([' ', '\t']) && !text[start..at].contains('%');
        let tag = line.find('{').filter(|&it| is_code && line[it + 1..].starts_with(char::is_lowercase))?;
        Some(at + tag + 1)
    };
    let at = ["call(", "cast(", " ! "].iter().find_map(|word| text.match_indices(word).find_map(tag))?;
    Some(format!("{}x{}", &text[..at], &text[at..]))
}

/// With a statement more in a function near its middle.
fn extended(text: &str, number: usize) -> Option<String> {
    let half = text.floor_char_boundary(text.len() / 2);
    let is_head =
        |&at: &usize| text[..at].rsplit('\n').next().is_some_and(|it| it.starts_with(char::is_lowercase));
    let at =
        text.match_indices(") ->\n").map(|it| it.0).filter(is_head).min_by_key(|at| at.abs_diff(half))?;
    Some(format!("{}) -> _ = {number},{}", &text[..at], &text[at + 4..]))
}

fn megabytes(client: &Client) -> Result<f64> {
    let output = Command::new("ps").args(["-o", "rss=", "-p", &client.server.id().to_string()]).output()?;
    Ok(String::from_utf8(output.stdout)?.trim().parse::<f64>()? * 1024.0 / 1e6)
}

pub fn measure() -> Result<()> {
    let (root, mut modules) = (tempfile::tempdir()?, Vec::new());
    for name in APPLICATIONS {
        copy(&folder(&format!("code:lib_dir({name})"))?, &root.path().join(name), &mut modules)?;
    }
    let read = |path: &PathBuf| -> Result<(String, String)> {
        let text = String::from_utf8_lossy(&fs::read(path)?).into_owned();
        Ok((path.strip_prefix(root.path())?.to_string_lossy().into_owned(), text))
    };
    let files = modules.iter().map(read).collect::<Result<Vec<_>>>()?;
    let lines: usize = files.iter().map(|it| it.1.lines().count()).sum();
    let whole = cheapest(3, &check(root.path(), None))?.wall;

    let mut client = Client::start(root.path());
    client.settle();
    let (senders, others): (Vec<_>, Vec<_>) = files.iter().partition(|it| misspelt(&it.1).is_some());
    let spread = |all: Vec<_>| {
        all.iter().copied().step_by(2 * all.len() / MODULES).take(MODULES / 2).collect::<Vec<_>>()
    };
    let (mut times, mut standing, mut changed) = (Vec::new(), 0, 0);
    for (file, text) in [senders, others].into_iter().flat_map(spread) {
        let Some(edited) = misspelt(text).or_else(|| extended(text, 0)) else { continue };
        let count = |client: &Client| client.diagnostics.values().map(Vec::len).sum::<usize>();
        client.open(file, text);
        client.settle();
        let (before, start) = (count(&client), Instant::now());
        client.change(file, json!({"text": edited}));
        times.push(start.elapsed().as_secs_f64());
        let first = client.diagnostics.clone();
        client.settle();
        standing += usize::from(first == client.diagnostics);
        changed += usize::from(before != count(&client));
    }
    times.sort_by(f64::total_cmp);
    for (name, at) in
        [("median", times.len() / 2), ("9 in 10", times.len() * 9 / 10), ("worst", times.len() - 1)]
    {
        ratio(
            &format!("{lines} lines: an edit, over a check: {name}"),
            (times[at], whole),
            "s",
            Target::AtMost(0.1),
        );
    }
    println!("{standing} of {} first answers stand; {changed} of the edits change the findings", times.len());

    let (file, text) =
        files.iter().find(|it| it.0.ends_with("ssl_manager.erl")).ok_or("there is no ssl_manager")?;
    client.open(file, text);
    let mut memory = Vec::new();
    for number in 1..=EDITS {
        client.change(file, json!({"text": extended(text, number).ok_or("it has no function")?}));
        if number % 50 == 0 {
            client.settle();
            memory.push(megabytes(&client)?);
        }
    }
    let mean = |part: &[f64]| part.iter().sum::<f64>() / part.len() as f64;
    let (first, last) = (mean(&memory[..4]), mean(&memory[memory.len() - 4..]));
    let sides = format!("{last:.0} MB against {first:.0} MB");
    row("memory: edits 801 to 1,000, over 1 to 200", last / first, Target::AtMost(1.1), sides);
    Ok(())
}
