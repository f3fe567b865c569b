//! Copying the commonest kind of message: a tuple of words, and of tuples of words. This makes no call and keeps the
//! heap's cursor in a register. It gives up on anything else, or if the chunk is too short, having changed nothing.

use super::heap::Heap;
use super::object::{Header, IMMUTABLE, Kind, Object, SELF_CONTAINED};
use super::value::Value;

/// A longer tuple inside a message is worth copying only once, however many times it occurs.
const MAX_NESTED_LEN: usize = 16;

/// The free part of a chunk.
struct Room {
    next: *mut u64,
    limit: *mut u64,
}

impl Room {
    /// A tuple whose items the caller must fill.
    #[inline(always)]
    fn tuple(&mut self, len: usize) -> Option<Object> {
        let (start, end) = (self.next, self.next.wrapping_add(len + 1));
        if end > self.limit {
            return None;
        }
        self.next = end;
        // SAFETY: the tuple lies between `next` and `limit`, in the current chunk.
        unsafe { start.write(Header::variable(Kind::Tuple, IMMUTABLE | SELF_CONTAINED, len).bits()) };
        Some(Object::at(start as u64))
    }

    #[inline(always)]
    fn copy_nested(&mut self, value: Value) -> Option<Value> {
        let original = value.object_of(Kind::Tuple).filter(|original| original.aux() <= MAX_NESTED_LEN)?;
        let (len, copy) = (original.aux(), self.tuple(original.aux())?);
        if original.has(SELF_CONTAINED) && (2..=4).contains(&len) {
            // The two pairs overlap unless there are four items.
            for index in [0, 1, len - 2, len - 1] {
                copy.set(index, original.get(index));
            }
            return Some(copy.private());
        }
        for (index, item) in original.items().iter().enumerate() {
            copy.set(index, Some(item.read_singly()).filter(|item| !item.is_private())?);
        }
        Some(copy.private())
    }
}

impl Heap {
    /// A tuple of copies of `items`, which belong to another heap.
    #[inline(always)]
    pub(super) fn copy_shallow(&mut self, items: &[Value]) -> Option<Value> {
        let mut room = Room { next: self.next, limit: self.limit };
        let copy = room.tuple(items.len())?;
        let end_of_copy = room.next;
        for (index, item) in items.iter().enumerate() {
            let item = item.read_singly();
            copy.set(index, if item.is_private() { room.copy_nested(item)? } else { item });
        }
        if room.next != end_of_copy {
            copy.set_header(Header::variable(Kind::Tuple, IMMUTABLE, items.len()));
        }
        self.next = room.next;
        Some(copy.private())
    }
}
