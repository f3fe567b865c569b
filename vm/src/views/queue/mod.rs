//! Witness queues: the rows of a query that may satisfy its condition, oldest first.
//!
//! The condition depends only on the row, on some parameters, and on look-ups in other views. A row that fails it is
//! *parked*, and *watches* the groups that it looked up. It *wakes*, and is ready to be tested again, when one of those
//! groups or a parameter changes. A row that can never pass again is dropped. So a query costs time for the rows that
//! are affected, not for the whole history.
//!
//! The condition of one queue can query another. The outer row then watches the inner queue's group, which counts as
//! changed whenever one of its rows wakes. It also watches whatever was looked up by inner rows that were not parked.

mod dedup;
mod index_policy;
mod parameters;

use crate::Value;
use crate::memory::collect::Tracer;
use crate::views::context::Context;
use davm_bytecode::{GroupForm, QueueTraits, View, ViewId};
use dedup::Dedup;
use foldhash::HashMap;
use index_policy::ActiveIndex;
use parameters::Snapshots;
use smallvec::SmallVec;
use std::collections::VecDeque;

const MIN_WAITER_LIMIT: usize = 1024;

#[derive(Default)]
pub struct Queue<'h> {
    /// The rows to test, with their positions, in order of position.
    ready: VecDeque<(u64, Value<'h>)>,
    /// By position: the row, and whether it passed. Rows that pass are parked only by a query that counts.
    parked: HashMap<u64, (Value<'h>, bool)>,
    /// How many parked rows passed; and how many rows passed in the current pass but could not be parked.
    counted: usize,
    counted_ready: usize,
    /// Parked rows that wake when the next pass starts. Waking them during a pass would upset its count.
    woken: Vec<u64>,
    /// Snapshots of the parameters of the last pass, if they could be taken.
    parameters: Option<Snapshots<'h>>,
    /// Set for a pass after the parameters have changed. If they change every time, parking is wasted work.
    skips_parking: bool,
    last_position: u64,
    /// The number of row tests beyond the allowance; and how many consecutive indexes were wasted.
    tried: usize,
    wasted_indexes: u8,
    /// The process's count of view updates at the last query.
    updates_seen: usize,
    /// While there is one, every parked row is indexed in it.
    active_index: Option<Box<ActiveIndex<'h>>>,
    traits: QueueTraits,
    rows_can_leave: bool,
    tries_until_sweep: isize,
    dedup: Option<Box<Dedup<'h>>>,
    /// The name of its group, for outer rows to watch.
    name: u64,
    /// Where the look-ups of its current row start in `Queues::reads`.
    first_read: usize,
}

impl<'h> Queue<'h> {
    fn len(&self) -> usize {
        self.ready.len() + self.parked.len()
    }

    /// The row to try after the one at `position`.
    #[inline(always)]
    fn next(&mut self, position: u64) -> Option<(u64, Value<'h>)> {
        if self.active_index.as_ref().is_some_and(|it| it.index.was_queried()) {
            return self.next_candidate(position);
        }
        self.tried += 1;
        self.tries_until_sweep -= 1;
        match *self.ready.front()? {
            first if first.0 > position => Some(first),
            _ => self.ready.get(self.search(position + 1)).copied(),
        }
    }

    #[inline(never)]
    fn next_candidate(&mut self, position: u64) -> Option<(u64, Value<'h>)> {
        let candidate = self.active_index.as_mut()?.index.next_candidate(position)?;
        Some((candidate, self.parked.get(&candidate)?.0))
    }

    /// Whether a pass can start with no wake-ups, sweep or change of parameters.
    #[inline(always)]
    fn is_up_to_date(&self, parameters: &[Value<'h>]) -> bool {
        let is_same = |old: &Snapshots<'h>| {
            old.len() == parameters.len() && old.iter().zip(parameters).all(|(old, &new)| old.read_singly() == new)
        };
        self.tries_until_sweep >= 0
            && self.active_index.is_none()
            && self.woken.is_empty()
            && self.parameters.as_ref().is_some_and(is_same)
    }

    #[inline(always)]
    fn apply_wakeups(&mut self) {
        if !self.woken.is_empty() {
            self.unpark_woken();
        }
    }

    #[inline(never)]
    fn unpark_woken(&mut self) {
        if self.woken.len() > 1 {
            self.woken.sort_unstable();
        }
        while let Some(position) = self.woken.pop() {
            if let Some(row) = self.unpark(position) {
                match self.index_of(position) {
                    0 => self.ready.push_front((position, row)),
                    index => self.ready.insert(index, (position, row)),
                }
            }
        }
    }

    fn rows_in_order(&self) -> Vec<(u64, Value<'h>)> {
        let parked = self.parked.iter().map(|(&position, &(row, _))| (position, row));
        let mut rows = Vec::from_iter(parked.chain(self.ready.iter().copied()));
        rows.sort_unstable_by_key(|&(position, _)| position);
        rows
    }

    /// The positions must be in order.
    fn discard(&mut self, positions: &[u64]) {
        positions.iter().for_each(|&position| _ = self.unpark(position));
        self.ready.retain(|(position, _)| positions.binary_search(position).is_err());
    }

    /// The index of the first ready row at or after `position`.
    #[inline]
    fn index_of(&self, position: u64) -> usize {
        match self.ready.front() {
            Some(&(first, _)) if first < position => self.search(position),
            _ => 0,
        }
    }

    #[inline(never)]
    fn search(&self, position: u64) -> usize {
        self.ready.partition_point(|&(other, _)| other < position)
    }

    fn unpark(&mut self, position: u64) -> Option<Value<'h>> {
        let (row, passed) = self.parked.remove(&position)?;
        self.counted -= usize::from(passed);
        self.active_index.iter_mut().for_each(|active_index| active_index.index.remove_row(position));
        Some(row)
    }

    #[inline(always)]
    fn take_ready(&mut self, position: u64) -> Option<Value<'h>> {
        match self.ready.front()? {
            &(first, _) if first == position => self.ready.pop_front().map(|(_, row)| row),
            _ => self.take_later_ready(position),
        }
    }

    #[inline(never)]
    fn take_later_ready(&mut self, position: u64) -> Option<Value<'h>> {
        let index = self.search(position);
        self.ready.get(index).filter(|&&(found, _)| found == position)?;
        self.ready.remove(index).map(|(_, row)| row)
    }

    fn wake_all(&mut self) {
        if !self.parked.is_empty() {
            if let Some(active_index) = &mut self.active_index {
                self.parked.keys().for_each(|&position| active_index.index.remove_row(position));
            }
            self.ready.extend(std::mem::take(&mut self.parked).into_iter().map(|(position, (row, _))| (position, row)));
            self.ready.make_contiguous().sort_unstable_by_key(|&(position, _)| position);
            self.counted = 0;
        }
    }
}

