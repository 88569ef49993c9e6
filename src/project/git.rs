//! A copy of the source as it was at a revision. Neither the working tree nor the index is touched.

use std::ffi::OsStr;
use std::io::{BufRead, BufReader, Read, Write};
use std::path::{Component, Path, PathBuf};
use std::process::{Command, Stdio};

use tempfile::TempDir;

use super::{layout, paths};

const EXTENSIONS: [&str; 10] = ["erl", "hrl", "ex", "exs", "pat", "yaml", "yml", "config", "src", "mk"];

pub struct Checkout {
    _folder: TempDir,
    /// The top of the repository, and of its copy.
    top: PathBuf,
    copy: PathBuf,
    /// The merge base, abbreviated.
    pub commit: String,
}

fn output(folder: &Path, args: &[&str]) -> Result<Result<Vec<u8>, String>, String> {
    let output = Command::new("git").current_dir(folder).args(args).stdin(Stdio::null()).output();
    let output =
        output.map_err(|cause| format!("cannot run git: {cause}; install it, or put it on the path"))?;
    Ok(if output.status.success() {
        Ok(output.stdout)
    } else {
        Err(String::from_utf8_lossy(&output.stderr).trim().into())
    })
}

fn line(folder: &Path, args: &[&str]) -> Result<Result<String, String>, String> {
    Ok(output(folder, args)?
        .map(|bytes| String::from_utf8_lossy(&bytes).trim_end_matches(['\n', '\r']).into()))
}

fn merge_base(top: &Path, revision: &str) -> Result<String, String> {
    let is_shallow =
        line(top, &["rev-parse", "--is-shallow-repository"])?.is_ok_and(|answer| answer == "true");
    let deepen = "this clone is shallow, so run `git fetch --unshallow` \
        (in GitHub Actions, check out with `fetch-depth: 0`)";
    let commit = line(
        top,
        &["rev-parse", "--verify", "--quiet", "--end-of-options", &format!("{revision}^{{commit}}")],
    )?;
    let commit = commit.map_err(|_| {
        let remedy = if is_shallow {
            deepen
        } else {
            "check its spelling with `git branch --all`, or run `git fetch`"
        };
        format!("git does not know the revision `{revision}`; {remedy}")
    })?;
    line(top, &["merge-base", "HEAD", &commit])?.map_err(|_| {
        let remedy = if is_shallow { deepen } else { "name a branch that this one has grown from" };
        format!("HEAD and `{revision}` have no commit in common; {remedy}")
    })
}

/// The object and the path of an entry of `git ls-tree`, if it is a file that a check may read.
fn wanted(entry: &[u8]) -> Option<(&str, &Path, bool)> {
    let (facts, path) = std::str::from_utf8(entry).ok()?.split_once('\t')?;
    let (path, facts) = (Path::new(path), facts.split(' ').collect::<Vec<_>>());
    let [mode, "blob", object] = facts[..] else { return None };
    let is_source = path.extension().and_then(OsStr::to_str).is_some_and(|it| EXTENSIONS.contains(&it))
        || path.ends_with("Makefile");
    let is_inside = path.components().all(|part| matches!(part, Component::Normal(_)));
    let is_link = mode == "120000";
    (is_inside && (is_source || is_link)).then_some((object, path, is_link))
}

#[cfg(unix)]
fn link(target: &Path, path: &Path) -> std::io::Result<()> {
    std::os::unix::fs::symlink(target, path)
}

#[cfg(not(unix))]
fn link(_: &Path, _: &Path) -> std::io::Result<()> {
    Ok(())
}

fn extract(top: &Path, listing: &[u8], into: &Path) -> std::io::Result<()> {
    let mut git = Command::new("git")
        .current_dir(top)
        .args(["cat-file", "--batch"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()?;
    let (Some(mut requests), Some(answers)) = (git.stdin.take(), git.stdout.take()) else {
        return Err(std::io::ErrorKind::BrokenPipe.into());
    };
    let (mut answers, mut links) = (BufReader::new(answers), Vec::new());
    for (object, path, is_link) in listing.split(|&byte| byte == 0).filter_map(wanted) {
        writeln!(requests, "{object}")?;
        let mut header = String::new();
        answers.read_line(&mut header)?;
        let size = header.split_whitespace().nth(2).and_then(|size| size.parse::<u64>().ok());
        let size = size.ok_or_else(|| std::io::Error::other(format!("git lacks {}", path.display())))?;
        let (mut content, path) = (Vec::new(), into.join(path));
        answers.by_ref().take(size + 1).read_to_end(&mut content)?;
        content.pop();
        std::fs::create_dir_all(path.parent().unwrap_or(into))?;
        if is_link { links.push((content, path)) } else { std::fs::write(path, content)? }
    }
    drop(requests);
    git.wait()?;
    // Links come last, so that no file is written through one.
    links.iter().try_for_each(|(target, path)| link(Path::new(&*String::from_utf8_lossy(target)), path))
}

impl Checkout {
    /// The files at the merge base of `HEAD` and a revision.
    pub fn of(revision: &str) -> Result<Checkout, String> {
        let here = paths::working_directory();
        let top = line(&here, &["rev-parse", "--show-toplevel"])?;
        let top = PathBuf::from(
            top.map_err(|said| format!("a diff needs a git repository, and git says: {said}"))?,
        );
        let (top, base) = (top.canonicalize().unwrap_or(top.clone()), merge_base(&top, revision)?);
        let listing = output(&top, &["ls-tree", "-r", "-z", &base])??;
        let failed = |cause: std::io::Error| format!("cannot copy the files of `{revision}`: {cause}");
        let folder = TempDir::new().map_err(failed)?;
        // A project may find its own headers by the name of its folder.
        let copy =
            folder.path().canonicalize().map_err(failed)?.join(top.file_name().unwrap_or(OsStr::new("top")));
        std::fs::create_dir_all(copy.join(".git"))
            .and_then(|()| extract(&top, &listing, &copy))
            .map_err(failed)?;
        let checkout = Checkout { _folder: folder, top, copy, commit: base.chars().take(10).collect() };
        std::fs::create_dir_all(checkout.path(&here)).map_err(failed)?;

        // Fetched dependencies are in no commit, so both sides get those of the working tree.
        let root = layout::root_of(&here).unwrap_or(&here);
        for name in ["_build", "deps", "_checkouts"] {
            let fetched = layout::umbrella_of(root).unwrap_or(root).join(name);
            if fetched.is_dir() && checkout.path(&fetched).symlink_metadata().is_err() {
                link(&fetched, &checkout.path(&fetched)).map_err(failed)?;
            }
        }
        Ok(checkout)
    }

    /// Where a path of the working tree is in the copy. One outside the repository stays as it is.
    pub fn path(&self, path: &Path) -> PathBuf {
        let whole = paths::absolute(path, &paths::working_directory());
        whole.strip_prefix(&self.top).map_or(whole.clone(), |inner| self.copy.join(inner))
    }
}
