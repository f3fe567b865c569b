//! Lists and bytearrays: a length in the header, and a reference to storage that may be longer.

use super::object::{Header, Kind, MAX_OBJECT_BYTES, Object};
use super::value::Value;
use crate::{Process, Res};
use std::ops::Range;

const MIN_CAPACITY: usize = 4;

/// A list, or a frozen list. Callers that change one for the program check [`List::is_frozen`].
#[derive(Clone, Copy)]
pub struct List(pub(crate) Object);

#[derive(Clone, Copy)]
pub struct ByteArray(Object);

impl Value {
    #[inline]
    pub fn as_list(self) -> Option<List> {
        self.object_among(Kind::List, Kind::FrozenList).map(List)
    }

    /// The items of a tuple, list or frozen list. Take them again after anything that can run the program's code.
    #[inline]
    pub fn as_sequence<'a>(self) -> Option<&'a [Value]> {
        self.as_tuple().or_else(|| self.as_list().map(List::items))
    }

    pub fn as_bytearray(self) -> Option<ByteArray> {
        self.object_of(Kind::ByteArray).map(ByteArray)
    }

    /// The contents of a `bytes` or `bytearray`.
    pub fn as_bytes_like<'a>(self) -> Option<&'a [u8]> {
        self.as_bytes().or_else(|| self.as_bytearray().map(|array| &*array.bytes()))
    }
}

impl Process {
    #[inline]
    pub fn list(&mut self, items: &[Value]) -> Value {
        self.list_with_capacity(Kind::List, items, items.len()).value()
    }

    pub fn frozen_list(&mut self, items: &[Value]) -> Value {
        self.list_with_capacity(Kind::FrozenList, items, items.len()).value()
    }

    #[inline]
    pub(crate) fn list_with_capacity(&mut self, kind: Kind, items: &[Value], capacity: usize) -> List {
        let storage = self.heap.array(items, capacity).private();
        List(self.heap.fixed(kind, items.len(), [storage]))
    }

    /// A list of one item, with room for `CAPACITY`.
    #[inline(always)]
    pub(crate) fn list_of_first<const CAPACITY: usize>(&mut self, item: Value) -> List {
        let mut items = [Value::UNBOUND; CAPACITY];
        items[0] = item;
        let storage = self.heap.object(Header::variable(Kind::Array, 0, CAPACITY), &items).private();
        List(self.heap.fixed(Kind::List, 1, [storage]))
    }

    pub fn bytearray(&mut self, bytes: &[u8]) -> Value {
        let storage = self.heap.buffer(bytes.len());
        storage.bytes().copy_from_slice(bytes);
        self.heap.fixed(Kind::ByteArray, bytes.len(), [storage.private()]).private()
    }
}

impl List {
    pub fn value(self) -> Value {
        self.0.private()
    }

    #[inline]
    pub fn is_frozen(self) -> bool {
        self.0.kind() == Kind::FrozenList
    }

    #[inline]
    pub fn len(self) -> usize {
        self.0.aux()
    }

    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    #[inline]
    fn storage<'a>(self) -> &'a mut [Value] {
        self.0.child(0).items()
    }

    #[inline]
    pub fn items<'a>(self) -> &'a [Value] {
        self.items_mut()
    }

    /// Do not keep this across anything that can run the program's code.
    #[inline]
    pub fn items_mut<'a>(self) -> &'a mut [Value] {
        &mut self.storage()[..self.len()]
    }

    #[inline]
    pub fn push(self, vm: &mut Process, item: Value) -> Res<()> {
        let len = self.len();
        if len == self.storage().len() {
            self.grow(vm, len + 1)?;
        }
        self.storage()[len] = item;
        self.0.set_aux(len + 1);
        Ok(())
    }

    #[cold]
    fn grow(self, vm: &mut Process, needed: usize) -> Res<()> {
        vm.check_size(needed, 8)?;
        let capacity = (self.len() * 2).clamp(MIN_CAPACITY, MAX_OBJECT_BYTES / 8).max(needed);
        self.0.set(0, vm.heap.array(self.items(), capacity).private());
        Ok(())
    }

    pub fn truncate(self, len: usize) {
        if let Some(dropped) = self.items_mut().get_mut(len..) {
            dropped.fill(Value::ZERO);
            self.0.set_aux(len);
        }
    }

    /// Replaces `range` by `items`, which must not be borrowed from this list.
    pub fn splice(self, vm: &mut Process, range: Range<usize>, items: &[Value]) -> Res<()> {
        let (old_len, new_len) = (self.len(), self.len() - range.len() + items.len());
        if new_len > self.storage().len() {
            self.grow(vm, new_len)?;
        }
        self.storage().copy_within(range.end..old_len, range.start + items.len());
        self.storage()[range.start..][..items.len()].copy_from_slice(items);
        self.truncate(new_len);
        self.0.set_aux(new_len);
        Ok(())
    }
}

impl ByteArray {
    /// Do not keep this across anything that can run the program's code.
    pub fn bytes<'a>(self) -> &'a mut [u8] {
        &mut self.0.child(0).bytes()[..self.0.aux()]
    }

    /// Replaces `range` by `bytes`, which must not be borrowed from this array.
    pub fn splice(self, vm: &mut Process, range: Range<usize>, bytes: &[u8]) -> Res<()> {
        let (old_len, new_len) = (self.0.aux(), self.0.aux() - range.len() + bytes.len());
        if new_len > self.0.child(0).aux() {
            vm.check_size(new_len, 1)?;
            let larger = vm.heap.buffer((old_len * 2).clamp(new_len, MAX_OBJECT_BYTES));
            larger.bytes()[..old_len].copy_from_slice(self.bytes());
            self.0.set(0, larger.private());
        }
        let storage = self.0.child(0).bytes();
        storage.copy_within(range.end..old_len, range.start + bytes.len());
        storage[range.start..][..bytes.len()].copy_from_slice(bytes);
        self.0.set_aux(new_len);
        Ok(())
    }
}
