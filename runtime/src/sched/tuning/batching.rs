//! Switches a host to `SCHED_BATCH` when more hosts are busy than there are cores, so that messages arrive in batches.
//!
//! Normally the kernel lets a woken host preempt the host that woke it. The sender then writes its next message only
//! later, when the receiver is asleep again. Under `SCHED_BATCH` a woken host waits its turn, and finds more to read.
//! That wait is long if another program hogs a core. So a host keeps the policy only while the node's busy hosts have
//! the cores to themselves, and while its message rate holds up.

use crate::limits::cores;
use crate::node::host_table::HostTable;
use std::mem::replace;

const WINDOW_NANOSECONDS: u64 = 40_000_000;
/// A host that gets fewer messages than this in a window has nothing to gain.
const BUSY_MESSAGES: u64 = 80;
/// The share of all the cores' time that the node's busy hosts must use.
const MIN_CPU_SHARE_PERCENT: u64 = 70;

#[derive(Default)]
pub struct Batching {
    /// The start of the window. The next three fields are the totals at that time: messages consumed, CPU time of this
    /// host, and CPU time of all busy hosts.
    began: u64,
    consumed: u64,
    own_cpu_time: u64,
    node_cpu_time: u64,
    /// Set while `SCHED_BATCH` is on: the number of messages in the last window before it was turned on.
    baseline_messages: Option<u64>,
}

/// Changes the calling thread's scheduling policy, unless the operator has chosen another one.
fn change_policy(from: i32, to: i32) {
    // SAFETY: zeroes are a `sched_param`, which the call only reads.
    unsafe {
        if libc::sched_getscheduler(0) == from {
            libc::sched_setscheduler(0, to, &std::mem::zeroed());
        }
    }
}

/// Whether the node has so many hosts that they must take turns at the cores.
pub fn is_crowded(host_table: &HostTable) -> bool {
    const HOSTS_PER_CORE: usize = 2;
    host_table.hosts().nth(HOSTS_PER_CORE * cores()).is_some()
}

/// The CPU time of all the threads of this host.
pub fn cpu_nanoseconds() -> u64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the call writes only to `time`.
    unsafe { libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &mut time) };
    time.tv_sec as u64 * 1_000_000_000 + time.tv_nsec as u64
}

impl Batching {
    /// `consumed` counts the messages from other hosts.
    #[inline]
    pub fn update(&mut self, host_table: &HostTable, now: u64, consumed: u64) {
        if now - self.began >= WINDOW_NANOSECONDS {
            self.end_window(host_table, now, consumed);
        }
    }

    fn end_window(&mut self, host_table: &HostTable, now: u64, consumed: u64) {
        let (elapsed, own) = (now - replace(&mut self.began, now), cpu_nanoseconds());
        let messages = (consumed - replace(&mut self.consumed, consumed)) * WINDOW_NANOSECONDS / elapsed;
        let is_busy = messages >= self.baseline_messages.map_or(BUSY_MESSAGES, |baseline| baseline / 3);
        let spent = own - replace(&mut self.own_cpu_time, own);
        let total = host_table.add_cpu_time(if is_busy { spent } else { 0 });
        let share = 100 * (total - replace(&mut self.node_cpu_time, total)) / (elapsed * cores() as u64);
        let is_wanted = is_busy && share >= MIN_CPU_SHARE_PERCENT && is_crowded(host_table);
        if is_wanted && self.baseline_messages.is_none() {
            self.baseline_messages = Some(messages);
            change_policy(libc::SCHED_OTHER, libc::SCHED_BATCH);
        } else if !is_wanted && self.baseline_messages.take().is_some() {
            change_policy(libc::SCHED_BATCH, libc::SCHED_OTHER);
        }
    }
}
