//! The hash table of one view. Keys are stored flat, so that looking one up builds no tuple.

use super::key;
use crate::memory::probe::{Probe, capacity_of};
use crate::{Process, Value};
use davm_bytecode::View;

const FIRST_SLOTS: usize = 4;

pub struct ViewTable {
    pub view: View,
    /// Each entry is `[hash, key..., group]`.
    words: Vec<Value>,
    slots: Vec<u32>,
    len: usize,
}

impl ViewTable {
    pub fn new(view: View) -> ViewTable {
        ViewTable { view, words: Vec::new(), slots: vec![0; FIRST_SLOTS], len: 0 }
    }

    #[inline(always)]
    fn width(&self) -> usize {
        usize::from(self.view.key_len) + 2
    }

    pub fn words_mut(&mut self) -> &mut [Value] {
        &mut self.words
    }

    pub fn keys(&self) -> impl Iterator<Item = &[Value]> {
        self.words.chunks_exact(self.width()).map(|entry| &entry[1..entry.len() - 1])
    }

    pub fn groups(&self) -> impl Iterator<Item = Value> {
        self.words.chunks_exact(self.width()).filter_map(|entry| entry.last()?.bound())
    }

    /// Where the key's group is in `words`, or else the probe at the slot for it.
    #[inline(always)]
    pub fn find(&self, vm: &mut Process, hash: u64, key: &[Value]) -> Result<usize, Probe> {
        if key.is_empty() && self.len > 0 {
            return Ok(1);
        }
        let mut probe = Probe::new(&self.slots, hash << 1 >> 1);
        while let Some(entry) = probe.candidate(&self.slots) {
            let start = entry * (key.len() + 2) + 1;
            if key::equal(vm, &self.words[start..start + key.len()], key) {
                return Ok(start + key.len());
            }
            probe.advance();
        }
        Err(probe)
    }

    #[inline(always)]
    pub fn group(&self, vm: &mut Process, hash: u64, key: &[Value]) -> Option<Value> {
        self.words[self.find(vm, hash, key).ok()?].bound()
    }

    /// The group of a new key is unbound.
    #[inline(always)]
    pub fn group_mut(&mut self, vm: &mut Process, hash: u64, key: &[Value]) -> &mut Value {
        let at = self.find(vm, hash, key).unwrap_or_else(|probe| self.insert(probe, hash, key));
        &mut self.words[at]
    }

    /// The last key that was added, and its group.
    #[inline(always)]
    pub fn newest(&self, key_len: usize) -> Option<&[Value]> {
        self.words.get(self.words.len().checked_sub(key_len + 1)?..)
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    /// Adds a key that [`ViewTable::find`] has missed, with an unbound group. Gives where that is in `words`.
    #[inline(always)]
    pub fn insert(&mut self, probe: Probe, hash: u64, key: &[Value]) -> usize {
        probe.claim(&mut self.slots, self.len);
        self.push(hash, key, Value::UNBOUND);
        self.words.len() - 1
    }

    /// Adds a key that is known to be new.
    pub fn insert_new(&mut self, vm: &mut Process, key: &[Value], group: Value) {
        let hash = key::hash(vm, key);
        Probe::insert(&mut self.slots, hash << 1 >> 1, self.len);
        self.push(hash, key, group);
    }

    #[inline(always)]
    fn push(&mut self, hash: u64, key: &[Value], group: Value) {
        self.len += 1;
        self.words
            .extend([Value::small(hash as i64)].into_iter().chain(key.iter().map(Value::read_singly)).chain([group]));
        if self.len > capacity_of(self.slots.len()) {
            self.index(self.slots.len() * 2);
        }
    }

    /// Shows `visit` each key that it removes, with its group.
    pub fn remove_oldest(&mut self, count: usize, mut visit: impl FnMut(&[Value])) {
        let width = self.width();
        self.words.drain(..count * width).as_slice().chunks_exact(width).for_each(|entry| visit(&entry[1..]));
        self.len -= count;
        self.index(self.slots.len());
    }

    pub fn look_up(&self, vm: &mut Process, key: &[Value]) -> Option<Value> {
        let hash = key::hash(vm, key);
        self.group(vm, hash, key)
    }

    /// For a table whose groups are numbers.
    pub fn number_of(&mut self, vm: &mut Process, key: &[Value], fresh: impl FnOnce() -> usize) -> usize {
        let hash = key::hash(vm, key);
        let group = self.group_mut(vm, hash, key);
        *group = group.bound().unwrap_or_else(|| fresh().into());
        group.as_count()
    }

    #[cold]
    fn index(&mut self, slots: usize) {
        self.slots = vec![0; slots];
        for (index, entry) in self.words.chunks_exact(self.width()).enumerate() {
            Probe::insert(&mut self.slots, entry[0].bits() >> 1, index);
        }
    }
}
