//! Time, as the driver gives it.

use std::time::Duration;

/// The time since some moment of the driver's choice.
pub type Time = Duration;
pub const NEVER: Time = Duration::MAX;

const FIRST_PAUSE: Duration = Duration::from_millis(20);
pub const MAX_PAUSE: Duration = Duration::from_secs(2);

/// The pauses between attempts to reach a node, which double.
#[derive(Default)]
pub struct Backoff(Duration);

impl Backoff {
    pub fn next_pause(&mut self) -> Duration {
        self.0 = (2 * self.0).clamp(FIRST_PAUSE, MAX_PAUSE);
        self.0
    }
}

/// Whether a timer is due. If so, it is cleared.
pub fn expire(timer: &mut Time, now: Time) -> bool {
    let is_due = *timer <= now;
    if is_due {
        *timer = NEVER;
    }
    is_due
}
