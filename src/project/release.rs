//! The release of OTP that a project pins for asdf or mise.

use std::path::Path;

use super::read;

const FILES: [&str; 3] = [".tool-versions", "mise.toml", ".mise.toml"];

/// The first number on a line such as `erlang 26.2.5` or `erlang = "27"`.
fn on_line(line: &str) -> Option<u32> {
    let version = line.trim().strip_prefix("erlang")?.strip_prefix([' ', '\t', '='])?;
    let version = version.trim_start_matches([' ', '\t', '=', '"', '\'', '[']);
    version.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()
}

pub fn pinned(root: &Path) -> Option<u32> {
    FILES
        .iter()
        .filter_map(|name| read(&root.join(name)).ok())
        .find_map(|text| text.lines().find_map(on_line))
}
