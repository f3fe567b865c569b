//! Library modules that only compute.

use davm_vm::NativeSpec;

pub static NATIVES: &[&[NativeSpec]] = &[];
