//! Library modules that reach the operating system.

use davm_vm::NativeSpec;

pub static NATIVES: &[&[NativeSpec]] = &[];
