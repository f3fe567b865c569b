//! The timer that calls the helper thread when the leader has not done its I/O for too long.
//!
//! The leader keeps putting the timer off. That costs one system call in [`PERIOD_NANOSECONDS`] and no thread switch,
//! and the timer goes off only inside a long time slice.

use crate::node::Node;
use crate::sched::tuning::batching::is_crowded;
use rustix::time::{Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, Timespec};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

/// The two differ by more than the time for which a busy leader batches its I/O.
const PERIOD_NANOSECONDS: u64 = 500_000;
const DELAY_NANOSECONDS: u64 = 800_000;
const RECOUNT_NANOSECONDS: u64 = 40_000_000;
const LONG_SLICE_MEMORY_NANOSECONDS: u64 = 1_000_000_000;

pub struct Alarm(OwnedFd);

impl Alarm {
    pub fn new() -> std::io::Result<Alarm> {
        let flags = TimerfdFlags::CLOEXEC | TimerfdFlags::NONBLOCK;
        Ok(Alarm(rustix::time::timerfd_create(TimerfdClockId::Monotonic, flags)?))
    }

    /// Zero turns it off.
    fn set(&self, nanoseconds: u64) {
        let it_value = Timespec { tv_sec: 0, tv_nsec: nanoseconds as _ };
        let setting = Itimerspec { it_interval: Timespec::default(), it_value };
        _ = rustix::time::timerfd_settime(&self.0, TimerfdTimerFlags::empty(), &setting);
    }

    pub fn repeat(&self) {
        self.set(DELAY_NANOSECONDS);
    }

    /// Whether it has gone off since it was last set or asked.
    pub fn take(&self) -> bool {
        rustix::io::read(&self.0, &mut [0; 8]).is_ok()
    }
}

impl AsFd for Alarm {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

/// The leader's side: when to set the alarm.
#[derive(Default)]
pub struct AlarmSetter {
    /// When it was last considered, and whether it was then set.
    checked_at: u64,
    is_set: bool,
    sleeps_long: bool,
    /// Hosts that take turns at the cores are late all the time. They set the alarm only after a long slice.
    is_crowded: bool,
    recount_at: u64,
    long_slice_until: u64,
}

impl AlarmSetter {
    /// Called before the leader waits. After a long sleep the next is likely to be long too, and would wake the helper.
    #[inline]
    pub fn before_wait(&mut self, alarm: &Alarm) {
        if self.is_set && self.sleeps_long {
            alarm.set(0);
            (self.is_set, self.checked_at) = (false, self.checked_at.saturating_sub(PERIOD_NANOSECONDS));
        }
    }

    #[inline]
    pub fn note_long_slice(&mut self) {
        self.long_slice_until = self.checked_at + LONG_SLICE_MEMORY_NANOSECONDS;
    }

    /// Called when the leader has done its I/O. `has_senders` says whether a message can come from another thread.
    #[inline]
    pub fn postpone(&mut self, alarm: &Alarm, node: &Node, now: u64, has_waited: bool, has_senders: bool) {
        let elapsed = now - self.checked_at;
        self.sleeps_long = has_waited && elapsed > DELAY_NANOSECONDS + PERIOD_NANOSECONDS;
        if elapsed < PERIOD_NANOSECONDS || !has_senders {
            return;
        }
        if now >= self.recount_at {
            (self.is_crowded, self.recount_at) = (is_crowded(node.host_table), now + RECOUNT_NANOSECONDS);
        }
        (self.checked_at, self.is_set) = (now, !self.is_crowded || now < self.long_slice_until);
        if self.is_set {
            alarm.set(DELAY_NANOSECONDS);
        }
    }
}
