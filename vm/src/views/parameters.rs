//! Snapshots of what a condition depends on, to tell whether it has changed.

use crate::{Kind, Process, Value};
use smallvec::SmallVec;

/// Parameters with more parts than this count as changed every time, rather than be copied and compared.
const MAX_PARTS: u32 = 200;

pub type Snapshots = SmallVec<[Value; 2]>;

pub fn remember(vm: &mut Process, parameters: &[Value]) -> Option<Snapshots> {
    let mut budget = MAX_PARTS;
    let snapshot = |&value: &Value| match value.kind() {
        // The generation of a set's view, which stands for the set.
        Kind::Array => Some(value),
        _ => is_rememberable(value, &mut budget).then(|| vm.deep_copy(value).ok())?,
    };
    parameters.iter().map(snapshot).collect()
}

#[inline]
pub fn are_unchanged(snapshots: &Option<Snapshots>, parameters: &[Value]) -> bool {
    let same = |(&old, &new): (&Value, &Value)| old == new || indistinguishable(old, new);
    snapshots.as_ref().is_some_and(|old| old.len() == parameters.len() && old.iter().zip(parameters).all(same))
}

/// Whether a condition could not tell the values apart.
fn indistinguishable(snapshot: Value, current: Value) -> bool {
    if snapshot == current {
        return true;
    }
    let same_entry =
        |(a, b): ((Value, Value), (Value, Value))| indistinguishable(a.0, b.0) && indistinguishable(a.1, b.1);
    snapshot.kind() == current.kind()
        && snapshot.builtin_len() == current.builtin_len()
        && match (snapshot.as_sequence().zip(current.as_sequence()), snapshot.as_table().zip(current.as_table())) {
            (Some((old, new)), _) => old.iter().zip(new).all(|(&old, &new)| indistinguishable(old, new)),
            (_, Some((old, new))) => old.entries().zip(new.entries()).all(same_entry),
            _ if snapshot.kind() == Kind::Range => snapshot.as_range() == current.as_range(),
            _ if snapshot.kind() == Kind::Float => {
                snapshot.as_float().map(f64::to_bits) == current.as_float().map(f64::to_bits)
            }
            _ => snapshot.kind() < Kind::Tuple && snapshot.plain_equal(current) == Some(true),
        }
}

/// Whether the value is small and made only of what [`indistinguishable`] sees into.
fn is_rememberable(value: Value, budget: &mut u32) -> bool {
    let Some(left) = budget.checked_sub(1) else { return false };
    *budget = left;
    match (value.as_sequence(), value.as_table()) {
        (Some(items), _) => items.iter().all(|&item| is_rememberable(item, budget)),
        (_, Some(table)) => {
            table.entries().all(|(key, value)| is_rememberable(key, budget) && is_rememberable(value, budget))
        }
        _ => value.kind() < Kind::Tuple || matches!(value.kind(), Kind::Range | Kind::Class),
    }
}
