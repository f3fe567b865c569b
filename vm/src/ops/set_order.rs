//! The order that CPython gives a set of numbers.
//!
//! The language leaves a set's order open, but hashes of numbers are the same in every run, and programs come to rely
//! on the result: `list(set(ids))` mostly sorts. Tables here keep the order of insertion, so a set of integers that is
//! made in one step is put into CPython's order once, by working out which slot each element would get there.

use crate::{Kind, Res, Table, Value, Vm};
use smallvec::{SmallVec, smallvec};

const FIRST_SLOTS: usize = 8;
/// How many slots after the first choice are tried before jumping elsewhere.
const NEIGHBOURS: usize = 9;

/// Each is a hash and an element.
type Slots<'h> = SmallVec<[(i64, Value<'h>); 32]>;

fn free<'h>() -> (i64, Value<'h>) {
    (0, Value::UNBOUND)
}

fn is_crowded(len: usize, slots: usize) -> bool {
    len * 5 >= (slots - 1) * 3
}

/// The number of slots of a set into which whole sets are merged, as they bring it to each of these sizes at most.
fn slots_after_merging(sizes: &[usize]) -> usize {
    let make_room =
        |slots, &len: &usize| if is_crowded(len, slots) { (len * 2 + 1).next_power_of_two() } else { slots };
    sizes.iter().fold(FIRST_SLOTS, make_room)
}

fn slots_after_adding(mut slots: usize, len: usize) -> usize {
    while is_crowded(len, slots) {
        slots = grown(slots);
    }
    slots
}

fn grown(slots: usize) -> usize {
    slots * if slots * 3 / 5 > 50_000 { 2 } else { 4 }
}

fn place<'h>(slots: &mut Slots<'h>, entry: (i64, Value<'h>)) {
    let mask = slots.len() - 1;
    let (mut first, mut unused_bits) = (entry.0 as usize & mask, entry.0 as usize);
    loop {
        let last = if first + NEIGHBOURS <= mask { first + NEIGHBOURS } else { first };
        if let Some(slot) = slots[first..=last].iter_mut().find(|slot| **slot == free()) {
            *slot = entry;
            return;
        }
        unused_bits >>= 5;
        first = (first * 5 + 1 + unused_bits) & mask;
    }
}

/// The entries in the order of their slots, after adding them to a table that starts with `first_slots`.
fn arranged<'h>(entries: impl Iterator<Item = (i64, Value<'h>)>, first_slots: usize) -> Slots<'h> {
    let mut slots: Slots = smallvec![free(); first_slots];
    for (earlier, entry) in entries.enumerate() {
        place(&mut slots, entry);
        if is_crowded(earlier + 1, slots.len()) {
            let larger = smallvec![free(); grown(slots.len())];
            let old = std::mem::replace(&mut slots, larger);
            old.into_iter().filter(|&entry| entry != free()).for_each(|entry| place(&mut slots, entry));
        }
    }
    slots.retain(|entry| *entry != free());
    slots
}

fn is_numeric(value: Value, depth: u32) -> bool {
    match value.as_tuple() {
        Some(items) => depth > 0 && items.iter().all(|&item| is_numeric(item, depth - 1)),
        None => matches!(value.kind(), Kind::Int | Kind::Bool | Kind::BigInt | Kind::Float),
    }
}

fn settle_integers(set: Table, first_slots: usize) {
    let entries = || set.hashed_entries().map(|(hash, key, _)| (hash, key));
    let slots = 0..slots_after_adding(first_slots, set.len()) as i64;
    if !entries().all(|(hash, _)| slots.contains(&hash)) {
        set.rearrange(&arranged(entries(), first_slots));
    } else if !entries().is_sorted_by_key(|(hash, _)| hash) {
        let mut ascending: Slots = entries().collect();
        ascending.sort_unstable_by_key(|&(hash, _)| hash);
        set.rearrange(&ascending);
    }
}

impl<'h> Table<'h> {
    /// Reorders a new set, if it holds only small integers. `merged_sizes` is empty if it was filled one by one.
    #[inline]
    pub fn settled(self, merged_sizes: &[usize]) -> Table<'h> {
        if self.len() > 1 && self.keys().all(Value::is_small) {
            settle_integers(self, slots_after_merging(merged_sizes));
        }
        self
    }
}

impl<'h> Vm<'h> {
    /// The elements of a set as they are printed: as in CPython, if they are numbers or tuples of numbers.
    pub fn printing_order(&mut self, set: Table<'h>) -> Res<Vec<Value<'h>>> {
        const MAX_TUPLE_DEPTH: u32 = 4;
        let elements: Vec<_> = set.keys().collect();
        if !elements.iter().all(|&element| is_numeric(element, MAX_TUPLE_DEPTH)) {
            return Ok(elements);
        }
        let entries = elements.into_iter().map(|it| Ok((self.hash(it)?, it))).collect::<Res<Vec<_>>>()?;
        let mut order = arranged(entries.iter().copied(), slots_after_merging(&[set.len()]));
        if order[..] != entries[..] {
            // It was not settled. Removals leave a table as large as it was.
            let (removals, added) = (set.progress().removals, entries.iter().copied());
            order =
                arranged(added, slots_after_adding(FIRST_SLOTS, if removals > 0 { set.len() + removals } else { 0 }));
        }
        Ok(order.into_iter().map(|(_, element)| element).collect())
    }
}
