//! How much time the hosts of a node may lose by yielding their cores to other programs while they spin.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Long yields may take one part in this many of the time. The budget starts with that part of a second.
const TIME_PER_LONG_YIELD: u64 = 32;
const CREDIT_NANOSECONDS: u64 = 1_000_000_000;

/// The budget for long yields, in shared memory. Hosts that race to update it only miscount a yield.
pub struct YieldBudget {
    last_ended: AtomicU64,
    /// The time at which the budget will have recovered from the yields so far.
    recovered_at: AtomicU64,
}

impl YieldBudget {
    pub fn has_credit(&self, now: u64) -> bool {
        self.recovered_at.load(Relaxed) < now + CREDIT_NANOSECONDS
    }

    /// Time that several hosts lost together counts once.
    pub fn add(&self, began: u64, ended: u64) {
        let lost = ended.saturating_sub(self.last_ended.fetch_max(ended, Relaxed).max(began));
        let cost = (lost * TIME_PER_LONG_YIELD).min(CREDIT_NANOSECONDS / 2);
        self.recovered_at.store(self.recovered_at.load(Relaxed).max(ended) + cost, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn little_time_is_lost_to_a_cpu_hog() {
        const SLICE: u64 = 4_000_000;
        let yield_budget = YieldBudget { last_ended: AtomicU64::new(0), recovered_at: AtomicU64::new(0) };
        let mut lost_slices = 0;
        for began in (0..3200).map(|slice| slice * SLICE) {
            if yield_budget.has_credit(began) {
                (0..10).for_each(|_host| yield_budget.add(began, began + SLICE));
                lost_slices += 1;
            }
        }
        assert!((100..=110).contains(&lost_slices), "{lost_slices}");
    }
}
