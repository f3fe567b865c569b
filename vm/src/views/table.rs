//! The hash table of one view. Keys are stored flat, so that looking one up builds no tuple.

use super::context::Context;
use super::key;
use crate::Value;
use crate::memory::probe::{Probe, capacity_of};
use davm_bytecode::View;
use std::cell::Cell;

const FIRST_SLOTS: usize = 4;

pub struct ViewTable<'h> {
    pub view: View,
    /// Each entry is `[hash, key..., group]`.
    words: Vec<Value<'h>>,
    slots: Vec<Cell<u32>>,
    len: usize,
    /// The offset in `words` of the most recently used entry, unless the table is empty.
    touched: usize,
}

impl<'h> ViewTable<'h> {
    pub fn new(view: View) -> ViewTable<'h> {
        ViewTable { view, words: Vec::new(), slots: vec![Cell::new(0); FIRST_SLOTS], len: 0, touched: 0 }
    }

    #[inline(always)]
    fn width(&self) -> usize {
        usize::from(self.view.key_len) + 2
    }

    pub fn words_mut(&mut self) -> &mut [Value<'h>] {
        &mut self.words
    }

    pub fn keys(&self) -> impl Iterator<Item = &[Value<'h>]> {
        self.words.chunks_exact(self.width()).map(|entry| &entry[1..entry.len() - 1])
    }

    pub fn groups(&self) -> impl Iterator<Item = Value<'h>> {
        self.words.chunks_exact(self.width()).filter_map(|entry| entry.last()?.bound())
    }

    /// Where the key's group is in `words`, or else the probe at the slot for it.
    #[inline(always)]
    pub fn find(&self, cx: &mut Context<'h>, hash: u64, key: &[Value<'h>]) -> Result<usize, Probe> {
        if key.is_empty() && self.len > 0 {
            return Ok(1);
        }
        let mut probe = Probe::new(&self.slots, hash);
        while let Some(entry) = probe.candidate(&self.slots) {
            let start = entry * (key.len() + 2) + 1;
            if key::equal(cx, &self.words[start..start + key.len()], key) {
                return Ok(start + key.len());
            }
            probe.advance();
        }
        Err(probe)
    }

    #[inline(always)]
    pub fn group(&self, cx: &mut Context<'h>, hash: u64, key: &[Value<'h>]) -> Option<Value<'h>> {
        self.words[self.find(cx, hash, key).ok()?].bound()
    }

    /// The group of a new key is unbound.
    #[inline(always)]
    pub fn group_mut(&mut self, cx: &mut Context<'h>, hash: u64, key: &[Value<'h>]) -> &mut Value<'h> {
        let at = self.find(cx, hash, key).unwrap_or_else(|probe| self.insert(probe, hash, key));
        &mut self.words[at]
    }

    /// The group at that place in `words`. Its key is now the recent one.
    #[inline(always)]
    pub fn touch(&mut self, at: usize, key_len: usize) -> &mut Value<'h> {
        self.touched = at - key_len - 1;
        &mut self.words[at]
    }

    /// The hash and the offset of the group, if `key` equals the most recently used key word for word.
    #[inline(always)]
    pub fn recent(&self, key: &[Value<'h>]) -> Option<(u64, usize)> {
        let entry = self.words.get(self.touched..)?.get(..key.len() + 2)?;
        for (index, &sought) in key.iter().enumerate().rev() {
            if !key::are_copies(entry[1 + index], sought) {
                return None;
            }
        }
        Some((entry[0].bits() >> 1, self.touched + key.len() + 1))
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    /// Adds a key that [`ViewTable::find`] has missed, with an unbound group. Gives where that is in `words`.
    #[inline(always)]
    pub fn insert(&mut self, probe: Probe, hash: u64, key: &[Value<'h>]) -> usize {
        probe.claim(&self.slots, self.len);
        self.push(hash, key, Value::UNBOUND);
        self.words.len() - 1
    }

    /// Adds a key that is known to be new.
    pub fn insert_new(&mut self, cx: &mut Context<'h>, key: &[Value<'h>], group: Value<'h>) {
        let hash = key::hash(cx, key);
        Probe::insert(&self.slots, hash, self.len);
        self.push(hash, key, group);
    }

    #[inline(always)]
    fn push(&mut self, hash: u64, key: &[Value<'h>], group: Value<'h>) {
        self.len += 1;
        self.words.push(Value::small(hash as i64));
        for &part in key {
            self.words.push(part);
        }
        self.words.push(group);
        if self.len > capacity_of(self.slots.len()) {
            self.index(self.slots.len() * 2);
        }
    }

    /// Each key, followed by its group.
    pub fn oldest(&self, count: usize) -> impl Iterator<Item = &[Value<'h>]> {
        self.words[..count * self.width()].chunks_exact(self.width()).map(|entry| &entry[1..])
    }

    pub fn remove_oldest(&mut self, count: usize) {
        self.words.drain(..count * self.width());
        (self.len, self.touched) = (self.len - count, 0);
        self.index(self.slots.len());
    }

    pub fn look_up(&self, cx: &mut Context<'h>, key: &[Value<'h>]) -> Option<Value<'h>> {
        let hash = key::hash(cx, key);
        self.group(cx, hash, key)
    }

    /// For a table that maps keys to numbers: the number of `key`, which `fresh` supplies if the key is new.
    pub fn number_of(&mut self, cx: &mut Context<'h>, key: &[Value<'h>], fresh: impl FnOnce() -> usize) -> usize {
        let hash = key::hash(cx, key);
        let group = self.group_mut(cx, hash, key);
        *group = group.bound().unwrap_or_else(|| fresh().into());
        group.as_count()
    }

    #[cold]
    fn index(&mut self, slots: usize) {
        self.slots.clear();
        self.slots.resize(slots, Cell::new(0));
        for (index, entry) in self.words.chunks_exact(self.width()).enumerate() {
            Probe::insert(&self.slots, entry[0].bits() >> 1, index);
        }
    }
}
