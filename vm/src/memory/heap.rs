//! The private heap of a process: a list of chunks, filled by bumping a pointer.
//!
//! Allocation never collects. When a new chunk takes the heap past its threshold, the heap sets the process's fuel
//! aside, so that the next safepoint stops and collects. Live objects are then copied to fresh chunks, and the next
//! threshold is a multiple of what survived: a history that only grows is copied a constant number of times for each
//! byte. Chunks start tiny and grow with use, because a host may hold a million idle processes. In such a crowd,
//! collecting often is also faster than touching fresh memory, so the heaps share one budget for garbage.

use super::object::{Header, Kind, LARGE, MARKED, Object};
use std::alloc::Layout;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

const FIRST_CHUNK_BYTES: usize = 256;
const MAX_CHUNK_BYTES: usize = 64 << 10;
/// An object of this size gets its own chunk and is never copied.
const LARGE_OBJECT_WORDS: usize = 2 << 10;
/// How much a process with little live data allocates between collections: at first, and once it has proved busy.
const FIRST_ALLOWANCE_BYTES: u32 = 2 << 10;
const MAX_ALLOWANCE_BYTES: u32 = 512 << 10;
/// The allowances of all the heaps of a host add up to at most this.
const TOTAL_ALLOWANCE_BYTES: usize = 2 << 20;

static HEAPS: AtomicUsize = AtomicUsize::new(0);

fn fair_allowance(wanted: u32) -> u32 {
    wanted.min((TOTAL_ALLOWANCE_BYTES / HEAPS.load(Relaxed).max(1)) as u32)
}

#[repr(C)]
struct Chunk {
    older: *mut Chunk,
    bytes: usize,
}

#[repr(C)]
pub struct Heap {
    pub(crate) next: *mut u64,
    pub(crate) limit: *mut u64,
    /// Safepoints left before the process must stop and look around.
    pub(crate) fuel: i32,
    fuel_set_aside: i32,
    newest: *mut Chunk,
    bytes: usize,
    threshold_bytes: usize,
    allowance_bytes: u32,
    pub(crate) last_identity: u32,
    turns_when_empty: u32,
}

/// The chunks that a collection is emptying.
pub(super) struct Condemned(*mut Chunk);

