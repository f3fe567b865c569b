//! Keys of views. They match by `==`, as patterns do, so a key may be a list or a set, and NaN matches nothing.

use crate::ops::hash::{hash_bytes, hash_keys, hash_small, scramble};
use crate::{Kind, Process, Type, Value};

/// Deeper parts do not enter the hash, which keeps it finite on a list that contains itself.
const HASHED_DEPTH: u32 = 4;
const INSPECTED_DEPTH: u32 = 8;

#[inline(always)]
pub fn hash(vm: &mut Process, key: &[Value]) -> u64 {
    match *key {
        [only] => hash_part(vm, only, HASHED_DEPTH),
        _ => hash_items(vm, key, HASHED_DEPTH),
    }
}

#[inline(always)]
fn hash_items(vm: &mut Process, items: &[Value], depth: u32) -> u64 {
    let mix = |state: u64, &item| (state.rotate_left(26) ^ hash_part(vm, item, depth)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    items.iter().fold(items.len() as u64, mix).rotate_left(26) >> 1
}

#[inline(always)]
fn hash_part(vm: &mut Process, value: Value, depth: u32) -> u64 {
    match value.as_small() {
        Some(small) => hash_small(small) as u64,
        None if value.as_pid().is_some() => scramble(value.bits()) as u64,
        None => hash_object(vm, value, depth),
    }
}

fn hash_object(vm: &mut Process, value: Value, depth: u32) -> u64 {
    match value.as_tuple() {
        Some(items) if depth > 0 => hash_items(vm, items, depth - 1),
        _ => hash_other(vm, value, depth),
    }
}

#[inline(never)]
fn hash_other(vm: &mut Process, value: Value, depth: u32) -> u64 {
    let value = value.unwrapped();
    if let Some(items) = value.as_sequence() {
        return if depth == 0 { 0 } else { hash_items(vm, items, depth - 1) };
    }
    let hash = value.atom_hash().or(value.as_table().map(hash_keys)).or(value.as_bytes_like().map(hash_bytes));
    hash.unwrap_or_else(|| match value.as_dict_view() {
        Some((dict, _)) => hash_keys(dict),
        // Only a lawful class of the library can have a hash of its own here.
        None if value.kind() == Kind::Instance => {
            vm.hash(value).unwrap_or_else(|stop| vm.catch(stop, Type::BaseException).map_or(0, |_| 0))
        }
        None if matches!(value.kind(), Kind::Function | Kind::Class) => value.identity_hash(),
        None => 0,
    }) as u64
}

#[inline(always)]
pub fn equal(vm: &mut Process, stored: &[Value], sought: &[Value]) -> bool {
    stored
        .iter()
        .zip(sought)
        .all(|(&stored, &sought)| stored == sought && stored.object().is_none() || parts_equal(vm, stored, sought))
}

/// Comparing can fail only on values too deep for any comparison; those count as different.
#[inline(always)]
fn parts_equal(vm: &mut Process, stored: Value, sought: Value) -> bool {
    // Items of tuples are equal if they are the same object, even NaN.
    let are_copies = |(x, y): (&[Value], &[Value])| x.len() == y.len() && x.iter().zip(y).all(|(x, y)| x == y);
    stored.as_tuple().zip(sought.as_tuple()).is_some_and(are_copies) || objects_equal(vm, stored, sought)
}

#[inline(never)]
fn objects_equal(vm: &mut Process, stored: Value, sought: Value) -> bool {
    vm.equal(stored, sought).unwrap_or_else(|stop| {
        _ = vm.catch(stop, Type::BaseException);
        false
    })
}

/// Errs towards yes, which only costs a scan.
pub fn is_opaque(vm: &Process, value: Value, depth: u32) -> bool {
    let within = |part: Value| is_opaque(vm, part, depth + 1);
    if value.kind() < Kind::Tuple {
        false
    } else if depth > INSPECTED_DEPTH || vm.class_of(value).has_operators() {
        true
    } else if let Some(items) = value.unwrapped().as_sequence() {
        items.iter().copied().any(within)
    } else if let Some(table) = value.unwrapped().as_table() {
        table.entries().any(|(key, value)| within(key) || key != value && within(value))
    } else {
        value.kind() == Kind::DictView
    }
}
