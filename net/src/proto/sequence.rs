//! Both ends of the sequence of frames from one node to another. Frames are numbered from zero, and the sender keeps
//! each until it is acknowledged.

use super::datagram::WINDOW_FRAMES;
use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

/// The memory that a frame takes beyond its bytes.
const OVERHEAD_BYTES: usize = 32;
/// More than a link can carry in centuries, and far from overflow.
const MAX_FRAMES: u64 = 1 << 62;

#[derive(Default)]
pub struct Outbox {
    frames: VecDeque<Arc<[u8]>>,
    acknowledged: u64,
    /// The current connection has been given the frames below `written`, and is to carry those below `due`.
    written: u64,
    due: u64,
    bytes: usize,
    /// The frames from this number on need not arrive before the node ends.
    required_end: u64,
    /// Earlier frames were dropped, and the numbers will go on from however many of them the receiver has.
    is_unanchored: bool,
}

impl Outbox {
    pub fn new(is_unanchored: bool) -> Outbox {
        Outbox { is_unanchored, ..Outbox::default() }
    }

    pub fn next_number(&self) -> u64 {
        self.acknowledged + self.frames.len() as u64
    }

    /// Keeps a frame, which the connection does not carry until [`Outbox::make_all_due`].
    pub fn push(&mut self, frame: Arc<[u8]>, is_required: bool) {
        self.bytes += OVERHEAD_BYTES + frame.len();
        self.frames.push_back(frame);
        if is_required {
            self.required_end = self.next_number();
        }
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

    pub fn has_required_frames(&self) -> bool {
        self.acknowledged < self.required_end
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

    /// Starts a new connection to a node that has `received` frames. False if it cannot have that many, or that few.
    pub fn resume(&mut self, received: u64) -> bool {
        if received < MAX_FRAMES && std::mem::take(&mut self.is_unanchored) {
            (self.acknowledged, self.required_end) = (received, received + self.required_end);
        } else if !(self.acknowledged..=self.next_number()).contains(&received) {
            return false;
        }
        self.acknowledge(received);
        self.written = 0;
        self.make_all_due();
        true
    }
}

/// The receiving side: passes on each frame once, in order, whichever way and however often it came.
pub struct Sequencer {
    pub received: u64,
    early: BTreeMap<u64, Vec<u8>>,
}

impl Sequencer {
    /// Starts a new connection, on which the sender sends again all that has not been passed on.
    pub fn resume(received: u64) -> Sequencer {
        Sequencer { received, early: BTreeMap::new() }
    }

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
