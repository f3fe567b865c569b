//! Keeps `davm_bytecode::library` and the library in step.

mod common;

use common::{Scratch, root};
use davm_bytecode::library::*;
use std::fmt::Write;
use std::path::{Path, PathBuf};

const BLOCK_START: &str = "# Generated from bytecode/src/library/numbers.rs.\n";
const BLOCK_END: &str = "# End of the generated block.\n";

fn files(folder: &Path, extension: &str) -> Vec<(PathBuf, String)> {
    let mut found = Vec::new();
    for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            found.extend(files(&path, extension));
        } else if path.extension().is_some_and(|it| it == extension) {
            found.push((path.clone(), std::fs::read_to_string(path).unwrap()));
        }
    }
    found
}

#[test]
fn the_library_has_the_numbers_of_the_table() {
    let library = root().join("stdlib/lib");
    for (file, constants) in PYTHON_CONSTANTS {
        let path = library.join(file);
        let text = std::fs::read_to_string(&path).unwrap();
        let (before, rest) = text.split_once(BLOCK_START).unwrap_or_else(|| panic!("{file} needs {BLOCK_START}"));
        let (_, after) = rest.split_once(BLOCK_END).unwrap_or_else(|| panic!("{file} needs {BLOCK_END}"));
        let block: String = constants.iter().map(|(name, value)| format!("{name} = {value}\n")).collect();
        common::assert_snapshot(&path, &[before, BLOCK_START, &block, BLOCK_END, after].concat());
    }
    let blocks: usize = files(&library, "py").iter().map(|(_, text)| text.matches(BLOCK_START).count()).sum();
    assert_eq!(blocks, PYTHON_CONSTANTS.len(), "a generated block is not in the table");
}

#[test]
fn the_library_defines_every_name_of_the_table() {
    let process_builtins: Vec<_> = purity::PROCESS_BUILTINS.names().map(process_builtin_variable).collect();
    let builtins = (Hook::ALL.iter().map(|hook| hook.name()))
        .chain(helper::ALL_NAMES.iter().copied())
        .chain(purity::FUNCTIONS.names())
        .filter(|name| LAZY_BUILTINS.iter().all(|lazy| lazy.name != *name))
        .map(|name| -> &str { name })
        .chain(process_builtins.iter().map(String::as_str));
    let variables = (builtins.map(|name| ("builtins", name)))
        .chain(paper_helper::ALL_NAMES.iter().chain(PAPER_BUILTINS).map(|&name| (module::PAPER, name)))
        .chain(member::ALL.iter().chain(LAZY_BUILTINS).map(|member| (member.module, member.name)))
        .chain(module::ALL_NAMES.iter().map(|&module| (module, "__name__")))
        .chain([("builtins", "_no_such_helper")]);
    let mut program = String::from("import collections\ndef main():\n");
    for (module, name) in variables {
        let is_defined = format!("hasattr({module}, {name:?})");
        writeln!(program, "    import {module}\n    if not {is_defined}: print('{module}.{name}')").unwrap();
    }
    for name in purity::METHODS.names().chain(["no_such_method"]) {
        let is_defined = format!("any(hasattr(it, {name:?}) for it in (str, list, set, dict, collections.deque))");
        writeln!(program, "    if not {is_defined}: print({name:?})").unwrap();
    }
    let missing = Scratch::new("library_table").write("names.da", program).davm(&["run", "names.da"]).succeeded();
    assert_eq!(missing.stdout, "builtins._no_such_helper\nno_such_method\n");
}

/// Instances have these, so only the text can tell.
#[test]
fn the_library_mentions_every_attribute_of_the_table() {
    let library = files(&root().join("stdlib/lib"), "py");
    for name in attribute::ALL_NAMES {
        let forms = [format!(".{name}"), format!("def {name}"), format!("\"{name}")];
        let is_whole = |text: &str, at: usize| !text[at..].starts_with(|it: char| it.is_alphanumeric() || it == '_');
        let has = |text: &str, form: &str| text.match_indices(form).any(|(at, _)| is_whole(text, at + form.len()));
        assert!(library.iter().any(|(_, text)| forms.iter().any(|form| has(text, form))), "nothing has {name}");
    }
}

#[test]
fn rust_code_takes_private_names_from_the_table() {
    // A field in pyDistAlgo, an attribute that only Rust code uses, and a module of CPython that pickles name.
    const NOT_OF_THE_LIBRARY: [&str; 3] = ["_id", "_bounds", "_codecs"];
    let is_private_name = |text: &str| {
        let name = text.rsplit('.').next().unwrap().strip_prefix('_');
        name.is_some_and(|name| name.starts_with(char::is_alphabetic))
            && text.chars().all(|it| it.is_alphanumeric() || "_.".contains(it))
    };
    for folder in ["frontend", "jit", "runtime", "sim", "src", "stdlib", "trace", "vm"] {
        for (path, text) in files(&root().join(folder), "rs") {
            let found = text.split('"').find(|text| is_private_name(text) && !NOT_OF_THE_LIBRARY.contains(text));
            assert_eq!(found, None, "{} spells out a name that belongs in bytecode/src/library", path.display());
        }
    }
}
