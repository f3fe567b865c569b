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

const MIN_LISTING_LIMIT: usize = 1024;

#[derive(Default)]
struct Queue {
    /// Each with its position, in order of position.
    waking: VecDeque<(u64, Value)>,
    /// Each with whether it passed, in a query that only counts.
    parked: HashMap<u64, (Value, bool)>,
    /// The parked rows that passed, and those that passed in this pass but could not be parked.
    counted: usize,
    counted_awake: usize,
    /// Snapshots of the parameters of the last pass, if they could be taken.
    parameters: Option<SmallVec<[Value; 2]>>,
    /// The parameters have just changed. If they do so every time, parking is wasted.
    restless: bool,
    last_position: u64,
}

impl Queue {
    /// The index of the first waking row at or after `position`.
    #[inline]
    fn index_of(&self, position: u64) -> usize {
        match self.waking.front() {
            Some(&(first, _)) if first < position => self.waking.partition_point(|&(other, _)| other < position),
            _ => 0,
        }
    }

    fn unpark(&mut self, position: u64) -> Option<Value> {
        let (row, passed) = self.parked.remove(&position)?;
        self.counted -= usize::from(passed);
        Some(row)
    }

    #[inline]
    fn take_waking(&mut self, position: u64) -> Option<Value> {
        let index = self.index_of(position);
        self.waking.get(index).filter(|&&(found, _)| found == position)?;
        if index == 0 { self.waking.pop_front() } else { self.waking.remove(index) }.map(|(_, row)| row)
    }

    fn wake_all(&mut self) {
        if !self.parked.is_empty() {
            self.waking
                .extend(std::mem::take(&mut self.parked).into_iter().map(|(position, (row, _))| (position, row)));
            self.waking.make_contiguous().sort_unstable_by_key(|&(position, _)| position);
            self.counted = 0;
        }
    }
}

/// The queues of a process. Groups are watched by their hash, so they need not exist yet; a collision only wakes a row
/// in vain.
#[derive(Default)]
pub struct Queues {
    queues: Vec<Queue>,
    free: Vec<usize>,
    /// The groups that the row being tried has looked up.
    reads: SmallVec<[u64; 4]>,
    /// It has depended on something else too.
    pub unwatchable: bool,
    /// The queue and position of the rows that wait for each group. Some have since been woken for another reason.
    waiting: HashMap<u64, SmallVec<[(usize, u64); 1]>>,
    listed: usize,
    listing_limit: usize,
}

#[inline]
fn group_name(view: ViewId, hash: u64) -> u64 {
    hash ^ u64::from(view.0) << 48
}

impl Queues {
    pub fn create(&mut self) -> usize {
        self.free.pop().unwrap_or_else(|| {
            self.queues.push(Queue::default());
            self.queues.len() - 1
        })
    }

    pub fn release(&mut self, queue: usize) {
        self.queues[queue] = Queue::default();
        self.free.push(queue);
    }

    pub fn len_of(&self, queue: usize) -> usize {
        self.queues[queue].waking.len() + self.queues[queue].parked.len()
    }

    /// Gives the row's position.
    #[inline]
    pub fn push(&mut self, queue: usize, row: Value) -> u64 {
        let queue = &mut self.queues[queue];
        queue.last_position += 1;
        queue.waking.push_back((queue.last_position, row));
        queue.last_position
    }

    pub fn remove(&mut self, queue: usize, position: u64) {
        let queue = &mut self.queues[queue];
        _ = queue.unpark(position).or_else(|| queue.take_waking(position));
    }

    #[inline]
    pub fn note_read(&mut self, view: ViewId, hash: u64) {
        self.reads.push(group_name(view, hash));
    }

    /// Says that a group has changed.
    #[inline]
    pub fn wake(&mut self, view: ViewId, hash: u64) {
        if !self.waiting.is_empty()
            && let Some(rows) = self.waiting.remove(&group_name(view, hash))
        {
            self.listed -= rows.len();
            for (queue, position) in rows {
                let queue = &mut self.queues[queue];
                if let Some(row) = queue.unpark(position) {
                    queue.waking.insert(queue.index_of(position), (position, row));
                }
            }
        }
    }

    pub fn wake_all(&mut self) {
        (self.waiting, self.listed) = Default::default();
        self.queues.iter_mut().for_each(Queue::wake_all);
    }

