//! The stubs in `stdlib/stubs/_natives/`, from which ruff and mypy know the natives, follow their declarations.

mod common;

use common::root;
use davm_vm::{NativeSpec, Type};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

const HEADER: &str = "\
# Generated from the natives' declarations by `DAVM_BLESS=1 cargo test --test stubs`. Do not edit.
# mypy: disable-error-code=\"misc, override\"
from typing import Any

";
/// Those of Python's keywords that a parameter may well be called.
const KEYWORDS: [&str; 6] = ["as", "class", "from", "global", "in", "lambda"];

/// The natives of one module or class, by name.
type Members = BTreeMap<&'static str, &'static NativeSpec>;

/// A declaration has no types, so a stub gives only the names and the number of the parameters.
fn parameters(spec: &NativeSpec) -> String {
    let (_, declared) = spec.0.trim_end_matches(')').split_once('(').unwrap();
    let (stars, names): (Vec<_>, Vec<_>) =
        declared.split(", ").filter(|it| !it.is_empty()).partition(|it| it.starts_with('*'));
    let mut list = Vec::from_iter(names.iter().map(|declared| {
        let name = declared.trim_end_matches('?');
        let (suffix, default) = (KEYWORDS.contains(&name).then_some("_"), declared.ends_with('?').then_some(" = ..."));
        format!("{name}{}: Any{}", suffix.unwrap_or_default(), default.unwrap_or_default())
    }));
    // With `**`, no keyword argument reaches a named parameter.
    list.extend((stars.contains(&"**") && !names.is_empty()).then(|| "/".into()));
    list.extend(stars.iter().map(|&star| if star == "*" { "*args: Any" } else { "**keywords: Any" }.into()));
    list.join(", ")
}

fn function(name: &str, spec: &NativeSpec) -> String {
    format!("def {name}({}) -> Any: ...\n", parameters(spec))
}

fn class(name: &str, base: &str, members: Option<&Members>) -> String {
    let member = |(&name, &spec): (&&str, &&NativeSpec)| match spec.0.split(' ').next().unwrap() {
        // A call of the class goes straight to this one, which has no receiver.
        _ if name == "_construct" => format!("    def __init__(self, {}) -> None: ...\n", parameters(spec)),
        "get" | "var" => format!("    {name}: Any\n"),
        role @ ("static" | "class") => format!("    @{role}method\n    {}", function(name, spec)),
        _ => format!("    {}", function(name, spec)),
    };
    let body =
        members.map_or(" ...\n".into(), |members| format!("\n{}", String::from_iter(members.iter().map(member))));
    format!("\nclass {name}({base}):{body}")
}

/// The text of each stub, by its module.
fn stubs() -> BTreeMap<&'static str, String> {
    let mut owners = BTreeMap::<_, Members>::new();
    for spec in davm_stdlib::natives().into_iter().flatten() {
        let (names, name) = spec.path();
        names.split('|').for_each(|owner| _ = owners.entry(owner).or_default().insert(name, spec));
    }
    let (names, mut classes) = (Vec::from_iter(Type::builtin_names().map(|(_, name)| name)), String::new());
    for (name, &(builtin, owner, base)) in names.iter().zip(Type::ALL) {
        let members = owners.remove(owner);
        // The checkers already know the classes that Python has.
        if !builtin.is_public() {
            classes += &class(name, &names[base as usize], members.as_ref());
        }
    }
    let stub = |(module, members): (&'static str, Members)| {
        let functions = String::from_iter(members.into_iter().map(|(name, spec)| function(name, spec)));
        (module, [HEADER, &functions, if module == "builtins" { &classes } else { "" }].concat())
    };
    owners.into_iter().map(stub).collect()
}

fn files(folder: &Path) -> Vec<PathBuf> {
    let paths = folder.read_dir().into_iter().flatten().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] }).collect()
}

#[test]
fn the_stubs_match_the_declarations() {
    let (folder, stubs) = (root().join("stdlib/stubs/_natives"), stubs());
    let path_of = |module: &str| folder.join(module.replace('.', "/")).with_extension("pyi");
    if common::is_blessing() {
        _ = std::fs::remove_dir_all(&folder);
        stubs.keys().for_each(|module| std::fs::create_dir_all(path_of(module).parent().unwrap()).unwrap());
    }
    stubs.iter().for_each(|(module, text)| common::assert_snapshot(&path_of(module), text));
    for path in files(&folder) {
        let is_current = stubs.keys().any(|module| path_of(module) == path);
        assert!(is_current, "{} has no natives (DAVM_BLESS=1 removes it)", path.display());
    }
}

/// The VM leaves out a native whose owner is not linked, so it cannot tell that the owner is misspelt.
#[test]
fn every_native_belongs_to_a_builtin_class_or_a_library_module() {
    for module in stubs().into_keys() {
        let stem = root().join("stdlib/lib").join(module.replace('.', "/"));
        assert!(stem.is_dir() || stem.with_extension("py").is_file(), "there is no class or module {module}");
    }
}
