//! Both ends of the sequence of frames from one node to another, without I/O. Frames are numbered from zero, and the
//! sender keeps each until it is acknowledged.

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

    pub fn has_unwritten(&self) -> bool {
        self.written.max(self.acknowledged) < self.due
    }

    /// Returns the number of the first frame, and the frames.
    pub fn take_unwritten(&mut self) -> (u64, Vec<Arc<[u8]>>) {
        let first = self.written.max(self.acknowledged);
        self.written = first.max(self.due);
        let position = |number| (number - self.acknowledged) as usize;
        (first, self.frames.range(position(first)..position(self.written)).cloned().collect())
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
    early: BTreeMap<u64, Box<[u8]>>,
}

impl Sequencer {
    pub fn offer(&mut self, number: u64, frame: &[u8], mut deliver: impl FnMut(&[u8])) {
        if number == self.received {
            deliver(frame);
            self.received += 1;
            while let Some(next) = self.early.remove(&self.received) {
                deliver(&next);
                self.received += 1;
            }
        } else if (self.received..self.received + WINDOW_FRAMES as u64).contains(&number) {
            self.early.insert(number, frame.into());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_is_lost_repeated_or_reordered_by_broken_connections_or_stray_datagrams() {
        for seed in 0..200 {
            let mut random = fastrand::Rng::with_seed(seed);
            let (mut outbox, mut sequencer) = (Outbox::default(), Sequencer::default());
            let (mut sent, mut stream, mut datagrams, mut received) = (0, VecDeque::new(), Vec::new(), Vec::new());
            while received.len() < 200 {
                let mut arrival: Option<(u64, Arc<[u8]>)> = None;
                match random.u8(..16) {
                    0..3 if sent < 200 => {
                        datagrams.extend(random.bool().then(|| (outbox.next_number(), [sent].into())));
                        outbox.push([sent].into());
                        sent += 1;
                    }
                    0..4 => outbox.make_all_due(),
                    4..6 => {
                        let (first, frames) = outbox.take_unwritten();
                        stream.extend((first..).zip(frames));
                    }
                    6..10 => arrival = stream.pop_front(),
                    10..14 => arrival = random.choice(&datagrams[datagrams.len().saturating_sub(5)..]).cloned(),
                    14 => outbox.acknowledge(random.u64(..=sequencer.received)),
                    _ => {
                        stream.clear();
                        outbox.resume(sequencer.received);
                    }
                }
                if let Some((number, frame)) = arrival {
                    sequencer.offer(number, &frame, |frame| received.push(frame[0]));
                }
            }
            assert!(received.into_iter().eq(0..200));
            outbox.acknowledge(200);
            assert_eq!((outbox.bytes(), sequencer.early.len()), (0, 0));
        }
    }
}