    pub fn trace(&mut self, tracer: &mut Tracer) {
        for queue in &mut self.queues {
            let rows = queue.waking.iter_mut().map(|(_, row)| row).chain(queue.parked.values_mut().map(|(row, _)| row));
            rows.chain(queue.parameters.iter_mut().flatten()).for_each(|value| tracer.root(value));
        }
    }

    /// Parks the row that was just tried, if it can be woken when it must.
    #[inline]
    fn park(&mut self, index: usize, position: u64, passed: bool) {
        let Some(queue) = self.queues.get_mut(index) else { return };
        if queue.restless || self.unwatchable {
            queue.counted_awake += usize::from(passed);
        } else if let Some(row) = queue.take_waking(position) {
            queue.parked.insert(position, (row, passed));
            queue.counted += usize::from(passed);
            self.reads.iter().for_each(|&group| self.waiting.entry(group).or_default().push((index, position)));
            self.listed += self.reads.len();
            if self.listed > self.listing_limit {
                self.drop_stale_listings();
            }
        }
    }

    #[cold]
    fn drop_stale_listings(&mut self) {
        self.waiting.retain(|_, rows| {
            rows.retain(|(queue, position)| self.queues[*queue].parked.contains_key(position));
            rows.sort_unstable();
            rows.dedup();
            !rows.is_empty()
        });
        self.listed = self.waiting.values().map(SmallVec::len).sum();
        self.listing_limit = (2 * self.listed).max(MIN_LISTING_LIMIT);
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
        _ => value.kind() < Kind::Tuple || matches!(value.kind(), Kind::Range | Kind::Class),
    }
}

impl Process {
    #[inline]
    fn queues(&mut self) -> Option<&mut Queues> {
        Some(&mut self.views.as_deref_mut()?.queues)
    }

    #[inline]
    fn queue(&mut self, id: Value) -> Option<&mut Queue> {
        self.queues()?.queues.get_mut(id.as_count())
    }

    #[inline]
    pub(crate) fn queue_open(&mut self, id: Value, parameters: &[Value]) {
        let Some(queue) = self.queue(id) else { return };
        let same = |(&old, &new): (&Value, &Value)| old == new || indistinguishable(old, new);
        queue.counted_awake = 0;
        queue.restless = !queue
            .parameters
            .as_ref()
            .is_some_and(|old| old.len() == parameters.len() && old.iter().zip(parameters).all(same));
        if queue.restless {
            self.change_parameters(id, parameters);
        }
    }

    #[inline(never)]
    fn change_parameters(&mut self, id: Value, parameters: &[Value]) {
        let mut budget = MAX_PARAMETER_PARTS;
        let snapshot = |&value: &Value| match value.kind() {
            // The generation of a set's view, which stands for the set.
            Kind::Array => Some(value),
            _ => is_rememberable(value, &mut budget).then(|| self.deep_copy(value).ok())?,
        };
        let snapshots = parameters.iter().map(snapshot).collect();
        let Some(queue) = self.queue(id) else { return };
        queue.parameters = snapshots;
        queue.wake_all();
    }

    /// The position and the row.
    #[inline]
    pub(crate) fn queue_next(&mut self, id: Value, after: Value) -> Option<(Value, Value)> {
        let queues = self.queues()?;
        let queue = queues.queues.get(id.as_count())?;
        let &(position, row) = queue.waking.get(queue.index_of(after.as_count() as u64 + 1))?;
        queues.reads.clear();
        queues.unwatchable = false;
        Some((Value::small(position as i64), row))
    }

    #[inline]
    pub(crate) fn queue_park(&mut self, id: Value, position: Value, forever: bool) {
        let position = position.as_count() as u64;
        if forever {
            self.queue(id).and_then(|queue| queue.take_waking(position));
        } else if let Some(queues) = self.queues() {
            queues.park(id.as_count(), position, false);
        }
    }

    pub(crate) fn queue_tally(&mut self, id: Value, position: Value) {
        self.queues().into_iter().for_each(|queues| queues.park(id.as_count(), position.as_count() as u64, true));
    }

    pub(crate) fn queue_counted(&mut self, id: Value) -> usize {
        self.queue(id).map_or(0, |queue| queue.counted + queue.counted_awake)
    }
}
