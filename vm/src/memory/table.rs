//! Dicts and sets. Both keep their entries in the order of insertion, which gives every query over a set a
//! well-defined witness, and makes iteration as cheap as over a list.
//!
//! An entry is `[hash, key]` or `[hash, key, value]`. Removing one leaves a hole with an unbound key, until the
//! storage fills and is rebuilt. Small tables are searched in order; larger ones have an index.

use super::array::Array;
use super::header::Kind;
use super::heap::Heap;
use super::items::{Items, Sequence};
use super::object::Object;
use super::probe::Probe;
use super::value::Value;
use crate::{Res, Vm};
use std::cell::Cell;

const MIN_CAPACITY: usize = 4;
pub const MAX_UNINDEXED: usize = 8;
const MAX_ROOMY: usize = 8 << 10;

/// A dict, a set, or a frozen one. Callers that change one for the program check [`Table::is_frozen`].
#[derive(Clone, Copy)]
pub struct Table<'h>(Object<'h>);

/// How far a table has come since it got its storage.
#[derive(Clone, Copy)]
pub(crate) struct Progress<'h> {
    pub storage: Value<'h>,
    pub end: usize,
    pub removals: usize,
    /// Changes when positions are used again.
    pub rewinds: usize,
}

impl<'h> Value<'h> {
    #[inline]
    pub fn as_table(self) -> Option<Table<'h>> {
        self.object_among(Kind::Dict, Kind::FrozenSet).map(Table)
    }

    #[inline]
    pub fn as_dict(self) -> Option<Table<'h>> {
        self.object_among(Kind::Dict, Kind::FrozenDict).map(Table)
    }

    #[inline]
    pub fn as_set(self) -> Option<Table<'h>> {
        self.object_among(Kind::Set, Kind::FrozenSet).map(Table)
    }
}

impl<'h> Heap<'h> {
    pub fn dict(&mut self) -> Table<'h> {
        self.table(Kind::Dict, 0)
    }

    pub fn set(&mut self) -> Table<'h> {
        self.table(Kind::Set, 0)
    }

    /// An empty table of one of the four kinds, with room for `capacity` entries.
    pub fn table(&mut self, kind: Kind, capacity: usize) -> Table<'h> {
        assert!((Kind::Dict..=Kind::FrozenSet).contains(&kind));
        let mut words = [Value::ZERO; Table::WORDS];
        words[Table::ENTRIES] = Array::default().value();
        // SAFETY: these are the words of an empty table, which is an object.
        let table = Table(unsafe { self.fixed(kind, 0, words).object().unwrap_unchecked() });
        if capacity > 0 {
            table.rebuild(self, capacity);
        }
        table
    }
}

impl<'h> Table<'h> {
    pub(crate) const ENTRIES: usize = 0;
    /// Zero, or a buffer.
    pub(crate) const INDEX: usize = 1;
    /// The number of entries, holes included.
    pub(crate) const END: usize = 2;
    /// Every entry before this one is a hole.
    pub(crate) const START: usize = 3;
    /// Insertions since the last rebuild; it bounds the occupied slots of the index.
    const LOAD: usize = 4;
    /// The newest hole. Each hole has the one before it in place of its hash, so that views can follow removals.
    const NEWEST_HOLE: usize = 5;
    const WORDS: usize = 6;

    /// For native code that builds a small dict: the capacity of its storage, and its words after the first.
    pub(crate) fn initial_words(len: usize) -> (usize, [Value<'h>; 5]) {
        let mut words = [Value::ZERO; 5];
        (words[Table::END - 1], words[Table::LOAD - 1]) = (len.into(), len.into());
        (if len == 0 { 0 } else { len.next_power_of_two().max(MIN_CAPACITY) }, words)
    }

    /// Where the key is, as this very word, among the first few entries of a dict.
    pub(crate) fn early_position(self, key: Value<'h>) -> Option<usize> {
        self.words().as_chunks::<3>().0.iter().take(MAX_UNINDEXED).position(|entry| entry[1].get() == key)
    }

    pub(crate) fn progress(self) -> Progress<'h> {
        let (load, end) = (self.count(Table::LOAD), self.count(Table::END));
        Progress { storage: self.field(Table::ENTRIES).get(), end, removals: load - self.len(), rewinds: load - end }
    }

