//! Views of a history that have no key, and so one group. The groups are in an array of the process, where compiled
//! code reads them as it does fields: most conditions of an `await` ask one after every message.

use super::group;
use crate::{Process, Res, Value};
use davm_bytecode::{GroupForm, History, Keeps, View, ViewId};

/// That of the empty key.
pub const HASH: u64 = 0;

/// A group that grows with the history has a table for the sake of its backlog, or a ranked view if it is ranked.
#[inline]
pub fn has_keyless_group(view: &View) -> bool {
    view.key_len == 0 && view.history.is_some() && view.policy.traits().keeps == Keeps::Reduced
}

impl Process {
    /// By view number, as far as any has had a row.
    #[inline(always)]
    fn keyless_groups<'a>(&self) -> &'a mut [Value] {
        self.keyless_groups.object().map_or(&mut [], |array| array.items())
    }

    #[inline(always)]
    pub(crate) fn keyless_group(&self, id: ViewId) -> Option<Value> {
        self.keyless_groups().get(id.index())?.bound()
    }

    pub(crate) fn bound_keyless_groups(&self) -> impl Iterator<Item = (&'static View, Value)> {
        let groups = self.image.program.views.iter().zip(self.keyless_groups());
        groups.filter_map(|(view, group)| Some((view, group.bound()?)))
    }

    #[inline(always)]
    pub(crate) fn add_to_keyless_group(&mut self, id: ViewId, row: Value) -> Res<()> {
        let view = &self.image.program.views[id.index()];
        if id.index() >= self.keyless_groups().len() {
            self.make_room_for_keyless_group(id);
        }
        let group = &mut self.keyless_groups()[id.index()];
        if self.views.is_none() && view.policy.traits().group != GroupForm::Queue {
            return if row == Value::UNBOUND { Ok(()) } else { group::add(self, view.policy, group, row).map(drop) };
        }
        self.with_views(
            #[inline(always)]
            |vm, views| {
                views.updates += 1;
                group::maintain(vm, &mut views.queues, (id, view, HASH), group, row)
            },
        )
    }

    #[cold]
    fn make_room_for_keyless_group(&mut self, id: ViewId) {
        self.keyless_groups = self.heap.array(self.keyless_groups(), id.index() + 1).private();
    }

    pub(crate) fn forget_keyless_groups(&mut self, history: History) {
        let groups = self.image.program.views.iter().zip(self.keyless_groups());
        for (view, group) in groups.filter(|(view, _)| view.history == Some(history)) {
            let queue = std::mem::replace(group, Value::UNBOUND)
                .bound()
                .filter(|_| view.policy.traits().group == GroupForm::Queue);
            queue.zip(self.queues()).into_iter().for_each(|(queue, queues)| queues.release(queue.as_count()));
        }
    }
}