impl Heap {
    pub fn new(identity_seed: u32) -> Heap {
        HEAPS.fetch_add(1, Relaxed);
        let allowance_bytes = fair_allowance(FIRST_ALLOWANCE_BYTES);
        Heap {
            next: null_mut(),
            limit: null_mut(),
            fuel: 0,
            fuel_set_aside: 0,
            newest: null_mut(),
            bytes: 0,
            threshold_bytes: FIRST_CHUNK_BYTES + allowance_bytes as usize,
            allowance_bytes,
            last_identity: identity_seed,
            turns_when_empty: 0,
        }
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// How far the heap has grown past the point where it wanted collecting.
    #[inline]
    pub fn overdue_bytes(&self) -> usize {
        self.bytes.saturating_sub(self.threshold_bytes)
    }

    /// Makes the next safepoint stop, without ending the time slice.
    pub fn interrupt(&mut self) {
        self.fuel_set_aside += std::mem::take(&mut self.fuel).max(0);
    }

    /// Takes back the fuel that an interrupt set aside. False if the time slice is over.
    pub fn resume(&mut self) -> bool {
        self.fuel = std::mem::take(&mut self.fuel_set_aside) - 1;
        self.fuel > 0
    }

    #[inline]
    pub fn refuel(&mut self, fuel: i32) {
        self.turns_when_empty = self.turns().wrapping_add(fuel as u32);
        (self.fuel, self.fuel_set_aside) = (fuel, 0);
    }

    /// A clock, which wraps, of the fuel that the process has burnt.
    #[inline]
    pub fn turns(&self) -> u32 {
        self.turns_when_empty.wrapping_sub((self.fuel + self.fuel_set_aside) as u32)
    }

    /// Brings the next collection nearer, on account of something that only a collection releases.
    pub fn add_pressure(&mut self, bytes: usize) {
        self.threshold_bytes = self.threshold_bytes.saturating_sub(bytes.max(self.threshold_bytes / 256));
        if self.overdue_bytes() > 0 {
            self.interrupt();
        }
    }

    /// Collects again by the time that the heap reaches this size, or if it is nearly there, has grown by a quarter.
    pub fn collect_by(&mut self, bytes: usize) {
        self.threshold_bytes = self.threshold_bytes.min(bytes.max(self.bytes + self.bytes / 4));
    }

    /// A hash for an object that is equal only to itself.
    pub fn fresh_identity(&mut self) -> u32 {
        self.last_identity = self.last_identity.wrapping_add(1);
        self.last_identity
    }

    /// A new object, whose `words` words the caller must fill.
    #[inline(always)]
    pub(super) fn reserve(&mut self, header: Header, words: usize) -> Object {
        debug_assert_eq!(words, header.words());
        let bytes = (words + 1) * 8;
        if bytes > self.limit as usize - self.next as usize {
            return self.reserve_in_new_chunk(header, words);
        }
        let address = self.next;
        self.next = address.wrapping_byte_add(bytes);
        // SAFETY: the object lies between `next` and `limit`, in the current chunk.
        unsafe { address.write(header.bits()) };
        Object::at(address as u64)
    }

    /// Starts a chunk for native code, which then takes the first `bytes` of it.
    pub(crate) fn refill(&mut self, bytes: usize) {
        let words = bytes / 8 - 1;
        assert!(words < LARGE_OBJECT_WORDS);
        self.next = self.reserve_in_new_chunk(Header::variable(Kind::Array, 0, words), words).address();
    }

    #[cold]
    fn reserve_in_new_chunk(&mut self, mut header: Header, words: usize) -> Object {
        let needed = size_of::<Chunk>() + (words + 1) * 8;
        let large = words >= LARGE_OBJECT_WORDS;
        let usual = (self.bytes / 2).max(self.allowance_bytes as usize / 4).clamp(FIRST_CHUNK_BYTES, MAX_CHUNK_BYTES);
        let bytes = if large { needed } else { usual.max(needed).next_power_of_two() };
        let layout = chunk_layout(bytes);
        // SAFETY: the layout is not empty.
        let chunk = unsafe { std::alloc::alloc(layout) }.cast::<Chunk>();
        if chunk.is_null() {
            std::alloc::handle_alloc_error(layout);
        }
        let address = chunk.wrapping_add(1).cast::<u64>();
        if large {
            header.flags |= LARGE;
        } else {
            self.next = address.wrapping_add(words + 1);
            self.limit = chunk.wrapping_byte_add(bytes).cast();
        }
        // SAFETY: the chunk has room for its own header and for the object.
        unsafe {
            chunk.write(Chunk { older: self.newest, bytes });
            address.write(header.bits());
        }
        self.newest = chunk;
        self.bytes += bytes;
        if self.overdue_bytes() > 0 {
            self.interrupt();
        }
        Object::at(address as u64)
    }

    /// Starts afresh, for a collection to copy into.
    pub(super) fn condemn(&mut self) -> Condemned {
        (self.next, self.limit, self.bytes, self.threshold_bytes) = (null_mut(), null_mut(), 0, usize::MAX);
        self.allowance_bytes =
            fair_allowance((self.allowance_bytes * 2).clamp(FIRST_ALLOWANCE_BYTES, MAX_ALLOWANCE_BYTES));
        Condemned(std::mem::replace(&mut self.newest, null_mut()))
    }

    /// Ends a collection that traced `root_words` outside the heap: keeps the marked large objects, frees the rest.
    pub(super) fn release(&mut self, Condemned(mut chunk): Condemned, root_words: usize) {
        while !chunk.is_null() {
            // SAFETY: the list holds live chunks, each of which starts with an object or a forwarding word.
            let (Chunk { older, bytes }, first_word) = unsafe { (chunk.read(), chunk.add(1).cast::<u64>().read()) };
            let first = Object::at(chunk.wrapping_add(1) as u64);
            if first_word & 1 == 0 && first.has(MARKED) {
                first.set_flag(MARKED, false);
                // SAFETY: the chunk is live.
                unsafe { (*chunk).older = std::mem::replace(&mut self.newest, chunk) };
                self.bytes += bytes;
            } else {
                // SAFETY: it was allocated with this layout, and everything live has been copied out of it.
                unsafe { std::alloc::dealloc(chunk.cast(), chunk_layout(bytes)) };
            }
            chunk = older;
        }
        let live_bytes = self.bytes - (self.limit as usize - self.next as usize);
        let wanted_bytes = live_bytes + 2 * (live_bytes + root_words * 8) + self.allowance_bytes as usize;
        self.threshold_bytes = wanted_bytes.max(self.bytes);
    }
}

fn chunk_layout(bytes: usize) -> Layout {
    Layout::from_size_align(bytes, 8).expect("objects are far smaller than the address space")
}

impl Drop for Heap {
    fn drop(&mut self) {
        let everything = self.condemn();
        self.release(everything, 0);
        HEAPS.fetch_sub(1, Relaxed);
    }
}
