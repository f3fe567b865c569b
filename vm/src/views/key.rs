//! Keys of views. They match by `==`, as patterns do, so a key may be a list or a set, and NaN matches nothing.

use super::context::Context;
use crate::ops::hash::{hash_bytes, hash_keys, hash_small};
use crate::{Items, Kind, Value};

/// Deeper parts do not enter the hash, which keeps it finite on a list that contains itself.
const HASHED_DEPTH: u32 = 4;
const INSPECTED_DEPTH: u32 = 8;
/// A word without these bits is an integer that is its own hash.
const NOT_OWN_HASH: u64 = 7 << 61 | 1;

/// The hash has 63 bits, so that a table can store it as a small integer.
#[inline(always)]
pub fn hash<'h>(cx: &mut Context<'h>, key: &[Value<'h>]) -> u64 {
    match *key {
        [only] => hash_key_part(cx, only) << 1 >> 1,
        _ => {
            let mut state = key.len() as u64;
            for &part in key {
                state = mix(state, hash_key_part(cx, part));
            }
            finish(state)
        }
    }
}

#[inline(always)]
fn mix(state: u64, hash: u64) -> u64 {
    (state ^ hash).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(26)
}

#[inline(always)]
fn finish(state: u64) -> u64 {
    state >> 1
}

/// [`hash_part`], with the first level of a tuple inlined.
#[inline(always)]
fn hash_key_part<'h>(cx: &mut Context<'h>, part: Value<'h>) -> u64 {
    match part.as_tuple() {
        Some(items) => hash_items(cx, items.into(), HASHED_DEPTH - 1),
        None => hash_part(cx, part, HASHED_DEPTH),
    }
}

#[inline(always)]
fn hash_items<'h>(cx: &mut Context<'h>, items: Items<'_, 'h>, depth: u32) -> u64 {
    let mut state = items.len() as u64;
    for item in items.iter() {
        state = mix(state, hash_part(cx, item, depth));
    }
    finish(state)
}

#[inline(always)]
fn hash_part<'h>(cx: &mut Context<'h>, value: Value<'h>, depth: u32) -> u64 {
    match value.as_pid() {
        _ if value.bits() & NOT_OWN_HASH == 0 => value.bits() >> 1,
        Some(process) => process.serial(),
        None => hash_object(cx, value, depth),
    }
}

#[inline(never)]
fn hash_object<'h>(cx: &mut Context<'h>, value: Value<'h>, depth: u32) -> u64 {
    match (value.as_tuple(), value.as_small()) {
        (Some(items), _) if depth > 0 => hash_items(cx, items.into(), depth - 1),
        (_, Some(small)) => hash_small(small) as u64,
        _ => value.ready_hash::<false>().map_or_else(|| hash_other(cx, value, depth), |hash| hash as u64),
    }
}

#[inline(never)]
fn hash_other<'h>(cx: &mut Context<'h>, value: Value<'h>, depth: u32) -> u64 {
    let value = value.unwrapped();
    if let Some(items) = value.as_sequence() {
        return if depth == 0 { 0 } else { hash_items(cx, items, depth - 1) };
    }
    let hash =
        value.atom_hash().or(value.as_table().map(hash_keys)).or(value.as_bytes_like().map(|bytes| hash_bytes(&bytes)));
    hash.unwrap_or_else(|| match value.as_dict_view() {
        Some((dict, _)) => hash_keys(dict),
        // Only a library class that views treat as built-in, such as an enum, can have its own hash here.
        None if value.kind() == Kind::Instance => cx.hash_or_zero(value),
        None if matches!(value.kind(), Kind::Function | Kind::Class) => value.identity_hash(),
        None => 0,
    }) as u64
}

#[inline(always)]
pub fn equal<'h>(cx: &mut Context<'h>, stored: &[Value<'h>], sought: &[Value<'h>]) -> bool {
    for (&stored, &sought) in stored.iter().zip(sought) {
        if !are_copies(stored, sought) && !cx.equal_or_false(stored, sought) {
            return false;
        }
    }
    true
}

/// Whether comparing words is enough to show equality. As in Python, identical items of tuples are equal, even NaN.
#[inline(always)]
pub fn are_copies<'h>(stored: Value<'h>, sought: Value<'h>) -> bool {
    if stored.object().is_none() {
        return stored == sought;
    } else if stored == sought {
        return matches!(stored.kind(), Kind::Str | Kind::Tuple);
    }
    let (Some(left), Some(right)) = (stored.as_tuple(), sought.as_tuple()) else { return false };
    // From the end, where counters usually are.
    left.len() == right.len() && (0..left.len()).rev().all(|index| left[index].read_singly() == right[index])
}

/// Whether the value may contain an object with operators of its own. A false positive only costs a scan.
#[inline(always)]
pub fn has_custom_operators<'h>(cx: &Context<'h>, value: Value<'h>, depth: u32) -> bool {
    let is_plain = |value: Value<'h>| value.object().is_none_or(|object| object.kind() < Kind::Tuple);
    let is_flat = is_plain(value) || value.as_tuple().is_some_and(|items| items.iter().copied().all(is_plain));
    !is_flat && compound_has_custom_operators(cx, value, depth)
}

fn compound_has_custom_operators<'h>(cx: &Context<'h>, value: Value<'h>, depth: u32) -> bool {
    let within = |part: Value<'h>| has_custom_operators(cx, part, depth + 1);
    if depth > INSPECTED_DEPTH || cx.class_of(value).has_operators() {
        true
    } else if let Some(items) = value.unwrapped().as_sequence() {
        items.iter().any(within)
    } else if let Some(table) = value.unwrapped().as_table() {
        table.entries().any(|(key, value)| within(key) || key != value && within(value))
    } else {
        value.kind() == Kind::DictView
    }
}
