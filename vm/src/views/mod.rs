//! What a process keeps of its histories.
//!
//! A view groups rows by a key, and its policy says what it keeps of each group: often one row, or a count. The
//! compiler picks the policies so that a query, run as written over what its group kept, has the result, witness and
//! exception that it would have over the whole history. Nothing here runs the program's code.

mod key;
pub mod policy;
mod queue;
mod table;

use crate::memory::collect::Tracer;
use crate::{Process, Res, Value};
use davm_bytecode::{History, Policy, ViewId};
use queue::{Queue, Watchers};
use table::ViewTable;

#[derive(Default)]
pub(crate) struct Views {
    /// By view number. A view that has never had a row has no table.
    tables: Vec<Option<Box<ViewTable>>>,
    /// The group of a view with the queue policy is an index into this.
    queues: Vec<Queue>,
    free_queues: Vec<usize>,
    watchers: Watchers,
    /// A history has held an object with operators of its own, so only scanning gives the right answers.
    pub opaque: bool,
}

impl Views {
    #[inline(always)]
    fn table(&self, view: ViewId) -> Option<&ViewTable> {
        self.tables.get(view.index())?.as_deref()
    }

    pub fn trace(&mut self, tracer: &mut Tracer) {
        self.tables.iter_mut().flatten().for_each(|table| tracer.roots(table.words_mut()));
        self.queues.iter_mut().for_each(|queue| queue.trace(tracer));
    }

    pub fn entries(&self) -> usize {
        let in_group = |policy, group: Value| match policy {
            Policy::First | Policy::Count => 1,
            Policy::Queue => self.queues[group.as_count()].len(),
            _ => group.builtin_len().unwrap_or_default(),
        };
        let in_table =
            |table: &ViewTable| table.groups().map(|group| in_group(table.view.policy, group)).sum::<usize>();
        self.tables.iter().flatten().map(|table| in_table(table)).sum()
    }

    fn new_queue(&mut self) -> Value {
        let index = self.free_queues.pop().unwrap_or_else(|| {
            self.queues.push(Queue::default());
            self.queues.len() - 1
        });
        index.into()
    }
}

impl Process {
    /// Lends the views out beside the rest of the process, which comparing keys and growing groups need.
    #[inline(always)]
    fn with_views<T>(&mut self, body: impl FnOnce(&mut Process, &mut Views) -> T) -> T {
        let mut views = self.views.take().unwrap_or_default();
        let result = body(self, &mut views);
        self.views = Some(views);
        result
    }

    /// `args` is the key and then the row. An unbound row leaves only the key.
    pub(crate) fn view_add(&mut self, id: ViewId, args: &[Value]) -> Res<()> {
        let Some((&row, key)) = args.split_last() else { return Ok(()) };
        self.with_views(|vm, views| {
            if views.table(id).is_none() {
                views.tables.resize_with(views.tables.len().max(id.index() + 1), || None);
                views.tables[id.index()] = Some(Box::new(ViewTable::new(vm.image.program.views[id.index()])));
            }
            let Some(table) = &mut views.tables[id.index()] else { return Ok(()) };
            let policy = table.view.policy;
            if views.opaque && (policy != Policy::Rows || !key.is_empty()) {
                return Ok(());
            }
            let hash = key::hash(key);
            let group = table.group_mut(vm, hash, key);
            if row == Value::UNBOUND {
                return Ok(());
            }
            if policy != Policy::Queue {
                if policy::add(vm, policy, group, row)? {
                    views.watchers.wake(id, hash, &mut views.queues);
                }
                return Ok(());
            }
            let mut queue = *group;
            if queue == Value::UNBOUND {
                queue = views.new_queue();
                views.tables[id.index()].iter_mut().for_each(|table| *table.group_mut(vm, hash, key) = queue);
            }
            views.queues[queue.as_count()].push(row);
            Ok(())
        })
    }

    #[inline]
    pub(crate) fn view_find(&mut self, id: ViewId, key: &[Value], watch: bool) -> Option<Value> {
        self.with_views(|vm, views| {
            let hash = key::hash(key);
            if watch {
                views.watchers.note_read(id, hash);
            }
            views.table(id)?.group(vm, hash, key)
        })
    }

    pub(crate) fn view_has_prefix(&mut self, id: ViewId, prefix: &[Value]) -> bool {
        self.with_views(|vm, views| {
            // Any row can change the answer, so no single key can be watched for it.
            views.watchers.note_unwatchable();
            views.table(id).is_some_and(|table| table.keys().any(|key| key::equal(vm, &key[..prefix.len()], prefix)))
        })
    }

    pub(crate) fn reset_history(&mut self, history: History) {
        let Some(views) = &mut self.views else { return };
        for table in views.tables.iter_mut().filter_map(|table| table.take_if(|table| table.view.history == history)) {
            for queue in table.groups().filter(|_| table.view.policy == Policy::Queue) {
                views.queues[queue.as_count()] = Queue::default();
                views.free_queues.push(queue.as_count());
            }
        }
        views.watchers = Watchers::default();
        views.queues.iter_mut().for_each(Queue::wake_all);
    }

    /// Whether a history, or one of `values`, holds an object with operators of its own.
    pub(crate) fn is_opaque(&self, values: &[Value]) -> bool {
        self.views.as_ref().is_some_and(|views| views.opaque)
            || values.iter().any(|&value| key::is_opaque(self, value, 0))
    }
}
