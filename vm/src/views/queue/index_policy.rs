//! When a witness queue builds a predicate index, and when it drops it.
//!
//! A queue may test a fixed number of rows, its allowance, for each query, or for each update since the previous query
//! if that is more: an index would have had to process those updates. When the tests beyond the allowance have cost
//! more than building an index would, it builds one. So small queues, and those that parking serves well, never pay for
//! an index.

use super::parameters::{self, Snapshots};
use super::{Queue, Queues};
use crate::views::context::Context;
use crate::views::index::PredicateIndex;
use crate::{Res, Value};
use davm_bytecode::IndexDefinition;

/// An index that is dropped after fewer queries than this was wasted, and the next is built later.
const WORTHWHILE_QUERIES: usize = 16;

pub struct ActiveIndex<'h> {
    pub index: PredicateIndex<'h>,
    /// Snapshots of what the features depend on, apart from the row and the watched groups.
    pub parameters: Option<Snapshots<'h>>,
    queries: usize,
}

impl<'h> Queue<'h> {
    /// Credits the allowance, given the process's count of `updates`. True if the queue now has an index.
    #[inline(always)]
    pub fn open_index(&mut self, plan: &'static IndexDefinition, updates: usize) -> bool {
        let occasions = (updates - std::mem::replace(&mut self.updates_seen, updates)).max(1);
        self.tried = self.tried.saturating_sub(occasions * usize::from(plan.allowance));
        (self.tried > 0 || self.active_index.is_some()) && self.review_index(plan)
    }

    /// Builds an index if it is time to. True if the queue now has one.
    #[inline(never)]
    fn review_index(&mut self, plan: &'static IndexDefinition) -> bool {
        // A clause that was emitted twice has one queue, but two plans.
        if self.active_index.as_ref().is_some_and(|active| !std::ptr::eq(active.index.plan, plan)) {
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
        let was_worthwhile = self.active_index.take().is_some_and(|active| active.queries >= WORTHWHILE_QUERIES);
        self.wasted_indexes = if was_worthwhile { 0 } else { (self.wasted_indexes + 1).min(24) };
        (self.tried, self.parameters, self.skips_parking) = (0, None, true);
        self.wake_all();
    }
}

impl<'h> Queues<'h> {
    /// Prepares the index for a query. False if `parameters` have changed: the indexed features are then out of date,
    /// and the queue goes back to testing its rows.
    pub fn check_index(&mut self, cx: &mut Context<'h>, id: Value<'h>, parameters: &[Value<'h>]) -> bool {
        // No row is being tested, so any recorded look-ups were made by the bounds of the last query.
        self.reads.clear();
        let Some(queue) = self.get(id.as_count()) else { return false };
        let Some(active) = &mut queue.active_index else { return false };
        if active.queries == 0 {
            active.parameters = parameters::snapshot_all(cx, parameters);
        }
        active.queries += 1;
        // The candidates that the index gives are parked already.
        queue.skips_parking = true;
        if !parameters::are_unchanged(&active.parameters, parameters) {
            queue.drop_index();
        } else if active.index.reopen() {
            queue.wake_all();
        }
        queue.apply_wakeups();
        queue.active_index.is_some()
    }

    /// Parks the row at `position`, and indexes it by its features.
    pub fn add_to_index(
        &mut self,
        cx: &mut Context<'h>,
        id: Value<'h>,
        position: Value<'h>,
        features: &[Value<'h>],
    ) -> Res<()> {
        let (position, is_watched) = (position.as_count() as u64, !self.unwatchable);
        let Some(queue) = self.park_on_reads(id.as_count(), position, false) else { return Ok(()) };
        queue.woken.extend((!is_watched).then_some(position));
        let Some(active) = &mut queue.active_index else { return Ok(()) };
        active.index.add_row(cx, position, features)
    }

    /// See [`PredicateIndex::query`].
    pub fn query_index(&mut self, cx: &mut Context<'h>, id: Value<'h>, bounds: &[Value<'h>]) -> Option<Value<'h>> {
        let total = self.get(id.as_count())?.active_index.as_mut()?.index.query(cx, bounds)?;
        Some(cx.int(total))
    }
}
