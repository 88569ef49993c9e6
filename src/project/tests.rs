use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::*;
use crate::erlang::{Headers, Include};
use crate::source::Sources;

/// A folder of files, each holding its own name.
fn tree(files: &[&str]) -> TempDir {
    let root = tempfile::tempdir().unwrap();
    for file in files {
        let path = root.path().join(file);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, file).unwrap();
    }
    root
}

fn found(root: &TempDir, paths: &[&str]) -> Result<Vec<String>, String> {
    let paths: Vec<_> = paths.iter().map(|path| root.path().join(path)).collect();
    Ok(discover(&paths)?.iter().map(|input| read(&input.path).unwrap()).collect())
}

#[test]
fn folders_are_walked_in_order_and_files_count_once() {
    let root = tree(&["src/b.erl", "src/a.pat", "src/h.hrl", "_build/c.erl", ".git/d.erl", "z.erl"]);
    assert_eq!(found(&root, &["z.erl", ".", "src/../src"]).unwrap(), ["src/a.pat", "src/b.erl", "z.erl"]);
    assert_eq!(found(&root, &["_build"]).unwrap(), ["_build/c.erl"]);
}

#[cfg(unix)]
#[test]
fn links_may_loop_dangle_or_repeat() {
    let root = tree(&["src/b.erl"]);
    for (target, link) in [("..", "src/up"), ("gone", "src/c.erl"), ("b.erl", "src/a.erl")] {
        std::os::unix::fs::symlink(target, root.path().join(link)).unwrap();
    }
    let inputs = discover(&[root.path().to_owned()]).unwrap();
    assert!(
        matches!(inputs.as_slice(), [only] if only.path.is_relative() && only.path.ends_with("src/b.erl"))
    );
}

#[test]
fn bad_paths_are_named() {
    let root = tree(&["notes.txt"]);
    assert!(found(&root, &["gone"]).unwrap_err().ends_with("gone: no such file or folder"));
    assert!(
        found(&root, &["notes.txt"])
            .unwrap_err()
            .ends_with("notes.txt: it is not an .erl, .ex, .exs or .pat file")
    );
}

#[test]
fn paths_are_relative_to_the_base() {
    assert_eq!(paths::relative(Path::new("/a/b/c.erl"), Path::new("/a")), Path::new("b/c.erl"));
    assert_eq!(paths::relative(Path::new("/a/b/c.erl"), Path::new("/a/d")), Path::new("../b/c.erl"));
}

#[test]
fn encodings_and_line_ends() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let decoded = |bytes: &[u8]| {
        fs::write(&file, bytes).unwrap();
        read(file.path())
    };
    for bytes in [
        &b"a\xc3\xa9"[..],
        b"\xef\xbb\xbfa\xc3\xa9",
        b"a\xe9",
        b"\xff\xfea\0\xe9\0",
        b"\xfe\xff\0a\0\xe9",
        b"a\0\xe9\0",
    ] {
        assert_eq!(decoded(bytes).unwrap(), "aé");
    }
    assert_eq!(decoded(b"% coding: Latin-1\n\xc3\xa9").unwrap(), "% coding: Latin-1\nÃ©");
    assert_eq!(decoded(b"a\rb\r\nc").unwrap(), "a\nb\r\nc");
    assert_eq!(decoded(b"\xff\xfea").unwrap_err(), "it is not valid UTF-16");
    file.as_file().set_len(65 << 20).unwrap();
    assert_eq!(read(file.path()).unwrap_err(), "it is larger than 64 MB");
}

/// Which of the files the first of them gets, with `extra` as the `-I` folder.
fn header(files: &[&str], name: &str, library: bool) -> Option<String> {
    let root = tree(files);
    let sources = Sources::default();
    let inputs = discover(&[PathBuf::from(root.path())]).unwrap();
    let headers = HeaderFiles::new(&sources, &[root.path().join("extra")], &inputs);
    let module = sources.add(&root.path().join(files[0]), String::new());
    let include = Include { name, library, from: &module, module: &module };
    let first = headers.find(&include)?;
    assert_eq!(headers.find(&include)?.id, first.id);
    Some(first.text.clone())
}

#[test]
fn the_nearest_header_wins() {
    let places = ["a/src/deep/h.hrl", "extra/h.hrl", "a/src/h.hrl", "a/include/h.hrl", "a/src/other/h.hrl"];
    for first in 0..=places.len() {
        let files =
            [&["a/src/deep/m.erl", "a/src/other/n.erl", "b/include/h.hrl"], &places[first..]].concat();
        assert_eq!(header(&files, "h.hrl", false).as_deref(), places.get(first).copied());
    }
}

#[test]
fn libraries_are_found_in_the_usual_layouts() {
    for place in ["apps/dep", "apps/dep-1.2", "deps/dep", "_build/default/lib/dep"] {
        let path = format!("{place}/include/h.hrl");
        assert_eq!(header(&["apps/a/src/m.erl", &path], "dep/include/h.hrl", true), Some(path));
    }
    let versions = ["a/src/m.erl", "dep-1.9/h.hrl", "dep-1.10/h.hrl", "dep-tools/h.hrl"];
    assert_eq!(header(&versions, "dep/h.hrl", true).unwrap(), "dep-1.10/h.hrl");
    assert_eq!(header(&versions, "dep/h.hrl", false), None);
    let renamed = ["checkout/src/m.erl", "checkout/src/dep.app.src", "checkout/include/h.hrl"];
    assert_eq!(header(&renamed, "dep/include/h.hrl", true).unwrap(), "checkout/include/h.hrl");
}

#[test]
fn a_header_of_another_application_is_taken_only_if_unambiguous() {
    let files = ["a/src/m.erl", "b/src/n.erl", "b/include/h.hrl", "c/src/o.erl", "c/include/h.hrl"];
    assert_eq!(header(&files[..4], "h.hrl", false).unwrap(), "b/include/h.hrl");
    assert_eq!(header(&files, "h.hrl", false), None);
}
