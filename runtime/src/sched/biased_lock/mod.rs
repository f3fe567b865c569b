//! A biased lock: its owner thread locks and unlocks it with two plain stores, and another thread can still steal the
//! value.
//!
//! This is Dekker's algorithm with all the cost on one side. The owner sets `is_locked` and reads `is_steal_pending`,
//! with no fence between. The stealing thread sets `is_steal_pending`, has the kernel run a fence on every thread
//! (`membarrier`), and then reads `is_locked`. So at least one of them sees the other's flag. `tests/loom.rs`
//! checks that, with another `sync`.

mod lock;
mod sync;

pub use lock::{BiasedLock, Owner};

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_locked_value_is_not_stolen() {
        let owner = Owner::new();
        let mut guard = owner.lock();
        *guard = Some(7);
        assert_eq!(owner.shared().steal_if(|_| true), None);
        assert_eq!(*guard, Some(7));
    }

    #[test]
    fn no_update_is_lost_to_a_steal() {
        let owner = Owner::<u64>::new();
        let shared = owner.shared();
        let stealer = std::thread::spawn(move || (0..2000).filter_map(|_| shared.steal_if(|_| true)).sum::<u64>());
        let mut updates = 0;
        while !stealer.is_finished() {
            *owner.lock().get_or_insert(0) += 1;
            updates += 1;
        }
        assert_eq!(stealer.join().unwrap() + owner.lock().unwrap_or(0), updates);
    }
}
