//! What the biased lock is made of. A model checker replaces this file.

use rustix::thread::{MembarrierCommand, membarrier};
use std::sync::atomic::{Ordering::SeqCst, compiler_fence, fence};

pub use parking_lot::Mutex;
pub use std::cell::UnsafeCell;
pub use std::sync::atomic::AtomicBool;

/// Acts as a full fence towards a thread that calls [`heavy_fence`], and costs no instruction.
#[inline(always)]
pub fn light_fence() {
    compiler_fence(SeqCst);
}

/// Has the kernel run a fence on every thread. False if it cannot.
pub fn heavy_fence() -> bool {
    fence(SeqCst);
    membarrier(MembarrierCommand::RegisterPrivateExpedited)
        .and_then(|()| membarrier(MembarrierCommand::PrivateExpedited))
        .is_ok()
}
