//! The files of the repository, which are read at run time so that editing one needs no new build.

use std::path::{Path, PathBuf};

pub fn path(relative: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../..").join(relative)
}

/// The path from `folder` and the text of each file under it that has this extension, in a fixed order.
pub fn texts(folder: &str, extension: &str) -> Vec<(String, String)> {
    fn files(path: PathBuf) -> Vec<PathBuf> {
        let Ok(entries) = path.read_dir() else { return vec![path] };
        let mut paths: Vec<_> = entries.flatten().map(|entry| entry.path()).collect();
        paths.sort();
        paths.into_iter().filter(|path| !path.ends_with("target")).flat_map(files).collect()
    }
    let root = path(folder);
    let read = |path: PathBuf| {
        Some((path.strip_prefix(&root).ok()?.to_str()?.to_owned(), std::fs::read_to_string(&path).ok()?))
    };
    let wanted = files(root.clone()).into_iter().filter(|path| path.extension().is_some_and(|it| it == extension));
    wanted.filter_map(read).collect()
}

/// Those of the tests, the examples and the benchmarks.
pub fn programs(extension: &str) -> impl Iterator<Item = String> {
    ["tests", "examples", "benchmarks"].into_iter().flat_map(|folder| texts(folder, extension)).map(|(_, text)| text)
}
