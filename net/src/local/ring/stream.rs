//! A stream of bytes from one host to another through shared memory.
//!
//! Both ends count bytes from the start of the stream. A writer that finds the ring empty goes back to its first byte,
//! so a link that carries little touches one page.

use super::sync::{AtomicBool, AtomicU64, Bytes, CAPACITY, REWIND_BYTES};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

#[cfg_attr(test, derive(Default))]
#[repr(C, align(64))]
struct WriterSide {
    written: AtomicU64,
    /// The byte of the stream that is first in the buffer. It changes only while the ring is empty.
    origin: AtomicU64,
    awaits_room: AtomicBool,
}

#[cfg_attr(test, derive(Default))]
#[repr(C, align(64))]
pub struct Ring {
    writer: WriterSide,
    reader: ReaderSide,
    bytes: Bytes,
}

#[cfg_attr(test, derive(Default))]
#[repr(C, align(64))]
struct ReaderSide {
    read: AtomicU64,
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
    fn locate(&self, start: u64, len: usize) -> (usize, usize) {
        let offset = ((start - self.writer.origin.load(Relaxed)) % CAPACITY as u64) as usize;
        (offset, len.min(CAPACITY - offset))
    }
}

impl Writer {
    /// Starts a new stream.
    ///
    /// # Safety
    ///
    /// The ring must have no other writer, and no reader, in any host.
    pub unsafe fn new(ring: &'static Ring) -> Writer {
        [&ring.writer.written, &ring.writer.origin, &ring.reader.read]
            .into_iter()
            .for_each(|count| count.store(0, SeqCst));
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
            self.known_read = self.ring.reader.read.load(SeqCst);
            if self.known_read == start {
                origin.store(start, Relaxed);
            }
        }
        let count = bytes.len().min(CAPACITY - (start - self.known_read) as usize);
        let mut done = 0;
        while done < count {
            let (offset, len) = self.ring.locate(start + done as u64, count - done);
            // SAFETY: the piece is inside the buffer, and the reader has finished with what was there.
            unsafe { self.ring.bytes.write(offset, &bytes[done..done + len]) };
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
        let (mut start, end) = (self.0.reader.read.load(Relaxed), self.0.writer.written.load(Acquire));
        if start == end {
            return false;
        }
        while start < end {
            let (offset, len) = self.0.locate(start, (end - start) as usize);
            // SAFETY: the piece is inside the buffer, and the writer leaves it alone until the count below is stored.
            unsafe { self.0.bytes.read(offset, len, &mut consume) };
            start += len as u64;
        }
        self.0.reader.read.store(end, SeqCst);
        self.0.writer.awaits_room.load(SeqCst) && self.0.writer.awaits_room.swap(false, SeqCst)
    }
}
