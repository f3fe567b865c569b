//! Lists: a length in the header, and a reference to an array that may be longer.

use super::array::Array;
use super::header::{Header, Kind, ListFlag, MAX_OBJECT_BYTES};
use super::heap::Heap;
use super::items::{Items, Sequence};
use super::object::Object;
use super::value::Value;
use crate::{Res, Vm};
use std::cell::Cell;
use std::ops::Range;

const MIN_CAPACITY: usize = 4;

/// A list, or a frozen list. Callers that change one for the program check [`List::is_frozen`].
#[derive(Clone, Copy)]
pub struct List<'h>(Object<'h>);

impl<'h> Value<'h> {
    #[inline]
    pub fn as_list(self) -> Option<List<'h>> {
        self.object_among(Kind::List, Kind::FrozenList).map(List)
    }

    /// The items of a tuple, list or frozen list. After a call into the program, a list may have others.
    #[inline]
    pub fn as_sequence(self) -> Option<Sequence<'h>> {
        self.as_tuple().map(Items::from).or_else(|| self.as_list().map(List::items))
    }
}

impl<'h> Heap<'h> {
    #[inline(always)]
    pub fn list<'a>(&mut self, items: impl Into<Items<'a, 'h>>) -> Value<'h> {
        self.list_of(Kind::List, items.into())
    }

    pub fn frozen_list<'a>(&mut self, items: impl Into<Items<'a, 'h>>) -> Value<'h> {
        self.list_of(Kind::FrozenList, items.into())
    }

    #[inline]
    fn list_of(&mut self, kind: Kind, items: Items<'_, 'h>) -> Value<'h> {
        let storage = self.array(items, items.len()).value();
        // SAFETY: the storage is as long as the list.
        unsafe { self.fixed(kind, items.len(), [storage]) }
    }

    /// A list or a frozen list of `len` times `None`.
    pub(crate) fn blank_list(&mut self, len: usize, is_frozen: bool) -> Value<'h> {
        // SAFETY: the storage is an array, as long as the list.
        unsafe {
            let storage = self.filled(Kind::Array, len, Value::NONE);
            self.fixed(if is_frozen { Kind::FrozenList } else { Kind::List }, len, [storage])
        }
    }

    /// A list of one item, with room for `CAPACITY`.
    #[inline(always)]
    pub(crate) fn list_of_first<const CAPACITY: usize>(&mut self, item: Value<'h>) -> List<'h> {
        let mut items = [Value::UNBOUND; CAPACITY];
        items[0] = item;
        // SAFETY: the storage is an array with at least one item, and the list refers to an object.
        unsafe {
            let storage = self.object(Header::variable(Kind::Array, 0, CAPACITY), &items);
            List(self.fixed(Kind::List, 1, [storage]).object().unwrap_unchecked())
        }
    }
}

impl<'h> List<'h> {
    #[inline]
    pub fn value(self) -> Value<'h> {
        // SAFETY: no list is immortal.
        unsafe { self.0.private() }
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
    pub(crate) fn has(self, flag: ListFlag) -> bool {
        self.0.has(flag as u8)
    }

    #[inline]
    pub(crate) fn set_flag(self, flag: ListFlag, on: bool) {
        // SAFETY: a list is private, and only views read these flags.
        unsafe { self.0.set_flag(flag as u8, on) }
    }

    /// All of its [`ListFlag`]s.
    #[inline]
    pub(crate) fn flags(self) -> u8 {
        self.0.header().flags & ListFlag::ALL
    }

    pub(crate) fn restore_flags(self, flags: u8) {
        // SAFETY: as in `set_flag`.
        unsafe { self.0.set_flag(flags & ListFlag::ALL, true) }
    }

    #[inline]
    fn storage(self) -> &'h [Cell<Value<'h>>] {
        // SAFETY: the one word of a list is an array, and an item may be any value.
        unsafe { Array::from_value(self.0.get(0)).slots() }
    }

    #[inline]
    fn set_len(self, len: usize) {
        assert!(len <= self.storage().len());
        // SAFETY: a list is private, and its storage is long enough.
        unsafe { self.0.set_aux(len) }
    }

    #[inline]
    pub fn items(self) -> Sequence<'h> {
        self.slots().into()
    }

    /// The items, to change them. Once the list has grown, these are no longer its own.
    #[inline]
    pub fn slots(self) -> &'h [Cell<Value<'h>>] {
        // SAFETY: the storage is an array, never shorter than the list, and an item may be any value.
        unsafe { self.0.child(0).slots(self.len()) }
    }

    pub fn reverse(self) {
        let slots = self.slots();
        slots.iter().zip(slots.iter().rev()).take(slots.len() / 2).for_each(|(left, right)| left.swap(right));
    }

    /// Sorts the list if it holds only small integers. False if it holds anything else.
    pub fn sort_if_small(self, reverse: bool) -> bool {
        let slots = self.slots();
        if !slots.iter().all(|slot| slot.get().is_small()) {
            return false;
        }
        // SAFETY: there is no Rust reference to the contents of these cells, and nothing else runs meanwhile.
        let words = unsafe { std::slice::from_raw_parts_mut(slots.as_ptr().cast::<i64>().cast_mut(), slots.len()) };
        words.sort_unstable_by_key(|&word| if reverse { !word } else { word });
        true
    }

    #[inline]
    pub fn push(self, vm: &mut Vm<'h>, item: Value<'h>) -> Res<()> {
        let len = self.len();
        if len == self.storage().len() {
            self.grow(vm, len + 1)?;
        }
        self.storage()[len].set(item);
        // SAFETY: a list is private, and its storage has that slot.
        unsafe { self.0.set_aux(len + 1) };
        Ok(())
    }

    #[cold]
    fn grow(self, vm: &mut Vm<'h>, needed: usize) -> Res<()> {
        vm.check_size(needed, 8)?;
        let capacity = (self.len() * 2).clamp(MIN_CAPACITY, MAX_OBJECT_BYTES / 8).max(needed);
        let storage = vm.heap.array(self.items(), capacity);
        // SAFETY: a list is private, and the new storage holds its items.
        unsafe { self.0.set(0, storage.value()) };
        Ok(())
    }

    pub fn truncate(self, len: usize) {
        if let Some(dropped) = self.slots().get(len..) {
            dropped.iter().for_each(|slot| slot.set(Value::ZERO));
            self.set_len(len);
        }
    }

    /// Panics if there is no such item.
    pub fn remove(self, index: usize) -> Value<'h> {
        let item = self.items().at(index);
        self.items().slice(index + 1..).copy_to(&self.slots()[index..]);
        self.truncate(self.len() - 1);
        item
    }

    /// Replaces `range` by `items`, which may be those of this list.
    #[inline(always)]
    pub fn splice<'a>(self, vm: &mut Vm<'h>, range: Range<usize>, items: impl Into<Items<'a, 'h>>) -> Res<()> {
        self.splice_items(vm, range, items.into())
    }

    fn splice_items(self, vm: &mut Vm<'h>, range: Range<usize>, items: Items<'_, 'h>) -> Res<()> {
        if items.overlaps(self.storage()) {
            return self.splice_items(vm, range, (&items.to_vec()).into());
        }
        let new_len = self.len() - range.len() + items.len();
        if new_len > self.storage().len() {
            self.grow(vm, new_len)?;
        }
        self.items().slice(range.end..).copy_to(&self.storage()[range.start + items.len()..]);
        items.copy_to(&self.storage()[range.start..]);
        self.truncate(new_len);
        self.set_len(new_len);
        Ok(())
    }
}
