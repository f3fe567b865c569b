//! Spin waiting: polling for a moment before sleeping, when the next message is likely to come sooner than a sleeping
//! host could be woken.
//!
//! A host spins only as long as spinning has found messages, so an idle or slow host spends next to nothing. Between
//! polls it yields its core, which is how hosts take turns when there are more hosts than cores. If another program
//! hogs the core, a yield costs a whole kernel time slice, whereas a sleeping host would be scheduled at once. So the
//! hosts of a node share a budget for long yields, and do not spin while it is spent.

use crate::node::Node;

/// A spin ends once it has lasted both this long and this many polls. The time is a little more than it takes to wake a
/// host on an idle core.
const MIN_SPIN_NANOSECONDS: u64 = 100_000;
const MIN_POLLS: u32 = 16;
/// A host whose spins never find anything skips spinning for up to this many waits.
const MAX_SKIPS: u8 = 64;
/// Hosts that take turns with short messages give a core back sooner than this.
const LONG_YIELD_NANOSECONDS: u64 = 2_000_000;

#[derive(Default)]
pub struct SpinWait {
    /// How many more waits skip spinning, and how many will after the next spin that finds nothing.
    skips_left: u8,
    next_skips: u8,
}

impl SpinWait {
    /// Calls `poll` until it finds something, and says whether it did.
    pub fn spin(&mut self, node: &Node, began: u64, deadline: Option<u64>, mut poll: impl FnMut() -> bool) -> bool {
        if !node.options.spins || self.skips_left > 0 || !node.host_table.yield_budget.has_credit(began) {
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
