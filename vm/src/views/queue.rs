//! Witness queues: the rows of a query that may satisfy its condition, oldest first.
//!
//! The condition depends only on the row, on some parameters, and on look-ups in other views. A row that fails it is
//! parked, and not tried again until a parameter changes or one of the groups that it looked up does. A row that can
//! never pass again is dropped. So asking costs the rows that have changed, not the length of the history.

use crate::memory::collect::Tracer;
use crate::{Kind, Process, Value};
use davm_bytecode::ViewId;
use foldhash::HashMap;
use smallvec::SmallVec;
use std::collections::VecDeque;

/// A parameter with more parts than this counts as changed every time, rather than be copied and compared.
const MAX_PARAMETER_PARTS: u32 = 200;

#[derive(Default)]
pub struct Queue {
    /// Each with its position, in order of position.
    waking: VecDeque<(u64, Value)>,
    parked: HashMap<u64, Value>,
    /// Snapshots of the parameters under which rows were parked.
    parameters: SmallVec<[Value; 2]>,
    /// The parameters could not be remembered, so parking is pointless.
    restless: bool,
    last_position: u64,
}

impl Queue {
    pub fn len(&self) -> usize {
        self.waking.len() + self.parked.len()
    }

    #[inline]
    pub fn push(&mut self, row: Value) {
        self.last_position += 1;
        self.waking.push_back((self.last_position, row));
    }

    /// The index of the first waking row at or after `position`.
    #[inline]
    fn index_of(&self, position: u64) -> usize {
        match self.waking.front() {
            Some(&(first, _)) if first < position => self.waking.partition_point(|&(other, _)| other < position),
            _ => 0,
        }
    }

    fn wake(&mut self, position: u64) {
        if let Some(row) = self.parked.remove(&position) {
            self.waking.insert(self.index_of(position), (position, row));
        }
    }

    pub fn wake_all(&mut self) {
        if !self.parked.is_empty() {
            self.waking.extend(self.parked.drain());
            self.waking.make_contiguous().sort_unstable_by_key(|&(position, _)| position);
        }
    }

    pub fn trace(&mut self, tracer: &mut Tracer) {
        let rows = self.waking.iter_mut().map(|(_, row)| row).chain(self.parked.values_mut());
        rows.chain(&mut self.parameters).for_each(|value| tracer.root(value));
    }
}

/// Groups are watched by their hash, so they need not exist yet. A collision only wakes a row in vain.
#[derive(Default)]
pub struct Watchers {
    /// The groups that the row being tried has looked up.
    reads: SmallVec<[u64; 4]>,
    unwatchable: bool,
    /// The queue and position of the rows that wait for each group.
    waiting: HashMap<u64, SmallVec<[(usize, u64); 1]>>,
}

#[inline]
fn group_name(view: ViewId, hash: u64) -> u64 {
    hash ^ u64::from(view.0) << 48
}

impl Watchers {
    #[inline]
    pub fn note_read(&mut self, view: ViewId, hash: u64) {
        self.reads.push(group_name(view, hash));
    }

    pub fn note_unwatchable(&mut self) {
        self.unwatchable = true;
    }

    #[inline]
    pub fn wake(&mut self, view: ViewId, hash: u64, queues: &mut [Queue]) {
        if !self.waiting.is_empty()
            && let Some(rows) = self.waiting.remove(&group_name(view, hash))
        {
            rows.into_iter().for_each(|(queue, position)| queues[queue].wake(position));
        }
    }

    fn watch_reads(&mut self, queue: usize, position: u64) {
        for &group in &self.reads {
            let rows = self.waiting.entry(group).or_default();
            // A row that was woken for another reason is still listed, and comes back each time it is parked.
            if rows.len() >= 8 && rows.len() == rows.capacity() {
                rows.sort_unstable();
                rows.dedup();
                rows.reserve(rows.len());
            }
            rows.push((queue, position));
        }
    }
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
        _ => value.kind() < Kind::Tuple || value.kind() == Kind::Range,
    }
}

impl Process {
    #[inline]
    fn queue(&mut self, queue: Value) -> Option<(&mut Queue, &mut Watchers)> {
        let views = self.views.as_deref_mut()?;
        Some((views.queues.get_mut(queue.as_count())?, &mut views.watchers))
    }

    #[inline]
    pub(crate) fn queue_open(&mut self, id: Value, parameters: &[Value]) {
        let Some((queue, _)) = self.queue(id) else { return };
        let same = |(&old, &new): (&Value, &Value)| old == new || indistinguishable(old, new);
        if queue.restless
            || queue.parameters.len() != parameters.len()
            || !queue.parameters.iter().zip(parameters).all(same)
        {
            self.change_parameters(id, parameters);
        }
    }

    #[inline(never)]
    fn change_parameters(&mut self, id: Value, parameters: &[Value]) {
        let mut budget = MAX_PARAMETER_PARTS;
        let mut snapshot = |&value: &Value| is_rememberable(value, &mut budget).then(|| self.deep_copy(value).ok())?;
        let snapshots: Option<_> = parameters.iter().map(&mut snapshot).collect();
        let Some((queue, _)) = self.queue(id) else { return };
        (queue.restless, queue.parameters) = (snapshots.is_none(), snapshots.unwrap_or_default());
        queue.wake_all();
    }

    /// The position and the row.
    #[inline]
    pub(crate) fn queue_next(&mut self, queue: Value, after: Value) -> Option<(Value, Value)> {
        let (queue, watchers) = self.queue(queue)?;
        let &(position, row) = queue.waking.get(queue.index_of(after.as_count() as u64 + 1))?;
        watchers.reads.clear();
        watchers.unwatchable = false;
        Some((Value::small(position as i64), row))
    }

    #[inline]
    pub(crate) fn queue_park(&mut self, id: Value, position: Value, forever: bool) {
        let Some((queue, watchers)) = self.queue(id) else { return };
        if !forever && (queue.restless || watchers.unwatchable) {
            return;
        }
        let removed = match queue.index_of(position.as_count() as u64) {
            0 => queue.waking.pop_front(),
            index => queue.waking.remove(index),
        };
        if let Some((position, row)) = removed.filter(|_| !forever) {
            queue.parked.insert(position, row);
            watchers.watch_reads(id.as_count(), position);
        }
    }
}
