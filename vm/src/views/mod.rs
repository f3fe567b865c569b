//! What a process keeps of its histories.
//!
//! A view groups rows by a key, and its policy says what it keeps of each group: often one row, or a count. The
//! compiler picks the policies so that a query, run as written over what its group kept, has the result, witness and
//! exception that it would have over the whole history. Nothing here runs the program's code.

mod execute;
mod history;
mod index;
mod key;
mod queue;
mod sets;
mod signature;
mod table;

use crate::memory::collect::Tracer;
use crate::{Process, Res, Value};
use davm_bytecode::{GroupForm, History, Policy, ViewId};
use history::{HistoryView, keyless};
use queue::Queues;
use sets::ranked::RankedView;
use sets::scan_budget::ScanBudget;
use sets::tracker::ViewCache;

pub use history::group::seek;
pub use history::keyless::has_keyless_group;
pub use sets::tracker::MIN_TRACKED_LEN;

#[derive(Default)]
pub(crate) struct Views {
    /// By view number. Once it has had a row, a view has a table, a ranked view, or a group in [`keyless`].
    tables: Vec<Option<Box<HistoryView>>>,
    ranked: Vec<Option<Box<RankedView>>>,
    cache: ViewCache,
    scan_budgets: Vec<ScanBudget>,
    queues: Queues,
    /// How many rows the views of the histories have been given.
    updates: usize,
    /// By view number: it has been offered an object with operators of its own, so only scanning gives right answers.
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

impl Views {
    #[inline(always)]
    fn history(&mut self, view: ViewId) -> Option<&mut HistoryView> {
        self.tables.get_mut(view.index())?.as_deref_mut()
    }

    fn ranked(&self, view: ViewId) -> Option<&RankedView> {
        self.ranked.get(view.index())?.as_deref()
    }

    pub fn trace(&mut self, tracer: &mut Tracer) {
        self.tables.iter_mut().flatten().for_each(|history| history.trace(tracer));
        self.ranked.iter_mut().flatten().for_each(|ranked| ranked.trace(tracer));
        self.cache.trace(tracer, &mut self.queues);
        self.queues.trace(tracer);
    }

    fn rows_in_group(views: Option<&Views>, policy: Policy, group: Value) -> usize {
        match policy.traits().group {
            GroupForm::Row | GroupForm::Count => 1,
            GroupForm::Queue => views.map_or(0, |views| views.queues.len_of(group.as_count())),
            _ => group.builtin_len().unwrap_or_default(),
        }
    }

    fn rows(&self) -> usize {
        let in_table = |it: &HistoryView| {
            let in_group = |group| Views::rows_in_group(Some(self), it.table.view.policy, group);
            it.packed_rows() + it.table.groups().map(in_group).sum::<usize>()
        };
        let of_histories = self.ranked.iter().flatten().filter(|ranked| ranked.keys.view.history.is_some());
        self.tables.iter().flatten().map(|table| in_table(table)).chain(of_histories.map(|ranked| ranked.len())).sum()
    }
}

impl Process {
    /// The number of rows that the process keeps of its histories.
    pub fn history_entries(&self) -> usize {
        let views = self.views.as_deref();
        let in_keyless_groups =
            self.bound_keyless_groups().map(|(view, group)| Views::rows_in_group(views, view.policy, group));
        views.map_or(0, Views::rows) + in_keyless_groups.sum::<usize>()
    }

    /// Lends the views out beside the rest of the process, which comparing keys and growing groups need.
    #[inline(always)]
    fn with_views<T>(&mut self, body: impl FnOnce(&mut Process, &mut Views) -> T) -> T {
        #[cold]
        fn first_views() -> Box<Views> {
            Box::default()
        }
        let mut views = self.views.take().unwrap_or_else(first_views);
        let result = body(self, &mut views);
        // The place is still empty, and assigning to it would test that.
        std::mem::forget(self.views.replace(views));
        result
    }

    fn with_ranked<T>(&mut self, id: ViewId, body: impl FnOnce(&mut Process, &mut RankedView, &mut Queues) -> T) -> T {
        self.with_views(|vm, views| {
            let ranked = slot(&mut views.ranked, id, || RankedView::new(vm.image.program.views[id.index()]));
            body(vm, ranked, &mut views.queues)
        })
    }

    /// `args` is the key and then the row. An unbound row leaves only the key; in the view of a set, it says that the
    /// view cannot stand for the element.
    #[inline(always)]
    pub(crate) fn view_add(&mut self, id: ViewId, args: &[Value]) -> Res<()> {
        let Some((&row, key)) = args.split_last() else { return Ok(()) };
        let Some(mut views) = self.views.take_if(|views| views.history(id).is_some()) else {
            return self.add_without_table(id, key, row);
        };
        let Views { tables, queues, updates, .. } = &mut *views;
        *updates += 1;
        let result = match tables.get_mut(id.index()) {
            Some(Some(history)) => history.add(self, queues, id, key, row),
            _ => Ok(()),
        };
        std::mem::forget(self.views.replace(views));
        result
    }

