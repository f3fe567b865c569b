//! All the views of one process, by view number.

use super::context::Context;
use super::history::keyless::{self, KeylessGroups};
use super::history::{HistoryView, group};
use super::key;
use super::queue::Queues;
use super::sets::ranked::RankedView;
use super::sets::scan_budget::ScanBudgets;
use super::sets::tracker::ViewCache;
use crate::memory::collect::Tracer;
use crate::{Image, Res, Table, Value};
use davm_bytecode::{GroupForm, History, IndexId, View, ViewId};

/// Storage is created on first use. A view is in `tables`, in `ranked`, or in the process's [`KeylessGroups`].
#[derive(Default)]
pub(crate) struct Views<'h> {
    tables: Vec<Option<Box<HistoryView<'h>>>>,
    ranked: Vec<Option<Box<RankedView<'h>>>>,
    cache: ViewCache<'h>,
    pub scan_budgets: ScanBudgets,
    pub queues: Queues<'h>,
    /// The number of rows added to views of histories so far.
    updates: usize,
    /// Whether each view has met an object with operators of its own. Its queries must then scan.
    invalid: Vec<bool>,
}

#[inline(always)]
fn slot<T>(slots: &mut Vec<Option<Box<T>>>, view: ViewId, make: impl FnOnce() -> T) -> &mut T {
    #[cold]
    fn fill<T>(slots: &mut Vec<Option<Box<T>>>, view: ViewId, make: impl FnOnce() -> T) {
        slots.resize_with(slots.len().max(view.index() + 1), || None);
        slots[view.index()] = Some(Box::new(make()));
    }
    if slots.get(view.index()).is_none_or(Option::is_none) {
        fill(slots, view, make);
    }
    slots[view.index()].as_deref_mut().expect("it has just been filled")
}

#[inline(always)]
fn ranked_slot<'a, 'h>(
    slots: &'a mut Vec<Option<Box<RankedView<'h>>>>,
    image: &Image,
    id: ViewId,
) -> &'a mut RankedView<'h> {
    slot(slots, id, || RankedView::new(image.program.views[id.index()]))
}

