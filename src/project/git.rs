//! A copy of the source as it was at a revision. Neither the working tree nor the index is touched.

use std::ffi::OsStr;
use std::io::{BufRead, BufReader, Read, Write};
use std::path::{Component, Path, PathBuf};
use std::process::{Command, Stdio};

use rustc_hash::FxHashSet;
use tempfile::TempDir;

use super::{layout, paths};

const EXTENSIONS: [&str; 6] = ["erl", "hrl", "ex", "pat", "yaml", "yml"];
/// A file of any other name may be a header or a template, unless it has more bytes than this.
const MAX_OTHER: u64 = 1 << 20;
/// How deep in `_build` a build tool links back to the project: `default/lib/shop/src`.
const LINK_DEPTH: usize = 4;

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

/// An entry of `git ls-tree --long`.
struct Entry<'l> {
    mode: &'l str,
    object: &'l str,
    size: u64,
    path: &'l Path,
}

impl<'l> Entry<'l> {
    fn read(line: &'l [u8]) -> Option<Entry<'l>> {
        let (facts, path) = std::str::from_utf8(line).ok()?.split_once('\t')?;
        let [mode, _, object, size] = facts.split_whitespace().collect::<Vec<_>>()[..] else { return None };
        let entry = Entry { mode, object, size: size.parse().unwrap_or(0), path: Path::new(path) };
        entry.path.components().all(|part| matches!(part, Component::Normal(_))).then_some(entry)
    }

    fn is_submodule(&self) -> bool {
        self.mode == "160000"
    }

    fn may_be_read(&self) -> bool {
        let is_source =
            self.path.extension().and_then(OsStr::to_str).is_some_and(|it| EXTENSIONS.contains(&it));
        !self.is_submodule() && (is_source || self.size <= MAX_OTHER)
    }
}

/// The paths that `git ls-files` gives.
fn files(top: &Path, options: &[&str]) -> Result<Vec<String>, String> {
    let listing = output(top, &[&["ls-files", "-z"], options].concat())??;
    Ok(String::from_utf8_lossy(&listing).split_terminator('\0').map(String::from).collect())
}

#[cfg(unix)]
fn link(target: &Path, path: &Path) -> std::io::Result<()> {
    std::os::unix::fs::symlink(target, path)
}

#[cfg(not(unix))]
fn link(_: &Path, _: &Path) -> std::io::Result<()> {
    Ok(())
}

fn extract(top: &Path, entries: &[Entry], into: &Path) -> std::io::Result<()> {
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
    for &Entry { mode, object, path, .. } in entries.iter().filter(|entry| entry.may_be_read()) {
        writeln!(requests, "{object}")?;
        let mut header = String::new();
        answers.read_line(&mut header)?;
        let size = header.split_whitespace().nth(2).and_then(|size| size.parse::<u64>().ok());
        let size = size.ok_or_else(|| std::io::Error::other(format!("git lacks {}", path.display())))?;
        let (mut content, path) = (Vec::new(), into.join(path));
        answers.by_ref().take(size + 1).read_to_end(&mut content)?;
        content.pop();
        std::fs::create_dir_all(path.parent().unwrap_or(into))?;
        if mode == "120000" { links.push((content, path)) } else { std::fs::write(path, content)? }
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
        let failed = |cause: std::io::Error| format!("cannot copy the files of `{revision}`: {cause}");
        let folder = TempDir::new().map_err(failed)?;
        // A project may find its own headers by the name of its folder.
        let copy =
            folder.path().canonicalize().map_err(failed)?.join(top.file_name().unwrap_or(OsStr::new("top")));
        std::fs::create_dir_all(copy.join(".git")).map_err(failed)?;
        let checkout = Checkout { _folder: folder, top, copy, commit: base.chars().take(10).collect() };
        checkout.fill(&checkout.top, &base, &failed)?;
        std::fs::create_dir_all(checkout.path(&here)).map_err(failed)?;

        // Fetched dependencies are in no commit, so both sides get those of the working tree.
        let root = layout::root_of(&here).unwrap_or(&here);
        for name in ["_build", "deps", "_checkouts"] {
            checkout.share(&layout::umbrella_of(root).unwrap_or(root).join(name)).map_err(failed)?;
        }
        Ok(checkout)
    }

    /// Copies a commit of the repository or submodule in a folder, as far as that is checked out.
    fn fill(
        &self,
        top: &Path,
        commit: &str,
        failed: &dyn Fn(std::io::Error) -> String,
    ) -> Result<(), String> {
        let listing = output(top, &["ls-tree", "-r", "-z", "--long", commit])??;
        let flagged = files(top, &["-t"])?;
        let left_out = flagged.iter().filter_map(|line| line.strip_prefix("S ")).map(Path::new);
        let left_out: FxHashSet<&Path> = left_out.filter(|path| !top.join(path).exists()).collect();
        let mut entries: Vec<_> = listing.split(|&byte| byte == 0).filter_map(Entry::read).collect();
        entries.retain(|entry| !left_out.contains(entry.path));
        extract(top, &entries, &self.path(top)).map_err(failed)?;
        for entry in entries.iter().filter(|entry| entry.is_submodule()) {
            let folder = top.join(entry.path);
            if folder.join(".git").exists() && output(&folder, &["cat-file", "-e", entry.object])?.is_ok() {
                self.fill(&folder, entry.object, failed)?;
            } else {
                self.share(&folder).map_err(failed)?;
            }
        }
        // What the build has generated is in no commit.
        let ignored = files(top, &["--others", "--ignored", "--exclude-standard", "--directory"])?;
        ignored.iter().try_for_each(|path| self.share(&top.join(path.trim_end_matches('/')))).map_err(failed)
    }

    /// Gives the copy a file or folder of the working tree, unless the commit has its own.
    fn share(&self, path: &Path) -> std::io::Result<()> {
        let own = self.path(path);
        let is_linked = || own.ancestors().take_while(|it| *it != self.copy).any(Path::is_symlink);
        if !path.exists() || own.symlink_metadata().is_ok() || is_linked() {
            return Ok(());
        }
        std::fs::create_dir_all(own.parent().unwrap_or(&self.copy))?;
        self.mirror(path, if path.ends_with("_build") { LINK_DEPTH } else { 0 })
    }

    /// Links to the files of the working tree. A link from `_build` back into the project leads into the copy.
    fn mirror(&self, path: &Path, depth: usize) -> std::io::Result<()> {
        let (own, real) = (self.path(path), path.canonicalize().unwrap_or(path.to_owned()));
        if path.is_symlink() {
            link(&self.path(&real), &own)
        } else if depth > 0 && path.is_dir() {
            std::fs::create_dir(own)?;
            paths::entries(path).iter().try_for_each(|inner| self.mirror(inner, depth - 1))
        } else {
            link(path, &own)
        }
    }

    /// Where a path of the working tree is in the copy. One outside the repository stays as it is.
    pub fn path(&self, path: &Path) -> PathBuf {
        let whole = paths::absolute(path, &paths::working_directory());
        whole.strip_prefix(&self.top).map_or(whole.clone(), |inner| self.copy.join(inner))
    }
}
