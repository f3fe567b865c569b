//! Copying the commonest kind of message: a tuple of words, and of tuples of words. This makes no call and keeps the
//! heap's cursor in a register. It gives up on anything else, or if the chunk is too short, having changed nothing.

use super::header::{Header, IMMUTABLE, Kind, SELF_CONTAINED};
use super::heap::Heap;
use super::object::Object;
use super::value::Value;

/// A longer tuple inside a message is worth copying only once, however many times it occurs.
const MAX_NESTED_LEN: usize = 16;

/// The free part of a chunk. What is written there is part of the heap only once the heap's cursor has passed it.
struct Room {
    next: *mut u64,
    limit: *mut u64,
}

impl Room {
    /// # Safety
    /// The caller must fill the tuple before it is used.
    #[inline(always)]
    unsafe fn tuple<'h>(&mut self, len: usize) -> Option<Object<'h>> {
        let (start, end) = (self.next, self.next.wrapping_add(len + 1));
        if end > self.limit {
            return None;
        }
        self.next = end;
        // SAFETY: the tuple lies between `next` and `limit`, in the current chunk.
        unsafe {
            start.write(Header::variable(Kind::Tuple, IMMUTABLE | SELF_CONTAINED, len).bits());
            Some(Object::at(start))
        }
    }

    /// The word for a copy of a private value.
    #[inline(always)]
    fn copy_nested(&mut self, value: Value) -> Option<u64> {
        let original = value.object_of(Kind::Tuple).filter(|original| original.aux() <= MAX_NESTED_LEN)?;
        // SAFETY: both tuples have `len` items, each of which is copied, and none of which is private.
        unsafe {
            let (len, copy) = (original.aux(), self.tuple(original.aux())?);
            if original.has(SELF_CONTAINED) && (2..=4).contains(&len) {
                // The two pairs overlap unless there are four items.
                for index in [0, 1, len - 2, len - 1] {
                    copy.set(index, original.get(index));
                }
                return Some(copy.private().bits());
            }
            for index in 0..len {
                let item = original.address().cast::<Value>().add(1 + index).read_volatile();
                copy.set(index, Some(item).filter(|item| !item.is_private())?);
            }
            Some(copy.private().bits())
        }
    }
}

impl<'h> Heap<'h> {
    /// A tuple of copies of `items`, which belong to another heap.
    #[inline(always)]
    pub(super) fn copy_shallow(&mut self, items: &[Value]) -> Option<Value<'h>> {
        let mut room = Room { next: self.next, limit: self.limit };
        // SAFETY: each word is set, to one that is not private or to a copy in this heap, before the cursor moves.
        unsafe {
            let copy = room.tuple(items.len())?;
            let end_of_copy = room.next;
            for (index, item) in items.iter().enumerate() {
                let item = item.read_singly();
                copy.set_raw_word(index, if item.is_private() { room.copy_nested(item)? } else { item.bits() });
            }
            if room.next != end_of_copy {
                copy.set_header(Header::variable(Kind::Tuple, IMMUTABLE, items.len()));
            }
            self.next = room.next;
            Some(copy.private())
        }
    }
}
