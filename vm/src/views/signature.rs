//! Which values can be ordered with each other.

use crate::Value;

/// Values with the same signature are all in one linear order. `None` for NaN, sets and whatever else is in none.
pub fn signature<'h>(value: Value<'h>) -> Option<u64> {
    fn extend<'h>(state: u64, value: Value<'h>, depth: u32) -> Option<u64> {
        let mix = |state: u64, word: u64| (state.rotate_left(23) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        match value.as_tuple() {
            Some(items) => {
                let (start, depth) = (mix(state, 256 + items.len() as u64), depth.checked_sub(1)?);
                items.iter().try_fold(start, |state, &item| extend(state, item, depth))
            }
            None if value.plain_order(Value::ZERO).is_some() => Some(mix(state, 1)),
            None => value.plain_order(value).map(|_| mix(state, value.kind() as u64)),
        }
    }
    extend(0, value, 4)
}
