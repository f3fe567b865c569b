//! Embeds the part of the library that is written in the language: every `.py` file under `stdlib/lib/`. Doing it here
//! rather than in that crate keeps the rebuild after an edit short.

use std::fmt::Write;
use std::path::{Path, PathBuf};

fn python_files(folder: &Path) -> Vec<PathBuf> {
    let mut entries: Vec<_> = folder.read_dir().expect("a folder").map(|entry| entry.expect("a file").path()).collect();
    entries.sort();
    let expand = |path: PathBuf| if path.is_dir() { python_files(&path) } else { vec![path] };
    entries.into_iter().flat_map(expand).filter(|path| path.extension().is_some_and(|it| it == "py")).collect()
}

fn main() {
    println!("cargo::rerun-if-changed=stdlib/lib");
    let root = Path::new(&std::env::var("CARGO_MANIFEST_DIR").expect("set by cargo")).join("stdlib/lib");
    let (mut builtins, mut modules) = (String::new(), String::new());
    for path in python_files(&root) {
        let relative = path.strip_prefix(&root).expect("found under it").to_string_lossy();
        if relative.starts_with("builtins/") {
            write!(builtins, "include_str!({path:?}),").expect("a string grows");
        } else {
            write!(modules, "({relative:?}, include_str!({path:?})),").expect("a string grows");
        }
    }
    let table = format!(r#"&[("builtins.py", concat!({builtins})), {modules}]"#);
    let out = Path::new(&std::env::var("OUT_DIR").expect("set by cargo")).join("sources.rs");
    std::fs::write(out, table).expect("the build folder is writable");
}
