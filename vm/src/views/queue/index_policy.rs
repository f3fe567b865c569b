//! When a witness queue hands its rows to a predicate index, and when it takes them back.
//!
//! A queue earns an allowance of tries each time that it is asked, or for each update since the last time, which a
//! predicate index would have had to follow. Once it has overdrawn that by more than building a predicate index would cost, it builds one.
//! So small queues, and those that parking serves well, never pay for an index.

use super::Queue;
use super::parameters::{self, Snapshots};
use crate::views::index::PredicateIndex;
use crate::{Process, Res, Value};
use davm_bytecode::IndexId;

/// A predicate index that a change of parameters ends sooner than this was not worth building.
const WORTHWHILE_QUERIES: usize = 16;

pub struct ActiveIndex {
    pub index: PredicateIndex,
    /// What the features depend on, beside the row and what is watched.
    pub parameters: Option<Snapshots>,
    queries: usize,
}

impl Queue {
    /// Whether it has a predicate index now.
    #[inline(never)]
    fn review_index(&mut self, plan: &'static davm_bytecode::IndexDefinition) -> bool {
        // A clause that was emitted twice has one queue, but two plans.
        if self.active_index.as_ref().is_some_and(|active_index| !std::ptr::eq(active_index.index.plan, plan)) {
            self.drop_index();
        }
        if self.tried > (self.len() + 8) << (self.wasted_indexes + 1) && self.active_index.is_none() {
            self.wake_all();
            self.active_index =
                Some(Box::new(ActiveIndex { index: PredicateIndex::new(plan), parameters: None, queries: 0 }));
        }
        self.active_index.is_some()
    }

    fn drop_index(&mut self) {
        let was_worthwhile =
            self.active_index.take().is_some_and(|active_index| active_index.queries >= WORTHWHILE_QUERIES);
        self.wasted_indexes = if was_worthwhile { 0 } else { (self.wasted_indexes + 1).min(24) };
        (self.tried, self.parameters, self.skips_parking) = (0, None, true);
        self.wake_all();
    }
}

impl Process {
    /// Whether the queue has a predicate index now.
    #[inline(always)]
    pub(crate) fn index_open(&mut self, id: Value, index: IndexId) -> bool {
        let plan = &self.image.program.indexes[index.index()];
        let updates = self.views.as_ref().map_or(0, |views| views.updates);
        let Some(queue) = self.queue(id) else { return false };
        let occasions = (updates - std::mem::replace(&mut queue.updates_seen, updates)).max(1);
        queue.tried = queue.tried.saturating_sub(occasions * usize::from(plan.allowance));
        (queue.tried > 0 || queue.active_index.is_some()) && queue.review_index(plan)
    }

    /// False if the features are out of date, and the queue has gone back to trying its rows.
    pub(crate) fn index_check(&mut self, id: Value, parameters: &[Value]) -> bool {
        let is_new = self.queue(id).and_then(|queue| queue.active_index.as_ref()).is_some_and(|it| it.queries == 0);
        // No row is being tried, so whatever has been noted is what the last bounds looked up.
        self.queues().into_iter().for_each(|queues| queues.forget_reads());
        let snapshots = is_new.then(|| parameters::snapshot_all(self, parameters));
        let Some(queue) = self.queue(id) else { return false };
        let Some(active_index) = &mut queue.active_index else { return false };
        snapshots.into_iter().for_each(|snapshots| active_index.parameters = snapshots);
        active_index.queries += 1;
        // Trying candidates parks none of them.
        queue.skips_parking = true;
        if !parameters::are_unchanged(&active_index.parameters, parameters) {
            queue.drop_index();
        } else if active_index.index.reopen() {
            queue.wake_all();
        }
        queue.apply_wakeups();
        queue.active_index.is_some()
    }

    pub(crate) fn index_insert(&mut self, id: Value, position: Value, features: &[Value]) -> Res<()> {
        let (index, position) = (id.as_count(), position.as_count() as u64);
        self.with_views(|vm, views| {
            let is_watched = !views.queues.unwatchable;
            let Some(queue) = views.queues.park_on_reads(index, position, false) else { return Ok(()) };
            queue.woken.extend((!is_watched).then_some(position));
            let Some(active_index) = &mut queue.active_index else { return Ok(()) };
            active_index.index.add_row(vm, position, features)
        })
    }

    pub(crate) fn index_query(&mut self, id: Value, bounds: &[Value]) -> Option<Value> {
        let query = |vm: &mut Process, views: &mut crate::views::Views| {
            views.queues.get(id.as_count())?.active_index.as_mut()?.index.query(vm, bounds)
        };
        self.with_views(query).map(|total| self.bigint(&total.into()))
    }
}
