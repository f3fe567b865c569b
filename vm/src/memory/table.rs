//! Dicts and sets. Both keep their entries in the order of insertion, which gives every query over a set a
//! well-defined witness, and makes iteration as cheap as over a list.
//!
//! An entry is `[hash, key]` or `[hash, key, value]`. Removing one leaves a hole with an unbound key, until the
//! storage fills and is rebuilt. Small tables are searched in order; larger ones have an index.

use super::object::{Instance, Kind, Object};
use super::probe::Probe;
use super::value::Value;
use crate::{Process, Res};

const MIN_CAPACITY: usize = 4;
pub const MAX_UNINDEXED: usize = 8;
const MAX_ROOMY: usize = 8 << 10;

/// A dict, a set, or a frozen one. Callers that change one for the program check [`Table::is_frozen`].
#[derive(Clone, Copy)]
pub struct Table(pub(crate) Object);

/// How far a table has come since it got its storage.
#[derive(Clone, Copy)]
pub(crate) struct Progress {
    pub storage: Value,
    pub end: usize,
    pub removals: usize,
    /// Changes when positions are used again.
    pub rewinds: usize,
}

impl Value {
    #[inline]
    pub fn as_table(self) -> Option<Table> {
        self.object_among(Kind::Dict, Kind::FrozenSet).map(Table)
    }

    #[inline]
    pub fn as_dict(self) -> Option<Table> {
        self.object_among(Kind::Dict, Kind::FrozenDict).map(Table)
    }

    #[inline]
    pub fn as_set(self) -> Option<Table> {
        self.object_among(Kind::Set, Kind::FrozenSet).map(Table)
    }
}

impl Process {
    pub fn dict(&mut self) -> Table {
        self.table(Kind::Dict, 0)
    }

    pub fn set(&mut self) -> Table {
        self.table(Kind::Set, 0)
    }

    /// An empty table of one of the four kinds, with room for `capacity` entries.
    pub fn table(&mut self, kind: Kind, capacity: usize) -> Table {
        assert!((Kind::Dict..=Kind::FrozenSet).contains(&kind));
        let mut words = [Value::ZERO; 6];
        words[Table::ENTRIES] = self.image.empty_array;
        let table = Table(self.heap.fixed(kind, 0, words));
        if capacity > 0 {
            table.rebuild(self, capacity);
        }
        table
    }
}

impl Table {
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

    /// For native code that builds a small dict: the capacity of its storage, and its words after the first.
    pub(crate) fn blueprint(len: usize) -> (usize, [Value; 5]) {
        let mut words = [Value::ZERO; 5];
        (words[Table::END - 1], words[Table::LOAD - 1]) = (len.into(), len.into());
        (if len == 0 { 0 } else { len.next_power_of_two().max(MIN_CAPACITY) }, words)
    }

    /// Where the key is, as this very word, among the first few entries of a dict.
    pub(crate) fn early_position(self, key: Value) -> Option<usize> {
        self.words().as_chunks::<3>().0.iter().take(MAX_UNINDEXED).position(|entry| entry[1] == key)
    }

    pub(crate) fn progress(self) -> Progress {
        let (load, end) = (self.count(Table::LOAD), self.count(Table::END));
        Progress { storage: self.0.get(Table::ENTRIES), end, removals: load - self.len(), rewinds: load - end }
    }

    /// Meaningful for as many as were made since the last rebuild or [`Table::pop_last`].
    pub(crate) fn holes_newest_first(self) -> impl Iterator<Item = usize> {
        let previous = move |&at: &usize| Some(self.words().get(at.checked_mul(self.width())?)?.as_count());
        std::iter::successors(Some(self.count(Table::NEWEST_HOLE)), previous)
    }

