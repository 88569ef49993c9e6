//! `erlmb.yaml`, the settings of a project.

use std::path::{Path, PathBuf};

use globset::{GlobBuilder, GlobSet, GlobSetBuilder};

use super::{paths, read};
use crate::diagnostic::{Code, Severity};
use crate::source::Sources;
use crate::yaml::{self, Mistake, Node, Text};

pub const NAMES: [&str; 2] = ["erlmb.yaml", "erlmb.yml"];
const KEYS: [&str; 6] = ["version", "paths", "exclude", "contracts", "severity", "baseline"];

/// Its paths are complete.
#[derive(Clone, Default)]
pub struct Config {
    pub paths: Option<Vec<PathBuf>>,
    exclude: GlobSet,
    pub contracts: Vec<PathBuf>,
    /// `None` switches a code off.
    pub severities: Vec<(Code, Option<Severity>)>,
    pub baseline: Option<PathBuf>,
    /// An `erlmb.yml` beside an `erlmb.yaml`.
    pub ignored: Option<PathBuf>,
}

fn texts(node: &Node, key: &str) -> Result<Vec<Text>, Mistake> {
    let help = format!("list them, as in `{key}: [first, second]`");
    node.list(&help)?.iter().map(|item| item.text("a path", &help)).collect()
}

fn existing(root: &Path, node: &Node, key: &str) -> Result<Vec<PathBuf>, Mistake> {
    let path = |Text { text, span }| match root.join(&text) {
        path if path.exists() => Ok(path),
        _ => Err(Mistake::new(
            span,
            format!("there is no `{text}`"),
            "a path starts at the folder of this file",
        )),
    };
    texts(node, key)?.into_iter().map(path).collect()
}

/// A glob covers what is in the folders that it matches. One with no slash matches at any depth.
fn globs(node: &Node) -> Result<GlobSet, Mistake> {
    let refuse = |span, error: globset::Error| {
        Mistake::new(
            span,
            format!("this is no glob: {}", error.kind()),
            "write one such as `src/*_parser.erl`",
        )
    };
    let mut set = GlobSetBuilder::new();
    for Text { text, span } in texts(node, "exclude")? {
        let glob = text.trim_start_matches("./").trim_end_matches('/');
        let glob = if glob.contains('/') || text.starts_with("./") {
            glob.trim_start_matches('/').into()
        } else {
            format!("**/{glob}")
        };
        for glob in [format!("{glob}/**"), glob] {
            set.add(
                GlobBuilder::new(&glob)
                    .literal_separator(true)
                    .build()
                    .map_err(|error| refuse(span, error))?,
            );
        }
    }
    set.build().map_err(|error| refuse(node.span, error))
}

fn severity((code, level): &(Node, Node)) -> Result<(Code, Option<Severity>), Mistake> {
    let help = "write `stale-message: error`, `warning` or `off`";
    let (code, level) = (code.text("a code", help)?, level.text("a severity", help)?);
    let known = Code::named(&code.text)
        .ok_or_else(|| Mistake::unknown(code.span, "code", &code.text, &Code::names()))?;
    match &*level.text {
        "error" => Ok((known, Some(Severity::Error))),
        "warning" => Ok((known, Some(Severity::Warning))),
        "off" => Ok((known, None)),
        other => Err(Mistake::unknown(level.span, "severity", other, &["error", "warning", "off"])),
    }
}

impl Config {
    /// The settings in a folder, if it has any.
    pub fn of(root: &Path) -> Result<Config, String> {
        let files = NAMES.map(|name| paths::relative(&root.join(name), &paths::working_directory()));
        let mut files = files.into_iter().filter(|path| path.symlink_metadata().is_ok());
        let Some(path) = files.next() else { return Ok(Config::default()) };
        let ignored = files.next();
        let sources = Sources::default();
        let file = sources.add(&path, read(&path).map_err(|cause| format!("{}: {cause}", path.display()))?);
        yaml::parse(&file)
            .and_then(|tree| Config::read(root, &tree))
            .map(|config| Config { ignored, ..config })
            .map_err(|mistake| mistake.sentence(&sources))
    }

    fn read(root: &Path, tree: &Node) -> Result<Config, Mistake> {
        let (mut config, mut seen) = (Config::default(), Vec::new());
        for (key, node) in tree.map("write settings such as `exclude: [src/generated]`")? {
            let Text { text: key, span } = key.text("a key", "remove it")?;
            match (&*key, &node.value) {
                _ if seen.contains(&key) => {
                    return Err(Mistake::new(
                        span,
                        format!("the key `{key}` is given twice"),
                        "merge the two",
                    ));
                }
                ("version", _) if node.version() == Some(1) => {}
                ("version", _) => {
                    return Err(Mistake::new(
                        node.span,
                        "this version is not known",
                        "write `version: 1`, or upgrade erlmb",
                    ));
                }
                ("paths", _) => config.paths = Some(existing(root, node, &key)?),
                ("contracts", _) => config.contracts = existing(root, node, &key)?,
                ("exclude", _) => config.exclude = globs(node)?,
                ("baseline", _) => {
                    config.baseline = Some(root.join(node.text("a path", "name one file")?.text))
                }
                ("severity", _) => {
                    let entries = node.map("map codes to `error`, `warning` or `off`")?;
                    config.severities = entries.iter().map(severity).collect::<Result<_, _>>()?;
                }
                _ => return Err(Mistake::unknown(span, "key", &key, &KEYS)),
            }
            seen.push(key);
        }
        Ok(config)
    }

    /// The path starts at the root of the project.
    pub fn excludes(&self, path: &Path) -> bool {
        self.exclude.is_match(path)
    }

    pub fn severity(&self, code: Code) -> Option<Severity> {
        self.severities.iter().rfind(|entry| entry.0 == code).map_or(Some(code.severity()), |entry| entry.1)
    }
}
