//! The blocks of memory that a heap consists of. Objects lie side by side in each, up to its end or a zero word.

use super::header::{Header, IMMOVABLE};
use super::object::Object;
use std::alloc::Layout;

/// An object of this size gets its own chunk and is never copied.
pub const LARGE_OBJECT_WORDS: usize = 2 << 10;

#[repr(C)]
pub struct Chunk {
    pub older: *mut Chunk,
    pub bytes: usize,
}

fn layout(bytes: usize) -> Layout {
    Layout::from_size_align(bytes, 8).expect("objects are far smaller than the address space")
}

impl Chunk {
    pub fn allocate(bytes: usize, older: *mut Chunk) -> *mut Chunk {
        assert!(bytes > size_of::<Chunk>());
        // SAFETY: the layout is not empty.
        let chunk = unsafe { std::alloc::alloc(layout(bytes)) }.cast::<Chunk>();
        if chunk.is_null() {
            std::alloc::handle_alloc_error(layout(bytes));
        }
        // SAFETY: the chunk has room for its own header.
        unsafe { chunk.write(Chunk { older, bytes }) };
        chunk
    }

    /// # Safety
    /// The chunk must have come from [`Chunk::allocate`], and nothing may use it again.
    pub unsafe fn free(chunk: *mut Chunk) {
        // SAFETY: it was allocated with this layout.
        unsafe { std::alloc::dealloc(chunk.cast(), layout((*chunk).bytes)) }
    }

    pub fn first_word(chunk: *mut Chunk) -> *mut u64 {
        chunk.wrapping_add(1).cast()
    }

    /// The chunks from `newest` on, up to `end` but without it. Each may be freed as soon as it is given.
    ///
    /// # Safety
    /// They must be live, and `end` must be null or among them.
    pub unsafe fn between(mut newest: *mut Chunk, end: *mut Chunk) -> impl Iterator<Item = *mut Chunk> {
        // SAFETY: the caller's promise.
        std::iter::from_fn(move || (newest != end).then(|| unsafe { std::ptr::replace(&mut newest, (*newest).older) }))
    }

    /// The objects of a chunk. If `stop` is in the chunk, only those before it.
    ///
    /// # Safety
    /// The chunk must stay live for `'h`, and none of those objects may have been forwarded.
    pub unsafe fn objects<'h>(chunk: *mut Chunk, stop: *mut u64) -> impl Iterator<Item = Object<'h>> {
        // SAFETY: the chunk is live.
        let (mut next, end) = (Chunk::first_word(chunk), chunk.wrapping_byte_add(unsafe { (*chunk).bytes }).cast());
        std::iter::from_fn(move || {
            // SAFETY: each object is followed by another, by `stop`, by the end, or by the zero that ends the chunk.
            let header = (next < end && next != stop).then(|| unsafe { next.read() }).filter(|&word| word != 0)?;
            assert!(Header::is_valid(header), "the heap is corrupt: {header:#x} at {next:?} is no header");
            // SAFETY: it is a header, in this chunk.
            let object = unsafe { Object::at(next) };
            next = next.wrapping_add(1 + object.header().words());
            Some(object)
        })
    }

    /// Whether the object has this chunk to itself.
    pub fn is_made_for(chunk: *mut Chunk, object: Object) -> bool {
        object.address() == Chunk::first_word(chunk)
            && object.has(IMMOVABLE)
            && object.header().words() >= LARGE_OBJECT_WORDS
    }
}
