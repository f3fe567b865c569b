//! Views of a history that have no key, and so one group. Most conditions of an `await` read such a group after every
//! message, so the groups are in an array of the process, which compiled code reads directly.

use crate::memory::{array::Array, heap::Heap};
use crate::views::queue::Queues;
use crate::{Image, Value};
use davm_bytecode::{History, Keeps, View, ViewId};
use std::cell::Cell;

/// The hash of the empty key.
pub const HASH: u64 = 0;

/// Excludes a group that grows with the history: that needs a table, which can archive its rows, or a ranked view.
#[inline]
pub fn has_keyless_group(view: &View) -> bool {
    view.key_len == 0 && view.history.is_some() && view.policy.traits().keeps == Keeps::Reduced
}

/// An array of groups by view number. It ends at the last view that has had a row.
#[derive(Clone, Copy)]
pub struct KeylessGroups<'h>(pub Array<'h>);

impl<'h> KeylessGroups<'h> {
    #[inline(always)]
    pub fn get(self, id: ViewId) -> Option<Value<'h>> {
        self.0.items().get(id.index())?.bound()
    }

    /// The groups that have had a row.
    pub fn iter(self, image: &Image) -> impl Iterator<Item = (&View, Value<'h>)> {
        image.program.views.iter().zip(self.0.items().iter()).filter_map(|(view, group)| Some((view, group.bound()?)))
    }

    /// The view's place in `array`, which is replaced by a longer one if need be.
    #[inline(always)]
    pub fn slot(array: &mut Array<'h>, heap: &mut Heap<'h>, id: ViewId) -> &'h Cell<Value<'h>> {
        #[cold]
        fn grow<'h>(array: &mut Array<'h>, heap: &mut Heap<'h>, id: ViewId) {
            *array = heap.array(array.items(), id.index() + 1);
        }
        if id.index() >= array.slots().len() {
            grow(array, heap, id);
        }
        &array.slots()[id.index()]
    }

    pub fn reset(self, image: &Image, history: History, mut queues: Option<&mut Queues<'h>>) {
        let groups = image.program.views.iter().zip(self.0.slots());
        for (view, group) in groups.filter(|(view, _)| view.history == Some(history)) {
            if let Some((group, queues)) = group.replace(Value::UNBOUND).bound().zip(queues.as_mut()) {
                queues.release_group(view, group);
            }
        }
    }
}
