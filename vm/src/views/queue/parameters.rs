//! Snapshots of what a condition depends on, to tell whether it has changed.

use crate::views::context::Context;
use crate::{Kind, Value};

/// Parameters with more parts than this count as changed every time, rather than be copied and compared.
const MAX_PARTS: u32 = 200;

pub type Snapshots<'h> = Box<[Value<'h>]>;

pub fn snapshot_all<'h>(cx: &mut Context<'h>, parameters: &[Value<'h>]) -> Option<Snapshots<'h>> {
    let mut budget = MAX_PARTS;
    let snapshot = |&value: &Value<'h>| match value.kind() {
        // The generation of a set's view, which stands for the set.
        Kind::Array => Some(value),
        _ => can_snapshot(value, &mut budget).then(|| cx.deep_copy(value).ok())?,
    };
    parameters.iter().map(snapshot).collect()
}

#[inline]
pub fn are_unchanged<'h>(snapshots: &Option<Snapshots<'h>>, parameters: &[Value<'h>]) -> bool {
    snapshots.as_ref().is_some_and(|snapshots| are_alike(snapshots, parameters))
}

/// Whether a condition could not tell the two apart. `old` must satisfy [`can_snapshot_all`].
#[inline]
pub fn are_alike<'h>(old: &[Value<'h>], new: &[Value<'h>]) -> bool {
    old.len() == new.len() && old.iter().zip(new.iter()).all(|(&old, &new)| old == new || indistinguishable(old, new))
}

pub fn can_snapshot_all(values: &[Value]) -> bool {
    let mut budget = MAX_PARTS;
    values.iter().all(|&value| can_snapshot(value, &mut budget))
}

/// Whether a condition could not tell the values apart.
fn indistinguishable<'h>(snapshot: Value<'h>, current: Value<'h>) -> bool {
    if snapshot == current {
        return true;
    }
    let same_entry = |(a, b): ((Value<'h>, Value<'h>), (Value<'h>, Value<'h>))| {
        indistinguishable(a.0, b.0) && indistinguishable(a.1, b.1)
    };
    snapshot.kind() == current.kind()
        && snapshot.builtin_len() == current.builtin_len()
        && match (snapshot.as_sequence().zip(current.as_sequence()), snapshot.as_table().zip(current.as_table())) {
            (Some((old, new)), _) => old.iter().zip(new.iter()).all(|(old, new)| indistinguishable(old, new)),
            (_, Some((old, new))) => old.entries().zip(new.entries()).all(same_entry),
            _ if snapshot.kind() == Kind::Range => snapshot.as_range() == current.as_range(),
            _ if snapshot.kind() == Kind::Float => {
                // NaNs never match: `in` and `==` on containers compare them by identity.
                let bits = |value: Value<'h>| value.as_float().filter(|it| !it.is_nan()).map(f64::to_bits);
                bits(snapshot).is_some_and(|old| Some(old) == bits(current))
            }
            _ if snapshot.kind() == Kind::Complex => snapshot == current && snapshot.plain_equal(current) == Some(true),
            _ => snapshot.kind() < Kind::Tuple && snapshot.plain_equal(current) == Some(true),
        }
}

/// Whether the value is small, and has only parts that [`indistinguishable`] can compare.
fn can_snapshot(value: Value, budget: &mut u32) -> bool {
    let Some(left) = budget.checked_sub(1) else { return false };
    *budget = left;
    match (value.as_sequence(), value.as_table()) {
        (Some(items), _) => items.iter().all(|item| can_snapshot(item, budget)),
        (_, Some(table)) => {
            table.entries().all(|(key, value)| can_snapshot(key, budget) && can_snapshot(value, budget))
        }
        _ => value.kind() < Kind::Tuple || matches!(value.kind(), Kind::Range | Kind::Class),
    }
}
