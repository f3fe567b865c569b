//! The frames that another node has not acknowledged, without I/O. They are numbered from zero, in the order of sending.

use std::collections::VecDeque;
use std::sync::Arc;

/// What a frame costs beyond its bytes.
const OVERHEAD_BYTES: usize = 32;

#[derive(Default)]
pub struct Outbox {
    frames: VecDeque<Arc<[u8]>>,
    acknowledged: u64,
    /// How many of `frames` have been given to the current connection.
    written: usize,
    bytes: usize,
}

impl Outbox {
    pub fn push(&mut self, frame: Arc<[u8]>) {
        self.bytes += OVERHEAD_BYTES + frame.len();
        self.frames.push_back(frame);
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn has_unwritten(&self) -> bool {
        self.written < self.frames.len()
    }

    pub fn take_unwritten(&mut self) -> Vec<Arc<[u8]>> {
        self.frames.range(std::mem::replace(&mut self.written, self.frames.len())..).cloned().collect()
    }

    pub fn acknowledge(&mut self, received: u64) {
        while self.acknowledged < received
            && let Some(frame) = self.frames.pop_front()
        {
            self.bytes -= OVERHEAD_BYTES + frame.len();
            self.acknowledged += 1;
            self.written = self.written.saturating_sub(1);
        }
    }

    /// Starts a new connection to a node that has `received` frames.
    pub fn resume(&mut self, received: u64) {
        self.acknowledge(received);
        self.written = 0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_is_lost_repeated_or_reordered_when_connections_break() {
        for seed in 0..200 {
            let (mut random, mut outbox) = (fastrand::Rng::with_seed(seed), Outbox::default());
            let (mut sent, mut in_flight, mut received) = (0, VecDeque::new(), Vec::new());
            while received.len() < 200 {
                match random.u8(..10) {
                    0..3 if sent < 200 => {
                        outbox.push([sent].into());
                        sent += 1;
                    }
                    0..5 => in_flight.extend(outbox.take_unwritten()),
                    5..8 => received.extend(in_flight.pop_front().map(|frame| frame[0])),
                    8 => outbox.acknowledge(random.u64(..=received.len() as u64)),
                    _ => {
                        in_flight.clear();
                        outbox.resume(received.len() as u64);
                    }
                }
            }
            assert!(received.into_iter().eq(0..200));
            outbox.acknowledge(200);
            assert_eq!(outbox.bytes(), 0);
        }
    }
}
