//! Views of a history that have no key, and so one group. Most conditions of an `await` read such a group after every
//! message, so the groups are in an array of the process, which compiled code reads directly.

use crate::memory::heap::Heap;
use crate::views::queue::Queues;
use crate::{Image, Value};
use davm_bytecode::{History, Keeps, View, ViewId};

/// The hash of the empty key.
pub const HASH: u64 = 0;

/// Excludes a group that grows with the history: that needs a table, which can archive its rows, or a ranked view.
#[inline]
pub fn has_keyless_group(view: &View) -> bool {
    view.key_len == 0 && view.history.is_some() && view.policy.traits().keeps == Keeps::Reduced
}

/// An array of groups by view number. It ends at the last view that has had a row.
#[derive(Clone, Copy)]
pub struct KeylessGroups(pub Value);

impl KeylessGroups {
    #[inline(always)]
    fn items<'a>(self) -> &'a mut [Value] {
        self.0.object().map_or(&mut [], |array| array.items())
    }

    #[inline(always)]
    pub fn get(self, id: ViewId) -> Option<Value> {
        self.items().get(id.index())?.bound()
    }

    /// The groups that have had a row.
    pub fn iter(self, image: &Image) -> impl Iterator<Item = (&View, Value)> {
        image.program.views.iter().zip(self.items()).filter_map(|(view, group)| Some((view, group.bound()?)))
    }

    /// The view's place in `array`, which is replaced by a longer one if need be.
    #[inline(always)]
    pub fn slot<'a>(array: &mut Value, heap: &mut Heap, id: ViewId) -> &'a mut Value {
        #[cold]
        fn grow(array: &mut Value, heap: &mut Heap, id: ViewId) {
            *array = heap.array(KeylessGroups(*array).items(), id.index() + 1).private();
        }
        if id.index() >= KeylessGroups(*array).items().len() {
            grow(array, heap, id);
        }
        &mut KeylessGroups(*array).items()[id.index()]
    }

    pub fn reset(self, image: &Image, history: History, mut queues: Option<&mut Queues>) {
        let groups = image.program.views.iter().zip(self.items());
        for (view, group) in groups.filter(|(view, _)| view.history == Some(history)) {
            if let Some((group, queues)) = std::mem::replace(group, Value::UNBOUND).bound().zip(queues.as_mut()) {
                queues.release_group(view, group);
            }
        }
    }
}
