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
/// A yield that is over this soon found nobody else who wanted the core. The next spin then begins without yielding.
const EMPTY_YIELD_NANOSECONDS: u64 = 2_000;
const UNYIELDING_NANOSECONDS: u64 = 10_000;

/// Tries something less and less often while it fails.
#[derive(Default)]
struct Backoff {
    /// How many more turns are skipped, and how many will be after the next failure.
    skips_left: u8,
    next_skips: u8,
}

impl Backoff {
    fn is_due(&mut self) -> bool {
        let is_due = self.skips_left == 0;
        self.skips_left = self.skips_left.saturating_sub(1);
        is_due
    }

    fn record(&mut self, has_succeeded: bool) -> bool {
        (self.skips_left, self.next_skips) = if has_succeeded {
            (0, self.next_skips / 2)
        } else {
            (self.next_skips, MAX_SKIPS.min(2 * self.next_skips + 1))
        };
        has_succeeded
    }
}

#[derive(Default)]
pub struct SpinWait {
    spinning: Backoff,
    unyielding: Backoff,
    has_core_to_itself: bool,
}

impl SpinWait {
    /// Calls `poll` until it finds something, and says whether it did.
    pub fn spin(&mut self, node: &Node, began: u64, deadline: Option<u64>, mut poll: impl FnMut() -> bool) -> bool {
        if !node.options.spins || !self.spinning.is_due() || !node.host_table.yield_budget.has_credit(began) {
            return false;
        }
        let (mut now, mut polls) = (began, 0);
        if self.has_core_to_itself && self.unyielding.is_due() {
            while now - began < UNYIELDING_NANOSECONDS {
                if poll() {
                    return self.unyielding.record(true) && self.spinning.record(true);
                }
                std::hint::spin_loop();
                now = node.now();
            }
            self.unyielding.record(false);
        }
        while !poll() {
            polls += 1;
            if polls >= MIN_POLLS && now - began >= MIN_SPIN_NANOSECONDS || deadline.is_some_and(|it| it <= now) {
                return self.spinning.record(false);
            }
            std::thread::yield_now();
            let yielded_at = std::mem::replace(&mut now, node.now());
            self.has_core_to_itself = now - yielded_at < EMPTY_YIELD_NANOSECONDS;
            if now - yielded_at > LONG_YIELD_NANOSECONDS {
                node.host_table.yield_budget.add(yielded_at, now);
                return false;
            }
        }
        self.spinning.record(true)
    }
}
