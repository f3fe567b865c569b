//! Python's built-in types and functions, and the modules `sys`, `time`, `math` and `random`.

pub(crate) mod convert;
pub(crate) mod pid;
pub(crate) mod repr;

use davm_vm::NativeSpec;

pub static NATIVES: &[&[NativeSpec]] = &[repr::NATIVES];

/// Builtins that live in a library module, which is linked only into programs that name them.
pub static LAZY_BUILTINS: &[(&str, &str)] = &[];
