//! A stream of bytes from one host to another through shared memory.
//!
//! Both ends count bytes from the start of the stream. A writer that finds the ring empty goes back to its first byte,
//! so a link that carries little touches one page.

use std::cell::UnsafeCell;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64};

pub const CAPACITY: usize = (64 << 10) - 2 * CACHE_LINE_BYTES;
const CACHE_LINE_BYTES: usize = 64;
/// Until the writer is this far in, it does not look at the reader's cache line to see whether it may rewind.
const REWIND_BYTES: usize = 2 << 10;

#[repr(C, align(64))]
struct WriterSide {
    written: AtomicU64,
    /// The byte of the stream that is first in the buffer. It changes only while the ring is empty.
    origin: AtomicU64,
    awaits_room: AtomicBool,
}

#[repr(C, align(64))]
pub struct Ring {
    writer: WriterSide,
    read: AtomicU64,
    _own_line: [u8; CACHE_LINE_BYTES - size_of::<u64>()],
    bytes: UnsafeCell<[u8; CAPACITY]>,
}

// SAFETY: the bytes are reached only through one `Writer` and one `Reader`, whose counts keep them apart.
unsafe impl Sync for Ring {}

pub struct Writer {
    ring: &'static Ring,
    /// How much the reader had taken when the writer last checked.
    known_read: u64,
}

pub struct Reader(&'static Ring);

impl Ring {
    /// Where the bytes of the stream from `start` are, and how many of the first `len` lie there in one piece.
    fn locate(&self, start: u64, len: usize) -> (*mut u8, usize) {
        let offset = ((start - self.writer.origin.load(Relaxed)) % CAPACITY as u64) as usize;
        (self.bytes.get().cast::<u8>().wrapping_add(offset), len.min(CAPACITY - offset))
    }
}

impl Writer {
    /// Starts a new stream.
    ///
    /// # Safety
    ///
    /// The ring must have no other writer, and no reader, in any host.
    pub unsafe fn new(ring: &'static Ring) -> Writer {
        [&ring.writer.written, &ring.writer.origin, &ring.read].into_iter().for_each(|count| count.store(0, SeqCst));
        ring.writer.awaits_room.store(false, SeqCst);
        Writer { ring, known_read: 0 }
    }

    /// Gives how many of the bytes there was room for. If that is not all, the reader will say when it has made more.
    pub fn write(&mut self, bytes: &[u8]) -> usize {
        let count = self.write_what_fits(bytes);
        if count == bytes.len() {
            return count;
        }
        self.ring.writer.awaits_room.store(true, SeqCst);
        count + self.write_what_fits(&bytes[count..])
    }

    fn write_what_fits(&mut self, bytes: &[u8]) -> usize {
        let WriterSide { written, origin, .. } = &self.ring.writer;
        let start = written.load(Relaxed);
        if (start - origin.load(Relaxed)) as usize + bytes.len() > REWIND_BYTES {
            self.known_read = self.ring.read.load(SeqCst);
            if self.known_read == start {
                origin.store(start, Relaxed);
            }
        }
        let count = bytes.len().min(CAPACITY - (start - self.known_read) as usize);
        let mut done = 0;
        while done < count {
            let (place, len) = self.ring.locate(start + done as u64, count - done);
            // SAFETY: the piece is inside the buffer, and the reader has finished with what was there.
            unsafe { place.copy_from_nonoverlapping(bytes[done..].as_ptr(), len) };
            done += len;
        }
        written.store(start + count as u64, Release);
        count
    }
}

impl Reader {
    /// # Safety
    ///
    /// The ring must have no other reader in any host, and get no new writer while this lives.
    pub unsafe fn new(ring: &'static Ring) -> Reader {
        Reader(ring)
    }

    /// Calls `consume` on all that has been written. True if the writer must be told that there is room.
    pub fn read(&mut self, mut consume: impl FnMut(&[u8])) -> bool {
        let (mut start, end) = (self.0.read.load(Relaxed), self.0.writer.written.load(Acquire));
        if start == end {
            return false;
        }
        while start < end {
            let (place, len) = self.0.locate(start, (end - start) as usize);
            // SAFETY: the piece is inside the buffer, and the writer leaves it alone until the count below is stored.
            consume(unsafe { std::slice::from_raw_parts(place, len) });
            start += len as u64;
        }
        self.0.read.store(end, SeqCst);
        self.0.writer.awaits_room.load(SeqCst) && self.0.writer.awaits_room.swap(false, SeqCst)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::shared_memory::{Zeroable, zeroed};

    // SAFETY: it consists of atomics and bytes.
    unsafe impl Zeroable for Ring {}

    fn ends() -> (Writer, Reader) {
        let ring = zeroed::<Ring>().unwrap();
        // SAFETY: the ring is new.
        unsafe { (Writer::new(ring), Reader::new(ring)) }
    }

    #[test]
    fn a_stream_of_pieces_of_any_size_arrives_whole() {
        let mut random = fastrand::Rng::with_seed(1);
        let stream: Vec<u8> = (0..5_000_000).map(|_| random.u8(..)).collect();
        let ((mut writer, mut reader), mut arrived) = (ends(), Vec::new());
        std::thread::scope(|scope| {
            scope.spawn(|| {
                let mut rest = &stream[..];
                while !rest.is_empty() {
                    let most = [40, 3000, 200_000][random.usize(..3)].min(rest.len());
                    rest = &rest[writer.write(&rest[..random.usize(..=most)])..];
                    std::thread::yield_now();
                }
            });
            while arrived.len() < stream.len() {
                reader.read(|piece| arrived.extend_from_slice(piece));
                std::thread::yield_now();
            }
        });
        assert!(arrived == stream);
    }

    #[test]
    fn only_a_writer_that_found_no_room_is_told_of_it() {
        let (mut writer, mut reader) = ends();
        assert_eq!(writer.write(&[1; CAPACITY]), CAPACITY);
        assert!(!reader.read(|_| {}));
        assert_eq!(writer.write(&[2; CAPACITY + 1]), CAPACITY);
        assert!(reader.read(|piece| assert!(piece == [2; CAPACITY])));
    }
}
