//! Bytearrays: a length in the header, and a reference to a buffer that may be longer.
//!
//! Rust code reads the bytes through a [`BytesRef`], and the buffer's first word counts those. A bytearray that is
//! changed while it is being read, as by a callback, moves to a new buffer first. So what is borrowed never changes.

use super::header::{Kind, MAX_OBJECT_BYTES};
use super::heap::Heap;
use super::object::Object;
use super::value::Value;
use crate::{Res, Vm};
use std::cell::Cell;
use std::ops::{Deref, Range};

#[derive(Clone, Copy)]
pub struct ByteArray<'h>(Object<'h>);

/// The contents of a `bytes`, or those that a `bytearray` had when they were borrowed.
pub struct BytesRef<'h> {
    /// A pointer, because a reference would have to stay valid while the count drops.
    bytes: *const [u8],
    readers: Option<&'h Cell<u64>>,
}

impl<'h> BytesRef<'h> {
    /// Panics unless the range is inside.
    pub fn narrow(mut self, range: Range<usize>) -> BytesRef<'h> {
        self.bytes = &self[range];
        self
    }

    /// The bytes for all of `'h`, unless they are those of a bytearray.
    pub fn constant(&self) -> Option<&'h [u8]> {
        // SAFETY: bytes without a count came from a `&'h [u8]`.
        self.readers.is_none().then(|| unsafe { &*self.bytes })
    }
}

impl<'h> From<&'h [u8]> for BytesRef<'h> {
    #[inline]
    fn from(bytes: &'h [u8]) -> BytesRef<'h> {
        BytesRef { bytes, readers: None }
    }
}

impl Deref for BytesRef<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        // SAFETY: the bytes are valid for `'h`, and nothing writes to a buffer that has readers.
        unsafe { &*self.bytes }
    }
}

impl Default for BytesRef<'_> {
    fn default() -> Self {
        [].as_slice().into()
    }
}

impl AsRef<[u8]> for BytesRef<'_> {
    fn as_ref(&self) -> &[u8] {
        self
    }
}

impl std::borrow::Borrow<[u8]> for BytesRef<'_> {
    fn borrow(&self) -> &[u8] {
        self
    }
}

impl Drop for BytesRef<'_> {
    #[inline]
    fn drop(&mut self) {
        self.readers.iter().for_each(|readers| readers.set(readers.get() - 1));
    }
}

impl<'h> Value<'h> {
    pub fn as_bytearray(self) -> Option<ByteArray<'h>> {
        self.object_of(Kind::ByteArray).map(ByteArray)
    }

    /// The contents of a `bytes` or `bytearray`.
    #[inline]
    pub fn as_bytes_like(self) -> Option<BytesRef<'h>> {
        self.as_bytes().map(BytesRef::from).or_else(|| self.as_bytearray().map(ByteArray::bytes))
    }
}

impl<'h> Heap<'h> {
    pub fn bytearray(&mut self, bytes: &[u8]) -> Value<'h> {
        // SAFETY: a buffer may hold any bytes, and this one is as long as the bytearray.
        unsafe {
            let storage = self.raw(Kind::Buffer, 0, bytes, &[]);
            self.fixed(Kind::ByteArray, bytes.len(), [storage])
        }
    }
}

impl<'h> ByteArray<'h> {
    fn buffer(self) -> Object<'h> {
        // SAFETY: the one word of a bytearray is a buffer.
        unsafe { self.0.child(0) }
    }

    fn readers(self) -> &'h Cell<u64> {
        // SAFETY: a buffer is private, and its first word has no other use.
        unsafe { &*self.buffer().address().add(1).cast() }
    }

    pub fn len(self) -> usize {
        self.0.aux()
    }

    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    pub fn bytes(self) -> BytesRef<'h> {
        self.readers().set(self.readers().get() + 1);
        let bytes = std::ptr::slice_from_raw_parts_mut(self.buffer().bytes().cast::<u8>(), self.len());
        BytesRef { bytes, readers: Some(self.readers()) }
    }

    /// Moves the bytes to a new buffer, which nobody reads.
    #[cold]
    fn reallocate(self, heap: &mut Heap<'h>, capacity: usize) {
        let (old, buffer) = (self.buffer(), heap.buffer(capacity.max(self.len())));
        // SAFETY: a bytearray is private, and both buffers are at least as long as it is.
        unsafe {
            self.0.set(0, buffer);
            self.buffer().bytes().cast::<u8>().copy_from_nonoverlapping(old.bytes().cast(), self.len());
        }
    }

    /// Changes bytes in place. `change` is `Send`, so it holds no value by which it could reach the bytearray.
    pub fn modify<T>(self, heap: &mut Heap<'h>, change: impl FnOnce(&mut [u8]) -> T + Send) -> T {
        if self.readers().get() > 0 {
            self.reallocate(heap, self.buffer().aux());
        }
        // SAFETY: the buffer has no readers, and cannot get any while `change` runs.
        change(unsafe { &mut (&mut *self.buffer().bytes())[..self.len()] })
    }

    /// Replaces `range` by `bytes`, which may be borrowed from this bytearray.
    pub fn splice(self, vm: &mut Vm<'h>, range: Range<usize>, bytes: &[u8]) -> Res<()> {
        assert!(range.start <= range.end && range.end <= self.len());
        let (old_len, new_len) = (self.len(), self.len() - range.len() + bytes.len());
        if new_len > self.buffer().aux() {
            vm.check_size(new_len, 1)?;
            self.reallocate(&mut vm.heap, (old_len * 2).clamp(new_len, MAX_OBJECT_BYTES));
        } else if self.readers().get() > 0 {
            self.reallocate(&mut vm.heap, self.buffer().aux());
        }
        // SAFETY: the buffer has no readers, and is long enough for the new length.
        unsafe {
            let storage = &mut *self.buffer().bytes();
            storage.copy_within(range.end..old_len, range.start + bytes.len());
            storage[range.start..][..bytes.len()].copy_from_slice(bytes);
            self.0.set_aux(new_len);
        }
        Ok(())
    }
}
