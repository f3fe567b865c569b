//! The protocol of the biased lock.

use super::sync::{AtomicBool, Mutex, UnsafeCell, heavy_fence, light_fence};
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

pub struct BiasedLock<T> {
    value: UnsafeCell<Option<T>>,
    is_locked: AtomicBool,
    is_steal_pending: AtomicBool,
    /// Held during an attempt to steal the value.
    steal_mutex: Mutex<()>,
}

// SAFETY: the protocol lets one thread at a time reach the value.
unsafe impl<T: Send> Sync for BiasedLock<T> {}

/// The owner's handle to a [`BiasedLock`]. It cannot leave the thread that made it.
pub struct Owner<T: 'static>(&'static BiasedLock<T>, PhantomData<*const ()>);

/// While a guard lives, the value cannot be stolen.
pub struct Guard<T: 'static>(Owner<T>);

impl<T> Owner<T> {
    /// Makes a lock that holds no value.
    pub fn new() -> Owner<T> {
        let (is_locked, is_steal_pending, steal_mutex) = Default::default();
        Owner(
            Box::leak(Box::new(BiasedLock { value: UnsafeCell::new(None), is_locked, is_steal_pending, steal_mutex })),
            PhantomData,
        )
    }

    pub fn shared(&self) -> &'static BiasedLock<T> {
        self.0
    }

    /// Panics if a guard already exists.
    #[inline(always)]
    pub fn lock(&self) -> Guard<T> {
        assert!(!self.0.is_locked.load(Relaxed), "the biased lock is locked twice");
        self.0.is_locked.store(true, Relaxed);
        light_fence();
        if self.0.is_steal_pending.load(Acquire) {
            self.0.wait_for_steal();
        }
        Guard(Owner(self.0, PhantomData))
    }
}

impl<T> BiasedLock<T> {
    #[cold]
    fn wait_for_steal(&self) {
        drop(self.steal_mutex.lock());
    }

    /// `None` if the lock is empty or held, or if the kernel cannot run the fence.
    pub fn steal_if(&self, is_worth_taking: impl FnOnce(&mut T) -> bool) -> Option<T> {
        let _stealing = self.steal_mutex.lock();
        self.is_steal_pending.store(true, Relaxed);
        let is_free = heavy_fence() && !self.is_locked.load(Acquire);
        // SAFETY: the owner had no guard after the fence, so before it gets one it will see `is_steal_pending` and
        // wait.
        let value = if is_free { unsafe { &mut *self.value.get() }.take_if(is_worth_taking) } else { None };
        self.is_steal_pending.store(false, Release);
        value
    }
}

impl<T> Deref for Guard<T> {
    type Target = Option<T>;

    #[inline(always)]
    fn deref(&self) -> &Option<T> {
        // SAFETY: this is the only guard, and `steal_if` leaves a held lock alone.
        unsafe { &*self.0.0.value.get() }
    }
}

impl<T> DerefMut for Guard<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Option<T> {
        // SAFETY: as in `deref`.
        unsafe { &mut *self.0.0.value.get() }
    }
}

impl<T> Drop for Guard<T> {
    #[inline(always)]
    fn drop(&mut self) {
        self.0.0.is_locked.store(false, Release);
    }
}