    /// Meaningful for as many as were made since the last rebuild or [`Table::pop_last`].
    pub(crate) fn holes_newest_first(self) -> impl Iterator<Item = usize> {
        let previous = move |&at: &usize| Some(self.words().get(at.checked_mul(self.width())?)?.get().as_count());
        std::iter::successors(Some(self.count(Table::NEWEST_HOLE)), previous)
    }

    #[inline]
    pub fn value(self) -> Value<'h> {
        // SAFETY: no table is immortal.
        unsafe { self.0.private() }
    }

    #[inline]
    pub fn is_dict(self) -> bool {
        self.0.kind() <= Kind::FrozenDict
    }

    #[inline]
    pub fn is_frozen(self) -> bool {
        matches!(self.0.kind(), Kind::FrozenDict | Kind::FrozenSet)
    }

    #[inline]
    pub fn len(self) -> usize {
        self.0.aux()
    }

    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    #[inline]
    fn width(self) -> usize {
        2 + usize::from(self.is_dict())
    }

    /// Writers keep the counts within the storage, and the index true to the entries.
    #[inline(always)]
    fn field(self, word: usize) -> &'h Cell<Value<'h>> {
        // SAFETY: a table is private, and has six words.
        unsafe { &self.0.slots(Table::WORDS)[word] }
    }

    #[inline(always)]
    fn set_len(self, len: usize) {
        // SAFETY: a table is private, and nothing takes its length for the size of its storage.
        unsafe { self.0.set_aux(len) }
    }

    #[inline(always)]
    fn words(self) -> &'h [Cell<Value<'h>>] {
        // SAFETY: this word is always an array.
        unsafe { Array::from_value(self.field(Table::ENTRIES).get()).slots() }
    }

    #[inline(always)]
    fn index(self) -> Option<&'h [Cell<u32>]> {
        let buffer = self.field(Table::INDEX).get().object()?;
        // SAFETY: an index is a private buffer, whose bytes are aligned to a word.
        Some(unsafe { std::slice::from_raw_parts(buffer.bytes().cast(), buffer.aux() / 4) })
    }

    /// The value of the entry at a position; in a set, the element. Panics beyond the storage.
    #[inline(always)]
    pub(crate) fn value_at(self, at: usize) -> Value<'h> {
        self.words()[(at + 1) * self.width() - 1].get()
    }

    /// For a dict that has an entry at this position.
    #[inline(always)]
    pub(crate) fn set_value_at(self, at: usize, value: Value<'h>) {
        self.words()[at * 3 + 2].set(value);
    }

    #[inline]
    fn count(self, word: usize) -> usize {
        self.field(word).get().as_count()
    }

    /// The words of the entries, and of the holes between them.
    #[inline]
    pub(crate) fn used_words(self) -> Sequence<'h> {
        Items::from(&self.words()[self.count(Table::START) * self.width()..self.count(Table::END) * self.width()])
    }

    /// The first entry at or after `position`: its position, key and value. A set's value is its key.
    #[inline]
    pub fn entry_from(self, position: usize) -> Option<(usize, Value<'h>, Value<'h>)> {
        let (words, width) = (self.words(), self.width());
        (position.max(self.count(Table::START))..self.count(Table::END))
            .find(|at| words[at * width + 1].get() != Value::UNBOUND)
            .map(|at| (at, words[at * width + 1].get(), words[at * width + width - 1].get()))
    }

    /// The last entry before `position`, as [`Table::entry_from`] gives it.
    pub(crate) fn entry_before(self, position: usize) -> Option<(usize, Value<'h>, Value<'h>)> {
        let mut earlier = self.count(Table::START)..position.min(self.count(Table::END));
        self.entry_from(earlier.rfind(|at| self.words()[at * self.width() + 1].get() != Value::UNBOUND)?)
    }

    /// Puts the elements of a set that nothing has iterated over or watched yet into another order.
    pub(crate) fn rearrange(self, hashed_elements: &[(i64, Value<'h>)]) {
        assert!(!self.is_dict() && hashed_elements.len() == self.len());
        let (places, unused) = self.words().split_at(self.len() * 2);
        unused.iter().for_each(|word| word.set(Value::UNBOUND));
        for ([hash_place, place], &(hash, element)) in places.as_chunks().0.iter().zip(hashed_elements) {
            hash_place.set(Value::small(hash));
            place.set(element);
        }
        if let Some(slots) = self.index() {
            slots.iter().for_each(|slot| slot.set(0));
            let hashes = places.iter().step_by(2).map(|hash| hash.get().bits() >> 1);
            hashes.enumerate().for_each(|(at, hash)| Probe::insert(slots, hash, at));
        }
        self.note_compacted();
    }

    fn note_compacted(self) {
        self.field(Table::START).set(Value::ZERO);
        self.field(Table::END).set(self.len().into());
        self.field(Table::LOAD).set(self.len().into());
    }

    /// Keys and values. Changing the table meanwhile is harmless, but may skip or repeat entries.
    #[inline]
    pub fn entries(self) -> impl Iterator<Item = (Value<'h>, Value<'h>)> {
        self.hashed_entries().map(|(_, key, value)| (key, value))
    }

    #[inline]
    pub fn keys(self) -> impl Iterator<Item = Value<'h>> {
        self.hashed_entries().map(|(_, key, _)| key)
    }

    /// Entries with their hashes, for the `_hashed` methods of another table.
    #[inline]
    pub fn hashed_entries(self) -> impl Iterator<Item = (i64, Value<'h>, Value<'h>)> {
        let (words, width) = (self.words(), self.width());
        let (mut first, end) = (self.count(Table::START) * width, self.count(Table::END) * width);
        std::iter::from_fn(move || {
            while first < end {
                first += width;
                // SAFETY: `end` is within these words, which keep their length even if the table gets others.
                let word = |index: usize| unsafe { words.get_unchecked(index) }.get();
                let (hash, key) = (word(first - width), word(first - width + 1));
                if key != Value::UNBOUND {
                    return Some((hash.bits() as i64 >> 1, key, word(first - 1)));
                }
            }
            None
        })
    }

    #[inline(always)]
    fn find(self, vm: &mut Vm<'h>, hash: i64, key: Value<'h>) -> Res<Option<usize>> {
        self.find_by(hash, key, |other| other.plain_equal(key).ok_or(()))
            .or_else(|()| self.find_by_methods(vm, hash, key))
    }

    /// `equal` is asked about the other keys that have the same hash. It may change the table.
    #[inline(always)]
    pub(crate) fn find_by<E>(
        self,
        hash: i64,
        key: Value<'h>,
        mut equal: impl FnMut(Value<'h>) -> Result<bool, E>,
    ) -> Result<Option<usize>, E> {
        let (hash, words, width) = (Value::small(hash), self.words(), self.width());
        // SAFETY: the positions come from the counts and the index that go with these words. If the table gets other
        // storage meanwhile, the old storage and its index stay as they are.
        let word = |index: usize| unsafe { words.get_unchecked(index) }.get();
        // `None` where only comparing the keys can tell.
        let is_at = |at: usize| match word(at * width + 1) {
            found if found == key => Some(true),
            found => (word(at * width) != hash || found == Value::UNBOUND).then_some(false),
        };
        let Some(slots) = self.index() else {
            for at in self.count(Table::START)..self.count(Table::END) {
                let verdict = is_at(at);
                if verdict == Some(true) || verdict.is_none() && equal(word(at * width + 1))? {
                    return Ok(Some(at));
                }
            }
            return Ok(None);
        };
        let mut probe = Probe::new(slots, hash.bits() >> 1);
        while let Some(at) = probe.candidate(slots) {
            let verdict = is_at(at);
            if verdict == Some(true) || verdict.is_none() && equal(word(at * width + 1))? {
                return Ok(Some(at));
            }
            probe.advance();
        }
        Ok(None)
    }

    #[inline(never)]
    fn find_by_methods(self, vm: &mut Vm<'h>, hash: i64, key: Value<'h>) -> Res<Option<usize>> {
        const MAX_ATTEMPTS: usize = 100;
        // A comparison may change the table, and then the search starts again.
        for _ in 0..MAX_ATTEMPTS {
            let (words, width) = (self.words(), self.width());
            let found = self.find_by(hash, key, |other| vm.equal(other, key))?;
            if words.as_ptr() == self.words().as_ptr()
                && found.is_none_or(|at| words[at * width + 1].get() != Value::UNBOUND)
            {
                return Ok(found);
            }
        }
        raise!(vm, RuntimeError, "a dict or set keeps changing while its keys are being compared")
    }

    /// The value for `key`; in a set, the element that equals it.
    #[inline(always)]
    pub fn get(self, vm: &mut Vm<'h>, key: Value<'h>) -> Res<Option<Value<'h>>> {
        let hash = vm.hash(key)?;
        self.get_hashed(vm, hash, key)
    }

    #[inline(always)]
    pub fn get_hashed(self, vm: &mut Vm<'h>, hash: i64, key: Value<'h>) -> Res<Option<Value<'h>>> {
        Ok(self.find(vm, hash, key)?.map(|at| self.value_at(at)))
    }

    /// Adds `key` if it is new, and in a dict sets its value. True if it was new.
    #[inline]
    pub fn insert(self, vm: &mut Vm<'h>, key: Value<'h>, value: Value<'h>) -> Res<bool> {
        let hash = vm.hash(key)?;
        self.insert_hashed(vm, hash, key, value)
    }

    #[inline]
    pub fn add(self, vm: &mut Vm<'h>, element: Value<'h>) -> Res<bool> {
        self.insert(vm, element, element)
    }

    pub fn insert_hashed(self, vm: &mut Vm<'h>, hash: i64, key: Value<'h>, value: Value<'h>) -> Res<bool> {
        let Some(at) = self.find(vm, hash, key)? else { return self.append(vm, hash, key, value).map(|()| true) };
        if self.is_dict() {
            self.set_value_at(at, value);
        }
        Ok(false)
    }

    /// Adds a key that is known to be new. Runs none of the program's code.
    #[inline(always)]
    pub fn append(self, vm: &mut Vm<'h>, hash: i64, key: Value<'h>, value: Value<'h>) -> Res<()> {
        let width = self.width();
        if self.count(Table::LOAD) * width >= self.words().len() {
            vm.check_size(self.len() * 4, width * 8)?;
            self.rebuild(&mut vm.heap, self.len() * 2);
        }
        let (at, hash, words) = (self.count(Table::END), Value::small(hash), self.words());
        if let Some(slots) = self.index() {
            // Reusing the slot of a hole keeps probes short when one key is added and removed again and again.
            let mut probe = Probe::new(slots, hash.bits() >> 1);
            while probe.candidate(slots).is_some_and(|other| words[other * width + 1].get() != Value::UNBOUND) {
                probe.advance();
            }
            probe.claim(slots, at);
        }
        words[at * width + width - 1].set(value);
        words[at * width].set(hash);
        words[at * width + 1].set(key);
        self.field(Table::END).set((at + 1).into());
        self.field(Table::LOAD).set((self.count(Table::LOAD) + 1).into());
        self.set_len(self.len() + 1);
        Ok(())
    }

    #[cold]
    fn rebuild(self, heap: &mut Heap<'h>, capacity: usize) {
        let (capacity, width, used) = (capacity.next_power_of_two().max(MIN_CAPACITY), self.width(), self.used_words());
        let entries = heap.array(&[], capacity * width);
        // Within the cache a second probe costs a mispredicted branch, and room costs little.
        let slots = capacity * if capacity <= MAX_ROOMY { 4 } else { 2 };
        let index = (capacity > MAX_UNINDEXED).then(|| heap.buffer(slots * size_of::<u32>()));
        let old = &self.words()[self.count(Table::START) * width..][..used.len()];
        self.field(Table::ENTRIES).set(entries.value());
        self.field(Table::INDEX).set(index.unwrap_or(Value::ZERO));
        let (live, index) = (old.chunks_exact(width).filter(|entry| entry[1].get() != Value::UNBOUND), self.index());
        for (at, (place, entry)) in entries.slots().chunks_exact(width).zip(live).enumerate() {
            [0, 1, width - 1].into_iter().for_each(|word| place[word].set(entry[word].get()));
            if let Some(index) = index {
                Probe::insert(index, entry[0].get().bits() >> 1, at);
            }
        }
        self.note_compacted();
    }

    /// Removes `key`, and gives its value.
    #[inline]
    pub fn remove(self, vm: &mut Vm<'h>, key: Value<'h>) -> Res<Option<Value<'h>>> {
        let hash = vm.hash(key)?;
        self.remove_hashed(vm, hash, key)
    }

    pub fn remove_hashed(self, vm: &mut Vm<'h>, hash: i64, key: Value<'h>) -> Res<Option<Value<'h>>> {
        Ok(self.find(vm, hash, key)?.map(|at| self.remove_at(at).1))
    }

    #[inline(always)]
    pub(crate) fn remove_at(self, at: usize) -> (Value<'h>, Value<'h>) {
        let (words, width) = (self.words(), self.width());
        let removed = (words[at * width + 1].get(), words[at * width + width - 1].replace(Value::UNBOUND));
        assert!(removed.0 != Value::UNBOUND, "there is an entry at the position");
        words[at * width + 1].set(Value::UNBOUND);
        words[at * width].set(self.field(Table::NEWEST_HOLE).get());
        self.field(Table::NEWEST_HOLE).set(at.into());
        self.set_len(self.len() - 1);
        if at == self.count(Table::START) {
            self.field(Table::START).set(self.entry_from(at).map_or(self.count(Table::END), |entry| entry.0).into());
        }
        removed
    }

    /// Removes the oldest entry.
    pub fn pop_first(self) -> Option<(Value<'h>, Value<'h>)> {
        self.entry_from(0).map(|(at, ..)| self.remove_at(at))
    }

    /// Removes the newest entry.
    pub fn pop_last(self) -> Option<(Value<'h>, Value<'h>)> {
        let (words, width) = (self.words(), self.width());
        let at = (self.count(Table::START)..self.count(Table::END))
            .rfind(|at| words[at * width + 1].get() != Value::UNBOUND)?;
        self.field(Table::END).set(at.into());
        Some(self.remove_at(at))
    }

    pub fn clear(self) {
        (0..Table::WORDS).for_each(|word| self.field(word).set(Value::ZERO));
        self.field(Table::ENTRIES).set(Array::default().value());
        self.set_len(0);
    }

    /// Moves the entry of `key` to the end. Gives whether it was there already, or `None` if there is no such entry.
    pub fn move_to_end(self, vm: &mut Vm<'h>, key: Value<'h>) -> Res<Option<bool>> {
        let hash = vm.hash(key)?;
        let Some(at) = self.find(vm, hash, key)? else { return Ok(None) };
        if self.entry_from(at + 1).is_none() {
            return Ok(Some(true));
        }
        let (key, value) = self.remove_at(at);
        self.append(vm, hash, key, value).map(|()| Some(false))
    }

    /// A shallow copy, which may be of the frozen or the unfrozen kind.
    pub fn copy_as(self, vm: &mut Vm<'h>, kind: Kind) -> Res<Table<'h>> {
        let copy = vm.heap.table(kind, self.len());
        self.hashed_entries().try_for_each(|(hash, key, value)| copy.append(vm, hash, key, value))?;
        Ok(copy)
    }

    /// Moves the entries to a new table, and leaves this one empty.
    pub(super) fn take_entries(self, heap: &mut Heap<'h>) -> Table<'h> {
        let new = heap.table(self.0.kind(), 0);
        (0..Table::WORDS).for_each(|word| new.field(word).set(self.field(word).get()));
        new.set_len(self.len());
        self.clear();
        new
    }
}
