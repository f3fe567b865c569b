//! Keeps a view in step with one of the program's own sets or dicts.
//!
//! Such a set can change through any alias, and changing it does no work for its views. Instead a view catches up when
//! it is queried: new elements are at the end of the set's storage, and the holes left by removed ones are chained,
//! newest first. When the set reallocates, which takes as many insertions as it has elements, the view is rebuilt.

use super::ranked::RankedView;
use crate::memory::collect::Tracer;
use crate::memory::table::Progress;
use crate::views::context::Context;
use crate::views::{key, queue::Queues};
use crate::{Res, Table, Value};
use davm_bytecode::{GroupForm, ViewId};
use foldhash::{HashMap, HashSet};

/// Scanning a smaller set costs less than looking it up.
pub const MIN_TRACKED_LEN: usize = 16;
const MAX_CACHED: usize = 15;

pub struct SetTracker<'h> {
    /// The set that the query last ran over.
    subject: Value<'h>,
    /// The number of consecutive queries over it, and how many are needed before a view is built.
    repeats: usize,
    min_repeats: usize,
    /// The set's state when the view last caught up. `None` until the view is built.
    caught_up: Option<Progress<'h>>,
    /// The set's state at the last query.
    seen: Option<Progress<'h>>,
    /// A new object for each rebuild. A witness queue that depends on the set compares this in place of the set.
    generation: Value<'h>,
    /// The position of the element that maintenance is working on, and of the next one.
    pub current: usize,
    next: usize,
    /// The positions of elements that the view cannot represent. While there are any, the query scans.
    pub unsupported: HashSet<usize>,
}

impl<'h> Default for SetTracker<'h> {
    fn default() -> SetTracker<'h> {
        let (subject, generation, unsupported) = (Value::NONE, Value::NONE, HashSet::default());
        SetTracker {
            subject,
            repeats: 0,
            min_repeats: 2,
            caught_up: None,
            seen: None,
            generation,
            current: 0,
            next: 0,
            unsupported,
        }
    }
}

impl<'h> SetTracker<'h> {
    pub fn trace(&mut self, tracer: &mut Tracer<'_, 'h>) {
        let storage = self.caught_up.iter_mut().chain(&mut self.seen).map(|progress| &mut progress.storage);
        [&mut self.subject, &mut self.generation].into_iter().chain(storage).for_each(|root| tracer.root(root));
    }

    /// The next element that the view has not seen.
    pub fn next_element(&mut self) -> Option<Value<'h>> {
        let set = self.subject.as_table()?;
        let entry = set.entry_from(self.next);
        self.next = entry.map_or(set.progress().end, |(position, ..)| position + 1);
        self.current = entry?.0;
        entry.map(|(_, element, _)| element)
    }
}

/// The views of other sets that a query has recently run over, as happens to a query in a helper method. A view that is
/// not used between two collections is dropped, so that it keeps no set alive for long.
#[derive(Default)]
pub struct ViewCache<'h>(HashMap<ViewId, Vec<CachedView<'h>>>);

struct CachedView<'h> {
    ranked: RankedView<'h>,
    is_recent: bool,
}

impl<'h> ViewCache<'h> {
    /// Swaps `current` for the cached view of `set`. Failing that, for a new view, or the least recently used if the
    /// cache is full.
    #[inline]
    pub fn switch_to(&mut self, id: ViewId, current: &mut RankedView<'h>, set: Table<'h>) {
        if current.tracker.subject == set.value() || current.tracker.subject == Value::NONE {
            return;
        }
        let cache = self.0.entry(id).or_default();
        let ranked = match cache.iter().position(|cached| cached.ranked.tracker.subject == set.value()) {
            None if cache.len() < MAX_CACHED => RankedView::new(current.keys.view),
            index => cache.remove(index.unwrap_or(0)).ranked,
        };
        cache.push(CachedView { ranked: std::mem::replace(current, ranked), is_recent: true });
    }

    pub fn trace(&mut self, tracer: &mut Tracer<'_, 'h>, queues: &mut Queues<'h>) {
        for cache in self.0.values_mut() {
            cache
                .extract_if(.., |cached| !std::mem::take(&mut cached.is_recent))
                .for_each(|mut it| it.ranked.clear(queues));
            cache.iter_mut().for_each(|cached| cached.ranked.trace(tracer));
        }
    }
}

impl<'h> RankedView<'h> {
    /// Removes the rows whose elements have left the set; bytecode then adds the new ones. Returns the generation, or
    /// `None` if the query should scan.
    pub fn open(
        &mut self,
        cx: &mut Context<'h>,
        queues: &mut Queues<'h>,
        id: ViewId,
        set: Table<'h>,
    ) -> Res<Option<Value<'h>>> {
        let (now, tracker) = (set.progress(), &mut self.tracker);
        let is_rewound = |then: Progress<'h>| then.storage == now.storage && then.rewinds != now.rewinds;
        if tracker.subject != set.value() || tracker.caught_up.is_some_and(is_rewound) {
            // A query that goes from set to set must not pay for a view of each.
            if tracker.caught_up.take().is_some() {
                tracker.min_repeats =
                    if tracker.repeats > set.len() { 2 } else { tracker.min_repeats.saturating_mul(2) };
            }
            (tracker.subject, tracker.repeats) = (set.value(), 0);
        }
        tracker.repeats += 1;
        // If most of the set is new, a scan is cheaper than filling a queue, and is amortised over the insertions.
        let is_new =
            |then: Progress<'h>| then.storage != now.storage || 2 * now.end.saturating_sub(then.end) >= set.len();
        let is_queue = self.keys.view.policy.traits().group == GroupForm::Queue;
        if tracker.seen.replace(now).is_some_and(is_new) && is_queue || tracker.repeats < tracker.min_repeats {
            return Ok(None);
        }
        let first_unchecked = match tracker.caught_up.replace(now).filter(|then| then.storage == now.storage) {
            Some(then) => {
                for position in set.holes_newest_first().take(now.removals - then.removals) {
                    self.tracker.unsupported.remove(&position);
                    self.remove(cx, queues, id, position)?;
                }
                then.end
            }
            None => {
                (tracker.next, tracker.generation) = (0, cx.heap().array(&[], 0).value());
                tracker.unsupported.clear();
                self.clear(queues);
                0
            }
        };
        if cx.image().guards_queries {
            let fresh =
                std::iter::successors(set.entry_from(first_unchecked), |&(position, ..)| set.entry_from(position + 1));
            self.tracker.unsupported.extend(
                fresh.filter(|&(_, element, _)| key::has_custom_operators(cx, element, 0)).map(|entry| entry.0),
            );
        }
        Ok(self.tracker.unsupported.is_empty().then_some(self.tracker.generation))
    }
}
