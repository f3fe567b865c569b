//! Lets messages gather when more hosts are busy than there are cores.
//!
//! Normally the kernel lets a host that is woken take the core of the one that woke it, which then writes its next
//! message only later, to a host that has by then gone back to sleep. Under `SCHED_BATCH` a woken host waits its turn,
//! and finds more to read. Beside a program that hogs the cores that wait is long, so the policy is kept only while
//! the rate of messages holds up.

const WINDOW_NANOSECONDS: u64 = 20_000_000;
/// In a window. A host with fewer has nothing to gain.
const BUSY_MESSAGES: u64 = 40;
const FIRST_ABSTENTION_NANOSECONDS: u64 = 20_000_000;
const MAX_ABSTENTION_NANOSECONDS: u64 = 2_000_000_000;

#[derive(Default)]
pub struct Batching {
    window_began: u64,
    consumed_before: u64,
    /// While the policy is in force: the messages in the window before it was adopted.
    usual_messages: Option<u64>,
    abstention: u64,
    abstains_until: u64,
}

/// For the calling thread. Leaves alone a policy that the operator has chosen.
fn change_policy(from: i32, to: i32) {
    // SAFETY: zeroes are a `sched_param`, which the call only reads.
    unsafe {
        if libc::sched_getscheduler(0) == from {
            libc::sched_setscheduler(0, to, &std::mem::zeroed());
        }
    }
}

impl Batching {
    /// `consumed` counts the messages from other hosts.
    #[inline]
    pub fn review(&mut self, now: u64, consumed: u64, is_crowded: impl FnOnce() -> bool) {
        let elapsed = now - self.window_began;
        if elapsed < WINDOW_NANOSECONDS {
            return;
        }
        let messages = (consumed - self.consumed_before) * WINDOW_NANOSECONDS / elapsed;
        (self.window_began, self.consumed_before) = (now, consumed);
        match self.usual_messages {
            None if messages >= BUSY_MESSAGES && now >= self.abstains_until && is_crowded() => {
                self.usual_messages = Some(messages);
                change_policy(libc::SCHED_OTHER, libc::SCHED_BATCH);
            }
            Some(usual) if messages < usual / 3 => {
                self.abstention = (2 * self.abstention).clamp(FIRST_ABSTENTION_NANOSECONDS, MAX_ABSTENTION_NANOSECONDS);
                (self.usual_messages, self.abstains_until) = (None, now + self.abstention);
                change_policy(libc::SCHED_BATCH, libc::SCHED_OTHER);
            }
            Some(_) => self.abstention -= self.abstention / 8,
            None => {}
        }
    }
}
