//! Lets messages gather when more hosts are busy than there are cores.
//!
//! Normally the kernel lets a host that is woken take the core of the one that woke it, which then writes its next
//! message only later, to a host that has by then gone back to sleep. Under `SCHED_BATCH` a woken host waits its turn,
//! and finds more to read. Beside anything that hogs a core that wait is long. So the policy is kept only while the
//! node's busy hosts have the cores to themselves, and while the rate of messages holds up.

use crate::board::Board;
use crate::pool::Pool;
use std::mem::replace;

const WINDOW_NANOSECONDS: u64 = 40_000_000;
/// In a window. A host with fewer has nothing to gain.
const BUSY_MESSAGES: u64 = 80;
/// Of all the cores' time.
const LEAST_SHARE_PERCENT: u64 = 70;

#[derive(Default)]
pub struct Batching {
    /// When the window began; and then, the messages consumed and the CPU time of this host and of all the busy ones.
    began: u64,
    consumed: u64,
    own_cpu_time: u64,
    node_cpu_time: u64,
    /// While the policy is in force: the messages in the window before it was adopted.
    usual_messages: Option<u64>,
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

/// Of all the threads of this host.
pub fn cpu_nanoseconds() -> u64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the call writes only to `time`.
    unsafe { libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &mut time) };
    time.tv_sec as u64 * 1_000_000_000 + time.tv_nsec as u64
}

impl Batching {
    /// `consumed` counts the messages from other hosts.
    #[inline]
    pub fn review(&mut self, board: &Board, now: u64, consumed: u64) {
        if now - self.began >= WINDOW_NANOSECONDS {
            self.end_window(board, now, consumed);
        }
    }

    fn end_window(&mut self, board: &Board, now: u64, consumed: u64) {
        let (elapsed, own) = (now - replace(&mut self.began, now), cpu_nanoseconds());
        let messages = (consumed - replace(&mut self.consumed, consumed)) * WINDOW_NANOSECONDS / elapsed;
        let is_busy = messages >= self.usual_messages.map_or(BUSY_MESSAGES, |usual| usual / 3);
        let spent = own - replace(&mut self.own_cpu_time, own);
        let total = board.add_cpu_time(if is_busy { spent } else { 0 });
        let share = 100 * (total - replace(&mut self.node_cpu_time, total)) / (elapsed * Pool::cores() as u64);
        let is_wanted = is_busy && share >= LEAST_SHARE_PERCENT && board.hosts().count() > 2 * Pool::cores();
        if is_wanted && self.usual_messages.is_none() {
            self.usual_messages = Some(messages);
            change_policy(libc::SCHED_OTHER, libc::SCHED_BATCH);
        } else if !is_wanted && self.usual_messages.take().is_some() {
            change_policy(libc::SCHED_BATCH, libc::SCHED_OTHER);
        }
    }
}
