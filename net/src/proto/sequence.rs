//! Both ends of the sequence of frames from one node to another. Frames are numbered from zero, and the sender keeps
//! each until it is acknowledged.

use super::datagram::WINDOW_FRAMES;
use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

/// The memory that a frame takes beyond its bytes.
const OVERHEAD_BYTES: usize = 32;

#[derive(Default)]
pub struct Outbox {
    frames: VecDeque<Arc<[u8]>>,
    acknowledged: u64,
    /// The current connection has been given the frames below `written`, and is to carry those below `due`.
    written: u64,
    due: u64,
    bytes: usize,
}

impl Outbox {
    pub fn next_number(&self) -> u64 {
        self.acknowledged + self.frames.len() as u64
    }

    /// Keeps a frame, which the connection does not carry until [`Outbox::make_all_due`].
    pub fn push(&mut self, frame: Arc<[u8]>) {
        self.bytes += OVERHEAD_BYTES + frame.len();
        self.frames.push_back(frame);
    }

    pub fn make_all_due(&mut self) {
        self.due = self.next_number();
    }

    pub fn frame_count(&self) -> usize {
        self.frames.len()
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Whether a frame below this number has yet to be acknowledged.
    pub fn holds_frame_below(&self, number: u64) -> bool {
        self.acknowledged < number
    }

    /// The next frame for the connection, with its number.
    pub fn take_unwritten(&mut self) -> Option<(u64, &Arc<[u8]>)> {
        let number = Some(self.written.max(self.acknowledged)).filter(|&number| number < self.due)?;
        self.written = number + 1;
        Some((number, &self.frames[(number - self.acknowledged) as usize]))
    }

    pub fn acknowledge(&mut self, received: u64) {
        while self.acknowledged < received
            && let Some(frame) = self.frames.pop_front()
        {
            self.bytes -= OVERHEAD_BYTES + frame.len();
            self.acknowledged += 1;
        }
    }

    /// Starts a new connection to a node that has `received` frames.
    pub fn resume(&mut self, received: u64) {
        self.acknowledge(received);
        self.written = 0;
        self.make_all_due();
    }
}

/// The receiving side: passes on each frame once, in order, whichever way and however often it came.
#[derive(Default)]
pub struct Sequencer {
    pub received: u64,
    early: BTreeMap<u64, Vec<u8>>,
}

impl Sequencer {
    pub fn offer(&mut self, number: u64, frame: Vec<u8>, mut deliver: impl FnMut(Vec<u8>)) {
        if number == self.received {
            deliver(frame);
            self.received += 1;
            while let Some(next) = self.early.remove(&self.received) {
                deliver(next);
                self.received += 1;
            }
        } else if (self.received..self.received + WINDOW_FRAMES as u64).contains(&number) {
            self.early.insert(number, frame);
        }
    }
}
