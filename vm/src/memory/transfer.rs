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
            Some(items) => self.copy_tuple(items, |heap, item| heap.copy_flat(item)).or_else(|| self.copy_tree(value)),
            None => self.copy_tree(value),
        }
    }

    /// `copy_item` is for the private items, and its copies must be immutable.
    #[inline(always)]
    fn copy_tuple(&mut self, items: &[Value], copy_item: impl Fn(&mut Heap, Value) -> Option<Value>) -> Option<Value> {
        let copy = self.reserve(Header::variable(Kind::Tuple, IMMUTABLE, items.len()), items.len());
        for (index, &item) in items.iter().enumerate() {
            copy.set(index, if item.is_private() { copy_item(self, item)? } else { item });
        }
        Some(copy.private())
    }

    /// Copies a private object that refers to no other, and is too small for its sharing to matter.
    #[inline(never)]
    fn copy_flat(&mut self, value: Value) -> Option<Value> {
        const MAX_FLAT_WORDS: usize = 16;
        let original = value.object().filter(|object| object.header().words() <= MAX_FLAT_WORDS)?;
        match original.kind() {
            Kind::Tuple => self.copy_tuple(original.items(), |_, _| None),
            kind => (kind < Kind::Tuple).then(|| self.duplicate(original).private()),
        }
    }

    #[inline(never)]
    fn copy_tree(&mut self, value: Value) -> Option<Value> {
        Transfer {
            heap: self,
            objects_left: MAX_OBJECTS,
            bytes_left: MAX_BYTES,
            mutable: [Value::ZERO; MAX_MUTABLE_OBJECTS],
            mutable_len: 0,
        }
        .copy(value)
    }
}

impl Transfer<'_> {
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
