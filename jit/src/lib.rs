//! Bytecode to native code, with Cranelift. This crate is internal to davm and has no stable API.
//!
//! A function is translated in one pass over its bytecode, which keeps track of what each register holds. Code is
//! specialised to the kinds of value that the interpreter has seen, and small callees are inlined. When a guard fails,
//! the code deoptimises: it brings the frames up to date and hands them back to the interpreter. The program waits
//! while a function is compiled, so the translator does the optimising itself and gives Cranelift as little as it can.

mod backend;
mod emit;
mod liveness;
mod state;
mod translate;

use backend::Backend;
use davm_vm::jit::{Compiler, NativeEntry, Specialization};
use davm_vm::{Code, Vm};
use parking_lot::Mutex;

/// Compiling an instruction takes about twice as long as interpreting this many. Code that gets this hot mostly stays
/// hot.
const COST_PER_INSTRUCTION: u32 = 1000;
/// Overrides that figure. Zero compiles, and recompiles, at the first chance, which exercises every guard.
const COST_VARIABLE: &str = "DAVM_JIT_THRESHOLD";

enum Setup {
    Pending,
    Ready(Box<Backend>),
    Unsupported,
}

struct Jit {
    setup: Mutex<Setup>,
    cost_per_instruction: u32,
}

// SAFETY: each instruction is translated to what the interpreter does, behind guards that hand back any other case.
// The tests compare the two on every program. `Exit` and `Guard` can hold only immortal values.
unsafe impl Compiler for Jit {
    fn compile(&self, process: &Vm, code: &'static Code, specialization: Specialization) -> Option<NativeEntry> {
        let mut setup = self.setup.lock();
        if let Setup::Pending = *setup {
            *setup = Backend::new().map_or(Setup::Unsupported, |backend| Setup::Ready(Box::new(backend)));
        }
        let Setup::Ready(backend) = &mut *setup else { return None };
        backend.compile(process, code, specialization)
    }

    fn cost_per_instruction(&self) -> u32 {
        self.cost_per_instruction
    }
}

/// The compiler for this machine, if there is one. Cranelift is set up on first use.
pub fn compiler() -> Option<Box<dyn Compiler>> {
    // Native code passes a slice in two registers, and reads the low half of a word at its address.
    if !cfg!(all(unix, target_pointer_width = "64", target_endian = "little")) {
        return None;
    }
    let stated = std::env::var(COST_VARIABLE).ok().and_then(|text| text.parse().ok());
    let cost_per_instruction = stated.unwrap_or(COST_PER_INSTRUCTION);
    Some(Box::new(Jit { setup: Mutex::new(Setup::Pending), cost_per_instruction }))
}
