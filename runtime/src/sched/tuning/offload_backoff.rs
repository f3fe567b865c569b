//! Stops offloading processes to worker threads for a while, when offloading gains nothing.
//!
//! It gains nothing when other programs have the cores, or when the processes only wait for each other. Then all the
//! threads together do no more work than one would, and the leader runs every process itself.

const WINDOW_NANOSECONDS: u64 = 10_000_000;
/// Offloading this seldom costs nothing, so a longer window is ignored.
const MAX_WINDOW_NANOSECONDS: u64 = 50_000_000;
/// The work that all the threads must do in a window, as a share of one core's time.
const MIN_WORK_PERCENT: u64 = 110;
/// A single poor window may be due to the JIT or to the kernel.
const POOR_WINDOWS_BEFORE_PAUSE: u32 = 2;
const FIRST_PAUSE_NANOSECONDS: u64 = 40_000_000;
const MAX_PAUSE_NANOSECONDS: u64 = 640_000_000;

#[derive(Default)]
pub struct OffloadBackoff {
    /// When the window began, and the work done until then.
    window: Option<(u64, u64)>,
    poor_windows: u32,
    paused_until: Option<u64>,
}

impl OffloadBackoff {
    #[inline]
    pub fn is_paused(&self) -> bool {
        self.paused_until.is_some()
    }

    pub fn resume_if_due(&mut self, now: u64) {
        self.paused_until.take_if(|until| *until <= now);
    }

    /// Called for each offloaded process. `work_done` gives the CPU time that the host has spent other than waiting.
    pub fn update(&mut self, now: u64, work_done: impl FnOnce() -> u64) {
        if self.window.is_some_and(|(began, _)| now - began < WINDOW_NANOSECONDS) {
            return;
        }
        let work = work_done();
        let ended = self.window.replace((now, work)).filter(|(began, _)| now - began < MAX_WINDOW_NANOSECONDS);
        let Some((began, earlier_work)) = ended else { return };
        let has_gained = work.saturating_sub(earlier_work) * 100 >= (now - began) * MIN_WORK_PERCENT;
        self.poor_windows = if has_gained { 0 } else { self.poor_windows.saturating_add(1) };
        if let Some(earlier_pauses) = self.poor_windows.checked_sub(POOR_WINDOWS_BEFORE_PAUSE) {
            let pause = FIRST_PAUSE_NANOSECONDS.saturating_mul(4u64.saturating_pow(earlier_pauses));
            (self.window, self.paused_until) = (None, Some(now + pause.min(MAX_PAUSE_NANOSECONDS)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// For how many of 3,000 milliseconds offloading stays on, if it gets `percent` of one core's work done.
    fn milliseconds_offloading(backoff: &mut OffloadBackoff, first: u64, percent: u64) -> usize {
        let offloads = |&millisecond: &u64| {
            backoff.resume_if_due(millisecond * 1_000_000);
            let offloads = !backoff.is_paused();
            if offloads {
                backoff.update(millisecond * 1_000_000, || millisecond * 10_000 * percent);
            }
            offloads
        };
        (first..first + 3000).filter(offloads).count()
    }

    #[test]
    fn offloading_pauses_only_while_it_gains_nothing() {
        let mut backoff = OffloadBackoff::default();
        assert_eq!(milliseconds_offloading(&mut backoff, 0, 150), 3000);
        assert!(milliseconds_offloading(&mut backoff, 3000, 100) < 100);
        assert!(milliseconds_offloading(&mut backoff, 6000, 190) >= 3000 - 640);
    }
}
