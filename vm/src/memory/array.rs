//! Arrays: the storage of other objects, and of parts of the process.

use super::collect::Tracer;
use super::header::{Header, IMMUTABLE, Kind};
use super::heap::Heap;
use super::items::{Items, Sequence};
use super::object::Object;
use super::value::{IMMORTAL_TAG, TAG_MASK, Value};
use std::cell::Cell;

/// A fixed number of slots in the heap.
#[derive(Clone, Copy, PartialEq)]
#[repr(transparent)]
pub(crate) struct Array<'h>(Value<'h>);

static EMPTY_ARRAY: u64 = Header::variable(Kind::Array, IMMUTABLE, 0).bits();

impl<'h> Array<'h> {
    /// # Safety
    /// The value must be an array, whose owner allows any value in any slot.
    #[inline(always)]
    pub(super) unsafe fn from_value(array: Value<'h>) -> Array<'h> {
        debug_assert_eq!(array.kind(), Kind::Array);
        Array(array)
    }

    #[inline]
    pub fn value(self) -> Value<'h> {
        self.0
    }

    #[inline(always)]
    pub fn slots(self) -> &'h [Cell<Value<'h>>] {
        // SAFETY: this is an array. The only one that is shared is empty.
        unsafe {
            let array = Object::at((self.0.bits() & !TAG_MASK) as *mut u64);
            array.slots(array.aux())
        }
    }

    #[inline(always)]
    pub fn items(self) -> Sequence<'h> {
        self.slots().into()
    }

    pub fn trace(&mut self, tracer: &mut Tracer<'_, 'h>) {
        tracer.root(&mut self.0);
    }
}

impl Default for Array<'_> {
    #[inline(always)]
    fn default() -> Self {
        // SAFETY: the static is an immortal array without slots.
        Array(unsafe { Value::from_bits(&raw const EMPTY_ARRAY as u64 | IMMORTAL_TAG) })
    }
}

impl<'h> Heap<'h> {
    /// An array of `capacity` slots that starts with `items`. The rest are unbound.
    #[inline]
    pub(crate) fn array<'a>(&mut self, items: impl Into<Items<'a, 'h>>, capacity: usize) -> Array<'h> {
        // SAFETY: an array may hold any values.
        let array = Array(unsafe { self.filled(Kind::Array, capacity, Value::UNBOUND) });
        items.into().copy_to(array.slots());
        array
    }
}