/// The queues of a process. A group is watched by its hash, so it need not exist yet. A collision only causes a
/// spurious wake-up.
#[derive(Default)]
pub struct Queues<'h> {
    queues: Vec<Queue<'h>>,
    free: Vec<usize>,
    /// The groups that the row under test has looked up.
    reads: Vec<u64>,
    /// That row has also read something that cannot be watched, so it must not be parked.
    pub unwatchable: bool,
    /// The queue and position of the rows that wait for each group. Some have since been woken for another reason.
    waiting: HashMap<u64, SmallVec<[(usize, u64); 1]>>,
    waiter_count: usize,
    waiter_limit: usize,
}

#[inline]
fn group_name(view: ViewId, hash: u64) -> u64 {
    hash ^ u64::from(view.0) << 48
}

impl<'h> Queues<'h> {
    /// Creates the queue for the group of `view` with that hash, and returns its number.
    pub fn create(&mut self, id: ViewId, view: View, hash: u64) -> usize {
        let index = self.free.pop().unwrap_or_else(|| {
            self.queues.push(Queue::default());
            self.queues.len() - 1
        });
        let queue = &mut self.queues[index];
        (queue.traits, queue.rows_can_leave, queue.name) = (view.queue, view.history.is_none(), group_name(id, hash));
        index
    }

