//! Module variables and class attributes.
//!
//! Each process has its own copy of these, yet creating a process must not copy every function and class. So a
//! variable has one shared value, fixed once the module bodies have run, and a process stores only the variables
//! that hold something mutable or that were assigned later. Those are what `new` copies.

use crate::{Immortal, Value, Vm};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering::Relaxed};

#[repr(C)]
pub struct Variable {
    /// The shared value while every process sees that and caches may use it; otherwise unbound.
    universal: AtomicU64,
    shared: AtomicU64,
    /// Zero, or one more than its place among the private variables of a process.
    private_place: AtomicU32,
    /// Its number among the variables that every host has, or `u32::MAX`.
    pub(crate) number: AtomicU32,
    /// A cache leads to this class attribute.
    pub(crate) cached: AtomicBool,
    /// Some class has since gained an attribute that hides it, so caches that lead to it are stale.
    hidden: AtomicBool,
    /// A module or a class.
    pub owner: Immortal,
    pub name: Immortal,
}

#[inline(always)]
fn load<'h>(word: &AtomicU64) -> Value<'h> {
    // SAFETY: this is given only `universal` and `shared`, in which only immortal values are stored.
    unsafe { Value::from_bits(word.load(Relaxed)) }
}

impl Variable {
    pub(crate) const PLACE_OFFSET: usize = std::mem::offset_of!(Variable, private_place);
    pub(crate) const HIDDEN_OFFSET: usize = std::mem::offset_of!(Variable, hidden);

    pub(crate) const fn new(owner: Immortal, name: Immortal) -> Variable {
        Variable {
            universal: AtomicU64::new(Value::UNBOUND.bits()),
            shared: AtomicU64::new(Value::UNBOUND.bits()),
            private_place: AtomicU32::new(0),
            number: AtomicU32::new(u32::MAX),
            cached: AtomicBool::new(false),
            hidden: AtomicBool::new(false),
            owner,
            name,
        }
    }

    /// The value, if it is the same in every process. Native code reads this as the variable's first word.
    #[inline]
    pub fn universal<'h>(&self) -> Option<Value<'h>> {
        load(&self.universal).bound()
    }

    /// Only while a single process exists.
    pub(crate) fn share(&self, value: Immortal) {
        self.shared.store(value.bits(), Relaxed);
        self.private_place.store(0, Relaxed);
        self.universal.store(if self.is_hidden() { Value::UNBOUND } else { value }.bits(), Relaxed);
    }

    pub(crate) fn set_private_place(&self, place: usize) {
        self.private_place.store(place as u32 + 1, Relaxed);
        self.universal.store(Value::UNBOUND.bits(), Relaxed);
    }

    #[inline]
    pub(crate) fn private_place(&self) -> Option<usize> {
        (self.private_place.load(Relaxed) as usize).checked_sub(1)
    }

    pub(crate) fn hide(&self) {
        self.hidden.store(true, Relaxed);
        self.universal.store(Value::UNBOUND.bits(), Relaxed);
    }

    #[inline]
    pub(crate) fn is_hidden(&self) -> bool {
        self.hidden.load(Relaxed)
    }
}

impl<'h> Vm<'h> {
    #[inline]
    fn private_values(&self) -> &'h [std::cell::Cell<Value<'h>>] {
        self.private_variables.slots()
    }

    #[inline]
    pub fn read(&self, variable: &Variable) -> Option<Value<'h>> {
        variable.universal().or_else(|| {
            match variable.private_place().and_then(|place| self.private_values().get(place)?.get().bound()) {
                Some(Value::DELETED) => None,
                None => load(&variable.shared).bound(),
                own => own,
            }
        })
    }

    /// Reads a class attribute that a cache led to. `None` means that it must be looked up afresh.
    #[inline]
    pub(crate) fn read_cached(&self, variable: &Variable) -> Option<Value<'h>> {
        variable.universal().or_else(|| if variable.is_hidden() { None } else { self.read(variable) })
    }

    /// Writing the unbound marker deletes the variable.
    pub fn write(&mut self, variable: &'static Variable, value: Value<'h>) {
        let place = match variable.private_place() {
            Some(place) => place,
            None if let Some(shared) = value.as_immortal().filter(|_| self.image.is_booting()) => {
                return variable.share(shared);
            }
            None => self.image.make_private(variable),
        };
        if place >= self.private_values().len() {
            let capacity = (place + 1).max(self.private_values().len() * 2);
            self.private_variables = self.heap.array(self.private_values(), capacity);
        }
        self.private_values()[place].set(value.bound().unwrap_or(Value::DELETED));
    }
}
