//! A queue of `N`-word entries, kept in the process's heap so that it costs nothing until it is used.

use super::{collect::Tracer, heap::Heap, value::Value};

const FIRST_CAPACITY: usize = 2;

#[repr(C)]
pub(crate) struct Fifo<const N: usize> {
    pub len: u32,
    head: u32,
    /// `None`, or an array that holds a power of two of entries.
    ring: Value,
}

impl<const N: usize> Fifo<N> {
    pub const EMPTY: Self = Fifo { len: 0, head: 0, ring: Value::NONE };

    #[inline]
    fn entries<'a>(&self) -> &'a mut [[Value; N]] {
        self.ring.object().map_or(&mut [], |array| array.items().as_chunks_mut().0)
    }

    #[inline]
    fn entry<'a>(&self, index: usize) -> &'a mut [Value; N] {
        let entries = self.entries();
        &mut entries[(self.head as usize + index) & entries.len().wrapping_sub(1)]
    }

    pub fn newest(&self) -> Option<[Value; N]> {
        (self.len as usize).checked_sub(1).map(|index| *self.entry(index))
    }

    pub fn iter(&self) -> impl Iterator<Item = [Value; N]> {
        (0..self.len as usize).map(|index| *self.entry(index))
    }

    #[inline(always)]
    pub fn push(&mut self, heap: &mut Heap, entry: [Value; N]) {
        if self.len as usize == self.entries().len() {
            self.grow(heap);
        }
        *self.entry(self.len as usize) = entry;
        self.len += 1;
    }

    #[cold]
    fn grow(&mut self, heap: &mut Heap) {
        let array = heap.array(&[], (self.len as usize * 2).max(FIRST_CAPACITY) * N);
        array.items().as_chunks_mut().0.iter_mut().zip(self.iter()).for_each(|(place, entry)| *place = entry);
        (self.ring, self.head) = (array.private(), 0);
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<[Value; N]> {
        self.len = self.len.checked_sub(1)?;
        let entry = std::mem::replace(self.entry(0), [Value::ZERO; N]);
        self.head = self.head.wrapping_add(1);
        Some(entry)
    }

    pub fn remove(&mut self, index: usize) -> Option<[Value; N]> {
        (0..index).rev().for_each(|earlier| std::mem::swap(self.entry(earlier), self.entry(earlier + 1)));
        self.pop()
    }

    pub fn trace(&mut self, tracer: &mut Tracer) {
        if self.len == 0 {
            *self = Self::EMPTY;
        }
        tracer.root(&mut self.ring);
    }
}
