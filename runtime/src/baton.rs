//! A value that one thread uses all the time at the price of two plain stores, and that another can yet take from it.
//!
//! This is Dekker's protocol with all the cost on one side. The bearer raises its flag and reads the other's, with no
//! fence between. The thief raises its own, has the kernel run a fence on every thread, and then reads the bearer's. So
//! at least one of them sees the other.

use parking_lot::Mutex;
use rustix::thread::{MembarrierCommand, membarrier};
use std::cell::UnsafeCell;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, compiler_fence};

pub struct Baton<T> {
    value: UnsafeCell<Option<T>>,
    is_gripped: AtomicBool,
    is_wanted: AtomicBool,
    /// Held for the length of an attempt to take the value.
    theft: Mutex<()>,
}

// SAFETY: the protocol lets one thread at a time reach the value.
unsafe impl<T: Send> Sync for Baton<T> {}

/// The right to grip a baton, which cannot leave the thread that made it.
pub struct Bearer<T: 'static>(&'static Baton<T>, PhantomData<*const ()>);

/// While this lives, the value cannot be taken.
pub struct Grip<T: 'static>(Bearer<T>);

impl<T> Bearer<T> {
    /// Its baton is empty.
    pub fn new() -> Bearer<T> {
        let (is_gripped, is_wanted, theft) = Default::default();
        Bearer(Box::leak(Box::new(Baton { value: UnsafeCell::new(None), is_gripped, is_wanted, theft })), PhantomData)
    }

    pub fn baton(&self) -> &'static Baton<T> {
        self.0
    }

    /// Panics if there is a grip already.
    #[inline(always)]
    pub fn grip(&self) -> Grip<T> {
        assert!(!self.0.is_gripped.load(Relaxed), "the baton is gripped twice");
        self.0.is_gripped.store(true, Relaxed);
        compiler_fence(SeqCst);
        if self.0.is_wanted.load(Acquire) {
            self.0.await_theft();
        }
        Grip(Bearer(self.0, PhantomData))
    }
}

impl<T> Baton<T> {
    #[cold]
    fn await_theft(&self) {
        drop(self.theft.lock());
    }

    /// `None` if the baton is empty or gripped, or if the kernel cannot run the fence.
    pub fn steal_if(&self, is_worth_taking: impl FnOnce(&mut T) -> bool) -> Option<T> {
        membarrier(MembarrierCommand::RegisterPrivateExpedited).ok()?;
        let _theft = self.theft.lock();
        self.is_wanted.store(true, SeqCst);
        let is_free = membarrier(MembarrierCommand::PrivateExpedited).is_ok() && !self.is_gripped.load(Acquire);
        // SAFETY: the bearer had no grip after the fence, so before it has another it will see `is_wanted` and wait.
        let value = if is_free { unsafe { &mut *self.value.get() }.take_if(is_worth_taking) } else { None };
        self.is_wanted.store(false, Release);
        value
    }
}

impl<T> Deref for Grip<T> {
    type Target = Option<T>;

    #[inline(always)]
    fn deref(&self) -> &Option<T> {
        // SAFETY: this is the only grip, and a thief leaves a gripped baton alone.
        unsafe { &*self.0.0.value.get() }
    }
}

impl<T> DerefMut for Grip<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Option<T> {
        // SAFETY: as in `deref`.
        unsafe { &mut *self.0.0.value.get() }
    }
}

impl<T> Drop for Grip<T> {
    #[inline(always)]
    fn drop(&mut self) {
        self.0.0.is_gripped.store(false, Release);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gripped_value_is_not_taken() {
        let bearer = Bearer::new();
        let mut grip = bearer.grip();
        *grip = Some(7);
        assert_eq!(bearer.baton().steal_if(|_| true), None);
        assert_eq!(*grip, Some(7));
    }

    #[test]
    fn no_update_is_lost_to_a_thief() {
        let bearer = Bearer::<u64>::new();
        let baton = bearer.baton();
        let thief = std::thread::spawn(move || (0..2000).filter_map(|_| baton.steal_if(|_| true)).sum::<u64>());
        let mut updates = 0;
        while !thief.is_finished() {
            *bearer.grip().get_or_insert(0) += 1;
            updates += 1;
        }
        assert_eq!(thief.join().unwrap() + bearer.grip().unwrap_or(0), updates);
    }
}
