//! The private heap of a process: a list of chunks, filled by bumping a pointer.
//!
//! Allocation never collects. When a new chunk takes the heap past its threshold, the heap sets the process's fuel
//! aside, so that the next safepoint stops and collects. Live objects are then copied to fresh chunks, and the next
//! threshold is a multiple of what survived: a history that only grows is copied a constant number of times for each
//! byte. Chunks start tiny and grow with use, because a host may hold a million idle processes. With that many,
//! collecting often is also faster than touching fresh memory, so the heaps share one budget for garbage.

use super::chunk::{Chunk, LARGE_OBJECT_WORDS};
use super::header::{Header, IMMOVABLE, Kind, MARKED};
use super::object::Object;
use super::value::Brand;
use std::marker::PhantomData;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

const FIRST_CHUNK_BYTES: usize = 256;
const MAX_CHUNK_BYTES: usize = 64 << 10;

/// How much a process with little live data allocates between collections: at first, and once it has proved busy.
const FIRST_ALLOWANCE_BYTES: u32 = 2 << 10;
const MAX_ALLOWANCE_BYTES: u32 = 512 << 10;
/// The allowances of all the heaps of a host add up to at most this.
const TOTAL_ALLOWANCE_BYTES: usize = 2 << 20;

static HEAPS: AtomicUsize = AtomicUsize::new(0);

fn fair_allowance(wanted: u32) -> u32 {
    wanted.min((TOTAL_ALLOWANCE_BYTES / HEAPS.load(Relaxed).max(1)) as u32)
}

/// Makes objects. It knows nothing of the rest of the process, and cannot raise, call the program or collect.
#[repr(C)]
pub struct Heap<'h> {
    pub(super) next: *mut u64,
    pub(super) limit: *mut u64,
    /// Safepoints left before the process must stop and look around.
    pub(crate) fuel: i32,
    fuel_set_aside: i32,
    newest: *mut Chunk,
    bytes: usize,
    threshold_bytes: usize,
    allowance_bytes: u32,
    last_identity: u32,
    last_minor_identity: u32,
    turns_when_empty: u32,
    brand: Brand<'h>,
}

/// A point in the order of allocation. It is current until a collection that does not pin it.
#[derive(Clone, Copy)]
pub(crate) struct Watermark {
    newest: *mut Chunk,
    next: *mut u64,
    limit: *mut u64,
    /// The size of the heap at that point.
    pub bytes: usize,
}

impl Watermark {
    /// Each with its chunk.
    ///
    /// # Safety
    /// The watermark must be current, and of the heap of `'h`.
    pub(super) unsafe fn older_objects<'h>(self) -> impl Iterator<Item = (*mut Chunk, Object<'h>)> {
        // SAFETY: no collection has freed or forwarded anything below a current watermark.
        unsafe { Chunk::between(self.newest, null_mut()) }
            .flat_map(move |chunk| unsafe { Chunk::objects(chunk, self.next) }.map(move |object| (chunk, object)))
    }

    /// Ends the chunk that was being filled at this point.
    ///
    /// # Safety
    /// The watermark must be current, and the rest of that chunk unused.
    unsafe fn end_chunk(self) {
        if self.next < self.limit {
            // SAFETY: the word is in the chunk.
            unsafe { self.next.write(0) }
        }
    }
}

/// The chunks that a collection is emptying.
pub(super) struct Condemned {
    newest: *mut Chunk,
    pinned: Option<Watermark>,
    threshold_bytes: usize,
}

impl<'h> Heap<'h> {
    pub(crate) const NEXT_OFFSET: usize = std::mem::offset_of!(Heap, next);
    pub(crate) const LIMIT_OFFSET: usize = std::mem::offset_of!(Heap, limit);
    pub(crate) const LAST_IDENTITY_OFFSET: usize = std::mem::offset_of!(Heap, last_identity);

