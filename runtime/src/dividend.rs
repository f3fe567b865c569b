//! Whether sending processes to other threads pays.
//!
//! It does not when other programs have the cores, or when the processes only wait for each other. Then the threads get
//! no more done between them than one would, and the leader keeps every process at home for a while.

const WINDOW_NANOSECONDS: u64 = 10_000_000;
/// Processes that are sent away this seldom cost nothing, whatever they gain.
const MAX_WINDOW_NANOSECONDS: u64 = 50_000_000;
/// Of one core's time.
const WORTHWHILE_PERCENT: u64 = 110;
/// One poor window may be a compilation, or the kernel's doing.
const POOR_WINDOWS_BEFORE_PAUSE: u32 = 2;
const FIRST_PAUSE_NANOSECONDS: u64 = 40_000_000;
const MAX_PAUSE_NANOSECONDS: u64 = 640_000_000;

#[derive(Default)]
pub struct Dividend {
    /// When the window began, and the work done until then.
    window: Option<(u64, u64)>,
    poor_windows: u32,
    paused_until: Option<u64>,
}

impl Dividend {
    #[inline]
    pub fn is_paused(&self) -> bool {
        self.paused_until.is_some()
    }

    pub fn resume_if_due(&mut self, now: u64) {
        self.paused_until.take_if(|until| *until <= now);
    }

    /// For each process that is sent away. `work_done` gives the CPU time that the host has spent other than waiting.
    pub fn review(&mut self, now: u64, work_done: impl FnOnce() -> u64) {
        if self.window.is_some_and(|(began, _)| now - began < WINDOW_NANOSECONDS) {
            return;
        }
        let work = work_done();
        let ended = self.window.replace((now, work)).filter(|(began, _)| now - began < MAX_WINDOW_NANOSECONDS);
        let Some((began, earlier_work)) = ended else { return };
        let has_paid = work.saturating_sub(earlier_work) * 100 >= (now - began) * WORTHWHILE_PERCENT;
        self.poor_windows = if has_paid { 0 } else { self.poor_windows.saturating_add(1) };
        if let Some(earlier_pauses) = self.poor_windows.checked_sub(POOR_WINDOWS_BEFORE_PAUSE) {
            let pause = FIRST_PAUSE_NANOSECONDS.saturating_mul(4u64.saturating_pow(earlier_pauses));
            (self.window, self.paused_until) = (None, Some(now + pause.min(MAX_PAUSE_NANOSECONDS)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// In how many of 3,000 milliseconds processes are sent away, if that gets this much of a core's work done.
    fn milliseconds_sending(dividend: &mut Dividend, first: u64, percent: u64) -> usize {
        let sends = |&millisecond: &u64| {
            dividend.resume_if_due(millisecond * 1_000_000);
            let sends = !dividend.is_paused();
            if sends {
                dividend.review(millisecond * 1_000_000, || millisecond * 10_000 * percent);
            }
            sends
        };
        (first..first + 3000).filter(sends).count()
    }

    #[test]
    fn processes_stay_at_home_only_while_leaving_gains_nothing() {
        let mut dividend = Dividend::default();
        assert_eq!(milliseconds_sending(&mut dividend, 0, 150), 3000);
        assert!(milliseconds_sending(&mut dividend, 3000, 100) < 100);
        assert!(milliseconds_sending(&mut dividend, 6000, 190) >= 3000 - 640);
    }
}
