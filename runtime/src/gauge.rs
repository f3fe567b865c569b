//! Notices time slices that are long enough to be worth another core.
//!
//! Fuel tells of loops, but not of time spent inside the library. Reading the clock costs as much as a message, so
//! only a few slices are timed until one turns out to be heavy.

const SAMPLING_INTERVAL: u32 = 61;
/// How many slices are timed after a heavy one.
const ALERT_SLICES: u32 = 64;
const HEAVY_NANOSECONDS: u64 = 25_000;
/// With less work than this for each message, moving the messages between threads would cost more than it saves.
const NANOSECONDS_PER_MESSAGE: u64 = 10_000;
/// Compiling makes the first slices of any program look heavy.
const WARM_UP_NANOSECONDS: u64 = 5_000_000;

pub struct Gauge {
    countdown: u32,
    alert: u32,
    heavy_nanoseconds: u64,
}

pub fn is_heavy(nanoseconds: u64, messages: usize) -> bool {
    nanoseconds > HEAVY_NANOSECONDS.max(messages as u64 * NANOSECONDS_PER_MESSAGE)
}

impl Gauge {
    pub fn new() -> Gauge {
        Gauge { countdown: 1, alert: ALERT_SLICES, heavy_nanoseconds: 0 }
    }

    /// It stays so until [`Gauge::record`] or [`Gauge::stay_alert`], which a slice that blocks never reaches.
    #[inline(always)]
    pub fn is_due(&mut self) -> bool {
        self.countdown = self.countdown.saturating_sub(1);
        self.countdown == 0
    }

    pub fn stay_alert(&mut self) {
        (self.countdown, self.alert) = (1, ALERT_SLICES);
    }

    /// Whether the process had better run on another core.
    pub fn record(&mut self, nanoseconds: u64, messages: usize) -> bool {
        if is_heavy(nanoseconds, messages) {
            self.stay_alert();
            self.heavy_nanoseconds += nanoseconds;
            return self.heavy_nanoseconds > WARM_UP_NANOSECONDS;
        }
        self.alert = self.alert.saturating_sub(1);
        self.countdown = if self.alert > 0 { 1 } else { SAMPLING_INTERVAL };
        false
    }
}
