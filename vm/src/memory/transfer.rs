//! Copying a message straight from one heap into another. This takes values that are trees of plain data, as nearly
//! all messages are; the rest go through the codec, which keeps sharing and cycles.

use super::heap::Heap;
use super::object::{Header, IMMUTABLE, Instance, Kind, NAMED, Object};
use super::value::Value;

/// Immutable objects are copied once for each path to them, so the copy must not go far.
const MAX_OBJECTS: u32 = 200;
const MAX_BYTES: usize = 1 << 20;
/// The storage of a collection may be far larger than its contents.
const MAX_STORAGE_WORDS: usize = 1024;
const MAX_MUTABLE_OBJECTS: usize = 16;

struct Transfer<'a> {
    heap: &'a mut Heap,
    objects_left: u32,
    bytes_left: usize,
    /// The originals that have been copied, to notice one that is met again.
    mutable: [Value; MAX_MUTABLE_OBJECTS],
    mutable_len: usize,
}

impl Heap {
    /// `None` if the value needs the codec.
    #[inline(always)]
    pub(crate) fn copy_plain(&mut self, value: Value) -> Option<Value> {
        match value.as_tuple() {
            _ if !value.is_private() => Some(value),
            Some(items) => self.copy_as_tuple(items),
            None => Transfer::new(self).copy(value),
        }
    }

    #[inline(always)]
    pub(crate) fn copy_as_tuple(&mut self, items: &[Value]) -> Option<Value> {
        let (copy, is_complete) = self.copy_words(items);
        if is_complete { Some(copy.private()) } else { self.complete_copy(copy) }
    }

    /// A tuple of the same words, and whether none of them refers to the other heap.
    #[inline(always)]
    fn copy_words(&mut self, items: &[Value]) -> (Object, bool) {
        let copy = self.reserve(Header::variable(Kind::Tuple, IMMUTABLE, items.len()), items.len());
        let mut is_complete = true;
        for (index, item) in items.iter().enumerate() {
            let item = item.read_singly();
            is_complete &= !item.is_private();
            copy.set(index, item);
        }
        (copy, is_complete)
    }

    #[inline(never)]
    fn complete_copy(&mut self, copy: Object) -> Option<Value> {
        let mut items = copy.items().iter_mut().filter(|item| item.is_private());
        while let Some(item) = items.next() {
            let Some(flat) = self.copy_flat(*item) else {
                copy.set_flag(IMMUTABLE, false);
                let mut transfer = Transfer::new(self);
                for item in std::iter::once(item).chain(items) {
                    *item = transfer.copy(*item)?;
                }
                break;
            };
            *item = flat;
        }
        Some(copy.private())
    }

    /// Copies a private object that refers to no other, and is too small for its sharing to matter.
    #[inline(always)]
    fn copy_flat(&mut self, value: Value) -> Option<Value> {
        const MAX_FLAT_WORDS: usize = 16;
        let original = value.object()?;
        if original.kind() == Kind::Tuple && original.aux() <= MAX_FLAT_WORDS {
            let (copy, is_complete) = self.copy_words(original.items());
            return is_complete.then(|| copy.private());
        }
        let is_flat = original.kind() < Kind::Tuple && original.header().words() <= MAX_FLAT_WORDS;
        is_flat.then(|| self.duplicate(original).private())
    }
}

impl<'a> Transfer<'a> {
    fn new(heap: &'a mut Heap) -> Self {
        let mutable = [Value::ZERO; MAX_MUTABLE_OBJECTS];
        Transfer { heap, objects_left: MAX_OBJECTS, bytes_left: MAX_BYTES, mutable, mutable_len: 0 }
    }

    fn copy(&mut self, value: Value) -> Option<Value> {
        let original = value.object()?;
        self.objects_left = self.objects_left.checked_sub(1)?;
        self.bytes_left = self.bytes_left.checked_sub(8 * original.header().words())?;
        match original.kind() {
            Kind::Array | Kind::Buffer if original.header().words() > MAX_STORAGE_WORDS => return None,
            kind if kind <= Kind::Array => {}
            Kind::Instance if !is_plain(Instance(original)) => return None,
            kind if kind <= Kind::Instance && !self.mutable[..self.mutable_len].contains(&value) => {
                *self.mutable.get_mut(self.mutable_len)? = value;
                self.mutable_len += 1;
            }
            _ => return None,
        }
        let copy = self.heap.duplicate(original);
        if copy.kind().holds_values() {
            self.copy_parts(copy)?;
        }
        Some(copy.private())
    }

    fn copy_parts(&mut self, copy: Object) -> Option<()> {
        for part in copy.values().iter_mut().filter(|part| part.is_private()) {
            *part = self.copy(*part)?;
        }
        Some(())
    }
}

/// A class that was made late travels with its attributes, and a named instance by its name.
fn is_plain(instance: Instance) -> bool {
    !instance.0.has(NAMED) && instance.class().late_key.is_none() && instance.payload().is_none()
}