    #[inline(never)]
    fn add_without_table(&mut self, id: ViewId, key: &[Value], row: Value) -> Res<()> {
        let view = &self.image.program.views[id.index()];
        if has_keyless_group(view) {
            self.add_to_keyless_group(id, row)
        } else if view.history.is_none() || view.policy.traits().group == GroupForm::Ranked {
            self.add_to_ranked(id, key, row)
        } else {
            self.with_views(|vm, views| {
                let create = || HistoryView::new(view, vm.image.settings.collect_always);
                views.updates += 1;
                slot(&mut views.tables, id, create).add(vm, &mut views.queues, id, key, row)
            })
        }
    }

    #[inline(never)]
    fn add_to_ranked(&mut self, id: ViewId, key: &[Value], row: Value) -> Res<()> {
        self.with_ranked(id, |vm, ranked, queues| {
            let is_of_set = ranked.keys.view.history.is_none();
            let position = if is_of_set { ranked.tracker.current } else { ranked.next_position() };
            match row.bound() {
                Some(row) => return ranked.add(vm, queues, id, position, key, row),
                None if is_of_set => _ = ranked.tracker.unsupported.insert(position),
                None => {
                    let hash = key::hash(vm, key);
                    ranked.keys.group_mut(vm, hash, key);
                }
            }
            Ok(())
        })
    }

    /// The group, which may be unbound, if finding it takes no hashing.
    #[inline(always)]
    pub(crate) fn view_find_recent(&mut self, id: ViewId, key: &[Value], watch: bool) -> Option<Value> {
        let views = self.views.as_deref_mut().filter(|views| !watch || views.queues.has_room_for_read())?;
        let (hash, group) = views.history(id)?.recent_group(key)?;
        if watch {
            views.queues.note_read(id, hash);
        }
        Some(group)
    }

    #[inline(always)]
    pub(crate) fn view_find(&mut self, id: ViewId, key: &[Value], watch: bool) -> Option<Value> {
        if key.is_empty() && has_keyless_group(&self.image.program.views[id.index()]) {
            if watch {
                self.with_views(|_, views| views.queues.note_read(id, keyless::HASH));
            }
            return self.keyless_group(id);
        } else if !watch && self.views.is_none() {
            return None;
        }
        self.with_views(
            #[inline(always)]
            |vm, views| {
                let hash = key::hash(vm, key);
                if watch {
                    views.queues.note_read(id, hash);
                }
                match views.history(id) {
                    Some(history) => history.group(vm, hash, key),
                    None => views.ranked(id)?.find(vm, hash, key),
                }
            },
        )
    }

    pub(crate) fn view_has_prefix(&mut self, id: ViewId, prefix: &[Value]) -> bool {
        self.with_views(|vm, views| {
            views.history(id).into_iter().for_each(|history| history.restore_all(vm));
            let history = views.tables.get(id.index()).and_then(Option::as_deref);
            let table = history.map(|history| &history.table).or_else(|| Some(&views.ranked(id)?.keys));
            let found = table.is_some_and(|table| table.keys().any(|key| key::equal(vm, &key[..prefix.len()], prefix)));
            // Any row can change a "no", so no single key can be watched for it.
            views.queues.unwatchable |= !found || table.is_some_and(|table| table.view.history.is_none());
            found
        })
    }

    pub(crate) fn reset_history(&mut self, history: History) {
        self.forget_keyless_groups(history);
        let Some(Views { tables, ranked, queues, .. }) = self.views.as_deref_mut() else { return };
        let removed = tables.iter_mut().filter_map(|slot| slot.take_if(|it| it.table.view.history == Some(history)));
        for table in removed.map(|view| view.table) {
            table
                .groups()
                .filter(|_| table.view.policy.traits().group == GroupForm::Queue)
                .for_each(|queue| queues.release(queue.as_count()));
        }
        ranked.iter_mut().for_each(|ranked| _ = ranked.take_if(|it| it.keys.view.history == Some(history)));
        queues.wake_all();
    }

    /// Whether the view is invalidated, or one of `values` holds an object with operators of its own.
    #[inline]
    pub(crate) fn must_scan(&self, id: ViewId, values: &[Value]) -> bool {
        self.views.as_ref().is_some_and(|views| views.invalid.get(id.index()) == Some(&true))
            || values.iter().any(|&value| key::has_custom_operators(self, value, 0))
    }

    pub(crate) fn invalidate_view(&mut self, id: ViewId) {
        let invalid = &mut self.views.get_or_insert_default().invalid;
        invalid.resize(invalid.len().max(id.index() + 1), false);
        invalid[id.index()] = true;
    }
}
