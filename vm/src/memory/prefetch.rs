//! Asking the cache for a process before it runs. In a crowd, a process has left the cache since its last turn.

use crate::Process;

const LINE_BYTES: usize = 64;

/// The address need not be valid.
#[inline(always)]
fn prefetch(_address: usize) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch reads nothing and never faults.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_address as *const i8)
    };
}

impl Process {
    /// The process itself, which this does not read.
    #[inline(always)]
    pub fn prefetch(&self) {
        let start = std::ptr::from_ref(self) as usize;
        (0..size_of::<Process>()).step_by(LINE_BYTES).for_each(|offset| prefetch(start + offset));
    }

    /// What taking a message touches outside the process itself.
    #[inline(always)]
    pub fn prefetch_contents(&self) {
        let (top, free) = (self.stack.top as usize, self.heap.next as usize);
        let [fields, ring] = [self.fields, self.mailbox.ring].map(|array| array.bits() as usize);
        [ring, ring + LINE_BYTES, free, fields].into_iter().for_each(prefetch);
        (0..4).for_each(|line| prefetch(top + line * LINE_BYTES));
    }
}
