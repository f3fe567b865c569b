//! Python's built-in types and functions, and the modules `sys`, `time`, `math` and `random`.

use davm_vm::NativeSpec;

pub static NATIVES: &[&[NativeSpec]] = &[];

/// Builtins that live in a library module, which is linked only into programs that name them.
pub static LAZY_BUILTINS: &[(&str, &str)] = &[];
