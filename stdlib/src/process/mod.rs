//! DistAlgo's builtins, and the life cycle of a process.

use davm_vm::NativeSpec;

pub static NATIVES: &[&[NativeSpec]] = &[];
