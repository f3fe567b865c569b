//! DistAlgo source to bytecode.
//!
//! `lower` parses each module, resolves its names and reduces it to the small language of `tree`. `plan` decides what
//! to keep for each query, and `emit` writes the bytecode. Files come only through the [`Loader`] that is passed in.
//! The passes recurse as deeply as the source nests, so give them a large stack.
//!
//! This crate is internal to davm and has no stable API.
#![forbid(unsafe_code)]

mod diagnostic;
mod emit;
mod encoding;
mod keywords;
mod lint;
mod lower;
mod paper;
mod plan;
mod prelude;
mod tree;
mod type_checking;
mod unit;

use davm_bytecode::{Source, Verified};

pub use diagnostic::Diagnostic;
pub use encoding::{MAX_SOURCE_BYTES, decode_source};
pub use plan::report::{MessageReport, QueryReport, Report, Verdict};
pub use prelude::compile_builtins;
pub use type_checking::without_type_checking;

/// Finds the program's own modules.
pub trait Loader {
    /// `folders` are those that the program adds to `sys.path`. An error is a complete message for the user.
    fn find(&mut self, module: &str, folders: &[String]) -> Result<Option<Source>, String>;
}

/// What davm itself provides.
#[derive(Default)]
pub struct Library {
    /// From [`compile_builtins`].
    pub builtins: &'static [u8],
    /// The path of each other module, and its text as [`without_type_checking`] gives it.
    pub sources: &'static [(&'static str, &'static str)],
    /// The module and name of everything that is defined in Rust.
    pub natives: Vec<(&'static str, String)>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Incremental {
    On,
    /// Every query scans its history or collection.
    Off,
    /// Queries without side effects are evaluated both ways, and compared.
    Check,
}

pub struct Compiled {
    pub program: Verified,
    /// The program's own modules, the main one first.
    pub sources: Vec<Source>,
    pub warnings: Vec<Diagnostic>,
    /// Imported modules that are neither the program's nor the library's.
    pub foreign_modules: Vec<String>,
    pub report: Report,
}

pub fn compile(
    main: Source,
    loader: &mut dyn Loader,
    library: &Library,
    incremental: Incremental,
) -> Result<Compiled, Diagnostic> {
    let arena = bumpalo::Bump::new();
    let mut unit = unit::Unit::new(&arena, library);
    let builtins = prelude::install(&mut unit);
    lower::program(&mut unit, loader, main)?;
    plan::effects::survey(&mut unit);
    let (program, report) = emit::program(&unit, builtins, incremental)?;
    let program = davm_bytecode::verify(program)
        .map_err(|error| Diagnostic::general(format!("davm produced bad bytecode ({error}); please report this")))?;
    let warnings = lint::warnings(&unit);
    let foreign_modules = unit.foreign_modules.into_iter().collect();
    let sources = unit.modules.into_iter().filter(|module| !module.library).map(|module| module.source).collect();
    Ok(Compiled { program, sources, warnings, foreign_modules, report })
}
