//! A progress bar, on a terminal only.

use std::io::IsTerminal;
use std::time::{Duration, Instant};

const WIDTH: usize = 30;
const PAUSE: Duration = Duration::from_millis(100);
const ERASE_LINE: &str = "\r\x1b[K";

pub struct Progress {
    total: u64,
    began: Instant,
    /// `None` unless standard error is a terminal.
    next_drawing: Option<Instant>,
}

impl Progress {
    pub fn new(total: u64) -> Progress {
        let began = Instant::now();
        Progress { total, began, next_drawing: std::io::stderr().is_terminal().then_some(began) }
    }

    pub fn show(&mut self, done: u64) {
        if self.next_drawing.is_some_and(|time| time <= Instant::now()) {
            self.next_drawing = Some(Instant::now() + PAUSE);
            let bar = "#".repeat((done as f64 / self.total as f64 * WIDTH as f64) as usize);
            let rate = done as f64 / self.began.elapsed().as_secs_f64();
            eprint!("{ERASE_LINE}[{bar:.<WIDTH$}] {done}/{} seeds, {rate:.0} a second", self.total);
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if self.next_drawing.is_some() {
            eprint!("{ERASE_LINE}");
        }
    }
}
