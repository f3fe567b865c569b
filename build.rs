//! Embeds the part of the library that is written in the language: the builtins compiled, and every other source
//! file under `stdlib/lib/` as text. Doing it here rather than in that crate keeps the rebuild after an edit short.
//!
//! Also derives the bytecode version from the code that writes and runs bytecode, so that no change can forget to
//! raise it. A `.dab` file of another version is recompiled from the sources inside it.

use std::fmt::Write;
use std::path::{Path, PathBuf};

const VERSIONED: [&str; 4] = ["bytecode", "frontend", "stdlib", "vm"];

fn files(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let mut entries: Vec<_> = folder.read_dir().expect("a folder").map(|entry| entry.expect("a file").path()).collect();
    entries.sort();
    let expand = |path: PathBuf| if path.is_dir() { files(&path, extension) } else { vec![path] };
    entries.into_iter().flat_map(expand).filter(|path| path.extension().is_some_and(|it| it == extension)).collect()
}

fn main() {
    let mut version = crc32fast::Hasher::new();
    for folder in VERSIONED {
        println!("cargo::rerun-if-changed={folder}");
        let paths = ["rs", "py", "da"].into_iter().flat_map(|extension| files(Path::new(folder), extension));
        paths.for_each(|path| version.update(&std::fs::read(path).expect("a source file")));
    }
    println!("cargo::rustc-env=DAVM_BYTECODE_VERSION={}", version.finalize());

    let root = Path::new(&std::env::var("CARGO_MANIFEST_DIR").expect("set by cargo")).join("stdlib/lib");
    let (mut builtins, mut modules) = (String::new(), String::new());
    for path in [files(&root, "py"), files(&root, "da")].concat() {
        let relative = path.strip_prefix(&root).expect("found under it").to_string_lossy();
        let text = davm_frontend::without_type_checking(&std::fs::read_to_string(&path).expect("a source file"));
        if relative.starts_with("builtins/") {
            builtins += &text;
        } else {
            write!(modules, "({relative:?}, {text:?}),").expect("a string grows");
        }
    }
    let builtins = davm_frontend::compile_builtins(&builtins).unwrap_or_else(|error| panic!("{error}"));
    let out = PathBuf::from(std::env::var("OUT_DIR").expect("set by cargo"));
    for (name, bytes) in [("builtins.bin", builtins), ("sources.rs", format!("&[{modules}]").into())] {
        std::fs::write(out.join(name), bytes).expect("the build folder is writable");
    }
}