    /// # Safety
    /// The caller chooses `'h`, and so must see to it that no value outlives the heap or meets those of another.
    pub(crate) unsafe fn new(seed: u32) -> Heap<'h> {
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
            last_identity: seed.wrapping_mul(0x9e37_79b9),
            last_minor_identity: seed.wrapping_mul(0x85eb_ca6b),
            turns_when_empty: 0,
            brand: PhantomData,
        }
    }

    pub fn size_bytes(&self) -> usize {
        self.bytes
    }

    /// For a prefetch.
    #[inline(always)]
    pub(crate) fn next_address(&self) -> usize {
        self.next as usize
    }

    /// How far the heap has grown past the point where it wanted collecting.
    #[inline]
    pub(crate) fn bytes_over_threshold(&self) -> usize {
        self.bytes.saturating_sub(self.threshold_bytes)
    }

    /// Makes the next safepoint stop, without ending the time slice.
    pub(crate) fn interrupt(&mut self) {
        self.fuel_set_aside += std::mem::take(&mut self.fuel).max(0);
    }

    /// Takes back the fuel that an interrupt set aside. False if the time slice is over.
    pub(crate) fn resume(&mut self) -> bool {
        self.fuel = std::mem::take(&mut self.fuel_set_aside) - 1;
        self.fuel > 0
    }

    #[inline]
    pub(crate) fn refuel(&mut self, fuel: i32) {
        self.turns_when_empty = self.turns().wrapping_add(fuel as u32);
        (self.fuel, self.fuel_set_aside) = (fuel, 0);
    }

    /// A clock, which wraps, of the fuel that the process has burnt.
    #[inline]
    pub(crate) fn turns(&self) -> u32 {
        self.turns_when_empty.wrapping_sub((self.fuel + self.fuel_set_aside) as u32)
    }

    /// Brings the next collection nearer, on account of something that only a collection releases.
    pub(crate) fn add_pressure(&mut self, bytes: usize) {
        self.threshold_bytes = self.threshold_bytes.saturating_sub(bytes.max(self.threshold_bytes / 256));
        if self.bytes_over_threshold() > 0 {
            self.interrupt();
        }
    }

    /// Makes the next collection due at this size at the latest, but lets the heap grow by a quarter first.
    pub(crate) fn collect_by(&mut self, bytes: usize) {
        self.threshold_bytes = self.threshold_bytes.min(bytes.max(self.bytes + self.bytes / 4));
    }

    /// A hash for an object that is equal only to itself.
    pub(crate) fn fresh_identity(&mut self) -> u32 {
        self.last_identity = self.last_identity.wrapping_add(1);
        self.last_identity
    }

    /// A hash for a function, a generator or an iterator. How many of those a query makes depends on how it is
    /// compiled, which must not show in the hashes of instances.
    #[inline]
    pub(super) fn fresh_minor_identity(&mut self) -> u32 {
        self.last_minor_identity = self.last_minor_identity.wrapping_add(1);
        self.last_minor_identity
    }

    #[inline(always)]
    pub(crate) fn watermark(&self) -> Watermark {
        Watermark { newest: self.newest, next: self.next, limit: self.limit, bytes: self.bytes }
    }

    /// Live and dead.
    pub(super) fn objects(&self) -> impl Iterator<Item = Object<'h>> {
        // SAFETY: the watermark has just been taken, and no collection can run while the heap is borrowed.
        unsafe { self.watermark().older_objects() }.map(|(_, object)| object)
    }

    /// A new object.
    ///
    /// # Safety
    /// `words` must be what the header says, and the caller must fill them before anything reads the heap.
    #[inline(always)]
    pub(super) unsafe fn reserve(&mut self, header: Header, words: usize) -> Object<'h> {
        debug_assert_eq!(words, header.words());
        let bytes = (words + 1) * 8;
        if bytes > self.limit as usize - self.next as usize {
            // SAFETY: the caller's promise.
            return unsafe { self.reserve_in_new_chunk(header, words) };
        }
        let address = self.next;
        self.next = address.wrapping_byte_add(bytes);
        // SAFETY: the object lies between `next` and `limit`, in the current chunk.
        unsafe {
            address.write(header.bits());
            Object::at(address)
        }
    }

    /// Starts a chunk for compiled code.
    ///
    /// # Safety
    /// The code must at once take the first `bytes` of it, and fill them with objects.
    pub(crate) unsafe fn refill(&mut self, bytes: usize) {
        let words = bytes / 8 - 1;
        assert!(words < LARGE_OBJECT_WORDS);
        // SAFETY: the caller overwrites the array.
        self.next = unsafe { self.reserve_in_new_chunk(Header::variable(Kind::Array, 0, words), words) }.address();
    }

    /// # Safety
    /// As for [`Heap::reserve`].
    #[cold]
    unsafe fn reserve_in_new_chunk(&mut self, mut header: Header, words: usize) -> Object<'h> {
        let needed = size_of::<Chunk>() + (words + 1) * 8;
        let large = words >= LARGE_OBJECT_WORDS;
        let usual = (self.bytes / 2).max(self.allowance_bytes as usize / 4).clamp(FIRST_CHUNK_BYTES, MAX_CHUNK_BYTES);
        let bytes = if large { needed } else { usual.max(needed).next_power_of_two() };
        let chunk = Chunk::allocate(bytes, self.newest);
        let address = Chunk::first_word(chunk);
        if large {
            header.flags |= IMMOVABLE;
        } else {
            // SAFETY: nothing more is allocated in the old chunk.
            unsafe { self.watermark().end_chunk() };
            self.next = address.wrapping_add(words + 1);
            self.limit = chunk.wrapping_byte_add(bytes).cast();
        }
        self.newest = chunk;
        self.bytes += bytes;
        if self.bytes_over_threshold() > 0 {
            self.interrupt();
        }
        // SAFETY: the chunk has room for the object.
        unsafe {
            address.write(header.bits());
            Object::at(address)
        }
    }

    /// Frees all that is younger than the watermark.
    ///
    /// # Safety
    /// The watermark must be current and of this heap, and nothing may refer to what is freed.
    #[cold]
    pub(super) unsafe fn roll_back(&mut self, Watermark { newest, next, limit, bytes }: Watermark) {
        // SAFETY: the caller's promise.
        unsafe { Chunk::between(self.newest, newest).for_each(|chunk| Chunk::free(chunk)) };
        (self.newest, self.next, self.limit, self.bytes) = (newest, next, limit, bytes);
    }

    /// Starts afresh, for a collection to copy into. Until [`Heap::release`], the size counts only the copies.
    ///
    /// # Safety
    /// `pinned` must be current and of this heap.
    pub(super) unsafe fn condemn(&mut self, pinned: Option<Watermark>) -> Condemned {
        let condemned = Condemned { newest: self.newest, pinned, threshold_bytes: self.threshold_bytes };
        (self.next, self.limit, self.bytes, self.threshold_bytes) = (null_mut(), null_mut(), 0, usize::MAX);
        self.newest = pinned.map_or(null_mut(), |pinned| pinned.newest);
        self.allowance_bytes =
            fair_allowance((self.allowance_bytes * 2).clamp(FIRST_ALLOWANCE_BYTES, MAX_ALLOWANCE_BYTES));
        condemned
    }

    /// Ends a collection that traced `root_words` outside the heap: keeps the marked large objects, frees the rest.
    ///
    /// # Safety
    /// Nothing may refer to the rest.
    pub(super) unsafe fn release(&mut self, condemned: Condemned, root_words: usize, poisons: bool) {
        let Condemned { newest, pinned, threshold_bytes } = condemned;
        // SAFETY: the list holds live chunks, each of which starts with an object or a forwarding word.
        unsafe {
            for chunk in Chunk::between(newest, pinned.map_or(null_mut(), |pinned| pinned.newest)) {
                let first = Object::at(Chunk::first_word(chunk));
                if first.address().read() & 1 == 0 && first.has(MARKED) {
                    first.set_flag(MARKED, false);
                    (*chunk).older = std::mem::replace(&mut self.newest, chunk);
                    self.bytes += (*chunk).bytes;
                } else if poisons {
                    super::poison::poison(chunk);
                } else {
                    Chunk::free(chunk);
                }
            }
        }
        if let Some(pinned) = pinned {
            // SAFETY: what was allocated after the watermark has been moved away, or is garbage.
            unsafe {
                if poisons {
                    super::poison::poison_words(pinned.next, pinned.limit);
                }
                pinned.end_chunk();
            }
            // The pinned objects have not been collected, so that stays as due as it was.
            (self.bytes, self.threshold_bytes) = (self.bytes + pinned.bytes, threshold_bytes);
            return;
        }
        let live_bytes = self.bytes - (self.limit as usize - self.next as usize);
        let wanted_bytes = live_bytes + 2 * (live_bytes + root_words * 8) + self.allowance_bytes as usize;
        self.threshold_bytes = wanted_bytes.max(self.bytes);
    }
}

impl Drop for Heap<'_> {
    fn drop(&mut self) {
        // SAFETY: the heap owns its chunks, and whoever made it has promised that no value outlives it.
        unsafe { Chunk::between(self.newest, null_mut()).for_each(|chunk| Chunk::free(chunk)) };
        HEAPS.fetch_sub(1, Relaxed);
    }
}
