//! A queue of `N`-word entries, kept in the process's heap so that it costs nothing until it is used.

use super::{array::Array, collect::Tracer, heap::Heap, value::Value};
use std::cell::Cell;

const FIRST_CAPACITY: usize = 2;

/// The ring has room for a whole number of entries, and `len` of them are in use. Compiled code relies on that.
#[derive(Default)]
#[repr(C)]
pub(crate) struct Fifo<'h, const N: usize> {
    len: u32,
    /// The first word of the oldest entry.
    head: u32,
    ring: Array<'h>,
}

impl<'h, const N: usize> Fifo<'h, N> {
    pub const LEN_OFFSET: usize = std::mem::offset_of!(Self, len);
    pub const HEAD_OFFSET: usize = std::mem::offset_of!(Self, head);
    pub const RING_OFFSET: usize = std::mem::offset_of!(Self, ring);

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len as usize
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Changes whenever an entry is taken.
    pub fn position(&self) -> u32 {
        self.head
    }

    /// For a prefetch.
    #[inline(always)]
    pub fn ring_address(&self) -> usize {
        self.ring.value().bits() as usize
    }

    /// The first word of an entry. `index` must be at most the capacity.
    #[inline(always)]
    fn start_of(&self, index: usize) -> usize {
        let start = self.head as usize + index * N;
        start.checked_sub(self.ring.slots().len()).unwrap_or(start)
    }

    #[inline(always)]
    fn entry(&self, index: usize) -> &'h [Cell<Value<'h>>; N] {
        self.ring.slots()[self.start_of(index)..].first_chunk().expect("the ring has room for the entry")
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> [Value<'h>; N] {
        self.entry(index).each_ref().map(Cell::get)
    }

    fn set(&self, index: usize, entry: [Value<'h>; N]) {
        self.entry(index).iter().zip(entry).for_each(|(slot, word)| slot.set(word));
    }

    pub fn iter(&self) -> impl Iterator<Item = [Value<'h>; N]> {
        (0..self.len()).map(|index| self.get(index))
    }

    #[inline(always)]
    pub fn push(&mut self, heap: &mut Heap<'h>, entry: [Value<'h>; N]) {
        let used = self.len() * N;
        let slots = if used < self.ring.slots().len() { self.ring.slots() } else { self.grow(heap).slots() };
        let start = self.head as usize + used;
        let start = start.checked_sub(slots.len()).unwrap_or(start);
        // SAFETY: `head` and `used` are each less than the length, and all three are multiples of `N`.
        entry.into_iter().enumerate().for_each(|(index, word)| unsafe { slots.get_unchecked(start + index) }.set(word));
        self.len += 1;
    }

    /// Makes the entry the oldest.
    pub fn push_front(&mut self, heap: &mut Heap<'h>, entry: [Value<'h>; N]) {
        if self.len() * N == self.ring.slots().len() {
            self.grow(heap);
        }
        self.head = self.start_of(self.ring.slots().len() / N - 1) as u32;
        self.len += 1;
        self.set(0, entry);
    }

    #[cold]
    fn grow(&mut self, heap: &mut Heap<'h>) -> Array<'h> {
        let array = heap.array(&[], (self.len() * 2).max(FIRST_CAPACITY) * N);
        array.slots().iter().zip(self.iter().flatten()).for_each(|(slot, word)| slot.set(word));
        (self.ring, self.head) = (array, 0);
        array
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<[Value<'h>; N]> {
        self.len = self.len.checked_sub(1)?;
        let (oldest, head) = (self.get(0), self.start_of(1));
        self.head = head as u32;
        Some(oldest)
    }

    /// Takes the oldest entry that is wanted.
    pub fn remove_first(&mut self, is_wanted: impl FnMut([Value<'h>; N]) -> bool) -> Option<[Value<'h>; N]> {
        let index = self.iter().position(is_wanted)?;
        let entry = self.get(index);
        (0..index).rev().for_each(|earlier| self.set(earlier + 1, self.get(earlier)));
        self.pop().and(Some(entry))
    }

    pub fn trace(&mut self, tracer: &mut Tracer<'_, 'h>) {
        if self.len == 0 {
            *self = Fifo::default();
        }
        // What has been taken is still in the ring, and must not be kept alive.
        (self.len()..self.ring.slots().len() / N).for_each(|index| self.set(index, [Value::ZERO; N]));
        self.ring.trace(tracer);
    }
}
