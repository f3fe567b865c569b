//! Spin waiting: polling for a moment before sleeping, when the next message is likely to come sooner than a sleeping
//! host could be woken.
//!
//! A host spins only as long as spinning has found messages, so an idle or slow host spends next to nothing. Between
//! polls it yields its core, which is how hosts take turns when there are more hosts than cores. If another program
//! hogs the core, a yield costs a whole kernel time slice, whereas a sleeping host would be scheduled at once. So the
//! hosts of a node share a budget for long yields, and do not spin while it is spent.

use crate::node::Node;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// A spin ends once it has lasted both this long and this many polls. The time is a little more than it takes to wake a
/// host on an idle core.
const MIN_SPIN_NANOSECONDS: u64 = 100_000;
const MIN_POLLS: u32 = 16;
/// A host whose spins never find anything skips spinning for up to this many waits.
const MAX_SKIPS: u8 = 64;
/// Hosts that take turns with short messages give a core back sooner than this.
const LONG_YIELD_NANOSECONDS: u64 = 2_000_000;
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
    fn has_credit(&self, now: u64) -> bool {
        self.recovered_at.load(Relaxed) < now + CREDIT_NANOSECONDS
    }

    /// Time that several hosts lost together counts once.
    fn add(&self, began: u64, ended: u64) {
        let lost = ended.saturating_sub(self.last_ended.fetch_max(ended, Relaxed).max(began));
        let cost = (lost * TIME_PER_LONG_YIELD).min(CREDIT_NANOSECONDS / 2);
        self.recovered_at.store(self.recovered_at.load(Relaxed).max(ended) + cost, Relaxed);
    }
}

#[derive(Default)]
pub struct SpinWait {
    /// How many more waits skip spinning, and how many will after the next spin that finds nothing.
    skips_left: u8,
    next_skips: u8,
}

impl SpinWait {
    /// Calls `poll` until it finds something, and says whether it did.
    pub fn spin(&mut self, node: &Node, began: u64, deadline: Option<u64>, mut poll: impl FnMut() -> bool) -> bool {
        if self.skips_left > 0 || !node.host_table.yield_budget.has_credit(began) {
            self.skips_left = self.skips_left.saturating_sub(1);
            return false;
        }
        let (mut now, mut polls) = (began, 0);
        while !poll() {
            polls += 1;
            if polls >= MIN_POLLS && now - began >= MIN_SPIN_NANOSECONDS || deadline.is_some_and(|it| it <= now) {
                (self.skips_left, self.next_skips) = (self.next_skips, MAX_SKIPS.min(2 * self.next_skips + 1));
                return false;
            }
            std::thread::yield_now();
            let yielded_at = std::mem::replace(&mut now, node.now());
            if now - yielded_at > LONG_YIELD_NANOSECONDS {
                node.host_table.yield_budget.add(yielded_at, now);
                return false;
            }
        }
        self.next_skips /= 2;
        true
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
