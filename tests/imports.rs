//! Imports between the files of a folder must run one way.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// The folders to check: each is a crate's `src`, or a folder below it. A subfolder counts as one file.
const FOLDERS: &[&str] = &[
    "frontend/src/lower",
    "frontend/src/paper",
    "net/src",
    "net/src/io",
    "net/src/local",
    "net/src/proto",
    "runtime/src",
    "runtime/src/observe",
    "src",
    "stdlib/src",
    "stdlib/src/builtins/codecs",
    "stdlib/src/modules/json",
    "stdlib/src/modules/packing",
    "stdlib/src/modules/regex",
    "stdlib/src/modules/regex/parse",
    "tests/fuzz/harness/src/mutant",
    "tests/generator/src",
    "tests/generator/src/print",
    "trace/src",
    "vm/src/exec",
    "vm/src/memory",
    "vm/src/messaging",
    "vm/src/ops",
    "vm/src/views",
    "vm/src/views/index",
];

/// Stands for the folder's `mod.rs`, `lib.rs` or `main.rs`.
const ROOT: &str = "(root)";

/// A path from the root of a crate, or as it is written.
type ItemPath = Vec<String>;
type Graph = BTreeMap<String, BTreeSet<String>>;

/// The words and punctuation of a file, without its comments and unit tests.
fn tokens(text: &str) -> Vec<&str> {
    let lines = text.lines().take_while(|line| !line.ends_with("mod tests {"));
    let mut tokens = Vec::new();
    for mut rest in lines.filter(|line| !line.trim_start().starts_with("//")).map(str::trim) {
        while let Some(first) = rest.chars().next() {
            let word_len = rest.find(|it: char| !it.is_alphanumeric() && it != '_').unwrap_or(rest.len());
            let len = if rest.starts_with("::") { 2 } else { word_len.max(first.len_utf8()) };
            tokens.push(&rest[..len]);
            rest = rest[len..].trim_start();
        }
    }
    tokens
}

/// Reads `a::b` or `a::{b, c::d}` from the front of `tokens`, and adds each path in it to `found`.
fn read_tree(tokens: &mut &[&str], mut prefix: ItemPath, found: &mut Vec<ItemPath>) {
    while let [word, "::", rest @ ..] = *tokens {
        prefix.push(word.to_string());
        *tokens = rest;
    }
    let Some(&last) = tokens.split_off_first() else { return };
    if last != "{" {
        prefix.push(last.into());
        return found.push(prefix);
    }
    while let Some(&next) = tokens.first() {
        match next {
            "}" => return *tokens = &tokens[1..],
            "," => *tokens = &tokens[1..],
            "as" => *tokens = &tokens[2..],
            _ => read_tree(tokens, prefix.clone(), found),
        }
    }
}

/// The paths in a file's `use` lines and in its code, from the root of its crate. `module` is the file's own path.
fn paths(text: &str, module: &[String]) -> Vec<ItemPath> {
    let (tokens, mut written) = (tokens(text), Vec::new());
    let mut rest = &tokens[..];
    while !rest.is_empty() {
        match rest {
            [word, "::", ..] if word.starts_with(char::is_alphabetic) => read_tree(&mut rest, Vec::new(), &mut written),
            _ => rest = &rest[1..],
        }
    }
    let submodules: Vec<_> = tokens.windows(3).filter(|it| it[0] == "mod" && it[2] == ";").map(|it| it[1]).collect();
    let resolve = |path: ItemPath| match (path[0].as_str(), path.iter().take_while(|it| *it == "super").count()) {
        ("crate", _) => Some(path[1..].to_vec()),
        ("self", _) => Some([module, &path[1..]].concat()),
        (_, ups @ 1..) => Some([&module[..module.len().checked_sub(ups)?], &path[ups..]].concat()),
        (first, _) => submodules.contains(&first).then(|| [module, &path].concat()),
    };
    written.into_iter().filter_map(resolve).collect()
}

