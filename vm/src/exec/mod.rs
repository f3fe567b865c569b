//! Running bytecode: frames, calls, generators, yield points, threads, the interpreter and the loop around it.

pub mod arguments;
pub mod call;
pub mod frames;
pub mod generator;
pub mod interpret;
pub mod native;
pub mod run;
pub mod stack;
pub mod threads;
mod yield_point;

use crate::{Res, Vm};
use std::ops::{Deref, DerefMut};

/// A [`Vm`] that may also push, run and pop frames. Instructions and compiled code have one; native functions do not,
/// and ask by a signal instead. It does not collect: a safepoint stops it, and the run loop does that.
///
/// Pushing may move the stack. So the `begin_` methods, which push a frame, give `Err`, and their callers then use no
/// frame that they held before unless [`stack::Stack::is_unmoved`] says that they may.
#[repr(transparent)]
pub struct Interpreter<'h> {
    pub(crate) vm: Vm<'h>,
}

impl<'h> Interpreter<'h> {
    /// # Safety
    /// The callers must not use a frame of the current stack after the interpreter has pushed on it.
    #[inline(always)]
    unsafe fn of<'a>(vm: &'a mut Vm<'h>) -> &'a mut Interpreter<'h> {
        // SAFETY: the layouts are the same.
        unsafe { &mut *std::ptr::from_mut(vm).cast() }
    }

    /// See [`Vm::recurse`].
    #[inline]
    fn recurse<T>(&mut self, body: impl FnOnce(&mut Interpreter<'h>) -> Res<T>) -> Res<T> {
        // SAFETY: it is this same interpreter.
        self.vm.recurse(|vm| body(unsafe { Interpreter::of(vm) }))
    }
}

impl<'h> Deref for Interpreter<'h> {
    type Target = Vm<'h>;

    #[inline(always)]
    fn deref(&self) -> &Vm<'h> {
        &self.vm
    }
}

impl<'h> DerefMut for Interpreter<'h> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Vm<'h> {
        &mut self.vm
    }
}
