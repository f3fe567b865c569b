//! The checking mode (`DAVM_CHECK_HEAP=1`), which turns a dangling pointer into a panic that says where it is.
//!
//! Each collection first validates every pointer in the heap, and then each root as it is traced. See also `poison.rs`.

use super::header::{Header, IMMUTABLE};
use super::heap::Heap;
use super::value::{IMMORTAL_TAG, TAG_MASK, Value};

/// Where the objects of a heap start, in ascending order.
pub struct ObjectMap(Vec<*mut u64>);

impl ObjectMap {
    /// Panics if any object, live or dead, holds a bad pointer.
    pub fn of_valid_heap(heap: &Heap) -> ObjectMap {
        let mut map = ObjectMap(heap.objects().map(|object| object.address()).collect());
        // This sort merges runs, and each chunk is one.
        map.0.sort();
        for object in heap.objects() {
            if let Some(word) = object.values().iter().position(|value| !map.allows(value)) {
                let (kind, bits) = (object.kind(), object.values().at(word).bits());
                panic!("heap check: word {word} of the {kind:?} at {:?} is {bits:#x}, no object", object.address());
            }
        }
        map
    }

    pub fn check_root(&self, root: Value) {
        assert!(self.allows(root), "heap check: the root {:#x} is no object of this heap", root.bits());
    }

    fn allows(&self, value: Value) -> bool {
        let address = (value.bits() & !TAG_MASK) as *mut u64;
        if value.bits() & TAG_MASK == IMMORTAL_TAG {
            // SAFETY: immortal objects are never freed. If the word is corrupt, a fault here is what the mode is for.
            let header = unsafe { address.read() };
            return Header::is_valid(header) && (header >> 8) as u8 & IMMUTABLE != 0;
        }
        !value.is_private() || self.0.binary_search(&address).is_ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::memory::collect::Collection;
    use crate::memory::poison::POISON;

    fn heap<'h>() -> Heap<'h> {
        // SAFETY: each test makes values of one heap only, or means to mix them.
        unsafe { Heap::new(0) }
    }

    #[test]
    #[should_panic(expected = "heap check: word 1 of the Tuple")]
    fn a_pointer_into_another_heap_is_found() {
        let (mut first, mut second) = (heap(), heap());
        first.tuple(&[Value::NONE, second.str("foreign")]);
        ObjectMap::of_valid_heap(&first);
    }

    #[test]
    #[should_panic(expected = "heap check: the root")]
    fn a_root_that_was_left_out_once_is_found() {
        let mut heap = heap();
        let mut forgotten = heap.str("forgotten");
        // SAFETY: this breaks the contract on purpose. The check panics before it follows the pointer.
        unsafe {
            Collection::begin(&mut heap, None, true).finish(|_| {});
            Collection::begin(&mut heap, None, true).tracer.root(&mut forgotten);
        }
    }

    #[test]
    fn freed_space_is_poisoned() {
        let mut heap = heap();
        let address = heap.str("garbage").object().unwrap().address();
        // SAFETY: the string is not used again, and the quarantine keeps its chunk allocated.
        unsafe {
            Collection::begin(&mut heap, None, true).finish(|_| {});
            assert_eq!(address.read(), POISON);
        }
    }
}