/// Adds the module path and the text of each file under `folder`.
fn read_modules(folder: &Path, module: &[String], found: &mut Vec<(ItemPath, String)>) {
    for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let stem = path.file_stem().unwrap().to_str().unwrap();
        let is_root = ["mod", "lib", "main"].contains(&stem);
        let inner: ItemPath = module.iter().cloned().chain((!is_root).then(|| stem.into())).collect();
        if path.is_dir() {
            read_modules(&path, &inner, found);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            found.push((inner, std::fs::read_to_string(&path).unwrap()));
        }
    }
}

/// For each file of the folder whose module path is `folder`, the others that it imports from.
fn import_graph(folder: &[String], modules: &[(ItemPath, String)]) -> Graph {
    let child_of = |path: &[String]| path.get(folder.len()).cloned();
    let children: BTreeSet<String> = modules.iter().filter_map(|(module, _)| child_of(module)).collect();
    let inside =
        |(module, text): &(ItemPath, String)| paths(text, module).into_iter().filter(|it| it.starts_with(folder));
    // An item that the root imports or re-exports belongs to the file that defines it.
    let from_root = modules.iter().filter(|(module, _)| module == folder).flat_map(inside);
    let reexports: BTreeMap<String, String> =
        from_root.filter_map(|path| Some((path.last()?.clone(), child_of(&path)?))).collect();
    let mut graph = Graph::new();
    for module in modules {
        let from = child_of(&module.0).unwrap_or(ROOT.into());
        let owners = inside(module).filter_map(|path| child_of(&path)).map(|name| match children.contains(&name) {
            true => name,
            false => reexports.get(&name).filter(|it| children.contains(*it)).cloned().unwrap_or(ROOT.into()),
        });
        graph.entry(from.clone()).or_default().extend(owners.filter(|to| *to != from));
    }
    graph
}

/// The files of one circle, with the first repeated at the end.
fn find_circle(mut graph: Graph) -> Option<Vec<String>> {
    while let Some(leaf) = graph.iter().find(|(_, imports)| imports.iter().all(|it| !graph.contains_key(it))) {
        graph.remove(&leaf.0.clone());
    }
    // Every file that is left imports another that is left, so a walk must come to one a second time.
    let mut walk = vec![graph.keys().next()?.clone()];
    loop {
        let next = graph[walk.last()?].iter().find(|it| graph.contains_key(*it))?;
        let earlier = walk.iter().position(|it| it == next);
        walk.push(next.clone());
        if let Some(start) = earlier {
            return Some(walk.split_off(start));
        }
    }
}

#[test]
fn imports_run_one_way() {
    let mut circles = Vec::new();
    for folder in FOLDERS {
        let module: ItemPath = folder.split('/').skip_while(|&part| part != "src").skip(1).map(String::from).collect();
        let mut modules = Vec::new();
        read_modules(&Path::new(env!("CARGO_MANIFEST_DIR")).join(folder), &module, &mut modules);
        assert!(modules.len() > 1, "{folder} has too few files to check");
        let circle = find_circle(import_graph(&module, &modules));
        circles.extend(circle.map(|files| format!("{folder}: {}", files.join(" -> "))));
    }
    assert!(circles.is_empty(), "imports run in a circle:\n{}", circles.join("\n"));
}

#[test]
fn a_circle_is_found_however_its_imports_are_written() {
    let circle = |root: &str, a: &str, b: &str| {
        let modules = [(&["dir"][..], root), (&["dir", "a"], a), (&["dir", "b"], b)]
            .map(|(path, text)| (path.iter().map(|&part| part.into()).collect(), format!("{text}\n")));
        find_circle(import_graph(&["dir".into()], &modules)).map(|files| files.join(" "))
    };
    let root = "mod a; mod b; pub use a::A;";
    assert_eq!(circle(root, "use super::b::B;", "// super::a::A\nuse crate::other::a;"), None);
    for import in
        ["use super::a::A;", "use crate::{x as y,\ndir::{a::A, b}};", "fn f() { super::a::g() }", "use super::A;"]
    {
        assert_eq!(circle(root, "use super::b::B;", import).as_deref(), Some("a b a"), "{import}");
    }
    assert_eq!(circle("mod a; fn f() { a::g() }", "use super::f;", "").as_deref(), Some("(root) a (root)"));
}
