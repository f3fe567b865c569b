//! The `builtins` module, compiled ahead of time. Every program has it, and compiling it would take longer than all the
//! rest of starting a small one. It comes first, so its numbers for constants, globals and functions never change.

use crate::unit::{BUILTINS, Function, Module, Unit};
use crate::{Diagnostic, Incremental, Library, Loader, emit, lower};
use davm_bytecode::{self as bytecode, Constant, FunctionId, Name, Source};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
struct Prelude {
    constants: Vec<Constant>,
    globals: Vec<Name>,
    /// The module's body is the first.
    functions: Vec<bytecode::Function>,
    defined: Vec<String>,
}

struct NoModules;

impl Loader for NoModules {
    fn find(&mut self, module: &str, _: &[String]) -> Result<Option<Source>, String> {
        Err(format!("the builtins cannot import {module}"))
    }
}

fn source(text: &str) -> Source {
    Source { module: "builtins".into(), path: "builtins.py".into(), text: text.into() }
}

/// Gives the bytes for [`Library::builtins`].
pub fn compile_builtins(text: &str) -> Result<Vec<u8>, Diagnostic> {
    let (arena, library) = (bumpalo::Bump::new(), Library::default());
    let mut unit = Unit::new(&arena, &library);
    lower::builtins(&mut unit, &mut NoModules, source(text))?;
    // Views are numbered across the whole program, so these functions have none.
    let (mut program, _) = emit::program(&unit, Vec::new(), Incremental::Off)?;
    program.functions.truncate(unit.functions.len());
    let mut prelude = Prelude {
        constants: program.constants,
        globals: program.globals.iter().map(|global| global.name).collect(),
        functions: program.functions,
        defined: unit.modules[BUILTINS as usize].defined.iter().cloned().collect(),
    };
    // The same sources must give the same binary.
    prelude.defined.sort();
    Ok(postcard::to_stdvec(&prelude).expect("a vector takes any bytes"))
}

/// Makes the builtins the first module of a new unit, and gives their functions. The unit gets only placeholders for
/// them.
pub fn install(unit: &mut Unit) -> Vec<bytecode::Function> {
    let Prelude { constants, globals, functions, defined } =
        postcard::from_bytes(unit.library.builtins).expect("`compile_builtins` wrote them");
    unit.constants.get_mut().extend(constants);
    unit.globals.get_mut().extend(globals.into_iter().map(|name| (BUILTINS, name)));
    unit.functions.resize_with(functions.len(), Function::default);
    let mut module = Module::new(source(""), FunctionId(0), Some(unit.library));
    module.defined.extend(defined);
    unit.modules.push(module);
    functions
}
