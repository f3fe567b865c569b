//! The listener's end of an established connection, which takes another node's frames and acknowledges them.

use super::packet::{Control, Packet, unexpected};
use super::sequence::Sequencer;
use super::session::Session;
use super::time::{NEVER, Time, expire};
use std::io;
use std::time::Duration;

/// Input is acknowledged after this long, or at once when there is this much of it. Even a part of a long frame is,
/// since the sender takes only an acknowledgement for a sign of life.
const ACKNOWLEDGEMENT_DELAY: Duration = Duration::from_millis(5);
const MAX_UNACKNOWLEDGED_BYTES: usize = 32 << 10;
/// How long to wait for a datagram that a heartbeat has overtaken.
const LATE_DATAGRAM_WAIT: Duration = Duration::from_millis(5);

pub struct Receiver {
    pub peer: u16,
    /// The number of the next frame on this connection.
    next_number: u64,
    unacknowledged_bytes: usize,
    acknowledge_at: Time,
    /// The count in the latest heartbeat, and when to answer it if that many frames have still not come.
    expected: u64,
    answer_at: Time,
    /// The `expected` field of an acknowledgement that waits to be written. One serves however many are asked for.
    owed: Option<u64>,
}

impl Receiver {
    pub fn new(peer: u16) -> Receiver {
        let (acknowledge_at, answer_at) = (NEVER, NEVER);
        Receiver { peer, next_number: 0, unacknowledged_bytes: 0, acknowledge_at, expected: 0, answer_at, owed: None }
    }

    pub fn count_input(&mut self, bytes: usize, now: Time) {
        self.unacknowledged_bytes += bytes;
        self.acknowledge_by(now + ACKNOWLEDGEMENT_DELAY);
        if self.unacknowledged_bytes >= MAX_UNACKNOWLEDGED_BYTES {
            self.owe(0);
        }
    }

    pub fn acknowledge_by(&mut self, time: Time) {
        self.acknowledge_at = self.acknowledge_at.min(time);
    }

    fn owe(&mut self, expected: u64) {
        self.owed = self.owed.max(Some(expected));
        (self.unacknowledged_bytes, self.acknowledge_at) = (0, NEVER);
    }

    pub fn handle_packet(
        &mut self,
        packet: Packet,
        sequencer: &mut Sequencer,
        now: Time,
        deliver: impl FnMut(Vec<u8>),
    ) -> io::Result<()> {
        match packet {
            // The sender skips only frames that have been acknowledged.
            Packet::Frame(frame) if self.next_number <= sequencer.received => {
                sequencer.offer(self.next_number, frame, deliver);
                self.next_number += 1;
            }
            Packet::Control(Control::Skip { next }) => self.next_number = next,
            Packet::Control(Control::Heartbeat { expected }) if expected <= sequencer.received => {
                self.answer_at = NEVER;
                self.owe(expected);
            }
            Packet::Control(Control::Heartbeat { expected }) => {
                (self.expected, self.answer_at) = (expected, self.answer_at.min(now + LATE_DATAGRAM_WAIT));
            }
            _ => return Err(unexpected()),
        }
        Ok(())
    }

    /// True if there is something to write.
    pub fn handle_timeout(&mut self, now: Time) -> bool {
        if expire(&mut self.answer_at, now) {
            self.owe(self.expected);
        } else if expire(&mut self.acknowledge_at, now) {
            self.owe(0);
        }
        self.owed.is_some()
    }

    pub fn next_timeout(&self) -> Time {
        self.acknowledge_at.min(self.answer_at)
    }

    pub fn fill(&mut self, session: &mut Session, sequencer: &Sequencer, now: Time) {
        if let Some(expected) = self.owed.take_if(|_| session.has_room()) {
            session.rekey_if_due(now);
            session.send_control(Control::Acknowledge { received: sequencer.received, expected });
        }
    }
}
