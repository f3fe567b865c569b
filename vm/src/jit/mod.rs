//! What the VM and a compiler of native code agree on: when to compile, how code is entered and left, where things
//! are in memory, and the functions that the code may call.
//!
//! Native code runs in the same frames as the interpreter. It returns the function's value, or [`Value::STOP`] once it
//! has put every live register and the `pc` in its frame; the VM then acts on the signal, and enters it again later.
//! A collection while native code waits for a helper pins every object that the code can hold, and a call that has moved
//! the stack stops its callers. So after any call that gives a value, the frame and those objects are where they were.

mod exit;
pub mod helpers;
pub mod layout;
pub mod sending;
pub mod tables;

use crate::{Code, JitMode, Res, Stop, Value, Vm};
use std::sync::atomic::Ordering::Relaxed;

pub use crate::exec::Interpreter;
pub use crate::exec::call::Construction;
pub use crate::exec::interpret::{HAS_DEADLINE, HAS_MAIL};
pub use crate::exec::stack::{Frame, ReturnMode};
pub use crate::loaded::code::{Kinds, Mark, Site};
pub use crate::loaded::lookup::EPOCH;
pub use crate::loaded::variable::Variable;
pub use crate::ops::cache::{Access, Action, Guard};
pub use crate::ops::iterate::Walk;
pub use exit::{Exit, Reason};

/// Runs `frame`, which is on top of the process's stack, from `pc`. The frame is still there when this returns.
pub type NativeEntry = for<'h> unsafe extern "C" fn(vm: &mut Interpreter<'h>, frame: Frame<'h>, pc: u32) -> Value<'h>;

/// How far native code may rely on what the interpreter has seen.
#[derive(Clone, Copy, PartialEq)]
pub enum Specialization {
    /// Nothing has been seen yet. Whatever has no fast path is interpreted in place, so that the sites learn.
    Learning,
    /// Operands of other kinds go back to the interpreter.
    Kinds,
    /// So do instructions that have never been reached.
    KindsAndPaths,
    /// The function has been compiled too often: the code handles every case itself.
    None,
}

/// # Safety
/// The code must do what the interpreter would, keep to the layouts, and call each helper as its comment says. It must
/// embed no private value of `sample`, because it serves every process.
pub unsafe trait Compiler: Send + Sync {
    /// `None` if compiling fails, and the function then goes on as it was.
    fn compile(&self, sample: &Vm, code: &'static Code, specialization: Specialization) -> Option<NativeEntry>;

    /// How many interpreted instructions take as long as compiling one does.
    fn cost_per_instruction(&self) -> u32;
}

/// The fixed cost of a compilation, in compiled instructions.
const BASE_COST: u32 = 10;
/// What going back to the interpreter costs, in interpreted instructions.
const DEOPTIMIZATION_HEAT: u32 = 60;
const MAX_COMPILATIONS: u32 = 10;

impl<'h> Vm<'h> {
    /// Whether a yield point does nothing but take one message.
    pub fn has_fast_yields(&self) -> bool {
        !self.has_slow_yields
    }
}

impl<'h> Interpreter<'h> {
    /// Adds to the time lost for want of good native code, and compiles once that is what compiling would take.
    #[inline]
    pub(crate) fn warm(&mut self, code: &'static Code, lost: u32) {
        let Some(compiler) = self.image.settings.compiler.as_ref() else { return };
        let heat = code.heat.load(Relaxed).saturating_add(lost);
        code.heat.store(heat, Relaxed);
        if heat > compiler.cost_per_instruction().saturating_mul(BASE_COST + code.function.code.len() as u32) {
            self.compile(code);
        }
    }

    #[inline]
    pub(crate) fn compile_eagerly(&mut self, code: &'static Code) -> Option<NativeEntry> {
        (self.image.settings.jit == JitMode::Always && code.compilations.load(Relaxed) == 0)
            .then(|| self.compile(code))?;
        code.native()
    }

    #[cold]
    fn compile(&mut self, code: &'static Code) {
        code.heat.store(0, Relaxed);
        let settings = &self.image.settings;
        let compilations = code.compilations.load(Relaxed) + 1;
        let specialization = match (compilations, settings.jit) {
            (_, JitMode::Off) => return,
            (MAX_COMPILATIONS, _) => Specialization::None,
            (MAX_COMPILATIONS.., _) => return,
            (1, JitMode::Always) => Specialization::Learning,
            (_, JitMode::Always) => Specialization::Kinds,
            (_, JitMode::On) => Specialization::KindsAndPaths,
        };
        let entry = settings.compiler.as_ref().and_then(|compiler| compiler.compile(self, code, specialization));
        code.compilations.store(if entry.is_some() { compilations } else { MAX_COMPILATIONS }, Relaxed);
        if let Some(entry) = entry {
            self.image.jit_functions[self.id().class()].fetch_add(code.native().is_none().into(), Relaxed);
            code.set_native(entry);
        }
    }

    /// # Safety
    /// `frame` must be on top of the stack, and `entry` be that of its code.
    #[inline(always)]
    pub(crate) unsafe fn enter_native(&mut self, entry: NativeEntry, frame: Frame<'h>) -> Res<Value<'h>> {
        // SAFETY: the entry is from a `Compiler`, and the caller vouches for the frame.
        match unsafe { entry(self, frame, frame.pc() as u32) } {
            Value::STOP => Err(Stop::PENDING),
            value => Ok(value),
        }
    }
}

/// Stands in for the native code of a function that has none.
pub(crate) extern "C" fn not_compiled<'h>(vm: &mut Interpreter<'h>, frame: Frame<'h>, _: u32) -> Value<'h> {
    vm.run_until_return(frame).unwrap_or(Value::STOP)
}
