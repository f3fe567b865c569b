//! Leaving native code part of the way through a function. The code stores the values that it holds in machine
//! registers; everything else that the interpreter needs is described by a table, which keeps the code small.

use super::{DEOPTIMIZATION_HEAT, Frame, Mark, Site};
use crate::Immortal;
use crate::error::Signal;
use crate::exec::Interpreter;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

pub enum Reason {
    /// A helper has set the signal.
    Signalled,
    Safepoint,
    /// The code does not cover this path.
    Uncovered,
    /// A guard has failed. If it fails again and the site is still at `version`, the interpreter has found nothing
    /// new to specialise on, and the site gets `mark`.
    Unexpected {
        site: &'static Site,
        version: usize,
        mark: Mark,
        taken: AtomicBool,
    },
}

/// Places are counted in words from the compiled function's frame, and reach into the frames of inlined calls.
pub struct Exit {
    pub reason: Reason,
    pub constants: Vec<(usize, Immortal)>,
    /// Places that hold the bits of a float, each with the first place that holds the same float.
    pub floats: Vec<(usize, usize)>,
    /// The place and `pc` of each frame, outermost first.
    pub frames: Vec<(usize, usize)>,
}

impl Exit {
    /// # Safety
    /// `frame` must be on top of the stack, and the places must be reserved and hold what the exit says.
    pub(super) unsafe fn take<'h>(&self, vm: &mut Interpreter<'h>, frame: Frame<'h>) {
        // SAFETY: the caller's promise.
        unsafe {
            for &(place, value) in &self.constants {
                frame.word(place).write(value.local());
            }
            for &(place, first) in &self.floats {
                let word = frame.word(first);
                let float = if place == first { vm.heap.float(word.cast::<f64>().read()) } else { word.read() };
                frame.word(place).write(float);
            }
            for &(place, pc) in &self.frames {
                vm.stack.adopt(frame, place).set_pc(pc);
            }
        }
        match &self.reason {
            Reason::Signalled => {}
            Reason::Safepoint => vm.signal = Signal::Safepoint,
            Reason::Uncovered => vm.deoptimize(frame),
            Reason::Unexpected { site, version, mark, taken } => {
                if taken.swap(true, Relaxed) && site.version() == *version {
                    site.mark(*mark);
                }
                vm.deoptimize(frame);
            }
        }
    }
}

impl<'h> Interpreter<'h> {
    /// Has the interpreter take over from the native code of `frame`.
    pub(super) fn deoptimize(&mut self, frame: Frame<'h>) {
        self.warm(frame.code(), DEOPTIMIZATION_HEAT);
        self.signal = Signal::Deoptimize;
    }
}