    pub fn release(&mut self, queue: usize) {
        self.queues[queue] = Queue::default();
        self.free.push(queue);
    }

    /// Releases the queue of a group that is being dropped, if the view's groups are queues.
    pub fn release_group(&mut self, view: &View, group: Value<'h>) {
        if view.policy.traits().group == GroupForm::Queue {
            self.release(group.as_count());
        }
    }

    pub fn len_of(&self, queue: usize) -> usize {
        self.queues[queue].len()
    }

    #[inline]
    pub fn get(&mut self, queue: usize) -> Option<&mut Queue<'h>> {
        self.queues.get_mut(queue)
    }

    /// Gives the row's position.
    #[inline]
    pub fn push(&mut self, queue: usize, row: Value<'h>) -> u64 {
        let queue = &mut self.queues[queue];
        queue.last_position += 1;
        queue.ready.push_back((queue.last_position, row));
        queue.last_position
    }

    pub fn remove(&mut self, queue: usize, position: u64) {
        let queue = &mut self.queues[queue];
        _ = queue.unpark(position).or_else(|| queue.take_ready(position));
        if let Some((position, row)) = queue.dedup.as_mut().and_then(|dedup| dedup.remove(position)) {
            queue.ready.insert(queue.index_of(position), (position, row));
        }
    }

    #[inline(always)]
    pub fn has_room_for_read(&self) -> bool {
        self.reads.len() != self.reads.capacity()
    }

    #[inline(always)]
    pub fn note_read(&mut self, view: ViewId, hash: u64) {
        self.reads.push(group_name(view, hash));
    }

    /// Wakes the rows that watch a group, which has changed.
    #[inline(always)]
    pub fn wake(&mut self, view: ViewId, hash: u64) {
        if !self.waiting.is_empty() {
            self.wake_group(group_name(view, hash));
        }
    }

    fn wake_group(&mut self, name: u64) {
        if let Some(rows) = self.waiting.remove(&name) {
            self.waiter_count -= rows.len();
            for (queue, position) in rows {
                self.queues[queue].woken.push(position);
                self.wake_watchers_of(queue);
            }
        }
    }

    #[inline]
    pub fn wake_watchers_of(&mut self, queue: usize) {
        if self.queues[queue].traits.is_nested {
            self.wake_group(self.queues[queue].name);
        }
    }

    pub fn wake_all(&mut self) {
        (self.waiting, self.waiter_count) = Default::default();
        self.queues.iter_mut().for_each(Queue::wake_all);
    }

    pub fn trace(&mut self, tracer: &mut Tracer<'_, 'h>) {
        for queue in &mut self.queues {
            let rows = queue.ready.iter_mut().map(|(_, row)| row).chain(queue.parked.values_mut().map(|(row, _)| row));
            rows.chain(queue.parameters.iter_mut().flatten()).for_each(|value| tracer.root(value));
            queue.dedup.iter_mut().for_each(|dedup| dedup.trace(tracer));
            if let Some(active_index) = &mut queue.active_index {
                active_index.index.trace(tracer);
                active_index.parameters.iter_mut().for_each(|snapshots| tracer.roots(snapshots));
            }
        }
    }

    /// Parks the row that was just tested, unless a change could go unnoticed or the pass skips parking.
    #[inline(never)]
    fn park(&mut self, index: usize, position: u64, passed: bool) {
        let Some(queue) = self.queues.get_mut(index) else { return };
        if queue.skips_parking || self.unwatchable {
            queue.counted_ready += usize::from(passed);
        } else {
            self.park_on_reads(index, position, passed);
        }
    }

    /// Parks a ready row until one of the groups that were just looked up changes.
    #[inline]
    fn park_on_reads(&mut self, index: usize, position: u64, passed: bool) -> Option<&mut Queue<'h>> {
        let queue = self.queues.get_mut(index)?;
        let row = queue.take_ready(position)?;
        queue.parked.insert(position, (row, passed));
        queue.counted += usize::from(passed);
        let reads = self.reads.get(queue.first_read..).unwrap_or_default();
        reads.iter().for_each(|&group| self.waiting.entry(group).or_default().push((index, position)));
        self.waiter_count += reads.len();
        self.reads.truncate(queue.first_read);
        if self.waiter_count > self.waiter_limit {
            self.drop_stale_waiters();
        }
        self.get(index)
    }

    #[cold]
    fn drop_stale_waiters(&mut self) {
        self.waiting.retain(|_, rows| {
            rows.retain(|(queue, position)| self.queues[*queue].parked.contains_key(position));
            rows.sort_unstable();
            rows.dedup();
            !rows.is_empty()
        });
        self.waiter_count = self.waiting.values().map(SmallVec::len).sum();
        self.waiter_limit = (2 * self.waiter_count).max(MIN_WAITER_LIMIT);
    }
}

