//! Samples the length of time slices, to find processes that are worth running on another core.
//!
//! Fuel measures loops, but not time spent inside the library. Reading the clock costs as much as a message, so only a
//! few slices are timed until one turns out to be *heavy*: long, and with few messages.

/// A process that uses a whole slice on no more messages than this is worth a core of its own.
pub const MAX_MESSAGES_WHILE_COMPUTING: usize = 16;
const SAMPLING_INTERVAL: u32 = 61;
/// How many slices are timed after a heavy one.
const BURST_SLICES: u32 = 64;
const HEAVY_NANOSECONDS: u64 = 25_000;
/// With less work than this for each message, moving the messages between threads would cost more than it saves.
const NANOSECONDS_PER_MESSAGE: u64 = 10_000;
/// Compiling makes the first slices of any program look heavy.
const WARM_UP_NANOSECONDS: u64 = 5_000_000;

pub struct SliceSampler {
    countdown: u32,
    burst_left: u32,
    heavy_nanoseconds: u64,
}

pub fn is_heavy(nanoseconds: u64, messages: usize) -> bool {
    nanoseconds > HEAVY_NANOSECONDS.max(messages as u64 * NANOSECONDS_PER_MESSAGE)
}

impl SliceSampler {
    pub fn new() -> SliceSampler {
        SliceSampler { countdown: 1, burst_left: BURST_SLICES, heavy_nanoseconds: 0 }
    }

    /// Whether to time the next slice. This stays true until [`SliceSampler::record`] or [`SliceSampler::start_burst`]
    /// is called, which does not happen after a slice that blocks.
    #[inline(always)]
    pub fn is_due(&mut self) -> bool {
        self.countdown = self.countdown.saturating_sub(1);
        self.countdown == 0
    }

    pub fn time_next(&mut self) {
        self.countdown = 1;
    }

    pub fn start_burst(&mut self) {
        (self.countdown, self.burst_left) = (1, BURST_SLICES);
    }

    /// Records a timed slice. True if the process should run on another core.
    pub fn record(&mut self, nanoseconds: u64, messages: usize) -> bool {
        if is_heavy(nanoseconds, messages) {
            self.start_burst();
            self.heavy_nanoseconds += nanoseconds;
            return self.heavy_nanoseconds > WARM_UP_NANOSECONDS;
        }
        self.burst_left = self.burst_left.saturating_sub(1);
        self.countdown = if self.burst_left > 0 { 1 } else { SAMPLING_INTERVAL };
        false
    }
}
