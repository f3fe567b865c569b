//! A cache, for each thread, of which variable a name leads to along the order of a class.

use super::class::Class;
use super::variable::Variable;
use crate::Value;
use std::cell::Cell;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

const ENTRIES: usize = 256;

/// Advances when a class that has been searched gains a variable.
pub static EPOCH: AtomicU64 = AtomicU64::new(1);

#[derive(Clone, Copy)]
struct Entry {
    /// The address of the class, the name, and the epoch.
    key: [u64; 3],
    variable: Option<&'static Variable>,
}

thread_local! {
    static CACHE: [Cell<Entry>; ENTRIES] = const { [const { Cell::new(Entry { key: [0; 3], variable: None }) }; ENTRIES] };
}

impl Class {
    /// The first variable of this name along the order, whether or not it has a value.
    #[inline]
    pub(crate) fn first_variable(&'static self, name: Value) -> Option<&'static Variable> {
        // Every variable's name is interned, and a private string may come to share the address of another.
        if name.is_private() {
            return None;
        }
        let key = [std::ptr::from_ref(self) as u64, name.bits(), EPOCH.load(SeqCst)];
        let index = ((key[0] ^ key[1] << 7).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40) as usize % ENTRIES;
        CACHE.with(|cache| {
            if cache[index].get().key.iter().zip(key).any(|(&known, sought)| known != sought) {
                cache[index].set(Entry { key, variable: search(self.mro(), name) });
            }
            cache[index].get().variable
        })
    }

    /// The variable that `super(after, instance).name` leads to, for as long as [`EPOCH`] stays what it was before.
    pub fn variable_after<'h>(&'static self, after: Value<'h>, name: Value<'h>) -> Option<&'static Variable> {
        search(self.mro().skip_while(|class| class.value() != after).skip(1), name)
    }
}

#[inline(never)]
fn search(mut classes: impl Iterator<Item = &'static Class>, name: Value) -> Option<&'static Variable> {
    classes.find_map(|class| {
        class.searched.store(true, SeqCst);
        class.own_variable(name)
    })
}
