//! Staying awake for a moment, when the next message is likely to come sooner than a sleeper could be woken.
//!
//! A host keeps vigil only as long as that has paid, so an idle or slow one spends next to nothing. Between looks it
//! offers its core to whatever else can run, which with more hosts than cores is how they take turns. Beside a program
//! that hogs the core that costs a whole time slice, where a sleeper would be let in at once. So the hosts of a node
//! share a budget for such absences, and sleep while it is spent.

use crate::node::Node;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// A vigil ends once it has had both. The time is a little more than waking a host on an idle core takes.
const LEAST_NANOSECONDS: u64 = 100_000;
const LEAST_LOOKS: u32 = 16;
/// A host whose vigils are all in vain keeps one for this many waits.
const MAX_SKIPS: u8 = 64;
/// Hosts that take turns with short messages give a core back sooner than this.
const LONG_ABSENCE_NANOSECONDS: u64 = 2_000_000;
/// Long absences may take one part in this many of the time, and at the outset that part of a second.
const TIME_PER_ABSENCE: u64 = 32;
const CREDIT_NANOSECONDS: u64 = 1_000_000_000;

/// In shared memory. Hosts that race to update it only miscount an absence.
pub struct Absences {
    last_ended: AtomicU64,
    /// When those so far will have been made up for.
    paid_at: AtomicU64,
}

impl Absences {
    fn are_affordable(&self, now: u64) -> bool {
        self.paid_at.load(Relaxed) < now + CREDIT_NANOSECONDS
    }

    /// Time that several hosts lost together counts once.
    fn add(&self, began: u64, ended: u64) {
        let lost = ended.saturating_sub(self.last_ended.fetch_max(ended, Relaxed).max(began));
        let cost = (lost * TIME_PER_ABSENCE).min(CREDIT_NANOSECONDS / 2);
        self.paid_at.store(self.paid_at.load(Relaxed).max(ended) + cost, Relaxed);
    }
}

#[derive(Default)]
pub struct Vigil {
    /// How many more waits go without, and how many will after the next vigil that is in vain.
    skips_left: u8,
    next_skips: u8,
}

impl Vigil {
    /// Calls `look` until it finds something, and says whether it did.
    pub fn keep(&mut self, node: &Node, began: u64, deadline: Option<u64>, mut look: impl FnMut() -> bool) -> bool {
        if self.skips_left > 0 || !node.board.absences.are_affordable(began) {
            self.skips_left = self.skips_left.saturating_sub(1);
            return false;
        }
        let (mut now, mut looks) = (began, 0);
        while !look() {
            looks += 1;
            if looks >= LEAST_LOOKS && now - began >= LEAST_NANOSECONDS || deadline.is_some_and(|it| it <= now) {
                (self.skips_left, self.next_skips) = (self.next_skips, MAX_SKIPS.min(2 * self.next_skips + 1));
                return false;
            }
            std::thread::yield_now();
            let left_at = std::mem::replace(&mut now, node.now());
            if now - left_at > LONG_ABSENCE_NANOSECONDS {
                node.board.absences.add(left_at, now);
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
    fn beside_a_hog_little_time_is_lost() {
        const SLICE: u64 = 4_000_000;
        let absences = Absences { last_ended: AtomicU64::new(0), paid_at: AtomicU64::new(0) };
        let mut lost_slices = 0;
        for began in (0..3200).map(|slice| slice * SLICE) {
            if absences.are_affordable(began) {
                (0..10).for_each(|_host| absences.add(began, began + SLICE));
                lost_slices += 1;
            }
        }
        assert!((100..=110).contains(&lost_slices), "{lost_slices}");
    }
}
