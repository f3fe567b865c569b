//! What the rings are made of. A model checker replaces this file.

use std::cell::UnsafeCell;

pub use std::sync::atomic::{AtomicBool, AtomicU64};

/// With its two cache lines of counts, a ring takes 64 KiB.
pub const CAPACITY: usize = (64 << 10) - 2 * 64;
/// Until the writer is this far in, it does not look at the reader's cache line to see whether it may rewind.
pub const REWIND_BYTES: usize = 2 << 10;

#[repr(transparent)]
pub struct Bytes(UnsafeCell<[u8; CAPACITY]>);

#[cfg(test)]
impl Default for Bytes {
    fn default() -> Bytes {
        Bytes(UnsafeCell::new([0; CAPACITY]))
    }
}

impl Bytes {
    /// # Safety
    ///
    /// The piece must be inside the buffer, and nobody else may use it meanwhile.
    pub unsafe fn write(&self, offset: usize, piece: &[u8]) {
        // SAFETY: the caller promises it.
        unsafe { self.0.get().cast::<u8>().add(offset).copy_from_nonoverlapping(piece.as_ptr(), piece.len()) };
    }

    /// # Safety
    ///
    /// The piece must be inside the buffer, and nobody may write to it meanwhile.
    pub unsafe fn read(&self, offset: usize, len: usize, consume: impl FnOnce(&[u8])) {
        // SAFETY: the caller promises it.
        consume(unsafe { std::slice::from_raw_parts(self.0.get().cast::<u8>().add(offset), len) });
    }
}
