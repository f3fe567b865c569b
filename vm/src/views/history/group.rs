//! Adding a row to a group of a history, for each kind of view.
//!
//! A row is dropped only when a comparison that runs none of the program's code shows that it cannot matter. Rows that
//! cannot be compared that way (NaN, sets, mixed types) are all kept, so the query sees them as a scan would.

use crate::memory::header::ListFlag::{Uniform, Unsorted};
use crate::views::context::Context;
use crate::views::{queue::Queues, signature::signature};
use crate::{Kind, List, Res, Value};
use davm_bytecode::{CompareOp, Policy, View, ViewId};
use std::cmp::Ordering;

/// More distinct rows than this are kept in a set rather than a list.
const MAX_LISTED: usize = 8;

/// Adds a row to a view's group with this hash, and wakes the rows that wait for it. An unbound row only wakes.
#[inline(always)]
pub fn maintain<'h>(
    cx: &mut Context<'h>,
    queues: &mut Queues<'h>,
    (id, view, hash): (ViewId, &View, u64),
    group: &mut Value<'h>,
    row: Value<'h>,
) -> Res<()> {
    if row == Value::UNBOUND {
        queues.wake(id, hash);
    } else if matches!(view.policy, Policy::Queue) {
        *group = group.bound().unwrap_or_else(|| queues.create(id, *view, hash).into());
        queues.push(group.as_count(), row);
        queues.wake_watchers_of(group.as_count());
    } else if add(cx, view.policy, group, row)? {
        queues.wake(id, hash);
    }
    Ok(())
}

/// Adds a row to a group, which is unbound if it is new. False if that changes no query's answer.
#[inline(always)]
pub fn add<'h>(cx: &mut Context<'h>, policy: Policy, group: &mut Value<'h>, row: Value<'h>) -> Res<bool> {
    if *group == Value::UNBOUND {
        *group = match policy {
            Policy::First => row,
            Policy::Count => Value::small(1),
            Policy::Distinct => cx.list_of_first::<3>(row).value(),
            _ => {
                let rows = cx.list_of_first::<1>(row);
                rows.set_flag(Uniform, matches!(policy, Policy::Frontier { witness: false, .. }));
                rows.value()
            }
        };
        return Ok(true);
    }
    match (policy, group.as_list()) {
        (Policy::First, _) => return Ok(false),
        (Policy::Count, _) => *group = (group.as_count() + 1).into(),
        (Policy::Distinct, _) => return add_distinct(cx, group, row),
        (Policy::Sum, Some(rows)) => add_to_sum(cx, rows, row)?,
        (Policy::Best { greatest }, Some(rows)) => match rows.slots() {
            [best] if let Some(order) = row.plain_order(best.get()) => {
                if !improves(order, greatest) {
                    return Ok(false);
                }
                best.set(row);
            }
            _ => cx.push(rows, row)?,
        },
        (Policy::Frontier { greatest, witness }, Some(rows)) => {
            if let [best] = rows.slots()
                && let (Some(old), Some(new), false) = (best.get().as_small(), row.as_small(), witness)
            {
                let is_better = improves(new.cmp(&old), greatest);
                best.set(if is_better { row } else { best.get() });
                return Ok(is_better);
            }
            return add_to_frontier(cx, rows, row, greatest, witness);
        }
        (_, rows) => rows.into_iter().try_for_each(|rows| cx.push(rows, row))?,
    }
    Ok(true)
}

#[inline]
fn improves(order: Ordering, greatest: bool) -> bool {
    order == if greatest { Ordering::Greater } else { Ordering::Less }
}

fn add_distinct<'h>(cx: &mut Context<'h>, group: &mut Value<'h>, row: Value<'h>) -> Res<bool> {
    let Some(rows) = group.as_list() else { return group.as_set().map_or(Ok(false), |set| cx.add_to_set(set, row)) };
    for known in rows.items().iter() {
        if known == row || known.as_pid().zip(row.as_pid()).is_none() && cx.equal(known, row)? {
            return Ok(false);
        }
    }
    cx.push(rows, row)?;
    if rows.len() > MAX_LISTED {
        *group = cx.set_if_hashable(rows)?;
    }
    Ok(true)
}

fn add_to_sum<'h>(cx: &mut Context<'h>, rows: List<'h>, row: Value<'h>) -> Res<()> {
    let is_int = |value: Value<'h>| matches!(value.kind(), Kind::Int | Kind::Bool | Kind::BigInt);
    let fits_float = |value: Value<'h>| matches!(value.kind(), Kind::Int | Kind::Bool | Kind::Float);
    match rows.items().to_array() {
        Some([sum]) if is_int(sum) && is_int(row) || fits_float(sum) && fits_float(row) => {
            rows.slots()[0].set(cx.add_numbers(sum, row)?);
            Ok(())
        }
        _ => cx.push(rows, row),
    }
}

#[inline]
fn rank(row: Value, witness: bool) -> Value {
    if witness { row.as_tuple().and_then(<[_]>::first).copied().unwrap_or(row) } else { row }
}

/// A row that ranks no better than an older one is never the oldest to pass, nor the oldest to raise, so it is dropped.
/// When only existence matters, a better scalar also replaces the one before it. A better tuple does not: comparing the
/// worse one may raise for a bound that ties with its first item.
#[inline(never)]
fn add_to_frontier<'h>(
    cx: &mut Context<'h>,
    rows: List<'h>,
    row: Value<'h>,
    greatest: bool,
    witness: bool,
) -> Res<bool> {
    let Some(slot) = rows.slots().last() else { return Ok(false) };
    let last = slot.get();
    match rank(row, witness).plain_order(rank(last, witness)) {
        Some(order) if !improves(order, greatest) => return Ok(false),
        Some(_) if !witness && row.kind() == last.kind() && row.kind() != Kind::Tuple => slot.set(row),
        Some(_) => {
            rows.set_flag(Uniform, rows.has(Uniform) && signature(row) == signature(last));
            cx.push(rows, row)?;
        }
        None => {
            rows.set_flag(Uniform, false);
            rows.set_flag(Unsorted, true);
            cx.push(rows, row)?;
        }
    }
    Ok(true)
}

/// How many rows at the start of a frontier certainly do not have `bool(rank op bound) == when`.
pub fn seek<'h>(group: Value<'h>, op: CompareOp, when: bool, witness: bool, bound: Value<'h>) -> usize {
    let Some(rows) = group.as_list().filter(|rows| !rows.has(Unsorted)) else { return 0 };
    rows.slots().partition_point(|row| {
        rank(row.get(), witness).plain_order(bound).is_some_and(|order| op.accepts(order) != when)
    })
}
