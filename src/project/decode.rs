//! Reads a source file as text, whatever editor wrote it.
//!
//! A byte order mark decides the encoding. Without one, zero bytes beside ASCII mean UTF-16, and a
//! `coding: latin-1` comment or bytes that are not UTF-8 mean Latin-1.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// The size of the largest file that is read. Elixir and Pat take some hundred times their size in
/// memory, while Erlang has a limit on tokens besides.
fn megabytes(path: &Path) -> u64 {
    match path.extension().and_then(|extension| extension.to_str()) {
        Some("ex" | "exs") => 4,
        Some("pat") => 8,
        _ => 64,
    }
}

/// The text of a file, or the cause of the failure as a phrase.
pub fn read(path: &Path) -> Result<String, String> {
    let metadata = path.metadata().map_err(|error| cause(&error))?;
    // Opening a pipe could wait for ever.
    if !metadata.is_file() {
        return Err("it is not a regular file".to_owned());
    }
    let (mut bytes, limit) = (Vec::new(), megabytes(path) << 20);
    if metadata.len() <= limit {
        let content = File::open(path).and_then(|file| file.take(limit + 1).read_to_end(&mut bytes));
        content.map_err(|error| cause(&error))?;
    }
    if metadata.len().max(bytes.len() as u64) > limit {
        return Err(format!("it is larger than {} MB", megabytes(path)));
    }
    decode(&bytes).map(mend_line_ends)
}

/// What [`read`] would give if this text were saved there.
pub fn unsaved(path: &Path, text: &str) -> Result<String, String> {
    if text.len() as u64 > megabytes(path) << 20 {
        return Err(format!("it is larger than {} MB", megabytes(path)));
    }
    Ok(mend_line_ends(text.strip_prefix('\u{feff}').unwrap_or(text).into()))
}

pub(super) fn cause(error: &io::Error) -> String {
    match error.kind() {
        ErrorKind::NotFound => "no such file or folder".to_owned(),
        ErrorKind::PermissionDenied => "permission denied".to_owned(),
        _ => error.to_string(),
    }
}

fn decode(bytes: &[u8]) -> Result<String, String> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [1..=127, 0, _, 0, ..] => (UTF_16LE, 0),
        [0, 1..=127, 0, _, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    let bytes = bytes.get(mark..).unwrap_or_default();
    match encoding.decode_without_bom_handling_and_without_replacement(bytes) {
        Some(text) if encoding != UTF_8 || mark > 0 || !declares_latin1(&text) => Ok(text.into_owned()),
        _ if encoding != UTF_8 => Err("it is not valid UTF-16".to_owned()),
        None if bytes.contains(&0) => Err("it is not a text file".to_owned()),
        _ => Ok(bytes.iter().copied().map(char::from).collect()),
    }
}

/// Whether a comment in the first two lines says `coding: latin-1`.
fn declares_latin1(text: &str) -> bool {
    text.lines().take(2).filter_map(|line| line.split_once('%')?.1.split_once("coding")).any(|(_, rest)| {
        let name = rest.trim_start().strip_prefix([':', '=']).unwrap_or_default().trim_start();
        let name = name.to_ascii_lowercase();
        name.starts_with("latin-1") || name.starts_with("latin1")
    })
}

/// Makes a lone carriage return a line feed. `\r\n` stays.
pub fn mend_line_ends(text: String) -> String {
    if !text.contains('\r') {
        return text;
    }
    text.split("\r\n").map(|part| part.replace('\r', "\n")).collect::<Vec<_>>().join("\r\n")
}
