//! The hash table of one view. Keys are stored flat, so that looking one up builds no tuple, and are never removed.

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
    fn find(&self, vm: &mut Process, hash: u64, key: &[Value]) -> Result<usize, Probe> {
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
        let at = self.find(vm, hash, key).unwrap_or_else(|probe| {
            probe.claim(&mut self.slots, self.len);
            self.len += 1;
            self.words.reserve(key.len() + 2);
            self.words.push(Value::small(hash as i64));
            key.iter().for_each(|&part| self.words.push(part));
            self.words.push(Value::UNBOUND);
            if self.len > capacity_of(self.slots.len()) {
                self.grow();
            }
            self.words.len() - 1
        });
        &mut self.words[at]
    }

    #[cold]
    fn grow(&mut self) {
        self.slots = vec![0; self.slots.len() * 2];
        for (index, entry) in self.words.chunks_exact(self.width()).enumerate() {
            Probe::insert(&mut self.slots, entry[0].bits() >> 1, index);
        }
    }
}
