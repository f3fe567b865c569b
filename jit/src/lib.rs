//! Bytecode to native code, with Cranelift. This crate is internal to davm and has no stable API.

/// The compiler for this machine, if there is one.
pub fn compiler() -> Option<Box<dyn davm_vm::jit::Compiler>> {
    None
}
