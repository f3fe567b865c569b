//! A queue of `N`-word entries, kept in the process's heap so that it costs nothing until it is used.

use super::{collect::Tracer, heap::Heap, object::Object, value::Value};

const FIRST_CAPACITY: usize = 2;

#[repr(C)]
pub(crate) struct Fifo<const N: usize> {
    pub len: u32,
    /// The first word of the oldest entry.
    pub head: u32,
    /// `None`, or an array of whole entries.
    pub ring: Value,
}

impl<const N: usize> Default for Fifo<N> {
    fn default() -> Self {
        Self::EMPTY
    }
}

impl<const N: usize> Fifo<N> {
    pub const EMPTY: Self = Fifo { len: 0, head: 0, ring: Value::NONE };

    #[inline(always)]
    fn words<'a>(&self) -> &'a mut [Value] {
        self.ring.object().map_or(&mut [], |array| array.items())
    }

    /// The first word of an entry. `index` must be at most the capacity.
    #[inline(always)]
    fn start_of(&self, index: usize) -> usize {
        let start = self.head as usize + index * N;
        start.checked_sub(self.words().len()).unwrap_or(start)
    }

    #[inline(always)]
    fn entry<'a>(&self, index: usize) -> &'a mut [Value; N] {
        self.words()[self.start_of(index)..].first_chunk_mut().expect("the ring has room for the entry")
    }

    pub fn get(&self, index: usize) -> [Value; N] {
        *self.entry(index)
    }

    pub fn iter(&self) -> impl Iterator<Item = [Value; N]> {
        (0..self.len as usize).map(|index| *self.entry(index))
    }

    #[inline(always)]
    pub fn push(&mut self, heap: &mut Heap, entry: [Value; N]) {
        let used = self.len as usize * N;
        let ring = match self.ring.object() {
            Some(ring) if used < ring.aux() => ring,
            _ => self.grow(heap),
        };
        let start = self.head as usize + used;
        let start = start.checked_sub(ring.aux()).unwrap_or(start);
        entry.into_iter().enumerate().for_each(|(index, word)| ring.set(start + index, word));
        self.len += 1;
    }

    /// Makes the entry the oldest.
    pub fn push_front(&mut self, heap: &mut Heap, entry: [Value; N]) {
        if self.len as usize * N == self.words().len() {
            self.grow(heap);
        }
        self.head = self.start_of(self.words().len() / N - 1) as u32;
        self.len += 1;
        *self.entry(0) = entry;
    }

    #[cold]
    fn grow(&mut self, heap: &mut Heap) -> Object {
        let array = heap.array(&[], (self.len as usize * 2).max(FIRST_CAPACITY) * N);
        array.items().as_chunks_mut().0.iter_mut().zip(self.iter()).for_each(|(place, entry)| *place = entry);
        (self.ring, self.head) = (array.private(), 0);
        array
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<[Value; N]> {
        self.len = self.len.checked_sub(1)?;
        let (oldest, head) = (self.entry(0), self.start_of(1));
        self.head = head as u32;
        Some(*oldest)
    }

    pub fn remove(&mut self, index: usize) -> Option<[Value; N]> {
        (0..index).rev().for_each(|earlier| std::mem::swap(self.entry(earlier), self.entry(earlier + 1)));
        self.pop()
    }

    pub fn trace(&mut self, tracer: &mut Tracer) {
        if self.len == 0 {
            *self = Self::EMPTY;
        }
        // What has been taken is still in the ring, and must not be kept alive.
        (self.len as usize..self.words().len() / N).for_each(|index| *self.entry(index) = [Value::ZERO; N]);
        tracer.root(&mut self.ring);
    }
}