/// The instructions for one pass over a queue. `id` is the queue's number, as `ViewFind` gave it.
impl<'h> Queues<'h> {
    /// The fast path of [`Queues::open`]. False if it does not apply.
    #[inline(always)]
    pub fn open_if_up_to_date(&mut self, id: Value<'h>, parameters: &[Value<'h>]) -> bool {
        let Some(queue) = self.get(id.as_count()).filter(|queue| queue.is_up_to_date(parameters)) else { return false };
        (queue.counted_ready, queue.skips_parking) = (0, false);
        true
    }

    /// Starts a pass. If `parameters` differ from those of the last pass, all parked rows become ready.
    #[inline]
    pub fn open(&mut self, cx: &mut Context<'h>, id: Value<'h>, parameters: &[Value<'h>]) {
        let Some(queue) = self.get(id.as_count()) else { return };
        if queue.tries_until_sweep < 0 {
            queue.sweep(cx);
        }
        queue.counted_ready = 0;
        if queue.active_index.is_none() {
            queue.apply_wakeups();
            queue.skips_parking = !parameters::are_unchanged(&queue.parameters, parameters);
            if queue.skips_parking {
                self.change_parameters(cx, id.as_count(), parameters);
            }
        }
    }

    #[inline(never)]
    fn change_parameters(&mut self, cx: &mut Context<'h>, index: usize, parameters: &[Value<'h>]) {
        let queue = &mut self.queues[index];
        let had_parked = !queue.parked.is_empty();
        queue.parameters = parameters::snapshot_all(cx, parameters);
        queue.wake_all();
        if had_parked {
            self.wake_watchers_of(index);
        }
    }

    /// The next row to test after the position `after`, as its position and the row.
    #[inline(always)]
    pub fn next_row(&mut self, id: Value<'h>, after: Value<'h>) -> Option<(Value<'h>, Value<'h>)> {
        let queue = self.queues.get_mut(id.as_count())?;
        let (position, row) = queue.next(after.as_count() as u64)?;
        if queue.traits.is_nested {
            queue.first_read = self.reads.len();
        } else {
            self.reads.clear();
            self.unwatchable = false;
        }
        Some((Value::small(position as i64), row))
    }

    /// Parks the row that has just failed, or drops it if it fails `forever`.
    #[inline]
    pub fn park_failed(&mut self, id: Value<'h>, position: Value<'h>, forever: bool) {
        let position = position.as_count() as u64;
        if !forever {
            self.park(id.as_count(), position, false);
        } else if let Some(queue) = self.queues.get_mut(id.as_count()) {
            queue.take_ready(position);
            self.reads.truncate(queue.first_read);
        }
    }

    /// Parks the row that has just passed, in a query that only counts.
    pub fn park_passed(&mut self, id: Value<'h>, position: Value<'h>) {
        self.park(id.as_count(), position.as_count() as u64, true);
    }

    pub fn count_passed(&mut self, id: Value<'h>) -> usize {
        self.get(id.as_count()).map_or(0, |queue| queue.counted + queue.counted_ready)
    }
}
