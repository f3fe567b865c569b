//! From a file's name to a verified program. Errors are printed here; what is passed on is the exit status.

use crate::loader::{Embedded, Folders, read_bounded, source_from};
use davm_bytecode::{Source, Verified, container};
use davm_frontend::{Compiled, Library, Loader};
use std::path::Path;

static BUILTINS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/builtins.bin"));
/// The path and the text of each other module of the library.
static LIBRARY_SOURCES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/sources.rs"));

pub const PROGRAM_ERROR: i32 = 1;
pub const USAGE_ERROR: i32 = 2;
const MAX_DAB_BYTES: usize = 1 << 28;

#[derive(Clone, Copy)]
pub enum Entry<'a> {
    File(&'a Path),
    Module(&'a str),
}

#[derive(Clone, Copy, PartialEq, Debug, clap::ValueEnum)]
pub enum Incremental {
    On,
    Off,
    Check,
}

pub struct Loaded {
    pub program: Verified,
    pub sources: Vec<Source>,
}

/// A program as it was found.
struct Found {
    main: Source,
    loader: Box<dyn Loader>,
    /// From a `.dab` file of this version.
    compiled: Option<Loaded>,
}

pub fn fail<T>(status: i32, message: impl std::fmt::Display) -> Result<T, i32> {
    eprintln!("error: {message}");
    Err(status)
}

pub fn bytecode_version() -> u32 {
    env!("DAVM_BYTECODE_VERSION").parse().expect("the build script gives a number")
}

pub fn load(entry: Entry, incremental: Incremental) -> Result<Loaded, i32> {
    let mut found = find(entry)?;
    match found.compiled.take().filter(|_| incremental == Incremental::On) {
        Some(loaded) => Ok(loaded),
        None => compile_found(found, incremental).map(|Compiled { program, sources, .. }| Loaded { program, sources }),
    }
}

/// Compiles from source, even if the file is a `.dab`.
pub fn compile(file: &Path) -> Result<Compiled, i32> {
    compile_found(find(Entry::File(file))?, Incremental::On)
}

/// A debug build reads the library from the folder `DAVM_LIBRARY`, if that is set, so that an edit needs no rebuild.
fn library_sources() -> &'static [(&'static str, &'static str)] {
    fn read(root: &Path, folder: &Path, sources: &mut Vec<(&'static str, &'static str)>) -> std::io::Result<()> {
        for entry in folder.read_dir()? {
            let path = entry?.path();
            let relative = path.strip_prefix(root).unwrap_or(&path).to_string_lossy().into_owned();
            if path.is_dir() && relative != "builtins" {
                read(root, &path, sources)?;
            } else if relative.ends_with(".py") || relative.ends_with(".da") {
                let text = davm_frontend::without_type_checking(&std::fs::read_to_string(&path)?);
                sources.push((relative.leak(), text.leak()));
            }
        }
        Ok(())
    }
    let Some(root) = std::env::var_os("DAVM_LIBRARY").filter(|_| cfg!(debug_assertions)) else {
        return LIBRARY_SOURCES;
    };
    let mut sources = Vec::new();
    read(root.as_ref(), root.as_ref(), &mut sources).expect("DAVM_LIBRARY names a readable folder");
    sources.leak()
}

fn compile_found(mut found: Found, incremental: Incremental) -> Result<Compiled, i32> {
    let natives = davm_stdlib::natives()
        .into_iter()
        .flatten()
        .map(|native| native.path())
        .map(|(owner, name)| (owner, name.into()));
    let types = davm_vm::Type::builtin_names().map(|(_, name)| name).chain(["NotImplemented".into()]);
    let natives = natives.chain(types.map(|name| ("builtins", name))).collect();
    let library = Library { builtins: BUILTINS, sources: library_sources(), natives };
    let incremental = match incremental {
        Incremental::On => davm_frontend::Incremental::On,
        Incremental::Off => davm_frontend::Incremental::Off,
        Incremental::Check => davm_frontend::Incremental::Check,
    };
    davm_frontend::compile(found.main, &mut *found.loader, &library, incremental).map_err(|error| {
        eprintln!("{error}");
        PROGRAM_ERROR
    })
}

fn find(entry: Entry) -> Result<Found, i32> {
    let path = match entry {
        Entry::File(path) => path,
        Entry::Module(name) => return find_module(name),
    };
    let bytes = read_bounded(path, MAX_DAB_BYTES).or_else(|error| fail(USAGE_ERROR, error))?;
    if bytes.starts_with(&container::MAGIC) || path.extension().is_some_and(|extension| extension == "dab") {
        let contents = container::read(&bytes, bytecode_version());
        let container::Contents { sources, program } =
            contents.or_else(|error| fail(PROGRAM_ERROR, format!("{}: {error}", path.display())))?;
        let compiled = program.map(|program| Loaded { program, sources: sources.clone() });
        return Ok(Found { main: sources[0].clone(), loader: Box::new(Embedded(sources)), compiled });
    }
    let module = path.file_stem().unwrap_or_default().to_string_lossy();
    let main = source_from(&module, path, &bytes).or_else(|error| fail(PROGRAM_ERROR, error))?;
    Ok(Found { main, loader: Box::new(Folders { root: path.parent().unwrap_or(path).into() }), compiled: None })
}

fn find_module(name: &str) -> Result<Found, i32> {
    let mut loader = Folders { root: Default::default() };
    for candidate in [&format!("{name}.__main__"), name] {
        if let Some(main) = loader.find(candidate, &[]).or_else(|error| fail(PROGRAM_ERROR, error))? {
            return Ok(Found { main, loader: Box::new(loader), compiled: None });
        }
    }
    fail(USAGE_ERROR, format!("no module named '{name}' in the current folder or on PYTHONPATH"))
}
