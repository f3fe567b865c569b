//! The dialer's end of an established connection, which carries this node's frames.

use super::datagram::{self, WINDOW_FRAMES};
use super::packet::Control;
use super::sequence::Outbox;
use super::session::Session;
use super::time::Time;
use std::time::Duration;

/// A heartbeat follows after this many datagrams, or this long after the first.
const DATAGRAMS_PER_HEARTBEAT: usize = WINDOW_FRAMES / 2;
const HEARTBEAT_DELAY: Duration = Duration::from_millis(5);
/// How long everything goes by TCP after a datagram was lost.
const TCP_FALLBACK_TIME: Duration = Duration::from_secs(2);

pub struct Sender {
    pub peer: u16,
    /// Both sides know the controls of revision 1.
    pub is_revised: bool,
    /// The number that the other side will give to the next frame on this connection.
    next_number: u64,
    heartbeat_interval: Duration,
    pub heartbeat_at: Time,
    pub is_heartbeat_due: bool,
    datagrams_since_heartbeat: usize,
    tcp_only_until: Time,
    pub has_said_goodbye: bool,
}

/// The heartbeats of all connections fall on the same instants, so that an idle node wakes once for them all.
fn next_multiple(interval: Duration, now: Time) -> Time {
    now + interval - Duration::from_nanos((now.as_nanos() % interval.as_nanos()) as u64)
}

impl Sender {
    pub fn new(peer: u16, is_revised: bool, heartbeat_interval: Duration, now: Time) -> Sender {
        Sender {
            peer,
            is_revised,
            next_number: 0,
            heartbeat_interval,
            heartbeat_at: next_multiple(heartbeat_interval, now),
            is_heartbeat_due: false,
            datagrams_since_heartbeat: 0,
            tcp_only_until: now,
            has_said_goodbye: false,
        }
    }

    /// The datagram for a frame that is about to join the outbox. `None` if the connection must carry it.
    pub fn datagram(
        &mut self,
        session: &mut Session,
        me: u16,
        outbox: &Outbox,
        frame: &[u8],
        now: Time,
    ) -> Option<Vec<u8>> {
        if outbox.frame_count() >= WINDOW_FRAMES || now < self.tcp_only_until {
            return None;
        }
        let datagram = datagram::seal(session, me, outbox.next_number(), frame)?;
        self.datagrams_since_heartbeat += 1;
        self.is_heartbeat_due |= self.datagrams_since_heartbeat >= DATAGRAMS_PER_HEARTBEAT;
        self.heartbeat_at = self.heartbeat_at.min(now + HEARTBEAT_DELAY);
        Some(datagram)
    }

    pub fn fall_back_to_tcp(&mut self, outbox: &mut Outbox, now: Time) {
        outbox.make_all_due();
        self.tcp_only_until = now + TCP_FALLBACK_TIME;
    }

    /// True if there is something to write.
    pub fn handle_timeout(&mut self, now: Time) -> bool {
        if self.heartbeat_at <= now {
            (self.is_heartbeat_due, self.heartbeat_at) = (true, next_multiple(self.heartbeat_interval, now));
        }
        self.is_heartbeat_due
    }

    /// Gives the session as many packets as it has room for.
    pub fn fill(&mut self, session: &mut Session, outbox: &mut Outbox, is_leaving: bool, now: Time) {
        if is_leaving {
            outbox.make_all_due();
        }
        while session.has_room() && !self.has_said_goodbye {
            if session.rekey_if_due(now) {
                // A datagram that passes the change of key on its way cannot be opened.
                self.fall_back_to_tcp(outbox, now);
            } else if let Some((number, frame)) = outbox.take_unwritten() {
                if number != std::mem::replace(&mut self.next_number, number + 1) {
                    session.send_control(Control::Skip { next: number });
                }
                session.send_frame(frame);
            } else if is_leaving {
                session.send_control(Control::Goodbye);
                self.has_said_goodbye = true;
            } else if std::mem::take(&mut self.is_heartbeat_due) {
                session.send_control(Control::Heartbeat { expected: outbox.next_number() });
                self.datagrams_since_heartbeat = 0;
            } else {
                return;
            }
        }
    }
}
