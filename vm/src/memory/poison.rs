//! In the checking mode, freed space is filled with poison and kept from reuse for a while. A debug build tests for
//! poison each time that it reads a header.

use super::chunk::Chunk;
use std::cell::RefCell;
use std::collections::VecDeque;

/// No header, and as a value, a pointer that no machine maps.
pub const POISON: u64 = 0xdbdb_dbdb_dbdb_dbd9;
const QUARANTINE_BYTES: usize = 2 << 20;

#[derive(Default)]
struct Quarantine {
    chunks: VecDeque<(*mut Chunk, usize)>,
    bytes: usize,
}

impl Quarantine {
    fn shrink_to(&mut self, bytes: usize) {
        while self.bytes > bytes
            && let Some((chunk, size)) = self.chunks.pop_front()
        {
            self.bytes -= size;
            // SAFETY: the quarantine owns its chunks.
            unsafe { Chunk::free(chunk) };
        }
    }
}

impl Drop for Quarantine {
    fn drop(&mut self) {
        self.shrink_to(0);
    }
}

thread_local! {
    static QUARANTINE: RefCell<Quarantine> = RefCell::default();
}

/// # Safety
/// The words from `start` up to `end` must be allocated and unused.
pub unsafe fn poison_words(start: *mut u64, end: *mut u64) {
    // SAFETY: the caller's promise.
    (0..(end as usize - start as usize) / 8).for_each(|word| unsafe { start.add(word).write(POISON) });
}

/// Stands in for [`Chunk::free`].
///
/// # Safety
/// As for that.
pub unsafe fn poison(chunk: *mut Chunk) {
    // SAFETY: the chunk is live and unused, and its words follow its header.
    let bytes = unsafe {
        let bytes = (*chunk).bytes;
        poison_words(Chunk::first_word(chunk), chunk.byte_add(bytes).cast());
        bytes
    };
    QUARANTINE.with_borrow_mut(|quarantine| {
        quarantine.shrink_to(QUARANTINE_BYTES);
        quarantine.chunks.push_back((chunk, bytes));
        quarantine.bytes += bytes;
    });
}