    pub fn value(self) -> Value {
        self.0.private()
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

    #[inline]
    fn words<'a>(self) -> &'a mut [Value] {
        self.0.child(Table::ENTRIES).items()
    }

    #[inline]
    fn count(self, word: usize) -> usize {
        self.0.get(word).as_count()
    }

    /// The words of the entries, and of the holes between them.
    #[inline]
    pub(crate) fn used_words<'a>(self) -> &'a [Value] {
        &self.words()[self.count(Table::START) * self.width()..self.count(Table::END) * self.width()]
    }

    /// The first entry at or after `position`: its position, key and value. A set's value is its key.
    #[inline]
    pub fn entry_from(self, position: usize) -> Option<(usize, Value, Value)> {
        let (words, width) = (self.words(), self.width());
        (position.max(self.count(Table::START))..self.count(Table::END))
            .find(|at| words[at * width + 1] != Value::UNBOUND)
            .map(|at| (at, words[at * width + 1], words[at * width + width - 1]))
    }

    /// The last entry before `position`, as [`Table::entry_from`] gives it.
    pub(crate) fn entry_before(self, position: usize) -> Option<(usize, Value, Value)> {
        let mut earlier = self.count(Table::START)..position.min(self.count(Table::END));
        self.entry_from(earlier.rfind(|at| self.words()[at * self.width() + 1] != Value::UNBOUND)?)
    }

    /// Puts the elements of a set that nothing has iterated over or watched yet into another order.
    pub(crate) fn rearrange(self, hashed_elements: &[(i64, Value)]) {
        let (places, unused) = self.words().split_at_mut(self.len() * 2);
        unused.fill(Value::UNBOUND);
        for (place, &(hash, element)) in places.as_chunks_mut().0.iter_mut().zip(hashed_elements) {
            *place = [Value::small(hash), element];
        }
        if let Some(index) = self.0.get(Table::INDEX).object() {
            let slots = index.index_slots();
            slots.fill(0);
            places.iter().step_by(2).enumerate().for_each(|(at, hash)| Probe::insert(slots, hash.bits() >> 1, at));
        }
        self.note_compacted();
    }

    fn note_compacted(self) {
        self.0.set(Table::START, Value::ZERO);
        self.0.set(Table::END, self.len().into());
        self.0.set(Table::LOAD, self.len().into());
    }

    /// Keys and values. Changing the table meanwhile is harmless, but may skip or repeat entries.
    #[inline]
    pub fn entries(self) -> impl Iterator<Item = (Value, Value)> {
        self.hashed_entries().map(|(_, key, value)| (key, value))
    }

    #[inline]
    pub fn keys(self) -> impl Iterator<Item = Value> {
        self.hashed_entries().map(|(_, key, _)| key)
    }

    /// Entries with their hashes, for the `_hashed` methods of another table.
    #[inline]
    pub fn hashed_entries(self) -> impl Iterator<Item = (i64, Value, Value)> {
        let (storage, width) = (self.0.child(Table::ENTRIES), self.width());
        let (mut first, end) = (self.count(Table::START) * width, self.count(Table::END) * width);
        std::iter::from_fn(move || {
            while first < end {
                first += width;
                let (hash, key) = (storage.get(first - width), storage.get(first - width + 1));
                if key != Value::UNBOUND {
                    return Some((hash.bits() as i64 >> 1, key, storage.get(first - 1)));
                }
            }
            None
        })
    }

    #[inline(always)]
    fn find(self, vm: &mut Process, hash: i64, key: Value) -> Res<Option<usize>> {
        self.find_by(self.width(), hash, key, |other| other.plain_equal(key).ok_or(()))
            .or_else(|()| self.find_by_methods(vm, hash, key))
    }

    /// `equal` is asked about the other keys that have the same hash.
    #[inline(always)]
    pub(crate) fn find_by<E>(
        self,
        width: usize,
        hash: i64,
        key: Value,
        mut equal: impl FnMut(Value) -> Result<bool, E>,
    ) -> Result<Option<usize>, E> {
        let (hash, storage) = (Value::small(hash), self.0.child(Table::ENTRIES));
        // `None` where only comparing the keys can tell.
        let is_at = |at: usize| match storage.get(at * width + 1) {
            found if found == key => Some(true),
            found => (storage.get(at * width) != hash || found == Value::UNBOUND).then_some(false),
        };
        let Some(index) = self.0.get(Table::INDEX).object() else {
            for at in self.count(Table::START)..self.count(Table::END) {
                let verdict = is_at(at);
                if verdict == Some(true) || verdict.is_none() && equal(storage.get(at * width + 1))? {
                    return Ok(Some(at));
                }
            }
            return Ok(None);
        };
        let slots = index.index_slots();
        let mut probe = Probe::new(slots, hash.bits() >> 1);
        while let Some(at) = probe.candidate(slots) {
            let verdict = is_at(at);
            if verdict == Some(true) || verdict.is_none() && equal(storage.get(at * width + 1))? {
                return Ok(Some(at));
            }
            probe.advance();
        }
        Ok(None)
    }

    #[inline(never)]
    fn find_by_methods(self, vm: &mut Process, hash: i64, key: Value) -> Res<Option<usize>> {
        const MAX_ATTEMPTS: usize = 100;
        // A comparison may change the table, and then the search starts again.
        for _ in 0..MAX_ATTEMPTS {
            let (words, width) = (self.words(), self.width());
            let found = self.find_by(width, hash, key, |other| vm.equal(other, key))?;
            if words.as_ptr() == self.words().as_ptr() && found.is_none_or(|at| words[at * width + 1] != Value::UNBOUND)
            {
                return Ok(found);
            }
        }
        raise!(vm, RuntimeError, "a dict or set keeps changing while its keys are being compared")
    }

    /// The value for `key`; in a set, the element that equals it.
    #[inline(always)]
    pub fn get(self, vm: &mut Process, key: Value) -> Res<Option<Value>> {
        let hash = vm.hash(key)?;
        self.get_hashed(vm, hash, key)
    }

    #[inline(always)]
    pub fn get_hashed(self, vm: &mut Process, hash: i64, key: Value) -> Res<Option<Value>> {
        Ok(self.find(vm, hash, key)?.map(|at| self.words()[(at + 1) * self.width() - 1]))
    }

    /// Adds `key` if it is new, and in a dict sets its value. True if it was new.
    #[inline]
    pub fn insert(self, vm: &mut Process, key: Value, value: Value) -> Res<bool> {
        let hash = vm.hash(key)?;
        self.insert_hashed(vm, hash, key, value)
    }

    #[inline]
    pub fn add(self, vm: &mut Process, element: Value) -> Res<bool> {
        self.insert(vm, element, element)
    }

    pub fn insert_hashed(self, vm: &mut Process, hash: i64, key: Value, value: Value) -> Res<bool> {
        let Some(at) = self.find(vm, hash, key)? else { return self.append(vm, hash, key, value).map(|()| true) };
        if self.is_dict() {
            self.words()[at * 3 + 2] = value;
        }
        Ok(false)
    }

    /// Adds a key that is known to be new. Runs none of the program's code.
    #[inline(always)]
    pub fn append(self, vm: &mut Process, hash: i64, key: Value, value: Value) -> Res<()> {
        let width = self.width();
        if self.count(Table::LOAD) * width >= self.words().len() {
            vm.check_size(self.len() * 4, width * 8)?;
            self.rebuild(vm, self.len() * 2);
        }
        let (at, hash, words) = (self.count(Table::END), Value::small(hash), self.words());
        if let Some(index) = self.0.get(Table::INDEX).object() {
            // Reusing the slot of a hole keeps probes short when one key is added and removed again and again.
            let slots = index.index_slots();
            let mut probe = Probe::new(slots, hash.bits() >> 1);
            while probe.candidate(slots).is_some_and(|other| words[other * width + 1] != Value::UNBOUND) {
                probe.advance();
            }
            probe.claim(slots, at);
        }
        words[at * width + width - 1] = value;
        (words[at * width], words[at * width + 1]) = (hash, key);
        self.0.set(Table::END, (at + 1).into());
        self.0.set(Table::LOAD, (self.count(Table::LOAD) + 1).into());
        self.0.set_aux(self.len() + 1);
        Ok(())
    }

    #[cold]
    fn rebuild(self, vm: &mut Process, capacity: usize) {
        let (capacity, width) = (capacity.next_power_of_two().max(MIN_CAPACITY), self.width());
        let entries = vm.heap.array(&[], capacity * width);
        // Within the cache a second probe costs a mispredicted branch, and room costs little.
        let slots = capacity * if capacity <= MAX_ROOMY { 4 } else { 2 };
        let index = (capacity > MAX_UNINDEXED).then(|| vm.heap.buffer(slots * size_of::<u32>()));
        let live = self.used_words().chunks_exact(width).filter(|entry| entry[1] != Value::UNBOUND);
        for (at, (place, entry)) in entries.items().chunks_exact_mut(width).zip(live).enumerate() {
            (place[0], place[1], place[width - 1]) = (entry[0], entry[1], entry[width - 1]);
            if let Some(index) = index {
                Probe::insert(index.index_slots(), entry[0].bits() >> 1, at);
            }
        }
        self.0.set(Table::ENTRIES, entries.private());
        self.0.set(Table::INDEX, index.map_or(Value::ZERO, Object::private));
        self.note_compacted();
    }

    /// Removes `key`, and gives its value.
    #[inline]
    pub fn remove(self, vm: &mut Process, key: Value) -> Res<Option<Value>> {
        let hash = vm.hash(key)?;
        self.remove_hashed(vm, hash, key)
    }

    pub fn remove_hashed(self, vm: &mut Process, hash: i64, key: Value) -> Res<Option<Value>> {
        Ok(self.find(vm, hash, key)?.map(|at| self.remove_at(at).1))
    }

    #[inline(always)]
    pub(crate) fn remove_at(self, at: usize) -> (Value, Value) {
        let (words, width) = (self.words(), self.width());
        let removed = (words[at * width + 1], words[at * width + width - 1]);
        (words[at * width + 1], words[at * width + width - 1]) = (Value::UNBOUND, Value::UNBOUND);
        words[at * width] = self.0.get(Table::NEWEST_HOLE);
        self.0.set(Table::NEWEST_HOLE, at.into());
        self.0.set_aux(self.len() - 1);
        if at == self.count(Table::START) {
            self.0.set(Table::START, self.entry_from(at).map_or(self.count(Table::END), |entry| entry.0).into());
        }
        removed
    }

    /// Removes the oldest entry.
    pub fn pop_first(self) -> Option<(Value, Value)> {
        self.entry_from(0).map(|(at, ..)| self.remove_at(at))
    }

    /// Removes the newest entry.
    pub fn pop_last(self) -> Option<(Value, Value)> {
        let (words, width) = (self.words(), self.width());
        let at =
            (self.count(Table::START)..self.count(Table::END)).rfind(|at| words[at * width + 1] != Value::UNBOUND)?;
        self.0.set(Table::END, at.into());
        Some(self.remove_at(at))
    }

    pub fn clear(self, vm: &Process) {
        self.0.values().fill(Value::ZERO);
        self.0.set(Table::ENTRIES, vm.image.empty_array);
        self.0.set_aux(0);
    }

    /// Moves the entry of `key` to the end. Gives whether it was there already, or `None` if there is no such entry.
    pub fn move_to_end(self, vm: &mut Process, key: Value) -> Res<Option<bool>> {
        let hash = vm.hash(key)?;
        let Some(at) = self.find(vm, hash, key)? else { return Ok(None) };
        if self.entry_from(at + 1).is_none() {
            return Ok(Some(true));
        }
        let (key, value) = self.remove_at(at);
        self.append(vm, hash, key, value).map(|()| Some(false))
    }

    /// A shallow copy, which may be of the frozen or unfrozen twin of this table's kind.
    pub fn copy_as(self, vm: &mut Process, kind: Kind) -> Res<Table> {
        let copy = vm.table(kind, self.len());
        self.hashed_entries().try_for_each(|(hash, key, value)| copy.append(vm, hash, key, value))?;
        Ok(copy)
    }
}

impl Instance {
    /// Gives the entries of the dict that this extends to a new one. Any iteration over the old one then finds that its
    /// size has changed, so loops need no check of their own for a change of order.
    pub fn end_iterations(self, vm: &mut Process) {
        let Some(old) = self.payload().as_dict() else { return };
        let new = vm.table(old.0.kind(), 0);
        new.0.values().copy_from_slice(old.0.values());
        new.0.set_aux(old.len());
        old.clear(vm);
        self.0.set(Instance::PAYLOAD, new.value());
    }
}
