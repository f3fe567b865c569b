//! A timer that is a descriptor, so that whoever watches the driver needs no timeout.

use crate::proto::{NEVER, Time};
use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, OwnedFd};
use std::time::{Duration, Instant};

pub struct Timer {
    descriptor: OwnedFd,
    fires_at: Time,
}

impl AsFd for Timer {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.descriptor.as_fd()
    }
}

impl Timer {
    pub fn new() -> io::Result<Timer> {
        // SAFETY: the call touches no memory, and a descriptor that it gives belongs to nobody else.
        let descriptor = unsafe {
            match libc::timerfd_create(libc::CLOCK_MONOTONIC, libc::TFD_CLOEXEC | libc::TFD_NONBLOCK) {
                -1 => return Err(io::Error::last_os_error()),
                descriptor => OwnedFd::from_raw_fd(descriptor),
            }
        };
        Ok(Timer { descriptor, fires_at: NEVER })
    }

    /// `time` counts from `began`. A timer that is set to fire sooner is left alone, which saves most system calls.
    pub fn fire_by(&mut self, time: Time, began: Instant) {
        if time >= self.fires_at {
            return;
        }
        self.fires_at = time;
        // Zero would stop the timer.
        let left = time.saturating_sub(began.elapsed()).max(Duration::from_nanos(1));
        // SAFETY: the setting is plain data, for which zeroes are a value, and the call only reads it.
        unsafe {
            let mut setting: libc::itimerspec = std::mem::zeroed();
            (setting.it_value.tv_sec, setting.it_value.tv_nsec) = (left.as_secs() as _, left.subsec_nanos() as _);
            libc::timerfd_settime(self.descriptor.as_raw_fd(), 0, &setting, std::ptr::null_mut());
        }
    }

    pub fn mark_fired(&mut self) {
        self.fires_at = NEVER;
    }
}