impl<'h> Views<'h> {
    #[inline(always)]
    pub fn history(&mut self, id: ViewId) -> Option<&mut HistoryView<'h>> {
        self.tables.get_mut(id.index())?.as_deref_mut()
    }

    fn ranked(&self, id: ViewId) -> Option<&RankedView<'h>> {
        self.ranked.get(id.index())?.as_deref()
    }

    pub fn ranked_mut(&mut self, image: &Image, id: ViewId) -> &mut RankedView<'h> {
        ranked_slot(&mut self.ranked, image, id)
    }

    pub fn trace(&mut self, tracer: &mut Tracer<'_, 'h>) {
        self.tables.iter_mut().flatten().for_each(|history| history.trace(tracer));
        self.ranked.iter_mut().flatten().for_each(|ranked| ranked.trace(tracer));
        self.cache.trace(tracer, &mut self.queues);
        self.queues.trace(tracer);
    }

    /// The number of rows kept of the histories.
    pub fn history_rows(&self, image: &Image, keyless: KeylessGroups<'h>) -> usize {
        let in_group = |view: &View, group: Value<'h>| match view.policy.traits().group {
            GroupForm::Row | GroupForm::Count => 1,
            GroupForm::Queue => self.queues.len_of(group.as_count()),
            GroupForm::Collection | GroupForm::Ranked => group.builtin_len().unwrap_or_default(),
        };
        let in_tables =
            self.tables.iter().flatten().map(|it| {
                it.packed_rows() + it.table.groups().map(|group| in_group(&it.table.view, group)).sum::<usize>()
            });
        let in_ranked = self.ranked.iter().flatten().filter(|it| it.keys.view.history.is_some()).map(|it| it.len());
        in_tables.chain(in_ranked).chain(keyless.iter(image).map(|(view, group)| in_group(view, group))).sum()
    }

    /// Adds a row to a view that has its table already.
    #[inline(always)]
    pub fn add_to_table(&mut self, cx: &mut Context<'h>, id: ViewId, key: &[Value<'h>], row: Value<'h>) -> Res<()> {
        self.updates += 1;
        match self.tables.get_mut(id.index()) {
            Some(Some(history)) => history.add(cx, &mut self.queues, id, key, row),
            _ => Ok(()),
        }
    }

    /// Adds a row to a ranked view, or the first row to a table.
    #[inline]
    pub fn add_without_table(
        &mut self,
        cx: &mut Context<'h>,
        id: ViewId,
        key: &[Value<'h>],
        row: Value<'h>,
    ) -> Res<()> {
        let (image, view) = (cx.image(), &cx.image().program.views[id.index()]);
        if view.history.is_none() || view.policy.traits().group == GroupForm::Ranked {
            return ranked_slot(&mut self.ranked, image, id).add(cx, &mut self.queues, id, key, row);
        }
        self.add_first(cx, id, key, row)
    }

    #[inline(never)]
    fn add_first(&mut self, cx: &mut Context<'h>, id: ViewId, key: &[Value<'h>], row: Value<'h>) -> Res<()> {
        let image = cx.image();
        slot(&mut self.tables, id, || {
            HistoryView::new(&image.program.views[id.index()], image.settings.collect_always)
        });
        self.add_to_table(cx, id, key, row)
    }

    #[inline(always)]
    pub fn add_to_keyless(
        &mut self,
        cx: &mut Context<'h>,
        (id, view): (ViewId, &View),
        group: &mut Value<'h>,
        row: Value<'h>,
    ) -> Res<()> {
        self.updates += 1;
        group::maintain(cx, &mut self.queues, (id, view, keyless::HASH), group, row)
    }

    /// The fast path of [`Views::find`], for the key that was used last. It makes no call, and gives `None` if it would
    /// have to. The group may be unbound.
    #[inline(always)]
    pub fn find_recent(&mut self, id: ViewId, key: &[Value<'h>], watch: bool) -> Option<Value<'h>> {
        if watch && !self.queues.has_room_for_read() {
            return None;
        }
        let (hash, group) = self.history(id)?.recent_group(key)?;
        if watch {
            self.queues.note_read(id, hash);
        }
        Some(group)
    }

    /// With `watch`, the look-up is recorded as a dependency of the queue row that is being tested.
    #[inline(always)]
    pub fn find(&mut self, cx: &mut Context<'h>, id: ViewId, key: &[Value<'h>], watch: bool) -> Option<Value<'h>> {
        let hash = key::hash(cx, key);
        if watch {
            self.queues.note_read(id, hash);
        }
        match self.history(id) {
            Some(history) => history.group(cx, hash, key),
            None => self.ranked(id)?.find(cx, hash, key),
        }
    }

    pub fn has_prefix(&mut self, cx: &mut Context<'h>, id: ViewId, prefix: &[Value<'h>]) -> bool {
        self.history(id).into_iter().for_each(|history| history.restore_all(cx));
        let history = self.tables.get(id.index()).and_then(Option::as_deref);
        let table = history.map(|history| &history.table).or_else(|| Some(&self.ranked(id)?.keys));
        let found = table.is_some_and(|table| table.keys().any(|key| key::equal(cx, &key[..prefix.len()], prefix)));
        // Any new row can change a "no", and in a set any removal can change a "yes", so there is no one key to watch.
        self.queues.unwatchable |= !found || table.is_some_and(|table| table.view.history.is_none());
        found
    }

    /// Makes the view follow `set`. See [`RankedView::open`].
    pub fn track(&mut self, cx: &mut Context<'h>, id: ViewId, set: Table<'h>) -> Res<Option<Value<'h>>> {
        let ranked = ranked_slot(&mut self.ranked, cx.image(), id);
        self.cache.switch_to(id, ranked, set);
        ranked.open(cx, &mut self.queues, id, set)
    }

    /// Whether the queue has a predicate index, which this builds if it is time to.
    #[inline(always)]
    pub fn open_index(&mut self, image: &'static Image, queue: Value<'h>, index: IndexId) -> bool {
        let definition = &image.program.indexes[index.index()];
        self.queues.get(queue.as_count()).is_some_and(|queue| queue.open_index(definition, self.updates))
    }

    /// Empties the views of a history, apart from the keyless groups.
    pub fn reset(&mut self, history: History) {
        let is_reset = |view: &View| view.history == Some(history);
        for view in self.tables.iter_mut().filter_map(|slot| slot.take_if(|it| is_reset(&it.table.view))) {
            view.table.groups().for_each(|group| self.queues.release_group(&view.table.view, group));
        }
        self.ranked.iter_mut().for_each(|slot| _ = slot.take_if(|it| is_reset(&it.keys.view)));
        self.queues.wake_all();
    }

    #[inline]
    pub fn is_invalid(&self, id: ViewId) -> bool {
        self.invalid.get(id.index()) == Some(&true)
    }

    pub fn invalidate(&mut self, id: ViewId) {
        self.invalid.resize(self.invalid.len().max(id.index() + 1), false);
        self.invalid[id.index()] = true;
    }
}
