//! Flow control: a sender rests while its receiver works through a long queue.
//!
//! `send` itself never waits. A process whose time slice added to a queue beyond [`LIMIT_BYTES`] sits out until that
//! queue is shorter. If the queue does not shrink, its owner is hung, asleep or flooding the sender in turn, and the
//! sender goes on: so flow control can delay a program but never deadlock it.

use davm_vm::Pid;
use foldhash::HashSet;

pub const LIMIT_BYTES: usize = 4 << 20;
/// A shorter mailbox is not worth measuring.
pub const NOTABLE_MESSAGES: usize = 16;
pub const PAUSE_NANOSECONDS: u64 = 1_000_000;
const PATIENCE_NANOSECONDS: u64 = 500_000_000;
const MAX_REMEMBERED: usize = 4096;

/// A sender's wait for one receiver.
pub struct Hold {
    pub receiver: Pid,
    last_bytes: usize,
    last_progress: u64,
}

impl Hold {
    pub fn new(receiver: Pid) -> Hold {
        Hold { receiver, last_bytes: usize::MAX, last_progress: 0 }
    }
}

#[derive(Default)]
pub struct Flow {
    /// Receivers that have been given up on, until their queues are short again.
    stuck: HashSet<Pid>,
}

impl Flow {
    /// Whether a sender should rest, given how much is now queued for its receiver.
    pub fn must_wait(&mut self, hold: &mut Hold, queued_bytes: usize, now: u64) -> bool {
        if queued_bytes <= LIMIT_BYTES {
            self.stuck.remove(&hold.receiver);
            return false;
        }
        if queued_bytes < std::mem::replace(&mut hold.last_bytes, queued_bytes) {
            hold.last_progress = now;
        } else if now - hold.last_progress > PATIENCE_NANOSECONDS {
            if self.stuck.len() >= MAX_REMEMBERED {
                self.stuck.clear();
            }
            self.stuck.insert(hold.receiver);
        }
        !self.stuck.contains(&hold.receiver)
    }

    pub fn has_given_up_on(&self, receiver: Pid) -> bool {
        !self.stuck.is_empty() && self.stuck.contains(&receiver)
    }
}
