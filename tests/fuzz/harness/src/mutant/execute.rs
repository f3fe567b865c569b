//! Runs a mutant, in the interpreter or with the JIT.

use crate::library;
use crate::world::World;
use davm_bytecode::{FunctionId, Program, Source, Verified};
use davm_vm::jit::{Compiler, NativeEntry, Specialization};
use davm_vm::{Code, JitMode, Settings, Vm};
use std::sync::atomic::{AtomicI32, Ordering::Relaxed};

const FUEL: i32 = 8000;
/// Enough for the deepest recursion that the VM allows.
const STACK_BYTES: usize = 256 << 20;
/// In one run. Each takes longer than all the rest of it.
const MAX_COMPILATIONS: i32 = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mode {
    Interpreted,
    /// With a collection at every safepoint, which also brings the archives of views into play.
    Collecting,
    /// Each function after a few runs.
    Specialised,
    /// Each function before its first call.
    Compiled,
}

impl Mode {
    pub const ALL: [Mode; 4] = [Mode::Interpreted, Mode::Collecting, Mode::Specialised, Mode::Compiled];
}

/// Compiles only the functions that were edited.
struct SelectiveCompiler {
    compiler: Box<dyn Compiler>,
    edited: Vec<FunctionId>,
    compilations_left: AtomicI32,
}

// SAFETY: it gives only the code of the compiler that it wraps.
unsafe impl Compiler for SelectiveCompiler {
    fn compile(&self, sample: &Vm, code: &'static Code, specialization: Specialization) -> Option<NativeEntry> {
        let is_wanted = self.edited.contains(&code.id) && self.compilations_left.fetch_sub(1, Relaxed) > 0;
        is_wanted.then(|| self.compiler.compile(sample, code, specialization))?
    }

    fn cost_per_instruction(&self) -> u32 {
        1
    }
}

fn settings(program: &Program, original: &Program, mode: Mode) -> Settings {
    let jit = match mode {
        Mode::Interpreted | Mode::Collecting => {
            return Settings { collect_always: mode == Mode::Collecting, check_heap: true, ..Settings::default() };
        }
        Mode::Specialised => JitMode::On,
        Mode::Compiled => JitMode::Always,
    };
    let pairs = program.functions.iter().zip(&original.functions).zip(0..);
    let edited = pairs.filter(|((new, old), _)| new != old).map(|(_, index)| FunctionId(index)).collect();
    let compilations_left = AtomicI32::new(MAX_COMPILATIONS);
    let compiler = davm_jit::compiler().map(|compiler| SelectiveCompiler { compiler, edited, compilations_left });
    Settings { jit, compiler: compiler.map(|it| Box::new(it) as Box<dyn Compiler>), ..Settings::default() }
}

/// Gives the report of each exception that escaped, unless the run was ended from inside.
pub fn execute(program: Verified, sources: Vec<Source>, original: &Program, mode: Mode) -> Vec<String> {
    let (settings, (abandons, abandoned)) = (settings(&program, original, mode), std::sync::mpsc::channel());
    let run = move || {
        let fuel = if mode == Mode::Collecting { FUEL / 2 } else { FUEL };
        let mut world = World::new(library::load(program, sources, settings), fuel);
        world.abandons = matches!(mode, Mode::Specialised | Mode::Compiled).then_some(abandons);
        world.boot().into_iter().for_each(|node| _ = world.run(node));
        std::mem::take(&mut world.uncaught)
    };
    let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(run).expect("a thread");
    match abandoned.recv() {
        Ok(()) => Vec::new(),
        Err(_) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
    }
}
