//! What a process keeps of its histories.
//!
//! A view groups rows by a key, and its policy says what it keeps of each group: often one row, or a count. The
//! compiler picks the policies so that a query, run as written over what its group kept, has the result, witness and
//! exception that it would have over the whole history. Nothing here runs the program's code.

mod archive;
mod ceilings;
mod execute;
mod forest;
mod history;
mod key;
mod mirror;
mod parameters;
pub mod policy;
mod queue;
mod ranking;
mod roster;
mod sieve;
mod sifting;
mod sole;
mod table;
mod toll;
mod twins;

use crate::memory::collect::Tracer;
use crate::{Process, Res, Value};
use davm_bytecode::{History, Policy, ViewId};
use history::HistoryView;
use queue::Queues;
use roster::Roster;

pub use mirror::MIN_MIRRORED;
pub use sole::has_sole_group;

#[derive(Default)]
pub(crate) struct Views {
    /// By view number. Once it has had a row, a view has a table, a roster, or a group in [`sole`].
    tables: Vec<Option<Box<HistoryView>>>,
    rosters: Vec<Option<Box<Roster>>>,
    spares: mirror::Spares,
    tolls: Vec<toll::Toll>,
    queues: Queues,
    /// How many rows the views of the histories have been given.
    updates: usize,
    /// By view number: it has been offered an object with operators of its own, so only scanning gives right answers.
    spoiled: Vec<bool>,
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

    fn roster(&self, view: ViewId) -> Option<&Roster> {
        self.rosters.get(view.index())?.as_deref()
    }

    pub fn trace(&mut self, tracer: &mut Tracer) {
        self.tables.iter_mut().flatten().for_each(|history| history.trace(tracer));
        self.rosters.iter_mut().flatten().for_each(|roster| roster.trace(tracer));
        self.spares.trace(tracer, &mut self.queues);
        self.queues.trace(tracer);
    }

    fn rows_in_group(views: Option<&Views>, policy: Policy, group: Value) -> usize {
        match policy {
            Policy::First | Policy::Count => 1,
            Policy::Queue => views.map_or(0, |views| views.queues.len_of(group.as_count())),
            _ => group.builtin_len().unwrap_or_default(),
        }
    }

    fn rows(&self) -> usize {
        let in_table = |it: &HistoryView| {
            let in_group = |group| Views::rows_in_group(Some(self), it.table.view.policy, group);
            it.packed_rows() + it.table.groups().map(in_group).sum::<usize>()
        };
        let of_histories = self.rosters.iter().flatten().filter(|roster| roster.keys.view.history.is_some());
        self.tables.iter().flatten().map(|table| in_table(table)).chain(of_histories.map(|roster| roster.len())).sum()
    }
}

impl Process {
    /// The number of rows that the process keeps of its histories.
    pub fn history_entries(&self) -> usize {
        let views = self.views.as_deref();
        let in_sole_groups =
            self.bound_sole_groups().map(|(view, group)| Views::rows_in_group(views, view.policy, group));
        views.map_or(0, Views::rows) + in_sole_groups.sum::<usize>()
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

    fn with_roster<T>(&mut self, id: ViewId, body: impl FnOnce(&mut Process, &mut Roster, &mut Queues) -> T) -> T {
        self.with_views(|vm, views| {
            let roster = slot(&mut views.rosters, id, || Roster::new(vm.image.program.views[id.index()]));
            body(vm, roster, &mut views.queues)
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
        if has_sole_group(view) {
            self.add_to_sole_group(id, row)
        } else if view.history.is_none() || matches!(view.policy, Policy::Ranked { .. }) {
            self.roster_add(id, key, row)
        } else {
            self.with_views(|vm, views| {
                let create = || HistoryView::new(view, vm.image.settings.collect_always);
                views.updates += 1;
                slot(&mut views.tables, id, create).add(vm, &mut views.queues, id, key, row)
            })
        }
    }

    #[inline(never)]
    fn roster_add(&mut self, id: ViewId, key: &[Value], row: Value) -> Res<()> {
        self.with_roster(id, |vm, roster, queues| {
            let is_mirror = roster.keys.view.history.is_none();
            let position = if is_mirror { roster.mirror.current } else { roster.next_position() };
            match row.bound() {
                Some(row) => return roster.add(vm, queues, id, position, key, row),
                None if is_mirror => _ = roster.mirror.spoilers.insert(position),
                None => {
                    let hash = key::hash(vm, key);
                    roster.keys.group_mut(vm, hash, key);
                }
            }
            Ok(())
        })
    }

    /// The group, which may be unbound, if finding it takes no hashing.
    #[inline(always)]
    pub(crate) fn view_glance(&mut self, id: ViewId, key: &[Value], watch: bool) -> Option<Value> {
        let views = self.views.as_deref_mut().filter(|views| !watch || views.queues.has_room_for_read())?;
        let (hash, group) = views.history(id)?.recent_group(key)?;
        if watch {
            views.queues.note_read(id, hash);
        }
        Some(group)
    }

    #[inline(always)]
    pub(crate) fn view_find(&mut self, id: ViewId, key: &[Value], watch: bool) -> Option<Value> {
        if key.is_empty() && has_sole_group(&self.image.program.views[id.index()]) {
            if watch {
                self.with_views(|_, views| views.queues.note_read(id, sole::HASH));
            }
            return self.sole_group(id);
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
                    None => views.roster(id)?.find(vm, hash, key),
                }
            },
        )
    }

    pub(crate) fn view_has_prefix(&mut self, id: ViewId, prefix: &[Value]) -> bool {
        self.with_views(|vm, views| {
            views.history(id).into_iter().for_each(|history| history.restore_all(vm));
            let history = views.tables.get(id.index()).and_then(Option::as_deref);
            let table = history.map(|history| &history.table).or_else(|| Some(&views.roster(id)?.keys));
            let found = table.is_some_and(|table| table.keys().any(|key| key::equal(vm, &key[..prefix.len()], prefix)));
            // Any row can change a "no", so no single key can be watched for it.
            views.queues.unwatchable |= !found || table.is_some_and(|table| table.view.history.is_none());
            found
        })
    }

    pub(crate) fn reset_history(&mut self, history: History) {
        self.forget_sole_groups(history);
        let Some(Views { tables, rosters, queues, .. }) = self.views.as_deref_mut() else { return };
        let removed = tables.iter_mut().filter_map(|slot| slot.take_if(|it| it.table.view.history == Some(history)));
        for table in removed.map(|view| view.table) {
            table
                .groups()
                .filter(|_| table.view.policy == Policy::Queue)
                .for_each(|queue| queues.release(queue.as_count()));
        }
        rosters.iter_mut().for_each(|roster| _ = roster.take_if(|it| it.keys.view.history == Some(history)));
        queues.wake_all();
    }

    /// Whether the view is spoiled, or one of `values` holds an object with operators of its own.
    #[inline]
    pub(crate) fn is_opaque(&self, id: ViewId, values: &[Value]) -> bool {
        self.views.as_ref().is_some_and(|views| views.spoiled.get(id.index()) == Some(&true))
            || values.iter().any(|&value| key::is_opaque(self, value, 0))
    }

    pub(crate) fn spoil(&mut self, id: ViewId) {
        let spoiled = &mut self.views.get_or_insert_default().spoiled;
        spoiled.resize(spoiled.len().max(id.index() + 1), false);
        spoiled[id.index()] = true;
    }
}
